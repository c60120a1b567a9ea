"""The tangent vector field model: Lee-Carter in youth, and a shifting curve in old age."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from mortlib.checks import check_choice, check_count, log_rates, refuse
from mortlib.errors import DataError
from mortlib.inverse import age_at_rate, inverse_log_mortality
from mortlib.labels import Data, as_array, label, label_years
from mortlib.models.base import as_series, exp_rates
from mortlib.models.explog import Coefficient, ExpLogTrend
from mortlib.models.shift import (
    BasePeriod,
    base_years,
    check_base_period,
    first_factor,
    linear_difference,
    old_age_levels,
)
from mortlib.models.tvffit import TVFFit
from mortlib.models.walk import RandomWalk
from mortlib.rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.smoothing import continued, graduate

Line = tuple[Coefficient, Coefficient]


@dataclass(frozen=True, kw_only=True)
class TVF:
    """Ishii's (2014) model: the curve of log mortality moves down in youth, and right in old age.

    The move down is Lee-Carter's. The move right is the modified linear difference model's, whose
    location S and compression g are straight lines in k. Every sex and population is fitted on its
    own, to rates from :func:`~mortlib.smoothing.graduate`. Sparse data draw its warning for ages
    with no deaths, and that of :func:`~mortlib.inverse.inverse_log_mortality` for rates that fall
    with age. Mortality that never reaches 0.5, even by age 150, is an error. Far from the baseline
    the lines can leave the model undefined, so g is held at or below 0.5, and the blend ages at
    least a third as far apart as they start, with a warning.

    Parameters
    ----------
    trend
        How k goes on: the thesis's slowing :class:`~mortlib.models.explog.ExpLogTrend`, or a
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

    def fit(self, data: Data) -> TVFFit:
        """Estimate the model from four or more years, by single or grouped ages."""
        series = as_series(data, "TVF", least=4)
        mx = graduate(series, smooth_from=self.smooth_from)
        base, y = base_years(mx, self.base_period), log_rates(mx)
        a = y.sel(year=base).mean("year")
        b, k = first_factor(y - a, "age")
        s = age_at_rate(mx)
        inverse = inverse_log_mortality(mx, between=old_age_levels(mx))
        g, f = linear_difference(inverse, inverse.sel(year=base).mean("year"), iterate=True)
        trend = self._trend(k)
        on = trend.mean(k["year"]) if isinstance(trend, ExpLogTrend) else k
        lines = _lines(_line(g, on), _line(s, on), s.sel(year=base).mean("year"))
        estimates = xr.Dataset({"kt": k, "gt": g, "ft": f, "St": s})
        return TVFFit(self, series["age"], a, b, estimates, trend, lines)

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
    ) -> TVFFit:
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


def _line(values: xr.DataArray, k: xr.DataArray) -> Line:
    centred = k - k.mean("year")
    slope = (centred * values).sum("year") / (centred**2).sum("year")
    return (values - slope * k).mean("year"), slope


def _lines(g: Line, s: Line, base_s: Coefficient) -> xr.Dataset:
    if len(g) != 2 or len(s) != 2:
        raise DataError("g_line and s_line must each be an intercept and a slope.")
    names = ("g_intercept", "g_slope", "s_intercept", "s_slope", "base_s")
    return xr.Dataset(dict(zip(names, (*g, *s, base_s), strict=True)))
