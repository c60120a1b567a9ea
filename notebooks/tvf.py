# %% [markdown]
# # Japan's shifting mortality

# %% tags=["parameters"]
# "hmd" (the Human Mortality Database), "bundled" or your own file. "auto" is "hmd" if it is here.
source = "auto"
# A code such as "FRATNP". None is Japan in "hmd", and the first population in your own file.
# The bundled data have no yearly rates for Japan: with them, the United States runs instead.
population = None
sex = "female"  # "female", "male" or "total"
years = [1970, 2010]  # the first and the last year that are fitted
base_period = 5  # the projection starts from the mean of this many final years
blend_ages = [40, 70]  # the curve moves down below the first age, and right above the second
horizon = 50  # how many years to project
smooth_from = 0  # the first age that is smoothed; 0 matches the thesis, and 1 spares infants

# %%
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mortlib as ml
from mortlib import plot
from mortlib.compendium import Chapter, country_name
from mortlib.evaluate import binomial_check, modal_age, split_modal_age
from mortlib.models.tvf import (
    AdultFit,
    AdultModel,
    TVFFit,
    age_at_rate,
    force_of_age_increase,
    graduate,
    improvement_rate,
)

chapter = Chapter("tvf", globals(), edition=3)

COLOUR = plot.METHOD_COLOURS
DECLINE, SHIFT = COLOUR["Lee-Carter"], COLOUR["TVF"]
BLACK, GREY, GREEN = plot.COLOURS["black"], plot.COLOURS["grey"], plot.COLOURS["green"]
ARROWS = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.025}
PEOPLE = {"female": "women", "male": "men", "total": "both sexes"}

# %% [markdown]
# ## Down, or to the right?
#
# Draw the logarithm of the death rate against age, and you have a *mortality curve*. When mortality
# improves, we can say that the curve has moved *down*: fewer people die at each age. This is a
# **decline**. Or we can say that it has moved *right*: people meet the same death rates, but later
# in life. This is a **shift**.
#
# If the curve were a straight line, nobody could tell the two apart. But it flattens at the oldest
# ages, and so they lead to different forecasts. A shift lowers death rates most where the curve is
# steepest. As the steep part moves right, the largest gains pass to ever older ages.
#
# The Lee-Carter model of [the G7 chapter](g7.ipynb) is a decline. It writes the log death rate at
# age $x$ in year $t$ as $a_x + b_x k_t$. Here $a_x$ is a baseline curve, $k_t$ is an index that
# falls as mortality improves, and $b_x$ says how strongly each age follows the index. Since $b_x$
# never changes, the age that improves fastest stays the same for ever.
#
# Futoshi Ishii's thesis argues that old age in Japan is better seen as a shift. It builds a model
# of a shift, and then joins it to Lee-Carter to cover all ages. Japan's official population
# projection of 2012 used the joint model. The thesis works through a simplified example of it,
# which we follow.
#
# ## The data
#
# The thesis uses the death rates of Japanese women from 1970 to 2010, from the Japanese Mortality
# Database. We lack that release, so the [Human Mortality Database](../book/data.md) stands in.
#
# A curve that is to be moved sideways must be smooth, and must go on past the oldest age observed.
# The function `graduate` smooths the rates with a moving average. From age 95 to 150 it replaces
# them with a *logistic* curve, which is S-shaped and levels off at a death rate of 1.

# %%
recent = chapter.load()  # the fitted years, and up to ten more
data = recent.sel(sex=sex, year=slice(*years))
mx = graduate(data, smooth_from=smooth_from)

first = int(mx.year[0])
last = int(mx.year[-1])
country = recent.attrs["country"]
who = f"{country}, {PEOPLE[sex]}"
chapter.say(f"The data of this run: {chapter.text(who)}, {first}–{last}.")

# Where each rate lies on the axis of age: a group such as 80–84 lies at 82.
widths = mx.age_width.to_series().replace(np.inf, np.nan).ffill()
ages = mx.age.values + (widths.values - 1) / 2

# %% [markdown]
# ## The method by hand
#
# ### Measuring a shift
#
# To see a shift, turn the usual question round. Instead of the death rate at a given age, ask for
# the *age at which a given death rate is reached*. Write $\nu_{y,t}$ (nu) for the age at which the
# log death rate reaches the level $y$ in year $t$, and $a_y$ for its mean over the years. Unlike
# $a_x$, this $a_y$ is an age. The difference $\nu_{y,t} - a_y$ is how far that point of the curve
# lies to the right of its usual place.
#
# Ishii's **linear difference (LD)** model says that this difference is a straight line in age:
#
# $$\nu_{y,t} - a_y = f_t + g_t\, \nu_{y,t} .$$
#
# So each year needs only an intercept $f_t$ and a slope $g_t$. If $g_t$ stays the same, all ages
# move equally far, in a *parallel shift*. If $g_t$ falls, younger ages move further than older
# ones. The curve then steepens, and deaths crowd into fewer ages, which is called *compression*.
#
# We fit the line for the last year, at levels of the log death rate that are 0.01 apart. We use
# only the levels that every year reaches from age 25, where mortality rises steadily. A recent year
# reaches the lowest of them later in life, so its points start well above 25.

# %% tags=["by-hand"]
ld = AdultModel(form="LD").fit(mx)  # the library's fit, to compare with
levels = ld.observed.level.values  # the log death rates that every year reaches
adult = mx.age.values >= 25

reached = []
for curve in np.log(mx.transpose("year", "age").values):
    rising = np.sort(curve[adult])  # in case chance makes a rate dip with age
    reached.append(np.interp(levels, rising, ages[adult]))  # age as a function of the rate

nu = reached[-1]  # the last year
difference = nu - np.mean(reached, axis=0)
g, f = np.polyfit(nu, difference, 1)

library = ld.parameters.sel(year=last)
np.testing.assert_allclose([g, f], [library["gt"], library["ft"]], atol=1e-6)

# %%
old_nu = nu[nu >= 60]
old_line = np.polyfit(old_nu, difference[nu >= 60], 1)
dots = pd.Series(difference, index=nu).iloc[::10]  # every tenth level

figure, (ax,) = plot.panels(
    title=f"{who}: the shift in {last}, with two fitted lines",
    x="Age",
    y="Shift (years of age)",
    height=2.5,
)
ax.plot(dots[dots.index < 95], "o", color=BLACK, label="Observed")
ax.plot(dots[dots.index >= 95], "o", color=GREY, fillstyle="none", label="Logistic curve")
ax.plot(nu[::10], f + g * nu[::10], color=SHIFT, label="Line for all points")
ax.plot(old_nu[::10], np.polyval(old_line, old_nu[::10]), "--", color=GREEN, label="Line from 60")
plot.legend(figure)
chapter.figure(
    figure,
    name="shift-by-age",
    caption=f"How far the curve of {last} lies to the right of the mean curve of {first}–{last}. "
    f"The line for all points has f = {f:.1f} and g = {g:.3f}. From age 95 the points come from "
    "the logistic curve.",
    alt="The shift of the mortality curve at each age, and two straight lines through it.",
)

# %% [markdown]
# For Japanese women the points form a hump, and one line through them all fits badly. From about
# age 60 they lie much nearer to a line, so for his projection Ishii fits only those ages.
#
# The intercept $f_t$ is the shift at age 0, far outside the fitted ages, so it is hard to
# interpret. Ishii therefore describes the curve's place by $S_t$, **the age at which the death rate
# is 0.5**, which lies near 100. A rise in $S_t$ is the parallel part of a shift, and a fall in
# $g_t$ is compression about that age. He gets each year's change in $f$ from the changes in these
# two, as $\Delta f = \Delta S - \bar S \, \Delta g$, where $\bar S$ is the two years' mean $S$.
#
# ### Moving the whole curve
#
# Childhood cannot be postponed, so a shift makes no sense at young ages. Ishii's answer is to give
# each point of the curve an arrow, which says where it goes next year. Such a set of arrows is a
# *tangent vector field*, and gives the **TVF** model its name. Lee-Carter's arrow points down, by
# $\rho$ (rho). The LD model's points right, by $\tau$ (tau):
#
# $$\rho = -(k_{t+1} - k_t)\, b_x, \qquad
# \tau = \frac{(g_{t+1} - g_t)\, x + f_{t+1} - f_t}{1 - g_{t+1}} .$$
#
# To derive $\tau$, follow one level $y$ from age $x$ to age $x + \tau$. The LD model says that
# $(1 - g_t)\, x = a_y + f_t$ in the first year, and $(1 - g_{t+1})(x + \tau) = a_y + f_{t+1}$ in
# the next. Subtract one from the other, and solve for $\tau$.
#
# The projection starts from the *baseline*, the mean curve of the last five years (`base_period`).
# Here $g$ and $f$ are measured from that curve, not from the mean of all years as above, so both
# start near 0.
#
# TVF mixes the two arrows. It moves a point down by $(1 - w)\rho$ and right by $w\tau$. In the
# thesis the weight $w$ is 0 up to age 40, and rises in a straight line to 1 at an upper age $x_1$.
# That age is 70 at the baseline, and moves with the curve. The moved points no longer lie at whole
# ages, so we interpolate between them, and repeat for the next year.
#
# The arrows need future values of $k_t$, $g_t$ and $f_t$. Progress in Japan had been slowing, so
# Ishii extends $k_t$ along a curve that flattens. He regresses $g_t$ and $S_t$ on that curve, and
# so one index drives everything. We take these paths from the library;
# [the method page](../book/methods/shift-models.md) has their details.


