"""HTML for captions, tables, notices, and the stamp that records what a run used.

All text is escaped. Each block is one line, because the evidence is stored with a block to a line.
"""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from mortlib.compendium.writing.escaping import escape_html, slug
from mortlib.io.provenance import Input

_NUMBER = re.compile(r"[−+–-]?[\d.,]*(e-?\d+)?%?")
_LONGEST_UNWRAPPED = 20  # characters
_CELL = re.compile(r"<(t[dh])>")
_ABOUT_STAMP = (
    "The stamp records what these results were made from, so that they can be made again. "
    "A file's SHA-256 is a checksum, which changes if the file does; its first 16 digits are shown."
)
# The meaning of each word in the stamp's column "Copy".
_ORIGINS = {
    "published": "a table printed in a paper",
    "bundled": "data that come with mortlib",
    "pinned": "the very file that the book was written with",
    "unpinned": "a file that each reader downloads from its owner",
    "own": "a file that the user supplied",
}


def caption(label: str, words: str) -> str:
    """A caption, after its label if it has one."""
    return (f"<strong>{escape_html(label)}.</strong> " if label else "") + escape_html(words)


def figure_label(label: str, counterpart: str) -> str:
    """A figure's label. On other data or settings, it names the paper's figure that it follows.

    >>> figure_label("", "Figure 3")
    'After Figure 3'
    """
    if label:
        return label
    return f"After {counterpart}" if counterpart else ""


def missing_figure(label: str, words: str) -> str:
    """The words that stand in the place of a figure that is not drawn."""
    return f'<p class="notice" id="{slug(label)}">{escape_html(words)}</p>'


def format_cells(frame: pd.DataFrame, decimals: int | Mapping[str, int]) -> pd.DataFrame:
    """Floating-point cells as text with fixed decimals, and missing cells as dashes."""

    def formatted(value: object, places: int) -> object:
        return f"{value:z.{places}f}".replace("-", "−") if isinstance(value, float) else value

    def column(values: pd.Series) -> pd.Series:
        places = decimals if isinstance(decimals, int) else decimals.get(str(values.name), 2)
        cells = [formatted(value, places) for value in values]
        return pd.Series(cells, values.index, dtype=object).where(values.notna(), "–")

    return frame.astype(object).apply(column) if len(frame) else frame


def table(frame: pd.DataFrame, label: str = "", words: str = "") -> str:
    """A table that scrolls when it is too wide or long. Named index levels become columns."""
    index_only_counts_rows = isinstance(frame.index, pd.RangeIndex) and not frame.index.name
    shown = frame if index_only_counts_rows else frame.reset_index()
    shown = shown.rename_axis(columns=[None] * shown.columns.nlevels)
    with pd.option_context("display.max_colwidth", None):
        body = shown.to_html(index=False, border=0, justify="left")
    body = re.sub(r"\s*\n\s*", "", body).replace(' class="dataframe"', "")
    body = _aligned(body, shown)
    anchor = f' id="{slug(label)}"' if label else ""
    head = f"<figcaption>{caption(label, words)}</figcaption>" if words else ""
    return scrolling_frame(body, head, anchor)


def _aligned(body: str, frame: pd.DataFrame) -> str:
    """Align columns of numbers to the right, and let only columns of long text wrap."""

    def kind(cells: list[str]) -> str:
        if all(map(_NUMBER.fullmatch, cells)):
            return ' class="number"'
        longest = max(map(len, cells))
        return ' class="long"' if longest > _LONGEST_UNWRAPPED else ""

    kinds = [kind([str(cell) for cell in cells]) for _, cells in frame.items()]

    def row(match: re.Match) -> str:
        if len(_CELL.findall(match[0])) != len(kinds):  # a heading that spans columns
            return match[0]
        marks = iter(kinds)
        return _CELL.sub(lambda cell: f"<{cell[1]}{next(marks)}>", match[0])

    return re.sub(r"<tr.*?</tr>", row, body)


def scrolling_frame(table: str, head: str = "", anchor: str = "") -> str:
    """The frame in which an HTML table scrolls."""
    body = f'<div class="scroll" tabindex="0">{table}</div>'
    return f'<figure class="result"{anchor}>{head}{body}</figure>'


def notice(words: str, command: str = "") -> str:
    """A remark that the computation made, and a command to type."""
    code = f" <code>{escape_html(command)}</code>" if command else ""
    return f'<p class="notice"><strong>Notice.</strong> {escape_html(words)}{code}</p>'


def stamp(
    inputs: Sequence[Input], parameters: Mapping[str, str], versions: Mapping[str, str]
) -> str:
    """A run's stamp: the files that it read, its parameters, and the versions of its software."""
    files = pd.DataFrame(
        [(i.name, i.origin, i.sha256[:16]) for i in inputs], columns=["File", "Copy", "SHA-256"]
    )
    settings = "; ".join(f"{name} = {value}" for name, value in parameters.items())
    software = ", ".join(f"{name} {version}" for name, version in versions.items())
    meanings = [f"“{origin}” means {_ORIGINS[origin]}" for origin in files["Copy"].unique()]
    key = f"In the column “Copy”, {'; '.join(meanings)}." if meanings else ""
    paragraphs = [_ABOUT_STAMP, settings, software, key]
    body = "".join(f"<p>{escape_html(words)}</p>" for words in paragraphs if words)
    title = "Stamp: parameters, software and data used"
    return f'<details class="stamp"><summary>{title}</summary>{body}{table(files)}</details>'
