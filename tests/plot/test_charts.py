import io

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
