"""The controls: made-up death rates on which the tests of the main claims must fail.

Each keeps the real rates up to 1989, so the forecasts stay the same and only the outcome changes.
"""

import numpy as np
import xarray as xr

from mortlib.compendium import checking

chapter, run = checking()


def with_outcome(code: str, made_up: xr.DataArray) -> xr.Dataset:
    """A country's real rates up to 1989, followed by made-up ones."""
    mx = run.data[code].mx.sel(year=slice(None, run.end)).copy()
    mx.loc[{"year": run.test_period}] = made_up.sel(year=run.test_period).transpose(*mx.dims).values
    return mx.to_dataset()


def gains_stop(last_gain: int) -> run.Study:
    """The real rates, frozen after the year of the last gain."""
    rates = {}
    for code, real in run.data.items():
        frozen = real.mx.sel(year=last_gain, drop=True)
        rates[code] = with_outcome(code, real.mx.where(real.year <= last_gain, frozen))
    return run.Study(rates, real_base=True)


def on_a_line(pace: float, factor: float = 1) -> run.Study:
    """k moves at ``pace`` times its drift, and every rate is multiplied by ``factor``."""
    rates = {}
    for code, fit in run.fits.items():
        years_ahead = run.data[code].year.sel(year=run.test_period) - run.base_end
        k = fit.walk.last + pace * fit.walk.drift * years_ahead
        rates[code] = with_outcome(code, factor * fit.rates(k))
    return run.Study(rates, real_base=True)


def three_components(residual_kept: float) -> run.Study:
    """The rates that three components give, plus a share of what these miss in the log rates."""
    rates = {}
    for code, fit in run.three.items():
        modelled = fit.rates(run.indices[code])
        residual = np.log(run.data[code].mx / modelled)
        rates[code] = with_outcome(code, modelled * np.exp(residual_kept * residual))
    return run.Study(rates, real_base=True)


run.gains_stop = gains_stop(last_gain=2005)
run.ahead_but_slower = on_a_line(pace=0.95, factor=0.96)
run.faster = on_a_line(pace=1.5)
run.mostly_three_components = three_components(residual_kept=1 / 3)
