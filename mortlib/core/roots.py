"""The root finder that all of mortlib uses. It solves many equations at once."""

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
    ``start`` that a root may lie.

    This is the secant method, with two safeguards. A long step can be at most twice as long as the
    last. And once the residual has had both signs, so that a root is bracketed, a step is replaced
    by bisection if it leaves the bracket or if the last one gained too little. Each root depends
    on its own equation alone, and is returned only if its residual is within the tolerance.

    >>> cubes = np.array([8.0, 27.0])
    >>> find_roots(lambda x, which: x**3 - cubes[which], np.ones(2), 3, tolerance=1e-12).round(9)
    array([2., 3.])
    """
    roots = np.full(start.shape, np.nan)
    active = np.arange(start.size)  # the equations that are not yet solved
    x = start.astype(float)
    below, above = roots.copy(), roots.copy()  # the latest x with a negative and a positive f
    last_f, last_secant = roots.copy(), roots.copy()  # the f before this one, and dx/df since
    longest = np.full(x.shape, 2.0)
    slow = np.zeros(x.shape, dtype=bool)
    with np.errstate(all="ignore"):
        f = residual(x, slice(None))
        step = -f / slope
        for _ in range(_ITERATIONS):
            solved = np.abs(f) <= tolerance
            roots[active[solved]] = x[solved]
            going = ~solved & np.isfinite(f) & (np.abs(x - start[active]) <= reach)
            if not going.any():
                break
            if not going.all():
                active, x, f, step, slow = (v[going] for v in (active, x, f, step, slow))
                below, above, longest = below[going], above[going], longest[going]
                last_f, last_secant = last_f[going], last_secant[going]
            below = np.where(f < 0, x, below)
            above = np.where(f > 0, x, above)

            new_x = x + np.clip(np.where(np.isnan(step), longest, step), -longest, longest)
            middle = (below + above) / 2  # NaN until a root is bracketed
            leaves_bracket = (new_x - below) * (new_x - above) >= 0
            bisect = ~np.isnan(middle) & (slow | leaves_bracket)
            new_x = np.where(bisect, middle, new_x)
            new_f = residual(new_x, active if active.size < start.size else slice(None))

            # The next step follows the parabola through the last three points, if that is close
            # to the straight line through the last two.
            secant = (new_x - x) / (new_f - f)
            bend = f * (secant - last_secant) / (new_f - last_f)
            step = new_f * (np.where(np.abs(bend) < np.abs(secant) / 2, bend, 0) - secant)
            longest = np.maximum(2 * np.abs(new_x - x), 1.0)
            slow = ~bisect & (np.abs(new_f) > 0.7 * np.abs(f))
            last_f, last_secant = f, secant
            x, f = new_x, new_f
    return roots
