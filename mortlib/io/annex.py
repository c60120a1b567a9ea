"""The tables of Li and Gerland's (2011) annex, as labelled arrays."""

import xarray as xr

from mortlib.core.labels import label
from mortlib.io.datasets import published


def annex_tables() -> xr.Dataset:
    """Tables 1 to 3 by ``family`` and age: ``ax`` (by sex too), ``bx`` and ``rotated_bx``."""
    ax = xr.concat([_by_family("table1b_ax_female"), _by_family("table1a_ax_male")], "sex")
    tables = {
        "ax": ax.assign_coords(sex=["female", "male"]).transpose("family", "sex", "age"),
        "bx": _by_family("table2_bx"),
        "rotated_bx": _by_family("table3_rotated_bx"),
    }
    return label(xr.Dataset(tables))


def _by_family(name: str) -> xr.DataArray:
    frame = published(f"rotation/{name}").set_index("age")
    return xr.DataArray(frame.to_numpy().T, {"family": list(frame), "age": frame.index.to_numpy()})
