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
    """The life expectancy of the series of ``like``; ``data`` may be that already."""
    if isinstance(data, xr.DataArray) and "age" not in data.dims:
        return _matching(data, like)
    rates = _matching(as_data(data, a0=a0), like)
    return life_expectancy(complete_schedules(rates), age=age, a0=a0)


@styled
def plot_forecast(
    band: xr.Dataset, seen: xr.DataArray | None, *, by: str | Sequence[str] | None, measure: str
) -> Drawn:
    """Fans by year, over the observed values as dots."""
    band = band if "year" in band.dims else band.expand_dims("year")
    series = [dim for dim in band["central"].dims if dim != "year"]
    apart = _apart(by, band, series)
    figure, axes, places = _panels(band, apart, measure)
    limits = f"{100 * band.attrs['level']:g}% limits" if "lower" in band else None
    for ax, place in zip(axes, places, strict=True):
        lines = list(_series(band, [dim for dim in series if dim not in apart]))
        for line, colour in _coloured(lines):
            alone = len(lines) == 1
            label = "Forecast" if alone else _title(band, line)
            fan(
                ax,
                band.sel(place | line),
                colour=colour,
                label=label,
                band=limits if alone else None,
            )
            if seen is not None:
                _dots(ax, seen, place | line, COLOURS["black"] if alone else colour, alone)
    legend(figure)
    return figure, axes


@styled
def plot_backtest(ex: xr.Dataset, *, by: str | Sequence[str] | None, measure: str) -> Drawn:
    """Each model's forecast from each origin, over the outcomes as dots."""
    series = [dim for dim in ("population", "sex") if dim in ex.dims]
    apart = series if by is None else _apart(by, ex, [*series, "model"])
    figure, axes, places = _panels(ex, apart, measure)
    together = [dim for dim in ("model", *series) if dim not in apart]
    for ax, place in zip(axes, places, strict=True):
        lines = list(_series(ex, together))
        for (line, colour), origin in product(_coloured(lines), ex["origin"].values):
            path = ex.sel(place | line).sel(origin=origin).swap_dims(horizon="year")
            path = path.isel(year=path["observed"].notnull())
            banded = len(lines) == 1 and "lower95" in path
            bounds = path.rename(lower95="lower", upper95="upper") if banded else path
            label = _title(ex, line) or "Forecast"
            fan(ax, bounds, colour=colour, label=label, band="95% limits" if banded else None)
            _dots(ax, path["observed"], {}, COLOURS["black"], True)
    legend(figure, columns=3)
    return figure, axes


@styled
def plot_estimates(estimates: Mapping[str, xr.DataArray]) -> Drawn:
    """A panel for each estimate that runs along age or time, and a row of them per population."""
    curves = {name: part for name, part in estimates.items() if _AXES.keys() & set(part.dims)}
    first = next(iter(curves.values()))
    places = list(_series(first, [dim for dim in first.dims if dim == "population"]))
    cells = list(product(places, curves))
    titles = ["\n".join(filter(None, [_title(first, place), name])) for place, name in cells]
    columns = 2 if len(curves) == 4 and len(places) == 1 else len(curves)
    figure, axes = panels(_few(titles), columns=columns, height=2.4)
    for ax, (place, name) in zip(axes, cells, strict=True):
        part = curves[name].sel({dim: v for dim, v in place.items() if dim in curves[name].dims})
        along = next(dim for dim in _AXES if dim in part.dims)
        for line, colour in _coloured(list(_series(part, [d for d in part.dims if d != along]))):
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
    places = list(_series(residuals, series))
    titles = []
    for place in places:
        titles.append(_title(residuals, {d: residuals.sel(place)[d].item() for d in named} | place))
    figure, axes = panels(_few(titles), columns=2, x="Year", y="Age", sharex=True, sharey=True)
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
    for dim in ("population", "sex"):
        if dim in data.coords and dim in like.coords:
            data = data if dim in data.dims else data.expand_dims(dim)
            wanted = np.intersect1d(like[dim].values, data[dim].values)
            if not wanted.size:
                raise DataError(f"The observed data have no {dim} {like[dim].values.ravel()[0]}.")
            data = data.sel({dim: wanted if dim in like.dims else wanted[0]})
    for dim in set(data.dims) - {*like.dims, "year", "age"}:
        raise DataError(f"The observed data have several of {dim}, and the forecast has one.")
    return data


def _apart(by: str | Sequence[str] | None, values: xr.Dataset, series: list) -> list:
    if by is None:
        return [dim for dim in ("population", "sex") if values.sizes.get(dim, 1) > 1][:1]
    dims = [by] if isinstance(by, str) else list(by)
    for dim in dims:
        check_choice("by", dim, list(dict.fromkeys(["population", "sex", *series])))
    return [dim for dim in dims if dim in series]


def _panels(values: xr.Dataset, apart: list, measure: str) -> tuple[Figure, list[Axes], list[dict]]:
    places = list(_series(values, apart))
    fixed = {
        d: values[d].item()
        for d in ("population", "sex")
        if values.coords.get(d, np.empty(0)).size == 1
    }
    titles = [_title(values, place or fixed) for place in places]
    age = "birth" if measure == "e0" else measure[1:]
    y = f"Life expectancy at {age} (years)"
    columns = 2 if len(titles) == 4 else 3
    return *panels(_few(titles), columns=columns, x="Year", y=y, sharex=True, sharey=True), places


def _few(titles: list[str]) -> list[str]:
    if len(titles) > _MOST_PANELS:
        raise DataError(
            f"That is {len(titles)} panels. Select some populations, to {_MOST_PANELS} or fewer."
        )
    return titles


def _series(values: xr.Dataset | xr.DataArray, dims: Sequence[Hashable]) -> Iterator[dict]:
    for labels in product(*(values[dim].values.tolist() for dim in dims)):
        yield dict(zip(dims, labels, strict=True))


def _coloured(lines: list[dict]) -> Iterator[tuple[dict, str]]:
    for line, colour in zip(lines, cycle(PALETTE)):
        yield line, SEX_COLOURS[line["sex"]] if len(lines) > 1 and set(line) == {"sex"} else colour


def _title(values: xr.Dataset | xr.DataArray, labels: Mapping) -> str:
    def words(dim: str, label: Any) -> str:
        if dim == "population" and "name" in values.coords:
            names = values["name"]
            return str((names.sel(population=label) if names.dims else names).item())
        if dim in ("population", "model", "sex"):
            return _SEXES[label] if dim == "sex" else str(label)
        return f"{dim} {label}"

    return ", ".join(words(dim, label) for dim, label in labels.items())


def _dots(ax: Axes, seen: xr.DataArray, place: dict, colour: str, named: bool) -> None:
    wanted = {dim: label for dim, label in place.items() if dim in seen.dims}
    if all(label in seen[dim].values for dim, label in wanted.items()):
        dots = seen.sel(wanted)
        ax.plot(dots["year"], dots, "o", color=colour, ms=2, label="Observed" if named else None)
