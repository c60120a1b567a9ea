# %% [markdown]
# # Lee-Carter for Assam

# %% tags=["parameters"]
source = "paper"
population = None
last_year = None
last_age = 85
normalise = "length"
horizon = 12

# %%
import numpy as np
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium import SEX_NAMES, Chapter
from mortlib.errors import DataError
from mortlib.plot import COLOURS, SEX_COLOURS

chapter = Chapter("assam", globals())
AUDIT = source == "paper"

# %% [markdown]
# ## The question
#
# Lee-Carter was made for the United States, with decades of registered deaths. Much of
# the world has only a short run of estimates from a sample. The method's appeal there is that it
# needs no theory of why people die, and only one trend to forecast. The risk is that in a few noisy
# years the trend is hard to tell from chance.
#
# The paper tries it on Assam, a state in north-east India, and projects life expectancy by age and
# sex from 2014 to 2025.
#
# ## The data
#
# India's Sample Registration System (SRS) counts births and deaths in a sample of villages and
# urban blocks. The paper uses fifteen of its life tables, for ages 0–1, 1–5, 5–10, and so on to
# 80–85. Each covers five years, and a new one starts every year, from 1995–99 to 2009–13.
#
# Those tables are in no public source that we could reach, so we cannot repeat the fit. Instead the
# replication takes the printed estimates (model-transcribed) as its input, and asks what follows
# from them. Where it says *reproduced*, it means that the paper's tables bear out its words, and
# not that they were checked against Assam's data. Given life tables as its `source`, the notebook
# fits them.

# %%
AGES = np.array([0, 1, *range(5, 85, 5)])
BY_AGE = {"age": AGES, "age_width": ("age", np.diff([*AGES, 85.0]))}


def five_years(starts: np.ndarray) -> dict:
    return {"year": starts, "period_length": ("year", np.full(starts.size, 5))}


def published(name: str, prefix: str, coords: dict) -> xr.DataArray:
    values = (
        ml.datasets.published(f"assam/{name}")[[prefix + sex for sex in SEX_NAMES]].to_numpy().T
    )
    return xr.DataArray(values, {"sex": list(SEX_NAMES), **coords}, ["sex", next(iter(coords))])


printed = xr.Dataset({x: published("table6_1_ax_bx", f"{x}_", BY_AGE) for x in ("ax", "bx")})
printed["kt"] = published("table6_2_kt", "", five_years(np.arange(1995, 2010)))


# %%
def one_state() -> tuple[xr.Dataset, str]:
    try:
        data = chapter.read(source, measure="qx", a0="midpoint")
    except DataError:  # no qx, so rates or counts
        data = chapter.read(source, a0="midpoint")
    names = [str(name) for name in data.population.values]
    wanted = [name for name in names if name.lower() == (population or "Assam").lower()]
    if not wanted and len(names) > 1:
        raise DataError(f"Choose one of {', '.join(names)} with -p population NAME.")
    data = data.isel(population=names.index(wanted[0]) if wanted else 0, drop=True)
    return data.dropna("year", how="all"), wanted[0] if wanted else population or names[0]


if AUDIT and (population or last_year or last_age != 85):
    raise DataError("population, last_year and last_age need data: set source as well.")
if source == "bundled":
    data = ml.datasets.wpp2024().sel(population=population or "IND")
    data, place = data.drop_vars(["name", "population"]), data["name"].item()
else:
    data, place = (None, "Assam") if AUDIT else one_state()

# %% [markdown]
# ## The method
#
# **Rates.** A life table gives the probability $q_x$ of dying in an age group $n$ years wide. If
# deaths fall in the middle of the group, the death rate is
#
# $$m_x = \frac{2 q_x}{n (2 - q_x)} .$$
#
# **Fit.** [Lee-Carter](../book/methods/lee-carter.md) writes $\log m_{x,t} = a_x + b_x k_t$. Here
# $a_x$ is the mean log rate at each age, $k_t$ is the level of mortality in each period, and $b_x$
# says how strongly each age follows it. A singular value decomposition (SVD) finds the last two.
#
# **Forecast.** With $T$ periods, $k_t$ continues as a *random walk with drift*. Its central path is
# a straight line, whose slope $\theta$ is the average past step:
#
# $$k_{T+h} = k_T + h \theta, \qquad \theta = \frac{k_T - k_1}{T - 1} .$$
#
# **Life tables.** The paper does not say how it turns rates back into life expectancy. We reverse
# its formula for $m_x$ and stop with the last age group, since that is what matches its tables. The
# result is a *temporary* life expectancy: the years lived before that age.


