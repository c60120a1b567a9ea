# %% [markdown]
# # Lee-Carter in the G7

# %% tags=["parameters"]
# Where the death rates come from: "hmd" (the Human Mortality Database), "bundled" (the United
# States, which comes with mortlib) or the path of your own file. "auto" is "hmd" if its files
# are on this machine, and otherwise "bundled".
source = "auto"
# A list of codes, such as ["ITA", "SWE"]. None is the seven G7 countries with "hmd", the United
# States alone with "bundled", and every population in a file of your own.
populations = None
base_years = [1950, 1960]  # where the fitted years start; the lesson uses the first of these
base_end = 1989  # the last year that the model is fitted to
horizon = 21  # how many years to forecast and test
level = 0.95  # the probability with which the forecast's limits should hold the outcome

# %%
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

import mortlib as ml
from mortlib import plot
from mortlib.compendium import Chapter, country_name
from mortlib.errors import FitWarning

chapter = Chapter("g7", globals(), edition=3)
A0 = "coale-demeny"  # the paper's rule for how early in their first year infants die
SEXES = {"male": "men", "female": "women", "total": "both sexes"}
BLUE = plot.METHOD_COLOURS["Lee-Carter"]
BLACK = plot.METHOD_COLOURS["Observed"]
GREY = plot.COLOURS["grey"]

# %% [markdown]
# ## The question
#
# A pension fund must guess how long its members will live. Lee and Carter (1992) proposed a guess
# that needs no medical knowledge: death rates have fallen steadily for decades, each age at its own
# pace, so let them go on. Their method became the standard, and the rest of this book builds on it.
#
# It makes two bets: that **one trend** drives mortality at all ages, and that this trend is a
# **straight line**. The paper tests them with a *back-test*. It fits the model to a *base period*,
# 1950 to 1989, forecasts to 2010, and compares that with what happened. It does so for the G7:
# Canada, France, Germany, Italy, Japan, the United Kingdom and the United States.
#
# ## The data
#
# The *death rate* $m_{x,t}$ is the number of deaths at age $x$ in year $t$, divided by the years
# that people lived at that age in that year. With 250 deaths among 10,000 people alive on average,
# it is 0.025.
#
# The paper takes its rates from the Human Mortality Database, in an older release than
# [ours](../book/data.md). Germany means West Germany, whose series starts in 1956.

# %%
data = chapter.load()  # for each population's code, its rates by sex, year and age
end = chapter.load("last_year_tested", data=data)
base_period = slice(base_years[0], base_end)
test_period = slice(base_end + 1, end)

example = list(data)[-1]  # the last population listed: by default the United States
sex = str(data[example].sex.values[0])  # men, if the data have them
series = data[example].sel(sex=sex)
base = series.sel(year=base_period)
who = f"{country_name(example)}, {SEXES[sex]}"

# %%
figure, (by_age, by_year) = plot.panels(["By age", "By year"], title=who)
for position, colour in [(0, GREY), (-1, BLACK)]:
    rates = base.mx.isel(year=position)
    by_age.semilogy(rates.age, rates, color=colour, label=f"{rates.year:d}")
by_age.set(xlabel="Age", ylabel="Death rate (log scale)")
by_age.legend()

ages_shown = np.unique(base.age.sel(age=[0, 10, 45, 65, 85], method="nearest"))
for age, colour in zip(ages_shown, plot.shades(len(ages_shown)), strict=True):
    by_year.semilogy(base.year, base.mx.sel(age=age), color=colour, label=f"Age {age:g}")
by_year.set(xlabel="Year", ylim=by_age.get_ylim())
plot.label_lines(by_year)
chapter.figure(
    figure,
    name="death-rates",
    caption=f"Death rates in the base period, which ends in {base_end}.",
    alt="Death rates by age in two years, and by year at several ages, on a log scale.",
)

# %% [markdown]
# In most populations the rate is high for infants, lowest at about age 10, and then climbs. We work
# with its natural logarithm, the *log rate*. A rate that falls by the same percentage every year
# has a log that falls in a straight line.
#
# ### From death rates to life expectancy
#
# A hundred rates are hard to take in, so we turn them into one number. *Life expectancy* is the
# average length of life of imaginary newborns who meet one year's death rates at every age. It
# describes that year, and is not a forecast for the babies born in it.
#
# The calculation is called a *life table*. Here it is for men in the United States in 1989. If
# those who die at an age live half of that year, the probability of dying at it is
# $q = m / (1 + m/2)$. At 65 the rate was 0.0249, so $q$ was 0.0246. Follow the newborns
# through these probabilities, age by age, and add up the years that they live.

# %% tags=["by-hand"]
usa_1989 = ml.datasets.usa().sel(sex="male", year=1989)
m = usa_1989.mx.values  # the death rates at ages 0, 1, ..., 109 and 110+

q = m / (1 + m / 2)  # the probability of dying at each age
q[-1] = 1  # nobody outlives the last age group
alive = np.cumprod(np.append(1, 1 - q[:-1]))  # the share of newborns who reach each age
dying = alive * q  # the share who die at it
years_lived = dying / m  # because a death rate is deaths / years lived
e0 = years_lived.sum()  # life expectancy at age 0

np.testing.assert_allclose(e0, ml.life_expectancy(usa_1989, a0="midpoint"))  # mortlib agrees
# chapter.say shows a sentence on this page.
chapter.say(f"For men in the United States in 1989, life expectancy comes to {e0:.1f} years.")

