"""Call the functions that fetch a paper's data, in ``notebooks/checks/NAME_data.py``."""

import inspect
import runpy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from mortlib.compendium.writing.papers import Paper
from mortlib.errors import DataError


class Loaders:
    """The functions of a paper's data file. Each names the notebook's parameters that it needs."""

    def __init__(self, paper: Paper) -> None:
        self._path = paper.data_file

    @cached_property
    def _functions(self) -> dict[str, Any]:
        if not self._path.exists():
            raise DataError(f"chapter.load() needs the file notebooks/checks/{self._path.name}.")
        return runpy.run_path(str(self._path))

    def call(self, name: str, offered: Mapping[str, Any], given: Mapping[str, Any]) -> Any:
        """Call a function with all that is ``given``, and what else it takes of the ``offered``."""
        if name not in self._functions:
            raise DataError(f"notebooks/checks/{self._path.name} has no function {name!r}.")
        function = self._functions[name]
        taken = inspect.signature(function).parameters
        for argument in given.keys() - taken.keys():
            raise DataError(f"chapter.load({name!r}) does not depend on {argument}.")
        arguments = {key: value for key, value in offered.items() if key in taken}
        return function(**{**arguments, **given})
