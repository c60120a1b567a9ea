"""What the unlabelled life table needs from a labelled schedule: its ages and its sex."""

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.coordinates import SEXES
from mortlib.core.survival import Table
from mortlib.errors import DataError, warn


def table_for(schedule: xr.DataArray, a0: A0Rule, *, to_death: bool = True) -> Table:
    """The unlabelled life table for the ages of a labelled array, which must adjoin."""
    check_choice("a0", a0, A0_RULES)
    starts, widths = schedule["age"].values, schedule["age_width"].values
    gaps = np.flatnonzero(~np.isclose(starts[:-1] + widths[:-1], starts[1:]))
    if gaps.size:
        at = gaps[0]
        raise DataError(
            f"The age groups do not adjoin: the one from {starts[at]:g} is {widths[at]:g} wide, "
            f"and the next starts at {starts[at + 1]:g}."
        )
    if to_death and np.isfinite(widths[-1]):
        warn(
            f"The ages stop at {starts[-1] + widths[-1]:g} with no open group, so the rate of the "
            f"last group is used for all ages from {starts[-1]:g}. kannisto() extends the rates."
        )
    return Table(starts, a0)


def sex_codes(*arrays: xr.DataArray) -> xr.DataArray:
    """Each schedule's position in ``SEXES``, from the first array that has a sex; else total."""
    for array in arrays:
        if "sex" in array.coords:
            sex = array["sex"]
            return sex.copy(data=np.vectorize(SEXES.index, otypes=[int])(sex.values))
    return xr.DataArray(SEXES.index("total"))
