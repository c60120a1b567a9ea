"""The body of a long table, taken many rows at a time wherever they are nothing but data."""

import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from mortlib.io.cells import words
from mortlib.io.cells.numbers import is_number
from mortlib.io.formats import text, workbook
from mortlib.io.formats.sheets import Sheet
from mortlib.io.layout import row_kinds
from mortlib.io.layout.block import Block, Chunk
from mortlib.io.layout.open_block import OpenBlock
from mortlib.io.layout.splitter import Splitter

_SMALL, _LARGE = 2**13, 2**22
_BATCH = 256
_WHOLE = re.compile(r"0|-?[1-9]\d*")
_NO_MARK = "\x01"  # as a decimal mark, it leaves every number with a fraction as text
_MISSING = ["", ".", "..", "...", ":", ": ", "NA", "NaN", "nan"]


def rows_left(sheet: Sheet, splitter: Splitter) -> text.Rows:
    """The rows that need a closer look. All others go straight into the splitter's open block."""
    if sheet.values is not None:
        yield from _left_of_workbook(sheet.values(), splitter)
    elif sheet.content is not None:
        with sheet.content.text(sheet.encoding) as stream:
            yield from _left_of_text(stream, splitter)


def _left_of_workbook(rows: Iterator[list[Any]], splitter: Splitter) -> text.Rows:
    line = 0
    while batch := list(islice(rows, _BATCH)):
        target = splitter.open_block()
        chunk = _typed(batch, target.block) if target else None
        if not (target and chunk and _put(chunk, line, len(batch), target, splitter)):
            yield from enumerate(map(workbook.texts, batch), line + 1)
        line += len(batch)


def _typed(rows: list[list[Any]], block: Block) -> Chunk | None:
    """A workbook's numbers need no parsing. None if a row reaches past the header."""
    layout = block.layout
    columns = list(zip_longest(*rows, fillvalue=""))
    if layout.side_by_side or any(set(cells) != {""} for cells in columns[len(layout.names) :]):
        return None
    values = {column.at for column in layout.values}
    chunk = {}
    for at in block.kept:
        cells: Sequence[Any] = columns[at] if at < len(columns) else [""] * len(rows)
        if at in values and set(map(type, cells)) <= {float, int} and min(cells) >= 0:
            chunk[at] = np.array(cells, dtype=float)
        else:
            texts = pd.Series(map(workbook.as_text, cells), dtype=object)
            chunk[at] = _cells(texts, label=True)
    return chunk


def _left_of_text(stream: io.TextIOBase, splitter: Splitter) -> text.Rows:
    """Try a long run of lines at once, then each sixteenth of it, and yield what is left."""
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
    target, delimiter = splitter.open_block(), splitter.delimiter
    if target is None or target.block.layout.side_by_side:
        return 0
    if delimiter == " " or not delimiter.isascii():
        return 0
    content = part.encode(errors="replace")
    if not content.endswith(b"\n"):
        content += b"\n"
    lines = _whole_lines(content, target.block)
    chunk = _parsed(content, target) if lines else None
    return lines if chunk and _put(chunk, line, lines, target, splitter) else 0


def _put(chunk: Chunk, line: int, count: int, target: OpenBlock, splitter: Splitter) -> bool:
    """Put the ``count`` rows after ``line`` into the block, if all of them are data or totals."""
    keep = _data_rows(chunk, target.block)
    if keep is None or len(keep) != count:
        return False
    if keep.any():
        chunk = chunk if keep.all() else {at: cells[keep] for at, cells in chunk.items()}
        splitter.count(target.extend(line + 1 + np.flatnonzero(keep), chunk) * len(chunk))
    return True


def _whole_lines(content: bytes, block: Block) -> int:
    """The number of lines if each is as wide as the header, which pandas would not check; or 0."""
    mark = block.delimiter.encode()
    # Delete all but the delimiters, line ends and quotation marks, and then whatever is quoted.
    signs = content.translate(None, bytes(set(range(256)) - set(mark + b'\n"\0')))
    unquoted = b"".join(signs.replace(b'""', b"").split(b'"')[::2]) if b'"' in signs else signs
    lines = signs.count(b"\n")
    whole_line = mark * (len(block.layout.names) - 1) + b"\n"
    return lines if unquoted == whole_line * lines else 0


def _parsed(content: bytes, target: OpenBlock) -> Chunk | None:
    """Until the decimal mark is known, only whole numbers are parsed."""
    block = target.block
    labels = {*block.layout.copies, *block.layout.keys.values(), *block.filtered().values()}
    types, values = _types(target, labels), {column.at for column in block.layout.values}
    try:
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=block.delimiter,
            header=None,
            usecols=block.kept,
            dtype=types,
            decimal=target.mark() or _NO_MARK,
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
    for at, kind in types.items():
        if kind == "category" and frame[at].cat.categories.dtype.kind in "fiub":
            return None  # pandas took labels for numbers, so their spelling is lost
    return chunk


def _types(target: OpenBlock, labels: set[int]) -> dict[int, Any]:
    """Whole ages and years are fastest as numbers. Other labels stay text, to keep a code 01."""
    keys = target.block.layout.keys
    counted = {keys[key] for key in keys.keys() & {"age", "year", "age_width", "period_length"}}
    types: dict[int, Any] = {}
    for at in (*labels, *target.block.layout.others):
        cells = {row[at].strip() for row in target.opening}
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
        if not (total or row_kinds.is_label(label, layout, block.options)):
            return None
    return ~np.array(totals)[lead.codes]
