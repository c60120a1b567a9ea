"""Ishii's projection against the years since, and the answer that opens the chapter."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import mortlib as ml
from mortlib.compendium import checking
from mortlib.models.tvf import age_at_rate, graduate

chapter, run = checking()
study = run.study
seen = graduate(chapter.load("later").sel(sex="female"), smooth_from=None)


def yearly_error(forecast: xr.DataArray, low: int, high: int) -> pd.Series:
    """The mean size of the error in death rates at these ages in each later year, in per cent."""
    size = 100 * abs(np.log(forecast / seen))
    return size.sel(age=slice(low, high)).mean("age").to_series()


def with_limits(differences: pd.Series) -> str:
    low, high = stats.ttest_1samp(differences, 0).confidence_interval(0.95)
    return f"{differences.mean():+.1f} points (95% limits {low:+.1f} to {high:+.1f})"


chapter.say(
    "## The years since\n\nThe thesis ends with the data of 2010. We score its forecasts on "
    "2011–2019. The limits below treat the nine years as independent, which they are not, so the "
    "true uncertainty is wider."
)
no_change = study.mx.sel(year=2010, drop=True)
oldest = {"No change": yearly_error(no_change, 85, 99)}
for model in ["TVF", "Lee-Carter"]:
    oldest[f"{model}, printed constants"] = yearly_error(run.printed_rates[model], 85, 99)
    oldest[f"{model}, our estimates"] = yearly_error(study.projected[model], 85, 99)
oldest = pd.DataFrame(oldest)
means = pd.DataFrame({"2011–2019": oldest.mean(), "Without 2011": oldest.drop(2011).mean()})
chapter.table(
    means.rename_axis("Forecast"),
    caption="The mean error in women's death rates at ages 85–99, in per cent. The tsunami raised "
    "mortality in 2011.",
    decimals=1,
)
printed_tvf, printed_lc = oldest["TVF, printed constants"], oldest["Lee-Carter, printed constants"]
own_tvf, own_lc = oldest["TVF, our estimates"], oldest["Lee-Carter, our estimates"]
our_lead = own_tvf - own_lc
database_gap = 100 * float((study.tvf.ax - run.printed.ax).sel(age=slice(85, 99)).mean())
chapter.say(
    "From the printed constants, TVF's error less Lee-Carter's is "
    f"{with_limits(printed_tvf - printed_lc)}. From our estimates it is {with_limits(our_lead)}. "
    "So the order of the two turns on the estimates, and we conclude only that TVF did no better. "
    "The printed TVF's error less that of no change is "
    f"{with_limits(printed_tvf - oldest['No change'])}. The printed forecasts have a handicap: "
    "they are scored on another database than their own, and at these ages our baseline is "
    f"{database_gap:.1f}% above the printed one."
)

chapter.table(
    run.since.rename(index=run.PEOPLE, level="Sex"),
    caption="The mean errors of 2011–2019 from our estimates, with infants unsmoothed: their size "
    "in death rates by age, and forecast less observed life expectancy (e0) in years. The thesis "
    "does not model men. The rotation is that of Li, Lee and Gerland (2013), in the UN's form, and "
    "takes its life expectancy from Lee-Carter (LC).",
    decimals={column: 1 if "%" in column else 2 for column in run.since},
)
forecasts = study.projected.sel(year=seen.year)
tvf = yearly_error(forecasts["TVF"], 40, 99)
rotation = yearly_error(run.rotation(study.data, forecasts["Lee-Carter"]), 40, 99)
chapter.claim(
    "better-than-rotation",
    None,
    f"At ages 40–99, TVF missed the death rates by {tvf.mean():.1f}%, the rotation by "
    f"{rotation.mean():.1f}% and a forecast of no change by "
    f"{yearly_error(no_change, 40, 99).mean():.1f}%. TVF's error less the rotation's is "
    f"{with_limits(tvf - rotation)}. This contest is our own. We first scored the claim by it, and "
    "withdrew that score after seeing the result.",
)

then, now = slice(2001, 2005), slice(2015, 2019)
s_then, s_now = run.s_observed.sel(year=then).mean(), run.s_observed.sel(year=now).mean()
s_printed = run.printed.path(2019).St.sel(year=now).mean()
younger = age_at_rate(graduate(run.recent.sel(sex="female")), 0.05)
younger_gain = younger.sel(year=now).mean() - younger.sel(year=then).mean()
chapter.say(
    f"The age at a death rate of 0.5 averaged {s_then:.1f} in 2001–2005 and {s_now:.1f} in "
    f"2015–2019, for which the thesis projected {s_printed:.1f}. The age at a rate of 0.05 still "
    f"rose by {younger_gain:.1f} years, so deaths were being compressed."
)

printed_e0 = ml.life_expectancy(run.printed_rates["TVF"].sel(year=seen.year))
e0_error = float(abs(printed_e0 - ml.life_expectancy(seen)).mean())
chapter.say(f"The printed TVF missed life expectancy at birth by only {e0_error:.1f} years.")
outside, two_terms = run.outside_above_75, run.outside_two_terms
chapter.glue(
    since_old_tvf=f"{printed_tvf.mean():.1f}%",
    since_old_lc=f"{printed_lc.mean():.1f}%",
    since_old_unchanged=f"{oldest['No change'].mean():.1f}%",
    since_e0_female=f"{e0_error:.1f}",
    since_tvf=f"{tvf.mean():.1f}%",
    since_rotation=f"{rotation.mean():.1f}%",
    s_then=f"{s_then:.1f}",
    s_now=f"{s_now:.1f}",
    s_projected=f"{s_printed:.1f}",
)
chapter.answer(
    "Ishii's thesis says that Japanese women meet the death rates of old age ever later in "
    "life. It forecasts this *shift* with a tangent vector field (TVF) model, where the standard "
    "Lee-Carter model lowers each age's rate at its own fixed pace.\n\n"
    "**We reproduce the thesis's projection, and most of its account of the past.** Above age 75, "
    "Lee-Carter misses the rates of 1970–2010 by more than chance allows in "
    f"{outside.LC:.0%} of cases, and Ishii's model of a shift in {outside.LD:.0%}. But Lee-Carter "
    f"mostly fits better below 75, and with a second age pattern its {outside.LC:.0%} falls to "
    f"{two_terms:.0%}. The central claim, that the fastest improvement moves to older ages, holds "
    "when we compare long periods, but not decade by decade.\n\n"
    "**At the oldest ages the shift stopped soon after 2000.** Ishii noted a change then, but his "
    "forecast carries the shift on. In 2011–2019 it missed life expectancy at birth by only "
    f"{e0_error:.1f} years. But it missed the death rates at ages 85–99 by "
    f"{printed_tvf.mean():.1f}%, about as much as his Lee-Carter forecast "
    f"({printed_lc.mean():.1f}%). Assuming no change missed them by "
    f"{oldest['No change'].mean():.1f}%. "
    "This forecast is the thesis's simplified example, not Japan's official projection."
)
