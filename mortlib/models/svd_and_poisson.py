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
    is a column of U, and its k is that column of V times its singular value in D. Its share is the
    square of that value over the sum of all the squares (Assam chapter, section 6.3.3, step 4).

    The dimensions in ``rows`` are stacked into the matrix's rows, and years are its columns. Each
    b has length 1 and a positive sum.
    """
    shape = [centred.sizes[dim] for dim in rows]
    most = min(int(np.prod(shape)), centred.sizes["year"] - 1)
    if components > most:
        raise DataError(f"components={components} is too many: these data allow at most {most}.")

    def decompose(y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        series = y.shape[: -len(rows) - 1]
        # y has a row for each year, so this decomposes the transpose: Bᵀ = V D Uᵀ.
        Bt = y.reshape(*series, centred.sizes["year"], -1)
        V, D, Ut = np.linalg.svd(Bt, full_matrices=False)
        b = Ut[..., :components, :]
        k = (V * D[..., None, :]).swapaxes(-1, -2)[..., :components, :]
        share = D[..., :components] ** 2 / (D**2).sum(-1, keepdims=True)
        sign = np.where(b.sum(-1, keepdims=True) < 0, -1, 1)
        return (sign * b).reshape(*series, components, *shape), sign * k, share

    refuse((abs(centred) < 1e-12).all([*rows, "year"]), "The rates do not change over the years")
    outputs = [["component", *rows], ["component", "year"], ["component"]]
    parts = xr.apply_ufunc(
        decompose, centred, input_core_dims=[["year", *rows]], output_core_dims=outputs
    )
    b, k, share = (part.assign_coords(component=np.arange(1, components + 1)) for part in parts)
    return b, k, share


def first_component(centred: xr.DataArray, dim: str = "age") -> tuple[xr.DataArray, xr.DataArray]:
    """The b along ``dim``, of length 1, and the k whose product is nearest to ``centred``."""
    b, k, _ = svd_factors(centred, 1, [dim])
    return b.isel(component=0, drop=True), k.isel(component=0, drop=True)


def poisson_factors(
    deaths: xr.DataArray, exposure: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray, xr.DataArray]:
    """``a``, ``b`` (length 1), ``k`` (mean 0) and the share of deviance that ``b k`` explains.

    The deaths D are Poisson with mean ``F = exposure exp(a(x) + b(x) k(t))``. The estimates
    maximise the log-likelihood ``Σx Σt (D log F - F)``. Cells of zero exposure carry no weight.
    """
    if deaths.dims != exposure.dims or not exposure.values.all():
        deaths, exposure = xr.broadcast(deaths.where(exposure > 0, 0), exposure)
    remedy = "Merge the oldest or sparsest ages with group_ages()."
    if not deaths.values.all():
        refuse((deaths > 0).sum("year") < 2, "Fewer than two years have any deaths", remedy)
        refuse(deaths.sum("age") == 0, "Nobody dies at any age", "Drop or group those years.")
    a, b, k, share, unsettled = xr.apply_ufunc(
        _fit_from_scratch,
        deaths.astype(float),
        exposure.astype(float),
        input_core_dims=[["age", "year"]] * 2,
        output_core_dims=[["age"], ["age"], ["year"], [], ["age"]],
    )
    if unsettled.values.any():
        raise SolverError(
            f"The Poisson likelihood has no maximum at {name_cells(unsettled)}. {remedy}"
        )
    return a, b, k, share


def refitted_factors(
    deaths: xr.DataArray, exposure: xr.DataArray, a: xr.DataArray, b: xr.DataArray, k: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray, xr.DataArray]:
    """The Poisson ``a``, ``b`` and ``k``, started from given ones, and whether they converged."""
    a, b, k, unsettled = xr.apply_ufunc(
        _maximise_likelihood,
        *(deaths, exposure, a, b, k),
        input_core_dims=[["age", "year"], ["age", "year"], ["age"], ["age"], ["year"]],
        output_core_dims=[["age"], ["age"], ["year"], ["age"]],
    )
    return a, b, k, ~unsettled.any("age")


def _fit_from_scratch(deaths: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, ...]:
    """Maximise the likelihood, starting from the model in which all ages have the same b."""
    a = np.log(deaths.sum(-1) / exposure.sum(-1))
    fitted_by_age_alone = exposure * np.exp(a[..., None])
    b = np.full(a.shape, a.shape[-1] ** -0.5)
    k = np.log(deaths.sum(-2) / fitted_by_age_alone.sum(-2)) / b[..., :1]
    a, b, k, unsettled = _maximise_likelihood(deaths, exposure, a, b, k)
    with np.errstate(all="ignore"):
        fitted = exposure * np.exp(a[..., None] + b[..., None] * k[..., None, :])
        share = 1 - _deviance(deaths, fitted) / _deviance(deaths, fitted_by_age_alone)
    return a, b, k, share, unsettled


def _maximise_likelihood(
    deaths: np.ndarray, exposure: np.ndarray, a: np.ndarray, b: np.ndarray, k: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Take Newton steps in turn: for a and b at each age, and then for k in each year.

    It returns a, b, k, and a mark on the ages that are to blame if the steps did not converge.
    """
    # The last two axes are age and year: a and b become columns, and k a row.
    a, b, k = a[..., None], b[..., None], k[..., None, :]
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            da, db, size = _step_in_a_and_b(deaths, exposure * np.exp(a + b * k), k)
            a, b = a + da, b + db
            k = k + _step_in_k(deaths, exposure * np.exp(a + b * k), b)
            if not (size >= _TOLERANCE).any():  # a step that is NaN will stay so
                break

        # Give k a mean of 0, and b a length of 1 and a positive sum. No fitted rate changes.
        mean = k.mean(-1, keepdims=True)
        length = np.copysign(np.linalg.norm(b, axis=-2, keepdims=True), b.sum(-2, keepdims=True))
        a = a + b * mean
        b = b / length
        k = (k - mean) * length

        # One age that does not converge keeps the others moving a little, so blame only the worst.
        among_worst = size >= np.nan_to_num(size).max(-2, keepdims=True) / 100
        unsettled = ~np.isfinite(size) | (among_worst & (size >= _TOLERANCE))
    return a[..., 0], b[..., 0], k[..., 0, :], unsettled[..., 0]