# %% tags=["by-hand"]
def move(y: np.ndarray, x: np.ndarray, b: np.ndarray, old: tuple, new: tuple) -> np.ndarray:
    """Take the log rates y at ages x from one year to the next (Section 6.1.2)."""
    rho = -(new.kt - old.kt) * b  # Lee-Carter's step down
    tau = ((new.gt - old.gt) * x + new.ft - old.ft) / (1 - new.gt)  # LD's step right
    w = np.clip((x - blend_ages[0]) / (new.x1 - blend_ages[0]), 0, 1)
    moved_x = x + w * tau
    moved_y = y - (1 - w) * rho
    return np.interp(x, moved_x, moved_y)  # read the moved curve at the original ages


# %% [markdown]
# ### One number by hand
#
# Take Japanese women aged 55, and the thesis's own step from 2009 to 2010. Their log death rate
# starts at −6.0257.
#
# 1. The index $k$ falls by 0.615, and $b_{55} = 0.0222$. So $\rho = 0.615 \times 0.0222 = 0.0137$.
# 2. The slope $g$ falls by 0.00191, $f$ rises by 0.3077, and $1 - g$ is almost 1. So
#    $\tau = 0.3077 - 0.00191 \times 55 = 0.203$ years.
# 3. The upper age is 70.35, so $w = (55 - 40) / (70.35 - 40) = 0.494$.
# 4. The point goes down by $0.506 \times 0.0137 = 0.0069$, to −6.0326. It goes right by
#    $0.494 \times 0.203 = 0.100$, to age 55.1.
# 5. The curve rises there by 0.072 per year of age. So back at age 55 it stands at
#    $-6.0326 - 0.1 \times 0.072 = -6.0398$, which is what the thesis prints.
#
# The death rate has fallen by 1.4%: half of that by decline, and half by shift.
#
# ## The same in the library
#
# `ml.TVF` estimates all the parameters, and takes the steps. To compare like with like, the thesis
# gives Lee-Carter the same $a_x$, $b_x$ and path of $k_t$.

# %% tags=["on-view"]
tvf = ml.TVF(blend_ages=tuple(blend_ages), base_period=base_period, smooth_from=smooth_from)
fit = tvf.fit(data)


def projections(fit: TVFFit, to: int) -> xr.Dataset:
    """The fitted and projected death rates of TVF and of Lee-Carter, up to age 150."""
    past = fit.rates(extended=True)
    future = fit.forecast(to, extended=True).mx
    lee_carter = np.exp(fit.ax + fit.bx * fit.path(to).kt)
    return xr.Dataset({"TVF": xr.concat([past, future], "year"), "Lee-Carter": lee_carter})


end = last + horizon
rates = projections(fit, end)
path = fit.path(end)  # k, g, S, f and the upper age x1, by year

# %% [markdown]
# Starting from the first projected year, our `move` arrives at the library's last curve.

# %% tags=["by-hand"]
future = path.sel(year=slice(last + 1, None)).to_dataframe()
y = np.log(rates["TVF"].sel(year=future.index[0]).values)
for old, new in pairwise(future.itertuples()):
    y = move(y, ages, fit.bx.values, old, new)

np.testing.assert_allclose(y, np.log(rates["TVF"].isel(year=-1)), atol=1e-8)

# %% [markdown]
# The thesis prints every constant of its projection, so the library can also run it with no data.

# %%
printed = chapter.load("printed_model")
from_constants = np.log(printed.rates().sel(year=2010)).to_series()
table_a3 = ml.datasets.published("tvf/tableA3_log_mx_tvf").set_index("age")["2010"]
side_by_side = pd.DataFrame({"Printed": table_a3, "Ours": from_constants})
chapter.table(
    side_by_side.loc[[0, 25, 55, 80, 100]].rename_axis("Age"),
    "Table A.3",
    caption="Japanese women's log death rates in 2010, by TVF from the thesis's constants.",
    decimals=5,
)

# %% [markdown]
# ## The thesis's results
#
# ### Does a shift fit the past better?
#
# Ishii fits Lee-Carter and LD to the same adult rates. For Japanese women he finds that Lee-Carter
# is the closer up to about age 75, and LD above it. That is his reason to blend them.

# %%
fits = {"LD": ld}
for form in ["PH", "LC", "HS", "HL"]:  # LC is Lee-Carter; the other three return in the figures
    fits[form] = AdultModel(form=form).fit(mx)

rivals = xr.Dataset({"Lee-Carter": fits["LC"].rates(), "LD": ld.rates()}).to_dataarray("model")
rivals = rivals.sel(age=slice(110)).dropna("age")  # the ages that both cover in every year
misfit = 100 * abs(np.log(mx / rivals)).mean("year")

figure, (ax,) = plot.panels(
    title=f"{who}: how closely each model fits {first}–{last}",
    x="Age",
    y="Mean absolute error (%)",
    height=2.5,
)
ax.plot(misfit.age, misfit.sel(model="Lee-Carter"), color=DECLINE, label="Lee-Carter (a decline)")
ax.plot(misfit.age, misfit.sel(model="LD"), color=SHIFT, label="LD (a shift)")
ax.set_ylim(bottom=0)
plot.legend(figure)
chapter.figure(
    figure,
    name="misfit-by-age",
    caption="The errors in the fitted death rates. At each age, the lower line marks the model "
    "that fits better.",
    alt="The mean error of Lee-Carter and of the LD model, by age.",
)

# %% [markdown]
# Could errors of this size be chance? Suppose that a model's rates were the true ones. The number
# of deaths at each age would then follow a binomial distribution, and the observed rate would leave
# its 99.99% limits only once in 10,000 times. The thesis counts how often it really does. We count
# this for the smoothed rates.

# %%
with chapter.if_possible():
    observed = data.assign(mx=mx).isel(age=slice(-1))  # smoothed, and without the last age group
    check = binomial_check(observed, rivals)
    outside = 100 * check.outside.mean("year")
    shares = {
        f"Ages {outside.age.values[0]}–75": outside.sel(age=slice(75)).mean("age").to_series(),
        "Above 75": outside.sel(age=slice(76, None)).mean("age").to_series(),
    }
    chapter.table(
        pd.DataFrame(shares).rename_axis("Model"),
        caption=f"{who}: the share of death rates outside each model's limits, in per cent.",
        decimals=0,
    )

# %% [markdown]
# Neither model passes such a strict test in a large population, so read the shares as a ranking.
# Nor is the contest even: LD has two parameters a year, and Lee-Carter has one. If Lee-Carter gets
# a second index with its own age pattern, only 1% of Japanese women's rates above 75 lie outside
# its limits. The merit of LD is that it does so well with two numbers that have a meaning.
#
# ### Does it change the projection?
#
# In the thesis the two projections give almost the same life expectancy, but curves of different
# shape. Under Lee-Carter, the ages that improved fastest go on pulling away from their neighbours.
# After fifty years its curve flattens near age 60, and is very steep above 80. The slope of the
# curve, on the right below, shows such a kink best.

# %%
e0 = rates.map(ml.life_expectancy)
final = np.log(rates.isel(year=-1))
slopes = final.differentiate("age").sel(age=slice(45, 105))
baseline_slope = fit.ax.differentiate("age").sel(age=slopes.age)

figure, (left, right) = plot.panels(
    ["The curve", "Its slope"], title=f"{who}: projected to {int(final.year)}", x="Age"
)
left.plot(slopes.age, fit.ax.sel(age=slopes.age), color=GREY, label="Baseline")
right.plot(slopes.age, baseline_slope, color=GREY, label="Baseline")
for model in ["Lee-Carter", "TVF"]:
    left.plot(slopes.age, final[model].sel(age=slopes.age), color=COLOUR[model], label=model)
    right.plot(slopes.age, slopes[model], color=COLOUR[model], label=model)
left.set_ylabel("Log death rate")
right.set_ylabel("Rise per year of age")
plot.legend(figure)
chapter.figure(
    figure,
    name="projected-shape",
    caption=f"Life expectancy at birth reaches {e0['TVF'][-1]:.1f} years by TVF, and "
    f"{e0['Lee-Carter'][-1]:.1f} by Lee-Carter.",
    alt="The last projected mortality curves of Lee-Carter and TVF, and their slopes by age.",
)

# %% [markdown]
# ## What has happened since
#
# We score both projections on up to ten later years, stopping before the pandemic. Beside them
# stands a forecast that needs no model: *no change* from the last fitted year.

