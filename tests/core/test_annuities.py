from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError


@pytest.fixture(scope="module")
def rates(usa):
    return usa.sel(year=2019)


def test_a_constant_force_gives_the_geometric_series():
    mx = xr.DataArray([0.2], {"age": [90]})
    ratio = np.exp(-0.2) / 1.03
    assert ml.annuity(mx, 0.03) == pytest.approx(1 / (1 - ratio))
    assert ml.annuity(mx, 0.03, deferral=2, term=3) == pytest.approx(
        sum(ratio**t for t in (2, 3, 4))
    )


def test_the_options_add_up(rates):
    def value(**options):
        return ml.annuity(rates, interest=0.023, age=65, **options)

    xr.testing.assert_allclose(value(arrears=True), value() - 1)
    for years in (1, 20, 45, 50):
        xr.testing.assert_allclose(value(term=years) + value(deferral=years), value())
    lx = ml.life_table(rates).lx
    endowment = lx.sel(age=75, drop=True) / lx.sel(age=65, drop=True) / 1.023**10
    xr.testing.assert_allclose(value(deferral=9, term=1, arrears=True), endowment)


def test_age_groups_agree_with_single_ages(rates):
    grouped = ml.group_ages(rates, "abridged", open_age=100)
    np.testing.assert_allclose(*(ml.annuity(r, 0.02, age=60) for r in (rates, grouped)), atol=0.01)


def test_a_term_within_closed_ages_needs_no_older_ones(rates):
    values = (ml.annuity(r, 0.02, age=40, term=20) for r in (rates, rates.sel(age=slice(59))))
    xr.testing.assert_allclose(*values)


def test_a_percentage_is_refused(rates):
    with pytest.raises(DataError, match=r"0\.023 for 2\.3%"):
        ml.annuity(rates, interest=2.3)


@pytest.mark.filterwarnings("ignore::mortlib.errors.DataWarning")
def test_a_social_security_table_gives_its_own_annuities():
    path = Path(__file__).parents[1] / "io/field/ssa_commutation.csv"
    printed = pd.read_csv(path, header=4).set_index(["x", "Year"])["a(x)"]
    rates = ml.read(path)
    for age in range(0, 101, 5):
        value = ml.annuity(rates, interest=0.023, age=age)
        np.testing.assert_allclose(value.values.ravel(), printed[age], atol=0.001)


@pytest.mark.parametrize("options", [{}, {"term": 10, "deferral": 2, "arrears": True}])
def test_several_ages_give_a_value_each(rates, options):
    values = ml.annuity(rates, 0.02, age=[65, 60], **options)
    assert values.dims == ("sex", "age")
    assert values.age.values.tolist() == [65, 60]
    for age in (60, 65):
        alone = ml.annuity(rates, 0.02, age=age, **options)
        xr.testing.assert_identical(values.sel(age=age, drop=True), alone)


@pytest.mark.parametrize(
    ("age", "cause"), [([], "age is empty"), ([60, 62.5], "not the start"), ("65", "one age")]
)
def test_bad_ages_are_refused(rates, age, cause):
    with pytest.raises(DataError, match=cause):
        ml.annuity(rates, 0.02, age=age)


def test_what_takes_one_age_says_so(usa, rates):
    forecast = ml.LeeCarter().fit(usa).forecast(2030)
    calls = [
        lambda ages: ml.life_expectancy(rates, age=ages),
        lambda ages: ml.life_expectancy(rates, until=ages),
        lambda ages: ml.variance_of_age_at_death(rates, age=ages),
        lambda ages: ml.group_ages(rates, open_age=ages),
        lambda ages: forecast.life_expectancy(ages),
        lambda ages: forecast.interval(age=ages),
        lambda ages: forecast.summary(age=ages),
        lambda ages: forecast.cohort(ages, 2025),
    ]
    for call in calls:
        with pytest.raises(DataError, match=r"must be one age, such as 65, not \[60, 65\]"):
            call([60, 65])


def test_qx_is_read_by_the_rule_that_is_asked_for(rates):
    abridged = ml.group_ages(rates.sel(sex="female"), "abridged", open_age=100)
    table = ml.life_table(abridged, a0="midpoint")
    value = ml.annuity(table[["qx", "ex"]], 0.02, age=85, a0="midpoint")
    assert value == pytest.approx(7.008, abs=0.0005)
