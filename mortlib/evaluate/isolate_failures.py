"""Run a batch of series, so that one which fails does not take the others with it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from mortlib.core.labels import OneSexError
from mortlib.errors import MortlibError

Cells = dict[str, np.ndarray]  # positions along population and sex


@dataclass
class Isolation:
    """Call ``attempt`` on ever smaller batches, and keep the message for each series that fails.

    ``labels`` names the populations and sexes. ``joint`` is the dimension whose members the model
    fits together, as Li-Lee does. A batch is never split along it.
    """

    attempt: Callable[[Cells], None]
    labels: Cells
    joint: str | None = None
    failures: dict[tuple[int, int], str] = field(default_factory=dict)

    def run(self, cells: Cells, cause: str = "") -> None:
        """Try a batch. If it fails, try it without the series that the error names, or in parts.

        If this batch is one sex of a batch that failed, ``cause`` is the message of that failure.
        """
        try:
            self.attempt(cells)
            return
        except Exception as error:  # a user's model may raise anything
            message = str(error) if isinstance(error, MortlibError) else repr(error)
            named = self._named_series(error, cells)
            needs_both_sexes = isinstance(error, OneSexError)
        if cause and needs_both_sexes:
            # The model refuses one sex alone. The real cause is why it failed on both.
            self._record(cells, cause)
        elif named is not None:
            self._run_without(named, cells, message, cause)
        elif parts := self._parts(cells):
            for part in parts:
                self.run(part, message if part["sex"].size < cells["sex"].size else cause)
        else:
            self._record(cells, message)

    def _run_without(self, named: np.ndarray, cells: Cells, message: str, cause: str) -> None:
        """Record the ``named`` series as failed, and run the others again."""
        for failed_sexes in np.unique(named, axis=0):
            populations = cells["population"][(named == failed_sexes).all(axis=1)]
            self._record({"population": populations, "sex": cells["sex"][failed_sexes]}, message)
            if not failed_sexes.all():
                rest = {"population": populations, "sex": cells["sex"][~failed_sexes]}
                self.run(rest, message if failed_sexes.any() else cause)

    def _record(self, cells: Cells, message: str) -> None:
        for population in cells["population"]:
            for sex in cells["sex"]:
                self.failures[population, sex] = message

    def _parts(self, cells: Cells) -> list[Cells]:
        """The two halves of the populations, or each sex if there is only one population."""
        dim = "population" if cells["population"].size > 1 else "sex"
        if cells[dim].size < 2 or dim == self.joint:
            return []
        count = 2 if dim == "population" else cells[dim].size
        return [{**cells, dim: part} for part in np.array_split(cells[dim], count)]

    def _named_series(self, error: BaseException | None, cells: Cells) -> np.ndarray | None:
        """Mark, by population and sex, the series in which an error found bad cells."""
        while error is not None and getattr(error, "cells", None) is None:
            error = error.__cause__ or error.__context__
        mask = getattr(error, "cells", None)
        if not isinstance(mask, xr.DataArray) or "population" not in mask.indexes:
            return None
        dims = [dim for dim in cells if dim in mask.indexes and dim != self.joint]
        mask = mask.any([dim for dim in mask.dims if dim not in dims]).reset_coords(drop=True)
        wanted = {dim: self.labels[dim][at] for dim, at in cells.items()}
        mask = mask.reindex({dim: wanted[dim] for dim in dims}, fill_value=False)
        mask = mask.expand_dims({dim: wanted[dim] for dim in cells if dim not in dims})
        return mask.transpose(*cells).values if mask.any() else None
