"""Where a file is ambiguous, the message names the option, and the option settles it."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning

same = xr.testing.assert_allclose


def test_sex_coded_in_numbers(save, clean, expected):
    path = save(clean.replace({"male": "1", "female": "2"}))
    with pytest.raises(DataError, match=r"line 2.*--sex-codes 1=male,2=female\."):
        ml.read(path)
    same(ml.read(path, sex_codes={1: "male", 2: "female"}), expected)


@pytest.mark.parametrize("measure", ["mx", "qx"])
@pytest.mark.parametrize("per", [1000, 100_000])
def test_rates_per_thousand(save, expected, measure, per):
    table = ml.life_table(expected)[[measure, "ex"]].to_dataframe()
    table[measure] *= per
    same(ml.read(save(table, index=True)).mx, expected.mx)
    path = save(table.assign(ex=table["ex"].where(table["age_width"] == np.inf)), index=True)
    with pytest.raises(DataError, match=rf"--per {per}\."):
        ml.read(path)
    same(ml.read(path, per=per).mx, expected.mx)
    stated = save(table.rename(columns={measure: f"{measure} per {per:,}"}), index=True)
    same(ml.read(stated).mx, expected.mx)
    same(ml.read(save(f"Rates per {per}\n" + table.to_csv())).mx, expected.mx)


def test_high_rates_are_not_mistaken_for_rates_per_thousand(save):
    data = ml.read(save("age,mx\n80-84,0.2\n85-89,0.6\n90-94,1.2\n95-99,0\n100+,6\n"))
    assert data.mx.values.tolist() == [0.2, 0.6, 1.2, 0, 6]


def test_population_in_thousands(save, clean, expected):
    table = clean.assign(exposure=clean["exposure"] / 1000)
    with pytest.raises(DataError, match=r"population in thousands.*--per 1000"):
        ml.read(save(table))
    same(ml.read(save(table), per=1000), expected)
    for name in ("Population (thousands)", "Population ('000)"):
        same(ml.read(save(table.rename(columns={"exposure": name}), sep="\t")), expected)


@pytest.mark.parametrize(
    "dates",
    [
        ("4-Jan", "9-May", "Oct-14"),
        ("01-Apr", "05-Sep", "Oct-14"),
        ("1/4/2024", "5/9/2024", "10/14/2024"),
        ("01.04.2024", "05.09.2024", "01.10.2014"),
        (45295, 45421, 45579),
        (datetime.date(2024, 1, 4), datetime.date(2024, 5, 9), datetime.date(2014, 10, 1)),
    ],
)
@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_ages_turned_into_dates(save, clean, expected, dates, name):
    mangled = dict(zip(["1-4", "5-9", "10-14"], dates, strict=True))
    path = save(clean.assign(age=[mangled.get(age, age) for age in clean["age"]]), name)
    with pytest.raises(DataError, match=r"line 3.*date, probably 1-4.*--date-ages"):
        ml.read(path)
    same(ml.read(path, date_ages=True), expected)


def test_duplicate_rows(save, clean, expected):
    path = save(pd.concat([clean, clean.assign(deaths=0)]))
    with pytest.raises(DataError, match=r"line 2 and line 116 are duplicates.*--duplicates first"):
        ml.read(path)
    for choice, factor in (("first", 1), ("sum", 0.5), ("last", 0)):
        with pytest.warns(DataWarning, match="114 cell"):
            same(ml.read(path, duplicates=choice).mx, expected.mx * factor)
    with pytest.raises(DataError, match="only counts can"):
        ml.read(save("age,mx\n0,.1\n0,.1\n"), duplicates="sum")


def test_rows_that_differ_in_another_column(save, clean, expected):
    path = save(pd.concat([clean.assign(Residence="Rural"), clean.assign(Residence="Urban")]))
    with pytest.raises(DataError, match=r"--where Residence=Rural.*--column Residence=population"):
        ml.read(path)
    same(ml.read(path, where={"Residence": "Rural"}), expected)
    assert ml.read(path, columns={"Residence": "population"}).sizes["population"] == 2


def test_a_mark_before_three_digits(save):
    path = save("age;deaths;exposure\n0;1;12.345\n1+;2;10.500\n")
    with pytest.raises(DataError, match=r"'12.345' may have.*--decimal \. .*--decimal ,"):
        ml.read(path)
    assert ml.read(path, decimal=",").exposure[0] == 12_345
    assert ml.read(path, decimal=".").exposure[0] == 12.345
    with pytest.warns(DataWarning, match="read as thousands"):
        assert ml.read(save("age;deaths;exposure\n0;1;12.345\n1+;2;500\n")).exposure[0] == 12_345


def test_unusual_column_names(save, clean, expected):
    path = save(clean, header=["sex", "year", "Ikä", "Kuolleet", "Väki"])
    with pytest.raises(DataError, match=r"'Kuolleet', 'Väki'.*--column 4=deaths --column 5=expo"):
        ml.read(path)
    same(ml.read(path, columns={4: "deaths", 5: "exposure"}), expected)
    same(ml.read(path, columns={"Ikä": "age", "kuolleet": "deaths", "Väki": "exposure"}), expected)


def test_a_population_beside_the_deaths_of_five_years(save):
    path = save("period,age,deaths,population\n2000-04,0,5,100\n2000-04,1+,50,100\n")
    with pytest.warns(DataWarning, match="--column population=headcount"):
        assert ml.read(path).mx[0, 0] == 0.05
    assert ml.read(path, columns={"population": "headcount"}).mx[0, 0] == 0.01


@pytest.mark.parametrize("names", ["qx lx Lx", "lx Lx", "qx ex", "lx ex", "lx Tx", "qx lx Lx ex"])
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_a_published_life_table_gives_its_rates_back(save, expected, names, case):
    table = ml.life_table(expected, radix=1e5)[names.split()].to_dataframe().rename(columns=case)
    same(ml.read(save(table, index=True)).mx, expected.mx)


def test_the_measure_and_the_rule_can_be_chosen(save):
    path = save("age,nmx,nqx,ex\n0-1,0.5,0.1,\n1-5,0.5,0.2,\n5+,0.5,,4\n")
    assert ml.read(path).mx.values.tolist() == [0.5] * 3
    mx = ml.read(path, measure="qx", a0="midpoint").mx
    np.testing.assert_allclose(mx, [0.2 / 1.9, 0.4 / (4 * 1.8), 0.25])
    with pytest.raises(DataError, match="but no counts"):
        ml.read(path, measure="counts")


@pytest.mark.parametrize("measure", ["qx", "lx"])
def test_a_rounded_table_that_dies_out(save, measure):
    table = ml.life_table(ml.datasets.usa().sel(sex="male", year=[1950, 2019]), radix=1e4)
    lx = table.lx.round()
    frame = xr.Dataset({"lx": lx, "qx": (1 - lx.shift(age=-1) / lx).clip(min=0.00001)})
    with pytest.warns(DataWarning, match=r"dies out|extrapolated") as caught:
        data = ml.read(save(frame[[measure]].to_dataframe(), index=True))
    assert len(caught) == 2
    np.testing.assert_allclose(ml.life_expectancy(data)[0], table.ex.sel(age=0), atol=0.01)


def test_a_table_that_is_not_used_is_reported(save, clean):
    with pytest.warns(DataWarning, match="b.csv is not used"):
        ml.read(save(clean), save("age,qx\n0,0.1\n1,1\n", "b.csv"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"measure": "e0"}, "measure must be one of"),
        ({"measure": ["deaths", "exposure"]}, "2 measure.* for 1 file"),
        ({"columns": {"dead": "deaths"}}, "no column 'dead'"),
        ({"columns": {"age": "height"}}, "role of a column"),
        ({"columns": ["age"]}, "must be a dict"),
        ({"where": {"town": "A"}}, "no column 'town'"),
        ({"sheet": "A"}, "not a workbook"),
        ({"per": 0}, "positive number"),
        ({"encoding": "morse"}, "no text encoding"),
        ({"a0": "half"}, "a0 must be one of"),
    ],
)
def test_a_wrong_option_is_refused(save, clean, options, cause):
    with pytest.raises(DataError, match=cause):
        ml.read(save(clean), **options)


def test_only_paths_that_exist_are_read(clean):
    for files, cause in (
        ([], "at least one"),
        (["absent.csv"], "no file"),
        ([clean.deaths], "as_data"),
    ):
        with pytest.raises(DataError, match=cause):
            ml.read(*files)


def test_a_radix_in_the_title_is_not_the_unit_of_the_rates(save):
    table = "age,mx,lx\n0,0.01,100000\n1+,0.02,99000\n"
    assert ml.read(save("Life table per 100000 births\n" + table)).mx[0] == 0.01
    path = save("Death rates, and survivors per 100000\n" + table)
    with pytest.warns(DataWarning, match=r"unit of 100,000.*--per 1"):
        ml.read(path)
    assert ml.read(path, per=1).mx[0] == 0.01


@pytest.mark.parametrize("word", ["about 900", "withheld"])
def test_a_stray_word_among_the_population_is_named(save, clean, word):
    table = clean.rename(columns={"exposure": "Population"}).astype(str)
    table.iloc[0, -1] = word
    with pytest.raises(DataError, match=f"line 2, column 'Population': '{word}' should be a num"):
        ml.read(save(table))


def test_full_width_digits(save, clean, expected):
    wide = str.maketrans("0123456789.", "０１２３４５６７８９．")
    people = clean["exposure"].map("{:.1f}".format).str.translate(wide)
    same(ml.read(save(clean.drop(columns="exposure").assign(Population=people))), expected)
