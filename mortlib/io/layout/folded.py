"""Tables side by side that have their own rows, as when one is folded in two to fit a page."""

from dataclasses import replace

import numpy as np

from mortlib.io.cells import words
from mortlib.io.layout.block import Block
from mortlib.io.layout.header import Layout
from mortlib.io.layout.openblock import OpenBlock


def unfolded(block: Block) -> list[Block]:
    """Split tables side by side whose row labels differ, and stack those with the same columns."""
    layout = block.layout
    if not layout.halves or all(_agree(block, *pair) for pair in layout.copies.items()):
        return [block]
    text = {at: block.column(at).tolist() for at in block.kept}
    blocks: dict[tuple, OpenBlock] = {}
    for half in _halves(layout):
        kind = tuple(replace(column, at=0) for column in half.values), tuple(half.keys)
        target = blocks.setdefault(kind, OpenBlock(replace(block, layout=half)))
        first = target.block
        sources = dict(zip(_places(first.layout), _places(half), strict=True))
        names = tuple(a or b for a, b in zip(first.layout.names, half.names, strict=True))
        mirrors = {**first.mirrors, **{at: of for of, at in sources.items() if at != of}}
        target.block = replace(first, layout=replace(first.layout, names=names), mirrors=mirrors)
        for row, line in enumerate(block.lines.tolist()):
            label = text[half.keys[half.lead]][row].strip()
            if label and not words.is_total(label):
                cells = (
                    text[sources[at]][row] if at in sources else "" for at in range(len(half.names))
                )
                target.add(line, list(cells))
    return [part.closed() for part in blocks.values() if part.size]


def _agree(block: Block, copy: int, original: int) -> bool:
    first, second = (np.strings.strip(block.column(at)) for at in (original, copy))
    return bool((first == second).all())


def _halves(layout: Layout) -> list[Layout]:
    leads = layout.halves
    halves = []
    for number, (start, end) in enumerate(zip(leads, [*leads[1:], len(layout.names)], strict=True)):
        keys = {}
        for key, at in layout.keys.items():
            copies = sorted(copy for copy, of in layout.copies.items() if of == at)
            keys[key] = copies[number] if len(copies) == len(leads) else at
        values = tuple(c for c in layout.values if start < c.at < end or c.at < start == leads[0])
        if values:
            own = {at: at for at in keys.values()}
            names = tuple(n * (at in own or start <= at < end) for at, n in enumerate(layout.names))
            halves.append(
                replace(
                    layout, names=names, keys=keys, values=values, copies=own, others=(), spare=()
                )
            )
    return halves


def _places(layout: Layout) -> list[int]:
    return [*layout.keys.values(), *(column.at for column in layout.values)]
