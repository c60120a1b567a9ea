"""The rule that replaces zero, missing or erratic rates at the oldest ages by Kannisto's curve.

Each schedule, the rates of one population, sex and year, is treated on its own. So its life
expectancy is the same in a life table, a fit and a back-test, whichever other years are there.

Arrays here have a row per schedule. ``known`` holds such arrays of the data's ``deaths``,
``exposure`` and ``ex``, where the data have them.
"""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.checks import name_cells, refuse
from mortlib.core.closure import USUAL_SLOPE, curve_at, likeliest_curve
from mortlib.core.coordinates import age_coords, end_of_ages, has_counts
from mortlib.core.roots import find_roots
from mortlib.core.schedules import as_rows, check_ages_adjoin
from mortlib.core.survival import Table
from mortlib.core.wording import counted, from_to
from mortlib.errors import DataError, warn

# Zero rates up to this age are left to the remedies in ``zeros``.
OLD = 80
# Past this age, a rate is erratic if it is out of line with the one before by this factor.
_ERRATIC_AGE, _ERRATIC_FACTOR = 90, 2.0
_USUAL_RISE = 0.08  # of log rates, per year of age
# With counts, the curve starts no later than this age, as in HMD's life tables.
_SMOOTHED_FROM = 95
# Rates that stop below the first of these ages are not extended. Others go on to the second.
_LEAST_CLOSED_AGE, _OPEN_AGE = 65, 110
_LEAST_FITTED_YEARS = 10
# The standard deviation of a prior around the usual slope. It matters only where deaths are few.
_SLOPE_SD = 0.02
# A zero is taken as missing where the rate of the age before would give this many deaths.
_TOO_MANY_TO_MISS = 20
# Old people's rates rise with age. A curve that is flatter than this takes the usual slope.
_LEAST_SLOPE = 0.02
# A curve's level is the logit of its rate at age 100, which is near 0.45 in most countries. If ages
# with no deaths pull that rate under 0.15, the curve is fitted again from middle age.
_LEAST_LEVEL = np.log(0.15 / 0.85)
_MIDDLE_AGE = 50
# Rates without counts are weighted as if this many people reached the first fitted age.
_NOTIONAL_PEOPLE = 100_000

Closure = Literal["kannisto", "none"]
CLOSURES = ("kannisto", "none")


def close_old_ages(data: xr.Dataset) -> xr.Dataset:
    """Give Kannisto's curve to the oldest ages of each schedule that needs it, with a warning.

    The curve starts at the multiple of five before the first rate that is zero or missing past 80,
    or erratic past 90. With counts, it starts no later than 95. It also extends a table that has no
    open group to 110. A table that gives its own ``ex`` keeps it, and all its sound rates.
    """
    opened = _opened(data)
    return _with_curves(opened, added=opened.sizes["age"] - data.sizes["age"])


def close_within_ages(data: xr.Dataset, closure: Closure = "kannisto") -> xr.Dataset:
    """Apply :func:`close_old_ages`' rule, but add no ages: a model of 55 to 89 keeps those."""
    ages, end = data["age"].values, end_of_ages(data)
    if closure == "none" or end <= OLD:
        return data
    if np.isinf(end):
        return _with_curves(data, added=0)
    opened = _with_ages(data, np.append(ages, end).astype(ages.dtype))
    closed = _with_curves(opened, added=1)
    return closed.isel(age=slice(ages.size)).assign_coords(age_width=data["age_width"])


