"""Years, ages and counts as the remedies' warnings name them."""

import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr

from mortlib.errors import DataWarning

_MOST_RUNS = 8


def notify(message: str) -> None:
    """Say what a remedy did."""
    warnings.warn(message, DataWarning, stacklevel=3)


def counted(count: int | np.integer, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "year"), counted(1200, "cell")
    ('1 year', '1,200 cells')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def runs(starts: Iterable[float], widths: Iterable[float]) -> str:
    """Spans as text, with neighbours joined and the last unit of each included.

    >>> runs([1, 5, 20, 85], [4, 5, 1, np.inf])
    '1–9, 20, 85+'
    """
    spans: list[list[float]] = []
    for start, width in zip(starts, widths, strict=True):
        if spans and start <= spans[-1][1]:
            spans[-1][1] = start + width
        else:
            spans.append([start, start + width])
    texts = [
        f"{a:g}+" if b == np.inf else f"{a:g}–{b - 1:g}" if b - a > 1 else f"{a:g}"
        for a, b in spans
    ]
    return ", ".join(texts[:_MOST_RUNS]) + (" and more" if len(texts) > _MOST_RUNS else "")


def years_in(data: xr.Dataset | xr.DataArray, which: np.ndarray | slice = slice(None)) -> str:
    """The chosen years of the data, as text."""
    return runs(data["year"].values[which], data["period_length"].values[which])


def ages_in(data: xr.Dataset | xr.DataArray, which: np.ndarray | slice = slice(None)) -> str:
    """The chosen ages of the data, as text."""
    return runs(data["age"].values[which], data["age_width"].values[which])


def anywhere(mask: xr.DataArray, dim: str) -> np.ndarray:
    """For each position along ``dim``, whether the mask is true in any cell."""
    return mask.any([other for other in mask.dims if other != dim]).values
