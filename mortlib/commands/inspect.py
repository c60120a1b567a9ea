"""``mortlib inspect``."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from mortlib.commands import AddCommand
from mortlib.commands.lifetable import checked_rates
from mortlib.commands.reading import FILES_HELP, add_reading_options, reading_options

if TYPE_CHECKING:
    import xarray as xr

    from mortlib.core.ax_rules import A0Rule


def register(add_command: AddCommand) -> None:
    summary = "show how your files are understood, even if they are then refused"
    parser = add_command("inspect", help=summary, description=summary)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help=FILES_HELP)
    add_reading_options(parser)
    parser.set_defaults(handler=_run)


def _run(options: argparse.Namespace) -> None:
    from mortlib.core.ax_rules import DEFAULT_A0
    from mortlib.io import account
    from mortlib.io.reader import traced_read
    from mortlib.io.trace import Trace

    trace, a0 = Trace(), options.a0 or DEFAULT_A0
    result: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            data = traced_read(
                trace,
                options.files,
                reading_options(options),
                lambda tried: checked_rates(tried, a0),
            )
            result += account.of_data(data, trace.basis)
            result += _one_expectancy(data, a0)
        finally:
            result = result or list(account.of_pieces(trace.pieces))
            notes = dict.fromkeys(f"Warning: {warning.message}" for warning in caught or ())
            parts = (list(account.of_sources(trace)), result, list(notes))
            sys.stdout.write("\n".join("\n".join(part) + "\n" for part in parts if part))
            sys.stdout.flush()


def _one_expectancy(data: "xr.Dataset", a0: "A0Rule") -> Iterator[str]:
    """The life expectancy of the first population and sex, in the last year that has rates."""
    from mortlib.core.lifetable import life_expectancy
    from mortlib.core.wording import anywhere

    for dim in (dim for dim in ("population", "sex", "year") if dim in data.dims):
        held = anywhere(data["mx"].notnull(), dim)
        data = data.isel({dim: held.nonzero()[0][-1 if dim == "year" else 0]})
    ex = life_expectancy(checked_rates(data, a0), a0=a0, check=False)
    labels = [str(data[dim].item()) for dim in ("population", "sex", "year") if dim in data.coords]
    text = f"{ex.name}:".ljust(13) + f"{float(ex):.2f}"
    if labels:
        text += f" ({', '.join(labels)})"
    own = float(data["ex"][0]) if "ex" in data else 0
    yield f"{text}; the table's own is {own:.2f}" if own > 0 else text