# %%
with chapter.if_possible():
    later = chapter.load("later").sel(sex=sex)
    seen = graduate(later, smooth_from=None)
    forecasts = projections(fit, int(seen.year[-1])).sel(year=seen.year)
    forecasts["No change"] = mx.sel(year=last, drop=True)
    errors = 100 * abs(np.log(forecasts / seen))

    by_band = {}
    for low, high in [(40, 69), (70, 84), (85, 99)]:
        by_band[f"Ages {low}–{high}"] = errors.sel(age=slice(low, high)).mean().to_pandas()
    chapter.table(
        pd.DataFrame(by_band).rename_axis("Forecast"),
        caption=f"{who}, {seen.year.values[0]}–{seen.year.values[-1]}: the mean absolute error "
        "in death rates of the forecasts from our own fit, in per cent.",
        decimals=1,
    )

    excess = 100 * np.log(forecasts / seen).sel(age=slice(40, 99)).mean("year")
    figure, (ax,) = plot.panels(
        title=f"{who}: forecast errors, {seen.year.values[0]}–{seen.year.values[-1]}",
        x="Age",
        y="Forecast less observed (%)",
        height=2.5,
    )
    for model in ["No change", "Lee-Carter", "TVF"]:
        ax.plot(excess.age, excess[model], color=COLOUR[model], label=model)
    ax.axhline(0, color=BLACK, linewidth=0.6, label="_No error")
    plot.legend(figure)
    chapter.figure(
        figure,
        name="forecast-errors",
        caption="Unlike the table, these mean errors keep their sign. Below zero, a forecast "
        "expected more improvement than came.",
        alt="The mean error in death rates by age, for no change, Lee-Carter and TVF.",
    )

# %%
s_observed = age_at_rate(graduate(recent.sel(sex=sex)))
s_projected = path.St.sel(year=slice(last + 15))

# Follow some points of the curve through every year's step to the right.
steps = fit.vectors(end)
start_ages = np.arange(10.0, 100, 12)
routes = [start_ages]
for to_the_right in (steps.weight * steps.tau).transpose("year", "age").values:
    routes.append(routes[-1] + np.interp(routes[-1], ages, to_the_right))


def draw_moves(ax: Axes) -> None:
    """TVF's first and last curves, and an arrow from each followed point to where it ends."""
    before = np.log(rates["TVF"].isel(year=0))
    after = np.log(rates["TVF"].isel(year=-1))
    shown = ages <= 110
    ax.plot(ages[shown], before[shown], color=GREY, label=str(first))
    ax.plot(ages[shown], after[shown], color=BLACK, label=str(int(after.year)))
    start_rates = np.interp(start_ages, ages, before)
    down = np.interp(routes[-1], ages, after) - start_rates
    right = routes[-1] - start_ages
    ax.quiver(start_ages, start_rates, right, down, color=SHIFT, label="_Move", **ARROWS)


large_type = [
    "font.size",
    "axes.titlesize",
    "xtick.labelsize",
    "ytick.labelsize",
    "legend.fontsize",
]
with plt.rc_context(dict.fromkeys(large_type, 12.5)):
    figure, (left, right) = plot.panels(["How TVF moves the curve", "The shift in old age"])
    figure.suptitle(who, x=0.01, ha="left", weight="bold", size=13, parse_math=False)
    draw_moves(left)
    left.set(xlabel="Age", ylabel="Log death rate")
    left.legend(loc="upper left")
    right.plot(s_observed.year, s_observed, color=BLACK, label="Estimated")
    right.plot(s_projected.year, s_projected, color=SHIFT, label="TVF")
    right.axvline(last, color=GREY, linestyle=":", label="_Last fitted year")
    right.set(xlabel="Year", ylabel="Age at a rate of 0.5")
    right.legend(loc="best", frameon=True, framealpha=1, edgecolor="white")
    chapter.figure(
        figure,
        name="the-shift",
        caption="Left: TVF moves the curve of death rates down in youth, and sideways in old age. "
        "Right: the age at which the death rate reaches 0.5. While this age rises, the oldest ages "
        f"are shifting. After the dotted line at {last}, TVF's line is a forecast.",
        alt="Two mortality curves joined by arrows that turn from down to right; and the age at "
        "which the death rate is 0.5, observed and projected by year.",
        lead=True,
    )

# %% [markdown]
# For Japanese women at ages 85–99, Lee-Carter beats TVF in the table, which uses our own fit. With
# the parameters that the thesis prints, the two tie. Either way, both expected too much
# improvement, and the forecast of no change did better. Below 85, both models beat it easily.
#
# The age $S_t$ stopped rising soon after 2000, while the thesis's line for it went on. This age
# lies on the logistic curve, so it is an estimate that rests on few deaths. Death rates kept
# falling at younger ages, though less and less towards 100. So the parallel shift gave way to
# compression, as Ishii had begun to see. A decade cannot test his main concern, which is the shape
# of the curve after fifty years.
#
# ## Exercises
#
# The solutions use the data that come with mortlib, so they run anywhere.
#
# **1. Change the method.** Why not shift every age? Set the weight $w$ to 1 throughout, project
# American women from 2010 to 2060, and look at children. Their rates are in `ml.datasets.usa()`.
# Hint: no option of `ml.TVF` does this, so adapt our function `move` and the loop that calls it.

# %% tags=["solution"]
us_women = ml.datasets.usa().sel(sex="female", year=slice(1970, 2010))
us_fit = ml.TVF().fit(us_women)
us_path = us_fit.path(2060).sel(year=slice(2010, None)).to_dataframe()
us_start = us_fit.rates(extended=True).sel(year=2010).to_series()
us_ages = us_start.index.values

shifted = np.log(us_start.values)
for old, new in pairwise(us_path.itertuples()):
    tau = ((new.gt - old.gt) * us_ages + new.ft - old.ft) / (1 - new.gt)
    shifted = np.interp(us_ages, us_ages + tau, shifted)  # w = 1: no step down

children = 1000 * pd.DataFrame({"2010": us_start, "2060": np.exp(shifted)}).loc[[0, 5, 10]]
assert np.isclose(children.at[0, "2060"], children.at[0, "2010"])
assert children.at[5, "2060"] > 10 * children.at[5, "2010"]
chapter.table(children, caption="Deaths per 1,000 American girls, if every age shifts.")

# %% [markdown] tags=["solution"]
# Infants never improve, and their high death rate is carried on to five-year-olds, whose mortality
# rises more than tenfold. This is why TVF keeps Lee-Carter for the young.

# %% [markdown]
# **2. Does a delay prove a shift?** Make up rates that follow Lee-Carter exactly, by fitting it to
# American women. Is a death rate of 0.05 reached later as time passes? Does the age at which
# mortality improves fastest move? Use `age_at_rate(rates, 0.05)`, and `improvement_rate(rates)`,
# which gives the yearly fall in the log death rate. Look only at ages 50 to 100, since children
# improve fastest of all. Compare the thesis's own TVF, whose rates are `printed.rates()`.

# %% tags=["solution"]
made_up = AdultModel(form="LC").fit(graduate(us_women)).rates()
age_then = age_at_rate(made_up, 0.05).sel(year=[1975, 2005])
fastest = improvement_rate(made_up.sel(age=slice(50, 100))).idxmax("age").sel(year=[1975, 2005])
tvf_improvement = improvement_rate(printed.rates().sel(age=slice(50, 100)))
tvf_fastest = tvf_improvement.idxmax("age").sel(year=[1975, 2005])

assert age_then[1] > age_then[0] + 2
assert fastest[1] == fastest[0]
assert tvf_fastest[1] > tvf_fastest[0]
compared = {
    "Made up: rate of 0.05": age_then.to_series(),
    "Made up: fastest improvement": fastest.to_series(),
    "TVF: fastest improvement": tvf_fastest.to_series(),
}
chapter.table(
    pd.DataFrame(compared, dtype=float).rename_axis("Year"),
    caption="Ages in made-up rates that follow Lee-Carter exactly, and in TVF's rates for Japan.",
    decimals=1,
)

# %% [markdown] tags=["solution"]
# The rate is reached years later, although these rates only decline. Any fall in a rising curve
# looks like a delay. A shift is the better description only if the ages of improvement move too,
# as they do under TVF. We use such made-up rates to make sure that our tests can fail.

# %% [markdown]
# **3. Change the country.** Is so long a delay peculiar to Japan? From the UN's rates in
# `ml.datasets.wpp2024()`, find how much later women reached death rates of 0.01 and 0.2 in 2010
# than in 1970. Try Japan, France and Russia, with `.sel(population=["JPN", "FRA", "RUS"])`.

# %% tags=["solution"]
un_women = ml.datasets.wpp2024().sel(sex="female", year=[1970, 2010])
un_women = chapter.select(un_women, population=["JPN", "FRA", "RUS"])

delays = pd.DataFrame()
for rate in [0.01, 0.2]:
    age_reached = age_at_rate(un_women, rate)
    delay = age_reached.sel(year=2010) - age_reached.sel(year=1970)
    delays[f"At a rate of {rate}"] = delay.to_series()

assert (delays.loc["JPN"] > delays.loc["FRA"]).all()
assert (delays.loc["FRA"] > 4).all()
assert (delays.loc["RUS"] < 1).all()
delays = delays.rename(index=country_name).rename_axis("Country")
chapter.table(
    delays, caption="Years by which women's mortality was delayed, 1970–2010.", decimals=1
)

# %% [markdown] tags=["solution"]
# France had a long delay too, though shorter than Japan's. Russia gained less than a year. As
# exercise 2 showed, a delay does not prove a shift. To see whether LD fits France better than
# Lee-Carter, get its yearly data with `mortlib data fetch tvf hmd/FRATNP`, and run this notebook
# with `population = "FRATNP"`.

