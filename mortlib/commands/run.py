"""``mortlib run``."""

import argparse
import sys
from pathlib import Path

from mortlib.commands import AddCommand
from mortlib.errors import DataError


def register(add_command: AddCommand) -> None:
    summary = "execute one notebook, and write it as .ipynb and .html with its tables and figures"
    parser = add_command("run", help=summary, description=summary)
    parser.add_argument(
        "paper", metavar="PAPER", help="the notebook's id, such as g7; a wrong one lists them all"
    )
    parser.add_argument(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter; write a list with commas",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("_build/runs"), metavar="DIR", help="default: _build/runs"
    )
    parser.add_argument(
        "--force", action="store_true", help="replace files that you made or edited"
    )
    parser.set_defaults(handler=_run)


def _run(options: argparse.Namespace) -> None:
    from mortlib.compendium.publishing import gallery, report
    from mortlib.compendium.running import output_folder
    from mortlib.compendium.running.execute import run_paper
    from mortlib.compendium.writing import papers

    names = [name for name, _ in options.parameters]
    for name in names:
        if names.count(name) > 1:
            raise DataError(f"The parameter {name} is given twice. Write a list with commas.")
    output_folder.check_folder(options.out)
    run = run_paper(papers.paper(options.paper), dict(options.parameters))
    files: dict[str, str | bytes] = {**report.files(run), **gallery.files(run)}
    output_folder.write_files(options.out, files, force=options.force)
    for name in files:
        print(options.out / name)
    for label, why in run.absent_figures().items():
        print(f"mortlib: {label} is not drawn. {why}", file=sys.stderr)