def _with_curves(data: xr.Dataset, added: int) -> xr.Dataset:
    """Find the schedules that need a curve, fit it, and put it in place of their oldest rates.

    The caller has ``added`` this many empty groups at the end. Filling them gives no warning.
    """
    if data["mx"].chunks:
        return data
    mx = data["mx"].transpose(..., "age")
    ages, rates = mx["age"].values, as_rows(mx, mx)
    if ages[-1] < _LEAST_CLOSED_AGE or ages.size < 2:
        return data
    if ((rates < 0) | (rates == np.inf)).any():
        refuse((mx < 0) | (mx == np.inf), "mx is negative or infinite")
    bad = _bad_rates(rates, ages)
    rows = np.flatnonzero(bad.any(axis=1))
    if not rows.size:
        return data

    rates, first_bad = rates[rows], bad[rows].argmax(axis=1)
    names = ["deaths", "exposure"] if has_counts(data) else []
    if "ex" in data:
        names.append("ex")
    known = {name: as_rows(data[name], mx)[rows].astype(float) for name in names}
    given_ages = ages.size - added
    start, own_ex = _start(first_bad, ages, given_ages, known)
    unrecorded = _unrecorded(rates, ages, known)
    curve = _curve(np.where(unrecorded, np.nan, rates), ages, first_bad, known)
    curve = _scaled_to_ex(curve, ages, start, own_ex)

    # If the step from the last kept rate onto the curve is erratic, start five years earlier.
    positions = np.arange(ages.size)
    joined = np.where(positions >= start[:, None], curve, rates)
    earlier = _bad_rates(joined, ages).any(axis=1) & ~(own_ex > 0) & (ages[start] > _ERRATIC_AGE)
    start = np.where(earlier, np.searchsorted(ages, ages[start] - 5), start)

    replaced = (positions >= start[:, None]) & np.isfinite(curve)
    changed = (first_bad < given_ages) & replaced.any(axis=1)
    _report(mx, rows[changed], ages[start[changed]], ages[unrecorded.any(axis=0)])
    result = data
    for name, values in {"mx": curve, **_spread_counts(curve, ages, replaced, known)}.items():
        cells = as_rows(data[name], mx).astype(float)
        cells[rows] = np.where(replaced, values, cells[rows])
        column = mx.copy(data=cells.reshape(mx.shape)).transpose(*data["mx"].dims)
        result = result.assign({name: column})
    return result


def _opened(data: xr.Dataset) -> xr.Dataset:
    """If the last group is closed, open it by the table's own ``ex``, or add empty groups."""
    ages, step, end = data["age"].values, data["age_width"].values[-1], end_of_ages(data)
    if np.isinf(end):
        return data
    if "ex" in data and (data["ex"] > 0).isel(age=-1).any():
        warn(
            f"The table stops at the closed age {ages[-1]:g}, which is taken as the open group "
            f"{ages[-1]:g}+. Its rate is one over the table's own ex."
        )
        open_rate = 1 / data["ex"].where(data["ex"] > 0)
        data = data.assign(mx=data["mx"].where(data["age"] < ages[-1], open_rate))
        data = data.drop_vars(["deaths", "exposure"], errors="ignore")
        return data.assign_coords(age_coords(ages))
    if end < _LEAST_CLOSED_AGE:
        raise DataError(
            f"The ages stop at {end:g} with no open group, too young for a life expectancy. Add "
            f"the older ages, or write the last as {ages[-1]:g}+ if it includes them."
        )
    check_ages_adjoin(data)
    added = np.arange(end, max(_OPEN_AGE, end) + step, step).astype(ages.dtype)
    warn(
        f"The ages stop at {end:g} with no open group, so Kannisto's curve extends the rates by "
        f"{counted(added.size, 'age group')}, to {added[-1]:g}+. "
        f"If the last group includes all older ages, write it as {ages[-1]:g}+."
    )
    return _with_ages(data, np.append(ages, added))


def _with_ages(data: xr.Dataset, starts: np.ndarray) -> xr.Dataset:
    return data.reindex(age=starts).assign_coords(age_coords(starts))


