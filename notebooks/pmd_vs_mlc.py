# %% [markdown]
# # PMD against modified Lee-Carter

# %% tags=["parameters"]
source = "auto"
countries = None
methods = ["MLC1", "MLC2", "MLC3", "PMD-unadj"]
base_end = None
rotation_start = 80
rotation_end = 102
blend_weight = 0.5

# %%
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import Chapter, listed
from mortlib.errors import DataError
from mortlib.evaluate import crossovers, jumps
from mortlib.models.un import Rotation, decline_pattern

chapter = Chapter("pmd-vs-mlc", globals())
A0, PMD, SEXES = "coale-demeny", "PMD-unadj", ["female", "male"]
COLOURS = {"MLC1": "blue", "MLC2": "green", "MLC3": "orange", PMD: "purple"}
COLOURS = {method: plot.COLOURS[colour] for method, colour in COLOURS.items()}

# %% [markdown]
# ## The question
#
# The United Nations projects life expectancy at birth, $e_0$, first. To project a population it
# then needs death rates by age and sex that give exactly that $e_0$, for every country, to 2100.
#
# Lee-Carter would lower each age's rate at the pace of the country's own past. Over 85 years that
# goes wrong in three ways. Child mortality, which fell fastest, falls to almost nothing. The sexes,
# fitted apart, drift apart or cross. And where the past was erratic or badly recorded, its
# accidents are carried on for ever.
#
# The UN has two remedies: to modify Lee-Carter, or to borrow the pace of each age from other
# countries. Gu, Pelletier and Sawyer (2017) compare them by counting two kinds of implausible cell,
# a cell being one age group in one period:
#
# - a **crossover**: the female rate exceeds the male rate;
# - a **jump**: a rate is higher than in the period before.
#
# Neither measures accuracy. They ask only whether a projection looks as a demographer expects.
#
# ## Data
#
# The paper takes 155 countries from *World Population Prospects 2017* (WPP): 22 age groups from
# 1950–55 to 2010–15, and the UN's $e_0$ for 17 later periods. That makes 374 projected cells for
# each sex. It sorts the countries by the quality of their data. **HMDa** are the 25 best in the
# Human Mortality Database (HMD), **HMDb** its other 13, mostly in eastern Europe, and **non-HMD**
# the remaining 117.


# %%
def own() -> xr.Dataset:
    """Your data in abridged ages and five-year periods, over the years that all of them have."""
    data = chapter.read(source)
    chapter.notice(
        "A population counts as HMDa or HMDb only if its label starts with its ISO code."
    )
    shared = crossovers(data).notnull().any("age").all("population")
    data = data.sel(sex=SEXES).isel(year=shared)
    counts = "exposure" in data  # counts can be summed as they are, and rates need a life table
    data = data if counts and np.isinf(data.age_width[-1]) else ml.prepare(data)
    data = ml.group_ages(data, "abridged", open_age=min(100, int(data.age[-1])), a0=A0)
    if (np.diff(data.year) == 1).all() and (data.period_length == 1).all():
        data = ml.group_years(data, 5, weights="exposure" if counts else "equal")
    return ml.prepare(data).assign_coords(name=data.population.astype(str))


un = source == "wpp2017"
data = ml.datasets.wpp2017() if un else ml.datasets.wpp2024() if source == "bundled" else own()
origin = {"wpp2017": "WPP 2017", "bundled": "WPP 2024"}.get(source, "your data")

# %%
listing = data.name.to_series().to_frame()
if un:
    table_a1 = ml.datasets.published("pmd-vs-mlc/tableA1_countries").set_index("country_code")
    listing = listing.join(table_a1[["group", "method"]]).fillna({"group": "non-HMD"})
    listing = listing if countries else listing.loc[table_a1.index].rename_axis("population")
else:  # the paper's two HMD groups, by ISO code
    HMDA = "AUS AUT BEL CAN CHE DEU DNK ESP FIN FRA GBR GRC IRL ISL ISR ITA JPN LUX NLD NOR NZL PRT SVN SWE USA"  # noqa: E501
    HMDB = "BGR BLR CHL CZE EST HUN LTU LVA POL RUS SVK TWN UKR"
    quality = dict.fromkeys(HMDA.split(), "HMDa") | dict.fromkeys(HMDB.split(), "HMDb")
    listing["group"] = [quality.get(str(code)[:3], "non-HMD") for code in listing.index]
