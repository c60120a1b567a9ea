# %% [markdown]
# # Lee-Carter in the G7

# %% [markdown] tags=["replication"]
# **The main finding holds.** Lee-Carter forecasts made in 1989 fell short of men's life expectancy
# in 2010 in every G7 country but Japan, by {glue}`male_range` years. Table 1's p-values come out
# within {glue}`table1_error` on average, once its undescribed test is identified. **The reassurance
# does not hold:** the paper says that forecasts for both sexes together stayed within their limits,
# but with the same first-stage k, life expectancy passed the upper limit in {glue}`total_crossers`.
# Of the paper's claims: {glue}`verdicts`.

# %% [markdown] tags=["rerun"]
# This run repeats the back-test on other data: {glue}`places`. In {glue}`end`, observed life
# expectancy less the forecast made in {glue}`base_end` was, in years: {glue}`mean_errors`. It lay
# outside the {glue}`level` limits in {glue}`outside` of the years forecast. The paper found that
# men outran their forecasts; {glue}`conclusion`. Its claims are tied to its own setting, and are
# not scored here.

# %% [markdown]
# ## The question
#
# Lee-Carter assumes that one trend drives mortality at all ages, and that the trend is a straight
# line. The paper goes back to 1989, forecasts the seven largest rich economies to 2010, and asks
# whether those assumptions survived.
#
# We replicate an untitled, unsigned manuscript. It appears to be an earlier version of Seligman,
# Greenberg and Tuljapurkar (2016), and nothing here is a verdict on that article. Our copy lacks
# its figures, so ours are drawn from its descriptions.

# %% tags=["parameters"]
source = "hmd"
populations = None
base_years = [1950, 1960]
base_end = 1989
horizon = 21
level = 0.95

# %%
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import mortlib as ml
from mortlib import plot
from mortlib.compendium.chapter import Chapter
from mortlib.compendium.prose import SEX_NAMES, listed
from mortlib.errors import DataError
from mortlib.plot import COLOURS, SEX_COLOURS
from mortlib.prepare.oldages import close_old_ages
from mortlib.prepare.zeros import merge_sparse_ages, smooth_zeros
from mortlib.report.own_data import own_data

chapter = Chapter("g7", globals())
A0 = "coale-demeny"
G7 = {
    "CAN": "Canada",
    "FRATNP": "France",
    "GBR_NP": "United Kingdom",
    "DEUTW": "West Germany",
    "ITA": "Italy",
    "JPN": "Japan",
    "USA": "United States",
}

# %% [markdown]
# ## Data
#
# The paper takes death rates at ages 0 to 110+ from the life tables of the Human Mortality Database
# (HMD). Its second stage also needs deaths and 1 January populations; in a year of territorial
# change it uses the population after the change. West Germany starts in 1956. The paper used an
# older HMD release than [ours](../book/data.md).


# %%
def from_hmd(code: str) -> xr.Dataset:
    if code not in ml.datasets.hmd_populations("life-tables"):
        return ml.datasets.hmd(code)
    tables = ml.datasets.hmd(code, "life-tables")[["mx", "ex"]]
    deaths, january = ml.datasets.hmd(code, "deaths"), ml.datasets.hmd(code, "january")
    return tables.assign(deaths=deaths.deaths, exposure=january.january)


def prepared(data: xr.Dataset) -> xr.Dataset:
    data = data.drop_vars(["population", "name"], errors="ignore")
    data = data.isel(year=data.mx.notnull().any(["sex", "age"]) & (data.year >= min(base_years)))
    if (data.year <= base_end).sum() < 3 or data.year.max() <= base_end:
        raise DataError(f"The data need three years up to base_end={base_end}, and some after it.")
    if set(data.sex.values) == {"female", "male"} and "exposure" in data:
        data = data[[name for name in ("mx", "deaths", "exposure") if name in data]]
        data = xr.concat([data, ml.pool(data, "sex")[list(data)]], "sex", data_vars="all")
    data = merge_sparse_ages(data.sel(sex=[sex for sex in SEX_NAMES if sex in data.sex]))
    return smooth_zeros(close_old_ages(data))


if source == "hmd":
    raw = {code: from_hmd(code) for code in populations or G7}
elif source == "bundled":
    raw = {"USA": ml.datasets.usa()}
else:
    own = own_data(source, populations)
    raw = {str(code): own.sel(population=code) for code in own.population.values}
series = {code: prepared(data) for code, data in raw.items()}
codes, names = list(series), [G7.get(code, code) for code in series]
sexes = [str(sex) for sex in series[codes[0]].sex.values]
two_sexes = {"female", "male"} <= set(sexes)

