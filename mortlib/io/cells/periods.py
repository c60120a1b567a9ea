"""Labels of years and periods."""

import itertools
import re
from collections.abc import Sequence
from functools import lru_cache

from mortlib.io.cells.ages import plain

_YEAR = r"(?:1[5-9]|2[0-4])\d\d"
_SINGLE = re.compile(rf"(?:x|y|yr|year|mid)?[ _-]?({_YEAR})(?: ?[a-z]| ?[\[(].*[\])])?")
_RANGE = re.compile(rf"x?({_YEAR}|\d\d) ?(?:-+|/|to|_) ?({_YEAR}|\d\d)")
_DATE = re.compile(
    rf"({_YEAR})[-/.]\d\d?[-/.]\d\d?(?:[ t][\d:]+)?"
    rf"|(?<!\d)\d\d?[-/. ](?:\d\d?|[a-z]+)[-/. ]({_YEAR})"
    rf"|[a-z]+ \d\d?, ({_YEAR})"
)
_WITHIN = re.compile(rf"(?<!\d){_YEAR}(?: ?(?:[-–—/_]|to) ?(?:{_YEAR}|\d\d))?(?!\d)")
# A period that gives no century, such as 96-00, is taken to start in 1950 or later.
_PIVOT = 50

Period = tuple[int, int]


@lru_cache(maxsize=4096)
def parse_period(label: str) -> Period | None:
    """The first and last year that a label names.

    >>> [parse_period(label) for label in ("2019", "1995-99", "96-2000", "1997–01")]
    [(2019, 2019), (1995, 1999), (1996, 2000), (1997, 2001)]
    """
    text = re.sub(r"^([12])[,.' ](\d{3})(?:[.,]0+)?$", r"\1\2", plain(label))
    if match := _SINGLE.fullmatch(text) or _DATE.fullmatch(text):
        year = int(match[match.lastindex or 0])
        return year, year
    match = _RANGE.fullmatch(text)
    if match is None:
        return None
    first, last = int(match[1]), int(match[2])
    if first < 100 and last < 100:
        first += 2000 if first < _PIVOT else 1900
    elif first < 100:
        first = last - (last - first) % 100
    if last < 100:
        last = first + (last - first) % 100
    return (first, last) if last >= first else None


@lru_cache(maxsize=4096)
def heads_a_column(label: str) -> bool:
    """Whether a header is a period. It needs its century, or 50-54 would be one."""
    return parse_period(label) is not None and re.search(r"\d[,.' ]?\d{3}", label) is not None


def period_in(text: str) -> tuple[Period | None, str]:
    """The one period that a text speaks of, leaving dates aside, and the text without it."""
    text = _DATE.sub("", text[:500].lower())
    found = {parse_period(label) for label in _WITHIN.findall(text)}
    return (found.pop(), _WITHIN.sub(" ", text)) if len(found) == 1 else (None, text)


def period_spans(periods: Sequence[Period]) -> list[tuple[int, int]]:
    """The start and length of each period. The UN's 1950-1955 lasts five years, not six."""
    ordered = sorted(set(periods))
    meeting = len(ordered) > 1 and all(
        before[1] == after[0] for before, after in itertools.pairwise(ordered)
    )
    spans = []
    for first, last in periods:
        is_like_the_uns = first % 5 == 0 and last - first == 5
        end = last if meeting or is_like_the_uns else last + 1
        spans.append((first, max(end - first, 1)))
    return spans
