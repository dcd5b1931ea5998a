"""One step of the workflow, as Snakemake calls it."""

import argparse
import time
import warnings
from pathlib import Path

import arqmc

from .. import catalogue, store
from ..jobs import Job
from ..settings import SCALES, Settings
from . import provenance

STAGES = ("experiment", "tables", "figures", "comparison", "report", "publish", "redraw")


def simulate(job: Job, folder: Path, settings: Settings) -> None:
    start = time.process_time()
    with warnings.catch_warnings():
        # The variance itself is the object of study, and gets a bootstrap interval.
        warnings.simplefilter("ignore", arqmc.ReliabilityWarning)
        arrays = job.run(settings.seed)
    seconds = time.process_time() - start
    store.save(folder / job.path, arrays, job, settings, seconds)
    print(f"{job.label}: run in {seconds:.1f} s", flush=True)


def run(stage: str, folder: Path, settings: Settings, document: str = "", batch: str = "") -> None:
    runs = store.Runs(folder, document, settings)
    if stage in ("tables", "figures"):
        provenance.require_fit(catalogue.inputs(document, settings), folder, settings)

    # Imports wait for their stage: experiments need neither pandas nor matplotlib.
    if stage == "experiment":
        for job in catalogue.batches(document, settings)[batch]:
            simulate(job, folder, settings)
    elif stage == "tables":
        from ..report import contents
        from ..report.layout import write_tables

        write_tables(contents.tables(document), runs, folder / document)
    elif stage == "figures":
        from ..report import contents
        from ..report.style import save

        for name, draw in contents.figures(document).items():
            save(draw(runs), folder / document / name)
    elif stage == "comparison":
        from ..report.comparison import write_comparison

        write_comparison(folder)
    elif stage == "report":
        from ..report.article.write import write_report

        write_report(folder, settings)
    elif stage == "publish":
        from .publish import publish

        publish(folder, settings)
    else:
        from .publish import redraw

        redraw()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scale", choices=SCALES)
    parser.add_argument("seed", type=int)
    parser.add_argument("max_k", type=int)
    parser.add_argument("folder", type=Path)
    parser.add_argument("stage", choices=STAGES)
    parser.add_argument("document", nargs="?", choices=catalogue.DOCUMENTS)
    parser.add_argument("batch", nargs="?")
    given = parser.parse_args()
    settings, start = Settings(given.scale, given.seed, given.max_k), time.perf_counter()
    print(*filter(None, [given.stage, given.document, given.batch]), f"with {settings}", flush=True)
    run(given.stage, given.folder, settings, given.document, given.batch)
    print(f"Done in {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main()
