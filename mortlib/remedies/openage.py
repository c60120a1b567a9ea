"""Where to close each life table, when the oldest ages are empty or the table stops short."""

import warnings

import numpy as np
import xarray as xr

from mortlib.checks import name_cells, refuse
from mortlib.errors import DataWarning

# A hole below this age is a fault in the data, not the thinning out of the oldest ages.
_OLD = 80


def open_groups(data: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The position and the rate of each schedule's open group; -1 for a schedule with no data.

    A schedule keeps its last group if it can. Otherwise it closes at the highest age that has no
    missing rate below it, a credible rate and, with counts, at least one death from there on.
    Without counts, the rate is one over the table's own ``ex``, or else that of the group itself.
    """
    data = data.transpose(..., "age")
    mx, position = data["mx"].values, np.arange(data.sizes["age"])
    known = ~np.isnan(mx)
    unbroken = np.logical_and.accumulate(known, axis=-1)
    later = np.logical_or.accumulate(known[..., ::-1], axis=-1)[..., ::-1]
    holes = ~known & known.any(axis=-1, keepdims=True) & (data["age"].values < _OLD)
    holes &= later | (data["age"].values < 60)
    refuse(data["mx"].copy(data=holes), "The rate is missing", "Fill it in, or use wider ages.")
    rates, usable = _tail_rates(data, unbroken)
    credible = _credible(rates, data["age"].values)
    usable &= credible
    whole = unbroken[..., -1] & (mx[..., -1] > 0) & credible[..., -1]
    at = np.where(whole, position[-1], np.where(usable, position, -1).max(axis=-1))
    rate = np.take_along_axis(rates, at[..., None], axis=-1)[..., 0]
    if np.isinf(data["age_width"][-1]):
        rate = np.where(whole, mx[..., -1], rate)
    schedules = data["mx"].isel(age=0, drop=True)
    refuse(schedules.copy(data=(at < 0) & known.any(axis=-1)), "Nobody dies", "Pool more years.")
    _report(schedules.copy(data=at), data)
    return schedules.copy(data=at), schedules.copy(data=rate)


def _tail_rates(data: xr.Dataset, unbroken: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rate of an open group from each age, and whether the table can close there."""
    mx = data["mx"].values
    if "deaths" in data and "exposure" in data:
        both = (data["deaths"].notnull() & data["exposure"].notnull()).values
        deaths, exposure = (
            np.where(both, data[name].values, 0)[..., ::-1].cumsum(axis=-1)[..., ::-1]
            for name in ("deaths", "exposure")
        )
        return deaths / np.where(exposure > 0, exposure, np.nan), unbroken & (deaths >= 1)
    if "ex" in data:
        ex = data["ex"].values
        mx = np.divide(1, ex, out=mx.copy(), where=ex > 0)
    return mx, unbroken & (mx > 0)


def _credible(rates: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Past 100, a rate under half of that at 90 would give centenarians decades to live."""
    at_90 = rates[..., [np.searchsorted(ages[:-1], 90)]]
    return (ages <= 100) | ~(rates < at_90 / 2)


def _report(at: xr.DataArray, data: xr.Dataset) -> None:
    ages = data["age"].values
    lowered = (at >= 0) & (at < len(ages) - 1)
    if lowered.any():
        chosen = ages[at.values[lowered.values]]
        span = "-".join(map(str, dict.fromkeys([chosen.min(), chosen.max()])))
        first = f", the first at {name_cells(lowered).split(' and ')[0]}" if at.size > 1 else ""
        warnings.warn(
            f"The oldest ages have no rate, or too few deaths, in {chosen.size:,} of "
            f"{int((at >= 0).sum()):,} life table(s){first}. Each of these ends with an open group "
            f"at a lower age ({span}).",
            DataWarning,
            stacklevel=3,
        )
    if np.isfinite(data["age_width"][-1]) and (at == len(ages) - 1).any():
        rate = "one over the table's own ex" if "ex" in data else "that group's"
        warnings.warn(
            f"The table stops at the closed age {ages[-1]}, which is taken as the open group "
            f"{ages[-1]}+. Its rate is {rate}.",
            DataWarning,
            stacklevel=3,
        )
