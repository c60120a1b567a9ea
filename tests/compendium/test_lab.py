import json
import re

from mortlib.cli import main
from mortlib.compendium.publishing import lab
from mortlib.compendium.writing.papers import papers


def test_copies_are_made_once_and_their_links_lead_somewhere(tmp_path):
    assert lab.copy_notebooks(tmp_path) == [paper.recorded.name for paper in papers().values()]
    for path in tmp_path.glob("*.ipynb"):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        prose = "".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
        links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
        assert [link for link in links if not (tmp_path / link).is_file()] == [], path.name
    (tmp_path / "g7.ipynb").write_text("mine")
    (tmp_path / "tvf.ipynb").unlink()
    assert lab.copy_notebooks(tmp_path) == ["tvf.ipynb"]
    assert (tmp_path / "g7.ipynb").read_text() == "mine"


def test_a_missing_jupyterlab_is_named_before_anything_is_copied(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(lab, "find_spec", lambda _: None)
    assert main(["lab", str(tmp_path / "lab")]) == 2
    assert "pip install jupyterlab" in capsys.readouterr().err
    assert not (tmp_path / "lab").exists()
