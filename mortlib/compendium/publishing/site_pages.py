"""A run's pages as the site shows them: with a banner, downloads and links between them."""

import re
from collections.abc import Mapping

import pandas as pd

from mortlib.compendium.publishing.addresses import (
    EVIDENCE,
    FIGURES,
    RERUN,
    chart_files,
    old_figures,
    results_folder,
)
from mortlib.compendium.publishing.pages import Pages
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing import html_blocks
from mortlib.compendium.writing.escaping import escape_html


def pages_of(name: str, run: Run, has_rerun: bool) -> dict[str, str]:
    """The Markdown of a run's pages, by name."""
    pages = Pages(run, lambda chart: chart_files(name, chart, "../"))
    downloads = _downloads(name, run)
    if name.endswith(RERUN):
        banner = _banner(_how_it_was_run(run, rerun=True), downloads)
        prose = pages.rerun(f"{_changes(run)}\n\n{banner}")
        return {name: prose.replace("](#", f"]({run.paper.name}.md#")}
    others = {}
    if pages.has_figures:
        others[FIGURES] = "the paper's figures"
    if pages.has_evidence:
        others[EVIDENCE] = "the evidence"
    if has_rerun:
        others[RERUN] = "the same notebook on other data"
    links = ", ".join(f'<a href="{name}{end}.html">{words}</a>' for end, words in others.items())
    see_also = f" See also: {links}." if links else ""
    about = _banner(_how_it_was_run(run) + see_also, downloads)
    made = {name: pages.chapter(f"{name}{EVIDENCE}.html" if pages.has_evidence else "", about)}
    chapter = f'<a href="{name}.html">the chapter</a>'
    if pages.has_figures:
        words = (
            f"The paper's figures, drawn again by the notebook of {chapter}. {_how_it_was_run(run)}"
        )
        made[name + FIGURES] = pages.figures(_banner(words, downloads))
    if pages.has_evidence:
        words = f"The tests behind {chapter}. {_how_it_was_run(run)}"
        made[name + EVIDENCE] = pages.evidence(_banner(words, downloads, anchor="evidence"))
    return _with_forwarding(run, made)


def _with_forwarding(run: Run, pages: Mapping[str, str]) -> dict[str, str]:
    """Let a link to a claim, table or figure work on any of a run's pages.

    Each page gets a hidden anchor for whatever is on another, and ``moved.js`` goes on from there.
    """
    addresses: dict[str, str] = {}
    anchors = {name: re.findall(r' id="([^"]+)"', prose) for name, prose in pages.items()}
    for name in pages:
        for anchor in anchors[name]:
            addresses.setdefault(anchor, f"{name}.html#{anchor}")
    for old in old_figures(run.paper.name, run):
        addresses.setdefault(old.name, addresses[old.successor.name])
    forwarding = {}
    for name, prose in pages.items():
        elsewhere = {a: address for a, address in addresses.items() if a not in anchors[name]}
        spans = "".join(f'<span id="{a}" data-moved="{to}"></span>' for a, to in elsewhere.items())
        forwarding[name] = f"{prose}\n<div hidden>{spans}</div>\n" if spans else prose
    return forwarding


def _banner(words: str, downloads: str, anchor: str = "") -> str:
    named = f' id="{anchor}"' if anchor else ""
    return f'<div class="banner"{named}>{words}{downloads}</div>'


def _downloads(name: str, run: Run) -> str:
    addresses = {f"{name}.ipynb": f"{name}.ipynb"}
    for file in run.results():
        addresses[file] = f"../{results_folder(name, run)}/{file}"
    links = ", ".join(
        f'<a href="{path}" download>{escape_html(file)}</a>' for file, path in addresses.items()
    )
    return f"<details><summary>Download the notebook and its results</summary>{links}</details>"


def _changes(run: Run) -> str:
    paper = run.paper
    setting = paper.setting()
    rerun = paper.check(paper.rerun or {})
    rows = [
        (name, rule.shown(setting[name]), rule.shown(rerun[name]), rule.help)
        for name, rule in paper.parameters.items()
        if rerun.get(name, setting[name]) != setting[name]
    ]
    table = pd.DataFrame(rows, columns=["Parameter", "The chapter", "Here", "Meaning"])
    return f"## What was changed\n\n{paper.rerun_note}\n\n{html_blocks.table(table)}"


def _how_it_was_run(run: Run, rerun: bool = False) -> str:
    paper = run.paper
    if rerun:
        return (
            f'<strong>Re-run.</strong> The notebook of <a href="{paper.name}.html">the chapter</a>,'
            " executed on the data that come with mortlib: "
            f"<code>{escape_html(paper.rerun_command())}</code>."
        )
    if run.fresh:
        return "<strong>Fresh run:</strong> these results were computed when the site was built."
    if run.retested:
        return (
            "<strong>Partly recorded run:</strong> the results that need only the paper's printed "
            "tables were computed when the site was built. The others were saved earlier."
        )
    if paper.unpinned:
        return "<strong>Recorded run:</strong> these results were saved earlier."
    return (
        "<strong>Recorded run:</strong> these results were saved earlier. To fetch the data and "
        f"recompute them, run <code>mortlib build --download --only {paper.id}</code>."
    )
