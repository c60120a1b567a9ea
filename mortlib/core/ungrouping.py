"""Single ages from age groups, by the penalised composite link model.

Arrays here have a row per schedule.
"""

from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, check_count, name_cells, refuse
from mortlib.core.closure import LAST_AGE, USUAL_SLOPE
from mortlib.core.coordinates import end_of_ages
from mortlib.core.labels import Data, age_coords, as_data, in_standard_order, with_rates
from mortlib.core.lifetable import life_table
from mortlib.core.regroup import counts_of, group_ages
from mortlib.core.schedules import check_ages_adjoin, with_open_group
from mortlib.errors import DataError, SolverError, warn

_KNOT_SPACING = 3
_BLOCK = 500  # schedules that are fitted at once
_ITERATIONS = 200
# Exposures are split by the rates, and deaths by the exposures. The two steps run this many times.
_ROUNDS = 2
# Rates without counts are turned into the deaths and person-years of a life table of this size.
_RADIX = 1e6


def ungroup(data: Data, *, open_age: int = 110, a0: A0Rule = DEFAULT_A0) -> xr.Dataset:
    """Split age groups, the open one too, into single ages that keep each group's totals.

    This is the penalised composite link model of Rizzi, Gampe and Eilers (2015). Grouped counts are
    Poisson with mean ``C exp(B β)``, where C sums ages into groups and B is a spline whose second
    differences are penalised. Age 0 has a term of its own. Exposures are split first, relative to
    the survivors of the rates, and then deaths relative to them.

    Parameters
    ----------
    data
        Deaths and exposures by age group. Of rates alone, the life table is split, and
        :func:`group_ages` gives them back. Each schedule is treated on its own.
    open_age
        The new open age. The open group is always split as far as 110, and a lower open age then
        merges the oldest ages again. Data that stop at a closed age still stop there.
    a0
        The life table's rule, as in :func:`life_table`.

    Warns
    -----
    DataWarning
        If a group has no exposure, so that its ages have no rates, or nobody dies in the open one.

    Examples
    --------
    >>> import mortlib as ml
    >>> japan = ml.datasets.wpp2024().sel(population="JPN", sex="female", year=2020)
    >>> single = ml.ungroup(japan)
    >>> single.sizes["age"], bool(abs(ml.life_expectancy(single) - ml.life_expectancy(japan)) < 0.1)
    (111, True)
    """
    data = as_data(data, a0=a0)
    starts, end = data["age"].values, end_of_ages(data)
    check_choice("a0", a0, A0_RULES)
    check_ages_adjoin(data)
    if starts.size < 4 or (starts % 1).any():
        raise DataError("Ungrouping needs four or more age groups that start at whole ages.")
    check_count("open_age", open_age)
    oldest = max(LAST_AGE, open_age, starts[-1]) if np.isinf(end) else end - 1
    ages = np.arange(int(starts[0]), int(oldest) + 1)
    counts = _counts(data, a0)
    _report_empty_groups(*counts)
    groups = np.searchsorted(starts, ages, side="right") - 1
    deaths, exposure = xr.apply_ufunc(
        partial(_in_blocks, ages=ages, groups=groups),
        *counts,
        input_core_dims=[["age"]] * 2,
        output_core_dims=[["age"]] * 2,
        exclude_dims={"age"},
    )
    if (failed := deaths.isnull().any("age") & data["mx"].notnull().any("age")).any():
        raise SolverError(
            f"The counts cannot be ungrouped at {name_cells(failed)}. Pool more data."
        )
    widths = np.append(np.ones(ages.size - 1), np.inf if np.isinf(end) else 1)
    single = xr.Dataset({"deaths": deaths, "exposure": exposure}, age_coords(ages))
    single = single.assign_coords(age_width=("age", widths))
    single = in_standard_order(with_rates(single))
    if "exposure" not in data:
        single = _scaled_to_groups(single["mx"], data["mx"], groups, a0)
    if np.isinf(end) and open_age < oldest:
        return group_ages(single, open_age=open_age, a0=a0)
    return single


def _counts(data: xr.Dataset, a0: A0Rule) -> tuple[xr.DataArray, xr.DataArray]:
    mx = data["mx"]
    if "exposure" not in data:
        is_open = np.isinf(end_of_ages(mx))
        table = life_table(with_open_group(mx), a0=a0, radix=_RADIX, check=is_open)
        table = table.sel(age=mx["age"].values)
        return table["dx"], table["Lx"]
    counts = counts_of(data)
    deaths, exposure = counts["deaths"], counts["exposure"]
    absent = deaths.isnull() | exposure.isnull()
    refuse(absent & ~absent.all("age"), "deaths or exposure is missing", "Use prepare() first.")
    refuse((deaths > 0) & (exposure == 0), "There are deaths but no exposure")
    refuse((deaths == 0).all("age") & (exposure > 0).any("age"), "Nobody dies", "Pool more data.")
    return deaths, exposure


def _report_empty_groups(deaths: xr.DataArray, exposure: xr.DataArray) -> None:
    empty = (exposure == 0) & (exposure > 0).any("age")
    if empty.any():
        warn(
            f"Nobody is exposed in the group from {name_cells(empty)}, so its single ages have no "
            "rates. Merge it with a neighbour by group_ages() first, or use prepare()."
        )
    deathless = (deaths == 0) & (exposure > 0) & np.isinf(deaths["age_width"])
    if deathless.any():
        warn(
            f"Nobody dies in the open group from {name_cells(deathless)}, so its rates are 0, and "
            "those just before it bend down. Lower the open age by group_ages() first."
        )


