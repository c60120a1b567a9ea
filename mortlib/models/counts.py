"""Deaths as random counts: their distributions, and how well given rates explain them."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import scipy  # which loads scipy.special on first use
import xarray as xr

from mortlib.core.checks import name_cells, refuse
from mortlib.core.coordinates import has_counts
from mortlib.errors import DataError, warn

Link = Literal["log", "logit"]


class Poisson:
    """Deaths D are Poisson with mean ``E m``, for E years lived. The predictor is ``log m``.

    This class and :class:`Binomial` have the same methods. In both, the *predictor* is the value of
    a model's formula, and the *risk* is the expected deaths per unit of exposure. ``variance`` is
    the variance of the deaths per unit of exposure.
    """

    def exposure(self, deaths: Any, years_lived: Any) -> Any:
        return years_lived

    def risk(self, predictor: Any) -> Any:
        return np.exp(predictor)

    def predictor(self, risk: Any) -> Any:
        return np.log(risk)

    def mx(self, risk: Any) -> Any:
        return risk

    def variance(self, risk: Any) -> Any:
        return risk

    def deviance(self, deaths: Any, exposure: Any, risk: Any) -> Any:
        """``2 (D log(D / E m) - D + E m)`` in each cell."""
        return 2 * scipy.special.kl_div(deaths, exposure * risk)

    def best_log_likelihood(self, deaths: Any, exposure: Any) -> Any:
        """The log-likelihood of each cell, if a model were to fit its deaths exactly."""
        return _log_poisson_at_mean(deaths)

    def redraw(self, rng: np.random.Generator, deaths: Any, exposure: Any) -> np.ndarray:
        return rng.poisson(deaths).astype(float)


class Binomial:
    """Of ``E + D/2`` people, each dies in a year with probability q. The predictor is its logit."""

    def exposure(self, deaths: Any, years_lived: Any) -> Any:
        return years_lived + deaths / 2

    def risk(self, predictor: Any) -> Any:
        return scipy.special.expit(predictor)

    def predictor(self, risk: Any) -> Any:
        return scipy.special.logit(risk)

    def mx(self, risk: Any) -> Any:
        return risk / (1 - risk / 2)

    def variance(self, risk: Any) -> Any:
        return risk * (1 - risk)

    def deviance(self, deaths: Any, exposure: Any, risk: Any) -> Any:
        """Poisson's deviance of those who die, plus that of those who survive."""
        dying = scipy.special.kl_div(deaths, exposure * risk)
        surviving = scipy.special.kl_div(exposure - deaths, exposure * (1 - risk))
        return 2 * (dying + surviving)

    def best_log_likelihood(self, deaths: Any, exposure: Any) -> Any:
        """``log C(N, D) + D log q + (N - D) log(1 - q)``, at ``q = D / N`` for N people.

        It is computed from three Poisson terms, whose factorials make up the binomial coefficient
        C. N and D need not be whole numbers, since the factorials come from the gamma function.
        StMoMo's log-likelihood is that with both rounded in C, so its AIC differs by a constant.
        """
        both = _log_poisson_at_mean(deaths) + _log_poisson_at_mean(exposure - deaths)
        return both - _log_poisson_at_mean(exposure)

    def redraw(self, rng: np.random.Generator, deaths: Any, exposure: Any) -> np.ndarray:
        people = np.maximum(np.ceil(exposure), 1)
        return np.minimum(rng.binomial(people.astype(int), deaths / people), exposure)


def _log_poisson_at_mean(count: Any) -> Any:
    """``n log n - n - log n!``: the log-probability of a Poisson count n whose mean is n."""
    return scipy.special.xlogy(count, count) - count - scipy.special.gammaln(count + 1)


Distribution = Poisson | Binomial
DISTRIBUTIONS: dict[str, Distribution] = {"log": Poisson(), "logit": Binomial()}


@dataclass(frozen=True, eq=False)
class Counts:
    """The deaths and exposure that a model is fitted to. Both are 0 in a cell that is left out."""

    deaths: xr.DataArray = field(repr=False)
    exposure: xr.DataArray = field(repr=False)
    distribution: Distribution

    @classmethod
    def of(cls, deaths: xr.DataArray, years_lived: xr.DataArray, link: Link = "log") -> "Counts":
        """The counts for a link. With the logit, years lived become people alive at the start."""
        if deaths.dims != years_lived.dims:
            deaths, years_lived = xr.broadcast(deaths, years_lived)
        distribution = DISTRIBUTIONS[link]
        exposure = distribution.exposure(deaths, years_lived)
        if link == "logit":
            remedy = "Leave out the oldest ages, or use link='log'."
            refuse(deaths > exposure, "More people die than were alive", remedy)
        return cls(deaths, exposure, distribution)

    def residuals(self, risk: xr.DataArray) -> xr.DataArray:
        """The square root of each cell's deviance, negative where fewer died than expected."""
        deviance = self.distribution.deviance(self.deaths, self.exposure, risk)
        sign = np.sign(self.deaths - self.exposure * risk)
        return (sign * deviance.clip(min=0) ** 0.5).where(self.exposure > 0).rename("residual")

    def criteria(self, risk: xr.DataArray, parameters: int | xr.DataArray) -> xr.Dataset:
        """The deviance, ``AIC = 2 p - 2 log L`` and ``BIC = p log n - 2 log L`` of each series."""
        table = ["age", "year"]
        deviance = self.distribution.deviance(self.deaths, self.exposure, risk).sum(table)
        best = self.distribution.best_log_likelihood(self.deaths, self.exposure).sum(table)
        misfit = deviance - 2 * best
        cells = (self.exposure > 0).sum(table)
        return xr.Dataset(
            {
                "deviance": deviance,
                "AIC": misfit + 2 * parameters,
                "BIC": misfit + np.log(cells) * parameters,
                "parameters": xr.zeros_like(cells) + parameters,
                "cells": cells,
            }
        )

    def redrawn(self, rng: np.random.Generator, samples: int) -> xr.DataArray:
        """New deaths along a ``sample`` dimension, with the observed ones as their means."""
        deaths = self.deaths.expand_dims(sample=samples)
        return deaths.copy(data=self.distribution.redraw(rng, deaths.values, self.exposure.values))


def usable_counts(
    series: xr.Dataset, option: str, *, skip_missing: bool
) -> tuple[xr.DataArray, xr.DataArray]:
    """The deaths and exposure, checked. ``option`` names what needs them, for the message.

    With ``skip_missing``, a cell that cannot be used has 0 of each, and a warning names it.
    """
    if not has_counts(series):
        raise DataError(f"{option} needs deaths and exposure, and these data hold only rates.")
    deaths, exposure = series["deaths"], series["exposure"]
    if deaths.values.min() >= 0 and exposure.values.min() > 0:
        return deaths, exposure
    refuse((deaths < 0) | (exposure < 0), "deaths or exposure is negative")
    missing = deaths.isnull() | exposure.isnull()
    if not skip_missing:
        refuse(missing, "deaths or exposure is missing", "Select years that have data.")
        return deaths, exposure
    unusable = missing | ((exposure == 0) & (deaths > 0))
    if unusable.any():
        warn(
            "Left out of the likelihood, because a count is missing or there are deaths without "
            f"exposure: {name_cells(unusable)}."
        )
    return deaths.where(~unusable, 0), exposure.where(~unusable, 0)
