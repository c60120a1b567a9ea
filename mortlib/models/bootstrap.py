"""The bootstrap: redraw the deaths, fit again, and so learn how sure the estimates are."""

from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np
import xarray as xr

from mortlib.core.checks import check_count
from mortlib.core.labels import in_standard_order
from mortlib.errors import FitWarning, SolverError, warn
from mortlib.models.base import DRAWS
from mortlib.models.counts import Counts
from mortlib.models.forecast import Forecast

SAMPLES = 1000
# Samples are fitted in batches, to limit memory. One series of one sample needs arrays of about
# (ages + years)² values, and a batch may have this many such values.
_BATCH = 300_000


class Refittable(Protocol):
    """A fit that can be bootstrapped."""

    def simulate(self, to: int, *, draws: int, seed: int) -> Forecast:
        """Simulate future rates."""

    def _refitted(self, deaths: xr.DataArray) -> xr.Dataset:
        """The estimates from each ``sample`` of deaths, and whether they ``converged``."""

    def _with_estimates(self, estimates: xr.Dataset) -> Self:
        """The fit with these estimates, and with their time series fitted again."""


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """A model's estimates from many samples of deaths, each drawn at random about the observed.

    Attributes
    ----------
    fit
        The fit to the observed deaths.
    estimates
        ``ax``, ``bx``, ``kt`` and any ``gc``, along a ``sample`` dimension. Their standard errors
        are ``estimates.std("sample")``.
    """

    fit: Refittable
    estimates: xr.Dataset = field(repr=False)

    def simulate(self, to: int, *, draws: int = DRAWS, seed: int = 0) -> Forecast:
        """Simulate as the fit does, but let the draws take the samples' estimates in turn.

        Each sample has its own time series, so the draws carry the uncertainty of the parameters
        as well as that of the future.
        """
        check_count("draws", draws)
        turns = np.arange(draws) % self.estimates.sizes["sample"]
        fits = self.fit._with_estimates(self.estimates.isel(sample=turns))
        paths = fits.simulate(to, draws=1, seed=seed)
        assert paths.kt is not None
        plain = self.fit.simulate(to, draws=1, seed=seed)  # for its labels and notes
        notes = {**plain.notes, "Bootstrap": f"{self.estimates.sizes['sample']:,} samples"}
        return replace(plain, mx=_as_draws(paths.mx), kt=_as_draws(paths.kt), notes=notes)


def _as_draws(paths: xr.DataArray) -> xr.DataArray:
    draws = paths.squeeze("draw", drop=True).rename(sample="draw")
    return in_standard_order(draws.assign_coords(draw=np.arange(draws.sizes["draw"])))


def bootstrap(fit: Refittable, counts: Counts, samples: int, seed: int) -> Bootstrap:
    """Draw ``samples`` new tables of deaths, and estimate the fit's parameters from each.

    The new deaths in each cell have the observed deaths as their mean. They are Poisson, or
    binomial with the logit link. A progress bar appears if the fits take more than a second.
    """
    from tqdm import tqdm

    check_count("samples", samples)
    rng = np.random.default_rng(seed)
    ages, years = counts.deaths.sizes["age"], counts.deaths.sizes["year"]
    series = counts.deaths.size // (ages * years)
    batch = max(_BATCH // (series * (ages + years) ** 2), 1)
    parts = []
    with tqdm(total=samples, desc="Bootstrap", unit=" samples", delay=1, leave=False) as bar:
        for done in range(0, samples, batch):
            size = min(batch, samples - done)
            parts.append(fit._refitted(counts.redrawn(rng, size)))
            bar.update(size)
    found = xr.concat(parts, "sample", data_vars="all", coords="minimal", compat="override")
    by_sample = found["converged"].transpose("sample", ...).values.reshape(samples, -1)
    converged = by_sample.all(axis=1)  # a sample is kept only if all its series converged
    _report_failures(int((~converged).sum()), samples)
    return Bootstrap(fit, found.drop_vars("converged").isel(sample=converged))


def _report_failures(failed: int, samples: int) -> None:
    problem = f"The fit did not converge in {failed:,} of {samples:,} samples"
    cause = (
        "That happens where an age or a cohort has so few deaths that a sample can have none, "
        "and in Renshaw-Haberman where b is nearly flat. Leave out the sparsest ages, or use a "
        "model with fewer parameters."
    )
    if failed > samples / 2:
        raise SolverError(f"{problem}. {cause}")
    if failed:
        message = f"{problem}. They are left out, so the uncertainty may be too small. {cause}"
        warn(message, FitWarning)
