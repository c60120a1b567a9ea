"""Section 3.2.2 and the conclusion: the periods and ages in which jumps are concentrated."""

from dataclasses import replace
from functools import partial

from mortlib.compendium import checking

chapter, run = checking()
World = run.World
real, each = run.real, run.each
PMD = "PMD-unadj"
HEADLINE = (real, run.BLEND, run.OLDEST)
YOUNG = chapter.headline["young"]


def concentrated_early(
    world: World, blend: str, oldest_age: int, variants: str, yardstick: str, threshold: float
) -> bool:
    rates = run.by_variants(run.rates_by(world, blend, oldest_age, "jump", "year"), variants)
    return run.concentrated(rates, 2030, yardstick, threshold)


def most_in_first_period(
    world: World, blend: str, oldest_age: int, variants: str, most: str
) -> bool:
    rates = run.by_variants(run.rates_by(world, blend, oldest_age, "jump", "year"), variants)
    later = rates.drop(2015)
    rival = later.sum() if most == "over half" else later.max()
    return (rates.loc[2015] > rival).all()


# Made-up targets for the control.
targets = real.targets
late_setback = targets.sel(year=2075, drop=True) - 0.1 * (targets.year - 2075)
setback = replace(real, targets=targets.where(targets.year <= 2075, late_setback))

by_year = run.rates_by(*HEADLINE, "jump", "year")
by_age = run.rates_by(*HEADLINE, "jump", "age")

chapter.say("## When and at what ages rates jump")
early = run.concentration(by_year, 2030)
chapter.judge(
    "jump-first",
    concentrated_early,
    real,
    f"A cell of the first three periods jumps {early.ratio.pooled:.1f} times as often as a later "
    f"one, but those periods hold only {early.share.pooled:.0%} of the jumps. By method, the ratio "
    f"is {each(early.ratio.drop('pooled'))}. {run.CHANGED} It first tried only the pooled rate.",
    control=setback,
)

first = run.concentration(by_year, 2020).share
pooled = by_year.mean(axis=1)
by_group = run.rate(run.all_cells(*HEADLINE), "jump", "year", "group").unstack()
first_by_group = by_group.loc[2015] / by_group.sum()
chapter.judge(
    "jump-most-first",
    most_in_first_period,
    real,
    f"The first period has {pooled[2015] / pooled.drop(2015).max():.1f} times as many jumps as any "
    f"other. If “most” means over half, the statement fails: that period holds {first.pooled:.0%} "
    f"of them, or {each(first_by_group, '.0%', 'in')} countries. For MLC3 alone, which the "
    f"conclusion is explaining, it holds {first.MLC3:.0%}. We added the second meaning "
    "of “most” after seeing this outcome.",
    control=setback,
)

in_childhood = run.concentration(by_age, YOUNG)
under_90 = run.concentration(by_age, 90).share
chapter.judge(
    "jump-ages",
    partial(run.concentrated_young, "jump"),
    real,
    f"A cell under age {YOUNG} jumps {in_childhood.ratio.pooled:.1f} times as often as an older "
    f"one, but those ages hold only {in_childhood.share.pooled:.0%} of the jumps. PMD is an "
    f"exception: {1 - under_90[PMD]:.0%} of its jumps are at 90 and over. {run.CHANGED} It first "
    "tried only the pooled rate under age 15.",
    control=setback,
)
chapter.glue(first_period=f"{first.pooled:.0%}", childhood_share=f"{in_childhood.share.pooled:.0%}")
