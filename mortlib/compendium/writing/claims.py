"""What a paper states, and the verdict that follows from a computed value."""

import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from mortlib.compendium.writing import readings
from mortlib.compendium.writing.readings import Convention
from mortlib.core.checks import check_choice
from mortlib.errors import DataError
from mortlib.io import sources
from mortlib.io.datasets import published

VERDICTS = ("reproduced", "close", "differs", "untestable", "unscored")
WEIGHTS = ("main", "detail")
CAUSES = (
    "misprint",
    "method not as described",
    "revised data",
    "unstated convention",
    "substitute data",
    "overstated",
    "unknown",
)
_MEASURES = {
    "max": "largest absolute difference",
    "mean": "mean absolute difference",
    "relative": "largest relative difference",
}


@dataclass(frozen=True)
class Score:
    """A claim's row in the scorecard.

    ``tried`` is the number of readings in which it was tested, and ``held`` the number in which it
    held. ``readings`` says in words which those were.
    """

    claim: str
    where: str
    statement: str
    printed: str
    computed: str
    tolerance: str
    verdict: str
    cause: str
    weight: str = "detail"
    finding: str = ""
    readings: str = ""
    held: int | None = None
    tried: int | None = None
    control: str = ""

    @property
    def count(self) -> str:
        """In how many readings it holds, in words. A claim with no score has no count."""
        if not self.tried:
            return ""
        if self.tried == 1:
            return "No choice that the paper leaves open affects it."
        only = "only " if self.held and 2 * self.held < self.tried else ""
        holds = "Holds" if self.printed == "in words" else "Reproduced or close"
        return f"{holds} in {only}{self.held} of {self.tried} readings."


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One ``[[finding]]``: the cause that some claims share.

    Its ``summary`` may quote the values that were given to ``Chapter.glue``.
    """

    id: str
    title: str
    summary: str


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One ``[[claim]]`` of ``data/claims/PAPER.toml``.

    Attributes
    ----------
    id, where, statement
        Its name, its place in the paper, and what it says in our words.
    weight, finding
        ``main`` if the paper's abstract or conclusion rests on it, and the id of its finding.
    printed, target
        The printed number or list of numbers; or one that the paper implies without printing it.
        A claim in words has neither, and no ``table``.
    table, keys, columns, query
        A published table, the columns that identify a row, those to compare (by default all the
        others) and a pandas query that selects rows. Blank cells are not compared.
    measure, rounding, allowance, reason
        Which difference from the printed numbers is judged, the largest that counts as
        ``reproduced``, the largest that counts as ``close``, and the reason for those limits. For
        a claim in words, ``reason`` states its test.
    thresholds
        A strict, a middle and a loose value of ours for a vague word. Each is a reading.
    control
        A sentence on made-up data in which the claim is false, and on which its test must fail.
    needs
        The input that is not public, for a claim that is ``untestable`` without it.
    undecided, unscored
        Why the claim is ``untestable`` whatever is computed, or why it is ``unscored``.
    expected, cause, explanation
        The verdict that the tests expect, so that they notice a change, and why it is not
        ``reproduced``.
    """

    id: str
    where: str
    statement: str
    reason: str = ""
    weight: Literal["main", "detail"] = "detail"
    finding: str = ""
    printed: float | Sequence[float] | None = None
    target: float | Sequence[float] | None = None
    table: str | None = None
    keys: Sequence[str] = ()
    columns: Sequence[str] = ()
    query: str | None = None
    measure: Literal["max", "mean", "relative"] = "max"
    rounding: float = 0
    allowance: float = 0
    thresholds: Sequence[float] = ()
    control: str = ""
    needs: str | None = None
    undecided: str | None = None
    unscored: str | None = None
    expected: str | None = None
    cause: str | None = None
    explanation: str = ""

    def __post_init__(self) -> None:
        check_choice(f"The measure of {self.id}", self.measure, _MEASURES)
        check_choice(f"The expected verdict of {self.id}", self.expected, [None, *VERDICTS])
        if self.expected in ("close", "differs"):
            check_choice(f"The cause of {self.id}", self.cause, CAUSES)
        check_choice(f"The weight of {self.id}", self.weight, WEIGHTS)
        if not (self.reason or self.needs or self.undecided or self.unscored):
            raise DataError(f"The claim {self.id} needs a reason for its tolerance, or its test.")
        if len(self.thresholds) not in (0, 3):
            raise DataError(f"The claim {self.id} needs three thresholds: strict, middle, loose.")
        if self.printed is not None and self.target is not None:
            raise DataError(f"The claim {self.id} has both a printed value and a target.")

    def score(
        self, computed: Any, evidence: str = "", readings: Mapping[str, Any] | None = None
    ) -> Score:
        """Score what the headline reading gives, beside what the other, named readings give.

        Each is a truth value, a number, a list of numbers or a table.
        """
        if self.unscored or self.undecided or (self.needs and computed is None):
            return self.untested(evidence)
        others = {name: self._judge(value) for name, value in (readings or {}).items()}
        account = " ".join(self._describe_reading(name, *judged) for name, judged in others.items())
        return self._scored([self._judge(computed), *others.values()], evidence, account)

    def put_to_test(
        self,
        test: Callable[..., Any],
        data: Any,
        conventions: Sequence[Convention],
        evidence: str,
        control: Any = None,
    ) -> tuple[Score, pd.DataFrame]:
        """Score ``test(data, **reading)`` in every reading, and give a table of the outcomes."""
        if self.unscored or self.undecided:
            raise DataError(f"The claim {self.id} gets no score, so it takes no test.")
        tried = readings.readings_for(readings.conventions_of(test), conventions, self.thresholds)
        outcomes = [self._judge(test(data, **reading)) for reading in tried]
        held = [verdict != "differs" for verdict, _ in outcomes]
        score = self._scored(outcomes, evidence, readings.where_it_holds(tried, held))
        if (control is None) != (not self.control):
            raise DataError(f"The control of {self.id} needs both its data and its sentence.")
        if control is not None:
            verdict, _ = self._judge(test(control, **tried[0]))
            if verdict != "differs":
                raise DataError(
                    f"The test of {self.id} passes on its control, which is made-up data in "
                    "which the claim is false. Make the test strict enough to fail there."
                )
            score = replace(score, control=self.control)
        table = {
            "claim": self.id,
            "reading": [readings.in_words(reading) for reading in tried],
            "held": held,
            "found": [found for _, found in outcomes],
        }
        return score, pd.DataFrame(table)

    def _scored(self, outcomes: Sequence[tuple[str, str]], evidence: str, account: str) -> Score:
        """The rules for verdicts. ``outcomes`` has one for each reading, the headline's first."""
        verdict, found = outcomes[0]
        held = sum(outcome != "differs" for outcome, _ in outcomes)
        if self._in_words and verdict == "differs" and 2 * held >= len(outcomes):
            verdict = "close"
        if verdict == "differs" and held:
            account += " The authors may have used a reading in which it holds."
        if evidence and self._in_words:
            found = evidence
        elif evidence:
            opening = "" if found[:1].isupper() else "We find "
            found = f"{opening}{found}. {evidence}"
        row = self._row(found, verdict, self._cause_of(verdict))
        return replace(row, readings=account.strip(), held=held, tried=len(outcomes))

    def _cause_of(self, verdict: str) -> str:
        """The written cause explains only the expected verdict. Any other has an unknown cause."""
        if verdict == "reproduced":
            return ""
        if verdict != self.expected:
            return "unknown"
        return f"{self.cause}: {self.explanation}" if self.explanation else str(self.cause)

    def untested(self, evidence: str = "") -> Score:
        """The row of a claim that gets no score, or whose input is not at hand."""
        if self.unscored:
            return self._row(evidence, "unscored", self.unscored)
        if not (self.undecided or self.needs):
            raise DataError(f"The notebook computed nothing for the claim {self.id}.")
        return self._row(evidence, "untestable", self.undecided or f"needs {self.needs}")

    def tolerance(self) -> str:
        """The limits with their reason; for a claim in words, its test."""
        if self.thresholds:
            strict, middle, loose = self.thresholds
            return (
                f"{self.reason} The threshold is ours: {middle:g} in the headline reading, with "
                f"{strict:g} as the strict one and {loose:g} as the loose one."
            )
        if self._in_words or not self.reason or self.unscored or self.undecided:
            return self.reason
        single = self.table is None and np.size(self._stated or 0) == 1
        judged = _MEASURES[self.measure]
        if single:
            judged = judged.removeprefix("largest ")
        judged = judged.capitalize()
        if self.target is not None:
            judged += f" from {_format_numbers(self.target, 8)}"
        close = f", close within {self.allowance:g}" if self.allowance else ""
        return f"{judged}: reproduced within {self.rounding:g}{close}. {self.reason}"

    @property
    def _stated(self) -> float | Sequence[float] | None:
        return self.printed if self.target is None else self.target

    @property
    def _in_words(self) -> bool:
        return self._stated is None and self.table is None

    def _judge(self, computed: Any) -> tuple[str, str]:
        """The verdict on one reading, and what was found."""
        if self._in_words:
            truth = np.asarray(computed)
            if truth.dtype != bool or truth.size != 1:
                raise DataError(f"The claim {self.id} is in words, and needs one truth value.")
            return ("reproduced", "holds") if truth else ("differs", "does not hold")
        compare = self._compare_table if self.table else self._compare_numbers
        error, found = compare(computed)
        # A difference equal to its limit must pass, even if floating point puts it just above.
        for verdict, limit in (("reproduced", self.rounding), ("close", self.allowance)):
            if error <= limit * (1 + 1e-9):
                return verdict, found
        return "differs", found

    def _describe_reading(self, name: str, verdict: str, found: str) -> str:
        outcome = f"it {found}" if self._in_words else f"we find {found.lower()} ({verdict})"
        return f"Under the reading “{name}”, {outcome}."

    def _row(self, computed: str, verdict: str, cause: str) -> Score:
        if self.table:
            printed = f"table {self.table}"
        elif self.printed is None:
            printed = "in words"
        else:
            printed = _format_numbers(self.printed, 8)
        return Score(
            claim=self.id,
            where=self.where,
            statement=self.statement,
            printed=printed,
            computed=computed,
            tolerance=self.tolerance(),
            verdict=verdict,
            cause=cause,
            weight=self.weight,
            finding=self.finding,
        )

    def _errors(self, printed: np.ndarray, computed: np.ndarray) -> np.ndarray:
        if printed.shape != computed.shape or not printed.size or not np.isfinite(computed).all():
            raise DataError(f"The claim {self.id} needs a finite value for each printed one.")
        return np.abs(computed - printed) / (np.abs(printed) if self.measure == "relative" else 1)

    def _overall_error(self, errors: np.ndarray) -> float:
        return float(errors.mean() if self.measure == "mean" else errors.max())

    def _compare_numbers(self, computed: Any) -> tuple[float, str]:
        printed = np.asarray(self._stated, dtype=float).ravel()
        values = np.asarray(computed, dtype=float).ravel()
        error = self._overall_error(self._errors(printed, values))
        digits = max(4, *map(_significant_digits, printed))
        return error, _format_numbers(values, digits)

    def _compare_table(self, computed: pd.DataFrame) -> tuple[float, str]:
        frame = published(str(self.table))
        frame = (frame.query(self.query) if self.query else frame).set_index(list(self.keys))
        frame = frame[list(self.columns)] if self.columns else frame
        ours = computed.set_index(list(self.keys)).reindex(index=frame.index, columns=frame.columns)
        legible = frame.notna().to_numpy()
        errors = self._errors(frame.to_numpy(float)[legible], ours.to_numpy(float)[legible])
        error = self._overall_error(errors)
        return error, f"{_MEASURES[self.measure].capitalize()} {error:.2g} over {errors.size} cells"


