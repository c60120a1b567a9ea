"""The ensemble's equations, in the symbols of ``book/methods/ensemble.md``, and their constants.

``calibration.py`` derives the constants from back-tests.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.models.ensemble.old_ages import expectancy_of, share_of_fall, split_open_group
from mortlib.models.sexes import has_sexes

# The coefficients c1 to c5 of variances().
Spread = tuple[float, float, float, float, float]
Values = TypeVar("Values", xr.DataArray, np.ndarray)
# The limits were fitted for life expectancy at birth and at this age.
OLDER_AGE = 65
# The longest horizon at which the constants were fitted.
TESTED_YEARS = 20
# After that horizon, the oldest ages change to a slower fall. Each year, this share of the
# difference between their old pace and their new one remains.
_EASING = 0.8
# Where life expectancy at birth is below this, the future pace is less sure.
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
        The share of a shock that stays for good. Of the rest, the share ``fading`` is left after
        each further year.
    wander
        The yearly change in true log rates. The larger it is beside a rate's noise, the fewer past
        years are averaged into the starting rate.
    young
        How much more the log rate falls in a year at birth than at age 20.
    birth, older, rates
        c1 to c5 of :func:`variances` for life expectancy at birth and at 65, and for log rates.
    doubt
        c6: the scale of the error that a shock adds, as a share of the shock's size.
    unsettled
        c7: the yearly error in log rates that is added for each ten years by which e0 is below 75.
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
    """``τ(h) = φ + φ² + ... + φ^h``. A trend that fades by φ a year adds up to τ years' worth."""
    return horizon if damping == 1 else damping * (1 - damping**horizon) / (1 - damping)


def other_sex(values: xr.DataArray) -> xr.DataArray:
    """Males' values for females, and females' for males. Any other series keeps its own."""
    if not has_sexes(values):
        return values
    sexes = values["sex"].values.tolist()
    opposite = {"female": "male", "male": "female"}
    positions = [sexes.index(opposite.get(sex, sex)) for sex in sexes]
    return values.copy(data=values.variable.isel(sex=positions).data)


def paces(measured: xr.Dataset, constants: Constants) -> tuple[xr.DataArray, ...]:
    """g, g' and ḡ: the series' own yearly gain in e0, the other sex's, and the long-run gain.

    g is measured over the last ten years. The more of that trend chance could explain, the more
    weight goes to the trend of twenty years, then to that of forty, and last to the long-run gain.
    """
    long_run = constants.long_run * measured["response"]
    own = long_run.variable
    for window in reversed(range(measured.sizes["window"])):
        trend = measured["by_rates"].variable.isel(window=window)
        weight = measured["trend_weight"].variable.isel(window=window)
        own = own + weight * (trend - own)
    labelled = long_run.copy(data=own.values)
    return labelled, other_sex(labelled), long_run


