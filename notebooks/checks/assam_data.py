"""The Assam chapter's data: life tables from each source, and the paper's printed tables."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import Chapter, country_name
from mortlib.compendium.writing.papers import paper
from mortlib.errors import DataError, DataUnavailableError
from mortlib.io import hld, provenance, store

ASSAM = "IND-110"  # in the Human Life-Table Database (HLD)
SEXES = {"total": "both sexes", "male": "men", "female": "women"}
AGES = np.array([0, 1, *range(5, 85, 5)])
BY_AGE = {"age": AGES, "age_width": ("age", np.diff([*AGES, 85.0]))}
PERIODS = np.arange(1995, 2010)  # the first years of the paper's fifteen
PAPERS_LAST_YEAR = 2013
UN_LAST_ESTIMATE = 2020


@dataclass(frozen=True)
class LifeTables:
    """A place's probabilities of dying: of the periods to fit, and of all that were observed."""

    place: str
    past: xr.DataArray
    observed: xr.DataArray
    are_printed: bool = False

    @property
    def of_assam(self) -> bool:
        """Whether they are Assam's at the paper's ages, and so comparable with its tables."""
        return "assam" in self.place.lower() and np.array_equal(self.past.age, AGES)

    @property
    def as_in_the_paper(self) -> bool:
        """Whether the periods to fit are the paper's, for men and for women."""
        periods = np.array_equal(self.past.year, PERIODS) and (self.past.period_length == 5).all()
        sexes = {"male", "female"} <= set(self.past.sex.values)
        return bool(self.of_assam and periods and sexes and not self.are_printed)

    def require_the_papers(self) -> None:
        """Stop a step that is about the paper's own fit, if these are other tables."""
        if not self.as_in_the_paper:
            raise DataError("It needs Assam's life tables by sex, from 1995–99 to 2009–13.")

    def require(self, sex: str) -> None:
        """Stop a step that needs a sex that the tables lack."""
        if sex not in self.past.sex:
            raise DataUnavailableError(f"These data have no life tables for {SEXES[sex]}.")

    def later_years(self, future: xr.DataArray) -> np.ndarray:
        """The first years of those future periods that have been observed."""
        years = np.intersect1d(future, self.observed.year)
        if not years.size:
            raise DataError("No life table is later than the fit. Set an earlier last_year.")
        return years


def data(
    source: str, population: str | None, last_year: int | None, last_age: int, chapter: Chapter
) -> LifeTables:
    """Life tables in the paper's age groups. The default population is each source's own."""
    chosen = None if population == ASSAM else population
    rule, last_observed = "midpoint", np.inf
    if source == "paper":
        if chosen or last_year or last_age != 85:
            raise DataError(
                "population, last_year and last_age need life tables, and this run has only the "
                f"printed estimates. {paper('assam').unpinned} If your download lacks Assam, set "
                "source to hld. For other data, set source to bundled or to a file of your own."
            )
        return from_printed_estimates(chapter)
    if source == "bundled":
        place, rates = from_un(chosen or "IND", chapter)
        rule, last_observed = "coale-demeny", last_year_of_un(last_year)
    elif files := hld_files(source):
        place, rates = from_hld(files, chosen or ASSAM)
        last_year = last_year or PAPERS_LAST_YEAR
    else:
        place, rates = from_own_file(source, chosen, chapter)

    rates = rates.sel(sex=[sex for sex in SEXES if sex in rates.sex])
    qx = abridged(rates, last_age, rule).transpose("sex", "age", "year")
    ends = qx.year + qx.period_length - 1
    past = qx.sel(year=ends <= (last_year or last_observed))
    if past.sizes["year"] < 3:
        raise DataError("The fit needs three periods or more. Check the data, and last_year.")
    return LifeTables(place, past, qx.sel(year=ends <= last_observed))


def at_hand() -> bool:
    """Whether a file among the inputs has Assam's life tables."""
    return any(ASSAM in populations_in(path) for path in downloads())


def printed() -> xr.Dataset:
    """Tables 6.1 and 6.2: a, b and k."""
    by_age = ml.datasets.published("assam/table6_1_ax_bx")
    by_period = ml.datasets.published("assam/table6_2_kt")
    tables = {
        "ax": (("age", "sex"), by_age[[f"ax_{sex}" for sex in SEXES]]),
        "bx": (("age", "sex"), by_age[[f"bx_{sex}" for sex in SEXES]]),
        "kt": (("year", "sex"), by_period[list(SEXES)]),
    }
    periods = {"year": PERIODS, "period_length": ("year", np.full(PERIODS.size, 5))}
    return xr.Dataset(tables, {"sex": list(SEXES), **BY_AGE, **periods}).transpose("sex", ...)


