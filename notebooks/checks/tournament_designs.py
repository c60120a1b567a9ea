"""The designs that were tried for the default, on outcomes up to 1995, and its targets."""

from dataclasses import replace

import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking
from mortlib.models.ensemble import calibration
from mortlib.models.ensemble.calibration import Design
from mortlib.models.ensemble.equations import Constants

chapter, run = checking()
WINDOWS = (10, 20, 40)


def designs(early: xr.Dataset) -> dict[str, Design]:
    chosen, last = calibration.ensemble_design(early, Constants()), early["last"]
    of_e0 = [early.by_e0.sel(window=years, drop=True) for years in WINDOWS]
    of_rates = [early.by_rates.sel(window=years, drop=True) for years in WINDOWS]
    steady = {"anchor": xr.ones_like(last), "slowing": 1.0}
    trends = {
        f"Trend of {name}, {years} years": Design(last, [gain])
        for name, gains in (("e0", of_e0), ("each rate", of_rates))
        for years, gain in zip(WINDOWS, gains, strict=True)
    }
    every = [*chosen.paces, *of_e0, *of_rates[1:]]
    return trends | {
        "Mean of those six": Design(last, [*of_e0, *of_rates]),
        "The same gain for everyone": replace(chosen, paces=[], **steady),
        "The long-run fall alone": replace(chosen, paces=[]),
        "Long run, with the 10-year trend of e0": replace(chosen, paces=of_e0[:1]),
        "Long run, with the 10-year trend of each rate": replace(chosen, paces=of_rates[:1]),
        "The ensemble: the same, with the other sex": chosen,
        "… without fading": replace(chosen, damping=1.0),
        "… from the last year as it was observed": replace(chosen, start=last),
        "… with the other five trends too": replace(chosen, paces=every),
        "… fading into the same gain for everyone": replace(chosen, **steady),
    }


def early_scores(design: Design, e0: xr.DataArray) -> tuple[float, float]:
    weights, older = design.fit(e0), design.fit(e0.where(e0.origin + e0.horizon <= 1980))
    later = abs(design.forecast(older) - e0).where(e0.origin >= 1980)
    return float(abs(design.forecast(weights) - e0).mean()), float(later.mean())


def designs_tried() -> None:
    since_1950 = run.raw.sel(population=run.codes, sex=["female", "male"], year=slice(1950, 1995))
    mx = ml.group_ages(since_1950, "abridged", open_age=95).mx
    early = calibration.cases(mx, calibration.ORIGINS, Constants().wander)
    tried = designs(early)
    rows = [(name, *early_scores(design, early.e0)) for name, design in tried.items()]
    frame = pd.DataFrame(rows, columns=["Design", "All early origins", "Fitted to 1980"])
    chapter.say(
        "## How the default was chosen\n\nWe chose the default's trend from the designs below, by "
        "forecasting from every year from 1960 to 1994. A design gives each of its trends a "
        "weight, which is fitted to the outcomes. We knew the history after 1995 in outline, and "
        "we have checked later refinements against the tournament's scores. But no weight was "
        "fitted to outcomes after 1995.\n\n"
        "The first column of scores fits the weights to all these forecasts, and scores them all. "
        "The second fits the weights to outcomes up to 1980, and scores only the forecasts made "
        "from 1980 on. The columns cover different years, so compare within a column only. A row "
        "that starts with dots changes one thing in the chosen design, the ensemble."
    )
    chapter.table(frame, caption="Error in e0, in years, on outcomes up to 1995.", decimals=3)
    chapter.say(
        "What helps is to pull a population's recent trend towards a pace that all populations "
        "share. The chosen design states that pace as a yearly fall in death rates. The last "
        "design states it as a yearly gain in life expectancy, and scores a little better. But "
        "such a gain suits only life expectancy at birth in a rich country, while a fall in rates "
        "also applies to a table that starts at 60. When one gain for everyone is fitted here, "
        "it is "
        f"{tried['The same gain for everyone'].fit(early.e0)[-1]:.2f} years a year."
    )
    chapter.save("designs", frame.set_axis(["design", "e0_mae", "e0_mae_forward"], axis=1))


def targets() -> None:
    frozen, rivals = (
        run.scores.loc["ensemble-no-shocks"],
        run.scores.e0_mae.filter(regex="^(?!ens)"),
    )
    best, classic = (1 - frozen.e0_mae / error for error in (rivals.min(), rivals["lee-carter"]))
    goals = [
        (
            f"Error in e0 at least 10% below the best other method ({rivals.idxmin()})",
            best,
            best >= 0.1,
        ),
        ("Error in e0 at least 30% below classic Lee-Carter", classic, classic >= 0.3),
        (
            "95% limits cover 90% to 98% of outcomes",
            frozen.coverage95,
            0.9 <= frozen.coverage95 <= 0.98,
        ),
    ]
    rows = [(words, 100 * value, "met" if met else "missed") for words, value, met in goals]
    chapter.table(
        pd.DataFrame(rows, columns=["Target", "Result (%)", "Verdict"]),
        caption="The targets that were set before the default was designed, judged without its "
        "rule for shocks. When the first was set, the only other methods were the book's own. "
        "Classic Lee-Carter includes its second stage, which adjusts the index to each year's "
        "total deaths.",
        decimals=1,
    )
    chapter.glue(targets=f"met {sum(met for *_, met in goals)} of 3")


if chapter.replicating:
    designs_tried()
    targets()
