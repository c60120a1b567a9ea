"""Find and combine the files of an HMD download, in any of HMD's layouts."""

import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import xarray as xr

from mortlib.errors import DataError
from mortlib.io import provenance, store
from mortlib.io.hmd import parse_hmd

# What each kind of table is made of.
FILES = {
    "counts": ("Deaths_1x1.txt", "Exposures_1x1.txt"),
    "life-tables": ("fltper_1x1.txt", "mltper_1x1.txt", "bltper_1x1.txt"),
    "deaths": ("Deaths_1x1.txt",),
    "january": ("Population.txt",),
}
# HMD's largest 1x1 file is under 3 MB.
MAX_FILE_BYTES = 100_000_000
_NAME = re.compile(r"(?:([A-Z][A-Z_0-9]+)\.)?(\w+_\d+x\d+\.txt|Population\.txt)")


@dataclass(frozen=True)
class Member:
    """An HMD file on disk, or ``inside`` the zip at ``path``."""

    code: str
    name: str
    path: Path
    inside: str | None = None

    def content(self) -> bytes:
        """The bytes of the file, refused if they are too many to be HMD's."""
        try:
            if self.inside is None:
                self._check_size(self.path.stat().st_size)
                return self.path.read_bytes()
            with zipfile.ZipFile(self.path) as archive:
                self._check_size(archive.getinfo(self.inside).file_size)
                return archive.read(self.inside)
        except (zipfile.BadZipFile, RuntimeError) as error:
            raise DataError(f"{self.path.name} cannot be unpacked: {error}") from error

    def read(self) -> xr.Dataset:
        """Parse the file, and note whether it is the pinned copy."""
        content, label = self.content(), f"hmd/{self.code}/{self.name}"
        entry = store.manifest().get(label)
        provenance.record(label, content, "pinned" if entry and entry.matches(content) else "own")
        return parse_hmd(content.decode("utf-8-sig", errors="replace"), f"{self.code}/{self.name}")

    def _check_size(self, size: int) -> None:
        if size > MAX_FILE_BYTES:
            raise DataError(f"{self.name} holds {size:,} bytes; the limit is {MAX_FILE_BYTES:,}.")


def index(places: Iterable[Path]) -> dict[tuple[str, str], Member]:
    """The HMD files in these folders and zips, by population code and name; the first one wins."""
    found: dict[tuple[str, str], Member] = {}
    for place in places:
        for member in _members(place):
            found.setdefault((member.code, member.name), member)
    return found


def combine(members: Sequence[Member]) -> xr.Dataset:
    """Several files of one population as one data set, over all their years."""
    parts = [member.read() for member in members]
    return xr.merge(parts, join="outer", compat="no_conflicts")


def _members(place: Path) -> Iterator[Member]:
    for path in sorted(place.rglob("*")) if place.is_dir() else [place]:
        if path.suffix.lower() == ".zip" and path.is_file():
            try:
                with zipfile.ZipFile(path) as archive:
                    names = archive.namelist()
            except zipfile.BadZipFile as error:
                raise DataError(f"{path} is not a whole zip file. Download it again.") from error
            for inside in names:
                if key := _identify(PurePosixPath(path.stem, inside).parts):
                    yield Member(*key, path, inside)
        elif (key := _identify(path.absolute().parts)) and path.is_file():
            yield Member(*key, path)


def _identify(parts: Sequence[str]) -> tuple[str, str] | None:
    """``JPN/STATS/Deaths_1x1.txt``, ``JPN/Deaths_1x1.txt`` or ``deaths/JPN.Deaths_1x1.txt``."""
    match = _NAME.fullmatch(parts[-1])
    if match is None:
        return None
    return match[1] or next(part for part in reversed(parts[:-1]) if part != "STATS"), match[2]
