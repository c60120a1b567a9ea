"""Deaths as random counts: their distributions, and how well given rates explain them."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import scipy  # which loads scipy.special on first use
import xarray as xr

from mortlib.core.checks import name_cells, refuse
from mortlib.errors import DataError, warn

Link = Literal["log", "logit"]


class Poisson:
    """Deaths D are Poisson with mean ``E m``, for E years lived. The predictor is ``log m``.

    Here and in :class:`Binomial`, the *risk* is the expected deaths per unit of exposure.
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
        """That of each cell, if the model were to fit it exactly."""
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
        """A binomial count is one of two Poisson counts, given their sum."""
        both = _log_poisson_at_mean(deaths) + _log_poisson_at_mean(exposure - deaths)
        return both - _log_poisson_at_mean(exposure)

    def redraw(self, rng: np.random.Generator, deaths: Any, exposure: Any) -> np.ndarray:
        people = np.maximum(np.ceil(exposure), 1)
        return np.minimum(rng.binomial(people.astype(int), deaths / people), exposure)


def _log_poisson_at_mean(count: Any) -> Any:
    return scipy.special.xlogy(count, count) - count - scipy.special.gammaln(count + 1)


Distribution = Poisson | Binomial
DISTRIBUTIONS: dict[str, Distribution] = {"log": Poisson(), "logit": Binomial()}


@dataclass(frozen=True, eq=False)
class Counts:
    """What a likelihood is fitted to. Both counts are 0 in a cell that is left out."""

    deaths: xr.DataArray = field(repr=False)
    exposure: xr.DataArray = field(repr=False)
    distribution: Distribution

    @classmethod
    def of(cls, deaths: xr.DataArray, years_lived: xr.DataArray, link: Link = "log") -> "Counts":
        """With the exposure that the link's distribution needs."""
        if deaths.dims != years_lived.dims:
            deaths, years_lived = xr.broadcast(deaths, years_lived)
        distribution = DISTRIBUTIONS[link]
        exposure = distribution.exposure(deaths, years_lived)
        if link == "logit":
            remedy = "Leave out the oldest ages, or use link='log'."
            refuse(deaths > exposure, "More people die than were alive", remedy)
        return cls(deaths, exposure, distribution)

    def residuals(self, risk: xr.DataArray) -> xr.DataArray:
        """The root of each cell's deviance, negative where fewer died than expected."""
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
    """The deaths and exposure that ``option`` needs. A cell that is skipped has 0 of each."""
    if "deaths" not in series or "exposure" not in series:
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
        message = f"Left out of the likelihood, as missing or unexposed: {name_cells(unusable)}."
        warn(message)
    return deaths.where(~unusable, 0), exposure.where(~unusable, 0)
