"""The ``mortlib`` command. Each module of ``commands`` imports the library only when it runs."""

import argparse
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from mortlib import __version__
from mortlib.commands import build, data, forecast, lifetable, run
from mortlib.errors import BuildError, MortlibError

COMMANDS = (build, run, data, lifetable, forecast)


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    top = argparse.ArgumentParser(
        prog="mortlib",
        description="Life tables, mortality forecasts, and the book of replications.",
    )
    top.add_argument("--version", action="version", version=f"mortlib {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_to(commands)
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 2 for bad input, 1 for any other failure, and else 0."""
    options = parser().parse_args(arguments)
    terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            return options.handler(options) or 0
    except BrokenPipeError:  # the reader, such as `head`, has what it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (MortlibError, OSError) as error:
        _say(f"error: {error}")
        return 1 if isinstance(error, BuildError) else 2
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    finally:
        signal.signal(signal.SIGTERM, terminate)


def _say(message: str) -> None:
    print(f"mortlib: {message}", file=sys.stderr)
