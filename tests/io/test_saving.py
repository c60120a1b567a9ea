"""A file as people really save it gives the same data as a clean one."""

import codecs

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.io.cells.numbers import proven_mark, to_numbers

same = xr.testing.assert_allclose


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1251", "mac_roman"],
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(save, clean, expected, encoding, newline):
    text = clean.to_csv(index=False, sep="\t", lineterminator=newline).replace("-", "–")
    same(ml.read(save(text, encoding=encoding)), expected)


def test_a_guessed_code_page_is_reported_where_it_matters(save):
    path = save("region,age,mx\nŁódź,0,0.1\nŁódź,1,0.2\n", encoding="cp1250")
    with pytest.warns(DataWarning, match="--encoding"):
        ml.read(path)
    assert ml.read(path, encoding="cp1250").population == "Łódź"
    with pytest.raises(DataError, match="not in the encoding utf-8"):
        ml.read(path, encoding="utf-8")


@pytest.mark.parametrize(
    ("delimiter", "thousands", "decimal"),
    [
        (";", "", ","),
        (";", ".", ","),
        (";", "\xa0", ","),
        ("\t", " ", ","),
        (";", "'", "."),
        (",", ",", "."),
        (",", "", ","),
        ("|", ",", "."),
        (" ", "", "."),
    ],
)
def test_delimiters_and_number_formats(save, clean, expected, delimiter, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    table = clean.assign(
        deaths=clean["deaths"].map("{:,}".format).str.translate(marks),
        exposure=clean["exposure"].map("{:,.2f}".format).str.translate(marks),
    )
    same(ml.read(save(table, sep=delimiter)), expected)


@given(st.floats(0, 1e9), st.sampled_from([",.", ".,", " ,", "’."]), st.sampled_from([1, 2, 4]))
def test_a_formatted_number_is_read_back(value, marks, digits):
    cell = f"{value:,.{digits}f}".translate(str.maketrans(",.", marks))
    assert to_numbers([cell], proven_mark([cell]), str)[0] == float(f"{value:.{digits}f}")


def test_numbers_stored_as_text_beside_real_ones(save):
    rows = [["Age", "Deaths", "Exposure"], [0, 1.234, "1.000,5"], ["1+", "2", 10.125]]
    data = ml.read(save({"Sheet1": rows}, "a.xlsx"))
    assert data.deaths.values.tolist() == [1.234, 2]
    assert data.exposure.values.tolist() == [1000.5, 10.125]


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_titles_footnotes_empty_rows_and_totals(save, clean, expected, delimiter):
    text = "sep=,\nDeaths and exposure, 2017-2019\nExported 2024-01-05\n,,,,\n"
    text += "Sex,Year,Age,Deaths,Exposure\n,,,(number),(person-years)\n"
    for (sex, year), table in clean.groupby(["sex", "year"]):
        text += table.to_csv(index=False, header=False) + f"{sex},{year},All ages,9,99\n\n"
    text += "Total,,,123,456\n,,,,\nSource: registers, 2020\n1,Figures are provisional\n* Revised\n"
    same(ml.read(save(text.replace(",", delimiter))), expected)


def test_subtotals_of_ages_are_dropped(save):
    rows = ["0,1,10", "1-4,2,10", "0-4,3,20", "5-9,3,10", "10+,4,10", "5+,7,20", "0+,10,40"]
    data = ml.read(save("\n".join(["age,deaths,exposure", *rows])))
    assert data.deaths.values.tolist() == [1, 2, 3, 4]
    assert data.age_width.values.tolist() == [1, 4, 5, np.inf]


def test_deaths_of_unknown_age_are_left_out_with_a_warning(save, clean, expected):
    with pytest.warns(DataWarning, match=r"1 row.*not stated.*line 116"):
        same(ml.read(save(clean.to_csv(index=False) + "male,2019,Not stated,3,\n")), expected)


@pytest.mark.parametrize(
    "names",
    [
        "SEX,YEAR,AGE,DEATHS,EXPOSURE",
        " Gender , Period , Age group , Number of deaths , Mid-year population ",
        "sex,calendar_year,Age (years),Dx,Ex",
        "Sex,Time,AgeGroup,D,Person-years",
        "Geschlecht,Jahr,Alter,Sterbefälle,Bevölkerung",
    ],
)
def test_usual_column_names(save, clean, expected, names):
    same(ml.read(save(clean, header=names.split(","))), expected)


@pytest.mark.parametrize("labels", [("F", "M"), ("Women", "Men"), ("FEMALES", " males ")])
def test_sex_labels_and_any_order(save, clean, expected, labels):
    table = clean.replace(dict(zip(["female", "male"], labels, strict=True)))
    same(ml.read(save(table.sample(frac=1, random_state=1).iloc[:, ::-1])), expected)


@pytest.mark.parametrize("label", ["Persons", "Both sexes", "T", "Total", "All"])
def test_both_sexes(save, label):
    data = ml.read(save(f"sex,age,mx\n{label},0,.1\n{label},1,.2\nM,0,.1\nM,1,.2\n"))
    assert data.sex.values.tolist() == ["male", "total"]


@pytest.mark.parametrize(
    "labels",
    [
        "<1|1-4|5-9|10+",
        "0|1–4|5 – 9|10 and over",
        "0-1|1-5|5-10|10+",
        "0-1|1-4|5-9|10 +",
        "Under 1 year|1 to 4 years|5 to 9 years|10 years and older",
        "Y_LT1|Y1-4|Y5-9|Y_GE10",
        "Y_LT1|Y1T4|Y5T9|Y_OPEN",
        "00|01-04|05-09|≥10",
        "0|1|5|10",
        "0.0|1.0|5.0|10.0",
        "0e+00|1.000e+00|5.000e+00|1.000e+01",
        "'0|'1-4|'5-9|10 or more",
    ],
)
def test_age_labels(save, labels):
    rows = [f"{label};0.{at + 1}" for at, label in enumerate(labels.split("|"))]
    data = ml.read(save("\n".join(["age;mx", *rows[::-1]])))
    assert data.age.values.tolist() == [0, 1, 5, 10]
    assert data.age_width.values.tolist() == [1, 4, 5, np.inf]
    assert data.mx.values.tolist() == [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(
    ("labels", "widths"),
    [("0-4|5-9|10+", [5, 5, np.inf]), ("0-4|5-9|10-14", [5, 5, 5]), ("87|88|89", [1, 1, 1])],
)
def test_a_first_group_of_five_years_and_a_closed_last_one(save, labels, widths):
    text = "age,mx\n" + "".join(f"{label},0.1\n" for label in labels.split("|"))
    assert ml.read(save(text)).age_width.values.tolist() == widths


def test_zero_fractional_and_missing_deaths_stay_as_they_are(save):
    data = ml.read(save("age,deaths,exposure\n0,0,50\n1,0.5,50\n2,NA,50\n3+,0,0\n"))
    np.testing.assert_equal(data.mx.values, [0, 0.01, np.nan, np.nan])
    with pytest.warns(DataWarning, match="1 dash"):
        assert ml.read(save("age,deaths,exposure\n0,-,50\n1+,1,50\n")).deaths[0] == 0


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (codecs.BOM_UTF8, "is empty"),
        ("age,mx\n", "no table by age"),
        ("year,e0\n2000,80\n", "no table by age"),
        (bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0", "damaged workbook"),
        (b"PK\x03\x04 cut short", "cannot be unpacked"),
        ("age,mx\n0,0.1\n1,about 0.2\n", "line 3, column 'mx': 'about 0.2' should be a number"),
        ("age,mx\n0,0.1\n1,-0.2\n", "'-0.2' should be a number, zero or above"),
        ("age,mx\n0,0.1\n1,inf\n", "'inf' should be a number"),
        ("age,mx\n0,0.1\nten,0.2\n", "line 3: 'ten' is not an age"),
        ("age,mx\nnewborn,0.1\n1,0.2\n2,0.2\n", "line 2: 'newborn' is not an age"),
        ("age,mx\n0,.1\n1,.1\n3,.1\n4,.1\n", "ages jump from 1 to 3"),
        ("age,mx\n0-4,.1\n3-9,.1\n10+,.1\n", "0-4 and 3-9"),
        ("year,age,mx\n2000,0,.1\nsoon,1,.1\n", "line 3: 'soon' is not a year"),
        ("age,deaths,exposure\n0,5,1,000\n", "line 2 has more values than the header"),
        ('age,mx\n0,0.1\n1,"0.1\n' + "2,0.1\n" * 30, "line 3: a quotation mark"),
        ("age,deaths\n0,5\n1,6\n", "deaths alone give no rates"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(save, content, cause):
    with pytest.raises(DataError, match=cause):
        ml.read(save(content))


@given(
    st.lists(
        st.lists(
            st.sampled_from(
                [
                    "age",
                    "year",
                    "sex",
                    "mx",
                    "qx",
                    "lx",
                    "deaths",
                    "pop",
                    "",
                    "0",
                    "1",
                    "5+",
                    "1-4",
                    "0.1",
                    "2000",
                    "2001",
                    "M",
                    "Total",
                    "1,234",
                    "x",
                ]
            ),
            max_size=5,
        ),
        max_size=6,
    )
)
@pytest.mark.filterwarnings("ignore::mortlib.errors.DataWarning")
def test_any_table_is_read_or_refused(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(";".join, rows)), encoding="utf-8")
    try:
        assert ml.read(path).mx.notnull().any()
    except DataError as error:
        assert str(error).endswith((".", "?"))
