"""A run as Markdown pages: the chapter, its figures, its evidence, the re-run, or all in one."""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import groupby
from typing import Any, Literal

from mortlib.compendium.publishing.addresses import download_links
from mortlib.compendium.running.run import Chart, Run, facts, outputs
from mortlib.compendium.writing import html_blocks, verdicts
from mortlib.compendium.writing.escaping import (
    escape_html,
    escape_markdown,
    fill_glued_values,
    slug,
)
from mortlib.core.wording import counted

_HEADING = re.compile(r"^```.*?^```|^(#{2,6} [^\n]*)", re.MULTILINE | re.DOTALL)
_MATPLOTLIB_REPR = re.compile(r"[(\[]*(<(Figure|Axes|matplotlib)\b|Text\()")
_PARAMETER_TAGS = {"parameters", "injected-parameters"}
_ON_VIEW_TAGS = {"by-hand", "on-view"}
_FOLDED_IN_JUPYTER = {"source_hidden": True, "outputs_hidden": True}
_ABOUT_VERDICTS = (
    "A *main* claim is one that the paper's abstract or conclusion asserts. Where the paper leaves "
    "a choice open, such as its first year, we try each reasonable answer. One set of answers is a "
    "*reading*, and the *headline reading* is the one nearest to the paper's printed numbers. A "
    "claim is *reproduced* if it holds in that reading. If not, it is *close* when it holds in at "
    "least half of the readings, and otherwise it *differs*. "
    "[The scorecard](../book/scorecard.md#what-a-verdict-means) has the rules for numbers, and for "
    "claims that are *untestable* or *unscored*."
)
_ABOUT_EVIDENCE = (
    "This page tests each *claim*, or statement, of the paper. A *convention* is a choice that the "
    "paper leaves open, such as its first year, and a *reading* is one answer to each of them. The "
    "*headline reading* is the one nearest to the paper's printed numbers. A *control* is made-up "
    "data in which the claim is false, so that its test should fail. A *finding* is a cause that "
    "explains one or more verdicts. "
    "[The scorecard](../book/scorecard.md#what-a-verdict-means) gives the rules for the verdicts."
)


@dataclass(frozen=True)
class Block:
    """A piece of a page, in Markdown.

    Attributes
    ----------
    kind
        ``code`` is hidden until it is clicked, and a ``listing`` is code that is shown.
    place
        The page that shows it: ``chapter``, ``figures`` or ``evidence``. Or else a place at the
        start of the chapter: ``top`` for a notice, ``answer``, or ``lead`` for the first picture.
        Or ``end``, for the parameters and the stamp.
    """

    kind: Literal["prose", "code", "listing", "output"]
    place: str
    text: str
    in_solution: bool = False


def shown_cells(run: Run) -> list[tuple[dict[str, Any], str]]:
    """The cells to show, each with its part of the notebook, and with computed values filled in.

    Prose tagged ``rerun`` is left out of a replication, and prose tagged ``replication`` out of any
    other run.
    """
    values = run.values()
    hidden_tag = "rerun" if run.replicating else "replication"
    cells = []
    for cell, part in zip(run.cells, run.parts(), strict=True):
        if cell["cell_type"] != "markdown":
            cells.append((cell, part))
        elif hidden_tag not in cell["metadata"].get("tags", []):
            source = fill_glued_values("".join(cell["source"]), values, run.paper.name)
            cells.append(({**cell, "source": source}, part))
    return cells


def readable_notebook(run: Run, *, light: bool = False) -> str:
    """The text of a notebook to hand to a reader; if ``light``, without its PDF and CSV files."""
    cells = []
    for cell, part in shown_cells(run):
        folded = {"jupyter": _FOLDED_IN_JUPYTER} if part == "solution" else {}
        cells.append({**cell, "metadata": {**cell["metadata"], **folded}})
    if light:
        cells = json.loads(json.dumps(cells), object_hook=_without_files)
    return json.dumps({**json.loads(run.text), "cells": cells}, indent=1) + "\n"


def _without_files(facts: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in facts.items() if name not in ("pdf", "csv", "result")}


