"""Tables 1, 2 and A1, printed beside ours."""

import numpy as np
import pandas as pd

from mortlib.compendium import checking

chapter, run = checking()
World = run.World
real, printed, each, MLCS = run.real, run.printed, run.each, run.MLCS
PMD, WPP = "PMD-unadj", "PMD-WPP"
MLC_SETS = ["MLC1-8", "MLC2-5", "MLC3-12"]


def mlc_columns(world: World, oldest_age: int) -> pd.DataFrame:
    return run.mlc_table(world, oldest_age).reset_index()


def pmd_column(world: World, blend: str) -> pd.DataFrame:
    return run.pmd_table(world, blend).reset_index()


def show(measure: str, label: str, what: str) -> None:
    pairs = ours.map("{:.2f}".format) + printed.map(" ({:.1f})".format)
    table = pairs.xs(measure, level="measure").unstack("method")
    table = table.loc[list(run.sets), [*MLCS, PMD, WPP]]
    caption = f"{what} per 100 projected cells. Printed values are in brackets."
    chapter.table(table.rename_axis("Countries"), label, caption=caption)


def distances(world: World, oldest_age: int) -> pd.DataFrame:
    """The largest gap in log rates between each MLC and the UN's projection, by HMDa country."""
    found = {}
    for method in MLCS:
        gaps = abs(np.log(run.mlc_rates(world, method, oldest_age) / run.un_projection))
        found[method] = gaps.max(["sex", "year", "age"]).to_series()
    return pd.DataFrame(found).loc[run.sets["HMDa"]]


def mislisted(world: World, oldest_age: int) -> pd.DataFrame:
    gaps = distances(world, oldest_age)
    return gaps[gaps.idxmin(axis=1) != run.listing.method[gaps.index]]


def all_as_listed(world: World, oldest_age: int) -> bool:
    return mislisted(world, oldest_age).empty


published = run.percent({WPP: run.un_projection})
ours = pd.concat([run.tables(real, run.BLEND, run.OLDEST), published])[printed.index]
errors = (ours - printed).sort_index().drop(run.MISPRINTS).abs()
run.ours = ours
chapter.save("tables1_and_2", ours.reset_index())
chapter.glue(table_error=f"{errors.drop(WPP).mean():.2f}", worst_error=f"{errors.max():.2f}")

chapter.say(
    "## The printed tables\n\nThe last four rows of each table sort the countries by the method "
    "that WPP 2017 used, with their number: PMD-130 is the 130 countries projected by PMD. The "
    "last column is counted on the UN's published projection. Two misprints aside, our four "
    f"methods are {errors.drop(WPP).mean():.2f} from the printed cells on average, and "
    f"{errors.max():.2f} at worst."
)
show("crossover", "Table 1", "Crossovers")
show("jump_male", "Table 2", "Men's jumps")
show("jump_female", "Table 2", "Women's jumps")

for id, test, methods in [("tables-mlc", mlc_columns, MLCS), ("tables-pmd", pmd_column, [PMD])]:
    gaps = errors.loc[methods]
    evidence = (
        f"Of the {len(gaps)} cells, {(gaps <= 0.1).sum()} are within 0.1 of the printed ones, and "
        f"the worst is {gaps.max():.2f} away."
    )
    chapter.judge(id, test, real, evidence)
chapter.claim(
    "pmd-wpp",
    ours.reset_index(),
    "Per 100 cells, the published projections have {:.2f} crossovers, {:.2f} jumps for men and "
    "{:.2f} for women.".format(*published.xs("PMD-130", level="group")),
)

sizes = pd.Series({name: len(run.sets[name]) for name in MLC_SETS})
subgroups = printed.xs("jump_female", level="measure").unstack().loc[["MLC2", "MLC3"], MLC_SETS]
women = ours.xs("jump_female", level="measure").xs("HMDa", level="group")
chapter.judge(
    "table2-hmda",
    mlc_columns,
    real,
    f"We find {each(women[['MLC2', 'MLC3']], '.2f')}, and the paper's own three subgroups of HMDa "
    f"average {each(subgroups @ sizes / sizes.sum(), '.2f')}.",
)
bold = published.xs(WPP).unstack("group").loc[list(run.MEASURES), MLC_SETS]
chapter.claim(
    "bold-cells",
    bold.to_numpy().ravel(),
    "These are the crossovers, men's jumps and women's jumps per 100 published cells, each for the "
    "countries listed under MLC1, MLC2 and MLC3.",
)

members = run.listing.groupby(["group", "method"]).name.agg(["size", "; ".join])
members.columns = ["Number", "Countries"]
members.index.names = ["Group", "WPP 2017 used"]
chapter.table(members, "Table A1", caption="The countries, as the paper classifies them.")
odd = mislisted(real, run.OLDEST)
evidence = f"The listed variant is the nearest in {25 - len(odd)} of the 25 countries."
for code, gaps in odd.iterrows():
    listed = run.listing.method[code]
    evidence += (
        f" The published log rates of {run.listing.name[code]} are within {gaps.min():.3f} of "
        f"{gaps.idxmin()}, and up to {gaps[listed]:.2f} from {listed}."
    )
chapter.judge("table-a1", all_as_listed, real, evidence)
