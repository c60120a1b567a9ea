"""``mortlib lifetable``."""

import argparse
import sys
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from mortlib.commands import AddCommand
from mortlib.commands.reading import FILES_HELP, add_reading_options, reading_options
from mortlib.errors import DataError

if TYPE_CHECKING:
    import xarray as xr

    from mortlib.core.ax_rules import A0Rule

_RADIX = 100_000
_COLUMNS = ["sex", "year", "age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
# Tables computed and printed at a time, so that memory does not grow with the output.
_BATCH = 1000


def register(add_command: AddCommand) -> None:
    summary = "print the life tables of your files as CSV"
    parser = add_command("lifetable", help=summary, description=summary)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help=FILES_HELP)
    parser.add_argument(
        "--sex",
        type=str.lower,
        choices=["female", "male", "total"],
        help="print this sex only; if the file names no sex, this says which it holds",
    )
    parser.add_argument(
        "--year", type=int, metavar="Y", help="this year only, or the period that starts in it"
    )
    parser.add_argument(
        "--level",
        type=float,
        metavar="P",
        help="add confidence limits for life expectancy at this level, such as 0.95; needs deaths "
        "and exposures",
    )
    add_reading_options(parser)
    parser.set_defaults(handler=_run)


def _run(options: argparse.Namespace) -> None:
    from mortlib.core.ax_rules import DEFAULT_A0
    from mortlib.core.lifetable import life_table
    from mortlib.evaluate.chiang import limits_by_age
    from mortlib.io.csvout import to_csv
    from mortlib.io.reader import traced_read
    from mortlib.io.trace import Trace

    a0 = options.a0 or DEFAULT_A0

    def check(tried: "xr.Dataset") -> None:
        checked_rates(_select(tried, options.sex, options.year), a0)

    data = traced_read(Trace(), options.files, reading_options(options), check)
    data = _select(data, options.sex, options.year)
    mx = checked_rates(data, a0)
    limits = {}
    if options.level is not None:
        limits = dict(limits_by_age(mx, data, options.level, a0)[["lower", "upper"]])
    for at, batch in enumerate(_batches(mx.notnull().any("age"))):
        table = life_table(mx.isel(batch), a0=a0, radix=_RADIX, check=False)
        table = table.assign({name: limit.isel(batch) for name, limit in limits.items()})
        rows = table.to_dataframe(["table", "age"]).reset_index()
        columns = [*_COLUMNS, *limits]
        if "population" in rows:
            columns.insert(0, "population")
        text = to_csv(rows.reindex(columns=columns))
        if at > 0:  # only the first batch keeps its header
            text = text.partition("\n")[2]
        sys.stdout.write(text)


def checked_rates(data: "xr.Dataset", a0: "A0Rule") -> "xr.DataArray":
    """The rates, with sparse old ages joined into the open group. Unusable rates are refused."""
    from mortlib.core import plausible
    from mortlib.core.checks import refuse
    from mortlib.core.lifetable import life_expectancy
    from mortlib.prepare.oldages import close_old_ages

    closed = close_old_ages(data)
    mx = closed["mx"]
    has_rates = mx.notnull().any("age")
    if not has_rates.any():
        raise DataError("The files have no rates for that sex and year.")
    if "exposure" in closed:
        empty = mx.isnull() & has_rates & (closed["exposure"] == 0)
        refuse(empty, "The exposure is 0, so there is no rate,", "Correct it, or use wider ages.")
    refuse(mx.isnull() & has_rates, "The rate is missing", "Fill it in, or use wider ages.")
    refuse(mx.isel(age=[-1]) == 0, "Nobody dies in the open group", "Pool more years.")
    ex = life_expectancy(mx, a0=a0, check=False)
    plausible.check_expectancy(ex, mx, mx["age"].values[0], strict=True)
    plausible.doubt_open_group(closed)
    return mx


def _select(data: "xr.Dataset", sex: str | None, year: int | None) -> "xr.Dataset":
    if "sex" not in data.dims:
        data = data.expand_dims(sex=[sex or "total"])
    if year is not None and "year" not in data.dims:
        data = data.expand_dims(year=[year])
    if sex is not None:
        if sex not in data["sex"]:
            raise DataError(f"The files have no sex {sex}, only {', '.join(data['sex'].values)}.")
        data = data.sel(sex=[sex])
    if year is not None:
        years = data["year"].values
        if year not in years:
            nearest = years[abs(years - float(year)).argmin()]
            raise DataError(
                f"No year or period starts in {year}. The first starts in {years[0]}, the last in "
                f"{years[-1]}, and the nearest in {nearest}."
            )
        data = data.sel(year=[year])
    return data.transpose("population", "sex", "year", "age", missing_dims="ignore")


def _batches(has_rates: "xr.DataArray") -> Iterator[dict[Hashable, "xr.Variable"]]:
    """Indexers that select the life tables for which there are rates, a batch at a time.

    Each puts its populations, sexes and years along one new dimension, ``table``.
    """
    from xarray import Variable

    places = dict(zip(has_rates.dims, has_rates.values.nonzero(), strict=True))
    for start in range(0, int(has_rates.sum()), _BATCH):
        yield {dim: Variable("table", at[start : start + _BATCH]) for dim, at in places.items()}
