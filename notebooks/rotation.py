# %% [markdown]
# # Rotating Lee-Carter to 2100
#
# ## The question
#
# For decades, death rates have fallen fastest among children and slowest among the very old.
# [Lee-Carter](../book/methods/lee-carter.md) measures that age pattern, calls it $b_x$, and keeps
# it for ever. Small differences in pace compound. If infants gain two points a year on teenagers,
# the ratio of their death rates shrinks sevenfold in a century.
#
# For its 2010 Revision, the United Nations had to project every country to 2100. It had a separate
# forecast of life expectancy, and needed death rates by age to match. Nan Li and Patrick Gerland,
# of its Population Division, asked whether the pattern must then *rotate*, towards slower decline
# for the young and faster for the old, and how to make it do so.

# %% tags=["parameters"]
source = "auto"
populations = None
group = None
first_year = 1950
last_year = 2008
periods = "nearest"
top_age = 100
e0_female = None
e0_male = None
prior_m0 = None

# %%
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

import mortlib as ml
from mortlib import plot
from mortlib.compendium import SEX_NAMES, Chapter
from mortlib.errors import DataError, SolverError
from mortlib.models.rotation import FAMILIES, RotationModel

chapter = Chapter("rotation", globals())
wpp = ml.datasets.wpp2024()
ISO = {"NZL_NP": "NZL", "FRATNP": "FRA", "GBR_NP": "GBR", "DEUTNP": "DEU"}
NAMES = wpp.name.to_series().to_dict() | {"USA": "United States", "GBR": "United Kingdom"}
NAMES |= {code: NAMES[iso] for code, iso in ISO.items()}

# %% [markdown]
# ## The data
#
# The paper uses the Human Mortality Database (HMD) for 1950–2008, in age groups 0, 1–4, 5–9, … and
# five-year periods. The last age group is *open*, as in 100+. The examples are Italy and Japan. To
# average out noise it also pools eleven countries: Belgium, Czechia, Finland, Ireland, Italy, New
# Zealand, Norway, Slovakia, Spain, Sweden and Switzerland. It had HMD's release of May 2010, and
# [ours](../book/data.md) is later. Our copy lacks the figures, so we draw them from the text.

# %%
ELEVEN = ["BEL", "CZE", "FIN", "IRL", "ITA", "NZL_NP", "NOR", "SVK", "ESP", "SWE", "CHE"]
if source == "hmd":
    codes, members = populations or ["ITA", "JPN"], group or ELEVEN
    raw = ml.datasets.hmd(sorted({*codes, *members}))
elif source == "bundled":
    codes, members = populations or ["ITA", "JPN"], group or [ISO.get(c, c) for c in ELEVEN]
    raw = wpp.drop_vars("name").sel(population=sorted({*codes, *members}), year=slice(2020))
    chapter.notice("These are the UN's estimates for every tenth year, from its 2024 Revision.")
else:
    raw = chapter.read(source)
    known = raw.population.values.tolist()
    codes, members = populations or known[:2], group or known
    for code in sorted({*codes, *members} - set(known)):
        raise DataError(f"The data have no population {code!r}; they have {', '.join(known)}.")

# %%
if periods == "nearest" and (source, first_year, last_year) == ("hmd", 1950, 2008):
    first_year, last_year = 1953, 2007  # the whole periods that come nearest the printed numbers
raw = raw[[name for name in ("mx", "deaths", "exposure") if name in raw]]
weights = "exposure" if "exposure" in raw else "equal"
if weights == "exposure":
    raw = ml.group_ages(raw, "abridged", open_age=min(top_age, int(raw.age[-1])))
else:
    chapter.notice("These data hold no exposures, so rates are pooled by their plain mean.")
if set(raw.sex.values) == {"female", "male"}:
    raw = xr.concat([raw, ml.pool(raw, "sex", weights=weights)[list(raw)]], "sex", data_vars="all")
both = "total" if "total" in raw.sex else str(raw.sex.values[0])


# %%
def in_periods(chosen: list[str], pooled: bool = False) -> xr.Dataset:
    """The years that all these populations have, in five-year periods and age groups."""
    data = raw.sel(population=chosen, year=slice(first_year, last_year))
    data = data.isel(year=data.mx.notnull().any("age").all(["population", "sex"]))
    if data.sizes["year"] and (data.period_length == 1).all():
        data = ml.group_years(data, 5, weights=weights)
    if data.sizes["year"] < 4:
        raise DataError(
            f"{', '.join(chosen)} must cover four periods from first_year to last_year, and cover "
            f"{data.sizes['year']}. Widen the years, or choose other populations or another group."
        )
    if pooled:
        people = data.exposure.sum("age") if "exposure" in data else xr.DataArray(1)
        data = data.mx.weighted(people).mean("population").rename("mx")
    data = ml.prepare(data)
    return ml.group_ages(data, "abridged", open_age=min(top_age, int(data.age[-1])))


