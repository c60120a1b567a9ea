"""The Lee-Carter model, and its stacked two-sex form."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.advice import in_python
from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, check_count, log_rates, name_cells, refuse
from mortlib.core.labels import Data, select_sexes
from mortlib.core.lifetable import life_expectancy
from mortlib.core.solve import solve_k
from mortlib.errors import DataError, DataWarning, SolverError
from mortlib.inputs import as_rates
from mortlib.models.base import (
    DRAWS,
    JumpOff,
    as_series,
    as_targets,
    check_conventions,
    exp_rates,
    future_years,
)
from mortlib.models.bootstrap import SAMPLES, Bootstrap, bootstrap
from mortlib.models.counts import Counts, usable_counts
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Draws, Forecast, IndexBand, Uncertainty
from mortlib.models.svd_and_poisson import poisson_factors, refitted_factors, svd_factors
from mortlib.models.walk import RandomWalk
from mortlib.prepare.oldages import CLOSURES, Closure, close_within_ages

if TYPE_CHECKING:
    from mortlib.plot.results import Drawn


@dataclass(frozen=True, kw_only=True)
class LeeCarter:
    """Lee and Carter's model: ``log m(x, t) = a(x) + b(x) k(t)``, with k a random walk with drift.

    Every sex and population in the data is fitted on its own. Negative b is left as estimated.

    Parameters
    ----------
    method
        ``"svd"`` is least squares on log rates. ``"poisson"`` maximises the likelihood of
        ``deaths`` given ``exposure``, and copes with zero deaths.
    components
        The number of terms ``b k`` (SVD only). With more than one, results gain a ``component``
        dimension, and each k is its own random walk.
    adjust
        The second stage: re-estimate the first k so that each year's fitted ``"deaths"`` or
        ``"e0"`` equal the observed, or ``"none"``.
    jump_off
        Start the forecast from the last year's ``"fitted"`` or ``"observed"`` rates.
    drift_uncertainty
        Whether intervals and simulations include the error in the estimated drift.
    normalise
        Scale the first b to ``"sum"`` 1 or to ``"length"`` 1. Later components get the same
        length as the first, so that all k share a unit. Forecasts do not depend on this.
    closure
        Raw counts thin out at the oldest ages. With ``"kannisto"`` they are closed as
        :func:`prepare` does, with a warning. With ``"none"`` a zero or missing rate is refused. A
        Poisson fit takes the counts as they are.
    a0
        The life table's rule, as in :func:`life_table`.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="total", year=slice(1950, 1989))
    >>> forecast = ml.LeeCarter(adjust="e0").fit(usa).forecast(to=2010)
    >>> round(float(forecast.life_expectancy().sel(year=2010)))
    78
    """

    method: Literal["svd", "poisson"] = "svd"
    components: int = 1
    adjust: Literal["none", "deaths", "e0"] = "none"
    jump_off: JumpOff = "fitted"
    drift_uncertainty: bool = True
    normalise: Literal["sum", "length"] = "sum"
    closure: Closure = "kannisto"
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("method", self.method, ["svd", "poisson"])
        check_choice("adjust", self.adjust, ["none", "deaths", "e0"])
        check_choice("normalise", self.normalise, ["sum", "length"])
        check_conventions(self.jump_off, self.a0)
        check_choice("closure", self.closure, CLOSURES)
        check_count("components", self.components)
        if self.method == "poisson" and self.components > 1:
            raise DataError("method='poisson' fits one component. Use method='svd' for more.")

    def fit(self, data: Data) -> "LeeCarterFit":
        """Estimate a, b, k and the random walk from three or more years."""
        series = as_series(data, "Lee-Carter", a0=self.a0)
        counts = None
        if self.method == "svd":
            series = close_within_ages(series, self.closure)
            a, b, k, share = _by_svd(series["mx"], self.components, ["age"])
        else:
            counts = Counts.of(*usable_counts(series, "method='poisson'", skip_missing=True))
            a, b, k, share = poisson_factors(counts.deaths, counts.exposure)
        b, k = _normalised(b, k, ["age"], self.normalise)
        if self.adjust != "none":
            k = self._second_stage(series, a, b, k)
        return LeeCarterFit(self, series["mx"], a, b, k, share, RandomWalk.fit(k), counts)

    def _second_stage(
        self, series: xr.Dataset, a: xr.DataArray, b: xr.DataArray, k: xr.DataArray
    ) -> xr.DataArray:
        """Estimate k again, to match each year's deaths or life expectancy.

        Only the first component's k changes.
        """
        k1, b1 = _first(k), _first(b)
        fixed = a + _sum_of_products(b, k) - b1 * k1 if self.components > 1 else a
        if self.adjust == "e0":
            e0 = life_expectancy(close_within_ages(series, self.closure), a0=self.a0)
            solved = _k_matching_e0(fixed, b1, k1, e0, self.a0)
        else:
            deaths, exposure = usable_counts(
                series, "adjust='deaths'", skip_missing=self.method == "poisson"
            )
            solved = _k_matching_deaths(fixed, b1, k1, deaths, exposure)
        if self.components > 1:
            solved = k.where(k["component"] > 1, solved)
        return solved.transpose(*k.dims)


@dataclass(frozen=True, kw_only=True)
class StackedLeeCarter:
    """One SVD of the female and male log rates stacked: each sex has its own a and b, but one k.

    The b of both sexes sum to 1 together. Rates for the sexes together are not used. Unlike in
    :class:`LiLee`, the sexes can drift apart without limit. The options are :class:`LeeCarter`'s.

    >>> import mortlib as ml
    >>> fit = ml.StackedLeeCarter().fit(ml.datasets.usa())
    >>> fit.bx.dims, fit.kt.dims
    (('sex', 'age'), ('year',))
    """

    jump_off: JumpOff = "fitted"
    drift_uncertainty: bool = True
    closure: Closure = "kannisto"
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_conventions(self.jump_off, self.a0)
        check_choice("closure", self.closure, CLOSURES)

    def fit(self, data: Data) -> "LeeCarterFit":
        """Estimate a, b, k and the random walk from three or more years of both sexes.

        The G7 paper describes this in words, under "Methods", as a simple form of Li-Lee.
        """
        name = "Stacked Lee-Carter"
        series = select_sexes(as_series(data, name, a0=self.a0), name)
        mx = close_within_ages(series, self.closure)["mx"]
        a, b, k, share = _by_svd(mx, 1, ["sex", "age"])
        b, k = _normalised(b, k, ["sex", "age"], "sum")
        return LeeCarterFit(self, mx, a, b, k, share, RandomWalk.fit(k))


@dataclass(frozen=True, eq=False)
class LeeCarterFit(Fitted):
    """A fitted Lee-Carter model.

    Attributes
    ----------
    model
        The specification.
    mx
        The observed rates, after any closure.
    ax, bx, kt
        The estimates. ``kt`` has mean 0 unless a second stage moved it.
    variance_share
        Each component's share of the variance of the centred log rates; for a Poisson fit, its
        share of the deviance of a model with age alone.
    walk
        The random walk of ``kt``, with its ``drift`` per year.
    counts
        The deaths and exposure behind a Poisson fit.
    """

    model: LeeCarter | StackedLeeCarter
    mx: xr.DataArray = field(repr=False)
    ax: xr.DataArray = field(repr=False)
    bx: xr.DataArray = field(repr=False)
    kt: xr.DataArray = field(repr=False)
    variance_share: xr.DataArray = field(repr=False)
    walk: RandomWalk = field(repr=False)
    counts: Counts | None = field(default=None, repr=False)

    def rates(self, kt: xr.DataArray | None = None) -> xr.DataArray:
        """``m(x, t) = exp(a(x) + b(x) k(t))``: the fitted rates, or those of another index.

        This is equation 1 of the G7 paper, and equation 6.1 of the Assam chapter.
        """
        return exp_rates(self.ax + _sum_of_products(self.bx, self.kt if kt is None else kt))

    def residuals(self) -> xr.DataArray:
        """Observed less fitted log rates; missing where the observed rate is 0 or missing."""
        ratio = self.mx.where(self.mx > 0) / self.rates()
        return ratio.copy(data=np.log(ratio.values)).rename("residual")

    def plot_residuals(self, **labels: Any) -> "Drawn":
        """Draw the residuals by year and age. Diagonal stripes call for a cohort effect.

        A Poisson fit shows deviance residuals, and any other those of :meth:`residuals`.
        ``labels`` select series, as in ``sex="male"``.
        """
        from mortlib.plot.results import plot_residuals

        if self.counts is None:
            return plot_residuals(self.residuals(), "Observed less fitted log rate", labels)
        return plot_residuals(self.counts.residuals(self.rates()), "Deviance residual", labels)

    def observed_k(self, data: Data) -> xr.DataArray:
        """The k that best fits other years' rates: ``Σx b(x) (log m(x, t) - a(x)) / Σx b(x)²``."""
        mx = as_rates(data, self.model.a0)
        rows = [dim for dim in self.bx.dims if dim not in self.kt.dims]
        if not np.array_equal(mx["age"], self.ax["age"]):
            raise DataError("The new rates must have the same age groups as the fitted ones.")
        if "sex" in rows:
            mx = select_sexes(mx, "Stacked Lee-Carter")
        centred = log_rates(mx) - self.ax
        k = (centred * self.bx).sum(rows) / (self.bx**2).sum(rows)
        return k.rename("kt")

    def forecast(self, to: int) -> Forecast:
        """Forecast to the year ``to``.

        Intervals are analytic for one component, and come from 1,000 seeded draws for more.
        """
        years = future_years(self.kt, to)
        k = self.walk.mean(years)
        uncertainty: Uncertainty
        if "component" in k.dims:
            uncertainty = Draws(partial(self.simulate, to))
        else:
            rates = partial(self._rates_at_z_score, k, self._error_of_k(years))
            uncertainty = IndexBand(rates, may_turn=bool(self.bx.values.min() < 0))
        forecast = self._forecast(self._future_rates(k), k, uncertainty)
        return self._with_swing(forecast, years)

    def simulate(self, to: int, *, draws: int = DRAWS, seed: int = 0) -> Forecast:
        """Simulate paths of k to the year ``to``; the rates gain a ``draw`` dimension.

        The sexes' k move together as they did in the past. Beside females and males, the total's
        rates are those of the two together, and do not come from its own k.
        """
        years = future_years(self.kt, to)
        rng = np.random.default_rng(seed)
        k = self.walk.simulate(years, draws, rng, drift_uncertainty=self.model.drift_uncertainty)
        return self._with_swing(self._simulation(self._future_rates(k), k), years)

    def bootstrap(self, samples: int = SAMPLES, *, seed: int = 0) -> Bootstrap:
        """Redraw the deaths of a Poisson fit, and estimate a, b and k again from each sample.

        Any second stage is repeated. With ``jump_off="observed"`` every sample's forecast starts
        from the same observed rates, so it leaves out the error in those.
        """
        if self.counts is None:
            raise DataError(
                "The bootstrap redraws the deaths, so it needs a fit to deaths and exposure: "
                "use LeeCarter(method='poisson')."
            )
        return bootstrap(self, self.counts, samples, seed)

    def project(self, e0: Data) -> Forecast:
        """Find the k, and so the rates, that give each year's target life expectancy.

        With several components, only the first k moves.
        """
        b = _first(self.bx)
        baseline = self._jump_off()
        change = solve_k(baseline, b, e0=as_targets(e0, baseline), a0=self.model.a0)
        return self._forecast(exp_rates(baseline + b * change), _first(self.walk.last) + change)

    def to_dataframe(self) -> pd.DataFrame:
        """The observed and fitted rates with a, b and k, as a long table."""
        parts = {"mx": self.mx, "fitted": self.rates(), "ax": self.ax, "bx": self.bx, "kt": self.kt}
        return xr.Dataset(parts).to_dataframe()

    def _estimates(self) -> dict[str, xr.DataArray]:
        estimates = {
            "a: mean log rate": self.ax,
            "b: response to k": self.bx,
            "k: level": self.kt,
            "drift": self.walk.drift,
            "sigma": self.walk.sigma,
            "variance share": self.variance_share,
        }
        if self.counts is not None:
            parameters = 2 * self.ax.sizes["age"] + self.kt.sizes["year"] - 2
            criteria = self.counts.criteria(self.rates(), parameters)
            estimates |= {name: criteria[name] for name in ("deviance", "AIC", "BIC")}
        return estimates

    def _refitted(self, deaths: xr.DataArray) -> xr.Dataset:
        """For the bootstrap: the estimates from each sample of redrawn ``deaths``."""
        assert self.counts is not None and isinstance(self.model, LeeCarter)
        exposure = self.counts.exposure
        a, b, k, converged = refitted_factors(deaths, exposure, self.ax, self.bx, self.kt)
        if self.model.normalise == "sum":
            b, k = b / b.sum("age"), k * b.sum("age")
        if self.model.adjust != "none":
            # A sample that did not converge is dropped later. Until then it takes the original
            # estimates, so that the second stage does not fail on it.
            a, b = a.where(converged, self.ax), b.where(converged, self.bx)
            series = xr.Dataset({"deaths": deaths, "exposure": exposure})
            series["mx"] = deaths / exposure.where(exposure > 0)
            # The original fit has already given any warning about the oldest ages.
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                k = self.model._second_stage(series, a, b, k.where(converged, self.kt))
        return xr.Dataset({"ax": a, "bx": b, "kt": k, "converged": converged})

    def _with_estimates(self, estimates: xr.Dataset) -> "LeeCarterFit":
        a, b, k = estimates["ax"], estimates["bx"], estimates["kt"]
        return replace(self, ax=a, bx=b, kt=k, walk=RandomWalk.fit(k))

    def _with_swing(self, forecast: Forecast, years: xr.DataArray) -> Forecast:
        """Record how far the error in k moves each log rate, so that ``interval`` can warn.

        If some ages improve while others worsen, their changes cancel in life expectancy, and its
        limits become too narrow. That can happen only with one component and a b of both signs.
        """
        if "component" in self.bx.dims or self.bx.values.min() >= 0:
            return forecast
        return replace(forecast, swing=2 * self._error_of_k(years) * self.bx)

    def _error_of_k(self, years: xr.DataArray) -> xr.DataArray:
        return self.walk.standard_error(years, drift_uncertainty=self.model.drift_uncertainty)

    def _jump_off(self) -> xr.DataArray:
        """The log rates from which a forecast starts."""
        if self.model.jump_off == "fitted":
            return self.ax + _sum_of_products(self.bx, self.walk.last)
        last = log_rates(self.mx.isel(year=[-1]), "Use jump_off='fitted', or group ages.")
        return last.isel(year=0, drop=True)

    def _future_rates(self, k: xr.DataArray) -> xr.DataArray:
        """``m(x, t) = m(x, s) exp(b(x) (k(t) - k(s)))``, where s is the last year of the data."""
        return exp_rates(self._jump_off() + _sum_of_products(self.bx, k - self.walk.last))

    def _rates_at_z_score(
        self, k: xr.DataArray, error: xr.DataArray, z: xr.DataArray
    ) -> xr.DataArray:
        return self._future_rates(k + z * error)


