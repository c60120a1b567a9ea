"""Years as the command line writes them: ``1918,1940-1945``."""

import re
from collections.abc import Iterable
from itertools import groupby

from mortlib.errors import DataError


def parse_year(text: str) -> int:
    """A year of four digits."""
    if not re.fullmatch(r"[1-9][0-9]{3}", text.strip()):
        raise DataError(f"{text!r} is not a year, such as 2050")
    return int(text)


def parse_years(text: str) -> list[int]:
    """Every year of a list of years and ranges.

    >>> parse_years("1918,1940-1942")
    [1918, 1940, 1941, 1942]
    """
    years: list[int] = []
    for part in text.split(","):
        first, *last = map(parse_year, re.split("[-–:]", part, maxsplit=1))
        if last and last[0] < first:
            raise DataError(f"{part!r} ends before it starts")
        years += range(first, max([first, *last]) + 1)
    return years


def written(years: Iterable[int]) -> str:
    """The reverse of :func:`parse_years`.

    >>> written([1918, 1940, 1941, 1942])
    '1918,1940-1942'
    """
    groups = groupby(enumerate(sorted(years)), lambda pair: pair[1] - pair[0])
    spans = [[year for _, year in group] for _, group in groups]
    return ",".join(f"{s[0]}-{s[-1]}" if len(s) > 1 else f"{s[0]}" for s in spans)
