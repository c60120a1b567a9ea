"""Li and Gerland's claims about what rules 1 and 2 do to adults and the old."""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.compendium import checking, country_name

chapter, run = checking()
Study, real, rates_2098 = run.Study, run.real, run.rates_2098
READING = [chapter.headline[name] for name in ("periods", "open_age", "whose_b", "sex")]
COUNTRIES = ["JPN", "ITA"]
BANDS = {"0–14": slice(0, 14), "15–59": slice(15, 59), "60+": slice(60, None)}
chapter.say("## Adults and the old")


@cache
def moved(
    study: Study, code: str, periods: str, open_age: int, whose_b: str, sex: str, scale: str
) -> dict[str, float]:
    """How far the rotation moves each band on average, in log rates or in deaths per 1,000."""
    mx = rates_2098(study, code, periods, open_age, whose_b, sex)
    if scale == "logarithms":
        change = np.log(mx["Rotation"] / mx["Lee-Carter"])
    else:
        change = 1000 * (mx["Rotation"] - mx["Lee-Carter"])
    size = abs(change)
    return {band: size.loc[ages].mean() for band, ages in BANDS.items()}


def adults_marginal(
    study: Study, periods: str, open_age: int, whose_b: str, sex: str, scale: str, threshold: float
) -> bool:
    changes = [moved(study, code, periods, open_age, whose_b, sex, scale) for code in COUNTRIES]
    return all(change["15–59"] < threshold * change["0–14"] for change in changes)


def old_move_more(
    study: Study, periods: str, open_age: int, whose_b: str, sex: str, scale: str
) -> bool:
    changes = [moved(study, code, periods, open_age, whose_b, sex, scale) for code in COUNTRIES]
    return all(change["60+"] > change["15–59"] for change in changes)


def count_with(test: Callable[..., bool], choice: str) -> str:
    """In how many readings a test holds, when its last convention has this choice."""
    others = [run.CHOICES[name] for name in ("periods", "open_age", "whose_b", "sex")]
    held = [test(real, *reading, choice) for reading in product(*others)]
    return f"{sum(held)} of {len(held)}"


def beside_adults(band: str) -> str:
    """Sentences on how far women's rates move in one band, and at 15–59."""
    sentences = []
    for code in COUNTRIES:
        logs = moved(real, code, *READING, "logarithms")
        plain = moved(real, code, *READING, "rates")
        sentences.append(
            f"In {country_name(code)}, women's log rates move by {logs[band]:.2f} at ages {band} "
            f"and {logs['15–59']:.2f} at 15–59. In deaths per 1,000, they move by "
            f"{plain[band]:.2f} and {plain['15–59']:.2f}."
        )
    return " ".join(sentences)


ratios = pd.DataFrame()
for code in COUNTRIES:
    mx = rates_2098(real, code, *READING)
    ratios[country_name(code)] = mx["Rotation"] / mx["Lee-Carter"]
chapter.table(
    ratios.loc[[0, 5, 20, 30, 40, 50, 60, 70, 80, 90]].rename_axis("Age"),
    caption="Women's death rates in 2098 under the rotation, as a multiple of Lee-Carter's.",
)
CHANGED = (
    "We first tested the young and the old as one claim, in logarithms alone, and it failed. After "
    "seeing that, we split it, added the choice of scale, and gave “marginal” its thresholds."
)
quick_young_adults = run.made_up(run.faster(3, 15, 29))
chapter.judge(
    "adults-unmoved",
    adults_marginal,
    real,
    f"{beside_adults('0–14')} {CHANGED}",
    control=quick_young_adults,
)
can_pass = run.can_pass(
    old_move_more(run.made_up(run.faster(-2, 60, 69)), *READING, "logarithms"),
    "the rates at 60–69 are made to fall 2 percentage points a year more slowly",
)
chapter.judge(
    "old-moved",
    old_move_more,
    real,
    f"{beside_adults('60+')} {can_pass} {CHANGED}",
    control=quick_young_adults,
)
chapter.glue(
    old_moved_logs=count_with(old_move_more, "logarithms"),
    old_moved_rates=count_with(old_move_more, "rates"),
)
adult_ratio = np.exp(np.log(ratios["Italy"].loc[15:59]).mean())
chapter.glue(adult_ratio=f"{adult_ratio:.0%}")


