"""The claims of the G7 manuscript, tested on the results of notebooks/g7.py."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtrc

import mortlib as ml
from mortlib import plot
from mortlib.compendium import checking, listed
from mortlib.plot import COLOURS

chapter, run = checking()
observed, forecasts, series, stack = run.observed, run.forecasts, run.series, run.stack
MAIN, TEST, END, names = run.MAIN, run.TEST, run.end, run.names
FITTED, SECOND = {**MAIN, "jump_off": "fitted"}, {**MAIN, "stage": "second"}
SIX = [name for name in names if name != "Japan"]
FIVE = [name for name in SIX if name != "United States"]
AMERICA, STRIKING = ["Canada", "United States"], ["Italy", "West Germany", "United Kingdom"]

error = (observed - forecasts.central).sel(TEST)
over, under = (observed - forecasts.upper).sel(TEST), (forecasts.lower - observed).sel(TEST)
outside = np.maximum(over, under)
both, men, women = (error.sel(MAIN).sel(sex=sex) for sex in ("total", "male", "female"))


def named(values: xr.DataArray, form: str = "+.2f") -> str:
    return listed(values, form).replace(" -", " −")


def the(name: str) -> str:
    return name.replace("United", "the United")


def span(values: xr.DataArray, form: str = ".1f") -> str:
    return f"{values.min():{form}} to {values.max():{form}}"


def per_decade(values: xr.DataArray) -> xr.DataArray:
    return 10 * values.polyfit("year", 1).polyfit_coefficients.sel(degree=1, drop=True)


def of(values: xr.DataArray, members: str | list[str]) -> xr.DataArray:
    return values.sel(population=members)


def lead_picture() -> None:
    final = error.sel(MAIN).sel(year=END).sortby(men.sel(year=END))
    band = (run.main - run.main.central).sel(year=END, population=final.population)
    sexes, places = ["male", "female", "total"], np.arange(len(names))
    figure, axes = plot.panels([""] * 3, height=3, sharex=True, sharey=True)
    for ax, sex in zip(axes, sexes, strict=True):
        dots, low, high = (part.sel(sex=sex) for part in (final, band.lower, band.upper))
        ax.barh(places, high - low, 0.62, low, color="#CFE0EC")
        ax.axvline(0, color=COLOURS["grey"], lw=1)
        ax.scatter(dots, places, 85, np.where(dots > high, COLOURS["red"], "#222222"), zorder=3)
        ax.set_title(run.SEXES[sex], fontsize=15, loc="center", weight="bold")
        ax.set_xticks([-2, 0, 2, 4], ["−2", "0", "+2", "+4"], fontsize=13)
        ax.set_yticks(places, final.population.values, fontsize=14)
        ax.tick_params("y", length=0)
        ax.set_xlim(-3.3, 4.5)
        ax.grid(False)
        ax.spines["left"].set_visible(False)
    figure.supxlabel(f"Years lived beyond the forecast in {END}, and its 95% limits", fontsize=14)
    data = xr.Dataset({"error": final, "lower": band.lower, "upper": band.upper})
    chapter.figure(
        figure,
        caption="Life expectancy in 2010 less the forecast made in 1989. Bars are the 95% limits, "
        "and an orange dot lies above them: mostly for men, and barely for both sexes.",
        alt="Dots for seven countries. For men, five lie above the forecast's limits, France just "
        "inside and Japan below the forecast. For women all are inside. For both sexes, Italy and "
        "the United Kingdom are at the upper limit.",
        data=data.reset_coords(drop=True).to_dataframe().reset_index(),
        lead=True,
        page="chapter",
    )


def both_sexes() -> None:
    recent = observed.sel(sex="total", **TEST)
    r2 = xr.corr(recent, recent.year, "year") ** 2
    evidence = f"A straight line explains {span(r2, '.1%')} of the variance over 1990–2010."
    chapter.claim("linear", (r2 >= 0.95).all(), evidence)
    steps, longer = recent.diff("year"), recent - recent.shift(year=5)
    chapter.claim(
        "monotonic",
        steps.min() > 0,
        f"Of {steps.size} changes from one year to the next, {int((steps < 0).sum())} were falls, "
        f"of at most {-steps.min():.2f} years. The least gain in five years was "
        f"{longer.min():.2f}.",
        readings={"five-year changes": longer.min() > 0},
    )
    final = error.sel(sex="total", year=END, jump_off="observed")
    bases, stages = (abs(final.diff(dim)).squeeze(dim, drop=True) for dim in ("base", "stage"))
    chapter.claim(
        "base-years",
        (bases < abs(final).min("base")).all(),
        f"Starting in 1960 moves the forecast for 2010 by at most {bases.max():.2f} years, where "
        f"the errors are {span(abs(final))} years.",
    )
    turned = int((np.sign(final).diff("stage") != 0).sum())
    chapter.claim(
        "stages",
        turned == 0,
        f"The second stage moves the error in 2010 by at most {stages.max():.2f} years, and "
        f"changes its sign in {turned} of {stages.size} forecasts.",
    )


def shortfalls() -> None:
    final, growth = both.sel(year=END), per_decade(both)
    sizes = f"Observed less forecast life expectancy in 2010, in years: {named(of(final, FIVE))}."
    trends = f"The error changed by these years a decade: {named(growth)}."
    chapter.claim("total-too-low", (of(final, FIVE) > 0).all(), sizes)
    chapter.claim("total-gap-grows", (of(growth, FIVE) > 0).all(), trends)
    by_size, by_growth = (
        of(values, STRIKING).min() > values.drop_sel(population=STRIKING).max()
        for values in (final, growth)
    )
    chapter.claim("total-worst", by_size, f"{sizes} {trends}", readings={"growth": by_growth})
    gained = int((growth > 0).sum())
    evidence = f"Both sexes together gained faster than forecast in {gained} of the 7 countries."
    chapter.claim("no-slowing", gained > 3, evidence)


def japan_and_america() -> None:
    japan, fitted = of(both, "Japan"), of(error.sel(FITTED), "Japan")
    chapter.claim(
        "japan-too-high",
        japan.mean() < 0,
        f"Observed less forecast life expectancy averaged {japan.mean():+.2f} years. It would be "
        f"{fitted.sel(sex='total').mean():+.2f} if the forecast started from the fitted rates.",
    )
    chapter.claim(
        "japan-constant",
        None,
        f"Japan's error was {japan.sel(year=1990):+.1f} years in 1990, {japan.sel(year=1995):+.1f} "
        f"in 1995 and {japan.sel(year=END):+.1f} in 2010: a trend of {per_decade(japan):+.2f} a "
        f"decade, against {span(per_decade(of(both, FIVE)), '+.2f')} in Europe and Canada.",
    )
    chapter.claim(
        "male-japan",
        of(men, "Japan").max() < 0,
        f"Japanese men were {span(-of(men, 'Japan'))} years behind the forecast. They would be "
        f"ahead in {int((fitted.sel(sex='male') > 0).sum())} years if it started from the fitted "
        "rates.",
    )
    size, beyond = abs(both).mean("year"), of(outside.sel(MAIN), "United States").sel(sex="total")
    chapter.claim(
        "usa-congruent",
        size.idxmin().item() == "United States" and beyond.max() < 0,
        f"The mean absolute error, in years: {named(size, '.2f')}. The United States lay outside "
        f"its limits in {int((beyond > 0).sum())} years.",
    )


def each_sex() -> None:
    growth, excess = per_decade(of(men, SIX)), over.sel(sex="male")
    chapter.claim(
        "male-faster",
        (growth > 0).all(),
        f"Outside Japan, men gained {span(growth)} years a decade more than forecast.",
    )
    years = (of(excess.sel(MAIN), SIX) > 0).sum("year").drop_sel(population="France")
    evidence = f"Of 21 years, men were above the upper limit in: {named(years, 'd')}."
    chapter.claim("male-crossed", (years > 0).all(), evidence)
    france = of(excess, "France")
    chapter.claim(
        "male-france",
        france.sel(MAIN).max() < 0,
        f"French men came within {-france.sel(MAIN).max():.2f} years of the limit. They would be "
        f"above it in {int((france.sel(FITTED) > 0).sum())} years if the forecast started from "
        "the fitted rates.",
    )
    short = (observed - run.from_k).sel(sex="male").mean("year")
    evidence = f"Observed life expectancy was higher on average by these years: {named(short)}."
    chapter.claim("male-observed-k", (short > 0).all(), evidence)
    rest = women.drop_sel(population=AMERICA)
    low = int((of(under.sel(MAIN), rest.population.values).sel(sex="female") > 0).sum())
    chapter.claim(
        "female-consistent",
        low == 0,
        f"Women in Europe and Japan were below the lower limit in {low} of {rest.size} years. "
        f"Their errors ran from {span(rest, '+.1f')} years.",
    )
    america = of(women, AMERICA)
    last = america.year[(america > 0).any("population")].max()
    chapter.claim(
        "female-america",
        None,
        f"Women in both were below the forecast in every year after {last:d}, "
        f"and until then at most {america.max():.2f} years above it.",
    )


def escapes(beyond: xr.DataArray, side: str) -> list[str]:
    """For each country that passed a limit: how often, and how far."""
    counts, most = (beyond > 0).sum("year").to_series(), beyond.max("year").to_series()
    return [
        f"{side} in {the(name)} in "
        + (f"{count} years, by at most" if count > 1 else "one year, by")
        + f" {most[name]:.2f} years"
        for name, count in counts[counts > 0].sort_values(ascending=False).items()
    ]


def within_limits() -> None:
    total, here = outside.sel(sex="total"), {**MAIN, "sex": "total"}
    found = "; ".join(escapes(over.sel(here), "above") + escapes(under.sel(here), "below"))
    main, second, fitted = (total.sel(reading) for reading in (MAIN, SECOND, FITTED))
    chapter.claim(
        "total-within-limits",
        main.max() < 0,
        f"Life expectancy lay outside the first-stage limits in {int((main > 0).sum())} of "
        f"{main.size} country-years, by at most {main.max():.2f} years, and outside the "
        f"second-stage limits in {int((second > 0).sum())}. From the fitted rates the first count "
        f"would be {int((fitted > 0).sum())}.",
        readings={"second-stage limits": second.max() < 0},
    )
    chapter.glue(
        total_outside=found,
        total_years_fitted=int((fitted > 0).sum()),
        total_years=f"{int((main > 0).sum())} of {main.size}",
        total_excess=f"{main.max():.2f}",
    )
    ahead, crossed = of(men, SIX).sel(year=END), (over.sel(MAIN).sel(sex="male") > 0).any("year")
    strays = int((outside.sel(MAIN).sel(sex="female") > 0).any("year").sum())
    chapter.glue(male_range=span(ahead), male_crossed=int(crossed.sum()))
    chapter.answer(
        "**The main finding holds: men outlived Lee-Carter's forecasts.** Started from the rates "
        f"observed in 1989, they fell short of men's life expectancy in 2010 by {span(ahead)} "
        "years in every G7 country but Japan. Men rose above the 95% limits in "
        f"{int(crossed.sum())} countries, and women left them in {strays or 'none'}. The paper's "
        "statement that both sexes together stayed within the limits is nearly true: they were "
        f"outside in {int((main > 0).sum())} of {main.size} country-years, by at most "
        f"{main.max():.2f} years."
    )


def conventions() -> None:
    """The paper's statements on limits, under each reading of what it leaves open."""
    readings = {
        "Main forecast": run.main,
        "Fitted jump-off": forecasts.sel(FITTED),
        "Base from 1960": forecasts.sel({**MAIN, "base": 1960}),
        "No error in the drift": run.limits(
            run.fit_all(jump_off="observed", drift_uncertainty=False)
        ),
        "Second stage": forecasts.sel(SECOND),
        "Second stage, fitted": forecasts.sel({**SECOND, "jump_off": "fitted"}),
    }
    rows = {"The paper": ["5, not France", "none", "", "negative"]}
    for title, found in readings.items():
        high, low = (observed - found.upper).sel(TEST), (found.lower - observed).sel(TEST)
        crossed, total = (
            (high.sel(sex="male") > 0).any("year"),
            np.maximum(high, low).sel(sex="total"),
        )
        japan = of(observed - found.central, "Japan").sel(sex="total", **TEST).mean()
        rows[title] = [
            f"{int(crossed.sum())}, {'with' if of(crossed, 'France') else 'not'} France",
            f"{int((total > 0).sum()) or 'none'}",
            f"{total.max():.2f}" if total.max() > 0 else "",
            f"{japan:+.2f}".replace("-", "−"),
        ]
    columns = ["Countries where men crossed", "Both sexes: years outside", "By at most"]
    frame = pd.DataFrame(rows, [*columns, "Japan's mean error"]).T.rename_axis("Reading")
    chapter.say(
        "## How much do the conventions matter?\n\nEach row changes the main forecast, which we "
        "chose as the nearest to the paper. It alone gives the paper's account of "
        "men. That shows that the paper can be reproduced, not "
        "what its authors did. No row gives every statement, since the limits that are wide "
        "enough for both sexes together also hold West German men.",
        page="chapter",
    )
    caption = "The 95% limits over 1990–2010, and Japan's error for both sexes, in years."
    chapter.table(frame.replace("", "–"), caption=caption, page="chapter")


