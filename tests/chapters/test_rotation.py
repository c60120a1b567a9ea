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


def test_the_readings_surround_the_printed_numbers_and_both_sexes_can_meet_them(result):
    readings = result("readings").query("sex != 'female'")
    printed = pd.Series({"italy": 38, "group": 47, "bound": 0.67})
    both = readings.query("sex == 'total'")[printed.index]
    assert ((both.min() < printed) & (printed < both.max())).all()
    met = readings[(abs(readings[printed.index] - printed) <= [2, 2, 0.05]).all(axis=1)]
    assert set(met.sex) == {"total", "male"}
    assert set(met.query("sex == 'total'").periods) == {"1953–2007"}


def test_the_chapters_own_fit_is_one_of_the_readings(result):
    own = "sex == 'total' and periods == '1953–2007' and open_age == 100 and pooled == 'population'"
    reading = result("readings").query(own)[["italy", "group", "bound"]]
    np.testing.assert_allclose(reading, result("sensitivity").iloc[:1, 1:], rtol=1e-6)


def test_every_projection_meets_the_printed_targets(result):
    rates = result("projections").query("year == 2095")
    e0 = ml.life_expectancy(rates.set_index(["model", "population", "sex", "age"])[["mx"]])
    found = e0.transpose("model", "population", "sex").sel(model=["Lee-Carter", "Robust rotation"])
    np.testing.assert_allclose(found, [[[93.4, 88.1], [99.7, 91.1]]] * 2, atol=1e-5)


def test_the_years_since_cover_every_pinned_population(result):
    since = result("since").query("span == 'since'")
    assert len(since.dropna()) == 39


def test_the_prose_on_the_years_since_is_true_of_the_results(result):
    old = result("since").pivot(index="population", columns="span", values="old")
    assert (old.since < old.before)[["ITA", "JPN"]].all()
    young = result("since").pivot(index="population", columns="span", values="young").dropna()
    assert set(young.since.nlargest(5).index) == {"BLR", "EST", "LTU", "LVA", "UKR"}
    errors = result("since_errors").set_index("model")
    assert errors["Ages 0–14"].idxmin() == "2013 rotation"
    bias = errors["Bias, ages 0–14"]
    assert bias["Lee-Carter"] < 0 < bias["Robust rotation"]


def test_every_real_table_has_one_place_beside_the_families(result):
    relations = result("hmd_relations").set_index("relation")
    assert "45q15 at a given 5q0" in relations.index
    np.testing.assert_allclose(relations.sum(axis=1), 100)
