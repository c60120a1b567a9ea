"""The options of ``read``, and how messages name them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real

from mortlib.core.checks import check_choice
from mortlib.core.labels import SEXES
from mortlib.errors import DataError

KEYS = ("population", "sex", "year", "age", "age_width", "period_length", "measure")
COUNTS = ("deaths", "exposure", "headcount", "january")
MEASURES = (*COUNTS, "mx", "qx", "lx", "Lx", "Tx", "ex")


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

    def __post_init__(self) -> None:
        check_choice("measure", self.measure, [None, "counts", "mx", "qx", "lx", *COUNTS])
        check_choice("decimal", self.decimal, [None, ".", ","])
        check_choice("duplicates", self.duplicates, [None, "sum", "first", "last"])
        for role in self.columns.values():
            check_choice("The role of a column", role, [*KEYS, *MEASURES, "ignore"])
        for sex in self.sex_codes.values():
            check_choice("The meaning of a sex code", sex, [*SEXES, "ignore"])
        if self.per is not None and not (isinstance(self.per, Real) and 0 < self.per < math.inf):
            raise DataError(f"per must be a positive number, such as 1000, not {self.per!r}.")
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, UnicodeError) as error:
            raise DataError(f"There is no text encoding {self.encoding!r}.") from error


def fold(text: object) -> str:
    """Text without its letter case or spare spaces."""
    return " ".join(str(text).casefold().split())


def shown(text: str) -> str:
    """A cell as a message quotes it."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def option(keyword: str, value: object) -> str:
    """An option as a flag and as a keyword.

    >>> print(option("columns", {"Tote": "deaths"}))
    --column Tote=deaths (columns={'Tote': 'deaths'})
    """
    flag = "--column" if keyword == "columns" else "--" + keyword.replace("_", "-")
    if isinstance(value, dict):
        text = ",".join(f"{name}={meaning}" for name, meaning in value.items())
    else:
        text = ",".join(value) if isinstance(value, list) else str(value)
    if not all(character.isalnum() or character in "=,._-+" for character in text):
        text = repr(text)
    return f"{flag}{'' if value is True else ' ' + text} ({keyword}={value!r})"
