"""Life tables, and the measures drawn from them, for labelled rates."""

from functools import partial
from numbers import Real

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import refuse
from mortlib.core.coordinates import end_of_ages
from mortlib.core.labels import Data, as_data, as_rates, unchecked_data
from mortlib.core.plausible import check_expectancy, check_level, doubt_open_group
from mortlib.core.schedules import over_schedules, sex_codes, table_for, with_open_group
from mortlib.core.survival import COLUMNS, Table
from mortlib.errors import DataError

_OLD_AGE_REMEDY = "prepare() closes the oldest ages; group_ages() can merge them instead."
_YOUNG_AGE_REMEDY = (
    "That age has no rate, or nobody at risk. Fill it in, or merge it with group_ages()."
)


def life_table(
    data: Data, *, a0: A0Rule = DEFAULT_A0, radix: float = 1.0, check: bool = True
) -> xr.Dataset:
    """Compute the period life table of every schedule of death rates.

    Parameters
    ----------
    data
        Rates by single, abridged or irregular ages, from any starting age. The ``sex`` coordinate
        chooses the infant rule; without one, the rule for both sexes applies. A last group that
        is closed is taken as open, with a warning. A schedule that is wholly missing stays so.
    a0
        The rule for ``ax`` at age 0: ``"andreev-kingkade"`` (HMD's) or ``"coale-demeny"`` (the
        UN's). Either uses Coale-Demeny at 1-4, half the width in single years and under 15, and
        Greville's formula in wider groups from 15. ``"midpoint"`` uses half the width in every
        group, infancy included.
    radix
        ``lx`` at the first age.
    check
        Refuse rates and life expectancies that no human population has had. Turn it off for rates
        that are meant to be extreme, such as those of one cause of death.

    Returns
    -------
    xarray.Dataset
        ``mx, qx, ax, lx, dx, Lx, Tx, ex``. Whatever the rates, ``qx`` is within [0, 1].

    Examples
    --------
    >>> import mortlib as ml
    >>> table = ml.life_table(ml.datasets.usa().sel(sex="female", year=2019))
    >>> round(float(table.ex.sel(age=65)), 1)
    20.9
    """
    if not 0 < radix < np.inf:
        raise DataError(f"radix must be a positive number, not {radix!r}.")
    mx = _rates(data, a0, check=check)
    table = table_for(mx, a0)
    _check_rates(mx)
    kernel = partial(_columns, table=table, radix=radix)
    results = over_schedules(kernel, mx, sex_codes(mx), by_age=[True] * len(COLUMNS))
    columns = {"mx": mx.transpose(*results[0].dims), **dict(zip(COLUMNS, results, strict=True))}
    # A table that stops at a closed age under 80 is of use for its lx, so its ex is not checked.
    # ``table_for`` has already warned that it has no open group.
    if check and (mx["age"].values[-1] >= 80 or np.isinf(mx["age_width"].values[-1])):
        ex = columns["ex"].isel(age=0)
        check_expectancy(ex, mx, mx["age"].values[0], strict=not isinstance(data, xr.DataArray))
    return xr.Dataset(columns, attrs={"a0": a0})


def life_expectancy(
    data: Data,
    *,
    age: float | None = None,
    until: float | None = None,
    a0: A0Rule = DEFAULT_A0,
    check: bool = True,
) -> xr.DataArray:
    """Compute remaining life expectancy, or with ``until`` the years lived before that age.

    ``age`` defaults to the youngest in the data, and the result is named for it: ``e0``, ``e60``.
    The other options are those of :func:`life_table`.

    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="total", year=2019)
    >>> round(float(ml.life_expectancy(usa)), 1), round(float(ml.life_expectancy(usa, until=65)), 1)
    (79.0, 62.4)
    """
    mx = _rates(data, a0, check=check, to_death=until is None)
    first = 0 if age is None else age_position(mx, age, "age")
    start = mx["age"].values[first]
    until = np.inf if until is None else _one_age(until, "until")
    if until <= start:
        raise DataError(f"until must be above age {start:g}, not {until:g}.")
    stop = None
    if until != np.inf:
        if until == end_of_ages(mx):
            mx = with_open_group(mx)
        stop = age_position(mx, until, "until")
    table = table_for(mx, a0, to_death=stop is None)
    _check_rates(mx.isel(age=slice(first, stop)), to_death=stop is None)
    kernel = partial(_expectancy, table=table, first=first, stop=stop)
    (ex,) = over_schedules(kernel, mx, sex_codes(mx), by_age=[False])
    if check and stop is None:
        check_expectancy(ex, mx, start, strict=not isinstance(data, xr.DataArray))
    return ex.rename(f"e{start:g}" if stop is None else f"e{start:g}_{until:g}")


