"""The ensemble: recent trends that fade into a long-run pace, with calibrated intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, refuse
from mortlib.core.labels import Data, mid_years
from mortlib.core.lifetable import life_expectancy
from mortlib.models.base import as_series, as_targets, future_years
from mortlib.models.ensemble import combination
from mortlib.models.ensemble.recent_trends import LEAST_PERIODS, read_members, volatility
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Forecast, Measure
from mortlib.prepare.steps import complete_schedules

CONSTANTS = combination.Constants()
_NUDGE = 0.01
# The largest scale of error for a life expectancy: 95% limits at 7 times and 1/7 of every rate.
_WIDEST = 0.7


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """A weighted mean of three forecasts of life expectancy, turned into rates.

    The members are the series' own age-specific improvements over its last ten years, the other
    sex's where the data have it, and a long-run fall in all rates, into which the first two fade.
    Rates start from the last ones, filtered of noise, and fall along a standard age pattern. Only
    the last 40 years are used, and populations do not affect each other.

    Weights and intervals were fitted to back-tests of HMD populations, with horizons up to 20
    years and outcomes up to 1995. Beyond 20 years both are extrapolations.

    It takes rates or counts from any first age, by single years or groups of age and time, with
    zeros and missing years. The oldest ages are closed as in :func:`prepare`, and a year with a
    rate missing at a younger age is left out; both warn with a count.

    Parameters
    ----------
    a0
        The life table's rule, as in :func:`life_table`.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="female", year=slice(1950, 1989))
    >>> band = ml.Ensemble().fit(usa).forecast(to=2009).interval(0.95).sel(year=2009)
    >>> [round(float(band[name])) for name in ("lower", "central", "upper")]
    [78, 81, 85]
    """

    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("a0", self.a0, A0_RULES)

    def fit(self, data: Data) -> "EnsembleFit":
        """Measure the members on ten or more years, in three or more periods."""
        mx = complete_schedules(as_series(data, "The ensemble", least=LEAST_PERIODS))
        return EnsembleFit(self, mx, read_members(mx, self.a0, CONSTANTS.wander))


@dataclass(frozen=True, eq=False)
class EnsembleFit(Fitted):
    """A fitted ensemble: its specification ``model``, and the rates ``mx`` as it used them."""

    model: Ensemble
    mx: xr.DataArray = field(repr=False)
    _members: xr.Dataset = field(repr=False)

    @property
    def paces(self) -> xr.Dataset:
        """Each member's gain in life expectancy per year: ``own``, ``other_sex``, ``long_run``."""
        names = ("own", "other_sex", "long_run")
        return xr.Dataset(
            dict(zip(names, combination.paces(self._members, CONSTANTS), strict=True))
        )

    def forecast(self, to: int) -> Forecast:
        """Forecast to the year ``to``. A series that stops early runs on from its own last year."""
        horizon = self._horizon(future_years(self.mx, to))
        e0 = combination.expectancy(self._members, horizon, CONSTANTS, self.model.a0)
        remedy = "The last ten years fall too steeply to extend: leave out the years of the crisis."
        refuse(e0 <= 0, "The forecast of life expectancy reaches zero", remedy)
        mx = combination.ensemble_rates(self._members, horizon, e0, CONSTANTS, self.model.a0)
        gap = combination.disagreement(self._members, CONSTANTS)
        return self._forecast(mx, None, _Errors(self.mx, mx, gap, horizon))

    def project(self, e0: Data) -> Forecast:
        """The ensemble's age pattern at target life expectancies, given by year."""
        targets = as_targets(e0, self.mx)
        horizon = self._horizon(targets["year"]).clip(min=0)
        mx = combination.ensemble_rates(self._members, horizon, targets, CONSTANTS, self.model.a0)
        return self._forecast(mx)

    def to_dataframe(self) -> pd.DataFrame:
        """The rates from which the forecast starts, and the members' paces, as a long table."""
        start = self._members["jump_off"]
        return self.paces.assign(jump_off=start.copy(data=np.exp(start.values))).to_dataframe()

    def _estimates(self) -> dict[str, xr.DataArray]:
        gains = {f"yearly gain: {name}".replace("_", " "): v for name, v in self.paces.items()}
        e0 = life_expectancy(self.mx, a0=self.model.a0)
        return {"Life expectancy": e0, "Starting log rate": self._members["jump_off"], **gains}

    def _horizon(self, years: xr.DataArray) -> xr.DataArray:
        return mid_years(years) - self._members["time"]


def elasticity(measure: Measure, mx: xr.DataArray) -> xr.DataArray:
    """The relative change in a measure per unit change in all log rates."""
    return xr.ufuncs.log(measure(mx * np.exp(_NUDGE)) / measure(mx)) / _NUDGE


@dataclass(frozen=True, eq=False)
class _Errors:
    """Student errors in the level of the log rates, at the scale calibrated for each measure."""

    past: xr.DataArray
    future: xr.DataArray
    gap: xr.DataArray
    horizon: xr.DataArray

    def quantiles(self, measure: Measure, probabilities: xr.DataArray) -> xr.DataArray:
        from scipy.special import stdtrit

        history, t = measure(self.past), stdtrit(CONSTANTS.freedom, probabilities)
        noise = volatility(history)
        if "age" in history.coords:
            found = measure(self.future) * np.exp(t * self._scale(CONSTANTS.rates, noise))
            return found.transpose("quantile", ...).rename("mx")
        # A life expectancy is named for its age, as e65.
        share = min(float(str(history.name)[1:]) / combination.OLDER_AGE, 1)
        terms = (1 - share) * np.array(CONSTANTS.birth) + share * np.array(CONSTANTS.older)
        noise = noise / abs(elasticity(measure, self.future.isel(year=0, drop=True)))
        scale = self._scale(terms.tolist(), noise).clip(max=_WIDEST)
        found = measure(self.future * np.exp(-t * scale))
        return found.transpose("quantile", ...)

    def _scale(self, terms: Sequence[float], noise: xr.DataArray) -> xr.DataArray:
        return combination.scale(terms, noise, self.gap, self.horizon, CONSTANTS.damping)
