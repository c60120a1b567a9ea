"""Ishii's Chapters 2 and 3: the rise of life expectancy, and Japan's official projections."""

import numpy as np

import mortlib as ml
from mortlib.compendium import checking
from mortlib.models.tvf import graduate

chapter, run = checking()
Rates = run.Rates
history = chapter.load("history")


def spreads(rates: Rates, smoothing: str) -> list[float]:
    """The years of age between the quartiles of the age at death, in 1950, 1970 and 2010."""
    survivors = ml.life_table(rates.smoothed(smoothing).mx).lx
    found = []
    for year in [1950, 1970, 2010]:
        dead = 1 - survivors.sel(year=year)
        lower, upper = np.interp([0.25, 0.75], dead, survivors.age)
        found.append(upper - lower)
    return found


def squaring_slowed(rates: Rates, smoothing: str, threshold: float) -> bool:
    in_1950, in_1970, in_2010 = spreads(rates, smoothing)
    return (in_1950 - in_1970) / 20 > threshold * (in_1970 - in_2010) / 40


chapter.say(
    "## The thesis's background\n\nThe thesis also reviews older ways to describe a mortality "
    "curve. The ten formulas of its Table 3.1, and Brass's logit, are in `mortlib.laws`."
)
sweden = chapter.load("sweden")
then, now = sweden.sel(year=slice(1751, 1760)).mean(), sweden.sel(year=2010).mean()
chapter.claim("sweden", None, f"Sweden's was {then:.1f} years in the 1750s, and {now:.1f} in 2010.")

e0 = ml.life_expectancy(graduate(history, smooth_from=None))
women, men = e0.sel(year=2011, sex=["female", "male"]).values
chapter.claim("japan-2011", None, f"We find {men:.2f} years for men and {women:.2f} for women.")

peers = chapter.load("peers")
behind = (peers.min("country") - e0).sel(year=1950, sex=["female", "male"])
ahead = (e0 - peers.max("country")).sel(year=2000, sex=["female", "male"])
chapter.claim(
    "overtaking",
    None,
    "Japan's women and men were {:.1f} and {:.1f} years behind the last of six other countries in "
    "1950, and {:.1f} and {:.1f} ahead of the first in 2000.".format(*behind, *ahead),
)

three_years = Rates(history.sel(sex="female", year=[1950, 1970, 2010]))
chapter.judge(
    "delay",
    squaring_slowed,
    three_years,
    "The middle half of deaths spanned {:.1f} years of age in 1950, {:.1f} in 1970 and {:.1f} in "
    "2010.".format(*spreads(three_years, chapter.headline["smoothing"])),
)
chapter.claim("japan-1921", None, "The HMD holds no Japanese life table from before the war.")
chapter.claim("causes", None, "We have no Japanese death rates by cause.")
chapter.untestable("official-projections")
