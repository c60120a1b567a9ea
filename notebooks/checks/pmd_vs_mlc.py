"""Gu, Pelletier and Sawyer (2017): the recommendation, Tables 1 and 2, and Figures 1 to 5."""

from dataclasses import replace

import numpy as np
import pandas as pd

import mortlib as ml
from mortlib import plot
from mortlib.compendium import checking

chapter, run = checking()
PMD, WPP, MLCS = run.PMD, "PMD-WPP", ["MLC1", "MLC2", "MLC3"]
SEXES = {"male": "Males", "female": "Females"}
groups, rate, cells, SETS = run.groups, run.rate, run.cells, run.SETS
published = run.percent({WPP: run.marks(run.later)})[WPP]
cross, male, female = (run.ours.xs(m, level="measure").unstack(0)[run.methods] for m in run.NAMES)
both = (male + female) / 2
tables = run.ours.reset_index()


def each(values: pd.Series, form: str = ".1f", word: str = "with") -> str:
    """Labelled values as a phrase: "1.0 with A and 2.0 with B"."""
    *first, last = (f"{value:{form}} {word} {name}" for name, value in values.items())
    return f"{', '.join(first)} and {last}" if first else last


def table(measures: list[str], label: str, caption: str) -> None:
    pairs = run.ours.combine(run.printed, lambda ours, theirs: f"{ours:.2f} ({theirs:.1f})")
    rows = pd.MultiIndex.from_product([measures, SETS], names=["Sex", "Countries"])
    frame = pairs.unstack("method").reindex(rows)[[*run.methods, WPP]]
    frame = frame.rename(index={f"jump_{sex}": name for sex, name in SEXES.items()})
    frame = frame.droplevel(0) if len(measures) == 1 else frame
    chapter.table(frame, label, caption=f"{caption} Printed values are in brackets.")


def having(measure: str) -> pd.DataFrame:
    """The percentage of countries with at least one such cell, by group and method."""
    some = (run.counts[run.NAMES[measure]] > 0).unstack("method")
    return 100 * pd.DataFrame({name: some.loc[SETS[name]].mean() for name in [*groups, "All"]}).T


def bars(measures: dict[str, str], label: str, what: str) -> None:
    figure, axes = plot.panels(list(measures.values()), columns=1, y="Countries (%)", height=2.1)
    shares = {measure: having(measure) for measure in measures}
    for ax, found in zip(axes, shares.values(), strict=True):
        for at, method in enumerate(run.methods):
            places = np.arange(len(found)) + 0.2 * (at - 1.5)
            drawn = ax.bar(places, found[method], 0.19, color=run.COLOURS[method], label=method)
            ax.bar_label(drawn, fmt="%.0f", fontsize=8)
        ax.set_xticks(range(len(found)), [f"{name} ({len(SETS[name])})" for name in found.index])
        ax.set_ylim(0, 108)
        ax.grid(axis="x", visible=False)
    plot.legend(figure)
    tidy = pd.concat(shares, names=["measure", "group"]).stack().rename("percent_of_countries")
    chapter.figure(
        figure,
        label,
        caption=f"The share of countries with at least one {what}, by method and group.",
        alt=f"Bars by group of countries and method, of the share with at least one {what}.",
        data=tidy.reset_index(),
    )


# The recommendation

chapter.say(
    "## The recommendation\n\nThe paper prefers MLC for the 25 HMDa countries, and PMD with "
    "adjusted sex ratios for the other 130. It does not say how to weigh a crossover against a "
    "jump, so the table counts them alike, and the claims say where the weight matters."
)
kinds = {
    name: run.totals.loc[:, SETS[name], :].groupby("method").mean() for name in (*groups, "PMD-130")
}
faults = pd.DataFrame({name: found.sum(axis=1) for name, found in kinds.items()})
faults.loc[WPP, "HMDa"] = np.nan  # the UN used MLC there
chapter.table(
    faults.T[[*run.methods, WPP]]
    .rename(index={"PMD-130": "HMDb and non-HMD"})
    .rename_axis("Countries"),
    caption="Implausible cells per country: its crossovers, and the jumps of both sexes.",
    decimals=1,
)


