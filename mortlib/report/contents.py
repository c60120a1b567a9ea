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
from mortlib.core.lifetable import life_table
from mortlib.core.wording import ages_in, anywhere, years_in
from mortlib.errors import DataError, FitWarning, MortlibError, MortlibWarning, warn
from mortlib.evaluate.backtest import backtest
from mortlib.evaluate.scores import Backtest
from mortlib.io.reader import read
from mortlib.models.forecast import CollapseWarning
from mortlib.report.cohort_limits import period_and_cohort
from mortlib.report.forecast_warnings import shock_years
from mortlib.report.named_models import DEFAULT_MODEL, MODELS
from mortlib.report.workflow import NamedModel, Outlook, Request, forecast_table, joined, outlooks

_TESTED = ["model", "sex", "origin", "year", "observed", "central", "lower95", "upper95"]
# The back-test fits the first 60%, 70% and 80% of the periods, but never fewer than five of them.
_SHARES, _LEAST_PERIODS = (0.6, 0.7, 0.8), 5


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
    _said: list[warnings.WarningMessage] = field(repr=False)

    @classmethod
    def each(cls, data: xr.Dataset, request: Request) -> list["Report"]:
        """Forecast every population of the data, and keep its warnings for the report."""
        found, forecasts = [], outlooks(data, request)
        for at in range(data.sizes["population"]):
            # A request holds the command's options, so advice should name flags, not arguments.
            with (
                addressed_to("command"),
                warnings.catch_warnings(record=True, action="always") as said,
            ):
                found.append(cls(next(forecasts), request, data.isel(population=[at]), said))
        return found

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
            lines += [f"warning: {warning.message}" for warning in report._said]
            lines.append(name + report.outlook.summary())
        return "\n".join(lines)

    @property
    def method(self) -> str:
        """The model, in a phrase."""
        return MODELS[self.outlook.model_name].summary

    @property
    def cautions(self) -> list[str]:
        """The warnings about the fit and the forecast."""
        return [str(w.message) for w in self._said if issubclass(w.category, FitWarning)]

    @property
    def remedies(self) -> list[str]:
        """What was found in the data, or done to them."""
        return [str(w.message) for w in self._said if not issubclass(w.category, FitWarning)]

    @property
    def collapsed(self) -> bool:
        """Whether some limits are too narrow, because changes at different ages cancel."""
        return any(w.category is CollapseWarning for w in self._said)

    def checks(self) -> pd.DataFrame:
        """The data as read and as fitted."""
        raw = self.raw.sel(sex=self.outlook.sexes)
        raw = raw.isel(year=anywhere(raw["mx"].notnull(), "year"))
        parts = {"As read": raw, "As fitted": self.outlook.data.sel(sex=self.outlook.sexes)}
        return pd.DataFrame({name: _facts(part) for name, part in parts.items()}).fillna("")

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
            words, request = "Shocks taken as ordinary years", replace(request, shocks="none")
        elif years := shock_years(outlook.observed.sel(sex=outlook.sexes)):
            request = replace(request, exclude=[*request.exclude, *years])
            words = "Shocks left out"
        else:
            return None
        with _quietly("The forecast could not be repeated with the shocks treated differently"):
            return words, next(outlooks(self.raw, request)).interval
        return None

    @cached_property
    def cohort(self) -> xr.Dataset | None:
        """Period and cohort life expectancy at 65 in the first year forecast, with limits."""
        outlook = self.outlook
        with _quietly(f"{outlook.population} has no cohort life expectancy", FitWarning):
            found = period_and_cohort(outlook.fit, outlook.forecast, self.request.level)
            return found.sel(sex=outlook.sexes)
        return None

    @cached_property
    def backtest(self) -> Backtest | None:
        """A back-test of the model and of plain Lee-Carter, or ``None`` if there are too few years.

        The forecasts start from up to three past years.
        """
        outlook, a0 = self.outlook, self.request.a0
        lengths = outlook.data["period_length"].values
        ends, least = outlook.data["year"].values + lengths - 1, MODELS[outlook.model_name]
        counts = sorted({round(share * ends.size) for share in _SHARES})
        counts = [n for n in counts if _LEAST_PERIODS <= n < ends.size]
        origins = [int(ends[n - 1]) for n in counts if lengths[:n].sum() >= least.least_years]
        if not origins:
            return None
        models = {outlook.model_name: NamedModel(outlook.model_name, a0, self.request.shocks)}
        models.setdefault("lee-carter", NamedModel("lee-carter", a0))
        with warnings.catch_warnings(action="ignore", category=MortlibWarning):
            horizon = int(ends[-1]) - origins[0]
            named = outlook.data.assign_coords(population=outlook.population)
            test = backtest(models, named, origins=origins, horizon=horizon, a0=a0)
        return test.sel(sex=outlook.sexes)

    def _tables(self) -> dict[str, pd.DataFrame]:
        outlook, plain = self.outlook, self.outlook.lee_carter
        tables = life_table(outlook.forecast.mx, radix=100_000, a0=self.request.a0)
        tables = tables.round(5).assign(mx=tables["mx"].round(9), qx=tables["qx"].round(9))
        trend = {"kt": plain.kt, "drift_per_year": plain.walk.drift}
        trend[outlook.measure] = outlook.observed
        return {
            "forecast": forecast_table(outlook),
            "life_tables": self._rows(tables, "year", "age"),
            "fit_by_age": self._rows(xr.Dataset({"ax": plain.ax, "bx": plain.bx}).round(7), "age"),
            "fit_by_year": self._rows(xr.Dataset(trend).round(6), "year"),
            "cohort": self._cohort_rows(),
            "backtest": self._tested_rows(),
        }

    def _rows(self, values: xr.Dataset, *dims: str) -> pd.DataFrame:
        values = values.sel(sex=self.outlook.sexes).reset_coords(drop=True)
        return self._named(values.to_dataframe(["sex", *dims]).reset_index())

    def _cohort_rows(self) -> pd.DataFrame:
        columns = ["sex", "year", "age", "basis", "ex", "lower", "upper"]
        if self.cohort is None:
            return self._named(pd.DataFrame(columns=columns))
        frame = self.cohort.rename(central="ex").to_dataframe(["sex", "basis"]).reset_index()
        return self._named(frame[columns].round(3))

    def _tested_rows(self) -> pd.DataFrame:
        if self.backtest is None:
            return self._named(pd.DataFrame(columns=_TESTED))
        past = self.backtest.ex.isel(age=0, population=0, drop=True)
        frame = past.to_dataframe(["model", "sex", "origin", "horizon"]).dropna(subset="observed")
        return self._named(frame.reset_index()[_TESTED].round(3))

    def _named(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(population=self.outlook.population)[["population", *frame]]


@contextmanager
def _quietly(failure: str, repeats: type[Warning] = MortlibWarning) -> Iterator[None]:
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


def _facts(part: xr.Dataset) -> dict[str, str]:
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
