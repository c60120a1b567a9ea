"""The annex of Li and Gerland: its four tables, its steps, and the UN's finished tables."""

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.compendium import checking
from mortlib.models.rotation import FAMILIES
from mortlib.models.rotation.infant_prior import per_birth
from mortlib.models.rotation.model_tables import annex_tables

chapter, run = checking()
printed, ours = annex_tables(), run.annex
finished = ml.datasets.un_model_life_tables().mx.sel(e0=slice(100))
COALE_DEMENY, UN = {"family": list(FAMILIES[:4])}, {"family": list(FAMILIES[4:])}
INPUT = "The printed B(0) of each family is an input."

chapter.say(
    "## The annex: model life tables to 100\n\n"
    "Coale and Demeny's four families and the UN's five stopped at a life expectancy of 75.\n\n"
    "- **Steps 1 to 3** fit Lee-Carter across the levels 20 to 75, as if they were years. They "
    "keep the schedule at 75 as $a_x$ (Table 1), and the mean of the two sexes' $b_x$ (Table 2).\n"
    "- **Step 4** rotates $b_x$, with $B_x$ at most 0.04 (Table 3), and moves along it to 100. Its "
    'bound on the infant rate, "0.001 per 1000", is far below Table 4 and fixes no $B_0$, so **we '
    "take $B_0$ as printed**.\n"
    "- **Steps 5 to 7** smooth across levels, blend old and new from 62.5 to 87.5, and interpolate "
    "to exact levels.\n\n"
    '"Our extension" runs steps 2 to 7 afresh. We lack the original tables, so its input is the '
    "UN's finished tables up to 75, whose levels 65 to 75 have already been blended. That could "
    "excuse a miss and could also cause a match, so we show its results and score none of them. "
    "What follows from the printed tables alone is scored.\n\n"
    "The annex does not say how it *closes* a table, that is, how it sets the rates of the oldest "
    "ages. The UN's finished tables follow Kannisto's logistic curve from age 100."
)


# ---- Table 4 and the finished tables
def infant_rates(mx: xr.DataArray) -> pd.DataFrame:
    """The infant rates of both sexes per 1,000, with 105 boys per 100 girls."""
    rates = 1000 * per_birth(mx.sel(age=0, e0=[75, 100]))
    return rates.transpose("e0", "family").to_pandas().rename(index=int)


def table_4(_: None, closure: str) -> pd.DataFrame:
    return infant_rates(run.extended(closure)).reset_index()


def largest_gap(tables: xr.DataArray, closure: str) -> float:
    return float(abs(run.extended(closure) / tables - 1).sel(e0=slice(87.5, None)).max())


table4 = ml.datasets.published("rotation/table4_m0_per_1000").set_index("e0")
afresh, unclosed = infant_rates(ours.mx), infant_rates(run.extended("none"))
columns = {
    "75: printed": table4.loc[75],
    "75: our extension": afresh.loc[75],
    "100: printed": table4.loc[100],
    "100: Tables 1 and 3": unclosed.loc[100],
    "100: the same, closed": infant_rates(run.extended("Kannisto")).loc[100],
    "100: our extension": afresh.loc[100],
}
chapter.table(
    pd.DataFrame(columns).rename_axis("Family"),
    "Table 4",
    caption="The infant rate of both sexes per 1,000, at life expectancies of 75 and 100. Every "
    "computed column takes the printed B(0) as input.",
)
chapter.save("table4", afresh.reset_index())
chapter.save("model_tables", ours.mx.sel(e0=slice(62.5, None)).to_series().reset_index())

