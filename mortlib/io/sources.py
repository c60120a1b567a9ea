"""Where the project's own files, and the user's cache, are."""

import os
from pathlib import Path

import platformdirs

PACKAGE = Path(__file__).resolve().parents[1]


def root() -> Path:
    """The folder that holds ``book``, ``notebooks`` and ``data``, installed or checked out."""
    installed = PACKAGE / "_sources"
    return installed if installed.is_dir() else PACKAGE.parent


def cache() -> Path:
    """The folder for downloads and executed notebooks: ``$MORTLIB_CACHE``, or the user's cache."""
    chosen = os.environ.get("MORTLIB_CACHE")
    return (
        Path(chosen).expanduser().resolve() if chosen else platformdirs.user_cache_path("mortlib")
    )
