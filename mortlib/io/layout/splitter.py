"""Split a sheet's rows into blocks of data, leaving titles, totals and footnotes aside."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from mortlib.core.advice import Refusal
from mortlib.errors import DataError, warn
from mortlib.io.cells import words
from mortlib.io.cells.ages import foreign_age, is_within_a_year, parse_age
from mortlib.io.cells.numbers import is_number
from mortlib.io.formats import limits
from mortlib.io.formats.sheets import Sheet
from mortlib.io.formats.text import Rows
from mortlib.io.layout import context, named_range, row_kinds
from mortlib.io.layout.block import Block
from mortlib.io.layout.context import Context
from mortlib.io.layout.header import (
    Layout,
    find_layout,
    holds_data,
    layout_under,
    may_be_header,
    names_a_key,
    padded,
)
from mortlib.io.layout.open_block import OpenBlock
from mortlib.io.options import Options
from mortlib.io.spelling import fold

_TITLES = 30
_MOST_UNREAD = 200


class Unread(NamedTuple):
    """A row of numbers whose label, in the ``column`` of this ``key``, is no age or no year."""

    line: int
    label: str
    key: str
    column: str


@dataclass(frozen=True)
class Source:
    """What was found in one sheet: its tables, and its first other rows by line.

    ``widest`` and ``numeric_rows`` describe a sheet that has no table. ``error`` is what stopped
    the reading, if anything did.
    """

    sheet: Sheet
    delimiter: str
    blocks: Sequence[Block]
    aside: Mapping[int, list[str]]
    unread: Sequence[Unread]
    widest: Sequence[str]
    numeric_rows: int
    cells: int
    error: DataError | None = None


class Splitter:
    """Goes once through the rows of a sheet. ``cells`` counts those of earlier sheets."""

    def __init__(self, sheet: Sheet, delimiter: str, options: Options, cells: int) -> None:
        self.sheet = sheet
        self.origin = sheet.origin
        self.options = options
        self.delimiter = delimiter
        self.aside: dict[int, list[str]] = {}
        self.blocks: list[OpenBlock] = []
        self.widest: list[str] = []
        self.cells, self.numeric_rows, self._searched = cells, 0, 0
        title = self._with_sex(sheet.title)
        self._sheet = context.stated([title]).over(context.mentioned([title]))
        self._file = context.mentioned([self._with_sex(sheet.stem)])
        # The rows since the last row of data, which may be titles or a header; and their lines.
        self._above: deque[list[str]] = deque(maxlen=_TITLES)
        self._lines: deque[int] = deque(maxlen=_TITLES)
        self._labels: set[str] = set()  # the leading labels that the open table has had
        self._left_out: list[int] = []  # the lines that have numbers but no label
        self._short: list[int] = []  # the lines that have fewer cells than the header
        self._unread: dict[OpenBlock, dict[str, Unread]] = {}
        self._infants: dict[str, Unread] = {}  # rows by days, weeks or months

    def open_block(self) -> OpenBlock | None:
        """The block that the next row goes on with, if nothing has come between."""
        going = self.blocks and self.blocks[-1].size and not self._above
        return self.blocks[-1] if going else None

    def count(self, cells: int) -> None:
        """Count cells that are kept towards their limit."""
        self.cells += cells
        if self.cells > limits.MAX_CELLS:  # this is called for every row, so it must be quick
            limits.check(f"{self.origin} has at least", self.cells, limits.MAX_CELLS, "cells")

    def split(self, rows: Rows) -> Source:
        """What the rows hold, as far as they can be read."""
        error = None
        try:
            if self.options.cells:
                titles, rows = named_range.cropped(rows, self.options.cells)
                self._file = titles.over(self._file)
            self._go_through(rows)
            self._warn()
        except DataError as stop:
            error = stop
        footnotes = [" ".join(filter(None, row)) for row in self._above]
        blocks = [replace(b.closed(), footnotes=footnotes) for b in self.blocks if b.size]
        # A table with no readable label is passed over if the sheet has a readable one.
        tables = [block for block in self.blocks if block.size] or self.blocks[-1:]
        unread = [row for block in tables for row in self._unread.get(block, {}).values()]
        if self._infants and not any(map(has_age_zero, blocks)):
            unread += self._infants.values()
        return Source(
            sheet=self.sheet,
            delimiter=self.delimiter,
            blocks=blocks,
            aside=self.aside,
            unread=sorted(unread),
            widest=self.widest,
            numeric_rows=self.numeric_rows,
            cells=self.cells,
            error=error,
        )

    def _go_through(self, rows: Rows) -> None:
        """A row whose leading label has been met before joins its table with no closer look."""
        target = None
        lead = width = searched = 0
        kept = 1
        for line, row in rows:
            self.count(kept)
            if target and len(row) == width and row[lead] in self._labels and not self._above:
                target.add(line, row)
            elif "".join(row).strip():
                self._consider(line, row)
                if self.blocks:
                    target = self.blocks[-1]
                    layout, kept = target.block.layout, len(target.block.kept)
                    lead, width = layout.keys[layout.lead], len(layout.names)
                    if target.size and len(self._unread.get(target, ())) > _MOST_UNREAD:
                        return
                elif (searched := searched + 1) > limits.HEAD_ROWS:
                    return

    def _warn(self) -> None:
        if self._short:
            warn(
                f"{self.origin}: {len(self._short):,} row(s) have fewer values than the header, "
                f"the first at line {self._short[0]}. Spaces do not show which cells are empty, "
                "so the last ones are taken to be. If that is wrong, put a . in each empty cell."
            )
        if self._left_out and any(block.size for block in self.blocks):
            warn(
                f"{self.origin}: {len(self._left_out):,} row(s) with numbers but no age or year "
                f"are left out, the first at line {self._left_out[0]}."
            )

    def _consider(self, line: int, raw: list[str]) -> None:
        limits.check(f"{self.origin}, line {line} has", len(raw), limits.MAX_COLUMNS, "columns")
        row = [cell.strip() for cell in raw]
        if line in self.options.header_rows:
            self._hold(line, row)
            return
        if self._above and len(row) > 3 and row == [str(at + 1) for at in range(len(row))]:
            return  # the numbers of the columns, as printed reports give them
        if row_kinds.is_numbered_sentence(row):
            self._hold(line, [f"{row[0]}. {' '.join(row[1:])}"])
            return
        searching = self._above and not self.options.names_the_table
        if (searching or not self.blocks) and any(map(is_number, row)):
            self._look_for_header(line, row)
        if not self.blocks:
            if not self.widest or sum(map(bool, row)) > sum(map(bool, self.widest)):
                self.widest = row
            self.numeric_rows += sum(map(is_number, row[:20])) > 1
            self._hold(line, row)
            return
        layout = self.blocks[-1].block.layout
        self.cells += max(len(layout.names) - len(row), 0)
        row = padded(row, len(layout.names))
        if row_kinds.is_data(row, layout, self.options):
            self._add(line, row, layout)
            if self.delimiter == " " and 1 < len(raw) < len(row):
                self._short.append(line)
            lead = layout.keys[layout.lead]
            if row[lead]:
                self._labels.add(raw[lead])
        else:
            self._set_aside(line, row, layout)

    def _hold(self, line: int, row: list[str]) -> None:
        """Keep a row that may be a title or a header."""
        self._above.append(row)
        self._lines.append(line)
        self._remember(line, row)

    def _remember(self, line: int, row: list[str]) -> None:
        """Keep the first rows that are not data, which ``mortlib inspect`` lists."""
        if len(self.aside) < limits.HEAD_ROWS:
            self.aside[line] = row

    def _layout(self, line: int, row: list[str]) -> tuple[Layout, list[int]] | None:
        """The layout of a table that starts here, and its header's places in ``_above``."""
        above, given = list(self._above), self.options.header_rows
        if given and not self.blocks:
            lines = list(self._lines)[len(self._lines) - len(above) :]
            places = [at for at, number in enumerate(lines) if number in given]
            if line <= max(given) or not (places or list(given) == [0]):
                return None
        elif self.options.names_the_table:
            places = [at for at, other in enumerate(above) if may_be_header(other, self.options)]
        elif found := find_layout(above, row, self.options):
            return found[0], list(range(len(above) - found[1], len(above)))
        elif self.blocks or any(
            len(other) == len(row) and all(map(words.is_known, other))
            for other in self.aside.values()
        ):
            return None  # the file has a header already, so roles by position do not make one
        else:
            places = []
        if not places and not self.options.roles_by_position((), len(row)):
            return None
        layout = layout_under([above[at] for at in places], row, self.options)
        if layout is None:
            return None
        if self.options.names_the_table:
            layout = named_range.as_given(layout)
        return layout, places

    def _look_for_header(self, line: int, row: list[str]) -> None:
        if self._start_table(line, row):
            self._above.clear()
            return
        self._searched += sum(map(len, self._above)) + len(row)
        if self._searched > limits.MAX_SEARCHED:
            raise limits.LimitError(
                f"{self.origin}, line {line}: too many rows are neither a header nor data under "
                "one. Does the table have a header with an age column, or with ages across?"
            )

    def _start_table(self, line: int, row: list[str]) -> bool:
        found = self._layout(line, row)
        if found is None:
            return False
        above, (layout, places) = list(self._above), found
        if not self._may_be_first_row(row, layout, headed=bool(places)):
            return False
        titles = [" ".join(filter(None, r)) for at, r in enumerate(above) if at not in places]
        titles += row_kinds.titles_within([above[at] for at in places], layout)
        titles = list(map(self._with_sex, titles))
        earlier = self.blocks[-1].block.context if self.blocks else self._file
        stated, mentioned = context.stated(titles), context.mentioned(titles)
        labels = stated.over(mentioned) if self.blocks else stated.over(self._sheet).over(mentioned)
        if mentioned.title and {labels.measure, mentioned.measure} <= {"mx", "qx"}:
            labels = replace(labels, title=f"{self._sheet.title} {mentioned.title}")  # for its unit
        self._open(layout, labels.over(earlier), [self._lines[at - len(above)] for at in places])
        self.blocks[-1].sections[line] = titles
        return True

    def _may_be_first_row(self, row: list[str], layout: Layout, *, headed: bool) -> bool:
        """Under a header, numbers start the table even if their label cannot be read."""
        row = padded(row, len(layout.names))
        has_numbers = row_kinds.has_values(row, layout) and holds_data(row)
        if (headed or self.options.names_the_table) and has_numbers and not context.is_note(row[0]):
            return True
        label = row[layout.keys[layout.lead]]
        return bool(label) and row_kinds.is_data(row, layout, self.options)

    def _with_sex(self, title: str) -> str:
        """A title with the sex that the user gave one of its words."""
        for code, sex in self.options.sex_codes.items():
            if sex != "ignore" and len(code) > 1 and not code.isdigit() and code in fold(title):
                return f"{title} ({'both sexes' if sex == 'total' else sex})"
        return title

    def _open(self, layout: Layout, labels: Context, header: Sequence[int]) -> None:
        last = self.blocks[-1].block if self.blocks else None
        if last is None or (last.layout, last.context) != (layout, labels):
            empty = Block(
                self.origin, self.sheet.title, layout, labels, self.options, self.delimiter, header
            )
            self.blocks.append(OpenBlock(empty))
            self._labels = set()

    def _add(self, line: int, row: list[str], layout: Layout) -> None:
        if self._above:  # a line such as "Males" between the rows starts a section
            titles = [self._with_sex(" ".join(filter(None, title))) for title in self._above]
            labels = context.stated(titles).over(context.mentioned(titles))
            last = self.blocks[-1].block
            self._open(layout, labels.over(last.context), last.header)
            self.blocks[-1].sections[line] = titles
            self._above.clear()
        width = len(layout.names)
        if any(map(is_number, row[width:])):
            raise Refusal(
                f"{self.origin}, line {line} has more values than the header has names. Put "
                "quotation marks round numbers that hold the delimiter, or name every column."
            )
        self.blocks[-1].add(line, row)

    def _set_aside(self, line: int, row: list[str], layout: Layout) -> None:
        label = row[layout.keys[layout.lead]]
        unread = Unread(line, label, layout.lead, layout.names[layout.keys[layout.lead]])
        self.numeric_rows += row_kinds.has_values(row, layout)
        if names_a_key(row, self.options) or row_kinds.is_text(row, layout):
            self._hold(line, row)
        elif row_kinds.is_total_row(row, layout):
            self._remember(line, row)
        elif words.sex_of(label):  # "Males", with their total, above the rows by age
            self._hold(line, [label])
        elif not label or words.is_unknown(label):
            if any(row[column.at].strip("0.,") for column in layout.values):
                self._left_out.append(line)
        elif layout.lead == "age" and is_within_a_year(label):  # the row of age 0 holds them all
            self._infants.setdefault(label, unread)
            self._remember(line, row)
        elif self.blocks[-1].size and row_kinds.is_mostly_empty(row, layout):
            self._left_out.append(line)
        elif len(labels := self._unread.setdefault(self.blocks[-1], {})) <= _MOST_UNREAD:
            labels.setdefault(label, unread)


def has_age_zero(block: Block) -> bool:
    """Whether one of a block's rows is of infants."""
    at = block.layout.keys.get("age")
    if at is None:
        return False
    labels = map(block.options.age_label, block.labels(at)[1])
    ages = [parse_age(label) or foreign_age(label) for label in labels]
    return any(age.start == 0 for age in ages if age)
