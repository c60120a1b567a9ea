"""Life tables and mortality forecasts on labelled data.

The public names are listed in ``__init__.pyi``, and each loads on first use.
"""

import sys
from importlib import import_module
from types import ModuleType

import lazy_loader

from mortlib import _compat

__version__ = "0.3.0"
_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "laws":
        return import_module("mortlib.core.laws")
    return _public(name) if name in __all__ else _compat.old_submodule(__name__, name)


class _Package(ModuleType):
    def __setattr__(self, name: str, value: object) -> None:
        """Python makes each module that is imported an attribute of its package.

        That must not replace the function ``prepare`` by the folder of that name, or ``laws`` by
        its deprecated path.
        """
        if name not in ("prepare", "laws") or not isinstance(value, ModuleType):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
_compat.install()
