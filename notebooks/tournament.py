# %% [markdown]
# # The tournament

# %% [markdown] tags=["replication"]
# **The ensemble beats every method in this book.** Over {glue}`count` populations and forecasts
# made from 1995 on, it missed life expectancy at birth by {glue}`ensemble_mae` years on average.
# That is {glue}`best_gain` less than the best single method ({glue}`best_limits`), and
# {glue}`classic_gain` less than classic Lee-Carter ({glue}`classic_limits`). Its 95% intervals held
# {glue}`ensemble_coverage` of the outcomes, and Lee-Carter's {glue}`classic_coverage`. Of three
# targets set in advance, it {glue}`targets`.
#
# **Every method was too pessimistic,** the ensemble by {glue}`ensemble_shortfall` years on average.
# None foresaw the recovery of eastern Europe. In hindsight, simply adding {glue}`same_gain` years a
# year to every life expectancy would have beaten them all, with an error of {glue}`same_mae`,
# although it did worse than the ensemble before 1995. The [last table](#which-method) says which
# method did best for which data and horizon.

# %% [markdown] tags=["rerun"]
# This run repeats the tournament for {glue}`places`. The lowest error in life expectancy at birth
# is that of {glue}`winner`: {glue}`winner_mae` years. The ensemble's is {glue}`ensemble_mae` years,
# and {glue}`rivals_ahead` of its {glue}`rivals` rivals did better. Its 95% intervals held
# {glue}`ensemble_coverage` of the outcomes. A method that is best on average does not win
# everywhere: few populations are weak evidence either way. The ensemble expects a long-run fall in
# mortality, so it overshoots where progress stalls, as it did in the USA after 2010.

# %% [markdown]
# ## The question
#
# Each of the five papers judges its own method on its own ground. Which should a reader use? Here
# they all get the same data, stop at the same years and are scored on the same outcomes, by one
# [back-test](../book/methods/back-tests.md). This chapter replicates no paper.

# %% tags=["parameters"]
source = "hmd"
populations = None
first_year = 1960
origins = [1995, 1999, 2004, 2009, 2014]
horizon = 20
last_year = 2019

# %%
import warnings
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium.chapter import Chapter
from mortlib.errors import DataError, FitWarning
from mortlib.evaluate.scores import Backtest
from mortlib.models.ensemble import calibration
from mortlib.models.ensemble import combination as blend
from mortlib.models.ensemble.calibration import Design
from mortlib.models.forecast import Draws
from mortlib.models.rivals import AgeWalk
from mortlib.models.un import decline_pattern
from mortlib.plot import COLOURS
from mortlib.prepare.oldages import close_old_ages
from mortlib.report.own_data import own_data

chapter = Chapter("tournament", globals())

# %% [markdown]
# ## Data and rules
#
# Every method sees the years from {glue}`first_year` to an **origin** ({glue}`origins`), and
# forecasts up to {glue}`horizon` years ahead. Outcomes count up to {glue}`last_year`. That makes
# {glue}`cases` forecast life tables for each method, all with equal weight. Ages are grouped as 0,
# 1–4, 5–9 and so on to {glue}`open_age`+, so that small populations can take part.

# %% [markdown] tags=["replication"]
# The data are deaths and exposures by sex from the [Human Mortality Database](../book/data.md)
# (HMD), for every population at hand with 20 years by 1995. Germany counts once, as West Germany.
# The {glue}`short_count` shorter series get [a test of their own](#other-data). Fits start in 1960,
# the first year that all populations share. In the {glue}`zeros` cells with no deaths we put half a
# death, because most methods take logarithms. Five origins, grouped ages and a common start let
# the whole tournament run in under a minute.

# %%
PARTS = {"DEUTE", "DEUTNP", "FRACNP", "GBRCENW", "GBRTENW", "GBR_NIR", "GBR_SCO"}
PARTS |= {"NZL_MA", "NZL_NM"}  # these overlap DEUTW, FRATNP, GBR_NP and NZL_NP, or complete one
EAST = {"BGR", "BLR", "CZE", "EST", "HUN", "LTU", "LVA", "POL", "RUS", "SVK", "UKR"}


def abridged(data: xr.Dataset) -> xr.Dataset:
    ages, both = data.age.values, ["female", "male"]
    if not {0, 65} <= set(ages) or ages[-1] < 80:
        raise DataError("The tournament needs ages from 0 to 80+. For others, call ml.backtest.")
    data = data.sel(sex=both) if set(both) <= set(data.sex.values) else data
    return ml.group_ages(data, "abridged", open_age=ages[(ages <= 95) & (ages % 5 == 0)][-1])


def without_zeros(data: xr.Dataset) -> xr.Dataset:
    if "exposure" not in data:
        return data
    return ml.as_data(data[["exposure"]].assign(deaths=data.deaths.where(data.mx != 0, 0.5)))


