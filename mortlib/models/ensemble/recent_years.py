"""Select the most recent years of each series, where different series lack different years."""

from collections.abc import Iterator

import numpy as np

# Trends are measured over the last 10, 20 and 40 years. Earlier years are never used.
WINDOWS = (10, 20, 40)
LEAST_YEARS, LEAST_PERIODS = 10, 3


def rows_with_same_years(
    values: np.ndarray, time: np.ndarray, window: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Group the series that lack the same years, so that each group can be computed at once.

    ``values`` has a row for each series. For each group, give a mask of its rows and the positions
    of its last ``window`` years of data.
    """
    patterns, group_of_row = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    for group, has_data in enumerate(patterns):
        years = np.flatnonzero(has_data)
        if years.size:
            yield group_of_row.ravel() == group, years[recent(time[years], window)]


def recent(time: np.ndarray, years: float) -> slice:
    """The periods within so many ``years`` of the last, and always at least three."""
    periods = int((time > time[-1] - years).sum())
    return slice(-max(periods, LEAST_PERIODS), None)
