"""The rows under one header, kept by column."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortlib.io.cells import numbers
from mortlib.io.layout.context import Context
from mortlib.io.layout.header import Layout
from mortlib.io.options import Options
from mortlib.io.spelling import fold

TEXT = np.dtypes.StringDType()
# Each column of a chunk is text, categories, or numbers that were parsed in bulk.
Chunk = dict[int, Any]


@dataclass(frozen=True)
class Block:
    """One table. It has only the columns in use, and only the rows that ``where`` may choose.

    ``header`` has the header's line numbers, and ``size`` counts the rows before ``where``.
    ``passed`` has the labels of the rows that were left behind, and ``mirrors`` says under which
    column each of a folded table's other columns was put. ``sections`` has the titles that stand
    above it and among its rows, by the line of the row that follows them.
    """

    origin: str
    sheet: str
    layout: Layout
    context: Context
    options: Options
    delimiter: str
    header: Sequence[int]
    kept: Sequence[int] = ()
    chunks: Sequence[tuple[np.ndarray, Chunk]] = ()
    size: int = 0
    known_mark: str | None = None
    passed: Mapping[int, set[str]] = field(default_factory=dict)
    mirrors: Mapping[int, int] = field(default_factory=dict)
    sections: Mapping[int, Sequence[str]] = field(default_factory=dict)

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
        if known or (
            self.delimiter == "," and not any("," in "".join(t) for t in self._unparsed())
        ):
            return known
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
        return codes, ["" if x != x else str(x).removesuffix(".0") for x in distinct.tolist()]
    if isinstance(cells, pd.Categorical):
        used = np.bincount(cells.codes, minlength=len(cells.categories)) > 0
        codes = cells.codes if used.all() else (np.cumsum(used) - 1)[cells.codes]
        return codes, cells.categories[used].tolist()
    codes, distinct = pd.factorize(cells.astype(object))
    return codes, list(distinct)
