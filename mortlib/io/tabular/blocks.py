"""Split a sheet's rows into blocks of data, leaving titles, totals and footnotes aside."""

import warnings
from collections import deque
from dataclasses import dataclass, field
from operator import itemgetter

import numpy as np

from mortlib.errors import DataError, DataWarning
from mortlib.io.tabular import context, limits, rowkinds, words
from mortlib.io.tabular.context import Context
from mortlib.io.tabular.header import Layout, find_layout, holds_data, names_a_key
from mortlib.io.tabular.numbers import is_number
from mortlib.io.tabular.options import Options, option, shown
from mortlib.io.tabular.text import Rows

_CHUNK = 4096
_TITLES = 30


@dataclass
class Block:
    """Rows under one header. Only the columns in use are kept, packed a chunk at a time."""

    origin: str
    layout: Layout
    context: Context
    lines: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        layout = self.layout
        self.kept = sorted({*layout.copies, *layout.others, *(c.at for c in layout.values)})
        self._pick = itemgetter(*self.kept)
        self._rows: list[tuple[str, ...]] = []
        self._chunks: list[np.ndarray] = []

    def add(self, line: int, row: list[str]) -> None:
        """Keep a row that is as wide as the header."""
        self.lines.append(line)
        self._rows.append(self._pick(row))
        if len(self._rows) == _CHUNK:
            self._pack()

    def column(self, at: int) -> np.ndarray:
        """The text of one column."""
        self._pack()
        position = int(np.searchsorted(self.kept, at))
        return np.concatenate([chunk[:, position] for chunk in self._chunks])

    def _pack(self) -> None:
        if self._rows:
            self._chunks.append(np.array(self._rows, dtype=np.dtypes.StringDType()))
            self._rows = []


class Splitter:
    """Goes once through the rows of a sheet or text file.

    A table none of whose labels can be read may be an aside, so its ``fault`` is only noted.
    """

    def __init__(self, origin: str, sheet: str, file: str, options: Options) -> None:
        self.origin, self.options = origin, options
        self.blocks: list[Block] = []
        self.widest: list[str] = []
        self.fault: DataError | None = None
        self.cells = self.numeric_rows = self._searched = 0
        self._sheet = context.stated([sheet]).over(context.mentioned([sheet]))
        self._file = context.mentioned([file])
        self._above: deque[list[str]] = deque(maxlen=_TITLES)
        self._labels: set[str] = set()
        self._left_out: list[int] = []

    def finds_table(self, rows: Rows) -> bool:
        """Whether a table starts within these rows."""
        for line, row in rows:
            if "".join(row).strip():
                self._consider(line, row)
            if self.blocks:
                return True
        return False

    def split(self, rows: Rows, cells: int = 0) -> list[Block]:
        """The blocks, or none if no header is found. ``cells`` counts the file's earlier sheets."""
        self.cells, searched = cells, 0
        block, lead, width, kept = None, 0, 0, 1
        for line, row in rows:
            self.cells += kept
            if self.cells > limits.MAX_CELLS:
                limits.check(f"{self.origin} has at least", self.cells, limits.MAX_CELLS, "cells")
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
        if self._left_out and any(block.lines for block in self.blocks):
            warnings.warn(
                f"{self.origin}: {len(self._left_out):,} row(s) whose age or year is not stated "
                f"are left out, the first at line {self._left_out[0]}.",
                DataWarning,
                stacklevel=2,
            )
        return [block for block in self.blocks if block.lines]

    def _consider(self, line: int, raw: list[str]) -> None:
        limits.check(f"{self.origin}, line {line} has", len(raw), limits.MAX_COLUMNS, "columns")
        row = [cell.strip() for cell in raw]
        if self._above and len(row) > 3 and row == [str(at + 1) for at in range(len(row))]:
            return  # the numbers of the columns, as printed reports give them
        if self._above and any(map(is_number, row)):
            self._look_for_header(line, row)
        if not self.blocks:
            if not self.widest or sum(map(bool, row)) > sum(map(bool, self.widest)):
                self.widest = row
            self.numeric_rows += sum(map(is_number, row[:20])) > 1
            self._above.append(row)
            return
        layout = self.blocks[-1].layout
        self.cells += max(len(layout.names) - len(row), 0)
        row += [""] * (len(layout.names) - len(row))
        if rowkinds.is_data(row, layout, self.options):
            self._add(line, row, layout)
            lead = layout.keys[layout.lead]
            self._labels.update(raw[lead : lead + 1] if row[lead] else [])
        else:
            self._set_aside(line, row, layout)

    def _look_for_header(self, line: int, row: list[str]) -> None:
        if self._start_table(row):
            self._above.clear()
            return
        self._searched += sum(map(len, self._above)) + len(row)
        if self._searched > limits.MAX_SEARCHED:
            raise limits.LimitError(
                f"{self.origin}, line {line}: too many rows are neither a header nor data under "
                "one. Does the table have a header with an age column, or with ages across?"
            )

    def _start_table(self, row: list[str]) -> bool:
        above = list(self._above)
        found = find_layout(above, row, self.options)
        if found is None:
            return False
        layout, depth = found
        padded = row + [""] * (len(layout.names) - len(row))
        label = padded[layout.keys[layout.lead]]
        odd = (
            rowkinds.has_values(padded, layout) and holds_data(row) and not context.is_note(row[0])
        )
        if not (odd or (label and rowkinds.is_data(padded, layout, self.options))):
            return False
        titles = [" ".join(filter(None, row)) for row in above[:-depth]]
        titles += rowkinds.titles_within(above[-depth:], layout)
        earlier = self.blocks[-1].context if self.blocks else self._file
        stated, mentioned = context.stated(titles), context.mentioned(titles)
        labels = stated.over(mentioned) if self.blocks else stated.over(self._sheet).over(mentioned)
        self._open(layout, labels.over(earlier))
        return True

    def _open(self, layout: Layout, labels: Context) -> None:
        if not self.blocks or (self.blocks[-1].layout, self.blocks[-1].context) != (layout, labels):
            self.blocks.append(Block(self.origin, layout, labels))
            self._labels, self.fault = set(), None

    def _add(self, line: int, row: list[str], layout: Layout) -> None:
        if self.fault:
            raise self.fault
        if self._above:  # a line such as "Males" between the rows starts a section
            titles = [" ".join(filter(None, title)) for title in self._above]
            labels = context.stated(titles).over(context.mentioned(titles))
            self._open(layout, labels.over(self.blocks[-1].context))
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
            self._above.append(row)
        elif rowkinds.is_total_row(row, layout):
            return
        elif words.sex_of(label):  # "Males", with their total, above the rows by age
            self._above.append([label])
        elif not label or words.is_unknown(label):
            if any(row[column.at].strip("0.,") for column in layout.values):
                self._left_out.append(line)
        else:
            self.fault = self.fault or _bad_label(f"{self.origin}, line {line}", label, layout)
            if self.blocks[-1].lines:
                raise self.fault


def _bad_label(place: str, label: str, layout: Layout) -> DataError:
    name = layout.names[layout.keys[layout.lead]]
    kind = "an age such as 5, 1-4 or 85+" if layout.lead == "age" else "a year or period"
    return DataError(
        f"{place}: {shown(label)} is not {kind}. Correct it or, if the column holds something "
        f"else, give {option('columns', {name: 'ignore'})}."
    )
