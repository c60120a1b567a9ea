"""The one root finder: safeguarded secant steps on a batch of equations."""

from collections.abc import Callable

import numpy as np

Residual = Callable[[np.ndarray, np.ndarray | slice], np.ndarray]

_ITERATIONS = 120


def find_roots(
    residual: Residual,
    start: np.ndarray,
    slope: np.ndarray | float,
    *,
    tolerance: float,
    reach: float = 100.0,
) -> np.ndarray:
    """Solve ``residual(x, which) = 0`` for every equation, or give NaN where no root is found.

    ``residual`` evaluates the equations that ``which`` indexes. ``x`` should be scaled so that 1
    is a large step; ``slope`` is a guess at the derivative, and ``reach`` the farthest from
    ``start`` that a root may lie. Until a root is bracketed, steps can at most double. Afterwards
    a step that leaves the bracket, or follows one that gained too little, becomes a bisection.
    Steps bend along the parabola through the last three points, where that is a small change.
    Each root depends on its own equation alone, and is returned only if its residual passes.

    >>> cubes = np.array([8.0, 27.0])
    >>> find_roots(lambda x, which: x**3 - cubes[which], np.ones(2), 3, tolerance=1e-12).round(9)
    array([2., 3.])
    """
    roots = np.full(start.shape, np.nan)
    active = np.arange(start.size)
    x = start.astype(float)
    below, above = roots.copy(), roots.copy()  # the latest points with each sign of residual
    limit, slow = np.full(x.shape, 2.0), np.zeros(x.shape, dtype=bool)
    with np.errstate(all="ignore"):
        f = residual(x, slice(None))
        step = -f / slope
        older, run = roots.copy(), roots.copy()  # the residual before f, and dx/df between them
        for _ in range(_ITERATIONS):
            solved = np.abs(f) <= tolerance
            roots[active[solved]] = x[solved]
            going = ~solved & np.isfinite(f) & (np.abs(x - start[active]) <= reach)
            if not going.any():
                break
            if not going.all():
                active, x, f, step, older = (v[going] for v in (active, x, f, step, older))
                run, below, above, limit, slow = (
                    v[going] for v in (run, below, above, limit, slow)
                )
            below, above = np.where(f < 0, x, below), np.where(f > 0, x, above)
            trial = x + np.clip(np.where(np.isnan(step), limit, step), -limit, limit)
            middle = (below + above) / 2
            bisect = ~np.isnan(middle) & (slow | ((trial - below) * (trial - above) >= 0))
            trial = np.where(bisect, middle, trial)
            reached = residual(trial, active if active.size < start.size else slice(None))
            secant = (trial - x) / (reached - f)
            bend = f * (secant - run) / (reached - older)  # from the last three points
            step = reached * (np.where(np.abs(bend) < np.abs(secant) / 2, bend, 0) - secant)
            limit = np.maximum(2 * np.abs(trial - x), 1.0)
            slow = ~bisect & (np.abs(reached) > 0.7 * np.abs(f))
            x, f, older, run = trial, reached, f, secant
    return roots
