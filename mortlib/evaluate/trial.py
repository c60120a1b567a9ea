"""One model at one origin: its forecast beside the outcome, with failures isolated."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import log_rates
from mortlib.core.lifetable import life_expectancy
from mortlib.core.regroup import group_ages
from mortlib.core.solve import solve_k
from mortlib.errors import DataError, MortlibWarning
from mortlib.evaluate.anomalies import crossovers, jumps
from mortlib.evaluate.isolate import Cells, Isolation
from mortlib.evaluate.scores import BOUNDS, PROBABILITIES, crps
from mortlib.models.forecast import Forecast
from mortlib.models.withtrend import WithTrend, add_trend

_GRID = ("population", "sex", "year", "age")
_RETIREMENT = 65


def on_grid(array: xr.DataArray) -> xr.DataArray:
    """With ``population`` and ``sex`` dimensions, labelled ``all`` and ``total`` if unnamed."""
    for dim, default in (("sex", "total"), ("population", "all")):
        if dim not in array.dims:
            array = array.expand_dims(dim if dim in array.coords else {dim: [default]})
    return array.transpose(..., *(dim for dim in _GRID if dim in array.dims))


@dataclass
class Result:
    """Forecasts beside outcomes, and notes as (population, sex, message)."""

    ex: xr.Dataset
    log_mx: xr.Dataset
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
    a0: A0Rule

    @cached_property
    def _ages(self) -> list[float]:
        ages = self.outcomes["age"].values
        return [ages[0], *ages[1:][ages[1:] == _RETIREMENT]]

    @cached_property
    def _observed(self) -> np.ndarray:
        return self._expectancies(self.outcomes)

    @cached_property
    def _targets(self) -> xr.DataArray:
        """The true life expectancies; where a year has none, the one before it."""
        e0 = self._observed[..., 0].copy()
        before = life_expectancy(self.last, a0=self.a0).values
        for year in np.moveaxis(e0, -1, 0):
            before = year[...] = np.where(np.isnan(year), before, year)
        return self.outcomes.isel(age=0, drop=True).copy(data=e0)

    def run(self, model: Any) -> Result:
        """Fit, forecast and compare."""
        shape, count = self.outcomes.shape, 0 if self.true_e0 else len(PROBABILITIES)
        sheet = _Sheet(
            np.full(shape, np.nan),
            np.full((count, *shape[:-1], len(self._ages)), np.nan),
            np.full((count, *shape), np.nan),
        )
        labels = {dim: self.last[dim].values for dim in ("population", "sex")}
        attempt = partial(self._watched, model, sheet)
        batches = Isolation(attempt, labels, getattr(model, "across", None), sheet.failures)
        batches.run({dim: np.arange(values.size) for dim, values in labels.items()})
        return self._compare(sheet)

    def _watched(self, model: Any, sheet: _Sheet, cells: Cells) -> None:
        """Attempt a batch, and note its warnings if it succeeds."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MortlibWarning)
            self._attempt(model, cells, sheet)
        who = [self.last[dim].values[at[0]] if at.size == 1 else "" for dim, at in cells.items()]
        messages = dict.fromkeys(str(warning.message) for warning in caught)
        sheet.warnings += [(*who, message) for message in messages]

    def _attempt(self, model: Any, cells: Cells, sheet: _Sheet) -> None:
        past = self.past.isel(cells, missing_dims="ignore")
        forecast = self._forecast(model, past, cells)
        mx = self._aligned(forecast.mx, cells)
        mx = mx.median("draw") if "draw" in mx.dims else mx
        log_rates(mx.fillna(1), "The forecast is not usable.")
        if self.true_e0:
            mx = self._scaled(mx, cells)
        rows, columns = np.ix_(cells["population"], cells["sex"])
        if not self.true_e0 and (forecast.uncertainty is not None or "draw" in forecast.mx.dims):
            for at, age in enumerate(self._ages):
                found = self._aligned(forecast.quantiles(PROBABILITIES, age=age), cells)
                sheet.ex_quantiles[..., at][:, rows, columns] = found.values
            found = self._aligned(forecast.quantiles(PROBABILITIES, of="mx"), cells)
            sheet.mx_quantiles[:, rows, columns] = found.values
        sheet.mx[rows, columns] = mx.values

    def _forecast(self, model: Any, past: xr.Dataset, cells: Cells) -> Forecast:
        fit = model.fit(past)
        if self.true_e0 and hasattr(fit, "project"):
            targets = self._targets.isel(cells)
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
        return on_grid(array.reindex({**wanted, "year": self.outcomes["year"].values}, copy=False))

    def _scaled(self, mx: xr.DataArray, cells: Cells) -> xr.DataArray:
        """All rates times the one factor that gives the true life expectancy."""
        a, targets = log_rates(mx.fillna(0.01).clip(min=1e-12)), self._targets.isel(cells)
        b = xr.ones_like(a["age"], dtype=float)
        k = solve_k(a, b, e0=targets.fillna(50), a0=self.a0)
        return mx * k.copy(data=np.exp(k.values))

    def _expectancies(self, mx: xr.DataArray) -> np.ndarray:
        with warnings.catch_warnings():  # a closed last group was reported by the fits
            warnings.simplefilter("ignore", MortlibWarning)
            parts = [life_expectancy(mx, age=age, a0=self.a0).values for age in self._ages]
        return np.stack(parts, -1)

    def _compare(self, sheet: _Sheet) -> Result:
        scored = (
            ~np.isnan(self._observed[..., 0]) & self.last.notnull().all("age").values[..., None]
        )
        failed = (np.isnan(sheet.mx).any(-1) & scored).any(-1)
        mx = self.outcomes.copy(data=sheet.mx)
        if failed.any():
            stay = self.last.broadcast_like(mx).transpose(*mx.dims)
            stay = self._scaled(stay, {}) if self.true_e0 else stay
            sheet.mx[failed] = stay.values[failed]
        sheet.mx[~scored] = np.nan
        central = self._expectancies(mx)
        sheet.ex_quantiles[:, failed] = central[failed]
        sheet.mx_quantiles[:, failed] = sheet.mx[failed]
        ex = self._table(self._observed, central, sheet.ex_quantiles, self._ages)
        with np.errstate(divide="ignore"):
            logs = [np.log(v) for v in (self.outcomes.values, sheet.mx, sheet.mx_quantiles)]
        for values in logs:
            values[np.isinf(values)] = np.nan
        log_mx = self._table(logs[0], logs[1], logs[2], self.outcomes["age"].values)
        for name, flags in self._anomalies(mx).items():
            marks = flags.broadcast_like(mx).transpose(*mx.dims).values
            log_mx[name] = (log_mx["central"].dims, np.where(scored[..., None], marks, np.nan))
        ex["failed"] = (("population", "sex"), failed.astype(float))
        return Result(ex, log_mx, self._notes(sheet, failed), sheet.warnings)

    def _anomalies(self, mx: xr.DataArray) -> dict[str, xr.DataArray]:
        both = {"female", "male"} <= set(mx["sex"].values)
        crossed = crossovers(mx) if both else xr.DataArray(np.nan)
        return {
            "crossover": crossed,
            "jump": jumps(mx, observed=self.last.expand_dims(year=self.past["year"].values[-1:])),
        }

    def _table(
        self, observed: np.ndarray, central: np.ndarray, quantiles: np.ndarray, ages: Any
    ) -> xr.Dataset:
        columns = {"observed": observed, "central": central}
        if len(quantiles):
            columns |= {
                name: quantiles[PROBABILITIES.index(p)].copy() for name, p in BOUNDS.items()
            }
            columns["crps"] = crps(quantiles, observed)
        coords = {dim: self.last[dim].values for dim in ("population", "sex")}
        coords |= {"horizon": self.horizons, "age": np.asarray(ages)}
        return xr.Dataset({name: (list(coords), v) for name, v in columns.items()}, coords)

    def _notes(self, sheet: _Sheet, failed: np.ndarray) -> list[tuple]:
        populations, sexes = self.last["population"].values, self.last["sex"].values
        absent = "The model gave no forecast for this series, or not for all its years."
        return [
            (populations[p], sexes[s], sheet.failures.get((p, s), absent))
            for p, s in zip(*np.nonzero(failed), strict=True)
        ]
