"""What every model shares: the methods fit and forecast, some options, and the future periods."""

from numbers import Integral
from typing import Literal, Protocol

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.labels import Data, as_array, in_standard_order, label_years
from mortlib.errors import DataError
from mortlib.inputs import as_data
from mortlib.models.forecast import Forecast

JumpOff = Literal["fitted", "observed"]
DRAWS = 1000  # the default number of paths in a simulation
ADULT_AGE = 18  # a model that is meant for adults expects no younger age
_LONGEST_HORIZON = 1000


class Fit(Protocol):
    """The immutable result of fitting a model."""

    def forecast(self, to: int) -> Forecast:
        """Forecast every period that starts after the data and no later than ``to``."""


class Model(Protocol):
    """A frozen specification that holds no data."""

    def fit(self, data: Data) -> Fit:
        """Fit to every series in the data."""


def as_series(data: Data, model: str, *, least: int = 3, a0: A0Rule = DEFAULT_A0) -> xr.Dataset:
    """Labelled data with at least ``least`` periods. ``a0`` turns ``qx`` or ``lx`` into rates."""
    series = label_years(as_data(data, a0=a0))
    if series.sizes["year"] < least:
        years = ", ".join(map(str, series["year"].values))
        raise DataError(
            f"{model} needs at least {least} years or periods; the data have only {years}."
        )
    return series


def future_years(past: xr.DataArray | xr.Dataset, to: int) -> xr.DataArray:
    """The periods that follow ``past`` and start no later than ``to``, with their lengths.

    Each is as long as most of the past periods. The first starts where the data end. But if the
    last two periods overlap, as 2017-19 and 2018-20 do, the future ones overlap in the same way.
    """
    if isinstance(to, bool) or not isinstance(to, Integral):
        raise DataError(f"to must be a calendar year, such as 2050, not {to!r}.")
    years, lengths = past["year"].values, past["period_length"].values
    length = commonest(lengths)
    overlapping = len(years) > 1 and years[-2] + lengths[-2] > years[-1]
    step = np.diff(years).min() if overlapping else length
    first = years[-1] + (step if overlapping else lengths[-1])
    if not first <= to <= first + _LONGEST_HORIZON:
        raise DataError(
            f"to={to} is out of range: the first period after the data starts in {first}, "
            f"and a forecast runs for at most {_LONGEST_HORIZON} years."
        )
    future = np.arange(first, to + 1, step)
    coords = {"year": future, "period_length": ("year", np.full(future.size, length))}
    return xr.DataArray(future, coords, ["year"])


def commonest(values: np.ndarray) -> np.number:
    """The value that occurs most often. In a tie it is the smallest."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts.argmax()]


def as_targets(e0: Data, baseline: xr.DataArray) -> xr.DataArray:
    """Target life expectancies by year, for the sexes and populations of the starting rates."""
    return select_series(label_years(as_array(e0, "e0")), baseline, "The targets have no e0")


def select_series(values: xr.DataArray, like: xr.DataArray, problem: str) -> xr.DataArray:
    """Select the sexes and populations of ``like``. If one is absent, raise the ``problem``."""
    for dim in ("sex", "population"):
        if dim in values.dims and dim in like.coords:
            wanted = like[dim].values
            absent = np.setdiff1d(wanted, values[dim].values)
            if absent.size:
                raise DataError(f"{problem} for {dim} {absent[0]}.")
            values = values.sel({dim: wanted})
    return values


def check_conventions(jump_off: str, a0: str) -> None:
    """Refuse an unknown jump-off or life-table rule."""
    check_choice("jump_off", jump_off, ["fitted", "observed"])
    check_choice("a0", a0, A0_RULES)


def exp_rates(log_mx: xr.DataArray) -> xr.DataArray:
    """Rates from their logarithms, with dimensions in the standard order."""
    return in_standard_order(log_mx.copy(deep=False, data=np.exp(log_mx.data))).rename("mx")
