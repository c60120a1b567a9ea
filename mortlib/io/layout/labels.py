"""The text of a block's columns of labels, as codes."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mortlib.io.cells import words
from mortlib.io.layout.block import Block
from mortlib.io.spelling import fold


class Axis(NamedTuple):
    """Labels, and each cell's position among them. A cell that is left out has the code -1."""

    codes: np.ndarray
    labels: Sequence[Any]


def axis_of(labels: Sequence[Hashable | None], codes: np.ndarray | None = None) -> Axis:
    """Merge labels that are equal, and leave out those that are None."""
    distinct = {
        label: at for at, label in enumerate(dict.fromkeys(x for x in labels if x is not None))
    }
    recoded = np.array([distinct.get(label, -1) for label in labels], dtype=np.int32)
    return Axis(recoded if codes is None else recoded[codes], list(distinct))


def texts_of(block: Block, at: int, *, fill: bool = True) -> Axis:
    """A column's text, as first spelt. An empty cell repeats the one above, as if merged."""
    codes, distinct = block.labels(at)
    spellings: dict[tuple[str, bool], str] = {}
    measures = at == block.layout.keys.get("measure")

    def spelt(text: str) -> str:
        lived = measures and words.meaning_of(text).measure == "Lx"  # which is not lx
        return spellings.setdefault((fold(text), lived), " ".join(text.split()))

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
