"""How time and memory grow with the number of trajectories. Each size has its own process."""

import multiprocessing
import resource
import sys
from collections.abc import Iterator

import mortlib as ml
from benchmarks.timing import A0, cpu, japan

SIZES = (1_000, 10_000, 100_000)


def measure(draws: int) -> tuple[float, float, float]:
    """CPU seconds, the megabytes of the result, and the peak megabytes of the whole process."""
    past, e0 = japan(draws)
    seconds, mx = cpu(lambda: ml.ModifiedLeeCarter(a0=A0).fit(past).project(e0).mx, 3)
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, mx.nbytes / 1e6, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def table() -> Iterator[tuple[str, ...]]:
    yield "Trajectories", "CPU time", "Against a tenth as many", "Result", "Peak memory"
    before = None
    for draws in SIZES:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, result, peak = pool.apply(measure, [draws])
        ratio = f"{seconds / before:.1f}×" if before else ""
        yield f"{draws:,}", f"{seconds:.2f} s", ratio, f"{result:,.0f} MB", f"{peak:,.0f} MB"
        before = seconds
