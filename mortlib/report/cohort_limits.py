"""Period and cohort life expectancy at the age of retirement, each with its limits."""

from typing import Any

import xarray as xr

from mortlib.core.lifetable import life_expectancy
from mortlib.errors import DataError, warn
from mortlib.models.forecast import Forecast

_RETIREMENT = 65


def period_and_cohort(fit: Any, forecast: Forecast, level: float) -> xr.Dataset:
    """``central``, ``lower`` and ``upper`` by ``basis``, for the forecast's first year.

    ``basis`` is ``"period"`` or ``"cohort"``. The age is 65, or the nearest age at which a group
    starts. The forecast is extended until the cohort reaches the open age group.
    """
    ages, year = forecast.mx["age"].values, int(forecast.mx["year"][0])
    age = ages[abs(ages - _RETIREMENT).argmin()].item()
    if age == ages[-1]:
        raise DataError(f"The ages end at {age:g}+, so there is no cohort to follow.")
    to = year + int(ages[-1] - age) + 1
    far = fit.forecast(to)
    lower, upper = _cohort_limits(fit, far, to, age, level)
    central = life_expectancy(far.cohort(age, year), a0=far.a0)
    cohort = xr.Dataset(
        {"central": central, "lower": lower.clip(max=central), "upper": upper.clip(min=central)}
    )
    period = forecast.sel(year=[year]).interval(level, age=age).isel(year=0)
    both = xr.concat([part.reset_coords(drop=True) for part in (period, cohort)], "basis")
    return both.assign_coords(basis=["period", "cohort"], age=age, year=year)


def _cohort_limits(
    fit: Any, far: Forecast, to: int, age: float, level: float
) -> tuple[xr.DataArray, xr.DataArray]:
    year, tails = int(far.mx["year"][0]), [(1 - level) / 2, (1 + level) / 2]
    if hasattr(fit, "simulate"):
        draws = life_expectancy(fit.simulate(to).cohort(age, year), a0=far.a0, check=False)
        found = draws.quantile(tails, "draw")
    else:
        warn(
            "This model cannot simulate future paths, so the limits of cohort life expectancy are "
            "rough. They suppose that every death rate is at its own upper limit in every year, or "
            "at its own lower limit."
        )
        rates = Forecast(far.quantiles(tails, of="mx"), far.model).cohort(age, year)
        found = life_expectancy(rates, a0=far.a0, check=False)
    return found.min("quantile"), found.max("quantile")
