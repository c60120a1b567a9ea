"""A run as Markdown pages: the chapter, its figures, its evidence, the re-run, or all in one."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from html import escape
from itertools import groupby
from typing import Any, Literal

from mortlib.compendium.running.run import Chart, Run, facts, outputs
from mortlib.compendium.writing import html_blocks as markup
from mortlib.compendium.writing import verdicts
from mortlib.compendium.writing.html_blocks import glued

_HEADING = re.compile(r"^```.*?^```|^(#{2,6} [^\n]*)", re.MULTILINE | re.DOTALL)
_ARTISTS = re.compile(r"[(\[]*(<(Figure|Axes|matplotlib)\b|Text\()")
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


@dataclass(frozen=True)
class Block:
    """Some Markdown. ``place`` is a page, a slot within the chapter, or ``end`` for the stamp.

    Of the kinds, ``code`` is folded and a ``listing`` is code on view.
    """

    kind: Literal["prose", "code", "listing", "output"]
    place: str
    text: str
    in_solution: bool = False


def shown_cells(run: Run) -> list[tuple[dict[str, Any], str]]:
    """Each cell and its part, with values glued in. Prose tagged for another setting is cut."""
    values, other = run.values(), "rerun" if run.replicating else "replication"
    cells = []
    for cell, part in zip(run.cells, run.parts(), strict=True):
        if cell["cell_type"] != "markdown":
            cells.append((cell, part))
        elif other not in cell["metadata"].get("tags", []):
            source = glued("".join(cell["source"]), values, run.paper.name)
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
        self._run, self._addresses, self._charts = run, addresses, iter(run.charts())
        self._lead = run.lead()
        self._blocks: list[Block] = []
        for cell, part in shown_cells(run):
            self._blocks += self._cell(cell, part)
        self.title = self._take_title()
        self.has_evidence = bool(self._at("evidence"))
        self.has_figures = bool(self._at("figures"))

    def chapter(self, evidence: str, about: str = "") -> str:
        """The answer, the lesson and the verdicts. ``evidence`` is that page's address."""
        run, box = self._run, ""
        if scores := run.scores():
            claims = verdicts.box(scores, run.findings(), evidence)
            box = _joined("## The verdicts", _ABOUT_VERDICTS, claims)
        reference = run.paper.reference and _div(
            "reference", f"**The paper.** {run.paper.reference}"
        )
        story = _story(self._at("chapter"))
        end = "" if self.has_evidence else _story(self._at("end"))
        return _joined(f"# {self.title}", *self._opening(), reference, about, story, box, end)

    def figures(self, about: str = "") -> str:
        """Each of the paper's figures, with the code that draws it."""
        opening, *rest = self._at("figures")
        introduction = opening.text.partition("\n")[2]  # the page's title replaces its heading
        story = re.sub(r"^### ", "## ", _story(rest), flags=re.MULTILINE)
        return _joined(f"# {self.title}: the paper's figures", about, introduction, story)

    def evidence(self, about: str = "") -> str:
        """The findings with their claims, all that the checks showed, and the stamp."""
        run = self._run
        found = verdicts.findings_with_claims(run.scores(), run.findings())
        return _joined(
            f"# {self.title}: evidence",
            about,
            found and f"## The findings\n\n{found}",
            "## The tests" * bool(found and not self._at("evidence")[0].text.startswith("## ")),
            _story(self._at("evidence")),
            "## Parameters and stamp",
            _story(self._at("end")),
        )

    def rerun(self, changes: str) -> str:
        """The outputs under their headings. A notebook that gives no answer keeps its prose."""
        blocks = self._at("chapter", "figures", "evidence")
        blocks = [b for b in blocks if b.kind in ("prose", "output") and not b.in_solution]
        story = _outputs(blocks) if self._at("answer") else _story(blocks)
        stamp = self._at("end")[-1].text
        return _joined(f"# {self.title}: on other data", *self._opening(), changes, story, stamp)

    def whole(self) -> str:
        """The chapter, then its figures and its evidence."""
        evidence = f'<hr id="evidence">\n\n{self.evidence()}' if self.has_evidence else ""
        figures = f"<hr>\n\n{self.figures()}" if self.has_figures else ""
        return _joined(self.chapter(""), figures, evidence)

    def _opening(self) -> list[str]:
        answer = [_div("answer", block.text) for block in self._at("answer")[-1:]]
        notices = [markup.vintage(self._run.own_inputs), *(b.text for b in self._at("top"))]
        return [*notices, *answer, *(block.text for block in self._at("lead"))]

    def _at(self, *places: str) -> list[Block]:
        return [block for block in self._blocks if block.place in places]

    def _take_title(self) -> str:
        for at, block in enumerate(self._blocks):
            if block.kind == "prose" and block.text.startswith("# "):
                title, _, rest = block.text.partition("\n")
                self._blocks[at] = Block("prose", block.place, rest.strip())
                return title.removeprefix("# ")
        return markup.literal(self._run.paper.title)

    def _cell(self, cell: dict[str, Any], part: str) -> list[Block]:
        source, tags = "".join(cell["source"]), set(cell["metadata"].get("tags", []))
        place, in_solution = "figures" if part == "figures" else "chapter", part == "solution"
        if cell["cell_type"] == "markdown":
            return [
                Block("prose", "evidence" if "evidence" in tags else place, source, in_solution)
            ]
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
        place = known.get("page", "evidence" if "score" in known else "chapter")
        place = cell_place if place == "chapter" else place
        place = next((slot for slot in ("answer", "top") if slot in known), place)
        if "figure" not in known:
            return "end" if known.keys() & {"settings", "stamp"} else place, _shown(output)
        chart = next(self._charts)
        lead = self._lead is not None and chart.name == self._lead.name
        html = markup.figure(chart, self._addresses(chart), lead=lead)
        return "lead" if lead else place, html


