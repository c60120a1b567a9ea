# %% [markdown]
# # Lee-Carter in the G7

# %% tags=["parameters"]
source = "auto"
populations = None
base_years = [1950, 1960]
base_end = 1989
horizon = 21
level = 0.95

# %%
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from scipy.special import chdtrc

import mortlib as ml
from mortlib import plot
from mortlib.compendium import Chapter, listed
from mortlib.errors import DataError
from mortlib.models.leecarter import LeeCarterFit
from mortlib.plot import COLOURS, SEX_COLOURS

chapter = Chapter("g7", globals())
A0 = "coale-demeny"  # the paper's rule for the age at which infants die
SEXES = {"total": "Both sexes", "male": "Men", "female": "Women"}
G7 = {"CAN": "Canada", "FRATNP": "France", "GBR_NP": "United Kingdom", "DEUTW": "West Germany"}
G7 |= {"ITA": "Italy", "JPN": "Japan", "USA": "United States"}

# %% [markdown]
# ## The question
#
# A pension fund must guess how long its members will live, and experts who reasoned about the
# limits of medicine have often guessed too low. Lee and Carter (1992) left the reasoning out. They
# saw that death rates had fallen steadily for decades, each age at its own pace, and let that go
# on. Their method became the standard, and every other chapter of this book builds on it.
#
# It makes two bets: that **one trend** drives mortality at all ages, and that the trend is a
# **straight line**. The paper tests them with a *back-test*. It goes back to 1989, forecasts the
# G7 countries to 2010 from what was known then, and compares that with what happened.
#
# We replicate a manuscript, and nothing here is a verdict on the article that seems to have grown
# from it. Our copy lacks its figures, so ours are drawn from its descriptions.
#
# ## The data
#
# The paper takes death rates at ages 0 to 110+ from the life tables of the Human Mortality Database
# (HMD), with deaths and 1 January populations, from an older release than
# [ours](../book/data.md). Germany means West Germany, whose series starts in 1956.


# %%
def from_hmd(code: str) -> xr.Dataset:
    if code not in ml.datasets.hmd_populations("life-tables"):
        return ml.datasets.hmd(code)
    deaths, january = ml.datasets.hmd(code, "deaths"), ml.datasets.hmd(code, "january")
    tables = ml.datasets.hmd(code, "life-tables")
    return tables.assign(deaths=deaths.deaths, exposure=january.january)


if source == "hmd":
    raw = {code: from_hmd(code) for code in populations or G7}
elif source == "bundled":
    raw = {"USA": ml.datasets.usa()}
else:
    own, G7 = chapter.read(source, populations), {}
    raw = {str(code): own.sel(population=code) for code in own.population.values}
codes = {G7.get(code, code): code for code in raw}


# %%
def prepared(name: str) -> xr.Dataset:
    data = raw[codes[name]].drop_vars("name", errors="ignore").assign_coords(population=name)
    years = data.year[data.mx.notnull().any(["sex", "age"]) & (data.year >= min(base_years))]
    if (years <= base_end).sum() < 3 or years.max() <= base_end:
        raise DataError(f"{name} needs three years up to base_end={base_end}, and some after it.")
    data = ml.prepare(data.sel(year=slice(years[0], years[-1])))
    if set(data.sex.values) == {"female", "male"} and "exposure" in data:
        data = xr.concat([data, ml.pool(data, "sex")[list(data)]], "sex", data_vars="all")
    return data.sel(sex=[sex for sex in SEXES if sex in data.sex])


series = {name: prepared(name) for name in codes}
names, last_years = list(series), [int(data.year[-1]) for data in series.values()]
end = min(base_end + horizon, *last_years)
if end < base_end + horizon:
    chapter.notice(f"The data allow a test only to {end}, short of the horizon.")
BASE, TEST = {"year": slice(base_years[0], base_end)}, {"year": slice(base_end + 1, end)}

