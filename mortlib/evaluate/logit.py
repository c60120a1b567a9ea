"""Logistic regression with a normal random intercept, by maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, softmax

from mortlib.core.checks import check_count
from mortlib.core.roots import find_roots
from mortlib.errors import DataError, SolverError

_ITERATIONS = 60
_LONGEST_STEP = 2.0
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class LogitFit:
    """A fitted random-intercept logit.

    Attributes
    ----------
    terms
        ``estimate``, ``standard_error``, ``odds_ratio`` and Wald's ``p_value``, by ``predictor``
        and ``level``.
    sigma
        The standard deviation of the groups' intercepts.
    log_likelihood
        The log likelihood of the single observations, with the intercepts integrated out.
    observations
        The number of observations.
    """

    terms: pd.DataFrame = field(repr=False)
    sigma: float
    log_likelihood: float
    observations: int

    @property
    def rho(self) -> float:
        """The correlation within a group, on the latent scale: ``σ² / (σ² + π²/3)``."""
        return self.sigma**2 / (self.sigma**2 + np.pi**2 / 3)

    def to_dataframe(self) -> pd.DataFrame:
        """A copy of ``terms``."""
        return self.terms.copy()


def random_intercept_logit(
    frame: pd.DataFrame, outcome: str, predictors: Sequence[str], *, group: str, nodes: int = 21
) -> LogitFit:
    """Fit ``logit P(outcome) = x β + u(group)``, with normal u, by adaptive quadrature.

    Parameters
    ----------
    frame
        One row per observation. Rows that are alike are pooled first, so many rows cost little.
    outcome, group
        The column of 0 and 1, and the column that names each row's group.
    predictors
        A column of numbers gets a slope. Any other gets a term for each level but the first, the
        reference; order the levels with a ``pandas.Categorical``. An intercept is added.
    nodes
        The number of Gauss-Hermite nodes for each group's integral.

    Examples
    --------
    >>> import mortlib as ml
    >>> from mortlib.evaluate.anomalies import jumps
    >>> cells = jumps(ml.datasets.wpp2024().sel(year=slice(2010))).to_dataframe().reset_index()
    >>> fit = random_intercept_logit(cells, "jump", ["sex"], group="population")
    >>> bool(fit.terms.loc[("sex", "male"), "odds_ratio"] > 1), 0 < fit.rho < 1
    (True, True)
    """
    check_count("nodes", nodes, least=7)
    cells = _pooled(frame, outcome, list(predictors), group)
    design = _design(cells)
    scale = np.abs(design.to_numpy()).max(axis=0)
    events, trials = cells.to_numpy(float).T
    groups = pd.factorize(cells.index.get_level_values(0))[0]
    likelihood = _Likelihood(design.to_numpy() / scale, events, trials, groups, nodes)
    theta, value, information = _maximise(likelihood)
    estimate = theta[:-1] / scale
    error = np.sqrt(np.diag(np.linalg.inv(information)))[:-1] / scale
    terms = {
        "estimate": estimate,
        "standard_error": error,
        "odds_ratio": np.exp(estimate),
        "p_value": 2 * ndtr(-np.abs(estimate / error)),
    }
    return LogitFit(pd.DataFrame(terms, design.columns), float(abs(theta[-1])), value, len(frame))


def _pooled(frame: pd.DataFrame, outcome: str, predictors: list[str], group: str) -> pd.DataFrame:
    """Events and trials for each combination of group and predictors, in order of group."""
    names = [outcome, group, *predictors]
    for name in names:
        if name not in frame or names.count(name) > 1:
            raise DataError(f"{name!r} must be a column of the table, and have one role.")
        if empty := int(frame[name].isna().sum()):
            raise DataError(f"The column {name!r} has {empty:,} empty cells. Drop those rows.")
    if set(frame[outcome].unique().tolist()) != {0, 1}:
        raise DataError(f"The outcome {outcome!r} must hold both 0 and 1, and nothing else.")
    if frame[group].nunique() < 2:
        raise DataError(f"A random intercept needs two or more groups in {group!r}.")
    return frame.groupby(names[1:], observed=True)[outcome].agg(["sum", "size"])


def _design(cells: pd.DataFrame) -> pd.DataFrame:
    columns = {("intercept", ""): np.ones(len(cells))}
    for name in cells.index.names[1:]:
        values = cells.index.get_level_values(name)
        if pd.api.types.is_any_real_numeric_dtype(values):
            columns[name, ""] = values.to_numpy(float)
            continue
        totals = cells.groupby(level=name, observed=True).sum()
        constant = totals.index[(totals["sum"] == 0) | (totals["sum"] == totals["size"])].tolist()
        if constant:
            raise DataError(
                f"The outcome never varies where {name} is {constant[0]!r}, so its odds cannot be "
                "estimated. Merge that level with another, or drop its rows."
            )
        columns.update({(name, str(level)): values == level for level in totals.index[1:]})
    design = pd.DataFrame(columns, dtype=float).rename_axis(columns=["predictor", "level"])
    x = design.to_numpy()
    if not np.isfinite(x).all() or np.linalg.matrix_rank(x) < x.shape[1]:
        raise DataError("The predictors must be finite, and none a combination of the others.")
    return design


@dataclass(frozen=True)
class _Likelihood:
    """The likelihood of θ = (β, σ), where a group's intercept is σ z for a standard normal z.

    Each array has a row for each pooled cell, and the cells of one group lie together.
    """

    x: np.ndarray
    events: np.ndarray
    trials: np.ndarray
    groups: np.ndarray
    nodes: int

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.groups, prepend=-1))

    def _by_group(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._firsts)

    def _quadrature(self, fixed: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes z about each group's posterior mode, and their log weights under the prior."""
        mode = np.zeros(self._firsts.size)

        def gradient(z: np.ndarray, which: np.ndarray | slice) -> np.ndarray:
            mode[which] = z
            expected = self.trials * expit(fixed + sigma * mode[self.groups])
            return (sigma * self._by_group(self.events - expected) - mode)[which]

        # The result is not needed: ``gradient`` leaves the last value that it tried in ``mode``.
        find_roots(gradient, mode.copy(), -1 - sigma**2, tolerance=1e-6)
        p = expit(fixed + sigma * mode[self.groups])
        spread = (1 + sigma**2 * self._by_group(self.trials * p * (1 - p)))[:, None] ** -0.5
        points, weights = np.polynomial.hermite_e.hermegauss(self.nodes)
        z = mode[:, None] + spread * points
        return z, np.log(spread * weights / weights.sum()) + (points**2 - z**2) / 2

    def __call__(self, theta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log likelihood, its gradient, and the observed information.

        By Louis's identity, that information is the posterior mean of the information given z,
        less the posterior variance of the score given z.
        """
        beta, sigma = theta[:-1], theta[-1]
        events, trials = self.events[:, None], self.trials[:, None]
        fixed = self.x @ beta
        z, log_weights = self._quadrature(fixed, sigma)  # by group and node
        cell_z = z[self.groups]
        eta = fixed[:, None] + sigma * cell_z
        softplus = np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))  # log(1 + exp(eta))
        p = np.exp(eta - softplus)
        joint = log_weights + self._by_group(events * eta - trials * softplus)
        posterior = softmax(joint, axis=1)
        value = (joint.max(axis=1) - np.log(posterior.max(axis=1))).sum()

        # The score given z, by group, node and parameter.
        residuals = events - trials * p
        edges = self._firsts[1:]
        groups = zip(np.split(residuals, edges), np.split(self.x, edges), strict=True)
        beta_scores = np.array([residual.T @ x for residual, x in groups])
        scores = np.dstack([beta_scores, z * self._by_group(residuals)])
        mean = np.einsum("gq,gqk->gk", posterior, scores)
        spread = ((scores - mean[:, None]) * np.sqrt(posterior)[..., None]).reshape(-1, theta.size)

        weights = posterior[self.groups] * trials * p * (1 - p)
        given_z = np.empty((theta.size, theta.size))
        given_z[:-1, :-1] = (self.x.T * weights.sum(axis=1)) @ self.x
        given_z[-1, :-1] = given_z[:-1, -1] = (weights * cell_z).sum(axis=1) @ self.x
        given_z[-1, -1] = (weights * cell_z * cell_z).sum()
        return float(value), mean.sum(axis=0), given_z - spread.T @ spread


def _maximise(likelihood: _Likelihood) -> tuple[np.ndarray, float, np.ndarray]:
    """Newton's method. Every step points uphill, and is halved if the likelihood falls."""
    share = likelihood.events.sum() / likelihood.trials.sum()
    theta = np.zeros(likelihood.x.shape[1] + 1)
    theta[0], theta[-1] = np.log(share / (1 - share)), 1
    value, gradient, information = likelihood(theta)
    length = 1.0
    for _ in range(_ITERATIONS):
        curvatures, axes = np.linalg.eigh(information)
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(curvatures), 1e-12))
        if np.abs(step).max() < _TOLERANCE and curvatures[0] > _TOLERANCE:
            return theta, value, information
        trial = theta + length * step / max(np.abs(step).max() / _LONGEST_STEP, 1)
        reached = likelihood(trial)
        # The nodes move with θ, which changes the value by the error of the quadrature.
        if reached[0] > value - 1e-2:
            theta, length = trial, 1.0
            value, gradient, information = reached
        else:
            length /= 2
    raise SolverError(
        "The likelihood has no maximum that could be found: the predictors or the groups may "
        "separate the outcome completely. Merge rare levels, or raise nodes."
    )
