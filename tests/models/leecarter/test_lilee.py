import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.core.labels import label_years
from mortlib.errors import DataError, FitWarning
from mortlib.models.base import future_years
from mortlib.models.leecarter.lilee import Reversion


@pytest.fixture(scope="module")
def rates(usa):
    return ml.group_ages(usa, "abridged", open_age=95)


def test_the_sex_ratio_settles_where_stacked_lee_carter_diverges(rates):
    def late_change(model):
        mx = model.fit(rates).forecast(2900).mx
        ratio = np.log(mx.sel(sex="male") / mx.sel(sex="female"))
        return abs(ratio.sel(year=2900) - ratio.sel(year=2800)).max()

    assert late_change(ml.LiLee()) < 1e-3
    assert late_change(ml.StackedLeeCarter()) > 0.1


def test_the_common_factor_meets_the_groups_life_expectancy(rates):
    fit = ml.LiLee().fit(rates)
    pooled = ml.life_expectancy(ml.pool(rates, "sex", weights="equal"))
    np.testing.assert_allclose(ml.life_expectancy(fit.common.rates()), pooled, atol=1e-8)
    assert ((fit.common_share < fit.variance_share) & (fit.variance_share < 1)).all()


def test_simulation_is_centred_on_the_forecast(rates):
    fit = ml.LiLee().fit(rates)
    simulated = np.log(fit.simulate(2040, draws=4000).mx)
    error = abs(simulated.mean("draw") - np.log(fit.forecast(2040).mx)) / simulated.std("draw")
    assert error.max() < 4 / 4000**0.5


def test_the_autoregression_is_recovered_across_a_gap():
    noise, k = np.random.default_rng(0).standard_normal(5000), [0.0]
    for shock in noise:
        k.append(1 + 0.8 * k[-1] + 0.5 * shock)
    series = label_years(xr.DataArray(k, {"year": range(5001)}).drop_sel(year=range(100, 120)))
    found = Reversion.fit(series)
    assert [found.constant, found.phi, found.sigma] == pytest.approx([1, 0.8, 0.5], rel=0.1)
    assert float(found.path(series, future_years(series, 5200))[-1]) == pytest.approx(5, rel=0.03)


def test_an_explosive_factor_becomes_a_random_walk():
    series = label_years(xr.DataArray(1.2 ** np.arange(10), {"year": range(10)}))
    with pytest.warns(FitWarning, match="does not revert"):
        found = Reversion.fit(series)
    np.testing.assert_allclose(found.path(series, future_years(series, 15)), float(series[-1]))


def test_one_member_is_no_group(rates):
    with pytest.raises(DataError, match="two or more members along 'population'"):
        ml.LiLee(across="population").fit(rates)
