"""The file of the Human Life-Table Database (HLD, lifetable.de), whole or for one country.

It is one CSV of many life tables. A row's first columns say which table it belongs to, and one
population can have several tables for the same period.
"""

import csv
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

import pandas as pd

from mortlib.core.advice import Refusal, Remedy, option_name
from mortlib.errors import DataError

ENCODING = "utf-8-sig"
_WHO = ("Country", "Region", "Residence", "Ethnicity", "SocDem")
_EDITION = ("Version", "Ref-ID", "TypeLT")
_TABLE = (*_WHO, "Version", "Ref-ID", "Year1", "Year2", "TypeLT", "Sex")
_VALUES = {"m(x)": "mx", "q(x)": "qx", "l(x)": "lx", "e(x)": "ex"}
_HEADER = (*_TABLE, "Age", "AgeInt", "m(x)", "q(x)", "l(x)", "d(x)", "L(x)", "T(x)", "e(x)")
_SEXES = {"1": "male", "2": "female"}
_OPEN = "99"  # the AgeInt of the last, open age group
_SUFFIXES = ("", ".csv")
_DAMAGE = (csv.Error, UnicodeDecodeError, EOFError, zipfile.BadZipFile, zlib.error)

Where = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Selection:
    """The chosen rows, under mortlib's names, and all the labels met in the columns of a choice."""

    rows: pd.DataFrame
    labels: dict[str, set[str]]


def is_header(start: bytes) -> bool:
    """Whether a file that starts with these bytes is HLD's."""
    text = start[:400].decode(ENCODING, errors="ignore")
    return text.replace('"', "").replace(" ", "").startswith(",".join(_HEADER))


def is_frame(frame: pd.DataFrame) -> bool:
    """Whether a DataFrame has HLD's columns."""
    return tuple(frame.columns[: len(_HEADER)]) == _HEADER


def members(path: Path) -> list[str]:
    """The names of HLD's files in a zip. They are known by their header, and need no suffix."""
    found = []
    try:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if PurePosixPath(name).suffix.lower() in _SUFFIXES:
                    with archive.open(name) as stream:
                        if is_header(stream.read(400)):
                            found.append(name)
    except (OSError, RuntimeError, *_DAMAGE):
        return []  # no zip, or a damaged one: whoever goes on to read it says what is wrong
    return found


def files_in(place: Path) -> Iterator[Path]:
    """HLD's files and zips in a folder, whatever their names. ``place`` may be one itself."""
    for path in sorted(place.rglob("*")) if place.is_dir() else [place]:
        if path.suffix.lower() == ".zip" and members(path):
            yield path
        elif path.suffix.lower() in _SUFFIXES and path.is_file():
            with path.open("rb") as stream:
                found = is_header(stream.read(400))
            if found:
                yield path


@contextmanager
def opened(path: Path) -> Iterator[IO[str]]:
    """The text of a file that :func:`files_in` found."""
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive, archive.open(members(path)[0]) as stream:
            yield io.TextIOWrapper(stream, ENCODING)
    else:
        with path.open(encoding=ENCODING) as text:
            yield text


def select(lines: Iterable[str], name: str, where: Where) -> Selection:
    """The tables that ``where`` chooses, by HLD's columns or by ``population``, in lower case.

    Two tables for the same population, sex and period are refused.
    """
    reader = csv.reader(lines)
    labels: dict[str, set[str]] = {}
    editions: dict[tuple[str, ...], dict[str, str]] = {}
    chosen = []
    current, table, wanted = None, {}, False
    try:
        width = len(next(reader))
        for row in filter(None, reader):
            if row[: len(_TABLE)] != current:
                current = row[: len(_TABLE)]
                table = _table(current)
                wanted = _is_wanted(table, where, labels)
                if wanted and len(current) == len(_TABLE):
                    _check_only_edition(table, editions, name)
            if wanted:
                chosen.append(_tidied(row, table, width, f"{name}, line {reader.line_num}"))
    except _DAMAGE as error:
        raise DataError(f"{name} is damaged after line {reader.line_num}: {error}.") from error
    columns = ["population", "sex", "year", "period_length", "age", *_VALUES.values()]
    return Selection(pd.DataFrame(chosen, columns=columns), labels)


def _table(cells: Sequence[str]) -> dict[str, str]:
    """What names a table. Its population joins the codes, less the zeros ("all") at their end."""
    table = {column: cell.strip() for column, cell in zip(_TABLE, cells, strict=False)}
    codes = [table.get(column, "0") for column in _WHO]
    while len(codes) > 1 and codes[-1] == "0":
        codes.pop()
    return {**table, "population": "-".join(codes)}


def _is_wanted(table: Mapping[str, str], where: Where, labels: dict[str, set[str]]) -> bool:
    """Whether ``where`` chooses this table. Its labels are added to ``labels`` either way."""
    wanted = True
    for column, code in table.items():
        name = column.lower()
        if name not in where:
            continue
        spellings = {code, _SEXES.get(code, code)} if column == "Sex" else {code}
        labels.setdefault(name, set()).update(spellings)
        if not any(spelling.lower() in where[name] for spelling in spellings):
            wanted = False
    return wanted


def _check_only_edition(
    table: dict[str, str], editions: dict[tuple[str, ...], dict[str, str]], name: str
) -> None:
    subject = (table["population"], table["Sex"], table["Year1"], table["Year2"])
    first = editions.setdefault(subject, table)
    for column in _EDITION:
        if first[column] != table[column]:
            choices = [{"where": {column: edition[column]}} for edition in (first, table)]
            raise Refusal(
                f"{name} has more than one life table for {table['population']} in "
                f"{table['Year1']}-{table['Year2']}: their {column} is {first[column]} and "
                f"{table[column]}.",
                *(Remedy("Choose one, as in {}.", choice) for choice in choices),
                hint=f"The {option_name('where')} also takes Country, Region, Residence or Year1.",
            )


def _tidied(row: Sequence[str], table: Mapping[str, str], width: int, place: str) -> list[object]:
    if len(row) != width:
        raise DataError(
            f"{place} has {len(row)} values where the header has {width} names. Is the file "
            "damaged or cut short?"
        )
    cells = {column: cell.strip() for column, cell in zip(_HEADER, row, strict=False)}
    if cells["Sex"] not in _SEXES:
        raise DataError(f"{place}: Sex should be 1 (male) or 2 (female), not {cells['Sex']!r}.")
    for column in ("Year1", "Year2", "Age", "AgeInt"):
        if not cells[column].isdecimal():
            raise DataError(f"{place}: {column} should be a whole number, not {cells[column]!r}.")
    year, age = int(cells["Year1"]), int(cells["Age"])
    period_length = int(cells["Year2"]) - year + 1
    last_age = age + int(cells["AgeInt"]) - 1
    ages = f"{age}+" if cells["AgeInt"] == _OPEN else f"{age}-{last_age}"
    values = [_number(cells[column], column, place) for column in _VALUES]
    return [table["population"], _SEXES[cells["Sex"]], year, period_length, ages, *values]


def _number(cell: str, column: str, place: str) -> float:
    try:
        return float("nan" if cell in ("", ".", "NA") else cell)
    except ValueError:
        raise DataError(f"{place}: {column} should be a number, not {cell!r}.") from None
