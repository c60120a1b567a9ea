"""The extension of model life tables to high life expectancies: Li and Gerland's (2011) annex."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import log_rates, refuse
from mortlib.core.labels import Data, as_array, select_sexes
from mortlib.errors import DataError
from mortlib.inputs import as_rates
from mortlib.models.base import exp_rates
from mortlib.models.leecarter.model import LeeCarter
from mortlib.models.rotation.model_tables import along, as_levels, closed, interpolate
from mortlib.models.rotation.three_rules import adult_pattern, check_ages, with_infant

# The annex's constants, from its steps 4, 5 and 6.
_CEILING = 0.04
_LOWESS_SPAN = 0.2
_BLEND_YEARS = 12.5

_LEAST_LEVELS = 6


@dataclass(frozen=True, eq=False)
class Extension:
    """Extended model life tables, and the pieces from which they were made.

    Attributes
    ----------
    mx
        The finished rates, by ``e0``, sex and age.
    ax
        The fitted log rates at the last original level (the annex's Table 1).
    bx, rotated_bx
        The mean of the two sexes' b (Table 2), and its rotation (Table 3).
    """

    mx: xr.DataArray = field(repr=False)
    ax: xr.DataArray = field(repr=False)
    bx: xr.DataArray = field(repr=False)
    rotated_bx: xr.DataArray = field(repr=False)

    def to_dataframe(self) -> pd.DataFrame:
        """The finished rates as a long table."""
        return self.mx.to_dataframe("mx")


def extend_model_tables(
    tables: Data,
    *,
    to: float = 100,
    infant_bx: Data | float | None = None,
    close: bool = True,
    a0: A0Rule = DEFAULT_A0,
) -> Extension:
    """Extend families of model life tables to a higher life expectancy, by steps 2-7 of the annex.

    A table's *level* is its life expectancy. Lee-Carter is fitted with the levels in place of
    years, and is projected to the new levels with the rotated b. Lowess then smooths the whole
    series of log rates. The smoothed rates have full weight at the last original level, and none
    at 12.5 years below or above it. Last, interpolation gives each table exactly its level.

    Parameters
    ----------
    tables
        Female and male rates along a dimension ``e0`` of six or more evenly spaced levels. Any
        other dimension, such as ``family``, is kept.
    to
        The last level, at a whole number of steps above the original ones.
    infant_bx
        B(0), which the annex prints but does not derive. By default it is B at adult ages.
    close
        Replace the rates from age 100 with Kannisto's curve through ages 80 to 99. The annex does
        not mention this, but the UN's finished tables have it. It needs an open age of 100 or more.
    a0
        The life table's rule, as in :func:`mortlib.life_table`.

    Examples
    --------
    >>> import mortlib as ml
    >>> known = ml.model_life_table(np.arange(75, 91, 2.5), source="printed")
    >>> longer = extend_model_tables(known, to=105).mx
    >>> ml.life_expectancy(longer.sel(e0=105)).round(6).values.tolist()
    [105.0, 105.0]
    """
    original = select_sexes(as_rates(tables, a0), "The extension")
    levels = _levels(original, to)
    top = levels[original.sizes["e0"] - 1]
    fitted, bx = _refit(original)
    ax = fitted.isel(e0=-1, drop=True)
    rotated = annex_rotation(bx, infant_bx)
    projected = log_rates(along(ax, rotated, as_levels(levels[levels > top]), a0))
    series = xr.concat([fitted, projected], "e0")
    mx = exp_rates(_blend(log_rates(original), series, _lowess(series), top))
    mx = interpolate(closed(mx) if close else mx, as_levels(levels), a0)
    return Extension(mx, ax.rename("ax"), bx.rename("bx"), rotated.rename("rotated_bx"))


def annex_rotation(bx: xr.DataArray, infant_bx: Data | float | None = None) -> xr.DataArray:
    """Step 4 of the annex: the robust rotation of b, with B at adult ages at most 0.04.

    The annex's text starts the fall in B at age 55. Its Table 3 stays level through ages 60-64,
    and this follows the table.
    """
    adult = adult_pattern(bx, ceiling=_CEILING, flat_to=60)
    if infant_bx is None:
        return adult
    infant = as_array(infant_bx, "infant_bx").drop_vars(["age", "age_width"], errors="ignore")
    infant = infant.reindex_like(adult)
    refuse(~xr.ufuncs.isfinite(infant), "infant_bx is missing")
    return with_infant(adult, infant)


def _levels(original: xr.DataArray, to: float) -> np.ndarray:
    """The original levels of e0, and the new ones up to ``to``."""
    check_ages(original)
    if original["age"][-1] <= 60:
        raise DataError("The extension needs an open age above 60.")
    if "e0" not in original.indexes:
        raise DataError("The tables need a dimension 'e0', labelled with their life expectancies.")
    levels = original["e0"].values.astype(float)
    steps = np.diff(levels)
    if levels.size < _LEAST_LEVELS or steps[0] <= 0 or not np.allclose(steps, steps[0]):
        raise DataError(
            f"The extension needs {_LEAST_LEVELS} or more levels of e0 that rise in equal steps, "
            f"not {', '.join(f'{level:g}' for level in levels)}."
        )
    count = (to - levels[-1]) / steps[0]
    if not (0.5 < count < np.inf and np.isclose(count, round(count))):
        raise DataError(
            f"to must be {levels[-1]:g} plus a positive multiple of {steps[0]:g}, not {to:g}."
        )
    return np.append(levels, np.linspace(levels[-1], to, round(count) + 1)[1:])


def _refit(original: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Step 2 of the annex: Lee-Carter for each sex, with levels of e0 in place of years.

    It returns the fitted log rates, and the mean of the two sexes' b.
    """
    order = np.arange(original.sizes["e0"])
    fit = LeeCarter().fit(original.rename(e0="year").assign_coords(year=order))
    fitted = (fit.ax + fit.bx * fit.kt).drop_vars("period_length").rename(year="e0")
    return fitted.assign_coords(e0=original["e0"].values), fit.bx.mean("sex")


def _lowess(series: xr.DataArray) -> xr.DataArray:
    """Step 5 of the annex: smooth each age's log rates over the levels, by lowess with span 0.2.

    Without robustness weights lowess is linear in the data, so one matrix smooths every age.
    """
    from statsmodels.nonparametric.smoothers_lowess import lowess  # slow to import

    levels = series["e0"].values
    span = max(_LOWESS_SPAN, 4 / levels.size)  # a local line needs neighbours with some weight
    rows = [lowess(unit, levels, span, 0, return_sorted=False) for unit in np.eye(levels.size)]
    series = series.transpose(..., "e0")
    return series.copy(data=series.values @ np.array(rows))


def _blend(
    original: xr.DataArray, series: xr.DataArray, smooth: xr.DataArray, top: float
) -> xr.DataArray:
    """Step 6 of the annex: a weighted mean of the smoothed log rates and the unsmoothed ones.

    The smoothed rates' weight is 1 at ``top``, the last original level, and falls evenly to 0 at
    12.5 years on either side.
    """
    weight = (1 - abs(series["e0"] - top) / _BLEND_YEARS).clip(min=0)
    raw = xr.concat([original, series.isel(e0=slice(original.sizes["e0"], None))], "e0")
    return raw + weight * (smooth - raw)
