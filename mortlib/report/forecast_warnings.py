"""What the reader of a forecast should know about it. Nothing here changes a number."""

import xarray as xr

from mortlib.core.wording import ages_in, anywhere, counted, years_by_series
from mortlib.errors import FitWarning, warn
from mortlib.models.base import Fit
from mortlib.models.ensemble.model import EnsembleFit
from mortlib.models.ensemble.shocks import find_shocks
from mortlib.models.leecarter.model import LeeCarterFit
from mortlib.report.year_lists import written

# A Lee-Carter fit is poor if it explains less than this share of the variance.
_POOR_FIT = 0.5
# An upper limit is suspect if its distance from the forecast is below this share of the lower's.
_LOPSIDED = 0.1


def report_features(fit: Fit, interval: xr.Dataset, observed: xr.DataArray) -> None:
    """Warn of shocks that the model treats as trend, of a poor fit, and of an odd forecast."""
    sexes = interval["sex"].values
    if not isinstance(fit, EnsembleFit):  # the ensemble gives its own warning about shocks
        _warn_of_shocks(observed.sel(sex=sexes))
    if isinstance(fit, LeeCarterFit):
        _warn_of_negative_b(fit.bx.sel(sex=sexes))
        share = fit.variance_share.sel(sex=sexes) if "sex" in fit.kt.dims else fit.variance_share
        _warn_of_poor_fit(float(share.min()))
    _warn_of_fall(interval["central"])
    length = int(interval["period_length"][0])
    if length != 1:
        warn(
            f"The forecast is for {length}-year periods, each named by its first year.", FitWarning
        )
    if not isinstance(fit, EnsembleFit):
        _warn_of_low_upper_limit(interval)


def shock_years(observed: xr.DataArray) -> list[int]:
    """The first year of each period in which life expectancy was in a shock, for any sex."""
    return observed["year"].values[anywhere(find_shocks(observed), "year")].tolist()


def _warn_of_shocks(observed: xr.DataArray) -> None:
    if years := years_by_series(find_shocks(observed)):
        warn(
            f"Life expectancy fell abruptly in {years}. This model takes such years as ordinary, "
            "which can lower its forecast a long way and widen its limits. If the shock has "
            f"passed, leave them out with --exclude {written(shock_years(observed))}, or use "
            "--model ensemble.",
            FitWarning,
        )


def _warn_of_negative_b(bx: xr.DataArray) -> None:
    negative = (bx < 0).transpose("sex", "age").values
    by_sex = zip(bx["sex"].values, negative, strict=True)
    if where := "; ".join(f"{sex} {ages_in(bx, ages)}" for sex, ages in by_sex if ages.any()):
        ages = counted(negative.any(axis=0).sum(), "age")
        warn(
            f"Lee-Carter's b is negative at {ages} ({where}), where mortality has moved against "
            "the general trend. The forecast continues that movement.",
            FitWarning,
        )


def _warn_of_poor_fit(share: float) -> None:
    if share < _POOR_FIT:
        warn(
            f"Lee-Carter explains only {share:.0%} of the variation in log death rates over time, "
            "so its index k may follow chance and not a trend. Compare with --model ensemble, "
            "which is steadier on noisy data.",
            FitWarning,
        )


def _warn_of_fall(central: xr.DataArray) -> None:
    falls = central.isel(year=-1) < central.isel(year=0)
    if sexes := ", ".join(central["sex"].values[falls.values]):
        warn(
            f"Life expectancy is forecast to fall ({sexes}). Check that the fitted years suit the "
            "forecast: see --from, --until and --exclude.",
            FitWarning,
        )


def _warn_of_low_upper_limit(interval: xr.Dataset) -> None:
    above = interval["upper"] - interval["central"]
    below = interval["central"] - interval["lower"]
    if (above < _LOPSIDED * below).any():
        warn(
            "In this model, rates at some ages rise whenever those at other ages fall. It "
            "therefore cannot give a life expectancy much above its forecast, and its upper limit "
            "is too low. Its lower limit may also be far too low. Do not use these limits: fit "
            "more years, or use --model ensemble.",
            FitWarning,
        )