# %%
end = min(base_end + horizon, *(int(data.year.max()) for data in series.values()))
last = max(int(data.year.max()) for data in series.values())
window = {"year": slice(base_end + 1, end)}
second = "deaths" if all("deaths" in data for data in series.values()) else "e0"
if end < base_end + horizon:
    chapter.notice(f"The data allow a test only to {end}, short of the horizon.")
if second == "e0":
    chapter.notice("These data hold no deaths, so the second stage matches life expectancy.")
chapter.glue(places=", ".join(names), end=end, base_end=base_end, level=f"{level:.0%}")


def stack(parts: dict, dim: str = "population") -> xr.DataArray | xr.Dataset:
    bare = [part.drop_vars("period_length", errors="ignore") for part in parts.values()]
    return xr.concat(bare, dim, join="outer").assign_coords({dim: list(parts)})


def e0(mx: xr.DataArray | xr.Dataset) -> xr.DataArray:
    return ml.life_expectancy(mx, a0=A0)


observed = stack({code: e0(data) for code, data in series.items()})
E0 = f"Life expectancy at age {int(series[codes[0]].age[0])} (years)"

# %% [markdown]
# ## Method
#
# [Lee-Carter](../book/methods/lee-carter.md) writes the death rate at age $x$ in year $t$ as
#
# $$\log m_{x,t} = a_x + b_x k_t ,$$
#
# and extends $k_t$ as a random walk with drift. The **first-stage** $k_t$ comes from a singular
# value decomposition. The **second-stage** $k_t$ is solved so that the model gives each year's
# deaths $D_t$ from the population $N_{x,t}$:
#
# $$D_t = \sum_x N_{x,t} \exp(a_x + b_x k_t) .$$
#
# Two base periods and two stages give four forecasts. Life tables use the paper's Coale-Demeny rule
# for infants. The paper does not say where a forecast starts, or what its limits include. We start
# from the fitted rates, and include the error in the drift; the effect of both choices is [shown
# below](#where-and-why-we-differ). A statement about "the forecast" is judged on the main one: the
# longer base with first-stage k, as in Table 1. Its evidence says how many of the four forecasts
# agree, and how many would if they started from the observed rates.


# %%
def fit(data: xr.Dataset, start: int = base_years[0], **options: object) -> object:
    return ml.LeeCarter(a0=A0, **options).fit(data.sel(year=slice(start, base_end)))


def bounds(**options: object) -> xr.Dataset:
    return stack({c: fit(d, **options).forecast(last).interval(level) for c, d in series.items()})


def variants(start: int) -> xr.Dataset:
    def stages(jump_off: str) -> xr.Dataset:
        rules = {"first": "none", "second": second}
        found = {
            s: bounds(start=start, adjust=rule, jump_off=jump_off) for s, rule in rules.items()
        }
        return stack(found, "stage")

    return stack({jump_off: stages(jump_off) for jump_off in ("fitted", "observed")}, "jump_off")


forecasts = stack({start: variants(start) for start in base_years}, "base")
MAIN = {"base": base_years[0], "stage": "first", "jump_off": "fitted"}
fits = {code: fit(data) for code, data in series.items()}
error = (observed - forecasts.central).sel(window)
above, below = (observed > forecasts.upper).sel(window), (observed < forecasts.lower).sel(window)
final = error.isel(year=-1)


# %%
def named(values: xr.DataArray, form: str = "+.2f") -> str:
    return listed(values, form, G7)


def judge(
    claim: str, holds: xr.DataArray, shown: xr.DataArray, what: str, form: str = "+.2f"
) -> None:
    """Score a statement on the main forecast, and count the forecasts for which it holds."""
    holds = holds.all([dim for dim in holds.dims if dim not in MAIN])
    fitted, restarted = holds.sum(["base", "stage"]).values
    main = "including" if holds.sel({**MAIN, "jump_off": "observed"}) else "but not"
    which = f", {main} the main one" if 0 < restarted < 4 else ""
    evidence = (
        f"{what}: {named(shown.sel(MAIN), form)}. True of {fitted} of the 4 forecasts; "
        f"started from observed rates, of {restarted}{which}."
    )
    chapter.claim(claim, holds.sel(MAIN), evidence)


def trend(values: xr.DataArray) -> xr.DataArray:
    return values.polyfit("year", 1).polyfit_coefficients.sel(degree=1, drop=True)


def of(sex: str, *members: str) -> dict:
    return {"sex": sex, "population": list(members or codes)}


