# %% [markdown]
# # Japan's shifting mortality: the LD and TVF models

# %% [markdown] tags=["replication"]
# **The thesis replicates.** Its projection follows from its printed constants to the last digit or
# two, and its estimates come out closely from another database. Above age 75, Japanese women's
# death rates miss Lee-Carter's statistical limits in {glue}`outside_lc` of cases, and the shift
# model's in only {glue}`outside_ld`. **But the shift had already stalled.** In 2011–2020, TVF's
# error at ages 85–99 was {glue}`since_old_tvf` against Lee-Carter's {glue}`since_old_lc`, though
# its female life expectancy was right within {glue}`since_e0_female` years on average. An
# unstated smoothing also puts the printed infant mortality {glue}`m0_short` too low. Of the
# thesis's claims: {glue}`verdicts`.

# %% [markdown] tags=["rerun"]
# This run fits Ishii's models to {glue}`place`, {glue}`span`. From the best fit to the worst, they
# rank {glue}`ranking`. His case for a shift in old age needs the shift model LD to fit better than
# Lee-Carter (LC) above age 75, and the old end of the curve to have moved right. Here the better
# fit is {glue}`old_winner`'s, and the age at which the death rate reaches 0.5 changed by
# {glue}`s_change` years, so **the case {glue}`case`**. Life expectancy in {glue}`end` is projected
# at {glue}`e0_tvf` years by TVF and {glue}`e0_lc` by Lee-Carter. The thesis's claims are tied to
# its own setting, and are not scored here.

# %% [markdown]
# ## The question
#
# When mortality improves, has the curve of death rates moved *down*, so that fewer die at each age,
# or *right*, so that the same rates come later? Lee-Carter assumes the first. Ishii (2014) argues
# that old age in Japan is better described by the second, and builds the **linear difference** (LD)
# model of it. Children's mortality cannot be shifted, so his **tangent vector field** (TVF) model
# moves the curve down in youth and right in old age. A fuller version of it served for Japan's
# official projection of 2012.
#
# Our copy of the thesis lacks its figures, so ours are drawn from its descriptions.

# %% tags=["parameters"]
source = "hmd"
population = None
sex = "female"
years = [1970, 2010]
base_period = 5
blend_ages = [40, 70]
horizon = 50
smooth_from = 0

# %%
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mortlib as ml
from mortlib import laws, plot
from mortlib.compendium.chapter import Chapter
from mortlib.compendium.prose import listed
from mortlib.errors import DataError
from mortlib.evaluate.binomial import binomial_check
from mortlib.evaluate.modal import modal_age, split_modal_age
from mortlib.models.tvf import (
    AdultModel,
    ExpLogTrend,
    TVFFit,
    age_at_rate,
    force_of_age_increase,
    graduate,
    improvement_rate,
)
from mortlib.models.tvf.adult_models import old_age_levels
from mortlib.plot import COLOURS
from mortlib.prepare.oldages import close_old_ages
from mortlib.report.own_data import own_data

chapter = Chapter("tvf", globals())
BLUE, RED, GREEN, BLACK, GREY = (COLOURS[c] for c in ("blue", "red", "green", "black", "grey"))
INK = {"PH": COLOURS["orange"], "LC": BLUE, "HS": COLOURS["purple"], "HL": GREEN, "LD": RED}
SEXES = {"female": "females", "male": "males", "total": "both sexes"}
LOG_M, E0 = "Log death rate", "Life expectancy (years)"


def curves(ax: Axes, values: xr.DataArray, style: str = "-", *, named: bool = True) -> None:
    """A line for each year, from light to dark."""
    (along,) = set(values.dims) - {"year"}
    for year, colour in zip(values.year.values, plot.shades(values.year.size), strict=True):
        label = str(year) if named else None
        ax.plot(values[along], values.sel(year=year), style, color=colour, lw=1.1, label=label)


def panels(titles: list[str], **options: Any) -> tuple[Figure, list[Axes]]:
    """Panels with more ticks than usual: ages and years both span about a century here."""
    figure, axes = plot.panels(titles, **options)
    for ax in axes:
        ax.locator_params("x", nbins=8 if len(titles) < 3 or options.get("columns") == 2 else 5)
    return figure, axes


def spread(values: xr.DataArray, count: int) -> xr.DataArray:
    """So many evenly spaced years."""
    return values.isel(
        year=np.unique(np.linspace(0, values.year.size - 1, count).round()).astype(int)
    )


def arrows(ax: Axes, x: object, y: object, dx: object, dy: object, colour: str) -> None:
    ax.quiver(x, y, dx, dy, color=colour, angles="xy", scale_units="xy", scale=1, width=0.006)


def rms(values: xr.DataArray) -> float:
    return float((values**2).mean() ** 0.5)


def mean_at(values: xr.DataArray, ages: tuple[int, int], when: tuple[int, int]) -> float:
    return float(values.sel(age=slice(*ages), year=slice(*when)).mean())


if chapter.replicating:
    x = np.linspace(40, 100, 61)
    shapes = {
        "1.1  A Gompertz line": lambda age: np.log(laws.gompertz(age, b=2e-5, c=1.1)),
        "1.2  A curve": lambda age: np.log(laws.perks(age, a=0.002, b=2e-6, c=1.15, d=6e-6)),
    }
    figure, axes = panels(list(shapes), x="Age", y=LOG_M, sharey=True)
    for ax, shape in zip(axes, shapes.values(), strict=True):
        fall = 8 * np.log(1.1)
        ax.plot(x, shape(x), color=BLACK, label="Before")
        ax.plot(x, shape(x) - fall, color=BLUE, label="After a decline")
        ax.plot(x, shape(x - 8), "--", color=RED, label="After a shift")
        arrows(ax, 84, shape(84), 0, -fall, BLUE)
        arrows(ax, 84, shape(84), 8, 0, RED)
    plot.legend(figure)
    chapter.figure(
        figure,
        "Figures 1.1–1.2",
        caption="Stylised curves. On a straight line a decline and a shift cannot be told apart.",
        alt="Two panels. A straight line moved down coincides with the same line moved right; a "
        "bent curve gives two different results.",
    )

# %% [markdown]
# ## Data
#
# The thesis uses Japanese females from 1970 to 2010, from the Japanese Mortality Database as it
# stood in about 2013. We do not have that release, so the replication uses the life tables of the
# [Human Mortality Database](../book/data.md) (HMD). As in the thesis, a logistic curve carries the
# rates on to age 150. We then smooth log rates with Greville's nine-term average, for a reason
# [given below](#where-and-why-we-differ).


# %%
def from_hmd(code: str) -> xr.Dataset:
    counts = ml.datasets.hmd(code)
    if code not in ml.datasets.hmd_populations("life-tables"):
        return counts
    return ml.datasets.hmd(code, "life-tables")[["mx"]].assign(exposure=counts.exposure)


if source == "hmd":
    code, whole = population or "JPN", from_hmd(population or "JPN")
elif source == "bundled":
    code, whole = "USA", ml.datasets.usa()[["mx"]]
else:
    whole = own_data(source, population and [population]).isel(population=0)
    code = str(whole.population.item())
if sex not in whole.sex:
    raise DataError(f"The data have no sex {sex!r}. Set sex to {' or '.join(whole.sex.values)}.")
whole = whole.drop_vars(["population", "name"], errors="ignore")
whole = whole.isel(year=whole.mx.notnull().any(["sex", "age"]))
recent = whole.sel(year=slice(years[0], years[1] + 10))
if (recent.year <= years[1]).sum() < 5:
    raise DataError(
        f"The data run from {whole.year.values[0]} to {whole.year.values[-1]}. Set years to a span "
        "that holds at least five of their periods."
    )
if "deaths" not in recent and not (recent.mx.sel(age=slice(99)) > 0).all():
    recent = close_old_ages(recent)  # from 100, the logistic curve stands in anyway
data = recent.sel(sex=sex, year=slice(*years))
first, last = (int(year) for year in data.year[[0, -1]])
end = last + horizon
mx = graduate(data, smooth_from=smooth_from)
log_mx = np.log(mx)
name = {"JPN": "Japan", "USA": "the United States"}.get(code, code)
chapter.glue(place=f"{name} ({SEXES[sex]})", span=f"{first}–{last}", end=end, last=last)

