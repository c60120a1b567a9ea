"""Claims with their verdicts, and the findings that explain them, as HTML."""

from collections.abc import Sequence

from mortlib.compendium.writing.claims import VERDICTS, Finding, Score, tally
from mortlib.compendium.writing.escaping import escape_html, markdown_to_html, slug


def box(scores: Sequence[Score], findings: Sequence[Finding], evidence: str | None = None) -> str:
    """The main claims' verdicts, then the findings. ``evidence`` is that page's address."""
    parts = {
        "The main claims": main_claims(scores, evidence),
        "What we found": finding_list(findings, evidence),
    }
    lists = "".join(
        f"<p><strong>{title}</strong></p>{html}" for title, html in parts.items() if html
    )
    noun = "claims" if len(scores) > 1 else "claim"
    every = _link(f"The evidence on {len(scores)} {noun}", evidence, "evidence")
    count = f"<p><small>{every}: {tally(score.verdict for score in scores)}.</small></p>"
    return f'<div class="verdicts">{lists}{count}</div>'


def main_claims(scores: Sequence[Score], evidence: str | None) -> str:
    """A line for each claim on which the paper's conclusion rests."""
    items = "".join(_line(score, evidence) for score in scores if score.weight == "main")
    return f'<ul class="main-claims">{items}</ul>' if items else ""


def finding_list(findings: Sequence[Finding], evidence: str | None, *, brief: bool = False) -> str:
    """Each finding's title, linked to its evidence, and unless ``brief`` its summary."""
    items = ""
    for finding in findings:
        title = _link(finding.title, evidence, f"finding-{slug(finding.id)}")
        items += f"<li>{title}</li>" if brief else f"<li><b>{title}</b> {_summary(finding)}</li>"
    return f'<ul class="findings">{items}</ul>' if items else ""


def findings_with_claims(scores: Sequence[Score], findings: Sequence[Finding]) -> str:
    """For the evidence page: each finding, with links to the claims that share its cause."""
    html = ""
    for finding in findings:
        claims = "".join(_line(score, "") for score in scores if score.finding == finding.id)
        words = f"<p><b>{escape_html(finding.title)}</b> {_summary(finding)}</p>"
        listed = f'<ul class="main-claims">{claims}</ul>'
        html += f'<div class="finding" id="finding-{slug(finding.id)}">{words}{listed}</div>'
    return html


def main_tally(scores: Sequence[Score]) -> str:
    """The verdicts of the main claims, counted."""
    main = [score for score in scores if score.weight == "main"]
    badges = []
    for verdict in VERDICTS:
        count = tally(score.verdict for score in main if score.verdict == verdict)
        if count:
            badges.append(badge(verdict, count))
    return " ".join(badges)


def badge(verdict: str, words: str = "") -> str:
    """A verdict, or words about it, in its colour."""
    return f'<span class="verdict {verdict}"><b>{words or verdict}</b></span>'


def outcome(score: Score) -> dict[str, str]:
    """What was printed and found, and why, under the headings that suit the claim."""
    in_words = score.printed == "in words"
    scored = score.verdict not in ("untestable", "unscored")
    facts = {
        "Printed": "" if in_words else score.printed,
        "Computed" if scored and not in_words else "Evidence": score.computed,
        "Cause" if scored else "Why": score.cause[:1].upper() + score.cause[1:],
    }
    return {name: value for name, value in facts.items() if value}


def claim(score: Score) -> str:
    """A claim with its verdict and evidence."""
    facts = {
        **outcome(score),
        "Test": score.tolerance,
        "Readings": f"{score.count} {score.readings}".strip(),
    }
    if score.control:
        facts["Control"] = f"{score.control} The test fails there, as it should."
    rows = "".join(
        f"<div><b>{name}</b> <span>{escape_html(value)}</span></div>"
        for name, value in facts.items()
        if value
    )
    where = escape_html(score.where)
    if score.weight == "main":
        where += "; a main claim"
    head = f"{badge(score.verdict)} {escape_html(score.statement)} <small>({where})</small>"
    anchor = f"claim-{slug(score.claim)}"
    return f'<div class="claim {score.verdict}" id="{anchor}"><p>{head}</p>{rows}</div>'


def _line(score: Score, evidence: str | None) -> str:
    """A claim after its verdict, with the count of its readings if it has several."""
    statement = _link(score.statement, evidence, f"claim-{slug(score.claim)}")
    count = f" <small>{score.count}</small>" if (score.tried or 0) > 1 else ""
    return f"<li>{badge(score.verdict)} <span>{statement}{count}</span></li>"


def _summary(finding: Finding) -> str:
    return markdown_to_html(finding.summary, inline=True)


def _link(words: str, page: str | None, anchor: str) -> str:
    text = escape_html(words)
    return text if page is None else f'<a href="{page}#{anchor}">{text}</a>'
