"""Settle what each piece holds and in what unit, and choose the measures that give the rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortlib.core.advice import Refusal, Remedy, doubt, option_name
from mortlib.errors import warn
from mortlib.io.assemble import verify
from mortlib.io.assemble.grid import assemble
from mortlib.io.assemble.pieces import Piece
from mortlib.io.options import AT_RISK, Options, give_rates
from mortlib.io.roles import guesses
from mortlib.io.spelling import shown

_NAMES = {"people": "population", "january": "populations on 1 January"}


def named(pieces: Sequence[Piece], options: Options) -> list[Piece]:
    """The pieces under the measures that they are taken for, with rates for one person."""
    pieces = _with_guessed_measures(pieces, options)
    pieces = _in_actuaries_terms(pieces)
    pieces = _closed_where_continued(pieces)
    return _in_unit(pieces, options.per)


def _with_guessed_measures(pieces: Sequence[Piece], options: Options) -> list[Piece]:
    """Guess the measure of unnamed values from their shape, unless the named ones give rates."""
    held = {piece.measure for piece in pieces}
    if held & {"mx", "qx", "lx", "ex"} == {"mx"} and options.measure is None:
        return [_rate_or_probability(p) if p.measure == "mx" else p for p in pieces]
    if give_rates(held):
        return list(pieces)
    kinds = {p.origin: guesses.kind_of(*p.first_schedule()) for p in pieces if p.measure == "value"}
    for origin, (kind, per) in kinds.items():
        if kind not in ("mx", "qx", "lx") or (per != 1 and not options.per and kind == "mx"):
            own = [piece for piece in pieces if piece.origin == origin]
            assemble(own, options.duplicates)  # repeated rows, of several measures, are the cause
            raise _ask_for_measure(pieces, origin, kind, per)
    if kinds:
        origin, (kind, per) = next(iter(kinds.items()))
        unit = {"per": int(per)} if per != 1 else {}
        other = ", or qx if they are probabilities of dying" if kind == "mx" else ""
        doubt(
            f"{origin} does not say what its values are, so they are taken to be {kind}"
            f"{f' per {per:,.0f}' if unit else ''}.",
            Remedy(f"Give {{}} to confirm it{other}.", {"measure": kind, **unit}),
        )
    guessed = []
    for piece in pieces:
        if piece.measure == "value":
            kind, per = kinds[piece.origin]
            piece = _divided(replace(piece, measure=kind), options.per or per)
        guessed.append(piece)
    return guessed


def _ask_for_measure(pieces: Sequence[Piece], origin: str, kind: str, per: float) -> Refusal:
    problem = f"{origin} does not say what its values are."
    files = list({piece.origin: piece for piece in pieces}.values())
    if kind == "mx":
        return Refusal(
            f"{problem} They look like rates per {per:,.0f}.",
            Remedy("If they are central rates, give {}.", {"measure": "mx", "per": int(per)}),
            Remedy(
                "If they are probabilities of dying, give {}.", {"measure": "qx", "per": int(per)}
            ),
        )
    if len(files) != 2:
        return Refusal(
            f"{problem} They look like counts, which need a file of deaths and one of exposure.",
            Remedy("If they are rates, give {}.", {"measure": "mx"}),
            hint=f"The {option_name('measure')} can list what each file holds.",
        )
    deaths, people = sorted(files, key=lambda piece: np.nansum(piece.first_schedule()[1]))
    last = [max(p.keys["year"].labels) if "year" in p.keys else (0, 0) for p in (deaths, people)]
    meanings = {"exposure": "at mid-year, or in person-years", "january": "on 1 January"}
    choices = [
        Remedy(
            f"If the people are counted {meanings[role]}, give {{}}.",
            {"measure": ["deaths" if piece is deaths else role for piece in files]},
        )
        for role in sorted(meanings, reverse=last[1] > last[0])  # 1 January needs one more year
    ]
    return Refusal(
        f"{problem} {deaths.origin} looks like deaths, and {people.origin} like people.", *choices
    )


def _rate_or_probability(piece: Piece) -> Piece:
    """Take a "rate" that ends at exactly 1 for qx, which actuaries also call a rate."""
    if piece.names_mx:
        return piece
    ages, values = piece.first_schedule()
    if ages.size < 5 or guesses.kind_of(ages, values.round(9)) != ("qx", 1):
        return piece
    doubt(
        f"{piece.origin}: the rates end at exactly 1, so they are taken to be qx.",
        Remedy("Give {} if they are central rates.", {"measure": "mx"}),
    )
    return replace(piece, measure="qx")


def _divided(piece: Piece, per: float) -> Piece:
    if piece.measure not in ("mx", "qx"):
        return piece
    return replace(piece, values=lambda: piece.values() / per, scaled=True)


def _in_unit(pieces: list[Piece], per: float | None) -> list[Piece]:
    """A unit that the table's own columns prove stands, whatever ``per`` says."""
    proven = {p.proven_per for p in pieces if p.proven_per}
    if per and proven and per not in proven and not {p.measure for p in pieces} & set(AT_RISK):
        warn(f"per is not applied: the table shows its rates to be per {min(proven):,.0f}.")
    return [_divided(p, per) if per and not p.scaled else p for p in pieces]


