"""Li and Gerland's claims about the past: the four printed numbers, and equation 3."""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import checking
from mortlib.models.rotation import RotationModel

chapter, run = checking()
Study, real, CHOICES = run.Study, run.real, run.CHOICES
PERIODS, OPEN_AGE, WEIGHTS = (chapter.headline[name] for name in ("periods", "open_age", "weights"))
PRINTED = {id: claim.printed for id, claim in run.CLAIMS.items()}


def spread(values: pd.Series, form: str) -> str:
    return f"{values.min():{form}} to {values.max():{form}}"


# ---- The four printed numbers that depend on the data, in every reading
rows = []
for open_age, periods, weights in product(
    *(CHOICES[n] for n in ("open_age", "periods", "weights"))
):
    share = 100 * run.equation_3(real, periods, open_age).variance_share.to_series()
    bounds = run.bounds(real, periods, open_age).to_series()
    for sex in ("female", "male", "total"):
        numbers = (share["ITA", sex], share[weights, sex], bounds[weights, sex])
        rows.append((open_age, periods, sex, weights, *numbers))
columns = ["open_age", "periods", "sex", "pooled", "italy", "group", "bound"]
readings = pd.DataFrame(rows, columns=columns)
chapter.save("readings", readings)
stated = readings.query("sex == 'total'")

rows = []
for reading in product(*(CHOICES[name] for name in ("periods", "open_age", "whose_b"))):
    rows.append((*reading, run.italy_m0(real, *reading)))
infants = pd.DataFrame(rows, columns=["periods", "open_age", "whose_b", "m0"])

nearest, nearest_m0 = stated.iloc[0], infants.m0.iloc[0]  # the headline's choices come first
rows = {
    "Variance explained, Italy (%)": ("share-italy", nearest.italy, stated.italy, ".1f"),
    "Variance explained, group (%)": ("share-group", nearest.group, stated.group, ".1f"),
    "Bound on h": ("bound", nearest.bound, stated.bound, ".3f"),
    "Infant deaths per 1,000, Italian girls, 2098": ("italy-m0", nearest_m0, infants.m0, ".3f"),
}
table = pd.DataFrame(columns=["Printed", "Headline reading", "All readings"])
for name, (claim, headline, values, form) in rows.items():
    table.loc[name] = [f"{PRINTED[claim]:g}", f"{headline:{form}}", spread(values, form)]
chapter.say("## The printed numbers")
chapter.table(table.rename_axis("Number"), caption="The numbers that depend on the paper's data.")

titles = ["Variance explained (%), both sexes", "Infant rate of Italian girls, 2098"]
figure, (left, right) = plot.panels(titles, height=2.6)
left.plot(stated.italy, stated.group, "o", color=plot.COLOURS["sky"], label="One reading")
for whose_b, shift, marker in (("both sexes", -0.5, "o"), ("each sex", 0.5, "x")):
    dots = infants[infants.whose_b == whose_b]
    label = f"With the b of {whose_b}"
    right.plot(dots.open_age + shift, dots.m0, marker, color=plot.COLOURS["grey"], label=label)
red = {"color": plot.COLOURS["red"], "label": "Printed"}
left.plot(PRINTED["share-italy"], PRINTED["share-group"], "*", ms=11, **red)
right.axhline(PRINTED["italy-m0"], lw=1, **red)
ring = {"ms": 10, "mfc": "none", "color": "black", "label": "Headline reading"}
left.plot(nearest.italy, nearest.group, "o", **ring)
right.plot(OPEN_AGE - 0.5, nearest_m0, "o", **ring)
left.set(xlabel="Italy", ylabel="Group of 11")
right.set(xlabel="Open age", ylabel="Deaths per 1,000", xticks=CHOICES["open_age"], ylim=(0, None))
plot.legend(figure, columns=3)
chapter.figure(
    figure,
    name="readings",
    caption="The printed numbers (the star and the line) lie inside the range of the readings.",
    alt="Two clouds of dots, one dot for each reading, with the printed values among them.",
)

