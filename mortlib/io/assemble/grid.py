"""Lay pieces out on one grid of populations, sexes, years and ages."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mortlib.core.advice import option, warn
from mortlib.errors import DataError
from mortlib.io.assemble.overlaps import age_label, without_overlaps
from mortlib.io.assemble.pieces import Piece
from mortlib.io.cells import words
from mortlib.io.cells.numbers import is_number
from mortlib.io.formats import limits
from mortlib.io.options import COUNTS, shown

_DIMS = ("population", "sex", "year", "age")
Labels = dict[str, list[Any]]


def assemble(pieces: Sequence[Piece], duplicates: str | None = None) -> xr.Dataset:
    """One variable for each measure, missing where no piece has a value."""
    labels = {dim: found for dim in _DIMS if (found := _labels(pieces, dim))}
    _check_size(pieces, labels)
    _check_periods(labels.get("year", []))
    positions = {dim: {label: at for at, label in enumerate(labels[dim])} for dim in labels}
    arrays = {}
    for measure in dict.fromkeys(piece.measure for piece in pieces):
        own = [piece for piece in pieces if piece.measure == measure]
        cells = np.concatenate([_cells(piece, positions) for piece in own])
        arrays[measure] = _fill(own, cells, labels, duplicates)
    arrays, labels["age"] = without_overlaps(arrays, labels["age"])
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
    """A table with no sex is of both; one with no year or population takes the only one."""
    axes = [piece.keys[dim] for piece in pieces if dim in piece.keys]
    found = {
        axis.labels[at]
        for axis in axes
        for at in np.flatnonzero(np.bincount(axis.codes.ravel())).tolist()
    }
    silent = next((piece for piece in pieces if dim not in piece.keys), None)
    if silent and found and dim == "sex":
        found.add("total")
    elif silent and len(found) > 1:
        raise DataError(
            f"{silent.origin} names no {dim}, but the other tables hold {len(found):,}. Add a "
            f"{dim} column to it, or leave it out; {option('sheet', 'NAME')} chooses sheets."
        )
    return sorted(found)


def _check_size(pieces: Sequence[Piece], labels: Labels) -> None:
    size = math.prod(map(len, labels.values()))
    given = sum(len(piece.lines) * len(piece.names) for piece in pieces)
    grid = " × ".join(f"{len(found):,} {dim} labels" for dim, found in labels.items())
    if size > max(limits.FREE_GRID, limits.SPARSEST * given):
        raise limits.LimitError(
            f"{pieces[0].origin}: {grid} make {size:,} cells for only {given:,} values; past "
            f"{limits.FREE_GRID:,} cells, the limit is {limits.SPARSEST} for each value. If a "
            f"column was mistaken for labels, give {option('columns', {'NAME': 'ignore'})}; or "
            f"choose rows with {option('where', {'population': 'NAME'})}."
        )
    limits.check(f"{pieces[0].origin}: {grid} make", size, limits.MAX_GRID, "cells")


def _check_periods(periods: list[tuple[int, int]]) -> None:
    for (start, length), (following, other) in itertools.pairwise(periods):
        if start == following:
            raise DataError(
                f"Two periods start in {start}, of {length} and {other} years. Read tables with "
                f"different periods separately, or choose with {option('sheet', 'NAME')} or "
                f"{option('where', {'COLUMN': 'VALUE'})}."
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
    if duplicates is None:
        cell = cells[known][np.argmax(times[cells[known]] > 1)]
        where = zip(labels.items(), np.unravel_index(cell, shape), strict=True)
        label = ", ".join(_named(dim, found[at]) for (dim, found), at in where)
        raise DataError(_repeated(pieces, known[cells[known] == cell][:2], label))
    if duplicates == "sum":
        if measure not in (*COUNTS, "people"):
            raise DataError(f"Duplicate rows of {measure} cannot be summed; only counts can.")
        grid[times > 0] = np.bincount(cells[known], values[known], grid.size)[times > 0]
    else:
        order = known if duplicates == "first" else known[::-1]
        distinct, first = np.unique(cells[order], return_index=True)
        grid[distinct] = values[order[first]]
    action = "are summed" if duplicates == "sum" else f"keep the {duplicates}"
    message = f"{int((times > 1).sum()):,} cell(s) with duplicate values of {measure} {action}."
    warn(message)
    return grid.reshape(shape)


def _named(dim: str, label: Any) -> str:
    return (
        f"{dim} {age_label(label) if dim == 'age' else label[0] if dim == 'year' else label[:60]}"
    )


def _repeated(pieces: list[Piece], pair: np.ndarray, label: str) -> str:
    """Say where two values for one cell stand, and what tells them apart."""
    starts = np.cumsum([0] + [len(piece.lines) * len(piece.names) for piece in pieces])
    spots = []
    for position in pair:
        at = int(np.searchsorted(starts, position, side="right")) - 1
        spots.append((pieces[at], *divmod(int(position - starts[at]), len(pieces[at].names))))
    (one, row, column), (two, other_row, other_column) = spots
    second = "" if one.origin == two.origin else f"{two.origin}, "
    message = (
        f"{one.origin}, line {one.lines[row]} and {second}line {two.lines[other_row]} are "
        f"duplicates: both give {one.measure} for {label}. "
    )
    settle = f"{option('duplicates', 'first')} or last to keep one, or sum to add counts up."
    theirs = two.others(other_row)
    differing = {n: text for n, text in one.others(row).items() if theirs.get(n, text) != text}
    differing = {n: t for n, t in differing.items() if t.isdigit() or not is_number(t)}
    if differing and row != other_row:
        return message + _told_apart(differing, one.measure)
    if one is two and row == other_row:
        name = two.names[other_column]
        part = one.names[min(column, other_column, key=lambda at: np.nansum(one.values()[:, at]))]
        spare = part if one.measure == "deaths" and name != one.names[column] else "POSITION"
        return (
            f"{one.origin}: the columns {shown(one.names[column])} and {shown(name)} both give "
            f"{one.measure} for {label}. Give one of them a sex, a year or 'ignore', by its name "
            f"or its position, as in {option('columns', {spare: 'ignore'})}."
        )
    if second and ", sheet " in one.origin:
        return f"{message}Choose with {option('sheet', 'NAME')}, or give {settle}"
    if second:
        return (
            f"{message}If they are of different sexes, years or places, read them separately, or "
            f"name that in each file's title. If they repeat each other, give {settle}"
        )
    titled = option("sex_codes", {"WORD": "male"})
    return f"{message}Give {settle} If titles name two sexes in unknown words, give {titled}."


def _told_apart(differing: dict[str, str], measure: str) -> str:
    """Keeping the first of rows that are not repeats would lose the others."""
    summed = option("duplicates", "sum")
    if any(words.mentions(name, "cohort") for name in differing):
        if measure in (*COUNTS, "people"):
            return f"They are Lexis triangles, of two cohorts: give {summed} to add them up."
        return "They are of two cohorts, and rates cannot be added up. Use period data."
    name = min(differing, key=lambda name: (is_number(differing[name]),))
    advice = (
        f"They differ in the column {shown(name)}: choose rows with "
        f"{option('where', {name: differing[name][:60]})}, or keep them apart with "
        f"{option('columns', {name: 'population'})}; the role can also be sex, year or measure."
    )
    parts = f" If they are parts of a whole, with no total among them, give {summed}."
    return advice + parts * (measure in (*COUNTS, "people"))
