"""Checks of a user's table, in a file or a DataFrame: its level, and whether its columns agree."""

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core import plausible
from mortlib.core.advice import Refusal, Remedy, doubt, option_name
from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import name_cells
from mortlib.core.labels import to_dataset, unchecked_data
from mortlib.core.schedules import sex_codes
from mortlib.core.survival import Table
from mortlib.errors import warn

# Beyond rounding and the infant rule, in years: for single ages, and for wider groups.
_SLACK = (0.06, 0.15)
_COMPARED_TO = 85


def checked_frame(frame: pd.DataFrame, a0: A0Rule) -> xr.Dataset:
    """A tidy frame as labelled data, with the checks that the same table would get in a file."""
    data = unchecked_data(to_dataset(frame, "mx"), a0)
    check_level(data, None)
    if "deaths" in data and "exposure" in data:
        count_lost_deaths(data)
    own = next((name for name in ("ex", "lx", "qx") if name in data), None)
    if own and data[own].dtype.kind in "fiu":
        compare_with_table(data["mx"], data[own], a0)
    return data


def check_level(data: xr.Dataset, per: float | None) -> None:
    """Refuse rates outside the human range, and name the unit that would bring them within it."""
    mx, counted = data["mx"], "deaths" in data and "exposure" in data
    high = plausible.too_high(data)
    wrong = high if high.any() or per == 1 else plausible.too_low(mx)
    if not wrong.any():
        return
    factor = plausible.likely_unit(plausible.first_of(mx, wrong)) or 1
    unit = round((per or 1) * factor, 6)
    unit = int(unit) if unit >= 1 else unit
    cause, remedies = plausible.describe(mx, wrong, "high" if high.any() else "low"), []
    if wrong.sum() < mx.notnull().any("age").sum() / 2:
        cause += " The other tables pass: is this one in another unit?"
    elif 0.1 <= factor <= 10 and counted:
        cause += " Are the deaths and the exposure each other's, or of different tables?"
    elif 1 <= factor <= 10:
        cause += " Are they something else?"
    elif per and unit == 1:
        remedies = [Remedy(f"Leave out the {option_name('per')}.", {"per": None}, alone=True)]
    elif high.any():
        what = f"Is the population in units of {unit:,}" if counted else f"Are they per {unit:,}"
        if unit == 1000:
            what = "Is the population in thousands" if counted else "Are they per thousand"
        remedies = [Remedy(f"{what}? Give {{}}.", {"per": unit})]
    else:
        too_low = f"If they are {1 / factor:,.0f} times too low, give {{}}."
        remedies = [
            Remedy(too_low, {"per": unit}, alone=True),
            Remedy("If they are of one cause of death, {} keeps them.", {"per": 1}, alone=True),
        ]
    raise Refusal(cause, *remedies, cells=wrong)


def count_lost_deaths(data: xr.Dataset) -> None:
    """Say how many deaths have nobody at risk, in tables that have other rates."""
    deaths, exposure = data["deaths"], data["exposure"]
    if not ((deaths.values > 0) & np.isnan(data["mx"].transpose(*deaths.dims).values)).any():
        return
    unplaced = exposure.isnull() | ((exposure == 0) & (data["age"] < 100))
    lost = deaths.where(unplaced & data["mx"].notnull().any("age"), 0).fillna(0)
    if lost.any():
        ages = data["age"].values[(lost > 0).any([d for d in lost.dims if d != "age"]).values]
        span = " to ".join(dict.fromkeys(f"{age:g}" for age in ages[[0, -1]]))
        share = float((lost.sum("age") / deaths.sum("age").where(lambda total: total > 0)).max())
        warn(
            f"{float(lost.sum()):,.0f} deaths at ages {span} have no population or exposure beside "
            f"them, so they give no rates. That is up to {share:.1%} of a table's deaths."
        )


def compare_with_table(mx: xr.DataArray, printed: xr.DataArray, a0: A0Rule) -> None:
    """Say if a table's own ``ex``, ``lx`` or ``qx`` is not what the rates give."""
    starts, widths = mx["age"].values, mx["age_width"].values
    if starts.size < 5 or not np.allclose(starts[1:], (starts + widths)[:-1]):
        return
    mx = mx.transpose(..., "age")
    rates, own, sex = (
        np.asarray(array.variable.set_dims(dict(mx.sizes)).values).reshape(-1, starts.size).T
        for array in (mx, printed, sex_codes(mx))
    )
    name = str(printed.name)
    rules: list[A0Rule] = [a0, "midpoint", "coale-demeny"]
    with np.errstate(all="ignore"):
        if name == "ex":
            ours = [_ex(Table(starts, rule), rates, sex[0], own, widths[-1]) for rule in rules]
            coarse = min(plausible.rounding(rates), 5e-4) * ours[0] ** 2 / 4
            slack = plausible.rounding(own) * 1.5 + _SLACK[int(widths[:-1].max() > 1)] + coarse
        else:
            own = own / own[0] if name == "lx" else _lx(own[:-1])
            ours = [_lx(Table(starts, rule).closed_groups(rates, sex[0])[0]) for rule in rules]
            slack = np.array(0.005 + 30 * min(plausible.rounding(rates), 5e-4))
        low, high = np.minimum.reduce(ours) - slack, np.maximum.reduce(ours) + slack
        wrong = ((own < low) | (own > high)) & (starts <= max(_COMPARED_TO, starts[0]))[:, None]
    if wrong.any():
        _report(mx, name, wrong, own, ours[0])


def _ex(table: Table, mx: np.ndarray, sex: np.ndarray, own: np.ndarray, last: float) -> np.ndarray:
    """Where the rates stop, or have no open group, the table's own ``ex`` takes over."""
    qx, lived = table.closed_groups(mx, sex)
    ex = own.astype(float)
    if np.isinf(last):
        ex[-1] = np.where(mx[-1] > 0, 1 / mx[-1], own[-1])
    for at in reversed(range(len(qx))):
        found = lived[at] + (1 - qx[at]) * ex[at + 1]
        ex[at] = np.where(np.isnan(found), own[at], found)
    return ex


def _lx(qx: np.ndarray) -> np.ndarray:
    return np.cumprod(np.vstack([np.ones_like(qx[:1]), 1 - qx]), axis=0)


def _report(
    mx: xr.DataArray, name: str, wrong: np.ndarray, own: np.ndarray, ours: np.ndarray
) -> None:
    tables = wrong.any(axis=0)
    table = int(tables.argmax())
    gaps = np.where(wrong[:, table], abs(own - ours)[:, table], 0)
    at = int(wrong[:, table].argmax() if name == "ex" else gaps.argmax())
    like = mx.isel(age=at)
    place = name_cells(like.copy(data=tables.reshape(like.shape))).replace(" cell", " table")
    theirs, found = own[at, table], ours[at, table]
    if name != "ex":
        numbers = f"leaves {theirs:.2%} alive, but its rates leave {found:.2%}"
    else:
        numbers = f"is {theirs:.2f}, but its rates give {found:.2f}"
    cause = "A column may be misread, or a cell mistyped"
    if name == "ex" and abs(found - theirs - 0.5) < 0.06:
        cause = "It may count whole years only, as actuaries' curtate expectation does"
    other = (
        [] if name == "ex" else [Remedy(f"Give {{}} to take {name} instead.", {"measure": name})]
    )
    doubt(f"The table's own {name} {numbers}, at {place}. {cause}. The rates are used.", *other)
