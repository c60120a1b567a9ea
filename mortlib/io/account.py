"""How files were understood, in words."""

from collections.abc import Iterator, Sequence

import xarray as xr

from mortlib.core.wording import counted, runs
from mortlib.io.tabular import words
from mortlib.io.tabular.axes import texts_of
from mortlib.io.tabular.block import Block
from mortlib.io.tabular.columns import Column
from mortlib.io.tabular.options import fold, shown
from mortlib.io.tabular.pieces import units_of
from mortlib.io.tabular.trace import Source, Trace

_ROLES = {
    "people": "population, as exposure",
    "january": "population on 1 January",
    "value": "values",
    "population": "population names",
}
_MOST = 6


def of_sources(trace: Trace) -> Iterator[str]:
    """Each file or sheet with its columns. Tables laid out like an earlier one are only named."""
    seen: list[object] = []
    for source in trace.sources[:100]:
        yield f"{source.origin}: {source.form}"
        for block in source.blocks[:_MOST]:
            yield f"  {_extent(block)}"
            if block.layout in seen:
                yield "  Columns: as above"
            else:
                yield from (f"  {line}" for line in _columns(block))
                seen.append(block.layout)
        if more := source.blocks[_MOST:]:
            yield f"  And {counted(len(more), 'more table')}"
        yield from (f"  {line}" for line in _passed_over(source))
    if trace.sources[100:]:
        yield f"And {len(trace.sources) - 100:,} more files or sheets"


def of_data(data: xr.Dataset, basis: str) -> Iterator[str]:
    """The labels of what was read."""
    yield f"Rates from:  {'deaths and exposure' if basis == 'counts' else basis}"
    if "population" in data.coords:
        yield f"Populations: {_some(list(map(str, data['population'].values.ravel())))}"
    sexes = data["sex"].values if "sex" in data.dims else ["not named, so both"]
    yield f"Sexes:       {', '.join(sexes)}"
    years = "not named"
    if "year" in data.dims:
        starts, lengths = data["year"].values, data["period_length"].values
        kind = "year" if lengths.max() == 1 else "period"
        years = f"{runs(starts, lengths)}, in {counted(starts.size, kind)}"
    yield f"Years:       {years}"
    ages, widths = data["age"].values, data["age_width"].values
    groups = [runs([start], [width]) for start, width in zip(ages, widths, strict=True)]
    listed = groups if len(groups) < _MOST else [*groups[:3], "...", *groups[-2:]]
    yield f"Ages:        {', '.join(listed)}, in {counted(len(groups), 'group')}"


def _extent(block: Block) -> str:
    lines, context = block.lines, block.context
    spans = [*block.header[:1], *block.header[1:][-1:]]
    header = f"Header on line {' to '.join(map(str, spans))}" if spans else "No header"
    text = f"{header}; {counted(block.size, 'row')} of data, from line {lines.min()}"
    if block.mark() == ",":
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
            yield f"{at + 1:>4}  {shown(name):<{width}}  {role}"
        elif at == min(hidden):
            yield f"      and {len(hidden):,} more like these"
    if "measure" in layout.keys:
        for text in texts_of(block, layout.keys["measure"]).labels[:20]:
            yield f"      rows of {shown(text)}: {_row_role(block, text)}"


def _row_role(block: Block, text: str) -> str:
    given = block.options.columns.get(fold(text)) or words.meaning_of(text).measure
    role = block.layout.row_roles.get(text, (given or "ignore",))[0]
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
    how = "; agrees with the other columns" if column.proven else "; as given" * column.given
    return ", ".join(filter(None, parts)) + how


def _unit(scale: float | None, measure: str) -> str:
    if measure in ("mx", "qx"):
        return f" per {1 / scale:,.0f}" if scale and scale != 1 else " per person"
    return " in thousands" if scale else ""


def _passed_over(source: Source) -> Iterator[str]:
    headers = {line for block in source.blocks for line in block.header}
    rows = [(line, row) for line, row in source.aside.items() if line not in headers]
    if rows:
        yield (
            "Other lines, passed over or read as titles:"
            if source.blocks
            else "No table; it starts:"
        )
    for line, row in rows[:_MOST]:
        cells = [cell for cell in row if cell] if source.blocks else row
        yield f"{line:>4}  {' | '.join(shown(cell) for cell in cells[:8])[:150]}"
    if source.blocks and rows[_MOST:]:
        yield f"      and lines {_some([str(line) for line, _ in rows[_MOST:]])}"


def _some(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - _MOST:,} more" if len(labels) > _MOST else ""
    return ", ".join(labels[:_MOST]) + more
