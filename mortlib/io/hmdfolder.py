"""Find and combine the files of an HMD download, in any of HMD's layouts."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import xarray as xr

from mortlib.io import provenance, store
from mortlib.io.hmd import hmd_pieces
from mortlib.io.tabular import files, text
from mortlib.io.tabular.grid import assemble

# What each kind of table is made of.
FILES = {
    "counts": ("Deaths_1x1.txt", "Exposures_1x1.txt"),
    "life-tables": ("fltper_1x1.txt", "mltper_1x1.txt", "bltper_1x1.txt"),
    "deaths": ("Deaths_1x1.txt",),
    "january": ("Population.txt",),
}
_NAME = re.compile(r"(?:([A-Z][A-Z_0-9]+)\.)?(\w+_\d+x\d+\.txt|Population\.txt)")
_GRAINS = ("1x1", "5x1", "1x5", "5x5", "1x10", "5x10")


@dataclass(frozen=True)
class Member:
    """An HMD file on disk, or ``inside`` the zip at ``path``."""

    code: str
    name: str
    path: Path
    inside: str | None = None

    @property
    def file(self) -> files.File:
        """Where the bytes are."""
        return files.File(self.path, self.inside)

    def content(self) -> bytes:
        """The bytes of the file, refused if they are past the limit."""
        return self.file.content()

    def recorded(self) -> bytes:
        """The bytes of the file, with a note of whether it is the pinned copy."""
        content, label = self.content(), f"hmd/{self.code}/{self.name}"
        entry = store.manifest().get(label)
        provenance.record(label, content, "pinned" if entry and entry.matches(content) else "own")
        return content

    def read(self) -> xr.Dataset:
        """Parse the file."""
        return combine([self])


def index(places: Iterable[Path]) -> dict[tuple[str, str], Member]:
    """The HMD files in these folders and zips, by population code and name; the first one wins."""
    found: dict[tuple[str, str], Member] = {}
    for place in places:
        for member in _members(place):
            found.setdefault((member.code, member.name), member)
    return found


def combine(members: Sequence[Member]) -> xr.Dataset:
    """Several files of one population as one data set, over all their years."""
    pieces = []
    for member in members:
        content, name = member.recorded(), f"{member.code}/{member.name}"
        encoding, _ = text.encoding_of(content, name, None)
        pieces += hmd_pieces(content.decode(encoding, errors="replace"), name)
    return assemble(pieces)


def best(found: dict[tuple[str, str], Member], measure: str | None) -> list[Member]:
    """The files to read: counts, else rates, else life tables, by the finest ages and years.

    The kind that most populations have is taken for all, so that they can share one grid.
    """
    kinds: dict[str, list[tuple[str, ...]]] = {
        "counts": [("Deaths", "Exposures")],
        "mx": [("Mx",), ("fltper", "mltper", "bltper")],
        "qx": [("fltper", "mltper", "bltper")],
    }
    stems = kinds.get("qx" if measure == "lx" else measure or "", kinds["counts"] + kinds["mx"])
    sets = [[f"{stem}_{grain}.txt" for stem in kind] for grain in _GRAINS for kind in stems]
    codes = sorted({code for code, _ in found})

    def complete(names: list[str]) -> list[str]:
        enough = all if len(names) == 2 else any
        return [code for code in codes if enough((code, name) in found for name in names)]

    names = max(sets, key=lambda names: len(complete(names)))
    if not complete(names):  # whatever there is, so that the message can say what is missing
        names = ["Deaths_1x1.txt", "Population.txt"]
        names = names if complete(names) else [min(name for _, name in found)]
    return [found[code, n] for code in complete(names) for n in names if (code, n) in found]


def _members(place: Path) -> Iterator[Member]:
    for file in files.within(place):
        zipped = file.inside is not None
        path = PurePosixPath(file.path.stem, file.inside or "") if zipped else file.path.absolute()
        if key := _identify(path.parts):
            yield Member(*key, file.path, file.inside)


def _identify(parts: Sequence[str]) -> tuple[str, str] | None:
    """``JPN/STATS/Deaths_1x1.txt``, ``JPN/Deaths_1x1.txt`` or ``deaths/JPN.Deaths_1x1.txt``."""
    match = _NAME.fullmatch(parts[-1])
    if match is None:
        return None
    folders = (part for part in reversed(parts[:-1]) if part != "STATS")
    return match[1] or next(folders, "STATS"), match[2]
