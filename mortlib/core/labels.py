"""Labelled data: the one form that every function takes.

Data are an ``xarray.Dataset`` with ``mx`` (and ``deaths`` and ``exposure`` where known) over
``age`` and any of ``year``, ``sex``, ``population`` and ``draw``. ``age`` and ``year`` hold the
start of each group and period. The coordinates ``age_width`` (infinite for the open group) and
``period_length`` give their extent, and follow the data through every selection.
"""

import re
import warnings
from collections.abc import Sequence
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import refuse
from mortlib.core.plausible import OLDEST_MEAN_AGE, check_counts, check_level
from mortlib.errors import DataError, DataWarning

Data: TypeAlias = (
    xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series | np.ndarray | Sequence[float]
)
Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

SEXES = ("female", "male", "total")
DIMENSIONS = ("population", "sex", "draw", "year", "age")
_EXTENTS = {"age_width": "age", "period_length": "year"}
# An array with one of these names is another column of a life table.
_NOT_RATES = re.compile(r"n?[qpldte][ _(]?x\)?|survivors", re.IGNORECASE)
_FEWEST_UNLABELLED = 60


def as_data(data: Data, *, a0: A0Rule = DEFAULT_A0) -> xr.Dataset:
    """Label and check death rates, or deaths and exposures, for use anywhere in mortlib.

    Parameters
    ----------
    data
        An xarray object over ``age`` and any of ``year``, ``sex``, ``population`` and ``draw``; a
        DataFrame, which means what the same table means in a file (see :func:`read`); or a Series,
        array or list of rates, by single ages from 0 unless it has labels. An array or Series
        named ``qx`` or ``lx`` is turned into rates. Without ``age_width``, each group reaches to
        the next, and the last is open unless it is a single year such as 89 or 99. Without
        ``period_length``, periods last one year.
    a0
        The life table's rule, by which ``qx`` or ``lx`` becomes ``mx``. A function or model that
        has no ``a0`` takes the default; for another rule, give it the result of this function.

    Returns
    -------
    xarray.Dataset
        Sorted by age and year. A rate with no exposure behind it is missing. Rates too high for
        any human population are refused, and so is ``mx`` that contradicts the counts beside it.

    Examples
    --------
    >>> frame = pd.DataFrame({"age": [0, 1, 5], "deaths": [8, 2, 90], "exposure": 1000})
    >>> data = as_data(frame)
    >>> data.mx.values.tolist(), data.age_width.values.tolist()
    ([0.008, 0.002, 0.09], [1.0, 4.0, inf])
    """
    dataset = unchecked_data(data, a0)
    if "deaths" in dataset and "exposure" in dataset:
        check_counts(dataset)
    elif "ex" in dataset and not dataset["ex"].chunks:
        longest = dataset.variables["ex"].isel(age=0, missing_dims="ignore").values
        if longest.size and (longest > OLDEST_MEAN_AGE).all() and (dataset["mx"] > 0.3).any():
            raise DataError(
                f"ex is {longest.min():.4g} or more. Were life tables summed? Rates are merged "
                "by group_years() and pool()."
            )
    check_level(dataset)
    return dataset


def unchecked_data(data: Data, a0: A0Rule = DEFAULT_A0) -> xr.Dataset:
    """Labelled data with ``mx``, whatever their level."""
    dataset = data.to_dataset(name="mx") if _is_rates(data) else data  # type: ignore[union-attr]
    if not (isinstance(dataset, xr.Dataset) and _is_ready(dataset)):
        # Only this module of core calls on io: there is one reader, for files and tables alike.
        from mortlib.io.frames import recognise

        dataset = recognise(data, a0)
    dataset = _label_rates(dataset)
    if "mx" in dataset:
        return dataset
    for name in ("deaths", "exposure"):
        refuse(dataset[name] < 0, f"{name} is negative")
    return dataset.assign(mx=dataset["deaths"] / dataset["exposure"].where(dataset["exposure"] > 0))


