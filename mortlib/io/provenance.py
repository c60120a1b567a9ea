"""A log of the data files that this process has read, for a chapter's stamp."""

import hashlib
from dataclasses import dataclass
from typing import Literal

Origin = Literal["published", "bundled", "pinned", "unpinned", "own"]


@dataclass(frozen=True)
class Input:
    """A file that was read. ``own`` is anything but the project's files and the papers' inputs."""

    name: str
    sha256: str
    origin: Origin


_READ: dict[str, Input] = {}


def record(name: str, content: bytes, origin: Origin) -> None:
    """Note a file by a name that holds no local path."""
    record_hash(name, hashlib.sha256(content).hexdigest(), origin)


def record_hash(name: str, sha256: str, origin: Origin) -> None:
    """The same for a file that was hashed as it was read."""
    _READ[name] = Input(name, sha256, origin)


def inputs() -> list[Input]:
    """The files read so far, by name."""
    return [_READ[name] for name in sorted(_READ)]
