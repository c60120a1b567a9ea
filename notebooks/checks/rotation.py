"""Li and Gerland's claims about Italy, Japan and the eleven countries, under each reading."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import SEX_NAMES, checking
from mortlib.errors import FitWarning
from mortlib.models.rotation import RotationModel
from mortlib.models.rotation.three_rules import with_infant

chapter, run = checking()

# The paper's years hold eleven whole periods in five ways. Or there is a short twelfth, whose end
# depends on how far each country's data ran in May 2010.
WHOLE = [(first, first + 54) for first in range(1950, 1955)]
SHORT = [(1950, last) for last in (2006, 2007, 2008)]
OPEN_AGES = [85, 90, 95, 100]
PRINTED = {"italy": (38, 2), "group": (47, 2), "bound": (0.67, 0.05)}  # with their allowances
HEADLINE = {"periods": "1953–2007", "open_age": 100}


def cut(spans: list[tuple[int, int]]) -> xr.Dataset:
    """The counts under each set of periods, which are numbered so that they stack."""
    parts = [ml.group_years(run.raw.sel(year=slice(*span)), 5) for span in spans]
    numbered = [
        part.drop_vars("period_length").assign_coords(year=range(part.sizes["year"]))
        for part in parts
    ]
    return xr.concat(numbered, pd.Index([f"{a}–{b}" for a, b in spans], name="periods"))


def reading(data: xr.Dataset) -> xr.Dataset:
    """The rotation model's three printed numbers, and Lee-Carter's rates for 2098."""
    eleven = data.sel(population=run.ELEVEN)
    rates = {
        "italy": data.mx.sel(population="ITA", drop=True),
        "population": eleven.mx.weighted(eleven.exposure.sum("age")).mean("population"),
        "exposure": ml.pool(eleven).mx,
    }
    turn = RotationModel(steps="equal").fit(xr.Dataset(rates).to_dataarray("pooled").rename("mx"))
    share, groups = 100 * turn.variance_share, {"pooled": ["population", "exposure"]}
    two = data.mx.sel(population=run.codes)
    b = ml.LeeCarter().fit(two).bx
    own, common = xr.broadcast(b.sel(sex=run.sexes), b.sel(sex="total", drop=True))
    b = xr.concat([common, own], pd.Index(["both sexes' b", "each sex's own b"], name="b"))
    start = np.log(two.sel(sex=run.sexes).isel(year=-1, drop=True))
    mx = np.exp(start + b * ml.solve_k(start, b, e0=run.final))
    model = {
        "italy": share.sel(pooled="italy", drop=True),
        "group": share.sel(groups),
        "bound": turn.limit().sel(groups),
        "last_h": turn.ht.sel(groups).isel(year=-1, drop=True),
    }
    projected = {"m0": 1000 * mx.sel(age=0, drop=True), "all": every_feature(mx)}
    return xr.merge([model, projected], join="outer")


def every_feature(mx: xr.DataArray) -> xr.DataArray:
    return run.features(mx).to_dataarray().all("variable").astype(float)


def at_each_open_age(data: xr.Dataset) -> xr.Dataset:
    found = [reading(ml.group_ages(data, open_age=age)) for age in OPEN_AGES]
    return xr.concat(found, pd.Index(OPEN_AGES, name="open_age"))


def spread(values: xr.DataArray, form: str) -> str:
    return f"{values.min():{form}} to {values.max():{form}}"


def counted(mask: xr.DataArray) -> str:
    return f"{int(mask.sum())} of {mask.size}"


grid = xr.concat([at_each_open_age(cut(spans)) for spans in (WHOLE, SHORT)], "periods")
met = xr.Dataset({n: abs(grid[n] - printed) <= most for n, (printed, most) in PRINTED.items()})
met = met.to_dataarray().all("variable")
stated, girls = grid.sel(sex="total", drop=True), grid.sel(sex="female", drop=True)
italian, japanese = (girls.sel(population=code, drop=True) for code in ("ITA", "JPN"))
chapter.save("readings", grid[list(PRINTED)].to_dataframe().reset_index())

chapter.say(
    "## How near do we come?\n\n"
    "The paper prints four numbers that depend on its data: the shares of variance for Italy and "
    "the group, the bound on $h$ past which adult mortality would rise, and Italian girls' infant "
    "rate in 2098. It does not say where its periods start, where its oldest age group opens, or "
    "whose $b_x$ it projects with. Each dot below is one reading of those choices. **We chose this "
    "chapter's periods, 1953–2007, because they come nearest.** An open age of 95 would be nearer "
    "still, but we keep the UN's usual 100, the only one at which Japan can show all three "
    "features.",
    page="chapter",
)
titles = ["Variance explained (%)", "Infant rate of Italian girls, 2098"]
figure, (left, right) = plot.panels(titles, height=2.6)
for sex, colour in (("total", "blue"), ("male", "grey")):
    dots = xr.broadcast(grid.italy.sel(sex=sex), grid.group.sel(sex=sex))
    style = {"color": plot.COLOURS[colour], "alpha": 0.7, "label": SEX_NAMES[sex]}
    left.plot(*(values.values.ravel() for values in dots), "o" if sex == "total" else "x", **style)
for shift, name, colour in zip((-0.5, 0.5), grid.b.values, ("blue", "orange"), strict=True):
    m0, ages = (v.values.ravel() for v in xr.broadcast(italian.m0.sel(b=name), grid.open_age))
    right.plot(
        ages + shift, m0, "o", color=plot.COLOURS[colour], alpha=0.7, label=name.capitalize()
    )
left.plot(38, 47, "*", color=plot.COLOURS["red"], ms=13, mec="white", mew=0.6, label="Printed")
right.axhline(0.04, color=plot.COLOURS["red"], lw=1, label="Printed")
ring = {"ms": 10, "mfc": "none", "color": "black", "label": "This chapter"}
ours = stated.sel(**HEADLINE, pooled="population")
left.plot(ours.italy, ours.group, "o", **ring)
right.plot(99.5, italian.m0.sel(HEADLINE).isel(b=0), "o", **ring)
left.set(xlabel="Italy", ylabel="Group of 11")
right.set(xlabel="Open age", ylabel="Deaths per 1,000", xticks=OPEN_AGES, ylim=(0, None))
left.legend(loc="upper left")
right.legend()
chapter.figure(
    figure,
    caption="The printed numbers lie inside the range of readings.",
    alt="Two clouds of dots, one for each reading. The printed shares and the printed infant rate "
    "both lie within them.",
    page="chapter",
)
chapter.say(
    f"The shares and the bound are all met by {counted(met.sel(sex='total'))} readings for both "
    f"sexes, and by {counted(met.sel(sex='male'))} for males alone. So the paper can be "
    "reproduced, but no match shows what its authors did. The size of Lee-Carter's fault is less "
    f"certain than its direction. Italian girls' infant rate runs from {spread(italian.m0, '.2f')} "
    f"per 1,000, against a record of 0.9. All three features show in "
    f"{counted(italian['all'])} readings: they need one $b_x$ for both sexes, and an open age of "
    f"{int(grid.open_age.where(italian['all']).min())} or more.",
    page="chapter",
)

# ---- The rotation model
chapter.say(
    "## The rotation model\n\n"
    f"The readings cross the periods {', '.join(grid.periods.values)} "
    "with open ages of 85, 90, 95 and 100. The group's rates are weighted by each country's whole "
    "population, as in the chapter, or by its exposure at each age. Projections use the $b_x$ of "
    "both sexes, as in the chapter, or each sex's own. The paper's text and captions number some "
    "figures differently, and none is numbered 12."
)
italy, eleven, japan = (run.fits[name] for name in ("Italy", run.pool, "Japan"))
r, h = -italy.decline.sel(sex="total"), italy.ht.sel(sex="total")
chapter.claim(
    "equation-6",
    ((h * r).sum("year") / (h**2).sum()).sum(),
    "That is the sum of c for Italy by equation 6 as printed, and it is the same for any data.",
)
at_95 = stated.sel(periods=HEADLINE["periods"], open_age=95, pooled="population")
for claim, name, value, form in (
    ("share-italy", "italy", 100 * italy.variance_share, ".1f"),
    ("share-group", "group", 100 * eleven.variance_share, ".1f"),
    ("bound", "bound", eleven.limit(), ".2f"),
):
    evidence = (
        f"That is for 1953–2007, the periods that come nearest, with an open age of 100; with one "
        f"of 95 it is {at_95[name]:{form}}. All readings for both sexes give "
        f"{spread(stated[name], form)}."
    )
    chapter.claim(claim, value.sel(sex="total"), evidence)
c = eleven.cx.sel(sex="total", drop=True)
alike, unlike = (xr.corr(fit.cx.sel(sex="total"), c) for fit in (italy, japan))
evidence = f"The group's c correlates {alike:.2f} with Italy's, and {unlike:.2f} with Japan's."
chapter.claim("c-alike", alike > 0.8, evidence + " Italy is itself a member of the group.")
alike = xr.corr(eleven.cx.sel(sex=run.sexes), c, "age")
evidence = (
    f"The c of both sexes correlates {alike[0]:.2f} with that of females, and {alike[1]:.2f} with "
    "that of males."
)
chapter.claim("sexes-alike", (alike > 0.8).all(), evidence)
to_2005 = ml.pool(ml.group_years(run.raw.sel(population=run.ELEVEN, year=slice(1950, 2005)), 5))
equal, elapsed = (
    RotationModel(steps=steps).fit(to_2005.sel(sex="total")).ht[-1]
    for steps in ("equal", "elapsed")
)
chapter.claim(
    "h-positive",
    None,
    f"In our data the group's last h is {spread(stated.last_h, '+.2f')} over the readings, so it "
    "is not positive when the paper's years end. With a last period of 2005 alone it "
    f"is {equal:+.2f}, but that counts a step of three years as five; allowing for this, it is "
    f"{elapsed:+.2f}.",
)
old, h = japan.cx.sel(sex="total", age=slice(80, None)), japan.ht.sel(sex="total")
rise = xr.corr(h, h.year)
evidence = f"From age 80 Japan's c is at least {old.min():.3f}; h correlates {rise:.2f} with time."
chapter.claim("japan-advanced", (old > 0).all() & (rise > 0), evidence)

# ---- From the model to the three rules
settled = xr.DataArray(np.linspace(0, float(eleven.limit().sel(sex="total")), 5), dims="h")
potential = eleven.pattern(settled).sel(sex="total").transpose("h", "age")
adult = potential.sel(age=slice(15, 59))
pooled = run.robust.fit(run.series[run.pool]).project(run.targets.sel(population="ITA", drop=True))
infant = adult.mean("age") * pooled.rotated_bx[0] / pooled.rotated_bx.sel(age=15)
young = with_infant(potential.where(potential.age >= 15, potential.sel(age=15, drop=True)), infant)
chapter.say(
    "## From the model to the three rules\n\n"
    "The paper asks what the group's pattern would be if $h$ settled somewhere between 0 and the "
    "bound. On the left, a small $h$ leaves adult ages level and the oldest falling away, "
    "which suggests rules 1 and 2. But the peak in childhood only grows. On the right, rule 3 "
    "removes it."
)
titles = ["As the model gives them", "With rule 3 under age 15"]
figure, axes = plot.panels(titles, x="Age", y="Share of the decline", sharey=True, height=2.4)
for ax, patterns in zip(axes, (potential, young), strict=True):
    for h, line, colour in zip(settled.values, patterns, plot.shades(5), strict=True):
        ax.plot(line.age, line / line.sum(), color=colour, label=f"h = {h:.2f}")
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    ["Figure 5", "Figure 6"],
    caption="The group's patterns of decline if h settled at each value, scaled to sum 1. On the "
    "right, the prior and the targets are Italy's.",
    alt="Five patterns of decline by age. In the second panel their peak in childhood is removed.",
)
varies = (adult.std("age") / adult.mean("age")).values
chapter.claim(
    "adults-flat",
    None,
    f"Over ages 15–59 the pattern varies by {varies[0]:.0%} of its mean when h is 0, by "
    f"{varies[2]:.0%} halfway to the bound, and by {varies[4]:.0%} at the bound.",
)

# ---- The projections
ends = run.ends.sel(sex="female", drop=True)
plain, turned = (ends.sel(model=name, drop=True) for name in ("Lee-Carter", "Robust rotation"))
GROUPS = {0: "under age 1", 1: "at 1–4", 5: "at 5–9", 10: "at 10–14", 15: "at 15–19"}


def in_words(mx: xr.DataArray) -> str:
    rates = (f"{1000 * mx.sel(age=age):.3g} {words}" for age, words in GROUPS.items())
    return f"Girls' rates per 1,000 are {', '.join(rates)}."


def holding(mask: xr.DataArray) -> dict[str, bool]:
    """The readings under which a claim holds, by name."""
    rows = mask.transpose("periods", "open_age", "b").to_series()
    return {f"{years}, open at {age}, {b}": True for years, age, b in rows.index[rows > 0]}


m0 = 1000 * plain.sel(population="ITA", age=0)
evidence = f"That is per 1,000. The readings give {spread(italian.m0, '.3f')}."
chapter.claim("italy-m0", m0, evidence)
midway = run.unrotated.mx.sel(population="ITA", sex="female", year=2045)
chapter.claim("italy-2048", not run.features(midway).to_dataarray().any(), in_words(midway))
for name, code, found in (("italy", "ITA", italian), ("japan", "JPN", japanese)):
    before, after = plain.sel(population=code), turned.sel(population=code)
    evidence = f"{in_words(before)} All three features show in {counted(found['all'])} readings."
    others = holding(found["all"]) if not every_feature(before) else {}
    chapter.claim(f"{name}-features", bool(every_feature(before)), evidence, readings=others)
    evidence = (
        f"{in_words(after)} The infant rate is set by the prior, so the two features that concern "
        "it go by construction."
    )
    chapter.claim(f"{name}-removed", not run.features(after).safest, evidence)

pair = run.ends.sel(model=["Lee-Carter", "Robust rotation"])
BANDS = {"young": slice(0, 14), "adult": slice(15, 59), "old": slice(65, 89)}
logs, rates = (
    {band: float(abs(values.diff("model")).sel(age=ages).mean()) for band, ages in BANDS.items()}
    for values in (np.log(pair), 1000 * pair)
)
chapter.claim(
    "adults-unmoved",
    min(logs, key=logs.__getitem__) == "adult",
    "The rotation moves log rates by {young:.2f} under age 15, {adult:.2f} at 15–59 and {old:.2f} "
    "at 65–89. ".format(**logs)
    + "It moves the rates themselves by {young:.2f}, {adult:.2f} and {old:.2f} per 1,000.".format(
        **rates
    ),
    readings={"the rates, not their logarithms": min(rates, key=rates.__getitem__) == "adult"},
)

infants = 1000 * run.ends.sel(model="Lee-Carter", age=0)
in_2003 = run.raw.mx.sel(year=2003, age=0, sex=run.sexes)
was_above = in_2003.sel(population="ITA") > in_2003.sel(population="JPN")
reversed_ = was_above & (infants.sel(population="ITA") < infants.sel(population="JPN"))
below = (grid.m0.sel(population="ITA") < grid.m0.sel(population="JPN")).sel(sex=run.sexes)
boys = infants.sel(sex="male")
chapter.claim(
    "reversal",
    reversed_.all(),
    f"Italian boys end at {boys.sel(population='ITA'):.3f} per 1,000 and Japanese boys at "
    f"{boys.sel(population='JPN'):.3f}. Italy ends below Japan in {counted(below.sel(sex='male'))} "
    f"readings for boys, and in {counted(below.sel(sex='female'))} for girls.",
    readings={"boys alone": reversed_.sel(sex="male")},
)

# ---- Japan's prior
west = float(run.rotated.m0.sel(population="JPN"))
nippon, rows = run.robust.fit(run.countries.sel(population="JPN")), {}
for name, value in {"West": west, "0.018 per person": 0.018, "0.018 per 1,000": 0.018e-3}.items():
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # B(0) shows the rise
        found = nippon.project(run.targets, m0=value)
    count = int(run.features(found.mx.sel(sex="female", year=2095)).to_dataarray().sum())
    rows[name] = (1000 * value, *found.rotated_bx.sel(age=[0, 15]).values, count)
chapter.say(
    "## Japan's prior\n\n"
    'It is printed as "0.018", with no unit. Per person, infant mortality would rise several times '
    "over. Per 1,000, the rotation would keep the features that the paper says it removes. So the "
    "slip is probably in the text alone, and we use the West table's own value."
)
columns = ["Infant rate per 1,000", "B(0)", "B(15–19)", "Features, girls"]
frame = pd.DataFrame(rows.values(), pd.Index(rows, name="Prior"), columns)
chapter.table(frame, caption="Japan under each reading of its prior.", decimals=3)
table = ml.model_life_table(run.final.sel(population="JPN"), source="printed")
girl, boy = 1000 * table.mx.sel(age=0).values
chapter.claim(
    "japan-prior",
    1000 * west,
    f"That is per 1,000 for both sexes, from {girl:.2f} for girls and {boy:.2f} for boys. Per "
    f"person, the boys' rate is {boy / 1000:.4f}, about a tenth of the printed figure.",
    readings={"per person": west, "girls": girl, "boys": boy, "boys, per person": boy / 1000},
)
chapter.glue(
    italy_m0=f"{m0:.2f}",
    italy_m0_rotated=f"{1000 * turned.sel(population='ITA', age=0):.1f}",
    italy_m0_range=spread(italian.m0, ".2f"),
    readings_met=counted(met.sel(sex="total")),
    japan_readings=counted(japanese["all"]),
    west_prior=f"{1000 * west:.1f}",
)
