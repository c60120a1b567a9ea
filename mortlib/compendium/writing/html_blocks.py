"""HTML for tables, claims and stamps. All text is escaped, and each piece is one line."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd

from mortlib.compendium.writing.claims import Score
from mortlib.errors import BuildError
from mortlib.io.provenance import Input

_NUMBER = re.compile(r"[−+–-]?[\d.,]*(e-?\d+)?%?")
_SHORT = 20  # characters
_CELL = re.compile(r"<(t[dh])>")
# The first alternative passes over fenced code.
_GLUE = re.compile(r"^```.*?^```|(?<!`)\{glue\}`([\w.-]+)`", re.MULTILINE | re.DOTALL)
_MARKDOWN_SIGNS = re.compile(r"([\\`*_{}\[\]<>&|#$!~]|^[-+=:%(]|(?<=\d)[.)](?= ))")


def text(value: object) -> str:
    """Any value as one line of HTML text."""
    return escape(" ".join(str(value).split()))


def literal(value: object) -> str:
    """Any value as one line of Markdown that shows it as it is."""
    return _MARKDOWN_SIGNS.sub(r"\\\1", " ".join(str(value).split()))


def glued(prose: str, values: Mapping[str, str], where: str) -> str:
    """Replace each ``{glue}`name``` with its value, which stays plain text.

    >>> print(glued("e0 is {glue}`e0` in {glue}`place`", {"e0": "80.1", "place": "<b>"}, "g7"))
    e0 is 80.1 in \\<b\\>
    """

    def value(match: re.Match) -> str:
        try:
            return match[0] if match[1] is None else literal(values[match[1]])
        except KeyError:
            message = f"The prose of {where} uses the value {match[1]!r}, which is not glued."
            raise BuildError(message) from None

    return _GLUE.sub(value, prose)


def rendered(prose: str, *, inline: bool = False) -> str:
    """Markdown as one line of HTML."""
    from markdown_it import MarkdownIt  # slow to import

    parser = MarkdownIt("commonmark").enable("table")
    return " ".join((parser.renderInline if inline else parser.render)(prose).split())


def slug(label: str) -> str:
    """A label as part of an anchor or file name.

    >>> slug("Figures 4.1–4.3")
    'figures-4-1-4-3'
    """
    return re.sub(r"[^a-z0-9]+", "-", label.lower()).strip("-")


def caption(label: str, words: str) -> str:
    """A caption, after its label if it has one."""
    return (f"<strong>{text(label)}.</strong> " if label else "") + text(words)


def figure_label(label: str, counterpart: str) -> str:
    """The paper's number for a figure. On other data or settings it is only modelled on that one.

    >>> figure_label("", "Figure 3")
    'After Figure 3'
    """
    return label or (counterpart and f"After {counterpart}")


def absent(label: str, words: str) -> str:
    """The words that stand in the place of a figure that is not drawn."""
    return f'<p class="notice" id="{slug(label)}">{text(words)}</p>'


def badge(verdict: str, words: str = "") -> str:
    """A verdict, or words about it, in its colour."""
    return f'<span class="verdict {verdict}"><b>{words or verdict}</b></span>'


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
    body = _aligned(body, shown)
    anchor = f' id="{slug(label)}"' if label else ""
    head = f"<figcaption>{caption(label, words)}</figcaption>" if words else ""
    return scrolling(body, head, anchor)


def _aligned(body: str, frame: pd.DataFrame) -> str:
    """Set each column of numbers flush right, and let only long words wrap."""

    def kind(cells: list[str]) -> str:
        if all(map(_NUMBER.fullmatch, cells)):
            return ' class="number"'
        return ' class="long"' * (max(map(len, cells)) > _SHORT)

    kinds = [kind([str(cell) for cell in cells]) for _, cells in frame.items()]

    def row(match: re.Match) -> str:
        if len(_CELL.findall(match[0])) != len(kinds):  # a heading that spans columns
            return match[0]
        marks = iter(kinds)
        return _CELL.sub(lambda cell: f"<{cell[1]}{next(marks)}>", match[0])

    return re.sub(r"<tr.*?</tr>", row, body)


def scrolling(table: str, head: str = "", anchor: str = "") -> str:
    """The frame around an HTML table."""
    body = f'<div class="scroll" tabindex="0">{table}</div>'
    return f'<figure class="result"{anchor}>{head}{body}</figure>'


def figure(chart: Any, addresses: Mapping[str, str], *, lead: bool = False) -> str:
    """A :class:`Chart` with its caption, links to its files, and an anchor for each number."""
    width, height = chart.size
    image = (
        f'<img src="{addresses["png"]}" alt="{text(chart.alt)}" width="{width}" height="{height}">'
    )
    if not addresses["png"].startswith("data:"):
        image = f'<a class="enlarge" href="{addresses["png"]}" title="Enlarge">{image}</a>'
    words = caption(figure_label(chart.label, chart.counterpart), chart.caption)
    foot = f"<figcaption>{words} {files(chart, addresses)}</figcaption>"
    others = (name for name in map(slug, chart.numbers) if name != chart.name)
    anchors = "".join(f'<span id="{name}"></span>' for name in others)
    kind = "chart lead-chart" if lead else "chart"
    return f'<figure class="{kind}" id="{chart.name}">{anchors}{image}{foot}</figure>'


def files(chart: Any, addresses: Mapping[str, str]) -> str:
    """The links that download a :class:`Chart`."""
    links = " ".join(
        f'<a href="{address}" download="{chart.name}.{suffix}">{suffix.upper()}</a>'
        for suffix, address in addresses.items()
    )
    return f'<span class="files">{links}</span>'


def outcome(score: Score) -> dict[str, str]:
    """What was printed and found, and why, under the headings that suit the claim."""
    in_words, scored = score.printed == "in words", score.verdict not in ("untestable", "unscored")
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
        "Control": score.control and f"{score.control} The test fails there, as it should.",
    }
    rows = "".join(
        f"<div><b>{name}</b> <span>{text(value)}</span></div>"
        for name, value in facts.items()
        if value
    )
    where = text(score.where) + "; a main claim" * (score.weight == "main")
    head = f"{badge(score.verdict)} {text(score.statement)} <small>({where})</small>"
    anchor = f"claim-{slug(score.claim)}"
    return f'<div class="claim {score.verdict}" id="{anchor}"><p>{head}</p>{rows}</div>'


def notice(words: str, command: str = "") -> str:
    """A remark that the computation made, and a command to type."""
    code = command and f" <code>{text(command)}</code>"
    return f'<p class="notice"><strong>Notice.</strong> {text(words)}{code}</p>'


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
