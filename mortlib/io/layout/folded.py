"""Tables side by side that have their own rows, as when one is folded in two to fit a page."""

from dataclasses import replace

import numpy as np

from mortlib.io.cells import words
from mortlib.io.layout.block import Block
from mortlib.io.layout.header import Layout
from mortlib.io.layout.open_block import OpenBlock


def unfolded(block: Block) -> list[Block]:
    """Split tables side by side whose row labels differ, and stack those with the same columns."""
    layout = block.layout
    if not layout.side_by_side or all(_agree(block, *pair) for pair in layout.copies.items()):
        return [block]
    text = {at: block.column(at).tolist() for at in block.kept}
    blocks: dict[tuple, OpenBlock] = {}
    for part in _parts(layout):
        kind = tuple(replace(column, at=0) for column in part.values), tuple(part.keys)
        target = blocks.setdefault(kind, OpenBlock(replace(block, layout=part)))
        first = target.block
        sources = dict(zip(_places(first.layout), _places(part), strict=True))
        names = tuple(a or b for a, b in zip(first.layout.names, part.names, strict=True))
        mirrors = {**first.mirrors, **{at: of for of, at in sources.items() if at != of}}
        target.block = replace(first, layout=replace(first.layout, names=names), mirrors=mirrors)
        for row, line in enumerate(block.lines.tolist()):
            label = text[part.keys[part.lead]][row].strip()
            if label and not words.is_total(label):
                cells = [""] * len(part.names)
                for at, source in sources.items():
                    cells[at] = text[source][row]
                target.add(line, cells)
    return [target.closed() for target in blocks.values() if target.size]


def _agree(block: Block, copy: int, original: int) -> bool:
    first, second = (np.strings.strip(block.column(at)) for at in (original, copy))
    return bool((first == second).all())


def _parts(layout: Layout) -> list[Layout]:
    """A layout for each of the tables, which reaches from its leading key to the next one's."""
    leads = layout.side_by_side
    parts = []
    for number, (start, end) in enumerate(zip(leads, [*leads[1:], len(layout.names)], strict=True)):
        keys = {}
        for key, at in layout.keys.items():
            copies = sorted(copy for copy, of in layout.copies.items() if of == at)
            keys[key] = copies[number] if len(copies) == len(leads) else at
        values = tuple(c for c in layout.values if start < c.at < end or c.at < start == leads[0])
        if values:
            own = {at: at for at in keys.values()}
            within = {*own, *range(start, end)}
            names = tuple(name if at in within else "" for at, name in enumerate(layout.names))
            parts.append(
                replace(
                    layout, names=names, keys=keys, values=values, copies=own, others=(), spare=()
                )
            )
    return parts


def _places(layout: Layout) -> list[int]:
    return [*layout.keys.values(), *(column.at for column in layout.values)]
