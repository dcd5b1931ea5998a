"""How long the full reproduction takes. A job that has no committed run is timed on one replication."""

import collections
import dataclasses
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import arqmc
from paper import catalogue, store
from paper.jobs import Job
from paper.publish import RESULTS
from paper.settings import Settings

from .timing import report

CORES = 2


def projected(job: Job) -> float:
    """Set-up and the search for lattices are scaled up with the rest, so this errs on the long side."""
    warnings.simplefilter("ignore", arqmc.ReliabilityWarning)
    start = time.process_time()
    dataclasses.replace(job, parameters={**job.parameters, "m": 1}).run(1)
    return (time.process_time() - start) * job.parameters["m"]


if __name__ == "__main__":
    jobs = [job for document in catalogue.DOCUMENTS for job in catalogue.jobs(document, Settings())]
    missing = [job for job in jobs if not (RESULTS / job.path).exists()]
    with ProcessPoolExecutor(CORES) as pool:
        estimates = dict(zip((job.path for job in missing), pool.map(projected, missing), strict=True))
    minutes: collections.defaultdict[str, list[float]] = collections.defaultdict(lambda: [0.0, 0.0])
    for job in jobs:
        is_missing = job.path in estimates
        seconds = estimates[job.path] if is_missing else store.load(RESULTS / job.path)["record"]["seconds"]
        minutes[job.document][is_missing] += seconds / 60
    rows = [[document, *times] for document, times in minutes.items()]
    rows.append(["all", *map(sum, zip(*minutes.values(), strict=True))])
    report("Minutes of one core", ["document", "run", "projected for the rest"], rows)