# %% [markdown]
# **4. What matters most to life expectancy?** For American women in 2060, compare two changes to
# TVF: leaving out the shift, and letting $k_t$ keep its average pace (`trend="random-walk"`).
# Hint: TVF without the shift is the Lee-Carter forecast that our function `projections` returns.

# %% tags=["solution"]
us_e0 = projections(us_fit, 2060).sel(year=2060).map(ml.life_expectancy).to_pandas()
steady = ml.TVF(trend="random-walk").fit(us_women).forecast(to=2060)
us_e0["TVF at a steady pace"] = float(steady.life_expectancy().sel(year=2060))

changes = abs(us_e0 - us_e0["TVF"])
assert changes["TVF at a steady pace"] > 3 * changes["Lee-Carter"]
assert us_e0["TVF"] < us_e0["Lee-Carter"] - 0.5
us_e0 = us_e0.rename_axis("Model").to_frame("Years")
chapter.table(us_e0, caption="American women's life expectancy at birth in 2060.", decimals=1)

# %% [markdown] tags=["solution"]
# The trend of $k_t$ matters several times more. It decides how far the curve moves, while the blend
# decides mostly its shape. Still, TVF ends over half a year below Lee-Carter here. Nothing in the
# method makes the two agree, as they happen to do for Japan.

# %% [markdown] tags=["figures"]
# ## The thesis's figures
#
# Our copy of the thesis lacks its pictures, so these follow its captions and descriptions. Where it
# draws a panel for every year, we draw a few of them. Headings and code name the thesis's years; if
# you fit other years, those at the same places in your span are drawn.
#
# The thesis compares five models of adult mortality. In their equations, $m_{x,t}$ is the death
# rate at age $x$ in year $t$, and $\nu_{y,t}$ is the age at which its logarithm reaches the level
# $y$.
#
# | Model | Equation | Each year, the curve moves |
# |---|---|---|
# | Proportional hazard (PH) | $\log m_{x,t} = a_x + k_t$ | down, alike at all ages |
# | Lee-Carter (LC) | $\log m_{x,t} = a_x + b_x k_t$ | down, in a fixed pattern |
# | Horizontal shifting (HS) | $\nu_{y,t} = a_y + k_t$ | right, alike at all levels |
# | Horizontal Lee-Carter (HL) | $\nu_{y,t} = a_y + b_y k_t$ | right, in a fixed pattern |
# | Linear difference (LD) | $\nu_{y,t} = a_y + f_t + g_t \nu_{y,t}$ | right, by a line in age |
#
# In these figures, the *observed* rates are those that `graduate` has smoothed. From age 95 they
# follow the logistic curve, which goes on beyond any age that people reach.
#
# The cells use the lesson's variables, and the helpers below. A helper for a few figures stands in
# the cell of the first.


# %%
def one_panel(title: str, x: str = "Age", y: str = "Log death rate") -> tuple[Figure, Axes]:
    figure, (ax,) = plot.panels(title=title, x=x, y=y, height=2.5)
    return figure, ax


def matching(thesis_years: list[int], available: xr.DataArray = mx.year) -> np.ndarray:
    """The available years that lie in our span where these lie in 1970–2010."""
    wanted = np.interp(thesis_years, [1970, 2010], [first, last])
    return np.unique(available.sel(year=wanted.round(), method="nearest"))


def draw_years(ax: Axes, values: xr.DataArray, style: str = "-", label: str = "{}") -> None:
    """A line for each year of the values, from light to dark."""
    for year, colour in zip(values.year.values, plot.shades(values.year.size), strict=True):
        line = values.sel(year=year).to_series()
        ax.plot(line, style, color=colour, linewidth=1.1, label=label.format(year))


def logistic(age: np.ndarray, s: float = 100, slope: float = 0.13) -> np.ndarray:
    """A stylised curve of log death rates, whose rate is 0.5 at age s."""
    return -np.log1p(np.exp(-slope * (age - s)))


decades = matching([1970, 1980, 1990, 2000, 2010])
tenths = levels[::10]  # every tenth level of mortality is enough to draw
ten_years = np.unique(path.year.sel(year=np.linspace(first, end, 10).round(), method="nearest"))

# %% [markdown]
# ### Figure 1.1: decline and shift on a straight line

# %%
x = np.arange(40, 101)
figure, ax = one_panel("A stylised straight line: a decline and a shift coincide")
ax.plot(x, 0.1 * x - 11, color=BLACK, label="Before")
ax.plot(x, 0.1 * x - 11 - 0.8, color=DECLINE, label="After a decline of 0.8")
ax.plot(x, 0.1 * (x - 8) - 11, "--", color=SHIFT, linewidth=2.5, label="After a shift of 8 years")
ax.quiver([70, 70], [-4, -4], [0, 8], [-0.8, 0], color=[DECLINE, SHIFT], label="_Move", **ARROWS)
ax.legend()
chapter.figure(
    figure,
    "Figure 1.1",
    caption="Under Gompertz's law, log mortality is a straight line in age.",
    alt="A line moved down coincides with the same line moved right.",
)

# %% [markdown]
# ### Figure 1.2: decline and shift on a curve

# %%
x = np.arange(70, 131)
figure, ax = one_panel("A stylised curve: a decline and a shift differ")
ax.plot(x, logistic(x), color=BLACK, label="Before")
ax.plot(x, logistic(x) - 0.8, color=DECLINE, label="After a decline of 0.8")
ax.plot(x, logistic(x - 8), "--", color=SHIFT, label="After a shift of 8 years")
ax.quiver(100, logistic(100), 0, -0.8, color=DECLINE, label="_Decline", **ARROWS)
ax.quiver(100, logistic(100), 8, 0, color=SHIFT, label="_Shift", **ARROWS)
ax.legend()
chapter.figure(
    figure,
    "Figure 1.2",
    caption="Where the curve flattens, a shift gains less than a decline.",
    alt="A bent curve moved down parts from the same curve moved right.",
)

# %% [markdown]
# ### Figure 1.3: log death rates at all ages

# %%
figure, ax = one_panel(f"{who}: log death rates")
draw_years(ax, np.log(mx.sel(year=decades, age=slice(110))))
ax.legend()
chapter.figure(
    figure,
    "Figure 1.3",
    caption="The rates as the models get them, after smoothing. If the smoothing starts at age 0, "
    "it lowers the infant rate and raises that at age 1.",
    alt="Log death rates by age, with a line for each of several years.",
)

# %% [markdown]
# ### Figure 1.4: how the curve changes

# %%
figure, ax = one_panel(f"{who}: how TVF moves the curve")
draw_moves(ax)
ax.legend()
chapter.figure(
    figure,
    "Figure 1.4",
    caption="Each arrow follows a point from the first fitted year to the last projected one. The "
    "thesis sketches this idea on stylised curves.",
    alt="Two mortality curves joined by arrows that point down in youth and right in old age.",
)

# %% [markdown]
# ### Figure 1.5: the surface of log mortality
#
# The curves of all years together form a surface. From any point, a decline follows the surface at
# a fixed age, and a shift follows it at a fixed death rate.


# %%
def surface_panel(title: str, surface: xr.DataArray) -> tuple[Figure, Axes]:
    """A wire frame of log death rates by year and age."""
    figure = plt.figure(figsize=(7.5, 3.8))
    figure.suptitle(title, x=0.01, ha="left", size=11.5, parse_math=False)
    ax = figure.add_subplot(projection="3d")
    age, year = np.meshgrid(surface.age, surface.year)
    ax.plot_wireframe(age, year, surface.transpose("year", "age").values, color=GREY, lw=0.4)
    ax.set(xlabel="Age", ylabel="Year", zlabel="Log death rate")
    ax.locator_params(nbins=4)
    ax.invert_yaxis()  # time runs towards the reader
    ax.view_init(14, -112)
    ax.set_box_aspect((1.6, 1.2, 1), zoom=1.1)
    return figure, ax


def stylised(age: np.ndarray, year: np.ndarray) -> np.ndarray:
    """A logistic curve that shifts by 0.4 years of age each year."""
    return logistic(age, s=100 + 0.4 * year)


grid = xr.Dataset(coords={"age": np.arange(70, 131, 5), "year": np.arange(0, 51, 5)})
sketch = stylised(grid.age, grid.year).rename("log_mx")

t = np.arange(10, 51)
figure, ax = surface_panel("A stylised surface: two ways along it", sketch)
ax.plot(np.full(t.size, 95), t, stylised(95, t), color=DECLINE, lw=2.5, label="Decline: fixed age")
ax.plot(95 + 0.4 * (t - 10), t, stylised(95, 10), color=SHIFT, lw=2.5, label="Shift: fixed rate")
ax.plot(95, 10, stylised(95, 10), "o", color=BLACK)
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 1.5",
    caption="Both paths start from the black point, and stay on the surface. The path of the shift "
    "is level: it seems to descend only because it comes towards you.",
    alt="A surface over age and year, with one path that descends and one that stays level.",
    data=sketch.to_dataframe(),
)

# %% [markdown]
# ### Figure 2.1: life expectancy in Sweden


# %%
def draw_sexes(ax: Axes, values: xr.DataArray) -> None:
    for one in values.sex.values:
        line = values.sel(sex=one).to_series()
        ax.plot(line, color=plot.SEX_COLOURS[one], label=PEOPLE[one].capitalize())


