"""Male life expectancy from female, by a regression of their gap that pools all populations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr

from mortlib.core.labels import Data, select_sexes
from mortlib.errors import DataError
from mortlib.models.rivals.expectancy import ExpectancyFit, peers, rates_and_e0, years_ahead

LEAST_YEARS = 15
_THRESHOLDS = np.arange(60.0, 86.0)
# From a number of years to the female life expectancy in each, and its variance.
FemalePath: TypeAlias = Callable[[int], tuple[np.ndarray, np.ndarray]]
Estimator: TypeAlias = Callable[
    [xr.DataArray, xr.DataArray], tuple[FemalePath, Mapping[str, xr.DataArray]]
]


@dataclass(frozen=True, eq=False)
class SexGap:
    """``G(t) = b0 + b1 G(t - 1) + b2 G(t - 2) + b3 max(female e0 - threshold, 0) + sigma e``.

    Above the ``highest`` female life expectancy yet seen, the gap is a random walk. It stays
    within the ``bounds`` of the gaps yet seen. Arrays have years last.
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
        gaps, variances = [past[..., -2], past[..., -1]], []
        last = before = between = np.zeros(past.shape[:-1])  # of the last two gaps' errors
        for level in np.moveaxis(female, -1, 0):
            walks = level > self.highest
            fitted = _terms(gaps[-1], gaps[-2], level, self.threshold) @ self.slopes
            gaps.append(np.where(walks, gaps[-1], fitted.clip(*self.bounds)))
            p, q = np.where(walks, 1, self.slopes[1]), np.where(walks, 0, self.slopes[2])
            variances.append(p**2 * last + q**2 * before + 2 * p * q * between + self.sigma**2)
            last, before, between = variances[-1], last, p * last + q * between
        return np.stack(gaps[2:], -1), np.stack(variances, -1)


def _terms(last: np.ndarray, before: np.ndarray, level: np.ndarray, knee: float) -> np.ndarray:
    """The regressors of the gap ``G(t) = β0 + β1 G(t-1) + β2 G(t-2) + β3 max(e0(t) - τ, 0)``.

    ``last`` is G(t-1), ``before`` is G(t-2), ``level`` is the female e0(t), and ``knee`` is τ.
    """
    return np.stack([np.ones_like(last), last, before, np.maximum(level - knee, 0)], -1)


def fit_females_first(model: Any, data: Data, name: str, estimate: Estimator) -> ExpectancyFit:
    """Fit ``estimate(own, others)`` to female life expectancies, and the gap for males."""
    mx, e0 = (select_sexes(part, name) for part in rates_and_e0(data, name, model.a0))
    years = e0["year"].values
    if years.size < LEAST_YEARS or (np.diff(years) != 1).any():
        raise DataError(f"{name} needs {LEAST_YEARS} or more single years, with none left out.")
    others = select_sexes(peers(model.reference, e0, name), name)
    hers, his = others.sel(sex="female", drop=True), others.sel(sex="male", drop=True)
    females, estimates = estimate(e0.sel(sex="female", drop=True), hers)
    gap = SexGap.fit(hers.values, his.values)
    knee = {"e0 above which the sex gap bends": xr.DataArray(gap.threshold)}
    return ExpectancyFit(model, mx, e0, {**estimates, **knee}, partial(_path, e0, females, gap))


def _path(
    e0: xr.DataArray, females: FemalePath, gap: SexGap, future: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Both sexes' life expectancies in the future years, and their standard errors."""
    centre, variance = females(round(years_ahead(e0, future).values[-1]))
    past_gaps = e0.sel(sex="female").values - e0.sel(sex="male").values
    gaps, doubt = gap.predict(past_gaps, centre)
    like = e0.isel(year=0, drop=True).transpose("sex", ...)
    coords, dims = {**like.coords, **future.coords}, (*like.dims, "year")
    means = xr.DataArray([centre, centre - gaps], coords, dims)
    return means, means.copy(data=np.sqrt([variance, variance + doubt]))
