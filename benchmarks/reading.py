"""How reading grows, and how it compares with pandas. Each file is read in its own process.

pandas reads the workbook with openpyxl, its default.
"""

import multiprocessing
import resource
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mortlib as ml
from benchmarks.timing import cpu

# Sweden's are HMD's longest series: 271 years of 111 ages, for females, males and both.
YEARS = 271
FORMS = ("HMD folder", "Long CSV", "Long CSV, decimal commas", "Wide CSV", "Wide xlsx")


def rates(countries: int) -> pd.DataFrame:
    """The bundled US rates, repeated to fill that many countries' years."""
    mx = ml.datasets.usa().mx
    mx = mx.isel(year=np.arange(YEARS) % mx.sizes["year"]).assign_coords(year=range(1751, 2022))
    names = [f"C{at}" for at in range(countries)]
    return mx.expand_dims(country=names).to_series().reset_index()


def write(form: str, frame: pd.DataFrame, folder: Path) -> Path:
    """Save the rates in one of the forms."""
    if form == "HMD folder":
        for country, rows in frame.groupby("country"):
            table = rows.pivot(index=["year", "age"], columns="sex", values="mx").reset_index()
            text = table.rename(columns=str.title).to_csv(sep=" ", index=False, float_format="%.6f")
            title = f"{country}, Death rates (period 1x1)\n\n"
            (folder / f"{country}.Mx_1x1.txt").write_text(title + text)
        return folder
    if form.startswith("Wide"):
        frame = frame.pivot(index=["country", "sex", "year"], columns="age", values="mx")
        frame = frame.reset_index()
    path = folder / ("mx.xlsx" if form.endswith("xlsx") else "mx.csv")
    if form.endswith("xlsx"):
        frame.to_excel(path, index=False)
    else:
        sep, decimal = ";," if form.endswith("commas") else ",."
        frame.to_csv(path, index=False, sep=sep, decimal=decimal)
    return path


def write_un(path: Path, places: int = 380, years: int = 74) -> None:
    """A file with the columns and size of the UN's life tables by single age, 1950-2023."""
    mx = ml.group_ages(ml.datasets.usa()[["mx"]].isel(year=slice(-years, None)), open_age=100)
    table = ml.life_table(mx.sel(sex="total"), radix=1e5).to_dataframe().reset_index()
    labels = {"Variant": "Medium", "Time": table["year"], "MidPeriod": table["year"] + 0.5}
    labels |= {"SexID": 3, "Sex": "Total", "AgeGrp": table["age"], "AgeGrpStart": table["age"]}
    labels |= {"AgeGrpSpan": np.where(table["age"] < 100, 1, -1)}
    values = table[["mx", "qx", "lx", "dx", "Lx", "Tx", "ex", "ax"]].round(8)
    header, *rows = pd.DataFrame(labels).join(values).to_csv(index=False).splitlines()
    with path.open("w") as file:
        file.write(f"SortOrder,LocID,Notes,ISO3_code,LocTypeName,Location,{header}\n")
        for at in range(places):
            name = f'"Place {at}, Republic of"' if at % 20 == 1 else f"Place {at}"
            file.writelines(f"{at},{at},,P{at},Country/Area,{name},{row}\n" for row in rows)


def measure(path: Path) -> tuple[float, float, float]:
    """CPU seconds, the peak megabytes that reading allocates, and the seconds of pandas."""
    seconds, _ = cpu(lambda: ml.read(path), 3)
    marks = {"sep": ";", "decimal": ","} if path.is_file() and b";" in path.read_bytes()[:9] else {}
    plain = cpu(lambda: pd.read_csv(path, **marks), 3)[0] if path.suffix == ".csv" else np.nan
    if path.suffix == ".xlsx":
        plain, _ = cpu(lambda: pd.read_excel(path, engine="openpyxl"), 1)
    tracemalloc.start()
    ml.read(path)
    return seconds, tracemalloc.get_traced_memory()[1] / 1e6, plain


def pick(path: Path) -> tuple[float, float]:
    """CPU seconds to read one place of the UN's file, and the whole process's peak megabytes."""
    seconds, _ = cpu(lambda: ml.read(path, where={"Location": "Place 200"}), 1)
    status = Path("/proc/self/status")
    if status.exists():  # unlike getrusage, this does not count the parent's peak
        return seconds, int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def apart(job: Callable[[Path], Any], path: Path) -> Any:
    """Run a job in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, path).result()


def table() -> Iterator[tuple[str, ...]]:
    yield "Form", "One country", "Ten", "Growth in time", "Growth in memory", "Ten, against pandas"
    for form in FORMS:
        results = []
        for countries in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                results.append(apart(measure, write(form, rates(countries), Path(folder))))
        one, ten = results
        growth = [f"{ten[at] / one[at]:.1f}×" for at in (0, 1)]
        against = "" if np.isnan(ten[2]) else f"{ten[0] / ten[2]:#.2g}×"
        yield form, *(f"{r[0]:.2f} s, {r[1]:,.0f} MB" for r in results), *growth, against
    with tempfile.TemporaryDirectory() as folder:
        write_un(path := Path(folder, "un.csv"))
        seconds, peak = apart(pick, path)
        form = f"The UN's form, {path.stat().st_size / 1e6:,.0f} MB, with `--where`"
        yield form, f"{seconds:.1f} s, {peak:,.0f} MB for the whole process", "", "", "", ""
