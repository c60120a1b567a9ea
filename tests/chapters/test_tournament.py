import io

import numpy as np
import pandas as pd
import pytest

from mortlib.compendium.papers import paper
from mortlib.compendium.run import Run


@pytest.fixture(scope="module")
def run():
    return Run.recorded(paper("tournament"))


def result(run, name):
    return pd.read_csv(io.StringIO(run.results()[f"{name}.csv"]))


def test_every_entrant_is_scored_on_the_same_cases(run):
    scores = result(run, "scores")
    assert list(scores) == ["model", "e0_mae", "log_mx_mae", "coverage95", "crps", "failures"]
    assert len(scores) == 14
    assert scores.notna().all(axis=None)
    by_place = result(run, "by_population")
    assert by_place.population.nunique() == 32
    assert (by_place.groupby("population").cases.nunique() == 1).all()
    assert scores.failures.sum() == len(result(run, "failures"))


def test_the_scores_come_from_origins_since_1995(run):
    by_origin = result(run, "by_origin").query("model == 'ensemble'")
    assert by_origin.origin.min() == 1995
    whole = result(run, "scores").set_index("model").e0_mae["ensemble"]
    assert np.average(by_origin.e0_mae, weights=by_origin.cases) == pytest.approx(whole, abs=1e-4)


def test_the_ensemble_leads_the_best_single_method_by_a_tenth_and_covers(run):
    scores = result(run, "scores").set_index("model")
    assert scores.e0_mae["ensemble"] <= 0.9 * scores.e0_mae.drop("ensemble").min()
    assert 0.9 <= scores.coverage95["ensemble"] <= 0.98
    assert (result(run, "differences").difference_lower > 0).all()


def test_the_target_against_classic_lee_carter_is_narrowly_missed_and_said_to_be(run):
    error = result(run, "scores").set_index("model").e0_mae
    assert 0.28 < 1 - error["ensemble"] / error["lee-carter"] < 0.3
    assert run.values()["targets"] == "met two and missed one"


def test_the_statements_in_words_hold(run):
    values, scores = run.values(), result(run, "scores").set_index("model")
    assert (result(run, "by_sex").groupby("model").e0_bias.mean() < 0).all()
    assert float(values["same_mae"]) < scores.e0_mae.min() < float(values["walk20"])
    assert float(values["west_ours"]) < float(values["same_west"])
    assert float(values["sound_ours"]) < float(values["sound_best"])
    oldest = result(run, "by_age").query("age == 95").set_index("model").log_mx_mae
    assert oldest.rank(ascending=False)["ensemble"] <= 3
