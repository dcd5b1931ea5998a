"""One step of the workflow: python -m paper SCALE SEED MAX_K FOLDER STAGE [DOCUMENT [BATCH]]."""

import argparse
import time
import warnings
from pathlib import Path

import arqmc

from . import catalogue, store
from .settings import SCALES, Settings

STAGES = ("experiment", "tables", "figures", "comparison", "report", "publish", "redraw")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m paper", description=__doc__)
    parser.add_argument("scale", choices=SCALES)
    parser.add_argument("seed", type=int)
    parser.add_argument("max_k", type=int)
    parser.add_argument("folder", type=Path)
    parser.add_argument("stage", choices=STAGES)
    parser.add_argument("document", nargs="?", choices=catalogue.DOCUMENTS)
    parser.add_argument("batch", nargs="?")
    given = parser.parse_args()
    settings, folder, document = Settings(given.scale, given.seed, given.max_k), given.folder, given.document
    runs = store.Runs(folder, document, settings)

    # Imports wait for their stage: experiments need neither pandas nor matplotlib.
    if given.stage == "experiment":
        # The variance itself is the object of study, and gets a bootstrap interval.
        warnings.simplefilter("ignore", arqmc.ReliabilityWarning)
        for job in catalogue.batches(document, settings)[given.batch]:
            start = time.process_time()
            arrays = job.run(settings.seed)
            store.save(folder / job.path, arrays, job, settings, time.process_time() - start)
    elif given.stage == "tables":
        from .layout import write_tables

        write_tables(catalogue.tables(document), runs, folder / document)
    elif given.stage == "figures":
        from .style import save

        for name, draw in catalogue.figures(document).items():
            save(draw(runs), folder / document / name)
    elif given.stage == "comparison":
        from .comparison import write_comparison

        write_comparison(folder)
    elif given.stage == "report":
        from .report import write_report

        write_report(folder, settings)
    elif given.stage == "publish":
        from .publish import publish

        publish(folder, settings)
    else:
        from .publish import redraw

        redraw()


if __name__ == "__main__":
    main()
