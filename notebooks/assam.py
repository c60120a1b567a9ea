# %% [markdown]
# # Lee-Carter for Assam

# %% [markdown] tags=["replication"]
# **The projections do not follow from the stated method.** A random walk with drift from the
# paper's own estimates matches {glue}`stated_matches` of its {glue}`cells` projected life
# expectancies. A path of $k_t$ that restarts from zero and speeds up every year matches
# {glue}`rule_matches`, and the rest within {glue}`rule_error` years. The tables count only the
# years lived before age 85. For 2022 they give {glue}`forecast_2022` such years from birth, where
# the later survey found {glue}`observed_2022`. **The general shape of mortality, and women's
# advantage, are as described;** the ages of fastest decline are not. The fit itself cannot be
# checked without the paper's data. Of its claims: {glue}`verdicts`.

# %% [markdown] tags=["rerun"]
# This run applies the paper's stated method to **{glue}`place`**, {glue}`span`. The input is
# {glue}`origin`. The years lived from age {glue}`first_age` to {glue}`top` reach {glue}`reached` by
# {glue}`end`. The paper concludes that females outlive males, and gain more. {glue}`conclusion`

# %% [markdown]
# ## The question
#
# Can Lee-Carter forecast mortality in an Indian state, where the only data are a short run of life
# tables from a sample survey? The paper fits the model to Assam, and projects life expectancy by
# age and sex from 2014 to 2025.
#
# It is Chapter 6 of a thesis, "Fitting and Forecasting Mortality for Assam population by Applying
# the Lee-Carter Model". Our copy names neither the thesis nor its author.

# %% tags=["parameters"]
source = "paper"
population = None
last_year = None
last_age = 85
normalise = "length"
horizon = 12

# %%
import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib import plot
from mortlib.compendium.chapter import Chapter
from mortlib.compendium.prose import SEX_NAMES, listed
from mortlib.errors import DataError
from mortlib.models.base import future_years
from mortlib.plot import COLOURS, SEX_COLOURS
from mortlib.prepare.zeros import smooth_zeros
from mortlib.report.own_data import own_data

chapter = Chapter("assam", globals())
MIDPOINT = {"a0": "midpoint"}

# %% [markdown]
# ## Data
#
# The paper uses the abridged life tables of India's Sample Registration System (SRS), for ages 0–1,
# 1–5, 5–10, and so on to 80–85. Each covers five years, and a new one starts every year: 1995–99,
# 1996–2000, and so on to 2009–13. Those tables are in no public source that we could reach.

# %% [markdown] tags=["replication"]
# So this page is an audit. It takes the printed estimates (Tables 6.1 and 6.2, model-transcribed)
# as its input, and asks what follows from them. If you hold the SRS tables, the same notebook
# [fits them and scores the remaining claims](#re-run-it).

# %% [markdown] tags=["rerun"]
# This run uses {glue}`origin`. Its periods are drawn at their middle years.

# %%
AGES = np.array([0, 1, *range(5, 85, 5)])
BY_AGE = {"age": AGES, "age_width": ("age", np.diff([*AGES, 85.0]))}
BY_PERIOD = {"year": np.arange(1995, 2010), "period_length": ("year", np.full(15, 5))}
table61, table62 = (ml.datasets.published(f"assam/table6_{n}") for n in ("1_ax_bx", "2_kt"))


def by_sex(frame: pd.DataFrame, prefix: str, coords: dict) -> xr.DataArray:
    values = frame[[prefix + sex for sex in SEX_NAMES]].to_numpy().T
    return xr.DataArray(values, {"sex": list(SEX_NAMES), **coords}, ["sex", next(iter(coords))])


printed = xr.Dataset({name: by_sex(table61, f"{name}_", BY_AGE) for name in ("ax", "bx")})
printed["kt"] = by_sex(table62, "", BY_PERIOD)


