"""The one rule for the oldest ages, where rates thin out, jump about or stop short.

Each schedule is treated on its own, so its life expectancy is the same in a life table, a fit and
a back-test, whichever other years are there. Arrays here have a row per schedule.
"""

from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.checks import name_cells, refuse
from mortlib.core.closure import USUAL_SLOPE, likeliest_curve, logistic
from mortlib.core.labels import age_coords
from mortlib.core.lifetable import table_for
from mortlib.core.roots import find_roots
from mortlib.core.survival import Table
from mortlib.core.wording import counted
from mortlib.errors import DataError, warn

# Zero rates up to this age are left to the remedies in ``zeros``.
OLD = 80
# Past this age, a rate is erratic if it is out of line with the one before by this factor.
_ERRATIC_AGE, _ERRATIC_FACTOR = 90, 2.0
_USUAL_RISE = 0.08  # of log rates, per year of age
_SMOOTHED_FROM = 95  # as in HMD's life tables
_LEAST_CLOSED_AGE, _OPEN_AGE = 65, 110
_CURVE_AGES = 10
# The standard deviation of a prior around the usual slope. It matters only where deaths are few.
_SLOPE_DOUBT = 0.02
# A zero is taken as missing where the rate of the age before would give this many deaths.
_TOO_MANY_TO_MISS = 20
# Old people's rates rise with age. A curve that is flatter than this takes the usual slope.
_LEAST_SLOPE = 0.02
# A curve's level is the logit of its rate at age 100, which is near 0.45 in most countries. If ages
# with no deaths pull that rate under 0.15, the curve is fitted again from middle age.
_LEAST_LEVEL = np.log(0.15 / 0.85)
_MIDDLE_AGE = 50
# Rates without counts are weighted as if so many people reached the first fitted age.
_NOTIONAL_PEOPLE = 100_000

Closure = Literal["kannisto", "none"]
CLOSURES = ("kannisto", "none")


def close_old_ages(data: xr.Dataset) -> xr.Dataset:
    """Give Kannisto's curve to the oldest ages of each schedule that needs it, with a warning.

    It starts at the multiple of five before the first rate that is zero or missing past 80, or
    erratic past 90; with counts, no later than 95. It also carries a table with no open group on
    to 110. A table that gives its own ``ex`` keeps it, and all its sound rates.
    """
    return _closed(*_opened(data))


def close_within_ages(data: xr.Dataset, closure: Closure = "kannisto") -> xr.Dataset:
    """The same rule for a model, which keeps the ages that it is given, such as 55 to 89."""
    if closure == "none":
        return data
    ages, end = data["age"].values, data["age"].values[-1] + data["age_width"].values[-1]
    if np.isinf(end):
        return _closed(data, 0)
    if end <= OLD:
        return data
    closed = _closed(_with_ages(data, np.append(ages, end).astype(ages.dtype)), 1)
    return closed.isel(age=slice(ages.size)).assign_coords(age_width=data["age_width"])


def _closed(data: xr.Dataset, unknown: int) -> xr.Dataset:
    """The last ``unknown`` groups were added empty, and are filled without further warning."""
    if data["mx"].chunks:
        return data
    mx = data["mx"].transpose(..., "age")
    ages, rates = mx["age"].values, mx.values.reshape(-1, mx.sizes["age"])
    if ages[-1] < _LEAST_CLOSED_AGE or ages.size < 2:
        return data
    if ((rates < 0) | (rates == np.inf)).any():
        refuse((mx < 0) | (mx == np.inf), "mx is negative or infinite")
    bad = _unsound(rates, ages)
    rows = np.flatnonzero(bad.any(axis=1))
    if not rows.size:
        return data
    known = {name: _rows(data[name], mx)[rows] for name in _companions(data)}
    first_bad = bad[rows].argmax(axis=1)
    start, own_ex = _start(first_bad, ages, ages.size - unknown, known)
    unrecorded = _unrecorded(rates[rows], ages, known)
    curve = _curve(np.where(unrecorded, np.nan, rates[rows]), ages, first_bad, known)
    curve = _scaled(curve, ages, start, own_ex)
    # A noisy rate just below the curve would leave an erratic step onto it.
    step = _unsound(np.where(np.arange(ages.size) >= start[:, None], curve, rates[rows]), ages)
    lower = step.any(axis=1) & ~(own_ex > 0) & (ages[start] > _ERRATIC_AGE)
    start = np.where(lower, np.searchsorted(ages, ages[start] - 5), start)
    tail = (np.arange(ages.size) >= start[:, None]) & np.isfinite(curve)
    thin = first_bad < ages.size - unknown
    changed = thin & tail.any(axis=1)
    _report(mx, rows[changed], ages[start[changed]], ages[unrecorded.any(axis=0)])
    found = {"mx": curve, **_spread_counts(curve, ages, tail, known)}
    return data.assign({n: _put(data, n, mx, rows, tail, values) for n, values in found.items()})