# %% [markdown]
# From here on, this book's library, mortlib (`ml` in the code), computes [the life
# table](../book/methods/life-tables.md) for us. Its option `a0` allows for the fact that most
# infant deaths come soon after birth, and `A0` names the paper's rule for that. Neither is related
# to the $a_x$ below.
#
# ## Lee-Carter by hand
#
# ### Step 1: describe the past with one trend
#
# The model (the paper's equation 1) builds every log rate from three parts:
#
# $$\log m_{x,t} = a_x + b_x k_t .$$
#
# - $a_x$ is the average log rate at age $x$ over the base period.
# - $k_t$, the *index*, is the level of mortality in year $t$: one number for all ages.
# - $b_x$ says how strongly age $x$ follows the index.
#
# Put the log rates in a table, with a row for each age and a column for each year, and subtract
# each row's average. The *singular value decomposition* (SVD) splits what is left into
# *components*, each a pattern by age times a path in time. The first component is the one that
# comes closest to the table: it leaves the smallest sum of squared differences. Lee-Carter keeps
# only that one. Its pattern is $b_x$, and its path is $k_t$.
#
# Doubling $b_x$ and halving $k_t$ would give the same rates. To fix the scale, $b_x$ is made to sum
# to 1. In the code, `base` holds one population's rates in the base period, and `end` is the last
# year of the test.

# %% tags=["by-hand"]
log_rates = np.log(base.mx.transpose("age", "year").values)
a = log_rates.mean(axis=1)  # the average over the years, at each age
centred = log_rates - a[:, None]

# Component i is sizes[i] times patterns[:, i] (by age) times paths[i] (by year), largest first.
patterns, sizes, paths = np.linalg.svd(centred, full_matrices=False)
scale = patterns[:, 0].sum()
b = patterns[:, 0] / scale  # now b sums to 1
k = sizes[0] * paths[0] * scale  # and b times k is unchanged
explained = sizes[0] ** 2 / np.sum(sizes**2)  # the first component's share of the variance

# %%
titles = ["a: the average log rate", "b: the response to k", "k: the index"]
figure, (left, middle, right) = plot.panels(titles, title=who, x="Age")
left.plot(base.age, a, color=BLUE)
middle.plot(base.age, b, color=BLUE)
middle.axhline(0, color=GREY, linewidth=0.8)
right.plot(base.year, k, color=BLUE)
right.set_xlabel("Year")
chapter.figure(
    figure,
    name="estimates",
    caption=f"The three parts. Here b times k explains {explained:.0%} of the variance of the log "
    "rates about their averages.",
    alt="Three curves: the average log rate by age, each age's response, and the index by year.",
)

# %% [markdown]
# When $k_t$ falls, the ages with the highest $b_x$ improve fastest. For men in the United States
# these are children, while young adults hardly improve. Their index is only roughly straight: it
# stalls from 1954 to 1968, and then falls fast. The next step treats such swings as chance.
#
# ### Step 2: carry the trend on
#
# Only $k_t$ changes with time, so only $k_t$ needs a forecast. Lee-Carter treats it as a *random
# walk with drift*. Each year it moves by a fixed step, the *drift* $\theta$, plus a random shock:
#
# $$k_t = k_{t-1} + \theta + \sigma \varepsilon_t .$$
#
# Each $\varepsilon_t$ is a new draw from the standard normal distribution, so $\sigma$ is the size
# of a typical shock. We estimate $\theta$ as the average of the $T$ yearly steps in the base period
# (40 years have 39 steps), and $\sigma$ as their standard deviation.
#
# The *central forecast* for $h$ years ahead is the last $k_t$ plus $h\theta$. It can be wrong for
# two reasons. The shocks pile up, which gives a variance of $h\sigma^2$. And our drift, as an
# average of $T$ steps, has a variance of $\sigma^2/T$. Its error is repeated $h$ times, which adds
# $h^2\sigma^2/T$. The square root of the sum is the *standard error*, the size of a typical miss:
#
# $$\text{standard error} = \sigma \sqrt{h + h^2/T} .$$
#
# The 95% *prediction limits* lie 1.96 standard errors either side of the central forecast. If the
# model is right, a given year's outcome falls between them 19 times in 20.

# %% tags=["by-hand"]
# These two lines allow for data that skip or group years. With yearly data every gap is 1,
# and sigma below is simply np.diff(k).std(ddof=1).
dates = base.year.values + base.period_length.values / 2
gaps = np.diff(dates)

T = gaps.sum()
drift = (k[-1] - k[0]) / T  # the average step depends only on the two ends
shocks = (np.diff(k) - drift * gaps) / np.sqrt(gaps)
sigma = np.sqrt(np.sum(shocks**2) / (len(shocks) - 1))  # their standard deviation

h = end - base.year.values[-1]  # the years ahead
k_ahead = k[-1] + h * drift
standard_error = sigma * np.sqrt(h + h**2 / T)
z = stats.norm.ppf((1 + level) / 2)  # 1.96 when level is 0.95

rates_ahead = np.exp(a + b * k_ahead)
rates_at_low_k = np.exp(a + b * (k_ahead - z * standard_error))
rates_at_high_k = np.exp(a + b * (k_ahead + z * standard_error))

# %% [markdown]
# ### One number, worked through

# %%
row = np.abs(base.age.values - 65).argmin()  # the age nearest to 65
happened = series.mx.sel(year=end).values[row]
rate_limits = sorted([rates_at_low_k[row], rates_at_high_k[row]])
chapter.say(
    rf"""
Take the death rate at age {base.age.values[row]:g} in {end} ({chapter.text(who)}).

1. The index ended at ${k[-1]:.2f}$, with a drift of ${drift:.3f}$ a year. Its forecast is
   ${k[-1]:.2f} + {h} \times ({drift:.3f}) = {k_ahead:.1f}$.
2. At this age $a_x = {a[row]:.3f}$ and $b_x = {b[row]:.5f}$. So the log rate will be
   ${a[row]:.3f} + {b[row]:.5f} \times ({k_ahead:.1f}) = {np.log(rates_ahead[row]):.2f}$, which is
   a rate of **{rates_ahead[row]:.4f}**.
3. With $\sigma = {sigma:.2f}$ and $T = {T:g}$, the index has a standard error of
   {standard_error:.1f}. Repeating line 2 with the index {z:.2f} standard errors lower and
   higher gives limits of {rate_limits[0]:.4f} and {rate_limits[1]:.4f}.

The rate turned out to be **{happened:.4f}**.
"""
)

