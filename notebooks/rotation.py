# %% [markdown]
# # Rotating Lee-Carter to 2100
#
# ## The question
#
# For decades, death rates have fallen fastest among children and slowest among the very old. Can
# that go on for another century? If the infant rate falls by 5% a year and that of teenagers by
# 2%, the ratio between them shrinks more than twentyfold in a hundred years. Infants, who have
# always been at far greater risk, would end up the safer of the two.
#
# The United Nations (UN) met this problem in 2010, when it had to project every country to 2100. It
# already had a forecast of *life expectancy*, the mean length of life under one period's death
# rates. It needed death rates by age to match. Nan Li and Patrick Gerland, of its Population
# Division, proposed to *rotate* the age pattern of decline. The young should improve more slowly
# than before, and later ages should make up for it.

# %% tags=["parameters"]
# "auto" takes the Human Mortality Database ("hmd") if you have it, and else the UN's rates that
# come with mortlib ("bundled"). Both have Italy and Japan. Or give the path of your own file.
source = "auto"
populations = ["ITA", "JPN"]  # the lesson follows the first; Figures 8 to 10 show the last
group = None  # the populations to pool; None is the paper's eleven, or all in your own file
first_year = 1950  # the first year that may be fitted
last_year = 2008  # the last year that may be fitted
# Of the database's 1950–2008, "nearest" fits only 1953–2007, which comes nearest to the paper's
# numbers. "all" fits every year. On other data or other years, the two are the same.
periods = "nearest"
top_age = 95  # the oldest age group is this age and over
# Life expectancy in 2095–2099, as a list with one value for each population. None is the paper's
# for Italy and Japan. Other populations then get the UN's (on bundled data), or else Italy's.
e0_female = None
e0_male = None  # the same for men
prior_m0 = None  # the infant rate in 2095–2099, per 1,000; None takes it from a model life table

# %%
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import newton

import mortlib as ml
from mortlib import plot
from mortlib.compendium import Chapter, country_name
from mortlib.models.rotation import FAMILIES, RotationModel, RotationModelFit

chapter = Chapter("rotation", globals(), edition=3)
SEXES = {"female": "women", "male": "men", "total": "both sexes"}
COLOUR = plot.METHOD_COLOURS

# %% [markdown]
# ## The data
#
# The paper takes death rates for 1950–2008 from the [Human Mortality Database](../book/data.md)
# (HMD), in five-year periods. Its age groups are 0, 1–4, 5–9, 10–14 and so on, up to an *open*
# group that holds all the oldest ages. Its examples are Italy and Japan.
#
# The method does not forecast life expectancy. It is given a *target* for 2095–2099, a period that
# the paper calls 2098, and has to find death rates that meet it. The paper's targets are 93.4 years
# for Italian women and 88.1 for men, and 99.7 and 91.1 in Japan. It also shows 2048, for which it
# prints no targets, so we put those on a straight line.
#
# The paper does not say how it cuts 59 years into five-year periods, or where its open group
# starts. By default we take the choices that come nearest to its printed numbers.

# %%
rates = chapter.load()
targets = chapter.load("targets", rates=rates)
priors = chapter.load("prior", targets=targets)


def period(data: xr.Dataset | xr.DataArray, at: int) -> str:
    """The years of one period, such as "2003–2007". A single year is named once."""
    begins = int(data.year[at])
    ends = begins + int(data.period_length[at]) - 1
    return f"{begins}–{ends}".removesuffix(f"–{begins}")


codes = rates.population.values.tolist()
first, last = codes[0], codes[-1]
place = country_name(first)
women = rates.sex.values[0]  # in data of a single sex, both of these names mean that sex
both = rates.sex.values[-1]
span = f"{period(rates, 0)} to {period(rates, -1)}"

chapter.say(
    f"This run's example is one population, {chapter.text(place)}. It has {rates.sizes['year']} "
    f"sets of death rates, from {span}, and the open age group is {int(rates.age[-1])}+."
)

# %% [markdown]
# ## The method by hand
#
# ### Lee-Carter, recalled
#
# [The G7 chapter](g7.ipynb) teaches Lee-Carter, which writes the logarithm of the death rate at age
# $x$ in period $t$ as $a_x + b_x k_t$. Here $a_x$ is the average shape by age. The index $k_t$
# falls as mortality improves. And $b_x$, the *age pattern of decline*, is each age group's share of
# that improvement. We call it the group's *pace*. It comes from a singular value decomposition
# (SVD), which finds the one pattern that best describes all the periods.
#
# To keep the code short, we first treat women and men as one population, with the mean of their two
# targets.

# %% tags=["by-hand"]
observed = rates.mx.sel(population=first, sex=both).transpose("age", "year")
ages = observed.age.values
log_rates = np.log(observed.values)

a = log_rates.mean(axis=1)
u, s, vt = np.linalg.svd(log_rates - a[:, None], full_matrices=False)
b = u[:, 0] / u[:, 0].sum()  # the shares sum to 1

# %% [markdown]
# ### The three rules
#
# Lee-Carter keeps $b_x$ for ever. The paper's *robust rotation* replaces it with a new pattern,
# $B_x$, by three rules.
#
# 1. **Adults all improve at one pace.** At ages 15 to 59, $B_x$ is the mean of $b_x$ over those
#    ages.
# 2. **The pace fades steadily in old age.** From the group 55–59, $B_x$ runs in a straight line to
#    the $b_x$ of the oldest group.
# 3. **Infants are steered to a rate chosen in advance.** Under age 5, $B_x$ is whatever brings the
#    infant death rate to that value in 2098. From the group 1–4 it runs in a straight line to the
#    adult pace at 15–19.


# %% tags=["by-hand"]
def rotate(b: np.ndarray, ages: np.ndarray, infant_pace: float) -> np.ndarray:
    B = np.empty_like(b)

    adult = (ages >= 15) & (ages < 60)  # rule 1
    adult_pace = b[adult].mean()
    B[adult] = adult_pace

    old = ages >= 60  # rule 2
    B[old] = np.interp(ages[old], [55, ages[-1]], [adult_pace, b[-1]])

    B[0] = infant_pace  # rule 3
    B[1:5] = np.linspace(infant_pace, adult_pace, 4)  # ages 1–4, 5–9, 10–14 and 15–19
    return B


