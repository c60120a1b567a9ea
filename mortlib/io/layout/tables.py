"""Find the tables in one file, whatever its format.

Headers are tried first. Only a file in which no header is understood is searched for a column
that counts up like ages.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import PurePosixPath

import pandas as pd

from mortlib.core.advice import option, warn
from mortlib.errors import DataError
from mortlib.io.assemble.axes import texts_of
from mortlib.io.cells import words
from mortlib.io.formats import datafiles, limits, text, workbook
from mortlib.io.formats.files import Content
from mortlib.io.layout import bulk
from mortlib.io.layout.block import Block
from mortlib.io.layout.splitter import Splitter
from mortlib.io.options import Options, fold, shown
from mortlib.io.roles import shapes
from mortlib.io.trace import Source, Trace

_DELIMITERS = {"\t": "tabs", " ": "spaces", ",": "commas", ";": "semicolons"}


class NoTableError(DataError):
    """A file has no header that can be understood."""


def sources_in(content: Content, options: Options, trace: Trace) -> list[Source]:
    """The file, or its sheets, with the blocks that each holds."""
    first = len(trace.sources)
    if workbook.is_workbook(content.head):
        _read_workbook(content, options, trace)
    elif kind := datafiles.format_of(content.head, content.name):
        frames = datafiles.frames_in(content.whole(), content.name, kind)
        read_frames(frames, content.name, f"{kind} data", options, trace)
    elif options.sheets:
        name = content.name
        raise DataError(f"{name} is not a workbook, so it has no sheet {options.sheets[0]!r}.")
    else:
        _read_text(content, options, trace)
    return trace.sources[first:]


def read_frames(
    frames: dict[str, pd.DataFrame], name: str, form: str, options: Options, trace: Trace
) -> None:
    """Trace DataFrames as the sheets of a workbook would be."""
    workbook.check_sheets(list(frames), options.sheets, name)
    found, errors = False, []
    for title, frame in frames.items():
        if options.sheets and fold(title) not in options.sheets:
            continue
        saved, decimal = datafiles.as_text(frame)
        content = Content(f"{name}, sheet {title!r}" if title else name, saved)
        own = replace(options, delimiter="\t", decimal=options.decimal or decimal)
        try:
            _split_text(content, "utf-8", (title, _stem(name)), own, trace)
            found = True
        except NoTableError as error:
            errors.append(error)
        finally:
            trace.sources[-1].form = form
    if not found:
        raise errors[0] if errors else NoTableError(f"{name} holds no data frame or matrix.")


def _stem(name: str) -> str:
    return PurePosixPath(name).stem


def _with_ages_found(head: list[tuple[int, list[str]]], options: Options) -> Options | None:
    roles = shapes.age_columns([row for _, row in head], options)
    given = "age" in options.columns.values()
    return replace(options, columns={**roles, **options.columns}) if roles and not given else None


def _read_workbook(content: Content, options: Options, trace: Trace) -> None:
    first = len(trace.sources)
    attempts: list[Splitter] = []
    for guess in (False, True):
        splitters = list(_sheets(content, options, guess))
        del trace.sources[first:]
        for splitter in splitters:
            trace.sources.append(Source(splitter.origin, "a sheet", [], splitter.aside))
            trace.sources[-1].blocks = [block for block in splitter.blocks if block.size]
        attempts += splitters
        if any(source.blocks for source in trace.sources[first:]):
            break
    else:
        raise _failure(content.name, attempts)
    skipped = [s for s in splitters if s.numeric_rows > 10 and not any(b.size for b in s.blocks)]
    if skipped:
        warn(
            f"{len(skipped)} sheet(s) with numbers but no table by age are left out, such as "
            f"{skipped[0].origin}."
        )


def _sheets(content: Content, options: Options, guess: bool) -> Iterator[Splitter]:
    cells, name = 0, content.name
    for title, rows in workbook.sheets_of(content.whole(), name, options.sheets):
        head = list(islice(rows, 5 * limits.HEAD_ROWS if guess else 0))
        own = (_with_ages_found(head, options) if guess else None) or options
        splitter = Splitter(f"{name}, sheet {title!r}", title, _stem(name), own)
        splitter.split(chain(head, rows), cells)
        cells = splitter.cells
        yield splitter


def _read_text(content: Content, options: Options, trace: Trace) -> None:
    encoding, guessed = text.encoding_of(content.head, content.name, options.encoding)
    names = "", _stem(content.name)
    try:
        blocks = _split_text(content, encoding, names, options, trace)
    except DataError as error:  # a long file may have its first accent far down
        cause = error.__cause__
        if options.encoding or encoding != "utf-8" or not isinstance(cause, UnicodeDecodeError):
            raise
        trace.sources.pop()
        encoding, guessed = text.code_page(bytes(cause.object)), True
        blocks = _split_text(content, encoding, names, options, trace)
    if guessed:
        _warn_of_guess(blocks, encoding)


def _split_text(
    content: Content, encoding: str, names: tuple[str, str], options: Options, trace: Trace
) -> list[Block]:
    name = content.name
    source = Source(name, f"text in {encoding}")
    trace.sources.append(source)

    def head(delimiter: str) -> list[str]:
        with content.text(encoding) as stream:
            return text.head_of(stream, name, delimiter)

    def show(splitter: Splitter) -> None:
        marks = _DELIMITERS.get(splitter.delimiter, repr(splitter.delimiter))
        source.form, source.aside = f"text in {encoding}, split at {marks}", splitter.aside
        source.blocks = [block for block in splitter.blocks if block.size]

    attempts = []
    for delimiter, own in _readings(head, name, options):
        splitter = Splitter(name, *names, own, delimiter)
        if splitter.finds_table(text.rows_of(head(delimiter), delimiter, name)):
            splitter = Splitter(name, *names, own, delimiter)
            try:
                with content.text(encoding) as stream:
                    splitter.split(bulk.rows_left(stream, splitter))
            finally:
                show(splitter)
            if source.blocks:
                return source.blocks
        attempts.append(splitter)
    show(attempts[0])
    raise _failure(name, attempts)


def _readings(
    head: Callable[[str], list[str]], name: str, options: Options
) -> Iterator[tuple[str, Options]]:
    marks = [options.delimiter] if options.delimiter else text.delimiters(head(""))
    yield from ((mark, options) for mark in marks)
    for mark in marks:
        if own := _with_ages_found(list(text.rows_of(head(mark), mark, name)), options):
            yield mark, own


def _failure(name: str, attempts: list[Splitter]) -> DataError:
    """Blame the likeliest delimiter's fault; another's would name the wrong cause."""
    likeliest = [each for each in attempts if each.delimiter == attempts[0].delimiter]
    most = max((each.numeric_rows for each in likeliest), default=0)
    for splitter in likeliest if most > 5 else attempts:
        if splitter.fault:
            return splitter.fault
    cells = [cell for cell in max((each.widest for each in likeliest), key=len, default=[]) if cell]
    if not cells:
        return NoTableError(f"{name} is empty.")
    if most and all(map(words.is_known, cells)) and any(map(words.names_ages, cells)):
        return NoTableError(
            f"{name} has ages, but none of its columns {', '.join(map(shown, cells[:8]))} gives "
            "death rates, which need deaths with exposure, or mx, qx or lx. If one is misnamed, "
            f"give {option('columns', {'NAME': 'mx'})}."
        )
    named = option("columns", {"1": "age"})
    way_in = f"say which column has the ages, by name or position, as in {named}"
    if len(cells) == 1 or (attempts[0].delimiter and not most):
        way_in = f"name the delimiter, as in {option('delimiter', ':')}, or {way_in}"
    return NoTableError(
        f"{name} has no table by age: that needs an age column, or a header of ages, and rows of "
        f"numbers. Its widest row starts {', '.join(map(shown, cells[:8]))}. If it has one, "
        f"{way_in}; {option('header_row', 3)} says where the header is."
    )


def _warn_of_guess(blocks: list[Block], encoding: str) -> None:
    """Only the names of populations depend on the code page."""
    for block in (block for block in blocks if "population" in block.layout.keys):
        for label in texts_of(block, block.layout.keys["population"]).labels:
            if not label.isascii():
                warn(
                    f"{block.origin} is not UTF-8, and is read as {encoding}. If {shown(label)} is "
                    f"misspelt, name its encoding, as in {option('encoding', 'cp1250')}."
                )
                return
