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

    The move down is Lee-Carter's. The move right is the modified linear difference model's, whose
    location S and compression g are straight lines in k. Every sex and population is fitted on its
    own, to rates from :func:`~mortlib.models.tvf.graduate`, which takes a total's oldest rates from
    the two sexes if it has them. With sparse data there may be warnings about ages with no deaths,
    and about rates that fall with age. It is an error if the death rate never reaches 0.5, even
    by age 150. Far from the baseline, the lines can give values for which the model is undefined.
    So g is held at or below 0.5, and the blend ages stay at least a third as far apart as they
    start. Either limit gives a warning.

    Parameters
    ----------
    trend
        How k goes on: the thesis's slowing :class:`~mortlib.models.tvf.ExpLogTrend`, or a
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
        base, y = base_years(mx, self.base_period), log_rates(mx)
        a = y.sel(year=base).mean("year")
        b, k = first_factor(y - a, "age")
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
        band = IndexBand(partial(self._rates_at_z_score, k, years, extended), may_turn=True)
        return self._forecast(self._future_rates(k, extended), k, band)

    def simulate(
        self, to: int, *, draws: int = DRAWS, seed: int = 0, extended: bool = False
    ) -> Forecast:
        """Simulate paths of k to the year ``to``; the rates gain a ``draw`` dimension."""
        years, rng = future_years(self._past, to), np.random.default_rng(seed)
        walk, drift = self._walk, self.model.drift_uncertainty
        noise = walk.simulate(years, draws, rng, drift_uncertainty=drift) - walk.mean(years)
        k = self.trend.mean(years) + noise
        return self._simulation(self._future_rates(k, extended), k)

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
            warn(message, FitWarning)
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

    def _rates_at_z_score(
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
    return path[["kt", "gt", "ft", "x1"]].to_dataarray("state")


def _joined(*parts: xr.DataArray) -> xr.DataArray:
    return xr.concat(parts, "year", coords="minimal", compat="override", join="exact")
