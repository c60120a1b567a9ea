"""Li and Gerland's (2011) robust rotation of Lee-Carter's b."""

import warnings
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.checks import check_choice, log_rates, name_cells, refuse
from mortlib.errors import DataError, DataUnavailableError, FitWarning, SolverError
from mortlib.labels import Data, as_array, in_standard_order
from mortlib.models.base import as_series, as_targets
from mortlib.models.forecast import Forecast
from mortlib.models.leecarter import JumpOff, LeeCarter, LeeCarterFit, check_conventions, exp_rates
from mortlib.models.modeltables import FAMILIES, PRINTED_RANGE, model_rates
from mortlib.models.rotation2011 import adult_pattern, check_ages, infant_weight
from mortlib.rules import DEFAULT_A0, A0Rule
from mortlib.solve import solve_k

# A smaller move of k than this leaves B(0) undetermined: k itself is solved to about 1e-8.
_LEAST_CHANGE = 1e-6


@dataclass(frozen=True, kw_only=True)
class RobustRotation:
    """Lee-Carter for a century ahead, with b replaced by Li and Gerland's (2011) B.

    Rates follow ``m(x, t) = m(x, s) exp(B(x) (k(t) - k(s)))`` from the last year s, and k meets a
    target life expectancy in each year. B comes from Lee-Carter's b by three rules:

    I. At ages 15 to 59 it is the mean of b over those ages.
    II. From there it runs straight to b's value in the oldest group.
    III. Under age 5 it is whatever brings the last year's infant rate to a prior. From there it
         runs straight to its value at 15.

    Every sex and population is rotated on its own, on single or abridged ages. The later
    rotation of Li, Lee and Gerland (2013) is :class:`ModifiedLeeCarter`.

    Parameters
    ----------
    family
        The model life tables that give the default prior: see :func:`model_life_table`.
    method
        How b is estimated, as in :class:`LeeCarter`.
    jump_off
        Start from the last year's ``"observed"`` or ``"fitted"`` rates.
    a0
        The life table's rule, as in :func:`life_table`.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.datasets.usa().sel(sex="female", year=slice(1950, 2019))
    >>> targets = pd.DataFrame({"year": [2050, 2100], "e0": [86.0, 92.0]})
    >>> projection = ml.RobustRotation().fit(usa).project(targets, m0=0.001)
    >>> projection.life_expectancy().round(6).values.tolist()
    [86.0, 92.0]
    >>> round(float(projection.mx.sel(year=2100, age=0)), 9)
    0.001
    """

    family: str = "CD-West"
    method: Literal["svd", "poisson"] = "svd"
    jump_off: JumpOff = "observed"
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("family", self.family, FAMILIES)
        check_choice("method", self.method, ["svd", "poisson"])
        check_conventions(self.jump_off, self.a0)

    def fit(self, data: Data) -> "RobustRotationFit":
        """Estimate b from three or more years, and apply rules I and II."""
        series = as_series(data, "The robust rotation")
        check_ages(series["mx"])
        fit = LeeCarter(method=self.method, jump_off=self.jump_off, a0=self.a0).fit(series)
        last = fit.mx.isel(year=[-1])
        if self.jump_off == "fitted":
            last = fit.rates(fit.kt.isel(year=[-1]))
        start = log_rates(last, "Use jump_off='fitted', or group ages.").isel(year=0, drop=True)
        return RobustRotationFit(self, fit, start, adult_pattern(fit.bx))


@dataclass(frozen=True, eq=False)
class RotatedForecast(Forecast):
    """A :class:`Forecast` by the robust rotation.

    Attributes
    ----------
    rotated_bx
        B, in the unit of b. It does not sum to 1.
    m0
        The prior, which the infant rate meets in the last year.
    """

    rotated_bx: xr.DataArray = field(repr=False, kw_only=True)
    m0: xr.DataArray = field(repr=False, kw_only=True)


