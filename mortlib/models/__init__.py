"""What all models share, then a folder for each family of methods."""

from functools import partial

from mortlib._compat import old_submodule

__getattr__ = partial(old_submodule, __name__)