def _step_in_a_and_b(
    deaths: np.ndarray, fitted: np.ndarray, k: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Newton's step at each age, and the most that it could change a log rate.

    It solves ``s0 da + s1 db = g0`` and ``s1 da + s2 db = g1``, where ``sj = Σt F kʲ`` and
    ``gj = Σt (D - F) kʲ``. A step that could change a log rate by more than 1 is shortened.
    """
    column = k.swapaxes(-1, -2)
    residual = deaths - fitted
    s0, s1, s2 = fitted.sum(-1, keepdims=True), fitted @ column, fitted @ column**2
    g0, g1 = residual.sum(-1, keepdims=True), residual @ column
    determinant = s0 * s2 - s1**2
    da = (s2 * g0 - s1 * g1) / determinant
    db = (s0 * g1 - s1 * g0) / determinant
    size = np.abs(da) + np.abs(db) * np.abs(k).max(-1, keepdims=True)
    return da / np.maximum(size, 1), db / np.maximum(size, 1), size


def _step_in_k(deaths: np.ndarray, fitted: np.ndarray, b: np.ndarray) -> np.ndarray:
    """``dk = Σx b (D - F) / Σx b² F``, shortened if it would change a log rate by more than 1."""
    row = b.swapaxes(-1, -2)
    dk = (row @ (deaths - fitted)) / (row**2 @ fitted)
    size = np.abs(dk) * np.abs(row).max(-1, keepdims=True)
    return dk / np.maximum(size, 1)


def _deviance(deaths: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    ratio = np.divide(deaths, fitted, out=np.ones_like(fitted), where=deaths > 0)
    return 2 * (deaths * np.log(ratio) - deaths + fitted).sum((-2, -1))
