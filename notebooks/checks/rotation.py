"""The readings of Li and Gerland's paper: what each gives, and which is nearest to the print.

The other checks take these computations from ``run``. Each is cached, since many claims use it.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking
from mortlib.compendium.writing.claims import load_claims, load_conventions
from mortlib.core.ax_rules import DEFAULT_A0
from mortlib.errors import DataError
from mortlib.models.rotation import FAMILIES, RobustRotationFit, RotationModel, RotationModelFit
from mortlib.models.rotation.infant_prior import per_birth
from mortlib.models.rotation.model_tables import along, annex_tables, as_levels
from mortlib.models.rotation.three_rules import adult_pattern, with_infant

chapter, run = checking()
CLAIMS = load_claims("rotation")
CHOICES = {convention.id: convention.choices for convention in load_conventions("rotation")}
ELEVEN = chapter.load("eleven")
SEXES = ["female", "male"]
FINAL_E0 = run.targets.sel(year=[2095])
ANNEX = annex_tables()


@dataclass(frozen=True, eq=False)
class Study:
    """Yearly deaths and exposures, real or made up, and the sets of periods to try on them."""

    counts: xr.Dataset
    periods: tuple[str, ...]


hmd = chapter.load("all_hmd")
twelve = hmd.sel(population=[*ELEVEN, "JPN"], year=slice(1950, 2008))
real = Study(twelve, tuple(CHOICES["periods"]))


def made_up(factor: xr.DataArray) -> Study:
    """A control: the real data with their death rates times ``factor``, in the headline periods."""
    counts = twelve.assign(deaths=twelve.deaths * factor, mx=twelve.mx * factor)
    return Study(counts, (chapter.headline["periods"],))


def faster(points: float, youngest: int, oldest: int) -> xr.DataArray:
    """A factor that adds so many points to the yearly decline at some ages, and is 1 in 2005."""
    chosen = (twelve.age >= youngest) & (twelve.age <= oldest)
    return np.exp(-points / 100 * chosen * (twelve.year - 2005))


def can_pass(passed: bool, change: str) -> str:
    """A sentence for a test that fails on the real data, once it has passed on made-up ones."""
    if not passed:
        raise DataError(f"A test should pass if {change}, but it fails.")
    return f"The test can pass in the headline reading: it does if {change}."


@cache
def in_periods(study: Study, periods: str) -> xr.Dataset:
    first, last = periods.split("–")
    return ml.group_years(study.counts.sel(year=slice(int(first), int(last))), 5)


@cache
def grouped(study: Study, periods: str, open_age: int) -> xr.Dataset:
    return ml.group_ages(in_periods(study, periods), open_age=open_age)


@cache
def equation_3(study: Study, periods: str, open_age: int) -> RotationModelFit:
    """The fit for each sex of Italy, of Japan, and of the group under each of its weights."""
    data = grouped(study, periods, open_age)
    eleven = data.sel(population=ELEVEN)
    series = {
        "ITA": data.mx.sel(population="ITA", drop=True),
        "JPN": data.mx.sel(population="JPN", drop=True),
        "exposure": eleven.deaths.sum("population") / eleven.exposure.sum("population"),
        "population": eleven.mx.weighted(eleven.exposure.sum("age")).mean("population"),
    }
    return RotationModel(steps="equal").fit(xr.Dataset(series).to_dataarray("series").rename("mx"))


@cache
def fitted(study: Study, open_age: int, whose_b: str) -> RobustRotationFit:
    """The fits of Italy and Japan, side by side for every set of periods, to project at once."""
    sharing = {"both sexes": "common", "each sex": "separate"}[whose_b]
    sexes = {"both sexes": [*SEXES, "total"], "each sex": SEXES}[whose_b]
    fits = []
    for periods in study.periods:
        data = grouped(study, periods, open_age).sel(population=["ITA", "JPN"], sex=sexes)
        fits.append(ml.RobustRotation(sexes=sharing).fit(data))
    labels = pd.Index(study.periods, name="periods")
    parts = {}
    for name in ("baseline", "bx", "adult_bx"):
        parts[name] = xr.concat([getattr(fit, name) for fit in fits], labels)
    return replace(fits[0], **parts)


@cache
def projected(study: Study, open_age: int, whose_b: str) -> xr.DataArray:
    """The rates of 2098 by each method, for women, men and both sexes."""
    fit = fitted(study, open_age, whose_b)
    without_rule_3 = fit.adult_bx.where(fit.bx.age >= 15, fit.bx)
    methods = {
        "Lee-Carter": fit.unrotated(FINAL_E0).mx,
        "Rotation": fit.project(FINAL_E0).mx,
        "Rules 1 and 2": replace(fit, bx=without_rule_3).unrotated(FINAL_E0).mx,
        "No prior": replace(fit, bx=fit.adult_bx).unrotated(FINAL_E0).mx,
    }
    mx = xr.Dataset(methods).to_dataarray("method").sel(year=2095, drop=True)
    both = per_birth(mx).expand_dims(sex=["both sexes"])
    return xr.concat([mx.assign_coords(sex=["women", "men"]), both], "sex")


@cache
def rates_2098(
    study: Study, code: str, periods: str, open_age: int, whose_b: str, sex: str
) -> pd.DataFrame:
    """One population's rates in one reading: a row for each age, and a column for each method."""
    mx = projected(study, open_age, whose_b).sel(population=code, periods=periods, sex=sex)
    return mx.transpose("age", "method").to_pandas()


