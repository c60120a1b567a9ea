"""Options as a message names them: only in the form that its reader can give."""

import shlex
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from mortlib.errors import DataWarning

# Who gets the message: a user of the command line, of ``read``, or of something that calls it.
Caller = Literal["command", "read", "other"]
_CALLER: ContextVar[Caller] = ContextVar("caller", default="read")


@contextmanager
def addressed_to(caller: Caller) -> Iterator[None]:
    """Word the messages raised within for this caller."""
    token = _CALLER.set(caller)
    try:
        yield
    finally:
        _CALLER.reset(token)


def warn(message: str) -> None:
    """Say what was done to the data, or what is doubtful in them."""
    warnings.warn(message, DataWarning, stacklevel=3)


def in_python(text: str, otherwise: str = "") -> str:
    """Advice that is of no use on the command line."""
    return otherwise if _CALLER.get() == "command" else text


def option(keyword: str, value: object, **more: object) -> str:
    """Options of ``read``, ready to be pasted.

    >>> print(option("columns", {"Tote": "deaths"}, per=1000))
    columns={'Tote': 'deaths'}, per=1000
    >>> with addressed_to("command"):
    ...     print(option("columns", {"Tote": "deaths", "Zahl (m)": "exposure"}))
    --column Tote=deaths --column 'Zahl (m)=exposure'
    """
    given = {keyword: value, **more}
    if _CALLER.get() == "command":
        return " ".join(flag for pair in given.items() for flag in _flags(*pair))
    keywords = ", ".join(f"{name}={setting!r}" for name, setting in given.items())
    return keywords if _CALLER.get() == "read" else f"ml.read(..., {keywords})"


def _flags(keyword: str, value: object) -> list[str]:
    flag = "--column" if keyword == "columns" else "--" + keyword.replace("_", "-")
    if value is True:
        return [flag]
    if isinstance(value, Mapping):
        texts = [f"{name}={meaning}" for name, meaning in value.items()]
        texts = [",".join(texts)] if keyword == "sex_codes" else texts
    else:
        texts = [",".join(value) if isinstance(value, list) else str(value)]
    return [f"{flag}{'=' if text[:1] == '-' else ' '}{shlex.quote(text)}" for text in texts]
