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

# Jupyter shows a forecast of more series than this without its limits, which take time to compute.
_MOST_DISPLAYED = 12
# If some rates rise with k while others fall, their effects on life expectancy cancel. There is a
# warning if that leaves the interval less than this share of the width that it would have had.
_LEAST_SHARE_OF_WIDTH = 0.5
Measure = Callable[[xr.DataArray], xr.DataArray]


class CollapseWarning(FitWarning):
    """A life expectancy's interval is far too narrow, because rising and falling rates cancel."""


@dataclass(frozen=True)
class Quantity:
    """A function of the rates whose quantiles are wanted.

    It gives life expectancy at ``age``, or the rates themselves if ``age`` is ``None``. Each of
    the ``selections`` holds arguments for xarray's ``sel``, and is first applied to the rates.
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
    """The uncertainty of a model in which all rates follow one normally distributed index, k.

    If a measure only rises or only falls with k, its quantiles are its values at the quantiles of
    k. No simulation is needed.

    Attributes
    ----------
    rates
        A function of z, which gives the rates when k is z standard errors above its forecast.
    may_turn
        Whether a measure might rise with k and then fall. Life expectancy can do so if b has both
        signs. Where it does, within three standard errors, the quantiles are taken from its values
        at 1,000 equally likely values of z.
    """

    rates: Measure
    may_turn: bool = False

    def quantiles(self, measure: Measure, probabilities: xr.DataArray) -> xr.DataArray:
        wanted = _normal_scores(probabilities.values)
        probes = [-3, 0, 3] if self.may_turn else []
        z = np.unique(np.concatenate([wanted, -wanted, probes]).round(12))
        values = self._measure_at(measure, z)

        # z is symmetric about 0. Once sorted, the values are therefore the quantiles in the order
        # of z, whether the measure rises with k or falls.
        positions = np.searchsorted(z, wanted.round(12))
        found = np.sort(values.values)[..., positions]

        steps = np.diff(values.values)
        turns = (steps > 0).any(-1) & (steps < 0).any(-1)
        if self.may_turn and turns.any():
            # To save time, the measure is computed at a few values of z and interpolated.
            few_z = np.linspace(-3.5, 3.5, 15)
            many_z = _normal_scores((np.arange(1000) + 0.5) / 1000)
            sample = interpolate(many_z, few_z, self._measure_at(measure, few_z).values[turns])
            found[turns] = np.quantile(sample, probabilities.values, axis=-1).T

        result = values.isel(quantile=positions).copy(data=found)
        return result.assign_coords(quantile=probabilities.values).transpose("quantile", ...)

    def _measure_at(self, measure: Measure, z: np.ndarray) -> xr.DataArray:
        return measure(self.rates(xr.DataArray(z, {"quantile": z}))).transpose(..., "quantile")


def _normal_scores(probabilities: np.ndarray) -> np.ndarray:
    return np.array([NormalDist().inv_cdf(p) for p in probabilities])


@dataclass(frozen=True)
class Draws:
    """Uncertainty by simulation. ``simulate()`` is called once, when quantiles are first needed."""

    simulate: Callable[[], "Forecast"]

    @cached_property
    def _mx(self) -> xr.DataArray:
        return self.simulate().mx

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out the draws. They are large, and their seed gives them again."""
        return {"simulate": self.simulate}

    def quantiles(self, measure: Measure, probabilities: xr.DataArray) -> xr.DataArray:
        values = measure(self._mx)
        kept = {name: coord for name, coord in values.coords.items() if "draw" not in coord.dims}
        return values.quantile(probabilities.values, "draw", skipna=False).assign_coords(kept)


