"""Ishii's Chapter 5: the five adult models, the binomial test and the modal age."""

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import checking
from mortlib.evaluate import binomial_check, split_modal_age
from mortlib.models.tvf import AdultModel, force_of_age_increase, graduate

chapter, run = checking()
fits, check = run.fits, run.check
SHOWN = dict(zip([1970, 1990, 2010], plot.shades(3), strict=True))
STAGES = [(1970, 1974), (1980, 1995), (2001, 2010)]


def mean_at(values: xr.DataArray, ages: tuple[int, int], when: tuple[int, int]) -> float:
    return float(values.sel(age=slice(*ages), year=slice(*when)).mean())


def fit_figure(numbers: dict[str, tuple[str, str]], x: str, y: str, gap: str) -> None:
    """For each model, the observed and fitted curves beside their difference."""
    titles = [f"{form}: {what}" for form in numbers for what in ("the fit", "observed less fitted")]
    figure, axes = plot.panels(titles, columns=2, height=1.9, x=x)
    part = {"age": slice(120)} if x == "Age" else {"level": slice(None, None, 10)}
    for form, left, right in zip(numbers, axes[::2], axes[1::2], strict=True):
        for year, colour in SHOWN.items():
            seen, found = (
                v.sel(year=year, **part) for v in (fits[form].observed, fits[form].fitted)
            )
            along = seen[seen.dims[0]]
            left.plot(along, seen, color=colour, lw=1.1, label=str(year))
            left.plot(along, found, "--", color=colour, lw=1.1, label=f"_{year}, fitted")
            right.plot(along, seen - found, color=colour, lw=1.1, label=str(year))
        right.sharey(axes[1])
        left.set(xlabel=x, ylabel=y)
        right.set(xlabel=x, ylabel=gap)
    plot.legend(figure)
    chapter.figure(
        figure,
        [f"Figure {number}" for pair in numbers.values() for number in pair],
        caption=f"Observed (solid) and fitted (dashed) values of {', '.join(numbers)}.",
        alt="For each model, observed and fitted curves of three years beside their differences.",
    )


chapter.say(
    "## The five fits\n\nPH errs most in the first and last years, in opposite directions. "
    "Lee-Carter's errors are far smaller, but keep a pattern: above age 80 it is too high at both "
    "ends of the period, and too low in the middle."
)
fit_figure({"PH": ("5.1", "5.2"), "LC": ("5.3", "5.4")}, "Age", "Log death rate", "Log rate")
ph, lc = (fits[form].residuals() for form in ("PH", "LC"))
found = [mean_at(ph, ages, (t, t)) for ages in [(60, 80), (91, 110)] for t in (1970, 2010)]
chapter.claim(
    "ph-errors",
    np.array_equal(np.sign(found), [1, -1, -1, 1]),
    "From 1970 to 2010, the observed less the fitted log rate goes from {:+.2f} to {:+.2f} at ages "
    "60–80, and from {:+.2f} to {:+.2f} over age 90.".format(*found),
)
found = [mean_at(lc, ages, when) for ages in [(50, 70), (80, 100)] for when in STAGES]
chapter.claim(
    "lc-errors",
    np.array_equal(np.sign(found), [1, -1, 1, -1, 1, -1]),
    "Early, midway and late in the period, the observed less the fitted log rate is {:+.3f}, "
    "{:+.3f} and {:+.3f} at ages 50–70, and {:+.3f}, {:+.3f} and {:+.3f} at 80–100.".format(*found),
)
chapter.claim(
    "rho-moves",
    run.peaks[1] > run.peaks[0],
    "Improvement was fastest at age {} in 1975–1990, and at {} in 1991–2006.".format(*run.peaks),
)

chapter.say(
    "The shift models are fitted to ages, so their errors are in years. HS cannot change the "
    "curve's width, and errs at both ends in 1970. HL and LD remove most of that."
)
numbers = {"HS": ("5.7", "5.8"), "HL": ("5.9", "5.10"), "LD": ("5.12", "5.13")}
fit_figure(numbers, "Log death rate", "Age", "Years")
chapter.table(
    run.ranks,
    caption=f"Root mean square errors. Those in log rate are at ages {run.errors.age.values[0]} to "
    f"{run.errors.age.values[-1]}, which every model covers in every year.",
    decimals=3,
)
miss, in_age = run.ranks["Error in log rate"], run.ranks["Error in age (years)"]
chapter.claim(
    "ranking",
    miss.LC < miss.PH and miss.HS < miss.PH / 2 and in_age.HL < in_age.HS,
    f"The error in log rate is {miss.PH:.3f} for PH, {miss.LC:.3f} for LC, {miss.HS:.3f} for HS "
    f"and {miss.HL:.3f} for HL.",
)
decline, shift = 1 - miss.LC / miss.PH, 1 - miss.HL / miss.HS
chapter.claim(
    "smaller-gain",
    shift < decline,
    f"LC cuts the error of PH by {decline:.0%}, and HL cuts that of HS by {shift:.0%}.",
)
chapter.claim(
    "ld-behind-hl",
    in_age.HL < in_age.LD < in_age.HS,
    f"LD's error in age is {in_age.LD:.3f} years: barely above HL's {in_age.HL:.3f}, and well "
    f"under HS's {in_age.HS:.3f}.",
)
unsmoothed = np.log(graduate(run.data, smooth_from=None).sel(age=slice(25, None))).min("age").max()
chapter.claim(
    "domain",
    run.inverse.level[[0, -1]],
    f"The lower end needs smoothed rates; without smoothing it is {unsmoothed:.2f}. The upper end "
    "is the last level of the thesis's grid.",
)
chapter.claim(
    "parameter-counts",
    None,
    "Our fits have {:,} and {:,} parameters.".format(*run.ranks.Parameters[["HL", "LD"]]),
)

