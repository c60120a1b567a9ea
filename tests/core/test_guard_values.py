"""Checks on the input, just either side of where they begin to object."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning


@pytest.fixture(scope="module")
def counts(usa):
    table = ml.life_table(usa.sel(sex="female", year=2019), radix=1e6)
    return ml.as_data(xr.Dataset({"deaths": table.dx.round(), "exposure": table.Lx}))


def with_rates_raised(counts, share):
    """Rates at ages 40 to 64 that pass their counts by about ``share``, but by no one factor."""
    excess = share + np.random.default_rng(0).uniform(-0.005, 0.005, counts.sizes["age"])
    middle_aged = (counts.age >= 40) & (counts.age < 65)
    return counts.assign(mx=(counts.mx * (1 + excess * middle_aged)).round(6))


def test_rates_in_middle_age_may_differ_from_whole_counts_by_5_per_cent(counts):
    near = with_rates_raised(counts, 0.04)
    xr.testing.assert_equal(ml.as_data(near).mx, near.mx)
    with pytest.raises(DataError, match=r"1\.06 times deaths / exposure at ages 40 to 64"):
        ml.as_data(with_rates_raised(counts, 0.06))


def with_open_group(counts, deaths):
    """So many deaths from age 80, at a rate that leaves 20 years to live."""
    area = ml.group_ages(counts, "abridged", open_age=80)[["deaths", "exposure"]]
    area.deaths[-1], area.exposure[-1] = deaths, 20 * deaths
    return area


def test_a_long_life_in_the_open_group_is_doubted_on_fewer_than_ten_deaths(counts):
    assert ml.life_expectancy(with_open_group(counts, 10), age=80) == pytest.approx(20)
    with pytest.warns(DataWarning, match="would live 20 more years"):
        ml.life_expectancy(with_open_group(counts, 9))


def test_a_random_walk_refuses_a_missing_value():
    kt = xr.DataArray([0, -1, np.nan, -3], {"year": range(2000, 2004)})
    with pytest.raises(DataError, match="index is missing at year 2002"):
        ml.RandomWalk.fit(kt)


def test_a_poisson_fit_needs_deaths_beside_the_exposure(usa):
    data = usa.assign(exposure=xr.full_like(usa.mx, 1e5))
    with pytest.raises(DataError, match="needs deaths and exposure"):
        ml.LeeCarter(method="poisson").fit(data)
