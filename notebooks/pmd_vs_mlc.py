# %% [markdown]
# # PMD against modified Lee-Carter

# %% tags=["parameters"]
# "auto" takes the paper's data, the UN's estimates of 2017, if they are on this machine. Otherwise
# it takes the UN's estimates of 2024, which come with mortlib. Or give the path of your own file.
source = "auto"
countries = None  # a list of names or codes; None is the paper's 155, or all that a source holds
example = "Russian Federation"  # the country worked by hand; if it is absent, the first one
methods = ["MLC1", "MLC2", "MLC3", "PMD-unadj"]  # those shown in the figures and the counts
base_end = None  # where the last period fitted starts; None is 2010, or two thirds into your file
rotation_start = 80.0  # the life expectancy at which modified Lee-Carter starts to rotate
rotation_end = 102.0  # the life expectancy at which the rotation is complete
blend_weight = 0.5  # PMD's weight against a model life table after 80 years; 1 is no blend

# %%
import warnings
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy import optimize, stats

import mortlib as ml
from mortlib import plot
from mortlib.compendium import Chapter
from mortlib.evaluate import crossovers, jumps
from mortlib.models.un import Rotation, decline_pattern

chapter = Chapter("pmd-vs-mlc", globals(), edition=3)

# %% [markdown]
# ## The question
#
# The United Nations projects mortality in two steps. It first projects life expectancy at birth,
# $e_0$, for the women and men of every country. It then needs death rates by age that give exactly
# this *target*. Endless sets of rates give the same $e_0$, so a method must decide which ages
# improve most.
#
# The UN has two such methods. **Modified Lee-Carter (MLC)** learns the answer from the country's
# own past. The **pattern of mortality decline (PMD)** borrows it from other countries. Gu,
# Pelletier and Sawyer (2017) ask which suits which country. Nobody knows the rates of 2100, so they
# count two faults that make a projection implausible:
#
# - a **crossover**: women's death rate is above men's, at the same age and time;
# - a **jump**: a death rate is higher than it was in the period before.
#
# ## The data
#
# The paper takes 155 countries from the UN's *World Population Prospects* (WPP) of 2017. Each has
# death rates in 22 age groups for the five-year periods from 1950–55 to 2010–15, and targets for
# the 17 periods up to 2100. We call one age group in one period a *cell*, so a country has
# 22 × 17 = 374 projected cells. Each cell has two death rates, women's and men's.
#
# The countries are grouped by the quality of their data. The Human Mortality Database (HMD) admits
# only countries with nearly complete records.
#
# - **HMDa** is the 25 HMD countries with the best data, such as Japan and Sweden.
# - **HMDb** is the other 13 HMD countries: 11 in eastern Europe, with Chile and Taiwan.
# - **Non-HMD** is the remaining 117, from Albania to Yemen.

# %%
past, targets, listing = chapter.load()  # rates, target e0, and each country's name and group
origin = chapter.load("origin")
groups = sorted(set(listing.group))
code = chapter.load("example_code", listing=listing)
name = chapter.text(listing.name[code])

chapter.say(
    f"This run takes {origin}, and names each period by its first year. The last observed period "
    f"is {int(past.year[-1])}, and the projected ones run from {int(targets.year[0])} to "
    f"{int(targets.year[-1])}. Our worked example is {name}."
)

# %% [markdown]
# ## The methods by hand
#
# Both methods make the same move. They take a schedule of log death rates, and slide it along an
# age pattern until its life expectancy equals the target. No formula gives the distance $k$, so we
# search for it.

# %% tags=["by-hand"]
A0 = "coale-demeny"  # the UN's life-table rule for when in their first year infants die
history = past.sel(population=code).transpose("sex", "year", "age")
target = targets.sel(population=code)
women = history.sel(sex="female").isel(year=-1)  # their last observed rates
ages = history.age.values


def solve_k(start: np.ndarray, age_pattern: np.ndarray, e0: float) -> float:
    """The k at which women's log rates `start + k * age_pattern` have the life expectancy e0."""

    def miss(k: float) -> float:
        trial = women.copy(data=np.exp(start + k * age_pattern))
        return float(ml.life_expectancy(trial, a0=A0) - e0)

    # The search tries rates that are not data, so we silence the life table's advice about data.
    with warnings.catch_warnings(action="ignore", category=ml.errors.DataWarning):
        return optimize.newton(miss, x0=0, x1=-1)


# %% [markdown]
# ### Modified Lee-Carter
#
# Recall from [the G7 chapter](g7.ipynb) that Lee-Carter writes the log death rate at age $x$ and
# time $t$ as $a_x + b_x k_t$. Here $a_x$ is a baseline, $k_t$ is the level of mortality, and $b_x$
# is each age's share of a change in that level. A fixed $b_x$ drives children's rates to almost
# nothing. [The rotation chapter](rotation.ipynb) cured that by letting the decline turn from the
# young to the old.
#
# The UN modifies Lee-Carter in three ways (the paper's section 2.2):
#
# 1. Women and men share one $b_x$, so that the same ages improve fastest for both.
# 2. $b_x$ rotates, by a later rule than that chapter's. As the mean of the two sexes' $e_0$ rises
#    from 80 to 102, it turns into an *ultimate* pattern, in which all ages under 65 improve equally
#    fast. The ultimate pattern's weight follows a sine curve from 0 to 1, quickly at first and
#    then slowly. The rotated pattern is $B_{x,t}$.
# 3. $k_t$ is not extrapolated, but chosen to meet the target. Each sex has its own target, and so
#    **its own $k_t$**.
#
# $$\log m_{x,t} = a_x + B_{x,t}\, k_t$$
#
# The UN estimates $b_x$ by a simple regression, in place of Lee-Carter's singular value
# decomposition. Below we do so, and project women's rates to the end of the projection. The
# baseline is their last observed rates.

