"""The rows under one header, kept by column."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from mortlib.io.cells import numbers
from mortlib.io.layout.context import Context
from mortlib.io.layout.header import Layout
from mortlib.io.options import Options, fold

_CHUNK = 4096
_OPENING = 150  # rows kept whole, as a sample of each column
_TEXT = np.dtypes.StringDType()
# Each column of a chunk is text, categories, or numbers that were parsed in bulk.
Chunk = dict[int, Any]


@dataclass
class Block:
    """Only the columns in use are kept, and only the rows that ``where`` may choose.

    ``header`` has the header's line numbers, and ``passed`` the labels of the rows left behind.
    ``mirrors`` says under which column each of a folded table's other columns was put.
    """

    origin: str
    layout: Layout
    context: Context
    options: Options
    delimiter: str = ""
    header: Sequence[int] = ()
    size: int = 0
    passed: dict[int, set[str]] = field(default_factory=lambda: defaultdict(set))
    mirrors: dict[int, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        layout = self.layout
        used = (column.at for column in (*layout.values, *layout.spare))
        self.kept = sorted({*layout.copies, *layout.others, *used})
        self._pick = itemgetter(*self.kept)
        self._rows: list[tuple[str, ...]] = []
        self._waiting: list[int] = []
        self._chunks: list[tuple[np.ndarray, Chunk]] = []
        self._labels: dict[int, tuple[np.ndarray, list[str]]] = {}
        self._mark = self.options.decimal
        self.opening: list[Sequence[str]] = []

    def add(self, line: int, row: Sequence[str]) -> None:
        """Keep a row that is as wide as the header."""
        if len(self.opening) < _OPENING:
            self.opening.append(row)
        self._waiting.append(line)
        self._rows.append(self._pick(row))
        self.size += 1
        if len(self._rows) == _CHUNK:
            self._pack()

    def extend(self, lines: np.ndarray, chunk: Chunk) -> int:
        """Keep many rows at once, and say how many of them ``where`` let through."""
        self._pack()
        self.size += len(lines)
        return self._keep(lines, chunk)

    @property
    def lines(self) -> np.ndarray:
        """The line number of each row that is kept."""
        self._pack()
        return np.concatenate([lines for lines, _ in self._chunks])

    def filtered(self) -> dict[str, int]:
        """The columns that ``where`` names, by their header or their role."""
        keys = self.layout.keys
        known = keys | {fold(self.layout.names[at]): at for at in self.kept}
        if "population" in keys:
            known["population"] = keys["population"]
        return {name: known[name] for name in self.options.where if name in known}

    def labels(self, at: int) -> tuple[np.ndarray, list[str]]:
        """A column as codes, and the distinct texts that they stand for."""
        self._pack()
        if at not in self._labels:
            known: dict[str, int] = {}
            parts = []
            for codes, texts in (_coded(chunk[at]) for _, chunk in self._chunks):
                places = [known.setdefault(text, len(known)) for text in texts]
                parts.append(np.array(places, dtype=np.int32)[codes])
            self._labels[at] = np.concatenate(parts), list(known)
        return self._labels[at]

    def column(self, at: int) -> np.ndarray:
        """The text of one column."""
        codes, texts = self.labels(at)
        return np.array(texts, dtype=_TEXT)[codes]

    def cells(
        self, columns: Sequence[int], rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """The numbers in ascending rows; and the flat positions, and text, of those not parsed."""
        self._pack()
        values = np.full((len(rows), len(columns)), np.nan)
        places, start = [np.empty(0, int)], 0
        texts: list[np.ndarray] = [np.empty(0, _TEXT)]
        for lines, chunk in self._chunks:
            low, high = np.searchsorted(rows, [start, start + len(lines)])
            for position, at in enumerate(columns if high > low else ()):
                cells = chunk[at][rows[low:high] - start]
                if _is_parsed(cells):
                    values[low:high, position] = cells
                else:
                    places.append(np.arange(low, high) * len(columns) + position)
                    texts.append(np.asarray(cells).astype(_TEXT, copy=False))
            start += len(lines)
        flat = np.concatenate(places)
        order = np.argsort(flat, kind="stable")
        return values, flat[order], np.concatenate(texts)[order].tolist()

    def mark(self) -> str | None:
        """The decimal mark, if it was given or the numbers so far show it."""
        if self._mark is None:
            commas = any("," in "".join(texts) for texts in self._unparsed())
            if self.delimiter == "," and not commas:
                return "."
            self._mark = next(filter(None, map(numbers.proven_mark, self._unparsed())), None)
        return self._mark or ("." if self.delimiter == "," else None)

    def _unparsed(self) -> Iterator[list[str]]:
        self._pack()
        numeric = [column.at for column in (*self.layout.values, *self.layout.spare)]
        for _, chunk in self._chunks:
            yield from (chunk[at].tolist() for at in numeric if not _is_parsed(chunk[at]))

    def _pack(self) -> None:
        if self._rows:
            table = np.array(self._rows, dtype=_TEXT).reshape(len(self._rows), -1)
            lines, self._rows, self._waiting = np.array(self._waiting), [], []
            self._keep(lines, dict(zip(self.kept, table.T, strict=True)))

    def _keep(self, lines: np.ndarray, chunk: Chunk) -> int:
        """An empty label repeats the one above, so a chunk that has any is kept whole."""
        self._labels.clear()
        filtered, layout = self.filtered(), self.layout
        keys = (_coded(chunk[at])[1] for at in layout.keys.values())
        if filtered and not layout.halves and all(all(map(str.strip, texts)) for texts in keys):
            keep = np.ones(len(lines), dtype=bool)
            for name, at in filtered.items():
                codes, texts = _coded(chunk[at])
                self.passed[at].update(filter(None, map(str.strip, texts)))
                keep &= np.array([fold(text) in self.options.where[name] for text in texts])[codes]
            keep[-1] = True  # the next chunk may start with empty labels
            lines, chunk = lines[keep], {at: cells[keep] for at, cells in chunk.items()}
        self._chunks.append((lines, chunk))
        return len(lines)


def _is_parsed(cells: Any) -> bool:
    return cells.dtype.kind in "fiu"


def _coded(cells: Any) -> tuple[np.ndarray, list[str]]:
    if _is_parsed(cells):
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        return codes, ["" if x != x else str(x).removesuffix(".0") for x in distinct.tolist()]
    if isinstance(cells, pd.Categorical):
        used = np.bincount(cells.codes, minlength=len(cells.categories)) > 0
        codes = cells.codes if used.all() else (np.cumsum(used) - 1)[cells.codes]
        return codes, cells.categories[used].tolist()
    codes, distinct = pd.factorize(cells.astype(object))
    return codes, list(distinct)
