"""Put a block's header to the test of its contents, and correct the layout where they differ."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from mortlib.core.advice import Refusal, Remedy
from mortlib.core.wording import listed
from mortlib.errors import warn
from mortlib.io.cells import words
from mortlib.io.cells.numbers import is_number
from mortlib.io.cells.periods import heads_a_column
from mortlib.io.layout.block import Block, chosen_rows, texts_of
from mortlib.io.layout.columns import Column
from mortlib.io.layout.header import Layout
from mortlib.io.options import AT_RISK
from mortlib.io.roles import guesses
from mortlib.io.roles.first_schedule import first_schedule, numbers_in
from mortlib.io.roles.identities import Match, life_table_in
from mortlib.io.spelling import fold, shown

_BASES = ("mx", "qx", "lx")
_MOST_COLUMNS = 60
_COMMUTED = re.compile(r"(?i)\b[dm][ _(]?x\b")


def proven(block: Block) -> Block:
    """The block with the roles that its labels and numbers show."""
    if not block.options.names_the_table:
        block = _with_layout(block, _with_keys_found(block))
    if "age" not in block.layout.keys:
        return block
    in_rows = "measure" in block.layout.keys
    return _with_layout(block, _proven_rows(block) if in_rows else _proven_columns(block))


def _with_layout(block: Block, layout: Layout) -> Block:
    return block if layout is block.layout else replace(block, layout=layout)


def _proven_columns(block: Block) -> Layout:
    layout = block.layout
    groups: dict[tuple, list[Column]] = {}
    for column in sorted((*layout.values, *layout.spare), key=lambda column: column.at):
        groups.setdefault((column.sex, column.year), []).append(column)
    changed: dict[int, Column] = {}
    tested = [
        group
        for group in groups.values()
        if 1 < len(group) <= _MOST_COLUMNS and {c.measure for c in group} != {"deaths", "exposure"}
    ]
    if not tested:
        return layout
    starts, rows = first_schedule(block)
    if starts.size < 2:
        return layout
    for columns in tested:
        values = numbers_in(block, [column.at for column in columns], rows)
        changed |= _tested(block, columns, starts, values)
    if not changed:
        return layout
    kept = {c.at: c for c in layout.values if c.measure not in (None, "value")}
    kept |= {at: column for at, column in changed.items() if column not in layout.spare}
    if all(column.measure == "ignore" for column in kept.values()):
        raise Refusal(
            f"{block.origin} has only commutation columns, which are discounted for interest. "
            "Add the table's lx or qx."
        )
    used = tuple(c for _, c in sorted(kept.items()) if c.measure != "ignore")
    others = tuple(at for at in layout.others if at not in kept)
    spare = tuple(({column.at: column for column in layout.spare} | changed).values())
    return replace(layout, values=used, others=others, spare=spare)


def _with_keys_found(block: Block) -> Layout:
    """Find columns of years, sexes or measures by their cells, and a Population that is a count."""
    layout = block.layout
    at = layout.keys.get("population", -1)
    if at >= 0 and fold(layout.names[at]) == "population" and not _has_role(block, at):
        codes, texts = block.labels(at)
        numeric = np.array([is_number(text) for text in texts[:500]])
        if numeric[codes[codes < 500]].mean() > 0.5:
            keys = {key: place for key, place in layout.keys.items() if place != at}
            people = Column(at, layout.names[at], "people", exact=True)
            layout = replace(layout, keys=keys, values=(*layout.values, people))
    unnamed = [c.at for c in layout.values if not (any(c.labels) or c.given)]
    for at in sorted({*layout.others, *unnamed[: len(layout.values) - 1]}):
        key = _key_by_labels(block, at)
        if key == "year" and any(column.year for column in layout.values):
            continue
        if key == "sex" and any(column.sex in ("female", "male") for column in layout.values):
            continue
        if key and key not in layout.keys:
            layout = replace(
                layout,
                keys=layout.keys | {key: at},
                values=tuple(column for column in layout.values if column.at != at),
                spare=tuple(column for column in layout.spare if column.at != at),
                others=tuple(other for other in layout.others if other != at),
            )
    return layout


def _has_role(block: Block, at: int) -> bool:
    layout, options = block.layout, block.options
    placed = options.roles_by_position(layout.names, len(layout.names))
    return at in placed or fold(layout.names[at]) in options.columns


def _key_by_labels(block: Block, at: int) -> str | None:
    name = block.layout.names[at]
    unnamed = all(column.measure in (None, "value") for column in block.layout.values)
    if ({"year", "sex"} <= block.layout.keys.keys() and not unnamed) or _has_role(block, at):
        return None
    if words.mentions(name, "cohort") or words.mentions(name, "ignore"):
        return None
    codes, texts = block.labels(at)
    texts = [text.strip() for text in texts[:1000] if text.strip()]
    if not texts or len(texts) > len(codes) / 4:
        return None
    if all(map(heads_a_column, texts)):
        return "year"
    measures = {words.meaning_of(text).measure for text in texts} - {None, "value", "ignore"}
    if unnamed and len(measures) > 1:
        return "measure"
    sexes = {block.options.sex_codes.get(fold(text)) or words.sex_of(text) for text in texts}
    telling = len(sexes) > 1 or (len(texts[0]) > 1 and sexes != {"total"})
    return "sex" if None not in sexes and telling else None


def _tested(
    block: Block, columns: list[Column], starts: np.ndarray, values: dict[int, np.ndarray]
) -> dict[int, Column]:
    """The columns whose role the numbers prove or disprove."""
    by_place = {column.at: column for column in columns}
    counts = _counts(starts, columns, values) | _commutation(starts, columns, values)
    tested: dict[Hashable, np.ndarray] = {c.at: values[c.at] for c in columns if c.at not in counts}
    named: dict[Hashable, str | None] = {column.at: column.measure for column in columns}
    tables: list[dict[int, Match]] = []
    while len(tested) > 1 and (table := life_table_in(starts, tested, named)):
        tested = {at: cells for at, cells in tested.items() if at not in table}
        if not tables or {match.role for match in table.values()} & {"mx", "qx"}:
            tables.append({int(str(at)): match for at, match in table.items()})
    if not tables:
        return counts | _actuaries_counts([c for c in columns if c.at not in counts], values)
    if len(tables) > 1 and not block.options.duplicates:
        _refuse_side_by_side(block, tables, starts, values)
    changed = counts | {at: _proven(block, by_place[at], m) for at, m in tables[0].items()}
    changed |= _actuaries_counts([c for c in columns if c.at not in changed], values)
    agreeing = [changed[at] for at in sorted(tables[0]) if changed[at].measure != "ignore"]
    for column in (c for c in block.layout.values if c.at in by_place and c.at not in changed):
        taken = any(column.measure == other.measure for other in agreeing)
        if column.given or (column.measure == block.options.measure and not taken):
            continue
        if column.measure in _BASES:
            names = listed((shown(other.name) for other in agreeing), most=4)
            warn(
                f"{block.origin}: the column {shown(column.name)} is passed over. As "
                f"{column.measure} it disagrees with {names}, which make a life table."
            )
        if taken or column.measure in (*_BASES, "people"):
            changed[column.at] = replace(column, measure="ignore")
    return changed


def _counts(
    starts: np.ndarray, columns: list[Column], values: dict[int, np.ndarray]
) -> dict[int, Column]:
    """The real deaths and people, which a life table's own columns may resemble."""
    counts = {c.at: c for c in columns if c.measure == "exposure" and (c.exact or c.given)}
    deaths = {c.at: c for c in columns if c.measure == "deaths"}
    if len(deaths) > 1:  # those of the life table add up to its first survivors
        radixes = [v[0] for v in values.values() if guesses.kind_of(starts, v)[0] == "lx"]
        for at in [at for at, column in deaths.items() if not column.given]:
            if np.isclose(np.nansum(values[at]), radixes, rtol=0.005).any():
                del deaths[at]
    people = {
        c.at: c
        for c in columns
        if c.measure in AT_RISK and guesses.kind_of(starts, values[c.at])[0] != "lx"
    }
    return counts | deaths | people if deaths and (people or counts) else counts