# %% tags=["by-hand"]
b_by_sex = []
for sex in ["female", "male"]:
    log_rates = np.log(history.sel(sex=sex).values)  # a row for each period
    change = log_rates - log_rates[-1]  # the distance from the baseline
    past_k = change.sum(axis=1)
    b = past_k @ change / (past_k @ past_k)  # the slope of each age's change on k
    b[0] = max(b[0], 0)
    for x in range(1, len(b)):
        if b[x] <= 0:  # an age that did not improve gets half the pace of the age before
            b[x] = b[x - 1] / 2
    b_by_sex.append(b / b.sum())
b = np.mean(b_by_sex, axis=0)  # 1. one b for both sexes

ultimate = np.where(ages < 65, b[ages == 65], b)  # level up to 65, then shaped like b
ultimate = ultimate / ultimate.sum()
final_e0 = target.isel(year=-1)
progress = (float(final_e0.mean("sex")) - rotation_start) / (rotation_end - rotation_start)
weight = np.sin(np.pi / 2 * np.clip(progress, 0, 1))
B = (1 - weight) * b + weight * ultimate  # 2. the rotation

a = np.log(women.values)
k = solve_k(a, B, float(final_e0.sel(sex="female")))  # 3. meet the target
mlc_by_hand = np.exp(a + B * k)

rotation = Rotation(start=rotation_start, end=rotation_end)
library = ml.ModifiedLeeCarter(rotation=rotation, extend_to=None, a0=A0).fit(history)
library_mx = library.project(target).mx.sel(sex="female").isel(year=-1)
np.testing.assert_allclose(mlc_by_hand, library_mx, rtol=1e-5)

# %%
men = history.sel(sex="male").isel(year=-1)
men_k = float(library.project(target).kt.sel(sex="male").isel(year=-1))
chapter.say(
    f"In {name}, women's life expectancy must reach {float(final_e0.sel(sex='female')):.1f} from "
    f"{float(ml.life_expectancy(women, a0=A0)):.1f}, which takes $k = {k:.1f}$. Men's must reach "
    f"{float(final_e0.sel(sex='male')):.1f} from {float(ml.life_expectancy(men, a0=A0)):.1f}, "
    f"which takes $k = {men_k:.1f}$. Age 0 has $B_0 = {B[0]:.3f}$, so the ratio of boys' to girls' "
    f"infant mortality is multiplied by $\\exp({B[0]:.3f} \\times {men_k - k:.1f}) = "
    f"{np.exp(B[0] * (men_k - k)):.2f}$. The ratio starts at "
    f"{men.values[0] / women.values[0]:.2f}, and a ratio below 1 is a crossover."
)

# %% [markdown]
# The paper tries three baselines $a_x$. **MLC1** takes the last period, as we did. **MLC2** smooths
# that period over age. **MLC3** takes the mean of all past periods.
#
# ### The pattern of mortality decline
#
# PMD uses none of the country's history but its last rates. It lowers them one period at a time
# (the paper's equation 1):
#
# $$\log m_{x,t} = \log m_{x,t-1} - k_t\, \rho_x$$
#
# The pattern $\rho_x$ ("rho") is each age's share of the decline, as typically seen in HMD
# countries at the same life expectancy. The UN has a table of it for each sex and each five-year
# band of $e_0$. Because of the minus sign, a decline has a positive $k$ here, where MLC's was
# negative. Here is the first step for women.

# %% tags=["by-hand"]
pattern = chapter.load("pattern")  # rho by sex, band of e0 and age

