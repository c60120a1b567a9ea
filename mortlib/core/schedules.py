"""From labelled schedules to the plain arrays on which the life table works.

A schedule is one set of values by age, such as the death rates of one population, sex and year.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.coordinates import SEXES, end_of_ages
from mortlib.core.survival import Table
from mortlib.errors import DataError, warn

# Schedules are computed in blocks of this many cells (ages times schedules). A block is small
# enough for its intermediate results to stay in the processor's cache.
BLOCK_CELLS = 98_304

Kernel = Callable[..., Sequence[np.ndarray]]


def table_for(schedule: xr.DataArray, a0: A0Rule, *, to_death: bool = True) -> Table:
    """The life table for the age groups of a labelled array, after :func:`check_ages_adjoin`.

    With ``to_death``, the caller needs all ages, so it is warned if the last group is not open.
    """
    check_choice("a0", a0, A0_RULES)
    check_ages_adjoin(schedule)
    starts, end = schedule["age"].values, end_of_ages(schedule)
    if to_death and np.isfinite(end):
        warn(
            f"The ages stop at {end:g} with no open group, so the rate of the last group is used "
            f"for all ages from {starts[-1]:g}. kannisto() extends the rates."
        )
    return Table(starts, a0)


def check_ages_adjoin(schedule: xr.DataArray | xr.Dataset) -> None:
    """Refuse age groups that overlap or leave a gap."""
    starts, widths = schedule["age"].values, schedule["age_width"].values
    gaps = np.flatnonzero(~np.isclose(starts[:-1] + widths[:-1], starts[1:]))
    if gaps.size:
        at = gaps[0]
        raise DataError(
            f"The age groups do not adjoin: the one from {starts[at]:g} is {widths[at]:g} wide, "
            f"and the next starts at {starts[at + 1]:g}."
        )


def with_open_group(mx: xr.DataArray) -> xr.DataArray:
    """Add an open group to rates that stop at a closed age, so that they make a life table.

    The new group repeats the last rate. The caller must use only the ages before it.
    """
    end = end_of_ages(mx)
    if np.isinf(end):
        return mx
    open_group = mx.isel(age=[-1]).assign_coords(age=[end], age_width=("age", [np.inf]))
    return xr.concat([mx, open_group], "age", coords="minimal", compat="override")


def sex_codes(*arrays: xr.DataArray) -> xr.DataArray:
    """Each schedule's position in ``SEXES``, from the first array that has a sex; else total."""
    for array in arrays:
        if "sex" in array.coords:
            sex = array["sex"]
            return sex.copy(data=np.vectorize(SEXES.index, otypes=[int])(sex.values))
    return xr.DataArray(SEXES.index("total"))


def as_rows(values: xr.DataArray, like: xr.DataArray) -> np.ndarray:
    """The values with one row for each schedule of ``like``, whose last dimension is age."""
    return values.variable.set_dims(dict(like.sizes)).values.reshape(-1, like.sizes["age"])


def over_schedules(
    kernel: Kernel, *arrays: xr.DataArray, by_age: Sequence[bool]
) -> tuple[xr.DataArray, ...]:
    """Apply ``kernel``, a function of NumPy arrays, to every schedule of the broadcast arrays.

    The kernel receives a block of each array: shaped (ages, schedules) if it has an ``age``
    dimension, else (schedules,). It returns one array for each entry of ``by_age``, which says
    whether that result has ages too. Inputs are never broadcast in memory, and Dask-backed
    inputs give lazy results.
    """
    _check_labels(arrays)
    has_age = ["age" in array.dims for array in arrays]
    results = xr.apply_ufunc(
        partial(_in_blocks, kernel=kernel, has_age=has_age, by_age=by_age),
        *map(_ages_in_one_chunk, arrays),
        input_core_dims=[["age"] if flag else [] for flag in has_age],
        output_core_dims=[["age"] if flag else [] for flag in by_age],
        dask="parallelized",
        output_dtypes=[float] * len(by_age),
        keep_attrs=False,
    )
    return results if isinstance(results, tuple) else (results,)


def _ages_in_one_chunk(array: xr.DataArray) -> xr.DataArray:
    """Put all ages of a Dask array into one chunk. Its coordinates stay in memory."""
    if not array.chunks or "age" not in array.dims:
        return array
    return array.copy(deep=False, data=array.variable.chunk({"age": -1}).data)


def _check_labels(arrays: Sequence[xr.DataArray]) -> None:
    seen: dict = {}
    for array in arrays:
        for dim, index in array.indexes.items():
            if not seen.setdefault(dim, index).equals(index):
                raise DataError(
                    f"The inputs have different labels along {dim!r}: "
                    f"{_all_or_range(seen[dim].tolist())} against {_all_or_range(index.tolist())}."
                )


def _all_or_range(labels: list) -> str:
    return str(labels) if len(labels) < 7 else f"{len(labels)} from {labels[0]} to {labels[-1]}"


def _in_blocks(
    *arrays: np.ndarray, kernel: Kernel, has_age: Sequence[bool], by_age: Sequence[bool]
) -> np.ndarray | tuple[np.ndarray, ...]:
    """Call the kernel on one block of schedules after another. Age is the last axis here."""
    shapes, ages = [], 0
    for array, aged in zip(arrays, has_age, strict=True):
        if aged:
            ages = array.shape[-1]
        shapes.append(np.shape(array)[:-1] if aged else np.shape(array))
    shape = np.broadcast_shapes(*shapes)  # of all dimensions but age
    grid = shape or (1,)
    views = []
    for array, aged in zip(arrays, has_age, strict=True):
        views.append(np.broadcast_to(array, (*grid, ages) if aged else grid))

    count = math.prod(shape)
    results = [np.empty((count, ages) if aged else count) for aged in by_age]
    size = max(BLOCK_CELLS // ages, 256)
    for start in range(0, count, size):
        where = np.unravel_index(np.arange(start, min(start + size, count)), grid)
        blocks = [np.ascontiguousarray(view[where].T) for view in views]
        for result, part in zip(results, kernel(*blocks), strict=True):
            result[start : start + size] = part.T
    shaped = tuple(result.reshape(shape + result.shape[1:]) for result in results)
    return shaped if len(shaped) > 1 else shaped[0]
