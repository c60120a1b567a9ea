"""What a column is likely to hold, going by its own numbers alone.

These are guesses, so they serve only in advice and with a warning; and to find a column of ages,
which the checks that follow put to the test.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np
import xarray as xr

from mortlib.core.plausible import likely_unit
from mortlib.io.cells.ages import foreign_age, parse_age, undo_date
from mortlib.io.cells.numbers import is_number
from mortlib.io.cells.periods import heads_a_column
from mortlib.io.options import Options

_SHORTEST_RUN = 8
_SEARCHED = 60  # columns


def age_columns(rows: Sequence[Sequence[str]], options: Options) -> dict[str, str]:
    """Roles by position for the columns that count up as ages do, whatever their header."""
    body = [row for row in rows if len(row) > 1 and any(map(is_number, row[1:_SEARCHED]))]
    width = min(max(map(len, body), default=0), _SEARCHED)
    columns = [[row[at].strip() for row in body if at < len(row)] for at in range(width)]
    runs = {at: run for at, cells in enumerate(columns) if (run := _run_of_ages(cells, options))}
    roles = dict.fromkeys(runs, "age")
    for first, second in pairwise(runs):
        if not any(map(_holds_values, columns[first + 1 : second])):
            numbering = first == 0 and set(np.diff(runs[first])) == {1}
            roles[first if numbering else second] = "ignore"
    return {f"#{at + 1}": role for at, role in roles.items()}


def _run_of_ages(cells: list[str], options: Options) -> list[int]:
    """The longest run that rises by the usual steps. One that starts at 1 numbers the rows."""
    labels = [options.age_label(cell) for cell in cells if cell]
    ages = [parse_age(label) or undo_date(label) or foreign_age(label) for label in labels]
    starts = [start for start, _ in groupby(age.start for age in ages if age)]
    runs: list[list[int]] = []
    for start in starts:
        if runs and start - runs[-1][-1] in (1, 4, 5, 10):
            runs[-1].append(start)
        else:
            runs.append([start])
    run = max(runs, key=len, default=[])
    sound = sum(map(bool, ages)) > 0.7 * len(labels) and len(set(starts)) < 1.3 * len(run)
    numbering = run[:2] == [1, 2] and all(age.form == "bare" for age in ages if age)
    return run if len(run) >= _SHORTEST_RUN and sound and not numbering else []


def _holds_values(cells: list[str]) -> bool:
    return any(is_number(cell) and not heads_a_column(cell) for cell in cells[:200])


def is_radix(value: float) -> bool:
    """Whether a life table could start with so many people."""
    return bool(value >= 1 and np.log10(value) % 1 == 0)


def kind_of(ages: np.ndarray, values: np.ndarray) -> tuple[str, float]:
    """The measure that one schedule looks like, and for rates the number that they are per."""
    ages, values = ages[np.isfinite(values)], values[np.isfinite(values)]
    if not (values > 0).any():
        return "ignore", 1
    if is_radix(values[0]) and (np.diff(values) <= 0).all() and values[-1] < values[0] / 1.2:
        return "lx", 1
    if is_radix(values[-1]) and (values[:-1] <= values[-1]).all() and values[0] < values[-1] / 2:
        return "qx", values[-1]
    if np.median(values[values > 0]) < 1 and values.max() < 20 and (values % 1).any():
        return "mx", 1
    if values[: len(values) // 2 + 1].mean() > 0.4 * values.max():
        return "exposure", 1
    unit = likely_unit(xr.DataArray(values, {"age": ages}))
    rising = values.argmax() >= len(values) - 3 and (values % 1).any()
    return ("mx", unit) if rising and unit in (100, 1000, 100_000) else ("deaths", 1)


def likely_roles(ages: np.ndarray, columns: dict[int, np.ndarray]) -> dict[int, str]:
    """A role for each of several columns. Two or three of one kind are taken for the sexes."""
    roles = {at: kind_of(ages, values)[0] for at, values in columns.items()}
    if len(roles) == 2 and set(roles.values()) <= {"deaths", "exposure"}:
        fewer, more = sorted(columns, key=lambda at: np.nansum(columns[at]))
        if np.nansum(columns[more]) > 3 * np.nansum(columns[fewer]):
            return dict(sorted({fewer: "deaths", more: "exposure"}.items()))
    for kind in set(roles.values()) - {"ignore"}:
        alike = {at: columns[at] for at, role in roles.items() if role == kind}
        roles |= {at: f"{sex}:{kind}" for at, sex in likely_sexes(ages, alike, kind).items()}
    return roles


def likely_sexes(ages: np.ndarray, columns: dict[int, np.ndarray], kind: str) -> dict[int, str]:
    """Women live longest, and both sexes together lie between them and men."""

    def longevity(at: int) -> float:
        values = np.nan_to_num(columns[at])
        if kind in ("mx", "qx"):
            return -values[ages < max(80, ages[1])].sum()
        return values.sum() if kind == "lx" else values @ ages / values.sum()

    sexes = {2: ["male", "female"], 3: ["male", "total", "female"]}.get(len(columns), [])
    return dict(zip(sorted(columns, key=longevity), sexes, strict=False)) if sexes else {}
