"""The annex of Li and Gerland: its four tables, its steps, and the UN's finished tables."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

import mortlib as ml
from mortlib import plot
from mortlib.compendium import SEX_NAMES, checking
from mortlib.core.ax_rules import DEFAULT_A0
from mortlib.models.rotation import FAMILIES, extend_model_tables
from mortlib.models.rotation.infant_prior import per_birth
from mortlib.models.rotation.model_tables import along, annex_tables, as_levels
from mortlib.models.rotation.table_extension import annex_rotation

chapter, run = checking()
annex, un = annex_tables(), ml.datasets.un_model_life_tables().mx.sel(e0=slice(100))
infant_bx, high = annex.rotated_bx.sel(age=0), np.arange(75, 101, 2.5)
ours = extend_model_tables(un.sel(e0=slice(75)), infant_bx=infant_bx)
as_written = along(annex.ax, annex.rotated_bx, as_levels(high), DEFAULT_A0)
closed = ml.model_life_table(high, FAMILIES, source="printed").mx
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
    '"Our extension" runs steps 2 to 7 afresh. The original tables are not at hand, so its input '
    "is the UN's finished tables up to 75, whose levels 65 to 75 have already been blended. It "
    "closes each table from age 100 with Kannisto's logistic curve, as the finished tables do."
)


# ---- Table 4 and the finished tables
def infant_rates(mx: xr.DataArray) -> pd.DataFrame:
    """The infant rates of both sexes per 1,000, with 105 boys per 100 girls."""
    rates = 1000 * per_birth(mx.sel(age=0, e0=[75, 100]))
    return rates.transpose("e0", "family").to_pandas().rename(index=int)


table4 = ml.datasets.published("rotation/table4_m0_per_1000").set_index("e0")
extended, unclosed, from_printed = (infant_rates(mx) for mx in (ours.mx, as_written, closed))
columns = {
    "75: printed": table4.loc[75],
    "75: our extension": extended.loc[75],
    "100: printed": table4.loc[100],
    "100: Tables 1 and 3": unclosed.loc[100],
    "100: the same, closed": from_printed.loc[100],
    "100: our extension": extended.loc[100],
}
chapter.table(
    pd.DataFrame(columns).rename_axis("Family"),
    "Table 4",
    caption="The infant rate of both sexes per 1,000, at life expectancies of 75 and 100. Every "
    "computed column takes the printed B(0) as input.",
)
chapter.save("table4", extended.reset_index())
chapter.save("model_tables", ours.mx.sel(e0=slice(62.5, None)).to_series().reset_index())
off = abs(extended / table4 - 1)
chapter.claim(
    "table4",
    extended.reset_index(),
    f"Our extension is within {off[UN['family']].max(axis=None):.0%} for the UN's five families. "
    f"{INPUT} So are the finished tables at 75, so that level is a weak test.",
)
excess = (unclosed / table4 - 1).loc[100]
chapter.claim(
    "table4-from-printed",
    from_printed.reset_index(),
    f"That is with Kannisto's curve from age 100. Without it the rates are {excess.min():.0%} to "
    f"{excess.max():.0%} too high. {INPUT}",
)
west = 1000 * closed.sel(family="CD-West", e0=100, age=0)
girl, boy = west.values
chapter.claim(
    "prior-at-100",
    per_birth(west),
    f"That is the West table's rate per 1,000 for both sexes, from {girl:.2f} for girls and "
    f"{boy:.2f} for boys. {INPUT}",
    readings={"boys alone": boy},
)
gap, gap_closed = (abs(mx / un - 1).sel(e0=slice(87.5, None)) for mx in (as_written, closed))
chapter.claim(
    "annex-complete",
    gap.max(),
    f"As written, the steps miss the finished rates by up to {gap.max():.0%}, and by "
    f"{gap.sel(age=slice(95)).max():.0%} under age 100. With Kannisto's curve from age 100 they "
    f"miss by at most {gap_closed.max():.1%}. {INPUT}",
)
chapter.glue(closed_error=f"{gap_closed.max():.1%}")
error = abs(ours.mx / un - 1).sel(e0=slice(77.5, None))
chapter.claim(
    "extension",
    error.mean(),
    f"Our extension is off by {error.sel(UN).mean():.1%} on average in the UN's families, and by "
    f"{error.sel(COALE_DEMENY).mean():.1%} in Coale and Demeny's, where the largest gap is "
    f"{error.max():.0%}. {INPUT}",
)


# ---- Tables 1 to 3
def by_age(values: xr.DataArray) -> pd.DataFrame:
    return values.transpose("age", "family").to_pandas()


def beside(label: str, printed: xr.DataArray, found: xr.DataArray, what: str) -> pd.DataFrame:
    """Show a printed table beside ours, and save ours."""
    digits = 2 if printed.name == "ax" else 4
    left, right = (by_age(v).map(lambda x: f"{x:z.{digits}f}") for v in (printed, found))
    cells = (left + " / " + right).replace({"-": "−", " ": "\N{NO-BREAK SPACE}"}, regex=True)
    chapter.table(cells.rename_axis("Age"), label, caption=f"{what}: printed / computed.")
    chapter.save(label.lower().replace(" ", ""), by_age(found).reset_index())
    return by_age(found).reset_index()


chapter.say("### Tables 1 to 3")
for letter, sex in (("a", "male"), ("b", "female")):
    printed, found = annex.ax.sel(sex=sex), ours.ax.sel(sex=sex)
    beside(f"Table 1{letter}", printed, found, f"{SEX_NAMES[sex]}, a(x) at e0 = 75")
    miss = abs(found - printed)
    chapter.claim(
        f"table1{letter}",
        None,
        f"From the finished tables in place of the originals, our log rates are within "
        f"{miss.sel(UN).max():.3f} of the printed ones in the UN's five families, and within "
        f"{miss.sel(COALE_DEMENY).max():.2f} in Coale and Demeny's four.",
    )
printed_e0, our_e0 = (ml.life_expectancy(np.exp(ax)) for ax in (annex.ax, ours.ax))
chapter.claim(
    "table1-level",
    None,
    f"The 18 printed schedules have life expectancies of {printed_e0.min():.1f} to "
    f"{printed_e0.max():.1f}. Our own Lee-Carter fit at the level 75 gives {our_e0.min():.1f} to "
    f"{our_e0.max():.1f}, and the two sets correlate {xr.corr(printed_e0, our_e0):.2f}.",
)
found = beside("Table 2", annex.bx, ours.bx, "b(x) of both sexes")
chapter.claim("table2", found, f"For scale, the largest printed b is {annex.bx.max():.3f}.")
table3 = annex_rotation(annex.bx, infant_bx)
slip = annex.bx.sel(age=130, drop=True) * 5 / 70 * (annex.age >= 60)
chapter.claim(
    "table3",
    beside("Table 3", annex.rotated_bx, table3, "B(x), from the printed Table 2 and B(0)"),
    "Our line leaves the adult level after the group 60–64, as the table's does; the text says 55. "
    "If the weight of b(130) starts one group sooner, the gap falls to "
    f"{abs(table3 + slip - annex.rotated_bx).max():.6f}. {INPUT}",
)


# ---- The annex's figures
def families(ax: Axes, values: xr.DataArray) -> None:
    for family in sorted(FAMILIES, key="CD-West".__eq__):
        line, west = values.sel(family=family), family == "CD-West"
        style = {"color": "C0", "lw": 1.5} if west else {"color": "#B5B5B5", "lw": 0.8}
        ax.plot(line.age, line, label=family if west else f"_{family}", **style)


chapter.say(
    "### The annex's figures\n\n"
    "The nine families differ most in childhood (top row). Their $b_x$ all peak in childhood and "
    "fade with age. The rotation cuts that peak to 0.04 and raises old ages (bottom row), after "
    "which the families differ only under age 15."
)
titles = ["males' a(x)", "females' a(x)", "b(x)", "West's b(x) and B(x)", "every B(x)"]
figure, axes = plot.panels(titles, x="Age", height=1.9)
curves = [ours.ax.sel(sex="male"), ours.ax.sel(sex="female"), ours.bx, ours.rotated_bx]
for ax, values in zip([*axes[:3], axes[4]], curves, strict=True):
    families(ax, values)
axes[3].plot(ours.bx.age, ours.bx.sel(family="CD-West"), "C0:", label="b")
axes[3].plot(ours.bx.age, ours.rotated_bx.sel(family="CD-West"), "C0", label="B")
axes[3].legend()
for at, ax in enumerate(axes):
    ax.set(xlabel="Age", ylabel="Log death rate" if at < 2 else "Change per unit of k")
chapter.figure(
    figure,
    ["Figure 13"] * 3 + ["Figure 14", "Figure 15"],
    caption="Our a(x) at e0 = 75, b(x) and B(x): the West family in blue, the other eight in grey. "
    "The paper gives the number 13 to two figures.",
    alt="Nine similar curves of log rates for each sex, nine b that fall from childhood, and nine "
    "B that are flat to age 60 and then fall straight to zero.",
)

tables = np.log(ours.mx)
women = tables.sel(family="CD-West", sex="female")
chapter.say(
    "Step 8 looks for a seam where the new levels join the old, at 75. By age and by level, the "
    "rates fall smoothly through the join."
)
figure, (left, right) = plot.panels(["By age", "By level"], y="Log death rate", height=2.3)
for level, colour in zip(range(20, 101, 20), plot.shades(5), strict=True):
    left.plot(women.age, women.sel(e0=level), color=colour, label=f"e0 = {level}")
for age, words in {0: "Age 0", 10: "10–14", 40: "40–44", 60: "60–64", 80: "80–84"}.items():
    right.plot(women.e0, women.sel(age=age), label=words)
left.set(xlabel="Age")
right.set(xlabel="Life expectancy at birth")
left.legend(loc="lower right", fontsize=8)
plot.label_lines(right)
chapter.figure(
    figure,
    "Annex, age profiles",
    caption="Our extension of the West family, for females.",
    alt="Log death rates fall smoothly at every age as life expectancy rises.",
)

chapter.say(
    "In these maps a seam would be a vertical edge. The step from one level to the next grows "
    "quickly for adults around the join, but not at a stroke. At equal life expectancy, the sexes "
    "and the families differ most in infancy."
)
surfaces = {
    "West, females": women,
    "Over the level before": women.diff("e0"),
    "Males over females": tables.sel(family="CD-West").diff("sex").squeeze(),
    "UN-General over West": tables.sel(family="UN-General", sex="female") - women,
}
figure, axes = plot.panels(list(surfaces), columns=2, height=2, x="Life expectancy at birth")
for at, (ax, values) in enumerate(zip(axes, surfaces.values(), strict=True)):
    most = float(abs(values).max())
    scale = {"cmap": "RdBu_r", "vmin": -most, "vmax": most} if at > 1 else {}
    mesh = plot.surface(ax, values, x="e0", **scale)
    figure.colorbar(mesh, ax=ax, label="Log ratio" if at else "Log rate")
    ax.set_ylabel("Age")
chapter.figure(
    figure,
    "Annex, Lexis surfaces",
    caption="The annex's four maps, of our extension. All but the third are for females.",
    alt="Four heat maps by life expectancy and age, with no sharp edge at 75.",
)