def _closed_where_continued(pieces: list[Piece]) -> list[Piece]:
    """A table's last bare age is not open if another goes on from it, as on the next page."""
    firsts = {(piece.measure, min(piece.keys["age"].labels)[0]) for piece in pieces}

    def goes_on(piece: Piece) -> bool:
        if not piece.bare_end:
            return False
        start, width = max(piece.closed().keys["age"].labels)
        return (piece.measure, start + width) in firsts

    return [piece.closed() if goes_on(piece) else piece for piece in pieces]


def _in_actuaries_terms(pieces: list[Piece]) -> list[Piece]:
    """Outside a life table, actuaries' Dx and Ex are deaths and exposure, and a lone Lx is lx."""
    held = {piece.measure for piece in pieces}
    if held & {"mx", "qx", "lx"}:
        return pieces
    names = {"dx": "deaths", "ex": "exposure"}
    names = {old: new for old, new in names.items() if new not in held}
    most = {p.measure: np.nan_to_num(p.values()).max() for p in pieces if p.measure in ("dx", "ex")}
    too_small_for_exposure = most.get("ex", 0) < most.get("dx", 0)
    if held & set(AT_RISK) or not held & {"dx", "deaths"} or too_small_for_exposure:
        names.pop("ex", None)
    lx = [piece for piece in pieces if piece.measure == "Lx"]
    if lx and guesses.is_radix(max(np.nan_to_num(p.values()).max() for p in lx)):
        names = {"Lx": "lx"}
    elif lx and "dx" in held and not held & set(AT_RISK):
        names = {"dx": "deaths", "Lx": "exposure"}
    return [replace(piece, measure=names.get(piece.measure, piece.measure)) for piece in pieces]


def chosen_basis(pieces: list[Piece], wanted: str | None) -> tuple[str, set[str]]:
    """What the rates come from, and the measures that are needed for it."""
    held = {piece.measure for piece in pieces}
    at_risk = next((name for name in AT_RISK if name in held), None)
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
        remedy = Remedy(f"Leave out the {option_name('measure')}.", {"measure": None}, alone=True)
        raise Refusal(f"{subject} {found}, but no {wanted}.", remedy)
    kind = guesses.kind_of(*pieces[0].first_schedule())
    if held == {"people"} and kind in (("mx", 1), ("qx", 1), ("lx", 1)):
        raise Refusal(
            f"{subject} only population, as a header or title says, but the values look "
            f"like {kind[0]}.",
            Remedy("If they are, give {}.", verify.renaming(pieces, kind[0])),
        )
    if "deaths" in held:
        problem, missing = "deaths alone give no rates", "exposure"
        addition = "Add the file of exposures or populations"
    else:
        problem, missing = "rates need deaths with exposure, or mx, qx or lx", "deaths"
        addition = "Add the file of deaths" if held & set(AT_RISK) else "Add one of them"
    raise Refusal(
        f"{subject} only {found}, and {problem}. {addition}.", *_unused_as(missing, pieces[0])
    )


def _unused_as(measure: str, piece: Piece) -> list[Remedy]:
    """A column of numbers that was passed over may be the one that is missing."""
    if piece.place is None:
        return []
    layout = piece.place.block.layout
    spare = [column for column in layout.spare if column.measure != "ignore"]
    unused = {column.name or layout.position(column.at) for column in spare}
    return [
        Remedy(
            f"If the column {shown(name)} holds the {measure}, give {{}}.",
            {"columns": {name: measure}},
        )
        for name in sorted(unused)[:4]
    ]
