"""Start kernels and Sphinx without the slow imports that they have no use for."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

# jsonschema imports this if JupyterLab is installed, and it spends a second compiling a grammar.
_SLOW_VALIDATOR = "rfc3987_syntax"


def command(code: str, without: Sequence[str]) -> list[str]:
    """The command that runs ``code`` as if these optional packages were not installed.

    It also collects garbage less often, which saves a fifth of the time of the other imports.
    """
    hidden = dict.fromkeys([_SLOW_VALIDATOR, *without])
    start = f"import gc, sys; gc.set_threshold(100_000); sys.modules.update({hidden!r})"
    return [sys.executable, "-c", f"{start}; {code}"]


@contextmanager
def quick_validator() -> Iterator[None]:
    """Import Jupyter's packages in this process without the slow part of their validator."""
    hidden = sys.modules.setdefault(_SLOW_VALIDATOR, None) is None  # type: ignore[arg-type]
    try:
        yield
    finally:
        if hidden:
            del sys.modules[_SLOW_VALIDATOR]