@cache
def patterns(study: Study, code: str, periods: str, open_age: int, whose_b: str, sex: str) -> tuple:
    """b, and b after rules 1 and 2, each from age 15 and scaled to sum to 1 there."""
    fit = run.fitted(study, open_age, whose_b)
    scaled = []
    for pattern in (fit.bx, fit.adult_bx):
        pattern = pattern.sel(population=code, periods=periods, age=slice(15, None))
        if "sex" in pattern.dims:
            sexes = {"women": ["female"], "men": ["male"], "both sexes": ["female", "male"]}[sex]
            pattern = pattern.sel(sex=sexes).mean("sex")
        scaled.append(pattern.to_series() / pattern.values.sum())
    return tuple(scaled)


def dying_from_60(mx: pd.Series) -> float:
    """The share of a life table's deaths that come at 60 or over."""
    widths = np.diff(mx.loc[:60].index)
    return np.exp(-np.sum(widths * mx.loc[:59]))


def role_of_old(study: Study, code: str, reading: list, role: str) -> tuple[float, float]:
    """The old's share of the decline or of the deaths, without and with rules 1 and 2."""
    if role == "decline":
        b, B = patterns(study, code, *reading)
        return b.loc[60:].sum(), B.loc[60:].sum()
    mx = rates_2098(study, code, *reading)
    return dying_from_60(mx["Lee-Carter"]), dying_from_60(mx["Rules 1 and 2"])


@cache
def greater_role(
    study: Study, periods: str, open_age: int, whose_b: str, sex: str, role: str
) -> bool:
    for code in COUNTRIES:
        without, with_rules = role_of_old(study, code, [periods, open_age, whose_b, sex], role)
        if with_rules <= without:
            return False
    return True


sentences = []
for code in COUNTRIES:
    decline = role_of_old(real, code, READING, "decline")
    deaths = role_of_old(real, code, READING, "deaths")
    sentences.append(
        f"In {country_name(code)}, the rules take the old's share of the decline from "
        f"{decline[0]:.0%} to {decline[1]:.0%}, and their share of women's deaths from "
        f"{deaths[0]:.1%} to {deaths[1]:.1%}."
    )
can_pass = run.can_pass(
    greater_role(quick_young_adults, *READING, "decline"),
    "the rates at 15–29 are made to fall 3 percentage points a year faster, which lifts rule "
    "2's line",
)
chapter.judge(
    "old-age-role",
    greater_role,
    real,
    f"{' '.join(sentences)} Figure 9 does give the old a larger share of the decline at all ages, "
    "but that comes from rule 3. In the annex's model tables, which run to age 130, the rules do "
    f"raise the pace of the old (Figure 14). {can_pass} We added the share of the deaths as a "
    "second meaning after the first had failed.",
    control=run.made_up(run.faster(1, 60, 84)),
)
chapter.glue(
    role_decline=count_with(greater_role, "decline"),
    role_deaths=count_with(greater_role, "deaths"),
)


def roughness(mx: pd.Series) -> float:
    """The root mean square of the log rates' second differences, in closed groups from 15."""
    bends = np.diff(np.log(mx.loc[15:].to_numpy()[:-1]), n=2)
    return np.sqrt(np.mean(bends**2))


def smoother(study: Study, periods: str, open_age: int, whose_b: str, sex: str) -> bool:
    for code in COUNTRIES:
        mx = rates_2098(study, code, periods, open_age, whose_b, sex)
        if roughness(mx["Rotation"]) >= roughness(mx["Lee-Carter"]):
            return False
    return True


sentences = []
for code in COUNTRIES:
    mx = rates_2098(real, code, *READING)
    sentences.append(
        f"In {country_name(code)}, the roughness of women's rates is "
        f"{roughness(mx['Lee-Carter']):.2f} by Lee-Carter and {roughness(mx['Rotation']):.2f} with "
        "the rotation."
    )
age, year = real.counts.age, real.counts.year
zigzag = xr.where(age % 10 == 0, 1, -1) * ((age >= 15) & (age < 60))
fading = 0.3 - 0.003 * (year - 2005)
chapter.judge(
    "smoother", smoother, real, " ".join(sentences), control=run.made_up(np.exp(zigzag * fading))
)
