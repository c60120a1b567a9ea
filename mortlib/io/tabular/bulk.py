"""The body of a long text file, parsed by pandas wherever its lines are nothing but data."""

import io
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortlib.io.tabular import rowkinds, text, words
from mortlib.io.tabular.block import Block, Chunk
from mortlib.io.tabular.splitter import Splitter

_SMALL, _LARGE = 2**15, 2**22
_MISSING = ["", ".", "..", "...", ":", ": ", "NA", "NaN", "nan"]


def rows_left(stream: io.TextIOBase, splitter: Splitter) -> text.Rows:
    """The rows that need a closer look. All others go straight into the splitter's open block."""
    name, delimiter, line = splitter.origin, splitter.delimiter, 0
    for part in text.parts_of(stream, name, delimiter, _SMALL, _LARGE):
        size = max(len(part) // 16, _SMALL)
        if _taken(part, line, splitter):
            line += part.count("\n")
            continue
        for smaller in text.parts_of(io.StringIO(part), name, "", size, size):
            if len(smaller) == len(part) or not _taken(smaller, line, splitter):
                yield from text.rows_of(_lines(smaller), delimiter, name, line)
            line += smaller.count("\n")


def _lines(part: str) -> Iterator[str]:
    return iter(io.StringIO(part))


def _taken(part: str, line: int, splitter: Splitter) -> bool:
    block = splitter.open_block()
    if block is None or block.delimiter == " " or not block.delimiter.isascii():
        return False
    content = part.encode(errors="replace") + b"\n" * (not part.endswith("\n"))
    if block.layout.halves or not _is_rectangle(content, block):
        return False
    chunk = _parsed(content, block)
    keep = None if chunk is None else _data_rows(chunk, block)
    if chunk is None or keep is None or len(keep) != content.count(b"\n"):
        return False
    if keep.any():
        chunk = chunk if keep.all() else {at: cells[keep] for at, cells in chunk.items()}
        splitter.count(block.extend(line + 1 + np.flatnonzero(keep), chunk) * len(block.kept))
    return True


def _is_rectangle(content: bytes, block: Block) -> bool:
    """Whether every line has the header's number of cells, which pandas would not check."""
    mark = block.delimiter.encode()
    signs = content.translate(None, bytes(set(range(256)) - set(mark + b'\n"\0')))
    unquoted = b"".join(signs.replace(b'""', b"").split(b'"')[::2])
    return unquoted == (mark * (len(block.layout.names) - 1) + b"\n") * signs.count(b"\n")


def _parsed(content: bytes, block: Block) -> Chunk | None:
    """Until the decimal mark is known, only whole numbers are parsed."""
    labels = {*block.layout.copies, *block.filtered().values()}
    values = {column.at for column in block.layout.values}
    try:
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=block.delimiter,
            header=None,
            usecols=block.kept,
            dtype=dict.fromkeys(labels, object),
            decimal=block.mark() or "\x01",
            keep_default_na=False,
            na_values=dict.fromkeys(values - labels, _MISSING),
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError:
        return None
    chunk: Chunk = {}
    for at, column in frame.items():
        if at in labels:
            chunk[at] = _categories(column)
        elif column.dtype.kind not in "fiu":
            chunk[at] = _categories(column.fillna("").astype(str))
        else:
            chunk[at] = cells = column.to_numpy()
            if at in values and ((cells < 0) | (cells == np.inf)).any():
                return None
    return chunk


def _categories(column: pd.Series) -> pd.Categorical:
    codes, texts = pd.factorize(column.to_numpy(object))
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
