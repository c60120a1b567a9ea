"""CSV output that a spreadsheet cannot mistake for formulas."""

import re

import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d*\.?\d+(e[+-]?\d+)?")


def to_csv(frame: pd.DataFrame, *, digits: int = 10) -> str:
    """The columns of ``frame``, without its index. Text that starts like a formula gets a ``'``.

    >>> print(to_csv(pd.DataFrame({"name": ["=1+1"], "gap": [-0.5]})), end="")
    name,gap
    '=1+1,-0.5
    """
    safe = frame.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_text)
    return safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")


def _as_text(value: object) -> object:
    risky = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if risky else value
