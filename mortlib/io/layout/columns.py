"""What the header of a column of values says about them."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from mortlib.core.labels import SEXES
from mortlib.io.cells import words
from mortlib.io.cells.ages import foreign_ages, parse_age, undo_date
from mortlib.io.cells.numbers import is_number
from mortlib.io.cells.periods import Period, heads_a_column, parse_period, period_in
from mortlib.io.options import Options, parts_of
from mortlib.io.spelling import fold

_FEWEST_RANGES = 5


@dataclass(frozen=True)
class Column:
    """A column of values, with the labels that its header gives them all.

    It is ``exact`` if its header is a known name and nothing more. Its role may have been ``given``
    by the user. Or the other columns may have ``proven`` it, and the number that rates are ``per``.
    """

    at: int
    name: str
    measure: str | None = None
    sex: str | None = None
    year: Period | None = None
    age: str | None = None
    exact: bool = False
    given: bool = False
    proven: bool = False
    per: float | None = None

    @property
    def labels(self) -> tuple[str | None, str | None, Period | None, str | None]:
        """All that the header says of the values."""
        return self.measure, self.sex, self.year, self.age


def describe(
    at: int, stack: list[str], name: str, ages_across: bool, options: Options, role: str | None
) -> Column:
    """The column under these cells of the header, from the top one down, and its given role."""
    column = Column(at, " ".join(dict.fromkeys(filter(None, stack))) or name, exact=True)
    for cell in filter(None, stack):
        if sex := options.sex_codes.get(fold(cell)):
            column = replace(column, sex=sex)
        elif heads_a_column(cell):
            column = replace(column, year=parse_period(cell))
        elif ages_across and (parse_age(age := options.age_label(cell)) or undo_date(age)):
            column = replace(column, age=age)
        else:
            column = _described(column, cell, ages_across)
    roles = [*(options.columns.get(fold(cell)) for cell in (*stack, name)), role]
    for part in (part for given in roles if given for part in parts_of(given)):
        if part in SEXES:
            column = replace(column, sex=part)
        elif part.isdigit():
            column = replace(column, year=parse_period(part))
        else:
            column = replace(column, measure=part, exact=True, given=True)
    return column


def _described(column: Column, cell: str, ages_across: bool) -> Column:
    """Add what a header such as ``deaths_male``, ``mx 2019`` or ``q_65`` says."""
    year, rest = period_in(cell)
    text = rest if year else cell
    match = re.fullmatch(r"(\D+?)[ _.]?([<\d].*)", text[:100])
    if ages_across and match and parse_age(match[2]):
        column, text = replace(column, age=match[2]), match[1]
    elif ages_across and (parts := _age_and_unit(text)):
        column, text = replace(column, age=parts[0]), parts[1]
    meaning = words.meaning_of(text)
    if year:
        column = replace(column, year=year)
    if meaning.sex and column.sex in (None, "total"):
        column = replace(column, sex=meaning.sex)
    # Under the name of a measure, a cell such as "Number", "Rate" or "Persons" is only its unit.
    is_unit = (
        meaning.measure == "value"
        or (column.measure == "qx" and fold(cell) == "rate")
        or (column.measure in ("lx", "dx", "Lx", "Tx") and meaning.measure == "people")
    )
    if meaning.measure and not (is_unit and column.measure):
        column = replace(column, measure=meaning.measure, exact=meaning.exact)
    return column


def _age_and_unit(header: str) -> tuple[str, str] | None:
    """The two parts of ``1-4 years (deaths per 1,000)``, or of ``Deaths per 1,000, ages 1-4``."""
    parts = header[:200].split()
    cuts = range(1, len(parts))
    age_first = [(parts[:cut], parts[cut:]) for cut in reversed(cuts)]
    age_last = [(parts[cut:], parts[:cut]) for cut in cuts if not "".join(parts[cut:]).isdigit()]
    age_within = []
    if "Age:" in parts:  # as in "Death rate - Sex: female - Age: 1-4 (per 100,000)"
        at = parts.index("Age:")
        age_within = [(parts[at + 1 : cut], parts[:at] + parts[cut:]) for cut in reversed(cuts)]
    for age_words, other_words in age_first + age_last + age_within:
        age, rest = " ".join(age_words).rstrip(",:;"), " ".join(other_words)
        if parse_age(age) and _says_what(rest):
            return age, rest
    return None


def _says_what(text: str) -> bool:
    meaning = words.meaning_of(text)
    return bool(meaning.measure or meaning.sex or words.scale_in(text, "mx"))


def ages_in_unknown_words(headers: list[str]) -> set[str]:
    """Headers such as ``5-9 lat``, if enough of them are ranges for the row to be one of ages."""
    ages = foreign_ages(headers)
    ranges = sum(age.form == "range" for age in ages.values())
    return set(ages) if ranges >= _FEWEST_RANGES else set()


def value_columns(
    columns: list[Column], first: list[str], keys: dict[str, int], *, folded: bool
) -> tuple[list[Column], list[Column]]:
    """The columns that their headers name as values; and the others that hold numbers."""
    columns = _settle_letters(_settle_sexes(_with_womens_symbols(columns)), folded)
    numeric = {column.name for column in columns if is_number(first[column.at])}
    # A flag or footnote may have a column of its own, under the same header as its number.
    columns = [c for c in columns if is_number(first[c.at]) or c.name not in numeric]
    columns = [c for c in columns if c.sex != "ignore" and not (c.measure == "ignore" and c.exact)]
    values = _named([column for column in columns if column.measure != "ignore"], first, keys)
    taken = {column.at for column in values}
    return values, [c for c in columns if c.at not in taken and is_number(first[c.at])]


def _named(columns: list[Column], first: list[str], keys: dict[str, int]) -> list[Column]:
    """The columns to read.

    A total across the ages or years is left out. So is "Cancer deaths" beside "Deaths", and
    "Expected deaths" beside "Actual deaths".
    """
    if "age" not in keys:
        columns = [column for column in columns if column.age is not None]
    dated = [column for column in columns if column.year]
    if "year" not in keys and (len(dated) > 1 or len(columns) == 1) and dated:
        columns = dated
    exact = {column.labels for column in columns if column.exact}
    columns = [column for column in columns if column.exact or column.labels not in exact]
    given = {column.labels for column in columns if column.given}
    columns = [column for column in columns if column.given or column.labels not in given]
    modelled = [c for c in columns if c.measure == "deaths" and words.mentions(c.name, "modelled")]
    counted = {column.labels for column in columns if column not in modelled}
    columns = [c for c in columns if c.given or c not in modelled or c.labels not in counted]
    known = [column for column in columns if any(column.labels)]
    if any(column.measure not in (None, "value") for column in known):
        return [column for column in known if column.measure not in (None, "value")]
    return known or [column for column in columns if is_number(first[column.at])]


def _with_womens_symbols(columns: list[Column]) -> list[Column]:
    """Actuaries write a woman's age as y. So where both are given, qx is men's and qy women's."""
    symbols = {}
    for column in columns:
        last_word = "".join(words.words_of(column.name)[-1:])
        if re.fullmatch("[qlem][xy]", last_word) and not (column.sex or column.given):
            symbols[column.at] = last_word
    found = set(symbols.values())
    if not ({"qx", "qy"} <= found or {"lx", "ly"} <= found):
        return columns
    settled = []
    for column in columns:
        if symbol := symbols.get(column.at):
            sex = "female" if symbol.endswith("y") else "male"
            column = replace(column, sex=sex, measure=column.measure or f"{symbol[0]}x")
        settled.append(column)
    return settled


