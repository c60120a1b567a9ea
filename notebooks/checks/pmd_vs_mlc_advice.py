"""The paper's recommendation: which method suits which group of countries."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from mortlib.compendium import checking

chapter, run = checking()
World = run.World
real, each, MLCS = run.real, run.each, run.MLCS
PMD, WPP = "PMD-unadj", "PMD-WPP"
WELL_MATCHED = 0.05  # the largest gap in log rates from the published ones for women
JUMP_WEIGHTS = {"added": 1, "a jump counts half": 0.5, "a jump counts double": 2}


def scores(cells: pd.DataFrame, faults: str) -> list[pd.DataFrame]:
    """Faults per 100 cells by group and method: a table of their sum, or a table for each kind."""
    crossovers = run.rate(cells, "crossover", "group", "method").unstack()
    jumps = 2 * run.rate(cells, "jump", "group", "method").unstack()  # men's and women's
    if faults == "separately":
        return [crossovers, jumps]
    return [crossovers + JUMP_WEIGHTS[faults] * jumps]


@cache
def mlc_scores(world: World, oldest_age: int, faults: str) -> list[pd.DataFrame]:
    return scores(run.mlc_cells(world, oldest_age), faults)


@cache
def unadjusted_scores(world: World, blend: str, faults: str) -> list[pd.DataFrame]:
    return scores(run.pmd_cells(world, blend), faults)


@cache
def adjusted_scores(world: World, faults: str) -> list[pd.DataFrame]:
    return scores(run.adjusted_cells(world), faults)


def pmd_wins(world: World, group: str, oldest_age: int, faults: str, variants: str) -> bool:
    pairs = zip(adjusted_scores(world, faults), mlc_scores(world, oldest_age, faults), strict=True)
    for pmd, mlc in pairs:
        if pmd.loc[group, WPP] >= run.by_variants(mlc, variants).loc[group].min():
            return False
    return True


def pmd_wins_in_hmdb(world: World, oldest_age: int, faults: str, variants: str) -> bool:
    return pmd_wins(world, "HMDb", oldest_age, faults, variants)


def pmd_wins_outside_hmd(world: World, oldest_age: int, faults: str, variants: str) -> bool:
    return pmd_wins(world, "non-HMD", oldest_age, faults, variants)


def mlc_suits_hmda(world: World, blend: str, oldest_age: int, faults: str) -> bool:
    """Every MLC must pass, as the paper says "regardless of its variants"."""
    unadjusted = unadjusted_scores(world, blend, faults)
    for pmd, mlc in zip(unadjusted, mlc_scores(world, oldest_age, faults), strict=True):
        beats_pmd = (mlc.loc["HMDa"] < pmd.loc["HMDa", PMD]).all()
        best_in_hmda = (mlc.idxmin() == "HMDa").all()
        if not (beats_pmd and best_in_hmda):
            return False
    return True


def mlc_worst_in_hmdb(world: World, oldest_age: int, faults: str, variants: str) -> bool:
    tables = [run.by_variants(mlc, variants) for mlc in mlc_scores(world, oldest_age, faults)]
    return all((table.idxmax() == "HMDb").all() for table in tables)


def mlc_steadiest_in_hmda(world: World, oldest_age: int, variants: str) -> bool:
    _crossovers, jumps = mlc_scores(world, oldest_age, "separately")
    return (run.by_variants(jumps, variants).idxmin() == "HMDa").all()


@cache
def before_and_after(world: World, blend: str, compared: str) -> pd.DataFrame:
    """Faults per 100 cells in our unadjusted PMD, and in the UN's published one."""
    codes = run.sets["PMD-130"] if compared == "all 130" else well_matched
    found = {}
    for method, cells in {PMD: run.pmd_cells(world, blend), WPP: run.adjusted_cells(world)}.items():
        found[method] = 100 * cells.loc[cells.population.isin(codes), list(run.MEASURES)].mean()
    return pd.DataFrame(found)


def adjusting_removes_crossovers(world: World, blend: str, compared: str, threshold: float) -> bool:
    crossovers = before_and_after(world, blend, compared).loc["crossover"]
    return 1 - crossovers[WPP] / crossovers[PMD] > threshold


def adjusting_adds_jumps(world: World, blend: str, compared: str) -> bool:
    jumps = before_and_after(world, blend, compared).loc[["jump_male", "jump_female"]]
    return (jumps[WPP] > jumps[PMD]).all()


def limits(faults: pd.DataFrame, one: str, other: str) -> str:
    found = run.compare(faults[one], faults[other])
    return (
        f"{one} less {other} is {found['Difference']:+.1f}, with 95% limits of "
        f"{found['Lower limit']:+.1f} to {found['Upper limit']:+.1f}; {one} has fewer in "
        f"{found['Fewer in']} countries and more in {found['More in']}."
    ).replace(" -", " −")


