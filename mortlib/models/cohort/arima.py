"""The time series of a cohort effect: an autoregression in its values, or in their steps."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import xarray as xr

# The search for the coefficients has this many rounds, each on a finer grid than the last.
_ZOOMS = 12


@dataclass(frozen=True, eq=False)
class Arima:
    """``y(c) - mean = phi1 (y(c - 1) - mean) + phi2 (y(c - 2) - mean) + e(c)``.

    y is the cohort effect g itself in ARIMA(2,0,0). In ARIMA(1,1,0) it is the step from one g to
    the next, so ``mean`` is a drift, and there is no ``phi2``. ``surprises`` are the past e.
    """

    gc: xr.DataArray
    in_steps: bool
    mean: xr.DataArray
    phi: xr.DataArray
    surprises: xr.DataArray

    @classmethod
    def fit(cls, gc: xr.DataArray, lags: int, in_steps: bool) -> "Arima":
        """Maximise the exact normal likelihood. A series may start with missing values."""
        y = gc.diff("cohort") if in_steps else gc
        mean, phi = xr.apply_ufunc(
            partial(_fit_each, lags=lags),
            y,
            input_core_dims=[["cohort"]],
            output_core_dims=[[], ["lag"]],
        )
        surprises = y - mean
        for lag in range(lags):
            surprises = surprises - phi.isel(lag=lag) * (y - mean).shift(cohort=lag + 1)
        return cls(gc, in_steps, mean, phi, surprises)

    def ahead(self, errors: xr.DataArray) -> xr.DataArray:
        """The effects g of the next cohorts, given their ``errors`` e along ``cohort``.

        Each step is ``y(c) - mean = phi1 (y(c - 1) - mean) + phi2 (y(c - 2) - mean) + e(c)``.
        """
        y = self.gc.diff("cohort") if self.in_steps else self.gc
        lags = self.phi.sizes["lag"]
        path = [(y - self.mean).variable.isel(cohort=at) for at in range(-lags, 0)]
        for at in range(errors.sizes["cohort"]):
            value = errors.variable.isel(cohort=at)
            for lag in range(lags):
                value = value + self.phi.variable.isel(lag=lag) * path[-1 - lag]
            path.append(value)
        future = xr.zeros_like(errors) + self.mean + xr.Variable.concat(path[lags:], "cohort")
        if self.in_steps:
            return self.gc.isel(cohort=-1, drop=True) + future.cumsum("cohort")
        return future


def _fit_each(y: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and phi of each series. Those of one length are fitted together, for speed."""
    mean, phi = np.empty(y.shape[:-1]), np.empty((*y.shape[:-1], lags))
    lengths = np.isfinite(y).sum(axis=-1)
    for length in np.unique(lengths):
        alike = lengths == length
        mean[alike], phi[alike] = _fit(y[alike][:, -length:], lags)
    return mean, phi


def _fit(y: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and phi that maximise the likelihood of each row of ``y``.

    The search is over the partial autocorrelations r, since any r between -1 and 1 gives a
    stationary series. Up to a constant, ``-2 log L = n log S - Σ j log(1 - r_j²)``. The sum of
    squares is ``S = [y, y] - 2 mean [y, 1] + mean² [1, 1]``, with the brackets of
    :func:`_products`. So the best mean for a given r is ``[y, 1] / [1, 1]``.
    """
    ones, rows = np.ones_like(y), np.arange(len(y))
    tables = [_products(y, y, lags), _products(y, ones, lags), _products(ones, ones, lags)]
    grid = np.array(list(product(np.linspace(-4, 4, 9), repeat=lags)))
    centre = np.zeros((len(y), lags))
    for zoom in range(_ZOOMS):
        tried = centre[:, None] + grid / 2.5**zoom
        r = np.tanh(tried)
        phi = r.copy()
        if lags == 2:
            phi[..., 0] *= 1 - r[..., 1]
        w = np.insert(-phi, 0, 1, axis=-1)
        yy, y_one, one_one = ((w @ table * w).sum(axis=-1) for table in tables)
        squares = np.maximum(yy - y_one**2 / one_one, 1e-300)
        misfit = y.shape[1] * np.log(squares) - np.log(1 - r**2) @ np.arange(1, lags + 1)
        best = misfit.argmin(axis=1)
        centre = tried[rows, best]
    return (y_one / one_one)[rows, best], phi[rows, best]


def _products(u: np.ndarray, v: np.ndarray, lags: int) -> np.ndarray:
    """The matrix ``D(i, j) = Σ u(t + i) v(t + j)``, where each sum has n - i - j terms.

    With ``w = (1, -phi1, -phi2)``, the bracket ``[u, v]`` is ``w' D w``.
    """
    count = u.shape[1]
    table = np.empty((len(u), lags + 1, lags + 1))
    for i, j in product(range(lags + 1), repeat=2):
        table[:, i, j] = (u[:, i : count - j] * v[:, j : count - i]).sum(axis=1)
    return table
