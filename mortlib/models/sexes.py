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

# The last periods, which show where the total lies between the sexes.
_RECENT = 10
# A total counts as outside the sexes if it passes one by this many years.
_SLACK = 0.01


def has_sexes(values: xr.DataArray | xr.Dataset, *, total: bool = False) -> bool:
    """Whether there are females and males, and if asked their total too."""
    return "sex" in values.dims and set(SEXES[: 2 + total]) <= set(values["sex"].values.tolist())


def correlated(normal: xr.DataArray, surprises: xr.DataArray, dim: str = "sex") -> xr.DataArray:
    """Independent normal values, mixed along ``dim`` to correlate as the past ``surprises`` did.

    ``surprises`` run along ``year``, with mean 0. Each value stays standard normal.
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
    known = np.nan_to_num(surprises)
    products = known @ known.swapaxes(-1, -2) + 1e-30 * np.eye(known.shape[-2])
    sizes = np.sqrt(np.diagonal(products, axis1=-2, axis2=-1))
    values, vectors = np.linalg.eigh(products / (sizes[..., None] * sizes[..., None, :]))
    return (vectors * np.sqrt(values.clip(0))[..., None, :]) @ vectors.swapaxes(-1, -2)


def with_total_between(ex: xr.DataArray, past: xr.DataArray) -> xr.DataArray:
    """Life expectancies with the total's placed between the sexes' as it was in the ``past``."""
    if not has_sexes(ex, total=True):
        return ex
    female, male = _by_sex(ex, SEXES[:2])
    return ex.where(ex["sex"] != "total", male + _female_share(past) * (female - male))


def with_mixed_total(mx: xr.DataArray, past: xr.DataArray | None, a0: A0Rule) -> xr.DataArray:
    """Rates with the total's those of both sexes in one life table, in their ``past`` shares."""
    if not has_sexes(mx, total=True):
        return mx
    share = xr.DataArray(0.5) if past is None else _female_share(_expectancy(past, a0))
    female, male = _by_sex(mx, SEXES[:2])
    kernel = partial(_mixture, table=Table(mx["age"].values, a0))
    (total,) = over_schedules(kernel, female, male, share, by_age=[True])
    return mx.where(mx["sex"] != "total", total)


def _female_share(ex: xr.DataArray) -> xr.DataArray:
    """The weight of females with which the sexes' life expectancies lately gave the total's."""
    female, male, total = _by_sex(ex, SEXES)
    held = (female + male + total).notnull()
    gap = (female - male).where(held & (held.cumsum("year") > held.sum("year") - _RECENT))
    spread = (gap**2).sum("year")
    return (((total - male) * gap).sum("year") / spread.where(spread > 0)).fillna(0.5).clip(0, 1)


def _mixture(
    female: np.ndarray, male: np.ndarray, share: np.ndarray, *, table: Table
) -> list[np.ndarray]:
    codes = [np.full(share.size, code) for code in range(3)]
    hers, his = (
        table.columns(mx, code)[COLUMNS.index("Lx")]
        for mx, code in zip((female, male), codes, strict=False)
    )
    lived = share * hers + (1 - share) * his
    total = male + (female - male) * np.divide(share * hers, lived, where=lived > 0, out=0 * lived)
    # The rules for ax differ by sex, which can leave the total just outside two that nearly tie.
    found = table.expectancy(total, codes[2])
    if (out := (found - hers.sum(0)) * (found - his.sum(0)) > 0).any():
        logs, start = np.log(total[:, out]), np.zeros(out.sum())
        (k,) = match_e0(
            logs, np.ones_like(logs), lived.sum(0)[out], start, codes[2][out], table=table
        )
        total[:, out] *= np.exp(np.nan_to_num(k))
    return [total]


def report_crossing(mx: xr.DataArray, past: xr.DataArray | None, a0: A0Rule) -> None:
    """Warn if the sexes change places in life expectancy, or the total leaves them both."""
    if not has_sexes(mx) or mx.chunks:
        return
    ex = _expectancy(mx, a0)
    female, male = _by_sex(ex, SEXES[:2])
    crossed, found = male > female, []
    if crossed.values.any() and past is not None:
        before = _by_sex(_expectancy(past.isel(year=slice(-_RECENT, None)), a0), SEXES[:2])
        crossed &= ~((before[1] - before[0]).mean("year") > 0)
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


def _by_sex(values: xr.DataArray, sexes: tuple[str, ...]) -> list[xr.DataArray]:
    return [values.sel(sex=sex, drop=True) for sex in sexes]


def _expectancy(mx: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """Unchecked, for comparing the sexes: the last age counts as open, and bad rates give NaN."""
    table = Table(mx["age"].values, a0)

    def kernel(rates: np.ndarray, sex: np.ndarray) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            found = table.expectancy(rates, sex)
        return [np.where(np.isfinite(found), found, np.nan)]

    return over_schedules(kernel, mx, sex_codes(mx), by_age=[False])[0]