def _companions(data: xr.Dataset) -> list[str]:
    """The variables beside ``mx`` that the closure can use."""
    counts = ["deaths", "exposure"] if "deaths" in data and "exposure" in data else []
    return counts + ["ex"] * ("ex" in data)


def _opened(data: xr.Dataset) -> tuple[xr.Dataset, int]:
    """The data with an open group, and the number of empty groups that were added for it."""
    ages, step = data["age"].values, data["age_width"].values[-1]
    end = ages[-1] + step
    if np.isinf(end):
        return data, 0
    if "ex" in data and (data["ex"] > 0).isel(age=-1).any():
        warn(
            f"The table stops at the closed age {ages[-1]:g}, which is taken as the open group "
            f"{ages[-1]:g}+. Its rate is one over the table's own ex."
        )
        last = 1 / data["ex"].where(data["ex"] > 0)
        data = data.assign(mx=data["mx"].where(data["age"] < ages[-1], last))
        return data.drop_vars(["deaths", "exposure"], errors="ignore").assign_coords(
            age_coords(ages)
        ), 0
    if end < _LEAST_CLOSED_AGE:
        raise DataError(
            f"The ages stop at {end:g} with no open group, too young for a life expectancy. Add "
            f"the older ages, or write the last as {ages[-1]:g}+ if it includes them."
        )
    table_for(data["mx"], "midpoint", to_death=False)
    added = np.arange(end, max(_OPEN_AGE, end) + step, step).astype(ages.dtype)
    warn(
        f"The ages stop at {end:g} with no open group, so Kannisto's curve extends the rates by "
        f"{counted(added.size, 'age group')}, to {added[-1]:g}+. "
        f"If the last group includes all older ages, write it as {ages[-1]:g}+."
    )
    return _with_ages(data, np.append(ages, added)), added.size


def _with_ages(data: xr.Dataset, starts: np.ndarray) -> xr.Dataset:
    return data.reindex(age=starts).assign_coords(age_coords(starts))


