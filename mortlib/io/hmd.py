"""The text format of the Human Mortality Database and its sister databases."""

import io
import re

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.errors import DataError
from mortlib.labels import to_dataset

_HEADER = re.compile(r"^[ \t]*Year[ \t]+Age[ \t]+\S.*$", re.MULTILINE | re.IGNORECASE)
_MEASURES = {
    "death rates": "mx",
    "deaths": "deaths",
    "exposure": "exposure",
    "population": "january",
}
_SPAN = re.compile(r"(\d+)(?:-(\d+)|([+-]))?")


def is_hmd(text: str) -> bool:
    """Whether the text opens with a title and a ``Year Age ...`` header, separated by spaces."""
    header = _HEADER.search(text[:1000])
    return header is not None and "  " in header.group() and bool(text[: header.start()].strip())


def parse_hmd(text: str, name: str) -> xr.Dataset:
    """Read one HMD period file by sex, year and age.

    Rates become ``mx``, deaths ``deaths``, exposures ``exposure`` and 1 January populations
    ``january``. A life table keeps its columns. ``.`` is a missing value. Of the two populations
    in a year of territorial change, the one after it (``1973+``) is kept.
    """
    header = _HEADER.search(text[:1000])
    if header is None:
        raise DataError(f"{name} is not an HMD file: it has no 'Year Age ...' header.")
    title = text[: header.start()].lower()
    if "cohort" in title:
        raise DataError(f"{name} holds cohort data, and mortlib works with period data.")
    frame = _table(text[header.start() :], name, text.count("\n", 0, header.start()) + 2)
    if "mx" in frame:
        sex = re.search(r"life table.*?\b(female|male|total)s?\b", title)
        if sex is None:
            raise DataError(
                f"{name} is a life table whose title does not say Females, Males or Total."
            )
        return _labelled(frame.assign(sex=sex.group(1)), name)
    measure = next((value for words, value in _MEASURES.items() if words in title), None)
    sexes = [column for column in frame if column in ("Female", "Male", "Total")]
    if measure is None or not sexes:
        raise DataError(f"{name}: the title names none of {', '.join(_MEASURES)}, or a life table.")
    keys = ["year", "period_length", "age", "age_width"]
    long = frame.rename(columns=str.lower).melt(keys, [s.lower() for s in sexes], "sex", measure)
    return _labelled(long, name)


def _table(text: str, name: str, first_line: int) -> pd.DataFrame:
    try:
        frame = pd.read_csv(
            io.StringIO(text),
            sep=r"\s+",
            dtype={0: str, 1: str},
            keep_default_na=False,
            skip_blank_lines=False,
            na_values=["."],
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise DataError(f"{name} has a row with too many values: {error}".strip()) from error
    year, age = frame.columns[:2]
    frame = frame[(frame[year] != "") & ~frame[year].str.endswith("-")]
    if frame.empty:
        raise DataError(f"{name} has a header but no rows.")
    values = frame.iloc[:, 2:].apply(pd.to_numeric, errors="coerce").astype(float)
    bad = ~np.isfinite(values) & frame.iloc[:, 2:].notna() | (values < 0)
    if bad.any(axis=None):
        row, column = bad.stack().idxmax()
        raise DataError(
            f"{name}, line {row + first_line}: {column} should be a number, zero or above, "
            f"not {str(frame.at[row, column])!r}. Is the file damaged or cut short?"
        )
    values["year"], values["period_length"] = _spans(frame[year], name, open_width=1)
    values["age"], values["age_width"] = _spans(frame[age], name, open_width=np.inf)
    return values


def _spans(labels: pd.Series, name: str, *, open_width: float) -> tuple[np.ndarray, np.ndarray]:
    """The start and extent of labels such as ``5``, ``1-4`` and ``110+``."""
    codes, distinct = pd.factorize(labels)
    starts, widths = [], []
    for text in distinct:
        match = _SPAN.fullmatch(text)
        if match is None:
            raise DataError(
                f"{name}: {text!r} in the column {labels.name} is not a number or range."
            )
        starts.append(int(match[1]))
        widths.append(open_width if match[3] else int(match[2] or match[1]) - int(match[1]) + 1)
    return np.array(starts)[codes], np.array(widths, dtype=type(open_width))[codes]


def _labelled(frame: pd.DataFrame, name: str) -> xr.Dataset:
    try:
        return to_dataset(frame, "mx")
    except DataError as error:
        raise DataError(f"{name}: {error}") from error
