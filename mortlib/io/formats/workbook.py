"""The rows of an xlsx, xls or ods workbook, through python-calamine."""

import datetime
import io
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mortlib.io.formats import files, workbook_limits

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are a zip, as xlsx and ods files are, or an old Excel file."""
    return content.startswith((b"PK\x03\x04", _OLD_EXCEL))


def opened(content: bytes, name: str) -> CalamineWorkbook:
    """The workbook, once it is known to be within the limits."""
    with _parsing(name):
        if not content.startswith(_OLD_EXCEL):
            content = workbook_limits.checked(content, name)
        return CalamineWorkbook.from_filelike(io.BytesIO(content))


def titles(book: CalamineWorkbook, *, hidden: bool) -> list[str]:
    """The names of the sheets that have cells, with or without the hidden ones."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return [sheet.name for sheet in sheets if hidden or sheet.visible == SheetVisibleEnum.Visible]


def values(book: CalamineWorkbook, title: str, name: str) -> Iterator[list[Any]]:
    """A sheet's rows, from its first row and its first column."""
    with _parsing(name):
        sheet = book.get_sheet_by_name(title)
    margin = [""] * (sheet.start[1] if sheet.start else 0)
    return ([*margin, *row] for row in sheet.iter_rows())


def texts(row: Sequence[Any]) -> list[str]:
    """A row as text, without the empty cells at its end."""
    cells = [as_text(value) if value != "" else "" for value in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def as_text(value: object) -> str:
    """A fraction gets an exponent, so that its point cannot be taken for a thousands separator."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "e0" if "." in text and "e" not in text else text
    return f"{value:%Y-%m-%d}" if isinstance(value, datetime.date) else str(value)


def _parsing(name: str) -> AbstractContextManager[None]:
    return files.parsing(
        f"{name} is a damaged workbook, or has a password. Save it again as xlsx or CSV."
    )
