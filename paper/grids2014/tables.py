from collections.abc import Iterator
from typing import Any

from ..report.cells import Cell, slope_cell, variance_samples
from ..report.layout import Table
from ..store import Runs
from .experiments import DIMENSIONS, INTEGRANDS


def _slopes(runs: Runs) -> Iterator[Cell]:
    for output, name in enumerate(INTEGRANDS):
        for d in DIMENSIONS:
            run = runs("extensible", d)
            yield slope_cell(f"d={d}", name, run, variance_samples(run, output, exact=0))
            yield Cell(f"d={d}", f"{name}, proved", "slope", None, -1 - (1 if name == "discontinuous" else 2) / d)


def _by_dimension(cell: Any) -> tuple[dict[str, str], str]:
    return {"integrand": cell.method}, cell.case


TABLES = {"figure6-slopes": Table("Slopes of the mean square errors in Figure 6", _slopes, _by_dimension)}
