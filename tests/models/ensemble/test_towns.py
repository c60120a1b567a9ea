"""Simulated towns, whose true rates are known."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.prepare.steps import complete_schedules

pytestmark = pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")


def towns(country, people, count):
    """Towns of so many people, with the country's rates and age structure."""
    shares = country.exposure / country.exposure.sum(["sex", "age"])
    exposure = (people * shares).expand_dims(population=range(count))
    deaths = exposure.copy(data=np.random.default_rng(0).poisson(exposure * country.mx))
    return ml.as_data(xr.Dataset({"deaths": deaths, "exposure": exposure}))


def scores(country, people, origin, given, count=40):
    """Next year's error against the truth, and the coverage and last width of the limits."""
    data = towns(country, people, count)
    band = ml.Ensemble().fit(data[given].sel(year=slice(origin))).forecast(origin + 20).interval()
    observed = ml.life_expectancy(complete_schedules(data.sel(year=band.year)))
    truth = ml.life_expectancy(country.sel(year=origin + 1))
    error = abs(band.central.sel(year=origin + 1) - truth).mean()
    inside = ((band.lower <= observed) & (observed <= band.upper)).mean(["population", "sex"])
    return error, inside, (band.upper - band.lower).isel(year=-1).mean()


@pytest.fixture(scope="module")
def stationary(usa):
    """US rates, with the age structure of their life table."""
    mx = ml.group_ages(usa.sel(sex=["female", "male"], year=slice(1970, None)), "abridged").mx
    mx = ml.group_ages(mx, "abridged", open_age=85).mx
    return xr.Dataset({"mx": mx, "exposure": ml.life_table(mx).Lx})


either_input = pytest.mark.parametrize(
    "given", [["deaths", "exposure"], ["mx"]], ids=["counts", "rates"]
)


@either_input
@pytest.mark.inputs("hmd/SWE/*")
def test_a_swedish_town_of_50_000(given):
    sweden = ml.datasets.hmd("SWE").sel(sex=["female", "male"], year=slice(1970, 2019)).squeeze()
    error, inside, width = scores(ml.group_ages(sweden, open_age=100), 50_000, 1999, given)
    assert error <= 0.45 and width <= 9
    assert inside.sel(year=2019) >= 0.92 and inside.mean() >= 0.92


@either_input
@pytest.mark.parametrize("people", [10_000, 200_000])
def test_a_town_starts_nearer_the_truth_than_its_last_year(stationary, people, given):
    error, inside, _ = scores(stationary, people, 1997, given)
    last = ml.life_expectancy(complete_schedules(towns(stationary, people, 40).sel(year=[1997])))
    luck = abs(last - ml.life_expectancy(stationary.sel(year=1997))).mean()
    assert error < 0.8 * luck
    assert inside.mean() >= 0.92


@either_input
def test_chance_is_the_spread_between_identical_towns(stationary, given):
    data = towns(stationary.sel(year=slice(1990, None)), 50_000, 150)
    summary = ml.Ensemble().fit(data[given]).summary()
    spread = ml.life_expectancy(data.sel(year=slice(2015, None))).std("population").mean()
    assert summary.table["chance in one year"].mean() == pytest.approx(float(spread), rel=0.1)
    assert "limits are for the value that will be observed" in summary


def test_counts_in_thousands_are_not_taken_for_a_town(stationary):
    country = towns(stationary, 5e6, 1)[["deaths", "exposure"]]
    whole, thousands = (ml.Ensemble().fit(d).forecast(2030) for d in (country, country / 1000))
    assert abs(thousands.interval() - whole.interval()).to_dataarray().max() < 0.1
    assert "Chance" not in thousands.summary()
