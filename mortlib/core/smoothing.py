"""Graduated death rates: a logistic curve at the oldest ages, and Greville's moving average."""

import math
from functools import cache

import numpy as np
import xarray as xr

from mortlib.core.checks import check_count, log_rates, name_cells, refuse
from mortlib.core.closure import kannisto
from mortlib.core.coordinates import has_counts
from mortlib.core.labels import Data, as_data, label
from mortlib.core.schedules import check_ages_adjoin
from mortlib.errors import DataError, warn

_LAST_AGE = 150
_LOGISTIC_FROM = 95  # as in HMD's life tables
_LOWEST_END = 70
# Greville (1981): the weights of the nine-term cubic average, from the centre outward.
_WEIGHTS = (0.331140, 0.266557, 0.118470, -0.009873, -0.040724)
# His weights for extrapolating one age beyond either end, from the four nearest ages.
_BEYOND = (1.352613, 0.114696, -0.287231, -0.180078)
_TERMS = 2 * len(_WEIGHTS) - 1


def greville(values: xr.DataArray) -> xr.DataArray:
    """Smooth values by age with Greville's nine-term moving average.

    It leaves a cubic unchanged, and at the four ages nearest each end a straight line. The ages
    must be evenly spaced.

    >>> zigzag = xr.DataArray([0.0, 1.0] * 6, {"age": range(12)})
    >>> greville(zigzag).values[5:7].round(1).tolist()
    [0.5, 0.5]
    """
    values = label(values)
    ages = values["age"].values
    if ages.size < _TERMS or np.ptp(np.diff(ages)):
        raise DataError(f"Greville's average needs {_TERMS} or more evenly spaced ages.")
    refuse(~(abs(values) < np.inf), "The value to smooth is missing or infinite")
    last = values.transpose(..., "age")
    return last.copy(data=last.values @ _smoother(ages.size).T).transpose(*values.dims)


def graduate(data: Data, *, smooth_from: int | None = 1) -> xr.DataArray:
    """Extend death rates to age 150 with a logistic curve, and smooth their logarithms.

    Rates from age 95, or from the open group if that is lower, give way to :func:`kannisto`'s
    curve. It is fitted from age 80: by likelihood if there are deaths and exposures, as HMD does,
    and otherwise by least squares up to age 99. Rates that are logistic already, as in HMD's life
    tables, keep their own curve. A ``total`` given with both sexes takes a weighted mean of their
    curves, as in HMD: its own would be too flat, and fall below both. A younger age with no deaths
    gets half a death, with a warning.

    Parameters
    ----------
    data
        Rates, or deaths and exposures, that reach age 70 at least.
    smooth_from
        The first age of :func:`greville`'s average, or ``None`` for no smoothing. Starting at 0
        flattens the fall after infancy, and so understates infant mortality. Groups wider than a
        year are never smoothed.

    Examples
    --------
    >>> import mortlib as ml
    >>> mx = graduate(ml.datasets.usa().sel(sex="female", year=2010))
    >>> mx.sel(age=[90, 120, 150]).values.round(1).tolist()
    [0.1, 0.9, 1.0]
    """
    if smooth_from is not None:
        check_count("smooth_from", smooth_from, least=0)
    data = as_data(data)
    check_ages_adjoin(data)
    refuse(data["mx"].isnull().all("age"), "mx is missing", "Select years that have data.")
    mx = _without_zeros(_extended(data), data)
    y = log_rates(mx, "Give deaths and exposures, or group ages.")
    if smooth_from is None or (mx["age_width"].values[:-1] != 1).any():
        return mx
    y[{"age": mx["age"].values >= smooth_from}] = greville(y.sel(age=slice(smooth_from, None)))
    return mx.copy(data=np.exp(y.values))


def continued(mx: xr.DataArray) -> xr.DataArray:
    """Extend smooth rates to age 150, by a logistic curve through their last ten years of age.

    No given rate changes. The last group is taken to be as wide as the one before it.
    """
    ages, widths = mx["age"].values, mx["age_width"].values
    if ages.size < 3:
        raise DataError("Extending the rates needs three or more ages.")
    closed = mx.assign_coords(age_width=("age", np.append(widths[:-1], widths[-2])))
    open_age = _open_age(ages[-1] + widths[-2], widths[-2])
    return kannisto(closed, fit_ages=(ages[-1] - 10, ages[-1]), open_age=open_age)


def _open_age(end: float, step: float) -> float:
    """The first age from 150 that groups of width ``step`` reach from the age ``end``."""
    return end + step * max(math.ceil((_LAST_AGE - end) / step), 0)


