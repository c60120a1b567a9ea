"""Labels of age groups."""

import datetime
import html
import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from mortlib.core.advice import Refusal, Remedy
from mortlib.io.cells.vocabulary import either
from mortlib.io.cells.words import after_heading

OLDEST = 150


def _word(kind: str) -> str:
    return rf"(?<![a-z]){either('ages', kind)}(?![a-z])"


_UNITS = re.compile(rf"{_word('units')}|^{_word('start')} ")
_JOINING = rf"(?:{either('ages', 'joining')}|&)?"
_ABOVE, _UNDER, _TO = (either("ages", kind) for kind in ("above", "under", "to"))
_FORMS = (
    ("bare", r"(\d+)"),
    ("range", rf"(\d+)(?:-+|{_TO}|_|\.\.)(\d+)"),
    ("until", rf"(\d+)(?:-|{_TO}|{_JOINING})(?:<|{_UNDER}{_JOINING})(\d+)"),
    ("until", r"\[(\d+)-(\d+)[)\[]"),
    ("under", rf"(?:<|{_UNDER}{_JOINING}['’]?)(\d+)"),
    ("open", rf"(\d+)(?:-|{_JOINING}\.?(?:\+|\+?{_ABOVE}))"),
    ("open", rf"(?:>=?|≥|(?!p\d){_ABOVE}{_JOINING})(\d+)"),
)
# As R's and pandas' cut write them. A square bracket that faces its number includes it.
_INTERVAL = re.compile(
    r"([\[\](])(-inf|-?\d+(?:\.\d+)?)[,;](inf|\d+(?:\.\d+)?(?:e\+0\d)?)([\[\])])"
)
# A label and the number of its footnote, as in "85 and over 3)" or "85+ [3]".
_NUMBERED_NOTE = re.compile(r"([^\[\](]*\d[^\[(]*?)(?<![,;-])(?:\s+|(?<=[a-z+]))[\[(]?\d\d?[\])]")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH_NUMBERS = {"mai": 5, "okt": 10, "avr": 4, "abr": 4, "ene": 1} | {
    name: number for number, name in enumerate(_MONTHS, 1)
}
# The groups that spreadsheets turn into dates, the likeliest first.
_MANGLED = ((1, 4), (5, 9), (10, 14), (1, 5), (5, 10), (10, 15), (5, 14), (5, 15), (10, 19))


class Age(NamedTuple):
    """A label as written, in one of five forms.

    They are ``bare`` (5), ``range`` (5-9), ``until`` (<1, or 5 to under 10), ``open`` (85+) and
    ``rest`` (an open group with no number). ``end`` is the label's upper number, if it has one.
    """

    form: str
    start: int
    end: int = 0


def plain(label: str) -> str:
    """A label in lower case, with plain dashes and digits, and without footnote marks."""
    text = re.sub(
        r"[¹²³⁴*†‡]+|\s*[\[(][a-z ]+\d*[\])]$", "", html.unescape(label[:100]).strip().casefold()
    )
    if numbered := _NUMBERED_NOTE.fullmatch(text):
        text = numbered[1]
    text = re.sub(r"[‐-―−~]", "-", unicodedata.normalize("NFKD", text))
    text = re.sub(r"[\u0300-\u036f\u200b-\u200f\ufeff]|^=?[\"']|\"$", "", text)
    if re.fullmatch(r"\d[.,]?\d*e\+?\d\d?", text):  # as NumPy saves every number
        text = f"{float(text.replace(',', '.')):.10g}"
    return re.sub(r"^(\d+)[.,]0{1,2}$|^(\d+)\.0{4,}$", r"\1\2", text.strip())


@lru_cache(maxsize=4096)
def parse_age(label: str) -> Age | None:
    """Read a label such as ``<1``, ``1–4``, ``85 and over`` or ``Y_LT1``.

    >>> parse_age("1 to 4 years")
    Age(form='range', start=1, end=4)
    """
    text = re.sub(rf"{_word('one')}|(?<=under)one", "1", plain(after_heading(label)))
    text = "".join(_UNITS.sub("", text).split()).strip("_")
    if text == "open":
        return Age("rest", 0)
    if text in ("infant", "infants"):
        return Age("until", 0, 1)
    if interval := _INTERVAL.fullmatch(text):
        return _whole_ages_in(interval)
    for form, pattern in _FORMS:
        if match := re.fullmatch(pattern, text):
            numbers = [int(group) for group in match.groups()]
            if max(numbers) > OLDEST or numbers != sorted(numbers):
                return None
            return Age("until", 0, numbers[0]) if form == "under" else Age(form, *numbers)
    return None


