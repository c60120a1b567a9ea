"""Li and Gerland's (2011) robust rotation of Lee-Carter's b."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice, log_rates, refuse
from mortlib.core.labels import Data, in_standard_order, select_sexes
from mortlib.core.regroup import pool
from mortlib.core.solve import solve_k
from mortlib.errors import FitWarning, warn
from mortlib.models.base import JumpOff, as_series, as_targets, check_conventions, exp_rates
from mortlib.models.fitted import Fitted
from mortlib.models.forecast import Forecast
from mortlib.models.leecarter.model import LeeCarter
from mortlib.models.rotation.infant_prior import (
    OTHERWISE,
    at_series,
    given_prior,
    model_prior,
    per_birth,
)
from mortlib.models.rotation.model_tables import FAMILIES
from mortlib.models.rotation.three_rules import (
    adult_pattern,
    check_ages,
    meet_prior,
    meet_shared_prior,
)

_NAME = "The robust rotation"
_OLDEST = 100


@dataclass(frozen=True, kw_only=True)
class RobustRotation:
    """Lee-Carter for a century ahead, with b replaced by Li and Gerland's (2011) B.

    Rates follow ``m(x, t) = m(x, s) exp(B(x) (k(t) - k(s)))`` from the last year s, and k meets a
    target life expectancy in each year. B comes from Lee-Carter's b by three rules:

    I. At ages 15 to 59 it is the mean of b over those ages.
    II. From there it runs straight to b's value in the oldest group, or to 0 if that group
        starts past 100 and its b is negative.
    III. Under age 5 it is whatever brings the infant rate of the last projected year to a *prior*,
         a rate chosen in advance. From there it runs straight to its value at 15.

    Ages may be single or abridged. The later rotation of Li, Lee and Gerland (2013) is
    :class:`ModifiedLeeCarter`.

    Parameters
    ----------
    sexes
        ``"separate"`` gives every sex its own b, B and prior. ``"common"``, as in the paper,
        projects females and males with one B, and one prior for their infants together. Its b is
        that of the sex ``total``, or of the pooled counts, or else the mean of the two sexes' b.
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

    sexes: Literal["separate", "common"] = "separate"
    family: str = "CD-West"
    method: Literal["svd", "poisson"] = "svd"
    jump_off: JumpOff = "observed"
    a0: A0Rule = DEFAULT_A0

    def __post_init__(self) -> None:
        check_choice("sexes", self.sexes, ["separate", "common"])
        check_choice("family", self.family, FAMILIES)
        check_choice("method", self.method, ["svd", "poisson"])
        check_conventions(self.jump_off, self.a0)

    def fit(self, data: Data) -> "RobustRotationFit":
        """Estimate b from three or more years, and apply rules I and II."""
        series = as_series(data, _NAME, a0=self.a0)
        common = self.sexes == "common"
        check_ages(series["mx"])
        lee_carter = LeeCarter(method=self.method)
        fit = lee_carter.fit(select_sexes(series, "sexes='common'") if common else series)
        if not common:
            bx = fit.bx
        elif "total" in series["sex"]:
            bx = lee_carter.fit(series.sel(sex="total", drop=True)).bx
        elif "exposure" in series:
            bx = lee_carter.fit(pool(series, "sex").drop_vars("sex")).bx
        else:
            bx = fit.bx.mean("sex")
        rates = fit.rates() if self.jump_off == "fitted" else fit.mx
        last = rates.isel(year=[-1])
        start = log_rates(last, "Use jump_off='fitted', or group ages.").isel(year=0, drop=True)
        return RobustRotationFit(self, start, bx, adult_pattern(_oldest_not_negative(bx)), fit.mx)


def _projected_rates(log_m_s: xr.DataArray, B: xr.DataArray, dk: xr.DataArray) -> xr.DataArray:
    """``m(x, t) = m(x, s) exp(B(x) (k(t) - k(s)))``, where s is the starting year.

    Equation 8 of Li and Gerland (2011). ``dk`` is ``k(t) - k(s)``.
    """
    return exp_rates(log_m_s + B * dk)


def _oldest_not_negative(bx: xr.DataArray) -> xr.DataArray:
    """Set a negative b in the oldest group to 0, if that group starts past age 100.

    There b is mostly noise, and rule II would spread a negative value to younger ages.
    """
    noisy = (bx < 0) & (bx["age"] == bx["age"].values[-1]) & (bx["age"] > _OLDEST)
    return bx.where(~noisy, 0)


@dataclass(frozen=True, eq=False)
class RotatedForecast(Forecast):
    """A :class:`mortlib.Forecast` by the robust rotation, whose ``kt`` is ``k(t) - k(s)``.

    Attributes
    ----------
    rotated_bx
        B, in the unit of b. It does not sum to 1.
    m0
        The prior, which the infant rate meets in the last year.
    m0_source
        Where the prior came from, in words. ``summary()`` shows it.
    """

    rotated_bx: xr.DataArray = field(repr=False, kw_only=True)
    m0: xr.DataArray = field(repr=False, kw_only=True)
    m0_source: str = field(default="the given m0", kw_only=True)

    def _facts(self) -> dict[str, str]:
        return {**super()._facts(), "Last infant rate from": self.m0_source}


