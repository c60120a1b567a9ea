"""Kernels that are forked from one process."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from mortlib.compendium import forks
from mortlib.compendium.kernel import kernels
from mortlib.errors import BuildError

pytestmark = pytest.mark.skipif(not forks.AVAILABLE, reason="kernels are forked only on Linux")


def run(kernel, folder, code):
    (folder / "one.py").write_text(f"# %%\nimport os, sys\n{code}\n", encoding="utf-8")
    return kernel.execute(SimpleNamespace(name="one", source=folder / "one.py", checks=[]), {})


def test_they_share_their_imports_and_nothing_else(tmp_path):
    note = tmp_path / "note"
    report = f"print(os.getppid(), os.getcwd(), file=open({str(note)!r}, 'a'), flush=True)"
    code = f"assert 'xarray' in sys.modules and not hasattr(os, 'mark'); os.mark = 1; {report}"
    with kernels(3) as (first, second, third):
        for kernel in (first, second):
            run(kernel, tmp_path, code)
        with pytest.raises(BuildError, match="ZeroDivisionError"):
            run(third, tmp_path, "1 / 0")
    parents, folders = zip(*map(str.split, note.read_text().splitlines()), strict=True)
    assert parents[0] == parents[1] != str(os.getpid()) and folders[0] != folders[1]
    assert not Path("/proc", parents[0]).exists()


def test_a_kernel_that_dies_is_an_error(tmp_path):
    with kernels(3) as started, pytest.raises(BuildError, match="kernel of the notebook one"):
        run(started[0], tmp_path, "os._exit(1)")