if countries:
    known = {str(key).lower(): code for code, name in listing.name.items() for key in (code, name)}
    for name in (name for name in countries if name.lower() not in known):
        examples = ", ".join(f"{code} ({name})" for code, name in listing.name[:3].items())
        raise DataError(f"The source has no country {name!r}. Use codes or names: {examples}.")
    listing = listing.loc[list(dict.fromkeys(known[name.lower()] for name in countries))]
groups = sorted(set(listing.group))
data = data.sel(population=listing.index.tolist())

# %%
usual_end = {"wpp2017": 2010, "bundled": 2010}.get(source, data.year[data.year.size * 2 // 3 - 1])
end = base_end or usual_end
past, later = data.mx.isel(year=data.year <= end), data.mx.isel(year=data.year > end)
if source == "bundled":
    later = later.isel(year=later.year != 2020)  # a year of pandemic is no target
if past.year.size < 2 or not later.year.size:
    raise DataError("The data need two periods up to base_end, and one after it. Change base_end.")
targets = data.e0.sel(year=later.year) if un else ml.life_expectancy(later, a0=A0)

top = int(past.age[-1])
extreme = (past >= 1) & (past.age == top - 5)
if extreme.any():
    chapter.notice(
        f"{int(extreme.sum())} rates at ages {top - 5}–{top - 1} are 1 or more, which MLC cannot "
        "extend. They are replaced by Kannisto's curve through the three groups before."
    )
    past = past.where(~extreme, ml.kannisto(past, fit_ages=(top - 20, top - 6), open_age=top))

# %% [markdown]
# ## Two methods
#
# Both move log rates along an age pattern, by the amount $k_t$ that meets the target.
# [The methods page](../book/methods/pmd.md) gives them in full.
#
# **Modified Lee-Carter (MLC)** estimates the pattern from the country's own past:
#
# $$\log m_{x,t} = a_x + B_{x,t}\, k_t .$$
#
# The sexes share $B_{x,t}$, which *rotates* towards the old ages as $e_0$ rises. The baseline $a_x$
# is the last period (**MLC1**), that period smoothed over age (**MLC2**), or the mean of all
# periods (**MLC3**).
#
# **The pattern of mortality decline (PMD)** needs only the last rates. It lowers them by $\rho_x$,
# the typical decline of each sex in HMD countries at the same level of $e_0$:
#
# $$\log m_{x,t} = \log m_{x,t-1} - k_t\, \rho_x .$$
#
# The result is blended with a model life table, a standard schedule with the same $e_0$, whose
# weight grows over time. That is **PMD-unadj**. The UN then adjusted the ratio of male to female
# rates in 86 countries, and it is this adjusted PMD that the paper recommends. The adjustments are
# not described, so we count its cells in the UN's published projection, **PMD-WPP**.

# %%
mlc = ml.ModifiedLeeCarter(rotation=Rotation(start=rotation_start, end=rotation_end), a0=A0)
if un:
    pattern = ml.datasets.un_decline_pattern()
    TABLES = {"West": "CD-West", "North": "CD-North", "none": None}
else:  # bundled data stand in for the UN's tables
    pattern = decline_pattern(ml.datasets.wpp2024().sel(year=slice(2010)), a0=A0)
    west = ml.model_life_table(np.linspace(75, 100, 11), source="printed", a0=A0).mx
    TABLES = {"West": west, "none": None}
    chapter.save(
        "pattern", pattern.to_dataframe().reset_index()[["sex", "e0", "age", "rho", "pairs"]]
    )
pmd = ml.PMD(pattern=pattern, blend_weight=blend_weight, a0=A0)
MODELS = {
    "MLC1": mlc,
    "MLC2": replace(mlc, smooth=True),
    "MLC3": replace(mlc, periods=None),
    PMD: pmd,
}

# %% [markdown]
# The paper does not say which model life table each country got. For WPP 2017 we take Coale-Demeny
# West, North or no blend, whichever comes nearest to the country's published *female* rates, which
# the adjustments leave alone. So the choice uses the UN's projection, but none of the paper's
# counts. Countries that the UN did not project by PMD get West.

# %%
if un:
    women = data.sel(sex="female", drop=True)
    before, after = women.sel(year=slice(2010)), women.sel(year=slice(2015, None))
    misfit = pd.DataFrame(index=listing.index)
    for name, family in TABLES.items():
        fit = ml.PMD(blend=family, a0=A0).fit(before.mx.assign_coords(sex="female"))
        misfit[name] = abs(np.log(fit.project(after.e0).mx / after.mx)).max(["year", "age"])
    blends = misfit.idxmin(axis=1).where(listing.method == "PMD", "West")
else:  # the bundled tables serve e0 from 75 to 100
    served = ((targets >= 75) & (targets <= 100)).all(["sex", "year"])
    blends = served.to_series().map({True: "West", False: "none"})
chapter.say(
    f"Countries of {origin} by their blend: "
    + ", ".join(f"{name} {count}" for name, count in blends.value_counts().items())
    + ("." if un else "; the bundled model life tables serve only an e0 from 75 to 100.")
)


# %%
def project(
    model: ml.PMD | ml.ModifiedLeeCarter, e0: xr.DataArray = targets, start: xr.DataArray = past
) -> xr.DataArray:
    """Rates on the data's own ages. PMD gives each country its blend."""
    if isinstance(model, ml.ModifiedLeeCarter):
        return ml.group_ages(model.fit(start).project(e0).mx, open_age=top, a0=A0).mx
    parts = [
        replace(model, blend=TABLES[name]).fit(start.sel(population=list(codes))).project(e0).mx
        for name, codes in start.indexes["population"].groupby(blends[start.population]).items()
    ]
    return xr.concat(parts, "population").sel(population=start.population.values)


def marks(mx: xr.DataArray, start: xr.DataArray = past) -> xr.Dataset:
    """1 in each implausible cell, and 0 in the others."""
    rises = jumps(mx, observed=start)
    by_sex = {f"jump_{sex}": rises.sel(sex=sex, drop=True) for sex in ("male", "female")}
    return xr.Dataset({"crossover": crossovers(mx), **by_sex}).reset_coords(drop=True)


rates = {method: project(MODELS[method]) for method in methods}
marked = {method: marks(mx) for method, mx in rates.items()}

# %% [markdown]
# Every method below gives the country the same life expectancy, yet they disagree widely on its
# infants. On the left, a ratio under the grey line is a crossover. On the right, any stretch that
# climbs is a jump. Note also what the two measures miss: a ratio far above 1, or a rate that all
# but vanishes, counts as no fault.

# %%
shown = next((code for code in (643, "RUS") if code in listing.index), listing.index[0])
figure, (left, right) = plot.panels(["Boys' rate over girls'", "Boys' rate"], x="Year")
for method, mx in rates.items():
    infants = xr.concat([past.isel(year=[-1]), mx], "year").sel(population=shown, age=0)
    girls, boys = infants.sel(sex=SEXES).transpose("sex", "year")
    left.plot(infants.year, boys / girls, color=COLOURS[method], label=method)
    right.plot(infants.year, 1000 * boys, color=COLOURS[method], label=method)
left.axhline(1, color=plot.COLOURS["grey"], lw=0.8)
left.set(ylabel="Ratio of death rates")
right.set(ylabel="Deaths per 1,000 (log scale)", yscale="log")
right.yaxis.set_major_formatter("{x:g}")
plot.label_lines(left)
plot.label_lines(right)
chapter.figure(
    figure,
    caption=f"Infant mortality in {listing.name[shown]}, projected from {origin} by each method.",
    alt="Two line charts by year: the sex ratio of infant mortality, and the rate of boys.",
)

# %% [markdown]
# ## Counting
#
# Expect a trade. A baseline from the last period joins the data smoothly, but keeps any chance
# closeness of boys' and girls' rates. A long average keeps the sexes apart, but starts with a step.
# PMD gives each sex its own pattern, so nothing holds them apart.

# %%
SETS = {"All": listing.index, "HMD": listing.index[listing.group != "non-HMD"]}
SETS |= listing.groupby("group").groups
if chapter.replicating:  # the paper also sorts countries by the method that WPP 2017 used
    SETS |= {f"{m}-{len(codes)}": codes for m, codes in listing.groupby("method").groups.items()}


def percent(found: dict[str, xr.Dataset]) -> pd.Series:
    """Each measure per 100 cells, by method and set of countries."""
    each = pd.concat(
        {m: 100 * cells.mean(["year", "age"]).to_pandas() for m, cells in found.items()}
    )
    means = {
        n: each.loc[:, codes, :].groupby(level=0, sort=False).mean()
        for n, codes in SETS.items()
        if len(codes)
    }
    long = pd.concat(means, axis=1).stack([1, 0], future_stack=True)
    return long.rename_axis(["method", "measure", "group"]).rename("percent")


# %%
def side_by_side(found: pd.Series) -> pd.DataFrame:
    """Crossovers, and jumps averaged over the sexes, with a row per method."""
    wide = found.unstack(["measure", "group"]).loc[found.index.unique(0)].rename_axis("Method")
    both = {"Crossovers": wide.crossover, "Jumps": (wide.jump_male + wide.jump_female) / 2}
    columns = {name: part[["All", *groups]] for name, part in both.items()}
    return pd.concat(columns, axis=1, names=[None, None])


ours = percent(marked)
summary = side_by_side(ours)
caption = f"Implausible cells per 100 projected from {origin}; jumps are averaged over the sexes."
chapter.table(summary, caption=caption, decimals=1)
crossing, jumping = summary["Crossovers", "All"], summary["Jumps", "All"]
chapter.say(
    f"In {origin}, crossovers run from {crossing.min():.1f}% of cells with {crossing.idxmin()} to "
    f"{crossing.max():.1f}% with {crossing.idxmax()}, and jumps from {jumping.min():.1f}% with "
    f"{jumping.idxmin()} to {jumping.max():.1f}% with {jumping.idxmax()}."
)

# %%
if chapter.replicating:  # in the paper's order, and with the UN's published projection
    printed = ml.datasets.published("pmd-vs-mlc/tables1_and_2").set_index(ours.index.names).percent
    ours = pd.concat([ours, percent({"PMD-WPP": marks(later)})])[printed.index]
chapter.save("tables1_and_2", ours.reset_index())

NAMES = {"crossover": "crossovers", "jump_male": "jumps_male", "jump_female": "jumps_female"}
sums = {method: found.sum(["year", "age"]).to_pandas() for method, found in marked.items()}
counts = pd.concat(sums, names=["method"]).swaplevel().rename(columns=NAMES).astype(int)
chapter.save("counts", counts.sort_index().rename_axis(["country_code", "method"]).reset_index())


# %%
def classes(values: pd.Series, edges: list[int]) -> pd.Series:
    labels = [f"<{edges[0]}", *(f"{a}–{b}" for a, b in pairwise(edges)), f"{edges[-1]}+"]
    return pd.cut(values, [-np.inf, *edges, np.inf], right=False, labels=labels)


e0_by_sex = targets.reset_coords(drop=True).to_dataset("sex")
frames = {method: found.merge(e0_by_sex).to_dataframe() for method, found in marked.items()}
cells = pd.concat(frames, names=["method"]).reset_index()
starts = [int(later.year[at]) for at in (0, 1, 3, 7, 12) if at < later.year.size]
AGES = ["0", "1–4", "5–14", "15–69", "70–89", "90+"]
cells["group"] = cells.population.map(listing.group) if un else "All countries"
cells["ages"] = classes(cells.age, [1, 5, 15, 70, 90]).cat.rename_categories(AGES)
cells["period"] = pd.cut(cells.year, [*starts, np.inf], right=False, labels=list(map(str, starts)))
cells["gap"] = classes((cells.female - cells.male).round(8), [2, 3, 4, 5])
for sex in SEXES:
    cells[f"{sex} e0"] = classes(cells[sex], [70, 75, 80, 85, 90])


# %%
def rate(measure: str, *by: str) -> pd.Series:
    return 100 * cells.groupby(list(by), observed=True)[measure].mean()


def profiles(measure: str, what: str, middle: dict[str, str], label: str) -> None:
    """The rate of a measure by age, one more factor and period; for WPP 2017, by group too."""
    factors, shown = (
        {"ages": "Age", **middle, "period": "Period, from"},
        sorted(cells.group.unique()),
    )
    figure, axes = plot.panels(shown * 3, height=1.7, y=f"{what} (% of cells)")
    found = {name: rate(measure, "group", "method", factor) for factor, name in factors.items()}
    for ax, (factor, group) in zip(axes, product(factors, shown), strict=True):
        levels = cells[factor].cat.categories
        for method in methods:
            values = found[factors[factor]][group, method].reindex(levels).to_numpy()
            ax.plot(values, "o-", color=COLOURS[method], label=method, clip_on=False)
        ax.set_xticks(range(len(levels)), levels, fontsize=7)
        ax.set(xlabel=factors[factor], xlim=(-0.3, len(levels) - 0.7), ylim=(0, None))
    plot.legend(figure)
    tidy = pd.concat(found, names=["factor", "group", "method", "class"]).rename("percent")
    caption = f"{what} per 100 cells projected from {origin}; each panel has its own scale."
    alt = f"{what} by three factors: a row for each, a column per group and a line per method."
    chapter.figure(figure, label, caption=caption, alt=alt, data=tidy.reset_index())


# %% [markdown]
# ## Where the sexes cross
#
# Boys' death rates are only a little above girls', so a small error reverses them: look for a peak
# in childhood. A narrow gap between female and male $e_0$ leaves little room at any age: look for
# lines that fall as the gap widens. The panels by period show whether crossovers are inherited from
# the start, or build up on the way. Our copy of the paper lacks its figures, so ours follow its
# descriptions.

# %%
profiles("crossover", "Crossovers", {"gap": "Sex gap in e0 (years)"}, "Figure 2")
by_age, by_gap, by_period = (rate("crossover", factor) for factor in ("ages", "gap", "period"))
chapter.say(
    f"Over all methods, crossovers peak at ages {by_age.idxmax()}, in {by_age.max():.0f}% of "
    f"cells, against {by_age['15–69']:.1f}% at 15–69. They fill {by_gap.iloc[0]:.1f}% of cells "
    f"where the sex gap is {by_gap.index[0]} years, and {by_gap.iloc[-1]:.1f}% where it is "
    f"{by_gap.index[-1]}. In time they go from {by_period.iloc[0]:.1f}% in the first period to "
    f"{by_period.iloc[-1]:.1f}% in those from {by_period.index[-1]}."
)

# %% [markdown]
# ## Where rates jump
#
# The panels by period tell three sources of jumps apart. A smoothed or averaged baseline is not
# where the data ended, so it jumps in the first period; so can MLC's rate at 100+, which comes from
# a fitted curve. MLC's rotation takes back some of the decline that it first gave to
# children, so it jumps late, once $e_0$ is high. It does so most where adult mortality stagnated,
# leaving much of the past decline to the young, as in eastern Europe. PMD alone cannot jump while
# $e_0$ rises, but its blend pulls up rates that lie below the model life table's.

# %%
profiles("jump_male", "Male jumps", {"male e0": "Male e0 (years)"}, "Figure 4")
by_age, by_period = rate("jump_male", "ages"), rate("jump_male", "period")
late = rate("jump_male", "period", "method")[by_period.index[-1]]
chapter.say(
    f"Over all methods, male jumps peak at ages {by_age.idxmax()}, in {by_age.max():.1f}% of "
    f"cells. They fill {by_period.iloc[0]:.1f}% of the first period, and {by_period.iloc[-1]:.1f}% "
    f"of those from {by_period.index[-1]}, when {late.idxmax()} has the most, {late.max():.1f}%."
)

# %% [markdown]
# ## Which method for which country
#
# Each dot is a country, and the corner at zero is best. A dot far along one axis has one fault,
# which another baseline may cure. A dot far from both axes has both, and needs another method.

# %%
share = 100 * counts / (later.year.size * later.age.size)
labels = {"x": "Crossovers (% of cells)", "y": "Male jumps (% of cells)"}
figure, axes = plot.panels(methods, columns=2, height=1.9, sharex=True, sharey=True, **labels)
DOTS = {"non-HMD": (".", "grey"), "HMDa": ("o", "blue"), "HMDb": ("^", "red")}
for ax, method in zip(axes, methods, strict=True):
    for group in reversed(groups):
        dots, (marker, colour) = share.xs(method, level="method").loc[SETS[group]], DOTS[group]
        ax.plot(dots.crossovers, dots.jumps_male, marker, color=plot.COLOURS[colour], label=group)
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 6",
    caption=f"Male jumps against crossovers, for each country of {origin}.",
    alt="A scatter plot per method, with a dot per country, marked by its group.",
    data=share.join(listing[["name", "group"]]).reset_index(),
)

# %%
far = (share[["crossovers", "jumps_male"]] > 5).all(axis=1).unstack("method")[methods]
faults = counts.sum(axis=1).unstack("method").groupby(listing.group).mean()
chapter.say(
    f"Countries past 5% on both axes, by method: {listed(far.sum(), 'd')}. Counting both "
    "faults in both sexes, and before any adjustment, the fewest per country are "
    + ", ".join(f"{row.min():.0f} with {row.idxmin()} in {g}" for g, row in faults.iterrows())
    + " countries."
)

# %% [markdown]
# ## Its four proposals, tested
#
# The paper ends with four ideas, and tests none. We try each by its own two measures.
#
# 1. **Coherent PMD** gives both sexes the mean of their two patterns.
# 2. **A flexible baseline** for MLC averages the last few periods.
# 3. **A regional baseline** moves MLC1's log rates part of the way to the mean of the subregion.
# 4. **A wider gap in $e_0$.** The paper gives no rule. Ours lowers the male target so that the gap
#    never narrows below four years, or below its last observed width if that is less. Unlike the
#    others, this changes the forecast of life expectancy itself.

# %%
last = ml.life_expectancy(past.isel(year=-1, drop=True), a0=A0)
least_gap = (last.sel(sex="female") - last.sel(sex="male")).clip(max=4)
ceiling = targets.sel(sex="female", drop=True) - least_gap
wider = targets.where(targets.sex == "female", np.minimum(targets, ceiling))
wider = wider if un else wider.where(~served, wider.clip(min=75))  # stay within the model tables

proposals = {"PMD, coherent": project(replace(pmd, coherent=True))}
for n in (n for n in (2, 3) if n <= past.year.size):
    proposals[f"MLC, last {n}"] = project(replace(mlc, periods=n))
proposals["MLC, last 2, smoothed"] = project(replace(mlc, periods=2, smooth=True))
for weight, words in {0.25: "a quarter", 0.5: "half"}.items() if un else ():
    regional = mlc.fit(past).regional(past.subregion, weight=weight).project(targets)
    proposals[f"MLC1, {words} regional"] = ml.group_ages(regional.mx, open_age=top, a0=A0).mx
proposals |= {f"{name}, wider gap": project(MODELS[name], wider) for name in ("MLC1", PMD)}
proposed = {name: marks(mx) for name, mx in proposals.items()}
tested = percent(marked | proposed)
if not chapter.replicating:  # the evidence adds more variants, and saves them all
    chapter.save("proposals", tested.rename_axis(index={"method": "variant"}).reset_index())

# %%
outcome = side_by_side(tested).xs("All", axis=1, level=1)
outcome = outcome.loc[sorted(outcome.index, key=lambda name: name.startswith("PMD"))]
chapter.table(outcome, caption=f"The proposals on {origin}, per 100 cells.", decimals=1)
if {"MLC1", PMD} <= set(methods):
    x, y = outcome.Crossovers, outcome.Jumps
    chapter.say(
        f"Coherence takes PMD's crossovers from {x[PMD]:.1f}% to {x['PMD, coherent']:.1f}%. The "
        f"wider gap takes them to {x[f'{PMD}, wider gap']:.1f}%, and MLC1's from {x['MLC1']:.1f}% "
        f"to {x['MLC1, wider gap']:.1f}%; it lowers men's life expectancy in the last period by "
        f"{float((targets - wider).sel(sex='male')[..., -1].mean()):.1f} years on average. "
        f"A baseline of two periods takes MLC1's crossovers to {x['MLC, last 2']:.1f}%, and its "
        f"jumps from {y['MLC1']:.1f}% to {y['MLC, last 2']:.1f}%."
    )

# %%
# The paper's own PMD is the published one. On other data, coherence stands in for its adjustments.
rival = {"PMD-WPP": later} if chapter.replicating else {"PMD, coherent": proposals["PMD, coherent"]}
sums |= {name: marks(mx).sum(["year", "age"]).to_pandas() for name, mx in rival.items()}
totals = pd.concat(sums, names=["method"]).eval("Jumps = jump_male + jump_female")
totals = totals.rename(columns={"crossover": "Crossovers"})[["Crossovers", "Jumps"]]
parts = listing.groupby(np.where(listing.group == "HMDa", "Best data", "Weaker data")).groups
means = {
    n: totals.loc[:, codes, :].groupby("method", sort=False).mean() for n, codes in parts.items()
}
if chapter.replicating:
    means["Best data"].loc["PMD-WPP"] = np.nan  # the UN used MLC there

# %%
titles = [
    f"{name}: {len(codes)} countries".replace(" 1 countries", " 1 country")
    for name, codes in parts.items()
]
figure, axes = plot.panels(titles, height=2.7, sharex=True, sharey=True)
for ax, found in zip(axes, means.values(), strict=True):
    names = found.rename({PMD: "PMD, unadjusted", "PMD-WPP": "PMD, adjusted"}).index
    first, second = found.fillna(0).to_numpy().T
    ax.barh(names, first, color=plot.COLOURS["sky"], label="Crossovers")
    bars = ax.barh(names, second, left=first, color=plot.COLOURS["red"], label="Jumps")
    words = [f"{total:.1f}".replace("nan", "not used") for total in found.sum(axis=1, skipna=False)]
    ax.bar_label(bars, words, padding=3, fontsize=13)
    ax.set_title(ax.get_title("left"), fontsize=13)
    ax.set_xlabel("Implausible cells per country", fontsize=11)
    ax.tick_params("y", labelsize=13, length=0, grid_alpha=0)
    ax.set(
        xlim=(0, 1 + 1.25 * max(m.sum(axis=1).max() for m in means.values())),
        ylim=(len(names) - 0.5, -0.5),
    )
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, fontsize=12)
chapter.figure(
    figure,
    caption=f"Shorter is better: the rates projected from {origin} that put women above men "
    "(crossovers) or rise over time (jumps), for countries with the best data and for the rest.",
    alt="Stacked bars of crossovers and jumps for each method, by the quality of countries' data.",
    lead=True,
    data=pd.concat(means, names=["countries"]).dropna().reset_index(),
)