# %%
def period(data: xr.Dataset | xr.DataArray, at: int) -> str:
    start, length = int(data.year[at]), int(data.period_length[at])
    return str(start) if length == 1 else f"{start}–{start + length - 1}"


countries, names = in_periods(codes), [NAMES.get(code, code) for code in codes]
series = {name: countries.isel(population=at, drop=True) for at, name in enumerate(names)}
pool = f"Group of {len(members)}" if len(members) > 1 else names[0]
if len(members) > 1:
    series[pool] = in_periods(members, pooled=True)
places, span = " and ".join(names), f"{period(countries, 0)} to {period(countries, -1)}"

# %% [markdown]
# ## Is the pattern turning?
#
# Split the years in two, and measure how fast each age group's death rate fell in each half. If
# $b_x$ were fixed, the two curves would have the same shape. Look for the later curve lying below
# the earlier one in childhood and above it in old age: that see-saw is the rotation. The paper
# finds it well advanced in Japan. In Italy and the group it calls it premature: the old have sped
# up, but children have hardly slowed.

# %%
figure, axes = plot.panels(list(series), x="Age", y="Decline (% a year)", sharey=True, height=2.2)
for ax, data in zip(axes, series.values(), strict=True):
    ends = data.mx.sel(sex=both).isel(year=[0, (data.sizes["year"] - 1) // 2, -1])
    decline = -100 * np.log(ends).diff("year") / (ends.year + ends.period_length / 2).diff("year")
    for at, (style, colour) in enumerate([("--", "grey"), ("-", "blue")]):
        label = f"{period(ends, at)} to {period(ends, at + 1)}"
        ax.plot(ends.age, decline.isel(year=at), style, color=plot.COLOURS[colour], label=label)
plot.legend(figure)
chapter.figure(
    figure,
    ["Figure 1", "", "Figure 7"],
    caption=f"How fast mortality fell in each half of {span}, for {SEX_NAMES[both].lower()}.",
    alt=f"The yearly decline by age in {places}, as a curve for each half of the years.",
)

# %% [markdown]
# Can the turn be forecast? The paper adds a term to Lee-Carter's decline from one period to the
# next:
#
# $$-\log \frac{m_{x,t+1}}{m_{x,t}} = -d\,b_x + c_x h_t .$$
#
# Here $m$ is the death rate and $d$ the average change per step. $h_t$ is positive when a step was
# slower than usual, and $c_x$ says at which ages: where it is negative, decline slowed. A steady
# rotation would show below as a $c_x$ that climbs with age, and an $h_t$ that climbs with time.

# %%
fits = {name: RotationModel(steps="equal").fit(data) for name, data in series.items()}
titles = [title for name in fits for title in (f"{name}, b and c", f"{name}, h")]
figure, axes = plot.panels(titles, columns=2, height=1.5)
for left, right, turn in zip(axes[::2], axes[1::2], fits.values(), strict=True):
    left.plot(turn.bx.age, turn.bx.sel(sex=both), color=plot.COLOURS["grey"], label="b")
    left.plot(turn.cx.age, turn.cx.sel(sex=both), label="c")
    right.bar(turn.ht.year, turn.ht.sel(sex=both), width=3, label="h")
    left.set(xlabel="Age", ylabel="Share")
    right.set(xlabel="Period in which the step ends", ylabel="Slowing")
    plot.label_lines(left)
shares = "; ".join(f"{n}, {f.variance_share.sel(sex=both):.0%}" for n, f in fits.items())
chapter.figure(
    figure,
    ["Figure 3", "Figure 3", "Figure 8", "Figure 8", "Figure 4", "Figure 4"],
    caption=f"The share of the decline's variance about b that c and h explain: {shares}.",
    alt=f"For {places}: b and c by age on the left, and h by period on the right.",
)

# %%
for dim, parts in (("age", ["bx", "cx"]), ("year", ["ht", "d", "variance_share"])):
    frames = {n: xr.Dataset({p: getattr(f, p) for p in parts}) for n, f in fits.items()}
    frame = pd.concat({n: d.to_dataframe()[parts] for n, d in frames.items()}, names=["population"])
    chapter.save(f"model_by_{dim}", frame.reset_index())

# %% [markdown]
# The authors found such a trend in Japan alone. Elsewhere $h_t$ was too erratic to extrapolate, so
# they imposed the rotation by rule.
#
# ## The robust rotation
#
# Three rules turn $b_x$ into a new pattern, $B_x$:
#
# 1. At ages 15 to 59, $B_x$ is the mean of $b_x$ over those ages.
# 2. From there it runs straight to the $b_x$ of the oldest group.
# 3. Under age 5 it is whatever brings the infant rate to a **prior** value in 2100. From there it
#    runs straight to its value at 15.
#
# Rates then move from those of the last period $s$. The index $k_t$ says how far, and is set so
# that they give the target life expectancy:
#
# $$m_{x,t} = m_{x,s} \exp\{B_x (k_t - k_s)\} .$$
#
# The prior comes from a *model life table*, a typical set of death rates for a given life
# expectancy. The standard tables stopped at 75 years, so the paper's annex extends all nine
# families of them to 100, and takes the one called West. The paper prints targets for 2095–2099,
# which it calls 2098. Ours for 2048 lie on the straight line to them. Both sexes share one $b_x$.

# %%
PRINTED = {"ITA": {"female": 93.4, "male": 88.1}, "JPN": {"female": 99.7, "male": 91.1}}
un_2100 = ml.life_expectancy(wpp.drop_vars("name").sel(year=2100, drop=True)).round(1)


def final_e0(sex: str) -> list[float]:
    if sex == "total":
        return np.mean([final_e0("female"), final_e0("male")], axis=0).tolist()
    given = {"female": e0_female, "male": e0_male}[sex]
    if given and len(given) not in (1, len(codes)):
        raise DataError(f"e0_{sex} needs one value, or one for each of {len(codes)} populations.")
    others = un_2100.sel(sex=sex).to_series() if source == "bundled" else {}
    usual = [PRINTED.get(c, {}).get(sex) or others.get(c, PRINTED["ITA"][sex]) for c in codes]
    return np.resize(given or usual, len(codes)).tolist()


# %%
sexes = [sex for sex in ("female", "male") if sex in countries.sex] or ["total"]
final = xr.DataArray([final_e0(sex) for sex in sexes], {"sex": sexes, "population": codes})
today = ml.life_expectancy(countries.isel(year=-1, drop=True))
now = float(countries.year[-1] + countries.period_length[-1] / 2)
years = np.array([year for year in (2045, 2095) if year > now])
way = xr.DataArray((years + 2.5 - now) / (2097.5 - now), {"year": years})
targets = (today + (final - today) * way).assign_coords(period_length=5 + 0 * way.year)

# %%
robust = ml.RobustRotation(sexes="common" if len(sexes) == 2 else "separate")
while True:
    fit = robust.fit(countries if len(sexes) == 2 else countries.sel(sex=sexes))
    try:
        rotated = fit.project(targets, m0=prior_m0 and prior_m0 / 1000)
        unrotated = fit.unrotated(targets)
        break
    except SolverError as error:  # rising mortality in the oldest group caps life expectancy
        if (age := int(countries.age[-2])) < 70 or (fit.bx.isel(age=-1) > 0).all():
            raise DataError(f"{error} Or lower e0_female and e0_male.") from None
        chapter.notice(f"Mortality rose in the oldest group, so ages from {age} are merged.")
        countries = ml.group_ages(countries, open_age=age)
later = ml.ModifiedLeeCarter().fit(countries.sel(sex=sexes))
gradual = ml.group_ages(later.project(targets).mx, open_age=int(countries.age[-1]))
paths = {"Lee-Carter": unrotated.mx, "Robust rotation": rotated.mx, "2013 rotation": gradual.mx}
every = xr.Dataset(paths).to_dataarray("model").transpose("model", *rotated.mx.dims)
chapter.save("projections", every.to_series().rename("mx").reset_index())

# %% [markdown]
# ### What it mends
#
# The paper names three implausible features of Lee-Carter's rates for 2098. The infant rate is far
# below any on record: we take that as under a tenth of the record that it cites, 0.9 per 1,000. The
# safest age is 1–4, not later childhood. And infants are safer than 15-to-19-year-olds. All three
# show at the left end of a curve of death rates, as a hook that has sunk too far.

# %%
STYLES = {"Lee-Carter": "C1--", "Robust rotation": "C0-", "2013 rotation": "C2:"}
start, ends = countries.mx.isel(year=-1, drop=True), every.sel(year=2095, drop=True)


def profiles(ax: Axes, here: dict[str, str], methods: list[str], suffix: str = "") -> None:
    """Death rates at the start and in 2098, on an age axis that stretches childhood."""
    ax.plot(start.age, 1000 * start.sel(here), "k", label=f"Observed, {period(countries, -1)}")
    for name in methods:
        ax.plot(ends.age, 1000 * ends.sel(**here, model=name), STYLES[name], label=name + suffix)
    ax.set_xscale("function", functions=(lambda age: np.sqrt(abs(age)), np.square))
    ax.set(xticks=[0, 1, 5, 15, 40, 70, 100], xlim=(0, start.age[-1]), yscale="log")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()


# %%
first = {"population": codes[0], "sex": sexes[0]}
who = f"{names[0]}, {SEX_NAMES[sexes[0]].lower()}"
plain, turned, _ = 1000 * ends.sel(first).sel(age=0).values
figure, (ax,) = plot.panels([who], x="Age", y="Deaths per 1,000", height=2.9)
profiles(ax, first, ["Lee-Carter", "Robust rotation"], ", 2098")
for line in ax.lines:
    line.set_linewidth(2.6)
if 2045 in years:
    midway = 1000 * unrotated.mx.sel(**first, year=2045)
    ax.plot(midway.age, midway, "--", color=plot.COLOURS["orange"], label="Lee-Carter, 2048")
ax.legend(loc="upper left", fontsize=13, labelcolor="linecolor", ncols=2, columnspacing=0.8)
ax.tick_params(labelsize=11)
chapter.figure(
    figure,
    "Figure 2",
    caption=f"{who}: both curves for 2098 give a life expectancy of {final.sel(first):.1f}, but "
    f"see the far left, where infants die at {plain:.2g} per 1,000 without rotation and "
    f"{turned:.2g} with it.",
    alt=f"{who}: death rates by age. Without rotation, those of infants fall furthest.",
    lead=True,
)


# %%
def features(mx: xr.DataArray) -> xr.Dataset:
    m0, teenagers = mx.sel(age=0, drop=True), mx.sel(age=15, method="ffill", drop=True)
    lowest = mx.idxmin("age")
    return xr.Dataset({"far_below": m0 < 0.09e-3, "safest": lowest == 1, "under": m0 < teenagers})


faults = features(ends).to_dataarray().sum("variable")
shown = xr.Dataset({"Infant rate": 1000 * ends.sel(age=0, drop=True), "Features": faults})
frame = shown.sel(model=["Lee-Carter", "Robust rotation"]).to_dataframe()[list(shown)]
frame = frame.unstack("model").rename(index=NAMES | SEX_NAMES).rename_axis(index=str.capitalize)
frame.columns = [f"{what}, {model}" for what, model in frame.columns]
caption = f"{places} in 2098: infant deaths per 1,000, and how many of the three features show."
chapter.table(frame, caption=caption, decimals=3)

# %%
before, after = (faults.sel(model=name).sum("sex") for name in ("Lee-Carter", "Robust rotation"))
counts = [f"{n} in {chapter.text(name)}" for n, name in zip(before.values, names, strict=True)]
verdict = "The conclusion holds here" if before.all() else "The conclusion holds in part"
if after.any() or not before.any():
    verdict = "The rotation leaves some faults" if after.any() else "Lee-Carter needs no mending"
chapter.answer(
    f"**{verdict}.** We project to 2098 from the rates of {span}, and count the paper's three "
    f"implausible features for each sex. Lee-Carter shows {' and '.join(counts)}, out of "
    f"{3 * len(sexes)}. The robust rotation shows {int(after.sum()) or 'none'}."
)

# %% [markdown]
# ### What it changes
#
# The next two figures add the method's successor, the rotation of Li, Lee and Gerland (2013), which
# [the UN went on to use](../book/methods/pmd.md). That one needs no prior. It turns gradually, as
# life expectancy rises from 80 to 102, until children gain at the same pace as adults.
#
# First the patterns of decline. Lee-Carter's peaks in childhood. The 2013 rotation levels that
# peak, and the robust rotation digs as deep a trough as its prior demands.

# %%
patterns = [fit.bx, rotated.rotated_bx, later.rotated_bx(targets).isel(year=-1)]
figure, axes = plot.panels(names, x="Age", y="Share of the decline", sharey=True, height=2.3)
for ax, code in zip(axes, codes, strict=True):
    for (name, style), pattern in zip(STYLES.items(), patterns, strict=True):
        line = pattern.sel(population=code, age=slice(countries.age[-1])).squeeze()
        ax.plot(line.age, line / line.sum(), style, label=name)
plot.legend(figure)
chapter.figure(
    figure,
    ["", "Figure 9"],
    caption=f"{places}: each method's pattern of decline in 2098, scaled to sum 1.",
    alt=f"Three patterns of decline by age for {places}.",
)

# %% [markdown]
# Then the rates. The curves fan out in childhood and run together in old age. So few children die
# that life expectancy hardly depends on them: the target pins down the old, and leaves the young to
# the assumption.

# %%
cells = [{"population": code, "sex": sex} for code in codes for sex in sexes]
titles = [f"{name}, {SEX_NAMES[sex].lower()}" for name in names for sex in sexes]
figure, axes = plot.panels(titles, columns=2, x="Age", y="Deaths per 1,000", height=2, sharey=True)
for ax, here in zip(axes, cells, strict=True):
    profiles(ax, here, list(STYLES))
plot.legend(figure)
chapter.figure(
    figure,
    ["Figure 11", "Figure 11", "Figure 10", "Figure 10"],
    caption=f"{places}: death rates in 2098 by three methods, at the same life expectancy.",
    alt=f"Death rates by age for {places}. The methods differ most in childhood.",
)
at_start, at_end = (
    mx.sel(age=0) / mx.sel(age=15, method="ffill") for mx in (start, rotated.mx.sel(year=2095))
)
chapter.say(
    f"The robust rotation can overshoot: in the first panel ({chapter.text(who)}), the infant rate "
    f"goes from {at_start.sel(first):.0f} to {at_end.sel(first):.0f} times that of teenagers."
)

# %% [markdown] tags=["evidence"]
# ## One choice at a time
#
# Each row refits the model of $c_x h_t$ with one choice changed. The bound is the $h$ above which
# adult mortality would rise.


# %%
def refit(age: int = top_age, sex: str = both, **options: str) -> dict[str, float]:
    model, found = RotationModel(**{"steps": "equal", **options}), {}
    for name in (names[0], pool):
        data = series[name].sel(sex=sex)
        turn = model.fit(ml.group_ages(data, open_age=age) if age < data.age[-1] else data)
        found[f"Share, {name} (%)"] = 100 * float(turn.variance_share)
    return {**found, "Bound on h": float(turn.limit())}


top = int(series[pool].age[-1])
rows = {f"Main: {SEX_NAMES[both].lower()}, open at {top}": refit()}
rows |= {f"Open at {age}": refit(age) for age in range(85, top, 5)}
rows |= {"By SVD": refit(method="svd"), "Steps by time elapsed": refit(steps="elapsed")}
rows |= {SEX_NAMES[sex]: refit(sex=sex) for sex in sexes if sex != both}
frame = pd.DataFrame(rows).T.rename_axis("Choice")
chapter.save("sensitivity", frame.reset_index())
caption = f"The share of variance that c and h explain from {span}, and the bound on h."
chapter.table(frame, caption=caption, page="evidence")

# %%
if not chapter.replicating:  # the replication rebuilds these tables from the annex's steps
    m0 = ml.model_life_table([75, 100], FAMILIES, source="printed").mx.sel(age=0)
    m0 = 1000 * m0.weighted(xr.DataArray([100, 105], dims="sex")).mean("sex")  # births by sex
    chapter.save("table4", m0.transpose("e0", "family").to_pandas().rename(index=int).reset_index())
chapter.check()

# %% [markdown]
# ## Things to try
#
# 1. Set `prior_m0 = 0.3`. The infant rate obeys. Does anything over age 60 move?
# 2. Set `top_age = 85`. Lee-Carter's infant rate for 2098 changes severalfold. Why should the way
#    that we group the oldest ages matter to infants? Compare `unrotated.kt` in the two runs.
# 3. Project other populations, or your own:
#
# ```text
# mortlib run rotation -p populations SWE,ESP -p last_year 2019 -p e0_female 94 -p e0_male 90
# mortlib run rotation -p source my_rates.csv -p first_year 1970
# ```

# %%
chapter.finish()
