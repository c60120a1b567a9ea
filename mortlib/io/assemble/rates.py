"""Choose among the measures that the files hold, and turn the choice into death rates."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from mortlib.core.advice import option, warn
from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import name_cells
from mortlib.core.conversions import mx_from_table
from mortlib.core.labels import looks_closed, unchecked_data
from mortlib.core.plausible import first_of, likely_unit
from mortlib.errors import DataError
from mortlib.io.assemble import verify
from mortlib.io.assemble.grid import assemble
from mortlib.io.assemble.pieces import Piece
from mortlib.io.options import Options, parts_of, shown
from mortlib.io.roles import shapes

_AT_RISK = ("exposure", "headcount", "people", "january")
_NAMES = {"people": "population", "january": "populations on 1 January"}


def to_rates(pieces: Sequence[Piece], options: Options, a0: A0Rule) -> tuple[xr.Dataset, str]:
    """Labelled data from counts if there are any, and else from mx, qx or lx; and which it was."""
    pieces = _in_unit(_continued(_renamed(_named(pieces, options))), options.per)
    basis, needed = _choose(pieces, options.measure)
    used = [piece for piece in pieces if piece.measure in needed]
    for origin in sorted({p.origin for p in pieces} - {p.origin for p in used})[:1]:
        warn(f"{origin} is not used: the rates come from {basis}, which it does not hold.")
    data = assemble(used, options.duplicates)
    if basis == "counts":
        exposure = _exposure(data, used) * (options.per or 1)
        data = unchecked_data(xr.Dataset({"deaths": data["deaths"], "exposure": exposure}))
    data = _without_empty(data, "mx" if basis == "counts" else basis, used)
    if basis == "qx":
        _check_probabilities(data["qx"], options.per)
    given = {part for role in options.columns.values() for part in parts_of(role)}
    alone = {piece.measure for piece in pieces} == {basis}
    if alone and basis not in {"lx", options.measure, *given}:
        verify.doubt_measure(data[basis], used)
    if basis in ("qx", "lx"):
        data = mx_from_table(data, basis, a0)
    elif all(piece.bare_end for piece in used) and looks_closed(data["mx"]):
        data = data.assign_coords(age_width=data["age_width"].clip(max=1))
    verify.check_level(data, options.per)
    if basis not in ("qx", "lx") and "ex" not in data and all(piece.bare_end for piece in used):
        verify.doubt_bare_end(data["mx"])
    origins = {piece.origin for piece in used}
    _compare(data, basis, [piece for piece in pieces if piece.origin in origins], options, a0)
    if "deaths" not in data and "exposure" in data:
        data["deaths"] = (data["mx"] * data["exposure"]).where(data["exposure"] != 0, 0)
    return data[[name for name in ("deaths", "exposure", "mx", "ex") if name in data]], basis


def _compare(
    data: xr.Dataset, basis: str, pieces: list[Piece], options: Options, a0: A0Rule
) -> None:
    """Check the rates against the most telling of the columns that they did not come from."""

    def printed(name: str) -> xr.DataArray | None:
        own = [piece for piece in pieces if piece.measure == name != basis]
        if name in data and name != "mx":
            return data[name] if own else None
        try:
            with warnings.catch_warnings(action="ignore"):
                found = assemble(own, options.duplicates)[name] if own else None
        except DataError:  # a column that is not needed may be in any state
            return None
        if found is None or found.dims != data["mx"].dims:
            return None
        return found.drop_vars(["age_width", "period_length"], errors="ignore").reindex_like(data)

    if basis == "counts":
        verify.count_lost_deaths(data)
        if (rates := printed("mx")) is not None:
            verify.compare_with_counts(data, rates)
    for column in map(printed, ("ex",) if basis == "counts" else ("ex", "lx", "qx")):
        if column is not None:
            verify.compare_with_table(data["mx"], column, a0)
            return


def _named(pieces: Sequence[Piece], options: Options) -> list[Piece]:
    """Name by their shape the values that nothing else names, unless the others are enough."""
    held = {piece.measure for piece in pieces}
    if held & {"mx", "qx", "lx"} or ("deaths" in held and held & set(_AT_RISK)):
        loose = held & {"mx", "qx", "lx", "ex"} == {"mx"} and options.measure is None
        return [_rate_or_probability(p) if loose and p.measure == "mx" else p for p in pieces]
    kinds = {p.origin: shapes.kind_of(*p.first_schedule()) for p in pieces if p.measure == "value"}
    for origin, (kind, per) in kinds.items():
        if kind not in ("mx", "qx", "lx") or (per != 1 and not options.per and kind == "mx"):
            own = [piece for piece in pieces if piece.origin == origin]
            assemble(own, options.duplicates)  # repeated rows, of several measures, are the cause
            raise _ask_for_measure(pieces, origin, kind, per)
    for origin, (kind, per) in list(kinds.items())[:1]:
        unit = {"per": int(per)} if per != 1 else {}
        other = ", or qx if they are probabilities of dying" if kind == "mx" else ""
        warn(
            f"{origin} does not say what its values are, so they are taken to be {kind}"
            f"{f' per {per:,.0f}' if unit else ''}. Give {option('measure', kind, **unit)} to "
            f"confirm it{other}."
        )
    return [
        _divided(replace(p, measure=kinds[p.origin][0]), options.per or kinds[p.origin][1])
        if p.measure == "value"
        else p
        for p in pieces
    ]


def _ask_for_measure(pieces: Sequence[Piece], origin: str, kind: str, per: float) -> DataError:
    problem = f"{origin} does not say what its values are."
    files = list({piece.origin: piece for piece in pieces}.values())
    if kind == "mx":
        advice = option("measure", "mx", per=int(per))
        return DataError(
            f"{problem} They look like rates per {per:,.0f}: give {advice}, with qx in place of "
            "mx if they are probabilities of dying."
        )
    if len(files) != 2:
        both = option("measure", ["deaths", "exposure"])
        return DataError(
            f"{problem} They look like counts, which need both deaths and exposure: give a file "
            f"of each, with {both}. If they are rates, give {option('measure', 'mx')}."
        )
    deaths, people = sorted(files, key=lambda piece: np.nansum(piece.first_schedule()[1]))
    last = [max(p.keys["year"].labels) if "year" in p.keys else (0, 0) for p in (deaths, people)]
    meanings = {"exposure": "at mid-year, or in person-years", "january": "on 1 January"}
    choices = [
        f"{option('measure', ['deaths' if p is deaths else role for p in files])} if they are "
        f"counted {meanings[role]}"
        for role in sorted(meanings, reverse=last[1] > last[0])  # 1 January needs one more year
    ]
    return DataError(
        f"{problem} {deaths.origin} looks like deaths, and {people.origin} like people. Give "
        f"{', or '.join(choices)}."
    )


def _rate_or_probability(piece: Piece) -> Piece:
    """Actuaries call qx a rate. Only qx ends at exactly 1."""
    if piece.names_mx:
        return piece
    ages, values = piece.first_schedule()
    if ages.size < 5 or shapes.kind_of(ages, values.round(9)) != ("qx", 1):
        return piece
    warn(
        f"{piece.origin}: the rates end at exactly 1, so they are taken to be qx. Give "
        f"{option('measure', 'mx')} if they are central rates."
    )
    return replace(piece, measure="qx")


def _divided(piece: Piece, per: float) -> Piece:
    if piece.measure not in ("mx", "qx"):
        return piece
    return replace(piece, values=lambda: piece.values() / per, scaled=True)


def _in_unit(pieces: list[Piece], per: float | None) -> list[Piece]:
    """A unit that the table's own columns prove stands, whatever ``per`` says."""
    proven = {p.proven_per for p in pieces if p.proven_per}
    if per and proven and per not in proven and not {p.measure for p in pieces} & set(_AT_RISK):
        warn(f"per is not applied: the table shows its rates to be per {min(proven):,.0f}.")
    return [_divided(p, per) if per and not p.scaled else p for p in pieces]


