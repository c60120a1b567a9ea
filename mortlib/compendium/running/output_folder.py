"""Write into a user's folder without replacing anything that mortlib did not put there."""

import hashlib
import json
import os
import tempfile
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from mortlib.errors import DataError

_LEDGER = ".mortlib-files.json"


def check_folder(folder: Path) -> None:
    """Refuse an output folder that a file stands in the way of, or that cannot be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise DataError(f"The output folder cannot be made: {nearest} is a file.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise DataError(
            f"Nothing can be written in {nearest}: it is read-only, or not yours. "
            "Choose another folder."
        ) from error


def write_files(folder: Path, files: Mapping[str, str | bytes], *, force: bool = False) -> None:
    """Write every file, or none if one would replace a user's or cannot be written.

    A ledger in the folder holds the hash of each file written. A file that still has that hash is
    mortlib's own and is replaced; any other is the user's, and needs ``force``.
    """
    check_folder(folder)
    ledger = _read_ledger(folder)
    contents = {
        name: content.encode() if isinstance(content, str) else content
        for name, content in files.items()
    }
    for name, content in contents.items():
        path = folder / name
        if path.is_dir():
            raise DataError(
                f"{path} is a folder, and mortlib must write a file of that name. "
                "Move it, or choose another folder with --out."
            )
        if force or not path.exists():
            continue
        if _hash(path.read_bytes()) not in (ledger.get(name), _hash(content)):
            raise DataError(
                f"{path} exists, and mortlib did not write it or it has been edited since. "
                "Choose another folder with --out, or replace it with --force."
            )
    ledger |= {name: _hash(content) for name, content in contents.items()}
    contents[_LEDGER] = json.dumps(ledger, indent=1).encode()
    write_atomically({folder / name: content for name, content in contents.items()})


def write_atomically(files: Mapping[Path, bytes]) -> None:
    """Write files so that a failure, such as a full disk, leaves no part of one behind.

    Each is first written under a temporary name. They get their own names once all are whole.
    """
    drafts = {path: path.with_name(f".mortlib-{uuid.uuid4().hex}") for path in files}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(files[path])
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise OSError(f"{path} could not be written: {error.strerror}.") from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):  # it was renamed, or never made
                draft.unlink()


def _read_ledger(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / _LEDGER).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
