"""Two rules that ignore a population's own trend: the frontier's pace, and one fixed gain."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.labels import Data, mid_years
from mortlib.errors import DataError
from mortlib.models.rivals.expectancy import ExpectancyFit, peers, rates_and_e0
from mortlib.models.walk import RandomWalk

_FRONTIER, _FRONTIER_YEARS = 0.9, 25
_WALK_YEARS = 40


@dataclass(frozen=True, kw_only=True)
class FixedGain:
    """Life expectancy at birth rises from its last value by the same ``gain`` every year.

    The limits are those of a random walk in the series' own last 40 years. The gain never slows,
    and a shock in the last year is carried on for ever.

    Parameters
    ----------
    gain
        In years a year. The default fitted HMD's populations best, on outcomes up to 1995.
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Frontier:
    """Every population gains at the 25-year slope of the 90th percentile of e0, by sex.

    The limits are as in :class:`~mortlib.FixedGain`.

    Parameters
    ----------
    reference
        Life expectancies by population, sex and year, of which only the fitted years are read.
        By default those of the data, which then need five or more populations.
    a0
        The life table's rule, as in :func:`~mortlib.life_table`.
    """

    reference: xr.DataArray | None = field(default=None, repr=False)
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("a0", self.a0, A0_RULES)

    def fit(self, data: Data) -> ExpectancyFit:
        """Find the frontier and its pace."""
        mx, e0 = rates_and_e0(data, "The frontier's pace", self.a0)
        others = peers(self.reference, e0, "The frontier's pace")
        if "sex" in others.dims:
            others = others.sel(sex=e0["sex"].values)
        frontier = others.reduce(np.nanquantile, "population", q=_FRONTIER)
        recent = _last(frontier, _FRONTIER_YEARS)
        time = mid_years(recent) - mid_years(recent).mean()
        pace = (recent * time).sum("year") / (time**2).sum()
        return _at_pace(self, mx, e0, pace, {"The frontier": frontier})


def _last(e0: xr.DataArray, years: int) -> xr.DataArray:
    """The periods within so many years of the end, and at least three."""
    time = mid_years(e0).values
    return e0.isel(year=slice(-max((time > time[-1] - years).sum(), 3), None))


def _at_pace(
    model: Any, mx: xr.DataArray, e0: xr.DataArray, pace: xr.DataArray | float, found: dict
) -> ExpectancyFit:
    walk = RandomWalk.fit(_last(e0, _WALK_YEARS))
    walk = replace(walk, drift=0 * walk.drift + pace)
    estimates = {**found, "yearly gain": walk.drift, "sigma": walk.sigma}
    return ExpectancyFit(model, mx, e0, estimates, partial(_path, walk))


def _path(walk: RandomWalk, years: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    return walk.mean(years), walk.standard_error(years)
