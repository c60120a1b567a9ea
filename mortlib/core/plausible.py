"""The bounds of human mortality, and whether rates belong to the counts beside them.

The bounds are wide: they catch a wrong unit or a wrong column, and pass famines, wars, villages
and projections to a life expectancy of 110. Each check first looks at a few ages only, so that
sound data cost almost nothing.
"""

import math

import numpy as np
import xarray as xr

from mortlib.core.advice import in_python
from mortlib.core.checks import name_cells
from mortlib.core.wording import from_to
from mortlib.errors import DataError, warn

# No population's mean age at death is higher.
OLDEST_MEAN_AGE = 115
# From age 65, a life expectancy up to this passes. A village's open group may come near it.
_LONGEST_WHEN_OLD = 50
# Even the most extreme forecast of a model has a life expectancy within these bounds.
_SHORTEST_LIFE, _LONGEST_LIFE = 1, 300
# The highest plausible death rate, from each age on.
_CEILINGS = {0: 1, 5: 0.5, 60: 1, 80: 3, 95: 20, 111: np.inf}
# The number of ages that a check looks at first.
_FIRST_LOOK = 8
# The share by which mx may differ from deaths / exposure, from each age on. They do differ if
# the exposure is the population on 1 January, or if the rates are smoothed.
_SLACK = {0: 0.5, 1: 0.1, 40: 0.05, 65: 0.05, 80: 0.15}
_FEW_DEATHS = 10


