"""Remedies for small populations, in which some ages have no deaths in some years."""

import numpy as np
import xarray as xr

from mortlib.core.checks import name_cells, refuse
from mortlib.core.coordinates import has_counts
from mortlib.core.labels import mid_years
from mortlib.core.regroup import abridged_starts, counts_of, group_ages
from mortlib.core.roots import find_roots
from mortlib.core.wording import ages_in, anywhere, counted
from mortlib.errors import DataError, warn
from mortlib.prepare.oldages import OLD

# An age group is sparse if some series has deaths in less than this share of its years.
_LEAST_SHARE = 2 / 3
_LEAST_GROUPS = 4


def merge_sparse_ages(data: xr.Dataset) -> xr.Dataset:
    """Merge the ages of a small population until every group has deaths in most years.

    If any age up to 80 is sparse, all become 0, 1-4, 5-9, ...; then each group that is still
    sparse joins the next.
    """
    mx, ages = data["mx"], data["age"].values
    refuse(mx.isnull().all("year") & (mx["age"] <= OLD), "No year has a rate", "Add that age.")
    has_deaths = (mx > 0).transpose("age", ..., "year").values
    sparse = np.array([_sparse(at_age) for at_age in has_deaths]) & (ages <= OLD)
    if not sparse.any():
        return data
    starts = _group_starts(ages, has_deaths)
    young = ages[(ages <= OLD) & (ages % 5 == 0)]
    if sum(start <= OLD for start in starts) < min(_LEAST_GROUPS, young.size // 2):
        raise DataError(
            "There are too few deaths to forecast by age. Pool years, the sexes or several areas."
        )
    if len(starts) == ages.size:
        return data
    warn(
        f"{counted(sparse.sum(), 'age')} had zero deaths in over a third of the years, so the "
        f"{ages.size} ages are merged into {len(starts)} groups, which start at ages "
        f"{', '.join(f'{age:g}' for age in starts[:5])} and so on."
    )
    return _merged(data, starts)


def fill_missing(data: xr.Dataset) -> xr.Dataset:
    """Give each missing cell, and an open group without deaths, the trend of its own age."""
    mx = data["mx"]
    missing = mx.isnull() | ((mx == 0) & (mx["age"] == mx["age"][-1]))
    if not missing.any():
        return data
    warn(
        f"The rate is missing, or zero in the open group, at {name_cells(missing)}. Each is filled "
        "from the trend of its age over the other years."
    )
    return _replaced(data, missing)


def smooth_zeros(data: xr.Dataset) -> xr.Dataset:
    """Replace the rates of each age that has a zero by that age's trend, so that all have logs.

    The trend is a Poisson regression on time, and keeps the age's total of deaths. Raising the
    zeros alone would add deaths.
    """
    zero = data["mx"] == 0
    if not zero.any():
        return data
    warn(
        f"{counted(int(zero.sum()), 'cell')} had zero deaths, at age "
        f"{ages_in(data, anywhere(zero, 'age'))}. In each series with a zero, that age's rates "
        "are replaced by their Poisson trend over the years, which keeps its total of deaths."
    )
    return _replaced(data, zero.any("year").broadcast_like(zero))


def _replaced(data: xr.Dataset, cells: xr.DataArray) -> xr.Dataset:
    """Put the trend's rates into these cells, with the deaths that those rates imply."""
    mx = data["mx"].where(~cells, _trends(data, cells.any("year")))
    if has_counts(data):
        data = data.assign(deaths=data["deaths"].where(~cells, mx * data["exposure"]))
    return data.assign(mx=mx)


def _sparse(has_deaths: np.ndarray | np.bool) -> bool:
    return bool(has_deaths.mean(axis=-1).min() < _LEAST_SHARE)


def _group_starts(ages: np.ndarray, has_deaths: np.ndarray) -> list[float]:
    """The abridged age groups, with each sparse one joined to the next."""
    kept = [0]
    for edge in np.flatnonzero(abridged_starts(ages))[1:]:
        if ages[edge] > OLD or not _sparse(has_deaths[kept[-1] : edge].any(axis=0)):
            kept.append(edge)
    return ages[kept].tolist()


def _merged(data: xr.Dataset, starts: list[float]) -> xr.Dataset:
    """Merge the ages. Without exposure, rates are weighted by the survivors of the mean rates."""
    if "exposure" in data:
        return group_ages(_known_counts(data), starts)
    mx = data["mx"]
    widths = mx["age_width"].where(np.isfinite(mx["age_width"]), 1)
    hazard = (mx.mean("year") * widths).fillna(0)
    weights = widths * np.exp(hazard / 2 - hazard.cumsum("age"))
    return group_ages(_known_counts(data[["mx"]].assign(exposure=weights)), starts)[["mx"]]


def _trends(data: xr.Dataset, which: xr.DataArray) -> xr.DataArray:
    """The log-linear Poisson fit over the years of each chosen series and age; else missing.

    Without exposure, years weigh equally. A slope with no estimate, as when all deaths fall in
    the last year, is 0.
    """
    mx = data["mx"].transpose(*which.dims, "year")
    refuse(which & ~(mx > 0).any("year"), "No year has any deaths", "Merge ages, or add years.")
    weights = data["exposure"] if "exposure" in data else xr.ones_like(mx)
    weights = weights.broadcast_like(mx).where(mx.notnull(), 0).fillna(0).transpose(*mx.dims)
    exposure = weights.values[which.values]
    deaths = exposure * np.nan_to_num(mx.values[which.values])
    time = mid_years(mx).values
    time = (time - time.mean()) / np.ptp(time)
    # At the likeliest slope, the expected deaths have the same mean time as the observed ones.
    mean_time = deaths @ time / deaths.sum(axis=1)

    def residual(slope: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        expected = exposure[rows] * np.exp(slope[:, None] * time)
        return expected @ time / expected.sum(axis=1) - mean_time[rows]

    slopes = find_roots(residual, np.zeros(mean_time.size), 1 / 12, tolerance=1e-12, reach=10)
    shape = np.exp(np.nan_to_num(slopes)[:, None] * time)
    trends = np.full(mx.shape, np.nan)
    trends[which.values] = shape * (deaths.sum(axis=1) / (exposure * shape).sum(axis=1))[:, None]
    return mx.copy(data=trends)


def _known_counts(data: xr.Dataset) -> xr.Dataset:
    """Deaths and exposure, both 0 in a cell that lacks either, so that sums pass over it."""
    counts = counts_of(data)
    return counts.where(counts["deaths"].notnull() & counts["exposure"].notnull(), 0)
