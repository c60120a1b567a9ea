"""The ensemble's errors, as quantiles and as simulated paths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mortlib.core.labels import in_standard_order
from mortlib.models.ensemble import combination
from mortlib.models.ensemble.calendars import WINDOWS
from mortlib.models.ensemble.combination import OLDER_AGE, Constants
from mortlib.models.ensemble.old_ages import OPEN_SHARE, share_of_fall
from mortlib.models.ensemble.recent_trends import volatility
from mortlib.models.forecast import Measure, Quantity
from mortlib.models.sexes import correlated, has_sexes
from mortlib.models.walk import standard_normal

_NUDGE = 0.01
# The largest scale of error for a life expectancy: 95% limits at 7 times and 1/7 of a rate.
_WIDEST = 0.7
# Student tails have no end, but no simulated rate strays further than this in its logarithm.
_FARTHEST = 3.0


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

    ``past`` holds the rates of the years outside shocks, and ``future`` the central forecast.
    """

    past: xr.DataArray
    future: xr.DataArray
    members: xr.Dataset
    horizon: xr.DataArray
    constants: Constants

    def quantiles(self, measure: Quantity, probabilities: xr.DataArray) -> xr.DataArray:
        from scipy.special import stdtrit

        age, t = measure.age, stdtrit(self.constants.freedom, probabilities)
        if age is None:  # the rates themselves
            scale = _scale(self._parts(self.constants.rates, volatility(measure(self.past))))
            found = measure(self.future) * np.exp(t * scale)
            return found.transpose("quantile", ...).rename("mx")
        scale = self.scale(measure, age).clip(max=_WIDEST)
        found = measure(self.future * np.exp(-t * scale * direction(self.future, age)))
        if has_sexes(found, total=True):
            sexes = found.sel(sex=["female", "male"])
            found = found.clip(sexes.min("sex"), sexes.max("sex"))
        return found.transpose("quantile", ...)

    def paths(self, measure: Measure, draws: int, rng: np.random.Generator) -> xr.DataArray:
        """Rates by ``draw``, whose life expectancy ``measure`` has the quantiles above."""
        history, age = measure(self.past), float(self.future["age"][0])
        single, walk, pace = parts = self._variances(measure, age)
        changes = history.where(history["year"] > self.members["time"] - max(WINDOWS)).diff("year")
        scale = _scale(parts)

        def normal(like: xr.DataArray) -> xr.DataArray:
            return correlated(standard_normal(rng, draws, like), changes - changes.mean("year"))

        steps = (walk - walk.shift(year=1, fill_value=0)) ** 0.5
        error = single**0.5 * normal(scale) + (steps * normal(scale)).cumsum("year")
        error = error + pace**0.5 * normal(scale.isel(year=0, drop=True))
        error = error * self._heavy_tail(draws, rng) * (_WIDEST / scale).clip(max=1)
        error = error.clip(-_FARTHEST, _FARTHEST)
        return in_standard_order(self.future * np.exp(error * direction(self.future, age)))

    def scale(self, measure: Measure, age: float) -> xr.DataArray:
        """The scale of the error in life expectancy at ``age``, as a change in log rates."""
        return _scale(self._variances(measure, age))

    def _heavy_tail(self, draws: int, rng: np.random.Generator) -> xr.DataArray:
        """The factor that makes a normal path a Student one. A population's sexes share it."""
        like = self.members["last"].isel(sex=0, drop=True, missing_dims="ignore")
        like, freedom = like.expand_dims(draw=draws), self.constants.freedom
        return like.copy(data=np.sqrt(freedom / rng.chisquare(freedom, like.shape)))

    def _variances(self, measure: Measure, age: float) -> tuple[xr.DataArray, ...]:
        """Those of one year, of a walk and of the pace, for life expectancy at ``age``."""
        share = min(age / OLDER_AGE, 1)
        terms = np.array([self.constants.birth, self.constants.older]).T @ [1 - share, share]
        first = self.future.isel({self.horizon.dims[-1]: 0}, drop=True)
        response = abs(elasticity(measure, first, direction(first, age)))
        return self._parts(terms.tolist(), volatility(measure(self.past)) / response)

    def _parts(self, terms: Sequence[float], noise: xr.DataArray) -> tuple[xr.DataArray, ...]:
        members, constants = self.members, self.constants
        gap, years = combination.disagreement(members, constants), self.horizon + members["lag"]
        single, walk, pace = combination.variances(terms, noise, gap, years, constants.damping)
        return single, walk, pace + combination.added_variance(members, self.horizon, constants)


def _scale(variances: Sequence[xr.DataArray]) -> xr.DataArray:
    return sum(variances[1:], variances[0]) ** 0.5
