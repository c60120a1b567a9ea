"""Lay pieces out on one grid of populations, sexes, years and ages."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mortlib.core.advice import Refusal, Remedy, doubt, option_name
from mortlib.errors import DataError, warn
from mortlib.io.assemble.duplicates import Repeat
from mortlib.io.assemble.overlaps import age_label, without_overlaps
from mortlib.io.assemble.pieces import Piece, one_sheet
from mortlib.io.cells import words
from mortlib.io.formats import limits
from mortlib.io.options import AT_RISK, SUMMABLE
from mortlib.io.spelling import shown

_DIMS = ("population", "sex", "year", "age")
Labels = dict[str, list[Any]]


def assemble(pieces: Sequence[Piece], duplicates: str | None = None) -> xr.Dataset:
    """One variable for each measure, missing where no piece has a value."""
    labels = {dim: found for dim in _DIMS if (found := _labels(pieces, dim))}
    _check_size(pieces, labels)
    _check_periods(labels.get("year", []), pieces)
    positions = {dim: {label: at for at, label in enumerate(labels[dim])} for dim in labels}
    arrays = {}
    for measure in dict.fromkeys(piece.measure for piece in pieces):
        own = [piece for piece in pieces if piece.measure == measure]
        cells = np.concatenate([_cells(piece, positions) for piece in own])
        arrays[measure] = _fill(own, cells, labels, duplicates)
    arrays, labels["age"] = without_overlaps(arrays, labels["age"], one_sheet(pieces))
    coords: dict[str, Any] = {}
    for dim, found in labels.items():
        if dim in ("year", "age"):
            starts, extents = zip(*found, strict=True)
            name, kind = ("age_width", float) if dim == "age" else ("period_length", int)
            coords |= {dim: np.array(starts), name: (dim, np.array(extents, dtype=kind))}
        else:
            coords[dim] = np.array(found, dtype=str if max(map(len, found)) < 200 else object)
    return xr.Dataset({name: (list(labels), array) for name, array in arrays.items()}, coords)


def _labels(pieces: Sequence[Piece], dim: str) -> list[Any]:
    """All the labels along one dimension.

    A table that names no sex is of both sexes. One that names no year or population takes that of
    the other tables, if they have only one.
    """
    axes = [piece.keys[dim] for piece in pieces if dim in piece.keys]
    found: set[Any] = set()
    for axis in axes:
        used = np.flatnonzero(np.bincount(axis.codes.ravel())).tolist()
        found.update(axis.labels[at] for at in used)
    silent = next((piece for piece in pieces if dim not in piece.keys), None)
    if silent and found and dim == "sex":
        found.add("total")
    elif silent and len(found) > 1:
        others = sorted({piece.sheet for piece in pieces if dim in piece.keys} - {""})
        cause = (
            f"{silent.origin} names no {dim}, but the other tables hold {len(found):,}. Add a "
            f"{dim} column to it, or leave it out."
        )
        if not others:
            raise Refusal(cause)
        raise Refusal(cause, Remedy("To read the other sheets, give {}.", {"sheet": others}))
    return sorted(found)


def _check_size(pieces: Sequence[Piece], labels: Labels) -> None:
    size = math.prod(map(len, labels.values()))
    given = sum(len(piece.lines) * len(piece.names) for piece in pieces)
    grid = " × ".join(f"{len(found):,} {dim} labels" for dim, found in labels.items())
    if size > max(limits.FREE_GRID, limits.SPARSEST * given):
        raise limits.LimitError(
            f"{pieces[0].origin}: {grid} make {size:,} cells for only {given:,} values; past "
            f"{limits.FREE_GRID:,} cells, the limit is {limits.SPARSEST} for each value. Was a "
            f"column mistaken for labels? The {option_name('columns')} can ignore it, and the "
            f"{option_name('where')} keeps only some rows."
        )
    limits.check(f"{pieces[0].origin}: {grid} make", size, limits.MAX_GRID, "cells")


def _check_periods(periods: list[tuple[int, int]], pieces: Sequence[Piece]) -> None:
    for (start, length), (following, other) in itertools.pairwise(periods):
        if start == following:
            raise Refusal(
                f"Two periods start in {start}, of {length} and {other} years.",
                *one_sheet(pieces),
                hint=f"Read them separately; the {option_name('where')} keeps only some rows.",
            )


def _cells(piece: Piece, positions: dict[str, dict[Any, int]]) -> np.ndarray:
    """The position of each of a piece's values in the flattened grid."""
    cells = np.zeros((len(piece.lines), len(piece.names)), dtype=np.int64)
    for dim, position in positions.items():
        cells *= len(position)
        if dim in piece.keys:
            codes, labels = piece.keys[dim]
            cells += np.array([position.get(label, 0) for label in labels])[codes]
        elif dim == "sex":
            cells += position["total"]
    return cells.ravel()


