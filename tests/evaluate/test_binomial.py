import numpy as np
import pytest
import xarray as xr

from mortlib.errors import DataError
from mortlib.evaluate.binomial import binomial_check

RATE = xr.DataArray([0.01, 0.1, 0.4], {"age": [60, 80, 100]})


def test_a_true_model_leaves_its_limits_as_often_as_alpha_says():
    deaths = np.random.default_rng(0).binomial(100_000, RATE.values, (2000, 3))
    data = xr.Dataset({"deaths": (("draw", "age"), deaths), "exposure": 1e5}, RATE.coords)
    assert binomial_check(data, RATE, alpha=0.1).outside.mean() == pytest.approx(0.1, abs=0.015)
    assert binomial_check(data, 1.25 * RATE).outside.mean() > 0.99


def test_cells_with_no_exposure_or_no_model_are_missing():
    data = xr.Dataset({"mx": RATE, "exposure": ("age", [0.2, 100, 100])})
    outside = binomial_check(data, RATE.where(RATE.age < 100)).outside
    np.testing.assert_array_equal(outside, [np.nan, 0, np.nan])


def test_refusals():
    data = xr.Dataset({"mx": RATE, "exposure": 100})
    with pytest.raises(DataError, match="need exposure"):
        binomial_check(RATE, RATE)
    with pytest.raises(DataError, match="alpha"):
        binomial_check(data, RATE, alpha=5)
    with pytest.raises(DataError, match="differ in width at age 60"):
        binomial_check(data, RATE.assign_coords(age=[60, 61, 100]))
