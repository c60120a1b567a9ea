"""Read the numbers back from the lines, points, bands, bars and cells that a panel shows.

There is a function for each kind of Matplotlib artist. ``tidy`` joins their results in one table.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.colors import to_hex
from matplotlib.container import BarContainer
from matplotlib.contour import ContourSet
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch
from matplotlib.quiver import Quiver

from mortlib.plot.charts import CELLS_START_AT_LABELS


@dataclass(frozen=True)
class Mark:
    """One thing drawn, such as a line or a set of bars.

    ``columns`` hold its numbers, in the units of the axes. ``look`` is its colour, followed for a
    line by its style and marker. A mark with no label can be matched to a labelled one by its look.
    """

    kind: str
    name: str
    look: tuple
    columns: dict[str, Any]


def marks(ax: Axes) -> Iterator[Mark]:
    """Everything that shows data. A guide line, such as an unlabelled zero, shows none."""
    containers: dict[Any, Any] = {}  # the parts of an error bar take the label of the whole
    for container in ax.containers:
        containers |= dict.fromkeys(container.get_children(), container)
        if isinstance(container, BarContainer) and container:
            yield _bars(container)
    for artist in (*ax.lines, *ax.collections, *ax.images, *ax.patches):
        read = next((read for kind, read in _READERS if isinstance(artist, kind)), None)
        if read and artist.get_visible():
            yield from read(artist, _name(containers.get(artist, artist)))


def _name(artist: Any) -> str:
    label = str(artist.get_label() or "")
    automatic = label.startswith(("_child", "_container", "_nolegend", "_no_legend"))
    return "" if automatic else " ".join(label.removeprefix("_").split())


def _colour(colours: Any) -> str:
    return to_hex(colours[0]) if len(colours) else ""


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _value_name(artist: Any) -> str:
    """What an artist's colours stand for: the label of its colour bar, or else "value"."""
    bar = artist.colorbar
    label = (bar.ax.get_ylabel() or bar.ax.get_xlabel()) if bar else ""
    return " ".join(label.split()) or "value"


def _line(line: Any, name: str) -> Iterator[Mark]:
    x, y = _floats(line.get_xydata()).T
    style, marker = line.get_linestyle(), str(line.get_marker())
    look = (to_hex(line.get_color()), style, marker)
    ax, transform = line.axes, line.get_transform()
    if transform is ax.transData and type(line) is Line2D:
        guide = not name and len(x) == 2 and (x == y).all()  # the diagonal of a scatter plot
        only_markers = style == "None"
        error_bar_cap = only_markers and marker in ("_", "|") and line.get_label() == "_nolegend_"
        if not (guide or error_bar_cap):
            yield Mark("point" if only_markers else "line", name, look, {"x": x, "y": y})
    elif name and transform is ax.get_xaxis_transform():  # from axvline
        yield Mark("level", name, look, {"x": x[:1]})
    elif name and transform is ax.get_yaxis_transform():  # from axhline
        yield Mark("level", name, look, {"y": y[:1]})


def _points(points: PathCollection, name: str) -> Iterator[Mark]:
    columns = dict(zip("xy", _floats(points.get_offsets()).T, strict=True))
    if points.get_array() is not None:
        columns[_value_name(points)] = _floats(points.get_array())
    yield Mark("point", name, (_colour(points.get_facecolor()),), columns)


def _arrows(arrows: Any, name: str) -> Iterator[Mark]:
    parts = np.broadcast_arrays(*map(_floats, (arrows.X, arrows.Y, arrows.U, arrows.V)))
    yield Mark("arrow", name, (), dict(zip(("x", "y", "dx", "dy"), parts, strict=True)))


def _band(band: Any, name: str) -> Iterator[Mark]:
    if band.get_paths() and band.get_transform() is band.axes.transData:
        along = getattr(band, "t_direction", "x")
        outline = np.concatenate([path.vertices for path in band.get_paths()])
        places, heights = outline.T if along == "x" else outline.T[::-1]
        bounds = pd.Series(heights).groupby(places).agg(["min", "max"])
        columns = {
            along: bounds.index,
            "lower": bounds["min"].values,
            "upper": bounds["max"].values,
        }
        yield Mark("band", name, (_colour(band.get_facecolor()),), columns)


def _segments(lines: Any, name: str) -> Iterator[Mark]:
    """Segments that are all vertical or all horizontal are ranges, such as error bars."""
    parts = [segment for segment in lines.get_segments() if len(segment)]
    look = (_colour(lines.get_color()),)
    if not parts or lines.get_transform() is not lines.axes.transData:
        return
    for at, along in enumerate("xy"):
        if all(len(part) == 2 and part[0, at] == part[1, at] for part in parts):
            ends = np.array(parts)
            lower, upper = np.sort(ends[:, :, 1 - at]).T
            yield Mark("range", name, look, {along: ends[:, 0, at], "lower": lower, "upper": upper})
            return
    for count, part in enumerate(parts, 1):
        yield Mark("line", f"{name or 'line'} {count}", look, {"x": part[:, 0], "y": part[:, 1]})


def _bars(bars: Any) -> Mark:
    x, y = np.array([bar.get_center() for bar in bars]).T
    sizes = _floats(bars.datavalues)
    columns = {"x": sizes, "y": y} if bars.orientation == "horizontal" else {"x": x, "y": sizes}
    return Mark("bar", _name(bars), (to_hex(bars[0].get_facecolor()),), columns)


def _steps(steps: Any, name: str) -> Iterator[Mark]:
    values, edges, _ = steps.get_data()
    yield Mark("step", name, (to_hex(steps.get_edgecolor()),), {"x": edges[:-1], "y": values})


def _mesh(mesh: Any, name: str) -> Iterator[Mark]:
    places = _floats(mesh.get_coordinates())
    values = _floats(mesh.get_array())
    if values.size < places[..., 0].size:  # the places are the corners of the cells
        starts, ends = places[:-1, :-1], places[1:, 1:]
        places = starts if mesh.get_gid() == CELLS_START_AT_LABELS else (starts + ends) / 2
    x, y = places.reshape(-1, 2).T
    yield Mark("cell", name, (), {"x": x, "y": y, _value_name(mesh): values.ravel()})


def _image(image: Any, name: str) -> Iterator[Mark]:
    values = _floats(image.get_array())
    if values.ndim != 2:  # a picture in colours
        return
    left, right, bottom, top = image.get_extent()
    first_row, last_row = (top, bottom) if image.origin == "upper" else (bottom, top)
    rows, columns = values.shape
    x, y = np.meshgrid(_centres(left, right, columns), _centres(first_row, last_row, rows))
    cells = {"x": x.ravel(), "y": y.ravel(), _value_name(image): values.ravel()}
    yield Mark("cell", name, (), cells)


def _centres(start: float, end: float, count: int) -> np.ndarray:
    """The centres of so many equal cells."""
    return np.linspace(start, end, 2 * count + 1)[1::2]


def _contours(contours: Any, name: str) -> Iterator[Mark]:
    for level, path in zip(contours.levels, contours.get_paths(), strict=False):
        x, y = path.vertices.T
        yield Mark("contour", name or "contour", (), {"x": x, "y": y, _value_name(contours): level})


_READERS: tuple[tuple[type, Any], ...] = (
    (Line2D, _line),
    (PathCollection, _points),
    (Quiver, _arrows),
    (PolyCollection, _band),
    (LineCollection, _segments),
    (QuadMesh, _mesh),
    (AxesImage, _image),
    (ContourSet, _contours),
    (StepPatch, _steps),
)