if chapter.replicating:
    gaps = stack({code: abs(e0(d) - d.ex.sel(age=0, drop=True)) for code, d in series.items()})
    chapter.claim("two-e0", gaps.max(), "the largest difference from HMD's own e0, in years")
    shares = 100 * stack({code: found.variance_share for code, found in fits.items()})
    spread = f"the median of 21 fits, which range from {shares.min():.0f}% to {shares.max():.0f}%"
    chapter.claim("variance-share", shares.median(), spread)

# %% [markdown]
# ## The forecasts against what happened
#
# "Observed k" is the paper's name for the $k_t$ that best fits a later year's log rates, with $a_x$
# and $b_x$ as they were: $k_t = \sum_x b_x (\log m_{x,t} - a_x) / \sum_x b_x^2$. Where life
# expectancy from observed k still misses, the fault is in the age pattern, not in the trend.

# %%
observed_k = {
    code: fits[code].observed_k(data.sel(year=slice(fits[code].kt.year[-1], end)))
    for code, data in series.items()
}
from_k = stack({code: e0(fits[code].rates(k)) for code, k in observed_k.items()}).sel(window)
if two_sexes:
    base = {c: data.sel(year=slice(base_years[0], base_end)) for c, data in series.items()}
    both = {code: ml.StackedLeeCarter(a0=A0).fit(data) for code, data in base.items()}
    stacked = stack({code: found.forecast(end).life_expectancy() for code, found in both.items()})


def forecast_figure(sex: str, label: str) -> None:
    if sex not in sexes:
        return
    figure, axes = plot.panels(names, x="Year", y=E0, sharex=True, sharey=True)
    for ax, code in zip(axes, codes, strict=True):
        here = {"population": code, "sex": sex}
        for stage, colour in (("first", COLOURS["blue"]), ("second", COLOURS["orange"])):
            paths = forecasts.sel(**here, stage=stage, jump_off="fitted", **window)
            title = f"{stage.capitalize()} stage, from {base_years[0]}"
            if stage == "first":
                plot.fan(ax, paths.isel(base=0), label=title, band=f"Its {level:.0%} limits")
            else:
                ax.plot(paths.year, paths.central.isel(base=0), color=colour, label=title)
            for start, dashes in zip(base_years[1:], ["--", "-.", ":"] * 99, strict=False):
                title = f"{stage.capitalize()} stage, from {start}"
                ax.plot(
                    paths.year,
                    paths.central.sel(base=start),
                    dashes,
                    color=colour,
                    lw=1,
                    label=title,
                )
        if two_sexes and sex != "total":
            ax.plot(
                stacked.year, stacked.sel(here), ":", color=COLOURS["purple"], label="Stacked sexes"
            )
        ax.plot(
            from_k.year, from_k.sel(here), color=COLOURS["green"], lw=1, label="From observed k"
        )
        seen = observed.sel(**here, year=slice(base_end - 9, end)).dropna("year")
        ax.plot(seen.year, seen, "o", color=COLOURS["black"], ms=2, label="Observed")
    plot.legend(figure)
    chapter.figure(
        figure,
        label,
        caption=f"{SEX_NAMES[sex]}: life expectancy, and forecasts made in {base_end}.",
        alt=f"{SEX_NAMES[sex]}: a panel per population, with life expectancy as dots against "
        f"forecast lines and a shaded band that widens to {end}.",
    )


forecast_figure("total", "Figure 1")
frame = (
    final.sel(MAIN).transpose("population", "sex").to_pandas().rename(index=G7, columns=SEX_NAMES)
)
chapter.table(
    frame.rename_axis("Population"),
    caption=f"Observed less forecast life expectancy in {end}, in years, for the main forecast.",
)

# %%
if chapter.replicating:
    both_sexes, lagging = of("total"), of("total", "CAN", "FRATNP", "GBR_NP", "DEUTW", "ITA")
    recent = observed.sel(both_sexes).sel(window)
    r2 = xr.corr(recent, recent.year, "year") ** 2
    chapter.claim("linear", (r2 >= 0.95).all(), f"R²: {named(r2, '.3f')}")
    at_end = forecasts.sel(both_sexes).sel(year=end, jump_off="fitted")
    other = at_end.central.copy(data=at_end.central.values[::-1])
    apart = float(abs(other - at_end.central).max())
    inside = ((at_end.lower < other) & (other < at_end.upper)).all()
    chapter.claim("base-years", inside, f"the two bases differ by at most {apart:.2f} years")
    by_stage = final.sel(both_sexes).sel(jump_off="fitted")
    signs, shift = np.sign(by_stage), float(abs(by_stage.diff("stage")).max())
    same = (signs.diff("stage") == 0).all()
    chapter.claim("stages", same, f"the two stages differ by at most {shift:.2f} years")
    ERROR = f"observed less forecast in {end}"
    judge("total-too-low", final.sel(lagging) > 0, final.sel(lagging), ERROR)
    growth = 10 * trend(error.sel(lagging))
    judge("total-gap-grows", growth > 0, growth, "years per decade")
    rest = final.sel(both_sexes).drop_sel(population=["ITA", "DEUTW", "GBR_NP"]).max("population")
    judge(
        "total-worst",
        final.sel(of("total", "ITA", "DEUTW", "GBR_NP")) > rest,
        final.sel(lagging),
        ERROR,
    )
    japan = error.sel(of("total", "JPN"))
    judge("japan-too-high", japan.mean("year") < 0, japan.mean("year"), "mean error")
    drift = 10 * trend(japan)
    judge("japan-constant", abs(drift) < 0.25, drift, "years per decade")
    usa = abs(error.sel(of("total", "USA"))).max("year")
    judge(
        "usa-congruent",
        (usa < 1) & ~(above | below).sel(of("total", "USA")),
        usa,
        "largest error",
        ".2f",
    )