def _unsound(rates: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """The old ages' zero, missing or erratic rates, in schedules that reach old age."""
    missing = np.isnan(rates)
    ended = np.logical_and.accumulate(missing[:, ::-1], axis=1)[:, ::-1]
    bad = ~(rates > 0) & ((ages > OLD) | (ages == ages[-1])) | ended & (ages >= _LEAST_CLOSED_AGE)
    old = np.flatnonzero(ages[1:] > _ERRATIC_AGE) + 1
    with np.errstate(divide="ignore", invalid="ignore"):
        surprise = np.log(rates[:, old] / rates[:, old - 1]) - _USUAL_RISE * np.diff(ages)[old - 1]
    # The open group is older than its label, so only a fall into it is erratic.
    surprise = np.where(old == ages.size - 1, -surprise, abs(surprise))
    bad[:, old] |= surprise > np.log(_ERRATIC_FACTOR)
    bad[:, 0] = False
    return bad & ~ended[:, ages <= max(ages[0], _LEAST_CLOSED_AGE - 1)].any(axis=1, keepdims=True)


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
    first_bad: np.ndarray, ages: np.ndarray, size: int, known: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Where each curve starts, and the table's own life expectancy there, if it has one."""
    age = np.maximum(ages[first_bad - 1] // 5 * 5, np.minimum(ages[first_bad], OLD))
    if "deaths" in known:
        age = np.minimum(age, _SMOOTHED_FROM)
    start = np.minimum(np.searchsorted(ages, age), first_bad)
    start = np.where(first_bad >= size, size, start)
    if "ex" not in known:
        return start, np.full(start.size, np.nan)
    own = known["ex"][np.arange(start.size), first_bad - 1]
    return np.where(own > 0, first_bad - 1, start), own


def _curve(
    rates: np.ndarray, ages: np.ndarray, first_bad: np.ndarray, known: dict[str, np.ndarray]
) -> np.ndarray:
    """The curve through the closed groups from 80, or from 10 years before the first bad rate."""
    lowest = np.minimum(OLD, ages[first_bad] - _CURVE_AGES)
    rate, weight, x = _to_fit(rates, ages, lowest, known)
    level, slope = likeliest_curve(rate, weight, x, ["age"], _SLOPE_DOUBT**-2)
    if (too_flat := slope < _LEAST_SLOPE).any():
        usual = _level_at_usual_slope(rate, weight.where(rate > 0, 0), x)
        level, slope = level.where(~too_flat, usual), slope.where(~too_flat, USUAL_SLOPE)
    has_zeros = ((rate == 0) & (weight > 0)).any("age")
    if (failed := has_zeros & ~(level >= _LEAST_LEVEL)).any():
        usual = _level_from_middle_age(rates, ages, known)
        level, slope = level.where(~failed, usual), slope.where(~failed, USUAL_SLOPE)
    widths = np.append(np.diff(ages), 0)
    curve = logistic(level + slope * xr.Variable("age", ages + widths / 2 - 100)).values
    later = logistic(level + slope * xr.Variable("age", ages[-1] + np.arange(70) + 0.5 - 100))
    table = Table(ages[-1] + np.arange(70), "midpoint")
    curve[:, -1] = 1 / table.expectancy(later.values.T, np.zeros(len(curve), dtype=int))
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
    else:  # the survivors of a usual curve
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


def _scaled(curve: np.ndarray, ages: np.ndarray, start: np.ndarray, ex: np.ndarray) -> np.ndarray:
    """Each curve times the factor that gives it the life expectancy ``ex`` at its start."""
    table = Table(ages, "coale-demeny")
    for first in np.unique(start[ex > 0]):
        rows = (start == first) & (ex > 0)

        def residual(
            k: np.ndarray, which: np.ndarray | slice, at: tuple = (rows, first)
        ) -> np.ndarray:
            mx = curve[at[0]][which].T * np.exp(k)
            found = table.expectancy(mx, np.zeros(k.size, dtype=int), at[1])
            return np.log(found / ex[at[0]][which])

        k = find_roots(residual, np.zeros(rows.sum()), -0.7, tolerance=1e-10)
        curve[rows] *= np.exp(np.nan_to_num(k))[:, None]
    return curve


def _spread_counts(
    curve: np.ndarray, ages: np.ndarray, tail: np.ndarray, known: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """The tail's deaths, shared out as the curve has them, and the exposure that they imply."""
    if "deaths" not in known:
        return {}
    hazard = np.where(tail, curve * np.append(np.diff(ages), 0), 0)
    alive = np.exp(hazard - hazard.cumsum(axis=1))
    share = -np.diff(alive, append=0)
    # With no deaths at all, a trace of them still lets the ages be grouped.
    total = np.maximum(np.nansum(np.where(tail, known["deaths"], 0), axis=1), 1e-9)
    deaths = share * total[:, None]
    return {"deaths": deaths, "exposure": deaths / curve}


def _rows(values: xr.DataArray, like: xr.DataArray) -> np.ndarray:
    cells = values.variable.set_dims(dict(like.sizes)).values
    return np.array(cells, dtype=float).reshape(-1, like.sizes["age"])


def _put(
    data: xr.Dataset,
    name: str,
    like: xr.DataArray,
    rows: np.ndarray,
    tail: np.ndarray,
    values: np.ndarray,
) -> xr.DataArray:
    cells = _rows(data[name], like)
    cells[rows] = np.where(tail, values, cells[rows])
    return like.copy(data=cells.reshape(like.shape)).transpose(*data["mx"].dims)


def _report(mx: xr.DataArray, rows: np.ndarray, starts: np.ndarray, unrecorded: np.ndarray) -> None:
    if not rows.size:
        return
    held = mx.notnull().any("age")
    earliest = held.copy(data=(np.arange(held.size) == rows.min()).reshape(held.shape))
    first = f", the first at {name_cells(earliest)}" if held.size > 1 else ""
    span = " to ".join(f"{age:g}" for age in dict.fromkeys([starts.min(), starts.max()]))
    message = (
        f"The oldest ages have zero, missing or erratic rates in {rows.size:,} of "
        f"{counted(int(held.sum()), 'life table')}{first}. Kannisto's curve gives their rates "
        f"from age {span}."
    )
    if unrecorded.size:
        message += (
            f" There are no deaths at age {unrecorded[0]:g}, among too many people for that to be "
            "chance, so the curve is fitted without that age."
        )
    warn(message)
