"""The rows of an xlsx workbook, as text."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from mortlib.errors import DataError
from mortlib.io.tabular import files, limits
from mortlib.io.tabular.options import fold
from mortlib.io.tabular.text import Rows

_SHEET_ROWS = 1_048_576


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are a zip, as every xlsx file is."""
    return content.startswith(b"PK\x03\x04")


def sheets_of(content: bytes, name: str, chosen: Sequence[str]) -> Iterator[tuple[str, Rows]]:
    """The name and rows of each chosen sheet; by default, of each that is not hidden."""
    import openpyxl

    _check_size(content, name)
    with _parsing(name), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
    titles = [sheet.title for sheet in book.worksheets]
    for title in sorted(set(chosen) - set(map(fold, titles))):
        raise DataError(f"{name} has no sheet {title!r}; it has {', '.join(map(repr, titles))}.")
    for sheet in book.worksheets:
        if fold(sheet.title) in chosen if chosen else sheet.sheet_state == "visible":
            yield sheet.title, _rows(sheet, name)


def _check_size(content: bytes, name: str) -> None:
    with files.unpacking(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check(f"{name} unpacks to", size, limits.MAX_WORKBOOK_BYTES, "bytes")
        if not any(member.startswith("xl/") for member in archive.namelist()):
            raise DataError(f"{name} is not an xlsx workbook. Save the table as xlsx or CSV.")
        for member in archive.infolist():
            files.check_method(member)
        if damaged := archive.testzip():  # also finds a part that is larger than it declares
            raise zipfile.BadZipFile(f"{damaged} is damaged")


@contextmanager
def _parsing(name: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (ValueError, TypeError, LookupError, SyntaxError, OSError, OverflowError) as error:
        raise DataError(f"{name} is a damaged workbook. Save it again as xlsx or CSV.") from error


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
        text = repr(value).removesuffix(".0")
        return text + "e0" if "." in text and "e" not in text else text
    return f"{value:%Y-%m-%d}" if isinstance(value, datetime.date) else str(value)
