"""Names written at the ends of lines, in place of a legend."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.transforms import IdentityTransform

_SIZE, _LEADING, _GAP = 8.5, 1.15, 4  # the type and the gap after a line are in points
_LETTER = 0.6  # the usual width of a letter, in type sizes
_LIGHTEST = 0.45  # the luminance above which text is hard to read on white


def label_lines(ax: Axes) -> None:
    """Write each labelled line's name at its end, in its colour and without overlaps.

    The names follow any later change of the limits or the layout, and :func:`legend` leaves them
    out. A label that starts with ``_`` is not written.
    """
    lines = {str(line.get_label()): line for line in ax.lines if _named(line, ax)}
    names: list[LineName] = []
    for line in lines.values():
        names.append(LineName(ax, line, names))
        ax.add_artist(names[-1])


class LineName(Annotation):
    """A line's name, which makes room for its ``neighbours`` whenever it is drawn."""

    def __init__(self, ax: Axes, line: Line2D, neighbours: list["LineName"]) -> None:
        self._ax, self._line, self._neighbours = ax, line, neighbours
        self._placed_for: tuple = ()
        super().__init__(
            str(line.get_label()),
            (0, 0),
            xytext=(_GAP, 0),
            textcoords="offset points",
            annotation_clip=False,
            clip_on=False,
            transform=IdentityTransform(),
            color=_legible(line.get_color()),
            fontsize=_SIZE,
            va="center",
            parse_math=False,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3},
        )

    def update_positions(self, renderer: Any) -> None:
        """Place all the names of the panel, unless its size and limits are as they were."""
        state = (self._ax.bbox.bounds, self._ax.viewLim.bounds)
        if state != self._placed_for:
            self._place_all(state)
        super().update_positions(renderer)

    def _place_all(self, state: tuple) -> None:
        names, points = self._neighbours, 72 / self._ax.figure.dpi
        ends = np.array([_end(name._line, self._ax) for name in names])
        x, y = (self._ax.transData.transform(ends) * points).T
        rows = [name.get_text().splitlines() for name in names]
        widths = np.array([_SIZE * _LETTER * max(map(len, row)) for row in rows])
        heights = np.array([_SIZE * _LEADING * len(row) for row in rows])
        for group in _overlapping(x, x + widths):
            group = group[np.argsort(y[group], kind="stable")]
            spread = _spread(y[group], heights[group], self._ax.bbox.intervaly * points)
            for at, height in zip(group, spread, strict=True):
                names[at].xy, names[at].xyann = tuple(ends[at]), (_GAP, height - y[at])
                names[at]._placed_for = state


def _named(line: Line2D, ax: Axes) -> bool:
    drawn = line.get_transform() is ax.transData and np.isfinite(line.get_xydata()).all(1).any()
    return bool(drawn) and str(line.get_label())[:1] not in ("", "_")


def _legible(colour: Any) -> tuple[float, ...]:
    rgb = np.array(to_rgb(colour))
    luminance = float(rgb @ [0.2126, 0.7152, 0.0722])
    return tuple(rgb * _LIGHTEST / max(_LIGHTEST, luminance))


def _end(line: Line2D, ax: Axes) -> np.ndarray:
    """The rightmost point of a line that is in view."""
    points = np.asarray(line.get_xydata())
    points = points[np.isfinite(points).all(axis=1)]
    low, high = np.sort(ax.viewLim.get_points(), axis=0)
    inside = ((low <= points) & (points <= high)).all(axis=1)
    points = points[inside] if inside.any() else points.clip(low, high)
    return points[::-1][(points[::-1, 0] * (-1 if ax.xaxis_inverted() else 1)).argmax()]


def _overlapping(left: np.ndarray, right: np.ndarray) -> list[np.ndarray]:
    """The positions of the intervals, in groups that overlap."""
    order = np.argsort(left, kind="stable")
    apart = left[order][1:] > np.maximum.accumulate(right[order])[:-1]
    return np.split(order, np.flatnonzero(apart) + 1)


def _spread(wanted: np.ndarray, heights: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The centres nearest to the rising ``wanted`` ones at which the names do not touch."""
    from scipy.optimize import isotonic_regression  # slow to import

    stacked = np.cumsum(heights) - heights / 2
    base = isotonic_regression(wanted - stacked).x
    return stacked + np.maximum(np.minimum(base, limits[1] - heights.sum()), limits[0])
