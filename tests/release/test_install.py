"""Installed copies, in new environments outside the checkout and under awkward paths."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mortlib as ml
from mortlib.compendium.running.execute import hash_files
from mortlib.io import sources

pytestmark = pytest.mark.release
SCRIPTS = "Scripts" if os.name == "nt" else "bin"


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(params=["wheel", "git"])
def installed(request, tmp_path):
    """The folder of a new environment, with the locked dependencies and one kind of install."""
    uv, root = shutil.which("uv", path=Path(sys.executable).parent), sources.root()
    home = tmp_path / "my env é"
    run(uv, "venv", "--python", sys.executable, home)
    package = f"mortlib @ git+{root.as_uri()}"
    if request.param == "wheel":
        run(uv, "build", "--out-dir", tmp_path / "dist", root)  # by way of the source archive
        (package,) = (tmp_path / "dist").glob("*.whl")
    options = ["--python", home, "--compile-bytecode", "--constraints", root / "requirements.lock"]
    run(uv, "pip", "install", *options, package)
    return home


def test_the_commands_work_and_write_nothing_into_the_package(installed, tmp_path):
    package = next(installed.rglob("site-packages/mortlib"))
    before, folder = hash_files(package, "**/*"), tmp_path / "my work ü"
    folder.mkdir()
    env = {k: v for k, v in os.environ.items() if not k.startswith(("MORTLIB", "PYTHON"))}
    env["MORTLIB_CACHE"] = str(tmp_path / "cache")

    def mortlib(*words):
        return run(installed / SCRIPTS / "mortlib", *words, cwd=folder, env=env)

    usa = ml.datasets.usa().mx.sel(year=slice(1980, 2019))
    usa.to_series().to_csv(folder / "décès.csv")
    assert mortlib("forecast", "décès.csv", "--to", "2030").startswith("sex,year,e0,lower,upper\n")
    mortlib("forecast", "décès.csv", "--to", "2030", "--out", "my report")
    mortlib("run", "g7", "-p", "source", "décès.csv", "-p", "base_end", "2000", "--out", "a run")
    mortlib("build")
    assert list((folder / "my report").glob("*.html"))
    assert (folder / "a run/g7.html").is_file()
    assert ",recorded,main," in (folder / "_build/html/scorecard.csv").read_text(encoding="utf-8")
    assert (package / "_sources/notebooks/checks/g7.py").is_file()
    without_lab = subprocess.run(
        [installed / SCRIPTS / "mortlib", "lab"], cwd=folder, capture_output=True
    )
    assert (without_lab.returncode, b"JupyterLab is not installed" in without_lab.stderr) == (
        2,
        True,
    )
    assert (package / "py.typed").is_file()
    assert hash_files(package, "**/*") == before
