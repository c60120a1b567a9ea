"""The double-gap model, which forecasts life expectancy from its gap to the record."""

from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.labels import Data
from mortlib.models.rivals.expectancy import BorrowingModel, ExpectancyFit
from mortlib.models.rivals.sex_gap import FemalePath, fit_females_first

# rho is kept between -0.95 and 0.95, so that the effect of one change dies away.
_LARGEST_RHO = 0.95


class DoubleGap(BorrowingModel):
    """Life expectancy as the record, less a country's gap to it, less the gap between the sexes.

    The record is each year's highest female life expectancy at birth, and follows a straight line.
    The yearly change in a country's gap to that line is ``c + rho × the last change + sigma e``.
    Each of c and rho is kept only if it lowers the AIC. The gap between the sexes follows one
    regression for all populations.

    The options are those of :class:`Frontier`. It needs both sexes, in 15 or more single years.
    """

    def fit(self, data: Data) -> ExpectancyFit:
        """Estimate the record's line and both gaps."""
        return fit_females_first(self, data, "The double-gap model", _females)


def _females(own: xr.DataArray, others: xr.DataArray) -> tuple[FemalePath, dict[str, xr.DataArray]]:
    """Fit the record's line to the ``others``, and the gap to it of each of the ``own`` series."""
    record = others.max("population")
    pace = np.polyfit(record["year"].values, record.values, 1)[0]
    changes = np.diff(own.values) - pace  # how much the gap to the line closes each year
    constant, rho, variance = _autoregression(changes)
    path = partial(_path, own.values, pace, constant, rho, variance)
    closing = own.isel(year=-1, drop=True).copy(data=(constant / (1 - rho))[..., 0])
    found = {"Record female e0": record, "its yearly gain": xr.DataArray(pace)}
    return path, {**found, "yearly closing of the gap": closing}


def _path(
    e0: np.ndarray,
    pace: float,
    constant: np.ndarray,
    rho: np.ndarray,
    variance: np.ndarray,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Female life expectancy in each of ``count`` years after ``e0``, and its variance."""
    lags = np.arange(count)
    carried = np.cumsum(rho**lags, -1)  # 1 + rho + rho² + ...: the total effect of one change
    last_change = np.diff(e0[..., -2:]) - pace
    steps = pace + constant * carried + rho ** (lags + 1) * last_change
    return e0[..., -1:] + np.cumsum(steps, -1), variance * np.cumsum(carried**2, -1)


def _autoregression(changes: np.ndarray) -> np.ndarray:
    """The constant, the coefficient and the error variance with the least AIC, for each series."""
    now, last = changes[..., 1:], changes[..., :-1]
    columns = np.stack([np.ones_like(last), last], -1)
    trials, aic = [], []
    for used in np.array([[0, 0], [1, 0], [0, 1], [1, 1]]):  # with or without each of c and rho
        slopes = np.linalg.pinv(columns * used) @ now[..., None]
        constant = slopes[..., 0, :]
        rho = slopes[..., 1, :].clip(-_LARGEST_RHO, _LARGEST_RHO)
        squares = ((now - constant - rho * last) ** 2).sum(-1, keepdims=True) + 1e-12
        trials.append([constant, rho, squares / (now.shape[-1] - used.sum())])
        aic.append(now.shape[-1] * np.log(squares) + 2 * used.sum())
    return np.choose(np.argmin(aic, 0), np.array(trials))