span = {"year": slice(first_year, last_year + 1)}
if source == "hmd":
    codes = populations or [code for code in ml.datasets.hmd_populations() if code not in PARTS]
    raw = ml.datasets.hmd(codes).sel(year=slice(min(first_year, 1950), None))
elif source == "bundled":
    raw = ml.datasets.usa().expand_dims(population=["USA"])
else:
    raw = close_old_ages(own_data(source, populations).sel(span))
grouped = abridged(raw).drop_vars("name", errors="ignore")
panel = without_zeros(grouped.sel(span))
held = panel.mx.notnull().all(["sex", "age"]) * panel.period_length
enough = (held.sel(year=slice(origins[0])).sum("year") >= 20).values
if not enough.any():
    raise DataError(f"No population has 20 years up to {origins[0]}. Choose later origins.")
data, short = panel.isel(population=enough), panel.population.values[~enough].tolist()
codes, two_sexes = data.population.values.tolist(), data.sex.values.tolist() == ["female", "male"]
if short and not chapter.replicating:
    chapter.notice(f"Left out, with under 20 years by {origins[0]}: {', '.join(map(str, short))}.")
chapter.glue(
    count=len(codes),
    short_count=len(short),
    places=", ".join(map(str, codes)) if len(codes) < 9 else f"{len(codes)} populations",
    zeros=int((grouped.mx.sel(span).isel(population=enough) == 0).sum()),
    origins=", ".join(map(str, origins)),
    first_year=max(first_year, int(data.year[0])),
    horizon=horizon,
    last_year=last_year,
    open_age=int(data.age[-1]),
)

# %% [markdown]
# ## The entrants
#
# | Name | Method | Starts from | $e_0$ |
# |---|---|---|---|
# | `lee-carter` | Classic Lee-Carter: $k_t$ matched to each year's deaths | Fitted rates | Own |
# | `lee-carter-svd` | The same without that second stage: `ml.LeeCarter()` | Fitted rates | Own |
# | `lee-miller` | $k_t$ matched to life expectancy | Last rates | Own |
# | `poisson` | Lee-Carter by Poisson likelihood | Fitted rates | Own |
# | `stacked` | One $k_t$ for both sexes | Fitted rates | Own |
# | `li-lee` | A common factor, and one for each sex; limits from 200 draws | Last rates | Own |
# | `rotation` | Li and Gerland's 2011 rotation | Last rates | Given |
# | `mlc1`, `mlc2`, `mlc3` | The UN's modified Lee-Carter | Last, smoothed or mean rates | Given |
# | `pmd` | The UN's pattern of decline, from all populations to the origin | Last rates | Given |
# | `tvf` | Ishii's shift to older ages, with its slowing trend | Smoothed rates | Own |
# | `age-walk` | The naive baseline: a random walk with drift at each age | Last rates | Own |
# | `ensemble` | See below | Filtered rates | Own |
#
# The method pages describe [Lee-Carter and its variants](../book/methods/lee-carter.md), the
# [rotation](../book/methods/rotation.md), [MLC and PMD](../book/methods/pmd.md) and
# [TVF](../book/methods/shift-models.md).
#
# The **given** life expectancy is the same for all five methods that need one: a random walk with
# drift over the fitted years. It is not the UN's own forecast, so their errors in $e_0$ judge that
# walk and not the UN. The rotation is made for a century ahead, so its prior for infants binds at
# $e_0 = 100$, as in its paper's annex, and not at the end of our short horizon.
#
# A fit that fails is counted, and scored as a forecast of no change with no uncertainty.


# %%
@cache
def pattern_until(year: int) -> xr.DataArray:
    return decline_pattern(data.sel(year=slice(year)))


def pmd(past: xr.Dataset) -> object:
    return ml.PMD(pattern=pattern_until(int(past.year[-1]))).fit(past)


def rotation(past: xr.Dataset) -> SimpleNamespace:
    fit = ml.RobustRotation().fit(past)

    def project(e0: xr.DataArray) -> ml.Forecast:
        years = [*e0.year.values, int(e0.year[-1]) + 100]
        far = e0.drop_vars("period_length").reindex(year=years, fill_value=100.0)
        return ml.Forecast(fit.project(far).mx.isel(year=slice(-1)), fit.model)

    return SimpleNamespace(project=project)


def li_lee(past: xr.Dataset) -> SimpleNamespace:
    fit = ml.LiLee().fit(past)

    def forecast(to: int) -> ml.Forecast:
        return replace(fit.forecast(to), uncertainty=Draws(lambda: fit.simulate(to, draws=200).mx))

    return SimpleNamespace(forecast=forecast)


