"""Lay out the sources that Jupyter Book compiles, and the site's other files."""

import shutil
from collections.abc import Mapping
from pathlib import Path

import yaml

from mortlib.compendium import markup, overview, page
from mortlib.compendium.run import Run
from mortlib.io import sources

RERUN = "-rerun"


def stage(runs: Mapping[str, Run], book: Path, extras: Path) -> None:
    """Write the book's sources and the site's other files. ``runs`` are by page name."""
    shutil.copytree(sources.root() / "book", book, copy_function=shutil.copyfile)
    shutil.copyfile(sources.root() / "_config.yml", book / "_config.yml")
    replications = [run for name, run in runs.items() if not name.endswith(RERUN)]
    values, blocks = overview.values(replications), overview.blocks(replications)
    for path in book.rglob("*.md"):
        prose = page.glued(path.read_text(encoding="utf-8"), values, path.name)
        for name, block in blocks.items():
            prose = prose.replace(f"<!-- {name} -->", block)
        _write(path, prose)
    for name, run in runs.items():
        _chapter(name, run, name + RERUN in runs, book, extras)
    _write(extras / "scorecard.csv", overview.scorecard_csv(replications))
    _write(extras / ".nojekyll", "")
    contents = yaml.safe_load((sources.root() / "_toc.yml").read_text(encoding="utf-8"))
    _write(book / "_toc.yml", yaml.safe_dump(_existing(contents, book)))


def _chapter(name: str, run: Run, has_rerun: bool, book: Path, extras: Path) -> None:
    rerun = name.endswith(RERUN)
    results = f"results/{run.paper.id}" + ("/rerun" if rerun else "")
    run.write_results(extras / results)
    _write(extras / "notebooks" / f"{name}.ipynb", page.readable_notebook(run))
    for chart in run.charts():
        _write(extras / "figures" / name / f"{chart.name}.png", chart.png)
    files = {"the notebook": f"{name}.ipynb", **{f: f"../{results}/{f}" for f in run.results()}}
    links = ", ".join(
        f'<a href="{path}" download>{markup.text(t)}</a>' for t, path in files.items()
    )
    other = f' See also the <a href="{name}{RERUN}.html">re-run on bundled data</a>.' * has_rerun
    banner = (
        f'<p class="banner">{_origin(run, rerun)}{other}<br><small>Download {links}.</small></p>'
    )
    prose = page.markdown(
        run,
        banner + markup.vintage(run.own_inputs),
        lambda chart: f"../figures/{name}/{chart.name}.png",
        ": re-run" * rerun,
    )
    _write(book / "notebooks" / f"{name}.md", prose.replace("](../book/", "](../"))


def _origin(run: Run, rerun: bool) -> str:
    paper = run.paper
    if rerun:
        return (
            f'<strong>Re-run.</strong> The notebook of <a href="{paper.name}.html">the chapter</a>,'
            " executed for this build on bundled data: "
            f"<code>{markup.text(paper.rerun_command())}</code>."
        )
    if run.fresh:
        return "<strong>Fresh run.</strong> This page was computed for this build."
    return (
        "<strong>Recorded run.</strong> This page was not executed for this build: it is the run "
        "committed with the sources. To fetch its inputs and execute it, run "
        f"<code>mortlib build --download --only {paper.id}</code>."
    )


def _existing(node: dict, book: Path) -> dict:
    """The table of contents without the pages that this build does not have."""
    kept = {key: value for key, value in node.items() if not isinstance(value, list)}
    for key in node.keys() - kept.keys():
        entries = [e for e in node[key] if "file" not in e or (book / f"{e['file']}.md").exists()]
        if entries := [e for e in (_existing(e, book) for e in entries) if e.keys() != {"caption"}]:
            kept[key] = entries
    return kept


def _write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
