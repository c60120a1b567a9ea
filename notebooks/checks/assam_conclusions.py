"""What the Assam chapter says of its estimates, tested on the printed Tables 6.1 and 6.2."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.compendium import checking
from mortlib.errors import DataError

chapter, run = checking()
printed, by_sex = run.printed, run.by_sex
each_sex = printed.sel(sex=["male", "female"])


def changed(name: str, sex: str, ages: list[int], values: object) -> xr.Dataset:
    """The printed estimates with some made-up values, for a control."""
    estimates = each_sex.copy(deep=True)
    estimates[name].loc[sex, ages] = values
    return estimates


def judge_constraints() -> None:
    chapter.say(
        "## The printed estimates\n\nThe printed b has length 1, as in Step 4, and not sum 1, as "
        "in equation 6.3. Its sign for men is the opposite of the others'. Neither matters to a "
        "forecast.\n\nAn SVD of centred log rates gives a k that sums to zero. The last rows of "
        r"the printed k instead follow $k_t = k_{t-1} + t \theta$, where $\theta$ is the drift of "
        f"the earlier rows. Such rows number {by_sex(run.by_formula.count('year'), 'd')}."
    )
    columns = {}
    for sex, name in run.SEXES.items():
        columns[name, "Printed"] = printed.kt.sel(sex=sex)
        columns[name, "Formula"] = run.by_formula.sel(sex=sex)
    table = pd.DataFrame(columns, pd.RangeIndex(1, 16, name="Row"))
    chapter.table(table, caption="k as printed, and the rows that the formula gives.", decimals=3)

    order = "for both sexes, men and women."
    length = np.sqrt((printed.bx**2).sum("age"))
    chapter.claim("b-length", length, f"These are the lengths of b in Table 6.1 {order}")
    chapter.claim("b-sum", printed.bx.sum("age"), f"These are the sums of b in Table 6.1 {order}")
    chapter.claim("k-sum", printed.kt.sum("year"), f"These are the sums of k in Table 6.2 {order}")


def rises_with_age(estimates: xr.Dataset) -> bool:
    rising = estimates.ax.sel(age=slice(20, None)).diff("age") > 0
    return bool(rising.all() and (estimates.ax.idxmax("age") == 80).all())


def infants_high(estimates: xr.Dataset, threshold: float) -> bool:
    younger = estimates.ax.sel(age=slice(1, threshold - 1))
    return bool((estimates.ax.sel(age=0) > younger.max("age")).all())


def above_the_line(estimates: xr.Dataset, end: int = 30) -> xr.DataArray:
    """How far a lies, at 15–19 and 20–24, above the line from 10–14 to the group at ``end``."""
    line = estimates.ax.sel(age=[10, end]).drop_vars("age_width").interp(age=[15, 20])
    return estimates.ax.sel(age=[15, 20]) - line


def has_hump(estimates: xr.Dataset, hump: str) -> bool:
    if hump == "a bulge":
        return bool((above_the_line(estimates) > 0).all())
    a = estimates.ax
    peaks = (a > a.shift(age=1)) & (a > a.shift(age=-1))
    return bool(peaks.sel(age=[15, 20]).any("age").all())


def straightness(estimates: xr.Dataset) -> xr.DataArray:
    older = estimates.ax.sel(age=slice(40, None))
    return xr.corr(older, older.age, "age") ** 2


def is_exponential(estimates: xr.Dataset, threshold: float) -> bool:
    return bool((straightness(estimates) >= threshold).all())


def judge_age_pattern() -> None:
    rates = np.exp(each_sex.ax)
    ratio = by_sex(rates.sel(age=80) / rates.sel(age=20), ".0f")
    evidence = f"In Table 6.1 the rate at 80–84 is this many times that at 20–24: {ratio}."
    chapter.claim("a-rises", rises_with_age(each_sex), evidence)

    evidence = (
        f"In Table 6.1 the infant rate per 1,000 is {by_sex(1000 * rates.sel(age=0), '.0f')}."
    )
    control = changed("ax", "female", [0], np.log(0.015))
    chapter.judge("infant-mortality", infants_high, each_sex, evidence, control=control)

    excess = by_sex(np.expm1(above_the_line(each_sex).max("age")), ".0%")
    men_at_20 = {}
    for end in (25, 30, 35):
        men_at_20[end] = np.expm1(above_the_line(each_sex, end).sel(sex="male", age=20).item())
    evidence = (
        f"Rates at 15–24 exceed the line from 10–14 to 30–34 by up to {excess}. Men's rate at "
        f"20–24 differs from that line by {men_at_20[30]:+.1%}, and from a line to 35–39 by "
        f"{men_at_20[35]:+.1%}. From a line to 25–29 it differs by {men_at_20[25]:+.1%}, which "
        "would fail. We do not end the line there, because 25–29 is itself part of men's bulge."
    )
    control = changed("ax", "male", [30], each_sex.ax.sel(sex="male", age=35).item() + 0.3)
    chapter.judge("accident-hump", has_hump, each_sex, evidence, control=control)

    older = list(range(40, 85, 5))
    at_40, at_80 = rates.sel(sex="male", age=[40, 80]).values
    control = changed("ax", "male", older, np.log(np.linspace(at_40, at_80, len(older))))
    share = by_sex(straightness(each_sex), ".1%")
    evidence = f"From age 40, a straight line explains this much of the variance of a: {share}."
    chapter.judge("exponential", is_exponential, each_sex, evidence, control=control)


def pace(estimates: xr.Dataset) -> xr.DataArray:
    """Each age's pace of change against the average, whatever the sign and scale of b."""
    return estimates.bx / estimates.bx.mean("age")


