"""Years as the command line writes them: ``1918,1940-1945``."""

import re
from collections.abc import Iterable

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
        ends = [parse_year(end) for end in re.split("[-–:]", part, maxsplit=1)]
        first, last = ends[0], ends[-1]
        if last < first:
            raise DataError(f"{part!r} ends before it starts")
        years += range(first, last + 1)
    return years


def written(years: Iterable[int]) -> str:
    """The reverse of :func:`parse_years`.

    >>> written([1918, 1940, 1941, 1942])
    '1918,1940-1942'
    """
    spans: list[list[int]] = []  # each holds consecutive years
    for year in sorted(years):
        if spans and year == spans[-1][-1] + 1:
            spans[-1].append(year)
        else:
            spans.append([year])
    return ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else f"{span[0]}" for span in spans)
