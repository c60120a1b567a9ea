"""The formulas of the life table, on plain NumPy arrays. Every method uses them.

Arrays here have age first, and one column per schedule of rates. ``sex`` holds each column's
position in ``SEXES``. ``log_mx`` is optional, and only saves taking the logarithms again.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortlib.core.ax_rules import A0Rule, years_lived_by_dying

COLUMNS = ("qx", "ax", "lx", "dx", "Lx", "Tx", "ex")
# The lower limit on survival, in ``closed_groups``, never changes a qx below this.
_HIGH_QX = 0.85


@dataclass(frozen=True)
class Table:
    """The life table of given age groups, the last of them open, under one rule for ``ax``."""

    starts: np.ndarray
    a0: A0Rule

    @cached_property
    def _widths(self) -> np.ndarray:
        return np.diff(self.starts).astype(float)

    def closed_groups(
        self, mx: np.ndarray, sex: np.ndarray, log_mx: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """``qx``, and the years lived per entrant ``Lx / lx``, in every group but the open one.

        ``qx = n m / (1 + (n - ax) m)``. For age 0, this is equation 4 of the G7 paper.

        That formula passes 1 at very high rates. Survival is therefore held at or above
        ``exp(-2 n m)``, which keeps ``qx`` continuous, and changes it only where it is already
        above 0.85. ``mx = dx / Lx`` holds either way.
        """
        m = mx[:-1].astype(float, copy=False)
        n = self._widths[:, None]
        logs = None if log_mx is None else log_mx[:-1]
        ax = years_lived_by_dying(m, self.starts[:-1], self._widths, sex, self.a0, logs)

        # lived = n / (1 + (n - ax) m), computed in place because the solver calls this so often.
        lived = np.subtract(n, ax, out=ax)
        lived *= m
        lived += 1
        np.divide(n, lived, out=lived)
        qx = lived * m

        # To save time, the limit is applied only in the age groups where some qx may pass it.
        highest_qx = np.fmax.reduce(qx, axis=1)
        high = np.flatnonzero(highest_qx > _HIGH_QX)
        lowest_limit = -np.expm1(-2 * n[high, 0] * np.fmin.reduce(m[high], axis=1))
        high = high[highest_qx[high] > lowest_limit]
        if high.size:
            limit = -np.expm1(-2 * n[high] * m[high])
            over = qx[high] > limit
            qx[high] = np.where(over, limit, qx[high])
            lived[high] = np.divide(limit, m[high], out=lived[high], where=over)
        return qx, lived

    def expectancy(
        self,
        mx: np.ndarray,
        sex: np.ndarray,
        first: int = 0,
        stop: int | None = None,
        *,
        log_mx: np.ndarray | None = None,
    ) -> np.ndarray:
        """Years lived from the start of group ``first``, to the start of ``stop`` or to death.

        ``e(x) = Lx / lx + (1 - qx) e(x + n)``, from the oldest age down.
        """
        qx, lived = self.closed_groups(mx, sex, log_mx)
        px = np.subtract(1, qx, out=qx)
        ex = 1 / mx[-1] if stop is None else np.zeros(mx.shape[1])
        for group in reversed(range(len(px))[first:stop]):
            ex *= px[group]
            ex += lived[group]
        return ex

    def columns(self, mx: np.ndarray, sex: np.ndarray) -> tuple[np.ndarray, ...]:
        """The arrays named in ``COLUMNS``, for a radix of 1.

        ``l(x + n) = lx (1 - qx)``, ``dx = lx qx``, ``Lx = dx / mx`` and ``ex = Tx / lx``.
        In the open group ``qx = 1``, so ``ax = ex = 1 / mx``.
        """
        closed_qx, closed_lived = self.closed_groups(mx, sex)
        one = np.where(np.isnan(mx[-1:]), np.nan, 1.0)  # a missing schedule stays missing
        qx = np.vstack([closed_qx, one])
        lived = np.vstack([closed_lived, 1 / mx[-1:]])
        lx = np.cumprod(np.vstack([one, 1 - closed_qx]), axis=0)
        ex = lived.copy()
        for group in reversed(range(len(closed_qx))):
            ex[group] += (1 - qx[group]) * ex[group + 1]

        ax = lived.copy()
        ax[:-1] = years_lived_by_dying(1.0 * mx[:-1], self.starts[:-1], self._widths, sex, self.a0)
        # Where qx may have been limited, ax follows from Lx = n l(x + n) + ax dx instead.
        lived_by_dying = closed_lived - self._widths[:, None] * (1 - closed_qx)
        np.divide(lived_by_dying, closed_qx, out=ax[:-1], where=closed_qx > _HIGH_QX)

        dx, Lx, Tx = lx * qx, lx * lived, lx * ex
        return qx, ax * one, lx, dx, Lx, Tx, ex
