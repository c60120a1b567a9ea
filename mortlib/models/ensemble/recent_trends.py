"""Measure each series for the ensemble: its present level, its recent trends and its noise.

Slopes are medians over all pairs of years (Theil-Sen), which one odd year hardly moves.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import refuse
from mortlib.core.labels import mid_years
from mortlib.core.lifetable import life_expectancy, sex_codes
from mortlib.core.survival import Table
from mortlib.models.ensemble import chance
from mortlib.models.ensemble.old_ages import (
    NARROW_OPEN_AGE,
    expectancy_of,
    graduated,
    split_decline,
    split_open_group,
)
from mortlib.models.ensemble.recent_years import (
    LEAST_PERIODS,
    LEAST_YEARS,
    WINDOWS,
    recent,
    rows_with_same_years,
)
from mortlib.models.ensemble.shocks import RULE, Rule, find_shocks

# The rates' trends are continued for this many years, to find the yearly gain in life expectancy.
_LOOK_AHEAD = 10
# A rate's history is averaged with its neighbours', by normal weights with this spread in age.
_BANDWIDTH = 2.5
# No smoothed rate counts as less than this share of its mean, so that it has a logarithm.
_LEAST_RATIO = 0.02
# No age's rate is extended at more than this change in its logarithm a year.
_STEEPEST = 0.1
# A small fall in log rates, with which to measure how life expectancy responds.
_NUDGE = 0.01
# The standard deviation of a normal variable, over its mean distance from its centre.
_MEAN_TO_SIGMA = 1.25
# The results of _measure, with the dimensions that each has for one series.
_OUTPUTS = {
    "calm_time": [],
    "calm_level": [],
    "start_share": [],
    "real_share": [],
    "chance": ["age"],
    "trend_weight": ["window"],
    "by_e0": ["window"],
    "decline": ["window", "age"],
    "jump_off": ["age"],
    "rate_chance": ["age"],
}


def measure_series(
    mx: xr.DataArray,
    a0: A0Rule,
    wander: float,
    shocks: Rule | xr.DataArray = RULE,
    exposure: xr.DataArray | None = None,
) -> xr.Dataset:
    """Measure every series without its shocks. A year must have the rates of all ages, or of none.

    ``shocks`` is the rule that finds them, or a mask of their years. ``wander`` is how much true
    log rates change in a year. Without ``exposure``, chance is measured from the rates alone.

    Returns
    -------
    xarray.Dataset
        The variables of :func:`with_gains`, and these:

        - ``ex``, ``shock``: each year's life expectancy, and whether the year is in a shock.
        - ``time``, ``last``, ``last_rates``: the last year's date, life expectancy and rates.
        - ``calm_time``: the date of the last calm year, which is the last year outside a shock.
        - ``years_in_shock``: the years from then to the last year. It is 0 if that is calm.
        - ``calm_level``: the last calm year's life expectancy, without its chance.
        - ``start_share``: the variance of the error in ``calm_level``, as a share of the variance
          that chance gives one year.
        - ``jump_off``: the last calm year's log rates, with their noise averaged out.
        - ``chance``, ``rate_chance``: the standard deviation that chance gives one year's life
          expectancy at each age, and each log rate.
        - ``real_share``: the share of the variance of yearly changes that is not chance.
        - ``decline``, ``by_e0``: the yearly fall in log rates and the yearly gain in life
          expectancy, over each ``window`` of years.
        - ``trend_weight``: for each window, a weight that is near 1 if chance hardly affects those.
    """
    has_data = mx.notnull().all("age")
    starts = mx["year"].where(has_data)
    span = (starts + mx["period_length"]).max("year") - starts.min("year")
    refuse(
        ~(span >= LEAST_YEARS) | (has_data.sum("year") < LEAST_PERIODS),
        f"The ensemble needs {LEAST_PERIODS} or more periods that span at least {LEAST_YEARS} "
        "years, and has too few",
        "Supply more years, leave that series out, or use LeeCarter().",
    )
    ex = life_expectancy(mx, a0=a0)
    shock = find_shocks(ex, shocks) if isinstance(shocks, Rule) else has_data & shocks
    refuse(
        (has_data & ~shock).sum("year") < LEAST_PERIODS,
        f"The shocks leave fewer than {LEAST_PERIODS} years or periods",
        "Name fewer years as shocks.",
    )
    time = mid_years(mx)
    if exposure is None:
        exposure = xr.full_like(mx, np.nan)
    measure = partial(_measure, table=Table(mx["age"].values, a0), wander=wander)
    parts = xr.apply_ufunc(
        partial(_in_groups, measure, time.values),
        mx.where(~shock),
        exposure.broadcast_like(mx),
        sex_codes(mx),
        input_core_dims=[["year", "age"], ["year", "age"], []],
        output_core_dims=list(_OUTPUTS.values()),
    )
    measured = xr.Dataset(dict(zip(_OUTPUTS, parts, strict=True)), {"window": list(WINDOWS)})
    end = time.where(has_data).max("year")
    return with_gains(measured, a0).assign(
        time=end,
        years_in_shock=end - measured["calm_time"],
        last=ex.where(time == end).max("year"),
        last_rates=mx.where(time == end).max("year"),
        ex=ex,
        shock=shock,
    )


def with_gains(measured: xr.Dataset, a0: A0Rule) -> xr.Dataset:
    """Add what the starting rates and their declines imply for life expectancy at the first age.

    ``filtered`` is the life expectancy of the starting rates. ``response`` is the years that it
    gains per unit fall in all log rates: if it is 10, a fall of 1% adds 0.1 years. ``by_rates`` is
    its yearly gain if each rate goes on falling by its ``decline`` in each window.
    """
    start = measured["jump_off"]
    split = split_open_group(start)
    level = expectancy_of(split, a0)
    ahead = split - _LOOK_AHEAD * split_decline(measured["decline"], split["age"])
    return measured.assign(
        filtered=expectancy_of(start, a0),
        response=(expectancy_of(split - _NUDGE, a0) - level) / _NUDGE,
        by_rates=(expectancy_of(ahead, a0) - level) / _LOOK_AHEAD,
    )


def _in_groups(
    measure: Callable, time: np.ndarray, mx: np.ndarray, exposure: np.ndarray, sex: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Call ``measure`` once for each group of series that have the same years."""
    series_shape = mx.shape[:-2]
    mx = mx.reshape(-1, *mx.shape[-2:])
    exposure = exposure.reshape(mx.shape)
    sex = np.broadcast_to(sex, series_shape).ravel()
    sizes = {"window": len(WINDOWS), "age": mx.shape[-1]}
    results = {}
    for name, dims in _OUTPUTS.items():
        results[name] = np.empty([len(mx)] + [sizes[dim] for dim in dims])
    for rows, years in rows_with_same_years(mx[..., 0], time, max(WINDOWS)):
        recent_exposure = exposure[rows][:, years[-LEAST_PERIODS:]].mean(1)
        found = measure(mx[rows][:, years], recent_exposure, sex[rows], time[years])
        for name, values in found.items():
            results[name][rows] = values
    return tuple(values.reshape(series_shape + values.shape[1:]) for values in results.values())