class Pages:
    """The pages of a run. ``addresses`` gives a chart's files by suffix."""

    def __init__(self, run: Run, addresses: Callable[[Chart], Mapping[str, str]]) -> None:
        self._run = run
        self._addresses = addresses
        self._charts = iter(run.charts())
        self._lead = run.lead()
        self._blocks: list[Block] = []
        for cell, part in shown_cells(run):
            self._blocks += self._cell(cell, part)
        self.title = self._take_title()
        self.has_evidence = bool(self._blocks_in("evidence"))
        self.has_figures = bool(self._blocks_in("figures"))

    def chapter(self, evidence: str, about: str = "") -> str:
        """The answer, the lesson and the verdicts. ``evidence`` is that page's address."""
        run, box = self._run, ""
        if scores := run.scores():
            claims = verdicts.box(scores, run.findings(), evidence)
            box = _joined("## The verdicts", _ABOUT_VERDICTS, claims)
        reference = ""
        if run.paper.reference:
            reference = _div("reference", f"**The paper.** {run.paper.reference}")
        story = _with_solutions_folded(self._blocks_in("chapter"))
        end = "" if self.has_evidence else _with_solutions_folded(self._blocks_in("end"))
        return _joined(f"# {self.title}", *self._opening(), reference, about, story, box, end)

    def figures(self, about: str = "") -> str:
        """Each of the paper's figures, with the code that draws it."""
        opening, *rest = self._blocks_in("figures")
        introduction = opening.text.partition("\n")[2]  # the page's title replaces its heading
        story = re.sub(r"^### ", "## ", _with_solutions_folded(rest), flags=re.MULTILINE)
        return _joined(f"# {self.title}: the paper's figures", about, introduction, story)

    def evidence(self, about: str = "") -> str:
        """The findings with their claims, all that the checks showed, and the stamp."""
        run = self._run
        found = verdicts.findings_with_claims(run.scores(), run.findings())
        needs_heading = found and not self._blocks_in("evidence")[0].text.startswith("## ")
        return _joined(
            f"# {self.title}: evidence",
            about,
            _ABOUT_EVIDENCE if run.scores() else "",
            f"## The findings\n\n{found}" if found else "",
            "## The tests" if needs_heading else "",
            _with_solutions_folded(self._blocks_in("evidence")),
            "## Parameters and stamp",
            _with_solutions_folded(self._blocks_in("end")),
        )

    def rerun(self, changes: str) -> str:
        """The page "On other data": the outputs under their headings, without the prose.

        A notebook that never calls ``Chapter.answer`` keeps its prose, or nothing would explain it.
        """
        blocks = self._blocks_in("chapter", "figures", "evidence")
        blocks = [b for b in blocks if b.kind in ("prose", "output") and not b.in_solution]
        if self._blocks_in("answer"):
            story = _outputs_under_headings(blocks)
        else:
            story = _with_solutions_folded(blocks)
        stamp = self._blocks_in("end")[-1].text
        return _joined(f"# {self.title}: on other data", *self._opening(), changes, story, stamp)

    def whole(self) -> str:
        """The chapter, then its figures and its evidence."""
        evidence = f'<hr id="evidence">\n\n{self.evidence()}' if self.has_evidence else ""
        figures = f"<hr>\n\n{self.figures()}" if self.has_figures else ""
        return _joined(self.chapter(""), figures, evidence)

    def _opening(self) -> list[str]:
        answer = [_div("answer", block.text) for block in self._blocks_in("answer")[-1:]]
        notices = [block.text for block in self._blocks_in("top")]
        lead = [block.text for block in self._blocks_in("lead")]
        return [own_download_banner(self._run.own_inputs), *notices, *answer, *lead]

    def _blocks_in(self, *places: str) -> list[Block]:
        return [block for block in self._blocks if block.place in places]

    def _take_title(self) -> str:
        for at, block in enumerate(self._blocks):
            if block.kind == "prose" and block.text.startswith("# "):
                title, _, rest = block.text.partition("\n")
                self._blocks[at] = Block("prose", block.place, rest.strip())
                return title.removeprefix("# ")
        return escape_markdown(self._run.paper.title)

    def _cell(self, cell: dict[str, Any], part: str) -> list[Block]:
        source = "".join(cell["source"])
        tags = set(cell["metadata"].get("tags", []))
        place = "figures" if part == "figures" else "chapter"
        in_solution = part == "solution"
        if cell["cell_type"] == "markdown":
            place = "evidence" if "evidence" in tags else place
            return [Block("prose", place, source, in_solution)]
        shown = []
        for output in outputs(cell):
            where, text = self._output(output, place)
            if text:
                shown.append(Block("output", where, text, in_solution))
        if tags & _PARAMETER_TAGS:
            return shown
        if part == "figures":  # the picture first, and then how it is drawn
            return [*shown, Block("listing", place, source)]
        on_view = in_solution or tags & _ON_VIEW_TAGS
        return [Block("listing" if on_view else "code", place, source, in_solution), *shown]

    def _output(self, output: dict[str, Any], cell_place: str) -> tuple[str, str]:
        """The place where an output is shown, and its text."""
        known = facts(output)
        place = _place_of(known, cell_place)
        if "figure" not in known:
            return place, _output_text(output)
        chart = next(self._charts)
        lead = self._lead is not None and chart.name == self._lead.name
        html = figure_html(chart, self._addresses(chart), lead=lead)
        return "lead" if lead else place, html


def _place_of(known: dict[str, Any], cell_place: str) -> str:
    """Where an output is shown, given its metadata and the place of its cell."""
    if "settings" in known or "stamp" in known:
        return "end"
    if "answer" in known:
        return "answer"
    if "top" in known:
        return "top"
    page = known.get("page", "evidence" if "score" in known else "chapter")
    return cell_place if page == "chapter" else page


