"""``mortlib lab``."""

import argparse
from pathlib import Path

from mortlib.commands import AddCommand


def register(add_command: AddCommand) -> None:
    summary = "open JupyterLab on your own copies of the notebooks"
    parser = add_command("lab", help=summary, description=summary)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("mortlib-lab"),
        metavar="DIR",
        help="the folder for the copies, which are never overwritten; default: mortlib-lab",
    )
    parser.add_argument(
        "--no-browser", action="store_true", help="print JupyterLab's address, and open no browser"
    )
    parser.add_argument("--port", type=_port, metavar="N", help="default: JupyterLab's")
    parser.set_defaults(handler=_lab)


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port, such as 8888")
    return int(text)


def _lab(options: argparse.Namespace) -> int:
    from mortlib.compendium.publishing import lab

    return lab.open_lab(options.folder, browser=not options.no_browser, port=options.port)
