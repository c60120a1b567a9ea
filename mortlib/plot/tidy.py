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

_ORDER = ("panel", "series", "mark", "x_axis", "x", "y_axis", "y", "lower", "upper")


def plotted(figure: Figure) -> pd.DataFrame:
    """A row for each point, bar or cell, with its ``panel``, ``series`` and kind of ``mark``.

    The coordinates are named as the axes are. Where panels have different axes they are ``x`` and
    ``y``, beside ``x_axis`` and ``y_axis``. Bands and ranges have ``lower`` and ``upper``.
    """
    panels = {ax: list(marks(ax)) for ax in figure.axes if ax.get_label() != "<colorbar>"}
    named = [mark for found in panels.values() for mark in found if mark.name]
    frames = []
    for at, (ax, found) in enumerate(panels.items(), 1):
        shared = {f"{name}_axis": _axis_name(ax, name) for name in "xy"}
        shared["panel"] = _title(ax, at, len(panels))
        for mark, name in zip(found, _names(found, named), strict=True):
            frames.append(
                pd.DataFrame(_rows(ax, mark) | shared | {"series": name, "mark": mark.kind})
            )
    if not (frames := [frame for frame in frames if len(frame)]):
        return pd.DataFrame(columns=["panel", "series", "mark", "x", "y"])
    table = pd.concat(frames, ignore_index=True)
    table = table[[*(c for c in _ORDER if c in table), *(c for c in table if c not in _ORDER)]]
    for name in table.columns.intersection(["x", "y"]):
        if table[name].dtype == object:  # categories in one panel, and numbers in another
            table[name] = table[name].map(
                lambda v: v if isinstance(v, str) else f"{v:.6g}", "ignore"
            )
    return _with_axis_names(table if table["panel"].any() else table.drop(columns="panel"))


def _rows(ax: Axes, mark: Mark) -> dict[str, np.ndarray]:
    values = np.array(np.broadcast_arrays(*mark.columns.values()), dtype=float)
    rows = dict(zip(mark.columns, values[:, np.isfinite(values).all(axis=0)], strict=True))
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if name in rows:
            rows[name] = _categories(axis, rows[name])
    return rows


def _names(found: list[Mark], named: list[Mark]) -> Iterator[str]:
    """A mark without a label takes that of the one series which looks like it, or a number."""
    counts: Counter[str] = Counter()
    for mark in found:
        alike = {m.name for m in named if (m.kind, m.look) == (mark.kind, mark.look)}
        if mark.kind in ("band", "range") and len(alike) != 1:
            alike = {m.name for m in found if m.name and m.look[:1] == mark.look[:1]}
        if mark.name or len(alike) == 1:
            yield mark.name or alike.pop()
        else:
            counts[mark.kind] += 1
            yield f"{mark.kind} {counts[mark.kind]}" if len(found) > 1 else ""


def _title(ax: Axes, at: int, count: int) -> str:
    twins = [other for other in ax.figure.axes if other.bbox.bounds == ax.bbox.bounds]
    titles = (twin.get_title(side) for twin in twins for side in ("left", "center", "right"))
    return _one_line(next(filter(None, titles), f"panel {at}" if count > 1 else ""))


def _axis_name(ax: Axes, name: str) -> str:
    """Its own label; else the figure's; else the only one, or the nearest in its column or row."""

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
    nearest = np.abs(values[:, None] - ticks).argmin(axis=1)
    numbers = pd.to_numeric(pd.Series(labels).str.replace("−", "-"), errors="coerce")
    plain = np.allclose(numbers, ticks) or axis.get_scale() != "linear" or not any(labels)
    reach = 0.5 if ticks.size == 1 or np.abs(np.diff(ticks)).min() >= 0.99 else 0
    if plain or np.abs(values - ticks[nearest]).max() > reach:
        return values
    return np.array(labels, dtype=object)[nearest]


def _with_axis_names(table: pd.DataFrame) -> pd.DataFrame:
    for name in ("x", "y"):
        first, *others = table[f"{name}_axis"].unique()
        if not others and first not in table and (name in table or not first):
            table = table.drop(columns=f"{name}_axis").rename(columns={name: first or name})
    return table


def _one_line(text: str) -> str:
    return " ".join(text.split())