def _measure(
    mx: np.ndarray,
    exposure: np.ndarray,
    sex: np.ndarray,
    time: np.ndarray,
    table: Table,
    wander: float,
) -> dict[str, np.ndarray]:
    """The ``_OUTPUTS``. ``mx`` is shaped (series, years, ages), and ``exposure`` (series, ages)."""

    def expectancy(rates: np.ndarray) -> np.ndarray:
        columns = np.ascontiguousarray(rates.reshape(-1, rates.shape[-1]).T)
        codes = np.repeat(sex, columns.shape[1] // len(sex))
        return table.expectancy(columns, codes).reshape(rates.shape[:-1])

    # The trends over 10, 20 and 40 years.
    e0 = expectancy(mx)
    logs = _smoothed_logs(mx, table.starts)
    windows = [recent(time, years) for years in WINDOWS]
    ten, twenty, _ = windows
    decline = -np.stack([_slope(logs[:, w], time[w]) for w in windows], 1)
    decline = decline.clip(-_STEEPEST, _STEEPEST)
    by_e0 = np.stack([_slope(e0[:, w], time[w]) for w in windows], 1)

    # The rates from which the forecast starts.
    start = _filtered_logs(mx, time, decline.mean(1), table.starts, wander)
    start = graduated(start, table.starts)
    rates = np.exp(start)

    # How much of the movement in the last twenty years was chance.
    one_over_e = chance.inverse_exposure(mx[:, twenty], time[twenty], decline[:, 1])
    by_age = chance.chance_by_age(rates, exposure, one_over_e, sex, table)
    in_e0 = by_age[:, 0]
    response = (expectancy(np.exp(start - _NUDGE)) - expectancy(rates)) / _NUDGE
    in_logs = in_e0 / response
    seen = _MEAN_TO_SIGMA * _volatility(e0[:, twenty], time[twenty]) * e0[:, twenty].mean(1)
    real_share = chance.real_share(seen / response, in_logs, np.diff(time[twenty]).mean())
    real_change = seen * real_share**0.5
    level, start_share = chance.underlying_level(e0, time, by_e0[:, 1], real_change, in_e0)

    # With few deaths, one year's life expectancy is too high on average. The life expectancy of
    # ten years' mean rates has less of this bias, so the difference measures it.
    bias = e0[:, ten].mean(1) - expectancy(mx[:, ten].mean(1))
    return {
        "calm_time": time[-1:],
        "calm_level": level - (1 - start_share) * bias,
        "start_share": start_share,
        "real_share": real_share,
        "chance": by_age,
        "trend_weight": np.stack([chance.trend_weight(in_logs, time[w]) for w in windows], 1),
        "by_e0": by_e0,
        "decline": decline,
        "jump_off": start,
        "rate_chance": np.sqrt(one_over_e / rates),
    }


def _slope(values: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The median slope between all pairs of years, which are axis 1."""
    early, late = np.triu_indices(len(time), 1)
    values = np.moveaxis(values, 1, -1)
    return np.median((values[..., late] - values[..., early]) / (time[late] - time[early]), -1)


def _smoothed_logs(mx: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """The logarithm of each rate over its own mean, averaged with those of neighbouring ages.

    Infants and a wide open group, such as 85+, have trends of their own. They are placed 100 years
    away from the other ages, so that they are averaged with none of them.
    """
    mean = mx.mean(1, keepdims=True)
    ratio = np.divide(mx, mean, out=np.ones_like(mx), where=mean > 0)
    place = np.where(ages == 0, -100, ages)
    if ages[-1] < NARROW_OPEN_AGE:
        place[-1] += 100
    kernel = np.exp(-0.5 * ((place[:, None] - place) / _BANDWIDTH) ** 2)
    return np.log(np.maximum(ratio @ (kernel / kernel.sum(0)), _LEAST_RATIO))


def _filtered_logs(
    mx: np.ndarray, time: np.ndarray, decline: np.ndarray, ages: np.ndarray, wander: float
) -> np.ndarray:
    """The last year's log rates, as a weighted mean of past rates that allows for their trend.

    The weights fall by a factor of e every ``memory`` years into the past. The noisier an age's
    rate is, the longer is its memory.
    """
    last = recent(time, WINDOWS[1])
    memory = _volatility(np.moveaxis(mx[:, last], 1, -1), time[last]) / wander
    lag = (time[-1] - time)[:, None]
    weights = np.exp(-lag / np.maximum(memory[:, None], 1e-3))
    level = (weights * mx).sum(1) / (weights * np.exp(decline[:, None] * lag)).sum(1)
    logs = np.log(level, out=np.full(level.shape, np.nan), where=level > 0)
    for row in np.flatnonzero(np.isnan(logs).any(1)):  # ages at which nobody has died
        known = ~np.isnan(logs[row])
        logs[row] = np.interp(ages, ages[known], logs[row, known])
    return logs


def volatility(history: xr.DataArray) -> xr.DataArray:
    """How much a rate or a life expectancy has jumped about in its last twenty years."""
    time = mid_years(history).values

    def of_arrays(values: np.ndarray) -> np.ndarray:
        flat = values.reshape(-1, time.size)
        found = np.empty(len(flat))
        for rows, years in rows_with_same_years(flat, time, WINDOWS[1]):
            found[rows] = _volatility(flat[rows][:, years], time[years])
        return found.reshape(values.shape[:-1])

    return xr.apply_ufunc(of_arrays, history, input_core_dims=[["year"]])


def _volatility(values: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The mean distance of relative changes from their trend, per square root of a year.

    Years are the last axis. Changes are relative to the mean of both values, so zeros do no harm;
    two zeros in a row count as the largest change.
    """
    before, after, gaps = values[..., :-1], values[..., 1:], np.diff(time)
    total = before + after
    change = np.divide(2 * (after - before), total, out=np.zeros_like(total), where=total > 0)
    trend = change.sum(-1, keepdims=True) / gaps.sum()
    distance = np.where(total > 0, abs(change - trend * gaps), 2)
    return (distance / gaps**0.5).mean(-1)
