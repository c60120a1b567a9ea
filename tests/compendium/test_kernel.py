"""Kernels, and the Python that they and the commands run."""

import shutil
import subprocess
import sys
import sysconfig
from types import SimpleNamespace

import pytest

import mortlib as ml
from mortlib.compendium.running.kernel import Kernel
from mortlib.errors import BuildError


def run(folder, code):
    (folder / "one.py").write_text(f"# %%\nimport os, sys\n{code}\n", encoding="utf-8")
    return Kernel().execute(SimpleNamespace(name="one", source=folder / "one.py"), {})


def test_a_kernel_is_this_python_with_no_package_hidden(tmp_path):
    code = f"print(sys.prefix == {sys.prefix!r}, [n for n, m in sys.modules.items() if m is None])"
    assert "True []" in run(tmp_path, code)


def test_a_kernel_that_dies_is_an_error(tmp_path):
    with pytest.raises(BuildError, match="kernel of the notebook one"):
        run(tmp_path, "os._exit(1)")


def test_a_kernel_that_dies_while_starting_is_started_again(tmp_path, monkeypatch):
    first = tmp_path / "first"
    first.touch()
    dies_once = f"import os\nos.remove({str(first)!r})\nos._exit(1)\n"
    (tmp_path / "sitecustomize.py").write_text(dies_once, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "42" in run(tmp_path, "print(6 * 7)")
    assert not first.exists()


@pytest.mark.parametrize("form", ["script", "module"])
def test_a_command_imports_no_file_of_the_users_folder(form, tmp_path):
    for name in ("random", "argparse", "numpy", "ipykernel_launcher", "jupytext"):
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('{name}.py was executed')")
    ml.datasets.usa().mx.sel(sex="male", year=slice(2015, 2019)).to_series().to_csv(
        tmp_path / "a.csv"
    )
    script = shutil.which("mortlib", path=sysconfig.get_path("scripts"))
    command = [script] if form == "script" else [sys.executable, "-m", "mortlib"]
    command += ["forecast", "a.csv", "--to", "2021", "--out", "."]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
