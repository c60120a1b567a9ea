"""The largest job, whole: every country by 1,000 trajectories, single ages and single years."""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress

import dask
import numpy as np
import psutil
import xarray as xr
from dask.distributed import Client

import mortlib as ml
from mortlib.models.un import Rotation

DRAWS, LAST_YEAR = 1000, 2100


def job(countries: int | None = None) -> tuple[xr.DataArray, int]:
    """Limits of life expectancy at 65, still lazy, and the number of rates behind them."""
    world = ml.datasets.wpp2024().sel(sex=["female", "male"], year=slice(2010))
    past = ml.ungroup(world.isel(population=slice(countries)), open_age=100)
    # AIDS left three countries with a b of zero in childhood. It must rotate early to lift them.
    fit = ml.ModifiedLeeCarter(extend_to=None, rotation=Rotation(start=60)).fit(past)
    # Made-up targets: straight paths that close a fifth to three fifths of the gap to 100.
    start = ml.life_expectancy(past).isel(year=-1, drop=True).chunk(population=1)
    years = np.arange(2011, LAST_YEAR + 1)
    progress = xr.DataArray((years - 2010) / years.size, {"year": years})
    share = xr.DataArray(np.linspace(0.2, 0.6, DRAWS), dims="draw").chunk(250)
    projection = fit.project(start + (100 - start) * share * progress)
    e65 = projection.life_expectancy(65).chunk(draw=-1)
    return e65.quantile([0.025, 0.5, 0.975], "draw", skipna=False), projection.mx.size


def memory() -> int:
    """The resident bytes of this process and all that it has started."""
    total = 0
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def table(countries: int | None = None) -> Iterator[tuple[str, ...]]:
    yield "Countries", "Rates", "As one array", "Time by the clock", "Peak memory, all processes"
    peaks, done = [], threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            peaks.append(memory())

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    cluster = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "1.5GB"}
    # By default Dask's workers hand every freed block back to the system, at thrice the time.
    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with Client(host="127.0.0.1", dashboard_address=None, **cluster):
        lazy, cells = job(countries)
        limits = lazy.compute()
    done.set()
    if not (limits.diff("quantile") > 0).all():
        raise SystemExit("The limits are missing or out of order.")
    yield (
        f"{limits.sizes['population']}",
        f"{cells / 1e9:.1f} billion",
        f"{cells * 8 / 1e9:.0f} GB",
        f"{time.perf_counter() - start:.0f} s",
        f"{max(peaks) / 1e9:.1f} GB",
    )
