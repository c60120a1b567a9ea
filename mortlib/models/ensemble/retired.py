"""Functions that the tournament's notebook of 0.1 calls. Today's ensemble does not use them."""

import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.solve import solve_k
from mortlib.models.base import exp_rates
from mortlib.models.ensemble import equations
from mortlib.models.ensemble.equations import Constants
from mortlib.models.ensemble.old_ages import share_of_fall


def expectancy(
    members: xr.Dataset, horizon: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """The forecast of life expectancy, less the part of any shock that has not yet faded."""
    without_shock = equations.calm_path(members, horizon, constants, a0)
    left = equations.shortfall(members, constants) * equations.remaining(horizon, constants)
    return equations.in_order(without_shock - left, members["filtered"])


def standard_decline(ages: xr.DataArray, constants: Constants) -> xr.DataArray:
    """How much faster than in adults each log rate falls in a year."""
    return constants.young * (1 - ages / 20).clip(0, 1)


def rates(start: xr.DataArray, fall: xr.DataArray, e0: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """``exp(start - fall + b k)``, with the k that gives ``e0``. b spares the oldest ages."""
    shape, b = start - fall, share_of_fall(start["age"])
    return exp_rates(shape + b * solve_k(shape, b, e0=e0, a0=a0))
