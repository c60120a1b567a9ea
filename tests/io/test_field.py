"""The layouts of real publishers, filled with the bundled US rates so that e0 is known."""

import csv
import shlex
from pathlib import Path

import pytest

FIELD = Path(__file__).with_name("field")
CASES = list(csv.DictReader((FIELD / "expected.csv").read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["files"].split()[0])
def test_life_expectancy_is_right(lifetable, case):
    arguments = [*(FIELD / name for name in case["files"].split()), *shlex.split(case["flags"])]
    result = lifetable(*arguments)
    if case["files"] == "headerless.csv":
        assert (result.status, case["refusal_must_name"] in result.said) == (2, True)
        result = lifetable(*arguments, *result.advice)
    assert result.e0[case["sex"]] == pytest.approx(float(case["e0"]), abs=float(case["tolerance"]))


@pytest.mark.parametrize("name", ["wonder_not_applicable.txt", "wonder_blanked_85plus.txt"])
def test_deaths_that_are_dropped_are_counted(lifetable, name):
    said = lifetable(FIELD / name).said
    assert "with 24 deaths" in said
    assert "2,617,569 deaths at ages 85 to 100 have no population" in said


def test_a_unit_that_is_given_cannot_overrule_the_table(lifetable):
    result = lifetable(FIELD / "ssa_commutation.csv", "--per", "100000")
    assert result.e0["female"] == pytest.approx(81.48, abs=0.01)
    assert "per is not applied" in result.said


def test_two_files_of_counts_that_nothing_names(lifetable, save):
    names = {"b.tsv": "estat_demo_pjan.tsv", "a.tsv": "estat_demo_magec.tsv"}
    paths = [save((FIELD / old).read_bytes(), new) for new, old in names.items()]
    refusal = lifetable(*paths)
    assert refusal.advice == ["--measure", "january,deaths"]
    assert lifetable(*paths, *refusal.advice).e0["female"] == pytest.approx(81.48, abs=0.01)
