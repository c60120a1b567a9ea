"""Lee-Carter on the life table's deaths, taken as a composition."""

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

# The few deaths above this age vary so much that they would drown the rest.
_OLDEST = 95
_RECENT = 10  # periods, whose distance from the model widens the limits


@dataclass(frozen=True, kw_only=True)
class CoDa:
    """``clr d(x, t) = a(x) + b(x) k(t)``, for the life table's deaths d, which always sum to 1.

    ``clr d`` is ``log d`` less its mean over the ages. A death that is avoided at one age must
    happen at another, so a rate's decline can speed up. k is a random walk with drift, and the
    forecast starts from the last observed deaths. In finding k, the ages from 95 count as one. The
    open group's rate, which deaths do not determine, has a walk of its own, or past 95 stays put.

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
        oldest = log_rates(mx).isel(age=-1, drop=True)
        if mx["age"].values[-1] > _OLDEST:
            oldest = 0 * oldest + oldest.isel(year=-1, drop=True)
        deaths = life_table(mx, a0=self.a0)["dx"]
        clr, main = _centred_log_ratio(deaths), _centred_log_ratio(_oldest_together(deaths))
        _, k, share = (
            part.isel(component=0, drop=True) for part in svd_factors(main - main.mean("year"), 1)
        )
        b = (clr * k).sum("year") / (k**2).sum("year")
        sign = np.copysign(1, b.isel(age=0, drop=True))  # k falls as early deaths do
        walks = RandomWalk.fit(k * sign), RandomWalk.fit(oldest)
        return CoDaFit(self, mx, clr, b * sign, k * sign, share, *walks)


def _centred_log_ratio(deaths: xr.DataArray) -> xr.DataArray:
    """The centred log ratio: ``log d(x, t)`` less its mean over the ages."""
    y = log_rates(deaths, "Use the ensemble, or a lower open age.")
    return y - y.mean("age")


def _oldest_together(deaths: xr.DataArray) -> xr.DataArray:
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
        years, recent = future_years(self.mx, to), {"year": slice(-_RECENT, None)}
        k, oldest = self.walk.mean(years), self.open_walk.mean(years)
        mx, seen = self._future_rates(k, oldest), self.mx[recent]
        fitted = self._future_rates(self.kt[recent], log_rates(seen.isel(age=-1, drop=True)))
        return self._forecast(mx, k, FactorErrors(mx, partial(self._moved, years), seen, fitted))

    def to_dataframe(self) -> pd.DataFrame:
        """The observed rates with the log ratios, b and k, as a long table."""
        parts = {"mx": self.mx, "clr": self.clr, "bx": self.bx, "kt": self.kt}
        return xr.Dataset(parts).to_dataframe()

    def _moved(self, years: xr.DataArray, z: float) -> xr.DataArray:
        """The rates with k, and then the open group's rate, moved by z standard errors."""
        first = xr.DataArray([1.0, 0.0], dims="component")
        k = self.walk.mean(years) + z * first * self.walk.standard_error(years)
        oldest = self.open_walk.mean(years) + z * (1 - first) * self.open_walk.standard_error(years)
        return self._future_rates(k, oldest)

    def _future_rates(self, k: xr.DataArray, oldest: xr.DataArray) -> xr.DataArray:
        """The last rates, changed in proportion to each group's cumulative hazard."""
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
    """``log(-log(1 - qx))`` from deaths on any radix, with age last; 0 in the open group."""
    y, found = log_deaths.values, np.zeros(log_deaths.shape)
    deaths = np.exp(np.maximum(y - y.max(-1, keepdims=True), -300))
    later = np.cumsum(deaths[..., :0:-1], -1)[..., ::-1]
    found[..., :-1] = np.log(np.log1p(deaths[..., :-1] / later))
    return log_deaths.copy(data=found)