def _fill(
    pieces: list[Piece], cells: np.ndarray, labels: Labels, duplicates: str | None
) -> np.ndarray:
    """One measure's values in their ``cells``. ``duplicates`` says what to do with two in one."""
    shape = tuple(map(len, labels.values()))
    values = np.concatenate([piece.values().ravel() for piece in pieces])
    grid = np.full(math.prod(shape), np.nan)
    if (cells[1:] > cells[:-1]).all() or np.bincount(cells).max() == 1:
        grid[cells] = values
        return grid.reshape(shape)
    known = np.flatnonzero(~np.isnan(values))
    times = np.bincount(cells[known], minlength=grid.size)
    if times.max() <= 1:
        grid[cells[known]] = values[known]
        return grid.reshape(shape)
    measure = pieces[0].measure
    cell = cells[known][np.argmax(times[cells[known]] > 1)]
    repeat = Repeat.among(pieces, known[cells[known] == cell])
    grid[cells[known]] = values[known]
    copies = bool((grid[cells[known]] == values[known]).all())
    if duplicates == "sum-deaths":
        if measure != "deaths" and not copies:
            raise DataError(f"The repeated rows differ in {measure}, so it cannot be counted once.")
        for column, texts in repeat.differing_columns().items():
            if total := next(filter(words.is_total, texts), None):
                raise Refusal(
                    f"The rows {shown(total)} are a total, so they cannot be added to the others.",
                    Remedy("To keep only those, give {}.", {"where": {column: total}}),
                )
        duplicates = "sum" if measure == "deaths" else "first"
    if duplicates is None:
        where = zip(labels.items(), np.unravel_index(cell, shape), strict=True)
        label = ", ".join(_named(dim, found[at]) for (dim, found), at in where)
        raise repeat.refusal(label, int((times > 1).sum()), copies=copies)
    if duplicates == "sum":
        if measure not in SUMMABLE:
            raise DataError(f"Duplicate rows of {measure} cannot be summed; only counts can.")
        grid[times > 0] = np.bincount(cells[known], values[known], grid.size)[times > 0]
    else:
        order = known if duplicates == "first" else known[::-1]
        distinct, first = np.unique(cells[order], return_index=True)
        grid[distinct] = values[order[first]]
    action = "are summed" if duplicates == "sum" else f"keep the {duplicates}"
    message = f"{int((times > 1).sum()):,} cell(s) with duplicate values of {measure} {action}."
    if names := repeat.differing_columns():
        message += f" Their rows differ in the column {shown(next(iter(names)))}."
    if duplicates == "sum" and copies and measure in AT_RISK:
        doubt(
            f"{message} Their values are equal, so the same people may be counted several times.",
            Remedy("If the rows are causes of death, give {}.", {"duplicates": "sum-deaths"}),
        )
    else:
        warn(message)
    return grid.reshape(shape)


def _named(dim: str, label: Any) -> str:
    if dim == "age":
        return f"age {age_label(label)}"
    return f"year {label[0]}" if dim == "year" else f"{dim} {label[:60]}"
