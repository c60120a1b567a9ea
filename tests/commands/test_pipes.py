"""The command in pipes that close early, or that have a narrow encoding."""

import os
import subprocess
import sys

import pytest


def test_any_name_can_be_written(tmp_path):
    path = tmp_path / "Łódź.csv"
    path.write_text("city,age,mx\nŁódź,0+,0.02\nKraków,0+,0.02\n", encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "mortlib", "lifetable", path],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
    )
    assert "Łódź,total" in done.stdout.decode("utf-8")


def test_work_goes_on_when_nobody_reads_the_messages(tmp_path):
    script = f"""
import pathlib, sys
from mortlib import cli
def work(options):
    print("a warning", file=sys.stderr)
    pathlib.Path({str(tmp_path / "report")!r}).touch()
    print("the table")
cli.lifetable._run = work
sys.exit(cli.main(["lifetable", "a.csv"]))
"""
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([sys.executable, "-c", script], stdout=writing, stderr=writing)
    os.close(writing)
    assert (done.returncode, (tmp_path / "report").exists()) == (0, True)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no /dev/stdin")
def test_a_report_cannot_be_made_from_a_pipe_and_says_so(tmp_path):
    words = ["forecast", "/dev/stdin", "--to", "2030", "--out", tmp_path / "report"]
    done = subprocess.run([sys.executable, "-m", "mortlib", *words], input=b"", capture_output=True)
    assert done.returncode == 2
    assert b"/dev/stdin is a pipe" in done.stderr
