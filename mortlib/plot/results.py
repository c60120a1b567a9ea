"""What ``plot()`` draws for a fit, a forecast and a back-test."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import cycle, product
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mortlib.core.ax_rules import A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.labels import Data
from mortlib.core.lifetable import life_expectancy
from mortlib.errors import DataError
from mortlib.inputs import as_data
from mortlib.plot.charts import fan, legend, panels, surface
from mortlib.plot.style import COLOURS, PALETTE, SEX_COLOURS, styled
from mortlib.prepare.steps import complete_schedules

Drawn: TypeAlias = tuple[Figure, list[Axes]]
_MOST_PANELS = 48
_AXES = {"year": "Year", "age": "Age", "level": "Log rate", "cohort": "Year of birth"}
_SEXES = {"female": "Females", "male": "Males", "total": "Both sexes"}


def observed_expectancy(data: Data, like: xr.Dataset, age: float, a0: A0Rule) -> xr.DataArray:
    """Observed life expectancy, for the populations and sexes that ``like`` has.

    ``data`` holds either death rates, or the life expectancies themselves.
    """
    if isinstance(data, xr.DataArray) and "age" not in data.dims:
        return _matching(data, like)
    rates = _matching(as_data(data, a0=a0), like)
    return life_expectancy(complete_schedules(rates), age=age, a0=a0)


@styled
def plot_forecast(
    band: xr.Dataset, seen: xr.DataArray | None, *, by: str | Sequence[str] | None, measure: str
) -> Drawn:
    """Each forecast as a line within its limits, with the values ``seen`` so far as dots."""
    band = band if "year" in band.dims else band.expand_dims("year")
    series = [dim for dim in band["central"].dims if dim != "year"]
    panel_dims = _panel_dims(by, band, series)
    figure, axes, places = _panels(band, panel_dims, measure)
    limits = f"{100 * band.attrs['level']:g}% limits" if "lower" in band else None
    for ax, place in zip(axes, places, strict=True):
        lines = _combinations(band, [dim for dim in series if dim not in panel_dims])
        alone = len(lines) == 1
        for line, colour in _coloured(lines):
            path = band.sel(place | line)
            if alone:
                fan(ax, path, colour=colour, label="Forecast", band=limits)
            else:
                fan(ax, path, colour=colour, label=_title(band, line))
            if seen is not None:
                _dots(ax, seen, place | line, COLOURS["black"] if alone else colour, named=alone)
    legend(figure)
    return figure, axes


@styled
def plot_backtest(ex: xr.Dataset, *, by: str | Sequence[str] | None, measure: str) -> Drawn:
    """Each model's forecast from each origin, over the outcomes as dots."""
    series = [dim for dim in ("population", "sex") if dim in ex.dims]
    panel_dims = series if by is None else _panel_dims(by, ex, [*series, "model"])
    figure, axes, places = _panels(ex, panel_dims, measure)
    together = [dim for dim in ("model", *series) if dim not in panel_dims]
    for ax, place in zip(axes, places, strict=True):
        lines = _combinations(ex, together)
        for (line, colour), origin in product(_coloured(lines), ex["origin"].values):
            path = ex.sel(place | line).sel(origin=origin).swap_dims(horizon="year")
            path = path.isel(year=path["observed"].notnull())
            banded = len(lines) == 1 and "lower95" in path
            bounds = path.rename(lower95="lower", upper95="upper") if banded else path
            label = _title(ex, line) or "Forecast"
            fan(ax, bounds, colour=colour, label=label, band="95% limits" if banded else None)
            _dots(ax, path["observed"], {}, COLOURS["black"], named=True)
    legend(figure, columns=3)
    return figure, axes


@styled
def plot_estimates(estimates: Mapping[str, xr.DataArray]) -> Drawn:
    """A panel for each estimate that runs along age or time, and a row of them per population."""
    curves = {name: part for name, part in estimates.items() if _AXES.keys() & set(part.dims)}
    first = next(iter(curves.values()))
    places = _combinations(first, [dim for dim in first.dims if dim == "population"])
    cells = list(product(places, curves))
    titles = ["\n".join(filter(None, [_title(first, place), name])) for place, name in cells]
    columns = 2 if len(curves) == 4 and len(places) == 1 else len(curves)
    figure, axes = panels(_not_too_many(titles), columns=columns, height=2.4)
    for ax, (place, name) in zip(axes, cells, strict=True):
        part = curves[name].sel({dim: v for dim, v in place.items() if dim in curves[name].dims})
        along = next(dim for dim in _AXES if dim in part.dims)
        lines = _combinations(part, [dim for dim in part.dims if dim != along])
        for line, colour in _coloured(lines):
            ax.plot(part[along], part.sel(line), color=colour, label=_title(part, line) or None)
        ax.set_xlabel(_AXES[along])
    legend(figure)
    return figure, axes


