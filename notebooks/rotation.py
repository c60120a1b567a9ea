# %% [markdown]
# # Rotating Lee-Carter to 2100

# %% [markdown] tags=["replication"]
# **The main finding holds.** Run to 2100, Lee-Carter gives Italian girls an infant death rate of
# {glue}`italy_m0` per 1,000, lower than that of teenagers, and the robust rotation removes the
# fault. **Two things are not as described.** The shares of variance printed for both sexes, 38% and
# 47%, match those of males alone ({glue}`male_shares`). And the UN's model life tables need a step
# that the annex leaves out: with it, the printed tables give them within {glue}`closed_error` from
# a life expectancy of 87.5. **The rotation has gone on, but has not matured:** since the paper,
# decline has both slowed for children and quickened for the old in only {glue}`matured` of
# {glue}`compared` populations. Of the paper's claims: {glue}`verdicts`.

# %% [markdown] tags=["rerun"]
# This run projects {glue}`places` to 2095–2099 from the rates of {glue}`span`. Of the paper's three
# implausible features, counted for each population and sex, Lee-Carter shows {glue}`faults_before`
# and the robust rotation {glue}`faults_after`, out of a possible {glue}`faults_possible`.
# {glue}`conclusion` The paper's claims are tied to its own setting, and are not scored here.

# %% [markdown]
# ## The question
#
# Death rates have fallen fastest among children. [Lee-Carter](../book/methods/lee-carter.md) keeps
# that age pattern for ever, which does little harm over fifty years. For its 2010 Revision the
# United Nations had to project to 2100. Li and Gerland (2011) ask whether the pattern must then
# *rotate*, towards slower decline for the young and faster for the old, and how to make it do so.
#
# Our copy of the paper lacks its figures, so ours are drawn from its descriptions. Its text and
# captions number some of them differently, and nothing in it is numbered 12.

# %% tags=["parameters"]
source = "hmd"
populations = None
group = None
first_year = 1950
last_year = 2008
top_age = 100
e0_female = None
e0_male = None
prior_m0 = None

# %%
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

import mortlib as ml
from mortlib import plot
from mortlib.compendium.chapter import Chapter
from mortlib.compendium.prose import listed
from mortlib.core.ax_rules import DEFAULT_A0
from mortlib.errors import DataError, FitWarning, SolverError
from mortlib.io.annex import annex_tables
from mortlib.models.rotation import RotationModel, RotationModelFit, extend_model_tables
from mortlib.models.rotation.infant_prior import per_birth
from mortlib.models.rotation.model_tables import FAMILIES
from mortlib.models.rotation.table_arithmetic import along, as_levels
from mortlib.models.rotation.table_extension import annex_rotation
from mortlib.models.rotation.three_rules import with_infant
from mortlib.plot import COLOURS, PALETTE, SEX_COLOURS
from mortlib.prepare.oldages import close_old_ages
from mortlib.report.own_data import own_data

chapter = Chapter("rotation", globals())
ELEVEN = ["BEL", "CZE", "FIN", "IRL", "ITA", "NZL_NP", "NOR", "SVK", "ESP", "SWE", "CHE"]
PRINTED_E0 = {"ITA": {"female": 93.4, "male": 88.1}, "JPN": {"female": 99.7, "male": 91.1}}
SEXES = {"female": "Females", "male": "Males", "total": "Both sexes"}
MIDWAY, FINAL = 2045, 2095
LOG_RATE = "Log death rate"
wpp = ml.datasets.wpp2024()
ISO = {"NZL_NP": "NZL", "FRATNP": "FRA", "GBR_NP": "GBR", "DEUTNP": "DEU"}
NAMES = dict(zip(wpp.population.values.tolist(), wpp.name.values.tolist(), strict=True))
NAMES |= {"USA": "United States", "GBR": "United Kingdom", "RUS": "Russia", "KOR": "South Korea"}
NAMES |= {code: NAMES[iso] for code, iso in ISO.items()} | {"DEUTW": "West Germany"}

# %% [markdown]
# ## Data
#
# The paper uses the Human Mortality Database (HMD) for 1950–2008, in age groups 0, 1–4, 5–9, … and
# five-year periods, the last of them four years long. It had the release of May 2010, and
# [ours](../book/data.md) is later. It does not give its open age group. We take 100+, and show
# [below](#where-and-why-we-differ) what other choices do. Its group of eleven countries is Belgium,
# Czechia, Finland, Ireland, Italy, New Zealand, Norway, Slovakia, Spain, Sweden and Switzerland.

# %%
if source == "hmd":
    codes, members = populations or ["ITA", "JPN"], group or ELEVEN
    pinned = ml.datasets.hmd_populations() if chapter.replicating else []
    raw = ml.datasets.hmd(sorted({*codes, *members, *pinned}))
elif source == "bundled":
    codes, members = populations or ["ITA", "JPN"], group or [ISO.get(c, c) for c in ELEVEN]
    raw = wpp.drop_vars("name").sel(population=sorted({*codes, *members}), year=slice(2020))
    chapter.notice("This run uses the UN's World Population Prospects 2024, for every tenth year.")
else:
    raw = own_data(source, sorted({*populations, *group}) if populations and group else None)
    raw = close_old_ages(raw)
    known = raw.population.values.tolist()
    codes, members = populations or known[:2], group or known
    for code in sorted({*codes, *members} - set(known)):
        raise DataError(f"The data have no population {code!r}; they have {', '.join(known)}.")
raw = raw[[name for name in ("mx", "deaths", "exposure") if name in raw]]
weights = "exposure" if "exposure" in raw else "equal"
if weights == "equal":
    chapter.notice("These data hold no exposures, so rates are pooled by their plain mean.")
if set(raw.sex.values) == {"female", "male"}:
    total = ml.pool(raw, "sex", weights=weights)[list(raw)]
    raw = xr.concat([raw, total], "sex", data_vars="all")
if chapter.replicating:
    raw = ml.group_ages(raw, "abridged")


def in_periods(chosen: Sequence[str], until: int = last_year, pooled: bool = False) -> xr.Dataset:
    """The years that all these populations have, in abridged ages and five-year periods."""
    data = raw.sel(population=list(chosen), year=slice(first_year, until))
    data = data.isel(year=data.mx.notnull().any("age").all(["population", "sex"]))
    if data.sizes["year"] and (data.period_length == 1).all():
        data = ml.group_years(data, 5, weights=weights)
    if data.sizes["year"] < 4:
        raise DataError(
            f"{', '.join(chosen)} must cover four periods from first_year to last_year, and cover "
            f"{data.sizes['year']}. Widen the years, or choose other populations or another group."
        )
    return ml.pool(data, weights=weights) if pooled else data


def closed_at(data: xr.Dataset, age: int = top_age) -> xr.Dataset:
    data = close_old_ages(data) if weights == "equal" else data
    return close_old_ages(ml.group_ages(data, "abridged", open_age=min(age, int(data.age[-1]))))


def period(data: xr.Dataset | xr.DataArray, at: int) -> str:
    start, length = int(data.year[at]), int(data.period_length[at])
    return str(start) if length == 1 else f"{start}–{start + length - 1}"


