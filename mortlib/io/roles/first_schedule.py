"""One schedule of a block, on which its columns are put to the test."""

from collections.abc import Sequence

import numpy as np

from mortlib.io.cells import numbers
from mortlib.io.cells.ages import likely_age
from mortlib.io.layout.block import Block, chosen_rows, texts_of


def first_schedule(block: Block, within: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The ages, in order, and the rows of the first table among these rows or the chosen ones."""
    rows = chosen_rows(block) if within is None else within
    for key, at in block.layout.keys.items():
        if key in ("population", "sex", "year") and rows.size:
            codes = texts_of(block, at).codes[rows]
            rows = rows[codes == codes[0]]
    codes, texts = texts_of(block, block.layout.keys["age"])
    used, firsts = np.unique(codes[rows], return_index=True)
    found = []
    for code, row in zip(used.tolist(), rows[firsts].tolist(), strict=True):
        label = block.options.age_label(texts[code]) if code >= 0 else ""
        age = likely_age(label)
        if age and age.form != "rest":
            found.append((age.start, age.form == "open", age.end, row))
    narrowest = {start: row for start, _, _, row in sorted(found, reverse=True)}
    starts = sorted(narrowest)
    return np.array(starts, dtype=float), np.array([narrowest[age] for age in starts], dtype=int)


def numbers_in(block: Block, columns: Sequence[int], rows: np.ndarray) -> dict[int, np.ndarray]:
    """Each column's numbers in these rows, missing where a cell has none."""
    order = np.argsort(rows)
    values, places, cells = block.cells(columns, rows[order])
    mark = block.mark or numbers.proven_mark(cells) or "."
    values.ravel()[places] = [numbers.number(cell, mark) for cell in cells]
    values = np.where((values >= 0) & (values < np.inf), values, np.nan)[np.argsort(order)]
    return dict(zip(columns, values.T, strict=True))
