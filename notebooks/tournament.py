# %% [markdown]
# # The tournament
#
# Each of the five papers tests its own method, on its own data and by its own measure. Which should
# a reader use, and does mortlib's [default forecast](default_forecast.ipynb) deserve its place?
# Here the book's methods and the field's best-known rivals get the same data, stop at the same
# years, and are scored on the same outcomes. This chapter replicates no paper.

# %% tags=["parameters"]
# "hmd" (the Human Mortality Database), "bundled" or your own file. "auto" is "hmd" if it is here.
source = "auto"
populations = None  # a list of codes; None is all that have 20 years of data by the first origin
first_year = 1960  # the first year that any method may see
origins = [1995, 1999, 2004, 2009, 2014]  # the years from which forecasts start
horizon = 20  # how many years after each origin are scored
last_year = 2019  # the last year whose outcomes are scored

# %%
import warnings

import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import Chapter, country_name
from mortlib.errors import DataError, FitWarning
from mortlib.evaluate import Backtest, entrants, tournament_data

chapter = Chapter("tournament", globals())

# %% [markdown]
# ## The rules
#
# A [back-test](../book/methods/back-tests.md) goes back to a past year, the **origin**, hides all
# that came later, and asks for a forecast. The number of years ahead is the **horizon**. The scores
# are plain averages over populations, sexes, origins and horizons, so a small country counts as
# much as a large one. Ages are grouped as 0, 1–4, 5–9 and so on, so that small populations can take
# part, and an age group with no deaths in a year is given half a death. If a method cannot be
# fitted, we score it as if it had forecast no change. The results in the book use the [Human
# Mortality Database](../book/data.md) (HMD).

# %%
# Each country counts once: as DEUTW, FRATNP, GBR_NP or NZL_NP. These are HMD's other series for it.
PARTS = {"DEUTE", "DEUTNP", "FRACNP", "GBRCENW", "GBRTENW", "GBR_NIR", "GBR_SCO"}
PARTS |= {"NZL_MA", "NZL_NM"}
EAST = ["BGR", "BLR", "CZE", "EST", "HUN", "LTU", "LVA", "POL", "RUS", "SVK", "UKR"]

if source == "hmd":
    raw = ml.datasets.hmd(populations or sorted(set(ml.datasets.hmd_populations()) - PARTS))
elif source == "bundled":
    raw = ml.datasets.usa().expand_dims(population=["USA"])
else:
    raw = chapter.read(source, populations)
with warnings.catch_warnings(action="ignore" if chapter.replicating else "default"):
    panel = tournament_data(raw.sel(year=slice(first_year, last_year + 1)))

# %%
years_covered = panel.mx.notnull().all(["sex", "age"]) * panel.period_length
enough = (years_covered.sel(year=slice(origins[0])).sum("year") >= 20).values
if not enough.any():
    raise DataError(f"No population has 20 years up to {origins[0]}. Choose later origins.")
data = panel.isel(population=enough)
short = panel.population.values[~enough].tolist()  # the codes of those that are left out
codes = data.population.values.tolist()
places = chapter.text(", ".join(map(str, codes))) if len(codes) < 7 else f"{len(codes)} populations"
chapter.say(
    f"The test covers {places}, from {data.year.values[0]}. "
    f"Origins: {', '.join(map(str, origins))}. The horizon is {horizon} years, and "
    f"outcomes count up to {last_year}."
)
if short:
    left_out = chapter.text(", ".join(map(str, short)))
    chapter.say(f"Left out, for having under 20 years of data by {origins[0]}: {left_out}.")

# %% [markdown]
# ## The entrants
#
# Every method extends a past trend. They differ above all in whose trend that is.
#
# **A population's own past.** [`lee-carter`](../book/methods/lee-carter.md) moves the death rates
# at all ages with one index of mortality, and extends that index in a straight line.
# `lee-carter-20` is the same, fitted to the last 20 years alone. `lee-carter-svd`, `lee-miller` and
# `poisson` estimate the index in other ways, and `stacked` and `li-lee` fit the two sexes together.
#
# `hyndman-ullah` smooths the rates, uses six indices, and gives most weight to recent years.
# `product-ratio` does the same, but keeps the sexes from drifting apart. `coda` applies Lee-Carter
# to the life table's distribution of deaths by age. `tvf` is [Ishii's
# model](../book/methods/shift-models.md), made for Japan, which shifts the curve of death rates to
# older ages. `age-walk` extends the average past change in each age's log rate, and `e0-walk`
# extends the average past gain in life expectancy at birth, $e_0$.
#
# **The past of all populations.** `frontier` gives every population the yearly gain in $e_0$ that
# the leading countries had in the last 25 years. `fixed-gain` simply adds 0.17 years to $e_0$ each
# year.
#
# **Both.** `double-gap` forecasts the highest female $e_0$ of any country, each country's gap to
# that record, and the gap between the sexes. `double-logistic` is the UN's model, in which gains
# slow as $e_0$ rises. `ensemble` is [mortlib's default](../book/methods/ensemble.md). Despite its
# name it is a single model: a population's recent trend fades into a pace that all populations
# share. It has a **rule for shocks**, which expects most of a sudden fall in $e_0$ to be regained.
# `ensemble-no-shocks` is the default with that rule off.
#
# The UN's [`mlc1`, `mlc2`, `mlc3` and `pmd`](../book/methods/pmd.md), and the
# [`rotation`](../book/methods/rotation.md), do not forecast $e_0$. They turn a given $e_0$ into
# death rates by age. We give them all the forecast of `e0-walk`, so in the tables of $e_0$ they
# share its row. The rivals from outside this book are [our own
# versions](../book/methods/back-tests.md#the-rivals) of their authors' methods. We have [compared
# five with R packages](../book/methods/back-tests.md#agreement-with-r), and the forecasts are
# close.