def _bad_rates(rates: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Mark the zero, missing and erratic rates of old ages, in schedules that reach old age."""
    missing_to_the_end = np.logical_and.accumulate(np.isnan(rates)[:, ::-1], axis=1)[:, ::-1]
    bad = ~(rates > 0) & ((ages > OLD) | (ages == ages[-1]))
    bad |= missing_to_the_end & (ages >= _LEAST_CLOSED_AGE)

    old = np.flatnonzero(ages[1:] > _ERRATIC_AGE) + 1
    with np.errstate(divide="ignore", invalid="ignore"):
        surprise = np.log(rates[:, old] / rates[:, old - 1]) - _USUAL_RISE * np.diff(ages)[old - 1]
    # People in the open group are older than its first age, so only a fall into it is erratic.
    surprise = np.where(old == ages.size - 1, -surprise, abs(surprise))
    bad[:, old] |= surprise > np.log(_ERRATIC_FACTOR)

    bad[:, 0] = False
    young = ages <= max(ages[0], _LEAST_CLOSED_AGE - 1)
    stops_young = missing_to_the_end[:, young].any(axis=1, keepdims=True)
    return bad & ~stops_young


def _unrecorded(rates: np.ndarray, ages: np.ndarray, known: dict[str, np.ndarray]) -> np.ndarray:
    """The zeros past 80 that stand for missing deaths. They would bend the curve downwards."""
    zeros = (rates == 0) & (ages > OLD)
    if "exposure" in known:
        before = pd.DataFrame(np.where(rates > 0, rates, np.nan)).ffill(axis=1).to_numpy()
        return zeros & (np.minimum(before, 0.5) * known["exposure"] >= _TOO_MANY_TO_MISS)
    # Without counts, deaths at every young age show that the population is not small.
    is_large = (rates[:, ages <= OLD] > 0).all(axis=1, keepdims=True) & (ages[0] < 10)
    return zeros & is_large & (ages < _ERRATIC_AGE)


def _start(
    first_bad: np.ndarray, ages: np.ndarray, given_ages: int, known: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The position at which each curve starts, and the table's own ``ex`` there, or NaN."""
    age = np.maximum(ages[first_bad - 1] // 5 * 5, np.minimum(ages[first_bad], OLD))
    if "deaths" in known:
        age = np.minimum(age, _SMOOTHED_FROM)
    start = np.minimum(np.searchsorted(ages, age), first_bad)
    # If all the given rates are sound, the curve fills only the added groups.
    start = np.where(first_bad >= given_ages, given_ages, start)
    if "ex" not in known:
        return start, np.full(start.size, np.nan)
    own_ex = known["ex"][np.arange(start.size), first_bad - 1]
    return np.where(own_ex > 0, first_bad - 1, start), own_ex


def _curve(
    rates: np.ndarray, ages: np.ndarray, first_bad: np.ndarray, known: dict[str, np.ndarray]
) -> np.ndarray:
    """The rates at all ages of the curve ``logit m = level + slope (age - 100)``.

    It is fitted to the closed groups from 80, or from 10 years before the first bad rate if that is
    lower. The open group's rate is one over the curve's life expectancy there.
    """
    lowest = np.minimum(OLD, ages[first_bad] - _LEAST_FITTED_YEARS)
    rate, weight, x = _to_fit(rates, ages, lowest, known)
    level, slope = likeliest_curve(rate, weight, x, ["age"], _SLOPE_SD**-2)
    if (too_flat := slope < _LEAST_SLOPE).any():
        usual = _level_at_usual_slope(rate, weight.where(rate > 0, 0), x)
        level, slope = level.where(~too_flat, usual), slope.where(~too_flat, USUAL_SLOPE)
    has_zeros = ((rate == 0) & (weight > 0)).any("age")
    if (failed := has_zeros & ~(level >= _LEAST_LEVEL)).any():
        usual = _level_from_middle_age(rates, ages, known)
        level, slope = level.where(~failed, usual), slope.where(~failed, USUAL_SLOPE)
    widths = np.append(np.diff(ages), 0)
    curve = curve_at(ages + widths / 2 - 100, level, slope).values
    open_ages = ages[-1] + np.arange(70)
    open_rates = curve_at(open_ages + 0.5 - 100, level, slope).values
    any_sex = np.zeros(len(curve), dtype=int)  # the sex matters only in childhood
    curve[:, -1] = 1 / Table(open_ages, "midpoint").expectancy(open_rates.T, any_sex)
    return curve


def _to_fit(
    rates: np.ndarray, ages: np.ndarray, lowest: np.ndarray, known: dict[str, np.ndarray]
) -> tuple[xr.Variable, xr.Variable, xr.Variable]:
    """The rates of the closed groups from each ``lowest`` age, their weights, and x = age - 100."""
    widths = np.append(np.diff(ages), 0)
    wanted = (ages + widths > lowest[:, None]) & (widths > 0)
    used = ages + widths > lowest.min()
    x = (ages + widths / 2 - 100)[used]
    if "exposure" in known:
        exposure = known["exposure"][:, used]
    else:  # weight each age by the survivors under a usual Kannisto curve
        alive = (1 + np.exp(USUAL_SLOPE * x)) ** (-1 / USUAL_SLOPE)
        exposure = _NOTIONAL_PEOPLE * alive * widths[used]
    seen = np.isfinite(rates[:, used] * exposure) & wanted[:, used]
    rate = xr.Variable(["row", "age"], np.where(seen, rates[:, used], 0))
    weight = xr.Variable(["row", "age"], np.where(seen, exposure, 0))
    return rate, weight, xr.Variable("age", x)


def _level_at_usual_slope(rate: xr.Variable, weight: xr.Variable, x: xr.Variable) -> xr.Variable:
    """The level of the likeliest curve whose slope is held at the usual one."""
    return likeliest_curve(rate, weight, x, ["age"], prior=1e15)[0]


def _level_from_middle_age(
    rates: np.ndarray, ages: np.ndarray, known: dict[str, np.ndarray]
) -> xr.Variable:
    """The level for a population whose old ages have too few deaths to give one.

    One death in a few days of exposure makes a rate far above 1, which the curve cannot reach. So
    such rates count as 1. The level is missing only if nobody dies from middle age on.
    """
    rate, weight, x = _to_fit(rates, ages, np.full(len(rates), _MIDDLE_AGE), known)
    return _level_at_usual_slope(rate.clip(max=1), weight, x).clip(min=_LEAST_LEVEL)


def _scaled_to_ex(
    curve: np.ndarray, ages: np.ndarray, start: np.ndarray, ex: np.ndarray
) -> np.ndarray:
    """Each curve times the factor that gives it the life expectancy ``ex`` at its start."""
    table = Table(ages, "coale-demeny")
    for first in np.unique(start[ex > 0]):
        rows = (start == first) & (ex > 0)
        curve[rows] *= _factors(table, curve[rows], first, ex[rows])[:, None]
    return curve


def _factors(table: Table, rates: np.ndarray, first: int, ex: np.ndarray) -> np.ndarray:
    """What to multiply each row by, to get ``ex`` at the position ``first``; 1 if nothing does."""

    def residual(log_factor: np.ndarray, which: np.ndarray | slice) -> np.ndarray:
        mx = rates[which].T * np.exp(log_factor)
        any_sex = np.zeros(log_factor.size, dtype=int)
        return np.log(table.expectancy(mx, any_sex, first) / ex[which])

    log_factors = find_roots(residual, np.zeros(ex.size), -0.7, tolerance=1e-10)
    return np.exp(np.nan_to_num(log_factors))


def _spread_counts(
    curve: np.ndarray, ages: np.ndarray, replaced: np.ndarray, known: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Share out the deaths of the replaced ages along the curve, with the exposure they imply."""
    if "deaths" not in known:
        return {}
    hazard = np.where(replaced, curve * np.append(np.diff(ages), 0), 0)
    alive = np.exp(hazard - hazard.cumsum(axis=1))
    share = -np.diff(alive, append=0)
    # With no deaths at all, a trace of them still lets the ages be grouped.
    total = np.maximum(np.nansum(np.where(replaced, known["deaths"], 0), axis=1), 1e-9)
    deaths = share * total[:, None]
    return {"deaths": deaths, "exposure": deaths / curve}


def _report(mx: xr.DataArray, rows: np.ndarray, starts: np.ndarray, unrecorded: np.ndarray) -> None:
    if not rows.size:
        return
    has_rates = mx.notnull().any("age")
    earliest = has_rates.copy(
        data=(np.arange(has_rates.size) == rows.min()).reshape(has_rates.shape)
    )
    first = f", the first at {name_cells(earliest)}" if has_rates.size > 1 else ""
    message = (
        f"The oldest ages have zero, missing or erratic rates in {rows.size:,} of "
        f"{counted(int(has_rates.sum()), 'life table')}{first}. Kannisto's curve gives their rates "
        f"from age {from_to(starts)}."
    )
    if unrecorded.size:
        message += (
            f" There are no deaths at age {unrecorded[0]:g}, among too many people for that to be "
            "chance, so the curve is fitted without that age."
        )
    warn(message)