# %%
def life_tables(mx: xr.DataArray, a0: str = "midpoint") -> xr.Dataset:
    """Life tables that count nothing past the last closed group."""
    ages = np.append(mx.age, int(mx.age[-1] + mx.age_width[-1]))
    beyond = mx.drop_vars("age_width").reindex(age=ages, method="ffill")
    table = ml.life_table(beyond, radix=100_000, a0=a0)
    tx = table.Tx - table.Tx.isel(age=-1, drop=True)
    return table.assign(Tx=tx, ex=tx / table.lx).isel(age=slice(-1))


def tables_at(estimates: xr.Dataset, k: xr.DataArray) -> xr.Dataset:
    return life_tables(np.exp(estimates.ax + estimates.bx * k))


# %%
def abridged(data: xr.Dataset) -> xr.DataArray:
    """The paper's rates, from the qx of five-year age groups up to last_age."""
    top = min(last_age, float((data.age + data.age_width).where(data.age_width < np.inf).max()))
    if not (data.mx.sel(age=data.age < top) > 0).all():
        data = ml.prepare(data)
    young = data.mx.sel(age=data.age + data.age_width <= top)
    if young.sizes["age"] < 3:
        raise DataError(f"The data need three age groups below last_age={last_age}.")
    table = life_tables(young, "coale-demeny" if source == "bundled" else "midpoint")
    starts = young.age.values[(young.age == young.age[0]) | (young.age == 1) | (young.age % 5 == 0)]
    dx = ml.group_ages(xr.Dataset({"deaths": table.dx, "exposure": table.Lx}), starts).deaths
    return ml.mx_from_qx(dx / table.lx.drop_vars("age_width").sel(age=starts), a0="midpoint")


# %%
if AUDIT:
    scale = printed.bx.sum("age") if normalise == "sum" else 1
    estimates = printed.assign(bx=printed.bx / scale, kt=printed.kt * scale)
    future = xr.Dataset(coords=five_years(np.arange(2010, 2010 + horizon))).year
else:
    mx = abridged(data.sel(sex=[sex for sex in SEX_NAMES if sex in data.sex]))
    past = mx.year + mx.period_length - 1 <= (
        last_year or (2020 if source == "bundled" else np.inf)
    )
    if past.sum() < 3:
        raise DataError("The fit needs three periods or more. Check the data, and last_year.")
    fit = ml.LeeCarter(normalise=normalise, a0="midpoint").fit(mx.sel(year=past))
    estimates, start = xr.Dataset({"ax": fit.ax, "bx": fit.bx, "kt": fit.kt}), int(fit.kt.year[-1])
    future = fit.forecast(to=start + max(horizon, int(fit.kt.period_length[-1]))).kt.year
    future = future[: max(1, int((future <= start + horizon).sum()))]

walk = ml.RandomWalk.fit(estimates.kt)
projected = tables_at(estimates, walk.mean(future))
sexes, how = list(estimates.sex.values), "as printed" if AUDIT else "as fitted here"


# %%
def middles(values: xr.Dataset | xr.DataArray) -> xr.DataArray:
    return values.year + (values.period_length - 1) / 2


def periods(values: xr.Dataset | xr.DataArray) -> list[str]:
    pairs = zip(values.year.values, values.period_length.values, strict=True)
    return [f"{first}-{first + n - 1}" if n > 1 else f"{first}" for first, n in pairs]


def groups(values: xr.Dataset | xr.DataArray) -> list[str]:
    pairs = zip(values.age.values, values.age_width.values, strict=True)
    return [f"{x:g}-{x + n:g}" for x, n in pairs]


