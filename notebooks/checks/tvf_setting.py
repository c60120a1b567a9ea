"""Ishii's Chapters 2 and 3: Japan's rise, and the older ways to describe a mortality curve."""

import numpy as np

import mortlib as ml
from mortlib import plot
from mortlib.compendium import checking

chapter, run = checking()
SEXES = ["female", "male"]
PEERS = ["CAN", "FRATNP", "GBR_NP", "ITA", "USA"]

sweden = ml.life_expectancy(ml.group_ages(ml.datasets.hmd("SWE").sel(sex=SEXES), open_age=90))
e0 = ml.datasets.hmd(["JPN", *PEERS], "life-tables").ex.sel(sex=SEXES, age=0, drop=True)
japan = e0.sel(population="JPN", year=slice(1947, 2011), drop=True)
peers = e0.sel(population=PEERS).reset_coords(drop=True).to_dataset("population")
peers = peers.assign(SWE=sweden.reset_coords(drop=True)).to_dataarray("population")
peers = peers.sel(year=slice(1950, 2010))
survivors = ml.life_table(run.whole.mx.sel(sex="female", year=[1950, 1970, 1990, 2010])).lx

chapter.say(
    "## The thesis's background\n\nJapan went from last to first among rich countries. Until 1970 "
    "its survival curve grew squarer; after that the curve mostly moved right, which is what "
    "suggested a model of a shift."
)
titles = ["Sweden", "Japan", "Japan and six others", "Japanese females"]
figure, axes = plot.panels(titles, columns=2, height=2.1)
for sex, dashes in zip(SEXES, ("-", "--"), strict=True):
    style = {"color": plot.SEX_COLOURS[sex], "lw": 1.1, "label": f"{sex.capitalize()}s"}
    for code in peers.population.values:
        line = peers.sel(sex=sex, population=code)
        axes[2].plot(line.year, line, dashes, color=run.GREY, lw=0.5, label=f"_{code}, {sex}s")
    for ax, lines in zip(axes, [sweden, japan, japan.sel(year=peers.year)], strict=False):
        ax.plot(lines.year, lines.sel(sex=sex), **style)
        ax.set(xlabel="Year", ylabel="Life expectancy")
plot.legend(figure)
for year, colour in zip(survivors.year.values, plot.shades(4), strict=True):
    axes[3].plot(survivors.age, survivors.sel(year=year), color=colour, label=str(year))
axes[3].set(xlabel="Age", ylabel="Share surviving")
axes[3].legend(labelspacing=0.2)
chapter.figure(
    figure,
    [f"Figure 2.{number}" for number in range(1, 5)],
    caption="Life expectancy at birth, and survival. The HMD's Japan starts in 1947. In grey, with "
    "males dashed: Canada, France, Italy, Sweden, the United Kingdom and the United States.",
    alt="Three panels of rising life expectancy, in which Japan overtakes six other countries, and "
    "survival curves that first grow squarer and then move right.",
)

then, now = sweden.sel(year=slice(1751, 1760)).mean(), sweden.sel(year=2010).mean()
chapter.claim("sweden", None, f"Sweden's was {then:.1f} years in the 1750s, and {now:.1f} in 2010.")
chapter.claim(
    "japan-2011",
    None,
    "The HMD gives {1:.2f} years for males and {0:.2f} for females.".format(*japan.sel(year=2011)),
)
behind = (peers.min("population") - japan).sel(year=1950)
ahead = (japan - peers.max("population")).sel(year=2000)
chapter.claim(
    "overtaking",
    None,
    "Japan's females and males were {:.1f} and {:.1f} years behind the last of six other countries "
    "in 1950, and {:.1f} and {:.1f} ahead of the first in 2000.".format(*behind, *ahead),
)
width = [
    np.ptp(np.interp([-0.75, -0.25], -survivors.sel(year=year), survivors.age))
    for year in (1950, 1970, 2010)
]
chapter.claim(
    "delay",
    (width[0] - width[1]) / 20 > 2 * (width[1] - width[2]) / 40,
    "The middle half of deaths spanned {:.1f} years of age in 1950, {:.1f} in 1970 and {:.1f} in "
    "2010.".format(*width),
)
chapter.claim("japan-1921", None, "The HMD holds no Japanese life table from before the war.")
chapter.claim("causes", None, "We have no Japanese death rates by cause, so we do not redraw it.")
chapter.untestable("official-projections")

chapter.say(
    "The thesis also reviews older ways to describe a mortality curve. The ten formulas of its "
    "Table 3.1, and Brass's logit, are the functions of `mortlib.laws`. Coale and Demeny's model "
    "tables, here in the UN's extended form, keep one shape as the level changes, and offer four "
    "families of shape."
)
LEVELS, FAMILIES = [1, 10, 20, 25], ["CD-North", "CD-South", "CD-East", "CD-West"]
targets = [17.5 + 2.5 * level for level in LEVELS]
model = ml.model_life_table(targets, FAMILIES, sex="female", source="un", a0="coale-demeny")
model = np.log(model.mx.sel(age=slice(100)).squeeze())
figure, axes = plot.panels(["West, by level", "Level 10"], x="Age", y="Log death rate", height=2.3)
for level, target, colour in zip(LEVELS, targets, plot.shades(4), strict=True):
    west = model.sel(family="CD-West", e0=target)
    axes[0].plot(model.age, west, color=colour, label=f"Level {level}")
for family in FAMILIES:
    axes[1].plot(model.age, model.sel(family=family, e0=42.5), lw=1, label=family[3:])
for ax in axes:
    ax.legend(loc="lower right", labelspacing=0.2)
chapter.figure(
    figure,
    ["Figure 3.1", "Figure 3.2"],
    caption="Coale and Demeny's female model life tables. Level 1 is a life expectancy of 20, and "
    "each level adds 2.5 years.",
    alt="Log death rates by age for four levels of one family, and four families at one level.",
)
