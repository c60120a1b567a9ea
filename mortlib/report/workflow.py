"""The steps from a user's file to a forecast, which ``mortlib forecast`` and its report share."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, refuse
from mortlib.core.labels import mid_years
from mortlib.core.lifetable import life_expectancy
from mortlib.core.plausible import OLDEST_MEAN_AGE
from mortlib.core.wording import ages_in, anywhere, counted, years_in
from mortlib.errors import DataError, MortlibError, MortlibWarning, warn
from mortlib.io.reader import read
from mortlib.models.base import ADULT_AGE, Fit
from mortlib.models.ensemble.model import Ensemble, Shocks
from mortlib.models.forecast import Forecast
from mortlib.models.leecarter.model import LeeCarter, LeeCarterFit
from mortlib.prepare.oldages import close_old_ages
from mortlib.prepare.steps import mend_ages
from mortlib.prepare.years import choose_years, empty_years
from mortlib.prepare.zeros import smooth_zeros
from mortlib.report.forecast_warnings import report_features
from mortlib.report.named_models import DEFAULT_MODEL, MODELS, SHORT_MODEL
from mortlib.report.year_lists import parse_years

LONGEST_HORIZON = 200
_DEFAULT_HORIZON = 30
_DECIMALS = 3
_PENSION_AGES = slice(55, 89)


def own_data(
    source: str | Sequence[str],
    populations: Sequence[str] | None = None,
    *,
    sex: str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Read files, a folder or a zip, always with ``population`` and ``sex`` dimensions.

    If the data name no population, it takes the file's name. If they name no sex, they are labelled
    with ``sex``, or by default ``total``. ``options`` go to :func:`mortlib.read`.
    """
    files = [source] if isinstance(source, str) else list(source)
    data = read(*files, **options)
    path = Path(files[0]).absolute()
    if "year" not in data.dims:
        raise DataError(
            f"{path.name} names no years. Add a column of years, or give each year its own column."
        )
    for dim, default in (("sex", sex or "total"), ("population", path.stem)):
        if dim not in data.dims:
            data = data.expand_dims(dim if dim in data.coords else {dim: [default]})
    if populations is None:
        return data
    known = [str(name) for name in data["population"].values]
    for name in populations:
        if name not in known:
            raise DataError(f"{path.name} has no population {name!r}; it has {', '.join(known)}.")
    return data.assign_coords(population=known).sel(population=list(populations))


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to forecast: the options of ``mortlib forecast``.

    ``first`` and ``last`` bound the fitted years. Without ``to``, the forecast runs 30 years.
    ``shocks`` is as in :class:`~mortlib.Ensemble`, or years as text: ``"2020-2022"``.
    """

    to: int | None = None
    model: str | None = None
    sex: str | None = None
    first: int | None = None
    last: int | None = None
    exclude: Collection[int] = ()
    level: float = 0.95
    a0: A0Rule = DEFAULT_A0
    shocks: Any = "auto"

    def __post_init__(self) -> None:
        check_choice("The model", self.model or DEFAULT_MODEL, MODELS)
        if not 0.5 <= self.level <= 0.999:
            raise DataError(f"--level must be from 0.5 to 0.999, such as 0.8, not {self.level:g}.")
        if self.first is not None and self.last is not None and self.first > self.last:
            raise DataError(f"--from {self.first} is after --until {self.last}.")
        object.__setattr__(self, "shocks", _shocks(self.shocks))


def _shocks(given: Any) -> Shocks:
    if not isinstance(given, str):
        return Ensemble(shocks=given).shocks
    if given.lower() in ("auto", "none"):
        return "auto" if given.lower() == "auto" else "none"
    try:
        return tuple(parse_years(given.strip("[]() ")))
    except DataError as error:
        raise DataError(f"--shocks must be auto, none or years, as 2020-2022: {error}.") from None


@dataclass(frozen=True)
class NamedModel:
    """One of ``MODELS``, by name, made to accept data with zero rates.

    Zeros are smoothed inside each fit, so that a back-test never uses years after its origin.
    """

    name: str
    a0: A0Rule = DEFAULT_A0
    shocks: Shocks = "auto"

    def fit(self, data: xr.Dataset) -> Fit:
        """Fit to data that may hold zeros."""
        entry = MODELS[self.name]
        if entry.needs_counts and (zeros := int((data["mx"] == 0).sum())):
            warn(f"{counted(zeros, 'cell')} had zero deaths, which this model fits as they are.")
        model = entry.build(self.a0)
        if isinstance(model, Ensemble):
            model = replace(model, shocks=self.shocks)
        elif self.shocks != "auto":
            raise DataError(
                f"--shocks is for the model {DEFAULT_MODEL}, and the model here is {self.name}. "
                "--exclude leaves years out of any model."
            )
        return model.fit(data if entry.needs_counts else smooth_zeros(data))


@dataclass(frozen=True, eq=False)
class Outlook:
    """One population's forecast, with the data and the fit that it came from.

    Attributes
    ----------
    data
        The data of the fitted years, after the remedies of :func:`mortlib.prepare`, except that
        zeros are not yet smoothed. They may hold more sexes than were asked for, if the model fits
        the sexes together.
    fit
        The fitted model that made the ``forecast``.
    interval
        ``central``, ``lower`` and ``upper`` life expectancy at the first age, by sex and year.
    observed
        Life expectancy in the fitted years, as ``mortlib lifetable`` gives it. It is missing in a
        year whose rates give no life table.
    """

    population: str
    sexes: list[str]
    model_name: str
    data: xr.Dataset = field(repr=False)
    fit: Any = field(repr=False)
    forecast: Forecast = field(repr=False)
    interval: xr.Dataset = field(repr=False)
    observed: xr.DataArray = field(repr=False)

    @property
    def measure(self) -> str:
        """The name of the life expectancy: ``e0``, or ``e60`` for data that start at 60."""
        return f"e{self.data['age'].values[0]:g}"

    @cached_property
    def lee_carter(self) -> LeeCarterFit:
        """The fit itself if it is a Lee-Carter one, and else a plain one of the same data."""
        if isinstance(self.fit, LeeCarterFit):
            return self.fit
        with warnings.catch_warnings(action="ignore", category=MortlibWarning):
            return LeeCarter(a0=self.forecast.a0).fit(smooth_zeros(self.data))

    def summary(self) -> str:
        """The model, the fitted years and ages, and the pace of the forecast, in a line."""
        ages, central = self.data["age"].values, self.interval["central"]
        if isinstance(self.fit, LeeCarterFit):
            words, pace = "Drift of Lee-Carter's k", self.fit.walk.drift
        else:
            start = life_expectancy(self.data.isel(year=-1), a0=self.forecast.a0)
            end = central.isel(year=-1)
            words = f"Forecast gain in {self.measure}"
            pace = (end - start) / (mid_years(end) - mid_years(start))
        paces = ", ".join(f"{sex} {pace.sel(sex=sex).item():.3f}" for sex in self.sexes)
        return (
            f"{self.model_name}, years {years_in(self.data)}, ages {ages[0]:g} to {ages[-1]:g}+. "
            f"{words} per year: {paces}."
        )


def outlooks(data: xr.Dataset, request: Request) -> Iterator[Outlook]:
    """The forecast of each population in turn. Each is what it would be in a file of its own.

    ``data`` has the dimensions ``population``, ``sex``, ``year`` and ``age``.
    """
    names = [str(name) for name in data["population"].values]
    for at, name in enumerate(names):
        with _naming_the_population(name if len(names) > 1 else None):
            outlook = _outlook(name, data.isel(population=at, drop=True), request)
        yield outlook


def forecast_table(outlook: Outlook) -> pd.DataFrame:
    """The columns ``population, sex, year, e0, lower, upper``."""
    frame = outlook.interval.round(_DECIMALS).to_dataframe(["sex", "year"]).reset_index()
    frame = frame.rename(columns={"central": outlook.measure}).assign(population=outlook.population)
    return frame[["population", "sex", "year", outlook.measure, "lower", "upper"]]


def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the populations' tables. The ``population`` column is kept only if there are several."""
    frame = pd.concat(tables, ignore_index=True)
    return frame if len(tables) > 1 else frame.drop(columns="population")


