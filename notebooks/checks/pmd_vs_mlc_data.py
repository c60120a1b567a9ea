"""Where the PMD chapter's data come from: WPP 2017, the bundled WPP 2024, or a user's files."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import Chapter, country_name
from mortlib.errors import DataError
from mortlib.evaluate import crossovers
from mortlib.models.un import decline_pattern

A0 = "coale-demeny"
LAST_ESTIMATE = 2010
PANDEMIC = 2020
ORIGINS = {"wpp2017": "WPP 2017", "bundled": "WPP 2024"}
# The paper's two groups of HMD countries, for sources that label countries by ISO code.
HMDA = (
    "AUS AUT BEL CAN CHE DEU DNK ESP FIN FRA GBR GRC IRL "
    "ISL ISR ITA JPN LUX NLD NOR NZL PRT SVN SWE USA"
)
HMDB = "BGR BLR CHL CZE EST HUN LTU LVA POL RUS SVK TWN UKR"


def data(
    chapter: Chapter, source: str, countries: list[str] | None, base_end: int | None
) -> tuple[xr.DataArray, xr.DataArray, pd.DataFrame]:
    """The past rates, the target life expectancies, and each country's name and group."""
    world = _world(chapter, source)
    listing = _listing(world, source)
    if countries:
        listing = listing.loc[_codes(listing, countries)]
    elif source == "wpp2017":
        listing = listing.loc[_table_a1().index].rename_axis("population")
    world = world.sel(population=listing.index.tolist())

    if base_end is None:
        two_thirds = world.year[world.year.size * 2 // 3 - 1]
        base_end = LAST_ESTIMATE if source in ORIGINS else int(two_thirds)
    past = world.mx.isel(year=world.year <= base_end)
    later = world.isel(year=world.year > base_end)
    if source == "bundled":
        later = later.isel(year=later.year != PANDEMIC)
    if past.year.size < 2 or not later.year.size:
        raise DataError(
            "The data need two periods up to base_end, and one after it. Change base_end."
        )
    targets = later.e0 if source == "wpp2017" else ml.life_expectancy(later.mx, a0=A0)
    return _extendable(chapter, past), targets, listing


def origin(source: str) -> str:
    """The name of the source, for titles and captions."""
    return ORIGINS.get(source, "your data")


def example_code(chapter: Chapter, example: str, listing: pd.DataFrame) -> int | str:
    """The code of the country that is worked by hand."""
    code = _by_label(listing).get(example.lower())
    if code is None:
        code = listing.index[0]
        chapter.notice(
            f"{example!r} is not among this run's countries, so the worked example is the first "
            f"of them, {listing.name[code]}. The parameter `example` chooses another."
        )
    return code


def pattern(source: str) -> xr.DataArray:
    """The UN's pattern of decline. Other sources get one estimated from the bundled rates."""
    if source == "wpp2017":
        return ml.datasets.un_decline_pattern()
    return decline_pattern(ml.datasets.wpp2024().sel(year=slice(LAST_ESTIMATE)), a0=A0)


def model_tables(source: str) -> dict[str, str | xr.DataArray | None]:
    """The families of model life tables that PMD can be blended with."""
    if source == "wpp2017":
        return {"West": "CD-West", "North": "CD-North", "none": None}
    west = ml.model_life_table(np.linspace(75, 100, 11), source="printed", a0=A0).mx
    return {"West": west, "none": None}


def families(source: str, listing: pd.DataFrame, targets: xr.DataArray) -> pd.Series:
    """The family of model life tables for each country.

    In WPP 2017 it is the one with which PMD comes nearest to the UN's published rates for women,
    which the UN did not adjust. Countries that the UN did not project by PMD get West. The bundled
    tables serve only countries whose targets all lie from 75 to 100.
    """
    if source != "wpp2017":
        served = ((targets >= 75) & (targets <= 100)).all(["sex", "year"])
        return served.to_series().map({True: "West", False: "none"})
    women = _wpp2017().sel(sex="female", population=listing.index.tolist())
    past = women.mx.sel(year=slice(LAST_ESTIMATE))
    later = women.sel(year=slice(LAST_ESTIMATE + 1, None))
    misfit = pd.DataFrame(index=listing.index)
    for family, tables in model_tables(source).items():
        ours = ml.PMD(blend=tables, a0=A0).fit(past).project(later.e0).mx
        misfit[family] = abs(np.log(ours / later.mx)).max(["year", "age"])
    return misfit.idxmin(axis=1).where(listing.method == "PMD", "West")


def published(source: str, listing: pd.DataFrame, targets: xr.DataArray) -> dict[str, xr.DataArray]:
    """The UN's own projection by adjusted PMD, under its name, if this run is comparable to it."""
    if source != "wpp2017" or targets.year[0] != LAST_ESTIMATE + 5:
        return {}
    codes = listing.index[listing.method == "PMD"].tolist()
    if not codes:
        return {}
    return {"PMD-WPP": _wpp2017().mx.sel(population=codes, year=targets.year)}


@cache
def _wpp2017() -> xr.Dataset:
    return ml.datasets.wpp2017()


def _table_a1() -> pd.DataFrame:
    return ml.datasets.published("pmd-vs-mlc/tableA1_countries").set_index("country_code")


def _world(chapter: Chapter, source: str) -> xr.Dataset:
    if source == "wpp2017":
        return _wpp2017()
    if source == "bundled":
        return ml.datasets.wpp2024()
    return _own(chapter, source)


def _own(chapter: Chapter, source: str) -> xr.Dataset:
    """A user's data in abridged ages and five-year periods, over the years that all have."""
    own = chapter.read(source)
    chapter.notice(
        "A population counts as HMDa or HMDb only if its label starts with its ISO code."
    )
    shared_years = crossovers(own).notnull().any("age").all("population")
    own = own.sel(sex=["female", "male"]).isel(year=shared_years)
    has_counts = "exposure" in own  # counts can be summed as they are; rates need a life table
    if not (has_counts and np.isinf(own.age_width[-1])):
        own = ml.prepare(own)
    open_age = min(100, int(own.age[-1]) // 5 * 5)  # where one of the UN's age groups starts
    own = ml.group_ages(own, "abridged", open_age=open_age, a0=A0)
    if (np.diff(own.year) == 1).all() and (own.period_length == 1).all():
        own = ml.group_years(own, 5, weights="exposure" if has_counts else "equal")
    names = [country_name(str(label)) for label in own.population.values]
    return ml.prepare(own).assign_coords(name=("population", names))


def _listing(world: xr.Dataset, source: str) -> pd.DataFrame:
    listing = world.name.to_series().to_frame()
    if source == "wpp2017":
        return listing.join(_table_a1()[["group", "method"]]).fillna({"group": "non-HMD"})
    groups = dict.fromkeys(HMDA.split(), "HMDa") | dict.fromkeys(HMDB.split(), "HMDb")
    listing["group"] = [groups.get(str(code)[:3], "non-HMD") for code in listing.index]
    return listing


def _by_label(listing: pd.DataFrame) -> dict[str, int | str]:
    """Each country's code, under its name and under the code itself, in lower case."""
    codes = {}
    for code, name in listing.name.items():
        codes[name.lower()] = code
        codes[str(code).lower()] = code
    if "russia" in codes:  # the chapter's worked example has its longer name only in WPP 2017
        codes.setdefault("russian federation", codes["russia"])
    return codes


def _codes(listing: pd.DataFrame, countries: list[str]) -> list[int | str]:
    known = _by_label(listing)
    for country in countries:
        if country.lower() not in known:
            some = ", ".join(f"{code} ({name})" for code, name in listing.name.head(3).items())
            raise DataError(f"The source has no country {country!r}. Use codes or names: {some}.")
    return list(dict.fromkeys(known[country.lower()] for country in countries))


def _extendable(chapter: Chapter, past: xr.DataArray) -> xr.DataArray:
    """The rates, with none of 1 or more in the last closed group: Kannisto's curve has none."""
    top = int(past.age[-1])
    extreme = (past >= 1) & (past.age == top - 5)
    if not extreme.any():
        return past
    chapter.notice(
        f"{int(extreme.sum())} rates at ages {top - 5}–{top - 1} are 1 or more, which MLC cannot "
        "extend. They are replaced by Kannisto's curve through the three groups before."
    )
    return past.where(~extreme, ml.kannisto(past, fit_ages=(top - 20, top - 6), open_age=top))