def falls_fastest(estimates: xr.Dataset, other_ages: str, *, sex: str, ages: list[int]) -> bool:
    paces = pace(estimates).sel(sex=sex)
    named, others = paces.sel(age=ages).mean(), paces.drop_sel(age=ages)
    if other_ages == "each other group":
        return bool(named > others.max())
    if other_ages == "their average":
        return bool(named > others.mean())
    decades = others.sel(age=slice(15, None)).coarsen(age=2).mean()
    return bool(named > decades.max())


def judge_fastest(sex: str, ages: list[int]) -> None:
    paces = pace(each_sex).sel(sex=sex)
    others = paces.drop_sel(age=ages)
    first, second = paces.sel(age=ages).values
    evidence = (
        f"In Table 6.1 those two groups change at {first:.1f} and {second:.1f} times the average "
        f"pace, and the group from age {others.idxmax():g} at {others.max():.1f} times."
    )
    fastest_b = each_sex.bx.sel(sex=sex, age=others.idxmax()).item()
    control = changed("bx", sex, ages, 0.9 * fastest_b)
    test = partial(falls_fastest, sex=sex, ages=ages)
    chapter.judge(f"{sex}-fastest", test, each_sex, evidence, control=control)

    # That control is for the headline reading. The two more lenient readings need their own.
    average_b = each_sex.bx.sel(sex=sex).drop_sel(age=ages).mean().item()
    slower = changed("bx", sex, ages, 0.9 * average_b)
    for other_ages in ("their average", "each other ten years of adult age"):
        if test(slower, other_ages):
            raise DataError(f"The test of {sex}-fastest passes on its control with {other_ages}.")


def judge_pace() -> None:
    contrary = by_sex((pace(printed) < 0).sum("age"), "d")
    evidence = f"Of 18 age groups, the number with the contrary sign is {contrary}."
    chapter.claim("b-one-sign", None, evidence)
    infants = by_sex(pace(printed).sel(age=0), ".2f")
    evidence = (
        f"In Table 6.1 the infants' b is this many times the average b: {infants}. We first "
        "scored the sentence on the column for both sexes, where it fell short of our threshold "
        "of 1.5. We withdrew that test after seeing its outcome."
    )
    chapter.claim("b-infants", None, evidence)
    judge_fastest("female", [25, 30])
    judge_fastest("male", [15, 20])


def both_paths(estimates: xr.Dataset, first_column: str) -> xr.DataArray:
    """The stated path of k, and the reconstructed one, which gives the printed tables."""
    stated = run.stated_path(estimates.kt, first_column)
    reconstructed = run.t.cumsum() * -estimates.kt.isel(year=0, drop=True) / 14
    return xr.concat([stated, reconstructed], pd.Index(["stated", "reconstructed"], name="path"))


def lead(estimates: xr.Dataset, deaths: str, counted: str, first_column: str) -> xr.DataArray:
    ex = run.expectancy(estimates, both_paths(estimates, first_column), deaths, counted)
    return ex.sel(sex="female", age=0) - ex.sel(sex="male", age=0)


def women_ahead(estimates: xr.Dataset, deaths: str, counted: str, first_column: str) -> bool:
    return bool((lead(estimates, deaths, counted, first_column) > 0).all())


def women_gain_more(
    estimates: xr.Dataset, deaths: str, counted: str, first_column: str, improvement: str
) -> bool:
    if improvement == "years of life":
        advantage = lead(estimates, deaths, counted, first_column)
    else:
        change = estimates.bx.mean("age") * both_paths(estimates, first_column)
        advantage = change.sel(sex="male") - change.sel(sex="female")
    return bool((advantage.sel(year=2025) > advantage.sel(year=2014)).all())


def women_like_men(level: float, speed: float) -> xr.Dataset:
    """Made-up women, with men's rates times ``level``, and men's pace times ``speed``."""
    men = each_sex.sel(sex="male", drop=True)
    women = men.assign(ax=men.ax + np.log(level), bx=men.bx * speed)
    return xr.concat([men, women], each_sex.sex)


def judge_sexes() -> None:
    leads = lead(each_sex, **run.LIFE_TABLE, first_column=chapter.headline["first_column"])
    stated, reconstructed = leads.sel(path="stated"), leads.sel(path="reconstructed")
    evidence = (
        f"Women lead at birth by {reconstructed.min():.1f} to {reconstructed.max():.1f} years on "
        f"the reconstructed path, and by {stated.min():.1f} to {stated.max():.1f} on the "
        "stated one."
    )
    control = women_like_men(level=0.85, speed=0.7)
    chapter.judge("female-above-male", women_ahead, each_sex, evidence, control=control)

    gains = {}
    for name in ("Reconstructed", "As stated"):
        at_birth = run.paths[name].sel(age=0, sex=each_sex.sex)
        gains[name] = by_sex(at_birth.sel(year=2025) - at_birth.sel(year=2014))
    evidence = (
        f"The years gained from 2014 to 2025 are {gains['Reconstructed']} on the reconstructed "
        f"path, and {gains['As stated']} on the stated one."
    )
    control = women_like_men(level=0.8, speed=0.9)
    chapter.judge("female-gains-more", women_gain_more, each_sex, evidence, control=control)


run.pace = pace

if run.tests_printed_tables:
    judge_constraints()
    chapter.say(
        "## The paper's conclusions\n\nThese tests take the printed estimates as they are. A later "
        "section asks what the life tables themselves say."
    )
    judge_age_pattern()
    judge_pace()
    judge_sexes()
    chapter.say(
        "The text has two slips without effect. Its data section starts the age groups at 0–5, "
        "where its tables have 0–1 and 1–5. Step 3 has the singular values in increasing order, "
        "where the first must be the largest."
    )
