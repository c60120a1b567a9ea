"""The rows of an xls workbook, as Excel saved them up to 2003, through xlrd.

python-calamine reads these too, but it lays out the whole rectangle of every sheet as soon as the
file is opened. With one value in the last cell, a file of a few kilobytes then takes over 1 GB.
"""

import io
from contextlib import suppress
from typing import Any

from mortlib.io.formats import limits

SIGNATURE = b"\xd0\xcf\x11\xe0"


def sheets_in(content: bytes, name: str, *, hidden: bool) -> dict[str, list[list[Any]]]:
    """The rows of each sheet, by its title. A row ends at its last value."""
    import xlrd  # needed for nothing else

    book = xlrd.open_workbook(
        file_contents=content, ragged_rows=True, on_demand=True, logfile=io.StringIO()
    )

    def value_of(cell: xlrd.sheet.Cell) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError):  # a large number that is formatted as a date
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    sheets = {}
    cells = letters = 0
    for at in range(book.nsheets):
        sheet = book.sheet_by_index(at)
        cells += sum(max(sheet.row_len(row), 1) for row in range(sheet.nrows))
        limits.check_unpacked(name, len(content), cells=cells)
        if hidden or not sheet.visibility:
            rows = [list(map(value_of, row)) for row in sheet.get_rows()]
            for row in rows:
                letters += sum(len(value) for value in row if isinstance(value, str))
            limits.check_unpacked(name, len(content), text=letters)
            sheets[sheet.name] = rows
        book.unload_sheet(at)
    return sheets
