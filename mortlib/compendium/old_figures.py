"""The names that 0.1 gave its figures, whose addresses keep working."""

import re
from collections.abc import Sequence

from mortlib.compendium import figure_numbers
from mortlib.compendium.markup import slug
from mortlib.compendium.run import Chart, Run

_NAMES = {
    "assam": "chart-3 tables-6-1-6-2 tables-6-3-6-5",
    "assam-rerun": "chart-1 chart-2",
    "g7": "chart-7 chart-8 figure-1 figure-2 figure-3 figure-4 figure-5 figure-6",
    "g7-rerun": "chart-7 chart-8 figure-1 figure-2 figure-3 figure-4 figure-5 figure-6",
    "pmd_vs_mlc": "chart-1 chart-8 chart-9 figure-1 figure-2 figure-3 figure-4 figure-5 figure-6",
    "pmd_vs_mlc-rerun": "chart-1 chart-8 chart-9 figure-1 figure-2 figure-3 figure-4 figure-5 "
    "figure-6",
    "rotation": "annex-age-profiles annex-lexis-surfaces annex-scatter-plots chart-14 "
    "chart-15 figure-13 figure-2 figure-3 figure-4 figure-8 figure-9 "
    "figures-1-and-7 figures-10-and-11 figures-14-and-15 figures-5-and-6",
    "rotation-rerun": "annex-age-profiles figure-2 figure-3 figure-4 figure-8 figure-9 "
    "figures-1-and-7 figures-10-and-11 figures-5-and-6",
    "tournament": "figure-1 figure-2",
    "tournament-rerun": "figure-1",
    "tvf": "chart-17 figure-5-11 figure-5-24 figures-1-1-1-2 figures-1-3-4-1-and-4-2 "
    "figures-1-4-1-5-4-3-and-6-1-6-3 figures-2-1-2-4 figures-3-1-3-2 "
    "figures-4-4-4-5-and-5-16-5-17 figures-5-1-5-4 figures-5-18-5-23 "
    "figures-5-25-5-26 figures-5-5-5-6-and-5-14-5-15 "
    "figures-5-7-5-10-and-5-12-5-13 figures-6-4-6-6 figures-6-7-and-6-11 "
    "figures-6-8-6-10",
    "tvf-rerun": "chart-11 figure-5-11 figure-5-24 figures-1-3-4-1-and-4-2 figures-5-1-5-4 "
    "figures-5-25-5-26 figures-5-5-5-6-and-5-14-5-15 "
    "figures-5-7-5-10-and-5-12-5-13 figures-6-4-6-6 figures-6-7-and-6-11 "
    "figures-6-8-6-10",
    "your_data": "chart-1 chart-2 chart-3 chart-4 chart-5",
}


def successors(name: str, run: Run) -> dict[str, Chart]:
    """For each old name that a run lacks: the figure with its first number, or else the lead."""
    charts = run.charts()
    gone = [old for old in _NAMES.get(name, "").split() if old not in {c.name for c in charts}]
    return {old: _numbered(old, charts) or run.lead() or charts[0] for old in gone if charts}


def _numbered(old: str, charts: Sequence[Chart]) -> Chart | None:
    stem = re.sub(r"^(figure|table)s", r"\1", old) + "-"
    for chart in charts:
        names = [*figure_numbers.named(chart.counterpart), *chart.panels]
        if any(stem.startswith(slug(name) + "-") for name in names):
            return chart
    return None