# %%
fits = {form: AdultModel(form=form).fit(mx) for form in INK}
inverse = fits["LD"].observed
figure, axes = panels(["1.3 and 4.1  Log death rates", "4.2  Their inverse, from age 25"])
curves(axes[0], spread(log_mx, 5))
curves(axes[1], spread(inverse, 5))
axes[0].set(xlabel="Age", ylabel=LOG_M)
axes[1].set(xlabel=LOG_M, ylabel="Age at which it is reached")
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figures 1.3, 4.1 and 4.2",
    caption=f"Mortality of {SEXES[sex]} in {name}, smoothed, and extended to age 150. A shift to "
    "the right in the first panel is a rise in the second.",
    alt="Log death rates by age for five years, and the same curves with the axes exchanged.",
)

# %% [markdown] tags=["replication"]
# ### Japan's rise, and the older models
#
# Chapters 2 and 3 of the thesis set the scene: Japan went from last to first among rich countries,
# and after 1970 its deaths were postponed rather than squeezed into fewer ages.

# %%
if chapter.replicating:
    TWO = ["female", "male"]
    PEERS = ["CAN", "FRATNP", "GBR_NP", "ITA", "USA"]
    sweden = ml.life_expectancy(ml.group_ages(ml.datasets.hmd("SWE").sel(sex=TWO), open_age=90))
    tables = ml.datasets.hmd(["JPN", *PEERS], "life-tables").sel(sex=TWO, year=slice(1947, 2011))
    peers = tables.ex.sel(age=0).drop_sel(population="JPN").sel(year=slice(1950, 2010))
    peers = xr.concat(
        [peers.drop_vars(["age", "age_width"]), sweden.sel(year=peers.year)], "population"
    )
    japan = tables.ex.sel(age=0, population="JPN")
    survivors = ml.life_table(whole.sel(sex="female", year=range(1950, 2011, 10))).lx
    titles = [
        "2.1  Sweden",
        "2.2  Japan",
        "2.3  Japan and six others (grey)",
        "2.4  Japanese females",
    ]
    figure, axes = panels(titles, columns=2, height=2.5)
    for one, colour in zip(TWO, (RED, BLUE), strict=True):
        title = SEXES[one].capitalize()
        axes[0].plot(sweden.year, sweden.sel(sex=one), color=colour, lw=0.9, label=title)
        axes[1].plot(japan.year, japan.sel(sex=one), color=colour)
        axes[2].plot(peers.year, peers.sel(sex=one).T, color=GREY, lw=0.6)
        axes[2].plot(peers.year, japan.sel(sex=one, year=peers.year), color=colour)
    for ax in axes[:3]:
        ax.set(xlabel="Year", ylabel=E0)
    plot.legend(figure)
    curves(axes[3], survivors)
    axes[3].set(xlabel="Age", ylabel="Share surviving")
    axes[3].legend(fontsize=7, labelspacing=0.2)
    chapter.figure(
        figure,
        "Figures 2.1–2.4",
        caption="Life expectancy at birth, and survival. HMD's Japan starts in 1947. The others "
        "are Canada, France, Italy, Sweden, the United Kingdom and the United States.",
        alt="Three panels of rising life expectancy, in which Japan overtakes six other countries, "
        "and survival curves that first grow squarer and then move right.",
    )

# %%
if chapter.replicating:
    then, now = sweden.sel(year=slice(1751, 1760)).mean(), sweden.sel(year=2010).mean()
    evidence = f"{then:.1f} years in the 1750s, {now:.1f} in 2010"
    chapter.claim("sweden", (30 < then < 40) and abs(now - 80) < 2.5, evidence)
    chapter.claim("japan-2011", japan.sel(year=2011, sex=["male", "female"]))
    behind = (peers.min("population") - japan).sel(year=1950)
    lead = japan - peers.max("population")
    ahead, latest = lead.sel(year=2000), lead.sel(year=2010)
    evidence = (
        f"females and males were {behind[0]:.1f} and {behind[1]:.1f} years behind the last in "
        f"1950. Their lead over the next was {ahead[0]:+.2f} and {ahead[1]:+.2f} in 2000, and "
        f"{latest[0]:+.2f} and {latest[1]:+.2f} in 2010"
    )
    chapter.claim("overtaking", (behind > 0).all() & (ahead > 0).all(), evidence)
    width = {
        year: np.ptp(np.interp([-0.75, -0.25], -survivors.sel(year=year), survivors.age))
        for year in (1950, 1970, 2010)
    }
    early, late = (width[1950] - width[1970]) / 20, (width[1970] - width[2010]) / 40
    chapter.claim("delay", early > 2 * late, f"the range in years: {listed(width, '.1f')}")
    chapter.untestable("japan-1921", "causes", "official-projections")

# %% [markdown] tags=["replication"]
# Chapter 3 reviews three ways to describe a mortality curve: a formula, a set of model tables, and
# a standard curve with a few parameters of change. The ten formulas of its Table 3.1, and Brass's
# logit, are the functions of [`mortlib.laws`](../book/api/5-tvf.md). The model tables
# are Coale and Demeny's, here in the UN's extended form.

# %%
if chapter.replicating:
    levels = [1, 5, 10, 15, 20, 25]
    families = ["CD-North", "CD-South", "CD-East", "CD-West"]
    targets = [17.5 + 2.5 * level for level in levels]
    model = ml.model_life_table(targets, families, sex="female", source="un", a0="coale-demeny")
    model = np.log(model.mx.sel(age=slice(100)).squeeze())
    figure, axes = panels(["3.1  West, by level", "3.2  Level 10"], x="Age", y=LOG_M)
    for at, colour in enumerate(plot.shades(len(levels))):
        west = model.sel(family="CD-West").isel(e0=at)
        axes[0].plot(model.age, west, color=colour, label=f"Level {levels[at]}")
    for family in families:
        axes[1].plot(model.age, model.sel(family=family, e0=42.5), lw=1, label=family[3:])
    for ax in axes:
        ax.legend(fontsize=7.5, loc="lower right", labelspacing=0.2)
    chapter.figure(
        figure,
        "Figures 3.1–3.2",
        caption="Coale and Demeny's female model life tables. Level 1 is a life expectancy of 20, "
        "and each level adds 2.5 years.",
        alt="Log death rates by age for six levels of one family, and four families at one level.",
    )

# %% [markdown]
# ## Five models of adult mortality
#
# Write $\nu_{y,t}$ for the age at which $\log m_{x,t}$ reaches the level $y$. A decline is measured
# by the **improvement rate** $\rho_{x,t} = -\partial \log m_{x,t} / \partial t$, and a shift by the
# **force of age increase** $\tau_{y,t} = \partial \nu_{y,t} / \partial t$. Each model says what
# shape one of them has.
#
# | Model | Equation | Its yearly change |
# |---|---|---|
# | Proportional hazard (PH) | $\log m_{x,t} = a_x + k_t$ | $\rho$ is the same at all ages |
# | Lee-Carter (LC) | $\log m_{x,t} = a_x + b_x k_t$ | $\rho$ has a fixed pattern |
# | Horizontal shifting (HS) | $\nu_{y,t} = a_y + k_t$ | $\tau$ is the same at all levels |
# | Horizontal Lee-Carter (HL) | $\nu_{y,t} = a_y + b_y k_t$ | $\tau$ has a fixed pattern |
# | Linear difference (LD) | $\nu_{y,t} = a_y + f_t + g_t \nu_{y,t}$ | $\tau$ is a line in age |
#
# In LD, a falling $g_t$ makes the curve steeper, which compresses deaths into fewer ages. The
# curve's place is given by $S_t$, the age at which the death rate is 0.5. All five are fitted by
# least squares from age 25, with $a$ the mean of all years. The thesis writes $\lambda_{x,t}$ for
# $\log m_{x,t}$. The [method page](../book/methods/shift-models.md) has the details.

