"""What was met while reading: for ``mortlib inspect``, and to check the options against."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mortlib.errors import DataError
from mortlib.io.assemble.pieces import Piece
from mortlib.io.layout.block import Block, texts_of
from mortlib.io.layout.splitter import Source
from mortlib.io.options import Options
from mortlib.io.spelling import fold, shown


@dataclass(frozen=True)
class FixedSource:
    """A file in HMD's fixed form, which needs no search for its table."""

    origin: str
    form: str
    pieces: Sequence[Piece] = ()


@dataclass
class Trace:
    """``values`` are those of the columns that ``where`` names, and ``releases`` HMD's dates."""

    sources: list[Source | FixedSource] = field(default_factory=list)
    headers: set[str] = field(default_factory=set)
    values: dict[str, set[str]] = field(default_factory=dict)
    releases: dict[str, dict[str, str]] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)
    width: int = 0
    basis: str = ""

    def has_cells(self) -> bool:
        """Whether a sheet was searched that is not empty, so that naming a range might help."""
        return any(isinstance(s, Source) and (s.blocks or s.widest) for s in self.sources)

    def note(self, block: Block) -> None:
        """Note the names and labels that options may refer to."""
        layout = block.layout
        names = [*layout.names, *(column.name for column in layout.values)]
        if "measure" in layout.keys:
            names += texts_of(block, layout.keys["measure"]).labels
        folded = set(map(fold, names))
        given = (key for key in block.options.columns if not block.options.positions(key))
        self.headers |= folded | {key for key in given if any(key in name for name in folded)}
        self.width = max(self.width, len(layout.names))
        for name, at in block.filtered().items():
            self.values.setdefault(name, set()).update(
                texts_of(block, at).labels, block.passed.get(at, ())
            )

    def check(self, options: Options) -> None:
        """Refuse an option that names something no file has."""
        for name in sorted(options.columns.keys() - self.headers):
            positions = options.positions(name)
            if not positions or positions[0] >= self.width:
                raise DataError(f"There is no column {name!r} to give a role to.")
        for name, wanted in options.where.items():
            if name not in self.values:
                raise DataError(f"There is no column {name!r} to choose rows by.")
            known = sorted(self.values[name])
            for value in sorted(set(wanted) - set(map(fold, known))):
                near = [label for label in known if value and value in fold(label)] or known
                labels = ", ".join(map(shown, near[:12]))
                if len(known) > len(near[:12]):
                    labels += ", ..."
                raise DataError(f"No row has {name} {value!r}; there are {labels}.")
