"""Chance in the number of deaths, told apart from real change in mortality.

Deaths are Poisson counts, so a rate m on the exposure E has the variance ``m / E``. In a town this
moves life expectancy by a year or so, and the next year owes nothing to it. Arrays here have a row
for each series.
"""

import numpy as np

from mortlib.core.survival import COLUMNS, Table

# The standard deviation of a year's real change in log rates, in a typical country.
_USUAL_CHANGE = 0.02
# That of the real difference between a country's ten-year and longer trends, in log rates a year.
_USUAL_TURN = 0.007
# Counts that imply this many times the variance that the rates show are not counts of people.
_INCREDIBLE = 100


def chance_by_age(
    rates: np.ndarray, counted: np.ndarray, shown: np.ndarray, sex: np.ndarray, table: Table
) -> np.ndarray:
    """The standard deviation that chance gives one year's life expectancy at each age.

    ``counted`` is the exposure, which may be missing, and ``shown`` is :func:`shown_variance`.
    The counts are used unless they are far too small for such steady rates, as when they are
    in thousands.
    """
    from_counts = np.divide(1, counted, out=shown.copy(), where=counted > 0)
    by_counts = _variance_of_expectancy(rates, from_counts, sex, table)
    by_rates = _variance_of_expectancy(rates, shown, sex, table)
    credible = by_counts[:, :1] < _INCREDIBLE * by_rates[:, :1]
    return np.sqrt(np.where(credible, by_counts, by_rates))


def shown_variance(mx: np.ndarray, time: np.ndarray, decline: np.ndarray) -> np.ndarray:
    """Estimate ``1 / E`` at each age from rates alone, which are shaped (series, years, ages).

    Luck that raises a rate in one year is undone in the next, and a real change is not. So the
    product of two successive changes, each less its trend, has the mean ``-m / E``.
    """
    expected = mx[:, :-1] * np.exp(-decline[:, None] * np.diff(time)[:, None])
    changes = mx[:, 1:] - expected
    undone = -(changes[:, :-1] * changes[:, 1:]).sum(1)
    total = mx[:, 1:-1].sum(1)
    return np.divide(undone.clip(min=0), total, out=np.zeros_like(total), where=total > 0)


def _variance_of_expectancy(
    rates: np.ndarray, per_exposure: np.ndarray, sex: np.ndarray, table: Table
) -> np.ndarray:
    """``Var e(x) = Σ (d(y) r(y) / l(x))² / (m(y) E(y))``, over the ages y from x on.

    r is the years of life that a death loses. This is Chiang's formula, for Poisson deaths.
    """
    columns = dict(zip(COLUMNS, table.columns(np.ascontiguousarray(rates.T), sex), strict=True))
    lx, dx, ex = columns["lx"].T, columns["dx"].T, columns["ex"].T
    lost = ex.copy()
    lost[:, :-1] = (ex[:, :-1] + ex[:, 1:]) / 2
    terms = (dx * lost) ** 2 * per_exposure / rates
    return np.cumsum(terms[:, ::-1], axis=1)[:, ::-1] / lx**2


def real_share(seen: np.ndarray, chance: np.ndarray, step: float) -> np.ndarray:
    """The share of the variance of a series' yearly changes that is real.

    ``seen`` is the standard deviation of those changes, and ``chance`` that of one value. Both are
    in log rates, and the values are ``step`` years apart. Subtracting one variance from the other
    would leave mostly error in a town. So the share is what a typical country's would be with so
    much chance, unless the series moves by more than twice the variance that chance explains.
    """
    luck = 2 * chance**2 / step
    typical = _USUAL_CHANGE**2 / (_USUAL_CHANGE**2 + luck)
    unexplained = 1 - 2 * luck / np.maximum(seen**2, 1e-12)
    return np.maximum(typical, unexplained)


def underlying_level(
    ex: np.ndarray, time: np.ndarray, gain: np.ndarray, change: np.ndarray, chance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The last life expectancy without its luck, by Kalman's filter, and the luck that is left.

    The underlying value is a random walk, whose yearly steps have the mean ``gain`` and the
    standard deviation ``change``. Each observed value is off by ``chance``. The second result is
    the variance of the level's error, as a share of that of one observed value.
    """
    luck = np.maximum(chance**2, 1e-18)
    level, variance = ex[:, 0], luck
    for observed, years in zip(ex.T[1:], np.diff(time), strict=True):
        level = level + gain * years
        variance = variance + change**2 * years
        weight = variance / (variance + luck)
        level = level + weight * (observed - level)
        variance = weight * luck
    return level, variance / luck


def trust_in_trend(chance: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The weight, from 0 to 1, of a trend over these years against that of a longer past."""
    slope_variance = chance**2 / ((time - time.mean()) ** 2).sum()
    return _USUAL_TURN**2 / (_USUAL_TURN**2 + slope_variance)
