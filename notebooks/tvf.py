# %% [markdown]
# # Japan's shifting mortality: the LD and TVF models

# %% tags=["parameters"]
source = "auto"
population = None
sex = "female"
years = [1970, 2010]
base_period = 5
blend_ages = [40, 70]
horizon = 50
smooth_from = 0

# %%
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

import mortlib as ml
from mortlib import plot
from mortlib.compendium import Chapter
from mortlib.errors import DataError
from mortlib.evaluate import binomial_check, modal_age, split_modal_age
from mortlib.models.tvf import AdultModel, TVFFit, age_at_rate, graduate, improvement_rate

chapter = Chapter("tvf", globals())
BLUE, RED, GREEN, BLACK, GREY = (plot.COLOURS[c] for c in ("blue", "red", "green", "black", "grey"))
INK = {"Observed": BLACK, "PH": GREY, "LC": BLUE, "LD": RED, "TVF": RED, "Rotation": GREEN}
INK |= {"Baseline": GREY, "TVF, random walk": plot.COLOURS["orange"]}
ARROWS = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.004}


def draw(ax: Axes, lines: xr.Dataset | dict[str, xr.DataArray]) -> None:
    """A line for each variable, named at its end."""
    for name, line in lines.items():
        dashes = "--" if name == "Rotation" else "-"
        ax.plot(line[line.dims[0]], line, dashes, color=INK[name], label=name)
    plot.label_lines(ax)


# %% [markdown]
# ## Down, or to the right?
#
# When mortality improves, has the curve of death rates moved *down*, so that fewer die at each age,
# or *right*, so that the same rates come later? If log mortality were a straight line, as in
# Gompertz's law, nobody could tell. But the real curve bends, and then the two moves differ: a
# shift gains most where the curve is steepest, and carries that gain to ever older ages.
#
# Lee-Carter (LC) moves the curve down, each age at its own fixed pace. Ishii argues that this is
# why it fits old age in Japan badly. He builds the **linear difference** (LD) model of a shift.
# Childhood cannot be postponed, so his **tangent vector field** (TVF) model moves the curve down in
# youth and right in old age. Japan's official projection of 2012 used TVF. The thesis works through
# a simplified example, and says that its results differ from the official ones.

# %%
if chapter.replicating:
    x = np.arange(40, 101)
    figure, axes = plot.panels(
        ["A straight line", "A curve"], x="Age", y="Log death rate", height=2
    )
    shapes = [lambda x: 0.1 * x - 11, lambda x: 2.5 * np.tanh((x - 70) / 18) - 3.6]
    for ax, shape in zip(axes, shapes, strict=True):
        ax.plot(x, shape(x), color=BLACK, label="Before")
        ax.plot(x, shape(x) - 0.8, color=BLUE, label="Decline")
        ax.plot(x, shape(x - 8), "--", color=RED, label="Shift")
        plot.label_lines(ax)
    chapter.figure(
        figure,
        ["Figure 1.1", "Figure 1.2"],
        caption="A decline and a shift, on stylised curves.",
        alt="A line moved down coincides with the same line moved right; a bent curve does not.",
    )

# %% [markdown]
# ## The data
#
# The thesis uses Japanese females from 1970 to 2010, from the Japanese Mortality Database. The
# [Human Mortality Database](../book/data.md) (HMD) stands in for the release that it used. Our copy
# of the thesis lacks its figures, so ours follow its descriptions.
#
# `graduate` carries the rates on to age 150 with a logistic curve, and smooths them. To see a
# shift, exchange the axes: $\nu_{y,t}$ is the age at which the log death rate reaches the level $y$
# in year $t$. A move to the right in the first panel below is a rise in the second.

# %%
code = population or "JPN"
if source == "hmd":
    whole = ml.datasets.hmd(code)
    if code in ml.datasets.hmd_populations("life-tables"):
        whole = ml.datasets.hmd(code, "life-tables")[["mx"]].assign(exposure=whole.exposure)
elif source == "bundled":
    code, whole = "USA", ml.datasets.usa()[["mx"]]
