"""Our rivals beside their R packages: life expectancy 20 years after 1995 and 1999.

r_forecasts.csv holds the outputs of demography 2.0.1.9000 with ftsa 6.6, MortalityForecast 0.8.0
and MortalityGaps 1.0.7, fitted to HMD from 1960. The settings are in book/methods/back-tests.md.
Run with -s to print that page's table.
"""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import SolverError
from mortlib.evaluate import entrants, tournament_data
from mortlib.models.rivals.nearest_lee_carter import NearestLeeCarter

pytestmark = pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
needs_hmd = pytest.mark.inputs("hmd/*/Deaths*", "hmd/*/Exposures*")
THEIRS = pd.read_csv(Path(__file__).with_name("r_forecasts.csv"))
# The mean distance allowed between the forecasts, in years. Lee-Carter and CoDa have the same
# equations as in R. The others simplify its time series, and are held to about a third of
# their error.
ALLOWED = {
    "lee-carter": 0.1,
    "coda": 0.1,
    "product-ratio": 0.5,
    "hyndman-ullah": 0.6,
    "double-gap": 0.7,
}


def beside_r(name):
    theirs = THEIRS[THEIRS.model == name]
    counts = ml.datasets.hmd(theirs.population.unique().tolist())
    counts = counts.sel(sex=["female", "male"], year=slice(1960, 2019))
    data = tournament_data(counts)
    model = entrants(data)[name]
    if name not in ("lee-carter", "double-gap"):  # R had single ages for these
        counts = ml.group_ages(counts, open_age=100)
        data = counts[["exposure"]].assign(deaths=counts.deaths.where(counts.deaths > 0, 0.5))
    test = ml.backtest({name: model}, data, origins=[1995, 1999], horizon=20, limits=["e0"])
    assert test.failures.empty
    ours = test.ex.sel(age=0, horizon=20).to_dataframe().reset_index().dropna(subset="observed")
    return ours.merge(theirs, on=["population", "sex", "origin"], suffixes=("", "_r"))


@needs_hmd
@pytest.mark.parametrize("name", ALLOWED)
def test_a_rival_agrees_with_r(name):
    both = beside_r(name)
    distance = abs(both.central - both.e0).mean()
    error, error_r = (abs(e0 - both.observed).mean() for e0 in (both.central, both.e0))
    limited = both.dropna(subset="lower95_r")
    width = (limited.upper95 - limited.lower95).mean()
    width_r = (limited.upper95_r - limited.lower95_r).mean()
    print(name, len(both), *(f"{v:.2f}" for v in (distance, error, error_r, width, width_r)))
    assert distance < ALLOWED[name]
    assert error == pytest.approx(error_r, rel=0.15)
    if name in ("hyndman-ullah", "product-ratio"):
        assert width == pytest.approx(width_r, rel=0.2)


@pytest.mark.parametrize("adjust", ["deaths", "e0"])
def test_lee_carter_takes_the_nearest_k_where_none_is_exact(usa, adjust):
    mx = ml.group_ages(usa.sel(sex="male", year=1980, drop=True), "abridged", open_age=90).mx
    years = xr.DataArray(range(-10, 11), {"year": range(1980, 2001)})
    mx = mx * xr.where(mx.age < 30, 0.95, 1.01) ** years  # the young improve, and the old worsen
    exposure = 1e5 * ml.life_table(mx).Lx
    sound = ml.as_data(xr.Dataset({"deaths": mx * exposure, "exposure": exposure}))
    xr.testing.assert_allclose(
        NearestLeeCarter(adjust=adjust).fit(sound).kt, ml.LeeCarter(adjust=adjust).fit(sound).kt
    )

    fewer = sound.deaths.where(sound.year != 1990, 0.8 * sound.deaths)
    good_year = ml.as_data(sound[["exposure"]].assign(deaths=fewer))
    with pytest.raises(SolverError):
        ml.LeeCarter(adjust=adjust).fit(good_year)
    fit = NearestLeeCarter(adjust=adjust).fit(good_year)
    nearby = fit.rates(fit.kt + xr.DataArray([-0.1, 0, 0.1], dims="draw")).sel(year=1990)
    if adjust == "e0":
        assert ml.life_expectancy(nearby).argmax("draw") == 1
    else:
        assert (nearby * exposure.sel(year=1990)).sum("age").argmin("draw") == 1
