# %% [markdown]
# # Lee-Carter for Assam

# %% tags=["parameters"]
# "hld" is your download of the Human Life-Table Database. "auto" takes it if it is at hand, and
# else "bundled", the UN's estimates. "paper" uses the printed estimates alone. Or name a file.
source = "auto"
# Assam: region 110 of India in that database. The bundled data do not have Assam, so they give all
# India in its place, or the country of an ISO code such as "BGD".
population = "IND-110"
# The last year fitted. None is the paper's 2013 for that database, and fits other data whole.
last_year = None
last_age = 85  # the age at which the life tables stop
normalise = "length"  # scale b to "length" 1, as the paper's table does, or to "sum" 1
horizon = 12  # how many years to forecast

# %%
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import mortlib as ml
from mortlib import plot
from mortlib.compendium import Chapter, listed

chapter = Chapter("assam", globals(), edition=3)
SEXES = {"total": "both sexes", "male": "men", "female": "women"}
OURS = plot.METHOD_COLOURS["Lee-Carter"]
OBSERVED = plot.METHOD_COLOURS["Observed"]
PRINTED = plot.COLOURS["orange"]


def middles(values: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The middle year of each period."""
    return values.year + (values.period_length - 1) / 2


def titles(values: xr.DataArray | xr.Dataset) -> list[str]:
    """A panel's title for each sex."""
    return [SEXES[sex].capitalize() for sex in values.sex.values]


# %% [markdown]
# ## The question
#
# Lee-Carter was made for the United States, with decades of registered deaths. Much of the world
# has only a short run of estimates from a sample. The method appeals there, because it needs no
# theory of why people die and has only one trend to forecast. The risk is that a few noisy years
# say little about that trend.
#
# The paper tries it on Assam, a state in north-east India, and projects life expectancy by age and
# sex from 2014 to 2025. We ask two things. What does the method forecast for Assam, and was it
# right? And do the paper's printed numbers follow from the method that it describes?
#
# ## The data
#
# India's Sample Registration System (SRS) counts births and deaths in a sample of villages and
# urban blocks. From these it publishes *abridged life tables*. For each of the age groups 0, 1–4,
# 5–9 and so on, such a table gives $q_x$: the probability that someone who reaches age $x$ dies
# before the next group starts.
#
# One year's sample has few deaths, so each table pools five years. A new table starts every year,
# so neighbours share four of their five years. The paper uses fifteen, from 1995–99 to 2009–13.
#
# We take them from the Human Life-Table Database, which has seven later ones too, for men and for
# women but not for both together. It asks that copies are not passed on, so this page shows only
# estimates made from them. [The data page](../book/data.md#the-human-life-table-database) says how
# to download it.

# %%
tables = chapter.load()
past = tables.past  # q by sex, age and period
place = tables.place
top_age = int(past.age[-1] + past.age_width[-1])
LIVED = f"Years lived before age {top_age}"

last_end = int(past.year[-1] + past.period_length[-1] - 1)
chapter.say(
    f"This run fits {past.year.size} life tables for **{chapter.text(place)}**, which cover the "
    f"years {int(past.year[0])} to {last_end}. The work by hand is for {SEXES[past.sex.values[0]]}."
)

# %% [markdown]
# ## The method by hand
#
# [The G7 chapter](g7.ipynb) teaches Lee-Carter. In brief, it writes the log of the death rate $m$
# at age $x$ in period $t$ as
#
# $$\log m_{x,t} = a_x + b_x k_t .$$
#
# Here $a_x$ is the average log rate at each age. The *index* $k_t$ is the level of mortality in
# each period, and $b_x$ says how strongly each age follows it. This paper's form starts from life
# tables and not from counts of deaths, and takes four steps. In the code, `past` holds the
# probabilities to be fitted, `middles` gives each period's middle year, and `horizon` is the number
# of years to forecast.
#
# **1. From probabilities to rates.** A death rate is deaths per year lived. Suppose that those who
# die in an age group $n$ years wide do so halfway through it. Each person who enters the group then
# lives $n (1 - q/2)$ years in it on average, and has the chance $q$ of dying there. So
#
# $$m = \frac{q}{n (1 - q/2)} = \frac{2 q}{n (2 - q)} .$$

# %% tags=["by-hand"]
q = past.isel(sex=0).values  # a row for each age group, and a column for each period
n = past.age_width.values[:, None]  # 1, 4, 5, 5, ...
m = 2 * q / (n * (2 - q))

# %% [markdown]
# **2. The fit.** Take $a_x$ away from the log rates. The *singular value decomposition* (SVD)
# writes the matrix that is left as $U L V^T$. Each **column** of $U$ is a pattern by age, and the
# same column of $V$ is its path in time. The *singular values* in $L$ say how much each such pair
# matters, the largest first. Lee-Carter keeps the first pair. Because each age's mean was taken
# away, $k$ sums to zero.
#
# The paper leaves $b$ as the SVD gives it, with *length* 1: its squares sum to 1. The SVD may also
# flip the signs of $b$ and $k$ together. Neither matters to a forecast, which uses their product.

# %% tags=["by-hand"]
a = np.log(m).mean(axis=1)
U, L, V_transposed = np.linalg.svd(np.log(m) - a[:, None], full_matrices=False)
V = V_transposed.T

sign = np.sign(U[:, 0].sum())  # so that a falling k means falling mortality
b = sign * U[:, 0]
k = sign * L[0] * V[:, 0]
share = L[0] ** 2 / (L**2).sum()  # how much of the variation the first pair explains

# %% [markdown]
# **3. The forecast.** The index continues as a *random walk with drift*: each year it takes an
# average step, the *drift* $\theta$, plus a random one. The central forecast leaves out the random
# steps, so it is a straight line. From a first value $k_1$ and a last value $k_T$,
#
# $$\theta = \frac{k_T - k_1}{\text{years between them}}, \qquad k_{T+h} = k_T + h \theta .$$
#
# **4. Back to a life table.** The paper does not describe this step. Its tables match when we
# reverse step 1 and stop at age 85. The result is the average number of *years lived before 85*,
# which demographers call a temporary life expectancy. It is a little less than life expectancy at
# birth.

# %% tags=["by-hand"]
time = middles(past).values
drift = (k[-1] - k[0]) / (time[-1] - time[0])
k_ahead = k[-1] + horizon * drift

m_ahead = np.exp(a + b * k_ahead)
widths = past.age_width.values
q_ahead = np.minimum(2 * widths * m_ahead / (2 + widths * m_ahead), 1)
alive = np.cumprod([1, *(1 - q_ahead)])  # the share alive where each group starts, and at the end
lived_by_hand = (widths * (alive[:-1] + alive[1:]) / 2).sum()

# %% [markdown]
# ### One number, worked through

# %%
fitted_rate = np.exp(a[0] + b[0] * k[-1])
chapter.say(
    f"The index goes from {k[0]:.3f} to {k[-1]:.3f} in {time[-1] - time[0]:g} years, so the drift "
    f"is {drift:.4f} a year. The last period's middle year is {time[-1]:g}. By "
    f"{time[-1] + horizon:g} the index is {k[-1]:.3f} + {horizon} × ({drift:.4f}) = {k_ahead:.3f}. "
    f"The youngest age group has a = {a[0]:.3f} and b = {b[0]:.3f}, "
    f"so its forecast rate is exp({a[0]:.3f} + {b[0]:.3f} × ({k_ahead:.3f})) = {m_ahead[0]:.4f}. "
    f"That is {1000 * m_ahead[0]:.0f} deaths per 1,000 years lived, against "
    f"{1000 * fitted_rate:.0f} at the end of the fit. All the age groups together give "
    f"{lived_by_hand:.1f} years lived before {top_age}."
)

# %% [markdown]
# ## The same in the library
#
# The library fits each sex on its own, in one call. `a0="midpoint"` says that deaths fall
# halfway through each age group, as above. The library's life tables end with an open age group,
# such as "85 and over", so we add one and then take its years away again.

# %% tags=["on-view"]
mx = ml.mx_from_qx(past, a0="midpoint")
fit = ml.LeeCarter(normalise=normalise, a0="midpoint").fit(mx)
walk = ml.RandomWalk.fit(fit.kt)


def life_tables(rates: xr.DataArray) -> xr.Dataset:
    """Life tables that count no years past the last age group."""
    ages = [*rates.age.values, int(rates.age[-1] + rates.age_width[-1])]
    # The open group repeats the last rate. Any rate would do, as its years are taken away below.
    with_open_group = rates.drop_vars("age_width").reindex(age=ages, method="ffill")
    table = ml.life_table(with_open_group, radix=100_000, a0="midpoint")
    # Tx is the years lived from an age on, and lx the number alive at that age.
    years_left = table.Tx - table.Tx.isel(age=-1, drop=True)
    return table.assign(Tx=years_left, ex=years_left / table.lx).isel(age=slice(-1))


def years_lived(ax: xr.DataArray, bx: xr.DataArray, kt: xr.DataArray) -> xr.DataArray:
    """The years lived from the first age to the last, at these values of k."""
    return life_tables(np.exp(ax + bx * kt)).ex.isel(age=0, drop=True)


# %% tags=["by-hand"]
np.testing.assert_allclose(a, fit.ax.isel(sex=0))
np.testing.assert_allclose(np.outer(b, k), (fit.bx * fit.kt).isel(sex=0), atol=1e-8)
np.testing.assert_allclose(share, fit.variance_share.isel(sex=0))

lived_by_library = years_lived(fit.ax, fit.bx, walk.last + horizon * walk.drift).isel(sex=0)
np.testing.assert_allclose(lived_by_hand, lived_by_library, atol=0.001)

# %%
panels = ["a: the average log rate", "b: the response to k", "k: the level of mortality"]
figure, axes = plot.panels(panels, title=f"{place}: the fitted model", x="Age", height=2.4)
for sex in past.sex.values:
    line = {"color": plot.SEX_COLOURS[sex], "label": SEXES[sex].capitalize()}
    axes[0].plot(fit.ax.age, fit.ax.sel(sex=sex), **line)
    axes[1].plot(fit.bx.age, fit.bx.sel(sex=sex), **line)
    axes[2].plot(middles(fit.kt), fit.kt.sel(sex=sex), **line)
axes[1].axhline(0, color=plot.COLOURS["grey"], lw=1)
axes[0].set_xticks(range(0, top_age, 20))
axes[1].set_xticks(range(0, top_age, 20))
axes[2].set_xlabel("Middle of the period")
plot.legend(figure)
chapter.figure(
    figure,
    name="estimates",
    caption=f"The three parts of the model for {place}. A large b marks an age that changes fast.",
    alt="Three panels, with a line for each sex: a and b by age, and k by period.",
)
shares = listed(fit.variance_share, ".0%", SEXES)
chapter.say(f"The share of the variation in log rates that the model explains is: {shares}.")

# %% [markdown]
# In the left panel, mortality falls through childhood and then rises with age. Many populations
# have a bump at about age 20, called the *accident hump* because injuries cause much of it.
#
# Read the middle panel with care. In a short series from a sample, $b_x$ is jagged, and at some
# ages it is below zero. The model takes all of that for a lasting trend. Where $b_x$ is below zero,
# it forecasts that the death rate rises for ever.
#
# ## The paper's result
#
# ### Its estimates
#
# The paper prints $a$, $b$ and $k$ in its Tables 6.1 and 6.2. We put them beside the fit that it
# describes, on all fifteen periods. For women the paper has the signs of both $b$ and $k$ flipped,
# so that a rising $k$ means falling mortality. In this table we flip ours to match.

# %% tags=["printed-only"]
printed = chapter.load("printed")  # a, b and k
printed_ex = chapter.load("printed_projections")  # the years to be lived, by age and year

# %%
with chapter.if_possible():
    tables.require_the_papers()
    stated = ml.LeeCarter(normalise="length", a0="midpoint").fit(mx)
    same_sign = np.sign((stated.bx * printed.bx).sum("age"))
    columns = {}
    for sex in ["male", "female"]:
        columns[SEXES[sex], "a, printed"] = printed.ax.sel(sex=sex)
        columns[SEXES[sex], "a, ours"] = stated.ax.sel(sex=sex)
        columns[SEXES[sex], "b, printed"] = printed.bx.sel(sex=sex)
        columns[SEXES[sex], "b, ours"] = (same_sign * stated.bx).sel(sex=sex)
    side_by_side = pd.DataFrame(columns, pd.Index(printed.age, name="From age"))
    chapter.table(side_by_side, caption="Table 6.1 beside the fit as the paper states it.")

# %% [markdown]
# For Assam the patterns by age are alike, but the numbers are not the same. The index differs more.
# Ours, drawn above, falls steadily. The printed one zigzags, as the next figure shows.
#
# We searched for a calculation that gives the printed numbers, and found one that very nearly does,
# though not to the last printed digit. It departs from the text in three ways.
#
# 1. It uses only ten of the fifteen periods for men, and eleven for women. For men it lacks those
#    that start in 1996, 2000, 2001, 2002 and 2006. The author's copy may simply not have had them.
# 2. In 2003–07 it takes the age group 1–4 to be five years wide, and not four.
# 3. It reads $k$ from the first **row** of $V$, and not from the first column.
#
# The search found the first two from $a$ and $b$ alone. The third is a guess that we made after
# looking at $k$, and it matches only the size of $k$, as the table shows for men. Some signs
# differ, but the SVD leaves the sign of each entry in a row of $V$ open. The best check is the
# share of the variation explained, which played no part in any choice. For men, the paper
# prints 71.27%.

# %%
with chapter.if_possible():
    tables.require_the_papers()
    found_periods = [1995, 1997, 1998, 1999, 2003, 2004, 2005, 2007, 2008, 2009]
    found_rates = mx.sel(sex="male", year=found_periods).transpose("age", "year").copy()
    found_rates.loc[1, 2003] *= 4 / 5  # a width of 5 in place of 4
    centred = np.log(found_rates) - np.log(found_rates).mean("year")
    _, found_L, found_V_transposed = np.linalg.svd(centred.values, full_matrices=False)
    found_V = found_V_transposed.T
    sizes = {
        "Printed k": printed.kt.sel(sex="male").values[:10],
        "From the first row of V": found_L[0] * found_V[0, :],
        "From the first column of V": found_L[0] * found_V[:, 0],
    }
    sizes = pd.DataFrame(sizes, pd.RangeIndex(1, 11, name="Row of Table 6.2")).abs()
    chapter.table(sizes, caption="Men: the size of k in the first ten rows.", decimals=3)
    found_share = found_L[0] ** 2 / (found_L**2).sum()
    chapter.say(f"This calculation explains {found_share:.2%} of the variation.")

# %% [markdown]
# Each column of $V$ is a path in time. A row holds one period's value from each of those paths, so
# it is not itself a path in time. That would explain the zigzag. The evidence page shows that so
# close a match is very unlikely by chance. Still, it shows how the printed numbers *can* arise, and
# not what the author did: we have neither the author's program nor their copy of the tables. Our
# verdicts are on the method as stated.
#
# ### Its projections
#
# Tables 6.3 to 6.5 project the years to be lived from each of 18 ages, in each year from 2014 to
# 2025. To check them we need only the printed $a$, $b$ and $k$.
#
# They do not follow the straight line of step 3. Table 6.2 gives a clue. Ten or eleven periods give
# only as many values of $k$, yet it has fifteen rows. Each of the remaining rows adds $t$ times the
# drift to the row before, where $t$ is the row's number.

# %% tags=["printed-only"]
both_k = printed.kt.sel(sex="total").values
early_drift = (both_k[10] - both_k[0]) / 10
chapter.say(
    "Take Assam's printed k for both sexes, in the paper's Table 6.2. "
    f"Its first eleven rows go from {both_k[0]:.3f} to {both_k[10]:.3f}, which is "
    f"a drift of {early_drift:.4f}. Row 12 is then {both_k[10]:.3f} + 12 × {early_drift:.4f} = "
    f"{both_k[10] + 12 * early_drift:.3f}, and the paper prints {both_k[11]:.3f}. By row 15, such "
    f"steps have carried k to {both_k[-1]:.2f}."
)

# %% [markdown]
# The projections follow the same rule, with 2014 as row 16. But they match only if we put zero in
# place of the printed fifteenth value. We found this by trial, and do not know how it arose.
#
# $$k_{15} = 0, \qquad \theta = \frac{0 - k_1}{14}, \qquad k_t = k_{t-1} + t \theta
# \quad \text{for } t = 16, \ldots, 27 .$$
#
# We call this the *reconstructed path*. Its first step is sixteen times the drift, and each later
# step of $k$ is longer. The years lived still level off, because ever fewer deaths before 85 are
# left to prevent.

# %% tags=["on-view", "printed-only"]
t = xr.DataArray(np.arange(16, 28), {"year": np.arange(2014, 2026)})
first_k = printed.kt.isel(year=0, drop=True)
last_k = printed.kt.isel(year=-1, drop=True)

straight_k = last_k + (t - 15) * (last_k - first_k) / 14
reconstructed_k = t.cumsum() * (0 - first_k) / 14

# %% tags=["printed-only"]
straight = years_lived(printed.ax, printed.bx, straight_k)
reconstructed = years_lived(printed.ax, printed.bx, reconstructed_k)

panels = [f"{name}: k" for name in titles(printed)]
panels += [f"{name}: years lived" for name in titles(printed)]
heading = "Assam: two paths of k from the printed estimates, and the years lived on each"
figure, axes = plot.panels(panels, title=heading, columns=3, x="Year", height=2.1)
as_stated = {"color": OURS, "ls": "--", "label": "Straight k, as stated"}
as_found = {"color": OBSERVED, "lw": 1, "label": "Reconstructed path"}
as_printed = {"color": PRINTED, "ms": 3, "label": "Printed"}
for ax_k, ax_lived, sex in zip(axes[:3], axes[3:], printed.sex.values, strict=True):
    ax_k.plot(printed.year + 4, printed.kt.sel(sex=sex), "o-", lw=1, **as_printed)
    ax_k.plot(t.year, straight_k.sel(sex=sex), **as_stated)
    ax_k.plot(t.year, reconstructed_k.sel(sex=sex), **as_found)
    ax_lived.plot(t.year, printed_ex.sel(sex=sex, age=0), "o", **as_printed)
    ax_lived.plot(t.year, straight.sel(sex=sex), **as_stated)
    ax_lived.plot(t.year, reconstructed.sel(sex=sex), **as_found)
    ax_lived.set_ylim(58, 82)
axes[0].set_ylabel("k")
axes[3].set_ylabel("Years lived before age 85")
plot.legend(figure)
chapter.figure(
    figure,
    name="printed-projections",
    caption="The printed k is drawn at each period's last year. Except for men, a rising k means "
    "falling mortality. The printed projections lie on the reconstructed path. For both sexes "
    "the straight line starts from a very large printed k, so it gives longer lives than for "
    "either sex alone.",
    alt="Two panels per sex. Above, the printed k zigzags, and the reconstructed path is far "
    "steeper than the stated line. Below, the printed years lived lie on the reconstructed path.",
)

# %% [markdown]
# ## What has happened since
#
# Now set the printed estimates aside, and forecast from our own fit. We add 95% *limits*: the range
# that should hold the outcome 19 times in 20 if the model is right. They allow for the random steps
# of $k$ and for the error in its drift, and for nothing else. The paper gives no limits.
#
# Let $\sigma$ be the standard deviation of the past yearly steps of $k$, and $S$ the number of
# years from its first value to its last. After $h$ more years, the standard error of $k$ is
# $\sigma \sqrt{h + h^2 / S}$. The first term is for the steps, and the second for the drift.
#
# The paper heads each projection with a single year. We take its 2014 to mean the next period,
# 2010–14, and so draw it at that period's middle year, 2012.

# %% tags=["on-view"]
last_start = int(past.year[-1])
one_period = int(past.period_length[-1])
future = fit.forecast(to=last_start + max(horizon, one_period)).kt.year

margin = 1.96 * walk.standard_error(future)
central = years_lived(fit.ax, fit.bx, walk.mean(future))
lower = years_lived(fit.ax, fit.bx, walk.mean(future) + margin)  # a higher k means shorter lives
upper = years_lived(fit.ax, fit.bx, walk.mean(future) - margin)

observed_mx = ml.mx_from_qx(tables.observed.sel(year=slice(future[-1])), a0="midpoint")
observed = life_tables(observed_mx).ex.isel(age=0, drop=True)
printed_by_middle = printed_ex.assign_coords(year=printed_ex.year - 2)

# %%
figure, axes = plot.panels(titles(past), x="Middle of the period", sharey=True, height=2.9)
for ax, sex in zip(axes, past.sex.values, strict=True):
    known = observed.sel(sex=sex, year=slice(last_start))
    unseen = observed.sel(sex=sex, year=slice(last_start + 1, None))
    ax.plot(middles(known), known, "o", color=OBSERVED, ms=4, label="Life tables")
    ax.plot(middles(unseen), unseen, "o", color=OBSERVED, ms=5, mfc="white", label="Later tables")
    ax.plot(middles(central), central.sel(sex=sex), color=OURS, lw=2.5, label="Our forecast")
    limits = lower.sel(sex=sex), upper.sel(sex=sex)
    ax.fill_between(middles(central), *limits, color=OURS, alpha=0.2, lw=0, label="95% limits")
    if tables.of_assam:
        at_birth = printed_by_middle.sel(sex=sex, age=0)
        ax.plot(at_birth.year, at_birth, "--", color=PRINTED, lw=2.5, label="Printed forecast")
    ax.set_title(f"{place}, {SEXES[sex]}", fontsize=13, parse_math=False)
    ax.tick_params(labelsize=12)
    ax.locator_params("x", nbins=4, integer=True)
axes[0].set_ylabel(LIVED, fontsize=12)
figure.legend(
    *axes[0].get_legend_handles_labels(),
    loc="outside lower center",
    ncols=3,
    fontsize=12,
    columnspacing=1,
    handletextpad=0.4,
)
caption = f"{place}: Lee-Carter as the paper states it, fitted to the life tables up to {last_end}."
if one_period > 1:
    caption += f" Each period is drawn at its middle year, so the fit ends at {time[-1]:g}."
if tables.of_assam:
    caption += " The printed forecast for 2020 is taken to mean 2016–20, and is drawn at 2018."
chapter.figure(
    figure,
    name="forecast",
    caption=caption,
    alt="A panel per sex. Dots show the life tables, and a line with a band the forecast.",
    lead=True,
)

# %% [markdown]
# The later life tables test the forecast. Any method should at least beat *no change*, which
# repeats the last table that was fitted.

# %%
with chapter.if_possible():
    later = observed.sel(year=tables.later_years(future))
    outcomes = xr.Dataset({"Observed": later})
    outcomes["Our forecast"] = central
    outcomes["Lower limit"] = lower
    outcomes["Upper limit"] = upper
    outcomes["No change"] = observed.sel(year=last_start, drop=True)
    outcomes = outcomes.assign_coords(year=middles(later).values.astype(int), sex=titles(later))
    if tables.of_assam:
        at_birth = printed_by_middle.sel(age=0, drop=True).assign_coords(sex=titles(printed_ex))
        outcomes["Printed forecast"] = at_birth
    outcomes = outcomes.reset_coords(drop=True).to_dataframe(["sex", "year"])
    caption = f"{LIVED} in {place}: the later life tables, and the forecasts of them."
    chapter.table(outcomes.rename_axis(["Sex", "Middle year"]), caption=caption, decimals=1)

# %% [markdown]
# In Assam, mortality fell faster after 2013 than the model expected, above all for men. A random
# walk with drift assumes that the average pace never changes, and so do its limits. Most of the
# later tables lie above them. We cannot say how much of that is bad luck, but the limits have two
# more weaknesses.
#
# - Periods that share four of their five years make $k$ look smoother than it is. Exercise 3 shows
#   the effect on American data.
# - The limits take $b$ as known and fixed. Men's fitted $b$ is below zero from age 75, yet their
#   rates at 75–79 then fell.
#
# The printed forecast rises much faster than ours, and ends far above the outcome for women. For
# men, the result depends on how we read its years. Read as here, it is on average about as much
# too high as ours is too low. If its 2014 means 2012–16, it is much nearer than ours. The later
# tables overlap too, so they are closer to one test than to seven, and cannot rank the forecasts in
# general.
#
# ## Exercises
#
# The solutions use the data that come with mortlib, so they run on any machine.
#
# **1. Another place.** Fit the UN's estimates for women in Bangladesh up to 1990, and forecast the
# years lived before 85 in 2020. Is the forecast too high or too low? To get the life tables, use
# `chapter.load(source="bundled", population="BGD", last_year=1990)`. Its result holds the
# probabilities up to 1990 as `past`, and those of all years as `observed`.

# %% tags=["solution"]
bangladesh = chapter.load(source="bundled", population="BGD", last_year=1990, last_age=85)
bangladesh_mx = ml.mx_from_qx(bangladesh.observed.sel(sex="female"), a0="midpoint")
bangladesh_fit = ml.LeeCarter(a0="midpoint").fit(bangladesh_mx.sel(year=slice(1990)))

k_2020 = bangladesh_fit.forecast(to=2020).kt.sel(year=2020)
expected = years_lived(bangladesh_fit.ax, bangladesh_fit.bx, k_2020)
happened = life_tables(bangladesh_mx).ex.sel(age=0, year=2020)
assert 8.5 < happened - expected < 9
chapter.say(f"For women the forecast is {expected:.1f} years, and the outcome {happened:.1f}.")

# %% [markdown] tags=["solution"]
# It was too low by almost nine years: as in Assam, mortality fell faster than the model expected.
# For another Indian state, download the database, look up the state's region code there, and run
# `mortlib run assam -p population IND-CODE`.

# %% [markdown]
# **2. Another drift.** The drift of step 3 uses only the first and the last $k$. Replace it by the
# slope of the straight line that best fits all of them. Try both on American men from 1990 to 2019,
# and again with 2020, the first year of COVID-19, added. Their death rates under age 85 are
# `ml.datasets.usa().mx.sel(sex="male", age=slice(84))`.

# %% tags=["solution"]
us_men = ml.datasets.usa().mx.sel(sex="male", age=slice(84))
# One fit serves both spans of years, so that their drifts are on the same scale of k.
us_fit = ml.LeeCarter().fit(us_men.sel(year=slice(1990, 2020)))

drifts = pd.DataFrame(columns=["First and last k", "Slope through all k"], dtype=float)
for end in [2019, 2020]:
    us_k = us_fit.kt.sel(year=slice(end))
    from_the_ends = float(us_k[-1] - us_k[0]) / (end - 1990)
    slope, intercept = np.polyfit(us_k.year, us_k, 1)
    drifts.loc[f"1990 to {end}"] = from_the_ends, slope

change = abs(drifts.iloc[1] / drifts.iloc[0] - 1)
assert change["First and last k"] > 3 * change["Slope through all k"]
chapter.table(drifts.rename_axis("Years"), caption="The drift of k for men in the United States.")

# %% [markdown] tags=["solution"]
# One unusual last year moves the paper's drift more than three times as much as it moves the slope.
# With a short series, look at the two ends of $k$ before you trust a forecast.

# %% [markdown]
# **3. Overlapping periods.** Average those men's rates for 1990 to 2019 over five years at a time,
# as SRS does. What happens to $\sigma$, which sets the width of the limits? A fitted
# `ml.RandomWalk` has it as `sigma`.

# %% tags=["solution"]
yearly = us_men.sel(year=slice(1990, 2019))
pooled = yearly.rolling(year=5, center=True).mean().dropna("year")

yearly_step = ml.RandomWalk.fit(ml.LeeCarter().fit(yearly).kt).sigma
pooled_step = ml.RandomWalk.fit(ml.LeeCarter().fit(pooled).kt).sigma
assert pooled_step < 0.75 * yearly_step
chapter.say(f"The typical random step shrinks from {yearly_step:.2f} to {pooled_step:.2f}.")

# %% [markdown] tags=["solution"]
# The limits narrow in the same proportion, although the future is no more certain than before.

# %% [markdown]
# **4. A row for a column.** Take $k$ from the first row of $V$, for the same men and years. Find
# two checks that tell it from the $k$ of the first column.

# %% tags=["solution"]
us_logs = np.log(yearly.transpose("age", "year").values)
us_centred = us_logs - us_logs.mean(axis=1, keepdims=True)
us_U, us_L, us_V_transposed = np.linalg.svd(us_centred, full_matrices=False)

checks = pd.DataFrame(columns=["Sum of k", "Share explained"], dtype=float)
for name, vector in {"Column": us_V_transposed.T[:, 0], "Row": us_V_transposed.T[0, :]}.items():
    errors = us_centred - np.outer(us_U[:, 0], us_L[0] * vector)
    checks.loc[name] = us_L[0] * vector.sum(), 1 - (errors**2).sum() / (us_centred**2).sum()

assert abs(checks.loc["Column", "Sum of k"]) < 1e-8 < abs(checks.loc["Row", "Sum of k"])
assert checks.loc["Row", "Share explained"] < checks.loc["Column", "Share explained"]
chapter.table(checks.rename_axis("k from"), caption="Two checks on k.")

# %% [markdown] tags=["solution"]
# The column's $k$ sums to zero, because each age's mean was taken away. It also gives the best fit
# that any $k$ can. Here the share explained is 1 minus the ratio of the squared errors to the total
# variation, so it is below zero if the model fits worse than $a$ alone. A share computed from the
# singular values, as in step 2, would be the same for both.

# %% [markdown] tags=["figures"]
# ## The paper's figures
#
# The paper has five tables and no figure, so we draw each table from our own fit. For Assam, the
# printed values are drawn too. The evidence page has them as numbers. The sign and scale of $b$ and
# $k$ are arbitrary, so we give the printed ones the sign and scale of ours.

# %% [markdown]
# ### Table 6.1: a and b by age

# %%
panels = [f"{name}: a" for name in titles(past)] + [f"{name}: b" for name in titles(past)]
heading = f"{place}: the average log rate (a), and each age's response to k (b)"
figure, axes = plot.panels(panels, title=heading, columns=past.sex.size, x="Age", height=2.1)
for ax_a, ax_b, sex in zip(axes, axes[past.sex.size :], past.sex.values, strict=False):
    ax_a.plot(past.age, fit.ax.sel(sex=sex), color=OURS, label="Our fit")
    ax_b.plot(past.age, fit.bx.sel(sex=sex), color=OURS, label="Our fit")
    ax_b.axhline(0, color=plot.COLOURS["grey"], lw=1)
    ax_a.set_ylabel("a")
    ax_b.set_ylabel("b")
    if tables.of_assam:
        theirs = printed.sel(sex=sex)
        scale = np.linalg.norm(fit.bx.sel(sex=sex)) * np.sign(theirs.bx.sum())
        ax_a.plot(theirs.age, theirs.ax, "o", color=PRINTED, ms=4, label="Printed")
        ax_b.plot(theirs.age, theirs.bx * scale, "o", color=PRINTED, ms=4, label="Printed")
plot.legend(figure)
chapter.figure(
    figure,
    "Table 6.1",
    caption=f"The estimates of a and b for {place}, by age.",
    alt="Two panels for each sex: a falls until about age ten and then rises, and b is jagged.",
)

# %% [markdown]
# ### Table 6.2: k by period

# %%
heading = f"{place}: the level of mortality"
figure, axes = plot.panels(titles(past), title=heading, x="Middle of the period", y="k", height=2.4)
for ax, sex in zip(axes, past.sex.values, strict=True):
    ax.plot(middles(fit.kt), fit.kt.sel(sex=sex), color=OURS, label="Our fit")
    if tables.of_assam:
        theirs = printed.sel(sex=sex)
        scale = np.linalg.norm(fit.bx.sel(sex=sex)) * np.sign(theirs.bx.sum())
        ax.plot(middles(theirs), theirs.kt / scale, "o-", color=PRINTED, ms=4, label="Printed")
plot.legend(figure)
chapter.figure(
    figure,
    "Table 6.2",
    caption=f"The index k for {place}. It is drawn so that a falling k means falling mortality.",
    alt="A panel for each sex, with the index by period.",
)

# %% [markdown]
# ### Table 6.3: the projection for both sexes
#
# The three projections share their drawing code. Each shows the years still to be lived from three
# ages, with every period at its middle year. For Assam, the printed values move away from ours
# because they follow the much steeper reconstructed path. Where $b$ is below zero at old ages, as
# for Assam's men, the years left at those ages can fall. The lesson draws the first row of the
# printed Table 6.3, which needs no life tables.

# %%
projected = life_tables(np.exp(fit.ax + fit.bx * walk.mean(future)))


def draw_projection(sex: str) -> Figure:
    """The forecast from the youngest age, and from a third and three quarters of the way up."""
    tables.require(sex)
    ages = past.age.values[[0, past.age.size // 3, 3 * past.age.size // 4]]
    panels = [f"From age {age}" for age in ages]
    heading = f"{place}, {SEXES[sex]}: the projection"
    figure, axes = plot.panels(panels, title=heading, x="Middle of the period", y=LIVED, height=2.5)
    for ax, age in zip(axes, ages, strict=True):
        ours = projected.ex.sel(sex=sex, age=age)
        ax.plot(middles(ours), ours, color=OURS, label="Our forecast")
        if tables.of_assam:
            theirs = printed_by_middle.sel(sex=sex, age=age)
            ax.plot(theirs.year, theirs, "o", color=PRINTED, ms=4, label="Printed")
    plot.legend(figure)
    return figure


ALT = "Three panels, each with the projected years to be lived from one age."

# %%
with chapter.if_possible("Table 6.3"):
    figure = draw_projection("total")
    chapter.figure(
        figure, "Table 6.3", caption=f"The projection for both sexes in {place}.", alt=ALT
    )

# %% [markdown]
# ### Table 6.4: the projection for men

# %%
with chapter.if_possible("Table 6.4"):
    figure = draw_projection("male")
    chapter.figure(figure, "Table 6.4", caption=f"The projection for men in {place}.", alt=ALT)

# %% [markdown]
# ### Table 6.5: the projection for women

# %%
with chapter.if_possible("Table 6.5"):
    figure = draw_projection("female")
    chapter.figure(figure, "Table 6.5", caption=f"The projection for women in {place}.", alt=ALT)

# %%
chapter.check(always=True)
chapter.finish()