@cache
def extended(closure: str) -> xr.DataArray:
    """The annex's printed Table 1, moved along its printed Table 3 to the levels 75 to 100."""
    levels = np.arange(75, 101, 2.5)
    if closure == "Kannisto":
        return ml.model_life_table(levels, FAMILIES, source="printed").mx
    return along(ANNEX.ax, ANNEX.rotated_bx, as_levels(levels), DEFAULT_A0)


def table_3(bx: xr.DataArray, line_from: int) -> xr.DataArray:
    """Step 4 of the annex, with its printed B(0)."""
    adult = adult_pattern(bx, ceiling=0.04, flat_to=line_from)
    return with_infant(adult, ANNEX.rotated_bx.sel(age=0, drop=True))


def quoted(m0: xr.DataArray, quoted_sex: str) -> float:
    """One infant rate per 1,000, from those of girls and boys."""
    rates = {"girls": m0.sel(sex="female"), "boys": m0.sel(sex="male"), "both sexes": per_birth(m0)}
    return 1000 * float(rates[quoted_sex])


# ---- The printed numbers, each as a function of the conventions that can affect it
@cache
def share_italy(study: Study, periods: str, open_age: int) -> float:
    share = equation_3(study, periods, open_age).variance_share
    return 100 * float(share.sel(series="ITA", sex="total"))


@cache
def share_group(study: Study, periods: str, open_age: int, weights: str) -> float:
    share = equation_3(study, periods, open_age).variance_share
    return 100 * float(share.sel(series=weights, sex="total"))


@cache
def bounds(study: Study, periods: str, open_age: int) -> xr.DataArray:
    return equation_3(study, periods, open_age).limit()


@cache
def bound(study: Study, periods: str, open_age: int, weights: str) -> float:
    return float(bounds(study, periods, open_age).sel(series=weights, sex="total"))


@cache
def italy_m0(study: Study, periods: str, open_age: int, whose_b: str) -> float:
    return 1000 * rates_2098(study, "ITA", periods, open_age, whose_b, "women")["Lee-Carter"][0]


@cache
def west_at_100(_: None, closure: str, quoted_sex: str) -> float:
    return quoted(extended(closure).sel(family="CD-West", e0=100, age=0), quoted_sex)


def gap(ours: float, claim: str) -> float:
    return abs(ours / CLAIMS[claim].printed - 1)


@cache
def gap_table_3(line_from: int) -> float:
    error = abs(table_3(ANNEX.bx, line_from) - ANNEX.rotated_bx)
    return float(error.mean() / ANNEX.rotated_bx.mean())


@cache
def gap_table_4(closure: str) -> float:
    printed = ml.datasets.published("rotation/table4_m0_per_1000").set_index("e0").loc[100]
    ours = 1000 * per_birth(extended(closure).sel(e0=100, age=0)).to_series()
    return float(abs(ours - printed).mean() / printed.mean())


def distance(
    study: Study,
    periods: str,
    open_age: int,
    weights: str,
    whose_b: str,
    closure: str,
    line_from: int,
    quoted_sex: str,
) -> float:
    gaps = [
        gap(share_italy(study, periods, open_age), "share-italy"),
        gap(share_group(study, periods, open_age, weights), "share-group"),
        gap(bound(study, periods, open_age, weights), "bound"),
        gap(italy_m0(study, periods, open_age, whose_b), "italy-m0"),
        gap(west_at_100(None, closure, quoted_sex), "prior-at-100"),
        gap_table_3(line_from),
        gap_table_4(closure),
    ]
    return float(np.mean(gaps))


chapter.say(
    "## The readings\n\n"
    "The paper leaves several choices open, and we try every combination. The headline reading is "
    "the nearest to seven printed results: the two shares of variance, the bound on $h$, Italian "
    "girls' infant rate in 2098, the West table's infant rate at the level 100, Table 3, "
    "and the last row of Table 4. Japan's prior is left out, since no reading comes near it. A "
    "match among so many readings shows that the paper can be reproduced, not what its authors "
    "did. They had HMD's release of May 2010, and ours is later.\n\n"
    "No printed number can tell the last four conventions. For the sex and the scale we follow "
    "Figure 2, which shows the logarithms of women's rates. For 2048 we take the simplest path. "
    "For the role of old age we follow the abstract, which expects its decline to speed up."
)
chapter.compare_readings(
    distance, real, caption="The nearest readings, by their mean relative gap from those results."
)

# ---- For the other checks
run.Study, run.real, run.made_up, run.faster, run.hmd = Study, real, made_up, faster, hmd
run.grouped, run.equation_3, run.fitted, run.rates_2098 = grouped, equation_3, fitted, rates_2098
run.share_italy, run.share_group, run.bound, run.bounds = share_italy, share_group, bound, bounds
run.italy_m0, run.west_at_100, run.quoted = italy_m0, west_at_100, quoted
run.extended, run.table_3, run.can_pass = extended, table_3, can_pass
run.CLAIMS, run.CHOICES, run.ELEVEN, run.FINAL_E0 = CLAIMS, CHOICES, ELEVEN, FINAL_E0