def load_claims(paper: str) -> dict[str, Claim]:
    """A paper's claims by id; none for a notebook that replicates no paper."""
    claims, findings = _load(paper, "claim", Claim), _load(paper, "finding", Finding)
    for claim in claims.values():
        check_choice(f"The finding of {claim.id}", claim.finding or None, [None, *findings])
    return claims


def load_findings(paper: str) -> list[Finding]:
    """A paper's findings, in the order of its file."""
    return list(_load(paper, "finding", Finding).values())


def load_conventions(paper: str) -> list[Convention]:
    """The conventions that a paper leaves open, in the order of its file."""
    return list(_load(paper, "convention", Convention).values())


def _load(paper: str, table: str, kind: type) -> dict[str, Any]:
    path = sources.root() / "data" / "claims" / f"{paper}.toml"
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
        entries = [kind(**entry) for entry in tables.get(table, [])]
    except (tomllib.TOMLDecodeError, TypeError) as error:
        raise DataError(f"data/claims/{path.name} cannot be read: {error}.") from None
    if len({entry.id for entry in entries}) < len(entries):
        raise DataError(f"{path.name} gives two {table}s the same id.")
    return {entry.id: entry for entry in entries}


def tally(verdicts: Iterable[str]) -> str:
    """The verdicts counted, in words.

    >>> tally(["differs", "reproduced", "reproduced"])
    '2 reproduced, 1 differs'
    """
    counts = Counter(verdicts)
    parts = []
    for verdict in VERDICTS:
        if count := counts[verdict]:
            word = "differ" if verdict == "differs" and count > 1 else verdict
            parts.append(f"{count} {word}")
    return ", ".join(parts)


def _significant_digits(value: float) -> int:
    return len(f"{value:.8g}".replace(".", "").lstrip("-0"))


def _format_numbers(values: Any, digits: int) -> str:
    return ", ".join(
        f"{v:.0f}" if 1e4 <= abs(v) < 1e9 else f"{v:.{digits}g}" for v in np.ravel(values)
    )
