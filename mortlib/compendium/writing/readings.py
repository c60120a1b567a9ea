"""The ways to read a paper, and a claim's test under each of them.

A paper leaves some *conventions* open, such as the rates that a forecast starts from. A *reading*
is one choice for each. The *headline reading* takes the first choice of every convention.
"""

import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mortlib.errors import DataError

Reading = dict[str, Any]
THRESHOLD = "threshold"
_MOST_NAMED = 4  # a sentence lists at most this many readings, and counts them if there are more


@dataclass(frozen=True, kw_only=True)
class Convention:
    """One ``[[convention]]`` of ``data/claims/PAPER.toml``: a question that the paper leaves open.

    Attributes
    ----------
    id
        The name of the argument by which a test takes the choice.
    question, choices
        What is left open, and the reasonable answers. The first is the headline reading's.
    """

    id: str
    question: str
    choices: Sequence[Any]

    def __post_init__(self) -> None:
        if len(self.choices) < 2:
            raise DataError(f"The convention {self.id} needs at least two choices.")


def readings_for(
    names: Sequence[str], conventions: Sequence[Convention], thresholds: Sequence[float] = ()
) -> list[Reading]:
    """Every combination of choices for the named conventions, the headline reading first.

    ``thresholds`` are a claim's strict, middle and loose value. The headline takes the middle one.

    >>> start = Convention(id="start", question="From where?", choices=["observed", "fitted"])
    >>> readings_for(["start", "threshold"], [start], [0.99, 0.95, 0.9])[:2]
    [{'start': 'observed', 'threshold': 0.95}, {'start': 'observed', 'threshold': 0.99}]
    """
    choices = {convention.id: convention.choices for convention in conventions}
    if thresholds:
        strict, middle, loose = thresholds
        choices[THRESHOLD] = [middle, strict, loose]
        if THRESHOLD not in names:
            raise DataError("A claim with thresholds needs a test that takes `threshold`.")
    for name in names:
        if name not in choices:
            raise DataError(
                f"A test takes {name!r}, which is not among the conventions: {', '.join(choices)}."
            )
    combinations = itertools.product(*(choices[name] for name in names))
    return [dict(zip(names, combination, strict=True)) for combination in combinations]


def conventions_of(test: Callable[..., Any]) -> list[str]:
    """The conventions that can affect a test: its arguments after the first, which is the data.

    An argument with a default, such as one that ``functools.partial`` has set, is not one of them.
    """
    _data, *others = inspect.signature(test).parameters.values()
    return [argument.name for argument in others if argument.default is argument.empty]


def in_words(reading: Mapping[str, Any]) -> str:
    """A reading as part of a sentence.

    >>> in_words({"jump_off": "fitted", "base_year": 1960})
    'jump off: fitted, base year: 1960'
    """
    return ", ".join(f"{_spaced(name)}: {choice}" for name, choice in reading.items())


def where_it_holds(readings: Sequence[Reading], held: Sequence[bool]) -> str:
    """Sentences on the readings in which a claim holds, if it holds in only some."""
    if all(held) or not any(held):
        return ""
    holding = [reading for reading, holds in zip(readings, held, strict=True) if holds]
    failing = [reading for reading, holds in zip(readings, held, strict=True) if not holds]
    if len(holding) <= _MOST_NAMED:
        return f"It holds with {_each(holding)}."
    if len(failing) <= _MOST_NAMED:
        return f"It fails with {_each(failing)}."
    sentences = []
    for name in readings[0]:
        choices = list(dict.fromkeys(reading[name] for reading in readings))
        counts = [sum(reading[name] == choice for reading in holding) for choice in choices]
        if len(set(counts)) > 1:
            each = len(readings) // len(choices)
            parts = [f"{n} of {each} with “{c}”" for c, n in zip(choices, counts, strict=True)]
            sentences.append(
                f"Split by the choice of “{_spaced(name)}”, it holds in {', '.join(parts)}."
            )
    return " ".join(sentences)


def _each(readings: Sequence[Reading]) -> str:
    return " or ".join(f"({in_words(reading)})" for reading in readings)


def _spaced(name: str) -> str:
    return name.replace("_", " ")
