"""The claims about the mix of the sexes (Figures 5 and 6), and the background that they use."""

import numpy as np
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking

chapter, run = checking()
Study, real, named, span, per_decade = run.Study, run.real, run.named, run.span, run.per_decade
BASE, JUMP_OFF = chapter.headline["base"], chapter.headline["jump_off"]
averaged = Study(run.averaged_rates(run.data))
both = (real, averaged)

chapter.say(
    "## The mix of the sexes\n\nThe mean of men's and women's rates has no count of deaths to "
    "match, so these forecasts use the first stage."
)


def forecast_gap(studies: tuple[Study, Study], base: int, jump_off: str) -> xr.DataArray:
    """The forecast for both sexes together, less that from averaged rates."""
    usual, even = studies
    usual_forecast = usual.observed - run.error_of(usual, base, "first", jump_off)
    even_forecast = even.observed - run.error_of(even, base, "first", jump_off)
    return usual_forecast.sel(sex="total") - even_forecast


def forecast_lower(studies: tuple[Study, Study], base: int, jump_off: str, when: str) -> bool:
    return (run.measured(forecast_gap(studies, base, jump_off), when) > 0).mean() > 0.5


def diverges(studies: tuple[Study, Study], base: int, jump_off: str) -> bool:
    return (per_decade(forecast_gap(studies, base, jump_off)) > 0).mean() > 0.5


def slight(studies: tuple[Study, Study], base: int, jump_off: str, threshold: float) -> bool:
    """Here the paper names the whole period: "over the time frame considered"."""
    return (abs(forecast_gap(studies, base, jump_off)).mean("year") < threshold).all()


def consistently_lower(differences: xr.DataArray, threshold: float) -> bool:
    share_lower = (differences > 0).where(differences.notnull()).mean("year")
    return (share_lower >= threshold).all()


differences = run.observed.sel(sex="total") - run.life_expectancies(averaged.rates)
differences = differences.sel(year=slice(run.base_end, None))
evidence = f"Life expectancy from averaged rates is lower by {span(differences, '.2f')} years."
chapter.judge("averaged-lower", consistently_lower, differences, evidence)

gap = forecast_gap(both, BASE, JUMP_OFF)
last_gap = gap.sel(year=run.end)
evidence = f"Forecasts of 2010 from averaged rates are lower by these years: {named(last_gap)}."
chapter.judge("averaged-forecast-lower", forecast_lower, both, f"{evidence} {run.WAS_AVERAGE}")
evidence = (
    f"The gap between the forecasts changes by these years a decade: {named(per_decade(gap))}."
)
chapter.judge("averaged-diverges", diverges, both, evidence)
evidence = f"On average the two forecasts are {span(abs(gap).mean('year'), '.2f')} years apart."
chapter.judge("averaged-slight", slight, both, evidence)


def due_to_mix(studies: tuple[Study, Study], base: int, jump_off: str, when: str) -> xr.DataArray:
    """How far equal numbers of men and women move the error for both sexes towards men's."""
    usual, even = studies
    usual_error = run.measured(run.error_of(usual, base, "first", jump_off), when)
    even_error = run.measured(run.error_of(even, base, "first", jump_off), when)
    total_error = usual_error.sel(sex="total").mean()
    men_error = usual_error.sel(sex="male").mean()
    return (even_error.mean() - total_error) / (men_error - total_error)


mix_share = due_to_mix(both, BASE, JUMP_OFF, run.WHEN)
evidence = (
    f"With the sexes equal in number, the mean error for both sexes in 2010 moves {mix_share:.0%} "
    "of the way to men's."
)
chapter.claim("composition-explains", None, evidence)
chapter.glue(mix_share=f"{mix_share:.0%}")

era = run.joined({code: run.data[code].sel(year=slice(1980, run.end)) for code in run.data})
mx = era.mx.sel(sex="total")


def share_from_65(rates: xr.DataArray) -> xr.DataArray:
    gains = ml.arriaga(rates.isel(year=0), rates.isel(year=-1), a0=run.A0)
    return gains.sel(age=slice(65, None)).sum("age") / gains.sum("age")


def gains_at_old_ages(rates: xr.DataArray, threshold: float) -> bool:
    return share_from_65(rates).mean() > threshold


share = share_from_65(mx)
evidence = (
    f"Ages from 65 gave {share.mean():.1%} of the gain in life expectancy over 1980–2010, on "
    f"average: {named(share, '.0%')}."
)
chapter.judge("gains-above-65", gains_at_old_ages, mx, evidence)
chapter.glue(old_age_share=f"{share.mean():.1%}")

chapter.say("## Background, and what the paper cites")


def threshold_age(rates: xr.DataArray) -> float:
    """The first age at which saving lives widens the spread of adult ages at death."""
    adult = rates.sel(age=slice(15, None))
    lowered_at = xr.DataArray(adult.age.values, dims="lowered_at")
    lowered = adult.where(adult.age != lowered_at, 0.999 * adult)
    change = ml.variance_of_age_at_death(lowered) - ml.variance_of_age_at_death(adult)
    return float(lowered_at.values[change.values > 0][0])


ages = np.array([threshold_age(mx.sel(population=code, year=1995)) for code in run.data])
evidence = f"For deaths after 15 in 1995, the threshold age is {span(ages, '.0f')} in the G7."
chapter.claim("threshold-age", None, evidence)

rose_from_15 = per_decade(ml.variance_of_age_at_death(mx, age=15)) > 0
rose_from_65 = per_decade(ml.variance_of_age_at_death(mx, age=65)) > 0
evidence = (
    f"Over 1980–2010 the variance rose in {int(rose_from_65.sum())} of the 7 countries for deaths "
    f"after 65, and in {int(rose_from_15.sum())} for deaths after 15."
)
chapter.claim("variance-rising", None, evidence)

alive = era.exposure.sel(age=slice(65, None), year=run.test_period).sum("age")
women = alive.sel(sex="female") / alive.sel(sex="total")
chapter.claim("old-are-women", None, f"Women were {span(women, '.0%')} of those over 65.")

shares = run.joined({code: fit.variance_share for code, fit in run.fits.items()})
evidence = f"In the 21 fits the first component explains {span(shares, '.0%')} of the variance."
chapter.claim("variance-share", None, evidence)
chapter.claim("cardiovascular", None, "The paper's data hold no causes of death.")
chapter.claim(
    "treatment-or-tobacco", None, "The paper's data hold nothing on treatment or smoking."
)
