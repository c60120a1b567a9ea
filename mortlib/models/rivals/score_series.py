"""Two time-series models for the scores k of the functional models.

The last axis of an array is time. Any axes before it hold separate series.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

# Holt's smoothing tries every combination of these values of alpha, beta / alpha and phi.
_ALPHAS = (0.02, 0.15, 0.3, 0.45, 0.6, 0.8, 1.0)
_TREND_SHARES = (0.0, 0.05, 0.15, 0.4)
_PHIS = (0.8, 0.9, 0.95, 0.98, 1.0)
# A score that returns to zero keeps at most this share of its value each year.
_SLOWEST_REVERSION = 0.98
# The critical value of the KPSS test, at the 5% level.
_KPSS_CRITICAL = 0.463


def _faded(phi: np.ndarray, years: np.ndarray | float) -> np.ndarray:
    """``phi + phi² + ... + phi^years``."""
    return np.where(phi < 1, phi * (1 - phi**years) / np.maximum(1 - phi, 1e-12), years)


@dataclass(frozen=True, eq=False)
class DampedTrend:
    """Holt's smoothing: each error e adds ``alpha e`` to the level and ``beta e`` to the trend.

    The trend is per year, and keeps the share ``phi`` of itself each year. Periods are ``step``
    years apart, and the errors have the standard deviation ``sigma``.

    alpha, beta and phi are chosen from a grid, by the least sum of squared errors. For each choice,
    the starting level and trend are estimated by least squares. Their error carries over to the
    last ``level`` and ``trend``, with the covariance ``state_covariance × sigma²``.
    """

    level: np.ndarray
    trend: np.ndarray
    alpha: np.ndarray
    beta: np.ndarray
    phi: np.ndarray
    sigma: np.ndarray
    state_covariance: np.ndarray
    step: float

    @classmethod
    def fit(cls, values: np.ndarray, time: np.ndarray) -> Self:
        """Fit to the ``values`` at the dates ``time``, which may have gaps."""
        step = float(np.median(np.diff(time)))
        alpha, share, phi = np.array(list(product(_ALPHAS, _TREND_SHARES, _PHIS))).T
        grid = np.stack([alpha, alpha * share / step, phi])
        gaps = np.diff(time, prepend=time[0] - step)
        to_errors, to_last_state, covariances = _smoothing_matrices(grid, gaps)
        squares = np.stack([((values @ matrix.T) ** 2).sum(-1) for matrix in to_errors], -1)
        squares = np.where(_suitable(values, time, share, phi), squares, np.inf)
        best = squares.argmin(-1)
        level, trend = np.einsum("...st,...t->s...", to_last_state[best], values)
        sigma = np.sqrt(squares.min(-1) / max(time.size - 5, 1))  # five values were estimated
        alpha, beta, phi = grid[:, best[..., None]]
        level, trend, sigma = level[..., None], trend[..., None], sigma[..., None]
        return cls(level, trend, alpha, beta, phi, sigma, covariances[best], step)

    def predict(self, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard errors so many years ``ahead``."""
        steps = np.maximum(np.rint(ahead / self.step).astype(int), 1)
        lags = np.arange(steps.max()) * self.step
        # How far one year's error moves the value that comes each lag later.
        effect = np.where(lags > 0, self.alpha + self.beta * _faded(self.phi, lags), 1)
        from_errors = np.cumsum(effect**2, -1)[..., steps - 1]
        # The forecast is the last level times 1, plus the last trend times its faded years.
        trend_years = _faded(self.phi, ahead)
        weights = np.stack(np.broadcast_arrays(1, trend_years), -1)
        from_state = (weights @ self.state_covariance * weights).sum(-1)
        return self.level + self.trend * trend_years, self.sigma * np.sqrt(from_errors + from_state)


def _suitable(
    values: np.ndarray, time: np.ndarray, share: np.ndarray, phi: np.ndarray
) -> np.ndarray:
    """Which parameters of the grid each series may take.

    If a series' yearly changes have no fixed mean, its trend must be an undamped random walk, which
    gives wide limits. That model is ARIMA(0,2,2), and automatic ARIMA chooses its differences by
    the same test. Least squares alone would fit the bend in such a series with a damped trend, and
    give limits as if that trend were certain.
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


def _smoothing_matrices(grid: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, ...]:
    """Holt's smoothing as matrices, for each set of parameters in the grid.

    The first matrix turns a series into its errors, and the second into its last level and trend.
    The third is the covariance of that level and trend which comes from estimating their start.
    """
    alpha, beta, phi = grid[..., None]
    # The smoothing is linear in its inputs: the values, then the starting level and trend. So
    # running it on unit vectors gives the coefficient of each input in each result.
    inputs = np.eye(gaps.size + 2)
    level, trend = inputs[-2], inputs[-1]
    errors = []
    for value, gap in zip(inputs[:-2], gaps, strict=True):
        expected = level + trend * _faded(phi, gap)
        error = value - expected
        level = expected + alpha * error
        trend = trend * phi**gap + beta * error
        errors.append(error)
    results = np.stack([*errors, level, trend], 1)
    of_values, of_start = results[..., :-2], results[..., -2:]

    # The start with the least squared errors is linear in the values too, so substitute it.
    through_start = of_start @ np.linalg.pinv(of_start[:, :-2])
    matrices = of_values - through_start @ of_values[:, :-2]
    last_state = through_start[:, -2:]
    return matrices[:, :-2], matrices[:, -2:], last_state @ last_state.swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class Reverting:
    """A series that returns to zero, as a first-order autoregression.

    Each year it keeps the share ``phi`` of its value. In the long run it varies about zero with the
    standard deviation ``spread``.
    """

    last: np.ndarray
    phi: np.ndarray
    spread: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, time: np.ndarray) -> Self:
        """Fit by least squares to the ``values`` at the dates ``time``."""
        before, after, gaps = values[..., :-1], values[..., 1:], np.diff(time)
        slope = (before * after).sum(-1) / np.maximum((before**2).sum(-1), 1e-300)
        per_year = slope.clip(0) ** (1 / np.median(gaps))
        phi = per_year.clip(max=_SLOWEST_REVERSION)[..., None]
        variance = (after - phi**gaps * before) ** 2 / (1 - phi ** (2 * gaps))
        return cls(values[..., -1:], phi, np.sqrt(variance.mean(-1, keepdims=True)))

    def predict(self, ahead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard errors so many years ``ahead``."""
        left = self.phi**ahead
        return left * self.last, self.spread * np.sqrt(1 - left**2)
