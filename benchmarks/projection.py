"""How long the full reproduction would take: every job is run with few replications, and scaled up."""

import collections
import dataclasses
import time
import warnings

import arqmc
from paper import catalogue
from paper.jobs import Job
from paper.settings import Settings

from .timing import report


def timed(job: Job, m: int) -> float:
    start = time.process_time()
    dataclasses.replace(job, parameters={**job.parameters, "m": m} if "m" in job.parameters else job.parameters).run(1)
    return time.process_time() - start


def seconds(job: Job) -> float:
    """A small job's set-up would swamp one replication, so it is timed at two counts."""
    m, one = job.parameters.get("m", 1), timed(job, 1)
    if job.part or m == 1:
        return one * m
    one = timed(job, 1)
    return one + max(timed(job, 3) - one, 0) / 2 * (m - 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", arqmc.ReliabilityWarning)
    shares: collections.defaultdict[str, float] = collections.defaultdict(float)
    for document in catalogue.DOCUMENTS:
        for job in catalogue.jobs(document, Settings()):
            shares[f"{document} {job.name.split('_')[0]}"] += seconds(job) / 60
    rows = [
        *sorted(shares.items(), key=lambda share: -share[1])[:14],
        ("all, on two cores", sum(shares.values()) / 2),
    ]
    report("Projected minutes on one core", ["experiment", "minutes"], rows)
