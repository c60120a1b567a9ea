"""The whole build, on a copy of the package that has one tiny paper."""

import csv
import hashlib
import json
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
    "- file: scorecard\n- file: notebooks/tiny\n- file: notebooks/tiny-rerun\n",
    "book/index.md": "# Book\n\nDeaths: {glue}`tiny.deaths`.\n\n<!-- scorecard -->\n\n"
    "<!-- lead tiny -->\n\n<!-- findings -->\n",
    "book/scorecard.md": "# Scorecard\n\n## What a verdict means\n",
    "book/references.bib": "",
    "data/manifest.csv": "path,sha256,bytes,url\n"
    f"hmd/LND/Deaths_1x1.txt,{hashlib.sha256(PINNED.encode()).hexdigest()},1,http://127.0.0.1:9/\n",
    "data/claims/tiny.toml": """
[[finding]]
id = "count"
title = "They were counted."
summary = "There were {glue}`deaths`."

[[claim]]
id = "n"
where = "p. 1"
statement = "Three died."
weight = "main"
finding = "count"
printed = 3
reason = "A count."
""",
    "notebooks/tiny.toml": """
id = "tiny"
title = "Tiny"
order = 1
inputs = ["hmd/LND"]
reference = "A *small* paper."
rerun = { source = "bundled", place = "elsewhere" }
parameters.source = { type = "source", choices = ["auto", "hmd", "bundled"], help = "Whence." }
parameters.place = { type = "text", help = "Where." }
""",
    "notebooks/checks/tiny.py": """from mortlib import plot
from mortlib.compendium import checking

chapter, run = checking()
chapter.say("## Counting\\n\\nFor referees.")
chapter.figure(plot.panels(["a", "b"])[0], ["Figure 2", "Figure 3"], caption="Two.", alt="Two.")
chapter.claim("n", run.deaths, "We counted them.")
""",
    "notebooks/tiny.py": """# %% [markdown]
# # Tiny
#
# ## Deaths
#
# A story about $e_0$.

# %% tags=["parameters"]
source = "auto"
place = "home"

# %%
import pandas as pd

import mortlib as ml
from mortlib import plot
from mortlib.compendium import Chapter

chapter = Chapter("tiny", globals())
deaths = 0
if source == "hmd":
    deaths = int(ml.datasets.hmd("LND", "deaths").deaths.sel(sex="total").sum())
chapter.glue(deaths=deaths)
chapter.table(pd.DataFrame({"place": [place]}), "Table 1", caption=place)
chapter.figure(plot.panels([place])[0], "Figure 1", caption=place, alt=place, lead=True)
chapter.save("places", pd.DataFrame({"place": [place]}))
chapter.answer("A draft.")
chapter.answer(f"In {chapter.text(place)}, {deaths} died.")
pd.DataFrame({"ordinary": [1]})

# %%
plot.panels(["Bare"])

# %%
chapter.check()

# %% [markdown]
# ## Things to try

# %%
chapter.finish()
""",
    "other/kernels/python3/kernel.json": json.dumps(
        {"argv": ["no-such-python"], "display_name": "Another", "language": "python"}
    ),
}


class Project:
    def __init__(self, root):
        self.root, self.site = root, root / "_build" / "html"

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_bytes(text.encode())

    def start(self, *words, data="inputs", folder="."):
        folders = {"PYTHONPATH": "", "MORTLIB_DATA": data, "MORTLIB_CACHE": "cache"}
        folders["JUPYTER_PATH"] = "other"  # its python3 must not be the one that runs
        env = {**os.environ, **{name: str(self.root / path) for name, path in folders.items()}}
        env.pop("GITHUB_REPOSITORY", None)
        command = [sys.executable, "-m", "mortlib", *words]
        return subprocess.Popen(
            command,
            cwd=self.root / folder,
            env=env,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )

    def run(self, *words, status=0, **where):
        process = self.start(*words, **where)
        messages = process.communicate()[1]
        assert process.returncode == status, messages
        assert "Traceback" not in messages
        return messages

    def page(self, name="notebooks/tiny.html"):
        return (self.site / name).read_text(encoding="utf-8")

    def article(self, name):
        return (
            self.page(f"notebooks/{name}.html").partition("<article")[2].partition("</article")[0]
        )

    def scorecard(self, name="scorecard.csv"):
        return list(csv.DictReader(self.page(name).splitlines()))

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
    subprocess.run(["git", "init", "--quiet"], cwd=project.root, check=True)
    origin = ["git", "remote", "add", "origin", "git@github.com:OWNER/NAME.git"]
    subprocess.run(origin, cwd=project.root, check=True)
    project.write("work/random.py", "raise SystemExit('a file of the user was executed')")
    project.run("build", "--record", "--out", str(project.site), folder="work")
    return project


