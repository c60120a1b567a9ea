"""The numbers that a figure draws, read back from it as one tidy table."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryLocator
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from mortlib.plot.marks import Mark, marks

_FIRST_COLUMNS = ("panel", "series", "mark", "x_axis", "x", "y_axis", "y", "lower", "upper")


def plotted(figure: Figure) -> pd.DataFrame:
    """A row for each point, bar or cell, with its ``panel``, ``series`` and kind of ``mark``.

    The coordinates are named as the axes are. Where panels have different axes they are ``x`` and
    ``y``, beside ``x_axis`` and ``y_axis``. Bands and ranges have ``lower`` and ``upper``.
    """
    panels = {ax: list(marks(ax)) for ax in figure.axes if ax.get_label() != "<colorbar>"}
    labelled = [mark for found in panels.values() for mark in found if mark.name]
    frames = []
    for number, (ax, found) in enumerate(panels.items(), 1):
        panel = {
            "panel": _title(ax, number, len(panels)),
            "x_axis": _axis_name(ax, "x"),
            "y_axis": _axis_name(ax, "y"),
        }
        for mark, name in zip(found, _series_names(found, labelled), strict=True):
            frame = pd.DataFrame({**_rows(ax, mark), **panel, "series": name, "mark": mark.kind})
            if len(frame):
                frames.append(frame)
    if not frames:
        return pd.DataFrame(columns=["panel", "series", "mark", "x", "y"])

    table = pd.concat(frames, ignore_index=True)
    first = [name for name in _FIRST_COLUMNS if name in table]
    table = table[[*first, *table.columns.drop(first)]]
    for name in table.columns.intersection(["x", "y"]):
        if table[name].dtype == object:  # categories in one panel, and numbers in another
            table[name] = table[name].map(_as_text, na_action="ignore")
    if not table["panel"].any():
        table = table.drop(columns="panel")
    return _with_axis_names(table)


def _as_text(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _rows(ax: Axes, mark: Mark) -> dict[str, np.ndarray]:
    values = np.array(np.broadcast_arrays(*mark.columns.values()), dtype=float)
    drawn = np.isfinite(values).all(axis=0)
    rows = dict(zip(mark.columns, values[:, drawn], strict=True))
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if name in rows:
            rows[name] = _categories(axis, rows[name])
    return rows


def _series_names(found: list[Mark], labelled: list[Mark]) -> Iterator[str]:
    """A name for each mark ``found`` in a panel.

    A mark without a label takes that of the one ``labelled`` series in the figure which looks like
    it. Failing that, a band or range takes the label of the one series of its colour in the panel.
    The other marks are numbered.
    """
    counts: Counter[str] = Counter()
    for mark in found:
        alike = {m.name for m in labelled if (m.kind, m.look) == (mark.kind, mark.look)}
        if mark.kind in ("band", "range") and len(alike) != 1:
            alike = {m.name for m in found if m.name and m.look[:1] == mark.look[:1]}
        if mark.name or len(alike) == 1:
            yield mark.name or alike.pop()
        else:
            counts[mark.kind] += 1
            yield f"{mark.kind} {counts[mark.kind]}" if len(found) > 1 else ""


def _title(ax: Axes, number: int, count: int) -> str:
    """The panel's title, which may belong to a twin axis in the same place; else its number."""
    twins = [other for other in ax.figure.axes if other.bbox.bounds == ax.bbox.bounds]
    for twin in twins:
        for side in ("left", "center", "right"):
            if title := twin.get_title(side):
                return _one_line(title)
    return f"panel {number}" if count > 1 else ""


def _axis_name(ax: Axes, name: str) -> str:
    """The label of a panel's x or y axis.

    A panel without its own takes the figure's, or else that of the nearest panel with one. If the
    panels' labels differ, only those in its own column (for x) or row (for y) are considered.
    """

    def label(other: Axes) -> str:
        return other.get_xlabel() if name == "x" else other.get_ylabel()

    def distance(other: Axes) -> tuple[int, int]:
        across, up = np.abs(other.bbox.p0 - ax.bbox.p0).astype(int) // 10
        return (across, up) if name == "x" else (up, across)

    others = [a for a in ax.figure.axes if label(a) and a.get_label() != "<colorbar>"]
    overall = ax.figure.get_supxlabel() if name == "x" else ax.figure.get_supylabel()
    if len(set(map(label, others))) > 1:
        others = [other for other in others if not distance(other)[0]]
    nearest = label(min(others, key=distance)) if others else ""
    return _one_line(label(ax) or overall or nearest)


def _categories(axis: Axis, values: np.ndarray) -> np.ndarray:
    """The tick label of each value, if the axis is one of categories; else the values."""
    if not isinstance(axis.get_major_locator(), FixedLocator | StrCategoryLocator):
        return values
    ticks = np.asarray(axis.get_majorticklocs(), dtype=float)
    if not ticks.size or not values.size:
        return values
    labels = [_one_line(text) for text in axis.get_major_formatter().format_ticks(list(ticks))]
    numbers = pd.to_numeric(pd.Series(labels).str.replace("−", "-"), errors="coerce")
    if np.allclose(numbers, ticks) or axis.get_scale() != "linear" or not any(labels):
        return values
    # Categories are one unit apart, and a bar in a group can be up to half a unit from its tick.
    whole_units_apart = ticks.size == 1 or np.abs(np.diff(ticks)).min() >= 0.99
    reach = 0.5 if whole_units_apart else 0
    nearest = np.abs(values[:, None] - ticks).argmin(axis=1)
    if np.abs(values - ticks[nearest]).max() > reach:
        return values
    return np.array(labels, dtype=object)[nearest]


def _with_axis_names(table: pd.DataFrame) -> pd.DataFrame:
    """Rename the columns ``x`` and ``y`` after their axes, where all panels have the same label."""
    for name in ("x", "y"):
        first, *others = table[f"{name}_axis"].unique()
        if not others and first not in table and (name in table or not first):
            table = table.drop(columns=f"{name}_axis").rename(columns={name: first or name})
    return table


def _one_line(text: str) -> str:
    return " ".join(text.split())
