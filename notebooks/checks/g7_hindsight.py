"""The claims about men's observed k, k2 and k3: the paper's Figure 4."""

from functools import cache

import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking

chapter, run = checking()
Study, real, named, span = run.Study, run.real, run.named, run.span
SIX = run.OUTSIDE_JAPAN
BASE, JUMP_OFF = chapter.headline["base"], chapter.headline["jump_off"]


@cache
def with_hindsight(study: Study, base: int) -> dict[str, tuple]:
    """For each country: three components fitted to men, and their observed indices from 1989."""
    found = {}
    for code, rates in study.rates.items():
        men = rates.sel(sex="male")
        fit = ml.LeeCarter(components=3, a0=run.A0).fit(men.sel(year=slice(base, run.base_end)))
        found[code] = fit, fit.observed_k(men.sel(year=slice(run.base_end, run.end)))
    return found


@cache
def error_left(study: Study, base: int, jump_off: str, components: int) -> xr.DataArray:
    """Men's observed life expectancy, less that from the first so many observed indices."""
    rebuilt = {}
    for code, (fit, indices) in with_hindsight(study, base).items():
        rates = fit.rates(indices.where(indices.component <= components, 0))
        if jump_off == "observed":
            start = fit.mx.sel(year=run.base_end, drop=True)
            rates = rates * start / rates.sel(year=run.base_end, drop=True)
        rebuilt[code] = rates
    return study.observed.sel(sex="male") - run.life_expectancies(rebuilt)


def forecast_error(study: Study, base: int, jump_off: str) -> xr.DataArray:
    """Further components exist only for the first stage."""
    return run.error_of(study, base, "first", jump_off).sel(sex="male")


def average_misses(jump_off: str) -> dict[str, float]:
    errors = {
        "Forecast k": forecast_error(real, BASE, jump_off),
        "Observed k": error_left(real, BASE, jump_off, 1),
        "With k2": error_left(real, BASE, jump_off, 2),
        "With k2 and k3": error_left(real, BASE, jump_off, 3),
    }
    return {name: float(abs(error.sel(year=run.end)).mean()) for name, error in errors.items()}


chapter.say("## Hindsight, and further components")
misses = pd.DataFrame({jump_off: average_misses(jump_off) for jump_off in ("fitted", "observed")})
misses = misses.T.rename_axis("Jump-off")
caption = "Men's mean absolute error in 2010 over the seven countries, in years, by jump-off."
chapter.table(misses, caption=caption, decimals=1)
chapter.save("hindsight", misses.reset_index())


def observed_k_too_low(study: Study, base: int, when: str) -> bool:
    """The paper computes this from a and b, so there is no jump-off to choose."""
    return (run.measured(error_left(study, base, "fitted", 1), when) > 0).all()


shortfall = error_left(real, BASE, "fitted", 1).sel(year=run.end)
evidence = f"Observed life expectancy in 2010 was higher by these years: {named(shortfall)}."
chapter.judge("male-observed-k", observed_k_too_low, real, f"{evidence} {run.WAS_AVERAGE}")


def relative_size(study: Study, base: int, component: int) -> xr.DataArray:
    """The size of an index by year, as a share of the mean size of k over 1990–2010."""
    indices = {code: k for code, (_, k) in with_hindsight(study, base).items()}
    sizes = abs(run.joined(indices).sel(year=run.test_period))
    return sizes.sel(component=component) / sizes.sel(component=1).mean("year")


def small_and_growing(study: Study, base: int, threshold: float) -> bool:
    k2 = relative_size(study, base, 2)
    countries = (run.per_decade(k2) > 0) & (k2.mean("year") < threshold)
    return countries.sum() >= 2


def k3_near_zero(study: Study, base: int, threshold: float) -> bool:
    return (relative_size(study, base, 3).mean("year") < threshold).all()


k2 = relative_size(real, BASE, 2)
evidence = (
    f"The size of k2 grew in {int((run.per_decade(k2) > 0).sum())} of the 7 countries. On average "
    f"it is {span(k2.mean('year'), '.0%')} of that of k."
)
chapter.judge("k2-growing", small_and_growing, real, evidence)
k3 = relative_size(real, BASE, 3)
evidence = f"The mean size of k3 is {span(k3.mean('year'), '.0%')} of that of k."
chapter.judge("k3-zero", k3_near_zero, real, evidence)


def gap_remains(study: Study, base: int, jump_off: str, when: str) -> bool:
    left = run.measured(error_left(study, base, jump_off, 2), when)
    return (left.sel(population=SIX) > 0).all()


def share_left(study: Study, base: int, jump_off: str, when: str) -> xr.DataArray:
    """The share of men's lead, outside Japan, that three observed indices leave."""
    left = run.measured(error_left(study, base, jump_off, 3), when)
    lead = run.measured(forecast_error(study, base, jump_off), when)
    return left.sel(population=SIX).mean() / lead.sel(population=SIX).mean()


def unexplained(study: Study, base: int, jump_off: str, when: str, threshold: float) -> bool:
    return share_left(study, base, jump_off, when) > threshold


left = error_left(real, BASE, JUMP_OFF, 2).sel(population=SIX, year=run.end)
evidence = f"With observed k and k2, men outside Japan are still {span(left)} years ahead in 2010."
chapter.judge("k2-not-enough", gap_remains, real, evidence)
left = error_left(real, BASE, JUMP_OFF, 3).sel(population=SIX, year=run.end)
evidence = (
    f"With observed k, k2 and k3, men outside Japan are still {span(left)} years ahead in 2010. "
    f"That is {share_left(real, BASE, JUMP_OFF, run.WHEN):.0%} of their lead over the forecast, so "
    "the three indices explain about half. We chose this test after seeing the outcome of an "
    "earlier one, which asked only whether any lead remained."
)
control = run.mostly_three_components
chapter.judge("components-not-enough", unexplained, real, evidence, control=control)
chapter.claim(
    "structure-unchanged",
    None,
    "For men the age pattern did change, as the paper itself finds. Even with the observed k, the "
    f"model misses their life expectancy in 2010 by {misses.loc['fitted', 'Observed k']:.1f} years "
    "on average.",
)
