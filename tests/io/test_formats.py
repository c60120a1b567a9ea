"""The files of R, Stata and Parquet, old and open workbooks, and long text files."""

import datetime
import gzip
import hashlib
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import xarray as xr
import xlwt

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.io import provenance
from mortlib.io.formats import files, rfiles
from mortlib.io.layout import bulk

same = xr.testing.assert_allclose


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_r(tmp_path, clean, expected, compression):
    table = clean.astype({"sex": object, "age": object})
    rdata.write_rds(tmp_path / "a.rds", table, compression=compression)
    same(ml.read(tmp_path / "a.rds"), expected)
    objects = {"old": table.assign(deaths=0), "new": table, "note": "text"}
    rdata.write_rda(tmp_path / "a.RData", objects, compression=compression)
    with pytest.raises(DataError, match="--sheet"):
        ml.read(tmp_path / "a.RData")
    same(ml.read(tmp_path / "a.RData", sheet="new"), expected)


def test_matrices_within_rs_lists(save, expected, monkeypatch):
    male = expected.sel(sex="male", drop=True).reset_coords(drop=True).transpose("age", "year")
    matrices = {"Dxt": male.deaths, "Ext": male.exposure, "ages": male.age.values}
    monkeypatch.setattr(rfiles, "_objects", lambda *_: {"MaleData": matrices})
    same(ml.read(save(b"", "a.rda")), expected.sel(sex=["male"]))


def test_stata(tmp_path, clean, expected):
    clean.astype({"sex": "category"}).to_stata(tmp_path / "a.dta", write_index=False)
    same(ml.read(tmp_path / "a.dta"), expected)


def test_parquet(tmp_path, clean, expected):
    pytest.importorskip("pyarrow")
    clean.set_index(["sex", "year"]).to_parquet(tmp_path / "a.parquet")
    same(ml.read(tmp_path / "a.parquet"), expected)


def test_a_partitioned_parquet_folder(tmp_path, clean, expected):
    pytest.importorskip("pyarrow")
    for labels in (["year"], ["sex", "age"]):
        folder = tmp_path / "_".join(labels)
        clean.to_parquet(folder, partition_cols=labels)
        same(ml.read(folder), expected)


