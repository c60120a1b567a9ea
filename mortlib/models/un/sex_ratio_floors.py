"""Floors under male rates, which keep a PMD projection's sexes from crossing.

A floor is a function of the step's female log rates (age, n), its targets (sex, n), and the log
rates (age, sex, n) of the earlier steps, the observed ones first. It is 0 where it does not apply.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from mortlib.io.un import un_sex_ratio_coefficients

SexRatio: TypeAlias = Literal["none", "female-floor", "regression", "when-needed"]
SEX_RATIOS = ("none", "female-floor", "regression", "when-needed")
Floor = Callable[[np.ndarray, np.ndarray, Sequence[np.ndarray]], np.ndarray]

_REGRESSION_BELOW = 60


def floor_for(rule: SexRatio, ages: np.ndarray) -> Floor | None:
    """The floor of a named rule, for age groups that start at ``ages``."""
    if rule == "regression":
        table = un_sex_ratio_coefficients()
        rows = table.reindex(ages[ages < _REGRESSION_BELOW], method="ffill")
        return partial(_regression, beta=rows.to_numpy().T[..., None])
    return {"none": None, "female-floor": _female, "when-needed": _when_needed}[rule]


def _female(female: np.ndarray, e0: np.ndarray, past: Sequence[np.ndarray]) -> np.ndarray:
    return np.exp(female) * (e0[0] >= e0[1])


def _regression(
    female: np.ndarray, e0: np.ndarray, past: Sequence[np.ndarray], *, beta: np.ndarray
) -> np.ndarray:
    floor, young = np.zeros(female.shape), beta.shape[1]
    rest = beta[0] + beta[2] * e0[0] + beta[3] * e0[0] ** 2 + beta[4] * (e0[0] - e0[1])
    floor[:young] = np.exp(beta[1] * female[:young] + np.log(10) * rest) * (e0[0] >= e0[1])
    return floor


def _when_needed(female: np.ndarray, e0: np.ndarray, past: Sequence[np.ndarray]) -> np.ndarray:
    if len(past) < 2:
        return np.zeros(female.shape)
    before, last = (y[:, 1] - y[:, 0] for y in past[-2:])
    return np.exp(female + last) * ((last < 0) & (before >= 0))
