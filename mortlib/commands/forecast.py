"""``mortlib forecast``."""

import argparse
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mortlib.commands import AddCommand
from mortlib.commands.reading import add_reading_options, reading_options
from mortlib.errors import DataError
from mortlib.report.named_models import DEFAULT_MODEL, MODELS
from mortlib.report.year_lists import parse_year, parse_years


def register(add_command: AddCommand) -> None:
    summary = "forecast life expectancy from your own file, and print it as CSV"
    models = "\n".join(f"  {name:<21}{entry.summary}" for name, entry in MODELS.items())
    parser = add_command(
        "forecast",
        help=summary,
        description=summary,
        epilog=f"models:\n{models}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="CSV or Excel files, or the Human Mortality Database's files, folder or zip",
    )
    add("--to", type=_year, required=True, metavar="YEAR", help="the last year to forecast")
    add(
        "--model",
        type=str.lower,
        choices=MODELS,
        metavar="M",
        help=f"one of the models listed below; default: {DEFAULT_MODEL}",
    )
    add(
        "--sex",
        type=str.lower,
        choices=["female", "male", "total"],
        help="forecast this sex only; if the file names no sex, this says which it holds",
    )
    add(
        "--from",
        dest="first",
        type=_year,
        metavar="Y",
        help="the first year to fit; by default the latest 50 years are fitted",
    )
    add("--until", dest="last", type=_year, metavar="Y", help="the last year to fit")
    add(
        "--exclude",
        type=_years,
        action="extend",
        default=[],
        metavar="YEARS",
        help="leave these years out of the fit, as in 2020-2022 or 1918,1940-1945",
    )
    add(
        "--shocks",
        default="auto",
        metavar="YEARS",
        help="the years that the default model treats as a passing shock, as in 2020-2022; auto "
        "(the default) finds them from the data, and none treats every year as ordinary",
    )
    add(
        "--level",
        type=float,
        default=0.95,
        metavar="P",
        help="the probability that the limits should cover; default: 0.95",
    )
    add("--out", type=Path, metavar="DIR", help="also write an HTML report and its CSV files")
    add("--force", action="store_true", help="replace files in DIR that you made or edited")
    add_reading_options(parser)
    parser.set_defaults(handler=_forecast)


def _argument(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Wrap a parser for argparse, which shows our message only if it is an ArgumentTypeError."""

    def parsed(text: str) -> Any:
        try:
            return parse(text)
        except DataError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parsed


_year, _years = _argument(parse_year), _argument(parse_years)


def _forecast(options: argparse.Namespace) -> None:
    from mortlib.compendium.running.output_folder import check_folder
    from mortlib.core.ax_rules import DEFAULT_A0
    from mortlib.io.csvout import to_csv
    from mortlib.report.workflow import Request, forecast_table, joined, outlooks, own_data

    reading = reading_options(options)
    names = ("to", "model", "sex", "first", "last", "level", "shocks")
    chosen = {name: getattr(options, name) for name in names}
    request = Request(**chosen, exclude=options.exclude, a0=reading.get("a0", DEFAULT_A0))
    if options.out:
        check_folder(options.out)
        _refuse_pipes(options.files)
    # The report's notebook reads the file again. We read it here first, so that any error about
    # the file suggests this command's flags, and not Python arguments.
    data = own_data(options.files, sex=options.sex, **reading)
    if options.out:
        _report(options, {**chosen, "reading": json.dumps(reading) if reading else None})
        return
    tables = []
    for outlook in outlooks(data, request):
        name = f"{outlook.population}: " if data.sizes["population"] > 1 else ""
        print(f"mortlib: {name}{outlook.summary()}", file=sys.stderr)
        tables.append(forecast_table(outlook))
    sys.stdout.write(to_csv(joined(tables)))


def _refuse_pipes(files: list[str]) -> None:
    for name in files:
        if Path(name).is_fifo():
            raise DataError(
                f"{name} is a pipe, and the report's notebook needs a file that it can read again. "
                "Save the data to a file, or leave out --out."
            )


def _report(options: argparse.Namespace, parameters: dict[str, Any]) -> None:
    """Let the report's notebook make the forecast, and print what it found."""
    from mortlib.compendium.publishing import report
    from mortlib.compendium.running import output_folder
    from mortlib.compendium.running.execute import run_paper
    from mortlib.compendium.writing import papers

    source = list(dict.fromkeys(str(Path(name).expanduser().resolve()) for name in options.files))
    parameters |= {"source": source, "exclude": sorted(set(options.exclude)) or None}
    run = run_paper(papers.paper("your-data"), parameters)
    for message in run.values()["messages"].splitlines():
        print(f"mortlib: {message}", file=sys.stderr)
    output_folder.write_files(options.out, report.files(run), force=options.force)
    print(f"mortlib: the report is {options.out / 'your_data.html'}", file=sys.stderr)
    sys.stdout.write(run.results()["forecast.csv"])
