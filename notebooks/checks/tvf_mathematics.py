"""Ishii's propositions, by finite differences on a logistic curve that moves and steepens."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from mortlib.compendium import checking

chapter, run = checking()
Surface = Callable[[float, float], float]  # a function of age x and time t
STEP = 0.01
ACCURACY = 1e-4
AGES = np.array([60.0, 80, 105])

# The example: at t = 0 the curve has S = 100 and a steepness of 0.13, and both are rising.
S, S_CHANGE = 100, 0.15
STEEPNESS, STEEPNESS_CHANGE = 0.13, 0.001
DG = -STEEPNESS_CHANGE / STEEPNESS  # g′ and f′, as the proof of Proposition 1 has them
DF = S_CHANGE - S * DG


def steepness(t: float) -> float:
    return STEEPNESS + STEEPNESS_CHANGE * t


def logit(x: float, t: float) -> float:
    return steepness(t) * (x - S - S_CHANGE * t)


def log_rate(x: float, t: float) -> float:
    return -np.log1p(np.exp(-logit(x, t)))


def rate(x: float, t: float) -> float:
    return np.exp(log_rate(x, t))


def log_deaths(x: float, t: float) -> float:
    log_survivors = -np.log1p(np.exp(logit(x, t))) / steepness(t)
    return log_rate(x, t) + log_survivors


def by_age(f: Surface) -> Surface:
    return lambda x, t: (f(x + STEP, t) - f(x - STEP, t)) / (2 * STEP)


def by_time(f: Surface) -> Surface:
    return lambda x, t: (f(x, t + STEP) - f(x, t - STEP)) / (2 * STEP)


def along(f: Surface, route: Surface) -> Surface:
    """The change in f over time, as the age follows a route."""
    return by_time(lambda x, t: f(route(x, t), t))


def same_level(x: float, t: float) -> float:
    """The age that has at time t the rate which age x had at time 0."""
    return brentq(lambda age: log_rate(age, t) - log_rate(x, 0), 0, 150)


def mode(_: float, t: float) -> float:
    return brentq(lambda age: by_age(log_deaths)(age, t), 50, 110)


def gap(left: ArrayLike, right: ArrayLike) -> float:
    return np.abs(np.divide(left, right) - 1).max()


def agree(claim: str, error: float, more: str = "") -> None:
    size = "less than 1 in 10,000" if error < ACCURACY else f"{error:.1%}"
    evidence = f"In a numerical example the sides differ by {size}. {more}"
    chapter.claim(claim, error < ACCURACY, evidence.strip())


chapter.say(
    "## The mathematics\n\nWe check each formula by finite differences, on a logistic curve whose "
    "place and slope both change with time. Our copy of the thesis is text read by a machine from "
    "its pages, so a slip in a formula may be the machine's. Two such slips do no harm, and are "
    "not scored: a stray minus sign in HL's τ, and a substitution after Proposition 5 that names "
    "$t_1$ twice."
)
slope = by_age(log_rate)
bend = by_age(slope)
peak = mode(0, 0)
tau = DF + DG * AGES

agree("proposition-1", gap([by_time(same_level)(age, 0) for age in AGES], tau))


def sides_at_the_mode(age: float, derivative: str) -> tuple[float, float]:
    if derivative == "at a fixed age":
        return by_time(rate)(age, 0), by_time(slope)(age, 0)
    return along(rate, mode)(age, 0), along(slope, mode)(age, 0)


def sides_agree(age: float, derivative: str) -> bool:
    return gap(*sides_at_the_mode(age, derivative)) < ACCURACY


chapter.judge(
    "proposition-2",
    sides_agree,
    peak,
    "In a numerical example the two sides are {:.4f} and {:.4f} at a fixed age. Following the "
    "mode, they are {:.5f} and {:.5f}.".format(
        *sides_at_the_mode(peak, "at a fixed age"), *sides_at_the_mode(peak, "following the mode")
    ),
)

in_the_rate = gap(by_time(rate)(AGES, 0), -by_age(rate)(AGES, 0) * tau)
in_the_slope = gap(by_time(slope)(AGES, 0), -bend(AGES, 0) * tau - slope(AGES, 0) * DG)
agree("proposition-3", max(in_the_rate, in_the_slope))

at_a_fixed_level = [along(slope, same_level)(age, 0) for age in AGES]
agree("proposition-4", gap(at_a_fixed_level, -slope(AGES, 0) * DG))
chapter.claim("proposition-5", None, "The upper blend ages that it yields are scored as Table 6.7.")


def change_in_mode(d: float) -> float:
    """M′ = S′ + g′ (M − S) − g′ D, from Section 5.3.1."""
    return S_CHANGE + DG * (peak - S) - DG * d


true_change = by_time(mode)(peak, 0)
with_ratio = change_in_mode(1 / (rate(peak, 0) - bend(peak, 0) / slope(peak, 0)))
without_ratio = change_in_mode(1 / (rate(peak, 0) - bend(peak, 0)))
agree("d-with-ratio", gap(with_ratio, true_change))
chapter.claim(
    "d-without-ratio",
    None,
    "Without the division by the slope of log mortality, the formula would miss the change in the "
    f"mode by {gap(without_ratio, true_change):.1%} in a numerical example.",
)

# Figure 5.16's constant f′ and g′ carry the age of 60 through fifty years.
df, dg, start, years = 0.2, -0.002, 60, 50
solved = solve_ivp(lambda _, age: df + dg * age, (0, years), [start], rtol=1e-9).y[0, -1]
growth = np.exp(dg * years)
from_equation_5_1 = growth * start + df / dg * growth - df / dg
as_printed = growth * start - df / dg * growth + df / dg
agree("equation-5-1", gap(from_equation_5_1, solved))
agree(
    "constant-solution",
    gap(as_printed, solved),
    f"In fifty years the formula takes age 60 to {as_printed:.1f}, and the equation to "
    f"{solved:.1f}.",
)
