"""A life table's columns prove each other, whatever their headers say."""

import numpy as np
import pandas as pd
import pytest

import mortlib as ml

E0 = {"female": 81.48, "male": 76.44}
POLISH = {"mx": "Współczynnik", "qx": "Prawdopodobieństwo", "lx": "Dożywający", "dx": "Zmarli"}
POLISH |= {"Lx": "Ludność", "Tx": "Skumulowana", "ex": "Trwanie życia"}


def right(e0, sex="female", within=0.02):
    return list(e0.values()) == [pytest.approx(E0[sex], abs=within)]


@pytest.mark.parametrize("ages", [None, "abridged"])
@pytest.mark.parametrize(
    "columns", ["mx qx lx dx Lx Tx ex", "ex Lx lx qx", "lx ex", "qx ex", "mx ex", "qx mx", "lx Tx"]
)
def test_an_unknown_language(lifetable, save, printed, ages, columns):
    table = printed(ages=ages)[columns.split()].rename(columns=POLISH).rename_axis("Wiek")
    result = lifetable(save(table, "kobiety.csv", index=True, sep=";", decimal=","))
    assert (right(result.e0), result.said) == (True, "")


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
@pytest.mark.parametrize("header", [True, False])
def test_years_and_sexes_are_known_by_their_labels(lifetable, save, printed, name, header):
    tables = {(y, s): printed(s, year=y) for y in (2018, 2019) for s in E0}
    table = pd.concat(tables, names=["Rok", "Płeć", "Wiek"]).rename(columns=POLISH).reset_index()
    assert lifetable(save(table, name, header=header)).e0 == pytest.approx(E0, abs=0.01)


@pytest.mark.parametrize("per", [100, 1000, 100_000])
@pytest.mark.parametrize("title", ["", "Valued at 4 per cent\n", "Death rates per 10,000\n"])
def test_the_unit_is_proven(lifetable, save, printed, per, title):
    table = printed()[["qx", "lx", "ex"]].assign(qx=lambda t: t["qx"] * per)
    result = lifetable(save(title + table.to_csv()))
    assert (right(result.e0), result.said) == (True, "")


def test_a_percentage_in_the_title_is_no_unit_of_rates_below_one(lifetable, save, printed):
    result = lifetable(save("Death rates, 3 per cent sample\n" + printed()[["mx"]].to_csv()))
    assert right(result.e0)
    assert "are not divided" in result.said


@pytest.mark.parametrize("header", ["Mortality rate", "mx"])
@pytest.mark.parametrize("beside", [["lx"], ["ex"]])
def test_probabilities_that_are_called_rates(lifetable, save, printed, header, beside):
    table = printed(ages="abridged")[["qx", *beside]].rename(columns={"qx": header})
    result = lifetable(save(table, index=True))
    assert right(result.e0)
    assert ("as qx, not as mx" in result.said) == (header == "mx")


def test_rates_that_end_at_one_are_probabilities(lifetable, save, printed):
    table = printed(ages="abridged")[["qx"]].rename(columns={"qx": "Mortality rate"})
    result = lifetable(save(table, index=True))
    assert right(result.e0)
    assert "end at exactly 1" in result.said


@pytest.mark.parametrize("columns", [["lx"], ["qx"], ["lx", "dx"], []])
def test_commutation_columns_are_no_life_table(lifetable, save, printed, columns):
    table = printed()
    discounted = table[["lx", "dx"]].mul(1.04 ** -table.index.to_numpy(), axis=0)
    sums = discounted[::-1].cumsum().set_axis(["Nx", "Mx"], axis=1)
    result = lifetable(save(table[columns].assign(Dx=discounted["lx"]).join(sums), index=True))
    assert right(result.e0) if columns else "only commutation columns" in result.said


def test_a_rate_that_disagrees_with_the_rest_is_passed_over(lifetable, save, printed):
    result = lifetable(save(printed().assign(mx=printed("male")["mx"]), index=True))
    assert right(result.e0)
    assert "'mx' is passed over" in result.said


def test_groups_that_stop_at_a_bare_age(lifetable, save, printed):
    path = save(printed(ages="abridged")[["mx"]].loc[:80], index=True)
    assert right(lifetable(path, *lifetable(path).advice).e0, within=0.6)


def test_headers_that_have_slipped(lifetable, save, printed):
    table = printed().set_axis(["qx", "lx", "dx", "Lx", "Tx", "ex", "mx"], axis=1)
    assert right(lifetable(save(table, index=True)).e0)


def test_an_ex_that_disagrees_is_given_beside_ours(lifetable, save, printed):
    table = printed()[["mx", "ex"]].assign(mx=lambda t: t["mx"] * 0.8)
    result = lifetable(save(table, index=True))
    assert f"own ex is 81.48, but its rates give {result.e0['total']:.2f}" in result.said


