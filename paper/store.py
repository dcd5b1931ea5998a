"""Stored results: a NumPy archive for each job, with a JSON record under the key "record"."""

import contextlib
import json
import os
import platform
import re
import resource
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import arqmc

from . import catalogue
from .jobs import Arrays, Job, job_name
from .settings import Settings

FORMAT = 1

Run = dict[str, Any]


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only when it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def processor() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.machine()


def peak_megabytes() -> int:
    """Linux's own count starts from the parent's size, which is Snakemake's, so /proc comes first."""
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(found[1]) // 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10)


def save(path: Path, arrays: Arrays, job: Job, settings: Settings, seconds: float) -> None:
    record = {
        "format": FORMAT,
        "job": job.path,
        "scale": settings.scale,
        "seed": settings.seed,
        "parameters": job.parameters,
        "library": arqmc.__version__,
        "processor": processor(),
        "variant": arqmc.cpu_variant(),
        "seconds": round(seconds, 2),
        "megabytes": peak_megabytes(),
    }
    contents: Run = {"record": json.dumps(record, default=repr), **arrays}
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, **contents)


def load(path: str | Path) -> Run:
    try:
        with open(path, "rb") as file, np.load(file) as archive:
            run = dict(archive)
        run["record"] = json.loads(run["record"].item())
    except (zipfile.BadZipFile, EOFError, KeyError, ValueError) as error:
        raise ValueError(f"{path} is not a whole result; delete it and run the workflow again") from error
    if run["record"]["format"] > FORMAT:
        raise ValueError(f"{path} has format {run['record']['format']}; this version reads up to {FORMAT}")
    return run


class Runs:
    """A document's stored results, by the parts of their jobs' names."""

    def __init__(self, folder: Path, document: str, settings: Settings) -> None:
        self.folder, self.document, self.settings = folder, document, settings

    def __call__(self, *name: object) -> Run:
        """The sizes that ran as separate jobs are joined."""
        jobs = [job for job in catalogue.jobs(self.document, self.settings) if job.name == job_name(*name)]
        if not jobs:
            raise KeyError(f"{self.document} has no job {job_name(*name)!r}")
        first, *others = parts = [load(self.folder / job.path) for job in jobs]
        sized = [field for field in first if others and np.ndim(first[field])]
        return first | {field: np.concatenate([part[field] for part in parts]) for field in sized}

    def of(self, document: str) -> "Runs":
        return Runs(self.folder, document, self.settings)
