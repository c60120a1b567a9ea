"""Every layout of one table gives the same data."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.io import provenance

same = xr.testing.assert_allclose
NAMES = ["table.csv", "table.xlsx"]


def rows(frame):
    return [list(frame.columns), *frame.to_numpy().tolist()]


@pytest.fixture
def rates(clean):
    return clean[["sex", "year", "age"]].assign(mx=clean["deaths"] / clean["exposure"])


@pytest.mark.parametrize("name", NAMES)
def test_long(save, clean, expected, name):
    same(ml.read(save(clean, name)), expected)
    assert name in [file.name for file in provenance.inputs() if file.origin == "own"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "across",
    [["year"], ["age"], ["sex"], ["sex", "year"], ["year", "sex"], ["sex", "age"]],
    ids=str,
)
def test_headers_of_several_rows_with_merged_cells(save, clean, expected, name, across):
    wide = clean.set_index(["sex", "year", "age"]).unstack(across)
    same(ml.read(save(wide, name, index=True)), expected)


@pytest.mark.parametrize("across", ["year", "age", "sex"])
def test_wide_rates_named_by_the_file(save, rates, expected, across):
    wide = rates.set_index(["sex", "year", "age"])["mx"].unstack(across).reset_index()
    same(ml.read(save(wide, "death rates.csv")), expected[["mx"]])
    same(ml.read(save(wide), measure="mx"), expected[["mx"]])
    with pytest.warns(DataWarning, match=r"taken to be mx.*--measure mx"):
        same(ml.read(save(wide)), expected[["mx"]])


@pytest.mark.parametrize("corner", ["", "Age\\Year", "Year", "x"])
@pytest.mark.parametrize("prefix", ["", "X", "mx_"])
def test_any_corner_above_the_ages(save, rates, expected, corner, prefix):
    wide = rates.query("sex == 'male'").pivot(index="age", columns="year", values="mx")
    path = save(wide.add_prefix(prefix).rename_axis(corner), "mx_male.csv", index=True)
    same(ml.read(path), expected[["mx"]].sel(sex=["male"]))


@pytest.mark.parametrize("form", ["{m}_{s}", "{s} {m}", "{m} ({s}s)", "{s}{m}", "{m}.{s[0]}"])
def test_sexes_in_the_column_names(save, clean, expected, form):
    wide = clean.set_index(["sex", "year", "age"]).unstack("sex")
    wide.columns = [form.format(m=measure, s=sex) for measure, sex in wide.columns]
    same(ml.read(save(wide.reset_index())), expected)


def test_measures_in_rows(save, clean, expected):
    long = clean.melt(["sex", "year", "age"], var_name="Indicator", value_name="Value")
    same(ml.read(save(long)), expected)
    wide = long.pivot(index=["Indicator", "sex", "age"], columns="year", values="Value")
    same(ml.read(save(wide, index=True)), expected)


def test_measures_in_files_sheets_folders_and_zips(save, clean, expected, tmp_path):
    wide = {
        name: clean.pivot(index=["sex", "age"], columns="year", values=measure).reset_index()
        for name, measure in (("Deaths", "deaths"), ("Population", "exposure"))
    }
    paths = [save(table, f"data/{name}.csv") for name, table in wide.items()]
    same(ml.read(*paths), expected)
    same(ml.read(tmp_path / "data"), expected)
    same(ml.read(save({name: rows(table) for name, table in wide.items()}, "a.xlsx")), expected)
    with zipfile.ZipFile(tmp_path / "data.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in paths:
            archive.write(path, path.name)
        archive.writestr("__MACOSX/._Deaths.csv", b"\0\5")
        archive.writestr("README.txt", "Counts for three years.")
    with pytest.warns(DataWarning, match="README"):
        same(ml.read(tmp_path / "data.zip"), expected)
    unnamed = [save(table, f"{name[0]}.csv") for name, table in wide.items()]
    with pytest.raises(DataError, match="--measure deaths,exposure"):
        ml.read(*unnamed)
    same(ml.read(*unnamed, measure=["deaths", "exposure"]), expected)


def test_gzip(save, clean, expected):
    same(ml.read(save(gzip.compress(clean.to_csv().encode()), "table.csv.gz")), expected)


@pytest.mark.parametrize("repeat_header", [True, False])
@pytest.mark.parametrize("wide", [True, False])
def test_tables_under_each_other(save, rates, expected, repeat_header, wide):
    text = "Death rates\n"
    for at, (sex, table) in enumerate(rates.groupby("sex")):
        table = table.drop(columns="sex")
        table = table.pivot(index="age", columns="year", values="mx") if wide else table
        header, _, body = table.to_csv(index=wide).partition("\n")
        if repeat_header:
            text += f"\n{sex.title()}s\n{header}\n{body}"
        else:
            text += ("" if at else header + "\n") + f"{sex.title()}s,,\n{body}"
    same(ml.read(save(text)), expected[["mx"]])


def test_a_workbook_like_the_ons_life_tables(save):
    usa = ml.datasets.usa().sel(sex=["male", "female"], year=[2018, 2019])
    table = ml.life_table(usa, radix=1e5)[["mx", "qx", "lx", "dx", "ex"]].sel(age=slice(100))
    sheets = {"Contents": [["Life tables, 2017-2019 to 2018-2020"], [], ["1. Age is in years."]]}
    sheets["Methodology"] = [["Age at death", "Weight"], ["<4 weeks", 0.2], ["1-2 months", 1.5]]
    for year in (2019, 2018):
        male, female = (table.sel(year=year, sex=s).to_dataarray().T.values for s in usa.sex)
        sheets[f"{year - 1}-{year + 1}"] = [
            ["National Life Tables", *[None] * 9, "Back to contents"],
            ["Period expectation of life", *[None] * 9, "Statistical office"],
            [],
            ["Age", "Males", *[None] * 5, "Females"],
            ["x", *table, "", *table],
            *([age, *male[age], "", *female[age]] for age in range(101)),
        ]
    path = save(sheets, "tables.xlsx")
    data = ml.read(path)
    assert data.year.values.tolist() == [2017, 2018]
    assert data.period_length.values.tolist() == [3, 3]
    assert data.age_width[-1] == 1
    np.testing.assert_allclose(data.mx, table.mx.sortby("sex"))
    assert ml.read(path, sheet="2018-2020").year.values.tolist() == [2018]
    with pytest.raises(DataError, match="no sheet '2030'; it has 'Contents'"):
        ml.read(path, sheet="2030")


def test_tables_side_by_side_may_have_their_own_ages(save):
    text = "Males,,,Females,\nage,mx,,age,mx\n0,0.02,,0,0.01\n1,0.2,,1,0.1\n"
    assert ml.read(save(text)).mx.values.tolist() == [[0.01, 0.1], [0.02, 0.2]]
    longer = ml.read(save(text + ",,,2,0.3\n")).mx
    np.testing.assert_equal(longer.values, [[0.01, 0.1, 0.3], [0.02, 0.2, np.nan]])


def test_the_un_life_table_csv(save):
    wpp = ml.datasets.wpp2024().sel(population=["JPN", "NGA"], year=[2010, 2020])
    table = ml.life_table(wpp, radix=1e5).to_dataframe().reset_index()
    frame = pd.DataFrame(
        {
            "LocID": table["population"].map({"JPN": 392, "NGA": 566}),
            "ISO3_code": table["population"],
            "Location": table["name"],
            "Variant": "Medium",
            "Time": table["year"],
            "MidPeriod": table["year"] + 0.5,
            "SexID": table["sex"].map({"male": 1, "female": 2}),
            "Sex": table["sex"].str.title(),
            "AgeGrp": table["age"].astype(str).replace({"1": "4-Jan", "100": "100+"}),
            "AgeGrpStart": table["age"],
            "AgeGrpSpan": table["age_width"].replace(np.inf, -1).astype(int),
        }
    ).join(table[["mx", "qx", "lx", "dx", "Lx", "Tx", "ex", "ax"]])
    data = ml.read(save(frame))
    assert data.population.values.tolist() == ["Japan", "Nigeria"]
    np.testing.assert_allclose(data.mx, wpp.mx)
    np.testing.assert_equal(data.age_width.values, wpp.age_width.values)
    assert ml.read(save(frame), where={"ISO3_code": "nga"}).population == "Nigeria"
    with pytest.raises(DataError, match="No row has location 'peru'; there are 'Japan', 'Nig"):
        ml.read(save(frame), where={"Location": "Peru"})
    both = save(pd.concat([frame, frame.assign(Variant="High", mx=frame["mx"] / 2)]))
    with pytest.raises(DataError, match="--where Variant=Medium"):
        ml.read(both)
    same(ml.read(both, where={"Variant": "Medium"}), data)


def test_eurostat(save):
    text = "freq,indic_de,sex,age,geo\\TIME_PERIOD\t2018 \t2019 \n" + "".join(
        f"A,{indicator},F,{age},LU\t{value} \t{value} p\n"
        for indicator, values in (("DEATHRATE", [0.3, 0.001, 0.004]), ("LIFEXP", [3, 80, 81]))
        for age, value in zip(["Y_GE2", "Y1", "Y_LT1"], values, strict=True)
    )
    data = ml.read(save(text, "demo_mlifetable.tsv"))
    assert data.mx.sel(sex="female", year=2019).values.tolist() == [0.004, 0.001, 0.3]
    assert data.population == "LU"


def test_overlapping_periods(save):
    periods = ["1995-99", "96-2000", "1997–01", "1998-2002"]
    text = "period,age,mx\n" + "".join(f"{p},{a},0.1\n" for p in periods for a in ("0-1", "1+"))
    data = ml.read(save(text))
    assert data.year.values.tolist() == [1995, 1996, 1997, 1998]
    assert data.period_length.values.tolist() == [5] * 4


@pytest.mark.parametrize("periods", [("1950-1955", "1955-1960"), ("1950-1954", "1955-59")])
def test_five_year_periods_last_five_years(save, periods):
    data = ml.read(save("age,{},{}\n0,0.1,0.1\n1,0.2,0.2\n".format(*periods)), measure="mx")
    assert data.period_length.values.tolist() == [5, 5]


def test_a_table_with_no_sex_or_year(save):
    data = ml.read(save("age,mx\n60,0.01\n65,0.02\n70,0.1\n"))
    assert dict(data.sizes) == {"age": 3}
    assert ml.life_expectancy(data).name == "e60"


def test_what_mortlib_writes_can_be_read_again(save, expected):
    towns = xr.concat([expected, expected], pd.Index(["=A1", "Bâle"], name="population"))
    same(ml.read(save(towns.to_dataframe(), index=True)), towns)


def test_counts_in_different_age_groups_are_summed(save):
    deaths = save("age,deaths\n0,1\n1,2\n2,3\n3+,4\n", "a.csv")
    people = save("age,population\n0,100\n1,200\n2+,70\n", "b.csv")
    with pytest.warns(DataWarning, match="summed into 1 wider"):
        data = ml.read(deaths, people)
    assert data.mx.values.tolist() == [0.01, 0.01, 0.1]
    assert data.age_width.values.tolist() == [1, 1, np.inf]
    with pytest.raises(DataError, match="rates cannot be summed"):
        ml.read(save("year,age,mx\n2000,0,.1\n2000,1+,.1\n2001,0,.1\n2001,1,.1\n2001,2+,.1\n"))


def test_a_column_that_is_no_age_is_not_lost_in_silence(save):
    path = save("year,babies,1-4,5+,Total\n2000,0.1,0.01,0.02,0.03\n")
    with pytest.warns(DataWarning, match=r"1 column.*'babies'"):
        ml.read(path, measure="mx")
    assert ml.read(path, measure="mx", columns={"babies": "ignore"}).age[0] == 1


@pytest.mark.parametrize(
    "text",
    [
        "Deaths by age, sex, year\nAge,Deaths,Population\n0,1,100\n1+,2,100\n",
        ",,,\n,Age,Deaths,Exposure\n,0,1,100\n,1+,2,100\n,Total,3,200\n",
        "x,n,nNx,nDx\n1,2,3,4\n0,1,100,1\n1,,100,2\n",
        "Age,Deaths,Population\nMales,3,200\n0,1,100\n1+,2,100\n",
        "Age,mx,exo\nyears,rate,years\n&lt;1 year,0.01,50\n1+,0.02,50\n",
        "Death rates\nYear,Age group,\n,0,1+\n2000,1%,2%\n",
        "Death rates per 1,000\nAge,2000\n0,10\n1+,20\nProvisional for 1999, 2000\n",
        'Year,"Death rate per 1,000 - Age: 0","Death rate per 1,000 - Age: 1+"\n2000,10,20\n',
        "mx,2000\n0,0.01\n1+,0.02\n",
        "Notes,Age of deceased,Deaths,Population,Crude Rate\n,0,1,100,Unreliable\n,1+,2,100,20\n",
        "Age,Sex,mx\n0,F,0.01\n,M,0.01\n1+,F,0.02\n,M,0.02\n",
    ],
)
def test_the_habits_of_statistical_offices(save, text):
    mx = ml.read(save(text)).mx
    np.testing.assert_allclose(mx.values.reshape(-1, 2)[-1], [0.01, 0.02])
