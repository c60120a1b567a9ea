"""Life tables from raw rates, whose oldest ages are often empty."""

import warnings

import numpy as np
import xarray as xr

from mortlib.checks import name_cells, refuse
from mortlib.errors import DataWarning

# An empty cell from this age is taken to mean that nobody was there to die.
_OLD = 80


def complete_schedules(mx: xr.DataArray) -> xr.DataArray:
    """Make every schedule either fit for a life table or wholly missing, with a warning.

    From age 80, a missing rate takes the last positive rate at a younger age, and so does a zero
    in the last group. A schedule with a rate missing at a younger age is left out. Each schedule
    is treated on its own, so no year is changed by another.
    """
    mx = mx.transpose(..., "age").astype(float)
    values = mx.values
    refuse(mx.copy(data=(values < 0) | (values == np.inf)), "mx is negative or infinite")
    empty = np.isnan(values)
    empty[..., -1] |= values[..., -1] == 0
    empty &= ~np.isnan(values).all(-1, keepdims=True)
    if not empty.any():
        return mx
    source = np.maximum.accumulate(np.where(values > 0, np.arange(values.shape[-1]), -1), -1)
    old = mx["age"].values >= min(_OLD, mx["age"].values[-1])
    broken = (empty & (~old | (source < 0))).any(-1)
    carried = empty & ~broken[..., None]
    filled = np.where(carried, np.take_along_axis(values, source, -1), values)
    filled[broken] = np.nan
    if carried.any():
        _warn("Empty at the oldest ages, and given the last positive rate", mx.copy(data=carried))
    if broken.any():
        cells = mx.isel(age=0, drop=True).copy(data=broken)
        _warn(f"Left out, for want of rates at ages under {_OLD}", cells)
    return mx.copy(data=filled)


def _warn(what: str, cells: xr.DataArray) -> None:
    warnings.warn(f"{what}: {name_cells(cells)}.", DataWarning, stacklevel=4)
