"""The text format of the Human Mortality Database and its sister databases."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.labels import SEXES
from mortlib.errors import DataError
from mortlib.io.assemble.grid import assemble
from mortlib.io.assemble.pieces import Piece
from mortlib.io.layout.block import Axis, axis_of
from mortlib.io.spelling import fold, shown

_HEADER = re.compile(r"^[ \t]*Year[ \t]+Age[ \t]+\S.*$", re.MULTILINE | re.IGNORECASE)
_TITLE = re.compile(r"\((?:period|cohort|abridged|1-year)\b|last\smodified", re.IGNORECASE)
_MEASURES = {
    "death rates": "mx",
    "deaths": "deaths",
    "exposure": "exposure",
    "population": "january",
}
_SPAN = re.compile(r"(\d{1,4})(?:-(\d{1,4})|([+-]))?")
_BODY = b"0123456789.+- \t\r\n"
_LABEL_BYTES = 16


def is_hmd(text: str) -> bool:
    """Whether the text opens with HMD's kind of title, and a ``Year Age ...`` header."""
    header = _HEADER.search(text[:1000])
    return header is not None and _TITLE.search(text[: header.start()]) is not None


def is_plain(text: str) -> bool:
    """Whether an HMD file is as HMD wrote it, with nothing but its numbers under the header."""
    header = _HEADER.search(text[:1000])
    if header is None:
        return False
    body = text[header.end() :].encode(errors="replace")
    known = header.group().split()[2] in ("Female", "mx")
    return known and not body.translate(None, _BODY)


def population_of(text: str) -> str:
    """The population that the title names."""
    title = next((line for line in text[:1000].splitlines() if _TITLE.search(line)), "")
    title = " ".join(title.split())
    name = re.split(r"(?i),\s*(?:deaths?|exposure|life tables?|population size)\b", title)[0]
    return name.strip(' \t"')


def cohort_error(name: str) -> DataError:
    """The refusal of a file whose years are years of birth."""
    return DataError(
        f"{name} holds cohort data, as its title says, and mortlib works with period data."
    )


def parse_hmd(text: str, name: str) -> xr.Dataset:
    """Read one HMD period file by sex, year and age.

    Rates become ``mx``, deaths ``deaths``, exposures ``exposure`` and 1 January populations
    ``january``. A life table keeps its columns. ``.`` is a missing value. Of the two populations
    in a year of territorial change, the one after it (``1973+``) is kept.
    """
    return assemble(hmd_pieces(text, name))


def hmd_pieces(text: str, name: str, population: str | None = None) -> list[Piece]:
    """The values of one HMD period file, ready to be laid out beside those of other files."""
    header = _HEADER.search(text[:1000])
    if header is None:
        raise DataError(f"{name} is not an HMD file: it has no 'Year Age ...' header.")
    title, names = fold(text[: header.start()]), header.group().split()[2:]
    if "cohort" in title:
        raise cohort_error(name)
    table, lines = _table(text[header.end() :], names, name, text.count("\n", 0, header.end()) + 1)
    years, ages = _spans(table["year"], name, "Year"), _spans(table["age"], name, "Age")
    kept = years.codes >= 0
    keys = {"year": Axis(years.codes[kept, None], years.labels)}
    keys["age"] = Axis(ages.codes[kept, None], ages.labels)
    if population is not None:
        keys["population"] = axis_of([population])
    values = table["values"].reshape(len(table), -1)[kept]

    def piece(measure: str, columns: slice, sexes: list[str]) -> Piece:
        labels = keys | {"sex": axis_of(sexes)}
        return Piece(name, measure, labels, lambda: values[:, columns], lines[kept], names[columns])

    if "mx" in names:
        return [piece(n, slice(at, at + 1), [_sex(title, name)]) for at, n in enumerate(names)]
    measure = next((value for words, value in _MEASURES.items() if words in title), None)
    sexes = [column.lower() for column in names]
    if measure is None or not set(sexes) <= set(SEXES):
        raise DataError(f"{name}: the title names none of {', '.join(_MEASURES)}, or a life table.")
    return [piece(measure, slice(None), sexes)]


def _sex(title: str, name: str) -> str:
    sex = re.search(r"life table.*?\b(female|male|total)s?\b", title)
    if sex is None:
        raise DataError(f"{name} is a life table whose title does not say Females, Males or Total.")
    return sex.group(1)


def _table(body: str, names: list[str], name: str, line: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and their line numbers. ``body`` starts with the end of the header's line."""
    if not body.strip():
        raise DataError(f"{name} has a header but no rows.")
    label = f"S{_LABEL_BYTES}"
    form = np.dtype([("year", label), ("age", label), ("values", float, (len(names),))])
    filled = re.sub(r"\.(?!\d)(?<=\s\.)", "nan", body)
    try:
        table = np.loadtxt(filled.split("\n"), form, comments=None, ndmin=1)
    except ValueError:
        raise _damage(body, names, name, line) from None
    if (table["values"] < 0).any() or np.isinf(table["values"]).any():
        raise _damage(body, names, name, line)
    if body.rstrip().count("\n") == len(table):
        return table, np.arange(len(table)) + line + 1
    return table, np.flatnonzero([bool(row.strip()) for row in body.split("\n")]) + line


def _damage(body: str, names: list[str], name: str, first_line: int) -> DataError:
    for line, row in enumerate(body.split("\n"), first_line):
        cells = row.split()
        if cells and len(cells) != len(names) + 2:
            return DataError(
                f"{name}, line {line} has {len(cells)} values where the header has "
                f"{len(names) + 2} names. Is the file damaged or cut short?"
            )
        for column, cell in zip(names, cells[2:], strict=False):
            if not re.fullmatch(r"\.|\d{0,99}\.?\d{1,99}", cell):
                return DataError(
                    f"{name}, line {line}: {column} should be a number, zero or above, "
                    f"not {shown(cell)}. Is the file damaged or cut short?"
                )
    return DataError(f"{name} has rows that are not HMD's. Is the file damaged?")


def _spans(labels: np.ndarray, name: str, column: str) -> Axis:
    """The start and extent of labels such as ``5``, ``1-4`` and ``110+``; ``1973-`` is left out."""
    words = np.ascontiguousarray(labels).view(np.uint64).reshape(len(labels), 2)
    head, tail = (pd.factorize(word)[0] for word in words.T)  # far faster than as strings
    codes, pairs = pd.factorize(head * len(labels) + tail)
    distinct = np.empty(len(pairs), labels.dtype)
    distinct[codes] = labels
    spans: list[tuple[int, float] | None] = []
    for text in (label.decode("latin-1") for label in distinct):
        match = _SPAN.fullmatch(text)
        backwards = match and match[2] and int(match[2]) < int(match[1])
        if match is None or backwards or (column == "Age" and match[3] == "-"):
            raise DataError(f"{name}: {text!r} in the column {column} is not a number or range.")
        start = int(match[1])
        width = np.inf if match[3] and column == "Age" else int(match[2] or start) - start + 1
        spans.append(None if match[3] == "-" else (start, width))
    return axis_of(spans, codes)
