"""Find the columns of a life table by the identities that bind them.

Any one of ``lx``, ``qx`` and ``mx`` gives all the others. Each column is tried as each of the
three, in each usual unit, and the reading that explains the most columns is taken. Headers only
break ties. Arrays here are one schedule, in adjoining age groups.
"""

from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mortlib.core.plausible import rounding
from mortlib.io.roles.guesses import is_radix

# The root mean square of the log ratio, beyond rounding. Rules for ax differ by half of this.
_TOLERANCE = 0.03
_UNITS = (1, 100, 1000, 10_000, 100_000)
# The ages that tell columns apart have a probability of dying in this range.
_TELLING = (0.004, 0.55)
_FEWEST_AGES = 4


class Match(NamedTuple):
    """What a column proved to be, the number that it is per, and how far it strays."""

    role: str
    per: float
    error: float


def life_table_in(
    starts: np.ndarray, columns: Mapping[Hashable, np.ndarray], named: Mapping[Hashable, str | None]
) -> dict[Hashable, Match]:
    """The columns that make one life table together, if at least two do."""
    best: dict[Hashable, Match] = {}
    best_score = (0, 0.0)  # the number of columns; then their agreement with headers and numbers
    half_units = {key: rounding(values) for key, values in columns.items()}
    with np.errstate(all="ignore"):
        for anchor, role, per in _anchors(columns, named):
            table = _rough_table(starts, columns[anchor] / per, role)
            if table is None:
                continue
            others = {k: _match(v, half_units[k], named[k], table) for k, v in columns.items()}
            found = _one_for_each_role(others | {anchor: Match(role, per, 0)}, named, anchor)
            agreeing = sum(named[key] == match.role for key, match in found.items())
            error = sum(match.error for match in found.values())
            if len(found) > 2 or (len(found) == 2 and (agreeing == 2 or error < _TOLERANCE / 3)):
                score = (len(found), 0.3 * agreeing - 50 * error)
                if score > best_score:
                    best, best_score = found, score
    return best


def _anchors(
    columns: Mapping[Hashable, np.ndarray], named: Mapping[Hashable, str | None]
) -> Iterator[tuple[Hashable, str, float]]:
    """An anchor is a column from which a life table might be computed, with its role and unit."""
    for key, values in columns.items():
        known = values[np.isfinite(values)]
        if known.size <= _FEWEST_AGES:
            continue
        if (np.diff(known) <= 0).all():
            if named[key] == "lx" or is_radix(known[0]):
                yield key, "lx", 1
        elif known.argmax() > 0.7 * known.size or named[key] in ("mx", "qx"):
            units = [unit for unit in _UNITS if 0.02 < known[:-1].max() / unit < 7]
            yield from ((key, role, unit) for role in ("qx", "mx") for unit in units)


def _rough_table(starts: np.ndarray, values: np.ndarray, role: str) -> dict[str, np.ndarray] | None:
    """The closed groups, by a plain rule for ax; ``telling`` marks the ages to compare."""
    n, ages = np.diff(starts), starts[:-1]

    def ax(mx: np.ndarray) -> np.ndarray:
        greville = np.clip(n / 2 - (n > 1) * n**2 / 12 * (mx - 0.095), 0.2 * n, 0.8 * n)
        return np.where(ages == 0, 0.15 * n, greville)

    if role == "mx":
        mx = values[:-1]
        qx = n * mx / (1 + (n - ax(mx)) * mx)
    else:
        qx = values[:-1] if role == "qx" else 1 - values[1:] / values[:-1]
        mx = qx / (n - (n - ax(-np.log1p(-qx) / n)) * qx)
    lx = np.cumprod(np.append(1, 1 - qx.clip(0, 1)))[:-1]
    telling = (qx > _TELLING[0]) & (qx < _TELLING[1]) & (lx > 0.02) & (ages >= 5)
    if telling.sum() < _FEWEST_AGES:
        return None
    lived = n - (n - ax(mx)) * qx
    return {"mx": mx, "qx": qx, "lx": lx, "dx": lx * qx, "Lx": lx * lived, "telling": telling}


def _match(
    values: np.ndarray, half_unit: float, named: str | None, table: dict[str, np.ndarray]
) -> Match | None:
    """The role that fits best; or the header's, if that fits nearly as well."""
    at = np.flatnonzero(table["telling"] & np.isfinite(values[:-1] + values[1:]))
    if at.size < _FEWEST_AGES or not values[at].max() > 0:
        return None
    lx, end = table["lx"], at[-1] + 1
    beyond = lx[end - 1] * (1 - table["qx"][end - 1]) * values[end]
    expectancy = (np.cumsum(table["Lx"][:end][::-1])[::-1] + beyond) / lx[:end]
    whole = 10 ** np.ceil(np.log10(values[at].max()))
    pairs = {role: (values[at], table[role][at]) for role in ("mx", "qx", "lx", "dx", "Lx")}
    pairs["px"] = whole - values[at], whole * table["qx"][at]
    pairs["Tx"] = values[at] - values[at + 1], table["Lx"][at]
    pairs["ex"] = values[at], expectancy[at]
    if named != "dx" and lx[end - 1] > 0.5:
        # While most are still alive, dx is nearly a multiple of qx. So are the other sex's rates.
        del pairs["dx"]
    matches = {role: _fit(role, *pair, half_unit) for role, pair in pairs.items()}
    best = min(matches.values(), key=lambda match: match.error)
    if named in matches and matches[named].error < min(3 * best.error + 0.004, _TOLERANCE):
        return matches[named]
    return best if best.error < _TOLERANCE else None


def _fit(role: str, seen: np.ndarray, expected: np.ndarray, half_unit: float) -> Match:
    factor = seen.sum() / expected.sum() if role not in ("px", "ex") else 1.0
    if role in ("mx", "qx") and factor > 0:
        factor = max(10.0 ** np.round(np.log10(factor)), 1)
    expected = expected * factor
    if not (factor > 0 and np.median(expected) > 4 * half_unit):
        return Match(role, 1, np.inf)
    excess = np.maximum(abs(seen - expected) - half_unit, 0) / expected
    error = np.nan_to_num(np.sqrt(np.mean(excess**2)), nan=np.inf)
    return Match(role, float(factor) if role in ("mx", "qx") else 1, float(error))


def _one_for_each_role(
    matches: Mapping[Hashable, Match | None], named: Mapping[Hashable, str | None], anchor: Hashable
) -> dict[Hashable, Match]:
    """Of the columns that fit a role: one with that header, else the anchor, else the best fit."""
    found = {key: match for key, match in matches.items() if match}

    def badness(key: Hashable) -> tuple[bool, bool, float]:
        return named[key] != found[key].role, key != anchor, found[key].error

    best = {}
    for key in sorted(found, key=badness, reverse=True):
        best[found[key].role] = key
    return {key: found[key] for key in best.values()}
