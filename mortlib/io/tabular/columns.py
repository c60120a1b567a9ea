"""What the header of a column of values says about them."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from mortlib.io.tabular import words
from mortlib.io.tabular.ages import parse_age, undo_date
from mortlib.io.tabular.numbers import is_number
from mortlib.io.tabular.options import Options, fold
from mortlib.io.tabular.periods import Period, heads_a_column, parse_period, period_in


@dataclass(frozen=True)
class Column:
    """A column of values, with the labels that its header gives them all."""

    at: int
    name: str
    measure: str | None = None
    sex: str | None = None
    year: Period | None = None
    age: str | None = None
    exact: bool = False


def describe(at: int, stack: list[str], name: str, ages_across: bool, options: Options) -> Column:
    """The column under these cells of the header, from the top one down."""
    column = Column(at, " ".join(dict.fromkeys(filter(None, stack))), exact=True)
    for cell in filter(None, stack):
        if sex := options.sex_codes.get(fold(cell)):
            column = replace(column, sex=sex)
        elif heads_a_column(cell):
            column = replace(column, year=parse_period(cell))
        elif ages_across and (parse_age(cell) or undo_date(cell)):
            column = replace(column, age=cell)
        else:
            column = _described(column, cell, ages_across)
    for cell in (*stack, name):
        if role := options.columns.get(fold(cell)):
            column = replace(column, measure=role, exact=True)
    return column


def _described(column: Column, cell: str, ages_across: bool) -> Column:
    """Add what a header such as ``deaths_male``, ``mx 2019`` or ``q_65`` says."""
    year, rest = period_in(cell)
    text = rest if year else cell
    match = re.fullmatch(r"(\D+?)[ _.]?([<\d].*)", text[:100])
    if ages_across and match and parse_age(match[2]):
        column, text = replace(column, age=match[2]), match[1]
    meaning = words.meaning_of(text)
    unit = meaning.measure == "value" or (column.measure == "qx" and fold(cell) == "rate")
    named = not unit or column.measure is None
    return replace(
        column,
        year=year or column.year,
        sex=meaning.sex if meaning.sex and column.sex in (None, "total") else column.sex,
        measure=meaning.measure if named and meaning.measure else column.measure,
        exact=meaning.exact if named and meaning.measure else column.exact,
    )


def value_columns(columns: list[Column], first: list[str], keys: dict[str, int]) -> list[Column]:
    """The columns that hold values, without totals across and the like."""
    columns = [c for c in _settle_letters(columns) if "ignore" not in (c.measure, c.sex)]
    if "age" not in keys:
        columns = [column for column in columns if column.age is not None]
    dated = [column for column in columns if column.year]
    if "year" not in keys and (len(dated) > 1 or len(columns) == 1) and dated:
        columns = dated
    exact = {(c.measure, c.sex, c.year, c.age) for c in columns if c.exact}
    columns = [c for c in columns if c.exact or (c.measure, c.sex, c.year, c.age) not in exact]
    known = [c for c in columns if c.measure or c.sex or c.year or c.age]
    if any(column.measure not in (None, "value") for column in known):
        return [column for column in known if column.measure not in (None, "value")]
    return known or [column for column in columns if is_number(first[column.at])]


def _settle_letters(columns: list[Column]) -> list[Column]:
    """Tell lx from Lx where letter case does not, the rate m from males, and the width n from N."""
    females = any(column.sex == "female" for column in columns)
    at_risk = sum(column.measure in ("people", "exposure") for column in columns)
    repeats = Counter(column.name for column in columns)
    seen: set[tuple] = set()
    settled = []
    for column in columns:
        if fold(column.name) == "n" and at_risk > 1:
            column = replace(column, measure="ignore")
        if column.name == "m" and not females:
            column = replace(column, measure="mx", sex=None)
        if column.measure in ("lx", "Lx") and "nlx" not in fold(column.name):
            labels = (column.sex, column.year, column.age)
            if repeats[column.name] > 1:
                column = replace(column, measure="Lx" if labels in seen else "lx")
            seen.add(labels)
        settled.append(column)
    return settled
