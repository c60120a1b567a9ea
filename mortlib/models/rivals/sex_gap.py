"""Forecast male life expectancy from female, by one regression of their gap for all populations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Self, TypeAlias

import numpy as np
import xarray as xr

from mortlib.core.labels import Data, mid_years, select_sexes
from mortlib.errors import DataError
from mortlib.models.rivals.expectancy import BorrowingModel, ExpectancyFit, peers, rates_and_e0

LEAST_YEARS = 15
# The values of τ that are tried.
_THRESHOLDS = np.arange(60.0, 86.0)
# A function that takes a number of years, and gives each one's female e0 and its variance.
FemalePath: TypeAlias = Callable[[int], tuple[np.ndarray, np.ndarray]]
# A function that takes the female e0 of the data and of the reference populations. It gives the
# forecast of females, and the estimates that the summary shows.
Estimator: TypeAlias = Callable[
    [xr.DataArray, xr.DataArray], tuple[FemalePath, Mapping[str, xr.DataArray]]
]


@dataclass(frozen=True, eq=False)
class SexGap:
    """``G(t) = β0 + β1 G(t-1) + β2 G(t-2) + β3 max(e0(t) - τ, 0) + σ e``, with the female e0.

    G is female less male life expectancy. The β are the ``slopes``, and τ is the ``threshold``. The
    regression's G is kept within the ``bounds`` of the gaps seen so far. Above the ``highest``
    female life expectancy seen so far, G is a random walk instead. Years are the arrays' last axis.
    """

    slopes: np.ndarray
    threshold: float
    sigma: float
    highest: float
    bounds: tuple[float, float]

    @classmethod
    def fit(cls, female: np.ndarray, male: np.ndarray) -> Self:
        """Estimate the slopes and the threshold by least squares."""
        gap = female - male
        parts = gap[..., 2:], gap[..., 1:-1], gap[..., :-2], female[..., 2:]
        table = np.stack([part.ravel() for part in parts])
        now, last, before, level = table[:, np.isfinite(table).all(0)]
        trials = []
        for threshold in _THRESHOLDS:
            columns = _terms(last, before, level, threshold)
            slopes = np.linalg.lstsq(columns, now)[0]
            trials.append((np.std(now - columns @ slopes, ddof=4), threshold, slopes))
        sigma, threshold, slopes = min(trials, key=lambda trial: trial[0])
        return cls(slopes, threshold, sigma, level.max(), (now.min(), now.max()))

    def predict(self, past: np.ndarray, female: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gaps that follow the ``past`` ones along a female path, and their variances."""
        gaps = [past[..., -2], past[..., -1]]
        variances = []
        # The variances of the errors in G(t-1) and G(t-2), and their covariance.
        last = before = covariance = np.zeros(past.shape[:-1])
        for level in np.moveaxis(female, -1, 0):
            is_walk = level > self.highest
            fitted = _terms(gaps[-1], gaps[-2], level, self.threshold) @ self.slopes
            gaps.append(np.where(is_walk, gaps[-1], fitted.clip(*self.bounds)))
            b1 = np.where(is_walk, 1, self.slopes[1])
            b2 = np.where(is_walk, 0, self.slopes[2])
            variance = b1**2 * last + b2**2 * before + 2 * b1 * b2 * covariance + self.sigma**2
            variances.append(variance)
            covariance = b1 * last + b2 * covariance
            last, before = variance, last
        return np.stack(gaps[2:], -1), np.stack(variances, -1)


def _terms(last: np.ndarray, before: np.ndarray, level: np.ndarray, tau: float) -> np.ndarray:
    """The regressors of the gap ``G(t) = β0 + β1 G(t-1) + β2 G(t-2) + β3 max(e0(t) - τ, 0)``.

    ``last`` is G(t-1), ``before`` is G(t-2), and ``level`` is the female e0(t).
    """
    return np.stack([np.ones_like(last), last, before, np.maximum(level - tau, 0)], -1)


def fit_females_first(
    model: BorrowingModel, data: Data, name: str, estimate: Estimator
) -> ExpectancyFit:
    """Fit the model of females with ``estimate``, and then the gap that gives males."""
    mx, e0 = rates_and_e0(data, name, model.a0)
    mx, e0 = select_sexes(mx, name), select_sexes(e0, name)
    years = e0["year"].values
    if years.size < LEAST_YEARS or (np.diff(years) != 1).any():
        raise DataError(f"{name} needs {LEAST_YEARS} or more single years, with none left out.")
    others = select_sexes(peers(model.reference, e0, name), name)
    other_females = others.sel(sex="female", drop=True)
    other_males = others.sel(sex="male", drop=True)
    females, estimates = estimate(e0.sel(sex="female", drop=True), other_females)
    gap = SexGap.fit(other_females.values, other_males.values)
    estimates = {**estimates, "e0 above which the sex gap bends": xr.DataArray(gap.threshold)}
    return ExpectancyFit(model, mx, e0, estimates, partial(_path, e0, females, gap))


def _path(
    e0: xr.DataArray, females: FemalePath, gap: SexGap, future: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Both sexes' life expectancies in the future years, and their standard errors."""
    years_ahead = round(mid_years(future).values[-1] - mid_years(e0).values[-1])
    centre, variance = females(years_ahead)
    past_gaps = e0.sel(sex="female").values - e0.sel(sex="male").values
    gaps, gap_variance = gap.predict(past_gaps, centre)
    like = e0.isel(year=0, drop=True).transpose("sex", ...)
    coords, dims = {**like.coords, **future.coords}, (*like.dims, "year")
    means = xr.DataArray([centre, centre - gaps], coords, dims)
    return means, means.copy(data=np.sqrt([variance, variance + gap_variance]))
