import numpy as np
import pytest

import mortlib as ml
from mortlib.errors import DataError, DataWarning
from mortlib.prepare.years import choose_years


def years(data):
    return data.year.values.tolist()


def test_the_default_is_the_latest_50_years_up_to_the_last(usa):
    with pytest.warns(DataWarning, match="starts in 1960, leaving out 10 earlier years"):
        assert years(choose_years(usa, last=2009)) == list(range(1960, 2010))


def test_a_given_start_is_taken_without_a_word(usa):
    assert years(choose_years(usa, first=1950)) == years(usa)


def test_sparse_years_keep_six_periods(usa):
    with pytest.warns(DataWarning) as caught:
        chosen = choose_years(usa.sel(year=slice(None, None, 11)))
    assert years(chosen) == list(range(1961, 2017, 11))
    assert not any("missing" in str(warning.message) for warning in caught)


def test_a_period_is_left_out_if_it_touches_an_excluded_year_or_a_bound(usa):
    periods = ml.group_years(usa, 5, weights="equal")
    with pytest.warns(DataWarning, match="Left out as asked: 1980–1984"):
        chosen = choose_years(periods, first=1952, last=2017, exclude=[1983])
    assert years(chosen) == [year for year in range(1955, 2015, 5) if year != 1980]


def test_blank_and_absent_years_are_named(usa):
    holed = usa.drop_sel(year=[1990, 1991])
    holed = holed.where(holed.year != 2000).where(holed.year != 2005, 0)
    with pytest.warns(DataWarning, match="missing for 4 years: 1990–1991, 2000, 2005"):
        chosen = choose_years(holed, first=1980)
    assert set(range(1980, 2020)) - set(years(chosen)) == {1990, 1991, 2000, 2005}


def test_years_that_one_sex_lacks_are_named(usa):
    late = usa.where((usa.sex != "male") | (usa.year >= 2000))
    with pytest.warns(DataWarning, match=r"for one sex: 1950–1999 \(50 in all\)"):
        assert years(choose_years(late))[0] == 2000


def test_overlapping_periods_draw_a_caution(usa):
    rolling = usa.assign_coords(period_length=("year", np.full(70, 3))).sel(year=slice(2010))
    with pytest.warns(DataWarning, match="periods overlap"):
        choose_years(rolling, first=1980)


def test_bounds_that_leave_too_little_are_refused_with_the_range_of_the_data(usa):
    with pytest.raises(DataError, match=r"leave 2\. The data cover 1950–2019"):
        choose_years(usa, first=2018)
