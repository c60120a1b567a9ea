"""Ishii's propositions, by finite differences on a logistic curve that moves and steepens."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from mortlib import plot
from mortlib.compendium import checking

chapter, run = checking()
Surface = Callable[[float, float], float]
STEP = 0.01
DG = -0.001 / 0.13
DF = 0.15 - 100 * DG


def logit(x: float, t: float) -> float:
    return (0.13 + 0.001 * t) * (x - 100 - 0.15 * t)


def lam(x: float, t: float) -> float:
    return -np.log1p(np.exp(-logit(x, t)))


def mu(x: float, t: float) -> float:
    return np.exp(lam(x, t))


def log_deaths(x: float, t: float) -> float:
    return lam(x, t) - np.log1p(np.exp(logit(x, t))) / (0.13 + 0.001 * t)


def by_x(f: Surface) -> Surface:
    return lambda x, t: (f(x + STEP, t) - f(x - STEP, t)) / (2 * STEP)


def by_t(f: Surface) -> Surface:
    return lambda x, t: (f(x, t + STEP) - f(x, t - STEP)) / (2 * STEP)


def same_level(x: float, t: float) -> float:
    return brentq(lambda age: lam(age, t) - lam(x, 0), 0, 150)


def mode(_: float, t: float) -> float:
    return brentq(lambda age: by_x(log_deaths)(age, t), 50, 110)


def along(f: Surface, route: Surface) -> Surface:
    return by_t(lambda x, t: f(route(x, t), t))


def carried(start: ArrayLike, t: float, df: float, dg: float) -> np.ndarray:
    """Where x' = df + dg x takes an age in t years."""
    return np.exp(dg * t) * start + df / dg * np.expm1(dg * t)


def agree(claim: str, *pairs: tuple[ArrayLike, ArrayLike], more: str = "") -> None:
    error = max(np.abs(np.divide(left, right) - 1).max() for left, right in pairs)
    size = "less than 1 in 10,000" if error < 1e-4 else f"{error:.1%}"
    chapter.claim(claim, error < 1e-4, f"In a numerical example the sides differ by {size}.{more}")


chapter.say(
    "## The mathematics\n\nWe check each formula by finite differences, on a logistic curve whose "
    "place and slope both change with time. Our copy of the thesis is text read by a machine from "
    "its pages, so a slip in a formula may be that reading's. Two such slips do no harm, and "
    "are not scored: a stray minus sign in HL's τ, and a substitution after Proposition 5 that "
    "names $t_1$ twice."
)
x, slope, bend, peak = np.array([60.0, 80, 105]), by_x(lam), by_x(by_x(lam)), mode(0, 0)
agree("proposition-1", ([by_t(same_level)(age, 0) for age in x], DF + DG * x))
agree(
    "proposition-2",
    (along(mu, mode)(0, 0), along(slope, mode)(0, 0)),
    more=" The derivatives must follow the mode: at a fixed age they are "
    f"{by_t(mu)(peak, 0):.4f} and {by_t(slope)(peak, 0):.4f}.",
)
agree(
    "proposition-3",
    (by_t(mu)(x, 0), -by_x(mu)(x, 0) * (DF + DG * x)),
    (by_t(slope)(x, 0), -bend(x, 0) * (DF + DG * x) - slope(x, 0) * DG),
)
agree("proposition-4", ([along(slope, same_level)(age, 0) for age in x], -slope(x, 0) * DG))
chapter.claim("proposition-5", None, "The upper blend ages that it yields are scored as Table 6.7.")
with_ratio, without = (
    0.15 + DG * (peak - 100) - DG / (mu(peak, 0) - bend(peak, 0) / divisor)
    for divisor in (slope(peak, 0), 1)
)
agree("d-with-ratio", (with_ratio, by_t(mode)(0, 0)))
chapter.claim(
    "d-without-ratio",
    None,
    "Without the division by the slope of log mortality, the formula would miss the change in the "
    f"mode by {abs(without / by_t(mode)(0, 0) - 1):.1%} in a numerical example.",
)
solved = solve_ivp(lambda _, age: 0.2 - 0.002 * age, (0, 50), [60], rtol=1e-9).y[0, -1]
agree("equation-5-1", (carried(60, 50, 0.2, -0.002), solved))
as_printed = np.exp(-0.1) * 60 - 0.2 / -0.002 * np.exp(-0.1) + 0.2 / -0.002
agree(
    "constant-solution",
    (as_printed, solved),
    more=f" In fifty years the formula takes age 60 to {as_printed:.1f}, and the equation to "
    f"{solved:.1f}.",
)


def logistic(age: np.ndarray, s: float = 100, g: float = 0) -> np.ndarray:
    return -np.log1p(np.exp(-0.13 * (1 - g) * (age - s)))


chapter.say(
    "Four sketches show what LD allows. Its shift may shrink with age, in a straight line. A rise "
    "in S moves the whole curve, and a fall in g turns it about S. Kept up for fifty years, a "
    "falling g draws the lines together in old age, and a rising g fans them out."
)
titles = ["The shift is a line in age", "A change in S, or in g"]
titles += ["f′ = 0.2, g′ = −0.002", "f′ = −0.05, g′ = 0.0015"]
figure, axes = plot.panels(titles, columns=2, height=2, x="Age", y="Log death rate")
x, marks = np.arange(50, 116), np.arange(55, 106, 10)
axes[0].plot(x, logistic(x), color=run.BLACK, label="Before")
axes[0].plot(x + 16 - 0.12 * x, logistic(x), color=run.RED, label="After")
axes[0].quiver(
    marks,
    logistic(marks),
    16 - 0.12 * marks,
    0 * marks,
    color=run.RED,
    label="_Shift",
    **run.ARROWS,
)
axes[1].plot(x, logistic(x), color=run.BLACK, label="Before")
axes[1].plot(x, logistic(x, s=105), color=run.RED, label="S rises by 5")
axes[1].plot(x, logistic(x, g=-0.2), color=run.BLUE, label="g falls by 0.2")
x = np.array([40, 100])
for ax, rates in zip(axes[2:], [(0.2, -0.002), (-0.05, 0.0015)], strict=True):
    for t, colour in zip((0, 25, 50), plot.shades(3), strict=True):
        ax.plot(carried(x, t, *rates), 0.13 * x - 13, color=colour, lw=1, label=f"t = {t}")
for ax in axes:
    ax.set_xlabel("Age")
    ax.legend(loc="upper left", labelspacing=0.2)
chapter.figure(
    figure,
    ["Figure 4.4", "Figure 4.5", "Figure 5.16", "Figure 5.17"],
    caption="The LD model on stylised curves. The lower panels start from log m = 0.13x − 13.",
    alt="Four sketches: shifts that shorten linearly with age; a curve moved right or steepened; "
    "straight lines that converge at old ages; and lines that fan out.",
)
