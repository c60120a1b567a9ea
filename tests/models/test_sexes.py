import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import FitWarning
from mortlib.models.sexes import with_mixed_total

SIMULATED = [ml.LeeCarter(), ml.LeeCarter(components=2), ml.LiLee(), ml.TVF(), ml.Ensemble()]


@pytest.fixture(scope="module")
def abridged(usa):
    return ml.group_ages(usa.sel(year=slice(1970, None)), "abridged", open_age=100)


def together(e0):
    return float(xr.corr(*(e0.sel(sex=sex).diff("year") for sex in ("female", "male"))))


@pytest.mark.filterwarnings("ignore::mortlib.errors.FitWarning")
@pytest.mark.parametrize("model", SIMULATED, ids=lambda model: type(model).__name__)
def test_simulated_sexes_move_together_around_their_total(abridged, model):
    e0 = model.fit(abridged).simulate(2040, draws=300).life_expectancy()
    assert together(e0) == pytest.approx(together(ml.life_expectancy(abridged)), abs=0.12)
    if "total" in e0.sex:
        female, male, total = e0.sel(sex=["female", "male", "total"])
        assert ((female - total) * (total - male) >= 0).all()


@pytest.mark.parametrize("correlation", [-0.5, 0, 0.9, 1])
def test_a_walk_keeps_the_sexes_correlation_and_no_other(correlation):
    rng, spread = np.random.default_rng(0), [[1, correlation], [correlation, 1]]
    steps = rng.multivariate_normal([0, 0], spread, (2, 2000)).cumsum(1)
    coords = {"population": ["a", "b"], "year": np.arange(2000), "sex": ["female", "male"]}
    years = xr.DataArray([2000, 2001], {"year": [2000, 2001]})
    k = ml.RandomWalk.fit(xr.DataArray(steps, coords)).simulate(years, 4000, rng)
    assert together(k.sel(population="a")) == pytest.approx(correlation, abs=0.07)
    assert abs(xr.corr(*(k.sel(population=p).diff("year") for p in "ab"))) < 0.07
    assert float(k.diff("year").std()) == pytest.approx(1, abs=0.05)


def test_the_total_lies_between_sexes_that_nearly_tie(abridged):
    same = abridged.mx.sel(sex="male", drop=True).broadcast_like(abridged.sex)
    female, male, total = ml.life_expectancy(with_mixed_total(same, None, "andreev-kingkade"))
    assert ((female - total) * (total - male) >= -1e-12).all()


def test_sexes_that_cross_are_reported(abridged):
    data = abridged * np.exp(-0.006 * (abridged.year - 1970) * (abridged.sex == "male"))
    for model in (ml.LeeCarter(), ml.WithTrend(model=ml.LeeCarter())):
        with pytest.warns(FitWarning, match=r"males passes that of females in 20\d\d–2100"):
            model.fit(data.sel(sex=["female", "male"])).forecast(2100)
    with pytest.warns(FitWarning, match="total lies outside both sexes"):
        ml.LeeCarter().fit(abridged * xr.where(abridged.sex == "total", 2, 1)).forecast(2030)


def test_males_who_already_live_longer_are_no_crossing(abridged):
    swapped = abridged.sel(sex=["female", "male"]).assign_coords(sex=["male", "female"])
    for model in (ml.LeeCarter(), ml.Ensemble()):
        e0 = model.fit(swapped).forecast(2030).life_expectancy()
        assert (e0.sel(sex="male") > e0.sel(sex="female")).all()