# %% [markdown]
# For men in the United States, forecast from 1989, that is below even the lower limit. Mortality at
# 65 fell faster than the model allowed for.
#
# ## The same in mortlib
#
# The library does all this in three lines. The last of them puts each year's rates through a life
# table, which gives life expectancy with its limits.

# %% tags=["on-view"]
fit = ml.LeeCarter(a0=A0).fit(base)
forecast = fit.forecast(to=end)
outlook = forecast.interval(level)

# %% [markdown]
# These assertions would stop the notebook if the library disagreed with our own arithmetic.

# %% tags=["by-hand"]
np.testing.assert_allclose(b, fit.bx, atol=1e-9)
np.testing.assert_allclose(k, fit.kt, atol=1e-9)
np.testing.assert_allclose(rates_ahead, forecast.mx.sel(year=end))
library_errors = fit.walk.standard_error(forecast.kt.year)
np.testing.assert_allclose(standard_error, library_errors.sel(year=end))

# %% [markdown]
# To judge the forecast of $k_t$, we need its outcome. Keep $a_x$ and $b_x$ as they were, and find
# the $k_t$ that best fits each later year's log rates, by least squares. The paper calls this the
# *observed k*.

# %% tags=["by-hand"]
later = series.sel(year=test_period)
later_centred = np.log(later.mx.transpose("age", "year").values) - a[:, None]
k_seen = b @ later_centred / np.sum(b**2)  # each year's slope, in a regression on b
np.testing.assert_allclose(k_seen, fit.observed_k(later), atol=1e-6)

# %%
margin = z * library_errors
k_outlook = xr.Dataset(
    {"central": forecast.kt, "lower": forecast.kt - margin, "upper": forecast.kt + margin}
)
e0_seen = ml.life_expectancy(series.sel(year=slice(base_years[0], end)), a0=A0)
LIMITS = f"{100 * level:g}% limits"

figure, (left, right) = plot.panels(
    ["The index, k", "Life expectancy (years)"], title=who, x="Year"
)
left.plot(base.year, k, color=BLACK, label="Fitted index")
plot.fan(left, k_outlook, colour=BLUE, label="Central forecast", band=LIMITS)
left.plot(later.year, k_seen, "o", color=BLACK, markersize=2.5, label="Observed")
plot.fan(right, outlook, colour=BLUE, label="Central forecast", band=LIMITS)
right.plot(e0_seen.year, e0_seen, "o", color=BLACK, markersize=2.5, label="Observed")
plot.legend(figure)
chapter.figure(
    figure,
    name="forecast",
    caption=f"The forecast from {base_end}. If both bets are sound, the dots should seldom leave "
    "the band.",
    alt="The index and life expectancy by year, each with observed dots and a forecast band.",
)

# %% [markdown]
# For men in the United States, the observed k stays inside its band from 1989, yet life expectancy
# climbs out of its own. That can happen because the limits cover only the uncertainty of $k_t$.
# They take $a_x$ and $b_x$ as known, and as fixed for ever.
#
# ### Where the forecast starts
#
# The model never fits its last year exactly, so a forecast from the *fitted* rates starts off the
# data. For Japanese women in 1989, the gap in life expectancy is over a year. There are two common
# remedies.
#
# The first is to start from the observed rates, with `jump_off="observed"`. The starting rates are
# called the *jump-off*. The second is a *second stage*, `adjust="deaths"`, which adjusts each $k_t$
# from the SVD (the *first stage*) until the model gives that year's total of deaths. Either raises
# the forecast of 2010 for both sexes in Japan by about a year.
#
# The second stage also changes the steps of $k_t$, and so the width of the limits. The paper tries
# both stages, and also a base period from 1960. It names no jump-off. The lesson uses the fitted
# rates and the first stage.
#
# ## The paper's result
#
# Now we repeat those three lines for every population and sex, with a few small helper functions.
# The *error* is observed minus forecast life expectancy, so a positive error means that people
# lived longer than forecast.


# %%
def joined(parts: dict, dim: str = "population") -> xr.DataArray | xr.Dataset:
    """Separate results as one array, with their keys along a new dimension."""
    bare = [part.drop_vars("period_length", errors="ignore") for part in parts.values()]
    return xr.concat(bare, dim, join="outer").assign_coords({dim: list(parts)})


def life_expectancies(rates: dict) -> xr.DataArray:
    """Life expectancy from each population's rates."""
    return joined({code: ml.life_expectancy(rates[code], a0=A0) for code in rates})


def fit_each(model: ml.LeeCarter, rates: dict, start: int = base_years[0]) -> dict:
    """The model fitted to each population's base period."""
    return {code: model.fit(rates[code].sel(year=slice(start, base_end))) for code in rates}


def forecast_each(fits: dict, to: int = end) -> xr.Dataset:
    """Each population's forecast of life expectancy: central, lower and upper."""
    return joined({code: fits[code].forecast(to=to).interval(level) for code in fits})


# %% tags=["on-view"]
observed = life_expectancies(data)
fits = fit_each(ml.LeeCarter(a0=A0), data)
expected = forecast_each(fits)
error = observed - expected.central

