"""The numbers in one population's report. The notebook ``your_data`` shows them."""

import inspect
import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from mortlib.core.advice import addressed_to
from mortlib.core.coordinates import period_ends
from mortlib.core.lifetable import life_expectancy, life_table
from mortlib.core.wording import ages_in, anywhere, years_in
from mortlib.errors import DataError, FitWarning, MortlibError, MortlibWarning, warn
from mortlib.evaluate.backtest import backtest
from mortlib.evaluate.scores import Backtest
from mortlib.io.reader import read
from mortlib.models.forecast import CollapseWarning, Forecast
from mortlib.report.forecast_warnings import shock_years
from mortlib.report.named_models import DEFAULT_MODEL, MODELS
from mortlib.report.workflow import NamedModel, Outlook, Request, forecast_table, joined, outlooks

_BACKTEST_COLUMNS = ["model", "sex", "origin", "year", "observed", "central", "lower95", "upper95"]
# The back-test fits the first 60%, 70% and 80% of the periods, but never fewer than five of them.
_SHARES_FITTED = (0.6, 0.7, 0.8)
_LEAST_PERIODS = 5
_RETIREMENT_AGE = 65


@dataclass(frozen=True, eq=False)
class Report:
    """What ``mortlib forecast --out`` reports on one population.

    Attributes
    ----------
    outlook
        Its ``population``, ``sexes`` and ``model_name``; the ``data`` as fitted, the ``fit``, the
        ``forecast`` and its ``interval``; and the ``observed`` life expectancy.
    request, raw
        The options, and the data as read.
    """

    outlook: Outlook
    request: Request
    raw: xr.Dataset = field(repr=False)
    _warnings: list[warnings.WarningMessage] = field(repr=False)

    @classmethod
    def each(cls, data: xr.Dataset, request: Request) -> list["Report"]:
        """Forecast every population of the data, and keep its warnings for the report."""
        reports = []
        forecasts = outlooks(data, request)
        for at in range(data.sizes["population"]):
            # A request holds the command's options, so advice should name flags, not arguments.
            with (
                addressed_to("command"),
                warnings.catch_warnings(record=True, action="always") as caught,
            ):
                outlook = next(forecasts)
            reports.append(cls(outlook, request, data.isel(population=[at]), caught))
        return reports

    @staticmethod
    def reading(text: str | None) -> dict[str, Any]:
        """Options of :func:`mortlib.read`, from JSON."""
        try:
            options = json.loads(text or "{}")
            inspect.signature(read).bind(**options)
        except (ValueError, TypeError) as error:
            raise DataError(f"reading must be options of mortlib.read, as JSON: {error}.") from None
        return options

    @staticmethod
    def files(reports: Sequence["Report"]) -> dict[str, pd.DataFrame]:
        """The tables for download by name, each with the rows of all the reports."""
        tables = [report._tables() for report in reports]
        return {name: joined([own[name] for own in tables]) for name in tables[0]}

    @staticmethod
    def messages(reports: Sequence["Report"]) -> str:
        """What ``mortlib forecast`` prints on standard error: the warnings and summaries."""
        lines = []
        for report in reports:
            name = f"{report.outlook.population}: " if len(reports) > 1 else ""
            lines += [f"warning: {warning.message}" for warning in report._warnings]
            lines.append(name + report.outlook.summary())
        return "\n".join(lines)

    @property
    def method(self) -> str:
        """The model, in a phrase."""
        return MODELS[self.outlook.model_name].summary

    @property
    def cautions(self) -> list[str]:
        """The warnings about the fit and the forecast."""
        return [str(w.message) for w in self._warnings if issubclass(w.category, FitWarning)]

    @property
    def remedies(self) -> list[str]:
        """What was found in the data, or done to them."""
        return [str(w.message) for w in self._warnings if not issubclass(w.category, FitWarning)]

    @property
    def collapsed(self) -> bool:
        """Whether some limits are too narrow, because changes at different ages cancel."""
        return any(w.category is CollapseWarning for w in self._warnings)

    def checks(self) -> pd.DataFrame:
        """A table that describes the data, as they were read and as they were fitted."""
        raw = self.raw.sel(sex=self.outlook.sexes)
        raw = raw.isel(year=anywhere(raw["mx"].notnull(), "year"))
        parts = {"As read": raw, "As fitted": self.outlook.data.sel(sex=self.outlook.sexes)}
        return pd.DataFrame({name: _data_in_brief(part) for name, part in parts.items()}).fillna("")

    def other_reading(self) -> tuple[str, xr.Dataset] | None:
        """The forecast with shocks treated differently, as a label and an interval.

        The default model then treats them as ordinary years, and any other model leaves them out.
        The result is ``None`` if the data hold no shock, or if that forecast fails.
        """
        outlook = self.outlook
        request = replace(self.request, to=int(outlook.interval["year"][-1]))
        if outlook.model_name == DEFAULT_MODEL:
            if not outlook.fit.shocks.any():
                return None
            request = replace(request, shocks="none")
            words = "Shocks taken as ordinary years"
        elif years := shock_years(outlook.observed.sel(sex=outlook.sexes)):
            request = replace(request, exclude=[*request.exclude, *years])
            words = "Shocks left out"
        else:
            return None
        with _optional_part(
            "The forecast could not be repeated with the shocks treated differently"
        ):
            return words, next(outlooks(self.raw, request)).interval
        return None

    @cached_property
    def cohort(self) -> xr.Dataset | None:
        """Period and cohort life expectancy at 65 in the first year forecast, with limits."""
        outlook = self.outlook
        with _optional_part(f"{outlook.population} has no cohort life expectancy", FitWarning):
            found = period_and_cohort(outlook.fit, outlook.forecast, self.request.level)
            return found.sel(sex=outlook.sexes)
        return None

    @cached_property
    def backtest(self) -> Backtest | None:
        """A back-test of the model and of plain Lee-Carter, or ``None`` if there are too few years.

        The forecasts start from up to three past years.
        """
        outlook, a0 = self.outlook, self.request.a0
        origins = self._backtest_origins()
        if not origins:
            return None
        models = {outlook.model_name: NamedModel(outlook.model_name, a0, self.request.shocks)}
        models.setdefault("lee-carter", NamedModel("lee-carter", a0))
        with warnings.catch_warnings(action="ignore", category=MortlibWarning):
            horizon = int(period_ends(outlook.data)[-1]) - origins[0]
            named = outlook.data.assign_coords(population=outlook.population)
            test = backtest(models, named, origins=origins, horizon=horizon, a0=a0)
        return test.sel(sex=outlook.sexes)

    def _backtest_origins(self) -> list[int]:
        """The last year that each past forecast is fitted to."""
        data = self.outlook.data
        periods = data.sizes["year"]
        least_years = MODELS[self.outlook.model_name].least_years
        origins = []
        for count in sorted({round(share * periods) for share in _SHARES_FITTED}):
            years = data["period_length"].values[:count].sum()
            if _LEAST_PERIODS <= count < periods and years >= least_years:
                origins.append(int(period_ends(data)[count - 1]))
        return origins

    def _tables(self) -> dict[str, pd.DataFrame]:
        outlook, lee_carter = self.outlook, self.outlook.lee_carter
        tables = life_table(outlook.forecast.mx, radix=100_000, a0=self.request.a0)
        tables = tables.round(5).assign(mx=tables["mx"].round(9), qx=tables["qx"].round(9))
        by_age = xr.Dataset({"ax": lee_carter.ax, "bx": lee_carter.bx})
        trend = {"kt": lee_carter.kt, "drift_per_year": lee_carter.walk.drift}
        by_year = xr.Dataset({**trend, outlook.measure: outlook.observed})
        return {
            "forecast": forecast_table(outlook),
            "life_tables": self._rows(tables, "year", "age"),
            "fit_by_age": self._rows(by_age.round(7), "age"),
            "fit_by_year": self._rows(by_year.round(6), "year"),
            "cohort": self._cohort_rows(),
            "backtest": self._backtest_rows(),
        }

    def _rows(self, values: xr.Dataset, *dims: str) -> pd.DataFrame:
        values = values.sel(sex=self.outlook.sexes).reset_coords(drop=True)
        return self._with_population(values.to_dataframe(["sex", *dims]).reset_index())

    def _cohort_rows(self) -> pd.DataFrame:
        columns = ["sex", "year", "age", "basis", "ex", "lower", "upper"]
        if self.cohort is None:
            return self._with_population(pd.DataFrame(columns=columns))
        frame = self.cohort.rename(central="ex").to_dataframe(["sex", "basis"]).reset_index()
        return self._with_population(frame[columns].round(3))

    def _backtest_rows(self) -> pd.DataFrame:
        if self.backtest is None:
            return self._with_population(pd.DataFrame(columns=_BACKTEST_COLUMNS))
        past = self.backtest.ex.isel(age=0, population=0, drop=True)
        frame = past.to_dataframe(["model", "sex", "origin", "horizon"]).dropna(subset="observed")
        return self._with_population(frame.reset_index()[_BACKTEST_COLUMNS].round(3))

    def _with_population(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(population=self.outlook.population)[["population", *frame]]


def period_and_cohort(fit: Any, forecast: Forecast, level: float) -> xr.Dataset:
    """Life expectancy at retirement in the forecast's first year, with its limits.

    The result has ``central``, ``lower`` and ``upper`` by ``basis``, which is ``"period"`` or
    ``"cohort"``. The age is 65, or the nearest age at which a group starts. The forecast is
    extended until the cohort reaches the open age group.
    """
    ages = forecast.mx["age"].values
    year = int(forecast.mx["year"][0])
    age = ages[abs(ages - _RETIREMENT_AGE).argmin()].item()
    if age == ages[-1]:
        raise DataError(f"The ages end at {age:g}+, so there is no cohort to follow.")
    to = year + int(ages[-1] - age) + 1
    extended = fit.forecast(to)
    lower, upper = _cohort_limits(fit, extended, to, age, level)
    central = life_expectancy(extended.cohort(age, year), a0=extended.a0)
    cohort = xr.Dataset(
        {"central": central, "lower": lower.clip(max=central), "upper": upper.clip(min=central)}
    )
    period = forecast.sel(year=[year]).interval(level, age=age).isel(year=0)
    both = xr.concat([part.reset_coords(drop=True) for part in (period, cohort)], "basis")
    return both.assign_coords(basis=["period", "cohort"], age=age, year=year)


def _cohort_limits(
    fit: Any, forecast: Forecast, to: int, age: float, level: float
) -> tuple[xr.DataArray, xr.DataArray]:
    year = int(forecast.mx["year"][0])
    tails = [(1 - level) / 2, (1 + level) / 2]
    if hasattr(fit, "simulate"):
        draws = life_expectancy(fit.simulate(to).cohort(age, year), a0=forecast.a0, check=False)
        limits = draws.quantile(tails, "draw")
    else:
        warn(
            "This model cannot simulate future paths, so the limits of cohort life expectancy are "
            "rough. They suppose that every death rate is at its own upper limit in every year, or "
            "at its own lower limit."
        )
        rates = Forecast(forecast.quantiles(tails, of="mx"), forecast.model).cohort(age, year)
        limits = life_expectancy(rates, a0=forecast.a0, check=False)
    return limits.min("quantile"), limits.max("quantile")


@contextmanager
def _optional_part(failure: str, repeats: type[Warning] = MortlibWarning) -> Iterator[None]:
    """Compute an optional part of the report, and turn an error in it into a warning.

    Warnings of the class ``repeats`` are hidden, because the main forecast has already given them.
    """
    try:
        with warnings.catch_warnings(action="ignore", category=repeats):
            # Limits at 65 can be too narrow even if those at birth are not, so keep that warning.
            if repeats is FitWarning:
                warnings.simplefilter("always", CollapseWarning)
            yield
    except MortlibError as error:
        warn(f"{failure}: {error}", FitWarning)


def _data_in_brief(part: xr.Dataset) -> dict[str, str]:
    facts = {
        "Years": years_in(part),
        "Ages": f"{ages_in(part, slice(1))} to {ages_in(part, slice(-1, None))}",
        "Age groups": str(part.sizes["age"]),
        "Input": "deaths and exposures" if "deaths" in part else "rates",
        "Zero rates": f"{int((part['mx'] == 0).sum()):,}",
        "Missing rates": f"{int(part['mx'].isnull().sum()):,}",
    }
    if "deaths" in part:
        least = part["deaths"].sum("age").where(part["mx"].notnull().any("age")).min()
        facts["Fewest deaths of one sex in a period"] = f"{least:,.0f}"
    return facts
