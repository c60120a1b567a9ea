"""A block that is still taking rows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np

from mortlib.io.layout.block import TEXT, Block, Chunk, coded
from mortlib.io.spelling import fold

_CHUNK = 4096
_OPENING = 150


class OpenBlock:
    """Collects the rows under the header of an empty ``block``. ``opening`` has the first ones."""

    def __init__(self, block: Block) -> None:
        layout = block.layout
        used = (column.at for column in (*layout.values, *layout.spare))
        self.block = replace(block, kept=sorted({*layout.copies, *layout.others, *used}))
        self.size = 0
        self.sections = dict(block.sections)
        self.opening: list[Sequence[str]] = []
        self._pick = itemgetter(*self.block.kept)
        self._rows: list[tuple[str, ...]] = []
        self._waiting: list[int] = []
        self._chunks: list[tuple[np.ndarray, Chunk]] = []
        self._passed: dict[int, set[str]] = defaultdict(set)
        self._mark: str | None = None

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

    def mark(self) -> str | None:
        """The decimal mark, as far as the rows so far show it."""
        so_far = self.closed()
        self._mark = so_far.proven_mark
        return so_far.mark

    def closed(self) -> Block:
        """The block of the rows so far."""
        self._pack()
        chunks, passed = tuple(self._chunks), dict(self._passed)
        return replace(
            self.block,
            chunks=chunks,
            size=self.size,
            known_mark=self._mark,
            passed=passed,
            sections=self.sections,
        )

    def _pack(self) -> None:
        if self._rows:
            table = np.array(self._rows, dtype=TEXT).reshape(len(self._rows), -1)
            lines, self._rows, self._waiting = np.array(self._waiting), [], []
            self._keep(lines, dict(zip(self.block.kept, table.T, strict=True)))

    def _keep(self, lines: np.ndarray, chunk: Chunk) -> int:
        """An empty label repeats the one above, so a chunk that has any is kept whole."""
        filtered = self.block.filtered()
        where = self.block.options.where
        if filtered and not self.block.layout.side_by_side and self._has_every_label(chunk):
            keep = np.ones(len(lines), dtype=bool)
            for name, at in filtered.items():
                codes, texts = coded(chunk[at])
                self._passed[at].update(filter(None, map(str.strip, texts)))
                keep &= np.array([fold(text) in where[name] for text in texts])[codes]
            keep[-1] = True  # the next chunk may start with empty labels
            lines, chunk = lines[keep], {at: cells[keep] for at, cells in chunk.items()}
        self._chunks.append((lines, chunk))
        return len(lines)

    def _has_every_label(self, chunk: Chunk) -> bool:
        for at in self.block.layout.keys.values():
            _, texts = coded(chunk[at])
            if not all(text.strip() for text in texts):
                return False
        return True
