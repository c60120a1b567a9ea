"""The machinery of the book. A notebook needs only the names that are exported here.

There are three folders. Each imports only from those above it, and lists its files in its own
``__init__.py``.

- ``writing`` is what a notebook calls to show its results and to test a paper's claims.
- ``running`` executes notebooks, and reads the results that they stored in their outputs.
- ``publishing`` turns those results into the site, a one-page report or a JupyterLab folder.
"""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from mortlib.compendium.writing.chapter import Chapter, checking
    from mortlib.compendium.writing.wording import SEX_NAMES, country_name, listed

__all__ = ["SEX_NAMES", "Chapter", "checking", "country_name", "listed"]
__getattr__, __dir__, _ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "writing.chapter": ["Chapter", "checking"],
        "writing.wording": ["SEX_NAMES", "country_name", "listed"],
    },
)