with chapter.if_possible("Figure 2.1"):
    sweden = chapter.load("sweden")
    figure, ax = one_panel("Sweden: life expectancy at birth", "Year", "Years")
    draw_sexes(ax, sweden.sel(year=slice(2011)))
    ax.legend()
    chapter.figure(
        figure,
        "Figure 2.1",
        caption="Sweden has the longest national series, so it is drawn whatever the population.",
        alt="Swedish life expectancy rises from under 40 years in 1751 to about 80.",
    )

# %% [markdown]
# ### Figure 2.2: life expectancy in the population studied

# %%
with chapter.if_possible("Figure 2.2"):
    history = graduate(chapter.load("history"), smooth_from=None)
    figure, ax = one_panel(f"{country}: life expectancy at birth", "Year", "Years")
    draw_sexes(ax, ml.life_expectancy(history))
    ax.legend()
    chapter.figure(
        figure,
        "Figure 2.2",
        caption="The thesis draws Japan's official life tables from 1921. The Human Mortality "
        "Database has Japan only from 1947.",
        alt="Life expectancy at birth by year, with a line for each sex.",
    )

# %% [markdown]
# ### Figure 2.3: life expectancy beside other countries'

# %%
with chapter.if_possible("Figure 2.3"):
    peers = chapter.load("peers")
    history = graduate(chapter.load("history"), smooth_from=None)
    own_e0 = ml.life_expectancy(history).sel(year=slice(1950, None))
    figure, axes = plot.panels(
        ["Women", "Men"],
        title=f"{country} and six rich countries: life expectancy at birth",
        x="Year",
        y="Years",
        sharey=True,
    )
    for ax, one in zip(axes, ["female", "male"], strict=True):
        for name in peers.country.values:
            ax.plot(peers.year, peers.sel(sex=one, country=name), linewidth=0.8, label=name)
        own_line = chapter.select(own_e0, sex=one).to_series()
        ax.plot(own_line, color=BLACK, linewidth=2, label=f"{country} (this run)")
    plot.legend(figure)
    chapter.figure(
        figure,
        "Figure 2.3",
        caption="The thesis's text does not name its countries. These are six of the eight that it "
        "lists under Figure 3.3.",
        alt="Life expectancy since 1950 in seven countries, for women and for men.",
    )

# %% [markdown]
# ### Figure 2.4: survival curves

# %%
with chapter.if_possible("Figure 2.4"):
    history = graduate(chapter.load("history"), smooth_from=None).sel(sex=sex)
    wanted = np.arange(last - 60, last + 1, 10)
    shown = np.unique(history.year.sel(year=wanted, method="nearest"))
    survivors = ml.life_table(history.sel(year=shown)).lx
    figure, ax = one_panel(f"{who}: survival curves", y="Share surviving")
    draw_years(ax, survivors.sel(age=slice(110)))
    ax.legend()
    chapter.figure(
        figure,
        "Figure 2.4",
        caption="A curve that grows squarer shows compression. One that moves right shows a shift.",
        alt="The share of newborns who survive to each age, in every tenth year.",
    )

# %% [markdown]
# ### Figure 2.5: death rates by cause

# %%
chapter.no_figure(
    "Figure 2.5",
    "It shows Japanese men's age-standardised death rates by cause since 1950. The thesis prints "
    "none of these numbers, and none of our data sets has causes of death.",
)

# %% [markdown]
# ### Figure 3.1: model life tables at several levels

# %%
with chapter.if_possible("Figure 3.1"):
    west = np.log(chapter.load("model_tables").sel(family="West"))
    figure, ax = one_panel("Coale and Demeny's West model life tables, women")
    for level, colour in zip(west.level.values, plot.shades(west.level.size), strict=True):
        ax.plot(west.age, west.sel(level=level), color=colour, label=f"Level {level}")
    ax.legend()
    chapter.figure(
        figure,
        "Figure 3.1",
        caption="Level 1 is a life expectancy of 20 years, and each level adds 2.5. The tables are "
        "in the UN's extended form.",
        alt="Log death rates by age at six levels of mortality, all of much the same shape.",
    )

# %% [markdown]
# ### Figure 3.2: the four families of model life tables

# %%
with chapter.if_possible("Figure 3.2"):
    level_10 = np.log(chapter.load("model_tables").sel(level=10))
    figure, ax = one_panel("Coale and Demeny's model life tables at level 10, women")
    for family in level_10.family.values:
        ax.plot(level_10.age, level_10.sel(family=family), label=family)
    ax.legend()
    chapter.figure(
        figure,
        "Figure 3.2",
        caption="All four families have a life expectancy of 42.5 years here.",
        alt="Log death rates by age in the North, South, East and West families.",
    )

# %% [markdown]
# ### Figure 3.3: Japan's past official projections

# %%
chapter.no_figure(
    "Figure 3.3",
    "It sets the life expectancies of Japan's official projections since 1975 against what "
    "happened. The thesis prints none of the projected values, and we do not have the reports. "
    "Figure 2.3 has observed lines like those in its background.",
)

# %% [markdown]
# ### Figure 4.1: adult log death rates

# %%
figure, ax = one_panel(f"{who}: adult log death rates")
draw_years(ax, fits["LC"].observed.sel(year=decades))
ax.legend()
chapter.figure(
    figure,
    "Figure 4.1",
    caption="The models of a decline are fitted to these curves. From age 95 they are logistic.",
    alt="Log death rates from age 25 to 150 in several years.",
)

# %% [markdown]
# ### Figure 4.2: the same curves with the axes exchanged

# %%
figure, ax = one_panel(f"{who}: the age at which each rate is reached", "Log death rate", "Age")
draw_years(ax, ld.observed.sel(year=decades, level=tenths))
ax.legend()
chapter.figure(
    figure,
    "Figure 4.2",
    caption="The models of a shift are fitted to these curves. A move to the right in Figure 4.1 "
    "is a move up here.",
    alt="Age against the log death rate in several years.",
)

# %% [markdown]
# ### Figure 4.3: the two measures of change

# %%
small_grid = xr.Dataset(coords={"age": np.arange(0, 4.1, 0.5), "year": np.arange(1, 4.1, 0.5)})
plane = -1.5 + 0.18 * (small_grid.age - 1) - 0.36 * (small_grid.year - 2)
figure, ax = surface_panel("A stylised surface: one year's decline, and one year's shift", plane)
ax.plot([1, 1], [2, 3], [-1.5, -1.86], color=DECLINE, lw=2.5, label="Down by ρ = 0.36")
ax.plot([1, 3], [2, 3], [-1.5, -1.5], color=SHIFT, lw=2.5, label="Older by τ = 2")
ax.plot(1, 2, -1.5, "o", color=BLACK)
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 4.3",
    caption="The improvement rate ρ and the force of age increase τ. In one year, the point "
    "either falls by ρ at the same age, or keeps its death rate and grows older by τ.",
    alt="A sloping plane with two paths from one point: one at a fixed age, and one level.",
    data=plane.to_dataframe("log_mx"),
)

# %% [markdown]
# ### Figure 4.4: the LD model's shift is a line in age

# %%
x = np.arange(50, 116)
marks = np.arange(55, 106, 10)
shifts = 16 - 0.12 * marks
zeros = np.zeros(marks.size)
figure, (left, right) = plot.panels(
    ["The curve moves", "The arrows, stood upright"], title="A stylised LD model", x="Age"
)
left.plot(x, logistic(x), color=BLACK, label="Before")
left.plot(x + 16 - 0.12 * x, logistic(x), color=SHIFT, label="After")
left.quiver(marks, logistic(marks), shifts, zeros, color=SHIFT, label="_Shift", **ARROWS)
left.set_ylabel("Log death rate")
right.quiver(marks, zeros, zeros, shifts, color=SHIFT, label="_Shift", **ARROWS)
right.plot(x, 16 - 0.12 * x, ":", color=BLACK, label="16 − 0.12 × age")
right.set(ylabel="Shift (years)", ylim=(0, 11))
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 4.4",
    caption="The line slopes down, so g falls and the curve is compressed.",
    alt="Horizontal arrows that shorten with age, and the same arrows upright under a line.",
)

# %% [markdown]
# ### Figure 4.5: a change in S, and a change in g

# %%
x = np.arange(60, 121)
figure, ax = one_panel("A stylised LD model: what S and g do")
ax.plot(x, logistic(x), color=BLACK, label="Before")
ax.plot(x, logistic(x, s=105), color=SHIFT, label="S rises by 5")
ax.plot(x, logistic(x, slope=0.13 * 1.2), color=GREEN, label="g falls by 0.2")
ax.legend()
chapter.figure(
    figure,
    "Figure 4.5",
    caption="A rise in S moves the whole curve. A fall in g steepens it about the age S.",
    alt="A mortality curve, the same curve moved right, and the same curve steepened.",
)

# %% [markdown]
# ### Figure 5.1: the fit of the proportional hazard model


# %%
def draw_fit(ax: Axes, model: AdultFit, **part: object) -> None:
    """The observed and the fitted curves of three years."""
    shown = matching([1970, 1990, 2010])
    draw_years(ax, model.observed.sel(year=shown, **part), "-", "{}, observed")
    draw_years(ax, model.fitted.sel(year=shown, **part), "--", "{}, fitted")
    ax.legend(ncols=2)


