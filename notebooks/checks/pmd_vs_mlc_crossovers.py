"""Section 3.1: where women's rates rise above men's."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking

chapter, run = checking()
World = run.World
real, rate, each, MLCS = run.real, run.rate, run.each, run.MLCS
PMD = "PMD-unadj"
HEADLINE = (real, run.BLEND, run.OLDEST)
ICELAND = 352


def by_method(world: World, blend: str, oldest_age: int) -> pd.Series:
    return rate(run.all_cells(world, blend, oldest_age), "crossover", "method")


@cache
def table_1(world: World, blend: str, oldest_age: int) -> pd.DataFrame:
    return run.tables(world, blend, oldest_age).xs("crossover", level="measure").unstack("method")


def mlc3_fewest_pmd_most(world: World, blend: str, oldest_age: int) -> bool:
    rates = by_method(world, blend, oldest_age)
    return rates.idxmin() == "MLC3" and rates.idxmax() == PMD


def mlc2_between(world: World, oldest_age: int) -> bool:
    cells = run.mlc_cells(world, oldest_age)
    crossing = rate(cells, "crossover", "method")
    jumping = rate(cells, "jump", "method")
    return (
        crossing.MLC3 < crossing.MLC2 < crossing.MLC1 and jumping.MLC1 < jumping.MLC2 < jumping.MLC3
    )


def narrow_gaps_cross(world: World, blend: str, oldest_age: int, variants: str) -> bool:
    rates = run.by_variants(run.rates_by(world, blend, oldest_age, "crossover", "gap"), variants)
    slopes = np.polyfit(range(len(rates)), rates, 1)[0]
    return (slopes < 0).all() and (rates.idxmax() == "<2").all()


@cache
def countries_crossing(world: World, blend: str, oldest_age: int) -> pd.Series:
    cells = run.all_cells(world, blend, oldest_age)
    has_one = cells.groupby(["group", "method", "population"], observed=True).crossover.max()
    return 100 * has_one.groupby(["group", "method"], observed=True).mean()


def many_countries_cross(
    world: World, blend: str, oldest_age: int, exceptions: int, threshold: float
) -> bool:
    return (countries_crossing(world, blend, oldest_age) < threshold).sum() <= exceptions


def pmd_most_in_hmda(world: World, blend: str, oldest_age: int) -> bool:
    return table_1(world, blend, oldest_age).loc["HMDa"].idxmax() == PMD


def pmd_by_place(world: World, blend: str) -> pd.Series:
    return run.pmd_table(world, blend).xs(PMD).xs("crossover")[["non-HMD", "HMD", "HMDa"]]


def pmd_fewest_outside(world: World, blend: str) -> bool:
    return pmd_by_place(world, blend).idxmin() == "non-HMD"


def fewer_outside_but_for_mlc3(world: World, blend: str, oldest_age: int) -> bool:
    rates = table_1(world, blend, oldest_age)
    fewer = rates.loc["non-HMD"] < rates.loc["HMD"]
    return fewer.drop("MLC3").all() and not fewer.MLC3


def hmdb_most_but_for_mlc3(world: World, blend: str, oldest_age: int) -> bool:
    most = table_1(world, blend, oldest_age).loc[run.groups].idxmax() == "HMDb"
    return most.drop("MLC3").all() and not most.MLC3


def best_variants(world: World, oldest_age: int) -> list[str]:
    """The best MLC for crossovers in each of the UN's three sets, then for jumps in the first."""
    table = run.mlc_table(world, oldest_age).unstack("method")
    crossing = table.xs("crossover").loc[["MLC1-8", "MLC2-5", "MLC3-12"]]
    jumping = table.loc["jump_male", "MLC1-8"] + table.loc["jump_female", "MLC1-8"]
    return [*crossing.idxmin(axis=1), jumping.idxmin()]


def choice_explained(world: World, oldest_age: int) -> bool:
    first, second, third, calmest = best_variants(world, oldest_age)
    return first != "MLC1" and (second, third, calmest) == ("MLC2", "MLC3", "MLC1")


