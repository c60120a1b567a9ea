"""Arriaga's decomposition of a difference in life expectancy."""

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.labels import Data
from mortlib.errors import DataError
from mortlib.inputs import life_table


def arriaga(first: Data, second: Data, *, a0: A0Rule = DEFAULT_A0) -> xr.DataArray:
    """Split the second life expectancy less the first into the years due to each age group.

    With ``gap(x) = l1(x) (e2(x) - e1(x))``, group x contributes ``gap(x) - gap(x + n)``. This is
    the sum of Arriaga's direct, indirect and interaction effects. The parts add up to the whole.
    The years, sexes and populations that both have are compared. If they share none, a single
    one is compared with whatever the other has.

    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="total")
    >>> parts = ml.arriaga(usa.sel(year=2019), usa.sel(year=2020))
    >>> round(float(parts.sum("age")))
    -2
    """
    one, two = life_table(first, a0=a0), life_table(second, a0=a0)
    if not np.array_equal(one["age"], two["age"]):
        raise DataError("The two sets of rates must have the same age groups. Use group_ages().")
    shared = [str(dim) for dim in one.dims if dim in two.dims and dim != "age"]
    for dim in shared:
        one, two = _paired(one, two, dim)
    gap = one["lx"] * (two["ex"] - one["ex"])
    return (gap - gap.shift(age=-1, fill_value=0)).rename("years")


def _paired(one: xr.Dataset, two: xr.Dataset, dim: str) -> tuple[xr.Dataset, xr.Dataset]:
    """Make two tables comparable along ``dim``, such as one of 2019 and one of 2020.

    If they share no label, xarray's arithmetic would give an empty result, whose sum is 0.
    """
    if np.isin(one[dim].values, two[dim].values).any():
        return one, two
    if 1 not in (one.sizes[dim], two.sizes[dim]):
        raise DataError(
            f"The two sets of rates have no {dim} in common. Select a single {dim} of either, or "
            "pair them with assign_coords()."
        )
    one, two = (t.squeeze(dim, drop=True) if t.sizes[dim] == 1 else t for t in (one, two))
    return one, two