# %% [markdown]
# ## How Lee-Carter works
#
# [The model](../book/methods/lee-carter.md) writes the death rate at age $x$ in year $t$ as
#
# $$\log m_{x,t} = a_x + b_x k_t .$$
#
# Here $a_x$ is the average log rate at each age. The index $k_t$ is the level of mortality, one
# number for each year, and $b_x$ says how strongly each age follows it. A singular value
# decomposition (SVD) finds the $b_x$ and $k_t$ that fit best. In the panels below, look for the
# ages where $b_x$ is high, which improve fastest, and for how straight $k_t$ is.

# %%
example = "Italy" if "Italy" in series else names[0]
sexes = list(series[example].sex.values)
focus = "male" if "male" in sexes else sexes[0]
men, who = series[example].sel(sex=focus), f"{example}, {SEXES[focus].lower()}"

fit = ml.LeeCarter(jump_off="observed", a0=A0).fit(men.sel(BASE))
figure, axes = fit.plot()
chapter.figure(
    figure,
    caption=f"{who}: the model fitted to the years up to {base_end}.",
    alt="Three curves: the mean log rate by age, each age's response, and the index by year.",
)
pace = 100 * np.expm1(fit.bx * fit.walk.drift)
young, old = pace.isel(age=0), pace.sel(age=65, method="nearest")
chapter.say(
    f"The one index explains {fit.variance_share:.0%} of the variation in these log rates. "
    f"It moves by {fit.walk.drift:+.2f} a year, which changes the death rate by {young:+.1f}% a "
    f"year at age {young.age:g} and by {old:+.1f}% at age {old.age:g}.".replace(" -", " −")
)

# %% [markdown]
# Only $k_t$ needs a forecast. It continues as a *random walk with drift*: each year it takes its
# average past step, $\theta$, plus a random one with the past spread, $\sigma$:
#
# $$k_t = k_{t-1} + \theta + \sigma \varepsilon_t .$$
#
# The drift gives the central forecast, and the random steps give limits that widen with time. A
# life table turns each year's rates into life expectancy. If the bets are sound, the dots below
# should seldom leave the band.

# %%
figure, axes = fit.forecast(to=end).plot(observed=men.sel(year=slice(end)), level=level)
chapter.figure(
    figure,
    caption=f"{who}: the forecast made in {base_end}, and what happened up to {end}.",
    alt="Life expectancy by year as dots, with a forecast line in a widening band.",
)

# %% [markdown]
# ## The back-test
#
# The paper makes four forecasts of each population, from two base periods and two kinds of $k_t$.
# The **first stage** is the SVD's. The **second stage** adjusts it until the model gives each
# year's total of deaths.
#
# It does not say where a forecast starts. The model never fits its last year exactly, so this
# **jump-off** matters: from the *fitted* rates a forecast begins a little off the data, and from
# the *observed* rates it begins on them. We compute both. Our main forecast has the first base
# period, the first stage, the observed jump-off, and limits that allow for error in the drift. We
# chose these conventions as the nearest to the paper's statements.


# %%
def stack(parts: dict, dim: str = "population") -> xr.DataArray | xr.Dataset:
    bare = [part.drop_vars("period_length", errors="ignore") for part in parts.values()]
    return xr.concat(bare, dim, join="outer").assign_coords({dim: list(parts)})


def e0(rates: xr.DataArray | xr.Dataset) -> xr.DataArray:
    return ml.life_expectancy(rates, a0=A0)


def fit_all(start: int = base_years[0], **options: object) -> dict:
    model = ml.LeeCarter(a0=A0, **options)
    return {name: model.fit(data.sel(year=slice(start, base_end))) for name, data in series.items()}


def limits(fits: dict) -> xr.Dataset:
    return stack({name: fits[name].forecast(max(last_years)).interval(level) for name in names})


# %%
second = "deaths" if all("deaths" in data for data in series.values()) else "e0"
if second == "e0":
    chapter.notice("These data hold no deaths, so the second stage matches life expectancy.")


def variants(start: int, adjust: str) -> xr.Dataset:
    fits = {
        rates: fit_all(start, adjust=adjust, jump_off=rates) for rates in ("fitted", "observed")
    }
    return stack({rates: limits(found) for rates, found in fits.items()}, "jump_off")


