import io

import pandas as pd
import pytest

import mortlib as ml
from mortlib.compendium.papers import paper
from mortlib.compendium.run import Run


def result(name):
    return pd.read_csv(io.StringIO(Run.recorded(paper("g7")).results()[name]))


def forecast(jump_off, stage="first"):
    chosen = f"base == 1950 and stage == '{stage}' and jump_off == '{jump_off}'"
    return result("forecasts.csv").query(chosen).set_index(["population", "sex", "year"]).dropna()


def years_outside(rows):
    rows = rows.query("sex == 'total' and year <= 2010")
    outside = rows[(rows.observed > rows.upper) | (rows.observed < rows.lower)]
    return outside.groupby("population").size().to_dict()


def test_table_1_is_within_0_04_on_average():
    ours, printed = result("table1.csv"), ml.datasets.published("g7/table1")
    assert list(ours) == ["population", "sex", "p_value"]
    both = ours.merge(printed, on=["population", "sex"])
    assert len(both) == 21
    assert (both.p_value_x - both.p_value_y).abs().mean() < 0.04


@pytest.mark.parametrize(
    ("jump_off", "name"),
    [("fitted", "error_by_age.csv"), ("observed", "error_by_age_observed_jump_off.csv")],
)
def test_the_errors_by_age_add_up_to_the_errors_in_e0(jump_off, name):
    rows = forecast(jump_off)
    parts = result(name).groupby(["population", "sex", "year"]).years.sum()
    assert (rows.observed - rows.central - parts).abs().max(skipna=False) < 2e-4


def test_both_sexes_leave_their_limits_as_the_chapter_says():
    assert years_outside(forecast("observed")) == {"GBR_NP": 1, "ITA": 7, "JPN": 1}
    assert years_outside(forecast("fitted")) == {"GBR_NP": 11, "ITA": 20, "JPN": 2}
    assert years_outside(forecast("observed", "second")) == {}