def break_even(found: pd.DataFrame, one: str, other: str) -> float:
    """The number of crossovers that a jump must be worth for two methods to tie."""
    gap = found.loc[one] - found.loc[other]
    return -gap.Crossovers / gap.Jumps


rest, hmda = faults["PMD-130"], faults.HMDa
lower = (kinds["PMD-130"].loc[MLCS] > kinds["PMD-130"].loc[WPP]).all(axis=1)
chapter.claim(
    "pmd-for-130",
    rest[WPP] < rest[MLCS].min(),
    f"Adjusted PMD has {rest[WPP]:.1f} implausible cells per country, against {each(rest[MLCS])}. "
    f"It has fewer of both kinds than {' and '.join(lower.index[lower])}, and beats MLC3 if a jump "
    f"is worth {break_even(kinds['PMD-130'], WPP, 'MLC3'):.2f} crossovers or more.",
)
chapter.claim(
    "mlc-for-hmda",
    hmda[MLCS].max() < hmda[PMD],
    f"Implausible cells per HMDa country are {each(hmda[run.methods])}. MLC1 beats unadjusted "
    f"PMD unless a jump is worth over {break_even(kinds['HMDa'], PMD, 'MLC1'):.0f} crossovers.",
)
chapter.claim(
    "pmd-for-hmdb",
    faults.HMDb[WPP] < faults.HMDb[MLCS].min(),
    f"Adjusted PMD has {faults.HMDb[WPP]:.1f} implausible cells per HMDb country, and unadjusted "
    f"PMD {faults.HMDb[PMD]:.1f}, against {each(faults.HMDb[MLCS])}.",
)
outside = faults["non-HMD"]
chapter.claim(
    "pmd-for-non-hmd",
    outside[WPP] < outside[MLCS].min(),
    f"Adjusted PMD has {outside[WPP]:.1f} implausible cells per non-HMD country, against "
    f"{each(outside[MLCS])}, whose mean is {outside[MLCS].mean():.1f}.",
    readings={"against the mean of the three MLC": outside[WPP] < outside[MLCS].mean()},
)
chapter.glue(
    pmd_faults=f"{rest[WPP]:.1f}",
    mlc1_faults=f"{rest['MLC1']:.1f}",
    unadjusted_faults=f"{rest[PMD]:.1f}",
    hmdb_pmd=f"{faults.HMDb[WPP]:.0f}",
    hmdb_mlc=f"{faults.HMDb[MLCS].min():.0f}",
    outside_pmd=f"{outside[WPP]:.1f}",
    outside_mlc1=f"{outside['MLC1']:.1f}",
)
MISPRINTS = [(method, "jump_female", "HMDa") for method in MLCS[1:]]
errors = (run.ours - run.printed).drop(MISPRINTS).abs().loc[run.methods]
chapter.glue(table_error=f"{errors.mean():.2f}")
chapter.answer(
    f"**The recommendation {'holds' if rest.idxmin() == WPP else 'does not hold'}.** In the 130 "
    "countries with weaker data, the UN's pattern of mortality decline (PMD), as published with "
    f"adjusted sex ratios, gives {rest[WPP]:.1f} implausible death rates per country, against "
    f"{rest[MLCS].min():.1f} for the best modified Lee-Carter (MLC). Its lead comes from the "
    f"adjustment, without which it gives {rest[PMD]:.1f}, and from 13 mostly eastern European "
    "countries. Where data are best, MLC wins, as the paper says. Two misprints aside, we match "
    f"its main tables within {errors.mean():.2f} percentage points on average."
)

# Crossovers

chapter.say(
    "## Crossovers\n\nThe bars ask how many countries have a crossover at all. Many do, since one "
    "cell in 374 is enough: nearly all with PMD, and under half with MLC3. The table gives the "
    "share of cells, averaged over countries. Its last four rows sort the countries by the method "
    "that WPP 2017 used, and its last column is counted on the published projections."
)
bars({"crossover": ""}, "Figure 1", "crossover")
table(["crossover"], "Table 1", "Crossovers per 100 projected cells.")

