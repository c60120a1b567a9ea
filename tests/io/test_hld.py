"""The Human Life-Table Database's file. The rows are made up, in its form."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.cli import main
from mortlib.errors import DataError
from mortlib.io import hld

HEADER = (
    "Country,Region,Residence,Ethnicity,SocDem,Version,Ref-ID,Year1,Year2,TypeLT,Sex,Age,AgeInt,"
    "m(x),q(x),l(x),d(x),L(x),T(x),e(x),e(x)Orig"
)
AGES = np.array([0, 1, *range(5, 90, 5)])
RATES = 0.001 + 0.00006 * np.exp(0.09 * (AGES + 2)) + 0.04 * (AGES == 0)


def table(who="AAA,0,0,0,0", year=2000, sex=1, level=1.0, version=1, source="1.01", kind=4, top=85):
    ages = AGES[: AGES.searchsorted(top) + 1]
    life = ml.life_table(pd.Series(level * RATES[: ages.size], pd.Index(ages, name="age")))
    values = life[["mx", "qx", "lx", "dx", "Lx", "Tx", "ex"]].to_dataarray().values.T
    values[:, 2:6] *= 100_000 / values[0, 2]
    start = f"{who},{version},{source},{year},{year + 4},{kind},{sex}"
    return [
        f"{start},{age},{width},{','.join(f'{value:.5f}' for value in row)},."
        for age, width, row in zip(ages, [*np.diff(ages), 99], values, strict=True)
    ]


def saved(path, *tables):
    path.write_text("\n".join([HEADER, *(line for rows in tables for line in rows)]) + "\n")
    return path


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return saved(
        tmp_path_factory.mktemp("hld") / "everything.csv",
        table(),
        table("BBB,10,0,0,0", level=1.1),
        table("BBB,10,0,0,0", level=0.9, sex=2),
        table("BBB,10,0,0,0", year=2001),
        table("BBB,10,0,0,0", level=0.8, year=2001, sex=2),
        table("BBB,10,S010,0,0", level=1.3),
        table("BBB,0,0,E010,0", level=1.4),
    )


def test_each_region_residence_and_group_is_a_population(whole):
    assert set(ml.read(whole).population.values) == {"AAA", "BBB-10", "BBB-10-S010", "BBB-0-0-E010"}


@pytest.mark.parametrize(
    "where", [{"Country": "bbb", "region": 10, "Residence": 0}, {"population": "BBB-10"}]
)
def test_where_chooses_tables_with_their_sexes_periods_and_ages(whole, where):
    data = ml.read(whole, where=where)
    assert data.year.values.tolist() == [2000, 2001]
    assert data.period_length.values.tolist() == [5, 5]
    assert data.age_width.values.tolist() == [1, 4, *[5] * 16, np.inf]
    np.testing.assert_allclose(data.mx.sel(sex="male", year=2000), 1.1 * RATES, atol=1e-5)
    np.testing.assert_allclose(data.mx.sel(sex="female", year=2001), 0.8 * RATES, atol=1e-5)


@pytest.mark.parametrize("sex", [2, "female"])
def test_a_sex_is_chosen_by_code_or_name(whole, sex):
    assert ml.read(whole, where={"sex": sex}).sex.values.tolist() == ["female"]


def test_the_rates_can_come_from_qx(whole):
    mx = ml.read(whole, where={"Country": "AAA"}, measure="qx", a0="midpoint").mx.squeeze()
    q = pd.read_csv(whole)["q(x)"][17]
    assert mx.sel(age=80) == pytest.approx(2 * q / (5 * (2 - q)))


@pytest.mark.parametrize("member", ["all.csv", "folder/tables"])
def test_a_zip_is_read_and_found_whatever_its_file_is_called(whole, member, tmp_path):
    with zipfile.ZipFile(tmp_path / "download.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(whole, member)
    (tmp_path / "other.csv").write_text("Country,Age,mx\n")
    (tmp_path / "damaged.zip").write_text("no zip")
    assert ml.read(tmp_path / "download.zip").identical(ml.read(whole))
    assert list(hld.files_in(tmp_path)) == [tmp_path / "download.zip"]
    with hld.opened(tmp_path / "download.zip") as text:
        assert text.read() == whole.read_text()


def test_a_frame_means_the_same_as_its_file(whole):
    assert ml.read(pd.read_csv(whole)).identical(ml.read(whole))


@pytest.mark.parametrize(
    ("other", "column", "code"),
    [
        ({"version": 2}, "Version", 2),
        ({"source": "7.10"}, "Ref-ID", "7.10"),
        ({"kind": 2}, "TypeLT", 2),
    ],
)
def test_two_tables_for_a_period_are_refused_until_one_is_chosen(other, column, code, tmp_path):
    path = saved(tmp_path / "two.csv", table(), table(level=2, **other))
    with pytest.raises(DataError, match=f"more than one life table for AAA in 2000-2004.*{column}"):
        ml.read(path, duplicates="last")
    mx = ml.read(path, where={column: code}).mx.squeeze()
    np.testing.assert_allclose(mx, 2 * RATES, atol=1e-5)


def test_tables_for_a_period_are_not_mixed_across_files(tmp_path):
    first, second = saved(tmp_path / "a.csv", table()), saved(tmp_path / "b.csv", table(level=2))
    with pytest.raises(DataError):
        ml.read(first, second)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"Region": 11}, "No row has region '11'; there are '0', '10'"),
        ({"State": 10}, "no column 'state'"),
        ({"Country": "AAA", "Region": 10}, "None has all the values"),
    ],
)
def test_a_choice_that_matches_nothing_is_refused(whole, where, words):
    with pytest.raises(DataError, match=words):
        ml.read(whole, where=where)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("AAA,0,0", "line 21 has 3 values"),
        ("AAA,0,0,0,0,1,1.01,2000,2004,4,3,0,1,1,1,1,1,1,1,1,1", "line 21: Sex should be"),
        ("AAA,0,0,0,0,1,1.01,2000,2004,4,2,x,1,1,1,1,1,1,1,1,1", "line 21: Age should be"),
        ("AAA,0,0,0,0,1,1.01,2000,2004,4,2,0,1,?,1,1,1,1,1,1,1", r"line 21: m\(x\) should be"),
    ],
)
def test_a_damaged_row_is_named_and_spoils_no_other_country(line, words, tmp_path):
    path = saved(tmp_path / "cut.csv", table("BBB,0,0,0,0"), [line])
    with pytest.raises(DataError, match=words):
        ml.read(path)
    assert ml.read(path, where={"Country": "BBB"}).sizes["age"] == AGES.size


def test_the_commands_read_it(whole, capsys):
    assert main(["inspect", str(whole), "--where", "Country=AAA"]) == 0
    assert "the Human Life-Table Database" in capsys.readouterr().out
    assert main(["lifetable", str(whole), "--where", "Residence=S010"]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("BBB-10-S010,male,2000,0,0.0533")
