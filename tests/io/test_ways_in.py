"""Any rectangular table can be read as it is, and following a message gives the right number."""

import json

import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.cli import parser
from mortlib.commands.reading import reading_options
from mortlib.core.advice import addressed_to
from mortlib.errors import DataError, DataWarning

E0 = {"female": 81.48, "male": 76.44}


@pytest.fixture
def follow(lifetable):
    """Take the advice of each refusal in turn."""

    def run(*arguments):
        result = lifetable(*arguments)
        assert result.status == 2
        for _ in range(3):
            if result.status:
                arguments = (*arguments, *result.advice)
                result = lifetable(*arguments)
        return result.e0

    return run


@pytest.fixture
def counts(printed):
    table = printed()
    return pd.DataFrame({"deaths": table["dx"] * 31, "exposure": table["Lx"] * 31})


@pytest.mark.parametrize("measure", ["mx", "qx", "lx"])
@pytest.mark.parametrize("header", [["Mężczyźni", "Kobiety"], False])
def test_two_sexes_that_nothing_names(follow, save, printed, measure, header):
    table = pd.concat([printed(sex)[measure] for sex in ("male", "female")], axis=1)
    assert follow(save(table, index=True, header=header)) == pytest.approx(E0, abs=0.02)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("header", [["K1", "K2"], False])
def test_counts_that_nothing_names(follow, save, counts, order, header):
    path = save(counts.iloc[:, ::order], index=True, header=header)
    assert follow(path) == pytest.approx({"total": 81.48}, abs=0.02)


@pytest.mark.parametrize("interleaved", [False, True])
def test_two_life_tables_whose_sexes_are_not_understood(follow, save, printed, interleaved):
    table = pd.concat({"Kobiety": printed(), "Mężczyźni": printed("male")}, axis=1)
    table = table.sort_index(axis=1, level=1) if interleaved else table
    assert follow(save(table, index=True)) == pytest.approx(E0, abs=0.02)


@pytest.mark.parametrize("per", [100, 1000, 100_000, 0.01])
@pytest.mark.parametrize("header", ["mx", "Współczynnik"])
def test_rates_in_a_unit_that_is_not_stated(follow, save, printed, per, header):
    path = save((printed()["mx"] * per).rename(header).to_frame(), index=True)
    assert follow(path) == pytest.approx({"total": 81.48}, abs=0.02)


@pytest.mark.parametrize("per", [100, 1000, 100_000])
@pytest.mark.parametrize("last", [81, 100, 101])
def test_probabilities_in_a_unit_that_is_not_stated(follow, save, printed, per, last):
    path = save(printed()[["qx"]][:last] * per, index=True)
    assert follow(path) == pytest.approx({"total": 81.48}, abs=0.6)


def test_rates_ten_times_too_low(follow, save, printed):
    path = save(printed(ages="abridged", open_age=85)[["mx"]] / 10, index=True)
    assert follow(path) == pytest.approx({"total": 81.48}, abs=0.02)


@pytest.mark.parametrize(
    ("measure", "header", "rows"),
    [("qx", "mx", 22), ("qx", "Death rate", 21), ("qx", "Vaara", 21), ("mx", "qx", 22)],
)
def test_mx_and_qx_mistaken_in_five_year_groups(follow, save, printed, measure, header, rows):
    values = printed(ages="abridged")[measure].rename(header)[:rows]
    groups = {0: "0", 1: "1-4", 100: "100+"}
    path = save(values.rename(lambda age: groups.get(age, f"{age}-{age + 4}")), index=True)
    assert follow(path) == pytest.approx({"total": 81.48}, abs=0.05)
    assert ml.read(path, measure="mx", columns={2: "mx"}).mx[0] == values[0]


def test_high_rates_that_are_named_mx_are_kept_with_a_warning(save, printed):
    rates = printed(ages="abridged", open_age=85)["mx"]
    path = save(rates.where(rates.index == 0, rates * 5), index=True)
    with pytest.warns(DataWarning, match="too high for a central rate"):
        assert ml.read(path).mx.sel(age=80) == pytest.approx(0.252, abs=0.001)


def test_counts_whose_unknown_names_have_a_year(follow, save, counts):
    path = save(counts, index=True, header=["Döda 2019", "Folkmängd 2019"])
    assert follow(path) == pytest.approx({"total": 81.48}, abs=0.02)


def test_deaths_of_one_cause_beside_those_of_all(follow, save, counts):
    table = counts.assign(cancer=counts["deaths"] / 4)[["cancer", "deaths", "exposure"]]
    path = save(table, index=True, header=["Cancer deaths", "All-cause deaths", "Population"])
    assert follow(path) == pytest.approx({"total": 81.48}, abs=0.02)


def test_a_title_that_speaks_of_the_population(follow, save, printed):
    path = save(f"Population\n{printed()['qx'].rename('1').to_csv()}")
    assert follow(path) == pytest.approx({"total": 81.48}, abs=0.02)


def test_a_population_in_thousands(follow, save, counts):
    path = save(counts / [1, 1000], index=True)
    assert follow(path) == pytest.approx({"total": 81.48}, abs=0.02)


def test_a_wrong_unit_that_is_given_is_refused(lifetable, save, printed):
    result = lifetable(save(printed()[["mx"]], index=True), "--per", "1000")
    assert (result.status, "Leave out the option --per." in result.said) == (2, True)


