import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mortlib as ml
from mortlib.core.roots import find_roots
from mortlib.errors import DataError, SolverError


@pytest.fixture(scope="module")
def fit(usa):
    return ml.LeeCarter().fit(ml.group_ages(usa, "abridged", open_age=95))


@pytest.mark.parametrize("a0", ["coale-demeny", "andreev-kingkade"])
def test_meets_every_target_across_blocks(fit, a0):
    e0 = xr.DataArray(np.linspace(20, 100, 3000), dims="draw")
    k = ml.solve_k(fit.ax, abs(fit.bx), e0=e0, a0=a0)
    reached = ml.life_expectancy(np.exp(fit.ax + abs(fit.bx) * k), a0=a0)
    assert abs(reached - e0).max(skipna=False) < 1e-8


@given(scale=st.floats(1e-4, 1e4), sign=st.sampled_from([-1, 1]))
def test_the_scale_and_sign_of_b_do_not_matter(fit, scale, sign):
    k = ml.solve_k(fit.ax, sign * scale * fit.bx, e0=82)
    np.testing.assert_allclose(k * sign * scale, ml.solve_k(fit.ax, fit.bx, e0=82), rtol=1e-6)


def test_a_floor_applies_inside_the_search(fit):
    floor = np.exp(fit.ax).where(fit.ax.age < 20, 0)
    k = ml.solve_k(fit.ax, fit.bx, e0=85, floor=floor)
    mx = np.maximum(np.exp(fit.ax + fit.bx * k), floor)
    np.testing.assert_allclose(ml.life_expectancy(mx), 85, rtol=0, atol=1e-8)


def test_meets_deaths(fit):
    exposure = xr.full_like(fit.ax, 1e5)
    k = ml.solve_k(fit.ax, fit.bx, deaths=5e4, exposure=exposure)
    np.testing.assert_allclose((exposure * np.exp(fit.ax + fit.bx * k)).sum("age"), 5e4, rtol=1e-11)


def test_an_unreachable_target_is_named(fit):
    infants_only = (fit.bx.age == 0) * 1.0
    e0 = xr.DataArray([70.0, 95.0], {"year": [2020, 2050]})
    with pytest.raises(SolverError, match=r"e0 = 95 at year 2050, sex female and 2 more"):
        ml.solve_k(fit.ax, infants_only, e0=e0)


def test_bad_arguments(fit):
    with pytest.raises(DataError, match="either e0"):
        ml.solve_k(fit.ax, fit.bx)
    with pytest.raises(DataError, match="target e0 is missing"):
        ml.solve_k(fit.ax, fit.bx, e0=np.nan)
    with pytest.raises(DataError, match="different labels along 'age'"):
        ml.solve_k(fit.ax, fit.bx[:, 1:], e0=80)


def test_the_root_finder_survives_flat_tails_and_gives_no_false_root():
    shifts = np.array([-30.0, 0.5, 40.0])
    roots = find_roots(lambda x, i: np.arctan(5 * (x - shifts[i])), np.zeros(3), 1, tolerance=1e-10)
    np.testing.assert_allclose(roots, shifts)
    assert np.isnan(find_roots(lambda x, _: np.sign(x - 0.3) + 0.5, np.zeros(1), 1, tolerance=1e-8))
