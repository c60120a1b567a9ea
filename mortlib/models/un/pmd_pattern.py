"""The age pattern of mortality decline at each level of life expectancy, from a panel."""

from functools import cache

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import check_count
from mortlib.core.labels import Data
from mortlib.core.lifetable import life_expectancy
from mortlib.core.spline import smooth
from mortlib.errors import DataError, DataUnavailableError, warn
from mortlib.io.datasets import wpp2024
from mortlib.io.un import un_decline_pattern
from mortlib.models.base import as_series
from mortlib.models.un.trajectories import require_birth

_BAND = 5
_MIDDLES = np.arange(50, 110, _BAND) + _BAND / 2
_BANDS_FOR_A_TREND = 3
_LAST_CALM_ESTIMATE = 2010  # the bundled data's next year, 2020, is one of pandemic


def decline_pattern(
    data: Data, *, span: int = 10, min_pairs: int = 5, df: float = 6, a0: A0Rule = DEFAULT_A0
) -> xr.DataArray:
    """Estimate the pattern that :class:`PMD` follows, from one population or a panel of them.

    Each period is paired with the first one that starts ``span`` or more years later. Pairs in
    which life expectancy rose are sorted by the later e0, into five-year bands from 50-55 (and
    below) to 105-110. A band's pattern is the median yearly fall of the log rate at each age,
    smoothed over age by a cubic spline, held at or above 0 and scaled to sum 1.

    Bands above the data continue from the last one along each age's least-squares trend over the
    bands, itself smoothed over age; with fewer than three bands they repeat the last. Bands below
    the data repeat the first, and gaps are interpolated.

    Parameters
    ----------
    data
        Rates from age 0. All dimensions but sex are pooled. A population may lack whole years.
        A zero rate has no logarithm, and is left out of its median with a warning.
    span
        The least number of years between the two periods of a pair.
    min_pairs
        The least number of pairs for a band to be estimated from its own data.
    df
        The spline's degrees of freedom.
    a0
        The life table's rule, as in :func:`life_table`.

    Returns
    -------
    xarray.DataArray
        By sex, ``e0`` (the middle of each band) and age. The coordinate ``pairs`` counts the pairs
        behind each band, and is 0 where the band was filled in.

    Examples
    --------
    >>> import mortlib as ml
    >>> rho = decline_pattern(ml.datasets.wpp2024().sel(year=slice(2010)))
    >>> old = rho.sel(sex="female", age=slice(65, None)).sum("age")
    >>> bool(old.sel(e0=62.5) < old.sel(e0=82.5))
    True
    """
    check_count("span", span)
    check_count("min_pairs", min_pairs)
    mx = as_series(data, "A pattern of decline", least=2, a0=a0)["mx"]
    require_birth(mx, "A pattern of decline")
    lead = ["sex"] if "sex" in mx.dims else []
    mx = mx.transpose(*lead, ..., "year", "age")
    falls, bands = _pairs(mx, life_expectancy(mx, a0=a0).values, span)
    sexes = mx.sizes.get("sex", 1)
    parts = zip(falls.reshape(sexes, -1, falls.shape[-1]), bands.reshape(sexes, -1), strict=True)
    found = [_pattern(fall, band, min_pairs, df) for fall, band in parts]
    rho, pairs = (np.stack(part) if lead else part[0] for part in zip(*found, strict=True))
    coords = {name: mx[name].variable for name in ("sex", "age", "age_width") if name in mx.coords}
    bands_of = {"e0": _MIDDLES, "pairs": ([*lead, "e0"], pairs)}
    return xr.DataArray(rho, {**coords, **bands_of}, [*lead, "e0", "age"], name="rho")


def default_pattern() -> xr.DataArray:
    """The UN's pattern if it is on this machine; else, with a warning, an estimated one."""
    try:
        return un_decline_pattern()
    except DataUnavailableError:
        warn(
            "The UN's pattern of decline is not on this machine, so PMD uses one estimated from "
            f"the bundled WPP 2024 rates of 1950-{_LAST_CALM_ESTIMATE}. Run `mortlib data fetch "
            "un` for the UN's, or pass pattern=decline_pattern(your_data)."
        )
        return _bundled_pattern()


@cache
def _bundled_pattern() -> xr.DataArray:
    return decline_pattern(wpp2024().sel(year=slice(_LAST_CALM_ESTIMATE)))


def _pairs(mx: xr.DataArray, e0: np.ndarray, span: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's yearly fall in log rates, and its band; -1 for a pair with no gain."""
    years = mx["year"].values
    later = np.searchsorted(years, years + span)
    earlier, later = np.flatnonzero(later < years.size), later[later < years.size]
    if not later.size:
        raise DataError(f"No two periods start span={span} years apart. Lower span.")
    if zeros := int((mx.values == 0).sum()):
        message = f"{zeros:,} zero rates are left out of the medians of the pattern of decline."
        warn(message)
    y = np.log(np.where(mx.values > 0, mx.values, np.nan))
    falls = (y[..., earlier, :] - y[..., later, :]) / (years[later] - years[earlier])[:, None]
    bands = np.searchsorted(_MIDDLES[:-1] + _BAND / 2, e0[..., later], side="right")
    return falls, np.where(e0[..., later] > e0[..., earlier], bands, -1)


def _pattern(
    falls: np.ndarray, bands: np.ndarray, min_pairs: int, df: float
) -> tuple[np.ndarray, np.ndarray]:
    """One sex's ρ in every band of e0, and the number of pairs of periods behind each.

    ρ is the median fall in the log rates, smoothed over age and scaled to sum 1 (Gu, Pelletier and
    Sawyer 2017, section 2.1).
    """
    medians, pairs = [], np.zeros(_MIDDLES.size, dtype=int)
    for band in range(_MIDDLES.size):
        rows = falls[bands == band]
        if len(rows) >= min_pairs and not np.isnan(rows).all(axis=0).any():
            median = smooth(np.nanmedian(rows, axis=0), df)
            if median.sum() > 0:
                medians.append(median)
                pairs[band] = len(rows)
    if not medians:
        raise DataError(
            f"No five-year band of e0 has min_pairs={min_pairs} pairs of periods with falling "
            "mortality, and deaths at every age. Add data, group ages, or lower min_pairs or span."
        )
    return _filled(_shares(np.array(medians)), _MIDDLES[pairs > 0], df), pairs


def _filled(seen: np.ndarray, levels: np.ndarray, df: float) -> np.ndarray:
    weights = np.array([np.interp(_MIDDLES, levels, row) for row in np.eye(levels.size)])
    rho = weights.T @ seen
    if levels.size >= _BANDS_FOR_A_TREND:
        trend = smooth(np.polyfit(levels, seen, 1)[0], df)
        rho += np.maximum(_MIDDLES - levels[-1], 0)[:, None] * trend
    return _shares(rho)


def _shares(values: np.ndarray) -> np.ndarray:
    positive = np.maximum(values, 0)
    return positive / positive.sum(axis=-1, keepdims=True)
