"""What a notebook calls to show its figures, tables, numbers and claims.

Every call only displays. Results ride in the metadata of the outputs, so an executed notebook is
the whole record of its run, and running one writes no file.
"""

import base64
import io
import platform
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from mortlib.compendium import markup
from mortlib.compendium.claims import Score, load_claims, tally
from mortlib.compendium.papers import paper
from mortlib.errors import DataError
from mortlib.io import provenance
from mortlib.io.csvout import to_csv
from mortlib.plot import use_style

_DPI = 200
_STAMPED = ("mortlib", "numpy", "scipy", "pandas", "xarray", "matplotlib")


class Chapter:
    """One run of a notebook. Create it after the parameters cell: ``Chapter("g7", globals())``.

    It applies the book's plot style, and shows warnings as notices.

    Attributes
    ----------
    replicating
        Whether every parameter has its default, the paper's own setting. Markdown cells tagged
        ``replication`` are shown only then, and those tagged ``rerun`` only otherwise.
    """

    def __init__(self, id: str, namespace: Mapping[str, Any]) -> None:
        self._paper = paper(id)
        self._parameters = self._paper.check({n: namespace[n] for n in self._paper.parameters})
        self.replicating = self._parameters == self._paper.defaults()
        self._claims = load_claims(id)
        self._scores: dict[str, Score] = {}
        self._notices: set[str] = set()
        use_style()
        warnings.showwarning = lambda message, *_, **__: self.notice(str(message))

    def glue(self, **values: str | int) -> None:
        """Name values for the prose, where ``{glue}`name``` stands for one. Format floats first."""
        for name, value in values.items():
            if not isinstance(value, str) and not hasattr(value, "__index__"):
                raise DataError(f"Format {name} as text, with the digits that it deserves.")
        texts = {name: str(value) for name, value in values.items()}
        _show("\n".join(f"{name} = {text}" for name, text in texts.items()), values=texts)

    def notice(self, words: str) -> None:
        """Show a remark, unless this run has shown it already."""
        if words in self._notices:
            return
        self._notices.add(words)
        _show(f"Notice: {words}", markup.notice(words))

    def figure(self, figure: Figure, label: str = "", *, caption: str, alt: str) -> None:
        """Show a figure. One with a ``label``, the paper's own "Figure 3", joins the gallery."""
        png, size = _png(figure)
        plt.close(figure)  # or Jupyter would show it again
        facts = {"label": label, "caption": caption, "alt": alt, "size": size}
        metadata = {"mortlib": {"figure": facts}, "image/png": {"width": 750}}
        display({"image/png": png, "text/plain": alt}, metadata=metadata, raw=True)
        _show(caption, f"<p>{markup.caption(label, caption)}</p>", caption=True)

    def table(
        self,
        frame: pd.DataFrame,
        label: str = "",
        *,
        caption: str,
        decimals: int | Mapping[str, int] = 2,
    ) -> None:
        """Show a table, with so many ``decimals`` for every column or by column."""
        cells = markup.formatted(frame, decimals)
        _show(cells.to_csv(lineterminator="\n"), markup.table(cells, label, caption))

    def save(self, name: str, frame: pd.DataFrame) -> None:
        """Offer the columns of ``frame`` for download, as ``results/PAPER/NAME.csv``."""
        sizes = frame.select_dtypes("number").abs().mean()
        summary = ", ".join(f"{column} {size:.4g}" for column, size in sizes.round(7).items())
        result = {"name": f"{name}.csv", "csv": to_csv(frame, digits=8)}
        _show(f"{name}.csv has {len(frame)} rows; mean magnitudes: {summary}", result=result)

    def claim(self, id: str, computed: Any, evidence: str = "") -> None:
        """Score a claim from its computed side, and show the verdict with the ``evidence``."""
        if id not in self._claims:
            raise DataError(f"data/claims/{self._paper.id}.toml has no claim {id!r}.")
        self._report(self._claims[id].score(computed, evidence))

    def untestable(self, *ids: str) -> None:
        """Show claims whose input is not at hand."""
        for id in ids:
            self._report(self._claims[id].untested())

    def finish(self) -> None:
        """Show the parameters and stamp, and glue ``verdicts``. A replication owes every claim."""
        if self.replicating:
            self.untestable(*(id for id in self._claims if id not in self._scores))
        self.glue(verdicts=tally(score.verdict for score in self._scores.values()))
        settings = {name: self._shown(name) for name in self._parameters}
        rows = [(name, settings[name], rule.help) for name, rule in self._paper.parameters.items()]
        frame = pd.DataFrame(rows, columns=["Parameter", "This run", "Meaning"])
        self.table(frame, caption="The notebook's parameters.")
        versions = {"Python": platform.python_version(), **{n: version(n) for n in _STAMPED}}
        inputs = provenance.inputs()
        own = [item.name for item in inputs if item.origin == "own"]
        facts = {"replicating": self.replicating, "own": own}
        _show("Stamp", markup.stamp(inputs, settings, versions), stamp=facts)

    def _report(self, score: Score) -> None:
        self._scores[score.claim] = score
        plain = f"{score.claim}: {score.verdict}. {score.computed}"
        _show(plain, markup.claim(score), score=asdict(score))

    def _shown(self, name: str) -> str:
        value = self._parameters[name]
        values = value if isinstance(value, list) else [value]
        if self._paper.parameters[name].type == "source" and value is not None:
            values = [Path(item).name for item in values]
        return ", ".join("none" if item is None else str(item) for item in values)


def _show(plain: str, html: str | None = None, **facts: Any) -> None:
    """Display an output: nbval compares ``plain``, pages show ``html``, builds read ``facts``."""
    data = {"text/plain": plain} if html is None else {"text/plain": plain, "text/html": html}
    display(data, metadata={"mortlib": facts}, raw=True)


def _png(figure: Figure) -> tuple[str, tuple[int, int]]:
    """The figure at print resolution; a palette keeps recorded notebooks small."""
    raw, packed = io.BytesIO(), io.BytesIO()
    figure.savefig(raw, format="rgba", dpi=_DPI)
    width = int(figure.get_figwidth() * _DPI + 1e-6)
    size = (width, raw.getbuffer().nbytes // (4 * width))
    image = Image.frombuffer("RGBA", size, raw.getvalue()).convert("RGB")
    indexed = image.quantize(256, Image.Quantize.FASTOCTREE)
    # The quantiser averages near-white into the background, which would print as grey.
    indexed.putpalette([255 if level > 250 else level for level in indexed.getpalette() or []])
    indexed.save(packed, "png")
    return base64.b64encode(packed.getvalue()).decode(), size