# %% [markdown]
# ### Meeting the target
#
# The infant rate chosen in advance is called the *prior*. It is an assumption, and has no
# probability attached. The paper reads it from a *model life table*, a typical set of death rates
# for a given life expectancy. The standard tables stopped at a life expectancy of 75, so the
# paper's annex extends them to 100. They come in nine families, and it uses the one called West.
#
# The projection starts from the death rates $m_x$ of the last observed period. Write $k$ for the
# change in the index from then to 2098. The paper's equation 8 is then
#
# $$m_x^{2098} = m_x \exp(B_x k) .$$
#
# Two numbers are unknown, $k$ and the infants' pace $B_0$, and there are two conditions. For any
# $k$ that we try, the prior fixes $B_0 = \log(\text{prior} / m_0) / k$. So we need only search for
# the $k$ that gives the target life expectancy.

# %% tags=["by-hand"]
start = observed.isel(year=-1, drop=True)
target = float(targets.sel(population=first, year=2095).mean("sex"))
prior = float(priors.sel(population=first))
infant_fall = np.log(prior / start.values[0])


def years_off_target(k: float) -> float:
    B = rotate(b, ages, infant_pace=infant_fall / k)
    return float(ml.life_expectancy(start * np.exp(B * k))) - target


k = newton(years_off_target, x0=-10.0)  # searches from -10 for the k that gives 0
B = rotate(b, ages, infant_pace=infant_fall / k)
by_hand = start * np.exp(B * k)

# The library does the same.
goal = pd.DataFrame({"year": [2095], "e0": [target]})
library = ml.RobustRotation().fit(observed).project(goal, m0=prior)
np.testing.assert_allclose(by_hand, library.mx.squeeze(), rtol=1e-5)

# %% [markdown]
# ### One number, worked out

# %%
m0 = 1000 * start.values[0]
chapter.say(
    f"The infant rate starts at {m0:.2f} per 1,000 ({chapter.text(place)}, {SEXES[both]}), and the "
    f"prior is {1000 * prior:.2f}. So the rate's logarithm must change by "
    rf"$\log({1000 * prior:.2f} / {m0:.2f}) = {infant_fall:.2f}$. A life expectancy of "
    f"{target:.2f} years needs $k = {k:.1f}$. The infants' pace is therefore "
    f"$B_0 = {infant_fall:.2f} / ({k:.1f}) = {B[0]:.3f}$. Lee-Carter had $b_0 = {b[0]:.3f}$."
)

# %% [markdown]
# ### What the rules change
#
# The rules do not keep the sum of $B_x$ at 1, and each method finds its own $k$. So the pace alone
# does not tell us how far a death rate falls. For that we need the pace times $k$.

# %%
plain_k = float(ml.solve_k(np.log(start), start.copy(data=b), e0=target))

figure, (left, right) = plot.panels(
    ["The pace", "The pace times −k"],
    title=f"{place}, {SEXES[both]}",
    x="Age at the start of the group",
)
left.plot(ages, b, "o-", color=COLOUR["Lee-Carter"], label="Lee-Carter's b")
left.plot(ages, B, "s-", color=COLOUR["Rotation"], label="The rotated B")
right.plot(ages, -b * plain_k, "o-", color=COLOUR["Lee-Carter"], label="Lee-Carter's b")
right.plot(ages, -B * k, "s-", color=COLOUR["Rotation"], label="The rotated B")
left.set_ylabel("Pace of decline")
right.set_ylabel("Fall of the log rate")
for boundary in (12.5, 57.5):
    left.axvline(boundary, color=plot.COLOURS["grey"], lw=0.8, linestyle="--")
for ax in (left, right):
    ax.axhline(0, color="black", lw=0.6)
left.margins(y=0.15)
for age, rule in {4: "Rule 3", 35: "Rule 1", 70: "Rule 2"}.items():
    left.text(age, 0.93, rule, transform=left.get_xaxis_transform(), ha="center")
plot.legend(figure)
chapter.figure(
    figure,
    name="three-rules",
    caption=f"{place}: what the three rules do. To meet the same target, Lee-Carter needs "
    f"k = {plain_k:.1f} and the rotation k = {k:.1f}.",
    alt="Two patterns by age, and the falls that they give. The rotated one is level for adults.",
)

# %% [markdown]
# Rule 3 is usually the large change. Rule 2 need not speed up the old: wherever $b_x$ bulges above
# the straight line, it slows them down. The target must still be met, so $k$ then has to fall
# further. That is how adults can gain more under the rotation, although their mean pace is the
# same.
#
# ## The same in the library
#
# The paper projects women and men each to their own target. We give them one $b_x$, that of both
# sexes together, and so one $B_x$. The prior then applies to girls and boys together, so
# neither sex ends exactly at it. `unrotated` meets the same targets along $b_x$ itself, which gives
# Lee-Carter for comparison.

# %% tags=["on-view"]
sharing = chapter.load("sharing", rates=rates)  # "common"; or "separate" if there is only one sex
fit = ml.RobustRotation(sexes=sharing).fit(rates)
rotated = fit.project(targets, m0=priors)
unrotated = fit.unrotated(targets)

# %% [markdown]
# ## The paper's result
#
# ### Three faults
#
# The paper finds that Lee-Carter's rates for Italian girls look all right in 2048, but have three
# faults by 2098.
#
# - **The infant rate is far below any on record.** The paper has 0.04 per 1,000, against a record
#   low of 0.9 in Iceland. We count a rate under a tenth of that record as a fault.
# - **The safest age is 1–4.** In real populations it comes later in childhood.
# - **Infants are safer than teenagers** aged 15–19.
#
# The picture at the top of the page shows where to look for each. The paper reports the same
# faults for Japan, and that the rotation removes them in both countries. Our table counts them.

# %% tags=["on-view"]
RECORD = 0.9 / 1000  # the lowest infant rate that the paper cites


def count_faults(mx: xr.DataArray) -> xr.DataArray:
    infants = mx.sel(age=0, drop=True)
    far_below_record = infants < RECORD / 10
    safest_at_1_to_4 = mx.idxmin("age") == 1
    safer_than_teenagers = infants < mx.sel(age=15, drop=True)
    faults = xr.concat([far_below_record, safest_at_1_to_4, safer_than_teenagers], "fault")
    return faults.sum("fault")


