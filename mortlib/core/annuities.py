"""The present value of a life annuity."""

import math
from collections.abc import Sequence
from functools import partial
from numbers import Real

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, check_count, refuse
from mortlib.core.labels import Data, as_rates
from mortlib.core.lifetable import age_position, life_table
from mortlib.errors import DataError

# A table that stops at a closed age from here on stops at its limiting age, as actuaries' do.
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
    start, end = mx["age"].values[first], (mx["age"] + mx["age_width"]).values[-1]
    ends = np.isfinite(end) and (end >= _LIMITING_AGE or start + stop - 1 <= end)
    if ends:
        stop = min(stop, math.floor(end - start) + 1)
        beyond = mx.isel(age=[-1]).assign_coords(age=[end], age_width=("age", [np.inf]))
        mx = xr.concat([mx, beyond], "age", coords="minimal", compat="override")
    table = life_table(mx, a0=a0, check=not ends).isel(age=slice(first, None))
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
    """The payments at whole years from ``soonest`` to before ``stop``. Age is the last axis."""
    alive = np.cumprod(np.concatenate([0 * qx[..., :1] + 1, 1 - qx[..., :-1]], -1), -1)
    opening = max(math.ceil(starts[-1]), soonest)
    times = np.arange(soonest, min(opening, stop))
    group = np.searchsorted(starts, times, side="right") - 1
    width = np.diff(starts)[group]
    gone = (times - starts[group]) / width
    # The parabola that has the group's deaths and, while it can still fall, its ax.
    bend = np.clip(3 - 6 * ax[..., group] / width, -1, 1)
    surviving = alive[..., group] * (1 - qx[..., group] * gone * (1 + bend * (1 - gone)))
    closed = surviving @ np.exp(-force * times)
    decay, count = mx[..., -1] + force, max(stop - opening, 0)
    at_opening = alive[..., -1] * np.exp(-mx[..., -1] * (opening - starts[-1]) - force * opening)
    return closed + at_opening * np.expm1(-decay * count) / np.expm1(-decay)
