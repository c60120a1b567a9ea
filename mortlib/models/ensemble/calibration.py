"""Derive the ensemble's constants from back-tests. A test holds them equal to ``Constants()``.

No forecast here starts after 1994, but for those of the countries outside HMD, which set one term
of the limits and nothing in the centre.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0
from mortlib.core.lifetable import life_expectancy
from mortlib.core.solve import solve_k
from mortlib.models.ensemble import equations
from mortlib.models.ensemble.age_pattern import central_forecast
from mortlib.models.ensemble.equations import OLDER_AGE, TESTED_YEARS, Constants, Spread
from mortlib.models.ensemble.limits import Errors, chance_variances, direction, elasticity
from mortlib.models.ensemble.recent_trends import read_members, volatility
from mortlib.models.ensemble.recent_years import LEAST_YEARS, WINDOWS
from mortlib.models.ensemble.shocks import RULE, Rule, find_shocks

LAST_OUTCOME = 1995
ORIGINS = range(1960, LAST_OUTCOME)
# Shocks are rare, so they are sought from 1900, and each is followed for ten years, past 1995 too.
SHOCK_ORIGINS, SHOCK_YEARS = range(1900, LAST_OUTCOME), 10
HORIZONS = xr.DataArray(np.arange(1, TESTED_YEARS + 1), {"horizon": np.arange(1, TESTED_YEARS + 1)})
PEACE = 1950
_COVERAGE = 0.95
_REWEIGHTINGS = 30


def windows(mx: xr.DataArray, origins: Iterable[int], ahead: int) -> xr.Dataset:
    """The 40 years ``past`` of each ``case``, a population at an origin, and the ``outcome``.

    ``mx`` is yearly, by population and sex. ``e0`` is the outcome's, by horizon.
    """
    mx = mx.transpose("population", "sex", "year", "age").drop_vars("period_length")
    lags, years = np.arange(1 - max(WINDOWS), ahead + 1), np.fromiter(origins, int)
    mx = mx.reindex(year=np.arange(years[0] + lags[0], years[-1] + ahead + 1))
    views = np.lib.stride_tricks.sliding_window_view(mx.values, lags.size, axis=2)
    held = ~np.isnan(views[:, 0, years - years[0], 0])
    population, origin = np.nonzero(held[..., (lags > -LEAST_YEARS) & (lags <= 1)].all(-1))
    coords: dict = {name: mx[name] for name in ("sex", "age", "age_width")}
    coords |= {"origin": ("case", years[origin]), "year": lags}
    coords |= {"population": ("case", mx["population"].values[population])}
    values = views[population, :, years[origin] - years[0]]
    around = xr.DataArray(values, coords, ["case", "sex", "age", "year"])
    past = around.sel(year=slice(0)).assign_coords(period_length=("year", np.ones(max(WINDOWS))))
    outcome = around.sel(year=slice(1, None)).rename(year="horizon")
    return xr.Dataset({"past": past, "outcome": outcome, "e0": life_expectancy(outcome)})


def cases(mx: xr.DataArray, origins: Iterable[int], wander: float) -> xr.Dataset:
    """The :func:`windows` with outcomes up to 1995, and the members that each past gives."""
    found = windows(mx.sel(year=slice(LAST_OUTCOME)), origins, TESTED_YEARS)
    return read_members(found["past"], DEFAULT_A0, wander).assign(found.data_vars)


def shock_cases(mx: xr.DataArray, wander: float, rule: Rule = RULE) -> xr.Dataset:
    """The same for the origins from 1900 to 1994 at which either sex was in a shock."""
    found = windows(mx, SHOCK_ORIGINS, SHOCK_YEARS)
    shock = find_shocks(life_expectancy(found["past"]), rule).isel(year=-1)
    found = found.isel(case=shock.any("sex").values)
    return read_members(found["past"], DEFAULT_A0, wander, rule).assign(found.data_vars)


def period_cases(mx: xr.DataArray, origins: Sequence[int], wander: float) -> xr.Dataset:
    """The members by ``origin``, the last period seen, for data in five-year periods."""
    parts, steps = [], np.arange(5, TESTED_YEARS + 1, 5)
    for origin in origins:
        past = mx.where(mx["year"] <= origin)
        e0 = life_expectancy(mx).drop_vars("period_length").reindex(year=origin + steps)
        e0 = e0.rename(year="horizon").assign_coords(horizon=steps)
        parts.append(read_members(past, DEFAULT_A0, wander).assign(past=past, e0=e0))
    found = xr.concat(parts, "origin", data_vars="all", coords="minimal", compat="override")
    return found.assign_coords(origin=list(origins))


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
        time = equations.damped(HORIZONS, self.damping)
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
        return self.start + steady + departure * equations.damped(HORIZONS, self.damping)


def ensemble_design(early: xr.Dataset, constants: Constants) -> Design:
    """The ensemble's own design, less its rule for shocks."""
    own, other, _ = equations.paces(early, constants)
    slowing = equations.slowing(early, constants.long_run * HORIZONS, DEFAULT_A0)
    return Design(early["calm"], [own, other], early["response"], constants.damping, slowing)


def calibrate(
    early: xr.Dataset, shocks: xr.Dataset, others: xr.Dataset, chosen: Constants
) -> Constants:
    """Fit all but the ``chosen`` damping, wander and freedom.

    ``early``, ``shocks`` and ``others`` come from :func:`cases`, :func:`shock_cases` and
    :func:`period_cases`. Where one step needs a later one's constant, it takes the chosen one.
    """
    early = early.isel(case=(early["lag"] == 0).all("sex").values)
    weights = ensemble_design(early, chosen).fit(early["e0"]).tolist()
    found = replace(chosen, own=weights[0], other=weights[1], long_run=weights[2])
    found = _spreads(early, _pattern(early, _recovery(shocks, found)))
    found = _added_term("unsettled", others, others["e0"], found)
    return _added_term("doubt", shocks, shocks["e0"].where(shocks["lag"] > 0), found)