def _outlook(name: str, raw: xr.Dataset, request: Request) -> Outlook:
    """Choose the data, mend them, fit the model and forecast, for one population."""
    raw = raw.isel(sex=anywhere(raw["mx"].notnull(), "sex"))
    raw = _ages_for(raw, request.model or DEFAULT_MODEL)
    fitted_sexes, sexes = _sexes([str(sex) for sex in raw["sex"].values], request)
    chosen = choose_years(raw.sel(sex=fitted_sexes), request.first, request.last, request.exclude)

    closed = close_old_ages(_whole_sexes(raw.sel(year=chosen["year"].values)))
    data = mend_ages(closed)
    observed = _observed(closed, request.a0)

    model_name = _model_for(data, request.model)
    if MODELS[model_name].sexes != "all":
        data = data.sel(sex=fitted_sexes)
    to = _last_year(data, request.to)
    fit = NamedModel(model_name, request.a0, request.shocks).fit(data)
    forecast = fit.forecast(to)

    interval = forecast.sel(sex=sexes).interval(request.level)
    if MODELS[model_name].for_adults:
        _check_upper_limit(interval["upper"] + data["age"].values[0], model_name)
    report_features(fit, interval, observed)
    return Outlook(name, sexes, model_name, data, fit, forecast, interval, observed)


