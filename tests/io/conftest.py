"""Small files of the forms that users hold, written from the bundled US rates."""

import io
import re
import shlex
import warnings
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mortlib as ml
from mortlib.cli import main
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


@pytest.fixture(scope="session")
def printed():
    """The US life table of 2019 for one sex, rounded as an office would print it."""

    def table(sex="female", ages=None, open_age=100, year=2019):
        rates = ml.datasets.usa()[["mx"]].sel(sex=sex, year=year)
        full = ml.life_table(ml.group_ages(rates, ages, open_age=open_age), radix=1e5)
        frame = full.to_dataframe()[["mx", "qx", "lx", "dx", "Lx", "Tx", "ex"]]
        return frame.round({"mx": 6, "qx": 6, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0, "ex": 2})

    return table


@pytest.fixture
def lifetable(capsys):
    """Run the command: its status, e0 by sex in the last year, and its messages."""

    def run(*arguments):
        with warnings.catch_warnings(action="always"):
            status = main(["lifetable", *map(str, arguments)])
        out, err = capsys.readouterr()
        if status:
            return Outcome(status, {}, err)
        rows = pd.read_csv(io.StringIO(out)).query("age == 0")
        return Outcome(status, dict(zip(rows["sex"], rows["ex"], strict=True)), err)

    return run


class Outcome(NamedTuple):
    status: int
    e0: dict
    said: str

    @property
    def advice(self):
        """The first run of flags in the last message."""
        flag = r"--[a-z-]+(?: (?:'[^']*'|[^\s-]\S*?(?=[.,;]?(?:\s|$))))?"
        return shlex.split(re.search(rf"{flag}(?: {flag})*", self.said.splitlines()[-1])[0])
