"""What was met while reading: for ``mortlib inspect``, and to check the options against."""

from dataclasses import dataclass, field

from mortlib.errors import DataError
from mortlib.io.assemble.axes import texts_of
from mortlib.io.assemble.pieces import Piece
from mortlib.io.layout.block import Block
from mortlib.io.options import POSITION, Options, fold, shown


@dataclass
class Source:
    """A text file or sheet: its form in words, its tables, and its first other rows by line.

    A file in HMD's fixed form has its pieces instead.
    """

    origin: str
    form: str
    blocks: list[Block] = field(default_factory=list)
    aside: dict[int, list[str]] = field(default_factory=dict)
    fixed: list[Piece] = field(default_factory=list)


@dataclass
class Trace:
    """``values`` are those of the columns that ``where`` names, and ``releases`` HMD's dates."""

    sources: list[Source] = field(default_factory=list)
    headers: set[str] = field(default_factory=set)
    values: dict[str, set[str]] = field(default_factory=dict)
    releases: dict[str, dict[str, str]] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)
    width: int = 0
    basis: str = ""

    def note(self, block: Block) -> None:
        """Note the names and labels that options may refer to."""
        layout = block.layout
        names = [*layout.names, *(column.name for column in layout.values)]
        if "measure" in layout.keys:
            names += texts_of(block, layout.keys["measure"]).labels
        folded = set(map(fold, names))
        given = (key for key in block.options.columns if not POSITION.fullmatch(key))
        self.headers |= folded | {key for key in given if any(key in name for name in folded)}
        self.width = max(self.width, len(layout.names))
        for name, at in block.filtered().items():
            self.values.setdefault(name, set()).update(texts_of(block, at).labels, block.passed[at])

    def check(self, options: Options) -> None:
        """Refuse an option that names something no file has."""
        for name in sorted(options.columns.keys() - self.headers):
            position = POSITION.fullmatch(name)
            if position is None or int(position[1]) > self.width:
                raise DataError(f"There is no column {name!r} to give a role to.")
        for name, wanted in options.where.items():
            if name not in self.values:
                raise DataError(f"There is no column {name!r} to choose rows by.")
            known = sorted(self.values[name])
            for value in sorted(set(wanted) - set(map(fold, known))):
                near = [label for label in known if value and value in fold(label)] or known
                listed = ", ".join(map(shown, near[:12])) + (
                    ", ..." if len(known) > len(near[:12]) else ""
                )
                raise DataError(f"No row has {name} {value!r}; there are {listed}.")
