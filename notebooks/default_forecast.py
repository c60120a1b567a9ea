# %% [markdown]
# # The default forecast

# %% [markdown]
# `mortlib forecast` and `ml.Ensemble()` carry the last ten years' trend in life expectancy forward,
# and let it fade into a long-run pace. [The method page](../book/methods/ensemble.md) has the
# equations, and [the tournament](tournament.ipynb) tests it in ordinary times. This chapter asks
# what else a user needs to know. Does it survive a pandemic or a war in the data? Does it work for
# a town? Is it still sensible in 2100? And do its limits hold in countries unlike those that it
# learnt from?

# %% tags=["parameters"]
source = "auto"
last_year = 2022
to = 2052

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
# The fits below would each name their shocks and their sparse old ages.
warnings.simplefilter("ignore", ml.errors.MortlibWarning)

# %% [markdown]
# ## After a pandemic
#
# A trend method takes a bad last year twice over: it starts from the low level, and it extends the
# fall. So the default looks for **shocks**. A shock is a fall in life expectancy, within one or two
# years, that is far larger than the series' usual noise. It lasts until the earlier level is
# regained, for six years at most. The rule knows no dates.
#
# The trend passes over those years. If the data end in a shock, most of its excess mortality fades
# from the forecast, and the limits widen, mainly downwards. To test this, we end the same
# data in four successive years. A sound method should not change its mind much about the distant
# future.

# %%
seen = ml.life_expectancy(data)
bands = {
    (name, end): model.fit(data.sel(year=slice(end))).forecast(to).interval()
    for name, model in MODELS.items()
    for end in ends
}
figure, axes = plot.panels(list(MODELS), x="Year", y="Life expectancy (years)", sharey=True)
for ax, name in zip(axes, MODELS, strict=True):
    for end, colour in zip(ends, plot.PALETTE, strict=False):
        band = bands[name, end].sel(sex=sexes[-1])
        shown = band if end == ends[-1] else band[["central"]]
        plot.fan(ax, shown, colour=colour, label=f"To {end}", band="_95% limits")
    dots = seen.sel(sex=sexes[-1], year=slice(ends[0] - 20, None))
    ax.plot(dots.year, dots, "o", color=plot.COLOURS["black"], ms=2.5, label="_Observed")
    plot.label_lines(ax)
words = f"each line starts from data to its year, and the band is the 95% limits from {ends[-1]}."
if chapter.replicating:
    words = (
        "forecasts from data that end in four different years. The closer the lines, the less the "
        "last year matters. Dots are observed, and the band is the latest forecast's 95% limits."
    )
chapter.figure(
    figure,
    caption=f"{place}, {SEX_NAMES[sexes[-1]].lower()}: {words}",
    alt="Two panels, each with observed life expectancy and four forecasts from successive years.",
    lead=True,
)

# %%
final = pd.DataFrame({key: band.central.isel(year=-1).to_series() for key, band in bands.items()}).T
spread = (final.groupby(level=0).max() - final.groupby(level=0).min()).max(axis=1)
frame = final.rename(columns=SEX_NAMES).unstack(0).rename_axis("Data end in")
frame.columns = [f"{sex}, {name.lower()}" for sex, name in frame.columns]
chapter.table(frame, caption=f"{place}: life expectancy forecast for {to}.", decimals=1)
chapter.save("endings", final.rename_axis(["model", "last_year"]).round(3).reset_index())
opening = (
    f"Whichever of {ends[0]} to {ends[-1]} the data ({chapter.text(place)}) end in, life "
    f"expectancy in {to} differs by at most {spread['With the rule']:.1f} years, against "
    f"{spread['Without it']:.1f} without the rule for shocks."
)


# %%
def scored(band: xr.Dataset, outcome: xr.DataArray) -> pd.DataFrame:
    """A row for each forecast with an outcome: its error, and whether its limits held."""
    band, outcome = xr.align(band.reset_coords(drop=True), outcome.reset_coords(drop=True))
    inside = 100.0 * ((band.lower <= outcome) & (outcome <= band.upper))
    rows = xr.Dataset({"error": band.central - outcome, "inside": inside})
    return rows.to_dataframe().dropna()


