"""Notebook parameters: parsed from text and checked before any kernel starts."""

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from mortlib.errors import DataError
from mortlib.io import datasets, store

AUTO = "auto"
_TYPE_NAMES = {"integer": "a whole number", "number": "a number", "boolean": "true or false"}


@dataclass(frozen=True)
class Parameter:
    """The rule for one parameter.

    Attributes
    ----------
    type
        A ``source`` is one of ``choices``, or the path of a file, folder or zip. A ``population``
        must be in the data set that ``within`` names for the chosen source: ``hmd``, ``usa`` or
        ``wpp2024``.
    many
        A list, written with commas on the command line. ``count`` fixes its length.
    optional
        ``none`` is allowed.
    min, max
        Bounds, both included.
    below, margin
        The name of a parameter that must exceed this one by at least ``margin``.
    ascending
        The values of a list must rise.
    """

    name: str
    type: Literal["integer", "number", "boolean", "text", "source", "population"]
    help: str
    many: bool = False
    count: int | None = None
    optional: bool = False
    choices: Sequence[Any] = ()
    min: float = -math.inf
    max: float = math.inf
    below: str | None = None
    margin: float = 1
    ascending: bool = False
    within: Mapping[str, str] = field(default_factory=dict)

    def parse(self, value: Any) -> Any:
        """The value with its proper type, from text or from Python."""
        if self.optional and (value is None or str(value).lower() in ("none", "")):
            return None
        if not self.many:
            return self._parse_one(value)
        if isinstance(value, str) and self.type != "source":
            value = [part.strip(" '\"") for part in value.strip("[]() ").split(",")]
        items = value if isinstance(value, list | tuple) else [value]
        values = [self._parse_one(item) for item in items]
        if not values or (self.count and len(values) != self.count):
            raise self.refusal(f"{self.count or 'one or more'} values", value)
        if self.ascending and values != sorted(set(values)):
            raise self.refusal("in rising order", value)
        if not self.count and len(set(values)) < len(values):
            raise self.refusal("free of repeats", value)
        return values

    def shown(self, value: Any) -> str:
        """A value in words, with no local path."""
        values = value if isinstance(value, list) else [value]
        if self.type == "source" and value is not None:
            values = [Path(item).name for item in values]
        return ", ".join("none" if item is None else str(item) for item in values)

    def refusal(self, expected: str, value: Any) -> DataError:
        """The error for a bad value."""
        return DataError(f"The parameter {self.name} must be {expected}, not {value!r}.")

    def _parse_one(self, value: Any) -> Any:
        text = str(value).strip()
        if self.type == "source" and text not in self.choices:
            if text and Path(text).expanduser().exists():
                return str(Path(text).expanduser().resolve())
            raise self.refusal(" or ".join([*map(repr, self.choices), "an existing path"]), value)
        parsed = self._number_or_boolean(text, value) if self.type in _TYPE_NAMES else text
        if self.choices and parsed not in self.choices:
            raise self.refusal(f"one of {', '.join(map(str, self.choices))}", value)
        if parsed == "":
            raise self.refusal("some text", value)
        return parsed

    def _number_or_boolean(self, text: str, value: Any) -> Any:
        try:
            if self.type == "boolean":
                return {"true": True, "false": False}[text.lower()]
            number = int(text) if self.type == "integer" else float(text)
        except (KeyError, ValueError):
            raise self.refusal(_TYPE_NAMES[self.type], value) from None
        if not (math.isfinite(number) and self.min <= number <= self.max):
            raise self.refusal(f"from {self.min:g} to {self.max:g}", value)
        return number


def check_all(
    paper: str,
    rules: Mapping[str, Parameter],
    defaults: Mapping[str, Any],
    given: Mapping[str, Any],
) -> dict[str, Any]:
    """Parse the given parameters, and check them with the defaults of the rest."""
    unknown = [name for name in given if name not in rules]
    if unknown:
        name = unknown[0]
        near = difflib.get_close_matches(name, rules, 1)
        hint = f" Did you mean {near[0]}?" if near else ""
        raise DataError(f"{paper} has no parameter {name!r}.{hint} It takes {', '.join(rules)}.")
    parsed = {name: rules[name].parse(value) for name, value in given.items()}
    values = with_source_resolved(rules, {**defaults, **parsed})
    for name, rule in rules.items():
        mine = _as_list(values[name])
        others = _as_list(values[rule.below]) if rule.below else []
        if mine and others and max(mine) + rule.margin > min(others):
            gap = f"at least {rule.margin:g} below" if rule.margin else "at most"
            raise rule.refusal(f"{gap} {rule.below} ({min(others)})", values[name])
        _check_populations(paper, rule, mine, str(values.get("source")))
    return parsed


def _check_populations(paper: str, rule: Parameter, codes: list[str], source: str) -> None:
    if not codes or source not in rule.within:
        return
    known = _populations(rule.within[source])
    for code in codes:
        if code in known:
            continue
        message = str(rule.refusal(f"in the {source} data ({', '.join(known)})", code))
        if "hmd" in rule.within and code in _populations("hmd"):
            message += (
                f" The Human Mortality Database has it: run `mortlib data fetch {paper} "
                f'hmd/{code}`, and run again with the source "auto" or "hmd".'
            )
        raise DataError(message)


def with_source_resolved(
    rules: Mapping[str, Parameter], values: Mapping[str, Any]
) -> dict[str, Any]:
    """Replace the source ``auto`` by the paper's own, which is the first other choice."""
    if values.get("source") != AUTO:
        return dict(values)
    return {**values, "source": next(c for c in rules["source"].choices if c != AUTO)}


def _as_list(value: Any) -> list:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _populations(where: str) -> list[str]:
    if where == "hmd":
        pinned = {path.split("/")[1] for path in store.manifest() if path.startswith("hmd/")}
        return sorted(
            pinned | {*datasets.hmd_populations(), *datasets.hmd_populations("life-tables")}
        )
    return ["USA"] if where == "usa" else datasets.wpp2024()["population"].values.tolist()