stages = {"first": "none", "second": second}
by_base = {b: stack({s: variants(b, stages[s]) for s in stages}, "stage") for b in base_years}
forecasts = stack(by_base, "base")
observed = stack({name: e0(data) for name, data in series.items()})
MAIN = {"base": base_years[0], "stage": "first", "jump_off": "observed"}
main = forecasts.sel(MAIN, drop=True)
error, above = (observed - main.central).sel(TEST), (observed > main.upper).sel(TEST)


# %%
def save(name: str, values: xr.Dataset, order: list[str]) -> None:
    frame = values.to_dataframe(order)[list(values)].rename(codes, level="population")
    chapter.save(name, frame.reset_index())


def named(values: xr.DataArray, form: str = "+.1f") -> str:
    return listed(values, form, {name: chapter.text(name) for name in names}).replace(" -", " −")


everything = forecasts.assign(observed=observed.reindex_like(forecasts)).round(4)
save("forecasts", everything, ["population", "sex", "base", "stage", "jump_off", "year"])

# %% [markdown]
# A forecast can miss because $k_t$ left its line, or because the ages stopped following $b_x$. To
# tell which, the paper finds the **observed k**, the value that best fits each later year with
# $a_x$ and $b_x$ as they were. If life expectancy from $a_x + b_x k_t$ still misses when it is
# given that hindsight, the age pattern is at fault.

# %%
fits = fit_all()
observed_k = {name: fits[name].observed_k(series[name].sel(year=slice(end))) for name in names}
from_k = stack({name: e0(fits[name].rates(observed_k[name])) for name in names}).sel(TEST)


def draw(ax: Axes, here: dict) -> None:
    paths = forecasts.sel(**here, **TEST, base=base_years[0])
    first, wide = paths.sel(stage="first"), paths.sel(stage="second", jump_off="observed")
    seen = observed.sel(**here, year=slice(base_end - 4, end))
    plot.fan(ax, first.sel(jump_off="observed"), label="Forecast", band=f"{level:.0%} limits")
    ax.plot(paths.year, first.central.sel(jump_off="fitted"), "C0--", lw=1, label="Fitted jump-off")
    ax.plot(paths.year, wide.upper, ":", color=COLOURS["red"], label="Second stage's upper limit")
    ax.plot(from_k.year, from_k.sel(here), color=COLOURS["green"], lw=1, label="From observed k")
    ax.plot(seen.year, seen, "o", color=COLOURS["black"], ms=2, label="Observed")


# %%
def show(sex: str, label: str) -> None:
    if sex not in sexes:
        return
    y = f"Life expectancy at age {men.age[0]:g} (years)"
    figure, axes = plot.panels(names, columns=4, height=2.4, x="Year", y=y, sharey=True)
    for ax, name in zip(axes, names, strict=True):
        draw(ax, {"population": name, "sex": sex})
    plot.legend(figure, columns=3)
    caption = f"{SEXES[sex]}: life expectancy up to {end}, against forecasts made in {base_end}."
    chapter.figure(figure, label, caption=caption, alt="Dots against forecast lines and a band.")
    years = above.sel(sex=sex).sum("year")
    chapter.say(
        f"{SEXES[sex]}, observed less forecast in {end}, in years: "
        f"{named(error.sel(sex=sex).isel(year=-1))}. Years above the upper limit, of "
        f"{above.sizes['year']}: {named(years[years > 0], 'd') or 'none'}."
    )


# %% [markdown]
# ### Men
#
# The paper's main finding is that men outran their forecasts everywhere but in Japan. Look for dots
# that climb out of the band, and for whether the green line, from observed k, follows.

# %%
show("male", "Figure 2")

# %% [markdown]
# ### Women
#
# The paper finds women on or a little above their forecasts, except in North America. A gap
# between the dashed and the solid line is the effect of the jump-off alone.

# %%
show("female", "Figure 3")

# %% [markdown]
# ### Both sexes together
#
# The paper finds a growing shortfall in Europe and Canada, yet says that it stayed within the
# limits. It does not say which limits: compare the top of the band with the dotted line.

# %%
show("total", "Figure 1")

