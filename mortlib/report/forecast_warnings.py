"""What the reader of a forecast should know about it. Nothing here changes a number."""

import xarray as xr

from mortlib.core.wording import ages_in, anywhere, counted, years_by_series
from mortlib.errors import FitWarning, warn
from mortlib.models.base import Fit
from mortlib.models.ensemble.model import EnsembleFit
from mortlib.models.ensemble.shocks import find_shocks
from mortlib.models.leecarter.model import LeeCarterFit
from mortlib.report.year_lists import written

_POOR_FIT = 0.5
_LOPSIDED = 0.1


def report_features(fit: Fit, interval: xr.Dataset, observed: xr.DataArray) -> None:
    """Warn of shocks that the model treats as trend, of a poor fit, and of an odd forecast."""
    sexes, messages = interval["sex"].values, []
    if not isinstance(fit, EnsembleFit):  # the ensemble gives its own warning about shocks
        messages.append(_shocks(observed.sel(sex=sexes)))
    if isinstance(fit, LeeCarterFit):
        share = fit.variance_share.sel(sex=sexes) if "sex" in fit.kt.dims else fit.variance_share
        messages += [_negative_b(fit.bx.sel(sex=sexes)), _poor_fit(float(share.min()))]
    messages += [_falling(interval["central"]), _periods(int(interval["period_length"][0]))]
    if not isinstance(fit, EnsembleFit):
        messages.append(_peak(interval))
    for message in filter(None, messages):
        warn(message, FitWarning)


def shock_years(observed: xr.DataArray) -> list[int]:
    """The first year of each period in which any of the life expectancies was in a shock."""
    return observed["year"].values[anywhere(find_shocks(observed), "year")].tolist()


def _shocks(observed: xr.DataArray) -> str:
    years = years_by_series(find_shocks(observed))
    return years and (
        f"Life expectancy fell abruptly in {years}. This model takes such years as ordinary, which "
        "can lower its forecast a long way and widen its limits. If the shock has passed, leave "
        f"them out with --exclude {written(shock_years(observed))}, or use --model ensemble."
    )


def _negative_b(bx: xr.DataArray) -> str:
    negative = (bx < 0).transpose("sex", "age").values
    pairs = zip(bx["sex"].values, negative, strict=True)
    where = "; ".join(f"{sex} {ages_in(bx, ages)}" for sex, ages in pairs if ages.any())
    return where and (
        f"Lee-Carter's b is negative at {counted(negative.any(axis=0).sum(), 'age')} ({where}), "
        "where mortality has moved against the general trend. The forecast continues that movement."
    )


def _poor_fit(share: float) -> str:
    if share >= _POOR_FIT:
        return ""
    return (
        f"Lee-Carter explains only {share:.0%} of the variation in log death rates over time, so "
        "its index k may follow chance and not a trend. Compare with --model ensemble, which is "
        "steadier on noisy data."
    )


def _falling(central: xr.DataArray) -> str:
    sexes = ", ".join(central["sex"].values[(central.isel(year=-1) < central.isel(year=0)).values])
    return sexes and (
        f"Life expectancy is forecast to fall ({sexes}). Check that the fitted years suit the "
        "forecast: see --from, --until and --exclude."
    )


def _peak(interval: xr.Dataset) -> str:
    above, below = interval["upper"] - interval["central"], interval["central"] - interval["lower"]
    if not (above < _LOPSIDED * below).any():
        return ""
    return (
        "In this model, rates at some ages rise whenever those at other ages fall. It therefore "
        "cannot give a life expectancy much above its forecast, and its upper limit is too low. "
        "Fit more years, or use another model."
    )


def _periods(length: int) -> str:
    if length == 1:
        return ""
    return f"The forecast is for {length}-year periods, each named by its first year."
