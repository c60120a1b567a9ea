"""What the reader of a forecast should know about it. Nothing here changes a number."""

import warnings

import xarray as xr

from mortlib.core.wording import ages_in, counted
from mortlib.errors import FitWarning
from mortlib.models.leecarter.model import LeeCarterFit

_POOR_FIT = 0.5
_LOPSIDED = 0.1


def report_features(fit: LeeCarterFit, interval: xr.Dataset, *, in_use: bool) -> None:
    """Warn of negative b, of a poor fit that is ``in_use``, and of an odd forecast."""
    sexes = interval["sex"].values
    messages = [
        _negative_b(fit.bx.sel(sex=sexes)),
        _poor_fit(float(fit.variance_share.sel(sex=sexes).min())) if in_use else "",
        _falling(interval["central"]),
        _peak(interval),
        _periods(int(interval["period_length"][0])),
    ]
    for message in filter(None, messages):
        warnings.warn(message, FitWarning, stacklevel=2)


def _negative_b(bx: xr.DataArray) -> str:
    negative = (bx < 0).transpose("sex", "age").values
    pairs = zip(bx["sex"].values, negative, strict=True)
    where = "; ".join(f"{sex} {ages_in(bx, ages)}" for sex, ages in pairs if ages.any())
    return where and (
        f"Lee-Carter's b is negative at {counted(negative.any(axis=0).sum(), 'age')} ({where}), "
        "where mortality has moved against the general trend. It is left as estimated."
    )


def _poor_fit(share: float) -> str:
    if share >= _POOR_FIT:
        return ""
    return (
        f"Lee-Carter explains only {share:.0%} of the variation, so its k may follow chance and "
        "not a trend. Compare with --model ensemble, which is steadier on noisy data."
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
        "With b of both signs, no k gives a life expectancy much above this forecast, so its upper "
        "limit is too low. Fit more years, or use another model."
    )


def _periods(length: int) -> str:
    if length == 1:
        return ""
    return f"The forecast is for {length}-year periods, each named by its first year."
