"""The errors and warnings that mortlib raises."""

import inspect
import warnings
from typing import Any


class MortlibError(Exception):
    """Base of every error that mortlib raises on purpose.

    Where the message names cells, ``cells`` is a labelled mask of them all; otherwise ``None``.
    """

    def __init__(self, *message: object, cells: Any = None) -> None:
        super().__init__(*message)
        self.cells = cells


class DataError(MortlibError, ValueError):
    """The data, or an argument, cannot be used as given."""


class DataUnavailableError(MortlibError):
    """A named data set is not on this machine, or could not be downloaded."""


class SolverError(MortlibError, ArithmeticError):
    """An iteration did not reach its target."""


class BuildError(MortlibError):
    """A notebook failed, or the book could not be built."""


class MortlibWarning(UserWarning):
    """Base of every warning that mortlib gives."""


class DataWarning(MortlibWarning):
    """A documented remedy was applied to the data."""


class FitWarning(MortlibWarning):
    """A fit succeeded, but has a feature that the user should know about."""


# mortlib, and the packages that call back into it.
_WITHIN = ("mortlib", "contextlib", "functools", "xarray")


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Give a warning. Python reports it at the line of the user's code that called mortlib."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _WITHIN:
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
