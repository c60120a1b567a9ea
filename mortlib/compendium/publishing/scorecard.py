"""Every claim of every replication: as CSV, in summary, and as a table with filters."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from mortlib.compendium.publishing.addresses import evidence_of, page_of
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing import html_blocks, verdicts
from mortlib.compendium.writing.claims import VERDICTS, WEIGHTS, Score
from mortlib.compendium.writing.escaping import escape_html, escape_markdown, slug
from mortlib.compendium.writing.verdicts import badge
from mortlib.io.csvout import to_csv

COLUMNS = (
    "paper,claim,where,statement,printed,computed,tolerance,verdict,cause,run,weight,finding,"
    "held,tried,control"
)


def csv(runs: Sequence[Run]) -> str:
    """The text of ``scorecard.csv``."""
    rows = []
    for run in runs:
        for score in run.scores():
            rows.append({"paper": run.paper.id, **asdict(score), "run": _origin(run, score)})
    frame = pd.DataFrame(rows, columns=COLUMNS.split(","))
    return to_csv(frame.astype({"held": "Int64", "tried": "Int64"}))


def counts(runs: Sequence[Run]) -> str:
    """A table of the number of each verdict, by paper."""
    head = "".join(f'<th class="number">{badge(verdict)}</th>' for verdict in VERDICTS)
    rows = ""
    for run in runs:
        found = [score.verdict for score in run.scores()]
        cells = "".join(f'<td class="number">{found.count(v)}</td>' for v in VERDICTS)
        rows += f"<tr><td>{_chapter_link(run)}</td>{cells}</tr>"
    return html_blocks.scrolling_frame(
        f'<table class="counts"><thead><tr><th>Paper</th>{head}</tr></thead>{rows}</table>'
    )


def findings(runs: Sequence[Run]) -> str:
    """For each paper, the verdicts on its main claims and the titles of its findings."""
    parts = ""
    for run in runs:
        main = verdicts.main_tally(run.scores())
        head = f"<strong>{_chapter_link(run)}</strong>"
        if main:
            head += f"<small>Main claims: {main}</small>"
        found = verdicts.finding_list(run.findings(), evidence_of(run), brief=True)
        parts += f"<div><p>{head}</p>{found}</div>"
    return f'<div class="papers">{parts}</div>'


def main_claims(runs: Sequence[Run]) -> str:
    """Markdown with a section for each paper: its main claims, and its findings in full."""
    return "\n\n".join(
        f"### {escape_markdown(run.paper.title)}\n\n"
        + verdicts.box(run.scores(), run.findings(), evidence_of(run))
        for run in runs
    )


def table(runs: Sequence[Run]) -> str:
    """Every claim, under menus that filter by paper, verdict and weight."""
    menus = {
        "paper": {run.paper.id: run.paper.title for run in runs},
        "verdict": {verdict: verdict for verdict in VERDICTS},
        "weight": {weight: weight for weight in WEIGHTS},
    }
    controls = ""
    for name, choices in menus.items():
        options = "".join(
            f'<option value="{v}">{escape_html(t)}</option>' for v, t in choices.items()
        )
        menu = f'<select name="{name}"><option value="">all</option>{options}</select>'
        controls += f"<label>{name.capitalize()} {menu}</label> "
    rows = "".join(_rows(run) for run in runs)
    head = "<thead><tr><th>Claim</th><th>Verdict</th></tr></thead>"
    body = f"<table>{head}<tbody>{rows}</tbody></table>"
    return f'<div id="claims"><form>{controls}<output></output></form>{body}</div>'


def _origin(run: Run, score: Score) -> str:
    return "fresh" if run.fresh or score.claim in run.retested else "recorded"


def _chapter_link(run: Run) -> str:
    return f'<a href="{page_of(run.paper.name)}">{escape_html(run.paper.title)}</a>'


def _rows(run: Run) -> str:
    titles = {finding.id: finding.title for finding in run.findings()}
    scores = sorted(run.scores(), key=lambda score: WEIGHTS.index(score.weight))
    return "".join(_row(run, score, titles.get(score.finding, "")) for score in scores)


def _row(run: Run, score: Score, finding: str) -> str:
    link = (
        f'<a href="{evidence_of(run)}#claim-{slug(score.claim)}">{escape_html(score.statement)}</a>'
    )
    main = " <b>Main claim</b>" if score.weight == "main" else ""
    place = f"<small>{escape_html(run.paper.title)}, {escape_html(score.where)}.{main}</small>"
    facts = {"": score.count, **verdicts.outcome(score), "Finding": finding}
    found = "".join(f"<small><b>{k}</b> {escape_html(v)}</small>" for k, v in facts.items() if v)
    data = (
        f'data-paper="{run.paper.id}" data-verdict="{score.verdict}" data-weight="{score.weight}"'
    )
    return f"<tr {data}><td>{link}{place}</td><td>{badge(score.verdict)}{found}</td></tr>"
