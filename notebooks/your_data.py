# %% [markdown]
# # Forecast report

# %% [markdown] tags=["replication"]
# This is the report that `mortlib forecast FILE --to YEAR --out DIR` writes for your own data. It
# is shown here with no options, for the bundled life tables of the USA (Human Mortality Database).
# [The guide](../book/guide.md) goes from a spreadsheet to such a report.

# %% [markdown]
# **{glue}`place`: life expectancy at {glue}`at_age` in {glue}`end` is forecast at
# {glue}`headline`.** The brackets hold the {glue}`level` interval. The model,
# {glue}`model` ({glue}`summary`), is fitted to {glue}`fitted_years`. {glue}`verdict`

# %% tags=["parameters"]
source = ["bundled"]
to = None
model = None
sex = None
first = None
last = None
exclude = None
level = 0.95
reading = None

# %%
import inspect
import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium.chapter import Chapter
from mortlib.core.ax_rules import DEFAULT_A0
from mortlib.core.wording import ages_in, anywhere, years_in
from mortlib.errors import DataError
from mortlib.plot import COLOURS, SEX_COLOURS
from mortlib.prepare.years import PANDEMIC
from mortlib.report.named_models import MODELS
from mortlib.report.own_data import own_data
from mortlib.report.workflow import NamedModel, Outlook, Request, forecast_table, joined, outlooks

chapter = Chapter("your-data", globals())
SEXES = {"female": "Females", "male": "Males", "total": "Both sexes"}
STYLES = {"female": "-", "male": "--", "total": ":"}


def panels(titles: list[str], **layout: object) -> tuple:
    figure, axes = plot.panels(titles, **layout)
    for ax in axes:
        ax.locator_params("x", nbins=5, integer=True)
    return figure, axes


def reading_options(text: str | None) -> dict:
    try:
        options = json.loads(text or "{}")
        inspect.signature(ml.read).bind(**options)
    except (ValueError, TypeError) as error:
        raise DataError(f"reading must be options of mortlib.read, as JSON: {error}.") from None
    return options


options = reading_options(reading)
request = Request(
    to=to,
    model=model,
    sex=sex,
    first=first,
    last=last,
    exclude=exclude or (),
    level=level,
    a0=options.get("a0", DEFAULT_A0),
)

# %% [markdown]
# ## Data checks
#
# Each notice below is something that was found in the data, or done to them. [The
# guide](../book/guide.md#what-is-done-to-the-data) gives the rules.


# %%
def rows(outlook: Outlook, values: xr.Dataset, *dims: str) -> pd.DataFrame:
    table = values.sel(sex=outlook.sexes).reset_coords(drop=True).to_dataframe(["sex", *dims])
    return pd.concat({outlook.population: table}, names=["population"]).reset_index()


def observed(outlook: Outlook) -> xr.DataArray:
    return outlook.observed


def downloads(outlook: Outlook) -> dict[str, pd.DataFrame]:
    fit = outlook.lee_carter
    tables = ml.life_table(outlook.forecast.mx, radix=100_000, a0=request.a0)
    tables = tables.round(5).assign(mx=tables.mx.round(9), qx=tables.qx.round(9))
    trend = {"kt": fit.kt, "drift_per_year": fit.walk.drift, outlook.measure: observed(outlook)}
    return {
        "forecast": forecast_table(outlook),
        "life_tables": rows(outlook, tables, "year", "age"),
        "fit_by_age": rows(outlook, xr.Dataset({"ax": fit.ax, "bx": fit.bx}).round(7), "age"),
        "fit_by_year": rows(outlook, xr.Dataset(trend).round(6), "year"),
    }


if source in ("bundled", ["bundled"]):
    data = ml.datasets.usa()[["mx"]].expand_dims(population=["United States"])
else:
    data = own_data(source, sex=sex, **options)
each = outlooks(data, request)
shown = next(each)
results = [downloads(shown), *map(downloads, each)]
for name in results[0]:
    chapter.save(name, joined([tables[name] for tables in results]))
if len(results) > 1:
    chapter.notice(
        f"The CSV files hold all {len(results)} populations, but the figures and the back-test "
        f"are for {shown.population}. For another, add --where population=NAME."
    )

# %%
sexes, titles = shown.sexes, [SEXES[name] for name in shown.sexes]
raw = data.isel(population=0).sel(sex=sexes)
raw = raw.isel(year=anywhere(raw.mx.notnull(), "year"))
used, fit = shown.data.sel(sex=sexes), shown.lee_carter