def too_high(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    """Mark the schedules whose rates pass the ceiling at more than a tenth of their ages.

    A few ages can be that high in a tiny population; a wrong unit shows at many.
    """
    mx = _mx(data)
    over = mx > xr.Variable("age", _ceiling(mx["age"].values))
    if isinstance(data, xr.Dataset) and "deaths" in data:
        over = over & ~(data["deaths"] < 3)
    size = mx.sizes["age"]
    allowed = max(0.1 * size, 1) if size > 2 else size
    return over.sum("age") > allowed


def is_classroom_table(mx: xr.DataArray) -> bool:
    """Whether this is a textbook's small example, in which everyone has died by about age 20.

    Its rates are high, but no higher than a probability of dying can give.
    """
    if mx["age"].values[-1] > 20 or np.isfinite(mx["age_width"].values[-1]):
        return False
    return not (mx.isel(age=slice(-1)) > 5).any()


def too_low(mx: xr.DataArray) -> xr.DataArray:
    """Mark the schedules that reach old age, and have deaths at most ages, but no high rate."""
    last, width = mx["age"].values[-1], mx["age_width"].values[-1]
    if np.isinf(width):
        floor = 1 / max(130 - last, 30)
    else:
        floor = min(0.007 * np.exp(0.2 * (last - 100)), 0.02)
    deaths_at_most_ages = (mx > 0).sum("age") > 0.8 * mx.sizes["age"]
    deaths_at_last_age = mx.isel(age=-1, drop=True) > 0
    return deaths_at_most_ages & deaths_at_last_age & ~(mx >= floor).any("age") & (last >= 60)


def likely_unit(mx: xr.DataArray) -> float | None:
    """The power of ten by which one schedule differs from usual death rates at old ages.

    It is None if the values do not rise with age as death rates do.
    """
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
    """The sentence that says which rates are too ``side``: "high" or "low"."""
    rates = first_of(mx, mask)
    adult = rates.where(rates["age"] < 95) if rates["age"][0] < 95 else rates
    at = int(adult.fillna(-1).values.argmax())
    return (
        f"The death rates{_among(mask)} are too {side} for any human population: "
        f"{rates.values[at]:,.5g} for one person-year at age {rates['age'].values[at]:g}."
    )


def check_level(data: xr.Dataset | xr.DataArray) -> None:
    """Refuse rates that are too high.

    In a Dataset, one such schedule is enough. A bare array or a set of draws may come from a
    model and hold a few extreme schedules, so it is refused only if most are too high.
    """
    mx = _mx(data)
    if mx.chunks or mx.dtype.kind not in "fiu" or is_classroom_table(mx):
        return
    strict = isinstance(data, xr.Dataset) and "draw" not in mx.dims
    at = _some_ages(mx.sizes["age"])
    sample = mx.variable.isel(age=at).transpose(..., "age")
    if not strict:  # about 16 labels of each other dimension are enough
        sample = sample[tuple(slice(None, None, n // 16 + 1) for n in sample.shape[:-1])]
    if not (sample.values > _ceiling(mx["age"].values[at])).any():
        return
    high = too_high(data)
    if high.sum() <= (0 if strict else high.size / 2):
        return
    unit = likely_unit(first_of(mx, high)) or 0
    if unit < 100:
        cause = "Are they counts, survivors or sums of rates?"
    elif isinstance(data, xr.Dataset) and "exposure" in data:
        cause = f"Is the exposure in units of {unit:,.0f}? Multiply it by that."
    else:
        cause = f"Are they per {unit:,.0f}? Divide them by that."
    raise DataError(f"{describe(mx, high, 'high')} {cause}", cells=high)


def check_expectancy(ex: xr.DataArray, mx: xr.DataArray, age: float, *, strict: bool) -> None:
    """Refuse life expectancies at ``age`` that no human population has had.

    If ``strict``, one such value is enough. Otherwise they may come from a model, and up to half
    may be implausible as long as they lie between 1 and 300 years. Random draws may even lie
    outside that. Along a dimension of the caller's own, which may be a grid of trial values, a few
    values outside it give only a warning.
    """
    if ex.chunks:
        return
    years = ex.values
    longest = max(OLDEST_MEAN_AGE - age, _LONGEST_WHEN_OLD)
    bad = (years > longest) | ((years < _SHORTEST_LIFE) & (age < 60))
    if not bad.any():
        return
    few = ("draw" in ex.dims or not strict) and bad.sum() <= np.isfinite(years).sum() / 2
    if few:
        bad = bad & ((years < _SHORTEST_LIFE) | (years > _LONGEST_LIFE)) & ("draw" not in ex.dims)
    if not bad.any():
        return
    mask = ex.copy(data=bad).drop_vars(["age", "age_width"], errors="ignore")
    found = years[bad][0]
    message = (
        f"Life expectancy at age {age:g}{_among(mask)} comes to {found:.4g} years, which no "
        f"human population has had. {_likely_cause(first_of(mx, mask), found > longest)}"
        + in_python(" If that is meant, give check=False to life_table or life_expectancy.")
    )
    if not few or set(ex.dims) <= {"year", "sex", "population"}:
        raise DataError(message, cells=mask)
    warn(message)


def doubt_open_group(data: xr.Dataset | xr.DataArray) -> None:
    """Warn if the open group's rate is so low that it makes life expectancy too high.

    The rate must also be doubtful: it rests on few deaths, or is below that of the group before.
    In a Dataset one such schedule is enough; in a bare array, most must be so.
    """
    mx, age = _mx(data), data["age"].values[-1]
    if mx.chunks or age < 65 or mx.sizes["age"] < 2 or "draw" in mx.dims:
        return
    rate = mx.values.take(-1, mx.get_axis_num("age"))
    most_years_left = max(0.7 * (105 - age), 8)
    long_lived = (rate > 0) & (rate * most_years_left < 1)
    allowed = long_lived.size / 2 if isinstance(data, xr.DataArray) else 0
    if long_lived.sum() <= allowed or np.isfinite(data["age_width"].values[-1]):
        return
    doubtful = mx.isel(age=-1, drop=True) < mx.isel(age=-2, drop=True)
    if isinstance(data, xr.Dataset) and "deaths" in data:
        doubtful = doubtful | (data["deaths"].isel(age=-1, drop=True) < _FEW_DEATHS)
    doubtful = doubtful & doubtful.copy(data=long_lived)
    if doubtful.sum() > allowed:
        warn(
            f"The open group {age:g}+{_among(doubtful)} would live "
            f"{1 / first_of(mx, doubtful).values[-1]:.3g} more years, on a rate that rests on few "
            "deaths or is below the one before. Life expectancy is too high at every age: pool "
            "more years or areas, or open the table at a lower age."
        )


def check_counts(data: xr.Dataset) -> None:
    """Refuse data whose ``mx`` is not their ``deaths`` divided by their ``exposure``."""
    if problem := contradiction(data):
        raise DataError(
            f"{problem} Was one changed, or were rates summed? Use data.drop_vars('mx') to take "
            "the rates from the counts, or data[['mx']] to keep them."
        )


def contradiction(data: xr.Dataset) -> str | None:
    """A sentence on where ``mx`` is steadily above or below deaths / exposure; else None.

    Differences that rounding or smoothing can explain do not count.
    """
    parts = [data.variables[name] for name in ("mx", "deaths", "exposure")]
    if any(part.chunks or part.dtype.kind not in "fiu" for part in parts):
        return None
    sizes: dict = {}  # of every dimension but age
    for part in parts:
        sizes.update({dim: size for dim, size in part.sizes.items() if dim != "age"})
    age_last = {**sizes, "age": data.sizes["age"]}
    mx, deaths, exposure = (part.set_dims(age_last).values for part in parts)
    at, ages = _some_ages(data.sizes["age"]), data["age"].values
    with np.errstate(invalid="ignore", divide="ignore"):
        if not (abs(mx[..., at] * exposure[..., at] / deaths[..., at] - 1) > 0.005).any():
            return None
        bands = np.searchsorted(list(_SLACK), ages, side="right") - 1
        ratios = np.ones(mx.shape)
        for band in np.unique(bands):
            cells = np.s_[..., bands == band]
            slack = list(_SLACK.values())[band]
            ratio = _implied_over_counted(mx[cells], deaths[cells], exposure[cells], slack)
            ratios[cells] = ratio[..., None]
    wrong = (ratios != 1).any(axis=-1)
    if not wrong.any():
        return None
    coords = {dim: data[dim].values for dim in sizes if dim in data.coords}
    first = ratios[wrong][0]
    return (
        f"mx{_among(xr.DataArray(wrong, coords, list(sizes)))} is "
        f"{np.median(first[first != 1]):.3g} times deaths / exposure at ages "
        f"{from_to(ages[first != 1])}."
    )


def rounding(values: np.ndarray) -> float:
    """Half a unit in the last decimal place that the values use.

    >>> rounding(np.array([0.25, np.nan, 3.1]))
    0.005
    """
    some = values[np.isfinite(values)][:2000]
    for places in range(9):
        if np.allclose(some, some.round(places), rtol=1e-9, atol=0):
            return 0.5 * 10.0**-places
    return 0.5e-12


def _implied_over_counted(
    mx: np.ndarray, deaths: np.ndarray, exposure: np.ndarray, slack: float
) -> np.ndarray:
    """For each schedule, the deaths that ``mx`` implies over those counted; 1 if they agree."""
    known = np.isfinite(mx * exposure + deaths) & (exposure > 0)
    implied = np.where(known, mx * exposure, 0)
    counted = np.where(known, deaths, 0)
    total = counted.sum(-1)
    ratio = implied.sum(-1) / total
    ages_with_deaths = (counted > 0).sum(-1)

    # Smoothed rates lie on both sides of the counts. Wrong ones lie on one side at most ages.
    above = ((implied > counted) & (counted > 0)).sum(-1) >= 0.9 * ages_with_deaths
    below = (implied < counted).sum(-1) >= 0.9 * (implied + counted > 0).sum(-1)
    one_sided = np.where(ratio > 1, above, below)

    # The same ratio at every age shows that a column was multiplied, however slightly.
    same_ratio = np.isclose(implied, counted * ratio[..., None], rtol=1e-4).all(-1)
    multiplied = same_ratio & (ages_with_deaths >= 5)
    from_rounding = min(rounding(mx), 5e-4) * np.where(known, exposure, 0).sum(-1) / total
    if rounding(deaths) == 0.5:
        from_rounding += 0.5 * known.sum(-1) / total
    large = abs(ratio - 1) > np.where(multiplied, 0.005, slack + from_rounding)

    standard_errors = abs(ratio - 1) * np.sqrt(total / ratio)
    beyond_chance = multiplied | (ages_with_deaths >= 10) | (standard_errors > 4)
    return np.where((ages_with_deaths > 0) & one_sided & large & beyond_chance, ratio, 1)


def _mx(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    return data if isinstance(data, xr.DataArray) else data["mx"]


def _ceiling(ages: np.ndarray) -> np.ndarray:
    bands = np.searchsorted(list(_CEILINGS)[1:], ages, side="right")
    return np.array(list(_CEILINGS.values()))[bands]


def _some_ages(count: int) -> slice:
    """The positions of a few evenly spaced ages, of which the last is the oldest."""
    step = math.ceil(count / _FIRST_LOOK)
    return slice((count - 1) % step, None, step)


def _among(mask: xr.DataArray) -> str:
    """The marked life tables, named in brackets. It is empty for a lone table without labels."""
    named = mask.ndim or {"year", "sex", "population"} & set(mask.coords)
    return f" ({name_cells(mask, 'table')})" if named else ""


def _likely_cause(mx: xr.DataArray, too_long: bool) -> str:
    last, rate = mx["age"].values[-1], mx.values[-1]
    if not too_long:
        return "Are the rates per thousand, or counts?"
    if last < 60:
        return f"The ages stop at {last:g}: are the older ones missing?"
    if (mx.values > 0.05).any():
        return f"The rate from age {last:g} is only {rate:.2g}: are deaths missing there?"
    return "Were the rates divided by 100 or 1,000 once too often, or are they of one cause only?"