# %%
in_2098 = {
    "Lee-Carter": unrotated.mx.sel(year=2095, drop=True),
    "Rotation": rotated.mx.sel(year=2095, drop=True),
}
columns = xr.Dataset({"Target": targets.sel(year=2095, drop=True)})
for method, mx in in_2098.items():
    columns[f"{method}: infant rate"] = 1000 * mx.sel(age=0, drop=True)
    columns[f"{method}: faults"] = count_faults(mx)
table = columns.to_dataframe(["population", "sex"])[list(columns)]
table = table.rename(index=country_name, level="population").rename(index=SEXES, level="sex")
chapter.table(
    table.rename_axis(["Population", "Sex"]),
    caption=f"2098, projected from {period(rates, -1)}: the target life expectancy, infant deaths "
    "per 1,000, and the number of faults out of three.",
    decimals={"Target": 1, "Lee-Carter: infant rate": 3, "Rotation: infant rate": 2},
)

# %%
young = {"population": first, "sex": women, "age": [0, 1, 5, 10, 15, 20]}
groups = ["0", "1–4", "5–9", "10–14", "15–19", "20–24"]
today = 1000 * rates.mx.isel(year=-1).sel(young).values
plain = 1000 * in_2098["Lee-Carter"].sel(young).values
turned = 1000 * in_2098["Rotation"].sel(young).values

figure, (ax,) = plot.panels(height=2.9)
blue = COLOUR["Lee-Carter"]
ax.plot(groups, today, "o-", color=COLOUR["Observed"], label=f"Observed,\n{period(rates, -1)}")
ax.plot(groups, turned, "s-", color=COLOUR["Rotation"], lw=2.5, label="Rotation,\n2098")
ax.plot(groups, plain, "o-", color=blue, lw=2.5, ms=6, label="Lee-Carter,\n2098")
ax.plot(0, 1000 * RECORD, "*", color=plot.COLOURS["grey"], ms=12, label="Record low\nfor infants")
ax.hlines(plain[0], 0, 4, color=blue, linestyle=":", label="_Lee-Carter's infant rate")
style = {"textcoords": "offset points", "ha": "center", "color": blue, "size": 12}
ax.annotate("Infants", (0, plain[0]), (0, 8), **style)
ax.annotate("Safest age", (plain.argmin(), plain.min()), (0, -17), **style)
ax.annotate("Teenagers", (4, plain[4]), (-4, 8), **style)
ax.set(yscale="log", xlim=(-0.5, 5.2), ylim=(min(plain.min(), turned.min()) / 4, None))
ax.yaxis.set_major_formatter("{x:g}")
ax.set_title(f"{place}, {SEXES[women]}", size=13, weight="bold", parse_math=False)
ax.set_xlabel("Age", size=12)
ax.set_ylabel("Deaths per 1,000", size=12)
ax.tick_params(labelsize=12)
figure.legend(loc="outside right center", fontsize=12, labelspacing=0.9)
chapter.figure(
    figure,
    name="three-faults",
    lead=True,
    caption=f"{place}, {SEXES[women]}: for 2098, Lee-Carter gives an infant death rate of "
    f"{plain[0]:.2g} per 1,000 (the dotted line), against {plain[4]:.2g} for teenagers. At the "
    f"same life expectancy, the rotation gives {turned[0]:.2g} and {turned[4]:.2g}.",
    alt=f"{place}: death rates under age 25, as observed and by two methods for 2098.",
)

# %% [markdown]
# Removing the faults is no test of the rotation, because it was told the infant rate. And so few
# children die that life expectancy barely depends on them: the target pins down the death rates of
# the old, and leaves those of the young to the assumption.

# %%
chapter.say(
    "The rotation changes the balance between ages too. In the picture at the top of the page, the "
    f"infant rate starts at {today[0] / today[4]:.0f} times that of teenagers. Under the rotation "
    f"it ends at {turned[0] / turned[4]:.0f} times."
)

# %% [markdown]
# ### Why rules, and not a forecast?
#
# The authors first tried to measure the rotation, in the hope of extending its trend. Their
# equation 3 splits the decline from one period to the next into two parts:
#
# $$-\log \frac{m_{x,t+1}}{m_{x,t}} = -d\,b_x + c_x h_t .$$
#
# The first part is Lee-Carter's fixed pattern, where $d$ is the mean change of $k_t$ in one step.
# The second lets the pattern change. To estimate it, take each age's decline in a step, and
# subtract that age's usual decline. The sum of these departures over all ages is $-h_t$, so $h_t$
# is positive when mortality fell more slowly than usual. Then $c_x$ is the slope of one age's
# departures against $h_t$. The slopes sum to −1, so most are negative: a positive $h_t$ takes away
# from the decline at those ages. A steady rotation would show as an $h_t$ that climbs with time,
# and a $c_x$ that is negative for the young but positive for the old.
#
# The authors found such a rotation in Japan. Elsewhere $h_t$ was too erratic to extend, even when
# they pooled eleven countries to average out the noise. In the paper, $c_x h_t$ explains 38% of the
# variance of the departures in Italy, and 47% in the pooled group. The titles of the panels below
# give our shares.
#
# So they asked what the group's pattern would be if $h_t$ settled at some positive value. They saw
# it as roughly level for adults and fading in old age, which gave rules 1 and 2. That pattern did
# not slow the decline of children's death rates, so they added rule 3.

# %%
pooled, group_name = chapter.load("pooled")
series = {country_name(code): rates.sel(population=code, drop=True) for code in codes}
series.setdefault(group_name, pooled)
decline_fits = {name: RotationModel(steps="equal").fit(data) for name, data in series.items()}

shown = [place, country_name(last), group_name]
figure, axes = plot.panels(
    shown, title=f"Is there a trend in h? The rates of {SEXES[both]}", y="h", sharey=True
)
for ax, name in zip(axes, shown, strict=True):
    h = decline_fits[name].ht.sel(sex=both)
    share = decline_fits[name].variance_share.sel(sex=both)
    ax.bar(h.year, h, width=3.5, color=plot.COLOURS["grey"], label="h")
    ax.axhline(0, color="black", lw=0.6)
    ax.set_title(f"{name}: {share:.0%}", parse_math=False)
    ax.set_xlabel("Period reached (first year)")