def described(part: xr.Dataset) -> dict[str, str]:
    facts = {
        "Years": years_in(part),
        "Years or periods": part.sizes["year"],
        "Ages": f"{ages_in(part, slice(1))} to {ages_in(part, slice(-1, None))}",
        "Age groups": part.sizes["age"],
        "Input": "deaths and exposures" if "deaths" in part else "rates",
        "Zero rates": f"{int((part.mx == 0).sum()):,}",
        "Missing rates": f"{int(part.mx.isnull().sum()):,}",
    }
    if "deaths" in part:
        least = part.deaths.sum("age").where(part.mx.notnull().any("age")).min()
        facts["Fewest deaths of one sex in a period"] = f"{least:,.0f}"
    return {name: str(value) for name, value in facts.items()}


frame = pd.DataFrame({"As read": described(raw), "As fitted": described(used)})
chapter.table(frame.rename_axis("Check"), caption=f"{shown.population}: the data.")

# %% [markdown]
# ## Forecast
#
# The fan shows life expectancy in each calendar year, if that year's death rates held for life. It
# is not the lifespan of people born in that year, who would gain from later improvements.

# %%
LABEL = f"Life expectancy at age {shown.measure[1:]} (years)"
percent = f"{100 * level:g}%"
seen, inner = observed(shown), shown.forecast.interval(0.5) if level > 0.5 else None
figure, axes = panels(titles, x="Year", y=LABEL, sharey=True, height=2.9)
for ax, name in zip(axes, sexes, strict=True):
    plot.fan(ax, shown.interval.sel(sex=name), label="Forecast", band=f"{percent} interval")
    if inner is not None:
        band = inner.sel(sex=name)
        ax.fill_between(
            band.year,
            band.lower,
            band.upper,
            alpha=0.3,
            lw=0,
            label="50% interval",
            color=COLOURS["blue"],
        )
    ax.plot(seen.year, seen.sel(sex=name), "o", color=COLOURS["black"], ms=2, label="Observed")
plot.legend(figure)
chapter.figure(
    figure,
    caption=f"{shown.population}: life expectancy in the fitted years, and its forecast.",
    alt="A panel per sex: observed life expectancy as dots, then a forecast in a widening fan.",
)


# %%
def bracketed(values: xr.Dataset) -> str:
    return f"{values.central:.1f} ({values.lower:.1f} to {values.upper:.1f})"


years = shown.interval.year.values
marks = sorted({years[0], *years[years % 10 == 0], years[-1]})
frame = pd.DataFrame(
    {SEXES[s]: [bracketed(shown.interval.sel(sex=s, year=y)) for y in marks] for s in sexes},
    pd.Index(marks, name="Year"),
)
chapter.table(frame, caption=f"{LABEL}, with its {percent} interval.")
if len(results) > 1:
    final = joined([tables["forecast"] for tables in results])
    final = final.groupby(["population", "sex"], sort=False).tail(1).reset_index(drop=True)
    chapter.table(final, caption="The last forecast year of every population.", decimals=1)
chapter.glue(
    place=shown.population,
    at_age="birth" if shown.measure == "e0" else f"age {shown.measure[1:]}",
    end=years_in(shown.interval, slice(-1, None)),
    headline=", ".join(f"{text} for {title.lower()}" for title, text in frame.iloc[-1].items()),
    level=percent,
    model=shown.model_name,
    summary=MODELS[shown.model_name].summary,
    fitted_years=years_in(used),
)

