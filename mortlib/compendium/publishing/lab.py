"""JupyterLab, on a reader's own copies of the notebooks."""

import os
import re
import subprocess
import sys
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

from mortlib.compendium.publishing.pages import readable_notebook
from mortlib.compendium.publishing.site_sources import glued_values
from mortlib.compendium.running.execute import progress
from mortlib.compendium.running.output_folder import check_folder, write_atomically
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.escaping import fill_glued_values
from mortlib.compendium.writing.papers import papers
from mortlib.errors import DataError
from mortlib.io import sources, store

_OFFLINE = (
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
    "--LabApp.news_url=None",
)
_CHAPTER_LINK = re.compile(r"\]\(((?:\.\./)*)notebooks/(\w+)(?:-\w+)?\.md")


def open_lab(folder: Path, *, browser: bool = True, port: int | None = None) -> int:
    """Copy the notebooks that ``folder`` lacks, and start JupyterLab there."""
    if find_spec("jupyterlab") is None:
        raise DataError(
            "JupyterLab is not installed. It is mortlib's extra `lab`: in a clone run `make lab`, "
            f"or add it to this environment with `{sys.executable} -m pip install jupyterlab`."
        )
    new = copy_notebooks(folder)
    progress(f"Copied {len(new)} notebooks to {folder}. Any that were already there are unchanged.")
    # -P keeps Python from importing the files in the current folder.
    command = [sys.executable, "-P", "-m", "jupyterlab", *_OFFLINE]
    command.append(f"--ServerApp.root_dir={folder.resolve()}")
    if not browser:
        command.append("--no-browser")
    if port is not None:
        command.append(f"--port={port}")
    if os.name != "posix":
        return subprocess.call(command, env=_environment())
    if os.geteuid() == 0:  # the user is root, as is usual in a container
        command.append("--allow-root")
    os.execve(sys.executable, command, _environment())


def copy_notebooks(folder: Path) -> list[str]:
    """Copy the notebooks and the book's pages that ``folder`` lacks. List the new notebooks."""
    check_folder(folder)
    runs = [Run.recorded(paper) for paper in papers().values() if paper.recorded.exists()]
    book = sources.root() / "book"
    values = defaultdict(lambda: "?", glued_values(runs))
    for page in book.rglob("*.md"):
        prose = fill_glued_values(page.read_text(encoding="utf-8"), values, page.name)
        prose = _CHAPTER_LINK.sub(r"](\1../\2.ipynb", prose)
        _create(folder / "book" / page.relative_to(book), prose)
    new = []
    for run in runs:
        name = run.paper.recorded.name
        if _create(folder / name, readable_notebook(run).replace("](../book/", "](book/")):
            new.append(name)
    return new


def _create(path: Path, text: str) -> bool:
    """Write a file unless it is there, and say whether it was written."""
    if os.path.lexists(path):
        return False
    write_atomically({path: text.encode()})
    return True


def _environment() -> dict[str, str]:
    """Environment variables that let JupyterLab find this Python's kernel, and the input data."""
    first = {
        "JUPYTER_PATH": Path(sys.prefix, "share", "jupyter"),
        "PATH": Path(sys.executable).parent,
    }
    paths = {
        name: os.pathsep.join(filter(None, [str(path), os.environ.get(name)]))
        for name, path in first.items()
    }
    return {**os.environ, **store.environment(), **paths}
