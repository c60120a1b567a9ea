"""Ishii's Section 6.1.2: what sets TVF's projection apart from Lee-Carter's."""

from itertools import pairwise

import numpy as np
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking
from mortlib.models.tvf import improvement_rate

chapter, run = checking()
Rates, japan, study = run.Rates, run.japan, run.study
HEADLINE = chapter.headline["smoothing"]
PERIODS = {
    "pooled": [(1975, 1990), (1991, 2006)],
    "by decade": [(1970, 1979), (1980, 1989), (1990, 1999), (2000, 2010)],
}
FUTURE = (2011, 2060)


def e0_gap(projected: xr.Dataset) -> float:
    e0 = projected.sel(year=slice(2011, None)).map(ml.life_expectancy)
    return float(abs(e0["TVF"] - e0["Lee-Carter"]).max())


def same_e0(rates: Rates, smoothing: str, threshold: float) -> bool:
    return e0_gap(rates.smoothed(smoothing).projected) < threshold


def fastest_age(mx: xr.DataArray, span: tuple[int, int]) -> int:
    """The age from 50 to 100 at which mortality fell fastest in these years."""
    rho = improvement_rate(mx.sel(age=slice(50, 100)))
    return int(rho.sel(year=slice(*span)).mean("year").idxmax())


def fastest_ages(mx: xr.DataArray, periods: str) -> list[int]:
    return [fastest_age(mx, span) for span in PERIODS[periods]]


def rises(ages: list[int], at_least: float) -> bool:
    each_time = all(later > earlier for earlier, later in pairwise(ages))
    return each_time and ages[-1] - ages[0] >= at_least


def improvement_moves_as_observed(
    rates: Rates, smoothing: str, periods: str, threshold: float
) -> bool:
    study = rates.smoothed(smoothing)
    observed = fastest_ages(study.mx, periods)
    modelled = fastest_ages(study.projected["TVF"], periods)
    goes_on = fastest_age(study.projected["TVF"], FUTURE) > modelled[-1]
    return rises(observed, threshold) and rises(modelled, threshold) and goes_on


def slopes_in_2060(rates: Rates, smoothing: str) -> xr.Dataset:
    final = np.log(rates.smoothed(smoothing).projected.sel(year=2060))
    return final.differentiate("age").sel(age=slice(45, 105))


def only_lee_carter_kinks(rates: Rates, smoothing: str, threshold: float) -> bool:
    slopes = slopes_in_2060(rates, smoothing)
    younger, older = slopes.sel(age=slice(80)), slopes.sel(age=slice(80, None))
    flattest, steepest = younger.min(), older.max()
    flat_near_60 = 55 <= younger["Lee-Carter"].idxmin() <= 65
    much_steeper = steepest["Lee-Carter"] > threshold * flattest["Lee-Carter"]
    tvf_less_flat = flattest["TVF"] > flattest["Lee-Carter"]
    tvf_less_steep = steepest["TVF"] < steepest["Lee-Carter"]
    return bool(flat_near_60 and much_steeper and tvf_less_flat and tvf_less_steep)


def in_words(ages: list[int]) -> str:
    *earlier, latest = ages
    return f"{', '.join(map(str, earlier))} and {latest}"


chapter.say("## TVF against Lee-Carter")
chapter.judge(
    "same-e0",
    same_e0,
    japan,
    f"The two life expectancies are at most {e0_gap(study.projected):.2f} years apart from our "
    f"estimates, and {e0_gap(run.printed_rates):.2f} from the printed ones.",
)

noisy_lc = run.with_random_deaths(run.exact_lc)
control = noisy_lc.smoothed(HEADLINE)
raw = japan.smoothed("not at all").mx
chapter.judge(
    "improvement-ages",
    improvement_moves_as_observed,
    japan,
    "In 1975–1990 and 1991–2006, mortality fell fastest at ages "
    f"{in_words(fastest_ages(study.mx, 'pooled'))}. Under TVF it did so at "
    f"{in_words(fastest_ages(study.projected['TVF'], 'pooled'))}, a smaller move, and at "
    f"{fastest_age(study.projected['TVF'], FUTURE)} in 2011–2060. The observed rise did not "
    f"last: by decade the ages are {in_words(fastest_ages(study.mx, 'by decade'))}, or "
    f"{in_words(fastest_ages(raw, 'by decade'))} without smoothing. TVF's own movement is no "
    "evidence, since it is built in. Fitted to the control, TVF gives ages "
    f"{in_words(fastest_ages(control.projected['TVF'], 'pooled'))}, where the made-up rates "
    f"have {in_words(fastest_ages(control.mx, 'pooled'))}. We tightened this test after seeing "
    "its results, since earlier forms of it passed on rates in which nothing shifts.",
    control=noisy_lc,
)

slopes = slopes_in_2060(japan, HEADLINE)
dip = slopes["Lee-Carter"].sel(age=slice(80))
chapter.judge(
    "kink",
    only_lee_carter_kinks,
    japan,
    f"In 2060 Lee-Carter's slope falls to {dip.min():.3f} at age {dip.idxmin():.0f}, and rises to "
    f"{slopes['Lee-Carter'].max():.3f} above 80. TVF's stays between {slopes['TVF'].min():.3f} and "
    f"{slopes['TVF'].max():.3f}. Which curve is the more plausible, only time can tell.",
    control=run.exact_ph,
)

early, late = fastest_ages(study.mx, "pooled")
chapter.glue(fastest_early=str(early), fastest_late=str(late))

in_2060 = run.printed_rates["TVF"].sel(year=2060)
chapter.glue(
    e0_tvf=f"{run.e0['TVF'][-1]:.1f}", e0_printed=f"{float(ml.life_expectancy(in_2060)):.1f}"
)
