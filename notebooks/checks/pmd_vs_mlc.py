"""Gu, Pelletier and Sawyer (2017): the projections in every reading, which all the checks share.

A test takes a ``World``: the paper's data, or made-up data for a control.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking

chapter, run = checking()
PMD = "PMD-unadj"
MLC_OPTIONS = {"MLC1": {}, "MLC2": {"smooth": True}, "MLC3": {"periods": None}}
METHODS = pd.CategoricalDtype([*MLC_OPTIONS, PMD, "PMD-WPP"])
MISPRINTS = [("MLC2", "jump_female", "HMDa"), ("MLC3", "jump_female", "HMDa")]


@dataclass(frozen=True, eq=False)
class World:
    """Past rates, target life expectancies, the UN's published PMD, and each country's group."""

    past: xr.DataArray
    targets: xr.DataArray
    adjusted: xr.DataArray
    groups: pd.Series


def model_log_rates(e0: xr.DataArray) -> xr.DataArray:
    """Each country's model life table at ``e0``; West for those that are not blended."""
    tables = ml.model_life_table(e0, ["CD-West", "CD-North"], source="un", a0=run.A0).mx
    log_rates = np.log(ml.group_ages(tables, open_age=100, a0=run.A0).mx)
    west = log_rates.sel(family="CD-West", drop=True)
    north = log_rates.sel(family="CD-North", drop=True)
    return north.where(run.families.to_xarray() == "North", west)


def blend_weights() -> xr.DataArray:
    """PMD's weight by period and country: from 1 in 2015–20 to 0.5 in 2095–2100 (section 2.1)."""
    weight = 1 - (1 - run.blend_weight) * (run.targets.year - 2015) / 80
    return weight.where(run.families.to_xarray() != "none", 1)