def _by_svd(mx: xr.DataArray, components: int, rows: Sequence[str]) -> tuple[xr.DataArray, ...]:
    """``a(x) = Σt ln m(x, t) / T``; then b and k from the SVD of ``z(x, t) = ln m(x, t) - a(x)``.

    Equations 6.5 and 6.6 of the Assam chapter. It returns a, b, k and the share of variance.
    """
    log_m = log_rates(mx, "Use prepare() first, or fit LeeCarter(method='poisson').")
    a = log_m.mean("year")
    z = log_m - a
    b, k, share = svd_factors(z, components, rows)
    if components == 1:
        return a, _first(b), _first(k), _first(share)
    return a, b, k, share


def _normalised(
    b: xr.DataArray, k: xr.DataArray, rows: Sequence[str], rule: str
) -> tuple[xr.DataArray, xr.DataArray]:
    """Scale b so that ``Σx b(x) = 1`` (equation 6.3 of the Assam chapter), leaving b k the same.

    With the rule ``"length"``, b keeps the length 1 that the SVD gives it. So do the chapter's own
    estimates (section 6.3.3, step 4).
    """
    if rule == "length":
        return b, k
    total = _first(b).sum(rows, skipna=False)
    refuse(total < 1e-9, "b sums to 0 and cannot be scaled to sum 1", "Use normalise='length'.")
    return b / total.variable, k * total.variable