chapter.say(
    "A shift is measured by the **force of age increase** τ, the yearly rise in the age at which a "
    "death rate is reached. HS holds it level and HL holds its shape; LD lets it tilt either way. "
    "The thesis draws every year, and we draw one from each of its two figures."
)
ages = xr.Dataset({form: fits[form].fitted for form in numbers}).assign(Observed=run.inverse)
tau = ages.map(force_of_age_increase)
ink = {"HS": run.GREY, "HL": run.GREEN, "LD": run.RED, "Observed": run.BLACK}
figure, axes = plot.panels(["1980", "1996"], x="Age", y="Years of age a year", height=2.2)
for ax, year in zip(axes, (1980, 1996), strict=True):
    x = run.inverse.sel(year=year)[::5]
    x = x[(x >= 40) & (x <= 120)]
    for form, colour in ink.items():
        ax.plot(x, tau[form].sel(year=year, level=x.level), color=colour, lw=1.1, label=form)
    plot.label_lines(ax)
chapter.figure(
    figure,
    ["Figure 5.14", "Figure 5.15"],
    caption="The force of age increase, over the two years on either side.",
    alt="The observed force of age increase by age in two years, against those of HS, HL and LD.",
)
off = (
    ((tau[list(numbers)] - tau.Observed).sel(year=slice(1975, 2006)) ** 2).mean() ** 0.5
).to_pandas()
chapter.claim(
    "tau-linear",
    off.idxmin() == "LD",
    f"LD misses τ by {off.LD:.3f} years a year, HL by {off.HL:.3f} and HS by {off.HS:.3f}.",
)

chapter.say(
    "LD's parameters tell the history in three stages: g falls in the 1970s, stays level while S "
    "climbs, and falls again once S has stopped. The intercept f mostly mirrors g."
)
ld = fits["LD"].parameters
figure, axes = plot.panels(["g", "f (years)", "S (years of age)"], x="Year", height=1.8)
for ax, column in zip(axes, ["gt", "ft", "St"], strict=True):
    ax.plot(ld.year, ld[column], color=run.RED, label=column)
chapter.figure(
    figure,
    ["Figure 5.11"] * 3,
    caption="The LD model's parameters. A fall in g is compression, and a rise in S is a shift.",
    alt="Three lines over the fitted years: g, f, which nearly mirrors it, and S.",
)
g = ld["gt"].sel(year=[1970, 1980, 2000, 2010]).diff("year").values
chapter.claim(
    "g-history",
    g[0] < 0 and g[2] < 0 and abs(g[1]) < -g[0] / 2,
    "g changes by {:+.3f} in 1970–80, {:+.3f} in 1980–2000 and {:+.3f} in 2000–10.".format(*g),
)
gain = np.diff(ld.St.values[::10])
theirs = np.diff(ml.datasets.published("tvf/table6_2_and_6_4_estimated").St[::10])
means = ld.St.sel(year=slice(1971, None)).values.reshape(4, 10).mean(axis=1)
chapter.claim(
    "s-rises",
    (gain > 0).all(),
    f"S rose by {gain[:3].sum():.1f} years from 1970 to 2000. It then changed by {gain[3]:+.2f} in "
    f"our data, and by {theirs[3]:+.2f} in the thesis's own table.",
    readings={"Table 6.4": (theirs > 0).all(), "each decade's mean": (np.diff(means) > 0).all()},
)

chapter.say(
    "## The binomial test\n\nThe grey funnel holds the 99.99% limits, and is narrowest where most "
    "deaths occur. Lee-Carter leaves it mostly above age 80, and LD below. The thesis draws every "
    "year, and we draw one from each of its six figures."
)
cases = [(form, year) for form in ("LC", "LD") for year in (1972, 1990, 2008)]
titles = [f"{form}, {year}" for form, year in cases]
figure, axes = plot.panels(titles, x="Age", y="Log of observed / model", height=1.7, sharey=True)
for ax, (form, year) in zip(axes, cases, strict=True):
    one = np.log(check[["ratio", "lower", "upper"]].sel(Model=form, year=year, age=slice(100)))
    ax.fill_between(one.age, one.lower, one.upper, color="#DDDDDD", lw=0, label="Limits")
    ax.plot(one.age, one.ratio, color=run.INK[form], lw=1.1, label="Observed")
    ax.set(xlabel="Age", ylim=(-0.2, 0.2))
