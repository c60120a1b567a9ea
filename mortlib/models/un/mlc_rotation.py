"""The rotation of b by Li, Lee and Gerland (2013).

Gu, Pelletier and Sawyer (2017) describe it in words, in section 2.2.1. The formulas here are those
of section 6.1.3 of Ishii (2014), which reviews it. That writes b_o for the estimated b.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr

from mortlib.core.checks import refuse
from mortlib.core.labels import Data, as_array, label
from mortlib.core.lifetable import age_position
from mortlib.errors import DataError

Array = TypeVar("Array", np.ndarray, xr.DataArray)


def rotated(b: Array, b_u: Array, w_s: Array) -> Array:
    """``B(x, t) = (1 - w_s(t)) b(x) + w_s(t) b_u(x)``, where b_u is the ultimate pattern.

    Section 6.1.3 of Ishii (2014), and in words section 2.2.1 of Gu, Pelletier and Sawyer (2017).
    """
    return b + w_s * (b_u - b)


@dataclass(frozen=True, kw_only=True)
class Rotation:
    """As life expectancy rises, b turns from its estimate to an ultimate pattern.

    The rotated pattern B is a weighted mean of the two. The ultimate pattern's weight rises from 0
    to 1 as life expectancy at birth goes from ``start`` to ``end``.

    Parameters
    ----------
    start, end
        The life expectancies at which the rotation begins, and is complete.
    power
        The authors' exponent p. Below 1 the rotation is fastest at its start.
    pivot
        The ultimate pattern is level up to the group that starts at this age, and has the shape of
        b from there. 65 gives the results of MortCast, the UN's R package. Ishii's (2014) account
        of the method corresponds to 70.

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

        Section 6.1.3 of Ishii (2014) has ``w_s = (0.5 (1 + sin(π (2 w - 1) / 2))) ** p``, with
        ``w = (e0 - start) / (end - start)`` held between 0 and 1. That equals
        ``sin(π w / 2) ** (2 p)``.
        """
        w = np.clip((e0 - self.start) / (self.end - self.start), 0, 1)
        return np.sin(np.pi / 2 * w) ** (2 * self.power)

    def ultimate(self, bx: Data) -> xr.DataArray:
        """The ultimate pattern b_u: level up to the pivot age, then proportional to b.

        It is scaled to sum 1. Section 2.2.1 of Gu, Pelletier and Sawyer (2017) and section 6.1.3
        of Ishii (2014) describe it in words.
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
        b = label(as_array(bx, "bx"))
        level = as_array(e0, "e0")
        w_s = level.copy(data=self.weight(level.data))
        return rotated(b, self.ultimate(b), w_s).transpose(..., "age").rename("bx")
