"""Labelled data: the one form that every function takes.

Data are an ``xarray.Dataset`` with ``mx`` (and ``deaths`` and ``exposure`` where known) over
``age`` and any of ``year``, ``sex``, ``population`` and ``draw``. ``age`` and ``year`` hold the
start of each group and period. The coordinates ``age_width`` (infinite for the open group) and
``period_length`` give their extent, and follow the data through every selection.
"""

from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.checks import refuse
from mortlib.errors import DataError

Data: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series
Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

SEXES = ("female", "male", "total")
DIMENSIONS = ("population", "sex", "draw", "year", "age")
_EXTENTS = {"age_width": "age", "period_length": "year"}


def as_data(data: Data) -> xr.Dataset:
    """Label death rates, or deaths and exposures, for use anywhere in mortlib.

    Parameters
    ----------
    data
        An xarray object, or a long DataFrame with ``age`` and any of ``year``, ``sex``,
        ``population`` and ``draw`` as columns or index levels. It holds ``mx``, or ``deaths`` and
        ``exposure``. Without ``age_width``, each group reaches to the next and the last is open.
        Without ``period_length``, periods last one year.

    Returns
    -------
    xarray.Dataset
        Sorted by age and year. A rate with no exposure behind it is missing.

    Examples
    --------
    >>> frame = pd.DataFrame({"age": [0, 1, 5], "deaths": [8, 2, 90], "exposure": 1000})
    >>> data = as_data(frame)
    >>> data.mx.values.tolist(), data.age_width.values.tolist()
    ([0.008, 0.002, 0.09], [1.0, 4.0, inf])
    """
    dataset = label(to_dataset(data, "mx"))
    if "mx" in dataset:
        return dataset
    if "deaths" not in dataset or "exposure" not in dataset:
        found = ", ".join(map(str, dataset.data_vars)) or "no values"
        raise DataError(f"Rates need 'mx', or both 'deaths' and 'exposure'; the data hold {found}.")
    for name in ("deaths", "exposure"):
        refuse(dataset[name] < 0, f"{name} is negative")
    return dataset.assign(mx=dataset["deaths"] / dataset["exposure"].where(dataset["exposure"] > 0))


def as_rates(data: Data) -> xr.DataArray:
    """The labelled ``mx`` of any accepted form of data."""
    return label(data).rename("mx") if isinstance(data, xr.DataArray) else as_data(data)["mx"]


def as_array(values: Data | float, name: str) -> xr.DataArray:
    """One labelled variable, such as target life expectancies, from any accepted form."""
    if isinstance(values, xr.DataArray):
        return values
    if isinstance(values, int | float | np.number):
        return xr.DataArray(float(values))
    dataset = to_dataset(values, name)
    if name not in dataset:
        raise DataError(f"There is no {name!r} among {', '.join(map(str, dataset.data_vars))}.")
    return dataset[name]


def to_dataset(data: Data, name: str) -> xr.Dataset:
    """Any accepted form as a Dataset; a lone array or Series is taken to be ``name``."""
    if isinstance(data, xr.Dataset):
        return data
    if isinstance(data, xr.DataArray):
        return data.to_dataset(name=name)
    if isinstance(data, pd.Series):
        return _from_frame(data.to_frame(name))
    if isinstance(data, pd.DataFrame):
        return _from_frame(data)
    raise DataError(
        f"{name} must come as an xarray object or a pandas DataFrame, not {type(data).__name__}."
    )


def _from_frame(frame: pd.DataFrame) -> xr.Dataset:
    levels = [name for name in frame.index.names if name and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    keys = [name for name in dict.fromkeys([*levels, *DIMENSIONS]) if name in frame]
    if not keys:
        raise DataError(f"The table needs a column or index named one of {', '.join(DIMENSIONS)}.")
    for key in keys:
        if frame[key].isna().any():
            raise DataError(f"The column {key!r} has {frame[key].isna().sum()} empty cells.")
    repeated = frame.duplicated(keys)
    if repeated.any():
        cell = ", ".join(f"{key} {frame[key][repeated].iloc[0]}" for key in keys)
        raise DataError(f"The table has more than one row for {cell}. Drop or sum the repeats.")
    extents = {name: dim for name, dim in _EXTENTS.items() if name in frame and dim in keys}
    dataset = frame.drop(columns=list(extents)).set_index(keys).sort_index().to_xarray()
    for key in keys:  # pandas' string dtype does not survive every xarray operation
        dataset = dataset.assign_coords({key: np.array(dataset[key].values.tolist())})
    for name, dim in extents.items():
        groups = frame.groupby(dim)[name]
        if (groups.nunique() > 1).any():
            raise DataError(f"{name} differs between rows of {dim} {groups.nunique().idxmax()}.")
        dataset = dataset.assign_coords(
            {name: (dim, groups.first()[dataset[dim].values].to_numpy())}
        )
    return dataset


def label(data: Labelled) -> Labelled:
    """Sort by age and year, and attach the age widths and period lengths that are missing."""
    if "age" not in data.dims or "age" not in data.coords:
        raise DataError("The data need an 'age' dimension, labelled with the start of each group.")
    data = _in_order(data, "age")
    if "age_width" not in data.coords:
        data = data.assign_coords(age_coords(data["age"].values))
    if "sex" in data.coords:
        unknown = sorted(set(map(str, np.atleast_1d(data["sex"].values))) - set(SEXES))
        if unknown:
            raise DataError(f"sex must be 'female', 'male' or 'total', not {unknown[0]!r}.")
    return label_years(data) if "year" in data.dims else data


def label_years(data: Labelled) -> Labelled:
    """Sort by year, and take periods of unstated length to last one year."""
    if "year" not in data.dims or "year" not in data.coords:
        raise DataError("The data need a 'year' dimension, labelled with the start of each period.")
    data = _in_order(data, "year")
    if "period_length" in data.coords:
        return data
    return data.assign_coords(period_length=("year", np.ones(data.sizes["year"], dtype=int)))


def _in_order(data: Labelled, dim: str) -> Labelled:
    index = data.indexes[dim]
    if index.empty:
        raise DataError(f"The data have no {dim}s. Check the selection.")
    if not pd.api.types.is_numeric_dtype(index):
        raise DataError(f"{dim} must be a number, the start of each group, not {index[0]!r}.")
    if index.has_duplicates:
        raise DataError(f"{dim} {index[index.duplicated()][0]} appears more than once.")
    return data if index.is_monotonic_increasing else data.sortby(dim)


def age_coords(starts: np.ndarray) -> dict[str, tuple[str, np.ndarray]]:
    """``age`` and ``age_width`` for adjoining groups, the last of them open."""
    return {"age": ("age", starts), "age_width": ("age", np.append(np.diff(starts), np.inf))}


def mid_years(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The middle of each period, in calendar years."""
    years = data["year"]
    return xr.DataArray(years.variable + data["period_length"].variable / 2, years.coords)


def select_sexes(data: Labelled, purpose: str) -> Labelled:
    """Females and males, in that order, for a method that needs both."""
    if "sex" not in data.dims or not {"female", "male"} <= set(data["sex"].values):
        raise DataError(f"{purpose} needs a 'sex' dimension with both 'female' and 'male'.")
    return data.sel(sex=["female", "male"])


def in_standard_order(data: Labelled) -> Labelled:
    """Put dimensions in the order: any others, population, sex, draw, year, age."""
    return data.transpose(..., *(dim for dim in DIMENSIONS if dim in data.dims))
