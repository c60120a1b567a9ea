"""A slowing trend for the mortality index: the mean of an exponential and a logarithmic curve."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.checks import name_cells, refuse
from mortlib.core.labels import Data, as_array, label_years, mid_years
from mortlib.errors import DataError, FitWarning, warn

Coefficient = xr.DataArray | float
Shape = Callable[[np.ndarray, np.ndarray], np.ndarray]

# A curve's bend is the share by which its slope shrinks in the first year. Near 0 it is straight.
_LEAST_BEND, _MOST_BEND = 1e-6, 1.0
# The best bend is sought on a grid, which is then narrowed around the best point, several times.
_GRID = np.linspace(0, 1, 33)
_ZOOMS = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class ExpLogTrend:
    """``k = ([A1 exp(B1 s) + C1] + [A2 log(B2 + s) + C2]) / 2``, with ``s = year - origin + 1``.

    Japan's official projections extend k this way. Make one from coefficients, or with :meth:`fit`.

    >>> years = np.arange(1970, 2011)
    >>> trend = ExpLogTrend.fit(xr.DataArray(50 * 0.97 ** (years - 1970), {"year": years}))
    >>> round(float(np.exp(trend.B1)), 4)
    0.97
    """

    A1: Coefficient
    B1: Coefficient
    C1: Coefficient
    A2: Coefficient
    B2: Coefficient
    C2: Coefficient
    origin: float

    @classmethod
    def fit(cls, kt: Data) -> "ExpLogTrend":
        """Fit each curve by least squares to every series in ``kt``, of four years or more.

        The curves may slow down, but not speed up, which would explode in a forecast. Where k does
        not slow down they become its least-squares line, with a warning.
        """
        k = label_years(as_array(kt, "kt"))
        if k.sizes["year"] < 4:
            raise DataError(
                f"The exp-log trend needs at least 4 years; the index has {k.sizes['year']}."
            )
        refuse(k.isnull(), "The index is missing", "Drop those years.")
        time = mid_years(k).values
        s = time - time[0] + 1
        A1, exp_bend, C1 = _fitted(k, s, lambda bend, s: np.exp(-bend * s))
        A2, log_bend, C2 = _fitted(k, s, lambda bend, s: np.log(1 / bend + s - 1))
        straight = exp_bend < 2 * _LEAST_BEND
        if straight.values.any():
            message = (
                f"The change in the index k does not slow down ({name_cells(straight)}), "
                "so k is projected along a straight line."
            )
            warn(message, FitWarning)
        B1, B2 = -exp_bend, 1 / log_bend - 1
        return cls(A1=A1, B1=B1, C1=C1, A2=A2, B2=B2, C2=C2, origin=time[0] - 0.5)

    def mean(self, years: xr.DataArray) -> xr.DataArray:
        """The trend at the given periods (Ishii 2014, section 6.1.2).

        ``k(t) = ([A1 exp(B1 s) + C1] + [A2 log(B2 + s) + C2]) / 2``, where ``s = t - t0 + 1`` and
        t0 is ``origin``.
        """
        s = mid_years(label_years(years)) + 0.5 - self.origin
        refuse(self.B2 + s <= 0, "The logarithmic curve has no value", "Select later years.")
        exponential = self.A1 * np.exp(self.B1 * s) + self.C1
        logarithmic = self.A2 * np.log(self.B2 + s) + self.C2
        return xr.DataArray((exponential + logarithmic) / 2, name="kt")


def _fitted(k: xr.DataArray, s: np.ndarray, shape: Shape) -> tuple[xr.DataArray, ...]:
    search = partial(_search, s=s, shape=shape)
    return xr.apply_ufunc(search, k, input_core_dims=[["year"]], output_core_dims=[[]] * 3)


def _search(k: np.ndarray, *, s: np.ndarray, shape: Shape) -> tuple[np.ndarray, ...]:
    """Fit ``k = A shape(bend, s) + C`` by least squares, and return A, the bend and C.

    For a given bend, A and C come from a linear regression. So only the bend needs a search.
    """
    low = np.full((*k.shape[:-1], 1), np.log(_LEAST_BEND))
    high = np.full_like(low, np.log(_MOST_BEND))
    centred = (k - k.mean(-1, keepdims=True))[..., None, :]
    for _ in range(_ZOOMS):
        log_bends = low + (high - low) * _GRID
        curves = shape(np.exp(log_bends)[..., None], s)
        x = curves - curves.mean(-1, keepdims=True)
        slopes = np.vecdot(x, centred) / np.vecdot(x, x)
        sums_of_squares = ((centred - slopes[..., None] * x) ** 2).sum(-1)
        best = sums_of_squares.argmin(-1, keepdims=True)
        low = np.take_along_axis(log_bends, np.maximum(best - 1, 0), -1)
        high = np.take_along_axis(log_bends, np.minimum(best + 1, _GRID.size - 1), -1)

    def at_best(values: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, best, -1)[..., 0]

    A = at_best(slopes)
    C = k.mean(-1) - A * at_best(curves.mean(-1))
    return A, at_best(np.exp(log_bends)), C
