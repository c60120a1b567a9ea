"""The UN's model life tables and patterns of mortality decline, from MortCast's R data files."""

import io
import warnings
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.labels import label, to_dataset
from mortlib.io import store

_SEXES = {1: "male", 2: "female"}


def un_model_life_tables() -> xr.Dataset:
    """The UN's extended model life tables: ``mx`` by ``family``, sex, ``e0`` and age to 130+.

    Nine families, such as ``"CD-West"``, for every 2.5 years of e0 from 20 to 105, as they stood
    before their 2021 update. Needs ``mortlib data fetch un``.
    """
    return _model_tables(store.read_bytes("un/MLTlookup.rda")).copy(deep=True)


def un_decline_pattern() -> xr.DataArray:
    """The UN's pattern of mortality decline by sex, ``e0`` and age to 100+.

    ``e0`` is the middle of each five-year band. Needs ``mortlib data fetch un``.
    """
    return _decline_pattern(store.read_bytes("un/PMDrho.rda")).copy(deep=True)


def un_sex_ratio_coefficients() -> pd.DataFrame:
    """The UN's regression of male on female rates, by age group from 0 to 55-59."""
    frame = _frames(store.read_bytes("un/PMDadjcoef.rda"))["PMDadjcoef"]
    ages = pd.Index([int(group.split("-")[0]) for group in frame["age"]], name="age")
    return frame[["intercept", "lmxf", "e0f", "e0f2", "gap"]].set_axis(ages)


@cache
def _frames(content: bytes) -> dict[str, pd.DataFrame]:
    import rdata  # slow to import, and needed for nothing else

    # rdata warns that these files name no encoding, and that it has no class for a tibble. They are
    # pinned by their hashes, so we know that they are ASCII and that a data frame will do.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return rdata.read_rda(io.BytesIO(content))


@cache
def _model_tables(content: bytes) -> xr.Dataset:
    frame = _frames(content)["MLTlookup"]
    family = frame["type"].str.replace("_", "-").replace("UN-Far-Eastern", "UN-Far-East-Asian")
    keys = {"family": family, "sex": frame["sex"].map(_SEXES), "age": frame["age"].astype(int)}
    long = frame.assign(**keys).set_index(["family", "sex", "e0", "age"])
    return label(to_dataset(long[["mx"]], "mx"))


@cache
def _decline_pattern(content: bytes) -> xr.DataArray:
    female, male = (_frames(content)[name] for name in ("RhoFemales", "RhoMales"))
    coords = {
        "sex": ["female", "male"],
        "e0": np.array(female.columns, dtype=float),
        "age": np.array(female.index, dtype=int),
    }
    values = np.stack([female.to_numpy(float).T, male.to_numpy(float).T])
    return label(xr.DataArray(values, coords, list(coords), name="rho"))
