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

KEYS = ("population", "sex", "year", "age", "age_width", "period_length", "measure")
COUNTS = ("deaths", "exposure", "headcount", "january")
MEASURES = (*COUNTS, "mx", "qx", "lx", "Lx", "Tx", "ex")
POSITION = re.compile(r"#?([1-9]\d{0,4})(?:-(\d{1,5}))?")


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

    def __post_init__(self) -> None:
        check_choice("measure", self.measure, [None, "counts", "mx", "qx", "lx", *COUNTS])
        check_choice("decimal", self.decimal, [None, ".", ","])
        check_choice("duplicates", self.duplicates, [None, "sum", "first", "last"])
        for role in self.columns.values():
            for part in [role] if role in KEYS else parts_of(role):
                if not re.fullmatch(r"\d{4}", part) and role not in KEYS:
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

    def roles_by_position(self, headers: Collection[str], width: int) -> dict[int, str]:
        """Roles given as ``3``, ``3-5`` or ``#3``, from 0. A header of that name comes first."""
        roles: dict[int, str] = {}
        for name, role in self.columns.items():
            if (match := POSITION.fullmatch(name)) and name not in headers:
                last = min(int(match[2] or match[1]), width)
                roles |= dict.fromkeys(range(int(match[1]) - 1, last), role)
        return roles

    def age_label(self, text: str) -> str:
        """A label, or what the user said that it stands for."""
        return self.age_codes.get(fold(text), text) if self.age_codes else text


def parts_of(role: str) -> list[str]:
    """A role such as ``female:mx`` names a column's sex, year or measure together."""
    return re.split(r"[: ]+", str(role).strip())


def fold(text: object) -> str:
    """Text without its letter case or spare spaces."""
    return " ".join(str(text).casefold().split())


def shown(text: str) -> str:
    """A cell as a message quotes it."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
