"""Li and Gerland against all of HMD: the annex's checks, other countries, and the years since."""

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import SEX_NAMES, checking
from mortlib.core.ax_rules import DEFAULT_A0
from mortlib.models.rotation import FAMILIES, RotationModel
from mortlib.models.rotation.model_tables import along, annex_tables, as_levels

chapter, run = checking()
others = ml.datasets.hmd([c for c in ml.datasets.hmd_populations() if c not in run.raw.population])
parts = [ml.group_ages(data, "abridged", open_age=95) for data in (run.raw, others)]
hmd = xr.concat([part.drop_vars("period_length") for part in parts], "population", join="outer")
hmd = ml.as_data(hmd.assign_coords(period_length=xr.ones_like(hmd.year))).sortby("population")
NAMES = run.NAMES | {"RUS": "Russia", "KOR": "South Korea", "DEUTW": "West Germany"}
TWELVE = [*run.ELEVEN, "JPN"]
BANDS = {"young": slice(0, 14), "adult": slice(15, 59), "old": slice(65, 89)}
BAND_NAMES = {"young": "Ages 0–14", "adult": "Ages 15–59", "old": "Ages 65–89"}
GREY = "#B5B5B5"


def bands(values: xr.DataArray) -> xr.Dataset:
    return xr.Dataset({n: values.sel(age=s).mean("age", skipna=False) for n, s in BANDS.items()})


def named(codes: set[str]) -> str:
    *most, last = sorted(NAMES[code] for code in codes) or ["none"]
    return f"{', '.join(most)} and {last}" if most else last


# ---- The annex's checks, on the UN's finished tables and the years that it had
fives = ml.group_years(hmd.sel(sex=run.sexes, year=slice(2008)), 5, start=1750)
fives = ml.group_ages(fives, open_age=90).mx
fives = fives.where((fives > 0).all("age"))
un = ml.group_ages(ml.datasets.un_model_life_tables().mx.sel(e0=slice(100)), open_age=90).mx


def indices(mx: xr.DataArray) -> xr.Dataset:
    table = ml.life_table(mx)
    lx, tx, ex = (table[name].drop_vars("age_width") for name in ("lx", "Tx", "ex"))

    def at(column: xr.DataArray, age: int) -> xr.DataArray:
        return column.sel(age=age, drop=True)

    spans = {"1q0": (0, 1), "4q1": (1, 5), "5q0": (0, 5), "45q15": (15, 60)}
    logits = {name: np.log(at(lx, a) / at(lx, b) - 1) for name, (a, b) in spans.items()}
    lived = {f"{n}e0": (at(tx, 0) - at(tx, n)) / at(lx, 0) for n in (5, 45)}
    return xr.Dataset({f"e{age}": at(ex, age) for age in (0, 15, 60)} | logits | lived)


def as_rows(values: xr.DataArray) -> xr.DataArray:
    """HMD's tables along one dimension."""
    return values.stack(table=["population", "year"], create_index=False)


real, modelled = indices(fives), indices(un.rename(e0="level"))
count = int(real.e0.count())