def left_over(shocks: xr.Dataset, constants: Constants) -> xr.DataArray:
    """The share of each shock's shortfall that was left, by horizon."""
    below = equations.calm_path(shocks, shocks["horizon"], constants, DEFAULT_A0) - shocks["e0"]
    return below / equations.shortfall(shocks, constants).where(shocks["lag"] > 0)


def _recovery(shocks: xr.Dataset, constants: Constants) -> Constants:
    """Shocks before 1950 passed, and half of the later ones stayed. Both kinds weigh alike."""
    left = left_over(shocks, constants).clip(0, 1)
    path = left.groupby(left["origin"] < PEACE).mean(["case", "sex"]).mean("origin")
    lasting = float(path.isel(horizon=slice(SHOCK_YEARS // 2, None)).mean())
    trials = [replace(constants, lasting=lasting, fading=step / 100) for step in range(100)]
    years = path["horizon"].values
    return min(trials, key=lambda c: ((path.values - equations.remaining(years, c)) ** 2).sum())


def forecast_rates(early: xr.Dataset, horizons: xr.DataArray, constants: Constants) -> xr.DataArray:
    """The ensemble's rates for every case."""
    return central_forecast(early, horizons, constants, DEFAULT_A0).rates


def _pattern(early: xr.Dataset, constants: Constants) -> Constants:
    """Log rates are all but linear in the pattern's slope, so one regression finds it."""
    horizons, step = HORIZONS[4::5], 0.01
    level, moved = (
        xr.ufuncs.log(forecast_rates(early, horizons, replace(constants, young=young)))
        for young in (0, step)
    )
    miss = xr.ufuncs.log(early["outcome"].where(early["outcome"] > 0)) - level
    table = _flat(miss, (moved - level) / step)
    return replace(constants, young=least_absolute(table[:, 1:], table[:, 0]).item())


def _spreads(early: xr.Dataset, constants: Constants) -> Constants:
    horizons = HORIZONS.sel(horizon=[1, 2, 3, 5, 7, 10, 13, 16, 20])
    mx, gap = forecast_rates(early, horizons, constants), equations.disagreement(early, constants)
    outcome, past = early["outcome"].sel(horizon=horizons), early["past"].where(~early["shock"])
    unsettled = equations.unsettled_variance(early, horizons, constants)

    def fitted(measure: Callable, age: float | None) -> Spread:
        along = xr.DataArray(1.0) if age is None else direction(mx, age)
        slope, seen, centre = elasticity(measure, mx, along), measure(outcome), measure(mx)
        error = xr.ufuncs.log(seen.where(seen > 0) / centre) / slope
        noise, added = volatility(measure(past)) / slope.isel(horizon=0, drop=True), unsettled
        if age is not None:  # in a life expectancy, chance is kept apart from real change
            response = abs(slope * centre).isel(horizon=0, drop=True)
            luck, start = chance_variances(early, age, response)
            noise, added = noise * early["real_share"] ** 0.5, unsettled + luck + start
        return _likeliest(_flat(error, noise, gap, horizons, added), constants)

    return replace(
        constants,
        birth=fitted(life_expectancy, 0),
        older=fitted(partial(life_expectancy, age=OLDER_AGE), OLDER_AGE),
        rates=fitted(lambda rates: rates.isel(age=slice(None, None, 2)), None),
    )


def _likeliest(table: np.ndarray, constants: Constants) -> Spread:
    """Maximise the Student likelihood over the terms' squares, in which variance is linear."""
    (error, noise, gap, horizon, added), freedom = table.T, constants.freedom
    units = [
        sum(equations.variances(unit.tolist(), noise, gap, horizon, constants.damping))
        for unit in np.eye(5)
    ]
    parts = np.stack(units, 1)
    squares = np.median(error**2) / parts.mean(0) / 5
    for _ in range(300):  # a multiplicative update, which keeps every square positive
        variance = parts @ squares + added
        pull = (freedom + 1) * error**2 / (freedom * variance + error**2)
        squares *= ((pull / variance) @ parts) / ((1 / variance) @ parts)
    return tuple(np.sqrt(squares).tolist())


def errors(found: xr.Dataset, constants: Constants) -> Errors:
    """The forecast of every case, with its distribution."""
    centre = central_forecast(found, found["horizon"], constants, DEFAULT_A0)
    return Errors(found["past"].where(~found["shock"]), centre, found, found["horizon"], constants)


def _added_term(name: str, found: xr.Dataset, e0: xr.DataArray, constants: Constants) -> Constants:
    """The size of one term of the variance at which 95% limits hold 95% of those it widens."""
    from scipy.special import stdtrit

    def sized(size: Any) -> Constants:
        return replace(constants, **{name: size})

    zero, one = errors(found, sized(0)), errors(found, sized(1))
    logs, centre = xr.ufuncs.log(zero.future), life_expectancy(zero.future)
    shift = solve_k(logs, direction(logs, 0), e0=e0.fillna(centre)).where(e0.notnull())
    rest, whole = (part.scale(life_expectancy, 0) ** 2 for part in (zero, one))
    widest = stdtrit(constants.freedom, (1 + _COVERAGE) / 2)
    needed = ((shift / widest) ** 2 - rest) / (whole - rest).where(whole > rest)
    return sized(float(needed.quantile(_COVERAGE)) ** 0.5)