entrants = {
    "lee-carter": ml.LeeCarter(adjust="deaths"),
    "lee-carter-svd": ml.LeeCarter(),
    "lee-miller": ml.LeeCarter(adjust="e0", jump_off="observed"),
    "poisson": ml.LeeCarter(method="poisson"),
    "stacked": ml.StackedLeeCarter(),
    "li-lee": SimpleNamespace(fit=li_lee),
    "rotation": SimpleNamespace(fit=rotation),
    "mlc1": ml.ModifiedLeeCarter(extend_to=None),
    "mlc2": ml.ModifiedLeeCarter(extend_to=None, smooth=True),
    "mlc3": ml.ModifiedLeeCarter(extend_to=None, periods=None),
    "pmd": SimpleNamespace(fit=pmd),
    "tvf": ml.TVF(),
    "age-walk": AgeWalk(),
    "ensemble": ml.Ensemble(),
}
if "exposure" not in data:
    entrants["lee-carter"] = entrants.pop("lee-carter-svd")
    del entrants["poisson"]
    chapter.notice("These data hold no deaths: lee-carter has no second stage, and poisson is out.")
if not two_sexes:
    del entrants["stacked"], entrants["li-lee"]
    chapter.notice("These data do not hold both sexes, so stacked and li-lee are out.")

# %% [markdown]
# ## The ensemble
#
# It averages three estimates of the yearly gain in life expectancy:
#
# - $g$, the gain if each age's rate goes on falling as it did over the last ten years;
# - $g'$, the same for the other sex;
# - $\bar g$, the gain if all rates fall by a long-run {glue}`long_run` a year.
#
# The first two fade into the third. For $h$ years after the origin $T$,
#
# $$e_{0,T+h} = e_{0,T} + G(h) + \bigl[w (g - \bar g) + w' (g' - \bar g)\bigr]
# (\phi + \phi^2 + \dots + \phi^h),$$
#
# where $G(h)$ is the gain from $h$ years of the long-run fall, $w$ = {glue}`own`, $w'$ =
# {glue}`other` and $\phi$ = {glue}`damping`. The rates fall along one standard age pattern, as far
# as it takes to meet that life expectancy. The intervals are those that would have held its own
# earlier errors: wider for a noisy series, and wider where $g$ and $\bar g$ disagree. The [method
# page](../book/methods/back-tests.md#the-ensemble) has the details.
#
# Every choice was made on outcomes up to 1995, and the design was committed before it was scored
# on any later one. It has not changed since. But this is not a blind test: **its designers knew
# the later history in outline,** and that can steer which designs get tried.

# %%
constants = blend.Constants()
chapter.glue(
    long_run=f"{constants.long_run:.1%}",
    own=f"{constants.own:.2f}",
    other=f"{constants.other:.2f}",
    damping=f"{constants.damping:.2f}",
)
if origins[0] < calibration.LAST_OUTCOME:
    chapter.notice("The ensemble learnt from HMD outcomes up to 1995, so early origins favour it.")

# %% [markdown] tags=["replication"]
# ### The designs tried
#
# The early test has an origin in every year from 1960 to 1994, and data from 1950. Weights that
# are scored on the outcomes that they were fitted to look too good. So the second score fits them
# to outcomes up to 1980, and uses the origins from 1980. Those horizons are shorter, so compare
# down a column, not across.


# %%
def designs(early: xr.Dataset) -> dict[str, Design]:
    chosen, last, windows = (
        calibration.ensemble_design(early, constants),
        early["last"],
        [10, 20, 40],
    )
    of_e0 = [early.by_e0.sel(window=years, drop=True) for years in windows]
    of_rates = [early.by_rates.sel(window=years, drop=True) for years in windows]
    steady = {"anchor": xr.ones_like(last), "slowing": 1.0}
    return {
        **{
            f"Trend of e0, {w} years": Design(last, [g])
            for w, g in zip(windows, of_e0, strict=True)
        },
        **{
            f"Trend of each rate, {w} years": Design(last, [g])
            for w, g in zip(windows, of_rates, strict=True)
        },
        "Mean of those six": Design(last, [*of_e0, *of_rates]),
        "The same gain for everyone": replace(chosen, paces=[], **steady),
        "The long-run fall alone": replace(chosen, paces=[]),
        "Long run, with the 10-year trend of e0": replace(chosen, paces=of_e0[:1]),
        "Long run, with the 10-year trend of each rate": replace(chosen, paces=of_rates[:1]),
        "The ensemble: the same, with the other sex": chosen,
        "… without fading": replace(chosen, damping=1.0),
        "… from a filtered life expectancy": replace(chosen, start=early.filtered),
        "… with the other five trends too": replace(
            chosen, paces=[*chosen.paces, *of_e0, *of_rates[1:]]
        ),
        "… fading into the same gain for everyone": replace(chosen, **steady),
    }


