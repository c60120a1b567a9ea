"""Derive the ensemble's constants from back-tests. A test checks them against ``Constants()``.

An *origin* is the last year that a back-test's forecast may see, and a *case* is one population at
one origin. No origin here is after 1994, so that later years remain a fair test of the ensemble.
The exception is the countries outside HMD. They set one term of the limits, and have no effect on
the central forecast.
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
from mortlib.models.ensemble.recent_trends import measure_series, volatility
from mortlib.models.ensemble.recent_years import LEAST_YEARS, WINDOWS
from mortlib.models.ensemble.shocks import find_shocks

LAST_OUTCOME = 1995
ORIGINS = range(1960, LAST_OUTCOME)
# Shocks are rare, so we look for them from 1900. Each is followed for ten years, even past 1995.
SHOCK_ORIGINS, SHOCK_YEARS = range(1900, LAST_OUTCOME), 10
HORIZONS = xr.DataArray(np.arange(1, TESTED_YEARS + 1), {"horizon": np.arange(1, TESTED_YEARS + 1)})
# Shocks before this year and shocks after it are given the same total weight.
PEACE = 1950
_COVERAGE = 0.95
_REWEIGHTINGS = 30


def windows(mx: xr.DataArray, origins: Iterable[int], ahead: int) -> xr.Dataset:
    """Cut yearly rates by population and sex into cases, along the dimension ``case``.

    ``past`` holds the rates of the 40 years up to the origin, which is numbered as year 0.
    ``outcome`` holds those of the years ``ahead`` by horizon, and ``e0`` their life expectancy.
    """
    years = np.fromiter(origins, int)
    offsets = np.arange(1 - max(WINDOWS), ahead + 1)  # in years from the origin
    mx = mx.transpose("population", "sex", "year", "age").drop_vars("period_length")
    mx = mx.reindex(year=np.arange(years[0] + offsets[0], years[-1] + ahead + 1))
    # The axes of this view are population, sex, origin, age and offset.
    views = np.lib.stride_tricks.sliding_window_view(mx.values, offsets.size, axis=2)

    # A case needs data in the ten years up to its origin, and in the year after it.
    has_data = ~np.isnan(views[:, 0, years - years[0], 0])
    needed = (offsets > -LEAST_YEARS) & (offsets <= 1)
    population, origin = np.nonzero(has_data[..., needed].all(-1))

    coords: dict = {name: mx[name] for name in ("sex", "age", "age_width")}
    coords["origin"] = ("case", years[origin])
    coords["year"] = offsets
    coords["population"] = ("case", mx["population"].values[population])
    values = views[population, :, years[origin] - years[0]]
    around = xr.DataArray(values, coords, ["case", "sex", "age", "year"])
    past = around.sel(year=slice(0)).assign_coords(period_length=("year", np.ones(max(WINDOWS))))
    outcome = around.sel(year=slice(1, None)).rename(year="horizon")
    return xr.Dataset({"past": past, "outcome": outcome, "e0": life_expectancy(outcome)})


def cases(mx: xr.DataArray, origins: Iterable[int], wander: float) -> xr.Dataset:
    """The :func:`windows` with outcomes up to 1995, and the measurements of each one's past."""
    found = windows(mx.sel(year=slice(LAST_OUTCOME)), origins, TESTED_YEARS)
    return measure_series(found["past"], DEFAULT_A0, wander).assign(found.data_vars)


def shock_cases(mx: xr.DataArray, wander: float) -> xr.Dataset:
    """Cases and their measurements, for origins from 1900 to 1994 with either sex in a shock."""
    found = windows(mx, SHOCK_ORIGINS, SHOCK_YEARS)
    shock = find_shocks(life_expectancy(found["past"])).isel(year=-1)
    found = found.isel(case=shock.any("sex").values)
    return measure_series(found["past"], DEFAULT_A0, wander).assign(found.data_vars)


def period_cases(mx: xr.DataArray, origins: Sequence[int], wander: float) -> xr.Dataset:
    """Measurements and outcomes by ``origin``, for data in five-year periods."""
    steps = np.arange(5, TESTED_YEARS + 1, 5)
    parts = []
    for origin in origins:
        past = mx.where(mx["year"] <= origin)
        e0 = life_expectancy(mx).drop_vars("period_length").reindex(year=origin + steps)
        e0 = e0.rename(year="horizon").assign_coords(horizon=steps)
        parts.append(measure_series(past, DEFAULT_A0, wander).assign(past=past, e0=e0))
    found = xr.concat(parts, "origin", data_vars="all", coords="minimal", compat="override")
    return found.assign_coords(origin=list(origins))


