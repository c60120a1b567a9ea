"""Find the column of ages by its numbers, where no header is understood."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from mortlib.io.cells.ages import likely_age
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
    ages = [likely_age(label) for label in labels]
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
