"""Ishii's Section 5.1: how the five models of adult mortality fit."""

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.compendium import checking

chapter, run = checking()
Rates, japan, study = run.Rates, run.japan, run.study
HEADLINE = chapter.headline["smoothing"]
STAGES = [(1970, 1974), (1980, 1995), (2001, 2010)]


def mean_at(values: xr.DataArray, ages: tuple[int, int], years: tuple[int, int]) -> float:
    return float(values.sel(age=slice(*ages), year=slice(*years)).mean())


run.mean_at, run.STAGES = mean_at, STAGES
chapter.say(
    "## The five fits\n\nThe models are the proportional hazard (PH), Lee-Carter (LC), horizontal "
    "shifting (HS), horizontal Lee-Carter (HL) and linear difference (LD) models. The thesis "
    "compares their fits by eye. To rank them, we turn each one back into death rates. These are "
    "fits to the past, on which a model with more parameters has the advantage."
)
chapter.table(
    study.errors,
    caption=f"Root mean square errors. Those in log rate are at ages {run.rivals.age.values[0]} to "
    "110, which every model covers in every year.",
    decimals=3,
)


# The errors of the two models of a decline.
def ph_errors(rates: Rates, smoothing: str) -> list[float]:
    errors = rates.smoothed(smoothing).fits["PH"].residuals()
    found = []
    for ages in [(60, 80), (91, 110)]:
        found += [mean_at(errors, ages, (year, year)) for year in [1970, 2010]]
    return found


def ph_errors_turn(rates: Rates, smoothing: str) -> bool:
    return np.array_equal(np.sign(ph_errors(rates, smoothing)), [1, -1, -1, 1])


def ph_error_at(rates: Rates, smoothing: str, ages: tuple[int, int]) -> float:
    squares = rates.smoothed(smoothing).fits["PH"].residuals() ** 2
    return mean_at(squares, ages, (1970, 2010)) ** 0.5


def ph_worse_when_old(rates: Rates, smoothing: str, threshold: int) -> bool:
    younger = ph_error_at(rates, smoothing, (25, threshold - 1))
    older = ph_error_at(rates, smoothing, (threshold, 110))
    return older > younger


def lc_errors(rates: Rates, smoothing: str) -> list[float]:
    errors = rates.smoothed(smoothing).fits["LC"].residuals()
    found = []
    for ages in [(50, 70), (80, 100)]:
        found += [mean_at(errors, ages, years) for years in STAGES]
    return found


def lc_errors_turn(rates: Rates, smoothing: str) -> bool:
    return np.array_equal(np.sign(lc_errors(rates, smoothing)), [1, -1, 1, -1, 1, -1])


chapter.judge(
    "ph-errors",
    ph_errors_turn,
    japan,
    "From 1970 to 2010, the observed less the fitted log rate goes from {:+.2f} to {:+.2f} at ages "
    "60–80, and from {:+.2f} to {:+.2f} over age 90.".format(*ph_errors(japan, HEADLINE)),
)
young_from_japan = run.exact_ph.data.mx.where(run.data.age >= 60)
bands = [(25, 74), (75, 110), (65, 84), (85, 110), (111, 150)]
by_band = [ph_error_at(japan, HEADLINE, ages) for ages in bands]
chapter.judge(
    "ph-old-ages",
    ph_worse_when_old,
    japan,
    "PH's root mean square error in log rate is {:.3f} at ages 25–74, and {:.3f} at 75–110. The "
    "misfit lies mainly at 65–84 ({:.3f}), and not at 85–110 ({:.3f}). We leave out the "
    "extrapolated ages 111–150 ({:.3f}). We first split the ages only at 60, and added the other "
    "two boundaries after seeing the results.".format(*by_band),
    control=run.made_up(run.data, young_from_japan),
)
chapter.judge(
    "lc-errors",
    lc_errors_turn,
    japan,
    "Early, midway and late in the period, the observed less the fitted log rate is {:+.3f}, "
    "{:+.3f} and {:+.3f} at ages 50–70, and {:+.3f}, {:+.3f} and {:+.3f} at 80–100.".format(
        *lc_errors(japan, HEADLINE)
    ),
)


# The ranking.
def ranked_as_stated(rates: Rates, smoothing: str, threshold: float) -> bool:
    errors = rates.smoothed(smoothing).errors
    in_rate, in_age = errors["Error in log rate"], errors["Error in age (years)"]
    return in_rate.LC < in_rate.PH and threshold * in_rate.PH > in_rate.HS and in_age.HL < in_age.HS


def gains(rates: Rates, smoothing: str) -> tuple[float, float]:
    in_rate = rates.smoothed(smoothing).errors["Error in log rate"]
    return 1 - in_rate.LC / in_rate.PH, 1 - in_rate.HL / in_rate.HS


