"""The notebooks, each described by ``notebooks/NAME.toml``."""

import ast
import re
import shlex
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mortlib.compendium.writing.parameters import Parameter, check_all, with_source_resolved
from mortlib.core.checks import check_choice
from mortlib.errors import DataError
from mortlib.io import sources

_PARAMETERS_CELL = re.compile(r'^# %% tags=\["parameters"\]\n(.*?)^# %%', re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Paper:
    """One notebook, and how to run it.

    Attributes
    ----------
    name, id, title, order
        The stem of its files, its id in commands, its short title and its place in the book.
    inputs
        The files that a run with the default parameters reads, as patterns that match the paths
        in ``data/manifest.csv``.
    reference
        The paper's full reference, in Markdown.
    rerun, rerun_note
        The parameters of the re-run on bundled data, if it has one, and Markdown that says why.
    listed
        Whether the site has pages for it and shows its figures in the gallery. Its result files
        and figure files are published either way.
    seconds
        Roughly how long a run takes. The longest are started first.
    edition
        The ``edition`` that a notebook must give to ``Chapter`` for these checks to run on it.
        An older copy of the notebook lacks variables that the checks read.
    bundled
        A sentence that says which populations the bundled data offer this notebook.
    unpinned
        For a paper with an input that readers must download for themselves: a sentence that tells
        them how. The function ``at_hand`` in its ``data_file`` says whether they have done so.
    printed_only
        The parameters with which such a paper runs from its printed tables alone.
    """

    name: str
    id: str
    title: str
    order: int
    inputs: Sequence[str] = ()
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    rerun: Mapping[str, Any] | None = None
    seconds: float = 10
    reference: str = ""
    rerun_note: str = ""
    listed: bool = True
    edition: int = 2
    bundled: str = ""
    unpinned: str = ""
    printed_only: Mapping[str, Any] = field(default_factory=dict)

    @property
    def source(self) -> Path:
        """The notebook as a jupytext script."""
        return sources.root() / "notebooks" / f"{self.name}.py"

    @property
    def recorded(self) -> Path:
        """The *recorded run*: the executed notebook, with default parameters, that is committed."""
        return self.source.with_suffix(".ipynb")

    @property
    def data_file(self) -> Path:
        """The script whose functions get its data from whichever source is chosen."""
        return self.source.parent / "checks" / f"{self.name}_data.py"

    @property
    def summary_file(self) -> Path:
        """The script that writes a run's opening paragraph, and saves its tables."""
        return self.data_file.with_name(f"{self.name}_summary.py")

    @property
    def checks(self) -> list[Path]:
        """The scripts that test its claims, in the order in which they run."""
        folder = self.source.parent / "checks"
        scripts = [*folder.glob(f"{self.name}.py"), *sorted(folder.glob(f"{self.name}_*.py"))]
        if self.edition < 3:  # before edition 3, NAME_data.py and NAME_summary.py were checks too
            return scripts
        return [path for path in scripts if path not in (self.data_file, self.summary_file)]

    def setting(self) -> dict[str, Any]:
        """The paper's own setting: the defaults, with the paper's source in place of ``auto``."""
        return with_source_resolved(self.parameters, self.defaults())

    def defaults(self) -> dict[str, Any]:
        """The literal values in the cell tagged ``parameters``."""
        cell = _PARAMETERS_CELL.search(self.source.read_text(encoding="utf-8"))
        values = {}
        for line in ast.parse(cell[1] if cell else "").body:
            if isinstance(line, ast.Assign):
                values[ast.unparse(line.targets[0])] = ast.literal_eval(line.value)
        return values

    def check(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The given parameters with their proper types; an unknown or bad one is refused."""
        return check_all(self.id, self.parameters, self.defaults(), given)

    def rerun_command(self) -> str:
        """The command line of the re-run."""
        words = ["mortlib", "run", self.id]
        for name, value in (self.rerun or {}).items():
            text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
            words += ["-p", name, text]
        return shlex.join(words)


def papers() -> dict[str, Paper]:
    """Every notebook by id, in the book's order."""
    found = [_load(path) for path in (sources.root() / "notebooks").glob("*.toml")]
    return {paper.id: paper for paper in sorted(found, key=lambda paper: paper.order)}


def paper(id: str) -> Paper:
    """The notebook with this id."""
    known = papers()
    check_choice("The paper", id, known)
    return known[id]


def _load(path: Path) -> Paper:
    try:
        fields = tomllib.loads(path.read_text(encoding="utf-8"))
        rules = {n: Parameter(n, **rule) for n, rule in fields.pop("parameters", {}).items()}
        return Paper(name=path.stem, parameters=rules, **fields)
    except (tomllib.TOMLDecodeError, TypeError) as error:
        raise DataError(f"notebooks/{path.name} cannot be read: {error}.") from None
