"""A search for the cause of our shortfall of crossovers in HMDb."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.compendium import checking

chapter, run = checking()
World = run.World
real, past, targets = run.real, run.past, run.targets
HMDB = list(run.sets["HMDb"])
WITH_HMD_RATIOS = "HMD's sex ratios at ages 0–14 in 2010–15"


def sex_ratio(mx: xr.DataArray) -> xr.DataArray:
    return mx.sel(sex="male", drop=True) / mx.sel(sex="female", drop=True)


def childhood_ratios_in_hmd() -> xr.DataArray:
    """Boys' rate over girls' in the UN's first four age groups, in 2005–10 and 2010–15."""
    counts = run.hmd.sel(population=list(run.UN_CODES), year=slice(2005, 2014), age=slice(14))
    sums = counts.groupby(counts.year // 5 * 5).sum()
    sums = sums.assign_coords(age=np.repeat([0, 1, 5, 10], [1, 4, 5, 5])).groupby("age").sum()
    ratios = sex_ratio(sums.deaths / sums.exposure)
    return ratios.assign_coords(population=list(run.UN_CODES.values()))


def in_hmdb(start: xr.DataArray, e0: xr.DataArray = targets, a0: str = run.A0) -> pd.Series:
    """The HMDb rows of Tables 1 and 2, from other starting rates, targets or rule for infants."""
    start = start.sel(population=HMDB)
    mlc = replace(run.mlc, a0=a0)
    rates = {
        "MLC1": run.project_mlc(mlc, start, e0),
        "MLC2": run.project_mlc(replace(mlc, smooth=True), start, e0),
        "MLC3": run.project_mlc(replace(mlc, periods=None), start, e0),
        "PMD-unadj": run.project_pmd(replace(run.pmd, a0=a0), start, e0),
    }
    means = {method: 100 * run.mark(mx, start).mean().to_pandas() for method, mx in rates.items()}
    return pd.concat(means, names=["method", "measure"])


def tables(world: World, blend: str, oldest_age: int) -> pd.DataFrame:
    return run.tables(world, blend, oldest_age).reset_index()


departure = sex_ratio(past) / childhood_ratios_in_hmd()
typical = np.log(departure).mean("age").to_series().unstack("year")
typical = np.expm1(typical.groupby(real.groups).median())
last_male = (past.sex == "male") & (past.year == 2010)
with_hmd_ratios = past / departure.reindex_like(past).fillna(1).where(last_male, 1)

printed = run.printed.xs("HMDb", level="group")
trials = {
    "Printed": printed,
    "Published rates": run.ours.xs("HMDb", level="group"),
    WITH_HMD_RATIOS: in_hmdb(with_hmd_ratios),
    "Andreev-Kingkade rule for infants": in_hmdb(past, a0="andreev-kingkade"),
    "Rates rounded to five decimals": in_hmdb(past.round(5)),
    "Men's targets 0.1 year higher": in_hmdb(past, targets + 0.1 * (targets.sex == "male")),
}
trials = pd.DataFrame(trials)
misses = trials.sub(printed, axis="index").abs().drop(columns="Printed")
table = trials.xs("crossover", level="measure").T
table["Mean error, jumps"] = misses.drop("crossover", level="measure").mean()

chapter.say(
    "## The missing crossovers of HMDb\n\nWe find about one crossover per 100 cells fewer than the "
    "paper in HMDb, with the three methods that start from 2010–15 alone. MLC3 agrees. That points "
    "to the rates of that one period, and there WPP 2017 stands out: in the median HMDb country, "
    "its ratio of boys' to girls' mortality departs from HMD's by "
    f"{typical.loc['HMDb', 2010]:+.1%}. In the period before it departs by "
    f"{typical.loc['HMDb', 2005]:+.1%}, and in HMDa by {typical.loc['HMDa', 2010]:+.1%}.\n\n"
    "Giving the boys of 12 HMDb countries HMD's ratio (we lack Taiwan's) closes most of the gap in "
    "crossovers, leaves MLC3 alone, and also brings the jumps nearer. So the authors may have "
    "worked from rates that were revised before publication. We still call the cause unknown. We "
    "have not seen their file, and the change cannot be tried outside HMD, where MLC1 and MLC2 are "
    "also a little short. Higher targets for men would add as many crossovers, but also to MLC3, "
    "and do not help the jumps."
)
chapter.table(
    table.rename_axis("Trial"),
    caption="Crossovers per 100 cells in HMDb under each possible cause, and the mean error of "
    "the eight rates of jumps.",
)
worst = misses.xs("crossover", level="measure").max()
chapter.judge(
    "hmdb-crossovers",
    tables,
    real,
    f"We are up to {worst['Published rates']:.2f} short from the published rates of 2010–15, and "
    f"at most {worst[WITH_HMD_RATIOS]:.2f} away once children's sex ratios are HMD's.",
)