next_e0 = float(target.sel(sex="female").isel(year=0))
band = 5 * (next_e0 // 5) + 2.5  # a band is named by its middle: 75–80 is 77.5
rho = pattern.sel(sex="female", age=ages).sel(e0=band, method="nearest").values

step = solve_k(np.log(women.values), -rho, next_e0)
pmd_by_hand = women.values * np.exp(-step * rho)

library = ml.PMD(pattern=pattern, a0=A0).fit(history)
library_mx = library.project(target).mx.sel(sex="female").isel(year=0)
np.testing.assert_allclose(pmd_by_hand, library_mx, rtol=1e-5)

# %%
chapter.say(
    f"**One number by hand.** For women in {name}, life expectancy must go from "
    f"{float(ml.life_expectancy(women, a0=A0)):.2f} to {next_e0:.2f} years, which takes "
    f"$k = {step:.3f}$. The share of age 0 is $\\rho_0 = {rho[0]:.4f}$. So the death rate of "
    f"infant girls goes from {1000 * women.values[0]:.2f} per 1,000 to "
    f"${1000 * women.values[0]:.2f} \\times \\exp({-step:.3f} \\times {rho[0]:.4f}) = "
    f"{1000 * pmd_by_hand[0]:.2f}$. The next step starts from there."
)

# %%
MLC_COLOUR = plot.METHOD_COLOURS["Modified Lee-Carter"]
PMD_COLOUR = plot.METHOD_COLOURS["PMD"]

figure, (ax,) = plot.panels(
    title=f"{listing.name[code]}: which ages improve most",
    x="Age",
    y="Share of the decline (%)",
    height=2.4,
)
ax.plot(ages, 100 * b, color=MLC_COLOUR, label="MLC's b, both sexes")
ax.plot(
    ages,
    100 * B,
    "--",
    color=plot.COLOURS["black"],
    label=f"MLC's B in {int(final_e0.year)}, both sexes",
)
ax.plot(ages, 100 * rho, color=PMD_COLOUR, label="PMD's ρ at the first step, women")
plot.legend(figure)
chapter.figure(
    figure,
    name="age-patterns",
    caption=f"{listing.name[code]}: the age patterns that the two methods follow. The higher a "
    "line, the faster that age's rate falls. MLC's patterns come from the country's own past, and "
    "PMD's from others'.",
    alt="Three lines by age, of each age group's share of the fall in log death rates.",
)

# %% [markdown]
# The UN then *blends* PMD's rates with a model life table, which is a standard schedule of rates
# with the same $e_0$, so that a country's oddities fade. As we reconstruct it, the blend is
#
# $$w \log m^{\text{PMD}}_{x,t} + (1 - w) \log m^{\text{table}}_{x,t}$$
#
# where $w$ falls from 1 to one half over the projection. All ages are then scaled alike to meet the
# target again.
#
# In 86 countries the UN also *adjusted* the ratio of men's to women's rates, to remove crossovers.
# So the paper has two versions of PMD, both blended:
#
# - **PMD-unadj**, or unadjusted PMD, leaves the sex ratio alone. This is the one that we compute.
# - **PMD-WPP**, or adjusted PMD, is the one that the paper recommends for weaker data. The
#   adjustments are not described, so we count its faults in the UN's published projection. There
#   is none for HMDa, which the UN projected by MLC.
#
# ## The same in the library
#
# The library projects all countries at once. Like the UN's software, its MLC first extends the
# rates to age 130, so afterwards we merge the oldest ages into one group again (100 and over).
#
# Model life tables come in *families*. Coale and Demeny's West is an average pattern, and their
# North follows Scandinavia's past. The paper does not say which family each country was blended
# with. For WPP 2017 we take West, North or no blend, whichever comes nearest to the country's
# published rates for women. Every verdict that depends on this guess is also tried with other
# blends.
#
# We add a **naive** benchmark, which knows nothing about age. It lowers the rates of all ages by
# the same percentage until the target is met.

# %% tags=["on-view"]
model_tables = chapter.load("model_tables")
families = chapter.load("families", listing=listing, targets=targets)


def project_mlc(
    model: ml.ModifiedLeeCarter, start: xr.DataArray = past, e0: xr.DataArray = targets
) -> xr.DataArray:
    extended = model.fit(start).project(e0).mx
    return ml.group_ages(extended, open_age=int(ages[-1]), a0=A0).mx


def project_pmd(
    model: ml.PMD, start: xr.DataArray = past, e0: xr.DataArray = targets
) -> xr.DataArray:
    parts = []
    family_of = families[start.population.values]
    for family in family_of.unique():  # project together the countries that share a family
        members = list(family_of.index[family_of == family])
        blended = replace(model, blend=model_tables[family])
        parts.append(blended.fit(start.sel(population=members)).project(e0).mx)
    return xr.concat(parts, "population").sel(population=start.population.values)


mlc = ml.ModifiedLeeCarter(rotation=rotation, a0=A0)
pmd = ml.PMD(pattern=pattern, blend_weight=blend_weight, a0=A0)
naive = ml.PMD(pattern=xr.ones_like(pattern), a0=A0)
rates = {
    "MLC1": project_mlc(mlc),
    "MLC2": project_mlc(replace(mlc, smooth=True)),
    "MLC3": project_mlc(replace(mlc, periods=None)),  # None takes all periods
    "PMD-unadj": project_pmd(pmd),
    "Naive": naive.fit(past).project(targets).mx,
}
published = chapter.load("published", listing=listing, targets=targets)  # PMD-WPP, from WPP 2017
rates.update(published)

# %% [markdown]
# Every method gives our example the same life expectancy, but not the same infant mortality.
# On the left, a ratio below 1 is a crossover. On the right, a line that climbs has jumps. Notice
# what the two faults miss. A rate that all but vanishes counts as neither, and nor does a boys'
# rate that is several times the girls'.

# %%
LINES = {  # three shades of blue for the three MLC
    "MLC1": {"color": MLC_COLOUR, "linestyle": "-", "marker": "o", "markersize": 6},
    "MLC2": {"color": "#2878B0", "linestyle": ":", "marker": "x", "markersize": 5},
    "MLC3": {"color": "#0B2F4A", "linestyle": "--", "marker": "s"},
    "PMD-unadj": {"color": PMD_COLOUR, "linestyle": "-", "marker": "D"},
}

figure, (left, right) = plot.panels(
    ["Boys' rate divided by girls'", "Boys' rate"],
    title=f"{listing.name[code]}, infant boys and girls",
    x="Year",
)
for method in methods:
    projected = rates[method].sel(population=code)
    infants = xr.concat([history.isel(year=[-1]), projected], "year").sel(age=0)
    boys = infants.sel(sex="male")
    girls = infants.sel(sex="female")
    left.plot(infants.year, boys / girls, label=method, **LINES[method])
    right.plot(infants.year, 1000 * boys, label=method, **LINES[method])
left.axhline(1, color=plot.COLOURS["grey"], linewidth=0.8)
left.axhspan(0, 1, color="#EEEEEE", zorder=0, label="Below 1: crossover")
left.set(ylim=(0, None), ylabel="Ratio of death rates")
right.set(ylabel="Deaths per 1,000 (log scale)", yscale="log")
right.yaxis.set_major_locator(LogLocator(subs=[1, 3], numticks=20))
right.yaxis.set_major_formatter(lambda rate, _: np.format_float_positional(rate, 10, trim="-"))
right.minorticks_off()
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    name="infants",
    caption=f"Infant mortality as each method projects it from {origin}. MLC2 does not smooth "
    "age 0, so it lies almost on MLC1. A rate near zero shows a weakness of the method.",
    alt="Two line charts by year: the sex ratio of infant mortality, and the rate of boys.",
)

