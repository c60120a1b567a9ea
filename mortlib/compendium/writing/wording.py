"""Names of sexes and countries, and lists of numbers, for the chapters' sentences."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import pandas as pd
import xarray as xr

from mortlib.io import sources

SEX_NAMES = {"total": "Both sexes", "male": "Males", "female": "Females"}
# Populations of the Human Mortality Database that the UN codes or names in another way.
_HMD_NAMES = {
    "DEUTE": "East Germany",
    "DEUTNP": "Germany",
    "DEUTW": "West Germany",
    "FRACNP": "France, civilians",
    "FRATNP": "France",
    "GBRCENW": "England and Wales, civilians",
    "GBRTENW": "England and Wales",
    "GBR_NIR": "Northern Ireland",
    "GBR_NP": "United Kingdom",
    "GBR_SCO": "Scotland",
    "HKG": "Hong Kong",
    "KOR": "South Korea",
    "NZL_MA": "New Zealand, Māori",
    "NZL_NM": "New Zealand, non-Māori",
    "NZL_NP": "New Zealand",
    "RUS": "Russia",
    "TWN": "Taiwan",
    "USA": "United States",
}


def country_name(code: str) -> str:
    """The name for a code of the Human Mortality Database or of ISO. Any other label is kept.

    >>> [country_name(code) for code in ("NOR", "FRATNP", "My town")]
    ['Norway', 'France', 'My town']
    """
    return _HMD_NAMES.get(code) or _un_names().get(code, code)


@cache
def _un_names() -> dict[str, str]:
    # Loading the data set in the usual way would list it among the inputs in the run's stamp,
    # although only its names are used.
    path = sources.root() / "data" / "bundled" / "wpp2024.csv.gz"
    names = pd.read_csv(path, usecols=["population", "name"])
    return dict(zip(names["population"], names["name"], strict=True))


def listed(
    values: Mapping[str, Any] | pd.Series | xr.DataArray,
    form: str = ".1f",
    names: Mapping[str, str] | None = None,
) -> str:
    """Labelled numbers as part of a sentence. ``names`` spells out labels; sexes need none.

    >>> listed({"total": 79.04, "ITA": 83.3}, names={"ITA": "Italy"})
    'both sexes 79.0, Italy 83.3'
    """
    spelt = {sex: name.lower() for sex, name in SEX_NAMES.items()}
    spelt.update(names or {})
    pairs = (values.to_series() if isinstance(values, xr.DataArray) else values).items()
    return ", ".join(f"{spelt.get(str(label), label)} {value:{form}}" for label, value in pairs)
