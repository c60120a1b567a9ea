"""DataFrames, Series, lists and arrays that are not yet labelled rates.

``as_data`` hands them over, so that a table means the same in memory as in a file.
"""

import os
from typing import Any

import pandas as pd
import xarray as xr

from mortlib.core.advice import addressed_to
from mortlib.core.ax_rules import A0Rule
from mortlib.core.conversions import mx_from_table
from mortlib.core.labels import (
    DIMENSIONS,
    SEXES,
    by_single_ages,
    is_unlabelled,
    label,
    to_dataset,
    unchecked_data,
)
from mortlib.errors import DataError
from mortlib.io.assemble import verify
from mortlib.io.cells import words
from mortlib.io.reader import read


def recognise(data: Any, a0: A0Rule) -> xr.Dataset:
    """A Dataset with ``mx``, or with ``deaths`` and ``exposure``."""
    with addressed_to("other"):
        if isinstance(data, xr.DataArray) and data.ndim == 1 and not data.indexes:
            data = pd.Series(data.values, name=data.name)
        if is_unlabelled(data):
            measure = _measure(getattr(data, "name", None))
            return _from_arrays(by_single_ages(data, measure).to_dataset(), a0)
        if isinstance(data, pd.Series):
            return _from_series(data, a0)
        if isinstance(data, pd.DataFrame):
            return _from_frame(data, a0)
        if isinstance(data, xr.DataArray):
            return _from_arrays(data.to_dataset(name=_measure(data.name)), a0)
        if isinstance(data, xr.Dataset):
            return _from_arrays(data, a0)
    raise DataError(
        "Rates must come as an xarray object, a DataFrame, a Series, an array or a list, not "
        f"{type(data).__name__}.{' read() reads files.' * isinstance(data, str | os.PathLike)}"
    )


def measure_named(name: object) -> str | None:
    """What an array's name says that it holds."""
    return words.meaning_of(name).measure if isinstance(name, str) else None


def _measure(name: object) -> str:
    """Any name but a life table's is taken for rates."""
    measure = measure_named(name)
    if measure in ("Lx", "Tx", "ex", "dx") or name in ("px", "npx"):
        raise DataError(
            f"An array named {name!r} gives no death rates by itself. Give mx, qx or lx; if these "
            "are rates after all, use .rename('mx')."
        )
    return measure if measure in ("qx", "lx") else "mx"


def _from_series(series: pd.Series, a0: A0Rule) -> xr.Dataset:
    measure, index = _measure(series.name), series.index
    frame = (series.rename_axis("age") if index.names == [None] else series).to_frame(measure)
    sex = words.meaning_of(series.name).sex if isinstance(series.name, str) else None
    numeric = "age" in frame.index.names and _is_numeric(frame.index.get_level_values("age"))
    if measure != "mx" and numeric and set(frame.index.names) <= set(DIMENSIONS):
        data = to_dataset(frame, measure)
        return _from_arrays(
            data.assign_coords(sex=sex) if sex and "sex" not in data.dims else data, a0
        )
    data = _from_frame(frame, a0)
    return data.assign_coords(sex=sex) if sex and "sex" not in data.coords else data


def _from_arrays(data: xr.Dataset, a0: A0Rule) -> xr.Dataset:
    aged = list(filter(words.names_ages, data.indexes))
    if aged and (aged != ["age"] or not _is_numeric(data.indexes["age"])):
        return read(data.to_dataframe(), a0=a0)
    if "mx" in data:
        return data
    basis = next((name for name in ("qx", "lx") if name in data), None)
    if basis is None and aged:
        found = ", ".join(map(str, data.data_vars)) or "no values"
        raise DataError(
            f"Rates need 'mx', 'qx', 'lx', or both 'deaths' and 'exposure'; the data hold {found}."
        )
    table = mx_from_table(label(data), basis or "qx", a0)
    return table[[name for name in ("mx", "ex") if name in table]]


def _from_frame(frame: pd.DataFrame, a0: A0Rule) -> xr.Dataset:
    """A frame that already has mortlib's names keeps its other columns and dimensions."""
    if not _is_tidy(frame):
        return read(frame, a0=a0)
    data = unchecked_data(to_dataset(frame, "mx"), a0)
    verify.check_level(data, None)
    if "deaths" in data and "exposure" in data:
        verify.count_lost_deaths(data)
    for name in [name for name in ("ex", "lx", "qx") if name in data][:1]:
        if _is_numeric(data[name]):
            verify.compare_with_table(data["mx"], data[name], a0)
    return data


def _is_tidy(frame: pd.DataFrame) -> bool:
    levels = [name for name in frame.index.names if name and name not in frame.columns]
    if frame.columns.nlevels > 1 or frame.columns.has_duplicates:
        return False
    table = frame.reset_index(levels) if levels else frame
    measures = ["mx"] if "mx" in table else ["deaths", "exposure"]
    numbers = ["age", *measures, *["year"] * ("year" in table)]
    if not all(name in table and _is_numeric(table[name]) for name in numbers):
        return False
    if "sex" in table and not set(table["sex"].dropna().unique()) <= set(SEXES):
        return False
    keys = [name for name in dict.fromkeys([*levels, *DIMENSIONS]) if name in table]
    roles = {
        (words.key_of(str(name)) or [""])[0]
        for name in table.columns
        if name not in ("name", *DIMENSIONS)
    }
    if roles - {"", "measure", *table.columns}:
        return False
    if "population" in frame and _is_numeric(frame["population"]):
        places = frame["population"].nunique()
        if places > len(frame) / 2:  # these count people, and are no codes of places
            return False
    return len(table.columns) == len(keys) + len(measures) or not table.duplicated(keys).any()


def _is_numeric(values: Any) -> bool:
    return values.dtype.kind in "fiu"