def _whole_ages_in(interval: re.Match[str]) -> Age | None:
    """``(4,9]`` holds the ages 5 to 9, as ``[5,10)`` does. One that passes 110 is open."""
    opening, closing = interval[1], interval[4]
    low, high = float(interval[2]), float(interval[3])
    if low < 0:
        start = 0
    elif opening == "[":
        start = math.ceil(low)
    else:
        start = math.floor(low) + 1
    if start > OLDEST or opening + closing == "()":
        return None
    if high >= 110 and high - start > 5:
        return Age("open", start)
    end = math.floor(high) + 1 if closing == "]" else math.ceil(high)
    return Age("until", start, end) if start < end else None


def is_within_a_year(label: str) -> bool:
    """Whether a label counts days, weeks or months."""
    return re.search(_word("shorter"), plain(label)) is not None


@lru_cache(maxsize=4096)
def foreign_age(label: str) -> Age | None:
    """The age in a label whose words are not known, going by its numbers and signs alone.

    >>> foreign_age("5-9 lat"), foreign_age("6 months")
    (Age(form='range', start=5, end=9), None)
    """
    text = plain(label)
    if is_within_a_year(label) or re.fullmatch(r"\d+[.,]\d+(e0)?", text):
        return None
    parts = text.split()
    for first in range(1, len(parts)):  # known words may follow the unknown ones
        if re.search(r"\d", parts[first - 1]):
            break
        if (age := parse_age(" ".join(parts[first:]))) and (
            len(parts) - first > 1 or age.form == "range"
        ):
            return age
    if len(parts) > 5:
        return None
    signs = re.sub(r"(?<=\d)[^\d+<-]+(?=\d)", "-", text)
    return parse_age(re.sub(r"[^\d+<>≥-]", "", signs).strip("-"))


def foreign_ages(labels: Sequence[str]) -> dict[str, Age]:
    """Those of a column's labels that have unknown words, as their place among the rest suggests.

    A single number with words that no other label has is read as "and over" if it is the highest
    age, and as "under" if it is the lowest.
    """
    known = {text: age for text in labels if (age := parse_age(text))}
    found = {
        text: age
        for text in labels
        if text not in known and not undo_date(text) and (age := foreign_age(text))
    }
    starts = sorted(age.start for age in (known | found).values())
    wording = {text: re.sub(r"[\d\W]", "", plain(text)) for text in found}
    for text, age in found.items():
        rivals = [other for other in found if found[other].start == age.start]
        has_own_words = list(wording.values()).count(wording[text]) == 1
        if not (age.form == "bare" and has_own_words and text == max(rivals, key=len)):
            continue
        if age.start == starts[-1] >= 60:
            found[text] = Age("open", age.start)
        elif starts[:2] == [age.start] * 2 and age.start:
            found[text] = Age("until", 0, age.start)
    return found


def undo_date(label: str) -> Age | None:
    """The group that a spreadsheet turned into this date, or into this date's serial number.

    >>> undo_date("4-Jan")[1:], undo_date("2014-10-01")[1:]
    ((1, 4), (10, 14))
    """
    text = re.sub(r"[ t]00:00(:00)?$", "", plain(label))
    if re.fullmatch(r"[34]\d{4}", text):
        text = str(datetime.date(1899, 12, 30) + datetime.timedelta(int(text)))
    parts = re.findall(r"\d+|[a-z]+", text)
    numbers = [int(p) % 100 if p.isdigit() else _MONTH_NUMBERS.get(p[:3]) for p in parts]
    if (
        len(parts) not in (2, 3)
        or None in numbers
        or re.search(r"[^\W\da-z年月日]", text)
        or (len(parts) == 2 and text[-1:].isdigit() and text[0].isdigit())
    ):
        return None
    pairs = [numbers]
    if len(parts) == 3:
        year = numbers.pop(0 if len(parts[0]) == 4 else 2)
        pairs += [[month, year] for month in numbers if 1 in numbers]
    return next((Age("range", *g) for g in _MANGLED if any(set(g) == set(p) for p in pairs)), None)


def likely_age(label: str) -> Age | None:
    """The age in a label, even if it has unknown words or was turned into a date."""
    return parse_age(label) or undo_date(label) or foreign_age(label)


