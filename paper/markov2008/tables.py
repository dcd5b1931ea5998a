import functools
from collections.abc import Iterator
from typing import Any

from ..report.cells import Cell, gain_cells
from ..report.layout import Place, Table, by_size
from ..store import Runs
from .experiments import STUDIES, shared


def _cells(study: str, output: int, runs: Runs) -> Iterator[Cell]:
    ks = runs.settings.sizes("markov2008-table2" if study == "dimension" else "markov2008").ks
    for case in STUDIES[study].cases:
        # A path's variance does not depend on how its draws are grouped into steps.
        reference = runs("queue" if study == "dimension" else study, case.split()[0], "reference")
        for method in STUDIES[study].methods:
            cells = gain_cells(case, method, runs(*shared(study, case, method)), reference, output)
            yield from (cell for cell in cells if cell.k in ks)


def _by_d(cell: Any) -> tuple[dict[str, str], str]:
    rho, d = cell.case.split()
    return {"case": rho, "method": cell.method, "k": str(cell.k)}, d


def _table(subject: str, study: str, output: int = 0, place: Place = by_size) -> Table:
    return Table(f"Variance reduction factors: {subject}", functools.partial(_cells, study, output), place)


TABLES = {
    "table1": _table("mean wait of 100 customers in an M/M/1 queue", "queue"),
    "table2": _table("the same queue with d uniforms a step", "dimension", place=_by_d),
    "table3": _table("total wait in a busy cycle", "cycle"),
    "table4": _table("customers who wait longer than 1 in a busy cycle", "cycle", 1),
    "table5": _table("mean number in queues in series", "series"),
    "table6": _table("share of steps with the last queue over its threshold", "series", 1),
    "table7": _table("Asian option with s dates, sorted on the price", "asian"),
    "table8": _table("ruin probability under importance sampling, premium rate c", "ruin"),
}
