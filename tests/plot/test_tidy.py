import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

from mortlib import plot
from mortlib.plot.tidy import plotted


@pytest.fixture
def ax():
    figure, (ax,) = plot.panels(x="X", y="Y")
    yield ax
    plt.close(figure)


def rows(ax):
    return plotted(ax.figure).astype(object).fillna("").values.tolist()


def test_a_line_and_its_band_without_gaps_or_guides(ax):
    parts = {"central": [5, np.nan, 7], "lower": [4, 5, 5], "upper": [6, 7, 9]}
    plot.fan(
        ax, xr.Dataset({k: ("year", v) for k, v in parts.items()}, {"year": [1, 2, 3]}), label="_e0"
    )
    ax.axhline(0)
    ax.axvspan(1, 2)
    ax.axline((0, 0), slope=1)
    ax.plot([0, 9], [0, 9])
    assert list(plotted(ax.figure)) == ["series", "mark", "X", "Y", "lower", "upper"]
    assert rows(ax) == [
        ["e0", "line", 1, 5, "", ""],
        ["e0", "line", 3, 7, "", ""],
        ["e0", "band", 1, "", 4, 6],
        ["e0", "band", 2, "", 5, 7],
        ["e0", "band", 3, "", 5, 9],
    ]


def test_stacked_and_dodged_bars_have_their_own_size_and_category(ax):
    ax.barh([0.2, 1.2], [3, -1], left=[10, 10], height=0.4, label="Men")
    ax.set_yticks([0, 1], ["0–14", "15+"])
    assert rows(ax) == [["Men", "bar", 3, "0–14"], ["Men", "bar", -1, "15+"]]


def test_points_ranges_and_a_labelled_level(ax):
    ax.scatter([2], ["Italy"], label="Ours")
    ax.hlines(["Italy"], [1], [4], label="Readings")
    ax.axvline(3, label="Printed")
    assert rows(ax) == [
        ["Printed", "level", 3, "", "", ""],
        ["Ours", "point", 2, "Italy", "", ""],
        ["Readings", "range", "", "Italy", 1, 4],
    ]


def test_a_relabelled_axis_of_numbers_keeps_its_numbers(ax):
    ax.plot([0, 37, 100], [1, 2, 3])
    ax.set_xticks([0, 50, 100], ["0", "50", "100+"])
    assert plotted(ax.figure)["X"].tolist() == [0, 37, 100]


def test_a_heat_map_has_its_cells_labels_and_its_colour_bar_names_the_values(ax):
    values = xr.DataArray([[1, 2], [3, np.nan]], {"age": [1, 5], "year": [1950, 1960]})
    ax.figure.colorbar(plot.surface(ax, values), label="Rate")
    found = plotted(ax.figure)[["X", "Y", "Rate"]].values.tolist()
    assert found == [[1950, 1, 1], [1960, 1, 2], [1950, 5, 3]]


def test_an_image_has_its_rows_from_the_top(ax):
    ax.imshow([[1, 2], [3, 4]])
    ax.set_yticks([0, 1], ["top", "bottom"])
    assert [row[2:] for row in rows(ax)][1:3] == [[1, "top", 2], [0, "bottom", 3]]


def test_panels_share_the_names_of_axes_and_series_unless_they_have_their_own():
    figure, axes = plot.panels(list("abcd"), columns=2, x="Year", y="Rate")
    for ax in axes:
        ax.plot([1, 2], [3, 4], color="red", label="Men" if ax is axes[0] else None)
    axes[3].set_xlabel("Age")
    table = plotted(figure).drop_duplicates("panel")
    plt.close(figure)
    assert list(table) == ["panel", "series", "mark", "x_axis", "x", "Rate"]
    assert table.x_axis.tolist() == ["Year", "Age", "Year", "Age"]
    assert set(table.series) == {"Men"}