@dataclass(frozen=True, eq=False)
class RobustRotationFit:
    """A fitted robust rotation.

    Attributes
    ----------
    model
        The specification.
    lee_carter
        The unrotated fit, whose ``project`` gives the projection to compare with.
    baseline
        The log rates from which a projection starts.
    adult_bx
        b after rules I and II, and at its adult value under 15. Rule III waits for the targets.
    """

    model: RobustRotation
    lee_carter: LeeCarterFit = field(repr=False)
    baseline: xr.DataArray = field(repr=False)
    adult_bx: xr.DataArray = field(repr=False)

    def project(self, e0: Data, *, m0: Data | float | None = None) -> RotatedForecast:
        """Find the rates that meet target life expectancies by year, and ``m0`` in the last.

        Parameters
        ----------
        e0
            The targets. Each sex, population and draw gets its own B.
        m0
            The prior infant death rate, per person and not per thousand: a number, or values by
            sex or population. By default it is that of the model life table at the last target:
            the bundled one from 75 to 100, and the UN's outside that range.

        Raises
        ------
        SolverError
            If the prior and the targets cannot both be met.

        Warns
        -----
        FitWarning
            If the prior moves infant mortality against that of adults. The default prior does so
            over short horizons, where today's rate is already below the model table's.
        """
        targets, a0 = as_targets(e0, self.baseline), self.model.a0
        final = targets.isel(year=-1, drop=True)
        refuse(~np.isfinite(targets), "The target e0 is missing or infinite")
        prior = self._default_prior(final) if m0 is None else self._given_prior(m0)
        rotated, change = self._meet_prior(prior, final)
        last = xr.DataArray(targets["year"].values == targets["year"].values[-1], dims="year")
        k = solve_k(self.baseline, rotated, e0=targets, start=change * last, a0=a0)
        return RotatedForecast(
            exp_rates(self.baseline + rotated * k),
            self.model,
            a0,
            self.lee_carter.walk.last + k,
            rotated_bx=in_standard_order(rotated).rename("rotated_bx"),
            m0=prior.rename("m0"),
        )

    def to_dataframe(self) -> pd.DataFrame:
        """The last rates, b, and b after rules I and II, as a long table."""
        parts = {"bx": self.lee_carter.bx, "adult_bx": self.adult_bx}
        return xr.Dataset({"mx": exp_rates(self.baseline), **parts}).to_dataframe()

    def _meet_prior(
        self, prior: xr.DataArray, final: xr.DataArray
    ) -> tuple[xr.DataArray, xr.DataArray]:
        """B, and the whole change in k.

        The prior fixes the product of B(0) and that change. So the last year's log rates are
        linear in the change alone, and one solve finds both.
        """
        weight = infant_weight(self.baseline)
        fall = np.log(prior) - self.baseline.isel(age=0, drop=True)
        rest = (1 - weight) * self.adult_bx
        try:
            change = solve_k(self.baseline + weight * fall, rest, e0=final, a0=self.model.a0)
        except SolverError as error:
            raise SolverError(
                f"The prior m0 and the last target cannot both be met. {error}"
            ) from None
        if (still := abs(change) < _LEAST_CHANGE).any():
            raise SolverError(
                f"The prior m0 cannot be met at {name_cells(still)}: the last target leaves k "
                "where it is, so no B(0) moves the infant rate. Project further ahead."
            )
        infant = fall / change
        if (against := infant * self.adult_bx.isel(age=0, drop=True) < 0).any():
            warnings.warn(
                f"The prior m0 moves infant mortality against adult mortality at "
                f"{name_cells(against)}. Give another m0, or project further ahead.",
                FitWarning,
                stacklevel=3,
            )
        return rest + weight * infant, change

    def _given_prior(self, m0: Data | float) -> xr.DataArray:
        prior = as_array(m0, "m0").drop_vars(["age", "age_width"], errors="ignore")
        if by := {"year", "age"} & set(prior.dims):
            raise DataError(f"m0 is the infant rate of the last year: it cannot vary by {min(by)}.")
        for dim in {"sex", "population"} & set(prior.dims) & set(self.baseline.coords):
            wanted = self.baseline[dim].values
            if (absent := np.setdiff1d(wanted, prior[dim].values)).size:
                raise DataError(f"The prior has no m0 for {dim} {absent[0]}.")
            prior = prior.sel({dim: wanted})
        remedy = "It is a rate per person: 0.3 per thousand is 0.0003."
        refuse(~((prior > 0) & (prior < 1)), "The prior m0 is not between 0 and 1", remedy)
        return prior

    def _default_prior(self, final: xr.DataArray) -> xr.DataArray:
        labelled = self.baseline if "sex" in self.baseline.coords else final
        sex = labelled["sex"].values.tolist() if "sex" in labelled.coords else "total"

        def infant(e0: xr.DataArray, source: Literal["un", "printed"]) -> xr.DataArray:
            mx = model_rates(e0, self.model.family, sex=sex, source=source, a0=self.model.a0)
            bare = mx.isel(age=0, drop=True).drop_vars("family").drop_attrs()
            return bare if "sex" in labelled.coords else bare.drop_vars("sex")

        inside = final.clip(*PRINTED_RANGE)
        prior = infant(inside, "printed")
        if (inside == final).all():
            return prior
        try:
            return prior.where(inside == final, infant(final, "un"))
        except (DataError, DataUnavailableError) as error:
            raise type(error)(
                f"There is no default prior, as the last target is outside 75 to 100 at "
                f"{name_cells(inside != final)}. Give m0. {error}"
            ) from None