def by_sex(values: xr.DataArray, form: str = ".1f") -> str:
    return ", ".join(
        f"{v:{form}} for {SEX_NAMES[s].lower()}" for s, v in values.to_series().items()
    )


# %% [markdown]
# ## The estimates
#
# On the left is the usual shape of mortality: high in infancy, lowest near age ten, and then rising
# almost in a straight line on the log scale. Read the other two panels together, because only the
# product of $b_x$ and $k_t$ matters. The paper's $b_x$ is mostly negative for females and for both
# sexes, so there a *rising* $k_t$ means falling mortality. Its $k_t$ wanders for ten periods or
# so, and is then smooth; for both sexes it climbs steeply.

# %%
figure, axes = plot.panels(["a (mean log rate)", "b (response to k)", "k (level)"], height=2.4)
for ax, name in zip(axes, ["ax", "bx", "kt"], strict=True):
    for sex in sexes:
        along = middles(estimates) if name == "kt" else estimates.age
        ax.plot(along, estimates[name].sel(sex=sex), color=SEX_COLOURS[sex], label=SEX_NAMES[sex])
    ax.set_xlabel("Middle of the period" if name == "kt" else "Age")
plot.legend(figure)
labels, caption = ["Table 6.1", "Table 6.1", "Table 6.2"], f"{place}: a, b and k, {how}."
chapter.figure(figure, labels, caption=caption, alt="Three panels, with a line for each sex.")
a, b, k = (estimates[name].transpose(..., "sex").to_pandas() for name in ("ax", "bx", "kt"))
ax_bx = a.add_prefix("ax_").join(b.add_prefix("bx_")).set_axis(groups(estimates))
chapter.save("ax_bx", ax_bx.reset_index(names="age_group"))
chapter.save("kt", k.set_axis(periods(estimates)).reset_index(names="period"))

# %% [markdown]
# Dividing $b_x$ by its mean removes its sign and scale, and leaves each age's pace of change
# against the average. The paper concludes that mortality falls fastest at ages 25–34 for females,
# and at 15–24 for males. Look for the tallest bars; one below zero is a rate that moves against
# the trend.

# %%
pace = estimates.bx / estimates.bx.mean("age")
titles = [SEX_NAMES[sex] for sex in sexes]
figure, axes = plot.panels(titles, x="Age", y="Times the average pace", height=1.9, sharey=True)
for ax, sex in zip(axes, sexes, strict=True):
    bars = {"align": "edge", "color": SEX_COLOURS[sex], "label": SEX_NAMES[sex]}
    ax.bar(pace.age, pace.sel(sex=sex), 0.85 * pace.age_width, **bars)
    ax.locator_params("x", nbins=6)
caption = f"{place}: the pace of change at each age, from b {how}."
chapter.figure(figure, caption=caption, alt="A bar for each age group, in a panel for each sex.")
words = f"The fastest age group starts at {by_sex(pace.idxmax('age'), 'g')}."
if not AUDIT:
    words += f" The model explains this much of the variation: {by_sex(fit.variance_share, '.1%')}."
chapter.say(words)

# %% [markdown]
# ## The projections
#
# The straight line of $k_t$ gives a life table for every later period, drawn below at its middle
# year. A forecast like this rests on the first and the last $k_t$ alone, so one unusual period at
# either end tilts all of it. Check that both sexes together lie between males and females, as they
# must.

# %%
top = groups(estimates)[-1].split("-")[1]
LIVED = f"Years lived from age {estimates.age[0]:g} to {top}"
fitted, ahead = tables_at(estimates, estimates.kt).ex.isel(age=0), projected.ex.isel(age=0)
lines = {"Fitted": (fitted, "-", "grey"), "Forecast": (ahead, "--", "blue")}
if not AUDIT:
    seen = life_tables(mx.sel(year=slice(future[-1]))).ex.isel(age=0)
    later = (seen.year > 2020) & (source == "bundled")
    lines["Data"] = (seen.sel(year=~later), "o", "black")
    lines["The UN's projection"] = (seen.sel(year=later), "^", "orange")
