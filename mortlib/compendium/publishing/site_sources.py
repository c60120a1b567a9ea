"""Lay out the sources that Jupyter Book compiles, and the site's other files."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import yaml

from mortlib.compendium.publishing import (
    explore,
    gallery,
    old_figures,
    overview,
    repository,
    scorecard,
)
from mortlib.compendium.publishing import pages as page
from mortlib.compendium.publishing.addresses import EVIDENCE, FIGURES, RERUN, chart_files
from mortlib.compendium.running.execute import progress
from mortlib.compendium.running.output_folder import write_whole
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing import html_blocks as markup
from mortlib.io import sources

_NOTEBOOK_LINK = re.compile(r"\]\((\w+)\.ipynb")


class _Lenient(dict):
    """Glued values, of which a missing one costs only a warning."""

    def __missing__(self, name: str) -> str:
        progress(f"warning: no notebook glues the value {name!r}")
        return "?"


def stage(runs: Mapping[str, Run], book: Path, extras: Path, *, strict: bool = True) -> None:
    """Write the book's sources and the site's other files. ``runs`` are by page name."""
    shutil.copytree(sources.root() / "book", book, copy_function=shutil.copyfile)
    _write(book / "_config.yml", yaml.safe_dump(_configuration()))
    replications = [run for name, run in runs.items() if not name.endswith(RERUN)]
    blocks = overview.blocks(replications) | _explore(runs.get(explore.PAPER), book, extras)
    _fill_prose(book, overview.values(replications), blocks, strict=strict)
    for name, run in runs.items():
        _publish_files(name, run, extras)
        if run.paper.listed:
            for title, prose in pages_of(name, run, name + RERUN in runs).items():
                prose = _NOTEBOOK_LINK.sub(r"](\1.md", prose.replace("](../book/", "](../"))
                _write(book / "notebooks" / f"{title}.md", prose)
    _write(extras / "scorecard.csv", scorecard.csv(replications))
    _write(extras / "figures" / "index.csv", gallery.index(runs))
    _write(extras / ".nojekyll", "")
    contents = yaml.safe_load((sources.root() / "_toc.yml").read_text(encoding="utf-8"))
    _write(book / "_toc.yml", yaml.safe_dump(_existing(_with_own_pages(contents), book)))


def _configuration() -> dict:
    """Jupyter Book's settings, with buttons for the source and for issues if they can be found."""
    settings = yaml.safe_load((sources.root() / "_config.yml").read_text(encoding="utf-8"))
    if address := repository.address(sources.root()):
        settings.setdefault("repository", {}).setdefault("url", address)
        settings.setdefault("html", {}).update(use_repository_button=True, use_issues_button=True)
    return settings


def _explore(run: Run | None, book: Path, extras: Path) -> dict[str, str]:
    """Write the explore page's scripts, and give its blocks. Without its run it is left out."""
    if run is None:
        (book / "explore.md").unlink(missing_ok=True)
        return {}
    for path, content in explore.assets(run).items():
        _write(extras / path, content)
    return explore.blocks(run)


def _fill_prose(
    book: Path, values: dict[str, str], blocks: dict[str, str], *, strict: bool
) -> None:
    for path in book.rglob("*.md"):
        prose = path.read_text(encoding="utf-8")
        prose = markup.glued(prose, values if strict else _Lenient(values), path.name)
        for name, block in blocks.items() if path.parent == book else ():
            prose = re.sub(f"(?<!`)<!-- {re.escape(name)} -->", block.replace("\\", r"\\"), prose)
        _write(path, prose)


def _results(name: str, run: Run) -> str:
    return f"results/{run.paper.id}" + "/rerun" * name.endswith(RERUN)


def _publish_files(name: str, run: Run, extras: Path) -> None:
    run.write_results(extras / _results(name, run))
    _write(extras / "notebooks" / f"{name}.ipynb", page.readable_notebook(run, light=True))
    for chart in run.charts():
        for suffix, path in chart_files(name, chart).items():
            _write(extras / path, chart.content(suffix))
    for old in old_figures.moved(name, run):
        for suffix in old.suffixes:
            address = extras / "figures" / name / f"{old.name}.{suffix}"
            _write(address, old.successor.content(suffix))


def pages_of(name: str, run: Run, has_rerun: bool) -> dict[str, str]:
    """The Markdown of a run's pages, by name."""
    pages = page.Pages(run, lambda chart: chart_files(name, chart, "../"))
    downloads = _downloads(name, run)
    if name.endswith(RERUN):
        prose = pages.rerun(f"{_changes(run)}\n\n{_banner(_origin(run, True), downloads)}")
        return {name: prose.replace("](#", f"]({run.paper.name}.md#")}
    others = {FIGURES: "the paper's figures"} if pages.has_figures else {}
    others |= {EVIDENCE: "the evidence"} if pages.has_evidence else {}
    others |= {RERUN: "the same notebook on other data"} if has_rerun else {}
    links = ", ".join(f'<a href="{name}{end}.html">{words}</a>' for end, words in others.items())
    about = _banner(_origin(run) + (links and f" See also: {links}."), downloads)
    made = {name: pages.chapter(f"{name}{EVIDENCE}.html" if pages.has_evidence else "", about)}
    chapter = f'<a href="{name}.html">the chapter</a>'
    if pages.has_figures:
        words = f"The second part of the notebook of {chapter}. {_origin(run)}"
        made[name + FIGURES] = pages.figures(_banner(words, downloads))
    if pages.has_evidence:
        words = f"The tests behind {chapter}. {_origin(run)}"
        made[name + EVIDENCE] = pages.evidence(_banner(words, downloads, anchor="evidence"))
    return _with_forwarding(run, made)