# %%
if chapter.replicating:

    def logistic(age: object, s: float = 100, g: float = 0) -> np.ndarray:
        return -np.log1p(np.exp(-0.13 * (1 - g) * (age - s)))

    def carried(start: object, t: float, df: float, dg: float) -> np.ndarray:
        """Where x' = df + dg x takes an age in t years."""
        return np.exp(dg * t) * start + df / dg * np.expm1(dg * t)

    titles = ["4.4  The shift is a line in age", "4.5  A change in S, or in g"]
    titles += ["5.16  f′ = 0.2, g′ = −0.002", "5.17  f′ = −0.05, g′ = 0.0015"]
    figure, axes = panels(titles, columns=2, height=2.4, x="Age", y=LOG_M)
    x, marks = np.linspace(50, 115, 66), np.arange(55, 106, 10)
    axes[0].plot(x, logistic(x), color=BLACK)
    axes[0].plot(x + 16 - 0.12 * x, logistic(x), color=RED)
    arrows(axes[0], marks, logistic(marks), 16 - 0.12 * marks, 0 * marks, RED)
    arrows(axes[0], marks, 0 * marks - 9, 0 * marks, (16 - 0.12 * marks) / 4, GREY)
    axes[0].plot(x, (16 - 0.12 * x) / 4 - 9, ":", color=GREY)
    axes[0].set(ylim=(-9, 0), yticks=[-6, -4, -2, 0])
    axes[1].plot(x, logistic(x), color=BLACK, label="Baseline")
    axes[1].plot(x, logistic(x, s=105), color=RED, label="S rises by 5")
    axes[1].plot(x, logistic(x, g=-0.2), color=BLUE, label="g falls by 0.2")
    x = np.array([40, 100])
    for ax, rates in zip(axes[2:], [(0.2, -0.002), (-0.05, 0.0015)], strict=True):
        for t, colour in zip(range(0, 51, 10), plot.shades(6), strict=True):
            ax.plot(carried(x, t, *rates), 0.13 * x - 13, color=colour, lw=1, label=f"t = {t}")
    for ax in axes[1:]:
        ax.legend(fontsize=7, labelspacing=0.2, loc="upper left")
    chapter.figure(
        figure,
        "Figures 4.4–4.5 and 5.16–5.17",
        caption="The LD model on stylised curves. In 4.4 the grey arrows are the red ones stood "
        "upright, on a scale of their own. The lower panels start from log m = 0.13x − 13.",
        alt="Four sketches: shifts that shorten linearly with age; a curve moved right or made "
        "steeper; straight lines that converge at old ages; and lines that fan out.",
    )

# %% [markdown]
# ### How well they fit


# %%
def fit_figure(forms: list[str], label: str, numbers: list[str], x: str, y: str, gap: str) -> None:
    titles = [f"{form}: {what}" for form in forms for what in ("the fit", "observed less fitted")]
    titles = [f"{number}  {title}" for number, title in zip(numbers, titles, strict=True)]
    figure, axes = panels(titles, columns=2, height=2.2, x=x)
    part = {"age": slice(120)} if x == "Age" else {}
    for form, left, right in zip(forms, axes[::2], axes[1::2], strict=True):
        right.sharey(axes[1])
        curves(left, spread(fits[form].observed, 5).sel(part))
        curves(left, spread(fits[form].fitted, 5).sel(part), "--", named=False)
        curves(right, spread(fits[form].residuals(), 5).sel(part))
        left.set_ylabel(y)
        right.set_ylabel(gap)
    plot.legend(figure, columns=5)
    chapter.figure(
        figure,
        label,
        caption=f"Observed (solid) and fitted (dashed) values of {', '.join(forms)}, with errors.",
        alt=f"For each of {', '.join(forms)}: observed and fitted curves of five years, beside "
        "their differences on a common scale.",
    )


fit_figure(["PH", "LC"], "Figures 5.1–5.4", ["5.1", "5.2", "5.3", "5.4"], "Age", LOG_M, "Log rate")
if chapter.replicating:
    ph, lc = (fits[form].residuals() for form in ("PH", "LC"))
    found = [mean_at(ph, ages, (t, t)) for ages in [(60, 80), (91, 110)] for t in (1970, 2010)]
    evidence = "1970 and 2010: {:+.2f} and {:+.2f} at 60–80, {:+.2f} and {:+.2f} over 90"
    holds = np.array_equal(np.sign(found), [1, -1, -1, 1])
    chapter.claim("ph-errors", holds, evidence.format(*found))
    STAGES = [(1970, 1974), (1980, 1995), (2001, 2010)]
    found = [mean_at(lc, ages, when) for ages in [(50, 70), (80, 100)] for when in STAGES]
    evidence = "{:+.3f}, {:+.3f}, {:+.3f} at 50–70; {:+.3f}, {:+.3f}, {:+.3f} at 80–100"
    holds = np.array_equal(np.sign(found), [1, -1, 1, -1, 1, -1])
    chapter.claim("lc-errors", holds, evidence.format(*found))

# %%
numbers = ["5.7", "5.8", "5.9", "5.10", "5.12", "5.13"]
fit_figure(["HS", "HL", "LD"], "Figures 5.7–5.10 and 5.12–5.13", numbers, LOG_M, "Age", "Years")

# %% [markdown]
# The thesis compares the fits by eye, on two different scales. To rank them, we turn each shift
# model's ages back into death rates.

# %%
fitted = xr.Dataset({form: fit.rates() for form, fit in fits.items()})
errors = (log_mx - np.log(fitted)).sel(age=slice(110)).dropna("age")
ranks = pd.DataFrame(
    {
        "Parameters": {form: int(fit.parameter_count()) for form, fit in fits.items()},
        "Error in log rate": {form: rms(errors[form]) for form in fits},
        "Up to 75": {form: rms(errors[form].sel(age=slice(75))) for form in fits},
        "Above 75": {form: rms(errors[form].sel(age=slice(76, None))) for form in fits},
        "Error in age (years)": {form: rms(fits[form].residuals()) for form in ("HS", "HL", "LD")},
    }
).rename_axis("Model")
miss, old = ranks["Error in log rate"], ranks["Above 75"]
chapter.table(
    ranks,
    caption=f"Root mean square errors. Those in log rate are for ages {errors.age.values[0]} to "
    f"{errors.age.values[-1]}, which every model covers in every year.",
    decimals=3,
)
chapter.save("five_models", ranks.reset_index())
s_change = float(fits["LD"].parameters.St.diff("year").sum())
chapter.glue(
    ranking=", ".join(miss.sort_values().index),
    old_winner=old[["LC", "LD"]].idxmin(),
    s_change=f"{s_change:+.1f}".replace("-", "−"),
    case=["does not hold", "holds only in part", "holds"][int(old.LD < old.LC) + (s_change > 0)],
)
if chapter.replicating:
    in_age = ranks["Error in age (years)"].dropna()
    holds = miss.LC < miss.PH and miss.HS < miss.PH / 2 and in_age.HL < in_age.HS
    chapter.claim("ranking", holds, f"in log rate: {listed(miss.to_dict(), '.3f')}")
    gains = {"PH to LC": 1 - miss.LC / miss.PH, "HS to HL": 1 - miss.HL / miss.HS}
    chapter.claim("smaller-gain", gains["HS to HL"] < gains["PH to LC"], listed(gains, ".0%"))
    holds = in_age.HL < in_age.LD < in_age.HS
    chapter.claim("ld-behind-hl", holds, f"in years: {listed(in_age.to_dict(), '.3f')}")
    chapter.claim("domain", inverse.level[[0, -1]])
    chapter.claim("parameter-counts", ranks.Parameters[["HL", "LD"]])

# %% [markdown]
# ### Why they differ: the yearly change
#
# Both $\rho$ and $\tau$ are measured over the two years on either side. The thesis draws them for
# every year from 1975 to 2006; we draw four years.

