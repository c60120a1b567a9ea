"""Empirical rules for ``ax``, the years lived in an age group by those who die in it.

Arrays here have age first, and one column per schedule. ``sex`` holds each column's position in
``labels.SEXES``.
"""

from typing import Literal, TypeAlias

import numpy as np

A0Rule: TypeAlias = Literal["andreev-kingkade", "coale-demeny", "midpoint"]
A0_RULES = ("andreev-kingkade", "coale-demeny", "midpoint")
DEFAULT_A0: A0Rule = "andreev-kingkade"

# From this infant rate up, Coale and Demeny's ax is a constant.
_HIGH_INFANT_RATE = 0.107
# The UN holds ax at or above 0.97 in a five-year group; other widths are bounded in proportion.
_LEAST_SHARE = 0.97 / 5
# If the first group is wider than one year, this share of its deaths is taken to be of infants.
_INFANT_SHARE = 0.8


def _by_sex(sex: np.ndarray, female: np.ndarray, male: np.ndarray) -> np.ndarray:
    return female + np.array([0.0, 1.0, 0.5])[sex] * (male - female)


def andreev_kingkade(m0: np.ndarray, sex: np.ndarray) -> np.ndarray:
    """Infant ``ax`` as HMD computes it; both sexes together take the mean of the two rules.

    Each rule is three straight lines in m0. They are joined where they cross, not at the published,
    rounded thresholds. A step in life expectancy there could leave a target without a solution.
    """
    female = np.maximum(0.14903 - 2.05527 * m0, 0.04667 + 3.88089 * m0).clip(max=0.31411)
    male = np.maximum(0.14929 - 1.99545 * m0, 0.02832 + 3.26021 * m0).clip(max=0.29915)
    return _by_sex(sex, female, male)


def coale_demeny(m0: np.ndarray, sex: np.ndarray) -> np.ndarray:
    """Infant ``ax`` by Coale and Demeny, as in equations 5 to 7 of the G7 paper.

    ``a0 = 0.07 + 1.7 m0`` for both sexes together (5), ``0.045 + 2.684 m0`` for males (6), and
    ``0.053 + 2.8 m0`` for females (7). At very high infant rates, each is a constant.
    """
    low = m0 < _HIGH_INFANT_RATE
    female = np.where(low, 0.053 + 2.8 * m0, 0.35)
    male = np.where(low, 0.045 + 2.684 * m0, 0.33)
    total = np.minimum(0.07 + 1.7 * m0, 0.34)
    return np.choose(sex, [female, male, total])


def childhood(m0: np.ndarray, sex: np.ndarray) -> np.ndarray:
    """``ax`` at ages 1-4 by Coale and Demeny, from the infant rate."""
    low = m0 < _HIGH_INFANT_RATE
    female = np.where(low, 1.522 - 1.518 * m0, 1.361)
    male = np.where(low, 1.651 - 2.816 * m0, 1.352)
    return _by_sex(sex, female, male)


def greville(
    mx: np.ndarray,
    log_mx: np.ndarray | None,
    starts: np.ndarray,
    widths: np.ndarray,
    out: np.ndarray,
) -> None:
    """``ax = n/2 - n²/12 (m - g)``, with g the slope of log m between a group's two neighbours.

    The result is written into ``out``, step by step, because the solver calls this so often.
    The groups at either end borrow their neighbour's slope. Beside a zero rate it is 0. Groups
    that are one year wide, or start under 15, get n/2.
    """
    n = widths[:, None]
    if len(mx) < 3:
        out[:] = 0
    else:
        if log_mx is None:
            with np.errstate(divide="ignore", invalid="ignore"):
                log_mx = np.log(mx)
                np.subtract(log_mx[2:], log_mx[:-2], out=out[1:-1])
            out[1:-1][~np.isfinite(out[1:-1])] = 0
        else:
            np.subtract(log_mx[2:], log_mx[:-2], out=out[1:-1])
        middles = starts[:, None] + n / 2
        out[1:-1] *= 1 / (middles[2:] - middles[:-2])
        out[0], out[-1] = out[1], out[-2]
    out -= mx  # ``out`` held g until here
    out *= np.where((starts[:, None] >= 15) & (n > 1), n * n / 12, 0)
    out += n / 2
    np.maximum(out, _LEAST_SHARE * n, out=out)
    np.minimum(out, (1 - _LEAST_SHARE) * n, out=out)


def years_lived_by_dying(
    mx: np.ndarray,
    starts: np.ndarray,
    widths: np.ndarray,
    sex: np.ndarray,
    a0: A0Rule,
    log_mx: np.ndarray | None = None,
) -> np.ndarray:
    """``ax`` for closed groups: by the rules of childhood, then n/2, and Greville's from 15.

    A caller that has the finite logarithms of the rates saves time by passing them.
    """
    ax = np.empty_like(mx)
    wide = np.flatnonzero((starts >= 15) & (widths > 1) & (a0 != "midpoint"))
    # Greville's slope needs the group before the first wide one.
    first = max(wide[0] - 1, 0) if wide.size else len(mx)
    ax[:first] = widths[:first, None] / 2
    if wide.size:
        logs = None if log_mx is None else log_mx[first:]
        greville(mx[first:], logs, starts[first:], widths[first:], ax[first:])
    if a0 == "midpoint" or not len(mx) or starts[0] != 0:
        return ax
    infant = andreev_kingkade if a0 == "andreev-kingkade" else coale_demeny
    if widths[0] == 1:
        ax[0] = infant(mx[0], sex)
        if len(mx) > 1 and widths[1] == 4:
            ax[1] = childhood(mx[0], sex)
    elif widths[0] > 1:
        m0 = _INFANT_SHARE * widths[0] * mx[0]
        older = 1 + (widths[0] - 1) * childhood(m0, sex) / 4
        ax[0] = _INFANT_SHARE * infant(m0, sex) + (1 - _INFANT_SHARE) * older
    return ax
