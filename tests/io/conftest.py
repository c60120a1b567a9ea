"""Small files of the forms that users hold, written from the bundled US rates."""

import numpy as np
import openpyxl
import pytest

import mortlib as ml
from mortlib.core.advice import addressed_to


@pytest.fixture(autouse=True)
def _flags_in_messages():
    """Messages here name the options as flags, unless a test says otherwise."""
    with addressed_to("command"):
        yield


@pytest.fixture(scope="session")
def clean():
    """A long table of counts: two sexes, three years, abridged ages to 85+."""
    usa = ml.datasets.usa()[["mx"]].sel(sex=["female", "male"], year=[2017, 2018, 2019])
    frame = ml.group_ages(usa, "abridged", open_age=85).to_dataframe().reset_index()
    exposure = 250_000 - 2_011 * frame["age"] + frame["year"]
    deaths = (frame["mx"] * exposure).round().astype(int)
    labels = [
        f"{age}+" if width == np.inf else str(age) if width == 1 else f"{age}-{age + width - 1:g}"
        for age, width in zip(frame["age"], frame["age_width"], strict=True)
    ]
    return frame[["sex", "year"]].assign(age=labels, deaths=deaths, exposure=exposure)


@pytest.fixture(scope="session")
def expected(clean):
    """The same table as labelled data, made without the reader."""
    return ml.as_data(clean.assign(age=clean["age"].str.extract(r"(\d+)")[0].astype(int)))


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or a DataFrame; or, for a workbook, the rows of each sheet."""

    def write(content, name="table.csv", encoding="utf-8", **options):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(list(row))
            book.save(path)
        elif isinstance(content, str | bytes):
            path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        elif name.endswith(".xlsx"):
            content.to_excel(path, **{"index": False} | options)
        else:
            content.to_csv(path, encoding=encoding, **{"index": False} | options)
        return path

    return write
