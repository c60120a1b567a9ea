"""Quantiles of a forecast that one normal index drives, where a measure can turn back."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import ndtri

from mortlib.inverse import interpolate
from mortlib.models.forecast import Measure

_NODES = np.linspace(-3, 3, 13)
_SCORES = ndtri((np.arange(1000) + 0.5) / 1000)


@dataclass(frozen=True)
class FoldedBand:
    """As ``IndexBand``, for a measure that need not be monotonic in the index.

    Where b has both signs, life expectancy peaks at some k, and its limits are not those of k. The
    measure is found at half steps of z. If it is monotonic the quantiles are exact; if not, they
    are those of the interpolated measure at 1,000 evenly likely values of z.
    """

    rates: Measure

    def quantiles(self, measure: Measure, probabilities: xr.DataArray) -> xr.DataArray:
        wanted = ndtri(probabilities.values)
        z = np.unique(np.concatenate([_NODES, wanted, -wanted]).round(12))
        found = xr.apply_ufunc(
            partial(_quantiles, z=z, probabilities=probabilities.values),
            measure(self.rates(xr.DataArray(z, dims="z"))),
            input_core_dims=[["z"]],
            output_core_dims=[["quantile"]],
        )
        return found.assign_coords(quantile=probabilities.values).transpose("quantile", ...)


def _quantiles(values: np.ndarray, *, z: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    found = interpolate(ndtri(probabilities), z, np.sort(values))  # z is symmetric about 0
    steps = np.diff(values)
    turns = (steps > 0).any(-1) & (steps < 0).any(-1)
    if turns.any():
        found[turns] = np.quantile(interpolate(_SCORES, z, values[turns]), probabilities, -1).T
    return found