# %% [markdown]
# ## The paper's result
#
# We mark each faulty cell with a 1, and add the marks up for each country.


# %% tags=["on-view"]
def mark(mx: xr.DataArray, start: xr.DataArray = past) -> xr.Dataset:
    rises = jumps(mx, observed=start)  # the first period is compared with the last observed
    marks = {
        "crossover": crossovers(mx),
        "jump_male": rises.sel(sex="male", drop=True),
        "jump_female": rises.sel(sex="female", drop=True),
    }
    return xr.Dataset(marks).reset_coords(drop=True)


by_method = {method: mark(mx).sum(["year", "age"]).to_pandas() for method, mx in rates.items()}
counts = pd.concat(by_method, names=["method"])  # a row for each method and country
shares = 100 * counts / (targets.year.size * ages.size)  # per 100 cells

# %%
MEASURES = {"crossover": "Crossovers", "jump_male": "Jumps, men", "jump_female": "Jumps, women"}
ours = shares.loc[methods].join(listing.group).groupby(["group", "method"]).mean()
printed = ml.datasets.published("pmd-vs-mlc/tables1_and_2")
printed = printed.pivot(index=["group", "method"], columns="measure", values="percent")

table = pd.DataFrame(index=ours.index)
for measure, heading in MEASURES.items():
    table[heading] = ours[measure]
    table[f"{heading}: printed"] = printed[measure]
chapter.table(
    table.rename_axis(["Countries", "Method"]),
    caption=f"Faults per 100 cells projected from {origin}, beside those that the paper prints for "
    "WPP 2017 in its Tables 1 and 2. Its 1.0 and 3.1 for women in HMDa look misprinted.",
    decimals=1,
)

# %% [markdown]
# The paper's numbers show a trade-off between the two faults. MLC1 starts where the data end, so it
# seldom jumps. But where men must gain more years than women, their $k$ falls further. That takes
# boys' rates below girls' at the ages where $B_x$ is large, and sooner if the two start close. MLC3
# starts from the mean of all past periods, and crosses less often. But that mean has another shape
# than the last rates, so MLC3 often begins with a jump.
#
# Many countries have just one or two jumps, in the first period. MLC2's smoothing raises the rate
# at ages 1–4. Even MLC1 often raises men's rate at 100 and over, because the extension to age 130
# replaces the observed rate there.
#
# PMD gives each sex its own pattern, so nothing stops them from crossing. Its steps only lower
# rates while $e_0$ rises, so it has no jumps until it is blended.
#
# MLC jumps most in HMDb. Adults' mortality in eastern Europe stagnated for decades, so $b_x$ gives
# most of the decline to children. The rotation later takes some of it back, and their rates rise.
#
# ### Which method for which countries?
#
# The paper recommends MLC for HMDa, and adjusted PMD for HMDb and the non-HMD countries. To test
# that, we add each country's crossovers to its jumps for both sexes, as in the picture at the top.
# In each group we then compare the best PMD with the best MLC, and with the naive benchmark.

# %%
faults = counts.sum(axis=1).unstack("method")  # a row for each country


def compare(one: pd.Series, other: pd.Series) -> dict[str, float]:
    """The mean difference between two methods' faults, with Student's 95% limits."""
    difference = one - other
    margin = stats.t.ppf(0.975, len(difference) - 1) * difference.sem()
    return {
        "Difference": difference.mean(),
        "Lower limit": difference.mean() - margin,
        "Upper limit": difference.mean() + margin,
        "Fewer in": int((difference < 0).sum()),
        "More in": int((difference > 0).sum()),
    }


