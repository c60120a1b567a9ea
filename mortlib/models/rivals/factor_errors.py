"""Limits for the models whose rates depend on a few time indices, called scores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
import xarray as xr

from mortlib.models.forecast import Measure

# Each score is moved by this share of its standard error, to find its effect on the result.
_NUDGE = 0.01


@dataclass(frozen=True, eq=False)
class FactorErrors:
    """Limits that take the logarithm of a rate, or of a life expectancy, as normal.

    Its variance has two parts. One comes from the scores, whose errors are normal and independent.
    Their effect is taken as linear, which is exact for a log rate that is linear in the scores. The
    other part is the variance of the recent ``observed`` values about the ``fitted`` ones.

    ``moved(z)`` gives the ``future`` rates with one score at a time moved by z standard errors,
    along the dimension ``component``.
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
        slopes = xr.ufuncs.log(measure(self._nudged).variable / centre.variable) / _NUDGE
        misses = xr.ufuncs.log(measure(self.observed).variable / measure(self.fitted).variable)
        variance = (slopes**2).sum("component") + (misses**2).mean("year")
        return log_normal(centre, variance**0.5, probabilities)


def log_normal(
    centre: xr.DataArray, error: xr.Variable, probabilities: xr.DataArray
) -> xr.DataArray:
    """Quantiles of a log-normal value with the median ``centre``. ``error`` is in logarithms."""
    z = xr.Variable("quantile", [NormalDist().inv_cdf(p) for p in probabilities.values])
    values = (centre.variable * np.exp(z * error)).transpose("quantile", *centre.dims)
    return xr.DataArray(values, {**centre.coords, "quantile": probabilities}, name=centre.name)
