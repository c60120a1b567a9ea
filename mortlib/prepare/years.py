"""Choose the years to fit, and tell the user which are left out and why."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from mortlib.core.coordinates import period_ends
from mortlib.core.wording import anywhere, counted, runs, years_in
from mortlib.errors import DataError, warn
from mortlib.prepare.oldages import OLD

WINDOW = 50  # by default, this many of the latest years are fitted
PANDEMIC = (2020, 2021, 2022)  # for the reports that release 0.1 wrote
# The default window is widened to hold this many periods, where the data have them.
_WINDOW_PERIODS = 6
_LEAST_PERIODS = 3
_ADVISED_PERIODS = 10
# A year counts as missing if more than this share of its ages below OLD are.
_MOST_MISSING = 0.2


def choose_years(
    data: xr.Dataset,
    first: int | None = None,
    last: int | None = None,
    exclude: Collection[int] = (),
) -> xr.Dataset:
    """The periods that lie within ``first`` to ``last``, have data, and touch no excluded year.

    Without ``first``, they are those of the latest 50 years.
    """
    starts, ends = data["year"].values, period_ends(data)
    usable = _usable(data)
    earliest = -np.inf if first is None else first
    latest = np.inf if last is None else last
    in_range = (starts >= earliest) & (ends <= latest)
    left_out = touching(data, exclude)
    kept = usable & in_range & ~left_out
    if kept.sum() < _LEAST_PERIODS:
        raise _too_few(data, usable, kept)
    if first is None:
        kept = _latest(data, kept)
    if (left_out & in_range).any():
        warn(f"Left out as asked: {years_in(data, left_out & in_range)}.")
    elif exclude:
        warn("--exclude names no year of the data, so it leaves nothing out.")
    _report_ends(data, in_range & ~usable & ~left_out, kept)
    _report_gaps(data, usable, kept, exclude)
    chosen = data.isel(year=kept)
    _report_cautions(chosen)
    return chosen


def drop_empty_years(data: xr.Dataset) -> xr.Dataset:
    """Leave out the years that some sex or population has no data for."""
    usable = _usable(data)
    if usable.all():
        return data
    outside = ~_first_to_last(usable)
    if outside.any():
        warn(
            "Left out because rates are missing at many ages or for one sex or population: "
            f"{years_in(data, outside)} ({outside.sum()} in all). To keep all the years of one sex "
            "or population, prepare it alone."
        )
    if usable.sum() > 1:
        _report_gaps(data, usable, usable, ())
    return data.isel(year=usable)


def empty_years(data: xr.Dataset) -> np.ndarray:
    """The years in which some series has no deaths at all, or lacks many of its rates."""
    mx = data["mx"]
    young = mx.sel(age=slice(max(OLD, mx["age"].values[0])))
    many_missing = young.isnull().mean("age") > _MOST_MISSING
    no_deaths = ~(mx > 0).any("age")
    return anywhere(many_missing | no_deaths, "year")


def _usable(data: xr.Dataset) -> np.ndarray:
    usable = ~empty_years(data)
    if not usable.any():
        raise DataError("No year has death rates at most ages.")
    return usable


def _first_to_last(kept: np.ndarray) -> np.ndarray:
    """Mark everything from the first true value to the last."""
    return np.logical_or.accumulate(kept) & np.logical_or.accumulate(kept[::-1])[::-1]


def touching(data: xr.Dataset | xr.DataArray, years: Collection[int]) -> np.ndarray:
    """Which periods hold any of these years."""
    starts, ends = data["year"].values, period_ends(data)
    touched = np.zeros(starts.shape, dtype=bool)
    for year in map(int, years):
        touched |= (starts <= year) & (year <= ends)
    return touched


def _too_few(data: xr.Dataset, usable: np.ndarray, kept: np.ndarray) -> DataError:
    found = f"A forecast needs at least {_LEAST_PERIODS} years or periods"
    if kept.sum() == usable.sum():
        return DataError(f"{found}; the data have only {kept.sum()}: {years_in(data, usable)}.")
    return DataError(
        f"{found}; --from, --until and --exclude leave {kept.sum()}. "
        f"The data cover {years_in(data, usable)}."
    )


def _latest(data: xr.Dataset, kept: np.ndarray) -> np.ndarray:
    starts = data["year"].values
    first = min(period_ends(data)[kept][-1] - WINDOW + 1, starts[kept][-_WINDOW_PERIODS:][0])
    recent = kept & (starts >= first)
    if (kept & ~recent).any():
        unit = "year" if (data["period_length"] == 1).all() else "period"
        warn(
            f"The data start in {starts[kept][0]}. The fit starts in {starts[recent][0]}, leaving "
            f"out {counted((kept & ~recent).sum(), f'earlier {unit}')}, because the age pattern "
            "of decline changes over time. --from sets another start."
        )
    return recent


def _report_ends(data: xr.Dataset, unusable: np.ndarray, kept: np.ndarray) -> None:
    """Name the years before and after the fitted ones that hold only part of their rates."""
    outside = ~_first_to_last(kept)
    partial = unusable & outside & anywhere(data["mx"].notnull(), "year")
    if partial.any():
        warn(
            "Left out because rates are missing at many ages or for one sex: "
            f"{years_in(data, partial)} ({partial.sum()} in all). "
            "--sex fits one sex on its own years."
        )


def _report_gaps(
    data: xr.Dataset, usable: np.ndarray, kept: np.ndarray, exclude: Collection[int]
) -> None:
    """Name the years that are blank in the file, or absent from its usual spacing."""
    starts, lengths = data["year"].values, data["period_length"].values
    inside = (starts >= starts[kept][0]) & (starts <= starts[kept][-1])
    steps, counts = np.unique(np.diff(starts[inside]), return_counts=True)
    step = steps[counts.argmax()]  # the commonest distance between years
    missing = set(starts[inside & ~usable].tolist())
    for at in np.flatnonzero(inside)[:-1]:
        missing.update(range(starts[at] + max(step, lengths[at]), starts[at + 1], step))
    if gaps := sorted(missing - set(exclude)):
        warn(
            f"The data are missing for {counted(len(gaps), 'year' if step == 1 else 'period')}: "
            f"{runs(gaps, [1] * len(gaps))}. The fit passes over the gap, in calendar time."
        )


def _report_cautions(chosen: xr.Dataset) -> None:
    if chosen.sizes["year"] < _ADVISED_PERIODS:
        warn(
            f"The fit has only {chosen.sizes['year']} years or periods, too few for a reliable "
            f"trend or interval. {_ADVISED_PERIODS} or more are advisable."
        )
    starts = chosen["year"].values
    if np.median(starts[1:] <= period_ends(chosen)[:-1]) > 0.5:
        warn(
            "The periods overlap, which smooths the rates over time. The trend is sound, but the "
            "interval is too narrow."
        )
