"""The annex's comparisons of its model life tables with real ones from HMD."""

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import checking
from mortlib.core.ax_rules import DEFAULT_A0
from mortlib.models.rotation.model_tables import along, annex_tables, as_levels

chapter, run = checking()
real_mx = chapter.load("real_rates").stack(table=["population", "year"], create_index=False)
real_mx = real_mx.drop_vars(["population", "year", "period_length"])
real_mx = real_mx.dropna("table", how="all")
finished = ml.datasets.un_model_life_tables().mx.sel(e0=slice(100))
model_mx = ml.group_ages(finished, open_age=90).mx.rename(e0="level")


def indices(mx: xr.DataArray) -> xr.Dataset:
    """The measures that the annex names. Each probability of dying is given as its logit."""
    table = ml.life_table(mx).drop_vars("age_width")
    birth = table.sel(age=0, drop=True)
    found = xr.Dataset()
    for age in (0, 15, 60):
        found[f"e{age}"] = table.ex.sel(age=age, drop=True)
    for begins, ends in ((0, 1), (1, 5), (0, 5), (15, 60)):
        found[f"{ends - begins}q{begins}"] = run.logit_of_dying(table, begins, ends)
    for age in (5, 45):
        found[f"{age}e0"] = (birth.Tx - table.Tx.sel(age=age, drop=True)) / birth.lx
    return found


real, modelled = indices(real_mx), indices(model_mx)
count = int(real.e0.count())


def between(at: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    order = xs.argsort()
    return np.interp(at, xs[order], ys[order], left=np.nan, right=np.nan)


def matched(x: str, y: xr.DataArray) -> xr.DataArray:
    """Each family's ``y`` at the level where its index ``x`` equals that of each real table."""
    dims = {"input_core_dims": [["table"], ["level"], ["level"]], "output_core_dims": [["table"]]}
    return xr.apply_ufunc(between, real[x], modelled[x], y, vectorize=True, **dims)


def position(x: str, y: str) -> dict[str, float]:
    """The per cent of real tables whose ``y`` is below, among and above the families' at ``x``."""
    lines, dots = matched(x, modelled[y]), real[y]
    low, high = lines.min("family"), lines.max("family")
    places = {"Below": dots < low, "Among": (dots >= low) & (dots <= high), "Above": dots > high}
    return {name: 100 * float(found.sum() / low.count()) for name, found in places.items()}


# ---- One measure against another
PAIRS = [("e0", "e60"), ("1q0", "4q1"), ("e0", "45q15"), ("1q0", "45q15"), ("5q0", "45q15")]
PAIRS += [("e0", "5q0"), ("e0", "5e0"), ("e0", "45e0")]
relations = pd.DataFrame({f"{y} at a given {x}": position(x, y) for x, y in PAIRS}).T
chapter.save("hmd_relations", relations.rename_axis("relation").reset_index())
chapter.say(
    "## The annex's checks against HMD\n\n"
    "The annex compares its tables with HMD's, and states no result. We repeat its checks on the "
    f"UN's finished tables and {count:,} real ones for five-year periods to 2008, open at age 90. "
    "Here e0 and e60 are life expectancy at birth and at 60. 5q0 is the probability of dying "
    "before 5, 45q15 that of dying between 15 and 60, and 5e0 the years lived before 5. The other "
    "symbols follow the same scheme."
)
chapter.table(
    relations.rename_axis("Relation"),
    caption="Where the real tables of both sexes lie beside the nine families, in per cent.",
    decimals=0,
)
adults, children = relations.loc["45q15 at a given 5q0"], relations.loc["5q0 at a given e0"]
chapter.claim(
    "hmd-5q0",
    None,
    f"At a given 5q0, {adults.Among:.0f}% of {count:,} real tables have a 45q15 within the nine "
    f"families' range, and {adults.Above:.0f}% a higher one. At a given life expectancy, "
    f"{children.Among:.0f}% have a 5q0 within it, and {children.Below:.0f}% a lower one.",
)
rest = relations.Among[~relations.index.str.contains("5q0")]
chapter.claim(
    "hmd-relations",
    None,
    f"The nine families span from {rest.min():.0f}% of the real tables ({rest.idxmin()}) to "
    f"{rest.max():.0f}% ({rest.idxmax()}).",
)

# ---- The whole profile by age
levels = model_mx.level.sel(level=slice(85))
near = (real.e0 / 2.5).round() * 2.5 == levels
typical = np.log(real_mx).where(near).median("table").where(near.sum("table") >= 5)
gap = np.log(model_mx) - typical
west_gap = gap.sel(family="CD-West")
OLD, NEW = {"level": slice(75)}, {"level": slice(77.5, None)}
chapter.say(
    "Next, the whole profile. We take the median of the real tables within 1.25 years of each "
    "level, where there are five or more. At low levels West stays fairly near it. At the highest, "
    "West's infant rate is about twice the real one, and its rates for young men about half."
)
figure, axes = plot.panels(
    ["Women", "Men"], title="West against HMD", x="Age", y="West ÷ HMD", sharey=True, height=2.3
)
for ax, sex in zip(axes, ["female", "male"], strict=True):
    for level, colour in zip((40, 60, 75, 80), plot.shades(4), strict=True):
        ratio = np.exp(west_gap.sel(sex=sex, level=level))
        ax.plot(ratio.age, ratio, color=colour, label=f"Life expectancy {level}")
plot.legend(figure)
chapter.figure(
    figure,
    name="annex-profiles-against-hmd",
    caption="West's death rates, as a multiple of the median real ones at the same level.",
    alt="Ratios by age for four levels. They stay near 1, but reach 2 for infants at the top.",
)
inside = ((gap.min("family") <= 0) & (gap.max("family") >= 0)).where(typical.notnull())
chapter.claim(
    "hmd-profiles",
    None,
    f"The median real rate lies within the nine families' range in {inside.sel(OLD).mean():.0%} of "
    f"the cells of age, sex and level up to 75, and in {inside.sel(NEW).mean():.0%} above. There, "
    f"West's infant rate is {np.exp(west_gap.sel(NEW).sel(age=0).mean()):.1f} times the real one.",
)

misses = []
for index in ("1q0", "5q0", "e15", "e60"):
    west = matched(index, np.log(model_mx)).sel(family="CD-West")
    misses.append(f"{abs(west - np.log(real_mx)).mean():.2f} for {index}")
evidence = "Matched to each real table on one index, West misses its log rates on average by "
chapter.claim("hmd-classes", None, f"{evidence}{', '.join(misses)}.")

annex = annex_tables()
unrotated = along(annex.ax, annex.bx, as_levels(levels.sel(NEW).values), DEFAULT_A0)
unrotated_gap = np.log(ml.group_ages(unrotated, open_age=90).mx.rename(e0="level")) - typical
with_rotation = abs(gap.sel(NEW)).mean(["sex", "level", "age"])
without = abs(unrotated_gap).mean(["sex", "level", "age"])
gain = without - with_rotation
chapter.claim(
    "hmd-convergence",
    gain.mean() > 0,
    "From a life expectancy of 77.5 to 85, the finished tables miss the median real log rates by "
    f"{with_rotation.mean():.2f} on average, against {without.mean():.2f} without the rotation. It "
    f"brings {int((gain > 0).sum())} of the nine families nearer, and the gain of a family runs "
    f"from {gain.min():.2f} to {gain.max():.2f}.",
)