by_population = run.share_group(real, PERIODS, OPEN_AGE, "population")
chapter.judge(
    "share-italy", run.share_italy, real, f"The readings give {spread(stated.italy, '.1f')}."
)
chapter.judge(
    "share-group",
    run.share_group,
    real,
    f"With each country weighted by its whole population, it is {by_population:.1f}.",
)
chapter.judge("bound", run.bound, real, f"The readings give {spread(stated.bound, '.2f')}.")
chapter.judge(
    "italy-m0",
    run.italy_m0,
    real,
    f"That is per 1,000. The readings give {spread(infants.m0, '.3f')}.",
)
chapter.glue(italy_m0=f"{nearest_m0:.2f}", italy_m0_range=spread(infants.m0, ".2f"))
chapter.table(
    run.sensitivity,
    caption="Equation 3 with one choice changed at a time: the share of variance that c and h "
    "explain, and the group's bound on h. “By SVD” takes the c and h that explain the most. “Steps "
    "by time elapsed” allows for periods of unequal length, which this reading does not have.",
)

# ---- The pattern of the past
chapter.say(
    "## The pattern of decline, and equation 3\n\n"
    "Here and below we use the paper's own age bands: the young are 0–14, adults 15–59, and the "
    "old 60 and over."
)


def young_ahead(study: Study, periods: str, open_age: int) -> xr.DataArray:
    """For each country, whether the young's log rates fell further than the old's."""
    mx = run.grouped(study, periods, open_age).mx.sel(sex="total")
    fall = np.log(mx.isel(year=0) / mx.isel(year=-1))
    return fall.sel(age=slice(14)).mean("age") > fall.sel(age=slice(60, None)).mean("age")


def young_faster(study: Study, periods: str, open_age: int, threshold: float) -> bool:
    return bool(young_ahead(study, periods, open_age).mean() >= threshold)


ahead = young_ahead(real, PERIODS, OPEN_AGE)
chapter.judge(
    "young-faster",
    young_faster,
    real,
    f"The young improved faster than the old in {int(ahead.sum())} of the {ahead.size} countries.",
    control=run.made_up(run.faster(3, 60, 100)),
)

italy = run.decline_fits["Italy"]
log_ratio, h = -italy.decline.sel(sex="total"), italy.ht.sel(sex="total")
c_as_printed = (h * log_ratio).sum("year") / (h**2).sum()
evidence = "That is the sum of c for Italy by equation 6 as printed. It is the same for any data."
chapter.claim("equation-6", c_as_printed.sum(), evidence)


def c_of(study: Study, periods: str, open_age: int, series: str, sex: str = "total") -> pd.Series:
    return run.equation_3(study, periods, open_age).cx.sel(series=series, sex=sex).to_series()


def h_of(study: Study, periods: str, open_age: int, series: str) -> pd.Series:
    return run.equation_3(study, periods, open_age).ht.sel(series=series, sex="total").to_series()


def c_alike(study: Study, periods: str, open_age: int, weights: str, threshold: float) -> bool:
    group = c_of(study, periods, open_age, weights)
    return group.corr(c_of(study, periods, open_age, "ITA")) > threshold


def sexes_alike(study: Study, periods: str, open_age: int, weights: str, threshold: float) -> bool:
    both = c_of(study, periods, open_age, weights)
    women = c_of(study, periods, open_age, weights, "female")
    men = c_of(study, periods, open_age, weights, "male")
    return min(both.corr(women), both.corr(men)) > threshold


headline = (real, PERIODS, OPEN_AGE)
c = c_of(*headline, WEIGHTS)
chapter.judge(
    "c-alike",
    c_alike,
    real,
    f"The group's c correlates {c.corr(c_of(*headline, 'ITA')):.2f} with Italy's, and "
    f"{c.corr(c_of(*headline, 'JPN')):.2f} with Japan's. Italy is itself a member of the group.",
)
chapter.judge(
    "sexes-alike",
    sexes_alike,
    real,
    f"The c of both sexes correlates {c.corr(c_of(*headline, WEIGHTS, 'female')):.2f} with that of "
    f"women, and {c.corr(c_of(*headline, WEIGHTS, 'male')):.2f} with that of men.",
)