def _output_text(output: dict[str, Any]) -> str:
    data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
    known = facts(output)
    if "mortlib" in output.get("metadata", {}):
        hidden = known.keys() & {"caption", "values", "result"}
        return "" if hidden else known.get("markdown", data.get("text/html", ""))
    if "text/html" in data:  # a blank line would end the HTML, for Markdown
        html = re.sub(r"\n(?=\s*\n)", "", data["text/html"].strip())
        return html_blocks.scrolling_frame(html)
    if "text/markdown" in data:
        return data["text/markdown"]
    plain = "".join(output.get("text", "")) or data.get("text/plain", "")
    if "image/png" in data:
        source = f"data:image/png;base64,{''.join(data['image/png'].split())}"
        return f'<figure class="chart"><img src="{source}" alt="{escape_html(plain)}"></figure>'
    if not plain.strip() or _MATPLOTLIB_REPR.match(plain):
        return ""
    return f"<pre>{escape(plain).replace(chr(10), '&#10;')}</pre>"


def _with_solutions_folded(blocks: Iterable[Block]) -> str:
    """The blocks in order, with each exercise's solution in a fold."""
    parts = []
    for in_solution, group in groupby(blocks, lambda block: block.in_solution):
        text = _with_code_folded(group)
        parts.append(_fold("solution", "Solution", text) if in_solution else text)
    return _joined(*parts)


def _with_code_folded(blocks: Iterable[Block]) -> str:
    """The blocks in order, with each run of code cells in one fold above what follows it."""
    parts: list[str] = []
    code: list[str] = []
    for block in blocks:
        if block.kind == "code":
            code.append(block.text)
        elif block.kind == "prose" and not any(parts):  # a page does not open with its imports
            parts.append(block.text)
        else:
            text = _fenced(block.text) if block.kind == "listing" else block.text
            parts += [_code_fold(code), text]
            code = []
    return _joined(*parts, _code_fold(code))


def _outputs_under_headings(blocks: Iterable[Block]) -> str:
    """The outputs, under those headings of the prose that have any."""
    parts: list[str] = []
    waiting: list[str] = []
    for block in blocks:
        if block.kind == "output":
            parts += [*waiting, block.text]
            waiting = []
            continue
        for heading in filter(None, _HEADING.findall(block.text)):
            level = heading.index(" ")  # the number of its # signs
            waiting = [higher for higher in waiting if higher.index(" ") < level]
            waiting.append(heading)
    return _joined(*parts)


def _code_fold(code: list[str]) -> str:
    return _fold("code", "Code", _fenced("\n\n".join(code))) if code else ""


def _fenced(source: str) -> str:
    return f"`````python\n{source}\n`````"


def _fold(kind: str, title: str, prose: str) -> str:
    return f'<details class="{kind}"><summary>{title}</summary>\n\n{prose.strip()}\n\n</details>'


def _div(kind: str, prose: str) -> str:
    return f'<div class="{kind}">\n\n{prose.strip()}\n\n</div>'


def _joined(*parts: str) -> str:
    paragraphs = [part.strip("\n") for part in parts if part]
    if not paragraphs:
        return ""
    return "\n\n".join(paragraphs) + "\n"


def figure_html(chart: Chart, addresses: Mapping[str, str], *, lead: bool = False) -> str:
    """A figure with its caption, links to its files, and an anchor for each number."""
    width, height = chart.size
    alt = escape_html(chart.alt)
    image = f'<img src="{addresses["png"]}" alt="{alt}" width="{width}" height="{height}">'
    if not addresses["png"].startswith("data:"):
        image = f'<a class="enlarge" href="{addresses["png"]}" title="Enlarge">{image}</a>'
    label = html_blocks.figure_label(chart.label, chart.counterpart)
    words = html_blocks.caption(label, chart.caption)
    foot = f"<figcaption>{words} {download_links(chart, addresses)}</figcaption>"
    others = (name for name in map(slug, chart.numbers) if name != chart.name)
    anchors = "".join(f'<span id="{name}"></span>' for name in others)
    kind = "chart lead-chart" if lead else "chart"
    return f'<figure class="{kind}" id="{chart.name}">{anchors}{image}{foot}</figure>'


def own_download_banner(own_inputs: Sequence[str]) -> str:
    """A banner for a run that read the user's own download of the Human Mortality Database."""
    count = sum(name.startswith("hmd/") for name in own_inputs)
    if not count:
        return ""
    files = counted(count, "file")
    return (
        f'<p class="banner"><strong>Another release of the data.</strong> This run read {files} '
        "from your own download of the Human Mortality Database, and not the copies that the book "
        "was written with. The database revises its estimates, so the numbers and verdicts here "
        "may not agree with the text around them.</p>"
    )
