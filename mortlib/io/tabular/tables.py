"""The pieces of one file, whatever its format."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import PurePosixPath

from mortlib.errors import DataError, DataWarning
from mortlib.io import hmd
from mortlib.io.tabular import limits, text, workbook
from mortlib.io.tabular.axes import axis_of, texts_of
from mortlib.io.tabular.blocks import Block, Splitter
from mortlib.io.tabular.options import Options, fold, option, shown
from mortlib.io.tabular.pieces import Piece, filtered_columns, pieces_of


class NoTableError(DataError):
    """A file has no header that can be understood."""


@dataclass
class Seen:
    """The headers of all files, and the values in the columns that ``where`` names."""

    headers: set[str] = field(default_factory=set)
    values: dict[str, set[str]] = field(default_factory=dict)

    def check(self, options: Options) -> None:
        """Refuse an option that names something no file has."""
        for name in sorted(options.columns.keys() - self.headers):
            raise DataError(f"There is no column {name!r} to give a role to.")
        for name, wanted in options.where.items():
            if name not in self.values:
                raise DataError(f"There is no column {name!r} to choose rows by.")
            known = sorted(self.values[name])
            for value in sorted(set(wanted) - set(map(fold, known))):
                listed = ", ".join(map(shown, known[:12])) + (", ..." if known[12:] else "")
                raise DataError(f"No row has {name} {value!r}; there are {listed}.")


def read_file(
    content: bytes, name: str, options: Options, seen: Seen, code: str | None = None
) -> list[Piece]:
    """The pieces of a workbook or text file. ``code`` is its population, in an HMD folder."""
    if workbook.is_workbook(content):
        return _pieces(_workbook_blocks(content, name, options), "", options, seen)
    encoding, guessed = text.encoding_of(content, name, options.encoding)
    head = "\n".join(content[:4000].decode(encoding, errors="ignore").splitlines())
    if not hmd.is_hmd(head):
        blocks, delimiter = _text_blocks(content, encoding, name, options)
        if guessed:
            _warn_of_guess(blocks, encoding)
        return _pieces(blocks, delimiter, options, seen)
    population = code or hmd.population_of(head)
    seen.values.setdefault("population", set()).add(population)
    if fold(population) not in options.where.get("population", [fold(population)]):
        return []
    whole = "".join(text.lines_of(content, encoding, name))
    if hmd.is_plain(whole) and not options.columns and set(options.where) <= {"population"}:
        return hmd.hmd_pieces(whole, name, population)
    pieces = _pieces(*_text_blocks(content, encoding, name, options), options, seen)
    return [replace(p, keys=p.keys | {"population": axis_of([population])}) for p in pieces]


def _pieces(blocks: list[Block], delimiter: str, options: Options, seen: Seen) -> list[Piece]:
    for block in blocks:
        _note(block, options, seen)
    if strays := [(block.origin, name) for block in blocks for name in block.layout.strays]:
        origin, name = strays[0]
        warnings.warn(
            f"{origin}: {len(strays)} column(s) of numbers are left out, such as {shown(name)}, "
            "which is not an age or a year like its neighbours. Rename it, or give "
            f"{option('columns', {name: 'ignore'})}.",
            DataWarning,
            stacklevel=2,
        )
    return [piece for block in blocks for piece in pieces_of(block, delimiter, options)]


def _stem(name: str) -> str:
    return PurePosixPath(name).stem


def _workbook_blocks(content: bytes, name: str, options: Options) -> list[Block]:
    blocks: list[Block] = []
    widest: list[str] = []
    skipped, cells, fault = [], 0, None
    for title, rows in workbook.sheets_of(content, name, options.sheets):
        splitter = Splitter(f"{name}, sheet {title!r}", title, _stem(name), options)
        found = splitter.split(rows, cells)
        blocks, cells = blocks + found, splitter.cells
        widest = max(widest, splitter.widest, key=len)
        fault = fault or splitter.fault
        if not found and splitter.numeric_rows > 10:
            skipped.append(title)
    if not blocks:
        raise fault or _no_table(name, widest)
    if skipped:
        warnings.warn(
            f"{name}: {len(skipped)} sheet(s) with numbers but no table by age are left out, such "
            f"as {skipped[0]!r}.",
            DataWarning,
            stacklevel=2,
        )
    return blocks


def _text_blocks(
    content: bytes, encoding: str, name: str, options: Options
) -> tuple[list[Block], str]:
    def lines() -> Iterator[str]:
        return text.lines_of(content, encoding, name)

    if options.sheets:
        raise DataError(f"{name} is not a workbook, so it has no sheet {options.sheets[0]!r}.")
    headers = []
    for delimiter in text.delimiters(lines()):
        splitter = Splitter(name, "", _stem(name), options)
        head = islice(text.rows_of(lines(), delimiter, name), 5 * limits.HEAD_ROWS)
        if splitter.finds_table(head):
            splitter = Splitter(name, "", _stem(name), options)
            if blocks := splitter.split(text.rows_of(lines(), delimiter, name)):
                return blocks, delimiter
            if splitter.fault:
                raise splitter.fault
        headers.append(splitter.widest)
    raise _no_table(name, headers[0])


def _no_table(name: str, header: list[str]) -> NoTableError:
    cells = [cell for cell in header if cell]
    if not cells:
        return NoTableError(f"{name} is empty.")
    return NoTableError(
        f"{name} has no table by age: that needs a header with an age column, or with ages "
        f"across, and rows of numbers under it. Its widest row starts "
        f"{', '.join(map(shown, cells[:8]))}. If a column has an unusual name, say what it holds, "
        f"as in {option('columns', {'NAME': 'age'})}."
    )


def _note(block: Block, options: Options, seen: Seen) -> None:
    names = [*block.layout.names, *(column.name for column in block.layout.values)]
    if "measure" in block.layout.keys:
        names += texts_of(block, block.layout.keys["measure"]).labels
    seen.headers.update(map(fold, names))
    seen.headers.update(key for key in options.columns if any(key in fold(n) for n in names))
    for name, at in filtered_columns(block, options).items():
        seen.values.setdefault(name, set()).update(texts_of(block, at).labels)


def _warn_of_guess(blocks: list[Block], encoding: str) -> None:
    """Only the names of populations depend on the code page."""
    for block in (block for block in blocks if "population" in block.layout.keys):
        for label in texts_of(block, block.layout.keys["population"]).labels:
            if not label.isascii():
                warnings.warn(
                    f"{block.origin} is not UTF-8, and is read as {encoding}. If {shown(label)} is "
                    f"misspelt, name its encoding, as in {option('encoding', 'cp1250')}.",
                    DataWarning,
                    stacklevel=2,
                )
                return
