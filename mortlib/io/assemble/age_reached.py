"""Tables by the age reached in the year, turned into tables by completed age.

Those who reach age x in a year are, on average, x - 1/2 years old when it starts and x + 1/2 when
it ends. So the first half year of each age group belongs to the group before, and is moved there.
With primes for the table's own values, and v for deaths, person-years or the cumulative hazard
-log(1 - q), that gives for single ages

    v(0) = v'(0) + v'(1) / 2,    v(x) = (v'(x) + v'(x + 1)) / 2.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mortlib.core.advice import Refusal, Remedy, doubt, option_name
from mortlib.io.assemble.pieces import Piece
from mortlib.io.cells import words
from mortlib.io.options import PEOPLE
from mortlib.io.spelling import shown


def by_completed_age(data: xr.Dataset, pieces: Sequence[Piece], basis: str) -> xr.Dataset | None:
    """The data by completed age, with qx in place of lx; or None if they already are."""
    reached = {piece.measure: said for piece in pieces if (said := _says_reached(piece))}
    flow = "deaths" if basis == "counts" else basis
    if flow not in reached:
        _doubt_footnotes([piece for piece in pieces if piece.measure == flow])
        return None
    origin = next(piece.origin for piece in pieces if piece.measure == flow)
    cause = f"{origin} is by the age reached in the year, as {reached[flow]} says"
    _check(data, pieces, set(reached), cause)
    doubt(
        f"{cause}. That is half a year more than the completed age, on average, so each age's "
        "values are shared with the age before.",
        Remedy("If they are completed ages, give {}.", {"ages": "completed"}),
    )
    widths = data["age_width"]
    if basis == "counts":
        return data.assign({name: _moved(data[name]) for name in reached if name in data})
    if basis == "mx":
        return _rates(data["mx"]).to_dataset(name="mx")
    qx = data[basis]
    if basis == "lx":
        widths = widths.where(widths["age"] < widths["age"].max(), np.inf)
        qx = (1 - qx.shift(age=-1) / qx.where(qx > 0)).assign_coords(age_width=widths)
    hazard = _moved(qx.copy(data=-np.log1p(-qx.where(qx < 1).values)))
    return hazard.copy(data=-np.expm1(-hazard.values)).where(~(qx >= 1), 1).to_dataset(name="qx")


def _says_reached(piece: Piece) -> str | None:
    """The words that say so: in the header of the ages, or else in the nearest title."""
    if piece.place is None:
        return None
    block, columns, _ = piece.place
    alone = {column.measure for column in block.layout.values} <= {*PEOPLE, None, "value"}
    if piece.measure in PEOPLE and alone and "measure" not in block.layout.keys:
        return None  # people who are counted on 31 December have completed that age
    if block.options.ages is not None:
        return "the option" if block.options.ages == "reached" else None
    at = block.layout.keys.get("age")
    header = columns[0].name if at is None else block.layout.names[at]
    for text in (header, *reversed(block.context.lines)):
        if words.mentions(text, "completed"):
            return None
        if words.mentions(text, "reached"):
            return shown(text)
    return None


def _doubt_footnotes(pieces: Sequence[Piece]) -> None:
    """A footnote may be about other years or another table, so nothing is converted for it."""
    blocks = [piece.place.block for piece in pieces if piece.place]
    for block in blocks:
        notes = [text for text in block.footnotes if words.mentions(text, "reached")]
        if notes and block.options.ages is None:
            doubt(
                f"{block.origin}: the ages are taken as completed years, but a footnote says "
                f"{shown(notes[0])}.",
                Remedy("If they are the ages reached in the year, give {}.", {"ages": "reached"}),
            )
            return


def _check(data: xr.Dataset, pieces: Sequence[Piece], reached: set[str], cause: str) -> None:
    if any(piece.measure in reached and not _says_reached(piece) for piece in pieces):
        raise Refusal(f"{cause}, and another table is by completed age. Read them separately.")
    if "january" in reached or data.sizes["age"] < 3:
        raise Refusal(
            f"{cause}. That cannot be converted beside populations on 1 January, or with fewer "
            "than three ages.",
            hint=f"The {option_name('ages')} can say that they are completed ages after all.",
        )


def _spans(values: xr.DataArray) -> xr.DataArray:
    """The years of age that each closed group covers. Those born in the year live half of it."""
    widths = values["age_width"]
    return widths.where(np.isfinite(widths)) - 0.5 * (values["age"] == 0)


def _first_half_years(values: xr.DataArray) -> xr.DataArray:
    """What each group has in its first half year. In a wide one, the group before helps to say."""
    yearly = values / _spans(values)
    before = yearly.shift(age=1).where(values["age"] > 1)
    between = ((yearly * before) ** 0.5).where(values["age_width"] > 1)
    return between.fillna(yearly).fillna(before).where(values["age"] > 0, 0) / 2


def _moved(values: xr.DataArray) -> xr.DataArray:
    """Each group gives up its first half year, and gains the next group's."""
    given = _first_half_years(values).clip(max=values.fillna(np.inf))
    gained = given.shift(age=-1).fillna((values / _spans(values) / 2).fillna(0))
    return values - given + gained


def _rates(mx: xr.DataArray) -> xr.DataArray:
    """The open group's rate is one over its life expectancy, which starts half a year later."""
    hazard = mx * _spans(mx)
    later = (1 - _first_half_years(hazard)) / (1 / mx.where(mx > 0) - 0.5)
    opened = later.where(later > mx, mx)
    return (_moved(hazard) / mx["age_width"]).where(np.isfinite(mx["age_width"]), opened)
