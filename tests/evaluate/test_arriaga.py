import numpy as np
import pytest

import mortlib as ml
from mortlib.errors import DataError


def test_the_parts_add_up(usa):
    first = usa.sel(year=1950, drop=True)
    gain = ml.life_expectancy(usa) - ml.life_expectancy(first)
    np.testing.assert_allclose(ml.arriaga(first, usa).sum("age"), gain, atol=1e-10)


def test_a_change_at_one_age_is_put_there(usa):
    parts = ml.arriaga(usa, usa.where(usa.age != 40, usa / 2))
    assert (parts.sel(age=40) > 0).all()
    np.testing.assert_allclose(parts.drop_sel(age=40), 0, atol=1e-12)


def test_equals_the_direct_and_indirect_effects(usa):
    one, two = (ml.life_table(usa.sel(year=year, sex="male", drop=True)) for year in (1950, 2000))
    direct = one.lx * (two.Lx / two.lx - one.Lx / one.lx)
    later = two.Tx.shift(age=-1) * (one.lx / two.lx - (one.lx / two.lx).shift(age=-1))
    np.testing.assert_allclose(ml.arriaga(one, two), direct + later.fillna(0), atol=1e-10)


def test_single_years_are_compared_whatever_their_labels():
    men = ml.datasets.usa().sel(sex="male")
    parts = ml.arriaga(men.sel(year=[2019]), men.sel(year=[2020]))
    assert float(parts.sum()) == pytest.approx(-2.10, abs=0.005)
    with pytest.raises(DataError, match="no year in common"):
        ml.arriaga(men.sel(year=[2018, 2019]), men.sel(year=[2020, 2021]))
    shared = ml.arriaga(men.sel(year=[2018, 2019]), men.sel(year=[2019, 2020]))
    assert shared.year.values.tolist() == [2019]
