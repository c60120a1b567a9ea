"""What the paper leaves open: the steps of each method, the blend, and the starting rates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking
from mortlib.evaluate import jumps

chapter, run = checking()
PMD, MLCS, A0 = run.PMD, ["MLC1", "MLC2", "MLC3"], run.A0
past, later, targets, listing, SETS = run.past, run.later, run.targets, run.listing, run.SETS
MEASURES = {"crossover": "Crossovers", "jump_male": "Male jumps", "jump_female": "Female jumps"}
MISPRINTS = [(method, "jump_female", "HMDa") for method in MLCS[1:]]


def distance(mx: xr.DataArray) -> pd.DataFrame:
    """The largest gap in log rates from the published projection, by country and sex."""
    return abs(np.log(mx / later)).max(["year", "age"]).to_series().unstack("sex")


def model_log_rates(e0: xr.DataArray) -> xr.DataArray:
    """Each country's model life table at ``e0``; West for those that are not blended."""
    tables = ml.model_life_table(e0, ["CD-West", "CD-North"], source="un", a0=A0).mx
    west, north = np.log(ml.group_ages(tables, open_age=100, a0=A0).mx).transpose("family", ...)
    return north.where(run.blends.to_xarray() == "North", west).drop_vars("family", errors="ignore")


def averaged_patterns(falls: xr.DataArray, weight: xr.DataArray) -> xr.DataArray:
    """PMD with ρ averaged, at each step, with the model tables' own pattern of decline."""
    rho = run.pattern.sel(e0=targets + 1e-9, sex=targets.sex, method="nearest").drop_vars("e0")
    mixed = weight * rho / rho.sum("age") + (1 - weight) * falls / falls.sum("age")
    log_mx, path = np.log(past.isel(year=-1, drop=True)), []
    for year in later.year.values:
        step = mixed.sel(year=year, drop=True)
        log_mx = log_mx + step * ml.solve_k(
            log_mx, step, e0=targets.sel(year=year, drop=True), a0=A0
        )
        path.append(log_mx)
    return later.copy(data=np.exp(xr.concat(path, "year")).transpose(*later.dims).values)


def scored(found: dict[str, xr.DataArray]) -> pd.Series:
    """The three measures over all countries, and the mean error against Tables 1 and 2."""
    ours = run.percent({method: run.marks(mx) for method, mx in found.items()})
    error = (ours - run.printed).drop(MISPRINTS).abs().mean()
    return overall(ours).reindex([*MEASURES.values(), "Mean error"], fill_value=error)


def overall(percent: pd.Series) -> pd.Series:
    return percent.xs("All", level="group").groupby("measure").mean().rename(MEASURES)


# The readings

everywhere = {
    name: replace(run.pmd, blend=family).fit(past).project(targets).mx
    for name, family in run.TABLES.items()
}
blended = (run.blends != "none").to_xarray()
weight = (1 - (1 - run.blend_weight) * (later.year - 2015) / 80).where(blended, 1)
tables = model_log_rates(targets)
by_patterns = averaged_patterns(tables - model_log_rates(targets + 1), weight)
unextended = {m: run.project(replace(run.MODELS[m], extend_to=None)) for m in MLCS}
readings = {
    "MLC, printed": overall(run.printed.loc[MLCS]),
    "MLC, ours": scored({m: run.rates[m] for m in MLCS}),
    "MLC, no extension to age 130": scored(unextended),
    "PMD, printed": overall(run.printed.loc[[PMD]]),
    "PMD, ours: blend by country": scored({PMD: run.rates[PMD]}),
    "PMD, West for all": scored({PMD: everywhere["West"]}),
    "PMD, North for all": scored({PMD: everywhere["North"]}),
    "PMD, no blend": scored({PMD: everywhere["none"]}),
    "PMD, patterns averaged": scored({PMD: by_patterns}),
}
chapter.say(
    "## What the paper leaves open\n\nThe paper does not say that MLC first extends the rates to "
    "age 130, or that it repairs any negative pace of decline; we take both from the UN's "
    "practice. It describes PMD's blend as an average of *patterns of improvement*, where we "
    "average the *levels* of log rates and scale them to the target. The last row tries its words "
    "as they stand. The chapter uses the readings that come nearest to the UN's published rates "
    "and the printed tables. That shows that the tables can be reproduced, not what the authors "
    "did.",
    page="chapter",
)
chapter.table(
    pd.DataFrame(readings).T[[*MEASURES.values(), "Mean error"]].rename_axis("Reading"),
    caption="Implausible cells per 100 under each reading, and the mean error against the paper's "
    "two tables. MLC is the mean of its three variants.",
    page="chapter",
)

