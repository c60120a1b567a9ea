"""The base class of all fitted models, which gives them a summary and a plot."""

import warnings
from typing import TYPE_CHECKING, Any

import xarray as xr

from mortlib.core.ax_rules import DEFAULT_A0
from mortlib.core.labels import Data
from mortlib.core.lifetable import life_expectancy
from mortlib.core.summary import Summary, as_table, described
from mortlib.errors import MortlibError, MortlibWarning
from mortlib.models.forecast import Forecast, Uncertainty, select
from mortlib.models.sexes import report_crossing, with_mixed_total

if TYPE_CHECKING:
    from mortlib.plot.results import Drawn

# An estimate with one of these dimensions is a curve, for plot(). Any other goes in summary().
_CURVES = {"age", "level", "year", "cohort"}


class Fitted:
    """Every fit has these methods, and shows its summary in Jupyter."""

    def summary(self) -> Summary:
        """What was fitted to what, and the main estimates of each series."""
        past = self._rates()
        parts = self._estimates()
        single = {name: part for name, part in parts.items() if not _CURVES & set(part.dims)}
        facts = {"Fitted to": "published parameters" if past is None else described(past)}
        facts |= self._findings()
        if curves := [name for name in parts if name not in single]:
            facts["plot() shows"] = "; ".join(curves)
        table = as_table({**self._first_and_last_expectancy(), **single})
        return Summary.of(repr(self._model), facts, table)

    def plot(self, *, observed: Data | None = None, **labels: Any) -> "Drawn":
        """Draw the estimates by age and by year, with a line per sex and a row per population.

        ``observed`` adds a panel of those data's life expectancy, and ``labels`` select series,
        as in ``population="JPN"``. The result is matplotlib's ``(figure, axes)``.
        """
        from mortlib.plot.results import plot_estimates

        parts = self._estimates()
        if observed is not None:
            parts["Observed life expectancy"] = life_expectancy(observed, a0=self._a0)
        return plot_estimates(select(parts, labels))

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _estimates(self) -> dict[str, xr.DataArray]:
        """The estimates, under the titles to show. Each kind of fit must define this."""
        raise NotImplementedError

    def _findings(self) -> dict[str, str]:
        """What the summary should say in words."""
        return {}

    def _rates(self) -> xr.DataArray | None:
        """The observed rates. A model that was built from published parameters has none."""
        return getattr(self, "mx", None)

    @property
    def _model(self) -> Any:
        return vars(self)["model"]

    @property
    def _a0(self) -> Any:
        return getattr(self._model, "a0", DEFAULT_A0)

    def _forecast(
        self, mx: xr.DataArray, kt: xr.DataArray | None = None, errors: Uncertainty | None = None
    ) -> Forecast:
        """Make a :class:`Forecast` of the future rates ``mx``, and warn if the sexes cross.

        A projection to given life expectancies has no ``errors``. It gets no such warning, since
        the order of the sexes was the user's choice.
        """
        if errors is not None:
            report_crossing(mx, self._rates(), self._a0)
        return Forecast(
            mx, self._model, self._a0, kt, errors, past=self._rates(), notes=self._findings()
        )

    def _simulation(self, mx: xr.DataArray, kt: xr.DataArray | None = None) -> Forecast:
        """Simulated rates, with any total made from the two sexes of the same draw."""
        return self._forecast(with_mixed_total(mx, self._rates(), self._a0), kt)

    def _first_and_last_expectancy(self) -> dict[str, xr.DataArray]:
        """Life expectancy in the first and last years, if the rates make a life table."""
        if (past := self._rates()) is None:
            return {}
        ends = past.isel(year=sorted({0, past.sizes["year"] - 1}))
        try:
            with warnings.catch_warnings(action="error", category=MortlibWarning):
                ex = life_expectancy(ends, a0=self._a0)
        except (MortlibError, MortlibWarning):
            return {}
        return {f"{ex.name} in {year}": ex.sel(year=year) for year in ex["year"].values}