def h_positive(study: Study, periods: str, open_age: int, weights: str, threshold: int) -> bool:
    return (h_of(study, periods, open_age, weights).tail(threshold) > 0).all()


group_h, italy_h = h_of(*headline, WEIGHTS), h_of(*headline, "ITA")
to_2005 = real.counts.sel(population=run.ELEVEN, sex="total", year=slice(1950, 2005))
to_2005 = ml.pool(ml.group_years(ml.group_ages(to_2005, open_age=OPEN_AGE), 5))
h_to_2005 = RotationModel(steps="equal").fit(to_2005).ht
chapter.judge(
    "h-positive",
    h_positive,
    real,
    f"The group's last two values of h are {group_h.iloc[-2]:+.2f} and {group_h.iloc[-1]:+.2f}, "
    f"and Italy's are {italy_h.iloc[-2]:+.2f} and {italy_h.iloc[-1]:+.2f}. So the group ends above "
    "Italy, as the paper's comparison suggests, but below zero. A last period of the single year "
    "2005 is not among our readings, since one year is far from the five-year periods "
    "that the paper describes. It would look like a slow step, and make the group's last two "
    f"values {h_to_2005[-2]:+.2f} and {h_to_2005[-1]:+.2f}. We cannot see the paper's figure, so "
    "we do not know if that is the cause.",
)
chapter.glue(last_h=f"{group_h.iloc[-1]:+.2f}".replace("-", "−"))


def trend(values: pd.Series) -> float:
    """The correlation of some values with their ages or years."""
    return values.corr(values.index.to_series())


def japan_advanced(study: Study, periods: str, open_age: int) -> bool:
    old = c_of(study, periods, open_age, "JPN").loc[60:]
    return old.mean() > 0 and trend(h_of(study, periods, open_age, "JPN")) > 0


old = c_of(*headline, "JPN").loc[60:]
chapter.judge(
    "japan-advanced",
    japan_advanced,
    real,
    f"From age 60, Japan's c is {old.mean():.3f} on average, and positive in {(old > 0).sum()} of "
    f"{old.size} groups. Its h correlates {trend(h_of(*headline, 'JPN')):.2f} with time.",
)


# ---- From equation 3 to the rules
def potential(
    study: Study, periods: str, open_age: int, weights: str, way: float = 0.5
) -> pd.Series:
    """Equation 7 for the group, with h this share of the way from zero to the bound."""
    decline_fit = run.equation_3(study, periods, open_age)
    here = {"series": weights, "sex": "total"}
    mean = -float(decline_fit.d.sel(here)) * decline_fit.bx.sel(here).to_series()
    h = way * run.bound(study, periods, open_age, weights)
    return mean + c_of(study, periods, open_age, weights) * h


def unevenness(pattern: pd.Series) -> float:
    adults = pattern.loc[15:59]
    return adults.std(ddof=0) / adults.mean()


def adults_flat(study: Study, periods: str, open_age: int, weights: str, threshold: float) -> bool:
    return unevenness(potential(study, periods, open_age, weights)) < threshold


def old_linear(study: Study, periods: str, open_age: int, weights: str, threshold: float) -> bool:
    return -trend(potential(study, periods, open_age, weights).loc[60:]) > threshold


lowest, halfway, highest = (potential(*headline, WEIGHTS, way) for way in (0, 0.5, 1))
chapter.judge(
    "adults-flat",
    adults_flat,
    real,
    f"Halfway to the bound, the pattern's standard deviation over ages 15–59 is "
    f"{unevenness(halfway):.0%} of its mean. It is {unevenness(lowest):.0%} when h is 0, and "
    f"{unevenness(highest):.0%} at the bound.",
)
chapter.judge(
    "old-linear",
    old_linear,
    real,
    f"Halfway to the bound, the pattern from age 60 correlates {trend(halfway.loc[60:]):.2f} with "
    f"age. It ends at {halfway.iloc[-1] / halfway.loc[60]:.0%} of its value at 60–64.",
)
