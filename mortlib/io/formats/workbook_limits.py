"""Measure an xlsx or ods workbook before it is opened.

python-calamine lays out the whole rectangle between a sheet's first and last filled cells, and
copies a shared text into every cell that has it. So a small file could take gigabytes.
"""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from xml.parsers import expat

from mortlib.core.wording import listed
from mortlib.errors import DataError, warn
from mortlib.io.formats import files, limits
from mortlib.io.formats.ranges import column_number

# A cell beyond this many empty rows, or empty columns, is no part of a table.
_GAP = 200
_FAR_CELL = re.compile(rb'r="(?:[A-Z]{3}\d|[A-Z]+\d{5})')
_FILLED_CELL = re.compile(
    rb'<((?:\w+:)?c) [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>.*?</\1>', re.DOTALL
)
_CELL_WITHOUT_REFERENCE = re.compile(rb'[<:]c(?=[\s/>])(?![^>]*\sr="[A-Z])')
_SHARED_TEXT = re.compile(rb't="s"[^>]*>\s*<[\w:]+>(\d+)')
_BROKEN_FORMULA = re.compile(rb">(#(?:REF!|VALUE!|NAME\?|NUM!|NULL!))</")


def checked(content: bytes, name: str) -> bytes:
    """The workbook as it is, or without the stray cells that would make a sheet vast."""
    parts = _xml_parts(content, name)
    if "content.xml" in parts:
        size = _OdsSize(parts["content.xml"])
        limits.check_unpacked(name, len(content), cells=size.cells, text=size.letters)
        return content
    if not any(path.startswith("xl/") and path.endswith(".xml") for path in parts):
        raise DataError(f"{name} is not an xlsx or ods workbook. Save the table as xlsx or CSV.")
    sheets = {path: xml for path, xml in parts.items() if b"sheetData" in xml}
    limits.check_unpacked(name, len(content), text=_shared_text(parts, sheets.values()))
    if broken := next(filter(None, map(_BROKEN_FORMULA.search, sheets.values())), None):
        warn(
            f"{name} has formulas that fail, with {broken[1].decode()}. Their "
            "cells are read as empty."
        )
    trimmed = {path: _without_strays(xml, name, len(content)) for path, xml in sheets.items()}
    for xml in filter(_CELL_WITHOUT_REFERENCE.search, trimmed.values()):
        limits.check_unpacked(name, len(content), cells=_XlsxSize(xml).cells)
    if trimmed == sheets:
        return content
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path, xml in (parts | trimmed).items():
            archive.writestr(path, xml)
    return packed.getvalue()


def _xml_parts(content: bytes, name: str) -> dict[str, bytes]:
    parts = {}
    with files.unpacking(name), zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check(f"{name} unpacks to", size, limits.MAX_WORKBOOK_BYTES, "bytes")
        limits.check_unpacked(name, len(content), text=size)
        for member in archive.infolist():
            files.check_method(member)
            with archive.open(member) as stream:
                parts[member.filename] = files.read_all(stream, name, size)
    if "xl/workbook.bin" in parts:
        raise DataError(f"{name} is a binary workbook (xlsb). Save it as xlsx or CSV.")
    if any(b"<!ENTITY" in xml for path, xml in parts.items() if path.endswith(".xml")):
        raise ValueError("XML entities can unpack to any size")
    return parts


def _shared_text(parts: dict[str, bytes], sheets: Iterable[bytes]) -> int:
    """The bytes of shared text in all the cells together."""
    shared = b"".join(xml for path, xml in parts.items() if "sharedstrings" in path.lower())
    lengths = [len(entry) for entry in re.split(rb"<(?:\w+:)?si\b", shared)[1:]]
    uses = Counter(int(at) for xml in sheets for at in _SHARED_TEXT.findall(xml))
    return sum(lengths[at] * count for at, count in uses.items() if at < len(lengths))


def _without_strays(xml: bytes, name: str, size: int) -> bytes:
    """An xlsx sheet, less any far cells that take it past the limit. Quick tests come first."""
    if not _FAR_CELL.search(xml):
        return xml
    width = max(column_number(x.decode()) for x in set(re.findall(rb'r="([A-Z]+)\d', xml)))
    height = max(map(int, set(re.findall(rb'r="[A-Z]+(\d+)', xml))))
    if width * height <= limits.most_cells(size):
        return xml
    places = [_place(cell) for cell in _FILLED_CELL.finditer(xml)]
    columns, rows = sorted({x for x, _ in places}), sorted({y for _, y in places})
    if not places or columns[-1] * rows[-1] <= limits.most_cells(size):
        return xml
    right, bottom = _before_gap(columns), _before_gap(rows)
    limits.check_unpacked(name, size, cells=right * bottom)
    strays = []

    def kept(cell: re.Match[bytes]) -> bytes:
        column, row = _place(cell)
        if column <= right and row <= bottom:
            return cell[0]
        strays.append((cell[2] + cell[3]).decode())
        return b""

    xml = _FILLED_CELL.sub(kept, xml)
    warn(f"{name}: cells far outside the rest of their sheet are left out: {listed(strays)}.")
    return xml


def _place(cell: re.Match[bytes]) -> tuple[int, int]:
    return column_number(cell[2].decode()), int(cell[3])


def _before_gap(places: list[int]) -> int:
    return next((last for last, after in pairwise(places) if after - last > _GAP), places[-1])


class _XlsxSize:
    """The cells of an xlsx sheet in which a row or cell with no reference follows the last one."""

    def __init__(self, xml: bytes) -> None:
        self._row = self._column = self._width = self._height = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.Parse(xml, True)
        self.cells = self._width * self._height

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "row":
            self._row = int(attributes.get("r", self._row + 1))
            self._column = 0
        elif tag == "c" and "r" in attributes:
            letters = attributes["r"].rstrip("0123456789")
            self._column = column_number(letters)
            self._row = int(attributes["r"].removeprefix(letters))
        elif tag == "c":
            self._column += 1
        elif tag in ("v", "is"):  # a value, or a text within the cell
            self._width = max(self._width, self._column)
            self._height = max(self._height, self._row)


class _OdsSize:
    """The cells and letters of an ods workbook, whose rows and cells can say that they repeat."""

    def __init__(self, xml: bytes) -> None:
        self.cells = self.letters = 0
        self._row = self._column = self._width = self._height = 0
        self._row_repeats = self._repeats = 1
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = lambda text: self._fill(len(text.strip()))
        parser.Parse(xml, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._row = self._column = self._width = self._height = 0
        elif tag == "table:table-row":
            self._row_repeats = int(attributes.get("table:number-rows-repeated", 1))
            self._row += self._row_repeats
            self._column = 0
        elif tag.endswith("table-cell"):
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            self._column += repeats
            self._repeats = repeats * self._row_repeats
            self._fill(sum(len(v) for k, v in attributes.items() if "value" in k or "formula" in k))
        elif tag == "text:s":  # a run of spaces
            self._fill(int(attributes.get("text:c", 1)))

    def _fill(self, letters: int) -> None:
        """Count what the current cell holds, and stretch the sheet's rectangle to take it in."""
        if letters:
            self.letters += letters * self._repeats
            self.cells -= self._width * self._height
            self._width, self._height = max(self._width, self._column), self._row
            self.cells += self._width * self._height