# The blend

chapter.say(
    "## The blend\n\nThe published female rates show which blend each PMD country had. With the "
    f"nearest of West, North and none, {(run.misfit.min(axis=1)[SETS['PMD-130']] < 0.05).sum()} of "
    "the 130 are within 5% of every published female rate. Most of the others seem to have had "
    "another weight, which we do not fit. For the 25 HMDa countries the published rates are MLC's, "
    "and say nothing of the blend."
)
mixed = run.blends.index[(run.blends != "none") & (listing.method == "PMD")]
levels, patterns = (distance(mx).female[mixed].median() for mx in (run.rates[PMD], by_patterns))
chapter.claim(
    "blend-of-patterns",
    patterns < 0.05,
    "In the median blended country, the largest gap in log rates from the published female ones is "
    f"{patterns:.2f} if patterns are averaged at each step, and {levels:.2f} if levels are.",
    readings={"as the whole improvement needed to reach the model table": levels < 0.05},
)
unscaled = np.exp(weight * np.log(everywhere["none"]) + (1 - weight) * tables)
alone, plain, scaled = (
    int(jumps(mx.transpose(*later.dims), observed=past).sum())
    for mx in (everywhere["none"], unscaled, run.rates[PMD])
)
chapter.claim(
    "pmd-jumps-cause",
    alone > 0,
    f"Fitted to the same targets, PMD has {alone} jumps without the blend, {plain} with it, and "
    f"{scaled} once the blend is scaled back to the target.",
    readings={"as one cause among others": scaled > plain},
)
gaps = distance(run.rates[PMD]).loc[SETS["PMD-130"]]
moved = [int((gaps.male - gaps.female > least).sum()) for least in (0.01, 0.005, 0.05)]
chapter.claim(
    "adjusted",
    None,
    "In {} countries the published male rates stray from our blend by over 1% more than the female "
    "ones; with 0.5% the count is {}, and with 5% it is {}.".format(*moved),
)

# The countries

chapter.say("## The countries")
members = listing.groupby(["group", "method"]).name.agg(["size", "; ".join])
members.columns, members.index.names = ["Number", "Countries"], ["Group", "WPP 2017 used"]
chapter.table(members, "Table A1", caption="The countries, as the paper classifies them.")
apart = pd.DataFrame({m: distance(run.rates[m]).max(axis=1) for m in MLCS}).loc[SETS["HMDa"]]
odd = apart[apart.idxmin(axis=1) != listing.method[apart.index]]
chapter.claim(
    "table-a1",
    odd.empty,
    f"The listed variant is the nearest in {len(apart) - len(odd)} of {len(apart)} countries."
    + "".join(
        f" The published rates of {listing.name[code]} are within {row.min():.1%} of "
        f"{row.idxmin()}, and up to {row[listing.method[code]]:.0%} from {listing.method[code]}."
        for code, row in odd.iterrows()
    ),
)

# The starting rates of HMDb

HMD = {
    "HMDa": "AUS 36 AUT 40 BEL 56 CAN 124 CHE 756 DEUTNP 276 DNK 208 ESP 724 FIN 246 FRATNP 250 "
    "GBR_NP 826 GRC 300 IRL 372 ISL 352 ISR 376 ITA 380 JPN 392 LUX 442 NLD 528 NOR 578 "
    "NZL_NP 554 SVN 705 SWE 752 USA 840",
    "HMDb": "BGR 100 BLR 112 CHL 152 CZE 203 EST 233 HUN 348 LTU 440 LVA 428 POL 616 RUS 643 "
    "SVK 703 UKR 804",
}
WORDS = " ".join(HMD.values()).split()
CODES, CHILDHOOD = dict(zip(WORDS[::2], map(int, WORDS[1::2]), strict=True)), [0, 1, 5, 10]


