"""The present value of a life annuity."""

import math
from collections.abc import Sequence
from functools import partial
from numbers import Real

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, check_count, refuse
from mortlib.core.coordinates import end_of_ages
from mortlib.core.labels import Data, as_rates
from mortlib.core.lifetable import age_position, life_table
from mortlib.core.schedules import with_open_group
from mortlib.errors import DataError

# If a table stops at a closed age this high, nobody outlives it, as in actuaries' tables.
_LIMITING_AGE = 110


def annuity(
    rates: Data,
    interest: float,
    *,
    age: float | Sequence[float] | None = None,
    arrears: bool = False,
    term: int | None = None,
    deferral: int = 0,
    a0: A0Rule = DEFAULT_A0,
) -> xr.DataArray:
    """Value 1 a year, paid in advance for life: the sum over t of ``l(x + t) / l(x) / (1 + i)^t``.

    Parameters
    ----------
    rates
        Period rates, or those of :meth:`Forecast.cohort`. Within a wide age group survival follows
        the life table's ``ax``, and in the open group it is exponential. A table that stops at a
        closed age of 110 or more pays nothing after its end.
    interest
        The yearly rate i: 0.023 for 2.3%.
    age
        The age x at which it is valued; by default the youngest. Several ages give a value for
        each, along ``age``.
    arrears
        Pay at the end of each year survived.
    term
        The most payments that are made.
    deferral
        The years before the first year of payment.
    a0
        The life table's rule, as in :func:`life_table`.

    Examples
    --------
    >>> import mortlib as ml
    >>> women = ml.datasets.usa().sel(sex="female", year=2019)
    >>> round(float(ml.annuity(women, interest=0.023, age=65)), 2)
    16.58
    >>> ml.annuity(women, interest=0.023, age=[60, 65]).round(2).values.tolist()
    [18.93, 16.58]
    """
    if isinstance(interest, bool) or not isinstance(interest, Real) or not -0.5 < interest < 1:
        raise DataError(
            f"interest must be a yearly rate, such as 0.023 for 2.3%, not {interest!r}."
        )
    check_choice("arrears", arrears, [False, True])
    check_count("deferral", deferral, least=0)
    if term is not None:
        check_count("term", term)
    mx = as_rates(rates, a0)
    soonest = deferral + arrears
    stop = math.inf if term is None else soonest + term
    ages = np.ravel(mx["age"].values[0] if age is None else age).tolist()
    if not ages:
        raise DataError("age is empty. Give one or more ages, such as [60, 65].")
    firsts = [age_position(mx, one, "age") for one in ages]
    values = [_from_group(mx, first, soonest, stop, interest, a0) for first in firsts]
    if age is None or np.ndim(age) == 0:
        return values[0]
    by_age = xr.concat(values, "age", coords="minimal", compat="override")
    return by_age.assign_coords(age=mx["age"].values[firsts]).transpose(..., "age")


def _from_group(
    mx: xr.DataArray, first: int, soonest: int, stop: float, interest: float, a0: A0Rule
) -> xr.DataArray:
    """The annuity at the start of the age group in position ``first``."""
    start, end = mx["age"].values[first], end_of_ages(mx)
    paid_within_table = np.isfinite(end) and (end >= _LIMITING_AGE or start + stop - 1 <= end)
    if paid_within_table:
        stop = min(stop, math.floor(end - start) + 1)
        mx = with_open_group(mx)
    table = life_table(mx, a0=a0, check=not paid_within_table).isel(age=slice(first, None))
    starts = table["age"].values - start
    kernel = partial(_value, starts=starts, soonest=soonest, stop=stop, force=math.log1p(interest))
    value = xr.apply_ufunc(
        kernel,
        *(table[name] for name in ("qx", "ax", "mx")),
        input_core_dims=[["age"]] * 3,
        dask="parallelized",
        output_dtypes=[float],
    )
    if not value.chunks:
        refuse(value == np.inf, "The annuity has no finite value", "Raise the interest.")
    return value.rename("annuity")


def _value(
    qx: np.ndarray,
    ax: np.ndarray,
    mx: np.ndarray,
    *,
    starts: np.ndarray,
    soonest: int,
    stop: float,
    force: float,
) -> np.ndarray:
    """The present value of payments in each year from ``soonest`` to just before ``stop``.

    ``force`` is the force of interest, ``log(1 + i)``. ``starts`` are the age groups' starts, in
    years from now. Age is the last axis.
    """
    one = 0 * qx[..., :1] + 1  # a missing schedule stays missing
    lx = np.cumprod(np.concatenate([one, 1 - qx[..., :-1]], axis=-1), axis=-1)
    first_open = max(math.ceil(starts[-1]), soonest)  # the first payment in the open group

    # Within a closed group, survivors follow a parabola that has the group's qx and ax. Its bend
    # is limited, so that they never rise.
    times = np.arange(soonest, min(first_open, stop))
    group = np.searchsorted(starts, times, side="right") - 1
    width = np.diff(starts)[group]
    elapsed = (times - starts[group]) / width
    bend = np.clip(3 - 6 * ax[..., group] / width, -1, 1)
    surviving = lx[..., group] * (1 - qx[..., group] * elapsed * (1 + bend * (1 - elapsed)))
    in_closed_groups = surviving @ np.exp(-force * times)

    # In the open group the rate is constant, so the payments form a geometric series.
    rate = mx[..., -1]
    first_value = lx[..., -1] * np.exp(-rate * (first_open - starts[-1]) - force * first_open)
    payments = max(stop - first_open, 0)
    decay = rate + force
    return in_closed_groups + first_value * np.expm1(-decay * payments) / np.expm1(-decay)