def age_groups(ages: Sequence[Age], name: str) -> list[tuple[int, float]]:
    """The start and width of each label, by the convention that the labels follow together.

    ``0-1, 1-5`` name the age at which a group ends, and ``1-4, 5-9`` its last year. Bare numbers
    reach to the next label, and the last of them is open if it is a multiple of 5.
    """
    starts = sorted({age.start for age in ages if age.form != "rest"})
    following = dict(itertools.pairwise(starts))
    ranges = {age for age in ages if age.form == "range"}
    meeting = sum(following.get(age.start) == age.end for age in ranges)
    exclusive = meeting > sum(following.get(age.start) == age.end + 1 for age in ranges)
    # Beside ranges, a bare number is a single year, unless only the last label is a range.
    singles = any(age.start != starts[-1] for age in ranges)
    if not singles:
        _check_no_gap(starts, {age.start for age in ages if age.form == "bare"}, name)

    def width(age: Age) -> float:
        if age.form == "range":
            meets_next = exclusive or following.get(age.start) == age.end == 1
            end = age.end if meets_next else age.end + 1
            return max(end - age.start, 1)
        if age.form == "until":
            return max(age.end - age.start, 1)
        if age.form != "bare":
            return math.inf
        if age.start in following:
            return 1 if singles else following[age.start] - age.start
        return math.inf if age.start % 5 == 0 or last_step(starts) > 1 else 1

    closed = [age for age in ages if age.form not in ("open", "rest")]
    rest = max((age.start + _finite(width(age)) for age in closed), default=0)
    return [(rest, math.inf) if a.form == "rest" else (a.start, float(width(a))) for a in ages]


def look_like_midpoints(ages: Sequence[Age]) -> bool:
    """Whether bare numbers run 2, 7, 12 and so on, as no groups of five years start."""
    numbers = sorted({age.start for age in ages if age.form == "bare"})
    steps = [(number % 5, after - number) for number, after in itertools.pairwise(numbers)]
    return len(steps) >= 4 and steps.count((2, 5)) > 0.7 * len(steps)


def midpoint_groups(ages: Sequence[Age], name: str) -> list[tuple[int, float]]:
    """The start and width of the groups whose midpoints, without their fractions, are these.

    The last follows on from the others. It is open, unless it is a single year that is not round.

    >>> midpoint_groups([Age("bare", age) for age in (0, 3, 7, 12, 20)], "")
    [(0, 1), (1, 4), (5, 5), (10, 5), (15, inf)]
    """
    *middles, last = sorted({age.start for age in ages})
    for start in range(min([*middles, last]) + 1):
        groups: dict[int, tuple[int, float]] = {}
        width = None
        for middle in middles:
            if (width := _width_around(middle, start)) is None:
                break
            groups[middle] = (start, width)
            start += width
        if width and start <= last:
            is_open = width > 1 or start % 5 == 0 or any(age.form == "open" for age in ages)
            groups[last] = (start, math.inf if is_open else 1)
            return [groups[age.start] for age in ages]
    raise Refusal(f"{name}: the ages are not the midpoints of groups of 1, 4, 5 or 10 years.")


def _width_around(middle: int, start: int) -> int | None:
    """The middle of ages 10-19 is written 15 or 14.5, and that of 1-4 is written 3 or 2.5."""
    if start % 5 == 0:
        widths = [1, 5, 10]
    elif start == 1:
        widths = [1, 4]
    else:
        widths = [1]
    return next((n for n in widths if middle - start in ((n - 1) // 2, n // 2)), None)


def last_step(starts: Sequence[int]) -> int:
    """The distance between the two highest of the sorted starts."""
    return starts[-1] - starts[-2] if len(starts) > 1 else 1


def _finite(width: float) -> int:
    return 1 if width == math.inf else int(width)


def _check_no_gap(starts: list[int], bare: set[int], name: str) -> None:
    """Refuse a step from one age to the next that is longer than the steps on both sides of it."""
    steps = [after - start for start, after in itertools.pairwise(starts)]
    for at, step in enumerate(steps):
        before, after = steps[max(at - 1, 0) : at], steps[at + 1 : at + 2]
        if starts[at] not in bare or step <= max(before + after, default=step):
            continue
        # The first and the last step may well be longer, unless the ages are single years.
        among_single_years = after == [1] or steps[max(at - 2, 0) : at] == [1, 1]
        if (before and after) or among_single_years:
            group = {str(starts[at]): f"{starts[at]}-{starts[at + 1] - 1}"}
            raise Refusal(
                f"{name}: the ages jump from {starts[at]} to {starts[at + 1]}. Are rows missing?",
                Remedy("If that is one group, give {}.", {"age_codes": group}),
            )
