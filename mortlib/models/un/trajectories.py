"""What PMD and modified Lee-Carter share: finding rates for many paths of life expectancy.

A *trajectory* is one path of targets for both sexes, such as one population's, or one draw's. Each
method supplies a *kernel*: a function that projects plain NumPy arrays whose last axis runs over
trajectories. The trajectories are passed to it in blocks, which keeps its working arrays small.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.checks import name_cells, refuse
from mortlib.core.labels import Data, in_standard_order, select_sexes
from mortlib.core.schedules import BLOCK_CELLS
from mortlib.core.solve import match_e0
from mortlib.core.survival import Table
from mortlib.errors import DataError, SolverError
from mortlib.models.base import as_targets

Kernel = Callable[..., tuple[np.ndarray, np.ndarray]]


def one_or_both_sexes(mx: xr.DataArray, model: str) -> xr.DataArray:
    """Females and males, in that order; or a lone sex, as it is."""
    if mx.sizes.get("sex", 1) == 1 or mx["sex"].values.tolist() == ["female", "male"]:
        return mx
    return select_sexes(mx, f"{model} of more than one sex")


def require_birth(mx: xr.DataArray, purpose: str) -> None:
    """Refuse ages that do not start at 0, for a method that needs life expectancy at birth."""
    if (first := mx["age"].values[0]) != 0:
        raise DataError(
            f"{purpose} depends on life expectancy at birth, and needs ages from 0; these start at "
            f"{first:g}."
        )


def targets_for(e0: Data, baseline: xr.DataArray) -> xr.DataArray:
    """Finite targets by year, with the sexes and populations of the baseline."""
    targets = as_targets(e0, baseline)
    if baseline.sizes.get("sex", 1) == 2 and "sex" not in targets.dims:
        raise DataError("The targets need a 'sex' dimension, with an e0 for females and for males.")
    if "sex" in targets.dims and "sex" not in baseline.dims:
        raise DataError("The targets have a 'sex' dimension and the data have none. Select a sex.")
    for dim in ("sex", "population"):
        if dim in baseline.coords and dim in targets.coords and dim not in targets.dims:
            have = targets[dim].item()
            want = np.atleast_1d(baseline[dim].values).tolist()
            if len(want) == 1 and have != want[0]:
                raise DataError(
                    f"The targets are for {dim} {have}, and the data for {dim} {want[0]}."
                )
    if "sex" in baseline.dims and "sex" not in targets.dims:
        targets = targets.drop_vars("sex", errors="ignore").expand_dims(sex=baseline["sex"].values)
    if not targets.chunks and not np.isfinite(targets.values).all():
        refuse(targets.copy(data=~np.isfinite(targets.values)), "The target e0 is missing")
    return targets


def rates_with_e0(
    table: Table,
    a: np.ndarray,
    b: np.ndarray,
    e0: np.ndarray,
    sex: np.ndarray | int,
    *,
    start: np.ndarray | float = 0.0,
    floor: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The log rates ``a + b k`` that have life expectancy ``e0``, and k. NaN if no k gives it.

    ``floor`` is the lowest value allowed for each rate, and 0 where there is no limit. ``a``, ``b``
    and ``floor`` have age as their first axis, and their other axes broadcast to those of ``e0``.
    """
    shape = (len(a), *e0.shape)
    a, b = (np.broadcast_to(values, shape).reshape(len(a), -1) for values in (a, b))
    floor = None if floor is None else floor.reshape(a.shape)
    target, begin, sexes = (np.broadcast_to(v, e0.shape).ravel() for v in (e0, start, sex))
    (k,) = match_e0(a, b, target, begin, sexes, floor, table=table)
    log_mx = b * k
    log_mx += a
    if floor is not None:
        rows = floor.any(axis=1)
        with np.errstate(divide="ignore"):
            log_mx[rows] = np.maximum(log_mx[rows], np.log(floor[rows]))
    return log_mx.reshape(shape), k.reshape(e0.shape)


