"""Labels and headers that change the number: each is compared with a table whose e0 is known."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.io.cells.ages import parse_age

# A Gompertz-Makeham population, on a fine grid of exact ages.
AGES = np.linspace(0, 130, 13_001)
ALIVE = np.exp(-cumulative_trapezoid(5e-4 + 3e-5 * np.exp(0.1 * AGES), AGES, initial=0))
LIVED = cumulative_trapezoid(ALIVE, AGES, initial=0)
E0 = LIVED[-1]
SINGLE, ABRIDGED, FIVES = np.arange(101), np.r_[0, 1, 5:96:5], np.arange(0, 96, 5)


def table_between(edges):
    """The exact table of the groups that start at these exact ages."""
    lx, lived = (np.interp([*edges, 130], AGES, values) * 1e6 for values in (ALIVE, LIVED))
    deaths, exposure = -np.diff(lx), np.diff(lived)
    columns = {"mx": deaths / exposure, "qx": (deaths / lx[:-1]).round(9), "lx": lx[:-1]}
    return pd.DataFrame({"deaths": deaths, "exposure": exposure, **columns})


@pytest.mark.parametrize("starts", [SINGLE, ABRIDGED], ids=["single", "abridged"])
@pytest.mark.parametrize("columns", ["deaths exposure", "mx", "qx", "lx"])
def test_ages_reached_in_the_year(lifetable, save, starts, columns):
    table = table_between(np.maximum(starts - 0.5, 0))[columns.split()].set_index(starts)
    said = save(table.rename_axis("Age at the end of the year"), index=True)
    assert lifetable(said).e0["total"] == pytest.approx(E0, abs=0.06)
    assert lifetable(said, "--ages", "completed").e0["total"] == pytest.approx(E0 + 0.5, abs=0.06)
    silent = save(table.rename_axis("Age"), index=True)
    assert lifetable(silent, "--ages", "reached").e0["total"] == pytest.approx(E0, abs=0.06)


def test_people_counted_on_31_december_have_completed_their_age(save):
    table = table_between(SINGLE)
    deaths = save(table["deaths"].rename_axis("Age").to_frame(), "a.csv", index=True)
    people = table["exposure"].rename("Population").rename_axis("Age on 31 December").to_frame()
    np.testing.assert_allclose(ml.read(deaths, save(people, index=True)).mx, table["mx"])


@pytest.mark.parametrize(
    ("starts", "middles"),
    [
        (SINGLE, SINGLE + 0.5),
        (FIVES, FIVES + 2.5),
        (ABRIDGED, [0.5, 3, *FIVES[1:] + 2.5]),
        (ABRIDGED, [0, 2.5, *FIVES[1:] + 2]),
    ],
)
def test_midpoints_with_fractions(lifetable, save, starts, middles):
    path = save(table_between(starts)[["mx"]].assign(age=middles)[["age", "mx"]])
    assert lifetable(path).advice == ["--ages", "midpoints"]
    assert ml.read(path, ages="midpoints").age.values.tolist() == starts.tolist()


@pytest.mark.parametrize(
    ("label", "start", "end"),
    [
        ("(4,9]", 5, 10),
        ("[0,4]", 0, 5),
        ("[5,10)", 5, 10),
        ("(-0.001, 4.0]", 0, 5),
        ("(-Inf,0]", 0, 1),
        ("(95,1e+02]", 96, 101),
        ("(84,Inf]", 85, 0),
        ("[85,Inf)", 85, 0),
    ],
)
def test_intervals(label, start, end):
    assert parse_age(label) == ("until" if end else "open", start, end)


def test_a_column_of_initial_exposure(save):
    table = table_between(SINGLE).rename_axis("age")
    counts = table[["deaths"]].assign(
        **{"Initial exposure": table["exposure"] + table["deaths"] / 2}
    )
    with pytest.warns(DataWarning, match="half the deaths are taken off"):
        np.testing.assert_allclose(ml.read(save(counts, index=True)).mx, table["mx"])


@pytest.mark.parametrize("measure", ["mx", "qx", "lx"])
@pytest.mark.parametrize("age", [0, 20, 70])
def test_a_gap_in_one_year_leaves_the_others_whole(lifetable, save, measure, age):
    table = pd.concat(
        dict.fromkeys([2018, 2019], table_between(SINGLE)[[measure]]), names=["year", "age"]
    )
    table.loc[2018, age] = np.nan
    path = save(table, index=True)
    assert lifetable(path, "--year", "2019").e0["total"] == pytest.approx(E0, abs=0.01)
    assert "rate is missing at age" in lifetable(path, "--year", "2018").said


@pytest.mark.parametrize("age", [0, 20])
def test_an_age_with_nobody_at_risk_is_named(lifetable, save, age):
    table = table_between(SINGLE)[["deaths", "exposure"]].rename_axis("age")
    table.loc[age] = 0
    assert (
        f"The exposure is 0, so there is no rate, at age {age},"
        in lifetable(save(table, index=True)).said
    )
    with pytest.raises(DataError, match=f"at age {age}. That age has no rate, or nobody at risk"):
        ml.life_table(table)


@pytest.mark.parametrize("columns", ["deaths exposure", "mx"])
@pytest.mark.parametrize(("open_age", "empty"), [(90, 85), (95, 85), (95, 90), (85, 85)])
def test_an_old_age_with_no_deaths_does_not_bend_the_closure(
    lifetable, save, columns, open_age, empty
):
    starts = ABRIDGED[open_age >= ABRIDGED]
    table = table_between(starts).set_index(pd.Index(starts, name="age"))
    table.loc[empty, ["deaths", "mx"]] = 0
    assert lifetable(save(table[columns.split()], index=True)).e0["total"] == pytest.approx(
        E0, abs=0.3
    )


def test_a_footnote_that_says_the_age_is_reached_in_the_year(lifetable, save):
    table = table_between(np.maximum(SINGLE - 0.5, 0))[["qx"]].rename_axis("Age").to_csv()
    path = save(table + "\nNote: the age is the age reached in the year.\n")
    unconverted = lifetable(path)
    assert unconverted.e0["total"] == pytest.approx(E0 + 0.5, abs=0.06)
    assert "a footnote says" in unconverted.said and "--ages reached" in unconverted.said
    assert lifetable(path, "--ages", "reached").e0["total"] == pytest.approx(E0, abs=0.06)


def intervals(save, limits):
    labels = [f"({low},{high}]" for low, high in pairwise([*limits, "Inf"])]
    return save(table_between(ABRIDGED[-len(labels) :])[["mx"]].assign(age=labels))


@pytest.mark.parametrize(
    ("limits", "starts"),
    [
        (ABRIDGED, ABRIDGED),
        ([0, *FIVES[1:] - 1], ABRIDGED[1:]),
        ([0, 4, 9, 15], [1, 5, 10, 16]),
        ([-1, *FIVES], [0, *FIVES + 1]),
        (FIVES[12:], FIVES[12:] + 1),
    ],
    ids=["exact from birth", "whole ages from 1", "mixed limits", "whole ages from 0", "adults"],
)
def test_intervals_are_of_exact_age_only_if_they_would_lack_infants(save, limits, starts):
    with pytest.warns(DataWarning, match="exact age"):
        assert ml.read(intervals(save, limits)).age.values.tolist() == list(starts)


def test_intervals_that_are_said_to_be_of_exact_age(save):
    data = ml.read(intervals(save, FIVES[12:]), ages="exact")
    assert data.age.values.tolist() == FIVES[12:].tolist()


@pytest.mark.parametrize("label", ["85 and over 3)", "85+ [3]", "85 und mehr (12)", "85+3)"])
def test_the_number_of_a_footnote_is_no_part_of_an_age(label):
    assert parse_age(label) == ("open", 85, 0)


def test_qy_is_womens_qx(lifetable, save, printed):
    table = pd.DataFrame({"qx": printed("male")["qx"], "qy": printed("female")["qx"]})
    e0 = lifetable(save(table, index=True)).e0
    assert e0 == pytest.approx({"female": 81.48, "male": 76.44}, abs=0.02)


def test_qy_alone_does_not_overrule_a_title(lifetable, save, printed):
    rows = printed("male")["qx"].rename("Probability of dying qy").to_csv()
    assert list(lifetable(save("Life table for males\n" + rows)).e0) == ["male"]


def test_actual_deaths_come_before_expected_deaths(save):
    table = table_between(SINGLE).rename_axis("age")
    columns = {"Expected deaths": 1.1 * table["deaths"], "Actual deaths": table["deaths"]}
    data = ml.read(save(table[["exposure"]].assign(**columns), index=True))
    np.testing.assert_allclose(data.mx, table["mx"])


@pytest.fixture
def causes(clean):
    """Two causes of death and no total, each beside the whole population."""
    shares = {"Cancer": 0.25, "Other": 0.75}
    parts = [clean.assign(cause=name, deaths=clean["deaths"] * shares[name]) for name in shares]
    return pd.concat(parts)


def test_causes_of_death_with_no_total(lifetable, save, causes, expected):
    path = save(causes)
    assert "None is a total" in lifetable(path).said
    assert "give --duplicates sum-deaths" in lifetable(path, "--duplicates", "sum").said
    with pytest.warns(DataWarning, match="duplicate values"):
        data = ml.read(path, duplicates="sum-deaths")
    np.testing.assert_allclose(data.mx, expected.mx)


def test_a_total_is_not_added_to_its_causes(lifetable, save, causes, clean):
    path = save(pd.concat([causes, clean.assign(cause="All causes")]))
    refusal = lifetable(path, "--duplicates", "sum-deaths")
    assert refusal.advice == ["--where", "cause=All causes"]


def test_populations_that_differ_are_not_counted_once(lifetable, save, causes):
    causes.iloc[0, causes.columns.get_loc("exposure")] += 1
    assert "cannot be counted once" in lifetable(save(causes), "--duplicates", "sum-deaths").said


@pytest.mark.parametrize(
    "header", ["{}", "Death rate - Sex: all - Age: {} (per 1,000)"], ids=["plain", "described"]
)
def test_ages_across_beside_a_crude_rate(lifetable, save, header):
    rates = table_between(ABRIDGED)["mx"] * 1000
    labels = ["0", "1-4", *(f"{age}-{age + 4}" for age in FIVES[1:-1]), "95+"]
    rows = [
        ["Death rates per 1 000 in 2019"],
        ["Year", "All ages", *map(header.format, labels)],
        [2019, 12.7, *rates],
    ]
    assert lifetable(save({"Rates": rows}, "a.xlsx")).e0 == {"total": pytest.approx(E0, abs=0.05)}


def test_the_year_after_a_unit_is_no_date(save):
    path = save("Quotients pour 100 000 en 2019\nAge;Hommes\n0;519\n1;106\n2+;100000\n")
    with pytest.warns(DataWarning):
        assert ml.read(path).year.values.tolist() == [2019]