def printed_projections() -> xr.DataArray:
    """Tables 6.3 to 6.5: the years to be lived, by sex, age and year."""
    tables = []
    for number, sex in enumerate(SEXES, 3):
        tables.append(ml.datasets.published(f"assam/table6_{number}_ex_{sex}").iloc[:, 1:])
    labels = {"sex": list(SEXES), **BY_AGE, "year": np.arange(2014, 2026)}
    return xr.DataArray(np.array(tables), labels, ["sex", "age", "year"])


def from_printed_estimates(chapter: Chapter) -> LifeTables:
    chapter.notice(
        "This run uses no observed life tables. Its rates are those that the paper's printed a, b "
        "and k give, so the model fits them exactly."
    )
    estimates = printed()
    n_mx = estimates.age_width * np.exp(estimates.ax + estimates.bx * estimates.kt)
    qx = (2 * n_mx / (2 + n_mx)).transpose("sex", "age", "year")
    return LifeTables("Assam (the printed estimates)", qx, qx, are_printed=True)


def from_un(code: str, chapter: Chapter) -> tuple[str, xr.Dataset]:
    country = chapter.select(ml.datasets.wpp2024(), population=code)
    return country_name(code), country.drop_vars(["name", "population"])


def last_year_of_un(last_year: int | None) -> int:
    """The UN's years after 2020 are projections, and count as data only if they are asked for."""
    return max(last_year or 0, UN_LAST_ESTIMATE)


def downloads() -> list[Path]:
    found = []
    for folder in store.folders():
        found += hld.files_in(folder)
    return found


def hld_files(source: str) -> list[Path]:
    """HLD's files at a path, which may have none, or else among the inputs."""
    if source != "hld":
        return list(hld.files_in(Path(source)))
    if files := downloads():
        return files
    raise DataUnavailableError(
        f"The life tables are not on this machine. {paper('assam').unpinned}"
    )


@cache
def populations_in(path: Path) -> set[str]:
    with hld.opened(path) as lines:
        nothing = hld.select(lines, path.name, {"population": []})
    return nothing.labels.get("population", set())


def from_hld(files: list[Path], name: str) -> tuple[str, xr.Dataset]:
    """One population's tables from 1995 on, where the paper starts."""
    code = ASSAM if name.lower() == "assam" else name.upper()
    holding = [path for path in files if code in populations_in(path)]
    if not holding:
        known = sorted(set().union(*map(populations_in, files)))
        near = [other for other in known if other[:3] == code[:3]] or known
        raise DataError(
            f"Your file of the Human Life-Table Database has no population {name!r}. It has "
            f"{', '.join(near[:80])}{', ...' * (len(near) > 80)}. lifetable.de names the regions."
        )
    where = {"population": [code.lower()], "year1": [str(year) for year in range(1995, 2100)]}
    with hld.opened(holding[0]) as lines:
        rows = hld.select(lines, holding[0].name, where).rows
    if rows.empty:
        raise DataError(f"{code} has no life table from 1995 on, where the paper starts.")
    provenance.record(f"Human Life-Table Database, {code}", rows.to_csv().encode(), "unpinned")
    rates = ml.read(rows.drop(columns="population"), measure="qx", a0="midpoint")
    return "Assam" if code == ASSAM else country_name(code), rates


def from_own_file(source: str, name: str | None, chapter: Chapter) -> tuple[str, xr.Dataset]:
    try:
        rates = chapter.read(source, measure="qx", a0="midpoint")
    except DataError:  # it has no qx, so rates or counts
        rates = chapter.read(source, a0="midpoint")
    places = pd.Index(rates.population.values).astype(str)
    matching = np.flatnonzero(places.str.lower() == (name or "Assam").lower())
    if matching.size:
        at, place = matching[0], places[matching[0]]
    elif len(places) == 1:
        at, place = 0, name or places[0]
    else:
        raise DataError(f"Choose one of {', '.join(places)} with -p population NAME.")
    return place, rates.isel(population=at, drop=True).dropna("year", how="all")


def abridged(rates: xr.Dataset, last_age: int, rule: str) -> xr.DataArray:
    """The probabilities of dying at ages 0, 1–4, 5–9 and so on, in the groups below last_age."""
    if not (rates.mx.sel(age=rates.age + rates.age_width <= last_age) > 0).all():
        rates = ml.prepare(rates)
    mx = rates.mx.sel(age=rates.age + rates.age_width <= last_age)
    if mx.sizes["age"] < 3:
        raise DataError(f"The data need three age groups below last_age={last_age}.")
    top = int(mx.age[-1] + mx.age_width[-1])
    with_open_group = mx.drop_vars("age_width").reindex(age=[*mx.age.values, top], method="ffill")
    survivors = ml.life_table(with_open_group, a0=rule).lx.drop_vars("age_width")

    ages = mx.age.values
    starts = ages[(ages == ages[0]) | (ages == 1) | (ages % 5 == 0)]
    survivors = survivors.sel(age=[*starts, top])
    qx = 1 - survivors.shift(age=-1) / survivors
    widths = np.diff(survivors.age).astype(float)
    return qx.sel(age=starts).assign_coords(age_width=("age", widths)).rename("qx")