chapter.figure(
    figure,
    name="trend-in-h",
    caption=f"The steps from {span}. A bar above zero is a step in which mortality fell more "
    "slowly than usual. Each percentage is the share of the departures' variance that c and h "
    "explain.",
    alt="Three bar charts of h by period.",
)

# %% [markdown]
# ## What has happened since
#
# We can now test the first years of the projection. We give each method the life expectancy that
# was really reached, so that only its age pattern is on trial. As a naive benchmark, we also let
# all ages improve at the same pace. We stop at 2019, before the COVID-19 pandemic.

# %%
with chapter.if_possible():
    later = chapter.load("later", rates=rates)
    real = later.mx.sel(sex=women).isel(year=0, drop=True)
    baseline = fit.baseline.sel(sex=women)  # the log rates of the last fitted period
    patterns = {
        "Lee-Carter": fit.bx.squeeze(),
        "Rotation": rotated.rotated_bx.squeeze(),
        "Same pace at all ages": xr.ones_like(baseline),
    }
    colours = [COLOUR["Lee-Carter"], COLOUR["Rotation"], plot.COLOURS["grey"]]
    styles = ["o-", "s-", "^--"]

    figure, axes = plot.panels(
        [country_name(code) for code in codes],
        title=f"Projected against real death rates, {SEXES[women]}, {period(later, 0)}",
        columns=2,
        x="Age",
        y="Projected ÷ real",
        sharey=True,
    )
    for (method, pattern), colour, style in zip(patterns.items(), colours, styles, strict=True):
        change = ml.solve_k(baseline, pattern, e0=ml.life_expectancy(real))
        ratio = np.exp(baseline + pattern * change) / real
        for ax, code in zip(axes, codes, strict=True):
            ax.plot(ratio.age, ratio.sel(population=code), style, color=colour, label=method)
    for ax in axes:
        ax.axhline(1, color="black", lw=0.8)
    plot.legend(figure)
    chapter.figure(
        figure,
        name="since",
        caption=f"A point below 1 is a rate that was projected too low for {period(later, 0)}.",
        alt="For each population, the ratio of projected to real death rates by age and method.",
    )

# %% [markdown]
# Two countries prove little, so this chapter's evidence page repeats the test on HMD's other long
# series. On average, Lee-Carter has made children's rates too low, as the paper feared. The robust
# rotation has made them too high. It was meant for 2100 but slows children down at once, and the
# West table's infant rates are well above real ones at today's life expectancies. Averaged over
# those countries, the naive benchmark has the smallest error for children. It is about 17%, against
# 22% for the rotation and 28% for Lee-Carter. The gap between those last two could be chance, and
# ten years say little about a century.
#
# In 2013 the authors, with Ronald Lee, published a successor that needs no prior. It turns $b_x$
# gradually as life expectancy rises, until children improve at the pace of adults. That is the
# rotation which [the UN went on to use](../book/methods/pmd.md).
#
# ## Exercises
#
# The exercises use the UN's rates for every tenth year, which come with mortlib. They fit 1950 to
# 2000, as the lesson does when HMD is not at hand, so their numbers differ from those on HMD's
# data. Start from these lines, which load the rates and merge the ages from 95.

# %% tags=["on-view"]
un = ml.datasets.wpp2024().drop_vars("name")
past = ml.group_ages(un.sel(population=["ITA", "USA"], year=slice(1950, 2000)), open_age=95)
italy = past.sel(population="ITA")
italy_goal = pd.DataFrame({"sex": ["female", "male"], "year": 2095, "e0": [93.4, 88.1]})
italy_fit = ml.RobustRotation(sexes="common").fit(italy)

# %% [markdown]
# **1. Change the prior.** Project Italy with a prior of 0.3 per 1,000, in place of the West table's
# rate of about 2. How much do the death rates from age 60 change? `project` takes the prior as
# `m0`, per person and not per 1,000.

# %% tags=["solution"]
west_prior = italy_fit.project(italy_goal).mx
low_prior = italy_fit.project(italy_goal, m0=0.3 / 1000).mx
low_over_west = (low_prior / west_prior).sel(sex="female").squeeze()

assert 0.09 < low_over_west.sel(age=0) < 0.11
assert abs(low_over_west.sel(age=slice(60, None)) - 1).max() < 0.07
low_over_west.sel(age=[0, 5, 30, 60, 80]).to_series().round(2).to_frame("Low prior ÷ West")

# %% [markdown] tags=["solution"]
# Girls' infant rate falls to about a tenth of what it was. (The prior is for both sexes
# together, and girls fall further than boys.) Yet no rate from age 60 moves by as much as 7%. The
# target life expectancy says almost nothing about which prior is right.

# %% [markdown]
# **2. Change the method.** Do without the prior: call `rotate` so that children improve at the pace
# of adults. Do the three faults come back for Italian girls? A fit keeps the last observed log
# rates as `baseline`, and `ml.solve_k(log_rates, pattern, e0=target)` does the search for $k$. It
# needs a pattern that is labelled by age, such as `italy_fit.bx.copy(data=B)` for a NumPy array
# `B`.

# %% tags=["solution"]
italy_b = italy_fit.bx
adults_pace = float(italy_b.sel(age=slice(15, 59)).mean())
level_B = italy_b.copy(data=rotate(italy_b.values, italy_b.age.values, adults_pace))

girls_start = italy_fit.baseline.sel(sex="female")  # log rates
level_k = ml.solve_k(girls_start, level_B, e0=93.4)
no_prior = np.exp(girls_start + level_B * level_k)

assert count_faults(no_prior) == 0
(1000 * no_prior.sel(age=slice(15))).to_series().round(3).to_frame("Deaths per 1,000")

# %% [markdown] tags=["solution"]
# None comes back. All ages under 60 fall by the same factor, so they keep today's order. This is
# the idea behind the successor of 2013.

# %% [markdown]
# **3. Change the country.** Does Lee-Carter have the three faults in the United States? Take the
# UN's life expectancy for 2100 as the target. `un` holds the death rates projected for that year.

