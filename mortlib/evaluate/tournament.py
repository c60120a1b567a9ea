"""The inputs of the tournament: the data that every method gets, and the methods by name."""

from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import xarray as xr

from mortlib.core.coordinates import has_counts
from mortlib.core.labels import Data, mid_years
from mortlib.core.lifetable import life_expectancy
from mortlib.core.regroup import group_ages
from mortlib.core.solve import solve_k
from mortlib.errors import DataError
from mortlib.inputs import as_data
from mortlib.models import rivals
from mortlib.models.base import exp_rates
from mortlib.models.ensemble.model import Ensemble
from mortlib.models.ensemble.recent_years import recent
from mortlib.models.forecast import Draws, Forecast
from mortlib.models.leecarter.lilee import LiLee, LiLeeFit
from mortlib.models.leecarter.model import LeeCarter, StackedLeeCarter
from mortlib.models.rivals.expectancy import LEAST_POPULATIONS
from mortlib.models.rivals.nearest_lee_carter import NearestLeeCarter
from mortlib.models.rotation.robust import RobustRotation, RobustRotationFit
from mortlib.models.tvf.model import TVF
from mortlib.models.un import decline_pattern
from mortlib.models.un.mlc import ModifiedLeeCarter
from mortlib.models.un.pmd import PMD, PMDFit
from mortlib.prepare.oldages import close_old_ages
from mortlib.prepare.steps import complete_schedules, rates_and_counts

_BOTH = ["female", "male"]
_OPEN_AGE, _LEAST_OPEN_AGE = 95, 80
_LI_LEE_DRAWS = 200


def tournament_data(data: Data) -> xr.Dataset:
    """Data that any method can fit, made so that no year is changed by another.

    Ages are grouped as 0, 1-4, 5-9 and so on to at most 95+, and closed as in
    :func:`~mortlib.prepare`. A cell without deaths gets half a death. Where there are females and
    males, their total is left out.
    """
    data = as_data(data).drop_vars("name", errors="ignore")
    if "sex" in data.coords and set(_BOTH) <= set(data["sex"].values.ravel()):
        data = data.sel(sex=_BOTH)
    # Counts with an open group can be merged as they are. Other data must be closed first.
    if data["age_width"].values[-1] < float("inf") or not has_counts(data):
        data = close_old_ages(data)
    ages = data["age"].values
    if not {0, 65} <= set(ages) or ages[-1] < _LEAST_OPEN_AGE:
        raise DataError("The tournament needs ages from 0 to 80+. For others, call ml.backtest.")
    open_age = ages[(ages <= _OPEN_AGE) & (ages % 5 == 0)][-1]
    data = rates_and_counts(group_ages(data, "abridged", open_age=open_age))
    if has_counts(data):
        deaths = data["deaths"].where(data["mx"] != 0, 0.5)
        data = as_data(data[["exposure"]].assign(deaths=deaths))
    return close_old_ages(data)


