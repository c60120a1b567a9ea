"""Several values for one cell of the grid: where they stand, and what tells them apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mortlib.core.advice import Refusal, Remedy, option_name
from mortlib.core.wording import listed
from mortlib.io.assemble.pieces import Piece
from mortlib.io.cells import words
from mortlib.io.cells.numbers import is_number
from mortlib.io.formats.ranges import CellRange
from mortlib.io.layout.block import Block
from mortlib.io.options import SUMMABLE
from mortlib.io.spelling import shown

_MOST_SPOTS = 200


class Spot(NamedTuple):
    """One value of a piece."""

    piece: Piece
    row: int
    column: int

    def labels(self) -> dict[str, str]:
        """The text of its row in the columns that are no part of the grid, by their names."""
        if self.piece.place is None:
            return {}
        block, _, rows = self.piece.place
        found = {}
        for name, at in _other_columns(block).items():
            codes, texts = block.labels(at)
            found[name] = texts[codes[rows[self.row]]].strip()
        return found

    def titles(self) -> Sequence[str]:
        """The name of its sheet, and the nearest titles above its row."""
        sections = self.piece.place.block.sections if self.piece.place else {}
        start = max((line for line in sections if line <= self.piece.lines[self.row]), default=0)
        return list(filter(None, [self.piece.sheet, *sections.get(start, ())]))


@dataclass(frozen=True)
class Repeat:
    """The values that one cell has."""

    spots: Sequence[Spot]

    @classmethod
    def among(cls, pieces: Sequence[Piece], positions: np.ndarray) -> Self:
        """The values at these positions, counting through the pieces one after another."""
        starts = np.cumsum([0] + [len(piece.lines) * len(piece.names) for piece in pieces])
        spots = []
        for position in positions[:_MOST_SPOTS]:
            at = int(np.searchsorted(starts, position, side="right")) - 1
            row, column = divmod(int(position - starts[at]), len(pieces[at].names))
            spots.append(Spot(pieces[at], row, column))
        return cls(spots)

    def differing_columns(self) -> dict[str, list[str]]:
        """The columns of words or codes in which the rows differ, and their labels; words first."""
        found: dict[str, list[str]] = {}
        for spot in self.spots:
            for name, text in spot.labels().items():
                if text not in found.setdefault(name, []):
                    found[name].append(text)
        names = [
            name for name, texts in found.items() if len(texts) > 1 and self._is_label(name, texts)
        ]
        return {
            name: found[name] for name in sorted(names, key=lambda name: found[name][0].isdigit())
        }

    def _is_label(self, name: str, texts: list[str]) -> bool:
        """Whether a column labels rows. A code recurs across the ages, unlike a row number."""
        if not all(map(is_number, filter(None, texts))):
            return True
        return all(map(str.isdigit, texts)) and (
            words.mentions(name, "cohort") or self._spans_ages(name)
        )

    def _spans_ages(self, name: str) -> bool:
        """Whether the rows that share the first value's label have most of the ages."""
        piece, row, _ = self.spots[0]
        if piece.place is None or name not in _other_columns(piece.place.block):
            return False
        block, _, rows = piece.place
        codes = block.labels(_other_columns(block)[name])[0][rows]
        ages = np.broadcast_to(piece.keys["age"].codes, (len(rows), len(piece.names)))
        return np.unique(ages[codes == codes[row]]).size > np.unique(ages).size / 2

    def refusal(self, label: str, count: int, *, copies: bool) -> Refusal:
        """The cell is ``label``, one of ``count``. ``copies`` says that no two values differ."""
        (one, row, _), (two, other_row, _) = self.spots[:2]
        if one is two and row == other_row:
            return self._of_columns(label)
        second = "" if one.origin == two.origin else f"{two.origin}, "
        cause = (
            f"{one.origin}, line {one.lines[row]} and {second}line {two.lines[other_row]} are "
            f"duplicates: both give {one.measure} for {label}."
        )
        if count > 1:
            cause += f" In all, {count:,} cells have more than one value."
        first = Remedy(
            "They repeat each other exactly, so {} loses nothing.", {"duplicates": "first"}
        )
        spare = [first] if copies else []
        if columns := self.differing_columns():
            return self._of_labels(cause, columns, spare)
        if second or self._titles():
            return self._of_tables(cause, spare)
        if not copies:
            spare = [
                Remedy(f"Give {{}} to keep the {end}.", {"duplicates": end})
                for end in ("first", "last")
            ]
        if not copies and one.measure in SUMMABLE:
            spare.append(Remedy("If they are parts of one count, give {}.", {"duplicates": "sum"}))
        return Refusal(f"{cause} No label tells them apart.", *spare)

    def _of_columns(self, label: str) -> Refusal:
        """Propose to keep one column. Of deaths, the largest comes first: it may be the total."""
        piece, row, _ = self.spots[0]
        places = [spot.column for spot in self.spots if spot.piece is piece and spot.row == row]
        names = {at: shown(piece.names[at]) for at in places}
        if piece.place and len(set(names.values())) < len(names):
            names = {at: f"{names[at]} (column {piece.place.columns[at].at + 1})" for at in places}
        cause = (
            f"{piece.origin}: the columns {listed(names.values())} all give {piece.measure} for "
            f"{label}. All but one need a sex, a year or 'ignore'."
        )
        if piece.place is None:
            return Refusal(cause)
        if piece.measure == "deaths":
            places.sort(key=lambda at: -np.nansum(piece.values()[:, at]))
        block, columns, _ = piece.place
        remedies = []
        is_total = words.is_total(piece.names[places[0]])
        for kept in places[: 1 if is_total else 2]:
            others = [block.layout.position(columns[at].at) for at in places if at != kept]
            ignored = {"columns": dict.fromkeys(others, "ignore")}
            remedies.append(Remedy(f"To keep {names[kept]}, give {{}}.", ignored))
        return Refusal(cause, *remedies)

    def _of_labels(self, cause: str, columns: dict[str, list[str]], spare: list[Remedy]) -> Refusal:
        """Adding up such rows could count a total twice, and keeping the first loses the others."""
        measure = self.spots[0].piece.measure
        if all(words.mentions(name, "cohort") for name in columns):
            if measure not in SUMMABLE:
                return Refusal(
                    f"{cause} They are of two cohorts, and rates cannot be added up. Use period "
                    "data."
                )
            triangles = Remedy("Give {} to add them up.", {"duplicates": "sum"})
            return Refusal(
                f"{cause} They are Lexis triangles: the two cohorts of one age and year.", triangles
            )
        differences = []
        for name, texts in columns.items():
            differences.append(f"{shown(name)} ({listed(map(shown, texts), most=4)})")
        cause += f" They differ in the column {' and in '.join(differences[:3])}."
        names = [n for n in columns if self._spans_ages(n) and not words.mentions(n, "cohort")]
        if not names:
            return Refusal(cause, *spare)
        rows = [{name: spot.labels().get(name, "") for name in names} for spot in self.spots]
        likeliest = sorted(
            rows, key=lambda row: -sum(_is_whole(text, measure) for text in row.values())
        )
        has_total = any(_is_whole(text, measure) for text in likeliest[0].values())
        if measure == "deaths" and not has_total and not spare:
            cause += (
                " None is a total. If they are causes of death, one alone gives too high a life "
                "expectancy."
            )
        chosen = [
            Remedy("To keep one kind of row, give {}.", {"where": _singling_out(row, rows)})
            for row in likeliest[:3]
        ]
        apart = {"columns": {names[0]: "population"}}
        keep_all = Remedy("If they are populations, {} keeps them all.", apart, alone=True)
        return Refusal(cause, *chosen, keep_all, *spare)

    def _titles(self) -> list[str]:
        """For each table, the longest title that not all the others have."""
        shared = set.intersection(*(set(spot.titles()) for spot in self.spots))
        own = ([line for line in spot.titles() if line not in shared] for spot in self.spots)
        return list(dict.fromkeys(max(lines, key=len) for lines in own if lines))

    def _of_tables(self, cause: str, spare: list[Remedy]) -> Refusal:
        if titles := self._titles():
            cause += f" Their titles differ: {listed(map(shown, titles), most=4)}."
        one, two = (spot.piece for spot in self.spots[:2])
        if one.sheet != two.sheet:
            sheet = Remedy("To read one sheet, give {}.", {"sheet": [one.sheet]})
            return Refusal(
                cause, sheet, *spare, hint=f"The {option_name('sheet')} can be repeated."
            )
        if one.origin != two.origin or one.place is None:
            hint = (
                "If they are of different sexes, years or places, name that in each file's title."
            )
            return Refusal(cause, *spare, hint=hint)
        first = Remedy(
            "To read the first table, give {}.", {"cells": str(_first_section(one.place.block))}
        )
        hint = f"If they are of the two sexes, the {option_name('sex_codes')} can name their words."
        return Refusal(cause, first, *spare, hint=hint)


def _other_columns(block: Block) -> dict[str, int]:
    layout = block.layout
    places = [*layout.others, *(at for key, at in layout.keys.items() if key == "measure")]
    used = {column.at for column in layout.values}
    places += [column.at for column in layout.spare if column.at not in used]
    return {layout.names[at]: at for at in places}


def _singling_out(row: dict[str, str], rows: list[dict[str, str]]) -> dict[str, str]:
    """As many of a row's labels as it takes to tell it from the others."""
    needed = {}
    for name, text in row.items():
        alike = [other for other in rows if other[name] == text]
        if len(alike) < len(rows):
            needed[name], rows = text, alike
    return needed


def _is_whole(label: str, measure: str) -> bool:
    """Whether a label is such as "All causes", or names the very measure that is wanted."""
    return words.is_total(label) or words.meaning_of(label).measure in (measure, "value")


def _first_section(block: Block) -> CellRange:
    """The range from the header to the last row before other titles."""
    left = block.options.cells.left if block.options.cells else 1
    top = min([*block.header, block.lines[0]])
    end = min((line for line in block.sections if line > block.lines[0]), default=np.inf)
    bottom = block.lines[block.lines < end].max()
    return CellRange(left, int(top), left + len(block.layout.names) - 1, int(bottom))
