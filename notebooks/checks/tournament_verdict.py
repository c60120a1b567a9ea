"""The best method for each need, tests on other kinds of data, and the chapter's opening."""

import numpy as np
import pandas as pd

import mortlib as ml
from mortlib.compendium import checking
from mortlib.evaluate import Backtest
from mortlib.evaluate.scores import compare_errors
from mortlib.models.rivals import AgeWalk

chapter, run = checking()
# tests/chapters/test_tournament.py checks that the results bear out these two texts.
ANSWER = """**No method wins both before and after 1995.** We forecast {count} populations from past
years, and compared the forecasts with what happened. Since 1995, mortlib's default method missed
life expectancy by {unshocked_mae} years on average, and Lee-Carter by {classic_mae}. (The default
has a rule for shocks, such as wars and pandemics. That rule was fitted to some of these years, so
we score the default with it switched off.) The forecasts looked {mean_horizon} years ahead on
average. At 20 years ahead, the default missed by {unshocked_20} and Lee-Carter by {classic_20}.

Three methods beat the default. Giving every country the recent gains of the leading countries
missed by {frontier_mae} years, giving every country one fixed yearly gain by {fixed_mae}, and our
version of the UN's model of life expectancy by {logistic_mae}. Their lead comes from eastern
Europe's recovery. Before 1995 all three did worse than the default, but that test favours the
default, which was fitted to those years. The default's forecasts were mostly too low, but lately
they have been too high: those from 2014 were {recent_bias} years too high in 2019."""
ADVICE = """## Which method?

- **For rates by age, with limits,** use the default. Its error in log rates is among the lowest,
  its 95% limits cover close to 95% of the outcomes, and it needs no other country's data.
- **For life expectancy alone,** compare the default with `fixed-gain`, which since 1995 did better
  at birth and at 65. Where they disagree, the question is whether your population's recent trend
  will last. In eastern Europe, recent trends did last before 1995, but not afterwards.
- **Do not rely on one population's past alone.** Since 1995, every method that does so had a larger
  error than every method that also uses a pace shared between countries. If you use Lee-Carter, try
  fitting it to fewer years too. Fitted to the last 20 years, its error was {classic_recent_mae},
  against {classic_mae} with all years.

Nothing here tests more than 20 years ahead. The rotation, the UN's two methods and Ishii's model
were designed for longer projections, and their own chapters show how they behave in those."""


def advice(need: str, test: Backtest, of: str | None = None, **labels: object) -> tuple[str, ...]:
    part = test.log_mx if of == "log_mx" else test.ex.isel(age=-1 if of == "e65" else 0, drop=True)
    miss = abs(part.central - part.observed).sel(labels)
    twins = ["ensemble-no-shocks", *([] if of else run.SAME_WALK)]
    errors = miss.mean([dim for dim in miss.dims if dim != "model"]).to_series()
    errors = errors.drop(twins, errors="ignore").round(9).sort_values(kind="stable")
    (first, low), (second, high) = errors.iloc[:2].items()
    digits = 3 if of == "log_mx" else 2
    evidence = f"{low:.{digits}f} v {high:.{digits}f}"
    if miss.sizes["population"] >= 5:
        lead = compare_errors(miss.sel(model=[first, second]), first, draws=2000, seed=0)
        evidence += "; clear" if lead.difference_lower[second] > 0 else "; not clear"
    names = ("e0-walk" if name == "mlc1" and not of else name for name in (first, second))
    return need, *names, evidence


def best_for_each_need(test: Backtest) -> list[tuple[str, ...]]:
    rows, scored = [], run.by_horizon.index.unique("horizon")
    for low, high in ((1, 5), (6, 10), (11, run.horizon)):
        if steps := [h for h in scored if low <= h <= high]:
            rows.append(advice(f"e0, {steps[0]} to {steps[-1]} years ahead", test, horizon=steps))
    if test.ex.sex.values.tolist() == ["female", "male"]:
        rows += [advice(f"e0 of {sex}s", test, sex=sex) for sex in ("female", "male")]
    if chapter.replicating:
        rows.append(advice("e0 outside the Eastern bloc", test, population=run.regions["west"]))
        rows.append(advice("e0 in the former Eastern bloc", test, population=run.EAST))
    return [
        *rows,
        advice("Life expectancy at 65", test, "e65"),
        advice("Rates at all ages", test, "log_mx"),
        advice("Rates, given your own e0", run.known, "log_mx"),
        advice("e65, given your own e0", run.known, "e65"),
    ]


