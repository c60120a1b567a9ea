"""A forecast of death rates, and its uncertainty."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.cohorts import cohort_rates
from mortlib.core.inverse import interpolate
from mortlib.core.labels import Data
from mortlib.core.lifetable import age_position, life_expectancy, life_table
from mortlib.core.summary import Summary, as_table, described
from mortlib.core.wording import years_by_series
from mortlib.errors import DataError, FitWarning, warn

if TYPE_CHECKING:
    from mortlib.plot.results import Drawn

# A larger forecast is displayed in Jupyter without computing its limits.
_MOST_DISPLAYED = 12
# Limits have collapsed if under this share of their width is left once the ages have cancelled.
_LEAST_LEFT = 0.5
Measure = Callable[[xr.DataArray], xr.DataArray]


class CollapseWarning(FitWarning):
    """The limits of a life expectancy are far too narrow, because ages cancel each other."""


@dataclass(frozen=True)
class Quantity:
    """The measure whose limits are wanted: life expectancy at ``age``, or else the rates.

    Ages are first selected by each of ``selections``, which are arguments of xarray's ``sel``.
    """

    a0: A0Rule
    age: float | None = None
    selections: tuple[Mapping[str, Any], ...] = ()

    def __call__(self, mx: xr.DataArray) -> xr.DataArray:
        for selection in self.selections:
            mx = mx.sel(**selection)
        if self.age is None:
            return mx
        return life_expectancy(mx, age=self.age, a0=self.a0, check=False)


class Uncertainty(Protocol):
    """Anything that gives quantiles of a function of the forecast rates."""

    def quantiles(self, measure: Quantity, probabilities: xr.DataArray) -> xr.DataArray:
        """Quantiles of ``measure(mx)`` along the dimension of the ascending ``probabilities``."""


@dataclass(frozen=True)
class IndexBand:
    """One normal index drives all rates: ``rates(z)`` lies z standard errors from the centre.

    Quantiles are exact for a measure that is monotonic in the index. But where b has both signs,
    life expectancy peaks at some k, and its limits are not those of k. With ``may_turn``, a
    measure that turns back within three standard errors takes the quantiles of its values,
    interpolated, at 1,000 evenly likely z.
    """

    rates: Measure
    may_turn: bool = False

    def quantiles(self, measure: Measure, probabilities: xr.DataArray) -> xr.DataArray:
        wanted = _normal_scores(probabilities.values)
        z = np.unique(np.concatenate([wanted, -wanted, [-3, 0, 3] * self.may_turn]).round(12))
        values = self._along(measure, z)
        found = np.sort(values.values)[..., np.searchsorted(z, wanted.round(12))]  # z is symmetric
        steps = np.diff(values.values)
        turns = (steps > 0).any(-1) & (steps < 0).any(-1)
        if self.may_turn and turns.any():
            nodes = np.linspace(-3.5, 3.5, 15)
            likely = _normal_scores((np.arange(1000) + 0.5) / 1000)
            spread = interpolate(likely, nodes, self._along(measure, nodes).values[turns])
            found[turns] = np.quantile(spread, probabilities.values, axis=-1).T
        result = values.isel(quantile=np.zeros(wanted.size, dtype=int)).copy(data=found)
        return result.assign_coords(quantile=probabilities.values).transpose("quantile", ...)

    def _along(self, measure: Measure, z: np.ndarray) -> xr.DataArray:
        return measure(self.rates(xr.DataArray(z, {"quantile": z}))).transpose(..., "quantile")


def _normal_scores(probabilities: np.ndarray) -> np.ndarray:
    return np.array([NormalDist().inv_cdf(p) for p in probabilities])


@dataclass(frozen=True)
class Draws:
    """Sample quantiles over the ``draw`` dimension of the forecast that ``simulate()`` gives."""

    simulate: Callable[[], "Forecast"]

    @cached_property
    def _mx(self) -> xr.DataArray:
        return self.simulate().mx

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out the draws, which are large, and come again from their seed."""
        return {"simulate": self.simulate}

    def quantiles(self, measure: Measure, probabilities: xr.DataArray) -> xr.DataArray:
        values = measure(self._mx)
        kept = {name: coord for name, coord in values.coords.items() if "draw" not in coord.dims}
        return values.quantile(probabilities.values, "draw", skipna=False).assign_coords(kept)


@dataclass(frozen=True)
class _Selected:
    """Ages are selected before they are measured. All else is selected from the quantiles."""

    whole: Uncertainty
    labels: Mapping[str, Any]
    options: Mapping[str, Any]

    def quantiles(self, measure: Quantity, probabilities: xr.DataArray) -> xr.DataArray:
        if "age" in self.labels:
            ages = {"age": self.labels["age"], **self.options}
            measure = replace(measure, selections=(ages, *measure.selections))
        found = self.whole.quantiles(measure, probabilities)
        rest = {dim: v for dim, v in self.labels.items() if dim != "age" and dim in found.dims}
        return found.sel(rest, **self.options)


