import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.core.smoothing import graduate, greville
from mortlib.errors import DataError, DataWarning


def by_age(values):
    return xr.DataArray(values, {"age": np.arange(len(values))})


@pytest.fixture
def year(usa):
    return usa.sel(sex="female", year=2010)


def test_greville_keeps_a_cubic_inside_and_a_line_to_the_ends():
    x = np.arange(30) / 10
    np.testing.assert_allclose(greville(by_age(x**3 - x))[4:-4], (x**3 - x)[4:-4], atol=1e-5)
    np.testing.assert_allclose(greville(by_age(2 * x - 1)), 2 * x - 1, atol=1e-5)


def test_greville_spreads_a_spike_by_its_weights():
    found = greville(by_age(np.eye(21)[10]))[10:16]
    np.testing.assert_allclose(found, [0.331140, 0.266557, 0.118470, -0.009873, -0.040724, 0])


@pytest.mark.parametrize(("values", "words"), [([1.0] * 8, "9 or more"), ([np.nan] * 9, "missing")])
def test_greville_refuses(values, words):
    with pytest.raises(DataError, match=words):
        greville(by_age(values))


def test_a_life_table_keeps_its_own_logistic_curve(year):
    mx = graduate(year, smooth_from=None)
    assert mx.age[-1] == 150
    np.testing.assert_allclose(mx[:111], year.mx, atol=2e-5)
    assert np.ptp(np.diff(np.log(mx / (1 - mx))[95:])) < 1e-9


def test_infants_are_smoothed_only_on_request(year):
    assert graduate(year)[0] == pytest.approx(float(year.mx[0]))
    assert graduate(year, smooth_from=0)[0] < 0.8 * year.mx[0]


def test_each_schedule_chooses_its_own_curve(usa):
    two = usa.mx.sel(sex="female", year=[2009, 2010]).copy()
    two.loc[2009, 105] = 0
    both = graduate(two)
    for at in (2009, 2010):
        np.testing.assert_allclose(both.sel(year=at), graduate(two.sel(year=at)))


@pytest.mark.parametrize("ages", ["single", "grouped"])
def test_the_oldest_rates_of_both_sexes_lie_between_those_of_each(ages):
    age = by_age(np.arange(111))
    sex = xr.DataArray([0, 1], {"sex": ["female", "male"]})
    mx = 1 / (1 + np.exp(-(0.125 - 0.015 * sex) * (age - 100 + sex)))
    exposure = 1e6 * np.exp(-mx.cumsum("age"))
    counts = xr.Dataset({"deaths": mx * exposure, "exposure": exposure})
    counts = xr.concat([counts, counts.sum("sex").expand_dims(sex=["total"])], "sex")
    counts = counts if ages == "single" else ml.group_ages(counts, "abridged")
    old = graduate(counts, smooth_from=None).sel(age=slice(95, None))
    female, male, total = (old.sel(sex=name, drop=True) for name in counts.sex.values)
    assert ((total - female) * (male - total) > 0).all()
    alone = graduate(counts.sel(sex="total"), smooth_from=None)
    assert alone.sel(age=100) < min(female.sel(age=100), male.sel(age=100))


def test_a_total_from_the_sexes_is_near_that_of_the_hmd(usa):
    mx = usa.mx.sel(year=[1950, 1980, 2010])
    found = graduate(mx, smooth_from=None).sel(sex="total", age=slice(109))
    np.testing.assert_allclose(found, mx.sel(sex="total", age=slice(109)), rtol=0.01)


def test_raw_counts_get_half_a_death_and_a_curve_over_the_empty_ages(year):
    exposure = 1e4 * (year.age < 105)
    deaths = (year.mx * exposure).where(year.age != 9, 0)
    with pytest.warns(DataWarning, match="no deaths at age 9.*half a death"):
        mx = graduate(xr.Dataset({"deaths": deaths, "exposure": exposure}), smooth_from=None)
    assert mx[9] == 0.5e-4
    np.testing.assert_allclose(mx[95:110], year.mx[95:110], rtol=0.05)


def test_grouped_ages_are_extended_but_not_smoothed(year):
    grouped = ml.group_ages(year, "abridged", open_age=85).mx
    mx = graduate(grouped)
    assert mx.age[-2:].values.tolist() == [145, 150]
    np.testing.assert_array_equal(mx[:18], grouped[:18])


def test_rates_that_cannot_be_graduated_are_refused(year):
    with pytest.raises(DataError, match="stop at 60"):
        graduate(ml.group_ages(year, open_age=60))
    with pytest.raises(DataError, match=r"mx is 0 at age 9.*deaths and exposures"):
        graduate(year.where(year.age != 9, 0))
    with pytest.raises(DataError, match="not between 0 and 1 at age 98"):
        graduate(year.where(year.age != 98, 1.2))