def early_scores(design: Design, e0: xr.DataArray) -> tuple[float, float]:
    weights, older = design.fit(e0), design.fit(e0.where(e0.origin + e0.horizon <= 1980))
    later = abs(design.forecast(older) - e0).where(e0.origin >= 1980)
    return float(abs(design.forecast(weights) - e0).mean()), float(later.mean())


if chapter.replicating:
    early = calibration.cases(
        grouped.mx.isel(population=enough), calibration.ORIGINS, constants.wander
    )
    tried = designs(early)
    rows = [(name, *early_scores(design, early.e0)) for name, design in tried.items()]
    frame = pd.DataFrame(rows, columns=["Design", "All early origins", "Fitted to 1980"])
    early_errors = frame.set_index("Design")["All early origins"]
    caption = "Mean absolute error in e0 (years) of the designs tried, on outcomes up to 1995."
    chapter.table(frame, "Table A", caption=caption, decimals=3)
    chapter.save("designs", frame.set_axis(["design", "e0_mae", "e0_mae_forward"], axis=1))

# %%
if chapter.replicating:
    ahead = calibration.HORIZONS[4::5]
    target = blend.expectancy(early, ahead, constants, "andreev-kingkade")
    patterns = {
        "alike": xr.zeros_like(early.age),
        "own": early.decline.sel(window=40, drop=True),
        "standard": blend.standard_decline(early.age, constants),
    }
    for name, decline in patterns.items():
        fall = decline * blend.damped(ahead, constants.damping)
        ratio = early.outcome / blend.rates(early.jump_off, fall, target, "andreev-kingkade")
        chapter.glue(**{f"pattern_{name}": f"{abs(np.log(ratio.where(ratio > 0))).mean():.3f}"})

# %% [markdown] tags=["replication"]
# Pulling a recent trend towards a common pace is what helps; the rest matters little. The last
# design scores slightly better than the one we chose. But a fixed gain in years suits only life
# expectancy at birth in a rich country, while a fixed fall in rates carries over to a table that
# starts at 60, or to high mortality. A few more variants, such as catching up with the leading
# country, were tried on the same years and dropped.
#
# The age pattern was chosen in the same way. The mean error in log rates was {glue}`pattern_own`
# with each population's own long trend by age, {glue}`pattern_alike` with all ages falling alike,
# and {glue}`pattern_standard` with one standard pattern, faster in childhood and slower in old age.

# %% [markdown]
# ## The scores
#
# **Error** is the mean absolute error, and **bias** the mean of forecast less observed. The
# intervals and the **CRPS**, which rewards a distribution for being both sharp and right, are those
# of $e_0$. Lower is better, except that an interval should hold as many outcomes as it says.


# %%
def run(models: dict, sample: xr.Dataset, **options: object) -> Backtest:
    with warnings.catch_warnings():  # the tables below count the failures and warnings
        warnings.simplefilter("ignore", FitWarning)
        return ml.backtest(models, sample, **{"origins": origins, "horizon": horizon, **options})


HEADINGS = {
    "e0_mae": ("e0 error", 2),
    "e0_bias": ("e0 bias", 2),
    "e65_mae": ("e65 error", 2),
    "e65_bias": ("e65 bias", 2),
    "log_mx_mae": ("log m error", 3),
    "log_mx_bias": ("log m bias", 3),
    "coverage80": ("In 80% limits (%)", 0),
    "coverage95": ("In 95% limits (%)", 0),
    "width80": ("80% width", 1),
    "width95": ("95% width", 1),
    "crps": ("CRPS", 2),
    "crossovers": ("Crossovers (%)", 1),
    "jumps": ("Jumps (%)", 1),
    "failures": ("Failed fits", 0),
}


def show(scores: pd.DataFrame, columns: list[str], label: str, caption: str) -> None:
    shown = scores[columns].rename(columns=lambda name: HEADINGS[name][0]).rename_axis("Method")
    shown = shown.apply(lambda column: column * 100 if "(%)" in column.name else column)
    chapter.table(shown, label, caption=caption, decimals=dict(HEADINGS.values()))


def ranked(scores: pd.DataFrame, column: str) -> pd.DataFrame:
    return scores.iloc[np.argsort(scores[column].round(6).values, kind="stable")]


