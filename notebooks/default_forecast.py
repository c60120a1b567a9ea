# %% [markdown]
# # The default forecast

# %% [markdown]
# mortlib's default method is what `mortlib forecast` and `ml.Ensemble()` use. It starts with the
# yearly gain in life expectancy of the last ten years, and moves gradually to a long-run pace that
# all populations share. [The method page](../book/methods/ensemble.md) has the equations, and [the
# tournament](tournament.ipynb) tests it in ordinary times. This chapter asks what else a user needs
# to know. Does the forecast stay sensible if the data include a pandemic or a war? Does it work for
# a town? Is it still believable in 2100? And do its 95% limits cover the outcomes in countries
# unlike those that it was fitted to?

# %% tags=["parameters"]
# "hmd" (the Human Mortality Database), "bundled" or your own file. "auto" is "hmd" if it is here.
source = "auto"
last_year = 2022  # the test of a pandemic ends the data in this year, and in the three before it
to = 2052  # the year in which those four forecasts are compared

# %%
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import SEX_NAMES, Chapter, country_name
from mortlib.models.ensemble import HMD_COUNTRIES, outside_hmd

chapter = Chapter("default-forecast", globals())
MODELS = {"With the rule": ml.Ensemble(), "Without it": ml.Ensemble(shocks="none")}
if source == "hmd":
    place, data = "USA", ml.datasets.usa_recent()
elif source == "bundled":
    place, data = "USA", ml.datasets.usa()
else:
    data = chapter.read(source).isel(population=0)
    place = str(data.population.item())
sexes = [sex for sex in ("female", "male") if sex in data.sex] or ["total"]
ends = data.year.sel(year=slice(last_year)).values[-4:].tolist()
data = ml.prepare(data.sel(sex=sexes, year=slice(ends[0] - 40, None)))
# Every fit below would repeat the same warnings, about shocks and about few deaths at old ages.
warnings.simplefilter("ignore", ml.errors.MortlibWarning)

# %% [markdown]
# ## After a pandemic
#
# If the last year of data was a bad one, a method that extends the trend goes wrong in two ways. It
# starts from that year's low life expectancy, and it treats the fall as part of the trend. So the
# default has a rule that looks for **shocks**. A shock is a fall in life expectancy, within one or
# two years, that is far larger than the usual changes from year to year. It lasts until the earlier
# level is regained, for six years at most. The rule finds shocks from the data alone, and is not
# told when wars or pandemics happened.
#
# The trend is estimated without the years of shock. If the data end during a shock, the forecast
# lets most of the excess mortality fade, and its limits widen, mainly downwards. To test the rule,
# we cut off the same data in each of four successive years, and forecast with the rule and without
# it. A sound method should give much the same forecast for the distant future each time.

# %%
seen = ml.life_expectancy(data)
bands = {
    (name, end): model.fit(data.sel(year=slice(end))).forecast(to).interval()
    for name, model in MODELS.items()
    for end in ends
}
whose = f"{country_name(place)}, {SEX_NAMES[sexes[-1]].lower()}"
figure, axes = plot.panels(
    list(MODELS),
    title=f"{whose}: forecasts with and without the rule for shocks",
    x="Year",
    y="Life expectancy (years)",
    sharey=True,
)
for ax, name in zip(axes, MODELS, strict=True):
    for end, colour in zip(ends, plot.PALETTE, strict=False):
        band = bands[name, end].sel(sex=sexes[-1])
        shown = band if end == ends[-1] else band[["central"]]
        plot.fan(ax, shown, colour=colour, label=f"Data to {end}", band="_95% limits")
    dots = seen.sel(sex=sexes[-1], year=slice(ends[0] - 20, None))
    ax.plot(dots.year, dots, "o", color=plot.COLOURS["black"], ms=2.5, label="_Observed")
    plot.label_lines(ax)
words = f"each label is the last year fitted. The band is the 95% limits of the {ends[-1]} fit."
if chapter.replicating:
    words = (
        "forecasts from data that end in four different years. The closer the lines, the less the "
        "last year matters. Dots are observed, and the band is the latest forecast's 95% limits."
    )
chapter.figure(
    figure,
    caption=f"{whose}: {words}",
    alt="Two panels, each with observed life expectancy and four forecasts from successive years.",
    lead=True,
)

