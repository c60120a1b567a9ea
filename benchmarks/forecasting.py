"""Time and memory of ``mortlib forecast`` at 1, 10 and 30 times the size of an HMD country.

A country here is 190 years, 111 ages and 3 sexes. Its counts are made up from the bundled US
rates.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import mortlib as ml


def country(seed: int) -> pd.DataFrame:
    """Random deaths for a population of about ten million."""
    mx = ml.datasets.usa().mx.reindex(year=np.arange(1830, 2020), method="nearest")
    exposure = ml.life_table(mx.drop_vars("period_length"), radix=60_000).Lx.to_series().round(2)
    deaths = np.random.default_rng(seed).poisson(exposure * mx.to_series())
    return pd.DataFrame({"country": f"C{seed}", "deaths": deaths, "exposure": exposure})


def measure(*words: object) -> str:
    """The CPU time of a run, and the peak memory of its largest process."""
    command = [sys.executable, "-m", "mortlib", "forecast", "--to", "2050", *map(str, words)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed.")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{usage.ru_utime + usage.ru_stime:.1f} s, {megabytes:.0f} MB"


def table() -> Iterator[tuple[str, ...]]:
    yield "Countries", "Rows", "Forecast", "With the report"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.csv")
        for count in (1, 10, 30):
            for seed in range(count):
                frame = country(seed).rename(index={110: "110+"}, level="age")
                frame.to_csv(path, mode="a" if seed else "w", header=not seed)
            report = measure(path, "--out", Path(folder, "report"))
            yield str(count), f"{count * len(frame):,}", measure(path), report
