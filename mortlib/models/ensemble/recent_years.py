"""Select the most recent years of each series, where different series lack different years."""

from collections.abc import Iterator

import numpy as np

WINDOWS = (10, 20, 40)
LEAST_YEARS, LEAST_PERIODS = 10, 3


def rows_with_same_years(
    values: np.ndarray, time: np.ndarray, window: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Group the rows that lack the same years.

    For each group, give a mask of its rows and the positions of its last ``window`` years of data.
    """
    distinct, which = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    for at, held in enumerate(distinct):
        if (years := np.flatnonzero(held)).size:
            yield which.ravel() == at, years[recent(time[years], window)]


def recent(time: np.ndarray, years: float) -> slice:
    """The periods within so many years of the last, and never too few for a trend."""
    return slice(-max(int((time > time[-1] - years).sum()), LEAST_PERIODS), None)
