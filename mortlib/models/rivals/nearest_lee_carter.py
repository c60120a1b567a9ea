"""Lee-Carter for the tournament, whose adjustment of k always gives an answer."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from mortlib.core.lifetable import life_expectancy
from mortlib.core.solve import solve_k
from mortlib.errors import SolverError
from mortlib.models.base import JumpOff, exp_rates
from mortlib.models.leecarter.model import LeeCarter, LeeCarterFit
from mortlib.models.walk import RandomWalk

# The search for the nearest k stops where some log rate is this far from its mean.
_REACH = 5.0
# It tries this many values of k in each round, and then searches again around the best.
_TRIES, _ROUNDS = 21, 4


@dataclass(frozen=True, kw_only=True)
class NearestLeeCarter:
    """Lee-Carter with each year's k matched to its ``"deaths"`` or ``"e0"``, as nearly as can be.

    Where b has both signs, there may be no k that gives as few deaths as a good year had.
    :class:`~mortlib.LeeCarter` then refuses the data. This takes the k that comes nearest, which
    agrees with the R package demography.
    """

    adjust: Literal["deaths", "e0"]
    jump_off: JumpOff = "fitted"

    def fit(self, data: xr.Dataset) -> LeeCarterFit:
        """Fit to data without zeros or gaps."""
        fit = LeeCarter(jump_off=self.jump_off).fit(data)
        observed = self._measure(data["mx"], data)
        try:
            k = self._solve(fit, observed, data)
        except SolverError as error:
            # Give those years a target that is already met, so that the others can be solved.
            reachable = observed.where(~error.cells, self._measure(fit.rates(), data))
            k = self._solve(fit, reachable, data)
            out_of_reach = error.cells.transpose(*k.dims)
            k.values[out_of_reach.values] = self._nearest(fit, observed, data, out_of_reach)
        model = LeeCarter(adjust=self.adjust, jump_off=self.jump_off)
        return replace(fit, model=model, kt=k, walk=RandomWalk.fit(k))

    def _measure(self, mx: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        if self.adjust == "e0":
            return life_expectancy(mx, check=False)
        return (mx * data["exposure"]).sum("age")

    def _solve(self, fit: LeeCarterFit, target: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        if self.adjust == "e0":
            k = solve_k(fit.ax, fit.bx, e0=target, start=fit.kt)
        else:
            k = solve_k(fit.ax, fit.bx, deaths=target, exposure=data["exposure"], start=fit.kt)
        return k.transpose(*fit.kt.dims)

    def _nearest(
        self, fit: LeeCarterFit, observed: xr.DataArray, data: xr.Dataset, years: xr.DataArray
    ) -> np.ndarray:
        """The k that misses the observed value least, in each of the marked ``years``."""
        positions = zip(years.dims, np.nonzero(years.values), strict=True)
        cases = {dim: xr.DataArray(at, dims="case") for dim, at in positions}
        parts = data.assign(a=fit.ax, b=fit.bx, target=observed).isel(cases)
        best = xr.zeros_like(parts["target"])
        reach = _REACH / abs(parts["b"]).max("age")
        for _ in range(_ROUNDS):
            tried = best + reach * xr.DataArray(np.linspace(-1, 1, _TRIES), dims="draw")
            found = self._measure(exp_rates(parts["a"] + parts["b"] * tried), parts)
            best = tried.isel(abs(found - parts["target"]).argmin(["draw"]))
            reach = reach * 2 / (_TRIES - 1)
        return best.values
