"""What titles, and the names of sheets and files, say about a table."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from mortlib.io.cells import words
from mortlib.io.cells.periods import Period, heads_a_column, parse_period, period_in
from mortlib.io.cells.vocabulary import pattern

Found = TypeVar("Found")

_MOST_LINES = 40
_NOTE = re.compile(
    rf"\W*{pattern('other', 'note')}\b"
    r"|[*†©]|[\[(]?\d[\]).] ",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Context:
    """Labels for a table that has no column for them, and the title that may state a unit."""

    sex: str | None = None
    year: Period | None = None
    measure: str | None = None
    title: str = ""
    lines: tuple[str, ...] = field(default=(), compare=False)

    def over(self, other: "Context") -> "Context":
        """These labels, with any that are missing taken from the other."""
        return Context(
            self.sex or other.sex,
            self.year or other.year,
            self.measure or other.measure,
            self.title or other.title,
            (*other.lines, *self.lines)[-_MOST_LINES:],
        )


def is_note(text: str) -> bool:
    """Whether a line is a footnote, a source or a time stamp."""
    return _NOTE.match(text[:100]) is not None


def stated(titles: Sequence[str]) -> Context:
    """The labels that stand alone on a line, such as ``Males`` or ``Year: 2019``."""
    labels = [re.sub(r"(?i)^(sex|year|period)\W+", "", title) for title in titles]
    return Context(
        _nearest(labels, lambda label: words.sex_of(label) if len(label) > 1 else None),
        _nearest(labels, lambda label: parse_period(label) if heads_a_column(label) else None),
    )


def mentioned(titles: Sequence[str]) -> Context:
    """The labels that running text mentions; the line nearest the table counts first."""
    lines = [re.split(r"(?i)last modified", t)[0] for t in titles if not is_note(t)]
    measure = _nearest(lines, words.measure_in)
    if measure in ("mx", "people") and "qx" in map(words.measure_in, lines):
        measure = "qx"  # actuaries call it a rate
    return Context(
        _nearest(lines, words.sex_in),
        _nearest(lines, lambda line: period_in(line)[0]),
        measure,
        " ".join(lines[-5:]) if measure else "",
        tuple(titles),
    )


def _nearest(lines: Sequence[str], find: Callable[[str], Found | None]) -> Found | None:
    return next(filter(None, map(find, reversed(lines))), None)