def last_years(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    return data.year + data.period_length - 1


def middles(data: xr.Dataset | xr.DataArray) -> xr.DataArray:
    return (data.year + last_years(data)) / 2


def periods(data: xr.Dataset | xr.DataArray) -> list[str]:
    pairs = zip(data.year.values, last_years(data).values, strict=True)
    return [f"{first}-{last}" if last > first else f"{first}" for first, last in pairs]


def groups(data: xr.Dataset | xr.DataArray) -> list[str]:
    return [f"{x:g}-{x + n:g}" for x, n in zip(data.age.values, data.age_width.values, strict=True)]


# %%
def one_state(path: str) -> tuple[xr.Dataset, str]:
    try:
        data = own_data(path, measure="qx", **MIDPOINT)
    except DataError:  # no qx, so rates or counts
        data = own_data(path, **MIDPOINT)
    names = [str(name) for name in data.population.values]
    wanted = [name for name in names if name.lower() == (population or "Assam").lower()]
    if not wanted and len(names) > 1:
        raise DataError(f"Choose one of {', '.join(names)} with -p population NAME.")
    data = data.isel(population=names.index(wanted[0]) if wanted else 0, drop=True)
    data = data.isel(year=data.mx.notnull().any(["sex", "age"]))
    return data, wanted[0] if wanted else population or names[0]


if source == "paper":
    if population or last_year or last_age != 85:
        raise DataError("population, last_year and last_age need data: set source as well.")
    data, place, origin = None, "Assam", "the paper's printed estimates, with no life tables"
elif source == "bundled":
    data = ml.datasets.wpp2024().sel(population=population or "IND")
    place, data = data["name"].item(), data.drop_vars(["name", "population"])
    origin = "the UN's World Population Prospects 2024 at every tenth year, not SRS data"
else:
    (data, place), origin = one_state(source), "your own file"

# %% [markdown]
# ## Method
#
# **Rates.** The probability of dying $q_x$ in a group of width $n$ becomes a rate, on the
# assumption that deaths fall in the middle of the group:
#
# $$m_x = \frac{2 q_x}{n (2 - q_x)} .$$
#
# **Fit.** [Lee-Carter](../book/methods/lee-carter.md) writes $\log m_{x,t} = a_x + b_x k_t$. Here
# $a_x$ is the mean log rate, and $b_x$ and $k_t$ come from a singular value decomposition (SVD) of
# what remains. The paper scales $b_x$ in two ways: to sum 1 in its equation 6.3, and to length 1 in
# its Step 4. Either gives the same forecast, as does reversing the signs of both $b_x$ and $k_t$.
#
# **Forecast.** With $T$ periods, $k_t$ continues as a random walk with drift, a straight line:
#
# $$k_{T+h} = k_T + h \theta, \qquad \theta = \frac{k_T - k_1}{T - 1} .$$
#
# **Life tables.** The paper does not describe them. We reverse its formula for $m_x$, count
# $L_x = n (\ell_x + \ell_{x+n}) / 2$ years in each group, and stop with the last group. So $e_x$
# on this page is a *temporary* life expectancy: the years lived between age $x$ and that limit.


# %%
def life_tables(mx: xr.DataArray, a0: str = "midpoint") -> xr.Dataset:
    """Life tables that count nothing past the last closed group."""
    ages = np.append(mx.age, int(mx.age[-1] + mx.age_width[-1]))
    beyond = mx.drop_vars("age_width").reindex(age=ages, method="ffill")
    table = ml.life_table(beyond, radix=100_000, a0=a0)
    tx = table.Tx - table.Tx.isel(age=-1, drop=True)
    return table.assign(Tx=tx, ex=tx / table.lx).isel(age=slice(-1))


def rates_from(data: xr.Dataset, limit: int) -> xr.DataArray:
    """Abridged qx up to the limit, turned into rates by the paper's formula."""
    young = data.isel(age=data.age + data.age_width <= limit)
    if young.sizes["age"] < 3:
        raise DataError(f"The data need three age groups below last_age={limit}.")
    table = life_tables(young.mx, "coale-demeny" if source == "bundled" else "midpoint")
    dx = ml.group_ages(xr.Dataset({"deaths": table.dx, "exposure": table.Lx}), "abridged").deaths
    qx = dx / table.lx.drop_vars("age_width").sel(age=dx.age.values)
    return smooth_zeros(ml.mx_from_qx(qx, **MIDPOINT).to_dataset()).mx


def tables_at(estimates: xr.Dataset, k: xr.DataArray) -> xr.Dataset:
    return life_tables(np.exp(estimates.ax + estimates.bx * k))


# %%
if data is None:
    scale = printed.bx.sum("age") if normalise == "sum" else 1
    estimates = printed.assign(bx=printed.bx / scale, kt=printed.kt * scale)
else:
    mx = rates_from(data.sel(sex=[sex for sex in SEX_NAMES if sex in data.sex]), last_age)
    cut = last_year or (2020 if source == "bundled" else np.inf)
    if (last_years(mx) <= cut).sum() < 3:
        raise DataError("The fit needs three periods or more. Check the data, and last_year.")
    fit = ml.LeeCarter(normalise=normalise, **MIDPOINT).fit(mx.isel(year=last_years(mx) <= cut))
    estimates = xr.Dataset({"ax": fit.ax, "bx": fit.bx, "kt": fit.kt})

walk = ml.RandomWalk.fit(estimates.kt)
start = int(estimates.year[-1])
future = future_years(estimates.kt, start + max(horizon, int(estimates.period_length[-1])))
future = future.isel(year=slice(max(1, int((future.year <= start + horizon).sum()))))
k_stated = walk.mean(future)
projected = tables_at(estimates, k_stated)
sexes, top = [str(sex) for sex in estimates.sex.values], groups(estimates)[-1].split("-")[1]
titles = [SEX_NAMES[sex] for sex in sexes]
YEARS_LIVED = f"Years lived from age {int(estimates.age[0])} to {top}"

# %% [markdown]
# ## The estimates

# %%
decline = -100 * estimates.bx * walk.drift
names = ["a: mean log rate", "b: response to k", "k: level of mortality"]
figure, axes = plot.panels(names, height=2.5)
for sex, style in zip(sexes, ["-", "--", "-."], strict=False):
    one, line = estimates.sel(sex=sex), {"color": SEX_COLOURS[sex], "label": SEX_NAMES[sex]}
    axes[0].plot(one.age, one.ax, style, **line)
    axes[1].plot(one.age, one.bx, style, **line)
    axes[2].plot(middles(one), one.kt, style, **line)
for ax, name in zip(axes, ["Age", "Age", "Middle of the period"], strict=True):
    ax.set_xlabel(name)
    ax.locator_params("x", nbins=5)
plot.legend(figure)
chapter.figure(
    figure,
    "Tables 6.1–6.2" if chapter.replicating else "",
    caption=f"{place}: a, b and k, {'as printed' if data is None else 'as fitted here'}.",
    alt="Three panels with a line per sex: a falls after infancy and then rises with age, b varies "
    "by age and is largest in size in childhood, and k is drawn by period.",
)


# %%
def wide(values: xr.DataArray, prefix: str = "") -> pd.DataFrame:
    return values.transpose(..., "sex").to_pandas().add_prefix(prefix).reset_index(drop=True)


def as_table61(found: xr.Dataset) -> pd.DataFrame:
    frame = pd.concat([wide(found.ax, "ax_"), wide(found.bx, "bx_")], axis=1)
    return frame.set_axis(pd.Index(groups(found), name="age_group")).reset_index()


def as_table62(found: xr.Dataset) -> pd.DataFrame:
    return wide(found.kt).set_axis(pd.Index(periods(found), name="period")).reset_index()


def unbroken(label: str) -> str:
    return label.replace("-", "\N{NON-BREAKING HYPHEN}")


HEADS = {f"{p}x_{sex}": f"{p}, {name.lower()}" for sex, name in SEX_NAMES.items() for p in "ab"}
chapter.table(
    as_table61(estimates)
    .set_index("age_group")
    .rename(unbroken)
    .rename(columns=HEADS)
    .rename_axis("Ages"),
    "Table 6.1" if chapter.replicating else "",
    caption=f"{place}: a and b, {'as printed' if data is None else 'as fitted here'}.",
    decimals=4,
)
chapter.save("ax_bx", as_table61(estimates))
chapter.save("kt", as_table62(estimates))
fastest = decline.copy(data=np.tile(groups(decline), (len(sexes), 1))).isel(
    age=decline.argmax("age")
)
summary = {"Drift of k per year": walk.drift, "Fastest decline, ages": fastest}
summary["Its pace (% a year)"] = decline.max("age")
if data is not None:
    summary["Variation explained (%)"] = 100 * fit.variance_share
if not chapter.replicating:
    frame = pd.DataFrame({name: values.values for name, values in summary.items()})
    chapter.table(
        frame.set_axis(pd.Index(titles, name="Sex")),
        caption="The fit in brief.",
        decimals={"Drift of k per year": 4},
    )

# %%
UNTESTABLE = ["ax", "bx", "kt", "variance-share", "close-fit"]


def score_the_fit(rates: xr.DataArray) -> None:
    """Refit the paper's periods and ages, give b the printed sign, and compare."""
    fit = ml.LeeCarter(normalise="length", **MIDPOINT).fit(rates.sel(year=printed.year.values))
    sign = np.sign((fit.bx * printed.bx).sum("age"))
    ours = xr.Dataset({"ax": fit.ax, "bx": sign * fit.bx, "kt": sign * fit.kt})
    chapter.claim("ax", as_table61(ours))
    chapter.claim("bx", as_table61(ours))
    chapter.claim("kt", as_table62(ours))
    chapter.claim("variance-share", 100 * fit.variance_share)
    error = abs(fit.residuals()).sel(age=slice(15, 65)).mean(["age", "year"])
    chapter.claim("close-fit", (error < 0.1).all(), f"mean errors: {listed(error, '.3f')}")


if source == "paper":
    chapter.untestable(*UNTESTABLE if chapter.replicating else [])
elif source != "bundled":
    rates = mx.sel(age=slice(80))
    whole = sexes == list(SEX_NAMES) and groups(rates) == groups(printed)
    if "assam" not in place.lower():
        chapter.notice(
            "These tables are not labelled as Assam's, so the paper's claims are not scored. If "
            "they are Assam's, add -p population Assam."
        )
    elif whole and set(periods(printed)) <= set(periods(rates)):
        score_the_fit(rates)
    else:
        chapter.notice(
            "Scoring the paper's fit needs both sexes together, males and females, at ages 0–1 to "
            "80–85, in every period from 1995–99 to 2009–13."
        )

# %% [markdown] tags=["replication"]
# ### The constraints
#
# The printed $b_x$ has length 1, not sum 1. It is mostly negative, except for males, so in the
# other two columns a rising $k_t$ means falling mortality. Neither matters to a forecast.
#
# The sum of $k_t$ does matter, because an SVD of centred log rates cannot give any sum but zero.
# The last rows of Table 6.2 instead follow $k_t = k_{t-1} + t \theta$, where $t$ is the number of
# the row and $\theta$ the drift of the rows before them: {glue}`extended`.


# %%
def accelerating(k: float, theta: float, rows: np.ndarray) -> np.ndarray:
    """k(t) = k(t - 1) + t theta, from the row before the first of ``rows``."""
    return k + theta * np.cumsum(rows)


def extension(k: np.ndarray) -> np.ndarray:
    """The longest run of final rows that the formula gives, to the rounding of its inputs."""
    for kept in range(2, len(k) - 1):
        rows = np.arange(kept + 1, len(k) + 1)
        path = accelerating(k[kept - 1], (k[kept - 1] - k[0]) / (kept - 1), rows)
        if (abs(path - k[kept:]) <= 0.001 * (1 + np.cumsum(rows) / (kept - 1))).all():
            return np.append(np.full(kept, np.nan), path)
    return np.full(len(k), np.nan)


if chapter.replicating:
    extended = printed.kt.copy(data=[extension(k) for k in printed.kt.values])
    pairs = {
        (name, kind): values.sel(sex=sex).values
        for sex, name in SEX_NAMES.items()
        for kind, values in (("Printed", printed.kt), ("Formula", extended))
    }
    frame = pd.DataFrame(pairs, pd.Index(periods(printed), name="Period")).rename(unbroken)
    chapter.table(
        frame, "Table 6.2", caption="k as printed, and the rows that the formula gives.", decimals=3
    )
    counts = extended.count("year").values
    chapter.glue(extended="{} rows for both sexes, {} for males and {} for females".format(*counts))
    chapter.claim("b-length", np.sqrt((printed.bx**2).sum("age")))
    chapter.claim("b-sum", printed.bx.sum("age"))
    chapter.claim("k-sum", printed.kt.sum("year"))

# %% [markdown] tags=["replication"]
# ### The age pattern
#
# The rate of decline at an age is $-b_x \theta$, whatever the sign and scale of $b_x$.

# %%
if chapter.replicating:
    contrary = (printed.bx * printed.bx.sum("age") < 0).sum("age")
    chapter.claim("b-one-sign", contrary.sum() == 0, f"contrary groups: {listed(contrary, 'd')}")
    size = abs(printed.bx)
    rank = (size >= size.sel(age=0)).sum("age")
    large = (size.sel(age=0) > size.median("age")).all()
    chapter.claim("b-infants", large, f"its rank of {AGES.size}: {listed(rank, 'd')}")
    a = printed.ax.sel(sex=["male", "female"])
    rising = (a.sel(age=slice(20, None)).diff("age") > 0).all() & (a.idxmax("age") == 80).all()
    ratio = np.exp(a.sel(age=80) - a.sel(age=20))
    chapter.claim("a-rises", rising, f"rate at 80–85 over that at 20–25: {listed(ratio, '.0f')}")
    high = (a.sel(age=0) > a.sel(age=slice(1, 65)).max("age")).all()
    chapter.claim(
        "infant-mortality", high, f"per 1,000: {listed(1000 * np.exp(a.sel(age=0)), '.0f')}"
    )
    young, low = a.sel(age=[15, 20]), a.sel(age=10, drop=True)
    hump = young - low - (a.sel(age=30, drop=True) - low) * (young.age - 10) / 20
    excess = listed(np.expm1(hump.max("age")), ".0%")
    chapter.claim("accident-hump", (hump > 0).all(), f"greatest excess: {excess}")
    old = a.sel(age=slice(40, None))
    r2 = xr.corr(old, old.age, "age") ** 2
    chapter.claim("exponential", (r2 >= 0.98).all(), f"R²: {listed(r2, '.3f')}")

# %%
if chapter.replicating:
    for sex, ages in (("female", [25, 30]), ("male", [15, 20])):
        pace = decline.sel(sex=sex)
        named = pace.sel(age=ages)
        shown = [*zip(groups(named), named.values, strict=True)]
        shown.append((fastest.sel(sex=sex).item(), pace.max().item()))
        evidence = "yearly decline: " + ", ".join(f"{v:.1f}% at {group}" for group, v in shown)
        chapter.claim(f"{sex}-fastest", named.mean() > pace.drop_sel(age=ages).max(), evidence)

# %% [markdown]
# ## The projected life tables

# %% [markdown] tags=["replication"]
# We compute Tables 6.3 to 6.5 twice from Tables 6.1 and 6.2 alone. **As stated**, $k_t$ goes on in
# a straight line from its last printed value. **By the rule** that we reconstructed, it takes the
# formula seen in the last rows of Table 6.2, with the fifteenth value set to zero:
#
# $$k_{15} = 0, \qquad \theta = \frac{0 - k_1}{14}, \qquad k_t = k_{t-1} + t \theta
# \quad \text{for } t = 16, \ldots, 27 .$$
#
# These $t$ are the columns 2014 to 2025. The first step is sixteen times the drift, and each later
# step is longer, so the path is a parabola. As a check that does not assume the rule, we also find
# the $k_t$ that best fits each printed column.

# %%
if chapter.replicating:
    COLUMNS = {"year": np.arange(2014, 2026)}
    NUMBERS = {"total": 3, "male": 4, "female": 5}
    frames = [ml.datasets.published(f"assam/table6_{n}_ex_{sex}") for sex, n in NUMBERS.items()]
    cells = [frame.set_index("age_group").loc[groups(printed)].to_numpy().T for frame in frames]
    ex_printed = xr.DataArray(cells, {"sex": sexes, **COLUMNS, **BY_AGE}, ["sex", "year", "age"])
    paths = [accelerating(0, (0 - k[0]) / 14, np.arange(16, 28)) for k in printed.kt.values]
    k_rule = xr.DataArray(paths, {"sex": sexes, **COLUMNS})
    by_rule = tables_at(printed, k_rule)
    k_stated = k_stated.drop_vars("period_length").assign_coords(COLUMNS)
    ex = {"stated": tables_at(printed, k_stated).ex, "rule": by_rule.ex}
    grid = np.arange(-15, 25, 0.02)
    tried = tables_at(printed, xr.DataArray(grid, {"k": grid})).ex
    k_implied = ((tried - ex_printed) ** 2).sum("age").idxmin("k")

# %%
if chapter.replicating:
    figure, axes = plot.panels(titles, x="Row of Table 6.2, then column", y="k", height=2.5)
    for ax, sex in zip(axes, sexes, strict=True):
        rows, black = np.arange(1, 28), COLOURS["black"]
        ax.plot(rows[:15], printed.kt.sel(sex=sex), color=black, label="Table 6.2")
        ax.plot(rows[15:], k_stated.sel(sex=sex), "--", color=COLOURS["blue"], label="As stated")
        ax.plot(rows[15:], k_rule.sel(sex=sex), color=COLOURS["orange"], label="By the rule")
        implied = {"color": black, "ms": 2.5, "label": "Best fit to Tables 6.3–6.5"}
        ax.plot(rows[15:], k_implied.sel(sex=sex), "o", **implied)
        ax.set_xticks([1, 15, 27], ["1995–99", "2009–13", "2025"])
        ax.set_xlabel("Period, then year")
    plot.legend(figure)
    chapter.figure(
        figure,
        "Tables 6.3–6.5",
        caption="The two paths of k, and the k that the printed life expectancies imply.",
        alt="A panel per sex. The dots implied by the printed tables lie on the rule's steep "
        "curve, and far from the stated straight line.",
    )
    early, late = (k_implied.sel(year=y + 5) - k_implied.sel(year=y) for y in (2014, 2020))
    evidence = f"later movement over earlier: {listed(late / early, '.2f')}"
    chapter.claim("straight-line", (abs(late / early - 1) <= 0.1).all(), evidence)


# %%
def tidy(values: xr.DataArray) -> pd.DataFrame:
    labelled = values.reset_coords(drop=True).assign_coords(age=groups(values))
    return labelled.rename(age="age_group").to_dataframe("ex", ["sex", "age_group", "year"])


if chapter.replicating:
    miss = {name: abs(values - ex_printed) for name, values in ex.items()}
    matches = {name: (values <= 0.05).sum(["year", "age"]) for name, values in miss.items()}
    sides = {"Printed": ex_printed, "Rule": ex["rule"], "Stated": ex["stated"]}
    for sex, number in NUMBERS.items():
        long = {name: tidy(values).ex[sex] for name, values in sides.items()}
        frame = pd.concat(long, names=["Source"]).unstack("year", sort=False).swaplevel()
        chapter.table(
            frame.loc[groups(printed)].rename(unbroken).rename_axis(["Ages", "Source"]),
            f"Table 6.{number}",
            caption=f"{SEX_NAMES[sex]}: years lived from the start of each age group to 85.",
            decimals=1,
        )
        stated = long["Stated"].unstack("year").rename(columns=str).reset_index()
        counts = [matches[name].sel(sex=sex).item() for name in ("stated", "rule")]
        evidence = "{} cells match to the printed decimal, against {} by the rule".format(*counts)
        chapter.claim(f"table-6-{number}", stated, evidence)
    chapter.save("tables6_3_to_6_5", tidy(ex["rule"]).round(4).reset_index())
    chapter.save("tables6_3_to_6_5_as_stated", tidy(ex["stated"]).round(4).reset_index())

# %%
if chapter.replicating:
    worst, found = miss["rule"].max().item(), {name: int(n.sum()) for name, n in matches.items()}
    evidence = f"{found['rule']} of {ex_printed.size} cells match to the printed decimal"
    chapter.claim("from-the-estimates", worst, evidence)
    alive = (by_rule.lx - by_rule.dx).sel(age=80) / 100_000
    beyond = (ex_printed - ex["rule"]).sel(age=80)
    evidence = f"they exceed them by at most {beyond.max():.2f} years, although "
    evidence += f"{alive.min():.0%} to {alive.max():.0%} of those born reach 85"
    chapter.claim("life-expectancy", (beyond > 0.06).all(), evidence)
    both = xr.concat([values.reset_coords(drop=True) for values in ex.values()], "path")
    lead = both.sel(sex="female") - both.sel(sex="male")
    evidence = f"the lead is {lead.min():.1f} to {lead.max():.1f} years"
    chapter.claim("female-above-male", (lead > 0).all(), evidence)
    gain = (both.sel(year=2025) - both.sel(year=2014)).sel(age=0, sex=["female", "male"])
    evidence = f"years gained as stated: {listed(gain[0])}; by the rule: {listed(gain[1])}"
    chapter.claim("female-gains-more", (gain.diff("sex") < 0).all(), evidence)
    chapter.glue(
        cells=ex_printed.size,
        stated_matches=found["stated"],
        rule_matches=found["rule"],
        rule_error=f"{worst:.3f}",
        stated_error=f"{miss['stated'].max():.1f}",
    )

# %% [markdown] tags=["rerun"]
# The straight line of $k_t$ gives a life table for every future period. The paper's printed tables
# follow another path, which the replication reconstructs; this run keeps to the stated method.

# %%
at_birth = projected.ex.isel(age=0)
fitted = tables_at(estimates, estimates.kt).ex.isel(age=0)
if not chapter.replicating:
    figure, axes = plot.panels(titles, x="Year", y=YEARS_LIVED, sharey=True, height=2.8)
    seen = fitted.isel(year=[]) if data is None else life_tables(mx).ex.isel(age=0)
    seen = seen.sel(year=slice(None, int(future.year[-1])))
    later = (seen.year > 2020) & (source == "bundled")
    for ax, sex in zip(axes, sexes, strict=True):
        lines = [
            (fitted, "-", "grey", "Fitted"),
            (at_birth, "--", "blue", "Forecast"),
            (seen.isel(year=~later), "o", "black", "Data"),
            (seen.isel(year=later), "^", "orange", "The UN's medium projection"),
        ]
        for values, style, colour, name in (line for line in lines if line[0].size):
            ax.plot(middles(values), values.sel(sex=sex), style, color=COLOURS[colour], label=name)
    plot.legend(figure)
    chapter.figure(
        figure,
        caption=f"{place}: the fit and the forecast by the stated method.",
        alt="A panel per sex: the fitted years lived as a line, continued by a dashed forecast.",
    )

# %%
if not chapter.replicating:
    shown = projected.ex.isel(year=np.unique(np.linspace(0, future.size - 1, 4).astype(int)))
    frame = tidy(shown.assign_coords(year=periods(shown))).ex.unstack(["sex", "year"], sort=False)
    chapter.table(
        frame.rename(columns=SEX_NAMES).rename_axis("Ages"),
        caption=f"{place}: projected years lived from the start of each age group to {top}.",
        decimals=1,
    )
    frame = projected.reset_coords(drop=True).assign_coords(year=periods(future))
    frame = frame.rename(year="period").to_dataframe(["sex", "period", "age"])
    chapter.save("life_tables", frame.reset_index())
    conclusion = "These data do not hold both females and males."
    if {"female", "male"} <= set(sexes):
        lead = at_birth.sel(sex="female") - at_birth.sel(sex="male")
        before = (fitted.sel(sex="female") - fitted.sel(sex="male"))[-1]
        conclusion = (
            f"Here they {'do' if (lead > 0).all() else 'do not'} outlive them, and they "
            f"{'do' if lead[-1] > before else 'do not'} gain more: their lead goes from "
            f"{before:.1f} to {lead[-1]:.1f} years."
        )
    chapter.glue(
        place=place,
        origin=origin,
        span=f"{periods(estimates)[0]} to {periods(estimates)[-1]}",
        first_age=int(estimates.age[0]),
        top=top,
        end=periods(future)[-1],
        reached=", ".join(
            f"{at_birth.sel(sex=sex)[-1]:.1f} for {SEX_NAMES[sex].lower()}" for sex in sexes
        ),
        conclusion=conclusion,
    )

# %% [markdown] tags=["replication"]
# ## Where and why we differ
#
# - **The path of k.** The stated method misses the printed tables by up to {glue}`stated_error`
#   years. The rule accounts for every cell. The paper does not mention it, and we do not know how
#   it arose.
# - **Table 6.2.** Its last value for both sexes implies {glue}`last_total` years lived before 85 in
#   2009–13. That is more than for males ({glue}`last_male`) or females ({glue}`last_female`), and
#   more than the whole life expectancy that SRS gives for the period ({glue}`last_srs`). So the
#   stated method, started from that value, is no better guide to Assam than the printed tables.
# - **Age 85.** Life tables that stop there understate life expectancy. In SRS's table for 2020–24
#   the years lived past 85 add {glue}`past_85` to life expectancy at birth.
# - **Slips without effect.** The data section starts its age groups at 0–5, where the tables have
#   0–1 and 1–5. Step 3 has the singular values in increasing order, where the first must be the
#   largest.
#
# ## What happened since
#
# SRS has since published tables up to 2020–24. Our figures come from secondary copies, and are not
# checked against the original reports. For 2020–24 we have the whole table, and count it as the
# paper does. For other periods we have only the whole life expectancy at birth, which is higher.

# %%
if chapter.replicating:
    srs = ml.datasets.published("assam/srs_life_table_2020_24")
    srs = srs.assign(sex=srs.sex.str.lower(), qx=srs.nqx).set_index(["sex", "age"])
    closed = ml.mx_from_qx(
        srs.qx.drop(85, level="age").to_xarray().assign_coords(BY_AGE), **MIDPOINT
    )
    found_2022 = life_tables(closed).ex.sel(age=0, sex=sexes)
    whole = ml.datasets.published("assam/srs_observed_e0").set_index("period")
    whole.loc["2020-24"] = srs.ex.xs(0, level="age")
    centres = whole.index.str[:4].astype(int) + 2
    figure, axes = plot.panels(titles, x="Year", y=YEARS_LIVED, sharey=True, height=2.8)
    for ax, sex in zip(axes, sexes, strict=True):
        years, black = COLUMNS["year"], COLOURS["black"]
        ax.plot(middles(fitted), fitted.sel(sex=sex), color=COLOURS["grey"], label="From Table 6.2")
        ax.plot(years, ex_printed.sel(sex=sex, age=0), color=COLOURS["orange"], label="Printed")
        stated = ex["stated"].sel(sex=sex, age=0)
        ax.plot(years, stated, "--", color=COLOURS["blue"], label="As stated")
        ax.plot(centres, whole[sex], "o", color=black, mfc="none", label="SRS, whole life")
        ax.plot(2022, found_2022.sel(sex=sex), "D", color=black, label="SRS, before 85")
    plot.legend(figure, columns=5)
    chapter.figure(
        figure,
        caption="The forecasts against later SRS figures. Periods are drawn at their middle years.",
        alt="A panel per sex. The printed forecast climbs steeply, and passes several years above "
        "the SRS figures for 2020–24.",
    )

# %%
if chapter.replicating:
    frame = pd.DataFrame(
        {
            "Printed for 2022": ex_printed.sel(age=0, year=2022),
            "As stated": ex["stated"].sel(age=0, year=2022),
            "SRS, 2020–24": found_2022,
            "Printed less SRS": ex_printed.sel(age=0, year=2022) - found_2022,
        },
        pd.Index(titles, name="Sex"),
    )
    chapter.table(frame, caption="Years lived from birth to 85.", decimals=1)
    chapter.save("against_srs", frame.round(4).reset_index())
    past_85 = (srs.nLx.xs(85, level="age") / 100_000)[sexes]
    chapter.glue(
        forecast_2022=f"{frame.iloc[0, 0]:.1f}",
        observed_2022=f"{frame.iloc[0, 2]:.1f}",
        overshoot=f"{frame.iloc[:, 3].min():.1f} to {frame.iloc[:, 3].max():.1f}",
        past_85=f"{past_85.min():.1f} to {past_85.max():.1f}",
        last_srs=f"{whole.total['2009-13']:.1f}",
        **{f"last_{sex}": f"{fitted.sel(sex=sex)[-1]:.1f}" for sex in sexes},
    )

# %% [markdown] tags=["replication"]
# The printed forecasts for 2022 are {glue}`overshoot` years above the survey. That period includes
# the COVID-19 years, which no forecast from 2013 could foresee. But the dating favours the paper:
# its column 2014 is one step after 2009–13, so it may stand for 2010–14. The column for 2020–24
# would then be 2024, which is higher still.

# %% [markdown]
# ## Re-run it
#
# The notebook takes SRS life tables for any state, in [any of the usual
# layouts](../book/formats.md). A file with the columns `state, period, sex, age, nqx` will do, with
# periods such as `1995-99` and `96-2000`. If the state or the file is named Assam, the fit is
# scored against Tables 6.1 and 6.2 and the printed shares of variation.
#
# ```text
# mortlib run assam -p source srs.csv -p population Assam
# mortlib run assam -p source srs.csv -p population Kerala -p normalise sum
# mortlib run assam -p source bundled -p population BGD -p last_year 2000
# ```
#
# Overlapping periods share four of their five years, so $k_t$ is smoother than yearly data would
# make it. Its drift is sound, but intervals from it would be too narrow. The paper gives none, and
# nor does this page.

# %%
chapter.finish()
