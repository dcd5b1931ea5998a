"""Stored results: a NumPy archive for each job, with a JSON record under the key "record"."""

import contextlib
import json
import os
import platform
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import arqmc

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


def save(path: Path, arrays: Arrays, job: Job, settings: Settings) -> None:
    record = {
        "format": FORMAT,
        "job": job.path,
        "scale": settings.scale,
        "seed": settings.seed,
        "parameters": job.parameters,
        "library": arqmc.__version__,
        "processor": processor(),
        "variant": arqmc.cpu_variant(),
    }
    contents: Run = {"record": json.dumps(record, default=repr), **arrays}
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, **contents)


def load(path: Path) -> Run:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            run = dict(archive)
        run["record"] = json.loads(run["record"].item())
    except (zipfile.BadZipFile, EOFError, KeyError, ValueError) as error:
        raise ValueError(f"{path} is not a whole result; delete it and run the workflow again") from error
    if run["record"]["format"] > FORMAT:
        raise ValueError(f"{path} has format {run['record']['format']}; this version reads up to {FORMAT}")
    return run


class Runs:
    """A document's stored results, by the parts of their jobs' names."""

    def __init__(self, folder: Path, document: str) -> None:
        self.folder, self.document = folder, document

    def __call__(self, *name: object) -> Run:
        return load(self.folder / self.document / "runs" / f"{job_name(*name)}.npz")

    def of(self, document: str) -> "Runs":
        return Runs(self.folder, document)