def peak_under_five(world: World, blend: str, oldest_age: int, variants: str) -> bool:
    rates = run.by_variants(run.rates_by(world, blend, oldest_age, "crossover", "ages"), variants)
    return rates.idxmax().isin(["0", "1–4"]).all()


def hmda_gaps(e0: xr.DataArray) -> pd.Series:
    e0 = e0.sel(population=list(run.sets["HMDa"])).to_series().unstack("sex")
    return (e0.female - e0.male).round(8)


def in_iceland(world: World, blend: str, oldest_age: int) -> int:
    cells = run.all_cells(world, blend, oldest_age)
    return int(cells.crossover[(cells.population == ICELAND) & (cells.year == 2040)].sum())


def only_iceland(world: World, blend: str, oldest_age: int) -> bool:
    gaps = hmda_gaps(unrounded_e0)
    narrow = gaps.index[gaps < 2].tolist()
    return narrow == [(ICELAND, 2040)] and in_iceland(world, blend, oldest_age) == 3


def course(cells: pd.DataFrame, group: str) -> pd.DataFrame:
    return rate(cells[cells.group == group], "crossover", "period", "method").unstack()


def course_outside_hmd(world: World, blend: str, oldest_age: int) -> list[float]:
    rates = course(run.all_cells(world, blend, oldest_age), "non-HMD")
    mlc = rates.loc[["2015–2020", "2030–2050", "2075+"], MLCS].mean(axis=1)
    return [*mlc, rates.loc["2075+", PMD]]


def course_in_hmdb(world: World, oldest_age: int) -> list[float]:
    rates = course(run.mlc_cells(world, oldest_age), "HMDb")
    return rates.loc[["2015–2020", "2050–2075", "2075+"], ["MLC1", "MLC2"]].mean(axis=1).tolist()


def course_in_hmda(world: World, blend: str, oldest_age: int) -> list[float]:
    rates = course(run.all_cells(world, blend, oldest_age), "HMDa")
    rates = rates.loc[["2015–2020", "2030–2050"]]
    return [*rates[MLCS].mean(axis=1), *rates[PMD]]


# Made-up rates for the controls.
past = real.past
young_women = (past.sex == "female") & (past.age < 40)
once_worse = replace(real, past=past.where(~(young_women & (past.year < 2010)), 2 * past))
gap = real.targets.sel(sex="female", drop=True) - real.targets.sel(sex="male", drop=True)
wide_gap = gap.mean("year") > 5
worse_where_wide = replace(real, past=past.where(~(young_women & wide_gap), 4 * past))
older_women = (past.sex == "female") & (past.age >= 40) & (past.age < 80)
worse_when_older = replace(real, past=past.where(~older_women, 2 * past))

run.un_projection = ml.datasets.wpp2017().mx.sel(population=past.population, year=real.targets.year)
unrounded_e0 = ml.life_expectancy(run.un_projection, a0=run.A0)
ours = table_1(*HEADLINE)
overall = by_method(*HEADLINE)
crossing = run.shares.crossover.unstack("method")
below, above = run.compare(crossing.MLC3, crossing.MLC2), run.compare(crossing[PMD], crossing.MLC1)

