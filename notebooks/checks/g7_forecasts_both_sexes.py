"""The claims about both sexes together: the paper's Figure 1 and its Discussion."""

import numpy as np
import xarray as xr

from mortlib.compendium import checking

chapter, run = checking()
Study, real, named, span, per_decade = run.Study, run.real, run.named, run.span, run.per_decade
EUROPE_AND_CANADA = ["CAN", "FRATNP", "GBR_NP", "DEUTW", "ITA"]
STRIKING = ["ITA", "DEUTW", "GBR_NP"]


def errors(study: Study, base: int, stage: str, jump_off: str) -> xr.DataArray:
    return run.error_of(study, base, stage, jump_off).sel(sex="total")


error = errors(real, **run.CENTRAL)
final = error.sel(year=run.end)
growth = per_decade(error)
chapter.say("## Both sexes together")


def evenness(study: Study) -> xr.DataArray:
    """The pace of the slower decade, as a share of that of the faster one."""
    e0 = study.observed.sel(sex="total")
    early = per_decade(e0.sel(year=slice(1990, 2000)))
    late = per_decade(e0.sel(year=slice(2000, 2010)))
    return np.minimum(early, late) / np.maximum(early, late)


def linear(study: Study, threshold: float) -> bool:
    return (evenness(study) >= threshold).all()


evidence = f"The slower decade's pace, as a share of the faster's: {named(evenness(real), '.0%')}."
chapter.judge("linear", linear, real, evidence, control=run.gains_stop)


def gains(study: Study, years: int) -> xr.DataArray:
    e0 = study.observed.sel(sex="total")
    return (e0 - e0.shift(year=years)).dropna("year")


def monotonic(study: Study, threshold: int) -> bool:
    return (gains(study, threshold) > 0).all()


yearly = gains(real, 1)
evidence = (
    f"The least gain over three years was {gains(real, 3).min():.2f} years. Of {yearly.size} "
    f"changes from one year to the next, {int((yearly < 0).sum())} were falls, of at most "
    f"{-yearly.min():.2f} years."
)
chapter.judge("monotonic", monotonic, real, evidence, control=run.gains_stop)


def no_slowing(study: Study, base: int, stage: str, jump_off: str) -> bool:
    kept_pace = per_decade(errors(study, base, stage, jump_off)) >= 0
    return kept_pace.mean() > 0.5


evidence = f"Life expectancy gained on the forecast by these years a decade: {named(growth)}."
chapter.judge("no-slowing", no_slowing, real, evidence, control=run.ahead_but_slower)


def outside(study: Study, base: int, stage: str, jump_off: str, drift_error: str) -> xr.DataArray:
    return run.beyond_limits(study, base, stage, jump_off, drift_error).outside.sel(sex="total")


def within_limits(study: Study, base: int, stage: str, jump_off: str, drift_error: str) -> bool:
    return (outside(study, base, stage, jump_off, drift_error) <= 0).all()


excess = outside(real, **run.WITH_LIMITS)
years_out = (excess > 0).sum("year")
from_observed = outside(real, **{**run.WITH_LIMITS, "jump_off": "observed"})
evidence = (
    f"Of 21 years, life expectancy lay outside the limits in: {named(years_out, 'd')}. It passed "
    f"them by at most {excess.max():.2f} years. With the observed jump-off it lay outside in "
    f"{int((from_observed > 0).sum())} of the {excess.size} country-years, by at most "
    f"{from_observed.max():.2f} years."
)
chapter.judge("total-within-limits", within_limits, real, evidence, control=run.much_faster)
chapter.glue(
    total_years=f"{int(years_out.sum())} of {excess.size}",
    total_excess=f"{excess.max():.1f}",
    total_years_observed=int((from_observed > 0).sum()),
    total_excess_observed=f"{from_observed.max():.1f}",
)


def base_effect(study: Study, stage: str, jump_off: str) -> xr.DataArray:
    moved = errors(study, 1960, stage, jump_off) - errors(study, 1950, stage, jump_off)
    return abs(moved.sel(year=run.end))


def bases_agree(study: Study, stage: str, jump_off: str, threshold: float) -> bool:
    return (base_effect(study, stage, jump_off) < threshold).all()


moved = base_effect(real, run.CENTRAL["stage"], run.CENTRAL["jump_off"])
evidence = f"Starting in 1960 moves the forecast for 2010 by these years: {named(moved, '.2f')}."
chapter.judge("base-years", bases_agree, real, evidence)


def stages_agree(study: Study, base: int, jump_off: str) -> bool:
    first = errors(study, base, "first", jump_off).sel(year=run.end)
    second = errors(study, base, "second", jump_off).sel(year=run.end)
    return (np.sign(first) == np.sign(second)).all()


second = errors(real, **{**run.CENTRAL, "stage": "second"}).sel(year=run.end)
evidence = f"The first stage's errors are {named(final)}. The second's are {named(second)}."
chapter.judge("stages", stages_agree, real, evidence)


def too_low(study: Study, base: int, stage: str, jump_off: str, threshold: float) -> bool:
    last = errors(study, base, stage, jump_off).sel(year=run.end)
    return (last.sel(population=EUROPE_AND_CANADA) > threshold).all()


def gap_grows(study: Study, base: int, stage: str, jump_off: str) -> bool:
    trend = per_decade(errors(study, base, stage, jump_off))
    return (trend.sel(population=EUROPE_AND_CANADA) > 0).all()


def three_stand_out(study: Study, base: int, stage: str, jump_off: str, striking: str) -> bool:
    found = errors(study, base, stage, jump_off)
    measure = {"size": found.sel(year=run.end), "growth": per_decade(found)}[striking]
    return measure.sel(population=STRIKING).min() > measure.drop_sel(population=STRIKING).max()


sizes = f"The errors in 2010, in years: {named(final)}."
trends = f"The errors changed by these years a decade: {named(growth)}."
chapter.judge("total-too-low", too_low, real, sizes)
chapter.judge("total-gap-grows", gap_grows, real, trends)
chapter.judge("total-worst", three_stand_out, real, f"{sizes} {trends}")


def japan_too_high(study: Study, base: int, stage: str, jump_off: str) -> bool:
    return errors(study, base, stage, jump_off).sel(population="JPN").mean() < 0


def japan_constant(study: Study, base: int, stage: str, jump_off: str, threshold: float) -> bool:
    trend = per_decade(errors(study, base, stage, jump_off).sel(population="JPN"))
    return abs(2 * trend) < threshold


japan = error.sel(population="JPN")
japan_observed = errors(real, **{**run.CENTRAL, "jump_off": "observed"}).sel(population="JPN")
evidence = (
    f"Japan's error averaged {japan.mean():+.2f} years. With the observed jump-off it averaged "
    f"{japan_observed.mean():+.2f}."
)
chapter.judge("japan-too-high", japan_too_high, real, evidence.replace(" -", " −"))
elsewhere = 2 * growth.sel(population=EUROPE_AND_CANADA)
evidence = (
    f"A line through Japan's errors changes by {2 * per_decade(japan):+.2f} years in two decades. "
    f"In Europe and Canada it changes by {span(elsewhere, '+.2f')}."
)
chapter.judge("japan-constant", japan_constant, real, evidence.replace(" -", " −"))


def usa_about_right(study: Study, base: int, stage: str, jump_off: str, threshold: float) -> bool:
    return abs(errors(study, base, stage, jump_off).sel(population="USA")).mean() < threshold


evidence = f"The mean absolute errors, in years: {named(abs(error).mean('year'), '.2f')}."
chapter.judge("usa-congruent", usa_about_right, real, evidence)
