"""Build the site. The previous site is kept until the new one is complete."""

import os
import re
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from mortlib.compendium.publishing.addresses import RERUN
from mortlib.compendium.publishing.pdf import chromium, print_book
from mortlib.compendium.publishing.site_sources import write_sources
from mortlib.compendium.running import partial_run
from mortlib.compendium.running.execute import Job, execute, hash_files, progress
from mortlib.compendium.running.output_folder import check_folder, write_atomically
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.paper_data import lacks_unpinned_input, missing_inputs
from mortlib.compendium.writing.papers import Paper, paper, papers
from mortlib.errors import BuildError, DataError, DataUnavailableError
from mortlib.io import sources, store

# This file lists the hash of the site's sources, and then every file that the build wrote.
_MARKER = ".mortlib-site"
# Of MathJax's 24 MB, the pages load one bundle, its extensions for TeX and its fonts for HTML.
_MATHJAX_KEPT = ("tex-chtml.js", "input", "tex", "output", "chtml")
# The end of the name of a job that runs a paper from its printed tables alone.
_PRINTED = "-printed"


def build(
    out: Path,
    *,
    only: Sequence[str] = (),
    download: bool = False,
    record: bool = False,
    pdf: bool = False,
) -> None:
    """Execute the notebooks and write the site to ``out``.

    With ``only``, the other papers appear as their recorded runs, without re-runs, and a fault
    in a page is only a warning. ``record`` saves the executed replications as the recorded runs.
    ``pdf`` adds ``mortlib.pdf``.
    """
    out = out.resolve()
    _check_replaceable(out)
    if pdf:
        chromium()
    chosen = [paper(id) for id in dict.fromkeys(only)] or list(papers().values())
    if download:
        for entry in missing_inputs([pattern for one in chosen for pattern in one.inputs]):
            progress(f"Fetching {entry.path}")
            store.fetch(entry)
    if record:
        _check_recordable(chosen)
    executed = execute([job for one in chosen for job in _jobs(one)])
    if record:
        write_atomically({one.recorded: executed[one.name].text.encode() for one in chosen})
    runs = _runs_to_show(executed, chosen)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".mortlib-", dir=out.parent) as scratch:
        _publish(runs, Path(scratch), out, pdf=pdf, strict=not only)
    progress(f"The site is in {out / 'index.html'}")


def _runs_to_show(executed: dict[str, Run], chosen: Sequence[Paper]) -> dict[str, Run]:
    """The runs by the name of their page. A paper that was not executed gets its recorded run."""
    runs = {}
    for one in papers().values():
        if one not in chosen and not one.recorded.exists():
            progress(f"{one.name}: left out, as it has no recorded run yet")
            continue
        runs[one.name] = executed.get(one.name) or Run.recorded(one)
        if one.name + _PRINTED in executed:
            runs[one.name] = partial_run.refreshed(runs[one.name], executed[one.name + _PRINTED])
        if one.name + RERUN in executed:
            runs[one.name + RERUN] = executed[one.name + RERUN]
    return runs


def _jobs(one: Paper) -> list[Job]:
    """What to execute for a paper: its replication, as far as the data allow, and its re-run."""
    reruns = one.listed and one.rerun is not None
    jobs = [Job(one.name + RERUN, one, one.check(one.rerun or {}))] if reruns else []
    if missing := missing_inputs(one.inputs):
        progress(f"{one.name}: using the recorded run, as {len(missing)} inputs are missing")
        return jobs
    if lacks_unpinned_input(one):
        progress(
            f"{one.name}: an input is missing, so the results that need it are the recorded ones"
        )
        return [Job(one.name + _PRINTED, one, one.check(one.printed_only)), *jobs]
    return [Job(one.name, one), *jobs]


def _check_recordable(chosen: Sequence[Paper]) -> None:
    if sources.root().name == "_sources":
        raise DataError("--record rewrites the book's sources, so it needs a checkout of them.")
    for one in chosen:
        if missing := missing_inputs(one.inputs, pinned=True):
            raise DataUnavailableError(
                f"Recording {one.id} needs the pinned copy of {missing[0].path}. "
                f"Run `mortlib data fetch {one.id}`."
            )
        if lacks_unpinned_input(one):
            raise DataUnavailableError(
                f"Recording {one.id} needs an input that is not on this machine. {one.unpinned}"
            )