def every_forecast() -> None:
    last = error.sel(year=END, drop=True)
    final = pd.DataFrame({p: last.sel(population=p).to_series() for p in last.population.values})
    frame = final.reorder_levels(["sex", "jump_off", "stage", "base"]).loc[list(run.SEXES)]
    frame = frame.rename(run.SEXES).rename_axis(["Sex", "Jump-off", "Stage", "Base"])
    chapter.say(
        "## Every forecast\n\nThe claims are judged on the main forecast: observed jump-off, first "
        "stage, base from 1950. Men outran all eight forecasts everywhere but in Japan."
    )
    chapter.table(frame, caption="Observed less forecast life expectancy in 2010, in years.")


def steps_test(mx: np.ndarray) -> float:
    """Table 1's p-value from rates by year and age, quickly enough to repeat many times."""
    h = END - run.base_end
    centred = np.log(mx) - np.log(mx[:-h]).mean(axis=0)
    b = np.linalg.eigh(centred[:-h] @ centred[:-h].T)[1][:, -1] @ centred[:-h]
    steps = np.diff(centred @ b)
    return chdtrc(h, (((steps[-h:] - steps[:-h].mean()) / steps[:-h].std(ddof=1)) ** 2).sum())


def noisy(name: str) -> xr.DataArray:
    """The p-values after noise that HMD's rounding to five decimals would hide."""
    mx, rng = series[name].mx.sel(year=slice(END)), np.random.default_rng(0)
    draws = mx.values + rng.uniform(-5e-6, 5e-6, (20, *mx.shape))
    values = [[steps_test(one) for one in draw] for draw in draws]
    return xr.DataArray(values, {"sex": mx.sex.values}, ["draw", "sex"])


