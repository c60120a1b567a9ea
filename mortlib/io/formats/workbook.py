"""The rows of a workbook. python-calamine reads xlsx and ods files."""

import datetime
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mortlib.io.formats import files, workbook_limits, xls

# A function that goes through a sheet's rows, from its first row and its first column.
Values = Callable[[], Iterator[list[Any]]]


def is_workbook(content: bytes) -> bool:
    """Whether the bytes are a zip, as xlsx and ods files are, or an xls file."""
    return content.startswith((b"PK\x03\x04", xls.SIGNATURE))


def sheets_in(content: bytes, name: str, *, hidden: bool) -> dict[str, Values]:
    """The sheets that have cells, by their titles, with or without the hidden ones."""
    with _parsing(name):
        if content.startswith(xls.SIGNATURE):
            sheets = xls.sheets_in(content, name, hidden=hidden)
            return {title: partial(iter, rows) for title, rows in sheets.items()}
        book = CalamineWorkbook.from_filelike(io.BytesIO(workbook_limits.checked(content, name)))
    found: dict[str, Values] = {}
    for sheet in book.sheets_metadata:
        wanted = hidden or sheet.visible == SheetVisibleEnum.Visible
        if wanted and sheet.typ == SheetTypeEnum.WorkSheet:
            found[sheet.name] = partial(_values, book, sheet.name, name)
    return found


def _values(book: CalamineWorkbook, title: str, name: str) -> Iterator[list[Any]]:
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
