import numpy as np
import pytest
import xarray as xr

from mortlib.core.inverse import (
    age_at_rate,
    force_of_age_increase,
    improvement_rate,
    interpolate,
    inverse_log_mortality,
)
from mortlib.errors import DataError, DataWarning


def gompertz(years=range(2000, 2010), ages=range(20, 121)):
    """log m = 0.1 (x - 105 - 0.2 t)."""
    age, year = xr.DataArray(ages, {"age": ages}), xr.DataArray(years, {"year": years})
    return np.exp(0.1 * (age - 105 - 0.2 * (year - 2000)))


def test_the_inverse_of_a_gompertz_line_on_the_shared_levels():
    found = inverse_log_mortality(gompertz(), from_age=30)
    assert found.level[0] == pytest.approx(-7.5, abs=0.011) and found.level[-1] == -0.01
    assert abs(found - (10 * found.level + 105 + 0.2 * (found.year - 2000))).max() < 1e-9


def test_rho_and_tau_are_per_calendar_year():
    mx = gompertz(years=[2000, 2005, 2010, 2012, 2020, 2030])
    np.testing.assert_allclose(improvement_rate(mx), 0.02)
    tau = force_of_age_increase(inverse_log_mortality(mx))
    np.testing.assert_allclose(tau, 0.2)
    assert tau.year.values.tolist() == [2010, 2012]


def test_a_five_year_group_counts_at_its_middle_age():
    single = gompertz()
    grouped = single.sel(age=slice(22, None, 5)).assign_coords(age=range(20, 120, 5))
    np.testing.assert_allclose(age_at_rate(grouped), age_at_rate(single))


def test_rates_that_fall_with_age_are_sorted_with_a_warning():
    mx = gompertz()
    swapped = mx.copy()
    swapped.loc[[90, 91], 2003] = mx.loc[[91, 90], 2003].values
    with pytest.warns(DataWarning, match="falls with age at age 91, year 2003"):
        xr.testing.assert_allclose(inverse_log_mortality(swapped), inverse_log_mortality(mx))


def test_refusals_name_the_cause():
    with pytest.raises(DataError, match=r"does not pass through 0\.5 between ages 25 and 90"):
        age_at_rate(gompertz(ages=range(91)))
    with pytest.raises(DataError, match="share no range"):
        inverse_log_mortality(0 * gompertz() + 0.1)
    with pytest.raises(DataError, match="needs 5 years"):
        improvement_rate(gompertz(years=range(2000, 2004)))


def test_batched_interpolation_is_numpys():
    rng = np.random.default_rng(0)
    x, y = np.sort(rng.normal(size=(700, 9))), rng.normal(size=(700, 9))
    at = np.linspace(-3, 3, 7)
    expected = [np.interp(at, *row) for row in zip(x, y, strict=True)]
    np.testing.assert_allclose(interpolate(at, x, y), expected, atol=1e-8)