everything = run(entrants, data)
test = everything.sel(year=slice(last_year))
scores = ranked(test.scores(), "e0_mae")
ours, singles = scores.loc["ensemble"], scores.drop("ensemble")
best = singles.index[0]
columns = [
    "e0_mae",
    "e0_bias",
    "coverage80",
    "coverage95",
    "width80",
    "width95",
    "crps",
    "failures",
]
show(scores, columns, "Table 1", "Life expectancy at birth, in years: all origins and horizons.")
chapter.save(
    "scores", scores[["e0_mae", "log_mx_mae", "coverage95", "crps", "failures"]].reset_index()
)
chapter.glue(
    cases=f"{ours.cases:,.0f}",
    ensemble_mae=f"{ours.e0_mae:.2f}",
    ensemble_shortfall=f"{-ours.e0_bias:.2f}",
    ensemble_coverage=f"{ours.coverage95:.0%}",
    ensemble_coverage80=f"{ours.coverage80:.0%}",
    classic_coverage=f"{scores.coverage95['lee-carter']:.0%}",
    winner=", ".join(scores.index[scores.e0_mae < scores.e0_mae.min() + 1e-6]),
    winner_mae=f"{scores.e0_mae.min():.2f}",
    rivals=len(singles),
    rivals_ahead=int((singles.e0_mae < ours.e0_mae).sum()),
)

# %% [markdown]
# The next table turns to old age and to single rates. A **crossover** is a female rate above the
# male one, and a **jump** is a rate above that of the year before, the first step from the observed
# rates included. The given life expectancy brings no uncertainty about the age pattern, and nor
# does a single $k_t$, so those methods' limits for a rate tend to be too narrow.

# %%
by_rate = scores.assign(coverage95=test.scores(of="log_mx").coverage95)
columns = ["e65_mae", "e65_bias", "log_mx_mae", "log_mx_bias", "coverage95", "crossovers", "jumps"]
caption = "Life expectancy at 65 (years) and log death rates. The limits are those of single rates."
show(by_rate, columns, "Table 2", caption)
detail = {by: test.scores(by) for by in ("horizon", "age", "sex", "population", "origin")}
for by, frame in detail.items():
    chapter.save(f"by_{by}", frame.round(4).reset_index())

# %%
STRESSED = {"ensemble": "red", "pmd": "green", "lee-carter": "blue", "age-walk": "orange"}
views = {
    "Error in e0 (years)": ("horizon", "e0_mae", 1),
    "Bias in e0 (years)": ("horizon", "e0_bias", 1),
    "Outcomes within the 95% limits of e0 (%)": ("horizon", "coverage95", 100),
    "Error in log death rates": ("age", "log_mx_mae", 1),
}
figure, axes = plot.panels(list(views), columns=2, height=2.6)
for ax, (by, column, unit) in zip(axes, views.values(), strict=True):
    lines = unit * detail[by][column].unstack("model")
    for name in [*STRESSED, *(name for name in lines if name not in STRESSED)]:
        style = {"color": "#C8C8C8", "lw": 0.8, "zorder": 1.6, "label": "The others"}
        if name in STRESSED:
            style = {"color": COLOURS[STRESSED[name]], "lw": 1.7, "label": name}
        ax.plot(lines.index, lines[name], **style)
    ax.set_xlabel("Years ahead" if by == "horizon" else "Age")
axes[1].axhline(0, color=COLOURS["black"], lw=0.7)
axes[2].axhline(95, color=COLOURS["black"], lw=0.7)
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figure 1",
    caption="Scores by horizon and by age. Longer horizons come from fewer, earlier origins.",
    alt="Four line charts with a line per method: error, bias and coverage of life expectancy by "
    "years ahead, and the error in log death rates by age.",
)

# %% [markdown] tags=["replication"]
# The ensemble's lead grows with the horizon, and its limits keep their coverage while the others'
# lose it. Its weak spot is the open group, 95+, where it is among the worst.
#
# ## How sure is the lead?
#
# The errors of one population move together, so we resample whole populations, 2,000 times. The
# limits allow for the luck of which countries are in the test. They do not allow for the luck of
# the period, which all countries shared.

# %%
if len(codes) >= 5:
    lead = test.compare("ensemble").loc[singles.index]
    shown = lead[["difference", "reduction", "reduction_lower", "reduction_upper", "wins"]]
    names = ["Years", "Reduction (%)", "Lower (%)", "Upper (%)", "Populations won (%)"]
    chapter.table(
        (shown * [1, 100, 100, 100, 100]).set_axis(names, axis=1).rename_axis("Against"),
        "Table 3",
        caption="How much lower the ensemble's error in e0 is, with 95% limits from resampling.",
        decimals={"Years": 2, "Reduction (%)": 1, **dict.fromkeys(names[2:], 0)},
    )
    chapter.save("differences", lead.reset_index())


def limits(row: pd.Series) -> str:
    return f"95% limits {row.reduction_lower:.0%} to {row.reduction_upper:.0%}".replace("-", "−")


