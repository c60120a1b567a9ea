"""Run a batch of series, so that one which fails does not take the others with it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from mortlib.core.labels import OneSexError
from mortlib.errors import MortlibError

Cells = dict[str, np.ndarray]  # positions along population and sex


@dataclass
class Isolation:
    """Call ``attempt`` on ever smaller batches, and keep the message for each series that fails.

    ``labels`` names the populations and sexes. A batch is never split along ``joint``.
    """

    attempt: Callable[[Cells], None]
    labels: Cells
    joint: str | None = None
    failures: dict[tuple[int, int], str] = field(default_factory=dict)

    def run(self, cells: Cells, cause: str = "") -> None:
        """Try a batch. If it fails, try it without the series named, or else in parts."""
        try:
            return self.attempt(cells)
        except Exception as error:  # a user's model may raise anything
            message = str(error) if isinstance(error, MortlibError) else repr(error)
            named = self._named(error, cells)
            needs_both = isinstance(error, OneSexError)
        # A model of both sexes refuses one alone, which is not why it failed.
        if cause and needs_both:
            return self._blame(cells, cause)
        if named is not None:
            for guilty in np.unique(named, axis=0):
                batch = {"population": cells["population"][(named == guilty).all(1)]}
                self._blame({**batch, "sex": cells["sex"][guilty]}, message)
                if not guilty.all():
                    rest = {**batch, "sex": cells["sex"][~guilty]}
                    self.run(rest, message if guilty.any() else cause)
        elif parts := list(self._parts(cells)):
            for part in parts:
                self.run(part, message if part["sex"].size < cells["sex"].size else cause)
        else:
            self._blame(cells, message)
        return None

    def _blame(self, cells: Cells, message: str) -> None:
        self.failures |= {(p, s): message for p in cells["population"] for s in cells["sex"]}

    def _parts(self, cells: Cells) -> Iterator[Cells]:
        """Each half of the populations, or each sex of the only one."""
        dim = "population" if cells["population"].size > 1 else "sex"
        if cells[dim].size > 1 and dim != self.joint:
            count = 2 if dim == "population" else cells[dim].size
            yield from ({**cells, dim: part} for part in np.array_split(cells[dim], count))

    def _named(self, error: BaseException | None, cells: Cells) -> np.ndarray | None:
        """The series, by population and sex, in which an error or its cause found bad cells."""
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
