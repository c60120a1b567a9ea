import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning


@pytest.mark.parametrize("starts", [None, "abridged"])
@pytest.mark.parametrize("a0", ["coale-demeny", "andreev-kingkade"])
def test_qx_and_lx_give_the_rates_back(usa, starts, a0):
    mx = ml.group_ages(usa, starts, open_age=100).mx
    table = ml.life_table(mx, a0=a0, radix=100_000)
    last = mx.isel(age=-1)
    xr.testing.assert_allclose(ml.mx_from_qx(table.qx, open_mx=last, a0=a0), mx, rtol=1e-8)
    xr.testing.assert_allclose(ml.mx_from_lx(table.lx, open_mx=last, a0=a0), mx, rtol=1e-8)


def test_every_un_table_can_be_inverted():
    table = ml.life_table(ml.datasets.wpp2024())
    again = ml.life_table(ml.mx_from_qx(table.qx, open_mx=table.mx.isel(age=-1)))
    np.testing.assert_allclose(again.qx, table.qx, rtol=1e-9)


def test_the_open_rate_is_extrapolated_with_a_warning(usa):
    table = ml.life_table(ml.group_ages(usa, "abridged", open_age=85))
    with pytest.warns(DataWarning, match="210 schedule"):
        mx = ml.mx_from_qx(table.qx)
    assert abs(ml.life_expectancy(mx) - table.ex.sel(age=0)).max() < 0.4


def test_bad_probabilities_and_survivors_are_refused():
    ages = {"age": [0, 1, 5]}
    with pytest.raises(DataError, match="per 1,000"):
        ml.mx_from_qx(xr.DataArray([20.0, 4, 1000], ages))
    with pytest.raises(DataError, match="lx rises at age 5"):
        ml.mx_from_lx(xr.DataArray([100, 90, 95], ages))


def test_an_open_group_alone_is_refused():
    with pytest.raises(DataError, match="only age group is open"):
        ml.mx_from_lx(xr.DataArray([100.0], {"age": [0]}))
