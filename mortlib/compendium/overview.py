"""What spans the chapters: the scorecard, the table of verdicts and the gallery."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from mortlib.compendium.claims import VERDICTS, Score, tally
from mortlib.compendium.markup import badge, scrolling, slug, text
from mortlib.compendium.run import Chart, Run
from mortlib.io.csvout import to_csv

COLUMNS = ["paper", *Score.__dataclass_fields__, "run"]


def scorecard_csv(runs: Sequence[Run]) -> str:
    """Every claim of every replication."""
    rows = [
        {"paper": run.paper.id, **asdict(score), "run": "fresh" if run.fresh else "recorded"}
        for run in runs
        for score in run.scores()
    ]
    return to_csv(pd.DataFrame(rows, columns=COLUMNS))


def values(runs: Sequence[Run]) -> dict[str, str]:
    """What the prose pages can glue: ``claims``, ``verdicts`` and each chapter's ``PAPER.name``."""
    verdicts = [score.verdict for run in runs for score in run.scores()]
    chapters = {f"{r.paper.id}.{name}": value for r in runs for name, value in r.values().items()}
    return {"claims": str(len(verdicts)), "verdicts": tally(verdicts), **chapters}


def blocks(runs: Sequence[Run]) -> dict[str, str]:
    """The HTML that replaces each ``<!-- NAME -->`` in a top-level prose page."""
    scored = [run for run in runs if run.scores()]
    return {
        "verdicts": _verdicts(scored),
        "scorecard": _scorecard(scored),
        "gallery": _gallery(runs),
    }


def _page(run: Run) -> str:
    return f"notebooks/{run.paper.name}.html"


def _verdicts(runs: Sequence[Run]) -> str:
    head = "".join(f'<th class="number">{badge(verdict)}</th>' for verdict in VERDICTS)
    rows = ""
    for run in runs:
        found = [score.verdict for score in run.scores()]
        counts = "".join(f'<td class="number">{found.count(v)}</td>' for v in VERDICTS)
        rows += f'<tr><td><a href="{_page(run)}">{text(run.paper.title)}</a></td>{counts}</tr>'
    table = f"<table><thead><tr><th>Paper</th>{head}</tr></thead><tbody>{rows}</tbody></table>"
    return scrolling(table)


def _scorecard(runs: Sequence[Run]) -> str:
    menus = {
        "paper": {run.paper.id: run.paper.title for run in runs},
        "verdict": {verdict: verdict for verdict in VERDICTS},
    }
    controls = ""
    for name, choices in menus.items():
        options = "".join(f'<option value="{v}">{text(t)}</option>' for v, t in choices.items())
        menu = f'<select name="{name}"><option value="">all</option>{options}</select>'
        controls += f"<label>{name.capitalize()} {menu}</label> "
    rows = "".join(_row(run, score) for run in runs for score in run.scores())
    head = "<thead><tr><th>Claim</th><th>Finding</th></tr></thead>"
    table = f"<table>{head}<tbody>{rows}</tbody></table>"
    return f'<div id="claims"><form>{controls}<output></output></form>{table}</div>'


def _row(run: Run, score: Score) -> str:
    link = f'<a href="{_page(run)}#claim-{slug(score.claim)}">{text(score.statement)}</a>'
    place = f"<small>{text(run.paper.title)}, {text(score.where)}</small>"
    printed = "" if score.printed == "in words" else score.printed
    facts = {"Printed": printed, "Computed": score.computed, "Cause": score.cause}
    found = "".join(f"<small><b>{k}</b> {text(v)}</small>" for k, v in facts.items() if v)
    data = f'data-paper="{run.paper.id}" data-verdict="{score.verdict}"'
    return f"<tr {data}><td>{link}{place}</td><td>{badge(score.verdict)}{found}</td></tr>"


def _number(chart: Chart) -> list[float]:
    """The first number in a figure's label, such as 5.12; a label with none goes last."""
    found = re.search(r"\d+(\.\d+)*", chart.label)
    return [int(part) for part in found[0].split(".")] if found else [math.inf]


def _gallery(runs: Sequence[Run]) -> str:
    sections = []
    for run in runs:
        cards = "".join(
            f'<a href="{_page(run)}#{chart.name}"><img loading="lazy" alt="{text(chart.alt)}" '
            f'src="figures/{run.paper.name}/{chart.name}.png"><span>{text(chart.label)}</span></a>'
            for chart in sorted(run.charts(), key=_number)
            if chart.label
        )
        if cards:
            sections.append(f'## {run.paper.title}\n\n<div class="gallery">{cards}</div>')
    return "\n\n".join(sections)
