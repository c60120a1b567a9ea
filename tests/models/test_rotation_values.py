"""The two rotations of b, and the extension of model life tables, against their stated rules."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import expit, logit

import mortlib as ml
from mortlib.errors import FitWarning
from mortlib.models.rotation import extend_model_tables


def test_the_extension_leaves_levels_12_5_years_below_the_join_as_they_were():
    levels = np.arange(75, 96, 2.5)
    smooth = ml.model_life_table(levels, source="printed").mx
    # One level is made uneven, so that any smoothing of it shows. It keeps its life expectancy.
    uneven = np.log(smooth) + 0.1 * (smooth.e0 == 82.5) * (smooth.age == 20)
    shift = ml.solve_k(uneven, xr.ones_like(uneven.age, float), e0=uneven.e0)
    original = np.exp(uneven + shift)
    extended = extend_model_tables(original, to=100, close=False).mx
    change = abs(np.log(extended / original)).max(["sex", "age"])
    assert change.sel(e0=slice(82.5)).max() < 1e-7
    assert change.sel(e0=85) > 1e-4


@pytest.mark.parametrize(("open_age", "oldest_b_is_kept"), [(100, True), (110, False)])
def test_rule_two_ends_at_zero_if_b_is_negative_past_100(open_age, oldest_b_is_kept):
    ages, years = np.arange(open_age + 1), np.arange(2000, 2010)
    b = np.where(ages == open_age, -0.01, 0.02)
    log_rates = -9.5 + 0.08 * ages - b * (years[:, None] - 2000)
    mx = xr.DataArray(np.exp(log_rates), {"year": years, "age": ages})
    fit = ml.RobustRotation().fit(mx)
    last = b[-1] / b.sum() if oldest_b_is_kept else 0
    line = np.linspace(0.02 / b.sum(), last, open_age - 58)
    np.testing.assert_allclose(fit.adult_bx.sel(age=slice(59, None)), line, atol=1e-12)


def test_the_warning_for_common_sexes_gives_the_infant_rate_per_birth(usa):
    rates = ml.group_ages(usa, "abridged", open_age=100)
    girls, boys = rates.mx.sel(year=2019, age=0, sex=["female", "male"]).values
    per_thousand = 1000 * (100 * girls + 105 * boys) / 205
    targets = xr.DataArray([[92.0], [88.0]], {"sex": ["female", "male"], "year": [2100]})
    fit = ml.RobustRotation(sexes="common").fit(rates)
    with pytest.warns(FitWarning, match=f"rises from {per_thousand:.3g} to 10 per 1,000"):
        fit.project(targets, m0=0.01)


def test_the_uns_model_extends_two_periods_along_the_curve_through_ages_80_to_99(usa):
    rates = usa.mx.sel(sex="female", year=[2009, 2019])
    fit = ml.ModifiedLeeCarter().fit(rates)
    fitted = rates.sel(year=2019, age=slice(80, 99))
    line = np.polyfit(fitted.age, logit(fitted.values), 1)
    expected = expit(np.polyval(line, np.arange(100, 131)))
    np.testing.assert_allclose(fit.mx.sel(year=2019, age=slice(100, None)), expected)
