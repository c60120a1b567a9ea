"""Derive the ensemble's constants from back-tests whose outcomes end in 1995.

The tournament chapter runs this, and a test holds the result equal to ``combination.Constants()``.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0
from mortlib.core.lifetable import life_expectancy
from mortlib.models.ensemble import combination
from mortlib.models.ensemble.combination import OLDER_AGE, Constants, Spread
from mortlib.models.ensemble.model import elasticity
from mortlib.models.ensemble.recent_trends import LEAST_YEARS, WINDOWS, read_members, volatility

LAST_OUTCOME = 1995
ORIGINS = range(1960, LAST_OUTCOME)
# Wars and epidemics are too rare after 1950 to show how much of a shock is made good.
SHOCK_ORIGINS = range(1900, 1950)
HORIZONS = xr.DataArray(np.arange(1, 21), {"horizon": np.arange(1, 21)})
_REWEIGHTINGS = 30


def cases(mx: xr.DataArray, origins: Iterable[int], wander: float) -> xr.Dataset:
    """The members at each origin, the ``past`` that they saw, and the ``outcome`` by horizon.

    ``mx`` is yearly, by population and sex. Each ``case`` is a population at an origin.
    """
    mx = mx.sel(year=slice(None, LAST_OUTCOME)).transpose("population", "sex", "year", "age")
    lags, years = np.arange(1 - max(WINDOWS), HORIZONS.size + 1), np.fromiter(origins, int)
    mx = mx.drop_vars("period_length").reindex(year=np.arange(years[0] + lags[0], years[-1] + 21))
    windows = np.lib.stride_tricks.sliding_window_view(mx.values, lags.size, axis=2)
    held = ~np.isnan(windows[:, 0, years - years[0], 0])
    usable = held[..., (lags > -LEAST_YEARS) & (lags <= 1)].all(-1)
    population, origin = np.nonzero(usable)
    coords: dict = {name: mx[name] for name in ("sex", "age", "age_width")}
    coords |= {"origin": ("case", years[origin]), "year": lags}
    values = windows[population, :, years[origin] - years[0]]
    around = xr.DataArray(values, coords, ["case", "sex", "age", "year"])
    past = around.sel(year=slice(0)).assign_coords(period_length=("year", np.ones(max(WINDOWS))))
    outcome = around.sel(year=slice(1, None)).rename(year="horizon")
    members = read_members(past, DEFAULT_A0, wander)
    return members.assign(past=past, outcome=outcome, e0=life_expectancy(outcome))


def least_absolute(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The non-negative weights with the least absolute error, by reweighted least squares."""
    from scipy.optimize import nnls

    weights, floor = np.ones(len(target)), 0.01 * abs(target).mean()
    for _ in range(_REWEIGHTINGS):
        weighted = columns.T * weights
        root = np.linalg.cholesky(weighted @ columns)
        found = nnls(root.T, np.linalg.solve(root, weighted @ target))[0]
        weights = 1 / np.maximum(abs(target - columns @ found), floor)
    return found


def _flat(*arrays: xr.DataArray) -> np.ndarray:
    """A column for each array, and a row for each cell that all of them have."""
    spread = xr.broadcast(*arrays)
    table = np.stack([part.transpose(*spread[0].dims).values.ravel() for part in spread], 1)
    return table[np.isfinite(table).all(1)]


@dataclass(frozen=True)
class Design:
    """Life expectancy goes on from ``start`` at a mean of ``paces``, which fade into the long run.

    The long-run pace is a fitted multiple of ``anchor``, and its gains are scaled by ``slowing``.
    Without an anchor, the paces are averaged.
    """

    start: xr.DataArray
    paces: Sequence[xr.DataArray]
    anchor: xr.DataArray | None = None
    damping: float = 1.0
    slowing: xr.DataArray | float = 1.0

    def fit(self, e0: xr.DataArray) -> np.ndarray:
        """The weight of each pace, and last the anchor's multiple."""
        if self.anchor is None:
            return np.append(np.full(len(self.paces), 1 / len(self.paces)), 0)
        time = combination.damped(HORIZONS, self.damping)
        parts = (e0 - self.start, self.anchor * HORIZONS * self.slowing, self.anchor * time)
        table = _flat(*parts, *(pace * time for pace in self.paces))
        (gain, full, fading), paces, total = table.T[:3], table[:, 3:], 0.5 * bool(self.paces)
        for _ in range(4):  # the anchor takes what weight the paces leave, which changes little
            found = least_absolute(np.column_stack([paces, full - total * fading]), gain)
            total = found[:-1].sum()
        return found

    def forecast(self, weights: np.ndarray) -> xr.DataArray:
        """Life expectancy by case, sex and horizon."""
        long_run = 0 if self.anchor is None else weights[-1] * self.anchor
        departure = sum(w * (pace - long_run) for w, pace in zip(weights, self.paces, strict=False))
        steady = long_run * HORIZONS * self.slowing
        return self.start + steady + departure * combination.damped(HORIZONS, self.damping)