# %%
final = pd.DataFrame({key: band.central.isel(year=-1).to_series() for key, band in bands.items()}).T
spread = (final.groupby(level=0).max() - final.groupby(level=0).min()).max(axis=1)
frame = final.rename(columns=SEX_NAMES).unstack(0).rename_axis("Data end in")
frame.columns = [f"{sex}, {name.lower()}" for sex, name in frame.columns]
chapter.table(
    frame, caption=f"{country_name(place)}: life expectancy forecast for {to}.", decimals=1
)
chapter.save("endings", final.rename_axis(["model", "last_year"]).round(3).reset_index())
with_rule, without_rule = spread["With the rule"], spread["Without it"]
if chapter.replicating:
    opening = (
        "**A pandemic in the data hardly moves the default forecast.** We ended the data for the "
        f"USA in each year from {ends[0]} to {ends[-1]}, and the four forecasts of life expectancy "
        f"in {to} differ by at most {with_rule:.1f} years. Without the default's rule for shocks, "
        f"they differ by up to {without_rule:.1f}. We revised that rule after seeing the pandemic, "
        "so this is not a fully independent test. And where a shock lasts, as in Russia after "
        "1992, the rule makes the forecast worse.\n\n"
    )
else:
    opening = (
        f"{chapter.text(country_name(place))}: forecasts of life expectancy in {to}, from data "
        f"that end in {ends[0]} to {ends[-1]}, differ by at most {with_rule:.1f} years with the "
        f"rule for shocks, and by {without_rule:.1f} without it. "
    )


# %%
def scored(band: xr.Dataset, outcome: xr.DataArray) -> pd.DataFrame:
    """A row for each forecast with an outcome: its error, and whether its limits cover it."""
    band, outcome = xr.align(band.reset_coords(drop=True), outcome.reset_coords(drop=True))
    inside = 100.0 * ((band.lower <= outcome) & (outcome <= band.upper))
    rows = xr.Dataset({"error": band.central - outcome, "inside": inside})
    return rows.to_dataframe().dropna()


later = seen.sel(year=slice(ends[-1] + 1, None))
if later.size:
    rows = pd.concat({end: scored(bands["With the rule", end], later) for end in ends[1:]})
    last = rows.error[ends[-1]].xs(later.year[-1].item(), level="year").abs().max()
    chapter.say(
        f"We can check the last three of these forecasts against the years after {ends[-1]}: "
        f"{(rows.inside > 0).sum()} of the {len(rows)} outcomes lie within the 95% limits. The "
        f"largest error of the forecast from {ends[-1]} for {later.year[-1].item()} is "
        f"{last:.1f} years."
    )

# %% [markdown]
# ## Shocks in history
#
# How much of a shock is temporary? The rule and its constants come from the shocks that the Human
# Mortality Database (HMD) records from 1900 to 1994. After the influenza of 1918 and the world
# wars, nearly all the lost life expectancy was regained. After the end of the Soviet Union, the
# Baltic states recovered, while Russia and Belarus stayed low for a decade. Nobody can tell at the
# time whether a shock will pass or last, so the forecast lies between the two. The rule was fitted
# to these same episodes. So the table shows how well it fits them, and is not an independent test.
# "In limits" is the share of outcomes that fell within the 95% limits.

# %%
EPISODES = {1918: "1918"} | dict.fromkeys(range(1940, 1946), "1940–45")
EPISODES |= dict.fromkeys(range(1992, 1995), "1992–94")


def window(mx: xr.DataArray, origin: int) -> xr.DataArray:
    """Forty years up to ``origin`` and ten after it, renumbered so that the origin is year 0.

    A population is kept only if it has complete rates for the ten years up to the origin.
    """
    part = mx.reindex(year=range(origin - 39, origin + 11)).reset_coords("period_length", drop=True)
    part = part.assign_coords(year=part.year - origin)
    whole = part.sel(year=slice(-9, 0)).notnull().all(["sex", "year", "age"])
    part = part.sel(population=whole)
    return part.assign_coords(population=[f"{code} {origin}" for code in part.population.values])


def after_shocks(mx: xr.DataArray, origins: list[int]) -> pd.DataFrame:
    """Score ten years of forecasts by both models, wherever the fitted data end in a shock."""
    cases = xr.concat([window(mx, origin) for origin in origins], "population")
    fits = {name: model.fit(cases.sel(year=slice(0))) for name, model in MODELS.items()}
    shock = fits["With the rule"].shocks.isel(year=-1, drop=True)
    outcome = ml.life_expectancy(cases.sel(year=slice(1, None))).where(shock)
    parts = {name: scored(fit.forecast(10).interval(), outcome) for name, fit in fits.items()}
    rows = pd.concat(parts, names=["model"]).reset_index().rename(columns={"year": "horizon"})
    code, _, origin = rows.population.str.partition(" ").to_numpy().T
    return rows.assign(population=code, origin=origin.astype(int))


