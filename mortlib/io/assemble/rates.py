"""Turn the pieces of all the files into checked death rates."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core import crosscheck
from mortlib.core.advice import Refusal, Remedy, collecting_doubts, doubt
from mortlib.core.ax_rules import A0Rule
from mortlib.core.conversions import mx_from_table
from mortlib.core.labels import looks_closed, unchecked_data
from mortlib.core.wording import anywhere, listed
from mortlib.errors import DataError, warn
from mortlib.io.assemble import verify
from mortlib.io.assemble.age_reached import by_completed_age
from mortlib.io.assemble.grid import assemble
from mortlib.io.assemble.measures import chosen_basis, named
from mortlib.io.assemble.pieces import Piece
from mortlib.io.cells import words
from mortlib.io.options import Options, parts_of
from mortlib.io.spelling import shown


def to_rates(pieces: Sequence[Piece], options: Options, a0: A0Rule) -> tuple[xr.Dataset, str]:
    """Labelled data from counts if there are any, and else from mx, qx or lx; and which it was."""
    pieces = named(pieces, options)
    basis, needed = chosen_basis(pieces, options.measure)
    used = [piece for piece in pieces if piece.measure in needed]
    if unused := {p.origin for p in pieces} - {p.origin for p in used}:
        warn(f"{min(unused)} is not used: the rates come from {basis}, which it does not hold.")
    data = assemble(used, options.duplicates)
    if basis == "qx":
        verify.check_probabilities(data["qx"], used, options.per)
    if (completed := by_completed_age(data, used, basis)) is not None:
        data, basis = completed, "qx" if basis == "lx" else basis
    if basis == "counts":
        exposure = _exposure(data, used, options.per or 1) * (options.per or 1)
        data = unchecked_data(xr.Dataset({"deaths": data["deaths"], "exposure": exposure}))
    data = _without_empty(data, "mx" if basis == "counts" else basis, used)
    given = {part for role in options.columns.values() for part in parts_of(role)}
    alone = {piece.measure for piece in pieces} == {basis}
    if alone and basis not in {"lx", options.measure, *given}:
        verify.doubt_measure(data[basis], used)
    if basis == "lx":
        data = _without_final_zero(data)
    if basis in ("qx", "lx"):
        data = _rates_of_table(data, basis, a0)
    elif all(piece.bare_end for piece in used) and looks_closed(data["mx"]):
        data = data.assign_coords(age_width=data["age_width"].clip(max=1))
    verify.check_level(data, basis, options.per)
    if basis not in ("qx", "lx") and "ex" not in data and all(piece.bare_end for piece in used):
        verify.doubt_bare_end(data["mx"])
    if basis == "counts":
        crosscheck.count_lost_deaths(data)
    if completed is None:  # once the ages are converted, the other columns no longer match
        origins = {piece.origin for piece in used}
        _compare(data, basis, [piece for piece in pieces if piece.origin in origins], options, a0)
    if "deaths" not in data and "exposure" in data:
        data["deaths"] = (data["mx"] * data["exposure"]).where(data["exposure"] != 0, 0)
    return data[[name for name in ("deaths", "exposure", "mx", "ex") if name in data]], basis


def _without_final_zero(table: xr.Dataset) -> xr.Dataset:
    """End a classroom table, whose lx falls to 0 within a few ages, at its last survivors."""
    ages = table["age"].values
    if ages.size < 3 or ages[-1] > 20 or not (table["lx"].isel(age=-1) == 0).all():
        return table
    table = table.isel(age=slice(-1))
    if table.keys() & {"ex", "Tx", "Lx", "mx"}:  # these give the last group's rate
        return table
    warn(
        f"lx is 0 at age {ages[-1]:g}. Those alive at age {ages[-2]:g} are taken to die halfway "
        "to that age, on average."
    )
    years_left = (ages[-1] - ages[-2]) / 2
    return table.assign(mx=xr.full_like(table["lx"], 1 / years_left))


def _rates_of_table(table: xr.Dataset, basis: str, a0: A0Rule) -> xr.Dataset:
    """A gap in one schedule's qx or lx leaves a gap in its rates, and the other schedules whole."""
    values = table[basis].transpose(..., "age")
    rows = pd.DataFrame(values.values.reshape(-1, values.sizes["age"]))
    sound = rows.where(rows < 1 if basis == "qx" else rows > 0)
    bridged = sound.interpolate(axis=1, limit_direction="backward").to_numpy()
    bridge = values.copy(data=bridged.reshape(values.shape))
    gaps = values.isnull() & bridge.notnull()
    if "ex" in table:  # with ex, a gap from age 60 on ends the table instead
        gaps &= table["age"] < 60
    if not gaps.any():
        return mx_from_table(table, basis, a0)
    table = mx_from_table(table.assign({basis: values.where(~gaps, bridge)}), basis, a0)
    if basis == "lx":
        gaps |= gaps.shift(age=-1, fill_value=False)
    known = ~gaps.drop_vars("age_width").sel(age=table["age"].values)
    return table.assign({name: table[name].where(known) for name in ("mx", basis)})


