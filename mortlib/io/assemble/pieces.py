"""Turn a block into pieces: the values of one measure, each with all its labels."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from mortlib.core.advice import Refusal, Remedy, doubt
from mortlib.core.wording import runs
from mortlib.errors import warn
from mortlib.io.assemble.axes import header_ages, row_labels
from mortlib.io.cells import numbers, words
from mortlib.io.cells.ages import (
    Age,
    age_groups,
    foreign_ages,
    last_step,
    look_like_midpoints,
    midpoint_groups,
    parse_age,
)
from mortlib.io.cells.periods import period_spans
from mortlib.io.layout.block import Axis, Block, axis_of, chosen_rows, texts_of
from mortlib.io.layout.columns import Column
from mortlib.io.options import SUMMABLE
from mortlib.io.roles import guesses
from mortlib.io.roles.first_schedule import first_schedule, numbers_in
from mortlib.io.spelling import fold, shown


class Place(NamedTuple):
    """Where the values of a piece stand in their block."""

    block: Block
    columns: Sequence[Column]
    rows: np.ndarray


@dataclass(frozen=True)
class Piece:
    """The values of one measure in one table: a rectangle, parsed when it is first needed.

    ``keys`` gives each value its labels, such as its age (start, width) and year (start, length).
    """

    origin: str
    measure: str
    keys: dict[str, Axis]
    values: Callable[[], np.ndarray]
    lines: np.ndarray
    names: Sequence[str]  # the headers of its columns
    place: Place | None = None  # a file in HMD's fixed form has no block
    scaled: bool = False  # whether the file stated its unit or proved it
    proven_per: float | None = None
    bare_end: bool = False  # whether the last age is a plain number, such as 85, taken as open

    @property
    def names_mx(self) -> bool:
        """Whether a header says that these are central rates, and not merely rates."""
        return any(re.search(r"(?i)m[ _(]*x|central", name) for name in self.names)

    @property
    def sheet(self) -> str:
        """The title of its sheet, if it has one."""
        return self.place.block.sheet if self.place else ""

    def first_schedule(self) -> tuple[np.ndarray, np.ndarray]:
        """The ages and values of the table that has the last value given."""
        values = self.values()
        codes = {key: np.broadcast_to(axis.codes, values.shape) for key, axis in self.keys.items()}
        same = np.ones(values.shape, dtype=bool)
        last = values.size - 1 - int(np.isfinite(values).ravel()[::-1].argmax())
        for key in codes.keys() - {"age"}:
            same &= codes[key] == codes[key].flat[last]
        starts = np.array([start for start, _ in self.keys["age"].labels])[codes["age"][same]]
        ages, at = np.unique(starts, return_index=True)
        return ages, values[same][at]

    def closed(self) -> "Piece":
        """The same, with the last age group as wide as the one before."""
        codes, groups = self.keys["age"]
        last = max(groups)
        closed = (last[0], float(last_step(sorted({start for start, _ in groups}))))
        ages = Axis(codes, [closed if group == last else group for group in groups])
        return replace(self, keys=self.keys | {"age": ages}, bare_end=False)


def pieces_of(block: Block) -> list[Piece]:
    """The pieces of the rows that ``where`` chooses."""
    rows = chosen_rows(block)
    down = {key: row_labels(block, key, rows) for key in block.layout.keys}
    down = {key: axis for key, axis in down.items() if axis.labels or (axis.codes < 0).any()}
    bare_end = "age_width" not in down and _ends_bare(block, down.get("age"))
    for key, extent in (("age", "age_width"), ("year", "period_length")):
        if key in down:
            down[key] = _with_extents(key, down[key], down.get(extent), block)
        down.pop(extent, None)
    in_rows = down.pop("measure", None)
    wanted = np.logical_and.reduce(
        [np.ones(len(rows), bool), *(a.codes >= 0 for a in down.values())]
    )
    unstated = _unstated(block, rows)
    pieces, left_out = [], []
    for measure, columns, chosen in _by_measure(block, in_rows):
        if (keep := wanted & chosen).any():
            kept = slice(None) if keep.all() else keep
            keys = _across(block, columns) | {
                key: Axis(axis.codes[kept, None], axis.labels) for key, axis in down.items()
            }
            piece = _piece(block, measure, columns, rows[kept], keys)
            pieces.append(
                replace(piece, bare_end=bare_end and max(keys["age"].labels)[1] == math.inf)
            )
        if (lost := unstated & chosen).any():
            left_out.append(_piece(block, measure, columns, rows[lost], {}))
    _count_unstated(left_out)
    return _closed_if_qx_says_so(pieces)


def _ends_bare(block: Block, down: Axis | None) -> bool:
    """Whether no label, down the rows or across the header, says that its age group is open."""
    across = [column.age for column in block.layout.values if column.age]
    ages = down.labels if down else [*map(parse_age, across), *foreign_ages(across).values()]
    known = [age for age in ages if age]
    return bool(known) and not any(age.form in ("open", "rest") for age in known)


def _unstated(block: Block, rows: np.ndarray) -> np.ndarray:
    """Which rows say that their age, sex or year was not recorded."""
    unstated = np.zeros(len(rows), dtype=bool)
    for at in (at for key, at in block.layout.keys.items() if key in ("age", "sex", "year")):
        codes, texts = block.labels(at)
        coded = {**block.options.sex_codes, **block.options.age_codes}
        unknown = [words.is_unknown(text) and fold(text) not in coded for text in texts]
        if any(unknown):
            unstated |= np.array(unknown)[codes[rows]]
    return unstated


def _count_unstated(pieces: list[Piece]) -> None:
    counts = [p for p in pieces if p.measure in (*SUMMABLE, "dx", "value")]
    if not counts:
        return
    piece = next((p for p in counts if p.measure in ("deaths", "dx")), counts[0])
    filled = (piece.values() > 0).any(axis=1)
    if filled.any():
        unit = {"deaths": " deaths", "dx": " deaths", "value": ""}.get(piece.measure, " people")
        warn(
            f"{piece.origin}: {int(filled.sum()):,} row(s) whose age, sex or year is not "
            f"stated are left out, with {np.nansum(piece.values()):,.0f}{unit} in all, the "
            f"first at line {piece.lines[filled.argmax()]}."
        )


def _with_extents(key: str, axis: Axis, extents: Axis | None, block: Block) -> Axis:
    """Labels as (start, extent), from a column of extents if there is one."""
    if extents is None:
        spans = _groups(axis.labels, block) if key == "age" else period_spans(axis.labels)
        return axis_of([*spans, None], axis.codes)
    if key == "age" and not extents.labels:
        return _with_extents(key, axis, None, block)
    # Each distinct pair of a start and an extent becomes one label.
    codes, pairs = pd.factorize(axis.codes * len(extents.labels) + extents.codes)
    starts = [label.start if key == "age" else label[0] for label in axis.labels]
    split = (divmod(int(pair), len(extents.labels)) for pair in pairs)
    return axis_of([(starts[a], extents.labels[b]) if a >= 0 else None for a, b in split], codes)


def _groups(ages: Sequence[Age], block: Block) -> list[tuple[int, float]]:
    """The start and width of each age group, whether its label is its start or its midpoint."""
    kind = block.options.ages
    if not ages or not (kind == "midpoints" or (kind is None and look_like_midpoints(ages))):
        return age_groups(ages, block.origin)
    groups = midpoint_groups(ages, block.origin)
    if kind is None:
        start, width = groups[1]
        doubt(
            f"{block.origin}: the ages are read as the midpoints of their groups, so that "
            f"{ages[1].start} stands for {runs([start], [width])}.",
            Remedy("If each is the first age of its group, give {}.", {"ages": "completed"}),
        )
    return groups


def _by_measure(
    block: Block, in_rows: Axis | None
) -> Iterator[tuple[str, list[Column], np.ndarray | bool]]:
    groups: dict[str, list[Column]] = {}
    for column in block.layout.values:
        groups.setdefault(column.measure or "value", []).append(column)
    unnamed = groups.pop("value", [])
    for measure, columns in groups.items():
        yield measure, columns, True
    if unnamed and in_rows is not None and in_rows.labels:
        for code, measure in enumerate(in_rows.labels):
            yield measure, unnamed, in_rows.codes == code
    elif unnamed:
        strange = [c for c in unnamed if not (c.sex or c.year or c.age)]
        if len(strange) > 1:
            raise _ask_for_roles(block, strange)
        alike = len({(c.sex, c.year) for c in unnamed}) == 1 < len({c.name for c in unnamed})
        if alike and "age" in block.layout.keys and not block.options.duplicates:
            raise _ask_for_roles(block, unnamed)
        given = block.options.measure if block.options.measure != "counts" else None
        yield given or block.context.measure or "value", unnamed, True


def _ask_for_roles(block: Block, columns: list[Column]) -> Refusal:
    starts, rows = first_schedule(block)
    likely = guesses.likely_roles(starts, numbers_in(block, [c.at for c in columns[:12]], rows))
    roles = {block.layout.position(at): role for at, role in likely.items()}
    if block.header:
        problem = f"the columns {', '.join(shown(c.name) for c in columns[:8])} have no usual name"
    else:
        problem = f"there is no header to say what {len(columns)} columns of numbers hold"
    cause = (
        f"{block.origin}: {problem}. Each needs a role: deaths and exposure, or mx, qx or lx, with "
        "a sex or year if need be, or ignore."
    )
    sexes = any(":" in role for role in roles.values())
    guess = "If they differ by sex, their" if sexes else "Their"
    remedies = [Remedy(f"{guess} numbers suggest {{}}.", {"columns": roles})]
    for position, role in roles.items():
        if role in ("mx", "qx", "lx") and list(roles.values()).count(role) > 1:
            remedies.append(
                Remedy("To read one of them alone, give {}.", {"columns": {position: role}})
            )
    return Refusal(cause, *remedies)


def _across(block: Block, columns: list[Column]) -> dict[str, Axis]:
    """The sex, year and age of each column, from its header or else from the titles."""
    keys = {}
    sexes = [column.sex or block.context.sex for column in columns]
    if any(sexes):
        keys["sex"] = axis_of([sex or "total" for sex in sexes])
    years = [column.year or block.context.year for column in columns]
    if all(years):
        keys["year"] = axis_of(period_spans([year for year in years if year]))
    if "age" not in block.layout.keys:
        ages = header_ages(block, [column.age or "" for column in columns])
        keys["age"] = axis_of(_groups(ages, block))
    return {key: Axis(axis.codes[None, :], axis.labels) for key, axis in keys.items()}


def units_of(block: Block, measure: str, columns: Sequence[Column]) -> list[float | None]:
    """The factor that undoes each column's unit: as proven, else as its header or title states."""
    layout, context = block.layout, block.context
    proven = [per for role, per in layout.row_roles.values() if role == measure in ("mx", "qx")]
    title_applies = measure == context.measure or {measure, context.measure} == {"mx", "qx"}
    texts = [context.title] if title_applies else []
    if "measure" in layout.keys:
        labels = texts_of(block, layout.keys["measure"]).labels
        texts = [t for t in labels if words.meaning_of(t).measure == measure][:1] + texts

    def unit(column: Column) -> float | None:
        if per := column.per or next(iter(proven), None):
            return 1 / per
        stated = (words.scale_in(text, measure) for text in (column.name, *texts))
        return None if block.options.per else next(filter(None, stated), None)

    return [unit(column) for column in columns]