figure, axes = plot.panels(titles, x="Year", y=LIVED, sharey=True, height=2.3)
for ax, sex in zip(axes, sexes, strict=True):
    for title, (values, style, colour) in lines.items():
        if values.size:
            ax.plot(middles(values), values.sel(sex=sex), style, color=COLOURS[colour], label=title)
plot.legend(figure)
caption = f"{place}: the stated method, from a, b and k {how}."
chapter.figure(figure, caption=caption, alt="Fitted and forecast years lived.", lead=not AUDIT)
if not AUDIT and (tested := lines["Data"][0] - ahead).size:
    year, miss = int(tested.year[-1]), by_sex(tested.isel(year=-1), "+.1f")
    chapter.say(f"For {year}, the data less the forecast come to these years: {miss}.")

# %%
frame = projected.reset_coords(drop=True).assign_coords(year=periods(future)).rename(year="period")
chapter.save("life_tables", frame.to_dataframe(["sex", "period", "age"]).reset_index())
verdict = "These data do not hold both females and males, so its conclusion is not tested."
if {"female", "male"} <= set(sexes):
    before, after = (ex.sel(sex="female") - ex.sel(sex="male") for ex in (fitted, ahead))
    verdict = (
        f"**Here females {'do' if (after > 0).all() else 'do not always'} outlive males, and they "
        f"{'do' if after[-1] > before[-1] else 'do not'} gain more**; the paper concludes both. "
        f"Their lead goes from {before[-1]:+.1f} to {after[-1]:+.1f} years."
    )
chapter.answer(
    f"For {chapter.text(place)}, the paper's stated method forecasts these {LIVED.lower()} by "
    f"{periods(future)[-1]}: {by_sex(ahead.isel(year=-1))}. {verdict}"
)

# %% [markdown]
# ## What the printed tables follow from
#
# Tables 6.3 to 6.5 print 648 values: 18 age groups in 12 years, for each sex and for both. They are
# not those of the straight line. The last rows of Table 6.2 give a clue, for each adds $t$ times
# the drift to the row before, where $t$ is the row's number. We carry that formula on, with the
# fifteenth value set to zero:
#
# $$k_{15} = 0, \qquad \theta = \frac{0 - k_1}{14}, \qquad k_t = k_{t-1} + t \theta
# \quad \text{for } t = 16, \ldots, 27 .$$
#
# These $t$ are the columns 2014 to 2025. The first step is sixteen times the drift, and each later
# one is longer, so the path is a parabola. We call it **the rule**. It is our reconstruction: the
# paper does not mention it, and we do not know how it arose.

# %%
t = xr.DataArray(np.arange(16, 28), {"year": np.arange(2014, 2026)})
first, last = (printed.kt.isel(year=at, drop=True) for at in (0, -1))
paths = {"Stated": last + (t - 15) * (last - first) / 14, "Rule": (0 - first) / 14 * t.cumsum()}
ex = {name: tables_at(printed, k).ex for name, k in paths.items()}

if AUDIT:
    frames = [ml.datasets.published(f"assam/table6_{n}_ex_{s}") for n, s in enumerate(SEX_NAMES, 3)]
    ex_printed = ex["Rule"].copy(data=[frame.set_index("age_group").T for frame in frames])
    stated, rule = (abs(values - ex_printed) for values in ex.values())
    chapter.say(
        f"The stated line matches {int((stated <= 0.05).sum())} values to the printed decimal, and "
        f"misses by up to {stated.max():.1f} years. The rule matches {int((rule <= 0.05).sum())}, "
        f"and misses none by more than {rule.max():.3f}."
    )

# %%
chapter.check(always=True)

# %% [markdown]
# ## Things to try
#
# - In the rule, write `(t - 15)` for `t.cumsum()`, so that every step is one drift long. How many
#   values still match?
# - Set `source = "bundled"`, `population = "BGD"` and `last_year = 1990`, to test the stated method
#   on the UN's estimates for Bangladesh.
# - If you hold SRS life tables, run `mortlib run assam -p source srs.csv -p population Assam`. The
#   columns `state, period, sex, age, nqx` will do, or [any usual layout](../book/formats.md). Any
#   state is fitted, and Assam's fit is scored against the paper's.

# %%
chapter.finish()
