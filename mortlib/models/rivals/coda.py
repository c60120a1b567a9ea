"""Compositional data analysis (CoDa): Lee-Carter on each age's share of the life table's deaths."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, log_rates
from mortlib.core.labels import Data, in_standard_order
from mortlib.core.lifetable import life_table
from mortlib.errors import DataError
from mortlib.models.base import as_series, exp_rates, future_years
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Forecast
from mortlib.models.rivals.factor_errors import FactorErrors
from mortlib.models.svd_and_poisson import svd_factors
from mortlib.models.walk import RandomWalk
from mortlib.prepare.oldages import close_within_ages

# The few deaths above this age vary so much that they would dominate k.
_OLDEST = 95
# The limits include the model's misfit in this many last periods.
_RECENT = 10


@dataclass(frozen=True, kw_only=True)
class CoDa:
    """``clr d(x, t) = a(x) + b(x) k(t)``, for the life table's deaths d, which always sum to 1.

    The centred log ratio ``clr d`` is ``log d`` less its mean over the ages. A death that is
    avoided at one age must happen at another, so a rate's decline can speed up. k is a random walk
    with drift, and the forecast starts from the last observed deaths. In finding k, the ages from
    95 count as one.

    The deaths do not determine the rate of the open group, so that has a random walk of its own.
    If the open group starts above age 95, its rate stays at its last value.

    Parameters
    ----------
    a0
        The life table's rule, as in :func:`life_table`.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="total", year=slice(1950, 1989))
    >>> round(float(CoDa().fit(usa).forecast(to=2010).life_expectancy()[-1]))
    79
    """

    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("a0", self.a0, A0_RULES)

    def fit(self, data: Data) -> "CoDaFit":
        """Estimate b, k and the random walks from three or more years."""
        mx = in_standard_order(close_within_ages(as_series(data, "CoDa", a0=self.a0))["mx"])
        if mx.sizes["age"] < 2:
            raise DataError(
                "CoDa shares deaths among ages, and needs two or more. Use the ensemble."
            )
        open_rate = log_rates(mx).isel(age=-1, drop=True)
        if mx["age"].values[-1] > _OLDEST:  # a constant past gives a walk that never moves
            open_rate = xr.zeros_like(open_rate) + open_rate.isel(year=-1, drop=True)
        deaths = life_table(mx, a0=self.a0)["dx"]
        clr = _centred_log_ratio(deaths)

        # Find k with the oldest ages pooled. Then b is the slope of each age's clr on k.
        pooled = _centred_log_ratio(_oldest_together(deaths))
        _, scores, shares = svd_factors(pooled - pooled.mean("year"), 1)
        k = scores.isel(component=0, drop=True)
        share = shares.isel(component=0, drop=True)
        b = (clr * k).sum("year") / (k**2).sum("year")

        # Choose the sign so that k falls when deaths at the first age do.
        sign = np.copysign(1, b.isel(age=0, drop=True))
        b, k = b * sign, k * sign
        return CoDaFit(self, mx, clr, b, k, share, RandomWalk.fit(k), RandomWalk.fit(open_rate))


def _centred_log_ratio(deaths: xr.DataArray) -> xr.DataArray:
    """The centred log ratio: ``log d(x, t)`` less its mean over the ages."""
    y = log_rates(deaths, "Use the ensemble, or a lower open age.")
    return y - y.mean("age")


def _oldest_together(deaths: xr.DataArray) -> xr.DataArray:
    """The deaths, with those from age 95 added into one group. At least two groups remain."""
    last = int(np.searchsorted(deaths["age"].values[:-1], _OLDEST).clip(1))
    merged = deaths[..., : last + 1].copy()
    merged.values[..., -1] = deaths.values[..., last:].sum(-1)
    return merged


@dataclass(frozen=True, eq=False)
class CoDaFit(Fitted):
    """A fitted :class:`~mortlib.CoDa` model.

    Attributes
    ----------
    model, mx, clr
        The specification, the observed rates, and the centred log ratios of their deaths.
    bx, kt, variance_share
        The first component, and its share of the variance of the log ratios.
    walk, open_walk
        The random walks of ``kt``, and of the log rate of the open group.
    """

    model: CoDa
    mx: xr.DataArray = field(repr=False)
    clr: xr.DataArray = field(repr=False)
    bx: xr.DataArray = field(repr=False)
    kt: xr.DataArray = field(repr=False)
    variance_share: xr.DataArray = field(repr=False)
    walk: RandomWalk = field(repr=False)
    open_walk: RandomWalk = field(repr=False)

    def forecast(self, to: int) -> Forecast:
        """Forecast to the year ``to``."""
        years = future_years(self.mx, to)
        k = self.walk.mean(years)
        mx = self._rates_at(k, self.open_walk.mean(years))
        recent = {"year": slice(-_RECENT, None)}
        observed = self.mx[recent]
        fitted = self._rates_at(self.kt[recent], log_rates(observed.isel(age=-1, drop=True)))
        errors = FactorErrors(mx, partial(self._moved, years), observed, fitted)
        return self._forecast(mx, k, errors)

    def to_dataframe(self) -> pd.DataFrame:
        """The observed rates with the log ratios, b and k, as a long table."""
        parts = {"mx": self.mx, "clr": self.clr, "bx": self.bx, "kt": self.kt}
        return xr.Dataset(parts).to_dataframe()

    def _moved(self, years: xr.DataArray, z: float) -> xr.DataArray:
        """The rates with k, and then the open group's rate, moved by z standard errors."""
        first = xr.DataArray([1.0, 0.0], dims="component")
        k = self.walk.mean(years) + z * first * self.walk.standard_error(years)
        oldest = self.open_walk.mean(years) + z * (1 - first) * self.open_walk.standard_error(years)
        return self._rates_at(k, oldest)

    def _rates_at(self, k: xr.DataArray, oldest: xr.DataArray) -> xr.DataArray:
        """The rates at the index ``k``, with ``oldest`` as the log rate of the open group.

        k gives the deaths, and they give each age group's cumulative hazard. Each last observed
        rate is changed in the same proportion as that hazard.
        """
        last = self.clr.isel(year=-1, drop=True)
        y = in_standard_order(last + self.bx * (k - self.walk.last))
        change = _log_hazard(y.variable) - _log_hazard(last.variable)
        logs = y.copy(data=(change + np.log(self.mx.variable[..., -1, :])).values)
        return exp_rates(logs.where(logs["age"] < logs["age"][-1].item(), oldest))

    def _estimates(self) -> dict[str, xr.DataArray]:
        return {
            "b: response of log deaths to k": self.bx,
            "k: level": self.kt,
            "drift": self.walk.drift,
            "sigma": self.walk.sigma,
            "variance share": self.variance_share,
        }


def _log_hazard(log_deaths: xr.Variable) -> xr.Variable:
    """The logarithm of each group's cumulative hazard, ``-log(1 - qx)``; 0 in the open group.

    Age is the last axis. The deaths need not sum to 1.
    """
    y, found = log_deaths.values, np.zeros(log_deaths.shape)
    deaths = np.exp(np.maximum(y - y.max(-1, keepdims=True), -300))
    survivors = np.cumsum(deaths[..., :0:-1], -1)[..., ::-1]  # all who die at a later age
    found[..., :-1] = np.log(np.log1p(deaths[..., :-1] / survivors))
    return log_deaths.copy(data=found)
