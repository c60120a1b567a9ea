"""Accept data in any form that users may give, and hand ``core`` only tidy, labelled data.

Models call :func:`as_data` or :func:`as_rates`. The last lines wrap the public functions of
``core``, so that each passes its data through :func:`tidied` first.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import pandas as pd
import xarray as xr

from mortlib.core import (
    annuities,
    closure,
    crosscheck,
    inverse,
    labels,
    lifetable,
    regroup,
    smoothing,
    ungrouping,
)
from mortlib.core.advice import Refusal
from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.coordinates import Data, is_unlabelled

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def tidied(data: Data, a0: A0Rule = DEFAULT_A0) -> Data:
    """The data in a form that ``core`` takes. ``mortlib.io`` is loaded only if they are untidy."""
    if labels.is_tidy(data):
        if isinstance(data, pd.Series) and data.name in (None, "mx") and not is_unlabelled(data):
            data = labels.series_as_frame(data)
        if not isinstance(data, pd.DataFrame):
            return data
        # If the checks fail, ``recognise`` raises the same error below, and adds a remedy.
        with suppress(Refusal):
            return crosscheck.checked_frame(data, a0)
    from mortlib.io.frames import recognise

    return recognise(data, a0)


def as_data(data: Data, *, a0: A0Rule = DEFAULT_A0) -> xr.Dataset:
    """Label and check death rates, or deaths and exposures, for use anywhere in mortlib.

    Parameters
    ----------
    data
        An xarray object over ``age`` and any of ``year``, ``sex``, ``population`` and ``draw``; a
        DataFrame, which means what the same table means in a file (see :func:`read`); or a Series,
        array or list of rates, by single ages from 0 unless it has labels. An array or Series
        named ``qx`` or ``lx`` is turned into rates. Without ``age_width``, each group reaches to
        the next, and the last is open unless it is a single year such as 89 or 99. Without
        ``period_length``, periods last one year.
    a0
        The life table's rule, by which ``qx`` or ``lx`` becomes ``mx``. A function or model that
        has no ``a0`` takes the default; for another rule, give it the result of this function.

    Returns
    -------
    xarray.Dataset
        Sorted by age and year. A rate with no exposure behind it is missing. Rates too high for
        any human population are refused, and so is ``mx`` that contradicts the counts beside it.

    Examples
    --------
    >>> frame = pd.DataFrame({"age": [0, 1, 5], "deaths": [8, 2, 90], "exposure": 1000})
    >>> data = as_data(frame)
    >>> data.mx.values.tolist(), data.age_width.values.tolist()
    ([0.008, 0.002, 0.09], [1.0, 4.0, inf])
    """
    return labels.as_data(tidied(data, a0), a0=a0)


def as_rates(data: Data, a0: A0Rule = DEFAULT_A0) -> xr.DataArray:
    """The labelled ``mx`` of any accepted form of data. An array of rates is not checked."""
    return labels.as_rates(tidied(data, a0), a0)


def _for_any_table(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A function whose first argument, the data, is tidied on the way in."""
    signature = inspect.signature(function)
    first = next(iter(signature.parameters))

    @wraps(function)
    def public(*args: Any, **kwargs: Any) -> Result:
        call = signature.bind(*args, **kwargs)
        call.arguments[first] = tidied(call.arguments[first], kwargs.get("a0", DEFAULT_A0))
        return function(*call.args, **call.kwargs)

    public.__module__ = __name__  # where pickle looks for it
    return public


life_table = _for_any_table(lifetable.life_table)
life_expectancy = _for_any_table(lifetable.life_expectancy)
variance_of_age_at_death = _for_any_table(lifetable.variance_of_age_at_death)
annuity = _for_any_table(annuities.annuity)
kannisto = _for_any_table(closure.kannisto)
group_ages = _for_any_table(regroup.group_ages)
group_years = _for_any_table(regroup.group_years)
pool = _for_any_table(regroup.pool)
ungroup = _for_any_table(ungrouping.ungroup)
graduate = _for_any_table(smoothing.graduate)
age_at_rate = _for_any_table(inverse.age_at_rate)
improvement_rate = _for_any_table(inverse.improvement_rate)
inverse_log_mortality = _for_any_table(inverse.inverse_log_mortality)