# %%
forecast_figure("male", "Figure 2")

# %%
if chapter.replicating:
    six = of("male", *(code for code in codes if code != "JPN"))
    growth = 10 * trend(error.sel(six))
    judge("male-faster", growth > 0, growth, "excess gain in years per decade")
    ABOVE = "years above the limit"
    five = above.sel(six).drop_sel(population="FRATNP").sum("year")
    judge("male-crossed", five > 0, five, ABOVE, "d")
    france = above.sel(of("male", "FRATNP")).sum("year")
    judge("male-france", france == 0, france, ABOVE, "d")
    years_over = (error > 0).sum("year")
    OVER = "years above the forecast"
    judge(
        "male-japan",
        years_over.sel(of("male", "JPN")) == 0,
        years_over.sel(of("male", "JPN")),
        OVER,
        "d",
    )
    missed = (observed - from_k).sel(of("male")).mean("year")
    chapter.claim("male-observed-k", (missed > 0).all(), f"mean shortfall: {named(missed)}")

# %%
forecast_figure("female", "Figure 3")

# %%
if chapter.replicating:
    under = below.sel(of("female", "FRATNP", "GBR_NP", "DEUTW", "ITA", "JPN")).sum("year")
    judge("female-consistent", under == 0, under, "years below the lower limit", "d")
    america = years_over.sel(of("female", "CAN", "USA"))
    judge("female-america", america == 0, america, OVER, "d")

# %% [markdown]
# ### Both sexes in one model
#
# The paper's "Lee-Li" forecast is one decomposition of the male and female rates stacked, so that
# both follow the same $k_t$. That is `StackedLeeCarter` here. It is not the model of Li and Lee
# (2005), which is `LiLee`, and which we add for comparison.

# %%
if two_sexes:
    coherent = {"Separate": forecasts.central.sel(MAIN, drop=True), "Stacked": stacked}
    if min(data.sizes["year"] for data in base.values()) >= 5:
        li_lee = ml.LiLee(weights="equal", jump_off="fitted", a0=A0)
        titled = {c: data.assign_coords(population=G7.get(c, c)) for c, data in base.items()}
        paths = {c: e0(li_lee.fit(data).forecast(end).mx) for c, data in titled.items()}
        coherent["Li-Lee"] = stack({c: path.drop_vars("population") for c, path in paths.items()})
    male_error = xr.Dataset({name: observed - path for name, path in coherent.items()})
    male_error = male_error.sel(sex="male", drop=True).sel(window)
    frame = (
        male_error.isel(year=-1, drop=True).to_pandas().set_axis(pd.Index(names, name="Population"))
    )
    chapter.table(frame, caption=f"Males: observed less forecast life expectancy in {end}, years.")
if chapter.replicating:
    size = abs(male_error).mean()
    evidence = f"{size.Stacked:.2f} years stacked, {size.Separate:.2f} separate"
    chapter.claim("stacked-no-better", size.Stacked >= size.Separate, evidence)
    short = male_error.Stacked.sel(year=end).drop_sel(population="JPN")
    chapter.claim("stacked-too-low", (short > 0).all(), f"{ERROR}: {named(short)}")

# %% [markdown]
# ## Did k stay on its path?
#
# The paper calls Table 1 "chi-squared p-values", and does not describe the test. This one fits.
# Take the $h$ yearly steps of observed k after the base period, and compare them with the fitted
# drift $\theta$ and the standard deviation $\sigma$ of the fitted steps:
#
# $$\chi^2_h = \sum_t \left( \frac{k_t - k_{t-1} - \theta}{\sigma} \right)^2 .$$
#
# It asks whether the steps were as *variable* as before. It has little power against a change of
# drift, so a forecast can pass while life expectancy leaves its limits.


