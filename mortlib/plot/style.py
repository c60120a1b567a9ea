"""Colours and type: Okabe and Ito's palette, on white, at the width of a printed page."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.rcsetup import cycler

COLOURS = {
    "blue": "#0072B2",
    "red": "#D55E00",
    "green": "#009E73",
    "orange": "#E69F00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "black": "#111111",
    "grey": "#8A8A8A",
}
PALETTE = tuple(COLOURS.values())
SEX_COLOURS = {"female": COLOURS["red"], "male": COLOURS["blue"], "total": COLOURS["black"]}
METHOD_COLOURS = {
    "Observed": COLOURS["black"],
    "No change": COLOURS["grey"],
    "Lee-Carter": COLOURS["blue"],
    "Modified Lee-Carter": COLOURS["sky"],
    "Rotation": COLOURS["green"],
    "PMD": COLOURS["orange"],
    "TVF": COLOURS["purple"],
    "Default": COLOURS["red"],
}
WIDTH = 7.5  # inches

P = ParamSpec("P")
R = TypeVar("R")


def use_style() -> None:
    """Apply the book's style to every later figure."""
    mpl.rc("figure", figsize=(WIDTH, 3.8), facecolor="white", labelsize=9)
    mpl.rc("figure.constrained_layout", use=True)
    mpl.rc("font", size=9)
    mpl.rc("axes", titlesize=9.5, titlelocation="left", grid=True, axisbelow=True, linewidth=0.6)
    mpl.rc("axes", prop_cycle=cycler(color=PALETTE), edgecolor="#555555")
    mpl.rc("axes.spines", top=False, right=False)
    mpl.rc("axes.formatter", useoffset=False)
    mpl.rc("grid", color="#E6E6E6", linewidth=0.6)
    mpl.rc("xtick", labelsize=8)
    mpl.rc("ytick", labelsize=8)
    mpl.rc("lines", linewidth=1.4, markersize=3.5)
    mpl.rc("legend", frameon=False, fontsize=8.5, columnspacing=1.3, handletextpad=0.5)


def styled(draw: Callable[P, R]) -> Callable[P, R]:
    """Draw in the book's style, and leave the user's settings as they were."""

    @wraps(draw)
    def in_style(*arguments: P.args, **options: P.kwargs) -> R:
        # Start Matplotlib's backend now. If it started within rc_context, the settings that it
        # makes, such as Jupyter's, would be undone at the end.
        plt.close(plt.figure())
        with mpl.rc_context():
            use_style()
            return draw(*arguments, **options)

    return in_style


def shades(count: int) -> np.ndarray:
    """Colours for an ordered set of lines, such as years: light first, dark last."""
    return mpl.colormaps["viridis"](np.linspace(0.88, 0, count))
