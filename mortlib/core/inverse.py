"""The inverse of the mortality curve: the age at which each rate is reached, and its rise."""

from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.checks import check_count, log_rates, name_cells, refuse
from mortlib.core.labels import Data, as_rates, label_years, mid_years
from mortlib.errors import DataError, warn

ADULT = 25
_LEVELS = np.arange(-1000, 0) / 100
# The rows in one call of np.interp. With more, their offsets would add rounding errors over 1e-10.
_BLOCK = 512

Bound = xr.DataArray | float


def inverse_log_mortality(
    data: Data, *, from_age: float = ADULT, between: tuple[Bound, Bound] = (-np.inf, np.inf)
) -> xr.DataArray:
    """Find the age at which log mortality reaches each ``level`` of -10.00, -9.99, ..., -0.01.

    This is ``ν(y, t)`` in sections 4.2.1 and 4.4 of Ishii (2014).

    Ages are interpolated linearly, and count as single-year groups do: the rate of age 80 is
    reached at 80.0. Only levels that every year of a series reaches are kept. Where mortality does
    not rise with age, its rates are first put in rising order, with a warning; the result is then
    ``from_age`` plus the years of age spent below the level.

    Parameters
    ----------
    data
        Positive rates, best from :func:`~mortlib.models.tvf.graduate`.
    from_age
        Younger ages are ignored.
    between
        The lowest and the highest level wanted.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="female", year=[1970, 2010])
    >>> inverse_log_mortality(usa, from_age=72).sel(level=-3).values.round().tolist()
    [76.0, 81.0]
    """
    y = _adult_log_rates(data, from_age)
    lowest, highest = y.min("age"), y.max("age")
    if "year" in y.dims:
        lowest, highest = lowest.max("year"), highest.min("year")
    lowest, highest = lowest.clip(min=between[0]), highest.clip(max=between[1])
    levels = xr.DataArray(_LEVELS, {"level": _LEVELS})
    shared = (levels >= lowest) & (levels <= highest)
    refuse(
        shared.sum("level") < 3,
        "The years share no range of adult death rates",
        "Check that mortality rises with age, or select fewer years.",
    )
    shared = shared.isel(level=shared.any(set(shared.dims) - {"level"}).values)
    falls = (y.diff("age") < 0) & (y >= lowest) & (y <= highest)
    if falls.values.any():
        warn(f"Mortality falls with age at {name_cells(falls)}, so the rates are sorted first.")
    return _ages_at(y, shared["level"].values).where(shared).rename("age_reached")


def age_at_rate(data: Data, rate: float = 0.5, *, from_age: float = ADULT) -> xr.DataArray:
    """Find the age at which the death rate reaches ``rate``: by default, 0.5.

    For 0.5, this is S in Ishii's (2014) linear difference (LD) model. Ages are found as in
    :func:`inverse_log_mortality`.

    >>> import mortlib as ml
    >>> round(float(age_at_rate(ml.datasets.usa().sel(sex="female", year=2010))))
    104
    """
    if not rate > 0:
        raise DataError(f"rate must be positive, not {rate!r}.")
    y, level = _adult_log_rates(data, from_age), np.log(rate)
    refuse(
        (y.max("age") < level) | (y.min("age") > level),
        f"Mortality does not pass through {rate:g} between ages {y['age'].values[0]:g} and "
        f"{y['age'].values[-1]:g}",
        "Extend the rates with graduate(); if they rise too slowly, pool years or populations.",
    )
    return _ages_at(y, np.array([level])).isel(level=0, drop=True).rename("age_reached")


def improvement_rate(data: Data, *, lag: int = 2) -> xr.DataArray:
    """Compute ρ: the yearly fall in log mortality at each age, over ``lag`` periods either side.

    ``ρ(x, t) = -(λ(x, t+2) - λ(x, t-2)) / 4``, where λ is log mortality (Ishii 2014, section 4.4).

    >>> import mortlib as ml
    >>> rho = improvement_rate(ml.datasets.usa().sel(sex="female"))
    >>> round(float(rho.sel(age=80, year=2005)), 2)
    0.03
    """
    return -_slope(log_rates(as_rates(data)), lag).rename("rho")


def force_of_age_increase(inverse: xr.DataArray, *, lag: int = 2) -> xr.DataArray:
    """Compute τ: the yearly rise in the ages that :func:`inverse_log_mortality` gives.

    ``τ(y, t) = (ν(y, t+2) - ν(y, t-2)) / 4``, where ν is those ages (Ishii 2014, section 4.4).

    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="female", year=slice(2003, 2007))
    >>> ages = inverse_log_mortality(usa, from_age=60)
    >>> round(float(force_of_age_increase(ages).sel(level=-3, year=2005)), 1)
    0.2
    """
    return _slope(inverse, lag).rename("tau")


def positions(schedule: xr.DataArray) -> np.ndarray:
    """The middle of each age group, less half a year: 80 for age 80, and 82 for ages 80-84."""
    widths = schedule["age_width"].values
    return schedule["age"].values + (np.where(np.isinf(widths), widths[-2], widths) - 1) / 2


def interpolate(at: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """``np.interp`` along the last axis, for arrays whose other axes broadcast."""
    batch = np.broadcast_shapes(at.shape[:-1], x.shape[:-1], y.shape[:-1])
    at, x, y = (
        np.broadcast_to(v, (*batch, v.shape[-1])).reshape(-1, v.shape[-1]) for v in (at, x, y)
    )
    found = np.empty(at.shape)
    # np.interp takes one curve, so the rows of a block are offset to lie end to end as one.
    for start in range(0, len(x), _BLOCK):
        rows = slice(start, start + _BLOCK)
        offset = (np.ptp(x[rows]) + 1) * np.arange(len(x[rows]))[:, None]
        inside = np.clip(at[rows], x[rows, :1], x[rows, -1:])
        found[rows] = np.interp(inside + offset, (x[rows] + offset).ravel(), y[rows].ravel())
    return found.reshape(*batch, -1)


def _adult_log_rates(data: Data, from_age: float) -> xr.DataArray:
    mx = as_rates(data).sel(age=slice(from_age, None))
    if mx.sizes["age"] < 3:
        raise DataError(f"The data have fewer than three age groups from age {from_age:g}.")
    return log_rates(mx, "Use graduate(), or group ages.")


def _ages_at(y: xr.DataArray, levels: np.ndarray) -> xr.DataArray:
    rising = y.transpose(..., "age")
    found = xr.apply_ufunc(
        partial(interpolate, levels, y=positions(y)),
        rising.copy(data=np.sort(rising.values)),
        input_core_dims=[["age"]],
        output_core_dims=[["level"]],
    )
    return found.assign_coords(level=levels)


def _slope(values: xr.DataArray, lag: int) -> xr.DataArray:
    """The yearly change from ``lag`` periods before each year to ``lag`` periods after it."""
    check_count("lag", lag)
    values = label_years(values)
    if values.sizes["year"] <= 2 * lag:
        raise DataError(f"lag={lag} needs {2 * lag + 1} years or more. Lower it.")

    def change(v: xr.DataArray) -> xr.DataArray:
        return (v.shift(year=-lag) - v.shift(year=lag)).isel(year=slice(lag, -lag))

    return change(values) / change(mid_years(values))
