# %% [markdown]
# # Forecast report

# %% tags=["parameters"]
source = ["bundled"]  # the United States, or the paths of your own files
to = None  # the last year to forecast; None is 30 years after the fitted ones
model = None  # the model's name; None is the default of `mortlib forecast`
sex = None  # "female", "male" or "total"; None is every sex in the data
first = None  # the first year to fit; None fits the latest 50 years
last = None  # the last year to fit; None is the last in the data
exclude = None  # a list of years to leave out of the fit
shocks = "auto"  # the years that the default model treats as shocks: "auto", "none" or "2020-2022"
level = 0.95  # the probability with which the limits should hold the outcome
reading = None  # options of mortlib.read as JSON, such as '{"per": 1000}'

# %%
import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import SEX_NAMES, Chapter
from mortlib.report import Report, Request

chapter = Chapter("your-data", globals())
options = Report.reading(reading)
if source in ("bundled", ["bundled"]):
    data = ml.datasets.usa()[["mx"]].expand_dims(population=["United States"])
else:
    data = chapter.read(source, sex=sex, **options)
request = Request(
    to=to,
    model=model,
    sex=sex,
    first=first,
    last=last,
    exclude=exclude or (),
    shocks=shocks,
    level=level,
    a0=options.get("a0", "andreev-kingkade"),
)

# For each population, a report, and within it an outlook: the data, the fit and the forecast.
reports = {report.outlook.population: report for report in Report.each(data, request)}
outlooks = {name: report.outlook for name, report in reports.items()}
percent = f"{100 * level:g}%"

# %%
PANELS_PER_FIGURE = 12
several = len(outlooks) > 1

# Several populations get a panel each. A single one gets a panel for each sex.
panels = []
if several:
    heading = ""
    for name, outlook in outlooks.items():
        panels.append((name, outlook, outlook.sexes))
else:
    heading, outlook = next(iter(outlooks.items()))
    for one_sex in outlook.sexes:
        panels.append((SEX_NAMES[one_sex], outlook, [one_sex]))

for start in range(0, len(panels), PANELS_PER_FIGURE):
    shown = panels[start : start + PANELS_PER_FIGURE]
    figure, axes = plot.panels(
        [title for title, _, _ in shown],
        title=heading,
        x="Year",
        y="Life expectancy (years)",
        sharey=True,
        height=2.9 if len(panels) < 4 else None,
    )
    for ax, (_, outlook, sexes) in zip(axes, shown, strict=True):
        ax.locator_params("x", nbins=5)
        for one_sex in sexes:
            colour = plot.SEX_COLOURS[one_sex]
            # The legend leaves out a label that starts with an underscore.
            label = SEX_NAMES[one_sex] if several else "_Forecast"
            plot.fan(ax, outlook.interval.sel(sex=one_sex), colour=colour, label=label)
            seen = outlook.observed.sel(sex=one_sex)
            ax.plot(seen.year, seen, "o", color=colour, ms=1.8, label=f"_Observed, {one_sex}")
    plot.legend(figure)
    chapter.figure(
        figure,
        caption=f"Life expectancy as observed (dots), and as forecast with its {percent} limits.",
        alt="Observed life expectancy as dots, then a forecast in a widening fan.",
        lead=start == 0,
    )


# %%
def bracketed(bounds: xr.Dataset) -> pd.Series:
    """Each value with its limits in brackets."""
    rows = bounds.to_dataframe().rename(index=SEX_NAMES)
    return rows.apply(lambda row: f"{row.central:.1f} ({row.lower:.1f} to {row.upper:.1f})", axis=1)


def by_sex(bounds: xr.Dataset) -> pd.DataFrame:
    """Values with their limits in brackets, in a column for each sex."""
    columns = {}
    for one_sex in bounds.sex.values:
        columns[SEX_NAMES[one_sex]] = bracketed(bounds.sel(sex=one_sex))
    return pd.DataFrame(columns)


def headline(name: str, report: Report) -> str:
    """One population's forecast for its last year, as a sentence."""
    measure = report.outlook.measure  # "e0", or such as "e60" if the data start at age 60
    age = "birth" if measure == "e0" else f"age {measure[1:]}"
    end = report.outlook.interval.isel(year=-1)
    values = ", ".join(f"{text} for {who.lower()}" for who, text in bracketed(end).items())
    words = f"life expectancy at {age} in {end.year.item()} is forecast at {values}"
    sentence = f"**{chapter.text(name)}: {words}.**"
    if report.collapsed:
        sentence += " Some of its limits are too narrow to trust."
    return sentence


sentences = [headline(name, reports[name]) for name in list(reports)[:3]]
if len(reports) > 3:
    sentences.append(f"The tables below cover all {len(reports)} populations.")
