"""Names written at the ends of lines, in place of a legend."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.transforms import IdentityTransform

_FONT_SIZE = 8.5  # points
_GAP = 4  # points between a line and its name
_LETTER_WIDTH = 0.6 * _FONT_SIZE  # on average
_ROW_HEIGHT = 1.15 * _FONT_SIZE
_LIGHTEST = 0.45  # the luminance above which text is hard to read on white


def label_lines(ax: Axes) -> None:
    """Write each labelled line's name at its end, in its colour and without overlaps.

    The names follow any later change of the limits or the layout, and :func:`legend` leaves them
    out. A label that starts with ``_`` is not written.
    """
    lines = {str(line.get_label()): line for line in ax.lines if _needs_name(line, ax)}
    names: list[LineName] = []
    for line in lines.values():
        names.append(LineName(ax, line, names))
        ax.add_artist(names[-1])


class LineName(Annotation):
    """A line's name. When it is drawn, it moves up or down to avoid its ``neighbours``."""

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
            fontsize=_FONT_SIZE,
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
        names = self._neighbours
        points_per_pixel = 72 / self._ax.figure.dpi
        ends = np.array([_end(name._line, self._ax) for name in names])
        x, y = (self._ax.transData.transform(ends) * points_per_pixel).T
        rows = [name.get_text().splitlines() for name in names]
        widths = np.array([_LETTER_WIDTH * max(map(len, row)) for row in rows])
        heights = np.array([_ROW_HEIGHT * len(row) for row in rows])
        for group in _overlapping(x, x + widths):
            group = group[np.argsort(y[group], kind="stable")]
            spread = _spread(y[group], heights[group], self._ax.bbox.intervaly * points_per_pixel)
            for at, height in zip(group, spread, strict=True):
                names[at].xy = tuple(ends[at])
                names[at].xyann = (_GAP, height - y[at])
                names[at]._placed_for = state


def _needs_name(line: Line2D, ax: Axes) -> bool:
    drawn = line.get_transform() is ax.transData and np.isfinite(line.get_xydata()).all(1).any()
    return bool(drawn) and str(line.get_label())[:1] not in ("", "_")


def _legible(colour: Any) -> tuple[float, ...]:
    """The colour, darkened if it is too light for text."""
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
    points = points[::-1]  # so that the last one drawn wins a tie
    x = points[:, 0]
    return points[x.argmin() if ax.xaxis_inverted() else x.argmax()]


def _overlapping(left: np.ndarray, right: np.ndarray) -> list[np.ndarray]:
    """Group the names whose horizontal extents overlap. Each group is an array of indices."""
    order = np.argsort(left, kind="stable")
    apart = left[order][1:] > np.maximum.accumulate(right[order])[:-1]
    return np.split(order, np.flatnonzero(apart) + 1)


def _spread(wanted: np.ndarray, heights: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Vertical positions at which the names do not touch, as near as can be to those ``wanted``.

    Piled up with no gaps, the names are centred at ``stacked``. They stay apart as long as each is
    lifted from there by at least as much as the one below it. Isotonic regression finds those
    lifts by least squares. ``wanted`` must be in rising order.
    """
    from scipy.optimize import isotonic_regression  # slow to import

    stacked = np.cumsum(heights) - heights / 2
    lifts = isotonic_regression(wanted - stacked).x
    bottom, top = limits
    lifts = np.minimum(lifts, top - heights.sum())
    return stacked + np.maximum(lifts, bottom)
