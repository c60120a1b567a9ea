"""Hyndman-Ullah, product-ratio and CoDa."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import least_squares
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.stattools import kpss

import mortlib as ml
from mortlib.errors import DataError
from mortlib.models.rivals import CoDa, FixedGain, HyndmanUllah, ProductRatio
from mortlib.models.rivals.functional import smooth_over_age
from mortlib.models.rivals.score_series import DampedTrend, Reverting, _wanders

PUBLIC = [HyndmanUllah(), ProductRatio(), CoDa(), FixedGain()]
every_model = pytest.mark.parametrize("model", PUBLIC, ids=lambda model: type(model).__name__)


def test_the_damped_trend_is_statsmodels_at_the_same_parameters():
    values = np.sin(np.arange(60) / 3) + np.random.default_rng(3).normal(0, 0.15, 60)
    ours = DampedTrend.fit(values, np.arange(60.0))
    assert ours.beta > 0 and ours.phi < 1
    model = ETSModel(pd.Series(values), trend="add", damped_trend=True)
    gains = np.ravel([ours.alpha, ours.beta, ours.phi])
    start = least_squares(lambda states: model.smooth(np.append(gains, states)).resid, [0, 0]).x
    theirs = model.smooth(np.append(gains, start)).get_prediction(60, 69)
    mean, error = replace(ours, state_covariance=0 * ours.state_covariance).predict(
        np.arange(1.0, 11)
    )
    np.testing.assert_allclose(mean, theirs.predicted_mean, atol=1e-3)
    np.testing.assert_allclose(error**2 * 55 / 60, theirs.forecast_variance, rtol=1e-3)


def test_a_walk_with_drift_has_the_doubt_about_its_drift():
    values = np.cumsum(np.random.default_rng(0).normal(-3, 1, 400))
    fit = DampedTrend.fit(values, np.arange(400.0))
    assert (fit.alpha, fit.beta, fit.phi) == (1, 0, 1)
    error = fit.predict(np.array([100.0]))[1]
    np.testing.assert_allclose(error, fit.sigma * (100 + 100**2 / 399) ** 0.5)


@pytest.mark.filterwarnings("ignore:The test statistic is outside", "ignore::FutureWarning")
def test_the_test_of_a_fixed_mean_is_statsmodels_kpss():
    noise = np.random.default_rng(0).normal(size=(2, 40, 36))
    series = noise[0] + 0.3 * noise[1].cumsum(-1)
    expected = [kpss(values, nlags=1)[0] > 0.463 for values in series]
    assert 10 < sum(expected) < 30
    assert _wanders(series).tolist() == expected


def test_a_trend_that_bends_is_not_taken_for_certain():
    time = np.arange(40.0)
    walk = np.random.default_rng(0).normal(0, 0.3, 40).cumsum()
    straight, bent = (DampedTrend.fit(walk + line, time) for line in (-time, 100 * 0.98**time))
    assert straight.beta == 0 and bent.beta > 0
    ahead = np.array([20.0])
    assert bent.predict(ahead)[1] > 1.5 * straight.predict(ahead)[1]


def test_a_line_with_missing_years_is_continued():
    time = np.delete(np.arange(30.0), [11, 27, 28])
    mean, error = DampedTrend.fit(5 - 2 * time, time).predict(np.array([1.0, 10]))
    np.testing.assert_allclose([mean, error], [[-55, -73], [0, 0]], atol=1e-6)


def test_an_autoregression_is_recovered():
    noise = np.random.default_rng(0).normal(size=5000)
    values = np.convolve(noise, 0.7 ** np.arange(60))[:5000]
    mean, error = Reverting.fit(values, np.arange(5000.0)).predict(np.array([1.0, 99]))
    np.testing.assert_allclose(mean, [0.7 * values[-1], 0], atol=0.05)
    np.testing.assert_allclose(error, [1, (1 - 0.49) ** -0.5], rtol=0.03)


def test_smoothing_removes_noise_and_keeps_infancy(usa):
    true = np.log(usa.mx.sel(sex="male", year=slice(1990, None)).values)
    noisy = true + np.random.default_rng(0).normal(0, 0.2, true.shape) * (usa.age.values > 0)
    smooth = smooth_over_age(noisy, usa.age.values)
    assert np.std(smooth - true) < 0.45 * np.std(noisy - true)
    assert abs(smooth - true)[:, 0].max() < 0.05


def test_rates_that_fall_steadily_go_on_doing_so(abridged):
    fall = (0.03 - 0.0002 * abridged.age) * (abridged.year - 1950)
    mx = abridged.sel(year=1950, drop=True) * np.exp(-fall)
    found = HyndmanUllah().fit(mx.sel(year=slice(1999))).forecast(2019).mx
    assert abs(np.log(found / mx)).max() < 0.01


def test_the_sex_ratio_settles_at_its_weighted_mean(abridged):
    mx = ProductRatio().fit(abridged).forecast(2400).mx.isel(year=-1, drop=True)
    ratio, past = (np.log(m.sel(sex="male") / m.sel(sex="female")) for m in (mx, abridged))
    assert abs(ratio - past.weighted(0.9 ** (2019 - past.year)).mean("year")).max() < 0.03


def test_codas_rates_have_the_deaths_that_it_forecast(abridged):
    fit = CoDa().fit(abridged)
    forecast = fit.forecast(2060)
    deaths = ml.life_table(abridged).dx.sel(year=2019, drop=True)
    deaths = deaths * np.exp(fit.bx * (forecast.kt - fit.kt.sel(year=2019, drop=True)))
    assert abs(forecast.life_table().dx / (deaths / deaths.sum("age")) - 1).max() < 0.03
    assert (fit.walk.drift < 0).all()


def test_noise_past_100_does_not_drive_coda(usa):
    mx = usa.mx.sel(sex="male")
    noise = np.random.default_rng(0).uniform(0.8, 1.25, mx.shape)
    clean, noisy = (
        CoDa().fit(m).forecast(2080).interval() for m in (mx, mx.where(mx.age < 100, mx * noise))
    )
    assert abs(noisy - clean).to_dataarray().max() < 0.2


def test_the_limits_are_those_of_a_simulation(abridged):
    fit = HyndmanUllah().fit(abridged.sel(sex="male"))
    forecast = fit.forecast(2040)
    k, error = (part.sel(year=[2040]) for part in fit._scores(forecast.mx.year))
    noise = xr.DataArray(
        np.random.default_rng(0).normal(size=(4000, 6)), dims=["draw", "component"]
    )
    drawn = ml.life_expectancy(fit.rates(k + noise * error)).quantile([0.1, 0.9])
    band = forecast.interval(0.8).sel(year=2040)
    assert float(band.upper - band.lower) == pytest.approx(np.ptp(drawn.values), rel=0.05)
    assert abs(band.lower - drawn[0]) < 0.15 * np.ptp(drawn.values)  # second-order terms shift it


@every_model
def test_a_series_is_forecast_in_a_batch_as_it_is_alone(model, abridged):
    other = abridged.copy(data=abridged.values * np.linspace(1, 1.3, 70)[:, None])
    both = xr.concat([abridged, other], "population").assign_coords(population=["a", "b"])
    together = model.fit(both.transpose("age", "sex", "year", ...)).forecast(2030)
    alone = model.fit(other).forecast(2030)
    for of in ("ex", "mx"):
        band = alone.interval(of=of)
        assert ((band.lower < band.central) & (band.central < band.upper)).all()
        xr.testing.assert_allclose(together.interval(of=of).sel(population="b", drop=True), band)


@every_model
def test_periods_give_much_the_same_as_single_years(model, abridged):
    periods = ml.group_years(abridged.sel(year=slice(2009)), 5, weights="equal")
    coarse = model.fit(periods).forecast(2025).life_expectancy().sel(year=2025)
    fine = model.fit(abridged.sel(year=slice(2009))).forecast(2027).life_expectancy()
    assert abs(coarse - fine.sel(year=2027)).max() < 1.5


@every_model
def test_a_fit_can_be_looked_at(model, abridged):
    fit = model.fit(abridged)
    assert type(model).__name__ in str(fit.summary())
    assert all(ax.lines for ax in fit.plot()[1])
    assert not fit.to_dataframe().isna().any(axis=None)


def test_bad_input_is_refused(abridged):
    for call, words in [
        (lambda: HyndmanUllah(decay=1), "decay must"),
        (lambda: HyndmanUllah(components=0), "components must"),
        (lambda: HyndmanUllah().fit(abridged.sel(year=slice(1955))), "at least 10"),
        (lambda: ProductRatio().fit(abridged.sel(sex="male")), "both 'female' and 'male'"),
        (lambda: CoDa().fit(abridged.where(abridged.age != 5, 0)), "mx is 0 at age 5"),
        (lambda: FixedGain(gain=17), "years a year"),
        (lambda: FixedGain().fit(abridged.sel(age=slice(60, None))), "start at 60. Use the ens"),
    ]:
        with pytest.raises(DataError, match=words):
            call()
