"""HMD's files, folders and zips."""

import zipfile

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.io.hmd import parse_hmd

STAMP = "\tLast modified: 09 Jan 2022;  Methods Protocol: v6 (2017)"
AGES = ("0", "1-4", "5+")


def hmd(what, value, years=("2000", "2001"), place="Testland", stamp=STAMP):
    lines = [f"{place}, {what}, {stamp}", "", "  Year      Age     Female      Male     Total"]
    for year in years:
        lines += [
            f"  {year:>9} {age:>6} {value:9.2f} {2 * value:9.2f} {3 * value:9.2f}" for age in AGES
        ]
    return "\n".join(lines) + "\n"


def life_table(sex):
    rows = [f"1950-1954  {age}  0.1  0.2  0.5  100  20  90  900  9.00" for age in AGES]
    header = "  Year  Age  mx  qx  ax  lx  dx  Lx  Tx  ex"
    return "\n".join([f"Testland, Life tables (period 5x5), {sex}{STAMP}", "", header, *rows])


DEATHS, EXPOSURES = hmd("Deaths (period 1x1)", 5), hmd("Exposure to risk (period 1x1)", 100)


def test_deaths_and_exposures(save):
    data = ml.read(save(EXPOSURES, "a.txt"), save(DEATHS, "b.txt"))
    assert dict(data.sizes) == {"sex": 3, "year": 2, "age": 3}
    assert data.deaths.sel(year=2001, age=1).values.tolist() == [5, 10, 15]
    assert (data.mx == 0.05).all()
    assert data.age_width.values.tolist() == [1, 4, np.inf]
    assert data.population == "Testland"


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", " \r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(STAMP, "    Last modified: 26-Sep-2016, MPv5 (May07)"),
        lambda text: text + "\nSource: downloaded in 2024\n",
        lambda text: "\n".join(
            "\t".join(line.split()) if "  " in line[:3] else line for line in text.split("\n")
        ),
    ],
)
def test_a_file_saved_again(save, change):
    text = hmd("Death rates (period 5x1)", 0.1)
    xr.testing.assert_equal(ml.read(save(change(text), "a.txt")), ml.read(save(text, "b.txt")))


def test_deaths_alone_give_no_rates(save):
    text = hmd("Deaths (period 5x10)", 5, ["1921-1929", "1930-1939"])
    assert parse_hmd(text, "a").period_length.values.tolist() == [9, 10]
    with pytest.raises(DataError, match=r"deaths alone give no rates. Add the file of exposures"):
        ml.read(save(text, "Deaths_5x10.txt"))


def test_life_tables(save):
    data = ml.read(*(save(life_table(sex), f"{sex}.txt") for sex in ("Males", "Females")))
    assert data.sex.values.tolist() == ["female", "male"]
    assert set(data) == {"mx", "ex"}
    assert parse_hmd(life_table("Total"), "a").Lx.values.tolist() == [[[90] * 3]]


def test_missing_values_and_a_change_of_territory():
    before = hmd("Population size (abridged)", 1, ["1972", "1973-"]).replace("1.00", "   .", 1)
    after = hmd("", 7, ["1973+"]).split("Total")[1]
    january = parse_hmd(before + after, "a").january.sel(sex="female", age=0)
    np.testing.assert_equal(january.values, [np.nan, 7])


def test_exposure_from_january_populations(save):
    later = hmd("", 300, ["2001"]).split("Total")[1]
    people = save(hmd("Population size (abridged)", 100, ["2000"]) + later, "p.txt")
    with pytest.warns(DataWarning, match=r"successive 1 Januaries|has no rates"):
        data = ml.read(save(DEATHS, "d.txt"), people)
    assert data.exposure.sel(sex="female").values.tolist() == [[200] * 3]


