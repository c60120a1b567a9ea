"""A table that the user names by its range, and perhaps by the roles of its columns too."""

from collections import deque
from dataclasses import replace
from itertools import chain, takewhile

from mortlib.io.formats.ranges import CellRange
from mortlib.io.formats.text import Rows
from mortlib.io.layout import context
from mortlib.io.layout.context import Context
from mortlib.io.layout.header import Layout, holds_data
from mortlib.io.options import give_rates

_TITLES = 30


def cropped(rows: Rows, cells: CellRange) -> tuple[Context, Rows]:
    """What the titles above the range say, and the rows within it."""
    columns = slice(cells.left - 1, cells.right)
    above: deque[list[str]] = deque(maxlen=_TITLES)
    for line, row in rows:
        if line >= cells.top:
            rows = chain([(line, row)], rows)
            break
        if holds_data(row):  # the titles so far were another table's
            above.clear()
        elif "".join(row).strip():
            above.append(row)
    within = takewhile(lambda pair: pair[0] <= cells.bottom, rows)
    return _titles(list(above), columns), ((line, row[columns]) for line, row in within)


def _titles(rows: list[list[str]], columns: slice) -> Context:
    """A title is alone in its row, or alone in the range's columns."""
    titles = []
    for row in rows:
        filled = list(filter(None, row[columns])) or list(filter(None, row))
        if len(filled) == 1:
            titles.append(filled[0].strip())
    labels = context.stated(titles).over(context.mentioned(titles))
    return replace(labels, lines=tuple(" ".join(filter(None, row)) for row in rows))


def as_given(layout: Layout) -> Layout:
    """If the columns that were given roles yield rates, the others are not read.

    Only a life expectancy beside them stays, as a check and for the open group.
    """
    given = [column for column in layout.values if column.given]
    held = {column.measure for column in given}
    if not give_rates(held):
        return layout
    own = [column for column in layout.values if column.measure == "ex" and not column.given]
    labels = [(column.sex, column.year) for column in own]
    wanted = {(column.sex, column.year) for column in given if "ex" not in held}
    for column, label in zip(own, labels, strict=True):
        if label in wanted and labels.count(label) == 1:
            given.append(column)
    return replace(layout, values=tuple(sorted(given, key=lambda column: column.at)), spare=())
