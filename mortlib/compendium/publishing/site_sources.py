"""Write the sources that Jupyter Book compiles, and the files that are published beside them."""

import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import yaml

from mortlib.compendium.publishing import book_settings, explore, gallery, scorecard
from mortlib.compendium.publishing.addresses import RERUN, chart_files, old_figures, results_folder
from mortlib.compendium.publishing.pages import readable_notebook
from mortlib.compendium.publishing.site_pages import pages_of
from mortlib.compendium.running.execute import progress
from mortlib.compendium.running.output_folder import write_atomically
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.claims import tally
from mortlib.compendium.writing.escaping import fill_glued_values
from mortlib.io import sources

_NOTEBOOK_LINK = re.compile(r"\]\((\w+)\.ipynb")


class _ValuesThatWarn(dict):
    """Values for the prose. A missing one gives a warning and a question mark, not an error."""

    def __missing__(self, name: str) -> str:
        progress(f"warning: no notebook gives the value {name!r} to chapter.glue()")
        return "?"


def write_sources(
    runs: Mapping[str, Run], book: Path, extras: Path, *, strict: bool = True
) -> None:
    """Write the book's sources and the site's other files. ``runs`` are by page name."""
    shutil.copytree(sources.root() / "book", book, copy_function=shutil.copyfile)
    _write(book / "_config.yml", yaml.safe_dump(book_settings.configuration()))
    replications = [run for name, run in runs.items() if not name.endswith(RERUN)]
    blocks = _generated_blocks(replications) | _explore(runs.get(explore.PAPER), book, extras)
    _fill_prose(book, glued_values(replications), blocks, strict=strict)
    for name, run in runs.items():
        _publish_files(name, run, extras)
        if run.paper.listed:
            for title, prose in pages_of(name, run, name + RERUN in runs).items():
                prose = _NOTEBOOK_LINK.sub(r"](\1.md", prose.replace("](../book/", "](../"))
                _write(book / "notebooks" / f"{title}.md", prose)
    _write(extras / "scorecard.csv", scorecard.csv(replications))
    _write(extras / "figures" / "index.csv", gallery.index(runs))
    _write(extras / ".nojekyll", "")
    _write(book / "_toc.yml", yaml.safe_dump(book_settings.table_of_contents(book)))


def glued_values(runs: Sequence[Run]) -> dict[str, str]:
    """The values that prose pages can quote: each chapter's as ``PAPER.name``, and some totals."""
    scores = [(run.paper.id, score) for run in runs for score in run.scores()]
    main = [score.verdict for _, score in scores if score.weight == "main"]
    findings = {(id, score.finding) for id, score in scores if score.finding}
    values = {
        "claims": str(len(scores)),
        "verdicts": tally(score.verdict for _, score in scores),
        "main_claims": str(len(main)),
        "main_verdicts": tally(main),
        "findings": str(len(findings)),
    }
    for run in runs:
        values |= {f"{run.paper.id}.{name}": value for name, value in run.values().items()}
    return values


def _generated_blocks(runs: Sequence[Run]) -> dict[str, str]:
    """What replaces each ``<!-- NAME -->`` in a top-level prose page."""
    listed = [run for run in runs if run.paper.listed]
    scored = [run for run in listed if run.scores()]
    return {
        "verdicts": scorecard.counts(scored),
        "findings": scorecard.findings(scored),
        "main claims": scorecard.main_claims(scored),
        "scorecard": scorecard.table(scored),
        "gallery": gallery.cards(listed),
        **{f"lead {run.paper.id}": gallery.lead(run) for run in listed},
    }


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
        prose = fill_glued_values(prose, values if strict else _ValuesThatWarn(values), path.name)
        if path.parent == book:
            for name, block in blocks.items():
                placeholder = f"(?<!`)<!-- {re.escape(name)} -->"  # unless it is quoted as code
                prose = re.sub(placeholder, block.replace("\\", r"\\"), prose)
        _write(path, prose)


def _publish_files(name: str, run: Run, extras: Path) -> None:
    run.write_results(extras / results_folder(name, run))
    _write(extras / "notebooks" / f"{name}.ipynb", readable_notebook(run, light=True))
    for chart in run.charts():
        for suffix, path in chart_files(name, chart).items():
            _write(extras / path, chart.content(suffix))
    for old in old_figures(name, run):
        for suffix in old.suffixes:
            address = extras / "figures" / name / f"{old.name}.{suffix}"
            _write(address, old.successor.content(suffix))


def _write(path: Path, content: str | bytes) -> None:
    write_atomically({path: content.encode() if isinstance(content, str) else content})
