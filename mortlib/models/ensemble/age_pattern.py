"""Turn the ensemble's forecast of life expectancy into rates by age.

Without a shock, ``log m(x, T + h) = log m(x, T) - ρ(x) τ(h) + b(x) k(h)``. ρ is the extra fall at
younger ages, τ lets it fade, b is least at the oldest ages, and k gives the life expectancy.
"""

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

# The extra fall at younger ages applies in full up to age 45, and not at all from age 60.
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
    measured: xr.Dataset, horizon: xr.DataArray, constants: Constants, a0: A0Rule
) -> Centre:
    """The rates ``horizon`` years after the last year of data."""
    e0 = equations.calm_path(measured, horizon, constants, a0)
    remedy = "It fell too steeply in the last ten years. Leave out the years of the crisis."
    refuse(e0 <= 0, "The forecast of life expectancy reaches zero", remedy)
    decline = extra_decline(measured, constants, a0)
    shape = _after_extra_decline(measured, decline, horizon, constants)
    calm = rates_with_expectancy(shape, _with_sexes_in_order(e0, measured), a0)
    if not measured["years_in_shock"].any():
        return Centre(calm, calm)
    excess = _excess_in_shock(measured, decline, constants, a0)
    shocked = xr.ufuncs.log(calm) + excess * equations.remaining(horizon, constants)
    shocked_e0 = _with_sexes_in_order(expectancy_of(shocked, a0), measured)
    return Centre(rates_with_expectancy(shocked, shocked_e0, a0), calm)


def projected_rates(
    measured: xr.Dataset, horizon: xr.DataArray, e0: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """Rates with the age pattern of the central forecast, and the life expectancies ``e0``."""
    decline = extra_decline(measured, constants, a0)
    shape = _after_extra_decline(measured, decline, horizon, constants)
    if measured["years_in_shock"].any():
        excess = _excess_in_shock(measured, decline, constants, a0)
        shape = shape + excess * equations.remaining(horizon, constants)
    return rates_with_expectancy(shape, e0, a0)


def extra_decline(measured: xr.Dataset, constants: Constants, a0: A0Rule) -> xr.DataArray:
    """ρ(x): how much faster each log rate falls in a year than those of the older ages.

    It has two parts. Children's rates fall faster by a standard amount. To that is added a *tilt*,
    which is the population's own extra fall at all ages under 60. The tilt is set so that, after
    twenty years, the ages from 60 gain what they would if they were forecast alone.
    """
    ages = measured["age"]
    standard = equations.standard_decline(ages, constants)
    older = measured.sel(age=slice(_OLDER_AGE, None))
    if not 1 < older.sizes["age"] < ages.size:
        return standard

    # Forecast life expectancy twenty years ahead, at the first age and for the older ages alone.
    older = with_gains(older, a0)
    years = xr.DataArray(TESTED_YEARS)
    e0 = measured["filtered"] + equations.calm_gain(measured, years, constants, a0)
    e60 = older["filtered"] + equations.calm_gain(older, years, constants, a0)

    # Move the rates of all ages until those of the older ages give e60.
    tau = damped(np.array(TESTED_YEARS), constants.damping)
    b = share_of_fall(ages)
    k = solve_k(older["jump_off"], b.sel(age=older["age"]), e0=e60, a0=a0)
    shape = measured["jump_off"] - standard * tau + b * k

    # Then tilt the younger ages until all ages give e0, or as nearly as the steepest tilt allows.
    younger = ages.copy(data=easing(ages.values, _YOUNGER_AGE, _OLDER_AGE))
    lowest = expectancy_of(shape + _STEEPEST_TILT * tau * younger, a0)
    highest = expectancy_of(shape - _STEEPEST_TILT * tau * younger, a0)
    tilt = solve_k(shape, -tau * younger, e0=e0.clip(lowest, highest), a0=a0)
    return standard + tilt * younger


def _after_extra_decline(
    measured: xr.Dataset, decline: xr.DataArray, horizon: xr.DataArray | int, constants: Constants
) -> xr.DataArray:
    """``log m(x, T) - ρ(x) τ(h)``, where T is the last calm year and ρ is the ``decline``."""
    tau = damped(measured["years_in_shock"] + horizon, constants.damping)
    return measured["jump_off"] - decline * tau


def rates_with_expectancy(shape: xr.DataArray, e0: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """``exp(shape + b k)``, with the k that gives ``e0``. b is least at the oldest ages."""
    b = share_of_fall(shape["age"])
    return exp_rates(shape + b * solve_k(shape, b, e0=e0, a0=a0))


def _with_sexes_in_order(e0: xr.DataArray, measured: xr.Dataset) -> xr.DataArray:
    """Life expectancies with females kept ahead of males, and their total between the two."""
    return with_total_between(equations.in_order(e0, measured["filtered"]), measured["ex"])


def _excess_in_shock(
    measured: xr.Dataset, decline: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """``log R(x)``, where R is each last observed rate over its calm value. It is 0 if no shock.

    The ratio at an age with few deaths is mostly chance, so it is drawn towards the ratio that all
    ages have in common.
    """
    shortfall = equations.shortfall(measured, constants)
    shape = _after_extra_decline(measured, decline, 0, constants)
    calm = rates_with_expectancy(shape, measured["last"] + shortfall, a0)
    common_ratio = xr.ufuncs.exp(shortfall / measured["response"])
    # We assume that the true ratios differ between ages by about as much as the common excess.
    true_variance = (common_ratio - 1) ** 2 + 1e-12
    weight = true_variance / (true_variance + measured["rate_chance"] ** 2)
    ratio = common_ratio + weight * (measured["last_rates"] / calm - common_ratio)
    excess = _smooth_logs(calm * ratio.clip(min=_LEAST_RATIO)) - _smooth_logs(calm)
    return excess.where(measured["years_in_shock"] > 0, 0)


def _smooth_logs(mx: xr.DataArray) -> xr.DataArray:
    logs = xr.ufuncs.log(mx).transpose(..., "age")
    rows = logs.values.reshape(-1, logs.sizes["age"])
    return logs.copy(data=graduated(rows, logs["age"].values).reshape(logs.shape))
