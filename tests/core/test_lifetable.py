import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st

import mortlib as ml
from mortlib.errors import DataError, DataWarning

G7 = ["CAN", "FRATNP", "GBR_NP", "DEUTW", "ITA", "JPN", "USA"]


def schedule(rates, ages, **coords):
    return xr.DataArray(np.asarray(rates, float), {"age": list(ages), **coords}, ["age"])


@pytest.mark.inputs("hmd/*/?ltper_1x1.txt")
@pytest.mark.parametrize("code", G7)
def test_agrees_with_hmd_g7_tables_every_year_from_1950(code):
    tables = ml.datasets.hmd(code, "life-tables").sel(year=slice(1950, None))
    assert abs(ml.life_expectancy(tables) - tables.ex.sel(age=0)).max(skipna=False) < 0.01


def test_agrees_with_the_bundled_hmd_tables():
    tables = ml.datasets.usa()
    assert abs(ml.life_table(tables).ex - tables.ex).sel(age=[0, 65, 100]).max() < 0.01


def test_agrees_with_mortcast(mortcast):
    groups = mortcast("life_table").groupby(["country_code", "sex", "a0rule", "open_age"])
    assert len(groups) == 40
    for (_, _, rule, _), rows in groups:
        a0 = {"ak": "andreev-kingkade", "cd": "coale-demeny"}[rule]
        table = ml.life_table(rows[["sex", "age", "mx"]], a0=a0).squeeze("sex")
        assert rows.qx.max() <= 1
        for name in ["qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]:
            np.testing.assert_allclose(table[name], rows[name], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("sex", "a0", "m0", "expected"),
    [
        ("total", "coale-demeny", 0.02, 0.07 + 1.7 * 0.02),
        ("male", "coale-demeny", 0.02, 0.045 + 2.684 * 0.02),
        ("female", "coale-demeny", 0.02, 0.053 + 2.8 * 0.02),
        ("female", "coale-demeny", 0.2, 0.35),
        ("male", "coale-demeny", 0.107, 0.33),
        ("total", "coale-demeny", 0.2, 0.34),
        # Andreev and Kingkade (2015): each of the three pieces, for each sex.
        ("male", "andreev-kingkade", 0.01, 0.14929 - 1.99545 * 0.01),
        ("male", "andreev-kingkade", 0.05, 0.02832 + 3.26021 * 0.05),
        ("male", "andreev-kingkade", 0.1, 0.29915),
        ("female", "andreev-kingkade", 0.01, 0.14903 - 2.05527 * 0.01),
        ("female", "andreev-kingkade", 0.05, 0.04667 + 3.88089 * 0.05),
        ("female", "andreev-kingkade", 0.1, 0.31411),
        ("total", "andreev-kingkade", 0.1, (0.29915 + 0.31411) / 2),
        ("male", "midpoint", 0.1, 0.5),
    ],
)
def test_infant_rules(sex, a0, m0, expected):
    table = ml.life_table(schedule([m0, 0.02], [0, 1], sex=sex), a0=a0)
    assert float(table.ax[0]) == pytest.approx(expected)
    assert float(table.qx[0]) == pytest.approx(m0 / (1 + m0 * (1 - expected)))


@pytest.mark.parametrize(
    ("sex", "m0", "expected"),
    [
        ("female", 0.02, 1.522 - 1.518 * 0.02),
        ("male", 0.02, 1.651 - 2.816 * 0.02),
        ("female", 0.107, 1.361),
        ("male", 0.107, 1.352),
    ],
)
def test_ages_1_to_4_follow_coale_and_demeny(sex, m0, expected):
    table = ml.life_table(schedule([m0, 0.002, 0.02], [0, 1, 5], sex=sex))
    assert float(table.ax.sel(age=1)) == pytest.approx(expected)


def test_five_year_groups_follow_grevilles_formula_from_age_15():
    rates = [0.001, 0.002, 0.005, 0.008, 0.02, 0.03]
    table = ml.life_table(schedule(rates, [10, 15, 20, 25, 30, 35]))
    slope_at_15 = np.log(0.005 / 0.001) / 10
    slope_at_20 = np.log(0.008 / 0.002) / 10
    slope_at_25 = np.log(0.02 / 0.005) / 10
    expected = [
        2.5,
        2.5 - 25 / 12 * (0.002 - slope_at_15),
        2.5 - 25 / 12 * (0.005 - slope_at_20),
        2.5 - 25 / 12 * (0.008 - slope_at_25),
        2.5 - 25 / 12 * (0.02 - slope_at_25),  # the last closed group borrows its slope
        1 / 0.03,
    ]
    np.testing.assert_allclose(table.ax, expected)


def test_grevilles_slope_runs_between_the_middles_of_unequal_groups():
    table = ml.life_table(schedule([0.002, 0.004, 0.01, 0.03], [15, 17, 22, 32]))
    slope = np.log(0.01 / 0.002) / (27 - 16)
    expected = [
        1 - 4 / 12 * (0.002 - slope),
        2.5 - 25 / 12 * (0.004 - slope),
        5 - 100 / 12 * (0.01 - slope),
    ]
    np.testing.assert_allclose(table.ax[:3], expected)


def test_a_single_year_among_wide_groups_keeps_half_its_width():
    table = ml.life_table(schedule([0.002, 0.004, 0.01, 0.03], [20, 25, 26, 30]))
    assert float(table.ax.sel(age=25)) == 0.5


@pytest.mark.parametrize("width", [2, 5])
def test_a_wide_first_group_mixes_infants_and_children_four_to_one(width):
    table = ml.life_table(schedule([0.01, 0.02], [0, width], sex="female"), a0="coale-demeny")
    m0 = 0.8 * width * 0.01
    infants = 0.053 + 2.8 * m0
    share_of_childhood = (1.522 - 1.518 * m0) / 4
    children = 1 + (width - 1) * share_of_childhood
    assert float(table.ax[0]) == pytest.approx(0.8 * infants + 0.2 * children)


@st.composite
def any_schedule(draw):
    """Any groups and rates, ending in a group that is declared open."""
    widths = draw(st.lists(st.sampled_from([1, 2, 4, 5, 10, 25]), max_size=12))
    first_age = draw(st.sampled_from([0, 0, 1, 60]))
    ages = np.cumsum([first_age, *widths])
    rate = st.one_of(st.just(0.0), st.floats(1e-9, 1), st.floats(1, 1e4))
    closed_rates = [draw(rate) for _ in widths]
    open_rate = draw(st.floats(0.01, 10))
    return schedule([*closed_rates, open_rate], ages, age_width=("age", [*widths, np.inf]))


# Hypothesis also draws numbers that it finds in the modules imported so far, so even with a seed
# its cases depend on which tests ran before. A case that must always run is given as an example.
@given(mx=any_schedule(), a0=st.sampled_from(["andreev-kingkade", "coale-demeny", "midpoint"]))
@example(mx=schedule([0, 1], [60, 61], age_width=("age", [1, np.inf])), a0="andreev-kingkade")
def test_identities_hold_whatever_the_rates(mx, a0):
    table = ml.life_table(mx, a0=a0, check=False)
    assert ((table.qx >= 0) & (table.qx <= 1)).all()
    assert (table.lx.diff("age") <= 0).all()
    assert ((table.ax >= 0) & (table.ax <= table.age_width)).all()
    np.testing.assert_allclose(table.dx, table.mx * table.Lx, atol=1e-12)
    np.testing.assert_allclose(table.dx.sum(), 1)
    np.testing.assert_allclose(table.Tx, table.Lx[::-1].cumsum()[::-1], atol=1e-9)
    np.testing.assert_allclose(table.ex[0], ml.life_expectancy(table.mx, a0=a0, check=False))


@pytest.mark.parametrize("a0", ["andreev-kingkade", "midpoint"])
def test_a_five_year_rate_of_0_6_leaves_survivors(a0):
    table = ml.life_table(schedule([0.05, 0.1, 0.6, 0.7], [80, 85, 90, 95]), a0=a0)
    assert 0.9 < table.qx.sel(age=90) < 1


@pytest.mark.parametrize(
    "starts", ["abridged", range(0, 101, 5), [0, 1, 5, *range(15, 100, 10)], [0, 5, 20, 45, 65, 80]]
)
def test_grouped_ages_keep_life_expectancy(usa, starts):
    grouped = ml.group_ages(usa, starts)
    assert abs(ml.life_expectancy(grouped) - ml.life_expectancy(usa)).max() < 0.15


def test_any_starting_age_is_labelled(usa):
    e60 = ml.life_expectancy(usa.sel(age=slice(60, None)))
    assert e60.name == "e60"
    np.testing.assert_allclose(e60, ml.life_expectancy(usa, age=60))


def test_temporary_life_expectancy(usa):
    table = ml.life_table(usa)
    expected = table.Lx.sel(age=slice(20, 64)).sum("age") / table.lx.sel(age=20)
    np.testing.assert_allclose(ml.life_expectancy(usa, age=20, until=65), expected)
    closed = usa.sel(age=slice(20, 64))
    np.testing.assert_allclose(ml.life_expectancy(closed, until=65), expected)


def test_a_constant_rate_has_exponential_variance():
    mx = schedule([0.05] * 61, range(20, 81))
    assert float(ml.variance_of_age_at_death(mx)) == pytest.approx(400, rel=1e-3)


def test_evenly_spread_deaths_have_the_variance_of_a_uniform_distribution():
    # De Moivre's law: a tenth of those born die in each ten years up to age 100.
    ages = np.arange(0, 100, 10)
    rates = 1 / (100 - ages - 5)
    found = ml.variance_of_age_at_death(schedule(rates, ages), a0="midpoint")
    # A tenth die in the open group, where the variance is an exponential's 5², not 10² / 12.
    assert float(found) == pytest.approx(100**2 / 12 + (5**2 - 10**2 / 12) / 10)


def test_a_closed_last_group_warns(usa):
    with pytest.warns(DataWarning, match="stop at 101"):
        assert ml.life_table(usa.sel(age=slice(0, 100))).qx.sel(age=100).min() == 1


def test_an_unlabelled_last_age_that_is_not_round_is_taken_as_closed():
    with pytest.warns(DataWarning, match="stop at 62 with no open group"):
        table = ml.life_table(schedule([0.01, 0.05], [60, 61]))
    assert float(table.ex.sel(age=61)) == pytest.approx(1 / 0.05)


def test_a_frame_in_any_order_gives_the_same_table(usa):
    frame = usa.sel(year=[2000, 2001]).to_dataframe().reset_index().sample(frac=1, random_state=0)
    xr.testing.assert_allclose(ml.life_table(frame), ml.life_table(usa.sel(year=[2000, 2001])))


def test_a_wholly_missing_schedule_stays_missing(usa):
    table = ml.life_table(usa.where(usa.year != 1960))
    assert table.sel(year=1960).to_dataarray().isnull().all()
    assert table.drop_sel(year=1960).to_dataarray().notnull().all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (schedule([0.1, np.nan, 0.2], [0, 1, 5]), "missing at age 1"),
        (schedule([0.1, -0.1, 0.2], [0, 1, 5]), "negative or infinite at age 1"),
        (schedule([0.1, 0.1, 0], [0, 1, 5]), "open group"),
        (schedule([0.1, 0.1], [0, 1], sex="M"), "sex must be"),
        (schedule([0.1, 0.1], ["0", "old"]), "not an age"),
        (ml.as_data(schedule([0.1] * 3, [0, 1, 5])).drop_sel(age=1), "do not adjoin"),
        (pd.DataFrame({"age": [0, 0], "mx": 0.1}), "more than one row for age 0"),
        (pd.DataFrame({"age": [0, 1], "deaths": 3}), "deaths alone give no rates"),
        ([0.1, 0.2], "too few for single ages"),
    ],
)
def test_bad_input_names_its_cause(data, message):
    with pytest.raises(DataError, match=message):
        ml.life_table(data)


@pytest.mark.parametrize("radix", [0, -1, np.inf])
def test_the_radix_is_positive_and_finite(radix):
    with pytest.raises(DataError, match="radix must be a positive number"):
        ml.life_table(schedule([0.01, 0.02], [0, 1]), radix=radix)