def other_data() -> dict[str, Backtest]:
    few = {"ensemble": ml.Ensemble(), "lee-carter-svd": ml.LeeCarter(), "age-walk": AgeWalk()}
    few["lee-carter-observed"] = ml.LeeCarter(jump_off="observed")
    counted, world = run.panel.sel(year=slice(2019)), ml.datasets.wpp2024().sel(year=slice(2010))
    pensioners = counted.sel(population=run.codes, age=slice(60, None))
    short = counted.sel(population=run.short, year=slice(2003, None))
    tests = {
        "Ten years of data": run.run(few, short, origins=2012, limits=["e0"]),
        "Ages 60+ alone": run.run(few, pensioners, origins=[1999, 2009], limits=["e60"]),
        f"{world.sizes['population']} UN countries": run.run(
            few, world, origins=2000, horizon=10, limits=["e0"]
        ),
    }
    parts = {name: t.scores().rename(columns={"e60_mae": "e0_mae"}) for name, t in tests.items()}
    frame = pd.concat(parts, names=["test"])[["e0_mae", "log_mx_mae", "coverage95", "failures"]]
    chapter.say(
        "## Other kinds of data\n\nWe put four methods that accept any data through three more "
        "tests.\n\n"
        "- **Ten years of data.** We fit 2003–12 for the six populations whose series were too "
        "short for the tournament. They played no part in the default's design.\n"
        "- **Ages 60+ alone.** We forecast the tournament's populations from 1999 and 2009.\n"
        "- **The UN's countries.** We forecast 2010 from 2000, using the UN's estimates for every "
        "tenth year. Many of those estimates come from models."
    )
    names = ["Error in life expectancy", "log m error", "In 95% limits (%)", "Failed fits"]
    chapter.table(
        (frame * [1, 1, 100, 1]).set_axis(names, axis=1).rename_axis(["Test", "Method"]),
        caption="Life expectancy is in years, at birth or, in the test of ages 60+, at 60.",
        decimals=dict(zip(names, [2, 3, 0, 0], strict=True)),
    )
    chapter.save("other_data", frame.rename(columns={"e0_mae": "ex_mae"}).reset_index())
    return tests


def eras() -> pd.DataFrame:
    """The error of each method, by era and region."""
    columns = {}
    for era, test in (("before", run.early), ("since", run.test)):
        columns[era] = run.e0_error(test, run.codes)
        for region, codes in run.regions.items():
            columns[f"{era}_{region}"] = run.e0_error(test, codes)
    frame = pd.DataFrame(columns).reindex(run.scores.index)
    names = [
        f"{era} 1995{part}" for era in ("Before", "Since") for part in ("", ": west", ": east")
    ]
    chapter.say(
        f"## Both eras, east and west\n\nThe east is {', '.join(run.EAST)}. Germany counts once, "
        "as West Germany. The forecasts look a little further ahead in one era than in the other, "
        "so compare within a column only."
    )
    chapter.table(
        frame.set_axis(names, axis=1).rename_axis("Method"), caption="Error in e0, in years."
    )
    miss = (run.early.ex.central - run.early.ex.observed).sel(model="frontier", age=0)
    bias = {side: float(miss.sel(population=codes).mean()) for side, codes in run.regions.items()}
    chapter.say(
        f"Before 1995 the bias of `frontier` was {bias['east']:+.2f} years in the east, and "
        f"{bias['west']:+.2f} in the west.".replace("-", "−")
    )
    chapter.glue(**{f"early_bias_{side}": f"{value:.2f}" for side, value in bias.items()})
    chapter.save("eras", frame.reset_index())
    return frame


def conclude(errors: pd.DataFrame) -> None:
    since, before, scores = errors["since"], errors["before"], run.scores
    at_20 = run.by_horizon.e0_mae.xs(20, level="horizon")
    cases = run.by_horizon.cases["ensemble"]
    latest = run.test.sel(origin=2014, year=2019).scores()
    words = {
        "unshocked_20": at_20["ensemble-no-shocks"],
        "classic_20": at_20["lee-carter"],
        "fixed_20": at_20["fixed-gain"],
        "recent_bias": latest.e0_bias["ensemble-no-shocks"],
        "classic_recent_mae": since["lee-carter-20"],
        "ensemble_mae": since["ensemble"],
        "unshocked_mae": since["ensemble-no-shocks"],
        "frontier_mae": since["frontier"],
        "fixed_mae": since["fixed-gain"],
        "logistic_mae": since["double-logistic"],
        "classic_mae": since["lee-carter"],
        "early_ours": before["ensemble"],
        "early_frontier": before["frontier"],
        "early_best": before.filter(regex="^(?!ensemble)").min(),
        **{f"{side}_ours": errors[f"since_{side}"]["ensemble"] for side in run.regions},
        **{f"{side}_frontier": errors[f"since_{side}"]["frontier"] for side in run.regions},
    }
    words = {name: f"{error:.2f}" for name, error in words.items()} | {
        "count": str(len(run.codes)),
        "mean_horizon": f"{np.average(cases.index, weights=cases):.0f}",
        "ensemble_coverage": f"{scores.coverage95['ensemble']:.0%}",
        "classic_coverage": f"{scores.coverage95['lee-carter']:.0%}",
    }
    chapter.glue(**words)
    chapter.answer(ANSWER.format(**words))
    chapter.say(ADVICE.format(**words), page="chapter")


rows = best_for_each_need(run.test)
if chapter.replicating:
    conclude(eras())
    rows += [advice(*need) for need in other_data().items()]
frame = pd.DataFrame(rows, columns=["Data and horizon", "Method", "Next best", "Evidence"])
chapter.say(
    "## The best for each need\n\nThe last column gives the errors of the best method and of the "
    "next best. With five or more populations, we also put 95% limits on the difference, by "
    "resampling the populations. The lead is **clear** if those limits exclude zero. The default "
    "takes part with its rule for shocks."
)
chapter.table(frame, caption="The two lowest errors, in years or log rates.")
chapter.save("advice", frame.set_axis(["need", "method", "next_best", "evidence"], axis=1))
