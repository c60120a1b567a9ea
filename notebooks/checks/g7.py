"""What the tests of the G7 manuscript share: its forecasts, under any reading of the paper.

The files g7_*.py run after this one, and find these names on ``run``.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import xarray as xr

import mortlib as ml
from mortlib.compendium import checking, country_name, listed

chapter, run = checking()


@dataclass(eq=False)
class Study:
    """Death rates by population: the real ones, or the made-up ones of a control."""

    rates: dict[str, xr.Dataset]
    real_base: bool = False  # real rates in the base period give the real forecasts

    @cached_property
    def observed(self) -> xr.DataArray:
        """Life expectancy at birth in the test period, 1990–2010."""
        return run.life_expectancies(self.rates).sel(year=run.test_period)


@cache
def fits_of(study: Study, base: int, stage: str, jump_off: str, drift_error: str) -> dict:
    model = ml.LeeCarter(
        adjust=run.STAGES[stage],
        jump_off=jump_off,
        drift_uncertainty=drift_error == "included",
        a0=run.A0,
    )
    return run.fit_each(model, study.rates, base)


@cache
def forecast_of(study: Study, base: int, stage: str, jump_off: str, drift_error: str) -> xr.Dataset:
    if study.real_base and drift_error == "included":  # g7_summary.py has made these
        made = run.forecasts.sel(base=base, stage=stage, jump_off=jump_off, drop=True)
        return made.sel(year=run.test_period)
    return run.forecast_each(fits_of(study, base, stage, jump_off, drift_error))


@cache
def error_of(study: Study, base: int, stage: str, jump_off: str) -> xr.DataArray:
    """Observed minus forecast life expectancy. The error in the drift affects only the limits."""
    return study.observed - forecast_of(study, base, stage, jump_off, "included").central


def beyond_limits(
    study: Study, base: int, stage: str, jump_off: str, drift_error: str
) -> xr.Dataset:
    """The years by which life expectancy was above the upper limit, and below the lower one."""
    limits = forecast_of(study, base, stage, jump_off, drift_error)
    above = study.observed - limits.upper
    below = limits.lower - study.observed
    return xr.Dataset({"above": above, "below": below, "outside": above.clip(min=below)})


def measured(gaps: xr.DataArray, when: str) -> xr.DataArray:
    """The size of a gap for which the paper names no year: in the last year, or on average."""
    if when == "in 2010":
        return gaps.sel(year=run.end, drop=True)
    return gaps.sel(year=run.test_period).mean("year")


def per_decade(values: xr.DataArray) -> xr.DataArray:
    """The slope of the least-squares line through the years."""
    return 10 * values.polyfit("year", 1).polyfit_coefficients.sel(degree=1, drop=True)


def named(values: xr.DataArray, form: str = "+.2f") -> str:
    """A value for each country, as part of a sentence."""
    names = {code: country_name(code) for code in run.data}
    return listed(values, form, names).replace(" -", " −")


def span(values: xr.DataArray, form: str = ".1f") -> str:
    """The least and the greatest value, as part of a sentence."""
    return f"{values.min():{form}} to {values.max():{form}}".replace("-", "−")


run.Study = Study
run.real = Study(run.data, real_base=True)
run.fits_of = fits_of
run.error_of = error_of
run.beyond_limits = beyond_limits
run.measured = measured
run.per_decade = per_decade
run.named = named
run.span = span
run.OUTSIDE_JAPAN = [code for code in run.data if code != "JPN"]
run.WHEN = chapter.headline["when"]
run.WAS_AVERAGE = (
    "Our first test used only the average over 1990–2010. We added the test of 2010 alone after "
    "seeing that outcome."
)
# The headline reading, without the conventions that cannot affect a central forecast, or limits.
run.CENTRAL = {name: chapter.headline[name] for name in ("base", "stage", "jump_off")}
run.WITH_LIMITS = {**run.CENTRAL, "drift_error": chapter.headline["drift_error"]}
