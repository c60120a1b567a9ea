"""Turn a model's formula and a table of counts into a likelihood, and estimate its parameters."""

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
# One of the oldest cohorts needs this many deaths to have an effect of its own.
_FEW_DEATHS = 5


@dataclass(frozen=True)
class CohortEffect:
    """How a model constrains its cohort effect g(c), and forecasts it.

    g has no polynomial trend up to ``degree``: 0 removes its level, 1 its slope too, and 2 its
    curvature too. It is forecast by a regression on its last ``lags`` values. With ``in_steps``,
    that regression is on the steps from one g to the next.
    """

    degree: int
    lags: int
    in_steps: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    """A model's formula, ``a(x) + b1(x) k1(t) + b2(x) k2(t) + ... + g(t - x)``.

    If it has an ``age_effect`` a(x), each k sums to 0. The ``responses`` are the fixed b. If there
    are none, one b is estimated, and sums to 1.
    """

    age_effect: bool = False
    responses: Sequence[np.ndarray] = ()
    cohort_effect: CohortEffect | None = None

    @property
    def indices(self) -> int:
        """The number of period indices k."""
        return max(len(self.responses), 1)


def birth_years(years: xr.DataArray, ages: xr.DataArray) -> xr.Variable:
    """The cohort ``c = t - x`` of each cell."""
    return years.variable - ages.variable


def clipped(counts: Counts, clip: int) -> Counts:
    """The counts, set to 0 in the ``clip`` oldest and the ``clip`` youngest cohorts."""
    born = birth_years(counts.deaths["year"], counts.deaths["age"])
    cohorts = np.unique(born.values)
    if cohorts.size <= 2 * clip:
        raise DataError(f"clip={clip} leaves none of the {cohorts.size} cohorts. Lower it.")
    kept = (born >= cohorts[clip]) & (born <= cohorts[-1 - clip])
    return replace(counts, deaths=counts.deaths * kept, exposure=counts.exposure * kept)