chapter.figure(
    figure,
    [f"Figure 5.{number}" for number in range(18, 24)],
    caption="Observed rates against the binomial limits of LC and LD.",
    alt="Six panels of observed over fitted rates by age, in a funnel of limits.",
)
side = np.sign(check.ratio - 1) * check.outside
found = [mean_at(side.sel(Model="LC"), (80, 100), when) for when in STAGES]
chapter.claim(
    "lc-outside",
    np.array_equal(np.sign(found), [-1, 1, -1]),
    "The share of rates above LC's limits less the share below them is {:+.0%} in 1970–74, {:+.0%} "
    "in 1980–95 and {:+.0%} in 2001–10.".format(*found),
)
found = [mean_at(side.sel(Model="LD"), (60, 80), when) for when in [(1970, 1984), (1996, 2010)]]
chapter.claim(
    "ld-outside",
    found[0] > 0 > found[1],
    "The share of rates above LD's limits less the share below them is {:+.0%} before 1985, and "
    "{:+.0%} after 1995.".format(*found),
)
chapter.claim(
    "ld-above-75",
    run.young.LD > run.young.LC and run.old.LD < run.old.LC,
    f"Above age 75, {run.old.LC:.0f}% of rates lie outside LC's limits and {run.old.LD:.0f}% "
    f"outside LD's. At ages {run.errors.age.values[0]}–75 the shares are "
    f"{run.young.LC:.0f}% and {run.young.LD:.0f}%.",
)

change = (fits["LC"].observed - fits["LC"].parameters.ax).transpose("age", "year")
u, size, v = np.linalg.svd(change.values, full_matrices=False)
two = np.exp(fits["LC"].parameters.ax + change.copy(data=u[:, :2] * size[:2] @ v[:2]))
rivals = run.fitted[["LC", "LD"]].assign({"LC with two terms": two}).to_dataarray("Model")
sources = {"Smoothed rates": run.observed, "Raw deaths": ml.datasets.hmd("JPN").sel(sex="female")}
rows = {}
for title, source in sources.items():
    outside = binomial_check(source.sel(age=slice(76, 109)), rivals).outside
    for top in (109, 94):
        rows[f"{title}, ages 76–{top}"] = (
            outside.sel(age=slice(top)).mean(["age", "year"]).to_series()
        )
chapter.say(
    "Could LD's lead be an artefact? From age 95 the life tables are logistic, which LD fits by "
    "design; but the lead holds below that age, and on raw deaths. LD also has two parameters a "
    "year to Lee-Carter's one, so the last column gives Lee-Carter a second term. The thesis does "
    "not try that model."
)
chapter.table(
    100 * pd.DataFrame(rows).T.rename_axis(index="Observed", columns=None),
    caption="The share of rates outside the limits, in per cent.",
    decimals=0,
)
chapter.say(
    "The test sets two particular models side by side, and does not rule out every decline. Give "
    "Lee-Carter a second term, so that it too has two parameters a year, and only "
    f"{rows['Smoothed rates, ages 76–109']['LC with two terms']:.0%} of rates over 75 lie outside "
    "its limits. LD remains the more economical description: its two parameters have a meaning, "
    "and need no age patterns of their own.",
    page="chapter",
)

parts, gap = run.parts, abs(run.split.modal_age - run.mode)
chapter.claim(
    "mode-similar",
    gap.mean() < 0.5,
    f"Fitted and observed modes differ by {gap.mean():.2f} years on average and {gap.max():.2f} "
    f"at most, while the mode rises by {parts.change.sum():.1f}.",
)
middle = parts.iloc[1:3]
chapter.claim(
    "mode-shift",
    (middle["shift"] > middle.change / 2).all(),
    "The mode rose by {:.1f} years in the 1980s and {:.1f} in the 1990s. The shift gave {:.1f} and "
    "{:.1f} years.".format(*middle.change, *middle["shift"]),
)
longer = AdultModel(from_age=40).fit(graduate(run.whole.sel(sex="female", year=slice(1950, 2010))))
before = split_modal_age(longer).sel(year=slice(1970)).sum()
share, early = (parts.compression / parts.change).values, float(before.compression / before.change)
chapter.claim(
    "mode-compression",
    min(early, share[3]) > share[1:3].max(),
    "Compression gave {:.0%} of the mode's rise in 1950–70, and {:.0%}, {:.0%}, {:.0%} and {:.0%} "
    "in the four decades after.".format(early, *share),
)
chapter.table(
    parts.set_axis(
        ["Change", "Shift", "Compression", "Left over", "Term in D"], axis=1
    ).rename_axis("Years"),
    caption="The change in the modal age, in years. S is read from the fitted curve, and g′ is the "
    "relative change in its width.",
    decimals=3,
)
worst = (parts.d_term - parts.rest).abs().max()
chapter.claim(
    "d-on-japan",
    worst < 0.05,
    f"In each decade, the term in D is within {worst:.3f} years of what shift and compression "
    f"leave over, which is up to {parts.rest.abs().max():.2f} years.",
)
