# %% [markdown]
# # The numbers behind the explore page
#
# The book's explore page shows three sets of results, which this notebook computes: past forecasts
# beside what happened, the UN's change to Lee-Carter's age pattern of decline, and a curve of death
# rates that shifts to older ages.

# %% tags=["parameters"]
source = "auto"

# %%
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import SEX_NAMES, Chapter
from mortlib.models.un import Rotation

chapter = Chapter("explore", globals())
NAMES = {"FRATNP": "France", "ITA": "Italy", "JPN": "Japan", "POL": "Poland", "RUS": "Russia"}
NAMES |= {"SWE": "Sweden", "GBR_NP": "United Kingdom", "USA": "United States"}

# %%
if source == "hmd":
    raw = {name: ml.datasets.hmd(code) for code, name in NAMES.items()}
elif source == "bundled":
    raw = {"United States": ml.datasets.usa()}
else:
    own = chapter.read(source)
    raw = {str(name): own.sel(population=name) for name in own.population.values}
span = {"sex": ["female", "male"], "year": slice(1960, 2019)}
series = {name: ml.prepare(data.sel(span)) for name, data in raw.items()}
series = {name: data.drop_vars("population", errors="ignore") for name, data in series.items()}

# %% [markdown]
# ## Forecasts against what happened
#
# Each model is fitted to the data up to a past year, called the origin, and forecasts the years
# after it.

# %%
MODELS = {
    "Lee-Carter": ml.LeeCarter(),
    "Lee-Carter from observed rates": ml.LeeCarter(jump_off="observed"),
    "The trend of life expectancy": ml.WithTrend(model=ml.ModifiedLeeCarter(extend_to=None)),
    "mortlib's default": ml.Ensemble(),
}
abridged = [ml.group_ages(data, "abridged", open_age=95) for data in series.values()]
names = pd.Index(list(series), name="population")
panel = xr.concat(abridged, names, join="outer", coords="minimal", compat="no_conflicts")
origins = [year for year in (1980, 1990, 2000, 2010) if panel.year[10] <= year < panel.year[-1]]
with warnings.catch_warnings(action="ignore", category=ml.errors.FitWarning):
    test = ml.backtest(MODELS, panel, origins=origins, horizon=30)
forecasts = test.to_dataframe().xs(0, level="age").query("not failed").reset_index()
columns = ["population", "sex", "origin", "model", "year", "central", "lower95", "upper95"]
chapter.save("forecasts", forecasts[columns].round(2))
observed = ml.life_expectancy(panel).to_series().dropna().round(2)
chapter.save("observed", observed.reset_index())

# %%
focus = "Italy" if "Italy" in series else next(iter(series))
origin = origins[len(origins) // 2 - 1]
shown = forecasts[(forecasts.population == focus) & (forecasts.origin == origin)]
STYLES = {
    "Lee-Carter": (plot.METHOD_COLOURS["Lee-Carter"], "-"),
    "Lee-Carter from observed rates": (plot.METHOD_COLOURS["Lee-Carter"], "--"),
    "The trend of life expectancy": (plot.METHOD_COLOURS["Modified Lee-Carter"], ":"),
    "mortlib's default": (plot.METHOD_COLOURS["Default"], "-"),
}
OTHER_STYLE = (plot.COLOURS["orange"], "-.")  # for a model that you add

titles = [SEX_NAMES[sex] for sex in span["sex"]]
title = f"{focus}: forecasts from {origin}"
figure, axes = plot.panels(titles, title=title, x="Year", y="Life expectancy (years)")
for ax, sex in zip(axes, span["sex"], strict=True):
    for name, path in shown[shown.sex == sex].groupby("model", sort=False):
        colour, dashes = STYLES.get(name, OTHER_STYLE)
        ax.plot(path.year, path.central, dashes, color=colour, label=name)
    seen = observed.xs((focus, sex), level=["population", "sex"])
    ax.plot(seen, "o", ms=2, color=plot.METHOD_COLOURS["Observed"], label="Observed")
plot.legend(figure, columns=3)
chapter.figure(
    figure,
    "Forecasts",
    caption=f"{focus}: forecasts of life expectancy from {origin}, and what happened.",
    alt="A panel per sex, with four forecast lines and the outcomes as dots.",
)

# %% [markdown]
# ## The rotation of b
#
# In Lee-Carter, b says how fast the death rate falls at each age, compared with other ages. As life
# expectancy rises from 80 to 102, the UN's modified Lee-Carter moves b from its estimate to a final
# pattern, in which children's rates fall no faster than adults'. This is called a rotation.

# %%
fit = ml.ModifiedLeeCarter(periods=None, extend_to=None).fit(series[focus])
levels = np.arange(76, 105)
rotated = Rotation().rotate(fit.bx, xr.DataArray(levels, {"e0": levels})).sel(age=slice(100))
chapter.save("rotation", rotated.to_series().round(5).reset_index().assign(population=focus))

figure, (ax,) = plot.panels([focus], x="Age", y="b: each age's share of the decline")
colour = plot.METHOD_COLOURS["Rotation"]
for level, dashes in {80: ":", 85: "--", 102: "-"}.items():
    label = f"Life expectancy {level}"
    ax.plot(rotated.age, rotated.sel(e0=level), dashes, color=colour, label=label)
plot.legend(figure)
chapter.figure(
    figure,
    "Rotation",
    caption=f"{focus}: the age pattern of decline, b, at three levels of life expectancy.",
    alt="Three curves by age. As life expectancy rises, b falls in childhood and rises for adults.",
)

# %% [markdown]
# ## A curve that shifts
#
# Lee-Carter lowers each age's rate at its own pace. Ishii's tangent vector field (TVF) model moves
# the curve to older ages instead.

# %%
focus = "Japan" if "Japan" in series else focus
women = series[focus].sel(sex="female", year=slice(1970, 2010))
curves = {}
for name, model in {"Lee-Carter": ml.LeeCarter(), "Shift": ml.TVF(trend="random-walk")}.items():
    fit = model.fit(women)
    curves[name] = xr.concat([fit.rates(), fit.forecast(to=2100).mx], "year")
curves = xr.Dataset(curves).sel(age=slice(40, 109))
curves = curves.sel(year=curves.year % 5 == 0).reset_coords(drop=True)
frame = curves.to_dataframe(["year", "age"]).round(6).reset_index()
chapter.save("shift", frame.assign(population=focus))

# %%
figure, (ax,) = plot.panels([f"{focus}, females"], x="Age", y="Deaths per person-year")
ax.semilogy(curves.age, curves["Shift"][0], ":", color="grey", label=f"{curves.year[0].item()}")
for name, method in {"Lee-Carter": "Lee-Carter", "Shift": "TVF"}.items():
    colour = plot.METHOD_COLOURS[method]
    ax.semilogy(curves.age, curves[name].sel(year=2100), color=colour, label=f"{name}, 2100")
plot.legend(figure)
chapter.figure(
    figure,
    "Shift",
    caption=f"{focus}, females: death rates in 2100 by the two models, if the pace of 1970–2010 "
    "never slows. Ishii's own projection lets it slow, and ends in 2060.",
    alt="Three rising curves by age. Lee-Carter's is the steepest at the oldest ages.",
)

# %% [markdown]
# ## Things to try
#
# - Add `"LiLee": ml.LiLee()` to `MODELS`, and build the book: the explore page gains a tick box for
#   that model.
# - Change `Rotation()` to `Rotation(end=95)`, so that the rotation is complete at a life expectancy
#   of 95.

# %%
chapter.finish()