figure, ax = one_panel(f"{who}: the proportional hazard model (PH)")
draw_fit(ax, fits["PH"], age=slice(120))
chapter.figure(
    figure,
    "Figure 5.1",
    caption="PH lowers every age's death rate by the same share.",
    alt="Observed and fitted log death rates by age in three years.",
)

# %% [markdown]
# ### Figure 5.2: the errors of the proportional hazard model

# %%
figure, ax = one_panel(f"{who}: the errors of PH", y="Observed less fitted log rate")
draw_years(ax, fits["PH"].residuals().sel(year=decades, age=slice(120)))
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figure 5.2",
    caption="Above zero, the model's death rate is too low. An error of 0.1 is about 10%.",
    alt="The errors of the proportional hazard model by age in several years.",
)

# %% [markdown]
# ### Figure 5.3: the fit of Lee-Carter

# %%
figure, ax = one_panel(f"{who}: the Lee-Carter model (LC)")
draw_fit(ax, fits["LC"], age=slice(120))
chapter.figure(
    figure,
    "Figure 5.3",
    caption="Lee-Carter lets each age fall at its own pace.",
    alt="Observed and fitted log death rates by age in three years.",
)

# %% [markdown]
# ### Figure 5.4: the errors of Lee-Carter

# %%
figure, ax = one_panel(f"{who}: the errors of Lee-Carter", y="Observed less fitted log rate")
draw_years(ax, fits["LC"].residuals().sel(year=decades, age=slice(120)))
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figure 5.4",
    caption="If the first and last years err one way and the middle years the other, the age "
    "pattern of improvement has changed.",
    alt="The errors of Lee-Carter by age in several years.",
)

# %% [markdown]
# ### Figure 5.5: improvement rates, 1975–1990
#
# The *improvement rate* $\rho$ is the yearly fall in the log death rate at a fixed age. It is
# measured from two years before to two years after.


# %%
def improvement_panels(thesis_years: list[int]) -> Figure:
    curves = xr.Dataset({"PH": fits["PH"].rates(), "LC": fits["LC"].rates()})
    curves["Observed"] = fits["LC"].mx
    rho = 100 * curves.sel(age=slice(40, 110)).map(improvement_rate)
    shown = matching(thesis_years, rho.year)
    figure, axes = plot.panels(
        shown.astype(str),
        title=f"{who}: improvement rates",
        columns=2,
        height=1.6,
        x="Age",
        y="Yearly fall in the death rate (%)",
        sharey=True,
    )
    for ax, year in zip(axes, shown, strict=True):
        for name, colour in {"Observed": BLACK, "PH": GREY, "LC": DECLINE}.items():
            ax.plot(rho.age, rho[name].sel(year=year), color=colour, linewidth=1.1, label=name)
    plot.legend(figure)
    return figure


chapter.figure(
    improvement_panels([1975, 1980, 1985, 1990]),
    "Figure 5.5",
    caption="PH's line must be level, and Lee-Carter's must keep its shape.",
    alt="Observed improvement rates by age in the earlier years, beside those of PH and LC.",
)

# %% [markdown]
# ### Figure 5.6: improvement rates, 1991–2006

# %%
chapter.figure(
    improvement_panels([1991, 1996, 2001, 2006]),
    "Figure 5.6",
    caption="Compare the age of the observed peak with that in Figure 5.5.",
    alt="Observed improvement rates by age in the later years, beside those of PH and LC.",
)

# %% [markdown]
# ### Figure 5.7: the fit of the horizontal shifting model

# %%
figure, ax = one_panel(f"{who}: the horizontal shifting model (HS)", "Log death rate", "Age")
draw_fit(ax, fits["HS"], level=tenths)
chapter.figure(
    figure,
    "Figure 5.7",
    caption="HS delays every death rate by the same number of years.",
    alt="The observed and fitted ages at which each death rate is reached, in three years.",
)

# %% [markdown]
# ### Figure 5.8: the errors of the horizontal shifting model

# %%
shift_errors = xr.Dataset({form: fits[form].residuals() for form in ["HS", "HL", "LD"]})
largest_error = 1.05 * float(abs(shift_errors.sel(year=decades)).to_dataarray().max())

figure, ax = one_panel(f"{who}: the errors of HS", "Log death rate", "Observed less fitted age")
draw_years(ax, fits["HS"].residuals().sel(year=decades, level=tenths))
ax.set_ylim(-largest_error, largest_error)
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figure 5.8",
    caption="The errors of a shift model are in years of age. Figures 5.10 and 5.13 have the same "
    "scale.",
    alt="The errors of the horizontal shifting model by level of mortality in several years.",
)

# %% [markdown]
# ### Figure 5.9: the fit of the horizontal Lee-Carter model

# %%
figure, ax = one_panel(f"{who}: the horizontal Lee-Carter model (HL)", "Log death rate", "Age")
draw_fit(ax, fits["HL"], level=tenths)
chapter.figure(
    figure,
    "Figure 5.9",
    caption="HL lets each level of mortality shift at its own pace.",
    alt="The observed and fitted ages at which each death rate is reached, in three years.",
)

# %% [markdown]
# ### Figure 5.10: the errors of the horizontal Lee-Carter model

# %%
figure, ax = one_panel(f"{who}: the errors of HL", "Log death rate", "Observed less fitted age")
draw_years(ax, fits["HL"].residuals().sel(year=decades, level=tenths))
ax.set_ylim(-largest_error, largest_error)
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figure 5.10",
    caption="Above zero, a death rate was reached at a later age than HL says.",
    alt="The errors of the horizontal Lee-Carter model by level of mortality in several years.",
)

# %% [markdown]
# ### Figure 5.11: the parameters of the LD model

# %%
figure, axes = plot.panels(
    ["g: the slope", "f: the intercept (years)", "S: the age at a rate of 0.5"],
    title=f"{who}: the parameters of the linear difference model (LD)",
    x="Year",
)
for ax, name in zip(axes, ["gt", "ft", "St"], strict=True):
    ax.plot(ld.parameters[name].to_series(), color=SHIFT, label=name)
chapter.figure(
    figure,
    "Figure 5.11",
    caption="A fall in g is compression, and a rise in S is a parallel shift. This S is read from "
    "each year's own curve, not from LD's fitted one.",
    alt="Three lines over the fitted years: g, f, which nearly mirrors it, and S.",
)

# %% [markdown]
# ### Figure 5.12: the fit of the LD model

# %%
figure, ax = one_panel(f"{who}: the linear difference model (LD)", "Log death rate", "Age")
draw_fit(ax, ld, level=tenths)
chapter.figure(
    figure,
    "Figure 5.12",
    caption="LD's shift is a straight line in age, with its own slope in each year.",
    alt="The observed and fitted ages at which each death rate is reached, in three years.",
)

# %% [markdown]
# ### Figure 5.13: the errors of the LD model

# %%
figure, ax = one_panel(f"{who}: the errors of LD", "Log death rate", "Observed less fitted age")
draw_years(ax, ld.residuals().sel(year=decades, level=tenths))
ax.set_ylim(-largest_error, largest_error)
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figure 5.13",
    caption="Compare Figure 5.10: LD has about half as many parameters as HL.",
    alt="The errors of the linear difference model by level of mortality in several years.",
)

# %% [markdown]
# ### Figure 5.14: the force of age increase, 1975–1990
#
# The *force of age increase* $\tau$ is the yearly rise in the age at which a death rate is reached.
# It is to a shift what the improvement rate is to a decline.


# %%
def age_increase_panels(thesis_years: list[int]) -> Figure:
    curves = {"Observed": ld.observed}
    for form in ["HS", "HL", "LD"]:
        curves[form] = fits[form].fitted
    tau = xr.Dataset(curves).sel(level=tenths).map(force_of_age_increase)
    shown = matching(thesis_years, tau.year)
    figure, axes = plot.panels(
        shown.astype(str),
        title=f"{who}: the force of age increase",
        columns=2,
        height=1.6,
        x="Age",
        y="Yearly shift (years of age)",
        sharey=True,
    )
    for ax, year in zip(axes, shown, strict=True):
        age = ld.observed.sel(year=year, level=tenths)
        for name, colour in {"Observed": BLACK, "HL": GREEN, "LD": SHIFT}.items():
            ax.plot(age, tau[name].sel(year=year), color=colour, linewidth=1.1, label=name)
        # Dashed and drawn last, since LD's line lies on it in some years.
        ax.plot(age, tau["HS"].sel(year=year), "--", color=GREY, linewidth=1.1, label="HS")
    plot.legend(figure)
    return figure


chapter.figure(
    age_increase_panels([1975, 1980, 1985, 1990]),
    "Figure 5.14",
    caption="HS's line must be level, and HL's must keep its shape. LD's can tilt either way.",
    alt="The observed force of age increase in the earlier years, beside those of three models.",
)

# %% [markdown]
# ### Figure 5.15: the force of age increase, 1991–2006

# %%
chapter.figure(
    age_increase_panels([1991, 1996, 2001, 2006]),
    "Figure 5.15",
    caption="A line that slopes down shows compression.",
    alt="The observed force of age increase in the later years, beside those of three models.",
)

