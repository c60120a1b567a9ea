import io

import matplotlib
import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.compendium import Chapter
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.claims import load_conventions
from mortlib.compendium.writing.papers import paper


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
    own = "sex == 'total' and periods == '1953–2007' and open_age == 95 and pooled == 'exposure'"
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
    children = errors["Ages 0–14"]
    assert children["Same pace at all ages"] <= children[["Lee-Carter", "Robust rotation"]].min()
    quoted = children[["Same pace at all ages", "Robust rotation", "Lee-Carter"]]
    assert quoted.round().tolist() == [17, 22, 28]
    bias = errors["Bias, ages 0–14"]
    assert bias["Lee-Carter"] < 0 < bias["Robust rotation"]


def test_the_rotation_raises_the_rates_of_italian_women_in_their_eighties(result):
    women = result("projections").query("year == 2095 and population == 'ITA' and sex == 'female'")
    mx = women.pivot(index="age", columns="model", values="mx")
    assert (mx["Robust rotation"] > mx["Lee-Carter"])[[80, 85]].all()


def test_the_notebooks_defaults_are_the_headline_reading(result):
    headline = {c.id: c.choices[0] for c in load_conventions("rotation")}
    assert paper("rotation").defaults()["top_age"] == headline["open_age"]
    girls = "model == 'Lee-Carter' and population == 'ITA' and sex == 'female'"
    m0 = result("projections").query(f"{girls} and year == 2095 and age == 0").mx.item()
    judged = result("claims_by_reading").query("claim == 'italy-m0'").found.iloc[0]
    assert 1000 * m0 == pytest.approx(float(judged), rel=1e-3)


def test_italy_shows_the_three_faults_on_the_bundled_data():
    rotation = paper("rotation")
    with matplotlib.rc_context():  # a chapter sets the book's style
        chapter = Chapter("rotation", {**rotation.defaults(), "source": "bundled"}, edition=3)
    rates = chapter.load()
    targets = chapter.load("targets", rates=rates)
    projection = ml.RobustRotation(sexes="common").fit(rates).unrotated(targets)
    girls = projection.mx.sel(population="ITA", sex="female", year=2095).to_series()
    assert girls[0] < 0.09 / 1000
    assert girls.idxmin() == 1
    assert girls[0] < girls[15]


def test_every_real_table_has_one_place_beside_the_families(result):
    relations = result("hmd_relations").set_index("relation")
    assert "45q15 at a given 5q0" in relations.index
    np.testing.assert_allclose(relations.sum(axis=1), 100)
