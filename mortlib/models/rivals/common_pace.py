"""Two rules that give all populations the same gain in life expectancy, whatever their trend.

One gain is fixed. The other is that of the *frontier*: the populations that live longest.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.labels import Data, mid_years
from mortlib.errors import DataError
from mortlib.models.ensemble.recent_years import recent
from mortlib.models.rivals.expectancy import BorrowingModel, ExpectancyFit, peers, rates_and_e0
from mortlib.models.walk import RandomWalk

# The frontier is this quantile of life expectancy, and its slope is that of the last 25 years.
_FRONTIER, _FRONTIER_YEARS = 0.9, 25
# The limits come from the yearly changes in this many last years.
_WALK_YEARS = 40


@dataclass(frozen=True, kw_only=True)
class FixedGain:
    """Life expectancy at birth rises from its last value by the same ``gain`` every year.

    The limits are those of a random walk in the series' own last 40 years. The gain never slows,
    and a shock in the last year is carried on for ever.

    Parameters
    ----------
    gain
        The years of life expectancy gained each year. The default is the gain that best forecast
        HMD's populations, on outcomes up to 1995.
    a0
        The life table's rule, as in :func:`life_table`.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="total", year=slice(1950, 1989))
    >>> e0 = FixedGain().fit(usa).forecast(to=2010).life_expectancy()
    >>> round(float(e0[10] - e0[0]), 3)
    1.7
    """

    gain: float = 0.17
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("a0", self.a0, A0_RULES)
        if not isinstance(self.gain, int | float) or not abs(self.gain) < 1:
            raise DataError(f"gain must be in years a year, such as 0.17, not {self.gain!r}.")

    def fit(self, data: Data) -> ExpectancyFit:
        """Read the last life expectancy, and its noise, from three or more years."""
        mx, e0 = rates_and_e0(data, "The fixed gain", self.a0)
        return _at_pace(self, mx, e0, self.gain, {})


class Frontier(BorrowingModel):
    """Every population gains life expectancy as fast as the longest-lived populations have.

    The frontier is the 90th percentile of the populations' life expectancy at birth, by sex. The
    yearly gain is its slope over the last 25 years.

    The limits are as in :class:`~mortlib.FixedGain`.

    Parameters
    ----------
    reference
        Life expectancies by population, sex and year, of which only the fitted years are read.
        By default those of the data, which then need five or more populations.
    a0
        The life table's rule, as in :func:`~mortlib.life_table`.
    """

    def fit(self, data: Data) -> ExpectancyFit:
        """Find the frontier and its pace."""
        mx, e0 = rates_and_e0(data, "The frontier's pace", self.a0)
        others = peers(self.reference, e0, "The frontier's pace")
        if "sex" in others.dims:
            others = others.sel(sex=e0["sex"].values)
        frontier = others.reduce(np.nanquantile, "population", q=_FRONTIER)
        lately = _last_years(frontier, _FRONTIER_YEARS)
        time = mid_years(lately) - mid_years(lately).mean()
        pace = (lately * time).sum("year") / (time**2).sum()
        return _at_pace(self, mx, e0, pace, {"The frontier": frontier})


def _last_years(e0: xr.DataArray, years: int) -> xr.DataArray:
    return e0.isel(year=recent(mid_years(e0).values, years))


def _at_pace(
    model: Any, mx: xr.DataArray, e0: xr.DataArray, pace: xr.DataArray | float, found: dict
) -> ExpectancyFit:
    """Fit a random walk to ``e0``, and replace its drift by ``pace``."""
    walk = RandomWalk.fit(_last_years(e0, _WALK_YEARS))
    walk = replace(walk, drift=xr.zeros_like(walk.drift) + pace)
    estimates = {**found, "yearly gain": walk.drift, "sigma": walk.sigma}
    return ExpectancyFit(model, mx, e0, estimates, partial(_path, walk))


def _path(walk: RandomWalk, years: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    return walk.mean(years), walk.standard_error(years)
