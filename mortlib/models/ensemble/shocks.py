"""Find shocks, which are abrupt falls in life expectancy, from the data alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from mortlib.core.labels import mid_years
from mortlib.models.ensemble.recent_years import WINDOWS, rows_with_same_years

# A year's fall is judged against at least this many earlier changes.
_LEAST_CHANGES = 4
# The standard deviation of a normal variable, over its median distance from its centre.
_MEDIAN_TO_SIGMA = 1.4826
# For a life expectancy under this many years, as at age 80, ``Rule.least`` shrinks in proportion.
_SHORT_LIFE = 15


@dataclass(frozen=True, kw_only=True)
class Rule:
    """When a fall in life expectancy is a shock, and when the shock ends.

    Attributes
    ----------
    least, times
        A shock starts when life expectancy falls, and lands below its trend by more than a
        threshold. That is ``least`` years, or ``times`` the usual yearly noise if this is larger.
    steps
        The fall may take up to this many years. A fall over n years must reach √n times the
        threshold, and its first year must reach half of the threshold.
    longest
        A shock lasts until the earlier level is regained. If that takes more than this many years,
        the level then reached is the new normal, and only the years well below it were a shock.
    """

    least: float = 0.5
    times: float = 3.0
    steps: int = 2
    longest: float = 6


RULE = Rule()


class _Fall(NamedTuple):
    """An abrupt fall in the series ``row``, which begins at the position ``start``."""

    row: int
    start: int
    level_before: float
    yearly_gain_before: float
    threshold: float


def find_shocks(ex: xr.DataArray, rule: Rule = RULE) -> xr.DataArray:
    """Which of each series' last 40 years belong to a shock."""
    time = mid_years(ex).values

    def of_arrays(values: np.ndarray) -> np.ndarray:
        flat = values.reshape(-1, time.size)
        found = np.zeros(flat.shape, dtype=bool)
        for rows, years in rows_with_same_years(flat, time, max(WINDOWS)):
            found[np.ix_(rows, years)] = _shocks(flat[rows][:, years], time[years], rule)
        return found.reshape(values.shape)

    found = xr.apply_ufunc(of_arrays, ex, input_core_dims=[["year"]], output_core_dims=[["year"]])
    return found.rename("shock")


def _shocks(ex: np.ndarray, time: np.ndarray, rule: Rule) -> np.ndarray:
    """Mark the years from each abrupt fall to the end of its shock. ``ex`` is (series, years)."""
    found = np.zeros(ex.shape, dtype=bool)
    for row, start, level, gain, threshold in _abrupt_falls(ex, time, rule):
        if found[row, start - 1]:  # the series is in a shock already
            continue
        in_shock = np.logical_and.accumulate(ex[row, start:] < level)
        elapsed = time[start:] - time[start - 1]
        too_late = elapsed > max(rule.longest, elapsed[0])
        if (in_shock & too_late).any():
            without_trend = ex[row, start:] - gain * time[start:]
            new_level = without_trend[too_late][0]
            in_shock &= ~too_late & (without_trend < new_level - threshold)
        found[row, start:] |= in_shock
    return found


def _abrupt_falls(ex: np.ndarray, time: np.ndarray, rule: Rule) -> Iterator[_Fall]:
    """The falls that could start a shock, in order of time. ``at`` is the year before a fall."""
    changes, gaps = np.diff(ex), np.diff(time)
    for at in range(_LEAST_CHANGES, gaps.size):
        rows = np.flatnonzero(changes[:, at] < 0)
        if not rows.size:
            continue
        before = slice(max(at - WINDOWS[1], 0), at)
        gain, noise = _usual_gain_and_noise(changes[rows, before], gaps[before])

        # A return from one unusually good year is no shock. So the fall is measured from the
        # median of the last three years, each moved along the trend, if that is lower.
        last_three = slice(at - 2, at + 1)
        lately = ex[rows, last_three] + gain * (time[at] - time[last_three])
        level = np.minimum(ex[rows, at], np.median(lately, axis=1))
        least = rule.least * gaps[at] * np.minimum(level / _SHORT_LIFE, 1)
        threshold = np.maximum(least, rule.times * noise * gaps[at] ** 0.5)

        # Follow the fall for as many years as the rule allows.
        ahead = slice(at + 1, at + 1 + rule.steps)
        years = time[ahead] - time[at]
        depth = level[:, None] + gain * years - ex[rows, ahead]
        falling = np.logical_and.accumulate(changes[rows, at : at + rule.steps] < 0, axis=1)
        falling &= years <= max(rule.steps, gaps[at])
        deep = depth > threshold[:, None] * (years / gaps[at]) ** 0.5
        abrupt = (falling & deep).any(axis=1) & (depth[:, 0] > threshold / 2)
        for i in np.flatnonzero(abrupt):
            yield _Fall(rows[i], at + 1, level[i], gain[i, 0], threshold[i])


def _usual_gain_and_noise(changes: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each series' median yearly gain, and the standard deviation of one year's change about it."""
    gain = np.median(changes / gaps, axis=1, keepdims=True)
    noise = _MEDIAN_TO_SIGMA * np.median(abs(changes - gain * gaps) / gaps**0.5, axis=1)
    # A few changes can be alike by chance, so the noise of a short past is scaled up.
    return gain, noise * (1 + _LEAST_CHANGES / gaps.size)
