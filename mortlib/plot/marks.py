"""The lines, points, bands, bars and cells of a panel, in the units of its axes."""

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
    """One series. ``look`` starts with its colour, and ``columns`` hold its numbers."""

    kind: str
    name: str
    look: tuple
    columns: dict[str, Any]


def marks(ax: Axes) -> Iterator[Mark]:
    """Everything that shows data. A guide line, such as an unlabelled zero, shows none."""
    owners = {part: whole for whole in ax.containers for part in whole.get_children()}
    yield from (_bars(bars) for bars in ax.containers if isinstance(bars, BarContainer) and bars)
    for artist in (*ax.lines, *ax.collections, *ax.images, *ax.patches):
        read = next((read for kind, read in _READERS if isinstance(artist, kind)), None)
        if read and artist.get_visible():
            yield from read(artist, _name(owners.get(artist, artist)))


def _name(artist: Any) -> str:
    label = str(artist.get_label() or "")
    automatic = label.startswith(("_child", "_container", "_nolegend", "_no_legend"))
    return "" if automatic else " ".join(label.removeprefix("_").split())


def _colour(colours: Any) -> str:
    return to_hex(colours[0]) if len(colours) else ""


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _value_name(artist: Any) -> str:
    bar = artist.colorbar
    return " ".join(((bar and (bar.ax.get_ylabel() or bar.ax.get_xlabel())) or "value").split())


def _line(line: Any, name: str) -> Iterator[Mark]:
    x, y = _floats(line.get_xydata()).T
    look = (to_hex(line.get_color()), line.get_linestyle(), str(line.get_marker()))
    ax, transform = line.axes, line.get_transform()
    in_data = [
        transform is ax.transData or transform is blended
        for blended in (ax.get_xaxis_transform(), ax.get_yaxis_transform())
    ]
    if all(in_data) and type(line) is Line2D:
        diagonal = len(x) == 2 and (x == y).all()
        cap = look[1] == "None" and look[2] in ("_", "|") and line.get_label() == "_nolegend_"
        if (name or not diagonal) and not cap:
            yield Mark("point" if look[1] == "None" else "line", name, look, {"x": x, "y": y})
    elif name and sum(in_data) == 1:
        yield Mark("level", name, look, {"x": x[:1]} if in_data[0] else {"y": y[:1]})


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
    parts, look = [s for s in lines.get_segments() if len(s)], (_colour(lines.get_color()),)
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
    places, values = _floats(mesh.get_coordinates()), _floats(mesh.get_array())
    if values.size < places[..., 0].size:
        starts = mesh.get_gid() == CELLS_START_AT_LABELS
        places = places[:-1, :-1] if starts else (places[:-1, :-1] + places[1:, 1:]) / 2
    x, y = places.reshape(-1, 2).T
    yield Mark("cell", name, (), {"x": x, "y": y, _value_name(mesh): values.ravel()})


def _image(image: Any, name: str) -> Iterator[Mark]:
    values, (left, right, bottom, top) = _floats(image.get_array()), image.get_extent()
    if values.ndim == 2:
        rows = (top, bottom) if image.origin == "upper" else (bottom, top)
        y, x = (
            np.linspace(*ends, 2 * size + 1)[1::2]
            for ends, size in zip((rows, (left, right)), values.shape, strict=True)
        )
        x, y = (grid.ravel() for grid in np.meshgrid(x, y))
        yield Mark("cell", name, (), {"x": x, "y": y, _value_name(image): values.ravel()})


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
