"""How reading grows, from one HMD country to ten. Each file is read in its own process."""

import multiprocessing
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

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


def measure(path: Path) -> tuple[float, float]:
    """CPU seconds, and the peak megabytes that reading allocates."""
    seconds, _ = cpu(lambda: ml.read(path), 3)
    tracemalloc.start()
    ml.read(path)
    return seconds, tracemalloc.get_traced_memory()[1] / 1e6


def table() -> Iterator[tuple[str, ...]]:
    yield "Form", "One country", "Ten", "Growth in time", "Growth in memory"
    for form in FORMS:
        results = []
        for countries in (1, 10):
            with tempfile.TemporaryDirectory() as folder:
                path = write(form, rates(countries), Path(folder))
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    results.append(pool.apply(measure, [path]))
        growth = [f"{ten / one:.1f}×" for one, ten in zip(*results, strict=True)]
        yield form, *(f"{seconds:.2f} s, {peak:,.0f} MB" for seconds, peak in results), *growth
