"""The whole build, on a copy of the package that has one tiny paper."""

import csv
import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest

from mortlib.io import sources

HMD = "Land, Deaths (period 1x1)\n\n  Year  Age  Female  Male  Total\n  2000  0+  1.0  2.0  {}\n"
PINNED = HMD.format("3.00")
FILES = {
    "_toc.yml": "format: jb-book\nroot: index\nchapters:\n"
    "- file: notebooks/tiny\n- file: notebooks/tiny-rerun\n",
    "book/index.md": "# Book\n\nDeaths: {glue}`tiny.deaths`.\n\n<!-- scorecard -->\n",
    "book/references.bib": "",
    "data/manifest.csv": "path,sha256,bytes,url\n"
    f"hmd/LND/Deaths_1x1.txt,{hashlib.sha256(PINNED.encode()).hexdigest()},1,http://127.0.0.1:9/\n",
    "data/claims/tiny.toml": '[[claim]]\nid = "n"\nwhere = "p. 1"\n'
    'statement = "Three died."\nprinted = 3\nreason = "A count."\n',
    "notebooks/tiny.toml": 'id = "tiny"\ntitle = "Tiny"\norder = 1\ninputs = ["hmd/LND"]\n'
    '[rerun]\nplace = "elsewhere"\n[parameters.place]\ntype = "text"\nhelp = "Where."\n',
    "notebooks/tiny.py": """# %% [markdown]
# # Tiny
#
# In {glue}`place`, $e_0$ and {glue}`deaths` deaths.

# %% [markdown] tags=["replication"]
# Only for the paper.

# %% tags=["parameters"]
place = "home"

# %%
import pandas as pd

import mortlib as ml
from mortlib import plot
from mortlib.compendium.chapter import Chapter

chapter = Chapter("tiny", globals())
deaths = 0
if chapter.replicating:
    deaths = int(ml.datasets.hmd("LND", "deaths").deaths.sel(sex="total").sum())
    chapter.claim("n", deaths)
chapter.glue(place=place, deaths=deaths)
chapter.figure(plot.panels([place])[0], "Figure 1", caption=place, alt=place)
chapter.table(pd.DataFrame({"place": [place]}), caption=place)
chapter.save("places", pd.DataFrame({"place": [place]}))
chapter.finish()
""",
}


class Project:
    def __init__(self, root):
        self.root, self.site = root, root / "_build" / "html"

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_bytes(text.encode())

    def start(self, *words, data="inputs"):
        folders = {"PYTHONPATH": "", "MORTLIB_DATA": data, "MORTLIB_CACHE": "cache"}
        env = {**os.environ, **{name: str(self.root / path) for name, path in folders.items()}}
        command = [sys.executable, "-m", "mortlib", *words]
        return subprocess.Popen(
            command,
            cwd=self.root,
            env=env,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )

    def run(self, *words, status=0, data="inputs"):
        process = self.start(*words, data=data)
        messages = process.communicate()[1]
        assert process.returncode == status, messages
        assert "Traceback" not in messages
        return messages

    def page(self, name="notebooks/tiny.html"):
        return (self.site / name).read_text(encoding="utf-8")

    def scorecard(self):
        return list(csv.DictReader(self.page("scorecard.csv").splitlines()))

    def snapshot(self):
        return {path: path.read_bytes() for path in self.site.parent.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("built"))
    shutil.copytree(sources.root() / "mortlib", project.root / "mortlib")
    shutil.copytree(sources.root() / "book/_static", project.root / "book/_static")
    shutil.copy(sources.root() / "_config.yml", project.root)
    for name, text in {**FILES, "inputs/hmd/LND/Deaths_1x1.txt": PINNED}.items():
        project.write(name, text)
    project.run("build", "--record")
    return project


@pytest.fixture
def project(built, tmp_path):
    return Project(shutil.copytree(built.root, tmp_path / "a copy é"))