# %%
models = entrants(data)  # a dictionary by name: add your own model here


def run(chosen: dict, sample: xr.Dataset, **options: object) -> Backtest:
    # The back-test records each fit's warnings, and the evidence page counts them.
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return ml.backtest(chosen, sample, **{"origins": origins, "horizon": horizon, **options})


def walk_once(frame: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """Five methods are given the same forecast of e0. Keep one row for them, named e0-walk."""
    return frame.rename({"mlc1": "e0-walk"}).drop(SAME_WALK, errors="ignore")


def e0_error(part: Backtest, members: list) -> pd.Series:
    miss = (part.ex.central - part.ex.observed).sel(age=0, population=members)
    return walk_once(abs(miss).mean(["origin", "population", "sex", "horizon"]).to_series())


SAME_WALK = ["mlc2", "mlc3", "pmd", "rotation"]
everything = run(models, data, limits=["e0", "log_mx"])
test = everything.sel(year=slice(last_year))
all_scores = test.scores()
scores = walk_once(all_scores).sort_values("e0_mae", kind="stable")

# %% [markdown]
# ## Who won?
#
# The **error** is the mean distance between the forecast $e_0$ and the true one, in years. The
# **bias** is the mean of the forecast minus the true value, so a negative bias means that the
# forecasts were too low. A method can do well in one stretch of history by luck, so the book
# repeats the test in an earlier era. It also splits the results since 1995 between the former
# Eastern bloc, which we call the east, and all the other populations, which we call the west.

# %%
errors = pd.DataFrame({"Error": scores.e0_mae})
if chapter.replicating:
    distinct = {name: model for name, model in models.items() if name not in SAME_WALK}
    early = run(distinct, data.sel(year=slice(1995)), origins=[1975, 1980, 1985], limits=[])
    regions = {"west": [code for code in codes if code not in EAST], "east": EAST}
    errors = pd.DataFrame({"Since 1995": scores.e0_mae})
    for name, members in regions.items():
        errors[f"Since 1995: {name}"] = e0_error(test, members)
    errors["Before 1995"] = e0_error(early, codes)

table = errors.assign(Bias=scores.e0_bias, **{"In 95% limits (%)": 100 * scores.coverage95})
caption = "Each method's error and bias in life expectancy at birth, in years, for these data."
if chapter.replicating:
    caption = (
        "Error in life expectancy at birth, in years. The bias, and the share of outcomes within "
        "the 95% limits, are for the test since 1995. The test before 1995 has the origins 1975, "
        "1980 and 1985, and outcomes up to 1995."
    )
chapter.table(table.rename_axis("Method"), caption=caption, decimals={"In 95% limits (%)": 0})

# %%
if chapter.replicating:
    west, east = errors["Since 1995: west"], errors["Since 1995: east"]
    before = errors["Before 1995"]
    chapter.say(
        "**Since 1995 the simplest rules won.** `frontier` never looks at a country's own trend, "
        "and its lead comes from the east, which had stagnated for thirty years and then began to "
        f"catch up. Its error there is {east['frontier']:.2f} years, against "
        f"{east['ensemble-no-shocks']:.2f} for the default without its rule for shocks. In the "
        f"west the two are level, at {west['frontier']:.2f} and {west['ensemble-no-shocks']:.2f}. "
        "Before 1995 `frontier` was too high for the east and too low for the west, and it came "
        f"{before.rank()['frontier']:.0f}th of {len(before)}."
    )

# %% [markdown]
# Four of these methods were designed or chosen with some knowledge of the outcomes. So no table
# here is a fully independent test.
#
# - **The default** was fitted to outcomes up to 1995, so its score before 1995 is better than a
#   real forecast's would have been. Its rule for shocks was fitted partly to the fall in life
#   expectancy in the former Soviet states, and to what followed there up to 2004. Those are the
#   countries in which the rule improves the score here. So from 1995 on, the score to trust is that
#   of `ensemble-no-shocks`.
# - **`frontier`** is a rule of ours, entered because we had seen it do well since 1995.
# - **`fixed-gain`** also takes its 0.17 from outcomes up to 1995. Its score since 1995 owes nothing
#   to hindsight, except that we chose to include it.
# - **`double-logistic`** starts from the same standard parameters at every origin. We did not
#   estimate them again from only the data known at the time.
#
# We did not tune the default's trend to the later era. Nobody knows which of the two eras the next
# twenty years will resemble.

# %%
shown = errors[errors.index.isin([*errors.index[:7], "ensemble", "product-ratio", "lee-carter"])]
shown = shown[["Before 1995", *errors.columns[1:3]]] if chapter.replicating else shown
DEFAULT, CLASSIC = plot.METHOD_COLOURS["Default"], plot.METHOD_COLOURS["Lee-Carter"]
OWN_COLOURS = {"ensemble": DEFAULT, "ensemble-no-shocks": DEFAULT, "lee-carter": CLASSIC}
colours = [OWN_COLOURS.get(name, plot.COLOURS["grey"]) for name in shown.index]
title = "The mean error in forecasts of life expectancy at birth"
figure, axes = plot.panels(list(shown), title=title, x="Years", height=2.7, sharey=True)
for ax, column in zip(axes, shown, strict=True):
    ax.bar_label(ax.barh(shown.index, shown[column], color=colours), fmt="%.2f", padding=2)
    ax.set(xlim=(0, 1.22 * shown.max(axis=None)), ylim=(len(shown) - 0.4, -0.6))
    ax.set_yticks(range(len(shown)), shown.index, fontsize=10)
    ax.grid(False)
words = (
    "The best methods and a few others, with the default's two forms in red and Lee-Carter in blue."
)
if chapter.replicating:
    words = (
        "The ranking of the methods changes with era and place. The east is the former Eastern "
        "bloc, and the west is all the rest. Red is the default, with and without its rule for "
        "shocks. It was fitted to the years before 1995. Blue is Lee-Carter."
    )
chapter.figure(
    figure,
    caption=f"{words} Shorter is better.",
    alt="Bars of the mean absolute error in life expectancy at birth, by method.",
    lead=True,
    data=shown.melt(ignore_index=False, var_name="test", value_name="e0_mae").reset_index(),
)

# %%
ours, winner = scores.loc["ensemble"], scores.index[0]
ahead = [name for name in scores.index[scores.e0_mae < ours.e0_mae] if "ensemble" not in name]
chapter.answer(
    f"For {places}, `{winner}` came nearest to life expectancy at birth, with an error of "
    f"{scores.e0_mae[winner]:.2f} years. The default forecast's error was {ours.e0_mae:.2f}, and "
    f"{len(ahead)} of its {len(scores) - 2} rivals did better. Its 95% limits covered "
    f"{ours.coverage95:.0%} of the outcomes, and on average it was too "
    f"{'high' if ours.e0_bias > 0 else 'low'}."
)
if origins[0] < 2004 and not chapter.replicating:
    chapter.notice(
        "The default's trend was fitted to the Human Mortality Database up to 1995, and its rule "
        "for shocks up to 2004, which may favour it in this test."
    )

# %% [markdown]
# ## Where the errors come from
#
# A method that extends a population's own trend fails when that trend changes. In the figure,
# compare how far the forecasts are from each other with how far they are from the outcomes. When a
# trend changes, the methods tend to miss in the same direction.

# %%
STRESSED = {
    "ensemble": DEFAULT,
    "frontier": plot.COLOURS["green"],
    "product-ratio": plot.COLOURS["purple"],
    "lee-carter": CLASSIC,
}
STRESSED = {name: colour for name, colour in STRESSED.items() if name in models}
sex = str(data.sex.values[-1])
first = test.sel(origin=origins[0], sex=sex, model=list(STRESSED))
order = first.scores("population").e0_mae.groupby("population").mean().sort_values().index
examples = list(dict.fromkeys([order[len(order) // 2], order[-1]]))

titles = [f"{country_name(str(code))}, {sex}" for code in examples]
figure, axes = plot.panels(titles, x="Year", y="Life expectancy (years)")
for ax, code in zip(axes, examples, strict=True):
    paths = first.ex.sel(population=code, origin=origins[0], sex=sex, age=0)
    seen = ml.life_expectancy(data.sel(population=code, sex=sex).dropna("year", subset=["mx"]))
    seen = seen.sel(year=slice(min(last_year, origins[0] + horizon)))
    ax.plot(seen.year + seen.period_length - 1, seen, "o", color="black", ms=2, label="_observed")
    for name, colour in STRESSED.items():
        ax.plot(paths.year, paths.central.sel(model=name), color=colour, label=name)
    plot.label_lines(ax)
caption = f"Forecasts from {origins[0]}. Dots are observed."
if len(examples) > 1:
    caption += " Left: the population with the median error. Right: the one with the largest."
chapter.figure(
    figure,
    caption=caption,
    alt="Observed life expectancy as dots, with a line for each of a few methods' forecasts.",
)

# %% [markdown]
# ## Are the limits honest?
#
# Errors grow with the horizon, and a method's limits should grow to match. If they do, the share of
# outcomes within its 95% limits stays near 95%, as the second panel shows. If that share falls, the
# method's limits are too narrow.

# %%
by_horizon = test.scores("horizon")
views = {
    "Error in life expectancy (years)": by_horizon.e0_mae,
    "In 95% limits (%)": 100 * by_horizon.coverage95,
}
DASHES = {"ensemble": "-", "frontier": "-.", "product-ratio": ":", "lee-carter": "--"}
figure, axes = plot.panels(["The error", "Outcomes within the limits"], x="Years ahead")
for ax, (measure, values) in zip(axes, views.items(), strict=True):
    ax.set_ylabel(measure)
    for name, colour in STRESSED.items():
        ax.plot(values[name], DASHES[name], color=colour, label=name)
axes[1].axhline(95, color="black", lw=0.7)
plot.legend(figure)
chapter.figure(
    figure,
    caption=f"Scores by horizon, for forecasts made in {', '.join(map(str, origins))}. The line "
    "named ensemble is the default with its rule for shocks.",
    alt="Two line charts by years ahead: the error, and the share of outcomes within the limits.",
)
chapter.say(
    f"The default's 95% limits covered {ours.coverage95:.0%} of the outcomes, and were "
    f"{ours.width95:.1f} years wide on average. Without its rule for shocks they covered "
    f"{scores.coverage95['ensemble-no-shocks']:.0%}. Lee-Carter's covered "
    f"{scores.coverage95['lee-carter']:.0%}, and were {scores.width95['lee-carter']:.1f} years "
    "wide."
)
if chapter.replicating:
    in_east = test.sel(population=EAST).scores().loc["lee-carter"]
    chapter.say(
        "How can wider limits cover less? Lee-Carter's limits are widest in the east, at "
        f"{in_east.width95:.1f} years. But there it extends the stagnation of the past, and so "
        f"they cover only {in_east.coverage95:.0%} of the outcomes."
    )

# %% [markdown]
# ## The age pattern alone
#
# An actuary needs rates by age, and may have a target for $e_0$ already. So now the methods are
# told the $e_0$ that came true, and are judged only on the death rates by age that they derive from
# it. This is the fair test of the UN's methods. `fixed-gain` is the baseline: it multiplies the
# rates at all ages by the same factor. An error of 0.1 in a log rate means that the rate is about
# 10% too high or too low.

# %%
# Once e0 is given, these methods repeat another one, so we leave them out.
ALIKE = ["double-gap", "double-logistic", "frontier"]  # the same rates as fixed-gain
ALIKE += ["lee-carter-svd", "poisson", "stacked"]  # much the same rates as lee-carter
ALIKE += ["ensemble-no-shocks"]
patterns = {name: model for name, model in models.items() if name not in ALIKE}
known = run(patterns, data.sel(year=slice(last_year)), true_e0=True)
pattern_scores = known.scores()
by_rate = pattern_scores.log_mx_mae.sort_values(kind="stable")
leaders = ", ".join(f"`{name}` ({error:.3f})" for name, error in by_rate[:3].items())
of_un = by_rate[["mlc1", *SAME_WALK]]
chapter.say(
    f"The lowest errors in log rates are those of {leaders}. The baseline's is "
    f"{by_rate['fixed-gain']:.3f}, and Lee-Carter's {by_rate['lee-carter']:.3f}. The UN's methods "
    f"run from {of_un.min():.3f}, for `{of_un.idxmin()}`, to {of_un.max():.3f}."
)

# %%
chapter.check(always=True)

# %% [markdown]
# ## Things to try
#
# - Set `populations = ["ITA", "JPN", "SWE", "USA", "ESP"]`. Does `frontier` still lead? This needs
#   [HMD's data](../book/data.md). The next two also run on the bundled data, for the USA.
# - Set `first_year = 1975`. Which methods do better when they are fitted to fewer years, as
#   `lee-carter-20` does?
# - After the line that makes `models`, add `models["mine"] = ml.FixedGain(gain=0.25)`. Does a gain
#   of 0.25 years a year do better than the 0.17 of `fixed-gain`? Could you have known in 1995?

# %%
chapter.finish()