# %%
names = [country_name(code) for code in data]
sexes = list(data[example].sex.values)
final = xr.Dataset(
    {
        "error": error,
        "lower": expected.lower - expected.central,
        "upper": expected.upper - expected.central,
    }
).sel(year=end, drop=True)
final = final.assign_coords(population=names)
final = final.sortby(final.error.sel(sex=sex, drop=True))
places = np.arange(len(names))

figure, axes = plot.panels([""] * len(sexes), height=2.8, sharex=True, sharey=True)
for ax, one_sex in zip(axes, sexes, strict=True):
    part = final.sel(sex=one_sex)
    outside = (part.error > part.upper) | (part.error < part.lower)
    ax.barh(places, part.upper - part.lower, 0.6, left=part.lower, color=BLUE, alpha=0.2)
    ax.axvline(0, color=BLUE, linewidth=1)
    ax.scatter(part.error, places, 70, np.where(outside, plot.COLOURS["red"], BLACK), zorder=3)
    ax.set_title(SEXES[one_sex].capitalize(), fontsize=14, weight="bold", loc="center")
    ax.set_yticks(places, final.population.values, parse_math=False)
    ax.tick_params(labelsize=13, left=False)
    ax.locator_params("x", nbins=6)
    ax.use_sticky_edges = False
    ax.margins(x=0.08)
    ax.set_ylim(-0.8, len(names) - 0.2)
    ax.grid(False)
    ax.spines["left"].set_visible(False)
figure.supxlabel(f"Life expectancy in {end}: observed minus forecast (years)", fontsize=13)
chapter.figure(
    figure,
    name="errors",
    lead=True,
    caption=f"Dots right of the line: people lived longer than forecast from {base_end}. Bars are "
    f"the forecast's {LIMITS}, and orange dots lie outside them.",
    alt="For each population and sex, a dot for the forecast's error on a bar for its limits.",
    data=final.reset_coords(drop=True).to_dataframe(),
)

# %%
errors = error.sel(year=end).to_pandas().loc[list(data), sexes]
errors = errors.rename(index=country_name, columns=SEXES).rename(columns=str.capitalize)
errors = errors.rename_axis(index="Population")
chapter.table(errors, caption=f"The error in {end}, in years.", decimals=1)

# %% [markdown]
# The paper found that men gained faster than forecast everywhere but in Japan. Women were mostly on
# or a little above their forecasts, and below them in North America. Both sexes together were
# forecast better than men, which the paper tentatively puts down to the large share of women among
# the old.
#
# So which bet failed for men?
#
# ### Did the index leave its line?
#
# If the random walk went on as before, the $h$ steps of the observed k should still be about
# $\theta$, give or take $\sigma$. A chi-squared test adds up their squared shocks:
#
# $$\chi^2 = \sum_t \left( \frac{k_t - k_{t-1} - \theta}{\sigma} \right)^2 .$$
#
# Each term should be about 1, so the sum should be near $h$, its *degrees of freedom*. The
# *p-value* is the probability that the walk would give a sum at least this large. With 21 steps, a
# sum above 32.7 has a p-value under 0.05, which is usually taken as evidence against the walk. The
# paper does not describe its test; of those that we tried, this one comes nearest to its p-values.

# %%
observed_k = {}
p_values = {}
for code in data:
    walk = fits[code].walk
    last_fitted = fits[code].kt.year.values[-1]
    observed_k[code] = fits[code].observed_k(data[code].sel(year=slice(last_fitted, end)))
    steps = observed_k[code].diff("year")
    step_years = observed_k[code].year.diff("year")
    squares = (steps - walk.drift * step_years) ** 2 / (walk.sigma**2 * step_years)
    chi_squared = squares.sum("year")
    p_values[code] = chi_squared.copy(data=stats.chi2.sf(chi_squared, df=step_years.size))
p_values = joined(p_values)

printed = chapter.load("printed_p_values")
table1 = pd.DataFrame(index=list(data))
for one_sex in sexes:
    cells = [(code, one_sex) for code in data]
    heading = SEXES[one_sex].capitalize()
    table1[f"{heading}, paper"] = printed.reindex(cells).values
    table1[f"{heading}, ours"] = p_values.sel(sex=one_sex).values
table1 = table1.dropna(axis="columns", how="all")
table1 = table1.rename(country_name).rename_axis("Population")
chapter.table(table1, "Table 1", caption=f"P-values for the steps of k up to {end}.", decimals=3)

# %% [markdown]
# Only three of the paper's 21 p-values are under 0.05: those for Italian men, and for Japanese men
# and women. Two more are borderline. So the index mostly seems to have kept to its walk. But this
# test mainly notices steps that have become more erratic, and steps that are all a little too long
# can pass it.
#
# ### Did the ages keep to their pattern?
#
# Give the model hindsight, by putting the observed k in place of the forecast one. Any error that
# remains comes from ages that did not follow $b_x$. The paper then adds the SVD's second
# and third components, with their own observed indices, k2 and k3. An error that survives those is
# a change in the age pattern that none of the three describes.

# %%
three = fit_each(ml.LeeCarter(components=3, a0=A0), data)
indices = {}
for code in data:
    indices[code] = three[code].observed_k(data[code].sel(year=slice(base_years[0], end)))

hindsight = xr.Dataset({"Forecast k": error})
for count, heading in [(1, "Observed k"), (2, "With k2"), (3, "With k2 and k3")]:
    rebuilt = {}
    for code in data:
        kept = indices[code].where(indices[code].component <= count, 0)
        rebuilt[code] = three[code].rates(kept)
    hindsight[heading] = observed - life_expectancies(rebuilt)

