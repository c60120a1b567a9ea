"""``prepare``, which applies each remedy for raw data in turn."""

import xarray as xr

from mortlib.core.checks import name_cells
from mortlib.core.labels import Data
from mortlib.core.wording import anywhere
from mortlib.errors import warn
from mortlib.inputs import as_data
from mortlib.prepare.oldages import OLD, close_old_ages, close_within_ages
from mortlib.prepare.years import drop_empty_years
from mortlib.prepare.zeros import fill_missing, merge_sparse_ages, smooth_zeros


def prepare(data: Data) -> xr.Dataset:
    """Make raw data fit for any model, as ``mortlib forecast`` does, with a warning for each step.

    Years without data are left out, the ages of a small population are merged, the oldest ages
    are closed with Kannisto's curve, and missing and zero rates take the trend of their age. The
    guide gives the rules. Sound data come back as they are, and no death is lost.

    Select the years first: all that are given are used. The result has one set of years and ages,
    so give populations of very different size or span one at a time. Data of fewer than three
    years only have their oldest ages closed.

    Examples
    --------
    >>> import warnings
    >>> import mortlib as ml
    >>> to_100 = ml.datasets.usa().mx.sel(year=slice(1990, 2019), age=slice(100))
    >>> with warnings.catch_warnings(action="ignore"):  # it says that it extends the rates
    ...     int(ml.prepare(to_100).age[-1])
    110
    """
    data = as_data(data)
    if data.sizes.get("year", 1) < 3:
        return rates_and_counts(close_old_ages(data))
    return smooth_zeros(mend_ages(drop_empty_years(data)))


def mend_ages(data: xr.Dataset) -> xr.Dataset:
    """Close the oldest ages, merge sparse ones and fill gaps. Zeros stay, for a Poisson fit."""
    first_with_rates = int(anywhere(data["mx"].notnull(), "age").argmax())
    data = data.isel(age=slice(first_with_rates, None))
    data = rates_and_counts(close_old_ages(data))
    data = merge_sparse_ages(data)
    return fill_missing(data)


def rates_and_counts(data: xr.Dataset) -> xr.Dataset:
    """Keep only rates, deaths and exposure. Other columns would no longer match them."""
    return data[[name for name in ("mx", "deaths", "exposure") if name in data]]


def complete_schedules(data: xr.Dataset) -> xr.DataArray:
    """Close the oldest ages, and blank out each year that still cannot give a life table.

    Each year is treated alone, so that a back-test learns nothing from later years.
    """
    mx = close_within_ages(data)["mx"].transpose(..., "age").astype(float)
    incomplete = mx.isnull().any("age") | (mx.isel(age=-1, drop=True) == 0)
    broken = incomplete & mx.notnull().any("age")
    if not broken.any():
        return mx
    warn(f"Left out because rates are missing at ages up to {OLD}: {name_cells(broken)}.")
    return mx.where(~broken)
