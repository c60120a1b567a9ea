"""The Assam chapter's projections, Tables 6.3 to 6.5. These tests need only its printed tables."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import least_squares

from mortlib import plot
from mortlib.compendium import checking

chapter, run = checking()
printed, printed_ex, by_sex = run.printed, run.printed_ex, run.by_sex
TABLES = {"total": 3, "male": 4, "female": 5}
HALF_DIGIT = 0.05
FIRST_STEP = {"2010–14": 1, "2012–16": 3}  # years from 2009–13 to the column headed 2014
LIFE_TABLE = {name: chapter.headline[name] for name in ("deaths", "counted")}


def expectancy(estimates: xr.Dataset, k: xr.DataArray, deaths: str, counted: str) -> xr.DataArray:
    """The years to be lived from each age, worked from the oldest age down."""
    rates = np.exp(estimates.ax + estimates.bx * k).transpose(..., "age")
    m, n = rates.values, rates.age_width.values
    if deaths == "at the midpoint":
        q = np.minimum(2 * n * m / (2 + n * m), 1)
    else:
        q = 1 - np.exp(-n * m)
    years = np.empty_like(m)
    beyond = 1 / m[..., -1] if counted == "for life" else 0
    for at in reversed(range(n.size)):
        years[..., at] = q[..., at] / m[..., at] + (1 - q[..., at]) * beyond
        beyond = years[..., at]
    return rates.copy(data=years)


def stated_path(k: xr.DataArray, first_column: str) -> xr.DataArray:
    """Section 6.3.4: k(T + h) = k(T) + h (k(T) - k(1)) / (T - 1)."""
    first, last = k.isel(year=0, drop=True), k.isel(year=-1, drop=True)
    years_after_2009_13 = run.t - 16 + FIRST_STEP[first_column]
    periods_left_out = 15 - k.sizes["year"]
    return last + (years_after_2009_13 + periods_left_out) * (last - first) / (k.sizes["year"] - 1)


@cache
def implied(deaths: str, counted: str) -> xr.Dataset:
    """For each printed column, the k that fits it best, and the root mean square error left."""
    steps = np.arange(-5, 25, 0.005)
    towards_longer_life = -np.sign(printed.bx.sum("age"))
    grid = towards_longer_life * xr.DataArray(steps, {"step": steps})
    miss = expectancy(printed, grid, deaths, counted) - printed_ex
    error = np.sqrt((miss**2).mean("age"))
    return xr.Dataset({"k": towards_longer_life * error.idxmin("step"), "error": error.min("step")})


def distance(_printed: xr.Dataset, deaths: str, counted: str) -> float:
    return float(implied(deaths, counted).error.mean())


def nearest_line() -> xr.DataArray:
    """The straight k, with a free start and slope for each sex, that fits the tables best."""
    k = implied(**LIFE_TABLE).k.transpose("year", "sex")

    def line(ends: np.ndarray) -> xr.DataArray:
        start, end = ends.reshape(2, -1)
        return k.copy(data=np.linspace(start, end, k.sizes["year"]))

    def misses(ends: np.ndarray) -> np.ndarray:
        return (expectancy(printed, line(ends), **LIFE_TABLE) - printed_ex).values.ravel()

    return line(least_squares(misses, k.values[[0, -1]].ravel()).x)


def formula_rows(k: np.ndarray) -> np.ndarray:
    """The longest run of final rows with k(t) = k(t - 1) + t theta, to the rounding of k."""
    for kept in range(2, len(k) - 1):
        steps = np.cumsum(np.arange(kept + 1, len(k) + 1)) / (kept - 1)
        path = k[kept - 1] + (k[kept - 1] - k[0]) * steps
        if (abs(path - k[kept:]) <= 0.001 * (1 + steps)).all():
            return np.append(np.full(kept, np.nan), path)
    return np.full(len(k), np.nan)


def matches(ex: xr.DataArray) -> xr.DataArray:
    return (abs(ex - printed_ex) <= HALF_DIGIT).sum(["year", "age"])


def tidy(ex: xr.DataArray) -> pd.Series:
    named = ex.reset_coords(drop=True).assign_coords(age=run.age_groups(ex))
    return named.rename(age="age_group").to_dataframe("ex", ["sex", "age_group", "year"]).ex


def show_conventions() -> None:
    chapter.say(
        "## What the paper leaves open\n\nThe paper does not say how it makes its life tables. To "
        "tell, we let each printed column take whichever k fits it best, so that the choice does "
        "not depend on any path of k. No printed number can settle the other conventions, so "
        "their headline choice is the plainest sense of the paper's words.\n\nThe periods and the "
        "SVD are not open: the paper states them. So the calculation that our search found is not "
        "among the readings, and decides no verdict."
    )
    caption = "The typical miss (root mean square) of a printed column at its best k, in years."
    chapter.compare_readings(distance, printed, caption=caption)


def compare_paths() -> dict[str, xr.DataArray]:
    early_rows = []
    for sex in TABLES:
        k = printed.kt.sel(sex=sex)
        early_rows.append(stated_path(k[run.by_formula.sel(sex=sex).isnull()], "2010–14"))
    paths = {
        "As stated": run.straight_k,
        "As stated, with 2014 taken for 2012–16": stated_path(printed.kt, "2012–16"),
        "As stated, without the last rows of Table 6.2": xr.concat(early_rows, "sex"),
        "The best straight line": nearest_line(),
        "Reconstructed": run.reconstructed_k,
    }
    found = {name: expectancy(printed, k, **LIFE_TABLE) for name, k in paths.items()}
    counts = pd.Series({name: int(matches(ex).sum()) for name, ex in found.items()})
    worst = pd.Series({name: float(abs(ex - printed_ex).max()) for name, ex in found.items()})
    chapter.say(
        "## The projections\n\nThe stated method starts from the end of Table 6.2, which is itself "
        "in doubt, so its count alone would be a harsh test. We therefore also try any straight "
        "line at all, with a free start and slope for each sex. The best comes within "
        f"{worst['The best straight line']:.1f} years of every printed value. Only the "
        "reconstructed path comes within rounding. We found its form by looking at these "
        "tables, but it has no free number."
    )
    table = pd.DataFrame({"Values matched": counts, "Largest miss (years)": worst})
    caption = f"How many of the {printed_ex.size} values each path gives to the printed decimal."
    chapter.table(table.rename_axis("Path of k"), caption=caption)
    chapter.glue(
        cells=printed_ex.size,
        stated_matches=counts["As stated"],
        line_matches=counts["The best straight line"],
        line_miss=f"{worst['The best straight line']:.1f}",
        rule_matches=counts["Reconstructed"],
    )
    return found


def draw_paths() -> None:
    title = "Assam: the paths of k, and the k that each printed column implies"
    figure, axes = plot.panels(run.titles(printed), title=title, x="Period, then year", y="k")
    rows, best = np.arange(1, 16), implied(**LIFE_TABLE).k
    for ax, sex in zip(axes, TABLES, strict=True):
        ax.plot(rows, printed.kt.sel(sex=sex), color=plot.COLOURS["grey"], label="Table 6.2")
        ax.plot(run.t, run.straight_k.sel(sex=sex), "--", color=run.OURS, label="As stated")
        ax.plot(run.t, run.reconstructed_k.sel(sex=sex), color=run.OBSERVED, label="Reconstructed")
        ax.plot(run.t, best.sel(sex=sex), "o", color=run.PRINTED, ms=3, label="Implied")
        ax.set_xticks([1, 15, 27], ["1995–99", "2009–13", "2025"])
    plot.legend(figure)
    chapter.figure(
        figure,
        name="implied-k",
        caption="The k that best fits each printed column lies on the reconstructed path. It sets "
        "out from zero, and not from the end of Table 6.2.",
        alt="A panel per sex. The dots lie on a steep curve, far from the stated straight line.",
    )


def judge_table(sex: str, found: dict[str, xr.DataArray]) -> None:
    def as_stated(data: xr.Dataset, deaths: str, counted: str, first_column: str) -> pd.DataFrame:
        ex = expectancy(data, stated_path(data.kt, first_column), deaths, counted)
        return tidy(ex)[sex].unstack("year").rename(columns=str).reset_index()

    sides = {"Printed": tidy(printed_ex)[sex]}
    for name in ("Reconstructed", "As stated"):
        sides[name] = tidy(found[name])[sex]
    table = pd.concat(sides).unstack("year").swaplevel().loc[run.age_groups(printed)]
    table = table.rename(lambda label: label.replace("-", "\N{NON-BREAKING HYPHEN}"))
    caption = f"{run.SEXES[sex].capitalize()}: years lived from the start of each age group to 85."
    label = f"Table 6.{TABLES[sex]}"
    chapter.table(table.rename_axis(["Ages", "Source"]), label, caption=caption, decimals=1)

    count = {name: int(matches(ex).sel(sex=sex)) for name, ex in found.items()}
    evidence = (
        f"Of the table's 216 values, the stated method gives {count['As stated']} to the printed "
        f"decimal, the best straight line {count['The best straight line']}, and the "
        f"reconstructed path {count['Reconstructed']}."
    )
    chapter.judge(f"table-6-{TABLES[sex]}", as_stated, printed, evidence)


def speeding_up(deaths: str, counted: str) -> xr.DataArray:
    k = implied(deaths, counted).k
    return (k.sel(year=2025) - k.sel(year=2020)) / (k.sel(year=2019) - k.sel(year=2014)) - 1


def is_straight(_printed: xr.Dataset, deaths: str, counted: str, threshold: float) -> bool:
    return bool((abs(speeding_up(deaths, counted)) <= threshold).all())


def judge_the_form(reconstructed: xr.DataArray) -> None:
    evidence = (
        "The k that best fits each printed column moves further in 2020–2025 than in 2014–2019, "
        f"by {by_sex(speeding_up(**LIFE_TABLE), '.0%')}."
    )
    chapter.judge("straight-line", is_straight, printed, evidence)

    evidence = (
        f"The reconstructed path gives {int(matches(reconstructed).sum())} of the "
        f"{printed_ex.size} values to the printed decimal, and the rest within "
        f"{abs(reconstructed - printed_ex).max():.3f} years."
    )
    chapter.claim("from-the-estimates", None, evidence)

    def counts_whole_lives(data: xr.Dataset, deaths: str) -> bool:
        return distance(data, deaths, "for life") <= distance(data, deaths, "to age 85")

    deaths = LIFE_TABLE["deaths"]
    evidence = (
        f"Life tables that stop at 85 miss a printed column by "
        f"{distance(printed, deaths, 'to age 85'):.2f} years, and those that go on by "
        f"{distance(printed, deaths, 'for life'):.1f}. No printed value at age 80 is above "
        f"{printed_ex.sel(age=80).max():.1f}."
    )
    chapter.judge("life-expectancy", counts_whole_lives, printed, evidence)


run.expectancy, run.stated_path, run.LIFE_TABLE = expectancy, stated_path, LIFE_TABLE
run.by_formula = printed.kt.copy(data=[formula_rows(k) for k in printed.kt.values])

if run.tests_printed_tables:
    show_conventions()
    run.paths = compare_paths()
    draw_paths()
    for sex in TABLES:
        judge_table(sex, run.paths)
    judge_the_form(run.paths["Reconstructed"])
    chapter.save("tables6_3_to_6_5", tidy(run.paths["Reconstructed"]).round(4).reset_index())
    chapter.save("tables6_3_to_6_5_as_stated", tidy(run.paths["As stated"]).round(4).reset_index())
