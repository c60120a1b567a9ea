"""The nine families of model life tables, at any life expectancy."""

from collections.abc import Sequence
from functools import cache
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.core.ax_rules import A0_RULES, DEFAULT_A0, A0Rule
from mortlib.core.checks import check_choice
from mortlib.core.closure import kannisto
from mortlib.core.labels import SEXES, Data, as_array, label
from mortlib.core.lifetable import life_table
from mortlib.core.solve import solve_k
from mortlib.errors import DataError, DataUnavailableError, warn
from mortlib.io.datasets import published
from mortlib.io.un import un_model_life_tables
from mortlib.models.base import exp_rates

FAMILIES = (
    "CD-East",
    "CD-North",
    "CD-South",
    "CD-West",
    "UN-Chilean",
    "UN-Far-East-Asian",
    "UN-General",
    "UN-Latin-American",
    "UN-South-Asian",
)
# The life expectancies that each source of tables covers, and the step from one table to the next.
PRINTED_RANGE = (75.0, 100.0)
UN_RANGE = (20.0, 105.0)
STEP = 2.5
# 105 boys per 100 girls: the ratio that gives the annex's Table 4 from the UN's tables by sex.
BIRTHS = xr.DataArray([1 / 2.05, 1.05 / 2.05], {"sex": ["female", "male"]})
_FALLBACK = (
    "The UN's model life tables are not on this machine, so those rebuilt from Li and Gerland's "
    "annex are used. Below e0 = 82.5 their rates differ by up to 16%. Run `mortlib data fetch un`, "
    "or choose them with source='printed'."
)

Levels: TypeAlias = Data | float | Sequence[float] | np.ndarray
Source: TypeAlias = Literal["auto", "un", "printed"]


def model_life_table(
    e0: Levels,
    family: str | Sequence[str] = "CD-West",
    *,
    sex: str | Sequence[str] | None = None,
    source: Source = "auto",
    a0: A0Rule = DEFAULT_A0,
) -> xr.Dataset:
    """The model life table of a family with a given life expectancy at birth.

    Log rates are interpolated between tables 2.5 years apart, so that ``e0`` is met within 1e-8.

    Parameters
    ----------
    e0
        A number, a list (which becomes the dimension ``e0``), or labelled values of any shape.
    family
        ``"CD-East"``, ``"CD-North"``, ``"CD-South"`` or ``"CD-West"`` (Coale and Demeny), or
        ``"UN-Chilean"``, ``"UN-Far-East-Asian"``, ``"UN-General"``, ``"UN-Latin-American"`` or
        ``"UN-South-Asian"``. A list gives a ``family`` dimension.
    sex
        One or several. By default those of ``e0``, or else females and males. ``"total"`` pools
        the female and male tables of the same level, with 105 boys born per 100 girls.
    source
        ``"un"`` is the UN's finished tables, for e0 from 20 to 105; they need ``mortlib data fetch
        un``. ``"printed"`` rebuilds e0 from 75 to 100 from the bundled annex of Li and Gerland
        (2011). ``"auto"`` takes the UN's if they are on this machine, and else the printed ones,
        with a warning. The two agree within 0.3% from e0 = 82.5, but only within 16% at 75: name
        one to get the same result everywhere.
    a0
        The life table's rule, as in :func:`life_table`.

    Returns
    -------
    xarray.Dataset
        The columns of :func:`life_table`, for ages 0, 1, 5, ... 130+. The attribute ``source``,
        on the table and on each column, says which tables were used: ``"un"`` or ``"printed"``.

    Examples
    --------
    >>> table = model_life_table(100, "CD-West", sex="total", source="printed")
    >>> round(1000 * float(table.mx.sel(age=0)), 2), round(float(table.ex.sel(age=0)), 6)
    (0.42, 100.0)
    """
    mx = model_rates(e0, family, sex=sex, source=source, a0=a0)
    table = life_table(mx, a0=a0).assign_attrs(mx.attrs)
    return table.assign({name: column.assign_attrs(mx.attrs) for name, column in table.items()})


def model_rates(
    e0: Levels,
    family: str | Sequence[str] = "CD-West",
    *,
    sex: str | Sequence[str] | None = None,
    source: Source = "auto",
    a0: A0Rule = DEFAULT_A0,
) -> xr.DataArray:
    """The ``mx`` of :func:`model_life_table`, without the cost of its other columns."""
    check_choice("source", source, ["auto", "un", "printed"])
    check_choice("a0", a0, A0_RULES)
    targets = _as_targets(e0)
    families = _chosen("family", family, FAMILIES)
    sexes = _sexes(sex, targets)
    used, tables = _tables(source)
    tables = tables.sel(family=families)
    if "total" in np.atleast_1d(sexes):
        both = _both_sexes(tables, a0).expand_dims("sex")
        tables = xr.concat([tables, both], "sex", coords="minimal", compat="override")
    _check_range(targets.values, used)
    if source == "auto" and used == "printed":
        warn(_FALLBACK)
    if "sex" in targets.dims:
        targets = targets.sel(sex=sexes)
    return interpolate(tables.sel(sex=sexes), targets, a0).assign_attrs(source=used)


