"""The ensemble: a recent trend that fades into a long-run pace, with limits from back-tests."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.labels import Data, mid_years
from mortlib.core.lifetable import life_expectancy
from mortlib.core.wording import runs, years_by_series
from mortlib.errors import DataError, FitWarning, warn
from mortlib.models.base import DRAWS, as_series, as_targets, future_years
from mortlib.models.ensemble import equations
from mortlib.models.ensemble.age_pattern import central_forecast, projected_rates
from mortlib.models.ensemble.limits import Errors
from mortlib.models.ensemble.recent_trends import measure_series
from mortlib.models.ensemble.recent_years import LEAST_PERIODS
from mortlib.models.ensemble.shocks import RULE, Rule
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Forecast
from mortlib.prepare.steps import complete_schedules
from mortlib.prepare.years import touching

CONSTANTS = equations.Constants()
# The summary mentions chance if it gives life expectancy this standard deviation, in years.
_NOTABLE_CHANCE = 0.25
Shocks = Literal["auto", "none"] | Collection[int]


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """The default forecast: life expectancy's recent trend, fading into a long-run pace.

    The trend comes from the series' own rates in its last ten years, with a small weight on the
    other sex's if the data have it. It fades into a long-run fall in all rates, which is the same
    for every population. The forecast's rates start from the last ones, with their noise averaged
    out, and fall so as to give that life expectancy. Only the last 40 years are used, and
    populations do not affect each other.

    In a small population, part of each year's change is chance in the number of deaths. Its size
    is worked out from the exposures if there are any, and else from the noise in the rates. The
    forecast starts from the underlying level, without that chance. Its limits are for the value
    that will be observed, so they include the chance in the future year.

    The weights and the limits were fitted to back-tests up to 20 years ahead, and are untested
    beyond that.

    It takes rates or counts from any first age, by single years or groups of age and time, with
    zeros and missing years. The oldest ages are closed as in :func:`prepare`. A year that lacks
    the rate of a younger age is left out. Each of these two steps gives a warning.

    Parameters
    ----------
    a0
        The life table's rule, as in :func:`life_table`.
    shocks
        A shock is an abrupt fall in life expectancy, as in a war or a pandemic. ``"auto"`` finds
        shocks, and warns of them. ``"none"`` takes every year as ordinary, and a list of years
        takes just those as shocks. The trend is measured without the years of a shock. If the data
        end in one, most of the excess mortality at each age fades away in the forecast.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="female", year=slice(1950, 1989))
    >>> band = ml.Ensemble().fit(usa).forecast(to=2009).interval(0.95).sel(year=2009)
    >>> [round(float(band[name])) for name in ("lower", "central", "upper")]
    [78, 81, 84]
    """

    a0: A0Rule = DEFAULT_A0
    shocks: Shocks = "auto"

    def __post_init__(self) -> None:
        check_choice("a0", self.a0, A0_RULES)
        object.__setattr__(self, "shocks", _checked_shocks(self.shocks))

    def fit(self, data: Data) -> "EnsembleFit":
        """Measure the trends on ten or more years, in three or more periods."""
        series = as_series(data, "The ensemble", least=LEAST_PERIODS, a0=self.a0)
        mx, exposure = complete_schedules(series), series.get("exposure")
        measured = measure_series(mx, self.a0, CONSTANTS.wander, self._shocks(mx), exposure)
        fit = EnsembleFit(self, mx, measured)
        if self.shocks == "auto" and fit.shocks.any():
            warn(
                f"Life expectancy fell abruptly in {fit._shock_note()} To overrule this, set "
                "shocks (--shocks) to none, or to the years that you take for shocks.",
                FitWarning,
            )
        return fit

    def _shocks(self, mx: xr.DataArray) -> Rule | xr.DataArray:
        """The rule that finds shocks, or else a mask of the years that are taken as shocks."""
        if isinstance(self.shocks, str):
            return RULE if self.shocks == "auto" else xr.DataArray(False)
        absent = [year for year in self.shocks if not touching(mx, [year]).any()]
        if absent:
            warn(f"The shocks name years that are not fitted: {runs(absent, [1] * len(absent))}.")
        return mx["year"].copy(data=touching(mx, self.shocks))


def _checked_shocks(shocks: Shocks) -> Shocks:
    if isinstance(shocks, str) and shocks in ("auto", "none"):
        return shocks
    years: list[Any] = list(shocks) if isinstance(shocks, Iterable) else [shocks]
    if not all(isinstance(year, Integral) and not isinstance(year, bool) for year in years):
        raise DataError(f"shocks must be 'auto', 'none' or years, as [2020, 2021], not {shocks!r}.")
    return tuple(sorted(set(map(int, years))))


@dataclass(frozen=True, eq=False)
class EnsembleFit(Fitted):
    """A fitted ensemble: its specification ``model``, and the rates ``mx`` as it used them."""

    model: Ensemble
    mx: xr.DataArray = field(repr=False)
    _measured: xr.Dataset = field(repr=False)

    @property
    def paces(self) -> xr.Dataset:
        """Each trend's gain in life expectancy per year: ``own``, ``other_sex``, ``long_run``."""
        own, other_sex, long_run = equations.paces(self._measured, CONSTANTS)
        return xr.Dataset({"own": own, "other_sex": other_sex, "long_run": long_run})

    @property
    def shocks(self) -> xr.DataArray:
        """Whether each year of each series was taken as a shock."""
        return self._measured["shock"]

    def forecast(self, to: int) -> Forecast:
        """Forecast to the year ``to``. A series that stops early runs on from its own last year."""
        errors = self._errors(to)
        return self._forecast(errors.future, None, errors)

    def simulate(self, to: int, *, draws: int = DRAWS, seed: int = 0) -> Forecast:
        """Simulate paths to the year ``to``; the rates gain a ``draw`` dimension.

        Life expectancy at the first age has the limits of :meth:`forecast`. Only the level of
        mortality varies, so the draws of a single rate are too close together.
        """
        measure = partial(life_expectancy, a0=self.model.a0, check=False)
        rng = np.random.default_rng(seed)
        return self._simulation(self._errors(to).paths(measure, draws, rng))

    def project(self, e0: Data) -> Forecast:
        """The ensemble's age pattern at target life expectancies, given by year."""
        targets = as_targets(e0, self.mx)
        horizon = self._horizon(targets["year"]).clip(min=0)
        mx = projected_rates(self._measured, horizon, targets, CONSTANTS, self.model.a0)
        return self._forecast(mx)

    def to_dataframe(self) -> pd.DataFrame:
        """The rates from which the forecast starts, and the trends' paces, as a long table."""
        start = xr.ufuncs.exp(self._measured["jump_off"])
        return self.paces.assign(jump_off=start).to_dataframe()

    def _errors(self, to: int) -> Errors:
        measured, a0 = self._measured, self.model.a0
        horizon = self._horizon(future_years(self.mx, to))
        centre = central_forecast(measured, horizon, CONSTANTS, a0)
        return Errors(self.mx.where(~self.shocks), centre, measured, horizon, CONSTANTS)

    @property
    def _chance(self) -> xr.DataArray:
        return self._measured["chance"].isel(age=0, drop=True)

    def _estimates(self) -> dict[str, xr.DataArray]:
        measured = self._measured
        parts = {"Life expectancy": measured["ex"], "Starting log rate": measured["jump_off"]}
        for name, pace in self.paces.items():
            parts[f"yearly gain: {name}".replace("_", " ")] = pace
        parts["chance in one year"] = self._chance
        if measured["years_in_shock"].any():
            parts["shortfall from shock"] = equations.shortfall(measured, CONSTANTS)
        return parts

    def _findings(self) -> dict[str, str]:
        notes = {"Shocks": self._shock_note(), "Chance": self._chance_note()}
        return {name: words for name, words in notes.items() if words}

    def _shock_note(self) -> str:
        years = years_by_series(self.shocks)
        if not years:
            return ""
        note = f"{years}. The trend is measured without the years of such a shock."
        if not self._measured["years_in_shock"].any():
            return note
        return (
            f"{note} Where the data end in a shock, {1 - CONSTANTS.lasting:.0%} of the excess "
            "mortality at each age is assumed to fade away, and the limits are wider."
        )

    def _chance_note(self) -> str:
        largest = float(self._chance.max())
        if largest < _NOTABLE_CHANCE:
            return ""
        return (
            "Chance in the number of deaths gives one year's life expectancy a standard deviation "
            f"of up to {largest:.1f} years. The forecast starts from the underlying level. Its "
            "limits are for the value that will be observed, so they include this chance."
        )

    def _horizon(self, years: xr.DataArray) -> xr.DataArray:
        return mid_years(years) - self._measured["time"]
