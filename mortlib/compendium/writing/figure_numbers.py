"""Turn a label such as "Figures 5.7–5.9" into the single figures that it names, and back."""

import re
from collections.abc import Iterable

# In "5.9–5.11" the groups are the stem "5.", the first "9", no panel letter, and the last "11".
_RANGE = re.compile(r"((?:[A-Z]\.?)?(?:\d+\.)*)(\d+)([a-z]?\b)(?:\s*[–-]\s*(?:\1)?(\d+)(?![.\d]))?")
_NUMBERED = re.compile(r"Fig(?:ures?|s?\.) ([^:]*)")


def named(label: str) -> list[str]:
    """Each figure that a label names.

    >>> named("Figures 5.9–5.11 and A2")
    ['Figure 5.9', 'Figure 5.10', 'Figure 5.11', 'Figure A2']
    >>> named("Annex: Lexis surfaces")
    ['Annex: Lexis surfaces']
    """
    numbered = _NUMBERED.match(label)
    found = []
    for stem, first, part, last in _RANGE.findall(numbered[1] if numbered else ""):
        for number in range(int(first), int(last or first) + 1):
            found.append(f"Figure {stem}{number}{part}")
    if found:
        return list(dict.fromkeys(found))
    return [label] if label else []


def joined(labels: Iterable[str]) -> str:
    """One label for all of these.

    >>> joined(["Figure 5.9", "Figure 5.7", "", "Figure 5.8", "Figure 6.1", "Figure 5.7"])
    'Figures 5.7–5.9 and 6.1'
    """
    names = sorted({name for label in labels for name in named(label)}, key=order)
    if len(names) < 2 or not all(name.startswith("Figure ") for name in names):
        return ", ".join(names)
    runs: list[list[str]] = []  # each holds figures with consecutive numbers
    for name in names:
        if runs and named(f"{runs[-1][0]}–{name.split()[1]}") == [*runs[-1], name]:
            runs[-1].append(name)
        else:
            runs.append([name])
    parts = []
    for run in runs:
        numbers = [name.removeprefix("Figure ") for name in run]
        if len(numbers) > 2:
            parts.append(f"{numbers[0]}–{numbers[-1]}")
        else:
            parts.extend(numbers)
    *most, last = parts
    return f"Figures {', '.join(most)} and {last}" if most else f"Figures {last}"


def order(name: str) -> tuple:
    """A key that sorts 5.9 before 5.10, and other labels after the figures."""
    parts = [part.zfill(6) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
    return not name.startswith("Figure"), parts
