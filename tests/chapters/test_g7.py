import io

import pandas as pd

import mortlib as ml
from mortlib.compendium.papers import paper
from mortlib.compendium.run import Run


def result(name):
    return pd.read_csv(io.StringIO(Run.recorded(paper("g7")).results()[name]))


def test_table_1_is_within_0_04_on_average():
    ours, printed = result("table1.csv"), ml.datasets.published("g7/table1")
    assert list(ours) == ["population", "sex", "p_value"]
    both = ours.merge(printed, on=["population", "sex"])
    assert len(both) == 21
    assert (both.p_value_x - both.p_value_y).abs().mean() < 0.04


def test_the_errors_by_age_add_up_to_the_errors_in_e0():
    keys = ["population", "sex", "year"]
    main = result("forecasts.csv").query(
        "base == 1950 and stage == 'first' and jump_off == 'fitted'"
    )
    main = main.set_index(keys).dropna()
    parts = result("error_by_age.csv").groupby(keys).years.sum()
    assert (main.observed - main.central - parts).abs().max(skipna=False) < 2e-4
