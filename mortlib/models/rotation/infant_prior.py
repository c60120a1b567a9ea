"""The robust rotation's prior: the infant death rate that its last projected year is to have."""

import re

import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import name_cells, refuse
from mortlib.core.labels import Data, as_array
from mortlib.errors import DataError, DataUnavailableError
from mortlib.models.base import select_series
from mortlib.models.rotation.model_tables import (
    BIRTHS,
    PRINTED_RANGE,
    UN_RANGE,
    Source,
    model_rates,
)

# The end of several messages. It must suit users of the command line as well as of Python.
OTHERWISE = "choose another model, or in Python give project() an infant rate as m0."


def given_prior(m0: Data | float, baseline: xr.DataArray) -> xr.DataArray:
    """A user's prior, for the sexes and populations of the baseline."""
    prior = as_array(m0, "m0")
    if by := {"year", "age"} & set(prior.dims):
        raise DataError(f"m0 is the infant rate of the last year: it cannot vary by {min(by)}.")
    prior = prior.drop_vars(["age", "age_width", "year", "period_length"], errors="ignore")
    prior = select_series(prior, baseline, "The prior has no m0")
    remedy = "It is a rate per person: 0.3 per thousand is 0.0003."
    refuse(~((prior > 0) & (prior < 1)), "The prior m0 is not between 0 and 1", remedy)
    return prior


def model_prior(
    e0: xr.DataArray, baseline: xr.DataArray, family: str, a0: A0Rule
) -> tuple[xr.DataArray, str]:
    """The infant rate of the model life table at ``e0``, and the name of that table.

    Li and Gerland (2011) propose this under "The prior input". The bundled tables are used at
    every e0 that they cover, so that the result does not depend on having the UN's files.
    """
    labelled = baseline if "sex" in baseline.coords else e0
    if "sex" in labelled.coords:
        sex, unwanted = labelled["sex"].values.tolist(), ["family"]
    else:
        sex, unwanted = "total", ["family", "sex"]
    if "sex" not in e0.dims:
        e0 = e0.drop_vars("sex", errors="ignore")

    def infant(levels: xr.DataArray, source: Source) -> xr.DataArray:
        mx = model_rates(levels, family, sex=sex, source=source, a0=a0)
        return mx.isel(age=0, drop=True).drop_vars(unwanted).drop_attrs()

    if (e0 != e0.clip(*UN_RANGE)).any():
        raise DataError(_no_table(e0, UN_RANGE, "which serve", "Forecast less far"))
    name = f"the {family} model life table"
    nearest_printed = e0.clip(*PRINTED_RANGE)
    is_printed = nearest_printed == e0
    prior = infant(nearest_printed, "printed")
    if is_printed.all():
        return prior, f"{name} (printed)"
    try:
        prior = prior.where(is_printed, infant(e0, "un"))
    except DataUnavailableError:
        remedy = "Run `mortlib data fetch un` for the UN's, which serve 20 to 105"
        message = _no_table(e0, PRINTED_RANGE, "and the bundled ones serve", remedy)
        raise DataUnavailableError(message) from None
    sources = "printed from 75 to 100, else un" if is_printed.any() else "un"
    return prior, f"{name} ({sources})"


def _no_table(e0: xr.DataArray, served: tuple[float, float], serve: str, remedy: str) -> str:
    """The message for a life expectancy outside the range that the tables cover."""
    outside = e0 != e0.clip(*served)
    verb = "ranges to" if "draw" in e0.dims else "is"
    return (
        f"The robust rotation takes its last infant rate from model life tables, {serve} life "
        f"expectancies from {served[0]:g} to {served[1]:g}. That of the last year {verb} "
        f"{e0.values[outside.values][0]:.2f}{at_series(outside)}. {remedy}; or {OTHERWISE}"
    )


def at_series(mask: xr.DataArray) -> str:
    """Say for which sex and population a mask is true, as in " at sex male". No draw is named."""
    if "draw" in mask.dims:
        mask = mask.any("draw")
    if not mask.dims and "sex" not in mask.coords:
        return ""
    return " at " + re.sub(r"cells?$", "series", name_cells(mask))


def per_birth(values: xr.DataArray) -> xr.DataArray:
    """The mean of the values for girls and boys, such as their infant rates, weighted by births."""
    if "sex" in values.dims:
        return xr.dot(values, BIRTHS, dim="sex")
    return values.drop_vars("sex", errors="ignore")
