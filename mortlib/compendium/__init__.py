"""Claims, notebook execution and site assembly. Notebooks use the names exported here."""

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
