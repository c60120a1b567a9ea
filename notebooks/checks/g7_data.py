"""The data of notebooks/g7.py, from whichever source its parameters name."""

import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import Chapter, country_name
from mortlib.errors import DataError

G7 = ["CAN", "FRATNP", "GBR_NP", "DEUTW", "ITA", "JPN", "USA"]
SEXES = ["male", "female", "total"]  # the lesson follows the first of these that the data have


def data(
    chapter: Chapter,
    source: str,
    populations: list[str] | None,
    base_years: list[int],
    base_end: int,
) -> dict[str, xr.Dataset]:
    """Each population's death rates by sex, year and age, under its code."""
    if source == "hmd":
        raw = {code: _from_hmd(code) for code in populations or G7}
    elif source == "bundled":
        raw = {"USA": ml.datasets.usa()}
    else:
        own = chapter.read(source, populations)
        raw = {str(code): own.sel(population=code) for code in own.population.values}
    return {code: _tidied(code, table, min(base_years), base_end) for code, table in raw.items()}


def last_year_tested(
    chapter: Chapter, data: dict[str, xr.Dataset], base_end: int, horizon: int
) -> int:
    """The last year within the horizon for which every population has data."""
    years = set(range(base_end + 1, base_end + horizon + 1))
    for table in data.values():
        years &= set(table.year.values.tolist())
    if not years:
        raise DataError(
            f"No year from {base_end + 1} to {base_end + horizon} has data for every population. "
            "Change base_end or horizon, or choose fewer populations."
        )
    if max(years) < base_end + horizon:
        chapter.notice(f"The data allow a test only to {max(years)}, short of the horizon.")
    return max(years)


def second_stage(chapter: Chapter, data: dict[str, xr.Dataset]) -> str:
    """What the second stage can match: each year's deaths, or else its life expectancy."""
    if all("deaths" in table for table in data.values()):
        return "deaths"
    chapter.notice("These data hold no deaths, so the second stage matches life expectancy.")
    return "e0"


def older_counts(chapter: Chapter, rates: xr.Dataset) -> xr.Dataset:
    """Death rates at ages 55 to 89, with deaths and years lived whose ratio they are."""
    if not {55, 90} <= set(rates.age.values):
        raise DataError("The cohort models need one age group that starts at 55, and one at 90.")
    if "deaths" in rates and "exposure" in rates:
        deaths = rates.deaths
        # The paper's exposure is the population on 1 January, which is not the years lived.
        years_lived = (deaths / rates.mx).where(deaths > 0, rates.exposure)
    else:
        chapter.notice(
            "These data lack counts, so the models in this section are fitted to made-up ones: "
            "the deaths and years lived in each year's life table. The death rates are real."
        )
        table = ml.life_table(rates, radix=100_000)
        deaths, years_lived = table.dx, table.Lx
    counts = xr.Dataset({"mx": rates.mx, "deaths": deaths, "exposure": years_lived})
    return counts.sel(age=slice(55, 89))


def printed_p_values(source: str, base_years: list[int], base_end: int, horizon: int) -> pd.Series:
    """The paper's Table 1 by population and sex. It is empty for a run that tests other things."""
    printed = ml.datasets.published("g7/table1").set_index(["population", "sex"]).p_value
    same_years = (base_years[0], base_end, horizon) == (1950, 1989, 21)
    if source in ("hmd", "bundled") and same_years:
        return printed
    return printed.iloc[:0]


def _from_hmd(code: str) -> xr.Dataset:
    """Life-table rates with deaths and 1 January populations, as in the paper; or else counts."""
    if code not in ml.datasets.hmd_populations("life-tables"):
        return ml.datasets.hmd(code)
    deaths = ml.datasets.hmd(code, "deaths").deaths
    january = ml.datasets.hmd(code, "january").january
    return ml.datasets.hmd(code, "life-tables").assign(deaths=deaths, exposure=january)


def _tidied(code: str, table: xr.Dataset, first_year: int, base_end: int) -> xr.Dataset:
    name = country_name(code)
    table = table.drop_vars("name", errors="ignore").assign_coords(population=name)
    has_rates = table.mx.notnull().any(["sex", "age"])
    years = table.year[has_rates & (table.year >= first_year)]
    if (years <= base_end).sum() < 3 or years.max() <= base_end:
        raise DataError(f"{name} needs three years up to base_end={base_end}, and some after it.")
    table = ml.prepare(table.sel(year=slice(years[0], years[-1])))
    if set(table.sex.values) == {"female", "male"} and "exposure" in table:
        both = ml.pool(table, "sex")[list(table)]
        table = xr.concat([table, both], "sex", data_vars="all")
    return table.sel(sex=[sex for sex in SEXES if sex in table.sex])
