"""DataFrames as text, and the DataFrames in the files of R, Stata and Parquet."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

import pandas as pd
import xarray as xr

from mortlib.errors import DataError
from mortlib.io.cells import words
from mortlib.io.formats import files, limits
from mortlib.io.formats.workbook import needing_extra

_STARTS = {b"PAR1": "Parquet", b"<stata_dta>": "Stata", b"RDX2\n": "R", b"RDX3\n": "R"}
_SUFFIXES = {".rda": "R", ".rdata": "R", ".rds": "R", ".dta": "Stata", ".parquet": "Parquet"}
_PACKINGS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def format_of(head: bytes, name: str) -> str | None:
    """``R``, ``Stata`` or ``Parquet``, if the file is one of theirs."""
    known = (kind for start, kind in _STARTS.items() if head.startswith(start))
    return next(known, _SUFFIXES.get(PurePosixPath(name).suffix.lower()))


def frames_in(content: bytes, name: str, kind: str) -> dict[str, pd.DataFrame]:
    """The tables of a file, by the names of R's objects; the one table of others has no name."""
    try:
        with needing_extra(name), warnings.catch_warnings(action="ignore"):
            if kind == "R":
                return dict(_tables(_r_object(content, name), ""))
            if kind == "Stata":
                return {"": pd.read_stata(io.BytesIO(content))}
            return {"": _parquet(content, name)}
    except DataError:
        raise
    except Exception as error:  # each library has errors of its own
        raise DataError(
            f"{name} cannot be read as a file of {kind}. Save the table again, or as CSV."
        ) from error


def as_text(frame: pd.DataFrame) -> tuple[bytes, str | None]:
    """A frame as if saved with tabs; and its decimal mark, unless it has numbers as text."""
    aged = any(map(words.names_ages, frame.columns))
    counting = frame.index.names == [None] and (aged or frame.index[:2].tolist() == [1, 2])
    texts = frame.select_dtypes(exclude=["number", "bool", "datetime"]).head(1000).astype(str)
    commas = any(cells.str.fullmatch(r"[\d.]*,[\d,.]+").any() for _, cells in texts.items())
    text = frame.to_csv(sep="\t", index=not counting, lineterminator="\n")
    return text.encode(errors="replace"), None if commas else "."


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    from pyarrow import parquet

    about = parquet.read_metadata(io.BytesIO(content))
    limits.check(f"{name} has", about.num_rows * about.num_columns, limits.MAX_CELLS, "cells")
    return pd.read_parquet(io.BytesIO(content))


def _r_object(content: bytes, name: str) -> Any:
    import rdata

    for start, opener in _PACKINGS.items():
        if content.startswith(start):
            with files.unpacking(name), opener(io.BytesIO(content)) as stream:
                content = files.read_all(stream, name)
    suffix = ".rda" if content.startswith(b"RD") else ".rds"
    return rdata.conversion.convert(rdata.parser.parse_data(content, extension=suffix))


def _tables(found: Any, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Data frames and labelled matrices, also within lists such as demography's and StMoMo's."""
    if isinstance(found, pd.DataFrame):
        yield name, found
    elif isinstance(found, xr.DataArray) and found.ndim in (1, 2):
        yield name, pd.DataFrame(found.to_pandas()).rename_axis(index=None, columns=None)
    elif isinstance(found, Mapping):
        for key, part in found.items():
            yield from _tables(part, f"{name} {key}".strip())