def matched(x: str, y: xr.DataArray) -> xr.DataArray:
    """Each family's ``y`` at the level where its index ``x`` equals that of each real table."""

    def between(at: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        order = xs.argsort()
        return np.interp(at, xs[order], ys[order], left=np.nan, right=np.nan)

    dims = {"input_core_dims": [["table"], ["level"], ["level"]], "output_core_dims": [["table"]]}
    return xr.apply_ufunc(between, as_rows(real[x]), modelled[x], y, vectorize=True, **dims)


def position(x: str, y: str) -> dict[str, float]:
    """The per cent of real tables whose ``y`` is below, among and above the families' at ``x``."""
    lines, dots = matched(x, modelled[y]), as_rows(real[y])
    low, high = lines.min("family"), lines.max("family")
    places = {"Below": dots < low, "Among": (dots >= low) & (dots <= high), "Above": dots > high}
    return {name: 100 * float(found.sum() / low.count()) for name, found in places.items()}


PAIRS = [("e0", "e60"), ("1q0", "4q1"), ("e0", "45q15"), ("1q0", "45q15"), ("5q0", "45q15")]
PAIRS += [("e0", "5q0"), ("e0", "5e0"), ("e0", "45e0")]
relations = pd.DataFrame({f"{y} at a given {x}": position(x, y) for x, y in PAIRS}).T
chapter.save("hmd_relations", relations.rename_axis("relation").reset_index())
chapter.say(
    "## The annex's checks against HMD\n\n"
    "The annex compares its tables with HMD's, and states no result. We repeat its checks on the "
    f"UN's finished tables and {count:,} real ones for five-year periods to 2008, open at age 90. "
    "Here 5q0 is the probability of dying before 5, 45q15 that of dying between 15 and 60, and 5e0 "
    "the years lived before 5. One of its legends names 1q0 twice; we take the second as 4q1.\n\n"
    "A good set of families should span the real tables. In the top row it largely does. The "
    "bottom row shows where it does not: at high life expectancy, real children die less often "
    "than in any family, and so at a given child mortality real adults die more often."
)
figure, axes = plot.panels([""] * 6, height=2.1)
for ax, (x, y) in zip(axes, [*PAIRS[:3], PAIRS[5], *PAIRS[3:5]], strict=True):
    dots = pd.DataFrame({name: real[name].sel(sex="female").values.ravel() for name in (x, y)})
    ax.plot(*dots.dropna().values.T, ".", color=GREY, ms=2.5, label="HMD")
    for family in FAMILIES:
        line, west = (
            modelled.sel(sex="female", family=family, level=slice(30, 90)),
            "West" in family,
        )
        style = {"color": "C0", "lw": 1.4, "zorder": 3} if west else {"color": "k", "lw": 0.4}
        ax.plot(line[x], line[y], label=family if west else f"_{family}", **style)
    ax.set(**{f"{n}label": f"Logit {v}" if "q" in v else v for n, v in (("x", x), ("y", y))})
plot.legend(figure)
chapter.figure(
    figure,
    "Annex, scatter plots",
    caption="Females: the nine families from e0 = 30 to 90, over HMD's life tables.",
    alt="Six scatter plots of one life-table measure against another, with nine model lines.",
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

logs, level = as_rows(np.log(fives)), as_rows((real.e0 / 2.5).round() * 2.5)
levels = as_levels(np.arange(20, 86, 2.5))
near = level == levels
typical = logs.where(near).median("table").where(near.sum("table") >= 5)
gap = np.log(un) - typical
inside = ((gap.min("family") <= 0) & (gap.max("family") >= 0)).where(typical.notnull())
west_gap, old, new = gap.sel(family="CD-West"), {"e0": slice(75)}, {"e0": slice(77.5, None)}
chapter.say(
    "Next, the whole profile. We take the median of the real tables within 1.25 years of each "
    "level, where there are five or more. At low levels West stays fairly near it. At the highest, "
    "West's infant rate is about twice the real one, and its rates for young men about half."
)
titles = [SEX_NAMES[sex] for sex in run.sexes]
figure, axes = plot.panels(titles, x="Age", y="West's rate over HMD's", sharey=True, height=2.3)
for ax, sex in zip(axes, run.sexes, strict=True):
    for at, colour in zip((40, 60, 75, 80), plot.shades(4), strict=True):
        ax.plot(gap.age, np.exp(west_gap.sel(sex=sex, e0=at)), color=colour, label=f"e0 = {at}")
plot.legend(figure)
chapter.figure(
    figure,
    "Annex, profiles against HMD",
    caption="West's death rates, as a multiple of the median real ones at the same level.",
    alt="Ratios by age for four levels. They stay near 1, but reach 2 for infants at the top.",
)
chapter.claim(
    "hmd-profiles",
    None,
    f"The median real rate lies within the nine families' range in {inside.sel(old).mean():.0%} of "
    f"the cells of age, sex and level up to 75, and in {inside.sel(new).mean():.0%} above. There, "
    f"West's infant rate is {np.exp(west_gap.sel(new).sel(age=0).mean()):.1f} times the real one.",
)
errors = {
    x: float(abs(matched(x, np.log(un.sel(family="CD-West").rename(e0="level"))) - logs).mean())
    for x in ("1q0", "5q0", "e15", "e60")
}
chapter.claim(
    "hmd-classes",
    None,
    "Matched to each real table on one index, West misses its log rates on average by "
    + ", ".join(f"{error:.2f} for {x}" for x, error in errors.items())
    + ".",
)
annex = annex_tables()
plain = along(annex.ax, annex.bx, levels.sel(new), DEFAULT_A0)
plain_gap = np.log(ml.group_ages(plain, open_age=90).mx) - typical
with_, without = (abs(g.sel(new)).mean(["sex", "e0", "age"]) for g in (gap, plain_gap))
chapter.claim(
    "hmd-convergence",
    with_.mean() < without.mean(),
    "From e0 = 77.5 to 85, the finished tables miss the median real log rates by "
    f"{with_.mean():.2f} on average, against {without.mean():.2f} without the rotation. It brings "
    f"{int((with_ < without).sum())} of the nine families nearer.",
)

# ---- The paper's other countries
whole = hmd.mx.sel(year=slice(1950, 2008)).notnull().any("age").all(["sex", "year"])
long = hmd.population.values[whole].tolist()
past = ml.prepare(ml.group_years(hmd.sel(population=long, year=slice(1953, 2007)), 5))
halves = -np.log(past.mx.sel(sex="total").isel(year=[0, 5, 10])).diff("year")
rows = {}
for rule, decline in {"Outright": halves, "As a share": halves / halves.sum("age")}.items():
    turn = bands(decline).diff("year").isel(year=0)
    found = set(turn.population.values[(turn.young < 0) & (turn.old > 0)])
    rows[rule] = [len(found), named(set(TWELVE) - found), named(found - set(TWELVE))]
picks = pd.DataFrame(rows, ["Selected", "Of the paper's 12, left out", "Others let in"]).T
chapter.say(
    "## The paper's other countries\n\n"
    "The paper finds the rotation in 12 of 23 countries, and gives no rule. We try two: in the "
    "later half of the years, decline is slower under age 15 and faster at 65 to 89, either "
    "outright or as a share of the decline at all ages."
)
chapter.table(picks.rename_axis("Rule"), caption=f"The rotation in {len(long)} countries.")
chapter.claim(
    "twenty-three",
    None,
    f"Of the {hmd.sizes['population']} populations at hand, {len(long)} have every year of "
    "1950–2008.",
)
evidence = "Two rules of our own select {} and {} countries.".format(*picks.Selected)
chapter.claim("twelve", None, evidence)
record = 1000 * hmd.mx.sel(age=0, sex=run.sexes, year=slice(2008), drop=True)
iceland = [
    record.sel(population="ISL", sex=s, year=y) for s, y in (("female", 2007), ("male", 2006))
]
lowest = record.isel(record.argmin(...))
chapter.claim(
    "record",
    iceland,
    f"Those are Iceland's rates per 1,000. The lowest in our later release is {lowest:.2f}, for "
    f"{lowest.sex.item()}s in {NAMES[lowest.population.item()]} in {lowest.year.item()}.",
)

falling = (run.robust.fit(past).bx.sel(age=slice(89)) > 0).all("age")
tested = past.population.values[falling].tolist()
left_out, past = named(set(long) - set(tested)), past.sel(population=tested)
truth = ml.group_years(hmd.sel(population=tested, sex=run.sexes, year=slice(2015, 2019)), 5).mx
reached = ml.life_expectancy(truth)
far = run.un_2100.sel(population=[run.ISO.get(c, c) for c in tested]).assign_coords(
    population=tested
)
far = far.expand_dims(year=[2095]).assign_coords(period_length=("year", [5]))
fit, targets = run.robust.fit(past), xr.concat([reached, far], "year")
tried = {"Lee-Carter": fit.unrotated(targets).mx, "Robust rotation": fit.project(targets).mx}
faults = run.features(tried["Lee-Carter"].sel(year=2095).drop_sel(population=run.codes)).any("sex")
some = faults.to_dataarray().any("variable")
chapter.claim(
    "other-countries",
    some.sum() > 1,
    f"Of {some.size} other countries, Lee-Carter shows a feature for either sex in "
    f"{int(some.sum())}, and infants safer than teenagers in {int(faults.under.sum())}. The "
    f"targets are those of the UN's 2024 Revision, and the open age is 95. We leave out "
    f"{left_out}, where mortality rose at some age under 90.",
)


# ---- The years since
def declines() -> xr.Dataset:
    """Per cent a year up to 2004–2008, over ten years or more, and from then to 2019 at most."""
    data = hmd.sel(sex="total", drop=True).sel(year=slice(1950, 2019), age=slice(89))
    years = data.year.where(data.mx.notnull().all("age")).drop_vars("period_length")
    firsts = [years.min("year"), 0 * years.min("year") + 2004, years.max("year") - 4]
    starts = xr.concat(firsts, pd.Index(["first", "before", "since"], name="span")).astype(int)
    sums = data.sel(year=starts + xr.DataArray(range(5), dims="within")).sum("within")
    fall = -100 * np.log(sums.deaths / sums.exposure).diff("span")
    lengths = starts.diff("span")
    return bands(fall / lengths.where((lengths >= 10) | (lengths.span == "since")))


pace = declines()
chapter.save("since", pace.to_dataframe().reset_index())
before, since = (pace.dropna("population").sel(span=s, drop=True) for s in ("before", "since"))
slower, faster = since.young < before.young, since.old > before.old
chapter.say(
    "## What happened since\n\n"
    "The paper ends by expecting new data either to show the rotations maturing, or to show that "
    "they will not. Each point below is a population. A maturing rotation would put children below "
    "the diagonal and the old above it.",
    page="chapter",
)
titles = [BAND_NAMES["young"], BAND_NAMES["old"]]
figure, axes = plot.panels(titles, x="Before (% a year)", y="Since (% a year)", height=2.4)
theirs = before.population.isin(TWELVE)
for ax, band in zip(axes, ("young", "old"), strict=True):
    ax.axline((2, 2), slope=1, color=plot.COLOURS["grey"], lw=0.8)
    ax.plot(before[band][theirs], since[band][theirs], "o", label="The paper's twelve")
    ax.plot(before[band][~theirs], since[band][~theirs], "x", label="Other populations")
plot.legend(figure)
by_population = pace.to_dataframe(["population", "span"])
chapter.figure(
    figure,
    caption="The decline of mortality in HMD, before 2004–2008 and since, to 2019 at most.",
    alt="Two scatter plots of later against earlier decline, with a point per population.",
    data=by_population.reset_index(),
    page="chapter",
)
behind = since.old < since.young
chapter.say(
    f"**The turn has gone on, but is not complete.** Decline quickened for the old in "
    f"{int(faster.sum())} of {faster.size} populations, and slowed for children in "
    f"{int(slower.sum())}. Both happened in {int((slower & faster).sum())}. Children still gain "
    f"faster than the old in {'every one' if behind.all() else int(behind.sum())}. The points "
    "at the top left are mostly former Soviet republics, recovering from a crisis. In Italy and "
    "Japan, decline slowed for the old as well.\n\n"
    f"Which method would have been right so far? We fit each to {len(tested)} countries up to "
    "2007, give it the true life expectancy of 2015–2019, and compare its rates with real ones.",
    page="chapter",
)
tried["2013 rotation"] = ml.ModifiedLeeCarter().fit(past).project(reached).mx
errors = xr.Dataset({name: np.log(mx / truth) for name, mx in tried.items()})
errors = 100 * errors.to_dataarray("model").isel(year=0, drop=True)
sizes, biases = (bands(e).mean(["population", "sex"]).to_pandas() for e in (abs(errors), errors))
frame = sizes.rename(columns=BAND_NAMES).assign(**{"Bias, ages 0–14": biases.young})
chapter.save("since_errors", frame.reset_index())
chapter.table(
    frame.rename_axis("Method"),
    caption="Mean absolute error of the log rates, times 100: roughly, per cent. A negative bias "
    "means rates that were too low.",
    decimals=0,
    page="chapter",
)
prior = ml.model_life_table(reached, source="un").mx.sel(age=0) / truth.sel(age=0)
chapter.say(
    "Lee-Carter has already made children's rates too low, as the paper feared. The robust "
    "rotation errs the other way. It was meant for 2100 but turns at once, and its prior is "
    "cautious: at these countries' life expectancy, the West table's infant rate is typically "
    f"{prior.median():.1f} times the real one. The gradual rotation, which the same authors "
    "published with Lee two years later, does best for children.",
    page="chapter",
)

eleven = ml.group_years(hmd.sel(population=run.ELEVEN, sex="total", year=slice(1953, 2017)), 5)
eleven = eleven.mx.weighted(eleven.exposure.sum("age")).mean("population").rename("mx")
h = RotationModel().fit(eleven).ht.values
chapter.say(
    "## The years since, by population\n\n"
    "The earlier span starts with a population's first five years from 1950, and must be ten years "
    f"long. The comparison of methods leaves out {left_out}, and takes the prior from the UN's "
    f"life expectancy for 2100. Refitted to 1953–2017, the group's $h$ is {h[-2]:+.2f} and "
    f"{h[-1]:+.2f} in the two new steps."
)
frame = by_population.unstack("span").rename(index=NAMES).sort_index()
frame.columns = [f"{BAND_NAMES[band]}, {span}" for band, span in frame.columns]
caption = "The decline of mortality for both sexes, in per cent a year."
chapter.table(frame.rename_axis("Population"), caption=caption, decimals=1)

girls = 1000 * run.ends.sel(population="ITA", sex="female", age=0)
chapter.glue(compared=faster.size, matured=int((slower & faster).sum()))
chapter.glue(west_ratio=f"{prior.median():.1f}")
chapter.answer(
    "**The main finding holds.** Run to 2100, Lee-Carter gives Italian girls an infant death rate "
    f"of {girls.sel(model='Lee-Carter'):.2f} per 1,000 (the paper has 0.04), below that of "
    "teenagers. Rotating the age pattern of decline removes the fault, largely by assuming the "
    f"answer: {girls.sel(model='Robust rotation'):.1f} per 1,000, from a model life table. Since "
    "the paper, Lee-Carter has indeed run too low for children, and this rotation too high."
)
