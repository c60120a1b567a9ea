"""Save a figure as PNG, vector PDF and CSV, in text that a notebook can store.

The changes made for saving are undone afterwards, so a reader can go on editing the figure.
"""

import base64
import io
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from PIL import Image

from mortlib.compendium.writing.escaping import compress_to_text
from mortlib.errors import DataError
from mortlib.io.csvout import to_csv
from mortlib.plot.tidy import plotted

_DPI = 200
# With no date in it, the PDF of the same figure is the same file each time.
_PDF_METADATA = {"CreationDate": None, "Creator": "mortlib", "Producer": None}
# Type 42 is TrueType, which journals accept and can edit. Matplotlib 3.11 also reads the setting
# for PostScript when it writes a PDF. Without that, a minus sign makes it embed the font twice.
_TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
_NO_LAYOUT: Any = {"figure.constrained_layout.use": False, "figure.autolayout": False}


def export(
    figure: Figure, labels: Sequence[str], data: pd.DataFrame | None
) -> tuple[str, dict[str, Any]]:
    """A figure's PNG in base 64, and a dictionary of its size, title, PDF and CSV.

    ``labels`` go in front of the panels' titles. ``data`` is the table for the CSV, or ``None`` to
    read it from the figure.
    """
    plt.close(figure)  # or Jupyter would show it again
    if data is not None and any(data.index.names):
        data = data.reset_index()
    with ExitStack() as undo:
        _number_panels(figure, labels, undo)
        _thin_log_ticks(figure, undo)
        _lay_out_once(figure, undo)
        png, size = _png(figure)
        pdf = _pdf(figure)
        csv = to_csv(plotted(figure) if data is None else data, digits=6)
    facts = {"size": size, "title": figure.get_suptitle()}
    facts |= {"pdf": compress_to_text(pdf), "csv": compress_to_text(csv.encode())}
    return base64.b64encode(png).decode(), facts


def _number_panels(figure: Figure, labels: Sequence[str], undo: ExitStack) -> None:
    if len(labels) > len(figure.axes):
        raise DataError(f"The figure has {len(figure.axes)} panels, and {len(labels)} labels.")
    sides: Any = (mpl.rcParams["axes.titlelocation"], "left", "center", "right")
    for ax, label in zip(figure.axes, labels, strict=False):
        side = next((side for side in sides if ax.get_title(side)), sides[0])
        if label:
            title = ax.get_title(side)
            undo.callback(ax.set_title, title, loc=side)
            ax.set_title(f"{label}: {title}" if title else label, loc=side)


def _thin_log_ticks(figure: Figure, undo: ExitStack) -> None:
    """Drop the minor ticks of a log axis that spans over two powers of ten, where they crowd."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            if isinstance(axis.get_minor_locator(), LogLocator) and high > 100 * low:
                undo.callback(axis.set_minor_locator, axis.get_minor_locator())
                axis.set_minor_locator(NullLocator())


def _lay_out_once(figure: Figure, undo: ExitStack) -> None:
    """Place the panels now, so that the PNG and the PDF agree and neither does it again."""
    if engine := figure.get_layout_engine():
        undo.callback(figure.set_dpi, figure.get_dpi())
        undo.callback(figure.set_layout_engine, engine)
        figure.set_dpi(_DPI)
        engine.execute(figure)
        undo.enter_context(mpl.rc_context(_NO_LAYOUT))
        figure.set_layout_engine(None)


def _png(figure: Figure) -> tuple[bytes, tuple[int, int]]:
    """The figure at print resolution, and its size. A palette keeps recorded notebooks small."""
    figure.savefig(raw := io.BytesIO(), format="png", dpi=_DPI, pil_kwargs={"compress_level": 0})
    indexed = Image.open(raw).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    # The quantiser averages near-white into the background, which would print as grey.
    indexed.putpalette([255 if level > 250 else level for level in indexed.getpalette() or []])
    indexed.save(file := io.BytesIO(), "png")
    return file.getvalue(), indexed.size


def _pdf(figure: Figure) -> bytes:
    with mpl.rc_context(_TRUETYPE):
        figure.savefig(file := io.BytesIO(), format="pdf", dpi=_DPI, metadata=_PDF_METADATA)
    return file.getvalue()
