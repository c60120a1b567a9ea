"""Figures with several panels, fan charts, and heat maps by year and age."""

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

# The id that marks a heat map drawn by ``surface``, so that its CSV gives the start of each cell.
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
        ax = figure.add_subplot(rows, columns, at + 1, **shared)
        ax.locator_params(nbins=6, steps=[1, 2, 5, 10])
        ax.locator_params("x", nbins={1: 9, 2: 6}.get(columns, 4))
        ax.set_title(words, parse_math=False)  # a user's label stays text
        if at + columns >= len(titles):  # no panel is below this one
            ax.set_xlabel(x)
        if sharey and at % columns:
            ax.tick_params(labelleft=False)
        axes.append(ax)
    if rows == 1:
        axes[0].set_ylabel(y)
    elif y:
        figure.supylabel(y)
    return figure, axes


def legend(figure: Figure, *, columns: int = 4) -> None:
    """Draw one legend for all panels, with each label once.

    It goes above the panels, or below them if the figure has a title. It leaves out the labels
    that :func:`label_lines` has written.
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
    """Draw a forecast's ``interval`` by year, as a line within a shaded band.

    ``label`` names the line in the legend, and ``band`` names the band.
    """
    years = interval["year"].values
    ax.plot(years, interval["central"], color=colour, label=label)
    if "lower" in interval:
        bounds = interval["lower"], interval["upper"]
        ax.fill_between(years, *bounds, color=colour, alpha=0.16, lw=0, label=band)


def surface(
    ax: Axes, values: xr.DataArray, *, x: str = "year", y: str = "age", **options: Any
) -> QuadMesh:
    """Draw a heat map, in which each cell reaches from its own year and age to the next.

    ``options`` go to ``pcolormesh``.
    """
    edges = _edges(values[x].values), _edges(values[y].values)
    ax.grid(False)
    cells = values.transpose(y, x).values
    return ax.pcolormesh(*edges, cells, rasterized=True, gid=CELLS_START_AT_LABELS, **options)


def _edges(starts: np.ndarray) -> np.ndarray:
    """The starts of the cells, and the end of the last, which is as wide as the one before it."""
    width = starts[-1] - starts[-2] if len(starts) > 1 else 1
    return np.append(starts, starts[-1] + width)
