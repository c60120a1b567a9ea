import base64
import io

import pandas as pd
import pytest
from PIL import Image

from mortlib import plot
from mortlib.compendium.writing import figure_numbers
from mortlib.compendium.writing.escaping import decompress_from_text
from mortlib.compendium.writing.figure_files import export
from mortlib.errors import DataError


def exported(labels=(), data=None):
    figure, axes = plot.panels(["=a", "b"], x="Year", y="Rate")
    for ax in axes:
        ax.plot([2000, 2001], [1, 2], label="Seen")
    png, facts = export(figure, labels, data)
    files = {kind: decompress_from_text(facts[kind]) for kind in ("pdf", "csv")}
    return {**facts, **files, "png": base64.b64decode(png)}


def test_the_files_are_the_same_each_time_and_the_pdf_is_vector():
    first = exported()
    assert first == exported()
    assert Image.open(io.BytesIO(first["png"])).size == first["size"] == (1500, 660)
    assert first["pdf"].startswith(b"%PDF")
    assert b"/Subtype /Image" not in first["pdf"]
    assert b"/FontFile2" in first["pdf"] and b"/Type3" not in first["pdf"]
    assert b"CreationDate" not in first["pdf"]
    assert first["csv"].startswith(b"panel,series,mark,Year,Rate\n'=a,Seen,line,2000,1\n")


def test_a_minus_sign_does_not_embed_the_font_a_second_time():
    figure, (ax,) = plot.panels(y="Rate")
    ax.plot([-1, 1])
    _, facts = export(figure, [], None)
    assert decompress_from_text(facts["pdf"]).count(b"/FontFile2") == 1


def test_numbered_panels_are_titled():
    found = exported(["Figure 1", "Figure 2"])
    assert b"Figure 2: b,Seen" in found["csv"]
    with pytest.raises(DataError, match="2 panels, and 3 labels"):
        exported(["a", "b", "c"])


def test_a_figure_can_be_edited_and_exported_again():
    def draw():
        figure, (ax,) = plot.panels(["a"])
        ax.semilogy([1, 2], [1, 1e4])
        return figure, ax

    def state(figure, ax):
        kinds = type(figure.get_layout_engine()), type(ax.yaxis.get_minor_locator())
        return figure.dpi, ax.get_title("left"), kinds

    figure, ax = draw()
    export(figure, ["Figure 1"], None)
    assert state(figure, ax) == state(*draw())
    left = ax.get_position().x0
    ax.set_ylabel("A label\nof two lines")
    export(figure, [], None)
    assert ax.get_position().x0 > left + 0.02  # the layout has made room


def test_a_given_table_keeps_its_named_index():
    assert (
        exported(data=pd.DataFrame({"k": ["x"], "v": [1.5]}).set_index("k"))["csv"]
        == b"k,v\nx,1.5\n"
    )


@pytest.mark.parametrize(
    ("label", "count"),
    [
        ("Figure 3", 1),
        ("Figures 1 and 7", 2),
        ("Figures 10 and 11", 2),
        ("Figures 1.3, 4.1 and 4.2", 3),
        ("Figures 5.7–5.10 and 6.1–6.3", 7),
        ("Figures 9–12", 4),
        ("Annex: 3 surfaces", 1),
    ],
)
def test_a_label_names_each_of_its_figures_and_they_name_it(label, count):
    names = figure_numbers.named(label)
    assert (len(names), figure_numbers.joined(names[::-1])) == (count, label)
