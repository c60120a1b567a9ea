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

from mortlib.compendium.running.output_folder import write_whole
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.papers import Paper, input_contents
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
    print(message + "\n", end="", file=sys.stderr, flush=True)  # one write: threads share it


def execute(jobs: Sequence[Job], *, cache: bool = True) -> dict[str, Run]:
    """The run of each job by name. The first failure stops the rest, and is raised."""
    shared = _library_hash() if cache else ""
    paths = {job.name: _cache_path(job, shared) for job in jobs} if cache else {}
    runs = {}
    for job in jobs:
        if cache and paths[job.name].is_file():
            runs[job.name] = Run.parse(job.paper, paths[job.name].read_text("utf-8"), fresh=True)
            progress(f"{job.name}: unchanged since its last execution")
    waiting = sorted((job for job in jobs if job.name not in runs), key=_expected_seconds)[::-1]
    if waiting:
        runs.update(_side_by_side(waiting, paths))
    return runs


def _expected_seconds(job: Job) -> float:
    return job.paper.seconds / (2 if job.parameters else 1)


def _side_by_side(jobs: Sequence[Job], paths: Mapping[str, Path]) -> dict[str, Run]:
    from mortlib.compendium.running.kernel import (
        Kernel,  # slow to import, and not needed for a cached run
    )

    def one(job: Job, kernel: Kernel) -> tuple[str, Run, float]:
        progress(f"{job.name}: executing")
        start = time.perf_counter()
        run = Run.parse(job.paper, kernel.execute(job.paper, job.parameters), fresh=True)
        if job.name in paths:
            _keep(paths[job.name], run.text)
        return job.name, run, time.perf_counter() - start

    runs = {}
    kernels = [Kernel() for _ in jobs]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        try:
            futures = [pool.submit(one, *pair) for pair in zip(jobs, kernels, strict=True)]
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


def _cache_path(job: Job, shared: str) -> Path:
    name = job.paper.name
    source = hash_files(job.paper.source.parent, f"{name}.py", f"{name}.toml", f"checks/{name}*.py")
    digest = hashlib.sha256(json.dumps([shared, source, job.parameters], sort_keys=True).encode())
    for content in input_contents(job.paper.inputs).values():
        digest.update(content or b"absent")
    for folder in store.folders():  # a notebook may also read whatever else is at hand
        for path in [folder] if folder.is_file() else sorted(folder.rglob("*")):
            digest.update(f"{path} {path.lstat().st_size} {path.lstat().st_mtime_ns}".encode())
    return sources.cache() / "runs" / job.name / f"{digest.hexdigest()[:32]}.ipynb"


def _keep(path: Path, text: str) -> None:
    """Store a run and drop the oldest. A cache that cannot be written only costs time."""
    with suppress(OSError):
        write_whole({path: text.encode()})
        oldest_first = sorted(path.parent.glob("*.ipynb"), key=lambda run: run.stat().st_mtime)
        for old in oldest_first[:-_KEPT_RUNS]:
            old.unlink()