def entrants(data: xr.Dataset) -> dict[str, Any]:
    """The tournament's methods by name, for :func:`~mortlib.backtest` on these data.

    A method that cannot use such data is left out. One that borrows from other populations reads
    ``data`` only up to the last year that it is fitted to. Each keeps its fits, so that a second
    back-test of the same data does not fit them again.
    """
    counts = has_counts(data)
    both_sexes = "sex" in data.dims and data["sex"].values.tolist() == _BOTH
    many = data.sizes.get("population", 1) >= LEAST_POPULATIONS
    yearly = bool((data["period_length"] == 1).all())
    e0 = life_expectancy(complete_schedules(data)) if many else None
    classic = NearestLeeCarter(adjust="deaths") if counts else LeeCarter()
    # An entry is False if these data do not suit its method. A SimpleNamespace with a ``fit``
    # serves as a model in a back-test.
    models = {
        "lee-carter": classic,
        "lee-carter-20": SimpleNamespace(fit=partial(_on_last_years, classic, 20)),
        "lee-carter-svd": counts and LeeCarter(),
        "lee-miller": NearestLeeCarter(adjust="e0", jump_off="observed"),
        "poisson": counts and LeeCarter(method="poisson"),
        "stacked": both_sexes and StackedLeeCarter(),
        "li-lee": both_sexes and SimpleNamespace(fit=_li_lee),
        "rotation": SimpleNamespace(fit=_rotation),
        "mlc1": ModifiedLeeCarter(extend_to=None),
        "mlc2": ModifiedLeeCarter(extend_to=None, smooth=True),
        "mlc3": ModifiedLeeCarter(extend_to=None, periods=None),
        "pmd": SimpleNamespace(fit=partial(_pmd, data, {})),
        "tvf": TVF(),
        "age-walk": rivals.AgeWalk(),
        "hyndman-ullah": rivals.HyndmanUllah(),
        "product-ratio": both_sexes and rivals.ProductRatio(),
        "coda": rivals.CoDa(),
        "double-gap": many and both_sexes and yearly and rivals.DoubleGap(reference=e0),
        "double-logistic": many and both_sexes and yearly and rivals.DoubleLogistic(reference=e0),
        "frontier": many and rivals.Frontier(reference=e0),
        "fixed-gain": rivals.FixedGain(),
        "ensemble": Ensemble(),
        "ensemble-no-shocks": Ensemble(shocks="none"),
    }
    return {name: _Remembering(model) for name, model in models.items() if model}


@dataclass(frozen=True, eq=False)
class _Remembering:
    """A model that fits the same data only once."""

    model: Any
    _fits: list[tuple[xr.Dataset, Any]] = field(default_factory=list, repr=False)

    def fit(self, data: xr.Dataset) -> Any:
        for seen, fit in self._fits:
            if seen.sizes == data.sizes and seen.equals(data):
                return fit
        self._fits.append((data.copy(deep=True), self.model.fit(data)))
        return self._fits[-1][1]


def _on_last_years(model: Any, years: int, past: xr.Dataset) -> Any:
    return model.fit(past.isel(year=recent(mid_years(past).values, years)))


def _pmd(data: xr.Dataset, patterns: dict[int, xr.DataArray], past: xr.Dataset) -> PMDFit:
    """Fit PMD, with its pattern of decline from all populations up to the last year of ``past``.

    ``patterns`` keeps each year's pattern, so that it is computed only once.
    """
    year = int(past["year"][-1])
    if year not in patterns:
        patterns[year] = decline_pattern(data.sel(year=slice(year)))
    return PMD(pattern=patterns[year]).fit(past)


def _rotation(past: xr.Dataset) -> SimpleNamespace:
    """Fit the robust rotation, with its rotated b(x) fixed as for a projection to e0 = 100.

    That is where the paper applies its prior for infant mortality. Otherwise the prior would apply
    at the end of the back-test's short horizon.
    """
    fit = RobustRotation().fit(past)
    far = xr.DataArray([100.0], {"year": [int(past["year"][-1]) + 100]})
    rotated = fit.project(far).rotated_bx
    return SimpleNamespace(project=partial(_project_rotation, fit, rotated))


def _project_rotation(fit: RobustRotationFit, rotated: xr.DataArray, e0: xr.DataArray) -> Forecast:
    k = solve_k(fit.baseline, rotated, e0=e0)
    return Forecast(exp_rates(fit.baseline + rotated * k), fit.model)


def _li_lee(past: xr.Dataset) -> SimpleNamespace:
    return SimpleNamespace(forecast=partial(_forecast_li_lee, LiLee().fit(past)))


def _forecast_li_lee(fit: LiLeeFit, to: int) -> Forecast:
    draws = Draws(partial(fit.simulate, to, draws=_LI_LEE_DRAWS))
    return replace(fit.forecast(to), uncertainty=draws)