else:
    whole = chapter.read(source, population and [population]).isel(population=0)
    code = str(whole.population.item())
if sex not in whole.sex:
    raise DataError(f"The data have no sex {sex!r}. Set sex to {' or '.join(whole.sex.values)}.")
whole = whole.drop_vars(["population", "name"], errors="ignore").dropna("year", how="all")
if whole.year.sel(year=slice(*years)).size < 5:
    held = f"The data run from {whole.year.values[0]} to {whole.year.values[-1]}."
    raise DataError(f"{held} Set years to a span that holds at least five of their periods.")

# %%
# Up to ten later years are kept to score the forecast, but none of the pandemic's.
other = {"female": "male", "male": "female"}.get(sex)
sexes = [one for one in (sex, other) if one in whole.sex.values]
stop = min(years[1] + 10, max(years[1], 2019))
recent = whole.sel(sex=sexes, year=slice(years[0], stop))
if source not in ("hmd", "bundled"):
    recent = ml.prepare(recent)
data = recent.sel(sex=sex, year=slice(*years))
mx = graduate(data, smooth_from=smooth_from)
first, last = (int(year) for year in data.year[[0, -1]])
end = last + horizon
country = {"JPN": "Japan", "USA": "the United States"}.get(code, code)
name = f"{'both sexes' if sex == 'total' else sex + 's'} in {country}"
who = chapter.text(name)