# %%
def p_values(code: str) -> xr.Dataset:
    k, walk = observed_k[code], fits[code].walk
    gaps = k.year.diff("year")
    steps = (k.diff("year") - walk.drift * gaps) ** 2 / (walk.sigma**2 * gaps)
    later = k.isel(year=slice(1, None))
    levels = ((later - walk.mean(later.year)) / walk.standard_error(later.year)) ** 2
    tests = {
        "Yearly steps": (steps.sum("year"), gaps.size),
        "Levels": (levels.sum("year"), gaps.size),
        "Last year alone": (levels.isel(year=-1, drop=True), 1),
    }
    return xr.Dataset({name: x.copy(data=stats.chi2.sf(x, n)) for name, (x, n) in tests.items()})


tests = stack({code: p_values(code) for code in codes}).to_dataframe(["sex", "population"])
table1 = tests["Yearly steps"].rename("p_value").reset_index()[["population", "sex", "p_value"]]
chapter.save("table1", table1)
shown = {"computed": tests["Yearly steps"]}
if chapter.replicating:
    printed = ml.datasets.published("g7/table1").set_index(["sex", "population"]).p_value
    shown = {"printed": printed, **shown}
wide = pd.DataFrame(
    {f"{SEX_NAMES[s]}, {side}": p[s][codes] for s in sexes for side, p in shown.items()}
)
wide.index = pd.Index(names, name="Population")
chapter.table(wide, "Table 1", caption="P-values for observed against forecast k.", decimals=3)

# %%
if chapter.replicating:
    misses = tests.sub(printed, axis=0).abs()
    sex, code = misses["Yearly steps"].idxmax()
    largest = (
        f"the largest is {misses['Yearly steps'].max():.3f} ({G7[code]}, {SEX_NAMES[sex].lower()})"
    )
    chapter.claim("table1", table1, largest)
    flipped = (tests["Yearly steps"] < 0.05) != (printed.reindex(tests.index) < 0.05)
    chapter.glue(
        table1_error=f"{misses['Yearly steps'].mean():.3f}",
        levels_error=f"{misses['Levels'].mean():.2f}",
        last_error=f"{misses['Last year alone'].mean():.2f}",
        flipped=int(flipped.sum()),
    )

# %% [markdown] tags=["replication"]
# {glue}`flipped` cells fall on the other side of 0.05 from the printed ones, all narrowly. The
# obvious alternatives fit far worse: a test on the levels of k misses the printed values by
# {glue}`levels_error` on average, and one on the last year alone by {glue}`last_error`.

# %% [markdown]
# ## Do further components help?
#
# The second and third singular vectors give further pairs $b_x k_t$. We scale their $b_x$ to the
# length of the first, so that equal values of k move the log rates equally far.

# %%
focus = "male" if "male" in sexes else sexes[0]
later = {code: data.sel(sex=focus, drop=True) for code, data in series.items()}
three = {code: fit(data, components=3) for code, data in later.items()}
ks = {
    code: three[code].observed_k(data.sel(year=slice(base_years[0], end)))
    for code, data in later.items()
}
figure, axes = plot.panels(names, x="Year", y="Index", sharex=True, sharey=True)
for ax, k in zip(axes, ks.values(), strict=True):
    ax.axvline(base_end + 0.5, color=COLOURS["grey"], lw=0.8)
    for component, (title, style) in enumerate({"k": "-", "k2": "--", "k3": ":"}.items(), 1):
        ax.plot(k.year, k.sel(component=component), style, label=title)
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 4",
    caption=f"{SEX_NAMES[focus]}: k, k2 and k3, fitted up to the vertical line, then observed.",
    alt="A panel per population: k falls steadily, while k2 and k3 stay much nearer to zero.",
)

# %%
left = xr.Dataset()
for count, title in enumerate(["k", "k and k2", "k, k2 and k3"], 1):
    kept = {code: k.sel(window).where(k.component <= count, 0) for code, k in ks.items()}
    rebuilt = stack(
        {code: e0(three[code].rates(k).assign_coords(sex=focus)) for code, k in kept.items()}
    )
    left[title] = (observed.sel(sex=focus) - rebuilt).isel(year=-1, drop=True).drop_vars("sex")
