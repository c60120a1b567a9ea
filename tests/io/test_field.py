"""The layouts of real publishers, filled with US rates or made-up ones so that e0 is known."""

import csv
import shlex
from pathlib import Path

import pytest

import mortlib as ml
from mortlib.errors import DataWarning

FIELD = Path(__file__).with_name("field")
CASES = list(csv.DictReader((FIELD / "expected.csv").read_text(encoding="utf-8").splitlines()))
REFUSED_FIRST = ("headerless.csv", "causes_long.csv", "region_per_sheet.xlsx")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["files"].split()[0])
def test_life_expectancy_is_right(lifetable, case):
    arguments = [*(FIELD / name for name in case["files"].split()), *shlex.split(case["flags"])]
    arguments += ["--year", case["year"]] if case["year"] else []
    result = lifetable(*arguments)
    if case["files"] in REFUSED_FIRST:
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


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("age_on_31_december.csv", "by the age reached in the year"),
        ("midpoint_ages.csv", "midpoints of their groups, so that 7 stands for 5–9"),
        ("cut_default.csv", "'(4,9]' starts at age 5"),
        ("stmomo_initial.rds", "half the deaths are taken off"),
        ("demogdata.rds", "pop is taken as the exposure"),
        ("rate_disagrees_with_counts.csv", "mx is 2.7% below deaths / exposure"),
        ("no_deaths_at_85.csv", "no deaths at age 85"),
        ("classroom_table.csv", "as a classroom example"),
    ],
)
def test_a_meaning_that_changes_the_number_is_said(lifetable, name, said):
    result = lifetable(FIELD / name)
    assert (result.status, said in result.said) == (0, True)


def test_a_hidden_sheet_is_read_only_when_named():
    assert ml.read(FIELD / "hidden.ods").year.values.tolist() == [2019]
    assert ml.read(FIELD / "hidden.ods", sheet="2018").year.values.tolist() == [2018]


def test_a_classroom_table_can_be_used_in_python():
    with pytest.warns(DataWarning):
        data = ml.read(FIELD / "classroom_table.csv")
    assert ml.life_expectancy(data) == pytest.approx(3.09, abs=0.01)


def test_counted_deaths_are_told_from_those_of_the_life_table():
    with pytest.warns(DataWarning, match="left out, the first at line 95"):
        data = ml.read(FIELD / "three_tables_two_deaths.xlsx").sel(sex="male", year=2020, age=0)
    assert (data.deaths, data.exposure) == (76, 9936)


def test_no_break_spaces_in_the_words_before_an_age(save):
    path = FIELD / "prefixed_ages.csv"
    text = path.read_text(encoding="utf-8").replace("deceased, ", "deceased,\xa0")
    assert ml.read(save(text)).equals(ml.read(path))


def test_a_classroom_table_whose_survivors_fall_to_zero(save, lifetable):
    path = save("x,lx\n0,1000\n1,800\n2,500\n3,200\n4,50\n5,0\n")
    result = lifetable(path, "--a0", "midpoint")
    assert result.e0["total"] == pytest.approx(0.5 + (800 + 500 + 200 + 50) / 1000)
    assert "lx is 0 at age 5" in result.said
