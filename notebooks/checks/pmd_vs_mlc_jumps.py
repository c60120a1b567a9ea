"""Section 3.2: where rates rise from one period to the next."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortlib.compendium import checking

chapter, run = checking()
World = run.World
real, rate, each, MLCS = run.real, run.rate, run.each, run.MLCS
PMD = "PMD-unadj"
HEADLINE = (real, run.BLEND, run.OLDEST)
SEXES = {"male": "men", "female": "women"}


def by_group(cells: pd.DataFrame, measure: str = "jump") -> pd.DataFrame:
    """Jumps per 100 cells, with a row per group and a column per method."""
    return rate(cells, measure, "group", "method").unstack()


def mlc1_fewest_mlc3_most(world: World, oldest_age: int) -> bool:
    cells = run.mlc_cells(world, oldest_age)
    rates = pd.concat([by_group(cells, "jump_male"), by_group(cells, "jump_female")])
    return ((rates.MLC1 < rates.MLC2) & (rates.MLC2 < rates.MLC3)).all()


def pmd_fewest_on_average(world: World, blend: str, oldest_age: int, variants: str) -> bool:
    rates = run.rates_by(world, blend, oldest_age, "jump", "year").mean()
    rival = rates[MLCS].min() if variants == "each" else rates[MLCS].mean()
    return rates[PMD] < rival


def pmd_fewest_everywhere(world: World, blend: str, oldest_age: int) -> bool:
    return (run.rates_by(world, blend, oldest_age, "jump", "group").idxmin(axis=1) == PMD).all()


def pmd_jumps_said_to_be_none(world: World, blend: str) -> list[float]:
    cells = run.pmd_cells(world, blend)
    men, women = rate(cells, "jump_male", "group"), rate(cells, "jump_female", "group")
    return [men.HMDa, women.HMDa, women.HMDb]


def pmd_has_none(world: World, blend: str) -> bool:
    return not any(pmd_jumps_said_to_be_none(world, blend))


def least_share_jumping(world: World, oldest_age: int) -> float:
    """The lowest percentage of countries with a jump, over MLC2 and MLC3, groups and sexes."""
    cells = run.mlc_cells(world, oldest_age)
    countries = cells.groupby(["method", "group", "population"], observed=True)
    has_one = countries[["jump_male", "jump_female"]].max()
    shares = has_one.groupby(["method", "group"], observed=True).mean()
    return 100 * shares.drop("MLC1").min(axis=None)


def most_countries_jump(world: World, oldest_age: int, threshold: float) -> bool:
    return least_share_jumping(world, oldest_age) >= threshold


def jumps_much_rarer(
    world: World, blend: str, oldest_age: int, variants: str, threshold: float
) -> bool:
    crossing = run.rates_by(world, blend, oldest_age, "crossover", "age")
    jumping = run.rates_by(world, blend, oldest_age, "jump", "age")
    excess = run.by_variants(crossing - threshold * jumping, variants)
    return (excess.mean() > 0).all()


def hmda_fewest_hmdb_most(world: World, blend: str, oldest_age: int) -> bool:
    rates = run.rates_by(world, blend, oldest_age, "jump", "group")
    return (rates.loc["HMDa"] == rates.min()).all() and (rates[MLCS].idxmax() == "HMDb").all()


def pmd_less_mlc1(world: World, blend: str, oldest_age: int) -> pd.Series:
    cells = run.all_cells(world, blend, oldest_age)
    rates = 100 * cells.groupby("method", observed=True)[["jump_male", "jump_female"]].mean()
    return rates.loc[PMD] - rates.loc["MLC1"]


def more_for_men_fewer_for_women(world: World, blend: str, oldest_age: int) -> bool:
    excess = pmd_less_mlc1(world, blend, oldest_age)
    return excess.jump_male > 0 > excess.jump_female


def oldest_men(world: World, blend: str) -> pd.Series:
    cells = run.pmd_cells(world, blend)
    return rate(cells[cells.age >= 90], "jump_male", "group")


def oldest_jump_outside_hmd(world: World, blend: str) -> bool:
    rates = oldest_men(world, blend)
    return rates["non-HMD"] > rates.drop("non-HMD").max()


def men_in_hmdb(world: World, oldest_age: int) -> pd.DataFrame:
    cells = run.mlc_cells(world, oldest_age)
    return rate(cells[cells.group == "HMDb"], "jump_male", "method", "period").unstack()


def more_after_2050(world: World, oldest_age: int) -> bool:
    rates = men_in_hmdb(world, oldest_age)
    before, during, after = rates["2030–2050"], rates["2050–2075"], rates["2075+"]
    return ((before < during) & (during < after)).all()


def peak_levels(world: World, oldest_age: int) -> list[str]:
    cells = run.mlc_cells(world, oldest_age)
    cells = cells[(cells.group == "non-HMD") & (cells.method == "MLC3")]
    return [rate(cells, f"jump_{sex}", f"{sex} e0").idxmax() for sex in SEXES]


def peaks_as_stated(world: World, oldest_age: int) -> bool:
    return peak_levels(world, oldest_age) == ["85–90", "80–85"]


# Made-up rates and targets for the controls.
past = real.past
steady_fall = np.exp(0.001 * (2010 - past.year))
steady = replace(
    real, past=past.copy(data=(past.sel(year=2010) * steady_fall).transpose(*past.dims))
)
young_adult = (past.age >= 15) & (past.age < 40)
safe_adults = replace(real, past=past.where(~young_adult, past / 20))

cells = run.all_cells(*HEADLINE)
overall = rate(cells, "jump", "method")
jumping = run.shares[["jump_male", "jump_female"]].mean(axis=1).unstack("method")
lead = run.compare(jumping[PMD], jumping.MLC1)

chapter.say("## Jumps\n\nUnless a sex is named, a rate of jumps is the mean of men's and women's.")
chapter.judge(
    "jump-order",
    mlc1_fewest_mlc3_most,
    real,
    f"Over all countries, jumps per 100 cells are {each(overall[MLCS])}.",
    control=steady,
)
chapter.judge(
    "pmd-fewest-jumps",
    pmd_fewest_on_average,
    real,
    f"Jumps per 100 cells are {each(overall, '.2f')}; the naive method has "
    f"{jumping.Naive.mean():.2f}. PMD less MLC1 has 95% limits of {lead['Lower limit']:+.2f} to "
    f"{lead['Upper limit']:+.2f}, so those two are about level. With West for all countries, PMD "
    f"has {100 * run.pmd_cells(real, 'West').jump.mean():.2f}. {run.CHANGED} Its headline "
    "first asked PMD to beat each MLC, which it narrowly does.",
    control=safe_adults,
)
assert pmd_fewest_everywhere(real, "none", run.OLDEST)  # the test can pass, as its evidence says
theirs = run.printed.xs("non-HMD", level="group").unstack()[["jump_male", "jump_female"]]
chapter.judge(
    "pmd-jumps-everywhere",
    pmd_fewest_everywhere,
    real,
    f"Outside HMD, jumps per 100 cells are {each(by_group(cells).loc['non-HMD'], '.2f')}. The "
    f"paper's Table 2 gives {each(theirs.mean(axis=1), '.2f')}. The test can pass, and does "
    "if PMD is not blended.",
    control=safe_adults,
)
chapter.judge(
    "pmd-no-jumps",
    pmd_has_none,
    real,
    "Unadjusted PMD's jumps per 100 cells are {:g} for men in HMDa, {:g} for women in HMDa and "
    "{:g} for women in HMDb.".format(*pmd_jumps_said_to_be_none(real, run.BLEND)),
)
chapter.judge(
    "any-jump",
    most_countries_jump,
    real,
    f"With MLC2 and MLC3, at least {least_share_jumping(real, run.OLDEST):.0f}% of countries have "
    "a jump, in every group and for each sex.",
)
mlc3 = cells[cells.method == "MLC3"]
chapter.judge(
    "jumps-rarer",
    jumps_much_rarer,
    real,
    f"Over the four methods, {cells.jump.mean():.1%} of cells jump and "
    f"{cells.crossover.mean():.1%} cross. With MLC3, {mlc3.jump.mean():.1%} jump and "
    f"{mlc3.crossover.mean():.1%} cross. {run.CHANGED} Its headline first asked this of "
    "each method, which fails.",
)
chapter.judge(
    "jump-groups",
    hmda_fewest_hmdb_most,
    real,
    f"In HMDa, jumps per 100 cells are {each(by_group(cells).loc['HMDa'])}. In HMDb they are "
    f"{each(by_group(cells).loc['HMDb'])}.",
)
chapter.judge(
    "jump-sexes",
    more_for_men_fewer_for_women,
    real,
    "Unadjusted PMD's jumps per 100 cells, less MLC1's, are {:+.2f} for men and {:+.2f} for "
    "women.".format(*pmd_less_mlc1(*HEADLINE)),
)
chapter.judge(
    "jump-oldest",
    oldest_jump_outside_hmd,
    real,
    "For men of 90 and over, unadjusted PMD's jumps per 100 cells are "
    f"{each(oldest_men(real, run.BLEND), word='in')} countries.",
)
late = men_in_hmdb(real, run.OLDEST)
chapter.judge(
    "jump-late",
    more_after_2050,
    real,
    f"For men in HMDb, jumps per 100 cells rise from at most {late['2030–2050'].max():.1f} in "
    f"2030–50 to {each(late['2075+'])} in 2075–2100.",
)
chapter.judge(
    "jump-level",
    peaks_as_stated,
    real,
    "Outside HMD, MLC3's jumps peak at a life expectancy of {} for men, and {} for women.".format(
        *peak_levels(real, run.OLDEST)
    ),
)