def swapped(one: str, other: str) -> World:
    """A made-up world in which two groups of countries have each other's rates and targets."""
    return replace(real, groups=real.groups.replace({one: other, other: one}))


misfit = abs(np.log(run.rates[PMD] / real.adjusted)).max(["year", "age"]).to_series().unstack("sex")
well_matched = misfit.index[misfit.female < WELL_MATCHED]
run.misfit, run.well_matched = misfit, well_matched

hmda_swapped = swapped("HMDa", "non-HMD")
hmdb_swapped = swapped("HMDb", "non-HMD")
west = run.pmd_rates(real, "West").sel(population=real.adjusted.population.values)
never_adjusted = replace(real, adjusted=west)

faults = run.faults[[*MLCS, PMD, WPP, "Naive"]].copy()
faults["the mean MLC"] = faults[MLCS].mean(axis=1)
faults["Best MLC in hindsight"] = faults[MLCS].min(axis=1)
hmda, hmdb, outside, pooled = (
    faults.loc[run.sets[name]] for name in ("HMDa", "HMDb", "non-HMD", "PMD-130")
)
means = faults.groupby(real.groups).mean()
means.loc["HMDb and non-HMD"] = pooled.mean()

chapter.say(
    "## The recommendation\n\nThe paper prefers MLC for HMDa, and PMD with adjusted sex ratios for "
    "HMDb and the non-HMD countries. The UN adjusted PMD country by country, and MLC has no such "
    "help here. The last column shows the most that choosing among the three MLC could give: it "
    "takes each country's best one. That choice is made on the outcome, so it is a bound, and no "
    "fairer a figure than the others."
)
chapter.table(
    means.drop(columns="the mean MLC").rename_axis("Countries"),
    caption="Faults per country: its crossovers, and the jumps of both sexes. The UN did not use "
    "PMD in HMDa.",
    decimals=1,
)
crossing, jumping = mlc_scores(real, run.OLDEST, "separately")
exception = (
    "MLC3's crossovers are an exception, as in the paper's Table 1: per 100 cells they are "
    f"{each(crossing.MLC3, word='in')} countries."
)
chapter.judge(
    "mlc-for-hmda",
    mlc_suits_hmda,
    real,
    f"Faults per HMDa country are {each(hmda[[*MLCS, PMD]].mean())}; the naive method has "
    f"{hmda.Naive.mean():.1f}. {limits(hmda, 'MLC1', PMD)} {limits(hmda, 'MLC1', 'Naive')} In the "
    f"other groups no MLC has fewer than {means.drop('HMDa')[MLCS].min(axis=None):.1f}. "
    f"{exception} On jumps alone PMD wins, as it has none in HMDa. {run.CHANGED} It now also "
    "takes the two faults separately.",
    control=hmda_swapped,
)
best_in_hmdb = hmdb[MLCS].mean().idxmin()
chapter.judge(
    "pmd-for-hmdb",
    pmd_wins_in_hmdb,
    real,
    f"Adjusted PMD has {hmdb[WPP].mean():.1f} faults per HMDb country, against "
    f"{each(hmdb[MLCS].mean())}. {limits(hmdb, WPP, best_in_hmdb)} Unadjusted PMD has "
    f"{hmdb[PMD].mean():.1f}, and the naive method {hmdb.Naive.mean():.1f}. {run.CHANGED} "
    "It first asked PMD to beat each MLC, which it does. The control was changed too: a mere swap "
    "of groups no longer makes the claim false, as PMD beats the mean MLC in both.",
    control=replace(hmdb_swapped, adjusted=west),
)
best_outside = outside[MLCS].mean().idxmin()
chapter.judge(
    "pmd-for-non-hmd",
    pmd_wins_outside_hmd,
    real,
    f"Adjusted PMD has {outside[WPP].mean():.1f} faults per non-HMD country, against "
    f"{each(outside[MLCS].mean())}. {limits(outside, WPP, 'the mean MLC')} "
    f"{limits(outside, WPP, best_outside)} Both pairs of limits include zero. The naive method "
    f"has {outside.Naive.mean():.1f}. PMD beats all three MLC only in a reading with the oldest "
    f"age at 100, which the printed tables speak against. {run.CHANGED} Its headline first asked "
    "PMD to beat each MLC, which fails.",
    control=never_adjusted,
)
lead = (pooled.MLC1 - pooled[WPP]).sort_values(ascending=False)
lead_of_the_rest = lead[::-1].cumsum()
decisive = int((lead_of_the_rest > 0).sum())
chapter.claim(
    "pmd-for-130",
    None,
    f"Over all 130, adjusted PMD has {pooled[WPP].mean():.1f} faults per country, and MLC1 "
    f"{pooled.MLC1.mean():.1f}. {limits(pooled, WPP, 'MLC1')} The lead is gone without the "
    f"{decisive} countries in which it is largest. Each country's best MLC would give "
    f"{pooled['Best MLC in hindsight'].mean():.1f}.",
)
chapter.judge(
    "mlc-worst-in-hmdb",
    mlc_worst_in_hmdb,
    real,
    "Averaged over the three MLC, faults per country are "
    f"{each(means.loc[run.groups, MLCS].mean(axis=1), word='in')} countries. {exception} "
    f"{run.CHANGED} It now also takes the two faults separately.",
    control=hmdb_swapped,
)
chapter.judge(
    "mlc-less-stable",
    mlc_steadiest_in_hmda,
    real,
    "Averaged over the three MLC and the two sexes, jumps per 100 cells are "
    f"{each(jumping.mean(axis=1) / 2, word='in')} countries. So they do not simply grow as data "
    "get weaker: HMDb has better data than the non-HMD countries. "
    f"{run.CHANGED} Its headline first asked this of each MLC, which also holds.",
    control=hmda_swapped,
)