# %% tags=["solution"]
usa_goal = ml.life_expectancy(un.sel(population="USA", year=[2100]))
usa_fit = ml.RobustRotation(sexes="common").fit(past.sel(population="USA"))
usa_2100 = usa_fit.unrotated(usa_goal).mx.squeeze()
usa_faults = count_faults(usa_2100)

assert (usa_faults == 1).all()
assert (usa_2100.sel(age=0) < usa_2100.sel(age=15)).all()
assert usa_fit.bx.sel(age=0) < italy_b.sel(age=0)
usa_faults.to_series().rename(SEXES).to_frame("Faults in 2100")

# %% [markdown] tags=["solution"]
# Each sex has only one of the three: infants end up safer than teenagers. Infants took a smaller
# share of the decline there than in Italy, so Lee-Carter has less to exaggerate. Even that fault
# goes if 2010 is fitted too, as on this chapter's page “on other data”.
#
# To run the whole notebook on another country of HMD, type `mortlib data fetch rotation` in a
# terminal, and then `mortlib run rotation -p populations SWE`.

# %% [markdown]
# **4. Change the oldest group.** Make Italy's open age group 85+ in place of 95+. What happens to
# Lee-Carter's *infant* rate for girls in 2098, and why? Hint: all ages share one $k$, so look at
# that first.

# %% tags=["solution"]
outcomes = pd.DataFrame(columns=["Girls' k", "Girls, per 1,000", "Boys, per 1,000"], dtype=float)
for open_age in (85, 95):
    regrouped = ml.RobustRotation(sexes="common").fit(ml.group_ages(italy, open_age=open_age))
    projection = regrouped.unrotated(italy_goal)
    girls_k = projection.kt.sel(sex="female").item()
    girls_m0 = projection.mx.sel(sex="female", age=0).item()
    boys_m0 = projection.mx.sel(sex="male", age=0).item()
    outcomes.loc[f"{open_age}+"] = [girls_k, 1000 * girls_m0, 1000 * boys_m0]

ratio = outcomes.loc["85+"] / outcomes.loc["95+"]
assert outcomes.loc["85+", "Girls' k"] > outcomes.loc["95+", "Girls' k"]
assert ratio["Girls, per 1,000"] > 2
assert 1.25 < ratio["Boys, per 1,000"] < 1.45
outcomes.round(3)

# %% [markdown] tags=["solution"]
# It about triples. (That of boys rises by only a third.) With one group for 85+, the very old are
# assumed to improve as fast as those in their late eighties. The target is then met with a smaller
# fall in $k$, and every other age falls less too. The paper does not give its open age, so the size
# of the fault is less certain than its direction.

# %% [markdown] tags=["figures"]
# ## The paper's figures
#
# Our copy of the paper has its text but not its pictures, so each figure is drawn from what the
# text says of it. The captions of Figures 1 to 11 are lost too. The text cites Figure 6 as 5, and
# Figure 9 once as 7. Our copy has no Figure 12, but two Figures 13, which we call 13a and 13b. The
# first of them is probably the intended Figure 12.
#
# The cells use the lesson's variables. `rates` holds the death rates, `fit` the fitted rotation,
# and `rotated` and `unrotated` the two projections. `decline_fits` holds the fits of equation 3.
# Three kinds of figure come more than once, so they are drawn by these functions.


# %%
def draw_two_phases(ax: Axes, mx: xr.DataArray) -> None:
    """The yearly decline of the death rates in each half of the periods."""
    middle = (mx.sizes["year"] - 1) // 2
    ends = mx.isel(year=[0, middle, -1])
    years = (ends.year + ends.period_length / 2).diff("year")
    decline = -100 * np.log(ends).diff("year") / years
    for half, (style, colour) in enumerate([("o--", "grey"), ("o-", "black")]):
        label = f"{period(ends, half)} to {period(ends, half + 1)}"
        ax.plot(mx.age, decline.isel(year=half), style, color=plot.COLOURS[colour], label=label)
    ax.set(xlabel="Age", ylabel="Decline of the death rate (% a year)")
    ax.legend()


def draw_equation_3(left: Axes, right: Axes, decline_fit: RotationModelFit) -> None:
    """b and c by age, and h by period."""
    b = decline_fit.bx.sel(sex=both)
    c = decline_fit.cx.sel(sex=both)
    h = decline_fit.ht.sel(sex=both)
    left.plot(b.age, b, color=COLOUR["Lee-Carter"], label="b: the mean pattern")
    left.plot(c.age, c, "--", color=COLOUR["Rotation"], label="c: its change")
    left.axhline(0, color="black", lw=0.6)
    left.set(xlabel="Age", ylabel="b and c")
    left.legend()
    right.bar(h.year, h, width=3.5, color=plot.COLOURS["grey"], label="h")
    right.set(xlabel="Period reached (first year)", ylabel="h (above 0: slower than usual)")


def draw_projections(code: str) -> Figure:
    """For each sex, the last observed rates, and those of both methods for 2098."""
    sexes = targets.sex.values
    names = [SEXES[sex] for sex in sexes]
    title = f"{country_name(code)}, {' and '.join(names)}"
    figure, axes = plot.panels(
        [name.capitalize() for name in names], title=title, y="Deaths per 1,000", sharey=True
    )
    dot_at_0 = {"marker": "o", "markevery": [0], "markersize": 6}
    for ax, sex in zip(axes, sexes, strict=True):
        seen = 1000 * rates.mx.sel(population=code, sex=sex).isel(year=-1)
        label = f"Observed, {period(rates, -1)}"
        ax.plot(seen.age, seen, color=COLOUR["Observed"], label=label, **dot_at_0)
        for method, style in {"Lee-Carter": "--", "Rotation": "-"}.items():
            mx = 1000 * in_2098[method].sel(population=code, sex=sex)
            ax.plot(mx.age, mx, style, color=COLOUR[method], label=f"{method}, 2098", **dot_at_0)
        ax.set(xlabel="Age", yscale="log")
        ax.yaxis.set_major_formatter("{x:g}")
    plot.legend(figure)
    return figure


