"""The notebooks on a machine with no inputs: in JupyterLab in Chromium, and under papermill."""

import os
import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

from mortlib.compendium.publishing.lab import copy_notebooks
from mortlib.compendium.publishing.pdf import chromium
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.papers import papers

pytestmark = pytest.mark.release


@pytest.fixture
def lab(tmp_path, no_inputs):
    """The address of a running ``mortlib lab``, with its token."""
    homes = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    command = [sys.executable, "-m", "mortlib", "lab", tmp_path / "my lab", "--no-browser"]
    with subprocess.Popen(
        command, env=os.environ | homes, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            found = (
                re.search(r"http://127.0.0.1:\d+/lab\?token=\w+", line) for line in server.stderr
            )
            address = next(filter(None, found), None)
            assert address, "JupyterLab did not start"
            yield address[0]
        finally:
            server.terminate()
            server.communicate()


def test_run_all_falls_back_and_reads_well(lab):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium())
        tab = browser.new_page(
            viewport={"width": 1280, "height": 20_000}
        )  # cells out of view are not drawn
        tab.goto(lab.replace("/lab?", "/lab/tree/g7.ipynb?"))
        notebook = tab.locator(".jp-Notebook")
        expect(notebook).to_contain_text("The main claims", timeout=60_000)
        expect(tab.locator("#jp-main-statusbar")).to_contain_text("Idle", timeout=60_000)
        tab.get_by_role("menuitem", name="Run", exact=True).click()
        tab.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()
        outputs = notebook.locator(".jp-OutputArea-output")
        expect(outputs.first).to_contain_text("mortlib data fetch g7", timeout=120_000)
        expect(outputs.last).to_contain_text("source = bundled", timeout=120_000)
        assert outputs.locator("img").count() >= 2
        assert not re.findall(r"\{glue\}|mean magnitudes|Traceback|<Figure", notebook.inner_text())
        notebook.locator(".jp-MarkdownCell a[href*='book/']").first.click()
        expect(tab.locator(".lm-DockPanel .lm-TabBar-tab.lm-mod-current")).to_contain_text(".md")


@pytest.mark.parametrize("paper", papers().values(), ids=papers())
def test_plain_papermill_runs_a_copy(paper, tmp_path, no_inputs):
    copy_notebooks(tmp_path)
    command = [sys.executable, "-m", "papermill", paper.recorded.name, "out.ipynb"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-2000:]
    run = Run.parse(paper, (tmp_path / "out.ipynb").read_text(encoding="utf-8"), fresh=True)
    assert run.replicating == (not paper.inputs and not paper.unpinned)
    assert (f"mortlib data fetch {paper.id}</code>" in run.text) == bool(paper.inputs)
