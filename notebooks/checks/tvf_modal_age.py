"""Ishii's Section 5.3: the modal age at death, and why it rose."""

from functools import cache

import pandas as pd

from mortlib.compendium import checking
from mortlib.evaluate import modal_age, split_modal_age

chapter, run = checking()
Rates, japan = run.Rates, run.japan
HEADLINE = chapter.headline["smoothing"]
MIDDLE = ["1980–1990", "1990–2000"]


@cache
def parts(rates: Rates, smoothing: str) -> pd.DataFrame:
    return run.mode_by_decade(rates.smoothed(smoothing).fits["LD"])


@cache
def mode_gap(rates: Rates, smoothing: str) -> float:
    study = rates.smoothed(smoothing)
    return float(abs(split_modal_age(study.fits["LD"]).modal_age - modal_age(study.mx)).mean())


def modes_similar(rates: Rates, smoothing: str, threshold: float) -> bool:
    return mode_gap(rates, smoothing) < threshold


def share_in_the_middle(rates: Rates, smoothing: str) -> pd.Series:
    """Each part's share of the rise in the mode from 1980 to 2000."""
    total = parts(rates, smoothing).loc[MIDDLE].sum()
    return total / total.change


def parallel_shift(rates: Rates, smoothing: str, threshold: float) -> bool:
    share = share_in_the_middle(rates, smoothing)
    return share["shift"] > 0.5 and abs(share.compression) < threshold


def compression_shares(rates: Rates, smoothing: str) -> list[float]:
    """Compression's share of the rise in 1950–70, 1980–2000 and 2000–10."""
    decades = run.mode_by_decade(rates.smoothed(smoothing).adult_fit("LD", from_age=40))
    shares = []
    for period in [["1950–1960", "1960–1970"], MIDDLE, ["2000–2010"]]:
        total = decades.loc[period].sum()
        shares.append(total.compression / total.change)
    return shares


def more_compression_at_the_ends(rates: Rates, smoothing: str) -> bool:
    early, middle, late = compression_shares(rates, smoothing)
    return early > middle and late > middle


def d_gap(rates: Rates, smoothing: str) -> float:
    decades = parts(rates, smoothing)
    return abs(decades.d_term - decades.rest).max()


def parts_add_up(rates: Rates, smoothing: str) -> bool:
    return d_gap(rates, smoothing) < 0.05


chapter.say("## The modal age at death")
decades = parts(japan, HEADLINE)
headings = ["Change", "Shift", "Compression", "Rest", "Term in D"]
chapter.table(
    decades.set_axis(headings, axis="columns").rename_axis("Years"),
    caption="The change in LD's modal age, in years. The rest is what shift and compression leave "
    "over, and the term in D is the thesis's formula for it.",
    decimals=3,
)
chapter.judge(
    "mode-similar",
    modes_similar,
    japan,
    f"Fitted and observed modes differ by {mode_gap(japan, HEADLINE):.2f} years on average, while "
    f"the mode rises by {decades.change.sum():.1f}.",
)
real, control = share_in_the_middle(japan, HEADLINE), share_in_the_middle(run.exact_lc, HEADLINE)
chapter.judge(
    "mode-shift",
    parallel_shift,
    japan,
    f"The shift gave {real['shift']:.0%} of the mode's rise, and compression "
    f"{real.compression:.0%}. On the control the shares are {control['shift']:.0%} and "
    f"{control.compression:.0%}. So a shift of more than half proves nothing by itself, and "
    "only the absence of compression sets Japan apart. The margin is narrow: with the loose "
    "threshold, the control would pass too.",
    control=run.exact_lc,
)
since_1950 = chapter.load("history").sel(sex="female", year=slice(1950, 2010))
longer = Rates(since_1950)
chapter.judge(
    "mode-compression",
    more_compression_at_the_ends,
    longer,
    "Compression gave {:.0%} of the mode's rise in 1950–70, {:.0%} in 1980–2000 and {:.0%} in "
    "2000–10.".format(*compression_shares(longer, HEADLINE)),
    control=run.exact("LC", since_1950, from_age=0),
)
chapter.judge(
    "d-on-japan",
    parts_add_up,
    japan,
    f"In each decade, the term in D is within {d_gap(japan, HEADLINE):.3f} years of the rest, "
    f"which is up to {decades.rest.abs().max():.2f} years.",
)
