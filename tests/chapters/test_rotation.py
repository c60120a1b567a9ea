import io

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.compendium.papers import paper
from mortlib.compendium.run import Run


@pytest.fixture(scope="module")
def result():
    files = Run.recorded(paper("rotation")).results()
    return lambda name: pd.read_csv(io.StringIO(files[f"{name}.csv"]))


def test_table_4_has_the_printed_shape_and_is_within_20_percent(result):
    ours, printed = result("table4"), ml.datasets.published("rotation/table4_m0_per_1000")
    assert list(ours) == list(printed)
    assert ours.e0.tolist() == [75, 100]
    np.testing.assert_allclose(ours, printed, rtol=0.2)


def test_males_alone_give_the_printed_shares(result):
    males = result("sensitivity").set_index("Choice").loc["Males"]
    assert males.iloc[:2].round().tolist() == [38, 47]


def test_every_projection_meets_the_printed_targets(result):
    rates = result("projections").query("year == 2095")
    e0 = ml.life_expectancy(rates.set_index(["model", "population", "sex", "age"])[["mx"]])
    found = e0.transpose("model", "population", "sex").sel(model=["Lee-Carter", "Robust rotation"])
    np.testing.assert_allclose(found, [[[93.4, 88.1], [99.7, 91.1]]] * 2, atol=1e-5)


def test_the_years_since_cover_every_pinned_population(result):
    since = result("since").query("span == 'since'")
    assert len(since.dropna()) == 39
