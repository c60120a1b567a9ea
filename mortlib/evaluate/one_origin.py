"""One model at one origin: its forecast beside the outcome, with failures isolated."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import log_rates
from mortlib.core.lifetable import sex_codes, table_for
from mortlib.core.regroup import group_ages
from mortlib.core.solve import solve_k
from mortlib.errors import DataError, MortlibWarning
from mortlib.evaluate.isolate_failures import Cells, Isolation
from mortlib.evaluate.scores import BOUNDS, PROBABILITIES, crps
from mortlib.models.forecast import Forecast, IndexBand
from mortlib.models.withtrend import WithTrend, add_trend

_GRID = ("population", "sex", "year", "age")
_RETIREMENT = 65


def on_grid(array: xr.DataArray) -> xr.DataArray:
    """With ``population`` and ``sex`` dimensions, labelled ``all`` and ``total`` if unnamed."""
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
    """Columns by population, sex, horizon and age, and notes as (population, sex, message)."""

    ex: dict[str, np.ndarray]
    log_mx: dict[str, np.ndarray]
    failures: list[tuple]
    warnings: list[tuple]


@dataclass
class _Sheet:
    """What a model has delivered so far, over population, sex, year and age."""

    mx: np.ndarray
    ex_quantiles: np.ndarray
    mx_quantiles: np.ndarray
    failures: dict[tuple[int, int], str] = field(default_factory=dict)
    warnings: list[tuple] = field(default_factory=list)


@dataclass(frozen=True)
class Trial:
    """Populations with the same ``past``, their ``last`` rates, and the ``outcomes`` to come."""

    past: xr.Dataset
    last: xr.DataArray
    outcomes: xr.DataArray
    horizons: np.ndarray
    true_e0: bool
    limits: Collection[str]
    a0: A0Rule

    @cached_property
    def ages(self) -> list[float]:
        """Those at which life expectancy is scored."""
        return scored_ages(self.outcomes)

    @cached_property
    def _observed(self) -> np.ndarray:
        return self._expectancies(self.outcomes.values)

    @cached_property
    def _scored(self) -> np.ndarray:
        return ~np.isnan(self._observed[..., 0]) & ~np.isnan(self.last.values).any(-1)[..., None]

    @cached_property
    def _no_change(self) -> np.ndarray:
        """What a failed fit is taken to have forecast."""
        stay = self.last.broadcast_like(self.outcomes).transpose(*self.outcomes.dims)
        return (self._scaled(stay, {}) if self.true_e0 else stay).values

    @cached_property
    def _targets(self) -> xr.DataArray:
        """The true life expectancies; where a year has none, the one before it."""
        e0 = self._observed[..., 0].copy()
        before = self._expectancies(self.last.values[:, :, None])[..., 0, 0]
        for year in np.moveaxis(e0, -1, 0):
            before = year[...] = np.where(np.isnan(year), before, year)
        return self.outcomes.isel(age=0, drop=True).copy(data=e0)

    def run(self, model: Any) -> Result:
        """Fit, forecast and compare."""
        shape, count = self.outcomes.shape, len(PROBABILITIES) if self.limits else 0
        sheet = _Sheet(
            np.full(shape, np.nan),
            np.full((count, *shape[:-1], len(self.ages)), np.nan),
            np.full((count * ("log_mx" in self.limits), *shape), np.nan),
        )
        labels = {dim: self.last[dim].values for dim in ("population", "sex")}
        attempt = partial(self._watched, model, sheet)
        batches = Isolation(attempt, labels, getattr(model, "across", None), sheet.failures)
        if self._scored.any():
            batches.run({dim: np.arange(values.size) for dim, values in labels.items()})
        return self._compare(sheet)

    def _watched(self, model: Any, sheet: _Sheet, cells: Cells) -> None:
        """Attempt a batch, and note its warnings if it succeeds."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MortlibWarning)
            self._attempt(model, cells, sheet)
        who = [self.last[dim].values[at[0]] if at.size == 1 else "" for dim, at in cells.items()]
        categories = {str(warning.message): warning.category.__name__ for warning in caught}
        sheet.warnings += [(*who, message, name) for message, name in categories.items()]

    def _attempt(self, model: Any, cells: Cells, sheet: _Sheet) -> None:
        past = self.past.isel(self._narrowing(cells), missing_dims="ignore").copy(deep=True)
        forecast = _sharing(self._forecast(model, past, cells))
        mx = self._aligned(forecast.mx, cells)
        mx = mx.median("draw") if "draw" in mx.dims else mx
        if ((mx.values <= 0) | (mx.values == np.inf)).any():
            log_rates(mx.fillna(1), "The forecast is not usable.")
        if self.true_e0:
            mx = self._scaled(mx, cells)
        rows, columns = np.ix_(cells["population"], cells["sex"])
        if forecast.uncertainty is not None or "draw" in forecast.mx.dims:
            self._limits(forecast, cells, sheet)
        sheet.mx[rows, columns] = mx.values

    def _limits(self, forecast: Forecast, cells: Cells, sheet: _Sheet) -> None:
        rows, columns = np.ix_(cells["population"], cells["sex"])
        if isinstance(forecast, Forecast):  # a user's model may return a class of its own
            forecast = replace(forecast, a0=self.a0)
        for at, age in enumerate(self.ages):
            if f"e{age:g}" in self.limits:
                found = self._aligned(forecast.quantiles(PROBABILITIES, age=age), cells)
                sheet.ex_quantiles[..., at][:, rows, columns] = found.values
        if "log_mx" in self.limits:
            found = self._aligned(forecast.quantiles(PROBABILITIES, of="mx"), cells)
            sheet.mx_quantiles[:, rows, columns] = found.values

    def _narrowing(self, cells: Cells) -> Cells:
        return {dim: at for dim, at in cells.items() if at.size < self.last.sizes[dim]}

    def _forecast(self, model: Any, past: xr.Dataset, cells: Cells) -> Forecast:
        fit = model.fit(past)
        if self.true_e0 and hasattr(fit, "project"):
            targets = self._targets.isel(self._narrowing(cells))
            return fit.project(targets.squeeze([d for d in cells if d not in past.dims], drop=True))
        if not hasattr(fit, "forecast"):
            fit = add_trend(WithTrend(model=model), fit, past)
        return fit.forecast(int(self.outcomes["year"][-1]))

    def _aligned(self, array: xr.DataArray, cells: Cells) -> xr.DataArray:
        """On the outcomes' labels; missing where the model gave nothing."""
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
        other = {d: v for d, v in wanted.items() if not np.array_equal(array.coords.get(d, []), v)}
        return on_grid(array.reindex(other, copy=False) if other else array)

    def _scaled(self, mx: xr.DataArray, cells: Cells) -> xr.DataArray:
        """All rates times the one factor that gives the true life expectancy."""
        a = mx.copy(deep=False, data=np.log(np.nan_to_num(mx.values, nan=0.01).clip(1e-12)))
        targets = self._targets.isel(self._narrowing(cells))
        targets = targets.copy(deep=False, data=np.nan_to_num(targets.values, nan=50))
        k = solve_k(a, xr.ones_like(a["age"], dtype=float), e0=targets, a0=self.a0)
        return mx.copy(deep=False, data=mx.values * np.exp(k.values[..., None]))

    def _expectancies(self, mx: np.ndarray) -> np.ndarray:
        """By population, sex, year and each of the ages that are scored."""
        table = table_for(self.outcomes, self.a0, to_death=False)
        sexes = np.broadcast_to(sex_codes(self.last).values[:, None], mx.shape[:-1]).ravel()
        columns = np.ascontiguousarray(mx.reshape(-1, mx.shape[-1]).T)
        firsts = np.searchsorted(table.starts, self.ages)
        parts = [table.expectancy(columns, sexes, first) for first in firsts]
        return np.stack(parts, -1).reshape(*mx.shape[:-1], -1)

    def _compare(self, sheet: _Sheet) -> Result:
        scored, mx = self._scored, sheet.mx
        failed = (np.isnan(mx).any(-1) & scored).any(-1)
        if failed.any():
            mx[failed] = self._no_change[failed]
        mx[~scored] = np.nan
        central = self._expectancies(mx)
        asked = np.where([f"e{age:g}" in self.limits for age in self.ages], 1, np.nan)
        sheet.ex_quantiles[:, failed] = central[failed] * asked
        sheet.mx_quantiles[:, failed] = mx[failed]
        ex = _columns(self._observed, central, sheet.ex_quantiles)
        with np.errstate(divide="ignore"):
            logs = [np.log(v) for v in (self.outcomes.values, mx, sheet.mx_quantiles)]
        for values in logs:
            values[np.isinf(values)] = np.nan
        log_mx = _columns(*logs) | self._anomalies(mx)
        return Result(ex | {"failed": failed}, log_mx, self._notes(sheet, failed), sheet.warnings)

    def _anomalies(self, mx: np.ndarray) -> dict[str, np.ndarray]:
        """As ``crossovers`` and ``jumps`` mark them, and missing where nothing is scored."""
        sexes, excess = self.last["sex"].values.tolist(), np.array(np.nan)
        if {"female", "male"} <= set(sexes):
            excess = mx[:, [sexes.index("female")]] - mx[:, [sexes.index("male")]]
        rise = np.diff(mx, axis=2, prepend=self.last.values[:, :, None])
        return {
            name: np.where(self._scored[..., None], np.sign(values).clip(0, None), np.nan)
            for name, values in (("crossover", excess), ("jump", rise))
        }

    def _notes(self, sheet: _Sheet, failed: np.ndarray) -> list[tuple]:
        populations, sexes = self.last["population"].values, self.last["sex"].values
        absent = "The model gave no forecast for this series, or not for all its years."
        return [
            (populations[p], sexes[s], sheet.failures.get((p, s), absent))
            for p, s in zip(*np.nonzero(failed), strict=True)
        ]


def _columns(observed: np.ndarray, central: np.ndarray, quantiles: np.ndarray) -> dict:
    columns = {"observed": observed, "central": central}
    if len(quantiles):
        columns |= {name: quantiles[PROBABILITIES.index(p)].copy() for name, p in BOUNDS.items()}
        columns["crps"] = crps(quantiles, observed)
    return columns


def _sharing(forecast: Forecast) -> Forecast:
    """The forecast, with one set of off-centre rates for the quantiles of all its measures."""
    if not isinstance(band := forecast.uncertainty, IndexBand):
        return forecast
    known: dict[bytes, xr.DataArray] = {}

    def rates(z: xr.DataArray) -> xr.DataArray:
        if (key := z.values.tobytes()) not in known:
            known[key] = band.rates(z)
        return known[key]

    return replace(forecast, uncertainty=replace(band, rates=rates))
