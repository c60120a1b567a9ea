"""The commands, by the clock, each build from an empty cache."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from mortlib.compendium.writing.paper_data import inputs_at_hand
from mortlib.io import store


def wall(*words: str, **variables: str) -> float:
    """The seconds that Python takes with these arguments."""
    start = time.perf_counter()
    env = {**os.environ, **variables}
    subprocess.run([sys.executable, *words], env=env, check=True, capture_output=True)
    return time.perf_counter() - start


def table() -> Iterator[tuple[str, str]]:
    yield "Command", "Time"
    with tempfile.TemporaryDirectory() as scratch:

        def build(name: str, data: Path) -> str:
            folders = {"MORTLIB_DATA": str(data), "MORTLIB_CACHE": str(Path(scratch, name))}
            seconds = wall(
                "-m", "mortlib", "build", "--out", str(Path(scratch, name, "site")), **folders
            )
            return f"{seconds:.1f} s"

        if inputs_at_hand(["*"]):
            inputs = next(folder for folder in store.folders() if folder.is_dir())
            yield "`mortlib build`, every notebook executed", build("all", inputs)
        else:
            yield "`mortlib build`, every notebook executed", "not run: needs `mortlib data fetch`"
        yield "`mortlib build`, no outside data", build("none", Path(scratch, "empty"))
        yield "`mortlib build`, nothing changed", build("none", Path(scratch, "empty"))
    for name, words in (
        ("`mortlib --help`", ["-m", "mortlib", "--help"]),
        ("Python alone", ["-c", ""]),
    ):
        yield name, f"{statistics.median(wall(*words) for _ in range(7)):.2f} s"
