"""The appendix: the logistic regressions of Tables A2 and A3."""

from functools import cache

import pandas as pd

import mortlib as ml
from mortlib.compendium import checking
from mortlib.evaluate import random_intercept_logit

chapter, run = checking()
World = run.World
real, MLCS = run.real, run.MLCS
PMD = "PMD-unadj"
HEADLINE = (real, run.BLEND, run.OLDEST)
REFERENCE = {
    "ages": "0",
    "gap": "3-4",
    "male e0": "75-80",
    "female e0": "75-80",
    "group": "non-HMD",
}
PERIODS = ["2015-2020", "2020-2030", "2030-2050", "2050-2075", "2075-2100"]
CROSSOVER_FACTORS = ["ages", "period", "gap", "group"]
LAST_PERIOD, LIKELIHOOD = ("period", "2075-2100"), ("model", "-log likelihood")
Fits = dict[str, pd.DataFrame]


def as_printed(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells with the appendix's names for their classes, each reference class first."""
    cells = cells[["population", "method", "period", *REFERENCE, *run.MEASURES]].copy()
    cells["period"] = cells.period.cat.rename_categories(PERIODS)
    for factor, reference in REFERENCE.items():
        names = cells[factor].cat.categories.str.replace("–", "-").str.replace("<", "under ")
        renamed = cells[factor].cat.rename_categories(names)
        cells[factor] = renamed.cat.reorder_categories([reference, *names.drop(reference)])
    return cells


def regression(cells: pd.DataFrame, outcome: str, predictors: list[str]) -> pd.DataFrame:
    """The odds ratios with their p-values, and then the model's own statistics."""
    # A class with no fault at all has an odds ratio of 0, and tells nothing of the other factors.
    faultless = []
    for predictor in predictors:
        faults = cells.groupby(predictor, observed=True)[outcome].sum()
        for level in faults.index[faults == 0]:
            faultless.append((predictor, level))
            cells = cells[cells[predictor] != level]
    fit = random_intercept_logit(cells, outcome, predictors, group="population", nodes=12)
    terms = fit.terms.iloc[1:][["odds_ratio", "p_value"]].rename(columns={"odds_ratio": "value"})
    for term in faultless:
        terms = pd.concat([terms, pd.Series({term: 0.0}).to_frame("value")])
    statistics = {
        ("model", "degrees of freedom"): len(terms),
        ("model", "rho"): fit.rho,
        LIKELIHOOD: -fit.log_likelihood,
    }
    table = pd.concat([terms, pd.Series(statistics).to_frame("value")])
    return table.rename_axis(["predictor", "level"])


@cache
def a2_mlc_fits(world: World, oldest_age: int) -> Fits:
    cells = as_printed(run.mlc_cells(world, oldest_age))
    return {m: regression(cells[cells.method == m], "crossover", CROSSOVER_FACTORS) for m in MLCS}


@cache
def a2_pmd_fit(world: World, blend: str) -> pd.DataFrame:
    return regression(as_printed(run.pmd_cells(world, blend)), "crossover", CROSSOVER_FACTORS)


@cache
def a2_fits(world: World, blend: str, oldest_age: int) -> Fits:
    cells = as_printed(run.all_cells(world, blend, oldest_age))
    total = regression(cells, "crossover", ["method", *CROSSOVER_FACTORS])
    return {"Total": total, **a2_mlc_fits(world, oldest_age), PMD: a2_pmd_fit(world, blend)}


@cache
def a3_fits(world: World, blend: str, oldest_age: int) -> Fits:
    cells = as_printed(run.all_cells(world, blend, oldest_age))
    men = cells.assign(jump=cells.jump_male)
    women = cells.assign(jump=cells.jump_female)
    both = pd.concat([men, women])
    both["sex"] = pd.Categorical(["male", "female"], ["male", "female"]).repeat(len(cells))
    shared = ["method", "ages", "period"]
    return {
        "Both sexes": regression(both, "jump", [*shared, "male e0", "female e0", "group", "sex"]),
        "Males": regression(men, "jump", [*shared, "male e0", "group"]),
        "Females": regression(women, "jump", [*shared, "female e0", "group"]),
    }


def values(fits: Fits) -> pd.DataFrame:
    return pd.DataFrame({column: fit.value for column, fit in fits.items()})


def a2_mlc(world: World, oldest_age: int) -> pd.DataFrame:
    return values(a2_mlc_fits(world, oldest_age)).reset_index()


def a2(world: World, blend: str, oldest_age: int) -> pd.DataFrame:
    return values(a2_fits(world, blend, oldest_age)).reset_index()


def a3(world: World, blend: str, oldest_age: int) -> pd.DataFrame:
    return values(a3_fits(world, blend, oldest_age)).reset_index()


def mlc2_likelihood(world: World, oldest_age: int) -> float:
    return a2_mlc_fits(world, oldest_age)["MLC2"].value[LIKELIHOOD]


def mlc3_fades_pmd_grows(world: World, blend: str, oldest_age: int) -> bool:
    mlc3 = a2_mlc_fits(world, oldest_age)["MLC3"].value["period"]
    pmd = a2_pmd_fit(world, blend).value["period"]
    return mlc3.is_monotonic_decreasing and pmd.is_monotonic_increasing


def hmda_p_value(world: World, oldest_age: int) -> float:
    return a2_mlc_fits(world, oldest_age)["MLC3"].p_value["group", "HMDa"]


def hmda_not_significant(world: World, oldest_age: int) -> bool:
    return hmda_p_value(world, oldest_age) > 0.05


def peak_levels(world: World, blend: str, oldest_age: int) -> list[str]:
    fits = a3_fits(world, blend, oldest_age)
    return [fits["Males"].value["male e0"].idxmax(), fits["Females"].value["female e0"].idxmax()]


def peaks_as_stated(world: World, blend: str, oldest_age: int) -> bool:
    return peak_levels(world, blend, oldest_age) == ["85-90", "80-85"]


def show(fits: Fits, name: str, label: str, what: str) -> pd.DataFrame:
    """Show and save one of the two tables. Return its cells as text, the printed in brackets."""
    paper = ml.datasets.published(f"pmd-vs-mlc/{name}").set_index(["predictor", "level"])
    shown = pd.DataFrame(None, paper.index, paper.columns, dtype=object)
    for (predictor, level, column), value in values(fits).stack().dropna().items():
        digits = 0 if predictor == "model" and level != "rho" else 2
        stated = paper.loc[(predictor, level), column]
        stated = "illegible" if pd.isna(stated) else f"{stated:.{digits}f}"
        shown.loc[(predictor, level), column] = f"{value:.{digits}f} ({stated})"
    words = f"Odds ratios of {what}. Printed values are in brackets. The download has the p-values."
    chapter.table(shown.rename_axis(["Factor", "Class"]), label, caption=words)
    chapter.save(name, pd.concat(fits, names=["column"]).round(4).reset_index())
    return shown


def quoted(shown: pd.DataFrame, row: tuple[str, str], what: str, columns: list[str]) -> str:
    cells = run.each(shown.loc[row, columns], "", "for")
    return f"With the printed value in brackets, {what} is {cells}."


chapter.say(
    "## The regressions\n\nThe appendix models the log odds that a cell has a fault, with a normal "
    "random intercept for each country. The reference classes are MLC1, age 0, 2015–2020, a gap of "
    "3–4 years, a life expectancy of 75–80, non-HMD countries and males. Rho is here the share of "
    "the unexplained variance that lies between countries. A claim on odds ratios is judged by its "
    "worst cell, so one stray ratio is enough for it to differ."
)

shown = show(a2_fits(*HEADLINE), "tableA2_crossovers", "Table A2", "a crossover")
childhood = ("ages", "1-4")
chapter.judge("a2-mlc3", a2_mlc, real, quoted(shown, childhood, "the ratio at 1–4", ["MLC3"]))
evidence = quoted(shown, childhood, "the ratio at 1–4", ["MLC1", "MLC2"])
chapter.judge("a2-mlc1-mlc2", a2_mlc, real, evidence)
evidence = quoted(shown, LAST_PERIOD, "the ratio for 2075–2100", ["Total", PMD])
chapter.judge("a2-pmd", a2, real, evidence)
chapter.judge("a2-rho", a2, real, quoted(shown, ("model", "rho"), "rho", list(shown)))
evidence = quoted(shown, LIKELIHOOD, "the negative log likelihood", ["Total", "MLC1", "MLC3", PMD])
chapter.judge("a2-likelihood", a2, real, evidence)
evidence = quoted(shown, LIKELIHOOD, "the same statistic", ["MLC1", "MLC3"])
chapter.judge("a2-mlc2-likelihood", mlc2_likelihood, real, evidence)
evidence = quoted(shown, LAST_PERIOD, "the ratio for 2075–2100", ["MLC3", PMD])
chapter.judge("a2-time", mlc3_fades_pmd_grows, real, evidence)
evidence = f"With MLC3, HMDa's odds ratio has a p-value of {hmda_p_value(real, run.OLDEST):.2f}."
chapter.judge("a2-hmda", hmda_not_significant, real, evidence)

shown = show(a3_fits(*HEADLINE), "tableA3_jumps", "Table A3", "a jump")
chapter.judge("a3-mlc", a3, real, quoted(shown, ("method", "MLC3"), "MLC3's ratio", list(shown)))
chapter.judge("a3-pmd", a3, real, quoted(shown, ("method", PMD), "PMD's ratio", list(shown)))
paper = ml.datasets.published("pmd-vs-mlc/tableA3_jumps").set_index(["predictor", "level"])
misses = (values(a3_fits(*HEADLINE)) / paper - 1).abs()
misses = misses.drop(["model", "method", "period"], level="predictor").drop("70-89", level="level")
chapter.judge(
    "a3-factors",
    a3,
    real,
    f"Of {misses.count().sum()} legible ratios, {(misses <= 0.1).sum().sum()} are within a tenth "
    "of the printed ones.",
)
chapter.judge("a3-rho", a3, real, quoted(shown, ("model", "rho"), "rho", list(shown)))
chapter.judge(
    "a3-level",
    peaks_as_stated,
    real,
    "The odds of a jump are highest at a life expectancy of {} for men, and {} for women.".format(
        *peak_levels(*HEADLINE)
    ),
)
size = len(run.pmd_cells(real, run.BLEND))
chapter.claim(
    "observations",
    None,
    f"Our regressions have {size:,} cells per method, {4 * size:,} in all, and {8 * size:,} for "
    "both sexes.",
)
