"""Check that the values which were read are the measure that they were taken for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mortlib.core import crosscheck, plausible
from mortlib.core.advice import Refusal, Remedy, doubt
from mortlib.core.checks import name_cells
from mortlib.errors import warn
from mortlib.io.assemble.pieces import Piece
from mortlib.io.cells import words


def check_level(data: xr.Dataset, basis: str, per: float | None) -> None:
    """Refuse rates that no human population has had, but only warn of a classroom table's."""
    mx = data["mx"]
    if basis in ("qx", "lx") and plausible.is_classroom_table(mx) and plausible.too_high(mx).any():
        warn(
            f"The table ends at age {mx['age'].values[-1]:g}, with death rates that no human "
            "population has had. It is read as it stands, as a classroom example would be."
        )
    else:
        crosscheck.check_level(data, per)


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
    infants, old, last = table[:, :1], table[:, 1:-1], table[:, -1]
    own = [piece for piece in pieces if piece.measure == values.name]
    keep = Remedy("Give {} to keep them as they are.", {"measure": values.name})
    if values.name == "qx":
        opened = np.isinf(values["age_width"].values[-1])
        if opened and (old[:, -1] < 0.12).all() and (last < 0.9).all():
            raise Refusal(
                f"{own[0].origin}: qx is only {old[0, -1]:.3g} at ages 80-84, and under 1 in the "
                "open group, as central rates are.",
                Remedy("If they are, give {}.", renaming(own, "mx")),
                keep,
            )
    elif (old > [0.06, 0.1, 0.18] + 3 * infants).all() and (old < 1).all():
        message = (
            f"{own[0].origin}: {old[0, -1]:.3g} at ages 80-84 is too high for a central rate, "
            f"beside {infants[0, 0]:.3g} for infants."
        )
        renamed = Remedy("If these are probabilities of dying, give {}.", renaming(own, "qx"))
        if not (own[0].names_mx and (last != 1).any()):
            raise Refusal(message, renamed, keep)
        doubt(message, renamed, keep)


def renaming(pieces: Sequence[Piece], measure: str) -> dict[str, Any]:
    """The option that makes these values another measure."""
    names = [name for piece in pieces for name in piece.names]
    if all(words.meaning_of(name).measure not in (None, "value") for name in names):
        return {"columns": dict.fromkeys(names, measure)}
    return {"measure": measure}


def doubt_bare_end(mx: xr.DataArray) -> None:
    """Warn if a last age that was taken as open has the rate of a closed five-year group."""
    ages = mx["age"].values
    if ages.size < 10 or not 60 < ages[-1] <= 85 or (np.diff(ages[-4:]) != 5).any():
        return
    last = mx.transpose(..., "age").values[..., -3:].reshape(-1, 3)
    first, second, third = last[np.isfinite(last).all(axis=1)].sum(axis=0)
    if second > 1.3 * first and third * first < 1.1 * second**2:
        age = f"{ages[-1]:g}"
        doubt(
            f"The last age is taken as the open group {age}+, though its rate is low for that.",
            Remedy(
                "If older ages are missing, give {}.",
                {"age_codes": {age: f"{age}-{ages[-1] + 4:g}"}},
            ),
        )


def compare_with_counts(data: xr.Dataset, printed: xr.DataArray) -> None:
    """Say if a table's own rates, in whatever unit, are not those of its counts."""
    ratio = (printed / data["mx"].where(data["mx"] > 0)).values
    ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
    if not ratio.size:
        return
    unit = 10 ** np.round(np.log10(np.median(ratio)))
    problem = plausible.contradiction(data.assign(mx=printed / unit))
    if problem := problem or _slightly_off(data, printed, unit):
        rates = Remedy("Give {} to take the rates instead.", {"measure": "mx"})
        doubt(f"The table's own {problem} The counts are used.", rates)


def _slightly_off(data: xr.Dataset, printed: xr.DataArray, unit: float) -> str | None:
    """Say if the rates imply over 1% more or fewer deaths than are counted, beyond rounding."""
    known = printed.notnull() & data["mx"].notnull()
    deaths, exposure = (data[name].where(known) for name in ("deaths", "exposure"))
    counted = deaths.sum("age").where(lambda total: total > 0)
    gap = (printed / unit * exposure).sum("age") - counted
    # Errors of rounding are independent, so they add up as a root of squares.
    squares = (plausible.rounding(printed.values) / unit * exposure) ** 2 + 0.5**2
    off = abs(gap) > 0.01 * counted + 2 * np.sqrt(squares.sum("age"))
    if not off.any():
        return None
    share = (gap / counted).values[off.values][0]
    place = f" at {name_cells(off, 'table')}" if off.ndim else ""
    return f"mx is {abs(share):.1%} {'above' if share > 0 else 'below'} deaths / exposure{place}."


def check_probabilities(qx: xr.DataArray, pieces: Sequence[Piece], per: float | None) -> None:
    """Refuse a ``qx`` above 1, and propose the unit that would bring it under."""
    over = (qx > 1 + 1e-9) & np.isfinite(qx["age_width"])
    if not over.any():
        if (stray := (qx > 5) & (np.log10(qx.clip(min=1)) % 1 != 0)).any():
            raise Refusal(
                f"qx is {float(qx.max()):,g} at {name_cells(stray)}. Is a cell of that row empty, "
                "so that the others have moved left? Put a . in it."
            )
        return
    problem = f"qx is above 1 at {name_cells(over)}."
    first = plausible.first_of(qx, over.any("age"))
    # The highest qx of a table that reaches old age is more than a twentieth of its unit.
    units = [unit for unit in (100, 1000, 10_000, 100_000, 10**6) if unit >= first.max()]
    if over.sum("age").max() < 4 or not units:
        own = [piece for piece in pieces if piece.measure == "qx"]
        central = Remedy("If the column has central rates, give {}.", renaming(own, "mx"))
        raise Refusal(f"{problem} Is it mistyped?", central)
    likely = plausible.likely_unit(first / first["age_width"])
    unit = likely if likely in units[:2] and first.max() < units[0] else units[0]
    raise Refusal(
        problem, Remedy(f"If it is per {unit:,.0f}, give {{}}.", {"per": round(unit * (per or 1))})
    )
