import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError


@pytest.fixture
def counts():
    rng = np.random.default_rng(0)
    coords = {"population": ["A", "B"], "year": range(2000, 2009), "age": range(12)}
    exposure = xr.DataArray(rng.uniform(50, 5000, (2, 9, 12)), coords)
    return ml.as_data(xr.Dataset({"exposure": exposure, "deaths": exposure**0.5}))


def test_ages_are_weighted_by_exposure(counts):
    grouped = ml.group_ages(counts, "abridged")
    part = counts.sel(age=slice(1, 4)).sum("age")
    np.testing.assert_allclose(grouped.mx.sel(age=1), part.deaths / part.exposure)
    assert grouped.age_width.values.tolist() == [1, 4, 5, np.inf]
    xr.testing.assert_allclose(ml.group_ages(counts.drop_vars("deaths"), "abridged"), grouped)


def test_an_open_group_from_rates_alone_keeps_life_expectancy(usa):
    np.testing.assert_allclose(
        ml.life_expectancy(ml.group_ages(usa, open_age=85)), ml.life_expectancy(usa)
    )


def test_partial_periods_keep_their_true_length(counts):
    grouped = ml.group_years(counts, 5, start=1997)
    assert grouped.year.values.tolist() == [2000, 2002, 2007]
    assert grouped.period_length.values.tolist() == [2, 5, 2]
    part = counts.sel(year=slice(2002, 2006)).sum("year")
    np.testing.assert_allclose(grouped.mx.sel(year=2002), part.deaths / part.exposure)


def test_pooling_weights_by_exposure_and_hides_no_gap(counts):
    total = counts.sum("population")
    np.testing.assert_allclose(ml.pool(counts).mx, total.deaths / total.exposure)
    np.testing.assert_allclose(ml.pool(counts, weights="equal").mx, counts.mx.mean("population"))
    gap = counts.where((counts.population == "A") | (counts.year > 2000))
    assert ml.pool(gap).mx.sel(year=2000).isnull().all()


def test_pooling_the_sexes_leaves_out_their_total(usa):
    pooled = ml.pool(usa, "sex", weights="equal")
    np.testing.assert_allclose(pooled.mx, usa.mx.sel(sex=["female", "male"]).mean("sex"))
    assert pooled.sex == "total"


def test_what_cannot_be_regrouped_is_refused(counts, usa):
    with pytest.raises(DataError, match="weights='equal'"):
        ml.group_years(usa, 5)
    with pytest.raises(DataError, match="do not adjoin after 2001"):
        ml.group_years(counts.drop_sel(year=2002), 5)
    with pytest.raises(DataError, match="does not fit"):
        ml.group_years(ml.group_years(counts, 3), 5)
    with pytest.raises(DataError, match="open_age=7 is not the start"):
        ml.group_ages(ml.group_ages(counts, "abridged"), open_age=7)
    with pytest.raises(DataError, match="first age"):
        ml.group_ages(counts, [5, 10])