rows = []
for group in groups:
    in_group = faults[listing.group[faults.index] == group].dropna(axis="columns")
    best_pmd = in_group.filter(like="PMD").mean().idxmin()
    best_mlc = in_group.filter(like="MLC").mean().idxmin()
    for rival in [best_mlc, "Naive"]:
        found = compare(in_group[best_pmd], in_group[rival])
        rows.append({"Countries": group, "PMD": best_pmd, "Against": rival, **found})
comparison = pd.DataFrame(rows)
chapter.table(
    comparison,
    caption="PMD's faults per country less its rival's, with 95% limits. A negative difference "
    "favours PMD. The last two columns count the countries in which PMD has fewer or more faults.",
    decimals=1,
)

# %%
shown = [*methods, *published, "Naive"]
means = counts.loc[shown].join(listing.group).groupby(["group", "method"]).mean()
bars = pd.DataFrame({"Crossovers": means.crossover, "Jumps": means.jump_male + means.jump_female})
BAR_NAMES = {"PMD-unadj": "PMD, unadjusted", "PMD-WPP": "PMD, adjusted"}
QUALITY = {"HMDa": "Best data", "HMDb": "Next best", "non-HMD": "The rest"}
sizes = listing.group.value_counts()

titles = [f"{QUALITY[group]} ({group})\nCountries: {sizes[group]}" for group in groups]
figure, axes = plot.panels(titles, height=2.9, sharex=True, sharey=True)
for ax, group in zip(axes, groups, strict=True):
    found = bars.loc[group].reindex(shown).rename(BAR_NAMES)
    totals = found.Crossovers + found.Jumps
    labels = totals.map("{:.1f}".format).where(totals.notna(), "not used")
    found = found.fillna(0)
    ax.barh(found.index, found.Crossovers, color="#444444", label="Crossovers")
    ends = ax.barh(found.index, found.Jumps, left=found.Crossovers, color="#BBBBBB", label="Jumps")
    ax.bar_label(ends, labels, padding=3, fontsize=12)
    ax.set_title(ax.get_title("left"), fontsize=12)
    ax.tick_params(labelsize=12, length=0)
    ax.grid(False)
axes[0].set(xlim=(0, 1 + 1.4 * bars.sum(axis=1).max()), ylim=(len(shown) - 0.5, -0.5))
figure.supxlabel("Implausible rates per country", fontsize=12)
handles, kinds = axes[0].get_legend_handles_labels()
figure.legend(handles, kinds, loc="upper left", fontsize=12, borderpad=0, handlelength=0.8)
caption = (
    f"Shorter is better. The bars count the rates projected from {origin} that put women above men "
    "(crossovers) or rise over time (jumps). Countries are grouped by the quality of their data, "
    "with the paper's name for each group. MLC1 to MLC3 are variants of modified Lee-Carter, and "
    "the naive method lowers all ages alike."
)
if published:
    caption += " Adjusted PMD has the UN's corrections to the ratio of men's to women's rates."
chapter.figure(
    figure,
    name="faults",
    caption=caption,
    alt="Stacked bars of crossovers and jumps for each method, by the quality of countries' data.",
    lead=True,
    data=bars,
)

# %% [markdown]
# Where the limits include zero, the difference is small beside the variation among countries. The
# limits treat countries as independent. Neighbours share a history, so the true uncertainty is
# greater.
#
# Two cautions apply. The UN adjusted PMD country by country to remove the very crossovers that we
# count, and MLC gets no such help. In the paper's data, the unadjusted PMD that you have learnt has
# more faults than the naive method in all three groups. But few faults do not mean accurate rates:
# the naive method cannot jump while $e_0$ rises, however wrong it is. Exercise 4 measures accuracy.
#
# ## What has happened since
#
# The paper ends with four proposals, which we try along with its claims. Two change MLC's baseline,
# to the mean of a few recent periods or towards the country's region. A third keeps men's and
# women's targets further apart. The fourth is *coherent* PMD, in which both sexes follow the mean
# of their two patterns. The UN's R package MortCast now offers it, along with general rules that
# keep men's rates above women's.
# [`ml.PMD` has these too](../book/methods/pmd.md).

# %%
coherent = project_pmd(replace(pmd, coherent=True))
chapter.say(
    f"In {origin}, coherent PMD has {100 * float(crossovers(coherent).mean()):.1f} crossovers per "
    f"100 cells, against {shares.crossover['PMD-unadj'].mean():.1f} with a pattern for each sex."
)

# %% [markdown]
# ## Exercises
#
# These use WPP 2024, which comes with mortlib as `ml.datasets.wpp2024()`. It holds every tenth
# year, and names countries by codes such as `"JPN"`. Fit up to 2010, and take the UN's life
# expectancies from 2030 as the targets.
#
# **1. Change the country.** Project Japan and Ukraine by MLC1, and count their jumps from 2030
# on. Leave out the step from 2010, which spans twenty years. Which country does the method suit?
# Hint: `jumps(mx)` leaves that step out unless you give it the `observed` rates.

# %% tags=["solution"]
world = ml.datasets.wpp2024().mx
world_past = world.sel(year=slice(2010))
world_e0 = ml.life_expectancy(world.sel(year=slice(2030, None)))

pair = world_past.sel(population=["JPN", "UKR"])
rotated = ml.ModifiedLeeCarter().fit(pair).project(world_e0).mx
pair_jumps = jumps(rotated).sum(["sex", "year", "age"]).to_series()

