import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.prepare.oldages import close_old_ages
from mortlib.prepare.zeros import fill_missing, merge_sparse_ages, smooth_zeros

quiet = pytest.mark.filterwarnings("ignore::mortlib.errors.DataWarning")


@pytest.fixture(scope="module")
def women(usa):
    return usa.sel(sex="female", year=slice(1990, 2019))


def town(rates, births, seed=0):
    exposure = births * ml.life_table(rates).Lx
    deaths = exposure.copy(data=np.random.default_rng(seed).poisson(exposure * rates.mx))
    return ml.as_data(xr.Dataset({"deaths": deaths, "exposure": exposure}))


def shift(changed, original):
    return float(abs(ml.life_expectancy(changed) - ml.life_expectancy(original)).max())


@pytest.mark.parametrize("remedy", [close_old_ages, merge_sparse_ages, fill_missing, smooth_zeros])
def test_sound_data_are_returned_untouched(remedy, women):
    assert remedy(women) is women


@quiet
@settings(max_examples=12)
@given(births=st.integers(100, 20_000), seed=st.integers(0, 99))
def test_the_remedies_give_positive_rates_and_keep_every_death(women, births, seed):
    raw = town(women, births, seed)
    data = ml.prepare(raw)
    assert (data.mx > 0).all()
    assert float(data.exposure.sum()) == pytest.approx(float(raw.exposure.sum()), rel=0.005)
    assert float((data.mx * data.exposure).sum()) == pytest.approx(float(raw.deaths.sum()))


def test_smoothing_is_the_poisson_regression_and_touches_only_ages_with_zeros(women):
    import statsmodels.api as sm

    raw = ml.group_ages(town(women, 3000), "abridged", open_age=90)
    with pytest.warns(DataWarning, match=f"{int((raw.mx == 0).sum())} cells had zero deaths"):
        smoothed = smooth_zeros(raw)
    has_zero = (raw.mx == 0).any("year")
    xr.testing.assert_equal(smoothed.mx.sel(age=~has_zero), raw.mx.sel(age=~has_zero))
    one = raw.isel(age=int(has_zero.argmax("age")))
    design = sm.add_constant(one.year.values - 2000.0)
    fit = sm.GLM(one.deaths.values, design, sm.families.Poisson(), exposure=one.exposure.values)
    expected = fit.fit().mu / one.exposure.values
    np.testing.assert_allclose(smoothed.mx.sel(age=one.age), expected, rtol=1e-6)


@quiet
def test_merging_rates_alone_agrees_with_merging_their_counts(women):
    raw = town(women, 1500)
    by_counts, by_rates = (ml.prepare(d) for d in (raw, raw[["mx"]]))
    assert shift(by_rates, by_counts) < 0.4


def test_a_zero_at_88_in_rates_alone_does_not_flatten_old_age(women):
    holed = women.where((women.age != 88) | (women.year != 2000), 0)
    with pytest.warns(DataWarning, match="Kannisto's curve gives their rates from age 85"):
        assert shift(close_old_ages(holed), women) < 0.4


def test_rates_above_1_before_the_empty_ages_are_left_to_the_curve(women):
    high = women.where(women.age != 104, 1.2).where(women.age < 105)
    with pytest.warns(DataWarning, match="Kannisto's curve gives their rates"):
        assert shift(close_old_ages(high), women) < 0.01


def test_blank_counts_at_the_oldest_ages_do_not_blank_the_open_group(women):
    raw = town(women, 1e6)
    holed = ml.as_data(raw[["deaths", "exposure"]].where((raw.age < 104) | (raw.year > 2000)))
    with pytest.warns(DataWarning, match="Kannisto's curve gives their rates"):
        assert shift(close_old_ages(holed), raw) < 0.01


@pytest.mark.parametrize(("last", "error"), [(100, 0.02), (84, 0.5)])
def test_a_closed_table_is_extended_and_keeps_its_own_rates(women, last, error):
    closed = women.sel(age=slice(last))
    with pytest.warns(DataWarning, match=f"stop at {last + 1} with no open group"):
        extended = close_old_ages(closed)
    np.testing.assert_array_equal(extended.mx.sel(age=closed.age), closed.mx)
    assert shift(extended, women) < error


def test_a_table_that_stops_in_middle_age_is_refused(women):
    with pytest.raises(DataError, match="stop at 50 with no open group"):
        close_old_ages(women.sel(age=slice(49)))


def test_only_the_missing_cell_is_filled(women):
    hole = (women.age == 50) & (women.year == 2000)
    with pytest.warns(DataWarning, match="age 50, year 2000"):
        filled = fill_missing(women.where(~hole))
    xr.testing.assert_equal(filled.mx.where(~hole), women.mx.where(~hole))
    np.testing.assert_allclose(filled.mx, women.mx, rtol=0.1)


def test_an_age_with_no_rate_in_any_year_is_refused(women):
    with pytest.raises(DataError, match="No year has a rate at age 50"):
        merge_sparse_ages(women.where(women.age != 50))


def test_a_hamlet_is_refused(women):
    with pytest.raises(DataError, match="too few deaths"):
        merge_sparse_ages(town(women, 1))


@quiet
def test_a_model_keeps_the_closed_ages_that_it_is_given(women):
    for ages in (slice(20, 50), slice(55, 89)):
        given = women.sel(age=ages)
        xr.testing.assert_identical(ml.LeeCarter().fit(given).mx, given.mx)


def test_the_warning_names_the_whole_population(usa):
    rates = usa.sel(sex="male", year=[2018, 2019]).assign_coords(population="Trinidad and Tobago")
    with pytest.warns(DataWarning, match=r"year 2018, sex male, population Trinidad and Tobago\."):
        ml.prepare(rates.where(rates.age != 105, 0))


@quiet
@pytest.mark.parametrize("open_age", [85, 100, 110])
@pytest.mark.parametrize("births", [15, 60])
def test_every_small_town_given_as_rates_gets_a_possible_table(women, births, open_age):
    rates = ml.group_ages(women.sel(year=2019, drop=True), open_age=open_age)
    towns = town(rates.expand_dims(year=range(1000, 2000)), births)
    closed = close_old_ages(towns[["mx"]])["mx"]
    assert closed.notnull().all()
    assert (closed.isel(age=-1) > 0).all()
    assert ml.life_expectancy(closed, age=80).max() < 25


@quiet
def test_one_death_in_a_few_days_of_exposure_does_not_stop_the_closure(women):
    sound = women[["mx"]].sel(year=2019, age=slice(100))
    thin = sound.where(sound.age < 93, 0).where(sound.age != 99, 400)
    assert shift(close_old_ages(thin), close_old_ages(sound)) < 1.5
