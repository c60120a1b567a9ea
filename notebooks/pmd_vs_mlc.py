# %% [markdown]
# # PMD against modified Lee-Carter

# %% [markdown] tags=["replication"]
# **The tables hold.** Over all 155 countries, Tables 1 and 2 come out within {glue}`mlc_error`
# points on average for modified Lee-Carter (MLC), leaving out two misprints, and within
# {glue}`pmd_error` for the pattern of mortality decline (PMD). **The case for PMD is weaker than
# stated.** In the 117 countries outside the Human Mortality Database, the simplest MLC has
# {glue}`mlc1_faults` implausible cells per country, and unadjusted PMD {glue}`pmd_faults`. The
# paper blames PMD's jumps on its targets, but they come from its blend with a model life table:
# without the blend there are {glue}`unblended_jumps`. Of the paper's claims: {glue}`verdicts`.

# %% [markdown] tags=["rerun"]
# This run repeats the comparison for {glue}`places` in {glue}`data_name`. Per 100 projected cells,
# the sex crossovers are: {glue}`crossover_rates`. The jumps, averaged over the sexes, are:
# {glue}`jump_rates`. {glue}`conclusion` The paper's claims are tied to its own setting, and are not
# scored here.

# %% [markdown]
# ## The question
#
# The United Nations projects life expectancy at birth, $e_0$, first. It then needs death rates by
# age and sex that give exactly that $e_0$. Gu, Pelletier and Sawyer (2017) compare four ways to
# find them, and count two kinds of implausible result:
#
# - a **crossover**: the female rate exceeds the male rate at some age;
# - a **jump**: a rate rises from one period to the next.
#
# Neither measures accuracy. They ask only whether a projection looks as a demographer expects. Our
# copy of the paper lacks its figures, so ours are drawn from its descriptions.

# %% tags=["parameters"]
source = "wpp2017"
countries = None
methods = ["MLC1", "MLC2", "MLC3", "PMD-unadj"]
base_end = None
rotation_start = 80
rotation_end = 102
blend_weight = 0.5

# %%
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium.chapter import Chapter
from mortlib.compendium.prose import listed
from mortlib.core.labels import select_sexes
from mortlib.errors import DataError
from mortlib.evaluate.anomalies import crossovers, jumps
from mortlib.evaluate.logit import random_intercept_logit
from mortlib.io.store import manifest
from mortlib.models.rotation.model_tables import PRINTED_RANGE, model_rates
from mortlib.models.un import Rotation, decline_pattern
from mortlib.plot import COLOURS, SEX_COLOURS
from mortlib.prepare.oldages import close_old_ages
from mortlib.prepare.zeros import smooth_zeros
from mortlib.report.own_data import own_data

chapter = Chapter("pmd-vs-mlc", globals())
A0, PMD, MLCS = "coale-demeny", "PMD-unadj", ["MLC1", "MLC2", "MLC3"]
MEASURES = {"crossover": "Crossovers", "jump_male": "Jumps, males", "jump_female": "Jumps, females"}
SEXES = {"male": "Males", "female": "Females"}
STYLES = {
    "MLC1": {"color": COLOURS["blue"], "marker": "o"},
    "MLC2": {"color": COLOURS["green"], "marker": "s"},
    "MLC3": {"color": COLOURS["orange"], "marker": "^"},
    PMD: {"color": COLOURS["purple"], "marker": "D"},
}

# %% [markdown]
# ## Data
#
# The paper uses *World Population Prospects 2017* (WPP): rates for 22 age groups from 1950–55 to
# 2010–15, and the UN's median $e_0$ for the 17 periods to 2095–2100. It sorts its countries by the
# quality of their data. **HMDa** are the better ones in the Human Mortality Database (HMD),
# **HMDb** its others, mostly in Eastern Europe, and **non-HMD** the rest.

# %% [markdown] tags=["rerun"]
# This run fits the periods that start from {glue}`first_year` to {glue}`base_year`, and projects
# the {glue}`steps` after them. Outside WPP 2017, the targets are the $e_0$ of the source's own
# later rates. The bundled WPP 2024 holds every tenth single year, so its steps are ten years long,
# and its last estimate, 2020, is a year of pandemic.


# %%
def own() -> xr.Dataset:
    """A user's data in abridged ages and five-year periods, over the years that all have."""
    data = select_sexes(own_data(source), "This comparison")
    whole = data.mx.notnull().any("age").all(["population", "sex"])
    data = close_old_ages(data.isel(year=whole))
    data = data if "exposure" in data else close_old_ages(data)
    data = ml.group_ages(data, "abridged", open_age=min(100, int(data.age[-1])), a0=A0)
    if (np.diff(data.year) == 1).all() and (data.period_length == 1).all():
        data = ml.group_years(data, 5, weights="exposure" if "exposure" in data else "equal")
    return smooth_zeros(close_old_ages(data))[["mx"]].assign_coords(
        name=data.population.astype(str)
    )


def chosen(listing: pd.DataFrame) -> pd.DataFrame:
    known = {
        str(key).lower(): code for code, row in listing.iterrows() for key in (code, row["name"])
    }
    for name in countries:
        if name.lower() not in known:
            examples = ", ".join(f"{code} ({name})" for code, name in listing.name[:3].items())
            raise DataError(f"The source has no country {name!r}. Use codes or names: {examples}.")
    return listing.loc[list(dict.fromkeys(known[name.lower()] for name in countries))]


un = source == "wpp2017"
data = ml.datasets.wpp2017() if un else ml.datasets.wpp2024() if source == "bundled" else own()
listing = data.name.to_series().to_frame()
if un:
    table_a1 = ml.datasets.published("pmd-vs-mlc/tableA1_countries").set_index("country_code")
    listing = listing.join(table_a1[["group", "method"]]).fillna({"group": "non-HMD"})
    listing = listing if countries else listing.loc[table_a1.index].rename_axis("population")
else:  # Table A1's two HMD groups, by ISO code
    HMDA = "AUS AUT BEL CAN CHE DEU DNK ESP FIN FRA GBR GRC IRL ISL ISR ITA JPN LUX NLD NOR NZL PRT SVN SWE USA"  # noqa: E501
    HMDB = "BGR BLR CHL CZE EST HUN LTU LVA POL RUS SVK TWN UKR"
    quality = dict.fromkeys(HMDA.split(), "HMDa") | dict.fromkeys(HMDB.split(), "HMDb")
    listing["group"] = [quality.get(str(code)[:3], "non-HMD") for code in listing.index]
listing = chosen(listing) if countries else listing
groups = [group for group in ("HMDa", "HMDb", "non-HMD") if (listing.group == group).any()]
data = data.sel(population=listing.index.tolist())

