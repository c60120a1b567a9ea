"""Section 2.1: the pattern of decline, estimated again from HMD."""

from dataclasses import replace

import mortlib as ml
from mortlib import plot
from mortlib.compendium import checking
from mortlib.evaluate import crossovers
from mortlib.models.un import decline_pattern

chapter, run = checking()
SEXES = {"male": "Men", "female": "Women"}
BANDS = [57.5, 67.5, 77.5, 82.5, 92.5, 107.5]
# HMD's codes for the paper's HMD countries, with the UN's. We lack Taiwan.
UN_CODES = {
    "AUS": 36, "AUT": 40, "BEL": 56, "CAN": 124, "CHE": 756, "DEUTNP": 276, "DNK": 208,
    "ESP": 724, "FIN": 246, "FRATNP": 250, "GBR_NP": 826, "GRC": 300, "IRL": 372, "ISL": 352,
    "ISR": 376, "ITA": 380, "JPN": 392, "LUX": 442, "NLD": 528, "NOR": 578, "NZL_NP": 554,
    "SVN": 705, "SWE": 752, "USA": 840,
    "BGR": 100, "BLR": 112, "CHL": 152, "CZE": 203, "EST": 233, "HUN": 348, "LTU": 440,
    "LVA": 428, "POL": 616, "RUS": 643, "SVK": 703, "UKR": 804,
}  # fmt: skip

hmd = ml.datasets.hmd([*UN_CODES, "HRV", "KOR"])[["deaths", "exposure"]].sel(sex=["female", "male"])
run.hmd, run.UN_CODES = hmd, UN_CODES

abridged = ml.group_ages(hmd.sel(year=slice(1750, 2009)), "abridged", open_age=100)
mx = ml.group_years(abridged, 5, start=1750).mx
usable = mx.notnull().all("age") & (mx.isel(age=-1, drop=True) > 0)
estimate = decline_pattern(mx.where(usable), span=5, a0=run.A0)
long = estimate.to_dataframe().round(6).reset_index()
chapter.save("pattern", long[["sex", "e0", "age", "rho", "pairs"]])

crossing = crossovers(run.project_pmd(replace(run.pmd, pattern=estimate))).mean()
chapter.say(
    "## The pattern of decline\n\nThe UN's pattern is the median decline at each age within "
    "five-year bands of life expectancy, smoothed over age, and extended by regression beyond the "
    f"data. We repeat that on {mx.population.size} HMD populations, from each five-year period "
    "to the next, up to 2005–09. In both, the decline moves from childhood towards old age as life "
    f"expectancy rises. Yet our pattern gives {100 * float(crossing):.1f} crossovers per 100 "
    f"cells, against {run.shares.crossover['PMD-unadj'].mean():.1f} with the UN's: the count turns "
    "on small differences between women's and men's patterns."
)
figure, axes = plot.panels(
    [f"e0 of {band - 2.5:.0f}–{band + 2.5:.0f}" for band in BANDS],
    title="The pattern of decline in HMD countries, men and women",
    x="Age",
    y="Share of the decline (%)",
    height=1.9,
    sharex=True,
    sharey=True,
)
for ax, band in zip(axes, BANDS, strict=True):
    for sex, name in SEXES.items():
        theirs = 100 * run.pattern.sel(sex=sex, e0=band)
        ours = 100 * estimate.sel(sex=sex, e0=band)
        ax.plot(theirs.age, theirs, "--", color=plot.SEX_COLOURS[sex], label=f"{name}, the UN's")
        ax.plot(ours.age, ours, color=plot.SEX_COLOURS[sex], label=f"{name}, ours")
plot.legend(figure)
chapter.figure(
    figure,
    name="pattern",
    caption="Each age group's share of the fall in log rates. Bands above 80 for men, and 85 for "
    "women, are extrapolated.",
    alt="Six panels of curves by age. As e0 rises, the decline moves from childhood to old age.",
)

tops = estimate.e0.where(estimate.pairs > 0).max("e0").sel(sex=list(SEXES)) + 2.5
chapter.claim(
    "pattern-bands",
    None,
    "With five or more pairs of periods to a band, HMD's data to 2009 reach a life expectancy of "
    "{:.0f} for men and {:.0f} for women.".format(*tops.values),
)
moved = (abs(estimate - run.pattern).sum("age") / 2).where(estimate.pairs > 0)
chapter.claim(
    "pattern-from-hmd",
    None,
    f"Our estimate puts at most {float(moved.where(moved.e0 > 65).max()):.0%} of the decline at "
    f"other ages than the UN's table in the bands from 65, and {float(moved.max()):.0%} below.",
)
old = run.pattern.sel(age=slice(65, None), e0=slice(80, 110)).sum("age")
old_women = old.sel(sex="female").values
chapter.claim(
    "pattern-shifts",
    (old.diff("e0") > 0).all().item(),
    f"In the UN's table, ages 65 and over have {old_women[0]:.0%} of women's decline at a life "
    f"expectancy of 80–85, and {old_women[-1]:.0%} at 105–110.",
)
