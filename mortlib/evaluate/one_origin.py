"""One step of a back-test: fit a model up to one origin, and set its forecast beside the outcome.

A batch of series is given as ``cells``: the positions of its populations and sexes.
"""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import log_rates
from mortlib.core.regroup import group_ages
from mortlib.core.schedules import sex_codes, table_for
from mortlib.core.solve import solve_k
from mortlib.errors import DataError, MortlibWarning
from mortlib.evaluate.isolate_failures import Cells, Isolation
from mortlib.evaluate.scores import BOUNDS, PROBABILITIES, crps
from mortlib.models.forecast import Forecast, IndexBand
from mortlib.models.withtrend import WithTrend, add_trend

_GRID = ("population", "sex", "year", "age")
_RETIREMENT = 65


def on_grid(array: xr.DataArray) -> xr.DataArray:
    """Add any missing ``population`` and ``sex`` dimension, labelled ``all`` and ``total``."""
    for dim, default in (("sex", "total"), ("population", "all")):
        if dim not in array.dims:
            array = array.expand_dims(dim if dim in array.coords else {dim: [default]})
    return array.transpose(..., *(dim for dim in _GRID if dim in array.dims))


def scored_ages(rates: xr.DataArray) -> list[float]:
    """The first age, and 65 if a later group starts there."""
    ages = rates["age"].values
    return [ages[0], *ages[1:][ages[1:] == _RETIREMENT]]


@dataclass
class Result:
    """A model's columns of a ``Backtest``, by population, sex, horizon and age.

    A failure is (population, sex, message). A warning also has the name of its class.
    """

    ex: dict[str, np.ndarray]
    log_mx: dict[str, np.ndarray]
    failures: list[tuple]
    warnings: list[tuple]


@dataclass
class _Forecasts:
    """A model's forecasts by population, sex, year and age. Each batch fills in its own cells."""

    mx: np.ndarray
    ex_quantiles: np.ndarray
    mx_quantiles: np.ndarray
    failures: dict[tuple[int, int], str] = field(default_factory=dict)
    warnings: list[tuple] = field(default_factory=list)


