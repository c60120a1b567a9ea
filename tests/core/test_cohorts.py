import numpy as np
import pytest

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
    with pytest.raises(DataError, match="starts in 2020"):
        fit.forecast(2070).cohort(65, 2019)
    with pytest.raises(DataError, match="skips 2026"):
        fit.forecast(2070).sel(year=[2025, 2070]).cohort(65, 2025)
