import io

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.cli import main
from mortlib.io import sources

pytestmark = pytest.mark.filterwarnings("always::mortlib.errors.DataWarning")


@pytest.fixture
def run(tmp_path, capsys):
    """The exit status, the table and the messages for a file with this content."""

    def lifetable(content, *flags):
        path = tmp_path / "table.csv"
        path.write_text(content if isinstance(content, str) else content.to_csv(), "utf-8")
        status = main(["lifetable", str(path), *flags])
        out, err = capsys.readouterr()
        return status, pd.read_csv(io.StringIO(out)) if out else None, err

    return lifetable


@pytest.fixture
def rates(usa):
    return usa.sel(year=[2018, 2019])


def test_the_tables_are_the_librarys(run, rates, monkeypatch):
    monkeypatch.setattr("mortlib.commands.lifetable._BATCH", 4)
    status, table, err = run(rates.to_dataframe(), "--a0", "coale-demeny")
    assert (status, err) == (0, "")
    assert ",".join(table) == "sex,year,age,mx,qx,ax,lx,dx,Lx,Tx,ex"
    expected = ml.life_table(rates, a0="coale-demeny", radix=1e5).to_dataframe().reset_index()
    pd.testing.assert_frame_equal(table, expected[table.columns], check_dtype=False, rtol=1e-9)


def test_a_sex_and_a_year_can_be_chosen(run, rates):
    frame = rates.sel(sex=["female", "male"]).to_dataframe()
    table = run(frame, "--sex", "Male", "--year", "2019")[1]
    assert table[["sex", "year"]].value_counts().to_dict() == {("male", 2019): 111}
    assert run(frame, "--year", "2030")[::2] == (
        2,
        "mortlib: error: No year or period starts in 2030. The first starts in 2018, the last in "
        "2019, and the nearest in 2019.\n",
    )
    assert "only female, male" in run(frame, "--sex", "total")[2]


def test_a_file_with_no_sex_or_year(run):
    text = "age,mx\n60-64,0.6\n65+,0.5\n"
    table = run(text)[1]
    assert table["sex"].tolist() == ["total"] * 2
    assert table["year"].isna().all()
    assert table["age"].tolist() == [60, 65]
    assert table["qx"][0] < 1
    assert run(text, "--sex", "male", "--year", "2000")[1].iloc[0, :2].tolist() == ["male", 2000]


def test_populations_lead_and_stay_text(run):
    table = run("country,year,age,mx\n=1+1,2000,0+,0.1\nB,2001,0+,0.2\n")[1]
    assert table.iloc[:, [0, 2, -1]].to_numpy().tolist() == [["'=1+1", 2000, 10], ["B", 2001, 5]]


def test_each_table_is_closed_on_its_own(run, rates):
    exposure = ml.life_table(rates, radix=1e6).Lx.where((rates.age < 106) | (rates.year > 2018), 0)
    counts = exposure.to_dataset(name="exposure").assign(deaths=exposure * rates.mx)
    _, table, err = run(counts.to_dataframe()[["deaths", "exposure"]])
    assert "in 3 of 6 life tables" in err
    change = table.set_index(["sex", "year", "age"]).mx.to_xarray() / rates.mx - 1
    assert abs(change.where((change.year == 2019) | (change.age < 95))).max() < 1e-8
    assert abs(change).max() < 0.1


def test_rates_that_run_out(run):
    _, table, err = run("age,mx\n100,0.4\n101,0.5\n102,0\n103,.\n104+,6\n")
    assert table["mx"].is_monotonic_increasing
    assert table["ex"].between(1, 4).all()
    assert "from age 100" in err


def test_a_table_that_ends_early_keeps_its_own_ex(run, rates):
    published = ml.life_table(rates.sel(sex="male"))[["mx", "ex"]]
    published = published.where((published.age <= 80) | (published.year == 2019))
    table = run(published.to_dataframe()[["mx", "ex"]].dropna(), "--sex", "male")[1]
    found = table.query("age <= 80").ex.to_numpy()
    np.testing.assert_allclose(found, published.ex.sel(age=slice(80)).values.ravel(), rtol=1e-8)


def test_a_hole_at_a_young_age_is_refused(run):
    status, table, err = run("age,mx\n0,0.01\n1,\n5,0.001\n10,0.1\n")
    assert (status, table) == (2, None)
    assert "missing at age 1" in err


@pytest.mark.parametrize("columns", [["mx", "qx", "ex"], ["qx", "ex"], ["lx", "ex"]])
def test_a_table_that_stops_at_a_closed_age_keeps_its_own_ex(run, rates, columns):
    published = ml.life_table(rates, radix=1e5).sel(age=slice(90))[columns].to_dataframe()
    _, table, err = run(published[columns])
    np.testing.assert_allclose(table["ex"], published["ex"], rtol=1e-8)
    assert ("stops at the closed age 90" in err) == ("qx" in columns)


def test_srs_life_expectancy_is_recovered(run):
    path = sources.root() / "data" / "published" / "assam" / "srs_life_table_2020_24.csv"
    printed = pd.read_csv(path).sort_values(["sex", "age"])
    _, table, err = run(path.read_text(encoding="utf-8"))
    assert not err
    # ex is printed to 0.1, and SRS has its own rule for ax.
    np.testing.assert_allclose(table["ex"], printed["ex"], atol=0.1)


def test_every_reading_flag_reaches_the_reader(run):
    text = "s;Ikä;r;kind\n1;0;5,5;a\n1;4-Jan;1;a\n1;5+;20;a\n1;5+;30;a\n1;0;9;b\n"
    flags = "--column s=sex --column Ikä=age --measure mx --sex-codes 1=male,2=female --per 1000 "
    flags += "--where kind=a --decimal , --encoding utf-8 --duplicates last --date-ages"
    assert run(text, *flags.split())[1]["mx"].tolist() == [0.0055, 0.001, 0.03]


@pytest.mark.inputs("hmd/ISL")
def test_icelands_raw_counts(run):
    status, table, err = run(ml.datasets.hmd("ISL")[["deaths", "exposure"]].to_dataframe())
    assert status == 0
    assert err.count("\n") == 1
    assert table.notna().all(axis=None)
    assert table["qx"].between(0, 1).all()
    assert table.query("age == 0 and year >= 2000")["ex"].between(77, 86).all()


def test_an_open_group_that_would_live_for_decades_is_replaced(run):
    _, table, err = run("age,deaths,exposure\n90,900,3000\n100,50,100\n110,1,100\n")
    assert table["ex"].iloc[-1] < 2
    assert "from age 100" in err


def test_a_level_adds_the_librarys_limits(run, rates, monkeypatch):
    monkeypatch.setattr("mortlib.commands.lifetable._BATCH", 4)
    grouped = ml.group_ages(rates, "abridged", open_age=90).mx
    counts = grouped.to_dataset().assign(deaths=grouped * 4000, exposure=grouped * 0 + 4000)
    status, table, err = run(counts.to_dataframe(), "--level", "0.9")
    assert (status, err, list(table)[-3:]) == (0, "", ["ex", "lower", "upper"])
    for age in (0, 65):
        expected = ml.life_expectancy_interval(counts, 0.9, age=age).to_dataframe(["sex", "year"])
        limits = ["lower", "upper"]
        np.testing.assert_allclose(table[table.age == age][limits], expected[limits], rtol=1e-8)
    status, table, err = run(rates.to_dataframe(), "--level", "0.95")
    assert (status, table) == (2, None) and "need deaths and exposures" in err
    assert "such as 0.95" in run(counts.to_dataframe(), "--level", "95")[2]