sentences.append(f"The {percent} limits are in brackets.")
methods = {report.outlook.model_name: report.method for report in reports.values()}
for model_name, method in methods.items():
    sentences.append(f"The model is `{model_name}`: {method}.")
chapter.answer(" ".join(sentences))

# %% [markdown]
# `mortlib forecast FILE --to YEAR --out DIR` writes this report, as [the guide](../book/guide.md)
# explains.
#
# ## Forecast
#
# This is **period** life expectancy: how long people would live if one year's death rates held for
# life. It is written e0 when it is counted from birth, e60 from age 60, and so on. Read any notices
# under the table before you use its numbers. If the data hold a **shock**, an abrupt fall in life
# expectancy, the last row shows how the forecast changes when those years are treated differently.

# %%
for name, report in reports.items():
    interval = report.outlook.interval
    years = interval.year.values
    round_years = years[years % 10 == 0]
    years_shown = sorted({years[0], *round_years, years[-1]})
    frame = by_sex(interval.sel(year=years_shown))
    alternative = report.other_reading()  # the forecast with shocks treated differently
    if alternative is not None:
        treatment, other_interval = alternative
        frame.loc[f"{years[-1]}: {treatment.lower()}"] = bracketed(other_interval.isel(year=-1))
    frame = frame.rename_axis(index="Year", columns=None)
    chapter.table(
        frame, caption=f"{name}: {report.outlook.measure} in years, with {percent} limits."
    )
    for words in report.cautions:
        chapter.notice(words)

# %% [markdown]
# ## Period and cohort
#
# People who are 65 now will reach each older age in a later year, and so will meet that later
# year's death rate. **Cohort** life expectancy uses those rates, which makes it the right measure
# for a pension. To compute it, we extend the forecast until the cohort reaches the oldest age.

# %%
for name, report in reports.items():
    cohort = report.cohort
    if cohort is not None:
        frame = by_sex(cohort).rename(index=str.capitalize)
        who = f"at age {cohort.age.item():g} in {cohort.year.item()}"
        caption = f"{name}: years of life left {who}, with {percent} limits."
        chapter.table(frame.rename_axis(index="Basis", columns=None), caption=caption)

# %% [markdown]
# ## Fit
#
# These are the estimates of the model that made the forecast. [The
# guide](../book/guide.md#choose-a-model) links to each model's equations. If the model fits a rate
# for every age and year, a map of its residuals follows. A residual is the observed log rate minus
# the fitted one. A good fit leaves no pattern in the map. A vertical stripe is an unusual year, and
# a diagonal stripe is a birth cohort that differs from its neighbours.


# %%
def draw_residuals(name: str, residuals: xr.DataArray) -> None:
    """A map of the residuals by year and age, for each sex."""
    # Put back the years that were not fitted, so that they show as gaps.
    step = np.gcd.reduce(np.diff(residuals.year))
    every_year = np.arange(residuals.year[0], residuals.year[-1] + 1, step)
    with_gaps = residuals.reindex(year=every_year)
    # The colours span all but the largest 2% of the residuals, and never a range of zero.
    most = float(abs(residuals).quantile(0.98)) + 1e-3

    sexes = residuals.sex.values
    titles = [SEX_NAMES[one_sex] for one_sex in sexes]
    figure, axes = plot.panels(titles, title=name, x="Year", y="Age", sharey=True)
    for ax, one_sex in zip(axes, sexes, strict=True):
        mesh = plot.surface(ax, with_gaps.sel(sex=one_sex), cmap="RdBu_r", vmin=-most, vmax=most)
        ax.set_facecolor("#BBBBBB")
    figure.colorbar(mesh, ax=axes, label="Observed less fitted log rate", extend="both")
    caption = f"{name}: residuals. Red means more deaths than fitted, and grey means no value."
    chapter.figure(figure, caption=caption, alt="A heat map of residuals by year and age.")


for name, outlook in outlooks.items():
    figure, _ = outlook.fit.plot()
    caption = f"{name}: the estimates of the model “{outlook.model_name}”."
    chapter.figure(figure, caption=caption, alt="The estimates by age and by year, for each sex.")
    table = outlook.fit.summary().table.rename(index=SEX_NAMES)
    chapter.table(table.rename_axis(index=str.capitalize), caption=f"{name}: the fit in brief.")
    if outlook.model_name == "ensemble":
        chapter.say(
            "The **starting log rates** are the logarithms of the death rates from which the "
            "forecast sets out. The **gains** are in years of life expectancy per calendar year. "
            "At first the forecast mostly follows the population's own recent gain, and gives a "
            "little weight to that of the other sex. It then moves towards the long-run gain. If "
            "the data end in a shock, the **shortfall** is how far that holds the last year's life "
            "expectancy below its trend, in years.\n\n"
            "**Chance** is the standard deviation of one year's life expectancy "
            "that comes from random variation in the number of deaths. Where it is large, the "
            "forecast starts from a level averaged over several years, and not from the last "
            "year's value. The limits are for the value that will be observed, so they include "
            "this chance."
        )
    if hasattr(outlook.fit, "residuals"):
        draw_residuals(name, outlook.fit.residuals().sel(sex=outlook.sexes))

