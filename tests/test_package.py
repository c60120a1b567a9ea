import ast
import re
import subprocess
import sys

import pytest

import mortlib as ml
from mortlib import sources

PACKAGE, BOOK = sources.root() / "mortlib", sources.root() / "book"
OUTER = {"plot", "compendium", "commands", "cli", "__main__"}
FORBIDDEN = {
    "io": {"models", "evaluate", *OUTER},
    "models": {"evaluate", *OUTER},
    "evaluate": OUTER,
}


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return {name.split(".")[0] for name in done.stderr.split()}


def test_the_library_loads_no_jupyter_sphinx_or_matplotlib():
    assert not loaded_by("from mortlib import *") & {"IPython", "nbformat", "sphinx", "matplotlib"}


def test_the_command_line_parser_loads_no_numpy():
    assert "numpy" not in loaded_by("from mortlib.cli import parser; parser().format_help()")


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if layer in OUTER or layer == "datasets":
            continue
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        modules = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
        used = {name.split(".")[1] for name in modules if name.startswith("mortlib.")}
        assert not used & FORBIDDEN.get(layer, FORBIDDEN["io"] - {layer}), path


def test_every_public_name_is_in_the_api_reference():
    text = "".join(path.read_text(encoding="utf-8") for path in BOOK.glob("api/*.md"))
    assert [name for name in ml.__all__ if not re.search(rf":: mortlib\.{name}\b", text)] == []


PAGES = [BOOK / "library.md", BOOK / "from-r.md", *sorted(BOOK.glob("methods/*.md"))]


@pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
@pytest.mark.parametrize("page", [*PAGES, sources.root() / "README.md"], ids=lambda path: path.stem)
def test_the_examples_in_the_docs_run(page, no_inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    assert blocks
    exec("\n".join(blocks), {"__name__": "__main__"})