# %% [markdown]
# ### Figure 1: the decline by age, earlier and later
#
# A rotation shows as a later curve that lies below the earlier one for the young, and above it for
# the old. The paper does not say where it splits the years, so we take the middle period.

# %%
figure, (ax,) = plot.panels(title=f"{place}, {SEXES[both]}", height=2.8)
draw_two_phases(ax, rates.mx.sel(population=first, sex=both))
chapter.figure(
    figure,
    "Figure 1",
    caption=f"{place}: how fast mortality fell in each half of the years.",
    alt="The yearly decline by age, as one curve for each half of the years.",
)

# %% [markdown]
# ### Figure 2: Lee-Carter without rotation

# %%
here = {"population": first, "sex": women}
figure, (ax,) = plot.panels(title=f"{place}, {SEXES[women]}", x="Age", y="Deaths per 1,000")
seen = 1000 * rates.mx.sel(here).isel(year=-1)
ax.plot(seen.age, seen, "o-", color=COLOUR["Observed"], label=f"Observed, {period(rates, -1)}")
for year in unrotated.mx.year.values:
    mx = 1000 * unrotated.mx.sel(here).sel(year=year)
    style = {2045: "o:", 2095: "o-"}[year]
    ax.plot(mx.age, mx, style, color=COLOUR["Lee-Carter"], label=f"Lee-Carter, {year + 3}")
ax.set_yscale("log")
ax.yaxis.set_major_formatter("{x:g}")
ax.legend()
chapter.figure(
    figure,
    "Figure 2",
    caption=f"{place}: Lee-Carter's death rates, on the way to a life expectancy of "
    f"{targets.sel(here).sel(year=2095):.1f} years.",
    alt="Death rates by age on a log scale, as observed and as projected.",
)

# %% [markdown]
# ### Figure 3: the rotation measured in one country
#
# Here $b_x$ is each age's share of the mean decline, by the paper's equation 4. It differs a little
# from the lesson's $b_x$, which comes from the SVD.

# %%
decline_fit = decline_fits[place]
figure, (left, right) = plot.panels(["By age", "By period"], title=f"{place}, {SEXES[both]}")
draw_equation_3(left, right, decline_fit)
share = decline_fit.variance_share.sel(sex=both)
chapter.figure(
    figure,
    "Figure 3",
    caption=f"{place}: the decline varies about its mean pattern, b. The product of c and h "
    f"explains {share:.0%} of that variation.",
    alt="Curves of b and c by age, and bars of h by period.",
)

# %% [markdown]
# ### Figure 4: the rotation measured in a group of countries
#
# The paper's group is Belgium, Czechia, Finland, Ireland, Italy, New Zealand, Norway, Slovakia,
# Spain, Sweden and Switzerland.

# %%
decline_fit = decline_fits[group_name]
figure, (left, right) = plot.panels(["By age", "By period"], title=f"{group_name}, {SEXES[both]}")
draw_equation_3(left, right, decline_fit)
share = decline_fit.variance_share.sel(sex=both)
chapter.figure(
    figure,
    "Figure 4",
    caption=f"{group_name}: the decline varies about its mean pattern, b. The product of c and h "
    f"explains {share:.0%} of that variation.",
    alt="Curves of b and c by age, and bars of h by period.",
)

# %% [markdown]
# ### Figure 5: the patterns that could follow
#
# Equation 7 gives the pattern of decline if $h$ settled at some value. The paper takes values from
# zero up to the *bound* above which adult mortality would rise, which it puts at 0.67. At the
# bound, one adult age has by definition stopped improving. So the pattern can be level for adults
# only at smaller values of $h$.

# %%
decline_fit = decline_fits[group_name]
bound = float(decline_fit.limit().sel(sex=both))
highest_h = min(bound, float(decline_fit.ht.sel(sex=both).max()))  # some data have no bound
settled = np.linspace(0, highest_h, 5)

figure, (ax,) = plot.panels(
    title=f"{group_name}, {SEXES[both]}", x="Age", y="Share of the decline", height=2.8
)
for h, colour in zip(settled, plot.shades(5), strict=True):
    pattern = decline_fit.pattern(h).sel(sex=both)
    ax.plot(pattern.age, pattern / pattern.sum(), color=colour, label=f"h = {h:.2f}")
ax.legend()
chapter.figure(
    figure,
    "Figure 5",
    caption=f"{group_name}: the pattern of decline for five values of h, scaled to sum to 1.",
    alt="Five patterns of decline by age.",
)

# %% [markdown]
# ### Figure 6: the same patterns, with rule 3
#
# The paper does not say which prior it uses here. We give infants the same pace, relative to
# adults, as in the lesson's projection by hand.

# %%
figure, (ax,) = plot.panels(
    title=f"{group_name}, {SEXES[both]}", x="Age", y="Share of the decline", height=2.8
)
for h, colour in zip(settled, plot.shades(5), strict=True):
    pattern = decline_fits[group_name].pattern(h).sel(sex=both)
    infant_pace = float(pattern.sel(age=slice(15, 59)).mean()) * B[0] / B[4]
    pattern[0] = infant_pace
    pattern[1:5] = np.linspace(infant_pace, float(pattern[4]), 4)
    ax.plot(pattern.age, pattern / pattern.sum(), color=colour, label=f"h = {h:.2f}")
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figure 6",
    caption=f"{group_name}: the five patterns with rule 3 under age 15, scaled to sum to 1.",
    alt="Five patterns of decline by age, in which childhood has been replaced by a straight line.",
)

# %% [markdown]
# ### Figure 7: the group's decline by age, earlier and later

# %%
figure, (ax,) = plot.panels(title=f"{group_name}, {SEXES[both]}", height=2.8)
draw_two_phases(ax, pooled.mx.sel(sex=both))
chapter.figure(
    figure,
    "Figure 7",
    caption=f"{group_name}: how fast mortality fell in each half of the years.",
    alt="The yearly decline by age, as one curve for each half of the years.",
)

# %% [markdown]
# ### Figure 8: the rotation measured in a second country

