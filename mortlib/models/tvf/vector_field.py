"""The tangent vector field on unlabelled arrays, with age last: how a mortality curve moves."""

from typing import NamedTuple

import numpy as np

from mortlib.core.inverse import interpolate
from mortlib.errors import DataError

_MOST_G = 0.5  # the curve is then twice as wide as the baseline; at 1 it would be flat


class Link(NamedTuple):
    """What ties the LD model to k: two lines, the baseline's S, and k on either side of it."""

    g_intercept: np.ndarray
    g_slope: np.ndarray
    s_intercept: np.ndarray
    s_slope: np.ndarray
    base_s: np.ndarray
    k_before: np.ndarray
    k_after: np.ndarray


def parameters_at(
    k: np.ndarray, *tie: np.ndarray, blend: tuple[float, float]
) -> tuple[np.ndarray, ...]:
    """g, S, f, the upper blend age and whether a limit binds, at k, for the fields of a ``Link``.

    f is built up by the trapezoid rule, from the baseline to the first year after it and then from
    year to year. The rule is exact along the two lines, so those later steps can be taken at once.
    """
    link = Link(*tie)
    g1, s1 = _on_lines(link.k_after, link)
    f1 = _change_in_f(0, link.base_s, g1, s1)
    g0, s0 = _on_lines(link.k_before, link)
    f0 = f1 + _change_in_f(g1, s1, g0, s0)
    g, s = _on_lines(k, link)
    f = f1 + _change_in_f(g1, s1, g, s)
    upper, least = ((1 - g0) * blend[1] + f - f0) / (1 - g), blend[0] + (blend[1] - blend[0]) / 3
    return g, s, f, np.maximum(upper, least), (upper < least) | (g == _MOST_G)


def tangents(
    x: np.ndarray, b: np.ndarray, before: np.ndarray, after: np.ndarray, lower: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ρ, τ and the weight of τ at ages ``x``, between two states (k, g, f, upper blend age)."""
    (dk, dg, df, _), (_, g, _, upper) = (
        np.moveaxis(v, -1, 0)[..., None] for v in (after - before, after)
    )
    return -dk * b, (dg * x + df) / (1 - g), np.clip((x - lower) / (upper - lower), 0, 1)


def flow(
    a: np.ndarray, b: np.ndarray, states: np.ndarray, *, x: np.ndarray, blend: tuple[float, float]
) -> np.ndarray:
    """Log rates after each step from the baseline ``a``, through states shaped (..., steps, 4)."""
    batch = np.broadcast_shapes(a.shape[:-1], b.shape[:-1], states.shape[:-2])
    curves = np.empty((*batch, states.shape[-2], x.size))
    y, before = a, np.zeros(4)
    for step in range(states.shape[-2]):
        after = states[..., step, :].copy()
        if not step:
            after[..., 3] = blend[1]
        rho, tau, weight = tangents(x, b, before, after, blend[0])
        moved = x + weight * tau
        if (np.diff(moved) <= 0).any():
            raise DataError("One step folds the curve over itself. Set blend_ages further apart.")
        y = curves[..., step, :] = interpolate(x, moved, y - (1 - weight) * rho)
        before = after
    return curves


def _on_lines(k: np.ndarray, link: Link) -> tuple[np.ndarray, np.ndarray]:
    g = np.minimum(link.g_intercept + link.g_slope * k, _MOST_G)
    return g, link.s_intercept + link.s_slope * k


def _change_in_f(
    g1: np.ndarray | float, s1: np.ndarray, g2: np.ndarray, s2: np.ndarray
) -> np.ndarray:
    return (s2 - s1) - (g2 - g1) * (s1 + s2) / 2
