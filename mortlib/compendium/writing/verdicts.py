"""A paper's main claims and distinct findings, as HTML."""

from collections.abc import Sequence

from mortlib.compendium.writing import html_blocks as markup
from mortlib.compendium.writing.claims import VERDICTS, Finding, Score, tally
from mortlib.compendium.writing.html_blocks import badge, slug, text


def box(scores: Sequence[Score], findings: Sequence[Finding], evidence: str | None = None) -> str:
    """The main claims' verdicts, then the findings. ``evidence`` is that page's address."""
    parts = {
        "The main claims": main_claims(scores, evidence),
        "What we found": finding_list(findings, evidence),
    }
    lists = "".join(
        f"<p><strong>{title}</strong></p>{html}" for title, html in parts.items() if html
    )
    every = _link(
        f"The evidence on {len(scores)} claim" + "s" * (len(scores) > 1), evidence, "evidence"
    )
    count = f"<p><small>{every}: {tally(score.verdict for score in scores)}.</small></p>"
    return f'<div class="verdicts">{lists}{count}</div>'


def main_claims(scores: Sequence[Score], evidence: str | None) -> str:
    """A line for each claim on which the paper's conclusion rests."""
    items = "".join(_line(score, evidence) for score in scores if score.weight == "main")
    return items and f'<ul class="main-claims">{items}</ul>'


def finding_list(findings: Sequence[Finding], evidence: str | None, *, brief: bool = False) -> str:
    """Each finding's title, linked to its evidence, and unless ``brief`` its summary."""
    items = ""
    for finding in findings:
        title = _link(finding.title, evidence, f"finding-{slug(finding.id)}")
        items += f"<li>{title}</li>" if brief else f"<li><b>{title}</b> {_summary(finding)}</li>"
    return items and f'<ul class="findings">{items}</ul>'


def findings_with_claims(scores: Sequence[Score], findings: Sequence[Finding]) -> str:
    """For the evidence page: each finding, with links to the claims that share its cause."""
    html = ""
    for finding in findings:
        claims = "".join(_line(score, "") for score in scores if score.finding == finding.id)
        words = f"<p><b>{text(finding.title)}</b> {_summary(finding)}</p>"
        listed = f'<ul class="main-claims">{claims}</ul>'
        html += f'<div class="finding" id="finding-{slug(finding.id)}">{words}{listed}</div>'
    return html


def main_tally(scores: Sequence[Score]) -> str:
    """The verdicts of the main claims, counted."""
    found = [score.verdict for score in scores if score.weight == "main"]
    return " ".join(badge(v, tally([v] * found.count(v))) for v in VERDICTS if v in found)


def _line(score: Score, evidence: str | None) -> str:
    """A claim after its verdict, with the count of its readings if it has several."""
    statement = _link(score.statement, evidence, f"claim-{slug(score.claim)}")
    count = f" <small>{score.count}</small>" if (score.tried or 0) > 1 else ""
    return f"<li>{badge(score.verdict)} <span>{statement}{count}</span></li>"


def _summary(finding: Finding) -> str:
    return markup.rendered(finding.summary, inline=True)


def _link(words: str, page: str | None, anchor: str) -> str:
    return text(words) if page is None else f'<a href="{page}#{anchor}">{text(words)}</a>'
