"""The answer of any run of the chapter on Ishii's thesis, and the tables that it saves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking
from mortlib.models.tvf import TVFFit, graduate

chapter, run = checking()
BANDS = [(0, 39), (40, 69), (70, 84), (85, 99)]


def log_errors(fits: dict, mx: xr.DataArray) -> xr.DataArray:
    """Each model's errors in log rates, at the ages up to 110 that all cover in every year."""
    fitted = xr.Dataset({form: fit.rates() for form, fit in fits.items()}).to_dataarray("Model")
    return np.log(mx / fitted).sel(age=slice(110)).dropna("age")


def root_mean_square(errors: xr.DataArray) -> float:
    return float(np.sqrt((errors**2).mean()))


def five_models(fits: dict, mx: xr.DataArray) -> pd.DataFrame:
    """The number of parameters of each model, and its root mean square errors."""
    errors = log_errors(fits, mx)
    rows = {}
    for form in ["PH", "LC", "HS", "HL", "LD"]:
        own = errors.sel(Model=form)
        rows[form] = {
            "Parameters": int(fits[form].parameter_count()),
            "Error in log rate": root_mean_square(own),
            "Up to 75": root_mean_square(own.sel(age=slice(75))),
            "Above 75": root_mean_square(own.sel(age=slice(76, None))),
        }
        if form in ["HS", "HL", "LD"]:
            rows[form]["Error in age (years)"] = root_mean_square(fits[form].residuals())
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Model")


def estimates(fit: TVFFit) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The estimates by age and by year, with k falling by one unit a year between its ends."""
    k = fit.estimates.kt
    unit = float((k.year[-1] - k.year[0]) / abs(k[0] - k[-1]))
    by_age = pd.DataFrame({"age": fit.ax.age, "ax": fit.ax, "bx": fit.bx / unit})
    by_year = fit.estimates.assign(kt=unit * k).to_dataframe()[["kt", "gt", "St"]]
    return by_age.query("age <= 110"), by_year.reset_index()


def rotation(past: xr.Dataset, lee_carter: xr.DataArray) -> xr.DataArray:
    """Li, Lee and Gerland's rotation, led to the life expectancy of Lee-Carter's forecast."""
    periods = int((past.year > run.last - run.base_period).sum())
    model = ml.ModifiedLeeCarter(periods=periods, extend_to=None)
    return model.fit(graduate(past)).project(ml.life_expectancy(lee_carter)).mx


def forecasts_of(past: xr.Dataset, years: np.ndarray) -> xr.Dataset:
    """Each forecast of one sex's death rates. Infants are unsmoothed, to be fair to them all."""
    model = replace(run.tvf, smooth_from=1)
    to = int(years[-1])
    found = run.projections(model.fit(past), to).sel(year=years).rename({"Lee-Carter": "LC"})
    if past.age[0] == 0:
        found["Rotation"] = rotation(past, found["LC"])
    walk = replace(model, trend="random-walk").fit(past)
    found["TVF, random walk"] = walk.forecast(to, extended=True).mx
    last_rates = graduate(past).isel(year=-1, drop=True)
    found["No change"] = last_rates.broadcast_like(found["TVF"])
    return found


def errors_since(later: xr.Dataset, sex: str) -> pd.DataFrame:
    """The mean errors of each forecast, in death rates by age and in life expectancy."""
    seen = graduate(later.sel(sex=sex), smooth_from=None)
    past = run.recent.sel(sex=sex, year=slice(run.last))
    rows = {}
    for name, forecast in forecasts_of(past, seen.year.values).items():
        size = 100 * abs(np.log(forecast / seen))
        gap = ml.life_expectancy(forecast) - ml.life_expectancy(seen)
        rows[name] = {
            f"Ages {a}–{b} (%)": float(size.sel(age=slice(a, b)).mean()) for a, b in BANDS
        }
        rows[name]["e0, mean size"] = float(abs(gap).mean())
        rows[name]["e0, mean"] = float(gap.mean())
    return pd.DataFrame.from_dict(rows, orient="index")


run.five_models, run.estimates, run.rotation = five_models, estimates, rotation

chapter.save("five_models", five_models(run.fits, run.mx).reset_index())
by_age, by_year = estimates(run.fit)
chapter.save("tableA1", by_age)
chapter.save("tables6_2_and_6_4", by_year)
life_expectancies = run.e0.rename({"Lee-Carter": "LC"}).to_dataframe()[["TVF", "LC"]]
chapter.save("projection", life_expectancies.reset_index())
with chapter.if_possible():
    chapter.save("modal_age", run.mode_by_decade(run.ld).drop(columns="d_term").reset_index())

old_age = run.misfit.sel(age=slice(76, None)).mean("age").to_series()
moved = float(run.s_observed.sel(year=run.last) - run.s_observed[0])
signs_of_a_shift = int(old_age["LD"] < old_age["Lee-Carter"]) + int(moved > 0)
outcome = ["does not hold", "holds only in part", "holds"][signs_of_a_shift]
answer = (
    f"**{chapter.text(run.who)}, {run.first}–{run.last}: the case for a shift of mortality to "
    f"later ages {outcome}.** Above age 75, Ishii's model of a shift "
    f"misses the death rates by {old_age['LD']:.1f}% on average, and Lee-Carter by "
    f"{old_age['Lee-Carter']:.1f}%. The age at which the death rate reaches 0.5 "
    f"{'rose' if moved > 0 else 'fell'} by {abs(moved):.1f} years."
)

with chapter.if_possible():
    later = chapter.load("later")
    by_sex = {sex: errors_since(later, sex) for sex in later.sex.values.tolist()}
    run.since = pd.concat(by_sex, names=["Sex", "Model"])
    chapter.save("since", run.since.reset_index())
    oldest = run.since.loc[run.sex, "Ages 85–99 (%)"]
    answer += (
        f" In the years that followed, his tangent vector field (TVF) forecast missed death rates "
        f"at ages 85–99 by {oldest['TVF']:.1f}%, Lee-Carter's by {oldest['LC']:.1f}%, and a "
        f"forecast of no change by {oldest['No change']:.1f}%."
    )
chapter.answer(answer)
