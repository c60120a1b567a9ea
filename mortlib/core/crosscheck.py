"""Checks of a user's table, in a file or a DataFrame: its unit, and whether its columns agree."""

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core import plausible
from mortlib.core.advice import Refusal, Remedy, doubt, option_name
from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import name_cells
from mortlib.core.coordinates import has_counts
from mortlib.core.labels import to_dataset, unchecked_data
from mortlib.core.schedules import as_rows, sex_codes
from mortlib.core.survival import Table
from mortlib.core.wording import anywhere, from_to
from mortlib.errors import warn

# The years by which a table's own ex may differ from ours, beyond what rounding and the rule for
# infants explain.
_SLACK_IN_SINGLE_AGES, _SLACK_IN_AGE_GROUPS = 0.06, 0.15
_OLDEST_COMPARED = 85


def checked_frame(frame: pd.DataFrame, a0: A0Rule) -> xr.Dataset:
    """A tidy frame as labelled data, with the checks that the same table would get in a file."""
    data = unchecked_data(to_dataset(frame, "mx"), a0)
    check_level(data, None)
    if has_counts(data):
        count_lost_deaths(data)
    own = next((name for name in ("ex", "lx", "qx") if name in data), None)
    if own and data[own].dtype.kind in "fiu":
        compare_with_table(data["mx"], data[own], a0)
    return data


def check_level(data: xr.Dataset, per: float | None) -> None:
    """Refuse rates outside the human range, and name the unit that would bring them within it.

    ``per`` is the option of ``read``, such as 1000 for rates per thousand. Unlike
    ``plausible.check_level``, this also refuses rates that are too low, and proposes a ``per``.
    """
    mx, counted = data["mx"], has_counts(data)
    high = plausible.too_high(data)
    wrong = high if high.any() or per == 1 else plausible.too_low(mx)
    if not wrong.any():
        return
    factor = plausible.likely_unit(plausible.first_of(mx, wrong)) or 1
    unit = round((per or 1) * factor, 6)
    unit = int(unit) if unit >= 1 else unit
    cause = plausible.describe(mx, wrong, "high" if high.any() else "low")
    remedies = []
    if wrong.sum() < mx.notnull().any("age").sum() / 2:
        cause += " The other tables pass: is this one in another unit?"
    elif 0.1 <= factor <= 10 and counted:
        cause += " Are the deaths and the exposure swapped, or from different tables?"
    elif 1 <= factor <= 10:
        cause += " Are these values something other than death rates?"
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
    """Warn of deaths that give no rate because their age has no exposure."""
    deaths, exposure = data["deaths"], data["exposure"]
    if not ((deaths.values > 0) & np.isnan(data["mx"].transpose(*deaths.dims).values)).any():
        return
    unplaced = exposure.isnull() | ((exposure == 0) & (data["age"] < 100))
    lost = deaths.where(unplaced & data["mx"].notnull().any("age"), 0).fillna(0)
    if lost.any():
        span = from_to(data["age"].values[anywhere(lost > 0, "age")])
        total = deaths.sum("age")
        share = float((lost.sum("age") / total.where(total > 0)).max())
        warn(
            f"{float(lost.sum()):,.0f} deaths at ages {span} have no population or exposure beside "
            f"them, so they give no rates. That is up to {share:.1%} of a table's deaths."
        )


def compare_with_table(mx: xr.DataArray, printed: xr.DataArray, a0: A0Rule) -> None:
    """Warn if a table's own ``ex``, ``lx`` or ``qx`` is not what its rates give.

    The table's rule for infants is unknown, so three are tried. ``qx`` is compared as survivors.
    """
    starts, widths = mx["age"].values, mx["age_width"].values
    if starts.size < 5 or not np.allclose(starts[1:], (starts + widths)[:-1]):
        return
    mx = mx.transpose(..., "age")
    rates, own = as_rows(mx, mx).T, as_rows(printed, mx).T
    sex = as_rows(sex_codes(mx), mx)[:, 0]
    name = str(printed.name)
    tables = [Table(starts, a0), Table(starts, "midpoint"), Table(starts, "coale-demeny")]
    rate_rounding = min(plausible.rounding(rates), 5e-4)
    with np.errstate(all="ignore"):
        if name == "ex":
            ours = [_ex(table, rates, sex, own, widths[-1]) for table in tables]
            usual = _SLACK_IN_AGE_GROUPS if widths[:-1].max() > 1 else _SLACK_IN_SINGLE_AGES
            slack = plausible.rounding(own) * 1.5 + usual + rate_rounding * ours[0] ** 2 / 4
        else:
            own = own / own[0] if name == "lx" else _lx(own[:-1])
            ours = [_lx(table.closed_groups(rates, sex)[0]) for table in tables]
            slack = np.array(0.005 + 30 * rate_rounding)
        low, high = np.minimum.reduce(ours) - slack, np.maximum.reduce(ours) + slack
    compared = starts <= max(_OLDEST_COMPARED, starts[0])
    wrong = ((own < low) | (own > high)) & compared[:, None]
    if wrong.any():
        _report(mx, name, wrong, own, ours[0])


def _ex(
    table: Table, mx: np.ndarray, sex: np.ndarray, own: np.ndarray, last_width: float
) -> np.ndarray:
    """The ``ex`` of the rates. Where they stop, or have no open group, the table's own is used."""
    qx, lived = table.closed_groups(mx, sex)
    ex = own.astype(float)
    if np.isinf(last_width):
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
    """Quote the first table that disagrees: its first wrong ``ex``, or its worst ``lx``."""
    tables = wrong.any(axis=0)
    first = int(tables.argmax())
    wrong, own, ours = wrong[:, first], own[:, first], ours[:, first]
    cause = "A column may be misread, or a cell mistyped"
    remedies = []
    if name == "ex":
        at = int(wrong.argmax())
        numbers = f"is {own[at]:.2f}, but its rates give {ours[at]:.2f}"
        if abs(ours[at] - own[at] - 0.5) < 0.06:
            cause = "It may count whole years only, as actuaries' curtate expectation does"
    else:
        at = int(np.where(wrong, abs(own - ours), 0).argmax())
        numbers = f"leaves {own[at]:.2%} alive, but its rates leave {ours[at]:.2%}"
        remedies.append(Remedy(f"Give {{}} to take {name} instead.", {"measure": name}))
    like = mx.isel(age=at)
    place = name_cells(like.copy(data=tables.reshape(like.shape)), "table")
    doubt(f"The table's own {name} {numbers}, at {place}. {cause}. The rates are used.", *remedies)
