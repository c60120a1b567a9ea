"""Maximum likelihood by Newton's method. Many samples of one table of deaths are fitted at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from mortlib.models.counts import Distribution

_ITERATIONS, _HALVINGS = 100, 20
# The search has converged when a step changes no term of the predictor by more than this.
_TOLERANCE = 1e-6
# The search is near the maximum when a step is expected to lower the deviance by less than this.
_CLOSE = 0.1
# A rise in the deviance that is smaller than this is put down to rounding.
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of a model whose predictor, such as log m, is a sum of terms.

    In each cell of the table, a term is one parameter times a known number. The parameters θ have
    a row for each sample of deaths.

    Attributes
    ----------
    exposure
        The exposure in each cell.
    positions, multipliers
        By term and cell: which parameter the term takes there, and what multiplies it.
    product
        Whether the first two terms are b and k, which multiply each other and count as one.
    constraints
        Each row is a weighted sum of the parameters that keeps its starting value.
    """

    distribution: Distribution
    exposure: np.ndarray
    positions: np.ndarray
    multipliers: np.ndarray
    product: bool
    constraints: np.ndarray

    def maximise(self, theta: np.ndarray, deaths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best parameters from the start ``theta``, and whether each sample converged."""
        theta, change = theta.copy(), np.full(len(theta), np.inf)
        with np.errstate(all="ignore"):  # a step that overflows is refused by its deviance
            for _ in range(_ITERATIONS):
                moving = change > _TOLERANCE
                if not moving.any():
                    break
                theta[moving], change[moving] = self._improved(theta[moving], deaths[moving])
        return theta, change <= _TOLERANCE

    def with_b_fixed(self, theta: np.ndarray, deaths: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Improve all parameters but b, by one step of weighted least squares.

        The likelihood is approximated by a quadratic about the predictor ``near``.
        """
        slopes = self._slopes(theta)
        if self.product:
            slopes[:, 0] = 0
        information, score, _ = self._equations(theta, deaths, near, slopes)
        return theta + _solve(information, score, self.constraints)

    def _improved(self, theta: np.ndarray, deaths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take a step that lowers the deviance. Give the new θ, and the size of the full step.

        The size is NaN if no step helps. Fisher's step is Newton's without the second derivative of
        ``b k``, and always leads uphill. Newton's own step is faster, but can head for a saddle
        point, so it is tried only near the maximum. A step that fails is followed by Fisher's,
        which is halved until it succeeds.
        """
        predictor, slopes = self._predictor(theta), self._slopes(theta)
        information, score, miss = self._equations(theta, deaths, predictor, slopes)
        fisher = _solve(information, score, self.constraints)
        step = fisher.copy()
        if self.product:
            b, k = self.positions[:2]
            information[:, b, k] -= miss
            information[:, k, b] -= miss
            close = (fisher * score).sum(axis=1) < _CLOSE
            step[close] = _solve(information[close], score[close], self.constraints)
        before = self._deviance(theta, deaths)
        theta = theta.copy()
        left = np.arange(len(theta))  # the samples that have not yet improved
        for halvings in range(_HALVINGS):
            trial = theta[left] + step[left]
            if self.product:
                # Where b is nearly flat, a trend in k fits almost as well as one in g, so the
                # likelihood has a long, curved ridge. A straight step leaves that ridge. Fitting
                # the other parameters to the new b returns to it.
                trial = self.with_b_fixed(trial, deaths[left], predictor[left])
            better = self._deviance(trial, deaths[left]) <= before[left] + _ROUNDING
            theta[left[better]] = trial[better]
            left = left[~better]
            if not left.size:
                break
            step[left] = fisher[left] / 2**halvings
        fisher[left] = np.nan
        return theta, np.abs(fisher[:, self.positions] * slopes).max(axis=(1, 2))

    def _equations(
        self, theta: np.ndarray, deaths: np.ndarray, near: np.ndarray, slopes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The information ``J'WJ``, the score ``J'r``, and r.

        J holds the ``slopes``, W the variances of the deaths, and r the observed less the expected
        deaths. The expected deaths are linearised about the predictor ``near``.
        """
        risk = self.distribution.risk(near)
        variance = self.exposure * self.distribution.variance(risk)
        miss = deaths - self.exposure * risk + variance * (near - self._predictor(theta))
        samples, size = theta.shape
        score = (slopes * miss[:, None]).reshape(samples, -1) @ self._by_parameter
        products = slopes[:, None] * (slopes * variance[:, None])[:, :, None]
        information = products.reshape(samples, -1) @ self._by_pair
        return information.reshape(samples, size, size), score, miss

    def _slopes(self, theta: np.ndarray) -> np.ndarray:
        """The predictor's derivative in each term's parameter, by sample, term and cell."""
        slopes = np.tile(self.multipliers, (len(theta), 1, 1))
        if self.product:
            slopes[:, 0] = theta[:, self.positions[1]]
            slopes[:, 1] = theta[:, self.positions[0]]
        return slopes

    def _predictor(self, theta: np.ndarray) -> np.ndarray:
        terms = theta[:, self.positions] * self.multipliers
        if self.product:
            return terms[:, 0] * terms[:, 1] + terms[:, 2:].sum(axis=1)
        return terms.sum(axis=1)

    def _deviance(self, theta: np.ndarray, deaths: np.ndarray) -> np.ndarray:
        risk = self.distribution.risk(self._predictor(theta))
        return self.distribution.deviance(deaths, self.exposure, risk).sum(axis=1)

    @cached_property
    def _by_parameter(self) -> sparse.csr_array:
        return _adder(self.positions, self.constraints.shape[1])

    @cached_property
    def _by_pair(self) -> sparse.csr_array:
        size = self.constraints.shape[1]
        return _adder(self.positions[:, None] * size + self.positions, size**2)


def _adder(targets: np.ndarray, size: int) -> sparse.csr_array:
    """The matrix that adds each value of a vector to its target among ``size`` sums."""
    places = np.arange(targets.size), targets.ravel()
    return sparse.csr_array((np.ones(targets.size), places), shape=(targets.size, size))


def _solve(information: np.ndarray, score: np.ndarray, constraints: np.ndarray) -> np.ndarray:
    """Solve Newton's equations, with a Lagrange multiplier for each constraint.

    Each parameter is scaled to an information of 1. Otherwise those of ages with very few deaths
    are lost in the rounding of the others.
    """
    samples, size = score.shape
    diagonal = np.arange(size)
    own = information[:, diagonal, diagonal]
    scale = np.where(own > 0, own, 1) ** -0.5
    system = np.zeros((samples, size + len(constraints), size + len(constraints)))
    system[:, :size, :size] = information * scale[:, :, None] * scale[:, None]
    system[:, size:, :size] = constraints * scale[:, None]
    system[:, :size, size:] = constraints.T * scale[:, :, None]
    # A diagonal just above 1 keeps the system solvable, even if a parameter affects no cell.
    system[:, diagonal, diagonal] = 1 + 1e-13
    right = np.pad(score * scale, [(0, 0), (0, len(constraints))])
    return np.linalg.solve(system, right[..., None])[:, :size, 0] * scale
