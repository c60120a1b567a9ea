import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, DataWarning


def towns(usa, people, draws):
    mx = usa.mx.sel(sex="female", year=2019)
    lived = ml.life_table(mx).Lx
    exposure = people * lived / lived.sum()
    deaths = np.random.default_rng(0).poisson((exposure * mx).values, (draws, mx.size))
    return xr.Dataset({"deaths": (("draw", "age"), deaths), "exposure": exposure}), mx


@pytest.mark.filterwarnings("ignore:The oldest ages")
@pytest.mark.parametrize("age", [0, 65])
@pytest.mark.parametrize("groups", [{}, {"starts": "abridged", "open_age": 85}])
def test_the_limits_cover_as_they_say(usa, groups, age):
    counts, mx = towns(usa, 50_000, 2000)
    found = ml.life_expectancy_interval(ml.group_ages(counts, **groups), age=age)
    truth = ml.life_expectancy(mx, age=age)
    assert 0.93 < ((found.lower < truth) & (truth < found.upper)).mean() < 0.97


def test_an_open_group_alone():
    counts = xr.Dataset({"deaths": ("age", [2500]), "exposure": ("age", [10_000])}, {"age": [90]})
    found = ml.life_expectancy_interval(counts, level=0.6827)
    assert float(found.upper - found.central) == pytest.approx(4 / 50, rel=1e-3)


@pytest.mark.filterwarnings("ignore:The oldest ages")
def test_a_village_draws_a_warning(usa):
    with pytest.warns(DataWarning, match="too small"):
        ml.life_expectancy_interval(towns(usa, 2000, 1)[0])


def test_rates_alone_are_refused(usa):
    with pytest.raises(DataError, match="need deaths and exposures"):
        ml.life_expectancy_interval(usa)
