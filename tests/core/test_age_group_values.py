"""Conversions between age groups and single years, at their edges."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

import mortlib as ml
from mortlib import laws
from mortlib.core.cohorts import cohort_rates
from mortlib.core.labels import label, label_years
from mortlib.errors import DataError, DataWarning


def test_abridged_groups_may_start_at_any_age(usa):
    grouped = ml.group_ages(usa.sel(age=slice(62, None)), "abridged", open_age=75)
    assert grouped.age.values.tolist() == [62, 65, 70, 75]


def test_a_cohort_takes_the_mean_of_its_years_in_a_two_year_group():
    ages, years = np.array([96, 98, 100]), np.arange(2020, 2025)
    rates = ages[:, None] / 200 - (years - 2020) / 100
    mx = label_years(label(xr.DataArray(rates, {"age": ages, "year": years})))
    expected = [(0.48 + 0.47) / 2, (0.47 + 0.46) / 2, 0.46]
    np.testing.assert_allclose(cohort_rates(mx, 96, 2020), expected)


def test_an_annuity_in_a_wide_group_follows_a_parabola_with_the_groups_ax():
    mx = xr.DataArray([0.02, 0.035, 0.06, 0.15], {"age": [70, 75, 80, 85]})
    first = ml.life_table(mx).sel(age=70)
    qx, years_lived = float(first.qx), float(first.Lx)

    # Survival 1 + b t + c t² must end at 1 - qx, and enclose the group's years lived.
    conditions = [[5, 5**2], [5**2 / 2, 5**3 / 3]]
    b, c = np.linalg.solve(conditions, [-qx, years_lived - 5])
    expected = sum((1 + b * t + c * t**2) / 1.03**t for t in range(5))
    assert float(ml.annuity(mx, 0.03, term=5)) == pytest.approx(expected, rel=1e-12)


def test_the_open_rate_is_that_of_a_gompertz_curve_carried_on():
    def force(age):
        return 0.05 * np.exp(0.1 * (age - 80))

    ages = np.arange(60, 86)
    widths = np.append(np.diff(ages), np.inf)
    rates = xr.DataArray(force(ages + 0.5), {"age": ages, "age_width": ("age", widths)}, ["age"])
    qx = ml.life_table(rates).qx
    with pytest.warns(DataWarning, match="extrapolated"):
        mx = ml.mx_from_qx(qx)
    e85, _ = quad(lambda age: np.exp((force(85) - force(age)) / 0.1), 85, 150)
    # The library sums in steps of 0.05 years, which is off by about a millionth.
    assert float(mx.sel(age=85)) == pytest.approx(1 / e85, rel=1e-5)


def test_no_open_rate_is_inferred_from_a_group_without_deaths():
    qx = xr.DataArray([0.05, 0, 0.2, 1], {"age": [70, 75, 80, 85]})
    with pytest.raises(DataError, match="cannot be inferred: qx is 0 at age 75"):
        ml.mx_from_qx(qx)


def test_survivors_must_be_left_at_the_last_age():
    with pytest.raises(DataError, match="lx is not positive at age 5"):
        ml.mx_from_lx(xr.DataArray([100, 90, 0], {"age": [0, 1, 5]}), open_mx=0.1)


def test_the_logit_refuses_survivors_just_above_one():
    with pytest.raises(DataError, match="between 0 and 1"):
        laws.brass_logit(1.001)


def test_ungrouping_needs_four_groups(usa):
    rates = usa.sel(sex="female", year=2019, age=slice(70, None))
    four = ml.group_ages(rates, [70, 75, 80, 85])
    xr.testing.assert_allclose(ml.group_ages(ml.ungroup(four), [70, 75, 80, 85]), four)
    with pytest.raises(DataError, match="four or more age groups"):
        ml.ungroup(ml.group_ages(rates, [70, 75, 80]))


def test_ungrouping_gives_a_rate_wherever_anyone_is_exposed(usa):
    table = ml.life_table(usa.sel(sex="female", year=2019), radix=100)
    counts = xr.Dataset({"deaths": table.dx, "exposure": table.Lx})
    single = ml.ungroup(ml.group_ages(counts, "abridged", open_age=85))
    assert 0 < single.exposure.min() < 1
    np.testing.assert_allclose(single.mx, single.deaths / single.exposure)


@pytest.mark.parametrize("column", ["Tx", "Lx"])
def test_a_printed_table_gives_its_open_rate_as_survivors_over_years_lived(usa, column):
    rates = ml.group_ages(usa.sel(sex="female", year=2019), "abridged", open_age=85).mx
    table = ml.life_table(rates, radix=100_000)
    np.testing.assert_allclose(ml.as_data(table[["lx", column]]).mx, rates, rtol=1e-8)


def test_a_closed_group_in_which_everyone_dies_is_refused():
    qx = xr.DataArray([0.1, 1, 1], {"age": [70, 75, 80]})
    with pytest.raises(DataError, match=r"outside \[0, 1\) at age 75"):
        ml.mx_from_qx(qx, open_mx=0.2)


def test_an_age_without_exposure_adds_no_deaths_to_its_group():
    data = xr.Dataset(
        {"mx": ("age", [0.02, np.nan, 0.2]), "exposure": ("age", [500, 0, 100])},
        {"age": [70, 75, 80]},
    )
    np.testing.assert_allclose(ml.group_ages(data, [70, 80]).deaths, [10, 20])


def test_a_term_that_outlasts_the_closed_ages_goes_on_at_the_last_rate():
    mx = xr.DataArray([0.1, 0.1], {"age": [70, 71], "age_width": ("age", [1, 1])}, ["age"])
    with pytest.warns(DataWarning, match="no open group"):
        value = ml.annuity(mx, 0, term=5)
    alive_at_71 = 1 - 0.1 / (1 + 0.1 / 2)
    assert float(value) == pytest.approx(1 + alive_at_71 * np.exp(-0.1 * np.arange(4)).sum())


def test_a_last_round_age_is_open_if_its_rate_jumps():
    ages = np.arange(60, 86)
    rates = 0.05 * np.exp(0.1 * (ages - 80))
    assert ml.as_data(xr.DataArray(rates, {"age": ages})).age_width[-1] == 1
    rates[-1] = 1.5 * rates[-2]
    assert ml.as_data(xr.DataArray(rates, {"age": ages})).age_width[-1] == np.inf


def test_a_table_that_dies_out_early_is_opened_at_that_age():
    table = xr.Dataset({"qx": ("age", [0.02, 0.1, 0.3, 0.6, 1, 1])}, {"age": range(0, 101, 20)})
    table["ex"] = ("age", [66.0, 47, 31, 19, 6, 2])
    with pytest.warns(DataWarning, match="dies out or stops at age 80"):
        mx = ml.as_data(table).mx
    assert mx.age[-1] == 80
    assert float(mx[-1]) == pytest.approx(1 / 6)