def test_two_populations_are_not_mixed(save):
    other = hmd("Exposure to risk (period 1x1)", 100, place="Elsewhere")
    with pytest.raises(DataError, match="no population, sex, year and age in common"):
        ml.read(save(DEATHS, "a.txt"), save(other, "b.txt"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (DEATHS[:-12], "line 9 has 4 values.*cut short"),
        (DEATHS.replace("10.00", "-1.00", 1), "line 4: Male should be a number"),
        (DEATHS.replace("10.00", "ten", 1), "line 4: Male should be a number"),
        (DEATHS.replace("1-4", "4-1"), "'4-1' in the column Age"),
        (DEATHS.replace("2001", "2000"), "line 4 and line 7 are duplicates"),
        (DEATHS.replace("period", "cohort"), "cohort data"),
        (DEATHS.replace("Deaths", "Births"), "the title names none"),
        (DEATHS.split("Total")[0] + "Total\n", "no rows"),
        (life_table("Everyone"), "does not say Females"),
        ("<html>Please log in</html>", "not an HMD file"),
    ],
)
def test_damage_is_named(text, cause):
    with pytest.raises(DataError, match=cause):
        parse_hmd(text, "a.txt")


@pytest.mark.parametrize("layout", ["{c}/STATS/{n}", "{c}/{n}", "by_statistic/{n:.6}/{c}.{n}"])
@pytest.mark.parametrize("zipped", [False, True])
def test_folders_and_zips(save, tmp_path, layout, zipped):
    contents = {
        "Deaths_1x1.txt": DEATHS,
        "Exposures_1x1.txt": EXPOSURES,
        "Mx_1x1.txt": hmd("Death rates (period 1x1)", 0.1),
        "cExposures_1x1.txt": "not read",
    }
    files = {layout.format(c=c, n=n): t for c in ("AAA", "B_NP") for n, t in contents.items()}
    place = tmp_path / ("hmd.zip" if zipped else "hmd")
    if zipped:
        with zipfile.ZipFile(place, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in files.items():
                archive.writestr(name, text)
    else:
        for name, text in files.items():
            save(text, f"hmd/{name}")
    data = ml.read(place)
    assert data.population.values.tolist() == ["AAA", "B_NP"]
    assert (data.mx == 0.05).all()
    one = ml.read(place, where={"population": "B_NP"})
    xr.testing.assert_equal(one, ml.datasets.hmd("B_NP", source=place))
    assert ml.read(place, measure="mx").mx.min() == 0.1
    assert ml.read(place, where={"year": 2001}).year.values.tolist() == [2001]
    with pytest.raises(DataError, match="there are 'AAA', 'B_NP'"):
        ml.read(place, where={"population": "CCC"})


def test_a_folder_that_lacks_files(save, tmp_path):
    save(DEATHS, "hmd/AAA/Deaths_1x1.txt")
    with pytest.raises(DataError, match="deaths alone"):
        ml.read(tmp_path / "hmd")
    save(DEATHS, "hmd/BBB/Deaths_1x1.txt"), save(EXPOSURES, "hmd/BBB/Exposures_1x1.txt")
    with pytest.warns(DataWarning, match="AAA: left out"):
        assert ml.read(tmp_path / "hmd").population == "BBB"
    with pytest.raises(DataError, match="not a whole zip"):
        ml.read(save(b"PK\x03\x04", "cut.zip"))


@pytest.mark.inputs("hmd/JPN")
def test_hmds_own_life_expectancy_is_recovered():
    tables = ml.datasets.hmd("JPN", "life-tables")
    assert abs(ml.life_expectancy(tables) - tables.ex.sel(age=0)).max() < 0.02


def country(place, what, value, year=2022):
    return hmd(f"{what} (period 1x1)", value, place=place, stamp=STAMP.replace("2022", str(year)))


@pytest.mark.parametrize("folder", ["Downloads", "JPN"])
def test_two_countries_in_one_folder_are_not_mixed(save, tmp_path, folder):
    save(country("Japan", "Deaths", 5), f"{folder}/Deaths_1x1.txt")
    save(country("Sweden", "Exposure to risk", 100), f"{folder}/Exposures_1x1.txt")
    with pytest.raises(DataError, match="deaths are of 'Japan', but the exposures of 'Sweden'"):
        ml.read(tmp_path / folder)
    with pytest.raises(DataError, match="is of 'Sweden'"):
        ml.datasets.hmd(folder, source=tmp_path / folder)


@pytest.mark.parametrize("name", ["{}_1x1 (1).txt", "{}_1x1 - Copy.txt", "swedish {}.txt"])
def test_a_second_country_under_another_name_is_read(save, tmp_path, name):
    for stem, what, value in (("Deaths", "Deaths", 5), ("Exposures", "Exposure to risk", 100)):
        save(country("Japan", what, value), f"Downloads/{stem}_1x1.txt")
        save(country("Sweden", what, value + 5), f"Downloads/{name.format(stem)}")
    deaths = ml.read(tmp_path / "Downloads").deaths.isel(sex=0, year=0, age=0)
    assert deaths.to_series().to_dict() == {"Japan": 5, "Sweden": 10}


def test_a_code_that_the_title_belies(save, tmp_path):
    save(country("Sweden", "Death rates", 0.1), "hmd/JPN.Mx_1x1.txt")
    assert ml.read(tmp_path / "hmd").population == "Sweden"


def test_of_two_releases_the_later_is_read_with_a_warning(tmp_path):
    for year in (2015, 2024):
        with zipfile.ZipFile(tmp_path / f"hmd_{year}.zip", "w") as archive:
            archive.writestr("JPN/Deaths_1x1.txt", country("Japan", "Deaths", year - 2000, year))
            exposures = country("Japan", "Exposure to risk", 1000, year)
            archive.writestr("JPN/Exposures_1x1.txt", exposures)
    zips = sorted(tmp_path.iterdir())
    for read in (
        lambda: ml.read(tmp_path),
        lambda: ml.read(*zips),
        lambda: ml.datasets.hmd("JPN", source=tmp_path),
    ):
        with pytest.warns(DataWarning, match="two releases, of 2024-01-09 and 2015-01-09"):
            assert read().deaths.min() == 24


def test_deaths_and_exposures_of_different_releases(save):
    old = save(country("Japan", "Exposure to risk", 100, 2016), "a.txt")
    with pytest.warns(DataWarning, match="a.txt of 2016-01-09 and b.txt of 2022-01-09"):
        ml.read(old, save(country("Japan", "Deaths", 5), "b.txt"))


def saved_again(save, text, name):
    title, _, *lines = text.splitlines()
    rows = [title.split(","), [], *(line.split() for line in lines)]
    return save({"A": rows} if name.endswith("xlsx") else "\n".join(map(",".join, rows)), name)


@pytest.mark.parametrize("name", ["a.txt", "a.csv", "a.xlsx"])
@pytest.mark.parametrize("where", [None, {"year": 2000}])
def test_cohort_data_are_refused_in_any_form(save, name, where):
    text = hmd("Death rates (cohort 1x1)", 0.1)
    with pytest.raises(DataError, match="cohort data"):
        ml.read(save(text, name) if name == "a.txt" else saved_again(save, text, name), where=where)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_titles_are_believed_in_any_form(save, suffix):
    deaths = saved_again(save, country("Japan", "Deaths", 5), f"a{suffix}")
    people = saved_again(save, country("Sweden", "Exposure to risk", 100), f"b{suffix}")
    with pytest.raises(DataError, match="of 'Japan', but the exposures of 'Sweden'"):
        ml.read(deaths, people)


def test_lexis_triangles_are_only_to_be_summed(save):
    rows = [f"2000 {age} {2000 - age - t} 1.00 2.00 3.00" for age in (0, 1, 2) for t in (0, 1)]
    title = f"Testland, Deaths (Lexis triangle), {STAMP}\n\nYear Age Cohort Female Male Total\n"
    paths = (
        save(title + "\n".join(rows), "a.txt"),
        save(
            hmd("Exposure to risk (period 1x1)", 100, ["2000"])
            .replace("1-4", "1")
            .replace("5+", "2")
        ),
    )
    with pytest.raises(DataError, match=r"Lexis triangles.*--duplicates sum to add them up\.$"):
        ml.read(*paths)
    with pytest.warns(DataWarning, match="summed"):
        assert (ml.read(*paths, duplicates="sum").mx == 0.02).all()
