"""The data of the chapter on Ishii's thesis, from whichever source the parameters name."""

import xarray as xr

import mortlib as ml
from mortlib.compendium import Chapter, country_name
from mortlib.errors import DataError, DataUnavailableError
from mortlib.models.tvf import ExpLogTrend, TVFFit

SEXES = ["female", "male"]
PEERS = ["CAN", "FRATNP", "GBR_NP", "ITA", "USA"]
LAST_YEAR_SCORED = 2019  # the last before the pandemic


def data(
    chapter: Chapter, source: str, population: str | None, sex: str, years: list[int]
) -> xr.Dataset:
    """The fitted years and up to ten later ones, for ``sex`` and for the other sex if it is there.

    The attribute ``country`` is the population's name.
    """
    whole = _every_year(chapter, source, population, sex)
    if sex not in SEXES:
        whole = whole.sel(sex=[sex])
    first, last = years
    if whole.year.sel(year=slice(first, last)).size < 5:
        raise DataError(
            f"The data run from {whole.year.values[0]} to {whole.year.values[-1]}. Set years to a "
            "span that holds at least five of their periods."
        )
    stop = max(last, min(last + 10, LAST_YEAR_SCORED))
    return _prepared(whole.sel(year=slice(first, stop)), source)


def later(
    chapter: Chapter, source: str, population: str | None, sex: str, years: list[int]
) -> xr.Dataset:
    """Only the years after the fitted ones, on which a forecast can be scored."""
    after = data(chapter, source, population, sex, years).sel(year=slice(years[1] + 1, None))
    if not after.year.size:
        raise DataUnavailableError(
            f"No year after {years[1]} can be scored. End the fitted years before the data do, "
            f"and before {LAST_YEAR_SCORED}."
        )
    return after


def history(
    chapter: Chapter, source: str, population: str | None, sex: str, years: list[int]
) -> xr.Dataset:
    """Every year from 1920 to the one after the fitted years, as in the thesis's Chapter 2."""
    whole = _every_year(chapter, source, population, sex)
    return _prepared(whole.sel(year=slice(min(1920, years[0]), years[1] + 1)), source)


def sweden(source: str) -> xr.DataArray:
    """Swedish life expectancy at birth, by sex and year."""
    _refuse_bundled(source, "Sweden's deaths since 1751")
    counts = ml.datasets.hmd("SWE").sel(sex=SEXES)
    return ml.life_expectancy(ml.group_ages(counts, open_age=90)).reset_coords(drop=True)


def peers(source: str) -> xr.DataArray:
    """Life expectancy at birth in six rich countries, by country, sex and year from 1950."""
    _refuse_bundled(source, "the life tables of six other countries")
    by_name = {"Sweden": sweden(source)}
    for code in PEERS:
        table = ml.datasets.hmd(code, "life-tables")
        by_name[country_name(code)] = table.ex.sel(sex=SEXES, age=0).reset_coords(drop=True)
    in_common = [e0.sel(year=slice(1950, 2010)) for e0 in by_name.values()]
    return xr.concat(in_common, "country", join="outer").assign_coords(country=list(by_name))


def model_tables(source: str) -> xr.DataArray:
    """Women's death rates in Coale and Demeny's model life tables, by family, level and age."""
    _refuse_bundled(source, "the UN's model life tables")
    levels = [1, 5, 10, 15, 20, 25]
    e0 = [17.5 + 2.5 * level for level in levels]
    families = ["North", "South", "East", "West"]
    names = [f"CD-{family}" for family in families]
    tables = ml.model_life_table(e0, names, sex="female", source="un", a0="coale-demeny")
    mx = tables.mx.sel(age=slice(100)).squeeze()
    return mx.assign_coords(family=families, e0=levels).rename(e0="level")


def printed_model() -> TVFFit:
    """The thesis's own TVF model of Japanese women, built from the constants that it prints."""
    by_age = ml.datasets.published("tvf/tableA1_ax_bx")
    constants = ml.datasets.published("tvf/coefficients").set_index("name").value
    return ml.TVF().from_parameters(
        ax=by_age,
        bx=by_age,
        kt=ml.datasets.published("tvf/table6_2_and_6_4_estimated"),
        g_line=(constants.g_intercept, constants.g_slope),
        s_line=(constants.s_intercept, constants.s_slope),
        base_s=constants.base_s,
        curve=ExpLogTrend(**constants["A1":"C2"], origin=1970),
    )


def _every_year(chapter: Chapter, source: str, population: str | None, sex: str) -> xr.Dataset:
    if source == "hmd":
        code = population or "JPN"
        whole = ml.datasets.hmd(code)
        if code in ml.datasets.hmd_populations("life-tables"):
            whole = ml.datasets.hmd(code, "life-tables")[["mx"]].assign(exposure=whole.exposure)
    elif source == "bundled":
        code = "USA"
        whole = ml.datasets.usa()[["mx"]]
    else:
        whole = chapter.read(source, [population] if population else None).isel(population=0)
        code = str(whole.population.item())
    others = [other for other in SEXES if other != sex and other in whole.sex]
    whole = chapter.select(whole, sex=[sex, *others])
    whole = whole.drop_vars(["population", "name"], errors="ignore").dropna("year", how="all")
    return whole.assign_attrs(country=country_name(code))


def _prepared(rates: xr.Dataset, source: str) -> xr.Dataset:
    """A user's file gets the library's remedies for zeros, gaps and sparse old ages."""
    if source in ("hmd", "bundled"):
        return rates
    return ml.prepare(rates).assign_attrs(country=rates.attrs["country"])


def _refuse_bundled(source: str, needed: str) -> None:
    if source == "bundled":
        raise DataUnavailableError(
            f"It needs {needed}, which the bundled data lack. Get them with "
            '`mortlib data fetch tvf`, and set source to "hmd".'
        )
