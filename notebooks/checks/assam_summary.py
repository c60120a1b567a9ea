"""The answer and the result files of any run of the Assam chapter."""

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking

chapter, run = checking()


def periods(values: xr.Dataset | xr.DataArray) -> list[str]:
    names = []
    for first, length in zip(values.year.values, values.period_length.values, strict=True):
        names.append(f"{first}-{first + length - 1}" if length > 1 else f"{first}")
    return names


def age_groups(values: xr.Dataset | xr.DataArray) -> list[str]:
    """As the paper writes them: 0-1, 1-5, 5-10."""
    pairs = zip(values.age.values, values.age_width.values, strict=True)
    return [f"{start:g}-{start + width:g}" for start, width in pairs]


def by_sex(values: xr.DataArray, form: str = ".1f") -> str:
    """Such as "61.4 for men and 64.4 for women"."""
    *most, last = (f"{v:{form}} for {run.SEXES[sex]}" for sex, v in values.to_series().items())
    return f"{', '.join(most)} and {last}" if most else last


def table_by_age(estimates: xr.Dataset) -> pd.DataFrame:
    a = estimates.ax.transpose("age", "sex").to_pandas().add_prefix("ax_")
    b = estimates.bx.transpose("age", "sex").to_pandas().add_prefix("bx_")
    return a.join(b).set_axis(age_groups(estimates)).reset_index(names="age_group")


def table_by_period(estimates: xr.Dataset) -> pd.DataFrame:
    k = estimates.kt.transpose("year", "sex").to_pandas()
    return k.set_axis(periods(estimates)).reset_index(names="period")


def long_table(values: xr.Dataset, *more: str) -> pd.DataFrame:
    named = values.reset_coords(drop=True).assign_coords(year=periods(values)).rename(year="period")
    return named.to_dataframe(["sex", "period", *more]).reset_index()


def save_model(estimates: xr.Dataset, prefix: str = "") -> None:
    """a, b and k, and the life tables of the straight line that continues k."""
    chapter.save(f"{prefix}ax_bx", table_by_age(estimates))
    chapter.save(f"{prefix}kt", table_by_period(estimates))
    k = ml.RandomWalk.fit(estimates.kt).mean(run.future)
    tables = run.life_tables(np.exp(estimates.ax + estimates.bx * k))
    chapter.save(f"{prefix}life_tables", long_table(tables, "age"))


def save_results() -> None:
    """In the paper's setting the plain names hold the printed model, and ``refit_`` ours."""
    ours = xr.Dataset({"ax": run.fit.ax, "bx": run.fit.bx, "kt": run.fit.kt})
    scale = run.printed.bx.sum("age") if run.normalise == "sum" else 1
    printed = run.printed.assign(bx=run.printed.bx / scale, kt=run.printed.kt * scale)
    if run.source == "paper":
        save_model(printed)
        return
    if run.source == "hld" and run.tables.as_in_the_paper:
        save_model(printed)
        save_model(ours, "refit_")
    else:
        save_model(ours)
    forecast = xr.Dataset({"central": run.central, "lower": run.lower, "upper": run.upper})
    forecast["observed"] = run.observed.drop_vars("period_length")
    chapter.save("forecast", long_table(forecast))


def test_in_words() -> str:
    years = np.intersect1d(run.future, run.observed.year)
    if not years.size:
        return ""
    miss = (run.observed - run.central).sel(year=years)
    return (
        f"The last life table that can test it is that of {periods(miss)[-1]}. There the outcome "
        f"minus the forecast, in years, is {by_sex(miss.isel(year=-1), '+.1f')}."
    )


def sexes_in_words() -> str:
    if not {"female", "male"} <= set(run.past.sex.values):
        return "These data do not hold both women and men, so the sexes are not compared."
    start = run.years_lived(run.fit.ax, run.fit.bx, run.walk.last)
    before = float(start.sel(sex="female") - start.sel(sex="male"))
    after = (run.central.sel(sex="female") - run.central.sel(sex="male")).values
    outlive = "do" if (after > 0).all() else "do not always"
    gain = "do" if after[-1] > before else "do not"
    return (
        "The paper concludes that women outlive men, and that they gain more. "
        f"**In this forecast women {outlive} outlive men, and they {gain} gain more.** "
        f"Their lead goes from {before:+.1f} to {after[-1]:+.1f} years."
    )


save_results()
chapter.answer(
    f"We apply Lee-Carter, as the paper states it, to {chapter.text(run.place)}. It forecasts the "
    f"average number of years lived from age {run.past.age.values[0]} to {run.top_age}. For "
    f"{periods(run.future)[-1]} the forecast is {by_sex(run.central.isel(year=-1))}. "
    f"{test_in_words()} {sexes_in_words()}"
)

run.periods, run.age_groups, run.by_sex = periods, age_groups, by_sex
run.table_by_age, run.table_by_period = table_by_age, table_by_period
run.tests_printed_tables = chapter.replicating or run.source == "paper"