some = having("crossover").loc[groups]
chapter.claim(
    "any-crossover",
    None,
    f"Over the three groups and four methods, from {some.min(axis=None):.0f}% to "
    f"{some.max(axis=None):.0f}% of countries have a crossover; with MLC3, at most "
    f"{some.MLC3.max():.0f}%.",
)
overall = cross.loc["All"]
chapter.claim(
    "crossover-order",
    (overall.idxmin(), overall.idxmax()) == ("MLC3", PMD),
    f"Crossovers per 100 cells are {each(overall)}.",
)
chapter.claim(
    "hmda-mlc",
    cross.loc["HMDa"].idxmax() == PMD,
    f"In HMDa, crossovers per 100 cells are {each(cross.loc['HMDa'])}.",
)
places = cross.loc[["non-HMD", "HMD", "HMDa"], PMD]
chapter.claim(
    "pmd-non-hmd",
    places.idxmin() == "non-HMD",
    f"Unadjusted PMD's crossovers per 100 cells are {each(places, word='in')} countries.",
)
fewer = cross.loc["non-HMD"] - cross.loc["HMD"]
chapter.claim(
    "non-hmd-fewer",
    (fewer < 0).tolist() == [True, True, False, True],
    f"Crossovers per 100 cells outside HMD, less those inside, are {each(fewer, '+.1f')}.",
)
most = cross.loc[groups].idxmax()
chapter.claim(
    "hmdb-most",
    (most == "HMDb").tolist() == [True, True, False, True],
    f"The group with the most crossovers is {each(most, '')}.",
)
best = cross.loc[["MLC1-8", "MLC2-5", "MLC3-12"]].idxmin(axis=1)
calmest = both.loc["MLC1-8", MLCS].idxmin()
chapter.claim(
    "choice",
    best.iloc[0] != "MLC1" and best.tolist()[1:] == MLCS[1:] and calmest == "MLC1",
    "Where the UN used MLC1, MLC2 and MLC3, the fewest crossovers come from {}, {} and {}. In the "
    "first set, {} has the fewest jumps of the three.".format(*best, calmest),
)
worst = rate("crossover", "ages", "method").unstack().idxmax()
chapter.claim(
    "crossover-ages",
    worst.isin(["0", "1–4"]).all(),
    f"Crossovers are most frequent at age {each(worst, '')}.",
)
by_gap = rate("crossover", "gap", "method").unstack()
chapter.claim(
    "crossover-gap",
    (by_gap.corrwith(pd.Series(range(5), by_gap.index)) < 0).all()
    and (by_gap.idxmax() == "<2").all(),
    f"Where the gap is under 2 years, crossovers per 100 cells are {each(by_gap.iloc[0])}; where "
    f"it is 5 or more, at most {by_gap.iloc[-1].max():.1f}.",
)


def narrow(e0: pd.DataFrame, digits: int) -> tuple[bool, float, int]:
    """Whether Iceland in 2040 is as the paper says, the least gap, and the crossovers there."""
    gap = (e0.female - e0.male).loc[SETS["HMDa"]].round(digits)
    found = int(cells.set_index(["population", "year"]).crossover.loc[[gap.idxmin()]].sum())
    return gap.index[gap < 2].tolist() == [(352, 2040)] and found == 3, gap.min(), found


