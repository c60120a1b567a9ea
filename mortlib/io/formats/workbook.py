"""The rows of a workbook, as text: xlsx, and through pandas xls and ods."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import pandas as pd

from mortlib.errors import DataError
from mortlib.io.formats import files, limits
from mortlib.io.formats.text import Rows
from mortlib.io.options import fold

_SHEET_ROWS = 1_048_576
_DAMAGE = (ValueError, TypeError, LookupError, SyntaxError, OSError, OverflowError)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are a zip, as xlsx and ods files are, or an old Excel file."""
    return content.startswith((b"PK\x03\x04", _OLD_EXCEL))


def sheets_of(content: bytes, name: str, chosen: Sequence[str]) -> Iterator[tuple[str, Rows]]:
    """The name and rows of each chosen sheet; by default, of each that is not hidden."""
    engine = "xlrd" if content.startswith(_OLD_EXCEL) else _checked_engine(content, name)
    if engine != "openpyxl":
        yield from _through_pandas(content, name, chosen, engine)
        return
    import openpyxl

    with _parsing(name), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
    check_sheets([sheet.title for sheet in book.worksheets], chosen, name)
    for sheet in book.worksheets:
        if fold(sheet.title) in chosen if chosen else sheet.sheet_state == "visible":
            yield sheet.title, _rows(sheet, name)


def check_sheets(titles: Sequence[str], chosen: Sequence[str], name: str) -> None:
    """Refuse a sheet that the file does not have."""
    for title in sorted(set(chosen) - set(map(fold, titles))):
        raise DataError(f"{name} has no sheet {title!r}; it has {', '.join(map(repr, titles))}.")


@contextmanager
def needing_extra(name: str) -> Iterator[None]:
    """Name the extra that has a format's library."""
    try:
        yield
    except ImportError as error:
        raise DataError(
            f"Reading {name} needs mortlib's extra 'formats': pip install 'mortlib[formats]'. Or "
            "save the table as xlsx or CSV."
        ) from error


def _through_pandas(
    content: bytes, name: str, chosen: Sequence[str], engine: Any
) -> Iterator[tuple[str, Rows]]:
    with needing_extra(name):
        import_module(engine)
    # Each engine has errors and warnings of its own.
    with _parsing(name, (Exception,)), warnings.catch_warnings(action="ignore"):
        more = {"logfile": io.StringIO()} if engine == "xlrd" else {}
        book = pd.ExcelFile(io.BytesIO(content), engine, engine_kwargs=more)
        titles = list(map(str, book.sheet_names))
        check_sheets(titles, chosen, name)
        hidden = [s.name for s in book.book.sheets() if s.visibility] if engine == "xlrd" else []
        wanted = [t for t in titles if (fold(t) in chosen if chosen else t not in hidden)]
        sheets = book.parse(wanted, header=None, dtype=object, keep_default_na=False)
    for title, frame in sheets.items():
        rows = (["" if pd.isna(cell) else _text(cell) for cell in row] for row in frame.to_numpy())
        yield title, enumerate(rows, 1)


def _checked_engine(content: bytes, name: str) -> str:
    with files.unpacking(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check(f"{name} unpacks to", size, limits.MAX_WORKBOOK_BYTES, "bytes")
        excel = any(member.startswith("xl/") for member in archive.namelist())
        if not excel and "content.xml" not in archive.namelist():
            raise DataError(
                f"{name} is not an xlsx or ods workbook. Save the table as xlsx or CSV."
            )
        for member in archive.infolist():
            files.check_method(member)
        if damaged := archive.testzip():  # also finds a part that is larger than it declares
            raise zipfile.BadZipFile(f"{damaged} is damaged")
    return "openpyxl" if excel else "odf"


@contextmanager
def _parsing(name: str, errors: tuple[type[Exception], ...] = _DAMAGE) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except errors as error:
        raise DataError(
            f"{name} is a damaged workbook, or has a password. Save it again as xlsx or CSV."
        ) from error


def _rows(sheet: Any, name: str) -> Rows:
    sheet.reset_dimensions()  # a stray format can make a sheet claim to be vast
    cells = 0
    with _parsing(name):
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            cells += len(row)
            if number > _SHEET_ROWS or cells > limits.MAX_CELLS:
                limits.check(f"A sheet of {name} has at least", number, _SHEET_ROWS, "rows")
                limits.check(f"A sheet of {name} has at least", cells, limits.MAX_CELLS, "cells")
            yield number, ["" if value is None else _text(value) for value in row]


def _text(value: object) -> str:
    """A fraction gets an exponent, so that its point cannot be taken for a thousands separator."""
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "e0" if "." in text and "e" not in text else text
    return f"{value:%Y-%m-%d}" if isinstance(value, datetime.date) else str(value)