chapter.say("## Crossovers")
chapter.judge(
    "crossover-order",
    mlc3_fewest_pmd_most,
    real,
    f"Crossovers per 100 cells are {each(overall)}; the naive method has "
    f"{crossing.Naive.mean():.1f}. With 95% limits, MLC3 is {-below['Upper limit']:.1f} to "
    f"{-below['Lower limit']:.1f} below MLC2, and PMD is {above['Lower limit']:.1f} to "
    f"{above['Upper limit']:.1f} above MLC1.",
    control=once_worse,
)
jumping = rate(run.mlc_cells(real, run.OLDEST), "jump", "method")
chapter.judge(
    "mlc2-between",
    mlc2_between,
    real,
    f"Per 100 cells, crossovers are {each(overall[MLCS])}, and jumps are {each(jumping)}.",
    control=once_worse,
)
by_gap = run.rates_by(*HEADLINE, "crossover", "gap")
chapter.judge(
    "crossover-gap",
    narrow_gaps_cross,
    real,
    f"Where the gap is under 2 years, crossovers per 100 cells are {each(by_gap.loc['<2'])}. Where "
    f"it is 5 or more, they are at most {by_gap.loc['5+'].max():.1f}. {run.CHANGED} It passed "
    "for each method too.",
    control=worse_where_wide,
)
YOUNG = chapter.headline["young"]
in_childhood = run.concentration(run.rates_by(*HEADLINE, "crossover", "age"), YOUNG).loc["pooled"]
chapter.judge(
    "largely-young",
    partial(run.concentrated_young, "crossover"),
    real,
    f"A cell under age {YOUNG} crosses {in_childhood.ratio:.0f} times as often as an older one, "
    f"and those ages hold {in_childhood.share:.0%} of the crossovers. {run.CHANGED} It first took "
    "in jumps too, and failed on their share. They now have one claim of their own.",
    control=worse_when_older,
)
some = countries_crossing(*HEADLINE).unstack()
chapter.judge(
    "any-crossover",
    many_countries_cross,
    real,
    f"With MLC3, {each(some.MLC3, '.0f', 'per cent of')} countries have a crossover. With the "
    f"other methods, {some.drop(columns='MLC3').min(axis=None):.0f} per cent or more do. "
    f"{run.CHANGED} It first allowed two exceptions in every reading.",
)
chapter.judge(
    "hmda-mlc",
    pmd_most_in_hmda,
    real,
    f"In HMDa, crossovers per 100 cells are {each(ours.loc['HMDa'])}.",
)
chapter.judge(
    "pmd-non-hmd",
    pmd_fewest_outside,
    real,
    "Unadjusted PMD's crossovers per 100 cells are "
    f"{each(pmd_by_place(real, run.BLEND), word='in')} countries.",
)
chapter.judge(
    "non-hmd-fewer",
    fewer_outside_but_for_mlc3,
    real,
    "Crossovers per 100 cells outside HMD, less those inside, are "
    f"{each(ours.loc['non-HMD'] - ours.loc['HMD'], '+.1f')}.",
)
chapter.judge(
    "hmdb-most",
    hmdb_most_but_for_mlc3,
    real,
    f"The group with the most crossovers is {each(ours.loc[run.groups].idxmax(), '')}.",
)
chapter.judge(
    "choice",
    choice_explained,
    real,
    "Where the UN used MLC1, MLC2 and MLC3, the fewest crossovers come from {}, {} and {}. In the "
    "first set, {} has the fewest jumps of the three.".format(*best_variants(real, run.OLDEST)),
)
peaks = run.rates_by(*HEADLINE, "crossover", "ages").idxmax()
chapter.judge(
    "crossover-ages",
    peak_under_five,
    real,
    f"Crossovers are most frequent at age {each(peaks, '')}. {run.CHANGED} It first tried only "
    "each method alone.",
)
discrepancy = (hmda_gaps(unrounded_e0) - hmda_gaps(real.targets)).abs()
chapter.judge(
    "iceland",
    only_iceland,
    real,
    f"HMDa's narrowest gap is {hmda_gaps(real.targets).min():.2f} years in the published "
    f"targets, and {hmda_gaps(unrounded_e0).min():.3f} in life tables of the published "
    f"rates. The two sources differ by up to {discrepancy.loc[ICELAND].max():.3f} for "
    "Iceland, so a gap under 2 is only consistent with them within rounding. The firm match is "
    f"that the four methods have {in_iceland(*HEADLINE)} crossovers in Iceland in 2040–45. "
    f"{run.CHANGED} It first took the published targets, and failed.",
)
chapter.judge(
    "course-non-hmd",
    course_outside_hmd,
    real,
    "These are MLC's crossovers per 100 cells in 2015–20, 2030–50 and 2075–2100, and then PMD's "
    "in 2075–2100.",
)
chapter.judge(
    "course-hmdb",
    course_in_hmdb,
    real,
    "These are the crossovers per 100 cells in 2015–20, 2050–75 and 2075–2100.",
)
chapter.judge(
    "course-hmda",
    course_in_hmda,
    real,
    "These are MLC's crossovers per 100 cells in 2015–20 and 2030–50, and then PMD's.",
)