def slowing(measured: xr.Dataset, fall: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """The true gain in e0 from a ``fall`` in all log rates, over the gain ``response × fall``.

    Each further fall usually adds less than the one before, so the ratio is below 1. It is never
    allowed above 1, so that gains cannot speed up.
    """
    start = split_open_group(measured["jump_off"])
    gain = expectancy_of(start - fall, a0) - expectancy_of(start, a0)
    return (gain / (measured["response"] * fall)).clip(max=1)


def departure(measured: xr.Dataset, constants: Constants) -> xr.DataArray:
    """``0.60 (g - ḡ) + 0.11 (g' - ḡ)``: the first year's gain in e0, less the long-run gain ḡ.

    g is the series' own recent gain, and g' that of the other sex. The weights are rounded here.
    """
    own, other, long_run = (pace.variable for pace in paces(measured, constants))
    extra = constants.own * (own - long_run) + constants.other * (other - long_run)
    return measured["response"].copy(data=extra.values)


def calm_path(
    measured: xr.Dataset, horizon: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """Life expectancy ``horizon`` years after the last year of data, had there been no shock."""
    return measured["calm_level"] + calm_gain(
        measured, horizon + measured["years_in_shock"], constants, a0
    )


def calm_gain(
    measured: xr.Dataset, years: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """``G(h) + departure × τ(h)``: the gain in e0 in h ``years`` from the last calm year.

    G(h) is the gain from h years of the long-run fall in all rates. The equation holds for 20
    years, and :func:`_later_gain` adds the rest.
    """
    h = years.clip(min=1e-6, max=TESTED_YEARS)
    fall = constants.long_run * h
    long_run_gain = measured["response"] * fall * slowing(measured, fall, a0)
    gain = long_run_gain + departure(measured, constants) * damped(h, constants.damping)
    beyond = (years - TESTED_YEARS).clip(min=0)
    if beyond.any():
        return gain + _later_gain(measured, beyond, constants, a0)
    return gain


def _later_gain(
    measured: xr.Dataset, beyond: xr.DataArray, constants: Constants, a0: A0Rule
) -> xr.DataArray:
    """The gain in e0 in the years ``beyond`` the first 20.

    The long-run pace and the departure from it both go on as falls in log rates. At first the fall
    reaches all ages alike. Year by year it then changes to a fall that is least at the oldest ages.
    """
    extra = departure(measured, constants) / measured["response"]

    def fall(years: xr.DataArray) -> xr.DataArray:
        return constants.long_run * years + extra * damped(years, constants.damping)

    so_far = fall(xr.DataArray(TESTED_YEARS))
    start = split_open_group(measured["jump_off"]) - so_far
    more = fall(TESTED_YEARS + beyond) - so_far
    at_all_ages = fall(TESTED_YEARS + damped(beyond, _EASING)) - so_far
    later = start - at_all_ages - (more - at_all_ages) * share_of_fall(start["age"])
    gain = expectancy_of(later, a0) - expectancy_of(start, a0)
    return gain.clip(max=measured["response"] * abs(more))


def standard_decline(ages: xr.DataArray, constants: Constants) -> xr.DataArray:
    """The extra yearly fall in children's log rates: ``young`` at birth, and 0 from age 20."""
    return constants.young * (1 - ages / 20).clip(0, 1)


def shortfall(measured: xr.Dataset, constants: Constants) -> xr.DataArray:
    """How far a shock holds the last life expectancy below the level that the trends give."""
    pace = constants.long_run * measured["response"] + departure(measured, constants)
    expected = measured["calm_level"] + pace * measured["years_in_shock"]
    return (expected - measured["last"]).where(measured["years_in_shock"] > 0, 0)


def remaining(horizon: Values, constants: Constants) -> Values:
    """``lasting + (1 - lasting) fading^h``: the share of a shock that is left after h years."""
    return constants.lasting + (1 - constants.lasting) * constants.fading**horizon


def in_order(ex: xr.DataArray, now: xr.DataArray) -> xr.DataArray:
    """Keep females ahead of males in life expectancy, if they are ahead now.

    Once the gap falls under half of today's, it narrows more slowly, and levels off at a quarter.
    """
    if not has_sexes(ex):
        return ex
    gap = _female_lead(ex)
    gap_now = _female_lead(now)
    least = gap_now.where(gap_now > 0) / 4
    too_narrow = gap < 2 * least
    if not too_narrow.any():
        return ex
    wanted = least * (1 + xr.ufuncs.exp((gap / least).clip(max=2) - 2))
    half_each = 0.5 * (ex["sex"] == "female") - 0.5 * (ex["sex"] == "male")
    return ex + half_each * (wanted - gap).where(too_narrow, 0)


def _female_lead(ex: xr.DataArray) -> xr.DataArray:
    return ex.sel(sex="female", drop=True) - ex.sel(sex="male", drop=True)


def disagreement(measured: xr.Dataset, constants: Constants) -> xr.DataArray:
    """``d = |g - ḡ|``: the gap between the recent and long-run paces, as a change in log rates."""
    own, _, long_run = paces(measured, constants)
    return abs(own - long_run) / measured["response"]


def variances(
    terms: Sequence[float], v: Values, d: Values, h: Values, damping: float
) -> tuple[Values, Values, Values]:
    """The three parts of σ², the squared scale of a calm forecast's error in log rates.

    - ``(c1 v)²`` is the noise of a single year. v is the series' year-to-year movement.
    - ``((c2 v)² + c3²) h`` is a random walk over the h years ahead.
    - ``(c4 h)² + (c5 d τ(h))²`` is the error in the pace. d is the :func:`disagreement`.
    """
    c1, c2, c3, c4, c5 = terms
    single_year = (c1 * v) ** 2
    walk = ((c2 * v) ** 2 + c3**2) * h
    pace = (c4 * h) ** 2 + (c5 * d * damped(h, damping)) ** 2
    return single_year, walk, pace


def unsettled_variance(
    measured: xr.Dataset, years: xr.DataArray, constants: Constants
) -> xr.DataArray:
    """``(c7 u τ(h))²``: what high mortality adds to the squared error in the pace.

    u is how far life expectancy at birth is below 75, in tens of years. For a table that starts at
    a later age, that age plus its life expectancy is used.
    """
    u = (_SETTLED_AGE - measured["age"].values[0] - measured["calm_level"]).clip(min=0) / 10
    return (constants.unsettled * u * damped(years, constants.damping)) ** 2