remaining = hindsight.sel(sex=sex, year=end, drop=True).to_pandas().rename(country_name)
remaining.loc["Average, ignoring sign"] = remaining.abs().mean()
chapter.table(
    remaining.rename_axis("Population"),
    caption=f"The error for {SEXES[sex]} in {end}, in years, with more and more hindsight. Every "
    "column uses the fitted jump-off.",
    decimals=1,
)

# %% [markdown]
# In the G7 from 1989, knowing $k_t$ removes a fifth of the average error for men: half in the
# United States, but almost none in Italy. So it is mostly the first bet that failed: one trend with
# a fixed age pattern was not enough. Adding k2 halves what is left, and k3 is no further help.
#
# Hindsight can even do harm, as in Japan, because the observed k fits log rates and not life
# expectancy. Death rates of young Japanese men fell far less than forecast, which holds the
# observed k up. The model then overstates the rates of the old, where most deaths occur.
#
# ## What has happened since
#
# We can follow the same forecasts for longer than the paper could. We stop before the COVID-19
# pandemic of 2020, unless the test itself runs later.

# %%
latest = {}
for code in data:
    latest[code] = int(data[code].year.sel(year=slice(None, max(end, 2019)))[-1])
carried_on = forecast_each(fits, to=max(latest.values()))
error_since = observed - carried_on.central

figure, axes = plot.panels(
    names,
    title=f"Life expectancy: observed minus the forecast from {base_end}",
    x="Year",
    y="Error (years)",
    height=1.8,
    sharex=True,
    sharey=True,
)
for ax, code in zip(axes, data, strict=True):
    ax.axhline(0, color=GREY, linewidth=0.8)
    for one_sex in sexes:
        line = error_since.sel(population=code, sex=one_sex)
        ax.plot(line.year, line, color=plot.SEX_COLOURS[one_sex], label=SEXES[one_sex].capitalize())
plot.legend(figure)
chapter.figure(
    figure,
    name="errors-since",
    caption=f"A rising line means faster gains than were forecast from {base_end}.",
    alt="A panel for each population, with the error by year for each sex.",
)

# %% [markdown]
# Which ages are behind the errors? The paper leaves that to further work.
# [Arriaga's decomposition](../book/methods/life-tables.md) answers it, by splitting a difference in
# life expectancy into the years due to each age.

# %%
AGE_BANDS = {0: "0–14", 15: "15–44", 45: "45–64", 65: "65–79", 80: "80+"}


def in_age_bands(years: xr.DataArray) -> xr.DataArray:
    """Add up years of life expectancy within each band of ages."""
    bands = pd.cut(years.age.values, [*AGE_BANDS, np.inf], right=False, labels=AGE_BANDS.values())
    return years.groupby(xr.DataArray(np.asarray(bands), dims="age", name="ages")).sum()


bars = {}
for code, year in latest.items():
    rates_forecast = fits[code].forecast(to=year).mx.sel(sex=sex, year=year)
    rates_observed = data[code].mx.sel(sex=sex, year=year)
    by_single_age = ml.arriaga(rates_forecast, rates_observed, a0=A0)
    bars[f"{country_name(code)}, {year}"] = in_age_bands(by_single_age).to_series()
bars = pd.DataFrame(bars).T.rename_axis("population")

figure, (ax,) = plot.panels(
    title=f"The error for {SEXES[sex]}, by age", height=1.2 + 0.22 * len(bars)
)
bars.add_prefix("Ages ").plot.barh(
    ax=ax, stacked=True, width=0.7, color=plot.shades(5), legend=False
)
ax.set_yticks(places, bars.index, parse_math=False)
ax.set(xlabel="Part of the error (years)", ylabel="")
ax.invert_yaxis()
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    name="errors-by-age",
    caption=f"Right of zero: ages whose death rates fell more than forecast from {base_end}.",
    alt="A bar for each population, split into five bands of age.",
    data=bars.stack().reset_index(name="years"),
)

# %% [markdown]
# In the G7 outside Japan, men stayed ahead of the forecast from 1989. Their lead grew much more
# slowly after 2010, and shrank in the United States. In the latest year shown, most of the lead
# came from ages 45 to 79. In the United States all of it came from ages 65 and over. The paper
# suspects better treatment of heart disease, and less smoking, but these data hold no causes of
# death.
#
# ### Would a cohort model have seen it coming?
#
# Smoking habits tend to go by *cohort*: the people born in the same year. If lighter smokers were
# already reaching old age by 1989, a model that follows cohorts might have foreseen men's gains.
#
# We try four [cohort models](../book/methods/cohort-models.md). Each gives the log rate an extra
# term for the year of birth, the *cohort effect*. APC (age, period, cohort) simply adds up a term
# for the age, one for the calendar year and the cohort effect. Renshaw-Haberman adds the cohort
# effect to Lee-Carter. Plat and M7 let mortality's rise with age grow steeper or flatter each year.
#
# These models are meant for older adults, so we fit ages 55 to 89. They are fitted to counts of
# deaths, which gives more weight to ages where more people die. We fit Lee-Carter in the same way,
# with `method="poisson"`. The measure is life expectancy at 55, counting only the years before 90,
# so these errors differ from those above.
#
# Some data hold only rates, like those that come with mortlib. We then make up the counts: they are
# the deaths in each year's life table of 100,000 newborns. They serve only as weights, the rates
# stay the real ones, and a notice says that this was done.

# %%
COHORT_MODELS = {
    "APC": ml.APC(),
    "Renshaw-Haberman": ml.RenshawHaberman(),
    "Plat": ml.Plat(),
    "M7": ml.M7(),
}


