"""Turn a block into pieces: the values of one measure, each with all its labels."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np
import pandas as pd

from mortlib.errors import DataError, DataWarning
from mortlib.io.tabular import numbers, words
from mortlib.io.tabular.ages import Age, age_groups, last_step, parse_age
from mortlib.io.tabular.axes import Axis, axis_of, header_age, row_labels, texts_of
from mortlib.io.tabular.blocks import Block
from mortlib.io.tabular.columns import Column
from mortlib.io.tabular.options import COUNTS, Options, fold, option, shown
from mortlib.io.tabular.periods import period_spans


@dataclass(frozen=True)
class Piece:
    """A rectangle of values, parsed when first needed. The codes of ``keys`` broadcast to it.

    Ages are labelled (start, width), and years (start, length). ``others`` gives the text of the
    unused columns in a row, and ``scaled`` says that the file stated its unit.
    """

    origin: str
    measure: str
    keys: dict[str, Axis]
    values: Callable[[], np.ndarray]
    lines: np.ndarray
    names: Sequence[str]
    others: Callable[[int], dict[str, str]] = field(default=lambda row: {})
    scaled: bool = False


def pieces_of(block: Block, delimiter: str, options: Options) -> list[Piece]:
    """The pieces of the rows that ``where`` chooses."""
    rows = _chosen_rows(block, options)
    down = {key: row_labels(block, key, rows, options) for key in block.layout.keys}
    down = {key: axis for key, axis in down.items() if axis.labels or (axis.codes < 0).any()}
    for key, extent in (("age", "age_width"), ("year", "period_length")):
        if key in down:
            down[key] = _with_extents(key, down[key], down.get(extent), block.origin)
        down.pop(extent, None)
    wanted = np.logical_and.reduce([axis.codes >= 0 for axis in down.values()])
    mark = cache(partial(_known_mark, block, delimiter, options))
    pieces = []
    for measure, columns, chosen in _by_measure(block, down.pop("measure", None), options):
        keep = wanted & chosen
        if keep.any():
            keys = _across(block, columns, options) | {
                key: Axis(axis.codes[keep, None], axis.labels) for key, axis in down.items()
            }
            pieces.append(_piece(block, measure, columns, rows[keep], keys, mark, options))
    return _closed_if_qx_says_so(pieces, block)


def _chosen_rows(block: Block, options: Options) -> np.ndarray:
    keep = np.ones(len(block.lines), dtype=bool)
    for name, at in filtered_columns(block, options).items():
        codes, texts = texts_of(block, at, fill=at in block.layout.keys.values())
        matches = [fold(text) in options.where[name] for text in texts]
        keep &= np.array([*matches, False])[codes]
    return np.flatnonzero(keep)


def filtered_columns(block: Block, options: Options) -> dict[str, int]:
    """The columns that ``where`` names, by their header or their role."""
    known = block.layout.keys | {fold(block.layout.names[at]): at for at in block.kept}
    if "population" in block.layout.keys:
        known["population"] = block.layout.keys["population"]
    return {name: known[name] for name in options.where if name in known}


def _with_extents(key: str, axis: Axis, extents: Axis | None, origin: str) -> Axis:
    """Labels as (start, extent), from a column of extents if there is one."""
    if extents is None:
        spans = age_groups(axis.labels, origin) if key == "age" else period_spans(axis.labels)
        return axis_of([*spans, None], axis.codes)
    codes, pairs = pd.factorize(axis.codes * len(extents.labels) + extents.codes)
    starts = [label.start if key == "age" else label[0] for label in axis.labels]
    split = (divmod(int(pair), len(extents.labels)) for pair in pairs)
    return axis_of([(starts[a], extents.labels[b]) if a >= 0 else None for a, b in split], codes)


def _by_measure(
    block: Block, in_rows: Axis | None, options: Options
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
        strange = [c.name for c in unnamed if not (c.sex or c.year or c.age)]
        if len(strange) > 1:
            raise DataError(
                f"{block.origin}: the columns {', '.join(map(shown, strange[:8]))} have no usual "
                "name. Say which hold deaths and exposure, or mx, qx or lx, as in "
                f"{option('columns', {strange[0]: 'deaths'})}."
            )
        given = options.measure if options.measure != "counts" else None
        yield given or block.context.measure or "value", unnamed, True


def _across(block: Block, columns: list[Column], options: Options) -> dict[str, Axis]:
    """The labels that headers give, or else titles."""
    keys = {}
    sexes = [column.sex or block.context.sex for column in columns]
    if any(sexes):
        keys["sex"] = axis_of([sex or "total" for sex in sexes])
    years = [column.year or block.context.year for column in columns]
    if all(years):
        keys["year"] = axis_of(period_spans([year for year in years if year]))
    if "age" not in block.layout.keys:
        ages: list[Age] = [header_age(c.age or "", block.origin, options) for c in columns]
        keys["age"] = axis_of(age_groups(ages, block.origin))
    return {key: Axis(axis.codes[None, :], axis.labels) for key, axis in keys.items()}


def _piece(
    block: Block,
    measure: str,
    columns: list[Column],
    rows: np.ndarray,
    keys: dict[str, Axis],
    mark: Callable[[], str | None],
    options: Options,
) -> Piece:
    lines = np.asarray(block.lines)[rows]
    names = [column.name for column in columns]
    # "Per 100,000" in a title that names no rates is a life table's radix.
    titled = measure == block.context.measure or {measure, block.context.measure} == {"mx", "qx"}
    stated = words.scale_in(block.context.title, measure) if titled and not options.per else None
    scales = [None if options.per else words.scale_in(name, measure) or stated for name in names]

    def place(at: int) -> str:
        row, column = divmod(at, len(names))
        return f"{block.origin}, line {lines[row]}, column {shown(names[column])}"

    def values() -> np.ndarray:
        cells = np.stack([block.column(c.at)[rows] for c in columns], axis=1).ravel().tolist()
        counts = measure in (*COUNTS, "people", "lx", "Lx", "Tx", "dx", "value")
        decimal = mark() or numbers.likely_mark(
            cells, counts=counts and not any(scales), whole=measure in ("people", "lx"), place=place
        )
        parsed = numbers.to_numbers(cells, decimal, place)
        if measure == "deaths" and (nil := numbers.dashes(cells, parsed)):
            message = f"{len(nil):,} dash(es) are read as no deaths, the first in {place(nil[0])}."
            warnings.warn(message, DataWarning, stacklevel=2)
            parsed[nil] = 0
        _doubt_unit(parsed, min(scale or 1 for scale in scales), block.origin)
        return parsed.reshape(len(rows), -1) * [scale or 1 for scale in scales]

    def others(row: int) -> dict[str, str]:
        layout = block.layout
        return {layout.names[at]: block.column(at)[rows[row]].strip() for at in layout.others}

    return Piece(block.origin, measure, keys, cache(values), lines, names, others, any(scales))


def _doubt_unit(rates: np.ndarray, scale: float, origin: str) -> None:
    if scale < 1 and not (rates > 1).any():
        warnings.warn(
            f"{origin}: the rates are divided by {1 / scale:,.0f}, as the file says, though none "
            f"is above 1. If that is wrong, give {option('per', 1)}.",
            DataWarning,
            stacklevel=2,
        )


def _known_mark(block: Block, delimiter: str, options: Options) -> str | None:
    if options.decimal:
        return options.decimal
    if delimiter == "," and not any(
        (np.strings.find(block.column(column.at), ",") >= 0).any() for column in block.layout.values
    ):
        return "."
    marks = (numbers.proven_mark(block.column(column.at)) for column in block.layout.values)
    return next(filter(None, marks), "." if delimiter == "," else None)


def _closed_if_qx_says_so(pieces: list[Piece], block: Block) -> list[Piece]:
    """A last age written as a bare number is not open if some survive it, as in ONS tables."""
    qx = next((piece for piece in pieces if piece.measure == "qx"), None)
    if qx is None or "age_width" in block.layout.keys:
        return pieces
    codes, groups = qx.keys["age"]
    last = max(groups)
    if "age" in block.layout.keys:
        texts = list(texts_of(block, block.layout.keys["age"]).labels)
    else:
        texts = [column.age or "" for column in block.layout.values]
    if last[1] < math.inf or Age("bare", last[0]) not in map(parse_age, texts):
        return pieces
    values = qx.values()
    final = values[np.broadcast_to(codes == groups.index(last), values.shape)]
    if not ((final > 0) & (final < 1)).any():
        return pieces
    closed = (last[0], float(last_step(sorted({start for start, _ in groups}))))

    def relabelled(axis: Axis) -> Axis:
        return Axis(axis.codes, [closed if label == last else label for label in axis.labels])

    return [replace(p, keys=p.keys | {"age": relabelled(p.keys["age"])}) for p in pieces]
