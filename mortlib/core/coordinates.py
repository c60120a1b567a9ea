"""Label data by age and year, and turn pandas' tables and bare lists into xarray objects."""

from collections.abc import Sequence
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.errors import DataError, warn

Data: TypeAlias = (
    xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series | np.ndarray | Sequence[float]
)
Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

SEXES = ("female", "male", "total")
DIMENSIONS = ("population", "sex", "draw", "year", "age")
# The coordinates that say how wide each age group and period is, and the dimension of each.
_EXTENTS = {"age_width": "age", "period_length": "year"}
# A shorter list of values is more likely to be of age groups than of single ages from 0.
_FEWEST_UNLABELLED = 60


def by_single_ages(values: Sequence[float] | np.ndarray | pd.Series, name: str) -> xr.DataArray:
    """Label bare values with the ages 0, 1, 2 and so on."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be numbers, not this {type(values).__name__}.") from None
    labelled = f"pd.Series(values, index=ages, name={name!r})"
    if array.ndim != 1:
        raise DataError(
            f"Values in {array.ndim} dimensions need labels: use a DataFrame with ages as its "
            f"index and years as its columns, or {labelled}."
        )
    if array.size < _FEWEST_UNLABELLED:
        raise DataError(
            f"{array.size} values are too few for single ages from 0. Give the first age of "
            f"each group, as in {labelled}."
        )
    if name != "lx" and 0 < array[0] < array[1]:
        warn(
            f"The values are taken to be of ages 0 to {array.size - 1}, though the first is too "
            f"low for infants. If they start later, give {labelled}."
        )
    return xr.DataArray(array, {"age": np.arange(array.size)}, name=name)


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
    if name in ("qx", "lx") and is_unlabelled(data):
        return by_single_ages(data, name).to_dataset()
    if isinstance(data, pd.Series):
        return _from_frame(data.to_frame(name))
    if isinstance(data, pd.DataFrame):
        return _from_frame(data)
    raise DataError(
        f"{name} must come as an xarray object or a pandas DataFrame, not {type(data).__name__}."
    )


def is_unlabelled(data: object) -> bool:
    """Whether these are bare values: a list, an array, or a Series with the default index."""
    if isinstance(data, pd.Series):
        return data.index.name is None and data.index.equals(pd.RangeIndex(len(data)))
    return isinstance(data, list | tuple | np.ndarray)


def with_keys(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The frame with its named index as columns, and the columns that identify a row."""
    levels = [name for name in frame.index.names if name and name not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    return frame, [name for name in dict.fromkeys([*levels, *DIMENSIONS]) if name in frame]


def _from_frame(frame: pd.DataFrame) -> xr.Dataset:
    frame, keys = with_keys(frame)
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
        extent = groups.first()[dataset[dim].values].to_numpy()
        dataset = dataset.assign_coords({name: (dim, extent)})
    return dataset


def label(data: Labelled) -> Labelled:
    """Sort by age and year, and attach the age widths and period lengths that are missing."""
    if "age" not in data.dims or "age" not in data.coords:
        raise DataError("The data need an 'age' dimension, labelled with the start of each group.")
    data = _in_order(data, "age")
    if "age_width" not in data.coords:
        data = data.assign_coords(age_coords(data["age"].values))
    data = _one_dimensional(data, "age_width")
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
        return _one_dimensional(data, "period_length")
    return data.assign_coords(period_length=("year", np.ones(data.sizes["year"], dtype=int)))


def _one_dimensional(data: Labelled, name: str) -> Labelled:
    """Make ``age_width`` or ``period_length`` one-dimensional, as ``xr.concat`` can undo that."""
    extent, dim = data.coords.variables[name], _EXTENTS[name]
    if extent.ndim < 2:
        return data
    rows = extent.transpose(..., dim).values.reshape(-1, extent.sizes[dim])
    least, most = np.fmin.reduce(rows), np.fmax.reduce(rows)
    if (differs := least != most).any():
        raise DataError(
            f"The joined data do not agree on the {name} of {dim} {data[dim].values[differs][0]}. "
            f"Give them the same groups first, with group_{dim}s()."
        )
    return data.assign_coords({name: (dim, most.astype(int if dim == "year" else float))})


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


def end_of_ages(data: xr.Dataset | xr.DataArray) -> float:
    """The age at which the last group ends. It is infinite if that group is open."""
    return data["age"].values[-1] + data["age_width"].values[-1]


def period_ends(data: xr.Dataset | xr.DataArray) -> np.ndarray:
    """The last calendar year of each period."""
    return data["year"].values + data["period_length"].values - 1


def has_counts(data: xr.Dataset) -> bool:
    """Whether the data hold both deaths and exposure."""
    return "deaths" in data and "exposure" in data