def test_a_fresh_build(built):
    (row,) = built.scorecard()
    assert (
        ",".join(row) == "paper,claim,where,statement,printed,computed,tolerance,verdict,cause,run"
    )
    assert (row["computed"], row["verdict"], row["run"]) == ("3", "reproduced", "fresh")
    assert "Deaths: 3." in built.page("index.html")
    assert "Only for the paper" in built.page()
    assert "Only for the paper" not in built.page("notebooks/tiny-rerun.html")
    assert built.page("results/tiny/rerun/places.csv") == "place\nelsewhere\n"


def test_an_unchanged_book_is_neither_executed_nor_compiled(built):
    messages = built.run("build")
    assert "executing" not in messages
    assert "The pages are unchanged" in messages


def test_without_inputs_the_recorded_run_stands_in(project):
    assert "tiny-rerun: executing" in project.run("build", data="empty")
    assert project.scorecard()[0]["run"] == "recorded"
    assert "mortlib build --download --only tiny" in project.page()
    assert project.page("results/tiny/places.csv") == "place\nhome\n"


def test_a_newer_download_is_used_and_said_but_not_recorded(project):
    project.write("own/LND/STATS/Deaths_1x1.txt", HMD.format("4.00"))
    project.run("build", data="own")
    assert "The vintage differs" in project.page()
    assert project.scorecard()[0]["verdict"] == "differs"
    assert "pinned copy" in project.run("build", "--record", data="own", status=2)


@pytest.mark.parametrize(
    ("name", "addition", "message"),
    [
        ("notebooks/tiny.py", "\n# %%\n1 / 0\n", "tiny failed in code cell"),
        ("book/index.md", "\n[gone](gone.md)\n", "gone.md"),
    ],
)
def test_a_failure_is_reported_and_leaves_the_site_whole(project, name, addition, message):
    before = project.snapshot()
    project.write(name, FILES[name] + addition)
    assert message in project.run("build", status=1)
    assert project.snapshot() == before


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot deliver SIGTERM")
def test_an_interrupted_build_stops_its_kernels_and_leaves_the_site_whole(project):
    before = project.snapshot()
    project.write(
        "notebooks/tiny.py", FILES["notebooks/tiny.py"] + "\n# %%\n__import__('time').sleep(600)\n"
    )
    process = project.start("build")
    assert "executing" in process.stderr.readline()
    process.send_signal(signal.SIGTERM)
    assert "interrupted" in process.communicate(timeout=120)[1]
    assert project.snapshot() == before


def test_a_folder_with_the_users_files_is_not_replaced(project):
    project.write("_build/html/thesis.txt", "mine")
    assert "thesis.txt" in project.run("build", status=2)
    assert project.page("thesis.txt") == "mine"


def test_a_run_is_self_contained_and_keeps_labels_as_text(project):
    label = "=<script>x</script> $\\no$ *y*"
    project.run("run", "tiny", "-p", "place", label, "--out", "out")
    page = (project.root / "out/tiny.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "In =&lt;script&gt;x&lt;/script&gt; $\\no$ *y*, " in page
    assert "<math" in page
    assert 'src="data:image/png' in page
    assert (project.root / "out/results/tiny/places.csv").read_text() == f"place\n'{label}\n"
    assert "{glue}" not in (project.root / "out/tiny.ipynb").read_text()


@pytest.mark.parametrize("release", ["this", "0.1"])
def test_the_contributing_page_adds_a_working_paper(project, release):
    page = (sources.root() / "book/contributing.md").read_text(encoding="utf-8")
    names = ["data/claims/smith.toml", "notebooks/smith.toml", "notebooks/smith.py"]
    for name, text in zip(names, re.findall(r"^```\w+\n(.*?)^```", page, re.M | re.S), strict=True):
        project.write(name, text)
    if release == "0.1":
        shutil.unpack_archive(sources.root() / "tests/released/0.1/sixth-paper.zip", project.root)
    project.write(
        "_toc.yml", FILES["_toc.yml"] + "- file: notebooks/smith\n- file: notebooks/smith-rerun\n"
    )
    shutil.copytree(sources.root() / "data/bundled", project.root / "data/bundled")
    project.run("build", "--only", "smith", "--record")
    found = [(row["paper"], row["verdict"], row["run"]) for row in project.scorecard()]
    assert found == [("tiny", "reproduced", "recorded"), ("smith", "reproduced", "fresh")]