def errors_at_older_ages(code: str, start: int) -> pd.Series:
    """Observed minus forecast years lived from 55 to 90, in the test's last year, by model."""
    older = chapter.load("older_counts", rates=data[code].sel(sex=sex))
    models = {"Lee-Carter": ml.LeeCarter(method="poisson"), **COHORT_MODELS}
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # shown singly below
        test = ml.backtest(
            models, older, start=start, origins=base_end, horizon=end - base_end, limits=[]
        )
    for note in pd.concat([test.failures, test.warnings]).itertuples():
        chapter.notice(f"{note.model} ({country_name(code)}): {note.message}")

    foreseen = np.exp(test.log_mx.central.isel(horizon=-1))
    foreseen.coords["age_width"] = ("age", older.age_width.values)  # the last age ends at 90
    lived = ml.life_expectancy(older.mx, until=90)
    by_model = lived.sel(year=end, drop=True) - ml.life_expectancy(foreseen, until=90)
    by_model = by_model.where(test.ex.failed == 0)  # a fit that failed is left blank
    no_change = lived.sel(year=end) - lived.sel(year=base_period)[-1]
    return pd.Series({"No change": float(no_change), **by_model.squeeze().to_series()})


with chapter.if_possible():
    older_errors = {country_name(code): errors_at_older_ages(code, base_years[0]) for code in data}
    older_errors = pd.DataFrame(older_errors).T.rename_axis("population")

    rows = np.arange(len(older_errors))
    figure, axes = plot.panels(
        list(COHORT_MODELS),
        title=f"Years lived from 55 to 90, {SEXES[sex]}: the error in {end}",
        columns=2,
        x="Observed minus forecast (years)",
        height=0.8 + 0.2 * len(rows),
        sharex=True,
        sharey=True,
    )
    for ax, name in zip(axes, COHORT_MODELS, strict=True):
        ax.axvline(0, color=GREY, linewidth=0.8)
        ax.barh(rows, older_errors[name], 0.6, color=GREY, label="The cohort model")
        ax.plot(older_errors["Lee-Carter"], rows, "o", color=BLUE, label="Lee-Carter")
        ax.use_sticky_edges = False
    axes[0].set_yticks(rows, older_errors.index, parse_math=False)
    axes[0].set_ylim(len(rows) - 0.4, -0.6)  # the first population at the top
    plot.legend(figure)
    chapter.figure(
        figure,
        name="cohort-models",
        caption=f"Forecasts from {base_end}. A cohort model beats Lee-Carter where its bar ends "
        "nearer to zero than the dot.",
        alt="A panel for each model, with a bar for each population and a dot for Lee-Carter.",
        data=older_errors.reset_index(),
    )
    chapter.table(
        pd.DataFrame([older_errors.abs().mean(skipna=False)]),
        caption=f"The average error for {SEXES[sex]} in {end}, in years, ignoring sign. “No "
        f"change” forecasts that the latest rates known in {base_end} stay as they are.",
        decimals=1,
    )

# %% [markdown]
# For men in the G7 from 1989, the answer is **mostly not**. Outside Japan, they outlived all four
# forecasts in every country. All four came nearer than Lee-Carter in Canada, the United Kingdom and
# the United States, but none did in France.
#
# Renshaw-Haberman did best on average, but with only seven countries its lead over Lee-Carter could
# be chance. The lead is also fragile. Fitted from 1960 instead of 1950, the same model does worst
# of the five, because it goes far astray in Canada and the United Kingdom. The replication's
# evidence page has both comparisons.
#
# This neither proves nor rules out the paper's suggestion about smoking. Men under 76 in 2010 were
# under 55 in 1989, so these fits never saw them. Their cohort effects had to be forecast from those
# of older men.
#
# ## Exercises
#
# The solutions use data that come with mortlib, and its default rule for infants, so their numbers
# can differ slightly from those above. Exercises 1 to 3 need the death rates of men in the United
# States, which are `ml.datasets.usa().mx.sel(sex="male")`.
#
# **1. Change the jump-off.** Forecast men in the United States from their observed rates of 1989,
# by hand: move each log rate by $b_x$ times the change in $k_t$. Does that mend the error in 2010?

# %% tags=["solution"]
us_men = ml.datasets.usa().mx.sel(sex="male")
us_base = us_men.sel(year=slice(1950, 1989))
us_fit = ml.LeeCarter().fit(us_base)

change_in_k = 21 * us_fit.walk.drift
from_observed = us_men.sel(year=1989, drop=True) * np.exp(us_fit.bx * change_in_k)
in_library = ml.LeeCarter(jump_off="observed").fit(us_base).forecast(to=2010)
np.testing.assert_allclose(from_observed, in_library.mx.sel(year=2010))

us_2010 = ml.life_expectancy(us_men.sel(year=2010))
error_fitted = us_2010 - us_fit.forecast(to=2010).life_expectancy().sel(year=2010)
error_observed = us_2010 - ml.life_expectancy(from_observed)
np.testing.assert_allclose([error_fitted, error_observed], [2.2, 2.0], atol=0.05)
chapter.say(f"The error goes from {error_fitted:.1f} to {error_observed:.1f} years.")

# %% [markdown] tags=["solution"]
# No. The new jump-off closes the gap of 0.2 years that the model had in 1989. The rest of the error
# built up afterwards: the index fell faster than its drift, and the ages left their pattern.

# %% [markdown]
# **2. Trust the drift.** Suppose that $\theta$ were known exactly. How much narrower would the
# limits of $k_t$ be after 21 years, with $T = 39$? Use the formula first. Then check it with
# `fit.walk.standard_error(forecast.kt.year, drift_uncertainty=False)`.

# %% tags=["solution"]
by_formula = np.sqrt(21) / np.sqrt(21 + 21**2 / 39)

