"""The sexes in a forecast: correlated errors, their total, and a warning if they cross."""

from functools import partial

import numpy as np
import xarray as xr

from mortlib.core.ax_rules import A0Rule
from mortlib.core.labels import SEXES
from mortlib.core.lifetable import sex_codes
from mortlib.core.schedules import over_schedules
from mortlib.core.solve import match_e0
from mortlib.core.survival import COLUMNS, Table
from mortlib.core.wording import years_by_series
from mortlib.errors import FitWarning, warn

# The number of recent periods over which the past life expectancies of the sexes are compared.
_RECENT = 10
# A total counts as outside the sexes if it passes one by this many years.
_SLACK = 0.01


def has_sexes(values: xr.DataArray | xr.Dataset, *, total: bool = False) -> bool:
    """Whether there are females and males, and if asked their total too."""
    wanted = set(SEXES) if total else {"female", "male"}
    return "sex" in values.dims and wanted <= set(values["sex"].values.tolist())


def correlated(normal: xr.DataArray, surprises: xr.DataArray, dim: str = "sex") -> xr.DataArray:
    """Make independent standard normal values correlate along ``dim``, as past residuals did.

    ``surprises`` are those residuals, by ``year`` and with mean 0. Each value of the result is
    still standard normal.
    """
    if surprises.sizes.get(dim, 1) < 2:
        return normal
    root = xr.apply_ufunc(
        _correlation_root,
        surprises,
        input_core_dims=[[dim, "year"]],
        output_core_dims=[[dim, "source"]],
    )
    sources = normal.drop_vars(dim, errors="ignore").rename({dim: "source"})
    return xr.dot(root, sources, dim="source").transpose(*normal.dims)


def _correlation_root(surprises: np.ndarray) -> np.ndarray:
    """The symmetric square root of the matrix of correlations between the rows."""
    known = np.nan_to_num(surprises)
    tiny = 1e-30 * np.eye(known.shape[-2])  # so that a row of zeros does not give 0 / 0
    products = known @ known.swapaxes(-1, -2) + tiny
    sizes = np.sqrt(np.diagonal(products, axis1=-2, axis2=-1))
    correlations = products / (sizes[..., None] * sizes[..., None, :])
    values, vectors = np.linalg.eigh(correlations)
    return (vectors * np.sqrt(values.clip(0))[..., None, :]) @ vectors.swapaxes(-1, -2)


def with_total_between(ex: xr.DataArray, past: xr.DataArray) -> xr.DataArray:
    """Replace the total's life expectancy by a mean of the sexes', weighted as in the ``past``."""
    if not has_sexes(ex, total=True):
        return ex
    female, male = _female_and_male(ex)
    return ex.where(ex["sex"] != "total", male + _female_share(past) * (female - male))


def with_mixed_total(mx: xr.DataArray, past: xr.DataArray | None, a0: A0Rule) -> xr.DataArray:
    """Replace the total's rates by those of a life table that holds females and males together.

    The share of females at the table's first age is estimated from the ``past`` rates.
    """
    if not has_sexes(mx, total=True):
        return mx
    share = xr.DataArray(0.5) if past is None else _female_share(_expectancy(past, a0))
    female, male = _female_and_male(mx)
    kernel = partial(_mixture, table=Table(mx["age"].values, a0))
    (total,) = over_schedules(kernel, female, male, share, by_age=[True])
    return mx.where(mx["sex"] != "total", total)


def _female_share(ex: xr.DataArray) -> xr.DataArray:
    """The least-squares w in ``total - male = w (female - male)``, over recent life expectancies.

    It is kept between 0 and 1, and is 0.5 if the data say nothing about it.
    """
    female, male = _female_and_male(ex)
    total = ex.sel(sex="total", drop=True)
    known = (female + male + total).notnull()
    recent = known & (known.cumsum("year") > known.sum("year") - _RECENT)
    gap = (female - male).where(recent)
    sum_of_squares = (gap**2).sum("year")
    w = ((total - male) * gap).sum("year") / sum_of_squares.where(sum_of_squares > 0)
    return w.fillna(0.5).clip(0, 1)


def _mixture(
    female: np.ndarray, male: np.ndarray, share: np.ndarray, *, table: Table
) -> list[np.ndarray]:
    """The mean of the two sexes' rates, weighted at each age by the years that each lives, Lx."""
    female_code, male_code, total_code = (np.full(share.size, code) for code in range(len(SEXES)))
    female_Lx = table.columns(female, female_code)[COLUMNS.index("Lx")]
    male_Lx = table.columns(male, male_code)[COLUMNS.index("Lx")]
    Lx = share * female_Lx + (1 - share) * male_Lx
    female_weight = np.divide(share * female_Lx, Lx, where=Lx > 0, out=0 * Lx)
    total = male + (female - male) * female_weight

    # The life table's rules for ax differ by sex. So if the sexes' life expectancies nearly tie,
    # the total's can fall just outside them. Its rates are then scaled to give their weighted mean.
    ex = table.expectancy(total, total_code)
    outside = (ex - female_Lx.sum(0)) * (ex - male_Lx.sum(0)) > 0
    if outside.any():
        log_mx = np.log(total[:, outside])
        target = Lx.sum(0)[outside]
        start = np.zeros_like(target)
        (k,) = match_e0(
            log_mx, np.ones_like(log_mx), target, start, total_code[outside], table=table
        )
        total[:, outside] *= np.exp(np.nan_to_num(k))
    return [total]


def report_crossing(mx: xr.DataArray, past: xr.DataArray | None, a0: A0Rule) -> None:
    """Warn if male life expectancy overtakes female, or the total's is not between the two."""
    if not has_sexes(mx) or mx.chunks:
        return
    ex = _expectancy(mx, a0)
    female, male = _female_and_male(ex)
    found = []
    crossed = male > female
    if crossed.values.any() and past is not None:
        recent = _expectancy(past.isel(year=slice(-_RECENT, None)), a0)
        past_female, past_male = _female_and_male(recent)
        males_led_already = (past_male - past_female).mean("year") > 0
        crossed &= ~males_led_already
    if crossed.values.any():
        found.append(f"that of males passes that of females in {years_by_series(crossed)}")
    if has_sexes(mx, total=True):
        total = ex.sel(sex="total", drop=True)
        outside = abs(total - (female + male) / 2) > abs(female - male) / 2 + _SLACK
        if outside.values.any():
            found.append(f"the total lies outside both sexes in {years_by_series(outside)}")
    if found:
        warn(
            f"The forecasts of life expectancy cross: {', and '.join(found)}. This model does not "
            "keep them in order, as the ensemble does.",
            FitWarning,
        )


def _female_and_male(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    return values.sel(sex="female", drop=True), values.sel(sex="male", drop=True)


def _expectancy(mx: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """Life expectancy without the usual checks, which is enough to compare the sexes.

    The last age group is treated as open, and impossible rates give NaN.
    """
    table = Table(mx["age"].values, a0)

    def kernel(rates: np.ndarray, sex: np.ndarray) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            found = table.expectancy(rates, sex)
        return [np.where(np.isfinite(found), found, np.nan)]

    return over_schedules(kernel, mx, sex_codes(mx), by_age=[False])[0]
