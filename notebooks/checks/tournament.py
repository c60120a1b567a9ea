"""The tournament's full tables of scores, and its CSV files, for whatever data it ran on."""

import numpy as np
import pandas as pd

from mortlib.compendium import checking

chapter, run = checking()
test, everything = run.test, run.everything
HEADINGS = {
    "e0_mae": ("e0 error", 2),
    "e0_bias": ("e0 bias", 2),
    "e65_mae": ("e65 error", 2),
    "e65_bias": ("e65 bias", 2),
    "log_mx_mae": ("log m error", 3),
    "log_mx_bias": ("log m bias", 3),
    "coverage80": ("In 80% limits (%)", 0),
    "coverage95": ("In 95% limits (%)", 0),
    "width80": ("80% width", 1),
    "width95": ("95% width", 1),
    "crps": ("CRPS", 2),
    "crossovers": ("Crossovers (%)", 1),
    "jumps": ("Jumps (%)", 1),
    "failures": ("Failed fits", 0),
}


def section(heading: str, prose: str) -> None:
    """Start a section. Only the run on the book's own data shows the prose under its heading."""
    chapter.say(f"## {heading}\n\n{prose if chapter.replicating else ''}")


def show(scores: pd.DataFrame, columns: list[str], caption: str) -> None:
    shown = scores[columns].rename(columns=lambda name: HEADINGS[name][0]).rename_axis("Method")
    shown = shown.apply(lambda column: column * 100 if "(%)" in column.name else column)
    chapter.table(shown, caption=caption, decimals=dict(HEADINGS.values()))


def ranked(scores: pd.DataFrame, column: str) -> pd.DataFrame:
    return scores.iloc[np.argsort(scores[column].round(6).values, kind="stable")]


def full_scores(scores: pd.DataFrame) -> None:
    section(
        "The full scores",
        "The **CRPS** (continuous ranked probability score) judges a forecast together with its "
        "uncertainty. It is low if the limits are narrow and the outcome is near their middle. "
        "A **crossover** is a female rate above the male one, and a **jump** is a rate above that "
        "of the year before.\n\n"
        "`double-gap`, `double-logistic`, `frontier` and `fixed-gain` forecast only life "
        "expectancy at birth, e0. To get their death rates, we scale the last observed rates until "
        "they give that e0. The rotation assumes a level that infant mortality will reach a "
        "century ahead. So we let it reach that level when e0 is 100, and not at the end of our "
        "short horizon.\n\n"
        "A method that derives all its rates from e0, or from a single index, allows for no "
        "uncertainty in the age pattern. Its limits for the rate at any one age are therefore too "
        "narrow.",
    )
    limits = ["coverage80", "coverage95", "width80", "width95", "crps", "failures"]
    caption = f"Life expectancy at birth, in years: {scores.cases.iloc[0]:,} cases for each method."
    show(run.scores, ["e0_mae", "e0_bias", *limits], caption)
    rates = ["log_mx_mae", "log_mx_bias", "e65_mae", "e65_bias", "crossovers", "jumps"]
    by_rate = ranked(scores.assign(coverage95=test.scores(of="log_mx").coverage95), "log_mx_mae")
    caption = (
        "Scores for log death rates (log m), and for life expectancy at 65 (e65) in years. The "
        "last column is the share of observed rates that fell within their limits."
    )
    show(by_rate, [*rates, "coverage95"], caption)
    pattern = ranked(run.pattern_scores, "log_mx_mae")[[*rates, "failures"]]
    show(pattern, list(pattern), "The same scores when the methods are given the true e0.")
    chapter.save("true_e0", pattern.reset_index())
    main = ["e0_mae", "log_mx_mae", "coverage95", "crps", "failures"]
    chapter.save("scores", scores[main].reset_index())
    chapter.save("by_horizon", run.by_horizon.round(4).reset_index())
    for by in ("age", "sex", "population", "origin"):
        chapter.save(f"by_{by}", test.scores(by).round(4).reset_index())


