"""Take one file or DataFrame through the stages, as far as its pieces."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from mortlib.core.advice import Remedy, doubt, option_name
from mortlib.errors import DataError, warn
from mortlib.io import hld, hmd
from mortlib.io.assemble.pieces import Piece, pieces_of
from mortlib.io.cells import words
from mortlib.io.formats import sheets, text
from mortlib.io.formats.files import Content
from mortlib.io.formats.sheets import Sheet
from mortlib.io.hmdtitle import Title, title_in
from mortlib.io.layout import tables
from mortlib.io.layout.block import Block, axis_of
from mortlib.io.layout.folded import unfolded
from mortlib.io.options import Options
from mortlib.io.roles.header_checks import proven
from mortlib.io.spelling import fold, shown
from mortlib.io.trace import FixedSource, Trace


def of_file(
    content: Content, options: Options, trace: Trace, code: str | None = None
) -> list[Piece]:
    """The pieces of a file. ``code`` is its population, in an HMD folder."""
    name = content.name
    if hld.is_header(content.head) and not options.cells:
        with content.text(hld.ENCODING) as lines:
            return _of_hld(lines, name, options, trace)
    if not sheets.is_text(content):
        return _of_sheets(name, sheets.of_binary(content, options.sheets), options, trace, code)
    encoding, guessed = text.encoding_of(content.head, name, options.encoding)
    head = "\n".join(content.head[:4000].decode(encoding, errors="ignore").splitlines())
    if hmd.is_hmd(head):
        code = code or hmd.population_of(head)
        if (pieces := _of_hmd(content, encoding, head, code, options, trace)) is not None:
            return pieces
    if options.sheets:
        raise DataError(f"{name} is not a workbook, so it has no sheet {options.sheets[0]!r}.")
    earlier = len(trace.sources)
    try:
        pieces = _of_sheets(name, [sheets.of_text(content, encoding)], options, trace, code)
    except text.EncodingError as error:  # a long file may have its first accent far down
        if options.encoding or encoding != "utf-8":
            raise
        del trace.sources[earlier:]
        encoding, guessed = error.likely, True
        pieces = _of_sheets(name, [sheets.of_text(content, encoding)], options, trace, code)
    if guessed:
        _warn_of_guess(pieces, encoding)
    return pieces


def of_frame(frame: pd.DataFrame, name: str, options: Options, trace: Trace) -> list[Piece]:
    """The pieces of a DataFrame."""
    if hld.is_frame(frame) and not options.cells:
        return _of_hld(frame.to_csv(index=False).splitlines(), name, options, trace)
    found = sheets.of_frames({"": frame}, name, "a DataFrame", options.sheets)
    return _of_sheets(name, found, options, trace, None)


def _of_sheets(
    name: str, found: list[Sheet], options: Options, trace: Trace, code: str | None
) -> list[Piece]:
    sources, first = tables.sources_in(found, options), len(trace.sources)
    trace.sources += sources
    tables.check(name, sources, options)
    pieces, blocks = [], []
    for at, source in enumerate(sources, first):
        own = [proven(part) for block in source.blocks for part in unfolded(block)]
        trace.sources[at] = replace(source, blocks=own)
        for block in own:
            trace.note(block)
            pieces += _of_block(block, trace, code)
        blocks += own
    _warn_of_strays(blocks)
    return pieces


def _of_hmd(
    content: Content, encoding: str, head: str, code: str, options: Options, trace: Trace
) -> list[Piece] | None:
    """The pieces of a file as HMD wrote it; None if it has to be read as any other table."""
    title = " ".join(head.strip().splitlines()[0].split())
    source = FixedSource(content.name, f"HMD text, split at spaces, titled {title[:120]!r}")
    trace.sources.append(source)
    if not _is_wanted(title_in(head), code, content.name, options, trace):
        return []
    whole = content.whole().decode(encoding, errors="replace")
    whole = whole.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    chooses_rows = set(options.where) - {"population"}
    if options.columns or options.cells or options.ages or chooses_rows or not hmd.is_plain(whole):
        trace.sources.pop()
        return None
    pieces = hmd.hmd_pieces(whole, content.name, code)
    trace.sources[-1] = replace(source, pieces=pieces)
    return pieces


def _of_hld(lines: Iterable[str], name: str, options: Options, trace: Trace) -> list[Piece]:
    """The chosen tables of the Human Life-Table Database, read as any tidy table is."""
    chosen = hld.select(lines, name, options.where)
    for column, labels in chosen.labels.items():
        trace.values.setdefault(column, set()).update(labels)
    if chosen.rows.empty:
        return []
    name += " (the chosen rows)"  # a later message counts its lines among these
    form = "the Human Life-Table Database, with its columns renamed"
    found = sheets.of_frames({"": chosen.rows}, name, form, options.sheets)
    return _of_sheets(name, found, replace(options, where={}), trace, None)


def _is_wanted(title: Title | None, place: str, name: str, options: Options, trace: Trace) -> bool:
    trace.values.setdefault("population", set()).add(place)
    if fold(place) not in options.where.get("population", [fold(place)]):
        return False
    if title and title.is_cohort:
        raise hmd.cohort_error(name)
    if title:
        trace.releases.setdefault(place, {})[name] = title.release
    return True


def _warn_of_strays(blocks: list[Block]) -> None:
    if strays := [(block.origin, name) for block in blocks for name in block.layout.strays]:
        origin, name = strays[0]
        doubt(
            f"{origin}: {len(strays)} column(s) of numbers are left out, such as {shown(name)}, "
            "which is not an age or a year like its neighbours. If it is an age, the "
            f"{option_name('age_codes')} can say which.",
            Remedy("If not, give {}.", {"columns": {name: "ignore"}}),
        )


def _warn_of_guess(pieces: list[Piece], encoding: str) -> None:
    """Only the names of populations depend on the code page."""
    for piece in (piece for piece in pieces if "population" in piece.keys):
        for label in piece.keys["population"].labels:
            if not label.isascii():
                warn(
                    f"{piece.origin} is not UTF-8, and is read as {encoding}. If {shown(label)} is "
                    f"misspelt, name another code page with the {option_name('encoding')}."
                )
                return


def _of_block(block: Block, trace: Trace, code: str | None) -> list[Piece]:
    """HMD's title names the population even when its table was saved again in another form."""
    lines = block.context.lines
    title = next(filter(None, map(title_in, reversed(lines))), None)
    cohorts = [line for line in lines if words.mentions(line, "cohort")]
    if title is None and cohorts and not any("period" in line.lower() for line in lines):
        warn(
            f"{block.origin} is read as period data, though a title speaks of cohorts: "
            f"{shown(cohorts[0])}. Life tables of cohorts hold, but forecasts from them do not."
        )
    place = code or (title.place if title else None)
    if place is None or "population" in block.layout.keys:
        return pieces_of(block)
    if not _is_wanted(title, place, block.origin, block.options, trace):
        return []
    return [replace(p, keys=p.keys | {"population": axis_of([place])}) for p in pieces_of(block)]
