"""A forecast of life expectancy, for the methods that need one as their target."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import check_count, refuse
from mortlib.core.labels import Data, mid_years
from mortlib.core.lifetable import life_expectancy
from mortlib.errors import DataError
from mortlib.models.base import as_series, future_years
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Forecast, IndexBand
from mortlib.models.sexes import report_crossing
from mortlib.models.walk import RandomWalk


@dataclass(frozen=True, kw_only=True)
class WithTrend:
    """Give ``forecast(to)``, with intervals, to a method that has ``project(e0)``.

    Life expectancy at the first age is a random walk with drift, and the method turns its path
    into rates. Intervals cover the error in that path, its drift included, and none in the age
    pattern: for a single rate they are too narrow.

    Parameters
    ----------
    model
        The method. Its ``a0`` is the life table's rule throughout.
    window
        The number of recent years from which the random walk is estimated. By default all are used.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="total", year=slice(1950, 1989))
    >>> fit = WithTrend(model=ml.LeeCarter(jump_off="observed")).fit(usa)
    >>> round(float(fit.walk.drift), 2), round(float(fit.forecast(2010).life_expectancy()[-1]))
    (0.18, 79)
    """

    model: Any
    window: int | None = None

    def __post_init__(self) -> None:
        if not hasattr(self.model, "fit") or isinstance(self.model, type):
            raise DataError(f"model must be a model, such as PMD(), not {self.model!r}.")
        if self.window is not None:
            check_count("window", self.window, least=3)

    @property
    def a0(self) -> A0Rule:
        """The method's rule for the life table."""
        return getattr(self.model, "a0", DEFAULT_A0)

    def fit(self, data: Data) -> "TrendFit":
        """Fit the method, and the walk of life expectancy."""
        series = as_series(data, "A trend in life expectancy", a0=self.a0)
        return add_trend(self, self.model.fit(series), series)


def add_trend(model: WithTrend, fit: Any, series: xr.Dataset) -> "TrendFit":
    """Add the random walk of life expectancy to a ``fit`` that was made from ``series``."""
    if not hasattr(fit, "project"):
        raise DataError(f"{type(model.model).__name__} cannot project to a life expectancy.")
    mx = series["mx"]
    if model.window is not None:
        middles = mid_years(mx).values
        mx = mx.isel(year=middles > middles[-1] - model.window)
    e0 = life_expectancy(mx, a0=model.a0)
    refuse(e0.isnull(), "mx is missing", "Select years that have data.")
    return TrendFit(model, fit, e0, RandomWalk.fit(e0), series["mx"])


@dataclass(frozen=True, eq=False)
class TrendFit(Fitted):
    """A fitted :class:`WithTrend`.

    ``model`` is the specification, and ``fit`` the method's own fit. ``mx`` and ``e0`` are the
    observed rates and life expectancies, and ``walk`` is the random walk of ``e0``.
    """

    model: WithTrend
    fit: Any = field(repr=False)
    e0: xr.DataArray = field(repr=False)
    walk: RandomWalk = field(repr=False)
    mx: xr.DataArray = field(repr=False)

    def forecast(self, to: int) -> Forecast:
        """Forecast to the year ``to``."""
        years = future_years(self.e0, to)
        centre = self.walk.mean(years)
        error = self.walk.standard_error(years)
        found = self.project(centre)
        report_crossing(found.mx, self.mx, found.a0)
        band = IndexBand(partial(self._rates_at_z_score, centre, error))
        return Forecast(found.mx, self.model, found.a0, found.kt, band, past=self.mx)

    def project(self, e0: Data) -> Forecast:
        """The method's rates at other target life expectancies."""
        return self.fit.project(e0)

    def to_dataframe(self) -> pd.DataFrame:
        """The method's own table of estimates."""
        return self.fit.to_dataframe()

    def _rates_at_z_score(
        self, centre: xr.DataArray, error: xr.DataArray, z: xr.DataArray
    ) -> xr.DataArray:
        draws = xr.DataArray(z.values, {"draw": np.arange(z.size)})
        mx = self.project(centre + draws * error).mx
        return mx.rename(draw="quantile").assign_coords(quantile=z["quantile"])

    def _estimates(self) -> dict[str, xr.DataArray]:
        return {"Life expectancy": self.e0, "drift": self.walk.drift, "sigma": self.walk.sigma}
