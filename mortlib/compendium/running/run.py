"""An executed notebook, read as the record of its run."""

import base64
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mortlib.compendium.running.output_folder import write_atomically
from mortlib.compendium.writing import figure_numbers
from mortlib.compendium.writing.claims import Finding, Score
from mortlib.compendium.writing.escaping import decompress_from_text, slug
from mortlib.compendium.writing.papers import Paper
from mortlib.errors import BuildError


@dataclass(frozen=True)
class Chart:
    """A figure of a run.

    Attributes
    ----------
    name
        Its anchor, and the stem of its files.
    counterpart
        The paper's number for it. Unlike ``label``, this is kept in a run on other data.
    title
        The heading within the picture, which names its population and sex.
    page
        Where it is shown: ``chapter``, ``figures``, ``evidence``, or in an exercise's ``solution``.
    png, pdf, csv
        The picture, and the other two files as the compressed text that the notebook stores.
    """

    name: str
    label: str
    caption: str
    alt: str
    size: tuple[int, int]
    png: bytes
    page: str = "chapter"
    lead: bool = False
    counterpart: str = ""
    title: str = ""
    pdf: str = ""
    csv: str = ""

    @property
    def numbers(self) -> list[str]:
        """The paper's figures that it shows, such as "Figure 5.9"."""
        return figure_numbers.named(self.label)

    @property
    def suffixes(self) -> list[str]:
        """The kinds of file that it comes as. A run recorded with 0.1 has only PNG."""
        return [suffix for suffix in ("png", "pdf", "csv") if getattr(self, suffix)]

    def content(self, suffix: str) -> bytes:
        """One of its files."""
        return self.png if suffix == "png" else decompress_from_text(getattr(self, suffix))


@dataclass(frozen=True)
class Run:
    """A notebook with outputs, as the JSON text of its ``.ipynb`` file and parsed.

    It is ``fresh`` if this build executed it. Otherwise it is the recorded run, and ``retested``
    names the claims that a partial run has tested again.
    """

    paper: Paper
    text: str
    cells: list[dict[str, Any]]
    fresh: bool
    retested: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, paper: Paper, text: str, *, fresh: bool) -> "Run":
        """Read the text of an executed notebook."""
        run = cls(paper, text, json.loads(text)["cells"], fresh)
        if not run._facts("stamp"):
            raise BuildError(
                f"The last cell of the notebook {paper.name} must call chapter.finish()."
            )
        return run

    @classmethod
    def recorded(cls, paper: Paper) -> "Run":
        """The committed run."""
        if not paper.recorded.exists():
            raise BuildError(
                f"{paper.id} has no recorded run. Make one with "
                f"`mortlib build --only {paper.id} --record`."
            )
        return cls.parse(paper, paper.recorded.read_text(encoding="utf-8"), fresh=False)

    @property
    def replicating(self) -> bool:
        """Whether it ran in the paper's own setting."""
        return bool(self._facts("stamp")[-1]["replicating"])

    @property
    def own_inputs(self) -> list[str]:
        """The user's own files among those that it read."""
        return list(self._facts("stamp")[-1]["own"])

    def values(self) -> dict[str, str]:
        """The values that it gave to ``Chapter.glue``."""
        return {name: text for values in self._facts("values") for name, text in values.items()}

    def scores(self) -> list[Score]:
        """The claims that it scored, in order."""
        return [Score(**score) for score in self._facts("score")]

    def findings(self) -> list[Finding]:
        """The findings of a replication, with their values glued in."""
        return [Finding(**finding) for found in self._facts("findings") for finding in found]

    def results(self) -> dict[str, str]:
        """The text of each CSV file, by name. Version 0.1 stored them uncompressed."""
        texts = {}
        for file in self._facts("result"):
            texts[file["name"]] = file.get("csv") or decompress_from_text(file["packed"]).decode()
        return texts

    def charts(self) -> list[Chart]:
        """The figures, in order."""
        charts: dict[str, Chart] = {}
        for cell, part in zip(self.cells, self.parts(), strict=True):
            for output in outputs(cell):
                if "figure" in facts(output):
                    chart = _chart(output, part)
                    if chart.name in charts or chart.name == "chart":
                        chart = replace(chart, name=f"{chart.name}-{len(charts) + 1}")
                    charts[chart.name] = chart
        return list(charts.values())

    def absent_figures(self) -> dict[str, str]:
        """Why each of the paper's figures that it does not draw is missing, by label."""
        return {absent["label"]: absent["why"] for absent in self._facts("absent")}

    def parts(self) -> list[str]:
        """The part of the notebook that each cell is in: ``chapter``, ``solution`` or ``figures``.

        The paper's figures run from the cell tagged ``figures`` to the last cell but one.
        """
        parts, part = [], "chapter"
        for cell in self.cells[:-1]:
            tags = cell["metadata"].get("tags", [])
            if "figures" in tags:
                part = "figures"
            parts.append("solution" if "solution" in tags else part)
        return [*parts, "chapter"]

    def lead(self) -> Chart | None:
        """The picture for the top of its page: the last that asked for it."""
        return next((chart for chart in self.charts()[::-1] if chart.lead), None)

    def settings(self) -> dict[str, str]:
        """Its parameters, in words."""
        return {name: text for shown in self._facts("settings") for name, text in shown.items()}

    def write_results(self, folder: Path) -> None:
        """Write the CSV files into a folder."""
        write_atomically({folder / name: text.encode() for name, text in self.results().items()})

    def _outputs(self) -> Iterator[dict[str, Any]]:
        return (output for cell in self.cells for output in outputs(cell))

    def _facts(self, kind: str) -> list[Any]:
        return [facts(output)[kind] for output in self._outputs() if kind in facts(output)]


def _chart(output: dict[str, Any], part: str) -> Chart:
    figure = dict(facts(output)["figure"])
    figure.pop("panels", None)  # 0.2 recorded where each numbered panel was
    words = figure.pop("name", "") or figure["label"] or figure.get("counterpart", "")
    page = facts(output).get("page", "chapter")
    if page == "chapter" or figure.get("lead"):
        page = part
    png = base64.b64decode("".join(output["data"]["image/png"]))
    return Chart(name=slug(words) or "chart", png=png, page=page, **figure)


def facts(output: dict[str, Any]) -> dict[str, Any]:
    """The metadata that ``Chapter`` stored with an output."""
    return output.get("metadata", {}).get("mortlib", {})


def outputs(cell: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A cell's outputs. The folded evidence is split into the outputs that it gathered."""
    for output in cell.get("outputs", []):
        if "fold" not in facts(output):
            yield output
            continue
        lines = "".join(output["data"]["text/html"]).split("\n")[1:-1]
        for line, known in zip(lines, facts(output)["fold"], strict=True):
            image = re.match(r'<img src="data:image/png;base64,([^"]*)', line)
            data = {"image/png": image[1]} if image and "figure" in known else {"text/html": line}
            yield {"data": data, "metadata": {"mortlib": known}}