assert pair_jumps["JPN"] == 0
assert pair_jumps["UKR"] > 10
pair_jumps.to_frame("Jumps after 2030")

# %% [markdown] tags=["solution"]
# Japan's mortality fell steadily at all ages, and its projection has no jump after 2030. Ukraine's
# has many.

# %% [markdown]
# **2. Switch the rotation off.** Project Ukraine again with `rotation=None`. What becomes of its
# jumps, and of its children's death rates in 2100?

# %% tags=["solution"]
fixed = ml.ModifiedLeeCarter(rotation=None).fit(pair).project(world_e0).mx
girls_in_2100 = {"population": "UKR", "sex": "female", "year": 2100, "age": 1}
with_rotation = 1e6 * float(rotated.sel(girls_in_2100))
without_rotation = 1e6 * float(fixed.sel(girls_in_2100))

assert jumps(fixed).sum() == 0
assert without_rotation < with_rotation / 100
chapter.say(
    f"In 2100, girls aged 1–4 have {with_rotation:.2g} deaths per million with the rotation, and "
    f"{without_rotation:.7f} without it."
)

# %% [markdown] tags=["solution"]
# The jumps vanish, so the rotation caused them. But children's rates, already implausibly low with
# the rotation, fall to almost nothing without it. So the rotation only eases the fault that it was
# made to cure, and the paper's count of jumps would reward dropping it.

# %% [markdown]
# **3. Change the method.** `decline_pattern` estimates $\rho_x$ from any set of countries, for each
# sex and band of $e_0$. Give `ml.PMD` its mean over the sexes instead, and then its mean over the
# bands as well. Which change removes more crossovers? Hint: `ml.PMD` needs a pattern for every
# band, and `.broadcast_like(original)` copies a mean back into the shape of the original.

# %% tags=["solution"]
estimated = decline_pattern(world_past)
candidates = {
    "By sex and band": estimated,
    "By band alone": estimated.mean("sex"),
    "One for all": estimated.mean(["sex", "e0"]).broadcast_like(estimated),
}
marked = {}
crossed = {}
for label, candidate in candidates.items():
    projection = ml.PMD(pattern=candidate).fit(world_past).project(world_e0)
    marked[label] = crossovers(projection)
    crossed[label] = int(marked[label].sum())

assert (marked["By band alone"] != marked["By sex and band"]).any()
assert crossed["By band alone"] > 0.95 * crossed["By sex and band"]
assert crossed["One for all"] < 0.6 * crossed["By sex and band"]
pd.Series(crossed).to_frame("Crossovers")

# %% [markdown] tags=["solution"]
# Averaging over the sexes alone moves some crossovers to other cells, but leaves about as many.
# (That the totals are exactly equal is a coincidence.) Men have the lower $e_0$, so they still read
# a different band of the table. Only when both sexes follow the same pattern at the same time do
# many crossovers go. `ml.PMD(coherent=True)` does this, and still lets the pattern change with
# $e_0$.

# %% [markdown]
# **4. Plausible, or accurate?** Fit up to 1980, and take the life expectancy of 2010 as the target.
# Which of PMD, MLC1 and the naive method comes nearest to the rates of 2010? Measure it by the mean
# absolute error of the log rates. Hint: estimate PMD's pattern from the data up to 1980 too, so
# that it has not seen the outcome. With `extend_to=None`, MLC keeps the age groups of the data.

# %% tags=["solution"]
until_1980 = world.sel(year=slice(1980))
in_2010 = world.sel(year=[2010])
rho_1980 = decline_pattern(until_1980)

models = {
    "PMD": ml.PMD(pattern=rho_1980),
    "MLC1": ml.ModifiedLeeCarter(extend_to=None),  # keep the data's own age groups
    "Naive": ml.PMD(pattern=xr.ones_like(rho_1980)),
}
e0_in_2010 = ml.life_expectancy(in_2010)
errors = {}
for label, model in models.items():
    guess = model.fit(until_1980).project(e0_in_2010).mx
    errors[label] = float(abs(np.log(guess / in_2010)).mean())

assert errors["MLC1"] > errors["Naive"]
assert errors["PMD"] < 0.8 * errors["Naive"]
pd.Series(errors).round(2).to_frame("Mean error in the log rate")

# %% [markdown] tags=["solution"]
# PMD is clearly nearest, so the method with the fewest faults need not be the most accurate. MLC1
# does no better than the naive method here, although it had only four past years to learn from.
# One caveat: where records are poor, the UN's rates for 2010 are themselves partly modelled.

# %% [markdown] tags=["figures"]
# ## The paper's figures
#
# Our copy of the paper has the captions of its six figures, but not the pictures. Ours follow its
# descriptions. The methods (MLC1 to MLC3 and PMD-unadj) and the groups of countries (HMDa, HMDb and
# non-HMD) are explained in [the chapter](pmd_vs_mlc.ipynb). A *cell* is one age group in one period
# of one country.
#
# In Figures 2, 4 and 5, a class has no point if no cell of that group of countries falls in it.
#
# The figures share one table, with a row for each cell and method, and a few small helpers.


