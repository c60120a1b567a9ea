"""How firm the lesson's comparison of cohort models is. The paper makes no claim about them."""

import pandas as pd
from scipy import stats

from mortlib.compendium import checking, country_name

chapter, run = checking()


def gains_over_lee_carter(errors: pd.DataFrame) -> pd.DataFrame:
    """By how much each cohort model's absolute error is smaller, with Student's t limits."""
    sizes = errors.abs()
    gains = sizes[list(run.COHORT_MODELS)].rsub(sizes["Lee-Carter"], axis="index")
    lower, upper = stats.t.interval(0.95, len(gains) - 1, loc=gains.mean(), scale=gains.sem())
    table = pd.DataFrame({"Mean gain": gains.mean(), "Lower limit": lower, "Upper limit": upper})
    return table.rename_axis("Model")


chapter.say("## Cohort models")
chapter.say(
    "This comparison is ours, and tests no claim of the paper. It uses men's years lived from 55 "
    "to 90. The years lived at each age are taken as the deaths divided by the death rate."
)
first, second = run.base_years
chapter.say(f"Any notices that follow are about the fits from {second}.")
refitted = {country_name(code): run.errors_at_older_ages(code, second) for code in run.data}
errors = {first: run.older_errors, second: pd.DataFrame(refitted).T}

for start, by_country in errors.items():
    shown = by_country.rename_axis("Population").copy()
    shown.loc["Average, ignoring sign"] = by_country.abs().mean(skipna=False)
    caption = f"Observed minus forecast in {run.end}, in years, fitted from {start}."
    chapter.table(shown, caption=caption, decimals=1)

gains = {start: gains_over_lee_carter(by_country) for start, by_country in errors.items()}
gains = pd.concat(gains, names=["Fitted from"])
chapter.table(
    gains,
    caption="The years by which each model came nearer than Lee-Carter, with 95% limits from "
    "Student's t. They treat the seven countries as independent, so they are probably too narrow.",
)
chapter.save("cohort_errors", pd.concat(errors, names=["base", "population"]).reset_index())
chapter.save("cohort_gains", gains.reset_index())
