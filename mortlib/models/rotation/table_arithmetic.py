"""Families of rates that are tabulated by level of life expectancy, along a dimension ``e0``."""

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.closure import kannisto
from mortlib.core.lifetable import life_table
from mortlib.core.solve import solve_k
from mortlib.models.base import exp_rates

STEP = 2.5
# 105 boys per 100 girls: the ratio that gives the annex's Table 4 from the UN's tables by sex.
BIRTHS = xr.DataArray([1 / 2.05, 1.05 / 2.05], {"sex": ["female", "male"]})


def as_levels(values: np.ndarray) -> xr.DataArray:
    """Life expectancies that label their own dimension."""
    return xr.DataArray(values, {"e0": values})


def interpolate(tables: xr.DataArray, e0: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """Rates on the straight line between two neighbouring tables' logarithms, with exactly ``e0``.

    The neighbours are chosen by the labels of ``tables``; past either end the line carries on.
    """
    levels = tables["e0"].values
    log_mx = tables.copy(data=np.log(tables.values)).drop_vars("e0").rename(e0="_level")
    below = np.clip(np.searchsorted(levels, e0.values) - 1, 0, levels.size - 2)
    share = (e0.values - levels[below]) / np.diff(levels)[below]
    lower, upper = (log_mx.isel(_level=e0.copy(data=at)) for at in (below, below + 1))
    step = upper - lower
    return exp_rates(lower + step * solve_k(lower, step, e0=e0, start=e0.copy(data=share), a0=a0))


def closed(mx: xr.DataArray) -> xr.DataArray:
    """The rates with the UN's closure: from age 100, Kannisto's curve through ages 80 to 99."""
    return kannisto(mx, open_age=int(mx["age"][-1]))


def along(ax: xr.DataArray, bx: xr.DataArray, e0: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """The rates ``exp(a + b k)`` that have the life expectancies ``e0``."""
    return exp_rates(ax + bx * solve_k(ax, bx, e0=e0, a0=a0))


def both_sexes(mx: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """The rates of a cohort of girls and boys, born in the usual ratio, that follows ``mx``."""
    table = life_table(mx.sel(sex=["female", "male"]), a0=a0)
    deaths, years = (xr.dot(table[name], BIRTHS, dim="sex") for name in ("dx", "Lx"))
    return (deaths / years).assign_coords(sex="total").rename("mx")
