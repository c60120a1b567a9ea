"""Schedules tabulated by life expectancy: PMD's patterns of decline, and model life tables."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mortlib.core.labels import label
from mortlib.errors import DataError

_OPEN_WIDTH = 5  # the width that an open age group is given, when interpolating over age


@dataclass(frozen=True)
class Lookup:
    """Age schedules at the rising life expectancies ``e0``. ``values`` has axes (age, sex, e0)."""

    e0: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, table: xr.DataArray, like: xr.DataArray) -> "Lookup":
        """Take a table from :func:`for_sexes`, and interpolate it to the ages of ``like``."""
        values = table.transpose("age", ..., "e0").values
        values = values.reshape(len(values), -1, values.shape[-1])
        known, wanted = _middles(table), _middles(like)
        if not np.array_equal(known, wanted):
            weights = np.array([np.interp(wanted, known, row) for row in np.eye(known.size)])
            values = np.tensordot(weights, values, (0, 0))
        return cls(table["e0"].values.astype(float), values)

    def nearest(self, e0: np.ndarray) -> np.ndarray:
        """The schedule whose e0 is nearest to each target. Targets have axes (sex, trajectory)."""
        boundaries = (self.e0[1:] + self.e0[:-1]) / 2
        return self._take(np.searchsorted(boundaries, e0, side="right"))

    def between(self, e0: np.ndarray) -> np.ndarray:
        """Schedules interpolated linearly in e0, and constant beyond the first and last."""
        place = np.interp(np.nan_to_num(e0), self.e0, np.arange(self.e0.size))
        lower = place.astype(int)
        below = self._take(lower)
        above = self._take(np.minimum(lower + 1, self.e0.size - 1))
        return below + (place - lower) * (above - below)

    def _take(self, level: np.ndarray) -> np.ndarray:
        """``values[:, sex, level]``, with each sex at its own levels."""
        sex = np.arange(self.values.shape[1])[:, None]
        return self.values.reshape(len(self.values), -1).take(sex * self.e0.size + level, axis=1)


def for_sexes(table: xr.DataArray, like: xr.DataArray, name: str) -> xr.DataArray:
    """Check a table by e0 and age, and take from it the sexes of ``like``.

    A table with no sex serves any, and the sexes together get the mean of females and males.
    """
    dims = set(table.dims) if isinstance(table, xr.DataArray) else set()
    if dims - {"sex"} != {"e0", "age"} or "e0" not in table.coords:
        raise DataError(f"{name} must be a DataArray by 'e0' and 'age', and optionally by 'sex'.")
    if not np.isfinite(table.values).all():
        raise DataError(f"{name} has missing or infinite values.")
    if not (np.diff(table["e0"].values) > 0).all():
        raise DataError(f"The e0 of {name} must rise.")
    table = label(table)
    if "sex" not in dims:
        return table
    wanted = np.atleast_1d(like["sex"].values).tolist() if "sex" in like.coords else ["total"]
    have = table["sex"].values.tolist()
    if wanted == ["total"] and sorted(have) == ["female", "male"]:
        return table.mean("sex")
    if absent := set(wanted) - set(have):
        raise DataError(f"{name} has nothing for sex {min(absent)}.")
    return table if wanted == have else table.sel(sex=wanted)


def _middles(schedule: xr.DataArray) -> np.ndarray:
    widths = schedule["age_width"].values
    return schedule["age"].values + np.where(np.isfinite(widths), widths, _OPEN_WIDTH) / 2
