"""The robust rotation's prior infant rate: where it comes from, and the B(0) that meets it."""

import re

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import name_cells, refuse
from mortlib.core.labels import Data, as_array
from mortlib.core.solve import solve_k
from mortlib.errors import DataError, DataUnavailableError, SolverError
from mortlib.models.rotation.model_tables import (
    BIRTHS,
    PRINTED_RANGE,
    UN_RANGE,
    Source,
    model_rates,
)
from mortlib.models.rotation.three_rules import infant_weight, with_infant

# The remedies that serve both on the command line and in Python.
OTHERWISE = "choose another model, or in Python give project() an infant rate as m0."
# A smaller move of k than this leaves B(0) undetermined: k itself is solved to about 1e-8.
_LEAST_CHANGE = 1e-6
_LOG_TOLERANCE = 1e-8
_ROUNDS = 60


def given_prior(m0: Data | float, baseline: xr.DataArray) -> xr.DataArray:
    """A user's prior, for the sexes and populations of the baseline."""
    prior = as_array(m0, "m0")
    if by := {"year", "age"} & set(prior.dims):
        raise DataError(f"m0 is the infant rate of the last year: it cannot vary by {min(by)}.")
    prior = prior.drop_vars(["age", "age_width", "year", "period_length"], errors="ignore")
    for dim in ("sex", "population"):
        if dim in prior.dims and dim in baseline.coords:
            wanted = baseline[dim].values
            if (absent := np.setdiff1d(wanted, prior[dim].values)).size:
                raise DataError(f"The prior has no m0 for {dim} {absent[0]}.")
            prior = prior.sel({dim: wanted})
    remedy = "It is a rate per person: 0.3 per thousand is 0.0003."
    refuse(~((prior > 0) & (prior < 1)), "The prior m0 is not between 0 and 1", remedy)
    return prior


def model_prior(
    e0: xr.DataArray, baseline: xr.DataArray, family: str, a0: A0Rule
) -> tuple[xr.DataArray, str]:
    """The model table's infant rate, and the table's name.

    It is the bundled table wherever that serves, so that every machine agrees.
    """
    labelled = baseline if "sex" in baseline.coords else e0
    sex = labelled["sex"].values.tolist() if "sex" in labelled.coords else "total"
    unwanted = ["family"] if "sex" in labelled.coords else ["family", "sex"]
    e0 = e0 if "sex" in e0.dims else e0.drop_vars("sex", errors="ignore")

    def infant(levels: xr.DataArray, source: Source) -> xr.DataArray:
        mx = model_rates(levels, family, sex=sex, source=source, a0=a0)
        return mx.isel(age=0, drop=True).drop_vars(unwanted).drop_attrs()

    if (e0 != e0.clip(*UN_RANGE)).any():
        raise DataError(_no_table(e0, UN_RANGE, "which serve", "Forecast less far"))
    inside = e0.clip(*PRINTED_RANGE)
    prior, name = infant(inside, "printed"), f"the {family} model life table"
    if (inside == e0).all():
        return prior, f"{name} (printed)"
    try:
        prior = prior.where(inside == e0, infant(e0, "un"))
    except DataUnavailableError:
        remedy = "Run `mortlib data fetch un` for the UN's, which serve 20 to 105"
        message = _no_table(e0, PRINTED_RANGE, "and the bundled ones serve", remedy)
        raise DataUnavailableError(message) from None
    return prior, f"{name} ({'printed from 75 to 100, else un' if (inside == e0).any() else 'un'})"


def _no_table(e0: xr.DataArray, served: tuple[float, float], serve: str, remedy: str) -> str:
    outside = e0 != e0.clip(*served)
    verb = "ranges to" if "draw" in e0.dims else "is"
    return (
        f"The robust rotation takes its last infant rate from model life tables, {serve} life "
        f"expectancies from {served[0]:g} to {served[1]:g}. That of the last year {verb} "
        f"{e0.values[outside.values][0]:.2f}{at_series(outside)}. {remedy}; or {OTHERWISE}"
    )


def at_series(mask: xr.DataArray) -> str:
    """The sexes and populations of a mask's true cells, as " at sex male". No draw is named."""
    mask = mask.any("draw") if "draw" in mask.dims else mask
    named = re.sub(r"cells?$", "series", name_cells(mask))
    return f" at {named}" if mask.dims or "sex" in mask.coords else ""


def per_birth(m0: xr.DataArray) -> xr.DataArray:
    """The infant rate of girls and boys together, weighted by births."""
    return (
        xr.dot(m0, BIRTHS, dim="sex") if "sex" in m0.dims else m0.drop_vars("sex", errors="ignore")
    )


def meet_prior(
    baseline: xr.DataArray, adult: xr.DataArray, prior: xr.DataArray, e0: xr.DataArray, a0: A0Rule
) -> tuple[xr.DataArray, xr.DataArray]:
    """B, and the change in k, that together give the infant rate ``prior`` and ``e0``."""
    fall = xr.ufuncs.log(prior) - baseline.isel(age=0, drop=True)
    change = _change(baseline, adult, fall, e0, a0)
    return with_infant(adult, fall / _moving(change)), change


def meet_shared_prior(
    baseline: xr.DataArray, adult: xr.DataArray, prior: xr.DataArray, e0: xr.DataArray, a0: A0Rule
) -> tuple[xr.DataArray, xr.DataArray]:
    """The same with one B for both sexes, and a prior for their infants together.

    Each sex's k hardly depends on B(0), so the two are corrected in turn.
    """
    start = baseline.isel(age=0, drop=True)
    fall = xr.ufuncs.log(prior / per_birth(xr.ufuncs.exp(start)))
    change = _change(baseline, adult, fall, e0, a0)
    infant = fall / _moving(per_birth(change))
    for _ in range(_ROUNDS):
        change = _change(baseline, adult, infant * change, e0, a0)
        m0 = xr.ufuncs.exp(start + infant * change)
        miss = xr.ufuncs.log(prior / per_birth(m0))
        if not (missed := ~(abs(miss) < _LOG_TOLERANCE)).any():
            return with_infant(adult, infant), change
        infant = infant + miss / _moving(per_birth(m0 * change) / per_birth(m0))
    raise SolverError(
        f"No B(0) common to both sexes meets the prior infant rate{at_series(missed)}. "
        "Use sexes='separate'."
    )


def _change(
    baseline: xr.DataArray, adult: xr.DataArray, fall: xr.DataArray, e0: xr.DataArray, a0: A0Rule
) -> xr.DataArray:
    """The change in k, given the ``fall`` in the log infant rate, which is B(0) times that change.

    With their product fixed, the log rates are linear in the change alone, and one solve finds it.
    """
    weight = infant_weight(baseline)
    try:
        return solve_k(baseline + weight * fall, (1 - weight) * adult, e0=e0, a0=a0)
    except SolverError as error:
        raise SolverError(
            "The last year's life expectancy and its prior infant rate cannot both be met"
            f"{at_series(error.cells)}. Usually mortality has risen at some adult or old age, and "
            f"the robust rotation carries that on. Fit other years, {OTHERWISE}",
            cells=error.cells,
        ) from None


def _moving(change: xr.DataArray) -> xr.DataArray:
    if (still := abs(change) < _LEAST_CHANGE).any():
        raise SolverError(
            f"The prior infant rate cannot be met{at_series(still)}: the last year's life "
            "expectancy leaves k where it is, so no rate can move. Forecast further ahead."
        )
    return change
