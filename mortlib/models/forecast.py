"""A forecast of death rates, and its uncertainty."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from statistics import NormalDist
from typing import Literal, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.checks import check_choice
from mortlib.errors import DataError
from mortlib.inverse import interpolate
from mortlib.lifetable import life_expectancy, life_table
from mortlib.rules import DEFAULT_A0, A0Rule

Measure = Callable[[xr.DataArray], xr.DataArray]


class Uncertainty(Protocol):
    """Anything that gives quantiles of a function of the forecast rates."""

    def quantiles(self, measure: Measure, probabilities: xr.DataArray) -> xr.DataArray:
        """Quantiles of ``measure(mx)`` along the dimension of the ascending ``probabilities``."""


@dataclass(frozen=True)
class IndexBand:
    """One normal index drives all rates: ``rates(z)`` lies z standard errors from the centre.

    Quantiles are exact for a measure that is monotonic in the index. But where b has both signs,
    life expectancy peaks at some k, and its limits are not those of k. With ``may_turn``, a
    measure that turns back within three standard errors takes the quantiles of its values,
    interpolated, at 1,000 evenly likely z.
    """

    rates: Measure
    may_turn: bool = False

    def quantiles(self, measure: Measure, probabilities: xr.DataArray) -> xr.DataArray:
        wanted = _normal_scores(probabilities.values)
        z = np.unique(np.concatenate([wanted, -wanted, [-3, 0, 3] * self.may_turn]).round(12))
        values = self._along(measure, z)
        found = np.sort(values.values)[..., np.searchsorted(z, wanted.round(12))]  # z is symmetric
        steps = np.diff(values.values)
        turns = (steps > 0).any(-1) & (steps < 0).any(-1)
        if self.may_turn and turns.any():
            nodes = np.linspace(-3.5, 3.5, 15)
            likely = _normal_scores((np.arange(1000) + 0.5) / 1000)
            spread = interpolate(likely, nodes, self._along(measure, nodes).values[turns])
            found[turns] = np.quantile(spread, probabilities.values, axis=-1).T
        result = values.isel(quantile=np.zeros(wanted.size, dtype=int)).copy(data=found)
        return result.assign_coords(quantile=probabilities.values).transpose("quantile", ...)

    def _along(self, measure: Measure, z: np.ndarray) -> xr.DataArray:
        return measure(self.rates(xr.DataArray(z, {"quantile": z}))).transpose(..., "quantile")


def _normal_scores(probabilities: np.ndarray) -> np.ndarray:
    return np.array([NormalDist().inv_cdf(p) for p in probabilities])


@dataclass(frozen=True)
class Draws:
    """Sample quantiles over the ``draw`` dimension of the rates that ``simulate()`` gives."""

    simulate: Callable[[], xr.DataArray]

    @cached_property
    def _mx(self) -> xr.DataArray:
        return self.simulate()

    def quantiles(self, measure: Measure, probabilities: xr.DataArray) -> xr.DataArray:
        values = measure(self._mx)
        kept = {name: coord for name, coord in values.coords.items() if "draw" not in coord.dims}
        return values.quantile(probabilities.values, "draw", skipna=False).assign_coords(kept)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Future death rates, from any model.

    Attributes
    ----------
    mx
        The central rates by year and age; or, from a simulation, the rates of every ``draw``.
    model
        The specification that made the forecast, with all its conventions.
    a0
        The life table's rule.
    kt
        The path of the mortality index, if the model has one.
    """

    mx: xr.DataArray = field(repr=False)
    model: object
    a0: A0Rule = DEFAULT_A0
    kt: xr.DataArray | None = field(default=None, repr=False)
    uncertainty: Uncertainty | None = field(default=None, repr=False)

    def life_expectancy(self, age: float | None = None) -> xr.DataArray:
        """Life expectancy at ``age``, by default the youngest."""
        return life_expectancy(self.mx, age=age, a0=self.a0)

    def life_table(self) -> xr.Dataset:
        """The life table of every forecast year."""
        return life_table(self.mx, a0=self.a0)

    def quantiles(
        self,
        probabilities: Sequence[float],
        *,
        of: Literal["ex", "mx"] = "ex",
        age: float | None = None,
    ) -> xr.DataArray:
        """Quantiles of life expectancy at ``age``, or of every rate, in ascending order."""
        values = np.unique(np.asarray(probabilities, dtype=float))
        if not values.size or not ((values > 0) & (values < 1)).all():
            raise DataError(f"probabilities must lie between 0 and 1, not {probabilities}.")
        uncertainty = Draws(lambda: self.mx) if "draw" in self.mx.dims else self.uncertainty
        if uncertainty is None:
            raise DataError(
                "This projection has no uncertainty. Give its targets a 'draw' dimension."
            )
        return uncertainty.quantiles(
            self._measure(of, age), xr.DataArray(values, {"quantile": values})
        )

    def interval(
        self, level: float = 0.95, *, of: Literal["ex", "mx"] = "ex", age: float | None = None
    ) -> xr.Dataset:
        """The ``central`` forecast with its ``lower`` and ``upper`` bounds.

        For a simulation the centre is the median of the draws. The bounds always include the
        centre, which can lie just past a quantile where life expectancy peaks in k.
        """
        if not 0 < level < 1:
            raise DataError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        found = self.quantiles([(1 - level) / 2, 0.5, (1 + level) / 2], of=of, age=age)
        lower, median, upper = (found.isel(quantile=at, drop=True) for at in range(3))
        central = median if "draw" in self.mx.dims else self._measure(of, age)(self.mx)
        lower, upper = lower.clip(max=central.variable), upper.clip(min=central.variable)
        bounds = xr.Dataset(
            {"central": central, "lower": lower, "upper": upper}, attrs={"level": level}
        )
        return bounds.transpose(*central.dims)

    def to_dataframe(self) -> pd.DataFrame:
        """The rates as a long table."""
        return self.mx.to_dataframe("mx")

    def _measure(self, of: str, age: float | None) -> Measure:
        check_choice("of", of, ["ex", "mx"])
        if of == "ex":
            return partial(life_expectancy, age=age, a0=self.a0)
        return lambda mx: mx if age is None else mx.sel(age=age)