def _with_forwarding(run: Run, pages: Mapping[str, str]) -> dict[str, str]:
    """Let an address on any of a notebook's pages lead to its claim, table or figure on another."""
    addresses: dict[str, str] = {}
    anchors = {name: re.findall(r' id="([^"]+)"', prose) for name, prose in pages.items()}
    for name in pages:
        for anchor in anchors[name]:
            addresses.setdefault(anchor, f"{name}.html#{anchor}")
    for old in old_figures.moved(run.paper.name, run):
        addresses.setdefault(old.name, addresses[old.successor.name])
    forwarding = {}
    for name, prose in pages.items():
        elsewhere = {a: address for a, address in addresses.items() if a not in anchors[name]}
        spans = "".join(f'<span id="{a}" data-moved="{to}"></span>' for a, to in elsewhere.items())
        forwarding[name] = f"{prose}\n<div hidden>{spans}</div>\n" if spans else prose
    return forwarding


def _banner(words: str, downloads: str, anchor: str = "") -> str:
    named = anchor and f' id="{anchor}"'
    return f'<div class="banner"{named}>{words}{downloads}</div>'


def _downloads(name: str, run: Run) -> str:
    tables = {file: f"../{_results(name, run)}/{file}" for file in run.results()}
    links = ", ".join(
        f'<a href="{path}" download>{markup.text(words)}</a>'
        for words, path in {f"{name}.ipynb": f"{name}.ipynb", **tables}.items()
    )
    return f"<details><summary>Download the notebook and its results</summary>{links}</details>"


def _changes(run: Run) -> str:
    paper, setting, rerun = run.paper, run.paper.setting(), run.paper.check(run.paper.rerun or {})
    rows = [
        (name, rule.shown(setting[name]), rule.shown(rerun[name]), rule.help)
        for name, rule in paper.parameters.items()
        if rerun.get(name, setting[name]) != setting[name]
    ]
    table = pd.DataFrame(rows, columns=["Parameter", "The chapter", "Here", "Meaning"])
    return f"## What was changed\n\n{paper.rerun_note}\n\n{markup.table(table)}"


def _origin(run: Run, rerun: bool = False) -> str:
    paper = run.paper
    if rerun:
        return (
            f'<strong>Re-run.</strong> The notebook of <a href="{paper.name}.html">the chapter</a>,'
            " executed for this build on bundled data: "
            f"<code>{markup.text(paper.rerun_command())}</code>."
        )
    if run.fresh:
        return "<strong>Fresh run,</strong> computed for this build."
    if run.retested:
        return (
            "<strong>Partly recorded run.</strong> Only what follows from the paper's printed "
            "tables was computed for this build."
        )
    if paper.unpinned:
        return "<strong>Recorded run,</strong> not executed for this build."
    return (
        "<strong>Recorded run,</strong> not executed for this build. To fetch its inputs and "
        f"execute it, run <code>mortlib build --download --only {paper.id}</code>."
    )


def _with_own_pages(node: dict) -> dict:
    """The table of contents with the pages of figures and evidence first under each notebook."""
    grown = {
        key: [_with_own_pages(entry) for entry in value] if isinstance(value, list) else value
        for key, value in node.items()
    }
    file = node.get("file", "")
    if file.startswith("notebooks/") and not file.endswith((RERUN, EVIDENCE, FIGURES)):
        titles = {file + FIGURES: "Figures", file + EVIDENCE: "Evidence"}
        own = [{"file": page, "title": title} for page, title in titles.items()]
        others = [entry for entry in grown.get("sections", []) if entry.get("file") not in titles]
        grown["sections"] = [*own, *others]
    return grown


def _existing(node: dict, book: Path) -> dict:
    """The table of contents without the pages that this build does not have."""
    kept = {key: value for key, value in node.items() if not isinstance(value, list)}
    for key in node.keys() - kept.keys():
        entries = [e for e in node[key] if "file" not in e or (book / f"{e['file']}.md").exists()]
        if entries := [e for e in (_existing(e, book) for e in entries) if e.keys() != {"caption"}]:
            kept[key] = entries
    return kept


def _write(path: Path, content: str | bytes) -> None:
    write_whole({path: content.encode() if isinstance(content, str) else content})
