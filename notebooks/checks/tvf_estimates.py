"""Ishii's printed estimates, beside ours from the Human Mortality Database."""

import numpy as np
import pandas as pd

import mortlib as ml
from mortlib.compendium import checking

chapter, run = checking()
Rates, japan = run.Rates, run.japan


def by_age(rates: Rates, smoothing: str) -> pd.DataFrame:
    return run.estimates(rates.smoothed(smoothing).tvf)[0]


def by_year(rates: Rates, smoothing: str) -> pd.DataFrame:
    return run.estimates(rates.smoothed(smoothing).tvf)[1]


def range_of_levels(rates: Rates, smoothing: str) -> np.ndarray:
    return rates.smoothed(smoothing).fits["LD"].observed.level.values[[0, -1]]


chapter.say(
    "## The estimates, from data\n\nWe use the life tables of the Human Mortality Database (HMD), "
    "where the thesis used the Japanese Mortality Database. Lacking that release, we could not "
    "derive an allowance for the difference. **The allowances for a, b, k, g and S were set after "
    "we had seen the gaps**, so *close* here records their size, and is not a test that was "
    "passed. The thesis does not state the scale of k. Its Table 6.2 falls by exactly one unit a "
    "year between its ends, and we use that scale."
)
our_ages, our_years = run.estimates(run.study.tvf)
chapter.table(
    run.beside(our_ages, "tableA1_ax_bx", 10),
    "Tables 6.1 and A.1",
    caption="The baseline and Lee-Carter's b at every tenth age.",
    decimals=5,
)
chapter.table(
    run.beside(our_years, "table6_2_and_6_4_estimated", 5),
    "Tables 6.2 and 6.4",
    caption="The estimated k, g and S in every fifth year.",
    decimals=4,
)
FROM_HMD = "It is estimated from the HMD's rates, with their logarithms smoothed from age 0."
for claim in ["ax", "bx"]:
    chapter.judge(claim, by_age, japan, FROM_HMD)
for claim in ["kt", "gt", "St"]:
    chapter.judge(claim, by_year, japan, FROM_HMD)

chapter.judge(
    "domain",
    range_of_levels,
    japan,
    f"Without smoothing, the lower end is {range_of_levels(japan, 'not at all')[0]:.2f}. The upper "
    "end is the last level of the thesis's grid.",
)
chapter.judge(
    "modified-domain",
    run.old_age_range,
    japan,
    "These are the lowest log rate at age 60 and the highest at age 120, rounded outward.",
)

unsmoothed = by_age(japan, "not at all")
observed_infants = 1000 * np.exp(unsmoothed.ax[0])
printed_infants = 1000 * np.exp(run.published("tableA1_ax_bx").ax[0])
chapter.claim(
    "ax-as-described",
    unsmoothed,
    f"Without smoothing, the infant death rate of 2006–2010 is {observed_infants:.2f} per 1,000. "
    f"The printed baseline has {printed_infants:.2f}.",
)

e0_smoothed = ml.life_expectancy(np.exp(japan.smoothed("from age 0").tvf.ax))
e0_infants_kept = ml.life_expectancy(np.exp(japan.smoothed("from age 1").tvf.ax))
chapter.glue(
    m0_observed=f"{observed_infants:.2f}",
    m0_printed=f"{printed_infants:.2f}",
    m0_short=f"{1 - printed_infants / observed_infants:.0%}",
    e0_lift=f"{float(e0_smoothed - e0_infants_kept):.2f}",
)
