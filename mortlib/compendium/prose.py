"""Words that the chapters share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

SEX_NAMES = {"total": "Both sexes", "male": "Males", "female": "Females"}


def listed(
    values: Mapping[str, Any] | pd.Series | xr.DataArray,
    form: str = ".1f",
    names: Mapping[str, str] | None = None,
) -> str:
    """Labelled numbers as part of a sentence. ``names`` spells out labels; sexes need none.

    >>> listed({"total": 79.04, "ITA": 83.3}, names={"ITA": "Italy"})
    'both sexes 79.0, Italy 83.3'
    """
    spelt = {**{sex: name.lower() for sex, name in SEX_NAMES.items()}, **(names or {})}
    pairs = (values.to_series() if isinstance(values, xr.DataArray) else values).items()
    return ", ".join(f"{spelt.get(str(label), label)} {value:{form}}" for label, value in pairs)
