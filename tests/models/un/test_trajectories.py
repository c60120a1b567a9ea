"""What modified Lee-Carter and PMD share: batching, laziness and the checks of their targets."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError, SolverError
from mortlib.models.rotation.model_tables import model_rates
from mortlib.models.un import trajectories
from mortlib.models.un.pmd_pattern import decline_pattern


@pytest.fixture(scope="module", params=["mlc", "pmd"])
def model(request):
    if request.param == "mlc":
        return ml.ModifiedLeeCarter(periods=2, smooth=True)
    rho = decline_pattern(ml.datasets.wpp2024().sel(year=slice(2010)))
    return ml.PMD(pattern=rho, blend=model_rates([75, 85, 100], source="printed"))


@pytest.fixture(scope="module")
def data():
    return ml.datasets.wpp2024().sel(population=["JPN", "CHL", "ITA"])


@pytest.fixture(scope="module")
def e0(data):
    noise = xr.DataArray(np.random.default_rng(0).normal(size=5), {"draw": range(5)})
    return ml.life_expectancy(data.sel(year=[2030, 2040, 2050])) + noise


@pytest.fixture(scope="module")
def fit(model, data):
    return model.fit(data.sel(year=slice(2010)))


def test_a_batch_equals_its_members_whatever_the_blocks(model, data, fit, e0, monkeypatch):
    monkeypatch.setattr(trajectories, "BLOCK_CELLS", 400)
    batch = fit.project(e0.sel(sex=["male", "female"], population=["ITA", "CHL", "JPN"]))
    assert batch.mx.dims == ("population", "sex", "draw", "year", "age")
    assert abs(batch.life_expectancy() - e0).max() < 1e-6
    one = model.fit(data.sel(population="CHL", year=slice(2010))).project(e0.sel(draw=3))
    assert one.mx.values == pytest.approx(batch.mx.sel(population="CHL", draw=3).values, rel=1e-9)


def test_dask_targets_stay_lazy_and_give_the_same_rates(fit, e0):
    pytest.importorskip("dask")
    lazy = fit.project(e0.chunk(population=2, draw=2, year=1, sex=1))
    assert lazy.mx.chunks and lazy.kt.chunks and lazy.life_table().ex.chunks
    xr.testing.assert_allclose(lazy.mx.compute(), fit.project(e0).mx, rtol=1e-12)


@pytest.mark.parametrize("sex", [["female", "male", "total"], ["male"], "female", "total"])
def test_single_ages_and_yearly_steps_for_any_sexes(model, usa, sex):
    e0 = ml.life_expectancy(usa.sel(year=slice(2010, None)))
    forecast = model.fit(usa.sel(sex=sex, year=slice(2009))).project(e0)
    assert forecast.mx.sizes["year"] == 10
    assert abs(forecast.life_expectancy() - e0.sel(sex=forecast.mx.sex)).max() < 1e-6
    first = np.log(forecast.mx.sel(year=2010) / usa.mx.sel(sex=forecast.mx.sex, year=2010))
    assert abs(first).median() < 0.05


def test_bad_targets_are_named(model, data, fit, e0):
    with pytest.raises(DataError, match="missing at year 2040"):
        fit.project(e0.where(e0.year != 2040))
    with pytest.raises(DataError, match="need a 'sex' dimension"):
        fit.project(e0.sel(sex="male"))
    with pytest.raises(DataError, match="no e0 for population JPN"):
        fit.project(e0[1:])
    with pytest.raises(DataError, match="for sex male, and the data for sex female"):
        model.fit(data.sel(sex="female")).project(e0.sel(sex="male"))
    with pytest.raises(DataError, match="for population CHL, and the data for population JPN"):
        model.fit(data.sel(population="JPN")).project(e0.sel(population="CHL"))


def test_a_target_out_of_reach_raises_also_when_lazy(data, e0):
    fit, wrong = ml.ModifiedLeeCarter().fit(data), e0.where(e0.year != 2040, -5)
    with pytest.raises(SolverError, match="e0 = -5 at year 2040"):
        fit.project(wrong)
    pytest.importorskip("dask")
    with pytest.raises(SolverError, match="e0 = -5"):
        fit.project(wrong.chunk(draw=2)).mx.compute()
