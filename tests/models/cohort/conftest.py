import numpy as np
import pytest
import xarray as xr

import mortlib as ml


@pytest.fixture(scope="session")
def scheme(usa):
    """Made-up counts with the US rates: 20,000 people at each age from 60 to 79."""
    mx = usa.mx.sel(sex=["female", "male"], age=slice(60, 79), year=slice(1995, 2019))
    deaths = mx.copy(data=np.random.default_rng(0).poisson(20_000 * mx))
    return xr.Dataset({"deaths": deaths, "exposure": xr.full_like(mx, 20_000)})


@pytest.fixture(scope="session")
def men(scheme):
    return scheme.sel(sex="male")


@pytest.fixture(scope="session")
def british_men():
    return ml.datasets.hmd("GBR_NP").sel(sex="male", age=slice(55, 89), year=slice(1961, 2011))
