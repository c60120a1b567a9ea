import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning


@pytest.fixture(scope="module")
def fit(usa):
    return ml.LeeCarter().fit(usa)


def test_a_cohort_is_a_diagonal_and_outlives_its_period(fit):
    forecast = fit.forecast(2070)
    cohort = forecast.cohort(age=65, year=2025)
    expected = [forecast.mx.sel(age=65 + t, year=2025 + t).values for t in range(46)]
    np.testing.assert_array_equal(cohort.transpose("age", "sex"), expected)
    gain = ml.life_table(cohort).ex.sel(age=65) - forecast.life_expectancy(65).sel(year=2025)
    assert ((gain > 0.3) & (gain < 2)).all()


def test_draws_are_kept(fit):
    cohort = fit.simulate(2070, draws=7).cohort(65, 2025)
    assert dict(ml.life_expectancy(cohort).sizes) == {"sex": 3, "draw": 7}


def test_groups_and_periods_agree_with_single_ages_and_years(usa, fit):
    coarse = ml.group_years(ml.group_ages(usa, "abridged", open_age=100), 5, weights="equal")
    cohorts = (f.forecast(2070).cohort(65, 2025) for f in (fit, ml.LeeCarter().fit(coarse)))
    np.testing.assert_allclose(*map(ml.life_expectancy, cohorts), atol=0.2)


def test_a_low_open_age_is_said(usa):
    forecast = ml.LeeCarter().fit(ml.group_ages(usa, open_age=85)).forecast(2045)
    with pytest.warns(DataWarning, match="From age 85 the cohort keeps the rate of 2045"):
        forecast.cohort(65, 2025)


def test_missing_years_are_refused(fit):
    with pytest.raises(DataError, match="Forecast to 2070"):
        fit.forecast(2069).cohort(65, 2025)
    with pytest.raises(DataError, match="the fitted years start in 1950"):
        fit.forecast(2070).cohort(65, 1949)
    with pytest.raises(DataError, match="Start in 2020 or later"):
        ml.Forecast(fit.forecast(2070).mx, fit.model).cohort(65, 2019)
    with pytest.raises(DataError, match="no rates for 2020"):
        fit.forecast(2070).sel(year=slice(2030, None)).cohort(65, 2019)
    with pytest.raises(DataError, match="no rates for 2026"):
        fit.forecast(2070).sel(year=[2025, 2070]).cohort(65, 2025)


def test_a_start_in_the_fitted_years_joins_them_to_the_forecast(usa, fit):
    forecast = fit.forecast(2070)
    observed = [usa.mx.sel(age=65 + t, year=2010 + t).values for t in range(10)]
    to_come = [forecast.mx.sel(age=65 + t, year=2010 + t).values for t in range(10, 46)]
    cohort = forecast.cohort(65, 2010)
    np.testing.assert_array_equal(cohort.transpose("age", "sex"), observed + to_come)
    xr.testing.assert_equal(forecast.sel(sex="male").cohort(65, 2010), cohort.sel(sex="male"))


def test_a_cohort_can_lie_wholly_in_the_fitted_years(usa, fit):
    observed = [usa.mx.sel(age=65 + t, year=1960 + t).values for t in range(46)]
    cohort = fit.forecast(2020).cohort(65, 1960)
    np.testing.assert_array_equal(cohort.transpose("age", "sex"), observed)


def test_draws_differ_only_after_the_fitted_years(fit):
    cohort = fit.simulate(2070, draws=3).cohort(65, 2010)
    varies = (cohort.max("draw") > cohort.min("draw")).all("sex")
    assert varies.values.tolist() == [False] * 10 + [True] * 36


def test_a_group_across_the_join_takes_the_mean_of_both_sides(usa):
    women = ml.group_ages(usa.sel(sex="female"), "abridged", open_age=100)
    forecast = ml.LeeCarter().fit(women).forecast(2060)
    observed = women.mx.sel(age=65, year=[2018, 2019]).sum()
    to_come = forecast.mx.sel(age=65, year=[2020, 2021, 2022]).sum()
    assert forecast.cohort(65, 2018).sel(age=65) == pytest.approx(float(observed + to_come) / 5)


def test_a_forecast_with_more_ages_than_its_data_joins_where_both_have_them(usa):
    women = usa.sel(sex="female", year=slice(1990, None))
    forecast = ml.TVF().fit(women).forecast(2104, extended=True)
    assert forecast.cohort(65, 2019).sel(age=65) == women.mx.sel(age=65, year=2019)
    with pytest.raises(DataError, match="rate at age 110 in 2015, which the fitted data lack"):
        forecast.cohort(105, 2010)  # the data's 110 is an open group, and the forecast's is not
