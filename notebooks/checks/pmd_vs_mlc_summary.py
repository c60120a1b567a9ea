"""The tables that every run of the PMD chapter saves, and its answer on other data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking

chapter, run = checking()
listing, past, targets = run.listing, run.past, run.targets
LEAST_GAP = 4  # years between women's and men's life expectancy, in our rule for a wider gap
COUNT_NAMES = {"crossover": "crossovers", "jump_male": "jumps_male", "jump_female": "jumps_female"}

# The sets of countries that make the rows of Tables 1 and 2.
sets = {"All": listing.index, "HMD": listing.index[listing.group != "non-HMD"]}
sets |= listing.groupby("group").groups
if chapter.replicating:  # the paper also sorts countries by the method that WPP 2017 used
    for method, codes in listing.groupby("method").groups.items():
        sets[f"{method}-{len(codes)}"] = codes


def percent(projections: dict[str, xr.DataArray]) -> pd.Series:
    """Each fault per 100 cells, by method and set of countries (section 2.3)."""
    found = {}
    for method, mx in projections.items():
        by_country = 100 * run.mark(mx).mean(["year", "age"]).to_pandas()
        for name, codes in sets.items():
            if len(codes) and codes.isin(by_country.index).all():
                for measure, value in by_country.loc[codes].mean().items():
                    found[method, measure, name] = value
    return pd.Series(found, name="percent").rename_axis(["method", "measure", "group"])


def wider_gap() -> xr.DataArray:
    """Targets in which men stay LEAST_GAP behind women, or as far as they last were if less."""
    last = ml.life_expectancy(past.isel(year=-1, drop=True), a0=run.A0)
    least = (last.sel(sex="female") - last.sel(sex="male")).clip(max=LEAST_GAP)
    ceiling = targets.sel(sex="female", drop=True) - least
    wider = targets.where(targets.sex == "female", np.minimum(targets, ceiling))
    if run.source == "wpp2017":
        return wider
    unblended = (run.families == "none").to_xarray()
    return wider.where(unblended, wider.clip(min=75))  # the bundled model tables start at 75


def regional(weight: float) -> xr.DataArray:
    """MLC1 with each baseline moved by ``weight`` towards the mean of its subregion."""
    fit = run.mlc.fit(past).regional(past.subregion, weight=weight)
    return ml.group_ages(fit.project(targets).mx, open_age=100, a0=run.A0).mx


def proposals() -> dict[str, xr.DataArray]:
    """A projection for each of the four proposals in the paper's conclusion."""
    found = {"PMD, coherent": run.coherent}
    for periods in range(2, min(3, past.year.size) + 1):
        found[f"MLC, last {periods}"] = run.project_mlc(replace(run.mlc, periods=periods))
    found["MLC, last 2, smoothed"] = run.project_mlc(replace(run.mlc, periods=2, smooth=True))
    if run.source == "wpp2017":
        found["MLC1, a quarter regional"] = regional(0.25)
        found["MLC1, half regional"] = regional(0.5)
    wider = wider_gap()
    found["MLC1, wider gap"] = run.project_mlc(run.mlc, e0=wider)
    found["PMD-unadj, wider gap"] = run.project_pmd(run.pmd, e0=wider)
    return found


def outcome(row: pd.Series) -> str:
    """A sentence on one row of the chapter's comparison of PMD with MLC."""
    members = run.faults.loc[sets[row.Countries]]
    means = f"{members[row.PMD].mean():.1f} against {members[row.Against].mean():.1f}"
    if len(members) == 1:
        return f"In the one {row.Countries} country, {row.PMD} has {means} for {row.Against}."
    if row["Upper limit"] < 0:
        winner = "PMD wins"
    elif row["Lower limit"] > 0:
        winner = "MLC wins"
    else:
        winner = "neither wins clearly"
    return (
        f"In the {len(members)} {row.Countries} countries **{winner}**: {row.PMD} has {means} for "
        f"{row.Against}. Coherent PMD has {coherent_faults[members.index].mean():.1f}, and the "
        f"naive method {members.Naive.mean():.1f}."
    )


counts = run.counts.loc[run.methods].astype(int).swaplevel().sort_index()
counts = counts.rename(columns=COUNT_NAMES).rename_axis(["country_code", "method"])
chapter.save("counts", counts.reset_index())

columns = ["group", "pmd", "rival", "difference", "lower", "upper", "fewer_in", "more_in"]
chapter.save("comparison", run.comparison.set_axis(columns, axis="columns"))

tables = percent({method: run.rates[method] for method in run.methods})
variants = pd.concat([tables, percent(proposals())])
run.sets, run.percent, run.regional, run.variants = sets, percent, regional, variants

if not chapter.replicating:  # a replication saves fuller tables, and words its own answer
    chapter.save("tables1_and_2", tables.reset_index())
    chapter.save("proposals", variants.rename_axis(index={"method": "variant"}).reset_index())
    if run.source != "wpp2017":
        pattern = run.pattern.to_dataframe().reset_index()
        chapter.save("pattern", pattern[["sex", "e0", "age", "rho", "pairs"]])
    coherent_faults = run.mark(run.coherent).sum(["year", "age"]).to_pandas().sum(axis=1)
    against_mlc = run.comparison[run.comparison.Against != "Naive"]
    sentences = [outcome(row) for _, row in against_mlc.iterrows()]
    chapter.answer(
        f"This run projects {run.origin} to {int(targets.year[-1])}, by the pattern of mortality "
        "decline (PMD) and by modified Lee-Carter (MLC). It counts each country's implausible "
        "rates, and sets the best PMD against the best MLC and a naive method that lowers all ages "
        "alike. The paper expects MLC to win where data are best (HMDa), and PMD, once its sex "
        "ratios are adjusted, in the other groups (HMDb and non-HMD). PMD-unadj lacks those "
        "adjustments, so its losses do not refute the paper. Coherent PMD, which gives both sexes "
        "one pattern, is the paper's proposed substitute for them.\n\n" + " ".join(sentences)
    )