# %%
other = country_name(last)
decline_fit = decline_fits[other]
figure, (left, right) = plot.panels(["By age", "By period"], title=f"{other}, {SEXES[both]}")
draw_equation_3(left, right, decline_fit)
share = decline_fit.variance_share.sel(sex=both)
chapter.figure(
    figure,
    "Figure 8",
    caption=f"{other}: the decline varies about its mean pattern, b. The product of c and h "
    f"explains {share:.0%} of that variation.",
    alt="Curves of b and c by age, and bars of h by period.",
)

# %% [markdown]
# ### Figure 9: b beside the rotated B
#
# Here both patterns are scaled to sum to 1, as in the paper. So what rule 3 takes from children
# raises $B_x$ at every other age. The lesson's picture of the three rules leaves $B_x$ unscaled.

# %%
before = fit.bx.sel(population=last).squeeze()
after = rotated.rotated_bx.sel(population=last).squeeze()
figure, (ax,) = plot.panels(
    title=f"{country_name(last)}, {SEXES[both]}", x="Age", y="Share of the decline", height=2.8
)
ax.plot(before.age, before, "o-", color=COLOUR["Lee-Carter"], label="Lee-Carter's b")
ax.plot(after.age, after / after.sum(), "s-", color=COLOUR["Rotation"], label="The rotated B")
ax.legend()
chapter.figure(
    figure,
    "Figure 9",
    caption=f"{country_name(last)}: the two patterns of decline, each scaled to sum to 1. The "
    f"prior is {1000 * priors.sel(population=last):.2g} infant deaths per 1,000.",
    alt="Two patterns of decline by age. The rotated one is made of three straight lines.",
)

# %% [markdown]
# ### Figure 10: the two projections for the second country

# %%
figure = draw_projections(last)
chapter.figure(
    figure,
    "Figure 10",
    caption=f"{country_name(last)}: death rates in 2098 with and without the rotation, at the same "
    "life expectancy. The dots mark infants.",
    alt="Death rates by age on a log scale, as observed and by two methods.",
)

# %% [markdown]
# ### Figure 11: the two projections for the first country

# %%
figure = draw_projections(first)
chapter.figure(
    figure,
    "Figure 11",
    caption=f"{place}: death rates in 2098 with and without the rotation, at the same life "
    "expectancy. The dots mark infants.",
    alt="Death rates by age on a log scale, as observed and by two methods.",
)

# %% [markdown]
# ### The annex's model life tables
#
# The remaining figures belong to the annex, and depend on no country. A family of model life tables
# has one table for each *level* of life expectancy. Coale and Demeny (CD) made four families and
# the UN five, with levels from 20 to 75. The annex fits Lee-Carter across those levels as if they
# were years, rotates $b_x$, and moves along $B_x$ to the level 100.
# [`extend_model_tables`](../book/methods/rotation.md) carries out those steps. The annex does not
# say exactly how it chose the infants' pace $B_0$, so we take that from its Table 3.

# %%
annex, origin = chapter.load("annex")
model_logs = np.log(annex.mx)
west_women = model_logs.sel(family="CD-West", sex="female")


def draw_families(ax: Axes, x: xr.DataArray, y: xr.DataArray) -> None:
    """A line for each family: solid for Coale and Demeny's four, and dashed for the UN's five."""
    x, y = xr.broadcast(x, y)
    colours = [*plot.PALETTE[:4], *plot.PALETTE[:5]]
    styles = 4 * ["-"] + 5 * ["--"]
    for family, colour, style in zip(FAMILIES, colours, styles, strict=True):
        ax.plot(x.sel(family=family), y.sel(family=family), style, c=colour, lw=1, label=family)


# %% [markdown]
# ### Figure 13a: the nine families at a life expectancy of 75
#
# This is probably the paper's Figure 12. Our copy neither cites nor captions a figure of that
# number: it goes from Figure 11 to this one, and numbers both this and the next as 13.

# %%
figure, axes = plot.panels(
    ["Men", "Women"],
    title="Model life tables at the level 75, men and women",
    x="Age",
    y="a: log death rate",
    sharey=True,
)
for ax, sex in zip(axes, ["male", "female"], strict=True):
    draw_families(ax, annex.ax.age, annex.ax.sel(sex=sex))
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figure 13a",
    caption=f"The log death rates from which the extension starts. {origin}",
    alt="Nine similar curves for each sex, which differ most in childhood.",
)

# %% [markdown]
# ### Figure 13b: each family's pattern of decline
#
# The UN's five families have almost the same pattern, so their dashed lines lie on one another.

# %%
figure, (ax,) = plot.panels(title="Model life tables, both sexes", x="Age", y="b", height=2.8)
draw_families(ax, annex.bx.age, annex.bx)
ax.legend()
chapter.figure(
    figure,
    "Figure 13b",
    caption=f"The mean of women's and men's b over the levels 20 to 75. {origin}",
    alt="Nine curves that peak in childhood and fade with age.",
)

# %% [markdown]
# ### Figure 14: the West family's pattern, before and after the rotation
#
# In the annex's Table 3, $B_x$ stays level up to the group 60–64. That is one group further than in
# the lesson's rule 2, and Figures 14 and 15 follow the annex.

# %%
west_b = annex.bx.sel(family="CD-West")
west_B = annex.rotated_bx.sel(family="CD-West")
figure, (ax,) = plot.panels(
    title="West model life tables, both sexes", x="Age", y="Pace of decline", height=2.8
)
ax.plot(west_b.age, west_b, "o-", color=COLOUR["Lee-Carter"], label="Lee-Carter's b")
ax.plot(west_B.age, west_B, "s-", color=COLOUR["Rotation"], label="The rotated B")
ax.legend()
chapter.figure(
    figure,
    "Figure 14",
    caption=f"The annex adds a rule: the adult pace may be at most 0.04. {origin}",
    alt="The rotation cuts the peak in childhood, and raises the pace in old age.",
)

# %% [markdown]
# ### Figure 15: each family's rotated pattern

# %%
figure, (ax,) = plot.panels(title="Model life tables, both sexes", x="Age", y="B", height=2.8)
draw_families(ax, annex.rotated_bx.age, annex.rotated_bx)
ax.legend()
chapter.figure(
    figure,
    "Figure 15",
    caption=f"After the rotation, the families differ visibly only under age 15. {origin}",
    alt="Nine curves that are level from age 15 to 60, and then fall straight to zero.",
)