rounded, exact = (
    narrow(e0.to_series().unstack("sex"), digits)
    for e0, digits in ((run.targets, 2), (ml.life_expectancy(run.later, a0=run.A0), 8))
)
chapter.claim(
    "iceland",
    rounded[0],
    f"HMDa's narrowest gap is {rounded[1]:.2f} years in the published targets, and {exact[1]:.3f} "
    f"in life tables of the published rates. The four methods have {exact[2]} crossovers there.",
    readings={"with the gap taken from the published rates": exact[0]},
)
course = rate("crossover", "group", "method", "period").unstack()
path = [*course.loc["non-HMD"].loc[MLCS].mean().iloc[[0, 2, 4]], course.loc["non-HMD", PMD].iloc[4]]
chapter.claim(
    "course-non-hmd",
    path,
    "MLC's crossovers fill {:.1f}% of cells in 2015–20, {:.1f}% in 2030–50 and {:.1f}% in "
    "2075–2100, when PMD's fill {:.1f}%.".format(*path),
)
path = course.loc["HMDb"].loc[MLCS[:2]].mean().iloc[[0, 3, 4]].tolist()
chapter.claim(
    "course-hmdb",
    path,
    "The crossovers of MLC1 and MLC2 fill {:.1f}% of cells in 2015–20, {:.1f}% in 2050–75 and "
    "{:.1f}% in 2075–2100.".format(*path),
)
path = [*course.loc["HMDa"].loc[MLCS].mean().iloc[[0, 2]], *course.loc["HMDa", PMD].iloc[[0, 2]]]
chapter.claim(
    "course-hmda",
    path,
    "From 2015–20 to 2030–50, MLC's crossovers go from {:.1f}% of cells to {:.1f}%, and PMD's from "
    "{:.1f}% to {:.1f}%.".format(*path),
)

# Jumps

chapter.say(
    "## Jumps\n\nNearly every country has a jump with MLC2 and MLC3, because their baselines do "
    "not start from the last observed rates, with which the first period is compared. Unadjusted "
    "PMD has none in HMDa, and far fewer for females than for males. The table shows that even "
    "so, few cells jump, except with MLC in HMDb."
)
bars({f"jump_{sex}": name for sex, name in SEXES.items()}, "Figure 3", "jump")
table(["jump_male", "jump_female"], "Table 2", "Jumps per 100 projected cells.")
chapter.say(
    "Female jumps, below, follow the male ones of the chapter: they are frequent in childhood, in "
    "the first period, and late in HMDb. Two things differ. HMDb's peak comes one band of life "
    "expectancy higher, and PMD has far fewer jumps, above all at 90 and over."
)
run.profiles("jump_female", "Female jumps", {"female e0": "Female e0 (years)"}, "Figure 5")

within = (errors <= 0.1).groupby(lambda key: key[0] == PMD).agg(["sum", "size"])
for id, row in (("tables-mlc", within.loc[False]), ("tables-pmd", within.loc[True])):
    chapter.claim(id, tables, "{} of the {} cells are within 0.1 of the printed ones.".format(*row))
