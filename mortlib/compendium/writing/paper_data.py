"""A paper's input data: which files are on this machine, and the functions that load them.

A *pinned* input is a file whose hash is in ``data/manifest.csv``. An *unpinned* one is a file that
readers must download for themselves.
"""

import inspect
import runpy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from mortlib.compendium.writing.papers import Paper
from mortlib.errors import DataError
from mortlib.io import hmdfolder, store


class Loaders:
    """The functions of ``notebooks/checks/NAME_data.py``, which load a paper's data."""

    def __init__(self, paper: Paper) -> None:
        self._path = paper.data_file

    @cached_property
    def _functions(self) -> dict[str, Any]:
        if not self._path.exists():
            raise DataError(f"chapter.load() needs the file notebooks/checks/{self._path.name}.")
        return runpy.run_path(str(self._path))

    def call(self, name: str, offered: Mapping[str, Any], given: Mapping[str, Any]) -> Any:
        """Call a function. It must take every ``given`` argument, and may take ``offered`` ones."""
        if name not in self._functions:
            raise DataError(f"notebooks/checks/{self._path.name} has no function {name!r}.")
        function = self._functions[name]
        taken = inspect.signature(function).parameters
        for argument in given:
            if argument not in taken:
                raise DataError(f"chapter.load({name!r}) does not depend on {argument}.")
        arguments = {key: value for key, value in offered.items() if key in taken}
        return function(**{**arguments, **given})


def inputs_at_hand(patterns: Sequence[str], *, pinned: bool = False) -> bool:
    """Whether all these inputs are on this machine; with ``pinned``, as the pinned copies."""
    return not missing_inputs(patterns, pinned=pinned)


def missing_inputs(patterns: Sequence[str], *, pinned: bool = False) -> list[store.Entry]:
    """The inputs that are not at hand. A user's own HMD download counts, unless ``pinned``."""
    missing = []
    for entry, content in input_contents(patterns).items():
        if content is None or (pinned and not entry.matches(content)):
            missing.append(entry)
    return missing


def input_contents(patterns: Sequence[str]) -> dict[store.Entry, bytes | None]:
    """The bytes that a notebook would read for each of these inputs."""
    entries = store.select(patterns)
    files = hmdfolder.index(store.folders()) if entries else {}
    hmd = {f"hmd/{code}/{name}": member for (code, name), member in files.items()}

    def content(entry: store.Entry) -> bytes | None:
        if entry.path in hmd:
            return hmd[entry.path].content()
        return path.read_bytes() if (path := entry.locate()) else None

    return {entry: content(entry) for entry in entries}


def lacks_unpinned_input(paper: Paper) -> bool:
    """Whether the paper has an unpinned input that is not on this machine."""
    return bool(paper.unpinned) and not Loaders(paper).call("at_hand", {}, {})
