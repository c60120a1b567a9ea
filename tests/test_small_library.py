"""The methods work in an environment without the packages of the book and of the reader."""

import os
import subprocess
import sys
from importlib.metadata import distribution

from packaging.requirements import Requirement

from mortlib.io import sources

ARITHMETIC = ["numpy", "scipy", "pandas", "xarray"]
# lazy-loader is behind `import mortlib`. platformdirs finds the folder of downloaded tables, rdata
# reads the UN's, and statsmodels smooths the bundled model life tables.
SUPPORT = ["lazy-loader", "platformdirs", "rdata", "statsmodels"]

EVERY_PAPER = """
from importlib.util import find_spec

import pandas as pd

import mortlib as ml

for absent in ["matplotlib", "IPython", "sphinx", "pooch", "python_calamine", "dask"]:
    assert find_spec(absent) is None, absent

usa = ml.datasets.usa().sel(sex=["female", "male"], year=slice(2000, 2019))
data = ml.group_ages(ml.prepare(usa), "abridged", open_age=100)

for model in [ml.LeeCarter(), ml.LiLee(), ml.TVF(), ml.Ensemble(), ml.HyndmanUllah()]:
    e0 = model.fit(data).forecast(to=2025).life_expectancy()
    assert ((e0 > 70) & (e0 < 90)).all(), model

targets = pd.DataFrame({"sex": ["female", "male"], "year": 2100, "e0": [91.0, 87.0]})
for model in [ml.RobustRotation(), ml.ModifiedLeeCarter(), ml.PMD(blend="CD-West")]:
    e0 = model.fit(data).project(targets).life_expectancy()
    assert e0.round(6).values.ravel().tolist() == [91, 87], model

test = ml.backtest([ml.LeeCarter()], data, origins=2014, horizon=5)
assert test.failures.empty
assert 0 < test.scores()["e0_mae"].item() < 2
"""


def top_level_files(package):
    """The files and folders that a package and its requirements put into site-packages."""
    installed = distribution(package)
    names = {file.parts[0] for file in installed.files} - {"..", "__pycache__"}
    found = {installed.locate_file(name) for name in names}
    for requirement in map(Requirement, installed.requires or []):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            found |= top_level_files(requirement.name)
    return found


def test_the_methods_need_only_the_scientific_packages(tmp_path):
    files = set()
    for package in ARITHMETIC + SUPPORT:
        files |= top_level_files(package)
    for path in files:
        (tmp_path / path.name).symlink_to(path)
    # -S leaves out the real site-packages, so Python finds only those links and mortlib.
    search_path = os.pathsep.join([str(tmp_path), str(sources.PACKAGE.parent)])
    done = subprocess.run(
        [sys.executable, "-S", "-c", EVERY_PAPER],
        env={**os.environ, "PYTHONPATH": search_path},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
