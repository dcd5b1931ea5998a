"""How long the full reproduction would take: every job is run with one replication, and scaled up."""

import collections
import dataclasses
import time

from paper import catalogue
from paper.jobs import Job

from .timing import report

REPLICATIONS = 1


def seconds(job: Job) -> float:
    """Set-up and the search for lattices are scaled up with the rest, so this errs on the long side."""
    m = job.parameters.get("m", REPLICATIONS)
    fewer = {**job.parameters, "m": REPLICATIONS} if "m" in job.parameters else job.parameters
    start = time.process_time()
    dataclasses.replace(job, parameters=fewer).run(1)
    return (time.process_time() - start) * m / REPLICATIONS


if __name__ == "__main__":
    shares: collections.defaultdict[str, float] = collections.defaultdict(float)
    for document in catalogue.DOCUMENTS:
        for job in catalogue.jobs(document, "full"):
            shares[f"{document} {job.name.split('_')[0]}"] += seconds(job) / 60
    rows = [
        *sorted(shares.items(), key=lambda share: -share[1])[:14],
        ("all, on two cores", sum(shares.values()) / 2),
    ]
    report("Projected minutes on one core", ["experiment", "minutes"], rows)