@dataclass(frozen=True)
class _Selected:
    """The uncertainty of the part of a forecast that :meth:`Forecast.sel` has selected.

    Ages are selected from the rates, because life expectancy depends on which ages there are.
    Years, sexes and populations are selected from the quantiles of the ``whole`` forecast.
    """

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
        How far each log rate moves if the index is two standard errors above its forecast. It is
        kept only if some rates rise and others fall, and is used to warn of too narrow limits.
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
        if of == "ex" and (caution := self._collapse_warning(age)):
            warn(caution, CollapseWarning)
        labelled = xr.DataArray(values, {"quantile": values})
        return uncertainty.quantiles(self._measure(of, age), labelled)

    def interval(
        self, level: float = 0.95, *, of: Literal["ex", "mx"] = "ex", age: float | None = None
    ) -> xr.Dataset:
        """The ``central`` forecast with its ``lower`` and ``upper`` bounds.

        For a simulation the centre is the median of the draws. If life expectancy is near the
        highest that any k can give, the central forecast can lie just above the upper quantile.
        The bounds are then widened to include it.
        """
        if not 0 < level < 1:
            raise DataError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        found = self.quantiles([(1 - level) / 2, 0.5, (1 + level) / 2], of=of, age=age)
        lower, median, upper = (found.isel(quantile=at, drop=True) for at in range(3))
        if "draw" in self.mx.dims:
            central = median
        elif of == "ex":
            central = self.life_expectancy(age)
        else:
            central = self._measure(of, age)(self.mx)
        lower = lower.clip(max=central.variable)
        upper = upper.clip(min=central.variable)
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
        arrays = {}
        for attribute in fields(self):  # a subclass may have more arrays
            value = getattr(self, attribute.name)
            if isinstance(value, xr.DataArray) and attribute.name != "past":
                arrays[attribute.name] = value
        changes: dict[str, Any] = select(arrays, labels, **options)
        if self.past is not None:
            series = {
                dim: v for dim, v in labels.items() if dim in self.past.dims and dim != "year"
            }
            try:
                changes["past"] = self.past.sel(series, **options)  # type: ignore[arg-type]
            except KeyError:  # the selected ages are older than any in the data
                changes["past"] = None
        if self.uncertainty is not None:
            changes["uncertainty"] = _Selected(self.uncertainty, labels, options)
        return replace(self, **changes)

    def summary(self, level: float = 0.95, *, age: float | None = None) -> Summary:
        """What was fitted to what, and life expectancy with its limits in a few of the years."""
        facts = self._facts()
        columns = {"mx": self.mx}
        if "age" in self.mx.dims:
            name, band = self._band(level, age)
            columns = {name if n == "central" else str(n): part for n, part in band.items()}
            facts["Limits"] = f"{100 * level:g}%" if "lower" in band else "none: e0 was given"
            if caution := self._collapse_warning(age):
                facts["Caution"] = caution
        if "year" in self.mx.dims:
            years = self.mx["year"].values
            step = 10 if np.ptp(years) < 50 else 25
            shown = sorted({years[0], *years[years % step == 0], years[-1]})
            columns = select(columns, {"year": shown})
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
        if self._collapse_warning(age):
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

    def _collapse_warning(self, age: float | None) -> str:
        """The text of a :class:`CollapseWarning`, or "" if there is no need for one.

        The interval's width is compared with what it would be if all rates moved the same way.
        """
        if self.swing is None or "age" not in self.mx.dims:
            return ""
        centre = self.mx.isel(draw=slice(50)).median("draw") if "draw" in self.mx.dims else self.mx
        expectancy = self._measure("ex", age)

        def width(swing: xr.DataArray) -> xr.DataArray:
            return abs(expectancy(centre / np.exp(swing)) - expectancy(centre * np.exp(swing)))

        actual = width(self.swing)
        too_narrow = actual < _LEAST_SHARE_OF_WIDTH * width(abs(self.swing))
        if not too_narrow.any():
            return ""
        return (
            f"The limits of {actual.name} mean nothing in {years_by_series(too_narrow)}. With b of "
            "both signs, a change in k lowers some rates and raises others, and the two cancel. "
            "Use another model, such as the ensemble."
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