# %%
def classes(values: pd.Series, edges: list[float], labels: list[str]) -> pd.Series:
    """Sort values into classes, each of which starts at its edge."""
    return pd.cut(values, [*edges, np.inf], right=False, labels=labels)


def cell_table(
    mx: xr.DataArray, start: xr.DataArray = past, e0: xr.DataArray = targets
) -> pd.DataFrame:
    """A row for each cell, with its faults and the classes that the paper sorts it by."""
    e0_by_sex = e0.reset_coords(drop=True).to_dataset("sex")
    rows = mark(mx, start).merge(e0_by_sex, join="left").to_dataframe().reset_index()
    rows["group"] = rows.population.map(listing.group)
    age_labels = ["0", "1–4", "5–14", "15–69", "70–89", "90+"]
    rows["ages"] = classes(rows.age, [0, 1, 5, 15, 70, 90], age_labels)
    starts = [e0.year.values[at] for at in (0, 1, 3, 7, 12) if at < e0.year.size]
    spans = [f"{first}–{following}" for first, following in pairwise(starts)]
    rows["period"] = classes(rows.year, starts, [*spans, f"{starts[-1]}+"])
    gap = (rows.female - rows.male).round(8)
    rows["gap"] = classes(gap, [-np.inf, 2, 3, 4, 5], ["<2", "2–3", "3–4", "4–5", "5+"])
    e0_labels = ["<70", "70–75", "75–80", "80–85", "85–90", "90+"]
    for sex in ["female", "male"]:
        rows[f"{sex} e0"] = classes(rows[sex], [0, 70, 75, 80, 85, 90], e0_labels)
    return rows


cells = pd.concat({method: cell_table(rates[method]) for method in methods}, names=["method"])
cells = cells.reset_index("method")


def countries_with(measure: str) -> pd.DataFrame:
    """The percentage of countries with at least one such fault, by group and method."""
    has_one = (counts[measure] > 0).unstack("method")[methods]
    percent = 100 * has_one.groupby(listing.group).mean()
    percent.loc["All"] = 100 * has_one.mean()
    return percent


def profile(measure: str, factors: dict[str, str]) -> pd.Series:
    """Faults per 100 cells, by group, method, and the classes of each factor."""
    parts = {}
    for factor in factors:
        grouped = cells.groupby(["group", "method", factor], observed=False)
        parts[factor] = 100 * grouped[measure].mean()
    return pd.concat(parts, names=["factor", "group", "method", "class"]).rename("percent")


def draw_bars(ax: Axes, percent: pd.DataFrame) -> None:
    """A cluster of bars for each group, with a bar for each method."""
    hatches = {"MLC1": "", "MLC2": "...", "MLC3": "", "PMD-unadj": "///"}
    width = 0.8 / len(methods)
    for at, method in enumerate(methods):
        places = np.arange(len(percent)) - 0.4 + width * (at + 0.5)
        style = {"color": LINES[method]["color"], "hatch": hatches[method], "edgecolor": "#333333"}
        drawn = ax.bar(places, percent[method], width, linewidth=0.5, label=method, **style)
        ax.bar_label(drawn, fmt="%.0f")
    ax.set_xticks(range(len(percent)), percent.index)
    ax.set_ylim(0, 112)
    ax.grid(False, axis="x")


def draw_lines(ax: Axes, percent: pd.Series, factor: str, group: str) -> None:
    """A line for each method, across the classes of one factor."""
    in_panel = percent.xs(factor).xs(group)
    levels = cells[factor].cat.categories
    for method in methods:
        values = in_panel.xs(method).reindex(levels).to_numpy()
        ax.plot(values, label=method, clip_on=False, **LINES[method])
    ax.set_xticks(range(len(levels)), levels, rotation=30, ha="right", rotation_mode="anchor")
    ax.set(xlim=(-0.3, len(levels) - 0.7), ylim=(0, None))


def profile_panels(percent: pd.Series, factors: dict[str, str], title: str, y: str) -> Figure:
    """A row of panels for each factor, and a column for each group of countries."""
    figure, axes = plot.panels(
        groups * len(factors),
        title=f"{title}, by group of countries ({origin})",
        columns=len(groups),
        height=2.1,
        y=y,
    )
    for ax, (factor, group) in zip(axes, product(factors, groups), strict=True):
        draw_lines(ax, percent, factor, group)
        ax.set_xlabel(factors[factor])
    plot.legend(figure)
    return figure


# %% [markdown]
# ### Figure 1: countries with a crossover

# %%
percent = countries_with("crossover")
figure, (ax,) = plot.panels(
    title=f"Countries in which women's rate ever exceeds men's ({origin})",
    x="Group of countries",
    y="Countries (%)",
    height=2.8,
)
draw_bars(ax, percent)
plot.legend(figure)
stacked = pd.concat({"crossover": percent}, names=["measure"]).stack()
chapter.figure(
    figure,
    "Figure 1",
    caption="The share of countries with at least one crossover, by method and group.",
    alt="Bars by group of countries and method, of the share with at least one crossover.",
    data=stacked.rename("percent_of_countries").reset_index(),
)

# %% [markdown]
# ### Figure 2: crossovers by age, sex gap and period
#
# Look for the peak in childhood. In the paper's data, crossovers also grow rarer as the gap between
# the sexes widens, except with MLC1 and MLC2 in HMDb. The paper has a further point for HMDa at a
# gap under 2 years, which is Iceland in 2040. The published targets round that gap to 2.00, so here
# it falls in the next class.