def _continued(pieces: list[Piece]) -> list[Piece]:
    """A table's last bare age is not open if another goes on from it, as on the next page."""
    firsts = {(piece.measure, min(piece.keys["age"].labels)[0]) for piece in pieces}

    def goes_on(piece: Piece) -> bool:
        return (
            piece.bare_end
            and (piece.measure, sum(max(piece.closed().keys["age"].labels))) in firsts
        )

    return [piece.closed() if goes_on(piece) else piece for piece in pieces]


def _renamed(pieces: list[Piece]) -> list[Piece]:
    """Outside a life table, actuaries' Dx and Ex are deaths and exposure, and a lone Lx is lx."""
    held = {piece.measure for piece in pieces}
    if held & {"mx", "qx", "lx"}:
        return pieces
    names = {"dx": "deaths", "ex": "exposure"}
    names = {old: new for old, new in names.items() if new not in held}
    most = {p.measure: np.nan_to_num(p.values()).max() for p in pieces if p.measure in ("dx", "ex")}
    years = most.get("ex", 0) < most.get("dx", 0)
    if held & set(_AT_RISK) or not held & {"dx", "deaths"} or years:
        names.pop("ex", None)
    lx = [piece for piece in pieces if piece.measure == "Lx"]
    if lx and shapes.is_radix(max(np.nan_to_num(p.values()).max() for p in lx)):
        names = {"Lx": "lx"}
    elif lx and "dx" in held and not held & set(_AT_RISK):
        names = {"dx": "deaths", "Lx": "exposure"}
    return [replace(piece, measure=names.get(piece.measure, piece.measure)) for piece in pieces]


