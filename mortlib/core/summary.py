"""A result in a few lines: text in a terminal, and a table in Jupyter."""

from collections.abc import Mapping
from html import escape

import pandas as pd
import xarray as xr

from mortlib.core.wording import ages_in, years_in

_MOST_ROWS, _MOST_NAMES = 40, 8


class Summary(str):
    """The text of a summary. Its numbers are in ``table``, a DataFrame."""

    table: pd.DataFrame
    _html: str

    @classmethod
    def of(cls, title: str, facts: Mapping[str, str], table: pd.DataFrame) -> "Summary":
        """Lay out a title, named facts and a table. All labels stay text."""
        lines = [f"{name}: {value}" for name, value in facts.items()]
        text = "\n".join([title, *lines])
        html = f"<p><strong>{escape(title)}</strong><br>{'<br>'.join(map(escape, lines))}</p>"
        if not table.empty:
            shown = table.reset_index() if any(table.index.names) else table
            form = {"index": False, "max_rows": _MOST_ROWS, "float_format": _number, "na_rep": ""}
            text += "\n" + shown.to_string(**form)
            html += shown.to_html(border=0, **form)
        summary = cls(text)
        summary.table = table
        summary._html = html
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def described(values: xr.DataArray) -> str:
    """The populations, sexes, years and ages that an array covers, as text.

    >>> import mortlib as ml
    >>> described(ml.datasets.usa().mx.sel(sex="male", year=slice(1950, 1989)))
    'male; years 1950–1989; ages 0 to 110+'
    """
    parts = []
    for dim in ("population", "sex"):
        if dim in values.coords:
            names = [str(name) for name in values[dim].values.ravel()]
            parts.append(", ".join(names) if len(names) <= _MOST_NAMES else f"{len(names)} {dim}s")
    for dim in ("year", "age"):
        if dim in values.coords and dim not in values.dims:
            parts.append(f"{dim} {values[dim].item()}")
    if "year" in values.dims:
        parts.append(f"years {years_in(values)}")
    if "age" in values.dims:
        parts.append(f"ages {values['age'].values[0]:g} to {ages_in(values, slice(-1, None))}")
    if "draw" in values.dims:
        parts.append(f"{values.sizes['draw']:,} draws")
    return "; ".join(parts)


def as_table(columns: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """Arrays side by side, with a row for each of their labels."""
    dataset = xr.Dataset({name: part.reset_coords(drop=True) for name, part in columns.items()})
    if not dataset.dims:
        return pd.DataFrame([{name: part.item() for name, part in dataset.items()}])
    order = {"population": 0, "sex": 1}
    return dataset.to_dataframe(sorted(dataset.dims, key=lambda dim: order.get(str(dim), 2)))


def _number(value: float) -> str:
    return f"{value:.2f}" if abs(value) >= 10 else f"{value:.3g}"
