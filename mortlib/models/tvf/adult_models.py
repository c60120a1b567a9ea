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
from mortlib.models.svd_and_poisson import first_component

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
        """Fit to three or more years of rates, best from :func:`~mortlib.models.tvf.graduate`.

        PH and HS are ``a + k(t)``, and LC and HL are ``a + b k(t)``. PH and LC describe log
        mortality by age x. HS, HL and LD describe its inverse ν, by level y (Ishii 2014, sections
        4.3 and 4.4).
        """
        mx = as_series(data, f"The {self.form} model")["mx"]
        adult = mx.sel(age=slice(self.from_age, None))
        if self.form in ("PH", "LC"):
            observed = log_rates(adult, "Use graduate(), or group ages.")
            dim, a_name, b_name = "age", "ax", "bx"
        else:
            observed = inverse_log_mortality(mx, from_age=self.from_age)
            dim, a_name, b_name = "level", "ay", "by"
        a = observed.sel(year=base_years(mx, self.base_period)).mean("year")
        if self.form in ("PH", "HS"):
            k = (observed - a).mean(dim)
            fitted = a + k
            found = {"kt": k}
        elif self.form in ("LC", "HL"):
            b, k = first_factor((observed - a).fillna(0), dim)
            fitted = a + b * k
            found = {b_name: b.where(a.notnull()), "kt": k}
        else:
            low, high = old_age_levels(mx) if self.modified else (-np.inf, np.inf)
            used = observed.where((observed["level"] >= low) & (observed["level"] <= high))
            g, f = linear_difference(used, a, iterate=self.modified)
            fitted = (a + f) / (1 - g)  # ν = a + f + g ν, solved for ν
            found = {"gt": g, "ft": f, "St": age_at_rate(adult)}
        parameters = xr.Dataset({a_name: a, **found})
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
    b, k = first_component(change, dim)
    total = b.sum(dim)
    refuse(total < 1e-9, "b sums to 0 and cannot be scaled to sum 1", "Select other years.")
    return b / total, k * total


def old_age_levels(mx: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The range of log rates that the modified LD model is fitted to (Ishii 2014, section 4.4).

    It runs from the lowest log rate at age 60 to the highest at 120, rounded outward to 0.01.
    """
    lowest = log_rates(mx.sel(age=60, method="nearest", drop=True)).min("year")
    highest = log_rates(mx.sel(age=120, method="nearest", drop=True)).max("year")
    return xr.ufuncs.floor(100 * lowest) / 100, xr.ufuncs.ceil(100 * highest) / 100


def linear_difference(
    inverse: xr.DataArray, baseline: xr.DataArray, *, iterate: bool
) -> tuple[xr.DataArray, xr.DataArray]:
    """Each year's g and f in the LD model, ``ν(y, t) = f(t) + g(t) ν(y, t) + a(y)``.

    The model is in section 4.3.3 of Ishii (2014). Its estimate is the regression of ``ν - a`` on ν,
    equation 4.2 in section 4.4. ``inverse`` is ν and ``baseline`` is a. Levels at which ν is
    missing are left out. ``iterate`` gives the modified method, which repeats the regression with
    the fitted ν on the right-hand side.
    """
    return xr.apply_ufunc(
        partial(_regress, iterate=iterate),
        inverse,
        baseline,
        input_core_dims=[["level"]] * 2,
        output_core_dims=[[], []],
    )


def _regress(nu: np.ndarray, a: np.ndarray, *, iterate: bool) -> tuple[np.ndarray, np.ndarray]:
    """Equation 4.2: regress ``ν - a`` on x, which starts as ν. The slope is g, the intercept f."""
    a = np.where(np.isnan(nu), np.nan, a)
    nu_mean = np.nanmean(nu, -1, keepdims=True)
    a_mean = np.nanmean(a, -1, keepdims=True)

    # From here x and a are measured from their means. A missing level is 0, and so has no effect.
    x = np.nan_to_num(nu - nu_mean)
    a = np.nan_to_num(a - a_mean)
    nu_less_a = x - a
    previous_g = np.inf
    for _ in range(_ITERATIONS):
        g = (np.vecdot(x, nu_less_a) / np.vecdot(x, x))[..., None]
        if not iterate or np.abs(g - previous_g).max() < 1e-11:
            f = (1 - g) * nu_mean - a_mean
            return g[..., 0], f[..., 0]
        x = a + g * x  # the fitted ν
        previous_g = g
    raise SolverError(
        "The modified LD fit does not settle: in some year, old-age mortality rises twice as fast "
        "as in the base period. Select years nearer to it."
    )


def _levels_at(ages: np.ndarray, levels: np.ndarray, nu: np.ndarray) -> np.ndarray:
    """Invert ν again: the log rate at each of the ``ages``, or NaN beyond the range of ν."""
    # ν can be missing only at the lowest and highest levels. Giving those an age beyond all the
    # others sorts them to the end, so that every series starts at its first known level.
    absent = np.isnan(nu)
    rising = np.sort(np.where(absent, 2 * ages[-1], nu))
    first = levels[np.argmin(absent, axis=-1)][..., None]
    found = first + interpolate(ages, rising, levels - levels[0])
    inside = (ages >= rising[..., :1]) & (ages <= np.nanmax(nu, -1, keepdims=True))
    return np.where(inside, found, np.nan)
