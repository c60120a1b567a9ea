"""The errors of the ensemble's forecast, as limits and as simulated paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mortlib.core.labels import in_standard_order
from mortlib.models.base import exp_rates
from mortlib.models.ensemble import equations
from mortlib.models.ensemble.age_pattern import Centre
from mortlib.models.ensemble.equations import OLDER_AGE, Constants
from mortlib.models.ensemble.old_ages import OPEN_SHARE, share_of_fall
from mortlib.models.ensemble.recent_trends import volatility
from mortlib.models.ensemble.recent_years import WINDOWS
from mortlib.models.forecast import Measure, Quantity
from mortlib.models.sexes import correlated, has_sexes
from mortlib.models.walk import standard_normal

# A small change in log rates, with which to find how a life expectancy responds.
_NUDGE = 0.01
# The largest scale of error for a life expectancy. It puts 95% limits at 7 times and 1/7 of a rate.
_WIDEST = 0.7
# A Student variable can be very large, but no simulated log rate moves by more than this.
_FARTHEST = 3.0
# The error from chance is normal. A Student error whose scale is this share of the normal error's
# standard deviation has the same 90% limits.
_NORMAL_AS_STUDENT = 0.77


def direction(mx: xr.DataArray, age: float) -> xr.DataArray:
    """How an error in life expectancy at ``age`` moves each log rate: least at the oldest ages.

    The oldest ages take a third of the error, though they take only a tenth of the central
    forecast's fall. Their rates have been steady, but nobody knows that they will stay so.
    """
    share = share_of_fall(mx["age"], least=OPEN_SHARE)
    return (share / share.sel(age=age, drop=True)).clip(max=1)


def elasticity(measure: Measure, mx: xr.DataArray, along: xr.DataArray) -> xr.DataArray:
    """The relative change in a measure per unit change of the log rates ``along`` a direction."""
    return xr.ufuncs.log(measure(mx * np.exp(_NUDGE * along)) / measure(mx)) / _NUDGE


@dataclass(frozen=True, eq=False)
class Errors:
    """The distribution of the forecast's error: one Student variable moves all the log rates.

    A ``measure`` is the function of the rates whose limits are wanted, such as life expectancy at
    65. Each has its own scale of error, which was fitted to back-tests. The error is against the
    value that will be observed, so it includes the chance in that year's deaths. ``past`` holds the
    rates of the years outside shocks.
    """

    past: xr.DataArray
    centre: Centre
    measured: xr.Dataset
    horizon: xr.DataArray
    constants: Constants

    @property
    def future(self) -> xr.DataArray:
        """The central forecast."""
        return self.centre.rates

    def quantiles(self, measure: Quantity, probabilities: xr.DataArray) -> xr.DataArray:
        from scipy.special import stdtrit

        age = measure.age
        t = stdtrit(self.constants.freedom, probabilities)
        if age is None:
            return self._rate_quantiles(measure, t).transpose("quantile", ...).rename("mx")
        found = measure(self._moved(-t, measure, age))
        if self._in_shock:
            # A shock widens the limits, but must not lift them above the calm forecast's.
            ceiling = measure(self._without_shock._moved(-t, measure, age))
            found = found.clip(max=ceiling.clip(min=measure(self.future)))
        if has_sexes(found, total=True):  # keep the total's limits between the two sexes'
            sexes = found.sel(sex=["female", "male"])
            found = found.clip(sexes.min("sex"), sexes.max("sex"))
        return found.transpose("quantile", ...)

    def paths(self, measure: Measure, draws: int, rng: np.random.Generator) -> xr.DataArray:
        """Simulated rates by ``draw``. Their life expectancy has the limits of ``quantiles``."""
        age = float(self.future["age"][0])
        single, walk, lasting = self._variances(measure, age)
        scale = (single + walk + lasting) ** 0.5
        history = measure(self.past)
        history = history.where(history["year"] > self.measured["time"] - max(WINDOWS))
        changes = history.diff("year")

        def normal(like: xr.DataArray) -> xr.DataArray:
            """Normal draws that correlate between the sexes as the past changes did."""
            return correlated(standard_normal(rng, draws, like), changes - changes.mean("year"))

        step_size = (walk - walk.shift(year=1, fill_value=0)) ** 0.5
        afresh_each_year = single**0.5 * normal(scale)
        adding_up = (step_size * normal(scale)).cumsum("year")
        once_per_path = lasting**0.5 * normal(scale.isel(year=0, drop=True))
        error = afresh_each_year + adding_up + once_per_path
        t = error * self._heavy_tail(draws, rng) / scale
        mx = self._moved(t, measure, age, _FARTHEST)
        if self._in_shock:
            calm = self._without_shock._moved(t, measure, age, _FARTHEST)
            ceiling = measure(calm).clip(min=measure(self.future))
            mx = mx.where(measure(mx) <= ceiling, calm)
        return in_standard_order(mx)

    def scale(self, measure: Measure, age: float) -> xr.DataArray:
        """The scale of the error in life expectancy at ``age``, as a change in log rates."""
        single, walk, lasting = self._variances(measure, age)
        return (single + walk + lasting) ** 0.5

    @property
    def _in_shock(self) -> bool:
        return self.centre.rates is not self.centre.calm

    @property
    def _without_shock(self) -> "Errors":
        return replace(self, centre=Centre(self.centre.calm, self.centre.calm))

    def _moved(
        self, t: xr.DataArray, measure: Measure, age: float, farthest: float = np.inf
    ) -> xr.DataArray:
        """The rates, raised by ``t`` times the scale of the error in life expectancy at ``age``."""
        error = (t * self.scale(measure, age).clip(max=_WIDEST)).clip(-farthest, farthest)
        return self.future * np.exp(error * direction(self.future, age))

    def _rate_quantiles(self, measure: Measure, t: xr.DataArray) -> xr.DataArray:
        """The quantiles of single rates. A shock never takes one below the calm forecast's."""
        noise = volatility(measure(self.past))
        single, walk, pace = self._calm_variances(self.constants.rates, noise)
        calm_variance = single + walk + pace
        variance = calm_variance + self._shock_variance(measure, 1)
        centre = measure(self.future)
        found = centre * np.exp(t * variance**0.5)
        if not self._in_shock:
            return found
        floor = measure(self.centre.calm) * np.exp(t * calm_variance**0.5)
        return found.clip(min=floor.clip(max=centre))

    def _heavy_tail(self, draws: int, rng: np.random.Generator) -> xr.DataArray:
        """The factor that makes a normal path a Student one. A population's sexes share it."""
        like = self.measured["last"].isel(sex=0, drop=True, missing_dims="ignore")
        like = like.expand_dims(draw=draws)
        freedom = self.constants.freedom
        return like.copy(data=np.sqrt(freedom / rng.chisquare(freedom, like.shape)))

    def _variances(self, measure: Measure, age: float) -> tuple[xr.DataArray, ...]:
        """The three parts of σ² for life expectancy at ``age``.

        They are the error that belongs to one year alone, the error that adds up from year to year
        as a random walk, and the error that lasts through the whole forecast.
        """
        share = min(age / OLDER_AGE, 1)  # c1 to c5 are interpolated between birth and age 65
        terms = np.array([self.constants.birth, self.constants.older]).T @ [1 - share, share]
        first = exp_rates(self.measured["jump_off"])
        slope = abs(elasticity(measure, first, direction(first, age)))
        noise = volatility(measure(self.past)) * self.measured["real_share"] ** 0.5 / slope
        single, walk, pace = self._calm_variances(terms.tolist(), noise)
        in_year, in_start = chance_variances(self.measured, age, slope * measure(first))
        return single + in_year, walk, pace + in_start + self._shock_variance(measure, slope)

    def _calm_variances(
        self, terms: Sequence[float], noise: xr.DataArray
    ) -> tuple[xr.DataArray, ...]:
        measured, constants = self.measured, self.constants
        gap = equations.disagreement(measured, constants)
        years = self.horizon + measured["years_in_shock"]
        single, walk, pace = equations.variances(terms, noise, gap, years, constants.damping)
        return single, walk, pace + equations.unsettled_variance(measured, years, constants)

    def _shock_variance(self, measure: Measure, slope: xr.DataArray | float) -> xr.DataArray:
        """``(c6 S)²``, where S is the shock's size in this measure, as a change in log rates."""
        if not self._in_shock:
            return xr.DataArray(0.0)
        left = xr.ufuncs.log(measure(self.future) / measure(self.centre.calm)) / slope
        size = left / equations.remaining(self.horizon, self.constants)
        return (self.constants.doubt * size) ** 2


def chance_variances(
    measured: xr.Dataset, age: float, response: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """What chance adds to σ²: ``(0.77 s)²`` in the future year, and w times that in the start.

    s is the standard deviation that chance gives one year, and w is the ``start_share``.
    ``response`` is the years that life expectancy at ``age`` gains per unit fall in log rates.
    """
    in_year = (_NORMAL_AS_STUDENT * measured["chance"].sel(age=age, drop=True) / response) ** 2
    return in_year, in_year * measured["start_share"]
