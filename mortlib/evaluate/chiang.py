"""Limits for an observed life expectancy, from chance in the number of deaths."""

from statistics import NormalDist

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import name_cells
from mortlib.core.labels import Data
from mortlib.core.lifetable import age_position, life_table
from mortlib.errors import DataError, warn
from mortlib.inputs import as_data
from mortlib.prepare.oldages import close_old_ages

_LEAST_EXPOSURE, _LEAST_DEATHS = 5000, 50
_ELDERLY = 70


def life_expectancy_interval(
    data: Data, level: float = 0.95, *, age: float | None = None, a0: A0Rule = DEFAULT_A0
) -> xr.Dataset:
    """Compute life expectancy as ``central``, with its ``lower`` and ``upper`` confidence limits.

    The variance is Chiang's, with a term for the open group:
    ``[sum l(i)² (n - a(i) + e(i+1))² q(i)² (1 - q(i)) / D(i) + l(w)² e(w)² / D(w)] / l(x)²``.
    It covers chance in the deaths D, and no error in the data. The oldest ages are first closed as
    :func:`prepare` does. Under 5,000 person-years or 50 deaths the limits are unreliable, and a
    warning says so.

    Parameters
    ----------
    data
        Deaths and exposures.
    level
        The coverage.
    age
        By default the youngest.

    Examples
    --------
    >>> import mortlib as ml
    >>> counts = {"deaths": ("age", [12, 90, 400]), "exposure": ("age", [25_000, 17_000, 8000])}
    >>> limits = ml.life_expectancy_interval(xr.Dataset(counts, {"age": [0, 40, 65]}))
    >>> [round(float(limits[name])) for name in ("lower", "central", "upper")]
    [77, 79, 81]
    """
    data = as_data(data, a0=a0)
    closed = close_old_ages(data)
    at = 0 if age is None else age_position(data["mx"], age, "age")
    limits = limits_by_age(closed["mx"], data, level, a0)
    return limits.isel(age=at, drop=True).assign_attrs(level=level)


def limits_by_age(mx: xr.DataArray, raw: xr.Dataset, level: float, a0: A0Rule) -> xr.Dataset:
    """The limits at every age. ``mx`` are the rates of ``raw`` after ``close_old_ages``."""
    if not 0 < level < 1:
        raise DataError(f"The level must lie between 0 and 1, such as 0.95, not {level!r}.")
    if "exposure" not in raw:
        raise DataError("Limits for a life expectancy need deaths and exposures, not rates alone.")
    deaths = raw["deaths"] if "deaths" in raw else raw["mx"] * raw["exposure"]
    _warn_if_small(deaths, raw["exposure"].broadcast_like(raw["mx"]))
    table = life_table(mx, a0=a0)
    deaths = deaths.drop_vars("age_width").reindex(age=mx["age"].values)
    observed = raw["mx"].drop_vars("age_width").reindex(age=mx["age"].values)
    # Ages whose rates come from Kannisto's curve have no deaths of their own. They take the life
    # table's deaths, scaled to the number of deaths observed among the elderly.
    elderly = {"age": slice(min(_ELDERLY, raw["age"].values[-1] - 10), None)}
    scale = deaths.sel(elderly).sum("age") / table["dx"].sel(elderly).sum("age")
    deaths = deaths.where(observed == mx, table["dx"] * scale)
    variance = xr.apply_ufunc(
        _variance,
        *(table[name] for name in ("qx", "ax", "ex", "age_width")),
        deaths,
        input_core_dims=[["age"]] * 5,
        output_core_dims=[["age"]],
    )
    ex = table["ex"]
    margin = NormalDist().inv_cdf((1 + level) / 2) * variance**0.5
    return xr.Dataset({"central": ex, "lower": (ex - margin).clip(min=0), "upper": ex + margin})


def _variance(
    qx: np.ndarray, ax: np.ndarray, ex: np.ndarray, widths: np.ndarray, deaths: np.ndarray
) -> np.ndarray:
    """Chiang's variance of ``ex``, from the open group down. Age is the last axis.

    ``V(x) = (n - ax + e(x + n))² qx² (1 - qx) / Dx + (1 - qx)² V(x + n)``, where D is the number
    of deaths. In the open group, ``V = ex² / Dx``.
    """
    per_death = 1 / np.where(deaths > 0, deaths, np.inf)
    variance = ex**2 * per_death
    for at in reversed(range(widths.size - 1)):
        q = qx[..., at]
        years_lost = widths[at] - ax[..., at] + ex[..., at + 1]
        own = (years_lost * q) ** 2 * (1 - q) * per_death[..., at]
        variance[..., at] = own + (1 - q) ** 2 * variance[..., at + 1]
    return variance


def _warn_if_small(deaths: xr.DataArray, exposure: xr.DataArray) -> None:
    people, died = exposure.sum("age"), deaths.sum("age")
    small = (people > 0) & ((people < _LEAST_EXPOSURE) | (died < _LEAST_DEATHS))
    if small.any():
        where = f" at {name_cells(small)}" if small.ndim else ""
        warn(
            f"The population is too small for these limits{where}: it has under "
            f"{_LEAST_EXPOSURE:,} person-years or {_LEAST_DEATHS} deaths. Life expectancy then "
            "comes out too high, and its limits too narrow. Pool years or areas."
        )