def as_rates(data: Data, a0: A0Rule = DEFAULT_A0) -> xr.DataArray:
    """The labelled ``mx`` of any accepted form of data. An array of rates is not checked."""
    if isinstance(data, xr.DataArray) and _is_rates(data) and _has_ages(data):
        return _label_rates(data).rename("mx")
    return as_data(data, a0=a0)["mx"]


def _is_rates(data: Data) -> bool:
    if not isinstance(data, xr.DataArray) or data.name in (None, "mx"):
        return isinstance(data, xr.DataArray)
    from mortlib.io.frames import measure_named

    return not _NOT_RATES.fullmatch(str(data.name)) and measure_named(data.name) not in ("qx", "lx")


def _has_ages(data: xr.Dataset | xr.DataArray) -> bool:
    return "age" in data.xindexes and data.coords.variables["age"].dtype.kind in "fiu"


def _is_ready(data: xr.Dataset) -> bool:
    return _has_ages(data) and ("mx" in data or ("deaths" in data and "exposure" in data))


def _label_rates(data: Labelled) -> Labelled:
    """As in a file, a last single year of old age is open only if it is round and looks it."""
    if "age_width" in data.coords:
        return label(data)
    data = label(data)
    ages = data["age"].values
    if ages.size < 2 or not 60 < ages[-1] < 110 or ages[-1] - ages[-2] != 1:
        return data
    if isinstance(data, xr.DataArray):
        mx = data
    else:
        mx = data["mx"] if "mx" in data else data["deaths"] / data["exposure"]
    if ages[-1] % 5 or looks_closed(mx):
        return data.assign_coords(age_width=("age", np.append(np.diff(ages), 1.0)))
    return data


def looks_closed(mx: xr.DataArray) -> bool:
    """Whether single ages end, by 90, with a rate that only goes on from the ones before.

    That of an open group is half as high again, or more.
    """
    ages = mx["age"].values
    if mx.chunks or ages.size < 10 or not 60 < ages[-1] <= 90 or (np.diff(ages) != 1).any():
        return False
    last = np.moveaxis(mx.values, mx.get_axis_num("age"), -1)[..., -8:].reshape(-1, 8)
    rates = last[np.isfinite(last).all(axis=1)].sum(axis=0)
    return bool(1.2 * rates[0] < rates[-2] and rates[-1] < 1.25 * rates[-2])


def by_single_ages(values: Sequence[float] | np.ndarray | pd.Series, name: str) -> xr.DataArray:
    """Values that have no labels, as those of ages 0, 1, 2 and so on."""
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
        warnings.warn(
            f"The values are taken to be of ages 0 to {array.size - 1}, though the first is too "
            f"low for infants. If they start later, give {labelled}.",
            DataWarning,
            stacklevel=2,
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
    """Whether these are bare values: a list, an array, or a Series that only counts its rows."""
    if isinstance(data, pd.Series):
        return data.index.name is None and data.index.equals(pd.RangeIndex(len(data)))
    return isinstance(data, list | tuple | np.ndarray)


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
    data = _along(data, "age_width")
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
        return _along(data, "period_length")
    return data.assign_coords(period_length=("year", np.ones(data.sizes["year"], dtype=int)))


def _along(data: Labelled, name: str) -> Labelled:
    """An extent along its own dimension alone, though ``concat`` gave it others."""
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


def mid_years(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The middle of each period, in calendar years."""
    years = data["year"]
    return xr.DataArray(years.variable + data["period_length"].variable / 2, years.coords)


class OneSexError(DataError):
    """A method for females and males together was not given both."""


def select_sexes(data: Labelled, purpose: str) -> Labelled:
    """Females and males, in that order, for a method that needs both."""
    if "sex" not in data.dims or not {"female", "male"} <= set(data["sex"].values):
        raise OneSexError(f"{purpose} needs a 'sex' dimension with both 'female' and 'male'.")
    return data.sel(sex=["female", "male"])


def in_standard_order(data: Labelled) -> Labelled:
    """Put dimensions in the order: any others, population, sex, draw, year, age."""
    return data.transpose(..., *(dim for dim in DIMENSIONS if dim in data.dims))
