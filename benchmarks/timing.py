"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

import mortlib as ml

A0 = "coale-demeny"


def cpu(job: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The median CPU seconds of a job, and its result."""
    seconds = []
    for _ in range(repeats):
        result = None  # frees the last one first
        start = time.process_time()
        result = job()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), result


def japan(draws: int) -> tuple[xr.Dataset, xr.DataArray]:
    """Japan's bundled rates, and made-up trajectories of e0 for 17 periods and two sexes."""
    past = ml.datasets.wpp2024().sel(population="JPN", year=slice(2010))
    gains = np.random.default_rng(0).normal(0.6, 0.35, (draws, 2, 17)).cumsum(axis=-1)
    coords = {"draw": range(draws), "sex": ["female", "male"], "year": range(2015, 2100, 5)}
    return past, xr.DataArray(gains, coords) + ml.life_expectancy(past).sel(year=2010, drop=True)
