"""The rows of a text file, in any encoding and with any delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

from mortlib.errors import DataError
from mortlib.io.tabular import limits
from mortlib.io.tabular.options import option

Rows = Iterator[tuple[int, list[str]]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls), or a workbook with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "compressed, but not named .gz",
}
_PAGES = [f"cp{page}" for page in (1252, 1251, 1253, 1255, 1256, 874, 932, 949, 950)] + ["gbk"]
_HEAD = 2**20
_SPACED = re.compile(r'"([^"]*)"|(\S+)')


def encoding_of(content: bytes, name: str, given: str | None) -> tuple[str, bool]:
    """The encoding of a file, and whether it is only a guess among the legacy code pages."""
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise DataError(f"{name} is {kind}. Save the table as xlsx or CSV.")
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding, False
    if given:
        return given, False
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return ("utf-16-be" if even > odd else "utf-16-le"), False
    if even + odd:
        raise DataError(f"{name} is not a text file or an xlsx workbook.")
    return ("utf-8", False) if _is_utf8(content) else (_code_page(content[:_HEAD]), True)


def _is_utf8(content: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _HEAD):
            decoder.decode(content[start : start + _HEAD], start + _HEAD >= len(content))
    except UnicodeDecodeError:
        return False
    return True


def _code_page(head: bytes) -> str:
    """Western unless whole words are outside ASCII: a detector cannot judge a stray accent."""
    if re.search(rb"[\x80-\xff]{4}", head):
        from charset_normalizer import from_bytes

        lines = [line for line in head.splitlines() if not line.isascii()]
        if best := from_bytes(b"\n".join(lines[:200]), cp_isolation=_PAGES).best():
            return best.encoding
    if re.search(rb"\d[\xd0\xca]\d", head):  # an en dash or a no-break space
        return "mac_roman"
    if re.search(rb"\d\xff\d", head):
        return "cp850"
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", head) else "cp1252"


def lines_of(content: bytes, encoding: str, name: str) -> Iterator[str]:
    """The lines of a file, decoded as they are needed."""
    stream = io.TextIOWrapper(io.BytesIO(content), encoding)
    try:
        first = stream.readline(limits.MAX_LINE + 1).lstrip("\ufeff")
        for line in chain([first], iter(partial(stream.readline, limits.MAX_LINE + 1), "")):
            if len(line) > limits.MAX_LINE:
                limits.check(f"A line of {name} has", len(line), limits.MAX_LINE, "or more letters")
            yield line
    except UnicodeError as error:
        raise DataError(
            f"{name} is not in the encoding {encoding}. Name the right one, as in "
            f"{option('encoding', 'cp1250')}."
        ) from error


def delimiters(lines: Iterator[str]) -> list[str]:
    """The delimiters to try, first the one that most lines hold. A space stands for any run."""
    head = list(islice(lines, limits.HEAD_ROWS))
    counts = {mark: sum(mark in line for line in head) for mark in "\t;|,"}
    return [*sorted((mark for mark in counts if counts[mark]), key=lambda m: -counts[m]), " "]


def rows_of(lines: Iterator[str], delimiter: str, name: str) -> Rows:
    """Each row's line number and cells."""
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            quoted = '"' in line
            yield number, [a or b for a, b in _SPACED.findall(line)] if quoted else line.split()
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    packed, number = False, 0
    try:
        for row in reader:
            if number == 0 and delimiter == "\t" and row:  # Eurostat: "sex,age,geo\TIME_PERIOD"
                packed = "," in row[0] and "\\" in row[0]
            if packed and row:
                row = [*row[0].partition("\\")[0].split(","), *row[1:]]
            if reader.line_num - number > 20:
                raise csv.Error("a quotation mark opens here and is not closed")
            yield number + 1, row
            number = reader.line_num
    except csv.Error as error:
        raise DataError(f"{name}, line {number + 1}: {error}.") from error