# %%
said = f"This run projects {origin} from {int(past.year[-1])} to {int(later.year[-1])}, with one "
said += "pattern for both sexes (coherent PMD) in place of the UN's adjustments."
for name, found in means.items():
    least = found.sum(axis=1).groupby(lambda method: method[:3]).min()
    wanted, other = ("MLC", "PMD") if name == "Best data" else ("PMD", "MLC")
    if "MLC" in least:
        held = "holds" if least[wanted] < least[other] else "is not borne out"
        said += (
            f" **With {name.lower()}, the paper's choice of {wanted} {held}:** its best variant "
            f"has {least[wanted]:.1f} implausible cells per country, and {other}'s "
            f"{least[other]:.1f}."
        )
if not chapter.replicating:
    chapter.answer(said)

# %% [markdown]
# ## What happened since
#
# The UN's R package MortCast offers the paper's first proposal, coherent PMD, and three systematic
# floors under male rates, in place of adjustments country by country. `ml.PMD` has them all, and is
# [checked against it](../book/methods/pmd.md).

# %%
chapter.check()

# %% [markdown]
# ## Things to try
#
# - Set `blend_weight = 1`, which switches the blend off. What becomes of PMD's jumps, and what
#   does that cost in crossovers?
# - Set `rotation_start = 90`, and watch MLC's late jumps in HMDb.
# - Add `project(replace(pmd, coherent=True, sex_ratio="female-floor"))` to the proposals. It
#   forbids crossovers outright. Are equal rates for boys and girls any more plausible?

# %%
chapter.finish()
