"""The rows of a text file, in any encoding and with any delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from mortlib.core.advice import Refusal, Remedy
from mortlib.errors import DataError
from mortlib.io.formats import limits

Rows = Iterator[tuple[int, list[str]]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"%PDF": "a PDF. Copy the table into a spreadsheet",
    **dict.fromkeys(
        (b"<!DOCTYPE", b"<!doctype", b"<html", b"<HTML", b"<?xml", b"<table"),
        "a web page or XML. If it has the table, open it in a spreadsheet and save it as xlsx",
    ),
    b"\x1f\x8b": "compressed, but not named .gz. Rename it",
}
_PAGES = [f"cp{page}" for page in (1252, 1251, 1253, 1255, 1256, 874, 932, 949, 950)] + ["gbk"]
_HEAD = 2**20
_QUOTED_LINES = 20
_SPACED = re.compile(r'"([^"]*)"|(\S+)')


class EncodingError(Refusal):
    """A text is not in the encoding that it was opened with. ``likely`` is a better one."""

    def __init__(self, name: str, encoding: str, error: UnicodeError) -> None:
        self.likely = code_page(bytes(getattr(error, "object", b"")))
        remedy = Remedy("It can be read with {}.", {"encoding": self.likely})
        super().__init__(f"{name} is not in the encoding {encoding}.", remedy)


def encoding_of(content: bytes, name: str, given: str | None) -> tuple[str, bool]:
    """The encoding of a file, and whether it is only a guess among the legacy code pages."""
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise DataError(f"{name} is {kind}.")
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
        raise DataError(f"{name} is not a text file, a workbook, or a file of R, Stata or Parquet.")
    return ("utf-8", False) if _is_utf8(content) else (code_page(content[:_HEAD]), True)


def _is_utf8(content: bytes) -> bool:
    """Whether the bytes are UTF-8. The head of a long file may end in the middle of a letter."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content, final=len(content) < _HEAD)
    except UnicodeDecodeError:
        return False
    return True


def code_page(head: bytes) -> str:
    """Guess a legacy encoding.

    The detector is asked only if whole words are outside ASCII, since it cannot judge from a few
    accents. Any other text is taken as Western European.
    """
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


def parts_of(
    stream: io.TextIOBase, name: str, delimiter: str, size: int, largest: int
) -> Iterator[str]:
    """The text in ever larger runs of whole lines, none of which ends within quotation marks."""
    packed = None
    try:
        while part := stream.read(size):
            for _ in range(_QUOTED_LINES):
                part += (line := stream.readline(limits.MAX_LINE + 1))
                _check_length(line, name)
                if '"' not in part or part.count('"') % 2 == 0:
                    break
            if packed is None:  # Eurostat packs its labels into one cell: "sex,age,geo\TIME_PERIOD"
                part = part.lstrip("\ufeff")
                packed = delimiter == "\t" and re.match(r"\w+(,\w+)+\\\w+\t", part) is not None
                part = re.sub(r"\\\w+", "", part, count=1) if packed else part
            yield part.replace(",", "\t") if packed else part
            size = min(8 * size, largest)
    except UnicodeError as error:
        raise EncodingError(name, stream.encoding, error) from error


def _check_length(line: str, name: str) -> None:
    limits.check(f"A line of {name} has", len(line), limits.MAX_LINE, "or more letters")


def lines_of(stream: io.TextIOBase, name: str, delimiter: str = "") -> Iterator[str]:
    """The text, line by line."""
    for part in parts_of(stream, name, delimiter, 2**15, 2**15):
        yield from io.StringIO(part)


def head_of(stream: io.TextIOBase, name: str) -> list[str]:
    """The lines within which a table must start."""
    head = list(islice(lines_of(stream, name), 5 * limits.HEAD_ROWS))
    _check_length(max(head, key=len, default=""), name)
    return head


def delimiters(lines: list[str]) -> list[str]:
    """The delimiters to try, first the one that most lines hold. A space stands for any run."""
    head = [line for line in lines[: limits.HEAD_ROWS] if line.strip()]
    counts = {mark: sum(mark in line for line in head) for mark in "\t;|,"}
    # Beside semicolons or bars, commas are likely to be decimal marks, and spaces part of a cell.
    plain = max(counts[";"], counts["|"]) > len(head) / 2
    marks = [mark for mark in counts if counts[mark]]
    marks.sort(key=lambda mark: 0 if plain and mark == "," else -counts[mark])
    return marks if plain else [*marks, " "]


def rows_of(lines: Iterable[str], delimiter: str, name: str, before: int = 0) -> Rows:
    """Each row's line number and cells, when so many lines come ``before`` these."""
    if delimiter == " ":
        for number, line in enumerate(lines, before + 1):
            if '"' in line:
                yield number, [quoted or bare for quoted, bare in _SPACED.findall(line)]
            else:
                yield number, line.split()
        return
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            if reader.line_num - number > _QUOTED_LINES:
                raise csv.Error("a quotation mark opens here and is not closed")
            yield before + number + 1, row
            number = reader.line_num
    except csv.Error as error:
        raise DataError(f"{name}, line {before + number + 1}: {error}.") from error
