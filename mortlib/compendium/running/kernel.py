"""Execute one notebook through papermill, in a kernel that can be stopped from another thread."""

import logging
import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import jupytext
import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

from mortlib.compendium.writing.papers import Paper
from mortlib.errors import BuildError, DataError
from mortlib.io import store

# Notebooks run side by side, so each gets one thread.
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
}
_INPUT_ERRORS = ("DataError", "DataUnavailableError", "SolverError")
_SECONDS_TO_START = 60
_METADATA = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}

logging.getLogger("papermill").setLevel(logging.CRITICAL)  # it also raises the errors that it logs


class _Manager(KernelManager):
    """Remembers the client that papermill opens, because papermill does not close it."""

    opened: Any = None

    def client(self, **options: Any) -> Any:
        self.opened = super().client(**options)
        return self.opened


class Kernel:
    """The kernel for one execution."""

    def __init__(self) -> None:
        # With no folders to search, "python3" is this environment's own ipykernel, whatever other
        # kernels Jupyter knows by that name.
        self._manager = _Manager(
            kernel_name="python3",
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            client_class="jupyter_client.asynchronous.AsyncKernelClient",
        )
        self._stopped = False

    def execute(self, paper: Paper, parameters: Mapping[str, Any]) -> str:
        """The text of the executed notebook, without anything that differs from run to run."""
        notebook = jupytext.read(paper.source)
        notebook.metadata.update(_METADATA)
        # A kernel can import from the folder that it starts in, so it gets an empty one.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            self._manager.start_kernel(
                cwd=folder,
                env={**os.environ, **_ENVIRONMENT, **store.environment()},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                extra_arguments=["--HistoryManager.enabled=False"],
            )
            try:
                if not self._becomes_ready():
                    # Another program can take a port before the kernel has opened it.
                    self._manager.restart_kernel(now=True, newports=True)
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
        return _reproducible_text(executed)

    def _becomes_ready(self) -> bool:
        """Wait until the kernel is ready, and say whether it got that far."""
        client = self._manager.blocking_client()
        client.start_channels()
        try:
            client.wait_for_ready(timeout=_SECONDS_TO_START)
        except RuntimeError:
            return False
        finally:
            client.stop_channels()
        return True

    def stop(self) -> None:
        """Interrupt the execution."""
        self._stopped = True
        with suppress(RuntimeError, OSError):  # the kernel has not started, or has ended
            self._manager.signal_kernel(signal.SIGTERM)


def _failure(paper: Paper, error: papermill.PapermillExecutionError) -> Exception:
    trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))  # terminal colours
    lines = re.findall(r"notebooks[/\\]checks[/\\](\w+\.py):(\d+)", trace)
    where = ""
    if lines:
        file, number = lines[-1]
        where = f" (checks/{file}, line {number})"
    if error.ename in _INPUT_ERRORS:
        return DataError(f"The notebook {paper.name} stopped{where}: {error.evalue}")
    start = error.source.strip().splitlines()[0]
    return BuildError(
        f"The notebook {paper.name} failed in code cell {error.exec_count} ({start} ...){where}: "
        f"{error.ename}: {error.evalue}"
    )


def _reproducible_text(notebook: nbformat.NotebookNode) -> str:
    notebook.metadata = nbformat.from_dict({**_METADATA, "language_info": {"name": "python"}})
    notebook.nbformat_minor = 4  # the last version whose cells have no ids
    for cell in notebook.cells:
        cell.pop("id", None)
        tags = cell.metadata.get("tags")
        cell.metadata = nbformat.from_dict({"tags": tags} if tags else {})
    return nbformat.writes(notebook) + "\n"