if chapter.replicating:
    gain, classic = lead.reduction[best], lead.reduction["lee-carter"]
    goals = [
        ("Error in e0 at least 10% below the best single method", gain, gain >= 0.1),
        ("Error in e0 at least 30% below classic Lee-Carter", classic, classic >= 0.3),
        ("95% limits hold 90% to 98% of outcomes", ours.coverage95, 0.9 <= ours.coverage95 <= 0.98),
    ]
    rows = [(words, f"{value:.1%}", "met" if met else "missed") for words, value, met in goals]
    frame = pd.DataFrame(rows, columns=["Target", "Result", "Verdict"])
    chapter.table(frame, "Table 4", caption="The targets, set before the ensemble was designed.")
    missed = sum(not met for *_, met in goals)
    chapter.glue(
        best_gain=f"{gain:.1%}",
        best_limits=limits(lead.loc[best]),
        classic_gain=f"{classic:.1%}",
        classic_limits=limits(lead.loc["lee-carter"]),
        svd_gain=f"{lead.reduction['lee-carter-svd']:.1%}",
        targets=["met all", "met two and missed one", "met one", "met none"][missed],
    )

# %% [markdown] tags=["replication"]
# "Classic" matters to the second target. We took it to include Lee and Carter's second stage, and
# keep to that. Against the first stage alone, a row that we added after the first scores were
# known, the reduction is {glue}`svd_gain`. The one other late change put the half deaths into the
# counts as well as the rates, which spares `li-lee` some failures in the smallest populations.

# %%
by_place = detail["population"].e0_mae.unstack("model")
if len(codes) > 1:
    shown = by_place.loc[by_place.ensemble.round(6).sort_values(kind="stable").index].iloc[-60:]
    figure, (ax,) = plot.panels(y="Error in e0 (years)", height=3.0)
    for name, marker in (("lee-carter", "s"), ("pmd", "^"), ("ensemble", "o")):
        ax.plot(range(len(shown)), shown[name], marker, color=COLOURS[STRESSED[name]], label=name)
    ax.set_xticks(range(len(shown)), shown.index, rotation=90, parse_math=False)
    ax.set_ylim(0)
    plot.legend(figure)
    most = " (the 60 hardest)" if len(by_place) > 60 else ""
    chapter.figure(
        figure,
        "Figure 2",
        caption=f"Error in life expectancy by population{most}, in order of the ensemble's.",
        alt="A dot chart of the mean absolute error of three methods in each population.",
    )

# %%
if chapter.replicating:
    east, west = ([code for code in codes if (code in EAST) == side] for side in (True, False))
    regions = {"east": test.sel(population=east), "west": test.sel(population=west)}
    for name, part in regions.items():
        found = part.scores()
        chapter.glue(
            **{
                f"{name}_count": part.ex.sizes["population"],
                f"{name}_ours": f"{found.e0_mae['ensemble']:.2f}",
                f"{name}_best": f"{found.e0_mae.drop('ensemble').min():.2f}",
                f"{name}_coverage": f"{found.coverage95['ensemble']:.0%}",
            }
        )

# %%
if chapter.replicating:
    e0, outcome = ml.life_expectancy(data), test.ex.observed.sel(model="ensemble", age=0)
    now, same = e0.sel(year=outcome.origin), tried["The same gain for everyone"].fit(early.e0)[-1]
    gains = {f"walk{n}": (now - e0.sel(year=outcome.origin - n + 1)) / (n - 1) for n in (10, 20)}
    for name, gain in {**gains, "same_mae": same}.items():
        error = abs(now + gain * outcome.horizon - outcome)
        chapter.glue(**{name: f"{error.mean():.2f}"})
    same_mae, same_early = float(error.mean()), early_errors["The same gain for everyone"]
    chapter.glue(
        same_gain=f"{same:.2f}",
        same_east=f"{error.sel(population=east).mean():.2f}",
        same_west=f"{error.sel(population=west).mean():.2f}",
    )

# %% [markdown] tags=["replication"]
# The ensemble's error is {glue}`east_ours` years in the {glue}`east_count` populations of the
# former Eastern bloc, where the best single method's is {glue}`east_best`. In the other
# {glue}`west_count` it is {glue}`west_ours`, against {glue}`west_best`. Its 95% limits held
# {glue}`east_coverage` of the outcomes in the first group and {glue}`west_coverage` in the second.
# Its 80% limits are a little too narrow: they held {glue}`ensemble_coverage80`.
#
# ### Would something simpler have done?
#
# A shorter memory alone would not. A random walk in $e_0$ on the last 20 years has an error of
# {glue}`walk20` years, and on the last 10 of {glue}`walk10`.
#
# But **a rule that ignores each population's past did better.** Give everyone the same gain,
# {glue}`same_gain` years a year as fitted to the early outcomes, and the error is {glue}`same_mae`:
# {glue}`same_east` in the former Eastern bloc, and {glue}`same_west` elsewhere, where the ensemble
# stays ahead. That rule was among our designs, and lost to the ensemble in Table A. Before 1995
# stagnation lasted, which rewarded following a population's own trend; afterwards it ended. We
# leave the ensemble as it was frozen. To change it now would be to fit it to its test, and nobody
# knows which of the two periods the next twenty years will resemble.

