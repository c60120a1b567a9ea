"""Li and Lee's (2005) coherent model: a common factor, and specific factors that revert."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, log_rates, name_cells
from mortlib.core.labels import Data, mid_years, select_sexes
from mortlib.core.regroup import Weights, pool
from mortlib.errors import DataError, FitWarning, warn
from mortlib.models.base import (
    DRAWS,
    JumpOff,
    as_series,
    check_conventions,
    commonest,
    exp_rates,
    future_years,
)
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Draws, Forecast
from mortlib.models.leecarter.model import LeeCarter, LeeCarterFit
from mortlib.models.sexes import correlated
from mortlib.models.svd_and_poisson import first_component
from mortlib.models.walk import standard_normal
from mortlib.prepare.oldages import CLOSURES, Closure, close_within_ages


@dataclass(frozen=True, kw_only=True)
class LiLee:
    """``log m(x, t, i) = a(x, i) + B(x) K(t) + b(x, i) k(t, i)`` for the members i of a group.

    B and K are the Lee-Carter fit of the pooled group, with K adjusted to its life expectancy.
    Each member's b and k are the first component of what remains. K is a random walk with drift,
    and each k an AR(1) process, so the ratios between members' rates settle at constants. A k
    that does not tend to return to a constant becomes a random walk without drift, with a warning.

    Parameters
    ----------
    across
        The dimension that holds the members: ``"sex"`` (females and males) or ``"population"``.
    weights
        How members are pooled, as in :func:`pool`. By default by exposure where the data have
        it, and equally where they do not.
    jump_off, drift_uncertainty, closure, a0
        As in :class:`LeeCarter`.

    Examples
    --------
    >>> import mortlib as ml
    >>> fit = ml.LiLee().fit(ml.datasets.usa().sel(year=slice(1950, 2019)))
    >>> fit.forecast(to=2050).life_expectancy().dims
    ('sex', 'year')
    """

    across: str = "sex"
    weights: Weights | None = None
    jump_off: JumpOff = "observed"
    drift_uncertainty: bool = True
    closure: Closure = "kannisto"
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("weights", self.weights, [None, "exposure", "equal"])
        check_conventions(self.jump_off, self.a0)
        check_choice("closure", self.closure, CLOSURES)

    def fit(self, data: Data) -> "LiLeeFit":
        """Estimate the common factor and each member's own factor, from five or more years.

        B and K come from the pooled rates, and ``a(x, i)`` is the mean of a member's log rates.
        b and k are then the first component of ``log m(x, t, i) - a(x, i) - B(x) K(t)``.
        """
        series = as_series(data, "Li-Lee", least=5, a0=self.a0)
        if self.across == "sex":
            series = select_sexes(series, "Li-Lee")
        if series.sizes.get(self.across, 0) < 2:
            raise DataError(f"Li-Lee needs two or more members along {self.across!r}.")
        series = close_within_ages(series, self.closure)
        log_m = log_rates(series["mx"])
        weights = self.weights or ("exposure" if "exposure" in series else "equal")
        group = pool(series, self.across, weights=weights).drop_vars(self.across, errors="ignore")
        lee_carter = LeeCarter(adjust="e0", drift_uncertainty=self.drift_uncertainty, a0=self.a0)
        common = lee_carter.fit(group)

        a = log_m.mean("year")
        rest = log_m - a - common.bx * common.kt
        b, k = first_component(rest)

        total = ((log_m - a) ** 2).sum(["age", "year"])
        common_share = 1 - (rest**2).sum(["age", "year"]) / total
        share = 1 - ((rest - b * k) ** 2).sum(["age", "year"]) / total
        return LiLeeFit(self, series["mx"], common, a, b, k, common_share, share, Reversion.fit(k))


@dataclass(frozen=True, eq=False)
class Reversion:
    """The AR(1) process of each member's own k. ``surprises`` are its residuals."""

    constant: xr.DataArray
    phi: xr.DataArray
    sigma: xr.DataArray
    step: float
    surprises: xr.DataArray = field(repr=False)

    @classmethod
    def fit(cls, k: xr.DataArray) -> "Reversion":
        """Estimate ``k(t + step) = constant + phi k(t) + sigma e``, with e standard normal.

        The step is the commonest gap between periods. Least squares is applied to the pairs of
        periods that are one step apart.
        """
        gaps = np.diff(k["year"].values)
        step = commonest(gaps)
        starts = np.flatnonzero(gaps == step)
        if starts.size < 3:
            raise DataError(
                "Li-Lee needs at least three pairs of periods that are equally far apart."
            )
        undated = k.drop_vars(["year", "period_length"])
        before, after = undated.isel(year=starts), undated.isel(year=starts + 1)
        phi = xr.cov(before, after, "year") / before.var("year", ddof=1)
        reverts = abs(phi) < 1
        if not reverts.all():
            warn(
                f"The specific factor does not revert at {name_cells(~reverts)}, so it is forecast "
                "as a random walk without drift.",
                FitWarning,
            )
        phi = phi.where(reverts, 1.0)
        constant = (after - phi * before).mean("year").where(reverts, 0.0)
        surprises = after - constant - phi * before
        estimated = xr.where(reverts, 2, 0)  # the constant and phi, or neither
        variance = (surprises**2).sum("year") / (starts.size - estimated)
        return cls(constant, phi, variance**0.5, float(step), surprises)

    def path(
        self,
        k: xr.DataArray,
        years: xr.DataArray,
        draws: int = 0,
        rng: np.random.Generator | None = None,
    ) -> xr.DataArray:
        """``k(T + n) = phiⁿ k(T) + Σj phiⁿ⁻ʲ (constant + sigma e(j))``, over steps j from 1 to n.

        Without ``rng`` every e is 0, which gives the expected path. With it they are simulated.
        """
        n = np.rint((mid_years(years) - float(mid_years(k)[-1])) / self.step).astype(int)
        steps = np.arange(1, int(n.max()) + 1)
        j = xr.DataArray(steps, {"shock": steps})
        weights = (self.phi ** (n - j).clip(min=0)).where(n >= j, 0)
        path = self.phi**n * k.isel(year=-1, drop=True) + self.constant * weights.sum("shock")
        if rng is None:
            return path
        e = standard_normal(rng, draws, weights.isel(year=0, drop=True))
        return path + self.sigma * xr.dot(weights, correlated(e, self.surprises), dim="shock")


