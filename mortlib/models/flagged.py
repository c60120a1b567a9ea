"""Which years of which series a warning is about."""

import numpy as np
import xarray as xr

from mortlib.core.wording import years_in

_MOST_NAMED = 6


def flagged_years(flags: xr.DataArray) -> str:
    """The true years of each series, as ``2020–2022 (female, male)``; empty if none."""
    if "year" not in flags.dims:  # one year was selected
        length = [flags.coords.get("period_length", xr.DataArray(1)).item()]
        flags = flags.expand_dims("year").assign_coords(period_length=("year", length))
    dims = [dim for dim in flags.dims if dim != "year"]
    flags = flags.transpose(*dims, "year")
    named: dict[str, list[str]] = {}
    for at in np.argwhere(flags.values.any(-1)):
        name = " ".join(str(flags[dim].values[i]) for dim, i in zip(dims, at, strict=True))
        named.setdefault(years_in(flags, flags.values[tuple(at)]), []).append(name)
    parts = [f"{years} ({_few(who, ', ')})" if dims else years for years, who in named.items()]
    return _few(parts, "; ")


def _few(items: list[str], between: str) -> str:
    more = len(items) - _MOST_NAMED
    return between.join(items[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
