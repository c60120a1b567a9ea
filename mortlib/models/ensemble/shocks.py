"""Abrupt falls in life expectancy, found by a rule that knows no dates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mortlib.core.labels import mid_years
from mortlib.models.ensemble.recent_years import WINDOWS, rows_with_same_years

# A year's fall is judged against at least so many earlier changes.
_LEAST_CHANGES = 4
_MEDIAN_TO_SIGMA = 1.4826
# The least fall counts in proportion for a life expectancy under this, such as that at 80.
_SHORT_LIFE = 15


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A shock starts with a fall, to ``least`` years and ``times`` the noise below the trend.

    The fall may take up to ``steps`` years, if the first goes half that far and the whole is deeper
    by the root of their number. A shock lasts until the earlier level is regained. If that takes
    more than ``longest`` years, the level then reached is the new one, and only the years well
    below it were a shock.
    """

    least: float = 0.5
    times: float = 3.0
    steps: int = 2
    longest: float = 6


RULE = Rule()


def find_shocks(ex: xr.DataArray, rule: Rule = RULE) -> xr.DataArray:
    """Which of each series' last 40 years belong to a shock."""
    time = mid_years(ex).values

    def kernel(values: np.ndarray) -> np.ndarray:
        flat = values.reshape(-1, time.size)
        found = np.zeros(flat.shape, dtype=bool)
        for rows, years in rows_with_same_years(flat, time, max(WINDOWS)):
            found[np.ix_(rows, years)] = _shocks(flat[rows][:, years], time[years], rule)
        return found.reshape(values.shape)

    found = xr.apply_ufunc(kernel, ex, input_core_dims=[["year"]], output_core_dims=[["year"]])
    return found.rename("shock")


def _shocks(ex: np.ndarray, time: np.ndarray, rule: Rule) -> np.ndarray:
    """``ex`` is shaped (series, years)."""
    found = np.zeros(ex.shape, dtype=bool)
    for row, start, level, gain, threshold in _onsets(ex, time, rule):
        if found[row, start - 1]:
            continue
        below = np.logical_and.accumulate(ex[row, start:] < level)
        late = time[start:] - time[start - 1] > max(rule.longest, time[start] - time[start - 1])
        if (below & late).any():
            flat = ex[row, start:] - gain * time[start:]
            below &= ~late & (flat < flat[late][0] - threshold)
        found[row, start:] |= below
    return found


def _onsets(ex: np.ndarray, time: np.ndarray, rule: Rule) -> Iterator[tuple]:
    """Each abrupt fall in order of time: its row and year, the level and gain before, its bar."""
    changes, gaps = np.diff(ex), np.diff(time)
    for at in range(_LEAST_CHANGES, gaps.size):
        rows = np.flatnonzero(changes[:, at] < 0)
        if not rows.size:
            continue
        before = slice(max(at - WINDOWS[1], 0), at)
        earlier, spans = changes[rows, before], gaps[before]
        gain = np.median(earlier / spans, axis=1, keepdims=True)
        noise = _MEDIAN_TO_SIGMA * np.median(abs(earlier - gain * spans) / spans**0.5, axis=1)
        noise *= 1 + _LEAST_CHANGES / spans.size  # a few changes can be alike by chance
        # One lucky year is no level to fall from.
        lately = ex[rows, at - 2 : at + 1] + gain * (time[at] - time[at - 2 : at + 1])
        level = np.minimum(ex[rows, at], np.median(lately, axis=1))
        least = rule.least * gaps[at] * np.minimum(level / _SHORT_LIFE, 1)
        threshold = np.maximum(least, rule.times * noise * gaps[at] ** 0.5)
        ahead = slice(at + 1, at + 1 + rule.steps)
        years = time[ahead] - time[at]
        falls = level[:, None] + gain * years - ex[rows, ahead]
        falling = np.logical_and.accumulate(changes[rows, at : at + rule.steps] < 0, axis=1)
        falling &= years <= max(rule.steps, gaps[at])
        abrupt = (falling & (falls > threshold[:, None] * (years / gaps[at]) ** 0.5)).any(1)
        for i in np.flatnonzero(abrupt & (falls[:, 0] > threshold / 2)):
            yield rows[i], at + 1, level[i], gain[i, 0], threshold[i]
