"""The three rules by which Li and Gerland (2011) rotate b, for any age groups.

The paper states them in words, under "A solution: the robust rotation".
"""

import numpy as np
import xarray as xr

from mortlib.core.labels import label
from mortlib.errors import DataError

_ADULTS = (15, 60)


def adult_pattern(
    bx: xr.DataArray, *, ceiling: float = np.inf, flat_to: float | None = None
) -> xr.DataArray:
    """Rules I and II: b's adult mean up to a group, then a straight line to the oldest group's b.

    The mean is held under ``ceiling``. The line leaves from the group that starts at ``flat_to``,
    by default the last one under 60.
    """
    bx = label(bx)
    ages, widths = bx["age"].values, bx["age_width"].values
    adult = (ages >= _ADULTS[0]) & (ages < _ADULTS[1])
    weights = xr.DataArray(np.where(adult, widths, 0) / widths[adult].sum(), dims="age")
    level = xr.dot(bx, weights, dim="age").clip(max=ceiling)
    ends = [ages[adult][-1] if flat_to is None else flat_to, ages[-1]]
    old = bx["age"].copy(data=np.interp(ages, ends, [0, 1]))
    return (level + (bx.isel(age=-1, drop=True) - level) * old).transpose(*bx.dims)


def infant_weight(schedule: xr.DataArray) -> xr.DataArray:
    """Rule III: the weight of B(0) in B(x), which is 1 under age 5 and 0 from 15.

    It is linear in the groups' ends, so abridged ages step down in thirds, as in the annex.
    """
    ages = schedule["age"].values
    ends = ages + schedule["age_width"].values
    anchors = [ends[ages < 5][-1], ends[ages >= _ADULTS[0]][0]]
    return schedule["age"].copy(data=np.interp(ends, anchors, [1, 0]))


def with_infant(adult: xr.DataArray, infant: xr.DataArray | float) -> xr.DataArray:
    """B, from the pattern of rules I and II and a value for B(0)."""
    return adult + infant_weight(adult) * (infant - adult)


def check_ages(mx: xr.DataArray) -> None:
    """Refuse age groups to which the rules cannot be applied."""
    ages, widths = mx["age"].values, mx["age_width"].values
    if ages[0] != 0 or widths[0] != 1:
        raise DataError(
            "The robust rotation needs the infant rate, in a group of its own; the first group "
            f"starts at {ages[0]:g} and is {widths[0]:g} wide. Choose another model."
        )
    if ages[-1] < _ADULTS[1] or not ((ages >= _ADULTS[0]) & (ages < _ADULTS[1])).any():
        raise DataError(
            "The robust rotation needs age groups from 15 to 59, and an open age of 60 or more; "
            f"the oldest groups start at {', '.join(f'{age:g}' for age in ages[-3:])}."
        )