def _files(site: Path) -> list[str]:
    return sorted(path.relative_to(site).as_posix() for path in site.rglob("*") if path.is_file())


def _marker(site: Path) -> list[str]:
    path = site / _MARKER
    return path.read_text(encoding="utf-8").splitlines() if path.is_file() else []


def _check_replaceable(out: Path) -> None:
    check_folder(out)
    check_folder(out.parent)  # the new site is built beside the old
    ours = {_MARKER, *_marker(out)}
    foreign = [name for name in _files(out) if name not in ours and not name.endswith(".DS_Store")]
    if foreign:
        raise DataError(
            f"A build replaces the whole of {out}, which holds files that it did not write, such "
            f"as {foreign[0]}. Move them, or choose another folder with --out."
        )


def _publish(runs: dict[str, Run], scratch: Path, out: Path, *, pdf: bool, strict: bool) -> None:
    book, extras = scratch / "book", scratch / "extras"
    write_sources(runs, book, extras, strict=strict)
    library = hash_files(sources.PACKAGE, "**/*.py")  # for the API reference
    digest = " ".join(
        [hash_files(scratch, "**/*"), library, version("jupyter-book"), f"{pdf} {strict}"]
    )
    if _marker(out)[:1] == [digest] and set(_marker(out)[1:]) <= set(_files(out)):
        progress("The pages are unchanged")
        return
    progress("Compiling the pages")
    site = _compile(book, extras, "html", strict=strict)
    if pdf:
        progress("Printing the PDF")
        print_book(_compile(book, extras, "singlehtml", strict=strict), site / "mortlib.pdf")
    (site / _MARKER).write_text("\n".join([digest, *_files(site)]), encoding="utf-8")
    _check_replaceable(out)
    _swap(site, out, scratch / "previous")


def _jupyter_book() -> str:
    """The ``jupyter-book`` command of this environment, which need not be on the path."""
    user_scheme = sysconfig.get_preferred_scheme("user")
    for folder in (sysconfig.get_path("scripts"), sysconfig.get_path("scripts", user_scheme), None):
        if found := shutil.which("jupyter-book", path=folder):
            return found
    raise BuildError("The command jupyter-book was not found. Install mortlib again to get it.")


def _compile(book: Path, extras: Path, builder: str, *, strict: bool) -> Path:
    scratch = book.parent
    command = ["build", str(book), "--path-output", str(scratch), "--builder", builder]
    command += ["-W", "--keep-going", "-q"] if strict else ["-q"]
    done = subprocess.run(
        [_jupyter_book(), *command],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        cwd=scratch,
        env={**os.environ, "PYTHONUTF8": "1"},
        check=False,
    )
    # Sphinx lists the faults in the pages. Jupyter Book's traceback after them adds nothing.
    problems = done.stderr.partition("Traceback")[0].strip() or done.stderr
    problems = re.sub(r"\x1b\[[\d;]*m", "", problems).replace(str(book) + os.sep, "")  # colours
    if done.returncode:
        raise BuildError(f"Jupyter Book failed:\n{problems or done.stdout}")
    if problems and not strict:
        progress(problems)
    site = scratch / "_build" / builder
    shutil.copytree(extras, site, dirs_exist_ok=True)
    _remove_unused_files(site)
    return site


def _remove_unused_files(site: Path) -> None:
    unused = [site / "_sources", *site.glob("_static/**/*.map")]
    for folder in ("mathjax", "mathjax/input", "mathjax/output"):
        unused += [p for p in site.glob(f"_static/{folder}/*") if p.name not in _MATHJAX_KEPT]
    for path in unused:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _swap(site: Path, out: Path, previous: Path) -> None:
    """Put the new site in place of the old one, and put the old one back if that fails."""
    try:
        if out.exists():
            out.rename(previous)
        site.rename(out)
    except BaseException:
        if previous.exists() and not out.exists():
            previous.rename(out)
        raise
