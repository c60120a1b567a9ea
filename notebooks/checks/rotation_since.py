"""The paper's choice of countries, the years since it was written, and the chapter's answer."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import mortlib as ml
from mortlib import plot
from mortlib.compendium import checking, country_name

chapter, run = checking()
hmd = ml.group_ages(run.hmd.sel(year=slice(1950, 2019)), open_age=95)
TWELVE = {*run.ELEVEN, "JPN"}
BANDS = {"young": slice(0, 14), "adult": slice(15, 59), "old": slice(65, 89)}
BAND_NAMES = {"young": "Ages 0–14", "adult": "Ages 15–59", "old": "Ages 65–89"}


def bands(values: xr.DataArray) -> xr.Dataset:
    means = {name: values.sel(age=ages).mean("age", skipna=False) for name, ages in BANDS.items()}
    return xr.Dataset(means)


def named(codes: set[str]) -> str:
    return ", ".join(sorted(map(country_name, codes))) or "none"


# ---- The paper's choice of countries
complete = hmd.mx.sel(year=slice(2008)).notnull().any("age").all(["sex", "year"])
long = hmd.population.values[complete].tolist()
past = ml.prepare(ml.group_years(hmd.sel(population=long, year=slice(1953, 2007)), 5))
halves = -np.log(past.mx.sel(sex="total").isel(year=[0, 5, 10])).diff("year")
picks = pd.DataFrame(columns=["Selected", "Of the paper's 12, left out", "Others let in"])
for rule, decline in {"Outright": halves, "As a share": halves / halves.sum("age")}.items():
    change = bands(decline).diff("year").isel(year=0)
    found = set(change.population.values[(change.young < 0) & (change.old > 0)])
    picks.loc[rule] = [len(found), named(TWELVE - found), named(found - TWELVE)]
chapter.say(
    "## The paper's choice of countries\n\n"
    "The paper finds the rotation in 12 of 23 countries, and gives no rule. We try two: in the "
    "later half of the years, decline is slower under age 15 and faster at 65 to 89, either "
    "outright or as a share of the decline at all ages."
)
chapter.table(picks.rename_axis("Rule"), caption=f"The rotation in {len(long)} countries.")
evidence = f"Of the {complete.size} populations at hand, {len(long)} have every year of 1950–2008."
chapter.claim("twenty-three", None, evidence)
outright, as_share = picks.Selected
chapter.claim("twelve", None, f"Two rules of our own select {outright} and {as_share} countries.")


# ---- Has the rotation gone on?
def declines(code: str) -> xr.Dataset:
    """Per cent a year from the first five years to 2004–2008, and from then to the last five."""
    data = hmd.sel(population=code, sex="total", age=slice(89), drop=True).dropna("year")
    starts = [int(data.year[0]), 2004, int(data.year[-1]) - 4]
    logs = []
    for start in starts:
        five = data.sel(year=slice(start, start + 4)).sum("year")
        logs.append(np.log(five.deaths / five.exposure))
    before = 100 * (logs[0] - logs[1]) / (starts[1] - starts[0])
    since = 100 * (logs[1] - logs[2]) / (starts[2] - starts[1])
    if starts[1] - starts[0] < 10:  # too short to measure a pace
        before = before * np.nan
    return bands(xr.concat([before, since], pd.Index(["before", "since"], name="span")))


pace = xr.concat([declines(code) for code in hmd.population.values], hmd.population)
by_population = pace.to_dataframe(["population", "span"])[list(BANDS)]
chapter.save("since", by_population.reset_index())
measured = pace.dropna("population")
before, since = measured.sel(span="before"), measured.sel(span="since")
slower, quicker = since.young < before.young, since.old > before.old
chapter.say(
    "## The years since\n\n"
    "The paper ends by expecting new data either to show the rotations maturing, or to show that "
    "they will not. Each point below is a population. A maturing rotation would put children below "
    "the diagonal and the old above it. The earlier span starts with a population's first five "
    "years from 1950, and must be at least ten years long."
)
titles = [BAND_NAMES["young"], BAND_NAMES["old"]]
figure, axes = plot.panels(
    titles,
    title="How fast death rates fell in HMD's populations, both sexes",
    x="Before 2004–2008 (% a year)",
    y="Since (% a year)",
    height=2.6,
)
theirs = before.population.isin(list(TWELVE))
for ax, band in zip(axes, ("young", "old"), strict=True):
    ax.axline((2, 2), slope=1, color=plot.COLOURS["grey"], lw=0.8, label="Same pace")
    ax.plot(before[band][theirs], since[band][theirs], "o", label="The paper's twelve")
    ax.plot(before[band][~theirs], since[band][~theirs], "x", label="Other populations")
plot.legend(figure)
chapter.figure(
    figure,
    name="decline-since",
    caption="The decline of mortality in HMD, before 2004–2008 and since, to 2019 at most.",
    alt="Two scatter plots of later against earlier decline, with a point per population.",
    data=by_population.reset_index(),
)
chapter.say(
    f"**The rotation has gone on, but is not complete.** Decline quickened for the old in "
    f"{int(quicker.sum())} of {quicker.size} populations, and slowed for children in "
    f"{int(slower.sum())}. Both happened in {int((slower & quicker).sum())}. Children still gain "
    f"faster than the old in {int((since.old < since.young).sum())} of the {quicker.size}. The "
    "points at the top left are mostly former Soviet republics, recovering from a crisis. In Italy "
    "and Japan, decline slowed for the old as well."
)
table = by_population.unstack("span").rename(index=country_name).sort_index()
table.columns = [f"{BAND_NAMES[band]}, {span}" for band, span in table.columns]
caption = "The decline of mortality for both sexes, in per cent a year."
chapter.table(table.rename_axis("Population"), caption=caption, decimals=1)

# ---- Which method would have been right so far?
robust = ml.RobustRotation(sexes="common")
falling = (robust.fit(past).bx.sel(age=slice(89)) > 0).all("age")
tested = past.population.values[falling].tolist()
past = past.sel(population=tested)
latest = hmd.sel(population=tested, sex=["female", "male"], year=slice(2015, 2019))
truth = ml.group_years(latest, 5).mx
reached = ml.life_expectancy(truth)
un_2100 = chapter.load("un_life_expectancy", codes=tested).sel(year=2100, drop=True)
far = un_2100.expand_dims(year=[2095]).assign_coords(period_length=("year", [5]))

fit = robust.fit(past)
same_pace = xr.ones_like(fit.baseline)
methods = {
    "Lee-Carter": fit.unrotated(reached).mx,
    "Robust rotation": fit.project(xr.concat([reached, far], "year")).mx,
    "2013 rotation": ml.ModifiedLeeCarter().fit(past).project(reached).mx,
    "Same pace at all ages": np.exp(fit.baseline + ml.solve_k(fit.baseline, same_pace, e0=reached)),
}
errors = xr.Dataset({name: 100 * np.log(mx / truth) for name, mx in methods.items()})
errors = errors.to_dataarray("model").isel(year=0, drop=True)
sizes = bands(abs(errors)).mean("sex")
biases = bands(errors).young.mean("sex")
means = sizes.mean("population").to_pandas()[list(BANDS)].rename(columns=BAND_NAMES)
means["Bias, ages 0–14"] = biases.mean("population")
chapter.save("since_errors", means.reset_index())


def with_limits(by_country: xr.DataArray) -> str:
    """The mean over countries, with its 95% limits."""
    low, high = stats.ttest_1samp(by_country.values, 0).confidence_interval()
    return f"{by_country.mean():+z.0f} ({low:+z.0f} to {high:+z.0f})".replace("-", "−")


table = means[list(BAND_NAMES.values())].copy()
for method in methods:
    table.loc[method, "Bias, ages 0–14"] = with_limits(biases.sel(model=method))
for method in list(methods)[1:]:
    excess = sizes.young.sel(model=method) - sizes.young.sel(model="Lee-Carter")
    table.loc[method, "Error less Lee-Carter's, ages 0–14"] = with_limits(excess)
chapter.say(
    "### Which method would have been right so far?\n\n"
    f"We fit each to {len(tested)} countries up to 2007, give it the true life expectancy of "
    "2015–2019, and compare its rates with real ones. The priors follow from the UN's life "
    f"expectancy for 2100. We leave out {named(set(long) - set(tested))}, where mortality rose at "
    "some age under 90. The brackets hold 95% limits. They treat the countries as independent, "
    "which they are not, so the true limits are wider."
)
chapter.table(
    table.rename_axis("Method"),
    caption="Mean absolute error of the log rates, times 100: roughly, per cent. A negative bias "
    "means rates that were too low.",
    decimals=0,
)
west_ratio = ml.model_life_table(reached, source="un").mx.sel(age=0) / truth.sel(age=0)
chapter.say(
    "Lee-Carter has already made children's rates too low, as the paper feared. The robust "
    "rotation errs the other way. It was meant for 2100 but slows children down at once, and its "
    "prior is high: at these countries' life expectancy, the West table's infant rate is typically "
    f"{west_ratio.median():.1f} times the real one. Ten years say little about a century."
)
chapter.glue(compared=quicker.size, matured=int((slower & quicker).sum()))
chapter.glue(west_ratio=f"{west_ratio.median():.1f}")

# ---- The answer
girls = {"population": "ITA", "sex": "female", "age": 0}
plain = 1000 * run.in_2098["Lee-Carter"].sel(girls)
prior = 1000 * run.priors.sel(population="ITA")
chapter.answer(
    "**Lee-Carter's infant death rate does fall far too low, and the remedy is an assumption.** "
    "The Lee-Carter method lets the death rate of each age keep falling at its past pace. By 2098 "
    f"it gives Italian girls an infant rate of {plain:.3f} per 1,000 (the paper has 0.04), far "
    "below any on record. Japanese girls' rate is far too low as well. The paper's other warnings "
    "depend on choices that it leaves open, such as the years to fit and the oldest age group. "
    f"Italian infants end up safer than teenagers in only {run.teenager_readings} combinations of "
    "those choices, though these include the one nearest to the paper's numbers.\n\n"
    "The paper's remedy, a *rotation* of the pace by age, steers infants to a rate chosen in "
    f"advance: for Italy, {prior:.1f} per 1,000 for both sexes together. Its rules for the ages "
    "from 15 are meant to give old age a greater role. They do raise old age's share of the "
    "deaths, but not its share of the fall in death rates. It is too soon to judge a projection to "
    "2100. So far the rotation has on average made children's death rates too high, and Lee-Carter "
    "has made them too low."
)
