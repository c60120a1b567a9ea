"""The methods that forecast life expectancy alone."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import least_squares

import mortlib as ml
from mortlib.errors import DataError
from mortlib.models.rivals import DoubleGap, DoubleLogistic, FixedGain, Frontier, double_logistic
from mortlib.models.rivals.double_logistic import WORLD, gain
from mortlib.models.rivals.sex_gap import SexGap

BORROWERS = pytest.mark.parametrize("model", [Frontier, DoubleGap, DoubleLogistic])
YEARS = np.arange(40)


def lines(starts, paces):
    female = np.array(starts)[:, None] + np.array(paces)[:, None] * YEARS
    return np.stack([female, female - 5], 1)


@pytest.fixture(scope="module")
def noisy(with_e0):
    steps = np.random.default_rng(0).normal(0, 0.15, (6, 2, 40))
    return with_e0(lines(range(68, 74), [0.2] * 6) + steps.cumsum(-1))


def test_the_fixed_gain_has_the_limits_of_the_series_own_walk(abridged):
    e0 = ml.life_expectancy(abridged)
    band = FixedGain(gain=0.2).fit(abridged).forecast(2029).interval().sel(year=2029)
    np.testing.assert_allclose(band.central, e0.sel(year=2019) + 2)
    sigma = e0.sel(year=slice(1980, None)).diff("year").std("year", ddof=1)
    np.testing.assert_allclose(band.upper - band.lower, 3.92 * sigma * (10 + 100 / 39) ** 0.5, 0.01)


def test_everyone_gains_at_the_frontiers_pace_of_the_last_25_years(with_e0):
    e0 = lines([76, 75, 70, 69, 68, 60], [0.25, 0.25, 0.1, 0, -0.1, 0.3])
    e0[:2, :, :15] -= 1
    forecast = Frontier().fit(with_e0(e0)).forecast(2010).life_expectancy().sel(year=2010)
    np.testing.assert_allclose(forecast, e0[..., -1] + 2.5)


def test_a_gap_to_the_record_that_has_been_closing_goes_on_closing(with_e0):
    e0 = lines([76, 66, 70, 69, 68], [0.2, 0.35, 0.2, 0.2, 0.05])
    e0 = e0 + np.random.default_rng(0).normal(0, 0.01, e0.shape)
    forecast = DoubleGap().fit(with_e0(e0)).forecast(2010).life_expectancy().sel(year=2010)
    np.testing.assert_allclose((forecast - e0[..., -1]).T, [[2, 3.5, 2, 2, 0.5]] * 2, atol=0.1)


def test_the_sex_gap_is_recovered_and_its_variance_is_that_of_its_paths():
    rng, female = np.random.default_rng(0), 70 + 0.3 * YEARS + np.zeros((4000, 1))
    gap = np.full(female.shape, 5.0)
    for t in YEARS[2:]:
        gap[:, t] = 0.3 + 0.65 * gap[:, t - 1] + 0.3 * gap[:, t - 2] + rng.normal(0, 0.2, 4000)
        gap[:, t] -= 0.02 * np.maximum(female[:, t] - 75, 0)
    found = SexGap.fit(female, female - gap)
    assert found.threshold == 75
    np.testing.assert_allclose(found.slopes, [0.3, 0.65, 0.3, -0.02], rtol=0.07)
    mean, variance = found.predict(gap[0, :2], female[0, 2:])
    np.testing.assert_allclose(mean, gap[:, 2:].mean(0), atol=0.04)
    np.testing.assert_allclose(variance, gap[:, 2:].var(0), rtol=0.08)
    assert np.ptp(found.predict(gap[0], np.arange(83.0, 90))[0]) == 0


def test_countries_on_the_standard_curve_stay_on_it(with_e0):
    path = [np.linspace(50, 72, 6)]
    for _ in range(13):
        path.append(path[-1] + gain(path[-1], WORLD))
    female = np.array([np.interp(range(60), range(-3, 65, 5), row) for row in np.transpose(path)])
    fit = DoubleLogistic().fit(with_e0(np.stack([female, female - 4], 1)[..., :40]))
    forecast = fit.forecast(2020).life_expectancy().sel(sex="female")
    np.testing.assert_allclose(forecast, female[:, 40:], atol=0.1)


def test_the_posterior_mode_is_scipys():
    levels = np.linspace(72, 82, 8)
    gains = 1.3 + np.random.default_rng(0).normal(0, 0.5, 8)

    def misses(curve):
        return np.append(
            (gains - gain(levels, curve)) / 0.5, (curve - WORLD) / double_logistic._PRIOR_SD
        )

    theirs = least_squares(
        misses, WORLD, bounds=(double_logistic._LOWEST, double_logistic._HIGHEST)
    )
    np.testing.assert_allclose(
        double_logistic._mode(levels, gains, WORLD, 0.5)[0], theirs.x, atol=0.01
    )


@BORROWERS
def test_it_reads_its_reference_up_to_the_origin_and_no_further(model, noisy):
    own, e0 = noisy.isel(population=0).sel(year=slice(1990)), ml.life_expectancy(noisy)

    def band(reference):
        return model(reference=reference).fit(own).forecast(2000).interval()

    xr.testing.assert_identical(band(e0.where(e0.year <= 1990, e0 + 3)), band(e0))
    assert (band(e0.where(e0.year != 1990, e0 + 3)).central != band(e0).central).any()
    whole = model().fit(noisy.sel(year=slice(1990)))
    xr.testing.assert_allclose(whole.forecast(2000).interval().isel(population=0), band(e0))
    assert model.__name__ in str(whole.summary()) and whole.plot(population=0)[1]


@BORROWERS
def test_too_few_populations_are_refused(model, noisy):
    with pytest.raises(DataError, match="needs 5 or more"):
        model().fit(noisy.isel(population=slice(4)))


def test_the_gaps_need_unbroken_years(noisy):
    with pytest.raises(DataError, match="single years, with none left out"):
        DoubleGap().fit(noisy.drop_sel(year=1990))
