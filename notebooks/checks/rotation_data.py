"""The rotation chapter's inputs: death rates, target life expectancies, priors and model tables."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np
import xarray as xr

import mortlib as ml
from mortlib.compendium import Chapter, country_name
from mortlib.core.ax_rules import DEFAULT_A0
from mortlib.errors import DataError, DataUnavailableError, SolverError
from mortlib.models.rotation import FAMILIES, Extension, extend_model_tables
from mortlib.models.rotation.infant_prior import model_prior, per_birth
from mortlib.models.rotation.model_tables import annex_tables

EXAMPLES = ["ITA", "JPN"]
ELEVEN = ["BEL", "CZE", "FIN", "IRL", "ITA", "NZL_NP", "NOR", "SVK", "ESP", "SWE", "CHE"]
# The paper's life expectancies for 2095–2099 are an input of its method.
PAPERS_E0 = {"ITA": {"female": 93.4, "male": 88.1}, "JPN": {"female": 99.7, "male": 91.1}}
BEFORE_THE_PANDEMIC = 2019

Codes = list[str] | None
Numbers = list[float] | None


def data(
    chapter: Chapter,
    source: str,
    populations: Codes,
    first_year: int,
    last_year: int,
    periods: str,
    top_age: int,
    e0_female: Numbers,
    e0_male: Numbers,
    prior_m0: float | None,
) -> xr.Dataset:
    """The populations to project, in age groups and five-year periods."""
    codes = _chosen(chapter, source, populations)
    yearly = _yearly(chapter, source, tuple(codes), top_age)
    rates = _in_periods(yearly, _years(source, first_year, last_year, periods))
    rates = _prepared(rates, top_age)
    goals = targets(source, e0_female, e0_male, rates)
    m0 = prior(prior_m0, goals)
    while _oldest_group_prevents(rates, goals, m0):
        age = int(rates.age[-2])
        chapter.notice(f"Mortality rose in the oldest group, so ages from {age} are merged.")
        rates = ml.group_ages(rates, open_age=age)
    return rates


def pooled(
    chapter: Chapter,
    source: str,
    group: Codes,
    first_year: int,
    last_year: int,
    periods: str,
    top_age: int,
) -> tuple[xr.Dataset, str]:
    """The rates of the group as one population, and its name."""
    members = group or _usual_group(chapter, source)
    yearly = _yearly(chapter, source, tuple(members), top_age)
    rates = _in_periods(yearly, _years(source, first_year, last_year, periods))
    together = ml.pool(rates, weights=_weights(rates)).drop_vars("population", errors="ignore")
    name = f"Group of {len(members)}" if len(members) > 1 else country_name(members[0])
    return _prepared(together, top_age), name


def sharing(rates: xr.Dataset) -> str:
    """Whether the data have two sexes, which can then share one pattern of decline."""
    return "common" if rates.sizes["sex"] > 1 else "separate"


def targets(source: str, e0_female: Numbers, e0_male: Numbers, rates: xr.Dataset) -> xr.DataArray:
    """Life expectancy in 2095–2099, and on the straight line to it in 2045–2049."""
    codes = rates.population.values.tolist()
    women = _final_e0(source, codes, "female", e0_female)
    men = _final_e0(source, codes, "male", e0_male)
    by_sex = {"female": women, "male": men, "total": (women + men) / 2}
    sexes = rates.sex.values[:2].tolist()  # women and men, or the only sex
    final = xr.DataArray([by_sex[sex] for sex in sexes], {"sex": sexes, "population": codes})

    today = ml.life_expectancy(rates.isel(year=-1, drop=True))
    now = float(rates.year[-1] + rates.period_length[-1] / 2)
    years = np.array([year for year in (2045, 2095) if year > now])
    way = xr.DataArray((years + 2.5 - now) / (2097.5 - now), {"year": years})
    path = final - (final - today) * (1 - way)
    return path.assign_coords(period_length=xr.full_like(path.year, 5))


def prior(prior_m0: float | None, targets: xr.DataArray) -> xr.DataArray:
    """Each population's infant rate in 2095–2099: the given one, or the West model table's."""
    final = targets.isel(year=-1, drop=True)
    if prior_m0 is not None:
        return xr.full_like(final.isel(sex=0, drop=True), prior_m0 / 1000)
    by_sex, _ = model_prior(final, final, "CD-West", DEFAULT_A0)
    if final.sizes["sex"] == 1:
        return by_sex.isel(sex=0, drop=True)
    return per_birth(by_sex)


def later(chapter: Chapter, source: str, top_age: int, rates: xr.Dataset) -> xr.Dataset:
    """The latest period after those of ``rates``, of at most five years."""
    yearly = _yearly(chapter, source, tuple(rates.population.values.tolist()), top_age)
    first = int(rates.year[-1] + rates.period_length[-1])
    unseen = _shared_years(yearly.sel(year=slice(first, BEFORE_THE_PANDEMIC)))
    if not unseen.sizes["year"]:
        raise DataError("These data have no year after the fitted ones and before 2020.")
    latest = _five_year(unseen.sel(year=slice(int(unseen.year[-1]) - 4, None)))
    return _prepared(latest.isel(year=[-1]), int(rates.age[-1]))


def annex(source: str) -> tuple[Extension, str]:
    """The annex's model life tables, and a sentence on where they come from."""
    printed = annex_tables()
    if source == "hmd":
        with suppress(DataUnavailableError):
            to_75 = ml.datasets.un_model_life_tables().mx.sel(e0=slice(75))
            ours = extend_model_tables(to_75, infant_bx=printed.rotated_bx.sel(age=0))
            return ours, "We ran the annex's steps on the UN's tables."
    mx = ml.model_life_table(np.arange(75, 101, 2.5), FAMILIES, source="printed").mx
    tables = Extension(mx, printed.ax, printed.bx, printed.rotated_bx)
    return tables, "It is drawn from the annex's printed tables, which start at the level 75."


