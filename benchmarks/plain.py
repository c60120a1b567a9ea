"""The baseline: the same projections as a plain loop over ``scipy.optimize.brentq``.

It is given mortlib's fitted a, B and ρ for nothing, so only its solving is timed.
"""

import numpy as np
from scipy.optimize import brentq

COALE_DEMENY = [(0.053, 2.8, 0.35, 1.522, 1.518, 1.361), (0.045, 2.684, 0.33, 1.651, 2.816, 1.352)]


def life_expectancy(mx: np.ndarray, sex: int) -> float:
    """e0 of one abridged schedule, by the UN's rules."""
    m, (c0, s0, top0, c1, s1, top1) = mx[:-1], COALE_DEMENY[sex]
    n, ax = np.full(len(m), 5.0), np.full(len(m), 2.5)
    n[:2] = 1, 4
    ax[:2] = (c0 + s0 * m[0], c1 - s1 * m[0]) if m[0] < 0.107 else (top0, top1)
    slope = np.log(m[5:] / m[3:-2]) / 10
    ax[4:] = np.maximum(2.5 - 25 / 12 * (m[4:] - np.append(slope, slope[-1])), 0.97)
    qx = np.minimum(n * m / (1 + (n - ax) * m), 1)
    lx = np.append(1, np.cumprod(1 - qx))
    return float(lx[:-1] @ (qx / m) + lx[-1] / mx[-1])


def meet(
    a: np.ndarray, b: np.ndarray, e0: float, sex: int, floor: np.ndarray | float = 0
) -> np.ndarray:
    """The rates ``exp(a + b k)`` that have this life expectancy."""
    b = b / b.mean()

    def rates(k: float) -> np.ndarray:
        return np.maximum(np.exp(a + b * k), floor)

    return rates(brentq(lambda k: life_expectancy(rates(k), sex) - e0, -8, 2, xtol=1e-9))


def modified_lee_carter(a: np.ndarray, b: np.ndarray, e0: np.ndarray) -> np.ndarray:
    """Rates (sex, year, age) from a (sex, age), B (year, age) and e0 (sex, year)."""
    mx = np.empty((2, *b.shape))
    oldest = np.arange(b.shape[1]) >= 22
    for t, (female, male) in enumerate(e0.T):
        mx[0, t] = meet(a[0], b[t], female, 0)
        mx[1, t] = meet(a[1], b[t], male, 1, mx[0, t] * oldest * (female > male))
    return mx


def pmd(a: np.ndarray, rho: np.ndarray, levels: np.ndarray, e0: np.ndarray) -> np.ndarray:
    """Rates (sex, year, age) from a (sex, age), ρ (sex, level, age) and e0 (sex, year)."""
    mx = np.empty((*e0.shape, a.shape[1]))
    for sex, t in np.ndindex(e0.shape):
        start = np.log(mx[sex, t - 1]) if t else a[sex]
        band = np.searchsorted((levels[1:] + levels[:-1]) / 2, e0[sex, t], side="right")
        mx[sex, t] = meet(start, rho[sex, band], e0[sex, t], sex)
    return mx
