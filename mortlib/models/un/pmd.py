"""The UN's pattern of mortality decline (PMD)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, log_rates, refuse
from mortlib.core.labels import Data, OneSexError
from mortlib.core.lifetable import life_expectancy, sex_codes, table_for
from mortlib.core.regroup import group_ages
from mortlib.core.survival import Table
from mortlib.errors import DataError, DataUnavailableError, warn
from mortlib.inputs import as_rates
from mortlib.io.un import un_model_life_tables, un_sex_ratio_coefficients
from mortlib.models.base import as_series
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Forecast
from mortlib.models.rotation.model_tables import FAMILIES, PRINTED_RANGE, STEP, model_rates
from mortlib.models.un.pmd_pattern import default_pattern
from mortlib.models.un.tables_by_e0 import Lookup, for_sexes
from mortlib.models.un.trajectories import (
    one_or_both_sexes,
    over_trajectories,
    rates_with_e0,
    require_birth,
    targets_for,
)

SexRatio: TypeAlias = Literal["none", "female-floor", "regression", "when-needed"]
SEX_RATIOS = ("none", "female-floor", "regression", "when-needed")
# A floor gives the lowest male rates allowed in one step, and 0 where there is no limit. It takes
# that step's female log rates and targets, and both sexes' log rates in all earlier steps.
Floor = Callable[[np.ndarray, np.ndarray, Sequence[np.ndarray]], np.ndarray]

_REGRESSION_BELOW = 60


@dataclass(frozen=True, kw_only=True, eq=False)
class PMD:
    """The pattern of mortality decline: ``log m(x, t) = log m(x, t - 1) - k(t) ρ(x)``.

    The projection starts from the last observed rates. At each step the target life expectancy
    chooses the pattern ρ, and k is solved to meet it. One sex can be projected alone. If the data
    have females and males, any rates for their total are not used.

    Parameters
    ----------
    pattern
        ρ by sex, ``e0`` and age, as :func:`~mortlib.models.un.decline_pattern` gives it. It
        is interpolated to the data's ages. By default the UN's; if that is not on this machine,
        one estimated from bundled data, with a warning.
    coherent
        Both sexes follow the mean of their two patterns.
    interpolate
        Interpolate ρ between the middles of the bands of e0, rather than step from band to band.
    sex_ratio
        A floor, or lowest value, for each male rate. It is applied while k is solved, so the
        target is still met. ``"female-floor"`` is the female rate. ``"regression"`` is the UN's
        estimate from the female rate, under age 60, and needs the UN's files. Neither applies in a
        year whose male target is the higher. ``"when-needed"`` stops the male-to-female ratio from
        falling further in the step after it has passed below 1.
    blend
        Average the log rates with a model life table at the same e0, and scale all ages alike to
        meet the target. Give a family of the UN's tables, such as ``"CD-West"``, or your own rates
        by sex, ``e0`` and age. Each step starts from the unblended rates of the step before.
    blend_weight, blend_years
        PMD's weight in the blend is 1 in the first projected period. It falls evenly to
        ``blend_weight`` over ``blend_years`` years, and stays there.
    a0
        The life table's rule, as in :func:`life_table`. The UN uses ``"coale-demeny"``.

    Examples
    --------
    >>> import mortlib as ml
    >>> from mortlib.models.un.pmd_pattern import decline_pattern
    >>> past = ml.datasets.wpp2024().sel(year=slice(2010))
    >>> fit = ml.PMD(pattern=decline_pattern(past), coherent=True).fit(past.sel(population="IND"))
    >>> targets = pd.DataFrame({"sex": ["female", "male"], "year": 2030, "e0": [75.0, 72.0]})
    >>> fit.project(targets).life_expectancy().round(6).values.tolist()
    [[75.0], [72.0]]
    """

    pattern: xr.DataArray | None = field(default=None, repr=False)
    coherent: bool = False
    interpolate: bool = False
    sex_ratio: SexRatio = "none"
    blend: str | xr.DataArray | None = None
    blend_weight: float = 0.5
    blend_years: float = 80
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("sex_ratio", self.sex_ratio, SEX_RATIOS)
        check_choice("a0", self.a0, A0_RULES)
        if isinstance(self.blend, str):
            check_choice("blend", self.blend, FAMILIES)
        if not 0 <= self.blend_weight <= 1:
            raise DataError(f"blend_weight must be from 0 to 1, not {self.blend_weight!r}.")
        if not 0 < self.blend_years < np.inf:
            raise DataError(f"blend_years must be positive, not {self.blend_years!r}.")

    def fit(self, data: Data) -> "PMDFit":
        """Take the last period of the data as the start, and look up the pattern and any tables."""
        mx = one_or_both_sexes(as_series(data, "PMD", least=1, a0=self.a0)["mx"], "PMD")
        require_birth(mx, "PMD")
        if mx.sizes.get("sex") != 2 and (self.coherent or self.sex_ratio != "none"):
            raise OneSexError("coherent and sex_ratio need data for both 'female' and 'male'.")
        baseline = log_rates(mx.isel(year=[-1])).isel(year=0, drop=True).rename("ax")
        given = default_pattern() if self.pattern is None else self.pattern
        pattern = for_sexes(given, mx, "pattern")
        refuse(pattern.sum("age") <= 0, "The pattern has no positive sum over age")
        return PMDFit(self, baseline, pattern, self._tables_to_blend(mx), mx)

    def _tables_to_blend(self, like: xr.DataArray) -> xr.DataArray | None:
        if self.blend is None:
            return None
        given = _family(self.blend) if isinstance(self.blend, str) else self.blend
        tables = as_rates(for_sexes(given, like, "blend"), self.a0)
        if np.isin(like["age"].values, tables["age"].values).all():
            tables = group_ages(tables, like["age"].values.tolist(), a0=self.a0)["mx"]
        return log_rates(tables, "A model life table needs deaths at every age.")


@dataclass(frozen=True, eq=False)
class PMDFit(Fitted):
    """PMD, ready to project.

    Attributes
    ----------
    model
        The specification.
    ax
        The last observed log rates.
    pattern
        The pattern of decline in use, by ``e0`` and its own ages.
    model_tables
        The log rates of the model life tables to blend with, if any.
    mx
        The observed rates.
    """

    model: PMD
    ax: xr.DataArray = field(repr=False)
    pattern: xr.DataArray = field(repr=False)
    model_tables: xr.DataArray | None = field(repr=False)
    mx: xr.DataArray = field(repr=False)

    def project(self, e0: Data) -> Forecast:
        """Step through target life expectancies, given by sex and year.

        The targets may have further dimensions, such as ``draw``. Dask-backed ones stay lazy.
        The result's ``kt`` is each step's k, before any blend.
        """
        targets, model = targets_for(e0, self.ax), self.model
        years = targets["year"].values
        rho = Lookup.of(self.pattern, self.ax)
        progress = np.minimum((years - years[0]) / model.blend_years, 1)
        projection = _Projection(
            table=table_for(self.ax, model.a0),
            sexes=sex_codes(self.ax, targets).values.reshape(-1, 1),
            rho=Lookup(rho.e0, rho.values / rho.values.sum(axis=0)),
            coherent=model.coherent,
            interpolate=model.interpolate,
            floor=floor_for(model.sex_ratio, self.ax["age"].values),
            tables=None if self.model_tables is None else Lookup.of(self.model_tables, self.ax),
            weights=1 - (1 - model.blend_weight) * progress,
        )
        mx, k = over_trajectories(projection, targets, self.ax, together=len(projection.sexes))
        return self._forecast(mx, k)

    def to_dataframe(self) -> pd.DataFrame:
        """The pattern of decline in use, as a long table."""
        return self.pattern.to_dataframe("rho")

    def _estimates(self) -> dict[str, xr.DataArray]:
        e0 = life_expectancy(self.mx.isel(year=-1, drop=True), a0=self.model.a0)
        first = self.pattern.sel(e0=e0, method="nearest")
        return {"Starting log rate": self.ax, "ρ: pattern of decline at the start": first}


def _family(name: str) -> xr.DataArray:
    """The rates of a family of model life tables: the UN's, or else the bundled ones."""
    try:
        return un_model_life_tables()["mx"].sel(family=name, drop=True)
    except DataUnavailableError:
        low, high = PRINTED_RANGE
        warn(
            "The UN's model life tables are not on this machine, so PMD blends with the bundled "
            f"ones, which serve e0 from {low:g} to {high:g}. Run `mortlib data fetch un`."
        )
        return model_rates(np.arange(low, high + STEP, STEP), name, source="printed")