def all_hmd(source: str) -> xr.Dataset:
    """The yearly counts of every population of HMD at hand, in age groups to 100+."""
    if source != "hmd":
        raise DataUnavailableError(
            "It needs the Human Mortality Database: run `mortlib data fetch rotation`, and run "
            'again with the source "auto".'
        )
    return _whole_database()


def real_rates(source: str) -> xr.DataArray:
    """HMD's rates for five-year periods to 2008, to age 90+, less those tables that have a zero."""
    counts = all_hmd(source).sel(sex=["female", "male"], year=slice(2008))
    mx = ml.group_ages(ml.group_years(counts, 5, start=1750), open_age=90).mx
    return mx.where((mx > 0).all("age"))


def eleven() -> list[str]:
    """The countries that the paper pools."""
    return ELEVEN


def un_life_expectancy(codes: Sequence[str]) -> xr.DataArray:
    """Life expectancy in the UN's 2024 Revision, for every tenth year to 2100."""
    wpp = ml.datasets.wpp2024().drop_vars("name").sel(population=_iso(codes))
    return ml.life_expectancy(wpp).assign_coords(population=list(codes))


def _iso(codes: Sequence[str]) -> list[str]:
    return [code[:3] for code in codes]  # HMD's codes add to ISO's, as in NZL_NP


@cache
def _whole_database() -> xr.Dataset:
    counts = ml.datasets.hmd(sorted(ml.datasets.hmd_populations()))
    return ml.group_ages(counts, "abridged", open_age=100)


@cache
def _own_file(chapter: Chapter, source: str) -> xr.Dataset:
    return chapter.read(source)


def _chosen(chapter: Chapter, source: str, populations: Codes) -> list[str]:
    if source in ("hmd", "bundled"):
        return populations or EXAMPLES
    known = _own_file(chapter, source).population.values.tolist()
    if populations == EXAMPLES and not set(EXAMPLES) <= set(known):
        instead = " and ".join(known[:2])
        chapter.notice(f"Your data do not have both Italy and Japan, so this run takes {instead}.")
        return known[:2]
    return populations or known[:2]


def _usual_group(chapter: Chapter, source: str) -> list[str]:
    if source == "hmd":
        return ELEVEN
    if source == "bundled":
        return _iso(ELEVEN)
    return _own_file(chapter, source).population.values.tolist()