@styled
def plot_residuals(residuals: xr.DataArray, measure: str, labels: Mapping[str, Any]) -> Drawn:
    """A heat map by year and age for each series that ``labels`` select, on one colour scale."""
    for dim in labels:
        check_choice("A selection", dim, residuals.dims)
    residuals = residuals.sel(labels)
    if not {"age", "year"} <= set(residuals.dims):
        raise DataError("The picture needs a range of ages and of years, such as slice(55, 89).")
    series = [dim for dim in residuals.dims if dim not in ("age", "year")]
    named = [dim for dim in ("population", "sex") if dim in residuals.coords]
    places = _combinations(residuals, series)
    titles = []
    for place in places:
        chosen = residuals.sel(place)
        names = {dim: chosen[dim].item() for dim in named}
        titles.append(_title(residuals, names | place))
    figure, axes = panels(
        _not_too_many(titles), columns=2, x="Year", y="Age", sharex=True, sharey=True
    )
    limit = float(abs(residuals).quantile(0.98))  # so that a few wild cells do not set the scale
    if (residuals["period_length"] == 1).all():  # a year that was left out stays blank
        years = residuals["year"].values
        residuals = residuals.reindex(year=np.arange(years[0], years[-1] + 1))
    for ax, place in zip(axes, places, strict=True):
        mesh = surface(ax, residuals.sel(place), cmap="RdBu_r", vmin=-limit, vmax=limit)
    figure.colorbar(
        mesh, ax=axes, label=f"{measure}\n(red: more deaths than fitted)", extend="both"
    )
    return figure, axes


def _matching(data: Any, like: xr.Dataset) -> Any:
    """The observed data of the populations and sexes that ``like`` has."""
    for dim in ("population", "sex"):
        if dim in data.coords and dim in like.coords:
            data = data if dim in data.dims else data.expand_dims(dim)
            wanted = np.intersect1d(like[dim].values, data[dim].values)
            if not wanted.size:
                raise DataError(f"The observed data have no {dim} {like[dim].values.ravel()[0]}.")
            data = data.sel({dim: wanted if dim in like.dims else wanted[0]})
    for dim in data.dims:
        if dim not in (*like.dims, "year", "age"):
            raise DataError(f"The observed data have several of {dim}, and the forecast has one.")
    return data


def _panel_dims(by: str | Sequence[str] | None, values: xr.Dataset, series: list) -> list:
    """The dimensions whose labels each get a panel. The other ``series`` are lines in a panel."""
    if by is None:
        return [dim for dim in ("population", "sex") if values.sizes.get(dim, 1) > 1][:1]
    dims = [by] if isinstance(by, str) else list(by)
    for dim in dims:
        check_choice("by", dim, list(dict.fromkeys(["population", "sex", *series])))
    return [dim for dim in dims if dim in series]


def _panels(
    values: xr.Dataset, panel_dims: list, measure: str
) -> tuple[Figure, list[Axes], list[dict]]:
    """The figure, its panels, and the labels that select the values of each panel."""
    places = _combinations(values, panel_dims)
    only_labels = {}
    for dim in ("population", "sex"):
        if dim in values.coords and values[dim].size == 1:
            only_labels[dim] = values[dim].item()
    titles = [_title(values, place or only_labels) for place in places]
    age = "birth" if measure == "e0" else measure[1:]
    y = f"Life expectancy at {age} (years)"
    columns = 2 if len(titles) == 4 else 3
    figure, axes = panels(
        _not_too_many(titles), columns=columns, x="Year", y=y, sharex=True, sharey=True
    )
    return figure, axes, places


def _not_too_many(titles: list[str]) -> list[str]:
    if len(titles) > _MOST_PANELS:
        raise DataError(
            f"The figure would have {len(titles)} panels, and at most {_MOST_PANELS} can be drawn. "
            "Select fewer populations."
        )
    return titles


def _combinations(values: xr.Dataset | xr.DataArray, dims: Sequence[Hashable]) -> list[dict]:
    """Every combination of the labels of these dimensions, each as a selection for ``sel``."""
    labels = [values[dim].values.tolist() for dim in dims]
    return [dict(zip(dims, combination, strict=True)) for combination in product(*labels)]


def _coloured(lines: list[dict]) -> Iterator[tuple[dict, str]]:
    """Each line with its colour. Lines that differ only by sex get the sexes' own colours."""
    for line, colour in zip(lines, cycle(PALETTE)):
        by_sex = len(lines) > 1 and set(line) == {"sex"}
        yield line, SEX_COLOURS[line["sex"]] if by_sex else colour


def _title(values: xr.Dataset | xr.DataArray, labels: Mapping) -> str:
    words = []
    for dim, label in labels.items():
        if dim == "population" and "name" in values.coords:
            name = values["name"].sel(population=label) if values["name"].dims else values["name"]
            words.append(str(name.item()))
        elif dim == "sex":
            words.append(_SEXES[label])
        elif dim in ("population", "model"):
            words.append(str(label))
        else:
            words.append(f"{dim} {label}")
    return ", ".join(words)


def _dots(ax: Axes, seen: xr.DataArray, place: dict, colour: str, *, named: bool) -> None:
    wanted = {dim: label for dim, label in place.items() if dim in seen.dims}
    if all(label in seen[dim].values for dim, label in wanted.items()):
        dots = seen.sel(wanted)
        ax.plot(dots["year"], dots, "o", color=colour, ms=2, label="Observed" if named else None)
