"""Print the one-page form of the book to PDF with Chromium."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from mortlib.errors import BuildError, DataError

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-pdf-header-footer",
    "--generate-pdf-document-outline",
    "--virtual-time-budget=60000",  # the most milliseconds that MathJax may take to set formulas
)
_TIMEOUT = 600


def chromium() -> str:
    """The browser named by ``$MORTLIB_CHROMIUM``, or the first on the path."""
    chosen = os.environ.get("MORTLIB_CHROMIUM")
    for name in [chosen] if chosen else _NAMES:
        if found := shutil.which(name):
            return found
    raise DataError(
        "A PDF needs Chromium or Chrome, and neither was found. Install one, or set "
        "MORTLIB_CHROMIUM to its program."
    )


def print_book(folder: Path, target: Path) -> None:
    """Print ``index.html`` of a one-page build that has the figures beside it."""
    page = folder / "index.html"
    page.write_text(_one_page(page.read_text(encoding="utf-8")), encoding="utf-8")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox refuses root
    command = [chromium(), *_FLAGS]
    if as_root:
        command.append("--no-sandbox")
    command += [f"--user-data-dir={folder / 'profile'}", f"--print-to-pdf={target}", page.as_uri()]
    try:
        done = subprocess.run(command, capture_output=True, timeout=_TIMEOUT, check=False)
    except subprocess.TimeoutExpired as error:
        raise BuildError(f"Chromium did not print the book in {_TIMEOUT} s.") from error
    if not target.is_file():
        raise BuildError(f"Chromium wrote no PDF: {done.stderr.decode(errors='replace')[-500:]}")


def _one_page(html: str) -> str:
    """Mend the addresses in raw HTML, and drop links to files that a PDF does not carry."""
    html = html.replace('src="../figures/', 'src="figures/').replace(' loading="lazy"', "")
    return re.sub(r'(<a\b[^>]*?) href="(?!https?:|#|index\.html#)[^"]*"', r"\1", html)
