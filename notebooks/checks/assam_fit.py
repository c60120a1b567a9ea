"""The Assam chapter's fit as it states it, on the life tables of the database or of a user."""

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking

chapter, run = checking()
printed, by_sex = run.printed, run.by_sex
SEXES = ["male", "female"]
MIDDLE_AGES = {"15 to 69": slice(15, 69), "20 to 64": slice(20, 64), "30 to 69": slice(30, 69)}


def stated_fit(rates: xr.DataArray) -> xr.Dataset:
    """Steps 1 to 4 of Section 6.3.3. The SVD leaves the sign open, so b takes the printed one."""
    fit = ml.LeeCarter(normalise="length", a0="midpoint").fit(rates)
    sign = np.sign((fit.bx * printed.bx).sum("age"))
    estimates = {"ax": fit.ax, "bx": sign * fit.bx, "kt": sign * fit.kt}
    error = abs(fit.residuals()).mean("year")
    return xr.Dataset({**estimates, "share": 100 * fit.variance_share, "error": error})


def largest_gap(fit: xr.Dataset, name: str) -> xr.DataArray:
    gap = abs(fit[name] - printed[name])
    return gap.max([dim for dim in gap.dims if dim != "sex"])


def show_tables(fit: xr.Dataset) -> None:
    by_age, by_period = {}, {}
    for sex in SEXES:
        for side, estimates in {"printed": printed, "ours": fit}.items():
            by_age[run.SEXES[sex], f"a, {side}"] = estimates.ax.sel(sex=sex)
            by_age[run.SEXES[sex], f"b, {side}"] = estimates.bx.sel(sex=sex)
            by_period[run.SEXES[sex], f"k, {side}"] = estimates.kt.sel(sex=sex)
    by_age["both sexes", "a, printed"] = printed.ax.sel(sex="total")
    by_age["both sexes", "b, printed"] = printed.bx.sel(sex="total")
    table = pd.DataFrame(by_age, pd.Index(printed.age, name="From age"))
    chapter.table(table, "Table 6.1", caption="a and b, printed and as stated.", decimals=4)
    table = pd.DataFrame(by_period, pd.Index(run.periods(printed), name="Period"))
    chapter.table(table, "Table 6.2", caption="k, printed and as stated.", decimals=3)


def mean_error(fit: xr.Dataset, ages: slice) -> xr.DataArray:
    return fit.error.sel(age=ages).mean("age")


def fits_closely(fit: xr.Dataset, middle_ages: str, threshold: float) -> bool:
    return bool((mean_error(fit, MIDDLE_AGES[middle_ages]) < threshold).all())


def judge_closeness(fit: xr.Dataset) -> None:
    middle = mean_error(fit, MIDDLE_AGES[chapter.headline["middle_ages"]])
    lower, higher = mean_error(fit, slice(14)), mean_error(fit, slice(70, None))
    evidence = (
        f"At ages 15 to 69 the mean error of the log rates is {by_sex(middle, '.3f')}. Below 15 it "
        f"is {by_sex(lower, '.3f')}, and from 70 it is {by_sex(higher, '.3f')}. The middle "
        "threshold is the one that we fixed before we had these data. The other ranges of ages "
        "were added after their outcomes were seen."
    )
    chapter.judge("close-fit", fits_closely, fit, evidence)


def judge_estimates(fit: xr.Dataset) -> None:
    by_age = run.table_by_age(fit)
    gap = by_sex(largest_gap(fit, "ax"), ".3f")
    chapter.claim("ax", by_age, f"On all fifteen periods the largest gap is {gap}.")
    alike = by_sex(xr.corr(fit.bx, printed.bx, "age"), ".2f")
    chapter.claim("bx", by_age, f"The correlation of our b with the printed one is {alike}.")
    alike = by_sex(xr.corr(fit.kt, printed.kt, "year"), ".2f")
    evidence = f"The correlation of our k with the printed one is {alike}."
    chapter.claim("kt", run.table_by_period(fit), evidence)
    evidence = "These are the shares for men and for women, on all fifteen periods."
    chapter.claim("variance-share", fit.share, evidence)


