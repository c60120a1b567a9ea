"""Run a NumPy kernel over labelled schedules, one cache-sized block at a time."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from mortlib.errors import DataError

# Cells (ages times schedules) per block: small enough for a kernel's temporaries to stay in cache.
BLOCK_CELLS = 98_304

Kernel = Callable[..., Sequence[np.ndarray]]


def over_schedules(
    kernel: Kernel, *arrays: xr.DataArray, by_age: Sequence[bool]
) -> tuple[xr.DataArray, ...]:
    """Apply ``kernel`` to every schedule of the broadcast arrays.

    The kernel receives a block of each array: shaped (ages, schedules) if it has an ``age``
    dimension, else (schedules,). It returns one array for each entry of ``by_age``, which says
    whether that result has ages too. Inputs are never broadcast in memory, and Dask-backed
    inputs give lazy results.
    """
    _check_labels(arrays)
    has_age = ["age" in array.dims for array in arrays]
    results = xr.apply_ufunc(
        partial(_run, kernel=kernel, has_age=has_age, by_age=by_age),
        *map(_whole_ages, arrays),
        input_core_dims=[["age"] if flag else [] for flag in has_age],
        output_core_dims=[["age"] if flag else [] for flag in by_age],
        dask="parallelized",
        output_dtypes=[float] * len(by_age),
        keep_attrs=False,
    )
    return results if isinstance(results, tuple) else (results,)


def _whole_ages(array: xr.DataArray) -> xr.DataArray:
    """Lazy values with all ages in one chunk. The coordinates stay in memory."""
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


def _run(
    *arrays: np.ndarray, kernel: Kernel, has_age: Sequence[bool], by_age: Sequence[bool]
) -> np.ndarray | tuple[np.ndarray, ...]:
    pairs = [(np.asarray(array), flag) for array, flag in zip(arrays, has_age, strict=True)]
    ages = next(array.shape[-1] for array, flag in pairs if flag)
    shape = np.broadcast_shapes(*(a.shape[:-1] if flag else a.shape for a, flag in pairs))
    grid, count = shape or (1,), math.prod(shape)
    views = [np.broadcast_to(array, (*grid, ages) if flag else grid) for array, flag in pairs]
    results = [np.empty((count, ages) if flag else count) for flag in by_age]
    size = max(BLOCK_CELLS // ages, 256)
    for start in range(0, count, size):
        where = np.unravel_index(np.arange(start, min(start + size, count)), grid)
        parts = kernel(*(np.ascontiguousarray(view[where].T) for view in views))
        for result, part in zip(results, parts, strict=True):
            result[start : start + size] = part.T
    shaped = tuple(result.reshape(shape + result.shape[1:]) for result in results)
    return shaped if len(shaped) > 1 else shaped[0]
