"""What is shared by the methods that forecast only life expectancy at birth."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, log_rates, refuse
from mortlib.core.labels import Data, in_standard_order
from mortlib.core.lifetable import life_expectancy
from mortlib.core.solve import solve_k
from mortlib.errors import DataError
from mortlib.models.base import as_series, as_targets, exp_rates, future_years
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Forecast, IndexBand
from mortlib.prepare.oldages import close_within_ages

# A function that takes future periods, and gives their life expectancies and standard errors.
Path: TypeAlias = Callable[[xr.DataArray], tuple[xr.DataArray, xr.DataArray]]
LEAST_POPULATIONS = 5
# No limit of life expectancy goes below this. That of a random walk would in the end pass zero.
_LOWEST = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class BorrowingModel:
    """The options of the models that use other populations' life expectancies."""

    reference: xr.DataArray | None = field(default=None, repr=False)
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("a0", self.a0, A0_RULES)


def rates_and_e0(data: Data, name: str, a0: A0Rule) -> tuple[xr.DataArray, xr.DataArray]:
    """The rates with their oldest ages closed, and life expectancy at birth in every year."""
    mx = in_standard_order(close_within_ages(as_series(data, name, a0=a0))["mx"])
    first = mx["age"].values[0]
    if first != 0:
        raise DataError(
            f"{name} is a rule for life expectancy at birth, and the ages start at {first:g}. "
            "Use the ensemble."
        )
    e0 = life_expectancy(mx, a0=a0)
    refuse(e0.isnull(), "mx is missing", "Select years that have data.")
    return mx, e0


def peers(reference: xr.DataArray | None, e0: xr.DataArray, name: str) -> xr.DataArray:
    """The life expectancies that a method borrows from, in the years of ``e0`` and no others."""
    found = e0 if reference is None else reference
    if found.sizes.get("population", 1) < LEAST_POPULATIONS:
        raise DataError(
            f"{name} borrows from other populations, and needs {LEAST_POPULATIONS} or more."
        )
    years = e0["year"].values
    found = found.drop_vars("period_length", errors="ignore").reindex(year=years)
    refuse(found.isnull().all("population"), "The reference has no life expectancy")
    return in_standard_order(found.assign_coords(period_length=e0["period_length"].variable))


@dataclass(frozen=True, eq=False)
class ExpectancyFit(Fitted):
    """A fitted rule for life expectancy at birth.

    Its future rates are the last observed ones, all multiplied by the one factor that gives the
    forecast life expectancy. So they do not forecast any change in the age pattern, and their
    limits cover only that factor.

    Attributes
    ----------
    model, mx, e0
        The specification, the observed rates and their life expectancy.
    estimates
        What the rule found, by name.
    """

    model: Any
    mx: xr.DataArray = field(repr=False)
    e0: xr.DataArray = field(repr=False)
    estimates: Mapping[str, xr.DataArray] = field(repr=False)
    _path: Path = field(repr=False)

    def forecast(self, to: int) -> Forecast:
        """Forecast to the year ``to``."""
        centre, error = self._path(future_years(self.mx, to))
        band = IndexBand(partial(self._rates_at_z_score, centre, error))
        return self._forecast(self._scaled(centre), None, band)

    def project(self, e0: Data) -> Forecast:
        """The last rates, scaled to target life expectancies that are given by year."""
        return self._forecast(self._scaled(as_targets(e0, self.mx)))

    def to_dataframe(self) -> pd.DataFrame:
        """The observed life expectancies with the estimates, as a long table."""
        return xr.Dataset({"e0": self.e0, **self.estimates}).to_dataframe()

    def _scaled(self, e0: xr.DataArray) -> xr.DataArray:
        last = log_rates(self.mx.isel(year=[-1])).isel(year=0, drop=True)
        alike = xr.ones_like(last["age"], dtype=float)
        return exp_rates(last + solve_k(last, alike, e0=e0, a0=self._a0))

    def _rates_at_z_score(
        self, centre: xr.DataArray, error: xr.DataArray, z: xr.DataArray
    ) -> xr.DataArray:
        return self._scaled((centre + z * error).clip(min=_LOWEST))

    def _estimates(self) -> dict[str, xr.DataArray]:
        return {"Life expectancy": self.e0, **self.estimates}