def _k_matching_deaths(
    a: xr.DataArray, b: xr.DataArray, k: xr.DataArray, deaths: xr.DataArray, exposure: xr.DataArray
) -> xr.DataArray:
    """Solve ``D(t) = Σx N(x, t) exp(a(x) + b(x) k(t))`` for k, starting from the given k.

    Equation 3 of the G7 paper. D is the year's deaths at all ages. N is the number of people of
    each age, for which the ``exposure`` is used.
    """
    try:
        return solve_k(a, b, deaths=deaths.sum("age"), exposure=exposure, start=k)
    except SolverError as error:
        raise SolverError(
            f"No k gives the observed number of deaths at {name_cells(error.cells)}. Mortality "
            "rose at some ages while it fell at others, as it does by chance in a small "
            "population. Use wider age groups or more years, or do not match k to the deaths "
            "(adjust='none').",
            cells=error.cells,
        ) from None


def _k_matching_e0(
    a: xr.DataArray, b: xr.DataArray, k: xr.DataArray, e0: xr.DataArray, a0: A0Rule
) -> xr.DataArray:
    """Solve for the k at which ``exp(a(x) + b(x) k(t))`` has each year's observed e0."""
    refuse(e0.isnull(), "mx is missing", "Select years that have data.")
    try:
        return solve_k(a, b, e0=e0, start=k, a0=a0)
    except SolverError as error:
        raise SolverError(
            f"No k gives the observed life expectancy at {name_cells(error.cells)}. "
            "Mortality rose at some ages while it fell at others, so a model that matches "
            "one k to life expectancy does not suit these years. The ensemble does "
            f"({in_python('Ensemble()', '--model ensemble')}), and so does plain "
            f"Lee-Carter ({in_python('LeeCarter()', '--model lee-carter')}).",
            cells=error.cells,
        ) from None


def _first(array: xr.DataArray) -> xr.DataArray:
    """The first component, if there are several."""
    return array.isel(component=0, drop=True) if "component" in array.dims else array


def _sum_of_products(b: xr.DataArray, k: xr.DataArray) -> xr.DataArray:
    """``b(x) k(t)``, summed over the components if there are several."""
    if "component" in b.dims and "component" not in k.dims:
        raise DataError("The fit has several components: select k's with a list, as component=[1].")
    return xr.dot(b, k, dim="component") if "component" in b.dims else b * k
