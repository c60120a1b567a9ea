"""DataFrames as text, and the DataFrames in the files of R, Stata and Parquet."""

import io
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import numpy as np
import pandas as pd

from mortlib.errors import DataError
from mortlib.io.cells import words
from mortlib.io.formats import files, limits, rfiles

_STARTS = {b"PAR1": "Parquet", b"<stata_dta>": "Stata", b"RDX2\n": "R", b"RDX3\n": "R"}
_SUFFIXES = {".rda": "R", ".rdata": "R", ".rds": "R", ".dta": "Stata", ".parquet": "Parquet"}


def format_of(head: bytes, name: str) -> str | None:
    """``R``, ``Stata`` or ``Parquet``, if the file is one of theirs."""
    known = (kind for start, kind in _STARTS.items() if head.startswith(start))
    return next(known, _SUFFIXES.get(PurePosixPath(name).suffix.lower()))


def frames_in(content: bytes, name: str, kind: str) -> dict[str, pd.DataFrame]:
    """The tables of a file, by the names of R's objects; the one table of others has no name."""
    damaged = f"{name} cannot be read as a file of {kind}. Save the table again, or as CSV."
    with files.parsing(damaged):
        if kind == "R":
            frames = rfiles.frames_in(content, name)
        else:
            with warnings.catch_warnings(action="ignore"):
                frames = {"": _stata(content) if kind == "Stata" else _parquet(content, name)}
    cells = sum(frame.size for frame in frames.values())
    limits.check_unpacked(name, len(content), cells=cells)
    limits.check_unpacked(name, len(content), text=sum(map(_letters, frames.values())))
    return frames


def partition_of(file: files.File, place: Path) -> dict[str, str]:
    """The labels that folders such as ``year=2019`` give to the rows of a Parquet file."""
    path = PurePosixPath(file.inside) if file.inside else file.path.relative_to(place.parent)
    pairs = [folder.split("=", 1) for folder in path.parts[:-1] if "=" in folder]
    return {key: unquote(value) for key, value in pairs} if path.suffix == ".parquet" else {}


def joined(parts: Mapping[files.File, Mapping[str, str]], name: str) -> pd.DataFrame:
    """The files of a partitioned Parquet folder as one table, with their folders' labels."""
    frames, cells = [], 0
    size = sum(file.size() for file in parts)
    for file, labels in parts.items():
        frame = frames_in(file.content(), file.name, "Parquet")[""]
        frames.append(frame.assign(**labels))
        cells += frame.size
        limits.check_unpacked(name, size, cells=cells)
    return pd.concat(frames)


def as_text(frame: pd.DataFrame) -> tuple[bytes, str | None]:
    """A frame as if saved with tabs; and its decimal mark, unless it has numbers as text."""
    # An unnamed index is kept, as it may hold ages, unless it seems only to number the rows.
    has_ages = any(map(words.names_ages, frame.columns))
    counting = frame.index.names == [None] and (has_ages or frame.index[:2].tolist() == [1, 2])
    texts = frame.select_dtypes(exclude=["number", "bool", "datetime"]).head(1000).astype(str)
    commas = any(cells.str.fullmatch(r"[\d.]*,[\d,.]+").any() for _, cells in texts.items())
    text = frame.to_csv(sep="\t", index=not counting, lineterminator="\n")
    return text.encode(errors="replace"), None if commas else "."


def _letters(frame: pd.DataFrame) -> int:
    """The length of all the text, of which a frame may hold each distinct piece only once."""
    total = 0
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    for cells in (*levels, *(column for _, column in frame.items())):
        if isinstance(cells.dtype, pd.CategoricalDtype):
            lengths = np.array([*map(len, map(str, cells.array.categories)), 0])
            total += int(lengths[cells.array.codes].sum())
        elif cells.dtype == object:
            total += sum(len(cell) for cell in cells if isinstance(cell, str | bytes))
    return total


def _stata(content: bytes) -> pd.DataFrame:
    """pandas refuses a column in which two codes share a label, so such a one keeps its codes."""
    with suppress(ValueError):
        return pd.read_stata(io.BytesIO(content))
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    for name in frame.columns:
        with suppress(ValueError):
            frame[name] = pd.read_stata(io.BytesIO(content), columns=[name])[name]
    return frame


def _parquet(content: bytes, name: str) -> pd.DataFrame:
    """Repeated text is read as categories, so that it can be measured before it is spelt out."""
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise DataError(
            f"Reading {name} needs mortlib's extra 'formats': pip install 'mortlib[formats]'. Or "
            "save the table as xlsx or CSV."
        ) from error
    about = parquet.read_metadata(io.BytesIO(content))
    cells, size, repeated = 0, 0, set()
    for group in map(about.row_group, range(about.num_row_groups)):
        for at in range(about.num_columns):
            column = group.column(at)
            cells += column.num_values
            size += (
                column.total_uncompressed_size + column.num_values * about.schema.column(at).length
            )
            if column.has_dictionary_page and column.physical_type == "BYTE_ARRAY":
                repeated.add(column.path_in_schema)
    limits.check_unpacked(name, len(content), cells=cells, text=size)
    return pd.read_parquet(io.BytesIO(content), read_dictionary=sorted(repeated))