later = seen.sel(year=slice(ends[-1] + 1, None))
if later.size:
    rows = pd.concat({end: scored(bands["With the rule", end], later) for end in ends[1:]})
    last = rows.error[ends[-1]].xs(later.year[-1].item(), level="year").abs().max()
    chapter.say(
        f"From the last three endings, {(rows.inside > 0).sum()} of the {len(rows)} later outcomes "
        f"lie within the 95% limits. From {ends[-1]}, the larger error for {later.year[-1].item()} "
        f"is {last:.1f} years."
    )

# %% [markdown]
# ## Shocks in history
#
# How much of a shock passes? The rule and its constants come from the shocks that the Human
# Mortality Database (HMD) records from 1900 to 1994. After the influenza of 1918 and the world
# wars, nearly all the loss was made up. After the end of the Soviet Union, the Baltic states
# recovered, while Russia and Belarus stayed low for a decade. Nobody can tell at the time which
# kind a shock is, so the forecast lies between the two. These are the episodes that it learnt from:
# the table shows how it fits them, and is no independent test.

# %%
EPISODES = {1918: "1918"} | dict.fromkeys(range(1940, 1946), "1940–45")
EPISODES |= dict.fromkeys(range(1992, 1995), "1992–94")


def window(mx: xr.DataArray, origin: int) -> xr.DataArray:
    """The years around an origin, counted from it, of the populations that have its last ten."""
    part = mx.reindex(year=range(origin - 39, origin + 11)).reset_coords("period_length", drop=True)
    part = part.assign_coords(year=part.year - origin)
    whole = part.sel(year=slice(-9, 0)).notnull().all(["sex", "year", "age"])
    part = part.sel(population=whole)
    return part.assign_coords(population=[f"{code} {origin}" for code in part.population.values])


def after_shocks(mx: xr.DataArray, origins: list[int]) -> pd.DataFrame:
    """Both models' scores up to ten years on, for the series that are in a shock at an origin."""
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
    caption = "Forecasts made during a shock: mean absolute error in years, up to ten years on."
    chapter.table(table, caption=caption, decimals=PERCENT)
    chapter.save("history", history.round(3))
else:
    chapter.say("These tests need HMD's long series, which this run does not use.")

# %% [markdown]
# Where a shock stayed, the rule does harm, and its limits are too narrow.
#
# Each shock has its own ages. A war kills young men, and the pandemic killed mostly the old. So the
# forecast measures each age's excess over its trend, and lets that fade.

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
    figure, (ax,) = plot.panels([title], x="Age", y="Death rate, over that of 1913", height=2.8)
    for label, (rates, colour) in curves.items():
        ratio = (rates / men.mx.sel(year=1913)).sel(age=slice(85))
        ax.plot(ratio.age, ratio, color=colour, label=label)
    plot.legend(figure)
    chapter.figure(
        figure,
        caption="A forecast from data that end in 1915 keeps the war's deaths at soldiers' ages.",
        alt="Three curves by age, near 1 for children and the old, with a peak in the twenties.",
    )

# %% [markdown]
# The pandemic is a later test than these, but not a blind one: we let a fall take two years after
# seeing how it unfolded. Our copies of HMD stop too early for it, so we take the UN's yearly life
# expectancies for the same countries. Each country's rates from around 2010 are scaled to meet
# them.

# %%
if source == "hmd":
    un = ml.datasets.wpp_e0(2024).e0.sel(population=[HMD_COUNTRIES[code] for code in codes])
    un = un.reset_coords(drop=True).assign_coords(population=codes).sel(sex=["female", "male"])
    logs = np.log(mx.sel(year=slice(2006, 2013)).mean("year"))
    flat, known = xr.ones_like(logs.age, dtype=float), un.sel(year=slice(1980, 2023))
    scaled = ml.as_data(np.exp(logs + ml.solve_k(logs, flat, e0=known))).mx
    pandemic = after_shocks(scaled, [2020, 2021, 2022]).query("origin + horizon == 2023")
    table = in_brief(pandemic, "origin").rename_axis("Data end in")
    caption = "Forecasts of 2023 for the series that were in a shock: mean absolute error in years."
    chapter.table(table, caption=caption, decimals=PERCENT)
    chapter.save("pandemic", pandemic.round(3))
    errors = pandemic.query("model == 'With the rule' and origin == 2022").error
    chapter.say(
        f"From 2022 the rule was too gloomy for {(errors < 0).sum()} of {len(errors)} series. "
        f"Where the rebound fell short, the forecast was at most {errors.max():.1f} years too high."
    )

