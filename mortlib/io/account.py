"""How files were understood, in words."""

from collections.abc import Iterator, Sequence

import xarray as xr

from mortlib.core.wording import counted, listed, runs
from mortlib.io.assemble.pieces import Piece, units_of
from mortlib.io.cells import words
from mortlib.io.layout.block import Block, texts_of
from mortlib.io.layout.columns import Column
from mortlib.io.layout.splitter import Source
from mortlib.io.preview import preview
from mortlib.io.spelling import fold, shown
from mortlib.io.trace import FixedSource, Trace

_ROLES = {
    "people": "population, as exposure",
    "january": "population on 1 January",
    "value": "values",
    "population": "population names",
}
_DELIMITERS = {"\t": "tabs", " ": "spaces", ",": "commas", ";": "semicolons"}
_MOST = 6
_MOST_SOURCES = 100


def of_sources(trace: Trace) -> Iterator[str]:
    """Each file or sheet with its columns. Tables laid out like an earlier one are only named."""
    seen: list[object] = []
    found = any(
        source.pieces if isinstance(source, FixedSource) else source.blocks
        for source in trace.sources
    )
    for source in trace.sources[:_MOST_SOURCES]:
        if isinstance(source, FixedSource):
            yield from _fixed(source, found)
        elif found and not source.blocks:
            yield f"{source.sheet.origin}: passed over"
        elif len(source.blocks) == 1 and source.blocks[0].layout in seen:
            yield f"{source.sheet.origin}: columns as above. {_extent(source.blocks[0])}"
        else:
            yield f"{source.sheet.origin}: {_form(source)}"
            yield from (f"  {line}" for line in _tables(source, seen))
    if more := len(trace.sources[_MOST_SOURCES:]):
        yield f"And {more:,} more files or sheets"


def of_pieces(pieces: Sequence[Piece]) -> Iterator[str]:
    """The labels of files that gave no rates."""

    def labels(dim: str) -> list:
        return sorted({x for piece in pieces if dim in piece.keys for x in piece.keys[dim].labels})

    if measures := dict.fromkeys(_ROLES.get(piece.measure, piece.measure) for piece in pieces):
        yield f"Measures:    {', '.join(measures)}"
        yield from _labels(*map(labels, ("population", "sex", "year", "age")))


def of_data(data: xr.Dataset, basis: str) -> Iterator[str]:
    """The labels of what was read."""

    def values(name: str) -> list:
        return data[name].values.ravel().tolist() if name in data.coords else []

    years = list(zip(values("year"), values("period_length"), strict=True))
    ages = list(zip(values("age"), values("age_width"), strict=True))
    yield f"Rates from:  {'deaths and exposure' if basis == 'counts' else basis}"
    yield from _labels(values("population"), values("sex"), years, ages)


def _labels(places: list[str], sexes: list[str], years: list, ages: list) -> Iterator[str]:
    if places:
        yield f"Populations: {listed(places)}"
    yield f"Sexes:       {', '.join(sexes) or 'not named, so both'}"
    kind = "period" if any(length > 1 for _, length in years) else "year"
    if years:
        starts, lengths = zip(*years, strict=True)
        yield f"Years:       {runs(starts, lengths)} ({counted(len(years), kind)})"
    else:
        yield "Years:       not named"
    groups = [runs([start], [width]) for start, width in ages]
    ends = groups if len(groups) < _MOST else [*groups[:3], "...", *groups[-2:]]
    yield f"Ages:        {', '.join(ends)} ({counted(len(groups), 'group')})"


def _form(source: Source) -> str:
    if source.sheet.delimiter or not source.delimiter:
        return source.sheet.form
    marks = _DELIMITERS.get(source.delimiter, repr(source.delimiter))
    return f"{source.sheet.form}, split at {marks}"


def _fixed(source: FixedSource, found: bool) -> Iterator[str]:
    yield f"{source.origin}: {'passed over' if found and not source.pieces else source.form}"
    if source.pieces:
        lines = source.pieces[0].lines
        yield f"  Header above line {lines[0]}; {counted(len(lines), 'row')} of data"
        columns = [(name, piece.measure) for piece in source.pieces for name in piece.names]
        for at, (name, role) in enumerate([("Year", "year"), ("Age", "age"), *columns], 1):
            yield f"{at:>6}  {name!r:<8}  {_ROLES.get(role, role)}{_unit(None, role)}"