names = [NAMES.get(code, code) for code in codes]
unclosed = in_periods(codes)
countries = closed_at(unclosed)
GROUP = f"Group of {len(members)}"
wide = {name: unclosed.sel(population=c, drop=True) for c, name in zip(codes, names, strict=True)}
series = {n: countries.sel(population=c, drop=True) for c, n in zip(codes, names, strict=True)}
if len(members) > 1:
    wide[GROUP] = in_periods(members, pooled=True)
    series[GROUP] = closed_at(wide[GROUP])
both = "total" if "total" in countries.sex else str(countries.sex.values[0])
chapter.glue(places=" and ".join(names), span=f"{period(countries, 0)} to {period(countries, -1)}")

# %% [markdown]
# ## A pattern that turns
#
# The paper's evidence is a "two-phase rotation": the age pattern of decline differs between an
# earlier and a later phase. It does not date the phases, so we cut the years in half.


# %%
def phases(mx: xr.DataArray) -> xr.DataArray:
    """The decline in per cent a year, over each half of the periods."""
    ends = mx.isel(year=[0, (mx.sizes["year"] - 1) // 2, -1])
    years = (ends.year + ends.period_length / 2).diff("year")
    labels = [f"{period(ends, at)} to {period(ends, at + 1)}" for at in (0, 1)]
    return (-100 * np.log(ends).diff("year") / years).assign_coords(phase=("year", labels))


figure, axes = plot.panels(list(series), x="Age", y="Decline (% a year)", sharey=True, height=2.4)
for ax, data in zip(axes, series.values(), strict=True):
    for decline, style in zip(phases(data.mx.sel(sex=both)), ("--", "-"), strict=True):
        colour = COLOURS["grey" if style == "--" else "blue"]
        ax.plot(decline.age, decline, style, color=colour, label=decline.phase.item())
plot.legend(figure)
chapter.figure(
    figure,
    "Figures 1 and 7",
    caption=f"{SEXES[both]}: the decline of mortality by age, in two phases.",
    alt="A panel per population, with the yearly decline by age in the earlier and later phase.",
)

# %% [markdown] tags=["replication"]
# The paper finds this rotation in 12 of 23 countries, the eleven and Japan, but gives no rule.
# We state one from its words: in the later phase, the decline is slower under age 15 and faster at
# ages 65 to 89. "Slower" can be meant outright, or as a share of the decline at all ages.


# %%
def bands(values: xr.DataArray) -> xr.Dataset:
    spans = {"young": slice(0, 14), "adult": slice(15, 59), "old": slice(65, 89)}
    return xr.Dataset({n: values.sel(age=s).mean("age", skipna=False) for n, s in spans.items()})


def countries_in(chosen: Sequence[str]) -> str:
    *most, last = sorted(NAMES[code] for code in chosen) or ["none"]
    return f"{', '.join(most)} and {last}" if most else last


if chapter.replicating:
    whole = raw.mx.sel(year=slice(first_year, last_year)).notnull().any("age").all(["sex", "year"])
    long = raw.population.values[whole].tolist()
    twelve = {*ELEVEN, "JPN"}
    halves = phases(closed_at(in_periods(long).sel(sex="total")).mx)
    rules, rows = {"Outright": halves, "As a share": halves / halves.sum("age")}, {}
    for rule, decline in rules.items():
        turn = bands(decline).diff("year").isel(year=0)
        found = set(turn.population.values[(turn.young < 0) & (turn.old > 0)])
        rows[rule] = [len(found), countries_in(twelve - found), countries_in(found - twelve)]
    picks = pd.DataFrame(rows, ["Selected", "Of the paper's 12, left out", "Others let in"]).T
    chapter.table(
        picks.rename_axis("Rule"), caption=f"Two-phase rotation in {len(long)} countries."
    )
    chapter.claim("twenty-three", len(long), "populations at hand with every year of 1950–2008")
    agrees = (picks.iloc[:, 1:] == "none").all(axis=1).any()
    chapter.claim("twelve", agrees, "the rules select {} and {}".format(*picks.Selected))

# %% [markdown]
# ## The rotation model
#
# Write $r_{x,t} = \log (m_{x,t+1} / m_{x,t})$ for the change from one period to the next.
# Lee-Carter expects $r_{x,t} = d\,b_x$, where $d$ is the drift per period (elsewhere in this book,
# $\theta$ per year). The paper adds a term that lets the pattern change (its equation 3):
#
# $$-r_{x,t} = -d\,b_x + c_x h_t , \qquad \sum_x b_x = 1, \quad \sum_x c_x = -1, \quad
# \sum_t h_t = 0 .$$
#
# Averaging over the $T$ steps, summing over ages, and least squares give equations 4 to 6:
#
# $$d\,b_x = \frac{1}{T} \sum_t r_{x,t} , \qquad h_t = \sum_x r_{x,t} - d , \qquad
# c_x = -\frac{\sum_t h_t r_{x,t}}{\sum_t h_t^2} .$$
#
# The printed equation 6 lacks the minus sign. A positive $h_t$ is a step in which mortality fell
# more slowly than usual, and $c_x$ says at which ages.

# %%
model = RotationModel(steps="equal")
fits = {name: model.fit(data) for name, data in series.items()}


def model_figure(name: str, label: str) -> None:
    fit = fits[name]
    figure, axes = plot.panels(["b(x), sums to 1", "c(x), sums to −1", "h(t)"], x="Age", y=name)
    axes[0].yaxis.label.set_parse_math(False)
    for ax, values in zip(axes, (fit.bx, fit.cx, fit.ht), strict=True):
        ax.axhline(0, color=COLOURS["grey"], lw=0.8)
        for line in values.transpose("sex", ...):
            sex = line.sex.item()
            style = {"color": SEX_COLOURS[sex], "lw": 1.6 if sex == both else 0.8}
            ax.plot(line[line.dims[0]], line, label=SEXES[sex], **style)
    axes[2].set_xlabel("Period in which the step ends")
    plot.legend(figure)
    share = fit.variance_share.sel(sex=both)
    chapter.figure(
        figure,
        label,
        caption=f"{name}: the rotation model. For {SEXES[both].lower()}, c(x)h(t) explains "
        f"{share:.0%} of the variance that b(x) leaves.",
        alt=f"{name}: b and c by age, and h by period, with a line for each sex.",
    )


labels = {names[0]: "Figure 3", GROUP: "Figure 4"} | dict.fromkeys(names[1:2], "Figure 8")
for name in sorted(fits, key=lambda name: labels.get(name, "Other")):
    model_figure(name, labels.get(name, ""))
for dim, parts in (("age", ["bx", "cx"]), ("year", ["ht", "d", "variance_share"])):
    frames = {n: xr.Dataset({p: getattr(f, p) for p in parts}) for n, f in fits.items()}
    frame = pd.concat({n: d.to_dataframe()[parts] for n, d in frames.items()}, names=["population"])
    chapter.save(f"model_by_{dim}", frame.reset_index())


# %%
def last_three(fit: RotationModelFit) -> xr.DataArray:
    return fit.ht.sel(sex="total")[-3:]


if chapter.replicating:
    italy, eleven, japan = (fits[name] for name in ("Italy", GROUP, "Japan"))
    r, h = -italy.decline.sel(sex="total"), italy.ht.sel(sex="total")
    chapter.claim(
        "equation-6", ((h * r).sum("year") / (h**2).sum()).sum(), "the sum of c as printed"
    )
    for claim, fit in (("share-italy", italy), ("share-group", eleven)):
        share = 100 * fit.variance_share
        chapter.claim(claim, share.sel(sex="total"), listed(share[:2], ".1f"))
    chapter.claim("bound", eleven.limit().sel(sex="total"), listed(eleven.limit()[:2], ".2f"))
    shares = (fit.variance_share.sel(sex="male") for fit in (italy, eleven))
    chapter.glue(
        male_shares=" and ".join(f"{share:.1%}" for share in shares),
        male_bound=f"{eleven.limit().sel(sex='male'):.2f}",
    )
    alike = xr.corr(italy.cx, eleven.cx, "age").sel(sex="total")
    chapter.claim("c-alike", alike > 0.8, f"correlation {alike:.2f}")
    alike = xr.corr(eleven.cx[:2], eleven.cx.sel(sex="total", drop=True), "age")
    chapter.claim("sexes-alike", (alike > 0.8).all(), f"correlations: {listed(alike, '.2f')}")
    steps = ", ".join(f"{h:+.2f}" for h in last_three(eleven).values)
    chapter.claim("h-positive", last_three(eleven).mean() > 0, f"the last three h are {steps}")
    old, h = japan.cx.sel(sex="total", age=slice(80, None)), japan.ht.sel(sex="total")
    rise = xr.corr(h, h.year)
    evidence = f"c from age 80 is at least {old.min():.3f}; h correlates {rise:.2f} with time"
    chapter.claim("japan-advanced", (old > 0).all() & (rise > 0), evidence)

# %% [markdown]
# ## The robust rotation
#
# $h_t$ is too erratic to forecast. The paper asks instead what the pattern would be if it settled
# at some value $h$ (equation 7), and draws three rules from the answer. They turn Lee-Carter's
# $b_x$ into $B_x$:
#
# 1. At ages 15 to 59, $B_x$ is the mean of $b_x$ over those ages.
# 2. From there it runs straight to the $b_x$ of the oldest group.
# 3. Under age 5 it is whatever brings the infant rate to a **prior** value in 2100. From there it
#    runs straight to its value at 15.
#
# Rates then follow from those of the last period $s$, with $k_t$ solved to meet a given life
# expectancy (equation 8):
#
# $$m_{x,t} = m_{x,s} \exp\{B_x (k_t - k_s)\} .$$
#
# The prior comes from the Coale-Demeny West model life table at the final life expectancy. The
# paper shows one $b_x$, one $B_x$ and one prior per country, so we fit $b_x$ to both sexes together
# and use it for each. It prints targets for 2095–2099 only; ours for earlier periods lie on the
# straight line to them. [The method page](../book/methods/rotation.md) has the calls.

# %%
sexes = [sex for sex in ("female", "male") if sex in countries.sex] or ["total"]
robust = ml.RobustRotation(sexes="common" if len(sexes) == 2 else "separate")
un_2100 = ml.life_expectancy(wpp.drop_vars("name").sel(year=2100, drop=True))


def final_e0(sex: str) -> list[float]:
    if sex == "total":
        return np.mean([final_e0("female"), final_e0("male")], axis=0).tolist()
    given = {"female": e0_female, "male": e0_male}[sex]
    if given and len(given) not in (1, len(codes)):
        raise DataError(f"e0_{sex} needs one value, or one for each of {len(codes)} populations.")
    others = un_2100.sel(sex=sex).to_series().round(1) if source == "bundled" else {}
    usual = [PRINTED_E0.get(c, {}).get(sex) or others.get(c, PRINTED_E0["ITA"][sex]) for c in codes]
    return np.resize(given or usual, len(codes)).tolist()


def path_to(final: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    """Targets on the straight line from the last period's life expectancy to the final one."""
    last = data.isel(year=-1)
    start, now = (
        ml.life_expectancy(data.isel(year=-1, drop=True)),
        last.year + last.period_length / 2,
    )
    years = np.array([year for year in (MIDWAY, FINAL) if year > now])
    share = xr.DataArray((years + 2.5 - float(now)) / (FINAL + 2.5 - float(now)), {"year": years})
    return (start + (final - start) * share).assign_coords(period_length=5 + 0 * share.year)


final = xr.DataArray([final_e0(sex) for sex in sexes], {"sex": sexes, "population": codes})
prior = prior_m0 and prior_m0 / 1000


def projected(data: xr.Dataset, final: xr.DataArray) -> tuple:
    """The data as closed, the targets, the fit, and its rotated and unrotated projections."""
    targets = path_to(final, data)
    fit = robust.fit(data if len(sexes) == 2 else data.sel(sex=sexes))
    try:
        return data, targets, fit, fit.project(targets, m0=prior), fit.unrotated(targets)
    except SolverError as error:
        age = int(data.age[-2])
        if age < 70 or (fit.bx.isel(age=-1) > 0).all():
            remedy = "Lower e0_female and e0_male, or fit years in which mortality fell."
            raise DataError(f"{error} {remedy}") from None
    chapter.notice(
        "Mortality rose in the oldest group, which puts a target out of reach. For the "
        f"projection, ages from {age} are merged into the open group."
    )
    return projected(closed_at(data, age), final)


countries, targets, fit, rotated, unrotated = projected(countries, final)
paths = {"Lee-Carter": unrotated.mx, "Robust rotation": rotated.mx}
start = countries.mx.sel(sex=sexes).isel(year=-1, drop=True)
shown = final.to_pandas().T.rename(columns=lambda sex: f"Target e0, {SEXES[sex].lower()}")
shown["Prior m(0) per 1,000"] = (1000 * rotated.m0).broadcast_like(final[0]).values.ravel()
chapter.table(
    shown.set_axis(pd.Index(names, name="Population")),
    caption="What the projections must meet in 2095–2099.",
    decimals=dict.fromkeys(shown.columns[:-1], 1),
)

# %%
pooled_name = GROUP if GROUP in fits else names[0]
pooled = fits[pooled_name]
bound = float(pooled.limit().sel(sex=both))
top = bound if 0 < bound < np.inf else float(pooled.ht.sel(sex=both).max())
settled = xr.DataArray(np.linspace(0, top, 5), dims="h")
potential = pooled.pattern(settled).sel(sex=both).transpose("h", "age")
data = series[pooled_name].assign_coords(population=pooled_name)
pattern = projected(data, final.isel(population=0, drop=True))[3].rotated_bx.squeeze(drop=True)
infant = potential.sel(age=slice(15, 59)).mean("age") * pattern[0] / pattern.sel(age=15)
young = with_infant(potential.where(potential.age >= 15, potential.sel(age=15, drop=True)), infant)
titles = ["Figure 5: as the model gives them", "Figure 6: with rule 3 under age 15"]
figure, axes = plot.panels(titles, x="Age", y="Share of the decline", sharey=True)
for ax, patterns in zip(axes, (potential, young), strict=True):
    for h, line, colour in zip(settled.values, patterns, plot.shades(5), strict=True):
        ax.plot(line.age, line / line.sum(), color=colour, label=f"h = {h:.2f}")
plot.legend(figure, columns=5)
chapter.figure(
    figure,
    "Figures 5 and 6",
    caption=f"{pooled_name}: the patterns of decline if h settled at each value, scaled to sum 1. "
    f"On the right, the prior and targets are those of {names[0]}.",
    alt="Five patterns of decline by age. In the second panel their peak in childhood is removed.",
)
if chapter.replicating:
    adult = potential.sel(age=slice(15, 59))
    spread = (adult.std("age") / adult.mean("age")).values
    evidence = "by rising h: " + ", ".join(f"{value:.0%}" for value in spread)
    chapter.claim("adults-flat", spread[2] < spread[0], evidence)

# %% [markdown]
# ### What goes wrong without it
#
# The paper names three implausible features of Lee-Carter's rates for 2098: an infant rate far
# below any on record, the lowest rate at ages 1–4, and infants safer than 15-to-19-year-olds. We
# take "far below" as under a tenth of the record that it cites, 0.9 per 1,000.


# %%
def features(mx: xr.DataArray) -> xr.Dataset:
    m0 = mx.sel(age=0, drop=True)
    found = {"far below the record": m0 < 0.09e-3, "lowest at 1–4": mx.idxmin("age") == 1}
    return xr.Dataset({**found, "below 15–19": m0 < mx.sel(age=15, drop=True)})


def profile(ax: Axes, mx: xr.DataArray, style: str, colour: str, label: str) -> None:
    ax.plot(mx.age, np.log(mx), style, color=COLOURS[colour], label=label)
    ax.locator_params(nbins=7)


first = {"population": codes[0], "sex": sexes[0]}
figure, (ax,) = plot.panels(x="Age", y=LOG_RATE, height=2.9)
profile(ax, start.sel(first), "-", "black", f"Observed, {period(countries, -1)}")
for line, colour in zip(paths["Lee-Carter"].sel(first)[::-1], ("red", "sky"), strict=False):
    profile(ax, line, "--", colour, f"Lee-Carter, {line.year.item() + 3}")
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 2",
    caption=f"{names[0]}, {SEXES[sexes[0]].lower()}: Lee-Carter without rotation. As in the paper, "
    "2048 and 2098 stand for the periods around them.",
    alt="Log death rates by age. The projected curves sink furthest at the youngest ages.",
)

# %%
ends = xr.Dataset(paths).sel(year=FINAL, drop=True).to_dataarray("model")
ORDER = ["population", "sex", "model"]
faults = features(ends).to_dataframe(ORDER)
summary = pd.DataFrame(
    {
        "m(0) per 1,000": 1000 * ends.sel(age=0).transpose(*ORDER).to_series(),
        "m(15–19) per 1,000": 1000 * ends.sel(age=15).transpose(*ORDER).to_series(),
        "Lowest from age": ends.idxmin("age").astype(int).transpose(*ORDER).to_series(),
        "Features": faults.sum(axis=1),
    }
)
summary = summary.rename(index=NAMES, level=0).rename(index=SEXES, level=1)
summary = summary.rename_axis([name.capitalize() for name in ORDER])
chapter.table(summary, caption="The rates of 2098, and how many of the features show.", decimals=3)
counts = faults.sum(axis=1).groupby("model").sum()
conclusion = "So the paper's conclusion holds here: the rotation mends faults that Lee-Carter has."
if not counts["Lee-Carter"]:
    conclusion = "So Lee-Carter needs no mending here, by the paper's tests."
elif counts["Robust rotation"]:
    conclusion = "So the rotation does not mend every fault here."
chapter.glue(
    conclusion=conclusion,
    faults_before=counts["Lee-Carter"],
    faults_after=counts["Robust rotation"],
    faults_possible=faults.size // 2,
)


# %%
def rates_in_words(code: str, method: str) -> str:
    mx = 1000 * ends.sel(population=code, sex="female", model=method)
    groups = {0: "0", 1: "1–4", 5: "5–9", 10: "10–14", 15: "15–19"}
    return "per 1,000: " + ", ".join(f"m({g}) {mx.sel(age=age):.2g}" for age, g in groups.items())


if chapter.replicating:
    italy_m0 = 1000 * ends.sel(first).sel(age=0, model="Lee-Carter")
    chapter.claim("italy-m0", italy_m0, "per 1,000")
    chapter.glue(italy_m0=f"{italy_m0:.2f}")
    midway = features(paths["Lee-Carter"].sel(first).sel(year=MIDWAY)).to_dataarray()
    present = ", ".join(midway["variable"].values[midway]) or "none"
    chapter.claim("italy-2048", not midway.any(), f"features in 2048: {present}")
    for name, code in (("italy", "ITA"), ("japan", "JPN")):
        before, after = (faults.loc[code, "female", method] for method in paths)
        chapter.claim(f"{name}-features", before.all(), rates_in_words(code, "Lee-Carter"))
        chapter.claim(f"{name}-removed", not after.any(), rates_in_words(code, "Robust rotation"))

# %% [markdown]
# ### What the rotation changes
#
# We set it beside its successor, the rotation of Li, Lee and Gerland (2013), which the UN went on
# to use ([`ModifiedLeeCarter`](../book/methods/pmd.md)).
#
# | | Robust rotation, 2011 | Li, Lee and Gerland, 2013 |
# |---|---|---|
# | Timing | At once | Gradual, as $e_0$ goes from 80 to 102 |
# | Children | Set by a prior infant rate | The same as adults |
# | Old ages | A straight line from 55–59 | The shape of $b_x$ from 65 |

# %%
later = ml.ModifiedLeeCarter().fit(countries.sel(sex=sexes))
kept = int(countries.age[-1])
paths["2013 rotation"] = ml.group_ages(later.project(targets).mx, open_age=kept).mx
STYLES = dict(zip(paths, [("--", "red"), ("-", "blue"), (":", "green")], strict=True))
patterns = [fit.bx, rotated.rotated_bx, later.rotated_bx(targets).isel(year=-1)]
figure, axes = plot.panels(names, x="Age", y="Share of the decline", sharey=True)
for ax, code in zip(axes, codes, strict=True):
    for (method, (style, colour)), pattern in zip(STYLES.items(), patterns, strict=True):
        line = pattern.sel(population=code, age=slice(kept)).squeeze()
        ax.plot(line.age, line / line.sum(), style, color=COLOURS[colour], label=method)
    ax.axhline(0, color=COLOURS["grey"], lw=0.8)
plot.legend(figure)
chapter.figure(
    figure,
    "Figure 9",
    caption="Lee-Carter's b(x), the robust rotation's B(x), and the 2013 pattern in 2098. Each is "
    "scaled to sum 1.",
    alt="Three patterns of decline by age, in a panel per population.",
)

# %%
cells = [(code, sex) for code in reversed(codes) for sex in sexes]
titles = [f"{NAMES.get(code, code)}, {SEXES[sex].lower()}" for code, sex in cells]
figure, axes = plot.panels(titles, columns=2, x="Age", y=LOG_RATE, sharey=True, height=2.5)
for ax, (code, sex) in zip(axes, cells, strict=True):
    here = {"population": code, "sex": sex}
    profile(ax, start.sel(here), "-", "black", f"Observed, {period(countries, -1)}")
    for method, mx in paths.items():
        profile(ax, mx.sel(**here, year=FINAL), *STYLES[method], method)
plot.legend(figure)
chapter.figure(
    figure,
    "Figures 10 and 11",
    caption="Death rates in 2098 by three methods, which all give the same life expectancy.",
    alt="Log death rates by age for each population and sex. The methods differ most in childhood.",
)
every = xr.Dataset(paths).to_dataarray("model").transpose("model", *rotated.mx.dims)
chapter.save("projections", every.to_series().rename("mx").reset_index())
infants = 1000 * every.sel(age=0, year=FINAL)
chapter.glue(
    m0_ranges="; ".join(f"{v.model.item()}, {v.min():.2g} to {v.max():.2g}" for v in infants)
)
if chapter.replicating:
    girls = {"population": "JPN", "sex": "female"}
    for name, mx in (("gap_start", start), ("gap_final", rotated.mx.sel(year=FINAL))):
        chapter.glue(**{name: f"{mx.sel(**girls, age=0) / mx.sel(**girls, age=15):.0f}"})
    moved = abs(np.log(paths["Robust rotation"] / paths["Lee-Carter"])).sel(year=FINAL)
    moved = bands(moved).mean()
    evidence = "mean change in log rates: " + ", ".join(f"{n} {v:.2f}" for n, v in moved.items())
    chapter.claim("adults-unmoved", moved.adult < min(moved.young, moved.old), evidence)

# %% [markdown]
# The infant rates of 2098, per 1,000, range as follows: {glue}`m0_ranges`. Life expectancy hardly
# depends on them, so the targets cannot tell the methods apart. The assumption decides.

# %% [markdown] tags=["replication"]
# The robust rotation has an oddity of its own. It holds infants back while teenagers race ahead, so
# that Japanese girls end with an infant rate {glue}`gap_final` times that of ages 15–19. At the
# start it was {glue}`gap_start` times.

# %% [markdown] tags=["replication"]
# ### Italy against Japan
#
# Italy starts with the higher infant rate and ends with the lower life expectancy. The paper says
# that Lee-Carter nonetheless gives it the lower infant rate by 2100 (misprinted as 2010). It dates
# the start as 2003, so we also try starting from 2000–2004.

# %%
if chapter.replicating:
    early = np.log(countries.mx.sel(year=2000, sex=sexes, drop=True))
    variants = {
        "Observed, 2000–2004": np.exp(early),
        "Lee-Carter": ends.sel(model="Lee-Carter"),
        "Lee-Carter from 2000–2004": np.exp(early + fit.bx * ml.solve_k(early, fit.bx, e0=final)),
        "Lee-Carter, each sex's own b": ml.RobustRotation()
        .fit(countries.sel(sex=sexes))
        .unrotated(targets)
        .mx.sel(year=FINAL),
        "Robust rotation": ends.sel(model="Robust rotation"),
    }
    m0 = {n: mx.sel(age=0).transpose("sex", "population").to_series() for n, mx in variants.items()}
    m0 = 1000 * pd.DataFrame(m0).T.rename_axis("Rates")
    ratio = m0.xs("ITA", axis=1, level=1) / m0.xs("JPN", axis=1, level=1)
    m0.columns = [f"{NAMES[code]}, {SEXES[sex].lower()}" for sex, code in m0.columns]
    chapter.table(m0, caption="Infant rates per 1,000, at the start and in 2098.", decimals=3)
    main, other = ratio.iloc[1], ratio.iloc[2]
    evidence = f"Italy's rate over Japan's: females {main.female:.2f}, males {main.male:.2f}; "
    evidence += f"from 2000–2004, {other.female:.2f} and {other.male:.2f}"
    chapter.claim("reversal", (ratio.iloc[0] > 1).all() & (main < 1).any(), evidence)

# %% [markdown] tags=["replication"]
# ### Japan's prior
#
# Japan's prior is printed as "0.018", with no unit. Neither reading is the West table's. Per
# person, infant mortality would rise several times over. Per 1,000, it would be as implausible as
# Lee-Carter's.

# %%
if chapter.replicating:
    nippon, west = robust.fit(countries.sel(population="JPN")), rotated.m0.sel(population="JPN")
    readings = {"West tables": float(west), "0.018 per person": 0.018, "0.018 per 1,000": 0.018e-3}
    rows = {}
    for reading, value in readings.items():
        with warnings.catch_warnings(action="ignore", category=FitWarning):  # B(0) shows the rise
            found = nippon.project(targets, m0=value)
        count = int(features(found.mx.sel(sex="female", year=FINAL)).to_dataarray().sum())
        rows[reading] = (1000 * value, *found.rotated_bx.sel(age=[0, 15]).values, count)
    columns = ["m(0) per 1,000", "B(0)", "B(15–19)", "Features, females"]
    frame = pd.DataFrame(rows.values(), pd.Index(rows, name="Prior"), columns)
    chapter.table(frame, caption="Japan under each reading of its prior.", decimals=3)
    chapter.claim("japan-prior", 1000 * west, f"per 1,000, or {west:.5f} per person")
    record = 1000 * raw.mx.sel(age=0, sex=sexes, year=slice(2008))
    iceland = [
        record.sel(population="ISL", sex=s, year=y)
        for s, y in zip(sexes, (2007, 2006), strict=True)
    ]
    lowest = record.min(["population", "year"])
    chapter.claim("record", iceland, f"the lowest in our data: {listed(lowest, '.2f')}")

# %% [markdown]
# ## The annex: model life tables to 100
#
# A model life table gives typical death rates for a level of life expectancy. The four families of
# Coale and Demeny and the UN's five stopped at 75. The annex extends them to 100:
#
# - **Steps 1 to 3.** Fit Lee-Carter across the levels 20 to 75, as if they were years. Keep the
#   schedule at 75 as $a_x$ (Table 1), and the mean of the two sexes' $b_x$ (Table 2).
# - **Step 4.** Rotate $b_x$, with $B_x$ at most 0.04 (Table 3), and move along it to 100. The annex
#   gives no rule that yields its $B_0$, so we take that one value per family as printed.
# - **Steps 5 to 7.** Smooth across levels by lowess, blend old and new from 62.5 to 87.5, and
#   interpolate to exact levels.
#
# One more step is needed. In the UN's finished tables, the rates from age 100 are Kannisto's
# logistic curve through ages 80 to 99. The annex does not say so. With that closure, Tables 1 and 3
# alone give the printed infant rates at 100, and this is how `model_life_table` works with no
# outside data.

# %% [markdown] tags=["replication"]
# "Our extension" runs steps 2 to 7 afresh. Its input is the UN's finished tables up to 75, because
# the originals are not at hand. Levels 65 to 75 of those have already been blended, so the annex's
# tables cannot come out exactly.

# %%
annex = annex_tables()
table4 = ml.datasets.published("rotation/table4_m0_per_1000").set_index("e0")


def infant_rates(mx: xr.DataArray) -> pd.DataFrame:
    """Table 4: the infant rates of both sexes per 1,000, with 105 boys per 100 girls."""
    return 1000 * per_birth(mx.sel(age=0, e0=[75, 100])).transpose("e0", "family").to_pandas()


high = np.arange(75, 101, 2.5)
bundled = ml.model_life_table(high, FAMILIES, source="printed").mx
unclosed_tables = along(annex.ax, annex.rotated_bx, as_levels(high), DEFAULT_A0)
versions = {
    "Printed": table4,
    "Tables 1 and 3": infant_rates(unclosed_tables),
    "Tables 1 and 3, closed": infant_rates(bundled),
}
if chapter.replicating:
    un = ml.datasets.un_model_life_tables().mx.sel(e0=slice(100))
    steps = {"tables": un.sel(e0=slice(75)), "infant_bx": annex.rotated_bx.sel(age=0)}
    ours = extend_model_tables(**steps)
    versions["Our extension, not closed"] = infant_rates(
        extend_model_tables(**steps, close=False).mx
    )
    versions["Our extension"] = infant_rates(ours.mx)
computed = list(versions.values())[-1].rename(index=int).reset_index()
chapter.save("table4", computed)
frame = pd.concat(versions, names=["Source"]).rename(index=int, level=1).swaplevel()
frame = frame.sort_index(level=0, sort_remaining=False)
frame = frame.rename(index=lambda words: words.replace(" ", "\N{NO-BREAK SPACE}"), level=1)
caption = "The infant rate of both sexes, per 1,000. Closed means with Kannisto's curve from 100."
chapter.table(frame, "Table 4", caption=caption)

# %%
if chapter.replicating:
    off = {n: (v / table4 - 1).loc[100].abs().max() for n, v in versions.items()}
    evidence = f"without the closure, up to {off['Our extension, not closed']:.0%} at 100"
    chapter.claim("table4", computed, evidence)
    closed_rows = versions["Tables 1 and 3, closed"].rename(index=int).reset_index()
    evidence = f"without the closure, up to {off['Tables 1 and 3']:.0%} too high"
    chapter.claim("table4-from-printed", closed_rows, evidence)
    west = 1000 * bundled.sel(family="CD-West", e0=100, age=0)
    chapter.claim("prior-at-100", per_birth(west), f"per 1,000: {listed(west, '.2f')}")
    pure = {"e0": slice(87.5, None)}
    as_written, with_closure = (abs(v / un - 1).sel(pure).max() for v in (unclosed_tables, bundled))
    evidence = f"with Kannisto's closure, {with_closure:.4f}"
    chapter.claim("annex-complete", as_written, evidence)
    chapter.glue(closed_error=f"{with_closure:.1%}")
    error = abs(ours.mx / un - 1).sel(e0=slice(77.5, None))
    by_kind = [error.isel(family=part) for part in (slice(4), slice(4, None))]
    evidence = "; ".join(
        f"{kind} families: mean {e.mean():.1%}, largest {e.max():.0%}"
        for kind, e in zip(("Coale-Demeny", "UN"), by_kind, strict=True)
    )
    chapter.claim("extension", error.mean(), evidence)
    chapter.save("model_tables", ours.mx.sel(e0=slice(62.5, None)).to_series().reset_index())

# %% [markdown] tags=["replication"]
# ### Tables 1 to 3
#
# Each cell below is the printed value, then that of our extension.


# %%
def by_age(values: xr.DataArray) -> pd.DataFrame:
    return values.transpose("age", "family").to_pandas()


def beside(label: str, name: str, printed: xr.DataArray, found: xr.DataArray, what: str) -> None:
    digits = 2 if printed.name == "ax" else 4
    left, right = (by_age(v).map(lambda x: f"{x:z.{digits}f}") for v in (printed, found))
    cells = (left + " / " + right).replace({"-": "−", " ": "\N{NO-BREAK SPACE}"}, regex=True)
    chapter.table(cells.rename_axis("Age"), label, caption=f"{what}: printed / computed.")
    chapter.save(name, by_age(found).reset_index())
    chapter.claim(name, by_age(found).reset_index(), remarks[name])


if chapter.replicating:
    table3 = annex_rotation(annex.bx, annex.rotated_bx.sel(age=0))
    slip = annex.bx.sel(age=130, drop=True) * 5 / 70 * (annex.age >= 60)
    miss = abs(ours.ax - annex.ax).isel(family=slice(4, None)).max(["age", "family"])
    remarks = {
        "table1a": f"in the UN's five families, {miss.sel(sex='male'):.3f}",
        "table1b": f"in the UN's five families, {miss.sel(sex='female'):.3f}",
        "table2": f"the largest b is {annex.bx.max():.3f}",
        "table3": f"allowing for the slip, {abs(table3 + slip - annex.rotated_bx).max():.6f}",
    }
    for letter, sex in (("a", "male"), ("b", "female")):
        pair = (annex.ax.sel(sex=sex), ours.ax.sel(sex=sex))
        beside(f"Table 1{letter}", f"table1{letter}", *pair, f"{SEXES[sex]}, a(x) at e0 = 75")
    e0 = ml.life_expectancy(np.exp(annex.ax))
    chapter.claim("table1-level", [e0.min(), e0.max()], "the lowest and highest of 18 schedules")
    beside("Table 2", "table2", annex.bx, ours.bx, "b(x) of both sexes")
    beside("Table 3", "table3", annex.rotated_bx, table3, "B(x), from the printed Table 2")


# %%
def family_lines(ax: Axes, y: xr.DataArray, x: xr.DataArray | None = None) -> None:
    for at, family in enumerate(FAMILIES):
        line = y.sel(family=family)
        style = {"color": PALETTE[at if at < 4 else at - 4], "ls": "-" if at < 4 else "--", "lw": 1}
        ax.plot(line.age if x is None else x.sel(family=family), line, label=family, **style)


if chapter.replicating:
    titles = ["a(x) at e0 = 75, males", "a(x) at e0 = 75, females", "b(x), both sexes"]
    figure, axes = plot.panels(titles, x="Age", y=LOG_RATE, height=2.6)
    for ax, values in zip(
        axes, (ours.ax.sel(sex="male"), ours.ax.sel(sex="female"), ours.bx), strict=True
    ):
        family_lines(ax, values)
    axes[2].set_ylabel("Share of the decline")
    plot.legend(figure, columns=5)
    chapter.figure(
        figure,
        "Figure 13",
        caption="Our a(x) and b(x) for the nine families. The paper numbers both figures 13.",
        alt="Nine similar curves of log rates for each sex, and nine b that fall from childhood.",
    )
    titles = ["Figure 14: CD-West, b(x) and B(x)", "Figure 15: B(x) of every family"]
    figure, axes = plot.panels(titles, x="Age", y="Change in log rate per unit of k", sharey=True)
    axes[0].plot(ours.bx.age, ours.bx.sel(family="CD-West"), ":", color="black", label="CD-West, b")
    axes[0].plot(ours.bx.age, ours.rotated_bx.sel(family="CD-West"), color=PALETTE[3])
    family_lines(axes[1], ours.rotated_bx)
    plot.legend(figure, columns=5)
    chapter.figure(
        figure,
        "Figures 14 and 15",
        caption="The rotation of the model tables. The families hardly differ from age 15.",
        alt="b peaks in childhood, while B is flat to age 60 and then falls straight to zero.",
    )

# %% [markdown]
# ### The finished tables

# %%
tables = np.log(ours.mx if chapter.replicating else bundled)
women = tables.sel(family="CD-West", sex="female")
figure, axes = plot.panels(["By age", "By level"], x="Age", y=LOG_RATE, sharey=True, height=3.1)
shown = women.sel(e0=women.e0[women.e0 % (10 if chapter.replicating else 5) == 0])
for line, colour in zip(shown, plot.shades(len(shown)), strict=True):
    axes[0].plot(line.age, line, color=colour, lw=1, label=f"e0 = {line.e0:.0f}")
axes[0].legend(ncols=2, fontsize=7.5, loc="lower right")
AGES = {0: "0", 10: "10–14", 40: "40–44", 60: "60–64", 80: "80–84", 100: "100–104"}
for (age, words), colour in zip(AGES.items(), PALETTE, strict=False):
    axes[1].plot(women.e0, women.sel(age=age), color=colour, lw=1, label=words)
axes[1].legend(ncols=3, fontsize=7.5, loc="lower left")
axes[1].set_xlabel("Life expectancy at birth (years)")
axes[1].locator_params("x", nbins=6)
chapter.figure(
    figure,
    "Annex, age profiles",
    caption="CD-West, females: the extended tables by age, and some age groups by level.",
    alt="Log death rates fall smoothly at every age as life expectancy rises.",
)

# %%
if chapter.replicating:
    surfaces = {
        "Log rate, CD-West females": women,
        "Log ratio to the level before": women.diff("e0"),
        "Log ratio of males to females, CD-West": tables.sel(family="CD-West")
        .diff("sex")
        .squeeze(),
        "Log ratio of UN-General to CD-West": tables.sel(family="UN-General", sex="female") - women,
    }
    figure, axes = plot.panels(list(surfaces), columns=2, x="Life expectancy at birth", y="Age")
    for at, (ax, values) in enumerate(zip(axes, surfaces.values(), strict=True)):
        most = float(abs(values).max())
        scale = {"cmap": "RdBu_r", "vmin": -most, "vmax": most} if at > 1 else {}
        figure.colorbar(plot.surface(ax, values, x="e0", **scale), ax=ax)
        ax.locator_params(nbins=7)
    chapter.figure(
        figure,
        "Annex, Lexis surfaces",
        caption="The annex's four checks, on our extension. All but the third are for females.",
        alt="Four heat maps by life expectancy and age. Rates fall smoothly, and the ratios "
        "between sexes and between families are furthest from 1 in childhood at high levels.",
    )

# %% [markdown] tags=["replication"]
# ### Against real life tables
#
# The annex plots the families over HMD's life tables for five-year periods. One of its legends
# names the infant rate twice; we take the second to be ages 1–4, which its list of checks has.


# %%
def indices(mx: xr.DataArray) -> xr.Dataset:
    table = ml.life_table(mx)

    def logit(first: int, last: int) -> xr.DataArray:
        return np.log(table.lx.sel(age=first, drop=True) / table.lx.sel(age=last, drop=True) - 1)

    found = {f"e{age} (years)": table.ex.sel(age=age, drop=True) for age in (0, 60)}
    spans = {"Logit 1q0": (0, 1), "Logit 4q1": (1, 5), "Logit 45q15": (15, 60)}
    return xr.Dataset(found | {name: logit(*span) for name, span in spans.items()})


if chapter.replicating:
    fives = ml.group_years(raw.sel(sex=sexes, year=slice(2019)), 5, start=1750)
    fives = ml.group_ages(fives, open_age=90).mx
    real, modelled = indices(fives.where((fives > 0).all("age"))), indices(ours.mx)
    e0, e60, q0, q1, q15 = list(real)
    pairs = [(e0, e60), (q0, q1), (e0, q15), (q0, q15)]
    figure, axes = plot.panels([SEXES[s] for s in sexes] + [""] * 6, columns=2, height=1.95)
    for ax, ((x, y), sex) in zip(axes, [(p, s) for p in pairs for s in sexes], strict=True):
        dots = (real[name].sel(sex=sex).values.ravel() for name in (x, y))
        ax.plot(*dots, ".", color="#B5B5B5", ms=2.5, label="HMD")
        family_lines(ax, modelled[y].sel(sex=sex), modelled[x].sel(sex=sex))
        ax.set(xlabel=x, ylabel=y)
        ax.locator_params("x", nbins=6)
    plot.legend(figure, columns=5)
    chapter.figure(
        figure,
        "Annex, scatter plots",
        caption=f"Our extension over {int(real[e0].count()):,} life tables from HMD's counts.",
        alt="Eight scatter plots of one life-table measure against another, with nine model lines.",
    )
    modern = fives.where(real[e0] >= 80).sel(age=0)
    levels = real[e0].clip(80).fillna(80)
    west = ml.model_life_table(levels, source="un").mx.sel(age=0)
    chapter.glue(
        modern=int(modern.count()),
        modern_below=int((modern < west).sum()),
        modern_ratio=f"{(west / modern).median():.1f}",
    )

# %% [markdown] tags=["replication"]
# The families follow the real tables except in the last row, where they put infant mortality too
# high for a given adult mortality. Of the {glue}`modern` real tables with a life expectancy of 80
# or more, {glue}`modern_below` have a lower infant rate than the West table of the same level, and
# the West rate is typically {glue}`modern_ratio` times the real one. So the prior is a cautious
# one.

# %% [markdown]
# ## Where and why we differ
#
# The rotation model's figures depend on choices that the paper leaves unstated. Each row changes
# one of them.


# %%
def sensitivity(age: int = top_age, sex: str = both, **options: str) -> dict[str, float]:
    chosen = RotationModel(**{"steps": "equal", **options})
    data = {name: wide[name].sel(sex=sex) for name in (names[0], pooled_name)}
    found = {name: chosen.fit(closed_at(part, age)) for name, part in data.items()}
    shares = {f"Share, {name} (%)": 100 * float(f.variance_share) for name, f in found.items()}
    return {**shares, "Bound on h": float(found[pooled_name].limit())}


main = int(series[names[0]].age[-1])
rows = {f"Main: {SEXES[both].lower()}, open at {main}": sensitivity()}
usable = [
    age for age in (85, 90, 95, 100, 105) if age < main or (chapter.replicating and age > main)
]
rows |= {f"Open at {age}": sensitivity(age) for age in usable}
rows |= {"By SVD": sensitivity(method="svd"), "Steps by time elapsed": sensitivity(steps="elapsed")}
rows |= {SEXES[sex]: sensitivity(sex=sex) for sex in sexes if sex != both}
frame = pd.DataFrame(rows).T.rename_axis("Choice")
chapter.save("sensitivity", frame.reset_index())
chapter.table(
    frame,
    caption="The share of variance that c(x)h(t) explains, and the h at which adult mortality "
    "would start to rise. The paper prints 38%, 47% and 0.67 for Italy and its eleven countries.",
    decimals=dict.fromkeys(frame.columns[:-1], 1),
)

# %% [markdown] tags=["replication"]
# **The printed figures look like those of males.** No open age gives both shares for the sexes
# together. Males give both to the printed digit, and a bound of {glue}`male_bound` against 0.67.
# The paper says that it also ran each sex. We still score the claims as it states them.
#
# **The third feature is fragile.** With their own $b_x$ in place of that of both sexes, Italian
# girls' infant rate in 2098 is {glue}`own_m0` per 1,000, above the {glue}`own_m15` of ages 15–19.
# With an open age of 85 it is {glue}`short_m0`, as $k_t$ need not fall so far.
#
# **The annex's bound on the infant rate**, "0.001 per 1000", is hundreds of times below Table 4,
# and binds nowhere. If it means 1 per 1,000, most of that table's last row breaks it.

# %%
if chapter.replicating:
    own = 1000 * variants["Lee-Carter, each sex's own b"].sel(first)
    short = robust.fit(closed_at(unclosed, 85)).unrotated(targets).mx.sel(**first, year=FINAL)
    chapter.glue(
        own_m0=f"{own.sel(age=0):.3f}",
        own_m15=f"{own.sel(age=15):.3f}",
        short_m0=f"{1000 * short.sel(age=0):.3f}",
    )

# %% [markdown] tags=["replication"]
# ## What happened since
#
# The paper ends by expecting new data either to show the rotations maturing, or to show that they
# will not. We compare the decline up to 2004–2008 with the decline from then to the last five years
# with data, 2019 at the latest, in every population at hand. The first span starts with a
# population's first five years from 1950, and must be at least ten years long.


# %%
def declines() -> xr.Dataset:
    data = raw.sel(sex="total", drop=True).sel(year=slice(first_year, 2019), age=slice(89))
    years = data.year.where(data.mx.notnull().all("age")).drop_vars("period_length")
    firsts = [years.min("year"), 0 * years.min("year") + last_year - 4, years.max("year") - 4]
    starts = xr.concat(firsts, pd.Index(["first", "before", "since"], name="span")).astype(int)
    sums = data.sel(year=starts + xr.DataArray(range(5), dims="within")).sum("within")
    fall = -100 * np.log(sums.deaths / sums.exposure).diff("span")
    lengths = starts.diff("span")
    return bands(fall / lengths.where((lengths >= 10) | (lengths.span == "since")))


if chapter.replicating:
    pace = declines()
    chapter.save("since", pace.to_dataframe().reset_index())
    before, since = (
        pace.dropna("population").sel(span=span, drop=True) for span in ("before", "since")
    )
    slower, faster = since.young < before.young, since.old > before.old
    BANDS = {"young": "Ages 0–14", "adult": "Ages 15–59", "old": "Ages 65–89"}
    figure, axes = plot.panels(
        list(BANDS.values()), x="Before (% a year)", y="Since (% a year)", height=2.5
    )
    ours_too = before.population.isin(list(twelve))
    for ax, band in zip(axes, BANDS, strict=True):
        ax.axline((2, 2), slope=1, color=COLOURS["grey"], lw=0.8)
        ax.plot(before[band][ours_too], since[band][ours_too], "o", label="The paper's twelve")
        ax.plot(before[band][~ours_too], since[band][~ours_too], "x", label="Other populations")
    plot.legend(figure)
    chapter.figure(
        figure,
        caption="The decline of mortality for both sexes, before and since 2004–2008. Below the "
        "line it has slowed.",
        alt="Three scatter plots of later against earlier decline, with a point per population.",
    )
    frame = pace.to_dataframe(["population", "span"]).unstack("span").rename(index=NAMES)
    frame.columns = [f"{BANDS[band]}, {span}" for band, span in frame.columns]
    frame = frame.sort_index().rename_axis("Population")
    chapter.table(frame, caption="The decline of mortality, in per cent a year.", decimals=1)
    middle = pace.dropna("population").median("population")
    chapter.glue(
        compared=slower.size,
        young_slower=int(slower.sum()),
        old_faster=int(faster.sum()),
        matured=int((slower & faster).sum()),
        matured_twelve=int((slower & faster)[ours_too].sum()),
        old_ahead=int((since.old >= since.young).sum()) or "none",
        **{
            f"{band}_{span}": f"{middle[band].sel(span=span):.1f}%"
            for band in ("young", "old")
            for span in ("before", "since")
        },
    )

# %% [markdown] tags=["replication"]
# **The turn has continued, but it is neither general nor complete.** The decline at old ages has
# quickened in {glue}`old_faster` of {glue}`compared` populations, from a median of
# {glue}`old_before` a year to {glue}`old_since`. That of children has slowed in
# {glue}`young_slower`, from {glue}`young_before` to {glue}`young_since`. Both happened in
# {glue}`matured`, and in {glue}`matured_twelve` of the paper's twelve. In Italy and Japan, its two
# examples, decline slowed for the old as well. The old now gain as fast as children in
# {glue}`old_ahead` of the populations. Nor has $h_t$ settled: the group's two new steps are
# {glue}`new_h`.

# %%
if chapter.replicating:
    longer = {name: in_periods([code], 2019, True) for code, name in zip(codes, names, strict=True)}
    longer[GROUP] = in_periods(ELEVEN, 2019, True)
    figure, axes = plot.panels(
        list(longer), x="Period in which the step ends", y="h(t)", sharey=True
    )
    for ax, data in zip(axes, longer.values(), strict=True):
        h = model.fit(closed_at(data.sel(sex="total"))).ht
        ax.axhline(0, color=COLOURS["grey"], lw=0.8)
        ax.plot(h.year, h, color=COLOURS["black"], lw=1)
        ax.plot(h.year[-2:], h[-2:], "o", color=COLOURS["red"], label="Since the paper")
    plot.legend(figure)
    chapter.figure(
        figure,
        caption="Both sexes: h(t), refitted to 1950–2019.",
        alt="h by period for Italy, Japan and the eleven countries, with the two new steps marked.",
    )
    chapter.glue(new_h=" and ".join(f"{value:+.2f}" for value in h[-2:].values))

# %% [markdown] tags=["replication"]
# ### 2011 against 2013, on the years since
#
# Which pattern would have been right so far? We fit each method to 1950–2008 in every country that
# has those years, give it the true life expectancy of 2015–2019, and compare its rates with the
# true ones. The robust rotation also needs a target for 2100 to fix its prior, and takes that of
# *World Population Prospects 2024*. We leave out {glue}`untested`, where $b_x$ is negative at some
# age under 90.

# %%
if chapter.replicating:
    past = closed_at(in_periods(long), 95)
    falling = (robust.fit(past).bx.sel(age=slice(89)) > 0).all("age")
    tested = past.population.values[falling].tolist()
    chapter.glue(untested=countries_in(set(long) - set(tested)))
    past = past.sel(population=tested)
    truth = closed_at(in_periods(tested, 2019).sel(year=[2015], sex=sexes), 95).mx
    reached = ml.life_expectancy(truth)
    far = un_2100.sel(population=[ISO.get(c, c) for c in tested]).assign_coords(population=tested)
    far = far.expand_dims(year=[FINAL]).assign_coords(period_length=("year", [5]))
    fitted = robust.fit(past)
    tried = {
        "Lee-Carter": fitted.unrotated(reached).mx,
        "Robust rotation": fitted.project(xr.concat([reached, far], "year")).mx,
        "2013 rotation": ml.ModifiedLeeCarter().fit(past).project(reached).mx,
    }
    errors = xr.Dataset({name: np.log(mx / truth) for name, mx in tried.items()})
    errors = 100 * errors.to_dataarray("model").isel(year=0, drop=True)
    sizes, biases = (
        bands(e).mean(["population", "sex"]).to_pandas() for e in (abs(errors), errors)
    )
    frame = sizes.rename(columns=BANDS).assign(**{"Bias, ages 0–14": biases.young})
    chapter.save("since_errors", frame.reset_index())
    chapter.table(
        frame.rename_axis("Method"),
        caption=f"Mean absolute error of the log rates of 2015–2019, times 100, over {len(tested)} "
        "countries and two sexes. A negative bias means rates that were too low.",
        decimals=1,
    )

# %% [markdown] tags=["replication"]
# Lee-Carter has already made children's rates too low, as the paper feared. The robust rotation
# errs about as far the other way, since it turns at once and its prior is high. The gradual
# rotation of 2013 does best for children. At old ages there is little to choose between them.

# %% [markdown]
# ## Re-run it
#
# ```text
# mortlib run rotation -p populations SWE,ESP -p last_year 2019 -p e0_female 94 -p e0_male 90
# mortlib run rotation -p top_age 90 -p prior_m0 0.5
# mortlib run rotation -p source my_rates.csv -p first_year 1970
# ```

# %%
chapter.finish()