@dataclass(frozen=True, eq=False)
class RobustRotationFit(Fitted):
    """A fitted robust rotation.

    Attributes
    ----------
    model
        The specification.
    baseline
        The log rates from which a projection starts.
    bx
        Lee-Carter's b.
    adult_bx
        b after rules I and II, and at its adult value under 15. Rule III needs the targets.
    mx
        The observed rates.
    """

    model: RobustRotation
    baseline: xr.DataArray = field(repr=False)
    bx: xr.DataArray = field(repr=False)
    adult_bx: xr.DataArray = field(repr=False)
    mx: xr.DataArray = field(repr=False)

    def project(self, e0: Data, *, m0: Data | float | None = None) -> RotatedForecast:
        """Find the rates that meet target life expectancies by year, and ``m0`` in the last.

        Parameters
        ----------
        e0
            The targets. Each population and draw gets its own B.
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
            over short horizons, where today's rate is already below the model table's. Of
            targets with draws, the middle one is judged.
        """
        targets, a0 = as_targets(e0, self.baseline), self.model.a0
        refuse(~xr.ufuncs.isfinite(targets), "The target e0 is missing or infinite")
        final = targets.isel(year=-1, drop=True)
        if m0 is None:
            prior, source = model_prior(final, self.baseline, self.model.family, a0)
        else:
            prior, source = given_prior(m0, self.baseline), "the given m0"
        if self.model.sexes == "common":
            prior = per_birth(prior)
            rotated, change = meet_shared_prior(self.baseline, self.adult_bx, prior, final, a0)
        else:
            rotated, change = meet_prior(self.baseline, self.adult_bx, prior, final, a0)
        self._warn_if_reversed(rotated, prior, final, source.partition(" (")[0])
        # If B has both signs, two values of k can give the same e0. The search for the last year
        # therefore starts from the k that is already known to meet the prior.
        is_last = xr.DataArray(targets["year"].values == targets["year"].values[-1], dims="year")
        k = solve_k(self.baseline, rotated, e0=targets, start=change * is_last, a0=a0)
        return RotatedForecast(
            _projected_rates(self.baseline, rotated, k),
            self.model,
            a0,
            k,
            rotated_bx=in_standard_order(rotated).rename("rotated_bx"),
            past=self.mx,
            m0=prior.rename("m0"),
            m0_source=source,
        )

    def unrotated(self, e0: Data) -> Forecast:
        """Plain Lee-Carter, for comparison: the same start and targets, with b in place of B."""
        k = solve_k(self.baseline, self.bx, e0=as_targets(e0, self.baseline), a0=self.model.a0)
        return self._forecast(_projected_rates(self.baseline, self.bx, k), k)

    def to_dataframe(self) -> pd.DataFrame:
        """The starting rates, b, and b after rules I and II, as a long table."""
        parts = {"mx": exp_rates(self.baseline), "bx": self.bx, "adult_bx": self.adult_bx}
        return xr.Dataset(parts).to_dataframe()

    def _estimates(self) -> dict[str, xr.DataArray]:
        return {
            "Starting log rate": self.baseline,
            "b": self.bx,
            "b after rules I and II": self.adult_bx,
            "B at 15 to 59": self.adult_bx.sel(age=15, method="bfill", drop=True),
        }

    def _warn_if_reversed(
        self, rotated: xr.DataArray, prior: xr.DataArray, e0: xr.DataArray, source: str
    ) -> None:
        """Warn if infant and adult mortality move in opposite directions.

        With several draws only the median one is checked. An interval then gives the same warning
        as its central forecast.
        """
        start = exp_rates(self.baseline).isel(age=0, drop=True)
        if self.model.sexes == "common":
            start, e0 = per_birth(start), per_birth(e0)
        against = (rotated * self.adult_bx).isel(age=0, drop=True) < 0
        against, start, prior, _ = xr.broadcast(against, start, prior, e0)
        if "draw" in e0.dims:
            median = abs(e0 - e0.median("draw")).argmin("draw")
            against = against.isel(draw=median, drop=True)
            start = start.isel(draw=median, drop=True)
            prior = prior.isel(draw=median, drop=True)
        if against.any():
            first, last = (1000 * rate.values[against.values][0] for rate in (start, prior))
            own, adults = ("rises", "falls") if last > first else ("falls", "rises")
            warn(
                f"Infant mortality {own} from {first:.3g} to {last:.3g} per 1,000 while that of "
                f"adults {adults}{at_series(against)}, because the robust rotation takes it to the "
                f"rate of {source}. The method is meant for a century of decline: forecast further "
                f"ahead, {OTHERWISE}",
                FitWarning,
            )
