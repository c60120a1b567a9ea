"""Tell rows of data from titles, totals and footnotes."""

import re

from mortlib.io.cells import words
from mortlib.io.cells.ages import foreign_age, parse_age, undo_date
from mortlib.io.cells.numbers import is_missing, is_number
from mortlib.io.cells.periods import heads_a_column, parse_period
from mortlib.io.layout import context
from mortlib.io.layout.header import Layout, holds_data, names_a_key
from mortlib.io.options import Options


def is_data(row: list[str], layout: Layout, options: Options) -> bool:
    """Whether the row has a label that can be read."""
    label = row[layout.keys[layout.lead]]
    if not label:
        longer = any(is_label(row[at], layout, options) for at in layout.side_by_side)
        return longer or _is_under_merged_cell(row, layout)
    if layout.lead == "age":
        known = is_label(label, layout, options) or _has_foreign_age(row, label, layout)
    elif layout.lead == "year":
        known = is_label(label, layout, options) and sum(map(bool, row)) > 1
    else:
        known = has_values(row, layout) and not names_a_key(row, options)
    return known and not _is_footnote(row, layout)


def is_label(label: str, layout: Layout, options: Options) -> bool:
    """Whether this can stand in the leading column of a row of data."""
    if layout.lead == "age":
        label = options.age_label(label)
        return bool(
            label == "ignore" or parse_age(label) or undo_date(label) or words.is_unknown(label)
        )
    if layout.lead == "year":
        return parse_period(label) is not None
    return bool(label) and not words.key_of(label)


def _has_foreign_age(row: list[str], label: str, layout: Layout) -> bool:
    years = all(heads_a_column(row[column.at]) for column in layout.values)
    if years and words.mentions(label, "age"):  # a header, with the number of a footnote
        return False
    aside = words.is_total(label) or context.is_note(label) or ":" in label
    return not (aside or is_mostly_empty(row, layout)) and foreign_age(label) is not None


def titles_within(header: list[list[str]], layout: Layout) -> list[str]:
    """Lone cells among the header's rows, and what its corner says instead of a key's name."""
    titles = []
    for row in header:
        if sum(map(bool, row)) == 1 or (len(row[0].split()) > 2 and row is not header[-1]):
            titles.append(" ".join(filter(None, row)))
        elif 0 in layout.keys.values() and not words.key_of(row[0]):
            titles.append(row[0])
    return titles


def has_values(row: list[str], layout: Layout) -> bool:
    """Whether a column of values has a number in this row."""
    return any(is_number(row[column.at]) for column in layout.values)


def is_mostly_empty(row: list[str], layout: Layout) -> bool:
    """Whether fewer than half the columns of values have a number in this row."""
    return sum(is_number(row[column.at]) for column in layout.values) < len(layout.values) / 2


def _is_under_merged_cell(row: list[str], layout: Layout) -> bool:
    """The leading label is empty, but a label to its right goes on."""
    lead = layout.keys[layout.lead]
    inner = [row[at] for at in layout.keys.values() if at > lead and row[at]]
    return (
        bool(inner)
        and has_values(row, layout)
        and not any(map(words.is_total, row[:lead]))
        and not any(map(words.key_of, inner))
        and not any(words.is_total(cell) and not words.sex_of(cell) for cell in inner)
    )


def is_text(row: list[str], layout: Layout) -> bool:
    """A title, a footnote, or the ages or years across another table."""
    opening = next(filter(None, row))
    if not has_values(row, layout) or context.is_note(opening):
        return True
    if not row[layout.keys[layout.lead]] and not holds_data(row):
        return any(column.year or column.age for column in layout.values)
    prose = len(opening.split()) > 2 or ":" in opening
    return prose and not (holds_data(row) and all(is_number(row[c.at]) for c in layout.values))


def is_total_row(row: list[str], layout: Layout) -> bool:
    """Total in the sex column marks a sum over ages only where the row has no age."""
    labels = {key: row[at] for key, at in layout.keys.items() if key != "sex"}
    cells = labels.values() if labels.get(layout.lead) else row
    return any(map(words.is_total, cells))


def _is_footnote(row: list[str], layout: Layout) -> bool:
    """Whether a row is a footnote's number in the leading column, followed by one cell of words."""
    filled = [cell for cell in row if cell]
    return (
        len(filled) == 2
        and not has_values(row, layout)
        and not is_missing(filled[1])
        and sum(word.isalpha() for word in filled[1].split()) > 1
        and filled[0] == row[layout.keys[layout.lead]]
    )


def is_numbered_sentence(row: list[str]) -> bool:
    """A footnote, which its commas or stray quotation marks may have cut into several cells."""
    if len(row) < 2 or not re.fullmatch(r"\d\d?", row[0]) or len(row[1].split()) < 3:
        return False
    ends_as_sentence = re.search(r"[^.]\.\"?$", "".join(row)) is not None
    return ends_as_sentence and not any(
        is_number(cell) or is_missing(cell) for cell in row[1:] if cell
    )
