"""Functions that the tournament's notebook of 0.1 calls. Today's ensemble does not use them."""

import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.models.ensemble import equations
from mortlib.models.ensemble.age_pattern import rates_with_expectancy
from mortlib.models.ensemble.equations import Constants


def expectancy(
    measured: xr.Dataset, horizon: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """The forecast of life expectancy, less the part of any shock that has not yet faded."""
    without_shock = equations.calm_path(measured, horizon, constants, a0)
    left = equations.shortfall(measured, constants) * equations.remaining(horizon, constants)
    return equations.in_order(without_shock - left, measured["filtered"])


def rates(start: xr.DataArray, fall: xr.DataArray, e0: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """The log rates ``start - fall``, as rates that are moved to the life expectancy ``e0``."""
    return rates_with_expectancy(start - fall, e0, a0)