# %% [markdown]
# ## Failures

# %%
failures = everything.failures
if len(failures):
    rows = [
        (name, len(part), ", ".join(sorted(set(map(str, part.population)))))
        for name, part in failures.groupby("model", sort=False)
    ]
    fits = int(test.ex.central.sel(model="ensemble").notnull().any(["horizon", "age"]).sum())
    frame = pd.DataFrame(rows, columns=["Method", "Failed fits", "Populations"])
    chapter.table(frame, "Table 5", caption=f"Fits that failed, of {fits} for each method.")
    chapter.save("failures", failures[["model", "origin", "population", "sex"]])
    if not chapter.replicating:
        for name, part in failures.groupby("model", sort=False):
            chapter.notice(f"The first failure of {name}: {part.message.iloc[0]}")
else:
    chapter.notice("No fit failed.")
if len(everything.warnings):
    warned = everything.warnings.groupby("model", sort=False).size()
    listed = ", ".join(f"{name} {count}" for name, count in warned.items())
    chapter.notice(f"Warnings from fits that succeeded, which are scored as they are: {listed}.")
if chapter.replicating:
    sound = ~test.ex.failed.astype(bool).any("model")
    error = abs(test.ex.central - test.ex.observed).sel(age=0).where(sound)
    error = error.mean([dim for dim in error.dims if dim != "model"]).to_series()
    chapter.glue(
        sound_ours=f"{error['ensemble']:.2f}",
        sound_best=f"{error.drop('ensemble').min():.2f}",
        sound_classic=f"{error['lee-carter']:.2f}",
    )

# %% [markdown] tags=["replication"]
# Where adults' mortality rose while children's fell, $b_x$ has both signs. Life expectancy then has
# a ceiling as $k_t$ moves, and a second stage or a distant target can be out of reach. The ranking
# does not come from the way we score failures: on the series that no method failed, the errors are
# {glue}`sound_ours` for the ensemble, {glue}`sound_best` for the best single method and
# {glue}`sound_classic` for classic Lee-Carter.

# %% [markdown]
# ## The age pattern alone
#
# Now every method is told the life expectancy that came true. Those with a $k_t$ to solve for move
# along their own $b_x$, and fail if it cannot take them there. For `li-lee`, `tvf` and `age-walk`,
# all forecast rates are scaled by one factor. A failed fit gets the last observed rates, scaled in
# the same way.

# %%
known = run(entrants, data.sel(year=slice(last_year)), true_e0=True)
pattern = ranked(known.scores(), "log_mx_mae")
columns = ["log_mx_mae", "log_mx_bias", "e65_mae", "e65_bias", "crossovers", "jumps", "failures"]
show(pattern, columns, "Table 6", "Scores when every method is given the true e0.")
chapter.save("true_e0", pattern[columns].reset_index())

# %% [markdown]
# ## The year after
#
# The year {glue}`next_year` is kept out of the scores above, and shown beside the one before it.

# %% [markdown] tags=["replication"]
# No method is built to foresee COVID-19, and the ensemble's limits fail with the rest. Progress had
# already slowed by 2019: from the origin 2014, the ensemble's errors are on the optimistic side.

# %%
after = last_year + 1
chapter.glue(next_year=after)
if everything.ex.observed.where(everything.ex.year == after).notnull().any():
    latest = max(origin for origin in origins if origin < after)
    pair = {year: everything.sel(year=year, origin=latest) for year in (last_year, after)}
    there = pair[after].ex.observed.notnull().any(["model", "origin", "sex", "horizon", "age"])
    there = there.population.values[there.values].tolist()
    pair = {year: part.sel(population=there).scores() for year, part in pair.items()}
    frame = pd.DataFrame(
        {
            f"{HEADINGS[column][0]}, {year}": part[column] * (100 if "cover" in column else 1)
            for column in ("e0_mae", "e0_bias", "coverage95")
            for year, part in pair.items()
        }
    ).reindex(scores.index)
    caption = f"Forecasts from {latest}, for the {len(there)} population(s) with data for {after}."
    decimals = {name: 0 for name in frame if "%" in name}
    chapter.table(frame.rename_axis("Method"), "Table 7", caption=caption, decimals=decimals)
    chapter.save("year_after", pair[after].round(4).reset_index())
else:
    chapter.notice(f"There is no outcome for {after} within the horizon.")

# %% [markdown] tags=["replication"]
# ## Other data
#
# A reader's data are often shorter, start at a pension age, or come from a poorer country. Four
# methods that take any of these meet in three more tests; `lee-carter-observed` is the first stage
# started from the last rates.
#
# - **Ten years of data:** 2003 to 2012, for Chile, Croatia, Greece, Israel, Slovenia and South
#   Korea, which played no part in the ensemble's design.
# - **Ages 60+ alone:** the main populations, from the origins 1999 and 2009.
# - **UN countries:** estimates for every tenth year, many of them modelled. The forecast is of 2010
#   from 2000. Here the ensemble's limits are too narrow.

