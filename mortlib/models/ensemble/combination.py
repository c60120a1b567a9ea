"""The ensemble's equations, and their constants, which ``calibration.py`` derives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.lifetable import life_expectancy
from mortlib.core.solve import solve_k
from mortlib.models.base import exp_rates
from mortlib.models.ensemble.old_ages import share_of_fall
from mortlib.models.sexes import has_sexes

Spread = tuple[float, float, float, float, float]
Values = TypeVar("Values", xr.DataArray, np.ndarray)
# The age of the second life expectancy whose errors are calibrated.
OLDER_AGE = 65
# The longest horizon at which the constants were fitted.
TESTED_YEARS = 20
# After those years, the fall at the oldest ages keeps this share of its excess each year.
_EASING = 0.8
# Below this mean age at death, the pace of the future is less sure.
_SETTLED_AGE = 75


@dataclass(frozen=True, kw_only=True)
class Constants:
    """What the ensemble has learnt.

    Attributes
    ----------
    own, other
        The weights of a series' own recent pace and of the other sex's. The rest is the long run's.
    long_run
        The long-run yearly fall in all log rates.
    damping
        The share of a recent departure from the long run that is left after each further year.
    lasting, fading
        The share of a shock that stays for good, and of the rest that is left after each year.
    wander
        The yearly change in true log rates, against which the noise in the last rates is weighed.
    young
        How much faster a year log rates fall at birth than at 20.
    birth, older, rates
        The terms of :func:`variances` for life expectancy at birth and at 65, and for log rates.
    doubt
        The scale of the error that a shock adds, as a share of its shortfall.
    unsettled
        That of the yearly error in log rates added by each ten years that lives fall short of 75.
    freedom
        The degrees of freedom of the errors' Student distribution.
    """

    own: float = 0.592
    other: float = 0.0928
    long_run: float = 0.0181
    damping: float = 0.97
    lasting: float = 0.299
    fading: float = 0.58
    wander: float = 0.06
    young: float = 0.0342
    birth: Spread = (0.399, 0.523, 0.011, 0.0034, 0.273)
    older: Spread = (0.588, 0.309, 0.0122, 0.00436, 0.0)
    rates: Spread = (0.853, 0.185, 0.0166, 0.00721, 0.242)
    doubt: float = 0.378
    unsettled: float = 0.00723
    freedom: float = 4


def damped(horizon: Values, damping: float) -> Values:
    """``phi + phi² + ... + phi^h``: the years for which a fading trend counts in full."""
    return horizon if damping == 1 else damping * (1 - damping**horizon) / (1 - damping)


def other_sex(values: xr.DataArray) -> xr.DataArray:
    """Males' values for females, and females' for males. Any other series keeps its own."""
    if not has_sexes(values):
        return values
    sexes = values["sex"].values.tolist()
    swapped = [{"female": "male", "male": "female"}.get(sex, sex) for sex in sexes]
    return values.copy(data=values.variable.isel(sex=list(map(sexes.index, swapped))).data)


def paces(members: xr.Dataset, constants: Constants) -> tuple[xr.DataArray, ...]:
    """The yearly gain in life expectancy of each trend: own, the other sex's, and long-run."""
    own = members["by_rates"].isel(window=0, drop=True)
    return own, other_sex(own), constants.long_run * members["response"]