# %%
rho = improvement_rate(fitted[["PH", "LC"]].assign(Observed=mx).to_dataarray("model"))
ages = xr.Dataset({form: fits[form].fitted for form in ("HS", "HL", "LD")})
tau = force_of_age_increase(ages.assign(Observed=inverse).to_dataarray("model"))
shown = [1976, 1986, 1996, 2006] if chapter.replicating else spread(rho, 4).year.values.tolist()
titles = [f"{symbol} in {year}" for symbol in "ρτ" for year in shown]
figure, axes = panels(titles, columns=len(shown), x="Age", sharex=True)
for year, top, bottom in zip(shown, axes, axes[len(shown) :], strict=False):
    top.sharey(axes[0])
    bottom.sharey(axes[len(shown)])
    for ax, values, x in ((top, 100 * rho, rho.age), (bottom, tau, inverse.sel(year=year))):
        for form in values.model.values:
            line = values.sel(model=form, year=year).where((x >= 40) & (x <= 120))
            ax.plot(x, line, color=INK.get(form, BLACK), lw=1.1, label=form)
axes[0].set_ylabel("Per cent a year")
axes[len(shown)].set_ylabel("Years of age a year")
plot.legend(figure, columns=6)
chapter.figure(
    figure,
    "Figures 5.5–5.6 and 5.14–5.15",
    caption="The improvement rate ρ (5.5–5.6) and the force of age increase τ (5.14–5.15).",
    alt="Eight panels. Above, observed improvement rates by age against those of PH and LC. Below, "
    "the observed force of age increase against those of HS, HL and LD.",
)
if chapter.replicating:
    seen = rho.sel(model="Observed", age=slice(50, 110))
    peak = {t: int(seen.sel(year=slice(t, t + 7)).mean("year").idxmax()) for t in (1975, 1999)}
    evidence = f"at age {peak[1975]} in 1975–82, and {peak[1999]} in 1999–2006"
    chapter.claim("rho-moves", abs(peak[1999] - peak[1975]) >= 5, evidence)
    off = (tau - tau.sel(model="Observed")).sel(year=slice(1975, 2006))
    off = {form: rms(off.sel(model=form)) for form in ages}
    chapter.claim("tau-linear", min(off, key=off.get) == "LD", listed(off, ".3f"))

# %%
ld = fits["LD"].parameters
figure, axes = panels(["g: width of the curve", "f (years)", "S (years of age)"], x="Year")
for ax, column in zip(axes, ["gt", "ft", "St"], strict=True):
    ax.plot(ld.year, ld[column], color=RED)
chapter.figure(
    figure,
    "Figure 5.11",
    caption="The LD model's parameters. A fall in g is compression, and a rise in S is a shift.",
    alt="Three lines over the fitted years: g, f, which nearly mirrors it, and S.",
)
if chapter.replicating:
    g = ld["gt"].sel(year=[1970, 1980, 2000, 2010]).diff("year").values
    evidence = "g changes by {:+.3f}, {:+.3f} and {:+.3f}".format(*g)
    chapter.claim("g-history", g[0] < 0 and g[2] < 0 and abs(g[1]) < -g[0] / 2, evidence)
    gain = ld.St.sel(year=range(1970, 2011, 10)).diff("year").values
    table = ml.datasets.published("tvf/table6_2_and_6_4_estimated").St[::10].diff().dropna()
    decades = "{:+.2f}, {:+.2f}, {:+.2f}, {:+.2f}".format
    evidence = f"by decade: {decades(*gain)} years; in Table 6.4: {decades(*table)}"
    chapter.claim("s-rises", (gain > 0).all(), evidence)

# %% [markdown]
# ### Decline or shift: a statistical comparison
#
# Suppose that a model's rates were the true ones. Deaths would then be binomial, with the exposure
# as the number of trials, and the observed rate would leave the 99.99% limits almost never. The
# thesis counts how often it does, at each age, for LC and for LD.

# %%
counted = "exposure" in data
if counted:
    closed = data.age.values[np.isfinite(data.age_width.values)]
    observed = mx.to_dataset().assign(exposure=data.exposure.drop_vars("age_width"))
    rivals = fitted[["LC", "LD"]].to_dataarray("model").sel(age=errors.age)
    check = binomial_check(observed.sel(age=closed), rivals)
    shown = spread(mx, 3).year.values
    titles = [f"{form}, {when}" for form in ("LC", "LD") for when in ("all years", *shown)]
    figure, axes = panels(titles, columns=4, x="Age", sharex=True)
    for form, row in (("LC", axes[:4]), ("LD", axes[4:])):
        logs = np.log(check[["ratio", "lower", "upper"]].sel(model=form).clip(min=1e-9))
        side = np.sign(logs.ratio) * check.outside.sel(model=form)
        plot.surface(row[0], side, x="age", y="year", cmap="RdBu_r", vmin=-1.4, vmax=1.4)
        for ax, year in zip(row[1:], shown, strict=True):
            one = logs.sel(year=year)
            ax.fill_between(one.age, one.lower, one.upper, color="#DDDDDD", lw=0)
            ax.plot(one.age, one.ratio, color=BLACK, lw=1)
            ax.set_ylim(-0.2, 0.2)
        row[0].set_ylabel("Year")
        row[1].set_ylabel("Log of observed / model")
    chapter.figure(
        figure,
        "Figures 5.18–5.23",
        caption="Observed rates against the binomial limits of LC (5.18–5.20) and LD (5.21–5.23). "
        "The maps are red above the upper limit and blue below the lower; the limits are in grey.",
        alt="For each model, a map by age and year of the rates outside the limits, and three "
        "single years with the limits as a funnel that widens at the oldest ages.",
    )
else:
    chapter.notice("These data hold no exposures, so the errors are compared without limits.")

# %%
by_age = (errors[["LC", "LD"]].to_dataarray("model") ** 2).mean("year") ** 0.5
by_age = 100 * check.outside.mean("year") if counted else by_age
what = "Years outside the limits (%)" if counted else "Error in log rate (root mean square)"
figure, (ax,) = panels([""], x="Age", y=what, height=2.7)
for form in ("LC", "LD"):
    ax.plot(by_age.age, by_age.sel(model=form), color=INK[form], label=form)
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 5.24",
    caption="How far LC and LD are from the observed rates, at each age. Lower is better.",
    alt=f"Two lines by age, for LC and LD: {what.lower()}.",
)
if chapter.replicating:
    side = np.sign(check.ratio - 1) * check.outside
    found = [mean_at(side.sel(model="LC"), (80, 100), when) for when in STAGES]
    evidence = "{:+.0%}, {:+.0%} and {:+.0%}".format(*found)
    chapter.claim("lc-outside", np.array_equal(np.sign(found), [-1, 1, -1]), evidence)
    found = [mean_at(side.sel(model="LD"), (60, 80), t) for t in [(1970, 1984), (1996, 2010)]]
    chapter.claim("ld-outside", found[0] > 0 > found[1], "{:+.0%} and {:+.0%}".format(*found))

    def shares(outside: xr.DataArray, ages: slice) -> pd.Series:
        return outside.sel(age=ages).mean(["age", "year"]).to_series()

    young, aged = shares(check.outside, slice(75)), shares(check.outside, slice(76, None))
    raw = binomial_check(ml.datasets.hmd("JPN").sel(sex=sex, age=closed), rivals).outside
    evidence = (
        f"up to 75: {listed(young.to_dict(), '.0%')}; above: {listed(aged.to_dict(), '.0%')}; "
        f"above 75 with unsmoothed deaths: {listed(shares(raw, slice(76, None)).to_dict(), '.0%')}"
    )
    chapter.claim("ld-above-75", young.LD > young.LC and aged.LD < aged.LC, evidence)
    chapter.glue(outside_lc=f"{aged.LC:.0%}", outside_ld=f"{aged.LD:.0%}")

# %% [markdown]
# ### The modal age at death
#
# Under the LD model, the commonest age at death $M_t$ moves for three reasons:
#
# $$M'_t = S'_t + g'_t (M_t - S_t) - g'_t D_t ,$$
#
# the shift of the curve, its compression, and a remainder that arises because the mode does not
# stay at one level of mortality. We take the remainder as what the first two leave, so that the
# parts add up exactly. Here $S_t$ is read from the fitted curve, not the observed one.


