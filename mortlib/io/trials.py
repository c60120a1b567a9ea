"""Advice is tried before it is given.

A stage that meets a fault proposes remedies. Here the files are read again with each, and a message
offers only those that end in a table which passes its checks. A remedy that uncovers a second fault
is completed by the remedies of that one.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import xarray as xr

from mortlib.core.advice import Doubt, Refusal, Remedy, collecting_doubts, option_name, spelt_out
from mortlib.errors import MortlibError

Given = Mapping[str, Any]
# No message costs more readings than this, or follows more faults.
_MOST_READINGS = 30
_MOST_FAULTS = 5


class Trials:
    """Tries remedies by calling ``read`` with their options added to those ``given``."""

    def __init__(self, read: Callable[[Given], xr.Dataset], given: Given) -> None:
        self._read, self._given = read, given
        self._outcomes: dict[str, xr.Dataset | MortlibError] = {}

    def warning(self, doubt: Doubt) -> str:
        """A doubt, with those of its remedies that work."""
        message, remedies = doubt
        return " ".join([message, *self._offers(remedies, ())])

    def message(self, refusal: Refusal, *, has_cells: bool) -> str:
        """A refusal with those of its remedies that work. If none does, it points to ``cells``."""
        offers = self._offers(refusal.remedies, ())
        parts = [str(refusal), *offers, refusal.hint]
        if not offers and refusal.remedies and not refusal.remedies[0].alone:
            behind = self._outcome(refusal.remedies[0].options)
            if isinstance(behind, MortlibError) and str(behind) != str(refusal):
                parts.append(f"The likeliest remedy was tried, and met another fault: {behind}")
        is_named = self._given.get("cells") and self._given.get("columns")
        if not offers and has_cells and not is_named:
            parts.append(
                f"To name the table yourself, give its range to the {option_name('cells')}, and "
                f"its columns' roles to the {option_name('columns')}. `mortlib inspect` shows the "
                "rows with their numbers and letters."
            )
        return " ".join(filter(None, parts))

    def _offers(self, remedies: Sequence[Remedy], earlier: Sequence[Remedy]) -> list[str]:
        """A sentence for each remedy that works together with the ``earlier`` ones."""
        offers: dict[str, str] = {}
        for remedy in remedies:
            if remedy.sentence in offers or not _can_follow(remedy, earlier):
                continue
            if offer := self._offer([*earlier, remedy], go_on=not offers):
                offers[remedy.sentence] = offer
        return list(offers.values())

    def _offer(self, chain: Sequence[Remedy], *, go_on: bool) -> str | None:
        """The last remedy's sentence, if the chain works or, with ``go_on``, can be completed."""
        options = reduce(_joined, (remedy.options for remedy in chain))
        outcome, sentence = self._outcome(options), chain[-1].sentence
        if isinstance(outcome, xr.Dataset):
            holds = all(remedy.holds(outcome) for remedy in chain if remedy.holds)
            return _filled(sentence, spelt_out(options)) if holds else None
        if not (go_on and isinstance(outcome, Refusal) and _can_go_on(chain)):
            return None
        further = self._offers(outcome.remedies, chain)
        opening = _filled(sentence, "the options at the end of this message")
        opening += f" They also mend a second fault: {outcome}"
        return " ".join([opening, *further]) if further else None

    def _outcome(self, options: Given) -> xr.Dataset | MortlibError | None:
        key = repr(options)
        if key not in self._outcomes and len(self._outcomes) < _MOST_READINGS:
            try:
                with warnings.catch_warnings(action="ignore"), collecting_doubts([]):
                    self._outcomes[key] = self._read(_joined(self._given, options))
            except MortlibError as error:
                self._outcomes[key] = error.with_traceback(None)
        return self._outcomes.get(key)


def _joined(options: Given, more: Given) -> Given:
    """As on the command line: a flag that can be repeated adds to its values, another replaces."""
    joined = dict(options)
    for name, value in more.items():
        before = options.get(name)
        if before and name == "sheet":
            value = [*each(before), *value]
        elif before and name == "where":
            both = {key: [*each(before[key]), value[key]] for key in value if key in before}
            value = {**before, **value, **both}
        elif before and isinstance(value, Mapping):
            value = {**before, **value}
        joined[name] = value
    return joined


def _can_follow(remedy: Remedy, earlier: Sequence[Remedy]) -> bool:
    """A remedy must not set again what an earlier one has set."""
    return not any(remedy.alone or _settings(remedy) & _settings(step) for step in earlier)


def _settings(remedy: Remedy) -> set[tuple[str, Any]]:
    found = set()
    for name, value in remedy.options.items():
        keys = value if isinstance(value, Mapping) else [None]
        found |= {(name, key) for key in keys}
    return found


def _can_go_on(chain: Sequence[Remedy]) -> bool:
    """Leaving an option out cannot be written as part of a longer command."""
    return len(chain) < _MOST_FAULTS and None not in chain[-1].options.values()


def _filled(sentence: str, options: str) -> str:
    before, blank, after = sentence.rpartition("{}")
    return before + options + after if blank else sentence


def each(values: Any) -> list[Any]:
    """One value or several, as a list."""
    return list(values) if isinstance(values, list | tuple | set | range) else [values]
