"""PMD's age pattern of mortality decline at each level of life expectancy, estimated from data."""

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
    """Estimate the pattern that :class:`PMD` follows, from one population or many.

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
    sex = ["sex"] if "sex" in mx.dims else []
    mx = mx.transpose(*sex, ..., "year", "age")
    falls, bands = _pairs(mx, life_expectancy(mx, a0=a0).values, span)

    sex_shape = mx.shape[: len(sex)]  # empty if the data have no sexes
    rho = np.empty((*sex_shape, _MIDDLES.size, mx.sizes["age"]))
    pairs = np.empty((*sex_shape, _MIDDLES.size), dtype=int)
    for each in np.ndindex(sex_shape):
        rho[each], pairs[each] = _pattern(falls[each], bands[each], min_pairs, df)

    coords = {name: mx[name].variable for name in ("sex", "age", "age_width") if name in mx.coords}
    by_band = {"e0": _MIDDLES, "pairs": ([*sex, "e0"], pairs)}
    return xr.DataArray(rho, {**coords, **by_band}, [*sex, "e0", "age"], name="rho")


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
    """For each pair of periods, the yearly fall in the log rates, and the band of the later e0.

    The band is -1 if life expectancy did not rise.
    """
    years = mx["year"].values
    later = np.searchsorted(years, years + span)
    earlier = np.flatnonzero(later < years.size)
    later = later[earlier]
    if not later.size:
        raise DataError(f"No two periods start span={span} years apart. Lower span.")
    if zeros := int((mx.values == 0).sum()):
        warn(f"{zeros:,} zero rates are left out of the medians of the pattern of decline.")
    log_m = np.log(np.where(mx.values > 0, mx.values, np.nan))
    elapsed = years[later] - years[earlier]
    falls = (log_m[..., earlier, :] - log_m[..., later, :]) / elapsed[:, None]
    bands = np.searchsorted(_MIDDLES[:-1] + _BAND / 2, e0[..., later], side="right")
    return falls, np.where(e0[..., later] > e0[..., earlier], bands, -1)


def _pattern(
    falls: np.ndarray, bands: np.ndarray, min_pairs: int, df: float
) -> tuple[np.ndarray, np.ndarray]:
    """One sex's ρ in every band of e0, and the number of pairs of periods behind each.

    ρ is the median fall in the log rates, smoothed over age and scaled to sum 1 (Gu, Pelletier and
    Sawyer 2017, section 2.1).
    """
    medians = []
    pairs = np.zeros(_MIDDLES.size, dtype=int)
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
    return _in_every_band(_shares(np.array(medians)), _MIDDLES[pairs > 0], df), pairs


def _in_every_band(seen: np.ndarray, levels: np.ndarray, df: float) -> np.ndarray:
    """ρ in every band, from the patterns ``seen`` in the bands whose middles are ``levels``.

    Above the highest of those, each age goes on with its least-squares slope on e0, smoothed over
    age (Gu, Pelletier and Sawyer 2017, section 2.1). Gaps between bands are interpolated.
    """
    weights = np.array([np.interp(_MIDDLES, levels, row) for row in np.eye(levels.size)])
    rho = weights.T @ seen
    if levels.size >= _BANDS_FOR_A_TREND:
        slope, _ = np.polyfit(levels, seen, 1)
        years_beyond = np.maximum(_MIDDLES - levels[-1], 0)
        rho += years_beyond[:, None] * smooth(slope, df)
    return _shares(rho)


def _shares(values: np.ndarray) -> np.ndarray:
    positive = np.maximum(values, 0)
    return positive / positive.sum(axis=-1, keepdims=True)