def other_tests(name: str) -> xr.Dataset:
    k, walk = run.observed_k[name].sel(TEST), run.fits[name].walk
    z2 = ((k - walk.mean(k.year)) / walk.standard_error(k.year)) ** 2
    last = z2.sel(year=END, drop=True)
    return xr.Dataset({"levels": chdtrc(k.year.size, z2.sum("year")), "last": chdtrc(1, last)})


def table1() -> None:
    printed = ml.datasets.published("g7/table1").set_index(["population", "sex"]).p_value
    ours = run.p_values
    printed = printed.rename(run.G7).to_xarray().reindex_like(ours)
    miss, others = abs(ours - printed), abs(stack({n: other_tests(n) for n in names}) - printed)
    noise = stack({name: noisy(name) for name in names})
    name, sex = miss.to_series().idxmax()
    flipped = (ours < 0.05) != (printed < 0.05)
    chapter.say(
        "## Table 1\n\nWe chose the test for its fit. It misses the printed p-values by "
        f"{miss.mean():.3f} on average, where a test on the levels of k misses by "
        f"{others.levels.mean():.2f}, and one on the last year alone by "
        f"{others['last'].mean():.2f}. In {int(flipped.sum())} cells it falls on the other side "
        f"of 0.05, by at most {miss.where(flipped).max():.3f} from the printed value.\n\nThe test "
        "weighs the small rates of children heavily, and HMD prints rates to five decimals. "
        f"Noise of up to half the last digit moves the p-values by {abs(noise - ours).mean():.3f} "
        "on average, in 20 draws. It takes the worst cell, printed as "
        f"{printed.loc[name, sex]:.3f}, anywhere from "
        f"{span(noise.sel(population=name, sex=sex), '.2f')}."
    )
    sides = {"printed": printed, "computed": ours}
    frame = pd.DataFrame(
        {f"{run.SEXES[s]}, {side}": p.sel(sex=s) for s in run.sexes for side, p in sides.items()},
        pd.Index(names, name="Population"),
    )
    chapter.table(frame, "Table 1", caption="The p-values, printed and computed.", decimals=3)
    chapter.claim(
        "table1",
        ours.rename("p_value").to_series().rename(run.codes).reset_index(),
        f"The test is our choice, made for its fit. The largest difference is {miss.max():.3f}, "
        f"for {run.SEXES[sex].lower()} in {the(name)}.",
    )
    chapter.glue(table1_error=f"{miss.mean():.3f}", table1_worst=f"{miss.max():.3f}")


