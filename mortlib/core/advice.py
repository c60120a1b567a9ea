"""Advice in messages: the options that may help, in the form that the message's reader can give.

Code that meets a fault only proposes remedies. :mod:`mortlib.io.trials` reads the files again with
each one, and puts those that work into the message.
"""

import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal

from mortlib.errors import DataError, warn

# Who gets the message: a user of the command line, of ``read``, or of something that calls it.
Caller = Literal["command", "read", "other"]
_CALLER: ContextVar[Caller] = ContextVar("caller", default="read")


@dataclass(frozen=True)
class Remedy:
    """Options of ``read`` that may help, and the sentence that offers them in place of ``{}``.

    Of several remedies with the same sentence, only the first that works is offered. ``holds`` is
    a further test of the data that the remedy gives. A wild guess is marked ``alone``: it is then
    never added to another remedy to mend a second fault.
    """

    sentence: str
    options: Mapping[str, Any]
    holds: Callable[[Any], bool] | None = None
    alone: bool = False


class Refusal(DataError):
    """A table cannot be read as it is. The message gives the cause, and names no remedy yet.

    A ``hint`` names an option whose value only the user can know.
    """

    def __init__(self, cause: str, *remedies: Remedy, hint: str = "", cells: Any = None) -> None:
        super().__init__(cause, cells=cells)
        self.remedies, self.hint = remedies, hint


Doubt = tuple[str, Sequence[Remedy]]
_DOUBTS: ContextVar[list[Doubt] | None] = ContextVar("doubts", default=None)


@contextmanager
def collecting_doubts(doubts: list[Doubt]) -> Iterator[None]:
    """Hold back the warnings that have remedies, so that these can be tried first."""
    token = _DOUBTS.set(doubts)
    try:
        yield
    finally:
        _DOUBTS.reset(token)


def doubt(message: str, *remedies: Remedy) -> None:
    """Warn of a reading that may be wrong, and propose the options for another."""
    doubts = _DOUBTS.get()
    if doubts is None:
        warn(message)
    else:
        doubts.append((message, remedies))


@contextmanager
def addressed_to(caller: Caller) -> Iterator[None]:
    """Word the messages raised within for this caller."""
    token = _CALLER.set(caller)
    try:
        yield
    finally:
        _CALLER.reset(token)


def in_python(text: str, otherwise: str = "") -> str:
    """Advice that is of no use on the command line."""
    return otherwise if _CALLER.get() == "command" else text


def option_name(keyword: str) -> str:
    """An option of ``read`` without a value, such as "option --cells"."""
    if _CALLER.get() == "command":
        return f"option {_flag(keyword)}"
    return f"option {keyword}" if _CALLER.get() == "read" else f"option {keyword} of ml.read"


def spelt_out(options: Mapping[str, Any]) -> str:
    """Options of ``read``, ready to be pasted.

    >>> print(spelt_out({"columns": {"Tote": "deaths"}, "per": 1000}))
    columns={'Tote': 'deaths'}, per=1000
    >>> with addressed_to("command"):
    ...     print(spelt_out({"columns": {"Tote": "deaths", "Zahl (m)": "exposure"}}))
    --column Tote=deaths --column 'Zahl (m)=exposure'
    """
    if _CALLER.get() == "command":
        return " ".join(flag for pair in options.items() for flag in _flags(*pair))
    keywords = ", ".join(f"{name}={setting!r}" for name, setting in options.items())
    return keywords if _CALLER.get() == "read" else f"ml.read(..., {keywords})"


def _flag(keyword: str) -> str:
    return "--column" if keyword == "columns" else "--" + keyword.replace("_", "-")


def _flags(keyword: str, value: object) -> list[str]:
    flag = _flag(keyword)
    if value is True:
        return [flag]
    if isinstance(value, Mapping):
        texts = [f"{name}={meaning}" for name, meaning in value.items()]
        texts = [",".join(texts)] if keyword == "sex_codes" else texts
    elif isinstance(value, list):
        texts = value if keyword == "sheet" else [",".join(value)]
    else:
        texts = [str(value)]
    flags = []
    for text in texts:
        joint = "=" if text.startswith("-") else " "  # or argparse would take it for a flag
        flags.append(f"{flag}{joint}{shlex.quote(text)}")
    return flags