def shift_gains_less(rates: Rates, smoothing: str) -> bool:
    decline, shift = gains(rates, smoothing)
    return shift < decline


def ld_good_but_behind(rates: Rates, smoothing: str, threshold: float) -> bool:
    in_age = rates.smoothed(smoothing).errors["Error in age (years)"]
    return in_age.HL < in_age.LD < threshold


in_rate, in_age = study.errors["Error in log rate"], study.errors["Error in age (years)"]
on_lc = run.exact_lc.smoothed(HEADLINE).errors["Error in log rate"]
chapter.judge(
    "ranking",
    ranked_as_stated,
    japan,
    f"The error in log rate is {in_rate.PH:.3f} for PH, {in_rate.LC:.3f} for LC, {in_rate.HS:.3f} "
    f"for HS and {in_rate.HL:.3f} for HL. HS's lead over PH is by itself no sign of a shift: on an "
    f"exact Lee-Carter surface their errors are {on_lc.HS:.3f} and {on_lc.PH:.3f}.",
    control=run.exact_ph,
)
exact_hl = run.exact("HL", run.data, from_age=25)
chapter.judge(
    "smaller-gain",
    shift_gains_less,
    japan,
    "LC cuts the error of PH by {:.0%}, and HL cuts that of HS by {:.0%}. This too is no sign of a "
    "shift: on an exact Lee-Carter surface the cuts are {:.0%} and {:.0%}.".format(
        *gains(japan, HEADLINE), *gains(run.exact_lc, HEADLINE)
    ),
    control=exact_hl,
)
squares, from_50 = {}, {}
for form in ["HL", "LD"]:
    squares[form] = (study.fits[form].residuals() ** 2).mean("level")
    from_50[form] = np.sqrt((study.adult_fit(form, from_age=50).residuals() ** 2).mean())
hl_closer = squares["HL"] < squares["LD"]
chapter.judge(
    "ld-behind-hl",
    ld_good_but_behind,
    japan,
    f"LD's error in age is {in_age.LD:.3f} years, barely above HL's {in_age.HL:.3f}. HS's is "
    f"{in_age.HS:.3f}. It is a near tie: HL is the closer in {int(hl_closer.sum())} of "
    f"{hl_closer.size} years. LD lags only because of younger adults. Fitted from age 50 instead "
    f"of the thesis's 25, its error is {from_50['LD']:.2f} and HL's {from_50['HL']:.2f}.",
    control=run.exact("LD", run.data, from_age=25),
)
counts = study.errors.Parameters
chapter.claim("parameter-counts", None, f"Our fits have {counts.HL:,} and {counts.LD} parameters.")


# The history of g and S.
def changes_in_g(rates: Rates, smoothing: str, periods: str) -> np.ndarray:
    g = rates.smoothed(smoothing).fits["LD"].parameters["gt"]
    ends = {"pooled": [1970, 1980, 2000, 2010], "by decade": [1970, 1980, 1990, 2000, 2010]}
    return np.diff(g.sel(year=ends[periods]))


def g_has_three_stages(rates: Rates, smoothing: str, periods: str, threshold: float) -> bool:
    early, *middle, late = changes_in_g(rates, smoothing, periods)
    return early < 0 and late < 0 and np.abs(middle).max() < threshold * abs(early)


def slope(s: pd.Series) -> float:
    return np.polyfit(s.index, s, 1)[0]


def s_by_year(rates: Rates, smoothing: str) -> pd.Series:
    return rates.smoothed(smoothing).fits["LD"].parameters.St.to_series()


def slopes_by_decade(s: pd.Series) -> list[float]:
    return [slope(s.loc[start : start + 9]) for start in [1971, 1981, 1991, 2001]]


def s_rises_steadily(rates: Rates, smoothing: str, threshold: float) -> bool:
    s = s_by_year(rates, smoothing)
    return slope(s) > 0 and min(slopes_by_decade(s)) > threshold * slope(s)


chapter.judge(
    "g-history",
    g_has_three_stages,
    japan,
    "In the four decades, the slope g changes by {:+.3f}, {:+.3f}, {:+.3f} and {:+.3f}. We added "
    "the reading by decade after seeing the results.".format(
        *changes_in_g(japan, HEADLINE, "by decade")
    ),
)
our_slopes = slopes_by_decade(s_by_year(japan, HEADLINE))
printed_slopes = slopes_by_decade(run.published("table6_2_and_6_4_estimated").set_index("year").St)
FOUR = "{:+.3f}, {:+.3f}, {:+.3f} and {:+.3f}"
chapter.judge(
    "s-rises",
    s_rises_steadily,
    japan,
    f"In the four decades, S has slopes of {FOUR.format(*our_slopes)} years a year. In the "
    f"thesis's own Table 6.4 they are {FOUR.format(*printed_slopes)}.",
)
