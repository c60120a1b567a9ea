# %% [markdown]
# # The tournament
#
# Each of the five papers judges its own method on its own ground. Which should a reader use, and
# does mortlib's [default forecast](default_forecast.ipynb) deserve its place? Here the book's
# methods and the field's best-known rivals get the same data, stop at the same years, and are
# scored on the same outcomes. This chapter replicates no paper.

# %% tags=["parameters"]
source = "auto"
populations = None
first_year = 1960
origins = [1995, 1999, 2004, 2009, 2014]
horizon = 20
last_year = 2019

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
# that came later, and asks for a forecast. Every forecast life table counts the same. Ages are
# grouped as 0, 1–4, 5–9 and so on, so that small populations can take part, and a cell without
# deaths gets half a death. A fit that fails is scored as a forecast of no change. The book's own
# run uses the [Human Mortality Database](../book/data.md) (HMD).

# %%
PARTS = {"DEUTE", "DEUTNP", "FRACNP", "GBRCENW", "GBRTENW", "GBR_NIR", "GBR_SCO"}
PARTS |= {"NZL_MA", "NZL_NM"}  # these overlap DEUTW, FRATNP, GBR_NP and NZL_NP, or complete one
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
held = panel.mx.notnull().all(["sex", "age"]) * panel.period_length
enough = (held.sel(year=slice(origins[0])).sum("year") >= 20).values
if not enough.any():
    raise DataError(f"No population has 20 years up to {origins[0]}. Choose later origins.")
data, short = panel.isel(population=enough), panel.population.values[~enough].tolist()
codes = data.population.values.tolist()
places = chapter.text(", ".join(map(str, codes))) if len(codes) < 7 else f"{len(codes)} populations"
chapter.say(
    f"The test covers {places}, from {data.year.values[0]}. "
    f"Origins: {', '.join(map(str, origins))}. The horizon is {horizon} years, and "
    f"outcomes count up to {last_year}."
)
if short:
    left_out = chapter.text(", ".join(map(str, short)))
    chapter.say(f"Left out, with under 20 years by {origins[0]}: {left_out}.")

# %% [markdown]
# ## The entrants
#
# They differ above all in whose past they extend.
#
# **A population's own past.** `lee-carter` lets [one index](../book/methods/lee-carter.md) drive
# all ages, and `lee-carter-20` is the same on the last 20 years alone. `lee-carter-svd`,
# `lee-miller`, `poisson`, `stacked` and `li-lee` are other variants of it.
# `hyndman-ullah` has six smooth indices, and gives most weight to recent years. `product-ratio`
# does the same with the sexes held together. `coda` is Lee-Carter on the life table's deaths, and
# `tvf` is [Ishii's shift](../book/methods/shift-models.md) to older ages, made for Japan.
# `age-walk` keeps each age on its own trend, and `e0-walk` does that for life expectancy at birth,
# $e_0$.
#
# **Everyone's past.** `frontier` lets all gain as fast as the leading countries did in the last 25
# years. `fixed-gain` simply adds 0.17 years a year.
#
# **Both.** `double-gap` forecasts the record for women, a country's gap to it, and the gap between
# the sexes. `double-logistic` is the UN's curve, on which gains slow as $e_0$ rises. `ensemble` is
# [the default](../book/methods/ensemble.md): despite its name, one recent trend that fades into a
# common pace. It expects part of a sudden fall to be made good, and `ensemble-no-shocks` does not.
#
# The UN's [`mlc1`, `mlc2`, `mlc3` and `pmd`](../book/methods/pmd.md), and the
# [`rotation`](../book/methods/rotation.md), only spread a given $e_0$ over the ages. We give them
# all `e0-walk`, which therefore counts once. The rivals are
# [our own versions](../book/methods/back-tests.md#the-rivals) of their authors' methods. We have
# [compared five with R packages](../book/methods/back-tests.md#agreement-with-r), and the forecasts
# are close.

