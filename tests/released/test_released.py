"""What worked with a release still works. Each folder here was written by the release it names."""

import dataclasses
import importlib
import inspect
import json
import zipfile
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import mortlib as ml
from mortlib.cli import main
from mortlib.compendium.writing.paper_data import inputs_at_hand
from mortlib.compendium.writing.papers import paper, papers

FROZEN = Path(__file__).parent
RELEASES = ["0.1", "0.2"]
NOTEBOOKS = [
    (release, name)
    for release in RELEASES
    for name in zipfile.ZipFile(FROZEN / release / "notebooks.zip").namelist()
]
every_release = pytest.mark.parametrize("release", RELEASES)
every_notebook = pytest.mark.parametrize(("release", "name"), NOTEBOOKS)
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def frozen_json(release, name):
    return json.loads((FROZEN / release / name).read_text(encoding="utf-8"))


def frozen_notebook(release, name):
    return zipfile.Path(FROZEN / release / "notebooks.zip", name).read_text(encoding="utf-8")


def faults(path, frozen):
    module, _, name = path.partition(":")
    found = getattr(importlib.import_module(module), name.partition(".")[0])
    if member := name.partition(".")[2]:
        if dataclasses.is_dataclass(found) and member in found.__dataclass_fields__:
            return []
        found = getattr(found, member)
    now = inspect.signature(found).parameters if frozen else {}
    wrong = []
    for at, (old, kind, default) in enumerate(frozen or []):
        if old not in now:
            wrong.append(f"{old} is gone")
        elif kind == "POSITIONAL_OR_KEYWORD" and (list(now)[at], now[old].kind.name) != (old, kind):
            wrong.append(f"{old} has moved")
        elif default not in (None, "...", repr(now[old].default)):
            wrong.append(f"{old} has another default")
    needed = [n for n, p in now.items() if p.default is p.empty and "VAR" not in p.kind.name]
    optional = {old for old, _, default in frozen or [] if default is None}
    return wrong + [f"{name} is now needed" for name in needed if name not in optional]


def execute(text, folder):
    notebook = nbformat.reads(text, 4)
    NotebookClient(notebook, resources={"metadata": {"path": str(folder)}}).execute()
    return nbformat.writes(notebook)


@every_release
def test_every_name_keeps_its_path_and_its_arguments(release):
    api = frozen_json(release, "api.json")
    assert {path: wrong for path, frozen in api.items() if (wrong := faults(path, frozen))} == {}


def test_an_old_path_names_the_new_one():
    with pytest.warns(DeprecationWarning, match=r"is now mortlib\.models\.leecarter\.LiLeeFit"):
        from mortlib.models.lilee import LiLeeFit
    assert LiLeeFit is ml.models.leecarter.LiLeeFit
    assert ml.smoothing.graduate is ml.models.tvf.graduate
    with pytest.raises(ImportError):
        from mortlib.models.lilee import Nothing  # noqa: F401


def test_a_renamed_function_of_the_compendium_works_under_its_old_name():
    from mortlib.compendium.markup import badge, text
    from mortlib.compendium.packing import packed, unpacked

    assert text("<b>") == "&lt;b&gt;"
    assert "close" in badge("close")
    assert unpacked(packed(b"age,mx")) == b"age,mx"


@every_notebook
def test_the_imports_of_its_notebooks(release, name):
    cells = json.loads(frozen_notebook(release, name))["cells"]
    lines = [
        line
        for c in cells
        if c["cell_type"] == "code"
        for line in "".join(c["source"]).splitlines()
    ]
    names = {}
    exec("\n".join(line for line in lines if line.startswith("from mortlib")), names)
    assert "Chapter" in names


@every_release
def test_the_notebooks_take_its_parameters(release):
    for id, settings in frozen_json(release, "parameters.json").items():
        for given in settings.values():
            assert paper(id).check(given) == given


@pytest.mark.release
@pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
@every_release
def test_its_report_executes_and_can_be_written_again(release, tmp_path, no_inputs):
    zipfile.ZipFile(FROZEN / release / "report.zip").extractall(tmp_path)
    page = tmp_path / "your_data.html"
    before = page.read_bytes()
    assert "Stamp" in execute((tmp_path / "your_data.ipynb").read_text(encoding="utf-8"), tmp_path)
    ml.datasets.usa().mx.sel(sex="male").to_series().to_csv(tmp_path / "men.csv")
    assert (
        main(["forecast", str(tmp_path / "men.csv"), "--to", "2030", "--out", str(tmp_path)]) == 0
    )
    assert page.read_bytes() != before


@pytest.mark.release
@every_notebook
def test_its_notebooks_execute(release, name, tmp_path):
    own = next(p for p in papers().values() if name == f"{p.name}.ipynb" or "rerun" in name)
    falls_back = release != "0.1" or "rerun" in name
    if not falls_back and not inputs_at_hand(own.inputs):
        pytest.skip("its inputs are not on this machine")
    assert "Stamp" in execute(frozen_notebook(release, name), tmp_path)