def _shown(output: dict[str, Any]) -> str:
    data, known = {kind: "".join(v) for kind, v in output.get("data", {}).items()}, facts(output)
    if "mortlib" in output.get("metadata", {}):
        hidden = known.keys() & {"caption", "values", "result"}
        return "" if hidden else known.get("markdown", data.get("text/html", ""))
    if "text/html" in data:  # a blank line would end the HTML, for Markdown
        html = re.sub(r"\n(?=\s*\n)", "", data["text/html"].strip())
        return markup.scrolling(html)
    if "text/markdown" in data:
        return data["text/markdown"]
    plain = "".join(output.get("text", "")) or data.get("text/plain", "")
    if "image/png" in data:
        source = f"data:image/png;base64,{''.join(data['image/png'].split())}"
        return f'<figure class="chart"><img src="{source}" alt="{markup.text(plain)}"></figure>'
    if not plain.strip() or _ARTISTS.match(plain):
        return ""
    return f"<pre>{escape(plain).replace(chr(10), '&#10;')}</pre>"


def _story(blocks: Iterable[Block]) -> str:
    """The blocks in order, with each exercise's solution in a fold."""
    parts = []
    for in_solution, group in groupby(blocks, lambda block: block.in_solution):
        text = _passage(group)
        parts.append(_fold("solution", "Solution", text) if in_solution else text)
    return _joined(*parts)


def _passage(blocks: Iterable[Block]) -> str:
    """Code is folded above what it shows; code that shows nothing shares the next fold."""
    parts: list[str] = []
    code: list[str] = []
    for block in blocks:
        if block.kind == "code":
            code.append(block.text)
        elif block.kind == "prose" and not any(parts):  # a page does not open with its imports
            parts.append(block.text)
        else:
            text = _fenced(block.text) if block.kind == "listing" else block.text
            parts += [_folded(code), text]
            code = []
    return _joined(*parts, _folded(code))


def _outputs(blocks: Iterable[Block]) -> str:
    """The outputs, under those headings of the prose that have any."""
    parts: list[str] = []
    waiting: list[str] = []
    for block in blocks:
        if block.kind == "output":
            parts += [*waiting, block.text]
            waiting = []
            continue
        for heading in filter(None, _HEADING.findall(block.text)):
            waiting = [*(h for h in waiting if h.index(" ") < heading.index(" ")), heading]
    return _joined(*parts)


def _folded(code: list[str]) -> str:
    return _fold("code", "Code", _fenced("\n\n".join(code))) if code else ""


def _fenced(source: str) -> str:
    return f"`````python\n{source}\n`````"


def _fold(kind: str, title: str, prose: str) -> str:
    return f'<details class="{kind}"><summary>{title}</summary>\n\n{prose.strip()}\n\n</details>'


def _div(kind: str, prose: str) -> str:
    return f'<div class="{kind}">\n\n{prose.strip()}\n\n</div>'


def _joined(*parts: str) -> str:
    return "\n\n".join(part.strip("\n") for part in parts if part) + "\n" * any(parts)
