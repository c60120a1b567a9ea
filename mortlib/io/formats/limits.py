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
