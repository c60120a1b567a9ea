"""Find the tables in the sheets of one file, or say why there are none.

Headers are tried first. Only where no header is understood is a sheet searched for a column that
counts up like ages.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from mortlib.core.advice import Refusal, Remedy, option_name
from mortlib.core.wording import listed
from mortlib.errors import warn
from mortlib.io.cells import words
from mortlib.io.cells.ages import is_within_a_year
from mortlib.io.cells.numbers import is_number
from mortlib.io.formats import limits
from mortlib.io.formats.sheets import Sheet
from mortlib.io.layout import age_search, bulk, named_range
from mortlib.io.layout.splitter import Source, Splitter, has_age_zero
from mortlib.io.options import Options
from mortlib.io.spelling import shown


class NoTableError(Refusal):
    """A file has no header that can be understood."""


def sources_in(sheets: Sequence[Sheet], options: Options) -> list[Source]:
    """What each sheet holds. :func:`check` then says whether the file can be used."""
    sources: list[Source] = []
    for sheet in sheets:
        cells = sources[-1].cells if sources else 0
        marks = sheet.delimiters(options.delimiter)
        sources.append(_best(_split(sheet, mark, options, cells) for mark in marks))
        if sources[-1].error:
            return sources
    if options.names_the_table or "age" in options.columns.values():
        return sources
    any_table = any(source.blocks for source in sources)
    for at, source in enumerate(sources):
        is_aside = any_table and source.sheet.values is not None  # such as a workbook's contents
        if not (source.blocks or is_aside):
            sources[at] = _best(chain([source], _with_ages_found(source, options)))
    return sources


def _split(sheet: Sheet, delimiter: str, options: Options, cells: int) -> Source:
    options = replace(options, decimal=options.decimal or sheet.decimal)
    splitter = Splitter(sheet, delimiter, options, cells)
    return splitter.split(
        sheet.rows(delimiter) if options.cells else bulk.rows_left(sheet, splitter)
    )


def _with_ages_found(source: Source, options: Options) -> Iterator[Source]:
    sheet = source.sheet
    for mark in sheet.delimiters(options.delimiter):
        rows = sheet.rows(mark)
        if options.cells:
            _, rows = named_range.cropped(rows, options.cells)
        head = [row for _, row in islice(rows, 5 * limits.HEAD_ROWS)]
        if roles := age_search.age_columns(head, options):
            yield _split(
                sheet, mark, replace(options, columns={**roles, **options.columns}), source.cells
            )


def _best(attempts: Iterator[Source]) -> Source:
    """The first reading that finds a table. Failing that, the one whose fault is reported."""
    failed = []
    for attempt in attempts:
        if attempt.blocks or attempt.error:
            return attempt
        failed.append(attempt)
    first = failed[0]
    if first.numeric_rows > 5:
        failed = [attempt for attempt in failed if attempt.delimiter == first.delimiter]
    return next((attempt for attempt in failed if attempt.unread), first)


def check(name: str, sources: Sequence[Source], options: Options) -> None:
    """Refuse a file that has no table, or rows in a table that cannot be read."""
    tables = [source for source in sources if source.blocks]
    errors = [source.error for source in sources if source.error]
    if unread := [source for source in tables if source.unread]:
        raise _unread_labels(unread)
    if errors:
        raise errors[0]
    if not tables:
        unread = [source for source in sources if source.unread]
        raise _unread_labels(unread[:1]) if unread else _no_table(name, sources, options)
    if skipped := [s.sheet.origin for s in sources if s.numeric_rows > 10 and not s.blocks]:
        warn(
            f"{len(skipped)} sheet(s) with numbers but no table by age are left out, such "
            f"as {skipped[0]}."
        )


def _unread_labels(sources: Sequence[Source]) -> Refusal:
    """All the labels that are in the way, in all the sheets."""
    first, origin = sources[0].unread[0], sources[0].sheet.origin
    rows = [row for source in sources for row in source.unread if row.key == first.key]
    lines = {row.label: row.line for row in reversed(rows)}
    labels = list(dict.fromkeys(row.label for row in rows))
    kind = "a year or period" if first.key == "year" else "an age such as 5, 1-4 or 85+"
    cause = f"{origin}, line {first.line}: {shown(first.label)} is not {kind}."
    if others := [f"{shown(label)} (line {lines[label]})" for label in labels[1:]]:
        cause += f" The same goes for {listed(others, most=12)}."
    if first.key == "year":
        ignored = {"columns": {first.column: "ignore"}}
        return Refusal(cause, Remedy("If the column holds something else, give {}.", ignored))
    remedies = []
    if all(map(is_number, labels)):
        midpoints = "If the ages are the midpoints of their groups, give {}."
        remedies.append(Remedy(midpoints, {"ages": "midpoints"}))
    codes = dict.fromkeys(labels, "ignore")
    blocks = sources[0].blocks
    leads = blocks and first.line < blocks[0].lines[0] and not has_age_zero(blocks[0])
    if leads and not is_within_a_year(first.label):
        infants = {"age_codes": codes | {first.label: "0"}}
        remedies.append(Remedy("If the first row is of infants, give {}.", infants))
    if len(labels) <= 30:
        remedies.append(Remedy("If such rows are totals or notes, give {}.", {"age_codes": codes}))
    hint = f"The {option_name('age_codes')} can also say which ages a label stands for."
    return Refusal(cause, *remedies, hint=hint)


def _no_table(name: str, sources: Sequence[Source], options: Options) -> NoTableError:
    if not sources:
        return NoTableError(f"{name} holds no visible sheet, data frame or matrix.")
    name = f"The range {options.cells} of {name}" if options.cells else name
    widest = max(sources, key=lambda source: len(source.widest))
    cells = list(filter(None, widest.widest))
    if not cells:
        return NoTableError(f"{name} is empty.")
    start = ", ".join(map(shown, cells[:8]))
    if (
        widest.numeric_rows
        and all(map(words.is_known, cells))
        and any(map(words.names_ages, cells))
    ):
        return NoTableError(
            f"{name} has ages, but none of its columns {start} gives death rates, which need "
            "deaths with exposure, or mx, qx or lx."
        )
    signs = Counter(sign for sign in "".join(cells) if not (sign.isalnum() or sign in ' .+-"\r\n'))
    marks = [sign for sign, _ in signs.most_common(2) if widest.delimiter]
    return NoTableError(
        f"{name} has no table by age: that needs an age column, or a header of ages, and rows of "
        f"numbers. Its widest row starts {start}.",
        *(
            Remedy("Name its delimiter, with {}.", {"delimiter": mark}, alone=True)
            for mark in marks
        ),
    )
