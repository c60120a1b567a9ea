"""Labelled data: the one form that every function takes.

Data are an ``xarray.Dataset`` with ``mx`` (and ``deaths`` and ``exposure`` where known) over
``age`` and any of ``year``, ``sex``, ``population`` and ``draw``. ``age`` and ``year`` hold the
start of each group and period. The coordinates ``age_width`` (infinite for the open group) and
``period_length`` give their extent, and follow the data through every selection.

The functions here take only tidy input, which already uses these names and has numbers for its
ages. For any other table, use ``as_data`` and ``as_rates`` of :mod:`mortlib.inputs`.
"""

import os
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import refuse
from mortlib.core.conversions import mx_from_table
from mortlib.core.coordinates import (
    DIMENSIONS,
    SEXES,
    Data,
    Labelled,
    age_coords,
    as_array,
    by_single_ages,
    has_counts,
    is_unlabelled,
    label,
    label_years,
    to_dataset,
    with_keys,
)
from mortlib.core.plausible import OLDEST_MEAN_AGE, check_counts, check_level
from mortlib.core.survival import COLUMNS
from mortlib.errors import DataError

# An array with one of these names is another column of a life table.
_NOT_RATES = re.compile(r"n?[qpldte][ _(]?x\)?|survivors", re.IGNORECASE)
_LABEL_NAMES = {*DIMENSIONS, "name", "age_width", "period_length"}
_VALUE_NAMES = {"deaths", "exposure", "mx", *COLUMNS}

# Some of these are defined in ``coordinates``. The models import them all from here.
__all__ = [
    "DIMENSIONS",
    "SEXES",
    "Data",
    "Labelled",
    "OneSexError",
    "age_coords",
    "as_array",
    "as_data",
    "as_rates",
    "in_standard_order",
    "label",
    "label_years",
    "looks_closed",
    "mid_years",
    "select_sexes",
    "to_dataset",
    "unchecked_data",
]


def as_data(data: Data, *, a0: A0Rule = DEFAULT_A0) -> xr.Dataset:
    """Label and check tidy rates, or deaths and exposures. ``a0`` turns qx or lx into rates."""
    dataset = unchecked_data(data, a0)
    if has_counts(dataset):
        check_counts(dataset)
    elif "ex" in dataset and not dataset["ex"].chunks:
        e0 = dataset.variables["ex"].isel(age=0, missing_dims="ignore").values
        if e0.size and (e0 > OLDEST_MEAN_AGE).all() and (dataset["mx"] > 0.3).any():
            raise DataError(
                f"ex is {e0.min():.4g} or more. Were life tables summed? Rates are merged "
                "by group_years() and pool()."
            )
    check_level(dataset)
    return dataset


def unchecked_data(data: Data, a0: A0Rule = DEFAULT_A0) -> xr.Dataset:
    """Labelled data with ``mx``, without the check that the rates are plausible."""
    dataset = _as_dataset(data)
    if "mx" not in dataset and not has_counts(dataset):
        dataset = _from_life_table(dataset, a0)
    dataset = _label_rates(dataset)
    if "mx" in dataset:
        return dataset
    for name in ("deaths", "exposure"):
        refuse(dataset[name] < 0, f"{name} is negative")
    return with_rates(dataset)


def with_rates(counts: xr.Dataset) -> xr.Dataset:
    """Add ``mx = deaths / exposure``. It is missing where there is no exposure."""
    return counts.assign(mx=counts["deaths"] / counts["exposure"].where(counts["exposure"] > 0))


def as_rates(data: Data, a0: A0Rule = DEFAULT_A0) -> xr.DataArray:
    """The labelled ``mx`` of any accepted form of data. An array of rates is not checked."""
    if isinstance(data, xr.DataArray) and measure_of(data.name) == "mx" and _has_ages(data):
        return _label_rates(data).rename("mx")
    return as_data(data, a0=a0)["mx"]


def is_tidy(data: Data) -> bool:
    """Whether the data use mortlib's own names, so that ``mortlib.io`` need not interpret them."""
    if isinstance(data, xr.DataArray | pd.Series) and data.name not in (None, "mx", "qx", "lx"):
        return False
    if isinstance(data, xr.DataArray | xr.Dataset):
        return _has_ages(data) or not data.xindexes
    if isinstance(data, pd.Series) and not is_unlabelled(data):
        data = series_as_frame(data)
        known = set(data.index.names) <= set(DIMENSIONS)
        return known and has_tidy_shape(data, list(data.columns))
    if isinstance(data, pd.DataFrame):
        names = {*data.columns, *filter(None, data.index.names)}
        return names <= _LABEL_NAMES | _VALUE_NAMES and has_tidy_shape(data)
    return True


def has_tidy_shape(frame: pd.DataFrame, measures: Sequence[str] = ()) -> bool:
    """Whether a frame has a row for each age, with numbers under mortlib's names for them.

    The ``measures`` that it needs are by default ``mx``, or else ``deaths`` and ``exposure``.
    """
    if frame.columns.nlevels > 1 or frame.columns.has_duplicates:
        return False
    table, keys = with_keys(frame)
    if not measures:
        measures = ["mx"] if "mx" in table else ["deaths", "exposure"]
    numeric = ["age", *measures]
    if "year" in table:
        numeric.append("year")
    if not all(name in table and table[name].dtype.kind in "fiu" for name in numeric):
        return False
    if "sex" in table and not set(table["sex"].dropna().unique()) <= set(SEXES):
        return False
    if "population" in frame and frame["population"].dtype.kind in "fiu":
        places = frame["population"].nunique()
        if places > len(frame) / 2:  # so many different numbers are counts of people, not codes
            return False
    return len(table.columns) == len(keys) + len(measures) or not table.duplicated(keys).any()


