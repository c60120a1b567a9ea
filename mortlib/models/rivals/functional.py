"""Hyndman and Ullah's functional model, and the product-ratio model that is built from it."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, check_count, log_rates
from mortlib.core.labels import Data, in_standard_order, mid_years, select_sexes
from mortlib.errors import DataError
from mortlib.models.base import as_series, exp_rates, future_years
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Forecast
from mortlib.models.rivals.factor_errors import FactorErrors
from mortlib.models.rivals.score_series import DampedTrend, Reverting
from mortlib.prepare.oldages import close_within_ages

LEAST_PERIODS = 10

# The smoother tries each of these penalties on curvature.
_PENALTIES = np.logspace(-4, 3, 29)
# The variance of each log rate's noise is measured in the last 20 periods, and has a floor.
_NOISE_PERIODS, _LEAST_NOISE = 20, 1e-6
# Curvature is measured against this power of age, which lets the curve bend fast in childhood.
_POWER = 0.4


@dataclass(frozen=True, kw_only=True)
class _Functional:
    components: int = 6
    decay: float = 0.1
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_count("components", self.components)
        check_choice("a0", self.a0, A0_RULES)
        if not isinstance(self.decay, int | float) or not 0 <= self.decay < 1:
            raise DataError(f"decay must be at least 0 and below 1, not {self.decay!r}.")


@dataclass(frozen=True, kw_only=True)
class HyndmanUllah(_Functional):
    """``log m(x, t) = a(x) + Σ b_j(x) k_j(t)``, with a time series for each score ``k_j``.

    Each year's log rates are smoothed over age. a is their mean, and the b are their principal
    components. Both give the most weight to the last years. A *score* k says how much of a
    component each year has.

    Each score is forecast by Holt's exponential smoothing, with a trend that may be damped. If the
    score's past trend has bent, the trend is a random walk instead. The limits cover the errors in
    the scores, and the distance of the observed rates from the fitted ones.

    Parameters
    ----------
    components
        How many components to keep. Data with few ages or years may give fewer.
    decay
        The year j years before the last has the weight ``(1 - decay)^j``; 0 weighs all alike.
    a0
        The life table's rule, as in :func:`life_table`.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="total", year=slice(1950, 1989))
    >>> round(float(HyndmanUllah().fit(usa).forecast(to=2010).life_expectancy()[-1]))
    78
    """

    def fit(self, data: Data) -> "FunctionalFit":
        """Estimate the components and the trends of their scores, from ten or more periods."""
        mx, y = _smoothed(as_series(data, "Hyndman-Ullah", least=LEAST_PERIODS, a0=self.a0))
        a, b, k = _components(y, self)
        trends = DampedTrend.fit(k.values, mid_years(k).values)
        return FunctionalFit(self, mx, a, b, k, (trends,))


@dataclass(frozen=True, kw_only=True)
class ProductRatio(_Functional):
    """:class:`HyndmanUllah` for the mean of the sexes' log rates, and for half their difference.

    The scores of the difference return to zero, so the ratio of male to female rates settles at
    its recent mean. The options are those of :class:`HyndmanUllah`.

    Examples
    --------
    >>> import mortlib as ml
    >>> fit = ProductRatio().fit(ml.datasets.usa().sel(year=slice(1950, 1989)))
    >>> fit.forecast(to=2010).life_expectancy().sel(year=2010).values.round().tolist()
    [81.0, 75.0]
    """

    def fit(self, data: Data) -> "FunctionalFit":
        """Estimate both parts, from ten or more periods of females and males."""
        name = "The product-ratio model"
        data = as_series(data, name, least=LEAST_PERIODS, a0=self.a0)
        mx, y = _smoothed(select_sexes(data, name))
        sign = xr.DataArray([-1.0, 1.0], {"sex": y["sex"].values})
        a, b, k = _components(y.mean("sex"), self)
        ratio_a, ratio_b, ratio_k = _components((y * sign).mean("sex"), self)
        time = mid_years(y).values
        series = DampedTrend.fit(k.values, time), Reverting.fit(ratio_k.values, time)

        # Males have the mean plus half the difference, and females the mean less that half.
        bx = xr.concat([b * xr.ones_like(sign), ratio_b * sign], "component")
        kt = xr.concat([k, ratio_k], "component")
        numbers = {"component": np.arange(1, kt.sizes["component"] + 1)}
        bx, kt = bx.assign_coords(numbers), kt.assign_coords(numbers)
        return FunctionalFit(self, mx, a + ratio_a * sign, bx, kt, series)


def _smoothed(series: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """The rates, and their smooth logarithms."""
    mx = in_standard_order(close_within_ages(series)["mx"])
    y = log_rates(mx)
    return mx, y.copy(data=smooth_over_age(y.values, y["age"].values))


def _components(y: xr.DataArray, model: _Functional) -> tuple[xr.DataArray, ...]:
    """a, b and k of ``log m(x, t) = a(x) + Σj b(x, j) k(t, j)``, with recent years weighing more.

    Each component b has length 1.
    """
    count = min(model.components, y.sizes["age"], y.sizes["year"] - 1)
    time = mid_years(y).values
    weights = (1 - model.decay) ** (time[-1] - time)[:, None]

    def decompose(values: np.ndarray) -> tuple[np.ndarray, ...]:
        a = (weights * values).sum(-2, keepdims=True) / weights.sum()
        _, _, patterns = np.linalg.svd(weights * (values - a), full_matrices=False)
        b = patterns[..., :count, :]
        b = b * np.where(b.sum(-1, keepdims=True) < 0, -1, 1)
        k = b @ (values - a).swapaxes(-1, -2)
        return a[..., 0, :], b, k

    outputs = [["age"], ["component", "age"], ["component", "year"]]
    a, b, k = xr.apply_ufunc(
        decompose, y, input_core_dims=[["year", "age"]], output_core_dims=outputs
    )
    numbers = {"component": np.arange(1, count + 1)}
    return a, b.assign_coords(numbers), k.assign_coords(numbers)


@dataclass(frozen=True, eq=False)
class FunctionalFit(Fitted):
    """A fitted :class:`~mortlib.HyndmanUllah` or :class:`~mortlib.ProductRatio` model.

    Attributes
    ----------
    model, mx
        The specification, and the observed rates with their oldest ages closed where needed.
    ax, bx, kt
        The mean log rates, and by ``component`` the age patterns and their scores. The second
        half of a product-ratio model's components are those of the ratio.
    """

    model: HyndmanUllah | ProductRatio
    mx: xr.DataArray = field(repr=False)
    ax: xr.DataArray = field(repr=False)
    bx: xr.DataArray = field(repr=False)
    kt: xr.DataArray = field(repr=False)
    _series: tuple[DampedTrend | Reverting, ...] = field(repr=False)

    def rates(self, kt: xr.DataArray | None = None) -> xr.DataArray:
        """The fitted rates, or those of other scores."""
        k = self.kt if kt is None else kt
        return exp_rates(self.ax + xr.dot(self.bx, k, dim="component"))

    def forecast(self, to: int) -> Forecast:
        """Forecast to the year ``to``."""
        k, error = self._scores(future_years(self.mx, to))
        mx = self.rates(k)
        recent = {"year": slice(-LEAST_PERIODS, None)}
        fitted = self.rates(self.kt[recent])
        moved = partial(self._moved, mx, error)
        return self._forecast(mx, k, FactorErrors(mx, moved, self.mx[recent], fitted))

    def to_dataframe(self) -> pd.DataFrame:
        """The observed and fitted rates with a, and each component's b and k, as a long table."""
        parts = {"mx": self.mx, "fitted": self.rates(), "ax": self.ax, "bx": self.bx, "kt": self.kt}
        return xr.Dataset(parts).to_dataframe()

    def _scores(self, years: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        """The future scores, and their standard errors."""
        ahead = mid_years(years).values - mid_years(self.kt).values[-1]
        coords = {**self.kt.isel(year=0, drop=True).coords, **years.coords}
        means, errors = zip(*(series.predict(ahead) for series in self._series), strict=True)
        k = xr.DataArray(np.concatenate(means, -2), coords, self.kt.dims)
        return k, k.copy(data=np.concatenate(errors, -2))

    def _moved(self, mx: xr.DataArray, error: xr.DataArray, z: float) -> xr.DataArray:
        """The rates ``mx``, with one score at a time moved by z standard errors."""
        return exp_rates(self.bx * (z * error)) * mx

    def _estimates(self) -> dict[str, xr.DataArray]:
        b, k = self.bx.isel(component=0, drop=True), self.kt.isel(component=0, drop=True)
        found = {"a: mean log rate": self.ax, "b: first component": b, "k: its score": k}
        if isinstance(self.model, ProductRatio):
            first = self.kt.sizes["component"] // 2
            found["First score of the ratio"] = self.kt.isel(component=first, drop=True)
        return found


def smooth_over_age(y: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Minimise ``sum((y - s)² / noise) + penalty × curvature(s)``, for ``y`` by year and age.

    Each series takes the penalty with the least estimated error (Mallows' Cp).
    """
    if ages.size < 4:
        return y
    recent = y[..., -_NOISE_PERIODS:, :]
    scale = np.sqrt(_noise(recent))
    bend = _second_derivative(ages**_POWER) * scale

    # Write each curve as a sum of fixed shapes. A penalty keeps less of a shape, the rougher it is.
    roughness, shapes = np.linalg.eigh(bend.swapaxes(-1, -2) @ bend)
    kept = 1 / (1 + _PENALTIES[:, None] * roughness.clip(0)[..., None, :])

    sizes = ((recent / scale @ shapes) ** 2).mean(-2, keepdims=True)
    mallows_cp = ((1 - kept) ** 2 * sizes + 2 * kept).sum(-1)
    best = mallows_cp.argmin(-1)
    kept = np.take_along_axis(kept, best[..., None, None], -2)
    return (y / scale @ shapes * kept) @ shapes.swapaxes(-1, -2) * scale


def _noise(y: np.ndarray) -> np.ndarray:
    """The variance of each age's yearly noise, without the changes that all ages share.

    A second difference over time removes the trend, and has six times the variance of the noise.
    """
    wiggles = np.diff(y, 2, axis=-2)
    wiggles = wiggles - np.median(wiggles, -1, keepdims=True)
    return np.maximum((wiggles**2).mean(-2, keepdims=True) / 6, _LEAST_NOISE)


def _second_derivative(x: np.ndarray) -> np.ndarray:
    """The matrix D for which ``|D s|²`` is the integral of the squared second derivative."""
    slopes = np.diff(np.eye(x.size), axis=0) / np.diff(x)[:, None]
    return np.diff(slopes, axis=0) / np.sqrt((x[2:] - x[:-2]) / 2)[:, None]