chapter.claim(
    "pmd-wpp",
    tables,
    "Per 100 cells, the published projections have {:.2f} crossovers, {:.2f} male jumps and {:.2f} "
    "female jumps.".format(*published.xs("PMD-130", level="group")[list(run.NAMES)]),
)
sizes = pd.Series({name: len(codes) for name, codes in SETS.items() if name.startswith("MLC")})
subgroups = run.printed.xs("jump_female", level="measure").unstack().loc[MLCS[1:], sizes.index]
chapter.claim(
    "table2-hmda",
    tables,
    f"We find {each(female.loc['HMDa', MLCS[1:]], '.2f')}, and the paper's own three subgroups of "
    f"HMDa average {each(subgroups @ sizes / sizes.sum(), '.2f')}.",
)
chapter.claim(
    "bold-cells",
    [published[measure, name] for measure in run.NAMES for name in sizes.index],
    "These are the crossovers, male jumps and female jumps per 100 published cells, each for the "
    "countries listed under MLC1, MLC2 and MLC3.",
)
none = [male.loc["HMDa", PMD], female.loc["HMDa", PMD], female.loc["HMDb", PMD]]
chapter.claim(
    "pmd-no-jumps",
    not any(none),
    "Unadjusted PMD's jumps per 100 cells are {:g} for HMDa males, {:g} for HMDa females and {:g} "
    "for HMDb females.".format(*none),
)
some = pd.concat([having("jump_male"), having("jump_female")])[MLCS[1:]]
chapter.claim(
    "any-jump",
    (some.round(-1) >= 90).all(axis=None),
    f"With MLC2 and MLC3, at least {some.min(axis=None):.0f}% of countries have a jump, in every "
    "group and for each sex.",
)
jumping = both.loc["All"]
chapter.claim(
    "jumps-rarer",
    (jumping < overall).all(),
    f"Over the four methods, {jumping.mean():.1f}% of cells jump and {overall.mean():.1f}% cross. "
    f"With MLC3, {jumping.MLC3:.1f}% jump and {overall.MLC3:.1f}% cross.",
    readings={"on average over the methods": jumping.mean() < overall.mean()},
)
chapter.claim(
    "pmd-fewest-jumps",
    jumping.idxmin() == PMD,
    f"Jumps per 100 cells, over both sexes, are {each(jumping, '.2f')}.",
)
by_sex = pd.concat([male.loc[groups], female.loc[groups]])
ordered = (by_sex[MLCS].diff(axis=1).iloc[:, 1:] > 0).all(axis=1)
chapter.claim(
    "jump-order",
    ordered.all(),
    f"Jumps per 100 cells are {each(jumping[MLCS])}, and that order holds in {ordered.sum()} of "
    "the 6 pairs of a sex and a group.",
)
by_group = both.loc[groups]
chapter.claim(
    "jump-groups",
    (by_group.idxmin() == "HMDa").all() and (by_group[MLCS].idxmax() == "HMDb").all(),
    f"Jumps per 100 cells are {each(by_group.loc['HMDa'])} in HMDa, and "
    f"{each(by_group.loc['HMDb'])} in HMDb.",
)
lead = [found.loc["All", PMD] - found.loc["All", "MLC1"] for found in (male, female)]
chapter.claim(
    "jump-sexes",
    lead[0] > 0 > lead[1],
    "Unadjusted PMD's jumps per 100 cells, less MLC1's, are {:+.2f} for males and {:+.2f} for "
    "females.".format(*lead),
)
added = (published - run.ours[PMD]).xs("PMD-130", level="group")[["jump_male", "jump_female"]]
chapter.claim(
    "adjusting-adds-jumps",
    (added > 0).all(),
    "The published projections' jumps per 100 cells, less our unadjusted PMD's, are {:+.2f} for "
    "males and {:+.2f} for females. That is less than another choice of blend moves "
    "them.".format(*added),
)
theirs = run.printed.loc[:, "jump_male", "non-HMD"]
chapter.claim(
    "pmd-jumps-everywhere",
    (by_sex.idxmin(axis=1) == PMD).all(),
    f"For non-HMD males, jumps per 100 cells are {each(male.loc['non-HMD'])}; the paper prints "
    f"{each(theirs)}. Over both sexes there, PMD has {both.loc['non-HMD', PMD]:.2f} and MLC1 "
    f"{both.loc['non-HMD', 'MLC1']:.2f}.",
    readings={"over both sexes together": (by_group.idxmin(axis=1) == PMD).all()},
)
worst = pd.Series({f"{sex}s": rate(f"jump_{sex}", "ages").idxmax() for sex in SEXES})
chapter.claim(
    "jump-ages",
    (worst == "1–4").all(),
    f"Jumps are most frequent at ages {each(worst, '', 'for')}.",
)
old = rate("jump_male", "ages", "group", "method")["90+"].unstack()
chapter.claim(
    "jump-oldest",
    old[PMD].idxmax() == "non-HMD",
    f"At 90 and over, unadjusted PMD's male jumps per 100 cells are {each(old[PMD], word='in')} "
    "countries.",
)
in_time = rate("jump_male", "group", "period").unstack()
peaks_first = (in_time.idxmax(axis=1) == "2015").all()
chapter.claim(
    "jump-first",
    peaks_first,
    f"In the first period, male jumps per 100 cells are {each(in_time['2015'], word='in')} "
    f"countries; in no later span do they pass {in_time.iloc[:, 1:].max(axis=None):.1f}.",
)
totals = cells.groupby(["group", cells.year == 2015]).jump_male.sum().unstack()
share = totals[True] / totals.sum(axis=1)
chapter.claim(
    "jump-most-first",
    (share > 0.5).all(),
    f"The first period's share of male jumps is {each(share, '.0%', 'in')} countries.",
    readings={"as the highest rate, which the paper's figure plots": peaks_first},
)
late = rate("jump_male", "group", "method", "period")["HMDb"].unstack().loc[MLCS]
chapter.claim(
    "jump-late",
    (late.iloc[:, 2:].diff(axis=1).iloc[:, 1:] > 0).all(axis=None),
    f"In HMDb, MLC's male jumps per 100 cells rise from at most {late['2030'].max():.1f} in "
    f"2030–50 to {each(late['2075'])} in 2075–2100.",
)
peak = pd.Series(
    {
        f"{sex}s": rate(f"jump_{sex}", "group", "method", f"{sex} e0")["non-HMD", "MLC3"].idxmax()
        for sex in SEXES
    }
)
chapter.claim(
    "jump-level",
    peak.tolist() == ["85–90", "80–85"],
    f"Outside HMD, MLC3's jumps peak at a life expectancy of {each(peak, '', 'for')}.",
)

