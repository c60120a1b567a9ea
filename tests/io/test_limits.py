"""A file past a limit is refused before it is unpacked or laid out."""

import bz2
import gzip
import re
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import rdata
import xlwt

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.io import sources
from mortlib.io.formats import limits

TABLE = "age,mx\n0,0.1\n1,0.2\n"


def refused_cheaply(path, cause):
    read = ml.read
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match=cause):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def declaring(path, size):
    """Make the last member of a zip declare another unpacked size."""
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, size)
    path.write_bytes(content)
    return path


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_a_large_file(tmp_path):
    with (tmp_path / "a.csv").open("wb") as stream:
        stream.truncate(limits.MAX_BYTES + 1)
    refused_cheaply(tmp_path / "a.csv", "the limit is 1,000,000,000")


@pytest.mark.parametrize("name", ["a.csv", "JPN/STATS/Mx_1x1.txt"])
def test_a_zip_that_unpacks_past_the_limit(tmp_path, name):
    path = declaring(zipped(tmp_path / "a.zip", {name: TABLE}), 2**31)
    refused_cheaply(path, "2,147,483,648 bytes.*; the limit")


def test_the_limit_is_on_all_files_together(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", len(TABLE) + 1)
    refused_cheaply(zipped(tmp_path / "a.zip", {"a.csv": TABLE, "b.csv": TABLE}), "files come to")


@pytest.mark.parametrize(("name", "member"), [("a.zip", "a.csv"), ("a.xlsx", "xl/workbook.xml")])
def test_an_archive_that_understates_its_size(tmp_path, name, member):
    path = declaring(zipped(tmp_path / name, {member: b" " * 30_000_000}), 100)
    refused_cheaply(path, "cannot be unpacked")


def test_a_gzip_that_understates_its_size(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    path = save(gzip.compress(b" " * 30_000_000) + gzip.compress(b" "), "a.csv.gz")
    refused_cheaply(path, "unpacks to at least")


def test_a_compression_that_cannot_be_bounded(tmp_path):
    refused_cheaply(zipped(tmp_path / "a.zip", {"a.csv": TABLE}, zipfile.ZIP_BZIP2), "Deflate")


def test_a_workbook_that_unpacks_past_the_limit(save, clean):
    path = declaring(save(clean, "a.xlsx"), limits.MAX_WORKBOOK_BYTES)
    refused_cheaply(path, "the limit is 250,000,000")


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert old in members[sheet]
    return zipped(path, members | {sheet: members[sheet].replace(old, new)})


def test_a_sheet_that_claims_to_be_vast_is_read(save, clean):
    path = rewritten(save(clean, "a.xlsx"), b'ref="A1:E115"', b'ref="A1:XFD1048576"')
    assert ml.read(path).mx.size == len(clean)


def test_a_workbook_with_xml_entities(save, clean):
    path = rewritten(
        save(clean, "a.xlsx"), b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'
    )
    refused_cheaply(path, "damaged workbook")


@pytest.mark.parametrize("corner", ["XFD1048576", "ZZ60000"])
def test_a_lone_cell_in_a_far_corner_is_left_out(save, clean, expected, corner):
    book = openpyxl.load_workbook(path := save(clean, "a.xlsx"))
    book.active[corner] = "x"
    book.save(path)
    with pytest.warns(DataWarning, match=f"left out: {corner}"):
        assert ml.read(path).mx.equals(expected.mx)


def test_a_shared_text_in_many_cells(tmp_path):
    cells = '<row><c t="s"><v>0</v></c></row>' * 1000
    members = {
        "xl/sharedStrings.xml": f"<sst><si><t>{'x' * 30_000}</t></si></sst>",
        "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{cells}</sheetData></worksheet>",
    }
    refused_cheaply(zipped(tmp_path / "a.xlsx", members), "unpacks to at least 30,0.* bytes")


def test_a_shared_text_in_many_cells_of_xls(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for cell in range(5000):
        sheet.write(*divmod(cell, 100), "x" * 30_000)
    book.save(tmp_path / "a.xls")
    refused_cheaply(tmp_path / "a.xls", "unpacks to at least 150,000,000 bytes")


def test_an_r_file_that_is_packed_too_well(save):
    refused_cheaply(save(bz2.compress(bytes(20_000_000)), "a.rds"), "unpacks to at least")


def test_a_long_label_in_many_rows_of_stata(tmp_path):
    frame = pd.DataFrame({"age": pd.Categorical.from_codes([0] * 2000, ["x" * 30_000])})
    frame.to_stata(tmp_path / "a.dta", write_index=False)
    refused_cheaply(tmp_path / "a.dta", "unpacks to at least 60,000,000 bytes")


def outcomes_and_peak(paths):
    """The libraries allocate outside Python, so a process of its own is measured, in megabytes."""
    if sys.platform != "linux":
        pytest.skip("reads the peak memory from /proc")
    script = """
import sys
import mortlib as ml
from mortlib.io.formats.limits import LimitError
for path in sys.argv[1:]:
    try:
        print(ml.read(path).mx.size)
    except LimitError:
        print("refused")
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    done = subprocess.run(
        [sys.executable, "-c", script, *paths], capture_output=True, text=True, check=True
    )
    *outcomes, kilobytes = done.stdout.split()
    return outcomes, int(kilobytes) / 1000


def test_small_files_that_unpack_to_gigabytes():
    pytest.importorskip("pyarrow")
    outcomes, peak = outcomes_and_peak((Path(__file__).with_name("field") / "oversize").iterdir())
    assert outcomes == ["refused"] * 3
    assert peak < 500


def test_values_in_the_last_cell_of_xls_sheets(tmp_path, clean):
    paths = []
    for count in (2, 40):
        book = xlwt.Workbook()
        for at in range(count):
            book.add_sheet(f"Sheet {at}").write(65_535, 255, "x")
        for line, row in enumerate([list(clean), *clean.to_numpy().tolist()]):
            for column, value in enumerate(row):
                book.get_sheet(0).write(line, column, value)
        paths.append(tmp_path / f"{count}.xls")
        book.save(paths[-1])
    outcomes, peak = outcomes_and_peak(paths)
    assert outcomes == [str(len(clean)), "refused"]
    assert peak < 500


def test_sparse_labels_do_not_become_a_huge_grid(save):
    rows = (f"P{at},{1600 + at % 800},{at % 100},0.1" for at in range(3000))
    path = save("\n".join(["country,year,age,mx", *rows]))
    refused_cheaply(path, "240,000,000 cells for only 3,000 values")


@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_GRID", "MAX_LINE", "MAX_COLUMNS"])
def test_too_many_cells_or_too_long_a_line(save, clean, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 4)
    refused_cheaply(save(clean), "the limit is 4")


def test_the_search_for_a_header_is_given_up(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SEARCHED", 1000)
    refused_cheaply(save(("1," * 50 + "\n") * 100), "neither a header nor data")


def test_the_book_states_the_limits():
    page = (sources.root() / "book" / "formats.md").read_text(encoding="utf-8")
    values = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert [name for name, value in values.items() if f" {value:,} " not in page] == []


def without_references(path):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    return zipped(path, members | {sheet: re.sub(rb' r="\w+"', b"", members[sheet])})


def test_cells_without_references_are_read(save, clean, expected):
    assert ml.read(without_references(save(clean, "a.xlsx"))).mx.equals(expected.mx)


@pytest.mark.parametrize("rows", ["<row/>" * 3000 + "<row>", '<row r="3001">'], ids=["run", "jump"])
def test_a_far_cell_without_a_reference(save, clean, rows):
    far = f"{rows}{'<c/>' * 1000}<c><v>1</v></c></row></sheetData>"
    path = rewritten(without_references(save(clean, "a.xlsx")), b"</sheetData>", far.encode())
    refused_cheaply(path, "unpacks to at least 3,.* cells")


@pytest.mark.parametrize("name", ["a.rds", "a.rda"])
def test_one_huge_string_in_an_r_vector(tmp_path, name):
    frame = pd.DataFrame({"note": ["x" * 100_000] + ["y"] * 499}, dtype=object)
    if name == "a.rds":
        rdata.write_rds(tmp_path / name, frame)
    else:
        rdata.write_rda(tmp_path / name, {"table": frame})
    refused_cheaply(tmp_path / name, "unpacks to at least 50,000,.* bytes")


def test_one_huge_string_in_an_r_environment(save):
    """rdata writes no environments, so this file is put together from R's codes for each part."""

    def numbers(*values):
        return struct.pack(f">{len(values)}i", *values)

    def string(text):
        return numbers(0x40009, len(text)) + text

    header = b"X\n" + numbers(2, 0x40000, 0x20300)
    vector = numbers(16, 500) + string(b"x" * 100_000) + string(b"y") * 499
    notes = numbers(0x402, 1) + string(b"notes") + vector
    itself = numbers(0x402, 1) + string(b"self") + numbers(0x1FF)
    # It has itself as a variable, and again as an attribute.
    environment = numbers(4, 0, 242) + notes + itself + numbers(254, 254) + itself + numbers(254)
    path = save(gzip.compress(header + environment), "a.rds")
    refused_cheaply(path, "unpacks to at least 50,000,.* bytes")