@dataclass(frozen=True, eq=False)
class Design:
    """A formula with the counts that it is fitted to.

    Newton's method needs the parameters of a series as one vector, θ. It holds b if that is
    estimated, then each k, and then a and g if the formula has them.
    """

    predictor: Predictor
    counts: Counts = field(repr=False)
    clip: int

    def check(self) -> None:
        """Refuse counts that leave a parameter with no best value."""
        has_deaths = self.counts.deaths > 0
        few = has_deaths.sum("age") < self.predictor.indices
        refuse(few, "Too few ages have any deaths", "Drop those years, add ages, or lower clip.")
        if self.predictor.age_effect:
            remedy = "Leave out the sparsest ages, add years, or lower clip."
            refuse(has_deaths.sum("year") < 2, "Fewer than two years have any deaths", remedy)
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

        If b is estimated, the search starts from Lee-Carter's b. A series that does not converge
        is tried again from a b that falls with age, and then from one that rises.
        """
        deaths = self.counts.deaths.expand_dims("sample")
        if self.predictor.responses:
            return self.refit(deaths, xr.Dataset()).squeeze("sample")
        b = poisson_factors(self.counts.deaths, self.counts.exposure)[1]
        line = xr.Variable("age", np.linspace(-1, 1, b.sizes["age"]))
        found = self.refit(deaths, xr.Dataset({"bx": b}))
        for slope in (-0.5, 0.5):
            if not found["converged"].all():
                again = self.refit(deaths, xr.Dataset({"bx": xr.ones_like(b) + slope * line}))
                found = found.where(found["converged"], again)
        return found.squeeze("sample")

    def refit(self, deaths: xr.DataArray, start: xr.Dataset) -> xr.Dataset:
        """The estimates for each ``sample`` of deaths. The search begins at those in ``start``."""
        theta, converged = xr.apply_ufunc(
            partial(self._maximise, afresh="kt" not in start),
            deaths,
            self.counts.exposure,
            self.has_effect,
            self._as_vector(start),
            input_core_dims=[["sample", "year", "age"], ["year", "age"], ["cohort"], ["parameter"]],
            output_core_dims=[["sample", "parameter"], ["sample"]],
            vectorize=True,
        )
        return self._as_estimates(theta).assign(converged=converged)

    def free_parameters(self) -> xr.DataArray:
        """The number of parameters of each series, less the number of constraints on them."""
        all_cells = np.ones(self._born.shape)
        all_cohorts = np.ones(self.cohorts.size, dtype=bool)
        constraints = len(self._constraints(all_cells, all_cohorts))
        without_effect = (~self.has_effect).sum("cohort")
        if self.predictor.cohort_effect is None:
            without_effect = xr.zeros_like(without_effect)
        return self._size - constraints - without_effect

    @cached_property
    def cohorts(self) -> np.ndarray:
        """The years of birth that are not clipped."""
        cohorts = np.unique(self._born)
        return cohorts[self.clip : cohorts.size - self.clip]

    @cached_property
    def has_effect(self) -> xr.DataArray:
        """Whether each cohort has its own g. The oldest have none, until one has enough deaths."""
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
        """The number of the *chain* to which each cohort belongs.

        With five-year age groups, the cohorts of any one year are 5, 10, ... years apart. Cohorts
        that are linked in this way form a chain, and each chain needs its own constraints. Single
        ages and years give one chain.
        """
        steps = [np.sort(np.diff(self.counts.deaths[dim])) for dim in ("age", "year")]
        median_steps = [step[step.size // 2] for step in steps]
        return self.cohorts % max(median_steps)

    @cached_property
    def _places(self) -> dict[str, np.ndarray]:
        """The positions in θ of each estimate. Those of k have a row for each index."""
        years, ages = self._born.shape
        predictor = self.predictor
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
        """θ for each sample of one series' deaths, and whether its search converged."""
        likelihood = self._likelihood(exposure, has_effect)
        theta = np.tile(start, (len(deaths), 1))
        counted = deaths[:, exposure > 0]
        if afresh:
            # There are no estimates to start from. So start from a risk in each cell that is
            # halfway between its observed risk and that of its age over all years.
            by_age = deaths.sum(axis=1, keepdims=True) / exposure.sum(axis=0).clip(1e-300)
            expected = (by_age * exposure)[:, exposure > 0]
            risk = (counted + expected) / (2 * likelihood.exposure)
            near = likelihood.distribution.predictor(risk.clip(1e-6, 0.99))
            theta = likelihood.with_b_fixed(theta, counted, near)
        return likelihood.maximise(theta, counted)

    def _likelihood(self, exposure: np.ndarray, has_effect: np.ndarray) -> Likelihood:
        """List the formula's terms. In each cell, a term is one parameter times a known number."""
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
        return Likelihood(
            self.counts.distribution,
            exposure[year, age],
            positions=np.array([position for position, _ in terms]),
            multipliers=np.array([multiplier for _, multiplier in terms]),
            product="bx" in places,
            constraints=self._constraints(exposure, has_effect),
        )

    def _constraints(self, exposure: np.ndarray, has_effect: np.ndarray) -> np.ndarray:
        """A row for each weighted sum of the parameters that the search must not change."""
        places = self._places
        sums: list[tuple[np.ndarray, np.ndarray | int]] = []
        if "bx" in places:
            # The search fixes the sum of b weighted by exposure, so that ages with few people
            # hardly affect its scale. Afterwards b is rescaled to sum to 1.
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

    def _as_vector(self, estimates: xr.Dataset) -> xr.DataArray:
        """θ from labelled estimates, with 0 for any that are absent."""
        series = self.has_effect.isel(cohort=0, drop=True)
        theta = np.zeros((*series.shape, self._size))
        for name, part in estimates.items():
            if name in self._places:
                values = part.fillna(0).transpose(*series.dims, ...).values
                theta[..., self._places[name].ravel()] = values.reshape(*series.shape, -1)
        return xr.DataArray(theta, series.coords, [*series.dims, "parameter"])

    def _as_estimates(self, theta: xr.DataArray) -> xr.Dataset:
        """Labelled estimates from θ."""

        def taken(name: str, *dims: str) -> xr.DataArray:
            return theta.isel(parameter=xr.Variable(dims, self._places[name]))

        deaths = self.counts.deaths
        found = xr.Dataset({"kt": taken("kt", "component", "year")}, deaths.coords)
        found["component"] = np.arange(1, self.predictor.indices + 1)
        if "bx" in self._places:
            b = taken("bx", "age").expand_dims("component", axis=-2)
            found["bx"] = b / b.sum("age")
            found["kt"] = found["kt"] * b.sum("age")
        else:
            found["bx"] = ("component", "age"), np.array(self.predictor.responses)
        if "ax" in self._places:
            found["ax"] = taken("ax", "age")
        if "gc" in self._places:
            found["gc"] = taken("gc", "cohort").where(self.has_effect)
        return found