def series_as_frame(series: pd.Series) -> pd.DataFrame:
    """A Series as one column of mx, qx or lx. An index that has no name holds ages."""
    named = series.rename_axis("age") if series.index.names == [None] else series
    return named.to_frame(measure_of(series.name))


def measure_of(name: object) -> str:
    """What an array of this name holds. Any name but a life table's is taken for rates."""
    if name in ("qx", "lx"):
        return str(name)
    if _NOT_RATES.fullmatch(str(name)):
        raise not_rates(name)
    return "mx"


def not_rates(name: object) -> DataError:
    """The error for an array whose name is that of another life table column, such as ``dx``."""
    return DataError(
        f"An array named {name!r} gives no death rates by itself. Give mx, qx or lx; if these "
        "are rates after all, use .rename('mx')."
    )


def _as_dataset(data: Data) -> xr.Dataset:
    if isinstance(data, xr.Dataset):
        return data
    if isinstance(data, xr.DataArray):
        if data.ndim != 1 or data.xindexes:
            return data.to_dataset(name=measure_of(data.name))
        data = pd.Series(data.values, name=data.name)
    if is_unlabelled(data):
        return by_single_ages(data, measure_of(getattr(data, "name", None))).to_dataset()
    if not isinstance(data, pd.Series | pd.DataFrame):
        hint = " read() reads files." if isinstance(data, str | os.PathLike) else ""
        raise DataError(
            "Rates must come as an xarray object, a DataFrame, a Series, an array or a list, not "
            f"{type(data).__name__}.{hint}"
        )
    if not is_tidy(data):
        raise DataError("This table does not have mortlib's names. Pass it through ml.as_data().")
    return to_dataset(series_as_frame(data) if isinstance(data, pd.Series) else data, "mx")


def _from_life_table(data: xr.Dataset, a0: A0Rule) -> xr.Dataset:
    """Turn ``qx`` or ``lx`` into ``mx``. The table's ``ex`` and ``exposure`` are kept."""
    data = label(data)
    basis = next((name for name in ("qx", "lx") if name in data), None)
    if basis is None:
        found = ", ".join(map(str, data.data_vars)) or "no values"
        raise DataError(
            f"Rates need 'mx', 'qx', 'lx', or both 'deaths' and 'exposure'; the data hold {found}."
        )
    table = mx_from_table(data, basis, a0)
    if "exposure" in data and table.sizes["age"] < data.sizes["age"]:
        last = table["age"].values[-1]  # the older ages were merged into this one
        merged = data["exposure"].sel(age=slice(last, None)).sum("age", min_count=1)
        table["exposure"] = table["exposure"].where(table["age"] < last, merged)
    return table[[name for name in ("mx", "ex", "exposure") if name in table]]


def _has_ages(data: xr.Dataset | xr.DataArray) -> bool:
    return "age" in data.xindexes and data.coords.variables["age"].dtype.kind in "fiu"


def _label_rates(data: Labelled) -> Labelled:
    """Label the data, and decide whether a last single year of old age is an open group.

    The rule is the same as for a file. It is open if it is a multiple of five, unless its rate
    :func:`looks_closed`.
    """
    if "age_width" in data.coords:
        return label(data)
    data = label(data)
    ages = data["age"].values
    if ages.size < 2 or not 60 < ages[-1] < 110 or ages[-1] - ages[-2] != 1:
        return data
    if isinstance(data, xr.DataArray):
        mx = data
    elif "mx" in data:
        mx = data["mx"]
    else:
        mx = data["deaths"] / data["exposure"]
    if ages[-1] % 5 or looks_closed(mx):
        return data.assign_coords(age_width=("age", np.append(np.diff(ages), 1.0)))
    return data


def looks_closed(mx: xr.DataArray) -> bool:
    """Whether the last of the single ages, at 90 or under, has the rate of one year of age.

    Such a rate continues the rise of the ages before it. The rate of an open group is at least
    half as high again as the one before.
    """
    ages = mx["age"].values
    if mx.chunks or ages.size < 10 or not 60 < ages[-1] <= 90 or (np.diff(ages) != 1).any():
        return False
    last = np.moveaxis(mx.values, mx.get_axis_num("age"), -1)[..., -8:].reshape(-1, 8)
    rates = last[np.isfinite(last).all(axis=1)].sum(axis=0)
    return bool(1.2 * rates[0] < rates[-2] and rates[-1] < 1.25 * rates[-2])


def mid_years(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The middle of each period, in calendar years."""
    years = data["year"]
    return xr.DataArray(years.variable + data["period_length"].variable / 2, years.coords)


class OneSexError(DataError):
    """A method that needs both females and males was given only one sex."""


def select_sexes(data: Labelled, purpose: str) -> Labelled:
    """Females and males, in that order, for a method that needs both."""
    if "sex" not in data.dims or not {"female", "male"} <= set(data["sex"].values):
        raise OneSexError(f"{purpose} needs a 'sex' dimension with both 'female' and 'male'.")
    return data.sel(sex=["female", "male"])


def in_standard_order(data: Labelled) -> Labelled:
    """Put dimensions in the order: any others, population, sex, draw, year, age."""
    return data.transpose(..., *(dim for dim in DIMENSIONS if dim in data.dims))
