"""Five models of adult mortality. Each gives its formula and its constraints."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, check_count, name_cells
from mortlib.core.labels import Data
from mortlib.errors import DataError, FitWarning, SolverError, warn
from mortlib.models.base import ADULT_AGE, as_series, future_years
from mortlib.models.cohort.design import CohortEffect, Design, Predictor, clipped
from mortlib.models.cohort.fit import CohortFit
from mortlib.models.counts import DISTRIBUTIONS, Counts, Link, usable_counts

_LEAST_AGES = _LEAST_YEARS = 5
# A forecast breaks from the past if its yearly change in log rates differs by more than 0.015.
# In 20 years, such a difference moves the rates by a third.
_BREAK, _SPAN = 0.015, 20


@dataclass(frozen=True, kw_only=True)
class CohortModel:
    """What the five models share. x is age, t the year, and c = t - x the year of birth.

    Every sex and population is fitted on its own, by maximum likelihood. The indices k are
    forecast as a random walk with drift, from the fitted rates.

    Parameters
    ----------
    link
        With ``"log"``, deaths are Poisson, and the model's formula gives log m. With ``"logit"``
        they are binomial among ``exposure + deaths / 2`` people. The formula then gives the logit
        of q, the probability of dying within a year. Results are ``mx`` either way.
    clip
        Leave out this many of the oldest cohorts, and as many of the youngest. The data have only a
        few ages of each, which is too little to estimate their effects.
    drift_uncertainty
        Whether intervals and simulations include the error in the estimated drift of each k.
    a0
        The life table's rule, as in :func:`life_table`.
    """

    link: Link = "log"
    clip: int = 3
    drift_uncertainty: bool = True
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("link", self.link, list(DISTRIBUTIONS))
        check_count("clip", self.clip, least=0)
        check_choice("a0", self.a0, A0_RULES)

    def fit(self, data: Data) -> CohortFit:
        """Fit to the deaths and exposure of five or more adult ages and years."""
        name = type(self).__name__
        series = as_series(data, name, least=_LEAST_YEARS, a0=self.a0)
        counts = Counts.of(*usable_counts(series, name, skip_missing=True), self.link)
        _check_ages(series["age"].values, name)
        ages = _middle_ages(series)
        predictor = self._predictor(ages - ages.mean())
        design = Design(predictor, clipped(counts, self.clip), self.clip)
        design.check()
        found = design.estimate()
        if not found["converged"].all():
            raise SolverError(
                f"{name} did not converge at {name_cells(~found['converged'])}. Leave out ages "
                "with few deaths, or use a model with fewer parameters, or the ensemble."
            )
        ax, gc = found.get("ax"), found.get("gc")
        fit = CohortFit(self, series["mx"], design, found["bx"], found["kt"], ax, gc)
        if gc is not None:
            _report_break(fit)
        return fit

    def _predictor(self, x: np.ndarray) -> Predictor:
        """The model at the ages ``x``, which are measured from their mean."""
        raise NotImplementedError


class CBD(CohortModel):
    """Cairns, Blake and Dowd's model: ``k1(t) + (x - x̄) k2(t)``, a straight line in each year.

    It has no cohort effect. The options are those of :class:`~.CohortModel`.
    """

    def _predictor(self, x: np.ndarray) -> Predictor:
        return Predictor(responses=[np.ones_like(x), x])


class APC(CohortModel):
    """The age-period-cohort model: ``a(x) + k(t) + g(c)``.

    k sums to 0. g has no level or linear trend, and is forecast by ARIMA(1,1,0) with drift. The
    options are those of :class:`~.CohortModel`.
    """

    def _predictor(self, x: np.ndarray) -> Predictor:
        effect = CohortEffect(degree=1, lags=1, in_steps=True)
        return Predictor(age_effect=True, responses=[np.ones_like(x)], cohort_effect=effect)


class RenshawHaberman(CohortModel):
    """Lee-Carter with a cohort effect: ``a(x) + b(x) k(t) + g(c)``.

    b sums to 1, and k and g to 0. g is forecast by ARIMA(1,1,0) with drift. The data can hardly
    tell a trend in g from one in k, so do not interpret either trend alone. The options are those
    of :class:`~.CohortModel`.
    """

    def _predictor(self, x: np.ndarray) -> Predictor:
        effect = CohortEffect(degree=0, lags=1, in_steps=True)
        return Predictor(age_effect=True, cohort_effect=effect)


class M7(CohortModel):
    """:class:`CBD` with a curve and a cohort effect: it adds ``((x - x̄)² - s²) k3(t) + g(c)``.

    s² is the mean of (x - x̄)². g has no level, linear or quadratic trend, and is forecast by
    ARIMA(2,0,0) with a mean. The options are those of :class:`~.CohortModel`.
    """

    def _predictor(self, x: np.ndarray) -> Predictor:
        responses = [np.ones_like(x), x, x**2 - np.mean(x**2)]
        return Predictor(responses=responses, cohort_effect=CohortEffect(degree=2, lags=2))


class Plat(CohortModel):
    """Plat's model, in its form for older ages: ``a(x) + k1(t) + (x̄ - x) k2(t) + g(c)``.

    Each k sums to 0, and g is as in :class:`M7`. The options are those of :class:`~.CohortModel`.
    """

    def _predictor(self, x: np.ndarray) -> Predictor:
        effect = CohortEffect(degree=2, lags=2)
        return Predictor(age_effect=True, responses=[np.ones_like(x), -x], cohort_effect=effect)


def _check_ages(ages: np.ndarray, name: str) -> None:
    if ages.size < _LEAST_AGES:
        raise DataError(f"{name} needs at least {_LEAST_AGES} ages; the data have {ages.size}.")
    if ages[0] < ADULT_AGE:
        warn(
            f"{name} is meant for adult ages, and these data start at age {ages[0]:g}. Its formula "
            "does not suit childhood, so its forecast may be far off. Select older ages, as in "
            "data.sel(age=slice(55, 89)).",
            FitWarning,
        )


def _report_break(fit: CohortFit) -> None:
    """Warn if the next 20 years' pace lies well outside those of the last 20 and of all years."""
    years = fit.kt["year"].values
    recent = years[np.searchsorted(years, min(years[-1] - _SPAN, years[-2]))]
    future = fit.walk.mean(future_years(fit.kt, int(years[-1]) + _SPAN))

    # Compare the last fitted rates with those of the first year, of 20 years ago and 20 years on.
    earlier = fit.kt.sel(year=np.unique([years[0], recent]))
    compared = xr.concat([earlier, future.isel(year=[-1])], "year")
    with np.errstate(all="ignore"):
        now = xr.ufuncs.log(fit.rates(fit.kt.isel(year=[-1]))).squeeze("year", drop=True)
        change = (xr.ufuncs.log(fit.rates(compared)) - now).mean("age")
    paces = change / (compared["year"] - years[-1])
    past, coming = paces.isel(year=slice(-1)), paces.isel(year=-1, drop=True)
    usual = (coming > past.min("year") - _BREAK) & (coming < past.max("year") + _BREAK)
    if not usual.all():
        warn(
            f"The forecast breaks from the past trend at {name_cells(~usual)}. Its yearly change "
            f"in mortality differs by over {100 * _BREAK:g} percentage points both from that of "
            f"all fitted years and from that of the last {_SPAN}. The period indices and the "
            "cohort effect can have curves that cancel each other in the past, but not in a "
            "forecast. Compare with another model.",
            FitWarning,
        )


def _middle_ages(series: xr.Dataset) -> np.ndarray:
    """The age at which each group's rate applies.

    For an open group that is about a quarter of the way to 105: age 90 for 85+.
    """
    starts, widths = series["age"].values, series["age_width"].values
    into_open_group = np.maximum((105 - starts) / 4, 0.5)
    return starts + np.where(np.isinf(widths), into_open_group, widths / 2)
