"""The same population gets much the same forecast, whichever of its ages are given."""

import pytest

import mortlib as ml

pytestmark = pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
CODES = ["JPN", "GBR_NP", "FRATNP", "POL", "AUS"]
needs_hmd = pytest.mark.inputs(*(f"hmd/{code}/*" for code in CODES))


@pytest.fixture(scope="module")
def countries():
    return ml.datasets.hmd(CODES).sel(sex=["female", "male"], year=slice(1980, 2019))


def gains(data):
    """Those from 2020 to 2049 and 2099."""
    e0 = ml.Ensemble().fit(data).forecast(2099).life_expectancy()
    return e0.sel(year=[2049, 2099]) - e0.sel(year=2020, drop=True)


def check_gains(grouped, single):
    gap = abs(gains(grouped) - gains(single))
    assert gap.sel(year=2049).max() <= 0.7
    assert gap.sel(year=2099).max() <= 2.0


@needs_hmd
@pytest.mark.parametrize("groups", ["abridged", None])
def test_ages_to_85_gain_what_all_ages_gain(countries, groups):
    check_gains(ml.group_ages(countries, groups, open_age=85), countries)


@pytest.mark.parametrize("open_age", [70, 80, 90, 100])
def test_so_do_other_open_ages(usa, open_age):
    check_gains(ml.group_ages(usa, "abridged", open_age=open_age), usa)


def gap_at_65(data):
    whole, older = (
        ml.Ensemble().fit(part).forecast(2049).life_expectancy(65).sel(year=2049)
        for part in (data, data.sel(age=slice(60, None)))
    )
    return abs(whole - older).max()


@needs_hmd
def test_ages_from_60_give_nearly_the_e65_of_all_ages(countries):
    assert gap_at_65(countries) < 0.3


def test_so_they_do_where_young_adults_fare_worse_than_the_old(usa):
    assert gap_at_65(usa) < 0.4
