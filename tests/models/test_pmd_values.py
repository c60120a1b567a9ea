"""PMD, its blend and its floor under male rates, against their equations worked by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.models.un import decline_pattern

# Made-up coefficients in the form of the UN's. Every term counts, and the floor lies well above
# the male rates that PMD would otherwise give.
COEFFICIENTS = pd.DataFrame(
    {"intercept": [0.5, 0.7], "lmxf": 0.98, "e0f": -0.004, "e0f2": 2e-5, "gap": 0.01},
    index=pd.Index([0, 30], name="age"),
)


@pytest.fixture(scope="module")
def world():
    return ml.datasets.wpp2024().sel(year=slice(2010))


@pytest.fixture
def project(world, monkeypatch):
    """Project Chile one step to a female and a male target, under a rule for the sex ratio."""
    monkeypatch.setattr("mortlib.models.un.pmd.un_sex_ratio_coefficients", lambda: COEFFICIENTS)
    pattern = decline_pattern(world)

    def rates(female, male, sex_ratio):
        targets = xr.DataArray([[female], [male]], {"sex": ["female", "male"], "year": [2015]})
        fit = ml.PMD(pattern=pattern, sex_ratio=sex_ratio).fit(world.sel(population="CHL"))
        return fit.project(targets).mx.sel(year=2015)

    return rates


def regression_floor(female_rate, intercept):
    """``log10 floor = β0 + β1 log10 mF + β2 eF + β3 eF² + β4 (eF - eM)``, at eF = 84, eM = 78."""
    exponent = intercept + 0.98 * np.log10(female_rate) - 0.004 * 84 + 2e-5 * 84**2 + 0.01 * 6
    return 10**exponent


@pytest.mark.parametrize(("age", "intercept"), [(0, 0.5), (5, 0.5), (30, 0.7), (55, 0.7)])
def test_the_regression_sets_the_floor_under_age_60(project, age, intercept):
    mx = project(84, 78, "regression").sel(age=age)
    floor = regression_floor(float(mx.sel(sex="female")), intercept)
    assert float(mx.sel(sex="male")) == pytest.approx(floor)


def test_the_regression_sets_no_floor_from_age_60(project):
    mx = project(84, 78, "regression").sel(age=60)
    assert mx.sel(sex="male") < 0.9 * regression_floor(mx.sel(sex="female"), intercept=0.7)


def test_the_regression_lapses_where_males_live_longer(project):
    xr.testing.assert_allclose(project(84, 85, "regression"), project(84, 85, "none"))


def test_the_blend_gives_pmd_half_the_weight_after_80_years(world):
    pattern, past = decline_pattern(world), world.sel(population="CHL", sex="female")
    tables = ml.model_life_table([75, 90, 100], sex="female", source="printed")
    tables = ml.group_ages(tables.mx, open_age=100).mx
    targets = xr.DataArray([90.0] * 4, {"year": [2015, 2055, 2095, 2135]})
    alone = ml.PMD(pattern=pattern).fit(past).project(targets).mx
    blended = ml.PMD(pattern=pattern, blend=tables).fit(past).project(targets).mx
    weight = targets.copy(data=[1, 0.75, 0.5, 0.5])
    mean = weight * np.log(alone) + (1 - weight) * np.log(tables.sel(e0=90))
    # The mean is then moved by the same amount at every age, to meet the target.
    assert (np.log(blended) - mean).std("age").max() < 1e-12


def test_an_interpolated_pattern_stays_at_the_last_band_above_it(world):
    pattern, past = decline_pattern(world), world.sel(population="JPN")
    pattern = pattern.sel(e0=[72.5, 77.5])
    targets = xr.DataArray([[90.0], [85.0]], {"sex": ["female", "male"], "year": [2015]})
    mx = ml.PMD(pattern=pattern, interpolate=True).fit(past).project(targets).mx
    fall = np.log(past.mx.sel(year=2010, drop=True) / mx.sel(year=2015, drop=True))
    shares = fall / fall.sum("age")
    np.testing.assert_allclose(shares, pattern.sel(e0=77.5), atol=1e-12)


def test_a_pattern_leaves_out_pairs_of_periods_with_no_gain():
    ages = np.arange(0, 101, 5)
    start = 0.0001 * np.exp(0.085 * ages)
    levels = np.array([1, 1, 0.99])
    mx = xr.DataArray(levels[:, None] * start, {"year": [1990, 2000, 2010], "age": ages})
    pattern = decline_pattern(mx, min_pairs=1)
    assert pattern.pairs.sum() == 1
    np.testing.assert_allclose(pattern, 1 / ages.size)
