"""The UN's double-logistic curve, which gives the gain in life expectancy from its level."""

from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.labels import Data
from mortlib.models.rivals.expectancy import BorrowingModel, ExpectancyFit
from mortlib.models.rivals.sex_gap import FemalePath, fit_females_first

# A curve has six parameters: Δ1, Δ2, Δ3, Δ4, k and z. WORLD is the standard curve. Each parameter
# has a normal prior with a standard deviation that we chose, and is kept within a range.
WORLD = np.array([15.77, 40.97, 0.21, 19.82, 2.93, 0.4])
_PRIOR_SD = np.array([4, 4, 4, 4, 1, 0.4])
_LOWEST = np.array([0, 1, 0, 1, 0, 0])
_HIGHEST = np.array([100, 100, 100, 100, 10, 1.15])
# The curve gives the gain in this many years.
_PERIOD = 5
_ITERATIONS = 30
# A small change in a parameter, with which to find a derivative.
_NUDGE = 1e-5


class DoubleLogistic(BorrowingModel):
    """The five-year gain in female life expectancy is a double logistic function of its level.

    One curve is fitted to all populations together, and pulled towards a standard curve. Each
    population's own curve is then pulled towards that common one. Male life expectancy is the
    female value less a gap, as in :class:`DoubleGap`.

    This takes the likeliest curve (the posterior mode) with normal limits, and is not the UN's full
    Bayesian fit. The options are those of :class:`Frontier`. It needs both sexes, in 15 or more
    single years.
    """

    def fit(self, data: Data) -> ExpectancyFit:
        """Estimate the curves, and the gap between the sexes."""
        return fit_females_first(self, data, "The double logistic", _females)


def gain(e0: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """The five-year gain, ``k L((e0 - Δ1) / Δ2) + (z - k) L((e0 - Δ1 - Δ2 - Δ3) / Δ4)``.

    ``L(u) = 1 / (1 + exp(-4.4 (u - 1/2)))``. The last axis of ``curve`` holds Δ1 to Δ4, k and z.

    >>> gain(np.array([55.0, 100.0]), WORLD).round(1).tolist()
    [2.4, 0.4]
    """
    d1, d2, d3, d4, k, z = np.moveaxis(curve, -1, 0)[..., None]
    rise, fall = (e0 - d1 - d2 / 2) / d2, (e0 - d1 - d2 - d3 - d4 / 2) / d4
    return k / (1 + np.exp(-4.4 * rise)) + (z - k) / (1 + np.exp(-4.4 * fall))


def _yearly(e0: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """The next year's gain: a fifth of the gain in the five years that began two years ago."""
    return gain(e0 - gain(e0, curve) * 2 / _PERIOD, curve) / _PERIOD


def _females(own: xr.DataArray, others: xr.DataArray) -> tuple[FemalePath, dict[str, xr.DataArray]]:
    """Fit the common curve to the ``others``, and then a curve to each of the ``own`` series."""
    levels, gains = _periods(others.values)
    known = np.isfinite(gains)
    levels, gains = levels[known], gains[known]
    common, _ = _mode(levels, gains, WORLD, np.std(gains - gain(levels, WORLD)))
    noise = np.std(gains - gain(levels, common))
    curve, covariance = _mode(*_periods(own.values), common, noise)
    last = own.values[..., -1:]
    path = partial(_path, last, curve, covariance, noise)
    now = own.isel(year=-1, drop=True).copy(data=_yearly(last, curve)[..., 0])
    return path, {"yearly gain of females": now}


def _path(
    last: np.ndarray, curve: np.ndarray, covariance: np.ndarray, noise: float, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Female life expectancy in each of ``count`` years after the ``last``, and its variance."""
    e0 = [last]
    for _ in range(count):
        e0.append(e0[-1] + _yearly(e0[-1], curve))
    slopes = np.cumsum(_slopes(np.concatenate(e0[:-1], -1), curve), -2) / _PERIOD
    walk = noise**2 * np.arange(1, count + 1) / _PERIOD
    from_parameters = (slopes @ covariance * slopes).sum(-1)
    return np.concatenate(e0[1:], -1), walk + from_parameters


def _periods(e0: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means of five-year periods that end with the data, and the gain that followed each."""
    whole = e0[..., e0.shape[-1] % _PERIOD :]
    means = whole.reshape(*e0.shape[:-1], -1, _PERIOD).mean(-1)
    return means[..., :-1], np.diff(means)


def _slopes(levels: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """The derivative of each gain by each parameter."""
    moved = gain(levels[..., None, :], curve[..., None, :] + _NUDGE * np.eye(WORLD.size))
    return (moved - gain(levels, curve)[..., None, :]).swapaxes(-1, -2) / _NUDGE


def _mode(
    levels: np.ndarray, gains: np.ndarray, prior: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' likeliest curve and its covariance, by Gauss-Newton steps within the range."""
    curve = np.broadcast_to(prior, (*levels.shape[:-1], prior.size))
    noise = max(noise, 1e-3)
    for _ in range(_ITERATIONS):
        slopes = _slopes(levels, curve) / noise
        misses = (gains - gain(levels, curve)) / noise
        gradient = (slopes * misses[..., None]).sum(-2) + (prior - curve) / _PRIOR_SD**2
        # A parameter at the end of its range stays there if the gradient points outwards.
        at_lowest = (curve <= _LOWEST) & (gradient < 0)
        at_highest = (curve >= _HIGHEST) & (gradient > 0)
        free = ~(at_lowest | at_highest)
        slopes = slopes * free[..., None, :]
        covariance = np.linalg.inv(slopes.swapaxes(-1, -2) @ slopes + np.diag(_PRIOR_SD**-2.0))
        step = (covariance @ (gradient * free)[..., None])[..., 0]
        curve = (curve + step / 2).clip(_LOWEST, _HIGHEST)  # a whole step can overshoot
    return curve, covariance
