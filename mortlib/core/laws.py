"""Laws of mortality as plain functions of age, and Brass's relational logit.

Ages and parameters may be numbers, NumPy arrays or xarray arrays, and broadcast as those do.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from mortlib.errors import DataError

Values: TypeAlias = Any


def de_moivre(x: Values, *, omega: Values) -> Values:
    """The force of mortality ``1 / (ω - x)``, under which deaths are spread evenly up to age ω.

    >>> de_moivre(50, omega=100)
    0.02
    """
    if np.any(x >= omega):
        raise DataError("De Moivre's law holds only at ages below omega.")
    return 1 / (omega - x)


def gompertz(x: Values, *, b: Values, c: Values) -> Values:
    """The force of mortality ``B C^x``.

    >>> round(gompertz(80, b=2e-5, c=1.1), 3)
    0.041
    """
    return b * (1.0 * c) ** x


def makeham(x: Values, *, a: Values, b: Values, c: Values) -> Values:
    """The force of mortality ``A + B C^x``.

    >>> round(makeham(80, a=0.001, b=2e-5, c=1.1), 3)
    0.042
    """
    return a + gompertz(x, b=b, c=c)


def thiele(
    x: Values, *, a1: Values, b1: Values, a2: Values, b2: Values, c: Values, a3: Values, b3: Values
) -> Values:
    """The force of mortality ``a1 exp(-b1 x) + a2 exp(-b2 (x - c)² / 2) + a3 exp(b3 x)``.

    >>> print(thiele(20, a1=0.02, b1=1, a2=0.001, b2=0.02, c=20, a3=2e-5, b3=0.1).round(4))
    0.0011
    """
    return siler(x, a1=a1, b1=b1, a2=a2 * np.exp(-b2 * (x - c) ** 2 / 2), a3=a3, b3=b3)


def perks(x: Values, *, a: Values, b: Values, c: Values, d: Values) -> Values:
    """The force of mortality ``(A + B c^x) / (1 + D c^x)``, which levels off at ``B / D``.

    >>> round(perks(200, a=0.001, b=2e-5, c=1.1, d=4e-5), 2)
    0.5
    """
    return makeham(x, a=a, b=b, c=c) / makeham(x, a=1, b=d, c=c)


def weibull(x: Values, *, alpha: Values, beta: Values) -> Values:
    """The force of mortality ``α x^(β - 1)``.

    >>> round(weibull(100, alpha=4e-17, beta=9), 2)
    0.4
    """
    return alpha * x ** (beta - 1.0)


def beard(x: Values, *, b: Values, u: Values, d: Values) -> Values:
    """The force of mortality ``B exp(u x) / (1 + D exp(u x))``; Kannisto's law if ``D = B``.

    >>> print(beard(100, b=np.exp(-10), u=0.1, d=np.exp(-10)).round(3))
    0.5
    """
    return perks(x, a=0, b=b, c=np.exp(u), d=d)


def siler(x: Values, *, a1: Values, b1: Values, a2: Values, a3: Values, b3: Values) -> Values:
    """The force of mortality ``a1 exp(-b1 x) + a2 + a3 exp(b3 x)``.

    >>> print(siler(0, a1=0.02, b1=1, a2=0.001, a3=2e-5, b3=0.1).round(3))
    0.021
    """
    return a1 * np.exp(-b1 * x) + a2 + a3 * np.exp(b3 * x)


def heligman_pollard(
    x: Values,
    *,
    a: Values,
    b: Values,
    c: Values,
    d: Values,
    e: Values,
    f: Values,
    g: Values,
    h: Values,
) -> Values:
    """The odds of dying, ``q / p = A^((x + B)^C) + D exp(-E (log x - log F)²) + G H^x``.

    >>> print(heligman_pollard(0, a=1e-3, b=0.01, c=0.1, d=1e-3, e=9, f=20, g=5e-5, h=1.1).round(3))
    0.013
    """
    with np.errstate(divide="ignore"):  # the hump is 0 at age 0
        hump = d * np.exp(-e * np.log(x / f) ** 2)
    return a ** ((x + b) ** c) + hump + gompertz(x, b=g, c=h)


def rogers_little(
    x: Values,
    *,
    a: Sequence[Values],
    alpha: Sequence[Values],
    mu: Sequence[Values],
    lam: Sequence[Values],
) -> Values:
    """The multi-exponential schedule, for the force, the probability or the odds of dying.

    It is ``a0 + a1 exp(-α1 x) + a4 exp(α4 x)`` plus two humps, for i = 2 and 3, of
    ``ai exp(-αi (x - μi) - exp(-λi (x - μi)))``. Give ``a`` as a0 to a4, ``alpha`` as α1 to α4, and
    ``mu`` and ``lam`` for the two humps.

    >>> a, alpha = [0.001, 0.02, 0.002, 0, 2e-5], [1, 0.1, 0.1, 0.1]
    >>> print(rogers_little(20, a=a, alpha=alpha, mu=[20, 60], lam=[0.4, 0.1]).round(4))
    0.0019
    """
    if [len(a), len(alpha), len(mu), len(lam)] != [5, 4, 2, 2]:
        raise DataError("a needs 5 values, alpha 4, and mu and lam 2 each.")
    humps = sum(
        size * np.exp(-fall * (x - place) - np.exp(-rise * (x - place)))
        for size, fall, place, rise in zip(a[2:4], alpha[1:3], mu, lam, strict=True)
    )
    return siler(x, a1=a[1], b1=alpha[0], a2=a[0], a3=a[4], b3=alpha[3]) + humps


def brass_logit(lx: Values) -> Values:
    """Brass's ``Y = log((1 - lx) / lx) / 2``, for survivors out of 1. It is infinite at 0 and 1.

    >>> print(brass_logit(0.5))
    0.0
    """
    if np.any((lx < 0) | (lx > 1)):
        raise DataError("lx must lie between 0 and 1. Divide it by the radix.")
    with np.errstate(divide="ignore"):
        return (np.log1p(-lx) - np.log(lx)) / 2


def brass(standard: Values, *, alpha: Values = 0, beta: Values = 1) -> Values:
    """The survivors whose logit is ``α + β Y``, where Y is that of the ``standard`` survivors.

    A higher α means higher mortality, and a higher β more of it in old age than in youth.

    >>> brass(np.array([1, 0.9, 0.5]), alpha=0.5).round(2).tolist()
    [1.0, 0.77, 0.27]
    """
    if np.any(beta <= 0):
        raise DataError("beta must be positive, or survivors would not fall with age.")
    return 1 / (1 + np.exp(2 * (alpha + beta * brass_logit(standard))))
