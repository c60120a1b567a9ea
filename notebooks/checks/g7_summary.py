"""The answer and the result files of notebooks/g7.py, on any data."""

import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking, country_name, listed

chapter, run = checking()
LAST_YEAR = max(int(rates.year[-1]) for rates in run.data.values())
ERROR_FILES = {"fitted": "error_by_age", "observed": "error_by_age_observed_jump_off"}


def answer() -> None:
    """Say how the lesson's sex fared. The replication replaces this with its own answer."""
    error = run.error.sel(sex=run.sex).to_series().dropna()
    above = (run.observed - run.expected.upper).sel(sex=run.sex).to_series().dropna() > 0
    below = (run.observed - run.expected.lower).sel(sex=run.sex).to_series().dropna() < 0
    if run.sex != "male":
        verdict = "needs data for men, and is not tested here"
    elif (error > 0).mean() <= 0.5:
        verdict = "does not hold here"
    elif above.any():
        verdict = "holds here"
    else:
        verdict = "holds here only in part"
    names = {code: chapter.text(country_name(code)) for code in run.data}
    final = listed(error.xs(run.end, level="year"), "+z.1f", names).replace(" -", " −")
    chapter.answer(
        f"**The paper's finding that men outlived Lee-Carter's forecasts {verdict}.** The "
        f"Lee-Carter method carries on the past fall in death rates. Life expectancy for "
        f"{run.SEXES[run.sex]} was above its forecast from {run.base_end} in "
        f"{(error > 0).mean():.0%} of the years to {run.end}. It was above the forecast's "
        f"{run.LIMITS} in {above.mean():.0%} of those years, and below them in "
        f"{below.mean():.0%}. In {run.end}, observed minus forecast life expectancy was, in years: "
        f"{final}."
    )


def every_forecast() -> xr.Dataset:
    """Life expectancy to the end of the data, from each base period, stage and jump-off."""
    by_base = {}
    for start in run.base_years:
        by_stage = {}
        for stage, adjust in run.STAGES.items():
            by_jump_off = {}
            for jump_off in ("fitted", "observed"):
                model = ml.LeeCarter(adjust=adjust, jump_off=jump_off, a0=run.A0)
                fits = run.fit_each(model, run.data, start)
                by_jump_off[jump_off] = run.forecast_each(fits, LAST_YEAR)
            by_stage[stage] = run.joined(by_jump_off, "jump_off")
        by_base[start] = run.joined(by_stage, "stage")
    return run.joined(by_base, "base")


def error_by_age(jump_off: str) -> pd.DataFrame:
    """Each year's error in life expectancy, split into bands of age."""
    fits = run.fit_each(ml.LeeCarter(jump_off=jump_off, a0=run.A0), run.data)
    parts = {}
    for code, fit in fits.items():
        years = ml.arriaga(fit.forecast(LAST_YEAR).mx, run.data[code].mx, a0=run.A0)
        parts[code] = run.in_age_bands(years).transpose("sex", "year", "ages").to_series()
    return pd.concat(parts, names=["population"]).reset_index(name="years")


def save(name: str, values: xr.Dataset, order: list[str]) -> None:
    chapter.save(name, values.to_dataframe(order)[list(values)].reset_index())


answer()
forecasts = every_forecast()
run.forecasts = forecasts  # the tests of the claims use these too
with_observed = forecasts.assign(observed=run.observed.reindex_like(forecasts))
save(
    "forecasts", with_observed.round(4), ["population", "sex", "base", "stage", "jump_off", "year"]
)
save("table1", run.p_values.to_dataset(name="p_value"), ["population", "sex"])
for jump_off, name in ERROR_FILES.items():
    chapter.save(name, error_by_age(jump_off))