# %% [markdown]
# ## Which bet failed?
#
# **Did $k_t$ keep to its walk?** The paper prints chi-squared p-values, and does not describe the
# test. The one that fits them best sets the $h$ later steps of observed k against the fitted walk:
#
# $$\chi^2_h = \sum_t \left( \frac{k_t - k_{t-1} - \theta}{\sigma} \right)^2 .$$
#
# A small p-value says that the steps strayed too far. The test mostly sees how *variable* they
# were, so a forecast can pass it while life expectancy drifts out of its limits.


# %%
def p_value(name: str) -> xr.DataArray:
    k, walk = observed_k[name].sel(year=slice(fits[name].kt.year[-1], end)), fits[name].walk
    gaps = k.year.diff("year")
    steps = (k.diff("year") - walk.drift * gaps) ** 2 / (walk.sigma**2 * gaps)
    return chdtrc(gaps.size, steps.sum("year"))  # the upper tail of chi-squared


p_values = stack({name: p_value(name) for name in names})
save("table1", p_values.to_dataset(name="p_value"), ["population", "sex"])
frame = p_values.to_pandas().rename(columns=SEXES).rename_axis(index="Population", columns=None)
chapter.table(frame, "Table 1", caption=f"P-values for the steps of k up to {end}.", decimals=3)
chapter.say(
    f"The p-value is below 0.05 in {int((p_values < 0.05).sum())} of {p_values.size} series."
)

# %% [markdown]
# **Was one trend enough?** The SVD also gives a second and a third pair of $b_x$ and $k_t$, for
# what the first leaves over. All three indices are drawn in one unit. If k2 or k3 leaves zero after
# the base period, the age pattern has changed in a way that the past had hinted at.

# %%
three = fit_all(components=3)
later = {name: data.sel(year=slice(base_years[0], end)) for name, data in series.items()}
ks = {name: three[name].observed_k(later[name]) for name in names}
figure, axes = plot.panels(names, columns=4, x="Year", y="Index", sharex=True, sharey=True)
for ax, k in zip(axes, ks.values(), strict=True):
    ax.axvline(base_end + 0.5, color=COLOURS["grey"], lw=0.8)
    for component, title in enumerate(["k", "k2", "k3"], 1):
        ax.plot(k.year, k.sel(sex=focus, component=component), label=title)
plot.legend(figure)
caption = f"{SEXES[focus]}: three indices, fitted up to {base_end} (the line), then observed."
chapter.figure(figure, "Figure 4", caption=caption, alt="k, k2 and k3 by year.")

# %% [markdown]
# The table gives the model more and more hindsight, starting from the fitted rates as the paper
# does. An error that is left with all three indices is a change in the age pattern that the base
# period gave no sign of. The last column tries another repair, the paper's "Lee-Li" forecast: it
# *stacks* the rates of men and women, so that both follow one $k_t$. (Li and Lee's own model of
# 2005 is another, `ml.LiLee`.)

# %%
tried = {"Forecast": main.central}
for count, title in enumerate(["Observed k", "With k2", "With k3 too"], 1):
    kept = {name: k.sel(TEST).where(k.component <= count, 0) for name, k in ks.items()}
    tried[title] = stack({name: e0(three[name].rates(kept[name])) for name in names})
if {"female", "male"} <= set(sexes):
    model = ml.StackedLeeCarter(jump_off="observed", a0=A0)
    paths = {name: model.fit(data.sel(BASE)).forecast(end) for name, data in series.items()}
    tried["Stacked"] = stack({name: path.life_expectancy() for name, path in paths.items()})
left = xr.Dataset({title: (observed - e).sel(sex=focus, drop=True) for title, e in tried.items()})
frame = left.sel(TEST).isel(year=-1, drop=True).to_pandas().rename_axis("Population")
caption = f"{SEXES[focus]}: observed life expectancy in {end} less each model's, in years."
chapter.table(frame, caption=caption, decimals=1)
plain, with_k, _, with_three, *_ = frame.abs().mean()
chapter.say(
    f"The forecast for {end} misses by {plain:.1f} years on average. With observed k the miss is "
    f"{with_k:.1f}, and with all three indices {with_three:.1f}. So hindsight about the one trend "
    + ("mends most of it." if with_k < plain / 2 else "is not enough: the age pattern has changed.")
)

