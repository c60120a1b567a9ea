"""The death rates of one birth cohort: a diagonal of the table of ages and years."""

from numbers import Integral

import numpy as np
import xarray as xr

from mortlib.core.coordinates import period_ends
from mortlib.core.lifetable import age_position
from mortlib.errors import DataError, warn

# In the open group, a cohort keeps the rate of the year in which it enters. If that group starts
# below this age, the later improvement that it misses is large enough for a warning.
_LEAST_OPEN_AGE = 95


def cohort_rates(
    mx: xr.DataArray, age: float, year: int, past: xr.DataArray | None = None
) -> xr.DataArray:
    """The rates of those aged ``age`` in ``year``. A wide group takes the mean of its years.

    The years before those of ``mx`` come from ``past``.
    """
    if isinstance(year, bool) or not isinstance(year, Integral):
        raise DataError(f"year must be a calendar year, such as 2025, not {year!r}.")
    if not {"age", "year"} <= set(mx.dims):
        raise DataError("A cohort needs the forecast's ages and years. Select fewer of them.")
    mx = mx.isel(age=slice(age_position(mx, age, "age"), None))
    starts, widths = mx["age"].values, mx["age_width"].values
    age = starts[0]
    spans = np.where(np.isfinite(widths), np.ceil(widths), 1).astype(int)
    # For each year of the cohort's life: the position of its age group, and the calendar year.
    groups = np.repeat(np.arange(starts.size), spans)
    years_in_group = np.concatenate([np.arange(span) for span in spans])
    years = (year + (starts[groups] - age + years_in_group)).astype(int)
    who = f"Those aged {age:g} in {year}"
    last = period_ends(mx)[-1]
    if years[-1] > last:
        raise DataError(
            f"{who} reach the last age in {years[-1]}, and the forecast ends in {last}. "
            f"Forecast to {years[-1]}."
        )
    early = years < mx["year"].values[0]
    diagonal = _diagonal(mx, groups[~early], years[~early], who)
    if early.any():
        observed = _observed(past, mx, groups[early], years[early], who)
        observed = observed.set_dims({**diagonal.sizes, "step": observed.sizes["step"]})
        diagonal = xr.Variable.concat([observed, diagonal], "step")
    averaging = (groups[:, None] == np.arange(starts.size)) / spans
    rates = diagonal.data @ averaging if (spans > 1).any() else diagonal.data
    if np.isinf(widths[-1]) and starts[-1] < _LEAST_OPEN_AGE:
        warn(
            f"From age {starts[-1]:g} the cohort keeps the rate of {years[-1]:g}, so it gains "
            "nothing from later years. Data with a higher open age avoid that."
        )
    coords = {name: coord.variable for name, coord in mx.coords.items() if "year" not in coord.dims}
    return xr.DataArray(rates, coords, (*diagonal.dims[:-1], "age"), name="mx")


def _observed(
    past: xr.DataArray | None, mx: xr.DataArray, groups: np.ndarray, years: np.ndarray, who: str
) -> xr.Variable:
    """The diagonal of the ``past`` rates, for the series and the age groups of ``mx``."""
    first = mx["year"].values[0]
    if past is None:
        raise DataError(
            f"{who} need rates from then, and this forecast starts in {first} and holds no "
            f"observed ones. Start in {first} or later, or use Forecast(mx, model, past=rates)."
        )
    if years[0] < past["year"].values[0]:
        raise DataError(
            f"{who} need rates from then, and the fitted years start in {past['year'].values[0]}. "
            "Fit the model to earlier years too, or start later."
        )
    shared = {dim: mx[dim].values for dim in past.indexes if dim in mx.indexes and dim != "year"}
    past = past.reindex(shared)
    past = past.where(past["age_width"].variable == mx["age_width"].variable)
    diagonal = _diagonal(past, groups, years, who)
    missing = diagonal.isnull().values.reshape(-1, years.size).any(axis=0)
    if missing.any():
        age = mx["age"].values[groups[missing][0]]
        raise DataError(
            f"{who} need the rate at age {age:g} in {years[missing][0]}, which the fitted data "
            "lack in some series. Use prepare() before the fit, select others, or start later."
        )
    return diagonal


def _diagonal(mx: xr.DataArray, groups: np.ndarray, years: np.ndarray, who: str) -> xr.Variable:
    """The rate of each age group in its year, along ``step``.

    A year that lies in two overlapping periods takes the rate of the later one.
    """
    periods = np.searchsorted(mx["year"].values, years, side="right") - 1
    if (absent := years > period_ends(mx)[periods]).any():
        raise DataError(f"{who} need every year, and there are no rates for {years[absent][0]}.")
    steps = {"age": xr.Variable("step", groups), "year": xr.Variable("step", periods)}
    return mx.variable.isel(steps).transpose(..., "step")