def ensemble_design(early: xr.Dataset, constants: Constants) -> Design:
    """The ensemble's own design, less its rule for shocks."""
    own, other, _ = combination.paces(early, constants)
    slowing = combination.slowing(early, constants.long_run * HORIZONS, DEFAULT_A0)
    return Design(early["last"], [own, other], early["response"], constants.damping, slowing)


def calibrate(early: xr.Dataset, shocks: xr.Dataset, chosen: Constants) -> Constants:
    """Fit all but the ``chosen`` damping, wander and freedom, to the cases at both sets of origins.

    The chosen long-run fall is a first guess, which only the slowing of its gains depends on.
    """
    weights = ensemble_design(early, chosen).fit(early["e0"]).tolist()
    found = replace(chosen, own=weights[0], other=weights[1], long_run=weights[2], recovery=0)
    miss = shocks["e0"] - combination.expectancy(shocks, HORIZONS[:5], found, DEFAULT_A0)
    table = _flat(miss, shocks["shock"].where(shocks["shock"] > 0))
    found = replace(found, recovery=min(least_absolute(table[:, 1:], table[:, 0]).item(), 1))
    return _spreads(early, _pattern(early, found))


def forecast_rates(early: xr.Dataset, horizons: xr.DataArray, constants: Constants) -> xr.DataArray:
    """The ensemble's rates for every case."""
    e0 = combination.expectancy(early, horizons, constants, DEFAULT_A0)
    return combination.ensemble_rates(early, horizons, e0, constants, DEFAULT_A0)


def _pattern(early: xr.Dataset, constants: Constants) -> Constants:
    """Log rates are all but linear in the pattern's two slopes, so one regression finds them."""
    horizons, step = HORIZONS[4::5], 0.01
    level, *moved = (
        xr.ufuncs.log(forecast_rates(early, horizons, replace(constants, young=young, old=old)))
        for young, old in ((0, 0), (step, 0), (0, step))
    )
    miss = xr.ufuncs.log(early["outcome"].where(early["outcome"] > 0)) - level
    table = _flat(miss, *((part - level) / step for part in moved))
    young, old = least_absolute(table[:, 1:], table[:, 0]).tolist()
    return replace(constants, young=young, old=old)


def _spreads(early: xr.Dataset, constants: Constants) -> Constants:
    horizons = HORIZONS.sel(horizon=[1, 2, 3, 5, 7, 10, 13, 16, 20])
    mx, gap = forecast_rates(early, horizons, constants), combination.disagreement(early, constants)
    outcome = early["outcome"].sel(horizon=horizons)
    found: dict = {}
    measures = {
        "birth": life_expectancy,
        "older": lambda rates: life_expectancy(rates, age=OLDER_AGE),
        "rates": lambda rates: rates.isel(age=slice(None, None, 2)),
    }
    for name, measure in measures.items():
        response, seen = elasticity(measure, mx), measure(outcome)
        error = xr.ufuncs.log(seen.where(seen > 0) / measure(mx)) / response
        noise = volatility(measure(early["past"])) / response.isel(horizon=0, drop=True)
        found[name] = _likeliest(_flat(error, noise, gap, horizons), constants)
    return replace(constants, **found)


def _likeliest(table: np.ndarray, constants: Constants) -> Spread:
    """Maximise the Student likelihood over the terms' squares, in which variance is linear."""
    (error, noise, gap, horizon), freedom = table.T, constants.freedom
    scales = [
        combination.scale(unit.tolist(), noise, gap, horizon, constants.damping)
        for unit in np.eye(5)
    ]
    parts = np.stack(scales, 1) ** 2
    squares = np.median(error**2) / parts.mean(0) / 5
    for _ in range(300):  # a multiplicative update, which keeps every square positive
        variance = parts @ squares
        pull = (freedom + 1) * error**2 / (freedom * variance + error**2)
        squares *= ((pull / variance) @ parts) / ((1 / variance) @ parts)
    return tuple(np.sqrt(squares).tolist())