def test_a_slip_in_one_cell_of_one_year(lifetable, save, printed):
    table = pd.concat({y: printed(year=y)[["qx", "lx"]] for y in (2018, 2019)}, names=["year"])
    table.loc[(2019, 60), "qx"] *= 10
    assert "at age 61, year 2019" in lifetable(save(table, index=True)).said


def test_curtate_expectation_is_named(lifetable, save, printed):
    table = printed()[["mx", "ex"]].assign(ex=lambda t: t["ex"] - 0.5)
    assert "curtate" in lifetable(save(table, index=True)).said


def test_two_columns_of_different_tables(lifetable, save, printed):
    table = printed("male")[["mx"]].assign(qx=printed()["qx"])
    path = save(table, index=True)
    result = lifetable(path)
    assert "own qx leaves" in result.said
    assert right(lifetable(path, *result.advice).e0)


def test_rates_that_contradict_the_counts(lifetable, save, printed):
    table = printed()
    counts = pd.DataFrame({"deaths": table["dx"], "pop": table["Lx"], "rate": table["mx"] * 800})
    result = lifetable(save(counts, index=True))
    assert right(result.e0)
    assert "is 0.8 times deaths / exposure" in result.said


def test_measures_down_the_rows_in_units_of_their_own(lifetable, save, printed):
    table = printed()[["mx", "qx", "lx", "ex"]] * [1000, 1000, 1, 1]
    names = ["Tasa de mortalidad", "Riesgo de muerte", "Supervivientes", "Esperanza de vida"]
    long = table.set_axis(names, axis=1).rename_axis("Edad", columns="Funciones").stack()
    rows = long.rename("Total").reset_index().assign(Sexo="Mujeres", Periodo=2019)
    result = lifetable(save(rows, sep=";", decimal=","))
    assert (result.e0, result.said) == ({"female": pytest.approx(81.48, abs=0.01)}, "")


@pytest.mark.parametrize("columns", ["qx ex", "mx qx lx dx Lx Tx ex", "lx Tx"])
def test_years_that_open_at_different_ages(lifetable, save, printed, columns):
    tables = {2018: printed(open_age=80, year=2018), 2019: printed(open_age=90)}
    tables = {y: t.rename({t.index[-1]: f"{t.index[-1]} ou mais"}) for y, t in tables.items()}
    result = lifetable(save(pd.concat(tables, names=["ano"])[columns.split()], index=True))
    assert right(result.e0)
    assert "open group 80+" in result.said


@pytest.mark.parametrize("columns", ["mx", "qx lx Lx ex"])
@pytest.mark.parametrize("cuts", [[51], [40], [34, 68]])
@pytest.mark.parametrize("age", ["Age", "Wiek"])
def test_a_folded_table(lifetable, save, printed, columns, cuts, age):
    table = printed()[columns.split()].rename_axis(age).reset_index().astype(object)
    spans = zip([0, *cuts], [*cuts, None], strict=True)
    folded = pd.concat([table[a:b].reset_index(drop=True) for a, b in spans], axis=1)
    result = lifetable(save(folded))
    assert (right(result.e0), result.said) == (True, "")


def test_a_table_that_goes_on_in_the_next_sheet(lifetable, save, printed):
    rows = printed()[["mx"]].reset_index().to_numpy().tolist()
    sheets = {"A": [["age", "mx"], *rows[:51]], "B": [["age", "mx"], *rows[51:]]}
    assert right(lifetable(save(sheets, "a.xlsx")).e0)


def test_the_uns_workbook(lifetable, save, printed):
    table = printed(ages="abridged").reset_index()
    names = ["Age (x)", "Central death rate m(x,n)", "Probability of dying q(x,n)"]
    names += ["Number of survivors l(x)", "Number of deaths d(x,n)"]
    names += ["Number of person-years lived L(x,n)", "Person-years lived T(x)"]
    table = table.set_axis([*names, "Expectation of life e(x)"], axis=1)
    table.insert(1, "Age interval (n)", table["Age (x)"].diff().shift(-1).fillna(-1))
    places = ["Asia", "Japan"]
    both = pd.concat(dict.fromkeys(places, table), names=["Region, subregion, country or area *"])
    both = both.reset_index(0).assign(Year=2019).reset_index(drop=True).rename_axis("Index")
    path = save(both, "LIFE_TABLE_FEMALE.xlsx", index=True)
    result = lifetable(path, "--where", "population=Japan")
    assert (result.e0, result.said) == ({"female": pytest.approx(81.48, abs=0.01)}, "")


def test_single_ages_that_stop_at_a_round_one(lifetable, save, printed):
    result = lifetable(save(printed()[["mx"]][:86], index=True))
    assert "no open group" in result.said
    assert right(result.e0, within=0.4)