def averaged_patterns(world: World) -> xr.DataArray:
    """Equation 1, with ρ averaged at each step with the model tables' own pattern of decline."""
    targets = world.targets
    band = 5 * (targets // 5) + 2.5
    rho = run.pattern.sel(e0=band, sex=targets.sex, method="nearest").drop_vars("e0")
    falls = model_log_rates(targets) - model_log_rates(targets + 1)
    weight = blend_weights()
    mixed = weight * rho / rho.sum("age") + (1 - weight) * falls / falls.sum("age")

    log_mx = np.log(world.past.isel(year=-1, drop=True))
    path = []
    for year in targets.year.values:
        step = mixed.sel(year=year, drop=True)
        k = ml.solve_k(log_mx, step, e0=targets.sel(year=year, drop=True), a0=run.A0)
        log_mx = log_mx + step * k
        path.append(np.exp(log_mx))
    like = run.rates[PMD]
    return like.copy(data=xr.concat(path, "year").transpose(*like.dims).values)


def has_real_inputs(world: World) -> bool:
    return world.past is run.past and world.targets is run.targets


@cache
def pmd_rates(world: World, blend: str) -> xr.DataArray:
    if has_real_inputs(world) and blend == "by country":
        return run.rates[PMD]  # the lesson has projected it
    if blend == "by country":
        return run.project_pmd(run.pmd, world.past, world.targets)
    if blend == "patterns averaged":
        return averaged_patterns(world)
    model = replace(run.pmd, blend=run.model_tables[blend])
    return model.fit(world.past).project(world.targets).mx


@cache
def mlc_rates(world: World, method: str, oldest_age: int) -> xr.DataArray:
    if has_real_inputs(world) and oldest_age == run.mlc.extend_to:
        return run.rates[method]  # the lesson has projected it
    extend_to = None if oldest_age == 100 else oldest_age
    model = replace(run.mlc, extend_to=extend_to, **MLC_OPTIONS[method])
    return run.project_mlc(model, world.past, world.targets)


def tabulate(world: World, method: str, mx: xr.DataArray) -> pd.DataFrame:
    table = run.cell_table(mx, world.past, world.targets)
    table["method"] = pd.Series(method, table.index, dtype=METHODS)
    table["group"] = table.population.map(world.groups.astype("category"))
    table["jump"] = (table.jump_male + table.jump_female) / 2  # the mean of the two sexes
    return table


@cache
def pmd_cells(world: World, blend: str) -> pd.DataFrame:
    """A row for each cell of unadjusted PMD."""
    return tabulate(world, PMD, pmd_rates(world, blend))


@cache
def adjusted_cells(world: World) -> pd.DataFrame:
    """A row for each cell of the UN's published PMD, in its 130 countries."""
    return tabulate(world, "PMD-WPP", world.adjusted)


@cache
def mlc_cells(world: World, oldest_age: int) -> pd.DataFrame:
    """A row for each cell of each of the three MLC."""
    parts = [tabulate(world, name, mlc_rates(world, name, oldest_age)) for name in MLC_OPTIONS]
    return pd.concat(parts, ignore_index=True)


@cache
def all_cells(world: World, blend: str, oldest_age: int) -> pd.DataFrame:
    """A row for each cell of each of the paper's four methods."""
    return pd.concat([mlc_cells(world, oldest_age), pmd_cells(world, blend)], ignore_index=True)


def rate(cells: pd.DataFrame, measure: str, *by: str) -> pd.Series:
    """The paper's occurrence rate (section 2.3): faults per 100 cells."""
    return 100 * cells.groupby(list(by), observed=True)[measure].mean()


def by_variants(table: pd.DataFrame, variants: str) -> pd.DataFrame:
    """A table with a column per method as it is, or with their mean as its only column."""
    return table if variants == "each" else table.mean(axis=1).to_frame("pooled")


@cache
def rates_by(world: World, blend: str, oldest_age: int, measure: str, factor: str) -> pd.DataFrame:
    """Faults per 100 cells, with a row for each value of a factor and a column per method."""
    return rate(all_cells(world, blend, oldest_age), measure, factor, "method").unstack()


def concentrated(rates: pd.DataFrame, below: int, yardstick: str, threshold: float) -> bool:
    """Whether each column's faults are concentrated in the ages or years ``below`` some value.

    All ages have equally many cells, and so have all years. So sums of rates compare as counts do.
    """
    inside = rates.to_numpy()[rates.index < below]
    outside = rates.to_numpy()[rates.index >= below]
    if yardstick == "share":
        return (inside.sum(axis=0) > outside.sum(axis=0)).all()
    return (inside.mean(axis=0) > threshold * outside.mean(axis=0)).all()


def concentrated_young(
    measure: str,
    world: World,
    blend: str,
    oldest_age: int,
    variants: str,
    yardstick: str,
    young: int,
    threshold: float,
) -> bool:
    """Whether the faults of one kind, "crossover" or "jump", are concentrated at young ages."""
    rates = by_variants(rates_by(world, blend, oldest_age, measure, "age"), variants)
    return concentrated(rates, young, yardstick, threshold)


def concentration(rates: pd.DataFrame, below: int) -> pd.DataFrame:
    """For each method and for all pooled: the ratio of the two rates, and the share inside."""
    rates = rates.assign(pooled=rates.mean(axis=1))
    inside, outside = rates[rates.index < below], rates[rates.index >= below]
    ratio = inside.mean() / outside.mean()
    return pd.DataFrame({"ratio": ratio, "share": inside.sum() / rates.sum()})


@cache
def mlc_table(world: World, oldest_age: int) -> pd.Series:
    """MLC's columns of Tables 1 and 2."""
    return run.percent({name: mlc_rates(world, name, oldest_age) for name in MLC_OPTIONS})


@cache
def pmd_table(world: World, blend: str) -> pd.Series:
    """Unadjusted PMD's column of Tables 1 and 2."""
    return run.percent({PMD: pmd_rates(world, blend)})


def tables(world: World, blend: str, oldest_age: int) -> pd.Series:
    return pd.concat([mlc_table(world, oldest_age), pmd_table(world, blend)])


def mean_error(world: World, blend: str, oldest_age: int) -> float:
    return (tables(world, blend, oldest_age) - printed).sort_index().drop(MISPRINTS).abs().mean()


def each(values: pd.Series, form: str = ".1f", word: str = "with") -> str:
    """Labelled values as a phrase: "1.0 with A and 2.0 with B"."""
    *first, last = [f"{value:{form}} {word} {name}" for name, value in values.items()]
    return f"{', '.join(first)} and {last}" if first else last


real = World(run.past, run.targets, run.rates["PMD-WPP"], run.listing.group)
printed = ml.datasets.published("pmd-vs-mlc/tables1_and_2")
printed = printed.set_index(["method", "measure", "group"]).percent

chapter.say(
    "## What the paper leaves open\n\nThe paper does not say which model life table PMD is blended "
    "with, or exactly how. We treat that blend as an open convention, so every claim that involves "
    "unadjusted PMD is scored, and is tried under four blends. *By country* takes the family that "
    "best fits each country's published rates for women. *West* and *North* give one family to "
    "all. These three average the log rates. *Patterns averaged* mixes the two patterns of decline "
    "at each step, which is the most literal reading of section 2.1.\n\nThe blend by country is "
    "fitted to the UN's projection, although to none of the paper's counts. Its match shows that "
    "the tables can be reproduced, not what the authors did.\n\nTables 1 and 2 settle the blend "
    "and the oldest age. They cannot settle what the paper's words mean. It weighs its two faults "
    "together without saying how, so the headline adds them up. Where it says “each”, “all” or "
    "“regardless of its variants”, every method must pass. Elsewhere the headline pools the "
    "methods. The paper measures by rates throughout, so the headline judges “concentrated” and "
    "“largely” by rates too. It takes “most jumps” to mean over half of them. We fixed these rules "
    "after we had seen the outcomes, and each claim whose test they changed says so.\n\n"
    "The rule for infants in the life table (Coale and Demeny's) and the repair "
    "of a negative pace of decline follow the UN's software, MortCast."
)
chapter.compare_readings(
    mean_error,
    real,
    caption="The mean distance from the cells of Tables 1 and 2, in faults per 100 cells. Two "
    "cells that contradict the rest of Table 2 are left out.",
)

# What the other checks share.
run.World, run.real = World, real
run.printed, run.MISPRINTS, run.MLCS = printed, MISPRINTS, list(MLC_OPTIONS)
run.BLEND, run.OLDEST = chapter.headline["blend"], chapter.headline["oldest_age"]
run.pmd_rates, run.mlc_rates, run.tables = pmd_rates, mlc_rates, tables
run.pmd_table, run.mlc_table = pmd_table, mlc_table
run.pmd_cells, run.mlc_cells, run.all_cells = pmd_cells, mlc_cells, all_cells
run.adjusted_cells, run.rate, run.each = adjusted_cells, rate, each
run.model_log_rates, run.blend_weights = model_log_rates, blend_weights
run.by_variants, run.rates_by = by_variants, rates_by
run.concentrated, run.concentration = concentrated, concentration
run.concentrated_young = concentrated_young
run.CHANGED = "We changed this test after seeing its outcome."