us_years = us_fit.forecast(to=2010).kt.year
drift_known = us_fit.walk.standard_error(us_years, drift_uncertainty=False)
drift_estimated = us_fit.walk.standard_error(us_years)
np.testing.assert_allclose(by_formula, (drift_known / drift_estimated).sel(year=2010))
assert round(by_formula, 1) == 0.8
chapter.say(f"The limits would be {by_formula:.0%} as wide.")

# %% [markdown] tags=["solution"]
# They narrow by a fifth. The drift's term grows with $h^2$, so it matters more the further we look.
# Once $h$ passes $T$, it is the larger part of the variance.

# %% [markdown]
# **3. Move the back-test.** End the base period in 1969, 1979, 1989 and 1998, and forecast 21 years
# each time (the last ends before the pandemic). Did men in the United States always outlive the
# forecast? The result of `interval` holds `central`, `lower` and `upper`.

# %% tags=["solution"]
trials = {}
for last_year in [1969, 1979, 1989, 1998]:
    trial_fit = ml.LeeCarter().fit(us_men.sel(year=slice(1950, last_year)))
    target = last_year + 21
    trial = trial_fit.forecast(to=target).interval(0.95).sel(year=target)
    trial["observed"] = ml.life_expectancy(us_men.sel(year=target))
    trials[last_year] = trial.to_pandas()
trials = pd.DataFrame(trials).T.rename_axis("Base period ends")

assert list(trials.observed > trials.upper) == [True, True, True, False]
assert abs(trials.observed - trials.central)[1998] < 0.1
chapter.table(trials, caption="Life expectancy 21 years later.", decimals=1)

# %% [markdown] tags=["solution"]
# They passed the upper limit three times, but the forecast from 1998 was almost exactly right for
# 2019. One back-test can be lucky or unlucky, which is why [a later chapter](tournament.ipynb)
# compares methods over many.

# %% [markdown]
# **4. Change the country.** `ml.datasets.wpp2024()` has the United Nations' death rates for 187
# countries, for every tenth year. Choose Sweden with `.sel(population="SWE")`, fit its men from
# 1950 to 1990, and forecast 2010. Do the same for Russia (`"RUS"`). Is Lee-Carter always too
# gloomy?

# %% tags=["solution"]
world = ml.datasets.wpp2024().mx.sel(sex="male")
abroad = {}
for country in ["SWE", "RUS"]:
    country_men = chapter.select(world, population=country)
    country_fit = ml.LeeCarter().fit(country_men.sel(year=slice(1950, 1990)))
    country_outlook = country_fit.forecast(to=2010).interval(0.95).sel(year=2010)
    abroad[country_name(country)] = {
        "Lower limit": float(country_outlook.lower),
        "Forecast": float(country_outlook.central),
        "Upper limit": float(country_outlook.upper),
        "Observed": float(ml.life_expectancy(country_men.sel(year=2010))),
    }
abroad = pd.DataFrame(abroad).T.rename_axis("Country")

error_abroad = abroad.Observed - abroad.Forecast
assert error_abroad.max() > 3 and error_abroad.min() < -3  # drop this line for other countries
chapter.table(abroad, caption="Men's life expectancy in 2010.", decimals=1)

# %% [markdown] tags=["solution"]
# No. Swedish men outlived the forecast by over three years. Russian men fell short of theirs by
# almost four, though they stayed within its wide limits. Russian men gained over 12 years in the
# 1950s, and almost nothing from 1960 to 1990. The drift depends only on the two ends of the base
# period, so it carries on a gain that had long stopped.
#
# To redo the whole chapter with Sweden's yearly rates, run `mortlib data fetch hmd/SWE` in a
# terminal. Then set `source = "hmd"` and `populations = ["SWE"]` in the first cell.

# %% [markdown] tags=["figures"]
# ## The paper's figures
#
# Our copy of the manuscript lacks its figures, so these are drawn from its descriptions of them.
#
# Figures 1 to 3 have one design. Each shows the paper's forecasts, from every base period and from
# both stages of $k_t$, with the limits of the one that the lesson uses. The green line is the life
# expectancy that the model gives with the observed k. That index fits log rates, so the line can
# lie far from the dots, as it does in Japan. West Germany's data start in 1956, and so does its
# “base from 1950”.

# %%
STAGES = {"first": "none", "second": chapter.load("second_stage", data=data)}
variants = {}
for start in base_years:
    for stage, adjust in STAGES.items():
        variant_fits = fit_each(ml.LeeCarter(adjust=adjust, a0=A0), data, start)
        variants[start, stage] = forecast_each(variant_fits)
from_observed_k = life_expectancies({code: fits[code].rates(observed_k[code]) for code in data})


def country_panels(title: str, y: str = "Life expectancy (years)") -> tuple[Figure, list]:
    """A panel for each population, all on the same scales."""
    return plot.panels(names, title=title, x="Year", y=y, sharex=True, sharey=True)


def draw_back_test(one_sex: str) -> Figure:
    """One sex's observed life expectancy, against every forecast of it."""
    seen = chapter.select(observed, sex=one_sex).sel(year=slice(base_end, end))
    colours = {"first": BLUE, "second": plot.COLOURS["red"]}
    band_label = f"{LIMITS}: base from {base_years[0]}, first stage"
    figure, axes = country_panels(f"Forecast and observed life expectancy, {SEXES[one_sex]}")
    for ax, code in zip(axes, data, strict=True):
        here = {"population": code, "sex": one_sex}
        band = expected.sel(here)
        ax.fill_between(band.year, band.lower, band.upper, color=BLUE, alpha=0.15, label=band_label)
        for (start, stage), variant in variants.items():
            dashes = (6, 2 * base_years.index(start))  # a solid line for the first base period
            label = f"Base from {start}, {stage} stage"
            line = variant.central.sel(here)
            ax.plot(line.year, line, color=colours[stage], dashes=dashes, linewidth=1, label=label)
        line = from_observed_k.sel(here)
        ax.plot(line.year, line, color=plot.COLOURS["green"], linewidth=1, label="From observed k")
        ax.plot(seen.year, seen.sel(population=code), "o", color=BLACK, ms=2, label="Observed")
    plot.legend(figure, columns=3)
    return figure