def repairs() -> None:
    size = abs(stack(run.ks).sel(sex="male", **TEST))
    k2, k3 = ((size.sel(component=c) / size.sel(component=1).mean("year")) for c in (2, 3))
    growing = (per_decade(k2) > 0) & (k2.mean("year") < 0.5)
    chapter.claim(
        "k2-growing",
        growing.sum() >= 2,
        f"The size of k2 grew in {int(growing.sum())} of the 7 countries. On average it is "
        f"{span(k2.mean('year'), '.0%')} of that of k.",
    )
    evidence = f"The mean size of k3 is {span(k3.mean('year'), '.0%')} of that of k."
    chapter.claim("k3-zero", (k3.mean("year") < 0.1).all(), evidence)
    left = of(run.left, SIX).sel(year=END)
    for claim, title, words in (
        ("k2-not-enough", "With k2", "With observed k and k2"),
        ("components-not-enough", "With k3 too", "With observed k, k2 and k3"),
        ("stacked-too-low", "Stacked", "With the sexes stacked"),
    ):
        evidence = (
            f"{words}, men outside Japan are still {span(left[title])} years ahead in 2010, "
            f"against {span(left.Forecast)} in the main forecast."
        )
        chapter.claim(claim, (left[title] > 0).all(), evidence)


def coherence() -> None:
    """Forecasts of both sexes at once, against those of men alone."""
    model = ml.StackedLeeCarter(jump_off="fitted", a0=run.A0)
    paths = {n: model.fit(data.sel(run.BASE)).forecast(END) for n, data in series.items()}
    fitted = observed - stack({name: path.life_expectancy() for name, path in paths.items()})
    alone, stacked = abs(men).mean(), abs(run.left.Stacked).mean()
    fitted_alone, fitted_stacked = (
        abs(errors.sel(sex="male")).mean() for errors in (error.sel(FITTED), fitted)
    )
    chapter.claim(
        "stacked-no-better",
        stacked >= alone,
        f"The mean absolute error for men is {stacked:.2f} years with the sexes stacked, and "
        f"{alone:.2f} with men forecast alone. From the fitted rates it is {fitted_stacked:.2f} "
        f"and {fitted_alone:.2f}.",
        readings={"fitted jump-off": fitted_stacked >= fitted_alone},
    )


