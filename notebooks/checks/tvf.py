"""Ishii's projection: from his printed constants, from data, and against the years since."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import checking
from mortlib.errors import DataWarning
from mortlib.evaluate import binomial_check
from mortlib.models.tvf import AdultModel, ExpLogTrend, age_at_rate, graduate, improvement_rate
from mortlib.models.tvf.adult_models import old_age_levels

chapter, run = checking()
BLUE, RED, GREEN, BLACK, GREY = run.BLUE, run.RED, run.GREEN, run.BLACK, run.GREY
SYMBOLS = {"ax": "a", "bx": "b", "kt": "k", "gt": "g", "St": "S", "ft": "f", "x1": "x₁"}


def published(table: str) -> pd.DataFrame:
    return ml.datasets.published(f"tvf/{table}")


def beside(ours: pd.DataFrame, table: str, every: int) -> pd.DataFrame:
    """Every so many rows, with each printed column before the computed one."""
    key = ours.columns[0]
    theirs, ours = published(table).set_index(key), ours.set_index(key)
    sides = {"printed": theirs, "computed": ours}
    pairs = {f"{SYMBOLS.get(v, v)}, {s}": side[v] for v in ours for s, side in sides.items()}
    return pd.DataFrame(pairs).iloc[::every].rename_axis(key.capitalize())


chapter.say(
    "## The projection, from the printed constants\n\nThe thesis prints every constant of its "
    "projection, so this part needs no data. Its tables settle three things that its text leaves "
    "open. A step uses the weight of the year that it arrives in. The first step, out of the "
    "baseline, has 70 as its upper blend age. The moved curve is interpolated on single ages, "
    "although the worked example shows every fifth."
)
a1, estimated = published("tableA1_ax_bx"), published("table6_2_and_6_4_estimated")
c = published("coefficients").set_index("name").value
printed = ml.TVF().from_parameters(
    ax=a1,
    bx=a1,
    kt=estimated,
    g_line=(c.g_intercept, c.g_slope),
    s_line=(c.s_intercept, c.s_slope),
    base_s=c.base_s,
    curve=ExpLogTrend(**c["A1":"C2"], origin=1970),
)
path, theirs = printed.path(2060), run.projections(printed, 2060)
logs = np.log(theirs.sel(age=slice(110))).transpose("year", "age")
steps = printed.vectors(2060).sel(age=slice(110)).transpose("year", "age")
FROM_PRINTED = "It is computed from the thesis's printed constants, with no data."

step, start = steps.sel(year=2010), logs.TVF.sel(year=2009).values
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
        "end": logs.TVF.sel(year=2010),
    }
)
HEADS = {"age": "Age", "start": "2009", "minus_rho": "−ρ", "tau": "τ", "weight": "w"}
HEADS |= {"moved_age": "Moved age", "moved_log_mx": "Moved log rate", "end": "2010"}
frame = worked.loc[::10, list(HEADS)].rename(columns=HEADS).set_index("Age")
frame["2010, printed"] = published("worked_step").set_index("age").end
chapter.table(frame, caption="The worked step from 2009 to 2010, in log rates.", decimals=5)
chapter.claim("worked-step", worked, FROM_PRINTED)

projected = path.to_dataframe()[["kt", "gt", "St", "ft", "x1"]].reset_index()
chapter.table(
    beside(projected, "table6_3_to_6_7_projected", 10),
    "Tables 6.3 and 6.5–6.7",
    caption="The projected parameters in every tenth year. A dash is illegible in our copy.",
    decimals=4,
)
chapter.save("tables6_3_to_6_7", projected)
for claim in ("table-6-3", "table-6-5", "table-6-6", "table-6-7"):
    chapter.claim(claim, projected, FROM_PRINTED)
at = path.sel(year=2058)
error = float(abs((1 - at["gt"]) * at.St - c.base_s - at.ft))
chapter.claim("f-shortcut", error < 1.25, f"In 2058 the shortcut misses f by {error:.2f} years.")

appendix = []
for form, number, table in [("LC", 2, "tableA2_log_mx_lc"), ("TVF", 3, "tableA3_log_mx_tvf")]:
    frame = logs[form].sel(year=[2009, 2010]).T.to_pandas()
    frame = frame.rename(columns=str).rename_axis(columns=None).reset_index()
    chapter.save(f"tableA{number}", frame)
    chapter.claim(f"table-a{number}", frame, FROM_PRINTED)
    appendix.append(beside(frame, table, 10).add_prefix(f"{form} "))
chapter.table(
    pd.concat(appendix, axis=1),
    "Tables A.2–A.3",
    caption="Projected log death rates at every tenth age.",
    decimals=5,
)

curve = ExpLogTrend.fit(estimated)
chapter.claim(
    "trend",
    [getattr(curve, term) for term in c["A1":"C2"].index],
    "Each of the two curves is fitted to the printed k on its own, by least squares.",
)
on = curve.mean(printed.estimates.year)
chapter.claim(
    "lines",
    [np.polyfit(on, estimated[v], 1)[::-1] for v in ("gt", "St")],
    "These are the intercept and the slope of the printed g, and then of S, on the refitted trend.",
)
read, mean = float(age_at_rate(np.exp(printed.ax))), estimated.St.tail(5).mean()
chapter.claim(
    "baseline-s",
    read,
    f"Interpolating the mean curve of 2006–2010 gives {read:.5f}. Interpolating each year's curve "
    f"first, as in Table 6.4, and then taking the mean gives {mean:.5f}.",
    readings={"the mean of the five years' S": mean},
)

chapter.say(
    "The thesis sketches its idea as paths on the surface of log mortality over age and time. Here "
    "the surface is its own projection. A decline keeps its age, a shift keeps its level of "
    "mortality, and the paths between them do some of each."
)
figure = plot.panels(height=3.2)[0]
figure.clear()
box = figure.add_subplot(projection="3d")
grid = logs.TVF.sel(year=slice(None, None, 10), age=slice(5, None, 5))
box.plot_wireframe(*np.meshgrid(grid.age, grid.year), grid.values, color=GREY, lw=0.3)
routes = [np.array([8.0, 20, 32, 48, 60, 72, 84, 96])]
for shift in (steps.weight * steps.tau).values:
    routes.append(routes[-1] + np.interp(routes[-1], steps.age, shift))
heights = [np.interp(x, logs.age, y) for x, y in zip(routes, logs.TVF.values, strict=True)]
kinds = 3 * [("Decline, ρ", BLUE)] + 2 * [("Blend", GREEN)] + 3 * [("Shift, τ", RED)]
drawn = []
for (kind, colour), x, y in zip(kinds, np.transpose(routes), np.transpose(heights), strict=True):
    box.plot(x, logs.year, y, color=colour, label=kind)
    drawn.append(pd.DataFrame({"path": kind, "start": x[0], "year": logs.year, "age": x, "y": y}))
box.set(xlabel="Age", ylabel="Year", zlabel="Log death rate", yticks=[1970, 2010, 2050])
box.view_init(20, -128)
plot.legend(figure)
chapter.figure(
    figure,
    "Figures 1.5, 4.3, 6.2 and 6.3",
    caption="The tangent vector field on the surface of log mortality.",
    alt="A surface over age and year, with paths that run down in youth and sideways in old age.",
    data=pd.concat(drawn).rename(columns={"y": "log_mx"}),
)

yearly, by_year = run.yearly.reset_index(), estimated.set_index("year")
s_gap = (run.yearly.St - by_year.St).abs()
chapter.say(
    "## The estimates, from data\n\nWe use the HMD's life tables, where the thesis used the "
    "Japanese Mortality Database. Lacking that release, we could not derive an allowance for the "
    "difference. **The allowances for a, b, k, g and S were set after we had seen the gaps**, so "
    "*close* here records their size and is not a test that was passed. The thesis does not state "
    "the scale of k; its Table 6.2 falls by exactly one unit a year between its ends, and we use "
    "that scale."
)
chapter.table(
    beside(run.schedule, "tableA1_ax_bx", 10),
    "Tables 6.1 and A.1",
    caption="The baseline and Lee-Carter's b at every tenth age.",
    decimals=5,
)
chapter.table(
    beside(yearly, "table6_2_and_6_4_estimated", 5),
    "Tables 6.2 and 6.4",
    caption="The estimated k, g and S in every fifth year.",
    decimals=4,
)
FROM_HMD = "It is estimated from the HMD's rates, with their logarithms smoothed from age 0."
for claim, frame in {"ax": run.schedule, "bx": run.schedule, "kt": yearly, "gt": yearly}.items():
    chapter.claim(claim, frame, FROM_HMD)
chapter.claim(
    "St",
    yearly,
    f"From the HMD's rates, the gap in S is {s_gap.mean():.2f} years on average, and largest in "
    f"{s_gap.idxmax()}.",
)
ends = [np.log(run.mx.sel(age=60)).min(), np.log(run.mx.sel(age=120)).max()]
chapter.claim(
    "modified-domain",
    ends,
    "These are the lowest log rate at age 60 and the highest at 120. They give the printed range "
    "if rounded outward, as in our fit, but not if rounded to the nearest.",
    readings={"rounded outward": old_age_levels(run.mx)},
)

chapter.say(
    "Our estimates lie near the printed ones. The trend follows k closely, but the lines for g and "
    "S are rough, as the thesis says: S stops rising soon after 2000, and its line goes on."
)
titles = ["k", "g", "S (years of age)", "Weight of the shift"]
figure, axes = plot.panels(titles, columns=2, height=2.1, x="Year")
for ax, column in zip(axes, ["kt", "gt", "St"], strict=False):
    ours = run.path[column] * (run.unit if column == "kt" else 1)
    ax.plot(by_year.index, by_year[column], "+", color=BLUE, ms=4, label="Printed estimate")
    ax.plot(yearly.year, yearly[column], "o", color=BLACK, ms=1.5, label="Our estimate")
    ax.plot(path.year, path[column], color=BLUE, lw=1, label="Printed projection")
    ax.plot(ours.year, ours, "--", color=RED, lw=1, label="Our projection")
    ax.set_xlabel("Year")
plot.legend(figure)
for year, colour in zip([1971, 2008, 2060], plot.shades(3), strict=True):
    weight = steps.weight.sel(year=year, age=slice(30, 90))
    axes[3].plot(weight.age, weight, color=colour, label=str(year))
axes[3].set_xlabel("Age")
axes[3].legend()
chapter.figure(
    figure,
    ["Figure 6.4", "Figure 6.5", "Figure 6.5", "Figure 6.6"],
    caption="The parameters, estimated to 2010 and projected to 2060.",
    alt="Yearly estimates of k, g and S with their projections, and a ramp of weights from 0 to 1.",
)

chapter.say(
    "## TVF against Lee-Carter\n\nEach map divides the death rates by those of 2006–2010. Under "
    "Lee-Carter the deepest colour stays at the same ages on both sides of the baseline. Under TVF "
    "the old-age band lies at higher ages in 2060 than in 1970."
)
surfaces = {"Observed": run.mx, "LC": run.rates.LC, "TVF": run.rates.TVF}
figure, axes = plot.panels(list(surfaces), x="Year", y="Age", height=2.5, sharex=True, sharey=True)
drawn = []
for ax, (title, values) in zip(axes, surfaces.items(), strict=True):
    ratio = (values / np.exp(run.fit.ax)).sel(age=slice(0, 110, 2), year=slice(None, None, 2))
    ratio = ratio.transpose("age", "year")
    shading = {"levels": np.arange(-2, 2.1, 0.25), "cmap": "RdBu_r", "extend": "both"}
    bands = ax.contourf(ratio.year, ratio.age, np.log2(ratio), **shading)
    drawn.append(ratio.to_series().reset_index(name="ratio").assign(panel=title))
bar = figure.colorbar(bands, ax=axes, label="Ratio to the baseline")
bar.set_ticks(range(-2, 3), labels=["¼", "½", "1", "2", "4"])
chapter.figure(
    figure,
    ["Figure 6.8", "Figure 6.9", "Figure 6.10", ""],
    caption="Death rates relative to the baseline: observed, and fitted and projected.",
    alt="Three maps by year and age, red where mortality is above the baseline and blue below it.",
    data=pd.concat(drawn),
)

theirs_e0 = theirs.map(ml.life_expectancy)
apart, also = (
    float(abs(v.TVF - v.LC).sel(year=slice(2011, None)).max()) for v in (run.e0, theirs_e0)
)
chapter.claim(
    "same-e0",
    apart < 0.5,
    f"The two life expectancies are at most {apart:.2f} years apart from our estimates, and "
    f"{also:.2f} from the printed ones.",
)
fastest = improvement_rate(run.rates.TVF.sel(age=slice(50, 110))).idxmax("age")
early, late, far = fastest.sel(year=[1975, 2005, 2055]).values
chapter.claim(
    "improvement-ages",
    early < late < far,
    f"Under TVF, improvement is fastest at age {early:.0f} in 1975, {late:.0f} in 2005 and "
    f"{far:.0f} in 2055. Under Lee-Carter that age cannot move.",
)
lc, tvf = run.slopes.LC, run.slopes.TVF
dip, steep = lc.sel(age=slice(45, 80)), lc.sel(age=slice(80, None)).max()
kinked = 55 <= dip.idxmin() <= 65 and steep > 2 * dip.min()
chapter.claim(
    "kink",
    kinked and tvf.sel(age=slice(45, 80)).min() > dip.min() and tvf.max() < steep,
    f"In 2060 Lee-Carter's slope falls to {dip.min():.3f} at age {dip.idxmin():.0f} and rises to "
    f"{steep:.3f} above 80. TVF's stays between {tvf.min():.3f} and {tvf.max():.3f}.",
)


# The readings of what the thesis leaves open.
def reading(data: xr.Dataset, smooth_from: int | None) -> dict[str, float]:
    mx = graduate(data, smooth_from=smooth_from)
    a = np.log(mx.sel(year=slice(2006, 2010))).mean("year").to_series()
    rivals = xr.Dataset({form: AdultModel(form=form).fit(mx).rates() for form in ("LC", "LD")})
    seen = mx.to_dataset().assign(exposure=run.observed.exposure).sel(age=slice(76, 109))
    outside = 100 * binomial_check(seen, rivals.to_dataarray("model")).outside.mean(["age", "year"])
    return {
        INFANTS: 1000 * np.exp(a[0]),
        GAP: (a - a1.query("restored == 0").set_index("age").ax).abs().max(),
        **{f"Outside {form}'s limits over 75 (%)": v for form, v in outside.to_series().items()},
    }


INFANTS, GAP = "Infant rate per 1,000", "Largest gap from printed log rates"
counts = ml.datasets.hmd("JPN").sel(sex="female", year=slice(1970, 2010))
rows = {
    "Printed": {INFANTS: 1000 * np.exp(a1.ax[0])},
    "Smoothed from age 0 (used)": reading(run.data, 0),
    "The same, from raw counts": reading(counts, 0),
    "Smoothed from age 1": reading(run.data, 1),
}
with warnings.catch_warnings(action="ignore", category=DataWarning):  # raw rates dip with age
    rows["Not smoothed"] = reading(run.data, None)
readings = pd.DataFrame(rows).T.rename_axis("Reading")
theirs_m0, true_m0 = readings.loc[["Printed", "Not smoothed"], INFANTS]
plain = np.log(graduate(run.data.sel(year=slice(2006, 2010)), smooth_from=None)).mean("year")
kept = np.log(graduate(run.data.sel(year=slice(2006, 2010)))).mean("year")
lift = float(ml.life_expectancy(np.exp(run.fit.ax)) - ml.life_expectancy(np.exp(kept)))
chapter.claim(
    "ax-as-described",
    pd.DataFrame({"age": plain.age, "ax": plain}),
    f"Without smoothing, infant mortality in 2006–2010 is {true_m0:.2f} per 1,000. The printed "
    f"baseline has {theirs_m0:.2f}.",
)

# The years since.
seen = graduate(run.whole.sel(sex="female", year=slice(2011, 2020)), smooth_from=None)
forecasts = {"Printed constants": theirs, "Our estimates": run.projections(run.fit, 2020)}
rows = {}
for source, rates in forecasts.items():
    size = abs(100 * np.log(rates / seen).sel(age=slice(85, 99)))
    for a, b in [(2011, 2019), (2012, 2019), (2011, 2020)]:
        rows[source, f"{a}–{b}"] = size.sel(year=slice(a, b)).mean().to_pandas()
oldest = pd.DataFrame(rows).T.rename_axis(["Forecast", "Years"])
tie = oldest.loc["Printed constants", "2011–2019"]
e0_miss = abs(theirs_e0.TVF - ml.life_expectancy(seen)).sel(year=slice(2019)).mean()
chapter.say(
    "## The years since\n\nThe thesis makes no claim about these years, and nothing here is "
    "scored. Leaving out 2011, the year of the tsunami, or adding 2020 changes little. The order "
    "of the two models does turn on the estimates: Lee-Carter is ahead with ours, but not with the "
    "printed ones. So we conclude only that TVF did no better."
)
chapter.table(
    oldest,
    caption="The mean size of the error in women's death rates at ages 85–99, in per cent.",
    decimals=1,
)
periods = [slice(2001, 2005), slice(2015, 2019)]
lower = age_at_rate(graduate(run.recent.sel(sex="female")), 0.05)
s_then, s_now, low_then, low_now = (
    float(ages.sel(year=period).mean()) for ages in (run.s_seen, lower) for period in periods
)
chapter.say(
    "**For women, the slowing trend held, but the shift did not go on.** The age at a death rate "
    f"of 0.5 averaged {s_then:.1f} in 2001–2005 and {s_now:.1f} in 2015–2019, for which the thesis "
    f"projected {path.St.sel(year=periods[1]).mean():.1f}. The age at a rate of 0.05 still rose by "
    f"{low_now - low_then:.1f} years, so deaths were being compressed. Lee-Carter's lead at ages "
    "85–99 in the table is not robust: from the thesis's printed constants, TVF misses by "
    f"{tie.TVF:.1f}% and Lee-Carter by {tie.LC:.1f}%.\n\n"
    "**Men**, whom the thesis does not model, did not slow down, and TVF fell short by "
    f"{-run.since.loc['male'].at['TVF', 'e0, mean']:.1f} years. For both sexes, the trend of $k_t$ "
    "mattered more to life expectancy than the direction in which the curve moves.",
    page="chapter",
)
chapter.say(
    "## How much rests on our choices\n\nThe thesis mentions smoothing only for the modal age. We "
    "smooth log rates at all ages, because that comes nearest to its printed baseline. The choice "
    "decides infant mortality, and hardly touches the test of decline against shift. `ml.TVF()` "
    "leaves infants unsmoothed.",
    page="chapter",
)
chapter.table(
    readings,
    caption="The baseline of 2006–2010 and the binomial test, under four readings.",
    decimals={column: 0 if "%" in column else 2 for column in readings},
    page="chapter",
)

values = {
    "outside_lc": f"{run.old.LC:.0f}%",
    "outside_ld": f"{run.old.LD:.0f}%",
    "since_old_tvf": f"{tie.TVF:.1f}%",
    "since_old_lc": f"{tie.LC:.1f}%",
    "since_e0_female": f"{e0_miss:.1f}",
    "m0_observed": f"{true_m0:.2f}",
    "m0_printed": f"{theirs_m0:.2f}",
    "m0_short": f"{1 - theirs_m0 / true_m0:.0%}",
    "e0_lift": f"{lift:.2f}",
    "e0_tvf": f"{run.e0.TVF[-1]:.1f}",
    "e0_printed": f"{theirs_e0.TVF[-1]:.1f}",
}
chapter.glue(**values)
chapter.answer(
    "**The thesis replicates.** Above age 75, Japanese women's death rates of 1970–2010 fall "
    "outside Lee-Carter's statistical limits in {outside_lc} of cases, and outside the shift "
    "model's in {outside_ld}. **But at the oldest ages the shift had stalled.** In 2011–2019 the "
    "printed projection missed death rates at ages 85–99 by {since_old_tvf}, much like "
    "Lee-Carter's {since_old_lc}, though life expectancy was out by only {since_e0_female} years. "
    "This is the thesis's simplified example, not Japan's official projection.".format(**values)
)
