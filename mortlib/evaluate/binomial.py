"""Could chance alone have put the observed rates so far from a model's?"""

import numpy as np
import xarray as xr

from mortlib.core.checks import refuse
from mortlib.core.labels import Data
from mortlib.errors import DataError
from mortlib.inputs import as_data, as_rates


def binomial_check(data: Data, fitted: Data, *, alpha: float = 1e-4) -> xr.Dataset:
    """Compare observed rates with the limits that binomial deaths would have if a model were true.

    As in Ishii (2014), the number of trials is the exposure, rounded, and the probability is the
    model's rate.

    Parameters
    ----------
    data
        Observed rates with their ``exposure``.
    fitted
        The model's rates. Only the ages and years that both have are compared.
    alpha
        The chance of falling outside the limits, half on each side.

    Returns
    -------
    xarray.Dataset
        The observed rate as a ``ratio`` to the model's, that ratio's ``lower`` and ``upper``
        limits, and ``outside`` as 1 or 0. All are missing where a rate is missing, nobody is
        exposed, or the model's rate is not between 0 and 1.

    Examples
    --------
    >>> town = xr.Dataset({"deaths": ("age", [110, 300]), "exposure": 10_000}, {"age": [60, 61]})
    >>> binomial_check(town, xr.DataArray([0.01, 0.02], {"age": [60, 61]})).outside.values.tolist()
    [0.0, 1.0]
    """
    from scipy.stats import binom

    if not 0 < alpha < 1:
        raise DataError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")
    data = as_data(data)
    if "exposure" not in data:
        raise DataError("The binomial limits need exposure, and these data hold only rates.")
    data, rate = xr.align(data, as_rates(fitted))
    if not rate.size:
        raise DataError("The data and the fitted rates have no cells in common.")
    widths = data["age_width"].variable, rate["age_width"].variable
    differ = data["age"].copy(data=(widths[0] != widths[1]) & np.isfinite(widths[0] + widths[1]))
    refuse(differ, "The age groups differ in width", "Use group_ages().")
    trials = data["exposure"].round()
    rate = rate.where((trials > 0) & (rate > 0) & (rate < 1) & data["mx"].notnull())
    ratio = data["mx"] / rate
    lower = xr.apply_ufunc(binom.ppf, alpha / 2, trials, rate) / trials / rate
    upper = xr.apply_ufunc(binom.ppf, 1 - alpha / 2, trials, rate) / trials / rate
    outside = ((ratio < lower) | (ratio > upper)).where(ratio.notnull())
    return xr.Dataset({"ratio": ratio, "lower": lower, "upper": upper, "outside": outside})
