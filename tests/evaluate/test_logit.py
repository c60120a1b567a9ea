import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from mortlib.errors import DataError, SolverError
from mortlib.evaluate.logit import random_intercept_logit


def simulated(sigma, groups=60, each=40):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"g": np.tile(np.arange(groups), each)})
    frame["x"], frame["kind"] = rng.integers(0, 30, len(frame)), rng.choice(["a", "b"], len(frame))
    eta = -2 + 0.05 * frame.x + 0.8 * (frame.kind == "b") + rng.normal(0, sigma, groups)[frame.g]
    return frame.assign(y=rng.random(len(frame)) < expit(eta))


def brute_force(frame, theta):
    """The log likelihood, by a plain sum over a fine grid of intercepts."""
    z = np.linspace(-7, 7, 281)
    fixed = theta[0] + theta[1] * frame.x + theta[2] * (frame.kind == "b")
    eta = (fixed.to_numpy()[:, None] + theta[3] * z) * np.where(frame.y, 1, -1)[:, None]
    each = np.exp(pd.DataFrame(np.log(expit(eta))).groupby(frame.g).sum())
    return np.log(each @ np.exp(-(z**2) / 2) * (z[1] - z[0]) / np.sqrt(2 * np.pi)).sum()


def test_it_maximises_the_integrated_likelihood_and_errors_follow_its_curvature():
    from statsmodels.tools.numdiff import approx_fprime, approx_hess

    frame = simulated(1.5, each=15)
    fit = random_intercept_logit(frame, "y", ["x", "kind"], group="g")
    theta = np.append(fit.terms.estimate, fit.sigma)
    assert fit.log_likelihood == pytest.approx(brute_force(frame, theta), abs=1e-4)
    assert abs(approx_fprime(theta, lambda t: brute_force(frame, t), centered=True)).max() < 1e-2
    covariance = np.linalg.inv(-approx_hess(theta, lambda t: brute_force(frame, t)))
    assert fit.terms.standard_error.values == pytest.approx(np.diag(covariance)[:3] ** 0.5, 1e-3)


def test_it_recovers_the_parameters():
    fit = random_intercept_logit(simulated(1, groups=300), "y", ["x", "kind"], group="g")
    terms = fit.to_dataframe()
    assert (abs(terms.estimate - [-2, 0.05, 0.8]) < 3 * terms.standard_error).all()
    assert fit.rho == pytest.approx(1 / (1 + np.pi**2 / 3), abs=0.05)


def test_groups_that_are_alike_give_the_plain_logit():
    frame = pd.DataFrame({"kind": list("aaaabbbb"), "y": [1, 0, 0, 0, 1, 1, 1, 0]})
    frame = pd.concat([frame.assign(g=g) for g in range(5)])
    frame["kind"] = pd.Categorical(frame.kind, ["b", "unused", "a"])
    fit = random_intercept_logit(frame, "y", ["kind"], group="g")
    assert fit.sigma < 1e-6
    assert fit.terms.odds_ratio.to_dict() == pytest.approx(
        {("intercept", ""): 3, ("kind", "a"): 1 / 9}
    )


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda f: f.assign(y=f.x), DataError, "both 0 and 1"),
        (lambda f: f.assign(y=f.y & (f.kind == "a")), DataError, "never varies where kind is 'b'"),
        (lambda f: f.assign(x=1.0), DataError, "combination of the others"),
        (lambda f: f.assign(x=f.x.where(f.x > 0)), DataError, "empty cells"),
        (lambda f: f.drop(columns="x"), DataError, "'x' must be a column"),
        (lambda f: f.assign(g=1), DataError, "two or more groups"),
        (lambda f: f.assign(y=f.x > 15), SolverError, "separate"),
    ],
)
def test_bad_input_is_named(change, error, message):
    with pytest.raises(error, match=message):
        random_intercept_logit(change(simulated(1, 10)), "y", ["x", "kind"], group="g")
