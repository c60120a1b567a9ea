"""What the UN's published rates show of PMD's blend and adjustments."""

import numpy as np
import xarray as xr

from mortlib.compendium import checking
from mortlib.evaluate import jumps

chapter, run = checking()
World = run.World
real, misfit = run.real, run.misfit
blended = misfit.index[run.families[misfit.index] != "none"]


def typical_gap(world: World, blend: str) -> float:
    """The largest gap from the published log rates for women, in the median blended country."""
    gaps = abs(np.log(run.pmd_rates(world, blend) / world.adjusted)).sel(sex="female")
    return gaps.max(["year", "age"]).to_series()[blended].median()


def count_jumps(mx: xr.DataArray) -> int:
    return int(jumps(mx.transpose(*real.past.dims), observed=real.past).sum())


chosen = run.families[misfit.index].value_counts()
chapter.say(
    "## The blend\n\nThe published rates for women show which blend each of the 130 PMD countries "
    f"had. The nearest is West in {chosen['West']}, North in {chosen['North']} and no blend in "
    f"{chosen['none']}. With it, {len(run.well_matched)} countries are *well matched*: within 5% "
    "of every published rate for women. We do not know what the others had. For the 25 HMDa "
    "countries the published rates are MLC's, and say nothing of the blend, so they get West."
)
chapter.claim(
    "blend-of-patterns",
    None,
    "The published rates match an average of log rates, and not an average of each step's "
    "patterns. If the model table's improvement means the whole distance from a country's last "
    "rates to that table, the blend is an average of log rates. In the median blended country it "
    f"then misses the published log rates by at most {typical_gap(real, run.BLEND):.3f}. If it "
    "means the step from one model table to the next, it misses by "
    f"{typical_gap(real, 'patterns averaged'):.2f}. We first scored this claim, and it passed in "
    "the first sense.",
)

unblended = run.pmd_rates(real, "none")
weight = run.blend_weights()
unscaled = np.exp(weight * np.log(unblended) + (1 - weight) * run.model_log_rates(real.targets))
chapter.claim(
    "pmd-jumps-cause",
    None,
    f"With the UN's targets, PMD has {count_jumps(unblended)} jumps without the blend, "
    f"{count_jumps(unscaled):,} with it, and {count_jumps(run.rates['PMD-unadj']):,} once the "
    "blended rates are scaled back to the target. All three follow the targets, so none is the "
    "paper's PMD without them. We scored this claim as close before we judged it untestable.",
)

excess = misfit.male - misfit.female
chapter.claim(
    "adjusted",
    None,
    f"In {(excess > 0.01).sum()} countries the published rates stray from our blend by over 1% "
    f"more for men than for women. With 0.5% the count is {(excess > 0.005).sum()}, and with 5% it "
    f"is {(excess > 0.05).sum()}.",
)
