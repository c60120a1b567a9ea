"""The ensemble's old ages: rates that rise smoothly, and fall ever less towards age 105."""

import numpy as np
import xarray as xr

from mortlib.core.closure import USUAL_SLOPE

# A fall in the level of mortality counts in full up to the first age, and least from the second.
_FULL_AGE, _LEAST_AGE, _LEAST_SHARE = 75, 105, 0.1
# An open group's rate is one over its life expectancy, which answers a fall less than rates do.
OPEN_SHARE = 1 / 3
# Smoothing sets in between these ages. From the second, log rates rise by at least so much a year.
_SMOOTH_FROM, _RISE_FROM, _LEAST_RISE = 35, 50, 0.02
_BANDWIDTH = 3.0
# Deaths thin out past the first age, by a factor of e in so many years.
_THIN_AGE, _THINNING = 90, 3.0
# An open group from this age lies on the curve of the ages below it.
_NARROW_OPEN_AGE = 100


def share_of_fall(ages: xr.DataArray, least: float = _LEAST_SHARE) -> xr.DataArray:
    """How much of a change in the level of mortality reaches each age's log rate."""
    angle = np.interp(_middles(ages.values), [_FULL_AGE, _LEAST_AGE], [0, np.pi])
    share = least + (1 - least) * (1 + np.cos(angle)) / 2
    share[-1] = min(share[-1], OPEN_SHARE)
    return ages.copy(data=share).rename(None)


def graduated(logs: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Log rates by (series, age), smoothed over adult ages and rising from 50."""
    x, logs = _middles(ages), logs.copy()
    used = (ages >= _SMOOTH_FROM) & ((ages < ages[-1]) | (ages >= _NARROW_OPEN_AGE))
    if used.sum() > 3:
        usual = -np.log1p(np.exp(-USUAL_SLOPE * (x[used] - 100)))
        smooth = usual + (logs[:, used] - usual) @ _smoother(x[used]).T
        weight = np.interp(x[used], [_SMOOTH_FROM, _RISE_FROM - 5], [0, 1])
        logs[:, used] += weight * (smooth - logs[:, used])
    old = ages >= _RISE_FROM
    rise = _LEAST_RISE * x[old]
    logs[:, old] = np.maximum.accumulate(logs[:, old] - rise, axis=1) + rise
    return logs


def _smoother(x: np.ndarray) -> np.ndarray:
    """Whittaker's smoother for departures from Kannisto's curve, which level off past 100."""
    widths, gaps = np.gradient(x), np.diff(x)
    weights = np.diag(widths * np.exp(-np.maximum(x - _THIN_AGE, 0) / _THINNING))
    slope = np.diff(np.eye(x.size), axis=0) / gaps[:, None]
    bend = np.diff(slope, axis=0) / widths[1:-1, None]
    penalty = _BANDWIDTH**4 * (bend.T * widths[1:-1]) @ bend
    penalty += _BANDWIDTH**2 * (slope.T * gaps * (x[1:] > _NARROW_OPEN_AGE)) @ slope
    return np.linalg.solve(weights + penalty, weights)


def _middles(ages: np.ndarray) -> np.ndarray:
    """The middle of each group; for the open one, roughly the mean age of its deaths."""
    last = max((_LEAST_AGE - ages[-1]) / 3, 1)
    return ages + np.append(np.diff(ages) / 2, last)
