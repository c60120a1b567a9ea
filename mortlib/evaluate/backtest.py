"""The rolling-origin back-test: forecast from past years, and compare with what followed."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, check_count
from mortlib.core.coordinates import period_ends
from mortlib.core.labels import Data, label_years
from mortlib.errors import DataError, FitWarning, warn
from mortlib.evaluate.one_origin import Result, Trial, on_grid, scored_ages
from mortlib.evaluate.scores import Backtest
from mortlib.inputs import as_data
from mortlib.prepare.steps import complete_schedules

_FAILURE_COLUMNS = ["model", "origin", "population", "sex", "message"]
Results = list[tuple[str, int, Trial, Result]]  # each starts with the model's name and the origin


def backtest(
    models: Any,
    data: Data,
    *,
    origins: int | Sequence[int],
    horizon: int,
    start: int | None = None,
    true_e0: bool = False,
    limits: Sequence[str] | None = None,
    a0: A0Rule = DEFAULT_A0,
) -> Backtest:
    """Fit every model to the years up to each origin, and score its forecast of the years after.

    Populations may cover different years. A fit that fails is isolated to its population or sex,
    listed in ``failures``, and scored as a forecast of no change with no uncertainty, so that all
    models are judged on the same cases. One warning counts the failures and the fits' warnings.

    Parameters
    ----------
    models
        A model, a list of them, or a dictionary by name. Anything serves whose ``fit(data)`` has
        ``forecast(to)``. A fit with only ``project(e0)`` is given the targets of
        :class:`~mortlib.WithTrend`.
    data
        Rates or counts by year and age, and by any of sex and population.
    origins
        The last calendar year that each fit may see. A period is seen if it has ended by then.
    horizon
        How many years after each origin to score.
    start
        The first year that any fit may see. By default the data's first.
    true_e0
        Give every model the life expectancy that came true, to score its age pattern alone. A
        model without ``project(e0)`` has its forecast rates scaled by one factor to meet it.
    limits
        The measures whose limits are scored, which takes most of the time: by default all of
        ``["e0", "e65", "log_mx"]``. With ``true_e0`` there are none.
    a0
        The life table's rule for scoring, for forecasts, limits and outcomes alike. It also turns
        ``qx`` or ``lx`` into the rates that every model is given.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex=["female", "male"], year=slice(1950, 2019))
    >>> models = [ml.LeeCarter(), ml.LeeCarter(jump_off="observed")]
    >>> test = ml.backtest(models, usa, origins=[1990, 2000], horizon=20)
    >>> test.scores()["e0_mae"].round(1).to_dict()
    {'LeeCarter()': 0.7, "LeeCarter(jump_off='observed')": 0.6}
    """
    check_count("horizon", horizon)
    check_choice("a0", a0, A0_RULES)
    named = _by_name(models)
    series = _series(data, start, a0)
    rates = on_grid(complete_schedules(series))
    years = _origins(origins)
    limits = [] if true_e0 else _limits(limits, rates)
    # All trials are set up first, so that a bad origin is refused before any model is fitted.
    trials = {}
    for origin in years:
        batches = _batches(series, rates, origin, horizon)
        trials[origin] = [Trial(*batch, true_e0, limits, a0) for batch in batches]
    results: Results = []
    for origin in years:
        for name, model in named.items():
            results += [(name, origin, trial, trial.run(model)) for trial in trials[origin]]

    fitted: set[str] = set()
    horizons: set[int] = set()
    for _, _, trial, _ in results:
        fitted.update(trial.last["population"].values)
        horizons.update(trial.horizons)
    coords = {
        "model": list(named),
        "origin": years,
        "population": [code for code in rates["population"].values if code in fitted],
        "sex": rates["sex"].values,
        "horizon": sorted(horizons),
    }
    ex = _gathered(results, "ex", {**coords, "age": scored_ages(rates)})
    log_mx = _gathered(results, "log_mx", {**coords, "age": rates["age"].values})
    failures, notes = _failures_and_warnings(results)
    _report(failures, notes)
    return Backtest(ex, log_mx, failures, notes)


def _by_name(models: Any) -> dict[str, Any]:
    if isinstance(models, Mapping):
        pairs = [(str(name), model) for name, model in models.items()]
    else:
        listed = models if isinstance(models, list | tuple) else [models]
        pairs = [(_name(model), model) for model in listed]
    for _, model in pairs:
        if isinstance(model, type) or not hasattr(model, "fit"):
            raise DataError(f"Each model must be an instance, such as LeeCarter(), not {model!r}.")
    if not pairs or len(dict(pairs)) < len(pairs):
        raise DataError("Give one or more distinct models, or name them in a dictionary.")
    return dict(pairs)


def _name(model: Any) -> str:
    """The call that makes the model, without its default options."""
    if not dataclasses.is_dataclass(model) or isinstance(model, type):
        return type(model).__name__
    options = []
    for option in dataclasses.fields(model):
        value = getattr(model, option.name)
        plain = value is None or isinstance(value, str | int | float | tuple)
        factory = option.default_factory
        default = option.default if factory is dataclasses.MISSING else factory()
        if (plain or dataclasses.is_dataclass(value)) and value == default:
            continue
        options.append(f"{option.name}={repr(value) if plain else _name(value)}")
    return f"{type(model).__name__}({', '.join(options)})"


def _series(data: Data, start: int | None, a0: A0Rule) -> xr.Dataset:
    series = label_years(as_data(data, a0=a0))
    for dim in series["mx"].dims:
        if dim not in ("population", "sex", "year", "age"):
            raise DataError(f"A back-test takes populations and sexes, but no {dim!r}. Select one.")
    if start is None:
        return series
    check_count("start", start, least=0)
    return label_years(series.sel(year=slice(start, None)))


def _origins(origins: int | Sequence[int]) -> list[int]:
    years = np.atleast_1d(np.asarray(origins, dtype=object)).tolist()
    if not years or not all(isinstance(y, Integral) and not isinstance(y, bool) for y in years):
        raise DataError(f"origins must be calendar years, such as [1990, 2000], not {origins!r}.")
    return sorted({int(year) for year in years})


def _limits(asked: Sequence[str] | None, rates: xr.DataArray) -> list[str]:
    measures = [*(f"e{age:g}" for age in scored_ages(rates)), "log_mx"]
    chosen = measures if asked is None else np.atleast_1d(asked).tolist()
    for name in chosen:
        check_choice("Each of limits", name, measures)
    return chosen


def _batches(
    series: xr.Dataset, rates: xr.DataArray, origin: int, horizon: int
) -> Iterator[tuple[xr.Dataset, xr.DataArray, xr.DataArray, np.ndarray]]:
    """Yield the first four fields of a ``Trial``, for each set of populations.

    Populations are fitted together if they have data for the same years up to the origin.
    """
    starts, ends = series["year"].values, period_ends(series)
    has_rates = rates.notnull().any(["sex", "age"]).values  # by population and year
    seen = has_rates & (ends <= origin)
    ahead = (starts > ends[ends <= origin].max(initial=-1)) & (ends <= origin + horizon)
    if not (seen.any(1) & (has_rates & ahead).any(1)).any():
        raise DataError(
            f"The origin {origin} needs data up to it, and within {horizon} years after it. "
            f"The data run from {starts[0]} to {ends[-1]}."
        )
    # Populations without later data are fitted too. A model may borrow between populations, so
    # leaving them out would let the future change its forecast.
    for years in np.unique(seen[seen.any(1)], axis=0):
        members = np.flatnonzero((seen == years).all(1))
        past = series.isel(population=members, year=years, missing_dims="ignore")
        own = rates.isel(population=members)
        outcomes = own.isel(year=ahead)
        last = own.isel(year=int(np.flatnonzero(years)[-1]), drop=True)
        yield past, last, outcomes, ends[ahead] - origin


def _failures_and_warnings(results: Results) -> tuple[pd.DataFrame, pd.DataFrame]:
    failures, notes = [], []
    for name, origin, _, result in results:
        failures += [(name, origin, *row) for row in result.failures]
        notes += [(name, origin, *row) for row in result.warnings]
    return (
        pd.DataFrame(failures, columns=_FAILURE_COLUMNS),
        pd.DataFrame(notes, columns=[*_FAILURE_COLUMNS, "category"]),
    )


def _gathered(results: Results, part: str, coords: dict[str, Any]) -> xr.Dataset:
    """Join the ``ex`` or the ``log_mx`` of all results, and add the year of each outcome."""
    index = {dim: pd.Index(labels) for dim, labels in coords.items()}
    dims = list(coords)
    shape = [len(labels) for labels in coords.values()]
    columns = {}
    for name, origin, trial, result in results:
        model_and_origin = index["model"].get_loc(name), index["origin"].get_loc(origin)
        populations = index["population"].get_indexer(trial.last["population"].values)
        horizons = index["horizon"].get_indexer(trial.horizons)
        cells = np.ix_(populations, range(index["sex"].size), horizons)
        for column, values in getattr(result, part).items():
            if column not in columns:
                columns[column] = np.full(shape[: values.ndim + 2], np.nan)
            # The column "failed" has no horizon and no age.
            columns[column][model_and_origin][cells if values.ndim > 2 else populations] = values
    variables = {column: (dims[: values.ndim], values) for column, values in columns.items()}
    table = xr.Dataset(variables, coords)
    return table.assign_coords(year=table["origin"] + table["horizon"])


def _report(failures: pd.DataFrame, notes: pd.DataFrame) -> None:
    words = []
    if len(failures):
        first = failures.iloc[0]
        words.append(
            f"{len(failures)} fit(s) failed and are scored as no change (see .failures); "
            f"the first is {first['model']} from {first['origin']}: {first['message']}"
        )
    if len(notes):
        words.append(f"The fits gave {len(notes)} warning(s) (see .warnings).")
    if words:
        warn(" ".join(words), FitWarning)
