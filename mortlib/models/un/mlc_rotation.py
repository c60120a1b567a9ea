"""The rotation of b by Li, Lee and Gerland (2013)."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr

from mortlib.core.checks import refuse
from mortlib.core.labels import Data, as_array, label
from mortlib.core.lifetable import age_position
from mortlib.errors import DataError

Array = TypeVar("Array", np.ndarray, xr.DataArray)


def rotated(b: Array, b_ultimate: Array, w: Array) -> Array:
    """``B(x) = (1 - w) b(x) + w b_ultimate(x)``.

    Section 2.2.1 of Gu, Pelletier and Sawyer (2017) gives this weighted average in words.
    """
    return b + w * (b_ultimate - b)


@dataclass(frozen=True, kw_only=True)
class Rotation:
    """As life expectancy rises, b turns from its estimate to an ultimate pattern u.

    ``B = (1 - w) b + w u``, with ``w = sin(π z / 2) ** (2 * power)`` and z the share of the way
    from ``start`` to ``end`` that life expectancy at birth has come.

    Parameters
    ----------
    start, end
        The life expectancies at which the rotation begins, and is complete.
    power
        The authors' exponent p. Below 1 the rotation is fastest at its start.
    pivot
        The ultimate pattern is level up to this age, and has the shape of b from there.

    Examples
    --------
    >>> Rotation().weight(np.array([75, 91, 110])).round(3)
    array([0.   , 0.707, 1.   ])
    """

    start: float = 80
    end: float = 102
    power: float = 0.5
    pivot: float = 65

    def __post_init__(self) -> None:
        if not -np.inf < self.start < self.end < np.inf:
            raise DataError(
                f"The rotation's start ({self.start:g}) must be below its end ({self.end:g})."
            )
        if not 0 < self.power < np.inf:
            raise DataError(f"The rotation's power must be positive, not {self.power!r}.")

    def weight(self, e0: np.ndarray) -> np.ndarray:
        """The weight of the ultimate pattern at each life expectancy.

        ``w = sin(π z / 2) ** (2 * power)``, with ``z = (e0 - start) / (end - start)`` held between
        0 and 1.
        """
        z = np.clip((e0 - self.start) / (self.end - self.start), 0, 1)
        return np.sin(np.pi / 2 * z) ** (2 * self.power)

    def ultimate(self, bx: Data) -> xr.DataArray:
        """The ultimate pattern u: level up to the pivot age, then proportional to b.

        It is scaled to sum 1. See section 2.2.1 of Gu, Pelletier and Sawyer (2017).
        """
        b = label(as_array(bx, "bx")).transpose(..., "age")
        at = age_position(b, self.pivot, "pivot")
        if not (b.values[..., at] > 0).all():
            refuse(~(b.isel(age=at) > 0), "b is not positive", "Choose another pivot.")
        shape = b.values / b.values[..., [at]]
        shape[..., :at] = 1
        return b.copy(data=shape / shape.sum(axis=-1, keepdims=True)).rename("ultimate_bx")

    def rotate(self, bx: Data, e0: Data | float) -> xr.DataArray:
        """The rotated pattern B at each life expectancy, for a b that sums to 1."""
        b, level = label(as_array(bx, "bx")), as_array(e0, "e0")
        w = level.copy(data=self.weight(level.data))
        return rotated(b, self.ultimate(b), w).transpose(..., "age").rename("bx")