def over_trajectories(
    kernel: Kernel,
    targets: xr.DataArray,
    baseline: xr.DataArray,
    *by_age: xr.DataArray,
    together: int,
) -> tuple[xr.DataArray, xr.DataArray]:
    """The rates and k that ``kernel`` finds for every trajectory; lazy if the targets are.

    With n trajectories in a block, the kernel takes the targets with axes (sex, year, n), the
    baseline with (age, sex, n), and each array of ``by_age`` with (age, n). It returns log rates
    with axes (age, sex, year, n), and k with (sex, year, n). ``together`` is the number of life
    tables that it solves at once for each trajectory, and is used to choose n.
    """
    sex = ["sex"] if "sex" in baseline.dims else []
    lazy = bool(targets.chunks)
    mx, k = xr.apply_ufunc(
        partial(_run_in_blocks, kernel=kernel, has_sex=bool(sex), together=together, lazy=lazy),
        targets.chunk(dict.fromkeys([*sex, "year"], -1)) if lazy else targets,
        baseline,
        *by_age,
        input_core_dims=[[*sex, "year"], ["age", *sex], *[["age"]] * len(by_age)],
        output_core_dims=[[*sex, "year", "age"], [*sex, "year"]],
        dask="parallelized",
        output_dtypes=[float, float],
        keep_attrs=False,
    )
    if not lazy and np.isnan(k.values).any():
        missed = k.isnull()
        value = targets.broadcast_like(k).transpose(*k.dims).values[missed.values][0]
        raise _unreachable(value, missed)
    return in_standard_order(mx).rename("mx"), in_standard_order(k).rename("kt")


def _unreachable(value: float, cells: xr.DataArray | None = None) -> SolverError:
    where = "" if cells is None else f" at {name_cells(cells)}"
    return SolverError(
        f"No k gives e0 = {value:g}{where}. Check the target, and any floor on male rates. Ages "
        "at which the pattern of decline is zero also put a ceiling on life expectancy.",
        cells=cells,
    )


def _run_in_blocks(
    e0: np.ndarray,
    baseline: np.ndarray,
    *by_age: np.ndarray,
    kernel: Kernel,
    has_sex: bool,
    together: int,
    lazy: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Call the kernel on one block of trajectories after another, and gather its results."""
    if not has_sex:
        e0, baseline = e0[..., None, :], baseline[..., None]
    sexes, years = e0.shape[-2:]
    ages = baseline.shape[-2]

    # The leading axes of every array run over trajectories. Broadcast them to one grid.
    leading = [e0.shape[:-2], baseline.shape[:-2], *(array.shape[:-1] for array in by_age)]
    shape = np.broadcast_shapes(*leading)
    grid = shape or (1,)
    arrays = [np.broadcast_to(e0, (*grid, sexes, years))]
    arrays.append(np.broadcast_to(baseline, (*grid, ages, sexes)))
    arrays.extend(np.broadcast_to(array, (*grid, ages)) for array in by_age)

    count = math.prod(shape)
    mx = np.empty((count, sexes, years, ages))
    k = np.empty((count, sexes, years))
    size = max(BLOCK_CELLS // (ages * together), 1)
    for first in range(0, count, size):
        block = slice(first, min(first + size, count))
        where = np.unravel_index(np.arange(block.start, block.stop), grid)
        parts = [np.moveaxis(array[where], 0, -1).astype(float, order="C") for array in arrays]
        log_mx, block_k = kernel(*parts)
        # A lazy result is computed after over_trajectories has returned, so it is checked here.
        if lazy and np.isnan(block_k).any():
            raise _unreachable(parts[0][np.isnan(block_k)][0])
        mx[block] = np.exp(log_mx, out=log_mx).swapaxes(0, -1)
        k[block] = np.moveaxis(block_k, -1, 0)
    shape += (sexes, years) if has_sex else (years,)
    return mx.reshape(*shape, ages), k.reshape(shape)
