"""Files on disk or in zips, whose sizes are checked before they are unpacked."""

import gzip
import hashlib
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

from mortlib.errors import DataError
from mortlib.io.formats import limits

_TEXTS = (".csv", ".tsv", ".tab", ".txt", ".dat", ".gz")
_TABLES = (*_TEXTS, ".xlsx", ".xlsm", ".xls", ".ods", ".rda", ".rdata", ".rds", ".dta", ".parquet")
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)
_HEAD = 2**21
# A file of more bytes than this gets a progress bar, in a terminal.
_LONG = 20_000_000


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

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes as a stream. No more is unpacked than a zip declares."""
        limits.check(f"{self.name} unpacks to", self.size(), limits.MAX_BYTES, "bytes")
        with unpacking(self.name), ExitStack() as stack:
            if self.inside is not None:
                archive = stack.enter_context(zipfile.ZipFile(self.path))
                check_method(archive.getinfo(self.inside))
                yield stack.enter_context(archive.open(self.inside))
            else:
                opener: Callable[..., Any] = gzip.open if self._is_gzip() else open
                yield stack.enter_context(opener(self.path, "rb"))

    def content(self) -> bytes:
        """The unpacked bytes."""
        with self.open() as stream:
            return read_all(stream, self.name, limits.MAX_BYTES)

    def _is_gzip(self) -> bool:
        return self.path.suffix.lower() == ".gz" and self.path.stat().st_size >= 4


class Content:
    """Bytes in memory, or those of a long file, which is read again each time that it is needed."""

    def __init__(self, name: str, source: File | bytes) -> None:
        self.name, self.sha256 = name, ""
        self._file: File | None = None
        if isinstance(source, bytes):
            self.head = source
        elif source.size() > _HEAD:
            with source.open() as stream:
                self.head, self._file = stream.read(_HEAD), source
        else:
            self.head = source.content()
        if self._file is None:
            self.sha256 = hashlib.sha256(self.head).hexdigest()

    def whole(self) -> bytes:
        """All the bytes at once."""
        if self._file is not None:
            self.head, self._file = self._file.content(), None
            self.sha256 = hashlib.sha256(self.head).hexdigest()
        return self.head

    @contextmanager
    def text(self, encoding: str) -> Iterator[io.TextIOWrapper]:
        """The text as a stream. Reading a long file to its end gives its hash."""
        if self._file is None:
            yield io.TextIOWrapper(io.BytesIO(self.head), encoding)
            return
        from tqdm import tqdm

        size = self._file.size()
        bar = tqdm(
            desc=self.name,
            total=size,
            leave=False,
            unit="B",
            unit_scale=True,
            delay=0.5,
            disable=None if size > _LONG else True,  # None shows it in a terminal only
        )
        with self._file.open() as stream, bar:
            metered = _Metered(stream, self.name, bar.update)
            yield io.TextIOWrapper(io.BufferedReader(metered, _HEAD), encoding)
            self.sha256 = metered.hash.hexdigest()


class _Metered(io.RawIOBase):
    """A stream that is counted and hashed as it is read."""

    def __init__(self, stream: IO[bytes], name: str, advance: Callable[[int], object]) -> None:
        self.stream, self.label, self.advance = stream, name, advance
        self.hash, self.size = hashlib.sha256(), 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        part = self.stream.read(len(buffer))
        self.size += len(part)
        limits.check(f"{self.label} unpacks to at least", self.size, limits.MAX_BYTES, "bytes")
        self.hash.update(part)
        self.advance(len(part))
        buffer[: len(part)] = part
        return len(part)


def read_all(stream: IO[bytes], name: str, limit: int) -> bytes:
    """A stream's bytes, in a buffer that grows with them up to the limit."""
    content = io.BytesIO()
    while part := stream.read(2**20):
        content.write(part)
        limits.check(f"{name} unpacks to at least", content.tell(), limit, "bytes")
    return content.getvalue()


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Report a damaged or encrypted archive as bad data."""
    try:
        yield
    except _DAMAGE as error:
        raise DataError(
            f"{name} cannot be unpacked: {error}. Download or save it again."
        ) from error


@contextmanager
def parsing(message: str) -> Iterator[None]:
    """Report any failure of a format's library in these words, but not a lack of memory."""
    try:
        yield
    except (DataError, MemoryError, Warning):
        raise
    except Exception as error:  # each library has errors of its own
        raise DataError(message) from error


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
        raise DataError(f"{place} holds no text file, workbook or data file to read.")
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
