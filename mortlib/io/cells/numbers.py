"""Numbers, with any decimal mark and thousands separator."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from mortlib.core.advice import Refusal, Remedy, doubt
from mortlib.core.wording import listed
from mortlib.io.cells.vocabulary import pattern
from mortlib.io.spelling import shown

_DASHES = {"-", "–", "—"}
_MISSING = {"", ".", "..", "...", "…", ":", "#n/a", "x", "[x]", "[z]", "#div/0!", *_DASHES}
_NO_VALUE = re.compile(pattern("other", "missing"))
# A flag or footnote mark after a number, and Excel's ways of holding a number as text.
_WRAPPING = re.compile(r"\s+(?!n?[qm]x$)[a-z]{1,3}$|\s*[\[(][a-z]{1,3}[\])]$|[*†]+$|^=?[\"']|\"$")
_NUMERIC = re.compile(r"[+−-]?[.,]?\d[\d.,'’\s]*(?:e[+-]?\d+)?\s?[%‰]?", re.IGNORECASE)
_FORMS = {
    mark: re.compile(
        rf"(\+?(?:\d*|[1-9]\d{{0,2}}(?:[{other}'’\s]\d{{2,3}})*[{other}'’\s]\d{{3}}))"
        rf"(?:[{mark}](\d*))?(e[+-]?\d+)?\s?([%‰]?)"
    )
    for mark, other in (".,", ",.")
}
# A number that can only be read with this decimal mark. A workbook's own fractions end in e0.
_PROOFS = {
    mark: re.compile(
        rf"^\s*(?:(?:0?|\d{{4,}})[{mark}]\d+|\d+[{mark}](?:\d{{1,2}}|\d{{4,}})"
        rf"|\d+(?:[{other}'’ \xa0\u202f]\d+)+[{mark}]\d+|\d+(?:[{other}]\d{{2,3}}){{2,}})\s*$"
    )
    for mark, other in (".,", ",.")
}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_EITHER = re.compile(r"\s*[1-9]\d{0,2}([.,])\d{3}\s*")


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, under any convention."""
    return _NUMERIC.fullmatch(_WRAPPING.sub("", _narrow(cell[:100]).strip())) is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or one of the usual signs for no value."""
    text = cell[:100].strip().casefold()
    return _WRAPPING.sub("", text) in _MISSING or _NO_VALUE.fullmatch(text) is not None


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the first unambiguous number shows."""
    for cell in map(_narrow, cells):
        if "." in cell or "," in cell:
            for mark, proof in _PROOFS.items():
                if proof.match(cell[:100]):
                    return mark
    return None


def likely_mark(cells: list[str], *, counts: bool, whole: bool, place: Callable[[int], str]) -> str:
    """The decimal mark of a table whose every mark has three digits after it, as in 1.234.

    ``counts`` says that the values may reach thousands, and ``whole`` that they count people.
    """
    doubtful = (_EITHER.fullmatch(cell) for cell in cells)
    at, match = next(((at, match) for at, match in enumerate(doubtful) if match), (0, None))
    if match is None:
        return "," if any("," in cell for cell in cells) else "."
    mark, other = match[1], ".,".replace(match[1], "")
    lengths = {len(cell.strip()) for cell in cells if cell.strip().isdigit()}
    if not counts or max(lengths, default=0) > 3:
        return mark
    problem = f"{place(at)}: {shown(cells[at])} may have a decimal mark or a thousands separator."
    decimal = Remedy("Give {} if it is a decimal mark.", {"decimal": mark})
    if not lengths and not whole:
        raise Refusal(problem, decimal, Remedy("Give {} if it is a separator.", {"decimal": other}))
    doubt(f"{problem} It is read as thousands, since the table counts in whole numbers.", decimal)
    return other


def to_numbers(cells: list[str], mark: str, place: Callable[[int], str]) -> np.ndarray:
    """The cells as numbers that are finite and not negative, or missing."""
    values = _parsed(cells, mark)
    bad = np.flatnonzero((values < 0) | (values == np.inf)).tolist()
    if bad:
        cause = f"{place(bad[0])}: {shown(cells[bad[0]])} should be a number, zero or above."
        if others := [shown(cells[at]) for at in bad[1:]]:
            cause += f" So should {listed(others)}, the last in {place(bad[-1])}."
        other = ".,".replace(mark, "")
        if 0 <= number(cells[bad[0]], other) < math.inf:
            cause += f" The decimal mark is taken to be {mark!r}: write every number so."
            raise Refusal(cause, Remedy("Or give {}.", {"decimal": other}))
        raise Refusal(f"{cause} Correct it, or leave it empty if it is missing.")
    return values


def _parsed(cells: list[str], mark: str) -> np.ndarray:
    if mark == ".":
        with suppress(ValueError):  # NumPy is far quicker, but takes only plain numbers
            return np.array(cells, dtype=float)
    return np.fromiter((number(cell, mark) for cell in cells), float, len(cells))


def dashes(cells: list[str], values: np.ndarray) -> list[int]:
    """The positions of the cells that hold only a dash, which statistical offices print for nil."""
    return [at for at in np.flatnonzero(np.isnan(values)).tolist() if cells[at].strip() in _DASHES]


def _narrow(cell: str) -> str:
    """East Asian full-width digits and marks as the usual ones."""
    return cell if cell.isascii() else cell.translate(_FULL_WIDTH)


def number(cell: str, mark: str) -> float:
    """A cell's value; -1 if it has none."""
    if mark not in cell and cell.isdecimal():
        return float(cell)
    if cell.replace(mark, "", 1).isdecimal():
        return float(cell.replace(",", "."))
    text = _WRAPPING.sub("", _narrow(cell).strip().casefold()) if len(cell) < 100 else "?"
    if is_missing(_narrow(cell)):
        return math.nan
    match = _FORMS["." if "e" in text and "," not in text else mark].fullmatch(text)
    if match is None or not (match[1].strip("+") or match[2]):
        return -1
    whole = "".join(filter(str.isdecimal, match[1]))
    fraction, exponent = match[2] or "0", match[3] or ""
    per = {"%": 100, "‰": 1000}.get(match[4], 1)
    return float(f"{whole}.{fraction}{exponent}") / per
