"""The random walk with drift, over calendar time."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from mortlib.core.checks import check_count, refuse
from mortlib.core.labels import Data, as_array, label_years, mid_years
from mortlib.errors import DataError
from mortlib.models.sexes import correlated


@dataclass(frozen=True, eq=False)
class RandomWalk:
    """``k(t + h) = k(t) + drift h + sigma sqrt(h) e``, with h in years and e standard normal.

    Time is the middle of each period, so uneven periods and missing years need no special care.

    Attributes
    ----------
    last, time
        The last value, and its date.
    drift, sigma
        Per year, and per square root of a year.
    span
        The years between the first value and the last; the drift's variance is ``sigma² / span``.
    surprises
        The residuals: the past values of ``sigma e``, by the year in which each step ended.

    Examples
    --------
    >>> kt = xr.DataArray([0.0, -1.0, -5.0], coords={"year": [2000, 2001, 2005]})
    >>> float(RandomWalk.fit(kt).drift)
    -1.0
    """

    last: xr.DataArray
    time: float
    drift: xr.DataArray
    sigma: xr.DataArray
    span: float
    surprises: xr.DataArray | None = field(default=None, repr=False)

    @classmethod
    def fit(cls, kt: Data) -> "RandomWalk":
        """Estimate the walk of every series in ``kt``, which needs three years or more.

        The model is ``k(t) = k(t-1) + d + e(t) σ``, equation 2 of Li and Gerland (2011). For T
        consecutive years the drift is ``d = (k(T) - k(1)) / (T - 1)``, as in section 6.3.4 of the
        Assam chapter, which calls it θ. In general the divisor is the time from first to last.
        """
        k = label_years(as_array(kt, "kt"))
        if k.sizes["year"] < 3:
            raise DataError(
                f"A random walk needs at least 3 years; the index has {k.sizes['year']}."
            )
        k = k.transpose(..., "year")
        time = k["year"].values + k["period_length"].values / 2
        gaps = np.diff(time)
        span = float(time[-1] - time[0])
        if np.isnan(k.values).any() or (gaps <= 0).any():
            refuse(k.isnull(), "The index is missing", "Drop those years.")
            refuse(mid_years(k).diff("year") <= 0, "The middle of the period does not move forward")
        drift = (k.values[..., -1] - k.values[..., 0]) / span
        surprises = (np.diff(k.values) - drift[..., None] * gaps) / gaps**0.5
        sigma = np.sqrt((surprises**2).sum(axis=-1) / (gaps.size - 1))
        last = k.isel(year=-1, drop=True)
        return cls(
            last=last,
            time=float(time[-1]),
            drift=last.copy(data=drift),
            sigma=last.copy(data=sigma),
            span=span,
            surprises=k.isel(year=slice(1, None)).copy(deep=False, data=surprises),
        )

    def mean(self, years: xr.DataArray) -> xr.DataArray:
        """The expected path at the given periods: ``k(T + h) = k(T) + h d``, where d is the drift.

        Section 6.3.4 of the Assam chapter writes Δt for h, and θ for d.
        """
        return self.last + self.drift * self._horizon(years)

    def standard_error(
        self, years: xr.DataArray, *, drift_uncertainty: bool = True
    ) -> xr.DataArray:
        """``sigma sqrt(h + h² / span)``, or without the drift's uncertainty ``sigma sqrt(h)``."""
        h = self._horizon(years)
        from_drift = h**2 / self.span if drift_uncertainty else 0
        return self.sigma * (h + from_drift) ** 0.5

    def simulate(
        self,
        years: xr.DataArray,
        draws: int,
        rng: np.random.Generator,
        *,
        drift_uncertainty: bool = True,
    ) -> xr.DataArray:
        """Paths along a new ``draw`` dimension.

        The sexes' steps correlate as they did in the past. Other series are independent.
        """
        h = self._horizon(years)
        steps = h.copy(data=np.diff(h.values, prepend=0))
        noise = (standard_normal(rng, draws, self.sigma * h) * steps**0.5).cumsum("year")
        if drift_uncertainty:
            noise = noise + standard_normal(rng, draws, self.sigma) * h / self.span**0.5
        if self.surprises is not None:
            noise = correlated(noise, self.surprises)
        return self.mean(years) + self.sigma * noise

    def _horizon(self, years: xr.DataArray) -> xr.DataArray:
        """h: the years from the last value to the middle of each period."""
        if not isinstance(years, xr.DataArray):  # a plain list of years
            years = xr.DataArray(years, {"year": years})
        middles = mid_years(label_years(years))
        return middles.copy(data=middles.values - self.time)


def standard_normal(rng: np.random.Generator, draws: int, like: xr.DataArray) -> xr.DataArray:
    """Independent normal values labelled as ``like``, along a new ``draw`` dimension."""
    check_count("draws", draws)
    if "draw" in like.dims:
        raise DataError("The data already have a 'draw' dimension. Rename it before simulating.")
    values = rng.standard_normal((draws, *like.shape))
    return xr.DataArray(values, {**like.coords, "draw": np.arange(draws)}, ("draw", *like.dims))
