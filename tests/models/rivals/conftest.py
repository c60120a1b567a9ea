import numpy as np
import pytest
import xarray as xr

import mortlib as ml


@pytest.fixture(scope="session")
def abridged(usa):
    return ml.group_ages(usa.sel(sex=["female", "male"]), "abridged", open_age=95).mx


@pytest.fixture(scope="session")
def with_e0(abridged):
    """Make rates by population, sex and year that have the given life expectancies."""

    def rates(e0):
        shape = np.log(abridged.sel(year=1980, drop=True))
        e0 = xr.DataArray(e0, dims=["population", "sex", "year"]).assign_coords(
            population=np.arange(len(e0)), sex=shape.sex, year=2000 + np.arange(1 - e0.shape[2], 1)
        )
        return np.exp(shape + ml.solve_k(shape, xr.ones_like(shape.age, float), e0=e0))

    return rates