# %% [markdown]
# ### Annex, age profiles: the death rates of each level
#
# The annex's last figures have no numbers. They look for a *seam*, an abrupt change at the level
# 75, where the new levels join the old ones.

# %%
levels = west_women.e0.values[::2]
figure, (ax,) = plot.panels(title="West model life tables, women", x="Age", y="Log death rate")
for level, colour in zip(levels, plot.shades(len(levels)), strict=True):
    ax.plot(west_women.age, west_women.sel(e0=level), color=colour, lw=1, label=f"{level:g}")
ax.plot(west_women.age, west_women.sel(e0=75), "k--", lw=1.5, label="75, the join")
ax.legend(title="Life expectancy", ncols=3, loc="lower right")
chapter.figure(
    figure,
    "Annex, age profiles",
    caption=f"Death rates by age, at every fifth year of life expectancy. {origin}",
    alt="Curves of log death rates by age, which sink as life expectancy rises.",
)

# %% [markdown]
# ### Annex, trends: the death rates of each age

# %%
figure, (ax,) = plot.panels(
    title="West model life tables, women", x="Life expectancy", y="Log death rate", height=2.8
)
for age, words in {0: "Age 0", 10: "10–14", 40: "40–44", 60: "60–64", 80: "80–84"}.items():
    ax.plot(west_women.e0, west_women.sel(age=age), label=words)
ax.axvline(75, color="black", lw=0.8, linestyle="--", label="The join")
plot.legend(figure, columns=6)
chapter.figure(
    figure,
    "Annex, trends",
    caption=f"The death rates of five age groups, from level to level. {origin}",
    alt="Five curves that fall smoothly as life expectancy rises.",
)

# %% [markdown]
# ### Annex, Lexis surfaces: every age at every level
#
# A *Lexis surface* is a map of mortality by age and time. Here the level takes the place of time,
# and a seam would show as a vertical edge at the dashed line.
#
# Drawn from the UN's full tables, the death rates themselves show no seam. The ratio to the level
# before, at the top right, is a finer test. It shows adults' rates falling faster with each level.
# Children's rates fall a little more slowly for a while, at about the level 80. That is within the
# range, 75 to 87.5, where the annex blends its smoothed and unsmoothed tables.
#
# The lower panels compare tables with the same life expectancy. So men's rates must be below
# women's at some ages, which are blue, if they are above them at others.

# %%
west_men = model_logs.sel(family="CD-West", sex="male")
general_women = model_logs.sel(family="UN-General", sex="female")
log_ratios = {
    "West women ÷ the level before": west_women.diff("e0"),
    "West men ÷ West women": west_men - west_women,
    "UN-General women ÷ West women": general_women - west_women,
}
figure, axes = plot.panels(
    ["West women", *log_ratios],
    title="Model life tables, women and men",
    columns=2,
    height=2.2,
    x="Life expectancy",
    y="Age",
)
mesh = plot.surface(axes[0], west_women, x="e0")
figure.colorbar(mesh, ax=axes[0], label="Log death rate")
for ax, values in zip(axes[1:], log_ratios.values(), strict=True):
    most = float(abs(values).max())
    mesh = plot.surface(ax, values, x="e0", cmap="RdBu_r", vmin=-most, vmax=most)
    figure.colorbar(mesh, ax=ax, label="Log of the ratio")
for ax in axes:
    ax.axvline(75, color="black", lw=0.8, linestyle="--", label="_The join")
chapter.figure(
    figure,
    "Annex, Lexis surfaces",
    caption="The death rates, and three ratios between them. "
    f"The dashed line is the join, at 75. {origin}",
    alt="Four heat maps by life expectancy and age.",
)

# %% [markdown]
# ### Annex, scatter plots: the families beside real life tables
#
# A good set of families should span the real tables. Each probability $q$ is shown as its *logit*,
# $\log(q / (1 - q))$, which spreads out small values. One of the annex's legends names infant
# mortality twice, and we take the second for ages 1–4.
#
# In the bottom right panel the families miss many tables. Where few infants die, real adults have
# higher mortality than any family gives them. Put the other way round, the families' infant rates
# are too high for their adult rates, which is why the lesson's prior is on the high side.


# %%
def logit_of_dying(table: xr.Dataset, begins: int, ends: int) -> xr.DataArray:
    """The logit of the probability of dying between two ages, from a life table's survivors."""
    return np.log(table.lx.sel(age=begins, drop=True) / table.lx.sel(age=ends, drop=True) - 1)


def measures(mx: xr.DataArray) -> dict[str, xr.DataArray]:
    table = ml.life_table(mx.sel(sex="female"))
    return {
        "Life expectancy at birth": table.ex.sel(age=0),
        "Life expectancy at 60": table.ex.sel(age=60),
        "Dying before 1 (logit)": logit_of_dying(table, 0, 1),
        "Dying at 1–4 (logit)": logit_of_dying(table, 1, 5),
        "Dying at 15–59 (logit)": logit_of_dying(table, 15, 60),
    }


pairs = [
    ("Life expectancy at birth", "Life expectancy at 60"),
    ("Dying before 1 (logit)", "Dying at 1–4 (logit)"),
    ("Life expectancy at birth", "Dying at 15–59 (logit)"),
    ("Dying before 1 (logit)", "Dying at 15–59 (logit)"),
]
with chapter.if_possible("Annex, scatter plots"):
    dots = measures(chapter.load("real_rates"))
    lines = measures(annex.mx.sel(e0=slice(30, 90)).rename(e0="level"))
    figure, axes = plot.panels(4 * [""], title="Model and real life tables, women", columns=2)
    for ax, (x, y) in zip(axes, pairs, strict=True):
        ax.plot(dots[x].values.ravel(), dots[y].values.ravel(), ".", c="0.65", label="HMD")
        draw_families(ax, lines[x], lines[y])
        ax.set(xlabel=x, ylabel=y)
    plot.legend(figure, columns=5)
    chapter.figure(
        figure,
        "Annex, scatter plots",
        caption=f"Each dot is a population of HMD in a five-year period, up to 2008. {origin}",
        alt="Four scatter plots of one life-table measure against another, with nine model lines.",
    )

# %%
chapter.check()
chapter.finish()