# %% [markdown]
# ## A town
#
# In a town, life expectancy jumps about because deaths are few. That is chance, and says nothing
# about next year. The default measures it, starts from the **underlying** level, and trusts a short
# trend less. Its limits are for the life expectancy that will be **observed**, so they include the
# chance of that one future year.
#
# To test this we need to know the truth, so we simulate. Each made-up town has Sweden's death rates
# and age structure, with deaths drawn at random. It is fitted to 1970–99.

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
else:
    chapter.say("This test needs Sweden's counts from HMD, which this run does not use.")

# %% [markdown]
# ## The long run
#
# No back-test reaches 2100, so we can only ask whether the forecast is believable. Death rates past
# age 100 have hardly fallen in decades, and the default lets them fall very little. Beside it
# stands the UN's World Population Prospects 2024. That is a comparison and not a target: it is a
# forecast too.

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
    labels = {"x": "The UN's forecast (years)", "y": "The default's (years)"}
    figure, axes = plot.panels(["2050", "2100"], **labels, sharex=True, sharey=True)
    for ax, year in zip(axes, (2050, 2100), strict=True):
        ax.axline((85, 85), slope=1, color=plot.COLOURS["grey"], lw=0.8)
        for sex in ("female", "male"):
            x, y = (both[name].sel(year=year, sex=sex) for name in ("UN", "Default"))
            ax.plot(x, y, "o", ms=3, color=plot.SEX_COLOURS[sex], label=SEX_NAMES[sex])
    plot.legend(figure)
    caption = "Life expectancy in each country. Above the line, the default is the more hopeful."
    chapter.figure(figure, caption=caption, alt="Two scatter plots around a diagonal.")
    oldest = (
        (1 / far.life_expectancy(100)).sel(sex="female", year=[2020, 2100]).median("population")
    )
    same = world.population.isin([code[:3] for code in codes])
    ahead = (both.Default - both.UN).sel(year=2100)
    chapter.say(
        f"In 2100 the default is {ahead.mean():.1f} years above the UN on average, and "
        f"{ahead.max():.1f} at most. It leans on each country's last calm decade, so one that was "
        "catching up fast gains more than the UN expects. The median female rate at 100+ goes from "
        f"{oldest[0]:.2f} in 2020 to {oldest[1]:.2f}, where the UN has "
        f"{world.mx.sel(population=same, sex='female', year=2100, age=100).median():.2f}."
    )

# %% [markdown]
# ## Limits outside HMD
#
# The trend was learnt from countries with long lives and good records. Where lives are shorter,
# progress has been less steady, so the limits widen as life expectancy falls below 75. We set that
# widening on half of the countries outside HMD, and check it on the other half. The data are the
# UN's estimates, many of them modelled and so smoother than the truth. Each forecast runs up to 20
# years, and 95% of the outcomes should lie within its limits.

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
    f"Under 60, coverage runs from {by_year.min():.0f}% to {by_year.max():.0f}% with the era, and "
    f"is lowest for the period from {by_year.idxmin()}."
)
chapter.answer(
    "**A pandemic in the data hardly moves the default.** "
    * chapter.replicating
    + f"{opening} Outside the Human Mortality Database, the 95% limits hold {held.min():.0f}% to "
    f"{held.max():.0f}% of outcomes, by level of life expectancy."
    + (
        f" For 2100 the default is {ahead.mean():.1f} years above the UN."
        if source == "hmd"
        else ""
    )
)
chapter.glue(spread=f"{spread['With the rule']:.1f}", spread_without=f"{spread['Without it']:.1f}")

# %% [markdown]
# ## Things to try
#
# - Set `last_year = 2024` and see what the rebound adds.
# - Name the shocks yourself: in `MODELS`, change `shocks="none"` to `shocks=[2020, 2021]`, which
#   takes 2022 for the new level.
# - Give `source` the path of your own file.

# %%
chapter.finish()