@dataclass(frozen=True, kw_only=True)
class _Projection:
    """PMD on unlabelled arrays, for many trajectories of e0 at once.

    Log rates and ρ have the axes (age, sex, trajectory), and targets (sex, year, trajectory).
    """

    table: Table
    sexes: np.ndarray
    rho: Lookup
    coherent: bool
    interpolate: bool
    floor: Floor | None
    tables: Lookup | None
    weights: np.ndarray

    def __call__(self, e0: np.ndarray, baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        path = [baseline]
        k = np.zeros(e0.shape)
        for t in range(e0.shape[1]):
            rho = self.pattern_at(e0[:, t])
            log_m, k[:, t] = self.decline(path[-1], rho, e0[:, t], path)
            path.append(log_m)
        if self.tables is not None:
            path = self.blend(path, e0, self.tables)
        log_m = np.stack(path[1:], axis=2)
        return log_m, np.where(np.isnan(log_m[0]), np.nan, k)

    def pattern_at(self, e0: np.ndarray) -> np.ndarray:
        """``ρ(x)`` for the five-year band of e0 (Gu, Pelletier and Sawyer 2017, section 2.1)."""
        rho = self.rho.between(e0) if self.interpolate else self.rho.nearest(e0)
        return rho.mean(axis=1, keepdims=True) if self.coherent else rho

    def decline(
        self, log_m: np.ndarray, rho: np.ndarray, e0: np.ndarray, past: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """``ln m(x, t2) = ln m(x, t1) - k ρ(x)``, with k solved to give the life expectancy e0.

        Equation 1 of Gu, Pelletier and Sawyer (2017), where ρ sums to 1. It takes the log rates at
        t1, and returns those at t2 and k. A floor under male rates may use the ``past`` log rates.
        """
        # The solver adds its multiple of ρ, where the paper subtracts it.
        if self.floor is None:
            next_log_m, minus_k = rates_with_e0(self.table, log_m, rho, e0, self.sexes)
            return next_log_m, -minus_k
        female, minus_k_female = rates_with_e0(
            self.table, log_m[:, 0], rho[:, 0], e0[0], self.sexes[0]
        )
        floor = self.floor(female, e0, past)
        # rho[:, -1] is the male pattern, or the only one if the sexes share it.
        male, minus_k_male = rates_with_e0(
            self.table, log_m[:, 1], rho[:, -1], e0[1], self.sexes[1], floor=floor
        )
        return np.stack([female, male], axis=1), -np.stack([minus_k_female, minus_k_male])

    def blend(self, path: list[np.ndarray], e0: np.ndarray, tables: Lookup) -> list[np.ndarray]:
        """``ln m(x, t) = v(t) ln P(x, t) + (1 - v(t)) ln M(x, t) + c(t)``.

        P is PMD's rates, M the model life table at the same e0, and c restores that e0. Section
        2.1 of Gu, Pelletier and Sawyer (2017) describes a blend in words. This formula is inferred
        from the UN's published rates.
        """
        outside = (e0 < tables.e0[0]) | (e0 > tables.e0[-1])
        if outside.any():
            raise DataError(
                f"The target e0 = {e0[outside][0]:g} is outside the model life tables, which run "
                f"from {tables.e0[0]:g} to {tables.e0[-1]:g}. Use other tables, or blend=None."
            )
        blended = path[:1]
        all_ages_alike = np.ones((len(path[0]), 1, 1))
        for t, v in enumerate(self.weights):
            mean = v * path[t + 1] + (1 - v) * tables.between(e0[:, t])
            log_m, _ = self.decline(mean, all_ages_alike, e0[:, t], blended)
            blended.append(log_m)
        return blended


def floor_for(rule: SexRatio, ages: np.ndarray) -> Floor | None:
    """The floor of a named rule, for age groups that start at ``ages``."""
    if rule == "regression":
        table = un_sex_ratio_coefficients()
        rows = table.reindex(ages[ages < _REGRESSION_BELOW], method="ffill")
        beta = rows.to_numpy().T[..., None]  # its axes are coefficient, age and trajectory
        return partial(_regression_floor, beta=beta)
    return {"none": None, "female-floor": _female_floor, "when-needed": _last_ratio_floor}[rule]


def _female_floor(female: np.ndarray, e0: np.ndarray, past: Sequence[np.ndarray]) -> np.ndarray:
    """The female rate, unless the male target is the higher."""
    female_e0, male_e0 = e0
    return np.exp(female) * (female_e0 >= male_e0)


def _regression_floor(
    female: np.ndarray, e0: np.ndarray, past: Sequence[np.ndarray], *, beta: np.ndarray
) -> np.ndarray:
    """``log10 floor = β0 + β1 log10 mF + β2 eF + β3 eF² + β4 (eF - eM)``, under age 60.

    mF is the female rate, and eF and eM are the female and male targets. There is no floor if eM
    is the higher.
    """
    eF, eM = e0
    young = beta.shape[1]  # the number of age groups under 60
    from_targets = beta[0] + beta[2] * eF + beta[3] * eF**2 + beta[4] * (eF - eM)
    floor = np.zeros(female.shape)
    floor[:young] = np.exp(beta[1] * female[:young] + np.log(10) * from_targets) * (eF >= eM)
    return floor


def _last_ratio_floor(female: np.ndarray, e0: np.ndarray, past: Sequence[np.ndarray]) -> np.ndarray:
    """Keep the last male-to-female ratio, at the ages where it has just fallen below 1."""
    if len(past) < 2:
        return np.zeros(female.shape)
    earlier_log_ratio, log_ratio = (log_m[:, 1] - log_m[:, 0] for log_m in past[-2:])
    just_crossed = (log_ratio < 0) & (earlier_log_ratio >= 0)
    return np.exp(female + log_ratio) * just_crossed
