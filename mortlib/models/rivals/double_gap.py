"""The double-gap model: from the record to a country's females, and from them to its males."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.labels import Data
from mortlib.models.rivals.expectancy import ExpectancyFit
from mortlib.models.rivals.sex_gap import FemalePath, fit_females_first

_STRONGEST_MEMORY = 0.95


@dataclass(frozen=True, kw_only=True, eq=False)
class DoubleGap:
    """A line through record female e0, less a country's gap to it, less the gap between the sexes.

    The yearly change in a country's gap is ``c + rho × the last change + sigma e``, where AIC
    keeps or drops each of c and rho. The sexes' gap follows one regression for all populations.
    The options are those of :class:`Frontier`. It needs both sexes, in 15 or more single years.
    """

    reference: xr.DataArray | None = field(default=None, repr=False)
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("a0", self.a0, A0_RULES)

    def fit(self, data: Data) -> ExpectancyFit:
        """Estimate the record's line and both gaps."""
        return fit_females_first(self, data, "The double-gap model", _females)


def _females(own: xr.DataArray, others: xr.DataArray) -> tuple[FemalePath, dict[str, xr.DataArray]]:
    record = others.max("population")
    pace = np.polyfit(record["year"].values, record.values, 1)[0]
    changes = np.diff(own.values) - pace  # by which the gap to the line closes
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
    carried = np.cumsum(rho**lags, -1)
    last_change = np.diff(e0[..., -2:]) - pace
    steps = pace + constant * carried + rho ** (lags + 1) * last_change
    return e0[..., -1:] + np.cumsum(steps, -1), variance * np.cumsum(carried**2, -1)


def _autoregression(changes: np.ndarray) -> np.ndarray:
    """The constant, the coefficient and the error variance with the least AIC, for each series."""
    now, last = changes[..., 1:], changes[..., :-1]
    columns, trials, scores = np.stack([np.ones_like(last), last], -1), [], []
    for used in np.array([[0, 0], [1, 0], [0, 1], [1, 1]]):
        slopes = np.linalg.pinv(columns * used) @ now[..., None]
        constant, rho = (
            slopes[..., 0, :],
            slopes[..., 1, :].clip(-_STRONGEST_MEMORY, _STRONGEST_MEMORY),
        )
        squares = ((now - constant - rho * last) ** 2).sum(-1, keepdims=True) + 1e-12
        trials.append([constant, rho, squares / (now.shape[-1] - used.sum())])
        scores.append(now.shape[-1] * np.log(squares) + 2 * used.sum())
    return np.choose(np.argmin(scores, 0), np.array(trials))