@dataclass(frozen=True, eq=False)
class LiLeeFit(Fitted):
    """A fitted Li-Lee model.

    Attributes
    ----------
    model, mx
        The specification and the observed rates.
    common
        The Lee-Carter fit of the pooled group: its ``bx`` and ``kt`` are B and K.
    ax, bx, kt
        Each member's own estimates; ``bx`` has length 1.
    common_share, variance_share
        The share of each member's variance explained by the common factor, and by both factors.
    reversion
        The AR(1) process of ``kt``: ``constant``, ``phi`` and ``sigma``, per ``step`` years.
    """

    model: LiLee
    mx: xr.DataArray = field(repr=False)
    common: LeeCarterFit = field(repr=False)
    ax: xr.DataArray = field(repr=False)
    bx: xr.DataArray = field(repr=False)
    kt: xr.DataArray = field(repr=False)
    common_share: xr.DataArray = field(repr=False)
    variance_share: xr.DataArray = field(repr=False)
    reversion: Reversion = field(repr=False)

    def rates(self) -> xr.DataArray:
        """The fitted rates: ``m(x, t, i) = exp(a(x, i) + B(x) K(t) + b(x, i) k(t, i))``."""
        return exp_rates(self.ax + self.common.bx * self.common.kt + self.bx * self.kt)

    def forecast(self, to: int) -> Forecast:
        """Forecast to the year ``to``. Intervals come from 1,000 seeded draws."""
        years = future_years(self.kt, to)
        common = self.common.walk.mean(years)
        mx = self._future_rates(common, self.reversion.path(self.kt, years))
        return self._forecast(mx, common, Draws(partial(self.simulate, to)))

    def simulate(self, to: int, *, draws: int = DRAWS, seed: int = 0) -> Forecast:
        """Simulate both factors to the year ``to``; the rates gain a ``draw`` dimension."""
        years = future_years(self.kt, to)
        rng = np.random.default_rng(seed)
        common = self.common.walk.simulate(
            years, draws, rng, drift_uncertainty=self.model.drift_uncertainty
        )
        mx = self._future_rates(common, self.reversion.path(self.kt, years, draws, rng))
        return self._simulation(mx, common)

    def to_dataframe(self) -> pd.DataFrame:
        """The observed and fitted rates with every estimate, as a long table."""
        parts = {"mx": self.mx, "fitted": self.rates(), "ax": self.ax, "bx": self.bx, "kt": self.kt}
        return xr.Dataset({**parts, "Bx": self.common.bx, "Kt": self.common.kt}).to_dataframe()

    def _estimates(self) -> dict[str, xr.DataArray]:
        return {
            "B: common response": self.common.bx,
            "K: common level": self.common.kt,
            "b: own response": self.bx,
            "k: own level": self.kt,
            "drift of K": self.common.walk.drift,
            "phi": self.reversion.phi,
            "variance share": self.variance_share,
        }

    def _future_rates(self, common: xr.DataArray, specific: xr.DataArray) -> xr.DataArray:
        last = self.mx if self.model.jump_off == "observed" else self.rates()
        own = self.bx * (specific - self.kt.isel(year=-1, drop=True))
        shared = self.common.bx * (common - self.common.walk.last)
        return exp_rates(log_rates(last.isel(year=-1, drop=True)) + own + shared)
