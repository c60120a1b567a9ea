"""Ishii's Section 5.2: Lee-Carter and the LD model against their binomial limits."""

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking
from mortlib.evaluate import binomial_check

chapter, run = checking()
Rates, japan, study = run.Rates, run.japan, run.study
HEADLINE = chapter.headline["smoothing"]


def side_of_limits(rates: Rates, smoothing: str, model: str) -> xr.DataArray:
    """1 for a rate above the limits, -1 for one below them, and 0 for one within."""
    limits = rates.smoothed(smoothing).limits.sel(model=model)
    return np.sign(limits.ratio - 1) * limits.outside


def lc_sides(rates: Rates, smoothing: str) -> list[float]:
    side = side_of_limits(rates, smoothing, "LC")
    return [run.mean_at(side, (80, 100), years) for years in run.STAGES]


def lc_sides_as_stated(rates: Rates, smoothing: str) -> bool:
    early, middle, late = lc_sides(rates, smoothing)
    return early < 0 < middle and late < 0


def ld_sides(rates: Rates, smoothing: str) -> list[float]:
    side = side_of_limits(rates, smoothing, "LD")
    return [run.mean_at(side, (60, 80), years) for years in [(1970, 1984), (1996, 2010)]]


def ld_sides_as_stated(rates: Rates, smoothing: str) -> bool:
    early, late = ld_sides(rates, smoothing)
    return early > 0 > late


def shares_outside(rates: Rates, smoothing: str) -> tuple[pd.Series, pd.Series]:
    """The share of rates outside each model's limits, up to age 75 and above it."""
    outside = rates.smoothed(smoothing).limits.outside.mean("year")
    younger = outside.sel(age=slice(75)).mean("age").to_series()
    older = outside.sel(age=slice(76, None)).mean("age").to_series()
    return younger, older


def ld_better_only_above_75(rates: Rates, smoothing: str) -> bool:
    younger, older = shares_outside(rates, smoothing)
    return younger.LD > younger.LC and older.LD < older.LC


chapter.say("## The binomial test")
chapter.judge(
    "lc-outside",
    lc_sides_as_stated,
    japan,
    "The share of rates above LC's limits less the share below them is {:+.0%} in 1970–74, {:+.0%} "
    "in 1980–95 and {:+.0%} in 2001–10.".format(*lc_sides(japan, HEADLINE)),
)
chapter.judge(
    "ld-outside",
    ld_sides_as_stated,
    japan,
    "The share of rates above LD's limits less the share below them is {:+.0%} before 1985, and "
    "{:+.0%} after 1995.".format(*ld_sides(japan, HEADLINE)),
)
younger, older = shares_outside(japan, HEADLINE)
by_year = study.limits.outside.sel(age=slice(76, None)).mean("age").to_series().unstack("model")
chapter.judge(
    "ld-above-75",
    ld_better_only_above_75,
    japan,
    f"Above age 75, {older.LC:.0%} of rates lie outside LC's limits and {older.LD:.0%} outside "
    f"LD's. LD has fewer outside in {(by_year.LD < by_year.LC).sum()} of {len(by_year)} years, and "
    f"more in {(by_year.LD > by_year.LC).sum()}. At ages {study.limits.age.values[0]}–75 the "
    f"shares are {younger.LC:.0%} for LC and {younger.LD:.0%} for LD.",
    control=run.exact_lc,
)

# Lee-Carter with the first two terms of the singular value decomposition.
baseline = study.fits["LC"].parameters.ax
change = (study.fits["LC"].observed - baseline).transpose("age", "year")
u, sizes, vt = np.linalg.svd(change.values, full_matrices=False)
two_terms = change.copy(data=u[:, :2] * sizes[:2] @ vt[:2])

fitted = xr.Dataset({form: study.fits[form].rates() for form in ["PH", "LC", "LD"]})
fitted["LC with two terms"] = np.exp(baseline + two_terms)
sources = {
    "Smoothed rates": run.data.assign(mx=study.mx),
    "Raw deaths": ml.datasets.hmd("JPN").sel(sex="female"),
}
rows = {}
for name, observed in sources.items():
    limits = binomial_check(observed.sel(age=slice(76, 109)), fitted.to_dataarray("model"))
    for top in [109, 94]:
        share = limits.outside.sel(age=slice(top)).mean(["age", "year"])
        rows[f"{name}, ages 76–{top}"] = 100 * share.to_series()
shares = pd.DataFrame(rows).T.rename_axis(index="Observed", columns=None)
chapter.say(
    "Could LD's lead be an artefact? From age 95 the life tables are logistic, which LD fits by "
    "design. But the lead holds below that age too, and on raw deaths. PH is the naive benchmark. "
    "LD has two parameters a year to Lee-Carter's one, so the last column gives Lee-Carter a "
    "second term, which the thesis does not try. So the test does not rule out every model of a "
    "decline. LD remains the more economical, since it needs no age pattern for its two terms."
)
chapter.table(shares, caption="The share of rates outside the limits, in per cent.", decimals=0)
chapter.glue(
    outside_lc=f"{older.LC:.0%}",
    outside_ld=f"{older.LD:.0%}",
    outside_two_terms=f"{shares['LC with two terms'].iloc[0]:.0f}%",
)
run.outside_above_75 = older
run.outside_two_terms = shares["LC with two terms"].iloc[0] / 100
