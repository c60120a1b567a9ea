"""Table 1, the paper's only table of results, and the reading that comes nearest to it."""

from functools import cache

import pandas as pd
import xarray as xr
from scipy import stats

import mortlib as ml
from mortlib.compendium import checking, country_name

chapter, run = checking()
PRINTED = ml.datasets.published("g7/table1").set_index(["population", "sex"]).p_value


@cache
def observed_k(study: run.Study, base: int) -> dict[str, xr.DataArray]:
    """The k that best fits each year from 1989. Both stages have the same a and b, so share it."""
    found = {}
    for code, fit in run.fits_of(study, base, "first", "fitted", "included").items():
        found[code] = fit.observed_k(study.rates[code].sel(year=slice(run.base_end, run.end)))
    return found


@cache
def p_values(
    study: run.Study, base: int, stage: str, statistic: str, drift_error: str
) -> pd.Series:
    """The chi-squared test of observed against forecast k. No jump-off changes either k."""
    found = {}
    for code, fit in run.fits_of(study, base, stage, "fitted", "included").items():
        k = observed_k(study, base)[code]
        if statistic == "steps":
            scores = (k.diff("year") - fit.walk.drift) / fit.walk.sigma
        else:
            years = k.year.sel(year=run.test_period)
            spread = fit.walk.standard_error(years, drift_uncertainty=drift_error == "included")
            scores = (k - fit.walk.mean(years)) / spread
        if statistic == "last year":
            scores = scores.sel(year=[run.end])
        chi_squared = (scores**2).sum("year")
        found[code] = chi_squared.copy(data=stats.chi2.sf(chi_squared, df=scores.sizes["year"]))
    return run.joined(found).to_series().rename("p_value")


def table1(
    study: run.Study, base: int, stage: str, statistic: str, drift_error: str
) -> pd.DataFrame:
    return p_values(study, base, stage, statistic, drift_error).reset_index()


def distance(study: run.Study, base: int, stage: str, statistic: str, drift_error: str) -> float:
    return (p_values(study, base, stage, statistic, drift_error) - PRINTED).abs().mean()


def judge_table1() -> None:
    reading = {
        name: chapter.headline[name] for name in ("base", "stage", "statistic", "drift_error")
    }
    ours = p_values(run.real, **reading).reindex(PRINTED.index)
    in_lesson = run.p_values.to_series().reindex(PRINTED.index)
    pd.testing.assert_series_equal(ours, in_lesson, check_names=False)
    miss = (ours - PRINTED).abs()
    code, sex = miss.idxmax()
    flipped = (ours < 0.05) != (PRINTED < 0.05)
    evidence = (
        f"The largest difference is {miss.max():.3f}, for {run.SEXES[sex]} in "
        f"{country_name(code)}. In {flipped.sum()} cells our value falls on the other side of "
        "0.05. We chose the test for its fit to this table, so the match does not show that the "
        "authors used it."
    )
    chapter.judge("table1", table1, run.real, evidence)
    chapter.glue(table1_error=f"{miss.mean():.3f}", table1_worst=f"{miss.max():.3f}")


def judge_life_tables() -> None:
    tables = {code: ml.datasets.hmd(code, "life-tables") for code in run.data}
    published = run.joined({code: tables[code].ex.sel(age=0, drop=True) for code in tables})
    todays_rule = run.joined({code: ml.life_expectancy(run.data[code]) for code in run.data})
    chapter.claim(
        "two-e0",
        abs(run.observed - published).max(),
        "That is the largest difference from the database's own life expectancy, in years. With "
        f"its present rule for infants it is {abs(todays_rule - published).max():.3f}.",
    )


def errors_in_2010() -> pd.DataFrame:
    rows = {}
    for sex, name in run.SEXES.items():
        for jump_off in ("fitted", "observed"):
            for stage in run.STAGES:
                for base in run.base_years:
                    error = run.error_of(run.real, base, stage, jump_off)
                    final = error.sel(sex=sex, year=run.end).to_series()
                    rows[name.capitalize(), jump_off, stage, base] = final.rename(country_name)
    frame = pd.DataFrame(rows).T
    return frame.rename_axis(["Sex", "Jump-off", "Stage", "Base"])


chapter.say(
    """
## How we read the paper

The paper makes four forecasts of each population, from two base periods and two stages of k, and
seldom says which one a sentence is about. Its only table of results is Table 1, so we take the base
period, the stage and the test that come nearest to that table.

The table cannot tell the other four conventions apart, so wording and practice settle them.

- **The jump-off** is the fitted rates. That is our inference: the paper gives its equation 1, and
  mentions no adjustment. Its remark on French men suits the observed jump-off better, but choosing
  a reading by the claims that it passes would make their tests empty.
- **The error in the drift** is included, as is usual when the drift is estimated.
- **A gap for which the paper names no year** is measured in 2010, since a back-test is usually
  reported at its horizon. The other choice is its mean over 1990–2010. We made this a convention
  after seeing the outcomes, and kept as the headline what most of our tests already used.
- **What is "striking"** in three countries is the size of the shortfall, which is the subject of
  the paper's sentence. Its growth is also a fair reading.
"""
)
chapter.compare_readings(
    distance, run.real, caption="The mean absolute difference from Table 1's 21 p-values."
)
chapter.table(
    errors_in_2010(), caption="Observed minus forecast life expectancy in 2010, in years."
)
chapter.say("## Table 1 and the life tables")
judge_table1()
judge_life_tables()
