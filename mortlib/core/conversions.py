"""Death rates from a life table's ``qx`` or ``lx``."""

from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.advice import in_python
from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, name_cells, refuse
from mortlib.core.coordinates import Data, as_array, end_of_ages, label
from mortlib.core.roots import find_roots
from mortlib.core.schedules import check_ages_adjoin, over_schedules, sex_codes
from mortlib.core.survival import Table
from mortlib.core.wording import anywhere
from mortlib.errors import DataError, SolverError, warn

_TOLERANCE = 1e-11
_ITERATIONS = 200


def mx_from_qx(
    qx: Data, *, open_mx: Data | float | None = None, a0: A0Rule = DEFAULT_A0
) -> xr.DataArray:
    """Find the rates whose life table has the given probabilities of dying.

    Parameters
    ----------
    qx
        Probabilities by age. That of an open group is ignored.
    open_mx
        The rate of the open group, which ``qx`` does not determine: it is 1 / ``ex`` there. By
        default, with a warning, it is that of a Gompertz curve through the last two closed groups.
    a0
        The life table's rule, as in :func:`life_table`.

    Examples
    --------
    >>> import mortlib as ml
    >>> qx = xr.DataArray([0.02, 0.004, 1.0], coords={"age": [0, 1, 5]})
    >>> ml.life_table(ml.mx_from_qx(qx, open_mx=0.015)).qx.round(9).values.tolist()
    [0.02, 0.004, 1.0]
    """
    q = label(as_array(qx, "qx"))
    is_open = bool(np.isinf(q["age_width"][-1]))
    closed = q.isel(age=slice(None, -1)) if is_open else q
    if not closed.sizes["age"]:
        raise DataError("qx and lx give no rates for a table whose only age group is open.")
    refuse(closed.isnull() & closed.notnull().any("age"), "qx is missing")
    refuse(
        (closed < 0) | (closed >= 1), "qx of a closed group is outside [0, 1)", "Is it per 1,000?"
    )
    check_choice("a0", a0, A0_RULES)
    check_ages_adjoin(q)
    edges = np.append(closed["age"].values, end_of_ages(closed))
    kernel = partial(_invert, table=Table(edges, a0))
    (mx,) = over_schedules(kernel, closed, sex_codes(q), by_age=[True])
    missed = mx.isnull() & closed.notnull()
    if missed.any():
        raise SolverError(f"No rate gives qx at {name_cells(missed)}. Use a lower open age.")
    if is_open:
        last = _gompertz_tail(mx) if open_mx is None else as_array(open_mx, "mx")
        last = last.drop_vars(["age", "age_width"], errors="ignore")
        mx = mx.reindex_like(q).assign_coords(age_width=q["age_width"])
        mx = mx.where(np.isfinite(q["age_width"]), last.where(closed.notnull().any("age")))
    return mx.rename("mx")


def mx_from_lx(
    lx: Data, *, open_mx: Data | float | None = None, a0: A0Rule = DEFAULT_A0
) -> xr.DataArray:
    """Find the rates whose life table has the given survivors, on any radix.

    The last age becomes the open group. The options are those of :func:`mx_from_qx`.

    >>> lx = xr.DataArray([1000, 980, 970], coords={"age": [0, 1, 5]})
    >>> mx_from_lx(lx, open_mx=0.015).round(4).values.tolist()
    [0.0204, 0.0026, 0.015]
    """
    survivors = label(as_array(lx, "lx").drop_vars("age_width", errors="ignore"))
    refuse(survivors <= 0, "lx is not positive", "End the table at the last age with survivors.")
    refuse(survivors > survivors.shift(age=1), "lx rises")
    return mx_from_qx(1 - survivors.shift(age=-1) / survivors, open_mx=open_mx, a0=a0)


def mx_from_table(table: xr.Dataset, basis: str, a0: A0Rule) -> xr.Dataset:
    """The ``mx`` of a published table's ``qx`` or ``lx``, beside its ``ex`` if it has one.

    The open group's rate comes from the table's own ``ex``, ``Tx``, ``Lx`` or ``mx``, if any.
    """
    table = _up_to_last_survivors(table, basis)
    if basis == "qx" and (table["qx"].isel(age=-1) >= 1).any():
        table = _last_group_open(table)
    last = table.isel(age=-1, drop=True)
    candidates = []
    if "ex" in last:
        candidates.append(1 / last["ex"].where(last["ex"] > 0))
    for name in ("Tx", "Lx"):
        if "lx" in last and name in last:
            candidates.append(last["lx"] / last[name].where(last[name] > 0))
    if "mx" in last:
        candidates.append(last["mx"])
    absent = table[basis].isnull().all("age")
    open_mx = next((rate for rate in candidates if ((rate > 0) | absent).all()), None)
    convert = mx_from_qx if basis == "qx" else mx_from_lx
    mx = convert(table[basis], open_mx=open_mx, a0=a0)
    return table.assign_coords(age_width=mx["age_width"]).assign(mx=mx)