# %%
elsewhere: dict[str, Backtest] = {}
if chapter.replicating:
    few = {name: entrants[name] for name in ("ensemble", "lee-carter-svd", "age-walk")}
    few["lee-carter-observed"] = ml.LeeCarter(jump_off="observed")
    counted, world = panel.sel(year=slice(last_year)), ml.datasets.wpp2024().sel(year=slice(2010))
    elsewhere = {
        "Ten years of data": run(few, counted.sel(population=short), origins=2012, start=2003),
        "Ages 60+ alone": run(
            few, counted.sel(population=codes, age=slice(60, None)), origins=[1999, 2009]
        ),
        f"{world.sizes['population']} UN countries": run(few, world, origins=2000, horizon=10),
    }
    parts = {
        name: found.scores().rename(columns={"e60_mae": "e0_mae"})
        for name, found in elsewhere.items()
    }
    frame = pd.concat(parts, names=["test"])[["e0_mae", "log_mx_mae", "coverage95", "failures"]]
    chapter.save("other_data", frame.rename(columns={"e0_mae": "ex_mae"}).reset_index())
    names = ["Error in life expectancy", "log m error", "In 95% limits (%)", "Failed fits"]
    chapter.table(
        (frame * [1, 1, 100, 1]).set_axis(names, axis=1).rename_axis(["Test", "Method"]),
        "Table 8",
        caption="Other kinds of data. Life expectancy is at the first age, in years.",
        decimals=dict(zip(names, [2, 3, 0, 0], strict=True)),
    )

# %% [markdown]
# ## Which method?
#
# Each row names the method with the lowest error, and the next best. Methods with the same given
# life expectancy tie. With five or more populations, a lead is **clear** if the 95% limits from
# resampling them exclude zero. Nothing here tests a horizon beyond {glue}`horizon` years, where the
# rotation, MLC, PMD and TVF are meant to earn their keep: their own chapters show how they behave.


# %%
def advice(need: str, part: Backtest, of: str | None = None) -> tuple[str, ...]:
    errors = part.scores()
    of = of or errors.columns[2].removesuffix("_mae")
    errors = errors[f"{of}_mae"].round(6)
    (low, first), (high, second) = list(errors.index.to_series().groupby(errors))[:2]
    digits = 3 if of == "log_mx" else 2
    evidence = f"{low:.{digits}f} v {high:.{digits}f}"
    if part.ex.sizes["population"] >= 5:
        row = part.compare(first.iloc[0], of=of).loc[second.iloc[0]]
        evidence += "; clear" if row.difference_lower > 0 else "; not clear"
    names = (", ".join(tied).replace("mlc1, mlc2, mlc3", "mlc1–3") for tied in (first, second))
    return need, *names, evidence


needs = []
for low, high in ((1, 5), (6, 10), (11, horizon)):
    steps = [h for h in detail["horizon"].index.unique("horizon") if low <= h <= high]
    if steps:
        needs.append((f"e0, {steps[0]} to {steps[-1]} years ahead", test.sel(horizon=steps)))
if two_sexes:
    needs += [(f"e0 of {sex}s", test.sel(sex=sex)) for sex in ("female", "male")]
if chapter.replicating:
    needs.append(("e0 outside the Eastern bloc", regions["west"]))
    needs.append(("e0 in the former Eastern bloc", regions["east"]))
needs += [("Life expectancy at 65", test, "e65"), ("Rates at all ages", test, "log_mx")]
needs += [("Rates, given your own e0", known, "log_mx"), ("e65, given your own e0", known, "e65")]
rows = [advice(*need) for need in (*needs, *elsewhere.items())]
if chapter.replicating:
    before = f"{same_early:.2f} v {early_errors.filter(like='The ensemble').item():.2f}"
    evidence = f"{same_mae:.2f} v {ours.e0_mae:.2f}; before 1995, {before}"
    rows.append(
        ("e0 alone, as a check", "the same gain for all (no entrant)", "ensemble", evidence)
    )
frame = pd.DataFrame(rows, columns=["Data and horizon", "Method", "Next best", "Evidence"])
chapter.table(
    frame, "Table 9", caption="The two lowest mean absolute errors, in years or log rates."
)
chapter.save("advice", frame.set_axis(["need", "method", "next_best", "evidence"], axis=1))

# %% [markdown]
# ## Re-run it
#
# ```text
# mortlib run tournament -p populations ITA,JPN -p horizon 10
# mortlib run tournament -p source rates.csv -p origins 1999,2009
# ```

# %%
chapter.finish()
