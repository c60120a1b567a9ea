"""Check the rates that were read: against the human range, and against the table's own columns."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mortlib.core import plausible
from mortlib.core.advice import option, warn
from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import name_cells
from mortlib.core.lifetable import sex_codes
from mortlib.core.survival import Table
from mortlib.errors import DataError
from mortlib.io.assemble.pieces import Piece
from mortlib.io.cells import words

# Beyond rounding and the infant rule, in years: for single ages, and for wider groups.
_SLACK = (0.06, 0.15)
_COMPARED_TO = 85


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
    if wrong.sum() < mx.notnull().any("age").sum() / 2:
        cause = "The other tables pass: is this one in another unit?"
    elif 0.1 <= factor <= 10 and counted:
        cause = "Are the deaths and the exposure each other's, or of different tables?"
    elif 1 <= factor <= 10:
        cause = (
            f"Are they something else? Name the columns, as in {option('columns', {'NAME': 'mx'})}."
        )
    elif per and unit == 1:
        cause = f"They need no {option('per', int(per) if per >= 1 else per)}."
    elif high.any():
        what = "Is the population in" if counted else "Are they per"
        words = (
            ("thousands" if counted else "thousand")
            if unit == 1000
            else f"{'units of ' * counted}{unit:,}"
        )
        cause = f"{what} {words}? Give {option('per', unit)}."
    else:
        cause = (
            f"If they are {1 / factor:,.0f} times too low, give {option('per', unit)}; if they are "
            f"of one cause of death, {option('per', 1)} keeps them."
        )
    side = "high" if high.any() else "low"
    raise DataError(f"{plausible.describe(mx, wrong, side)} {cause}", cells=wrong)


def doubt_measure(values: xr.DataArray, pieces: Sequence[Piece]) -> None:
    """In five-year groups, ``qx`` is five times ``mx``, which shows at the old ages.

    No rates of HMD or of the UN's 2017 revision pass for ``qx`` by this test.
    """
    ages = values["age"].values.tolist()
    if ages[:2] != [0, 1] or [age for age in ages if 70 <= age <= 80] != [70, 75, 80]:
        return
    if values["age_width"].sel(age=80) != 5:
        return
    table = values.transpose(..., "age").values.reshape(-1, len(ages))
    table = table[:, [0, *map(ages.index, (70, 75, 80)), -1]]
    table = table[np.isfinite(table[:, :-1]).all(axis=1)]
    if not table.size:
        return
    old, own = table[:, 1:-1], [piece for piece in pieces if piece.measure == values.name]
    if values.name == "qx":
        opened = np.isinf(values["age_width"].values[-1])
        if opened and (old[:, -1] < 0.12).all() and (table[:, -1] < 0.9).all():
            raise DataError(
                f"{own[0].origin}: qx is only {old[0, -1]:.3g} at ages 80-84, and under 1 in the "
                f"open group, as central rates are. Give {renaming(own, 'mx')} if they are, or "
                f"{option('measure', 'qx')} to keep them."
            )
    elif (old > [0.06, 0.1, 0.18] + 3 * table[:, :1]).all() and (old < 1).all():
        message = (
            f"{own[0].origin}: {old[0, -1]:.3g} at ages 80-84 is too high for a central rate, "
            f"beside {table[0, 0]:.3g} for infants. Give {renaming(own, 'qx')} if these are "
            f"probabilities of dying, or {option('measure', 'mx')} to keep them."
        )
        if not (own[0].names_mx and (table[:, -1] != 1).any()):
            raise DataError(message)
        warn(message)


def renaming(pieces: Sequence[Piece], measure: str) -> str:
    """The option that makes these values another measure."""
    names = [name for piece in pieces for name in piece.names]
    if all(words.meaning_of(name).measure not in (None, "value") for name in names):
        return option("columns", dict.fromkeys(names, measure))
    return option("measure", measure)


def doubt_bare_end(mx: xr.DataArray) -> None:
    """Warn if a last five-year group, taken as open, only goes on from the ones before."""
    ages = mx["age"].values
    if ages.size < 10 or not 60 < ages[-1] <= 85 or (np.diff(ages[-4:]) != 5).any():
        return
    last = mx.transpose(..., "age").values[..., -3:].reshape(-1, 3)
    first, second, third = last[np.isfinite(last).all(axis=1)].sum(axis=0)
    if second > 1.3 * first and third * first < 1.1 * second**2:
        age = f"{ages[-1]:g}"
        warn(
            f"The last age is taken as the open group {age}+, though its rate is low for that. If "
            f"older ages are missing, give {option('age_codes', {age: f'{age}-{ages[-1] + 4:g}'})}."
        )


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


def compare_with_counts(data: xr.Dataset, printed: xr.DataArray) -> None:
    """Say if a table's own rates, in whatever unit, are not those of its counts."""
    ratio = (printed / data["mx"].where(data["mx"] > 0)).values
    ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
    if ratio.size:
        unit = 10 ** np.round(np.log10(np.median(ratio)))
        if problem := plausible.contradiction(data.assign(mx=printed / unit)):
            warn(
                f"The table's own {problem} The counts are used; {option('measure', 'mx')} takes "
                "the rates instead."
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
    other = "" if name == "ex" else f", and {option('measure', name)} takes {name} instead"
    warn(f"The table's own {name} {numbers}, at {place}. {cause}. The rates are used{other}.")