def slowing(members: xr.Dataset, fall: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """The gain from a ``fall`` in all log rates, as a share of what today's response would give.

    It is held at 1 or less, since a low open age would make life expectancy run away.
    """
    ex = life_expectancy(exp_rates(members["jump_off"] - fall), a0=a0, check=False)
    return ((ex - members["filtered"]) / (members["response"] * fall)).clip(max=1)


def departure(members: xr.Dataset, constants: Constants) -> xr.DataArray:
    """By how much the first year's gain in life expectancy passes the long run's."""
    own, other, long_run = (pace.variable for pace in paces(members, constants))
    extra = constants.own * (own - long_run) + constants.other * (other - long_run)
    return members["response"].copy(data=extra.values)


def calm_path(
    members: xr.Dataset, horizon: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """Life expectancy ``horizon`` years after the last schedule, had there been no shock."""
    years = horizon.clip(max=TESTED_YEARS) + members["lag"]
    fall = constants.long_run * years
    steady = members["response"] * fall * slowing(members, fall, a0)
    ex = members["calm"] + steady + departure(members, constants) * damped(years, constants.damping)
    if (beyond := (horizon - TESTED_YEARS).clip(min=0)).any():
        return ex + _later_gain(members, beyond, constants, a0)
    return ex


def _later_gain(
    members: xr.Dataset, beyond: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """Past the tested years, both paces go on as falls in rates, which spare the oldest ages."""
    extra = departure(members, constants) / members["response"]

    def fall(years: xr.DataArray) -> xr.DataArray:
        return constants.long_run * years + extra * damped(years, constants.damping)

    tested = TESTED_YEARS + members["lag"]
    start, more = members["jump_off"] - fall(tested), fall(tested + beyond) - fall(tested)
    at_first = fall(tested + damped(beyond, _EASING)) - fall(tested)
    later = start - at_first - (more - at_first) * share_of_fall(members["age"])
    after, before = (
        life_expectancy(exp_rates(logs), a0=a0, check=False) for logs in (later, start)
    )
    return (after - before).clip(max=members["response"] * abs(more))


def shortfall(members: xr.Dataset, constants: Constants) -> xr.DataArray:
    """How far a shock holds the last life expectancy below the level that the trends give."""
    calm, lag, last, response = (members.variables[n] for n in ("calm", "lag", "last", "response"))
    pace = constants.long_run * response + departure(members, constants).variable
    return members["calm"].copy(data=(calm + pace * lag - last).values)


def remaining(horizon: Values, constants: Constants) -> Values:
    """The share of a shock's shortfall that is expected to be left."""
    return constants.lasting + (1 - constants.lasting) * constants.fading**horizon


def expectancy(
    members: xr.Dataset, horizon: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """The central forecast of life expectancy at the first age."""
    left = shortfall(members, constants) * remaining(horizon, constants)
    return _in_order(calm_path(members, horizon, constants, a0) - left, members["filtered"])


def _in_order(ex: xr.DataArray, now: xr.DataArray) -> xr.DataArray:
    """Where females lead, a lead that falls under half of today's levels off at a quarter."""
    if not has_sexes(ex):
        return ex
    gap, lead = (v.sel(sex="female", drop=True) - v.sel(sex="male", drop=True) for v in (ex, now))
    least = lead.where(lead > 0) / 4
    if not (gap < 2 * least).any():
        return ex
    held = least * (1 + xr.ufuncs.exp((gap / least).clip(max=2) - 2))
    side = 0.5 * (ex["sex"] == "female") - 0.5 * (ex["sex"] == "male")
    return ex + side * (held - gap).where(gap < 2 * least, 0)


def standard_decline(ages: xr.DataArray, constants: Constants) -> xr.DataArray:
    """How much faster than in adults each log rate falls in a year."""
    return constants.young * (1 - ages / 20).clip(0, 1)


def rates(start: xr.DataArray, fall: xr.DataArray, e0: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """``exp(start - fall + b k)``, with the k that gives ``e0``: b spares the oldest ages."""
    shape, b = start - fall, share_of_fall(start["age"])
    return exp_rates(shape + b * solve_k(shape, b, e0=e0, a0=a0))


def ensemble_rates(
    members: xr.Dataset, horizon: xr.DataArray, e0: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """The rates with life expectancy ``e0``, along the standard pattern, which fades."""
    years = damped(horizon + members["lag"], constants.damping)
    fall = standard_decline(members["age"], constants) * years
    return rates(members["jump_off"], fall, e0, a0)


def disagreement(members: xr.Dataset, constants: Constants) -> xr.DataArray:
    """How far the recent pace is from the long run's, as a yearly change in all log rates."""
    own, _, long_run = paces(members, constants)
    return abs(own - long_run) / members["response"]


def variances(
    terms: Sequence[float], noise: Values, gap: Values, horizon: Values, damping: float
) -> tuple[Values, Values, Values]:
    """The parts of a calm forecast's squared scale of error, as changes in log rates.

    They are the ``noise`` of a single year; a walk, part of which grows with the noise; and an
    error in the pace, part of which grows with the ``gap`` between recent and long-run trends.
    """
    single, noisy_walk, walk, pace, dispute = terms
    return (
        (single * noise) ** 2,
        ((noisy_walk * noise) ** 2 + walk**2) * horizon,
        (pace * horizon) ** 2 + (dispute * gap * damped(horizon, damping)) ** 2,
    )


def added_variance(
    members: xr.Dataset, horizon: xr.DataArray, constants: Constants
) -> xr.DataArray:
    """The parts that a shock and high mortality add."""
    short = (_SETTLED_AGE - members["age"].values[0] - members["calm"]).clip(min=0) / 10
    shock = constants.doubt * shortfall(members, constants) / members["response"]
    return shock**2 + (constants.unsettled * short * damped(horizon, constants.damping)) ** 2
