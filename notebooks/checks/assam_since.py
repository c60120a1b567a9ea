"""The forecasts for Assam against the life tables that came later, and the chapter's answer."""

import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking

chapter, run = checking()
by_sex = run.by_sex
printed_at_birth = run.printed_ex.sel(age=0, drop=True)


def against_2020_24() -> None:
    srs = ml.datasets.published("assam/srs_life_table_2020_24")
    srs = srs.assign(sex=srs.sex.str.lower()).set_index(["sex", "age"])
    qx = srs.nqx.drop(85, level="age").to_xarray().sel(sex=run.printed.sex)
    mx = ml.mx_from_qx(qx.assign_coords(age_width=run.printed.age_width), a0="midpoint")
    survey = run.life_tables(mx).ex.sel(age=0)
    forecast = printed_at_birth.sel(year=2022)
    columns = {
        "Printed for 2022": forecast,
        "As stated": run.straight.sel(year=2022),
        "SRS, 2020–24": survey,
        "Printed less SRS": forecast - survey,
    }
    table = pd.DataFrame(columns, pd.Index(["Both sexes", "Males", "Females"], name="Sex"))
    chapter.save("against_srs", table.round(4).reset_index())
    chapter.say(
        "## The forecasts against later life tables\n\nThe latest table that we have is for "
        "2020–24. **It comes from a secondary copy, and is not checked against SRS's report.** The "
        "period includes the COVID-19 years, which no forecast from 2013 could foresee. In the "
        "headline reading, the paper's column for 2024 forecasts that period. If a column stands "
        "for a period's middle year, the column for 2022 does."
    )
    table = table.set_axis(run.titles(run.printed)).rename_axis("Sex")
    table = table.drop(columns=["As stated", "Printed less SRS"])
    table.insert(0, "Printed for 2024", printed_at_birth.sel(year=2024).values)
    chapter.table(table, caption="Years lived before age 85.", decimals=1)


def printed_for(years_after_start: int) -> xr.DataArray:
    """The printed forecast, labelled by the first year of the period that a column stands for."""
    return printed_at_birth.assign_coords(year=printed_at_birth.year - years_after_start)


def score_forecasts(later: xr.DataArray) -> pd.DataFrame:
    jump = run.observed.sel(year=run.last_start, drop=True)
    first = run.observed.isel(year=0, drop=True)
    past_gain = (jump - first) / (run.last_start - run.observed.year.values[0])
    forecasts = {
        "Lee-Carter as stated": run.central,
        "Printed, for a period's last year": printed_for(4),
        "Printed, for a period's middle year": printed_for(2),
        "No change": jump,
        "The past yearly gain, continued": jump + past_gain * (later.year - run.last_start),
    }
    rows = {}
    for name, forecast in forecasts.items():
        miss = (forecast - later).sel(year=slice(2012, None))
        for sex in later.sex.values:
            own = miss.sel(sex=sex)
            rows[run.SEXES[sex], name] = [own.mean().item(), own.min().item(), own.max().item()]
    table = pd.DataFrame(rows, ["Mean", "Lowest", "Highest"]).T
    return table.sort_index(level=0, sort_remaining=False).rename_axis(["Sex", "Forecast"])


def against_the_database() -> None:
    later = run.later
    outside = ((later > run.upper) | (later < run.lower)).sum("year")
    last = later.isel(year=-1)
    start = last.year.item()
    period = f"{start}–{(start + 4) % 100:02}"
    gained = last - run.observed.sel(year=run.last_start, drop=True)
    chapter.say(
        f"The database has {later.year.size} tables after the fit. The number outside our 95% "
        f"limits is {by_sex(outside, 'd')}. From 2009–13 to {period} the years "
        f"gained were {by_sex(gained)}.\n\nA printed column such as 2018 may stand for the period "
        "that it ends, as in the headline reading, or for the one whose middle year it is. We "
        "score both. The table takes "
        "the periods from 2012–16 on, which both readings cover. They overlap, so we give the "
        "range of the misses and no standard error. Our Lee-Carter forecast for 2020–24 is "
        f"{by_sex(run.central.sel(year=2020))}."
    )
    misses = score_forecasts(later)
    chapter.table(misses, caption="The forecast minus the outcome, in years lived.", decimals=1)
    chapter.save("later_misses", misses.reset_index())

    ours = (last - run.central.sel(year=last.year)).to_series()
    theirs = (printed_for(4).sel(year=last.year) - last).to_series()
    by_middle = (printed_for(2).sel(year=last.year) - last).to_series()
    chapter.glue(
        men_short=f"{ours['male']:.1f}",
        women_short=f"{ours['female']:.1f}",
        men_printed_over=f"{theirs['male']:.1f}",
        women_printed_over=f"{theirs['female']:.1f}",
        men_printed_over_by_middle=f"{by_middle['male']:.1f}",
        women_printed_over_by_middle=f"{by_middle['female']:.1f}",
    )
    chapter.answer(
        "**The method that the paper describes would have been too pessimistic for Assam, and it "
        "does not give the paper's printed numbers.** The method, Lee-Carter, continues the past "
        "fall of the death rate at each age. We fit it to Assam's survey data for 1995 to 2013. By "
        f"{period}, men lived {ours['male']:.1f} years longer than it forecasts, and women "
        f"{ours['female']:.1f}, counting the years lived before age 85. The paper's printed "
        f"forecast for {start + 4}, when that period ends, was too high instead, by "
        f"{theirs['male']:.1f} years for men and {theirs['female']:.1f} for women. Its forecast "
        f"for {start + 2}, the period's middle, was too high by {by_middle['male']:.1f} and "
        f"{by_middle['female']:.1f}.\n\nWe can very nearly reproduce the printed estimates for "
        "each sex, and the projections, but only by steps that the text does not describe. That "
        "shows how they can arise, and not what the author did. The paper's conclusions that women "
        "live longer than men, and gain more, are true of the years that it fits. Since then men "
        f"have gained more: {gained.sel(sex='male'):.1f} years, against "
        f"{gained.sel(sex='female'):.1f} for women."
    )


if run.tests_printed_tables:
    against_2020_24()
if chapter.replicating:
    against_the_database()