# %%
usual_end = {"wpp2017": 2010, "bundled": 2020}.get(source, data.year[2 * data.year.size // 3 - 1])
fitted = data.year <= (base_end or usual_end)
if fitted.sum() < 2 or fitted.all():
    raise DataError("The data need two periods up to base_end, and one after it. Change base_end.")
past, later = data.mx.isel(year=fitted), data.mx.isel(year=~fitted)
targets = data.e0.isel(year=~fitted) if un else ml.life_expectancy(later, a0=A0)
open_age = int(past.age[-1])
extreme = (past >= 1) & (past.age >= open_age - 5) & (past.age < open_age)
if extreme.any():
    chapter.notice(
        f"{int(extreme.sum())} rates at ages {open_age - 5}–{open_age - 1} are 1 or more, and have "
        "no logit. They are replaced by Kannisto's curve through the three groups before."
    )
    curve = ml.kannisto(past, fit_ages=(open_age - 20, open_age - 6), open_age=open_age)
    past = past.where(~extreme, curve)
chapter.glue(
    places=f"{len(listing)} countries" if len(listing) > 3 else ", ".join(listing.name),
    data_name={"wpp2017": "WPP 2017", "bundled": "WPP 2024"}.get(source, "your own data"),
    first_year=int(past.year[0]),
    base_year=int(past.year[-1]),
    steps=later.year.size,
)
if chapter.replicating:
    members = listing.groupby(["group", "method"]).name.agg(["size", "; ".join])
    members.columns, members.index.names = ["Number", "Countries"], ["Group", "WPP 2017 used"]
    chapter.table(members, "Table A1", caption="The countries, as the paper classifies them.")

# %% [markdown]
# ## Method
#
# Both methods move log rates along an age pattern until $e_0$ meets its target. The
# [methods page](../book/methods/pmd.md) gives them in full.
#
# **MLC** estimates the pattern from the country's own past. Each sex has a baseline $a_x$, and both
# share a pattern $B_{x,t}$:
#
# $$\log m_{x,t} = a_x + B_{x,t}\, k_t .$$
#
# $B_{x,t}$ is Lee and Carter's $b_x$, rotated towards the old ages as $e_0$ rises (Li, Lee and
# Gerland 2013). The baseline is the last period (**MLC1**), the last period smoothed over age
# (**MLC2**), or the mean of all periods (**MLC3**).
#
# **PMD** takes the pattern $\rho_x$ from other countries, as they passed the same level of $e_0$:
#
# $$\log m_{x,t} = \log m_{x,t-1} - k_t\, \rho_x .$$
#
# The result is blended with a model life table, whose weight grows over the projection. The paper
# calls this **PMD-unadj**, as the UN went on to adjust the sex ratios of many countries.
#
# The paper leaves out several steps, which we take from the UN's practice. MLC first extends the
# rates to age 130, and repairs any $b_x$ that is not positive. The blend averages log rates, and is
# then scaled to the target. The paper names no family of model life tables, so we use one rule:
# Coale-Demeny West for every country.

# %%
rotation = Rotation(start=rotation_start, end=rotation_end)
mlc = ml.ModifiedLeeCarter(rotation=rotation, a0=A0)
if un:
    pattern, west = ml.datasets.un_decline_pattern(), "CD-West"
else:
    pattern = decline_pattern(ml.datasets.wpp2024().sel(year=slice(2010)), a0=A0)
    west = model_rates(np.linspace(*PRINTED_RANGE, 11), source="printed", a0=A0)
pmd = ml.PMD(pattern=pattern, blend=west, blend_weight=blend_weight, a0=A0)
MODELS = {
    "MLC1": mlc,
    "MLC2": replace(mlc, smooth=True),
    "MLC3": replace(mlc, periods=None),
    PMD: pmd,
}
low, high = (-np.inf, np.inf) if un else PRINTED_RANGE
served = ((targets >= low) & (targets <= high)).all(["sex", "year"])
if PMD in methods and not un:
    chapter.notice(
        "This run does without the UN's tables. PMD follows a pattern estimated from the WPP 2024 "
        f"rates of 1950–2010. The bundled model life tables serve e0 from {low:g} to {high:g}, "
        f"so PMD is blended in {int(served.sum())} of the {served.size} countries, and left "
        "unblended in those with a target outside that range."
    )


def closed(forecast: ml.Forecast) -> xr.DataArray:
    """The projected rates on the data's own age groups."""
    extended = forecast.mx.age[-1] > open_age
    return ml.group_ages(forecast.mx, open_age=open_age, a0=A0).mx if extended else forecast.mx


def project(model: ml.PMD | ml.ModifiedLeeCarter, start: xr.DataArray = past) -> xr.DataArray:
    if getattr(model, "blend", None) is None or served.all():
        return closed(model.fit(start).project(targets))
    mx = project(replace(model, blend=None), start)
    if served.any():
        mx[{"population": served.values}] = model.fit(start[served]).project(targets).mx
    return mx


def marks(mx: xr.DataArray) -> xr.Dataset:
    rises = jumps(mx, observed=past)
    by_sex = {f"jump_{sex}": rises.sel(sex=sex, drop=True) for sex in SEXES}
    return xr.Dataset({"crossover": crossovers(mx), **by_sex}).reset_coords(drop=True)


rates = {method: project(MODELS[method]) for method in methods}
marked = {method: marks(mx) for method, mx in rates.items()}

# %%
shown = next((code for code in (643, "RUS") if code in listing.index), listing.index[0])
when = later.isel(year=3 * later.year.size // 5).reset_coords().year.item()
figure, axes = plot.panels(["Males", "Females", "Males over females"], x="Age", height=2.5)
lines = {m: (mx.sel(year=when), {"color": STYLES[m]["color"]}) for m, mx in rates.items()}
lines[f"Observed, {int(past.year[-1])}"] = (past.isel(year=-1), {"color": "black", "ls": ":"})
for name, (mx, style) in lines.items():
    male, female = np.log(mx.sel(population=shown, sex=list(SEXES)).values)
    for ax, values in zip(axes, (male, female, male - female), strict=True):
        ax.plot(mx.age, values, label=name, **style)
axes[2].axhline(0, color=COLOURS["grey"], lw=0.8)
axes[1].sharey(axes[0])
axes[0].set_ylabel("Log death rate (per year)")
axes[2].set_ylabel("Log ratio")
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    caption=f"{listing.name[shown]} in the period from {when}. Every projection has the same life "
    "expectancy. A ratio below the grey line is a crossover.",
    alt="Log death rates by age for each sex and method, and the log ratio of the sexes.",
)


# %%
def banded(values: np.ndarray, edges: list[int]) -> pd.Categorical:
    """Values in bands that start at the ``edges``, with one more for those below the first."""
    inner = [f"{a}-{b}" for a, b in pairwise(edges)]
    labels = [f"under {edges[0]}", *inner, f"{edges[-1]}+"]
    return pd.Categorical.from_codes(np.digitize(values, edges), labels)


def described(found: xr.Dataset) -> pd.DataFrame:
    """One row per country, period and age group, with the paper's classes of each."""
    frame = found.to_dataframe(["population", "year", "age"]).reset_index()
    e0 = {s: targets.sel(sex=s).values.repeat(found.age.size) for s in SEXES}
    ages = ["0", "1-4", "5-14", "15-69", "70-89", "90+"]
    starts = np.unique(later.year.values[[at for at in (0, 1, 3, 7, 12) if at < later.year.size]])
    ends = [*starts[1:], int(later.year[-1] + later.period_length[-1])]
    periods = [f"{start}-{end}" for start, end in zip(starts, ends, strict=True)]
    return frame.assign(
        group=pd.Categorical(listing.group[frame.population], groups),
        ages=banded(frame.age, [1, 5, 15, 70, 90]).rename_categories(ages),
        period=pd.Categorical.from_codes(np.digitize(frame.year, starts) - 1, periods),
        gap=banded((e0["female"] - e0["male"]).round(8), [2, 3, 4, 5]),
        **{f"{sex} e0": banded(e0[sex], [70, 75, 80, 85, 90]) for sex in SEXES},
    )


cells = pd.concat([described(found) for found in marked.values()], ignore_index=True)
cells["method"] = pd.Categorical(methods, methods).repeat(len(cells) // len(methods))
counts = cells.groupby(["population", "method"])[list(MEASURES)].sum().astype(int)
names = {"crossover": "crossovers", "jump_male": "jumps_male", "jump_female": "jumps_female"}
chapter.save(
    "counts", counts.rename(columns=names).rename_axis(["country_code", "method"]).reset_index()
)

SETS = {"All": listing.index, "HMD": listing.index[listing.group != "non-HMD"]}
SETS |= {group: listing.index[listing.group == group] for group in groups}
if chapter.replicating:
    used = listing.groupby("method").groups
    SETS |= {f"{method}-{len(used[method])}": used[method] for method in ["PMD", *MLCS]}
SETS = {name: codes for name, codes in SETS.items() if len(codes)}


def percent(found: xr.Dataset) -> pd.Series:
    """Each measure per 100 cells, averaged over the countries of each group."""
    each = 100 * found.mean(["year", "age"]).to_dataframe()
    means = pd.DataFrame({name: each.loc[codes].mean() for name, codes in SETS.items()})
    return means.stack().rename_axis(["measure", "group"])


def rate(measure: str, *by: str) -> pd.Series:
    return 100 * cells.groupby(list(by), observed=True)[measure].mean()


ours = pd.concat({method: percent(found) for method, found in marked.items()}, names=["method"])
published = percent(marks(later))
if chapter.replicating:
    printed = ml.datasets.published("pmd-vs-mlc/tables1_and_2").set_index(ours.index.names).percent
    ours = pd.concat([ours, pd.concat({"PMD-WPP": published}, names=["method"])])[printed.index]
chapter.save("tables1_and_2", tables := ours.rename("percent").reset_index())
cross, male, female = (ours.xs(m, level="measure").unstack("method")[methods] for m in MEASURES)


# %%
def beside(
    computed: pd.DataFrame, paper: pd.DataFrame, form: str = "{:.2f} ({:.1f})"
) -> pd.DataFrame:
    """Computed values, with the printed ones in brackets."""

    def cell(value: float, stated: float) -> str | None:
        if np.isnan(value):
            return None
        return form.format(value, stated).replace("(nan)", "(illegible)")

    return computed.combine(paper.reindex_like(computed), np.vectorize(cell, otypes=[object]))


def table(measures: list[str], label: str, words: str) -> None:
    rows = pd.MultiIndex.from_product([measures, SETS], names=["measure", "group"])
    frame = ours.unstack("method").reindex(rows)
    if chapter.replicating:
        frame = beside(frame, printed.unstack("method"))[[*methods, "PMD-WPP"]]
        words += " Printed values are in brackets."
    else:
        frame = frame[methods].assign(**{"The source's own rates": published})
    frame = frame.rename(index={f"jump_{sex}": name for sex, name in SEXES.items()})
    frame = frame.rename_axis(["Sex", "Countries"])
    chapter.table(frame.droplevel(0) if len(measures) == 1 else frame, label, caption=words)


def having(measure: str) -> pd.DataFrame:
    """The percentage of countries with at least one such cell, by group and method."""
    some = (counts[measure] > 0).unstack("method")
    return 100 * pd.DataFrame({name: some.loc[SETS[name]].mean() for name in [*groups, "All"]}).T


def bars(measures: dict[str, str], label: str, what: str) -> None:
    figure, axes = plot.panels(list(measures.values()), y="Countries (%)", height=2.2, sharey=True)
    for ax, measure in zip(axes, measures, strict=True):
        shares = having(measure)
        for at, method in enumerate(methods):
            places = np.arange(len(shares)) + 0.2 * (at - (len(methods) - 1) / 2)
            drawn = ax.bar(
                places, shares[method], 0.19, color=STYLES[method]["color"], label=method
            )
            ax.bar_label(drawn, fmt="%.0f", fontsize=7.5 - len(measures))
        ax.set_xticks(range(len(shares)), [f"{name} ({len(SETS[name])})" for name in shares.index])
        ax.set_ylim(0, 108)
        ax.grid(axis="x", visible=False)
    plot.legend(figure)
    chapter.figure(
        figure,
        label,
        caption=f"The share of countries with at least one {what}, by method and group.",
        alt=f"Bars by group of countries and method, of the share with at least one {what}.",
    )


def profiles(measure: str, middle: str, words: str, label: str) -> None:
    factors = {"ages": "Age", middle: words, "period": "Period, from"}
    titles = [f"{letter}. {group}" for letter in "ABC" for group in groups]
    figure, axes = plot.panels(
        titles, columns=len(groups), height=1.9, y=f"{MEASURES[measure]} (% of cells)"
    )
    for row, (factor, name) in enumerate(factors.items()):
        found, levels = rate(measure, "group", "method", factor), cells[factor].cat.categories
        ticks = [
            level[:4] if factor == "period" else level.replace("under ", "<") for level in levels
        ]
        for ax, group in zip(axes[row * len(groups) :], groups, strict=False):
            for method in methods:
                values = found[group, method].reindex(levels)
                ax.plot(values.values, label=method, lw=1.1, ms=3, clip_on=False, **STYLES[method])
            ax.set_xticks(
                range(len(levels)), [tick.replace("-", "–") for tick in ticks], fontsize=7
            )
            ax.set(xlabel=name, xlim=(-0.3, len(levels) - 0.7), ylim=(0, max(ax.get_ylim()[1], 1)))
    plot.legend(figure)
    chapter.figure(
        figure,
        label,
        caption=f"{MEASURES[measure]} per 100 cells, by (A) age, (B) {words[0].lower()}{words[1:]} "
        "and (C) period. Each panel has its own scale.",
        alt=f"{MEASURES[measure]}: three rows of line charts, with a column per group of countries "
        "and a line per method.",
    )


# %% [markdown]
# ## Crossovers
#
# A country's rate is the share of its projected cells, age groups by periods, that cross. Tables
# average the countries of a group equally.

# %% [markdown] tags=["replication"]
# The last four rows sort the countries by the method that WPP 2017 used. **The PMD-WPP column is
# counted on WPP 2017's published projections.** It is not recomputed, because the paper does not
# give the UN's adjustments of the sex ratio.

# %%
bars({"crossover": ""}, "Figure 1", "crossover")
table(["crossover"], "Table 1", "Crossovers per 100 projected cells.")

# %%
if chapter.replicating:
    some = having("crossover")
    chapter.claim(
        "any-crossover",
        (some > 50).mean(axis=None) >= 0.75,
        f"true of {(some > 50).sum(axis=None).sum()} of {some.size}",
    )
    overall = cross.loc["All"]
    chapter.claim(
        "crossover-order", (overall.idxmin(), overall.idxmax()) == ("MLC3", PMD), listed(overall)
    )
    chapter.claim("hmda-mlc", cross.loc["HMDa"].idxmax() == PMD, listed(cross.loc["HMDa"]))
    chapter.claim(
        "pmd-non-hmd",
        cross.loc[["HMD", "HMDa", "non-HMD"], PMD].idxmin() == "non-HMD",
        listed(cross.loc[["HMD", "HMDa", "non-HMD"], PMD]),
    )
    fewer = cross.loc["non-HMD"] < cross.loc["HMD"]
    chapter.claim("non-hmd-fewer", fewer.tolist() == [True, True, False, True])
    chapter.claim(
        "hmdb-most", (cross.loc[groups].idxmax() == "HMDb").tolist() == [True, True, False, True]
    )
    best = cross.loc[["MLC1-8", "MLC2-5", "MLC3-12"]].idxmin(axis=1)
    calmest = (male + female).loc["MLC1-8", MLCS].idxmin()
    holds = best.iloc[0] != "MLC1" and best.tolist()[1:] == MLCS[1:] and calmest == "MLC1"
    chapter.claim("choice", holds, f"fewest crossovers: {listed(best, '')}")

# %%
profiles("crossover", "gap", "Sex gap in e0 (years)", "Figure 2")

# %%
if chapter.replicating:
    worst = rate("crossover", "ages", "method").unstack().idxmax()
    chapter.claim(
        "crossover-ages", worst.isin(["0", "1-4"]).all(), f"highest at: {listed(worst, '')}"
    )
    by_gap = rate("crossover", "gap", "method").unstack()
    chapter.claim(
        "crossover-gap",
        by_gap.corrwith(pd.Series(range(5), by_gap.index)).lt(0).all()
        and (by_gap.idxmax() == "under 2").all(),
        f"with a gap under 2 years: {listed(by_gap.iloc[0])}",
    )
    gap = -targets.diff("sex").squeeze(drop=True).to_series()[SETS["HMDa"]].round(2)
    narrow = cells.merge(gap[gap <= 2].index.to_frame(index=False))
    where = {f"{listing.name[code]} in {year}" for code, year in gap[gap <= 2].index}
    chapter.claim(
        "iceland",
        where == {"Iceland in 2040"} and narrow.crossover.sum() == 3,
        f"{', '.join(sorted(where))}, gap {gap.min():.2f}, {narrow.crossover.sum():.0f} crossovers",
    )
    course = rate("crossover", "group", "method", "period").unstack()
    chapter.claim(
        "course-non-hmd",
        [
            *course.loc["non-HMD"].loc[MLCS].mean().iloc[[0, 2, 4]],
            course.loc["non-HMD", PMD].iloc[4],
        ],
    )
    chapter.claim("course-hmdb", course.loc["HMDb"].loc[MLCS[:2]].mean().iloc[[0, 3, 4]])
    chapter.claim(
        "course-hmda",
        [*course.loc["HMDa"].loc[MLCS].mean().iloc[[0, 2]], *course.loc["HMDa", PMD].iloc[[0, 2]]],
    )

# %% [markdown]
# ## Jumps
#
# The first projected period is compared with the last observed one.

# %%
bars({f"jump_{sex}": name for sex, name in SEXES.items()}, "Figure 3", "jump")
table(["jump_male", "jump_female"], "Table 2", "Jumps per 100 projected cells.")

# %%
both = (male + female) / 2
if chapter.replicating:
    for claim in ("tables-mlc", "tables-pmd", "pmd-wpp", "hmdb-crossovers"):
        chapter.claim(claim, tables)
    sizes = pd.Series({name: len(codes) for name, codes in SETS.items() if name.startswith("MLC")})
    implied = (
        printed.xs("jump_female", level="measure").unstack().loc[MLCS[1:], sizes.index]
        @ sizes
        / sizes.sum()
    )
    chapter.claim(
        "table2-hmda",
        tables,
        f"we find {listed(female.loc['HMDa', MLCS[1:]], '.2f')}; "
        f"the paper's own three subgroups average {listed(implied, '.2f')}",
    )
    chapter.claim(
        "bold-cells", [published[measure, name] for measure in MEASURES for name in sizes.index]
    )
    none = [male.loc["HMDa", PMD], female.loc["HMDa", PMD], female.loc["HMDb", PMD]]
    chapter.claim("pmd-no-jumps", not any(none))
    some = pd.concat([having("jump_male"), having("jump_female")]).loc["All", MLCS[1:]]
    chapter.claim(
        "any-jump", (some >= 85).all(axis=None), f"the lowest share is {some.min(axis=None):.0f}%"
    )
    chapter.claim(
        "jumps-rarer", (both.loc["All"] < overall).all(), f"jumps: {listed(both.loc['All'])}"
    )
    chapter.claim(
        "pmd-fewest-jumps", both.loc["All"].idxmin() == PMD, listed(both.loc["All"], ".2f")
    )
    each = pd.concat([male.loc[groups], female.loc[groups]])
    chapter.claim("jump-order", (each[MLCS].diff(axis=1).iloc[:, 1:] > 0).all(axis=None))
    by_group = both.loc[groups]
    chapter.claim(
        "jump-groups",
        (by_group.idxmin() == "HMDa").all() and (by_group[MLCS].idxmax() == "HMDb").all(),
    )
    lead = [(found.loc["All", PMD] - found.loc["All", "MLC1"]) for found in (male, female)]
    chapter.claim(
        "jump-sexes",
        lead[0] > 0 > lead[1],
        f"PMD less MLC1: males {lead[0]:+.2f}, females {lead[1]:+.2f}",
    )
    added = (published - ours[PMD]).xs("PMD-130", level="group")[["jump_male", "jump_female"]]
    chapter.claim(
        "adjusting-adds-jumps",
        (added > 0).all(),
        "PMD-WPP less PMD-unadj: males {:+.2f}, females {:+.2f}".format(*added),
    )
    chapter.claim(
        "pmd-jumps-everywhere",
        (each.idxmin(axis=1) == PMD).all(),
        f"non-HMD males: {listed(male.loc['non-HMD'])}",
    )

# %%
profiles("jump_male", "male e0", "Male e0 (years)", "Figure 4")
profiles("jump_female", "female e0", "Female e0 (years)", "Figure 5")

# %%
if chapter.replicating:
    worst = pd.Series({sex: rate(f"jump_{sex}", "ages").idxmax() for sex in SEXES})
    chapter.claim("jump-ages", (worst == "1-4").all(), f"highest at: {listed(worst, '')}")
    old = rate("jump_male", "ages", "group", "method")["90+"].unstack()
    chapter.claim(
        "jump-oldest",
        old[PMD].idxmax() == "non-HMD" and old.loc["non-HMD"].idxmax() == PMD,
        f"non-HMD males at 90+: {listed(old.loc['non-HMD'])}",
    )
    first = rate("jump_male", "group", "period").unstack()
    share = (
        cells[cells.year == 2015].groupby("group").jump_male.sum()
        / cells.groupby("group").jump_male.sum()
    )
    chapter.claim(
        "jump-first",
        (first.idxmax(axis=1) == "2015-2020").all(),
        f"per 100 cells: {listed(first.iloc[:, 0])}",
    )
    chapter.claim("jump-most-first", (share > 0.5).all(), listed(share, ".0%"))
    late = rate("jump_male", "group", "method", "period")["HMDb"].unstack().loc[MLCS]
    chapter.claim(
        "jump-late",
        (late.iloc[:, 2:].diff(axis=1).iloc[:, 1:] > 0).all(axis=None),
        f"in 2075–2100: {listed(late.iloc[:, -1])}",
    )
    peak = pd.Series(
        {
            sex: rate(f"jump_{sex}", "group", "method", f"{sex} e0")["non-HMD", "MLC3"].idxmax()
            for sex in SEXES
        }
    )
    chapter.claim(
        "jump-level", peak.tolist() == ["85-90", "80-85"], f"highest at: {listed(peak, '')}"
    )

# %% [markdown]
# ## Both measures together

# %%
size = later.year.size * later.age.size
per_country = 100 * counts / size
figure, axes = plot.panels(
    methods,
    columns=2,
    height=2.2,
    x="Crossovers (% of cells)",
    y="Jumps, males (% of cells)",
    sharex=True,
    sharey=True,
)
DOTS = {"non-HMD": ("grey", "."), "HMDa": ("blue", "o"), "HMDb": ("red", "^")}
for ax, method in zip(axes, methods, strict=True):
    for group in reversed(groups):
        dots, (colour, marker) = (
            per_country.xs(method, level="method").loc[SETS[group]],
            DOTS[group],
        )
        ax.plot(
            dots.crossover, dots.jump_male, marker, color=COLOURS[colour], alpha=0.8, label=group
        )
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 6",
    caption="Each country's rate of male jumps against its rate of crossovers.",
    alt="A scatter plot per method, with a dot per country, coloured by its group.",
)

# %%
faults = counts.sum(axis=1).unstack("method").groupby(listing.group).mean().loc[groups]
chapter.table(
    faults.rename_axis("Countries"),
    caption="Implausible cells per country: its crossovers, and the jumps of both sexes.",
    decimals=1,
)
winners = ", ".join(f"{method} for {group}" for group, method in faults.idxmin(axis=1).items())
findings = [
    f"Counting both, the best method is {winners} countries; the paper prefers MLC for HMDa, and "
    "PMD for the others."
]
if set(MLCS) <= set(methods):
    trade = cross.loc["All", MLCS].idxmin() == "MLC3" and both.loc["All", MLCS].idxmin() == "MLC1"
    findings.append(
        "Its trade-off, that MLC3 has the fewest crossovers of the three MLC and MLC1 the fewest "
        f"jumps, {'holds' if trade else 'does not hold'} here."
    )
chapter.glue(
    crossover_rates=listed(cross.loc["All"]),
    jump_rates=listed(both.loc["All"]),
    conclusion=" ".join(findings),
)
if chapter.replicating:
    chapter.claim("mlc-for-hmda", faults.loc["HMDa"].idxmax() == PMD, listed(faults.loc["HMDa"]))
    for claim, group in (("pmd-for-hmdb", "HMDb"), ("pmd-for-non-hmd", "non-HMD")):
        chapter.claim(claim, faults.loc[group].idxmin() == PMD, listed(faults.loc[group]))
    chapter.glue(
        mlc1_faults=f"{faults.loc['non-HMD', 'MLC1']:.0f}",
        pmd_faults=f"{faults.loc['non-HMD', PMD]:.0f}",
        wpp_faults=f"{published.xs('non-HMD', level='group').sum() * size / 100:.0f}",
    )

# %% [markdown] tags=["replication"]
# The paper does not say how to weigh a crossover against a jump; this table counts them alike. For
# non-HMD countries the UN's final, adjusted PMD has {glue}`wpp_faults` such cells per country.
#
# ## The regressions
#
# The appendix models the odds that a cell is implausible, with a normal random intercept $u$ for
# each country:
#
# $$\operatorname{logit} P(\text{crossover}) = \mathbf{x}'\boldsymbol\beta + u .$$
#
# The reference classes are MLC1, age 0, 2015–2020, a gap of 3–4 years, an $e_0$ of 75–80, non-HMD
# countries and males. Rho is the share of the latent variance that lies between countries.


# %%
def regression(frame: pd.DataFrame, outcome: str, predictors: list[str]) -> pd.DataFrame:
    frame = frame[[outcome, "population", *predictors]].copy()
    for name, first in {
        "gap": "3-4",
        "male e0": "75-80",
        "female e0": "75-80",
        "group": "non-HMD",
    }.items():
        if name in frame:
            levels = sorted(
                frame[name].cat.categories, key=lambda level, first=first: level != first
            )
            frame[name] = frame[name].cat.reorder_categories(levels)
    fit = random_intercept_logit(frame, outcome, predictors, group="population")
    terms = fit.terms.iloc[1:][["odds_ratio", "p_value"]].rename(columns={"odds_ratio": "value"})
    facts = {
        "degrees of freedom": len(terms),
        "rho": fit.rho,
        "-log likelihood": -fit.log_likelihood,
    }
    model = pd.concat({"model": pd.Series(facts).to_frame("value")})
    return pd.concat([terms, model]).rename_axis(terms.index.names)


def appendix(fits: dict[str, pd.DataFrame], name: str, label: str, what: str) -> pd.DataFrame:
    paper = ml.datasets.published(f"pmd-vs-mlc/{name}").set_index(["predictor", "level"])
    found = pd.DataFrame({column: fit.value for column, fit in fits.items()}).reindex(paper.index)
    parts = [
        (slice(-3), "{:.2f} ({:.2f})"),
        ([-3], "{:.0f} ({:.0f})"),
        ([-2], "{:.2f} ({:.2f})"),
        ([-1], "{:.0f} ({:.0f})"),
    ]
    shown = pd.concat([beside(found.iloc[rows], paper, form) for rows, form in parts])
    words = f"Odds ratios of {what}. Printed values are in brackets. The download has the p-values."
    chapter.table(shown.rename_axis(["Factor", "Class"]), label, caption=words)
    chapter.save(name, pd.concat(fits, names=["column"]).round(4).reset_index())
    return found.reset_index()


if chapter.replicating:
    factors = ["ages", "period", "gap", "group"]
    a2 = {"Total": regression(cells, "crossover", ["method", *factors])}
    a2 |= {m: regression(cells[cells.method == m], "crossover", factors) for m in methods}
    found = appendix(a2, "tableA2_crossovers", "Table A2", "a crossover")
    for claim in ("a2-mlc3", "a2-mlc1-mlc2", "a2-pmd", "a2-rho", "a2-likelihood"):
        chapter.claim(claim, found)
    chapter.claim("a2-mlc2-likelihood", a2["MLC2"].value["model", "-log likelihood"])
    last = pd.Series({m: a2[m].value["period", "2075-2100"] for m in methods})
    trends = {m: a2[m].value["period"].diff().dropna() for m in ("MLC3", PMD)}
    chapter.claim(
        "a2-time",
        (trends["MLC3"] < 0).all() and (trends[PMD] > 0).all(),
        f"odds ratios in 2075–2100: {listed(last, '.2f')}",
    )
    p_value = a2["MLC3"].p_value["group", "HMDa"]
    chapter.claim("a2-hmda", p_value > 0.05, f"p = {p_value:.2f}")

# %%
if chapter.replicating:
    factors = ["method", "ages", "period"]
    stacked = pd.concat([cells.assign(jump=cells[f"jump_{sex}"]) for sex in SEXES])
    stacked["sex"] = pd.Categorical(list(SEXES), list(SEXES)).repeat(len(cells))
    a3 = {
        "Both sexes": regression(
            stacked, "jump", [*factors, "male e0", "female e0", "group", "sex"]
        )
    }
    a3 |= {
        name: regression(cells, f"jump_{sex}", [*factors, f"{sex} e0", "group"])
        for sex, name in SEXES.items()
    }
    found = appendix(a3, "tableA3_jumps", "Table A3", "a jump")
    for claim in ("a3-mlc", "a3-pmd", "a3-factors", "a3-rho"):
        chapter.claim(claim, found)
    peak = pd.Series({name: a3[name].value[f"{sex} e0"].idxmax() for sex, name in SEXES.items()})
    chapter.claim(
        "a3-level", peak.tolist() == ["85-90", "80-85"], f"highest at: {listed(peak, '')}"
    )
    chapter.claim("observations", [len(cells) / len(methods), len(cells), len(stacked)])

# %% [markdown]
# ## The pattern of decline
#
# Section 2.1 describes how the UN made $\rho_x$: the median decline at each age within five-year
# bands of $e_0$, smoothed over age, and extended by regression beyond the data.

# %% [markdown] tags=["replication"]
# We repeat that on {glue}`hmd_count` HMD populations, from each five-year period to the next, up to
# 2005–09. In the bands from $e_0$ = 65 that have data, at most {glue}`pattern_near` of the decline
# falls at other ages than in the UN's table. Extrapolated to 105–110, up to {glue}`pattern_far`
# does. Projecting with our pattern gives {glue}`own_crossovers` crossovers per 100 cells, against
# {glue}`un_crossovers` with the UN's: the count turns on small differences between the female and
# the male pattern.

# %%
estimate = pattern
if chapter.replicating:
    codes = [
        code
        for code in ml.datasets.hmd_populations()
        if code != "DEUTW" and f"hmd/{code}/Exposures_1x1.txt" in manifest()
    ]
    hmd = ml.datasets.hmd(codes)[["deaths", "exposure"]].sel(
        sex=["female", "male"], year=slice(1750, 2009)
    )
    hmd = ml.group_years(ml.group_ages(hmd, "abridged", open_age=100), 5, start=1750).mx
    usable = hmd.notnull().all("age") & (hmd.isel(age=-1, drop=True) > 0)
    estimate = decline_pattern(hmd.where(usable), span=5, a0=A0)
    moved = abs(estimate - pattern).sum("age") / 2
    near = float(moved.where((estimate.pairs > 0) & (estimate.e0 > 65)).max())
    top = estimate.e0.where(estimate.pairs > 0).max("e0").sel(sex=list(SEXES)) + 2.5
    chapter.claim("pattern-bands", top.values)
    farthest = moved.where(estimate.pairs > 0).max()
    chapter.claim("pattern-from-hmd", farthest, f"in the bands from 65, {near:.2f}")
    old = estimate.sel(age=slice(65, None)).sum("age").sel(e0=slice(80, None))
    chapter.claim(
        "pattern-shifts",
        (old.diff("e0") > 0).all(),
        f"ages 65+ have {float(old[0, 0]):.0%} of the female pattern at 80–85 "
        f"and {float(old[0, -1]):.0%} at 105–110",
    )
    own_rates = percent(marks(project(replace(pmd, pattern=estimate))))
    chapter.glue(
        hmd_count=len(codes),
        pattern_near=f"{near:.0%}",
        pattern_far=f"{float(moved.isel(e0=-1).max()):.0%}",
        own_crossovers=f"{own_rates['crossover', 'All']:.1f}",
        un_crossovers=f"{cross.loc['All', PMD]:.1f}",
    )
if "pairs" in estimate.coords:
    chapter.save(
        "pattern",
        estimate.to_dataframe().round(6).reset_index()[["sex", "e0", "age", "rho", "pairs"]],
    )

bands = [57.5, 67.5, 77.5, 82.5, 92.5, 107.5]
titles = [f"e0 of {band - 2.5:.0f}–{band + 2.5:.0f}" for band in bands]
figure, axes = plot.panels(
    titles, x="Age", y="Share of the decline (%)", height=1.7, sharex=True, sharey=True
)
drawn = {"the UN's": (pattern, "--")} if un else {}
drawn |= {"estimated": (estimate, "-")} if "pairs" in estimate.coords else {}
for ax, band in zip(axes, bands, strict=True):
    for sex, name in SEXES.items():
        for origin, (rho, dashes) in drawn.items():
            shares = 100 * rho.sel(sex=sex, e0=band)
            ax.plot(
                rho.age, shares, dashes, color=SEX_COLOURS[sex], lw=1.1, label=f"{name}, {origin}"
            )
plot.legend(figure)
chapter.figure(
    figure,
    caption="The pattern of decline: each age group's share of the fall in log rates. "
    "The highest bands are extrapolated.",
    alt="Six panels of curves by age. As e0 rises, the decline moves from childhood to old age.",
)

# %% [markdown] tags=["replication"]
# ## Where and why we differ
#
# ### Steps that the paper does not state
#
# The table shows the mean absolute error against Tables 1 and 2 under other readings of the method.
# One row picks West or North for each PMD country, whichever is nearer to its published female
# rates. It fits best, and is evidence that the UN varied the family; but it is chosen with the
# answer in hand, so it is not our headline. It also closes only part of the gap.


# %%
def error(found: dict[str, xr.DataArray]) -> float:
    gaps = (
        pd.concat({method: percent(marks(mx)) for method, mx in found.items()}, names=["method"])
        - printed
    )
    return gaps.drop([(method, "jump_female", "HMDa") for method in MLCS[1:]]).abs().mean()


def distance(mx: xr.DataArray) -> xr.DataArray:
    """The largest gap in log rates from WPP 2017's published projection."""
    return abs(np.log(mx / later)).max(["year", "age"])


if chapter.replicating:
    north, unblended = (project(replace(pmd, blend=blend)) for blend in ("CD-North", None))
    nearer = (distance(north) < distance(rates[PMD])).sel(sex="female", drop=True)
    picked = north.where(nearer & later.population.isin(SETS["PMD-130"]), rates[PMD])
    readings = {
        ("MLC", "As above"): {m: rates[m] for m in MLCS},
        ("MLC", "No extension to age 130"): {
            m: project(replace(MODELS[m], extend_to=None)) for m in MLCS
        },
        ("MLC", "No rotation"): {m: project(replace(MODELS[m], rotation=None)) for m in MLCS},
        ("PMD", "As above: West everywhere"): {PMD: rates[PMD]},
        ("PMD", "North everywhere"): {PMD: north},
        ("PMD", "West or North, by country"): {PMD: picked},
        ("PMD", "No blend"): {PMD: unblended},
    }
    errors = pd.Series({name: error(found) for name, found in readings.items()})
    chapter.table(
        errors.rename_axis(["Method", "Reading"]).to_frame("Error (points)"),
        caption="How far each reading of the method is from Tables 1 and 2.",
    )
    rises = int(jumps(unblended, observed=past).sum())
    chapter.claim(
        "pmd-jumps-cause",
        rises > 0,
        f"{rises} jumps without the blend, "
        f"and {counts.xs(PMD, level='method').iloc[:, 1:].sum().sum():,} with it",
    )
    chapter.glue(
        mlc_error=f"{errors.iloc[0]:.2f}",
        pmd_error=f"{errors.iloc[3]:.2f}",
        unblended_jumps=rises or "none",
    )

# %% [markdown] tags=["replication"]
# ### Against the published projections
#
# Each country's published rates show which method made them. In the median HMDa country, the
# nearest of our three MLC is within {glue}`mlc_distance` of every published rate.

# %%
if chapter.replicating:
    apart = pd.DataFrame({m: distance(rates[m]).max("sex").to_series() for m in MLCS}).loc[
        SETS["HMDa"]
    ]
    odd = apart[apart.idxmin(axis=1) != listing.method[apart.index]]
    named = [
        f"{listing.name[code]}, largest gap: {listed(row, '.1%')}" for code, row in odd.iterrows()
    ]
    chapter.claim(
        "table-a1", odd.empty, f"{len(apart) - len(odd)} of {len(apart)} agree. {'; '.join(named)}"
    )
    chapter.glue(mlc_distance=f"{apart.min(axis=1).median():.2%}")
    gaps = distance(picked).sel(population=SETS["PMD-130"].tolist())
    excess = gaps.sel(sex="male") - gaps.sel(sex="female")
    chapter.claim(
        "adjusted",
        int((excess > 0.01).sum()),
        f"at 0.5% and 5% instead, {int((excess > 0.005).sum())} and {int((excess > 0.05).sum())}",
    )

# %% [markdown] tags=["replication"]
# ### The missing HMDb crossovers
#
# For HMDb we find {glue}`shortfall` fewer crossovers than the paper with MLC1, MLC2 and PMD. MLC3
# agrees, and so does MLC for HMDa. The three methods that fall short are those that start from
# 2010–15 alone. Table A2 places the missing cells in childhood: our odds ratios at ages 1–4 and
# 5–14 are too low for MLC1 and MLC2. We tried these causes:

# %%
if chapter.replicating:

    def crossed(mx: xr.DataArray, rule: str = "plain") -> pd.Series:
        ties = mx.sel(sex="female").round(6) >= mx.sel(sex="male").round(6)
        found = ties if rule == "ties" else crossovers(mx)
        return (100 * found.mean(["year", "age"]).to_series()).groupby(listing.group).mean()

    def rerun(
        start: xr.DataArray, e0: xr.DataArray = targets, **options: str
    ) -> dict[str, pd.Series]:
        start = start.sel(population=SETS["HMD"].tolist())
        return {
            m: crossed(closed(replace(MODELS[m], **options).fit(start).project(e0)))
            for m in methods
        }

    childhood = {"population": SETS["HMDb"].tolist(), "year": 2010, "age": [1, 5]}
    swapped = past.copy()
    swapped.loc[childhood] = past.loc[childhood].values[:, ::-1]
    after_swap = {
        m: project(MODELS[m], swapped.sel(population=childhood["population"])) for m in methods
    }
    gained = pd.DataFrame(
        {
            m: crossovers(mx).sum(["year", "age"]).to_series()
            - counts.crossover.xs(m, level="method")
            for m, mx in after_swap.items()
        }
    ).dropna()
    hmdb_cells = len(gained) * size
    typical = pd.DataFrame({"HMDb": 100 * gained.median() / hmdb_cells, "HMDa": 0}).T
    trials = {
        "Printed": printed.xs("crossover", level="measure").unstack("method"),
        "Computed": cross,
        "Andreev-Kingkade rule for infants": rerun(past, a0="andreev-kingkade"),
        "Ties at six decimals counted": {m: crossed(mx, "ties") for m, mx in rates.items()},
        "Observed rates rounded to four decimals": rerun(past.round(4).clip(min=1e-4)),
        "Start from 2005–10": rerun(past.sel(year=slice(2005))),
        "Male targets 0.1 year higher": rerun(past, targets + 0.1 * (targets.sex == "male")),
        "Sexes swapped at ages 1–9 in 2010–15, in one HMDb country (median of the 13)": cross
        + typical,
    }
    rows = {
        name: pd.DataFrame(found).loc[["HMDb", "HMDa"], methods].stack()
        for name, found in trials.items()
    }
    tried = pd.DataFrame(rows).T.drop(columns=[("HMDa", m) for m in methods[1:]])
    tried.columns = [" ".join(column) for column in tried.columns]
    chapter.table(
        tried.rename_axis("Trial"),
        caption="Crossovers per 100 cells under each possible cause. "
        "The last column is the control: a true cause should leave it alone.",
        decimals=1,
    )
    short = (trials["Printed"] - cross).loc["HMDb", ["MLC1", "MLC2", PMD]] * hmdb_cells / 100
    gain = gained.median().drop("MLC3")
    chapter.glue(
        shortfall=f"{short.min():.0f} to {short.max():.0f}",
        swap_gain=f"{gain.min():.0f} to {gain.max():.0f}",
        chile=int(counts.crossover[152, "MLC1"]),
    )

# %% [markdown] tags=["replication"]
# Every change of convention that raises HMDb enough also spoils the control. Two trials do give the
# right signature, more crossovers for three methods and none for MLC3, and both alter the child
# rates of 2010–15. One is coarse rounding, which would have had to spare HMDa. The other is a
# country that starts with girls' rates above boys', which adds {glue}`swap_gain` crossovers; Chile
# does start so, and has {glue}`chile` under MLC1. The likeliest cause is thus that the authors'
# child rates for 2010–15 differed from the published ones in a few countries. We cannot confirm it
# without their inputs.
#
# ### Misprints
#
# - **Table 2**, females, HMDa: the MLC2 and MLC3 cells contradict the three subgroups below them.
# - **Table A1** lists Australia under MLC2, but its published rates are MLC3's.
# - **Table A2** gives MLC2 a worse likelihood than MLC1, though it has fewer crossovers to explain.
#   The first digit looks wrong, in print or in our scanned copy.
# - The appendix writes LCM and LMC for MLC, and section 3.1.2 has a period "2015-2010".

# %% [markdown]
# ## Beyond the paper: its proposals, tested
#
# The conclusion proposes improvements, and tests none. Here are the first three, by its own two
# measures.
#
# 1. **Coherent PMD** gives both sexes the mean of their two patterns. We also try it with a
#    [floor under male rates](../book/methods/pmd.md).
# 2. **A flexible baseline** for MLC averages the last few periods, smoothed or not.
# 3. **A regional baseline** moves MLC1's log rates towards the mean of the UN subregion.

# %%
coherent = replace(pmd, coherent=True)
proposals = {
    "PMD, coherent": coherent,
    "PMD, coherent, no blend": replace(coherent, blend=None),
    "PMD, coherent, female floor": replace(coherent, sex_ratio="female-floor"),
    "PMD, coherent, floor when needed": replace(coherent, sex_ratio="when-needed"),
}
if un:
    proposals["PMD, coherent, regression floor"] = replace(coherent, sex_ratio="regression")
windows = sorted({n for n in (1, 2, 3, 5, 8) if n < past.year.size} | {past.year.size})
flexible = {(n, s): f"MLC, last {n}{', smoothed' * s}" for s in (False, True) for n in windows}
proposals |= {name: replace(mlc, periods=n, smooth=s) for (n, s), name in flexible.items()}
tested = {method: percent(found) for method, found in marked.items()}
tested |= {name: percent(marks(project(model))) for name, model in proposals.items()}
if un:
    for weight, words in ((0.25, "a quarter"), (0.5, "half"), (1, "wholly")):
        regional = mlc.fit(past).regional(past.subregion, weight=weight)
        tested[f"MLC1, {words} regional"] = percent(marks(closed(regional.project(targets))))
else:
    chapter.notice("These data name no regions, so the regional baseline is not tested.")
tested = pd.concat(tested, names=["variant"])
chapter.save("proposals", tested.rename("percent").reset_index())
crossing = tested.xs("crossover", level="measure").unstack("group")
jumping = tested.drop("crossover", level="measure").groupby(["variant", "group"]).mean().unstack()
hidden = [name for (n, _), name in flexible.items() if n not in (2, 3)]
order = tested.index.unique("variant").drop(hidden)
summary = beside(crossing.loc[order, ["All", *groups]], jumping, "{:.1f} / {:.1f}")
chapter.table(
    summary.rename_axis("Variant"),
    caption="Crossovers / jumps per 100 cells. Jumps are averaged over the sexes.",
)

# %%
figure, axes = plot.panels(groups, x="Crossovers (% of cells)", y="Jumps (% of cells)", height=2.6)
for ax, group in zip(axes, groups, strict=True):
    x, y = crossing[group], jumping[group]
    for smoothed, colour in ((False, "blue"), (True, "green")):
        path = [flexible[n, smoothed] for n in windows]
        ax.plot(
            x[path],
            y[path],
            "o-",
            color=COLOURS[colour],
            lw=1,
            ms=3,
            label=f"MLC, flexible{', smoothed' * smoothed}",
        )
    for n in (windows[0], windows[-1]):
        at = flexible[n, False]
        ax.annotate(str(n), (x[at], y[at]), (3, -9), textcoords="offset points", fontsize=7.5)
    if un:
        path = [flexible[1, False], *x.filter(like="regional").reindex(order).dropna().index]
        ax.plot(
            x[path],
            y[path],
            "s:",
            color=COLOURS["orange"],
            lw=1,
            ms=3,
            label="MLC1, ever more regional",
            zorder=1,
        )
    for name, marker in ((PMD, "D"), ("PMD, coherent", "*")):
        if name in x:
            ax.plot(
                x[name],
                y[name],
                marker,
                color=COLOURS["purple"],
                ms=8 if marker == "*" else 4,
                label=name,
            )
    ax.update_datalim([(0, 0)])
plot.legend(figure, columns=3)
chapter.figure(
    figure,
    caption="The trade between the two faults; the origin is best. Along a flexible line the "
    f"baseline averages {', '.join(map(str, windows))} periods; its ends are numbered.",
    alt="A panel per group of countries, with each variant's jumps plotted against its crossovers.",
)
versions = {
    "coherent": "PMD, coherent",
    "floor": "PMD, coherent, female floor",
    "one": flexible[1, False],
    "two": flexible[2, False],
}
versions |= {"regional": "MLC1, a quarter regional"} if un else {}
for key, name in versions.items():
    chapter.glue(
        **{
            f"{key}_crossovers": f"{crossing.All[name]:.1f}",
            f"{key}_jumps": f"{jumping.All[name]:.1f}",
        }
    )
if chapter.replicating:
    chapter.claim(
        "coherent",
        crossing.All["PMD, coherent"] < crossing.All[PMD],
        "from {:.1f}% to {:.1f}%".format(*crossing.All[[PMD, "PMD, coherent"]]),
    )

# %% [markdown]
# Per 100 cells, coherent PMD has {glue}`coherent_crossovers` crossovers and {glue}`coherent_jumps`
# jumps. With the female rate as a floor, which forbids crossovers outright, it has
# {glue}`floor_jumps` jumps. Averaging MLC's baseline over two periods instead of one takes
# crossovers from {glue}`one_crossovers` to {glue}`two_crossovers`, and jumps from
# {glue}`one_jumps` to {glue}`two_jumps`.

# %% [markdown] tags=["replication"]
# So coherence is the clear gain: it halves PMD's crossovers, and adds no jumps. A short average is
# no gain at all. A baseline that is a quarter regional has {glue}`regional_crossovers` crossovers
# and {glue}`regional_jumps` jumps, a little better than MLC2 on both counts; more regional weight
# brings many more jumps.
#
# ## What happened since
#
# The UN's R package MortCast now offers coherent and interpolated PMD, and the three floors tried
# above. mortlib is [checked against it](../book/methods/pmd.md). The re-run of this chapter counts
# the same faults in the UN's 2024 projections.

# %% [markdown]
# ## Re-run it
#
# ```text
# mortlib run pmd-vs-mlc -p countries Japan,Chile,Nigeria -p blend_weight 0.75
# mortlib run pmd-vs-mlc -p source bundled -p methods MLC1,MLC3 -p rotation_start 75
# mortlib run pmd-vs-mlc -p source my_rates.csv -p base_end 1995
# ```

# %%
chapter.finish()
