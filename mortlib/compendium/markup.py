"""HTML for tables, claims and stamps. All text is escaped, and each piece is one line."""

import re
from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd

from mortlib.compendium.claims import Score
from mortlib.io.provenance import Input

_NUMBER = re.compile(r"[−+–-]?[\d.,]*(e-?\d+)?%?")
_CELL = re.compile(r"<(t[dh])>")


def text(value: object) -> str:
    """Any value as one line of HTML text."""
    return escape(" ".join(str(value).split()))


def slug(label: str) -> str:
    """A label as part of an anchor or file name.

    >>> slug("Figures 4.1–4.3")
    'figures-4-1-4-3'
    """
    return re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")


def caption(label: str, words: str) -> str:
    """A caption, after its label if it has one."""
    return (f"<strong>{text(label)}.</strong> " if label else "") + text(words)


def badge(verdict: str) -> str:
    """A verdict, in its colour."""
    return f'<span class="verdict {verdict}">{verdict}</span>'


def formatted(frame: pd.DataFrame, decimals: int | Mapping[str, int]) -> pd.DataFrame:
    """Floating-point cells as text with fixed decimals, and missing cells as dashes."""

    def column(values: pd.Series) -> pd.Series:
        places = decimals if isinstance(decimals, int) else decimals.get(str(values.name), 2)
        cells = [
            f"{v:z.{places}f}".replace("-", "−") if isinstance(v, float) else v for v in values
        ]
        return pd.Series(cells, values.index, dtype=object).where(values.notna(), "–")

    return frame.astype(object).apply(column) if len(frame) else frame


def table(frame: pd.DataFrame, label: str = "", words: str = "") -> str:
    """A table that scrolls when it is too wide or long. Named index levels become columns."""
    shown = (
        frame
        if isinstance(frame.index, pd.RangeIndex) and not frame.index.name
        else frame.reset_index()
    )
    shown = shown.rename_axis(columns=[None] * shown.columns.nlevels)
    with pd.option_context("display.max_colwidth", None):
        body = shown.to_html(index=False, border=0, justify="left")
    body = re.sub(r"\s*\n\s*", "", body).replace(' class="dataframe"', "")
    body = _align_numbers(body, shown)
    anchor = f' id="{slug(label)}"' if label else ""
    head = f"<figcaption>{caption(label, words)}</figcaption>" if words else ""
    return scrolling(body, head, anchor)


def _align_numbers(body: str, frame: pd.DataFrame) -> str:
    """Set each column of numbers, and its heading, flush right."""
    numeric = [all(_NUMBER.fullmatch(str(cell)) for cell in cells) for _, cells in frame.items()]

    def row(match: re.Match) -> str:
        if len(_CELL.findall(match[0])) != len(numeric):  # a heading that spans columns
            return match[0]
        marks = (' class="number"' * flag for flag in numeric)
        return _CELL.sub(lambda cell: f"<{cell[1]}{next(marks)}>", match[0])

    return re.sub(r"<tr.*?</tr>", row, body)


def scrolling(table: str, head: str = "", anchor: str = "") -> str:
    """The frame around an HTML table."""
    body = f'<div class="scroll" tabindex="0">{table}</div>'
    return f'<figure class="result"{anchor}>{head}{body}</figure>'


def figure(source: str, alt: str, label: str, words: str, size: Sequence[int], anchor: str) -> str:
    """An image with its caption."""
    image = f'<img src="{source}" alt="{text(alt)}" width="{size[0]}" height="{size[1]}">'
    foot = f"<figcaption>{caption(label, words)}</figcaption>"
    return f'<figure class="chart" id="{anchor}">{image}{foot}</figure>'


def claim(score: Score) -> str:
    """A claim with its verdict and evidence."""
    printed = "" if score.printed == "in words" else score.printed
    facts = {
        "Printed": printed,
        "Computed": score.computed,
        "Test": score.tolerance,
        "Cause": score.cause,
    }
    rows = "".join(
        f"<div><b>{name}</b> <span>{text(value)}</span></div>"
        for name, value in facts.items()
        if value
    )
    head = f"{badge(score.verdict)} {text(score.statement)} <small>({text(score.where)})</small>"
    anchor = f"claim-{slug(score.claim)}"
    return f'<div class="claim {score.verdict}" id="{anchor}"><p>{head}</p>{rows}</div>'


def notice(words: str) -> str:
    """A remark that the computation made."""
    return f'<p class="notice"><strong>Notice.</strong> {text(words)}</p>'


def stamp(
    inputs: Sequence[Input], parameters: Mapping[str, str], versions: Mapping[str, str]
) -> str:
    """What a run read, how it was set, and what it ran on."""
    files = pd.DataFrame(
        [(i.name, i.origin, i.sha256[:16]) for i in inputs], columns=["File", "Copy", "SHA-256"]
    )
    settings = "; ".join(f"{name} = {value}" for name, value in parameters.items())
    software = ", ".join(f"{name} {version}" for name, version in versions.items())
    return (
        f'<details class="stamp"><summary>Stamp: parameters, versions and data hashes</summary>'
        f"<p>{text(settings)}</p><p>{text(software)}</p>{table(files)}</details>"
    )


def vintage(own_inputs: Sequence[str]) -> str:
    """A banner if a run read HMD files that are not the pinned copies."""
    count = sum(name.startswith("hmd/") for name in own_inputs)
    if not count:
        return ""
    return (
        f'<p class="banner"><strong>The vintage differs.</strong> {count} of the HMD files read '
        "are your own download, not the pinned copies. Figures and verdicts can differ from the "
        "recorded run's, for which the prose was written.</p>"
    )
