"""The tangent vector field: how a curve of log mortality moves from one year to the next.

The symbols and section numbers are those of Ishii (2014). Arrays are unlabelled, with age last.
"""

from typing import NamedTuple

import numpy as np

from mortlib.core.inverse import interpolate
from mortlib.errors import DataError

# At g = 0.5 the curve is twice as wide as the baseline. At g = 1 it would be flat.
_LARGEST_G = 0.5


class Link(NamedTuple):
    """What is needed to work out g, S and f from Lee-Carter's k.

    These are the regression lines of g and of S on k, the S of the baseline, and k in the years
    just before and just after the baseline.
    """

    g_intercept: np.ndarray
    g_slope: np.ndarray
    s_intercept: np.ndarray
    s_slope: np.ndarray
    base_s: np.ndarray
    k_before: np.ndarray
    k_after: np.ndarray


def g_and_s(k: np.ndarray, link: Link) -> tuple[np.ndarray, np.ndarray]:
    """``g(t) = g_intercept + g_slope k(t)``, and ``S(t) = s_intercept + s_slope k(t)``.

    Section 6.1.2. The upper limit on g is ours.
    """
    g = link.g_intercept + link.g_slope * k
    s = link.s_intercept + link.s_slope * k
    return np.minimum(g, _LARGEST_G), s


def change_in_f(
    g1: np.ndarray | float, s1: np.ndarray, g2: np.ndarray, s2: np.ndarray
) -> np.ndarray:
    """``f(t2) - f(t1) = (S(t2) - S(t1)) - (g(t2) - g(t1)) (S(t2) + S(t1)) / 2``.

    Sections 4.3.3 and 6.1.2. The thesis applies it year by year. While g and S are both straight
    lines in k, one long step gives the same sum.
    """
    return (s2 - s1) - (g2 - g1) * (s1 + s2) / 2


def shifted_age(
    x: float, g1: np.ndarray, f1: np.ndarray, g2: np.ndarray, f2: np.ndarray
) -> np.ndarray:
    """``x(t2) = ((1 - g(t1)) x(t1) + f(t2) - f(t1)) / (1 - g(t2))``.

    Proposition 5, in section 6.1.2: the age that has at t2 the death rate that age x had at t1.
    """
    return ((1 - g1) * x + f2 - f1) / (1 - g2)


def decline(dk: np.ndarray, b: np.ndarray) -> np.ndarray:
    """``ρ(x, t) = -(k(t+1) - k(t)) b(x)``: Lee-Carter's fall in log mortality.

    Equation 4.1, in the yearly form of section 6.1.2. ``dk`` is ``k(t+1) - k(t)``.
    """
    return -dk * b


def shift(x: np.ndarray, dg: np.ndarray, df: np.ndarray, g_next: np.ndarray) -> np.ndarray:
    """``τ(y, t) = ((g(t+1) - g(t)) x + f(t+1) - f(t)) / (1 - g(t+1))``: the move to older ages.

    Section 6.1.2, from Proposition 5. ``dg`` and ``df`` are the changes in g and f from t to t+1.
    """
    return (dg * x + df) / (1 - g_next)


def weight(x: np.ndarray, x0: float, x1: np.ndarray) -> np.ndarray:
    """``w(x, t) = (x - x0) / (x1(t) - x0)``, but 0 below age x0 and 1 above age x1.

    Section 6.1.2. The step from t to t+1 uses ``x1(t+1)``, as the thesis's worked example does.
    """
    return np.clip((x - x0) / (x1 - x0), 0, 1)


def move_curve(
    x: np.ndarray, y: np.ndarray, rho: np.ndarray, tau: np.ndarray, w: np.ndarray
) -> np.ndarray:
    """Move each point (x, y) of the curve by ``ξ = (1 - w) ρ + w τ``.

    Section 6.1.1. The vector ρ points down and the vector τ points right. The moved curve is read
    at the ages x again by linear interpolation, as in section 6.1.2.
    """
    moved_x = x + w * tau
    moved_y = y - (1 - w) * rho
    if (np.diff(moved_x) <= 0).any():
        raise DataError("One step folds the curve over itself. Set blend_ages further apart.")
    return interpolate(x, moved_x, moved_y)


def parameters_at(
    k: np.ndarray, *link_fields: np.ndarray, blend: tuple[float, float]
) -> tuple[np.ndarray, ...]:
    """g, S, f and the upper blend age x1 at k, and whether g or x1 is held at its limit."""
    link = Link(*link_fields)
    x0, x1_before = blend

    # At the baseline f and g are 0. From there, f is first found for the year just after it.
    g_after, s_after = g_and_s(link.k_after, link)
    f_after = change_in_f(0, link.base_s, g_after, s_after)
    g_before, s_before = g_and_s(link.k_before, link)
    f_before = f_after + change_in_f(g_after, s_after, g_before, s_before)
    g, s = g_and_s(k, link)
    f = f_after + change_in_f(g_after, s_after, g, s)

    x1 = shifted_age(x1_before, g_before, f_before, g, f)
    lowest_x1 = x0 + (x1_before - x0) / 3
    at_limit = (x1 < lowest_x1) | (g == _LARGEST_G)
    return g, s, f, np.maximum(x1, lowest_x1), at_limit


def tangents(
    x: np.ndarray, b: np.ndarray, before: np.ndarray, after: np.ndarray, x0: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ρ, τ and w for one step. ``before`` and ``after`` hold k, g, f and x1 on their last axis."""
    # Unpack the last axis, and give each part a new one that broadcasts against the ages.
    dk, dg, df, _ = np.moveaxis(after - before, -1, 0)[..., None]
    _, g_next, _, x1 = np.moveaxis(after, -1, 0)[..., None]
    rho = decline(dk, b)
    tau = shift(x, dg, df, g_next)
    w = weight(x, x0, x1)
    return rho, tau, w


def flow(
    a: np.ndarray, b: np.ndarray, states: np.ndarray, *, x: np.ndarray, blend: tuple[float, float]
) -> np.ndarray:
    """The log rates after each step from the baseline ``a`` (section 6.1.2).

    ``states`` has the steps on its last axis but one, and k, g, f and x1 on its last.
    """
    x0, first_x1 = blend
    batch = np.broadcast_shapes(a.shape[:-1], b.shape[:-1], states.shape[:-2])
    curves = np.empty((*batch, states.shape[-2], x.size))
    y = a
    before = np.zeros(4)  # k, g and f are 0 at the baseline
    for step in range(states.shape[-2]):
        after = states[..., step, :].copy()
        if step == 0:
            after[..., 3] = first_x1  # x1 has not moved yet
        rho, tau, w = tangents(x, b, before, after, x0)
        y = move_curve(x, y, rho, tau, w)
        curves[..., step, :] = y
        before = after
    return curves