# %% [markdown]
# ## Back-test
#
# How well would the model have forecast this population in the past? It is fitted again to the
# earlier part of the data, and [its forecasts are compared](../book/methods/back-tests.md) with
# what followed. Plain Lee-Carter is scored too, for comparison. These few forecasts cover many of
# the same years, so they give only a rough check.

# %%
for name, report in reports.items():
    outlook = report.outlook
    test = report.backtest
    if test is None:
        chapter.notice(f"For {name}, the data are too short for a back-test.")
        continue
    for failure in test.failures.itertuples():
        chapter.notice(
            f"{name}: {failure.model} could not be fitted to the data up to {failure.origin} "
            f"({failure.sex}), and is scored as a forecast of no change: {failure.message}"
        )
    own_test = test.sel(model=outlook.model_name)
    if "CollapseWarning" in own_test.warnings.category.values:
        chapter.notice(
            f"{name}: the limits of some past forecasts are too narrow to trust. In those fits, "
            "rates fall at some ages and rise at others, so the changes cancel in life expectancy."
        )
    figure, _ = own_test.plot(by="sex")
    chapter.figure(
        figure,
        caption=f"{name}: past forecasts by the model “{outlook.model_name}”, against what "
        "happened. Each line, with its band, is a forecast from a different year.",
        alt="Fans that start in past years, over the outcomes.",
    )

    scores = test.scores("sex").rename(index=SEX_NAMES).rename_axis(["Model", "Sex"])
    table = pd.DataFrame(
        {
            "Mean absolute error": scores[f"{outlook.measure}_mae"],
            "Mean of forecast minus observed": scores[f"{outlook.measure}_bias"],
            "Inside the 95% limits (%)": 100 * scores["coverage95"],
        }
    )
    horizon = test.ex.horizon.max().item()
    caption = f"{name}: errors of life expectancy in years, at up to {horizon} years ahead."
    chapter.table(table, caption=caption, decimals={"Inside the 95% limits (%)": 0})

# %% [markdown]
# ## Life tables
#
# `life_tables.csv` has the life table of every forecast year, starting with 100,000 people at the
# youngest age. Its columns are [the usual ones](../book/methods/life-tables.md).

# %%
for name, outlook in outlooks.items():
    past = outlook.data.mx.where(outlook.data.mx > 0)  # a log scale cannot show a rate of zero
    curves = {
        "grey": past.isel(year=0),
        "black": past.isel(year=-1),
        "blue": outlook.forecast.mx.isel(year=-1),
    }
    titles = [SEX_NAMES[one_sex] for one_sex in outlook.sexes]
    figure, axes = plot.panels(
        titles, title=name, x="Age", y="Deaths per person-year", sharey=True, height=2.6
    )
    for ax, one_sex in zip(axes, outlook.sexes, strict=True):
        for colour, mx in curves.items():
            label = f"{mx.year.item()}"
            ax.semilogy(mx.age, mx.sel(sex=one_sex), color=plot.COLOURS[colour], label=label)
    plot.legend(figure)
    chapter.figure(
        figure,
        caption=f"{name}: death rates as observed in the first and last fitted years, and as "
        "forecast for the last year.",
        alt="Three curves of death rates by age, for each sex.",
    )

for name, frame in Report.files(list(reports.values())).items():
    chapter.save(name, frame)

# %% [markdown]
# ## Data checks
#
# Each notice here is something that was found in the data, or done to them. [The
# guide](../book/guide.md#what-is-done-to-the-data) gives the rules.

# %%
for name, report in reports.items():
    chapter.table(report.checks().rename_axis("Check"), caption=f"{name}: the data.")
    for words in report.remedies:
        chapter.notice(words)

# %% [markdown]
# ## What the forecast leaves out
#
# The forecast extends past trends, and knows nothing of their causes. The limits do not cover
# errors in the data, or a change unlike any in the past. Try other fitted years and another model:
# if the forecasts differ by more than the limits allow, the true uncertainty is larger than the
# limits show.
#
# ## Files and settings
#
# The CSV files are under `results/your-data/`: `forecast`, `cohort`, `life_tables` and `backtest`.
# For comparison with other software, `fit_by_age` and `fit_by_year` hold a Lee-Carter fit of the
# same data, whichever model made the forecast.

# %%
chapter.glue(messages=Report.messages(list(reports.values())))  # for the command to print
chapter.finish()
