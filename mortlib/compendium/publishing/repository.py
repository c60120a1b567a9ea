"""The address of the repository that the book is built from, for the site's buttons."""

import os
import re
import subprocess
from pathlib import Path

# Jupyter Book has buttons for these two hosts. A user name or token before the host is left out.
_REMOTE = re.compile(
    r"(?:\w+://)?(?:[^@/]+@)?(?P<host>github\.com|gitlab\.com)[:/](?P<path>[\w./-]+?)(?:\.git)?/?"
)


def address(root: Path) -> str | None:
    """The web address, from GitHub Actions or from a clone's ``origin``; ``None`` if unknown."""
    if not (root / ".git").exists():  # an installed copy may lie within some other repository
        return None
    server, name = os.environ.get("GITHUB_SERVER_URL"), os.environ.get("GITHUB_REPOSITORY")
    found = _REMOTE.fullmatch(f"{server}/{name}" if server and name else _origin(root))
    return f"https://{found['host']}/{found['path']}" if found else None


def _origin(root: Path) -> str:
    command = ["git", "-C", str(root), "config", "--get", "remote.origin.url"]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
    except OSError:  # git is not installed
        return ""
