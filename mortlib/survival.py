"""The one life table, as exact identities on unlabelled blocks of schedules.

Arrays here have age first, and one column per schedule.
"""

from dataclasses import dataclass

import numpy as np

from mortlib.rules import A0Rule, years_lived_by_dying

COLUMNS = ("qx", "ax", "lx", "dx", "Lx", "Tx", "ex")


@dataclass(frozen=True)
class Table:
    """The life table of given age groups, the last of them open, under one rule for ``ax``."""

    starts: np.ndarray
    a0: A0Rule

    def closed_groups(self, mx: np.ndarray, sex: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``qx`` and the years lived per entrant, ``Lx/lx``, in every group but the open one.

        ``qx = n m / (1 + (n - ax) m)`` passes 1 at very high rates. Survival is therefore held at
        or above ``exp(-2 n m)``, which keeps ``qx`` continuous, and binds only where it is
        already above 0.9. ``mx = dx / Lx`` holds either way.
        """
        m, widths = mx[:-1], np.diff(self.starts).astype(float)
        n = widths[:, None]
        lived = n / (1 + (n - years_lived_by_dying(m, self.starts[:-1], widths, sex, self.a0)) * m)
        qx = lived * m
        high = np.flatnonzero((qx > 0.9).any(axis=1))
        if high.size:
            most = -np.expm1(-2 * n[high] * m[high])
            over = (qx[high] > most) & (m[high] > 0)
            qx[high] = np.where(over, most, qx[high])
            lived[high] = np.divide(most, m[high], out=lived[high], where=over)
        return qx, lived

    def expectancy(
        self, mx: np.ndarray, sex: np.ndarray, first: int = 0, stop: int | None = None
    ) -> np.ndarray:
        """Years lived from the start of group ``first``, to the start of ``stop`` or to death."""
        qx, lived = self.closed_groups(mx, sex)
        px = 1 - qx
        ex = 1 / mx[-1] if stop is None else np.zeros(mx.shape[1])
        for group in reversed(range(first, len(qx) if stop is None else stop)):
            ex *= px[group]
            ex += lived[group]
        return ex

    def columns(self, mx: np.ndarray, sex: np.ndarray) -> tuple[np.ndarray, ...]:
        """The arrays named in ``COLUMNS``, for a radix of 1."""
        closed, lived = self.closed_groups(mx, sex)
        n, whole = np.diff(self.starts)[:, None], np.where(np.isnan(mx[-1:]), np.nan, 1.0)
        qx, lived = np.vstack([closed, whole]), np.vstack([lived, 1 / mx[-1:]])
        lx = np.cumprod(np.vstack([whole, 1 - closed]), axis=0)
        ex = lived.copy()
        for group in reversed(range(len(closed))):
            ex[group] += (1 - qx[group]) * ex[group + 1]
        ax = lived.copy()
        ax[:-1] = years_lived_by_dying(mx[:-1], self.starts[:-1], n[:, 0] * 1.0, sex, self.a0)
        np.divide(lived[:-1] - n * (1 - closed), closed, out=ax[:-1], where=closed > 0.9)
        return qx, ax * whole, lx, lx * qx, lx * lived, lx * ex, ex