def select(
    parts: Mapping[str, xr.DataArray], labels: Mapping[str, Any], **options: Any
) -> dict[str, xr.DataArray]:
    """Select from each array along those of the dimensions that it has."""
    for dim in labels:
        check_choice("A selection", dim, sorted({str(d) for v in parts.values() for d in v.dims}))
    return {
        name: part.sel({dim: v for dim, v in labels.items() if dim in part.dims}, **options)
        for name, part in parts.items()
    }


@dataclass(frozen=True, eq=False)
class Forecast:
    """Future death rates, from any model.

    Attributes
    ----------
    mx
        The central rates by year and age; or, from a simulation, the rates of every ``draw``.
    model
        The specification that made the forecast, with all its conventions.
    a0
        The life table's rule.
    kt
        The path of the mortality index, if the model has one.
    past
        The rates that the model was fitted to.
    swing
        The change in log rates from two standard errors of the index, if it has both signs.
    notes
        What the fit found, such as shocks, for the summary.
    """

    mx: xr.DataArray = field(repr=False)
    model: object
    a0: A0Rule = DEFAULT_A0
    kt: xr.DataArray | None = field(default=None, repr=False)
    uncertainty: Uncertainty | None = field(default=None, repr=False)
    past: xr.DataArray | None = field(default=None, repr=False, kw_only=True)
    swing: xr.DataArray | None = field(default=None, repr=False, kw_only=True)
    notes: Mapping[str, str] = field(default_factory=dict, repr=False, kw_only=True)

    def life_expectancy(self, age: float | None = None) -> xr.DataArray:
        """Life expectancy at ``age``, by default the youngest."""
        age = self._start(age)
        return life_expectancy(self.mx, age=age, a0=self.a0, check="draw" not in self.mx.dims)

    def life_table(self) -> xr.Dataset:
        """The life table of every forecast year."""
        return life_table(self.mx, a0=self.a0, check="draw" not in self.mx.dims)

    def cohort(self, age: float, year: int) -> xr.DataArray:
        """The rates that those aged ``age`` in ``year`` will meet, by age, with any draws.

        They meet the rate of ``age + 1`` in ``year + 1``, and so on, so the forecast must run until
        they reach its last age. In years before the forecast they meet the rates that the model was
        fitted to, which are the same in every draw. Any function that takes rates takes these.

        >>> import mortlib as ml
        >>> usa = ml.datasets.usa().sel(sex="female", year=slice(1970, 2019))
        >>> forecast = ml.LeeCarter().fit(usa).forecast(to=2070)
        >>> round(float(ml.life_expectancy(forecast.cohort(age=65, year=2025))))
        22
        """
        return cohort_rates(self.mx, age, year, self.past)

    def quantiles(
        self,
        probabilities: Sequence[float],
        *,
        of: Literal["ex", "mx"] = "ex",
        age: float | None = None,
    ) -> xr.DataArray:
        """Quantiles of life expectancy at ``age``, or of every rate, in ascending order."""
        values = np.unique(np.asarray(probabilities, dtype=float))
        if not values.size or not ((values > 0) & (values < 1)).all():
            raise DataError(f"probabilities must lie between 0 and 1, not {probabilities}.")
        uncertainty = Draws(lambda: self) if "draw" in self.mx.dims else self.uncertainty
        if uncertainty is None:
            raise DataError(
                "This projection has no uncertainty. Give its targets a 'draw' dimension."
            )
        if of == "ex" and (collapse := self._collapse(age)):
            warn(collapse, CollapseWarning)
        return uncertainty.quantiles(
            self._measure(of, age), xr.DataArray(values, {"quantile": values})
        )

    def interval(
        self, level: float = 0.95, *, of: Literal["ex", "mx"] = "ex", age: float | None = None
    ) -> xr.Dataset:
        """The ``central`` forecast with its ``lower`` and ``upper`` bounds.

        For a simulation the centre is the median of the draws. The bounds always include the
        centre, which can lie just past a quantile where life expectancy peaks in k.
        """
        if not 0 < level < 1:
            raise DataError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        found = self.quantiles([(1 - level) / 2, 0.5, (1 + level) / 2], of=of, age=age)
        lower, median, upper = (found.isel(quantile=at, drop=True) for at in range(3))
        if "draw" in self.mx.dims:
            central = median
        else:
            central = self.life_expectancy(age) if of == "ex" else self._measure(of, age)(self.mx)
        lower, upper = lower.clip(max=central.variable), upper.clip(min=central.variable)
        bounds = xr.Dataset(
            {"central": central, "lower": lower, "upper": upper}, attrs={"level": level}
        )
        return bounds.transpose(*central.dims)

    def sel(
        self,
        indexers: Mapping[str, Any] | None = None,
        method: str | None = None,
        tolerance: float | None = None,
        drop: bool = False,
        **labels: Any,
    ) -> Self:
        """Select by labels, lists or slices, as xarray does. The limits are kept.

        >>> import mortlib as ml
        >>> forecast = ml.LeeCarter().fit(ml.datasets.usa()).forecast(to=2050)
        >>> forecast.sel(sex="male", year=slice(2040, None)).interval().central.shape
        (11,)
        """
        labels = {**(indexers or {}), **labels}
        options = {"method": method, "tolerance": tolerance, "drop": drop}
        arrays = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "past"}
        arrays = {name: part for name, part in arrays.items() if isinstance(part, xr.DataArray)}
        changes: dict[str, Any] = select(arrays, labels, **options)
        if self.past is not None:
            series = {
                dim: v for dim, v in labels.items() if dim in self.past.dims and dim != "year"
            }
            try:
                changes["past"] = self.past.sel(series, **options)  # type: ignore[arg-type]
            except KeyError:  # the model has added these ages to those of the data
                changes["past"] = None
        if self.uncertainty is not None:
            changes["uncertainty"] = _Selected(self.uncertainty, labels, options)
        return replace(self, **changes)

    def summary(self, level: float = 0.95, *, age: float | None = None) -> Summary:
        """What was fitted to what, and life expectancy with its limits in a few of the years."""
        facts, columns = self._facts(), {"mx": self.mx}
        if "age" in self.mx.dims:
            name, band = self._band(level, age)
            columns = {name if n == "central" else str(n): part for n, part in band.items()}
            facts["Limits"] = f"{100 * level:g}%" if "lower" in band else "none: e0 was given"
            facts |= {"Caution": collapse} if (collapse := self._collapse(age)) else {}
        if "year" in self.mx.dims:
            years = self.mx["year"].values
            step = 10 if np.ptp(years) < 50 else 25
            marks = sorted({years[0], *years[years % step == 0], years[-1]})
            columns = select(columns, {"year": marks})
        return Summary.of(repr(self.model), facts, as_table(columns))

    def plot(
        self,
        observed: Data | None = None,
        *,
        by: str | Sequence[str] | None = None,
        level: float = 0.95,
        age: float | None = None,
    ) -> "Drawn":
        """Draw life expectancy with its limits, and return matplotlib's ``(figure, axes)``.

        Parameters
        ----------
        observed
            Data to draw as dots, which may run past the fitted years. By default the fitted ones.
        by
            The dimension that has a panel for each label: by default ``"population"`` if there
            are several, and else ``"sex"``. Any other series share a panel.
        level, age
            The coverage of the limits, and the age of the life expectancy.
        """
        from mortlib.plot.results import observed_expectancy, plot_forecast

        name, band = self._band(level, age)
        seen = self.past if observed is None else observed
        dots = None if seen is None else observed_expectancy(seen, band, self._start(age), self.a0)
        figure, axes = plot_forecast(band, dots, by=by, measure=name)
        if self._collapse(age):
            figure.supxlabel("Some limits mean nothing: b has both signs.", fontsize="medium")
        return figure, axes

    def to_dataframe(self) -> pd.DataFrame:
        """The rates as a long table."""
        return self.mx.to_dataframe("mx")

    def _repr_html_(self) -> str:
        series = self.mx.sizes.get("population", 1) * self.mx.sizes.get("sex", 1)
        if self.mx.chunks or series > _MOST_DISPLAYED:
            return Summary.of(repr(self.model), self._facts(), pd.DataFrame())._repr_html_()
        return self.summary()._repr_html_()

    def _facts(self) -> dict[str, str]:
        fitted = {} if self.past is None else {"Fitted to": described(self.past)}
        return {**fitted, "Forecast of": described(self.mx), **self.notes}

    def _collapse(self, age: float | None) -> str:
        """What to say if rates that rise and rates that fall with the index cancel each other."""
        if self.swing is None or "age" not in self.mx.dims:
            return ""
        centre = self.mx.isel(draw=slice(50)).median("draw") if "draw" in self.mx.dims else self.mx
        measure = self._measure("ex", age)
        left, whole = (
            abs(measure(centre / np.exp(swing)) - measure(centre * np.exp(swing)))
            for swing in (self.swing, abs(self.swing))
        )
        if not (collapsed := left < _LEAST_LEFT * whole).any():
            return ""
        years = years_by_series(collapsed)
        return (
            f"The limits of {left.name} mean nothing in {years}. With b of both "
            "signs, a change in k lowers some rates and raises others, and the two cancel. Use "
            "another model, such as the ensemble."
        )

    def _band(self, level: float, age: float | None) -> tuple[str, xr.Dataset]:
        """The name of the life expectancy, and its centre with any limits."""
        name = f"e{self._start(age):g}"
        if self.uncertainty is None and "draw" not in self.mx.dims:
            return name, self.life_expectancy(age).to_dataset(name="central")
        return name, self.interval(level, age=age)

    def _start(self, age: float | None) -> float:
        """The age of a life expectancy: the one asked for, or else the youngest."""
        if "age" not in self.mx.dims:
            raise DataError(
                "Life expectancy needs a range of ages; this forecast has one age. "
                "For the limits of its rate, use of='mx'."
            )
        first = 0 if age is None else age_position(self.mx, age, "age")
        return self.mx["age"].values[first].item()

    def _measure(self, of: str, age: float | None) -> Quantity:
        check_choice("of", of, ["ex", "mx"])
        if of == "ex":
            return Quantity(self.a0, self._start(age))
        return Quantity(self.a0, selections=() if age is None else ({"age": age},))