def comparison(lines: dict, label: str, caption: str, alt: str) -> None:
    y = "Life expectancy at birth (years)"
    figure, axes = plot.panels(names, columns=4, x="Year", y=y, sharex=True, sharey=True)
    for ax, name in zip(axes, names, strict=True):
        for title, (values, style, colour) in lines.items():
            line = of(values, name).dropna("year")
            ax.plot(line.year, line, style, color=COLOURS[colour], ms=2, lw=1.1, label=title)
    plot.legend(figure)
    chapter.figure(figure, label, caption=caption, alt=alt)


def composition() -> None:
    averaged = {n: ml.pool(data, "sex", weights="equal") for n, data in series.items()}
    model = ml.LeeCarter(jump_off="observed", a0=run.A0)
    paths = {n: model.fit(data.sel(run.BASE)).forecast(END).mx for n, data in averaged.items()}
    even, even_forecast = (
        stack({n: run.e0(data).drop_vars("sex") for n, data in parts.items()})
        for parts in (averaged, paths)
    )
    total = observed.sel(sex="total", drop=True).sel(year=slice(run.base_end, None))
    forecast = run.main.central.sel(sex="total", drop=True).sel(TEST)
    level, gap = total - even, forecast - even_forecast
    usual, male = both.sel(year=END).mean(), men.sel(year=END).mean()
    without = (even - even_forecast).sel(year=END).mean()
    chapter.say(
        "## Does the mix of the sexes hide the error?\n\nThe paper suggests why both sexes "
        "together were forecast better than men: recent gains came at old ages, where most "
        "people are women. To test that, it averages the male and female rates, as if the sexes "
        f"were equal in number at every age. The line from those rates runs {span(level, '.2f')} "
        "years below the dots."
    )
    comparison(
        {
            "Observed": (total, "o", "black"),
            "From averaged rates": (even.sel(year=total.year), "-", "red"),
        },
        "Figure 5",
        "Life expectancy of both sexes, as observed and from the mean of male and female rates.",
        "A panel per country: the line from averaged rates runs just below the observed dots.",
    )
    evidence = (
        f"The mean error in 2010 is {usual:.2f} years for both sexes, {without:.2f} with the sexes "
        f"equal in number, and {male:.2f} for men."
    )
    chapter.say(
        f"The two forecasts below are at most {abs(gap).max():.2f} years apart. {evidence} So the "
        "mix works as the paper suggests, but it is a small part of the difference."
    )
    comparison(
        {
            "Observed": (total.sel(year=slice(END)), "o", "black"),
            "Forecast, both sexes": (forecast, "-", "blue"),
            "Forecast, averaged rates": (even_forecast, "--", "red"),
        },
        "Figure 6",
        "Forecasts from the rates of both sexes together, and from averaged rates.",
        "A panel per country: two nearly parallel forecast lines against the observed dots.",
    )
    chapter.claim("composition-explains", None, evidence)
    evidence = f"Life expectancy from averaged rates is lower by {span(level, '.2f')} years."
    chapter.claim("averaged-lower", level.min() > 0, evidence)
    mean, growth = gap.mean("year"), per_decade(gap)
    evidence = f"Forecasts from averaged rates are lower on average by these years: {named(mean)}."
    chapter.claim("averaged-forecast-lower", (mean > 0).sum() > 3, evidence)
    evidence = (
        f"The gap between the two forecasts changes by these years a decade: {named(growth)}."
    )
    chapter.claim("averaged-diverges", (growth > 0).sum() > 3, evidence)
    evidence = (
        f"In 2010 the two forecasts are {span(gap.sel(year=END))} years apart, where the forecast "
        f"for both sexes misses by {span(abs(both.sel(year=END)))}."
    )
    chapter.claim("averaged-slight", None, evidence)


