"""An executed notebook, read as the record of its run."""

import base64
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mortlib.compendium.claims import Score
from mortlib.compendium.markup import slug
from mortlib.compendium.papers import Paper
from mortlib.errors import BuildError


@dataclass(frozen=True)
class Chart:
    """A figure of a run. ``name`` is its anchor and the stem of its file."""

    name: str
    label: str
    caption: str
    alt: str
    size: tuple[int, int]
    png: bytes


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

    def results(self) -> dict[str, str]:
        """The text of each CSV file, by name."""
        return {result["name"]: result["csv"] for result in self._facts("result")}

    def charts(self) -> list[Chart]:
        """The figures, in order."""
        charts: dict[str, Chart] = {}
        for output in self._outputs():
            if figure := facts(output).get("figure"):
                name = slug(figure["label"]) or "chart"
                name += f"-{len(charts) + 1}" if name in charts or name == "chart" else ""
                png = base64.b64decode("".join(output["data"]["image/png"]))
                charts[name] = Chart(name=name, png=png, **figure)
        return list(charts.values())

    def write_results(self, folder: Path) -> None:
        """Write the CSV files into a folder."""
        for name, text in self.results().items():
            folder.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(text.encode())

    def _outputs(self) -> Iterator[dict[str, Any]]:
        return (output for cell in self.cells for output in cell.get("outputs", []))

    def _facts(self, kind: str) -> list[Any]:
        return [facts(output)[kind] for output in self._outputs() if kind in facts(output)]


def facts(output: dict[str, Any]) -> dict[str, Any]:
    """What ``Chapter`` attached to an output."""
    return output.get("metadata", {}).get("mortlib", {})
