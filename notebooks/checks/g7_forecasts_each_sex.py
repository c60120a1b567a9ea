"""The claims about the forecasts for men and for women: the paper's Figures 2 and 3."""

from functools import cache

import xarray as xr
from scipy import stats

import mortlib as ml
from mortlib.compendium import checking

chapter, run = checking()
Study, real, named, span, per_decade = run.Study, run.real, run.named, run.span, run.per_decade
SIX = run.OUTSIDE_JAPAN
NORTH_AMERICA = ["CAN", "USA"]
BASE, JUMP_OFF = chapter.headline["base"], chapter.headline["jump_off"]
DRIFT_ERROR = chapter.headline["drift_error"]


def men(study: Study, base: int, stage: str, jump_off: str) -> xr.DataArray:
    return run.error_of(study, base, stage, jump_off).sel(sex="male")


error = men(real, **run.CENTRAL)
chapter.say("## Men")


def faster(study: Study, base: int, stage: str, jump_off: str) -> bool:
    return (per_decade(men(study, base, stage, jump_off)).sel(population=SIX) > 0).all()


def diverged(
    study: Study, base: int, stage: str, jump_off: str, when: str, threshold: float
) -> bool:
    lead = run.measured(men(study, base, stage, jump_off), when)
    return (lead.sel(population=SIX) > threshold).all()


evidence = f"Men gained on the forecast by these years a decade: {named(per_decade(error))}."
chapter.judge("male-faster", faster, real, evidence, control=run.ahead_but_slower)
evidence = f"Men's errors in 2010, in years: {named(error.sel(year=run.end))}."
chapter.judge("male-diverged", diverged, real, evidence, control=run.ahead_but_slower)


def years_above(study: Study, base: int, jump_off: str, drift_error: str) -> xr.DataArray:
    """How often men were above the upper limit. Here the paper names the first stage."""
    above = run.beyond_limits(study, base, "first", jump_off, drift_error).above
    return (above.sel(sex="male") > 0).sum("year")


def five_crossed(study: Study, base: int, jump_off: str, drift_error: str) -> bool:
    years = years_above(study, base, jump_off, drift_error)
    return (years.drop_sel(population=["FRATNP", "JPN"]) > 0).all()


def france_did_not(study: Study, base: int, jump_off: str, drift_error: str) -> bool:
    return years_above(study, base, jump_off, drift_error).sel(population="FRATNP") == 0


years = years_above(real, BASE, JUMP_OFF, DRIFT_ERROR)
evidence = f"Of 21 years, men were above the upper limit in: {named(years, 'd')}."
chapter.judge("male-crossed", five_crossed, real, evidence)
from_observed = years_above(real, BASE, "observed", DRIFT_ERROR)
evidence = (
    f"French men were above the limit in {years.sel(population='FRATNP'):d} of 21 years. With the "
    f"observed jump-off they were above it in {from_observed.sel(population='FRATNP'):d}."
)
chapter.judge("male-france", france_did_not, real, evidence)


def japan_below(study: Study, base: int, stage: str, jump_off: str, threshold: float) -> bool:
    return (men(study, base, stage, jump_off).sel(population="JPN") < 0).mean() >= threshold


japan = error.sel(population="JPN")
japan_observed = men(real, **{**run.CENTRAL, "jump_off": "observed"}).sel(population="JPN")
evidence = (
    f"Japanese men were below the forecast in {int((japan < 0).sum())} of 21 years. With the "
    f"observed jump-off they were below it in {int((japan_observed < 0).sum())}."
)
chapter.judge("male-japan", japan_below, real, evidence)

chapter.say("## Women")


def years_too_low(
    study: Study, base: int, stage: str, jump_off: str, drift_error: str
) -> xr.DataArray:
    below = run.beyond_limits(study, base, stage, jump_off, drift_error).below
    return (below.sel(sex="female").drop_sel(population=NORTH_AMERICA) > 0).sum("year")


def consistent(study: Study, base: int, stage: str, jump_off: str, drift_error: str) -> bool:
    return (years_too_low(study, base, stage, jump_off, drift_error) == 0).all()


years = years_too_low(real, **run.WITH_LIMITS)
evidence = f"Of 21 years, women were below the lower limit in: {named(years, 'd')}."
chapter.judge("female-consistent", consistent, real, evidence)


def american_women(study: Study, base: int, stage: str, jump_off: str) -> xr.DataArray:
    return run.error_of(study, base, stage, jump_off).sel(sex="female", population=NORTH_AMERICA)


def america_below(study: Study, base: int, stage: str, jump_off: str, threshold: float) -> bool:
    share_below = (american_women(study, base, stage, jump_off) < 0).mean("year")
    return (share_below >= threshold).all()


america = american_women(real, **run.CENTRAL)
last_above = america.year[(america > 0).any("population")].max()
evidence = (
    f"Of 21 years, women were below the forecast in: {named((america < 0).sum('year'), 'd')}. "
    f"They were never above it after {last_above:d}, nor by more than {america.max():.2f} years."
)
chapter.judge("female-america", america_below, real, evidence)

chapter.say(
    "## Forecasting the sexes together\n\nThe paper's “Lee-Li” forecast puts the rates of men and "
    "women in one table, so that they share one k. That is `ml.StackedLeeCarter`, which has no "
    "second stage. Li and Lee's own model of 2005 is a different one, `ml.LiLee`."
)


@cache
def stacked(study: Study, base: int, jump_off: str) -> xr.DataArray:
    """Men's errors when both sexes share one k."""
    model = ml.StackedLeeCarter(jump_off=jump_off, a0=run.A0)
    forecast = run.forecast_each(run.fit_each(model, study.rates, base))
    return study.observed.sel(sex="male") - forecast.central.sel(sex="male")


def no_better(study: Study, base: int, jump_off: str, when: str) -> bool:
    alone = run.measured(abs(men(study, base, "first", jump_off)), when)
    shared = run.measured(abs(stacked(study, base, jump_off)), when)
    return shared.mean() >= alone.mean()


def still_too_low(study: Study, base: int, jump_off: str, when: str) -> bool:
    lead = run.measured(stacked(study, base, jump_off), when)
    return (lead.sel(population=SIX) > 0).all()


together = stacked(real, BASE, JUMP_OFF).sel(year=run.end)
separate = error.sel(year=run.end)
extra = (abs(together) - abs(separate)).values
low, high = stats.ttest_1samp(extra, 0).confidence_interval()
e0_men = run.observed.sel(sex="male")
no_change = e0_men.sel(year=run.end) - e0_men.sel(year=run.base_end)
evidence = (
    f"Men's mean absolute error in 2010 is {abs(together).mean():.2f} years with the sexes "
    f"together, and {abs(separate).mean():.2f} with men alone. Taking the seven countries as a "
    f"sample, the difference has 95% limits of {low:+.2f} to {high:+.2f}. A forecast of no change "
    f"from 1989 misses by {abs(no_change).mean():.2f}. {run.WAS_AVERAGE}"
)
chapter.judge("stacked-no-better", no_better, real, evidence.replace(" -", " −"))
ahead = together.sel(population=SIX)
evidence = (
    f"With the sexes together, men outside Japan are still {span(ahead)} years ahead in 2010."
)
chapter.judge("stacked-too-low", still_too_low, real, evidence)
