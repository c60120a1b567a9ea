"""Checks of arguments and cells, with messages that name the cause."""

from collections.abc import Collection
from numbers import Integral

import numpy as np
import xarray as xr

from mortlib.core.wording import counted
from mortlib.errors import DataError


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse an option that is not one of its choices."""
    if value not in choices:
        raise DataError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_count(name: str, value: object, *, least: int = 1) -> None:
    """Refuse an argument that is not a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def name_cells(mask: xr.DataArray, noun: str = "cell") -> str:
    """Name the first true cell of a mask and count the rest. ``noun`` is what a cell stands for.

    >>> mask = xr.DataArray([False, True, True], {"age": [8, 9, 10], "year": 1994}, ["age"])
    >>> name_cells(mask)
    'age 9, year 1994 and 1 more cell'
    """
    first = np.unravel_index(int(np.argmax(mask.values)), mask.shape)
    cell = mask[first]
    known = [name for name in ("age", "year", "sex", "population") if name in cell.coords]
    parts = [f"{name} {cell[name].item()}" for name in known]
    for dim, position in zip(mask.dims, first, strict=True):
        if dim not in known:
            parts.append(f"{dim} {cell[dim].item() if dim in cell.coords else position}")
    text = ", ".join(parts) or f"the only {noun}"
    if more := int(mask.sum()) - 1:
        text += " and " + counted(more, f"more {noun}")
    return text


def refuse(mask: xr.DataArray, problem: str, remedy: str = "") -> None:
    """Raise "PROBLEM at CELLS. REMEDY" if any cell of the mask is true."""
    if mask.values.any():
        raise DataError(f"{problem} at {name_cells(mask)}. {remedy}".strip(), cells=mask)


def log_rates(
    mx: xr.DataArray, remedy: str = "Use prepare() first, or group ages or years."
) -> xr.DataArray:
    """The logarithm of rates, refusing any that is missing, zero, negative or infinite."""
    if not (np.isfinite(mx.values) & (mx.values > 0)).all():
        refuse(mx.isnull(), "mx is missing", "Use prepare() first, or select years that have data.")
        refuse(mx == 0, "mx is 0", remedy)
        refuse((mx < 0) | (mx == np.inf), "mx is negative or infinite")
    return mx.copy(data=np.log(mx.values))