def _piece(
    block: Block, measure: str, columns: list[Column], rows: np.ndarray, keys: dict[str, Axis]
) -> Piece:
    lines, names = block.lines[rows], [column.name for column in columns]
    scales = units_of(block, measure, columns)
    proven = bool(block.layout.row_roles) or any(column.per for column in columns)
    per = round(1 / scales[0]) if proven and scales[0] and measure in ("mx", "qx") else None

    def values() -> np.ndarray:
        parsed, places, cells = block.cells([column.at for column in columns], rows)

        def place(at: int) -> str:
            row, column = divmod(int(places[at]), len(names))
            return f"{block.origin}, line {lines[row]}, column {shown(names[column])}"

        counts = measure in (*SUMMABLE, "lx", "Lx", "Tx", "dx", "value")
        decimal = block.mark or numbers.likely_mark(
            cells,
            counts=counts and not any(scales),
            whole=measure in ("people", "lx", "Lx", "Tx"),
            place=place,
        )
        found = numbers.to_numbers(cells, decimal, place)
        if measure == "deaths" and (nil := numbers.dashes(cells, found)):
            warn(f"{len(nil):,} dash(es) are read as no deaths, the first in {place(nil[0])}.")
            found[nil] = 0
        parsed.ravel()[places] = found
        factors = [scale or 1 for scale in scales]
        believed = proven or not keys or _unit_holds(parsed, min(factors), keys, block.origin)
        return parsed * factors if believed and any(scales) else parsed

    stands = Place(block, columns, rows)
    return Piece(block.origin, measure, keys, cache(values), lines, names, stands, any(scales), per)