def threshold_age(mx: xr.DataArray) -> float:
    """The first age at which saving lives widens the spread of adult ages at death."""
    adult = mx.sel(age=slice(15, None))
    lowered = adult * (1 - 0.001 * (adult.age == xr.DataArray(adult.age.values, dims="at")))
    change = ml.variance_of_age_at_death(lowered) - ml.variance_of_age_at_death(adult)
    return float(adult.age[int((change > 0).argmax("at"))])


def old_ages() -> None:
    era = stack({n: data.sel(year=slice(1980, END)) for n, data in series.items()})
    mx = era.mx.sel(sex="total")
    ages = np.array([threshold_age(of(mx, name).sel(year=1995)) for name in names])
    evidence = f"For deaths after 15 in 1995, the threshold age is {span(ages, '.0f')} in the G7."
    chapter.claim("threshold-age", None, evidence)
    adult, old = (per_decade(ml.variance_of_age_at_death(mx, age=age)) for age in (15, 65))
    chapter.claim(
        "variance-rising",
        None,
        f"Over 1980–2010 the variance rose in {int((old > 0).sum())} of the 7 countries for "
        f"deaths after 65, and in {int((adult > 0).sum())} for deaths after 15.",
    )
    gains = ml.arriaga(mx.isel(year=0), mx.isel(year=-1), a0=run.A0)
    share = gains.sel(age=slice(65, None)).sum("age") / gains.sum("age")
    chapter.claim(
        "gains-above-65",
        None,
        f"Ages from 65 gave {span(share, '.0%')} of the gain in life expectancy over 1980–2010, "
        f"and {share.mean():.1%} on average.",
    )
    alive = era.exposure.sel(age=slice(65, None), **TEST).sum("age")
    female = alive.sel(sex="female") / alive.sel(sex="total")
    chapter.claim("old-are-women", None, f"Women were {span(female, '.0%')} of those over 65.")


