"""Every name that has moved since 0.1. Each works at its old path, with a DeprecationWarning."""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from mortlib.errors import warn

_CORE = "checks conversions laws roots solve spline survival"
_TAKING_ANY_TABLE = "closure labels lifetable regroup"
# An old module, and where to look for its names, the documented place first.
MOVED = {
    **{name: [f"core.{name}"] for name in _CORE.split()},
    **{name: ["inputs", f"core.{name}"] for name in _TAKING_ANY_TABLE.split()},
    "blocks": ["core.schedules"],
    "core.blocks": ["core.schedules"],
    "inverse": ["models.tvf", "core.inverse"],
    "smoothing": ["models.tvf", "core.smoothing"],
    "rules": ["core.ax_rules"],
    "sources": ["io.sources"],
    "compendium.inputs": ["report.workflow"],
    "evaluate.calibration": ["models.ensemble.calibration"],
    "evaluate.isolate": ["evaluate.isolate_failures"],
    "evaluate.resample": ["evaluate.scores"],
    "evaluate.trial": ["evaluate.one_origin"],
    "io.annex": ["models.rotation.model_tables"],
    "models.blend": ["models.ensemble.equations", "models.ensemble.retired"],
    "models.catalogue": ["report.named_models"],
    "models.decline": ["models.un", "models.un.pmd_pattern"],
    "models.ensemble.calendars": ["models.ensemble.recent_years"],
    "models.ensemble.combination": ["models.ensemble.equations", "models.ensemble.retired"],
    "models.explog": ["models.tvf"],
    "models.extension": ["models.rotation", "models.rotation.table_extension"],
    "models.factors": ["models.svd_and_poisson"],
    "models.flagged": [],
    "models.levels": ["models.rotation.model_tables"],
    "models.lilee": ["models.leecarter"],
    "models.mlc": ["models.un"],
    "models.modeltables": ["models.rotation", "models.rotation.model_tables"],
    "models.naive": ["models.rivals"],
    "models.outlook": ["report.workflow"],
    "models.pmd": ["models.un"],
    "models.prior": ["models.rotation.infant_prior", "models.rotation.three_rules"],
    "models.rivals.age_smoothing": ["models.rivals.functional"],
    "models.robust": ["models.rotation"],
    "models.rotation2011": ["models.rotation.three_rules"],
    "models.rotation2013": ["models.un"],
    "models.rotationmodel": ["models.rotation"],
    "models.shift": ["models.tvf", "models.tvf.adult_models"],
    "models.tvffit": ["models.tvf"],
    "models.un.sex_ratio_floors": ["models.un.pmd"],
    "remedies": [],
    "remedies.oldages": ["prepare.oldages"],
    "remedies.wording": ["core.wording"],
    "remedies.years": ["prepare.years"],
    "remedies.zeros": ["prepare.zeros"],
    "report.cohort_limits": ["report.contents"],
    "report.own_data": ["report.workflow"],
    "compendium.addresses": ["compendium.publishing.addresses"],
    "compendium.chapter": ["compendium", "compendium.writing.chapter"],
    "compendium.claims": ["compendium.writing.claims"],
    "compendium.execute": ["compendium.running.execute"],
    "compendium.explore": ["compendium.publishing.explore"],
    "compendium.export": ["compendium.writing.figure_files"],
    "compendium.figure_numbers": ["compendium.writing.figure_numbers"],
    "compendium.gallery": ["compendium.publishing.gallery"],
    "compendium.kernel": ["compendium.running.kernel"],
    "compendium.lab": ["compendium.publishing.lab"],
    "compendium.markup": [
        "compendium.writing.html_blocks",
        "compendium.writing.escaping",
        "compendium.writing.verdicts",
    ],
    "compendium.old_figures": ["compendium.publishing.addresses"],
    "compendium.outputs": ["compendium.running.output_folder"],
    "compendium.overview": ["compendium.publishing.site_sources"],
    "compendium.packing": ["compendium.writing.escaping"],
    "compendium.page": ["compendium.publishing.pages"],
    "compendium.papers": ["compendium.writing.papers", "compendium.writing.paper_data"],
    "compendium.parameters": ["compendium.writing.parameters"],
    "compendium.pdf": ["compendium.publishing.pdf"],
    "compendium.prose": ["compendium", "compendium.writing.wording"],
    "compendium.report": ["compendium.publishing.report", "compendium.running.execute"],
    "compendium.run": ["compendium.running.run"],
    "compendium.scorecard": ["compendium.publishing.scorecard"],
    "compendium.screen": ["compendium.writing.display"],
    "compendium.site": ["compendium.publishing.site"],
    "compendium.stage": ["compendium.publishing.site_sources", "compendium.publishing.site_pages"],
    "compendium.verdicts": ["compendium.writing.verdicts"],
}
# Names that also changed, in any of those modules.
RENAMED = {
    "calendars": "models.ensemble.recent_years.rows_with_same_years",
    "close_sparse_ages": "prepare.oldages.close_old_ages",
    "extend_closed_ages": "prepare.oldages.close_old_ages",
    "flagged_years": "core.wording.years_by_series",
    "notify": "errors.warn",
    # From mortlib.compendium
    "Screen": "compendium.writing.display.Display",
    "figure": "compendium.publishing.pages.figure_html",
    "formatted": "compendium.writing.html_blocks.format_cells",
    "glued": "compendium.writing.escaping.fill_glued_values",
    "literal": "compendium.writing.escaping.escape_markdown",
    "packed": "compendium.writing.escaping.compress_to_text",
    "rendered": "compendium.writing.escaping.markdown_to_html",
    "resolved": "compendium.writing.parameters.with_source_resolved",
    "scrolling": "compendium.writing.html_blocks.scrolling_frame",
    "stage": "compendium.publishing.site_sources.write_sources",
    "text": "compendium.writing.escaping.escape_html",
    "unpacked": "compendium.writing.escaping.decompress_from_text",
    "values": "compendium.publishing.site_sources.glued_values",
    "vintage": "compendium.publishing.pages.own_download_banner",
}


def install() -> None:
    """Let the old modules be imported."""
    sys.meta_path.insert(0, _OldModules())


def old_submodule(package: str, name: str) -> ModuleType:
    """An old module as an attribute of its package, as in ``ml.models.lilee``."""
    if f"{package}.{name}".removeprefix("mortlib.") not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


class _OldModules:
    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name.startswith("mortlib.") and name.removeprefix("mortlib.") in MOVED:
            return ModuleSpec(name, self, is_package=name == "mortlib.remedies")  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(__getattr__=partial(_moved, module), __dir__=partial(_names, module))


def _places(old: ModuleType) -> list[ModuleType]:
    return [import_module(f"mortlib.{new}") for new in MOVED[old.__name__.removeprefix("mortlib.")]]


def _names(old: ModuleType) -> list[str]:
    return sorted({name for new in _places(old) for name in vars(new) if not name.startswith("_")})


def _moved(old: ModuleType, name: str) -> Any:
    if name == "__all__":
        return _names(old)
    if name in RENAMED:
        path, _, new_name = RENAMED[name].rpartition(".")
        places = [import_module(f"mortlib.{path}")]
    else:
        places, new_name = [] if name.startswith("__") else _places(old), name
    for new in places:
        if hasattr(new, new_name):
            message = f"{old.__name__}.{name} is now {new.__name__}.{new_name}."
            warn(message, DeprecationWarning)
            return getattr(new, new_name)
    raise AttributeError(f"module {old.__name__!r} has no attribute {name!r}")