chapter.table(
    left.to_pandas().set_axis(pd.Index(names, name="Population")),
    caption=f"{SEX_NAMES[focus]}: life expectancy in {end} less that from observed k, years.",
)
if chapter.replicating:
    size = abs(stack(ks).sel(window))
    ratio = size.mean("year") / size.mean("year").sel(component=1, drop=True)
    k2, k3 = ratio.sel(component=2), ratio.sel(component=3)
    growing = (trend(size.sel(component=2)) > 0) & (k2 < 0.5)
    evidence = f"growing in {int(growing.sum())} countries; size against k: {named(k2, '.0%')}"
    chapter.claim("k2-growing", growing.sum() >= 2, evidence)
    chapter.claim("k3-zero", (k3 < 0.1).all(), f"size against k: {named(k3, '.0%')}")
    for claim, title in (("k2-not-enough", "k and k2"), ("components-not-enough", "k, k2 and k3")):
        short = left[title].drop_sel(population="JPN")
        chapter.claim(claim, (short > 0).all(), f"shortfall in {end}: {named(short)}")

# %% [markdown]
# ## Does the mix of the sexes hide the error?
#
# The paper's explanation for good forecasts of both sexes together runs as follows. Recent gains
# came at old ages, where most people are women, and women were forecast well. To test it, it
# averages the male and female rates, as if the sexes were equal in number at every age.

# %%
if two_sexes and "total" in sexes:
    averaged = {code: ml.pool(data, "sex", weights="equal") for code, data in series.items()}
    even = stack({code: e0(data).drop_vars("sex") for code, data in averaged.items()})
    even_forecast = stack(
        {c: e0(fit(d).forecast(end).mx).drop_vars("sex") for c, d in averaged.items()}
    )
    total = observed.sel(sex="total", drop=True).sel(year=slice(base_end, None))
    total_forecast = forecasts.central.sel(sex="total", **MAIN, drop=True).sel(window)


def comparison(lines: dict, label: str, caption: str, alt: str) -> None:
    figure, axes = plot.panels(names, x="Year", y=E0, sharex=True, sharey=True)
    for ax, code in zip(axes, codes, strict=True):
        for title, (values, style, colour) in lines.items():
            line = values.sel(population=code).dropna("year")
            ax.plot(line.year, line, style, color=COLOURS[colour], ms=2, lw=1.1, label=title)
    plot.legend(figure)
    chapter.figure(figure, label, caption=caption, alt=alt)


if two_sexes and "total" in sexes:
    comparison(
        {
            "Observed": (total, "o", "black"),
            "From averaged rates": (even.sel(year=total.year), "-", "red"),
        },
        "Figure 5",
        "Life expectancy of both sexes, as observed and from the mean of male and female rates.",
        "A panel per population: the line from averaged rates runs close to the observed dots.",
    )
    comparison(
        {
            "Observed": (total.sel(year=slice(None, end)), "o", "black"),
            "Forecast, both sexes": (total_forecast, "-", "blue"),
            "Forecast, averaged rates": (even_forecast, "--", "red"),
        },
        "Figure 6",
        "Forecasts from the rates of both sexes together, and from averaged rates.",
        "A panel per population: two nearly parallel forecast lines against the observed dots.",
    )


# %%
def threshold_age(mx: xr.DataArray) -> float:
    """The first age at which saving lives widens the spread of adult ages at death."""
    adult = mx.sel(age=slice(15, None))
    lowered = adult * (1 - 0.001 * (adult.age == xr.DataArray(adult.age.values, dims="at")))
    change = ml.variance_of_age_at_death(lowered) - ml.variance_of_age_at_death(adult)
    return float(adult.age[int((change > 0).argmax("at"))])


if chapter.replicating:
    era = {code: data.sel(sex="total", year=slice(1980, end)) for code, data in series.items()}
    ages = [threshold_age(data.mx.sel(year=1995)) for data in era.values()]
    chapter.claim("threshold-age", np.median(ages), f"from {min(ages):.0f} to {max(ages):.0f}")
    adult, old = (
        10 * trend(stack({c: ml.variance_of_age_at_death(d, age=age) for c, d in era.items()}))
        for age in (15, 65)
    )
    evidence = f"years² per decade: {named(adult, '+.1f')}; "
    evidence += f"past 65 it rose in {int((old > 0).sum())} of 7"
    chapter.claim("variance-rising", (adult > 0).sum() > 3, evidence)
    gains = stack({c: ml.arriaga(d.isel(year=0), d.isel(year=-1), a0=A0) for c, d in era.items()})
    share = gains.sel(age=slice(65, None)).sum("age") / gains.sum("age")
    chapter.claim(
        "gains-above-65", share.mean() > 0.5, f"mean {share.mean():.0%}: {named(share, '.0%')}"
    )
    old = stack(
        {c: d.exposure.sel(age=slice(65, None), **window).sum("age") for c, d in series.items()}
    )
    women = (old.sel(sex="female") / old.sel(sex="total")).min("year")
    chapter.claim("old-are-women", (women > 0.5).all(), f"lowest share: {named(women, '.0%')}")

