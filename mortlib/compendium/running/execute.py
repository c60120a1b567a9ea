"""Execute notebooks side by side, reusing a run when nothing that it depends on has changed."""

import hashlib
import json
import os
import sys
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mortlib.compendium.running import partial_run
from mortlib.compendium.running.output_folder import write_atomically
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.paper_data import (
    input_contents,
    lacks_unpinned_input,
    missing_inputs,
)
from mortlib.compendium.writing.papers import Paper
from mortlib.compendium.writing.parameters import AUTO
from mortlib.errors import DataUnavailableError
from mortlib.io import sources, store

_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "matplotlib", "statsmodels")
_KEPT_RUNS = 3


@dataclass(frozen=True)
class Job:
    """A notebook with checked parameters. ``name`` is for progress lines and the cache."""

    name: str
    paper: Paper
    parameters: Mapping[str, Any] = field(default_factory=dict)


def progress(message: str) -> None:
    """Say something on standard error."""
    # The newline is part of the one write, so that lines from different threads do not mix.
    print(message + "\n", end="", file=sys.stderr, flush=True)


def execute(jobs: Sequence[Job], *, cache: bool = True) -> dict[str, Run]:
    """The run of each job by name. The first failure stops the rest, and is raised."""
    library = _library_hash() if cache else ""
    paths = {job.name: _cache_path(job, library) for job in jobs} if cache else {}
    runs = {}
    for job in jobs:
        if cache and paths[job.name].is_file():
            runs[job.name] = Run.parse(job.paper, paths[job.name].read_text("utf-8"), fresh=True)
            progress(f"{job.name}: unchanged since its last execution")
    waiting = [job for job in jobs if job.name not in runs]
    waiting.sort(key=_expected_seconds, reverse=True)
    if waiting:
        runs.update(_execute_in_parallel(waiting, paths))
    return runs


def run_paper(paper: Paper, given: Mapping[str, Any]) -> Run:
    """Check the parameters, then execute the notebook with them."""
    parameters = paper.check(given)
    setting = paper.setting()
    missing = missing_inputs(paper.inputs)
    if "source" not in parameters and lacks_unpinned_input(paper):
        job = Job(paper.id, paper, {**parameters, **paper.check(paper.printed_only)})
        run = execute([job], cache=False)[paper.id]
        if {**setting, **parameters} == setting:
            return partial_run.refreshed(Run.recorded(paper), run)
        return run
    # In Jupyter, "auto" changes to the bundled data if inputs are missing. A command must not.
    if missing and paper.defaults().get("source") == AUTO:
        parameters.setdefault("source", setting["source"])
    if missing and {**setting, **parameters} == setting:
        raise DataUnavailableError(
            f"{len(missing)} inputs of {paper.id} are not on this machine, {missing[0].path} among "
            f"them. Run `mortlib data fetch {paper.id}`, or use bundled data: "
            f"`{paper.rerun_command()}`. {store.OWN_DOWNLOAD}"
        )
    return execute([Job(paper.id, paper, parameters)], cache=False)[paper.id]


def _expected_seconds(job: Job) -> float:
    """A re-run, which has parameters of its own, takes about half as long as the replication."""
    return job.paper.seconds / (2 if job.parameters else 1)


def _execute_in_parallel(jobs: Sequence[Job], paths: Mapping[str, Path]) -> dict[str, Run]:
    # This is slow to import, and a cached run does not need it.
    from mortlib.compendium.running.kernel import Kernel

    def execute_one(job: Job, kernel: Kernel) -> tuple[str, Run, float]:
        progress(f"{job.name}: executing")
        start = time.perf_counter()
        run = Run.parse(job.paper, kernel.execute(job.paper, job.parameters), fresh=True)
        if job.name in paths:
            _store_in_cache(paths[job.name], run.text)
        return job.name, run, time.perf_counter() - start

    runs = {}
    kernels = [Kernel() for _ in jobs]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        try:
            futures = [pool.submit(execute_one, *pair) for pair in zip(jobs, kernels, strict=True)]
            for future in as_completed(futures):
                name, runs[name], seconds = future.result()
                progress(f"{name}: done in {seconds:.0f} s ({len(runs)} of {len(jobs)})")
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            for kernel in kernels:
                kernel.stop()
            raise
    return runs


def hash_files(folder: Path, *patterns: str) -> str:
    """One hash of the names and contents of the matching files."""
    digest = hashlib.sha256()
    for path in sorted(path for pattern in patterns for path in folder.glob(pattern)):
        if path.is_file():
            digest.update(path.relative_to(folder).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


def _library_hash() -> str:
    code = hash_files(sources.PACKAGE, "**/*.py", "*.pyi")
    data = hash_files(sources.root() / "data", "*.csv", "*/*.*", "*/*/*.*")
    return json.dumps([code, data, sys.version, *map(version, _LIBRARIES)])


def _cache_path(job: Job, library: str) -> Path:
    """Where a run is cached. The name is a hash of everything that the run depends on."""
    name = job.paper.name
    source = hash_files(job.paper.source.parent, f"{name}.py", f"{name}.toml", f"checks/{name}*.py")
    digest = hashlib.sha256(json.dumps([library, source, job.parameters], sort_keys=True).encode())
    for content in input_contents(job.paper.inputs).values():
        digest.update(content or b"absent")
    for folder in store.folders():  # a notebook may also read whatever else is at hand
        for path in [folder] if folder.is_file() else sorted(folder.rglob("*")):
            digest.update(f"{path} {path.lstat().st_size} {path.lstat().st_mtime_ns}".encode())
    return sources.cache() / "runs" / job.name / f"{digest.hexdigest()[:32]}.ipynb"


def _store_in_cache(path: Path, text: str) -> None:
    """Store a run and drop the oldest. A cache that cannot be written only costs time."""
    with suppress(OSError):
        write_atomically({path: text.encode()})
        oldest_first = sorted(path.parent.glob("*.ipynb"), key=lambda run: run.stat().st_mtime)
        for old in oldest_first[:-_KEPT_RUNS]:
            old.unlink()