def _ages_for(raw: xr.Dataset, model: str) -> xr.Dataset:
    """Keep only the older ages for a model of adults, since the command has no option for ages."""
    ages = raw["age"].values
    if not MODELS[model].for_adults or ages[0] >= ADULT_AGE or ages[-1] < _PENSION_AGES.start:
        return raw
    older = raw.sel(age=_PENSION_AGES)
    warn(
        f"The model {model} is meant for adult ages, so only ages {ages_in(older)} are kept, and "
        "life expectancy is given at the first of them. To fit other ages, give a file that holds "
        f"only those, from {ADULT_AGE} or later."
    )
    return older


def _check_upper_limit(age_at_death: xr.DataArray, model: str) -> None:
    """Refuse an upper limit of life expectancy that is impossibly high.

    With few deaths, a simulated curve of rates can fall at the oldest ages. Almost nobody in the
    open age group then dies.
    """
    problem = f"The upper limit of the model {model} is a mean age at death above {OLDEST_MEAN_AGE}"
    remedy = "Forecast fewer years, or use a simpler model, such as --model cbd or ensemble."
    refuse(age_at_death > OLDEST_MEAN_AGE, problem, remedy)


def _sexes(known: list[str], request: Request) -> tuple[list[str], list[str]]:
    """The sexes to fit, and those to report."""
    if not known:
        raise DataError("There are no death rates.")
    if request.sex not in (None, *known):
        raise DataError(f"The data have no sex {request.sex!r}; they have {', '.join(known)}.")
    wanted = known if request.sex is None else [request.sex]
    rule = MODELS[request.model or DEFAULT_MODEL].sexes
    both = ["female", "male"]
    paired = set(both) <= set(known) and request.sex != "total"
    if rule == "both" and not paired:
        raise DataError(
            f"The model {request.model} forecasts females and males together: it needs both, and "
            "gives no total. Choose another with --model."
        )
    if rule in ("apart", "all") or not paired:
        return wanted, wanted
    if "total" in wanted:
        warn(f"The model {request.model} forecasts females and males, and gives no total.")
    return both, [sex for sex in wanted if sex in both]


def _model_for(data: xr.Dataset, asked: str | None) -> str:
    """The model to fit: the one asked for, or the default, or a simpler one for short data."""
    name = asked or DEFAULT_MODEL
    years = int(data["period_length"].sum())
    if MODELS[name].needs_counts and "deaths" not in data:
        raise DataError(f"The model {name} needs deaths and exposures, up to an open age group.")
    if years >= MODELS[name].least_years:
        return name
    short = f"The model {name} needs {MODELS[name].least_years} years, and the fit has {years}"
    if asked:
        raise DataError(f"{short}. Add years, or use --model {SHORT_MODEL}.")
    warn(f"{short}, so {SHORT_MODEL} is used.")
    return SHORT_MODEL


def _whole_sexes(data: xr.Dataset) -> xr.Dataset:
    """Keep every sex that has data in all these years, from the first age that has a rate.

    The data are mended for all those sexes together, so that --sex changes no number.
    """
    whole = [not empty_years(data.sel(sex=sex)).any() for sex in data["sex"].values]
    first = int(anywhere(data["mx"].notnull(), "age").argmax())
    return data.isel(sex=whole, age=slice(first, None))


def _observed(closed: xr.Dataset, a0: A0Rule) -> xr.DataArray:
    mx = closed["mx"]
    has_life_table = mx.notnull().all("age") & (mx.isel(age=-1, drop=True) > 0)
    return life_expectancy(mx.where(has_life_table), a0=a0)


def _last_year(data: xr.Dataset, to: int | None) -> int:
    last = int(data["year"][-1])
    if to is None:
        return last + _DEFAULT_HORIZON
    if to <= last:
        raise DataError(
            f"--to {to} is not after the fitted years, {years_in(data)}. Give a later year, or "
            "end the fit sooner with --until."
        )
    if to > last + LONGEST_HORIZON:
        raise DataError(f"--to {to} is past the limit of {LONGEST_HORIZON} years from {last}.")
    return to


@contextmanager
def _naming_the_population(population: str | None) -> Iterator[None]:
    """Start each warning and error with the population's name, and give each warning once."""
    prefix = "" if population is None else f"{population}: "
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except MortlibError as error:
        raise type(error)(f"{prefix}{error}") from error
    for message, category in dict.fromkeys((str(w.message), w.category) for w in caught):
        warn(prefix + message, category)
