"""How long the full reproduction takes, from the times in the committed runs."""

import numpy as np

from paper import catalogue, store
from paper.jobs import Job
from paper.publish import RESULTS, published_settings
from paper.settings import Settings

from .timing import report


def projected(job: Job) -> float:
    """In proportion to n from the largest size run. Larger arrays leave the cache, so this errs on the short side."""
    run = store.Runs(RESULTS, job.document, published_settings())(job.name)
    return float(run["seconds"][-1] * np.exp2(job.parameters["ks"] - run["k"][-1]).sum())


def minutes(document: str) -> tuple[float, float]:
    jobs = catalogue.jobs(document, Settings())
    done = [job for job in jobs if (RESULTS / job.path).exists()]
    measured = sum(store.load(RESULTS / job.path)["record"]["seconds"] for job in done)
    return measured / 60, sum(projected(job) for job in jobs if not (RESULTS / job.path).exists()) / 60


if __name__ == "__main__":
    times = {document: minutes(document) for document in catalogue.DOCUMENTS}
    rows = [[document, *pair] for document, pair in times.items()] + [["all", *np.sum(list(times.values()), axis=0)]]
    report("Minutes of one core", ["document", "run", "projected for the rest"], rows)
