"""DataFrames, Series and arrays that do not have mortlib's names.

``as_data`` hands them over, so that a table means the same in memory as in a file.
"""

import pandas as pd
import xarray as xr

from mortlib.core import crosscheck, labels
from mortlib.core.advice import Refusal, addressed_to
from mortlib.core.ax_rules import A0Rule
from mortlib.core.coordinates import DIMENSIONS, Data, is_unlabelled
from mortlib.io.cells import words
from mortlib.io.reader import read


def recognise(data: Data, a0: A0Rule) -> Data:
    """The same data in a tidy form."""
    with addressed_to("other"):
        if isinstance(data, pd.DataFrame):
            return _from_frame(data, a0)
        if isinstance(data, pd.Series):
            return _from_series(data, a0)
        if isinstance(data, xr.DataArray):
            data = data.rename(_measure(data.name))
        if isinstance(data, xr.DataArray | xr.Dataset) and not labels.is_tidy(data):
            return (
                read(data.to_dataframe(), a0=a0)
                if any(map(words.names_ages, data.indexes))
                else data
            )
        return data


def _measure(name: object) -> str:
    """The measure that an array's name stands for. A name that is not known means rates."""
    measure = words.meaning_of(name).measure if isinstance(name, str) else None
    if measure in ("Lx", "Tx", "ex", "dx"):
        raise labels.not_rates(name)
    return labels.measure_of(measure if measure in ("qx", "lx") else name)


def _from_series(series: pd.Series, a0: A0Rule) -> Data:
    sex = words.meaning_of(series.name).sex if isinstance(series.name, str) else None
    series = series.rename(_measure(series.name))
    if is_unlabelled(series):
        return series
    if series.name != "mx" and labels.is_tidy(series):
        data = labels.to_dataset(labels.series_as_frame(series), "mx")
    else:
        data = _from_frame(labels.series_as_frame(series), a0)
    return data.assign_coords(sex=sex) if sex and "sex" not in data.coords else data


def _from_frame(frame: pd.DataFrame, a0: A0Rule) -> xr.Dataset:
    """A frame that already has mortlib's names keeps its other columns and dimensions."""
    if labels.has_tidy_shape(frame) and not _hides_labels(frame):
        try:
            return crosscheck.checked_frame(frame, a0)
        except Refusal:
            if "draw" in (*frame.columns, *frame.index.names):  # the reader knows no draws
                raise
    return read(frame, a0=a0)


def _hides_labels(frame: pd.DataFrame) -> bool:
    """Whether a column such as ``Sex`` or ``Country`` has a role that no other column has."""
    names = [name for name in (*frame.index.names, *frame.columns) if name]
    others = [str(name) for name in names if name not in ("name", *DIMENSIONS)]
    roles = {key.role for key in map(words.key_of, others) if key}
    return bool(roles - {"measure", *names})