# %% [markdown]
# ## What happened since
#
# The same forecasts can be carried further than the paper could take them. Unless the test itself
# runs later, we stop before 2020 to keep the pandemic out. An error above zero means that people
# lived longer than forecast; look for whether it keeps growing.

# %%
calm = {"year": slice(base_end + 1, max(end, 2019))}
since, band = (observed - main.central).sel(calm), (main - main.central).sel(**calm, sex=focus)
y = "Observed less forecast (years)"
figure, axes = plot.panels(names, columns=4, x="Year", y=y, sharex=True, sharey=True)
for ax, name in zip(axes, names, strict=True):
    title = f"{level:.0%} limits for {SEXES[focus].lower()}"
    plot.fan(ax, band.sel(population=name), colour=COLOURS["grey"], label="_Forecast", band=title)
    for sex in sexes:
        line = since.sel(population=name, sex=sex)
        ax.plot(line.year, line, color=SEX_COLOURS[sex], label=SEXES[sex])
plot.legend(figure)
caption = f"The error of the forecast made in {base_end}, by sex."
chapter.figure(figure, caption=caption, alt="Errors by year.", lead=not chapter.replicating)

# %% [markdown]
# The paper leaves the ages behind the errors to further work.
# [Arriaga's decomposition](../book/methods/life-tables.md) splits an error in life expectancy into
# the years due to each age. A long bar marks ages at which death rates fell faster than $b_x$ and
# the drift had promised.

# %%
BANDS = {0: "0–14", 15: "15–44", 45: "45–64", 65: "65–79", 80: "80+"}


def by_age(name: str, fit: LeeCarterFit) -> pd.DataFrame:
    parts = ml.arriaga(fit.forecast(max(last_years)).mx, series[name].mx, a0=A0)
    parts = parts.to_series().reset_index().assign(population=codes[name])
    parts["ages"] = pd.cut(parts.age, [*BANDS, np.inf], right=False, labels=list(BANDS.values()))
    return parts.groupby(["population", "sex", "year", "ages"], observed=True).years.sum()


parts = {name: by_age(name, fit) for name, fit in fit_all(jump_off="observed").items()}
chapter.save("error_by_age_observed_jump_off", pd.concat(parts.values()).reset_index())
chapter.save("error_by_age", pd.concat(map(by_age, names, fits.values())).reset_index())

# %%
latest = {name: int(series[name].year.sel(calm)[-1]) for name in names}
bars = pd.DataFrame({f"{n}, {y}": parts[n].loc[codes[n], focus, y] for n, y in latest.items()}).T
figure, (ax,) = plot.panels(height=1 + 0.2 * len(names))
bars.plot.barh(ax=ax, stacked=True, width=0.7, color=plot.shades(5), legend=False)
ax.set(xlabel="Part of the error (years)", ylim=(len(names) - 0.5, -0.5))
plot.legend(figure, columns=5)
caption = f"{SEXES[focus]}: the error of the forecast made in {base_end}, by age."
data = bars.rename_axis("population").stack().reset_index(name="years")
chapter.figure(figure, caption=caption, alt="Bars split into five age bands.", data=data)

# %%
ahead, beyond = (error > 0).sel(sex=focus).mean(), above.sel(sex=focus).mean()
held = (
    "holds" if ahead > 0.5 and beyond > 0 else "holds in part" if ahead > 0.5 else "does not hold"
)
chapter.answer(
    f"**The paper's finding that men outran Lee-Carter "
    f"{held if focus == 'male' else 'needs data for men, and is not tested'} here.** "
    f"{SEXES[focus]} were ahead of the forecast made in {base_end} in {ahead:.0%} of the years to "
    f"{end}, and above its {level:.0%} limits in {beyond:.0%}. At the end, observed less forecast "
    f"life expectancy was, in years: {named(error.sel(sex=focus).isel(year=-1))}."
)
chapter.check()

# %% [markdown]
# ## Things to try
#
# - Set `base_end = 1979`. Were men already outrunning the model ten years earlier?
# - In the cell that makes `fit`, change `"observed"` to `"fitted"`, or choose another `example`.
#   How far from the dots does the forecast start?
# - Back-test your own data: `mortlib run g7 -p source my_rates.csv -p base_years 1970`.

# %%
chapter.finish()
