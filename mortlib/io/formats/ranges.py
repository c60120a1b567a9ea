"""A spreadsheet's names for columns, and for a rectangle of cells."""

import re
from typing import NamedTuple

from mortlib.errors import DataError

_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,8}):([A-Z]{1,3})([1-9]\d{0,8})")


class CellRange(NamedTuple):
    """The first and last column and row, all counted from 1."""

    left: int
    top: int
    right: int
    bottom: int

    def __str__(self) -> str:
        return f"{column_letters(self.left)}{self.top}:{column_letters(self.right)}{self.bottom}"


def parse_range(text: object) -> CellRange:
    """Read a range such as ``B8:F108``."""
    if match := _RANGE.fullmatch(str(text).strip().upper().replace("$", "")):
        left, right = column_number(match[1]), column_number(match[3])
        top, bottom = int(match[2]), int(match[4])
        if left <= right and top <= bottom:
            return CellRange(left, top, right, bottom)
    raise DataError(
        f"cells names the top left and bottom right cells, as in B8:F108, not {text!r}."
    )


def column_number(letters: str) -> int:
    """A column's place from 1.

    >>> column_number("AB"), column_letters(28)
    (28, 'AB')
    """
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def column_letters(number: int) -> str:
    """The letters of the column at this place from 1."""
    letters = ""
    while number:
        number, rest = divmod(number - 1, 26)
        letters = chr(ord("A") + rest) + letters
    return letters
