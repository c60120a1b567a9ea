# %% [markdown]
# # Forecast report

# %% tags=["parameters"]
source = ["bundled"]
to = None
model = None
sex = None
first = None
last = None
exclude = None
shocks = "auto"
level = 0.95
reading = None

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
chosen = {"exclude": exclude or (), "shocks": shocks, "a0": options.get("a0", "andreev-kingkade")}
request = Request(to=to, model=model, sex=sex, first=first, last=last, level=level, **chosen)
reports = {report.outlook.population: report for report in Report.each(data, request)}
outlooks = {name: report.outlook for name, report in reports.items()}
percent, several = f"{100 * level:g}%", len(reports) > 1

# %%
# A panel for each sex of one population, or for each of several populations.
views = [(name, o, o.sexes) for name, o in outlooks.items()]
views = views if several else [(SEX_NAMES[s], o, [s]) for _, o, sexes in views for s in sexes]
heading = "" if several else next(iter(outlooks))
years_left = "Life expectancy (years)"
for at in range(0, len(views), 12):
    some, height = views[at : at + 12], 2.9 if len(views) < 4 else None
    figure, axes = plot.panels(
        [v[0] for v in some], title=heading, x="Year", y=years_left, sharey=True, height=height
    )
    for ax, (_, o, sexes) in zip(axes, some, strict=True):
        for s in sexes:
            colour, label = plot.SEX_COLOURS[s], SEX_NAMES[s] if several else "_Forecast"
            plot.fan(ax, o.interval.sel(sex=s), colour=colour, label=label)
            seen = o.observed.sel(sex=s)
            ax.plot(seen.year, seen, "o", color=colour, ms=1.8, label=f"_Observed, {s}")
    plot.legend(figure)
    chapter.figure(
        figure,
        caption=f"Life expectancy as observed (dots), and as forecast with its {percent} limits.",
        alt="Observed life expectancy as dots, then a forecast in a widening fan.",
        lead=at == 0,
    )


# %%
def bracketed(bounds: xr.Dataset) -> pd.Series:
    """Each value with its limits in brackets."""
    rows = bounds.to_dataframe().rename(index=SEX_NAMES)
    return rows.apply(lambda row: f"{row.central:.1f} ({row.lower:.1f} to {row.upper:.1f})", axis=1)


def by_sex(bounds: xr.Dataset) -> pd.DataFrame:
    """Values with their limits in brackets, in a column for each sex."""
    return pd.DataFrame({SEX_NAMES[s]: bracketed(bounds.sel(sex=s)) for s in bounds.sex.values})


def headline(name: str, report: Report) -> str:
    o, end = report.outlook, report.outlook.interval.isel(year=-1)
    age = "birth" if o.measure == "e0" else f"age {o.measure[1:]}"
    values = ", ".join(f"{text} for {who.lower()}" for who, text in bracketed(end).items())
    words = f"life expectancy at {age} in {end.year.item()} is forecast at {values}"
    caution = " Some of its limits are too narrow to trust." if report.collapsed else ""
    return f"**{chapter.text(name)}: {words}.**{caution}"


opening = [headline(*pair) for pair in list(reports.items())[:3]]
rest = f" The tables below cover all {len(reports)} populations." * (len(reports) > 3)
methods = "; ".join(
    dict.fromkeys(f"`{r.outlook.model_name}`: {r.method}" for r in reports.values())
)
chapter.answer(
    f"{' '.join(opening)}{rest} The {percent} limits are in brackets. The model is {methods}."
)

# %% [markdown]
# `mortlib forecast FILE --to YEAR --out DIR` writes this report, as [the guide](../book/guide.md)
# explains.
#
# ## Forecast
#
# This is **period** life expectancy: how long people would live if one year's death rates held for
# life. Read any notices under the table before you use its numbers. If the data hold a **shock**,
# an abrupt fall in life expectancy, the last row shows how the forecast changes when those years
# are treated differently.