everywhere = before_and_after(real, run.BLEND, "all 130")
matched = before_and_after(real, run.BLEND, "well matched")
chapter.judge(
    "adjusting-removes-crossovers",
    adjusting_removes_crossovers,
    real,
    f"In the 130 countries, crossovers per 100 cells are {each(everywhere.loc['crossover'])}.",
    control=never_adjusted,
)
added, added_if_matched = everywhere[WPP] - everywhere[PMD], matched[WPP] - matched[PMD]
chapter.judge(
    "adjusting-adds-jumps",
    adjusting_adds_jumps,
    real,
    f"The published jumps per 100 cells, less those of our unadjusted PMD, are "
    f"{added.jump_male:+.2f} for men and {added.jump_female:+.2f} for women. In the "
    f"{len(well_matched)} countries whose blend we match well, they are "
    f"{added_if_matched.jump_male:+.2f} and {added_if_matched.jump_female:+.2f}. So the rise comes "
    "from the other countries, where we cannot tell the adjustment from a different blend.",
)

draw = run.compare(outside[WPP], outside[best_outside])
values = {
    "hmda_mlc": f"{hmda[MLCS].mean().min():.1f}",
    "hmda_pmd": f"{hmda[PMD].mean():.1f}",
    "hmdb_pmd": f"{hmdb[WPP].mean():.1f}",
    "hmdb_mlc": f"{hmdb[best_in_hmdb].mean():.1f}",
    "hmdb_unadjusted": f"{hmdb[PMD].mean():.1f}",
    "hmdb_naive": f"{hmdb.Naive.mean():.1f}",
    "outside_pmd": f"{outside[WPP].mean():.1f}",
    "outside_mlc1": f"{outside.MLC1.mean():.1f}",
    "outside_mlc3": f"{outside.MLC3.mean():.1f}",
    "outside_mlc_mean": f"{outside['the mean MLC'].mean():.1f}",
    "outside_naive": f"{outside.Naive.mean():.1f}",
    "outside_limits": f"{draw['Lower limit']:+.1f} to {draw['Upper limit']:+.1f}".replace("-", "−"),
}
chapter.glue(**values)
chapter.answer(
    "The UN turns a projected life expectancy into death rates by age in two ways. Modified "
    "Lee-Carter (MLC) follows a country's own past, and the pattern of mortality decline (PMD) "
    "follows other countries. The paper counts implausible rates: women's above men's, or rising "
    "over time. It prefers MLC where data are best. Elsewhere it prefers PMD, once the UN has "
    "adjusted the ratio of men's to women's rates.\n\n"
    "**PMD wins in 13 countries, most of them in eastern Europe, but over half of its lead comes "
    "from the UN's adjustments.** Of a country's 748 projected rates, adjusted PMD makes "
    "{hmdb_pmd} implausible there, and the best of MLC's three variants {hmdb_mlc}. Without the "
    "adjustments PMD has {hmdb_unadjusted}, and simply lowering all ages alike has "
    "{hmdb_naive}.\n\n"
    "**In the 117 other countries for which the paper recommends it, adjusted PMD and the best "
    "MLC do about equally well:** {outside_pmd} against {outside_mlc1} (95% limits of the "
    "difference: {outside_limits}). In the 25 countries with the best data MLC wins, as the paper "
    "says: {hmda_mlc} against {hmda_pmd} for PMD without adjustments.".format(**values)
)