# %%
def by_decade(split: xr.Dataset) -> pd.DataFrame:
    steps = split.to_dataframe()[["change", "shift", "compression", "rest"]].dropna()
    decades = steps.groupby((steps.index - 1) // 10 * 10)
    starts = split.year.to_series().shift()[steps.index].groupby(decades.keys).min()
    spans = [f"{starts[at]:.0f}–{part.index[-1]}" for at, part in decades]
    return decades.sum().set_axis(pd.Index(spans, name="years"))


split, mode = split_modal_age(fits["LD"]), modal_age(mx)
parts = by_decade(split)
figure, axes = panels(["5.25  Modal age at death", "5.26  Its change, by decade"], y="Age")
axes[0].plot(mode.year, mode, "o", color=BLACK, ms=2.5, label="Observed")
axes[0].plot(split.year, split.modal_age, color=RED, label="LD")
axes[0].set_xlabel("Year")
for at, (column, colour) in enumerate({"shift": BLUE, "compression": GREEN, "rest": GREY}.items()):
    places = np.arange(len(parts)) + 0.27 * (at - 1)
    axes[1].bar(places, parts[column], 0.27, color=colour, label=column.capitalize())
axes[1].set_xticks(range(len(parts)), parts.index, fontsize=7.5, rotation=45 * (len(parts) > 5))
axes[1].set_ylabel("Years of age")
axes[1].grid(axis="x", visible=False)
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figures 5.25–5.26",
    caption="The modal age at death, and the parts of its change under the LD model.",
    alt="Observed and fitted modal ages by year, and bars of shift, compression and the rest.",
)
chapter.save("modal_age", parts.reset_index())
if chapter.replicating:
    gap = abs(split.modal_age - mode)
    evidence = f"they differ by {gap.mean():.2f} years on average, and {gap.max():.2f} at most"
    chapter.claim("mode-similar", gap.mean() < 0.5, evidence)
    share = parts["shift"] / parts.change
    chapter.claim("mode-shift", (share.iloc[1:3] > 0.5).all(), listed(share.to_dict(), ".0%"))
    share = parts.compression / parts.change
    longer = AdultModel(from_age=40).fit(graduate(whole.sel(sex=sex, year=slice(1950, 2010))))
    before = by_decade(split_modal_age(longer)).iloc[:2].sum()
    share["1950–1970, from a longer fit"] = before.compression / before.change
    holds = share.iloc[[3, 4]].min() > share.iloc[1:3].max()
    chapter.claim("mode-compression", holds, listed(share.to_dict(), ".0%"))

# %% [markdown] tags=["replication"]
# ### The propositions, checked
#
# We check the thesis's mathematics by finite differences, on a logistic curve whose place and slope
# both change with time. With $\lambda = \log m$ and subscripts for derivatives, the remainder above
# has $D = 1 / (m - \lambda_{xx} / \lambda_x)$. The thesis prints it once in this form, and then
# without the division by $\lambda_x$.

# %%
if chapter.replicating:
    from scipy.integrate import solve_ivp
    from scipy.optimize import brentq

    Surface = Callable[[float, float], float]
    STEP = 0.01

    def lam(x: float, t: float) -> float:
        return -np.log1p(np.exp(-(0.13 + 0.001 * t) * (x - 100 - 0.15 * t)))

    def mu(x: float, t: float) -> float:
        return np.exp(lam(x, t))

    def by_x(f: Surface) -> Surface:
        return lambda x, t: (f(x + STEP, t) - f(x - STEP, t)) / (2 * STEP)

    def by_t(f: Surface) -> Surface:
        return lambda x, t: (f(x, t + STEP) - f(x, t - STEP)) / (2 * STEP)

    def same_level(x: float, t: float) -> float:
        return brentq(lambda age: lam(age, t) - lam(x, 0), 0, 150)

    def top(_: float, t: float) -> float:
        return brentq(lambda age: by_x(lam)(age, t) - mu(age, t), 50, 110)

    def along(f: Surface, route: Surface) -> Surface:
        return by_t(lambda x, t: f(route(x, t), t))

    def agree(claim: str, *pairs: tuple[object, object], more: str = "") -> None:
        error = max(np.abs(np.divide(left, right) - 1).max() for left, right in pairs)
        size = "less than 1 in 10,000" if error < 1e-4 else f"{error:.1%}"
        chapter.claim(claim, error < 1e-4, f"the two sides differ by {size}{more}")


# %%
if chapter.replicating:
    x, slope, bend = np.array([60.0, 80, 105]), by_x(lam), by_x(by_x(lam))
    dg = -0.001 / 0.13
    df = 0.15 - 100 * dg
    agree("proposition-1", ([by_t(same_level)(age, 0) for age in x], df + dg * x))
    peak = top(0, 0)
    fixed = by_t(mu)(peak, 0), by_t(slope)(peak, 0)
    more = "; at a fixed age they would be {:.4f} and {:.4f}".format(*fixed)
    agree("proposition-2", (along(mu, top)(0, 0), along(slope, top)(0, 0)), more=more)
    agree(
        "proposition-3",
        (by_t(mu)(x, 0), -by_x(mu)(x, 0) * (df + dg * x)),
        (by_t(slope)(x, 0), -bend(x, 0) * (df + dg * x) - slope(x, 0) * dg),
    )
    agree("proposition-4", ([along(slope, same_level)(age, 0) for age in x], -slope(x, 0) * dg))
    (g1, g2), (f1, f2) = (ld[column].values[[0, -1]] for column in ("gt", "ft"))
    x1, x2 = fits["LD"].fitted.transpose("year", "level").values[[0, -1]]
    agree("proposition-5", (x2, ((1 - g1) * x1 + f2 - f1) / (1 - g2)))
    for claim, divisor in (("d-with-ratio", slope(peak, 0)), ("d-without-ratio", 1)):
        d = 1 / (mu(peak, 0) - bend(peak, 0) / divisor)
        agree(claim, (0.15 + dg * (peak - 100) - dg * d, by_t(top)(0, 0)))
    solved = solve_ivp(lambda _, age: 0.2 - 0.002 * age, (0, 50), [60], rtol=1e-9).y[0, -1]
    agree("equation-5-1", (carried(60, 50, 0.2, -0.002), solved))
    as_printed = np.exp(-0.1) * 60 - 0.2 / -0.002 * np.exp(-0.1) + 0.2 / -0.002
    more = f"; in Figure 5.16's example it takes age 60 to {as_printed:.1f}, not {solved:.1f}"
    agree("constant-solution", (as_printed, solved), more=more)

# %% [markdown]
# ## The tangent vector field model
#
# Each point of the curve takes a step each year. Lee-Carter's step is down, by $\rho$; the LD
# model's is right, by $\tau$:
#
# $$\rho = -(k_{t+1} - k_t)\, b_x, \qquad
# \tau = \frac{(g_{t+1} - g_t)\, x + f_{t+1} - f_t}{1 - g_{t+1}} .$$
#
# TVF moves the point down by $(1 - w)\rho$ and right by $w\tau$, and then reads the moved curve at
# whole ages again, by linear interpolation. The weight $w$ rises in a straight line from 0 at the
# lower blend age to 1 at the upper one, $x_1$, which itself moves with the curve. The steps run
# forward and backward from a baseline, the mean of the last few years.
#
# One index drives it all. $k_t$ is extended by the mean of an exponential and a logarithmic curve,
# $g_t$ and $S_t$ are straight lines in that trend, and $f_t$ follows from them. Here LD is fitted
# in its modified form: to the levels met at ages 60 to 120, with the regression repeated on its own
# fitted values.

# %% [markdown] tags=["replication"]
# ### From the printed parameters
#
# The thesis prints every constant of its projection, so this part needs no data.

# %%
if chapter.replicating:
    a1 = ml.datasets.published("tvf/tableA1_ax_bx")
    estimated = ml.datasets.published("tvf/table6_2_and_6_4_estimated")
    c = ml.datasets.published("tvf/coefficients").set_index("name").value
    printed = ml.TVF().from_parameters(
        ax=a1,
        bx=a1,
        kt=estimated,
        g_line=(c.g_intercept, c.g_slope),
        s_line=(c.s_intercept, c.s_slope),
        base_s=c.base_s,
        curve=ExpLogTrend(**c["A1":"C2"], origin=1970),
    )
    printed_path, printed_mx = printed.path(2060), printed.forecast(2060, extended=True).mx
    past = np.log(printed.rates(extended=True).sel(age=slice(110)))
    surface = xr.concat([past, np.log(printed_mx.sel(age=slice(110)))], "year")
    steps = printed.vectors(2060).sel(age=slice(110))