# %% [markdown]
# ### Figure 1: forecasts for both sexes together
#
# The paper finds the forecasts too low in Europe and Canada, too high in Japan, and about right in
# the United States. In Japan the lesson's forecast, the solid blue line, is the exception: it
# starts too low, and passes the dots only late in the test.

# %%
with chapter.if_possible("Figure 1"):
    figure = draw_back_test("total")
    chapter.figure(
        figure,
        "Figure 1",
        caption=f"Both sexes: life expectancy up to {end}, against forecasts from {base_end}.",
        alt="A panel for each population, with observed dots against forecast lines and a band.",
    )

# %% [markdown]
# ### Figure 2: forecasts for men
#
# This is the paper's main finding. Look for dots that climb out of the band, and for whether the
# green line follows them.

# %%
with chapter.if_possible("Figure 2"):
    figure = draw_back_test("male")
    chapter.figure(
        figure,
        "Figure 2",
        caption=f"Men: life expectancy up to {end}, against forecasts from {base_end}.",
        alt="A panel for each population, with observed dots against forecast lines and a band.",
    )

# %% [markdown]
# ### Figure 3: forecasts for women
#
# The paper finds women on or a little above their forecasts, except in North America.

# %%
with chapter.if_possible("Figure 3"):
    figure = draw_back_test("female")
    chapter.figure(
        figure,
        "Figure 3",
        caption=f"Women: life expectancy up to {end}, against forecasts from {base_end}.",
        alt="A panel for each population, with observed dots against forecast lines and a band.",
    )

# %% [markdown]
# ### Figure 4: the indices of the first three components
#
# The paper draws these for men. The three age patterns are scaled to the same sum of squares, so
# the sizes of the indices can be compared. If k2 or k3 leaves zero after the base period, the age
# pattern has changed in a way that the first component cannot follow.

# %%
figure, axes = country_panels(f"Three indices of mortality, {SEXES[sex]}", y="Index")
for ax, code in zip(axes, data, strict=True):
    ax.axvline(base_end + 0.5, color=GREY, linewidth=0.8)
    for component, label in [(1, "k"), (2, "k2"), (3, "k3")]:
        line = indices[code].sel(sex=sex, component=component)
        ax.plot(line.year, line, label=label)
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 4",
    caption=f"Indices for {SEXES[sex]}: fitted up to {base_end} (the grey line), then observed.",
    alt="A panel for each population, with k, k2 and k3 by year.",
)

# %% [markdown]
# ### Figure 5: life expectancy if the sexes were equal in number
#
# Why were both sexes together forecast better than men? The paper suggests that recent gains came
# at old ages, where most people are women. To remove that effect it averages the death rates of men
# and women, as if there were as many of each at every age.
#
# That lowers life expectancy, but in the G7 it closes only about a quarter of the gap between the
# errors for both sexes and for men. As in the paper, the figure runs to the latest year of data. A
# drop in 2020 is the COVID-19 pandemic.


# %%
def averaged_rates(rates: dict) -> dict:
    """The plain mean of men's and women's death rates, for each population."""
    return {code: ml.pool(rates[code], "sex", weights="equal") for code in rates}


with chapter.if_possible("Figure 5"):
    both_sexes = chapter.select(observed, sex="total").sel(year=slice(base_end, None))
    averaged = life_expectancies(averaged_rates(data)).sel(year=slice(base_end, None))
    figure, axes = country_panels("Life expectancy of both sexes, and from averaged rates")
    for ax, code in zip(axes, data, strict=True):
        dots = both_sexes.sel(population=code)
        line = averaged.sel(population=code)
        ax.plot(dots.year, dots, "o", color=BLACK, ms=2, label="Observed")
        ax.plot(line.year, line, color=plot.COLOURS["red"], label="From averaged rates")
    plot.legend(figure)
    chapter.figure(
        figure,
        "Figure 5",
        caption=f"Life expectancy since {base_end}, as observed and from the mean of men's and "
        "women's death rates.",
        alt="A panel for each population, with observed dots and a line from averaged rates.",
    )

# %% [markdown]
# ### Figure 6: forecasts if the sexes were equal in number
#
# The paper finds that forecasts from the averaged rates are lower, but only slightly.

# %%
with chapter.if_possible("Figure 6"):
    both_sexes = chapter.select(observed, sex="total").sel(year=slice(base_end, end))
    averaged_forecast = forecast_each(fit_each(ml.LeeCarter(a0=A0), averaged_rates(data)))
    figure, axes = country_panels("Forecasts for both sexes, and from averaged rates")
    for ax, code in zip(axes, data, strict=True):
        dots = both_sexes.sel(population=code)
        usual = expected.central.sel(population=code, sex="total")
        line = averaged_forecast.central.sel(population=code)
        ax.plot(dots.year, dots, "o", color=BLACK, ms=2, label="Observed")
        ax.plot(usual.year, usual, color=BLUE, label="Forecast for both sexes")
        ax.plot(line.year, line, "--", color=plot.COLOURS["red"], label="From averaged rates")
    plot.legend(figure)
    chapter.figure(
        figure,
        "Figure 6",
        caption=f"Forecasts from {base_end}, from the rates of both sexes and from averaged rates.",
        alt="A panel for each population, with two forecast lines against observed dots.",
    )

# %%
chapter.check()
chapter.finish()