def _proven(block: Block, column: Column, match: Match) -> Column:
    role = "ignore" if match.role == "px" else match.role
    if {column.measure, role} == {"mx", "qx"} and (column.given or "x" in fold(column.name)):
        done = "It is read as given" if column.given else f"It is read as {role}"
        warn(
            f"{block.origin}: the column {shown(column.name)} agrees with the others as {role}, "
            f"not as {column.measure}. {done}."
        )
    if column.given and column.measure != role:
        return column
    return replace(
        column, measure=role, per=match.per if role in ("mx", "qx") else None, proven=True
    )


def _commutation(
    starts: np.ndarray, columns: list[Column], values: dict[int, np.ndarray]
) -> dict[int, Column]:
    """An actuary's Dx, Nx and Mx only ever fall, as no deaths or rates do."""

    def falls(column: Column) -> bool:
        cells = values[column.at][np.isfinite(values[column.at])]
        return (
            cells.size > 10
            and bool((np.diff(cells) <= 0).all() and cells[-1] < cells[0])
            and starts[0] < 70 <= starts[-1]
        )

    found = [c for c in columns if _COMMUTED.search(c.name) and not c.given and falls(c)]
    if found:
        found += [c for c in columns if c.measure == "people" and not c.given and falls(c)]
    return {column.at: replace(column, measure="ignore") for column in found}