def _choose(pieces: list[Piece], wanted: str | None) -> tuple[str, set[str]]:
    held = {piece.measure for piece in pieces}
    at_risk = next((name for name in _AT_RISK if name in held), None)
    choices = {"counts": {"deaths", at_risk}} if at_risk and "deaths" in held else {}
    if "mx" in held:
        choices["mx"] = {"mx", "exposure", "ex"}
    for name in ("qx", "lx"):
        if name in held:
            choices[name] = {name, "ex", "mx", "lx", "Lx", "Tx"}
    for basis, needed in choices.items():
        if wanted in (None, basis):
            return basis, needed
    origins = list(dict.fromkeys(piece.origin for piece in pieces))
    subject = f"{origins[0]} holds" if len(origins) == 1 else "The tables hold"
    found = ", ".join(sorted(_NAMES.get(name, name) for name in held))
    if choices:
        raise DataError(
            f"{subject} {found}, but no {wanted}. Leave out {option('measure', wanted)}, or say "
            f"what a column holds, as in {option('columns', {'NAME': 'qx'})}."
        )
    kind = shapes.kind_of(*pieces[0].first_schedule())
    if held == {"people"} and kind in (("mx", 1), ("qx", 1), ("lx", 1)):
        raise DataError(
            f"{subject} only population, as a header or title says, but the values look like "
            f"{kind[0]}. If they are, give {verify.renaming(pieces, kind[0])}."
        )
    if "deaths" in held:
        problem, missing = "deaths alone give no rates", "exposure"
        remedy = "Add the file of exposures or populations"
    else:
        problem, missing = "rates need deaths with exposure, or mx, qx or lx", "deaths"
        remedy = "Add the file of deaths" if held & set(_AT_RISK) else "Add one of them"
    raise DataError(
        f"{subject} only {found}, and {problem}. {remedy} or, if a column has an unusual name, "
        f"give {option('columns', {'NAME': missing})}."
    )