# %%
ends = (used.year + used.period_length - 1).values
calm = (ends < PANDEMIC[0]) | (used.year.values > PANDEMIC[-1])
if 10 <= calm.sum() < calm.size:
    without = replace(request, exclude=[*request.exclude, *PANDEMIC], to=int(years[-1]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ml.errors.MortlibWarning)  # the same notices as above
        other = next(outlooks(data, without))
    sides = {"With 2020–2022": shown, "Without them": other}
    frame = pd.DataFrame(
        {
            name: [bracketed(side.interval.sel(sex=s).isel(year=-1)) for s in sexes]
            for name, side in sides.items()
        },
        pd.Index(titles, name="Sex"),
    )
    chapter.table(frame, caption=f"What the pandemic years do to the forecast for {years[-1]}.")

# %% [markdown]
# ## Fit
#
# [Lee-Carter](../book/methods/lee-carter.md) writes the death rate at age $x$ in year $t$ as
# $\log m_{x,t} = a_x + b_x k_t$. Here $a_x$ is the average age pattern, $k_t$ the level of
# mortality, and $b_x$ how strongly each age follows it. {glue}`role` Look for a $k_t$ that is
# nearly straight: if it bends, the forecast depends on the year in which the fit starts.

# %%
figure, axes = panels(["a: mean log rate", "b: response to k", "k: level"], height=2.4)
for ax, values, unit in zip(axes, (fit.ax, fit.bx, fit.kt), ("age", "age", "year"), strict=True):
    for name in sexes:
        line = values.sel(sex=name)
        ax.plot(line[unit], line, STYLES[name], color=SEX_COLOURS[name], label=SEXES[name])
    ax.set_xlabel(unit.capitalize())
axes[1].axhline(0, color=COLOURS["grey"], lw=0.8)
plot.legend(figure)
chapter.figure(
    figure,
    caption="The Lee-Carter estimates. b sums to 1 over the age groups.",
    alt="Three panels with a line per sex: a and b by age, and k by year.",
)
facts = {
    "Variation explained (%)": 100 * fit.variance_share,
    "Drift of k per year": fit.walk.drift,
    "Its standard error": fit.walk.sigma / fit.walk.span**0.5,
    "Ages with negative b": (fit.bx < 0).sum("age"),
}
frame = pd.DataFrame({name: values.sel(sex=sexes) for name, values in facts.items()})
chapter.table(
    frame.set_axis(pd.Index(titles, name="Sex")),
    caption="The fit in brief.",
    decimals={"Variation explained (%)": 1, "Drift of k per year": 3, "Its standard error": 3},
)
chapter.glue(
    role="The forecast extends this k in a straight line."
    if fit.model == shown.forecast.model
    else "The forecast comes from another model, and this fit only describes the data."
)

# %% [markdown]
# ## Residuals
#
# A good fit leaves only speckle. A vertical stripe is an unusual year, and a diagonal one a birth
# cohort that differs from its neighbours. A horizontal band that changes colour is an age whose
# pace of decline has changed.

# %%
residuals = np.log(used.mx.where(used.mx > 0) / fit.rates().sel(sex=sexes))
reach = max(float(abs(residuals).quantile(0.98)), 1e-3)
step = int(np.diff(used.year).min())
grid = np.union1d(np.arange(used.year[0], used.year[-1], step), used.year)
even = (np.diff(used.year) % step == 0).all()
figure, axes = panels(titles, x="Year", y="Age", sharey=True, height=2.6)
for ax, name in zip(axes, sexes, strict=True):
    cells = residuals.sel(sex=name).reindex(year=grid if even else used.year)
    mesh = plot.surface(ax, cells, cmap="RdBu_r", vmin=-reach, vmax=reach)
    ax.set_facecolor("#BBBBBB")
figure.colorbar(mesh, ax=axes, label="Observed less fitted log rate", extend="both")
chapter.figure(
    figure,
    caption="Residuals. Red is more deaths than fitted. Grey is a year left out, or no deaths.",
    alt="A heat map per sex of the residuals by year and age, from blue through white to red.",
)

# %% [markdown]
# ## Back-test
#
# How would the model have done here in the past? It is fitted again to the earlier part of the
# same years, and [its forecasts are compared](../book/methods/back-tests.md) with what followed.
# Plain Lee-Carter is the yardstick. The forecasts overlap and share one history, so they are a
# rough check, not a precise one.

# %%
TESTED = ["model", "sex", "origin", "year", "observed", "central", "lower95", "upper95"]
counts = sorted({round(share * ends.size) for share in (0.6, 0.7, 0.8)})
covered, least = used.period_length.values.cumsum(), MODELS[shown.model_name].least_years
origins = [int(ends[n - 1]) for n in counts if 5 <= n < ends.size and covered[n - 1] >= least]
if origins:
    names = dict.fromkeys([shown.model_name, "lee-carter"])
    rivals = {name: NamedModel(name, request.a0) for name in names}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ml.errors.MortlibWarning)  # failures are reported below
        horizon = int(ends[-1]) - origins[0]
        test = ml.backtest(rivals, shown.data, origins=origins, horizon=horizon, a0=request.a0)
    test = test.sel(sex=sexes)
    for failure in test.failures.itertuples():
        chapter.notice(
            f"{failure.model} failed from {failure.origin} ({failure.sex}), and is scored as "
            f"no change: {failure.message}"
        )
    past = test.ex.isel(age=0, population=0, drop=True).drop_vars("failed", errors="ignore")
