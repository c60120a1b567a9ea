"""The names that earlier releases gave their figures, whose addresses keep working.

``old_figures.csv`` has a row for each: the run, the name, its kinds of file, and the name of the
figure that takes its place if it is gone. With no such figure, the lead picture does.
"""

import csv
from dataclasses import dataclass
from pathlib import Path

from mortlib.compendium.running.run import Chart, Run


@dataclass(frozen=True)
class Moved:
    """A figure's old name and kinds of file, and the figure that is now served there."""

    name: str
    suffixes: list[str]
    successor: Chart


def moved(name: str, run: Run) -> list[Moved]:
    """The old figures of the run with this name that it no longer has."""
    charts = {chart.name: chart for chart in run.charts()}
    if not charts:
        return []
    lead = run.lead() or next(iter(charts.values()))
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["run"] == name]
    return [
        Moved(row["name"], row["files"].split(), charts.get(row["successor"], lead))
        for row in rows
        if row["name"] not in charts
    ]
