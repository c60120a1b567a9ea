"""Where a run's pages and figures are, from the root of the site.

The addresses that earlier releases gave their figures keep working. ``old_figures.csv`` has a row
for each such figure: its run, its name, its kinds of file, and the name of the figure that replaces
it if it is gone. If no figure is named, the run's lead picture replaces it.
"""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mortlib.compendium.running.run import Chart, Run

# What is added to a notebook's name to give the names of its other pages.
RERUN, EVIDENCE, FIGURES = "-rerun", "-evidence", "-figures"


def page_of(name: str, page: str = "chapter") -> str:
    """The address of a page of the run with this name. A re-run has only one."""
    endings = {"evidence": EVIDENCE, "figures": FIGURES}
    ending = "" if name.endswith(RERUN) else endings.get(page, "")
    return f"notebooks/{name}{ending}.html"


def evidence_of(run: Run) -> str:
    """The address of a replication's evidence."""
    return page_of(run.paper.name, "evidence")


def chart_files(name: str, chart: Chart, root: str = "") -> dict[str, str]:
    """The addresses of a figure's files by suffix, after ``root``, the way to the site's top."""
    return {suffix: f"{root}figures/{name}/{chart.name}.{suffix}" for suffix in chart.suffixes}


def download_links(chart: Chart, addresses: Mapping[str, str]) -> str:
    """The links that download a figure's files."""
    links = " ".join(
        f'<a href="{address}" download="{chart.name}.{suffix}">{suffix.upper()}</a>'
        for suffix, address in addresses.items()
    )
    return f'<span class="files">{links}</span>'


@dataclass(frozen=True)
class OldFigure:
    """A figure's old name and kinds of file, and the figure that is now served there."""

    name: str
    suffixes: list[str]
    successor: Chart


def old_figures(name: str, run: Run) -> list[OldFigure]:
    """The old figures of the run with this name that it no longer has."""
    charts = {chart.name: chart for chart in run.charts()}
    if not charts:
        return []
    lead = run.lead() or next(iter(charts.values()))
    with Path(__file__).with_name("old_figures.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["run"] == name]
    return [
        OldFigure(row["name"], row["files"].split(), charts.get(row["successor"], lead))
        for row in rows
        if row["name"] not in charts
    ]


def results_folder(name: str, run: Run) -> str:
    """The folder of a run's CSV files."""
    folder = f"results/{run.paper.id}"
    return f"{folder}/rerun" if name.endswith(RERUN) else folder
