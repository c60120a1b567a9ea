import ast
import graphlib
import re
import subprocess
import sys

import pytest

import mortlib as ml
from mortlib.io import sources

PACKAGE, BOOK = sources.root() / "mortlib", sources.root() / "book"
LAYERS = [
    "errors",
    "core",
    "io",
    "datasets",
    "inputs",
    "prepare",
    "plot",
    "models",
    "evaluate",
    "report",
    "compendium",
    "commands",
    "cli",
]
# Reading a single cell needs nothing else, so every other stage may ask for it.
STAGES = ["io.cells", "io.formats", "io.layout", "io.roles", "io.assemble"]


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


def test_the_library_loads_no_jupyter_sphinx_or_matplotlib():
    assert not loaded_by("from mortlib import *") & {"IPython", "nbformat", "sphinx", "matplotlib"}


def test_the_command_line_parser_loads_no_numpy():
    assert "numpy" not in loaded_by("from mortlib.cli import parser; parser().format_help()")


def imports():
    """For each module, those of mortlib that it imports, anywhere in its text."""
    names = {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
        if not path.match("mortlib/_*")
    }
    found = {}
    for name, path in names.items():
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        pairs = [
            (n.module, a.name) for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names
        ]
        full = [f"{module}.{member}" for module, member in pairs if module.startswith("mortlib")]
        inner = [target.removeprefix("mortlib.") for target in full]
        found[name] = {t if t in names else t.rpartition(".")[0] for t in inner} & names.keys()
    return found


def test_imports_run_one_way():
    def layer(module):
        return LAYERS.index(module.split(".")[0])

    upward = [(a, b) for a, used in imports().items() for b in used if layer(b) > layer(a)]
    assert upward == []


def test_no_stage_of_the_reader_imports_a_later_one():
    def stage(module):
        return next((at for at, name in enumerate(STAGES) if module.startswith(name)), None)

    pairs = [(stage(a), stage(b), a, b) for a, used in imports().items() for b in used]
    within = [pair for pair in pairs if None not in pair]
    assert within and [(a, b) for own, other, a, b in within if other > own] == []


def test_the_compendium_imports_from_publishing_to_running_to_writing():
    folders = ["compendium.writing", "compendium.running", "compendium.publishing"]
    graph = imports()
    assert "compendium.running.run" in graph["compendium.publishing.site"]
    for at, folder in enumerate(folders):
        later = tuple(folders[at + 1 :])
        for module, used in graph.items():
            if module.startswith(folder):
                assert [name for name in used if name.startswith(later)] == [], module


def test_fitting_tidy_data_loads_none_of_the_reader():
    loaded = loaded_by(
        "import mortlib as ml\n"
        "usa = ml.datasets.usa().sel(sex='male', year=slice(2000, 2019))\n"
        "ml.LeeCarter().fit(usa.mx.to_dataframe().reset_index()).forecast(2030)\n"
        "ml.life_table(usa.mx.to_series()), ml.PMD, ml.Ensemble, ml.prepare(usa)"
    )
    assert "mortlib.models.un.pmd" in loaded
    assert not loaded & {f"mortlib.{name}" for name in (*STAGES, "io.reader")}


def test_no_imports_run_in_a_circle():
    graph = imports()
    assert "models.forecast" in graph["models.base"]
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_the_laws_need_no_import_of_their_own():
    loaded_by("import warnings, mortlib as ml; warnings.simplefilter('error'); ml.laws.gompertz")


def test_prepare_is_the_function_whatever_was_imported_first():
    loaded_by("import mortlib.prepare.zeros, mortlib as ml; assert callable(ml.prepare)")


@pytest.mark.parametrize("first", ["", "ml.prepare"])
def test_the_modules_of_prepare_can_be_imported_beside_the_function(first):
    modules = [path.stem for path in PACKAGE.glob("prepare/[a-z]*.py")]
    assert "zeros" in modules
    lines = ["import pickle, mortlib as ml", first]
    for name in modules:
        lines.append(f"import mortlib.prepare.{name} as module")
        lines.append(f"assert module is sys.modules['mortlib.prepare.{name}']")
    lines.append("assert 'mx' in ml.prepare(ml.datasets.usa().sel(year=2019))")
    lines.append("assert pickle.loads(pickle.dumps(ml.prepare)) is ml.prepare")
    loaded_by("\n".join(lines))


def test_every_public_name_is_in_the_api_reference():
    text = "".join(path.read_text(encoding="utf-8") for path in BOOK.glob("api/*.md"))
    assert [
        name for name in ml.__all__ if not re.search(rf":: mortlib\.(core\.)?{name}\b", text)
    ] == []


PAGES = [BOOK / "library.md", BOOK / "from-r.md", *sorted(BOOK.glob("methods/*.md"))]


@pytest.mark.filterwarnings("ignore::mortlib.errors.MortlibWarning")
@pytest.mark.parametrize("page", [*PAGES, sources.root() / "README.md"], ids=lambda path: path.stem)
def test_the_examples_in_the_docs_run(page, no_inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    assert blocks
    exec("\n".join(blocks), {"__name__": "__main__"})


def test_a_warning_points_at_the_users_line(usa):
    with pytest.warns(ml.errors.DataWarning) as caught:
        ml.mx_from_qx(ml.life_table(ml.group_ages(usa.isel(year=0), open_age=85)).qx)
    assert {warning.filename for warning in caught} == {__file__}
