"""Kannisto's curve and what is built on it, against general-purpose fits and known curves."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import root
from scipy.special import expit, logit

import mortlib as ml
from mortlib.errors import DataError
from mortlib.models.tvf import graduate

AGES = np.arange(111)
FITTED = slice(80, 100)  # the positions of ages 80 to 99
MIDDLES = AGES + 0.5


def by_age(values):
    return xr.DataArray(values, {"age": AGES}, name="mx")


@pytest.fixture(scope="module")
def rough():
    """Logistic rates, each off by a few per cent."""
    noise = np.random.default_rng(0).normal(0, 0.05, AGES.size)
    return expit(0.11 * (MIDDLES - 103) + noise)


def least_squares_curve(rates):
    line = np.polyfit(MIDDLES[FITTED], logit(rates[FITTED]), 1)
    return expit(np.polyval(line, MIDDLES))


def test_least_squares_fits_the_logits_of_ages_80_to_99(rough):
    closed = ml.kannisto(by_age(rough), open_age=110)
    np.testing.assert_allclose(closed[100:], least_squares_curve(rough)[100:])
    np.testing.assert_array_equal(closed[:100], rough[:100])


def test_the_poisson_fit_is_where_the_likelihood_is_level(rough):
    exposure = 1e5 * np.exp(-rough.cumsum())
    deaths = rough * exposure
    x = MIDDLES - 90

    def score(line):
        """The derivatives of ``sum(D log m - E m)`` by the level and the slope of logit m."""
        mx = expit(line[0] + line[1] * x)
        terms = (deaths - exposure * mx) * (1 - mx)
        return [terms[FITTED].sum(), (terms * x)[FITTED].sum()]

    level, slope = root(score, [-1.4, 0.11]).x
    counts = xr.Dataset({"deaths": by_age(deaths), "exposure": by_age(exposure)})
    closed = ml.kannisto(counts, method="poisson", open_age=110)
    np.testing.assert_allclose(closed[100:], expit(level + slope * x)[100:])


def test_graduation_replaces_rough_rates_from_95_with_the_curve_from_80(rough):
    graduated = graduate(by_age(rough), smooth_from=None)
    np.testing.assert_allclose(graduated[95:111], least_squares_curve(rough)[95:])
    np.testing.assert_array_equal(graduated[:95], rough[:95])


def test_graduation_takes_exposure_without_deaths_as_rates_alone(rough):
    data = xr.Dataset({"mx": by_age(rough), "exposure": by_age(np.full(AGES.size, 1e4))})
    graduated = graduate(data, smooth_from=None)
    np.testing.assert_allclose(graduated[95:111], least_squares_curve(rough)[95:])


@pytest.mark.parametrize("rate", [0, 1.2])
def test_graduation_names_a_rate_that_has_no_logit_and_the_remedy(rough, rate):
    rates = np.where(AGES == 97, rate, rough)
    with pytest.raises(DataError, match=r"not between 0 and 1 at age 97.*lower the open age"):
        graduate(by_age(rates))


def test_the_curve_through_two_groups_meets_both(rough):
    closed = ml.kannisto(by_age(rough), fit_ages=(98, 99), replace_from=98)
    np.testing.assert_allclose(closed[98:100], rough[98:100])


def test_least_squares_refuses_a_rate_above_one(rough):
    with pytest.raises(DataError, match="not between 0 and 1 at age 97"):
        ml.kannisto(by_age(np.where(AGES == 97, 1.2, rough)))


def test_graduation_fits_the_last_twenty_years_under_a_low_open_age(rough):
    rates = ml.group_ages(by_age(rough), open_age=85).mx
    line = np.polyfit(MIDDLES[65:85], logit(rough[65:85]), 1)
    graduated = graduate(rates, smooth_from=None)
    np.testing.assert_allclose(graduated[85:111], expit(np.polyval(line, MIDDLES[85:])))


@pytest.mark.parametrize(("starts", "infant_excess"), [("abridged", 0.01), (range(0, 86, 5), 0)])
def test_ungrouping_gives_back_kannistos_usual_curve_and_an_infant_excess(starts, infant_excess):
    rates = expit(0.12 * (MIDDLES - 100))
    rates[0] += infant_excess
    exposure = 1e9 * np.exp(rates / 2 - rates.cumsum())
    counts = xr.Dataset({"deaths": by_age(rates * exposure), "exposure": by_age(exposure)})
    single = ml.ungroup(ml.group_ages(counts, starts, open_age=85))
    # The solver works in two rounds and stops at a tolerance, so the match is not exact.
    np.testing.assert_allclose(single.mx, rates, rtol=1e-4)
    np.testing.assert_allclose(single.exposure, exposure, rtol=1e-4)
