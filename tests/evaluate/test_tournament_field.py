import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataError
from mortlib.evaluate import entrants, tournament_data

pytestmark = pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
RIVALS = {"hyndman-ullah", "product-ratio", "coda", "fixed-gain"}
BORROWERS = {"double-gap", "double-logistic", "frontier"}


@pytest.fixture(scope="module")
def counts(usa):
    mx = ml.group_ages(usa.sel(year=slice(1970, 1998)), "abridged", open_age=100).mx
    mx = mx * xr.DataArray(np.linspace(1, 1.2, 5), {"population": list("ABCDE")})
    exposure = ml.life_table(mx, radix=3000).Lx
    deaths = exposure.copy(
        data=np.random.default_rng(0).poisson(exposure * mx.transpose(*exposure.dims))
    )
    return xr.Dataset({"deaths": deaths, "exposure": exposure})


def test_no_entrant_sees_past_its_origin_in_any_population(counts):
    def forecasts(raw):
        data = tournament_data(raw)
        test = ml.backtest(entrants(data), data, origins=1995, horizon=3, limits=["e0"])
        assert not set(test.failures.model) & (RIVALS | BORROWERS)
        return test.ex[["central", "lower95", "upper95"]].sel(age=0)

    changed = counts.assign(deaths=counts.deaths.where(counts.year <= 1995, 2 * counts.deaths + 1))
    before = forecasts(counts)
    assert set(before.model.values) >= RIVALS | BORROWERS
    assert before.notnull().all().to_dataarray().all()
    xr.testing.assert_identical(before, forecasts(changed))


def test_the_data_have_no_zeros_and_no_total(counts):
    data = tournament_data(counts)
    assert (counts.deaths == 0).any() and data.deaths.min() == 0.5
    assert data.sex.values.tolist() == ["female", "male"] and data.age[-1] == 95
    with pytest.raises(DataError, match="ages from 0"):
        tournament_data(counts.sel(age=slice(60, None)))


def test_methods_that_the_data_cannot_serve_are_left_out(usa):
    names = set(entrants(tournament_data(usa.sel(sex=["male"]))))
    assert names >= RIVALS - {"product-ratio"}
    assert not names & {"poisson", "li-lee", "product-ratio", *BORROWERS}


def test_a_fit_is_kept_only_for_the_same_data(usa):
    data = tournament_data(usa)
    model = entrants(data)["coda"]
    assert model.fit(data) is model.fit(data.copy(deep=True))
    assert model.fit(data) is not model.fit(data * 1.1)