def differences(order: pd.Index) -> None:
    section(
        "How sure are the differences?",
        "A method's errors within one population are correlated. So to put limits on the "
        "difference between two methods, we draw whole populations at random, with replacement, "
        "2,000 times. These limits allow for chance in which countries are in the test. They do "
        "not allow for chance in the period, since all the countries went through the same years.",
    )
    lead = test.compare("ensemble").loc[order.drop("ensemble")]
    chapter.save("differences", lead.reset_index())
    shown = lead[["difference", "reduction", "reduction_lower", "reduction_upper", "wins"]]
    shown = run.walk_once(shown) * [1, 100, 100, 100, 100]
    names = ["Years", "Reduction (%)", "Lower (%)", "Upper (%)", "Populations won (%)"]
    chapter.table(
        shown.set_axis(names, axis=1).rename_axis("Against"),
        caption="How much lower the default's error in e0 is than each other method's, in years "
        "and in per cent, with 95% limits. A negative value means that the default did worse. Here "
        "the default has its rule for shocks, which favours it in this test.",
        decimals={"Years": 2, **dict.fromkeys(names[1:], 0)},
    )


def without_failures() -> None:
    miss = (
        abs(test.ex.central - test.ex.observed).sel(age=0).where(~(test.ex.failed > 0).any("model"))
    )
    errors = miss.mean([dim for dim in miss.dims if dim != "model"]).to_series()
    errors = run.walk_once(errors).dropna().sort_values(kind="stable")
    if len(errors):
        chapter.say(
            "A common cause is that adults' mortality rose while children's fell. Changing "
            "Lee-Carter's index then raises some rates and lowers others, so there may be no value "
            "of it that gives the high life expectancy of a good year. `lee-carter` and "
            "`lee-miller` take the value that comes nearest, but `li-lee` stops with an error. If "
            "we keep only the cases in which no method failed, the errors in e0 are: "
            + ", ".join(f"`{name}` {error:.2f}" for name, error in errors.items())
            + "."
        )


def failures() -> None:
    chapter.say("## Failures")
    failed, warned = everything.failures, everything.warnings.groupby("model", sort=False).size()
    if len(failed):
        rows = [
            (
                name,
                len(part),
                ", ".join(sorted(set(map(str, part.population)))),
                part.message.iloc[0].partition(". ")[0],
            )
            for name, part in failed.groupby("model", sort=False)
        ]
        frame = pd.DataFrame(rows, columns=["Method", "Failed fits", "Populations", "First error"])
        chapter.table(frame, caption="Fits that failed. Each is scored as a forecast of no change.")
        chapter.save("failures", failed[["model", "origin", "population", "sex"]])
        without_failures()
    else:
        chapter.say("No fit failed.")
    if len(warned):
        counts = ", ".join(f"`{name}` {count}" for name, count in warned.items())
        chapter.say(f"A fit that gave a warning is scored as usual. Warnings by method: {counts}.")


def year_after(order: pd.Index) -> None:
    after = run.last_year + 1
    latest = everything.sel(origin=max(origin for origin in run.origins if origin < after))
    there = latest.ex.observed.where(latest.ex.year == after).notnull()
    there = there.any([dim for dim in there.dims if dim != "population"])
    if not there.any():
        return
    latest = latest.sel(population=there.population.values[there.values].tolist())
    years = [year for year in (run.last_year, after) if year in latest.ex.year]
    pair = {year: latest.sel(year=year).scores() for year in years}
    columns = {
        f"{HEADINGS[column][0]}, {year}": part[column] * (100 if "cover" in column else 1)
        for column in ("e0_bias", "coverage95")
        for year, part in pair.items()
    }
    chapter.say(f"## The year after\n\n{after} is kept out of all other scores.")
    chapter.table(
        run.walk_once(pd.DataFrame(columns).reindex(order)).rename_axis("Method"),
        caption=f"Forecasts from the last origin. Populations with data for {after}: "
        f"{there.values.sum()}.",
        decimals={name: 0 for name in columns if "%" in name},
    )
    chapter.save("year_after", pair[after].round(4).reset_index())


in_order = ranked(run.all_scores, "e0_mae")
full_scores(in_order)
if len(run.codes) >= 5:
    differences(in_order.index)
failures()
year_after(in_order.index)
