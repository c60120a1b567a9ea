"""Li and Lee's model against its equations, stepped through a year at a time."""

import numpy as np
import pytest

import mortlib as ml
from mortlib.errors import DataError


@pytest.fixture(scope="module")
def rates(usa):
    return ml.group_ages(usa.sel(sex=["female", "male"]), "abridged", open_age=95).mx


@pytest.fixture(scope="module")
def fit(rates):
    return ml.LiLee().fit(rates)


def test_li_lee_fits_the_mean_the_common_factor_and_the_first_component_of_the_rest(rates, fit):
    log_rates = np.log(rates.sel(sex="male").transpose("age", "year").values)
    mean = log_rates.mean(axis=1, keepdims=True)
    common = np.outer(fit.common.bx, fit.common.kt)
    u, s, vt = np.linalg.svd(log_rates - mean - common)
    expected = mean + common + s[0] * np.outer(u[:, 0], vt[0])

    fitted = fit.rates().sel(sex="male").transpose("age", "year")
    np.testing.assert_allclose(np.log(fitted), expected)
    total = ((log_rates - mean) ** 2).sum()
    unexplained = ((log_rates - expected) ** 2).sum()
    assert float(fit.variance_share.sel(sex="male")) == pytest.approx(1 - unexplained / total)


def test_li_lee_forecasts_a_drifting_common_factor_and_a_reverting_one_of_each_sex(rates, fit):
    common_k = fit.common.kt.values
    drift = (common_k[-1] - common_k[0]) / (len(common_k) - 1)
    own_k = fit.kt.sel(sex="male").values
    phi, constant = np.polyfit(own_k[:-1], own_k[1:], 1)

    forecast = fit.forecast(to=2024).mx.sel(sex="male")
    log_rates = np.log(rates.sel(sex="male", year=2019).values)
    k = own_k[-1]
    for year in range(2020, 2025):
        next_k = constant + phi * k
        log_rates += fit.common.bx.values * drift + fit.bx.sel(sex="male").values * (next_k - k)
        k = next_k
        np.testing.assert_allclose(np.log(forecast.sel(year=year)), log_rates)


def test_li_lee_estimates_the_noise_of_its_autoregression_with_two_terms_taken_off(fit):
    own_k = fit.kt.sel(sex="male").values
    line = np.polyfit(own_k[:-1], own_k[1:], 1)
    residuals = own_k[1:] - np.polyval(line, own_k[:-1])
    assert float(fit.reversion.sigma.sel(sex="male")) == pytest.approx(residuals.std(ddof=2))


def test_li_lee_needs_five_years(rates):
    with pytest.raises(DataError, match="at least 5 years"):
        ml.LiLee().fit(rates.sel(year=slice(2016, 2019)))
    fit = ml.LiLee().fit(rates.sel(year=slice(2015, 2019)))
    assert fit.kt.sizes["year"] == 5