off = abs(afresh / table4 - 1)
chapter.claim(
    "table4",
    None,
    f"Our extension is within {off[UN['family']].max(axis=None):.0%} for the UN's five families, "
    f"and within {off[COALE_DEMENY['family']].max(axis=None):.0%} for Coale and Demeny's. {INPUT}",
)
excess = (unclosed / table4 - 1).loc[100]
chapter.judge(
    "table4-from-printed",
    table_4,
    None,
    f"That is with Kannisto's curve from age 100. Without it the rates are {excess.min():.0%} to "
    f"{excess.max():.0%} too high. {INPUT}",
)
girls = run.west_at_100(None, "Kannisto", "girls")
together = run.west_at_100(None, "Kannisto", "both sexes")
chapter.judge(
    "prior-at-100",
    run.west_at_100,
    None,
    f"That is the West table's rate per 1,000 for boys. Girls have {girls:.2f}, and both sexes "
    f"{together:.2f}, as in Table 4. We took boys because they match, so this is a weak test.",
)
chapter.judge(
    "annex-complete",
    largest_gap,
    finished,
    f"That is with Kannisto's curve from age 100. Without it, the steps miss the finished rates by "
    f"up to {largest_gap(finished, 'none'):.0%}. {INPUT}",
)
chapter.glue(closed_error=f"{largest_gap(finished, 'Kannisto'):.1%}")
error = abs(ours.mx / finished - 1).sel(e0=slice(77.5, None))
chapter.claim(
    "extension",
    None,
    f"Our extension is off by {error.sel(UN).mean():.1%} on average in the UN's families, and by "
    f"{error.sel(COALE_DEMENY).mean():.1%} in Coale and Demeny's, where the largest gap is "
    f"{error.max():.0%}. {INPUT}",
)


# ---- Tables 1 to 3
def by_age(values: xr.DataArray) -> pd.DataFrame:
    return values.transpose("age", "family").to_pandas()


def beside(label: str, theirs: xr.DataArray, found: xr.DataArray, what: str, digits: int) -> None:
    """Show a printed table beside ours, and save ours."""
    left = by_age(theirs).map(lambda value: f"{value:z.{digits}f}")
    right = by_age(found).map(lambda value: f"{value:z.{digits}f}")
    cells = (left + " / " + right).replace({"-": "−", " ": "\N{NO-BREAK SPACE}"}, regex=True)
    chapter.table(cells.rename_axis("Age"), label, caption=f"{what}: printed / computed.")
    chapter.save(label.lower().replace(" ", ""), by_age(found).reset_index())


chapter.say("### Tables 1 to 3")
for letter, sex in (("a", "male"), ("b", "female")):
    theirs, found = printed.ax.sel(sex=sex), ours.ax.sel(sex=sex)
    beside(f"Table 1{letter}", theirs, found, f"a(x) of {run.SEXES[sex]} at the level 75", 2)
    miss = abs(found - theirs)
    chapter.claim(
        f"table1{letter}",
        None,
        f"From the finished tables in place of the originals, our log rates are within "
        f"{miss.sel(UN).max():.3f} of the printed ones in the UN's five families, and within "
        f"{miss.sel(COALE_DEMENY).max():.2f} in Coale and Demeny's four.",
    )
printed_e0 = ml.life_expectancy(np.exp(printed.ax))
our_e0 = ml.life_expectancy(np.exp(ours.ax))
chapter.claim(
    "table1-level",
    None,
    f"The 18 printed schedules have life expectancies of {printed_e0.min():.1f} to "
    f"{printed_e0.max():.1f}. Our own Lee-Carter fit at the level 75 gives {our_e0.min():.1f} to "
    f"{our_e0.max():.1f}, and the two sets correlate {xr.corr(printed_e0, our_e0):.2f}.",
)

beside("Table 2", printed.bx, ours.bx, "b(x) of both sexes", 4)
chapter.claim(
    "table2",
    None,
    f"From the finished tables in place of the originals, our b is within "
    f"{abs(ours.bx - printed.bx).max():.4f} of the printed one, whose largest value is "
    f"{printed.bx.max():.3f}.",
)


def table_3(bx: xr.DataArray, line_from: int) -> pd.DataFrame:
    return by_age(run.table_3(bx, line_from)).reset_index()


from_60, from_55 = run.table_3(printed.bx, 60), run.table_3(printed.bx, 55)
slip = printed.bx.sel(age=130, drop=True) * 5 / 70 * (printed.age >= 60)
beside("Table 3", printed.rotated_bx, from_60, "B(x), from the printed Table 2 and B(0)", 4)
chapter.judge(
    "table3",
    table_3,
    printed.bx,
    f"That is for a line that starts at 60. From 55 the gap is "
    f"{abs(from_55 - printed.rotated_bx).max():.4f}. If the line starts at 60 but the weight of "
    f"b(130) starts one group sooner, the gap falls to "
    f"{abs(from_60 + slip - printed.rotated_bx).max():.6f}. {INPUT}",
)
