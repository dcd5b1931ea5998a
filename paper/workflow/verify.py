"""Whether stored runs come from this code: the first replicate of each cell is run again, and compared."""

import dataclasses
import enum
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import arqmc

from .. import catalogue, store
from ..jobs import Job
from ..settings import LARGEST_K, Settings
from .provenance import misfit

# Arrays that do not depend on the number of replications. Averages over them, such as the work, cannot be checked.
FIXED = ("k", "n", "t1", "pilot_t1", "exact")
ROUNDING = {"rtol": 1e-11, "atol": 1e-13}


class Match(enum.Enum):
    EXACT = "match bit for bit"
    ROUNDED = "match to rounding only, as they use NumPy's own functions"
    DIFFERENT = "differ"


@dataclass(frozen=True)
class Check:
    job: Job
    match: Match
    reason: str = ""


def _with(job: Job, **parameters: object) -> Job:
    return dataclasses.replace(job, parameters={**job.parameters, **parameters})


def _run_again(job: Job, stored: store.Run, seed: int) -> store.Run:
    """The arrays that can be compared: of one replication where the job has `m`, and else of the whole job."""
    if "m" in job.parameters:
        first = _with(job, m=1).run(seed)
        # An array with an axis of replications has shrunk.
        shrunk = [name for name in first if name in stored and np.shape(first[name]) != stored[name].shape]
        each = [name for name in first if name == "replicates" or name in shrunk]
        if each:
            return {name: first[name] for name in first if name in each or name in FIXED}
    return job.run(seed)


def _compare(job: Job, fresh: store.Run, stored: store.Run) -> Check:
    match = Match.EXACT
    for name, values in fresh.items():
        new = np.asarray(values)
        if "seconds" in name or new.dtype.kind == "U":  # times, and descriptions
            continue
        if name not in stored or stored[name].ndim != new.ndim:
            return Check(job, Match.DIFFERENT, f"it has no {name} of {new.ndim} axes")
        old = stored[name][tuple(map(slice, new.shape))] if "m" in job.parameters else stored[name]
        if old.shape != new.shape:
            return Check(job, Match.DIFFERENT, f"{name}: the shape is {new.shape}, and was {old.shape}")
        if np.array_equal(new, old, equal_nan=True):
            continue
        if not (job.is_rounded and np.allclose(new, old, equal_nan=True, **ROUNDING)):
            return Check(job, Match.DIFFERENT, f"{name}: off by up to {np.abs(new - old).max():.2g}")
        match = Match.ROUNDED
    return Check(job, match)


def check(job: Job, folder: Path, settings: Settings, max_k: int = LARGEST_K) -> Check:
    """The job's stored run against a new one, at its sizes up to max_k."""
    if reason := misfit(job, folder, settings):
        return Check(job, Match.DIFFERENT, reason)
    stored = store.load(folder / job.path)
    del stored["record"]
    smaller = job
    if "ks" in job.parameters and "k" in stored:  # a row for each size
        ks = [k for k in job.parameters["ks"] if k <= max_k]
        smaller = _with(job, ks=ks)
        if ks != job.parameters["ks"]:
            stored = {name: values[: len(ks)] if values.ndim else values for name, values in stored.items()}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", arqmc.ReliabilityWarning)
            fresh = _run_again(smaller, stored, settings.seed)
    except Exception as error:  # the other jobs still deserve their verdict
        return Check(job, Match.DIFFERENT, f"it fails with {error!r}")
    return _compare(job, fresh, stored)


def chosen(settings: Settings, names: Sequence[str] = (), max_k: int = LARGEST_K) -> list[Job]:
    """The jobs with a size up to max_k. A name is a document, or one and the start of a job's name: "findings/bits"."""
    every = catalogue.all_jobs(settings)

    def named(name: str) -> list[Job]:
        found = [job for job in every if job.label.startswith(name if "/" in name else f"{name}/")]
        if not found:
            raise ValueError(f"no job is named {name!r}; the documents are {', '.join(catalogue.DOCUMENTS)}")
        return found

    jobs = {job.label: job for name in names for job in named(name)}.values() if names else every
    small = [job for job in jobs if job.least_k <= max_k]
    if not small:
        raise ValueError(f"none of these jobs has a size up to k = {max_k}")
    return small


def verify(jobs: list[Job], folder: Path, settings: Settings, max_k: int = LARGEST_K, cores: int = 1) -> list[Job]:
    """Prints what it finds, and returns the jobs that differ."""
    checks = []
    with ProcessPoolExecutor(cores) as pool:
        largest_first = sorted(jobs, key=lambda job: -job.least_k)
        for future in [pool.submit(check, job, folder, settings, max_k) for job in largest_first]:
            checks.append(found := future.result())
            if found.match is Match.DIFFERENT:
                print(f"{found.job.label} differs: {found.reason}", flush=True)
            elif found.match is Match.ROUNDED:
                print(f"{found.job.label} matches to rounding", flush=True)
    counts = (f"{sum(found.match is match for found in checks)} {match.value}" for match in Match)
    sizes = f" up to k = {max_k}" if max_k < LARGEST_K else ""
    print(f"Of {len(checks)} jobs in {folder}{sizes}: {'; '.join(counts)}.")
    return [found.job for found in checks if found.match is Match.DIFFERENT]
