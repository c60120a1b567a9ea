"""The one life table, as exact identities on unlabelled blocks of schedules.

Arrays here have age first, and one column per schedule.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortlib.core.ax_rules import A0Rule, years_lived_by_dying

COLUMNS = ("qx", "ax", "lx", "dx", "Lx", "Tx", "ex")
_HIGH = 0.85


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
        """``qx`` and the years lived per entrant, ``Lx/lx``, in every group but the open one.

        ``qx = n m / (1 + (n - ax) m)`` passes 1 at very high rates. Survival is therefore held at
        or above ``exp(-2 n m)``, which keeps ``qx`` continuous, and binds only where it is
        already above 0.85. ``mx = dx / Lx`` holds either way. For age 0, the formula for ``qx`` is
        equation 4 of the G7 paper.
        """
        m, n = mx[:-1].astype(float, copy=False), self._widths[:, None]
        logs = None if log_mx is None else log_mx[:-1]
        lived = years_lived_by_dying(m, self.starts[:-1], self._widths, sex, self.a0, logs)
        np.subtract(n, lived, out=lived)  # in place throughout: this is the solver's inner loop
        lived *= m
        lived += 1
        np.divide(n, lived, out=lived)
        qx = lived * m
        highest = np.fmax.reduce(qx, axis=1)
        high = np.flatnonzero(highest > _HIGH)
        high = high[highest[high] > -np.expm1(-2 * n[high, 0] * np.fmin.reduce(m[high], axis=1))]
        if high.size:
            most = -np.expm1(-2 * n[high] * m[high])
            over = qx[high] > most
            qx[high] = np.where(over, most, qx[high])
            lived[high] = np.divide(most, m[high], out=lived[high], where=over)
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
        """Years lived from the start of group ``first``, to the start of ``stop`` or to death."""
        qx, lived = self.closed_groups(mx, sex, log_mx)
        px = np.subtract(1, qx, out=qx)
        ex = 1 / mx[-1] if stop is None else np.zeros(mx.shape[1])
        for surviving, years in zip(px[first:stop][::-1], lived[first:stop][::-1], strict=True):
            ex *= surviving
            ex += years
        return ex

    def columns(self, mx: np.ndarray, sex: np.ndarray) -> tuple[np.ndarray, ...]:
        """The arrays named in ``COLUMNS``, for a radix of 1."""
        closed, lived = self.closed_groups(mx, sex)
        n, whole = self._widths[:, None], np.where(np.isnan(mx[-1:]), np.nan, 1.0)
        qx, lived = np.vstack([closed, whole]), np.vstack([lived, 1 / mx[-1:]])
        lx = np.cumprod(np.vstack([whole, 1 - closed]), axis=0)
        ex = lived.copy()
        for group in reversed(range(len(closed))):
            ex[group] += (1 - qx[group]) * ex[group + 1]
        ax = lived.copy()
        ax[:-1] = years_lived_by_dying(1.0 * mx[:-1], self.starts[:-1], self._widths, sex, self.a0)
        np.divide(lived[:-1] - n * (1 - closed), closed, out=ax[:-1], where=closed > _HIGH)
        return qx, ax * whole, lx, lx * qx, lx * lived, lx * ex, ex