def sex_ratio(mx: xr.DataArray) -> xr.DataArray:
    return mx.sel(sex="male", drop=True) / mx.sel(sex="female", drop=True)


def in_hmdb(start: xr.DataArray, e0: xr.DataArray = targets, **change: str) -> pd.Series:
    """The HMDb rows of Tables 1 and 2, from other starting rates, targets or options."""
    start = start.sel(population=list(SETS["HMDb"]))
    found = {m: run.project(replace(run.MODELS[m], **change), e0, start) for m in run.methods}
    means = {m: 100 * run.marks(mx, start).mean().to_pandas() for m, mx in found.items()}
    return pd.concat(means)


# With Croatia and Korea, these are the populations from which the pattern is estimated later.
run.hmd = ml.datasets.hmd([*CODES, "HRV", "KOR"])[["deaths", "exposure"]].sel(sex=run.SEXES)
counted = run.hmd.sel(population=list(CODES), year=slice(2005, 2014), age=slice(14))
sums = counted.groupby(counted.year // 5 * 5).sum()
sums = sums.assign_coords(age=np.repeat(CHILDHOOD, [1, 4, 5, 5])).groupby("age").sum()
in_hmd = sex_ratio(sums.deaths / sums.exposure).assign_coords(population=list(CODES.values()))
excess = np.log(sex_ratio(past) / in_hmd).mean("age").to_series().unstack("year")
excess = np.expm1(excess.groupby(listing.group).median())
factor = (in_hmd / sex_ratio(past)).reindex_like(past).fillna(1)
lowered = past * factor.where((past.sex == "male") & (past.year == 2010), 1)

theirs = run.printed.xs("HMDb", level="group")
trials = {
    "Printed": theirs,
    "Published rates": run.ours.xs("HMDb", level="group"),
    "HMD's sex ratios at ages 0–14 in 2010–15": in_hmdb(lowered),
    "Andreev-Kingkade rule for infants": in_hmdb(past, a0="andreev-kingkade"),
    "Rates rounded to five decimals": in_hmdb(past.round(5)),
    "Male targets 0.1 year higher": in_hmdb(past, targets + 0.1 * (targets.sex == "male")),
}
tried = pd.DataFrame({name: found.xs("crossover", level=1) for name, found in trials.items()}).T
misses = pd.DataFrame(
    {n: found - theirs.rename_axis(found.index.names) for n, found in trials.items()}
).abs()
tried["Mean error, jumps"] = misses.drop("crossover", level=1).mean().drop("Printed")
before, after = list(trials)[1:3]
chapter.say(
    "## The missing crossovers of HMDb\n\nWe find about one crossover per 100 cells fewer than the "
    "paper in HMDb, with the three methods that start from 2010–15 alone. MLC3 agrees. That points "
    "to the rates of that one period, and there WPP 2017 stands out: in the median HMDb country, "
    "its ratio of boys' to girls' mortality departs from HMD's by "
    f"{excess.loc['HMDb', 2010]:+.1%}. In the period before it departs by "
    f"{excess.loc['HMDb', 2005]:+.1%}, and in HMDa by {excess.loc['HMDa', 2010]:+.1%}.\n\n"
    "Giving the boys of 12 HMDb countries HMD's ratio (we "
    "lack Taiwan's) closes most of the gap in crossovers, leaves MLC3 alone, and also brings the "
    "jumps nearer. So the authors probably worked from rates that were revised before publication. "
    "It is no proof. We have not seen their file; the change does not mend Table A2; and it cannot "
    "be tried outside HMD, where MLC1 and MLC2 are also 0.2 short. Higher male targets would add "
    "as many crossovers, but also to MLC3, and do not help the jumps."
)
chapter.table(
    tried[[*run.methods, "Mean error, jumps"]].rename_axis("Trial"),
    caption="Crossovers per 100 cells in HMDb under each possible cause, and the mean error of "
    "the eight rates of jumps.",
)
short = misses.xs("crossover", level=1).max()
chapter.claim(
    "hmdb-crossovers",
    run.ours.reset_index(),
    f"We are up to {short[before]:.2f} short from the published rates of 2010–15, and at most "
    f"{short[after]:.2f} away once children's sex ratios are HMD's.",
)