@pytest.fixture
def project(built, tmp_path):
    return Project(shutil.copytree(built.root, tmp_path / "a copy é"))


def test_a_fresh_build(built):
    (row,) = built.scorecard()
    columns = "paper,claim,where,statement,printed,computed,tolerance,verdict,cause,run,weight"
    assert ",".join(row) == f"{columns},finding,held,tried,control"
    assert (row["held"], row["tried"], row["control"]) == ("1", "1", "")
    assert (row["computed"], row["verdict"]) == ("We find 3. We counted them.", "reproduced")
    assert (row["run"], row["weight"], row["finding"]) == ("fresh", "main", "count")
    front = built.page("index.html")
    assert "Deaths: 3." in front
    assert 'href="https://github.com/OWNER/NAME/issues/new' in front
    assert '<a href="notebooks/tiny.html"><img src="figures/tiny/figure-1.png"' in front
    assert 'tiny-evidence.html#finding-count">They were counted.' in front
    assert built.page("results/tiny/rerun/places.csv") == "place\nelsewhere\n"


def test_the_chapter_opens_with_its_answer_and_leaves_the_tests_to_the_evidence(built):
    chapter, evidence = built.article("tiny"), built.article("tiny-evidence")
    order = ["In home, 3 died.", 'id="figure-1"', "<em>small</em>", "A story about", "Table 1."]
    order += ["<th>ordinary</th>", 'alt="A chart; Bare"', "Three died.", "There were 3."]
    places = [chapter.index(words) for words in order]
    assert places == sorted(places)
    assert not re.search(r"<p>A draft|For referees|We counted|Figure size|mean magnitudes", chapter)
    assert 'id="claim-n" data-moved="tiny-evidence.html#claim-n"' in chapter
    assert evidence.index("For referees") < evidence.index("We counted") < evidence.index("Stamp")
    assert evidence.index("<em>reading</em> is") < evidence.index("For referees")
    assert "“pinned” means the very file" in evidence


def test_the_rerun_has_outputs_and_changes_but_no_prose_or_numbers_of_the_paper(built):
    page = built.article("tiny-rerun")
    assert "In elsewhere, 0 died." in page
    assert "<td>place</td><td>home</td><td>elsewhere</td>" in page
    assert "<h2>Deaths" in page
    assert "After Figure 1" in page
    assert not re.search("A story|Things to try|Table 1|Three died", page)


def test_the_index_has_a_row_for_each_figure_number_and_its_files_exist(built):
    rows = built.scorecard("figures/index.csv")
    assert ",".join(rows[0]) == "paper,figure,caption,page,png,pdf,csv"
    assert [row["figure"] for row in rows] == ["Figure 1", "Figure 2", "Figure 3", "", "", ""]
    assert rows[2]["page"] == "notebooks/tiny-evidence.html"
    assert all((built.site / r[k]).is_file() for r in rows for k in ("page", "png", "pdf", "csv"))


def test_an_unchanged_book_is_neither_executed_nor_compiled(built):
    messages = built.run("build")
    assert "executing" not in messages
    assert "The pages are unchanged" in messages


