"""Files on disk or in zips, whose sizes are checked before they are unpacked."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath

from mortlib.errors import DataError
from mortlib.io.tabular import limits

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".gz")
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError)


@dataclass(frozen=True)
class File:
    """A file on disk, or ``inside`` the zip at ``path``."""

    path: Path
    inside: str | None = None

    @property
    def name(self) -> str:
        """A name that holds no local folder."""
        return self.path.name if self.inside is None else f"{self.path.name}/{self.inside}"

    def size(self) -> int:
        """The unpacked size that the file declares."""
        if self.inside is not None:
            return _directory(self.path)[self.inside].file_size
        if self._is_gzip():
            with self.path.open("rb") as stream:
                stream.seek(-4, 2)
                return max(int.from_bytes(stream.read(), "little"), stream.tell())
        return self.path.stat().st_size

    def content(self) -> bytes:
        """The unpacked bytes. No more is unpacked than was declared."""
        size = self.size()
        verb = "unpacks to" if self.inside or self._is_gzip() else "holds"
        limits.check(f"{self.name} {verb}", size, limits.MAX_BYTES, "bytes")
        with unpacking(self.name):
            if self.inside is not None:
                with zipfile.ZipFile(self.path) as archive:
                    check_method(archive.getinfo(self.inside))
                    with archive.open(self.inside) as member:
                        return member.read(size + 1)
            with gzip.open(self.path) if self._is_gzip() else self.path.open("rb") as stream:
                whole = self.path.is_file() and not self._is_gzip()
                content = stream.read((size if whole else limits.MAX_BYTES) + 1)
        limits.check(f"{self.name} {verb} at least", len(content), limits.MAX_BYTES, "bytes")
        return content

    def _is_gzip(self) -> bool:
        return self.path.suffix.lower() == ".gz" and self.path.stat().st_size >= 4


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Report a damaged or encrypted archive as bad data."""
    try:
        yield
    except _DAMAGE as error:
        raise DataError(
            f"{name} cannot be unpacked: {error}. Download or save it again."
        ) from error


def check_method(member: zipfile.ZipInfo) -> None:
    """Only Deflate can be unpacked a bounded piece at a time."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("it is not compressed with Deflate, as ordinary zips are")


def is_collection(path: Path) -> bool:
    """Whether the path is a folder or a zip."""
    return path.is_dir() or path.suffix.lower() == ".zip"


def within(place: Path) -> Iterator[File]:
    """Every file in a folder, in a zip, or in the zips of a folder."""
    for path in sorted(place.rglob("*")) if place.is_dir() else [place]:
        if path.suffix.lower() == ".zip" and path.is_file():
            yield from (File(path, inside) for inside in _directory(path))
        elif path.is_file():
            yield File(path)


def tables_within(place: Path) -> list[File]:
    """The files that may hold tables, without those that Excel and macOS leave beside them."""
    found = []
    for file in within(place):
        name = PurePosixPath(file.inside or file.path.name).name.lower()
        packed_twice = file.inside and name.endswith(".gz")
        if name.endswith(_TABLES) and not name.startswith((".", "~$")) and not packed_twice:
            found.append(file)
    if not found:
        raise DataError(f"{place} holds no HMD, CSV, TSV or xlsx file.")
    return found


def check_sizes(files: list[File]) -> None:
    """Refuse files that are too many or too large, before any is read."""
    limits.check("There are", len(files), limits.MAX_FILES, "files")
    subject = f"{files[0].name} comes to" if len(files) == 1 else "The files come to"
    limits.check(subject, sum(file.size() for file in files), limits.MAX_BYTES, "bytes unpacked")


def _directory(path: Path) -> dict[str, zipfile.ZipInfo]:
    status = path.stat()
    return _listing(path.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=8)
def _listing(path: Path, *_version: int) -> dict[str, zipfile.ZipInfo]:
    try:
        with zipfile.ZipFile(path) as archive:
            return {member.filename: member for member in archive.infolist()}
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise DataError(f"{path} is not a whole zip file. Download it again.") from error