def variance_of_age_at_death(
    data: Data, *, age: float | None = None, a0: A0Rule = DEFAULT_A0
) -> xr.DataArray:
    """Compute the variance of age at death among those who reach ``age``, in years squared.

    Deaths in a closed group have mean ``ax``, and the variance ``ax (n - ax) / 3``, which is that
    of an even spread when ``ax = n/2``. In the open group they are exponential.

    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="total", year=2019)
    >>> round(float(ml.variance_of_age_at_death(usa, age=10)) ** 0.5)
    15
    """
    table = life_table(data, a0=a0)
    first = 0 if age is None else age_position(table["mx"], age, "age")
    table = table.isel(age=slice(first, None))
    x, n, ax = table["age"], table["age_width"], table["ax"]
    share = table["dx"] / table["lx"].isel(age=0, drop=True)
    within = xr.where(x < x.max(), ax * (n - ax) / 3, ax**2)
    mean = (share * (x + ax)).sum("age", skipna=False)
    spread = share * ((x + ax - mean) ** 2 + within)
    return spread.sum("age", skipna=False).rename("variance")


def _one_age(age: float, name: str) -> float:
    """Refuse an argument that is several ages, or no number."""
    values = np.ravel(age).tolist()
    if len(values) != 1 or not isinstance(values[0], Real):
        raise DataError(
            f"{name} must be one age, such as 65, not {age!r}. Make a call for each age, or see "
            "life_table(), which has them all."
        )
    return float(values[0])


def age_position(schedule: xr.DataArray, age: float, name: str) -> int:
    """The position of the group that starts at ``age``."""
    age = _one_age(age, name)
    starts = schedule["age"].values
    if age not in starts:
        nearest = starts[np.abs(starts - age).argmin()]
        raise DataError(
            f"{name}={age:g} is not the start of an age group; the nearest is {nearest:g}."
        )
    return int(np.flatnonzero(starts == age)[0])


def _rates(data: Data, a0: A0Rule, *, check: bool, to_death: bool = True) -> xr.DataArray:
    """The checked rates. The checks are milder on a bare array, which may be a model's output."""
    rates: xr.DataArray | xr.Dataset
    if isinstance(data, xr.DataArray):
        rates = as_rates(data, a0)
        if check:
            check_level(rates)
    else:
        rates = as_data(data, a0=a0) if check else unchecked_data(data, a0)
    if check and to_death:
        doubt_open_group(rates)
    return rates if isinstance(rates, xr.DataArray) else rates["mx"]


def _check_rates(mx: xr.DataArray, *, to_death: bool = True) -> None:
    if mx.chunks or not mx.size or (mx.values.min() > 0 and mx.values.max() < np.inf):
        return  # a Dask array is not computed just to check it
    missing = mx.isnull() & mx.notnull().any("age")
    refuse(missing & (mx["age"] < 65), "mx is missing", _YOUNG_AGE_REMEDY)
    refuse(missing, "mx is missing", _OLD_AGE_REMEDY)
    refuse((mx < 0) | (mx == np.inf), "mx is negative or infinite")
    if to_death:
        refuse(mx.isel(age=[-1]) == 0, "Nobody dies in the open group: mx is 0", _OLD_AGE_REMEDY)


def _columns(mx: np.ndarray, sex: np.ndarray, *, table: Table, radix: float) -> list[np.ndarray]:
    columns = zip(COLUMNS, table.columns(mx, sex), strict=True)
    return [radix * v if name in ("lx", "dx", "Lx", "Tx") else v for name, v in columns]


def _expectancy(
    mx: np.ndarray, sex: np.ndarray, *, table: Table, first: int, stop: int | None
) -> list[np.ndarray]:
    return [table.expectancy(mx, sex, first, stop)]
