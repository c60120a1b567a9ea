"""A block: the rows under one header, kept by column, and the labels in its columns."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mortlib.io.cells import numbers, words
from mortlib.io.layout.context import Context
from mortlib.io.layout.header import Layout
from mortlib.io.options import Options
from mortlib.io.spelling import fold

TEXT = np.dtypes.StringDType()
# Each column of a chunk is text, categories, or numbers that were parsed in bulk.
Chunk = dict[int, Any]


@dataclass(frozen=True)
class Block:
    """One table. It has only the columns in use, and only the rows that ``where`` may choose."""

    origin: str
    sheet: str
    layout: Layout
    context: Context
    options: Options
    delimiter: str
    header: Sequence[int]  # its line numbers
    kept: Sequence[int] = ()  # the columns in use
    chunks: Sequence[tuple[np.ndarray, Chunk]] = ()  # runs of rows: their lines and their cells
    size: int = 0  # the number of rows before ``where`` chose among them
    known_mark: str | None = None  # the decimal mark
    # For each column that ``where`` names, the labels that it had in all the rows.
    passed: Mapping[int, set[str]] = field(default_factory=dict)
    # In a table that was folded to fit a page, the column on the left that each other continues.
    mirrors: Mapping[int, int] = field(default_factory=dict)
    # The titles above the table and among its rows, by the line of the row that follows them.
    sections: Mapping[int, Sequence[str]] = field(default_factory=dict)
    footnotes: Sequence[str] = ()  # the text under the sheet's last table

    @cached_property
    def lines(self) -> np.ndarray:
        """The line number of each row that is kept."""
        return np.concatenate([lines for lines, _ in self.chunks])

    @cached_property
    def _labels(self) -> dict[int, tuple[np.ndarray, list[str]]]:
        return {}

    def filtered(self) -> dict[str, int]:
        """The columns that ``where`` names, by their header or their role."""
        keys = self.layout.keys
        known = keys | {fold(self.layout.names[at]): at for at in self.kept}
        if "population" in keys:
            known["population"] = keys["population"]
        return {name: known[name] for name in self.options.where if name in known}

    def labels(self, at: int) -> tuple[np.ndarray, list[str]]:
        """A column as codes, and the distinct texts that they stand for."""
        if at not in self._labels:
            known: dict[str, int] = {}
            parts = []
            for codes, texts in (coded(chunk[at]) for _, chunk in self.chunks):
                places = [known.setdefault(text, len(known)) for text in texts]
                parts.append(np.array(places, dtype=np.int32)[codes])
            self._labels[at] = np.concatenate(parts), list(known)
        return self._labels[at]

    def column(self, at: int) -> np.ndarray:
        """The text of one column."""
        codes, texts = self.labels(at)
        return np.array(texts, dtype=TEXT)[codes]

    def cells(
        self, columns: Sequence[int], rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """The numbers in ascending rows; and the flat positions, and text, of those not parsed."""
        values = np.full((len(rows), len(columns)), np.nan)
        places, start = [np.empty(0, int)], 0
        texts: list[np.ndarray] = [np.empty(0, TEXT)]
        for lines, chunk in self.chunks:
            low, high = np.searchsorted(rows, [start, start + len(lines)])
            for position, at in enumerate(columns if high > low else ()):
                cells = chunk[at][rows[low:high] - start]
                if _is_parsed(cells):
                    values[low:high, position] = cells
                else:
                    places.append(np.arange(low, high) * len(columns) + position)
                    texts.append(np.asarray(cells).astype(TEXT, copy=False))
            start += len(lines)
        flat = np.concatenate(places)
        order = np.argsort(flat, kind="stable")
        return values, flat[order], np.concatenate(texts)[order].tolist()

    @cached_property
    def proven_mark(self) -> str | None:
        """The decimal mark, if it was given or the numbers show it."""
        known = self.options.decimal or self.known_mark
        if known:
            return known
        if self.delimiter == "," and not any("," in "".join(cells) for cells in self._unparsed()):
            return None
        return next(filter(None, map(numbers.proven_mark, self._unparsed())), None)

    @property
    def mark(self) -> str | None:
        """The proven decimal mark; or else a point, if commas separate the cells."""
        return self.proven_mark or ("." if self.delimiter == "," else None)

    def _unparsed(self) -> Iterator[list[str]]:
        numeric = [column.at for column in (*self.layout.values, *self.layout.spare)]
        for _, chunk in self.chunks:
            yield from (chunk[at].tolist() for at in numeric if not _is_parsed(chunk[at]))


def _is_parsed(cells: Any) -> bool:
    return cells.dtype.kind in "fiu"


def coded(cells: Any) -> tuple[np.ndarray, list[str]]:
    """A column of a chunk as codes, and the distinct texts that they stand for."""
    if _is_parsed(cells):
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        return codes, ["" if pd.isna(x) else str(x).removesuffix(".0") for x in distinct.tolist()]
    if isinstance(cells, pd.Categorical):
        used = np.bincount(cells.codes, minlength=len(cells.categories)) > 0
        codes = cells.codes if used.all() else (np.cumsum(used) - 1)[cells.codes]
        return codes, cells.categories[used].tolist()
    codes, distinct = pd.factorize(cells.astype(object))
    return codes, list(distinct)


class Axis(NamedTuple):
    """Labels, and each cell's position among them. A cell that is left out has the code -1."""

    codes: np.ndarray
    labels: Sequence[Any]


def axis_of(labels: Sequence[Hashable | None], codes: np.ndarray | None = None) -> Axis:
    """Merge labels that are equal, and leave out those that are None."""
    distinct = dict.fromkeys(label for label in labels if label is not None)
    places = {label: at for at, label in enumerate(distinct)}
    recoded = np.array([places.get(label, -1) for label in labels], dtype=np.int32)
    return Axis(recoded if codes is None else recoded[codes], list(distinct))


def texts_of(block: Block, at: int, *, fill: bool = True) -> Axis:
    """A column's text, as first spelt. An empty cell repeats the one above, as if merged."""
    codes, distinct = block.labels(at)
    spellings: dict[tuple[str, bool], str] = {}
    measures = at == block.layout.keys.get("measure")

    def spelt(text: str) -> str:
        # Letter case matters only in telling Lx from lx.
        is_capital_lx = measures and words.meaning_of(text).measure == "Lx"
        return spellings.setdefault((fold(text), is_capital_lx), " ".join(text.split()))

    texts = list(map(spelt, distinct))
    axis = axis_of([text or (None if fill else "") for text in texts], codes)
    if not fill or all(texts):
        return axis
    source = np.maximum.accumulate(np.where(axis.codes < 0, 0, np.arange(len(codes))))
    return Axis(axis.codes[source], axis.labels)


def chosen_rows(block: Block) -> np.ndarray:
    """The rows that ``where`` chooses."""
    keep = np.ones(len(block.lines), dtype=bool)
    for name, at in block.filtered().items():
        codes, texts = texts_of(block, at, fill=at in block.layout.keys.values())
        matches = [fold(text) in block.options.where[name] for text in texts]
        keep &= np.array([*matches, False])[codes]
    return np.flatnonzero(keep)
