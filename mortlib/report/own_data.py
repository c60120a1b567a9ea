"""A user's file as the data source of a paper's notebook."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from mortlib.errors import DataError
from mortlib.io.reader import read


def own_data(
    source: str | Sequence[str],
    populations: Sequence[str] | None = None,
    *,
    sex: str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Read files, a folder or a zip, always with ``population`` and ``sex`` dimensions.

    If the data name no population, it takes the file's name. If they name no sex, they are labelled
    with ``sex``, or by default ``total``. ``options`` go to :func:`mortlib.read`.
    """
    files = [source] if isinstance(source, str) else list(source)
    data, path = read(*files, **options), Path(files[0]).absolute()
    if "year" not in data.dims:
        raise DataError(
            f"{path.name} names no years. Add a column of years, or give each year its own column."
        )
    for dim, default in (("sex", sex or "total"), ("population", path.stem)):
        if dim not in data.dims:
            data = data.expand_dims(dim if dim in data.coords else {dim: [default]})
    if populations is None:
        return data
    known = [str(name) for name in data["population"].values]
    for name in set(populations) - set(known):
        raise DataError(f"{path.name} has no population {name!r}; it has {', '.join(known)}.")
    return data.assign_coords(population=known).sel(population=list(populations))
