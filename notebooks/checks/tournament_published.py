"""The default beside the UN's published forecasts of 2015-20, and its estimates of 2023."""

import warnings

import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking
from mortlib.errors import DataUnavailableError, MortlibWarning
from mortlib.evaluate import tournament_data

chapter, run = checking()
# The last year of data that we suppose each revision had.
LAST_SEEN = {2010: 2008, 2012: 2010, 2015: 2013}
# HMD's whole countries that have ten years by 2006, and every year to 2019, with the UN's codes.
UN_CODES = {
    "AUS": 36, "AUT": 40, "BEL": 56, "BGR": 100, "CAN": 124, "CHE": 756, "CHL": 152, "CZE": 203,
    "DEUTNP": 276, "DNK": 208, "ESP": 724, "EST": 233, "FIN": 246, "FRATNP": 250, "GBR_NP": 826,
    "GRC": 300, "HUN": 348, "IRL": 372, "ISL": 352, "ITA": 380, "JPN": 392, "LTU": 440, "LUX": 442,
    "LVA": 428, "NLD": 528, "NOR": 578, "NZL_NP": 554, "POL": 616, "SVK": 703, "SVN": 705,
    "SWE": 752, "USA": 840,
}  # fmt: skip
OUTCOMES, OLDER = slice(2015, 2019), 2
RECENT_START, RECENT_END = 2014, 2023


def published(revision: int) -> xr.Dataset:
    found = ml.datasets.wpp_e0(revision).sel(population=list(UN_CODES.values()))
    return found.assign_coords(population=list(UN_CODES))


def countries() -> xr.DataArray:
    germany = tournament_data(ml.datasets.hmd(["DEUTNP"]).sel(year=slice(2019))).mx
    others = run.panel.mx.sel(population=[code for code in UN_CODES if code != "DEUTNP"])
    both = xr.concat(
        [others, germany.reindex(year=others.year).assign_coords(others.year.coords)], "population"
    )
    return both.sel(population=list(UN_CODES), year=slice(2019))


def default_forecasts(mx: xr.DataArray) -> xr.DataArray:
    """The default's forecasts of life expectancy. ``end`` is the last year of each fit."""
    years = sorted({RECENT_START, *LAST_SEEN.values(), *(y - OLDER for y in LAST_SEEN.values())})
    end = xr.DataArray(years, {"end": years})
    past = mx.sel(year=slice(RECENT_START))
    return ml.Ensemble().fit(past.where(past.year <= end)).forecast(RECENT_END).life_expectancy()


def compared(mx: xr.DataArray, forecasts: xr.DataArray) -> pd.DataFrame:
    revised = published(2024).e0.sel(year=OUTCOMES).mean("year")
    outcome = ml.life_expectancy(mx.sel(year=OUTCOMES)).mean("year", skipna=False)
    assert outcome.notnull().all()
    ours, rows = forecasts.sel(year=OUTCOMES).mean("year"), []
    for revision, year in LAST_SEEN.items():
        un = published(revision).e0.sel(year=2015, drop=True)
        misses = {
            "un_mae": un - outcome,
            "ensemble_mae": ours.sel(end=year) - outcome,
            "ensemble_older_mae": ours.sel(end=year - OLDER) - outcome,
            "un_own_mae": un - revised,
        }
        errors = {name: float(abs(miss).mean()) for name, miss in misses.items()}
        rows.append({"revision": revision, "fitted_to": year, **errors})
    return pd.DataFrame(rows)


def report(frame: pd.DataFrame) -> None:
    rounded = frame.round(2)  # errors that the table shows as equal count as a tie
    wins = (rounded.ensemble_mae < rounded.un_mae).sum()
    ties = (rounded.ensemble_mae == rounded.un_mae).sum()
    older = (rounded.ensemble_older_mae < rounded.un_mae).sum()
    chapter.say(
        "## Beside the UN's own forecasts\n\nA back-test is easier than a real forecast, because "
        "its designer has seen the outcomes. The UN's forecasts were published in advance. Three "
        "revisions of its *World Population Prospects* forecast life expectancy in 2015–20. We "
        f"score them against HMD's mean for 2015–19, for women and men in {len(UN_CODES)} "
        "countries. Beside each revision we score the default, fitted up to the last year for "
        "which we suppose that the UN had data.",
        page="chapter",
    )
    names = [
        "Revision",
        "Default fitted to",
        "The UN",
        "The default",
        "The default, with two years less data",
        "The UN, scored against its own 2024 revision",
    ]
    shown = frame.astype({"revision": str, "fitted_to": str}).set_axis(names, axis=1)
    chapter.table(shown, caption="Error in life expectancy at birth, in years.", page="chapter")
    chapter.say(
        f"The default has the lower error for {wins} of the 3 revisions, and ties in {ties}. But "
        "**the comparison favours us.** We fit today's revised HMD data, and are scored against "
        "HMD too. The UN had older figures from other sources, and it had to forecast the whole "
        "world. Its period also runs half a year later than the one we score it against. And we "
        "had to guess its last year of data. If our fits end two years sooner, the default has the "
        f"lower error for {older} of the 3.",
        page="chapter",
    )
    chapter.save("un_forecasts", frame)
    chapter.glue(un_mae=f"{frame.un_mae.mean():.2f}", un_ours=f"{frame.ensemble_mae.mean():.2f}")


def lately(mx: xr.DataArray, forecasts: xr.DataArray) -> None:
    """Compare gains and not levels, since the UN's life tables differ a little from HMD's."""
    start, end = RECENT_START, RECENT_END
    forecast = forecasts.sel(end=start, year=end, drop=True)
    expected = forecast - ml.life_expectancy(mx.sel(year=start, drop=True))
    un = published(2024).e0
    excess = expected - (un.sel(year=end, drop=True) - un.sel(year=start, drop=True))
    chapter.say(
        "## Lately, too hopeful\n\nOver the whole test, every method's forecasts were too low on "
        "average. But gains in life expectancy have since slowed. For the countries of the table "
        f"above, the default's forecast from {start} for {end} was {excess.mean():.1f} years too "
        f"high on average. It was too high in {int((excess > 0).sum())} of the {excess.size} "
        "cases, counting each country's women and men separately. Here we compare the forecast "
        f"gains with those in the UN's estimates, and {end} may still show some effect of the "
        "pandemic.",
        page="chapter",
    )
    chapter.glue(bias_2023=f"{excess.mean():.1f}")


if chapter.replicating:
    try:
        with warnings.catch_warnings(action="ignore", category=MortlibWarning):
            rates = countries()
            forecasts = default_forecasts(rates)
            report(compared(rates, forecasts))
            lately(rates, forecasts)
    except DataUnavailableError as error:
        chapter.notice(f"The UN's own forecasts are not scored. {error}")
