"""The ensemble's rates by age: their steady fall, and the fading excess of a shock."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import refuse
from mortlib.core.solve import solve_k
from mortlib.models.base import exp_rates
from mortlib.models.ensemble import equations
from mortlib.models.ensemble.equations import TESTED_YEARS, Constants, damped
from mortlib.models.ensemble.old_ages import easing, expectancy_of, graduated, share_of_fall
from mortlib.models.ensemble.recent_trends import with_gains
from mortlib.models.sexes import with_total_between

# Ages from the second of these follow their own trend. Those up to the first make up the rest.
_YOUNGER_AGE, _OLDER_AGE = 45, 60
# The younger ages' log rates fall by at most this much a year more, or less, than the older ages'.
_STEEPEST_TILT = 0.015
# No rate in a shock counts as less than this share of its calm value, so that it has a logarithm.
_LEAST_RATIO = 0.5


@dataclass(frozen=True, eq=False)
class Centre:
    """The central forecast's ``rates``, and the ``calm`` ones that it has without a shock."""

    rates: xr.DataArray
    calm: xr.DataArray


def central_forecast(
    members: xr.Dataset, horizon: xr.DataArray, constants: Constants, a0: A0Rule
) -> Centre:
    """The rates ``horizon`` years after the last schedule."""
    e0 = equations.calm_path(members, horizon, constants, a0)
    remedy = "The last ten years fall too steeply to extend: leave out the years of the crisis."
    refuse(e0 <= 0, "The forecast of life expectancy reaches zero", remedy)
    decline = extra_decline(members, constants, a0)
    shape = _declined(members, decline, horizon, constants)
    calm = _meeting(shape, _orderly(e0, members), a0)
    if not members["lag"].any():
        return Centre(calm, calm)
    left = _excess(members, decline, constants, a0) * equations.remaining(horizon, constants)
    shocked = xr.ufuncs.log(calm) + left
    return Centre(_meeting(shocked, _orderly(expectancy_of(shocked, a0), members), a0), calm)


def projected_rates(
    members: xr.Dataset, horizon: xr.DataArray, e0: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """The same age pattern, at the given life expectancies."""
    decline = extra_decline(members, constants, a0)
    shape = _declined(members, decline, horizon, constants)
    if members["lag"].any():
        excess = _excess(members, decline, constants, a0)
        shape = shape + excess * equations.remaining(horizon, constants)
    return _meeting(shape, e0, a0)


def extra_decline(members: xr.Dataset, constants: Constants, a0: A0Rule) -> xr.DataArray:
    """How much faster than at older ages each log rate falls in a year.

    Children's rates have a standard lead. To that is added a tilt of all younger ages, which is
    set so that after twenty years the ages from 60 gain what they would if forecast alone.
    """
    ages = members["age"]
    standard = constants.young * (1 - ages / 20).clip(0, 1)
    older = members.sel(age=slice(_OLDER_AGE, None))
    if not 1 < older.sizes["age"] < ages.size:
        return standard
    older = with_gains(older, a0)
    years, fading = xr.DataArray(TESTED_YEARS), damped(np.array(TESTED_YEARS), constants.damping)
    e0 = members["filtered"] + equations.calm_gain(members, years, constants, a0)
    e60 = older["filtered"] + equations.calm_gain(older, years, constants, a0)

    # Move all ages until the older ones meet their target. Then the younger ones make up e0.
    b = share_of_fall(ages)
    k = solve_k(older["jump_off"], b.sel(age=older["age"]), e0=e60, a0=a0)
    shape = members["jump_off"] - standard * fading + b * k
    younger = ages.copy(data=easing(ages.values, _YOUNGER_AGE, _OLDER_AGE))
    lowest = expectancy_of(shape + _STEEPEST_TILT * fading * younger, a0)
    highest = expectancy_of(shape - _STEEPEST_TILT * fading * younger, a0)
    tilt = solve_k(shape, -fading * younger, e0=e0.clip(lowest, highest), a0=a0)
    return standard + tilt * younger


def _declined(
    members: xr.Dataset, decline: xr.DataArray, horizon: xr.DataArray | int, constants: Constants
) -> xr.DataArray:
    """The starting log rates less their extra decline, which fades as the recent trend does."""
    return members["jump_off"] - decline * damped(members["lag"] + horizon, constants.damping)


def _meeting(shape: xr.DataArray, e0: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """``exp(shape + b k)``, with the k that gives ``e0``. b spares the oldest ages."""
    b = share_of_fall(shape["age"])
    return exp_rates(shape + b * solve_k(shape, b, e0=e0, a0=a0))


def _orderly(e0: xr.DataArray, members: xr.Dataset) -> xr.DataArray:
    """With females kept ahead of males, and their total between them."""
    return with_total_between(equations.in_order(e0, members["filtered"]), members["ex"])


def _excess(
    members: xr.Dataset, decline: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """How far each last log rate is above the one that the trends give; 0 outside a shock.

    An age with few deaths says little, so its excess is drawn towards that of all ages together.
    """
    shortfall = equations.shortfall(members, constants)
    expected = _meeting(_declined(members, decline, 0, constants), members["last"] + shortfall, a0)
    common = xr.ufuncs.exp(shortfall / members["response"])
    # The ages are taken to differ by about as much as the shock is large.
    spread = (common - 1) ** 2 + 1e-12
    weight = spread / (spread + members["rate_chance"] ** 2)
    ratio = common + weight * (members["last_rates"] / expected - common)
    excess = _smooth(expected * ratio.clip(min=_LEAST_RATIO)) - _smooth(expected)
    return excess.where(members["lag"] > 0, 0)


def _smooth(mx: xr.DataArray) -> xr.DataArray:
    logs = xr.ufuncs.log(mx).transpose(..., "age")
    rows = logs.values.reshape(-1, logs.sizes["age"])
    return logs.copy(data=graduated(rows, logs["age"].values).reshape(logs.shape))
