"""What a column is likely to hold, going by its own numbers alone.

These are guesses, so they serve only in advice and with a warning.
"""

import numpy as np
import xarray as xr

from mortlib.core.plausible import likely_unit


def is_radix(value: float) -> bool:
    """Whether a life table could start with so many people."""
    return bool(value >= 1 and np.log10(value) % 1 == 0)


def kind_of(ages: np.ndarray, values: np.ndarray) -> tuple[str, float]:
    """The measure that one schedule looks like, and for rates the number that they are per."""
    ages, values = ages[np.isfinite(values)], values[np.isfinite(values)]
    if not (values > 0).any():
        return "ignore", 1
    if is_radix(values[0]) and (np.diff(values) <= 0).all() and values[-1] < values[0] / 1.2:
        return "lx", 1
    if is_radix(values[-1]) and (values[:-1] <= values[-1]).all() and values[0] < values[-1] / 2:
        return "qx", values[-1]
    if np.median(values[values > 0]) < 1 and values.max() < 20 and (values % 1).any():
        return "mx", 1
    if values[: len(values) // 2 + 1].mean() > 0.4 * values.max():
        return "exposure", 1
    unit = likely_unit(xr.DataArray(values, {"age": ages}))
    rising = values.argmax() >= len(values) - 3 and (values % 1).any()
    return ("mx", unit) if rising and unit in (100, 1000, 100_000) else ("deaths", 1)


def likely_roles(ages: np.ndarray, columns: dict[int, np.ndarray]) -> dict[int, str]:
    """A role for each of several columns. Two or three of one kind are taken for the sexes."""
    roles = {at: kind_of(ages, values)[0] for at, values in columns.items()}
    if len(roles) == 2 and set(roles.values()) <= {"deaths", "exposure"}:
        fewer, more = sorted(columns, key=lambda at: np.nansum(columns[at]))
        if np.nansum(columns[more]) > 3 * np.nansum(columns[fewer]):
            return dict(sorted({fewer: "deaths", more: "exposure"}.items()))
    for kind in set(roles.values()) - {"ignore"}:
        alike = {at: columns[at] for at, role in roles.items() if role == kind}
        roles |= {at: f"{sex}:{kind}" for at, sex in likely_sexes(ages, alike, kind).items()}
    return roles


def likely_sexes(ages: np.ndarray, columns: dict[int, np.ndarray], kind: str) -> dict[int, str]:
    """Women live longest, and both sexes together lie between them and men."""

    def longevity(at: int) -> float:
        values = np.nan_to_num(columns[at])
        if kind in ("mx", "qx"):
            return -values[ages < max(80, ages[1])].sum()
        return values.sum() if kind == "lx" else values @ ages / values.sum()

    sexes = {2: ["male", "female"], 3: ["male", "total", "female"]}.get(len(columns), [])
    return dict(zip(sorted(columns, key=longevity), sexes, strict=False)) if sexes else {}
