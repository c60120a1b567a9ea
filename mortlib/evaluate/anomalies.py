"""Two signs of an implausible projection: sexes that cross, and rates that rise."""

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.labels import Data, label_years, select_sexes
from mortlib.errors import DataError
from mortlib.inputs import as_rates
from mortlib.models.forecast import Forecast


def crossovers(rates: Forecast | Data) -> xr.DataArray:
    """Mark with 1 each cell where the female rate exceeds the male, and the others with 0.

    This is the definition in section 2.3 of Gu, Pelletier and Sawyer (2017).

    ``.sum(dims)`` then counts crossovers by any dimension, and ``.mean(dims)`` gives their rate.
    A cell with a missing rate is missing, and so is in neither.

    >>> import mortlib as ml
    >>> marks = crossovers(ml.datasets.usa().sel(age=slice(90)))
    >>> marks.dims, int(marks.sum())
    (('year', 'age'), 0)
    """
    mx = select_sexes(_rates(rates), "Counting crossovers")
    female, male = (mx.isel(sex=at, drop=True) for at in range(2))
    return _marks(female - male).rename("crossover")


def jumps(rates: Forecast | Data, *, observed: Data | None = None) -> xr.DataArray:
    """Mark with 1 each cell where the rate exceeds that of the period before, and the rest with 0.

    This is the definition in section 2.3 of Gu, Pelletier and Sawyer (2017).

    Parameters
    ----------
    rates
        Rates by year. Sum or average the result as for :func:`crossovers`.
    observed
        Rates with the same ages. The first period of ``rates`` is compared with the last observed
        period before it. Without them, that first period is left out.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="total", age=slice(20, 89))
    >>> jumps(usa.sel(year=[2020]), observed=usa).sum("age").values.tolist()
    [70.0]
    """
    mx = label_years(_rates(rates))
    if observed is None and mx.sizes["year"] < 2:
        raise DataError("Jumps need two periods, or the observed rates that precede the one.")
    marks = _marks(mx.diff("year"))
    if observed is not None:
        a0 = rates.a0 if isinstance(rates, Forecast) else DEFAULT_A0
        first = _marks(mx.isel(year=[0]) - _preceding(observed, mx, a0)).transpose(*mx.dims)
        marks = mx.copy(data=xr.Variable.concat([first.variable, marks.variable], "year").data)
    return marks.rename("jump")


def _rates(rates: Forecast | Data) -> xr.DataArray:
    return as_rates(rates.mx if isinstance(rates, Forecast) else rates)


def _marks(excess: xr.DataArray) -> xr.DataArray:
    """1 where the excess is positive and 0 elsewhere. A missing value stays missing."""
    return excess.copy(data=np.sign(excess.data).clip(0, None))


def _preceding(observed: Data, mx: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """The last observed rates before ``mx`` begins, for the same sexes and populations."""
    past, start = label_years(as_rates(observed, a0)), mx["year"].values[0]
    earlier = int((past["year"].values < start).sum())
    if not earlier:
        raise DataError(f"The observed rates have no period before {start}.")
    if not all(np.array_equal(past[name], mx[name]) for name in ("age", "age_width")):
        raise DataError(
            "The observed and projected rates have different age groups. Give them the same open "
            "age with group_ages()."
        )
    past = past.isel(year=earlier - 1, drop=True)
    named = {"sex", "population"} & {*past.coords} & {*mx.coords}
    for dim in sorted({*map(str, past.dims), *named} - {"age"}):
        if dim not in mx.coords or not np.isin(mx[dim], past[dim]).all():
            raise DataError(f"The observed and projected rates do not match along {dim!r}.")
        if dim in past.dims:
            past = past.sel({dim: mx[dim].values})
    return past
