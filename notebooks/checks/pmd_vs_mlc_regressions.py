"""The appendix: Tables A2 and A3."""

from dataclasses import replace

import pandas as pd

import mortlib as ml
from mortlib.compendium import checking
from mortlib.evaluate import random_intercept_logit

chapter, run = checking()
PMD, SEXES = run.PMD, {"male": "Males", "female": "Females"}
REFERENCE = {"gap": "3-4", "male e0": "75-80", "female e0": "75-80", "group": "non-HMD"}
PERIODS = ["2015-2020", "2020-2030", "2030-2050", "2050-2075", "2075-2100"]


def as_printed(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells with the appendix's names for their classes, each reference class first."""
    cells = cells.astype({"method": pd.CategoricalDtype(run.methods), "group": "category"})
    cells["period"] = cells.period.cat.rename_categories(PERIODS)
    for name in ("ages", *REFERENCE):
        column = cells[name].cat.rename_categories(
            lambda c: c.replace("–", "-").replace("<", "under ") if "HMD" not in c else c
        )
        first = REFERENCE.get(name, "0")
        cells[name] = column.cat.reorder_categories([first, *column.cat.categories.drop(first)])
    return cells


def with_blend(family: str) -> pd.DataFrame:
    """The cells, with one family of model life tables in every country's PMD."""
    found = run.marks(replace(run.pmd, blend=family).fit(run.past).project(run.targets).mx)
    other, rows = cells.copy(), cells.method == PMD
    keys = pd.MultiIndex.from_frame(cells.loc[rows, ["population", "year", "age"]])
    frame = found.to_dataframe(list(keys.names)).reindex(keys)
    other.loc[rows, list(run.NAMES)] = frame[list(run.NAMES)].to_numpy()
    return other


def regression(frame: pd.DataFrame, outcome: str, predictors: list[str]) -> pd.DataFrame:
    fit = random_intercept_logit(frame, outcome, predictors, group="population")
    terms = fit.terms.iloc[1:][["odds_ratio", "p_value"]].rename(columns={"odds_ratio": "value"})
    facts = {
        "degrees of freedom": len(terms),
        "rho": fit.rho,
        "-log likelihood": -fit.log_likelihood,
    }
    model = pd.concat({"model": pd.Series(facts).to_frame("value")})
    return pd.concat([terms, model]).rename_axis(terms.index.names)


def of_crossovers(frame: pd.DataFrame, method: str) -> pd.DataFrame:
    factors = ["ages", "period", "gap", "group"]
    if method == "Total":
        return regression(frame, "crossover", ["method", *factors])
    return regression(frame[frame.method == method], "crossover", factors)


def of_jumps(frame: pd.DataFrame, sex: str) -> pd.DataFrame:
    return regression(frame, f"jump_{sex}", ["method", "ages", "period", f"{sex} e0", "group"])


def appendix(
    fits: dict[str, pd.DataFrame], name: str, label: str, what: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Show and save a table; return ours and the printed one."""
    paper = ml.datasets.published(f"pmd-vs-mlc/{name}").set_index(["predictor", "level"])
    found = pd.DataFrame({column: fit.value for column, fit in fits.items()}).reindex(paper.index)
    shown = pd.DataFrame(None, paper.index, paper.columns, dtype=object)
    for (*row, column), value in found.stack().dropna().items():
        digits = 0 if row[0] == "model" and row[1] != "rho" else 2
        stated = f"{paper.loc[tuple(row), column]:.{digits}f}".replace("nan", "illegible")
        shown.loc[tuple(row), column] = f"{value:.{digits}f} ({stated})"
    words = f"Odds ratios of {what}. Printed values are in brackets. The download has the p-values."
    chapter.table(shown.rename_axis(["Factor", "Class"]), label, caption=words)
    chapter.save(name, pd.concat(fits, names=["column"]).round(4).reset_index())
    return found, paper


def beside(row: tuple[str, str], column: str) -> str:
    return f"{found.loc[row, column]:.2f} against the printed {paper.loc[row, column]:.2f}"


def across(fits: list[pd.DataFrame], row: tuple[str, str]) -> str:
    return "{:.2f} with West for all and {:.2f} with North".format(*(f.value[row] for f in fits))


def rhos() -> str:
    ours, theirs = (", ".join(f"{v:.2f}" for v in t.loc["model", "rho"]) for t in (found, paper))
    return f"We find {ours}, and the paper prints {theirs}."


chapter.say(
    "## The regressions\n\nThe appendix models the log odds that a cell is implausible, with a "
    "normal random intercept for each country. The reference classes are MLC1, age 0, 2015–2020, a "
    "gap of 3–4 years, a life expectancy of 75–80, non-HMD countries and males. Rho is the share "
    "of the latent variance that lies between countries."
)
cells = as_printed(run.cells)
others = [with_blend(family) for family in ("CD-West", "CD-North")]

a2 = {method: of_crossovers(cells, method) for method in ("Total", *run.methods)}
found, paper = appendix(a2, "tableA2_crossovers", "Table A2", "a crossover")
ours, LAST, LIKELIHOOD = found.reset_index(), ("period", PERIODS[-1]), ("model", "-log likelihood")
chapter.claim(
    "a2-mlc3", ours, f"At ages 1–4, for one, the ratio is {beside(('ages', '1-4'), 'MLC3')}."
)
chapter.claim(
    "a2-mlc1-mlc2",
    ours,
    f"At ages 1–4 the ratio is {beside(('ages', '1-4'), 'MLC1')} for MLC1, and "
    f"{beside(('ages', '1-4'), 'MLC2')} for MLC2.",
)
blends = [of_crossovers(frame, PMD) for frame in others]
chapter.claim(
    "a2-pmd",
    None,
    f"PMD's ratio for 2075–2100 is {beside(LAST, PMD)}; it is {across(blends, LAST)}. That for "
    f"HMDb is {beside(('group', 'HMDb'), PMD)}; it is {across(blends, ('group', 'HMDb'))}.",
)
chapter.claim("a2-rho", ours, rhos())
chapter.claim(
    "a2-likelihood",
    ours,
    f"PMD's negative log likelihood is {found.loc[LIKELIHOOD, PMD]:,.0f} against the printed "
    f"{paper.loc[LIKELIHOOD, PMD]:,.0f}, and MLC3's {found.loc[LIKELIHOOD, 'MLC3']:,.0f} against "
    f"{paper.loc[LIKELIHOOD, 'MLC3']:,.0f}.",
)
chapter.claim(
    "a2-mlc2-likelihood",
    None,
    f"We find {found.loc[LIKELIHOOD, 'MLC2']:,.0f}, and our copy reads "
    f"{paper.loc[LIKELIHOOD, 'MLC2']:,.0f}.",
)
trends = found.loc["period"].diff().iloc[1:]
chapter.claim(
    "a2-time",
    (trends["MLC3"] < 0).all() and (trends[PMD] > 0).all(),
    f"By 2075–2100 the odds of a crossover are {found.loc[LAST, 'MLC3']:.2f} times the first "
    f"period's with MLC3, and {found.loc[LAST, PMD]:.2f} times with PMD.",
)
p_value = a2["MLC3"].p_value["group", "HMDa"]
chapter.claim(
    "a2-hmda", p_value > 0.05, f"With MLC3, HMDa's odds ratio has a p-value of {p_value:.2f}."
)

stacked = pd.concat([cells.assign(jump=cells[f"jump_{sex}"]) for sex in SEXES])
stacked["sex"] = pd.Categorical(list(SEXES), list(SEXES)).repeat(len(cells))
everything = ["method", "ages", "period", "male e0", "female e0", "group", "sex"]
a3 = {"Both sexes": regression(stacked, "jump", everything)}
a3 |= {name: of_jumps(cells, sex) for sex, name in SEXES.items()}
found, paper = appendix(a3, "tableA3_jumps", "Table A3", "a jump")
ours, blends = found.reset_index(), {sex: [of_jumps(f, sex) for f in others] for sex in SEXES}
chapter.claim(
    "a3-mlc",
    ours,
    f"Over both sexes the ratio is {beside(('method', 'MLC2'), 'Both sexes')} for MLC2, and "
    f"{beside(('method', 'MLC3'), 'Both sexes')} for MLC3.",
)
chapter.claim(
    "a3-pmd",
    None,
    " ".join(
        f"For {sex}s the ratio is {beside(('method', PMD), name)}; it is "
        f"{across(blends[sex], ('method', PMD))}."
        for sex, name in SEXES.items()
    ),
)
factors = (
    (found / paper - 1).abs().drop(["model", "method", "period"], level=0).drop("70-89", level=1)
)
widest = factors.Females.idxmax()
chapter.claim(
    "a3-factors",
    None,
    f"Of {factors.count().sum()} legible ratios, {(factors <= 0.1).sum().sum()} are within a tenth "
    f"of the printed ones. The furthest for females, at a {widest[0]} of {widest[1]}, is "
    f"{beside(widest, 'Females')}; it is {across(blends['female'], widest)}.",
)
chapter.claim("a3-rho", ours, rhos())
peak = [a3[name].value[f"{sex} e0"].idxmax().replace("-", "–") for sex, name in SEXES.items()]
chapter.claim(
    "a3-level",
    peak == ["85–90", "80–85"],
    "The odds of a jump are highest at a life expectancy of {} for males, and {} for "
    "females.".format(*peak),
)
chapter.claim(
    "observations",
    None,
    f"Our regressions have {len(cells) // len(run.methods):,} cells per method, {len(cells):,} in "
    f"all, and {len(stacked):,} for both sexes.",
)
