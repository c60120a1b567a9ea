"""The options of ``read``."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real

from mortlib.core.checks import check_choice, check_count
from mortlib.core.labels import SEXES
from mortlib.errors import DataError
from mortlib.io.cells.ages import parse_age
from mortlib.io.cells.words import KEYS
from mortlib.io.formats.ranges import CellRange, column_number
from mortlib.io.spelling import fold

COUNTS = ("deaths", "exposure", "headcount", "january")
# Counts of people at one time. ``people`` is a population of which nothing more is said.
PEOPLE = ("headcount", "people", "january")
AT_RISK = ("exposure", *PEOPLE)
SUMMABLE = (*COUNTS, "people")
MEASURES = (*COUNTS, "mx", "qx", "lx", "Lx", "Tx", "ex")
_NUMBERS = re.compile(r"#?([1-9]\d{0,4})(?:-(\d{1,5}))?")
_LETTERS = re.compile(r"#?([a-z]{1,3})(?:-([a-z]{1,3}))?")


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user said about one file. Names of columns and labels are case-folded."""

    measure: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sheets: Sequence[str] = ()
    sex_codes: Mapping[str, str] = field(default_factory=dict)
    per: float | None = None
    decimal: str | None = None
    encoding: str | None = None
    duplicates: str | None = None
    date_ages: bool = False
    delimiter: str | None = None
    header_rows: Sequence[int] = ()
    age_codes: Mapping[str, str] = field(default_factory=dict)
    ages: str | None = None
    cells: CellRange | None = None

    def __post_init__(self) -> None:
        check_choice("measure", self.measure, [None, "counts", "mx", "qx", "lx", *COUNTS])
        check_choice("ages", self.ages, [None, "completed", "reached", "midpoints", "exact"])
        check_choice("decimal", self.decimal, [None, ".", ","])
        check_choice("duplicates", self.duplicates, [None, "sum", "sum-deaths", "first", "last"])
        for role in self.columns.values():
            for part in parts_of(role):
                if not re.fullmatch(r"\d{4}", part):  # a year
                    check_choice("The role of a column", part, [*KEYS, *MEASURES, *SEXES, "ignore"])
                if part in KEYS and part != role:
                    raise DataError(f"The role {part} cannot be joined to another, as in {role!r}.")
        for age in self.age_codes.values():
            if age != "ignore" and parse_age(age) is None:
                raise DataError(f"An age code stands for 5, 1-4, 85+ or ignore, not {age!r}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise DataError(f"The delimiter is one sign, tab or space, not {self.delimiter!r}.")
        for row in self.header_rows:
            check_count("The header's row", row, least=0)
        for sex in self.sex_codes.values():
            check_choice("The meaning of a sex code", sex, [*SEXES, "ignore"])
        if self.per is not None and not (isinstance(self.per, Real) and 0 < self.per < math.inf):
            raise DataError(f"per must be a positive number, such as 1000, not {self.per!r}.")
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, UnicodeError) as error:
            raise DataError(f"There is no text encoding {self.encoding!r}.") from error

    @property
    def names_the_table(self) -> bool:
        """Whether the user gave both a range and roles, so that nothing is searched for."""
        return self.cells is not None and bool(self.columns)

    def positions(self, name: str) -> range:
        """The columns, from 0, that ``3``, ``3-5`` or ``#3`` stands for; in a range also ``C``."""
        if match := _NUMBERS.fullmatch(name):
            return range(int(match[1]) - 1, int(match[2] or match[1]))
        if self.cells and (match := _LETTERS.fullmatch(name)):
            first, last = column_number(match[1]), column_number(match[2] or match[1])
            if self.cells.left <= first <= self.cells.right:
                return range(first - self.cells.left, last - self.cells.left + 1)
        return range(0)

    def roles_by_position(self, headers: Collection[str], width: int) -> dict[int, str]:
        """The roles that are given by position. A header of that name comes first."""
        roles: dict[int, str] = {}
        for name, role in self.columns.items():
            if name not in headers:
                roles |= {at: role for at in self.positions(name) if at < width}
        return roles

    def age_label(self, text: str) -> str:
        """A label, or what the user said that it stands for. A midpoint loses its fraction."""
        if self.age_codes:
            text = self.age_codes.get(fold(text), text)
        return re.sub(r"(?<=\d)[.,]\d+(e0)?$", "", text) if self.ages == "midpoints" else text


def give_rates(measures: Collection[str | None]) -> bool:
    """Whether these measures are enough to give death rates."""
    has_counts = "deaths" in measures and any(name in measures for name in AT_RISK)
    return has_counts or any(name in measures for name in ("mx", "qx", "lx"))


def parts_of(role: str) -> list[str]:
    """A role such as ``female:mx`` names a column's sex, year or measure together."""
    return re.split(r"[: ]+", str(role).strip())