@cache
def _smoother(count: int) -> np.ndarray:
    """The matrix that smooths ``count`` values."""
    rows = np.eye(count)
    for _ in _BEYOND:
        rows = np.vstack([np.dot(_BEYOND, rows[:4]), rows, np.dot(_BEYOND, rows[:-5:-1])])
    weights = (*_WEIGHTS[:0:-1], *_WEIGHTS)
    return np.sum([weight * rows[at : at + count] for at, weight in enumerate(weights)], axis=0)


def _extended(data: xr.Dataset) -> xr.DataArray:
    ages, widths = data["age"].values, data["age_width"].values
    closed = np.isfinite(widths)
    end = (ages + widths)[closed].max(initial=ages[0])
    if end < _LOWEST_END:
        raise DataError(
            f"The closed age groups stop at {end:g}. A logistic curve for the oldest ages needs "
            f"them to reach {_LOWEST_END}."
        )
    first = ages[ages >= _LOGISTIC_FROM].min(initial=end)
    step = widths[closed][-1]
    if (widths[closed & (ages >= first - step)] != step).any():
        raise DataError("The oldest closed age groups differ in width. Use group_ages().")
    new_ages = {"replace_from": first, "open_age": _open_age(end, step)}
    fit_from = min(80, end - max(20, 2 * step))
    return _total_from_sexes(_curves(data, fit_from, end, new_ages), first)


def _curves(data: xr.Dataset, start: float, end: float, new_ages: dict) -> xr.DataArray:
    """Every schedule with its own logistic curve, fitted from age ``start``."""
    ages, closed = data["age"].values, np.isfinite(data["age_width"].values)
    if has_counts(data):
        return kannisto(data, fit_ages=(start, end), method="poisson", **new_ages)
    mx = data["mx"]
    existing, is_logistic = _existing_curve(mx, new_ages)
    if is_logistic.all():
        return existing
    fitted = mx.isel(age=closed & (ages >= start) & (ages <= 99))
    remedy = "Give deaths and exposures, or lower the open age with group_ages()."
    refuse(~is_logistic & ~((fitted > 0) & (fitted < 1)), "mx is not between 0 and 1", remedy)
    new = kannisto(mx.where(~is_logistic), fit_ages=(start, 99), **new_ages)
    return new.where(~is_logistic, existing)


def _total_from_sexes(mx: xr.DataArray, first: float) -> xr.DataArray:
    """From age ``first``, make the total the mean of the sexes' rates, weighted by survivors.

    The share of males starts at the value that the three sets of rates imply in the five years of
    age before. It then changes as each sex dies at its own rate.
    """
    if "sex" not in mx.dims or not {"female", "male", "total"} <= set(mx["sex"].values):
        return mx
    female, male, total = (mx.sel(sex=sex, drop=True) for sex in ("female", "male", "total"))
    gap, tail = male - female, mx["age"] >= first
    before = {"age": slice(min(first - 5, mx["age"].values[~tail][-1]), first - 1)}
    share = (gap * (total - female)).sel(before).sum("age") / (gap**2).sel(before).sum("age")
    share = share.fillna(0.5).clip(0.01, 0.99)
    since = (mx["age"] > first - 2.5) & (mx["age_width"] < np.inf)
    males = share * np.exp(-(gap * mx["age_width"]).where(since, 0).cumsum("age"))
    mixed = female + gap * males / (males + 1 - share)
    return mx.where(~(tail & (mx["sex"] == "total") & mixed.notnull()), mixed)


def _existing_curve(mx: xr.DataArray, new_ages: dict) -> tuple[xr.DataArray, xr.DataArray]:
    """The curve through the rates that are to be replaced, and whether they all lie on it."""
    old = mx.isel(age=((mx["age"] >= new_ages["replace_from"]) & (mx["age_width"] < np.inf)).values)
    if old.sizes["age"] < 3:
        return xr.DataArray(np.nan), xr.DataArray(False)
    usable = ((old > 0) & (old < 1)).all("age")
    curve = kannisto(mx.where(usable), fit_ages=(new_ages["replace_from"], np.inf), **new_ages)
    return curve, (abs(curve - old) < 1e-4).all("age")  # HMD prints five decimals


def _without_zeros(mx: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    zero = mx == 0
    if "exposure" not in data or not zero.values.any():
        return mx
    warn(f"There are no deaths at {name_cells(zero)}. Each is given half a death.")
    exposure = data["exposure"].drop_vars("age_width").reindex(age=mx["age"].values)
    return mx.where(~zero, 0.5 / exposure.where(exposure > 0))
