"""Ishii's projection, from the constants that the thesis prints. It needs no data."""

import numpy as np
import pandas as pd

from mortlib.compendium import checking
from mortlib.models.tvf import ExpLogTrend, age_at_rate

chapter, run = checking()
printed = run.printed
FROM_PRINTED = "It is computed from the thesis's printed constants, with no data."

chapter.say(
    "## The projection, from the printed constants\n\nThe thesis prints every constant of its "
    "projection. Its worked example and tables also settle three details of the steps. A step uses "
    "the weight of the year that it arrives in. The first step, out of the baseline, has 70 as its "
    "upper age. The moved curve is interpolated on single ages, although the example shows every "
    "fifth."
)
run.printed_rates = run.projections(printed, 2060)
log_rates = np.log(run.printed_rates.sel(age=slice(110)))

step = printed.vectors().sel(year=2010, age=slice(110))
start = log_rates["TVF"].sel(year=2009).values
right = step.weight * step.tau
down = (1 - step.weight) * step.rho
worked = pd.DataFrame(
    {
        "age": step.age,
        "start": start,
        "minus_rho": -step.rho,
        "tau": step.tau,
        "weight": step.weight,
        "step_age": right,
        "step_log_mx": -down,
        "moved_age": step.age + right,
        "moved_log_mx": start - down,
        "end_ld": np.interp(step.age, step.age + step.tau, start),
        "end": log_rates["TVF"].sel(year=2010),
    }
)
chapter.table(
    run.beside(worked[["age", "tau", "weight", "end"]], "worked_step", 10),
    caption="The worked step from 2009 to 2010: the shift τ, its weight, and the log rate at which "
    "the step ends.",
    decimals=5,
)
chapter.claim("worked-step", worked, FROM_PRINTED)

path = printed.path(2060).to_dataframe()[["kt", "gt", "St", "ft", "x1"]]
projected = path.reset_index()
chapter.table(
    run.beside(projected, "table6_3_to_6_7_projected", 10),
    "Tables 6.3 and 6.5–6.7",
    caption="The projected parameters in every tenth year. A dash is illegible in our copy.",
    decimals=4,
)
chapter.save("tables6_3_to_6_7", projected)
for claim in ["table-6-3", "table-6-5", "table-6-6", "table-6-7"]:
    chapter.claim(claim, projected, FROM_PRINTED)

constants = run.published("coefficients").set_index("name").value
in_2058 = path.loc[2058]
shortcut = (1 - in_2058["gt"]) * in_2058.St - constants.base_s
error = abs(shortcut - in_2058.ft)
chapter.claim("f-shortcut", error < 1.25, f"In 2058 the shortcut misses f by {error:.2f} years.")

for model, number, table in [
    ("Lee-Carter", 2, "tableA2_log_mx_lc"),
    ("TVF", 3, "tableA3_log_mx_tvf"),
]:
    ours = pd.DataFrame({"age": log_rates.age})
    for year in [2009, 2010]:
        ours[str(year)] = log_rates[model].sel(year=year).values
    chapter.table(
        run.beside(ours, table, 10),
        f"Table A.{number}",
        caption=f"Log death rates by {model}, at every tenth age.",
        decimals=5,
    )
    chapter.save(f"tableA{number}", ours)
    chapter.claim(f"table-a{number}", ours, FROM_PRINTED)

estimated = run.published("table6_2_and_6_4_estimated")
trend = ExpLogTrend.fit(estimated)
chapter.claim(
    "trend",
    [trend.A1, trend.B1, trend.C1, trend.A2, trend.B2, trend.C2],
    "Each of the two curves is fitted to the printed k on its own, by least squares.",
)
trend_of_k = trend.mean(printed.estimates.year)
g_slope, g_intercept = np.polyfit(trend_of_k, estimated["gt"], 1)
s_slope, s_intercept = np.polyfit(trend_of_k, estimated["St"], 1)
chapter.claim(
    "lines",
    [g_intercept, g_slope, s_intercept, s_slope],
    "These are the intercept and the slope of the printed g, and then of S, on the refitted trend.",
)
chapter.claim(
    "baseline-s",
    float(age_at_rate(np.exp(printed.ax))),
    f"The mean of Table 6.4's S over 2006–2010 is {estimated.St.tail(5).mean():.5f}.",
)