def annex_tables() -> xr.Dataset:
    """The annex's Tables 1 to 3 by ``family`` and age: ``ax`` (by sex), ``bx``, ``rotated_bx``."""
    ax = xr.concat([_by_family("table1b_ax_female"), _by_family("table1a_ax_male")], "sex")
    tables = {
        "ax": ax.assign_coords(sex=["female", "male"]).transpose("family", "sex", "age"),
        "bx": _by_family("table2_bx"),
        "rotated_bx": _by_family("table3_rotated_bx"),
    }
    return label(xr.Dataset(tables))


def as_levels(values: np.ndarray) -> xr.DataArray:
    """Life expectancies as an array whose dimension ``e0`` has the same values as its labels."""
    return xr.DataArray(values, {"e0": values})


def interpolate(tables: xr.DataArray, e0: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """``log m = (1 - w) log m_below + w log m_above``, with w solved to give exactly ``e0``.

    Step 7 of the annex to Li and Gerland (2011). The tables below and above are chosen by their
    ``e0`` labels. Beyond the first or last table, the nearest two are extrapolated.
    """
    levels = tables["e0"].values
    log_mx = tables.copy(data=np.log(tables.values)).drop_vars("e0").rename(e0="_level")
    below = np.clip(np.searchsorted(levels, e0.values) - 1, 0, levels.size - 2)
    lower = log_mx.isel(_level=e0.copy(data=below))
    upper = log_mx.isel(_level=e0.copy(data=below + 1))
    first_guess = (e0.values - levels[below]) / np.diff(levels)[below]
    w = solve_k(lower, upper - lower, e0=e0, start=e0.copy(data=first_guess), a0=a0)
    return exp_rates(lower + (upper - lower) * w)


def closed(mx: xr.DataArray) -> xr.DataArray:
    """Replace the rates from age 100 by Kannisto's curve through ages 80 to 99, as the UN does."""
    return kannisto(mx, open_age=int(mx["age"][-1]))


def along(ax: xr.DataArray, bx: xr.DataArray, e0: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """The rates ``exp(a + b k)`` that have the life expectancies ``e0``."""
    return exp_rates(ax + bx * solve_k(ax, bx, e0=e0, a0=a0))


def _both_sexes(mx: xr.DataArray, a0: A0Rule) -> xr.DataArray:
    """The rates of a cohort of girls and boys, born in the usual ratio, that follows ``mx``."""
    table = life_table(mx.sel(sex=["female", "male"]), a0=a0)
    deaths, years = (xr.dot(table[name], BIRTHS, dim="sex") for name in ("dx", "Lx"))
    return (deaths / years).assign_coords(sex="total").rename("mx")


def _by_family(name: str) -> xr.DataArray:
    frame = published(f"rotation/{name}").set_index("age")
    return xr.DataArray(frame.to_numpy().T, {"family": list(frame), "age": frame.index.to_numpy()})


def _as_targets(e0: Levels) -> xr.DataArray:
    if isinstance(e0, xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series):
        targets = as_array(e0, "e0")
        if "age" in targets.dims:
            raise DataError("e0 has an 'age' dimension. Select age 0, or use life_expectancy().")
        return targets.drop_vars(["age", "age_width"], errors="ignore")
    try:
        values = np.asarray(e0, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"e0 must be one or more numbers, not {e0!r}.") from None
    if values.ndim > 1:
        raise DataError("An e0 with several dimensions needs labels: pass an xarray.DataArray.")
    return as_levels(values) if values.ndim else xr.DataArray(values)


def _chosen(name: str, value: str | Sequence[str], choices: Sequence[str]) -> str | list[str]:
    values = np.atleast_1d(value).tolist()
    for item in values or [value]:
        check_choice(name, item, choices)
    return values if np.ndim(value) else values[0]


def _sexes(sex: str | Sequence[str] | None, targets: xr.DataArray) -> str | list[str]:
    if "sex" not in targets.coords:
        return _chosen("sex", ["female", "male"] if sex is None else sex, SEXES)
    own = _chosen("sex", targets["sex"].values.tolist(), SEXES)
    return own if sex is None else _chosen("With this e0, sex", sex, np.atleast_1d(own).tolist())


def _check_range(e0: np.ndarray, used: str) -> None:
    low, high = UN_RANGE if used == "un" else PRINTED_RANGE
    outside = ~((e0 >= low) & (e0 <= high))
    if not outside.any():
        return
    problem = f"serve e0 from {low:g} to {high:g}, not {e0[outside][0]:g}."
    if used == "un":
        raise DataError(f"The UN's model life tables {problem}")
    raise DataError(
        f"The bundled model life tables {problem} For 20 to 105, run `mortlib data fetch un` and "
        "use source='un'."
    )


def _tables(source: Source) -> tuple[str, xr.DataArray]:
    if source != "printed":
        try:
            return "un", un_model_life_tables()["mx"]
        except DataUnavailableError:
            if source == "un":
                raise
    return "printed", _printed()


@cache
def _printed() -> xr.DataArray:
    """Rebuild the tables from the annex: ``exp(a + B k)``, with a from Table 1 and B from Table 3.

    Replacing the oldest rates changes e0 a little, so the tables are then interpolated back to
    their levels. One more level is made at the top for that purpose.
    """
    annex = annex_tables()
    levels = as_levels(np.arange(PRINTED_RANGE[0], PRINTED_RANGE[1] + 1.5 * STEP, STEP))
    mx = closed(along(annex["ax"], annex["rotated_bx"], levels, DEFAULT_A0))
    return closed(interpolate(mx, levels[:-1], DEFAULT_A0))