def test_rates_of_one_cause_can_be_kept(save, printed):
    path = save(printed()[["mx"]] / 100, index=True)
    with pytest.raises(DataError, match="one cause of death, --per 1 keeps"):
        ml.read(path)
    assert ml.read(path, per=1).mx.max() < 0.01


def test_one_year_in_another_unit(save, printed):
    table = pd.concat({y: printed()[["mx"]] * k for y, k in enumerate([1, 1000, 1], 2017)})
    with pytest.raises(DataError, match=r"\(year 2018\) are too high.*The other tables pass"):
        ml.read(save(table.rename_axis(["year", "age"]), index=True))


def test_a_total_in_an_unknown_word(follow, save, counts):
    path = save(
        pd.concat([counts.sum().to_frame("Ogółem").T, counts]).rename_axis("age"), index=True
    )
    assert follow(path) == pytest.approx({"total": 81.48}, abs=0.02)


def test_a_column_that_tells_rows_apart(follow, save, printed):
    table = pd.concat({1: printed(), 2: printed("male")}, names=["Płeć"])[["mx"]]
    assert follow(save(table, index=True)) == pytest.approx({"total": 81.48}, abs=0.02)


def test_titles_that_name_the_sexes_in_unknown_words(lifetable, save, printed):
    path = save(f"Tabulka, muži\n{printed('male').to_csv()}Tabulka, ženy\n{printed().to_csv()}")
    refusal = lifetable(path)
    assert "'Tabulka muži', 'Tabulka ženy'" in refusal.said and "--sex-codes" in refusal.said
    assert refusal.advice == ["--cells", "A2:H103"]
    result = lifetable(path, "--sex-codes", "Muži=male,Ženy=female")
    assert result.e0 == pytest.approx(E0, abs=0.01)


def test_a_header_that_names_other_things_is_believed(save, printed):
    with pytest.raises(DataError, match="none of its columns 'age', 'px' gives death rates"):
        ml.read(save((1 - printed()["qx"]).rename("px").to_frame(), index=True))


def test_labels_of_ages(save):
    path = save("age,mx\nnewborn,0.01\n1-4,0.001\nrest,0.02\nRazem,0.01\n")
    data = ml.read(path, age_codes={"newborn": 0, "Rest": "5+", "razem": "ignore"})
    assert data.mx.to_series().to_dict() == {0: 0.01, 1: 0.001, 5: 0.02}


def test_an_age_across_in_unknown_words(save):
    path = save("year,babies,1-4,5+\n2000,0.1,0.01,0.02\n")
    assert ml.read(path, measure="mx", age_codes={"babies": "0"}).age[0] == 0


@pytest.mark.parametrize("mark", [":", "~", "§", "^"])
def test_any_delimiter(save, clean, expected, mark):
    path = save(clean, sep=mark)
    with pytest.raises(DataError, match="--delimiter"):
        ml.read(path)
    xr.testing.assert_allclose(ml.read(path, delimiter=mark), expected)


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
@pytest.mark.parametrize("header", [0, 2])
def test_a_header_row_and_columns_by_position(save, clean, expected, name, header):
    top = [["Age", "Rate", "Sex"], ["a", "b", "c", "d", "e"], ["code", 7.5, "K2", "K3", "K4"]]
    rows = [*(top if header else []), *clean.to_numpy().tolist()]
    content = {"A": rows} if name == "a.xlsx" else "\n".join(",".join(map(str, r)) for r in rows)
    roles = dict(enumerate(["sex", "year", "age", "deaths", "exposure"], 1))
    data = ml.read(save(content, name), header_row=header, columns=roles)
    xr.testing.assert_allclose(data, expected)


def test_a_header_that_is_a_number_comes_before_a_position(save):
    path = save("age,3,2\n0,0.01,0.3\n1+,0.02,0.4\n")
    assert ml.read(path, columns={"2": "mx"}).mx[0] == 0.3
    assert ml.read(path, columns={"#2": "mx"}).mx[0] == 0.01
    with pytest.raises(DataError, match="no column '9'"):
        ml.read(path, columns={"2": "mx", 9: "qx"})


def test_a_first_row_of_whole_numbers_is_no_header(save):
    data = ml.read(
        save("0,5,100\n1,2,100\n5,9,100\n"), columns={1: "age", 2: "deaths", 3: "exposure"}
    )
    assert data.deaths.values.tolist() == [5, 2, 9]


def test_a_message_names_only_the_options_that_its_reader_has(lifetable, save, printed):
    table = printed()[["mx"]] * 1000
    path = save(table, index=True)
    assert lifetable(path).said.endswith("Give --per 1000.\n")
    with addressed_to("read"), pytest.raises(DataError, match=r"Give per=1000\.$"):
        ml.read(path)
    with pytest.raises(DataError, match=r"Give ml.read\(..., per=1000\)\.$"):
        ml.life_table(table)
    assert ml.life_expectancy(ml.read(table, per=1000)) == pytest.approx(81.48, abs=0.01)


def test_the_flags_pass_through_json(save):
    flags = "--delimiter tab --header-row 1 --column 2=male:2019:mx --age-codes >=1=1+"
    options = reading_options(parser().parse_args(["inspect", "a", *flags.split()]))
    data = ml.read(save("age\tr\n0\t0.01\n>=1\t0.02\n"), **json.loads(json.dumps(options)))
    assert data.mx.sel(sex="male", year=2019).values.tolist() == [0.01, 0.02]
