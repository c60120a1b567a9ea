"""From a model's predictor and a table of counts to its likelihood, and on to its estimates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from mortlib.core.checks import name_cells, refuse
from mortlib.errors import DataError, warn
from mortlib.models.cohort.newton import Likelihood
from mortlib.models.counts import Counts
from mortlib.models.svd_and_poisson import poisson_factors

_LEAST_COHORTS = 10
_FEW_DEATHS = 5


@dataclass(frozen=True)
class CohortEffect:
    """g(c) has no polynomial trend up to ``degree``, and its time series has so many ``lags``."""

    degree: int
    lags: int
    in_steps: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    """``a(x) + b1(x) k1(t) + b2(x) k2(t) + ... + g(t - x)``.

    With an ``age_effect`` a(x), each k sums to 0. ``responses`` are the b. If there are none, one
    b is estimated, and sums to 1.
    """

    age_effect: bool = False
    responses: Sequence[np.ndarray] = ()
    cohort_effect: CohortEffect | None = None

    @property
    def indices(self) -> int:
        """The number of k."""
        return max(len(self.responses), 1)


def birth_years(years: xr.DataArray, ages: xr.DataArray) -> xr.Variable:
    """The cohort ``c = t - x`` of each cell."""
    return years.variable - ages.variable


def clipped(counts: Counts, clip: int) -> Counts:
    """Without the ``clip`` oldest and the ``clip`` youngest cohorts."""
    born = birth_years(counts.deaths["year"], counts.deaths["age"])
    cohorts = np.unique(born.values)
    if cohorts.size <= 2 * clip:
        raise DataError(f"clip={clip} leaves none of the {cohorts.size} cohorts. Lower it.")
    kept = (born >= cohorts[clip]) & (born <= cohorts[-1 - clip])
    return replace(counts, deaths=counts.deaths * kept, exposure=counts.exposure * kept)


@dataclass(frozen=True, eq=False)
class Design:
    """Lays the parameters of each series end to end: any b, each k, any a, and any g."""

    predictor: Predictor
    counts: Counts = field(repr=False)
    clip: int

    def check(self) -> None:
        """Refuse counts that leave a parameter with no best value."""
        some = self.counts.deaths > 0
        few = some.sum("age") < self.predictor.indices
        refuse(few, "Too few ages have any deaths", "Drop those years, add ages, or lower clip.")
        if self.predictor.age_effect:
            remedy = "Leave out the sparsest ages, add years, or lower clip."
            refuse(some.sum("year") < 2, "Fewer than two years have any deaths", remedy)
        if self.predictor.cohort_effect is None:
            return
        if np.unique(np.diff(self.cohorts)).size > 1:
            raise DataError(
                "The cohorts of these ages and years are not evenly spaced. Select adult ages in "
                "groups of one width, or split the groups with ungroup()."
            )
        least = max(_LEAST_COHORTS, 4 * np.unique(self._chains).size)
        problem = f"Fewer than {least} cohorts have enough deaths for a cohort effect"
        refuse(self.has_effect.sum("cohort") < least, problem, "Add ages or years, or lower clip.")
        empty = self.has_effect & (self._deaths_by_cohort == 0)
        refuse(empty, "Nobody dies", "Raise clip, select ages with more deaths, or use CBD.")
        if not self.has_effect.all():
            warn(
                f"The oldest cohorts have under {_FEW_DEATHS} deaths each, so they share the "
                f"effect of the first that has more: {name_cells(~self.has_effect)}."
            )

    def estimate(self) -> xr.Dataset:
        """``ax, bx, kt, gc`` and ``converged`` for each series.

        An estimated b starts from Lee-Carter's. Where that fails, it starts from a falling line,
        and then from a rising one.
        """
        deaths = self.counts.deaths.expand_dims("sample")
        if self.predictor.responses:
            return self.refit(deaths, xr.Dataset()).squeeze("sample")
        b = poisson_factors(self.counts.deaths, self.counts.exposure)[1]
        found = self.refit(deaths, xr.Dataset({"bx": b}))
        for slope in (-0.5, 0.5):
            if not found["converged"].all():
                b = xr.ones_like(b) + slope * xr.Variable("age", np.linspace(-1, 1, b.sizes["age"]))
                again = self.refit(deaths, xr.Dataset({"bx": b}))
                found = found.where(found["converged"], again)
        return found.squeeze("sample")

    def refit(self, deaths: xr.DataArray, start: xr.Dataset) -> xr.Dataset:
        """The same for each ``sample`` of deaths, from the estimates that ``start`` holds."""
        theta, converged = xr.apply_ufunc(
            partial(self._maximise, afresh="kt" not in start),
            *(deaths, self.counts.exposure, self.has_effect, self._joined(start)),
            input_core_dims=[["sample", "year", "age"], ["year", "age"], ["cohort"], ["parameter"]],
            output_core_dims=[["sample", "parameter"], ["sample"]],
            vectorize=True,
        )
        return self._split(theta).assign(converged=converged)

    def free_parameters(self) -> xr.DataArray:
        """Their number in each series, less that of the constraints."""
        exposure, everyone = np.ones(self._born.shape), np.ones(self.cohorts.size, dtype=bool)
        constraints = len(self._constraints(exposure, everyone))
        shared = (~self.has_effect).sum("cohort") * (self.predictor.cohort_effect is not None)
        return self._size - constraints - shared

    @cached_property
    def cohorts(self) -> np.ndarray:
        """The years of birth that are not clipped."""
        cohorts = np.unique(self._born)
        return cohorts[self.clip : cohorts.size - self.clip]

    @cached_property
    def has_effect(self) -> xr.DataArray:
        """By series and cohort: false for the oldest ones, until one has enough deaths."""
        return (self._deaths_by_cohort >= _FEW_DEATHS).cumsum("cohort") > 0

    @cached_property
    def _born(self) -> np.ndarray:
        return birth_years(self.counts.deaths["year"], self.counts.deaths["age"]).values

    @cached_property
    def _deaths_by_cohort(self) -> xr.DataArray:
        place = np.searchsorted(self.cohorts, self._born.ravel()).clip(max=self.cohorts.size - 1)
        totals = xr.apply_ufunc(
            lambda deaths: np.bincount(place, deaths.ravel()),
            self.counts.deaths,
            input_core_dims=[["year", "age"]],
            output_core_dims=[["cohort"]],
            vectorize=True,
        )
        return totals.assign_coords(cohort=self.cohorts)

    @cached_property
    def _chains(self) -> np.ndarray:
        """In five-year groups, a cohort meets only those born 5, 10, ... years from it.

        Each such chain of cohorts needs its own constraints. Single ages and years make one chain.
        """
        steps = [np.sort(np.diff(self.counts.deaths[dim])) for dim in ("age", "year")]
        return self.cohorts % max(step[step.size // 2] for step in steps)

    @cached_property
    def _places(self) -> dict[str, np.ndarray]:
        """The positions in θ of each estimate. Those of k have a row for each index."""
        (years, ages), predictor = self._born.shape, self.predictor
        sizes = {
            "bx": 0 if predictor.responses else ages,
            "kt": predictor.indices * years,
            "ax": ages if predictor.age_effect else 0,
            "gc": self.cohorts.size if predictor.cohort_effect else 0,
        }
        places, end = {}, 0
        for name, size in sizes.items():
            if size:
                places[name] = np.arange(end, end + size)
            end += size
        return places | {"kt": places["kt"].reshape(-1, years)}

    @property
    def _size(self) -> int:
        return sum(places.size for places in self._places.values())

    def _maximise(
        self,
        deaths: np.ndarray,
        exposure: np.ndarray,
        has_effect: np.ndarray,
        start: np.ndarray,
        afresh: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        likelihood = self._likelihood(exposure, has_effect)
        theta, counted = np.tile(start, (len(deaths), 1)), deaths[:, exposure > 0]
        if afresh:  # start halfway between each cell's own risk and that of its age
            by_age = deaths.sum(axis=1, keepdims=True) / exposure.sum(axis=0).clip(1e-300)
            expected = (by_age * exposure)[:, exposure > 0]
            risk = (counted + expected) / (2 * likelihood.exposure)
            near = likelihood.distribution.predictor(risk.clip(1e-6, 0.99))
            theta = likelihood.with_b_fixed(theta, counted, near)
        return likelihood.maximise(theta, counted)

    def _likelihood(self, exposure: np.ndarray, has_effect: np.ndarray) -> Likelihood:
        year, age = np.nonzero(exposure > 0)
        places, one = self._places, np.ones(age.size)
        if "bx" in places:
            terms = [(places["bx"][age], one), (places["kt"][0, year], one)]
        else:
            pairs = zip(places["kt"], self.predictor.responses, strict=True)
            terms = [(k[year], b[age]) for k, b in pairs]
        if "ax" in places:
            terms.append((places["ax"][age], one))
        if "gc" in places:
            cohort = np.searchsorted(self.cohorts, self._born[year, age])
            terms.append((places["gc"][cohort.clip(min=has_effect.argmax())], one))
        positions, multipliers = map(np.array, zip(*terms, strict=True))
        return Likelihood(
            self.counts.distribution,
            exposure[year, age],
            positions,
            multipliers,
            product="bx" in places,
            constraints=self._constraints(exposure, has_effect),
        )

    def _constraints(self, exposure: np.ndarray, has_effect: np.ndarray) -> np.ndarray:
        places = self._places
        sums: list[tuple[np.ndarray, np.ndarray | int]] = []
        if "bx" in places:  # until the end, ages with few people have little say in b's scale
            sums.append((places["bx"], exposure.sum(axis=0) / exposure.sum()))
        if "ax" in places:
            sums += [(k, 1) for k in places["kt"]]
        if effect := self.predictor.cohort_effect:
            c = np.linspace(-1, 1, self.cohorts.size)
            for chain in np.unique(self._chains):
                own = has_effect & (self._chains == chain)
                sums += [(places["gc"][own], c[own] ** power) for power in range(effect.degree + 1)]
        rows = np.zeros((len(sums), self._size))
        for row, (where, weights) in zip(rows, sums, strict=True):
            row[where] = weights
        return rows

    def _joined(self, estimates: xr.Dataset) -> xr.DataArray:
        """θ from labelled estimates, with 0 for any that are absent."""
        series = self.has_effect.isel(cohort=0, drop=True)
        theta = np.zeros((*series.shape, self._size))
        for name, part in estimates.items():
            if name in self._places:
                values = part.fillna(0).transpose(*series.dims, ...).values
                theta[..., self._places[name].ravel()] = values.reshape(*series.shape, -1)
        return xr.DataArray(theta, series.coords, [*series.dims, "parameter"])

    def _split(self, theta: xr.DataArray) -> xr.Dataset:
        def taken(name: str, *dims: str) -> xr.DataArray:
            return theta.isel(parameter=xr.Variable(dims, self._places[name]))

        deaths = self.counts.deaths
        found = xr.Dataset({"kt": taken("kt", "component", "year")}, deaths.coords)
        found["component"] = np.arange(1, self.predictor.indices + 1)
        if "bx" in self._places:
            b = taken("bx", "age").expand_dims("component", axis=-2)
            found["bx"], found["kt"] = b / b.sum("age"), found["kt"] * b.sum("age")
        else:
            found["bx"] = ("component", "age"), np.array(self.predictor.responses)
        if "ax" in self._places:
            found["ax"] = taken("ax", "age")
        if "gc" in self._places:
            found["gc"] = taken("gc", "cohort").where(self.has_effect)
        return found
