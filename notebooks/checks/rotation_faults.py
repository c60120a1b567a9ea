"""Li and Gerland's claims about the young: Lee-Carter's faults, their removal, and the prior."""

import warnings
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking
from mortlib.errors import FitWarning

chapter, run = checking()
Study, real, rates_2098 = run.Study, run.real, run.rates_2098
READING = [chapter.headline[name] for name in ("periods", "open_age", "whose_b", "sex")]
GROUPS = {0: "under age 1", 1: "at 1–4", 5: "at 5–9", 10: "at 10–14", 15: "at 15–19"}
UN_E0 = chapter.load("un_life_expectancy", codes=run.ELEVEN).sel(sex="female", drop=True)


def faults(mx: pd.Series, far_below: float = 0.1) -> int:
    """How many of the three show. An infant rate under ``far_below`` times the record is one."""
    return sum([mx[0] < far_below * run.RECORD, mx.idxmin() == 1, mx[0] < mx[15]])


def in_words(mx: pd.Series) -> str:
    rates = [f"{1000 * mx[age]:.2g} {words}" for age, words in GROUPS.items()]
    return f"Girls' rates per 1,000 are {', '.join(rates)}."


italy, japan = rates_2098(real, "ITA", *READING), rates_2098(real, "JPN", *READING)
chapter.say("## The three faults")


# ---- 2048
@cache
def italy_2048(study: Study, open_age: int, whose_b: str, path: str) -> xr.DataArray:
    """Lee-Carter's rates for Italian women in 2048, for every set of periods."""
    fit = run.fitted(study, open_age, whose_b)
    start = fit.baseline.sel(population="ITA", sex="female", drop=True)
    b = fit.bx.broadcast_like(fit.baseline).sel(population="ITA", sex="female", drop=True)
    middles = [
        run.grouped(study, periods, open_age).year.values[-1] + 2 for periods in study.periods
    ]
    now = xr.DataArray(middles, {"periods": list(study.periods)})
    if path == "straight":
        way = (2047 - now) / (2097 - now)
    else:
        un = UN_E0.sel(population="ITA")
        at_start = now.copy(data=np.interp(now, un.year, un))
        in_2048, in_2098 = np.interp([2047, 2097], un.year, un)
        way = (in_2048 - at_start) / (in_2098 - at_start)
    today = ml.life_expectancy(np.exp(start).assign_coords(sex="female"))
    target = today + way * (run.FINAL_E0.sel(population="ITA", sex="female").item() - today)
    return np.exp(start + b * ml.solve_k(start.assign_coords(sex="female"), b, e0=target))


def all_right(
    study: Study, periods: str, open_age: int, whose_b: str, path: str, threshold: float
) -> bool:
    mx = italy_2048(study, open_age, whose_b, path).sel(periods=periods).to_series()
    return faults(mx, threshold) == 0


midway = run.unrotated.mx.sel(population="ITA", sex="female", year=2045).to_series()
quick_under_5 = run.made_up(run.faster(2, 0, 4))
chapter.judge("italy-2048", all_right, real, in_words(midway), control=quick_under_5)


# ---- 2098
def all_three(
    study: Study, periods: str, open_age: int, whose_b: str, sex: str, threshold: float, code: str
) -> bool:
    mx = rates_2098(study, code, periods, open_age, whose_b, sex)
    return faults(mx["Lee-Carter"], threshold) == 3


quick_teenagers = run.made_up(run.faster(2, 15, 19))
chapter.judge(
    "italy-features",
    partial(all_three, code="ITA", sex="women"),  # Figure 2 names the sex
    real,
    in_words(italy["Lee-Carter"]),
    control=quick_teenagers,
)
can_pass = run.can_pass(
    all_three(quick_under_5, *READING, threshold=0.1, code="JPN"),
    "the rates under age 5 are made to fall 2 percentage points a year faster",
)
chapter.judge(
    "japan-features",
    partial(all_three, code="JPN"),
    real,
    f"{in_words(japan['Lee-Carter'])} They show {faults(japan['Lee-Carter'])} of the three. "
    f"{can_pass}",
    control=quick_teenagers,
)
crossings = []
for periods in real.periods:
    for open_age in run.CHOICES["open_age"]:
        for whose_b in run.CHOICES["whose_b"]:
            mx = rates_2098(real, "ITA", periods, open_age, whose_b, "women")["Lee-Carter"]
            crossings.append(mx[0] < mx[15])
