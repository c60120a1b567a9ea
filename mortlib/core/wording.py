"""Years, ages, counts and lists, written out for messages."""

from collections.abc import Iterable

import numpy as np
import xarray as xr


def listed(items: Iterable[str], *, most: int = 6, between: str = ", ") -> str:
    """The first few items as part of a sentence, with a count of the rest.

    >>> listed(["Chile", "Italy", "Japan", "Poland"], most=2)
    'Chile, Italy and 2 more'
    """
    texts = list(items)
    text = between.join(texts[:most])
    if len(texts) > most:
        text += f" and {len(texts) - most:,} more"
    return text


def counted(count: int | np.integer, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "year"), counted(1200, "cell")
    ('1 year', '1,200 cells')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def runs(starts: Iterable[float], widths: Iterable[float]) -> str:
    """Age groups or periods as text. Those that adjoin are written as one range.

    >>> runs([1, 5, 20, 85], [4, 5, 1, np.inf])
    '1–9, 20, 85+'
    """
    spans: list[list[float]] = []
    for start, width in zip(starts, widths, strict=True):
        if spans and start <= spans[-1][1]:
            spans[-1][1] = start + width
        else:
            spans.append([start, start + width])
    return listed([_span(start, end) for start, end in spans], most=8)


def _span(start: float, end: float) -> str:
    if end == np.inf:
        return f"{start:g}+"
    return f"{start:g}–{end - 1:g}" if end - start > 1 else f"{start:g}"


def from_to(ages: np.ndarray) -> str:
    """The lowest and the highest of some ages.

    >>> from_to(np.array([90, 85, 95])), from_to(np.array([90, 90]))
    ('85 to 95', '90')
    """
    lowest, highest = ages.min(), ages.max()
    return f"{lowest:g}" if lowest == highest else f"{lowest:g} to {highest:g}"


def years_in(data: xr.Dataset | xr.DataArray, which: np.ndarray | slice = slice(None)) -> str:
    """The chosen years of the data, as text."""
    return runs(data["year"].values[which], data["period_length"].values[which])


def ages_in(data: xr.Dataset | xr.DataArray, which: np.ndarray | slice = slice(None)) -> str:
    """The chosen ages of the data, as text."""
    return runs(data["age"].values[which], data["age_width"].values[which])


def years_by_series(mask: xr.DataArray) -> str:
    """The years in which a mask is true, as ``2020–2022 (female, male)``; empty if none."""
    if "year" not in mask.dims:  # one year was selected
        length = [mask.coords.get("period_length", xr.DataArray(1)).item()]
        mask = mask.expand_dims("year").assign_coords(period_length=("year", length))
    dims = [dim for dim in mask.dims if dim != "year"]
    mask = mask.transpose(*dims, "year")
    series_by_years: dict[str, list[str]] = {}
    for at in np.argwhere(mask.values.any(-1)):
        name = " ".join(str(mask[dim].values[i]) for dim, i in zip(dims, at, strict=True))
        years = years_in(mask, mask.values[tuple(at)])
        series_by_years.setdefault(years, []).append(name)
    parts = []
    for years, names in series_by_years.items():
        parts.append(f"{years} ({listed(names, most=6)})" if dims else years)
    return listed(parts, most=6, between="; ")


def anywhere(mask: xr.DataArray, dim: str) -> np.ndarray:
    """For each position along ``dim``, whether the mask is true in any cell."""
    return mask.any([other for other in mask.dims if other != dim]).values
