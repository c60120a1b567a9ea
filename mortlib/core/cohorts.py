"""The rates that one generation meets: a diagonal of the table of ages and years."""

from numbers import Integral

import numpy as np
import xarray as xr

from mortlib.core.lifetable import age_position
from mortlib.core.wording import notify
from mortlib.errors import DataError

# An open group from a lower age holds enough of a cohort's years for their improvement to matter.
_LEAST_OPEN_AGE = 95


def cohort_rates(mx: xr.DataArray, age: float, year: int) -> xr.DataArray:
    """The rates of those aged ``age`` in ``year``. A wide group takes the mean of its years."""
    if isinstance(year, bool) or not isinstance(year, Integral):
        raise DataError(f"year must be a calendar year, such as 2025, not {year!r}.")
    if not {"age", "year"} <= set(mx.dims):
        raise DataError("A cohort needs the forecast's ages and years. Select fewer of them.")
    mx = mx.isel(age=slice(age_position(mx, age, "age"), None))
    starts, widths = mx["age"].values, mx["age_width"].values
    spans = np.where(np.isfinite(widths), np.ceil(widths), 1).astype(int)
    groups = np.repeat(np.arange(starts.size), spans)
    years = year + np.concatenate(
        [x - age + np.arange(n) for x, n in zip(starts, spans, strict=True)]
    )
    steps = {"age": groups, "year": _periods(mx, years.astype(int), age)}
    met = mx.variable.isel({dim: xr.Variable("step", at) for dim, at in steps.items()})
    met = met.transpose(..., "step")
    means = (groups[:, None] == np.arange(starts.size)) / spans
    rates = met.data @ means if (spans > 1).any() else met.data
    if np.isinf(widths[-1]) and starts[-1] < _LEAST_OPEN_AGE:
        notify(
            f"From age {starts[-1]:g} the cohort keeps the rate of {years[-1]:g}, so it gains "
            "nothing from later years. Data with a higher open age avoid that."
        )
    coords = {name: coord.variable for name, coord in mx.coords.items() if "year" not in coord.dims}
    return xr.DataArray(rates, coords, (*met.dims[:-1], "age"), name="mx")


def _periods(mx: xr.DataArray, years: np.ndarray, age: float) -> np.ndarray:
    """The position of the period that holds each year; of several, the latest."""
    starts = mx["year"].values
    ends = starts + mx["period_length"].values
    who = f"Those aged {age:g} in {years[0]}"
    if years[0] < starts[0]:
        raise DataError(f"{who} need rates from then, and the forecast starts in {starts[0]}.")
    if years[-1] >= ends[-1]:
        raise DataError(
            f"{who} reach the last age in {years[-1]}, and the forecast ends in {ends[-1] - 1}. "
            f"Forecast to {years[-1]}."
        )
    at = np.searchsorted(starts, years, side="right") - 1
    if (absent := years >= ends[at]).any():
        raise DataError(f"{who} need every year, and the forecast skips {years[absent][0]}.")
    return at
