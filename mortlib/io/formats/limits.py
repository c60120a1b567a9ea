"""The most that ``read`` takes on."""

from mortlib.errors import DataError

# All the files of one call together, unpacked.
MAX_BYTES = 1_000_000_000
# One workbook, unpacked: XML is parsed some twenty times more slowly than CSV.
MAX_WORKBOOK_BYTES = 250_000_000
MAX_FILES = 10_000
MAX_COLUMNS = 20_000
MAX_LINE = 1_000_000
# The cells of one file, in the columns that are kept.
MAX_CELLS = 50_000_000
# A small file may describe a vast table. Past FREE_CELLS and FREE_BYTES, a workbook or a file of
# R, Stata or Parquet must be large enough to have held what it unpacks to.
FREE_CELLS = 2_000_000
CELLS_PER_BYTE = 20
FREE_BYTES = 5_000_000
BYTES_PER_BYTE = 1_000
# Populations x sexes x years x ages. Past FREE_GRID, one cell in SPARSEST must have a value.
MAX_GRID = 20_000_000
FREE_GRID = 1_000_000
SPARSEST = 50
MAX_AGE_GROUPS = 500
# The header must come within this many rows that are not empty.
HEAD_ROWS = 200
# The cells looked through in vain for a header, in one sheet.
MAX_SEARCHED = 300_000


class LimitError(DataError):
    """A file is past a limit."""


def check(what: str, size: int, limit: int, unit: str) -> None:
    """Refuse a size past its limit."""
    if size > limit:
        raise LimitError(
            f"{what} {size:,} {unit}; the limit is {limit:,}. Keep only the part that you need."
        )


def most_cells(size: int) -> int:
    """The most cells that a packed file of this many bytes may unpack to."""
    return min(max(FREE_CELLS, CELLS_PER_BYTE * size), MAX_CELLS)


def most_bytes(size: int) -> int:
    """The most bytes that it may unpack to."""
    return min(max(FREE_BYTES, BYTES_PER_BYTE * size), MAX_BYTES)


def check_unpacked(name: str, size: int, *, cells: int = 0, text: int = 0) -> None:
    """Refuse a file of ``size`` bytes that unpacks to too many cells, or too much text."""
    subject = f"{name}, of {size:,} bytes, unpacks to at least"
    check(subject, cells, most_cells(size), "cells")
    check(subject, text, most_bytes(size), "bytes")
