"""The four proposals of the paper's conclusion, tried by its own two measures."""

from dataclasses import replace

import pandas as pd

from mortlib.compendium import checking

chapter, run = checking()
PMD = "PMD-unadj"
FLOORS = {
    "female floor": "female-floor",
    "floor when needed": "when-needed",
    "regression floor": "regression",
}

coherent = replace(run.pmd, coherent=True)
more = {"PMD, coherent, no blend": coherent.fit(run.past).project(run.targets).mx}
for name, rule in FLOORS.items():
    more[f"PMD, coherent, {name}"] = run.project_pmd(replace(coherent, sex_ratio=rule))
more["MLC, last 1"] = run.rates["MLC1"]
more["MLC, last 1, smoothed"] = run.rates["MLC2"]
more["MLC, last 13"] = run.rates["MLC3"]
for periods in (5, 8):  # the summary has tried 2 and 3
    more[f"MLC, last {periods}"] = run.project_mlc(replace(run.mlc, periods=periods))
for periods in (3, 5, 8, 13):
    model = replace(run.mlc, periods=periods, smooth=True)
    more[f"MLC, last {periods}, smoothed"] = run.project_mlc(model)
more["MLC1, wholly regional"] = run.regional(1)

variants = pd.concat([run.variants, run.percent(more)])
chapter.save("proposals", variants.rename_axis(index={"method": "variant"}).reset_index())

chapter.say(
    "## The proposals\n\nThe paper offers four ideas as conjectures, so they are not scored.\n\n"
    "1. **Coherent PMD** gives both sexes the mean of their two patterns. We also try MortCast's "
    "three floors under men's rates. The female floor removes crossovers by construction.\n"
    "2. **A flexible baseline** for MLC averages the last few periods.\n"
    "3. **A regional baseline** moves MLC1's log rates towards the mean of the subregion.\n"
    "4. **A wider gap** between women's and men's life expectancy. The paper gives no rule. Ours "
    "lowers men's target so that the gap never narrows below four years, or below its last "
    "observed width if that is less. Unlike the others, this changes life expectancy itself."
)
overall = variants.xs("All", level="group").unstack("measure")[list(run.MEASURES)]
in_order = overall.sort_index(key=lambda names: names.str.replace("last 13", "last all"))
chapter.table(
    in_order.rename(columns=run.MEASURES).rename_axis("Variant"),
    caption="Faults per 100 cells for every variant, over all 155 countries.",
    decimals=1,
)

crossing = overall.crossover
in_130 = variants.xs("PMD, coherent").xs("PMD-130", level="group")
cells_per_country = run.targets.year.size * run.ages.size
chapter.claim(
    "coherent",
    None,
    f"A shared pattern takes PMD's crossovers from {crossing[PMD]:.1f} per 100 cells to "
    f"{crossing['PMD, coherent']:.1f}. In the 130 PMD countries it leaves "
    f"{in_130.sum() / 100 * cells_per_country:.1f} faults each, against "
    f"{run.faults['PMD-WPP'].mean():.1f} after the UN's adjustments.",
)
chapter.claim(
    "wider-gap",
    None,
    f"The wider gap takes PMD's crossovers from {crossing[PMD]:.1f} per 100 cells to "
    f"{crossing['PMD-unadj, wider gap']:.1f}, and MLC1's from {crossing['MLC1']:.1f} to "
    f"{crossing['MLC1, wider gap']:.1f}.",
)