# %%
for name, report in reports.items():
    interval, years = report.outlook.interval, report.outlook.interval.year.values
    marks = sorted({years[0], *years[years % 10 == 0], years[-1]})
    frame = by_sex(interval.sel(year=marks))
    if other := report.other_reading():
        frame.loc[f"{years[-1]}: {other[0].lower()}"] = bracketed(other[1].isel(year=-1))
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
    if (found := report.cohort) is not None:
        frame = by_sex(found).rename(index=str.capitalize)
        who = f"at age {found.age.item():g} in {found.year.item()}"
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
for name, o in outlooks.items():
    figure, _ = o.fit.plot()
    caption = f"{name}: the estimates of the model {o.model_name}."
    chapter.figure(figure, caption=caption, alt="The estimates by age and by year, for each sex.")
    table = o.fit.summary().table.rename(index=SEX_NAMES)
    chapter.table(table.rename_axis(index=str.capitalize), caption=f"{name}: the fit in brief.")
    if o.model_name == "ensemble":
        chapter.say(
            "The gains are in years of life expectancy per calendar year. At first the forecast "
            "mostly follows the population's own recent gain, and it then moves towards the "
            "long-run gain. **Chance** is the standard deviation of one year's life expectancy "
            "that comes from random variation in the number of deaths. Where it is large, the "
            "forecast starts from a level averaged over several years, and not from the last "
            "year's value. The limits are for the value that will be observed, so they include "
            "this chance."
        )
    if hasattr(o.fit, "residuals"):
        cells = o.fit.residuals().sel(sex=o.sexes)
        step, reach = np.gcd.reduce(np.diff(cells.year)), float(abs(cells).quantile(0.98)) + 1e-3
        cells = cells.reindex(year=np.arange(cells.year[0], cells.year[-1] + 1, step))
        figure, axes = plot.panels([SEX_NAMES[s] for s in o.sexes], x="Year", y="Age", sharey=True)
        for ax, s in zip(axes, o.sexes, strict=True):
            mesh = plot.surface(ax, cells.sel(sex=s), cmap="RdBu_r", vmin=-reach, vmax=reach)
            ax.set_facecolor("#BBBBBB")
        figure.colorbar(mesh, ax=axes, label="Observed less fitted log rate", extend="both")
        caption = f"{name}: residuals. Red means more deaths than fitted, and grey means no value."
        chapter.figure(figure, caption=caption, alt="A heat map of residuals by year and age.")

# %% [markdown]
# ## Back-test
#
# How well would the model have forecast this population in the past? It is fitted again to the
# earlier part of the data, and [its forecasts are compared](../book/methods/back-tests.md) with
# what followed. Plain Lee-Carter is scored too, for comparison. These few forecasts cover many of
# the same years, so they give only a rough check.

# %%
for name, report in reports.items():
    o, test = report.outlook, report.backtest
    if test is None:
        chapter.notice(f"For {name}, the data are too short for a back-test.")
        continue
    for f in test.failures.itertuples():
        who = f"{name}: {f.model} could not be fitted to the data up to {f.origin} ({f.sex})"
        chapter.notice(f"{who}, and is scored as a forecast of no change: {f.message}")
    if "CollapseWarning" in test.sel(model=o.model_name).warnings.category.values:
        chapter.notice(
            f"{name}: the limits of some past forecasts are too narrow to trust. In those fits, "
            "rates fall at some ages and rise at others, so the changes cancel in life expectancy."
        )
    figure, _ = test.sel(model=o.model_name).plot(by="sex")
    caption = f"{name}: past forecasts by the model {o.model_name}, against what happened."
    chapter.figure(figure, caption=caption, alt="Fans that start in past years, over the outcomes.")
    scores = test.scores("sex")[[f"{o.measure}_mae", f"{o.measure}_bias", "coverage95"]]
    heads = ["Mean absolute error", "Forecast less observed", "Inside the 95% limits (%)"]
    scores = (scores * [1, 1, 100]).set_axis(heads, axis=1).rename(index=SEX_NAMES)
    caption = f"{name}: errors in years, at up to {test.ex.horizon.max().item()} years ahead."
    chapter.table(scores.rename_axis(["Model", "Sex"]), caption=caption, decimals={heads[2]: 0})

# %% [markdown]
# ## Life tables
#
# `life_tables.csv` has the life table of every forecast year, starting with 100,000 people at the
# youngest age. Its columns are [the usual ones](../book/methods/life-tables.md).

# %%
for name, o in outlooks.items():
    titles, past = [SEX_NAMES[s] for s in o.sexes], o.data.mx.where(o.data.mx > 0)
    curves = [past.isel(year=0), past.isel(year=-1), o.forecast.mx.isel(year=-1)]
    figure, axes = plot.panels(titles, x="Age", y="Deaths per person-year", sharey=True, height=2.4)
    for ax, s in zip(axes, o.sexes, strict=True):
        for mx, colour in zip(curves, ("grey", "black", "blue"), strict=True):
            ax.semilogy(
                mx.age, mx.sel(sex=s), color=plot.COLOURS[colour], label=f"{mx.year.item()}"
            )
    plot.legend(figure)
    caption = f"{name}: death rates in the first and last fitted years, and the last one forecast."
    chapter.figure(figure, caption=caption, alt="Three curves of death rates by age, for each sex.")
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
# ## Settings
#
# The CSV files are under `results/your-data/`: `forecast`, `cohort`, `life_tables` and `backtest`.
# For comparison with other software, `fit_by_age` and `fit_by_year` hold a Lee-Carter fit of the
# same data, whichever model made the forecast.

# %%
chapter.glue(messages=Report.messages(list(reports.values())))  # for the command to print
chapter.finish()