@cache
def _yearly(chapter: Chapter, source: str, codes: tuple[str, ...], top_age: int) -> xr.Dataset:
    """The rates as the source has them, for women, men and both sexes, or else for one sex."""
    if source == "hmd":
        raw = ml.datasets.hmd(list(codes))
    elif source == "bundled":
        raw = ml.datasets.wpp2024().drop_vars("name").sel(year=slice(2020))
        chapter.notice("These are the UN's estimates for every tenth year, from its 2024 Revision.")
    else:
        raw = _own_file(chapter, source)
    raw = chapter.select(raw, population=list(codes))
    raw = raw[[name for name in ("mx", "deaths", "exposure") if name in raw]]
    if "exposure" in raw:
        raw = ml.group_ages(raw, "abridged", open_age=min(top_age, int(raw.age[-1])))
    else:
        chapter.notice("These data hold no population counts, so pooled rates are plain means.")

    sexes = [sex for sex in ("female", "male") if sex in raw.sex]
    if len(sexes) < 2:
        return raw.sel(sex=sexes or ["total"])
    if "total" not in raw.sex:
        total = ml.pool(raw, "sex", weights=_weights(raw))
        raw = xr.concat([raw, total[list(raw)]], "sex", data_vars="all")
    return raw.sel(sex=["female", "male", "total"])


def _weights(rates: xr.Dataset) -> str:
    return "exposure" if "exposure" in rates else "equal"


def _years(source: str, first_year: int, last_year: int, periods: str) -> slice:
    if (source, first_year, last_year, periods) == ("hmd", 1950, 2008, "nearest"):
        return slice(1953, 2007)
    return slice(first_year, last_year)


def _shared_years(yearly: xr.Dataset) -> xr.Dataset:
    return yearly.isel(year=yearly.mx.notnull().any("age").all(["population", "sex"]))


def _five_year(rates: xr.Dataset) -> xr.Dataset:
    if rates.sizes["year"] and (rates.period_length == 1).all():
        return ml.group_years(rates, 5, weights=_weights(rates))
    return rates


def _in_periods(yearly: xr.Dataset, years: slice) -> xr.Dataset:
    rates = _five_year(_shared_years(yearly.sel(year=years)))
    if rates.sizes["year"] < 4:
        raise DataError(
            f"{', '.join(yearly.population.values)} must cover four periods from first_year to "
            f"last_year, and cover {rates.sizes['year']}. Widen the years, or choose other "
            "populations or another group."
        )
    return rates


def _prepared(rates: xr.Dataset, top_age: int) -> xr.Dataset:
    rates = ml.prepare(rates)
    return ml.group_ages(rates, "abridged", open_age=min(top_age, int(rates.age[-1])))


def _final_e0(source: str, codes: list[str], sex: str, given: Numbers) -> np.ndarray:
    if given and len(given) not in (1, len(codes)):
        raise DataError(f"e0_{sex} needs one value, or one for each of {len(codes)} populations.")
    if given:
        return np.resize(given, len(codes))
    values = []
    for code in codes:
        if code in PAPERS_E0:
            values.append(PAPERS_E0[code][sex])
        elif source == "bundled":
            values.append(round(un_life_expectancy([code]).sel(sex=sex, year=2100).item(), 1))
        else:
            values.append(PAPERS_E0["ITA"][sex])
    return np.array(values)


def _oldest_group_prevents(rates: xr.Dataset, goals: xr.DataArray, m0: xr.DataArray) -> bool:
    """Whether mortality has risen in the oldest group, and that puts the targets out of reach.

    Past age 100 such a rise is mostly noise, so it always counts.
    """
    fit = ml.RobustRotation(sexes=sharing(rates)).fit(rates)
    if (fit.bx.isel(age=-1) > 0).all() or rates.age[-2] < 70:
        return False
    if rates.age[-1] > 100:
        return True
    try:
        fit.unrotated(goals)
        fit.project(goals, m0=m0)
    except SolverError:
        return True
    return False
