"""The ensemble's old ages: their rates rise smoothly with age, and improve least at 105."""

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.closure import LAST_AGE, USUAL_SLOPE
from mortlib.core.labels import age_coords
from mortlib.core.lifetable import life_expectancy
from mortlib.core.survival import Table
from mortlib.models.base import exp_rates

# A fall in mortality reaches ages up to 75 in full. Only a tenth of it reaches ages from 105.
_FULL_AGE, _LEAST_AGE, _LEAST_SHARE = 75, 105, 0.1
# At most this share reaches an open group, whose rate falls less than the rates of its ages do.
OPEN_SHARE = 1 / 3
# Rates are smoothed over age. The smoothing starts at age 35, and applies in full from 45.
_SMOOTH_FROM, _SMOOTH_IN_FULL = 35, 45
# The smoother averages over about this many years of age.
_BANDWIDTH = 3.0
# Past age 90 there are few deaths, so an age's weight in it falls by a factor of e every 3 years.
_THIN_AGE, _THINNING = 90, 3.0
# From age 50, log rates are made to rise by at least 0.02 with each year of age.
_RISE_FROM, _LEAST_RISE = 50, 0.02
# An open group that starts at this age or later is narrow enough to be treated as one more age.
NARROW_OPEN_AGE = 100
# The width of the groups into which an open group is split.
_SPLIT_WIDTH = 5


def share_of_fall(ages: xr.DataArray, least: float = _LEAST_SHARE) -> xr.DataArray:
    """b(x): how much of a change in the level of mortality reaches each age's log rate."""
    share = _share(ages.values, least)
    share[-1] = min(share[-1], OPEN_SHARE)
    return ages.copy(data=share).rename(None)


def _share(ages: np.ndarray, least: float) -> np.ndarray:
    return least + (1 - least) * easing(_middles(ages), _FULL_AGE, _LEAST_AGE)


def easing(ages: np.ndarray, first: float, last: float) -> np.ndarray:
    """1 up to the ``first`` age and 0 from the ``last``, with half a cosine wave in between."""
    return (1 + np.cos(np.interp(ages, [first, last], [0, np.pi]))) / 2


def expectancy_of(logs: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """Life expectancy at the first age, from log rates."""
    return life_expectancy(exp_rates(logs), a0=a0, check=False)


def split_open_group(logs: xr.DataArray) -> xr.DataArray:
    """Log rates with their open group, such as 85+, split into groups up to 110+.

    If every rate from 85 falls by 10%, the rate of 85+ falls by only about 6%, since more people
    live on to the ages where rates are high. So a fall must be applied to the split rates. They
    follow Kannisto's curve, raised or lowered until it gives the open group's life expectancy.
    Each age moves in proportion to its :func:`share_of_fall`.
    """
    ages = logs["age"].values
    if ages[-1] >= LAST_AGE or np.isfinite(logs["age_width"].values[-1]):
        return logs
    added = np.arange(ages[-1], LAST_AGE + _SPLIT_WIDTH, _SPLIT_WIDTH)
    usual, share = _usual_curve(_middles(added)), _share(added, _LEAST_SHARE)

    # Tabulate the open group's log rate for a range of moves, and look up each series' own.
    moves = np.linspace(-6, 4, 201) / share[0]
    curves = np.exp(usual[:, None] + share[:, None] * moves)
    open_rates = -np.log(Table(added, DEFAULT_A0).expectancy(curves, np.zeros(moves.size, int)))
    logs = logs.transpose(..., "age")
    move = np.interp(logs.values[..., -1:], open_rates, moves)

    values = np.concatenate([logs.values[..., :-1], usual + share * move], axis=-1)
    coords = {name: coord for name, coord in logs.coords.items() if "age" not in coord.dims}
    return xr.DataArray(values, {**coords, **age_coords(np.append(ages[:-1], added))}, logs.dims)


def split_decline(decline: xr.DataArray, split_ages: xr.DataArray) -> xr.DataArray:
    """The yearly fall in log rates at the ages of :func:`split_open_group`.

    An open group's observed rate also moves as its members grow older or younger on average. So
    its ages take the fall of the last closed group instead, scaled down with age in proportion to
    :func:`share_of_fall`.
    """
    closed = decline.sizes["age"] - 1
    if split_ages.size == decline.sizes["age"]:
        return decline
    source = np.minimum(np.arange(split_ages.size), max(closed - 1, 0))
    share = _share(split_ages.values, _LEAST_SHARE)
    borrowed = decline.isel(age=source).assign_coords(age_coords(split_ages.values))
    return borrowed * xr.Variable("age", share / share[source])


def _usual_curve(x: np.ndarray) -> np.ndarray:
    """The log rates of Kannisto's curve, with the usual slope and a rate of 0.5 at age 100."""
    return -np.log1p(np.exp(-USUAL_SLOPE * (x - 100)))


def graduated(logs: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Log rates by (series, age), smoothed over adult ages and rising from 50."""
    x, logs = _middles(ages), logs.copy()
    wide_open_group = (ages == ages[-1]) & (ages < NARROW_OPEN_AGE)
    used = (ages >= _SMOOTH_FROM) & ~wide_open_group
    if used.sum() > 3:
        usual = _usual_curve(x[used])
        smooth = usual + (logs[:, used] - usual) @ _smoother(x[used]).T
        weight = np.interp(x[used], [_SMOOTH_FROM, _SMOOTH_IN_FULL], [0, 1])
        logs[:, used] += weight * (smooth - logs[:, used])
    old = ages >= _RISE_FROM
    rise = _LEAST_RISE * x[old]
    logs[:, old] = np.maximum.accumulate(logs[:, old] - rise, axis=1) + rise
    return logs


def _smoother(x: np.ndarray) -> np.ndarray:
    """The matrix of Whittaker's smoother, for the log rates' departures from Kannisto's curve.

    It penalises any bend in those departures. Past age 100 it penalises their slope too, so that
    the oldest rates run parallel to the curve.
    """
    widths, gaps = np.gradient(x), np.diff(x)
    weights = np.diag(widths * np.exp(-np.maximum(x - _THIN_AGE, 0) / _THINNING))
    slope = np.diff(np.eye(x.size), axis=0) / gaps[:, None]
    bend = np.diff(slope, axis=0) / widths[1:-1, None]
    penalty = _BANDWIDTH**4 * (bend.T * widths[1:-1]) @ bend
    penalty += _BANDWIDTH**2 * (slope.T * gaps * (x[1:] > NARROW_OPEN_AGE)) @ slope
    return np.linalg.solve(weights + penalty, weights)


def _middles(ages: np.ndarray) -> np.ndarray:
    """The middle of each group; for the open one, roughly the mean age of its deaths."""
    last = max((_LEAST_AGE - ages[-1]) / 3, 1)
    return ages + np.append(np.diff(ages) / 2, last)
