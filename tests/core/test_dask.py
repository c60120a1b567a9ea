"""Dask-backed inputs stay lazy, and give the in-memory results on a local cluster."""

import dask
import numpy as np
import pytest
import xarray as xr
from dask.distributed import Client, LocalCluster

import mortlib as ml
from mortlib.errors import SolverError
from mortlib.models.un.pmd_pattern import decline_pattern


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def past(usa):
    """Two populations by single ages: the USA, and the USA as it was ten years before."""
    mx = usa.mx.sel(sex=["female", "male"])
    both = xr.concat([mx, mx.shift(year=10)], "population").assign_coords(population=["A", "B"])
    return both.sel(year=slice(1970, None))


@pytest.fixture(scope="module")
def targets(past):
    years = xr.DataArray(np.arange(1, 7), {"year": range(2020, 2026)})
    pace = xr.DataArray(np.linspace(0.05, 0.3, 8), {"draw": range(8)})
    return ml.life_expectancy(past).isel(year=-1, drop=True) + pace * years


def never(*_, **__):
    pytest.fail("a lazy array was computed")


@pytest.mark.parametrize("name", ["LeeCarter", "ModifiedLeeCarter", "PMD"])
def test_projection_and_life_table(client, past, targets, name):
    options = {"pattern": decline_pattern(ml.datasets.wpp2024())} if name == "PMD" else {}
    fit = getattr(ml, name)(**options).fit(past)
    with dask.config.set(scheduler=never):
        lazy = fit.project(targets.chunk(population=1, draw=4))
        table, e65 = lazy.life_table(), lazy.life_expectancy(65)
    assert all(array.chunks for array in (lazy.mx, table.ex, e65))
    eager = fit.project(targets)
    xr.testing.assert_allclose(table.compute(), eager.life_table(), rtol=1e-12)
    xr.testing.assert_allclose(e65.compute(), eager.life_expectancy(65), rtol=1e-12)


def test_an_unreachable_lazy_target_raises_when_computed(client, past):
    a = np.log(past.isel(year=-1))
    k = ml.solve_k(a, (a.age == 0) * 1.0, e0=xr.DataArray([70.0, 99.0], dims="draw").chunk(1))
    with pytest.raises(SolverError, match="e0 = 99"):
        k.compute()
