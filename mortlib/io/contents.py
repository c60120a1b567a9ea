"""The pieces of one file or DataFrame: by HMD's fixed form if it has it, and else as any table."""

from dataclasses import replace

import pandas as pd

from mortlib.core.advice import option, warn
from mortlib.io import hmd
from mortlib.io.assemble.axes import axis_of
from mortlib.io.assemble.pieces import Piece, pieces_of
from mortlib.io.cells import words
from mortlib.io.formats import datafiles, text, workbook
from mortlib.io.formats.files import Content
from mortlib.io.hmdtitle import Title, title_in
from mortlib.io.layout import tables
from mortlib.io.layout.block import Block
from mortlib.io.layout.folded import unfolded
from mortlib.io.options import Options, fold, shown
from mortlib.io.roles.proof import settle
from mortlib.io.trace import Source, Trace


def of_file(
    content: Content, options: Options, trace: Trace, code: str | None = None
) -> list[Piece]:
    """The pieces of a file. ``code`` is its population, in an HMD folder."""
    name, head, encoding = content.name, "", ""
    if not (workbook.is_workbook(content.head) or datafiles.format_of(content.head, name)):
        encoding, _ = text.encoding_of(content.head[:100_000], name, options.encoding)
        head = "\n".join(content.head[:4000].decode(encoding, errors="ignore").splitlines())
    if hmd.is_hmd(head):
        code = code or hmd.population_of(head)
        title = " ".join(head.strip().splitlines()[0].split())
        trace.sources.append(Source(name, f"HMD text, split at spaces, titled {title[:120]!r}"))
        if not _is_wanted(title_in(head), code, name, options, trace):
            return []
        whole = content.whole().decode(encoding, errors="replace")
        whole = whole.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
        if hmd.is_plain(whole) and not options.columns and set(options.where) <= {"population"}:
            trace.sources[-1].fixed = hmd.hmd_pieces(whole, name, code)
            return trace.sources[-1].fixed
        trace.sources.pop()
    return _of_sources(tables.sources_in(content, options, trace), trace, code)


def of_frame(frame: pd.DataFrame, name: str, options: Options, trace: Trace) -> list[Piece]:
    """The pieces of a DataFrame."""
    first = len(trace.sources)
    tables.read_frames({"": frame}, name, "a DataFrame", options, trace)
    return _of_sources(trace.sources[first:], trace, None)


def _is_wanted(title: Title | None, place: str, name: str, options: Options, trace: Trace) -> bool:
    trace.values.setdefault("population", set()).add(place)
    if fold(place) not in options.where.get("population", [fold(place)]):
        return False
    if title and title.is_cohort:
        raise hmd.cohort_error(name)
    if title:
        trace.releases.setdefault(place, {})[name] = title.release
    return True


def _of_sources(sources: list[Source], trace: Trace, code: str | None) -> list[Piece]:
    pieces = []
    for source in sources:
        source.blocks = [half for block in source.blocks for half in unfolded(block)]
        for block in source.blocks:
            settle(block)
            trace.note(block)
            pieces += _of_block(block, trace, code)
    blocks = [block for source in sources for block in source.blocks]
    if strays := [(block.origin, name) for block in blocks for name in block.layout.strays]:
        origin, name = strays[0]
        warn(
            f"{origin}: {len(strays)} column(s) of numbers are left out, such as {shown(name)}, "
            "which is not an age or a year like its neighbours. If it is an age, give "
            f"{option('age_codes', {name: 'AGE'})}; if not, {option('columns', {name: 'ignore'})}."
        )
    return pieces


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
