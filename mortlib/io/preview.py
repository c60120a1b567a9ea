"""The first and last rows of a sheet with their numbers and letters, to read a range off."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from mortlib.errors import DataError
from mortlib.io.cells.numbers import is_number
from mortlib.io.formats.ranges import column_letters
from mortlib.io.formats.sheets import Sheet

_FIRST_ROWS, _LAST_ROWS = 8, 3
_FIRST_COLUMNS, _LAST_COLUMNS = 7, 2
_CELL_WIDTH = 14


def preview(sheet: Sheet, delimiter: str) -> Iterator[str]:
    """A small grid. Three dots stand for the rows and columns that are left out."""
    rows = _telling_rows(sheet, delimiter)
    width = max((len(row) for _, row in rows.values()), default=0)
    places = [at for at in range(width) if at < _FIRST_COLUMNS or at >= width - _LAST_COLUMNS]
    grid = [["", *(column_letters(at + 1) for at in places)]]
    for count, (line, row) in rows.items():
        if count and count - 1 not in rows:
            grid.append(["...", *[""] * len(places)])
        grid.append([str(line), *(_short(row[at]) if at < len(row) else "" for at in places)])
    if len(places) < width:
        for cells in grid:
            cells.insert(_FIRST_COLUMNS + 1, "...")
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    for first, *cells in grid if rows else ():
        yield "  ".join([first.rjust(widths[0]), *map(str.ljust, cells, widths[1:])]).rstrip()


def _telling_rows(sheet: Sheet, delimiter: str) -> dict[int, tuple[int, list[str]]]:
    """The ends of the sheet, and of its rows of numbers, by their count among the filled rows."""
    kept: dict[int, tuple[int, list[str]]] = {}
    recent: deque[tuple[int, tuple[int, list[str]]]] = deque(maxlen=_LAST_ROWS)
    last_numbers, numeric = [], 0
    filled = (pair for pair in sheet.rows(delimiter) if any(pair[1]))
    with suppress(DataError):  # the refusal that follows names it
        for count, pair in enumerate(filled):
            recent.append((count, pair))
            if count < _FIRST_ROWS:
                kept[count] = pair
            if any(map(is_number, reversed(pair[1][1:]))):
                last_numbers, numeric = list(recent), numeric + 1
                if numeric <= 2:
                    kept.update(recent)
    return dict(sorted({**kept, **dict(last_numbers), **dict(recent)}.items()))


def _short(cell: str) -> str:
    text = "".join(sign if sign.isprintable() else " " for sign in cell[:100]).strip()
    text = text.removesuffix("e0") if is_number(text) else text
    return text if len(text) <= _CELL_WIDTH else text[: _CELL_WIDTH - 1] + "…"
