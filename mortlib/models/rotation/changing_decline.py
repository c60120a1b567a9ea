"""Li and Gerland's (2011) model of how the age pattern of mortality decline changes over time."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.checks import check_choice, log_rates, refuse
from mortlib.core.labels import Data, in_standard_order, mid_years
from mortlib.errors import DataError
from mortlib.models.base import as_series, commonest
from mortlib.models.fitted import Fitted
from mortlib.models.svd_and_poisson import first_component

_NOTHING = 1e-10  # anything smaller is rounding error, and counts as 0


@dataclass(frozen=True, kw_only=True)
class RotationModel:
    """The decline of mortality in each step: ``-log(m(x, t+1) / m(x, t)) = -d b(x) + c(x) h(t)``.

    b sums to 1, c to -1 and h to 0. So d is the mean change in the sum of the log rates, negative
    when mortality falls, and a positive h is a step that was slower than the mean. The model
    describes the past; :class:`mortlib.RobustRotation` projects.

    Parameters
    ----------
    method
        ``"closed-form"`` is the paper's: h from the sum over ages, then c by least squares.
        ``"svd"`` finds the c and h that explain the most variance.
    steps
        d and h are per step, from one period to the next. ``"elapsed"`` rescales each change to
        the commonest time between the periods' middles, which allows for a gap or a short last
        period. ``"equal"`` takes every step as it is, as the paper's equations do.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="total", year=slice(1950, 2019))
    >>> usa = ml.group_years(ml.group_ages(usa, "abridged", open_age=100), 5, weights="equal")
    >>> fit = RotationModel().fit(usa)
    >>> round(float(fit.bx.sum()), 9), round(float(fit.cx.sum()), 9), bool(fit.d < 0)
    (1.0, -1.0, True)
    """

    method: Literal["closed-form", "svd"] = "closed-form"
    steps: Literal["elapsed", "equal"] = "elapsed"

    def __post_init__(self) -> None:
        check_choice("method", self.method, ["closed-form", "svd"])
        check_choice("steps", self.steps, ["elapsed", "equal"])

    def fit(self, data: Data) -> "RotationModelFit":
        """Estimate d, b, c and h from three or more periods, for every sex and population."""
        mx = as_series(data, "The rotation model")["mx"]
        decline = self._decline(mx)
        d, b = _d_and_b(decline)
        rest = decline - decline.mean("year")
        refuse(
            (abs(rest) < _NOTHING).all(["age", "year"]), "There is no rotation: every step is alike"
        )
        if self.method == "svd":
            c, h = _by_svd(rest)
        else:
            h = _h(rest)
            c = _c(rest, h)
        share = 1 - ((rest - c * h) ** 2).sum(["age", "year"]) / (rest**2).sum(["age", "year"])
        parts = {"d": d, "bx": b, "cx": c, "ht": h, "variance_share": share}
        named = {name: part.rename(name) for name, part in parts.items()}
        return RotationModelFit(self, decline, mx=mx, **named)

    def _decline(self, mx: xr.DataArray) -> xr.DataArray:
        decline = -log_rates(mx).diff("year")
        if self.steps == "elapsed":
            gaps = mid_years(mx).diff("year")
            decline = decline * (commonest(gaps.values) / gaps)
        return in_standard_order(decline).rename("decline")


@dataclass(frozen=True, eq=False)
class RotationModelFit(Fitted):
    """A fitted rotation model.

    Attributes
    ----------
    model
        The specification.
    decline
        The observed fall in each log rate, labelled with the period in which the step ends.
    d, bx, cx, ht
        The estimates.
    variance_share
        How much of the change in the age pattern the rotation term ``c h`` explains: its share of
        the variance of ``decline`` about the mean decline, ``-d b``.
    mx
        The observed rates.
    """

    model: RotationModel
    decline: xr.DataArray = field(repr=False)
    d: xr.DataArray = field(repr=False)
    bx: xr.DataArray = field(repr=False)
    cx: xr.DataArray = field(repr=False)
    ht: xr.DataArray = field(repr=False)
    variance_share: xr.DataArray = field(repr=False)
    mx: xr.DataArray = field(repr=False)

    def pattern(self, h: xr.DataArray | float | None = None) -> xr.DataArray:
        """The rates of decline ``-d b(x) + c(x) h(t)``: the fitted ones, or those at another h.

        This is equation 3 of Li and Gerland (2011). At a future h it is their Br(x), equation 7.
        """
        fitted = -self.d * self.bx + self.cx * (self.ht if h is None else h)
        return in_standard_order(fitted).rename("decline")

    def limit(self, ages: tuple[float, float] = (15, 59)) -> xr.DataArray:
        """The h above which mortality would rise in some age group that starts within ``ages``.

        The decline in equation 3 is 0 at ``h = d b(x) / c(x)``. This is the least such h among the
        groups in which c is negative, and is infinite if there are none.
        """
        c = self.cx.sel(age=slice(*ages))
        if not c.sizes["age"]:
            raise DataError(f"No age group starts within ages={ages}.")
        h = self.d * self.bx / c.where(c < 0)
        return h.fillna(np.inf).min("age").rename("limit")

    def to_dataframe(self) -> pd.DataFrame:
        """The observed and fitted declines with d, b, c and h, as a long table."""
        parts = {"d": self.d, "bx": self.bx, "cx": self.cx, "ht": self.ht}
        declines = {"decline": self.decline, "fitted": self.pattern()}
        return xr.Dataset(declines | parts).to_dataframe()

    def _estimates(self) -> dict[str, xr.DataArray]:
        return {
            "b: mean pattern": self.bx,
            "c: its change": self.cx,
            "h: slowing": self.ht,
            "d": self.d,
            "variance share": self.variance_share,
        }


def _d_and_b(decline: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """``d b(x) = Σt log(m(x, t+1) / m(x, t)) / T``, with ``Σx b(x) = 1``.

    Equation 4 of Li and Gerland (2011). ``decline`` is ``-log(m(x, t+1) / m(x, t))``.
    """
    d_times_b = -decline.mean("year")
    d = d_times_b.sum("age")
    refuse(abs(d) < _NOTHING, "b is undefined: mortality ends where it began")
    return d, d_times_b / d


def _h(rest: xr.DataArray) -> xr.DataArray:
    """``h(t) = Σx log(m(x, t+1) / m(x, t)) - d``.

    Equation 5 of Li and Gerland (2011). ``rest`` is each age's decline less its mean over time,
    so d is already taken off.
    """
    return -rest.sum("age")


def _c(rest: xr.DataArray, h: xr.DataArray) -> xr.DataArray:
    """``c(x) = -Σt h(t) log(m(x, t+1) / m(x, t)) / Σt h(t)²``.

    Equation 6 of Li and Gerland (2011), which is printed without the minus sign: its c would sum
    to +1, and not to -1. Since h sums to 0, ``rest`` can stand in for the decline itself.
    """
    sum_of_squares = (h**2).sum("year")
    refuse(sum_of_squares < _NOTHING**2, "h is 0 in every step, so c is undefined")
    return (rest * h).sum("year") / sum_of_squares


def _by_svd(rest: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The c and h that explain the most variance, scaled so that c sums to -1."""
    c, h = first_component(rest)
    total = c.sum("age")
    refuse(total < _NOTHING, "c sums to 0 and cannot be scaled to sum -1")
    return -c / total, -h * total
