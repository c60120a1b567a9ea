"""A simple benchmark for other models: each age's rate follows its own trend."""

from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, log_rates
from mortlib.core.labels import Data
from mortlib.models.base import as_series, exp_rates, future_years
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Forecast, Measure
from mortlib.models.rivals.factor_errors import log_normal
from mortlib.models.walk import RandomWalk


@dataclass(frozen=True, kw_only=True)
class AgeWalk:
    """A random walk with drift in the log rate of each age, from the last observed rates.

    The limits of a rate are those of its walk. For a life expectancy, another random walk is
    fitted to the logarithm of its past values, and gives the width of the limits. This allows for
    the ages moving together.

    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="total", year=slice(1950, 1989))
    >>> round(float(AgeWalk().fit(usa).forecast(to=2010).life_expectancy()[-1]))
    78
    """

    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("a0", self.a0, A0_RULES)

    def fit(self, data: Data) -> "AgeWalkFit":
        """Estimate every age's walk from three or more years."""
        mx = as_series(data, "The random walk at each age", a0=self.a0)["mx"]
        return AgeWalkFit(self, mx, RandomWalk.fit(log_rates(mx)))


@dataclass(frozen=True, eq=False)
class AgeWalkFit(Fitted):
    """The specification, the observed rates, and the ``walk`` of their logarithms by age."""

    model: AgeWalk
    mx: xr.DataArray = field(repr=False)
    walk: RandomWalk = field(repr=False)

    def forecast(self, to: int) -> Forecast:
        """Forecast to the year ``to``."""
        years = future_years(self.mx, to)
        mx = exp_rates(self.walk.mean(years))
        return self._forecast(mx, None, _WalkErrors(self.mx, mx, years))

    def to_dataframe(self) -> pd.DataFrame:
        """The observed rates with each age's drift and sigma, as a long table."""
        parts = {"mx": self.mx, "drift": self.walk.drift, "sigma": self.walk.sigma}
        return xr.Dataset(parts).to_dataframe()

    def _estimates(self) -> dict[str, xr.DataArray]:
        return {"Drift of the log rate": self.walk.drift, "Its sigma": self.walk.sigma}


@dataclass(frozen=True, eq=False)
class _WalkErrors:
    """Limits for a rate or a life expectancy, from a random walk in its own past logarithms."""

    past: xr.DataArray
    future: xr.DataArray
    years: xr.DataArray

    def quantiles(self, measure: Measure, probabilities: xr.DataArray) -> xr.DataArray:
        error = RandomWalk.fit(log_rates(measure(self.past))).standard_error(self.years)
        return log_normal(measure(self.future), error.variable, probabilities)