# %% [markdown]
# ### Figure 5.16: fifty years of a falling g
#
# If $f$ and $g$ change by constant amounts $f'$ and $g'$ a year, the point at age $x$ moves in $t$
# years to $e^{g't} x + (e^{g't} - 1) f' / g'$. This follows from the thesis's Equation 5.1.


# %%
def draw_steady_change(ax: Axes, df: float, dg: float) -> None:
    x = np.arange(40, 101, 10)
    for t, colour in zip(range(0, 51, 10), plot.shades(6), strict=True):
        moved = np.exp(dg * t) * x + np.expm1(dg * t) * df / dg
        ax.plot(moved, 0.13 * x - 13, color=colour, linewidth=1, label=f"t = {t}")
    ax.legend()


figure, ax = one_panel("A stylised LD model with f′ = 0.2 and g′ = −0.002")
draw_steady_change(ax, df=0.2, dg=-0.002)
chapter.figure(
    figure,
    "Figure 5.16",
    caption="The line log m = 0.13x − 13 steepens: mortality is compressed.",
    alt="Six straight lines that converge at age 100.",
)

# %% [markdown]
# ### Figure 5.17: fifty years of a rising g

# %%
figure, ax = one_panel("A stylised LD model with f′ = −0.05 and g′ = 0.0015")
draw_steady_change(ax, df=-0.05, dg=0.0015)
chapter.figure(
    figure,
    "Figure 5.17",
    caption="The line log m = 0.13x − 13 flattens: deaths spread over more ages.",
    alt="Six straight lines that fan out towards age 100.",
)

# %% [markdown]
# ### Figure 5.18: Lee-Carter's binomial limits, 1970–1984
#
# If a model were true, chance would keep 99.99% of the observed rates within the grey band. The
# band is narrowest where most deaths occur. It needs the *exposure*, the person-years lived at each
# age, so data that hold only rates cannot give Figures 5.18 to 5.24.


# %%
def limit_panels(model: str, thesis_years: list[int]) -> Figure:
    shown = matching(thesis_years)
    observed = data.assign(mx=mx).isel(age=slice(-1))
    found = binomial_check(observed, rivals.sel(model=model, year=shown, age=slice(100)))
    figure, axes = plot.panels(
        shown.astype(str),
        title=f"{who}: observed rates against the limits of {model}",
        x="Age",
        y="Observed / fitted rate",
        sharey=True,
    )
    for ax, year in zip(axes, shown, strict=True):
        one = found.sel(year=year)
        ax.fill_between(one.age, one.lower, one.upper, color="#D5D5D5", label="99.99% limits")
        ax.plot(one.age, one.ratio, color=BLACK, linewidth=1.1, label="Observed")
    plot.legend(figure)
    return figure


with chapter.if_possible("Figure 5.18"):
    chapter.figure(
        limit_panels("Lee-Carter", [1970, 1977, 1984]),
        "Figure 5.18",
        caption="Lee-Carter in the early years. Chance cannot explain a rate outside the band.",
        alt="Observed over fitted death rates by age in three years, in a funnel of limits.",
    )

# %% [markdown]
# ### Figure 5.19: Lee-Carter's binomial limits, 1985–1999

# %%
with chapter.if_possible("Figure 5.19"):
    chapter.figure(
        limit_panels("Lee-Carter", [1985, 1992, 1999]),
        "Figure 5.19",
        caption="Lee-Carter in the middle years. Chance cannot explain a rate outside the band.",
        alt="Observed over fitted death rates by age in three years, in a funnel of limits.",
    )

# %% [markdown]
# ### Figure 5.20: Lee-Carter's binomial limits, 2000–2010

# %%
with chapter.if_possible("Figure 5.20"):
    chapter.figure(
        limit_panels("Lee-Carter", [2000, 2005, 2010]),
        "Figure 5.20",
        caption="Lee-Carter in the late years. Chance cannot explain a rate outside the band.",
        alt="Observed over fitted death rates by age in three years, in a funnel of limits.",
    )

# %% [markdown]
# ### Figure 5.21: the LD model's binomial limits, 1970–1984

# %%
with chapter.if_possible("Figure 5.21"):
    chapter.figure(
        limit_panels("LD", [1970, 1977, 1984]),
        "Figure 5.21",
        caption="LD in the early years. Chance cannot explain a rate outside the band.",
        alt="Observed over fitted death rates by age in three years, in a funnel of limits.",
    )

# %% [markdown]
# ### Figure 5.22: the LD model's binomial limits, 1985–1999

# %%
with chapter.if_possible("Figure 5.22"):
    chapter.figure(
        limit_panels("LD", [1985, 1992, 1999]),
        "Figure 5.22",
        caption="LD in the middle years. Chance cannot explain a rate outside the band.",
        alt="Observed over fitted death rates by age in three years, in a funnel of limits.",
    )

# %% [markdown]
# ### Figure 5.23: the LD model's binomial limits, 2000–2010

# %%
with chapter.if_possible("Figure 5.23"):
    chapter.figure(
        limit_panels("LD", [2000, 2005, 2010]),
        "Figure 5.23",
        caption="LD in the late years. Chance cannot explain a rate outside the band.",
        alt="Observed over fitted death rates by age in three years, in a funnel of limits.",
    )

# %% [markdown]
# ### Figure 5.24: how often the limits are broken

# %%
with chapter.if_possible("Figure 5.24"):
    observed = data.assign(mx=mx).isel(age=slice(-1))
    outside = 100 * binomial_check(observed, rivals).outside.mean("year")
    figure, ax = one_panel(f"{who}: rates outside the 99.99% limits", y="Share of years (%)")
    ax.plot(outside.age, outside.sel(model="Lee-Carter"), color=DECLINE, label="Lee-Carter")
    ax.plot(outside.age, outside.sel(model="LD"), color=SHIFT, label="LD")
    ax.legend()
    chapter.figure(
        figure,
        "Figure 5.24",
        caption=f"At each age, the lower line marks the model that better fits {first}–{last}.",
        alt="The share of years in which the observed rate is outside each model's limits, by age.",
    )

# %% [markdown]
# ### Figure 5.25: the modal age at death
#
# The *modal age at death* $M_t$ is the commonest age at death among adults, in the life table of
# year $t$.

# %%
with chapter.if_possible("Figure 5.25"):
    observed_mode = modal_age(mx)
    fitted_mode = split_modal_age(ld).modal_age
    figure, ax = one_panel(f"{who}: the modal age at death", "Year", "Age")
    ax.plot(observed_mode.to_series(), color=BLACK, label="Observed")
    ax.plot(fitted_mode.to_series(), color=SHIFT, label="LD")
    ax.legend()
    chapter.figure(
        figure,
        "Figure 5.25",
        caption="The commonest age at death, from the observed rates and from LD's fitted ones.",
        alt="The observed and the fitted modal age at death by year.",
    )

# %% [markdown]
# ### Figure 5.26: why the modal age changed
#
# Under the LD model, the yearly change in the modal age has three parts (Section 5.3.1):
#
# $$M'_t = S'_t + g'_t (M_t - S_t) - g'_t D_t .$$
#
# A prime marks a change per year. The first part is the parallel shift, and the second is
# compression. The third, the *rest*, arises because the mode slides along a curve that steepens.
# [The method page](../book/methods/shift-models.md#why-the-modal-age-at-death-moved) defines $D_t$.


# %%
def mode_by_decade(ld: AdultFit) -> pd.DataFrame:
    """The change in the modal age and its parts, summed over each decade."""
    yearly = split_modal_age(ld).to_dataframe()
    yearly["start"] = yearly.index.to_series().shift()
    yearly = yearly.iloc[1:]  # the first year has no change
    sums = {}
    for _, decade in yearly.groupby((yearly.index - 1) // 10):
        name = f"{decade.start.min():.0f}–{decade.index.max()}"
        sums[name] = decade[["change", "shift", "compression", "rest", "d_term"]].sum()
    return pd.DataFrame(sums).T.rename_axis("years")


with chapter.if_possible("Figure 5.26"):
    parts = mode_by_decade(ld)[["shift", "compression", "rest"]].rename(columns=str.capitalize)
    figure, ax = one_panel(f"{who}: the change in the modal age at death")
    parts.plot.bar(ax=ax, color=[SHIFT, GREEN, GREY], width=0.75, rot=0)
    ax.set(xlabel="Period", ylabel="Years of age")
    chapter.figure(
        figure,
        "Figure 5.26",
        caption="The three bars of a period add up to the change in LD's modal age. The shift is "
        "the change in S on LD's fitted curve, so it can differ from that in Figure 5.11.",
        alt="Bars for the shift, the compression and the rest in each decade.",
    )

# %% [markdown]
# ### Figure 6.1: the two kinds of arrow

# %%
step = steps.sel(year=last)
curve = np.log(rates["TVF"].sel(year=last))
young = np.searchsorted(ages, [5, 15, 25, 35])
old_age = np.searchsorted(ages, [70, 80, 90, 100])
times = 50 / float(mx.period_length[-1])  # one step is too short to see

figure, ax = one_panel(f"{who}: the arrows of Lee-Carter and of LD in {last}")
ax.plot(ages[ages <= 110], curve[ages <= 110], color=BLACK, label="The curve")
down = -times * step.rho[young]
ax.quiver(ages[young], curve[young], np.zeros(4), down, color=DECLINE, label="Lee-Carter", **ARROWS)
right = times * step.tau[old_age]
ax.quiver(ages[old_age], curve[old_age], right, np.zeros(4), color=SHIFT, label="LD", **ARROWS)
ax.set_ylim(bottom=float(curve.min()) - 1.5)
ax.legend(loc="upper left")
chapter.figure(
    figure,
    "Figure 6.1",
    caption="Each arrow is as long as fifty years at that year's pace. The thesis repeats the "
    "sketch of its Figure 1.4 here.",
    alt="A mortality curve with arrows that point down in youth, and sideways in old age.",
)

# %% [markdown]
# ### Figure 6.2: tangent vectors on the surface

# %%
point = np.array([95, 10, stylised(95, 10)])
rho_here = stylised(95, 9.5) - stylised(95, 10.5)  # the fall over one year
figure, ax = surface_panel("A stylised surface: its two tangent vectors at one point", sketch)
ax.quiver(*point, 0, 25, -25 * rho_here, color=DECLINE, arrow_length_ratio=0.04, label="(0, 1, −ρ)")
ax.quiver(*point, 25 * 0.4, 25, 0, color=SHIFT, arrow_length_ratio=0.04, label="(τ, 1, 0)")
ax.plot(*point, "o", color=BLACK)
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 6.2",
    caption="A vector lists its change in age, year and log death rate. Both touch the surface at "
    "the black point, and are drawn 25 times their length. The vector with τ is level.",
    alt="A surface over age and year, with a descending vector and a level one at the same point.",
    data=sketch.to_dataframe(),
)

