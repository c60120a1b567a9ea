"""Ishii's Section 5.3: the modal age at death, and why it rose."""

from functools import cache

import numpy as np
import pandas as pd

from mortlib.compendium import checking
from mortlib.evaluate import modal_age, split_modal_age

chapter, run = checking()
Rates, japan = run.Rates, run.japan
HEADLINE = chapter.headline["smoothing"]
EARLY, MIDDLE, LATE = ["1950–1960", "1960–1970"], ["1980–1990", "1990–2000"], ["2000–2010"]


@cache
def parts(rates: Rates, smoothing: str) -> pd.DataFrame:
    return run.mode_by_decade(rates.smoothed(smoothing).fits["LD"])


@cache
def mode_gap(rates: Rates, smoothing: str) -> float:
    study = rates.smoothed(smoothing)
    return float(abs(split_modal_age(study.fits["LD"]).modal_age - modal_age(study.mx)).mean())


def modes_similar(rates: Rates, smoothing: str, threshold: float) -> bool:
    return mode_gap(rates, smoothing) < threshold


def shares(decades: pd.DataFrame, periods: str) -> pd.DataFrame:
    """Each part's share of the rise in the mode, with a row for each decade or one for all."""
    if periods == "pooled":
        decades = decades.sum().to_frame().T
    return decades.div(decades.change, axis="index")


def parallel_shift(rates: Rates, smoothing: str, periods: str, threshold: float) -> bool:
    share = shares(parts(rates, smoothing).loc[MIDDLE], periods)
    return share["shift"].min() > 0.5 and share.compression.abs().max() < threshold


def steepening_shift() -> Rates:
    """Logistic rates whose S rises by 0.1 a year, and whose slope rises by 0.3% a year."""
    t = run.data.year - 1970
    log_mx = run.logistic(run.data.age, s=100 + 0.1 * t, slope=0.13 * 1.003**t)
    return run.made_up(run.data, np.exp(log_mx))


@cache
def parts_from_40(rates: Rates, smoothing: str) -> pd.DataFrame:
    return run.mode_by_decade(rates.smoothed(smoothing).adult_fit("LD", from_age=40))


def more_compression_at_the_ends(
    rates: Rates, smoothing: str, periods: str, larger_part: str
) -> bool:
    decades = parts_from_40(rates, smoothing)
    ends = pd.concat([shares(decades.loc[span], periods) for span in [EARLY, LATE]])
    if larger_part == "than the shift":
        return bool((ends.compression > ends["shift"]).all())
    return ends.compression.min() > shares(decades.loc[MIDDLE], periods).compression.max()


def three_shares(rates: Rates, part: str) -> str:
    decades = parts_from_40(rates, HEADLINE)
    found = [shares(decades.loc[span], "pooled")[part].item() for span in [EARLY, MIDDLE, LATE]]
    return "{:.0%}, {:.0%} and {:.0%}".format(*found)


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
pooled = shares(decades.loc[MIDDLE], "pooled").iloc[0]
eighties, nineties = shares(decades.loc[MIDDLE], "by decade").compression
on_lc = shares(parts(run.exact_lc, HEADLINE).loc[MIDDLE], "by decade").compression
chapter.judge(
    "mode-shift",
    parallel_shift,
    japan,
    f"The shift gave {pooled['shift']:.0%} of the mode's rise, and compression "
    f"{pooled.compression:.0%}. That is a net figure: compression gave {eighties:+.0%} in the "
    f"1980s and {nineties:+.0%} in the 1990s, as Section 5.1.2's account of g suggests. The claim "
    "describes the change, and is no evidence for a shift against a decline: an exact Lee-Carter "
    f"surface gives {on_lc.iloc[0]:+.0%} and {on_lc.iloc[1]:+.0%}, and so is as nearly parallel in "
    "each decade. We added the limit on compression and the reading by decade, and changed the "
    "control, after seeing these results.",
    control=steepening_shift(),
)
since_1950 = chapter.load("history").sel(sex="female", year=slice(1950, 2010))
longer = Rates(since_1950)
longer_lc = run.exact("LC", since_1950, from_age=0)
chapter.judge(
    "mode-compression",
    more_compression_at_the_ends,
    longer,
    "In 1950–70, 1980–2000 and 2000–10, compression gave "
    f"{three_shares(longer, 'compression')} of the mode's rise, and the shift "
    f"{three_shares(longer, 'shift')}. On the control, compression gives "
    f"{three_shares(longer_lc, 'compression')}, and the shift {three_shares(longer_lc, 'shift')}. "
    "We added the comparison with the shift, and the reading by decade, after seeing the results.",
    control=longer_lc,
)
chapter.judge(
    "d-on-japan",
    parts_add_up,
    japan,
    f"In each decade, the term in D is within {d_gap(japan, HEADLINE):.3f} years of the rest, "
    f"which is up to {decades.rest.abs().max():.2f} years.",
)