def _actuaries_counts(columns: list[Column], values: dict[int, np.ndarray]) -> dict[int, Column]:
    """An Ex of hundreds of years is an exposure, and the Dx beside it counts deaths."""
    if not any(c.measure == "ex" and not c.given and (values[c.at] > 200).any() for c in columns):
        return {}
    roles = {"ex": "exposure", "dx": "deaths"}
    return {c.at: replace(c, measure=roles[c.measure]) for c in columns if c.measure in roles}


def _refuse_side_by_side(
    block: Block, tables: list[dict[int, Match]], starts: np.ndarray, values: dict[int, np.ndarray]
) -> None:
    rates = {}
    for number, table in enumerate(tables):
        at = next((at for at, m in table.items() if m.role in ("qx", "mx")), min(table))
        rates[number] = values[at] / table[at].per
    sexes = guesses.likely_sexes(starts, rates, "qx")
    roles: dict[str, str] = {}
    for number, table in sorted(enumerate(tables), key=lambda pair: min(pair[1])):
        role = sexes.get(number, "ignore" if number else "total")
        low, high = min(table), max(table)
        apart = not any(low < at < high for other in tables if other is not table for at in other)
        spans = [(low, high)] if apart else [(at, at) for at in sorted(table)]
        roles |= {block.layout.position(*span): role for span in spans}
    raise Refusal(
        f"{block.origin} has {len(tables)} life tables side by side, and no known word says whose "
        "they are. Give each one's columns a sex or a year, or 'ignore' them.",
        Remedy("Their levels suggest {}.", {"columns": roles}),
    )


def _proven_rows(block: Block) -> Layout:
    """Prove the measures against each other, where a column names the measure of each row."""
    codes, texts = texts_of(block, block.layout.keys["measure"])
    rows, at = chosen_rows(block), block.layout.values[-1].at
    if not rows.size:
        return block.layout
    others = [place for key, place in block.layout.keys.items() if key not in ("age", "measure")]
    for labels in (texts_of(block, place).codes for place in others):
        rows = rows[labels[rows] == labels[rows[0]]]
    series: dict[Hashable, dict[float, float]] = {}
    for code, text in enumerate(texts[:_MOST_COLUMNS]):
        starts, own = first_schedule(block, rows[codes[rows] == code])
        if starts.size and fold(text) not in block.options.columns:
            series[text] = dict(zip(starts, numbers_in(block, [at], own)[at], strict=True))
    named = {text: words.meaning_of(str(text)).measure for text in series}
    has_counts = "deaths" in named.values() and any(name in AT_RISK for name in named.values())
    if len(series) < 2 or has_counts:
        return block.layout
    starts = np.unique([age for cells in series.values() for age in cells])
    columns = {
        k: np.array([cells.get(age, np.nan) for age in starts]) for k, cells in series.items()
    }
    table = life_table_in(starts, columns, named)
    taken = {match.role for match in table.values()}
    roles = {str(text): ("ignore", 1.0) for text, role in named.items() if role in taken}
    roles |= {str(k): ("ignore" if m.role == "px" else m.role, m.per) for k, m in table.items()}
    return replace(block.layout, row_roles=roles)
