"""Five descriptions of adult mortality change: two of decline, and three of shift."""

from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.checks import check_choice, check_count, log_rates, refuse
from mortlib.core.inverse import ADULT, age_at_rate, interpolate, inverse_log_mortality, positions
from mortlib.core.labels import Data
from mortlib.errors import DataError, SolverError
from mortlib.models.base import as_series, exp_rates
from mortlib.models.fitted import Fitted
from mortlib.models.svd_and_poisson import svd_factors

BasePeriod = int | tuple[int, int]
_ITERATIONS = 500


@dataclass(frozen=True, kw_only=True)
class AdultModel:
    """One of the five models that Ishii (2014) compares. They describe, and do not forecast.

    ``λ(x, t)`` is log mortality, and ``ν(y, t)`` the age at which it reaches the level y. The
    equations are in the thesis's sections 4.3.1 (PH, LC), 4.3.2 (HS, HL) and 4.3.3 (LD).

    ========  ======================  ==========================
    ``form``  Name                    Equation
    ========  ======================  ==========================
    PH        Proportional hazard     ``λ = a(x) + k(t)``
    LC        Lee-Carter              ``λ = a(x) + b(x) k(t)``
    HS        Horizontal shifting     ``ν = a(y) + k(t)``
    HL        Horizontal Lee-Carter   ``ν = a(y) + b(y) k(t)``
    LD        Linear difference       ``ν = a(y) + f(t) + g(t) ν``
    ========  ======================  ==========================

    Parameters
    ----------
    form
        The model. All are fitted by least squares, each sex and population on its own.
    modified
        For LD: fit only the levels met at ages 60 to 120, and repeat the regression with the
        fitted ν on its right-hand side until it settles. The naive fit uses the observed ν once.
    base_period
        The years whose mean is ``a``: the first and the last, or a number of final years. By
        default all.
    from_age
        Younger ages are ignored.

    Examples
    --------
    >>> import mortlib as ml
    >>> from mortlib.core.smoothing import graduate
    >>> mx = graduate(ml.datasets.usa().sel(sex="female", year=slice(1970, 2010)))
    >>> fit = AdultModel(form="LD").fit(mx)
    >>> list(fit.parameters), bool(fit.parameters.gt[-1] < 0)
    (['ay', 'gt', 'ft', 'St'], True)
    """

    form: Literal["PH", "LC", "HS", "HL", "LD"] = "LD"
    modified: bool = False
    base_period: BasePeriod | None = None
    from_age: float = ADULT

    def __post_init__(self) -> None:
        check_choice("form", self.form, ["PH", "LC", "HS", "HL", "LD"])
        if self.base_period is not None:
            check_base_period(self.base_period)
        if self.modified and self.form != "LD":
            raise DataError(f"modified=True applies to form='LD', not {self.form!r}.")

    def fit(self, data: Data) -> "AdultFit":
        """Fit to three or more years of rates, best from :func:`~mortlib.models.tvf.graduate`."""
        mx = as_series(data, f"The {self.form} model")["mx"]
        adult = mx.sel(age=slice(self.from_age, None))
        if self.form in ("PH", "LC"):
            observed, dim, mark = log_rates(adult, "Use graduate(), or group ages."), "age", "x"
        else:
            observed, dim, mark = inverse_log_mortality(mx, from_age=self.from_age), "level", "y"
        a = observed.sel(year=base_years(mx, self.base_period)).mean("year")
        if self.form in ("PH", "HS"):
            k = (observed - a).mean(dim)
            fitted, found = a + k, {"kt": k}
        elif self.form in ("LC", "HL"):
            b, k = first_factor((observed - a).fillna(0), dim)
            fitted, found = a + b * k, {f"b{mark}": b.where(a.notnull()), "kt": k}
        else:
            low, high = old_age_levels(mx) if self.modified else (-np.inf, np.inf)
            used = observed.where((observed["level"] >= low) & (observed["level"] <= high))
            g, f = linear_difference(used, a, iterate=self.modified)
            fitted, found = (a + f) / (1 - g), {"gt": g, "ft": f, "St": age_at_rate(adult)}
        parameters = xr.Dataset({f"a{mark}": a, **found})
        return AdultFit(self, adult, observed, fitted.transpose(*observed.dims), parameters)


