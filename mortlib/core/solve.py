"""The k at which the schedule ``exp(a + b k)`` has a given life expectancy, or so many deaths."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import name_cells, refuse
from mortlib.core.labels import Data, as_array, label
from mortlib.core.roots import find_roots
from mortlib.core.schedules import over_schedules, sex_codes, table_for
from mortlib.core.survival import Table
from mortlib.errors import DataError, SolverError

E0_TOLERANCE = 1e-8
_LOG_DEATHS_TOLERANCE = 1e-12
# Raising every log rate by 1 lowers life expectancy by about ten years. The search starts from
# this guess at the slope.
_YEARS_PER_LOG_RATE = -10.0


def solve_k(
    a: Data,
    b: Data,
    *,
    e0: Data | float | None = None,
    deaths: Data | float | None = None,
    exposure: Data | None = None,
    floor: Data | None = None,
    start: xr.DataArray | float = 0.0,
    a0: A0Rule = DEFAULT_A0,
) -> xr.DataArray:
    """Find k such that the rates ``exp(a + b k)`` meet a target, for every schedule at once.

    Parameters
    ----------
    a, b
        Log rates, and their response to k, by age. All arguments broadcast against each other.
    e0
        The target life expectancy at the first age, met within 1e-8 years.
    deaths, exposure
        Instead of ``e0``: the total of deaths to meet, and the exposure by age.
    floor
        Rates below which the schedule may not fall, applied inside the search.
    start
        Where the search begins. If b has both signs there can be two roots; start near yours.
    a0
        The life table's rule, as in :func:`life_table`.

    Raises
    ------
    SolverError
        If a target cannot be reached. The message names it.

    Examples
    --------
    >>> import mortlib as ml
    >>> a = np.log(ml.datasets.usa().mx.sel(sex="male", year=2019))
    >>> k = ml.solve_k(a, xr.ones_like(a), e0=85)
    >>> round(float(ml.life_expectancy(np.exp(a + k))), 7)
    85.0
    """
    if (e0 is None) == (deaths is None) or (deaths is None) != (exposure is None):
        raise DataError("solve_k needs either e0, or both deaths and exposure.")
    a, b = label(as_array(a, "a")), label(as_array(b, "b"))
    if e0 is not None:
        name, target = "e0", as_array(e0, "e0")
        kernel = partial(match_e0, table=table_for(a, a0))
        sex_or_exposure = sex_codes(a, b, target)
    else:
        assert deaths is not None and exposure is not None
        name, target = "deaths", as_array(deaths, "deaths")
        kernel = partial(_match_deaths)
        sex_or_exposure = label(as_array(exposure, "exposure"))
    for title, array in (("a", a), ("b", b), (f"The target {name}", target)):
        if not array.chunks and not np.isfinite(array.values).all():
            refuse(array.copy(data=~np.isfinite(array.values)), f"{title} is missing or infinite")
    arrays = [a, b, target, as_array(start, "k"), sex_or_exposure]
    if floor is not None:
        arrays.append(label(as_array(floor, "mx")))
    lazy = any(array.chunks for array in arrays)
    run = partial(_or_raise, kernel=kernel, name=name) if lazy else kernel
    (k,) = over_schedules(run, *arrays, by_age=[False])
    if not lazy and np.isnan(k.values).any():
        missed = k.isnull()
        value = target.broadcast_like(k).transpose(*k.dims).values[missed.values][0]
        raise SolverError(_unreachable(name, value, f" at {name_cells(missed)}"), cells=missed)
    return k.rename("k")


def _unreachable(name: str, value: float, where: str = "") -> str:
    return (
        f"No k gives {name} = {value:g}{where}. The target is out of reach of exp(a + b k): "
        "check its value, and look for ages where b is zero or negative."
    )


def _or_raise(*arrays: np.ndarray, kernel: Callable, name: str) -> list[np.ndarray]:
    """Raise the error from inside a Dask chunk. It has no labels, so only the target is named."""
    (k,) = kernel(*arrays)
    if np.isnan(k).any():
        raise SolverError(_unreachable(name, arrays[2][np.isnan(k)][0]))
    return [k]


def _scale(b: np.ndarray) -> np.ndarray:
    """The typical change in log rates per unit of k, signed as most of b is."""
    size = np.abs(b).mean(axis=0)
    return np.where(size > 0, np.copysign(size, b.sum(axis=0)), 1.0)


def _log_rates(
    a: np.ndarray, b: np.ndarray, floor: np.ndarray | None
) -> Callable[[np.ndarray, np.ndarray | slice], np.ndarray]:
    """``a + b k``, held at or above the floor, as a function of k for the schedules ``which``."""
    lowest = None
    if floor is not None:
        lowest = np.log(floor, out=np.full(floor.shape, -np.inf), where=~(floor <= 0))

    def log_rates(k: np.ndarray, which: np.ndarray | slice) -> np.ndarray:
        y = _columns(b, which) * k
        y += _columns(a, which)
        return y if lowest is None else np.maximum(y, _columns(lowest, which), out=y)

    return log_rates


def _columns(block: np.ndarray, which: np.ndarray | slice) -> np.ndarray:
    """``block[:, which]``, but with contiguous rows."""
    return block[:, which] if isinstance(which, slice) else block.take(which, axis=1)


def match_e0(
    a: np.ndarray,
    b: np.ndarray,
    e0: np.ndarray,
    start: np.ndarray,
    sex: np.ndarray,
    floor: np.ndarray | None = None,
    *,
    table: Table,
) -> list[np.ndarray]:
    """Find the k at which ``exp(a + b k)`` has the life expectancy ``e0``, or NaN if none does.

    This is the work of :func:`solve_k`, on plain arrays with age first.
    """
    scale, log_rates = _scale(b), _log_rates(a, b, floor)

    def residual(x: np.ndarray, which: np.ndarray | slice) -> np.ndarray:
        y = log_rates(x / scale[which], which)
        return table.expectancy(np.exp(y), sex[which], log_mx=y) - e0[which]

    # Half the tolerance, so that it still holds after the rounding of a recomputation.
    x = find_roots(residual, start * scale, _YEARS_PER_LOG_RATE, tolerance=E0_TOLERANCE / 2)
    return [x / scale]


def _match_deaths(
    a: np.ndarray,
    b: np.ndarray,
    deaths: np.ndarray,
    start: np.ndarray,
    exposure: np.ndarray,
    floor: np.ndarray | None = None,
) -> list[np.ndarray]:
    """Solve ``D = sum over x of N(x) exp(a + b k)`` for k: equation 3 of the G7 paper.

    D is the total of ``deaths``, and N the ``exposure``.
    """
    scale, log_rates = _scale(b), _log_rates(a, b, floor)

    def residual(x: np.ndarray, which: np.ndarray | slice) -> np.ndarray:
        expected = np.exp(log_rates(x / scale[which], which)) * exposure[:, which]
        return np.log(expected.sum(axis=0) / deaths[which])

    return [find_roots(residual, start * scale, 0.5, tolerance=_LOG_DEATHS_TOLERANCE) / scale]
