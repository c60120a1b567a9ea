"""The tangent vector field model: Lee-Carter in youth, and a shifting curve in old age."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, check_count, log_rates, name_cells, refuse
from mortlib.core.inverse import ADULT, age_at_rate, inverse_log_mortality, positions
from mortlib.core.labels import Data, as_array, label, label_years
from mortlib.core.lifetable import life_expectancy
from mortlib.core.smoothing import continued, graduate
from mortlib.errors import DataError, FitWarning, warn
from mortlib.models.base import DRAWS, as_series, exp_rates, future_years
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Forecast, IndexBand
from mortlib.models.tvf.adult_models import (
    BasePeriod,
    base_years,
    check_base_period,
    first_factor,
    linear_difference,
    old_age_levels,
)
from mortlib.models.tvf.exp_log_trend import Coefficient, ExpLogTrend
from mortlib.models.tvf.vector_field import Link, flow, parameters_at, tangents
from mortlib.models.walk import RandomWalk

Line = tuple[Coefficient, Coefficient]


@dataclass(frozen=True, kw_only=True)
class TVF:
    """Ishii's (2014) model: the curve of log mortality moves down in youth, and right in old age.

    The move down is Lee-Carter's. The move right is that of the modified linear difference (LD)
    model. It has two parameters: S, the age at which the death rate is 0.5, and g, which falls as
    the curve gets steeper. Both are forecast from their regression lines on Lee-Carter's k.

    Every sex and population is fitted on its own, to rates from
    :func:`~mortlib.models.tvf.graduate`. That takes a total's oldest rates from the two sexes if it
    has them. With sparse data there may be warnings about ages with no deaths, and about rates that
    fall with age. It is an error if the death rate never reaches 0.5, even by age 150.

    When k is far from its value in the base period, the lines can give values for which the model
    is undefined. So g is held at or below 0.5, and the blend ages stay at least a third as far
    apart as they start. Either limit gives a warning.

    Parameters
    ----------
    trend
        How k is forecast: by the thesis's slowing :class:`~mortlib.models.tvf.ExpLogTrend`, or as a
        ``"random-walk"`` with drift.
    blend_ages
        Below the first age the model is Lee-Carter; above the second it is a pure shift. The
        second holds in the middle of the base period, and then moves with the curve.
    base_period
        The years whose mean log rates are the baseline: a number of final years, or the first and
        the last.
    smooth_from
        The first age to be smoothed, or ``None``. The thesis's tables match 0, which understates
        infant mortality.
    drift_uncertainty
        Whether intervals and simulations include an error in the trend's slope.
    a0
        The life table's rule, as in :func:`life_table`.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="female", year=slice(1970, 2010))
    >>> forecast = ml.TVF().fit(usa).forecast(to=2060)
    >>> round(float(forecast.life_expectancy().sel(year=2060)))
    82
    """

    trend: Literal["exp-log", "random-walk"] = "exp-log"
    blend_ages: tuple[float, float] = (40, 70)
    base_period: BasePeriod = 5
    smooth_from: int | None = 1
    drift_uncertainty: bool = True
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("trend", self.trend, ["exp-log", "random-walk"])
        check_choice("a0", self.a0, A0_RULES)
        check_base_period(self.base_period)
        if self.smooth_from is not None:
            check_count("smooth_from", self.smooth_from, least=0)
        ages = np.asarray(self.blend_ages)
        if ages.shape != (2,) or ages.dtype.kind not in "iuf" or not 0 <= ages[0] < ages[1] <= 110:
            raise DataError(
                f"blend_ages must be two rising ages from 0 to 110, not {self.blend_ages!r}."
            )

    def fit(self, data: Data) -> "TVFFit":
        """Estimate the model from four or more years, by single or grouped ages."""
        series = as_series(data, "TVF", least=4, a0=self.a0)
        mx = graduate(series, smooth_from=self.smooth_from)
        base = base_years(mx, self.base_period)
        log_m = log_rates(mx)
        a = log_m.sel(year=base).mean("year")
        b, k = first_factor(log_m - a, "age")
        try:
            s = age_at_rate(mx)
        except DataError as error:
            ages = mx["age"].sel(age=slice(ADULT, None)).values
            raise DataError(
                f"Mortality does not pass through 0.5 between ages {ages[0]:g} and {ages[-1]:g} at "
                f"{name_cells(error.cells)}, so a model of a shifting curve does not suit those "
                "years. Leave them out, or use the ensemble or Lee-Carter.",
                cells=error.cells,
            ) from None
        inverse = inverse_log_mortality(mx, between=old_age_levels(mx))
        g, f = linear_difference(inverse, inverse.sel(year=base).mean("year"), iterate=True)
        trend = self._trend(k)
        k_trend = trend.mean(k["year"]) if isinstance(trend, ExpLogTrend) else k
        lines = _lines(
            _regression_on_k(g, k_trend),
            _regression_on_k(s, k_trend),
            s.sel(year=base).mean("year"),
        )
        estimates = xr.Dataset({"kt": k, "gt": g, "ft": f, "St": s})
        return TVFFit(self, series["age"], a, b, estimates, trend, lines, series["mx"])

    def from_parameters(
        self,
        *,
        ax: Data,
        bx: Data,
        kt: Data,
        g_line: Line,
        s_line: Line,
        base_s: Coefficient | None = None,
        curve: ExpLogTrend | None = None,
    ) -> "TVFFit":
        """Build the model from published parameters.

        Parameters
        ----------
        ax, bx
            The baseline log rates, and Lee-Carter's b. The baseline is carried on to age 150 by a
            logistic curve through its last ten years of age.
        kt
            The estimated index by year, 0 at the baseline.
        g_line, s_line
            The intercept and slope of g, and of S, on k.
        base_s
            S at the baseline; by default, read from ``ax``.
        curve
            The trend of k; by default, fitted to ``kt``.
        """
        a, b = label(as_array(ax, "ax")), label(as_array(bx, "bx"))
        k = label_years(as_array(kt, "kt"))
        if not np.array_equal(a["age"], b["age"]):
            raise DataError("ax and bx must have the same ages.")
        if curve is not None and self.trend != "exp-log":
            raise DataError("A curve needs trend='exp-log'.")
        baseline = continued(exp_rates(a))
        lines = _lines(g_line, s_line, age_at_rate(baseline) if base_s is None else base_s)
        for name, values in {"bx": b, "kt": k, **lines}.items():
            refuse(~(abs(values) < np.inf), f"{name} is missing or infinite")
        b = b.drop_vars("age_width").reindex(age=baseline["age"], fill_value=0)
        trend = self._trend(k) if curve is None else curve
        return TVFFit(self, a["age"], log_rates(baseline), b, k.to_dataset(name="kt"), trend, lines)

    def _trend(self, k: xr.DataArray) -> ExpLogTrend | RandomWalk:
        return ExpLogTrend.fit(k) if self.trend == "exp-log" else RandomWalk.fit(k)


@dataclass(frozen=True, eq=False)
class TVFFit(Fitted):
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
    mx
        The observed rates, if it was fitted to data.
    """

    model: TVF
    ages: xr.DataArray = field(repr=False)
    ax: xr.DataArray = field(repr=False)
    bx: xr.DataArray = field(repr=False)
    estimates: xr.Dataset = field(repr=False)
    trend: ExpLogTrend | RandomWalk = field(repr=False)
    lines: xr.Dataset = field(repr=False)
    mx: xr.DataArray | None = field(default=None, repr=False)

    def rates(self, *, extended: bool = False) -> xr.DataArray:
        """The fitted rates of every past year, found backward and forward from the baseline."""
        k, middle = self._past_k, self._middle
        backward = self._flow(k.isel(year=slice(middle, None, -1)))
        log_m = backward.sortby("year")
        if middle + 1 < k.sizes["year"]:
            forward = self._flow(k.isel(year=slice(middle + 1, None)))
            log_m = _joined(log_m, forward)
        return self._on_ages(log_m, extended)

    def forecast(self, to: int, *, extended: bool = False) -> Forecast:
        """Forecast to the year ``to``.

        The intervals assume that k departs from its trend as a random walk, while g and S stay on
        their regression lines. They need no draws, and agree closely with those of
        :meth:`simulate`. For a small population they are too wide, because chance in the number of
        deaths is mistaken for real change in k.
        """
        years = future_years(self._past_k, to)
        k = self.trend.mean(years)
        band = IndexBand(partial(self._rates_at_z_score, k, years, extended), may_turn=True)
        return self._forecast(self._future_rates(k, extended), k, band)

    def simulate(
        self, to: int, *, draws: int = DRAWS, seed: int = 0, extended: bool = False
    ) -> Forecast:
        """Simulate paths of k to the year ``to``; the rates gain a ``draw`` dimension."""
        years = future_years(self._past_k, to)
        rng = np.random.default_rng(seed)
        paths = self._walk.simulate(
            years, draws, rng, drift_uncertainty=self.model.drift_uncertainty
        )
        departures = paths - self._walk.mean(years)
        k = self.trend.mean(years) + departures
        return self._simulation(self._future_rates(k, extended), k)

    def path(self, to: int | None = None) -> xr.Dataset:
        """The projected ``kt``, ``gt``, ``St``, ``ft`` and upper blend age ``x1``, by year.

        They run from the first year of the data to ``to``, by default the last.
        """
        k = self._past_k
        if to is not None:
            k = _joined(k, self.trend.mean(future_years(k, to)))
        return self._parameters(k)

    def vectors(self, to: int | None = None) -> xr.Dataset:
        """The step into each year of :meth:`path` from the year before, by age.

        A point of the curve moves down by ``(1 - weight) rho``, and right by ``weight tau``.
        """
        states = _states(self.path(to))
        found = xr.apply_ufunc(
            partial(tangents, positions(self.ax), x0=self.model.blend_ages[0]),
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

    def _estimates(self) -> dict[str, xr.DataArray]:
        names = {"kt": "k: level", "gt": "g: spread", "St": "S: age at a rate of 0.5"}
        by_year = {names[name]: self.estimates[name] for name in names if name in self.estimates}
        slopes = {"g per k": self.lines["g_slope"], "S per k": self.lines["s_slope"]}
        return {"b: response to k": self.bx, **by_year, **slopes, "base S": self.lines["base_s"]}

    @cached_property
    def _past_k(self) -> xr.DataArray:
        """The past k that the model follows: the exp-log trend's, or else the estimates."""
        k = self.estimates["kt"]
        return self.trend.mean(k["year"]) if isinstance(self.trend, ExpLogTrend) else k

    @cached_property
    def _middle(self) -> int:
        """The position of the base period's middle year. The baseline comes just after it."""
        base = base_years(self._past_k, self.model.base_period)
        return int(np.searchsorted(self._past_k["year"].values, base[(base.size - 1) // 2]))

    @cached_property
    def _walk(self) -> RandomWalk:
        """The random walk whose errors are added to the trend of k."""
        if isinstance(self.trend, RandomWalk):
            return self.trend
        return RandomWalk.fit(self.estimates["kt"] - self._past_k)

    @cached_property
    def _link(self) -> list[xr.DataArray]:
        """The fields of a :class:`Link`, in order."""
        k = self._past_k
        if self._middle + 1 == k.sizes["year"]:
            following = int(k["year"][-1] + k["period_length"][-1])
            k = _joined(k, self.trend.mean(future_years(k, following)))
        parts = dict(self.lines)
        parts["k_before"] = k.isel(year=self._middle, drop=True)
        parts["k_after"] = k.isel(year=self._middle + 1, drop=True)
        return [parts[name] for name in Link._fields]

    def _parameters(self, k: xr.DataArray) -> xr.Dataset:
        """A path of k with its g, S, f and upper blend age x1."""
        kernel = partial(parameters_at, blend=self.model.blend_ages)
        g, s, f, x1, held = xr.apply_ufunc(kernel, k, *self._link, output_core_dims=[[]] * 5)
        if held.values.any():
            message = (
                "The index k strays so far from its values in the base period that the curve of "
                "death rates would be distorted. The curve's compression g, or the age from which "
                f"it only shifts, is therefore held at its limit in {int(held.sum()):,} of "
                f"{held.size:,} steps."
            )
            warn(message, FitWarning)
        return xr.Dataset({"kt": k, "gt": g, "St": s, "ft": f, "x1": x1})

    def _flow(self, k: xr.DataArray) -> xr.DataArray:
        """Log rates along a path of k, whose first step starts from the baseline."""
        return xr.apply_ufunc(
            partial(flow, x=positions(self.ax), blend=self.model.blend_ages),
            self.ax,
            self.bx,
            _states(self._parameters(k)),
            input_core_dims=[["age"], ["age"], ["year", "state"]],
            output_core_dims=[["year", "age"]],
        )

    def _future_rates(self, k: xr.DataArray, extended: bool) -> xr.DataArray:
        # The curve starts from the baseline, so it must first pass through the rest of the past.
        since_baseline = self._past_k.isel(year=slice(self._middle + 1, None))
        log_m = self._flow(_joined(since_baseline, k))
        future = log_m.isel(year=slice(since_baseline.sizes["year"], None))
        return self._on_ages(future, extended)

    def _rates_at_z_score(
        self, k: xr.DataArray, years: xr.DataArray, extended: bool, z: xr.DataArray
    ) -> xr.DataArray:
        error = self._walk.standard_error(years, drift_uncertainty=self.model.drift_uncertainty)
        return self._future_rates(k + z * error, extended)

    def _on_ages(self, log_m: xr.DataArray, extended: bool) -> xr.DataArray:
        """Rates up to age 150 if ``extended``, and else for the age groups of the data.

        An open group's rate is 1 over the life expectancy at its first age.
        """
        mx = exp_rates(log_m)
        if extended:
            return mx
        last = self.ages.size - 1
        own = mx.isel(age=slice(last + 1)).copy().assign_coords(self.ages["age_width"].coords)
        if np.isinf(self.ages["age_width"].values[-1]):
            remaining = life_expectancy(mx.isel(age=slice(last, None)), a0=self.model.a0)
            own.values[..., last] = 1 / remaining.values
        return own


def _regression_on_k(values: xr.DataArray, k: xr.DataArray) -> Line:
    """The least-squares intercept and slope of g, or of S, on k (Ishii 2014, section 6.1.2)."""
    centred = k - k.mean("year")
    slope = (centred * values).sum("year") / (centred**2).sum("year")
    return (values - slope * k).mean("year"), slope


def _lines(g: Line, s: Line, base_s: Coefficient) -> xr.Dataset:
    if len(g) != 2 or len(s) != 2:
        raise DataError("g_line and s_line must each be an intercept and a slope.")
    names = ("g_intercept", "g_slope", "s_intercept", "s_slope", "base_s")
    return xr.Dataset(dict(zip(names, (*g, *s, base_s), strict=True)))


def _states(path: xr.Dataset) -> xr.DataArray:
    """k, g, f and x1 along one dimension, in the order that the vector field expects."""
    return path[["kt", "gt", "ft", "x1"]].to_dataarray("state")


def _joined(*parts: xr.DataArray) -> xr.DataArray:
    return xr.concat(parts, "year", coords="minimal", compat="override", join="exact")