@dataclass(frozen=True)
class Trial:
    """The data on which every model is tested at one origin, for one set of populations.

    ``past`` is what a model may see, and ``last`` are the rates of its last year. ``outcomes`` are
    the rates that followed, ``horizons`` years after the origin. The other fields are the options
    of ``backtest``.
    """

    past: xr.Dataset
    last: xr.DataArray
    outcomes: xr.DataArray
    horizons: np.ndarray
    true_e0: bool
    limits: Collection[str]
    a0: A0Rule

    @cached_property
    def ages(self) -> list[float]:
        """The ages at which life expectancy is scored."""
        return scored_ages(self.outcomes)

    @cached_property
    def _observed(self) -> np.ndarray:
        return self._expectancies(self.outcomes.values)

    @cached_property
    def _scored(self) -> np.ndarray:
        """By population, sex and year: whether the outcome and the last rates are both known."""
        return ~np.isnan(self._observed[..., 0]) & ~np.isnan(self.last.values).any(-1)[..., None]

    @cached_property
    def _no_change(self) -> np.ndarray:
        """What a failed fit is taken to have forecast."""
        stay = self.last.broadcast_like(self.outcomes).transpose(*self.outcomes.dims)
        return (self._scaled_to_true_e0(stay, {}) if self.true_e0 else stay).values

    @cached_property
    def _targets(self) -> xr.DataArray:
        """The true life expectancies; where a year has none, the one before it."""
        e0 = self._observed[..., 0].copy()
        before = self._expectancies(self.last.values[:, :, None])[..., 0, 0]
        for year in range(e0.shape[-1]):
            e0[..., year] = np.where(np.isnan(e0[..., year]), before, e0[..., year])
            before = e0[..., year]
        return self.outcomes.isel(age=0, drop=True).copy(data=e0)

    def run(self, model: Any) -> Result:
        """Fit, forecast and compare."""
        shape = self.outcomes.shape
        ex_count = len(PROBABILITIES) if self.limits else 0
        mx_count = len(PROBABILITIES) if "log_mx" in self.limits else 0
        made = _Forecasts(
            mx=np.full(shape, np.nan),
            ex_quantiles=np.full((ex_count, *shape[:-1], len(self.ages)), np.nan),
            mx_quantiles=np.full((mx_count, *shape), np.nan),
        )
        labels = {dim: self.last[dim].values for dim in ("population", "sex")}
        attempt = partial(self._attempt_noting_warnings, model, made)
        batches = Isolation(attempt, labels, getattr(model, "across", None), made.failures)
        if self._scored.any():
            batches.run({dim: np.arange(values.size) for dim, values in labels.items()})
        return self._compare(made)

    def _attempt_noting_warnings(self, model: Any, made: _Forecasts, cells: Cells) -> None:
        """Attempt a batch, and note its warnings if it succeeds."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MortlibWarning)
            self._attempt(model, cells, made)
        # A warning names its population or sex only if the batch has just one.
        who = [self.last[dim].values[at[0]] if at.size == 1 else "" for dim, at in cells.items()]
        categories = {str(warning.message): warning.category.__name__ for warning in caught}
        made.warnings += [(*who, message, name) for message, name in categories.items()]

    def _attempt(self, model: Any, cells: Cells, made: _Forecasts) -> None:
        past = self.past.isel(self._selection(cells), missing_dims="ignore").copy(deep=True)
        forecast = _with_cached_band(self._forecast(model, past, cells))
        mx = self._aligned(forecast.mx, cells)
        mx = mx.median("draw") if "draw" in mx.dims else mx
        if ((mx.values <= 0) | (mx.values == np.inf)).any():
            log_rates(mx.fillna(1), "The forecast is not usable.")  # raises, and names the cells
        if self.true_e0:
            mx = self._scaled_to_true_e0(mx, cells)
        rows, columns = np.ix_(cells["population"], cells["sex"])
        if forecast.uncertainty is not None or "draw" in forecast.mx.dims:
            self._add_limits(forecast, cells, made)
        made.mx[rows, columns] = mx.values

    def _add_limits(self, forecast: Forecast, cells: Cells, made: _Forecasts) -> None:
        rows, columns = np.ix_(cells["population"], cells["sex"])
        if isinstance(forecast, Forecast):  # a user's model may return a class of its own
            forecast = replace(forecast, a0=self.a0)
        for at, age in enumerate(self.ages):
            if f"e{age:g}" in self.limits:
                found = self._aligned(forecast.quantiles(PROBABILITIES, age=age), cells)
                made.ex_quantiles[..., at][:, rows, columns] = found.values
        if "log_mx" in self.limits:
            found = self._aligned(forecast.quantiles(PROBABILITIES, of="mx"), cells)
            made.mx_quantiles[:, rows, columns] = found.values

    def _selection(self, cells: Cells) -> Cells:
        """The indexers that select a batch, without the dimensions of which it takes all."""
        return {dim: at for dim, at in cells.items() if at.size < self.last.sizes[dim]}

    def _forecast(self, model: Any, past: xr.Dataset, cells: Cells) -> Forecast:
        fit = model.fit(past)
        if self.true_e0 and hasattr(fit, "project"):
            targets = self._targets.isel(self._selection(cells))
            return fit.project(targets.squeeze([d for d in cells if d not in past.dims], drop=True))
        if not hasattr(fit, "forecast"):
            fit = add_trend(WithTrend(model=model), fit, past)
        return fit.forecast(int(self.outcomes["year"][-1]))

    def _aligned(self, array: xr.DataArray, cells: Cells) -> xr.DataArray:
        """A forecast on the labels of the outcomes. It is missing where the model gave nothing."""
        wanted = {dim: self.last[dim].values[at] for dim, at in cells.items()}
        for dim, labels in wanted.items():
            if dim not in array.dims:
                if labels.size > 1:
                    raise DataError(f"The forecast has no {dim!r} dimension.")
                array = array.drop_vars(dim, errors="ignore").expand_dims({dim: labels})
        ages = self.outcomes["age"].values
        if "age" in array.dims and not np.array_equal(array["age"], ages):
            array = group_ages(array, ages.tolist(), a0=self.a0)["mx"]
        wanted["year"] = self.outcomes["year"].values
        for dim, labels in wanted.items():
            if not np.array_equal(array.coords.get(dim, []), labels):
                array = array.reindex({dim: labels}, copy=False)
        return on_grid(array)

    def _scaled_to_true_e0(self, mx: xr.DataArray, cells: Cells) -> xr.DataArray:
        """All rates times the one factor that gives the true life expectancy."""
        # The solver refuses missing values, so they get stand-ins. Missing rates stay missing.
        a = mx.copy(deep=False, data=np.log(np.nan_to_num(mx.values, nan=0.01).clip(1e-12)))
        targets = self._targets.isel(self._selection(cells))
        targets = targets.copy(deep=False, data=np.nan_to_num(targets.values, nan=50))
        k = solve_k(a, xr.ones_like(a["age"], dtype=float), e0=targets, a0=self.a0)
        return mx.copy(deep=False, data=mx.values * np.exp(k.values[..., None]))

    def _expectancies(self, mx: np.ndarray) -> np.ndarray:
        """Life expectancy by population, sex, year and each of the ages that are scored."""
        table = table_for(self.outcomes, self.a0, to_death=False)
        sexes = np.broadcast_to(sex_codes(self.last).values[:, None], mx.shape[:-1]).ravel()
        columns = np.ascontiguousarray(mx.reshape(-1, mx.shape[-1]).T)
        firsts = np.searchsorted(table.starts, self.ages)
        parts = [table.expectancy(columns, sexes, first) for first in firsts]
        return np.stack(parts, -1).reshape(*mx.shape[:-1], -1)

    def _compare(self, made: _Forecasts) -> Result:
        """Put the forecasts beside the outcomes. A failed fit becomes a forecast of no change."""
        scored, mx = self._scored, made.mx
        failed = (np.isnan(mx).any(-1) & scored).any(-1)
        if failed.any():
            mx[failed] = self._no_change[failed]
        mx[~scored] = np.nan
        central = self._expectancies(mx)
        asked = np.where([f"e{age:g}" in self.limits for age in self.ages], 1, np.nan)
        made.ex_quantiles[:, failed] = central[failed] * asked
        made.mx_quantiles[:, failed] = mx[failed]
        ex = _columns(self._observed, central, made.ex_quantiles)
        with np.errstate(divide="ignore"):
            logs = [np.log(v) for v in (self.outcomes.values, mx, made.mx_quantiles)]
        for values in logs:
            values[np.isinf(values)] = np.nan
        log_mx = _columns(*logs) | self._anomalies(mx)
        return Result(ex | {"failed": failed}, log_mx, self._failures(made, failed), made.warnings)

    def _anomalies(self, mx: np.ndarray) -> dict[str, np.ndarray]:
        """The marks of ``crossovers`` and ``jumps``. They are missing where nothing is scored."""
        sexes = self.last["sex"].values.tolist()
        excess = np.array(np.nan)
        if {"female", "male"} <= set(sexes):
            excess = mx[:, [sexes.index("female")]] - mx[:, [sexes.index("male")]]
        rise = np.diff(mx, axis=2, prepend=self.last.values[:, :, None])
        return {
            name: np.where(self._scored[..., None], np.sign(values).clip(0, None), np.nan)
            for name, values in (("crossover", excess), ("jump", rise))
        }

    def _failures(self, made: _Forecasts, failed: np.ndarray) -> list[tuple]:
        populations, sexes = self.last["population"].values, self.last["sex"].values
        absent = "The model gave no forecast for this series, or not for all its years."
        return [
            (populations[p], sexes[s], made.failures.get((p, s), absent))
            for p, s in zip(*np.nonzero(failed), strict=True)
        ]


def _columns(observed: np.ndarray, central: np.ndarray, quantiles: np.ndarray) -> dict:
    columns = {"observed": observed, "central": central}
    if len(quantiles):
        columns |= {name: quantiles[PROBABILITIES.index(p)].copy() for name, p in BOUNDS.items()}
        columns["crps"] = crps(quantiles, observed)
    return columns


def _with_cached_band(forecast: Forecast) -> Forecast:
    """The same forecast, which computes the rates at each quantile of its index only once.

    The limits of e0, e65 and the log rates all need those rates.
    """
    if not isinstance(band := forecast.uncertainty, IndexBand):
        return forecast
    known: dict[bytes, xr.DataArray] = {}

    def rates(z: xr.DataArray) -> xr.DataArray:
        if (key := z.values.tobytes()) not in known:
            known[key] = band.rates(z)
        return known[key]

    return replace(forecast, uncertainty=replace(band, rates=rates))
