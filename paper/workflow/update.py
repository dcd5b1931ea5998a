"""Bringing the committed results up to date without Snakemake, which after a library edit would rerun everything."""

import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from .. import catalogue
from ..jobs import Job
from ..settings import RESULTS, Settings
from . import stages


def rerun(jobs: list[Job], folder: Path, settings: Settings, cores: int = 1) -> None:
    """Each job has a process of its own, so that its record has its own peak of memory."""
    with ProcessPoolExecutor(cores, max_tasks_per_child=1) as pool:
        for future in [pool.submit(stages.simulate, job, folder, settings) for job in jobs]:
            future.result()


def republish(settings: Settings, cores: int = 1) -> None:
    """The tables, figures and report of the committed runs. None is replaced until all are made."""
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(cores) as pool:
        folder = Path(scratch)
        for document in catalogue.DOCUMENTS:
            shutil.copytree(RESULTS / document / "runs", folder / document / "runs")
        steps = [(stage, document) for stage in ("figures", "tables") for document in catalogue.DOCUMENTS]
        for future in [pool.submit(stages.run, stage, folder, settings, document) for stage, document in steps]:
            future.result()
        for stage in ("comparison", "report", "publish"):
            stages.run(stage, folder, settings)
    print("Published the tables, figures and report.")