def judge_both_sexes(fit: xr.Dataset) -> None:
    """Only a user's own file can have these tables."""
    a, b, k = (largest_gap(fit, name).item() for name in ("ax", "bx", "kt"))
    share = fit.share.item()
    holds = a <= 0.01 and b <= 0.01 and k <= 0.02 and abs(share - 81.78) <= 0.5
    evidence = f"The largest gaps are {a:.3f} in a, {b:.3f} in b and {k:.3f} in k."
    evidence += f" The model explains {share:.2f}% of the variation."
    chapter.claim("fit-both-sexes", holds, evidence)


def gains(rates: xr.DataArray, deaths: str, counted: str, improvement: str) -> xr.DataArray:
    """The improvement from the first period to the last."""
    if improvement == "years of life":
        level = at_birth(rates, deaths, counted)
    else:
        level = -np.log(rates).mean("age")
    return level.isel(year=-1, drop=True) - level.isel(year=0, drop=True)


def at_birth(rates: xr.DataArray, deaths: str, counted: str) -> xr.DataArray:
    as_they_are = xr.Dataset({"ax": np.log(rates), "bx": 0})
    return run.expectancy(as_they_are, 0, deaths, counted).sel(age=0, drop=True)


def women_ahead(rates: xr.DataArray, deaths: str, counted: str) -> bool:
    lived = at_birth(rates, deaths, counted)
    return bool((lived.sel(sex="female") > lived.sel(sex="male")).all())


def women_gain_more(rates: xr.DataArray, deaths: str, counted: str, improvement: str) -> bool:
    gained = gains(rates, deaths, counted, improvement)
    return bool(gained.sel(sex="female") > gained.sel(sex="male"))


def judge_conclusions(rates: xr.DataArray, fit: xr.Dataset) -> None:
    pace = run.pace(fit)
    chapter.say(
        "## The conclusions, on the life tables themselves\n\nIn our fit, the age group that "
        f"changes fastest starts at {by_sex(pace.idxmax('age'), 'g')}. Women of 25–34 change at "
        f"{pace.sel(sex='female', age=[25, 30]).mean():.1f} times the average pace, and men of "
        f"15–24 at {pace.sel(sex='male', age=[15, 20]).mean():.1f} times."
    )
    lived = at_birth(rates, **run.LIFE_TABLE)
    lead = lived.sel(sex="female") - lived.sel(sex="male")
    evidence = f"In the fifteen periods, women lead by {lead.min():.1f} to {lead.max():.1f} years."
    chapter.judge("female-above-male-observed", women_ahead, rates, evidence)
    gained = by_sex(gains(rates, **run.LIFE_TABLE, improvement="years of life"))
    evidence = f"From 1995–99 to 2009–13, the years gained before age 85 are {gained}."
    chapter.judge("female-gains-more-observed", women_gain_more, rates, evidence)


def papers_rates() -> xr.DataArray | None:
    """Assam's rates at the paper's ages and periods, if these life tables have them."""
    qx = run.tables.observed.sel(age=slice(80))
    by_sex_and_age = set(SEXES) <= set(qx.sex.values) and np.array_equal(qx.age, printed.age)
    if "assam" not in run.place.lower():
        chapter.notice(
            "These tables are not labelled as Assam's, so the paper's claims are not scored. If "
            "they are Assam's, add -p population Assam."
        )
    elif by_sex_and_age and set(run.periods(printed)) <= set(run.periods(qx)):
        return ml.mx_from_qx(qx.sel(year=printed.year.values), a0="midpoint")
    else:
        chapter.notice(
            "Scoring the paper's fit needs men and women, at ages 0–1 to 80–85, in every period "
            "from 1995–99 to 2009–13."
        )
    return None


own_file = run.source not in ("hld", "paper", "bundled")
if (chapter.replicating or own_file) and (rates := papers_rates()) is not None:
    chapter.say(
        "## The fit, as stated\n\nWe fit all fifteen periods by the paper's Steps 1 to 4. It "
        'speaks of tables "for rural and urban area" but prints one set of estimates, so we take '
        "the whole state."
    )
    run.stated_fit = stated_fit(rates.sel(sex=SEXES))
    show_tables(run.stated_fit)
    judge_estimates(run.stated_fit)
    judge_closeness(run.stated_fit)
    if "total" in rates.sex:
        judge_both_sexes(stated_fit(rates.sel(sex=["total"])))
    else:
        chapter.untestable("fit-both-sexes")
    judge_conclusions(rates.sel(sex=SEXES), run.stated_fit)
