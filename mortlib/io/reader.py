"""Read users' files."""

from pathlib import Path

import xarray as xr

from mortlib.io import provenance
from mortlib.io.hmd import parse_hmd
from mortlib.labels import as_data


def read(*files: str | Path) -> xr.Dataset:
    """Read one or more HMD text files into labelled data."""
    parts = []
    for path in map(Path, files):
        content = path.read_bytes()
        provenance.record(path.name, content, "own")
        parts.append(parse_hmd(content.decode("utf-8-sig"), path.name))
    return as_data(xr.merge(parts, join="outer", compat="no_conflicts"))
