"""One job of the workflow: python -m paper SCALE SEED FOLDER STAGE [DOCUMENT [JOB]]."""

import argparse
import warnings
from pathlib import Path

import arqmc

from . import catalogue, store
from .settings import SCALES, Settings


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m paper", description=__doc__)
    parser.add_argument("scale", choices=SCALES)
    parser.add_argument("seed", type=int)
    parser.add_argument("folder", type=Path)
    parser.add_argument("stage", choices=["experiment", "tables", "figures", "comparison", "report"])
    parser.add_argument("document", nargs="?", choices=catalogue.DOCUMENTS)
    parser.add_argument("job", nargs="?")
    given = parser.parse_args()
    settings, folder, document = Settings(given.scale, given.seed), given.folder, given.document

    # Imports wait for their stage: most jobs are experiments, which need neither pandas nor matplotlib.
    if given.stage == "experiment":
        # The variance itself is the object of study, and gets a bootstrap interval.
        warnings.simplefilter("ignore", arqmc.ReliabilityWarning)
        job = {job.name: job for job in catalogue.jobs(document, settings.scale)}[given.job]
        store.save(folder / job.path, job.run(settings.seed), job, settings)
    elif given.stage == "tables":
        from .layout import write_tables

        write_tables(catalogue.tables(document), store.Runs(folder, document), folder / document)
    elif given.stage == "figures":
        from .style import save

        for name, draw in catalogue.figures(document).items():
            save(draw(store.Runs(folder, document)), folder / document / name)
    elif given.stage == "comparison":
        from .comparison import write_comparison

        write_comparison(folder)
    else:
        from .report import write_report

        write_report(folder, settings)


main()