# The proposals

coherent = replace(run.pmd, coherent=True)
FLOORS = {
    "female floor": "female-floor",
    "floor when needed": "when-needed",
    "regression floor": "regression",
}
variants = {
    f"PMD, coherent, {name}": replace(coherent, sex_ratio=rule) for name, rule in FLOORS.items()
}
variants |= {
    f"MLC, last {n}{', smoothed' * smooth}": replace(run.mlc, periods=n, smooth=smooth)
    for smooth in (False, True)
    for n in (1, 2, 3, 5, 8, 13)
}
more = {name: run.project(model) for name, model in variants.items() if name not in run.proposals}
more["PMD, coherent, no blend"] = coherent.fit(run.past).project(run.targets).mx
regional = run.mlc.fit(run.past).regional(run.past.subregion, weight=1).project(run.targets)
more["MLC1, wholly regional"] = ml.group_ages(regional.mx, open_age=100, a0=run.A0).mx
tested = pd.concat([run.tested, run.percent({name: run.marks(mx) for name, mx in more.items()})])
chapter.save("proposals", tested.rename_axis(index={"method": "variant"}).reset_index())
chapter.say(
    "## The proposals\n\nThe paper offers these as conjectures, so they are not scored. The table "
    "adds longer baselines, and MortCast's three floors under male rates, to the chapter's. The "
    "female floor removes crossovers by construction."
)
wide = run.side_by_side(tested)
chapter.table(
    wide.sort_index(key=lambda names: names.str.replace(r"\b(\d)\b", r"0\1", regex=True)),
    caption="Implausible cells per 100 for every variant, with jumps averaged over the sexes.",
    decimals=1,
)
x, y = run.outcome.Crossovers, run.outcome.Jumps
shared = tested.loc["PMD, coherent", :, "PMD-130"].sum() / 100 * run.later[0, 0].size
chapter.claim(
    "coherent",
    None,
    f"A shared pattern takes PMD's crossovers from {x[PMD]:.1f}% of cells to "
    f"{x['PMD, coherent']:.1f}%, and its jumps from {y[PMD]:.2f}% to {y['PMD, coherent']:.2f}%. "
    f"In the 130 PMD countries it leaves {shared:.1f} implausible cells each, against "
    f"{rest[WPP]:.1f} after the UN's adjustments.",
)
chapter.claim(
    "wider-gap",
    None,
    f"A gap that never narrows below four years takes PMD's crossovers from {x[PMD]:.1f}% of cells "
    f"to {x[f'{PMD}, wider gap']:.1f}%, and MLC1's from {x['MLC1']:.1f}% to "
    f"{x['MLC1, wider gap']:.1f}%.",
)
