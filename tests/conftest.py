"""Every refusal of the reader, in any test, has its advice followed."""

import re
import shlex
import warnings

import pytest

from mortlib.cli import parser
from mortlib.commands.reading import reading_options
from mortlib.core.advice import addressed_to
from mortlib.errors import DataError
from mortlib.io import reader
from mortlib.io.trace import Trace

# A flag with its value. After the word "option", a flag is only named.
FLAG = r"(?<!option )--[a-z][a-z-]+(?:(?<!--date-ages)[ =](?:'[^']*'|\S+?(?=[.,;]?(?:\s|$))))?"


def advised_options(message):
    """The keywords of ``read`` for each run of flags in a message."""
    for flags in re.findall(rf"{FLAG}(?: {FLAG})*", message):
        yield reading_options(parser().parse_args(["inspect", "file", *shlex.split(flags)]))


@pytest.fixture(autouse=True)
def _advice_is_followed(monkeypatch):
    """Add the flags in the text of a refusal to the user's options: the files must then be read."""
    traced_read = reader.traced_read

    def follow(files, given, check):
        try:
            traced_read(Trace(), files, given, check)
        except DataError as refusal:
            for advice in advised_options(str(refusal)):
                both = {
                    k: {**(given.get(k) or {}), **v}
                    for k, v in advice.items()
                    if isinstance(v, dict)
                }
                try:
                    traced_read(Trace(), files, {**given, **advice, **both})
                except DataError as error:
                    pytest.fail(f"{advice} was advised in: {refusal}\nIt is refused: {error}")

    def checked_read(trace, files, given, check=None):
        try:
            return traced_read(trace, files, given, check)
        except DataError:
            with addressed_to("command"), warnings.catch_warnings(action="ignore"):
                follow(files, given, check)
            raise

    monkeypatch.setattr(reader, "traced_read", checked_read)