@dataclass(frozen=True, eq=False)
class AdultFit(Fitted):
    """A fitted :class:`AdultModel`.

    Attributes
    ----------
    model, mx
        The specification, and the adult rates.
    observed, fitted
        Log rates by ``age`` for PH and LC; ages by ``level`` for the shift models.
    parameters
        Those of the model's equation; b sums to 1. LD adds ``St``, the age at which the observed
        rate is 0.5. A fall in ``gt`` is compression.
    """

    model: AdultModel
    mx: xr.DataArray = field(repr=False)
    observed: xr.DataArray = field(repr=False)
    fitted: xr.DataArray = field(repr=False)
    parameters: xr.Dataset = field(repr=False)

    def residuals(self) -> xr.DataArray:
        """Observed less fitted: in log rates for PH and LC, and in years of age for the others."""
        return (self.observed - self.fitted).rename("residual")

    def rates(self) -> xr.DataArray:
        """The fitted rates by age. A shift model has none beyond the levels that it was given."""
        if "age" in self.fitted.dims:
            return exp_rates(self.fitted)
        y = xr.apply_ufunc(
            partial(_levels_at, positions(self.mx), self.fitted["level"].values),
            self.fitted,
            input_core_dims=[["level"]],
            output_core_dims=[["age"]],
        )
        return exp_rates(y.assign_coords(self.mx["age"].coords))

    def parameter_count(self) -> xr.DataArray:
        """The number of values estimated for each series, with none taken off for constraints."""
        free = self.parameters.drop_vars("St", errors="ignore")
        return free.count(set(free.dims) & {"age", "level", "year"}).to_dataarray().sum("variable")

    def to_dataframe(self) -> pd.DataFrame:
        """The observed and fitted values with the parameters, as a long table."""
        return self.parameters.assign(observed=self.observed, fitted=self.fitted).to_dataframe()

    def _estimates(self) -> dict[str, xr.DataArray]:
        error = (self.residuals() ** 2).mean(set(self.fitted.dims) & {"age", "level", "year"})
        parts = {str(name): part for name, part in self.parameters.items()}
        return {**parts, "root mean square residual": error**0.5}


def check_base_period(period: object) -> None:
    """Refuse what is neither a number of years nor a first and a last year."""
    if not isinstance(period, tuple):
        check_count("base_period, if not a tuple of two years,", period)
    elif len(period) != 2 or not all(isinstance(year, Integral) for year in period):
        raise DataError(f"base_period must be a first and a last year, not {period!r}.")


def base_years(past: xr.DataArray, period: BasePeriod | None) -> np.ndarray:
    """The years of the data that a base period holds."""
    years = past["year"].values
    if period is None:
        return years
    if not isinstance(period, tuple):
        return years[years > years[-1] - period]
    chosen = years[(years >= period[0]) & (years <= period[1])]
    end = years[-1] + past["period_length"].values[-1]
    if not chosen.size or period[0] < years[0] or period[1] >= end:
        raise DataError(
            f"base_period={period} must run forward within the data's years, "
            f"{years[0]} to {end - 1}."
        )
    return chosen


def first_factor(change: xr.DataArray, dim: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The b, summing to 1 over ``dim``, and the k whose product is nearest to ``change``."""
    b, k, _ = (part.isel(component=0, drop=True) for part in svd_factors(change, 1, [dim]))
    total = b.sum(dim)
    refuse(total < 1e-9, "b sums to 0 and cannot be scaled to sum 1", "Select other years.")
    return b / total, k * total


def old_age_levels(mx: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The lowest log rate at age 60 rounded down to 0.01, and the highest at 120 rounded up."""
    young, old = (log_rates(mx.sel(age=age, method="nearest", drop=True)) for age in (60, 120))
    return (100 * young.min("year") // 1) / 100, -(-100 * old.max("year") // 1) / 100


def linear_difference(
    inverse: xr.DataArray, baseline: xr.DataArray, *, iterate: bool
) -> tuple[xr.DataArray, xr.DataArray]:
    """Each year's g and f in the LD model, ``ν(y, t) = f(t) + g(t) ν(y, t) + a(y)``.

    Ishii (2014), section 4.3.3, estimated by least squares as in section 4.4. ``inverse`` is ν and
    ``baseline`` is a. Levels at which ν is missing are left out. ``iterate`` gives the modified
    method, which repeats the regression with the fitted ν on the right-hand side.
    """
    return xr.apply_ufunc(
        partial(_regress, iterate=iterate),
        inverse,
        baseline,
        input_core_dims=[["level"]] * 2,
        output_core_dims=[[], []],
    )


def _regress(nu: np.ndarray, a: np.ndarray, *, iterate: bool) -> tuple[np.ndarray, np.ndarray]:
    nu_mean, a_mean = (np.nanmean(v, -1, keepdims=True) for v in (nu, a + 0 * nu))
    x, a = np.nan_to_num(nu - nu_mean), np.nan_to_num(a - a_mean + 0 * nu)
    gap, before = x - a, np.inf
    for _ in range(_ITERATIONS):
        g = (np.vecdot(x, gap) / np.vecdot(x, x))[..., None]
        if not iterate or np.abs(g - before).max() < 1e-11:
            return g[..., 0], ((1 - g) * nu_mean - a_mean)[..., 0]
        x, before = a + g * x, g
    raise SolverError(
        "The modified LD fit does not settle: in some year, old-age mortality rises twice as fast "
        "as in the base period. Select years nearer to it."
    )


def _levels_at(ages: np.ndarray, levels: np.ndarray, nu: np.ndarray) -> np.ndarray:
    """Turn ages by level back into levels by age; missing levels lie only at the ends."""
    absent = np.isnan(nu)
    rising = np.sort(np.where(absent, 2 * ages[-1], nu))
    first = levels[np.argmin(absent, axis=-1)][..., None]
    found = first + interpolate(ages, rising, levels - levels[0])
    inside = (ages >= rising[..., :1]) & (ages <= np.nanmax(nu, -1, keepdims=True))
    return np.where(inside, found, np.nan)
