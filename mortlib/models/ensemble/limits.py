"""The ensemble's errors, as quantiles and as simulated paths."""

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

_NUDGE = 0.01
# The largest scale of error for a life expectancy: 95% limits at 7 times and 1/7 of a rate.
_WIDEST = 0.7
# Student tails have no end, but no simulated rate strays further than this in its logarithm.
_FARTHEST = 3.0
# Chance is normal. A Student error with this share of its deviation has the same 90% limits.
_NORMAL_AS_STUDENT = 0.77


def direction(mx: xr.DataArray, age: float) -> xr.DataArray:
    """How an error in life expectancy at ``age`` moves each log rate: least at the oldest ages.

    Those move more than in the centre, since nobody knows that they will stay as they are.
    """
    share = share_of_fall(mx["age"], least=OPEN_SHARE)
    return (share / share.sel(age=age, drop=True)).clip(max=1)


def elasticity(measure: Measure, mx: xr.DataArray, along: xr.DataArray) -> xr.DataArray:
    """The relative change in a measure per unit change of the log rates ``along`` a direction."""
    return xr.ufuncs.log(measure(mx * np.exp(_NUDGE * along)) / measure(mx)) / _NUDGE


@dataclass(frozen=True, eq=False)
class Errors:
    """Student errors in the level of the log rates, at the scale calibrated for each measure.

    They are errors against the value that will be observed, with its own year's luck. ``past``
    holds the rates of the years outside shocks.
    """

    past: xr.DataArray
    centre: Centre
    members: xr.Dataset
    horizon: xr.DataArray
    constants: Constants

    @property
    def future(self) -> xr.DataArray:
        """The central forecast."""
        return self.centre.rates

    def quantiles(self, measure: Quantity, probabilities: xr.DataArray) -> xr.DataArray:
        from scipy.special import stdtrit

        age, t = measure.age, stdtrit(self.constants.freedom, probabilities)
        if age is None:
            return self._rate_quantiles(measure, t).transpose("quantile", ...).rename("mx")
        found = measure(self._moved(-t, measure, age))
        if self._in_shock:
            # At best a shock passes at once. It gives no reason to hope for more than before.
            ceiling = measure(self._without_shock._moved(-t, measure, age))
            found = found.clip(max=ceiling.clip(min=measure(self.future)))
        if has_sexes(found, total=True):
            sexes = found.sel(sex=["female", "male"])
            found = found.clip(sexes.min("sex"), sexes.max("sex"))
        return found.transpose("quantile", ...)

    def paths(self, measure: Measure, draws: int, rng: np.random.Generator) -> xr.DataArray:
        """Rates by ``draw``, whose life expectancy ``measure`` has the quantiles above."""
        history, age = measure(self.past), float(self.future["age"][0])
        single, walk, lasting = self._variances(measure, age)
        changes = history.where(history["year"] > self.members["time"] - max(WINDOWS)).diff("year")
        scale = (single + walk + lasting) ** 0.5

        def normal(like: xr.DataArray) -> xr.DataArray:
            return correlated(standard_normal(rng, draws, like), changes - changes.mean("year"))

        steps = (walk - walk.shift(year=1, fill_value=0)) ** 0.5
        error = single**0.5 * normal(scale) + (steps * normal(scale)).cumsum("year")
        error = error + lasting**0.5 * normal(scale.isel(year=0, drop=True))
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
        single, walk, pace = self._calm_parts(self.constants.rates, volatility(measure(self.past)))
        centre, variance = measure(self.future), single + walk + pace
        found = centre * np.exp(t * (variance + self._shock_variance(measure, 1)) ** 0.5)
        if not self._in_shock:
            return found
        floor = measure(self.centre.calm) * np.exp(t * variance**0.5)
        return found.clip(min=floor.clip(max=centre))

    def _heavy_tail(self, draws: int, rng: np.random.Generator) -> xr.DataArray:
        """The factor that makes a normal path a Student one. A population's sexes share it."""
        like = self.members["last"].isel(sex=0, drop=True, missing_dims="ignore")
        like, freedom = like.expand_dims(draw=draws), self.constants.freedom
        return like.copy(data=np.sqrt(freedom / rng.chisquare(freedom, like.shape)))

    def _variances(self, measure: Measure, age: float) -> tuple[xr.DataArray, ...]:
        """For life expectancy at ``age``: the errors that pass, that add up, and that last."""
        share = min(age / OLDER_AGE, 1)
        terms = np.array([self.constants.birth, self.constants.older]).T @ [1 - share, share]
        first = exp_rates(self.members["jump_off"])
        slope = abs(elasticity(measure, first, direction(first, age)))
        noise = volatility(measure(self.past)) * self.members["real_share"] ** 0.5 / slope
        single, walk, pace = self._calm_parts(terms.tolist(), noise)
        luck, start = chance_variances(self.members, age, slope * measure(first))
        return single + luck, walk, pace + start + self._shock_variance(measure, slope)

    def _calm_parts(self, terms: Sequence[float], noise: xr.DataArray) -> tuple[xr.DataArray, ...]:
        members, constants = self.members, self.constants
        gap, years = equations.disagreement(members, constants), self.horizon + members["lag"]
        single, walk, pace = equations.variances(terms, noise, gap, years, constants.damping)
        return single, walk, pace + equations.unsettled_variance(members, years, constants)

    def _shock_variance(self, measure: Measure, slope: xr.DataArray | float) -> xr.DataArray:
        """The doubt about a shock is in proportion to its size in this measure."""
        if not self._in_shock:
            return xr.DataArray(0.0)
        left = xr.ufuncs.log(measure(self.future) / measure(self.centre.calm)) / slope
        size = left / equations.remaining(self.horizon, self.constants)
        return (self.constants.doubt * size) ** 2


def chance_variances(
    members: xr.Dataset, age: float, response: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """What chance adds to the squared scale: a future year's luck, and the error in the start.

    ``response`` is the years by which life expectancy at ``age`` moves with the log rates.
    """
    luck = (_NORMAL_AS_STUDENT * members["chance"].sel(age=age, drop=True) / response) ** 2
    return luck, luck * members["start_share"]
