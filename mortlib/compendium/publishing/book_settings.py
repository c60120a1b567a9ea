"""Jupyter Book's two files of settings: ``_config.yml`` and the table of contents."""

import os
import re
import subprocess
from pathlib import Path

import yaml

from mortlib.compendium.publishing.addresses import EVIDENCE, FIGURES, RERUN
from mortlib.io import sources

# Jupyter Book has buttons for these two hosts. A user name or token before the host is left out.
_REMOTE = re.compile(
    r"(?:\w+://)?(?:[^@/]+@)?(?P<host>github\.com|gitlab\.com)[:/](?P<path>[\w./-]+?)(?:\.git)?/?"
)


def configuration() -> dict:
    """Jupyter Book's settings, with buttons for the source and for issues if they can be found."""
    settings = yaml.safe_load((sources.root() / "_config.yml").read_text(encoding="utf-8"))
    if address := repository_address(sources.root()):
        settings.setdefault("repository", {}).setdefault("url", address)
        settings.setdefault("html", {}).update(use_repository_button=True, use_issues_button=True)
    return settings


def table_of_contents(book: Path) -> dict:
    """The table of contents for the pages that are in the folder ``book``."""
    contents = yaml.safe_load((sources.root() / "_toc.yml").read_text(encoding="utf-8"))
    return _without_missing_pages(_with_figures_and_evidence(contents), book)


def repository_address(root: Path) -> str | None:
    """The web address, from GitHub Actions or from a clone's ``origin``; ``None`` if unknown."""
    if not (root / ".git").exists():  # an installed copy may lie within some other repository
        return None
    server, name = os.environ.get("GITHUB_SERVER_URL"), os.environ.get("GITHUB_REPOSITORY")
    found = _REMOTE.fullmatch(f"{server}/{name}" if server and name else _origin(root))
    return f"https://{found['host']}/{found['path']}" if found else None


def _origin(root: Path) -> str:
    command = ["git", "-C", str(root), "config", "--get", "remote.origin.url"]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()
    except OSError:  # git is not installed
        return ""


def _with_figures_and_evidence(node: dict) -> dict:
    """The table of contents with the pages of figures and evidence first under each notebook."""
    grown = dict(node)
    for key, value in node.items():
        if isinstance(value, list):
            grown[key] = [_with_figures_and_evidence(entry) for entry in value]
    file = node.get("file", "")
    if file.startswith("notebooks/") and not file.endswith((RERUN, EVIDENCE, FIGURES)):
        titles = {file + FIGURES: "Figures", file + EVIDENCE: "Evidence"}
        own = [{"file": page, "title": title} for page, title in titles.items()]
        others = [entry for entry in grown.get("sections", []) if entry.get("file") not in titles]
        grown["sections"] = [*own, *others]
    return grown


def _without_missing_pages(node: dict, book: Path) -> dict:
    """The table of contents without the pages that this build does not have."""
    kept = {key: value for key, value in node.items() if not isinstance(value, list)}
    for key in node.keys() - kept.keys():
        entries = []
        for entry in node[key]:
            if "file" in entry and not (book / f"{entry['file']}.md").exists():
                continue
            remainder = _without_missing_pages(entry, book)
            if remainder.keys() != {"caption"}:  # a part with no pages left is dropped
                entries.append(remainder)
        if entries:
            kept[key] = entries
    return kept