# %%
models = entrants(data)  # a dictionary by name: add your own model here


def run(chosen: dict, sample: xr.Dataset, **options: object) -> Backtest:
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # counted in the evidence
        return ml.backtest(chosen, sample, **{"origins": origins, "horizon": horizon, **options})


def walk_once(frame: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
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
# **bias** is the mean of forecast less truth. One stretch of history can flatter any method, so
# the book's own run repeats the test in an earlier era, and splits the later one between the
# former Eastern bloc and all the rest, which we call the west.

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
        "Error in life expectancy at birth, in years. Bias and limits are those since 1995. The "
        "earlier era has the origins 1975, 1980 and 1985, and outcomes to 1995."
    )
chapter.table(table.rename_axis("Method"), caption=caption, decimals={"In 95% limits (%)": 0})

# %%
if chapter.replicating:
    _, west, east, before = (errors[column] for column in errors)
    chapter.say(
        "**Since 1995 the simplest rules won.** `frontier` never looks at a country's own trend, "
        "and its lead comes from the east, which had stagnated for thirty years and then began to "
        f"catch up. Its error there is {east['frontier']:.2f} years, against "
        f"{east['ensemble-no-shocks']:.2f} for the default without its rule for shocks. In the "
        f"west the two are level, at {west['frontier']:.2f} and {west['ensemble-no-shocks']:.2f}. "
        "Before 1995 `frontier` was too hopeful for the east and too gloomy for the west, and came "
        f"{before.rank()['frontier']:.0f}th of {len(before)}."
    )

# %% [markdown]
# Hindsight helps four of these methods, so no table here is a blind test.
#
# - **The default** was fitted to outcomes up to 1995, so its score before then flatters it. Its
#   rule for shocks was fitted to the collapse in the former Soviet states, among others, and to
#   their recovery up to 2004. That is where the rule gains here. So from 1995 on, the score to
#   trust is that of `ensemble-no-shocks`.
# - **`frontier`** is a rule of ours, entered because we had seen it do well since 1995.
# - **`fixed-gain`** also takes its 0.17 from outcomes up to 1995. After that, only the choice to
#   enter it is hindsight.
# - **`double-logistic`** starts from the same standard curve at every origin, however early.
#
# We did not tune the default's trend to the later era. Nobody knows which of the two the next
# twenty years will resemble.

# %%
shown = errors[errors.index.isin([*errors.index[:7], "ensemble", "product-ratio", "lee-carter"])]
shown = shown[["Before 1995", *errors.columns[1:3]]] if chapter.replicating else shown
DEFAULT, CLASSIC = plot.METHOD_COLOURS["Default"], plot.METHOD_COLOURS["Lee-Carter"]
OWN_COLOURS = {"ensemble": DEFAULT, "ensemble-no-shocks": DEFAULT, "lee-carter": CLASSIC}
colours = [OWN_COLOURS.get(name, plot.COLOURS["grey"]) for name in shown.index]
figure, axes = plot.panels(list(shown), x="Error in e0 (years)", height=2.7, sharey=True)
for ax, column in zip(axes, shown, strict=True):
    ax.bar_label(ax.barh(shown.index, shown[column], color=colours), fmt="%.2f", padding=2)
    ax.set(xlim=(0, 1.22 * shown.max(axis=None)), ylim=(len(shown) - 0.4, -0.6))
    ax.set_yticks(range(len(shown)), shown.index, fontsize=10)
    ax.grid(False)
words = "The leaders and a few others, with the default in red and Lee-Carter in blue."
if chapter.replicating:
    words = (
        "The order changes with era and place. Red is the default, which was fitted to the first "
        "era, and blue is Lee-Carter."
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
    f"{scores.e0_mae[winner]:.2f} years. The default forecast's was {ours.e0_mae:.2f}, and "
    f"{len(ahead)} of its {len(scores) - 2} rivals did better. Its 95% limits held "
    f"{ours.coverage95:.0%} of the outcomes, and it leant to the "
    f"{'hopeful' if ours.e0_bias > 0 else 'gloomy'} side."
)
if origins[0] < 2004 and not chapter.replicating:
    chapter.notice("The default learnt from HMD: its trend up to 1995, and its shocks up to 2004.")