def _settle_sexes(columns: list[Column]) -> list[Column]:
    """Read M beside H as female, and "Total deaths" beside plain "Population" as naming no sex."""
    if words.m_is_female([column.name for column in columns]):
        lettered = [c.at for c in columns if "m" in words.words_of(c.name) and c.sex == "male"]
        return [replace(c, sex="female") if c.at in lettered else c for c in columns]
    sexes = {column.sex for column in columns if column.measure != "ignore"}
    if sexes == {"total", None}:
        return [replace(c, sex=None) if c.measure and c.sex == "total" else c for c in columns]
    return columns


def _settle_letters(columns: list[Column], folded: bool) -> list[Column]:
    """Tell lx from Lx where letter case does not, the rate m from males, and the width n from N."""
    females = any(column.sex == "female" for column in columns)
    at_risk = sum(column.measure in ("people", "exposure") for column in columns)
    twins = Counter((c.name, (c.sex, c.year, c.age)) for c in columns)
    cased = {"lx", "Lx"} <= {column.measure for column in columns}
    seen: set[tuple] = set()
    settled = []
    for column in columns:
        if column.given:
            settled.append(column)
            continue
        if fold(column.name) == "n" and at_risk > 1:
            column = replace(column, measure="ignore")
        if column.name == "m" and not females:
            column = replace(column, measure="mx", sex=None)
        if column.measure in ("lx", "Lx") and "nlx" not in fold(column.name):
            labels = (column.sex, column.year, column.age)
            if twins[column.name, labels] > 1 and not cased and not folded:
                column = replace(column, measure="Lx" if labels in seen else "lx")
            seen ^= {labels}  # such columns take turns: lx, Lx, lx
        settled.append(column)
    return settled
