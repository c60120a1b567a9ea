"""A search for a calculation that gives the printed estimates, and its chance of a false match.

It decides no verdict. It shows no rate, and no mean of rates that is not already printed.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from mortlib.compendium import checking

chapter, run = checking()
PRINTED_SHARES = {"male": 71.27, "female": 76.93}
AGES_1_TO_4 = 1  # their row
DECOYS = 2000
# A row for each of the 32,767 sets of periods, with True for those that it uses.
SETS = np.array(list(itertools.product([False, True], repeat=15)))[1:]


@dataclass(frozen=True)
class Fit:
    """Steps 1 to 4, with the sizes of k as the first column and the first row of V give them."""

    a: np.ndarray
    b: np.ndarray
    column: np.ndarray
    row: np.ndarray
    share: float


@dataclass(frozen=True)
class Outcome:
    """For one sex: the gaps after each change, what the search found, and the tests of chance."""

    steps: dict[str, dict[str, float]]
    choices: dict[str, str]
    chance: dict[str, str]
    decoys_matched: int


def fitted(log_rates: np.ndarray) -> Fit:
    a = log_rates.mean(axis=1)
    u, singular, v_transposed = np.linalg.svd(log_rates - a[:, None], full_matrices=False)
    k = abs(singular[0] * v_transposed.T)
    return Fit(a, u[:, 0], k[:, 0], k[0, :], 100 * singular[0] ** 2 / (singular**2).sum())


def b_gap(fit: Fit, sex: str) -> float:
    b = run.printed.bx.sel(sex=sex).values
    return abs(np.sign(fit.b @ b) * fit.b - b).max()


def k_gap(sizes: np.ndarray, sex: str) -> float:
    return abs(sizes - abs(run.printed.kt.sel(sex=sex).values[: sizes.size])).max()


def search(means: KDTree, target: np.ndarray) -> tuple[np.ndarray, float]:
    """The set whose means are nearest to a target by least squares, and its second-largest gap.

    The largest gap is forgiven, because we go on to change one age group.
    """
    _, best = means.query(target)
    return SETS[best], np.sort(abs(means.data[best] - target))[-2]


def widened(log_rates: np.ndarray, period: int) -> np.ndarray:
    """The log rates if ages 1–4 are taken to be five years wide in one period."""
    changed = log_rates.copy()
    changed[AGES_1_TO_4, period] += np.log(4 / 5)
    return changed


def decoy_gaps(log_rates: np.ndarray, means: KDTree) -> np.ndarray:
    """What the same search finds for means of all the tables, with random weights.

    No set of periods gives these. The weights vary about as much as if a third were left out.
    """
    weights = np.random.default_rng(0).dirichlet(np.full(15, 2.0), DECOYS)
    return np.array([search(means, target)[1] for target in weights @ log_rates.T])


def rivals(log_rates: np.ndarray, used: np.ndarray, sex: str) -> pd.DataFrame:
    """The gaps in k and in the share for every other set of as many periods."""
    gaps = []
    for periods in SETS[(SETS.sum(axis=1) == used.sum()) & (used != SETS).any(axis=1)]:
        fit = fitted(log_rates[:, periods])
        gaps.append((k_gap(fit.row, sex), abs(fit.share - PRINTED_SHARES[sex])))
    return pd.DataFrame(gaps, columns=["k", "share"])


def gaps_of(fit: Fit, k: np.ndarray, sex: str) -> dict[str, float]:
    return {
        "Gap in a": abs(fit.a - run.printed.ax.sel(sex=sex).values).max(),
        "Gap in b": b_gap(fit, sex),
        "Gap in the size of k": k_gap(k, sex),
        "Share": fit.share,
        "Printed share": PRINTED_SHARES[sex],
    }


def examine(sex: str) -> Outcome:
    log_rates = np.log(run.mx.sel(sex=sex).transpose("age", "year").values)
    means = KDTree(SETS @ log_rates.T / SETS.sum(axis=1, keepdims=True))
    used, gap = search(means, run.printed.ax.sel(sex=sex).values)

    def gap_if_widened(period: int) -> float:
        return b_gap(fitted(widened(log_rates, period)[:, used]), sex)

    period = min(np.flatnonzero(used), key=gap_if_widened)
    stated = fitted(log_rates)
    fewer = fitted(log_rates[:, used])
    found = fitted(widened(log_rates, period)[:, used])
    steps = {
        "As stated": gaps_of(stated, stated.column, sex),
        "Fewer periods": gaps_of(fewer, fewer.column, sex),
        "And one width of 5": gaps_of(found, found.column, sex),
        "And the row of V": gaps_of(found, found.row, sex),
    }
    names = np.array(run.periods(run.printed))
    choices = {
        "Periods used": f"{used.sum()}",
        "Periods left out": ", ".join(names[~used]),
        "Period with a width of 5 at ages 1–4": names[period],
        "Rows of Table 6.2 before its formula starts": (
            f"{int(run.by_formula.sel(sex=sex).isnull().sum())}"
        ),
    }
    decoys = decoy_gaps(log_rates, means)
    others = rivals(widened(log_rates, period), used, sex)
    as_near_in_k = (others.k <= k_gap(found.row, sex)).sum()
    as_near_in_share = (others.share <= abs(found.share - PRINTED_SHARES[sex])).sum()
    chance = {
        "Gap from the printed a, at all ages but one": f"{gap:.5f}",
        "The same for the luckiest decoy": f"{decoys.min():.5f}",
        "Decoys matched as well": f"{(decoys <= gap).sum()} of {DECOYS:,}",
        "Other sets that match k as well": f"{as_near_in_k} of {len(others):,}",
        "Gap in k of the nearest other set": f"{others.k.min():.3f}",
        "Other sets that match the share as well": f"{as_near_in_share} of {len(others):,}",
    }
    chapter.glue(**{f"{sex}_periods": used.sum()})
    return Outcome(steps, choices, chance, int((decoys <= gap).sum()))


if chapter.replicating:
    chapter.say(
        "## How the printed estimates can very nearly be reproduced\n\nThis decides no verdict. "
        f"For each sex we tried all {len(SETS):,} sets of the fifteen periods, and took the one "
        "whose mean log rates are nearest to the printed a, by least squares. It matches at every "
        "age but 1–4. The gap there is what a width of 5 years in place of 4 gives, if it is used "
        "in just one period. We took the period that brings b nearest. Neither k nor the share of "
        "the variation explained was used to choose."
    )
    steps, choices, chance, decoys_matched = {}, {}, {}, 0
    for sex in PRINTED_SHARES:
        name = run.SEXES[sex].capitalize()
        outcome = examine(sex)
        steps[name] = pd.DataFrame(outcome.steps).T
        choices[name], chance[name] = outcome.choices, outcome.chance
        decoys_matched += outcome.decoys_matched
    chapter.table(pd.DataFrame(choices).rename_axis("Result"), caption="What the search found.")
    steps = pd.concat(steps, names=["Sex", "Calculation"])
    decimals = dict(zip(steps.columns, [5, 4, 3, 2, 2], strict=True))
    caption = "The largest gap from the printed values, after each change in turn."
    chapter.table(steps, caption=caption, decimals=decimals)
    chapter.save("search", steps.reset_index())

    chapter.say(
        "### Could it be chance?\n\nA search this large will always find something near. To see "
        f"how near, we gave it {DECOYS:,} *decoys* for each sex. A decoy is a made-up a: an "
        "average of the same fifteen tables with random weights, so that it comes from no set of "
        "periods. Suppose that the search comes as near to none of them as it does to the printed "
        "a. Then, with 95% confidence, it comes so near by luck less often than "
        f"about 3 times in {DECOYS:,}. That holds for a alone, and for this kind of decoy. It is "
        "not the chance that our account is wrong.\n\nWe also asked how many other "
        "sets of as many periods would match the printed k or the share, which the search did not "
        "see. The row of V was itself a guess made after looking, but it is one of only a few ways "
        "to read k from V."
    )
    chapter.table(
        pd.DataFrame(chance).rename_axis("Test"), caption="How often chance does as well."
    )
    chapter.say(
        "Two more things agree without having been fitted. The searches for men and for women "
        "pick the same period for the width. And each finds as many periods as Table 6.2 has rows "
        "before its formula starts.\n\nThe match is not within the printed rounding, and "
        "we compare only the size of k, not its signs. The database "
        "recomputes the tables that it is given, which may account for the rest. We cannot tell "
        "why periods would be missing: the author's copy of the tables may have lacked them. We "
        "did not search for the columns for both sexes, whose tables the database does not have."
    )
    worst = steps.xs("And the row of V", level="Calculation").max()
    evidence = (
        f"With three changes, the largest gaps are {worst['Gap in a']:.4f} in a, "
        f"{worst['Gap in b']:.4f} in b, and {worst['Gap in the size of k']:.3f} in the size of k, "
        "in the rows before the formula starts."
    )
    chapter.claim("estimates-can-be-reproduced", None, evidence)
    chapter.glue(decoys=f"{DECOYS:,}", decoys_matched=decoys_matched)