# %% [markdown]
# ### Figure 6.3: the blended field

# %%
surface = np.log(rates["TVF"].transpose("year", "age"))
heights = []
for route, curve in zip(routes, surface.values, strict=True):
    heights.append(np.interp(route, ages, curve))
paths = xr.Dataset(
    {"age": (["year", "start_age"], routes), "log_mx": (["year", "start_age"], heights)},
    {"year": surface.year.values, "start_age": start_ages},
)

wire_ages = np.unique(surface.age.sel(age=np.arange(5, 111, 5), method="nearest"))
wires = surface.sel(age=wire_ages, year=ten_years)
figure, ax = surface_panel(f"{who}: paths along TVF's field", wires)

kinds = [("Decline", DECLINE), ("Blend", GREEN), ("Shift", SHIFT)]
for start in start_ages:
    kind, colour = kinds[np.searchsorted([blend_ages[0], float(path.x1[0])], start)]
    one = paths.sel(start_age=start)
    ax.plot(one.age, one.year, one.log_mx, color=colour, label=kind)
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 6.3",
    caption="A decline keeps its age, a shift keeps its death rate, and the paths between do some "
    "of each. Level paths seem to descend as they come towards you. The thesis sketches this; "
    "here the surface is TVF's fit and projection.",
    alt="A surface over age and year, with paths that run down in youth and level in old age.",
    data=paths.to_dataframe(),
)

# %% [markdown]
# ### Figure 6.4: the projection of k

# %%
# The scale of k is arbitrary. The thesis's k falls by one unit a year between its ends.
unit = (last - first) / abs(float(fit.estimates.kt[0] - fit.estimates.kt[-1]))

figure, ax = one_panel(f"{who}: Lee-Carter's index k", "Year", "k")
ax.plot(unit * fit.estimates.kt.to_series(), "o", color=BLACK, label="Estimated")
ax.plot(unit * path.kt.to_series(), color=SHIFT, label="Trend and projection")
ax.legend()
chapter.figure(
    figure,
    "Figure 6.4",
    caption="The trend is the mean of an exponential and a logarithmic curve.",
    alt="Yearly estimates of k, and a curve through them that goes on into the future.",
)

# %% [markdown]
# ### Figure 6.5: the projections of g and S

# %%
figure, axes = plot.panels(
    ["g: the slope", "S: the age at a rate of 0.5"], title=f"{who}: the LD parameters", x="Year"
)
for ax, name in zip(axes, ["gt", "St"], strict=True):
    ax.plot(fit.estimates[name].to_series(), "o", color=BLACK, markersize=2.5, label="Estimated")
    ax.plot(path[name].to_series(), color=SHIFT, label="Trend and projection")
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 6.5",
    caption="Both are regressed on the trend of k. This g differs from Figure 5.11's: it is fitted "
    "to ages from 60, and is measured from the mean of the final years.",
    alt="Yearly estimates of g and of S, each with a curve that goes on into the future.",
)

# %% [markdown]
# ### Figure 6.6: the weight of the shift

# %%
upper_age = path.x1.sel(year=ten_years)
x = xr.DataArray(np.arange(0, 111), coords={"age": np.arange(0, 111)})
weights = ((x - blend_ages[0]) / (upper_age - blend_ages[0])).clip(0, 1)

figure, ax = one_panel(f"{who}: the weight of the shift", y="Weight w")
draw_years(ax, weights)
ax.legend(ncols=2)
chapter.figure(
    figure,
    "Figure 6.6",
    caption=f"The age at which the weight reaches 1 is {blend_ages[1]} at the baseline. It moves "
    "with the curve, both back into the past and on into the future.",
    alt="Ramps from 0 to 1 by age, one for each of several years.",
)

# %% [markdown]
# ### Figure 6.7: projected life expectancy

# %%
figure, ax = one_panel(f"{who}: life expectancy at birth", "Year", "Years")
ax.plot(ml.life_expectancy(mx).to_series(), "o", color=BLACK, markersize=2.5, label="Observed")
ax.plot(e0["Lee-Carter"].to_series(), color=DECLINE, label="Lee-Carter")
ax.plot(e0["TVF"].to_series(), "--", color=SHIFT, label="TVF")
ax.legend()
chapter.figure(
    figure,
    "Figure 6.7",
    caption="The two models share their baseline and their trend of k.",
    alt="Observed life expectancy, and its fit and projection by Lee-Carter and TVF.",
)

# %% [markdown]
# ### Figure 6.8: observed rates relative to the baseline
#
# The *baseline* is the mean curve of the final years, from which the projection starts. In
# these three maps, a dot marks the age from 50 to 100 that is furthest from the baseline. Near
# the baseline's own years the differences are tiny, and so the dots scatter.


# %%
def relative_map(what: str, values: xr.DataArray) -> tuple[Figure, pd.DataFrame]:
    """A map of death rates divided by the baseline, and its table."""
    ratio = (values / np.exp(fit.ax)).sel(age=slice(110)).transpose("age", "year")
    ratio = ratio.isel(age=slice(None, None, 2), year=slice(None, None, 2))
    figure, ax = one_panel(f"{who}: {what} death rates, relative to the baseline", "Year", "Age")
    bounds = np.arange(-2, 2.1, 0.25)
    bands = ax.contourf(ratio.year, ratio.age, np.log2(ratio), bounds, cmap="RdBu_r", extend="both")
    bar = figure.colorbar(bands, label="Ratio to the baseline")
    bar.set_ticks([-2, -1, 0, 1, 2], labels=["¼", "½", "1", "2", "4"])
    deepest = abs(np.log(ratio.sel(age=slice(50, 100)))).idxmax("age")
    ax.plot(deepest.to_series(), "o", color=BLACK, mec="white", clip_on=False, label="_Deepest")
    return figure, ratio.to_series().round(3).to_frame("ratio")


figure, ratios = relative_map("observed", mx)
chapter.figure(
    figure,
    "Figure 6.8",
    caption="Red is above the baseline, and blue below it. "
    "Dots mark the age from 50 to 100 that is furthest from the baseline.",
    alt="A map by year and age of observed death rates divided by the baseline.",
    data=ratios,
)

# %% [markdown]
# ### Figure 6.9: Lee-Carter's rates relative to the baseline

# %%
figure, ratios = relative_map("Lee-Carter's", rates["Lee-Carter"])
chapter.figure(
    figure,
    "Figure 6.9",
    caption="The deepest colour lies at the same ages on both sides of the baseline.",
    alt="A map by year and age of Lee-Carter's death rates divided by the baseline.",
    data=ratios,
)

# %% [markdown]
# ### Figure 6.10: TVF's rates relative to the baseline

# %%
figure, ratios = relative_map("TVF's", rates["TVF"])
chapter.figure(
    figure,
    "Figure 6.10",
    caption="In old age, the deepest colour moves to other ages as the curve shifts.",
    alt="A map by year and age of TVF's death rates divided by the baseline.",
    data=ratios,
)

# %% [markdown]
# ### Figure 6.11: the projected curves

# %%
shown = final.sel(age=slice(110))
figure, ax = one_panel(f"{who}: log death rates in {int(final.year)}")
ax.plot(shown.age, fit.ax.sel(age=shown.age), color=GREY, label="Baseline")
ax.plot(shown.age, shown["Lee-Carter"], color=DECLINE, label="Lee-Carter")
ax.plot(shown.age, shown["TVF"], "--", color=SHIFT, label="TVF")
ax.legend()
chapter.figure(
    figure,
    "Figure 6.11",
    caption="The two projections agree in youth, and part gradually as the shift gains weight.",
    alt="The baseline curve, and the last projected curves of Lee-Carter and TVF.",
)

# %%
chapter.check()
chapter.finish()