run.teenager_readings = f"{sum(crossings)} of {len(crossings)}"
chapter.glue(
    teenager_readings=run.teenager_readings,
    japan_m0=f"{1000 * japan['Lee-Carter'][0]:.3f}",
    japan_faults=faults(japan["Lee-Carter"]),
    italy_m0_rotated=f"{1000 * italy['Rotation'][0]:.1f}",
)


@cache
def other_faults(study: Study, periods: str, open_age: int, whose_b: str) -> pd.Series:
    """The number of faults in Lee-Carter's rates for the women of the group's other countries."""
    others = [code for code in run.ELEVEN if code != "ITA"]
    mx = run.grouped(study, periods, open_age).mx.sel(population=others)
    fitted_sex = {"both sexes": "total", "each sex": "female"}[whose_b]
    b = ml.LeeCarter().fit(mx.sel(sex=fitted_sex, drop=True)).bx
    start = np.log(mx.sel(sex="female").isel(year=-1, drop=True))
    target = UN_E0.sel(population=others).sel(year=2100, drop=True)

    # Where mortality has risen at some age, no k may reach the target. Such a country counts none.
    falling = b.population.values[(b > 0).all("age")]
    start, b, target = (values.sel(population=falling) for values in (start, b, target))
    final = np.exp(start + b * ml.solve_k(start, b, e0=target))
    return final.transpose("age", "population").to_pandas().apply(faults)


def similar(study: Study, periods: str, open_age: int, whose_b: str, threshold: int) -> bool:
    return (other_faults(study, periods, open_age, whose_b) >= threshold).sum() >= 2


found = other_faults(real, *READING[:3])
chapter.judge(
    "other-countries",
    similar,
    real,
    f"Of the group's other countries, {found.size} have falling mortality at every age and are "
    f"projected, to the UN's life expectancy for 2100. Women show at least one fault in "
    f"{(found >= 1).sum()}, at least two in {(found >= 2).sum()}, and all three in "
    f"{(found == 3).sum()}.",
)


def reverses(study: Study, periods: str, open_age: int, whose_b: str, sex: str) -> bool:
    label = {"women": "female", "men": "male", "both sexes": "total"}[sex]
    in_2003 = study.counts.mx.sel(year=2003, age=0, sex=label)
    was_above = in_2003.sel(population="ITA") > in_2003.sel(population="JPN")
    italian = rates_2098(study, "ITA", periods, open_age, whose_b, sex)["Lee-Carter"]
    japanese = rates_2098(study, "JPN", periods, open_age, whose_b, sex)["Lee-Carter"]
    return bool(was_above) and italian[0] < japanese[0]


sentences = []
for sex, children in {"women": "girls", "men": "boys", "both sexes": "both sexes"}.items():
    italian = 1000 * rates_2098(real, "ITA", *READING[:3], sex)["Lee-Carter"][0]
    japanese = 1000 * rates_2098(real, "JPN", *READING[:3], sex)["Lee-Carter"][0]
    sentences.append(f"For {children}, Italy ends at {italian:.3f} and Japan at {japanese:.3f}.")
only_italy = real.counts.population == "ITA"
chapter.judge(
    "reversal",
    reverses,
    real,
    f"These are infant deaths per 1,000 in 2098. {' '.join(sentences)}",
    control=run.made_up(run.faster(-2, 0, 0) ** only_italy),
)

# ---- The removal
chapter.say(
    "## What removes the faults\n\n"
    "The rotation removes them by construction. The prior sets the infant rate, and rule 3 keeps "
    "the ratio of the rate at 1–4 to it. Children's past decline, which caused the faults, is "
    "discarded. The table shows that it takes a very low prior to keep a fault, and that rules 1 "
    "and 2 play no part. Its last column is a naive benchmark that needs no prior: children "
    "improve at the pace of adults."
)
fit = run.fit
rule_3_alone = replace(fit, adult_bx=fit.bx.where(fit.bx.age >= 15, fit.bx.sel(age=15, drop=True)))
variants = {
    "Lee-Carter": run.unrotated,
    "Rotation": run.rotated,
    "Prior of 0.3 per 1,000": fit.project(run.FINAL_E0, m0=0.3 / 1000),
    "Prior of 0.1 per 1,000": fit.project(run.FINAL_E0, m0=0.1 / 1000),
    "Rule 3 alone": rule_3_alone.project(run.FINAL_E0),
    "Children at the adults' pace": replace(fit, bx=fit.adult_bx).unrotated(run.FINAL_E0),
}
counts = xr.Dataset({name: run.count_faults(v.mx.sel(year=2095)) for name, v in variants.items()})
table = counts.to_dataframe(["population", "sex"])[list(variants)]
table = table.rename(index={"ITA": "Italy", "JPN": "Japan", **run.SEXES})
chapter.table(table.rename_axis(["Population", "Sex"]), caption="Faults in 2098, out of three.")