else:
    chapter.notice(f"With {ends.size} years or periods, the data are too short for a back-test.")
    chapter.save("backtest", pd.DataFrame(columns=TESTED))  # replaces that of an earlier run
    chapter.glue(verdict="The data are too short to test it on their own past.")

# %%
if origins:
    figure, axes = panels(titles, x="Year", y=LABEL, sharey=True, height=2.6)
    for ax, name in zip(axes, sexes, strict=True):
        for origin, colour in zip(origins, ("blue", "orange", "green"), strict=False):
            path = past.sel(model=shown.model_name, sex=name, origin=origin)
            path = path.isel(horizon=path.observed.notnull()).swap_dims(horizon="year")
            path = path.rename(lower95="lower", upper95="upper")
            plot.fan(ax, path, colour=COLOURS[colour], label=f"Made in {origin}")
        ax.plot(ends, seen.sel(sex=name), "o", color=COLOURS["black"], ms=2, label="Observed")
    plot.legend(figure)
    chapter.figure(
        figure,
        caption="Past forecasts with their 95% intervals, against what happened.",
        alt="A panel per sex: observed life expectancy as dots, and fans that start in past years.",
    )
    scores = test.scores(by="sex").rename(index=SEXES).rename_axis(["Model", "Sex"])
    scores["coverage95"] *= 100
    HEADS = {
        f"{shown.measure}_mae": "Mean absolute error",
        f"{shown.measure}_bias": "Forecast less observed",
        "coverage95": "Inside the 95% interval (%)",
    }
    chapter.table(
        scores[list(HEADS)].rename(columns=HEADS),
        caption=f"Errors of life expectancy in years, at up to {horizon} years ahead.",
        decimals={HEADS["coverage95"]: 0},
    )
    frame = past.to_dataframe(["model", "sex", "origin", "horizon"]).dropna(subset="observed")
    chapter.save("backtest", frame.reset_index()[TESTED].round(3))
    own = test.scores().loc[shown.model_name]
    chapter.glue(
        verdict=f"Tested on the same data's past, it missed by {own[f'{shown.measure}_mae']:.1f} "
        f"years on average, and its 95% interval held {own.coverage95:.0%} of the outcomes."
    )

# %% [markdown]
# ## Life tables
#
# `life_tables.csv` has the table of every forecast year, for 100,000 people at the first age. Its
# columns are [the usual ones](../book/methods/life-tables.md).

# %%
future = shown.forecast.mx.sel(sex=sexes).isel(year=-1)
figure, axes = panels(titles, x="Age", y="Deaths per person-year (log 10)", sharey=True)
for ax, name in zip(axes, sexes, strict=True):
    lines = [(used.mx.isel(year=0), ":", "grey"), (used.mx.isel(year=-1), "-", "black")]
    for rates, style, colour in [*lines, (future, "--", "blue")]:
        rates, words = rates.sel(sex=name), "Forecast" if rates is future else "Observed"
        label = f"{words}, {rates.year.item()}"
        ax.plot(
            rates.age, np.log10(rates.where(rates > 0)), style, color=COLOURS[colour], label=label
        )
plot.legend(figure)
chapter.figure(
    figure,
    caption="Death rates in the first and last fitted years, and at the end of the forecast.",
    alt="A panel per sex, with three curves of log death rates by age.",
)

# %%
tables = results[0]["life_tables"].drop(columns="population")
for name in sexes:
    chapter.table(
        tables[(tables.sex == name) & (tables.year == years[-1])].iloc[:, 2:].set_index("age"),
        caption=f"{SEXES[name]}: the forecast life table of {years[-1]}.",
        decimals={"mx": 5, "qx": 5, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0},
    )

# %% [markdown]
# ## What the forecast leaves out
#
# It carries past trends forward, and knows nothing of their causes. The interval does not cover
# errors in the data, or a change unlike any in the fitted years. In a small population, chance in
# each year's deaths widens it. Try other fitted years and another model: if they disagree by more
# than the interval, trust the disagreement.
#
# ## Settings
#
# The CSV files are under `results/your-data/`: `forecast`, `life_tables`, `fit_by_age`,
# `fit_by_year` and `backtest`.

# %%
chapter.finish()
