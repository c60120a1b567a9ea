"""World Population Prospects 2017, from the files of the R package wpp2017."""

import io

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.labels import label
from mortlib.io import store

_COUNTRY = 4  # the location type of a country or area, as against an aggregate
_PLACES = {"name": "name", "subregion": "reg_name", "region": "area_name"}


def wpp2017() -> xr.Dataset:
    """The UN's abridged ``mx``, and its ``e0``, for 201 countries by sex and five-year period.

    Periods from 1950 to 2010 are estimates, and those from 2015 to 2095 the UN's median
    projection. Populations are the UN's numeric codes, each with a ``name``, ``subregion`` and
    ``region``. Needs ``mortlib data fetch wpp2017``. Source: World Population Prospects 2017.
    """
    places = _table("UNlocations").query(f"location_type == {_COUNTRY}")
    rates = [_table(f"mx{sex}").set_index("age", append=True) for sex in "FM"]
    codes = places.index.intersection(rates[0].index.unique("country_code")).sort_values()
    ages, periods = rates[0].index.unique("age"), list(rates[0].filter(regex=r"^\d{4}-"))
    cells = pd.MultiIndex.from_product([codes, ages])
    mx = [r.reindex(cells)[periods].to_numpy().reshape(len(codes), len(ages), -1) for r in rates]
    e0 = [_life_expectancy(sex).loc[codes, periods].to_numpy() for sex in "FM"]
    variables = {
        "mx": (("population", "sex", "year", "age"), np.stack(mx, 1).swapaxes(2, 3).copy()),
        "e0": (("population", "sex", "year"), np.stack(e0, 1)),
    }
    coords = {
        "population": codes.to_numpy(),
        "sex": ["female", "male"],
        "year": [int(period[:4]) for period in periods],
        "period_length": ("year", np.full(len(periods), 5)),
        "age": ages.to_numpy(),
    }
    for name, column in _PLACES.items():
        coords[name] = ("population", np.array(places.loc[codes, column].tolist()))
    return label(xr.Dataset(variables, coords))


def _life_expectancy(sex: str) -> pd.DataFrame:
    return _table(f"e0{sex}").join(_table(f"e0{sex}proj").drop(columns="name"))


def _table(name: str) -> pd.DataFrame:
    content = io.BytesIO(store.read_bytes(f"wpp2017/{name}.txt"))
    return pd.read_csv(content, sep="\t", index_col="country_code")
