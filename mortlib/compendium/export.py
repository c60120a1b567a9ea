"""A figure as PNG, vector PDF and CSV, laid out once, and packed to ride in a notebook."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from matplotlib.transforms import Bbox
from PIL import Image

from mortlib.compendium import figure_numbers
from mortlib.compendium.packing import packed
from mortlib.errors import DataError
from mortlib.io.csvout import to_csv
from mortlib.plot.tidy import plotted

_DPI = 200
_NO_LAYOUT: Any = {"figure.constrained_layout.use": False, "figure.autolayout": False}
_UNDATED = {"CreationDate": None, "Creator": "mortlib", "Producer": None}


def export(
    figure: Figure, labels: Sequence[str], data: pd.DataFrame | None
) -> tuple[str, dict[str, Any]]:
    """The PNG in base 64, and the other facts of a figure. ``labels`` go before panels' titles."""
    plt.close(figure)  # or Jupyter would show it again
    _number_panels(figure, labels)
    _thin_log_ticks(figure)
    canvas = _laid_out(figure)
    canvas.draw()
    facts = {"size": canvas.get_width_height(), "panels": _panels(figure, labels)}
    png, pdf = _png(canvas), _pdf(figure)
    if data is not None and any(data.index.names):
        data = data.reset_index()
    csv = to_csv(plotted(figure) if data is None else data, digits=6)
    return base64.b64encode(png).decode(), {
        **facts,
        "pdf": packed(pdf),
        "csv": packed(csv.encode()),
    }


def _number_panels(figure: Figure, labels: Sequence[str]) -> None:
    if len(labels) > len(figure.axes):
        raise DataError(f"The figure has {len(figure.axes)} panels, and {len(labels)} labels.")
    sides: Any = (mpl.rcParams["axes.titlelocation"], "left", "center", "right")
    for ax, label in zip(figure.axes, labels, strict=False):
        side = next((side for side in sides if ax.get_title(side)), sides[0])
        if label:
            title = ": ".join(filter(None, [label, ax.get_title(side)]))
            ax.set_title(title, loc=side)


def _thin_log_ticks(figure: Figure) -> None:
    """Drop the minor ticks of a log axis that spans over two powers of ten, where they crowd."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            if isinstance(axis.get_minor_locator(), LogLocator) and high > 100 * low:
                axis.set_minor_locator(NullLocator())


def _laid_out(figure: Figure) -> FigureCanvasAgg:
    canvas = FigureCanvasAgg(figure)
    figure.set_dpi(_DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    with mpl.rc_context(_NO_LAYOUT):
        figure.set_layout_engine(None)
    return canvas


def _panels(figure: Figure, labels: Sequence[str]) -> dict[str, list[float]]:
    """Where each numbered figure is: left, top, right and bottom, as shares of the whole."""
    boxes: dict[str, list[Any]] = {}
    for ax, label in zip(figure.axes, labels, strict=False):
        for name in figure_numbers.named(label):
            boxes.setdefault(name, []).append(ax.get_tightbbox())
    shares = {n: Bbox.union(b).transformed(figure.transFigure.inverted()) for n, b in boxes.items()}
    return {
        name: [round(float(min(max(edge, 0), 1)), 3) for edge in (b.x0, 1 - b.y1, b.x1, 1 - b.y0)]
        for name, b in shares.items()
    }


def _png(canvas: FigureCanvasAgg) -> bytes:
    """The figure at print resolution; a palette keeps recorded notebooks small."""
    image = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
    indexed = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    # The quantiser averages near-white into the background, which would print as grey.
    indexed.putpalette([255 if level > 250 else level for level in indexed.getpalette() or []])
    indexed.save(file := io.BytesIO(), "png")
    return file.getvalue()


def _pdf(figure: Figure) -> bytes:
    figure.savefig(file := io.BytesIO(), format="pdf", dpi=_DPI, metadata=_UNDATED)
    return file.getvalue()
