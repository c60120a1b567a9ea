"""Estimators of ``log m = a + b k``: singular value decomposition and Poisson likelihood."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mortlib.core.checks import name_cells, refuse
from mortlib.errors import DataError, SolverError

_ITERATIONS = 500
# The largest step in any fitted log rate at which the likelihood counts as maximised.
_TOLERANCE = 1e-8


def svd_factors(
    centred: xr.DataArray, components: int, rows: Sequence[str] = ("age",)
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """``b``, ``k`` and the share of variance of each leading ``component``.

    This is ``B = U D Vᵀ``, equation 2 of the G7 paper, where B is the ``centred`` log rates. Each b
    is a column of U, and its k is that column of V times its singular value in D.

    The dimensions in ``rows`` are stacked into the matrix's rows, and years are its columns. Each
    b has length 1 and a positive sum.
    """
    shape = [centred.sizes[dim] for dim in rows]
    most = min(int(np.prod(shape)), centred.sizes["year"] - 1)
    if components > most:
        raise DataError(f"components={components} is too many: these data allow at most {most}.")

    def decompose(y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        batch = y.shape[: -len(rows) - 1]
        left, values, right = np.linalg.svd(y.reshape(*batch, y.shape[len(batch)], -1), False)
        sign = np.where(right[..., :components, :].sum(-1, keepdims=True) < 0, -1, 1)
        b = (sign * right[..., :components, :]).reshape(*batch, components, *shape)
        k = sign * np.swapaxes(left * values[..., None, :], -1, -2)[..., :components, :]
        return b, k, values[..., :components] ** 2 / (values**2).sum(-1, keepdims=True)

    refuse((abs(centred) < 1e-12).all([*rows, "year"]), "The rates do not change over the years")
    outputs = [["component", *rows], ["component", "year"], ["component"]]
    parts = xr.apply_ufunc(
        decompose, centred, input_core_dims=[["year", *rows]], output_core_dims=outputs
    )
    b, k, share = (part.assign_coords(component=np.arange(1, components + 1)) for part in parts)
    return b, k, share


def poisson_factors(
    deaths: xr.DataArray, exposure: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray, xr.DataArray]:
    """``a``, ``b`` (length 1), ``k`` (mean 0) and the share of deviance that ``b k`` explains.

    Deaths are Poisson with mean ``exposure exp(a + b k)``. Cells of zero exposure carry no weight.
    """
    if deaths.dims != exposure.dims or not exposure.values.all():
        deaths, exposure = xr.broadcast(deaths.where(exposure > 0, 0), exposure)
    remedy = "Merge the oldest or sparsest ages with group_ages()."
    if not deaths.values.all():
        refuse((deaths > 0).sum("year") < 2, "Fewer than two years have any deaths", remedy)
        refuse(deaths.sum("age") == 0, "Nobody dies at any age", "Drop or group those years.")
    a, b, k, share, moving = xr.apply_ufunc(
        _maximise,
        deaths.astype(float),
        exposure.astype(float),
        input_core_dims=[["age", "year"]] * 2,
        output_core_dims=[["age"], ["age"], ["year"], [], ["age"]],
    )
    if moving.values.any():
        raise SolverError(
            f"The Poisson likelihood has no maximum at {name_cells(moving)}. {remedy}"
        )
    return a, b, k, share


def refitted_factors(
    deaths: xr.DataArray, exposure: xr.DataArray, a: xr.DataArray, b: xr.DataArray, k: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray, xr.DataArray]:
    """The Poisson ``a``, ``b`` and ``k``, started from given ones, and whether they converged."""

    def climb(*arrays: np.ndarray) -> tuple[np.ndarray, ...]:
        deaths, exposure, a, b, k = arrays
        return _climb(deaths, exposure, a[..., None], b[..., None], k[..., None, :])

    a, b, k, moving = xr.apply_ufunc(
        climb,
        *(deaths, exposure, a, b, k),
        input_core_dims=[["age", "year"], ["age", "year"], ["age"], ["age"], ["year"]],
        output_core_dims=[["age"], ["age"], ["year"], ["age"]],
    )
    return a, b, k, ~moving.any("age")


def _maximise(deaths: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, ...]:
    """Start from the model in which all ages change alike."""
    a = np.log(deaths.sum(-1, keepdims=True) / exposure.sum(-1, keepdims=True))
    by_age = exposure * np.exp(a)
    b = np.full(a.shape, a.shape[-2] ** -0.5)
    k = np.log(deaths.sum(-2, keepdims=True) / by_age.sum(-2, keepdims=True)) / b[..., :1, :]
    a, b, k, moving = _climb(deaths, exposure, a, b, k)
    with np.errstate(all="ignore"):
        fitted = exposure * np.exp(a[..., None] + b[..., None] * k[..., None, :])
        share = 1 - _deviance(deaths, fitted) / _deviance(deaths, by_age)
    return a, b, k, share, moving


def _climb(
    deaths: np.ndarray, exposure: np.ndarray, a: np.ndarray, b: np.ndarray, k: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Alternate Newton steps: for (a, b) at each age, then for k in each year."""
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            da, db, size = _age_step(deaths, exposure * np.exp(a + b * k), k)
            a, b = a + da, b + db
            k = k + _year_step(deaths, exposure * np.exp(a + b * k), b)
            if not (size >= _TOLERANCE).any():  # a step that is NaN will stay so
                break
        mean = k.mean(-1, keepdims=True)
        norm = np.copysign(np.linalg.norm(b, axis=-2, keepdims=True), b.sum(-2, keepdims=True))
        worst = size >= np.nan_to_num(size).max(-2, keepdims=True) / 100
        moving = ~np.isfinite(size) | (worst & (size >= _TOLERANCE))
        return (
            (a + b * mean)[..., 0],
            (b / norm)[..., 0],
            ((k - mean) * norm)[..., 0, :],
            moving[..., 0],
        )


def _age_step(deaths: np.ndarray, fitted: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, ...]:
    column, miss = np.swapaxes(k, -1, -2), deaths - fitted
    s0, s1, s2 = fitted.sum(-1, keepdims=True), fitted @ column, fitted @ column**2
    g0, g1 = miss.sum(-1, keepdims=True), miss @ column
    determinant = s0 * s2 - s1**2
    da, db = (s2 * g0 - s1 * g1) / determinant, (s0 * g1 - s1 * g0) / determinant
    size = np.abs(da) + np.abs(db) * np.abs(k).max(-1, keepdims=True)
    return da / np.maximum(size, 1), db / np.maximum(size, 1), size


def _year_step(deaths: np.ndarray, fitted: np.ndarray, b: np.ndarray) -> np.ndarray:
    row = np.swapaxes(b, -1, -2)
    step = (row @ (deaths - fitted)) / (row**2 @ fitted)
    return step / np.maximum(np.abs(step) * np.abs(row).max(-1, keepdims=True), 1)


def _deviance(deaths: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    ratio = np.divide(deaths, fitted, out=np.ones_like(fitted), where=deaths > 0)
    return 2 * (deaths * np.log(ratio) - deaths + fitted).sum((-2, -1))
