import subprocess
import sys
import tempfile

import pytest

from mortlib.cli import main
from mortlib.compendium.running.kernel import Kernel
from mortlib.compendium.running.output_folder import write_files
from mortlib.errors import DataError


def test_its_own_files_are_replaced_and_an_edited_one_is_not(tmp_path):
    write_files(tmp_path, {"a.csv": "1", "sub/b.csv": "1"})
    write_files(tmp_path, {"a.csv": "2", "sub/b.csv": "2"})
    (tmp_path / "sub/b.csv").write_text("mine")
    with pytest.raises(DataError, match=r"b\.csv exists.*--force"):
        write_files(tmp_path, {"a.csv": "3", "sub/b.csv": "3"})
    assert [(tmp_path / name).read_text() for name in ("a.csv", "sub/b.csv")] == ["2", "mine"]
    write_files(tmp_path, {"sub/b.csv": "4"}, force=True)
    assert (tmp_path / "sub/b.csv").read_text() == "4"


def test_a_folder_in_the_way_of_a_file_changes_nothing_even_with_force(tmp_path):
    write_files(tmp_path, {"a.csv": "old"})
    (tmp_path / "b.csv").mkdir()
    with pytest.raises(DataError, match=r"b\.csv is a folder"):
        write_files(tmp_path, {"a.csv": "new", "b.csv": "new"}, force=True)
    assert (tmp_path / "a.csv").read_text() == "old"


def test_a_file_in_the_way_of_the_folder_is_named(tmp_path):
    (tmp_path / "data.csv").write_text("mine")
    with pytest.raises(DataError, match=r"data\.csv is a file"):
        write_files(tmp_path / "data.csv" / "out", {"a.csv": "1"})


@pytest.mark.parametrize("words", ["run g7 -p source bundled --out", "build --out", "lab"])
def test_a_read_only_folder_is_refused_at_once(words, tmp_path, monkeypatch, capsys):
    def refuse(**_):  # permissions do not bind root, as whom the tests may run
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(Kernel, "__init__", lambda *_: pytest.fail("a kernel was started"))
    assert main([*words.split(), str(tmp_path / "out")]) == 2
    assert f"Nothing can be written in {tmp_path}: it is read-only" in capsys.readouterr().err


def test_a_failed_write_names_the_file_changes_nothing_and_can_be_tried_again(tmp_path):
    pytest.importorskip("resource", reason="Windows cannot limit the size of a file")
    write_files(tmp_path, {"small.csv": "old"})
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    script = """
import pathlib, resource
from mortlib.compendium.running.output_folder import write_files
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
write_files(pathlib.Path(), {"small.csv": "new", "large.ipynb": "x" * 2000})
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert b"large.ipynb could not be written: File too large." in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    write_files(tmp_path, {"small.csv": "new", "large.ipynb": "x" * 2000})
    assert (tmp_path / "large.ipynb").stat().st_size == 2000