def _up_to_last_survivors(table: xr.Dataset, basis: str) -> xr.Dataset:
    """End every schedule at the first age at which one of them dies out, or stops."""
    values = table[basis]
    if basis == "qx":
        going_on = values < 1
    else:
        following = values.shift(age=-1)
        rounded_flat = (following == values) & (values < 1e-3 * values.max("age"))
        going_on = (following > 0) & ~rounded_flat
    if "ex" in table:  # the last age that has an ex can be the open group, whose rate is 1 / ex
        followed = (values.notnull() | table["ex"].notnull()).shift(age=-1, fill_value=True)
        going_on = going_on & (followed | table["ex"].isnull())
    ended = ~going_on & values.notnull().any("age") & (table["age"] >= 60)
    ends = anywhere(ended, "age")[:-1]
    if not ends.any():
        return table
    table = table.isel(age=slice(ends.argmax() + 1))
    warn(
        f"{basis} dies out or stops at age {table['age'].values[-1]} in some tables, so the "
        f"{ends.size - ends.argmax()} older age group(s) are merged into an open group there."
    )
    return _last_group_open(table.drop_vars(["mx", "Lx"], errors="ignore"))


def _last_group_open(table: xr.Dataset) -> xr.Dataset:
    return table.assign_coords(age_width=("age", np.append(table["age_width"][:-1], np.inf)))


def _invert(qx: np.ndarray, sex: np.ndarray, *, table: Table) -> list[np.ndarray]:
    """Multiply each rate by its wanted over its present cumulative hazard, until ``qx`` is met.

    Above 0.8, Greville's ``qx`` flattens and then dips as the rate rises, so this stalls. Those
    groups go to the root finder, one at a time because ``ax`` depends on the neighbours.
    """
    hazard = -np.log1p(-qx)
    mx = np.vstack([hazard / np.diff(table.starts)[:, None], np.ones(qx.shape[1])])
    for _ in range(_ITERATIONS):
        reached = table.closed_groups(mx, sex)[0]
        missed = np.abs(reached - qx) > _TOLERANCE * qx
        if not missed.any():
            break
        flat = missed & (qx > 0.8)
        present = -np.log1p(-reached)
        mx[:-1] *= np.divide(hazard, present, out=np.ones_like(qx), where=missed & ~flat)
        for group in np.flatnonzero(flat.any(axis=1)):
            at = flat[group]
            mx[group, at] = _solve_group(mx[:, at], sex[at], qx[group, at], group, table)
    return [np.where(missed, np.nan, mx[:-1])]


def _solve_group(
    mx: np.ndarray, sex: np.ndarray, qx: np.ndarray, group: np.integer, table: Table
) -> np.ndarray:
    def residual(log_rate: np.ndarray, which: np.ndarray | slice) -> np.ndarray:
        mx[group, which] = np.exp(log_rate)
        return table.closed_groups(mx[:, which], sex[which])[0][group] - qx[which]

    return np.exp(find_roots(residual, np.log(mx[group]), 0.3, tolerance=_TOLERANCE / 10))


def _gompertz_tail(mx: xr.DataArray) -> xr.DataArray:
    """One over life expectancy past the last closed group, if rates keep rising as they did."""
    advice = "To set it, add that group's ex to the table"
    advice += in_python(", or use mx_from_qx() or mx_from_lx() with open_mx") + "."
    if mx.sizes["age"] < 2:
        raise DataError(f"The open group's rate cannot be inferred from one age group. {advice}")
    refuse(mx.isel(age=[-2, -1]) == 0, "The open group's rate cannot be inferred: qx is 0", advice)
    before, last = mx.isel(age=-2, drop=True), mx.isel(age=-1, drop=True)
    widths = mx["age_width"].values[-2:]
    slope = (np.log(last / before) / widths.mean()).clip(min=1e-6)
    at_open_age = last * np.exp(slope * widths[1] / 2)
    # Survival is summed over the next 100 years, at the middle of each step of 0.05 years.
    steps = xr.DataArray(np.arange(0.025, 100, 0.05), dims="step")
    cumulative_hazard = at_open_age * np.expm1((slope * steps).clip(max=50)) / slope
    warn(
        f"qx and lx do not determine the open group's rate, so it is extrapolated from the last "
        f"two closed groups in {last.size:,} schedule(s). {advice}"
    )
    return 1 / (0.05 * np.exp(-cumulative_hazard).sum("step", skipna=False))
