"""An executed notebook, read as the record of its run."""

import base64
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mortlib.compendium import figure_numbers
from mortlib.compendium.claims import Finding, Score
from mortlib.compendium.markup import slug
from mortlib.compendium.outputs import write_whole
from mortlib.compendium.packing import unpacked
from mortlib.compendium.papers import Paper
from mortlib.errors import BuildError


@dataclass(frozen=True)
class Chart:
    """A figure of a run.

    Attributes
    ----------
    name
        Its anchor, and the stem of its files.
    counterpart
        Its label in the replication, which a re-run does not show.
    panels
        The left, top, right and bottom of each numbered panel, as shares of the whole.
    png, pdf, csv
        The picture, and the other two as they are packed in the notebook.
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
    panels: dict[str, list[float]] = field(default_factory=dict)
    pdf: str = ""
    csv: str = ""

    @property
    def numbers(self) -> list[str]:
        """The paper's figures that it shows, such as "Figure 5.9"."""
        return list(self.panels) or figure_numbers.named(self.label)

    @property
    def suffixes(self) -> list[str]:
        """The kinds of file that it comes as. A run recorded with 0.1 has only PNG."""
        return [suffix for suffix in ("png", "pdf", "csv") if getattr(self, suffix)]

    def content(self, suffix: str) -> bytes:
        """One of its files."""
        return self.png if suffix == "png" else unpacked(getattr(self, suffix))


@dataclass(frozen=True)
class Run:
    """A notebook with outputs, as the JSON text of its ``.ipynb`` file and parsed."""

    paper: Paper
    text: str
    cells: list[dict[str, Any]]
    fresh: bool

    @classmethod
    def parse(cls, paper: Paper, text: str, *, fresh: bool) -> "Run":
        """Read the text of an executed notebook."""
        run = cls(paper, text, json.loads(text)["cells"], fresh)
        if not run._facts("stamp"):
            raise BuildError(
                f"{paper.name} has no stamp: its last cell must call chapter.finish()."
            )
        return run

    @classmethod
    def recorded(cls, paper: Paper) -> "Run":
        """The committed run."""
        if not paper.recorded.exists():
            raise BuildError(
                f"{paper.id} has no recorded run: `mortlib build --only {paper.id} --record`."
            )
        return cls.parse(paper, paper.recorded.read_text(encoding="utf-8"), fresh=False)

    @property
    def replicating(self) -> bool:
        """Whether it ran in the paper's own setting."""
        return bool(self._facts("stamp")[-1]["replicating"])

    @property
    def own_inputs(self) -> list[str]:
        """The files that it read which are neither the project's nor pinned."""
        return list(self._facts("stamp")[-1]["own"])

    def values(self) -> dict[str, str]:
        """The glued values."""
        return {name: text for values in self._facts("values") for name, text in values.items()}

    def scores(self) -> list[Score]:
        """The claims that it scored, in order."""
        return [Score(**score) for score in self._facts("score")]

    def findings(self) -> list[Finding]:
        """The findings of a replication, with their values glued in."""
        return [Finding(**finding) for found in self._facts("findings") for finding in found]

    def results(self) -> dict[str, str]:
        """The text of each CSV file, by name. 0.1 recorded them unpacked."""
        results = self._facts("result")
        return {r["name"]: r.get("csv") or unpacked(r["packed"]).decode() for r in results}

    def charts(self) -> list[Chart]:
        """The figures, in order."""
        charts: dict[str, Chart] = {}
        for output in self._outputs():
            if figure := facts(output).get("figure"):
                name = slug(figure["label"]) or "chart"
                name += f"-{len(charts) + 1}" if name in charts or name == "chart" else ""
                png = base64.b64decode("".join(output["data"]["image/png"]))
                page = "chapter" if figure.get("lead") else facts(output).get("page", "chapter")
                charts[name] = Chart(name=name, png=png, page=page, **figure)
        return list(charts.values())

    def lead(self) -> Chart | None:
        """The picture for the top of its page: the last that asked for it."""
        return next((chart for chart in self.charts()[::-1] if chart.lead), None)

    def settings(self) -> dict[str, str]:
        """Its parameters, in words."""
        return {name: text for shown in self._facts("settings") for name, text in shown.items()}

    def write_results(self, folder: Path) -> None:
        """Write the CSV files into a folder."""
        write_whole({folder / name: text.encode() for name, text in self.results().items()})

    def _outputs(self) -> Iterator[dict[str, Any]]:
        return (output for cell in self.cells for output in outputs(cell))

    def _facts(self, kind: str) -> list[Any]:
        return [facts(output)[kind] for output in self._outputs() if kind in facts(output)]


def facts(output: dict[str, Any]) -> dict[str, Any]:
    """What ``Chapter`` attached to an output."""
    return output.get("metadata", {}).get("mortlib", {})


def outputs(cell: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A cell's outputs, with the fold of evidence taken apart into its own."""
    for output in cell.get("outputs", []):
        if "fold" not in facts(output):
            yield output
            continue
        lines = "".join(output["data"]["text/html"]).split("\n")[1:-1]
        for line, known in zip(lines, facts(output)["fold"], strict=True):
            image = re.match(r'<img src="data:image/png;base64,([^"]*)', line)
            data = {"image/png": image[1]} if image and "figure" in known else {"text/html": line}
            yield {"data": data, "metadata": {"mortlib": known}}