# %%
if chapter.replicating:
    titles = ["1.4 and 6.1  Fifty years of steps", "1.5, 4.3, 6.2 and 6.3  The field"]
    figure, (ax, flat) = panels(titles, x="Age", y=LOG_M, height=3.3)
    for year, colour in ((2010, GREY), (2060, BLACK)):
        ax.plot(surface.age, surface.sel(year=year), color=colour, label=str(year))
    flat.remove()
    box = figure.add_subplot(1, 2, 2, projection="3d")
    box.set_title(titles[1])
    grid = surface.sel(year=slice(None, None, 10), age=slice(5, None, 5))
    box.plot_wireframe(*np.meshgrid(grid.age, grid.year), grid.values, color=GREY, lw=0.3)
    kinds = {"Decline, ρ": (BLUE, [8, 20, 32]), "Blend": (GREEN, [48, 60])}
    for title, (colour, starts) in {**kinds, "Shift, τ": (RED, [72, 84, 96])}.items():
        for age in starts:
            route = [float(age)]
            for step in (steps.weight * steps.tau).transpose("year", "age").values:
                route.append(route[-1] + np.interp(route[-1], steps.age, step))
            y = [
                np.interp(*pair)
                for pair in zip(route, [surface.age] * 91, surface.values, strict=True)
            ]
            box.plot(route, surface.year, y, color=colour, label=title)
            arrows(ax, route[40], y[40], route[-1] - route[40], y[-1] - y[40], colour)
    box.set(xlabel="Age", ylabel="Year", zlabel=LOG_M, yticks=[1970, 2010, 2050])
    box.view_init(20, -128)
    box.set_box_aspect(None, zoom=0.92)
    plot.legend(figure, columns=5)
    chapter.figure(
        figure,
        "Figures 1.4–1.5, 4.3 and 6.1–6.3",
        caption="Where points of the curve travel. The thesis sketches this; here it is its own "
        "projection. Blue paths keep their age, and red paths their level of mortality.",
        alt="Two mortality curves joined by arrows that point down in youth and right in old age, "
        "and the same paths drawn on a surface over age and year.",
    )

# %%
if chapter.replicating:
    step, start = steps.sel(year=2010), surface.sel(year=2009).values
    move, drop = step.weight * step.tau, (step.weight - 1) * step.rho
    worked = pd.DataFrame(
        {
            "age": step.age,
            "start": start,
            "minus_rho": -step.rho,
            "tau": step.tau,
            "weight": step.weight,
            "step_age": move,
            "step_log_mx": drop,
            "moved_age": step.age + move,
            "moved_log_mx": start + drop,
            "end_ld": np.interp(step.age, step.age + step.tau, start),
            "end": surface.sel(year=2010),
        }
    )
    HEADS = {"age": "Age", "start": "2009", "minus_rho": "−ρ", "tau": "τ", "weight": "w"}
    HEADS |= {"moved_age": "Moved age", "moved_log_mx": "Moved log rate", "end": "2010"}
    frame = worked.loc[::10, list(HEADS)].rename(columns=HEADS).set_index("Age")
    frame["2010, printed"] = ml.datasets.published("tvf/worked_step").set_index("age").end
    chapter.table(frame, caption="The worked step from 2009 to 2010, in log rates.", decimals=5)
    chapter.claim("worked-step", worked)

# %%
if chapter.replicating:
    SYMBOLS = {"ax": "a", "bx": "b", "kt": "k", "gt": "g", "St": "S", "ft": "f", "x1": "x₁"}

    def beside(ours: pd.DataFrame, table: str, every: int) -> pd.DataFrame:
        key = ours.columns[0]
        theirs, ours = ml.datasets.published(f"tvf/{table}").set_index(key), ours.set_index(key)
        sides = {"printed": theirs, "computed": ours}
        pairs = {f"{SYMBOLS.get(v, v)}, {s}": side[v] for v in ours for s, side in sides.items()}
        return pd.DataFrame(pairs).iloc[::every].rename_axis(key.capitalize())

    projected = printed_path.to_dataframe()[["kt", "gt", "St", "ft", "x1"]].reset_index()
    chapter.table(
        beside(projected, "table6_3_to_6_7_projected", 10),
        "Tables 6.3 and 6.5–6.7",
        caption="The projected parameters in every tenth year. A dash is illegible in our copy.",
        decimals=4,
    )
    chapter.save("tables6_3_to_6_7", projected)
    for claim in ("table-6-3", "table-6-5", "table-6-6", "table-6-7"):
        chapter.claim(claim, projected)
    at = printed_path.sel(year=2058)
    error = float(abs((1 - at["gt"]) * at.St - c.base_s - at.ft))
    chapter.claim("f-shortcut", error < 1.25, f"it is off by {error:.2f} in 2058")

# %%
if chapter.replicating:
    appendix = {}
    for table, logs in {"A2": printed.ax + printed.bx * printed_path.kt, "A3": surface}.items():
        frame = logs.sel(year=[2009, 2010], age=slice(110)).transpose("age", "year").to_pandas()
        frame = frame.rename(columns=str).rename_axis(columns=None).reset_index()
        chapter.save(f"table{table}", frame)
        appendix[table] = frame
    sides = {"LC": ("A2", "tableA2_log_mx_lc"), "TVF": ("A3", "tableA3_log_mx_tvf")}
    frames = [
        beside(appendix[key], table, 10).add_prefix(f"{form} ")
        for form, (key, table) in sides.items()
    ]
    chapter.table(
        pd.concat(frames, axis=1),
        "Tables A.2–A.3",
        caption="Projected log death rates at every tenth age.",
        decimals=5,
    )
    chapter.claim("table-a2", appendix["A2"])
    chapter.claim("table-a3", appendix["A3"])
    curve = ExpLogTrend.fit(estimated)
    chapter.claim("trend", [getattr(curve, term) for term in c["A1":"C2"].index])
    on = curve.mean(printed.estimates.year)
    chapter.claim("lines", [np.polyfit(on, estimated[v], 1)[::-1] for v in ("gt", "St")])
    evidence = f"the mean of Table 6.4's S over 2006–2010 is {estimated.St.tail(5).mean():.5f}"
    read = float(age_at_rate(np.exp(printed.ax)))
    chapter.claim("baseline-s", read, f"to five decimals {read:.5f}, while {evidence}")

# %% [markdown]
# ### From the data
#
# The scale of $k_t$ is arbitrary, and the thesis does not state its own. Its Table 6.2 falls by
# exactly one unit a year between its ends, so we use that scale here.

# %%
tvf = ml.TVF(blend_ages=tuple(blend_ages), base_period=base_period, smooth_from=smooth_from)
fit = tvf.fit(data)
unit = float((last - first) / abs(fit.estimates.kt[0] - fit.estimates.kt[-1]))
by_year = fit.estimates.assign(kt=unit * fit.estimates.kt)
path = fit.path(end)
path["kt"] = unit * path.kt
schedule = pd.DataFrame({"age": fit.ax.age, "ax": fit.ax, "bx": fit.bx / unit}).query("age <= 110")
yearly = by_year.to_dataframe()[["kt", "gt", "St"]].reset_index()
chapter.save("tableA1", schedule)
chapter.save("tables6_2_and_6_4", yearly)
if chapter.replicating:
    chapter.table(
        beside(schedule, "tableA1_ax_bx", 10),
        "Tables 6.1 and A.1",
        caption="The baseline and Lee-Carter's b at every tenth age.",
        decimals=5,
    )
    chapter.claim("ax", schedule)
    chapter.claim("bx", schedule)
    chapter.table(
        beside(yearly, "table6_2_and_6_4_estimated", 5),
        "Tables 6.2 and 6.4",
        caption="The estimated k, g and S in every fifth year.",
        decimals=4,
    )
    for claim in ("kt", "gt", "St"):
        chapter.claim(claim, yearly)
    chapter.claim("modified-domain", old_age_levels(mx))

