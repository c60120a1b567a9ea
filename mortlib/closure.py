"""Kannisto's logistic curve for the oldest ages."""

from typing import Literal

import numpy as np
import xarray as xr

from mortlib.checks import check_choice, name_cells, refuse
from mortlib.errors import DataError, SolverError
from mortlib.labels import Data, age_coords, as_data, select_sexes

_ITERATIONS = 200


def kannisto(
    data: Data,
    *,
    fit_ages: tuple[float, float] = (80, 99),
    replace_from: float | None = None,
    open_age: float = 130,
    coherent: bool = False,
    method: Literal["ols", "poisson"] = "ols",
) -> xr.DataArray:
    """Replace and extend the oldest rates with the curve ``logit m(x) = c + d x``.

    Parameters
    ----------
    data
        Rates by age. Every schedule gets its own curve.
    fit_ages
        The closed groups that start within these ages, both included, are fitted.
    replace_from
        The first age to take the curve's rates; by default, the one after the fitted groups.
    open_age
        The start of the new open group. New groups are as wide as the last fitted one.
    coherent
        Fit one slope to both sexes, so that their rates cannot cross. The result then holds
        females and males only.
    method
        ``"ols"`` is least squares on the logits, as the UN does. ``"poisson"`` maximises the
        likelihood of ``deaths`` given ``exposure``, as HMD does, and copes with zeros.

    Examples
    --------
    >>> import mortlib as ml
    >>> mx = ml.kannisto(ml.datasets.wpp2024().sel(population="JPN", year=2020), coherent=True)
    >>> mx.age.values[-3:].tolist(), bool((mx.sel(sex="male") > mx.sel(sex="female"))[-7:].all())
    ([120, 125, 130], True)
    """
    check_choice("method", method, ["ols", "poisson"])
    data = select_sexes(as_data(data), "A coherent closure") if coherent else as_data(data)
    ages, widths = data["age"].values, data["age_width"].values
    fitted = np.flatnonzero((ages >= fit_ages[0]) & (ages <= fit_ages[1]) & np.isfinite(widths))
    if fitted.size < 2:
        raise DataError(
            f"fit_ages={fit_ages} holds {fitted.size} closed age group(s) of the data, which end "
            f"at {ages[-1]:g}. The curve needs two or more: start fit_ages lower."
        )
    step, end = widths[fitted[-1]], ages[fitted[-1]] + widths[fitted[-1]]
    first = end if replace_from is None else replace_from
    if first != end and first not in ages:
        raise DataError(f"replace_from={first:g} is not the start of an age group.")
    if open_age < first or (open_age - first) % step:
        raise DataError(
            f"open_age must be {first:g} plus a multiple of {step:g}, not {open_age:g}."
        )
    old = data.isel(age=fitted)
    x = old["age"] + old["age_width"] / 2 - end
    fit = _least_squares if method == "ols" else _likelihood
    level, slope = fit(old, x, ["age", "sex"] if coherent else ["age"])
    new = np.arange(first, open_age + step / 2, step).astype(ages.dtype)
    tail = _logistic(level + slope * xr.DataArray(new + step / 2 - end, {"age": new}))
    head = data["mx"].isel(age=ages < first).drop_vars("age_width")
    mx = xr.concat([head, tail.transpose(*head.dims)], "age", coords="minimal", compat="override")
    return mx.assign_coords(age_coords(mx["age"].values)).rename("mx")


def _logistic(logit: xr.DataArray) -> xr.DataArray:
    return 1 / (1 + xr.apply_ufunc(np.exp, -logit, dask="allowed"))


def _line(
    y: xr.DataArray, x: xr.DataArray, weight: xr.DataArray, shared: list[str]
) -> tuple[xr.DataArray, xr.DataArray]:
    """Weighted least squares with a level per schedule and a slope shared over ``shared``."""
    total = weight.sum("age", skipna=False)
    x_mean, y_mean = ((weight * v).sum("age", skipna=False) / total for v in (x, y))
    covariance = (weight * (x - x_mean) * (y - y_mean)).sum(shared, skipna=False)
    variance = (weight * (x - x_mean) ** 2).broadcast_like(y).sum(shared, skipna=False)
    return y_mean - covariance / variance * x_mean, covariance / variance


def _least_squares(
    old: xr.Dataset, x: xr.DataArray, shared: list[str]
) -> tuple[xr.DataArray, xr.DataArray]:
    mx = old["mx"]
    if not mx.chunks and not ((mx.values > 0) & (mx.values < 1)).all():
        unusable = ~((mx > 0) & (mx < 1)) & mx.notnull().any("age")
        refuse(unusable, "mx is not between 0 and 1", "Lower fit_ages, or use method='poisson'.")
    return _line(xr.apply_ufunc(np.log, mx / (1 - mx), dask="allowed"), x, xr.ones_like(x), shared)


def _likelihood(
    old: xr.Dataset, x: xr.DataArray, shared: list[str]
) -> tuple[xr.DataArray, xr.DataArray]:
    """Fisher scoring, as iteratively reweighted least squares."""
    if "deaths" not in old or "exposure" not in old:
        raise DataError("method='poisson' needs deaths and exposure.")
    seen = (old["exposure"] > 0) & old["deaths"].notnull()
    exposure, rate = (
        old["exposure"].where(seen, 0),
        (old["deaths"] / old["exposure"]).where(seen, 0),
    )
    logit = (0.1 * x - 0.5).broadcast_like(rate)
    for _ in range(_ITERATIONS):
        mx = _logistic(logit)
        working = logit + (rate - mx) / (mx * (1 - mx))
        level, slope = _line(working, x, exposure * mx * (1 - mx) ** 2, shared)
        change = level + slope * x - logit
        size = abs(change).max(shared)
        if not (size > 1e-9).any():
            break
        logit = logit + change / size.clip(min=1)
    failed = ~(size <= 1e-9) & seen.any(shared)
    if failed.any():
        raise SolverError(
            f"Kannisto's curve has no best fit at {name_cells(failed)}: too few deaths. "
            "Widen fit_ages, or group years."
        )
    return level, slope