# %%
factors = {
    "ages": "Age",
    "gap": "Women's e0 less men's (years)",
    "period": "Years (spans of unequal length)",
}
percent = profile("crossover", factors)
figure = profile_panels(
    percent, factors, "Crossovers of women's and men's rates", "Crossovers per 100 cells"
)
chapter.figure(
    figure,
    "Figure 2",
    caption="Crossovers by age (top), by the gap between women's and men's life expectancy "
    "(middle), and by period (bottom). Each panel has its own scale.",
    alt="Crossovers by three factors: a row for each, a column per group and a line per method.",
    data=percent.dropna().reset_index(),
)

# %% [markdown]
# ### Figure 3: countries with a jump

# %%
by_sex = {"jump_male": countries_with("jump_male"), "jump_female": countries_with("jump_female")}
figure, (top, bottom) = plot.panels(
    ["Men", "Women"],
    title=f"Countries in which a rate ever rises, men and women ({origin})",
    columns=1,
    height=2.1,
    x="Group of countries",
    y="Countries (%)",
)
draw_bars(top, by_sex["jump_male"])
draw_bars(bottom, by_sex["jump_female"])
plot.legend(figure)
stacked = pd.concat(by_sex, names=["measure"]).stack()
chapter.figure(
    figure,
    "Figure 3",
    caption="The share of countries with at least one jump, by sex, method and group.",
    alt="Bars by sex, group of countries and method, of the share with at least one jump.",
    data=stacked.rename("percent_of_countries").reset_index(),
)

# %% [markdown]
# ### Figure 4: men's jumps by age, life expectancy and period
#
# In the paper's data, look for MLC's jumps in childhood and in the first period. In HMDb they
# return after 2050. PMD's jumps are mostly at 90 and over.

# %%
factors = {
    "ages": "Age",
    "male e0": "Men's e0 (years)",
    "period": "Years (spans of unequal length)",
}
percent = profile("jump_male", factors)
figure = profile_panels(percent, factors, "Jumps in men's rates", "Jumps per 100 cells")
chapter.figure(
    figure,
    "Figure 4",
    caption="Men's jumps by age (top), by life expectancy (middle) and by period (bottom). Each "
    "panel has its own scale.",
    alt="Men's jumps by three factors: a row for each, a column per group and a line per method.",
    data=percent.dropna().reset_index(),
)

# %% [markdown]
# ### Figure 5: women's jumps by age, life expectancy and period
#
# In the paper's data, women's jumps follow much the same course as men's, but PMD has fewer.

# %%
factors = {
    "ages": "Age",
    "female e0": "Women's e0 (years)",
    "period": "Years (spans of unequal length)",
}
percent = profile("jump_female", factors)
figure = profile_panels(percent, factors, "Jumps in women's rates", "Jumps per 100 cells")
chapter.figure(
    figure,
    "Figure 5",
    caption="Women's jumps by age (top), by life expectancy (middle) and by period (bottom). Each "
    "panel has its own scale.",
    alt="Women's jumps by three factors: a row for each, a column per group and a line per method.",
    data=percent.dropna().reset_index(),
)

# %% [markdown]
# ### Figure 6: each country's crossovers and jumps

# %%
DOTS = {
    "HMDa": {"marker": "o", "color": plot.COLOURS["green"], "fillstyle": "none", "markersize": 5},
    "HMDb": {"marker": "^", "color": plot.COLOURS["red"], "zorder": 3},
    "non-HMD": {"marker": ".", "color": plot.COLOURS["grey"], "zorder": 1.9},
}
POINTER = {"arrowstyle": "-", "linewidth": 0.6, "relpos": (1, 0), "shrinkA": 0}
NAME_STYLE = {"ha": "right", "fontsize": 8, "parse_math": False, "arrowprops": POINTER}
by_country = shares.loc[methods].set_axis(["crossovers", "jumps_male", "jumps_female"], axis=1)
by_country = by_country.swaplevel().join(listing[["name", "group"]]).reset_index()
figure, axes = plot.panels(
    methods,
    title=f"Men's jumps against crossovers, a dot for each country ({origin})",
    columns=2,
    height=2.3,
    x="Crossovers per 100 cells",
    y="Men's jumps per 100 cells",
    sharex=True,
    sharey=True,
)
for ax, method in zip(axes, methods, strict=True):
    of_method = by_country[by_country.method == method]
    for group in groups:
        dots = of_method[of_method.group == group]
        ax.plot(dots.crossovers, dots.jumps_male, linestyle="", label=group, **DOTS[group])
    worst = of_method.loc[(of_method.crossovers + of_method.jumps_male).idxmax()]
    place = (worst.crossovers, worst.jumps_male)
    ax.annotate(worst["name"], place, (-4, 16), textcoords="offset points", **NAME_STYLE)
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 6",
    caption="The corner at zero is best. A country far from both axes has both faults. Each "
    "panel names the country with the most of the two together.",
    alt="A scatter plot per method, with a dot per country, marked by its group.",
    data=by_country,
)

# %%
chapter.check()
chapter.finish()
