import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError


def logistic(ages):
    age = xr.DataArray(ages, {"age": ages})
    level = xr.DataArray([-12.0, -11.6], {"sex": ["female", "male"]})
    return 1 / (1 + np.exp(-level - 0.115 * age))


def test_coherent_closure_agrees_with_mortcast(mortcast):
    frame = mortcast("kannisto_mx").rename(columns={"country_code": "population"})
    frame["year"] = frame.pop("period").str[:4].astype(int)
    expected = ml.as_data(frame).mx
    ours = ml.kannisto(expected.sel(age=slice(0, 100)), coherent=True)
    xr.testing.assert_allclose(ours, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("coherent", [False, True])
@pytest.mark.parametrize("method", ["ols", "poisson"])
def test_a_logistic_curve_is_continued(coherent, method):
    mx = logistic(np.arange(60, 101))
    data = xr.Dataset({"deaths": 1000 * mx, "exposure": xr.full_like(mx, 1000)})
    closed = ml.kannisto(data, coherent=coherent, method=method)
    np.testing.assert_allclose(closed, logistic(np.arange(60, 131)), rtol=1e-8)


def test_only_the_coherent_closure_keeps_the_sexes_apart(usa):
    def crosses(**options):
        mx = ml.kannisto(usa, **options).sel(age=slice(100, None))
        return bool((mx.sel(sex="female") > mx.sel(sex="male")).any())

    assert crosses()
    assert not crosses(coherent=True)


@pytest.mark.inputs("hmd/JPN")
def test_the_likelihood_gives_hmds_own_smoothing():
    counts = ml.datasets.hmd("JPN").sel(sex="female", year=2000)
    ours = ml.kannisto(counts, fit_ages=(80, 109), replace_from=95, open_age=110, method="poisson")
    theirs = ml.datasets.hmd("JPN", "life-tables").mx.sel(sex="female", year=2000)
    np.testing.assert_allclose(ours[95:], theirs[95:], rtol=2e-3)  # HMD fits the open group too


def test_errors_name_the_remedy(usa):
    with pytest.raises(DataError, match="start fit_ages lower"):
        ml.kannisto(ml.group_ages(usa, "abridged", open_age=85))
    with pytest.raises(DataError, match=r"age 90.*poisson"):
        ml.kannisto(usa.where(usa.age != 90, 0))


@pytest.mark.parametrize("coherent", [False, True])
@pytest.mark.parametrize("open_age", [90, 100])
def test_a_low_open_age_keeps_the_life_expectancy_of_the_curve(usa, open_age, coherent):
    rates = usa.sel(year=[1990, 2019])
    short = ml.kannisto(rates, fit_ages=(75, 89), open_age=open_age, coherent=coherent)
    whole = ml.kannisto(rates, fit_ages=(75, 89), open_age=150, coherent=coherent)
    xr.testing.assert_allclose(short, ml.group_ages(whole, open_age=open_age).mx, rtol=1e-9)
