"""Section 2.1: the pattern of decline, estimated again from HMD."""

from dataclasses import replace

import mortlib as ml
from mortlib import plot
from mortlib.compendium import checking
from mortlib.models.un import decline_pattern

chapter, run = checking()
SEXES, BANDS = {"male": "Males", "female": "Females"}, [57.5, 67.5, 77.5, 82.5, 92.5, 107.5]

hmd = run.hmd.sel(year=slice(1750, 2009))
hmd = ml.group_years(ml.group_ages(hmd, "abridged", open_age=100), 5, start=1750).mx
usable = hmd.notnull().all("age") & (hmd.isel(age=-1, drop=True) > 0)
estimate = decline_pattern(hmd.where(usable), span=5, a0=run.A0)
long = estimate.to_dataframe().round(6).reset_index()
chapter.save("pattern", long[["sex", "e0", "age", "rho", "pairs"]])

own = run.marks(run.project(replace(run.pmd, pattern=estimate)))
chapter.say(
    "## The pattern of decline\n\nThe UN's pattern is the median decline at each age within "
    "five-year bands of life expectancy, smoothed over age, and extended by regression beyond the "
    f"data. We repeat that on {hmd.population.size} HMD populations, from each five-year period "
    "to the next, up to 2005–09. In both, the decline moves from childhood towards old age as life "
    f"expectancy rises. Yet our pattern gives {100 * float(own.crossover.mean()):.1f} crossovers "
    f"per 100 cells, against {run.ours[run.PMD, 'crossover', 'All']:.1f} with the UN's: the count "
    "turns on small differences between the female and the male pattern."
)
titles = [f"e0 of {band - 2.5:.0f}–{band + 2.5:.0f}" for band in BANDS]
figure, axes = plot.panels(
    titles, x="Age", y="Share of the decline (%)", height=1.7, sharex=True, sharey=True
)
for ax, band in zip(axes, BANDS, strict=True):
    for sex, name in SEXES.items():
        for origin, rho, dashes in (("the UN's", run.pattern, "--"), ("ours", estimate, "-")):
            style = {"color": plot.SEX_COLOURS[sex], "lw": 1.1, "label": f"{name}, {origin}"}
            ax.plot(rho.age, 100 * rho.sel(sex=sex, e0=band), dashes, **style)
plot.legend(figure)
chapter.figure(
    figure,
    caption="Each age group's share of the fall in log rates. Bands above 80 for males, and 85 "
    "for females, are extrapolated.",
    alt="Six panels of curves by age. As e0 rises, the decline moves from childhood to old age.",
)

tops = estimate.e0.where(estimate.pairs > 0).max("e0").sel(sex=list(SEXES)) + 2.5
chapter.claim(
    "pattern-bands",
    None,
    "With five or more pairs of periods to a band, HMD's data to 2009 reach a life expectancy of "
    "{:.0f} for males and {:.0f} for females.".format(*tops.values),
)
moved = (abs(estimate - run.pattern).sum("age") / 2).where(estimate.pairs > 0)
chapter.claim(
    "pattern-from-hmd",
    None,
    f"Our estimate puts at most {float(moved.where(moved.e0 > 65).max()):.0%} of the decline at "
    f"other ages than the UN's table in the bands from 65, and {float(moved.max()):.0%} below.",
)
old = run.pattern.sel(age=slice(65, None), e0=slice(80, 110)).sum("age")
chapter.claim(
    "pattern-shifts",
    (old.diff("e0") > 0).all().item(),
    f"In the UN's table, ages 65 and over have {float(old[0, 0]):.0%} of the female decline at a "
    f"life expectancy of 80–85, and {float(old[0, -1]):.0%} at 105–110.",
)