# %% [markdown]
# ## Where the errors come from
#
# A method that extends a population's own past fails when that past ends. Compare the methods'
# spread with their distance from the dots: where history turns, they tend to miss on one side.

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

titles = [country_name(str(code)) for code in examples]
figure, axes = plot.panels(titles, x="Year", y="Life expectancy (years)")
for ax, code in zip(axes, examples, strict=True):
    paths = first.ex.sel(population=code, origin=origins[0], sex=sex, age=0)
    seen = ml.life_expectancy(data.sel(population=code, sex=sex).dropna("year", subset=["mx"]))
    seen = seen.sel(year=slice(min(last_year, origins[0] + horizon)))
    ax.plot(seen.year + seen.period_length - 1, seen, "o", color="black", ms=2, label="_observed")
    for name, colour in STRESSED.items():
        ax.plot(paths.year, paths.central.sel(model=name), color=colour, label=name)
    plot.label_lines(ax)
which = "a middling population and the hardest" if len(examples) > 1 else titles[0]
chapter.figure(
    figure,
    caption=f"Forecasts from {origins[0]} ({sex}) for {which}, over what happened as dots.",
    alt="Observed life expectancy as dots, with a line for each of a few methods' forecasts.",
)

# %% [markdown]
# ## Are the limits honest?
#
# Errors grow with the horizon, and a method's limits should grow to match. If they do, its line in
# the second panel stays near 95%. A line that sinks belongs to a method that is too sure of itself.

# %%
by_horizon = test.scores("horizon")
views = {"Error in e0 (years)": by_horizon.e0_mae, "In 95% limits (%)": 100 * by_horizon.coverage95}
figure, axes = plot.panels(["How wrong?", "How often inside?"], x="Years ahead")
for ax, (measure, values) in zip(axes, views.items(), strict=True):
    ax.set_ylabel(measure)
    for (name, colour), dashes in zip(STRESSED.items(), ["-", "-.", ":", "--"], strict=False):
        ax.plot(values[name], dashes, color=colour, label=name)  # dashes show lines that coincide
axes[1].axhline(95, color="black", lw=0.7)
plot.legend(figure)
chapter.figure(
    figure,
    caption=f"Scores by horizon, for forecasts made in {', '.join(map(str, origins))}.",
    alt="Two line charts by years ahead: the error, and the share of outcomes within the limits.",
)
chapter.say(
    f"The default's 95% limits held {ours.coverage95:.0%} of the outcomes, and were "
    f"{ours.width95:.1f} years wide. Lee-Carter's held {scores.coverage95['lee-carter']:.0%}, "
    f"and were {scores.width95['lee-carter']:.1f} wide."
)

# %% [markdown]
# ## The age pattern alone
#
# An actuary needs rates by age, and may have a target for $e_0$ already. So now the methods are
# told the $e_0$ that came true, and are judged only on how they spread that over the ages. This
# is the fair test of the UN's methods. `fixed-gain` is the baseline: it scales all rates alike.
# An error of 0.1 in a log rate is a rate that is about 10% out.

# %%
ALIKE = ["double-gap", "double-logistic", "frontier"]  # given e0, the same as fixed-gain
ALIKE += ["lee-carter-svd", "poisson", "stacked"]  # much the same as lee-carter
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
# - Set `populations = ["ITA", "JPN", "SWE", "USA", "ESP"]`. Does `frontier` still lead?
# - Set `first_year = 1975`. Which methods gain from a shorter memory, as `lee-carter-20` does?
# - Add `models["mine"] = ml.FixedGain(gain=0.25)`. Could you have known that number in 1995?

# %%
chapter.finish()
