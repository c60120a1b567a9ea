"""The UN's modified Lee-Carter: one rotating b for both sexes, and k set by target e0."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, check_count, log_rates, refuse
from mortlib.core.closure import kannisto
from mortlib.core.labels import Data
from mortlib.core.lifetable import sex_codes, table_for
from mortlib.core.spline import smooth
from mortlib.core.survival import Table
from mortlib.errors import DataError
from mortlib.models.base import as_series
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Forecast
from mortlib.models.un.mlc_rotation import Rotation, rotated
from mortlib.models.un.trajectories import (
    one_or_both_sexes,
    over_trajectories,
    rates_with_e0,
    require_birth,
    targets_for,
)

_NAME = "Modified Lee-Carter"
_OLDEST = 100  # rates from this age are neither fitted by Kannisto's curve nor smoothed
_CURVE_SPAN = 20  # the years of age to which that curve is fitted
_FLOOR_FROM = 105  # from this age, male rates are kept from falling below female rates


@dataclass(frozen=True, kw_only=True)
class ModifiedLeeCarter:
    """The UN's modified Lee-Carter: ``log m(x, t) = a(x) + B(x, t) k(t)``, fitted to target e0.

    Each sex has its own baseline a and index k. They share B, the mean of their two b, rotated by
    the mean of their two targets. One sex can be projected alone. If the data have females and
    males, any rates for their total are not used.

    Two rules follow MortCast, the UN's R package. A b that is not positive becomes half of that of
    the age before, or 0 at the first age. And while the female target is the higher, male rates
    from age 105 do not fall below female rates.

    Parameters
    ----------
    periods
        The number of recent periods whose mean log rate is the baseline, or ``None`` for all. Gu,
        Pelletier and Sawyer's MLC1 is the default, MLC2 ``smooth=True`` and MLC3 ``periods=None``.
    smooth
        Smooth the baseline under age 100 with a cubic spline. Age 0 keeps its value.
    smooth_df
        The spline's degrees of freedom; by default half the number of groups, rounded up.
    rotation
        The rotation of b, or ``None`` for none.
    extend_to
        First extend the rates to this open age with :func:`kannisto`, coherently for two sexes.
        Results have the extended ages, which ``group_ages(open_age=...)`` closes again. ``None``
        keeps the data's ages and rates.
    fit_ages
        The ages that Kannisto's curve is fitted to: by default the 20 years below age 100, or
        below the open age if that is lower. The curve replaces all older rates.
    a0
        The life table's rule, as in :func:`life_table`. The UN uses ``"coale-demeny"``.

    Examples
    --------
    >>> import mortlib as ml
    >>> japan = ml.datasets.wpp2024().sel(population="JPN")
    >>> fit = ml.ModifiedLeeCarter(smooth=True).fit(japan.sel(year=slice(2020)))
    >>> targets = pd.DataFrame({"sex": ["female", "male"], "year": 2050, "e0": [91.0, 85.0]})
    >>> fit.project(targets).life_expectancy().round(6).values.tolist()
    [[91.0], [85.0]]
    """

    periods: int | None = 1
    smooth: bool = False
    smooth_df: float | None = None
    rotation: Rotation | None = field(default_factory=Rotation)
    extend_to: float | None = 130
    fit_ages: tuple[float, float] | None = None
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("a0", self.a0, A0_RULES)
        check_choice("smooth", self.smooth, [False, True])
        if self.periods is not None:
            check_count("periods", self.periods)
        if self.smooth_df is not None and not self.smooth:
            raise DataError("smooth_df has no effect without smooth=True.")
        if not isinstance(self.rotation, Rotation | None):
            raise DataError(f"rotation must be a Rotation or None, not {self.rotation!r}.")

    def fit(self, data: Data) -> "ModifiedLeeCarterFit":
        """Estimate a and b from two or more periods."""
        series = as_series(data, _NAME, least=max(self.periods or 0, 2), a0=self.a0)
        mx = self._extended(one_or_both_sexes(series["mx"], _NAME)).transpose(..., "year", "age")
        if self.rotation:
            require_birth(mx, "The rotation")
        log_m = log_rates(mx).values
        a = self._baseline(log_m, mx["age"].values)
        b = _without_negatives(_estimate_b(log_m, a))
        schedule = mx.isel(year=-1, drop=True)  # lends its labels to a and b
        if not np.isfinite(b).all():
            refuse(schedule.copy(data=~np.isfinite(b)).any("age"), "The rates never change")
        by_sex = schedule.copy(data=b).rename("bx")
        common = by_sex.mean("sex", skipna=False) if "sex" in mx.dims else by_sex
        ultimate = self.rotation.ultimate(common) if self.rotation else common
        baseline = schedule.copy(data=a).rename("ax")
        return ModifiedLeeCarterFit(self, mx, baseline, common, by_sex, ultimate)

    def _extended(self, mx: xr.DataArray) -> xr.DataArray:
        if self.extend_to is None:
            return mx
        top = min(mx["age"].values[-1], _OLDEST)
        ages = self.fit_ages or (top - _CURVE_SPAN, top - 1)
        return kannisto(
            mx, fit_ages=ages, open_age=self.extend_to, coherent=mx.sizes.get("sex") == 2
        )

    def _baseline(self, log_m: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """``a(x)``: the mean of the log rates over the last periods, smoothed if asked.

        Section 2.2.2 of Gu, Pelletier and Sawyer (2017) defines the variants MLC1, MLC2 and MLC3.
        """
        if self.periods is not None:
            log_m = log_m[..., -self.periods :, :]
        a = log_m.mean(axis=-2)
        if self.smooth:
            first = 1 if ages[0] == 0 else 0  # age 0 keeps its value
            stop = int((ages[:-1] < _OLDEST).sum())
            df = math.ceil(stop / 2) if self.smooth_df is None else self.smooth_df
            a[..., first:stop] = smooth(a[..., :stop], df)[..., first:]
        return a


@dataclass(frozen=True, eq=False)
class ModifiedLeeCarterFit(Fitted):
    """A fitted modified Lee-Carter model.

    Attributes
    ----------
    model
        The specification.
    mx
        The observed rates, as extended.
    ax
        The baseline log rates of each sex.
    bx, bx_by_sex
        The common b, and each sex's b after its negative values are replaced. Each sums to 1.
    ultimate_bx
        The pattern that b rotates to.
    """

    model: ModifiedLeeCarter
    mx: xr.DataArray = field(repr=False)
    ax: xr.DataArray = field(repr=False)
    bx: xr.DataArray = field(repr=False)
    bx_by_sex: xr.DataArray = field(repr=False)
    ultimate_bx: xr.DataArray = field(repr=False)

    def project(self, e0: Data) -> Forecast:
        """Find the rates that meet target life expectancies, given by sex and year.

        The targets may have further dimensions, such as ``draw``. Dask-backed ones stay lazy.
        """
        targets, model = targets_for(e0, self.ax), self.model
        table = table_for(self.ax, model.a0)
        sexes = sex_codes(self.ax, targets).values.ravel()
        kernel = partial(_project, table=table, sexes=sexes, rotation=model.rotation)
        mx, k = over_trajectories(
            kernel, targets, self.ax, self.bx, self.ultimate_bx, together=targets.sizes["year"]
        )
        return self._forecast(mx, k)

    def rotated_bx(self, e0: Data) -> xr.DataArray:
        """The pattern B that ``project`` uses for these targets."""
        targets = targets_for(e0, self.ax)
        level = targets.mean("sex", skipna=False) if "sex" in targets.dims else targets
        if self.model.rotation is None:
            return self.bx.broadcast_like(level).transpose(..., "age")
        return self.model.rotation.rotate(self.bx, level)

    def regional(self, regions: xr.DataArray, *, weight: float = 0.5) -> "ModifiedLeeCarterFit":
        """The same fit, with each baseline moved towards the mean of the baselines in its region.

        ``regions`` names the region of each ``population``. ``weight`` is the weight of the
        region's mean, in which all its populations count equally.
        """
        if not 0 <= weight <= 1:
            raise DataError(f"weight must be from 0 to 1, not {weight!r}.")
        if "population" not in self.ax.dims or regions.dims != ("population",):
            raise DataError("Regions need a 'population' dimension, in the data and of their own.")
        names = regions.reindex(population=self.ax["population"].values)
        refuse(names.isnull(), "The region is missing")
        a = self.ax.transpose("population", ...)
        by_region = pd.DataFrame(a.values.reshape(len(a), -1)).groupby(names.values)
        shared = by_region.transform("mean").to_numpy().reshape(a.shape)
        return replace(self, ax=a.copy(data=a.values + weight * (shared - a.values)))

    def to_dataframe(self) -> pd.DataFrame:
        """The baseline and the patterns of decline, as a long table."""
        names = ("ax", "bx", "bx_by_sex", "ultimate_bx")
        return xr.Dataset({name: getattr(self, name) for name in names}).to_dataframe()

    def _estimates(self) -> dict[str, xr.DataArray]:
        return {"a: baseline log rate": self.ax, "b": self.bx, "Ultimate b": self.ultimate_bx}


def _estimate_b(log_m: np.ndarray, a: np.ndarray) -> np.ndarray:
    """b in ``ln m(x, t) = a(x) + b(x) k(t)``, equation 2 of Gu, Pelletier and Sawyer (2017).

    The paper gives no estimator. This one agrees with MortCast, the UN's R package. Since b sums
    to 1, ``k(t) = Σx (ln m(x, t) - a(x))``. Least squares then gives
    ``b(x) = Σt (ln m(x, t) - a(x)) k(t) / Σt k(t)²``.
    """
    deviations = log_m - a[..., None, :]
    k = deviations.sum(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return (deviations * k).sum(axis=-2) / (k * k).sum(axis=-2)


def _without_negatives(b: np.ndarray) -> np.ndarray:
    """Replace each b that is not positive by half that of the age before, and scale to sum 1."""
    b[..., 0] = np.maximum(b[..., 0], 0)
    for age in range(1, b.shape[-1]):
        b[..., age] = np.where(b[..., age] <= 0, b[..., age - 1] / 2, b[..., age])
    return b / b.sum(axis=-1, keepdims=True)


def _project(
    e0: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    b_ultimate: np.ndarray,
    *,
    table: Table,
    sexes: np.ndarray,
    rotation: Rotation | None,
) -> tuple[np.ndarray, np.ndarray]:
    """``ln m(x, t) = a(x) + B(x, t) k(t)``, with each sex's k solved to give its target e0.

    This is equation 2 of Gu, Pelletier and Sawyer (2017), applied as their section 2.2.2 says. It
    returns the log rates and k. The axes of the arrays are those of :func:`over_trajectories`.
    """
    B = b[:, None]
    if rotation:
        w_s = rotation.weight(e0.mean(axis=0))  # at the mean of the two sexes' targets
        B = rotated(B, b_ultimate[:, None], w_s)
    log_m = np.empty((len(a), *e0.shape))
    k = np.empty(e0.shape)
    log_m[:, 0], k[0] = rates_with_e0(table, a[:, 0, None], B, e0[0], sexes[0])
    if len(sexes) == 2:
        # While the female target is the higher, the oldest males' rates stay at or above females'.
        oldest = table.starts >= _FLOOR_FROM
        floor = np.zeros(log_m[:, 0].shape)
        floor[oldest] = np.exp(log_m[oldest, 0]) * (e0[0] > e0[1])
        log_m[:, 1], k[1] = rates_with_e0(
            table, a[:, 1, None], B, e0[1], sexes[1], start=k[0], floor=floor
        )
    return log_m, k