def test_counts_are_compared_with_the_life_expectancy_beside_them(lifetable, save, printed):
    table = printed()
    frame = table[["ex"]].assign(deaths=table["dx"] * 3, population=table["Lx"] * 3)
    assert "own ex" not in lifetable(save(frame, index=True)).said
    said = lifetable(save(frame.assign(deaths=table["dx"] * 6), index=True)).said
    assert "own ex is 81.48, but its rates give 73." in said


@pytest.mark.parametrize("across", [False, True])
def test_measures_down_the_rows_keep_lx_and_person_years_apart(lifetable, save, printed, across):
    table = printed()[["Lx", "lx", "ex"]]
    rows = table.T.rename_axis("Age") if across else table.rename_axis(columns="measure").stack()
    result = lifetable(save(rows if across else rows.rename("value"), index=True))
    assert result.e0 == pytest.approx({"total": 81.48}, abs=0.01)


def test_sexes_down_the_rows_under_the_name_of_the_ages(lifetable, save, printed):
    table = pd.DataFrame({sex: printed(sex)["mx"] for sex in ("female", "male")}).T
    result = lifetable(save(table.rename_axis("Age"), "death rates.csv", index=True))
    assert result.e0 == pytest.approx({"female": 81.48, "male": 76.44}, abs=0.01)


@pytest.mark.parametrize(("header", "per"), [("Female 1000qx", 1000), ("Female qx %", 100)])
def test_a_unit_beside_the_symbol(lifetable, save, printed, header, per):
    result = lifetable(save(printed()["qx"].rename(header) * per, index=True))
    assert result.e0 == pytest.approx({"female": 81.48}, abs=0.01)
    assert "does not say" not in result.said


def test_a_cell_that_spaces_hide(lifetable, save, printed):
    table = printed()[["lx", "qx", "Lx", "Tx", "ex"]]
    table.loc[100, "qx"] = None
    result = lifetable(save(table, index=True, sep=" "))
    assert (result.status, "fewer values than the header" in result.said) == (2, True)
    assert "Put a . in it" in result.said
    result = lifetable(save(table, index=True, sep=" ", na_rep="."))
    assert result.e0 == pytest.approx({"total": 81.48}, abs=0.01)


def test_weeks_are_passed_over_only_beside_the_whole_first_year(lifetable, save, printed):
    header, *rows = printed()[["mx"]].to_csv().splitlines()
    weeks = [header, "0-4 weeks,0.04", "1-11 months,0.002"]
    assert lifetable(save("\n".join(weeks + rows))).e0["total"] == pytest.approx(81.48, abs=0.01)
    assert "'0-4 weeks' is not an age" in lifetable(save("\n".join(weeks + rows[1:]))).said


def test_settings_above_a_table_are_no_header(lifetable, save, printed):
    top = "Table Name:,Female ANB\nLowest:,0\nHighest:,100\nRow\\Column,1\n"
    result = lifetable(save(top + printed()["qx"].to_csv(header=False)))
    assert result.e0 == pytest.approx({"female": 81.48}, abs=0.01)


def test_an_empty_column_of_ages(lifetable, save, clean):
    assert (
        "the column 'age' is empty"
        in lifetable(save(clean[["age", *clean.drop(columns="age")]].assign(age=None))).said
    )


@pytest.mark.parametrize(
    "name", ["% of Total Deaths", "COVID-19 deaths", "Population (2000 standard)", "Mid population"]
)
def test_a_plain_name_comes_before_a_longer_one(save, clean, expected, name):
    table = clean.assign(**{name: 7}).rename(columns={"exposure": "Population"})
    assert ml.read(save(table)).mx.values == pytest.approx(expected.mx.values)


@pytest.mark.parametrize("name", ["Improvement rate", "Fertility rate"])
def test_other_rates_are_no_death_rates(lifetable, save, printed, name):
    result = lifetable(save(printed()[["qx"]].assign(**{name: 0.012}), index=True))
    assert result.e0 == pytest.approx({"total": 81.48}, abs=0.01)


def test_a_title_gives_the_unit_of_what_the_sheet_names(lifetable, save, printed):
    rows = [["Mortality rates per 100,000"], ["age", 2019], *(printed()["qx"][:100] * 1e5).items()]
    result = lifetable(save({"Females qx": rows}, "a.xlsx"))
    assert result.e0 == pytest.approx({"female": 81.48}, abs=0.02)


def test_one_sexs_rates_are_not_taken_for_the_others_dx(save, lifetable):
    ages = np.array([0, 1, *range(5, 100, 5)])
    women = 0.3 + 0.022 * np.exp(0.1 * (ages + 2.5))
    table = pd.DataFrame({"Возраст": ages, "Мужчины": 1.6 * women, "Женщины": women}).round(3)
    path = save(table)
    refused = lifetable(path)
    assert "have no usual name" in refused.said
    read = lifetable(path, *refused.advice)
    assert read.e0 == pytest.approx({"female": 77.5, "male": 72.5}, abs=0.5)
