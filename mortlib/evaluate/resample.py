"""The uncertainty of a difference between models, by resampling populations."""

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.checks import check_count
from mortlib.errors import DataError


def compare_errors(error: xr.DataArray, model: str, draws: int, seed: int) -> pd.DataFrame:
    """Compare mean errors between models, with limits from a paired bootstrap of populations.

    The errors of one population move together over sexes, origins and horizons, so a population
    is drawn whole, and for all models at once.
    """
    check_count("draws", draws)
    within = [dim for dim in error.dims if dim not in ("model", "population")]
    sums, counts = (
        part.transpose("population", "model").values
        for part in (error.sum(within), error.count(within))
    )
    scored = counts.all(1)
    sums, counts, size = sums[scored], counts[scored], int(scored.sum())
    if size < 2:
        raise DataError("Resampling needs two or more populations with outcomes.")
    times = np.random.default_rng(seed).multinomial(size, np.full(size, 1 / size), draws)
    times = np.vstack([np.ones(size), times])
    means, at = (times @ sums) / (times @ counts), error.indexes["model"].get_loc(model)
    difference = means - means[:, [at]]
    reduction = np.divide(difference, means, out=np.full(means.shape, np.nan), where=means > 0)
    columns = {"mae": means[0]}
    for name, values in (("difference", difference), ("reduction", reduction)):
        lower, upper = np.quantile(values[1:], [0.025, 0.975], axis=0)
        columns |= {name: values[0], f"{name}_lower": lower, f"{name}_upper": upper}
    own = sums / counts
    columns["wins"] = (own[:, [at]] < own).mean(0)
    return pd.DataFrame(columns, error.indexes["model"]).drop(model)
