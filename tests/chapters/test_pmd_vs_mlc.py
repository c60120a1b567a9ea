import io

import pandas as pd
import pytest

import mortlib as ml
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.papers import paper

KEYS = ["method", "measure", "group"]


def result(name):
    return pd.read_csv(io.StringIO(Run.recorded(paper("pmd-vs-mlc")).results()[name]))


def test_tables_1_and_2_have_the_printed_labels_and_are_close_to_the_printed_cells():
    ours, printed = result("tables1_and_2.csv"), ml.datasets.published("pmd-vs-mlc/tables1_and_2")
    assert list(ours) == list(printed)
    assert ours[KEYS].equals(printed[KEYS])
    error = (ours.percent - printed.percent).abs()
    misprint = printed.eval(
        "method in ['MLC2', 'MLC3'] and measure == 'jump_female' and group == 'HMDa'"
    )
    assert error[printed.method.str.startswith("MLC") & ~misprint].mean(skipna=False) <= 0.15
    assert error[printed.method == "PMD-unadj"].mean(skipna=False) <= 0.25


def test_the_counts_cover_all_countries_and_add_up_to_the_tables():
    counts = result("counts.csv")
    assert list(counts) == ["country_code", "method", "crossovers", "jumps_male", "jumps_female"]
    countries = ml.datasets.published("pmd-vs-mlc/tableA1_countries").country_code
    assert sorted(counts.country_code) == sorted([*countries] * 4)
    rates = 100 * counts.drop(columns="country_code").groupby("method").mean() / (22 * 17)
    table = result("tables1_and_2.csv").query("group == 'All'")
    table = table.pivot(index="method", columns="measure", values="percent")
    assert rates.values == pytest.approx(table[["crossover", "jump_male", "jump_female"]].values)


def test_the_blend_by_country_gives_the_printed_rates_over_all_countries():
    ours, printed = result("tables1_and_2.csv"), ml.datasets.published("pmd-vs-mlc/tables1_and_2")
    rows = printed.eval("method == 'PMD-unadj' and group == 'All'")
    assert ours.percent[rows].round(1).tolist() == printed.percent[rows].tolist()


def test_the_answer_is_true_of_the_limits():
    against_mlc = result("comparison.csv").query("rival != 'Naive'").set_index("group")
    assert against_mlc.lower["HMDa"] > 0  # MLC wins
    assert against_mlc.upper["HMDb"] < 0  # PMD wins
    assert against_mlc.lower["non-HMD"] < 0 < against_mlc.upper["non-HMD"]  # a draw


def test_the_adjustments_give_over_half_of_the_lead_in_hmdb():
    values = Run.recorded(paper("pmd-vs-mlc")).values()
    mlc, unadjusted, adjusted = (float(values[f"hmdb_{m}"]) for m in ("mlc", "unadjusted", "pmd"))
    assert unadjusted - adjusted > (mlc - adjusted) / 2


def test_the_trade_that_the_lesson_describes():
    rates = result("tables1_and_2.csv").set_index(KEYS).percent.sort_index()
    assert rates["MLC3", "crossover", "All"] < rates["MLC1", "crossover", "All"]
    assert rates["MLC3", "jump_male", "All"] > rates["MLC1", "jump_male", "All"]
    for method in ("MLC1", "MLC2", "MLC3"):
        assert rates[method, "jump_male"].idxmax() == "HMDb"


def test_the_unknown_blend_is_tried_for_passes_and_failures_alike():
    outcomes = result("claims_by_reading.csv")
    for claim in ("pmd-fewest-jumps", "pmd-jumps-everywhere", "tables-pmd", "a2-pmd", "a3-pmd"):
        readings = outcomes.reading[outcomes.claim == claim]
        assert readings.str.extract(r"blend: ([^,]+)")[0].nunique() == 4, claim


def test_like_phrases_are_tried_in_the_same_senses():
    outcomes = result("claims_by_reading.csv")
    for claim in ("jump-first", "jump-ages", "largely-young"):
        readings = outcomes.reading[outcomes.claim == claim]
        senses = readings.str.extract(r"variants: (\w+), yardstick: (\w+)")
        assert len(senses.drop_duplicates()) == 4, claim
        assert senses.iloc[0].tolist() == ["pooled", "rate"], claim


def test_what_the_pages_say_of_the_proposals():
    rates = result("proposals.csv").query("group == 'All'")
    rates = rates.pivot(index="variant", columns="measure", values="percent")
    rates = pd.DataFrame(
        {"crossovers": rates.crossover, "jumps": rates.filter(like="jump").sum(axis=1)}
    )
    for method in ("MLC1", "PMD-unadj"):
        assert rates.crossovers[f"{method}, wider gap"] < rates.crossovers[method]
    assert rates.crossovers["PMD, coherent, female floor"] == 0
    assert rates.jumps["PMD, coherent, no blend"] == 0
    assert (rates.loc["PMD, coherent"] <= rates.loc["PMD-unadj"] * [0.5, 1]).all()
    assert (rates.loc["MLC, last 2"] > rates.loc["MLC1"]).all()
    assert (rates.loc["MLC1, a quarter regional"] < rates.loc["MLC2"]).all()
