"""The bounds of human mortality, and whether rates belong to the counts beside them.

The bounds are wide: they catch a wrong unit or a wrong column, and pass famines, wars, villages
and projections to a life expectancy of 110. Each check first looks at a few ages only, so that
sound data cost almost nothing.
"""

import numpy as np
import xarray as xr

from mortlib.core.advice import in_python
from mortlib.core.checks import name_cells
from mortlib.errors import DataError, warn

OLDEST_MEAN_AGE = 115
_LONGEST_WHEN_OLD = 50  # years left from 65 on, which a village's open group may come near
# A model's extreme draws and limits are few, and lie within these years of life.
_ABSURD = (1, 300)
_GLANCE = 8
# Rates and counts may differ by these shares from each age on, as when the exposure is the
# population on 1 January, or the rates are smoothed.
_SLACK = {0: 0.5, 1: 0.1, 40: 0.05, 65: 0.05, 80: 0.15}
_FEW_DEATHS = 10


def too_high(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """The schedules whose rates pass the ceiling at a tenth of their ages.

    A few ages can be that high in a tiny population; a wrong unit shows at many.
    """
    mx = data if isinstance(data, xr.DataArray) else data["mx"]
    over = mx > xr.Variable("age", _ceiling(mx["age"].values))
    if isinstance(data, xr.Dataset) and "deaths" in data:
        over = over & ~(data["deaths"] < 3)
    size = mx.sizes["age"]
    return over.sum("age") > (max(0.1 * size, 1) if size > 2 else size)


def is_classroom_table(mx: xr.DataArray) -> bool:
    """Whether all have died within a few ages, as in an exercise, at rates that a qx can give."""
    if mx["age"].values[-1] > 20 or np.isfinite(mx["age_width"].values[-1]):
        return False
    return not (mx.isel(age=slice(-1)) > 5).any()


def too_low(mx: xr.DataArray) -> xr.DataArray:
    """The schedules that reach old age, and have deaths at most ages, but never a high rate."""
    last, width = mx["age"].values[-1], mx["age_width"].values[-1]
    if np.isinf(width):
        floor = 1 / max(130 - last, 30)
    else:
        floor = min(0.007 * np.exp(0.2 * (last - 100)), 0.02)
    whole = (mx > 0).sum("age") > 0.8 * mx.sizes["age"]
    return whole & (mx.isel(age=-1, drop=True) > 0) & ~(mx >= floor).any("age") & (last >= 60)


def likely_unit(mx: xr.DataArray) -> float | None:
    """The power of ten that one schedule is out by, unless it is not shaped like death rates."""
    ages, rates = mx["age"].values[mx.values > 0], mx.values[mx.values > 0]
    if not rates.size:
        return None
    usual = np.minimum(0.001 + 0.03 * np.exp(0.095 * (ages - 70)), 0.6) + 0.02 * (ages == 0)
    excess = np.log10(rates / usual)
    old = ages >= min(75, ages[-1])
    if np.median(excess) - np.median(excess[old]) > 1:
        return None
    return 10.0 ** round(float(np.median(excess[old])))


def first_of(mx: xr.DataArray, mask: xr.DataArray) -> xr.DataArray:
    """The first schedule that a mask marks."""
    places = np.unravel_index(int(mask.values.argmax()), mask.shape)
    return mx.isel(dict(zip(mask.dims, places, strict=True)), missing_dims="ignore")


def describe(mx: xr.DataArray, mask: xr.DataArray, side: str) -> str:
    """Say which rates are too ``side``."""
    rates = first_of(mx, mask)
    adult = rates.where(rates["age"] < 95) if rates["age"][0] < 95 else rates
    at = int(adult.fillna(-1).values.argmax())
    return (
        f"The death rates{_among(mask)} are too {side} for any human population: "
        f"{rates.values[at]:,.5g} for one person-year at age {rates['age'].values[at]:g}."
    )


def check_level(data: xr.Dataset | xr.DataArray) -> None:
    """Refuse rates that are too high: in any schedule of a data set, or in most of an array."""
    mx = data if isinstance(data, xr.DataArray) else data["mx"]
    if mx.chunks or mx.dtype.kind not in "fiu" or is_classroom_table(mx):
        return
    strict = isinstance(data, xr.Dataset) and "draw" not in mx.dims
    at = _some_ages(mx.sizes["age"])
    some = {d: slice(None, None, 1 if strict else n // 16 + 1) for d, n in mx.sizes.items()}
    glance = np.moveaxis(mx.values, mx.get_axis_num("age"), -1)
    glance = glance[(*(step for dim, step in some.items() if dim != "age"), at)]
    if not (glance > _ceiling(mx["age"].values[at])).any():
        return
    high = too_high(data)
    if high.any() if strict else high.mean() > 0.5:
        unit = likely_unit(first_of(mx, high)) or 0
        if unit < 100:
            cause = "Are they counts, survivors or sums of rates?"
        elif isinstance(data, xr.Dataset) and "exposure" in data:
            cause = f"Is the exposure in units of {unit:,.0f}? Multiply it by that."
        else:
            cause = f"Are they per {unit:,.0f}? Divide them by that."
        raise DataError(f"{describe(mx, high, 'high')} {cause}", cells=high)


def check_expectancy(ex: xr.DataArray, mx: xr.DataArray, age: float, *, strict: bool) -> None:
    """Refuse life expectancies at ``age`` that nobody has had: any if ``strict``, else most.

    A few absurd ones are refused too, or only warned of along a dimension of the caller's own,
    which may be a grid of trial values.
    """
    if ex.chunks:
        return
    years, longest = ex.values, max(OLDEST_MEAN_AGE - age, _LONGEST_WHEN_OLD)
    bad = (years > longest) | ((years < _ABSURD[0]) & (age < 60))
    if not bad.any():
        return
    few = ("draw" in ex.dims or not strict) and bad.sum() <= np.isfinite(years).sum() / 2
    if few:
        bad = bad & ((years < _ABSURD[0]) | (years > _ABSURD[1])) & ("draw" not in ex.dims)
    if not bad.any():
        return
    mask = ex.copy(data=bad).drop_vars(["age", "age_width"], errors="ignore")
    found = years[bad][0]
    message = (
        f"Life expectancy at age {age:g}{_among(mask)} comes to {found:.4g} years, which no "
        f"human population has had. {_cause(first_of(mx, mask), found > longest)}"
        + in_python(" If that is meant, give check=False to life_table or life_expectancy.")
    )
    if not few or set(ex.dims) <= {"year", "sex", "population"}:
        raise DataError(message, cells=mask)
    warn(message)


def doubt_open_group(data: xr.Dataset | xr.DataArray) -> None:
    """Warn of an open group whose few deaths, or fallen rate, would have it live for long.

    That is in any schedule of a data set, or in most of an array.
    """
    mx, age = data if isinstance(data, xr.DataArray) else data["mx"], data["age"].values[-1]
    if mx.chunks or age < 65 or mx.sizes["age"] < 2 or "draw" in mx.dims:
        return
    last = mx.values.take(-1, mx.get_axis_num("age"))
    long = (last > 0) & (last * max(0.7 * (105 - age), 8) < 1)
    least = 0.5 * long.size if isinstance(data, xr.DataArray) else 0
    if long.sum() <= least or np.isfinite(data["age_width"].values[-1]):
        return
    doubtful = mx.isel(age=-1, drop=True) < mx.isel(age=-2, drop=True)
    if isinstance(data, xr.Dataset) and "deaths" in data:
        doubtful = doubtful | (data["deaths"].isel(age=-1, drop=True) < _FEW_DEATHS)
    if (doubtful := doubtful & doubtful.copy(data=long)).sum() > least:
        warn(
            f"The open group {age:g}+{_among(doubtful)} would live "
            f"{1 / first_of(mx, doubtful).values[-1]:.3g} more years, on a rate that rests on few "
            "deaths or is below the one before. Life expectancy is too high at every age: pool "
            "more years or areas, or open the table at a lower age."
        )


def check_counts(data: xr.Dataset) -> None:
    """Refuse ``mx`` that is not the ``deaths`` over the ``exposure`` beside it."""
    if problem := contradiction(data):
        raise DataError(
            f"{problem} Was one changed, or were rates summed? Use data.drop_vars('mx') to take "
            "the rates from the counts, or data[['mx']] to keep them."
        )


def contradiction(data: xr.Dataset) -> str | None:
    """Say where ``mx`` leans one way from its counts, by more than rounding and smoothing do."""
    parts = [data.variables[name] for name in ("mx", "deaths", "exposure")]
    if any(part.chunks or part.dtype.kind not in "fiu" for part in parts):
        return None
    sizes = {d: n for part in parts for d, n in part.sizes.items() if d != "age"}
    order = {**sizes, "age": data.sizes["age"]}
    mx, deaths, exposure = (
        (part if part.dims == tuple(order) else part.set_dims(order)).values for part in parts
    )
    at, ages = _some_ages(data.sizes["age"]), data["age"].values
    with np.errstate(invalid="ignore", divide="ignore"):
        if not (abs(mx[..., at] * exposure[..., at] / deaths[..., at] - 1) > 0.005).any():
            return None
        band = np.searchsorted(list(_SLACK), ages, side="right") - 1
        ratios = np.ones(mx.shape)
        for which in np.unique(band):
            cells = [array[..., band == which] for array in (mx, deaths, exposure)]
            ratios[..., band == which] = _lean(cells, list(_SLACK.values())[which])[..., None]
    wrong = (ratios != 1).any(axis=-1)
    if not wrong.any():
        return None
    coords = {dim: data[dim].values for dim in sizes if dim in data.coords}
    first = ratios[wrong][0]
    span = " to ".join(dict.fromkeys(f"{age:g}" for age in ages[first != 1][[0, -1]]))
    return (
        f"mx{_among(xr.DataArray(wrong, coords, list(sizes)))} is "
        f"{np.median(first[first != 1]):.3g} times deaths / exposure at ages {span}."
    )


def rounding(values: np.ndarray) -> float:
    """Half a unit in the last decimal place that the values use.

    >>> rounding(np.array([0.25, np.nan, 3.1]))
    0.005
    """
    some = values[np.isfinite(values)][:2000]
    exact = (p for p in range(9) if np.allclose(some, some.round(p), rtol=1e-9, atol=0))
    return 0.5 * 10.0 ** -next(exact, 12)


def _lean(cells: list[np.ndarray], slack: float) -> np.ndarray:
    """For each schedule, the deaths that ``mx`` implies over those counted; 1 if they agree."""
    mx, deaths, exposure = cells
    known = np.isfinite(mx * exposure + deaths) & (exposure > 0)
    implied, counted = np.where(known, mx * exposure, 0), np.where(known, deaths, 0)
    ratio = implied.sum(-1) / counted.sum(-1)
    some = (counted > 0).sum(-1)
    above = ((implied > counted) & (counted > 0)).sum(-1) >= 0.9 * some
    below = (implied < counted).sum(-1) >= 0.9 * (implied + counted > 0).sum(-1)
    scaled = (some >= 5) & np.isclose(implied, counted * ratio[..., None], rtol=1e-4).all(-1)
    rounded = min(rounding(mx), 5e-4) * np.where(known, exposure, 0).sum(-1) / counted.sum(-1)
    rounded += (rounding(deaths) == 0.5) * 0.5 * known.sum(-1) / counted.sum(-1)
    off = abs(ratio - 1) > np.where(scaled, 0.005, slack + rounded)
    off &= scaled | (some >= 10) | (abs(ratio - 1) * np.sqrt(counted.sum(-1) / ratio) > 4)
    return np.where((some > 0) & off & np.where(ratio > 1, above, below), ratio, 1)


def _ceiling(ages: np.ndarray) -> np.ndarray:
    return np.array([1, 0.5, 1, 3, 20, np.inf])[
        np.searchsorted([5, 60, 80, 95, 111], ages, "right")
    ]


def _some_ages(count: int) -> slice:
    step = -(-count // _GLANCE)
    return slice((count - 1) % step, None, step)


def _among(mask: xr.DataArray) -> str:
    named = mask.ndim or {"year", "sex", "population"} & set(mask.coords)
    return f" ({name_cells(mask).replace(' cell', ' table')})" if named else ""


def _cause(mx: xr.DataArray, long: bool) -> str:
    last, rate = mx["age"].values[-1], mx.values[-1]
    if not long:
        return "Are the rates per thousand, or counts?"
    if last < 60:
        return f"The ages stop at {last:g}: are the older ones missing?"
    if (mx.values > 0.05).any():
        return f"The rate from age {last:g} is only {rate:.2g}: are deaths missing there?"
    return "Were the rates divided by 100 or 1,000 once too often, or are they of one cause only?"
