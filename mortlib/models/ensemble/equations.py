"""The ensemble's equations, and their constants, which ``calibration.py`` derives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.models.ensemble.old_ages import expectancy_of, share_of_fall, split_open_group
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
    """The constants of the ensemble, which were fitted to back-tests.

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
        The scale of the error that a shock adds, as a share of the shock's size.
    unsettled
        The yearly error in log rates that is added for each ten years by which e0 is below 75.
    freedom
        The degrees of freedom of the errors' Student distribution.
    """

    own: float = 0.604
    other: float = 0.109
    long_run: float = 0.01865
    damping: float = 0.97
    lasting: float = 0.298
    fading: float = 0.58
    wander: float = 0.06
    young: float = 0.0334
    birth: Spread = (0.0634, 0.564, 0.0108, 0.00406, 0.252)
    older: Spread = (0.396, 0.266, 0.0126, 0.00493, 0.00004)
    rates: Spread = (0.858, 0.199, 0.0152, 0.00791, 0.255)
    doubt: float = 0.332
    unsettled: float = 0.00678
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
    """The yearly gain in life expectancy of each trend: own, the other sex's, and long-run.

    A series' own is that of its last ten years. As far as chance could explain that, it gives way
    to the trend of twenty years, then to that of forty, and last to the long run's.
    """
    long_run = constants.long_run * members["response"]
    own = long_run.variable
    for window in reversed(range(members.sizes["window"])):
        trend = members["by_rates"].variable.isel(window=window)
        trust = members["trust"].variable.isel(window=window)
        own = own + trust * (trend - own)
    labelled = long_run.copy(data=own.values)
    return labelled, other_sex(labelled), long_run


def slowing(members: xr.Dataset, fall: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """The gain from a ``fall`` in all log rates, as a share of what today's response would give.

    It is held at 1 or less, so that gains never speed up.
    """
    start = split_open_group(members["jump_off"])
    gain = expectancy_of(start - fall, a0) - expectancy_of(start, a0)
    return (gain / (members["response"] * fall)).clip(max=1)


def departure(members: xr.Dataset, constants: Constants) -> xr.DataArray:
    """``0.60 (g - ḡ) + 0.11 (g' - ḡ)``: the first year's gain in e0, less the long-run gain ḡ.

    g is the series' own recent gain, and g' that of the other sex. The weights are rounded here.
    """
    own, other, long_run = (pace.variable for pace in paces(members, constants))
    extra = constants.own * (own - long_run) + constants.other * (other - long_run)
    return members["response"].copy(data=extra.values)


def calm_path(
    members: xr.Dataset, horizon: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """Life expectancy ``horizon`` years after the last schedule, had there been no shock."""
    return members["calm"] + calm_gain(members, horizon + members["lag"], constants, a0)


def calm_gain(
    members: xr.Dataset, years: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """``G(h) + departure × damped(h)``: the gain in so many ``years`` from the last calm one."""
    tested = years.clip(min=1e-6, max=TESTED_YEARS)
    fall = constants.long_run * tested
    steady = members["response"] * fall * slowing(members, fall, a0)
    gain = steady + departure(members, constants) * damped(tested, constants.damping)
    if (beyond := (years - TESTED_YEARS).clip(min=0)).any():
        return gain + _later_gain(members, beyond, constants, a0)
    return gain


def _later_gain(
    members: xr.Dataset, beyond: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """Past the tested years, both paces go on as falls in rates, which spare the oldest ages."""
    extra = departure(members, constants) / members["response"]

    def fall(years: xr.DataArray) -> xr.DataArray:
        return constants.long_run * years + extra * damped(years, constants.damping)

    so_far = fall(xr.DataArray(TESTED_YEARS))
    start = split_open_group(members["jump_off"]) - so_far
    more = fall(TESTED_YEARS + beyond) - so_far
    at_all_ages = fall(TESTED_YEARS + damped(beyond, _EASING)) - so_far
    later = start - at_all_ages - (more - at_all_ages) * share_of_fall(start["age"])
    gain = expectancy_of(later, a0) - expectancy_of(start, a0)
    return gain.clip(max=members["response"] * abs(more))


def shortfall(members: xr.Dataset, constants: Constants) -> xr.DataArray:
    """How far a shock holds the last life expectancy below the level that the trends give."""
    pace = constants.long_run * members["response"] + departure(members, constants)
    expected = members["calm"] + pace * members["lag"]
    return (expected - members["last"]).where(members["lag"] > 0, 0)


def remaining(horizon: Values, constants: Constants) -> Values:
    """``lasting + (1 - lasting) fading^h``: the share of a shock that is left after h years."""
    return constants.lasting + (1 - constants.lasting) * constants.fading**horizon


def in_order(ex: xr.DataArray, now: xr.DataArray) -> xr.DataArray:
    """Keep females ahead of males in life expectancy, if they are ahead now.

    Once the gap falls under half of today's, it narrows more slowly, and levels off at a quarter.
    """
    if not has_sexes(ex):
        return ex
    gap, lead = (v.sel(sex="female", drop=True) - v.sel(sex="male", drop=True) for v in (ex, now))
    least = lead.where(lead > 0) / 4
    if not (gap < 2 * least).any():
        return ex
    held = least * (1 + xr.ufuncs.exp((gap / least).clip(max=2) - 2))
    side = 0.5 * (ex["sex"] == "female") - 0.5 * (ex["sex"] == "male")
    return ex + side * (held - gap).where(gap < 2 * least, 0)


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


def unsettled_variance(
    members: xr.Dataset, years: xr.DataArray, constants: Constants
) -> xr.DataArray:
    """What high mortality adds to the squared error in the pace."""
    short = (_SETTLED_AGE - members["age"].values[0] - members["calm"]).clip(min=0) / 10
    return (constants.unsettled * short * damped(years, constants.damping)) ** 2