# %%
if chapter.replicating:
    gap = total - even
    chapter.claim(
        "averaged-lower", gap.min() > 0, f"lower by {gap.min():.2f} to {gap.max():.2f} years"
    )
    gap = total_forecast - even_forecast
    chapter.claim(
        "averaged-forecast-lower",
        (gap.mean("year") > 0).sum() > 3,
        f"mean gap: {named(gap.mean('year'))}",
    )
    widening = 10 * trend(gap)
    chapter.claim(
        "averaged-diverges", (widening > 0).sum() > 3, f"years per decade: {named(widening)}"
    )
    chapter.claim("averaged-slight", abs(gap).max() < 1, f"at most {abs(gap).max():.2f} years")
    usual, male = (float(final.sel(MAIN).sel(sex=sex).mean()) for sex in ("total", "male"))
    without = float((even - even_forecast).sel(year=end).mean())
    evidence = f"mean error in {end}: {usual:.2f} years for both sexes, "
    evidence += f"{without:.2f} averaged, {male:.2f} for males"
    chapter.claim("composition-explains", without - usual >= (male - usual) / 2, evidence)

# %% [markdown] tags=["replication"]
# ## The discussion

# %%
if chapter.replicating:
    falls = int((recent.diff("year") < 0).sum())
    rising = (recent - recent.shift(year=5)).min() > 0
    chapter.claim(
        "monotonic", rising, f"though {falls} of {recent.diff('year').size} single years fell"
    )
    growth = 10 * trend(error.sel(both_sexes))
    judge(
        "no-slowing", (growth > 0).sum("population") > 3, growth, "excess gain in years per decade"
    )
    outside = (above | below).sel(both_sexes).sum("year")
    judge("total-within-limits", outside == 0, outside, "years outside the limits", "d")
    chapter.untestable("cardiovascular", "treatment-or-tobacco")
    beyond = above.sel(MAIN).sel(sex="total", year=end)
    male = final.sel(MAIN).sel(six)
    chapter.glue(
        total_crossers=" and ".join(
            G7[c].replace("United", "the United") for c in codes if beyond.sel(population=c)
        ),
        male_range=f"{male.min():.1f} to {male.max():.1f}",
    )

# %% [markdown]
# ## Where and why we differ
#
# Most of the paper's statements about limits depend on conventions that it leaves unstated. The
# table counts the years in which life expectancy lay outside the limits, under each.

# %%
conventions = {
    "Main forecast": forecasts.sel(MAIN, drop=True),
    "No drift error": bounds(drift_uncertainty=False),
    "Observed jump-off": forecasts.sel({**MAIN, "jump_off": "observed"}, drop=True),
    "Second stage": forecasts.sel({**MAIN, "stage": "second"}, drop=True),
}
limits = stack(conventions, "convention").sel(window)
escaped = (observed > limits.upper) | (observed < limits.lower)
counts = escaped.sum("year").to_series().unstack("convention", sort=False)[list(conventions)]
counts = counts.rename(index=G7).rename(index=SEX_NAMES).rename_axis(["Population", "Sex"])
chapter.table(counts, caption=f"Years of {error.sizes['year']} outside the {level:.0%} limits.")
mean_errors = final.sel(MAIN).mean("population")
conclusion = "these data have no males to test that on"
if "male" in sexes:
    ahead = float((error.sel(MAIN).sel(sex="male") > 0).mean())
    conclusion = f"here they were ahead in {ahead:.0%} of the years"
chapter.glue(
    outside=f"{float(escaped.isel(convention=0).mean()):.0%}",
    mean_errors=listed(mean_errors, "+.1f"),
    conclusion=conclusion,
)
tidy = forecasts.assign(observed=observed.reindex_like(forecasts)).round(4)
chapter.save(
    "forecasts",
    tidy.to_dataframe(["population", "sex", "base", "stage", "jump_off", "year"]).reset_index(),
)

# %% [markdown] tags=["replication"]
# - **Jump-off.** The first stage does not fit life expectancy in 1989 exactly, so a forecast from
#   the fitted rates starts a little above or below the data. Started from the observed rates,
#   French men stay inside their limits while the other five cross, and Japan's forecast is too
#   high, just as the paper reports. It probably did that, without saying so.
# - **Limits.** Even then, both sexes together leave the first-stage limits in Italy. They stay
#   almost wholly inside the second-stage limits, which are much wider because that k moves more
#   from year to year. But so do most men. No one convention gives both of the paper's statements.
# - **Revised data.** Table 1 rests on log rates at every age up to 110, which HMD has since
#   revised. Without the older release, we cannot confirm that this is the whole cause.

