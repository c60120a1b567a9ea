"""Age groups that overlap: subtotals, and tables that group ages differently."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from mortlib.core.advice import Refusal, Remedy, option_name
from mortlib.errors import warn
from mortlib.io.formats import limits
from mortlib.io.options import SUMMABLE

Group = tuple[int, float]
Arrays = dict[str, np.ndarray]


def age_label(group: Group) -> str:
    """A group as ``5``, ``1-4`` or ``85+``."""
    start, width = group
    if width == math.inf:
        return f"{start}+"
    return str(start) if width == 1 else f"{start}-{start + width - 1:g}"


def without_overlaps(
    arrays: Arrays, groups: list[Group], remedies: Sequence[Remedy]
) -> tuple[Arrays, list[Group]]:
    """Drop subtotals, and sum counts into the finest groups that every schedule can fill.

    ``remedies`` are proposed if rates are grouped differently.
    """
    if all(a[0] + a[1] <= b[0] for a, b in itertools.pairwise(groups)):
        return arrays, groups
    limits.check("The ages have", len(groups), limits.MAX_AGE_GROUPS, "overlapping groups")
    starts, widths = np.array(groups).T
    ends = starts + widths
    flat = {name: array.reshape(-1, len(groups)) for name, array in arrays.items()}
    used = {name: _finest(~np.isnan(array), starts, ends) for name, array in flat.items()}
    kept = np.flatnonzero(np.any([mask.any(axis=0) for mask in used.values()], axis=0))
    merged: list[list[int]] = []
    for at in kept.tolist():
        if merged and starts[at] < ends[merged[-1]].max():
            merged[-1].append(at)
        else:
            merged.append([at])
    opened = len(merged[-1]) > 1 and widths[merged[-1]].max() == math.inf
    life_tables = arrays.keys() & {"ex", "lx", "qx"} and not arrays.keys() & set(SUMMABLE)
    if opened and life_tables and max(map(len, merged[:-1]), default=1) == 1:
        return _opened_alike(arrays, groups, merged)
    if clash := next((members for members in merged if len(members) > 1), None):
        _report(
            [groups[at] for at in clash], set(arrays), sum(len(m) > 1 for m in merged), remedies
        )
    new = [(int(starts[m[0]]), float(ends[m].max() - starts[m[0]])) for m in merged]
    result = {}
    for name, array in flat.items():
        sums = [_sum(array[:, m], used[name][:, m], starts[m], ends[m]) for m in merged]
        result[name] = np.stack(sums, axis=1).reshape(*arrays[name].shape[:-1], -1)
    return result, new


def _opened_alike(
    arrays: Arrays, groups: list[Group], merged: list[list[int]]
) -> tuple[Arrays, list[Group]]:
    """Life tables that open at different ages all open at the lowest, keeping their own ex."""
    closed, start = [members[0] for members in merged[:-1]], groups[merged[-1][0]][0]
    at = [place for place, group in enumerate(groups) if group[0] == start]
    last = {name: np.fmax.reduce(array[..., at], axis=-1) for name, array in arrays.items()}
    if "qx" in last:
        last["qx"] = np.sign(last["qx"])
    if "Lx" in last:
        last["Lx"] = last.get("Tx", last["Lx"] * np.nan)
    if "mx" in last:
        last["mx"] = 1 / np.where(last.get("ex", 0) > 0, last.get("ex", 0), last["mx"] * np.nan)
    warn(f"The tables open at different ages, so all are ended with the open group {start}+.")
    joined = {
        n: np.concatenate([a[..., closed], last[n][..., None]], -1) for n, a in arrays.items()
    }
    return joined, [*(groups[place] for place in closed), (start, math.inf)]


def _finest(present: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """In each schedule, the groups that are not subtotals of its other groups."""
    covers = (
        (starts[:, None] <= starts) & (ends <= ends[:, None]) & ~np.eye(len(starts), dtype=bool)
    )
    top = max(starts.max(), ends[np.isfinite(ends)].max(initial=0)) + 1
    sizes = np.minimum(ends, top) - starts
    used = present.copy()
    for at in np.argsort(sizes, kind="stable"):
        inner = np.flatnonzero(covers[at])
        if inner.size:
            tiled = used[:, inner] @ sizes[inner] >= sizes[at]
            used[:, at] &= ~tiled
            used[:, inner] &= ~used[:, [at]]  # a part, such as infants beside 0-4, adds nothing
    return used


def _sum(values: np.ndarray, used: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    top = ends.max() if ends.max() < math.inf else starts.max() + 1000
    covered, span = used @ (np.minimum(ends, top) - starts), top - starts[0]
    if (covered > span).any():
        pair = np.flatnonzero(used[np.argmax(covered > span)])[:2]
        first, second = (age_label((int(starts[at]), ends[at] - starts[at])) for at in pair)
        raise Refusal(f"The age groups {first} and {second} overlap. Correct the labels.")
    return np.where(covered == span, np.where(used, values, 0).sum(axis=1), np.nan)


def _report(clash: list[Group], measures: set[str], count: int, remedies: Sequence[Remedy]) -> None:
    other = next(group for group in clash[1:] if group[0] < clash[0][0] + clash[0][1])
    problem = (
        f"The tables group ages differently, as with {age_label(clash[0])} and {age_label(other)}"
    )
    if not measures <= set(SUMMABLE):
        hint = f"Read them separately; the {option_name('where')} keeps only some rows."
        raise Refusal(f"{problem}, and rates cannot be summed.", *remedies, hint=hint)
    warn(f"{problem}, so counts are summed into {count} wider group(s) that they share.")
