"""Life expectancy as the UN published it, by revision of World Population Prospects."""

import io

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.checks import check_choice
from mortlib.io import store

REVISIONS = (2010, 2012, 2015, 2024)
_FIRST_AGGREGATE = 900  # the codes from here on are regions and other groups of countries
_BOUNDS = {"lower95": "proj95l", "upper95": "proj95u"}


def wpp_e0(revision: int) -> xr.Dataset:
    """The UN's life expectancy at birth, ``e0``, by country, sex and year, as it was published.

    The revisions of 2010, 2012 and 2015 give their projections by five-year period, and the last
    two ``lower95`` and ``upper95`` where the UN had them. That of 2024 gives single years from
    1950 to 2100; the coordinate ``projected`` is false for its estimates. Populations are the
    UN's numeric codes, each with a ``name``. Needs ``mortlib data fetch wpp-e0``.
    """
    check_choice("revision", revision, REVISIONS)
    projected = _both_sexes(revision, "proj")
    data = projected.to_dataset(name="e0")
    if _is_pinned(revision, ""):
        data = xr.concat([_both_sexes(revision, ""), projected], "year").to_dataset(name="e0")
    for name, suffix in _BOUNDS.items():
        if _is_pinned(revision, suffix):
            data[name] = _both_sexes(revision, suffix).drop_vars("name").reindex_like(projected)
    return data.assign_coords(projected=data["year"].isin(projected["year"]).variable)


def _is_pinned(revision: int, suffix: str) -> bool:
    return f"wpp-e0/{revision}/e0F{suffix}.txt" in store.manifest()


def _both_sexes(revision: int, suffix: str) -> xr.DataArray:
    female, male = (_countries(f"wpp-e0/{revision}/e0{sex}{suffix}.txt") for sex in "FM")
    periods = list(female.filter(regex=r"^\d{4}"))
    values = np.stack([part.loc[female.index, periods].to_numpy() for part in (female, male)], 1)
    coords = {
        "population": female.index.to_numpy(),
        "sex": ["female", "male"],
        "year": [int(period[:4]) for period in periods],
        "period_length": ("year", [5 if "-" in period else 1 for period in periods]),
        "name": ("population", np.array(female["name"].tolist())),
    }
    return xr.DataArray(values, coords, ["population", "sex", "year"])


def _countries(path: str) -> pd.DataFrame:
    table = pd.read_csv(io.BytesIO(store.read_bytes(path)), sep="\t", index_col="country_code")
    return table[table.index < _FIRST_AGGREGATE].rename(columns={"country": "name"}).sort_index()
