"""What a paper states, and the verdict that follows from a computed value."""

import tomllib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from mortlib.core.checks import check_choice
from mortlib.errors import DataError
from mortlib.io import sources
from mortlib.io.datasets import published

VERDICTS = ("reproduced", "close", "differs", "untestable")
CAUSES = ("misprint", "method not as described", "revised data", "unstated convention", "unknown")
_MEASURES = {
    "max": "largest absolute difference",
    "mean": "mean absolute difference",
    "relative": "largest relative difference",
}


@dataclass(frozen=True)
class Score:
    """A claim's row in the scorecard."""

    claim: str
    where: str
    statement: str
    printed: str
    computed: str
    tolerance: str
    verdict: str
    cause: str


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One ``[[claim]]`` of ``data/claims/PAPER.toml``.

    Attributes
    ----------
    id, where, statement
        Its name, its place in the paper, and what it says in our words.
    printed
        The printed number or list of numbers. A claim in words has neither this nor ``table``.
    table, keys, columns, query
        A published table, the columns that identify a row, those to compare (by default all the
        others) and a pandas query that selects rows. Blank cells are not compared.
    measure, rounding, allowance, reason
        The difference that is judged, the most that is ``reproduced``, the most that is
        ``close``, and why. For a claim in words, ``reason`` states its test.
    needs
        The input that is not public, for a claim that is ``untestable`` without it.
    expected, cause, explanation
        The verdict that the tests guard, and why it is not ``reproduced``.
    """

    id: str
    where: str
    statement: str
    reason: str = ""
    printed: float | Sequence[float] | None = None
    table: str | None = None
    keys: Sequence[str] = ()
    columns: Sequence[str] = ()
    query: str | None = None
    measure: Literal["max", "mean", "relative"] = "max"
    rounding: float = 0
    allowance: float = 0
    needs: str | None = None
    expected: str | None = None
    cause: str | None = None
    explanation: str = ""

    def __post_init__(self) -> None:
        check_choice(f"The measure of {self.id}", self.measure, _MEASURES)
        check_choice(f"The expected verdict of {self.id}", self.expected, [None, *VERDICTS])
        if self.expected in ("close", "differs"):
            check_choice(f"The cause of {self.id}", self.cause, CAUSES)
        if not (self.reason or self.needs):
            raise DataError(f"The claim {self.id} needs a reason for its tolerance, or its test.")

    def score(self, computed: Any, evidence: str = "") -> Score:
        """Derive the verdict from a truth value, a number, a list of numbers or a table."""
        if self._in_words:
            truth = np.asarray(computed)
            if truth.dtype != bool or truth.size != 1:
                raise DataError(f"The claim {self.id} is in words, and needs one truth value.")
            verdict, found = ("reproduced", "holds") if truth else ("differs", "does not hold")
        else:
            error, found = self._table(computed) if self.table else self._numbers(computed)
            limits = {"reproduced": self.rounding, "close": self.allowance}
            # The factor only absorbs binary rounding of a difference that equals its limit.
            verdict = next(
                (v for v, most in limits.items() if error <= most * (1 + 1e-9)), "differs"
            )
        cause = "" if verdict == "reproduced" else "unknown"
        if cause and verdict == self.expected:
            cause = f"{self.cause}: {self.explanation}" if self.explanation else str(self.cause)
        return self._row(f"{found}; {evidence}" if evidence else found, verdict, cause)

    def untested(self) -> Score:
        """The row of a claim whose input is not at hand."""
        if self.needs is None:
            raise DataError(f"The notebook computed nothing for the claim {self.id}.")
        return self._row("", "untestable", f"needs {self.needs}")

    def tolerance(self) -> str:
        """The limits with their reason; for a claim in words, its test."""
        if self._in_words or not self.reason:
            return self.reason
        single = self.table is None and np.size(self.printed or 0) == 1
        judged = _MEASURES[self.measure].removeprefix("largest " * single).capitalize()
        close = f", close within {self.allowance:g}" if self.allowance else ""
        return f"{judged}: reproduced within {self.rounding:g}{close}. {self.reason}"

    @property
    def _in_words(self) -> bool:
        return self.printed is None and self.table is None

    def _row(self, computed: str, verdict: str, cause: str) -> Score:
        printed = "in words"
        if not self._in_words:
            printed = f"table {self.table}" if self.table else _listed(self.printed, 8)
        facts = (printed, computed, self.tolerance(), verdict, cause)
        return Score(self.id, self.where, self.statement, *facts)

    def _errors(self, printed: np.ndarray, computed: np.ndarray) -> np.ndarray:
        if printed.shape != computed.shape or not printed.size or not np.isfinite(computed).all():
            raise DataError(f"The claim {self.id} needs a finite value for each printed one.")
        return np.abs(computed - printed) / (np.abs(printed) if self.measure == "relative" else 1)

    def _judged(self, errors: np.ndarray) -> float:
        return float(errors.mean() if self.measure == "mean" else errors.max())

    def _numbers(self, computed: Any) -> tuple[float, str]:
        printed, values = (np.asarray(v, dtype=float).ravel() for v in (self.printed, computed))
        digits = max(4, *(len(f"{value:.8g}".replace(".", "").lstrip("-0")) for value in printed))
        return self._judged(self._errors(printed, values)), _listed(values, digits)

    def _table(self, computed: pd.DataFrame) -> tuple[float, str]:
        frame = published(str(self.table))
        frame = (frame.query(self.query) if self.query else frame).set_index(list(self.keys))
        frame = frame[list(self.columns)] if self.columns else frame
        ours = computed.set_index(list(self.keys)).reindex(index=frame.index, columns=frame.columns)
        legible = frame.notna().to_numpy()
        errors = self._errors(frame.to_numpy(float)[legible], ours.to_numpy(float)[legible])
        error = self._judged(errors)
        return error, f"{_MEASURES[self.measure]} {error:.2g} over {errors.size} cells"


def load_claims(paper: str) -> dict[str, Claim]:
    """A paper's claims by id; none for a notebook that replicates no paper."""
    path = sources.root() / "data" / "claims" / f"{paper}.toml"
    entries = tomllib.loads(path.read_text(encoding="utf-8"))["claim"] if path.exists() else []
    claims = {entry["id"]: Claim(**entry) for entry in entries}
    if len(claims) < len(entries):
        raise DataError(f"{path.name} gives two claims the same id.")
    return claims


def tally(verdicts: Iterable[str]) -> str:
    """The verdicts counted, in words.

    >>> tally(["differs", "reproduced", "reproduced"])
    '2 reproduced, 1 differs'
    """
    counts = Counter(verdicts)
    words = {v: "differ" if v == "differs" and counts[v] > 1 else v for v in VERDICTS if counts[v]}
    return ", ".join(f"{counts[verdict]} {word}" for verdict, word in words.items())


def _listed(values: Any, digits: int) -> str:
    return ", ".join(
        f"{v:.0f}" if 1e4 <= abs(v) < 1e9 else f"{v:.{digits}g}" for v in np.ravel(values)
    )
