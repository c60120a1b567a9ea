"""A fitted cohort model: its rates, its residuals and its forecasts."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.labels import in_standard_order, mid_years
from mortlib.models.base import DRAWS, future_years
from mortlib.models.bootstrap import SAMPLES, Bootstrap, bootstrap
from mortlib.models.cohort.arima import Arima
from mortlib.models.cohort.design import Design, birth_years
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Draws, Forecast
from mortlib.models.walk import RandomWalk, standard_normal

if TYPE_CHECKING:
    from mortlib.plot.results import Drawn


@dataclass(frozen=True, eq=False)
class CohortFit(Fitted):
    """A fit of ``a(x) + b1(x) k1(t) + b2(x) k2(t) + ... + g(t - x)``.

    Attributes
    ----------
    model, mx
        The specification, and the observed rates.
    bx, kt
        The period indices k, and each age's response to them, along ``component``.
    ax, gc
        The age effect, and the cohort effect by year of birth. None if the model has none.
    """

    model: Any
    mx: xr.DataArray = field(repr=False)
    _design: Design = field(repr=False)
    bx: xr.DataArray = field(repr=False)
    kt: xr.DataArray = field(repr=False)
    ax: xr.DataArray | None = field(default=None, repr=False)
    gc: xr.DataArray | None = field(default=None, repr=False)

    @cached_property
    def walk(self) -> RandomWalk:
        """The random walk of each k, with its ``drift`` per year."""
        return RandomWalk.fit(self.kt)

    def rates(self, kt: xr.DataArray | None = None) -> xr.DataArray:
        """The fitted ``mx``, or those of other indices.

        A cohort older than the fitted ones takes the effect of the oldest. A younger one takes its
        forecast effect.
        """
        return self._rates_at(self.kt if kt is None else kt)

    def residuals(self) -> xr.DataArray:
        """Observed less fitted log rates; missing where the observed rate is 0 or missing."""
        ratio = self.mx.where(self.mx > 0) / self.rates()
        return xr.ufuncs.log(ratio).rename("residual")

    def plot_residuals(self, **labels: Any) -> "Drawn":
        """Draw the deviance residuals by year and age, for the series that ``labels`` select."""
        from mortlib.plot.results import plot_residuals

        residuals = self._design.counts.residuals(self._risk(self.kt))
        return plot_residuals(residuals, "Deviance residual", labels)

    def criteria(self) -> xr.Dataset:
        """Each series' ``deviance``, ``AIC``, ``BIC``, free ``parameters`` and fitted ``cells``."""
        return self._design.counts.criteria(self._risk(self.kt), self._design.free_parameters())

    def forecast(self, to: int) -> Forecast:
        """Forecast to the year ``to``. The limits come from 1,000 paths with a fixed seed."""
        k = self.walk.mean(future_years(self.kt, to))
        return self._forecast(self._rates_at(k), k, Draws(partial(self.simulate, to)))

    def simulate(self, to: int, *, draws: int = DRAWS, seed: int = 0) -> Forecast:
        """Simulate the indices and the cohort effect; the rates gain a ``draw`` dimension.

        The indices' steps correlate as they did in the past, with each other and between the sexes.
        """
        years = future_years(self.kt, to)
        rng = np.random.default_rng(seed)
        assert self.walk.surprises is not None
        past = self.walk.surprises.drop_vars(["year", "period_length"]).rename(year="past")
        horizon = mid_years(years) - self.walk.time
        gaps = horizon.copy(data=np.diff(horizon.values, prepend=0))
        steps = _errors_like(past, years, rng, draws) * gaps**0.5
        k = self.walk.mean(years) + steps.cumsum("year")
        if self.model.drift_uncertainty:
            once_per_path = _errors_like(past, xr.DataArray(0), rng, draws)
            k = k + once_per_path * horizon / self.walk.span**0.5
        return self._simulation(self._rates_at(k, rng), k)

    def bootstrap(self, samples: int = SAMPLES, *, seed: int = 0) -> Bootstrap:
        """Redraw the deaths, and estimate every parameter again from each sample."""
        return bootstrap(self, self._design.counts, samples, seed)

    def to_dataframe(self) -> pd.DataFrame:
        """The observed and fitted rates, as a long table."""
        return xr.Dataset({"mx": self.mx, "fitted": self.rates()}).to_dataframe()

    @cached_property
    def _arima(self) -> Arima:
        effect = self._design.predictor.cohort_effect
        assert effect is not None and self.gc is not None
        return Arima.fit(self.gc, effect.lags, effect.in_steps)

    def _rates_at(self, k: xr.DataArray, rng: np.random.Generator | None = None) -> xr.DataArray:
        mx = self._design.counts.distribution.mx(self._risk(k, rng))
        return in_standard_order(mx).rename("mx")

    def _risk(self, k: xr.DataArray, rng: np.random.Generator | None = None) -> xr.DataArray:
        """The rate m at the indices ``k``, or with the logit link the probability of dying q."""
        predictor = xr.dot(self.bx, k, dim="component")
        if self.ax is not None:
            predictor = predictor + self.ax
        if self.gc is not None:
            predictor = predictor + self._cohort_effects(self.gc, k, rng)
        return self._design.counts.distribution.risk(predictor)

    def _cohort_effects(
        self, gc: xr.DataArray, k: xr.DataArray, rng: np.random.Generator | None
    ) -> xr.Variable:
        """g in each cell of the years of ``k``. With ``rng``, those of new cohorts are drawn."""
        cohorts = gc["cohort"].values
        born = birth_years(k["year"], self.bx["age"])
        spacing = cohorts[1] - cohorts[0]
        place = ((born - cohorts[0]) / spacing).round().astype(int).clip(min=0)
        new_cohorts = max(place.values.max() + 1 - cohorts.size, 1)
        errors = xr.DataArray(np.zeros(new_cohorts), dims="cohort")
        if rng is not None:
            past = self._arima.surprises.drop_vars("cohort").rename(cohort="past")
            errors = _errors_like(past, errors, rng, k.sizes["draw"])
        future = self._arima.ahead(errors).variable
        oldest = gc.variable.isel(cohort=gc.notnull().argmax("cohort").variable)
        known = gc.variable.fillna(oldest).set_dims({**future.sizes, "cohort": cohorts.size})
        return xr.Variable.concat([known, future], "cohort").isel(cohort=place)

    def _refitted(self, deaths: xr.DataArray) -> xr.Dataset:
        parts = {"ax": self.ax, "bx": self.bx, "kt": self.kt, "gc": self.gc}
        start = xr.Dataset({name: part for name, part in parts.items() if part is not None})
        return self._design.refit(deaths, start)

    def _with_estimates(self, estimates: xr.Dataset) -> "CohortFit":
        a, g = estimates.get("ax"), estimates.get("gc")
        return replace(self, ax=a, bx=estimates["bx"], kt=estimates["kt"], gc=g)

    def _estimates(self) -> dict[str, xr.DataArray]:
        parts = {"a: age effect": self.ax}
        if not self._design.predictor.responses:
            parts["b: response to k"] = self.bx.isel(component=0, drop=True)
        for number in self.kt["component"].values:
            parts[f"k{number}: period index"] = self.kt.sel(component=number, drop=True)
        parts["g: cohort effect"] = self.gc
        parts |= {str(name): part for name, part in self.criteria().items()}
        return {name: part for name, part in parts.items() if part is not None}

    def _findings(self) -> dict[str, str]:
        last, width = self.mx["age"].values[-1], self.mx["age_width"].values[-1]
        if np.isinf(width):
            return {}
        return {
            "Oldest ages": f"the rates stop at {last + width:g}, so life expectancy uses the rate "
            f"at {last:g} for all older ages, and is too high. kannisto() extends the rates."
        }


def _errors_like(
    past: xr.DataArray, along: xr.DataArray, rng: np.random.Generator, draws: int
) -> xr.DataArray:
    """Draw normal errors with the covariance of the ``past`` ones, for each label of ``along``.

    Each is a sum of the past errors with random weights. All indices and both sexes use the same
    weights, so their errors correlate as they did in the past.
    """
    apart = past.isel(component=0, sex=0, drop=True, missing_dims="ignore")
    weights = standard_normal(rng, draws, xr.broadcast(apart, along)[0])
    return xr.dot(weights, past.fillna(0), dim="past") / (past.count("past") - 1) ** 0.5