# %%
fits = {form: AdultModel(form=form).fit(mx) for form in ("PH", "LC", "HS", "HL", "LD")}
inverse = fits["LD"].observed
figure, (left, right) = plot.panels(["Log death rates", "Their inverse"], height=2.4)
for year, colour in zip(mx.year.values[[0, mx.year.size // 2, -1]], plot.shades(3), strict=True):
    left.plot(mx.age, np.log(mx.sel(year=year)), color=colour, label=str(year))
    right.plot(inverse.level, inverse.sel(year=year), color=colour, label=str(year))
left.set(xlabel="Age", ylabel="Log death rate")
right.set(xlabel="Log death rate", ylabel="Age at which it is reached", yticks=range(25, 150, 25))
plot.legend(figure)
chapter.figure(
    figure,
    ["Figures 1.3 and 4.1", "Figure 4.2"],
    caption=f"Smoothed mortality of {name}.",
    alt="Log death rates by age in three years, and the same curves with the axes exchanged.",
)

# %% [markdown]
# ## Five models of adult mortality
#
# | Model | Equation | Each year, the curve moves |
# |---|---|---|
# | Proportional hazard (PH) | $\log m_{x,t} = a_x + k_t$ | down, alike at all ages |
# | Lee-Carter (LC) | $\log m_{x,t} = a_x + b_x k_t$ | down, in a fixed pattern |
# | Horizontal shifting (HS) | $\nu_{y,t} = a_y + k_t$ | right, alike at all levels |
# | Horizontal Lee-Carter (HL) | $\nu_{y,t} = a_y + b_y k_t$ | right, in a fixed pattern |
# | Linear difference (LD) | $\nu_{y,t} = a_y + f_t + g_t \nu_{y,t}$ | right, by a line in age |
#
# A logistic curve always moves as LD says. A falling $g_t$ steepens it, which compresses deaths
# into fewer ages. Its place is $S_t$, the age at which the death rate is 0.5; so few live that
# long that even an "observed" $S_t$ is read from the logistic curve. The thesis compares the fits
# by eye. To rank them, we turn each one back into death rates.

# %%
fitted = xr.Dataset({form: fit.rates() for form, fit in fits.items()})
errors = np.log(mx / fitted).to_dataarray("Model").sel(age=slice(110)).dropna("age")
spans = {"Error in log rate": slice(None), "Up to 75": slice(75), "Above 75": slice(76, None)}
ranks = pd.DataFrame({"Parameters": {form: int(f.parameter_count()) for form, f in fits.items()}})
for title, ages in spans.items():
    ranks[title] = ((errors.sel(age=ages) ** 2).mean(["age", "year"]) ** 0.5).to_series()
for form in ("HS", "HL", "LD"):
    ranks.loc[form, "Error in age (years)"] = float((fits[form].residuals() ** 2).mean() ** 0.5)
ranks = ranks.rename_axis("Model")
chapter.table(ranks[list(spans)], caption=f"Root mean square errors for {name}.", decimals=3)
chapter.save("five_models", ranks.reset_index())
best = [ranks[span].idxmin() for span in ("Up to 75", "Above 75")]
chapter.say(f"The closest fit for {who} is {best[0]}'s up to age 75, and {best[1]}'s above it.")

# %% [markdown]
# Lee-Carter's weakness shows in the **improvement rate** $\rho$, the yearly fall in log mortality.
# Its peak must stay at one age for ever. Below, watch whether the observed peak does.

# %%
rho = 100 * fitted[["PH", "LC"]].assign(Observed=mx).map(improvement_rate).sel(age=slice(40, 110))
when = rho.year.values[3:-2] if rho.year.size > 20 else rho.year.values
halves = [when[: (when.size + 1) // 2], when[when.size // 2 :]]
titles = [f"{half[0]}–{half[-1]}" for half in halves]
figure, axes = plot.panels(titles, x="Age", y="Fall a year (%)", height=2.2, sharey=True)
for ax, half in zip(axes, halves, strict=True):
    draw(ax, rho.sel(year=half).mean("year"))
chapter.figure(
    figure,
    ["Figure 5.5", "Figure 5.6"],
    caption=f"Mean improvement rates of {name}.",
    alt="Observed improvement rates by age in two periods, against those of PH and LC.",
)
peaks = [int(rho.Observed.sel(year=half).mean("year").idxmax()) for half in halves]
chapter.say(f"For {who} the peak was at age {peaks[0]} in {titles[0]}, and {peaks[1]} after that.")

# %% [markdown]
# ### Decline or shift: the test
#
# Suppose that a model's rates were the true ones. Deaths would then be binomial, and the observed
# rate would almost never leave its 99.99% limits. The thesis counts how often it does, at each age,
# for LC and for LD: see the panel "The fit", which opens the page and closes the notebook. Without
# exposures there are no limits, and the errors themselves are compared.

# %%
if "exposure" in data:
    observed = mx.to_dataset().assign(exposure=data.exposure.drop_vars("age_width"))
    rivals = fitted[["LC", "LD"]].to_dataarray("Model").sel(age=errors.age)
    check = binomial_check(observed.sel(age=data.age.values[:-1]), rivals)
    misfit, measure = 100 * check.outside.mean("year"), "Rates outside limits (%)"
else:
    misfit, measure = 100 * abs(errors.sel(Model=["LC", "LD"])).mean("year"), "Mean error (%)"
young, old = (misfit.sel(age=spans[s]).mean("age").to_series() for s in ("Up to 75", "Above 75"))
what = "share outside the limits" if "exposure" in data else "mean error"
chapter.say(
    f"For {who} over 75, the {what} is {old.LC:.1f}% under LC and {old.LD:.1f}% under LD; at ages "
    f"{errors.age.values[0]}–75 it is {young.LC:.1f}% and {young.LD:.1f}%."
)

# %% [markdown]
# ## Why the commonest age at death rose
#
# Under LD, the modal age at death $M_t$ moves for three reasons:
#
# $$M'_t = S'_t + g'_t (M_t - S_t) - g'_t D_t .$$
#
# The curve shifts; it is compressed; and the mode slides along it, by an amount that $D_t$ derives
# from the curve's slope and bend. If the formula is right, that last term equals what the first two
# leave over, so the two grey bars below should be equally tall.

# %%
split, mode = split_modal_age(fits["LD"]), modal_age(mx)
changes = split.to_dataframe()[["change", "shift", "compression", "rest", "d_term"]]
changes = changes.assign(start=split.year.to_series().shift(), stop=changes.index).dropna()
decades = changes.groupby((changes.index - 1) // 10)
names = [f"{part.start.min():.0f}–{part.stop.max()}" for _, part in decades]
parts = decades.sum().iloc[:, :-2].set_axis(pd.Index(names, name="years"))
chapter.save("modal_age", parts.drop(columns="d_term").reset_index())

# %%
figure, (left, right) = plot.panels(["Modal age at death", "Its change"], y="Age", height=2.4)
draw(left, {"Observed": mode, "LD": split.modal_age})
bars = parts.iloc[:, 1:].set_axis(["Shift", "Compression", "Left over", "Term in D"], axis=1)
bars.plot.bar(ax=right, color=[RED, GREEN, GREY, "#C8C8C8"], width=0.8, rot=45 * (len(bars) > 4))
left.set(xlabel="Year")
right.set(xlabel="Period", ylabel="Years of age")
right.legend(fontsize=7.5, labelspacing=0.2)
chapter.figure(
    figure,
    ["Figure 5.25", "Figure 5.26"],
    caption=f"The modal age at death of {name}, and the parts of its change.",
    alt="Observed and fitted modal ages by year, and bars for the parts of each decade's change.",
)
chapter.say(
    f"The fitted mode of {who} changed by {parts.change.sum():.1f} years: "
    f"{parts['shift'].sum():.1f} by shift and {parts.compression.sum():.1f} by compression, which "
    f"leaves {parts.rest.sum():.2f}, where the term in D gives {parts.d_term.sum():.2f}."
)

# %% [markdown]
# ## The tangent vector field
#
# Each point of the curve takes a step each year. Lee-Carter's step is down, by $\rho$, and LD's is
# right, by $\tau$:
#
# $$\rho = -(k_{t+1} - k_t)\, b_x, \qquad
# \tau = \frac{(g_{t+1} - g_t)\, x + f_{t+1} - f_t}{1 - g_{t+1}} .$$
#
# TVF moves the point down by $(1 - w)\rho$ and right by $w\tau$. The weight $w$ rises from 0 to 1
# between two ages, 40 and about 70 in the thesis, so the arrows below turn from vertical to
# horizontal. One index drives them all: $k_t$ follows a slowing trend, and $g_t$ and $S_t$ are
# straight lines in it. The [method page](../book/methods/shift-models.md) has the details.

# %%
tvf = ml.TVF(blend_ages=tuple(blend_ages), base_period=base_period, smooth_from=smooth_from)
fit = tvf.fit(data)
path = fit.path(end)

# The scale of k is arbitrary. The thesis's falls by one unit a year between its ends.
unit = float((last - first) / abs(fit.estimates.kt[0] - fit.estimates.kt[-1]))
schedule = pd.DataFrame({"age": fit.ax.age, "ax": fit.ax, "bx": fit.bx / unit}).query("age <= 110")
yearly = fit.estimates.assign(kt=unit * fit.estimates.kt).to_dataframe()[["kt", "gt", "St"]]
chapter.save("tableA1", schedule)
chapter.save("tables6_2_and_6_4", yearly.reset_index())


# %%
def projections(fit: TVFFit, to: int) -> xr.Dataset:
    """Rates to age 150 by TVF, and by the Lee-Carter that has its a, b and trend of k."""
    moved = xr.concat([fit.rates(extended=True), fit.forecast(to, extended=True).mx], "year")
    return xr.Dataset({"TVF": moved, "LC": np.exp(fit.ax + fit.bx * fit.path(to).kt)})


rates = projections(fit, end)
e0 = rates.map(ml.life_expectancy)
chapter.save("projection", e0.to_dataframe()[["TVF", "LC"]].reset_index())

# %%
steps = fit.vectors(end)
before, after = (np.log(rates.TVF.isel(year=at)) for at in (0, -1))
start = age = np.arange(6.0, 100, 8)
for step in (steps.weight * steps.tau).transpose("year", "age").values:
    age = age + np.interp(age, steps.age, step)
high, low = np.interp(start, before.age, before), np.interp(age, after.age, after)
figure, (ax,) = plot.panels(x="Age", y="Log death rate", height=2.8)
for curve, colour in ((before[before.age <= 110], GREY), (after[after.age <= 110], BLACK)):
    ax.plot(curve.age, curve, color=colour, label=str(int(curve.year)))
ax.quiver(start, high, age - start, low - high, color=RED, label="_Move", zorder=3, **ARROWS)
plot.label_lines(ax)
chapter.figure(
    figure,
    "Figures 1.4 and 6.1",
    caption=f"Where TVF takes points of the curve for {name}.",
    alt="Two mortality curves joined by arrows that point down in youth and right in old age.",
)

# %% [markdown]
# ### The projection
#
# The thesis's Lee-Carter has the same baseline and trend as its TVF, so they differ only in how the
# curve moves. Look for that in the curve's shape, more than in life expectancy. Decades of fixed,
# unequal declines can bend it into a kink, which shows on the right as a dip and a peak beyond the
# baseline's.

# %%
final = np.log(rates.isel(year=-1)).assign(Baseline=fit.ax)
slopes = final.differentiate("age").sel(age=slice(45, 105))
titles = ["Life expectancy", f"Rates in {int(final.year)}", "Their slope"]
figure, axes = plot.panels(titles, x="Age", height=2.3)
draw(axes[0], {**e0, "Observed": ml.life_expectancy(mx)})
draw(axes[1], final[["TVF", "LC"]].sel(age=slopes.age))
draw(axes[2], slopes)
axes[0].set(xlabel="Year", ylabel="Years")
axes[1].set(ylabel="Log death rate")
axes[2].set(ylabel="Rise per year of age")
chapter.figure(
    figure,
    ["Figure 6.7", "Figure 6.11", ""],
    caption=f"The two projections for {name}.",
    alt="Life expectancy under LC and TVF, their last log death rates, and those curves' slopes.",
)
chapter.say(
    f"For {who}, life expectancy reaches {e0.TVF[-1]:.1f} by TVF and {e0.LC[-1]:.1f} by LC, while "
    f"the slope runs from {slopes.TVF.min():.2f} to {slopes.TVF.max():.2f} under TVF and from "
    f"{slopes.LC.min():.2f} to {slopes.LC.max():.2f} under LC."
)

# %% [markdown]
# ## What happened since
#
# We score the projections on up to ten later years, stopping before the pandemic. Two more models
# join them. The rotation of Li, Lee and Gerland (2013), which the thesis discusses but does not
# run, takes Lee-Carter's life expectancy and changes its age pattern. The other is TVF with a
# random walk in place of the slowing trend. All four leave infants unsmoothed.
#
# If the shift went on as projected, the two lines in the panel "The shift" stay together. If it
# slowed, forecast death rates in old age come out too low: under zero on the right below. A decade
# cannot test the thesis's main concern, the shape of the curve after fifty years.

# %%
later = recent.year.values[recent.year > last]
if later.size:
    past, to = recent.sel(year=slice(last)), int(later[-1])
    scored = f"{later[0]}–{to + int(recent.period_length[-1]) - 1}"
    seen = graduate(recent.sel(year=later), smooth_from=None)
    found = projections(replace(tvf, smooth_from=1).fit(past), to).sel(year=later)
    if seen.age[0] == 0:
        periods = int((past.year > last - base_period).sum())
        rotation = ml.ModifiedLeeCarter(periods=periods, extend_to=None)
        each = [(graduate(past.sel(sex=one)), found.LC.sel(sex=one)) for one in sexes]
        each = [rotation.fit(m).project(ml.life_expectancy(lc)).mx for m, lc in each]
        found["Rotation"] = xr.concat(each, "sex")
    walk = replace(tvf, smooth_from=1, trend="random-walk").fit(past)
    found["TVF, random walk"] = walk.forecast(to, extended=True).mx
    miss = 100 * np.log(found / seen).sel(age=slice(99))
    gap = found.map(ml.life_expectancy) - ml.life_expectancy(seen)
else:
    chapter.notice(f"No year after {last} can be scored. End the fitted years before 2019.")

# %%
if later.size:
    figure, axes = plot.panels(["Life expectancy (years)", "Death rates (%)"], height=2.4)
    draw(axes[0], gap.drop_vars("Rotation", errors="ignore").sel(sex=sex))
    draw(axes[1], miss.drop_vars("TVF, random walk").sel(sex=sex, age=slice(40, 99)).mean("year"))
    axes[0].set(xlabel="Year", ylabel="Forecast less observed")
    axes[0].locator_params("x", integer=True, nbins=4)
    axes[1].set(xlabel="Age", ylabel="Mean excess of the forecast")
    chapter.figure(
        figure,
        caption=f"Errors of the forecasts from our fit to {name} up to {last}.",
        alt="The error in life expectancy by year, and the mean error in death rates by age.",
    )

# %%
if later.size:
    size, years_off = abs(miss).to_dataarray("Model"), gap.to_dataarray("Model")
    bands = [(0, 39), (40, 69), (70, 84), (85, 99)]
    sizes = {f"Ages {a}–{b} (%)": size.sel(age=slice(a, b)).mean("age") for a, b in bands}
    sizes |= {"e0, mean size": abs(years_off), "e0, mean": years_off}
    since = xr.Dataset(sizes).mean("year").rename(sex="Sex").to_dataframe(["Sex", "Model"])
    chapter.table(
        since,
        caption=f"Mean errors in {country}, {scored}: their size in death rates by age, and "
        "forecast less observed life expectancy (e0) in years.",
        decimals={column: 1 if "%" in column else 2 for column in since},
    )
    chapter.save("since", since.reset_index())

# %%
s_seen = age_at_rate(graduate(recent.sel(sex=sex)))
figure, (left, right) = plot.panels(["The fit", "The shift"], x="Age", y=measure)
figure.set_size_inches(5.6, 2.6)
for form, label in {"LC": "Lee-Carter", "LD": "Shift (LD)"}.items():
    left.plot(misfit.age, misfit.sel(Model=form), color=INK[form], label=label)
left.legend(loc="upper left", handlelength=1, borderaxespad=0)
left.set_ylim(top=1.15 * float(misfit.max()) + 1)
draw(right, {"Observed": s_seen, "TVF": path.St.sel(year=slice(s_seen.year[-1]))})
right.axvline(last, color=GREY, lw=0.8, ls=":")
right.set(xlabel="Year", ylabel="Age at a death rate of 0.5")
right.locator_params("x", nbins=4)
chapter.figure(
    figure,
    ["Figure 5.24", ""],
    caption=f"Left: at each age, the lower line marks the model that better fits {name} in "
    f"{first}–{last}. Right: a rising line is a shift of old-age mortality, and beyond {last} "
    "TVF's line is a forecast.",
    alt="The misfit of LC and LD by age; and the observed and projected S by year.",
    lead=True,
)

# %%
moved = float(s_seen.sel(year=last) - s_seen[0])
held = ["does not hold", "holds only in part", "holds"][int(old.LD < old.LC) + int(moved > 0)]
answer = (
    f"**For {who} in {first}–{last}, the case for a shift {held}.** Above age 75 the better fit "
    f"is {'that of the shift model LD' if old.LD < old.LC else 'that of Lee-Carter'}, and the age "
    f"at which the death rate reaches 0.5 {'rose' if moved > 0 else 'fell'} by "
    f"{abs(moved):.1f} years."
)
if later.size:
    oldest = since.loc[sex, "Ages 85–99 (%)"]
    answer += (
        f" In {scored}, TVF's forecast missed death rates at ages 85–99 by "
        f"{oldest.TVF:.1f}% on average, and Lee-Carter's by {oldest.LC:.1f}%."
    )
chapter.answer(answer)

# %%
chapter.check()

# %% [markdown]
# ## Things to try
#
# - Set `years = [1960, 2000]`, so that the forecast starts earlier. Does TVF beat Lee-Carter in old
#   age then?
# - Set `blend_ages = [70, 100]`. How much of Lee-Carter's kink comes back?
# - Set `population = "FRATNP"`, or `source` to a file of your own. Is the shift peculiar to Japan?

# %%
chapter.finish()
