"""The ``mortlib`` command. Each module of ``commands`` imports the library only when it runs."""

import argparse
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from typing import Any, TextIO

from mortlib import __version__
from mortlib.commands import build, data, forecast, inspect, lab, lifetable, run
from mortlib.core.advice import addressed_to
from mortlib.errors import BuildError, MortlibError

COMMANDS = (build, run, lab, data, inspect, lifetable, forecast)


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    top = argparse.ArgumentParser(
        prog="mortlib",
        description="Life tables, mortality forecasts, and the book of replications.",
    )
    top.add_argument("--version", action="version", version=f"mortlib {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.register(commands.add_parser)
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 2 for bad input, 1 for any other failure, and else 0."""
    for stream in (sys.stdout, sys.stderr):
        _make_unicode(stream)
    with redirect_stderr(_Messages(sys.stderr)), addressed_to("command"):
        return _run(parser().parse_args(arguments))


def _run(options: argparse.Namespace) -> int:
    # SIGTERM is handled like Ctrl-C, so that a terminated command stops its notebooks too.
    old_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            status = options.handler(options) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # a program such as `head` has stopped reading our output
        _discard(sys.stdout)
        return 0
    except (MortlibError, OSError) as error:
        _say(f"error: {error}")
        return 1 if isinstance(error, BuildError) else 2
    except MemoryError:
        _say("error: there is not enough memory. Read fewer files, or fewer rows with --where.")
        return 1
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    finally:
        signal.signal(signal.SIGTERM, old_handler)


def _make_unicode(stream: TextIO) -> None:
    """Write UTF-8 to a pipe or file, so that the name of any place can be written."""
    if isinstance(stream, io.TextIOWrapper):
        keeps_encoding = stream.isatty() or stream is sys.stderr
        stream.reconfigure(encoding=None if keeps_encoding else "utf-8", errors="backslashreplace")


class _Messages:
    """Standard error, wrapped so that the command goes on if the pipe that reads it is closed."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:
            _discard(self._stream)
        return len(text)


def _discard(stream: TextIO) -> None:
    """Throw away all later output to a stream whose reader has gone."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _say(message: str) -> None:
    print(f"mortlib: {message}", file=sys.stderr)
