"""Small multiples, fan charts and Lexis surfaces."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from mortlib.plot.line_labels import LineName
from mortlib.plot.style import COLOURS, WIDTH

CELLS_START_AT_LABELS = "surface"


def panels(
    titles: Sequence[str] = ("",),
    *,
    title: str = "",
    columns: int = 3,
    height: float | None = None,
    x: str = "",
    y: str = "",
    sharex: bool = False,
    sharey: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure with one panel per title, and the axis labels ``x`` and ``y`` for all.

    ``title`` heads the whole figure, and should name its population and sex. ``height`` is that
    of one row, in inches.
    """
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    height = height or {1: 3.4, 2: 2.8}.get(columns, 2.1)
    figure = plt.figure(figsize=(WIDTH, rows * height + 0.5), layout="constrained")
    if title:
        figure.suptitle(title, x=0.01, ha="left", size=11.5, parse_math=False)
    axes: list[Axes] = []
    for at, words in enumerate(titles):
        first = axes[0] if axes else None
        shared = {"sharex": first if sharex else None, "sharey": first if sharey else None}
        axes.append(figure.add_subplot(rows, columns, at + 1, **shared))
        axes[-1].locator_params(nbins=6, steps=[1, 2, 5, 10])
        axes[-1].locator_params("x", nbins={1: 9, 2: 6}.get(columns, 4))
        axes[-1].set_title(words, parse_math=False)  # a user's label stays text
        if at + columns >= len(titles):
            axes[-1].set_xlabel(x)
        if sharey and at % columns:
            axes[-1].tick_params(labelleft=False)
    if rows == 1:
        axes[0].set_ylabel(y)
    elif y:
        figure.supylabel(y)
    return figure, axes


def legend(figure: Figure, *, columns: int = 4) -> None:
    """One legend for all panels, with each label once, less those written at lines' ends.

    It goes above the panels, or below them if the figure has a title.
    """
    written = {t.get_text() for ax in figure.axes for t in ax.texts if isinstance(t, LineName)}
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, text in zip(*ax.get_legend_handles_labels(), strict=True):
            if text not in written:
                entries.setdefault(text, handle)
    if not entries:
        return
    place: Any = "outside lower center" if figure.get_suptitle() else "outside upper center"
    box = figure.legend(entries.values(), entries, loc=place, ncols=columns)
    for words in box.get_texts():
        words.set_parse_math(False)


def fan(
    ax: Axes,
    interval: xr.Dataset,
    *,
    colour: str = COLOURS["blue"],
    label: str | None = None,
    band: str | None = None,
) -> None:
    """Draw a forecast's ``interval`` by year: the centre as ``label``, the bounds as ``band``."""
    years = interval["year"].values
    ax.plot(years, interval["central"], color=colour, label=label)
    if "lower" in interval:
        bounds = interval["lower"], interval["upper"]
        ax.fill_between(years, *bounds, color=colour, alpha=0.16, lw=0, label=band)


def surface(
    ax: Axes, values: xr.DataArray, *, x: str = "year", y: str = "age", **options: Any
) -> QuadMesh:
    """Draw a heat map whose cells start at their labels. ``options`` go to ``pcolormesh``."""
    starts = (values[x].values, values[y].values)
    edges = [np.append(s, s[-1] + (s[-1] - s[-2] if len(s) > 1 else 1)) for s in starts]
    ax.grid(False)
    cells = values.transpose(y, x).values
    return ax.pcolormesh(*edges, cells, rasterized=True, gid=CELLS_START_AT_LABELS, **options)
