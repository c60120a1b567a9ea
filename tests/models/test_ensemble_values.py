"""The ensemble past its tested years, against the same path stepped through a year at a time."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.models.ensemble.equations import Constants

LONG_RUN = Constants().long_run


def life_expectancy(log_rates, ages):
    return float(ml.life_expectancy(xr.DataArray(np.exp(log_rates), {"age": ages})))


def test_after_twenty_years_the_oldest_ages_lose_a_fifth_of_their_extra_fall_a_year(monkeypatch):
    # With no weight on the recent trends, only the long-run pace is left.
    monkeypatch.setattr("mortlib.models.ensemble.model.CONSTANTS", Constants(own=0, other=0))
    ages, years = np.arange(111), np.arange(2000, 2020)
    gompertz = -10.5 + 0.095 * ages
    past = gompertz - LONG_RUN * (years[:, None] - 2000)
    fit = ml.Ensemble().fit(xr.DataArray(np.exp(past), {"year": years, "age": ages}))
    e0 = fit.forecast(to=2049).life_expectancy()

    # The lasting share of the fall is 1 up to age 75, and follows a cosine to 0.1 at age 105.
    progress = np.clip((ages + 0.5 - 75) / 30, 0, 1)
    lasting = 0.1 + 0.9 * (1 + np.cos(np.pi * progress)) / 2

    log_rates = np.log(fit.to_dataframe()["jump_off"].to_numpy()) - 20 * LONG_RUN
    start = life_expectancy(log_rates, ages)
    extra = 1 - lasting
    for year in range(2040, 2050):
        extra = 0.8 * extra
        log_rates = log_rates - LONG_RUN * (lasting + extra)
        gain = float(e0.sel(year=year) - e0.sel(year=2039))
        assert gain == pytest.approx(life_expectancy(log_rates, ages) - start)