def in_brief(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """The mean absolute error and the coverage of each model."""
    table = rows.assign(error=rows.error.abs()).pivot_table(["error", "inside"], by, "model")
    heads = {"error": "Error", "inside": "In limits (%)"}
    table.columns = [f"{heads[score]}, {name.lower()}" for score, name in table.columns]
    return table


PERCENT = {f"In limits (%), {name.lower()}": 0 for name in MODELS}

# %%
if source == "hmd":
    codes = [code for code in ml.datasets.hmd_populations() if code in HMD_COUNTRIES]
    counts = ml.datasets.hmd(codes).sel(sex=["female", "male"], year=slice(1879, 2019))
    mx = ml.group_ages(counts, "abridged", open_age=90).mx
    history = after_shocks(mx.where(mx.notnull().all("age")), list(EPISODES))
    history["Shock"] = history.origin.map(EPISODES)
    stayed = history.query("Shock == '1992–94' and population in ['RUS', 'BLR']")
    table = in_brief(pd.concat([history, stayed.assign(Shock="1992–94: Russia, Belarus")]), "Shock")
    caption = (
        "Forecasts of life expectancy made during a shock, up to ten years ahead. The error is the "
        "mean absolute error, in years."
    )
    chapter.table(table, caption=caption, decimals=PERCENT)
    chapter.save("history", history.round(3))
else:
    chapter.say("These tests need HMD's long series, which this run does not use.")

# %% [markdown]
# In Russia and Belarus, where the shock lasted, the rule makes the forecast worse, and its limits
# are too narrow.
#
# Different shocks strike different ages. A war kills young men, and the pandemic killed mostly the
# old. So the forecast measures how far each age's death rate is above its trend, and lets that
# excess fade.

# %%
if source == "hmd":
    men = counts.sel(population="FRATNP", sex="male", year=slice(1890, 1916))
    wartime = ml.Ensemble().fit(men.sel(year=slice(1915))).forecast(1916)
    curves = {
        "1915, observed": (men.mx.sel(year=1915), plot.COLOURS["grey"]),
        "1916, observed": (men.mx.sel(year=1916), plot.METHOD_COLOURS["Observed"]),
        "1916, forecast": (wartime.mx.sel(year=1916), plot.METHOD_COLOURS["Default"]),
    }
    title = f"{country_name('FRATNP')}, males"
    figure, (ax,) = plot.panels([title], x="Age", y="Death rate relative to 1913", height=2.8)
    for label, (rates, colour) in curves.items():
        ratio = (rates / men.mx.sel(year=1913)).sel(age=slice(85))
        ax.plot(ratio.age, ratio, color=colour, label=label)
    plot.legend(figure)
    chapter.figure(
        figure,
        caption="Death rates divided by those of 1913, the last year of peace. The forecast from "
        "data that end in 1915 keeps the excess mortality at the ages of soldiers, but lets it "
        "fade faster than it did.",
        alt="Three curves by age, near 1 for children and the old, with a peak in the twenties.",
    )

# %% [markdown]
# The COVID-19 pandemic came after the shocks that the rule was fitted to. Even so, it is not a
# fully independent test: only after seeing the pandemic did we let the rule count a fall that takes
# two years. Except for the USA, our copies of HMD end too early to cover all of it, so we use the
# UN's yearly life expectancies for the same countries. To get death rates, we scale each country's
# rates from around 2010 up or down until they give those life expectancies.

# %%
if source == "hmd":
    un = ml.datasets.wpp_e0(2024).e0.sel(population=[HMD_COUNTRIES[code] for code in codes])
    un = un.reset_coords(drop=True).assign_coords(population=codes).sel(sex=["female", "male"])
    logs = np.log(mx.sel(year=slice(2006, 2013)).mean("year"))
    flat, known = xr.ones_like(logs.age, dtype=float), un.sel(year=slice(1980, 2023))
    scaled = ml.as_data(np.exp(logs + ml.solve_k(logs, flat, e0=known))).mx
    pandemic = after_shocks(scaled, [2020, 2021, 2022]).query("origin + horizon == 2023")
    table = in_brief(pandemic, "origin").rename_axis("Data end in")
    caption = (
        "Forecasts of life expectancy in 2023, for each country and sex whose data end in a shock. "
        "The error is the mean absolute error, in years."
    )
    chapter.table(table, caption=caption, decimals=PERCENT)
    chapter.save("pandemic", pandemic.round(3))
    errors = pandemic.query("model == 'With the rule' and origin == 2022").error
    chapter.say(
        f"With the rule, the forecast from 2022 was too low in {(errors < 0).sum()} of "
        f"{len(errors)} cases, because life expectancy recovered faster than it expected. In the "
        f"other cases it was at most {errors.max():.1f} years too high."
    )

# %% [markdown]
# ## A town
#
# In a town, life expectancy jumps about from year to year because deaths are few. That variation is
# chance, and says nothing about next year. The default estimates how large it is. It then starts
# from the **underlying** life expectancy, which is its estimate with the chance removed, and it
# gives less weight to the recent trend. Its limits are for the life expectancy that will be
# **observed**, so they include the chance variation of that one future year.
#
# To test this we need to know the truth, so we simulate. Each made-up town has Sweden's death rates
# and age structure, with deaths drawn at random. We fit the default to 1970–99. For comparison, the
# table also shows the error if we simply take the town's observed value of 1999 as the forecast for
# 2000.

# %%
if source == "hmd":
    sweden = counts.sel(population="SWE", year=slice(1970, 2019), drop=True)
    sweden = ml.group_ages(sweden, "abridged", open_age=85)
    people = xr.DataArray(np.repeat([10_000, 50_000, 500_000], 40), dims="population")
    exposure = people * sweden.exposure / sweden.exposure.sum(["sex", "age"])
    deaths = exposure.copy(data=np.random.default_rng(0).poisson(exposure * sweden.mx))
    towns = xr.Dataset({"deaths": deaths, "exposure": exposure}, {"population": range(people.size)})

    band = ml.Ensemble().fit(towns.sel(year=slice(1999))).forecast(2019).interval()
    observed = ml.life_expectancy(towns.sel(year=slice(1999, None)))
    true_2000 = ml.life_expectancy(sweden.sel(year=2000))
    inside = (band.lower <= observed) & (observed <= band.upper)
    results = {
        "Error in 2000": abs(band.central.sel(year=2000) - true_2000),
        "Error of 1999's observed value": abs(observed.sel(year=1999) - true_2000),
        "Width of limits in 2019": (band.upper - band.lower).sel(year=2019),
        "In limits (%)": 100 * inside.mean("year"),
    }
    frame = pd.DataFrame({name: part.mean("sex").values for name, part in results.items()})
    frame = frame.groupby(people.values).mean().rename(index="{:,}".format).rename_axis("People")
    caption = (
        "Simulated towns, 40 of each size. Errors are against the true life expectancy, in years. "
        "The 95% limits are scored against each town's observed values in 2000–19."
    )
    chapter.table(frame, caption=caption, decimals={"In limits (%)": 0})
    chapter.say(
        "All the towns follow Sweden's steady trend. So this tests how the default deals with "
        "chance, and not how it deals with a change of trend."
    )
else:
    chapter.say("This test needs Sweden's counts from HMD, which this run does not use.")

# %% [markdown]
# ## The long run
#
# We cannot test a forecast for 2100 against outcomes, so we can only ask whether it is believable.
# Death rates past age 100 have hardly fallen in decades, and the default lets them fall very
# little. We compare the default with the UN's World Population Prospects 2024. That is a forecast
# too, so a difference does not show which of the two is wrong.

# %%
world = ml.datasets.wpp2024()
if source == "hmd":
    far = ml.Ensemble().fit(counts.sel(year=slice(1970, None))).forecast(2100)
    theirs = un.sel(year=[2050, 2100])
else:
    calm = data.sel(year=slice(ends[0])).drop_vars("population", errors="ignore")
    far = ml.Ensemble().fit(calm.expand_dims(population=[place])).forecast(max(2100, to))
    theirs = ml.life_expectancy(world.sel(year=[2050, 2100])).reindex(population=[place], sex=sexes)
ours = far.life_expectancy().sel(year=[2050, 2100], method="ffill").assign_coords(year=[2050, 2100])
both = xr.Dataset({"Default": ours.reset_coords(drop=True), "UN": theirs.reset_coords(drop=True)})
frame = both.mean("population").to_dataframe(["year", "sex"]).dropna(axis=1).rename(index=SEX_NAMES)
who = f"The mean of {len(codes)} countries" if source == "hmd" else place
chapter.table(frame.rename_axis(["Year", "Sex"]), caption=f"{who}: life expectancy.", decimals=1)
chapter.save("long_run", both.to_dataframe().round(3).reset_index())

# %%
if source == "hmd":
    figure, axes = plot.panels(
        ["2050", "2100"],
        title=f"Life expectancy at birth in {len(codes)} countries",
        x="The UN's forecast (years)",
        y="The default's forecast (years)",
        sharex=True,
        sharey=True,
    )
    for ax, year in zip(axes, (2050, 2100), strict=True):
        ax.axline((85, 85), slope=1, color=plot.COLOURS["grey"], lw=0.8)
        for sex in ("female", "male"):
            x, y = (both[name].sel(year=year, sex=sex) for name in ("UN", "Default"))
            ax.plot(x, y, "o", ms=3, color=plot.SEX_COLOURS[sex], label=SEX_NAMES[sex])
    plot.legend(figure)
    caption = "Life expectancy in each country. Above the line, the default is higher than the UN."
    chapter.figure(figure, caption=caption, alt="Two scatter plots around a diagonal.")
    oldest = (
        (1 / far.life_expectancy(100)).sel(sex="female", year=[2020, 2100]).median("population")
    )
    same = world.population.isin([code[:3] for code in codes])
    ahead = (both.Default - both.UN).sel(year=2100)
    chapter.say(
        f"In 2100 the default is {ahead.mean():.1f} years above the UN on average, and "
        f"{ahead.max():.1f} at most. The default starts from each country's trend in its last ten "
        "years without a shock. So a country that was catching up fast gains more than the UN "
        "expects. In the median country, women's death rate at ages 100 and over goes from "
        f"{oldest[0]:.2f} in 2020 to {oldest[1]:.2f} in 2100. The UN's figure for 2100 is "
        f"{world.mx.sel(population=same, sex='female', year=2100, age=100).median():.2f}."
    )

# %% [markdown]
# ## Limits outside HMD
#
# The default's constants were fitted to HMD's countries, which have long lives and good records.
# Where lives are shorter, progress has been less steady. So the default widens its limits when life
# expectancy is below 75. We fitted the amount of widening to half of the countries outside HMD, and
# held out the other half to test it. The data are the UN's estimates. Many of those come from
# models, and so are smoother than the truth. We forecast up to 20 years ahead from past years, and
# group the results by life expectancy at the start. In each group, 95% of the outcomes should lie
# within the limits.

# %%
if source == "hmd":
    others, origins = outside_hmd(ml.datasets.wpp2017()).sel(year=slice(2010)), range(1960, 2010, 5)
    half = others.held_out.to_series().map({False: "Calibrated on", True: "Held out"})
else:
    others = world.sel(population=~world.population.isin([code[:3] for code in HMD_COUNTRIES]))
    others, origins = others.sel(year=slice(2010)), range(1970, 2010, 10)
    half = pd.Series("All countries", others.population.to_index())
truth, parts = ml.life_expectancy(others), []
for origin in origins:
    fit = ml.Ensemble().fit(others.sel(year=slice(origin)))
    rows = scored(fit.forecast(origin + 20).interval(), truth)
    parts.append(rows.join(truth.sel(year=origin).to_series().rename("start")).reset_index())
rows = pd.concat(parts)
rows["band"] = pd.cut(rows.start, [0, 60, 70, 120], labels=["Under 60", "60 to 70", "Over 70"])
cover = rows.assign(half=rows.population.map(half)).pivot_table(
    "inside", "band", "half", observed=True
)
caption = f"Outcomes within the 95% limits (%), in {half.size} countries outside HMD."
chapter.table(cover.rename_axis(index="Life expectancy", columns=None), caption=caption, decimals=1)
chapter.save("coverage", cover.round(2).reset_index())

# %%
held = cover.iloc[:, -1]
by_year = rows.query("band == 'Under 60'").groupby("year").inside.mean()
chapter.say(
    "Where life expectancy was under 60, the share within the limits varies over time, from "
    f"{by_year.min():.0f}% for the period that starts in {by_year.idxmin()} to "
    f"{by_year.max():.0f}% at best."
)
chapter.answer(
    f"{opening}In countries outside the Human Mortality Database, the 95% limits cover "
    f"{held.min():.0f}% to {held.max():.0f}% of outcomes, depending on the level of life "
    "expectancy."
    + (
        f" For 2100, the default is on average {ahead.mean():.1f} years above the UN's forecast."
        if source == "hmd"
        else ""
    )
)
chapter.glue(spread=f"{with_rule:.1f}", spread_without=f"{without_rule:.1f}")

# %% [markdown]
# ## Things to try
#
# - Set `last_year = 2024`. How does the recovery after the pandemic change the forecast? (The
#   bundled data end in 2022, so this needs [the later US
#   rates](../book/data.md#the-papers-inputs).)
# - Name the shocks yourself: in `MODELS`, change `shocks="none"` to `shocks=[2020, 2021]`, which
#   treats 2022 as an ordinary year, so the forecast starts from its level. Your model's results
#   appear under "Without it".
# - Give `source` the path of your own file.

# %%
chapter.finish()
