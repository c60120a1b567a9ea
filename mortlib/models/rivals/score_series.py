"""Two models for the scores of components. Arrays have time last, and any axes before it."""

from dataclasses import dataclass
from itertools import product
from typing import Protocol, Self

import numpy as np

_LEVEL_GAINS = (0.02, 0.15, 0.3, 0.45, 0.6, 0.8, 1.0)
_TREND_SHARES = (0.0, 0.05, 0.15, 0.4)  # of the level's gain
_DAMPINGS = (0.8, 0.9, 0.95, 0.98, 1.0)
_SLOWEST_REVERSION = 0.98
_KPSS_CRITICAL = 0.463


class ScoreSeries(Protocol):
    """A fitted model of each of many series."""

    def predict(self, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard errors so many years ``ahead``."""


def _faded(phi: np.ndarray, years: np.ndarray | float) -> np.ndarray:
    """``phi + phi² + ... + phi^years``."""
    return np.where(phi < 1, phi * (1 - phi**years) / np.maximum(1 - phi, 1e-12), years)


@dataclass(frozen=True, eq=False)
class DampedTrend:
    """Holt's smoothing: each error e adds ``alpha e`` to the level and ``beta e`` to the trend.

    The trend is per year, and keeps the share ``phi`` of itself each year. Periods are ``step``
    years apart. The parameters are those of a grid that suit the series and have the least squared
    errors, each from its best starting level and trend. Estimating that start leaves an error in
    the last level and trend, whose covariance is ``doubt × sigma²``.
    """

    level: np.ndarray
    trend: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray
    phi: np.ndarray
    sigma: np.ndarray
    doubt: np.ndarray
    step: float

    @classmethod
    def fit(cls, values: np.ndarray, time: np.ndarray) -> Self:
        """Fit to the ``values`` at the dates ``time``, which may have gaps."""
        step = float(np.median(np.diff(time)))
        alpha, share, phi = np.array(list(product(_LEVEL_GAINS, _TREND_SHARES, _DAMPINGS))).T
        grid = np.stack([alpha, alpha * share / step, phi])
        errors, ends, doubts = _smoothers(grid, np.diff(time, prepend=time[0] - step))
        squares = np.stack([((values @ matrix.T) ** 2).sum(-1) for matrix in errors], -1)
        squares = np.where(_suitable(values, time, share, phi), squares, np.inf)
        best = squares.argmin(-1)
        level, trend = np.einsum("...st,...t->s...", ends[best], values)
        sigma = np.sqrt(squares.min(-1) / max(time.size - 5, 1))
        alpha, beta, phi = grid[:, best[..., None]]
        level, trend, sigma = level[..., None], trend[..., None], sigma[..., None]
        return cls(level, trend, alpha, beta, phi, sigma, doubts[best], step)

    def predict(self, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard errors so many years ``ahead``."""
        steps = np.maximum(np.rint(ahead / self.step).astype(int), 1)
        lags = np.arange(steps.max()) * self.step
        carried = np.where(lags > 0, self.alpha + self.beta * _faded(self.phi, lags), 1)
        reach = np.stack(np.broadcast_arrays(1, _faded(self.phi, ahead)), -1)
        variance = np.cumsum(carried**2, -1)[..., steps - 1] + (reach @ self.doubt * reach).sum(-1)
        return self.level + self.trend * reach[..., 1], self.sigma * np.sqrt(variance)


def _suitable(
    values: np.ndarray, time: np.ndarray, share: np.ndarray, phi: np.ndarray
) -> np.ndarray:
    """Which parameters of the grid each series may take.

    If a series' yearly changes wander, its trend must be an undamped random walk. That is
    ARIMA(0,2,2), which automatic ARIMA also reaches by this test, and it has wide limits. Least
    squares alone would fit such a bend with a damped curve, and take that curve for certain.
    """
    bending = _wanders(np.diff(values) / np.diff(time))[..., None]
    return ~bending | ((share > 0) & (phi == 1))


def _wanders(values: np.ndarray) -> np.ndarray:
    """Whether the KPSS test rejects, at 5%, that each series keeps to a fixed mean.

    The statistic is ``Σ S(t)² / (n² s²)``, where S is the running sum of the departures from the
    mean, and s² is their long-run variance with Bartlett's weights.
    """
    n = values.shape[-1]
    departures = values - values.mean(-1, keepdims=True)
    lags = int(3 * n**0.5 / 13)
    variance = (departures**2).sum(-1) / n
    for lag in range(1, lags + 1):
        covariance = (departures[..., lag:] * departures[..., :-lag]).sum(-1) / n
        variance += 2 * (1 - lag / (lags + 1)) * covariance
    return (departures.cumsum(-1) ** 2).sum(-1) > _KPSS_CRITICAL * n**2 * variance


def _smoothers(grid: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each set of parameters, the matrices that turn values into errors, and into last states.

    Both are linear in the values and the starting level and trend, which least squares removes.
    The third result is the doubt that doing so leaves.
    """
    (alpha, beta, phi), inputs = grid[..., None], np.eye(gaps.size + 2)
    level, trend, errors = inputs[-2], inputs[-1], []
    for value, gap in zip(inputs, gaps, strict=False):
        expected = level + trend * _faded(phi, gap)
        errors.append(value - expected)
        level, trend = expected + alpha * errors[-1], trend * phi**gap + beta * errors[-1]
    rows = np.stack([*errors, level, trend], 1)
    by_start = rows[..., -2:] @ np.linalg.pinv(rows[:, :-2, -2:])
    rows = rows[..., :-2] - by_start @ rows[:, :-2, :-2]
    return rows[:, :-2], rows[:, -2:], by_start[:, -2:] @ by_start[:, -2:].swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class Reverting:
    """A stationary AR(1) about zero, which keeps the share ``phi`` of its ``last`` value a year."""

    last: np.ndarray
    phi: np.ndarray
    spread: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, time: np.ndarray) -> Self:
        """Fit by least squares to the ``values`` at the dates ``time``."""
        before, after, gaps = values[..., :-1], values[..., 1:], np.diff(time)
        slope = (before * after).sum(-1) / np.maximum((before**2).sum(-1), 1e-300)
        phi = (slope.clip(0) ** (1 / np.median(gaps))).clip(max=_SLOWEST_REVERSION)[..., None]
        variance = (after - phi**gaps * before) ** 2 / (1 - phi ** (2 * gaps))
        return cls(values[..., -1:], phi, np.sqrt(variance.mean(-1, keepdims=True)))

    def predict(self, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard errors so many years ``ahead``."""
        left = self.phi**ahead
        return left * self.last, self.spread * np.sqrt(1 - left**2)
