"""A fitted tangent vector field model, and its projections."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.errors import FitWarning
from mortlib.inverse import positions
from mortlib.lifetable import life_expectancy
from mortlib.models.base import DRAWS, exp_rates, future_years
from mortlib.models.explog import ExpLogTrend
from mortlib.models.flow import Link, flow, parameters_at, tangents
from mortlib.models.forecast import Forecast, IndexBand
from mortlib.models.shift import base_years
from mortlib.models.walk import RandomWalk

if TYPE_CHECKING:
    from mortlib.models.tvf import TVF


@dataclass(frozen=True, eq=False)
class TVFFit:
    """A fitted :class:`~mortlib.TVF`.

    Rates come back for the age groups of the data, or with ``extended=True`` up to age 150.

    Attributes
    ----------
    model, ages
        The specification, and the age groups of the data.
    ax, bx
        The baseline log rates and Lee-Carter's b, up to age 150. A fitted b sums to 1.
    estimates
        ``kt`` by year; and if fitted to data, the modified LD model's ``gt``, ``ft`` and ``St``.
    trend
        The trend of k.
    lines
        The intercepts and slopes of g and S on the trend of k, and the baseline's S.
    """

    model: "TVF"
    ages: xr.DataArray = field(repr=False)
    ax: xr.DataArray = field(repr=False)
    bx: xr.DataArray = field(repr=False)
    estimates: xr.Dataset = field(repr=False)
    trend: ExpLogTrend | RandomWalk = field(repr=False)
    lines: xr.Dataset = field(repr=False)

    def rates(self, *, extended: bool = False) -> xr.DataArray:
        """The fitted rates of every past year, found backward and forward from the baseline."""
        k, middle = self._past, self._middle
        parts = [self._flow(k.isel(year=slice(middle, None, -1))).isel(year=slice(None, None, -1))]
        if middle + 1 < k.sizes["year"]:
            parts.append(self._flow(k.isel(year=slice(middle + 1, None))))
        return self._on_ages(_joined(*parts), extended)

    def forecast(self, to: int, *, extended: bool = False) -> Forecast:
        """Forecast to the year ``to``.

        Intervals let k wander from its trend as a random walk, with g and S on their lines. They
        need no draws, and agree closely with those of :meth:`simulate`. Sampling noise in k counts
        as wandering, so for a small population they are too wide.
        """
        years = future_years(self._past, to)
        k = self.trend.mean(years)
        band = IndexBand(partial(self._off_centre, k, years, extended), may_turn=True)
        return Forecast(self._future_rates(k, extended), self.model, self.model.a0, k, band)

    def simulate(
        self, to: int, *, draws: int = DRAWS, seed: int = 0, extended: bool = False
    ) -> Forecast:
        """Simulate paths of k to the year ``to``; the rates gain a ``draw`` dimension."""
        years, rng = future_years(self._past, to), np.random.default_rng(seed)
        walk, drift = self._walk, self.model.drift_uncertainty
        noise = walk.simulate(years, draws, rng, drift_uncertainty=drift) - walk.mean(years)
        k = self.trend.mean(years) + noise
        return Forecast(self._future_rates(k, extended), self.model, self.model.a0, k)

    def path(self, to: int | None = None) -> xr.Dataset:
        """The projected ``kt``, ``gt``, ``St``, ``ft`` and upper blend age ``x1``, by year.

        They run from the first year of the data to ``to``, by default the last.
        """
        k = self._past
        if to is not None:
            k = _joined(k, self.trend.mean(future_years(k, to)))
        return self._parameters(k)

    def vectors(self, to: int | None = None) -> xr.Dataset:
        """The step into each year of :meth:`path` from the year before, by age.

        A point of the curve moves down by ``(1 - weight) rho``, and right by ``weight tau``.
        """
        states = _states(self.path(to))
        found = xr.apply_ufunc(
            partial(tangents, positions(self.ax), lower=self.model.blend_ages[0]),
            self.bx,
            states.shift(year=1),
            states,
            input_core_dims=[["age"], ["state"], ["state"]],
            output_core_dims=[["age"]] * 3,
        )
        steps = xr.Dataset(dict(zip(("rho", "tau", "weight"), found, strict=True)))
        return steps.isel(year=slice(1, None))

    def to_dataframe(self) -> pd.DataFrame:
        """The fitted rates with a, b and the estimates by year, as a long table."""
        parts = {"fitted": self.rates(extended=True), "ax": self.ax, "bx": self.bx}
        return self.estimates.assign(parts).to_dataframe()

    @cached_property
    def _past(self) -> xr.DataArray:
        k = self.estimates["kt"]
        return self.trend.mean(k["year"]) if isinstance(self.trend, ExpLogTrend) else k

    @cached_property
    def _middle(self) -> int:
        """The position of the base period's middle year. The baseline comes just after it."""
        base = base_years(self._past, self.model.base_period)
        return int(np.searchsorted(self._past["year"].values, base[(base.size - 1) // 2]))

    @cached_property
    def _walk(self) -> RandomWalk:
        if isinstance(self.trend, RandomWalk):
            return self.trend
        return RandomWalk.fit(self.estimates["kt"] - self._past)

    @cached_property
    def _link(self) -> list[xr.DataArray]:
        k = self._past
        if self._middle + 1 == k.sizes["year"]:
            following = int(k["year"][-1] + k["period_length"][-1])
            k = _joined(k, self.trend.mean(future_years(k, following)))
        around = [k.isel(year=self._middle + step, drop=True) for step in (0, 1)]
        return [*(self.lines[name] for name in Link._fields[:-2]), *around]

    def _parameters(self, k: xr.DataArray) -> xr.Dataset:
        kernel = partial(parameters_at, blend=self.model.blend_ages)
        g, s, f, x1, held = xr.apply_ufunc(kernel, k, *self._link, output_core_dims=[[]] * 5)
        if held.values.any():
            message = (
                f"g or the upper blend age is held at its limit in {int(held.sum()):,} of "
                f"{held.size:,} steps, where k strays far from the baseline."
            )
            warnings.warn(message, FitWarning, stacklevel=2)
        return xr.Dataset({"kt": k, "gt": g, "St": s, "ft": f, "x1": x1})

    def _flow(self, k: xr.DataArray) -> xr.DataArray:
        """Log rates along a path of k that leaves the baseline."""
        return xr.apply_ufunc(
            partial(flow, x=positions(self.ax), blend=self.model.blend_ages),
            self.ax,
            self.bx,
            _states(self._parameters(k)),
            input_core_dims=[["age"], ["age"], ["year", "state"]],
            output_core_dims=[["year", "age"]],
        )

    def _future_rates(self, k: xr.DataArray, extended: bool) -> xr.DataArray:
        lead = self._past.isel(year=slice(self._middle + 1, None))
        y = self._flow(_joined(lead, k))
        return self._on_ages(y.isel(year=slice(lead.sizes["year"], None)), extended)

    def _off_centre(
        self, k: xr.DataArray, years: xr.DataArray, extended: bool, z: xr.DataArray
    ) -> xr.DataArray:
        error = self._walk.standard_error(years, drift_uncertainty=self.model.drift_uncertainty)
        return self._future_rates(k + z * error, extended)

    def _on_ages(self, y: xr.DataArray, extended: bool) -> xr.DataArray:
        mx = exp_rates(y)
        if extended:
            return mx
        last = self.ages.size - 1
        own = mx.isel(age=slice(last + 1)).copy().assign_coords(self.ages["age_width"].coords)
        if np.isinf(self.ages["age_width"].values[-1]):
            remaining = life_expectancy(mx.isel(age=slice(last, None)), a0=self.model.a0)
            own.values[..., last] = 1 / remaining.values
        return own


def _states(path: xr.Dataset) -> xr.DataArray:
    return path[["kt", "gt", "ft", "x1"]].to_dataarray("state")


def _joined(*parts: xr.DataArray) -> xr.DataArray:
    return xr.concat(parts, "year", coords="minimal", compat="override", join="exact")
