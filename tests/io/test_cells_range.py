"""A range and roles name a table, whatever stands around it."""

import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning

same = xr.testing.assert_allclose
ROLES = ["sex", "year", "age", "deaths", "exposure"]


@pytest.fixture(params=["a.csv", "a.xlsx"])
def cluttered(request, save, clean):
    """The table is in B5:F119 with its header, amid other tables and stray numbers."""
    rows = [["Age", "mx"], [0, 0.5], ["1+", 0.7], [], ["", "k1", "k2", "k3", "k4", "k5", "Age"]]
    rows += [[at, *row, 3.5] for at, row in enumerate(clean.to_numpy().tolist())]
    rows += [[1, "female", 2019, "0", 7, 8]]
    text = "\n".join(";".join(map(str, row)) for row in rows)
    return save({"A": rows} if request.param == "a.xlsx" else text, request.param)


@pytest.mark.parametrize("cells", ["B5:F119", "b6:f119"])
@pytest.mark.parametrize("names", ["12345", "BCDEF"])
def test_columns_by_number_or_letter(cluttered, expected, cells, names):
    same(ml.read(cluttered, cells=cells, columns=dict(zip(names, ROLES, strict=True))), expected)


def test_a_range_alone_is_searched_as_a_file_is(cluttered):
    assert ml.read(cluttered, cells="A1:B3").mx.values.tolist() == [0.5, 0.7]


def test_only_the_columns_that_are_named_are_read(save, printed):
    table = printed().assign(deaths=5, population=100)
    data = ml.read(save(table, index=True), cells="A1:J102", columns={"C": "qx"})
    assert list(data) == ["mx", "ex"]
    assert ml.life_expectancy(data) == pytest.approx(81.48, abs=0.01)


def test_ages_across(save):
    path = save("x;y\n;;0;1-4;5+\n;2019;0,01;0,001;0,02\n")
    data = ml.read(path, cells="B2:E3", columns={"B": "year", "C-E": "mx"})
    assert data.mx.sel(year=2019).values.tolist() == [0.01, 0.001, 0.02]


def test_the_checks_are_kept(save, printed):
    path = save(printed()[["mx"]] * 1000, index=True)
    with pytest.raises(DataError, match=r"too high.*--per 1000"):
        ml.read(path, cells="A2:B102", columns={"A": "age", "B": "mx"})
    with pytest.raises(DataError, match="line 1: 'newborn' is not an age"):
        ml.read(save("newborn,0.01\n1,0.1\n"), cells="A1:B2", columns={1: "age", 2: "mx"})


def test_words_above_the_range_still_count(save, printed):
    path = save(f"Females\n{printed()['qx'].rename_axis('Age reached in the year').to_csv()}")
    with pytest.warns(DataWarning) as caught:
        data = ml.read(path, cells="A3:B103", columns={1: "age", 2: "qx"})
    assert data.sex == "female" and any("age reached" in str(w.message) for w in caught)


@pytest.mark.parametrize("cells", ["B8", "F8:B9", "A0:B2", "8:108"])
def test_a_range_that_is_none(save, clean, cells):
    with pytest.raises(DataError, match="as in B8:F108"):
        ml.read(save(clean), cells=cells)
