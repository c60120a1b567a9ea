"""Fixtures and settings for the whole test suite."""

import os
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from hypothesis import settings

import mortlib as ml
from mortlib.compendium.writing.paper_data import inputs_at_hand, lacks_unpinned_input
from mortlib.compendium.writing.papers import papers

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")

collect_ignore_glob = ["notebooks/*.py", "notebooks/checks"]


def not_compared():
    """The papers whose inputs are not at hand, by the name of their recorded run."""
    return {
        paper.recorded.name: paper.id
        for paper in papers().values()
        if not inputs_at_hand(paper.inputs, pinned=True) or lacks_unpinned_input(paper)
    }


def pytest_ignore_collect(collection_path):
    """Leave those recorded runs out of nbval's comparison."""
    return (collection_path.suffix == ".ipynb" and collection_path.name in not_compared()) or None


def pytest_collectstart(collector):
    """nbval compares each output's plain text. Its HTML adds only styling and version numbers."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html",)


def pytest_terminal_summary(terminalreporter):
    if ids := not_compared().values():
        terminalreporter.write_sep("=", "not compared with their recorded runs")
        terminalreporter.write_line(
            f"{', '.join(sorted(ids))}: their inputs are not on this machine, so they are "
            "executed on bundled data only. book/data.md says how to get the inputs."
        )


def pytest_runtest_setup(item):
    """Skip a test marked ``inputs("hmd/JPN", ...)`` unless those pinned copies are at hand."""
    for mark in item.iter_markers("inputs"):
        if not inputs_at_hand(mark.args, pinned=True):
            pytest.skip("not compared: the papers' pinned inputs are not on this machine")


@pytest.fixture(scope="session")
def usa():
    """The bundled US rates, 1950-2019."""
    return ml.datasets.usa()[["mx"]].sel(year=slice(1950, 2019))


@pytest.fixture(scope="session")
def mortcast():
    """Load an output of the UN's R package MortCast from ``$MORTLIB_REFERENCE``, or skip."""
    folder = os.environ.get("MORTLIB_REFERENCE")
    if not folder:
        pytest.skip("not compared with MortCast: MORTLIB_REFERENCE is not set")
    return lambda name: pd.read_csv(Path(folder) / f"{name}.csv")


@pytest.fixture
def no_inputs(monkeypatch, tmp_path):
    """A machine with no outside data and an empty cache."""
    monkeypatch.delenv("MORTLIB_DATA", raising=False)
    monkeypatch.setenv("MORTLIB_CACHE", str(tmp_path / "cache"))