# %% [markdown]
# ## What happened since
#
# The same forecasts, carried to the last year of data. A positive error means that people lived
# longer than forecast.

# %%
since = (observed - forecasts.central).sel(MAIN)
limits = (forecasts[["lower", "upper"]] - forecasts.central).sel(MAIN).sel(sex=focus)
figure, axes = plot.panels(
    names, x="Year", y="Observed less forecast (years)", sharex=True, sharey=True
)
for ax, code in zip(axes, codes, strict=True):
    band, title = limits.sel(population=code), f"{level:.0%} limits, {SEX_NAMES[focus].lower()}"
    ax.fill_between(
        band.year, band.lower, band.upper, color=SEX_COLOURS[focus], alpha=0.12, lw=0, label=title
    )
    ax.axvline(end, color=COLOURS["grey"], lw=0.8)
    for sex, style in zip(sexes, ["-", "--", "-."], strict=False):
        line = since.sel(population=code, sex=sex).dropna("year")
        ax.plot(line.year, line, style, color=SEX_COLOURS[sex], label=SEX_NAMES[sex])
plot.legend(figure)
chapter.figure(
    figure,
    caption=f"The error of the main forecast. The vertical line marks {end}, the end of the test.",
    alt="A panel per population, with each sex's forecast errors against a shaded band.",
)

# %% [markdown]
# The paper leaves the ages behind the errors to further work.
# [Arriaga's decomposition](../book/methods/life-tables.md) splits each error into the years due to
# each age. It is taken in the last year of data before 2020, to keep the pandemic out.


# %%
def split(code: str) -> pd.DataFrame:
    data, path = series[code].mx, fits[code].forecast(last).mx
    parts = ml.arriaga(path, data, a0=A0).to_series()
    return parts.reset_index().assign(population=code)


parts = pd.concat(map(split, codes))
BANDS = {0: "0–14", 15: "15–44", 45: "45–64", 65: "65–79", 80: "80+"}
parts["ages"] = pd.cut(parts.age, [*BANDS, np.inf], right=False, labels=list(BANDS.values()))
by_band = (
    parts.groupby(["population", "sex", "year", "ages"], observed=True).years.sum().reset_index()
)
chapter.save("error_by_age", by_band)
calm = by_band[by_band.year < max(2020, by_band.year.min() + 1)]
latest = calm[calm.year == calm.groupby("population").year.transform("max")]
titles = [
    f"{n}, {latest[latest.population == c].year.max()}" for c, n in zip(codes, names, strict=True)
]
figure, axes = plot.panels(titles, x="Age", y="Part of the error (years)", sharey=True)
for ax, code in zip(axes, codes, strict=True):
    bars = latest[latest.population == code].pivot(index="ages", columns="sex", values="years")
    for at, sex in enumerate(sexes):
        places = np.arange(len(bars)) + 0.27 * (at - (len(sexes) - 1) / 2)
        ax.bar(places, bars[sex], 0.27, color=SEX_COLOURS[sex], label=SEX_NAMES[sex])
    ax.set_xticks(range(len(bars)), bars.index, fontsize=7)
    ax.grid(axis="x", visible=False)
plot.legend(figure)
chapter.figure(
    figure,
    caption="The error of the main forecast by age. The bars of one sex add up to its error.",
    alt="A bar chart per population, of the years of forecast error due to five age bands, by sex.",
)
if chapter.replicating:
    men = latest[(latest.sex == "male") & (latest.population != "JPN")]
    errors = men.groupby("population").years.sum()
    middle = men[men.ages.isin(["45–64", "65–79"])].years.sum() / men.years.sum()
    chapter.glue(
        since_range=f"{errors.min():.1f} to {errors.max():.1f}",
        middle_share=f"{middle:.0%}",
        usa_women=f"{-since.sel(population='USA', sex='female', year=2019):.1f}",
        usa_men=f"{errors['USA']:.1f}",
    )

# %% [markdown] tags=["replication"]
# Outside Japan, men ended {glue}`since_range` years ahead of the forecast, and ages 45 to 79
# account for {glue}`middle_share` of that. The United States turned after 2010: by 2019 its men's
# lead had shrunk to {glue}`usa_men` years, and its women were {glue}`usa_women` years behind.

# %% [markdown]
# ## Re-run it
#
# ```text
# mortlib run g7 -p populations ITA,JPN -p base_end 1999 -p horizon 19 -p level 0.8
# mortlib run g7 -p source my_rates.csv -p base_years 1970
# ```

# %%
chapter.finish()