def test_a_workbooks_percentages_dates_and_merged_cells(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Date", "Age", "mx"], [datetime.date(2019, 7, 1), 0, 0.005], [None, "1+", 0.0125]]
    for line, row in enumerate(rows, 3):
        for column, value in enumerate(row, 2):
            book.active.cell(line, column, value)
    book.active["D4"].number_format = book.active["D5"].number_format = "0.0%"
    book.active.merge_cells("B4:B5")
    book.save(tmp_path / "a.xlsx")
    for cells in (None, "B3:D5"):
        data = ml.read(tmp_path / "a.xlsx", cells=cells)
        assert data.mx.sel(year=2019).values.tolist() == [0.005, 0.0125]


def test_a_formula_that_fails_is_not_empty_in_silence(save):
    path = save({"A": [["age", "mx"], [0, 0.01], [1, "#REF!"], ["2+", 0.02]]}, "a.xlsx")
    with pytest.warns(DataWarning, match="formulas that fail, with #REF!"):
        assert ml.read(path).mx.isnull().values.tolist() == [False, True, False]


def test_a_long_sheet_is_read_as_its_text_is(save, long, monkeypatch):
    monkeypatch.setattr(bulk, "_BATCH", 20)
    table = long.astype({"deaths": object})
    table.iloc[200, -2] = ".."
    xr.testing.assert_identical(ml.read(save(table, "a.xlsx")), ml.read(save(table)))
    table.iloc[200, -2] = -1
    with pytest.raises(DataError, match="line 202, column 'deaths': '-1'"):
        ml.read(save(table, "a.xlsx"))


def test_a_lack_of_memory_is_not_called_damage(save, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(pd, "read_stata", exhausted)
    with pytest.raises(MemoryError):
        ml.read(save(b"<stata_dta>", "a.dta"))


def test_xls(lifetable):
    result = lifetable(Path(__file__).with_name("field") / "abridged.xls")
    assert result.e0 == {"female": pytest.approx(81.48, abs=0.01)}


def test_the_dates_errors_and_hidden_sheets_of_xls(tmp_path):
    book = xlwt.Workbook()
    for title, rate in (("Shown", 0.005), ("Draft", 0.009)):
        sheet = book.add_sheet(title)
        for line, row in enumerate([["Date", "Age", "mx"], [None, 0, rate], [None, 1]]):
            for column, value in enumerate(row):
                if value is not None:
                    sheet.write(line, column, value)
        sheet.write(1, 0, datetime.date(2019, 7, 1), xlwt.easyxf(num_format_str="yyyy-mm-dd"))
        sheet.row(2).set_cell_error(2, "#N/A!")
        sheet.write(3, 1, "2+")
        sheet.write(3, 2, 0.02)
    book.add_sheet("Notes").write(0, 0, 20191231, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
    book.get_sheet(1).visibility = 1
    book.save(path := tmp_path / "a.xls")
    np.testing.assert_equal(ml.read(path).mx.sel(year=2019).values, [0.005, np.nan, 0.02])
    assert ml.read(path, sheet="Draft").mx.values.flat[0] == 0.009


def test_a_library_that_is_missing_names_its_extra(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(DataError, match=r"pip install 'mortlib\[formats\]'"):
        ml.read(save(b"PAR1", "table"))


@pytest.mark.parametrize("name", ["a.rda", "a.rds", "a.dta"])
def test_a_damaged_file(save, name):
    with pytest.raises(DataError, match="cannot be read as a file of"):
        ml.read(save(b"not this", name))


def test_an_xls_file_that_is_cut_short(save):
    whole = (Path(__file__).with_name("field") / "abridged.xls").read_bytes()
    with pytest.raises(DataError, match="damaged workbook"):
        ml.read(save(whole[:2000], "a.xls"))


def test_a_small_gzip_needs_little_memory(save):
    path = save(gzip.compress(b"age,mx\n0,0.01\n1+,0.02\n"), "a.csv.gz")
    ml.read(path)
    tracemalloc.start()
    ml.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


@pytest.fixture
def long(clean, monkeypatch):
    """Three places, in a file that is streamed and parsed in bulk though it is short."""
    monkeypatch.setattr(bulk, "_SMALL", 200)
    monkeypatch.setattr(bulk, "_LARGE", 3000)
    monkeypatch.setattr(files, "_HEAD", 1000)
    places = {"Here, or near": clean, "There": clean.assign(deaths=clean["deaths"] * 1.125)}
    return pd.concat(places | {"Évora": clean}, names=["Location"]).reset_index(0)


@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "quoting": 2}])
def test_a_long_file(save, long, expected, form):
    path = save(long, **form)
    data = ml.read(path)
    same(data.sel(population="Évora", drop=True), expected)
    same(data.mx.sel(population="There", drop=True), expected.mx * 1.125)
    same(ml.read(path, where={"location": "there"}), data.sel(population="There"))
    hashes = {file.name: file.sha256 for file in provenance.inputs()}
    assert hashes[path.name] == hashlib.sha256(path.read_bytes()).hexdigest()
    with pytest.raises(DataError, match="there are 'Here, or near', 'There', 'Évora'"):
        ml.read(path, where={"location": "Nowhere"})


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("There,male,2016,0,-1,5", "line 201, column 'deaths': '-1'"),
        ("There,male,2016,0,some,5", "line 201, column 'deaths': 'some'"),
        ("There,male,2016,0,1,5,000", "line 201 has more values"),
        ("There,male,2016,old,1,5", "line 201: 'old' is not an age"),
        ("There,male,soon,0,1,5", "line 201: 'soon' is not a year"),
    ],
)
def test_a_fault_far_down_is_named_with_its_line(save, long, row, cause):
    lines = long.to_csv(index=False).splitlines()
    with pytest.raises(DataError, match=cause):
        ml.read(save("\n".join([*lines[:200], row, *lines[200:]])))


def test_totals_footnotes_and_merged_cells_far_down(save, long):
    plain = ml.read(save(long), where={"Location": "There"})
    merged = long.assign(Location=long["Location"].mask(np.arange(len(long)) % 114 > 60))
    lines = merged.to_csv(index=False).splitlines()
    lines.insert(150, "There,male,2019,Total,9,99")
    same(ml.read(save("\n".join([*lines, "Source: none"])), where={"Location": "There"}), plain)


def test_a_first_accent_far_down(save, long):
    path = save(long, encoding="cp1252")
    with pytest.warns(DataWarning, match="read as cp1252"):
        assert "Évora" in ml.read(path).population
