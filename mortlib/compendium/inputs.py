"""A user's file as the data source of a paper's notebook."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from mortlib.errors import DataError, DataWarning
from mortlib.io.reader import read
from mortlib.regroup import group_ages

# Zeros below this age are no matter of where the table closes.
_LOWEST_OPEN_AGE = 80


def own_data(source: str, populations: Sequence[str] | None = None) -> xr.Dataset:
    """Read a file, folder or zip, always with ``population`` and ``sex`` dimensions.

    Data that name no population take the file's name, and data that name no sex are ``total``.
    """
    data = read(source)
    for dim, default in (("sex", "total"), ("population", Path(source).stem)):
        if dim not in data.dims:
            data = data.expand_dims(dim if dim in data.coords else {dim: [default]})
    if populations is None:
        return data
    known = [str(name) for name in data["population"].values]
    for name in set(populations) - set(known):
        raise DataError(
            f"{Path(source).name} has no population {name!r}; it has {', '.join(known)}."
        )
    return data.assign_coords(population=known).sel(population=list(populations))


def close_sparse_ages(data: xr.Dataset) -> xr.Dataset:
    """Lower the open age, with a warning, until no old age has a zero or missing rate.

    Call it on the years in use: raw counts thin out past 100, and logarithms need deaths.
    """
    mx = data["mx"]
    empty = (~(mx > 0) & mx.notnull().any("age")).any([dim for dim in mx.dims if dim != "age"])
    ages = data["age"].values
    sparse = ages[empty.values & (ages > _LOWEST_OPEN_AGE)]
    if not sparse.size:
        return data
    below = ages[(ages < sparse[0]) & (ages % 5 == 0)]
    open_age = below[-1] if below.size else ages[0]
    warnings.warn(
        f"{sparse.size} of the oldest ages have zero or missing rates, so ages from {open_age} "
        "are merged into the open group.",
        DataWarning,
        stacklevel=2,
    )
    if "exposure" in data:
        return group_ages(data, open_age=open_age)
    # Without exposure, the last rate before the first empty age serves for all older ages.
    last = int((ages < sparse[0]).sum())
    known = mx.isel(age=slice(last)).drop_vars("age_width")
    return group_ages(known, open_age=open_age)
