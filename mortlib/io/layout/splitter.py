"""Split a sheet's rows into blocks of data, leaving titles, totals and footnotes aside."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from mortlib.core.advice import option, warn
from mortlib.errors import DataError
from mortlib.io.cells import words
from mortlib.io.cells.ages import foreign_age, is_within_a_year, parse_age
from mortlib.io.cells.numbers import is_number
from mortlib.io.formats import limits
from mortlib.io.formats.text import Rows
from mortlib.io.layout import context, rowkinds
from mortlib.io.layout.block import Block
from mortlib.io.layout.context import Context
from mortlib.io.layout.header import Layout, find_layout, holds_data, layout_under, names_a_key
from mortlib.io.options import Options, fold, shown

_TITLES = 30


class Splitter:
    """Goes once through the rows of a sheet or text file.

    A table none of whose labels can be read may be an aside, so its ``fault`` is only noted.
    ``aside`` has the first rows that are not data, by line.
    """

    def __init__(
        self, origin: str, sheet: str, file: str, options: Options, delimiter: str = ""
    ) -> None:
        self.origin, self.options, self.delimiter = origin, options, delimiter
        self.aside: dict[int, list[str]] = {}
        self.blocks: list[Block] = []
        self.widest: list[str] = []
        self.fault: DataError | None = None
        self.cells = self.numeric_rows = self._searched = 0
        sheet, file = self._with_sex(sheet), self._with_sex(file)
        self._sheet = context.stated([sheet]).over(context.mentioned([sheet]))
        self._file = context.mentioned([file])
        self._above: deque[list[str]] = deque(maxlen=_TITLES)
        self._lines: deque[int] = deque(maxlen=_TITLES)
        self._labels: set[str] = set()
        self._left_out: list[int] = []
        self._short: list[int] = []
        self._infants: DataError | None = None

    def finds_table(self, rows: Rows) -> bool:
        """Whether a table starts within these rows."""
        for line, row in rows:
            if "".join(row).strip():
                self._consider(line, row)
            if self.blocks:
                return True
        return False

    def open_block(self) -> Block | None:
        """The block that the next row goes on with, if nothing has come between."""
        going = self.blocks and self.blocks[-1].size and not (self._above or self.fault)
        return self.blocks[-1] if going else None

    def count(self, cells: int) -> None:
        """Count cells that are kept towards their limit."""
        self.cells += cells
        limits.check(f"{self.origin} has at least", self.cells, limits.MAX_CELLS, "cells")

    def split(self, rows: Rows, cells: int = 0) -> list[Block]:
        """The blocks, or none if no header is found. ``cells`` counts the file's earlier sheets."""
        self.cells, searched = cells, 0
        block, lead, width, kept = None, 0, 0, 1
        for line, row in rows:
            self.cells += kept
            if self.cells > limits.MAX_CELLS:
                self.count(0)
            if block and len(row) == width and row[lead] in self._labels and not self._above:
                block.add(line, row)
            elif "".join(row).strip():
                self._consider(line, row)
                if self.blocks:
                    block = self.blocks[-1]
                    lead, width = block.layout.keys[block.layout.lead], len(block.layout.names)
                    kept = len(block.kept)
                elif (searched := searched + 1) > limits.HEAD_ROWS:
                    break
        blocks = [block for block in self.blocks if block.size]
        if self._infants and not any(map(_has_age_zero, blocks)):
            self.fault = self.fault or self._infants
            if blocks:
                raise self._infants
        if self._short:
            warn(
                f"{self.origin}: {len(self._short):,} row(s) have fewer values than the header, "
                f"the first at line {self._short[0]}. Spaces do not show which cells are empty, "
                "so the last ones are taken to be. If that is wrong, put a . in each empty cell."
            )
        if self._left_out and blocks:
            warn(
                f"{self.origin}: {len(self._left_out):,} row(s) with numbers but no age or year "
                f"are left out, the first at line {self._left_out[0]}."
            )
        return blocks

    def _consider(self, line: int, raw: list[str]) -> None:
        limits.check(f"{self.origin}, line {line} has", len(raw), limits.MAX_COLUMNS, "columns")
        row = [cell.strip() for cell in raw]
        if line in self.options.header_rows:
            self._hold(line, row)
            return
        if self._above and len(row) > 3 and row == [str(at + 1) for at in range(len(row))]:
            return  # the numbers of the columns, as printed reports give them
        if (self._above or not self.blocks) and any(map(is_number, row)):
            self._look_for_header(line, row)
        if not self.blocks:
            if not self.widest or sum(map(bool, row)) > sum(map(bool, self.widest)):
                self.widest = row
            self.numeric_rows += sum(map(is_number, row[:20])) > 1
            self._hold(line, row)
            return
        layout = self.blocks[-1].layout
        self.cells += max(len(layout.names) - len(row), 0)
        row += [""] * (len(layout.names) - len(row))
        if rowkinds.is_data(row, layout, self.options):
            self._add(line, row, layout)
            if self.delimiter == " " and 1 < len(raw) < len(row):
                self._short.append(line)
            lead = layout.keys[layout.lead]
            self._labels.update(raw[lead : lead + 1] if row[lead] else [])
        else:
            self._set_aside(line, row, layout)

    def _hold(self, line: int, row: list[str]) -> None:
        """Keep a row that may be a title or a header."""
        self._above.append(row)
        self._lines.append(line)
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
        elif found := find_layout(above, row, self.options):
            return found[0], list(range(len(above) - found[1], len(above)))
        elif self.blocks or any(
            len(other) == len(row) and all(map(words.is_known, other))
            for other in self.aside.values()
        ):
            return None  # a header that names other things is believed
        else:
            places = []
        if not places and not self.options.roles_by_position((), len(row)):
            return None
        layout = layout_under([above[at] for at in places], row, self.options)
        return None if layout is None else (layout, places)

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
        padded = row + [""] * (len(layout.names) - len(row))
        label = padded[layout.keys[layout.lead]]
        odd = (
            rowkinds.has_values(padded, layout) and holds_data(row) and not context.is_note(row[0])
        )
        if not ((odd and places) or (label and rowkinds.is_data(padded, layout, self.options))):
            return False
        titles = [" ".join(filter(None, r)) for at, r in enumerate(above) if at not in places]
        titles += rowkinds.titles_within([above[at] for at in places], layout)
        titles = list(map(self._with_sex, titles))
        earlier = self.blocks[-1].context if self.blocks else self._file
        stated, mentioned = context.stated(titles), context.mentioned(titles)
        labels = stated.over(mentioned) if self.blocks else stated.over(self._sheet).over(mentioned)
        if mentioned.title and {labels.measure, mentioned.measure} <= {"mx", "qx"}:
            labels = replace(labels, title=f"{self._sheet.title} {mentioned.title}")  # for its unit
        self._open(layout, labels.over(earlier), [self._lines[at - len(above)] for at in places])
        return True

    def _with_sex(self, title: str) -> str:
        """A title with the sex that the user gave one of its words."""
        for code, sex in self.options.sex_codes.items():
            if sex != "ignore" and len(code) > 1 and not code.isdigit() and code in fold(title):
                return f"{title} ({'both sexes' if sex == 'total' else sex})"
        return title

    def _open(self, layout: Layout, labels: Context, header: Sequence[int]) -> None:
        if not self.blocks or (self.blocks[-1].layout, self.blocks[-1].context) != (layout, labels):
            self.blocks.append(
                Block(self.origin, layout, labels, self.options, self.delimiter, header)
            )
            self._labels, self.fault = set(), None

    def _add(self, line: int, row: list[str], layout: Layout) -> None:
        if self.fault:
            raise self.fault
        if self._above:  # a line such as "Males" between the rows starts a section
            titles = [self._with_sex(" ".join(filter(None, title))) for title in self._above]
            labels = context.stated(titles).over(context.mentioned(titles))
            self._open(layout, labels.over(self.blocks[-1].context), self.blocks[-1].header)
            self._above.clear()
        width = len(layout.names)
        if any(map(is_number, row[width:])):
            raise DataError(
                f"{self.origin}, line {line} has more values than the header has names. Put "
                "quotation marks round numbers that hold the delimiter, or name every column."
            )
        self.blocks[-1].add(line, row)

    def _set_aside(self, line: int, row: list[str], layout: Layout) -> None:
        label = row[layout.keys[layout.lead]]
        self.numeric_rows += rowkinds.has_values(row, layout)
        if names_a_key(row, self.options) or rowkinds.is_text(row, layout):
            self._hold(line, row)
        elif rowkinds.is_total_row(row, layout):
            if len(self.aside) < limits.HEAD_ROWS:
                self.aside[line] = row
        elif words.sex_of(label):  # "Males", with their total, above the rows by age
            self._hold(line, [label])
        elif not label or words.is_unknown(label):
            if any(row[column.at].strip("0.,") for column in layout.values):
                self._left_out.append(line)
        elif layout.lead == "age" and is_within_a_year(label):  # the row of age 0 holds them all
            self._infants = self._infants or _bad_label(
                f"{self.origin}, line {line}", label, layout
            )
            if len(self.aside) < limits.HEAD_ROWS:
                self.aside[line] = row
        else:
            self.fault = self.fault or _bad_label(f"{self.origin}, line {line}", label, layout)
            if self.blocks[-1].size:
                raise self.fault


def _has_age_zero(block: Block) -> bool:
    at = block.layout.keys.get("age")
    labels = [] if at is None else map(block.options.age_label, block.labels(at)[1])
    return any(age and not age.start for age in (parse_age(x) or foreign_age(x) for x in labels))


def _bad_label(place: str, label: str, layout: Layout) -> DataError:
    name = layout.names[layout.keys[layout.lead]]
    if layout.lead == "year":
        return DataError(
            f"{place}: {shown(label)} is not a year or period. Correct it or, if the column holds "
            f"something else, give {option('columns', {name: 'ignore'})}."
        )
    return DataError(
        f"{place}: {shown(label)} is not an age such as 5, 1-4 or 85+. If the row is a total or "
        f"an aside, give {option('age_codes', {label[:60]: 'ignore'})}; otherwise put its ages in "
        "place of 'ignore'."
    )
