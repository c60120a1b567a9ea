"""``mortlib build``."""

import argparse
from pathlib import Path

from mortlib.commands import AddCommand


def register(add_command: AddCommand) -> None:
    summary = "execute the notebooks and write the site"
    parser = add_command("build", help=summary, description=summary)
    parser.add_argument(
        "--download", action="store_true", help="first download the papers' data that are missing"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("_build/html"), metavar="DIR", help="default: _build/html"
    )
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="PAPER",
        help="execute this paper's notebook only; the other chapters show their saved results",
    )
    parser.add_argument(
        "--record",
        action="store_true",
        help="save the results in notebooks/, to be shown to readers who lack the papers' data",
    )
    parser.add_argument(
        "--pdf", action="store_true", help="also write the book as a PDF; needs Chromium"
    )
    parser.set_defaults(handler=_build)


def _build(options: argparse.Namespace) -> None:
    from mortlib.compendium.publishing.site import build

    build(
        options.out,
        only=options.only,
        download=options.download,
        record=options.record,
        pdf=options.pdf,
    )