def _tables(source: Source, seen: list[object]) -> Iterator[str]:
    yield from preview(source.sheet, source.delimiter)
    if not source.blocks:
        yield "No table was found."
    for block in source.blocks[:_MOST]:
        yield _extent(block)
        if block.layout not in seen:
            yield from _columns(block)
            seen.append(block.layout)
    if more := source.blocks[_MOST:]:
        yield f"And {counted(len(more), 'more table')}"
    yield from _passed_over(source)


def _extent(block: Block) -> str:
    lines, context = block.lines, block.context
    header = f"Header on line {block.header[0]}" if block.header else "No header"
    if len(block.header) > 1:
        header += f" to {block.header[-1]}"
    text = f"{header}; {counted(block.size, 'row')} of data, from line {lines.min()}"
    if block.mark == ",":
        text += "; decimal commas"
    labels = [context.sex if "sex" not in block.layout.keys else None]
    if context.year and "year" not in block.layout.keys:
        labels.append("–".join(map(str, dict.fromkeys(context.year))))
    named = ", ".join(filter(None, labels))
    return f"{text}; titles or names say {named}" if named else text


def _columns(block: Block) -> Iterator[str]:
    layout = block.layout
    roles = {at: _ROLES.get(key, key) for key, at in layout.keys.items()}
    roles |= {
        at: f"{roles[of]}, again"
        for at, of in layout.copies.items()
        if at not in roles and of in roles
    }
    roles |= {column.at: _role(block, column) for column in layout.values}
    roles |= {at: f"read on under column {of + 1}" for at, of in block.mirrors.items()}
    names = dict(enumerate(layout.names)) | {column.at: column.name for column in layout.values}
    rows = [
        (at, name, roles.get(at, "passed over"))
        for at, name in names.items()
        if name or at in roles
    ]
    across = [column.at for column in layout.values if column.age or column.year]
    hidden = set(across[3:-2]) if len(across) > 12 else set()
    width = max(len(shown(name)) for at, name, _ in rows if at not in hidden)
    for at, name, role in rows:
        if at not in hidden:
            yield f"{at + 1:>4}  {shown(name) if name else '':<{width}}  {role}"
        elif at == min(hidden):
            yield f"      and {len(hidden):,} more like these"
    if "measure" in layout.keys:
        for text in texts_of(block, layout.keys["measure"]).labels[:20]:
            yield f"      rows of {shown(text)}: {_row_role(block, text)}"


def _row_role(block: Block, text: str) -> str:
    given = block.options.columns.get(fold(text)) or words.meaning_of(text).measure
    role, _ = block.layout.row_roles.get(text, (given or "ignore", 1))
    if role == "ignore":
        return "passed over"
    return _ROLES.get(role, role) + _unit(units_of(block, role, block.layout.values[:1])[0], role)


def _role(block: Block, column: Column) -> str:
    options = block.options
    titled = options.measure if options.measure != "counts" else None
    named = column.measure not in (None, "value") or "measure" in block.layout.keys
    measure = (column.measure if named else titled or block.context.measure) or "value"
    scale = units_of(block, measure, [column])[0]
    if scale is None and options.per and measure in ("mx", "qx"):
        scale = 1 / options.per
    parts = [_ROLES.get(measure, measure) + _unit(scale, measure), column.sex]
    parts += [
        "–".join(map(str, dict.fromkeys(column.year or ()))),
        column.age and f"age {column.age}",
    ]
    text = ", ".join(filter(None, parts))
    if column.proven:
        return f"{text}; agrees with the other columns"
    return f"{text}; as given" if column.given else text


def _unit(scale: float | None, measure: str) -> str:
    if measure in ("mx", "qx"):
        return f" per {1 / scale:,.0f}" if scale and scale != 1 else " per person"
    return " in thousands" if scale else ""


def _passed_over(source: Source) -> Iterator[str]:
    headers = {line for block in source.blocks for line in block.header}
    lines = [str(line) for line in source.aside if line not in headers]
    if lines and source.blocks:
        yield f"Lines passed over, or read as titles: {listed(lines, most=12)}"