# %%
titles = ["6.4  k", "6.5  g", "6.5  S (years of age)", "6.6  The weight of the shift"]
figure, axes = panels(titles, columns=2, height=2.2)
for ax, column in zip(axes, ["kt", "gt", "St"], strict=False):
    ax.plot(by_year.year, by_year[column], "o", color=BLACK, ms=2, label="Estimated")
    ax.plot(path.year, path[column], color=RED, label="Projected")
    if chapter.replicating:
        ax.plot(estimated.year, estimated[column], "+", color=BLUE, ms=3, label="Printed estimate")
        ax.plot(path.year, printed_path[column], "--", color=BLUE, lw=1, label="Printed projection")
    ax.set_xlabel("Year")
plot.legend(figure)
curves(axes[3], spread(fit.vectors(end).weight.sel(age=slice(20, 100)), 4))
axes[3].set_xlabel("Age")
axes[3].legend(fontsize=7.5, labelspacing=0.2)
chapter.figure(
    figure,
    "Figures 6.4–6.6",
    caption=f"The parameters, estimated to {last} and projected to {end}.",
    alt="Three panels of yearly estimates with smooth projected curves, and a ramp of weights from "
    "0 to 1 whose upper end moves with the years.",
)

# %% [markdown]
# ### The projection
#
# The thesis's Lee-Carter has the same $a_x$, $b_x$ and trend of $k_t$ as its TVF, so the two differ
# only in how the curve moves. The limits are our addition: they let $k_t$ wander from its trend as
# a random walk, and leave out every other error.


# %%
def projections(found: TVFFit, to: int) -> xr.DataArray:
    """Rates to age 150 from the first fitted year, by TVF and by its own Lee-Carter."""
    moved = xr.concat([found.rates(extended=True), found.forecast(to, extended=True).mx], "year")
    lowered = np.exp(found.ax + found.bx * found.path(to).kt)
    return xr.Dataset({"TVF": moved, "LC": lowered}).to_dataarray("model", name="mx")


rates = projections(fit, end)
e0, bounds = ml.life_expectancy(rates), fit.forecast(end).interval(0.8)
final = np.log(rates.isel(year=-1))
slopes = final.differentiate("age").sel(age=slice(45, 105))
titles = ["6.7  Life expectancy", f"6.11  Log death rate, {end}", "Its slope, per year of age"]
figure, axes = panels(titles, height=2.6)
plot.fan(axes[0], bounds, colour=RED, band="TVF's 80% limits")
axes[0].plot(mx.year, ml.life_expectancy(mx), "o", color=BLACK, ms=2, label="Observed")
axes[1].plot(slopes.age, fit.ax.sel(age=slopes.age), color=GREY, label="Baseline")
axes[2].plot(slopes.age, fit.ax.differentiate("age").sel(age=slopes.age), color=GREY)
for form, colour in (("LC", BLUE), ("TVF", RED)):
    axes[0].plot(e0.year, e0.sel(model=form), color=colour, label=form)
    axes[1].plot(slopes.age, final.sel(model=form, age=slopes.age), color=colour, lw=1)
    axes[2].plot(slopes.age, slopes.sel(model=form), color=colour)
for ax, title in zip(axes, ["Year", "Age", "Age"], strict=True):
    ax.set_xlabel(title)
axes[0].set_ylabel("Years")
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figures 6.7 and 6.11",
    caption="The two projections: their life expectancy, and the shape of their last curve.",
    alt="Life expectancy under LC and TVF with a shaded band; their log death rates in the last "
    "year; and the slopes of those curves by age.",
)
chapter.save("projection", e0.transpose("year", "model").to_pandas().reset_index())
chapter.glue(e0_tvf=f"{e0.sel(model='TVF')[-1]:.1f}", e0_lc=f"{e0.sel(model='LC')[-1]:.1f}")

# %%
relative = np.exp(np.log(rates) - fit.ax).sel(age=slice(110))
maps = {"6.8  Observed": (mx / np.exp(fit.ax)).sel(age=slice(110))}
maps |= {"6.9  LC": relative.sel(model="LC"), "6.10  TVF": relative.sel(model="TVF")}
figure, axes = panels(list(maps), x="Year", y="Age", height=2.6, sharex=True, sharey=True)
for ax, values in zip(axes, maps.values(), strict=True):
    mesh = plot.surface(ax, np.log2(values), cmap="RdBu_r", vmin=-2, vmax=2)
    options = {"levels": np.arange(-2, 2.1, 0.25), "colors": BLACK, "linewidths": 0.25}
    ax.contour(values.year, values.age, np.log2(values).transpose("age", "year"), **options)
bar = figure.colorbar(mesh, ax=axes, label="Ratio to the baseline", extend="both")
bar.set_ticks(range(-2, 3), labels=["¼", "½", "1", "2", "4"])
chapter.figure(
    figure,
    "Figures 6.8–6.10",
    caption="Death rates relative to the baseline: observed, and fitted and projected.",
    alt="Three maps by year and age, red where mortality is above the baseline and blue below it.",
)

# %%
if chapter.replicating:
    theirs = projections(printed, 2060)
    theirs_e0 = ml.life_expectancy(theirs)
    apart, also = (
        float(abs(v.diff("model")).sel(year=slice(2011, None)).max()) for v in (e0, theirs_e0)
    )
    evidence = f"at most {apart:.2f} years apart; from the printed parameters, {also:.2f}"
    chapter.claim("same-e0", apart < 0.5, evidence)
    fastest = improvement_rate(rates.sel(age=slice(50, 110))).idxmax("age").sel(year=[1975, 2055])
    (a, b), (u, v) = fastest.sel(model=["TVF", "LC"]).transpose("model", "year").values
    evidence = f"TVF: from age {a:.0f} to {b:.0f}; LC: from {u:.0f} to {v:.0f}"
    chapter.claim("improvement-ages", b - a >= 5 and u == v, evidence)
    lc, moved = (slopes.sel(model=form) for form in ("LC", "TVF"))
    dip, steep = lc.sel(age=slice(45, 80)), lc.sel(age=slice(80, None)).max()
    holds = 55 <= dip.idxmin() <= 65 and steep > 2 * dip.min()
    lowest = moved.sel(age=slice(45, 80)).min()
    evidence = (
        f"LC's slope falls to {dip.min():.3f} at age {dip.idxmin():.0f} and peaks at {steep:.3f}; "
        f"TVF's runs from {lowest:.3f} to {moved.max():.3f}"
    )
    chapter.claim("kink", holds and lowest > dip.min() and moved.max() < steep, evidence)
    chapter.glue(e0_printed=f"{theirs_e0.sel(model='TVF')[-1]:.1f}")

# %%
if chapter.replicating:
    base = data.isel(year=slice(-base_period, None))
    plain, kept = (np.log(graduate(base, smooth_from=age)).mean("year") for age in (None, 1))
    unsmoothed = pd.DataFrame({"age": plain.age, "ax": plain})
    infants = [float(1000 * np.exp(a[0])) for a in (plain, printed.ax)]
    lift = ml.life_expectancy(np.exp(fit.ax)) - ml.life_expectancy(np.exp(kept))
    chapter.glue(
        m0_observed=f"{infants[0]:.2f}",
        m0_printed=f"{infants[1]:.2f}",
        m0_short=f"{1 - infants[1] / infants[0]:.0%}",
        e0_lift=f"{lift:.2f}",
    )

# %% [markdown]
# ## Where and why we differ

# %% [markdown] tags=["rerun"]
# The thesis does not say that its rates are smoothed, but its tables match only if log rates are
# smoothed over all ages. That includes age 0, and so understates infant mortality. This notebook
# follows the thesis unless `smooth_from` is changed; `ml.TVF()` starts smoothing at age 1.

# %% [markdown] tags=["replication"]
# **The baseline is smoothed, infants included.** The thesis mentions smoothing only for the modal
# age, but Table A.1 matches only if Greville's average is applied to log rates at all ages. Across
# age 0 that is harmful: infant mortality in 2006–2010 was {glue}`m0_observed` per 1,000, and the
# printed baseline has {glue}`m0_printed`, {glue}`m0_short` too low. Life expectancy gains only
# {glue}`e0_lift` years by it. We follow the thesis above, but `ml.TVF()` smooths from age 1.

