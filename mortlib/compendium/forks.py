"""Fork the kernels of a build from one process that has made their slow imports.

Imports are otherwise a fifth of a build. Forking after them is safe only on Linux.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from jupyter_client.provisioning import LocalProvisioner

from mortlib.compendium import startup

AVAILABLE = sys.platform == "linux"
_IMPORTS = ("ipykernel.kernelapp", "mortlib.compendium.chapter", "scipy.optimize")


class Forks:
    """The process that kernels are forked from. They end when it does."""

    def __init__(self, without: Sequence[str], environment: Mapping[str, str]) -> None:
        self._lock = threading.Lock()
        self._process: Any = subprocess.Popen(
            startup.command(f"from {__name__} import serve; serve()", without),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            text=True,
            start_new_session=True,
        )

    def start(self, arguments: Sequence[str], folder: str) -> int:
        """Start a kernel with these arguments, and give its process id."""
        with self._lock, suppress(OSError, ValueError):
            print(json.dumps([arguments, folder]), file=self._process.stdin, flush=True)
            return int(self._process.stdout.readline())
        raise RuntimeError("the process that starts the kernels has ended")

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        with suppress(OSError):
            self._process.communicate()


class Forking(LocalProvisioner):
    """Takes its kernel from ``forks``."""

    forks: Forks

    async def launch_kernel(self, cmd: list[str], **kwargs: Any) -> Any:
        pid: Any = self.forks.start(cmd[cmd.index("-f") :], kwargs["cwd"])
        self.process, self.pid, self.pgid = _Forked(pid), pid, pid  # type: ignore[assignment]
        return self.connection_info


class _Forked:
    """What a provisioner needs of ``Popen``, for a process that is not our child."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self._pid = pid

    def poll(self) -> int | None:
        with suppress(OSError), open(f"/proc/{self._pid}/stat") as status:  # noqa: PTH123
            return 0 if status.read().rpartition(") ")[2].startswith("Z") else None
        return 0

    wait = poll

    def send_signal(self, number: int) -> None:
        with suppress(ProcessLookupError):
            os.kill(self._pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


def serve() -> None:
    """Fork a kernel for each line of standard input, and print its process id."""
    for name in _IMPORTS:
        import_module(name)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that ended kernels leave no trace
    for line in sys.stdin:
        if pid := os.fork():
            print(pid, flush=True)
        else:
            try:
                _be_a_kernel(*json.loads(line))
            finally:
                os._exit(0)


def _be_a_kernel(arguments: list[str], folder: str) -> None:
    from ipykernel.kernelapp import launch_new_instance

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.setsid()
    os.chdir(folder)
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    launch_new_instance([*arguments, f"--IPKernelApp.parent_handle={os.getppid()}"])
