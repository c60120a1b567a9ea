"""The body of a long text file, parsed by pandas wherever its lines are nothing but data."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from mortlib.io.cells import words
from mortlib.io.cells.numbers import is_number
from mortlib.io.formats import text
from mortlib.io.layout import rowkinds
from mortlib.io.layout.block import Block, Chunk
from mortlib.io.layout.splitter import Splitter

_SMALL, _LARGE = 2**13, 2**22
_WHOLE = re.compile(r"0|-?[1-9]\d*")
_MISSING = ["", ".", "..", "...", ":", ": ", "NA", "NaN", "nan"]


def rows_left(stream: io.TextIOBase, splitter: Splitter) -> text.Rows:
    """The rows that need a closer look. All others go straight into the splitter's open block."""
    name, delimiter, line = splitter.origin, splitter.delimiter, 0
    for part in text.parts_of(stream, name, delimiter, _SMALL, _LARGE):
        if taken := _taken(part, line, splitter):
            line += taken
            continue
        size = max(len(part) // 16, _SMALL)
        for smaller in text.parts_of(io.StringIO(part), name, "", size, size):
            if len(smaller) == len(part) or not _taken(smaller, line, splitter):
                yield from text.rows_of(io.StringIO(smaller), delimiter, name, line)
            line += smaller.count("\n")


def _taken(part: str, line: int, splitter: Splitter) -> int:
    """Put all these lines into the open block, or none; and say how many that was."""
    block = splitter.open_block()
    if block is None or block.layout.halves or not block.delimiter.isascii():
        return 0
    content = part.encode(errors="replace") + b"\n" * (not part.endswith("\n"))
    lines = _whole_lines(content, block) if block.delimiter != " " else 0
    chunk = _parsed(content, block) if lines else None
    keep = None if chunk is None else _data_rows(chunk, block)
    if chunk is None or keep is None or len(keep) != lines:
        return 0
    if keep.any():
        chunk = chunk if keep.all() else {at: cells[keep] for at, cells in chunk.items()}
        splitter.count(block.extend(line + 1 + np.flatnonzero(keep), chunk) * len(block.kept))
    return lines


def _whole_lines(content: bytes, block: Block) -> int:
    """The number of lines, if each is as wide as the header, which pandas would not check."""
    mark = block.delimiter.encode()
    signs = content.translate(None, bytes(set(range(256)) - set(mark + b'\n"\0')))
    unquoted = b"".join(signs.replace(b'""', b"").split(b'"')[::2]) if b'"' in signs else signs
    lines = signs.count(b"\n")
    return lines * (unquoted == (mark * (len(block.layout.names) - 1) + b"\n") * lines)


def _parsed(content: bytes, block: Block) -> Chunk | None:
    """Until the decimal mark is known, only whole numbers are parsed."""
    labels = {*block.layout.copies, *block.layout.keys.values(), *block.filtered().values()}
    types, values = _types(block, labels), {column.at for column in block.layout.values}
    try:
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=block.delimiter,
            header=None,
            usecols=block.kept,
            dtype=types,
            decimal=block.mark() or "\x01",
            keep_default_na=False,
            na_values=dict.fromkeys(values - types.keys(), _MISSING),
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError:
        return None
    chunk = {at: _cells(column, at in labels) for at, column in frame.items()}
    parsed = (chunk[at] for at in values if chunk[at].dtype.kind in "fi")
    if any(((cells < 0) | (cells == np.inf)).any() for cells in parsed):
        return None
    spoilt = (
        frame[at].cat.categories.dtype.kind in "fiub" for at in types if types[at] == "category"
    )
    return None if any(spoilt) else chunk


def _types(block: Block, labels: set[int]) -> dict[int, Any]:
    """Whole ages and years are fastest as numbers. Other labels stay text, to keep a code 01."""
    keys = block.layout.keys
    counted = {keys[key] for key in keys.keys() & {"age", "year", "age_width", "period_length"}}
    types: dict[int, Any] = {}
    for at in (*labels, *block.layout.others):
        cells = {row[at].strip() for row in block.opening}
        if not any(map(is_number, cells)):
            types[at] = "category"
        elif at in labels and not (at in counted and all(map(_WHOLE.fullmatch, cells))):
            types[at] = object
    return types


def _cells(column: pd.Series, label: bool) -> Any:
    if column.dtype == "category":
        return column.array
    if column.dtype.kind in "fiu":
        if not label:
            return column.to_numpy()
        codes, numbers = pd.factorize(column.to_numpy())
        texts = [str(number).removesuffix(".0") for number in numbers.tolist()]
    else:
        codes, found = pd.factorize(column.to_numpy(object), use_na_sentinel=False)
        texts = ["" if pd.isna(text) else str(text) for text in found]
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object), validate=False)


def _data_rows(chunk: Chunk, block: Block) -> np.ndarray | None:
    """Which rows are data and not totals; None if any may be something else."""
    layout = block.layout
    lead = chunk[layout.keys[layout.lead]]
    labels = [label.strip() for label in lead.categories]
    totals = [words.is_total(label) and layout.lead in ("age", "year") for label in labels]
    for label, total in zip(labels, totals, strict=True):
        if not (total or rowkinds.is_label(label, layout, block.options)):
            return None
    return ~np.array(totals)[lead.codes]
