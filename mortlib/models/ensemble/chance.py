"""Tell chance in the number of deaths apart from real change in mortality.

Deaths are Poisson counts, so a rate m on the exposure E has the variance ``m / E``. In a town this
moves life expectancy by about a year, but a good or bad year says nothing about the next. Arrays
here have a row for each series.
"""

import numpy as np

from mortlib.core.survival import COLUMNS, Table

# The standard deviation of a year's real change in log rates, in a typical country.
_USUAL_CHANGE = 0.02
# The standard deviation of the real gap between a country's ten-year trend and its longer trends,
# as a yearly change in log rates.
_USUAL_TREND_GAP = 0.007
# If the exposures imply this many times the variance that the rates show, they are not believed.
_INCREDIBLE = 100


def chance_by_age(
    rates: np.ndarray, exposure: np.ndarray, from_noise: np.ndarray, sex: np.ndarray, table: Table
) -> np.ndarray:
    """The standard deviation that chance gives one year's life expectancy at each age.

    ``from_noise`` is the estimate of ``1 / E`` that :func:`inverse_exposure` gives. It is used
    where the ``exposure`` is missing. It is also used if the exposures are far too small for such
    steady rates, as when they are in thousands.
    """
    from_counts = np.divide(1, exposure, out=from_noise.copy(), where=exposure > 0)
    by_counts = _variance_of_expectancy(rates, from_counts, sex, table)
    by_noise = _variance_of_expectancy(rates, from_noise, sex, table)
    credible = by_counts[:, :1] < _INCREDIBLE * by_noise[:, :1]
    return np.sqrt(np.where(credible, by_counts, by_noise))


def inverse_exposure(mx: np.ndarray, time: np.ndarray, decline: np.ndarray) -> np.ndarray:
    """Estimate ``1 / E`` at each age from rates alone, which are shaped (series, years, ages).

    A rate that chance has raised in one year falls back in the next, while a real change stays. So
    the product of two successive changes, each less its trend, has the mean ``-m / E``.
    """
    expected = mx[:, :-1] * np.exp(-decline[:, None] * np.diff(time)[:, None])
    changes = mx[:, 1:] - expected
    undone = -(changes[:, :-1] * changes[:, 1:]).sum(1)
    total = mx[:, 1:-1].sum(1)
    return np.divide(undone.clip(min=0), total, out=np.zeros_like(total), where=total > 0)


def _variance_of_expectancy(
    rates: np.ndarray, one_over_e: np.ndarray, sex: np.ndarray, table: Table
) -> np.ndarray:
    """``Var e(x) = Σ (d(y) r(y) / l(x))² / (m(y) E(y))``, over the ages y from x on.

    r(y) is the years lost by a death at age y. This is Chiang's formula, for Poisson deaths.
    """
    ages_first = np.ascontiguousarray(rates.T)
    columns = dict(zip(COLUMNS, table.columns(ages_first, sex), strict=True))
    lx, dx, ex = columns["lx"].T, columns["dx"].T, columns["ex"].T
    lost = ex.copy()
    lost[:, :-1] = (ex[:, :-1] + ex[:, 1:]) / 2
    terms = (dx * lost) ** 2 * one_over_e / rates
    return np.cumsum(terms[:, ::-1], axis=1)[:, ::-1] / lx**2


def real_share(seen: np.ndarray, chance: np.ndarray, step: float) -> np.ndarray:
    """The share of the variance of a series' yearly changes that is real, and not chance.

    ``seen`` is the standard deviation of those changes, and ``chance`` that of one value. Both are
    in log rates, and the values are ``step`` years apart.

    In a town the two variances are nearly equal, so their difference would be mostly error. We
    therefore assume that the real changes are as large as a typical country's. The share is raised
    above that only by the variance that remains after taking off twice what chance explains.
    """
    by_chance = 2 * chance**2 / step
    typical = _USUAL_CHANGE**2 / (_USUAL_CHANGE**2 + by_chance)
    unexplained = 1 - 2 * by_chance / np.maximum(seen**2, 1e-12)
    return np.maximum(typical, unexplained)


def underlying_level(
    ex: np.ndarray, time: np.ndarray, gain: np.ndarray, change: np.ndarray, chance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate the last life expectancy without its chance, by Kalman's filter.

    The underlying value is a random walk, whose yearly steps have the mean ``gain`` and the
    standard deviation ``change``. Each observed value misses it by an error with the standard
    deviation ``chance``. The first result is the estimate. The second is the variance of its error,
    as a share of the variance of one observed value's error.
    """
    chance_variance = np.maximum(chance**2, 1e-18)
    level, variance = ex[:, 0], chance_variance
    for observed, years in zip(ex.T[1:], np.diff(time), strict=True):
        level = level + gain * years
        variance = variance + change**2 * years
        weight = variance / (variance + chance_variance)
        level = level + weight * (observed - level)
        variance = weight * chance_variance
    return level, variance / chance_variance


def trend_weight(chance: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The weight, from 0 to 1, of the trend over the years ``time`` against a longer trend.

    It is near 1 if chance hardly affects the slope over those years.
    """
    slope_variance = chance**2 / ((time - time.mean()) ** 2).sum()
    return _USUAL_TREND_GAP**2 / (_USUAL_TREND_GAP**2 + slope_variance)
