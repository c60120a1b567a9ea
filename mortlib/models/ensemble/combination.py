"""How the ensemble combines its members, and the constants with which it does so.

``calibration.py`` derives every constant from outcomes up to 1995.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.lifetable import life_expectancy
from mortlib.core.solve import solve_k
from mortlib.models.base import exp_rates
from mortlib.models.ensemble.recent_trends import WINDOWS

Spread = tuple[float, float, float, float, float]
Values = TypeVar("Values", xr.DataArray, np.ndarray)
# The age of the second life expectancy whose errors are calibrated.
OLDER_AGE = 65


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
    recovery
        The share of a shock in the last year that is made good.
    wander
        The yearly change in true log rates, against which the noise in the last rates is weighed.
    young, old
        How much faster a year log rates fall at birth than at 20, and slower at 100 than at 60.
    birth, older, rates
        The terms of :func:`scale` for life expectancy at birth, for that at 65, and for log rates.
    freedom
        The degrees of freedom of the errors' Student distribution.
    """

    own: float = 0.592
    other: float = 0.089
    long_run: float = 0.0181
    damping: float = 0.97
    recovery: float = 1.0
    wander: float = 0.06
    young: float = 0.0341
    old: float = 0.0061
    birth: Spread = (0.388, 0.534, 0.011, 0.00288, 0.362)
    older: Spread = (0.588, 0.293, 0.0128, 0.00423, 0.004)
    rates: Spread = (0.857, 0.181, 0.0184, 0.00744, 0.298)
    freedom: float = 4


def damped(horizon: Values, damping: float) -> Values:
    """``phi + phi² + ... + phi^h``: the years for which a fading trend counts in full."""
    return horizon if damping == 1 else damping * (1 - damping**horizon) / (1 - damping)


def other_sex(values: xr.DataArray) -> xr.DataArray:
    """Males' values for females, and females' for males. Any other series keeps its own."""
    sexes = values["sex"].values.tolist() if "sex" in values.dims else []
    if not {"female", "male"} <= set(sexes):
        return values
    swapped = [{"female": "male", "male": "female"}.get(sex, sex) for sex in sexes]
    return values.sel(sex=swapped).assign_coords(sex=sexes)


def paces(members: xr.Dataset, constants: Constants) -> tuple[xr.DataArray, ...]:
    """The yearly gain in life expectancy of each member: own, the other sex's, and long-run."""
    own = members["by_rates"].sel(window=WINDOWS[0], drop=True)
    return own, other_sex(own), constants.long_run * members["response"]


def slowing(members: xr.Dataset, fall: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """The gain from a ``fall`` in all log rates, as a share of what today's response would give.

    It is held at 1 or less, since a low open age would make life expectancy run away.
    """
    gain = life_expectancy(exp_rates(members["jump_off"] - fall), a0=a0) - members["filtered"]
    return (gain / (members["response"] * fall)).clip(max=1)


def expectancy(
    members: xr.Dataset, horizon: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """The central forecast of life expectancy at the first age."""
    own, other, long_run = paces(members, constants)
    departure = constants.own * (own - long_run) + constants.other * (other - long_run)
    start = members["last"] + constants.recovery * members["shock"]
    steady = long_run * horizon * slowing(members, constants.long_run * horizon, a0)
    return start + steady + departure * damped(horizon, constants.damping)


def standard_decline(ages: xr.DataArray, constants: Constants) -> xr.DataArray:
    """How much faster than at ages 20 to 60 each log rate falls in a year."""
    young, old = (1 - ages / 20).clip(0, 1), ((ages - 60) / 40).clip(0, 1)
    return constants.young * young - constants.old * old


def rates(start: xr.DataArray, fall: xr.DataArray, e0: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """``exp(start - fall + k)``, with the k that gives ``e0``: it moves all ages alike."""
    shape = start - fall
    return exp_rates(shape + solve_k(shape, xr.ones_like(shape["age"], dtype=float), e0=e0, a0=a0))


def ensemble_rates(
    members: xr.Dataset, horizon: xr.DataArray, e0: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """The rates with life expectancy ``e0``, along the standard pattern, which fades."""
    fall = standard_decline(members["age"], constants) * damped(horizon, constants.damping)
    return rates(members["jump_off"], fall, e0, a0)


def disagreement(members: xr.Dataset, constants: Constants) -> xr.DataArray:
    """How far the recent pace is from the long run's, as a yearly change in all log rates."""
    own, _, long_run = paces(members, constants)
    return abs(own - long_run) / members["response"]


def scale(
    terms: Sequence[float], noise: Values, gap: Values, horizon: Values, damping: float
) -> Values:
    """The scale of a forecast's error, as a change in all log rates.

    Its square adds up the ``noise`` of a single year, a walk that grows with the noise, a walk
    that does not, an error in the long-run pace, and one that grows with the members' ``gap``.
    """
    single, noisy_walk, walk, pace, dispute = terms
    variance = (
        (single * noise) ** 2
        + ((noisy_walk * noise) ** 2 + walk**2) * horizon
        + (pace * horizon) ** 2
        + (dispute * gap * damped(horizon, damping)) ** 2
    )
    return variance**0.5