def _unit_holds(rates: np.ndarray, scale: float, keys: dict[str, Axis], origin: str) -> bool:
    """Whether to apply a stated unit. Rates per 100 or more would pass 1 at the old ages."""
    if scale >= 1 or (rates > 1).any():
        return True
    old = max(keys["age"].labels)[0] >= 70 and (rates > 0.01).any()
    done = "are not divided by it" if old else "are divided by it all the same"
    doubt(
        f"{origin} speaks of a unit of {1 / scale:,.0f}, but no rate is above 1. They {done}.",
        Remedy("If that is wrong, give {}.", {"per": round(1 / scale) if old else 1}),
    )
    return not old


def _closed_if_qx_says_so(pieces: list[Piece]) -> list[Piece]:
    """A last age written as a bare number is not open if some survive it, as in ONS tables."""
    qx = next((piece for piece in pieces if piece.measure == "qx" and piece.bare_end), None)
    if qx is None:
        return pieces
    (codes, groups), values = qx.keys["age"], qx.values()
    final = values[np.broadcast_to(codes == groups.index(max(groups)), values.shape)]
    if ((final > 0) & (final < 1 - 1e-9)).any():
        return [piece.closed() if piece.bare_end else piece for piece in pieces]
    if (final > 0).any():  # qx is 1, so the group is open beyond doubt
        return [replace(piece, bare_end=False) for piece in pieces]
    return pieces


def one_sheet(pieces: Sequence[Piece]) -> list[Remedy]:
    """The remedy for sheets that do not fit together."""
    sheets = list(dict.fromkeys(piece.sheet for piece in pieces if piece.sheet))
    return [Remedy("To read one sheet alone, give {}.", {"sheet": [title]}) for title in sheets[:3]]
