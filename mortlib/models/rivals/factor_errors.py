"""Limits for rates that move with a few independent normal scores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
import xarray as xr

from mortlib.models.forecast import Measure

# Each score is moved by this share of its standard error, to find the slope of a measure.
_NUDGE = 0.01


@dataclass(frozen=True, eq=False)
class FactorErrors:
    """A measure's logarithm is normal: exactly for a rate, and to first order for any other.

    ``moved(z)`` gives the ``future`` rates with each ``component``'s score in turn moved by z
    standard errors. To their variances is added that of the ``observed`` about the ``fitted``.
    """

    future: xr.DataArray
    moved: Callable[[float], xr.DataArray]
    observed: xr.DataArray
    fitted: xr.DataArray

    @cached_property
    def _nudged(self) -> xr.DataArray:
        return self.moved(_NUDGE)

    def quantiles(self, measure: Measure, probabilities: xr.DataArray) -> xr.DataArray:
        centre = measure(self.future)
        slopes = _log(measure(self._nudged).variable / centre.variable) / _NUDGE
        misses = _log(measure(self.observed).variable / measure(self.fitted).variable)
        variance = (slopes**2).sum("component") + (misses**2).mean("year")
        return log_normal(centre, variance**0.5, probabilities)


def _log(values: xr.Variable) -> xr.Variable:
    return values.copy(data=np.log(values.values))


def log_normal(
    centre: xr.DataArray, error: xr.Variable, probabilities: xr.DataArray
) -> xr.DataArray:
    """Quantiles about a median whose logarithm has the standard ``error``."""
    z = xr.Variable("quantile", [NormalDist().inv_cdf(p) for p in probabilities.values])
    values = (centre.variable * np.exp(z * error)).transpose("quantile", *centre.dims)
    return xr.DataArray(values, {**centre.coords, "quantile": probabilities}, name=centre.name)
