"""Choose among the measures that the files hold, and turn the choice into death rates."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import name_cells
from mortlib.core.conversions import mx_from_table
from mortlib.core.labels import as_data
from mortlib.errors import DataError, DataWarning
from mortlib.io.tabular.grid import assemble
from mortlib.io.tabular.options import Options, option, shown
from mortlib.io.tabular.pieces import Piece

_AT_RISK = ("exposure", "headcount", "people", "january")
_NAMES = {"people": "population", "january": "populations on 1 January"}


def to_rates(pieces: Sequence[Piece], options: Options, a0: A0Rule) -> xr.Dataset:
    """Labelled data from counts if there are any, and else from mx, qx or lx."""
    held = {piece.measure for piece in pieces}
    enough = held & {"mx", "qx", "lx"} or ("deaths" in held and held & set(_AT_RISK))
    pieces = _renamed([piece if enough else _named(piece) for piece in pieces])
    basis, needed = _choose(pieces, options.measure)
    used = [piece for piece in pieces if piece.measure in needed]
    for origin in sorted({p.origin for p in pieces} - {p.origin for p in used})[:1]:
        _warn(f"{origin} is not used: the rates come from {basis}, which it does not hold.")
    data = assemble(used, options.duplicates)
    stated = options.per is not None or any(piece.scaled for piece in used)
    per = options.per or 1
    if basis == "counts":
        data = xr.Dataset({"deaths": data["deaths"], "exposure": _exposure(data, used) * per})
        data = as_data(data)
    elif basis != "lx":
        data[basis] = data[basis] / per
    data = _without_empty(data, "mx" if basis == "counts" else basis)
    if basis == "qx":
        _check_probabilities(data["qx"])
    elif basis != "lx" and not stated:
        _check_scale(data["mx"], basis)
    if basis in ("qx", "lx"):
        data = mx_from_table(data, basis, a0)
    elif "deaths" not in data and "exposure" in data:
        data["deaths"] = (data["mx"] * data["exposure"]).where(data["exposure"] != 0, 0)
    return data[[name for name in ("deaths", "exposure", "mx", "ex") if name in data]]


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)


def _named(piece: Piece) -> Piece:
    """Values that nothing names are rates if they are small, and qx if they end at 1."""
    if piece.measure != "value":
        return piece
    values = piece.values()
    known = values[values > 0]
    if not known.size or np.median(known) >= 1:
        raise DataError(
            f"{piece.origin} does not say what its values are. Give {option('measure', 'mx')}, or "
            f"qx or lx; or one for each file, as in {option('measure', ['deaths', 'exposure'])}."
        )
    codes, groups = piece.keys["age"]
    last = values[np.broadcast_to(codes == groups.index(max(groups)), values.shape)]
    measure, other = ("qx", "mx") if (last == 1).all() else ("mx", "qx")
    _warn(
        f"{piece.origin} does not say what its values are, so they are taken to be {measure}. "
        f"Give {option('measure', measure)} to confirm it, or {other} if they are that."
    )
    return replace(piece, measure=measure)


def _renamed(pieces: list[Piece]) -> list[Piece]:
    """Outside a life table, actuaries' Dx and Ex are deaths and exposure, and a lone Lx is lx."""
    held = {piece.measure for piece in pieces}
    if held & {"mx", "qx", "lx"}:
        return pieces
    names = {"dx": "deaths", "ex": "exposure"}
    names = {old: new for old, new in names.items() if new not in held}
    if held & set(_AT_RISK) or not held & {"dx", "deaths"}:
        names.pop("ex", None)
    lx = [piece for piece in pieces if piece.measure == "Lx"]
    if lx and np.log10(max(np.nan_to_num(p.values()).max() for p in lx) or 2) % 1 == 0:
        names = {"Lx": "lx"}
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
    if "deaths" in held:
        problem, missing = "deaths alone give no rates", "exposure"
        remedy = "Add the file of exposures or populations"
    else:
        problem, missing = "rates need deaths with exposure, or mx, qx or lx", "deaths"
        remedy = "Add the file of deaths"
    hint = ""
    if missing == "exposure" and any("population" in piece.keys for piece in pieces):
        hint = " A Population column is read as names if its first value is not a number."
    raise DataError(
        f"{subject} only {found}, and {problem}. {remedy} or, if a column has an unusual name, "
        f"give {option('columns', {'NAME': missing})}.{hint}"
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
            _warn(
                f"Periods last up to {int(length.max())} years, and {shown(name)} is taken to be "
                "the person-years of a whole period. If it counts people at one time, give "
                f"{option('columns', {name: 'headcount'})}."
            )
        return data["people"]
    start = data["january"]
    if "year" in data.dims:
        end = start.reindex(year=(data["year"] + length).values).values
        if not np.isnan(end).all():
            _warn("Exposure is taken as the mean of the populations on successive 1 Januaries.")
            return (start + end) / 2 * length
    raise DataError(
        "Populations on 1 January give exposure only with those of the next year. To use them as "
        f"they are, give {option('measure', ['deaths', 'headcount'])}."
    )


def _without_empty(data: xr.Dataset, basis: str) -> xr.Dataset:
    known = data[basis].notnull()
    if not known.any():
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
            _warn(f"The {dim} {empty[0]}{more} has no rates, and is left out.")
            data = data.isel({dim: filled})
    return data


def _check_probabilities(qx: xr.DataArray) -> None:
    over = (qx > 1) & np.isfinite(qx["age_width"])
    if over.any():
        per = 1000 if qx.max() <= 1000 else 100_000
        raise DataError(
            f"qx is above 1 at {name_cells(over)}. If it is per thousand or the like, give "
            f"{option('per', per)}."
        )


def _check_scale(mx: xr.DataArray, basis: str) -> None:
    """Refuse rates that no population has in most of its years."""
    ceiling = xr.where(mx["age"] < 80, 1, xr.where(mx["age"] < 95, 3, 20))
    others = [dim for dim in mx.dims if dim != "age"]
    high = (mx > ceiling).sum(others) > mx.notnull().sum(others) / 2
    # A few ages can be that high in a tiny population; a wrong unit shows at many.
    if high.sum() > 0.1 * high.size:
        rates = mx.isel(age=high.values.argmax())
        cause = "Is the population in thousands" if basis == "counts" else "Are they per thousand"
        raise DataError(
            f"The death rates at age {int(rates['age'])} are about {float(rates.median()):.4g}, "
            f"which is too high for one person-year. {cause}? Give {option('per', 1000)}, or "
            "100000 and so on; 1 keeps them as they are."
        )
