"""``mortlib lifetable``."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from mortlib.commands.reading import add_reading_options, reading_options
from mortlib.errors import DataError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import xarray as xr

    from mortlib.rules import A0Rule

_RADIX = 100_000
_COLUMNS = ["sex", "year", "age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
# Tables computed and printed at a time, so that memory does not grow with the output.
_BATCH = 1000


def add_to(commands: argparse._SubParsersAction) -> None:
    summary = "print the life tables of your files as CSV"
    parser = commands.add_parser("lifetable", help=summary, description=summary)
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="CSV, TSV, xlsx or HMD; a folder or zip"
    )
    parser.add_argument(
        "--sex",
        type=str.lower,
        choices=["female", "male", "total"],
        help="this sex only; or the sex of a file that names none",
    )
    parser.add_argument(
        "--year", type=int, metavar="Y", help="this year only, or the period that starts in it"
    )
    add_reading_options(parser)
    parser.set_defaults(handler=_run)


def _run(options: argparse.Namespace) -> None:
    import numpy as np

    from mortlib.io.csvout import to_csv
    from mortlib.io.reader import read
    from mortlib.lifetable import table_for
    from mortlib.remedies.openage import open_groups
    from mortlib.rules import DEFAULT_A0

    a0 = options.a0 or DEFAULT_A0
    data = _select(read(*options.files, **reading_options(options)), options.sex, options.year)
    table_for(data["mx"], a0, to_death=False)
    last, rate = open_groups(data)
    labels = last.to_dataframe(name="last").reset_index().assign(rate=rate.values.ravel())
    labels = labels.reindex(
        columns=[*dict.fromkeys([*map(str, last.dims), "year", "last", "rate"])]
    )
    labels = labels[labels["last"] >= 0]
    if labels.empty:
        raise DataError("The files have no rates for that sex and year.")
    mx = data["mx"].values.reshape(-1, data.sizes["age"])
    for start in np.arange(0, len(labels), _BATCH):
        text = to_csv(_tables(labels.iloc[start : start + _BATCH], mx, data["age"].values, a0))
        sys.stdout.write(text.partition("\n")[2] if start else text)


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
            raise DataError(
                f"No year or period starts in {year}. They start from {years[0]} to {years[-1]}, "
                f"and the nearest in {years[abs(years - float(year)).argmin()]}."
            )
        data = data.sel(year=[year])
    return data.transpose("population", "sex", "year", "age", missing_dims="ignore")


def _tables(
    labels: "pd.DataFrame", mx: "np.ndarray", ages: "np.ndarray", a0: "A0Rule"
) -> "pd.DataFrame":
    """The rows of the labelled schedules. Those that close at one age are computed together."""
    import pandas as pd
    import xarray as xr

    from mortlib.lifetable import life_table

    parts = []
    for last, group in labels.groupby("last"):
        rates = mx[group.index, : last + 1]
        rates[:, -1] = group["rate"]
        sexes = ("table", group["sex"].to_numpy(dtype=str))
        coords = {"table": group.index.to_numpy(), "age": ages[: last + 1], "sex": sexes}
        table = life_table(xr.DataArray(rates, coords, ["table", "age"]), a0=a0, radix=_RADIX)
        parts.append(table.reset_coords(drop=True).to_dataframe(["table", "age"]))
    rows = pd.concat(parts).sort_index().reset_index("age").join(labels, on="table")
    return rows[["population", *_COLUMNS] if "population" in labels else _COLUMNS]
