"""Wider age groups, longer periods and pooled populations, weighted by exposure."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, check_count
from mortlib.core.coordinates import period_ends
from mortlib.core.labels import Data, as_data, label_years, with_rates
from mortlib.core.lifetable import age_position, life_table
from mortlib.core.schedules import check_ages_adjoin
from mortlib.errors import DataError

Weights = Literal["exposure", "equal"]


def group_ages(
    data: Data,
    starts: Sequence[float] | Literal["abridged"] | None = None,
    *,
    open_age: float | None = None,
    a0: A0Rule = DEFAULT_A0,
) -> xr.Dataset:
    """Merge age groups.

    Parameters
    ----------
    data
        Rates, weighted by exposure. Where exposure is unknown, the person-years of their own life
        table (under the rule ``a0``) stand in, so an open group gets ``lx / Tx``.
    starts
        The first age of each new group, or ``"abridged"`` for 0, 1, 5, 10, ... By default the
        groups stay as they are.
    open_age
        All ages from this one become the last group.

    Examples
    --------
    >>> import mortlib as ml
    >>> ml.group_ages(ml.datasets.usa(), "abridged", open_age=20).age.values.tolist()
    [0, 1, 5, 10, 15, 20]
    """
    data = as_data(data, a0=a0)
    check_choice("a0", a0, A0_RULES)
    check_ages_adjoin(data)
    ages = data["age"].values
    if isinstance(starts, str):
        check_choice("starts", starts, ["abridged"])
        chosen = ages[abridged_starts(ages)]
    else:
        chosen = ages if starts is None else np.unique(starts)
    if open_age is not None:
        age_position(data["mx"], open_age, "open_age")
        chosen = np.append(chosen[chosen < open_age], open_age)
    first = np.array([age_position(data["mx"], age, "starts") for age in chosen])
    if not first.size or first[0] != 0:
        raise DataError(f"starts must begin with the data's first age, {ages[0]:g}.")
    if "exposure" in data:
        merged = with_rates(_sums(counts_of(data), "age", first))
    else:
        table = life_table(data, a0=a0, check=False)
        sums = _sums(table[["dx", "Lx"]], "age", first)
        merged = (sums["dx"] / sums["Lx"]).to_dataset(name="mx")
    return merged.assign_coords(age_width=("age", np.add.reduceat(data["age_width"].values, first)))


def group_years(
    data: Data, length: int, *, start: int | None = None, weights: Weights = "exposure"
) -> xr.Dataset:
    """Merge years into periods of ``length`` years, counted from ``start`` or the first year.

    A period that the data cover only in part, at either end, is kept with its true first year and
    ``period_length``. Rates with no exposure need ``weights="equal"``, their plain mean.

    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(year=slice(2000, 2008))
    >>> ml.group_years(usa, 5, weights="equal").period_length.values.tolist()
    [5, 4]
    """
    check_count("length", length)
    data = label_years(as_data(data))
    years, lengths = data["year"].values, data["period_length"].values
    origin = years[0] if start is None else start
    period = (years - origin) // length
    split = (period_ends(data) - origin) // length != period
    if split.any():
        raise DataError(f"The period from {years[split][0]} does not fit in one of {length} years.")
    broken = (np.diff(period) == 0) & (years[1:] != (years + lengths)[:-1])
    if broken.any():
        raise DataError(
            f"The years do not adjoin after {years[:-1][broken][0]}, inside one new period. "
            "Supply the missing years, or drop that period."
        )
    first = np.flatnonzero(np.diff(period, prepend=period[0] - 1))
    merged = with_rates(_sums(_weighted(data, weights, data["period_length"]), "year", first))
    merged = merged if weights == "exposure" else merged[["mx"]]
    return merged.assign_coords(period_length=("year", np.add.reduceat(lengths, first)))


def pool(data: Data, dim: str = "population", *, weights: Weights = "exposure") -> xr.Dataset:
    """Pool populations, or with ``dim="sex"`` females and males, into one.

    A cell that is missing in any member is missing in the pool. Rates with no exposure need
    ``weights="equal"``, their plain mean.

    >>> towns = xr.Dataset(
    ...     {"deaths": (("population", "age"), [[1], [5]]), "exposure": ("population", [100, 200])},
    ...     {"age": [0]},
    ... )
    >>> pool(towns).mx.values.tolist()
    [0.02]
    """
    data = as_data(data)
    check_choice("dim", dim, [name for name in data.dims if name not in ("age", "year")])
    if dim == "sex":
        data = data.drop_sel(sex="total", errors="ignore")
        if data.sizes["sex"] != 2:
            raise DataError("Pooling the sexes needs both 'female' and 'male'.")
    pooled = with_rates(_weighted(data, weights, 1.0).sum(dim, skipna=False))
    pooled = pooled if weights == "exposure" else pooled[["mx"]]
    return pooled.assign_coords(sex="total") if dim == "sex" else pooled


def abridged_starts(ages: np.ndarray) -> np.ndarray:
    """Which of these ages start a group of an abridged table: the first, and 1, 5, 10, ..."""
    return (ages % 5 == 0) | (ages == 1) | (ages == ages[0])


def counts_of(data: xr.Dataset) -> xr.Dataset:
    """The deaths and exposure of data that have exposure. Absent deaths follow from ``mx``."""
    exposure = data["exposure"].broadcast_like(data["mx"])
    deaths = data["deaths"] if "deaths" in data else (data["mx"] * exposure).where(exposure != 0, 0)
    return xr.Dataset({"deaths": deaths, "exposure": exposure})


def _weighted(data: xr.Dataset, weights: Weights, equal: xr.DataArray | float) -> xr.Dataset:
    """The counts to be summed. For a plain mean, ``equal`` stands in for the exposure."""
    check_choice("weights", weights, ["exposure", "equal"])
    if weights == "equal":
        return counts_of(data[["mx"]].assign(exposure=xr.ones_like(data["mx"]) * equal))
    if "exposure" not in data:
        raise DataError(
            "The data have no exposure to weight by. Use weights='equal' for a plain mean."
        )
    return counts_of(data)


def _sums(counts: xr.Dataset, dim: str, first: np.ndarray) -> xr.Dataset:
    """Sums over runs of ``dim`` that begin at the positions ``first``."""
    merged = counts.isel({dim: first})
    for name, array in counts.items():
        sums = np.add.reduceat(array.values, first, axis=array.get_axis_num(dim))
        merged[name] = merged[name].copy(data=sums)
    return merged