@pytest.mark.release
def test_without_inputs_the_recorded_run_stands_in(project):
    assert "tiny-rerun: executing" in project.run("build", data="empty")
    assert project.scorecard()[0]["run"] == "recorded"
    assert "mortlib build --download --only tiny" in project.page()
    assert project.page("results/tiny/places.csv") == "place\nhome\n"
    assert (project.site / "figures/tiny/figures-2-and-3.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.release
def test_a_newer_download_is_used_and_said_but_not_recorded(project):
    project.write("own/LND/STATS/Deaths_1x1.txt", HMD.format("4.00"))
    project.run("build", data="own")
    assert "Another release of the data" in project.page()
    assert project.scorecard()[0]["verdict"] == "differs"
    assert "pinned copy" in project.run("build", "--record", data="own", status=2)


@pytest.mark.parametrize(
    ("name", "addition", "message"),
    [
        ("notebooks/checks/tiny.py", "1 / 0\n", "(checks/tiny.py, line 8): ZeroDivisionError"),
        ("book/index.md", "\n[gone](gone.md)\n", "gone.md"),
    ],
)
@pytest.mark.release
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
    assert "A story about" in page
    assert 'href="data:application/pdf' in page
    assert "<math" in page
    assert 'src="data:image/png' in page
    index = (project.root / "out/figures/index.csv").read_text(encoding="utf-8")
    row = next(csv.DictReader(index.splitlines()))
    assert (row["figure"], row["pdf"]) == ("Figure 1", "figures/tiny/figure-1.pdf")
    assert all((project.root / "out" / row[k]).is_file() for k in ("page", "png", "pdf", "csv"))
    assert (project.root / "out/results/tiny/places.csv").read_text() == f"place\n'{label}\n"


@pytest.mark.release
def test_auto_falls_back_and_says_so_and_a_named_source_does_not(project):
    project.run("run", "tiny", "-p", "source", "auto", "-p", "place", "mine", data="empty")
    page = (project.root / "_build/runs/tiny.html").read_text(encoding="utf-8")
    assert page.index("<code>mortlib data fetch tiny</code>") < page.index("In mine, 0 died.")
    assert "Three died" not in page
    assert "LND" in project.run("run", "tiny", "-p", "place", "mine", data="empty", status=2)


@pytest.mark.release
def test_a_notebook_that_tests_claims_itself_is_superseded_by_the_checks(project):
    own = 'chapter.claim("gone", 1)\nchapter.untestable("n")'
    notebook = FILES["notebooks/tiny.py"].replace("chapter.check()", own)
    project.write("notebooks/tiny.py", notebook.replace('"auto"', '"hmd"'))
    project.run("run", "tiny")
    page = (project.root / "_build/runs/tiny.html").read_text(encoding="utf-8")
    assert page.count("are superseded") == 1
    assert "Three died" not in page


@pytest.mark.release
@pytest.mark.parametrize("release", ["this", "0.1", "0.2"])
def test_the_contributing_page_adds_a_working_paper(project, release):
    if release == "this":
        page = (sources.root() / "book/contributing.md").read_text(encoding="utf-8")
        names = ["data/claims/smith.toml", "notebooks/smith.toml", "notebooks/checks/smith_data.py"]
        names += ["notebooks/smith.py", "notebooks/checks/smith_summary.py"]
        names += ["notebooks/checks/smith.py"]
        blocks = re.findall(r"^```\w+\n(.*?)^```", page, re.M | re.S)
        for name, text in zip(names, blocks, strict=True):
            project.write(name, text)
    else:
        frozen = sources.root() / "tests/released" / release / "sixth-paper.zip"
        shutil.unpack_archive(frozen, project.root)
    project.write(
        "_toc.yml", FILES["_toc.yml"] + "- file: notebooks/smith\n- file: notebooks/smith-rerun\n"
    )
    shutil.copytree(sources.root() / "data/bundled", project.root / "data/bundled")
    project.run("build", "--only", "smith", "--record")
    found = [(row["paper"], row["verdict"], row["run"]) for row in project.scorecard()]
    assert set(found) == {("tiny", "reproduced", "recorded"), ("smith", "reproduced", "fresh")}
    assert 'id="claim-e0-2010"' in project.article("smith-evidence")
    assert "Lee-Carter gives" in project.article("smith-rerun")
    if release == "this":
        assert project.scorecard()[-1]["control"].startswith("The past years")
        assert "is not the nearest" not in project.article("smith-evidence")
        assert '<details class="solution">' in project.article("smith")
        assert 'src="../figures/smith/figure-1.png"' in project.article("smith-figures")