def least_absolute(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The non-negative weights with the least absolute error, by reweighted least squares."""
    from scipy.optimize import nnls

    weights = np.ones(len(target))
    floor = 0.01 * abs(target).mean()
    for _ in range(_REWEIGHTINGS):
        weighted = columns.T * weights
        root = np.linalg.cholesky(weighted @ columns)
        found = nnls(root.T, np.linalg.solve(root, weighted @ target))[0]
        weights = 1 / np.maximum(abs(target - columns @ found), floor)
    return found


def _as_columns(*arrays: xr.DataArray) -> np.ndarray:
    """A column for each array, and a row for each cell that all of them have."""
    spread = xr.broadcast(*arrays)
    table = np.stack([part.transpose(*spread[0].dims).values.ravel() for part in spread], 1)
    return table[np.isfinite(table).all(1)]


@dataclass(frozen=True)
class Design:
    """One way to forecast life expectancy from trends, whose weights are yet to be fitted.

    Life expectancy rises from ``start`` at a weighted mean of the recent ``paces``, which fades by
    ``damping`` into a long-run pace. That pace is a fitted multiple of ``anchor``, and the gain
    from it is scaled by ``slowing``. Without an anchor there is no long-run pace, and the recent
    paces have equal weights.
    """

    start: xr.DataArray
    paces: Sequence[xr.DataArray]
    anchor: xr.DataArray | None = None
    damping: float = 1.0
    slowing: xr.DataArray | float = 1.0

    def fit(self, e0: xr.DataArray) -> np.ndarray:
        """The weight of each pace, and last the anchor's multiple, with the least error in e0."""
        if self.anchor is None:
            return np.append(np.full(len(self.paces), 1 / len(self.paces)), 0)
        tau = equations.damped(HORIZONS, self.damping)
        table = _as_columns(
            e0 - self.start,
            self.anchor * HORIZONS * self.slowing,
            self.anchor * tau,
            *(pace * tau for pace in self.paces),
        )
        gain, long_run, fading_long_run = table.T[:3]
        paces = table[:, 3:]
        # The long-run pace has the weight that the recent paces leave. So guess their total
        # weight, fit, and repeat with the fitted total. It settles within a few rounds.
        total = 0.5 if self.paces else 0.0
        for _ in range(4):
            columns = np.column_stack([paces, long_run - total * fading_long_run])
            weights = least_absolute(columns, gain)
            total = weights[:-1].sum()
        return weights

    def forecast(self, weights: np.ndarray) -> xr.DataArray:
        """Life expectancy by case, sex and horizon."""
        long_run = 0 if self.anchor is None else weights[-1] * self.anchor
        departure = sum(w * (pace - long_run) for w, pace in zip(weights, self.paces, strict=False))
        steady = long_run * HORIZONS * self.slowing
        return self.start + steady + departure * equations.damped(HORIZONS, self.damping)


def ensemble_design(early: xr.Dataset, constants: Constants) -> Design:
    """The design that the ensemble uses, without its rule for shocks."""
    own, other, _ = equations.paces(early, constants)
    slowing = equations.slowing(early, constants.long_run * HORIZONS, DEFAULT_A0)
    return Design(early["calm_level"], [own, other], early["response"], constants.damping, slowing)


def calibrate(
    early: xr.Dataset, shocks: xr.Dataset, others: xr.Dataset, chosen: Constants
) -> Constants:
    """Fit every constant but ``damping``, ``wander`` and ``freedom``, which stay as ``chosen``.

    ``early``, ``shocks`` and ``others`` come from :func:`cases`, :func:`shock_cases` and
    :func:`period_cases`. A step that needs a constant which is fitted later uses its chosen value.
    """
    early = early.isel(case=(early["years_in_shock"] == 0).all("sex").values)
    own, other, long_run = ensemble_design(early, chosen).fit(early["e0"]).tolist()
    found = replace(chosen, own=own, other=other, long_run=long_run)
    found = _fit_recovery(shocks, found)
    found = _fit_childrens_decline(early, found)
    found = _fit_spreads(early, found)
    found = _fit_to_coverage("unsettled", others, others["e0"], found)
    after_a_shock = shocks["e0"].where(shocks["years_in_shock"] > 0)
    return _fit_to_coverage("doubt", shocks, after_a_shock, found)


def _fit_recovery(shocks: xr.Dataset, constants: Constants) -> Constants:
    """Fit ``lasting`` and ``fading`` to the share of past shocks that was left at each horizon.

    The shocks before 1950 passed, while half of the later ones stayed. The two eras are given the
    same weight.
    """
    calm = equations.calm_path(shocks, shocks["horizon"], constants, DEFAULT_A0)
    size = equations.shortfall(shocks, constants).where(shocks["years_in_shock"] > 0)
    left = ((calm - shocks["e0"]) / size).clip(0, 1)
    by_era = left.groupby(left["origin"] < PEACE).mean(["case", "sex"])
    path = by_era.mean("origin")
    lasting = float(path.isel(horizon=slice(SHOCK_YEARS // 2, None)).mean())

    def squared_error(trial: Constants) -> float:
        return ((path.values - equations.remaining(path["horizon"].values, trial)) ** 2).sum()

    trials = [replace(constants, lasting=lasting, fading=step / 100) for step in range(100)]
    return min(trials, key=squared_error)


def forecast_rates(early: xr.Dataset, horizons: xr.DataArray, constants: Constants) -> xr.DataArray:
    """The ensemble's rates for every case."""
    return central_forecast(early, horizons, constants, DEFAULT_A0).rates


def _fit_childrens_decline(early: xr.Dataset, constants: Constants) -> Constants:
    """Fit ``young``. The forecast's log rates are nearly linear in it, so one regression does."""
    horizons = HORIZONS.sel(horizon=[5, 10, 15, 20])
    step = 0.01
    at_zero = xr.ufuncs.log(forecast_rates(early, horizons, replace(constants, young=0)))
    at_step = xr.ufuncs.log(forecast_rates(early, horizons, replace(constants, young=step)))
    miss = xr.ufuncs.log(early["outcome"].where(early["outcome"] > 0)) - at_zero
    table = _as_columns(miss, (at_step - at_zero) / step)
    return replace(constants, young=least_absolute(table[:, 1:], table[:, 0]).item())


def _fit_spreads(early: xr.Dataset, constants: Constants) -> Constants:
    """Fit c1 to c5 three times: for life expectancy at birth, for that at 65, and for rates."""
    horizons = HORIZONS.sel(horizon=[1, 2, 3, 5, 7, 10, 13, 16, 20])
    mx = forecast_rates(early, horizons, constants)
    outcome = early["outcome"].sel(horizon=horizons)
    past = early["past"].where(~early["shock"])
    gap = equations.disagreement(early, constants)
    unsettled = equations.unsettled_variance(early, horizons, constants)

    def fitted(measure: Callable, age: float | None) -> Spread:
        along = xr.DataArray(1.0) if age is None else direction(mx, age)
        slope = elasticity(measure, mx, along)
        seen, centre = measure(outcome), measure(mx)
        error = xr.ufuncs.log(seen.where(seen > 0) / centre) / slope
        noise = volatility(measure(past)) / slope.isel(horizon=0, drop=True)
        other_terms = unsettled
        if age is not None:  # for a life expectancy, chance has terms of its own
            response = abs(slope * centre).isel(horizon=0, drop=True)
            in_year, in_start = chance_variances(early, age, response)
            noise = noise * early["real_share"] ** 0.5
            other_terms = unsettled + in_year + in_start
        return _likeliest_spread(_as_columns(error, noise, gap, horizons, other_terms), constants)

    return replace(
        constants,
        birth=fitted(life_expectancy, 0),
        older=fitted(partial(life_expectancy, age=OLDER_AGE), OLDER_AGE),
        rates=fitted(lambda rates: rates.isel(age=slice(None, None, 2)), None),
    )


def _likeliest_spread(table: np.ndarray, constants: Constants) -> Spread:
    """The c1 to c5 that maximise the Student likelihood of the errors.

    σ² is linear in the squares of c1 to c5, so those are what is fitted.
    """
    error, noise, gap, horizon, other_terms = table.T
    freedom = constants.freedom
    columns = []
    for one_term in np.eye(5).tolist():
        columns.append(sum(equations.variances(one_term, noise, gap, horizon, constants.damping)))
    parts = np.stack(columns, 1)
    squares = np.median(error**2) / parts.mean(0) / 5
    for _ in range(300):  # each round multiplies the squares by a factor, so they stay positive
        variance = parts @ squares + other_terms
        weighted_error = (freedom + 1) * error**2 / (freedom * variance + error**2)
        squares *= ((weighted_error / variance) @ parts) / ((1 / variance) @ parts)
    return tuple(np.sqrt(squares).tolist())


def _fit_to_coverage(
    name: str, found: xr.Dataset, e0: xr.DataArray, constants: Constants
) -> Constants:
    """Fit the constant ``name``, which scales one term of σ².

    It is set so that the 95% limits hold 95% of the outcomes ``e0`` to which that term applies.
    """
    from scipy.special import stdtrit

    def with_size(size: Any) -> Constants:
        return replace(constants, **{name: size})

    centre = central_forecast(found, found["horizon"], constants, DEFAULT_A0)
    past = found["past"].where(~found["shock"])

    def variance(size: float) -> xr.DataArray:
        errors = Errors(past, centre, found, found["horizon"], with_size(size))
        return errors.scale(life_expectancy, 0) ** 2

    # Each forecast's error, as the change in log rates that would have given the outcome.
    logs = xr.ufuncs.log(centre.rates)
    target = e0.fillna(life_expectancy(centre.rates))
    error = solve_k(logs, direction(logs, 0), e0=target).where(e0.notnull())

    # The square of the size at which each outcome would lie just on its limit.
    without_term, with_term = variance(0), variance(1)
    term = (with_term - without_term).where(with_term > without_term)
    t = stdtrit(constants.freedom, (1 + _COVERAGE) / 2)
    needed = ((error / t) ** 2 - without_term) / term
    return with_size(float(needed.quantile(_COVERAGE)) ** 0.5)