def _scaled_to_groups(
    single: xr.DataArray, grouped: xr.DataArray, groups: np.ndarray, a0: A0Rule
) -> xr.Dataset:
    """Scale each group's rates until their own life table gives back the group's rate."""
    wanted = grouped.transpose(*single.dims).values
    for _ in range(_ITERATIONS):
        opened = with_open_group(single)
        starts = np.union1d(grouped["age"], opened["age"].values[single.sizes["age"] :])
        found = group_ages(opened, starts.tolist(), a0=a0)["mx"].transpose(*single.dims).values
        found = found[..., : wanted.shape[-1]]
        ratio = np.divide(wanted, found, out=np.ones_like(found), where=found > 0)
        if not (abs(ratio - 1) > 1e-10).any():
            return single.to_dataset(name="mx")
        single = single * ratio[..., groups]
    raise SolverError("No rates by single age give back the rates of the groups.")


def _in_blocks(
    deaths: np.ndarray, exposure: np.ndarray, *, ages: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    shape = (*deaths.shape[:-1], ages.size)
    deaths, exposure = (v.reshape(-1, v.shape[-1]).astype(float) for v in (deaths, exposure))
    found = np.full((2, len(deaths), ages.size), np.nan)
    held = np.flatnonzero(exposure.sum(axis=1) > 0)
    for start in range(0, held.size, _BLOCK):
        rows = held[start : start + _BLOCK]
        found[:, rows] = _split(deaths[rows], exposure[rows], ages, groups)
    return found[0].reshape(shape), found[1].reshape(shape)


def _split(
    deaths: np.ndarray, exposure: np.ndarray, ages: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The deaths and the exposure by single ages. ``groups`` holds the group of each age."""
    # Deaths are fitted relative to a usual Kannisto curve. In the open group the data say nothing
    # about the shape, so the rates take that curve's.
    usual = 1 / (1 + np.exp(-USUAL_SLOPE * (ages + 0.5 - 100)))
    # The likely size of a second difference: log rates bend most in youth.
    bends = 0.15 * np.exp(-ages / 20) + 0.001
    mx = np.broadcast_to(usual, (len(deaths), ages.size))
    for _ in range(_ROUNDS):
        alive = np.exp(np.maximum(mx / 2 - mx.cumsum(axis=1), -30))
        people = _composite(exposure, alive, np.full(ages.size, 0.003), ages, groups)
        died = _composite(deaths, people * usual, bends, ages, groups)
        mx = np.divide(died, people, out=np.zeros_like(died), where=people > 0)
    return died, people


def _composite(
    counts: np.ndarray, offset: np.ndarray, bends: np.ndarray, ages: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """Fit ``C (offset exp(B β))`` by penalised Fisher scoring, and share out each group's count.

    ``bends`` is the likely size of the spline's second difference at each age.
    """
    B, penalty = _spline(ages, bends, infants=ages[0] == 0 and groups[1] == 1)
    C = (groups[:, None] == np.arange(counts.shape[1])).astype(float)
    crude = np.log((counts + 0.5) / (offset @ C + 1e-9 * offset.sum(axis=1, keepdims=True)))
    smoother = np.linalg.solve(B.T @ B + penalty / 100, B.T)
    beta = crude[:, groups] @ smoother.T
    for _ in range(_ITERATIONS):
        fitted = offset * np.exp(beta @ B.T)
        mean = np.maximum(fitted @ C, 1e-300)
        slopes = (C.T * fitted[:, None, :]) @ B / mean[..., None]
        information = slopes.mT @ (slopes * mean[..., None]) + penalty
        score = ((counts - mean)[:, None, :] @ slopes)[:, 0] - beta @ penalty
        step = np.linalg.solve(information + 1e-6 * np.eye(beta.shape[1]), score[..., None])[..., 0]
        # The fit of a group with a count of zero falls without end, so it need not converge.
        size = abs(step @ B.T * (counts > 0)[:, groups]).max(axis=1, keepdims=True)
        if not (size > 1e-6).any():
            break
        beta = beta + np.where(size > 1e-6, step / np.maximum(size, 1), 0)
    return np.where(size <= 1e-6, fitted * (counts / mean)[:, groups], np.nan)


def _spline(ages: np.ndarray, bends: np.ndarray, *, infants: bool) -> tuple[np.ndarray, np.ndarray]:
    """A cubic B-spline basis, and the penalty on the second differences of its curve."""
    from scipy.interpolate import BSpline

    first = 1 if infants else 0  # age 0 then has a term of its own, outside the spline
    rest = ages[first:]
    pieces = max(int(np.ptp(rest)) // _KNOT_SPACING, 1)
    knots = rest[0] + (np.ptp(rest) + 1e-6) / pieces * np.arange(-3, pieces + 4)
    B = BSpline.design_matrix(rest, knots, 3).toarray()
    if infants:
        B = np.pad(B, ((1, 0), (1, 0)))
        B[0, 0] = 1
    rough = np.diff(B[first:], 2, axis=0) / bends[first + 1 : -1, None]
    return B, rough.T @ rough