def _exposure(data: xr.Dataset, pieces: list[Piece]) -> xr.DataArray:
    length = data["period_length"] if "year" in data.dims else xr.DataArray(1)
    if "exposure" in data:
        return data["exposure"]
    if "headcount" in data:
        return data["headcount"] * length
    if "people" in data:
        if (length > 1).any():
            name = next(piece.names[0] for piece in pieces if piece.measure == "people")
            warn(
                f"Periods last up to {int(length.max())} years, and {shown(name)} is taken to be "
                "the person-years of a whole period. If it counts people at one time, give "
                f"{option('columns', {name: 'headcount'})}."
            )
        return data["people"]
    start = data["january"]
    if "year" in data.dims:
        end = start.reindex(year=(data["year"] + length).values).values
        if not np.isnan(end).all():
            warn("Exposure is taken as the mean of the populations on successive 1 Januaries.")
            return (start + end) / 2 * length
    raise DataError(
        "Populations on 1 January give exposure only with those of the next year. To use them as "
        f"they are, give {option('measure', ['deaths', 'headcount'])}."
    )


def _without_empty(data: xr.Dataset, basis: str, pieces: list[Piece]) -> xr.Dataset:
    known = data[basis].notnull()
    if not known.any():
        _refuse_strangers(pieces)
        raise DataError(
            "The tables give no rate: their cells are empty, or deaths and exposure have no "
            "population, sex, year and age in common. A workbook of formulas must be saved by a "
            "spreadsheet program, which stores their values."
        )
    for dim in (str(dim) for dim in known.dims if dim != "age"):
        filled = known.any([other for other in known.dims if other != dim]).values
        if not filled.all():
            empty = data[dim].values[~filled]
            more = f", like {empty.size - 1:,} more," if empty.size > 1 else ""
            lost = float(data["deaths"].isel({dim: ~filled}).sum()) if "deaths" in data else 0
            deaths = f", with {lost:,.0f} deaths that have no exposure" if lost else ""
            warn(f"The {dim} {empty[0]}{more} has no rates, and is left out{deaths}.")
            data = data.isel({dim: filled})
    return data


def _refuse_strangers(pieces: list[Piece]) -> None:
    places: dict[bool, dict[str, None]] = {True: {}, False: {}}
    for piece in (piece for piece in pieces if "population" in piece.keys):
        places[piece.measure == "deaths"] |= dict.fromkeys(piece.keys["population"].labels)
    if places[True] and places[False] and not places[True].keys() & places[False].keys():
        deaths, people = (", ".join(map(shown, list(places[k])[:3])) for k in (True, False))
        raise DataError(
            f"The deaths are of {deaths}, but the exposures of {people}: they have no population, "
            "sex, year and age in common. Use both files of one population."
        )


def _check_probabilities(qx: xr.DataArray, per: float | None) -> None:
    over = (qx > 1 + 1e-9) & np.isfinite(qx["age_width"])
    if not over.any():
        if (stray := (qx > 5) & (np.log10(qx.clip(min=1)) % 1 != 0)).any():
            raise DataError(
                f"qx is {float(qx.max()):,g} at {name_cells(stray)}. Is a cell of that row empty, "
                "so that the others have moved left? Put a . in it."
            )
        return
    problem, first = f"qx is above 1 at {name_cells(over)}.", first_of(qx, over.any("age"))
    # The highest qx of a table that reaches old age is more than a twentieth of its unit.
    units = [unit for unit in (100, 1000, 10_000, 100_000, 10**6) if unit >= first.max()]
    if over.sum("age").max() < 4 or not units:
        raise DataError(
            f"{problem} Correct it or, if the column has central rates, give "
            f"{option('columns', {'NAME': 'mx'})}."
        )
    likely = likely_unit(first / first["age_width"])
    unit = likely if likely in units[:2] and first.max() < units[0] else units[0]
    raise DataError(
        f"{problem} If it is per {unit:,.0f}, give {option('per', round(unit * (per or 1)))}."
    )
