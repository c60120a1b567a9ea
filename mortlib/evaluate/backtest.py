"""The rolling-origin back-test: forecast from past years, and compare with what followed."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, check_count
from mortlib.core.labels import Data, as_data, label_years
from mortlib.errors import DataError, FitWarning
from mortlib.evaluate.scores import Backtest
from mortlib.evaluate.trial import Trial, on_grid
from mortlib.prepare.steps import complete_schedules

_NOTE = ["model", "origin", "population", "sex", "message"]


def backtest(
    models: Any,
    data: Data,
    *,
    origins: int | Sequence[int],
    horizon: int,
    start: int | None = None,
    true_e0: bool = False,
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
    a0
        The life table's rule for scoring, for forecasts and outcomes alike.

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
    named, series = _by_name(models), _series(data, start)
    rates = on_grid(complete_schedules(series))
    parts: list[tuple[xr.Dataset, xr.Dataset]] = []
    failed: list[tuple] = []
    warned: list[tuple] = []
    for origin in _origins(origins):
        trials = list(_trials(series, rates, origin, horizon, true_e0, a0))
        by_model = []
        for name, model in named.items():
            results = [trial.run(model) for trial in trials]
            failed += [(name, origin, *note) for found in results for note in found.failures]
            warned += [(name, origin, *note) for found in results for note in found.warnings]
            by_model.append(_joined([(found.ex, found.log_mx) for found in results], "population"))
        parts.append(_joined(by_model, "model", list(named)))
    ex, log_mx = (_dated(part, rates) for part in _joined(parts, "origin", _origins(origins)))
    failures, notes = (pd.DataFrame(rows, columns=_NOTE) for rows in (failed, warned))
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


def _series(data: Data, start: int | None) -> xr.Dataset:
    series = label_years(as_data(data))
    for dim in set(series["mx"].dims) - {"population", "sex", "year", "age"}:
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


def _trials(
    series: xr.Dataset, rates: xr.DataArray, origin: int, horizon: int, true_e0: bool, a0: A0Rule
) -> Iterator[Trial]:
    """One batch for each set of populations that have the same years up to the origin."""
    starts = series["year"].values
    ends = starts + series["period_length"].values - 1
    held = rates.notnull().any(["sex", "age"]).values
    seen = held & (ends <= origin)
    ahead = (starts > ends[ends <= origin].max(initial=-1)) & (ends <= origin + horizon)
    if not (seen.any(1) & (held & ahead).any(1)).any():
        raise DataError(
            f"The origin {origin} needs data up to it, and within {horizon} years after it. "
            f"The data run from {starts[0]} to {ends[-1]}."
        )
    # Who is fitted must not depend on who has outcomes: a model may borrow between populations.
    for years in np.unique(seen[seen.any(1)], axis=0):
        members = np.flatnonzero((seen == years).all(1))
        past = series.isel(population=members, year=years, missing_dims="ignore")
        own = rates.isel(population=members)
        outcomes = own.isel(year=ahead)
        last = own.isel(year=int(np.flatnonzero(years)[-1]), drop=True)
        yield Trial(past, last, outcomes, ends[ahead] - origin, true_e0, a0)


def _joined(
    parts: Sequence[tuple[xr.Dataset, xr.Dataset]], dim: str, labels: list | None = None
) -> tuple[xr.Dataset, xr.Dataset]:
    if len(parts) == 1 and labels is None:
        return parts[0]
    ex, log_mx = (
        xr.concat(group, dim, data_vars="all", coords="minimal", compat="override", join="outer")
        for group in zip(*parts, strict=True)
    )
    coords = {} if labels is None else {dim: labels}
    return ex.assign_coords(coords), log_mx.assign_coords(coords)


def _dated(part: xr.Dataset, rates: xr.DataArray) -> xr.Dataset:
    """Put populations in the data's order, and label each outcome with its last calendar year."""
    order = [code for code in rates["population"].values if code in part["population"].values]
    part = part.sel(population=order).transpose("model", "origin", ...)
    return part.assign_coords(year=part["origin"] + part["horizon"])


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
        warnings.warn(" ".join(words), FitWarning, stacklevel=3)