def background() -> None:
    own = stack({name: run.raw[code].ex.sel(age=0, drop=True) for name, code in run.codes.items()})
    modern = stack({n: ml.life_expectancy(d, a0="andreev-kingkade") for n, d in series.items()})
    chapter.claim(
        "two-e0",
        abs(observed - own).max(),
        "That is the largest difference from HMD's life expectancy, in years. With HMD's present "
        f"rule for infants it is {abs(modern - own).max():.3f}.",
    )
    shares = stack({name: fit.variance_share for name, fit in run.fits.items()})
    evidence = f"In the 21 fits the first component explains {span(shares, '.0%')} of the variance."
    chapter.claim("variance-share", None, evidence)
    chapter.claim("cardiovascular", None, "The paper's data hold no causes of death.")
    chapter.claim(
        "treatment-or-tobacco", None, "The paper's data hold nothing on treatment or smoking."
    )


def since() -> None:
    """What the chapter's last two figures show."""
    parts = pd.concat({n: run.parts[n].loc[run.codes[n], "male", run.latest[n]] for n in SIX})
    ahead = parts.groupby(level=0).sum()
    middle = parts[parts.index.isin(["45–64", "65–79"], level=1)].sum() / parts.sum()
    usa = of(run.since, "United States")
    chapter.say(
        f"Outside Japan, men ended {span(ahead)} years ahead of the forecast, and ages 45 to 79 "
        f"account for {middle:.0%} of that. Those are ages of heart disease and smoking, the "
        "paper's two suspects, but these data hold no causes. The United States turned after 2010: "
        f"by 2019 its men's lead had shrunk to {usa.sel(sex='male', year=2019):.1f} years, and its "
        f"women were {-usa.sel(sex='female', year=2019):.1f} years behind.",
        page="chapter",
    )


lead_picture()
since()
conventions()
every_forecast()
chapter.say("## The claims about the forecasts")
both_sexes()
shortfalls()
japan_and_america()
each_sex()
within_limits()
repairs()
coherence()
table1()
composition()
chapter.say("## Background, and what the paper cites")
old_ages()
background()
