import io
from itertools import pairwise

import numpy as np

import mortlib as ml
from mortlib import plot


def test_labels_stay_text_and_the_legend_names_each_once():
    figure, axes = plot.panels(["$\\no$", "b", "c", "d"], x="Year")
    for ax in axes:
        ax.plot([0, 1], label="$\\none$")
    plot.legend(figure)
    figure.savefig(io.BytesIO())
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["$\\none$"]
    assert [ax.get_xlabel() for ax in axes] == ["", "Year", "Year", "Year"]


def test_a_surface_gives_each_age_group_its_width(usa):
    mx = ml.group_ages(usa, "abridged", open_age=10).mx.sel(sex="male")
    mesh = plot.surface(plot.panels()[1][0], mx)
    assert mesh.get_coordinates()[:, 0, 1].tolist() == [0, 1, 5, 10, 15]


def test_names_at_the_ends_of_lines_keep_their_order_apart_and_in_the_figure():
    figure, (ax,) = plot.panels()
    for at in range(5):
        ax.plot([0, 1, 2], [0, 1 + at / 1000, np.nan], label=f"$\\line$ number {at}")
    ax.plot([0, 1], [0, 0], label="_unnamed")
    plot.label_lines(ax)
    plot.legend(figure)
    ax.set(ylim=(0.1, 1.01), yscale="log")
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == 5
    assert all(low.y1 <= high.y0 for low, high in pairwise(boxes))
    assert all(ax.transData.transform((1, 1))[0] < box.x0 for box in boxes)
    assert all(figure.bbox.contains(box.x1, box.y1) for box in boxes)
    assert not figure.legends
