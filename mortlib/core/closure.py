"""Kannisto's logistic curve for the oldest ages.

``kannisto`` fits it at the ages that its caller names. ``prepare.oldages`` uses the same fit, but
decides for each schedule of raw data whether the curve is needed, and from which age.
"""

from typing import Literal

import numpy as np
import xarray as xr

from mortlib.core.checks import check_choice, name_cells, refuse
from mortlib.core.coordinates import has_counts
from mortlib.core.labels import Data, age_coords, as_data, select_sexes
from mortlib.core.lifetable import life_expectancy
from mortlib.errors import DataError, SolverError

_ITERATIONS = 200
USUAL_SLOPE = 0.12  # the usual rise in logit m per year of age
# So few live past this age that its own rate can stand for all older ones.
LAST_AGE = 110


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
        The start of the new open group. New groups are as wide as the last fitted one. Under
        110, the open group's rate is one over the curve's life expectancy there. From 110 it is
        the curve's rate for one more group, as in the UN's tables.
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
    step = widths[fitted[-1]]
    end = ages[fitted[-1]] + step
    first = end if replace_from is None else replace_from
    if first not in ages and first not in ages + widths:
        raise DataError(f"replace_from={first:g} is not the start of an age group.")
    if open_age < first or (open_age - first) % step:
        raise DataError(
            f"open_age must be {first:g} plus a multiple of {step:g}, not {open_age:g}."
        )
    new = np.arange(first, open_age + step / 2, step).astype(ages.dtype)

    # x is the middle of each age group, counted from the end of the fitted ages.
    x = xr.Variable("age", ages[fitted] + widths[fitted] / 2 - end)
    fit = _least_squares if method == "ols" else _likelihood
    c, d = fit(data.isel(age=fitted), x, ["age", "sex"] if coherent else ["age"])
    tail = curve_at(new + step / 2 - end, c, d)
    mx, kept = data["mx"], int((ages < first).sum())
    coords = {name: coord.variable for name, coord in mx.coords.items() if "age" not in coord.dims}
    if open_age < LAST_AGE:
        # The open group's rate is one over life expectancy along the next century of the curve.
        older = open_age + np.arange(100)
        curve = curve_at(older + 0.5 - end, c, d)
        ex = life_expectancy(xr.DataArray(curve, {**coords, **age_coords(older)}), check=False)
        tail = tail.where(xr.Variable("age", new < open_age), 1 / ex.variable)
    younger = mx.variable.isel(age=slice(kept))
    joined = xr.Variable.concat([younger, tail.transpose(*mx.dims)], "age")
    return xr.DataArray(joined, {**coords, **age_coords(np.append(ages[:kept], new))}, name="mx")


# The fits use Variables, which broadcast by name as DataArrays do, but skip aligning the labels.
def curve_at(x: np.ndarray, c: xr.Variable, d: xr.Variable) -> xr.Variable:
    """The rates m at the ages x, where ``log(m / (1 - m)) = c + d x``."""
    return _logistic(c + d * xr.Variable("age", x))


def _logistic(logit: xr.Variable) -> xr.Variable:
    return logit.copy(data=1 / (1 + np.exp(-logit.data)))


def _line(
    y: xr.Variable, x: xr.Variable, weight: xr.Variable, shared: list[str], prior: float = 0
) -> tuple[xr.Variable, xr.Variable]:
    """Fit ``y = c + d x`` by weighted least squares.

    Each schedule has its own c. One d is fitted over all the dimensions in ``shared``.
    """
    total = weight.sum("age", skipna=False)
    x_mean, y_mean = ((weight * v).sum("age", skipna=False) / total for v in (x, y))
    covariance = (weight * (x - x_mean) * (y - y_mean)).sum(shared, skipna=False)
    spread = (weight * (x - x_mean) ** 2).sum(shared, skipna=False)
    d = (covariance + prior * USUAL_SLOPE) / (spread + prior)
    return y_mean - d * x_mean, d


def _least_squares(
    old: xr.Dataset, x: xr.Variable, shared: list[str]
) -> tuple[xr.Variable, xr.Variable]:
    mx = old["mx"]
    if not mx.chunks and not ((mx.values > 0) & (mx.values < 1)).all():
        unusable = ~((mx > 0) & (mx < 1)) & mx.notnull().any("age")
        refuse(unusable, "mx is not between 0 and 1", "Lower fit_ages, or use method='poisson'.")
    logit = mx.variable.copy(data=np.log(mx.data / (1 - mx.data)))
    return _line(logit, x, xr.ones_like(logit), shared)


def _likelihood(
    old: xr.Dataset, x: xr.Variable, shared: list[str]
) -> tuple[xr.Variable, xr.Variable]:
    if not has_counts(old):
        raise DataError("method='poisson' needs deaths and exposure.")
    seen = (old["exposure"] > 0) & old["deaths"].notnull()
    exposure = old["exposure"].where(seen, 0).variable
    rate = (old["deaths"] / old["exposure"]).where(seen, 0).variable
    c, d = likeliest_curve(rate, exposure, x, shared)
    failed = seen.any(shared) & c.isnull().any([dim for dim in shared if dim in c.dims])
    if failed.any():
        raise SolverError(
            f"Kannisto's curve has no best fit at {name_cells(failed)}: too few deaths. "
            "Widen fit_ages, or group years."
        )
    return c, d


def likeliest_curve(
    rate: xr.Variable, exposure: xr.Variable, x: xr.Variable, shared: list[str], prior: float = 0
) -> tuple[xr.Variable, xr.Variable]:
    """Fit ``logit m = c + d x`` by Poisson likelihood, and return c and d.

    The method is Fisher scoring, which repeats a weighted least squares fit. c is NaN where that
    does not converge. ``prior`` pulls d towards ``USUAL_SLOPE``: it is one over the variance of a
    normal prior on d.
    """
    logit = xr.zeros_like(rate) + 0.1 * x - 0.5
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            mx = _logistic(logit)
            working = logit + (rate - mx) / (mx * (1 - mx))
            c, d = _line(working, x, exposure * mx * (1 - mx) ** 2, shared, prior)
            change = c + d * x - logit
            size = abs(change).max(shared, skipna=False)
            if not (size.values > 1e-9).any():
                break
            logit = logit + change / size.clip(min=1)
    return c.where(size <= 1e-9), d
