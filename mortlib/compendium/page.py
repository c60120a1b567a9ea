"""A run as Markdown pages: the chapter, its evidence, the re-run, or all of it on one page."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any, Literal

from mortlib.compendium import markup, verdicts
from mortlib.compendium.markup import glued
from mortlib.compendium.run import Chart, Run, facts, outputs

_HEADING = re.compile(r"^```.*?^```|^(#{2,6} [^\n]*)", re.MULTILINE | re.DOTALL)
_ARTISTS = re.compile(r"[(\[]*(<(Figure|Axes|matplotlib)\b|Text\()")
_PARAMETER_TAGS = {"parameters", "injected-parameters"}


@dataclass(frozen=True)
class Block:
    """Some Markdown. ``place`` is a page, a slot at its top, or ``end`` for the stamp."""

    kind: Literal["prose", "code", "output"]
    place: str
    text: str


def shown_cells(run: Run) -> list[dict[str, Any]]:
    """The cells of a run, less any prose tagged for the other setting, with values glued in."""
    values, other = run.values(), "rerun" if run.replicating else "replication"
    cells = []
    for cell in run.cells:
        if cell["cell_type"] != "markdown":
            cells.append(cell)
        elif other not in cell["metadata"].get("tags", []):
            cells.append({**cell, "source": glued("".join(cell["source"]), values, run.paper.name)})
    return cells


def readable_notebook(run: Run, *, light: bool = False) -> str:
    """The text of a notebook to hand to a reader; if ``light``, without its PDF and CSV files."""
    cells = shown_cells(run)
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
        self._blocks = [block for cell in shown_cells(run) for block in self._cell(cell)]
        self.title = self._take_title()
        self.has_evidence = bool(self._at("evidence"))

    def chapter(self, evidence: str, about: str = "") -> str:
        """The story. ``evidence`` is that page's address, and ``about`` follows the verdicts."""
        run, box = self._run, ""
        if scores := run.scores():
            box = verdicts.box(scores, run.findings(), evidence)
        reference = run.paper.reference and _div(
            "reference", f"**The paper.** {run.paper.reference}"
        )
        story = _story(self._at("chapter", *["end"] * (not self.has_evidence)))
        return _joined(f"# {self.title}", *self._opening(), reference, box, about, story)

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
        blocks = [block for block in self._at("chapter", "evidence") if block.kind != "code"]
        story = _outputs(blocks) if self._at("answer") else _story(blocks)
        stamp = self._at("end")[-1].text
        return _joined(f"# {self.title}: on other data", *self._opening(), changes, story, stamp)

    def whole(self) -> str:
        """The chapter and then its evidence."""
        evidence = f'<hr id="evidence">\n\n{self.evidence()}' if self.has_evidence else ""
        return _joined(self.chapter(""), evidence)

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

    def _cell(self, cell: dict[str, Any]) -> list[Block]:
        source, tags = "".join(cell["source"]), set(cell["metadata"].get("tags", []))
        if cell["cell_type"] == "markdown":
            return [Block("prose", "evidence" if "evidence" in tags else "chapter", source)]
        code = [] if tags & _PARAMETER_TAGS else [Block("code", "chapter", source)]
        return [*code, *(block for output in outputs(cell) if (block := self._output(output)).text)]

    def _output(self, output: dict[str, Any]) -> Block:
        known = facts(output)
        place = known.get("page", "evidence" if "score" in known else "chapter")
        place = next((slot for slot in ("answer", "top") if slot in known), place)
        if "figure" in known:
            chart = next(self._charts)
            lead = self._lead is not None and chart.name == self._lead.name
            html = markup.figure(chart, self._addresses(chart), lead=lead)
            return Block("output", "lead" if lead else place, html)
        place = "end" if known.keys() & {"settings", "stamp"} else place
        return Block("output", place, _shown(output))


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
    """Code is folded above what it shows; code that shows nothing shares the next fold."""
    parts: list[str] = []
    code: list[str] = []
    for block in blocks:
        if block.kind == "code":
            code.append(block.text)
        elif block.kind == "prose" and not any(parts):  # a page does not open with its imports
            parts.append(block.text)
        else:
            parts += [_folded(code), block.text]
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
    if not code:
        return ""
    source = "\n\n".join(code)
    fenced = f"`````python\n{source}\n`````"
    return f'<details class="code"><summary>Code</summary>\n\n{fenced}\n\n</details>'


def _div(kind: str, prose: str) -> str:
    return f'<div class="{kind}">\n\n{prose.strip()}\n\n</div>'


def _joined(*parts: str) -> str:
    return "\n\n".join(part.strip("\n") for part in parts if part) + "\n" * any(parts)
