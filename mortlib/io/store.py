"""The papers' inputs: where the pinned copies are, and how they are fetched and verified."""

import csv
import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path

from mortlib.errors import DataError, DataUnavailableError
from mortlib.io import provenance, sources

OWN_DOWNLOAD = (
    "To use your own HMD download instead, register at https://www.mortality.org, and put the "
    "zip files or their folders in the folder named by the MORTLIB_DATA environment variable."
)
_RETRIES = 2


@dataclass(frozen=True)
class Entry:
    """One row of the manifest."""

    path: str
    sha256: str
    size: int
    url: str

    def locate(self) -> Path | None:
        """The file in the first folder that has it."""
        return next((f / self.path for f in folders() if (f / self.path).is_file()), None)

    def matches(self, content: bytes) -> bool:
        """Whether these bytes are the pinned copy."""
        return hashlib.sha256(content).hexdigest() == self.sha256


@cache
def manifest() -> dict[str, Entry]:
    """The pinned files, by their path under the data folder."""
    with (sources.root() / "data" / "manifest.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    return {r["path"]: Entry(r["path"], r["sha256"], int(r["bytes"]), r["url"]) for r in rows}


def folders() -> list[Path]:
    """Where inputs are looked for: ``$MORTLIB_DATA``, then the user's cache."""
    chosen = os.environ.get("MORTLIB_DATA")
    return [*([Path(chosen).expanduser().resolve()] if chosen else []), sources.cache() / "data"]


def environment() -> dict[str, str]:
    """The variables that give a process in another working directory the same folders."""
    return {"MORTLIB_DATA": str(folders()[0]), "MORTLIB_CACHE": str(sources.cache())}


def select(patterns: Sequence[str]) -> list[Entry]:
    """The entries under any of these paths or globs, such as ``hmd/JPN`` or ``hmd/*/Deaths*``."""
    chosen = {}
    for pattern in patterns:
        globs = (pattern, pattern.rstrip("/") + "/*")
        found = {p: e for p, e in manifest().items() if any(fnmatchcase(p, g) for g in globs)}
        if not found:
            raise DataError(f"No pinned file matches {pattern!r}. `mortlib data list` shows them.")
        chosen.update(found)
    return list(chosen.values())


def read_bytes(path: str) -> bytes:
    """The content of a pinned file that is on this machine. Its hash is checked."""
    entry = manifest()[path]
    found = entry.locate()
    if found is None:
        raise DataUnavailableError(
            f"{path} is not on this machine. Run `mortlib data fetch {path.split('/')[0]}`, "
            "or point MORTLIB_DATA at a folder that holds it."
        )
    content = found.read_bytes()
    if not entry.matches(content):
        raise DataError(
            f"{found} is not the pinned copy: its SHA-256 differs. Remove it and fetch again."
        )
    provenance.record(path, content, "pinned")
    return content


def fetch(entry: Entry) -> Path:
    """Download one file into the cache, with progress and retries; only a whole file is kept."""
    import pooch  # slow to import, and needed for nothing else

    pooch.get_logger().setLevel("WARNING")
    fetcher = pooch.create(
        path=folders()[-1],
        base_url="",
        registry={entry.path: f"sha256:{entry.sha256}"},
        urls={entry.path: entry.url},
        retry_if_failed=_RETRIES,
    )
    try:
        return Path(fetcher.fetch(entry.path, progressbar=True))
    except (OSError, ValueError) as error:
        # pooch raises ValueError for a wrong hash. The errors of a connection are all OSError.
        reason = str(error) if isinstance(error, OSError) else "its SHA-256 is not the pinned one"
        raise DataUnavailableError(
            f"Could not download {entry.path} from {entry.url} in {_RETRIES + 1} tries: {reason}. "
            + (OWN_DOWNLOAD if entry.path.startswith("hmd/") else "")
        ) from error
