"""Execute one notebook through papermill, in a kernel that can be stopped from another thread."""

import logging
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import jupytext
import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import KernelManager

from mortlib.compendium import forks, startup
from mortlib.compendium.papers import Paper
from mortlib.errors import BuildError, DataError
from mortlib.io import store

# Notebooks run side by side, so each gets one thread.
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
}
# ipykernel and xarray import these if they can, at half a second each.
_SELDOM_USED = ("debugpy", "dask")
_INPUT_ERRORS = ("DataError", "DataUnavailableError", "SolverError")
_METADATA = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}

logging.getLogger("papermill").setLevel(logging.CRITICAL)  # its errors are raised too


class _ThisPython(KernelSpecManager):
    """Gives this environment's kernel, whatever other ``python3`` Jupyter knows of."""

    without: Sequence[str] = ()

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        start = "from ipykernel.kernelapp import launch_new_instance; launch_new_instance()"
        command = [*startup.command(start, self.without), "-f", "{connection_file}"]
        return KernelSpec(argv=command, language="python")


class _Manager(KernelManager):
    """Keeps the client that papermill opens, which it leaves to a kernel's owner to close."""

    opened: Any = None

    def client(self, **options: Any) -> Any:
        self.opened = super().client(**options)
        return self.opened


@contextmanager
def kernels(count: int) -> Iterator[list["Kernel"]]:
    """So many kernels. If they are many, they share their imports."""
    source = forks.Forks(_SELDOM_USED, _environment()) if forks.AVAILABLE and count > 2 else None
    try:
        yield [Kernel(source) for _ in range(count)]
    finally:
        if source:
            source.close()


def _environment() -> dict[str, str]:
    return {**os.environ, **_ENVIRONMENT, **store.environment()}


class Kernel:
    """The kernel for one execution."""

    def __init__(self, source: forks.Forks | None = None) -> None:
        self._source = source
        self._specs = _ThisPython()
        self._manager = _Manager(
            kernel_name="python3",
            kernel_spec_manager=self._specs,
            client_class="jupyter_client.asynchronous.AsyncKernelClient",
        )
        self._stopped = False

    def execute(self, paper: Paper, parameters: Mapping[str, Any]) -> str:
        """The text of the executed notebook, without anything that differs from run to run."""
        notebook = jupytext.read(paper.source)
        notebook.metadata.update(_METADATA)
        scripts = "".join(path.read_text("utf-8") for path in (paper.source, *paper.checks))
        self._specs.without = [name for name in _SELDOM_USED if name not in scripts]
        if self._source and len(self._specs.without) == len(_SELDOM_USED):
            forking = forks.Forking(parent=self._manager, kernel_spec=self._manager.kernel_spec)
            forking.forks, self._manager.provisioner = self._source, forking
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            self._manager.start_kernel(
                cwd=folder,
                env=_environment(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                extra_arguments=["--HistoryManager.enabled=False"],
            )
            try:
                if self._stopped:
                    raise BuildError(f"The notebook {paper.name} was stopped.")
                executed = papermill.execute_notebook(
                    notebook, None, dict(parameters), km=self._manager, progress_bar=False
                )
            except papermill.PapermillExecutionError as error:
                raise _failure(paper, error) from None
            except RuntimeError as error:
                raise BuildError(
                    f"The kernel of the notebook {paper.name} failed: {error}"
                ) from error
            finally:
                if self._manager.opened is not None:
                    self._manager.opened.stop_channels()
                self._manager.shutdown_kernel(now=True)
        return _cleaned(executed)

    def stop(self) -> None:
        """Interrupt the execution."""
        self._stopped = True
        process = getattr(self._manager.provisioner, "process", None)
        if process is not None:
            with suppress(OSError):
                process.kill()


def _failure(paper: Paper, error: papermill.PapermillExecutionError) -> Exception:
    trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))  # terminal colours
    lines = re.findall(r"notebooks[/\\]checks[/\\](\w+\.py):(\d+)", trace)
    where = f" (checks/{lines[-1][0]}, line {lines[-1][1]})" if lines else ""
    if error.ename in _INPUT_ERRORS:
        return DataError(f"The notebook {paper.name} stopped{where}: {error.evalue}")
    start = error.source.strip().splitlines()[0]
    return BuildError(
        f"The notebook {paper.name} failed in code cell {error.exec_count} ({start} ...){where}: "
        f"{error.ename}: {error.evalue}"
    )


def _cleaned(notebook: nbformat.NotebookNode) -> str:
    notebook.metadata = nbformat.from_dict({**_METADATA, "language_info": {"name": "python"}})
    notebook.nbformat_minor = 4  # the last version whose cells have no ids
    for cell in notebook.cells:
        cell.pop("id", None)
        tags = cell.metadata.get("tags")
        cell.metadata = nbformat.from_dict({"tags": tags} if tags else {})
    return nbformat.writes(notebook) + "\n"
