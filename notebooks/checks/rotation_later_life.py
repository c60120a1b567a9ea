"""Li and Gerland's claims about what rules 1 and 2 do to adults and the old."""

from functools import cache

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


def moved(mx: pd.DataFrame) -> dict[str, float]:
    """How far the rotation moves the log rates of each band, on average."""
    change = abs(np.log(mx["Rotation"] / mx["Lee-Carter"]))
    return {band: change.loc[ages].mean() for band, ages in BANDS.items()}


def adults_least(study: Study, periods: str, open_age: int, whose_b: str, sex: str) -> bool:
    for code in COUNTRIES:
        change = moved(rates_2098(study, code, periods, open_age, whose_b, sex))
        if change["15–59"] >= min(change["0–14"], change["60+"]):
            return False
    return True


sentences, ratios = [], {}
for code in COUNTRIES:
    mx = rates_2098(real, code, *READING)
    change = moved(mx)
    ratios[country_name(code)] = mx["Rotation"] / mx["Lee-Carter"]
    sentences.append(
        f"In {country_name(code)}, women's log rates move by {change['0–14']:.2f} under age 15, "
        f"{change['15–59']:.2f} at 15–59 and {change['60+']:.2f} from 60."
    )
ratios = pd.DataFrame(ratios).rename_axis("Age")
chapter.table(
    ratios.loc[[0, 5, 20, 30, 40, 50, 60, 70, 80, 90]],
    caption="Women's death rates in 2098 under the rotation, as a multiple of Lee-Carter's.",
)
italy = rates_2098(real, "ITA", *READING)
per_1000 = 1000 * abs(italy["Rotation"] - italy["Lee-Carter"]).loc[15:59].mean()
chapter.judge(
    "adults-unmoved",
    adults_least,
    real,
    f"{' '.join(sentences)} We use logarithms, as the paper's Figure 2 does. In deaths the change "
    f"for adults is indeed slight, at {per_1000:.2f} per 1,000 in Italy, since so few die.",
    control=run.made_up(run.faster(3, 15, 29)),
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
chapter.judge(
    "old-age-role",
    greater_role,
    real,
    f"{' '.join(sentences)} Figure 9 does give the old a larger share of the decline at all ages, "
    "but that comes from rule 3. In the annex's model tables, which run to age 130, the rules do "
    "raise the pace of the old (Figure 14).",
    control=run.made_up(run.faster(1, 60, 84)),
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
