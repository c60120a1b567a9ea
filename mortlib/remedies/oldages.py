"""The oldest ages: rates that thin out or jump about, and tables that stop short."""

from typing import Literal

import numpy as np
import xarray as xr

from mortlib.checks import name_cells
from mortlib.closure import kannisto
from mortlib.errors import DataError
from mortlib.regroup import group_ages
from mortlib.remedies.wording import anywhere, counted, notify

# Zeros up to this age are no matter of where the table closes.
OLD = 80
# Past this age, a rate is erratic if it is out of line with the one before by this factor.
_ERRATIC_AGE, _ERRATIC_FACTOR = 90, 2.0
_USUAL_RISE = 0.08  # of log rates, per year of age
_CURVE_AGES = 10
_LEAST_CLOSED_AGE = 65
_OPEN_AGE = 110
_SMOOTHED_FROM = 95  # as in HMD's life tables

Closure = Literal["kannisto", "none"]
CLOSURES = ("kannisto", "none")


def fill_oldest_ages(series: xr.Dataset, closure: Closure) -> xr.Dataset:
    """Give each series with a zero or missing rate from age 95 Kannisto's rates from there on.

    The ages stay as they are. Data whose ages from 80 do not suit the curve are left alone.
    """
    mx, ages = series["mx"], series["age"].values
    steps = np.diff(ages[ages >= OLD])
    if closure == "none" or mx.values.min() > 0 or _SMOOTHED_FROM not in ages:
        return series
    oldest = (mx["age"] >= _SMOOTHED_FROM) & mx.notnull().any("age")
    empty = oldest & ~(mx > 0)
    if not empty.any() or steps.size < 3 or np.ptp(steps):
        return series
    counts = "deaths" in series and "exposure" in series
    thin = empty.any(["age", "year"])
    curve = kannisto(
        series.where(thin),
        fit_ages=(OLD, ages[-1] if counts else _SMOOTHED_FROM - 1),
        replace_from=_SMOOTHED_FROM,
        open_age=ages[-1],
        method="poisson" if counts else "ols",
    )
    notify(
        f"mx is zero or missing at {name_cells(empty)}, so Kannisto's curve gives the rates from "
        f"age {_SMOOTHED_FROM} in {int(thin.sum())} series. group_ages() can merge them instead."
    )
    return series.assign(mx=mx.where(~(oldest & thin), curve.variable))


def close_old_ages(data: xr.Dataset, *, erratic: bool = True) -> xr.Dataset:
    """Lower the open age until no old age has a rate that is zero, missing or ``erratic``.

    Counts are summed into the open group. Rates alone have no weights, so Kannisto's curve
    through the sound ages stands in for the others.
    """
    mx, ages = data["mx"], data["age"].values
    empty = anywhere(~(mx > 0) & mx.notnull().any("age"), "age") & (ages > OLD)
    bad = empty | (_erratic(mx) if erratic else False)
    bad[0] = False
    if not bad.any():
        return data
    sound = int(bad.argmax())
    round_ages = ages[:sound][ages[:sound] % 5 == 0]
    open_age = round_ages[-1] if round_ages.size else ages[sound - 1]
    kinds = "zero or missing" if (bad == empty).all() else "zero, missing or erratic"
    how = "" if "exposure" in data else ", whose rate comes from Kannisto's curve"
    notify(
        f"{bad.sum()} of the oldest ages {'has' if bad.sum() == 1 else 'have'} {kinds} rates, so "
        f"ages from {open_age} are merged into the open group{how}."
    )
    if "exposure" not in data:
        return group_ages(_extended(mx.isel(age=slice(sound))), open_age=open_age)
    return group_ages(known_counts(data), open_age=open_age).where(mx.notnull().any("age"))


def extend_closed_ages(data: xr.Dataset) -> xr.Dataset:
    """Give a table that stops at a closed age an open group, from Kannisto's curve."""
    ages, widths = data["age"].values, data["age_width"].values
    end = ages[-1] + widths[-1]
    if np.isinf(end):
        return data
    if end < _LEAST_CLOSED_AGE:
        raise DataError(
            f"The ages stop at {end:g} with no open group, too young for a life expectancy. Add "
            f"the older ages, or write the last as {ages[-1]:g}+ if it includes them."
        )
    extended = _extended(data["mx"])
    notify(
        f"The ages stop at {end:g} with no open group, so Kannisto's curve extends the rates by "
        f"{counted(extended.sizes['age'] - ages.size, 'age group')}, to {extended['age'][-1]:g}+. "
        f"If the last group includes all older ages, write it as {ages[-1]:g}+."
    )
    return extended.to_dataset()


def known_counts(data: xr.Dataset) -> xr.Dataset:
    """Deaths and exposure, both 0 in a cell that lacks either, so that sums pass over it."""
    exposure = data["exposure"].broadcast_like(data["mx"])
    deaths = data["deaths"] if "deaths" in data else data["mx"] * exposure
    known = deaths.notnull() & exposure.notnull()
    return xr.Dataset({"deaths": deaths.where(known, 0), "exposure": exposure.where(known, 0)})


def _erratic(mx: xr.DataArray) -> np.ndarray:
    ages = mx["age"].values
    logs = np.log(mx.where(mx > 0).transpose(..., "age").values).reshape(-1, ages.size)
    jumps = np.abs(np.diff(logs) - _USUAL_RISE * np.diff(ages)) > np.log(_ERRATIC_FACTOR)
    return np.append(False, jumps.any(axis=0)) & (ages > _ERRATIC_AGE)


def _extended(mx: xr.DataArray) -> xr.DataArray:
    """Closed groups, then Kannisto's curve through those from 80, or the last 10 years."""
    ages, widths = mx["age"].values, mx["age_width"].values
    suits = ~anywhere(~((mx > 0) & (mx < 1)) & mx.notnull().any("age"), "age")
    last = int(np.flatnonzero(suits)[-1]) if suits.any() else 0
    first = last
    lowest = min(OLD, ages[last] + widths[last] - _CURVE_AGES, ages[last - 1])
    while first and suits[first - 1] and ages[first - 1] >= lowest:
        first -= 1
    if first == last:
        raise DataError(
            "The oldest ages have too few rates between 0 and 1 to close the life table. Give "
            "deaths and exposures, or merge the oldest ages into an open group such as 85+."
        )
    end, step = ages[last] + widths[last], widths[last]
    open_age = end + step * np.ceil((max(_OPEN_AGE, ages[-1] + widths[-1]) - end) / step)
    return kannisto(mx, fit_ages=(ages[first], ages[last]), open_age=open_age)