for claim, mx in {"italy-removed": italy, "japan-removed": japan}.items():
    chapter.claim(
        claim,
        None,
        f"Girls show {faults(mx['Lee-Carter'])} of the faults by Lee-Carter, and "
        f"{faults(mx['Rotation'])} with the rotation. {in_words(mx['Rotation'])} We first scored "
        "this claim, and it passed in every reading.",
    )


def fault_remains(
    study: Study, periods: str, open_age: int, whose_b: str, sex: str, threshold: float, method: str
) -> bool:
    italian = rates_2098(study, "ITA", periods, open_age, whose_b, sex)[method]
    japanese = rates_2098(study, "JPN", periods, open_age, whose_b, sex)[method]
    return faults(italian, threshold) > 0 and faults(japanese, threshold) > 0


slow_children = run.made_up(run.faster(-3, 0, 14))
chapter.judge(
    "rule-3-needed",
    partial(fault_remains, method="Rules 1 and 2"),
    real,
    f"With rules 1 and 2 alone, girls keep {faults(italy['Rules 1 and 2'])} of the faults in Italy "
    f"and {faults(japan['Rules 1 and 2'])} in Japan. This follows almost directly from "
    "Lee-Carter's faults, since those rules leave children's pace alone.",
    control=slow_children,
)
chapter.judge(
    "prior-needed",
    partial(fault_remains, method="No prior"),
    real,
    f"With children at the adults' pace, girls keep {faults(italy['No prior'])} of the faults in "
    f"Italy and {faults(japan['No prior'])} in Japan. Their infant rates are "
    f"{1000 * italy['No prior'][0]:.2f} and {1000 * japan['No prior'][0]:.2f} per 1,000. We split "
    "this claim from the one on the rotation at young ages after seeing that result.",
    control=slow_children,
)

# ---- Japan's prior
chapter.say(
    "## Japan's prior\n\n"
    'It is printed as "0.018", with no unit. Per person, infant mortality would rise several times '
    "over. Per 1,000, the rotation would keep faults that the paper says it removes. So the slip "
    "is probably in the text alone, and we use the West table's own value."
)
west = float(run.priors.sel(population="JPN"))
japan_fit = fit.model.fit(run.rates.sel(population="JPN"))
table = pd.DataFrame(columns=["Infant rate per 1,000", "B(0)", "B(15–19)", "Faults, girls"])
for name, m0 in {"West": west, "0.018 per person": 0.018, "0.018 per 1,000": 0.018e-3}.items():
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # B(0) shows the rise
        projection = japan_fit.project(run.FINAL_E0.sel(population="JPN"), m0=m0)
    B = projection.rotated_bx.to_series()
    girls = projection.mx.sel(sex="female", year=2095).to_series()
    table.loc[name] = [1000 * m0, B[0], B[15], str(faults(girls))]
chapter.table(table.rename_axis("Prior"), caption="Japan with each prior.", decimals=3)

japans_e0 = run.FINAL_E0.sel(population="JPN").sel(year=2095, drop=True)
west_m0 = ml.model_life_table(japans_e0, source="printed").mx.sel(age=0)
girl, boy = 1000 * west_m0.values
chapter.judge(
    "japan-prior",
    run.quoted,
    west_m0,
    f"That is for boys, per 1,000. Girls have {girl:.2f}, and both sexes {1000 * west:.2f}. Per "
    f"person the boys' rate is {boy / 1000:.4f}, so the text may have lost a zero.",
)
chapter.glue(west_prior=f"{1000 * west:.1f}", west_prior_boys=f"{boy / 1000:.4f}")

yearly = 1000 * run.hmd.mx.sel(age=0, sex=["female", "male"], year=slice(2008))
iceland = yearly.sel(population="ISL")
lowest = yearly.isel(yearly.argmin(...))
chapter.claim(
    "record",
    [iceland.sel(sex="female", year=2007), iceland.sel(sex="male", year=2006)],
    f"Those are Iceland's rates per 1,000. The lowest in our later release is {lowest:.2f}, for "
    f"{run.country_name(lowest.population.item())} in {lowest.year.item()}.",
)