# %%
if chapter.replicating:
    chapter.claim("ax-as-described", unsmoothed)

# %% [markdown] tags=["replication"]
# **The data are not the same.** The remaining gaps in $a_x$, $b_x$, $k_t$, $g_t$ and $S_t$ are
# small, and we put them down to another database and a later release. Life expectancy in
# 2060 is {glue}`e0_tvf` years from our estimates and {glue}`e0_printed` from the printed ones.
#
# **Three conventions are unstated.** A step uses the weight of the year that it arrives in. The
# first step, out of the baseline, uses $x_1 = 70$. The interpolation is on single ages, although
# the worked example shows every fifth.
#
# **Some formulas are misprinted**, without harm to any table. They are the constant-coefficient
# solution and the second form of $D$, [both checked above](#the-propositions-checked); a stray
# minus sign in HL's $\tau$; and the substitution after Proposition 5, which names $t_1$ twice. With
# $t_2 = t$ it gives Table 6.7.

# %% [markdown]
# ## What happened since
#
# We score the projections made in {glue}`last` against up to ten later years. Beside TVF and its
# Lee-Carter stands the rotation of Li, Lee and Gerland (2013), which the thesis discusses but does
# not run. It is given Lee-Carter's life expectancy, so their lines coincide, and it changes only
# the age pattern. A last model replaces TVF's slowing trend with a random walk. All leave infants
# unsmoothed.


# %%
def contest(series: xr.Dataset) -> xr.Dataset:
    seen = graduate(series.sel(year=slice(last + 1, None)), smooth_from=None)
    past, to = series.sel(year=slice(last)), int(seen.year[-1])
    found = projections(replace(tvf, smooth_from=1).fit(past), to).sel(year=seen.year)
    found = found.to_dataset("model")
    if int(seen.age[0]) == 0:
        periods = int((past.year > last - base_period).sum())
        rotation = ml.ModifiedLeeCarter(periods=periods, extend_to=None).fit(graduate(past))
        found["Rotation"] = rotation.project(ml.life_expectancy(found.LC)).mx
    walk = replace(tvf, smooth_from=1, trend="random-walk").fit(past)
    found["TVF, random walk"] = walk.forecast(to, extended=True).mx
    found = found.to_dataarray("model")
    miss = np.log(found / seen).sel(age=slice(99))
    return xr.Dataset(
        {"miss": miss, "e0": ml.life_expectancy(found), "seen": ml.life_expectancy(seen)}
    )


later = recent.year.values[recent.year > last]
sexes = [sex, *({"female": ["male"], "male": ["female"]}.get(sex, []))]
sexes = [one for one in sexes if one in recent.sex]
if later.size:
    scores = {one: contest(recent.sel(sex=one)) for one in sexes}
else:
    chapter.notice(f"The data end in {last}. End the fitted years earlier to score a forecast.")

# %%
if later.size:
    STYLES = {"TVF": (RED, "-"), "LC": (BLUE, "-"), "Rotation": (GREEN, "--")}
    STYLES["TVF, random walk"] = (COLOURS["orange"], ":")
    kinds = ("life expectancy", "error by age")
    titles = [f"{SEXES[one].capitalize()}: {kind}" for one in sexes for kind in kinds]
    figure, axes = panels(titles, columns=2, height=2.3)
    for score, left, right in zip(scores.values(), axes[::2], axes[1::2], strict=True):
        left.plot(score.year, score.seen, "o", color=BLACK, label="Observed")
        right.axhline(0, color=BLACK, lw=0.6)
        for form in score.model.values:
            one, (colour, dashes) = score.sel(model=form), STYLES[form]
            left.plot(one.year, one.e0, dashes, color=colour, label=form)
            right.plot(one.age, one.miss.mean("year"), dashes, color=colour, lw=1.1)
        left.set(xlabel="Year", ylabel="Years")
        left.locator_params("x", integer=True)
        right.set(xlabel="Age", ylabel="Log of forecast / observed")
    plot.legend(figure, columns=5)
    chapter.figure(
        figure,
        caption=f"Forecasts made in {last}, against {later[0]}–{later[-1]}. Above 0 on the right, "
        "the forecast death rate was too high on average.",
        alt="For each sex, observed and forecast life expectancy, and the mean error by age.",
    )

# %%
if later.size:
    BANDS = {"0–39": (0, 39), "40–69": (40, 69), "70–84": (70, 84), "85–99": (85, 99)}

    def summary(score: xr.Dataset) -> pd.DataFrame:
        sizes = {
            f"Ages {band} (%)": 100 * abs(score.miss.sel(age=slice(*ages))).mean(["age", "year"])
            for band, ages in BANDS.items()
        }
        gap = score.e0 - score.seen
        sizes |= {"e0, mean size": abs(gap).mean("year"), "e0, mean": gap.mean("year")}
        return pd.DataFrame({title: values.to_series() for title, values in sizes.items()})

    since = pd.concat(
        {one: summary(score) for one, score in scores.items()}, names=["Sex", "Model"]
    )
    chapter.table(
        since,
        caption=f"Errors in {later[0]}–{later[-1]}: the mean size of the error in log death rates, "
        "in per cent, and forecast less observed life expectancy, in years.",
        decimals={column: 1 if "%" in column else 2 for column in since},
    )
    chapter.save("since", since.reset_index())

# %%
if chapter.replicating:
    women, men = since.loc["female"], since.loc["male"]
    s_seen = age_at_rate(graduate(recent.sel(sex=sex, year=slice(2000, None))))
    chapter.glue(
        since_e0_female=f"{women.at['TVF', 'e0, mean size']:.2f}",
        since_e0_walk=f"{women.at['TVF, random walk', 'e0, mean']:.2f}",
        since_e0_male=f"{-men.at['TVF', 'e0, mean']:.2f}",
        since_e0_male_walk=f"{men.at['TVF, random walk', 'e0, mean size']:.2f}",
        since_old_tvf=f"{women.at['TVF', 'Ages 85–99 (%)']:.1f}%",
        since_old_lc=f"{women.at['LC', 'Ages 85–99 (%)']:.1f}%",
        since_old_rotation=f"{women.at['Rotation', 'Ages 85–99 (%)']:.1f}%",
        s_before=f"{s_seen.sel(year=slice(2001, 2005)).mean():.1f}",
        s_since=f"{s_seen.sel(year=slice(2016, 2020)).mean():.1f}",
        s_projected=f"{printed_path.St.sel(year=slice(2016, 2020)).mean():.1f}",
    )

# %% [markdown] tags=["replication"]
# **Females.** The slowing trend was right: life expectancy was within {glue}`since_e0_female` years
# on average, where a random walk was {glue}`since_e0_walk` too high. The shift was not. The age
# $S_t$ at which the death rate reaches 0.5 averaged {glue}`s_before` in 2001–2005 and
# {glue}`s_since` in 2016–2020, for which the thesis projected {glue}`s_projected`. So at ages 85–99
# TVF erred by {glue}`since_old_tvf`, Lee-Carter by {glue}`since_old_lc` and the rotation by
# {glue}`since_old_rotation`. Under age 40 the errors of all models are large, partly because deaths
# are few, and 2011 includes those of the earthquake and tsunami.
#
# **Males**, whom the thesis does not model, did not slow down. TVF fell short by
# {glue}`since_e0_male` years on average, while with a random walk it was within
# {glue}`since_e0_male_walk`. Lee-Carter was again a little closer than TVF at the older ages. The
# rotation starts only at a life expectancy of 80, so it had barely begun.
#
# Over ten years, then, the trend of $k_t$ mattered far more than the direction in which the curve
# moves. Ten years cannot test the thesis's main concern, the shape of the curve after fifty.

# %% [markdown]
# ## Re-run it
#
# ```text
# mortlib run tvf -p sex male -p smooth_from 1
# mortlib run tvf -p population FRATNP -p years 1960,2000 -p blend_ages 50,80 -p horizon 30
# mortlib run tvf -p source my_rates.csv -p base_period 3
# ```

# %%
chapter.finish()
