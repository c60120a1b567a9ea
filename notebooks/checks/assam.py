"""The claims of the Assam chapter that its printed tables can settle."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import least_squares

import mortlib as ml
from mortlib import plot
from mortlib.compendium import SEX_NAMES, checking
from mortlib.errors import DataWarning
from mortlib.plot import COLOURS

chapter, run = checking()
printed, by_sex, groups = run.printed, run.by_sex, run.groups
NUMBERS = {sex: number for number, sex in enumerate(SEX_NAMES, 3)}
HALF_DIGIT = 0.05
STEP = 0.005  # of the grid on which k is searched


def unbroken(label: str) -> str:
    return label.replace("-", "\N{NON-BREAKING HYPHEN}")


def span(values: xr.DataArray | pd.Series, form: str = ".1f") -> str:
    return f"{values.min():{form}} to {values.max():{form}}"


def ex_at(k: xr.DataArray) -> xr.DataArray:
    return run.tables_at(printed, k).ex


def matches(ex: xr.DataArray) -> xr.DataArray:
    return (abs(ex - run.ex_printed) <= HALF_DIGIT).sum(["year", "age"])


def lead_picture() -> None:
    figure, axes = plot.panels([""] * 3, height=2.9, sharey=True)
    for ax, sex in zip(axes, SEX_NAMES, strict=True):
        stated, rule, seen = (v.sel(sex=sex, age=0) for v in (*run.ex.values(), run.ex_printed))
        ax.plot(stated.year, stated, "--", color=COLOURS["blue"], lw=2.5, label="Stated method")
        ax.plot(rule.year, rule, color=COLOURS["orange"], lw=5, label="Reconstructed")
        ax.plot(seen.year, seen, "o", color=COLOURS["black"], ms=4.5, label="Printed")
        ax.set_title(SEX_NAMES[sex], fontsize=15, loc="center", weight="bold")
        ax.set(xticks=[2015, 2020, 2025], yticks=[60, 70, 80], ylim=(57, 81), xlim=(2013, 2026.5))
        ax.tick_params(labelsize=13)
    axes[0].set_ylabel("Years lived before 85", fontsize=14)
    for words, place, colour in (
        ("Printed (dots)", (2013.6, 76.8), COLOURS["black"]),
        ("Reconstructed", (2013.6, 73.8), "#B87800"),
        ("Stated method", (2013.6, 57.6), COLOURS["blue"]),
    ):
        axes[1].text(*place, words, color=colour, fontsize=14)
    chapter.figure(
        figure,
        "Tables 6.3–6.5",
        caption="The printed projections lie on the path that we reconstructed from the paper's "
        "estimates, and not on that of its stated method.",
        alt="A panel per sex. The printed values lie on the reconstructed path, and far from "
        "the dashed line of the stated method.",
        lead=True,
        page="chapter",
    )


def search() -> tuple[xr.DataArray, xr.DataArray]:
    """For each k of a grid and each printed column: the squared error, and the cells matched."""
    grid = np.arange(-15, 25, STEP)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the ends are not human
        miss = ex_at(xr.DataArray(grid, {"k": grid})) - run.ex_printed
    return (miss**2).sum("age"), (abs(miss) <= HALF_DIGIT).sum("age")


def line_of(ends: np.ndarray) -> xr.DataArray:
    """The straight k of each sex, from its values in 2014 and 2025."""
    return run.paths["Rule"].copy(data=np.linspace(*ends.reshape(2, -1), 12).T)


def nearest_line(implied: xr.DataArray) -> xr.DataArray:
    """Least squares on the printed values."""
    start = implied.sel(year=[2014, 2025]).transpose("year", "sex").values.ravel()
    found = least_squares(lambda x: (ex_at(line_of(x)) - run.ex_printed).values.ravel(), start)
    return line_of(found.x)


def luckiest_line(implied: xr.DataArray, hits: xr.DataArray) -> xr.DataArray:
    """The line that matches most cells, of those whose ends are within 2.5 of the implied k."""
    near, best = np.arange(-2.5, 2.5, 2 * STEP), []
    for sex in SEX_NAMES:
        k, counts = implied.sel(sex=sex).values, hits.sel(sex=sex).transpose("k", "year").values
        lines = np.linspace(k[0] + near[:, None], k[-1] + near, 12, axis=-1).reshape(-1, 12)
        places = np.rint((lines - hits.k.values[0]) / STEP).astype(int).clip(0, len(counts) - 1)
        best.append(lines[counts[places, np.arange(12)].sum(axis=1).argmax(), [0, -1]])
    return line_of(np.transpose(best))


def paths_figure(implied: xr.DataArray) -> None:
    chapter.say(
        "As a check that does not assume the rule, we also find the k that best fits each printed "
        "column. Those values, the dots, lie on the rule's curve. They set out from zero, and "
        "not from the end of Table 6.2.",
        page="chapter",
    )
    figure, axes = plot.panels(run.titles, x="Period, then year", y="k", height=2.3)
    rows, black = np.arange(1, 28), COLOURS["black"]
    for ax, sex in zip(axes, SEX_NAMES, strict=True):
        stated, rule = (k.sel(sex=sex) for k in run.paths.values())
        ax.plot(rows[:15], printed.kt.sel(sex=sex), color=COLOURS["grey"], label="Table 6.2")
        ax.plot(rows[15:], stated, "--", color=COLOURS["blue"], label="Stated method")
        ax.plot(rows[15:], rule, color=COLOURS["orange"], label="The rule")
        ax.plot(
            rows[15:], implied.sel(sex=sex), "o", color=black, ms=2.5, label="Implied by the tables"
        )
        ax.set_xticks([1, 15, 27], ["1995–99", "2009–13", "2025"])
    plot.legend(figure)
    chapter.figure(
        figure,
        caption="The two paths of k, and the k that the printed projections imply.",
        alt="A panel per sex. The dots implied by the printed tables lie on the rule's steep "
        "curve, and far from the stated straight line.",
        page="chapter",
    )


def readings(nearest: xr.DataArray, luckiest: xr.DataArray, kept: xr.DataArray) -> None:
    stated, h = run.paths["Stated"], run.t - 15
    end = printed.kt.isel(year=kept - 1).drop_vars(["year", "period_length"])
    tried = {
        "Stated method": stated,
        "Stated, with 2009–13 dated 2011": stated + 2 * (run.last - run.first) / 14,
        "Stated, without the last rows of Table 6.2": end
        + (h + 15 - kept) * (end - run.first) / (kept - 1),
        "The straight line that fits best": nearest,
        "The straight line with most matches, by a search": luckiest,
        "The rule": run.paths["Rule"],
    }
    found = {name: ex_at(k) for name, k in tried.items()}
    rows = {"Printed": (run.ex_printed.size, np.nan)} | {
        name: (int(matches(ex).sum()), float(abs(ex - run.ex_printed).max()))
        for name, ex in found.items()
    }
    frame = pd.DataFrame(rows.values(), rows, ["Values matched", "Largest miss (years)"])
    counts = frame["Values matched"]
    chapter.say(
        "The stated method starts from the end of Table 6.2, which is itself in doubt, so its "
        "count alone would be a harsh test. We therefore tried other readings, and then any "
        "straight line at all, with a free start and slope for each sex. The best comes within "
        f"{frame.loc['The straight line that fits best'].iloc[1]:.1f} years, but only the rule "
        "comes within rounding. All use the life tables above, which we chose as the nearest to "
        "the printed ones.",
        page="chapter",
    )
    caption = "How many of the printed values each path of k gives to the printed decimal."
    chapter.table(frame.rename_axis("Path of k"), caption=caption, page="chapter")
    chapter.glue(
        cells=run.ex_printed.size,
        stated_matches=counts["Stated method"],
        line_matches=counts["The straight line that fits best"],
        rule_matches=counts["The rule"],
    )
    chapter.answer(
        "**The printed projections follow a different trend from the one described.** "
        f"From the paper's estimates, the stated method gives {counts['Stated method']} of its "
        f"{counts['Printed']} projected values, and the best-fitting straight trend "
        f"{counts['The straight line that fits best']}. A trend that restarts from zero and speeds "
        f"up each year gives {counts['The rule']}. The paper's conclusions that females live "
        "longer and gain more hold either way. Its fit cannot be checked without its data."
    )


def extension(k: np.ndarray) -> np.ndarray:
    """The longest run of final rows with k(t) = k(t - 1) + t theta, to the rounding of k."""
    for kept in range(2, len(k) - 1):
        steps = np.cumsum(np.arange(kept + 1, len(k) + 1)) / (kept - 1)
        path = k[kept - 1] + (k[kept - 1] - k[0]) * steps
        if (abs(path - k[kept:]) <= 0.001 * (1 + steps)).all():
            return np.append(np.full(kept, np.nan), path)
    return np.full(len(k), np.nan)


def estimates(extended: xr.DataArray) -> None:
    chapter.say(
        "## The estimates\n\nThe printed b has length 1, as in Step 4, and not sum 1, as in "
        "equation 6.3. Its sign for males is the opposite of the others'. Neither matters to a "
        "forecast."
    )
    heads = {f"{x}x_{sex}": f"{x}, {name.lower()}" for sex, name in SEX_NAMES.items() for x in "ab"}
    frame = run.ax_bx.rename(index=unbroken, columns=heads).rename_axis(index="Ages", columns=None)
    chapter.table(frame, "Table 6.1", caption="a and b, as printed.", decimals=4)
    chapter.say(
        "An SVD of centred log rates gives a k that sums to zero. The last rows of the printed k "
        r"instead follow $k_t = k_{t-1} + t \theta$, where $\theta$ is the drift of the earlier "
        f"rows. There are {by_sex(extended.count('year'), 'd')}. The earlier rows sum to "
        f"{by_sex(printed.kt.where(extended.isnull()).sum('year'), '.2f')}."
    )
    pairs = {
        (name, kind): values.sel(sex=sex).values
        for sex, name in SEX_NAMES.items()
        for kind, values in (("Printed", printed.kt), ("Formula", extended))
    }
    frame = pd.DataFrame(pairs, pd.Index(run.periods(printed), name="Period")).rename(unbroken)
    caption = "k as printed, and the rows that the formula gives."
    chapter.table(frame, "Table 6.2", caption=caption, decimals=3)
    columns = "the columns of Table 6.{} for both sexes, males and females."
    length = np.sqrt((printed.bx**2).sum("age"))
    chapter.claim("b-length", length, f"These are the lengths of {columns.format(1)}")
    chapter.claim("b-sum", printed.bx.sum("age"), f"These are the sums of {columns.format(1)}")
    chapter.claim("k-sum", printed.kt.sum("year"), f"These are the sums of {columns.format(2)}")


def age_pattern() -> None:
    contrary = (printed.bx * printed.bx.sum("age") < 0).sum("age")
    evidence = f"Of 18 age groups, the number with the contrary sign is {by_sex(contrary, 'd')}."
    chapter.claim("b-one-sign", None, evidence)
    size = abs(printed.bx)
    chapter.claim(
        "b-infants",
        None,
        "Among the 18 age groups of Table 6.1, the rank of infants by the size of b is "
        f"{by_sex((size >= size.sel(age=0)).sum('age'), 'd')}.",
    )
    a = printed.ax.sel(sex=["male", "female"])
    chapter.claim(
        "a-rises",
        (a.sel(age=slice(20, None)).diff("age") > 0).all() & (a.idxmax("age") == 80).all(),
        "In Table 6.1 the rate at 80–85 is this many times that at 20–25: "
        f"{by_sex(np.exp(a.sel(age=80) - a.sel(age=20)), '.0f')}.",
    )
    chapter.claim(
        "infant-mortality",
        (a.sel(age=0) > a.sel(age=slice(1, 65)).max("age")).all(),
        f"In Table 6.1 the infant rate per 1,000 is {by_sex(1000 * np.exp(a.sel(age=0)), '.0f')}.",
    )
    old = a.sel(age=slice(40, None))
    r2 = xr.corr(old, old.age, "age") ** 2
    evidence = f"From age 40, a straight line explains this much of a: {by_sex(r2, '.1%')}."
    chapter.claim("exponential", (r2 >= 0.98).all(), evidence)
    peak = ((a > a.shift(age=1)) & (a > a.shift(age=-1))).sel(age=[15, 20]).any("age")
    young, low = a.sel(age=[15, 20]), a.sel(age=10, drop=True)
    bulge = young - low - (a.sel(age=30, drop=True) - low) * (young.age - 10) / 20
    chapter.claim(
        "accident-hump",
        peak.all(),
        f"Table 6.1 has a peak there for {' and '.join(f'{s}s' for s in peak.sex.values[peak])}. "
        "Rates at 15–24 exceed the line from 10–15 to 30–35 by up to "
        f"{by_sex(np.expm1(bulge.max('age')), '.0%')}.",
        readings={"a bulge": (bulge > 0).all()},
    )


def fastest(sex: str, ages: list[int]) -> None:
    pace = run.pace.sel(sex=sex)
    named, rest = pace.sel(age=ages).mean(), pace.drop_sel(age=ages)
    decades = pace.sel(age=slice(15, None)).coarsen(age=2).mean()
    chapter.claim(
        f"{sex}-fastest",
        named > rest.max(),
        f"In Table 6.1 those ages change at {named:.1f} times the average pace, and the group from "
        f"age {rest.idxmax():g} at {rest.max():.1f} times.",
        readings={
            "the average of other ages": named > rest.mean(),
            "adults, by ten years of age": decades.idxmax() == np.mean(ages),
        },
    )


def tidy(values: xr.DataArray) -> pd.DataFrame:
    labelled = values.reset_coords(drop=True).assign_coords(age=groups(values))
    return labelled.rename(age="age_group").to_dataframe("ex", ["sex", "age_group", "year"])


def projections(nearest: xr.DataArray) -> None:
    chapter.say(
        "## The projections, cell by cell\n\nEach printed row stands above those of the rule and "
        "of the stated method."
    )
    sides = {"Printed": run.ex_printed, "Rule": run.ex["Rule"], "Stated": run.ex["Stated"]}
    counts = [matches(ex) for ex in (sides["Stated"], ex_at(nearest), sides["Rule"])]
    for sex, number in NUMBERS.items():
        long = {name: tidy(values).ex[sex] for name, values in sides.items()}
        frame = pd.concat(long, names=["Source"]).unstack("year").swaplevel()
        chapter.table(
            frame.loc[groups(printed)].rename(unbroken).rename_axis(["Ages", "Source"]),
            f"Table 6.{number}",
            caption=f"{SEX_NAMES[sex]}: years lived from the start of each age group to 85.",
            decimals=1,
        )
        stated, line, rule = (count.sel(sex=sex).item() for count in counts)
        chapter.claim(
            f"table-6-{number}",
            long["Stated"].unstack("year").rename(columns=str).reset_index(),
            f"Of the table's 216 values, the stated method gives {stated} to the printed decimal, "
            f"the best-fitting straight line {line}, and the reconstructed path {rule}.",
        )
    chapter.save("tables6_3_to_6_5", tidy(sides["Rule"]).round(4).reset_index())
    chapter.save("tables6_3_to_6_5_as_stated", tidy(sides["Stated"]).round(4).reset_index())


def conclusions(implied: xr.DataArray) -> None:
    early, late = (implied.sel(year=y + 5) - implied.sel(year=y) for y in (2014, 2020))
    chapter.claim(
        "straight-line",
        (abs(late / early - 1) <= 0.1).all(),
        f"The k that best fits each printed column moves {span(late / early - 1, '.0%')} further "
        "in 2020–2025 than in 2014–2019.",
    )
    rule, table = run.ex["Rule"], run.tables_at(printed, run.paths["Rule"])
    chapter.claim(
        "from-the-estimates",
        None,
        f"The reconstructed path gives {int(matches(rule).sum())} of the {rule.size} values to the "
        f"printed decimal, and the rest within {abs(rule - run.ex_printed).max():.3f} years.",
    )
    alive, beyond = (table.lx - table.dx).sel(age=80) / 100_000, (run.ex_printed - rule).sel(age=80)
    chapter.claim(
        "life-expectancy",
        (beyond > 0.06).all(),
        f"The printed values at age 80 exceed the years lived before 85 by at most "
        f"{beyond.max():.2f}, although {span(alive, '.0%')} of those born reach 85.",
    )
    both = xr.concat(run.ex.values(), "path")
    lead = both.sel(sex="female") - both.sel(sex="male")
    evidence = f"Over all ages and years, and on both paths, females lead by {span(lead)} years."
    chapter.claim("female-above-male", (lead > 0).all(), evidence)
    gain = (both.sel(year=2025) - both.sel(year=2014)).sel(age=0, sex=["female", "male"])
    stated, curved = (by_sex(gain.isel(path=at)) for at in range(2))
    chapter.claim(
        "female-gains-more",
        (gain.diff("sex") < 0).all(),
        f"The years gained over 2014–2025 are {curved} on the reconstructed path, and {stated} by "
        "the stated method.",
    )


def since() -> None:
    srs = ml.datasets.published("assam/srs_life_table_2020_24")
    srs = srs.assign(sex=srs.sex.str.lower()).set_index(["sex", "age"])
    qx = srs.nqx.drop(85, level="age").to_xarray().assign_coords(run.BY_AGE).rename("qx")
    found = run.life_tables(ml.mx_from_qx(qx, a0="midpoint")).ex.sel(age=0, sex=list(SEX_NAMES))
    whole = ml.datasets.published("assam/srs_observed_e0").set_index("period")
    whole.loc["2020-24"] = srs.ex.xs(0, level="age")
    chapter.say(
        "## What happened since\n\nSRS has since published tables up to 2020–24. **Our SRS figures "
        "come from secondary copies, and are not checked against the original reports.** For "
        "2020–24 we have the whole table, and count it as the paper does: that is the diamond. The "
        "circles are whole life expectancies, which are higher; in 2020–24 the years past 85 add "
        f"{span(srs.nLx.xs(85, level='age') / 100_000)}.",
        page="chapter",
    )
    since_figure(found, whole)
    forecast, stated = (ex.sel(age=0, year=2022) for ex in (run.ex_printed, run.ex["Stated"]))
    columns = {"Printed for 2022": forecast, "As stated": stated, "SRS, 2020–24": found}
    frame = pd.DataFrame({**columns, "Printed less SRS": forecast - found}, run.titles)
    chapter.save("against_srs", frame.round(4).reset_index(names="Sex"))
    last = run.fitted.isel(year=-1)
    chapter.say(
        f"The printed forecasts for 2022 are {span(forecast - found)} years above the survey. That "
        "period includes the COVID-19 years, which no forecast from 2013 could foresee. On the "
        "other hand, the column 2014 is one step after 2009–13, so it may stand for 2010–14. The "
        "column for 2020–24 would then be 2024, which is higher still.\n\nNor is the stated "
        f"method a safe guide. The last k of Table 6.2 gives these years lived: {by_sex(last)}. "
        "But both sexes together must lie between the two, and SRS's whole life expectancy for "
        f"2009–13 is {whole.total['2009-13']:.1f}.\n\nNeither the paper nor this page gives "
        "limits. Periods that share four of their five years make k smoother than yearly data "
        "would, so limits from it would be too narrow.",
        page="chapter",
    )


def since_figure(found: xr.DataArray, whole: pd.DataFrame) -> None:
    figure, axes = plot.panels(run.titles, x="Year", y="Years lived", sharey=True, height=2.5)
    centres, black = whole.index.str[:4].astype(int) + 2, COLOURS["black"]
    for ax, sex in zip(axes, SEX_NAMES, strict=True):
        forecast, stated = (ex.sel(sex=sex, age=0) for ex in (run.ex_printed, run.ex["Stated"]))
        ax.plot(forecast.year, forecast, color=COLOURS["orange"], label="Printed")
        ax.plot(stated.year, stated, "--", color=COLOURS["blue"], label="Stated method")
        ax.plot(centres, whole[sex], "o", color=black, mfc="none", label="SRS, whole life")
        ax.plot([2022], [found.sel(sex=sex)], "D", color=black, label="SRS, before 85")
    plot.legend(figure)
    chapter.figure(
        figure,
        caption="The forecasts against later SRS figures (unchecked), at their middle years.",
        alt="A panel per sex. The printed forecast climbs steeply, and passes several years above "
        "the SRS figures for 2020–24.",
        page="chapter",
    )


def audit() -> None:
    errors, hits = search()
    implied = errors.idxmin("k")
    nearest = nearest_line(implied)
    extended = printed.kt.copy(data=[extension(k) for k in printed.kt.values])
    lead_picture()
    paths_figure(implied)
    readings(nearest, luckiest_line(implied, hits), extended.isnull().sum("year"))
    since()
    estimates(extended)
    age_pattern()
    fastest("female", [25, 30])
    fastest("male", [15, 20])
    projections(nearest)
    conclusions(implied)
    chapter.say(
        "## Slips without effect\n\nThe data section starts its age groups at 0–5, where the "
        "tables have 0–1 and 1–5. Step 3 has the singular values in increasing order, where the "
        "first must be the largest."
    )


if chapter.replicating:
    audit()
