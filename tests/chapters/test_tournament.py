import io

import numpy as np
import pandas as pd
import pytest

from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.papers import paper


@pytest.fixture(scope="module")
def run():
    return Run.recorded(paper("tournament"))


def result(run, name):
    return pd.read_csv(io.StringIO(run.results()[f"{name}.csv"]))


RIVALS = ["hyndman-ullah", "product-ratio", "coda"]
LEANING = ["double-gap", "double-logistic", "frontier", "fixed-gain"]
CLASSIC = ["lee-carter", "lee-carter-20", "lee-miller"]
DEFAULTS = ["ensemble", "ensemble-no-shocks"]


@pytest.fixture(scope="module")
def eras(run):
    return result(run, "eras").set_index("model")


def test_every_entrant_is_scored_on_the_same_cases(run):
    scores = result(run, "scores")
    assert list(scores) == ["model", "e0_mae", "log_mx_mae", "coverage95", "crps", "failures"]
    assert len(scores) == 23 and scores.notna().all(axis=None)
    assert scores.set_index("model").failures[RIVALS + LEANING + CLASSIC].sum() == 0
    by_place = result(run, "by_population")
    assert by_place.population.nunique() == 32
    assert (by_place.groupby("population").cases.nunique() == 1).all()
    assert scores.failures.sum() == len(result(run, "failures"))


def test_the_scores_come_from_origins_since_1995(run):
    by_origin = result(run, "by_origin").query("model == 'ensemble'")
    assert by_origin.origin.min() == 1995
    whole = result(run, "scores").set_index("model").e0_mae["ensemble"]
    assert np.average(by_origin.e0_mae, weights=by_origin.cases) == pytest.approx(whole, abs=1e-4)


def test_the_shared_walk_counts_once(run, eras):
    shared = result(run, "scores").set_index("model").e0_mae[["mlc1", "mlc2", "mlc3", "pmd"]]
    np.testing.assert_allclose(shared, eras.since["e0-walk"], atol=1e-6)
    assert not set(shared.index) & set(eras.index)


def test_the_default_keeps_its_error_and_covers(run, eras):
    assert (eras.since[DEFAULTS] <= 0.97).all()
    assert result(run, "scores").set_index("model").coverage95[DEFAULTS].between(0.9, 0.98).all()


def test_the_answer_holds(run, eras):
    winners = ["frontier", "fixed-gain", "double-logistic"]
    rivals = eras.since.drop(DEFAULTS).sort_values()
    assert rivals.index[rivals < eras.since["ensemble-no-shocks"]].tolist() == winners
    assert eras.since.nsmallest(2).index.tolist() == winners[:2]
    assert eras.before.idxmin() in DEFAULTS
    assert float(run.values()["early_bias_west"]) < 0 < float(run.values()["early_bias_east"])
    assert eras.since_east.idxmin() == "frontier"
    assert abs(eras.since_west["ensemble-no-shocks"] - eras.since_west["frontier"]) < 0.1
    assert eras.since_west["ensemble-no-shocks"] < eras.since_west[winners].min()
    assert eras.before[DEFAULTS].max() < eras.before[winners].min()
    assert float(run.values()["recent_bias"]) > 0 and float(run.values()["bias_2023"]) > 0
    west = result(run, "advice").set_index("need").loc["e0 outside the Eastern bloc"]
    assert "ensemble" in (west.method, west.next_best) and west.evidence.endswith("not clear")


def test_the_advice_holds(run, eras):
    best = result(run, "advice").set_index("need").method
    assert set(best[["Rates at all ages", "Rates, given your own e0"]]) == {"ensemble"}
    assert eras.since[LEANING + DEFAULTS].max() < eras.since.drop(LEANING + DEFAULTS).min()
    assert (result(run, "by_sex").groupby("model").e0_bias.mean() < 0).all()
    assert eras.since["lee-carter-20"] < eras.since["lee-carter"]
    e65 = result(run, "by_sex").groupby("model").e65_mae.mean()
    assert e65["fixed-gain"] < e65["ensemble"]
    assert eras.before_east["e0-walk"] < eras.before_east["fixed-gain"]


def test_the_uns_forecasts_are_scored_from_years_before_their_revisions(run):
    found = result(run, "un_forecasts")
    assert found.revision.tolist() == [2010, 2012, 2015]
    assert (found.fitted_to < found.revision).all()
    assert (found.ensemble_mae < found.ensemble_older_mae).all()