def _compare(
    data: xr.Dataset, basis: str, pieces: list[Piece], options: Options, a0: A0Rule
) -> None:
    """Check the rates against the table's own ex, or else its lx or qx; and counts against mx."""

    def printed(name: str) -> xr.DataArray | None:
        own = [piece for piece in pieces if piece.measure == name != basis]
        if name in data and name != "mx":
            return data[name] if own else None
        try:
            with warnings.catch_warnings(action="ignore"), collecting_doubts([]):
                found = assemble(own, options.duplicates)[name] if own else None
        except DataError:  # a column that is not needed may be in any state
            return None
        if found is None or found.dims != data["mx"].dims:
            return None
        return found.drop_vars(["age_width", "period_length"], errors="ignore").reindex_like(data)

    if basis == "counts" and (rates := printed("mx")) is not None:
        verify.compare_with_counts(data, rates)
    for column in map(printed, ("ex",) if basis == "counts" else ("ex", "lx", "qx")):
        if column is not None:
            crosscheck.compare_with_table(data["mx"], column, a0)
            return


def _exposure(data: xr.Dataset, pieces: list[Piece], per: float) -> xr.DataArray:
    length = data["period_length"] if "year" in data.dims else xr.DataArray(1)
    if "exposure" in data:
        names = [name for piece in pieces if piece.measure == "exposure" for name in piece.names]
        if not all(words.mentions(name, "initial") for name in names):
            return data["exposure"]
        warn(
            f"{shown(names[0])} is initial exposure, so half the deaths are taken off "
            "to give person-years."
        )
        return data["exposure"] - data["deaths"] / 2 / per
    if "headcount" in data:
        return data["headcount"] * length
    if "people" in data:
        if (length > 1).any():
            name = next(piece.names[0] for piece in pieces if piece.measure == "people")
            doubt(
                f"Periods last up to {int(length.max())} years, and {shown(name)} is taken to be "
                "the person-years of a whole period.",
                *_as_headcount("If it counts people at one time, give {}.", pieces),
            )
        return data["people"]
    start = data["january"]
    if "year" in data.dims:
        end = start.reindex(year=(data["year"] + length).values).values
        if not np.isnan(end).all():
            warn("Exposure is taken as the mean of the populations on successive 1 Januaries.")
            return (start + end) / 2 * length
    raise Refusal(
        "Populations on 1 January give exposure only with those of the next year.",
        *_as_headcount("To use them as they are, give {}.", pieces),
    )


def _as_headcount(sentence: str, pieces: list[Piece]) -> list[Remedy]:
    """Two ways to declare the people a headcount: by their columns' headers, or by their file."""
    people = [piece for piece in pieces if piece.measure != "deaths"]
    names = dict.fromkeys((name for piece in people for name in piece.names), "headcount")
    files = {
        piece.origin: "deaths" if piece.measure == "deaths" else "headcount" for piece in pieces
    }
    return [
        Remedy(sentence, {"columns": names}),
        Remedy(sentence, {"measure": list(files.values())}),
    ]


def _without_empty(data: xr.Dataset, basis: str, pieces: list[Piece]) -> xr.Dataset:
    known = data[basis].notnull()
    if not known.any():
        _refuse_different_populations(pieces)
        raise Refusal(
            "The tables give no rate: their cells are empty, or deaths and exposure have no "
            "population, sex, year and age in common. A workbook of formulas must be saved by a "
            "spreadsheet program, which stores their values."
        )
    for dim in (str(dim) for dim in known.dims if dim != "age"):
        filled = anywhere(known, dim)
        if not filled.all():
            empty = data[dim].values[~filled]
            more = f", like {empty.size - 1:,} more," if empty.size > 1 else ""
            lost = float(data["deaths"].isel({dim: ~filled}).sum()) if "deaths" in data else 0
            deaths = f", with {lost:,.0f} deaths that have no exposure" if lost else ""
            warn(f"The {dim} {empty[0]}{more} has no rates, and is left out{deaths}.")
            data = data.isel({dim: filled})
    return data


def _refuse_different_populations(pieces: list[Piece]) -> None:
    of_deaths: dict[str, None] = {}
    of_people: dict[str, None] = {}
    for piece in pieces:
        if "population" in piece.keys:
            places = of_deaths if piece.measure == "deaths" else of_people
            places.update(dict.fromkeys(piece.keys["population"].labels))
    if of_deaths and of_people and not of_deaths.keys() & of_people.keys():
        deaths = listed(map(shown, of_deaths), most=3)
        people = listed(map(shown, of_people), most=3)
        raise DataError(
            f"The deaths are of {deaths}, but the exposures of {people}: they have no population, "
            "sex, year and age in common. Use both files of one population."
        )
