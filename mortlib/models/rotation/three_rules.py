"""The three rules by which Li and Gerland (2011) rotate b, for any age groups.

The paper states them in words, under "A solution: the robust rotation". The rotated b is called B.
Rule III chooses B(0) so that the last projected infant rate equals a *prior*, chosen in advance.
"""

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.labels import label
from mortlib.core.solve import solve_k
from mortlib.errors import DataError, SolverError
from mortlib.models.rotation.infant_prior import OTHERWISE, at_series, per_birth

_ADULTS = (15, 60)
# A smaller move of k than this leaves B(0) undetermined: k itself is solved to about 1e-8.
_LEAST_CHANGE = 1e-6
_LOG_TOLERANCE = 1e-8
_ROUNDS = 60


def adult_pattern(
    bx: xr.DataArray, *, ceiling: float = np.inf, flat_to: float | None = None
) -> xr.DataArray:
    """Apply rules I and II to b.

    Rule I: at ages 15 to 59, B is the mean of b over those ages, but no more than ``ceiling``.
    Younger ages get the same value until rule III is applied.

    Rule II: from there, B runs in a straight line to the b of the oldest group. The line starts at
    the group whose first age is ``flat_to``, by default the last group under 60.
    """
    bx = label(bx)
    ages, widths = bx["age"].values, bx["age_width"].values
    adult = (ages >= _ADULTS[0]) & (ages < _ADULTS[1])
    weights = xr.DataArray(np.where(adult, widths, 0) / widths[adult].sum(), dims="age")
    level = xr.dot(bx, weights, dim="age").clip(max=ceiling)
    ends = [ages[adult][-1] if flat_to is None else flat_to, ages[-1]]
    weight_of_oldest = bx["age"].copy(data=np.interp(ages, ends, [0, 1]))
    oldest = bx.isel(age=-1, drop=True)
    return (level + (oldest - level) * weight_of_oldest).transpose(*bx.dims)


def infant_weight(schedule: xr.DataArray) -> xr.DataArray:
    """Rule III: the weight of B(0) in B(x), which is 1 under age 5 and 0 from 15.

    Between them it falls in a straight line, with each group placed at the age where it ends. So
    ages 5-9 get 2/3 and ages 10-14 get 1/3, as in Table 3 of the paper's annex.
    """
    ages = schedule["age"].values
    ends = ages + schedule["age_width"].values
    anchors = [ends[ages < 5][-1], ends[ages >= _ADULTS[0]][0]]
    return schedule["age"].copy(data=np.interp(ends, anchors, [1, 0]))


def with_infant(adult: xr.DataArray, infant: xr.DataArray | float) -> xr.DataArray:
    """B, from the pattern of rules I and II and a value for B(0)."""
    return adult + infant_weight(adult) * (infant - adult)


def meet_prior(
    baseline: xr.DataArray, adult: xr.DataArray, prior: xr.DataArray, e0: xr.DataArray, a0: A0Rule
) -> tuple[xr.DataArray, xr.DataArray]:
    """Rule III: find the B and the change in k that give both the infant rate ``prior`` and ``e0``.

    ``baseline`` is the log rates of the starting year s, and ``adult`` is B after rules I and II.
    By equation 8, ``B(0) = log(prior / m(0, s)) / dk``, where ``dk = k(t) - k(s)``.
    """
    infant_change = xr.ufuncs.log(prior) - baseline.isel(age=0, drop=True)
    dk = _change_in_k(baseline, adult, infant_change, e0, a0)
    return with_infant(adult, infant_change / _not_zero(dk)), dk


def meet_shared_prior(
    baseline: xr.DataArray, adult: xr.DataArray, prior: xr.DataArray, e0: xr.DataArray, a0: A0Rule
) -> tuple[xr.DataArray, xr.DataArray]:
    """As :func:`meet_prior`, with one B for both sexes and one prior for their infants together.

    Each sex's k hardly depends on B(0), so k and B(0) are corrected in turn until the prior is met.
    """
    log_m0 = baseline.isel(age=0, drop=True)
    infant_change = xr.ufuncs.log(prior / per_birth(xr.ufuncs.exp(log_m0)))
    dk = _change_in_k(baseline, adult, infant_change, e0, a0)
    B0 = infant_change / _not_zero(per_birth(dk))
    for _ in range(_ROUNDS):
        dk = _change_in_k(baseline, adult, B0 * dk, e0, a0)
        m0 = xr.ufuncs.exp(log_m0 + B0 * dk)
        error = xr.ufuncs.log(prior / per_birth(m0))
        missed = ~(abs(error) < _LOG_TOLERANCE)
        if not missed.any():
            return with_infant(adult, B0), dk
        slope = per_birth(m0 * dk) / per_birth(m0)  # of the log infant rate on B(0)
        B0 = B0 + error / _not_zero(slope)
    raise SolverError(
        f"No B(0) common to both sexes meets the prior infant rate{at_series(missed)}. "
        "Use sexes='separate'."
    )


def _change_in_k(
    baseline: xr.DataArray,
    adult: xr.DataArray,
    infant_change: xr.DataArray,
    e0: xr.DataArray,
    a0: A0Rule,
) -> xr.DataArray:
    """The change dk that gives ``e0``, if the log infant rate changes by ``infant_change``.

    That change is ``B(0) dk``. With w the weight of rule III, equation 8 then has dk as its only
    unknown: ``log m(x, t) = log m(x, s) + w(x) infant_change + (1 - w(x)) adult(x) dk``.
    """
    w = infant_weight(baseline)
    try:
        return solve_k(baseline + w * infant_change, (1 - w) * adult, e0=e0, a0=a0)
    except SolverError as error:
        raise SolverError(
            "The last year's life expectancy and its prior infant rate cannot both be met"
            f"{at_series(error.cells)}. Usually mortality has risen at some adult or old age, and "
            f"the robust rotation carries that on. Fit other years, {OTHERWISE}",
            cells=error.cells,
        ) from None


def _not_zero(dk: xr.DataArray) -> xr.DataArray:
    """Refuse a change in k that is too small to divide by."""
    if (still := abs(dk) < _LEAST_CHANGE).any():
        raise SolverError(
            f"The prior infant rate cannot be met{at_series(still)}: the last year's life "
            "expectancy leaves k where it is, so no rate can move. Forecast further ahead."
        )
    return dk


def check_ages(mx: xr.DataArray) -> None:
    """Refuse age groups to which the rules cannot be applied."""
    ages, widths = mx["age"].values, mx["age_width"].values
    if ages[0] != 0 or widths[0] != 1:
        raise DataError(
            "The robust rotation needs the infant rate, in a group of its own; the first group "
            f"starts at {ages[0]:g} and is {widths[0]:g} wide. Choose another model."
        )
    if ages[-1] < _ADULTS[1] or not ((ages >= _ADULTS[0]) & (ages < _ADULTS[1])).any():
        raise DataError(
            "The robust rotation needs age groups from 15 to 59, and an open age of 60 or more; "
            f"the oldest groups start at {', '.join(f'{age:g}' for age in ages[-3:])}."
        )
